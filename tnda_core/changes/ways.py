"""The changes to where buses go and how fast: speed, skip and reroute."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, field_validator, model_validator

from tnda_core.arrays import Floats
from tnda_core.changes.change import Change, Found, Id, route_words
from tnda_core.changes.times import Number
from tnda_core.changes.trips import BusTrip, Calls, ChangedFeed, delayed, new_calls
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.shapes import cut_at_stops
from tnda_core.limits import MAX_LINE_STOPS
from tnda_core.parts import Part
from tnda_core.tables.coordinates import Points
from tnda_core.tables.table import quoted
from tnda_core.units import counted

USUAL_KMH = 20.0
"""Of a bus whose own trip shows no speed."""
FARTHEST_NEW_STOP_KM = 100
_MOST_NAMED = 2


class SameWayError(InputError):
    """A new way is the one that the trips take already."""


class _OnAStretch(Change):
    """A change to the part of each trip between two stops, or before or after one."""

    from_stop: Id | None = None
    to_stop: Id | None = None

    @property
    def stop_ids(self) -> Sequence[str]:
        """The ends of the stretch."""
        return self._ends

    @property
    def _ends(self) -> list[str]:
        return [stop for stop in (self.from_stop, self.to_stop) if stop]

    def _concerns(self, feed: ChangedFeed, trip: BusTrip) -> bool:
        return self._stretch(feed, trip) is not None

    def _stretch(self, feed: ChangedFeed, trip: BusTrip) -> tuple[int, int] | None:
        """The places of its two ends among the trip's calls, or None if the trip lacks it.

        An end that is not given lies just outside the trip. Where a bus passes a stop twice, the
        stretch is the shortest that there is.
        """
        firsts, lasts = (
            [at for at, stop in enumerate(trip.stops) if stop in feed.stops_called(end)]
            if end
            else [outside]
            for end, outside in ((self.from_stop, -1), (self.to_stop, len(trip.stops)))
        )
        stretches = [(first, last) for first in firsts for last in lasts if first < last]
        return min(stretches, key=lambda ends: ends[1] - ends[0], default=None)

    def _require_trips(self, found: Found) -> None:
        if not found.selected:
            calls = " and then at ".join(_names(found.feed, self._ends))
            self._refuse_empty(found, f" that calls at {calls}" * bool(calls) + self._window_words)

    def _where(self, feed: ChangedFeed) -> str:
        names = _names(feed, self._ends)
        if len(names) == 2:
            return f" between {names[0]} and {names[1]}"
        return f" {'after' if self.from_stop else 'before'} {names[0]}" if names else ""


def _names(feed: ChangedFeed, stop_ids: Sequence[str]) -> list[str]:
    return [feed.stop_name(feed.stops_called(stop)[0]) for stop in stop_ids]


def _listed(names: Sequence[str]) -> str:
    names = list(dict.fromkeys(names))
    return " and ".join(names) if len(names) <= _MOST_NAMED else counted(len(names), "stop")


class Speed(_OnAStretch):
    """Multiplies the running times by a `factor`: under 1 for a bus lane, over 1 for a jam."""

    type: Literal["speed"] = "speed"
    factor: Annotated[Number, Field(ge=0.1, le=10)]

    def applied(self, found: Found) -> list[BusTrip]:
        """Each trip sets out when it did, and stands at its stops for as long."""
        trips = []
        for trip in found.selected:
            first, last = self._stretch(found.feed, trip) or (0, 0)
            calls, at = trip.calls, np.arange(1, len(trip.calls))
            running = calls["arrival"][1:] - calls["departure"][:-1]
            more = (self.factor - 1) * running * ((at > first) & (at <= last))
            trips.append(trip.with_calls(delayed(calls, np.r_[0, more.cumsum()])))
        return trips

    def sentence(self, found: Found) -> str:
        """As "Route 1 takes 20% less time between Mill and Central Station"."""
        change = f"{abs(self.factor - 1):.0%} {'less' if self.factor < 1 else 'more'} time"
        return f"{self._who(found)}{self._when(found)} takes {change}{self._where(found.feed)}"


class Skip(Change):
    """Passes these `stops`, and saves a little time at each."""

    type: Literal["skip"] = "skip"
    stops: tuple[Id, ...] = Field(min_length=1)

    @property
    def stop_ids(self) -> Sequence[str]:
        """Those to pass."""
        return self.stops

    def _passed(self, feed: ChangedFeed) -> set[int]:
        return {stop for named in self.stops for stop in feed.stops_called(named)}

    def _concerns(self, feed: ChangedFeed, trip: BusTrip) -> bool:
        return not self._passed(feed).isdisjoint(trip.stops)

    def _require_trips(self, found: Found) -> None:
        feed, called = found.feed, {stop for trip in found.selected for stop in trip.stops}
        if idle := [x for x in self.stops if called.isdisjoint(feed.stops_called(x))]:
            calls = " or ".join(f"{_names(feed, [x])[0]} ({quoted(x)})" for x in idle)
            self._refuse_empty(found, f" that calls at {calls}{self._window_words}")

    def applied(self, found: Found) -> list[BusTrip]:
        """A trip that passes its first or its last stop is shorter, and no quicker."""
        feed, passed, trips = found.feed, list(self._passed(found.feed)), []
        for trip in found.selected:
            kept = np.flatnonzero(~np.isin(trip.calls["stop"], passed))
            kept = kept if len(kept) else np.zeros(1, np.int64)
            calls = trip.calls[kept]
            # A bus cannot save more than half of the time that the hop took.
            running = calls["arrival"][1:] - calls["departure"][:-1]
            saved = np.minimum(feed.stop_seconds * (np.diff(kept) - 1), running / 2)
            trips.append(_along(feed, trip, delayed(calls, -np.r_[0, saved.cumsum()])))
        return _with_two_stops(found, trips)

    def sentence(self, found: Found) -> str:
        """As "Route 1 no longer calls at Mill"."""
        stops = _listed(_names(found.feed, self.stops))
        return f"{self._who(found)}{self._when(found)} no longer calls at {stops}"


class NewStop(Part):
    """A stop that the feed lacks: its `name`, and its `lat` and `lon` in degrees."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    name: Id
    lat: Annotated[Number, Field(ge=-90, le=90)]
    lon: Annotated[Number, Field(ge=-180, le=180)]


