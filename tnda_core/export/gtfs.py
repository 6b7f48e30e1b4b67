"""A design as a GTFS feed: the timetable that it is scored by, and its zones as GTFS-Flex.

It runs every day for a year. Its agency and time zone are today's. A scenario with no feed has
neither, so there it takes the fixed-offset zone of the city's longitude.
"""

import io
import itertools
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import pandas as pd

from tnda_core.analysis.places import pairs_of, stop_names
from tnda_core.arrays import Floats, Ints
from tnda_core.errors import InputError
from tnda_core.export.flex import flex_zones
from tnda_core.export.own_feed import own_feed_files
from tnda_core.gtfs.blocks import Turns, as_pairs, buses_of
from tnda_core.gtfs.clocks import local_zone
from tnda_core.gtfs.feed import (
    LOCATIONS,
    PLACEHOLDER_URL,
    clock,
    open_feed,
    placeholder_agency,
    table_bytes,
)
from tnda_core.gtfs.routes import read_routes
from tnda_core.gtfs.service import DAY_MINUTES
from tnda_core.gtfs.transfers import NOT_IN_SEAT
from tnda_core.maps.palette import palette, text_on
from tnda_core.model.blocks import MOST_TRIPS_IN_A_PERIOD, layovers_of
from tnda_core.model.courses import hop_courses
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.itineraries import DesignPatterns
from tnda_core.model.model import Model
from tnda_core.model.routes import Pair, Route
from tnda_core.model.timetable.bus_trips import design_timetable, trip_ends_of
from tnda_core.model.timetable.new_routes import LONGEST_SHORT_NAME
from tnda_core.model.timetable.plan import runs_in_a_feed
from tnda_core.scenario.scenario import Scenario
from tnda_core.tables.coordinates import great_circle_km
from tnda_core.tables.files import zip_bytes

_BUS = 3
_LONGEST_COMMENT = 16_000
_DAYS = "monday tuesday wednesday thursday friday saturday sunday"
_COLUMNS = {
    "agency": "agency_id agency_name agency_url agency_timezone",
    "feed_info": "feed_publisher_name feed_publisher_url feed_lang feed_start_date feed_end_date "
    "feed_version feed_contact_url",
    "calendar": f"service_id {_DAYS} start_date end_date",
    "stops": "stop_id stop_name stop_lat stop_lon",
    "routes": "route_id agency_id route_short_name route_long_name route_type route_color "
    "route_text_color",
    "trips": "route_id service_id trip_id shape_id direction_id block_id trip_headsign",
    "stop_times": "trip_id arrival_time departure_time stop_id stop_sequence shape_dist_traveled "
    "timepoint location_id start_pickup_drop_off_window end_pickup_drop_off_window pickup_type "
    "drop_off_type pickup_booking_rule_id drop_off_booking_rule_id",
    "frequencies": "trip_id start_time end_time headway_secs exact_times",
    "shapes": "shape_id shape_pt_lat shape_pt_lon shape_pt_sequence shape_dist_traveled",
    "transfers": "from_stop_id to_stop_id from_trip_id to_trip_id transfer_type",
    "booking_rules": "booking_rule_id booking_type message info_url",
}
_ALWAYS = {"trips": 4, "stop_times": 7}
"""These tables have their further columns only where a row fills them."""

Row = Sequence[object]


def is_hub_network(evaluation: Evaluation) -> bool:
    """Whether a design is as the paper has them: arcs alone, and feeders that go anywhere."""
    anywhere = evaluation.scenario.settings.feeders.zone_km is None
    return anywhere and not evaluation.design.lines and not evaluation.design.base


def gtfs_bytes(evaluation: Evaluation, about: str = "") -> bytes:
    """The feed's zip, which says what it is `about`.

    A design that is a timetable gives the feed that it is based on, with its changes in it. That
    gains no README, so the words are the zip's comment. With no buses, a feed has the hubs as its
    stops.
    """
    if evaluation.is_today and evaluation.scenario.today:
        return evaluation.scenario.today
    about = f"This is a planned network, and no service that runs. {about}"
    if runs_in_a_feed(evaluation.scenario, evaluation.design):
        packed = io.BytesIO(zip_bytes(own_feed_files(evaluation)))
        with zipfile.ZipFile(packed, "a") as archive:
            archive.comment = about[:_LONGEST_COMMENT].encode()
        return packed.getvalue()
    feed = _Writer(evaluation)
    if is_hub_network(evaluation):
        feed.add_headways()
    else:
        feed.add_timetable()
    files = feed.add_zones() | {"README.md": about.encode()}
    return zip_bytes({f"{name}.txt": table_bytes(x) for name, x in feed.tables().items()} | files)


