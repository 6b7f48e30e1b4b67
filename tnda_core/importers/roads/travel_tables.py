"""Road times that the agency has: tables of pairs or links, OMX skims, and congested times."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tnda_core import limits
from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.errors import Fault, InputError
from tnda_core.importers.demand.matrices import read_matrix
from tnda_core.importers.demand.step import StopsAndTrips
from tnda_core.importers.inputs import Input
from tnda_core.importers.reading import Reader
from tnda_core.importers.roles import END_IDS, END_POINTS, SHAPEFILE_LETTERS, plain, words
from tnda_core.roads.routing import Edges, Joins, StreetRouter
from tnda_core.roads.travel import NO_ROUTE_WORDS, marks_no_route, wrongly_negative
from tnda_core.tables.coordinates import Points, great_circle_km
from tnda_core.tables.gis import is_layer
from tnda_core.tables.omx import is_omx, open_omx
from tnda_core.tables.table import Table, duplicate_faults, quoted, respellings, unknown_id_faults

_KM = {"km": 1.0, "mile": 1.609344, "metre": 0.001, "foot": 0.0003048}
_MINUTES = {"minute": 1.0, "second": 1 / 60, "hour": 60.0}
_UNIT_NAMES = {
    "km": ("km", "kilometres", "kilometers"),
    "mile": ("mile", "miles", "mi"),
    "metre": ("metres", "meters", "m"),
    "foot": ("feet", "ft"),
    "minute": ("minutes", "mins", "min"),
    "second": ("seconds", "secs", "sec", "s"),
    "hour": ("hours", "hrs", "hr", "h"),
}
_MEASURES = ("distance", "duration")
_SLOWEST_KMH, _FASTEST_KMH = 3, 200

# What travel models and OSMnx call the ends of a link. In another table these could be ids.
_LINK_ENDS = (("a", "b"), ("a_node", "b_node"), ("u", "v"), ("init_node", "term_node"))
_TWO_WAY = ("0", "no", "false", "f", "n")
# A network's links have about three rows a node, where a table has one for each hub or more.
_MOST_LINKS_A_NODE = 6


class _Rows(NamedTuple):
    """A file's pairs, with their values in its own units."""

    columns: dict[str, str]
    ids: pd.Index
    pairs: pd.Index
    """from x the number of ids + to"""
    distance: Floats
    duration: Floats


@dataclass(frozen=True, eq=False)
class TravelTable:
    """The pairs that a file gives a time for. Their km are NaN where it gives none."""

    row_of_stop: Ints
    """For each stop, its own or its zone's place among the table's ids; -1 if it has none."""
    width: int
    pairs: pd.Index
    """from x width + to"""
    km: Floats
    minutes: Floats
    are_links: bool = False
    """Whether the rows are pieces of road, to be joined into routes."""
    rows_stand: bool = True
    """Whether a pair with a row keeps it, even where a route over other rows is faster."""

    def between(self, starts: Ints, ends: Ints) -> tuple[Floats, Floats]:
        """For pairs of stops by position; NaN where the table has no value."""
        first, last = self.row_of_stop[starts], self.row_of_stop[ends]
        # A zone's value to itself says nothing of two stops in it.
        asked = np.flatnonzero((first >= 0) & (last >= 0) & (first != last))
        km, minutes = np.full((2, len(starts)), np.nan)
        if self.are_links:
            tails, heads = np.divmod(self.pairs.to_numpy(), self.width)
            edges = Edges(tails, heads, self.km, self.minutes)
            joins = Joins.at_nodes(np.arange(self.width), np.zeros(self.width))
            router = StreetRouter(edges, self.width, joins)
            km[asked], minutes[asked] = router.between(first[asked], last[asked])
        if self.rows_stand:
            at = self.pairs.get_indexer(first[asked] * self.width + last[asked])
            asked, at = asked[at >= 0], at[at >= 0]
            km[asked], minutes[asked] = self.km[at], self.minutes[at]
        return km, minutes


