"""The stops of each file, made into one set, and then into fewer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from tnda_core import limits
from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.errors import Fault, refuse
from tnda_core.gtfs.feed import Feed, dangling
from tnda_core.gtfs.merging import id_prefixes
from tnda_core.gtfs.service import SAME_STOP_METRES
from tnda_core.gtfs.tables import stations_of
from tnda_core.importers.inputs import Input
from tnda_core.importers.reading import Reader
from tnda_core.importers.report import Account, StepReport
from tnda_core.importers.roles import POINT, SIZES
from tnda_core.scenario.schema import swapped_stops
from tnda_core.tables.coordinates import Points, great_circle_km
from tnda_core.tables.table import duplicate_faults, quoted

STOP_COLUMNS = ["stop_id", "stop_name", "stop_lat", "stop_lon", "weight"]
_ROLES = ("stop_id", "stop_name", *POINT, "weight", *SIZES)
_GTFS_COLUMNS = {
    "stop_id": "stop_id",
    "stop_name": "stop_name",
    "lat": "stop_lat",
    "lon": "stop_lon",
}
_NOT_FOR_BOARDING = (2, 3, 4)  # GTFS: entrances, nodes of a pathway, parts of a platform
# A station is listed with its platforms and entrances.
_MOST_ROWS = 3 * limits.MAX_STOPS


@dataclass(frozen=True, eq=False)
class StopSet:
    """Stops, with platforms folded into their stations."""

    name: str
    stops: pd.DataFrame
    alias: pd.Series
    """For each id of the file, the stop that stands for it; "" if it has no position."""

    def only(self, ids: pd.Series) -> Self:
        """The set without any but these stops."""
        stops = self.stops[self.stops["stop_id"].isin(ids)]
        return type(self)(self.name, stops, self.alias[self.alias.isin(ids)])


NO_STOPS = StopSet(
    "",
    pd.DataFrame(columns=STOP_COLUMNS, dtype=float).astype({"stop_id": "str", "stop_name": "str"}),
    pd.Series(index=pd.Index([], dtype="str"), dtype="str"),
)


def file_stops(path: Path, reader: Reader) -> StopSet:
    """The stops of a table or map layer."""
    source = reader.read(path, "stops", _ROLES, max_rows=_MOST_ROWS)
    return _stop_set(path.name, source, reader, reader.report.account("stops"))


def feed_stops(feed: Feed, reader: Reader, account: Account) -> StopSet:
    """The stops of a feed, counted in `account`."""
    table = feed.table("stops", "stop_id", "stop_lat", "stop_lon", max_rows=_MOST_ROWS)
    return _stop_set(feed.name, Input(table, _GTFS_COLUMNS), reader, account)


def _stop_set(name: str, source: Input, reader: Reader, account: Account) -> StopSet:
    source.require("stop_id")
    table, ids = source.table, source.text("stop_id")
    faults: list[Fault] = table.faults(ids == "", "The stop has no id.", "Fill it in.")
    faults += duplicate_faults(table, [source.columns["stop_id"]], "Give each stop its own id.")
    points = source.points(faults)
    weight = np.nan_to_num(source.amounts("weight", faults), nan=float(not source.has("weight")))
    reader.done(source, faults)

    values = (ids.array, source.text("stop_name").array, points.lat, points.lon, weight)
    stops = pd.DataFrame(dict(zip(STOP_COLUMNS, values, strict=True))).set_axis(pd.Index(ids))
    reader.report.warnings += dangling(table, "parent_station", ids, "the file", "stand alone")
    station = stations_of(ids, table.text("parent_station")).set_axis(stops.index)
    boarding = ~np.isin(table.numbers("location_type", []), _NOT_FOR_BOARDING)
    position = ["stop_lat", "stop_lon"]
    stops[position] = stops[position].fillna(stops[position][boarding].groupby(station).mean())
    folded = boarding & (station != stops["stop_id"])
    unplaced = boarding & ~folded & stops["stop_lat"].isna()
    for size, counts in _people(source, reader.report).items():
        stops[size] = pd.Series(counts, stops.index).groupby(station).sum()
    stops = stops[boarding & ~folded & ~unplaced]

    account.read += len(table)
    account.drop("entrances and other points where nobody boards", (~boarding).sum())
    account.drop("platforms that their station stands for", folded.sum())
    account.drop("no coordinates, or at 0,0", unplaced.sum())
    alias = station.where(station.isin(stops["stop_id"]), "")
    return StopSet(name, stops.reset_index(drop=True), alias.rename_axis(None))


def _people(source: Input, report: StepReport) -> dict[str, Floats]:
    """The file's population and jobs. They change no design, so a bad column only warns."""
    found = {}
    for size in filter(source.has, SIZES):
        faults: list[Fault] = []
        counts = source.amounts(size, faults)
        if faults:
            report.warnings.append(str(replace(faults[0], remedy="The column was left out.")))
        elif not np.isnan(counts).all():
            found[size] = counts
    return found


SAME_STATION_METRES = 200


