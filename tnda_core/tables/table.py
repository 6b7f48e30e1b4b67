"""A table of text that remembers each cell's file and row, its typed columns, and its checks."""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tnda_core import limits
from tnda_core.arrays import Bools, Floats
from tnda_core.errors import Fault
from tnda_core.limits import LARGEST
from tnda_core.tables.cells import BLANKS, PLAIN_NUMBER, Readings, as_text, marks_shown, tidy

FAULTS_SHOWN = 10
_MARK_NAMES = {".": "point", ",": "comma"}


def header_key(name: str) -> str:
    """What is left of a column's name without its letter case and spacing."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", name).casefold()


def quoted(text: object) -> str:
    """A user's text as it appears in a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` may be a misspelling of."""
    close = difflib.get_close_matches(word[:100].casefold(), list(choices), n=1, cutoff=0.75)
    return close[0] if close else None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    meant = closest(word, choices)
    return f"Did you mean {meant}? " if meant else ""


@dataclass(frozen=True, eq=False)
class Table:
    """Methods that take `faults` add to that list, so that one error can report them all."""

    name: str
    cells: pd.DataFrame
    """Trimmed text, "" where blank. The index is the row's number in the file."""
    header_row: int = 1
    decimal: str | None = None
    """The decimal mark, where it is known for certain."""
    delimiter: str = ","
    warnings: list[str] = field(default_factory=list)
    usual_decimal: str | None = None
    """The decimal mark of files that were saved with this one."""

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, name: str) -> Self:
        """Rows are numbered as they would be in a file with a header."""
        cells = pd.DataFrame(
            {str(label).strip(): _tidy_text(column).array for label, column in frame.items()},
            index=pd.RangeIndex(2, len(frame) + 2),
        )
        return cls(name, cells, decimal=".")

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def columns(self) -> list[str]:
        return self.cells.columns.tolist()

    def find(self, *names: str) -> str | None:
        """The file's own name for the first of `names` that it has, in any case or spacing."""
        for name in names:
            if found := name if name in self._names else self._by_key.get(header_key(name)):
                return found
        return None

    @cached_property
    def _names(self) -> frozenset[str]:
        return frozenset(self.columns)

    @cached_property
    def _by_key(self) -> dict[str, str]:
        return {header_key(column): column for column in reversed(self.columns)}

    def missing(self, names: Iterable[str]) -> list[Fault]:
        """A fault for each of these columns that the table lacks."""
        if not (absent := [name for name in names if not self.find(name)]):
            return []
        present = ", ".join(map(quoted, self.columns[:12]))
        remedy = f"Add it, or rename one of the columns found: {present}."
        problems = (f"The column {name} is missing." for name in absent)
        return [Fault(problem, remedy, self.name, self.header_row) for problem in problems]

    def where(self, keep: Bools | pd.Series) -> Self:
        return replace(self, cells=self.cells[np.asarray(keep)])

    def text(self, column: str) -> pd.Series:
        """A column's cells; all blank if the table has no such column."""
        found = self.find(column)
        return self.cells[found] if found else pd.Series("", self.cells.index, dtype="str")

    def numbers(
        self, column: str, faults: list[Fault], *, required: bool = False, degrees: bool = False
    ) -> Floats:
        """A column's values, with NaN where a cell is blank or at fault.

        `degrees` never reach 1,000, which settles a cell such as 42.125.
        """
        if not required and not self.find(column):
            return np.full(len(self), np.nan)
        cells = self.text(column)
        readings = Readings(cells)
        if degrees:
            readings.take_marks_as_decimal()
        ambiguous = readings.ambiguous()
        decimal = self._decimal_mark(column, readings) if ambiguous.any() else "."
        values = readings.values(decimal or ".")
        blank = np.isnan(values)
        if blank.any():
            blank[blank] = cells[blank].str.lower().isin(BLANKS)
        remedy = "Write a plain number, with no unit."
        faults += self.cell_faults(np.isnan(values) & ~blank, column, "is not a number", remedy)
        if required:
            faults += self.faults(blank, f"{column} is missing.", "Fill it in, or remove the row.")
        if decimal is None:
            faults += self.cell_faults(
                ambiguous,
                column,
                "is ambiguous: its mark may be a decimal mark or a thousands separator",
                "Remove thousands separators, or add a 0 after the decimals.",
            )
            values[ambiguous] = np.nan
        return values

    def _decimal_mark(self, column: str, readings: Readings) -> str | None:
        """Settle cells such as 1.234 by the column, else the table, else the file's dialect."""
        if self.decimal:
            return self.decimal
        doubtful = self.text(column)[readings.ambiguous()]
        has_comma = doubtful.str.contains(",", regex=False)
        marks = readings.marks_shown()
        if not marks and self.delimiter == "," and not has_comma.any():
            return "."
        marks = marks or marks_shown(cells for _, cells in self.cells.head(2000).items())
        if marks:
            return marks.pop() if len(marks) == 1 else None
        if self.usual_decimal:
            usual, source = self.usual_decimal, "the other files"
        elif self.delimiter == "," or (self.delimiter == ";" and has_comma.all()):
            usual = "." if self.delimiter == "," else ","
            source = f"files with {self.delimiter!r} between cells"
        else:
            return None if self.delimiter == ";" or has_comma.any() else "."
        value = readings.values(usual)[readings.ambiguous()][0]
        self.warnings.append(
            f"{self.name}, row {doubtful.index[0]}: {column} {quoted(doubtful.iloc[0])} was read "
            f"as {value:g}, since {source} use a decimal {_MARK_NAMES[usual]}."
        )
        return usual

    def faults(
        self, bad: Bools | pd.Series, problem: str | Callable[[int], str], remedy: str
    ) -> list[Fault]:
        """A fault for each of the first bad rows, and one that counts the rest.

        A callable `problem` is given the row's position in the table.
        """
        positions = np.flatnonzero(np.asarray(bad))
        if not positions.size:
            return []
        # The cells of a matrix share their row.
        positions = positions[~self.cells.index[positions].duplicated()]
        rows = self.cells.index[positions]

        def each(part: slice) -> Iterator[Fault]:
            for at, row in zip(positions[part].tolist(), rows[part].tolist(), strict=True):
                text = problem if isinstance(problem, str) else problem(at)
                yield Fault(text, remedy, self.name, row)

        found = list(each(slice(FAULTS_SHOWN)))
        if (rest := len(rows) - FAULTS_SHOWN) > 0:
            count = f"The same fault is in {rest:,} more of the rows, from here to row {rows[-1]}."
            others = partial(each, slice(FAULTS_SHOWN, None))
            found.append(Fault(count, "", self.name, int(rows[FAULTS_SHOWN]), others))
        return found

    def cell_faults(
        self, bad: Bools | pd.Series, column: str, complaint: str, remedy: str
    ) -> list[Fault]:
        """Faults of the form "riders '-3' is negative."."""
        if not np.asarray(bad).any():
            return []
        cells = self.text(column).array
        return self.faults(bad, lambda at: f"{column} {quoted(cells[at])} {complaint}.", remedy)