def read_travel(path: Path, demand: StopsAndTrips, alias: pd.Series, reader: Reader) -> TravelTable:
    """The file of `--travel`. `alias` gives the stop that stands for each id of the stop files."""
    options = reader.recipe
    if options.travel_between == "zones" and demand.zones is None:
        raise InputError(Fault("There are no zones.", "Give them (--zones).", path.name))
    if options.travel_between is None and demand.zones is not None:
        problem = "Its ids may be those of stops or of zones."
        raise InputError(Fault(problem, "Say which (--travel-between).", path.name))
    zones = demand.zones if options.travel_between == "zones" else None
    known, what = (
        (zones.ids, "zone") if zones else (alias.index.union(demand.stops["stop_id"]), "stop")
    )
    rows = _from_omx(path, reader) if is_omx(path) else _from_table(path, known, reader)
    # The id of a junction is no stop's, however like one it looks.
    meant = {} if rows.ids.isin(known).any() else respellings(rows.ids, known)
    if (respelt := pd.Index([meant.get(id_, id_) for id_ in rows.ids], dtype="str")).is_unique:
        rows = rows._replace(ids=respelt)
    ids, report, stops = rows.ids, reader.report, Points.of(demand.stops)
    listed = Table.from_frame(pd.DataFrame({"id": ids}), path.name)
    unknown = unknown_id_faults(listed, "id", known, f"a known {what}", "Check the ids.")
    if unknown and ids.isin(known).sum() < 2:
        # The rows of `listed` are not those of the file.
        raise InputError(Fault(unknown[0].problem, unknown[0].remedy, path.name))
    if zones:
        row_of_stop = np.full(len(stops), -1)
        stop, zone = zones.holding(stops, np.inf)
        row_of_stop[stop] = ids.get_indexer(zones.ids[zone])
    else:
        row_of_stop = _rows_of_stops(demand.stops["stop_id"], ids, alias)
    first, last = np.divmod(rows.pairs.to_numpy(), len(ids))
    places = pd.DataFrame({"lat": stops.lat, "lon": stops.lon}).groupby(row_of_stop).median()
    lat, lon = places.reindex(range(len(ids))).to_numpy().T
    straight_km = great_circle_km(lat[first], lon[first], lat[last], lon[last])
    km, minutes = _km_and_minutes(rows, straight_km, first != last, path.name, reader)
    timed = ~np.isnan(minutes) & (first != last)
    table = TravelTable(row_of_stop, len(ids), rows.pairs[timed], km[timed], minutes[timed])
    if options.travel_links:
        if not table.pairs.isin(last * len(ids) + first).any():
            report.warnings.append(
                f"{path.name}: No link has a row for the way back. Each serves one direction only."
            )
        return replace(table, are_links=True, rows_stand=False)
    if _fills_own_gaps(replace(table, pairs=rows.pairs, km=km, minutes=np.ones(len(km)))):
        # Streets say more of a missing pair than a guess does, and links carry no marks.
        streets = options.roads or options.roads_place or options.roads_area
        unmarked = timed[first != last].all()
        if (
            not streets
            and unmarked
            and _join_neighbours(Points(lat, lon), first[timed], last[timed])
        ):
            report.warnings.append(
                f"{path.name}: its rows join only neighbours, so they were taken for the links of "
                "a road network (--travel-links). A pair with no row takes the fastest route over "
                "them."
            )
            return replace(table, are_links=True)
        report.warnings.append(
            f"{path.name}: Its rows are not joined into routes. If they are the links of a road "
            "network, say so (--travel-links)."
        )
    if unknown:
        report.warnings.append(
            f"{path.name}: {(~ids.isin(known)).sum():,} ids were passed over. {unknown[0].problem}"
        )
    return table


def _fills_own_gaps(table: TravelTable) -> bool:
    """Whether a table is as sparse as a network, and its rows join some stops that have none."""
    if not 0 < len(table.pairs) <= _MOST_LINKS_A_NODE * table.width:
        return False
    some = np.flatnonzero(table.row_of_stop >= 0)[:20]
    pairs = np.repeat(some, len(some)), np.tile(some, len(some))
    listed, joined = (replace(table, are_links=links).between(*pairs)[1] for links in (False, True))
    return bool((np.isnan(listed) & ~np.isnan(joined)).any())


