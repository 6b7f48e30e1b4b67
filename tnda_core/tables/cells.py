"""The text and numbers of cells as people write them, on their way into a table and out to CSV."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tnda_core.arrays import Bools, Floats

_EXPONENT = r"(?:[eE][+-]?[0-9]{1,3})?"
_SPACED = "[ '’\u00a0\u202f\u2009]"
PLAIN_NUMBER = rf"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}"
# The typeset minus, and the full-width digits and marks of East Asian keyboards.
_LOOKALIKES = {0x2212: "-"} | {0xFEE0 + ord(sign): sign for sign in "0123456789+-.,"}
BLANKS = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "(null)", "none", "\\n")
"""How programs write a missing number, in lower case."""
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str) -> str:
    thousands = f"(?:[{_OTHER_MARK[decimal]}]|{_SPACED})"
    grouped = f"[1-9][0-9]{{0,2}}(?:{thousands}[0-9]{{3}})+"
    in_lakhs = f"[1-9][0-9]?(?:{thousands}[0-9]{{2}})+{thousands}[0-9]{{3}}"
    whole = f"(?:[0-9]+|{grouped}|{in_lakhs})"
    return f"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}"


def _read(cells: pa.Array, decimal: str) -> Floats:
    """NaN for each cell that is no number with this decimal mark."""
    plain = pc.if_else(pc.match_substring_regex(cells, f"^{_pattern(decimal)}$"), cells, None)
    plain = pc.replace_substring_regex(plain, f"[{_OTHER_MARK[decimal]}]|{_SPACED}", "")
    # Arrow rounds correctly, so that a saved number comes back bit for bit.
    values = pc.cast(pc.replace_substring(plain, decimal, "."), pa.float64())
    return values.to_numpy(zero_copy_only=False)


class Readings:
    """A column read both ways: with a decimal point, and with a decimal comma."""

    def __init__(self, cells: pd.Series) -> None:
        codes, distinct = cells.factorize()
        texts = pa.array(distinct, pa.large_string())
        filled = texts.filter(pc.cast(pc.binary_length(texts), pa.bool_()))
        if pc.all(pc.ascii_is_decimal(filled), min_count=0).as_py():
            # Digits and blanks read the same both ways, and need no pattern compiled.
            digits = pc.if_else(pc.ascii_is_decimal(texts), texts, pa.nulls(len(texts), texts.type))
            whole = pc.cast(digits, pa.float64())
            self.by_mark = {mark: np.asarray(whole)[codes] for mark in _OTHER_MARK}
            return
        if pc.any(pc.invert(pc.string_is_ascii(texts))).as_py():
            texts = pa.array(distinct.str.translate(_LOOKALIKES))
        self.by_mark = {mark: _read(texts, mark)[codes] for mark in _OTHER_MARK}

    def marks_shown(self) -> set[str]:
        """The decimal marks that some cell cannot be read without."""
        valid = {mark: ~np.isnan(values) for mark, values in self.by_mark.items()}
        return {mark for mark, other in _OTHER_MARK.items() if (valid[mark] & ~valid[other]).any()}

    def ambiguous(self) -> Bools:
        """Cells such as 1.234, whose value depends on the mark."""
        point, comma = self.by_mark["."], self.by_mark[","]
        return ~np.isnan(point) & ~np.isnan(comma) & (point != comma)

    def take_marks_as_decimal(self) -> None:
        """Give each ambiguous cell the smaller of its two values."""
        doubtful, (point, comma) = self.ambiguous(), self.by_mark.values()
        smaller = np.where(np.abs(point) < np.abs(comma), point, comma)
        point[doubtful] = comma[doubtful] = smaller[doubtful]

    def values(self, decimal: str) -> Floats:
        """Each cell by `decimal` where it can be, else by the other mark, else NaN."""
        preferred = self.by_mark[decimal]
        values = np.where(np.isnan(preferred), self.by_mark[_OTHER_MARK[decimal]], preferred)
        return np.where(np.isfinite(values), values + 0.0, np.nan)


def marks_shown(columns: Iterable[pd.Series]) -> set[str]:
    """The decimal marks shown by those columns that hold only numbers."""
    marks: set[str] = set()
    for cells in columns:
        readings = Readings(cells[cells != ""])
        if not np.isnan(readings.values(".")).any():
            marks |= readings.marks_shown()
    return marks


_TEXT: Any = pd.api.types.pandas_dtype("str")
_FORMULA = r"'*[=+\-@]"
_INVISIBLE = " \t\n\r\v\f\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"


def as_text(column: pd.Series) -> pd.Series:
    """Numbers in the shortest form that reads back exactly, and "" for a blank."""
    if pd.api.types.is_float_dtype(column) or pd.api.types.is_integer_dtype(column):
        written = pc.cast(pa.array(column, from_pandas=True), pa.large_string()).fill_null("")
        text = pd.Series(_TEXT.__from_arrow__(written), column.index)
        # Arrow gives long whole numbers an exponent, which would spoil an id.
        if (long := np.asarray(pc.match_substring(written, "e+"))).any():
            text[long] = [
                f"{value:.0f}" if abs(value) < 1e18 else repr(value) for value in column[long]
            ]
        return text
    if column.dtype == object:
        # JSON holds the id 1 of a field of reals as 1.0.
        column = pd.Series(map(_whole_as_int, column), column.index, dtype=object)
    return column.astype("str").fillna("")


def _whole_as_int(value: object) -> object:
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e18
    return f"{value:z.0f}" if is_whole else value


def is_plain(grid: pd.DataFrame) -> bool:
    """Whether every cell is one line of ASCII that `tidy` and `unguard` would leave as it is.

    Most files are, and one look at all their cells costs far less than a pass for each column.
    """
    columns = pa.table({str(at): column.array for at, column in grid.items()}).columns
    cells = pa.chunked_array([x for column in columns for x in column.chunks], pa.large_string())
    return bool(pc.all(pc.ascii_is_printable(cells), min_count=0).as_py()) and not (
        any(pc.any(pc.starts_with(cells, mark)).as_py() for mark in " '=")
        or pc.any(pc.ends_with(cells, " ")).as_py()
    )


def tidy(cells: pd.Series) -> pd.Series:
    """One spelling for text that looks the same: trimmed, composed, with plain line breaks."""
    cells = cells.str.strip(_INVISIBLE)
    if not pc.all(pc.ascii_is_printable(pa.array(cells)), min_count=0).as_py():
        cells = cells.str.replace("\r\n?", "\n", regex=True).str.replace("\x00", "")
        cells = cells.str.strip(_INVISIBLE).str.normalize("NFC")
    return cells


def guard(cells: pd.Series) -> pd.Series:
    """Put an apostrophe before any text that a spreadsheet would run as a formula."""
    risky = cells.str.match(_FORMULA)
    if not risky.any():
        return cells
    return cells.mask(risky & ~cells.str.fullmatch(PLAIN_NUMBER), "'" + cells)


def unguard(cells: pd.Series) -> pd.Series:
    """Undo `guard`, and the ="007" that other programs write to keep leading zeros."""
    if not (cells.str.startswith("'") | cells.str.startswith("=")).any():
        return cells
    cells = cells.str.replace(r'^="([^"]*)"$', r"\1", regex=True)
    return tidy(cells.mask(cells.str.match("'" + _FORMULA), cells.str.slice(1)))


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 CSV that `read_table` reads back exactly, and that no spreadsheet runs."""
    columns = [_quote(guard(as_text(column))) for _, column in frame.items()]
    header = ",".join(_quote(guard(pd.Series(frame.columns, dtype="str"))))
    rows = columns[0]
    for column in columns[1:]:
        rows = rows + "," + column
    text = "\n".join([header, *rows.tolist(), ""])
    # Without the mark, Excel reads accents in the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _quote(cells: pd.Series) -> pd.Series:
    needed = cells.str.contains('[",;|\t\r\n\x1a]')
    return cells.mask(needed, '"' + cells.str.replace('"', '""') + '"') if needed.any() else cells
