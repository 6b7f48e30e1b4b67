"""The one reader of tables: it finds the delimiter or Excel sheet, the header and the cells."""

import csv
import datetime
import io
import re
import statistics
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from tnda_core import limits
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.tables.cells import BLANKS, is_plain, tidy, unguard
from tnda_core.tables.files import Archive, Source, decode, decompress, read_bytes, source_name
from tnda_core.tables.table import Table, header_key, quoted

ROWS_SAMPLED = 100
_CHARACTERS_SAMPLED = 1_000_000
# In order of preference: commas also turn up inside numbers and names.
_DELIMITERS = ("\t", ";", ",", "|")
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_NUMBER = re.compile(r"\s*[+-]?[0-9][0-9.,]*\s*")

Rows = Sequence[Sequence[str]]
Keys = frozenset[str]
"""Column names, as `header_key` spells them."""


def first_rows(text: str, delimiter: str) -> Rows:
    stream = io.StringIO(text[:_CHARACTERS_SAMPLED])
    rows: list[list[str]] = []
    with suppress(csv.Error):  # The full reading reports what is wrong, and where.
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
        for row in islice(reader, ROWS_SAMPLED):
            rows.append(row)
    return rows


def find_delimiter(text: str, expected: Keys) -> str:
    """The delimiter that gives the best header, and then the most rows of its width."""

    def fit(delimiter: str) -> tuple[int, int, bool]:
        rows = first_rows(text, delimiter)
        at = find_header(rows, expected)
        header = [] if at is None else rows[at]
        if len(header) < 2:
            return names_matched(header, expected), 0, delimiter == ","
        as_wide = sum(len(row) == len(header) for row in rows)
        return names_matched(header, expected), as_wide, False

    return " " if _is_spaced(text) else max(_DELIMITERS, key=fit)


def _is_spaced(text: str) -> bool:
    """Whether only spaces part the cells, as R writes them, and not the words of a lone column."""
    if any(delimiter in text[:_CHARACTERS_SAMPLED] for delimiter in _DELIMITERS):
        return False
    header, *rows = [row for row in first_rows(text, " ") if row] or [[]]
    regular = {len(row) - len(header) for row in rows} in ({0}, {1})
    return len(header) > 2 and regular and any(_NUMBER.fullmatch(row[-1]) for row in rows)


def find_header(rows: Rows, expected: Keys) -> int | None:
    """The row with the most expected names, else the first that spans the table."""
    filled = {at: [i for i, cell in enumerate(row) if cell.strip()] for at, row in enumerate(rows)}
    filled = {at: columns for at, columns in filled.items() if columns}
    if not filled:
        return None
    usual_reach = statistics.median_high(columns[-1] for columns in filled.values())
    usual_count = statistics.median_high(map(len, filled.values()))

    def evidence(at: int) -> int:
        """A number counts against a row, and one name in a short row may be a title's."""
        names = names_matched(rows[at], expected)
        if not names or (names == 1 and len(filled[at]) <= usual_count / 2 and usual_count > 2):
            return 0
        return names - sum(bool(_NUMBER.fullmatch(cell)) for cell in rows[at])

    if evidence(best := max(filled, key=evidence)) > 0:
        return best
    spanning = (
        at
        for at, columns in filled.items()
        if (columns[-1] >= usual_reach and len(columns) > usual_count / 2)
        or len(columns) > max(2, usual_count / 2)
    )
    return next(spanning, min(filled))


def two_row_header(rows: Rows, at: int, expected: Keys) -> tuple[int, list[str]] | None:
    """If the header at `at` takes two rows, the position of the lower one and the joined names.

    `rows` are trimmed, and all of one width.
    """
    # Initials in a row of data, such as the id D, are no sign of a header.
    words = frozenset(key for key in expected if len(key) > 2)
    for lower in (at + 1, at):
        if not 0 < lower < len(rows) or any(map(_NUMBER.fullmatch, rows[lower])):
            continue
        pairs = list(zip(rows[lower - 1], rows[lower], strict=True))
        names = _joined(rows[lower - 1], rows[lower], expected)
        is_wrapped = (
            names_matched([own + below for own, below in pairs if own and below], words) > 1
        )
        has_groups = any(below and not own for own, below in pairs)
        gains = names_matched(names, words) > names_matched(rows[at], words)
        if is_wrapped or (gains and (has_groups or lower == at)):
            return lower, names
        if lower > at and _is_second_header(rows, lower, expected):
            return lower, names if has_groups or gains else [own for own, _ in pairs]
    return None