def _join_neighbours(places: Points, first: Ints, last: Ints) -> bool:
    """Whether most rows pass no other place, unlike those from every stop to a few hubs."""
    starts, ends = places[first], places[last]
    middles = Points((starts.lat + ends.lat) / 2, (starts.lon + ends.lon) / 2)
    half_metres = 500 * great_circle_km(starts.lat, starts.lon, ends.lat, ends.lon)
    passing = places[places.placed].nearest(middles)[1] < 0.8 * half_metres
    return bool(passing.mean() <= 0.25)


def _km_and_minutes(
    rows: _Rows, straight_km: Floats, moving: Bools, file: str, reader: Reader
) -> tuple[Floats, Floats]:
    """Both are NaN where the file marks no route. `straight_km` is NaN for ids with no place."""
    options, report = reader.recipe, reader.report
    distance_name = rows.columns.get("distance")
    distance_unit = options.distance_unit or _unit(distance_name or "km", _KM)
    if distance_unit is None:
        problem = f"The name {quoted(distance_name)} does not say the unit of the distances."
        raise InputError(Fault(problem, "Choose km, mile or metre (--distance-unit).", file))
    stated = options.duration_unit or _unit(rows.columns["duration"], _MINUTES)
    duration_unit = stated or "minute"
    with np.errstate(over="ignore"):
        km, minutes = rows.distance * _KM[distance_unit], rows.duration * _MINUTES[duration_unit]
    units = f"{distance_unit} and {duration_unit}s" if distance_name else f"{duration_unit}s"
    no_route = marks_no_route(km, minutes, straight_km, (rows.distance, rows.duration))
    km[no_route] = minutes[no_route] = np.nan
    length = np.where(np.isnan(km), straight_km, km)
    # A wrong unit is off by a factor of 60 or 1,000, which no road speed survives.
    if (measured := (length > 0) & (minutes > 0)).any():
        kmh = 60 * np.median(length[measured]) / np.median(minutes[measured])
        if not _SLOWEST_KMH <= kmh <= _FASTEST_KMH:
            problem = f"Read in {units}, the table's usual speed is {kmh:,.1f} km/h."
            doubt = Fault(problem, "Check the units (--distance-unit, --duration-unit).", file)
            if not stated:
                raise InputError(doubt)
            report.warnings.append(str(doubt))
    what = "links" if options.travel_links else f"pairs of {options.travel_between or 'stops'}"
    report.notes.append(f"{file}: {len(km):,} {what}, in {units}.")
    if (marked := no_route & moving).any():
        ends = rows.ids[list(divmod(rows.pairs[int(marked.argmax())], len(rows.ids)))]
        report.warnings.append(
            f"{file}: passed over {what} with a blank, a zero or another mark for no route: "
            f"{marked.sum():,}, the first from {quoted(ends[0])} to {quoted(ends[1])}."
        )
    if unmeasured := np.count_nonzero(np.isnan(km) & ~no_route & moving):
        report.notes.append(
            f"{file}: {unmeasured:,} {what} have a time but no distance. Distances come from the "
            "streets, or else are estimated from straight lines."
        )
    return km, minutes


def _unit(header: str, units: dict[str, float]) -> str | None:
    """The unit that ends a header, as in time_s, or else begins it, as in km_by_road."""
    first, *_, last = 2 * (words(header) or [""])
    named = [(unit, name) for unit in units for name in _UNIT_NAMES[unit]]
    found = [unit for unit, name in named if name == last]
    # Very short names also end other words, and a leading "min" is the least.
    long = [(unit, name) for unit, name in named if len(name) > 2 or name in ("km", "hr")]
    found += [unit for unit, name in long if plain(header).endswith(name)]
    found += [unit for unit, name in long if name == first != "min"]
    return next(iter(found), None)


def _rows_of_stops(stops: pd.Series, ids: pd.Index, alias: pd.Series) -> Ints:
    """A stop's own row, or else that of a platform or stop that it stands for."""
    stands_for = pd.Series(np.arange(len(ids)), alias.reindex(ids).to_numpy())
    borrowed = stands_for[~stands_for.index.duplicated()].reindex(stops, fill_value=-1)
    own = ids.get_indexer(stops)
    return np.where(own >= 0, own, borrowed)


