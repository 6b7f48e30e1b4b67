"""What a feed runs on one date, as plain tables."""

import datetime
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tnda_core import limits
from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.gtfs.calendar import (
    Calendar,
    numbered,
)
from tnda_core.gtfs.feed import DAY_SECONDS, Feed
from tnda_core.gtfs.schedule import Schedule, read_schedule
from tnda_core.gtfs.tables import trip_ends
from tnda_core.tables.coordinates import Points, great_circle_km
from tnda_core.tables.table import quoted

DAY_MINUTES = 24 * 60
PASSES_METRES = 1000
"""A bus passes by where a scenario has no stop this near to the feed's."""
# A trip of the day before yesterday may still be under way.
_DAYS_BACK = 2
_USUAL_SHARE_DOUBLED = 0.02
SAME_TERMINUS_KM = 0.4
"""A vehicle that starts its next trip farther away than this has gone there empty."""


@dataclass(frozen=True, eq=False)
class FeedService:
    """The trips under way in a span of time. Times are minutes from the date's midnight."""

    date: datetime.date
    routes: pd.DataFrame
    """Every route of the feed, as `read_routes` gives them."""
    stops: pd.DataFrame
    """Every stop of the feed, as `read_stops` gives them."""
    trips: pd.DataFrame
    """A row for each run of a vehicle, by its `start`.

    trip_id (which the runs of frequencies.txt share), route_id, direction (0, 1, or -1 if not
    given), block_id, shape_id, day (-1 for a trip of the day before), start (its first departure),
    end (its last arrival) and next_trip (the row that riders may stay aboard into, or -1).
    """
    calls: pd.DataFrame
    """By trip and in order: trip, stop, arrival, departure, pickup and drop_off.

    `trip` and `stop` are row numbers in `trips` and `stops`. The last two say what is allowed.
    """
    broken: tuple[str, ...]
    """The trip_ids that were left out because their times are missing or run backwards."""
    repeated: tuple[str, ...]
    """The trip_ids that were left out because another trip is the same."""
    warnings: tuple[str, ...]

    def bus_trips(self, kept_routes: Collection[str]) -> pd.DataFrame:
        """The `trips`, but for those of the backbone, and of taxis, planes and the like."""
        others = [*kept_routes, *self.routes.index[self.routes["mode"] == "other"]]
        return self.trips[~self.trips["route_id"].isin(others)]

    def nearest(self, stops: Points) -> tuple[Ints, Bools]:
        """For each call, the nearest of a scenario's `stops`, and whether the bus calls there."""
        found, metres = stops.nearest(Points.of(self.stops))
        at = self.calls["stop"].to_numpy()
        return found[at], metres[at] <= PASSES_METRES

    def km(self, shapes: Mapping[str, Floats]) -> Floats:
        """For each call, the distance that is driven to it from the one before.

        Straight lines between calls cut corners, so a trip is as long as its shape in `shapes`,
        unless that is shorter than they are or over twice as long.
        """
        trip = self.calls["trip"].to_numpy()
        first = trip_ends(trip)[0]
        km = _steps(self.stops[["stop_lon", "stop_lat"]].to_numpy()[self.calls["stop"]]) * ~first
        lengths = {name: _steps(points).sum() for name, points in shapes.items()}
        stretch = self.trips["shape_id"].map(lengths).astype(float) / np.bincount(trip, km)
        return km * stretch.where(stretch.between(1, 2), 1.0).to_numpy(float)[trip]


def _steps(points: Floats) -> Floats:
    """The km to each row of longitude and latitude from the one before; 0 where not known."""
    lon, lat = points.T
    return np.nan_to_num(np.r_[0, great_circle_km(lat[:-1], lon[:-1], lat[1:], lon[1:])])


