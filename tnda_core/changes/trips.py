"""A feed's bus trips one by one, and a copy of them that changes are made to."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from operator import or_
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.changes.times import time_text
from tnda_core.gtfs.calendar import DAY_KINDS, Dates, DayKind
from tnda_core.gtfs.feed import Feed
from tnda_core.gtfs.routes import by_listed_id
from tnda_core.gtfs.schedule import read_schedule
from tnda_core.gtfs.service import SAME_TERMINUS_KM
from tnda_core.gtfs.shapes import cut_at_stops
from tnda_core.gtfs.tables import all_shapes, trip_ends
from tnda_core.tables.coordinates import Points, great_circle_km

CALL = np.dtype(
    [
        *(("stop", np.int64), ("arrival", float), ("departure", float)),
        *(("pickup", bool), ("drop_off", bool), ("row", np.int64)),
    ]
)
"""As a row of `Schedule.calls`. A call that the feed lacks has the `row` -1."""
Calls = NDArray[Any]
Hop = tuple[int, int]
"""From one of the feed's stops to the next, by their positions."""


def new_calls(stops: Sequence[int], seconds: Floats) -> Calls:
    """Calls that are open to all, with no time spent at the stops."""
    calls = np.zeros(len(stops), CALL)
    calls["stop"], calls["row"] = stops, -1
    calls["arrival"] = calls["departure"] = np.round(seconds)
    calls["pickup"] = calls["drop_off"] = True
    return calls


def delayed(calls: Calls, seconds: Floats | float) -> Calls:
    """The same calls, so much later."""
    calls = calls.copy()
    calls["arrival"] += seconds
    calls["departure"] += seconds
    return calls


@dataclass(frozen=True, eq=False)
class BusTrip:
    """A bus going once from one end of a route to the other, on some dates.

    Attributes:
        key: Its id in the feed, unless it is new or is a run of frequencies.txt. Its parts keep
            the key when it is split by dates.
        source: The id of the feed's trip whose rows it is written with. Blank for a new route's.
        route_id: As in the feed.
        service_id: The service that it comes from, which may run on more dates than it does.
        dates: When it runs.
        direction: 0 or 1. As the schedule has it.
        calls: Their times are still to be moved by the `shift`.
        shift: In whole seconds, so that a shift and its opposite cancel exactly.
        block_id: As in the feed.
        shape_id: As in the feed, or one of the `ChangedFeed`'s new shapes.
        repeats: Whether it is one of the runs of a trip in frequencies.txt.
        onward: The keys of the trips that a change lets riders stay aboard into.
        headsign: Where its last stop has changed, the name of the new one.
    """

    key: str
    source: str
    route_id: str
    service_id: str
    dates: Dates
    direction: int
    calls: Calls
    shift: int = 0
    block_id: str = ""
    shape_id: str = ""
    repeats: bool = False
    onward: tuple[str, ...] = ()
    headsign: str = ""

    @cached_property
    def start(self) -> float:
        """Its first departure, in seconds into its service day."""
        return float(self.calls["departure"][0] + self.shift)

    @cached_property
    def end(self) -> float:
        """Its last arrival."""
        return float(self.calls["arrival"][-1] + self.shift)

    @cached_property
    def stops(self) -> tuple[int, ...]:
        """By their positions in the feed's stops."""
        return tuple(self.calls["stop"].tolist())

    @property
    def facts(self) -> tuple[object, ...]:
        """All that a feed says of it but its block, with its key and its time first."""
        return self.key, self.shift, self.calls.tobytes(), self.dates, self.shape_id

    def with_calls(self, calls: Calls, **more: Any) -> Self:
        """Times are rounded to the seconds that a feed can hold, and never run backwards."""
        calls = calls.copy()
        times = np.column_stack((calls["arrival"], calls["departure"])).round()
        calls["arrival"], calls["departure"] = np.maximum.accumulate(times.ravel()).reshape(-1, 2).T
        return replace(self, calls=calls, **more)


