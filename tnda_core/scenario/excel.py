"""The cells of an Excel workbook as text."""

import datetime
import io
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from tnda_core.errors import Fault, InputError
from tnda_core.scenario import limits
from tnda_core.scenario.files import Archive, Source, read_bytes, source_name
from tnda_core.scenario.layout import ROWS_SAMPLED, names_matched

EXCEL_ROWS = 1_048_576


def sheet_names(source: Source, name: str = "") -> list[str]:
    with _workbook(read_bytes(source, name), source_name(source, name)) as book:
        return [sheet.title for sheet in book.worksheets]


def sheet_rows(
    data: bytes, name: str, sheet: str | None, expected: Collection[str]
) -> tuple[list[list[str]], list[str]]:
    """The rows of the named sheet, else of the first that best fits `expected`, and warnings."""

    def fit(page: Any) -> int:
        head = islice(_rows(page), ROWS_SAMPLED)
        return max((names_matched(row, expected) for row in head if any(row)), default=-1)

    with _workbook(data, name) as book:
        pages = {page.title: page for page in book.worksheets}
        if sheet is not None and sheet not in pages:
            remedy = f"Choose one of: {', '.join(pages)}."
            raise InputError(Fault(f"There is no sheet {sheet!r}.", remedy, name))
        notes = []
        if sheet is None:
            fits = {title: fit(page) for title, page in pages.items()}
            sheet = max(fits, key=fits.__getitem__)
            if list(fits.values()).count(fits[sheet]) > 1:
                notes.append(f"{name} has several sheets. Only {sheet!r} was read.")
        rows, cells = [], 0
        for row in islice(_rows(pages[sheet]), EXCEL_ROWS):
            cells += len(row)
            limits.check_count(cells, limits.MAX_CELLS, "cells or more", name)
            rows.append(row)
        return rows, notes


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
