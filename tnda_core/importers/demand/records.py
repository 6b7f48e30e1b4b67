"""One file of trips, in any of its forms, as draft trips. Riders leave them only with a reason."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnda_core.arrays import Bools, Ints
from tnda_core.changes.times import time_text
from tnda_core.errors import Fault, refuse
from tnda_core.importers.demand import matrices
from tnda_core.importers.demand.filters import (
    Span,
    Starts,
    read_starts,
    span_of,
    unread_days,
    unwanted_rows,
)
from tnda_core.importers.demand.kinds import (
    OTHER_MODE,
    count_riders,
    expansion_factors,
    own_traits,
    read_traits,
)
from tnda_core.importers.demand.zones import Spreader
from tnda_core.importers.inputs import Input
from tnda_core.importers.network.step import StopsAndBackbone
from tnda_core.importers.options import DAY, Filter, Group, Window
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import Account
from tnda_core.importers.roles import END_IDS, END_POINTS, TRAITS, counts_riders, plain
from tnda_core.scenario.markets import MARKET
from tnda_core.scenario.periods import PERIODS, TIMING
from tnda_core.scenario.schema import read_back
from tnda_core.tables.coordinates import Points
from tnda_core.tables.gis import is_layer
from tnda_core.tables.omx import is_omx
from tnda_core.tables.table import quoted, respellings, unknown_id_faults

TRIP_COLUMNS = [*END_IDS, "riders", "kind", *TRAITS, "group"]
PLACING_COLUMNS = [*END_POINTS, "origin_label", "destination_label"]
"""Where each end is, and what to call a stop that is added there."""
DRAFT_COLUMNS = [*TRIP_COLUMNS, *PLACING_COLUMNS]
"""In a draft, a blank id is still to be found from the coordinates, a blank kind from a share."""

NO_POSITION = "an end is blank, has no coordinates or is at 0,0"


def drop(
    trips: pd.DataFrame, which: Bools | pd.Series, reason: str, riders: Account
) -> pd.DataFrame:
    """The trips without `which`, whose riders go into the account under `reason`."""
    riders.drop(reason, trips["riders"][which].sum())
    return trips[~which]


_ROLES = (
    *END_POINTS,
    *END_IDS,
    "core_riders",
    "latent_riders",
    "riders",
    "kind",
    "time",
    "date",
    "group",
    *TRAITS,
)
# A spreadsheet takes the leading zero off the blocks of the first states.
_CENSUS_BLOCK = "[0-9]{14,15}"
_SIDES = {"origin": ("origin", "from", "start"), "destination": ("destination", "to", "end")}
_LONG_PERIOD_HOURS = 6
_DAY_START = 3 * 3600
"""Trips in the small hours belong to the day before, unless a window says otherwise."""


def open_trips(path: Path, option: str, known: pd.Index, reader: Reader) -> Input:
    """A file of trips in any form, with all the roles that it needs.

    `known` are the ids of the zones, or of the stops if there are no zones.
    """
    recipe = reader.recipe
    if is_omx(path):
        source = matrices.from_omx(path, [Group.parse(text).name for text in recipe.group], reader)
    elif is_layer(path):
        source = replace(reader.read(path, option, _ROLES), shapes=None, crs=recipe.trips_crs)
    else:
        table = read_back(reader.table(path, option, _ROLES), known)
        matrix = matrices.read_matrix(table, known, reader.report)
        source = reader.assign(path, table, _ROLES, recipe.trips_crs) if matrix is None else matrix
        source = matrices.without_total(source, known, reader.report)
    ends = END_POINTS if _is_by_point(source, recipe) else END_IDS
    source.require(*ends, *(["time"] if recipe.trips_window else []))
    return source


def _is_by_point(source: Input, options: Recipe) -> bool:
    return not (options.zones and source.has(*END_IDS)) and any(map(source.has, END_POINTS))


def _names_periods(header: str, *, dated: bool, timed: bool) -> bool:
    """Whether a column tells days or hours apart, where no dates or window have seen to that."""
    days = "(service|travel)?day(type|ofweek|name)?|dow|weekday|week|month|year|season"
    hours = "(time)?(period|band)|timeofday|tod|daypart|(start|departure)?hour(ofday)?"
    return any(
        re.fullmatch(pattern, plain(header))
        for pattern, seen_to in ((days, dated), (hours, timed))
        if not seen_to
    )


def _timing_column(source: Input) -> str:
    """A column of periods serves too, if it names the day's own."""
    table, periods = source.table, source.table.find("period")
    if periods and not table.find(TIMING) and table.text(periods).str.lower().isin(PERIODS).all():
        return periods
    return TIMING