def combine(sets: Sequence[StopSet], report: StepReport) -> tuple[StopSet, list[pd.Series]]:
    """All the stops, and for each set the new id of each of its own.

    One id at one place is one stop. An id that files use for different places is prefixed with
    the file's name in each of them, so that a trip that names it cannot reach the wrong one.
    """
    for earlier, later in combinations(sets, 2):
        known = earlier.stops[["stop_lon", "stop_lat"]].to_numpy(float)
        refuse(swapped_stops(later.stops, known, f"those of {earlier.name}", later.name))
    every = pd.concat(
        [part.stops.assign(part=at) for at, part in enumerate(sets)], ignore_index=True
    )
    old = every["stop_id"]
    here, first = Points.of(every), Points.of(every.groupby("stop_id").transform("first"))
    apart = 1000 * great_circle_km(here.lat, here.lon, first.lat, first.lon) > SAME_STOP_METRES
    clashing = old.isin(old[apart])
    prefixes = id_prefixes([part.name for part in sets])
    new = old.mask(clashing, every["part"].map(prefixes.__getitem__).astype("str") + old)
    if clashing.any():
        report.warnings.append(
            f"{old[clashing].nunique():,} stop ids stand for different places in different files, "
            f"and now begin with the file's name, as in {quoted(new[clashing].iloc[0])}."
        )
    renames = [new.set_axis(old)[(every["part"] == at).to_numpy()] for at in range(len(sets))]
    aliases = [
        part.alias.map(rename).fillna("") for part, rename in zip(sets, renames, strict=True)
    ]
    alias = pd.concat([new.set_axis(new), *aliases]).rename_axis(None)
    meanings = alias[alias != ""].groupby(level=0).nunique()
    alias = alias[~alias.index.isin(meanings.index[meanings > 1]) | (alias.index == alias)]
    sizes = {size: every[size].groupby(new).transform("max") for size in SIZES if size in every}
    stops = every.assign(stop_id=new, **sizes).fillna(dict.fromkeys(sizes, 0))
    stops = stops.drop_duplicates("stop_id").drop(columns="part")
    report.account("stops").drop("listed in more than one file", len(every) - len(stops))
    return StopSet("", stops.reset_index(drop=True), alias[~alias.index.duplicated()]), renames


def same_stations(stops: pd.DataFrame, calls: pd.DataFrame) -> Ints:
    """For each stop, the one it joins, where a feed gives a station's parts no parent.

    `calls` are the backbone's in order: feed, trip, stop_id, line and is_bus. Near stops are one
    station if they have one name or almost one place. They are too if they face each other across
    a street: both are on one line or on bus lines, and no trip runs from one to the other.
    """
    at = pd.Index(stops["stop_id"]).get_indexer(pd.Index(calls["stop_id"]))
    same_trip = (calls[["feed", "trip"]].diff() == 0).all(axis="columns").to_numpy()[1:]
    in_turn = {*zip(at[:-1][same_trip], at[1:][same_trip], strict=True)}
    lines = calls["line"].mask(calls["is_bus"], "").groupby(at).agg(set)
    stations, names = np.unique(at), stops["stop_name"].str.casefold().to_numpy()
    points = Points.of(stops)[stations]
    pairs = []
    for one, a in enumerate(stations):
        near = points.around(one, SAME_STATION_METRES)
        metres = points[np.array([one])].nearest(points[np.array(near)])[1]
        for b, apart in zip(stations[near], metres, strict=True):
            facing = lines[a] & lines[b] and in_turn.isdisjoint([(a, b), (b, a)])
            if facing or apart <= SAME_STOP_METRES or (names[a] and names[a] == names[b]):
                pairs.append((apart, a, b))
    alike, joins = {(a, b) for _, a, b in pairs}, np.arange(len(stops))
    # The nearest join first, and only if all are alike, so that a station never creeps up a street.
    for _, a, b in sorted(pairs):
        both = stations[np.isin(joins[stations], joins[[a, b]])]
        if alike.issuperset(combinations(both, 2)):
            joins[both] = both[0]
    return joins


def clusters(stops: pd.DataFrame, kept: Bools, priority: Floats, metres: float) -> Ints:
    """For each stop, the nearest centre. `kept` stops are centres, then others by `priority`."""
    points = Points.of(stops)
    centres = np.union1d(np.flatnonzero(kept), points.spaced(priority, metres, points[kept]))
    joins = centres[points[centres].nearest(points)[0]]
    joins[centres] = centres
    return joins


def merge(whole: StopSet, joins: Ints) -> StopSet:
    """The set in which each stop has joined the one at its position in `joins`."""
    ids = whole.stops["stop_id"]
    summed = (name for name in ("weight", *SIZES) if name in whole.stops)
    totals = {name: np.bincount(joins, whole.stops[name], len(ids)) for name in summed}
    stops = whole.stops.assign(**totals)[joins == np.arange(len(ids))]
    alias = whole.alias.map(ids.iloc[joins].set_axis(ids)).fillna("")
    return StopSet(whole.name, stops.reset_index(drop=True), alias)
