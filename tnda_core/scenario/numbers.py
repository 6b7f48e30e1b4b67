"""Numbers as people write them: decimal points or commas, with or without thousands separators."""

from collections.abc import Iterable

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
