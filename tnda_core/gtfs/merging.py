"""Making one feed of several, each whole or cut down to one date's service."""

import datetime
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

import pandas as pd

from tnda_core.gtfs.areas import read_areas
from tnda_core.gtfs.calendar import read_calendar, trips_table
from tnda_core.gtfs.clocks import WINDOW, agency_zone, later, local_zone, seconds_ahead
from tnda_core.gtfs.feed import LOCATIONS, Feed, table_bytes
from tnda_core.gtfs.routes import by_listed_id
from tnda_core.gtfs.service import DAY_MINUTES, read_service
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
    f"drop_off_type shape_dist_traveled timepoint location_id location_group_id {' '.join(WINDOW)} "
    "pickup_booking_rule_id drop_off_booking_rule_id",
    "frequencies": "trip_id start_time end_time headway_secs exact_times",
    "shapes": "shape_id shape_pt_lat shape_pt_lon shape_pt_sequence shape_dist_traveled",
}
_CARRIED_WHOLE = (
    *("transfers", "booking_rules", "location_groups", "location_group_stops"),
    *("areas", "stop_areas"),
)
_DEGREES = ("stop_lat", "stop_lon", "shape_pt_lat", "shape_pt_lon")
# How the columns end that hold each kind of id. Stops, areas and groups share one set of ids.
_IDS = (
    ("stop_id", "parent_station", "location_id", "location_group_id", "area_id"),
    *(
        (f"{x}_id",)
        for x in ("agency", "route", "trip", "service", "block", "shape", "booking_rule")
    ),
)

_Tables = dict[str, pd.DataFrame]


class Merged(NamedTuple):
    """One feed that was made of several."""

    data: bytes
    """Its zip."""
    route_ids: list[dict[str, str]]
    """For each of the feeds, the new id of every route that was carried over."""


def merge_feeds(feeds: Sequence[Feed], date: datetime.date, until: float | None) -> Merged:
    """One feed with all that these run from the midnight of `date` to its minute `until`.

    It holds whole service days: the date, and any other whose trips reach into that time. With no
    `until` it holds every day. An id that several feeds use gets each one's name in front. All
    times are put on one clock.

    A feed on its own is kept whole, as it was published, so that a plan can hand it back.
    """
    if len(feeds) == 1:
        # A fault can be named by its file and row only here.
        read_shapes(feeds[0], trips_table(feeds[0]).text("shape_id"))
        ids = feeds[0].table("routes").text("route_id")
        return Merged(zip_bytes(feeds[0].files()), [dict(zip(ids, ids, strict=True))])
    parts = [_trimmed(feed, date, until) for feed in feeds]
    routes = [part["routes"]["route_id"] for part in parts]
    for endings in _IDS:
        used = Counter(id_ for part in parts for id_ in _ids(part, endings) if id_)
        clashing = [id_ for id_, count in used.items() if count > 1]
        for part, prefix in zip(parts, id_prefixes([feed.name for feed in feeds]), strict=True):
            for rows, name in _columns(part, endings):
                rows[name] = rows[name].mask(rows[name].isin(clashing), prefix + rows[name])
    _on_the_latest_clock(parts, feeds, date)
    tables = {name: pd.concat(part[name] for part in parts).fillna("") for name in parts[0]}
    areas = [area | {"id": id_} for id_, area in tables.pop(LOCATIONS).to_numpy()]
    collection = json.dumps({"type": "FeatureCollection", "features": areas}).encode()
    files = {LOCATIONS: collection} if areas else {}
    for name, rows in tables.items():
        files |= {f"{name}.txt": table_bytes(rows.loc[:, (rows != "").any()])} if len(rows) else {}
    renamed = [
        dict(zip(old, part["routes"]["route_id"], strict=True))
        for old, part in zip(routes, parts, strict=True)
    ]
    return Merged(zip_bytes(files), renamed)


def id_prefixes(names: Sequence[str]) -> list[str]:
    """For each file's name, what to put before its ids so that they differ from the others'."""
    stems = [PurePosixPath(name).stem for name in names]
    return [
        f"{stem}-{at + 1}:" if stem in stems[:at] else f"{stem}:" for at, stem in enumerate(stems)
    ]


def _columns(tables: _Tables, endings: tuple[str, ...]) -> list[tuple[pd.DataFrame, str]]:
    return [(rows, x) for rows in tables.values() for x in rows.columns if x.endswith(endings)]


def _ids(tables: _Tables, endings: tuple[str, ...]) -> set[str]:
    return {id_ for rows, name in _columns(tables, endings) for id_ in rows[name].unique()}


def _on_the_latest_clock(parts: list[_Tables], feeds: Sequence[Feed], date: datetime.date) -> None:
    """A feed has one time zone. In the one that is furthest ahead, no time falls before 00:00."""
    ahead = [seconds_ahead(feed, date) for feed in feeds]
    zone = agency_zone(feeds[ahead.index(max(ahead))])
    for part, own in zip(parts, ahead, strict=True):
        part |= {
            name: later(part[name], max(ahead) - own) for name in ("stop_times", "frequencies")
        }
        part["agency"]["agency_timezone"] = zone or part["agency"]["agency_timezone"]
        part["stops"]["stop_timezone"] = local_zone(feeds[0]) if max(ahead) else ""


def _trimmed(feed: Feed, date: datetime.date, until: float | None) -> _Tables:
    service, calendar = read_service(feed, date, 0, until or DAY_MINUTES), read_calendar(feed)
    listed = trips_table(feed, by_listed_id(service.routes))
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

    days = {"calendar_dates": dates}
    if until is None:
        days = {x: _carried(x, feed.table(x, optional=True)) for x in ("calendar", *days)}
    running = _ids(days, ("service_id",))
    trips = _carried("trips", listed.where(listed.text("service_id").isin(running)))
    times = rows("stop_times", "trip_id", trips["trip_id"])
    read_shapes(feed, trips["shape_id"])  # A fault can be named by its file and row only here.
    whole = {name: _carried(name, feed.table(name, optional=True)) for name in _CARRIED_WHOLE}
    grouped = _ids({x: whole[x] for x in ("location_group_stops", "stop_areas")}, ("stop_id",))
    called = service.stops[service.stops["stop_id"].isin([*times["stop_id"].unique(), *grouped])]
    stops = rows("stops", "stop_id", pd.concat([called["stop_id"], called["station"]]))
    routes = rows("routes", "route_id", trips["route_id"]).drop_duplicates("route_id")
    # A feed of one agency need not give its id, but a feed of several must.
    agency = _carried("agency", feed.table("agency", optional=True)).replace(
        {"agency_id": {"": "1"}}
    )
    agency = agency.drop_duplicates("agency_id")
    if len(agency) == 1:
        routes["agency_id"] = agency["agency_id"].iloc[0]
    for carried, kind in ((stops, "stop_id"), (routes, "route_id"), (trips, "trip_id")):
        for name in whole["transfers"].columns.intersection([f"from_{kind}", f"to_{kind}"]):
            whole["transfers"] = whole["transfers"][
                whole["transfers"][name].isin([*carried[kind], ""])
            ]
    areas = [(str(area.get("id")), area) for area in read_areas(feed).get("features", ())]
    return whole | {
        LOCATIONS: pd.DataFrame(areas, columns=["location_id", "area"]).astype(
            {"location_id": "str"}
        ),
        "agency": agency,
        **days,
        "stops": stops,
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

    columns = _COLUMNS.get(name, "").split() or map(str.lower, table.columns)
    return pd.DataFrame({column: cells(column) for column in columns})
