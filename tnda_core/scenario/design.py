"""A design: bus arcs between hubs, bus lines, open shuttle zones, and perhaps its own hubs."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    field_validator,
    model_serializer,
    model_validator,
)

from tnda_core.errors import InputError, validation_faults
from tnda_core.limits import LARGEST, MAX_HUBS, MAX_LINE_STOPS, MAX_LINES, SMALLEST

BALANCE_TOLERANCE = 1e-9


class _Part(BaseModel):
    """A frozen value that refuses bad input with an `InputError`."""

    model_config = ConfigDict(
        frozen=True, validate_by_name=True, serialize_by_alias=True, allow_inf_nan=False
    )

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(validation_faults(error)) from None


class Arc(_Part):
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


class Line(_Part):
    """Buses that call at some stops in order. A rider who stays aboard makes no transfer.

    Attributes:
        name: What riders call it. A line with no name is known by its place in the design.
        stops: The ids of two or more stops, which need not be hubs.
        buses_per_hour: The frequency in each direction, above 0.
        both_ways: Whether the buses also run back. A one-way line that ends where it starts is a
            loop, and riders stay aboard through its end.
        offsets: For each direction, the minutes after the period's start at which a bus leaves
            its first stop; 0 where none is given. Only scoring by timetable reads them.
        color: As "#1f77b4", or blank to let the maps choose.
    """

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    name: str = ""
    stops: tuple[str, ...] = Field(min_length=2, max_length=MAX_LINE_STOPS)
    buses_per_hour: float = Field(gt=0, le=LARGEST)
    both_ways: bool = True
    offsets: tuple[Annotated[float, Field(ge=-LARGEST, le=LARGEST)], ...] = Field((), max_length=2)
    color: str = Field("", pattern="^(#[0-9a-fA-F]{6})?$")

    @field_validator("buses_per_hour", mode="before")
    @classmethod
    def _is_a_frequency(cls, value: Any) -> Any:
        if isinstance(value, bool) or (isinstance(value, float) and 0 < value < SMALLEST):
            raise ValueError("It should be a number of buses an hour")
        return value

    @model_validator(mode="after")
    def _moves_on(self) -> Self:
        for stop, following in pairwise(self.stops):
            if stop == following:
                raise InputError(f"The stop {stop!r} follows itself. List it once there.")
        return self

    @property
    def is_loop(self) -> bool:
        """Whether it runs one way and ends where it starts."""
        return not self.both_ways and self.stops[0] == self.stops[-1]

    @property
    def directions(self) -> tuple[tuple[str, ...], ...]:
        """The stops in the order of each direction that it runs."""
        return (self.stops, self.stops[::-1]) if self.both_ways else (self.stops,)

    @model_serializer(mode="wrap")
    def _without_blanks(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        optional = ("offsets", "color")
        return {key: value for key, value in dump(self).items() if value or key not in optional}


class Design(_Part):
    """What the agency runs. `Design()` has no buses.

    Attributes:
        arcs: The open bus arcs, sorted, so that equal designs compare equal.
        lines: The bus lines, in the order given.
        zones: The ids of the hubs whose shuttle zones are open, sorted. None opens them all.
            Zones count only where `feeders.zone_km` is above 0.
        hubs: The ids of the stops that stand in for the scenario's hubs, sorted. None keeps the
            scenario's. A station of the backbone stays a hub, whether it is listed or not.
    """

    model_config = ConfigDict(coerce_numbers_to_str=True)

    arcs: tuple[Arc, ...] = ()
    lines: tuple[Line, ...] = Field((), max_length=MAX_LINES)
    zones: tuple[str, ...] | None = None
    hubs: tuple[str, ...] | None = Field(None, min_length=1, max_length=MAX_HUBS)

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
        unused = {"lines": not self.lines, "zones": self.zones is None, "hubs": not self.hubs}
        return {key: value for key, value in dump(self).items() if not unused.get(key)}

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
            **parts: Any of `arcs`, `lines`, `zones` and `hubs`.

        Returns:
            The new design, checked like any other.
        """
        return type(self)(**(dict(self) | parts))

    def without_buses(self) -> Self:
        """The same hubs and zones, with no arcs and no lines."""
        return self.changed(arcs=(), lines=())

    def imbalance(self) -> dict[str, float]:
        """Buses an hour leaving less those arriving, for each stop where the two differ."""
        surplus: dict[str, float] = defaultdict(float)
        runs = [(*arc.pair, arc.buses_per_hour) for arc in self.arcs]
        runs += [(n.stops[0], n.stops[-1], n.buses_per_hour) for n in self.lines if not n.both_ways]
        for first, last, buses in runs:
            surplus[first] += buses
            surplus[last] -= buses
        return {stop: buses for stop, buses in surplus.items() if abs(buses) > BALANCE_TOLERANCE}