class Reroute(_OnAStretch):
    """Replaces a stretch by a way through the stops of `via`, which may be none."""

    type: Literal["reroute"] = "reroute"
    via: tuple[Id | NewStop, ...] = Field((), max_length=MAX_LINE_STOPS)

    @field_validator("via", mode="before")
    @classmethod
    def _with_new_stops(cls, via: object) -> object:
        """Made here, a new stop's faults are not told twice, as those of an id too."""
        if not isinstance(via, list | tuple):
            return via
        return [NewStop(**each) if isinstance(each, dict) else each for each in via]

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if not self.from_stop and not self.to_stop:
            raise InputError("Give from_stop, to_stop or both, to say what is replaced.")
        return self

    @property
    def stop_ids(self) -> Sequence[str]:
        """The ends of the stretch, and the feed's stops on the new way."""
        return [*self._ends, *(stop for stop in self.via if isinstance(stop, str))]

    def _find_more(self, feed: ChangedFeed, faults: list[Fault]) -> None:
        known = feed.points[feed.points.placed]
        for stop in (each for each in self.via if isinstance(each, NewStop)):
            km = known.nearest(Points(np.array([stop.lat]), np.array([stop.lon])))[1][0] / 1000
            if km > FARTHEST_NEW_STOP_KM:
                problem = f"The new stop {quoted(stop.name)} is {km:,.0f} km from any other."
                faults.append(Fault(problem, "Check its lat and lon, and their order."))

    def applied(self, found: Found) -> list[BusTrip]:
        """Trips of one pattern share a new shape."""
        feed, trips = found.feed, []
        via = [_stop_on_the_way(feed, stop) for stop in self.via]
        shapes: dict[tuple[str, tuple[int, ...]], str] = {}
        for trip in found.selected:
            calls = self._rerouted(feed, trip, via)
            if (key := (trip.shape_id, trip.stops)) not in shapes:
                shapes[key] = _shape_for(feed, trip, calls["stop"].tolist())
            trips.append(_along(feed, trip, calls, shape_id=shapes[key]))
        if all(new.stops == old.stops for new, old in zip(trips, found.selected, strict=True)):
            raise SameWayError(f"{self._who(found)} goes that way already.")
        return _with_two_stops(found, trips)

    def replaced(self, feed: ChangedFeed, trip: BusTrip) -> set[int]:
        """The stops that it takes from a trip."""
        first, last = self._stretch(feed, trip) or (0, 0)
        return set(trip.stops[first + 1 : last])

    def _rerouted(self, feed: ChangedFeed, trip: BusTrip, via: list[int]) -> Calls:
        first, last = self._stretch(feed, trip) or (0, 0)
        before, after = trip.calls[: first + 1].copy(), trip.calls[last:].copy()
        way = [*before["stop"][-1:].tolist(), *via, *after["stop"][:1].tolist()]
        # The new way may be given with its ends.
        way = way[:1] + [stop for earlier, stop in pairwise(way) if stop != earlier]
        reached = np.r_[0, _running_seconds(feed, trip, way).cumsum()]
        leaves = before["departure"][-1] if len(before) else after["arrival"][0] - reached[-1]
        if len(before) and len(after):
            later = leaves + reached[-1] - after["arrival"][0]
            # Connections are kept where most of them are made.
            busiest = [_most_routes(feed, side) for side in (before, after)]
            if busiest[1] > busiest[0]:
                before, leaves = delayed(before, -later), leaves - later
            else:
                after = delayed(after, later)
        # A bus that goes on from its last stop takes riders there, and likewise at its first.
        before["pickup"][-1:] |= first == len(trip.calls) - 1
        after["drop_off"][:1] |= last == 0
        new = new_calls(way, leaves + reached)[bool(len(before)) : len(way) - bool(len(after))]
        return np.concatenate((before, new, after))

    def sentence(self, found: Found) -> str:
        """As "Route 1 is extended from Mill to the Hospital"."""
        feed, who = found.feed, self._who(found) + self._when(found)
        via = [x.name if isinstance(x, NewStop) else _names(feed, [x])[0] for x in self.via]
        ends = _names(feed, self._ends)
        if len(ends) == 2:
            new = [name for name in via if name not in ends]
            calls = f"calling at {_listed(new)}" if new else "with no stop"
            return f"{who} takes a new way from {ends[0]} to {ends[1]}, {calls}"
        trips, at = found.selected, -1 if self.from_stop else 0
        verb, before = "ends" if self.from_stop else "starts", feed.stop_name(trips[0].stops[at])
        if not via:
            return f"{who} {verb} at {ends[0]} (was {before})"
        if before == ends[0]:
            return f"{who} is extended, and {verb} at {via[at]} (was {before})"
        return f"{who} changes its way{self._where(feed)}, and {verb} at {via[at]} (was {before})"


