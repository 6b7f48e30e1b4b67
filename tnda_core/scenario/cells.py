"""The text of cells, on its way into a table and out to a CSV file."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tnda_core.scenario.numbers import PLAIN_NUMBER

_FORMULA = r"'*[=+\-@]"
_INVISIBLE = " \t\n\r\v\f\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"


def as_text(column: pd.Series) -> pd.Series:
    """Numbers in the shortest form that reads back exactly, and "" for a blank."""
    if pd.api.types.is_float_dtype(column) or pd.api.types.is_integer_dtype(column):
        numbers = pa.array(column, from_pandas=True)
        text = pd.Series(pc.cast(numbers, pa.string()), dtype="str").set_axis(column.index)
        # Arrow gives long whole numbers an exponent, which would spoil an id.
        if (long := text.str.contains("e+", regex=False)).any():
            text[long] = [
                f"{value:.0f}" if abs(value) < 1e18 else repr(value) for value in column[long]
            ]
        return text.fillna("")
    return column.astype("str").fillna("")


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
