"""The scored day's buses as arrays, route by route, so that a change rebuilds only its routes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.changes.trips import CALL, BusTrip, ChangedFeed
from tnda_core.gtfs.blocks import empty_runs, next_in_block
from tnda_core.gtfs.service import PASSES_METRES, SAME_TERMINUS_KM
from tnda_core.model.blocks import layovers_of
from tnda_core.model.model import Model
from tnda_core.model.timetable.feed_buses import FeedBuses
from tnda_core.model.timetable.unexplained import Unexplained, rides_between
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.periods import periods_at
from tnda_core.solvers.improve.felt import Hops
from tnda_core.solvers.improve.rechaining import A_BUS, Ends
from tnda_core.tables.coordinates import Points, great_circle_km

_ROUNDING = 1e-6
TRIP = np.dtype(
    [
        *(("key", np.int64), ("start", float), ("end", float)),
        *(("first", np.int64), ("last", np.int64), ("is_paid", bool)),
        *(("aboard", np.int64), ("is_joined", bool), ("tight", np.int64), ("gap", float)),
    ]
)
"""Keys are numbers here. Riders may stay `aboard` into one trip, by a change if it `is_joined`.
Today its bus goes on to the `tight` one, after a `gap`. Its two stops are the feed's."""


class RouteDay(NamedTuple):
    """One route's trips. Times are minutes from the start of the day or the period."""

    trips: np.ndarray
    hops: Hops
    hours: float
    """Of running, as far as that is paid for."""
    km: float
    departures: Floats
    """By the scenario's stop, in the day or the period."""
    direct: Ints
    """For each ride that unexplained riders could take, its place among their keys."""