def _timings(source: Input, starts: Starts) -> NDArray[np.object_]:
    """The file's own, or else the half hour in which each record starts, or else a blank."""
    seconds = starts.seconds + DAY * (starts.seconds < _DAY_START)
    halves = (
        pd.Series(seconds // 1800 * 1800)
        .map(time_text, na_action="ignore")
        .astype("str")
        .fillna("")
    )
    own = source.table.text(_timing_column(source)).to_numpy(object)
    return np.where(own == "", halves.to_numpy(object), own)


@dataclass(frozen=True)
class TripReader:
    """Reads the files of trips one by one, and keeps the account of their riders."""

    options: Recipe
    network: StopsAndBackbone
    spreader: Spreader | None
    reader: Reader
    spans: list[Span] = field(default_factory=list)
    """The dates of each file that was read."""
    keeps_zones: bool = False
    """Whether flows are left unspread, with their `origin_zone` and `destination_zone`."""

    def read(self) -> Iterator[pd.DataFrame]:
        """The draft trips of each of the recipe's files, but for copies."""
        known = self.spreader.zones.ids if self.spreader else self.network.alias.index
        files = {"": self.options.trips, "core": self.options.core, "latent": self.options.latent}
        of_other_kinds: list[Input] = []
        for kind, paths in files.items():
            sources: list[Input] = []
            for path in paths:
                source = open_trips(path, kind or "trips", known, self.reader)
                if self.reader.repeats(source, sources):
                    continue
                sources.append(source)
                # Nothing says which kind is meant, unless the file has a column for each.
                if source.has("riders") or not source.has(f"{kind}_riders"):
                    so = f"its riders count again, as {kind}. If they are the same, give one file"
                    self.reader.repeats(source, of_other_kinds, so)
                yield self._draft(source, path, kind)
            of_other_kinds += sources

    def _draft(self, source: Input, path: Path, kind: str) -> pd.DataFrame:
        """`kind` is that of all the file's trips, or blank. The column `as_given` marks the rows
        of a stop-to-stop table, which stay separate trips and keep their other columns."""
        report, by_point = self.reader.report, _is_by_point(source, self.options)
        faults: list[Fault] = []
        trips = count_riders(source, kind, self.options, report, faults)
        trips = self._with_traits(trips, source, kind, faults)
        riders = report.account("riders")
        riders.read += float(trips["riders"].sum())
        # For a period with no window, a time matters only for its date.
        is_timed = self.options.trips_window or self.options.whole_day
        starts = read_starts(source, self.options.trips_timezone, faults if is_timed else [])
        if self.options.whole_day:
            trips[TIMING] = _timings(source, starts)[trips.index]
        if self.keeps_zones:
            purposes = source.table.text(source.table.find("purpose", "trip_purpose") or MARKET)
            trips[MARKET] = purposes.array.take(trips.index.to_numpy())
        for rows, reason in unwanted_rows(source, self.options, starts):
            trips = drop(trips, rows[trips.index], reason, riders)
        trips = drop(
            trips, trips["kind"] == OTHER_MODE, "a mode that is neither core nor latent", riders
        )
        self._note_doubts(trips, source, starts)
        if by_point:
            form, trips = "records with coordinates", self._at_points(trips, source, faults)
        elif self.spreader is not None:
            form, trips = "zone flows", self._in_zones(trips, source, self.spreader, faults)
        else:
            form, trips = "stop-to-stop trips", self._at_stops(trips, source, faults)
        self.reader.done(source, faults)
        report.notes.append(f"{path.name} was read as {form}.")
        trips = trips[trips["riders"] > 0]
        if self.spreader or by_point or not source.has("riders"):
            return trips.assign(as_given=False)
        used = {name for role in source.columns if role != "date" for name in source.headers(role)}
        used |= {
            found for found in map(source.table.find, [*DRAFT_COLUMNS, *trips, "as_given"]) if found
        }
        extras = source.table.cells.drop(columns=list(used)).reset_index(drop=True)
        return trips.join(extras).assign(as_given=True)

    def _note_doubts(self, trips: pd.DataFrame, source: Input, starts: Starts) -> None:
        """Tell of what may make the riders other than those of one planning period."""
        name, window = source.table.name, self.options.trips_window
        warnings = self.reader.report.warnings
        if self.options.whole_day and starts.in_utc.any():
            warnings.append(
                f"{name}: {starts.in_utc.sum():,} times are marked as UTC, and were put in the "
                "day's periods as they stand. Name the time zone (--trips-timezone)."
            )
        if window and starts.in_utc.any():
            warnings.append(
                f"{name}: {starts.in_utc.sum():,} times are marked as UTC, so the window {window} "
                "is in UTC too. For local time, name the time zone (--trips-timezone)."
            )
        factors = expansion_factors(source)
        used = {header for role in source.columns for header in source.headers(role)}
        for factor in (factor for factor in factors if factor not in used):
            warnings.append(
                f"{name}: the column {quoted(factor)} looks like an expansion factor, but was not "
                "used. If it gives the riders of each row, choose it (--column riders=NAME)."
            )
        unused = [each for each in source.table.columns if each not in {*used, *factors}]
        groups = {plain(Group.parse(text).name) for text in self.options.group}
        if counts := [each for each in unused if counts_riders(each) and plain(each) not in groups]:
            self.reader.report.notes.append(
                f"{name}: not counted as riders: {', '.join(map(quoted, counts[:10]))}. To add "
                "columns up, choose each (--column riders=NAME)."
            )
        rows, riders = trips.index.to_numpy(), np.nan_to_num(trips["riders"].to_numpy())
        hours = np.unique(starts.seconds[rows] // 3600)
        is_one_period = not (window or self.options.whole_day)
        if is_one_period and (busy := np.isfinite(hours).sum()) > _LONG_PERIOD_HOURS:
            warnings.append(
                f"{name}: the records fall in {busy} different hours of the day, and all were "
                "kept. To keep those of one period, give it (--trips-window)."
            )
        dates = starts.dates(Window.parse(window).start if window else _DAY_START)[rows]
        weighted = bool(factors) or bool((riders % 1).any())
        if np.isnan(dates).all() and (days := unread_days(source, unused)) is not None:
            # The column might date something else, so it earns a warning and scales nothing.
            self.spans.append(Span(name, max(len(np.unique(days[rows])), 1), are_alike=False))
        else:
            self.spans.append(span_of(name, dates, riders, weighted=weighted))
        has_times = source.has("time") or _timing_column(source) != TIMING
        is_timed = bool(window) or (self.options.whole_day and has_times)
        filtered = {plain(Filter.parse(text).column) for text in self.options.where}
        for column in unused:
            if _names_periods(column, dated=self.spans[-1].days > 1, timed=is_timed):
                values = [value for value in source.table.text(column).iloc[rows].unique() if value]
                if len(values) > 1 and plain(column) not in filtered:
                    warnings.append(
                        f"{name}: the column {quoted(column)} has {len(values):,} values, such as "
                        f"{quoted(values[0])} and {quoted(values[1])}, and the riders of all were "
                        "put in one planning period. To keep some, name them (--where)."
                    )

    def _with_traits(
        self, trips: pd.DataFrame, source: Input, kind: str, faults: list[Fault]
    ) -> pd.DataFrame:
        traits = own_traits(source, faults)
        if kind == "latent" and self.options.latent_traits:
            given = read_traits(self.options.latent_traits, len(source), self.reader)
            group = given.pop("group").to_numpy()[trips.index]
            trips = trips.assign(group=trips["group"].mask(trips["group"] == "", group))
            traits = traits.fillna(given)
        return trips.join(traits)

    def _at_points(self, trips: pd.DataFrame, source: Input, faults: list[Fault]) -> pd.DataFrame:
        stops, rows = Points.of(self.network.stops), trips.index.to_numpy()
        for end in END_IDS:
            points = source.points(faults, (f"{end}_lat", f"{end}_lon"), near=stops)[rows]
            trips = trips.assign(**{end: "", f"{end}_lat": points.lat, f"{end}_lon": points.lon})
            named = (
                f"{side}{place}name" for side in _SIDES[end] for place in ("", "station", "stop")
            )
            column = source.table.find(*named)
            labels = source.table.text(column) if column else source.text(end)
            # A column of shapes may also have been taken for the ids.
            if column or source.columns.get(end) != source.columns[f"{end}_lat"]:
                trips[f"{end}_label"] = labels.array.take(rows)
        return trips

    def _at_stops(self, trips: pd.DataFrame, source: Input, faults: list[Fault]) -> pd.DataFrame:
        alias, stops = self.network.alias, self.network.stops.set_index("stop_id")
        remedy = "If the ids are zones, the file of zones is missing: give it (--zones)."
        names = stops["stop_name"].drop_duplicates(keep=False)
        source = self._respelt(source, alias.index, dict(zip(names, names.index, strict=True)))
        trips, *ends = self._known(trips, source, alias.index, "stop", remedy, faults)
        for end, at in zip(END_IDS, ends, strict=True):
            ids = alias.to_numpy()[at]
            points = Points.of(stops.reindex(ids))
            trips = trips.assign(**{end: ids, f"{end}_lat": points.lat, f"{end}_lon": points.lon})
        return trips

    def _in_zones(
        self, trips: pd.DataFrame, source: Input, spreader: Spreader, faults: list[Fault]
    ) -> pd.DataFrame:
        ids = spreader.zones.ids
        source = self._respelt(self._blocks_as_zones(source, ids), ids, {})
        remedy = f"Check the id column of {spreader.zones.centres.name}."
        trips, origin, destination = self._known(trips, source, ids, "zone", remedy, faults)
        refuse(faults)
        if self.keeps_zones:
            return trips.assign(origin_zone=origin, destination_zone=destination)
        return spreader.spread(trips, origin, destination)

    def _respelt(self, source: Input, ids: pd.Index, by_name: dict[str, str]) -> Input:
        """The ends as `ids` spell them, where they differ by a ".0" or R's X, or are all names."""
        given = pd.concat([source.text(end) for end in END_IDS]).unique()
        unknown = [end for end in given[ids.get_indexer(given) < 0] if end]
        if not unknown:
            return source
        if all(end in by_name for end in given if end):
            meant = {end: by_name[end] for end in given if end}
        else:
            meant = respellings(unknown, ids)
        if not meant:
            return source
        written, read = map(quoted, next(iter(meant.items())))
        note = f"{source.table.name}: ends such as {written} were read as ids such as {read}."
        self.reader.report.notes.append(note)
        ends = {
            source.columns[end]: source.text(end).map(meant).fillna(source.text(end)).astype("str")
            for end in END_IDS
        }
        return replace(source, table=replace(source.table, cells=source.table.cells.assign(**ends)))

    def _blocks_as_zones(self, source: Input, zones: pd.Index) -> Input:
        """A US census block's id begins with those of its county, tract and block group."""
        lengths = set(zones.str.len())
        blocks = all(source.text(end).str.fullmatch(_CENSUS_BLOCK).all() for end in END_IDS)
        if not blocks or lengths not in ({5}, {11}, {12}):
            return source
        digits = lengths.pop()
        note = f"{source.table.name}: a census block's zone is its first {digits} digits."
        self.reader.report.notes.append(note)
        ends = {source.columns[end]: source.text(end).str[: digits - 15] for end in END_IDS}
        return replace(source, table=replace(source.table, cells=source.table.cells.assign(**ends)))

    def _known(
        self,
        trips: pd.DataFrame,
        source: Input,
        ids: pd.Index,
        what: str,
        remedy: str,
        faults: list[Fault],
    ) -> tuple[pd.DataFrame, Ints, Ints]:
        """The trips whose two ends are among `ids`, and the positions of the ends there."""
        report, rows = self.reader.report, trips.index.to_numpy()
        wanted = source.table.where(np.isin(np.arange(len(source)), rows))
        remedy += " To leave such trips out, say so (--drop-unknown)."
        columns = [source.columns[end] for end in END_IDS]
        unknown = unknown_id_faults(wanted, columns, ids, f"a known {what}", remedy)
        if not self.options.drop_unknown:
            faults += unknown
        elif unknown:
            report.warnings.append(f"{replace(unknown[0], remedy='Such trips were dropped.')}")
        blank: Bools = (
            (source.text("origin") == "") | (source.text("destination") == "")
        ).to_numpy()
        trips = drop(trips, blank[rows], NO_POSITION, report.account("riders"))
        origin, destination = (ids.get_indexer(source.text(end))[trips.index] for end in END_IDS)
        lost = (origin < 0) | (destination < 0)
        trips = drop(trips, lost, f"an end is no known {what}", report.account("riders"))
        return trips, origin[~lost], destination[~lost]
