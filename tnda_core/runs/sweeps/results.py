"""What a sweep found: one table, the frontier, and the arcs that most outcomes share."""

from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from tnda_core.runs import disk
from tnda_core.runs.folder import RunFolder
from tnda_core.runs.records import Document
from tnda_core.runs.run import Run
from tnda_core.runs.sweeps.sweep import Sweep
from tnda_core.runs.sweeps.values import value_text

FIGURES = "figures.json"
_RESULT_COLUMNS = (
    "objective",
    "lower_bound",
    "adopting_trips",
    "false_rejection_pct",
    "false_adoption_pct",
    "iterations",
    "seconds",
)
_LEADING_FIGURES = ("adopters", "agency_cost", "rider_minutes")


class Figures(Document):
    """figures.json: a point's adoption, distance (km), time (minutes) and money."""

    values: dict[str, float | None]


def results_table(sweep: Sweep) -> pd.DataFrame:
    """A row for each point, solved or not."""
    grid = sweep.plan.grid
    rows = [
        {"point": number + 1}
        | {key: _cell(point.values[key]) if key in point.values else None for key in grid.keys}
        | {"algorithm": point.options.label}
        | _outcome(run)
        for number, (point, run) in enumerate(zip(grid.points, sweep.runs, strict=True))
    ]
    table = pd.DataFrame(rows)
    for key in grid.keys:
        # A column is all numbers or all text, as with transfer limits of 1, 2 and none.
        if table[key].dtype == object:
            table[key] = table[key].map(value_text, na_action="ignore")
    first = ["point", *grid.keys, "algorithm", "status", "objective", *_LEADING_FIGURES]
    last = ["run", "error"]
    return table.reindex(
        columns=[*first, *table.columns.drop(first + last, errors="ignore"), *last]
    )


def results_workbook(table: pd.DataFrame) -> bytes:
    # Dask's workers import this module, and have no use for openpyxl.
    from tnda_core.export.workbook import workbook_bytes

    return workbook_bytes({"Sweep": table})


def _cell(value: Any) -> Any:
    """Numbers stay numbers, for plots and spreadsheets."""
    if isinstance(value, list) and len(value) == 1:
        return value[0]
    return value if type(value) in (int, float) else value_text(value)


def _outcome(run: Run | None) -> dict[str, Any]:
    if run is None:
        return {"status": "not run", "run": "", "error": ""}
    row: dict[str, Any] = {"status": run.state, "run": run.id, "error": run.error}
    if run.result is not None:
        row |= {name: getattr(run.result, name) for name in ("status", *_RESULT_COLUMNS)}
        row["bus_arcs"] = len(run.result.design.arcs)
        with suppress(OSError, ValueError):
            row |= disk.read(RunFolder.of(run.id).path / FIGURES, Figures).values
    return row


def on_frontier(cost: pd.Series, benefit: pd.Series) -> pd.Series:
    """Whether no other point has at least this benefit for less, or more for the same cost."""
    c, b = cost.to_numpy(float), benefit.to_numpy(float)
    as_good = (c[None, :] <= c[:, None]) & (b[None, :] >= b[:, None])
    better = (c[None, :] < c[:, None]) | (b[None, :] > b[:, None])
    beaten = (as_good & better).any(axis=1)
    return pd.Series(~beaten & ~np.isnan(c + b), index=cost.index)


def arc_shares(sweep: Sweep) -> pd.DataFrame:
    """from, to, share: the part of the solved points in which the arc is open, the most first."""
    designs = [run.result.design for run in sweep.runs if run and run.result]
    counts = Counter(arc.pair for design in designs for arc in design.arcs)
    rows = [(*pair, count / len(designs)) for pair, count in counts.most_common()]
    return pd.DataFrame(rows, columns=["from", "to", "share"])
