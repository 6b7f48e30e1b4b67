"""What a feed runs on one date, as plain tables."""

import datetime
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tnda_core import limits
from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.gtfs.calendar import numbered, read_calendar
from tnda_core.gtfs.clocks import seconds_ahead
from tnda_core.gtfs.feed import DAY_SECONDS, Feed
from tnda_core.gtfs.routes import of_other_agencies, riders_names
from tnda_core.gtfs.schedule import Schedule, read_schedule
from tnda_core.gtfs.shapes import hop_km
from tnda_core.gtfs.tables import pattern_hashes, trip_ends
from tnda_core.tables.coordinates import Points, great_circle_km
from tnda_core.tables.table import quoted

Span = tuple[float, float]
"""Minutes after midnight, the start included and the end not."""
DAY_MINUTES = 24 * 60
PASSES_METRES = 1000
"""A bus passes by where a scenario has no stop this near to the feed's."""
# A trip of the day before yesterday may still be under way.
_DAYS_BACK = 2
_USUAL_SHARE_DOUBLED = 0.02
_SECOND_VEHICLE = "Each is taken as a second vehicle, which is paid for and shortens no wait."
SAME_TERMINUS_KM = 0.4
"""A vehicle that starts its next trip farther away than this has gone there empty."""
SAME_STOP_METRES = 50
LONGEST_WAIT_ON_A_LOOP = 3600


@dataclass(frozen=True, eq=False)
class FeedService:
    """The trips under way in a span of time. Times are minutes from the date's midnight."""

    date: datetime.date
    routes: pd.DataFrame
    """Every route of the feed, as in a `Schedule`."""
    stops: pd.DataFrame
    """Every stop of the feed, as `read_stops` gives them."""
    trips: pd.DataFrame
    """A row for each run of a vehicle, by its `start`.

    It has its trip's columns in a `Schedule`, day (-1 for a trip of the day before), start (its
    first departure), end (its last arrival), headway (0 if its time is promised) and next_trip (the
    row that riders may stay aboard into, or -1). The runs of frequencies.txt share a trip_id.
    """
    calls: pd.DataFrame
    """By trip and in order: trip, stop, arrival, departure, pickup and drop_off.

    `trip` and `stop` are row numbers in `trips` and `stops`. The last two say what is allowed.
    """
    on_demand: pd.DataFrame
    """route_id, start and end of each trip that has rows of GTFS-Flex, which are not read."""
    transfers: pd.DataFrame
    """As `read_transfers` gives them."""
    broken: tuple[str, ...]
    """The trip_ids that were left out because their times are missing or run backwards."""
    repeated: tuple[str, ...]
    """The trip_ids that were left out because another trip is the same."""
    warnings: tuple[str, ...]

    def bus_trips(
        self, kept_routes: Collection[str], agencies: Collection[str] = ()
    ) -> pd.DataFrame:
        """The fixed `trips`, but for those of the backbone, and of taxis, planes and the like.

        Given the ids of some `agencies`, it is only theirs.
        """
        routes, trips = self.routes, self.trips
        others = [*routes.index[routes["mode"] == "other"], *of_other_agencies(routes, agencies)]
        left_out = trips["route_id"].isin(others) | trips["listed_route"].isin(kept_routes)
        return trips[(trips["kind"] == "fixed") & ~left_out]

    def boardings(self, span: Span) -> Bools:
        """The calls at which a rider can set out within a span."""
        calls, trip = self.calls, self.calls["trip"].to_numpy()
        inside = calls["departure"].between(*span, inclusive="left") & calls["pickup"]
        return (
            inside.to_numpy()
            & (self.trips["kind"] == "fixed").to_numpy()[trip]
            & ~trip_ends(trip)[1]
        )

    @cached_property
    def ends(self) -> pd.DataFrame:
        """The `trips`, each with the row among the `stops` of its `first` and its `last`."""
        first, last = (
            self.calls["stop"].to_numpy()[x] for x in trip_ends(self.calls["trip"].to_numpy())
        )
        return self.trips.assign(first=first, last=last)

    def nearest(self, stops: Points) -> tuple[Ints, Bools]:
        """For each call, the nearest of a scenario's `stops`, and whether the bus calls there."""
        found, metres = stops.nearest(Points.of(self.stops))
        at = self.calls["stop"].to_numpy()
        return found[at], metres[at] <= PASSES_METRES

    def km(self, shapes: Mapping[str, Floats]) -> Floats:
        """For each call, the distance driven to it from the one before, along any of `shapes`."""
        trip, stop = self.calls["trip"].to_numpy(), self.calls["stop"].to_numpy()
        positions, km = Points.of(self.stops).lon_lat[stop], np.zeros(len(trip))
        bounds = np.searchsorted(trip, np.arange(len(self.trips) + 1))
        known: dict[tuple[str, bytes], Floats] = {}
        for shape, (a, b) in zip(self.trips["shape_id"].tolist(), pairwise(bounds), strict=True):
            if (key := (shape, stop[a:b].tobytes())) not in known:
                known[key] = hop_km(shapes.get(shape), positions[a:b])
            km[a + 1 : b] = known[key]
        return km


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
    calendar, ahead = read_calendar(feed), seconds_ahead(feed, date)
    services = {
        x for day in _days_around(start, end, ahead) for x in calendar.services_on(date, day)
    }
    return service_on(read_schedule(feed, ahead, route_ids, services), date, start, end)