def read_service(
    feed: Feed,
    date: datetime.date,
    start: float = 0,
    end: float = DAY_MINUTES,
    route_ids: Collection[str] | None = None,
) -> FeedService:
    """Every trip that is under way from minute `start` of `date` until before minute `end`.

    Trips come whole, from whichever service day they belong to, so times may be negative or pass
    24 hours. frequencies.txt is expanded, blank times are filled in, and a trip that is listed
    twice counts once. `route_ids` keeps only those routes. With no service the tables are empty.
    """
    calendar = Calendar(feed)
    services = {x for day in _days_around(start, end) for x in calendar.services_on(date, day)}
    return service_on(read_schedule(feed, route_ids, services), date, start, end)


def _days_around(start: float, end: float) -> range:
    """Those whose trips may be under way in this span, counted from its date."""
    return range(math.floor(start / DAY_MINUTES) - _DAYS_BACK, math.ceil(end / DAY_MINUTES))


def service_on(schedule: Schedule, date: datetime.date, start: float, end: float) -> FeedService:
    """As `read_service`, for trips that have been read already, and perhaps changed."""
    routes, stops, listed, times = schedule.routes, schedule.stops, schedule.trips, schedule.calls
    days, warnings = np.array(_days_around(start, end)), list(schedule.warnings)
    on_each = (schedule.calendar.services_on(date, day) for day in days.tolist())
    running = np.array([listed["service_id"].isin(services) for services in on_each])
    runs = _runs(schedule, days, running)
    runs = runs[(runs["end"] >= 60 * start) & (runs["start"] < 60 * end)]
    runs = runs.sort_values("start", kind="stable", ignore_index=True)
    limits.check_count(int(runs["calls"].sum()), limits.MAX_ROWS, "calls", schedule.name)
    repeated, doubled = _repeated(runs, _calls(runs, times), routes, stops)
    if twins := tuple(runs["trip_id"][repeated]):
        warnings.append(
            f"{schedule.name}: {len(twins):,} trips repeat another of their route, at the same "
            f"stops and times, and were counted once, such as "
            f"{quoted(twins[0])}."
        )
    if doubled.sum() > _USUAL_SHARE_DOUBLED * len(runs):
        warnings.append(
            f"{schedule.name}: {doubled.sum():,} trips repeat another of their route and service, "
            f"at the same stops and times, such as {quoted(runs['trip_id'][doubled].iloc[0])}. "
            "Each is taken as a second vehicle, which is paid for and shortens no wait."
        )
    runs = runs[~repeated].reset_index(drop=True)
    calls = _calls(runs, times)
    trips = runs[["trip_id", "route_id", "direction", "block_id", "shape_id", "day"]].assign(
        start=runs["start"] / 60, end=runs["end"] / 60, next_trip=_next_trips(runs, calls, schedule)
    )
    calls[["arrival", "departure"]] /= 60
    broken = listed["trip_id"][running[days == 0].any(axis=0) & ~listed.index.isin(times["trip"])]
    return FeedService(date, routes, stops, trips, calls, tuple(broken), twins, tuple(warnings))


def _runs(schedule: Schedule, days: Ints, running: Bools) -> pd.DataFrame:
    """A row for each time that a listed trip sets out. `running` is by day and listed trip.

    A run makes so many `calls`, from row `first` of the schedule's on, `shift` seconds later.
    """
    listed, times = schedule.trips, schedule.calls
    first, last = map(np.flatnonzero, trip_ends(times["trip"].to_numpy()))
    trip = times["trip"].to_numpy()[first]
    timed = listed.iloc[trip].assign(
        listed=trip,
        first=first,
        calls=last - first + 1,
        leaves=times["departure"].to_numpy()[first],
        arrives=times["arrival"].to_numpy()[last],
    )
    daily = timed.merge(schedule.starts, how="left", on="trip_id")
    day, row = np.nonzero(running[:, daily["listed"]])
    runs = daily.iloc[row].assign(day=days[day]).reset_index(drop=True)
    start = runs["start"].fillna(runs["leaves"]) + DAY_SECONDS * runs["day"]
    shift = start - runs["leaves"]
    return runs.assign(start=start, end=runs["arrives"] + shift, shift=shift)


