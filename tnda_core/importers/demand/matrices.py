"""Matrices, from a table or OMX, as a row for each pair with riders."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tnda_core import limits
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.importers.inputs import Input
from tnda_core.importers.reading import Reader
from tnda_core.importers.report import StepReport
from tnda_core.importers.roles import END_IDS, END_POINTS, guess_columns
from tnda_core.tables.cells import BLANKS, PLAIN_NUMBER
from tnda_core.tables.omx import open_omx
from tnda_core.tables.table import Table, duplicate_faults, quoted

_MARGIN = (
    r"(?i)(?:(?:grand|row|col|column)[ ._]?)?(?:totaa?l[es]?|totaux|sums?|summ?[ae]|gesamt|all)"
)
_NO_RIDERS: tuple[str, ...] = (*BLANKS, "0")
_NO_RIDERS += ("-", "--", "–", "—", "−", ".", "..", "...", "…", "·", "nil", "n.a.")
_NO_RIDERS += ("n.a", "n.d.", "n/d", "s/d", "k.a.", "missing", "(blank)", "blank", "empty")
_NO_RIDERS += ("#null!", "#nv", "#n/d", "#n/b")  # As SPSS and other Excels write them.
_ON_THE_DIAGONAL = ("x", "*", "/", "\\")
_UNNAMED = r"column [0-9]+|Unnamed: [0-9]+|\.\.\.[0-9]+|X"
_MATRIX_ROLES = ("riders", "core_riders", "latent_riders")


def read_matrix(
    table: Table, known: pd.Index, report: StepReport, cells_are: str = "riders"
) -> Input | None:
    """The table's flows if it is a matrix: most of its headers are ids. Rows are origins.

    `known` are the ids of the stops or zones. Totals and a column of names are passed over.
    `cells_are` is the role that the values get.
    """
    if len(table.columns) < 2 or not len(table):
        return None
    table = _under_its_ids(table, known)
    corner, ids = _headers_as_ids(table, known)
    others = [name for name in table.columns if name != corner and name not in ids]
    counted = [name for name in others if not re.fullmatch(f"{_MARGIN}|{_UNNAMED}", name)]
    named = guess_columns(
        [name for name in others if name != table.columns[0]], (*END_IDS, *END_POINTS)
    )
    numbered = sum(bool(re.fullmatch("[0-9.]+", name)) for name in counted)
    if named or 2 * (len(ids) + numbered) <= len(ids) + len(counted):
        return None
    if all(re.fullmatch(PLAIN_NUMBER, name) for name in table.columns):
        problem = "The first row holds only numbers, so it is not plainly a header."
        remedy = (
            "Name the columns. A matrix needs its ids along the top and down the side, "
            "with a blank or a word in the corner."
        )
        raise InputError(Fault(problem, remedy, table.name, table.header_row))
    labels = table.text(corner)
    is_total = labels.str.fullmatch(_MARGIN) & ~labels.isin(known)
    is_heading = (labels == "") & _are_names(table.cells.iloc[0].drop(corner))
    table = table.where(~is_total & ~(is_heading & (labels.index == labels.index[0])))
    refuse(duplicate_faults(table, [corner], "Give each origin one row."))
    for name in others:
        if re.fullmatch(_MARGIN, name) or _labels_rows(table, name, corner):
            report.notes.append(f"{table.name}: the column {quoted(name)} is no destination.")
        else:
            ids[name] = name
    return _flows(
        table, corner, {name: ids[name] for name in table.columns if name in ids}, cells_are
    )


def without_total(source: Input, known: pd.Index, report: StepReport) -> Input:
    """A long table without a last row that only sums the others."""
    if not source.has(*END_IDS) or len(source) < 2:
        return source
    origin, destination = (source.text(end).iloc[-1] for end in END_IDS)
    if origin in known or destination not in ("", origin) or not re.fullmatch(_MARGIN, origin):
        return source
    report.notes.append(f"{source.table.name}: the row {quoted(origin)} is no trip.")
    return replace(source, table=replace(source.table, cells=source.table.cells.iloc[:-1]))


def _under_its_ids(table: Table, known: pd.Index) -> Table:
    """The table with its first row for a header, if the ids are there, under names or a title."""
    first = table.cells.iloc[0]
    is_long = len(guess_columns(table.columns, END_IDS)) == 2
    unnamed = any(re.fullmatch(_UNNAMED, name) for name in table.columns[1:])
    if len(table) < 2 or first.iloc[0] in known or (is_long and not unnamed):
        return table
    names = [cell or f"column {at}" for at, cell in enumerate(first, 1)]
    if len(set(names)) < len(names):
        return table
    cells = table.cells.iloc[1:].set_axis(names, axis="columns")
    lowered = replace(table, cells=cells, header_row=int(table.cells.index[0]))
    before, after = (
        sum(found in known for found in _headers_as_ids(each, known)[1].values())
        for each in (table, lowered)
    )
    return lowered if not before and after > max(1, len(names) / 2 - 1) else table


def _headers_as_ids(table: Table, known: pd.Index) -> tuple[str, dict[str, str]]:
    """The column of origins, and the id that each of the other headers is, if it is one."""
    head = table.cells.head(limits.MAX_COLUMNS)
    # With X1 in the corner too, these are the names that R gives to columns that have none.
    from_r = not re.fullmatch("[XV][0-9]+", table.columns[0])

    def ids_among(labels: Iterable[str]) -> dict[str, str]:
        ids = [label for label in labels if label and not re.fullmatch(_MARGIN, label)]
        spelt = {form: label for label in ids for form in _respelt(label)} if from_r else {}
        spelt |= {label: label for label in ids}
        return {name: spelt[name] for name in table.columns if name in spelt}

    def fit(name: str) -> tuple[int, int, bool]:
        labels = pd.Index(head[name].unique())
        counts_rows = bool(re.fullmatch(_UNNAMED, name)) and _counts_rows(head[name])
        return len(ids_among(labels)), int(labels.isin(known).sum()), not counts_rows

    of_known = ids_among(known) | {name: name for name in table.columns if name in known}
    sides = [name for name in table.columns[1:3] + table.columns[-1:] if name not in of_known]
    corner = max([table.columns[0], *sides], key=fit)
    ids = ids_among(head[corner].unique()) | of_known
    return corner, {name: found for name, found in ids.items() if name != corner}


def _respelt(label: str) -> tuple[str, ...]:
    """The headers that R and pandas make of an id: X1, V1 and 1.0 of 1, Elm.St of Elm St."""
    dotted = re.sub(r"[^\w.]", ".", label)
    return (f"X{dotted}", f"V{label}", f"{label}.0") if label[0].isdigit() else (dotted,)


def _counts_rows(cells: pd.Series) -> bool:
    return any(cells.tolist() == [str(n + first) for n in range(len(cells))] for first in (0, 1))


def _are_names(cells: pd.Series) -> bool:
    filled = cells[~cells.str.lower().isin(_NO_RIDERS)]
    return bool(len(filled)) and filled.str.contains(r"[^\W\d_]{2}").mean() > 0.5


def _labels_rows(table: Table, name: str, corner: str) -> bool:
    """Whether a column holds the rows' names or numbers, where its header is no id."""
    cells = table.text(name)
    if re.fullmatch(_UNNAMED, name) and _counts_rows(cells):
        return table.columns.index(name) < table.columns.index(corner)
    return not re.fullmatch("[0-9.]+", name) and _are_names(cells)