def _joined(upper: Sequence[str], lower: Sequence[str], expected: Keys) -> list[str]:
    """A cell of the upper row also heads the blank ones to its right, as a merged cell does."""
    names, group = [], ""
    for at, (own, below) in enumerate(zip(upper, lower, strict=True)):
        group = own or group
        both = f"{group} {below}".strip() if below else own
        spans = not own or (at + 1 < len(upper) and not upper[at + 1] and bool(lower[at + 1]))
        if header_key(both) in expected or not below:
            names.append(both)
        elif not spans and header_key(own) in expected:
            names.append(own)
        else:
            alone = lower.count(below) == 1 and (spans or header_key(below) in expected)
            names.append(below if alone else both)
    return names


def _is_second_header(rows: Rows, at: int, expected: Keys) -> bool:
    """Whether a row holds labels or units, not data: words stand above columns of numbers."""
    row, below = rows[at], rows[at + 1 :]
    if any(map(_NUMBER.fullmatch, row)):
        return False
    filled = [i for i, cell in enumerate(row) if cell.lower() not in BLANKS]
    over_numbers = [
        i
        for i in filled
        if (cells := [other[i] for other in below if other[i]])
        and all(map(_NUMBER.fullmatch, cells))
    ]
    # The ids along the top of a matrix come again down its side.
    if len({row[i] for i in filled} & {cell for other in below for cell in other[:2]}) > 1:
        return False
    # A census table describes each column in words, under its code.
    are_labels = len(filled) == len(row) > 2 and all(
        i in over_numbers or (" " in row[i] and not any(" " in other[i] for other in below))
        for i in filled
    )
    are_units = all(
        _BRACKETED.fullmatch(row[i]) or (not row[0] and i in over_numbers) for i in filled
    )
    named = [i for i in filled if len(key := header_key(row[i])) > 2 and key in expected]
    return bool(over_numbers) and (are_units or are_labels or len(named) > 1 or named == [0])


def names_matched(row: Sequence[str], expected: Keys) -> int:
    """How many of the expected names the row holds."""
    return len(expected.intersection(map(header_key, row))) if expected else 0


EXCEL_ROWS = 1_048_576


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def sheet_heads(data: bytes, name: str) -> dict[str, list[list[str]]]:
    """The first rows of each sheet that has any."""
    with _workbook(data, name) as book:
        return _heads(book)


def sheet_rows(
    data: bytes, name: str, sheet: str | None, expected: Keys
) -> tuple[list[list[str]], list[str]]:
    """The rows of the named sheet, else of the first that best fits `expected`, and warnings."""
    with _workbook(data, name) as book:
        notes = []
        if sheet is None:
            fits = {
                title: max(names_matched(row, expected) for row in head)
                for title, head in _heads(book).items()
            }
            if not fits:
                return [], []
            sheet = max(fits, key=fits.__getitem__)
            if list(fits.values()).count(fits[sheet]) > 1:
                notes.append(f"{name} has several sheets. Only {sheet!r} was read.")
        rows, cells = [], 0
        for row in islice(_rows(book[sheet]), EXCEL_ROWS):
            cells += len(row)
            limits.check_count(cells, limits.MAX_CELLS, "cells or more", name)
            rows.append(row)
        return rows, notes


def _heads(book: Any) -> dict[str, list[list[str]]]:
    heads = {page.title: list(islice(_rows(page), ROWS_SAMPLED)) for page in book.worksheets}
    return {title: head for title, head in heads.items() if any(map(any, head))}


@contextmanager
def _workbook(data: bytes, name: str) -> Iterator[Any]:
    import openpyxl

    Archive(data, name)  # A workbook is a zip, and is held to the same limits.
    try:
        with warnings.catch_warnings(action="ignore"):
            yield openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file.
        problem = "The file is not an Excel workbook that can be read."
        raise InputError(Fault(problem, "Save it again as .xlsx or CSV.", name)) from error