class PublishedFeed:
    """A feed as it came, with what changes must look up in it. It is never altered."""

    def __init__(self, feed: Feed, ahead: int) -> None:
        self.feed, self.schedule = feed, read_schedule(feed, ahead)
        calls = self.schedule.calls
        self._calls = np.zeros(len(calls), CALL)
        for name in calls.columns.drop("trip"):
            self._calls[name] = calls[name]
        trips = np.arange(len(self.schedule.trips) + 1)
        self._first_call = np.searchsorted(calls["trip"].to_numpy(), trips)
        self._is_fixed = (self.schedule.trips["kind"] == "fixed") & (np.diff(self._first_call) > 0)
        self._routes: dict[str, list[BusTrip]] = {}
        self._courses: dict[int, list[Floats]] = {}
        self._during: dict[tuple[float, float], dict[Any, float]] = {}
        self.points = Points.of(self.schedule.stops)

    def trips_of(self, route_id: str) -> list[BusTrip]:
        """A route's trips, and each run of those that repeat. They are the same objects each time.

        Those that are no fixed service or whose times make no sense are left out, so no change
        touches them.
        """
        if route_id not in self._routes:
            listed = self.schedule.trips
            listed = listed[(listed["route_id"] == route_id) & self._is_fixed]
            trips = [run for row in listed.itertuples() for run in self._runs(row)]
            self._routes.setdefault(route_id, trips)
        return self._routes[route_id]

    def calls_of(self, trip: int) -> Calls:
        """By the trip's position in the schedule."""
        return self._calls[self._first_call[trip] : self._first_call[trip + 1]]

    def has_calls(self, trip: BusTrip) -> bool:
        """Whether a trip's calls are those of the one that it comes from, but for its shift."""
        return trip.calls.base is self._calls

    def _runs(self, row: Any) -> list[BusTrip]:
        ids = row.trip_id, row.trip_id, row.route_id, row.service_id
        dates, calls = self.schedule.calendar.dates(row.service_id), self.calls_of(row.Index)
        trip = BusTrip(*ids, dates, row.direction, calls, 0, row.block_id, row.shape_id)
        return [
            replace(trip, key=key_at(trip.key, at), shift=round(at - trip.start), repeats=True)
            for at in self._starts.get(row.trip_id, ())
        ] or [trip]

    @cached_property
    def _starts(self) -> dict[Any, list[float]]:
        return self.schedule.starts.groupby("trip_id")["start"].agg(list).to_dict()

    @cached_property
    def listed(self) -> dict[Any, tuple[str, bool]]:
        """By trip id: its route_id in trips.txt, and whether its times are promised."""
        trips, starts = self.schedule.trips, self.schedule.starts
        is_exact = ~trips["trip_id"].isin(starts["trip_id"][starts["headway"] > 0])
        return dict(
            zip(trips["trip_id"], zip(trips["listed_route"], is_exact, strict=True), strict=True)
        )

    @cached_property
    def shapes(self) -> dict[str, Floats]:
        """As `read_shapes` gives them."""
        return all_shapes(self.feed)

    @cached_property
    def _hops_run(self) -> pd.DataFrame:
        """A row for each time that a bus goes `from` one stop `to` the next."""
        calls = self.schedule.calls
        trip, stop = calls["trip"].to_numpy(), calls["stop"].to_numpy()
        at = np.flatnonzero(~trip_ends(trip)[1] & self._is_bus[trip])
        leaves = self._calls["departure"][at]
        hops = pd.DataFrame({"from": stop[at], "to": stop[at + 1], "leaves": leaves})
        hops["seconds"] = self._calls["arrival"][at + 1] - leaves
        return hops.assign(trip=trip[at], call=at - self._first_call[trip[at]])

    @cached_property
    def hops(self) -> pd.DataFrame:
        """By the two stops of each hop that a bus runs: its usual `seconds`.

        `trip` and `call` say where a bus makes it, and one with a shape if there is any.
        """
        hops, has_none = self._hops_run, (self.schedule.trips["shape_id"] == "").to_numpy()
        hops = hops.iloc[np.argsort(has_none[hops["trip"]], kind="stable")]
        return hops.groupby(["from", "to"]).agg(
            {"seconds": "mean", "trip": "first", "call": "first"}
        )

    def seconds_during(self, span: tuple[float, float]) -> dict[Any, float]:
        """By hop, the mean of the buses that make it within a span of the day."""
        if span not in self._during:
            hops = self._hops_run[self._hops_run["leaves"].between(*span, "left")]
            self._during[span] = hops.groupby(["from", "to"])["seconds"].mean().to_dict()
        return self._during[span]

    @cached_property
    def hop_seconds(self) -> dict[Any, float]:
        """The `seconds` of `hops`."""
        return self.hops["seconds"].to_dict()

    @cached_property
    def _is_bus(self) -> Bools:
        schedule = self.schedule
        is_bus = schedule.trips["route_id"].map(schedule.routes["mode"]) == "bus"
        return (is_bus & self._is_fixed).to_numpy(bool)

    def course(self, hop: Hop) -> Floats | None:
        """The piece of some trip's shape that lies between two stops, if there is one."""
        if hop not in self.hops.index:
            return None
        trip, call = (int(self.hops[name][hop]) for name in ("trip", "call"))
        if trip not in self._courses:
            shape = self.shapes.get(self.schedule.trips["shape_id"].iloc[trip])
            stops = self.points[self.calls_of(trip)["stop"]]
            self._courses[trip] = cut_at_stops(shape, stops.lon_lat)
        return self._courses[trip][call] if self._courses[trip] else None

    @cached_property
    def routes_at(self) -> Ints:
        """By stop: how many routes call there, or at another bay of the same place."""
        schedule = self.schedule
        routes = schedule.trips["route_id"].factorize()[0][schedule.calls["trip"]]
        calls = pd.DataFrame({"stop": schedule.calls["stop"], "route": routes}).drop_duplicates()
        served = calls.groupby(schedule.stops["station"].to_numpy()[calls["stop"]])["route"]
        return schedule.stops["station"].map(served.nunique()).fillna(0).to_numpy(np.int64)

    @cached_property
    def spans(self) -> dict[DayKind, tuple[float, float]]:
        """The first and the last departure on each kind of day that has any."""
        schedule, timed = self.schedule, self._is_fixed.to_numpy()
        trips = schedule.trips[timed].assign(
            leaves=self._calls["departure"][self._first_call[:-1][timed]]
        )
        runs = trips.merge(schedule.starts, how="left", on="trip_id")
        starts = runs["start"].fillna(runs["leaves"]).groupby(runs["service_id"])
        ends, spans = starts.agg(["min", "max"]), {}
        for kind in DAY_KINDS:
            own = ends[[bool(schedule.calendar.dates(each, [kind])) for each in ends.index]]
            if len(own):
                spans[kind] = float(own["min"].min()), float(own["max"].max())
        return spans


