"""A feed's trips as it lists them, checked and turned from text into values."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnda_core.arrays import Bools, Ints
from tnda_core.errors import refuse
from tnda_core.gtfs.areas import read_windows
from tnda_core.gtfs.calendar import (
    FREQUENCY_COLUMNS,
    Calendar,
    frequency_starts,
    read_calendar,
    trips_table,
)
from tnda_core.gtfs.feed import Feed, dangling, read_once
from tnda_core.gtfs.routes import by_listed_id, directions, joined, read_routes
from tnda_core.gtfs.tables import read_stop_times, read_stops, trip_ends
from tnda_core.gtfs.transfers import read_in_seat, read_transfers
from tnda_core.tables.coordinates import Points
from tnda_core.tables.table import Table, duplicate_faults, unknown_id_faults

TRIP_IDS = ("trip_id", "route_id", "service_id", "block_id", "shape_id")
_DEMAND_RESPONSE = 715
_WHOLE_NUMBERS = {
    "trips": {"direction_id": "[01]"},
    "stop_times": {"pickup_type": "[0-3]", "drop_off_type": "[0-3]"},
    "frequencies": {"exact_times": "[01]"},
    "transfers": {"transfer_type": "[0-5]", "min_transfer_time": "[0-9]+"},
}


@dataclass(frozen=True, eq=False)
class Schedule:
    """What runs, whatever the date. Times are seconds into a service day, by the town's clocks."""

    name: str
    calendar: Calendar
    routes: pd.DataFrame
    """As `read_routes` gives them. They are `joined`, unless only some were asked for."""
    stops: pd.DataFrame
    """As `read_stops` gives them."""
    trips: pd.DataFrame
    """The `TRIP_IDS`, `listed_route` (its route_id in trips.txt), `direction` (0 or 1) and `kind`.

    That is "fixed", "empty" if nobody can ride it, or "booked" if it runs only when asked for.
    """
    calls: pd.DataFrame
    """As `read_stop_times` gives them. A trip in service has only those that riders can use."""
    starts: pd.DataFrame
    """As `runs_of_spans` gives them, for the trips that frequencies.txt repeats."""
    windows: pd.DataFrame
    """As `read_windows` gives them."""
    in_seat: pd.DataFrame
    """As `read_in_seat` gives them. They beat a block."""
    transfers: pd.DataFrame
    """As `read_transfers` gives them."""
    ahead: int
    """The seconds by which the times in the feed's files are later than these."""
    warnings: tuple[str, ...]


def read_schedule(
    feed: Feed,
    ahead: int = 0,
    route_ids: Collection[str] | None = None,
    services: Collection[str] | None = None,
) -> Schedule:
    """All of a feed's trips, or only those of some routes and services."""
    routes, stops, calendar = read_routes(feed), read_stops(feed), read_calendar(feed)
    table = trips_table(feed, routes.index if route_ids is None else route_ids)
    warnings = (*_check_ids(feed, table, calendar), *_not_understood(feed))
    if services is not None:
        table = table.where(table.text("service_id").isin(services))
    routes = joined(routes, feed, stops) if route_ids is None else routes
    trips = pd.DataFrame({name: table.text(name).array for name in TRIP_IDS})
    trips["listed_route"] = trips["route_id"]
    trips["route_id"] = trips["listed_route"].map(by_listed_id(routes)).astype("str")
    calls, in_seat = read_stop_times(feed, trips["trip_id"], stops), read_in_seat(feed)
    starts = frequency_starts(feed, trips["trip_id"].iloc[calls["trip"].unique()])
    leaves = _first_departures(trips, calls)
    trips["kind"], calls = _in_service(feed, trips, calls, stops, in_seat)
    trips.loc[trips["route_id"].map(routes["type"]) == _DEMAND_RESPONSE, "kind"] = "booked"
    # frequencies.txt times a trip's first row, which may be at the garage.
    lead = _first_departures(trips, calls) - leaves
    starts["start"] += lead[starts["trip_id"]].to_numpy() - ahead
    calls[["arrival", "departure"]] -= ahead
    windows = read_windows(feed)
    windows[["start", "end"]] -= ahead
    given = table.numbers("direction_id", [])
    trips["direction"] = np.where(np.isin(given, (0, 1)), given, -1).astype(np.int64)
    fixed = calls[(trips["kind"] == "fixed").to_numpy()[calls["trip"]]]
    trips["direction"] = directions(trips, fixed, Points.of(stops))
    parts = trips, calls, starts, windows, in_seat, read_transfers(feed)
    return Schedule(feed.name, calendar, routes, stops, *parts, ahead, warnings)


def _first_departures(trips: pd.DataFrame, calls: pd.DataFrame) -> pd.Series:
    """By trip_id."""
    leaves = calls.groupby("trip")["departure"].first()
    return leaves.set_axis(trips["trip_id"].iloc[leaves.index])


