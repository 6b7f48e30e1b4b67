"""A feed's trips as it lists them, checked and turned from text into values."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tnda_core.errors import refuse
from tnda_core.gtfs.calendar import FREQUENCY_COLUMNS, Calendar, frequency_starts, trips_table
from tnda_core.gtfs.feed import Feed, dangling
from tnda_core.gtfs.tables import read_routes, read_stop_times, read_stops
from tnda_core.tables.table import Table, duplicate_faults, unknown_id_faults

TRIP_IDS = ("trip_id", "route_id", "service_id", "block_id", "shape_id")
IN_SEAT, NOT_IN_SEAT = "4", "5"
"""The kinds of row in transfers.txt that say whether riders may stay aboard."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """What runs, whatever the date. Times are seconds into a trip's service day."""

    name: str
    calendar: Calendar
    routes: pd.DataFrame
    """As `read_routes` gives them."""
    stops: pd.DataFrame
    """As `read_stops` gives them."""
    trips: pd.DataFrame
    """The `TRIP_IDS`, and `direction`: 0, 1, or -1 if it is not given."""
    calls: pd.DataFrame
    """As `read_stop_times` gives them."""
    starts: pd.DataFrame
    """`trip_id` and `start`, for each run of a trip that frequencies.txt repeats."""
    in_seat: pd.DataFrame
    """`from_trip_id`, `to_trip_id`, and whether staying aboard is `allowed`. It beats a block."""
    warnings: tuple[str, ...]


def read_schedule(
    feed: Feed, route_ids: Collection[str] | None = None, services: Collection[str] | None = None
) -> Schedule:
    """All of a feed's trips, or only those of some routes and services."""
    routes, stops, calendar = read_routes(feed), read_stops(feed), Calendar(feed)
    table = trips_table(feed, routes.index if route_ids is None else route_ids)
    warnings = _check_ids(feed, table, routes, calendar)
    if services is not None:
        table = table.where(table.text("service_id").isin(services))
    trips = pd.DataFrame({name: table.text(name).array for name in TRIP_IDS})
    direction = table.numbers("direction_id", [])
    trips["direction"] = np.where(np.isin(direction, (0, 1)), direction, -1).astype(np.int64)
    calls = read_stop_times(feed, trips["trip_id"], stops)
    starts = frequency_starts(feed, trips["trip_id"].iloc[calls["trip"].unique()])
    in_seat = _read_in_seat(feed)
    return Schedule(feed.name, calendar, routes, stops, trips, calls, starts, in_seat, warnings)


def _check_ids(
    feed: Feed, trips: Table, routes: pd.DataFrame, calendar: Calendar
) -> tuple[str, ...]:
    """Refuse ids that leave nothing to read, and warn of those that lead nowhere."""
    refuse(duplicate_faults(trips, ["trip_id"], "Give each trip its own id."))
    known = calendar.service_ids
    if len(trips) and not trips.text("service_id").isin(known).any():
        refuse(unknown_id_faults(trips, "service_id", known, "in the calendar", "Add it."))
    every = trips_table(feed)
    frequencies = feed.table("frequencies", *FREQUENCY_COLUMNS, optional=True)
    return (
        *feed.table("routes").warnings,
        *dangling(every, "route_id", routes.index, "routes.txt", "were passed over"),
        *dangling(trips, "service_id", known, "the calendar", "never run"),
        *dangling(frequencies, "trip_id", every.text("trip_id"), "trips.txt", "were passed over"),
    )


def _read_in_seat(feed: Feed) -> pd.DataFrame:
    table = feed.table("transfers", optional=True)
    table = table.where(table.text("transfer_type").isin([IN_SEAT, NOT_IN_SEAT]))
    ends = {name: table.text(name).array for name in ("from_trip_id", "to_trip_id")}
    return pd.DataFrame(ends).assign(allowed=(table.text("transfer_type") == IN_SEAT).to_numpy())
