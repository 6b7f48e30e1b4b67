"""What is known of each trip's riders: patience, the drive today, and limits."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tnda_core.errors import Fault, InputError
from tnda_core.importers.inputs import Input
from tnda_core.importers.layers import read_json
from tnda_core.importers.reading import Reader
from tnda_core.importers.roles import TRAITS
from tnda_core.scenario.columns import checked_numbers
from tnda_core.scenario.schema import TABLES, Number
from tnda_core.scenario.table import Table

_ROLES = (*TRAITS, "group")


def own_traits(source: Input, faults: list[Fault]) -> pd.DataFrame:
    """A row for each of the table's, NaN where it gives none."""
    if column := source.columns.get("transfer_tolerance"):
        # The paper's authors write -1 where a rider has no tolerance of their own.
        cells = source.table.cells.replace({column: {"-1": "", "-1.0": ""}})
        source = replace(source, table=replace(source.table, cells=cells))
    rules = (rule for rule in TABLES["trips"].columns if isinstance(rule, Number))
    given = {
        rule.name: checked_numbers(source.table, replace(rule, name=header), faults)
        for rule in rules
        if rule.name in TRAITS and (header := source.columns.get(rule.name))
    }
    return pd.DataFrame(given, pd.RangeIndex(len(source)), list(TRAITS), dtype=float)


def read_traits(path: Path, rows: int, reader: Reader) -> pd.DataFrame:
    """The traits and group for each of `rows` latent trips, from a file of their own."""
    is_json = path.suffix.lower() == ".json"
    table = _from_json(path) if is_json else reader.table(path, "latent_traits", _ROLES)
    source = reader.assign(path, table, _ROLES)
    if not source.columns:
        source.require("alpha")
    faults: list[Fault] = []
    traits = own_traits(source, faults).assign(group=source.text("group").array)
    if len(traits) != rows:
        problem = f"There are {len(traits):,} records for {rows:,} rows of latent trips."
        faults.append(Fault(problem, "Give one for each row, in the same order.", path.name))
    reader.done(source, faults)
    return traits


def _from_json(path: Path) -> Table:
    """A list of records, or an object of them. Keys such as l0, l1, ... give the order."""
    records = read_json(path)
    if isinstance(records, dict):
        numbers = {key: re.fullmatch(r"\D*([0-9]{1,9})", key) for key in records}
        order = {key: int(found[1]) for key, found in numbers.items() if found}
        keys = sorted(order, key=order.__getitem__) if len(order) == len(records) else records
        records = [records[key] for key in keys]
    if not isinstance(records, list) or not all(isinstance(item, dict) for item in records):
        remedy = 'Give one such as {"alpha": 1.5} for each trip.'
        raise InputError(Fault("The file is not a list of records.", remedy, path.name))
    return Table.from_frame(pd.DataFrame(records, dtype=object), path.name)
