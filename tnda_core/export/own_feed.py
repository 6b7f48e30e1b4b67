"""The agency's own feed with a design's changes in it. What they do not touch stays as it is."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tnda_core.changes.revision import Revision
from tnda_core.changes.trips import BusTrip, unlike
from tnda_core.export.flex import Row, flex_zones, route_row
from tnda_core.gtfs.areas import hub_of, read_areas
from tnda_core.gtfs.calendar import Dates, calendar_rows
from tnda_core.gtfs.clocks import later
from tnda_core.gtfs.feed import LOCATIONS, clock, seconds, table_bytes
from tnda_core.gtfs.transfers import IN_SEAT, NOT_IN_SEAT
from tnda_core.maps.palette import palette
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.model import Model
from tnda_core.model.timetable.plan import revision_of, shuttle_days
from tnda_core.tables.table import Table

_ABOUT_TRIPS = {
    "frequencies": ("trip_id",),
    "transfers": ("from_trip_id", "to_trip_id"),
    "attributions": ("trip_id",),
    "translations": ("record_id",),
}
"""The tables, besides trips and stop_times, whose rows may name a trip."""


def own_feed_files(evaluation: Evaluation) -> dict[str, bytes]:
    """The feed's files by name. One that needs no change is the published one, byte for byte."""
    model = Model(evaluation.scenario)
    revision = revision_of(model, evaluation.design, evaluation.routes, with_blocks=True)[0]
    writer = _Writer(revision, model.settings.today.agencies)
    writer.write_trips()
    writer.write_services(revision.services)
    writer.write_places(evaluation)
    writer.write_zones(evaluation)
    return writer.files()


