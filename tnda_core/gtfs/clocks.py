"""A feed's times are on its agency's clock, which need not be that of the town."""

import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.feed import Feed, clock, read_once, seconds
from tnda_core.tables.table import Table, quoted

WINDOW = ("start_pickup_drop_off_window", "end_pickup_drop_off_window")
_TIMES = ("arrival_time", "departure_time", "start_time", "end_time", *WINDOW)


@read_once
def agency_zone(feed: Feed) -> str:
    """The time zone of the feed's times, or nothing if it names none."""
    return next(filter(None, feed.table("agency", optional=True).text("agency_timezone")), "")


@read_once
def local_zone(feed: Feed) -> str:
    """The town's time zone: the one that the feed was given, or else that of most of its stops."""
    stops = feed.table("stops")
    zones = stops.text("stop_timezone")[stops.text("parent_station") == ""]
    return feed.zone or next(iter(zones.replace("", agency_zone(feed)).mode()), "")


def seconds_ahead(feed: Feed, date: datetime.date) -> int:
    """How far the feed's times are ahead of the town's clocks on a date."""
    zones = agency_zone(feed), local_zone(feed)
    if zones[0] == zones[1] or not all(zones):
        return 0
    own, local = (utc_offset(zone, date, feed.name) for zone in zones)
    return own - local


def utc_offset(zone: str, date: datetime.date, file: str) -> int:
    """In seconds and at noon, from which GTFS counts. The `file` is blamed for an unknown zone."""
    try:
        offset = ZoneInfo(zone).utcoffset(datetime.datetime.combine(date, datetime.time(12)))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        remedy = "Write a name such as America/Detroit."
        raise InputError(Fault(f"{quoted(zone)} is no time zone.", remedy, file)) from None
    return round(offset.total_seconds()) if offset else 0


def later(rows: pd.DataFrame, by: Floats | float) -> pd.DataFrame:
    """Rows of stop_times.txt or frequencies.txt with their times so many seconds later."""
    table, rows = Table("", rows), rows.copy()
    for column in filter(None, map(table.find, _TIMES if np.any(by) else ())):
        times = np.maximum(seconds(table, column, []) + by, 0)
        rows[column] = [clock(time / 60) if time >= 0 else "" for time in times.tolist()]
    return rows