def _days_around(start: float, end: float, ahead: int) -> range:
    """Those whose trips may be under way in this span, counted from its date."""
    start, end = ((edge + ahead / 60) / DAY_MINUTES for edge in (start, end))
    return range(math.floor(start) - _DAYS_BACK, math.ceil(end))


def service_on(
    schedule: Schedule, date: datetime.date, start: float, end: float, whole_day: bool = False
) -> FeedService:
    """As `read_service`, for trips that have been read already, and perhaps changed.

    `whole_day` adds the date's own trips that lie outside the span.
    """
    routes, stops, listed, times = schedule.routes, schedule.stops, schedule.trips, schedule.calls
    days = np.array(_days_around(start, end, schedule.ahead))
    on_each = (schedule.calendar.services_on(date, day) for day in days.tolist())
    running = np.array([listed["service_id"].isin(services) for services in on_each])
    runs = _runs(schedule, days, running)
    is_under_way = (runs["end"] >= 60 * start) & (runs["start"] < 60 * end)
    runs = runs[is_under_way | (runs["day"] == 0) & whole_day]
    runs = runs.sort_values("start", kind="stable", ignore_index=True)
    limits.check_count(int(runs["calls"].sum()), limits.MAX_ROWS, "calls", schedule.name)
    repeated, warnings = _repeated(runs, schedule)
    twins, runs = tuple(runs["trip_id"][repeated]), runs[~repeated].reset_index(drop=True)
    calls = _calls(runs, times)
    trips = runs[[*listed, "day"]].assign(
        **runs[["start", "end", "headway"]] / 60, next_trip=_next_trips(runs, calls, schedule)
    )
    calls[["arrival", "departure"]] /= 60
    todays, windows = listed[running[days == 0].any(axis=0)], schedule.windows
    on_demand = todays.join(windows[~windows["ours"]], on="trip_id", how="inner")
    on_demand = on_demand[["route_id"]].assign(**on_demand[["start", "end"]] / 60)
    is_read = todays.index.isin(times["trip"]) | todays["trip_id"].isin(windows.index)
    parts = trips, calls, on_demand, schedule.transfers, tuple(todays["trip_id"][~is_read]), twins
    return FeedService(date, routes, stops, *parts, (*schedule.warnings, *warnings))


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
    return runs.assign(start=start, end=runs["arrives"] + shift, shift=shift).fillna({"headway": 0})


def _calls(runs: pd.DataFrame, times: pd.DataFrame) -> pd.DataFrame:
    run, place = numbered(runs["calls"].to_numpy())
    calls = times.iloc[runs["first"].to_numpy()[run] + place].reset_index(drop=True)
    calls = calls.drop(columns="row")
    shift = runs["shift"].to_numpy()[run]
    return calls.assign(
        trip=run, arrival=calls["arrival"] + shift, departure=calls["departure"] + shift
    )


