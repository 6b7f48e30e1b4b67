"""Ids in one table of a feed that another table lacks."""

from collections.abc import Iterable

from tnda_core.scenario.ids import unknown_id_faults
from tnda_core.scenario.table import Table


def dangling(table: Table, column: str, known: Iterable[str], where: str, effect: str) -> list[str]:
    """A warning for the first such id. Published feeds have a few, so they are not refused."""
    faults = unknown_id_faults(table, column, known, f"in {where}", f"Such rows {effect}.")
    return [str(fault) for fault in faults[:1]]