def _rows(page: Any) -> Iterator[list[str]]:
    page.reset_dimensions()  # Some programs declare them wrongly.
    return ([_text(cell) for cell in row] for row in page.iter_rows())


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if type(value) in (int, float) and float(value).is_integer():
        # The format 00000 is how a sheet shows the leading zeros of an id.
        zeros = re.fullmatch("0+", cell.number_format or "")
        return str(int(value)).zfill(zeros.end() if zeros else 0)
    return str(value)


_XLS_MARK = b"\xd0\xcf\x11\xe0"
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|kml)", re.IGNORECASE)
_SEP_LINE = re.compile(r'"?sep=([^\n"\w])"?[,;\t ]*(?:\n|$)', re.IGNORECASE | re.ASCII)


def read_table(
    source: Source,
    name: str = "",
    *,
    expected: Collection[str] = (),
    aliases: Collection[str] = (),
    max_rows: int = limits.MAX_ROWS,
    sheet: str | None = None,
) -> Table:
    """Read a table as text. An empty file gives a table with no columns.

    `expected` are column names that the header may hold: they tell it from a title above it.
    So do `aliases`, but those may appear twice. The kind of file is judged by its contents.
    """
    name = source_name(source, name)
    keys = frozenset(map(header_key, (*expected, *aliases)))
    data = decompress(read_bytes(source, name), name)
    if data.startswith(_XLS_MARK):
        problem = "The file is in Excel's old .xls format, or has a password."
        raise InputError(Fault(problem, "Save it as .xlsx or CSV.", name))
    if is_workbook(data):
        rows, warnings = sheet_rows(data, name, sheet, keys)
        delimiter, header_at = "\t", find_header(rows[:ROWS_SAMPLED], keys)
        width = max(map(len, rows), default=0)
        _check_shape(len(rows), width, name)
        grid = pd.DataFrame([row + [""] * (width - len(row)) for row in rows], dtype="str")
    else:
        text, warnings = decode(data, name)
        if _MARKUP.match(text):
            remedy = "Export a table as CSV or .xlsx, and a map layer as GeoJSON or GeoPackage."
            raise InputError(
                Fault("The file is XML, KML or a web page, not a table.", remedy, name)
            )
        grid, delimiter, header_at, width = _split(text, name, keys, max_rows)
    if header_at is None:
        return Table(name, pd.DataFrame())
    grid = grid.set_axis(pd.RangeIndex(1, len(grid) + 1))
    if not (plain := is_plain(grid)):
        grid = pd.DataFrame({at: unguard(tidy(column)) for at, column in grid.items()})
    head = grid.head(ROWS_SAMPLED + 1).to_numpy().tolist()
    header = head[header_at]
    if joined := two_row_header(head, header_at, keys):
        header_at, header = joined
        width = max(width, *(at + 1 for at, label in enumerate(header) if label))
        warnings.append(f"{name}: rows {header_at} and {header_at + 1} were read as one header.")
    elif _lacks_corner(header[:width], grid.iloc[header_at + 1 :]):
        header, width = ["", *header], width + 1
    cells = _below_header(grid.iloc[header_at + 1 :], header[:width], header_at + 1, name, expected)
    limits.check_count(len(cells), max_rows, "rows", name)
    warnings += [] if plain else _swallowed_rows(cells, delimiter, name)
    return Table(name, cells, header_at + 1, delimiter=delimiter, warnings=warnings)


def _split(
    text: str, name: str, expected: Keys, max_rows: int
) -> tuple[pd.DataFrame, str, int | None, int]:
    """Every row of the file as cells; the delimiter; the header's position and its width."""
    lines = text.count("\n")
    # A sheet can end in a million empty rows, so only a longer file is refused unread.
    if (filled := lines - text.count("\n\n")) > max(max_rows, EXCEL_ROWS) + ROWS_SAMPLED:
        limits.check_count(filled - 1, max_rows, "rows", name)
    if (declared := _SEP_LINE.match(text)) and declared[1].isascii():
        delimiter, text = declared[1], "\n" + text[declared.end() :]
    else:
        delimiter = find_delimiter(text, expected)
    rows = first_rows(text, delimiter)
    header_at = find_header(rows, expected)
    if header_at is None:
        if re.search(r'[^\s,;|"]', text):
            problem = f"There is no header in the first {ROWS_SAMPLED} rows."
            raise InputError(Fault(problem, "Put the column names in the first row.", name, 1))
        return pd.DataFrame(), delimiter, None, 0
    grid = _parse(text.encode(errors="replace"), name, delimiter, lines, max(map(len, rows)))
    return grid, delimiter, header_at, len(rows[header_at])