def _calls(runs: pd.DataFrame, times: pd.DataFrame) -> pd.DataFrame:
    run, place = numbered(runs["calls"].to_numpy())
    calls = times.iloc[runs["first"].to_numpy()[run] + place].reset_index(drop=True)
    calls = calls.drop(columns="row")
    shift = runs["shift"].to_numpy()[run]
    return calls.assign(
        trip=run, arrival=calls["arrival"] + shift, departure=calls["departure"] + shift
    )


def _repeated(
    runs: pd.DataFrame, calls: pd.DataFrame, routes: pd.DataFrame, stops: pd.DataFrame
) -> tuple[Bools, Bools]:
    """The runs that an earlier one of a route of that name matches, call for call.

    First those that are the same run listed again, then those that are a second vehicle.
    """
    facts = calls.drop(columns="trip").round(0)
    # Stations go by their position, since merged feeds may each have an id for one.
    places = stops.groupby("station")[["stop_lat", "stop_lon"]].transform("first").round(5)
    facts["stop"] = pd.util.hash_pandas_object(places, index=False).to_numpy()[calls["stop"]]
    hashes = pd.util.hash_pandas_object(facts, index=False).groupby(calls["trip"]).sum()
    names = (routes["short_name"] + routes["long_name"]).mask(lambda n: n == "", routes["name"])
    runs = runs.assign(name=runs["route_id"].map(names), hash=hashes)
    # Within one service, a twin is sent along to carry the crowd, unless it has the same block.
    block = runs["block_id"].mask(runs["block_id"] == "", runs["trip_id"])
    same_list = block.groupby([runs[key] for key in ("name", "hash", "service_id", "day")])
    runs["vehicle"] = same_list.rank(method="dense") if len(runs) else 0
    repeated = runs.duplicated(["name", "hash", "vehicle"]).to_numpy()
    return repeated, ~repeated & (runs["vehicle"] > 1).to_numpy()


def _next_trips(runs: pd.DataFrame, calls: pd.DataFrame, schedule: Schedule) -> Ints:
    """For each run, the one that riders may stay aboard into, or -1.

    That is the next of its block, if it starts where this one ends, unless transfers.txt differs.
    """
    ids, given = runs["trip_id"], schedule.in_seat
    runs = runs[["trip_id", "block_id", "day", "start", "end"]].reset_index(names="row")
    blocked = runs[runs["block_id"] != ""]
    this, following = _following(blocked, blocked, "block_id")
    first, last = (calls["stop"].to_numpy()[end] for end in trip_ends(calls["trip"].to_numpy()))
    ends, starts = last[this], first[following]
    lat, lon = schedule.stops[["stop_lat", "stop_lon"]].to_numpy().T
    km = great_circle_km(lat[ends], lon[ends], lat[starts], lon[starts])
    joined = (ends == starts) | (km <= SAME_TERMINUS_KM)
    next_trip = np.full(len(runs), -1)
    next_trip[this[joined]] = following[joined]
    if len(given):
        banned = pd.MultiIndex.from_frame(given[~given["allowed"]].drop(columns="allowed"))
        next_trip[pd.MultiIndex.from_arrays([ids, ids.iloc[next_trip]]).isin(banned)] = -1
        onward = runs.merge(given[given["allowed"]], left_on="trip_id", right_on="from_trip_id")
        this, following = _following(onward, runs.assign(to_trip_id=ids), "to_trip_id")
        # Runs are in order of their starts, and of several the earliest is assigned last.
        order = np.argsort(-following, kind="stable")
        next_trip[this[order]] = following[order]
    return next_trip


def _following(ending: pd.DataFrame, starting: pd.DataFrame, key: str) -> Ints:
    """Two rows: runs that end, and the first of the same key and service day to start after."""
    # A run of no length would otherwise follow itself.
    ending = ending.assign(free=np.maximum(ending["end"], ending["start"] + 0.5))
    alike = [key, "day"]
    pairs = pd.merge_asof(
        ending[[*alike, "row", "free"]].sort_values("free"),
        starting[[*alike, "row", "start"]],
        left_on="free",
        right_on="start",
        by=alike,
        direction="forward",
    ).dropna()
    return pairs[["row_x", "row_y"]].to_numpy(np.int64).T