def _tidy_text(column: pd.Series) -> pd.Series:
    return as_text(column) if pd.api.types.is_numeric_dtype(column) else tidy(as_text(column))


def duplicate_faults(table: Table, columns: Sequence[str], remedy: str) -> list[Fault]:
    """A fault for each row that has the same cells in `columns` as an earlier one."""
    keys = pd.DataFrame({column: table.text(column) for column in columns})
    repeats = keys.duplicated()
    if not repeats.any() or not (repeats := repeats & (keys != "").all(axis="columns")).any():
        return []
    firsts = (
        pd.Series(keys.index).groupby(keys.groupby(list(keys)).ngroup().values).transform("min")
    )

    def problem(at: int) -> str:
        named = " ".join(f"{column} {quoted(keys[column].iloc[at])}" for column in columns)
        return f"{named} is a duplicate of row {firsts.iloc[at]}."

    return table.faults(repeats, problem, remedy)


def unknown_id_faults(
    table: Table, columns: str | Sequence[str], known: Iterable[str], what: str, remedy: str
) -> list[Fault]:
    """Faults of the form "id '7' is not `what`", once for each id and column, at its first row.

    They say so if a spreadsheet spoilt the id. Where most ids are unknown, the cause is a wrong or
    missing file and not the rows, so there is one fault.
    """
    texts = {
        name: table.text(name) for name in ([columns] if isinstance(columns, str) else columns)
    }
    ids = pd.Index(known, dtype="str")
    # Arrow's test is many times faster than that of pandas.
    allowed = pa.array(ids.insert(0, ""))
    is_lost = {name: ~np.asarray(pc.is_in(pa.array(x), allowed)) for name, x in texts.items()}
    if not any(map(np.any, is_lost.values())):
        return []
    lost = {name: cells[is_lost[name]] for name, cells in texts.items()}
    unknown = pd.concat(lost, names=["column", "row"]).reset_index(name="id").drop_duplicates()
    lookalikes = {loosely(known_id): known_id for known_id in ids}

    def each(rows: pd.DataFrame) -> Iterator[Fault]:
        for column, row, given in rows.itertuples(index=False):
            cause = _cause(given, lookalikes.get(loosely(given)))
            yield Fault(f"{column} {quoted(given)} is not {what}.{cause}", remedy, table.name, row)

    def summed_up(rows: pd.DataFrame, more: str) -> Fault:
        first = next(each(rows))
        return replace(first, problem=f"{first.problem} {more}", stands_for=partial(each, rows))

    distinct, every = unknown["id"].unique(), len(set(pd.concat(texts).unique()) - {""})
    if len(distinct) == every > 1 or len(distinct) > max(FAULTS_SHOWN, every / 2):
        others = f"{len(distinct) - 1:,} more of the {every:,} ids in {' and '.join(texts)}"
        return [summed_up(unknown, f"The same holds for {others}.")]
    faults: list[Fault] = []
    shown = unknown["id"].isin(distinct[:FAULTS_SHOWN])
    for _, rows in unknown[shown].groupby(["column", "id"], sort=False):
        faults += (
            [summed_up(rows, f"It is in {len(rows):,} rows.")] if len(rows) > 1 else each(rows)
        )
    if len(rest := unknown[~shown]):
        more = f"The same fault is in {len(distinct) - FAULTS_SHOWN:,} more ids."
        faults.append(Fault(more, "", table.name, int(rest["row"].min()), partial(each, rest)))
    return faults