def _parse(data: bytes, name: str, delimiter: str, lines: int, width: int) -> pd.DataFrame:
    _check_shape(lines, width, name)
    if b'"' not in data:
        with suppress(pa.ArrowInvalid):
            return _parse_regular(data, delimiter, width)
    try:
        # A first row of full width makes the parser pad every shorter one.
        return pd.read_csv(
            io.BytesIO(delimiter.join(['""'] * width).encode() + b"\n" + data),
            sep=delimiter,
            header=None,
            names=range(width),
            dtype="str",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).iloc[1:]
    except pd.errors.ParserError as error:
        if wider := re.search(r"saw (\d+)", str(error)):
            return _parse(data, name, delimiter, lines, max(int(wider[1]), width + width // 2))
        if unclosed := re.search(r"inside string starting at row (\d+)", str(error)):
            problem = "A quotation mark opens a cell and is never closed."
            fault = Fault(problem, "Close or remove it.", name, int(unclosed[1]))
        else:
            fault = Fault("The file cannot be read as a table.", "Save it again as CSV.", name)
        raise InputError(fault) from None


def _parse_regular(data: bytes, delimiter: str, width: int) -> pd.DataFrame:
    """Much faster, for the usual large file: no quotes, and every row of one width."""
    names = list(map(str, range(width)))
    return pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
        pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
    ).to_pandas()


def _check_shape(rows: int, columns: int, name: str) -> None:
    limits.check_count(columns, limits.MAX_COLUMNS, "columns", name)
    limits.check_count(rows * columns, limits.MAX_CELLS, "cells", name)


def _lacks_corner(header: list[str], body: pd.DataFrame) -> bool:
    """R writes a matrix with no cell above the labels of its rows, which repeat the header's."""
    if body.shape[1] <= len(header) or not all(header) or (body.iloc[:, len(header)] == "").all():
        return False
    labels = set(body.iloc[:, 0])
    return 2 * sum(name in labels or name[1:] in labels for name in header) > len(header)


def _below_header(
    body: pd.DataFrame, header: list[str], header_row: int, name: str, expected: Collection[str]
) -> pd.DataFrame:
    """The rows that hold anything, under the header's names."""
    width = len(header)
    filled = (body != "").to_numpy(bool)
    faults = Table(name, body).faults(
        filled[:, width:].any(axis=1),
        f"The row has more cells than the header's {width}.",
        "Put quotation marks around any name or number that holds the delimiter.",
    )
    kept = [at for at in range(width) if header[at] or filled[:, at].any()]
    names = [header[at] or f"column {at + 1}" for at in kept]
    faults += [
        Fault(f"The column {quoted(twice)} appears twice.", "Keep one.", name, header_row)
        for twice in _repeated(names, expected)
    ]
    refuse(faults)
    return body.iloc[filled.any(axis=1), kept].set_axis(_numbered(names), axis="columns")


def _swallowed_rows(cells: pd.DataFrame, delimiter: str, name: str) -> list[str]:
    """A stray quotation mark makes one cell of all that comes before the next one."""
    for _, column in cells.items():
        for row, text in column[column.str.contains("\n", regex=False)].items():
            if text.count(delimiter) >= cells.shape[1] - 1:
                return [
                    f"{name}, row {row}: the cell {quoted(text)} seems to hold several rows. "
                    "Look for a stray quotation mark."
                ]
    return []


def _repeated(names: Sequence[str], expected: Collection[str]) -> list[str]:
    keys = list(map(header_key, names))
    return [name for name in expected if keys.count(header_key(name)) > 1]


def _numbered(names: Sequence[str]) -> list[str]:
    """Tell apart columns of the same name, as `note` and `note (2)`."""
    distinct: dict[str, None] = {}
    for at, name in enumerate(names, 1):
        while name in distinct:
            name = f"{name} ({at})"
        distinct[name] = None
    return list(distinct)