def key_at(key: str, seconds: float) -> str:
    """For a copy of a trip that leaves at this time."""
    return f"{key}-{time_text(seconds).replace(':', '')}"


def all_dates(trips: Iterable[BusTrip]) -> Dates:
    """Those on which any of these trips runs."""
    return reduce(or_, (trip.dates for trip in trips), 0)


class ChangedFeed:
    """A published feed with changes made to it. Only the routes that they touch are held here.

    Attributes:
        published: What it began as.
        day: The date that is scored, by which changes are described.
        stop_seconds: What a bus saves by passing a stop.
        detour: Road km for each km in a straight line.
        changed: By route id, all the trips of each route that was touched.
        routes: As in a `Schedule`, with the new ones first.
        route_of: As `by_listed_id` gives it, for the published routes.
        stops: As in a `Schedule`, with the new ones last.
        shapes: The new ones.
        warnings: About how the changes were understood.
    """

    def __init__(
        self, published: PublishedFeed, day: Dates, stop_seconds: float, detour: float
    ) -> None:
        self.published, self.day = published, day
        self.stop_seconds, self.detour = stop_seconds, detour
        self.calendar = published.schedule.calendar
        self.routes, self.stops = published.schedule.routes, published.schedule.stops
        self.points, self.route_of = published.points, by_listed_id(self.routes)
        self.changed: dict[str, list[BusTrip]] = {}
        self.shapes: dict[str, Floats] = {}
        self.warnings: list[str] = []
        self._called: dict[str, list[int]] = {}
        self._is_one_place: dict[Hop, bool] = {}

    def copy(self) -> Self:
        """One that can be changed without changing this."""
        other = copy(self)
        other.changed, other.shapes = dict(self.changed), dict(self.shapes)
        other.warnings, other._called, other._is_one_place = list(self.warnings), {}, {}
        return other

    def trips_of(self, route_id: str) -> list[BusTrip]:
        """A route's trips as they now are."""
        changed = self.changed
        return changed[route_id] if route_id in changed else self.published.trips_of(route_id)

    def listed_route(self, trip: BusTrip) -> str:
        """Its route_id in trips.txt, which may be that of a part of its route."""
        return self.published.listed[trip.source][0] if trip.source else trip.route_id

    def stop_name(self, stop: int) -> str:
        """What riders call it."""
        return str(self.stops["stop_name"].iloc[stop] or self.stops["stop_id"].iloc[stop])

    def stops_called(self, stop_id: str) -> list[int]:
        """The stop with this id, and its bays if it is a station. Empty if there is none."""
        if not self._called.get(stop_id):
            is_it = (self.stops["stop_id"] == stop_id) | (self.stops["station"] == stop_id)
            self._called[stop_id] = np.flatnonzero(is_it).tolist()
        return self._called[stop_id]

    def new_stop(self, name: str, lat: float, lon: float) -> int:
        """Add a stop, unless a change has added this very one."""
        stops, row = self.stops, {"stop_name": name, "stop_lat": lat, "stop_lon": lon}
        added = stops.iloc[len(self.published.points) :]
        if len(same := added.index[(added[list(row)] == pd.Series(row)).all(axis="columns")]):
            return int(same[0])
        stop_id = unlike(f"new-stop-{len(added) + 1}", set(stops["stop_id"]))
        more = pd.DataFrame([row | {"stop_id": stop_id, "station": stop_id}])
        self.stops = pd.concat([stops, more], ignore_index=True)
        self.points = Points.of(self.stops)
        return len(stops)

    def km(self, stops: Sequence[int]) -> Floats:
        """Of each hop among these stops, in a straight line. 0 where a stop has no position."""
        lat, lon = self.points.lat[list(stops)], self.points.lon[list(stops)]
        return np.nan_to_num(great_circle_km(lat[:-1], lon[:-1], lat[1:], lon[1:]))

    def is_one_place(self, one: int, other: int) -> bool:
        """Whether a bus that ends at one stop can begin at the other with its riders aboard."""
        if (one, other) not in self._is_one_place:
            is_placed = self.points[np.array([one, other])].placed.all()
            is_near = is_placed and self.km([one, other])[0] <= SAME_TERMINUS_KM
            self._is_one_place[one, other] = one == other or bool(is_near)
        return self._is_one_place[one, other]

    def new_shape(self, stops: Sequence[int], known: dict[Hop, Floats]) -> str:
        """A shape along these stops: by the `known` pieces, else by other buses', else straight."""
        ends = self.points.lon_lat[list(stops)]
        pieces = []
        for at, hop in enumerate(pairwise(stops)):
            piece = known.get(hop) if hop in known else self.published.course(hop)
            pieces.append(ends[at : at + 2] if piece is None else piece)
        points = np.concatenate(pieces).round(6)
        if np.isnan(points).any():
            return ""
        points = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]
        shape_id = unlike(f"new-shape-{len(self.shapes) + 1}", self.published.shapes)
        self.shapes[shape_id] = points if len(points) > 1 else points[[0, 0]]
        return shape_id

    def shape(self, shape_id: str) -> Floats | None:
        """A new shape or one of the feed's."""
        return self.shapes.get(shape_id, self.published.shapes.get(shape_id))


def unlike(name: str, taken: Any) -> str:
    """The name, made longer until it is not among those `taken`."""
    while name in taken:
        name += "_"
    return name