class Buses:
    """Turns a changed feed's routes into arrays, and puts routes together."""

    def __init__(self, model: Model, feed: ChangedFeed) -> None:
        """`feed` has all the stops at which a bus will call."""
        self._model, self._settings, self.feed = model, model.settings, feed
        self.unexplained = Unexplained(model)
        stop, metres = model.scenario.points.nearest(feed.points)
        self.place: Ints = np.where(metres <= PASSES_METRES, stop, -1)
        """By the feed's stop: the position of the scenario's, or -1."""
        self._numbers: dict[str, int] = defaultdict(count().__next__)
        today = FeedBuses(model, TODAY)
        trips = today.service.ends.query("day == 0 and kind == 'fixed'")
        aboard, block = trips.index.get_indexer(trips["next_trip"]), next_in_block(trips)
        tight, keys = np.where(block >= 0, block, aboard), np.r_[self._keys(trips["trip_id"]), -1]
        gaps = (trips["start"].to_numpy()[tight] - trips["end"].to_numpy()).clip(min=0)
        rows = zip(keys[aboard].tolist(), keys[tight].tolist(), gaps.tolist(), strict=True)
        self._today = dict(zip(trips["trip_id"], rows, strict=True))
        self._ends_today = trips[["first", "last"]].to_numpy()[np.unique(keys[:-1], True)[1]]
        self.unpaid = set(today.bus_trips.query("not paid")["route_id"])
        """The ids of other agencies' routes."""
        self.route_ids: list[str] = today.bus_trips["route_id"].unique().tolist()

    def _keys(self, keys: Iterable[str]) -> list[int]:
        return [self._numbers[key] for key in keys]

    def route_day(self, feed: ChangedFeed, route_id: str, prefix: str = "") -> RouteDay:
        """Of those of a route's trips that run on the day. A `prefix` keeps their keys apart."""
        settings, own = self._settings, on_the_day(feed, route_id)
        running = {x.key for route in feed.changed for x in on_the_day(feed, route)}
        zero, length = settings.today.start_minute, 60 * settings.service.hours
        trips = np.array([self._row(trip, running, prefix) for trip in own], TRIP)
        calls = np.concatenate([np.zeros(0, CALL), *(trip.calls for trip in own)])
        trip = np.repeat(np.arange(len(own)), [len(x.calls) for x in own])
        shift, stop = np.array([x.shift for x in own])[trip], self.place[calls["stop"]]
        calls, trip, shift, stop = (x[stop >= 0] for x in (calls, trip, shift, stop))
        # A bus's calls at one of the scenario's stops make one visit.
        first = np.flatnonzero((np.diff(trip, prepend=-1) != 0) | (np.diff(stop, prepend=-1) != 0))
        last = np.r_[first[1:], len(stop)][: len(first)] - 1
        arrives, leaves = ((calls[x] + shift) / 60 - zero for x in ("arrival", "departure"))
        boards, alights = (np.logical_or.reduceat(calls[x], first) for x in ("pickup", "drop_off"))
        trip, stop = trip[first], stop[first]
        at = np.flatnonzero(trip[:-1] == trip[1:])
        times = leaves[last[at]], arrives[first[at + 1]]
        hops = Hops(trip[at], stop[at], stop[at + 1], *times, boards[at], alights[at + 1])
        span = (-np.inf, np.inf) if settings.week.whole_day else (0, length)
        is_inside = (span[0] <= hops.departure) & (hops.departure < span[1])
        minutes = (trips["end"].clip(*span) - trips["start"].clip(*span)) @ trips["is_paid"]
        ways = hops.start[is_inside], hops.end[is_inside]
        km = self._model.hop_travel(*ways)[0].sum() if settings.costs.bus_rates[0] else 0.0
        direct, wanted = np.zeros(0, np.int64), self.unexplained.wanted
        if len(wanted):
            visits = trip, stop, periods_at(settings, leaves[first]), boards, alights
            direct = wanted.get_indexer(rides_between(self._model, *visits, wanted)[2])
        departures = np.bincount(ways[0], minlength=len(self._model.scenario.stops)).astype(float)
        return RouteDay(trips, hops, minutes / 60, km * trips["is_paid"].all(), departures, direct)

    def _row(self, trip: BusTrip, running: set[str], prefix: str) -> tuple[object, ...]:
        zero, key = self._settings.today.start_minute, self._numbers[prefix + trip.key]
        aboard, tight, gap = self._today.get(trip.key, (-1, -1, 0.0))
        # On other dates it may go on as other trips.
        if onward := [key for key in trip.onward if key in running]:
            aboard = self._numbers[onward[0]]
        times, ends = (trip.start / 60 - zero, trip.end / 60 - zero), trip.stops
        is_paid = trip.route_id not in self.unpaid
        return key, *times, ends[0], ends[-1], is_paid, aboard, bool(onward), tight, gap

    def together(self, routes: Sequence[RouteDay]) -> tuple[np.ndarray, Hops, Ints]:
        """All their trips, their hops, and the row into which each trip's riders stay aboard."""
        trips = np.concatenate([np.zeros(0, TRIP), *(route.trips for route in routes)])
        hops = Hops._make(map(np.concatenate, zip(*(x.hops for x in routes), strict=True)))
        before = np.cumsum([0, *(len(route.trips) for route in routes[:-1])])
        hops = hops._replace(trip=hops.trip + np.repeat(before, [len(x.hops.trip) for x in routes]))
        order = np.argsort(hops.departure, kind="stable")
        onward = self.rows_of(trips["aboard"], trips)
        goes_on = (trips["start"][onward] >= trips["end"]) & _meet(
            self.feed.points, trips["last"], trips["first"][onward]
        )
        # A bus comes from only one trip.
        goes_on &= trips["is_joined"] | ~np.isin(onward, onward[trips["is_joined"]])
        return trips, Hops._make(x[order] for x in hops), np.where(goes_on, onward, -1)

    def rows_of(self, keys: Ints, trips: np.ndarray) -> Ints:
        """The row among the trips that has each key, or -1."""
        rows = np.full(len(self._numbers) + 1, -1)
        rows[trips["key"]] = np.arange(len(trips))
        return rows[keys]

    def to_chain(self, trips: np.ndarray, onward: Ints) -> tuple[np.ndarray, Ends]:
        """The trips that take the agency's own buses, in order, and again for `rechain`."""
        settings, layovers = self._settings, layovers_of(self._settings)
        is_own = trips["is_paid"].copy()
        if not settings.week.whole_day:
            is_own &= (trips["end"] > 0) & (trips["start"] < 60 * settings.service.hours)
        joined = np.where(trips["is_joined"] & (onward >= 0), trips["aboard"], -1)
        order = np.flatnonzero(is_own)[np.argsort(trips["end"][is_own], kind="stable")]
        trips, joined = trips[order], joined[order]
        tight, today = self.rows_of(trips["tight"], trips), self._ends_today
        holds = trips["start"][tight] - trips["end"] >= trips["gap"] - _ROUNDING
        for end, own in enumerate((trips[tight], trips)):
            was = today[own["key"].clip(max=len(today) - 1), end]
            holds &= own[("first", "last")[end]] == was
        row, empty = empty_runs(trips["first"], trips["last"], self.feed.points, layovers)
        start, end = (np.round(60 * trips[x]).astype(np.int32) for x in ("start", "end"))
        runs = np.ascontiguousarray(np.ceil(60 * empty - _ROUNDING).clip(max=A_BUS), np.int32)
        known = np.array([np.where(holds, tight, -1), self.rows_of(joined, trips)])
        rule = round(60 * layovers.least), round(60 * layovers.longest_paid)
        return trips, Ends(start, end, row, runs, known, *rule)


def on_the_day(feed: ChangedFeed, route_id: str) -> list[BusTrip]:
    """A route's trips on the day that is scored."""
    return [trip for trip in feed.trips_of(route_id) if trip.dates & feed.day]


def _meet(points: Points, ends: Ints, starts: Ints) -> Bools:
    km = great_circle_km(points.lat[ends], points.lon[ends], points.lat[starts], points.lon[starts])
    return (ends == starts) | (km <= SAME_TERMINUS_KM)