def open_travel(path: Path, known: pd.Index, reader: Reader) -> Input:
    """A table of pairs, or a matrix of times between the `known` ids, with the roles it needs."""
    roles = (*END_IDS, *_MEASURES)
    if is_layer(path):
        source = reader.read(path, "travel", roles)
    else:
        table = reader.table(path, "travel", roles)
        matrix = read_matrix(table, known, reader.report, cells_are="duration")
        source = reader.assign(path, table, roles) if matrix is None else matrix
    if reader.recipe.travel_links and not any(map(source.has, END_IDS)):
        named = ([source.table.find(name) for name in ends] for ends in _LINK_ENDS)
        for end, header in zip(END_IDS, next(filter(all, named), ()), strict=False):
            source.columns[end] = reader.report.files[-1].columns[end] = str(header)
    source.require(*END_IDS, "duration")
    if source.shapes is not None and not reader.recipe.distance_unit:
        header = source.columns.get("distance", "")
        if len(header) == SHAPEFILE_LETTERS and words(header)[-1:] == ["m"]:
            problem = f"The name {quoted(header)} may have been cut from miles or from metres."
            raise InputError(Fault(problem, "Choose the unit (--distance-unit).", path.name))
    return source


def _from_table(path: Path, known: pd.Index, reader: Reader) -> _Rows:
    source, options = open_travel(path, known, reader), reader.recipe
    faults: list[Fault] = []
    distance, duration = (_measure(source, role, faults) for role in _MEASURES)
    codes, ids = pd.concat([source.text(end) for end in END_IDS]).factorize()
    pairs = codes[: len(source)] * len(ids) + codes[len(source) :]
    first = ~pd.DataFrame({"pair": pairs, "km": distance, "time": duration}).duplicated().to_numpy()
    ends = [source.columns[end] for end in END_IDS]
    if options.travel_links:  # Two roads may join the same two nodes, but a blank is no node.
        for end in ends:
            blank = source.table.text(end) == ""
            faults += source.table.faults(blank, f"{end} is missing.", "Fill it in.")
    else:
        faults += duplicate_faults(source.table.where(first), ends, "The two disagree: keep one.")
        first &= ~pd.Index(pairs).duplicated()
    reader.done(source, faults)
    rows, pairs = np.flatnonzero(first), pairs[first]
    if options.travel_links and (column := source.table.find("oneway", "directed")):
        both = source.table.text(column).str.lower().isin(_TWO_WAY).to_numpy()[rows]
        tails, heads = np.divmod(pairs[both], len(ids))
        rows, pairs = np.append(rows, rows[both]), np.append(pairs, heads * len(ids) + tails)
    return _Rows(source.columns, ids, pd.Index(pairs), distance[rows], duration[rows])


def _measure(source: Input, role: str, faults: list[Fault]) -> Floats:
    """A column's numbers, with NaN for a blank and infinity for a word that means no route."""
    if not source.has(role):
        return np.full(len(source), np.nan)
    table, column = source.table, source.columns[role]
    worded = table.text(column).str.fullmatch(NO_ROUTE_WORDS, case=False).to_numpy(bool)
    values = np.full(len(source), np.inf)
    numbered = replace(table, cells=table.cells[~worded]) if worded.any() else table
    values[~worded] = numbered.numbers(column, faults)
    remedy = "It must be 0 or more, or -1 for no route."
    faults += table.cell_faults(wrongly_negative(values), column, "is negative", remedy)
    return values


def _from_omx(path: Path, reader: Reader) -> _Rows:
    with open_omx(path) as omx:
        columns = reader.columns(path.name, omx.contents, (*_MEASURES, "zone_id"))
        matrices = {role: name for role, name in columns.items() if name in omx.matrices}
        names = Table(path.name, pd.DataFrame(columns=list(omx.matrices)))
        Input(names, matrices).require("duration")
        ids, across = (omx.ids(axis, columns.get("zone_id")) for axis in (0, 1))
        duration = omx.matrix(matrices["duration"]).ravel()
        distance = np.full(len(duration), np.nan)
        if "distance" in matrices:
            distance = omx.matrix(matrices["distance"]).ravel()
    if not ids.equals(across) or not len(ids):
        problem = "The rows and the columns of the skims are not the same places."
        raise InputError(Fault(problem, "Export square skims.", path.name))
    if (negative := wrongly_negative(distance) | wrongly_negative(duration)).any():
        remedy = "Correct it, or declare it as the matrix's NA value."
        row = int(negative.argmax()) // len(ids) + 1
        raise InputError(Fault("A distance or time is negative.", remedy, path.name, row))
    return _Rows(matrices, ids, pd.RangeIndex(len(ids) ** 2), distance, duration)