def _stop_on_the_way(feed: ChangedFeed, stop: str | NewStop) -> int:
    """No bus can call at a station itself, so it takes a bay."""
    if isinstance(stop, NewStop):
        return feed.new_stop(stop.name, stop.lat, stop.lon)
    called = feed.stops_called(stop)
    return next((at for at in called if feed.stops["stop_id"].iloc[at] != stop), called[0])


def _most_routes(feed: ChangedFeed, calls: Calls) -> int:
    routes_at = feed.published.routes_at
    return int(routes_at[calls["stop"][calls["stop"] < len(routes_at)]].max(initial=0))


def _running_seconds(feed: ChangedFeed, trip: BusTrip, way: Sequence[int]) -> Floats:
    """Each hop's time: the trip's own, else other buses' mean, else by the trip's own speed."""
    calls, others = trip.calls, feed.published.hop_seconds
    running = calls["arrival"][1:] - calls["departure"][:-1]
    own = dict(zip(pairwise(trip.stops), running.tolist(), strict=True))
    km = feed.km(trip.stops).sum()
    pace = running.sum() / km if km and running.sum() else 3600 / USUAL_KMH
    guessed = zip(pairwise(way), (pace * feed.detour * feed.km(way)).tolist(), strict=True)
    return np.array([own.get(hop, others.get(hop, seconds)) for hop, seconds in guessed])


def _shape_for(feed: ChangedFeed, trip: BusTrip, stops: list[int]) -> str:
    """The trip keeps its own course wherever it keeps its stops. With no shape, it gets none."""
    if (shape := feed.shape(trip.shape_id)) is None or len(stops) < 2:
        return ""
    points = feed.points[np.array(trip.stops)]
    pieces = cut_at_stops(shape, points.lon_lat)
    return feed.new_shape(stops, dict(zip(pairwise(trip.stops), pieces, strict=False)))


def _along(feed: ChangedFeed, trip: BusTrip, calls: Calls, **more: str) -> BusTrip:
    """The trip with other calls, and with a new sign if it now ends elsewhere."""
    last = int(calls["stop"][-1])
    sign = trip.headsign if last == trip.stops[-1] else feed.stop_name(last)
    return trip.with_calls(calls, headsign=sign, **more)


def _with_two_stops(found: Found, trips: list[BusTrip]) -> list[BusTrip]:
    """A short trip that lay wholly in what is cut off goes with it."""
    left = [trip for trip in trips if len(set(trip.stops)) > 1]
    if not left:
        raise InputError(Fault("It would leave a trip with one stop.", "Remove the trip instead."))
    if gone := sum(bool(trip.dates & found.feed.day) for trip in trips if trip not in left):
        route = route_words(found.feed, found.route_id)
        found.feed.warnings.append(
            f"{route} loses {counted(gone, 'trip')} that would have had one stop left."
        )
    return left