def respellings(given: Iterable[str], known: pd.Index) -> dict[str, str]:
    """For each unknown id, the one known id that it is but for a ".0" or R's leading X."""
    unknown = [text for text in given if text not in known]
    if not unknown:
        return {}
    bare = pd.Series(known, known.map(_without_decimals))
    by_number = bare[~bare.index.duplicated(keep=False)].to_dict()
    numbers = {text: _without_decimals(re.sub("^X(?=[0-9])", "", text)) for text in unknown}
    return {text: by_number[number] for text, number in numbers.items() if number in by_number}


def _without_decimals(text: str) -> str:
    """An id without the ".0" that it gains in a column of reals."""
    return re.sub(r"[.,]0+$", "", text)


def loosely(text: str) -> str:
    return _without_decimals(text).lstrip("0").casefold()


def _cause(given: str, similar: str | None) -> str:
    if similar is None:
        if re.fullmatch(r"\d([.,]\d+)?E\+\d+", given, re.IGNORECASE):
            return " A spreadsheet seems to have rounded a long id to scientific notation."
        return ""
    bare, similar_bare = _without_decimals(given), _without_decimals(similar)
    causes = {
        "one of them has gained a '.0'": given[len(bare) :] != similar[len(similar_bare) :],
        "one of them has lost its leading zeros": len(bare) != len(similar_bare),
    }
    cause = " and ".join(text for text, holds in causes.items() if holds)
    return (
        f" There is {quoted(similar)}, but ids are text, and {cause or 'the letter case differs'}."
    )