class _Writer:
    """The tables that differ from the published ones, as text."""

    def __init__(self, revision: Revision, agencies: Sequence[str]) -> None:
        self._revision, self._feed = revision, revision.feed.published.feed
        self._listed, self._ahead = revision.listed, revision.feed.published.schedule.ahead
        self._agencies = agencies
        self._tables: dict[str, pd.DataFrame] = {}
        self._more: dict[str, bytes] = {}

    def files(self) -> dict[str, bytes]:
        """All of them."""
        written = {f"{name}.txt": table_bytes(rows) for name, rows in self._tables.items()}
        return self._feed.files() | written | self._more

    def _table(self, name: str) -> Table:
        if name in self._tables:
            return Table(name, self._tables[name])
        return self._feed.table(name, optional=True)

    def _rewrite(self, name: str, kept: Any = None, new: pd.DataFrame | None = None) -> None:
        """Keep some rows and add others, each after the row that has its number, or at the end."""
        table, new = self._table(name), pd.DataFrame() if new is None else new
        cells = table.cells if kept is None else table.cells[np.asarray(kept)]
        if len(cells) == len(table) and new.empty:
            return
        new = new.rename(columns=lambda column: table.find(column) or column)
        new = new.loc[:, new.columns.isin(cells.columns) | (new.fillna("") != "").any()]
        rows = pd.concat([cells, new] if len(new) else [cells])
        self._tables[name] = rows.sort_index(kind="stable").fillna("").reset_index(drop=True)

    def _append(self, name: str, rows: Sequence[Mapping[str, object]], kept: Any = None) -> None:
        self._rewrite(name, kept, pd.DataFrame(rows, [np.inf] * len(rows), dtype="str"))

    def _copies(self, name: str, rows: Any, **values: Any) -> pd.DataFrame:
        """Rows of a published table by their numbers, with other values in some columns.

        The number -1 is a blank row, and the value None leaves a cell as it is.
        """
        table = self._table(name)
        copies = table.cells.reindex(rows, fill_value="").reset_index(drop=True)
        for column, own in values.items():
            found = table.find(column) or column
            copies[found] = pd.Series(list(own), dtype="str").fillna(copies.get(found, ""))
        return copies

    def write_trips(self) -> None:
        """trips.txt, stop_times.txt and all that names a trip."""
        revision, listed, table = self._revision, self._listed, self._table("trips")
        ids, trips = table.text("trip_id"), [each.trip for each in listed]
        rows = dict(zip(ids, ids.index, strict=True))
        numbers = np.array([rows.get(trip.source, -1) for trip in trips], np.int64)
        signs = dict(zip(ids, table.text("trip_headsign"), strict=True))
        has_signs = any(signs.values())

        def sign(trip: BusTrip) -> str | None:
            """A new one begins with the route's number if the old one did."""
            if not trip.headsign or (trip.source and not has_signs):
                return None
            number = f"{revision.feed.routes['short_name'][trip.route_id]} "
            return number * signs.get(trip.source, "").startswith(number) + trip.headsign

        new = self._copies(
            "trips",
            numbers,
            route_id=map(revision.feed.listed_route, trips),
            service_id=(each.service_id for each in listed),
            trip_id=(each.trip_id for each in listed),
            block_id=(trip.block_id for trip in trips),
            shape_id=(trip.shape_id for trip in trips),
            direction_id=(None if trip.source else trip.direction for trip in trips),
            trip_headsign=map(sign, trips),
        )
        new.index = pd.Index(np.where(numbers < 0, np.inf, numbers))
        self._rewrite("trips", ~ids.isin(revision.dropped), new)
        self._write_blocks()
        self._write_calls()
        self._write_frequencies()
        self._write_in_seat()
        gone = revision.dropped - {each.trip_id for each in listed}
        for name, columns in _ABOUT_TRIPS.items():
            table = self._table(name)
            names_one = pd.concat([table.text(x).isin(gone) for x in columns], axis=1).any(axis=1)
            of_trips = table.text("table_name").isin(["", "trips", "stop_times"])
            self._rewrite(name, ~(names_one & of_trips))

    def _write_blocks(self) -> None:
        """Of the trips that another bus now runs, and that are otherwise as they were."""
        table = self._table("trips")
        old = table.text("block_id")
        new = self._revision.blocks_of(table.text("trip_id"), old)
        if (new != old).any():
            self._tables["trips"] = table.cells.assign(
                **{table.find("block_id") or "block_id": new}
            )

    def _write_calls(self) -> None:
        table, calls, listed = self._table("stop_times"), self._revision.calls, self._listed
        trip, old = calls["trip"].to_numpy(), table.cells.reindex(calls["row"], fill_value="")
        old_table, published = Table("", old), self._revision.feed.published

        def of_trips(values: Iterator[object]) -> Any:
            return np.array(list(values), object)[trip]

        # A trip that has only moved keeps its blank times, which are filled in as they were.
        as_listed = of_trips(published.has_calls(each.trip) for each in listed).astype(bool)
        is_new = calls["row"].to_numpy() < 0
        was_blank = (
            old_table.text("arrival_time") + old_table.text("departure_time") == ""
        ).to_numpy()
        has_old_shape = of_trips(x.trip.shape_id in published.shapes for x in listed).astype(bool)

        def times(column: str) -> Any:
            texts = calls[column].round().map(lambda time: clock((time + self._ahead) / 60))
            return np.where(was_blank & as_listed, "", texts)

        def allowed(column: str, name: str) -> Any:
            return _only(calls[column] & (old_table.text(name) == "1").to_numpy(), "0")

        estimated = (was_blank & ~as_listed) & bool(table.find("timepoint"))
        new = self._copies(
            "stop_times",
            calls["row"],
            trip_id=of_trips(each.trip_id for each in listed),
            arrival_time=times("arrival"),
            departure_time=times("departure"),
            stop_id=self._revision.feed.stops["stop_id"].array.take(calls["stop"].to_numpy()),
            pickup_type=allowed("pickup", "pickup_type"),
            drop_off_type=allowed("drop_off", "drop_off_type"),
            stop_headsign=_only(of_trips(each.trip.headsign != "" for each in listed), ""),
            timepoint=_only(estimated, "0"),
        )
        riders, others = new.assign(_trip=trip, _turn=np.arange(len(trip))), self._passed_rows()
        others[table.find("trip_id") or "trip_id"] = [listed[at].trip_id for at in others["_trip"]]
        new = pd.concat([riders, others] if len(others) else [riders])
        new = new.sort_values("_turn", kind="stable").reset_index(drop=True)
        renumbered = new["_trip"].isin(trip[is_new])
        new.loc[renumbered, table.find("stop_sequence") or "stop_sequence"] = (
            new.groupby("_trip").cumcount() + 1
        ).astype("str")
        if along := table.find("shape_dist_traveled"):
            new.loc[new["_trip"].isin(trip[is_new | ~(has_old_shape | as_listed)]), along] = ""
        # A trip's rows stand together, where those of the trip that it comes from did.
        ids, sources = table.text("trip_id"), np.array([x.trip.source for x in listed], object)
        last_row = ids.index.to_series().groupby(ids).max()
        new.index = pd.Index(last_row.reindex(sources[new["_trip"]]).fillna(np.inf))
        self._rewrite(
            "stop_times", ~ids.isin(self._revision.dropped), new.drop(columns=["_trip", "_turn"])
        )

    def _passed_rows(self) -> pd.DataFrame:
        """The listed trips' rows that are no calls: a garage, a timing point, an area on demand.

        Each moves with the call before it, or with the first, unless the trip goes another way from
        there. `_turn` places it among the revision's calls, and `_trip` among its trips.
        """
        table, calls = self._table("stop_times"), self._revision.calls
        read = self._revision.feed.published.schedule.calls.set_index("row")
        table = table.where(table.text("trip_id").isin({x.trip.source for x in self._listed}))
        rows = pd.DataFrame({"id": table.text("trip_id"), "at": table.numbers("stop_sequence", [])})
        rows = rows.sort_values(["id", "at"])
        call = rows.index.to_series().where(rows.index.isin(read.index)).groupby(rows["id"])
        rows = pd.DataFrame({"before": call.ffill(), "after": call.bfill()})
        rows = rows[rows["before"] != rows["after"]].reset_index(names="passed")
        by_trip = calls.groupby("trip")
        calls = calls.assign(
            turn=calls.index, onward=by_trip["row"].shift(-1), due=by_trip["arrival"].shift(-1)
        )
        rows = rows.assign(row=rows["before"].fillna(rows["after"])).merge(calls, on="row")
        leads, trails = rows["before"].isna(), rows["after"].isna()
        is_first = rows["turn"].isin(by_trip.head(1).index)
        rows = rows[
            np.select([leads, trails], [is_first, rows["onward"].isna()], rows["onward"] >= 0)
        ]
        moved = rows["departure"] - read["departure"][rows["row"]].to_numpy()
        # A timing point loses its time where the next call has come nearer, lest it lie beyond.
        sooner = rows["due"] - read["arrival"].reindex(rows["after"]).to_numpy()
        passed = later(table.cells.loc[rows["passed"]], moved.to_numpy())
        is_beyond = ((sooner < moved - 1) & ~leads[rows.index]).to_numpy()
        times = map(table.find, ("arrival_time", "departure_time", "timepoint"))
        passed.loc[is_beyond, list(filter(None, times))] = ""
        turn = rows["turn"] + np.where(leads[rows.index], -0.25, 0.25)
        return passed.assign(_trip=rows["trip"].to_numpy(), _turn=turn.to_numpy())

    def _write_frequencies(self) -> None:
        table, spans = self._table("frequencies"), self._revision.spans
        # frequencies.txt times a trip's first row, which may be at the garage.
        calls = self._table("stop_times")
        calls = calls.where(calls.text("trip_id").isin(spans["trip_id"]))
        times = pd.Series(seconds(calls, "departure_time", []), calls.text("trip_id"))
        leaves = times.groupby(level=0).min()
        lead = {x.trip_id: leaves[x.trip_id] - x.trip.start for x in self._listed if x.starts}
        rows = [
            {"trip_id": trip, "start_time": clock((start + lead[trip]) / 60)}
            | {
                "end_time": clock((end + lead[trip]) / 60),
                "headway_secs": gap,
                "exact_times": int(exact),
            }
            for trip, start, end, gap, exact in spans.to_numpy()
        ]
        self._append("frequencies", rows, ~table.text("trip_id").isin(self._revision.dropped))

    def _write_in_seat(self) -> None:
        table, kinds = self._table("transfers"), {True: IN_SEAT, False: NOT_IN_SEAT}
        columns = [table.text(name) for name in ("from_trip_id", "to_trip_id", "transfer_type")]
        given = list(zip(*columns, strict=True))
        wanted = dict.fromkeys((a, b, kinds[x]) for a, b, x in self._revision.in_seat.to_numpy())
        kept = np.array([row in wanted or row[2] not in kinds.values() for row in given], bool)
        rows = [
            {"from_stop_id": self._ends["last"].get(a), "to_stop_id": self._ends["first"].get(b)}
            | {"from_trip_id": a, "to_trip_id": b, "transfer_type": kind}
            for a, b, kind in sorted(wanted.keys() - given)
        ]
        self._append("transfers", rows, kept)

    @cached_property
    def _ends(self) -> pd.DataFrame:
        """By trip id: the ids of its `first` and its `last` stop."""
        schedule = self._revision.schedule
        ends = schedule.calls.groupby("trip")["stop"].agg(["first", "last"])
        ids = schedule.stops["stop_id"].to_numpy()[ends.to_numpy()]
        return pd.DataFrame(ids, schedule.trips["trip_id"].iloc[ends.index], ends.columns)

    def write_services(self, services: Mapping[str, Dates]) -> None:
        """New services, in calendar.txt only if the feed has that."""
        by_week = len(self._table("calendar")) > 0
        for service_id, dates in services.items():
            weekly, dated = calendar_rows(service_id, dates, by_week)
            self._append("calendar", weekly)
            self._append("calendar_dates", dated)

    def write_places(self, evaluation: Evaluation) -> None:
        """The new routes, stops and shapes."""
        feed, old = self._revision.feed, self._revision.feed.published.schedule
        routes = feed.routes.drop(old.routes.index)[["short_name", "long_name"]].itertuples()
        colours = {x.route_id: x.color or palette().cycle(x.shade) for x in evaluation.routes}
        self._add_routes([route_row(key, short, long, colours[key]) for key, short, long in routes])
        stops, placed = feed.stops.iloc[len(old.stops) :], feed.published.points.placed
        # Fares go by zones, and a new stop is most likely in that of its neighbour.
        nearest = feed.published.points[placed].nearest(feed.points[stops.index.to_numpy()])[0]
        table = self._table("stops")
        zones = table.text("zone_id")[table.text("stop_id") != ""][placed].tolist() or [""]
        self._append(
            "stops",
            [
                {"stop_id": x.stop_id, "stop_name": x.stop_name, "zone_id": zones[near]}
                | {"stop_lat": f"{x.stop_lat:.6f}", "stop_lon": f"{x.stop_lon:.6f}"}
                for x, near in zip(stops.itertuples(), nearest, strict=True)
            ],
        )
        used = {each.trip.shape_id for each in self._listed}
        points = [
            {"shape_id": name, "shape_pt_lat": f"{lat:.6f}", "shape_pt_lon": f"{lon:.6f}"}
            | {"shape_pt_sequence": number}
            for name in sorted(used & feed.shapes.keys())
            for number, (lon, lat) in enumerate(feed.shapes[name].tolist(), 1)
        ]
        self._append("shapes", points)

    def _add_routes(self, routes: Sequence[Row]) -> None:
        """They are of the planner's agency, and of the network of fares, that has the most."""
        table, agencies = self._table("routes"), self._table("agency").text("agency_id")
        table = table.where(table.text("agency_id").isin(self._agencies) | (not self._agencies))
        usual = {
            "agency_id": next(iter([*table.text("agency_id").mode(), *agencies]), ""),
            "network_id": next(iter(table.text("network_id").mode()), ""),
        }
        self._append("routes", [usual | row for row in routes])

    def write_zones(self, evaluation: Evaluation) -> None:
        """The open zones. They replace any that this product wrote into the feed."""
        areas, feed = read_areas(self._feed).get("features", []), self._revision.feed
        ours, calls = [area.get("id") for area in areas if hub_of(area)], self._table("stop_times")
        if not ours and not evaluation.zones and not evaluation.design.hubs:
            return
        # A zone's route and its one trip have the same id.
        keys = calls.text("trip_id")[calls.text("location_id").isin(ours)]
        for name, column in (
            ("routes", "route_id"),
            ("trips", "trip_id"),
            ("stop_times", "trip_id"),
        ):
            self._rewrite(name, ~self._table(name).text(column).isin(keys))
        others = [area for area in areas if not hub_of(area)]
        taken = {area.get("id") for area in others} | feed.calendar.service_ids
        for name in ("stop", "route", "trip", "booking_rule", "location_group"):
            taken |= set(self._table(f"{name}s").text(f"{name}_id"))
        service_id, start = (
            unlike("on-demand", taken),
            evaluation.scenario.settings.today.start_minute + self._ahead / 60,
        )
        zones = flex_zones(evaluation, service_id, start, taken, others)
        self._add_routes(zones.rows.pop("routes"))
        for name, rows in zones.rows.items():
            self._append(name, rows)
        dates = feed.calendar.dates_of_kinds(shuttle_days(evaluation.scenario))
        self.write_services({service_id: dates | feed.day})
        self._more[LOCATIONS] = zones.locations


def _only(where: Any, value: Any) -> Any:
    """A column for `_copies` that has this value in some rows, and leaves the others."""
    return np.where(where, value, np.array(None))
