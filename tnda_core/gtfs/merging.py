"""Making one feed of several, each cut down to one date's service."""

import datetime
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

import pandas as pd

from tnda_core.gtfs.calendar import Calendar, trips_table
from tnda_core.gtfs.feed import Feed, feed_bytes
from tnda_core.gtfs.service import read_service
from tnda_core.gtfs.tables import read_shapes
from tnda_core.tables.cells import as_text
from tnda_core.tables.files import zip_bytes
from tnda_core.tables.table import Table

# The columns that are carried over, unless they are blank throughout.
_COLUMNS = {
    "agency": "agency_id agency_name agency_url agency_timezone",
    "stops": "stop_id stop_name stop_lat stop_lon location_type parent_station",
    "routes": "route_id agency_id route_short_name route_long_name route_type route_color "
    "route_text_color",
    "trips": "route_id service_id trip_id trip_headsign direction_id block_id shape_id",
    "stop_times": "trip_id arrival_time departure_time stop_id stop_sequence pickup_type "
    "drop_off_type shape_dist_traveled timepoint",
    "frequencies": "trip_id start_time end_time headway_secs exact_times",
    "shapes": "shape_id shape_pt_lat shape_pt_lon shape_pt_sequence shape_dist_traveled",
}
_DEGREES = ("stop_lat", "stop_lon", "shape_pt_lat", "shape_pt_lon")
# The table that lists each kind of id.
_IDS = {
    "agency_id": "agency",
    "stop_id": "stops",
    "route_id": "routes",
    "trip_id": "trips",
    "service_id": "trips",
    "block_id": "trips",
    "shape_id": "trips",
}

_Tables = dict[str, pd.DataFrame]


class Merged(NamedTuple):
    """One feed that was made of several."""

    data: bytes
    """Its zip."""
    route_ids: list[dict[str, str]]
    """For each of the feeds, the new id of every route that was carried over."""


def merge_feeds(feeds: Sequence[Feed], date: datetime.date, until: float) -> Merged:
    """One feed with all that these run from the midnight of `date` to its minute `until`.

    It holds whole service days: the date, and any other whose trips reach into that time. Taxi and
    air routes are left out. An id that several feeds use gets each one's name in front.

    A feed on its own is kept whole, as it was published, so that a plan can hand it back.
    """
    if len(feeds) == 1:
        # A fault can be named by its file and row only here.
        read_shapes(feeds[0], trips_table(feeds[0]).text("shape_id"))
        ids = feeds[0].table("routes").text("route_id")
        return Merged(zip_bytes(feeds[0].files()), [dict(zip(ids, ids, strict=True))])
    parts = [_trimmed(feed, date, until) for feed in feeds]
    routes = [part["routes"]["route_id"] for part in parts]
    for column, table in _IDS.items():
        used = Counter(id_ for part in parts for id_ in part[table][column].unique() if id_)
        clashing = [id_ for id_, count in used.items() if count > 1]
        for part, prefix in zip(parts, id_prefixes([feed.name for feed in feeds]), strict=True):
            _prefix(part, column, clashing, prefix)
    tables = {name: pd.concat(part[name] for part in parts) for name in parts[0]}
    filled = {name: rows.loc[:, (rows != "").any()] for name, rows in tables.items() if len(rows)}
    renamed = [
        dict(zip(old, part["routes"]["route_id"], strict=True))
        for old, part in zip(routes, parts, strict=True)
    ]
    return Merged(feed_bytes(filled), renamed)


def id_prefixes(names: Sequence[str]) -> list[str]:
    """For each file's name, what to put before its ids so that they differ from the others'."""
    stems = [PurePosixPath(name).stem for name in names]
    return [
        f"{stem}-{at + 1}:" if stem in stems[:at] else f"{stem}:" for at, stem in enumerate(stems)
    ]


def _prefix(tables: _Tables, column: str, clashing: list[str], prefix: str) -> None:
    names = [column, "parent_station"] if column == "stop_id" else [column]
    for rows in tables.values():
        for name in rows.columns.intersection(names):
            rows[name] = rows[name].mask(rows[name].isin(clashing), prefix + rows[name])


def _trimmed(feed: Feed, date: datetime.date, until: float) -> _Tables:
    service, calendar = read_service(feed, date, 0, until), Calendar(feed)
    listed = trips_table(feed, service.routes.index[service.routes["mode"] != "other"])
    dates = pd.DataFrame(
        [
            (service_id, f"{date + datetime.timedelta(day):%Y%m%d}", "1")
            for day in sorted({0, *service.trips["day"]})
            for service_id in sorted(calendar.services_on(date, day) & {*listed.text("service_id")})
        ],
        columns=["service_id", "date", "exception_type"],
        dtype="str",
    )

    def rows(name: str, column: str, ids: pd.Series) -> pd.DataFrame:
        table = feed.table(name, column, optional=True)
        return _carried(name, table.where(table.text(column).isin(ids[ids != ""])))

    trips = _carried("trips", listed.where(listed.text("service_id").isin(dates["service_id"])))
    times = rows("stop_times", "trip_id", trips["trip_id"])
    read_shapes(feed, trips["shape_id"])  # A fault can be named by its file and row only here.
    called = service.stops[service.stops["stop_id"].isin(times["stop_id"].unique())]
    routes = rows("routes", "route_id", trips["route_id"]).drop_duplicates("route_id")
    # A feed of one agency need not give its id, but a feed of several must.
    agency = _carried("agency", feed.table("agency", optional=True)).replace(
        {"agency_id": {"": "1"}}
    )
    agency = agency.drop_duplicates("agency_id")
    if len(agency) == 1:
        routes["agency_id"] = agency["agency_id"].iloc[0]
    return {
        "agency": agency,
        "calendar_dates": dates,
        "stops": rows("stops", "stop_id", pd.concat([called["stop_id"], called["station"]])),
        "routes": routes,
        "trips": trips,
        "stop_times": times,
        "frequencies": rows("frequencies", "trip_id", trips["trip_id"]),
        "shapes": rows("shapes", "shape_id", trips["shape_id"]),
    }


def _carried(name: str, table: Table) -> pd.DataFrame:
    """The columns under their proper names, and coordinates with a decimal point."""

    def cells(column: str) -> pd.Series:
        if column not in _DEGREES:
            return table.text(column)
        return as_text(pd.Series(table.numbers(column, [], degrees=True), table.cells.index))

    return pd.DataFrame({column: cells(column) for column in _COLUMNS[name].split()})