MAX_QUERY_POINTS = 5_000
_MOST_RATIO = 15  # Seconds or hours taken for minutes are off by 60.
_CONGESTION_ROLES = (*END_POINTS, *END_IDS, "free_minutes", "congested_minutes")

FreeFlow = Callable[[Points, Ints, Ints], Floats]
"""The minutes between pairs of the points, by position."""


@dataclass(frozen=True, eq=False)
class Congestion:
    ratio: Floats
    """[point, point]: congested over free-flow time; NaN where the file gives none."""
    point_of_stop: Ints
    neighbour: Ints
    """The query point nearest to each."""

    def between(self, starts: Ints, ends: Ints) -> Floats:
        """The ratio between the query points nearest to two stops. If that is one point, the
        ratio from it to its nearest neighbour."""
        first, last = self.point_of_stop[starts], self.point_of_stop[ends]
        return self.ratio[first, np.where(first == last, self.neighbour[first], last)]


def open_congestion(path: Path, reader: Reader) -> Input:
    """The file of `--congestion-points`, with the roles that it needs."""
    source = reader.read(path, "congestion_points", _CONGESTION_ROLES)
    source.require(*(END_POINTS if source.has(*END_POINTS) else END_IDS), "congested_minutes")
    return source


def read_congestion(
    path: Path, stops: pd.DataFrame, alias: pd.Series, free_flow: FreeFlow, reader: Reader
) -> Congestion:
    source = open_congestion(path, reader)
    faults: list[Fault] = []
    congested = source.amounts("congested_minutes", faults, required=True)
    free = source.amounts("free_minutes", faults)
    ends = [_end(source, end, stops, alias, faults) for end in END_IDS]
    reader.done(source, faults)
    table, every = source.table, np.concatenate([np.column_stack([e.lat, e.lon]) for e in ends])
    remedy = "Fill it in, or remove the row."
    faults += table.faults(~(ends[0].placed & ends[1].placed), "An end has no position.", remedy)
    reader.done(source, faults)

    distinct, codes = np.unique(every, axis=0, return_inverse=True)
    limits.check_count(len(distinct), MAX_QUERY_POINTS, "query points", path.name)
    points, (first, last) = Points(*distinct.T), codes.reshape(2, -1)
    blank, moving = np.isnan(free), first != last
    free[blank] = free_flow(points, first[blank], last[blank])
    remedy = "Give a time above 0."
    faults += table.faults(moving & (free * congested == 0), "The time is zero.", remedy)
    if not moving.any():
        faults.append(Fault("No row joins two points.", "Give two or more.", path.name))
    reader.done(source, faults)
    pairs = pd.DataFrame({"first": first, "last": last, "congested": congested, "free": free})
    pairs = pairs[moving].groupby(["first", "last"], as_index=False).sum()
    ratio = np.full((len(points), len(points)), np.nan)
    ratio[pairs["first"], pairs["last"]] = pairs["congested"] / pairs["free"]
    if not 1 / _MOST_RATIO <= (usual := np.nanmedian(ratio)) <= _MOST_RATIO:
        problem = f"The congested times are usually {usual:,.2f} times the free-flow times."
        raise InputError(Fault(problem, "Give both in minutes.", path.name))
    reader.report.notes.append(
        f"{path.name}: {len(points):,} query points, between which times grow by a factor of "
        f"{np.nanmin(ratio):.2f} to {np.nanmax(ratio):.2f}."
    )
    return Congestion(ratio, points.nearest(Points.of(stops))[0], points.nearest(points, rank=2)[0])


def _end(
    source: Input, end: str, stops: pd.DataFrame, alias: pd.Series, faults: list[Fault]
) -> Points:
    if source.has(*END_POINTS):
        return source.points(faults, (f"{end}_lat", f"{end}_lon"), near=Points.of(stops))
    column = source.columns[end]
    faults += unknown_id_faults(source.table, column, alias.index, "a known stop", "Correct it.")
    return Points.of(stops.set_index("stop_id").reindex(source.text(end).map(alias)))
