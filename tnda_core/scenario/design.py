"""A design: changes to today, bus arcs between hubs, bus lines, shuttle zones, and its own hubs."""

import base64
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations, pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    SerializeAsAny,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_serializer,
    model_validator,
)

from tnda_core.changes.change import Change
from tnda_core.changes.kinds import as_change
from tnda_core.changes.times import Days, Headway, Time, require_order, seconds_of
from tnda_core.errors import InputError
from tnda_core.gtfs.calendar import DAY_KINDS
from tnda_core.limits import LARGEST, MAX_HUBS, MAX_LINE_STOPS, MAX_LINES, SMALLEST
from tnda_core.parts import Part

BALANCE_TOLERANCE = 1e-9


class Arc(Part):
    """Buses that run from one hub to another. In files the ends are `from` and `to`.

    Attributes:
        from_hub: The id of the hub that the buses leave.
        to_hub: The id of the hub that they reach.
        buses_per_hour: The frequency, above 0.
    """

    from_hub: str = Field(alias="from")
    to_hub: str = Field(alias="to")
    buses_per_hour: float = Field(gt=0)

    @property
    def pair(self) -> tuple[str, str]:
        """The two ends, as (from, to)."""
        return self.from_hub, self.to_hub


class Window(Part):
    """A bus every so many `minutes` from `start` until before `end`, on some kinds of `days`."""

    model_config = ConfigDict(extra="forbid")

    days: Days = DAY_KINDS
    start: Time
    end: Time
    minutes: Headway

    @model_validator(mode="after")
    def _holds_time(self) -> Self:
        require_order(self.start, self.end)
        return self

    @property
    def seconds(self) -> range:
        """Those that it holds."""
        return range(seconds_of(self.start), seconds_of(self.end))


