"""Checks on ids: that they are unique, and that one table's are found in another."""

import re
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tnda_core.errors import Fault
from tnda_core.scenario.table import Table, quoted


def duplicate_faults(table: Table, columns: Sequence[str], remedy: str) -> list[Fault]:
    keys = pd.DataFrame({column: table.text(column) for column in columns})

    def problem(at: int) -> str:
        key = keys.iloc[at]
        first = keys.index[(keys == key).all(axis="columns")][0]
        named = " ".join(f"{column} {quoted(value)}" for column, value in key.items())
        return f"{named} is a duplicate of row {first}."

    return table.faults(keys.duplicated() & (keys != "").all(axis="columns"), problem, remedy)


def unknown_id_faults(
    table: Table, column: str, known: Iterable[str], what: str, remedy: str
) -> list[Fault]:
    """Faults of the form "origin '7' is not `what`", saying so if a spreadsheet spoilt the id."""
    cells, ids = table.text(column), pd.Index(known, dtype="str")
    found = np.asarray(pc.is_in(pa.array(cells), pa.array(ids)))  # Many times faster than isin.

    @cache
    def lookalikes() -> dict[str, str]:
        return {_loosely(known_id): known_id for known_id in ids}

    def problem(at: int) -> str:
        given = cells.iloc[at]
        cause = _cause(given, lookalikes().get(_loosely(given)))
        return f"{column} {quoted(given)} is not {what}.{cause}"

    return table.faults(~found & (cells != ""), problem, remedy)


def _without_decimals(text: str) -> str:
    return re.sub(r"[.,]0+$", "", text)


def _loosely(text: str) -> str:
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