@dataclass(frozen=True)
class Text:
    """A column of text. A required one must be there, and filled in every row."""

    name: str
    required: bool = True


@dataclass(frozen=True)
class Number:
    """A column of numbers, with the rules that they must meet."""

    name: str
    required: bool = True
    degrees: bool = False
    """A coordinate, whose range is checked elsewhere. Other numbers are 0 or more."""
    positive: bool = False
    whole: bool = False


@dataclass(frozen=True)
class Schema:
    """The columns of one kind of table. `required` says that it must exist and have rows."""

    columns: tuple[Text | Number, ...]
    required: bool = False
    max_rows: int = limits.MAX_ROWS

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def required_names(self) -> list[str]:
        return [column.name for column in self.columns if column.required]


# Leading zeros, a plus, or more digits than a float holds are signs of a code, not a quantity.
_CODE = r"\+.*|-?0[0-9].*|-?[0-9]{16,}|[0-9]+[eE][0-9]+"
_CODE_COLUMN = re.compile(r"(^|[\W_]|geo)(id|code|tract|zone)$", re.IGNORECASE)


def typed_columns(table: Table, schema: Schema, faults: list[Fault]) -> pd.DataFrame:
    """All of the schema's columns, blank where the table lacks one, and then its extra columns."""
    faults += table.missing(schema.required_names)
    typed: dict[str, object] = {}
    for column in schema.columns:
        present = table.find(column.name) is not None
        if isinstance(column, Number):
            blank = np.full(len(table), np.nan)
            typed[column.name] = checked_numbers(table, column, faults) if present else blank
            continue
        cells = table.text(column.name)
        typed[column.name] = cells.array
        if column.required and present:
            remedy = "Fill it in, or remove the row."
            faults += table.faults(cells == "", f"{column.name} is missing.", remedy)
    known = {table.find(name) for name in schema.names}
    absent = [name for name in schema.names if table.find(name) is None]
    for name in table.columns:
        if name not in known:
            typed[name] = extra_column(table, name)
            if hint := did_you_mean(name, absent):
                unused = f"{table.name}: the model does not use the column {quoted(name)}."
                table.warnings.append(f"{unused} {hint.strip()}")
    return pd.DataFrame(typed)


def checked_numbers(table: Table, column: Number, faults: list[Fault]) -> Floats:
    """The column's values, adding a fault for each that breaks its rules."""
    values = table.numbers(column.name, faults, required=column.required, degrees=column.degrees)
    if column.degrees:
        return values
    least = "more than 0" if column.positive else "0 or more"
    rules = (
        (values < 0, "is negative", f"It must be {least}."),
        ((values == 0) & column.positive, "is zero", f"It must be {least}."),
        (values > LARGEST, "is too large", f"It must be at most {LARGEST:,.0f}."),
        ((values % 1 > 0) & column.whole, "is a fraction", "It must be a whole number."),
    )
    for bad, complaint, remedy in rules:
        faults += table.cell_faults(bad, column.name, complaint, remedy)
    return values


def extra_column(table: Table, name: str) -> object:
    """Numbers where every cell is one, so that they can be computed with."""
    cells = table.text(name)
    if _CODE_COLUMN.search(name) or (cells == "").all() or cells.str.fullmatch(_CODE).any():
        return cells.array
    # Where commas separate the cells, one within a cell may as well separate a list.
    number = PLAIN_NUMBER if table.delimiter == "," else f"{PLAIN_NUMBER}|-?[0-9.,]+"
    if not cells.str.fullmatch(f"(?:{number})?").all():
        return cells.array
    doubts: list[Fault] = []
    values = table.numbers(name, doubts)
    if doubts or (np.abs(values) >= 1e15).any():
        return cells.array
    return values.astype(np.int64) if (values % 1 == 0).all() else values