def _in_service(
    feed: Feed, trips: pd.DataFrame, calls: pd.DataFrame, stops: pd.DataFrame, in_seat: pd.DataFrame
) -> tuple[NDArray[np.str_], pd.DataFrame]:
    """Each trip's kind, and the calls without the garage and the points where nobody may stop."""
    trip, pickup, drop_off = (calls[name].to_numpy() for name in ("trip", "pickup", "drop_off"))
    first, last = trip_ends(trip)

    def count(flags: Bools) -> Ints:
        return np.bincount(trip[flags], minlength=len(trips))

    boarded = pd.Series(pickup).groupby(trip).cumsum().to_numpy() > pickup
    alights = pd.Series(drop_off).groupby(trip).cumsum().to_numpy() < count(drop_off)[trip]
    # Riders may be aboard at a trip's start or its end, unless that is at a garage.
    table = feed.table("stop_times")
    picks_up = table.text("stop_id")[table.text("pickup_type") != "1"].unique()
    is_stop = stops["stop_id"].isin(picks_up).to_numpy(copy=True)
    is_stop[calls["stop"][drop_off & boarded]] = True
    linked = in_seat.loc[in_seat["allowed"], ["from_trip_id", "to_trip_id"]].to_numpy().ravel()
    goes_on = ((trips["block_id"] != "") | trips["trip_id"].isin(linked)).to_numpy()
    through = (goes_on[trip] | pickup | drop_off) & is_stop[calls["stop"]] & (first | last)
    # A pickup is of use only with a way to get off later, and a drop-off with one to get on before.
    used = pickup & (alights | (count(through & last) > 0)[trip])
    used |= drop_off & (boarded | (count(through & first) > 0)[trip])
    # A trip that only sets down, or only picks up, carries the riders of its block.
    carries_on = goes_on & (count(used & ~first & ~last) > 0) & (count(used | through) > 1)
    carries = carries_on | (count(pickup & alights) > 0)
    booked = calls["booked"].to_numpy() & ~last
    is_booked = (count(booked) > 0) & (count(pickup & ~booked & ~last) == 0)
    kinds = np.select([~carries, is_booked], ["empty", "booked"], "fixed")
    kept = calls[used | through | ~carries[trip]].drop(columns="booked")
    return kinds, kept.reset_index(drop=True)


def _check_ids(feed: Feed, trips: Table, calendar: Calendar) -> tuple[str, ...]:
    """Refuse ids that leave nothing to read, and warn of those that lead nowhere."""
    refuse(duplicate_faults(trips, ["trip_id"], "Give each trip its own id."))
    known = calendar.service_ids
    if len(trips) and not trips.text("service_id").isin(known).any():
        refuse(unknown_id_faults(trips, "service_id", known, "in the calendar", "Add it."))
    idle = dangling(trips, "service_id", known, "the calendar", "never run")
    return *feed.table("routes").warnings, *idle, *_leading_nowhere(feed)


@read_once
def _leading_nowhere(feed: Feed) -> tuple[str, ...]:
    every, routes = trips_table(feed), read_routes(feed)
    stop_ids, trip_ids = [*feed.table("stops").text("stop_id"), ""], every.text("trip_id")
    calls = feed.table("stop_times", "trip_id", "stop_sequence")
    headways = feed.table("frequencies", *FREQUENCY_COLUMNS, optional=True)
    transfers, fate = feed.table("transfers", optional=True), "were passed over"
    return (
        *dangling(every, "route_id", routes.index, "routes.txt", fate),
        *dangling(calls, "trip_id", trip_ids, "trips.txt", fate),
        *dangling(headways, "trip_id", trip_ids, "trips.txt", fate),
        *dangling(transfers, "from_stop_id", stop_ids, "stops.txt", fate),
        *dangling(transfers, "to_stop_id", stop_ids, "stops.txt", fate),
    )


@read_once
def _not_understood(feed: Feed) -> list[str]:
    """A warning for the first cell of each column that GTFS would not allow."""
    faults = []
    for name, columns in _WHOLE_NUMBERS.items():
        table = feed.table(name, optional=True)
        for column in filter(table.find, columns):
            bad = ~table.text(column).str.fullmatch(rf"({columns[column]}([.,]0?)?)?")
            found = table.cell_faults(bad, column, "is not allowed", "Such cells count as blank.")
            faults += found[:1]
    table = feed.table("transfers", optional=True)
    untimed = (table.text("transfer_type") == "2") & (table.text("min_transfer_time") == "")
    found = table.faults(untimed, "min_transfer_time is missing.", "Such changes take no time.")
    return list(map(str, faults + found[:1]))