class _Writer:
    """The rows of a design's feed, as they are added."""

    def __init__(self, evaluation: Evaluation) -> None:
        self._evaluation, self._scenario = evaluation, evaluation.scenario
        self._settings, self._names = self._scenario.settings, stop_names(self._scenario)
        self._rows: dict[str, list[Row]] = {name: [] for name in _COLUMNS}
        self._start = self._settings.today.start_minute
        self._span = 0.0
        self._courses = dict(zip(pairs_of(evaluation.hops), hop_courses(evaluation), strict=True))
        self._shapes: dict[tuple[str, ...], tuple[str, list[str]]] = {}
        self._ids = {route.number: route.route_id for route in evaluation.routes}
        self._rows["routes"] = [*map(self._route_row, evaluation.routes), *self._kept_routes()]

    def _route_row(self, route: Route) -> Row:
        key, is_line = self._ids[route.number], route.kind in ("line", "loop")
        stops = list(dict.fromkeys(route.stops))
        if is_line:
            stops = [stops[0], stops[len(stops) // 2 if route.kind == "loop" else -1]]
        short, long = key, " – ".join(self._names[stops])
        if is_line and (name := self._evaluation.design.lines[route.number - 1].name.strip()):
            short, long = (name, long) if len(name) <= LONGEST_SHORT_NAME else (key, name)
        usual = palette().muted if route.kind == "arc" else palette().cycle(route.shade)
        return key, "1", short, long, _BUS, *_colours(route.color or usual)

    def _kept_routes(self) -> list[Row]:
        """The backbone's routes have no trips here, but a scenario's today.zip must list them."""
        kept, today = self._settings.today.kept_routes, self._scenario.today
        if not kept or not today:
            return []
        routes = read_routes(open_feed(today, "today.zip"))
        return [
            (r.Index, "1", r.short_name, r.long_name, r.type, *_colours(r.colour or "#ffffff"))
            for r in routes[routes.index.isin(kept)].itertuples()
        ]

    def add_headways(self) -> None:
        """One trip round each cycle, repeated through the period."""
        hops, end = (
            self._evaluation.hops,
            self._start + max(1 / 60, 60 * self._settings.service.hours),
        )
        for route in self._evaluation.routes:
            key, headway = self._ids[route.number], max(1, round(3600 / route.buses_per_hour))
            times = np.cumsum([0, *hops["minutes"][hops["route"] == route.number]])
            self._add_trip(key, key, route.stops, times, exact=False)
            self._rows["frequencies"].append((key, clock(self._start), clock(end), headway, 0))

    def add_timetable(self) -> None:
        """The bus trips of the model's timetable, in which each arc is timed by itself."""
        service = DesignPatterns(Model(self._scenario), self._evaluation.design)
        timetable = design_timetable(service)
        bus_trips, times = timetable.bus_trips, timetable.calls["departure"].to_numpy()
        if not len(bus_trips):
            return
        self._span = float(np.ptp(times))
        # GTFS has no time before midnight, so such a timetable belongs to the day before.
        self._start += DAY_MINUTES * np.ceil(max(0, -(self._start + times.min()) / DAY_MINUTES))
        by_bus_trip = np.split(times, np.flatnonzero(np.diff(timetable.calls["bus_trip"])) + 1)
        ids, named = self._scenario.stops["stop_id"].to_numpy(), {}
        ends = trip_ends_of(timetable)
        following = _next_trips(self._scenario, ends)
        buses, blocks = buses_of(following), {}
        counts, fleets = ({key: itertools.count(1) for key in self._ids.values()} for _ in range(2))
        for pattern, own in bus_trips.groupby("pattern").indices.items():
            stops = tuple(ids[service.stop[service.start[pattern] : service.start[pattern + 1]]])
            line, way = service.line[pattern], service.direction[pattern]
            numbers = [line] * len(own) if line else self._dealt((stops[0], stops[1]), len(own))
            is_loop = service.is_loop[pattern]
            sign = "" if is_loop else self._names[stops[-1]]
            for bus_trip, number in zip(own, numbers, strict=True):
                key = self._ids[number]
                trip = named[bus_trip] = f"{key}-{next(counts[key])}"
                if (bus := buses[bus_trip]) not in blocks:
                    blocks[bus] = f"{key}-bus-{next(fleets[key])}"
                block = blocks[bus]
                self._add_trip(key, trip, stops, by_bus_trip[bus_trip], way, block, sign)
        # A block would otherwise let riders stay aboard, where the design has them change.
        last, first = ids[ends["last"]], ids[ends["first"]]
        self._rows["transfers"] = [
            (last[one], first[other], named[one], named[other], NOT_IN_SEAT)
            for one, other in enumerate(following.tolist())
            if other not in (-1, ends["next_bus_trip"].iloc[one])
        ]

    def _dealt(self, pair: Pair, count: int) -> list[int]:
        """The route of each bus trip of an arc. Cycles that share it take turns."""
        turns = [
            ((turn + 0.5) / route.buses_per_hour, route.number)
            for route in self._evaluation.routes
            if route.kind in ("cycle", "arc") and pair in itertools.pairwise(route.stops)
            for turn in range(count)
        ]
        return [number for _, number in sorted(turns)[:count]]

    def _add_trip(
        self,
        route: str,
        trip: str,
        stops: tuple[str, ...],
        times: Floats,
        *more: object,
        exact: bool = True,
    ) -> None:
        """`times` count from the period's start. `more` fills the further columns of trips.txt."""
        if stops not in self._shapes:
            self._shapes[stops] = trip, self._add_shape(trip, stops)
        shape, distances = self._shapes[stops]
        self._rows["trips"].append((route, "daily", trip, shape, *more))
        calls = zip(stops, map(clock, (self._start + times).tolist()), distances, strict=True)
        self._rows["stop_times"] += [
            (trip, time, time, stop, number, km, int(exact))
            for number, (stop, time, km) in enumerate(calls, start=1)
        ]

    def _add_shape(self, name: str, stops: Sequence[str]) -> list[str]:
        """Returns the km along it at each stop."""
        paths = [self._courses[pair] for pair in itertools.pairwise(stops)]
        lon, lat = np.concatenate(paths).round(6).T
        km = np.r_[0, np.cumsum(great_circle_km(lat[:-1], lon[:-1], lat[1:], lon[1:]))].round(4)
        # Distances must increase, along the shape and from stop to stop, even where hubs coincide.
        at_calls = np.r_[0, np.cumsum([len(path) for path in paths]) - 1]
        km += 1e-4 * np.searchsorted(at_calls, np.arange(len(km)))
        moved = (np.diff(km, prepend=-1) > 1.5e-4) | np.isin(np.arange(len(km)), at_calls)
        self._rows["shapes"] += [
            (name, f"{lat[point]:.6f}", f"{lon[point]:.6f}", number, f"{km[point]:.4f}")
            for number, point in enumerate(np.flatnonzero(moved), start=1)
        ]
        return [f"{so_far:.4f}" for so_far in km[at_calls]]

    def add_zones(self) -> dict[str, bytes]:
        """The rows of the open zones. Returns the file of their areas."""
        if not self._evaluation.zones and not self._evaluation.design.hubs:
            return {}
        # Areas and stops share one set of ids.
        taken = {*self._settings.today.kept_routes, *self._names.index}
        zones = flex_zones(self._evaluation, "daily", self._start, taken)
        for name, rows in zones.rows.items():
            columns = _COLUMNS[name].split()[: 4 if name == "trips" else None]
            self._rows[name] += [
                [({"agency_id": "1"} | x).get(c, "") for c in columns] for x in rows
            ]
        return {LOCATIONS: zones.locations}

    def tables(self) -> dict[str, pd.DataFrame]:
        """All that was added, with the agency, the calendar and the stops."""
        stops, hops = self._scenario.stops.set_index("stop_id"), self._evaluation.hops
        served = (
            hops[["from", "to"]].to_numpy().ravel() if len(hops) else self._scenario.hubs["stop_id"]
        )
        agency, days = self._agency(), self._days()
        rows: dict[str, list[Row]] = self._rows | {
            "agency": [agency],
            "feed_info": [(*agency[1:3], "en", *days, f"{date.today():%Y%m%d}", PLACEHOLDER_URL)],
            "calendar": [("daily", *[1] * 7, *days)],
            "stops": [
                (
                    stop.Index,
                    self._names[stop.Index],
                    f"{stop.stop_lat:.6f}",
                    f"{stop.stop_lon:.6f}",
                )
                for stop in stops.loc[pd.unique(served)].itertuples()
            ],
        }
        tables = {}
        for name, own in rows.items():
            columns = _COLUMNS[name].split()
            width = max([_ALWAYS.get(name, len(columns)), *map(len, own)])
            if own or name not in ("booking_rules", "transfers"):
                filled = [(*row, *[""] * (width - len(row))) for row in own]
                tables[name] = pd.DataFrame(filled, columns=columns[:width])
        return tables

    def _agency(self) -> Row:
        agency = placeholder_agency(self._settings.name, self._scenario.stops["stop_lon"].median())
        with suppress(InputError):
            if today := self._scenario.today and open_feed(self._scenario.today, "today.zip"):
                table = today.table("agency", optional=True)
                given = {x: next(iter(table.text(x)), "") for x in ("agency_name", "agency_url")}
                given["agency_timezone"] = local_zone(today)
                agency |= {column: value for column, value in given.items() if value}
        return tuple(agency.values())

    def _days(self) -> list[str]:
        """The first and the last day of service, which take in the date of today's timetable."""
        today = self._settings.today
        early = int(self._start - today.start_minute) // DAY_MINUTES
        day = date.fromisoformat(today.date) if today.date else date.today()
        first, last = min(day, date.today()), max(day, date.today()) + timedelta(365)
        if self._span > DAY_MINUTES:
            # Run daily, a timetable of more than a day would overlap itself.
            first, last = day, day - timedelta(early)
        return [f"{each:%Y%m%d}" for each in (first - timedelta(early), last)]


def _next_trips(scenario: Scenario, ends: pd.DataFrame) -> Ints:
    """For each bus trip, the next that its bus makes, or -1. A loop's bus goes on round it."""
    aboard = ends["next_bus_trip"].to_numpy()
    if len(ends) > MOST_TRIPS_IN_A_PERIOD:
        return aboard
    kept = as_pairs(aboard)
    return Turns(ends, scenario.points, layovers_of(scenario.settings), kept).matched(kept)


def _colours(colour: str) -> tuple[str, str]:
    return colour[1:].upper(), text_on(colour)[1:].upper()