def _flows(table: Table, corner: str, destinations: dict[str, str], role: str) -> Input:
    """A row for each cell with riders. A blank is no riders, however it is written."""
    body, origins = table.cells[list(destinations)], table.text(corner).to_numpy()
    ends = np.array(list(destinations.values()), object)
    filled = np.zeros(body.shape, bool)
    for at, (_, cells) in enumerate(body.items()):
        marks = cells.str.lower()
        crossed_out = marks.isin(_ON_THE_DIAGONAL) & (origins == ends[at])
        filled[:, at] = ~marks.isin(_NO_RIDERS) & ~crossed_out
    row, column = np.nonzero(filled)
    limits.check_count(len(row), limits.MAX_ROWS, "flows", table.name)
    flows = {
        "origin": origins[row],
        "destination": ends[column],
        role: body.to_numpy()[row, column],
    }
    long = replace(table, cells=pd.DataFrame(flows, dtype="str").set_axis(body.index[row]))
    return Input(long, {name: name for name in flows})


def from_omx(path: Path, groups: Sequence[str], reader: Reader) -> Input:
    """Each matrix that is read becomes a column. A fault's row is the matrix's, from 1."""
    with open_omx(path) as omx:
        columns = reader.columns(path.name, omx.contents, (*_MATRIX_ROLES, "zone_id"))
        lookup = columns.pop("zone_id", None)
        sums = reader.report.files[-1].sums
        wanted = {name for role, one in columns.items() for name in sums.get(role, [one])}
        names = [name for name in omx.matrices if name in (*wanted, *groups)]
        if not names and len(omx.matrices) == 1:
            names = list(omx.matrices)
            columns = reader.report.files[-1].columns = {"riders": names[0]}
        if not names or not wanted <= set(names):
            found = ", ".join(map(quoted, list(omx.matrices)[:20]))
            remedy = f"Choose it (--column riders=NAME) from: {found}."
            raise InputError(Fault("No matrix was recognised as the riders.", remedy, path.name))
        matrices = {name: omx.matrix(name) for name in names}
        origins, destinations = omx.ids(0, lookup), omx.ids(1, lookup)
    if missing := sum(np.isnan(matrix).sum() for matrix in matrices.values()):
        reader.report.warnings.append(f"{path.name}: {missing:,} cells with no value count as 0.")
    filled = [(matrix != 0) & ~np.isnan(matrix) for matrix in matrices.values()]
    row, column = np.nonzero(np.logical_or.reduce(filled))
    limits.check_count(len(row), limits.MAX_ROWS, "flows", path.name)
    riders = {name: pd.Series(matrix[row, column]).fillna(0) for name, matrix in matrices.items()}
    ends = {"origin": origins[row], "destination": destinations[column]}
    table = Table.from_frame(pd.DataFrame(riders | ends), path.name)
    table = replace(table, cells=table.cells.set_axis(pd.Index(row + 1)))
    return Input(table, columns | {end: end for end in END_IDS}, sums=sums)
