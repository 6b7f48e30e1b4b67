"""Choosing records by a column's values, by their time of day, and by area."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import shapely

from tnda_core.arrays import Bools, Floats
from tnda_core.errors import Fault
from tnda_core.importers.areas import read_area
from tnda_core.importers.inputs import Input
from tnda_core.importers.notation import DAY, Filter, Window
from tnda_core.importers.recipe import DemandOptions
from tnda_core.importers.roles import END_IDS

_CLOCK = (
    r"(?i)(?:^|[^0-9:+-])([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9])(?:[.,][0-9]+)?)?"
    r"(?:\s*([ap])m?\b)?"
)


def among(cells: pd.Series, values: Iterable[str]) -> Bools:
    """In any letter case, and with a code such as 1 equal to 1.0."""

    def spelling(texts: pd.Series) -> pd.Series:
        return texts.str.strip().str.casefold().str.replace(r"^([0-9]+)[.,]0+$", r"\1", regex=True)

    codes, distinct = cells.factorize()
    wanted = spelling(pd.Series(list(values), dtype="str"))
    return spelling(pd.Series(distinct, dtype="str")).isin(wanted).to_numpy()[codes]


def unwanted_rows(
    source: Input, options: DemandOptions, faults: list[Fault]
) -> Iterator[tuple[Bools, str]]:
    """For each filter that applies to the table, the rows that it drops, and why."""
    for text in options.where:
        rule = Filter.parse(text)
        if source.table.find(rule.column):
            yield among(source.table.text(rule.column), rule.values) != rule.keep, f"not {text}"
    if options.trips_window:
        source.require("time")
        window, clock = Window.parse(options.trips_window), _time_of_day(source, faults)
        yield np.isnan(clock), "no time of day"
        yield (clock - window.start) % DAY >= window.seconds, f"outside {options.trips_window}"


def _time_of_day(source: Input, faults: list[Fault]) -> Floats:
    """The clock time in a cell, whatever date stands beside it."""
    cells = source.text("time")
    codes, distinct = cells.factorize()
    parts = pd.Series(distinct, dtype="str").str.extract(_CLOCK)
    hours, minutes, seconds = parts[[0, 1, 2]].fillna({2: "0"}).astype(float).to_numpy().T
    half = parts[3].fillna("").str.lower().to_numpy()
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "p"))
    clock = (3600 * hours + 60 * minutes + seconds)[codes]
    remedy = "Write it as 07:30, 7:30 AM or 2024-05-01 07:30:00."
    bad = np.isnan(clock) & (cells != "")
    faults += source.table.cell_faults(bad, source.columns["time"], "has no time of day", remedy)
    return clock


def outside_area(trips: pd.DataFrame, area: str, options: DemandOptions) -> Bools:
    shape = read_area(area, options.zones_crs)
    shapely.prepare(shape)
    starts, ends = (
        shapely.intersects_xy(shape, trips[f"{end}_lon"], trips[f"{end}_lat"]) for end in END_IDS
    )
    inside = {"both": starts & ends, "either": starts | ends, "origin": starts, "destination": ends}
    return ~np.asarray(inside[options.area_ends])