class Line(Part):
    """Buses that call at some stops in order. A rider who stays aboard makes no transfer.

    Attributes:
        name: What riders call it. A line with no name is known by its place in the design.
        stops: The ids of two or more stops, which need not be hubs.
        buses_per_hour: The frequency in each direction, above 0. With a `service` it may be left
            out, and is then that of its longest window.
        both_ways: Whether the buses also run back. A one-way line that ends where it starts is a
            loop, and riders stay aboard through its end.
        offsets: For each direction, the minutes after the period's start at which a bus leaves
            its first stop; 0 where none is given. Only scoring by timetable reads them.
        color: As "#1f77b4", or blank to let the maps choose.
        back: The stops of its way back, where they are not its `stops` in reverse.
        service: When it runs: for each window its `start`, `end`, `minutes` between buses and any
            `days`. An offset then counts from each window's start. With none it runs all day.
    """

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    name: str = ""
    stops: tuple[str, ...] = Field(min_length=2, max_length=MAX_LINE_STOPS)
    buses_per_hour: float = Field(gt=0, le=LARGEST)
    both_ways: bool = True
    offsets: tuple[Annotated[float, Field(ge=-LARGEST, le=LARGEST)], ...] = Field((), max_length=2)
    color: str = Field("", pattern="^(#[0-9a-fA-F]{6})?$")
    back: tuple[str, ...] = Field((), max_length=MAX_LINE_STOPS)
    service: tuple[Window, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _with_a_frequency(cls, given: Any) -> Any:
        if not isinstance(given, dict) or "buses_per_hour" in given or not given.get("service"):
            return given
        try:
            windows = TypeAdapter(list[Window]).validate_python(given["service"])
        except ValidationError:
            return given | {"buses_per_hour": 1}  # The field's own check tells what is wrong.
        return given | {"buses_per_hour": 60 / max(windows, key=lambda x: len(x.seconds)).minutes}

    @field_validator("buses_per_hour", mode="before")
    @classmethod
    def _is_a_frequency(cls, value: Any) -> Any:
        if isinstance(value, bool) or (isinstance(value, float) and 0 < value < SMALLEST):
            raise ValueError("It should be a number of buses an hour")
        return value

    @model_validator(mode="after")
    def _moves_on(self) -> Self:
        for stop, following in (*pairwise(self.stops), *pairwise(self.back)):
            if stop == following:
                raise InputError(f"The stop {stop!r} follows itself. List it once there.")
        if self.back and (len(self.back) < 2 or not self.both_ways):
            raise InputError("A way back needs two stops or more, and a line that runs both ways.")
        for one, other in combinations(sorted(self.service, key=lambda x: x.seconds.start), 2):
            if other.seconds.start in one.seconds and {*one.days} & {*other.days}:
                raise InputError(f"Its service from {one.start} overlaps that from {other.start}.")
        return self

    @property
    def is_loop(self) -> bool:
        """Whether it runs one way and ends where it starts."""
        return not self.both_ways and self.stops[0] == self.stops[-1]

    @property
    def directions(self) -> tuple[tuple[str, ...], ...]:
        """The stops in the order of each direction that it runs."""
        return (self.stops, self.back or self.stops[::-1]) if self.both_ways else (self.stops,)

    @model_serializer(mode="wrap")
    def _without_blanks(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        optional = ("offsets", "color", "back", "service")
        return {key: value for key, value in dump(self).items() if value or key not in optional}


def _from_text(feed: Any) -> Any:
    return base64.b64decode(feed, validate=True) if isinstance(feed, str) else feed


_Zip = Annotated[
    bytes,
    BeforeValidator(_from_text),
    PlainSerializer(lambda feed: base64.b64encode(feed).decode(), when_used="json"),
]


class Design(Part):
    """What the agency runs. `Design()` has no buses, and `Design(base="today")` is today.

    Attributes:
        arcs: The open bus arcs, sorted, so that equal designs compare equal.
        lines: The bus lines, in the order given.
        zones: The ids of the hubs whose shuttle zones are open, sorted. None opens them all, or
            none if there is a `base`. Zones count only where `feeders.zone_km` is above 0.
        hubs: The ids of the stops that stand in for the scenario's hubs, sorted. None keeps the
            scenario's. A station of the backbone stays a hub, whether it is listed or not.
        base: What runs beside its arcs and lines: "today" for the scenario's feed, "feed" for its
            own `feed`, or None for nothing.
        changes: To the base's trips, in order. Give each as a dictionary, with the keys of the
            JSON, such as `{"type": "remove", "route": "12"}`.
        feed: A proposed GTFS feed, as the bytes of its zip, or None.
    """

    model_config = ConfigDict(coerce_numbers_to_str=True)

    arcs: tuple[Arc, ...] = ()
    lines: tuple[Line, ...] = Field((), max_length=MAX_LINES)
    zones: tuple[str, ...] | None = None
    hubs: tuple[str, ...] | None = Field(None, min_length=1, max_length=MAX_HUBS)
    base: Literal["today", "feed"] | None = None
    changes: tuple[Annotated[SerializeAsAny[Change], BeforeValidator(as_change)], ...] = ()
    feed: _Zip | None = Field(None, repr=False)

    @model_validator(mode="before")
    @classmethod
    def _opens_no_zone_unasked(cls, given: Any) -> Any:
        has_base = isinstance(given, dict) and given.get("base") and given.get("zones") is None
        return given | {"zones": ()} if has_base else given

    @model_validator(mode="after")
    def _has_its_base(self) -> Self:
        if self.changes and not self.base:
            raise InputError('There are changes, but nothing to change. Add "base": "today".')
        if (self.base == "feed") != bool(self.feed):
            remedy = "Give the feed's zip itself as the design."
            raise InputError(f'The base "feed" and the key feed go together. {remedy}')
        return self

    @property
    def is_timetable(self) -> bool:
        """Whether it has a `base` or a line with a `service`, which only a timetable can score."""
        return bool(self.base) or any(line.service for line in self.lines)

    @field_validator("arcs")
    @classmethod
    def _sort(cls, arcs: tuple[Arc, ...]) -> tuple[Arc, ...]:
        return tuple(sorted(arcs, key=lambda arc: arc.pair))

    @field_validator("zones", "hubs")
    @classmethod
    def _once_each(cls, ids: tuple[str, ...] | None) -> tuple[str, ...] | None:
        return None if ids is None else tuple(sorted(set(ids)))

    @model_serializer(mode="wrap")
    def _without_unused_parts(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A design of arcs alone is stored as in format 1, on which the ids of sweeps rest."""
        listed = {"arcs", *["zones"] * (self.zones is not None)}
        return {key: value for key, value in dump(self).items() if value or key in listed}

    @classmethod
    def of(cls, arcs: Iterable[tuple[str, str, float]]) -> Self:
        """Build a design of arcs alone.

        Args:
            arcs: (from, to, buses an hour) for each arc.

        Returns:
            The design, with no lines and with every zone open.
        """
        try:
            fields = [{"from": a, "to": b, "buses_per_hour": f} for a, b, f in arcs]
        except (TypeError, ValueError):
            raise InputError("Give each arc as (from, to, buses an hour).") from None
        return cls(arcs=fields)

    def changed(self, **parts: Any) -> Self:
        """A copy with some parts replaced.

        Args:
            **parts: Any of its attributes.

        Returns:
            The new design, checked like any other.
        """
        return type(self)(**(dict(self) | parts))

    def without_buses(self) -> Self:
        """The same hubs and zones, with no base, no arcs and no lines."""
        return type(self)(zones=self.zones, hubs=self.hubs)

    def hops(self) -> list[tuple[str, str]]:
        """Each (from, to) that its arcs and lines run, once."""
        ways = [arc.pair for arc in self.arcs] + [x for n in self.lines for x in n.directions]
        return list(dict.fromkeys(hop for way in ways for hop in pairwise(way)))

    def imbalance(self) -> dict[str, float]:
        """Buses an hour leaving less those arriving, for each stop where the two differ."""
        surplus: dict[str, float] = defaultdict(float)
        runs = [(*arc.pair, arc.buses_per_hour) for arc in self.arcs]
        runs += [(way[0], way[-1], n.buses_per_hour) for n in self.lines for way in n.directions]
        for first, last, buses in runs:
            surplus[first] += buses
            surplus[last] -= buses
        return {stop: buses for stop, buses in surplus.items() if abs(buses) > BALANCE_TOLERANCE}


TODAY = Design(base="today")
"""The network that runs now."""