def _repeated(runs: pd.DataFrame, schedule: Schedule) -> tuple[Bools, list[str]]:
    """The runs that are an earlier one listed again, and warnings of those and of their like.

    Two are alike if they start and end in the same minutes, by way of the same places.
    """
    facts = (runs[["start", "end"]] // 60).join(runs[["calls", "kind"]])
    facts = facts[facts.duplicated(keep=False)]
    alike = runs.loc[facts.index]
    calls = _calls(alike, schedule.calls)
    way = pattern_hashes(calls["trip"].to_numpy(), _places(schedule.stops)[calls["stop"]])
    alike["same"] = facts.groupby([*facts, way.to_numpy()]).ngroup()
    alike["name"] = alike["route_id"].map(riders_names(schedule.routes))
    alike["agency"] = alike["route_id"].map(schedule.routes["agency_id"])
    alike["turn"] = alike.groupby(["same", "trip_id", "day"]).cumcount()
    # Within one service, a twin is sent along to carry the crowd, unless it has the same block.
    block = alike["block_id"].mask(alike["block_id"] == "", alike["trip_id"])
    same_list = block.groupby([alike[key] for key in ("name", "same", "service_id", "day")])
    alike["vehicle"] = same_list.rank(method="dense") if len(alike) else 0
    repeated = alike.duplicated(["name", "same", "vehicle", "turn"])
    doubled = ~repeated & (alike["vehicle"] > 1)
    shared = ~repeated & alike.duplicated("same") & ~alike.duplicated(["same", "agency"])
    found = (
        (repeated, 0.0, "of their route", "They were counted once."),
        (doubled, _USUAL_SHARE_DOUBLED, "of their route and service", _SECOND_VEHICLE),
        (shared, 0.0, "of a different agency", _SECOND_VEHICLE),
    )
    return runs.index.isin(alike.index[repeated]), [
        f"{schedule.name}: {rows.sum():,} trips repeat another {whose}, at the same stops and "
        f"times, such as {quoted(alike['trip_id'][rows].iloc[0])}. {fate}"
        for rows, usual, whose, fate in found
        if rows.sum() > usual * len(runs)
    ]


def _places(stops: pd.DataFrame) -> Ints:
    """A number for each stop, which its station shares, and any other stop that is very near.

    Merged feeds may each have an id and a position of their own for one stop.
    """
    station = stops["station"].factorize()[0]
    placed = np.flatnonzero(stops["stop_lat"].notna())
    one, other = station[placed[Points.of(stops)[placed].pairs(SAME_STOP_METRES).T]]
    near = coo_array((np.ones(len(one)), (one, other)), shape=(len(stops),) * 2)
    return connected_components(near, directed=False)[1][station]


def _next_trips(runs: pd.DataFrame, calls: pd.DataFrame, schedule: Schedule) -> Ints:
    """For each run, the one that riders may stay aboard into, or -1.

    That is the next of its block, if it starts where this one ends, unless transfers.txt differs.
    A loop with no block goes on as the route's next loop in that direction.
    """
    ids, given = runs["trip_id"], schedule.in_seat
    first, last = (calls["stop"].to_numpy()[end] for end in trip_ends(calls["trip"].to_numpy()))
    lat, lon = schedule.stops[["stop_lat", "stop_lon"]].to_numpy().T

    def meet(ends: Ints, starts: Ints) -> Bools:
        km = great_circle_km(lat[ends], lon[ends], lat[starts], lon[starts])
        return (ends == starts) | (km <= SAME_TERMINUS_KM)

    runs = runs.assign(loop=runs.groupby(["route_id", "direction", first]).ngroup())
    runs = runs.reset_index(names="row")
    blocked = runs["block_id"] != ""
    loops = runs[~blocked & meet(last, first) & (runs["calls"] > 2)]
    laps = _following(loops, loops, "loop")
    waits = runs["start"].to_numpy()[laps[1]] - runs["end"].to_numpy()[laps[0]]
    in_blocks = _following(runs[blocked], runs[blocked], "block_id")
    this, following = np.hstack([in_blocks, laps[:, waits <= LONGEST_WAIT_ON_A_LOOP]])
    next_trip = np.full(len(runs), -1)
    next_trip[this] = np.where(meet(last[this], first[following]), following, -1)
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
    if ending.empty:
        return np.zeros((2, 0), np.int64)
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
