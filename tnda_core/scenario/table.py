"""A table of text cells that remembers which file and row each came from."""

import difflib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from tnda_core.arrays import Bools, Floats
from tnda_core.errors import Fault
from tnda_core.scenario.cells import as_text, tidy
from tnda_core.scenario.numbers import Readings, marks_shown

FAULTS_SHOWN = 10
_BLANK_NUMBERS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "\\n")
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
            {str(label).strip(): tidy(as_text(column)).array for label, column in frame.items()},
            index=pd.RangeIndex(2, len(frame) + 2),
        )
        return cls(name, cells, decimal=".")

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    def find(self, *names: str) -> str | None:
        """The file's own name for the first of `names` that it has, in any case or spacing."""
        by_key = {header_key(column): column for column in reversed(self.columns)}
        for name in names:
            if found := name if name in self.cells else by_key.get(header_key(name)):
                return found
        return None

    def require(self, names: Iterable[str], faults: list[Fault]) -> bool:
        missing = [name for name in names if self.find(name) is None]
        present = ", ".join(map(quoted, self.columns[:12]))
        for name in missing:
            remedy = f"Add it, or rename one of the columns found: {present}."
            faults.append(
                Fault(f"The column {name} is missing.", remedy, self.name, self.header_row)
            )
        return not missing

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
        cells = self.text(column)
        readings = Readings(cells)
        if degrees:
            readings.take_marks_as_decimal()
        ambiguous = readings.ambiguous()
        decimal = self._decimal_mark(column, readings) if ambiguous.any() else "."
        values = readings.values(decimal or ".")
        blank = np.isnan(values)
        if blank.any():
            blank[blank] = cells[blank].str.lower().isin(_BLANK_NUMBERS)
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
            usual, source = self.usual_decimal, "the scenario's other files"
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
        rows = self.cells.index[positions]
        found = [
            Fault(problem if isinstance(problem, str) else problem(at), remedy, self.name, int(row))
            for at, row in zip(positions[:FAULTS_SHOWN].tolist(), rows, strict=False)
        ]
        if (rest := len(rows) - FAULTS_SHOWN) > 0:
            count = f"The same fault is in {rest:,} more of the rows, from here to row {rows[-1]}."
            found.append(Fault(count, "", self.name, int(rows[FAULTS_SHOWN])))
        return found

    def cell_faults(
        self, bad: Bools | pd.Series, column: str, complaint: str, remedy: str
    ) -> list[Fault]:
        """Faults of the form "riders '-3' is negative."."""
        return self.faults(
            bad, lambda at: f"{column} {quoted(self.text(column).iloc[at])} {complaint}.", remedy
        )
