"""Who is core and who is latent, their income groups, and what else is known of them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tnda_core.errors import Fault, InputError
from tnda_core.importers.demand.filters import among
from tnda_core.importers.inputs import Input
from tnda_core.importers.options import Group
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport
from tnda_core.importers.roles import TRAITS, plain
from tnda_core.scenario.schema import KINDS, TABLES
from tnda_core.tables.gis import read_json
from tnda_core.tables.table import Number, Table, checked_numbers, quoted

ASSUMED_CORE_SHARE = 0.02
"""For an import of today's network, where nothing says who is core."""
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


_EXPANSION = re.compile(
    r"expan|expf|expw|weight|wgh?t|^wt|wt(fin)?[0-9]*$|fa[ck]?tor|^fex|^fe$|gewicht|poids|peso|pond"
    r"|^exp$|^coe[fp]|multiplier|^scal(e|ing)|hochrechn|grossing"
    r"|sampl(e|ing)(rate|share|fraction)"
)
OTHER_MODE = "other"
_VALUES_OFFERED = 50


def count_riders(
    source: Input, kind: str, options: Recipe, report: StepReport, faults: list[Fault]
) -> pd.DataFrame:
    """riders, kind and group, indexed by position in the table: a row may yield several trips.

    `kind` is that of the whole file, or blank.
    """

    def part(
        role: str, kind: str | pd.Series, group: str | pd.Series, of: Input = source
    ) -> pd.DataFrame:
        riders = of.amounts(role, faults, required=True) if of.has(role) else np.ones(len(source))
        frame = pd.DataFrame(
            {"riders": riders, "kind": kind, "group": group}, source.table.cells.index
        )
        return frame.reset_index(drop=True)

    group = source.text("group")
    modes = [mode for mode in KINDS if source.has(f"{mode}_riders")]
    if len(modes) == 2 and not kind:
        if source.has("riders"):
            report.notes.append(
                f"{source.table.name}: the riders are those of the core and latent columns, "
                f"not {quoted(source.columns['riders'])}."
            )
        return pd.concat([part(f"{mode}_riders", mode, group) for mode in modes])
    if modes and not kind and not source.has("kind"):
        _lone_mode(source, modes[0], report)
    if kind and source.has("kind"):
        faults += source.table.cell_faults(
            among(source.text("kind"), set(KINDS) - {kind}),
            source.columns["kind"],
            f"is in a file of {kind} trips",
            "Give a file of both kinds as plain trips (--trips).",
        )
    kinds = kind or _from_column(source, options, report, faults)
    names = [Group.parse(text).name for text in options.group]
    if names and not source.has("group") and all(map(source.table.find, names)):
        return pd.concat(
            [part("riders", kinds, name, Input(source.table, {"riders": name})) for name in names]
        )
    if not source.has("riders") and kind in modes:
        return part(f"{kind}_riders", kind, group)
    if not source.has("riders"):
        report.warnings.append(
            f"{source.table.name} has no column of riders, so each row counts as one. "
            "If it has one, choose it (--column riders=NAME)."
        )
    return part("riders", kinds, group)


def expansion_factors(source: Input) -> list[str]:
    """The columns of numbers whose names say that they weight the records of a survey."""
    return [
        name
        for name in source.table.columns
        if _EXPANSION.search(plain(name))
        and name not in source.headers("alpha")
        and not np.isnan(source.table.numbers(name, [])).all()
    ]


def _lone_mode(source: Input, mode: str, report: StepReport) -> None:
    """One column of riders by mode cannot tell core from latent."""
    (other,) = set(KINDS) - {mode}
    if not source.has("riders"):
        source.require(f"{other}_riders")
    report.warnings.append(
        f"{source.table.name}: {quoted(source.columns[f'{mode}_riders'])} was not used, since no "
        f"column holds the {other} riders. If one does, choose it (--column {other}_riders=NAME)."
    )


def _from_column(
    source: Input, options: Recipe, report: StepReport, faults: list[Fault]
) -> pd.Series:
    cells = source.text("kind")
    offered = {value: value for value in cells[cells != ""].unique()[:_VALUES_OFFERED]}
    report.choices |= {"core_value": offered, "latent_value": offered}
    lists = options.core_value, options.latent_value
    if any(lists):
        source.require("kind")
    else:
        lists = ("core",), ("latent",)
        if source.has("kind"):
            faults += source.table.cell_faults(
                ~among(cells, [*KINDS, ""]),
                source.columns["kind"],
                "is neither core nor latent",
                "Say what the values mean (--core-value, --latent-value).",
            )
    core, latent = (among(cells, values) for values in lists)
    if (core & latent).any():
        raise InputError(
            f"{quoted(cells[core & latent].iloc[0])} cannot mean both core and latent."
        )
    for value in (*options.core_value, *options.latent_value):
        if not among(cells, [value]).any():
            report.warnings.append(f"{source.table.name}: no row is of the kind {quoted(value)}.")
    rest = OTHER_MODE if all(lists) else "latent" if lists[0] else "core"
    if len(others := cells[~core & ~latent & (cells != "")].unique()) and rest in KINDS:
        listed = ", ".join(map(quoted, others[:10]))
        report.notes.append(f"{source.table.name}: the other values count as {rest}: {listed}.")
    kinds = np.select([core, latent, cells == ""], ["core", "latent", ""], rest)
    return pd.Series(kinds, cells.index, dtype="str")


def apply_groups(trips: pd.DataFrame, options: Recipe, report: StepReport) -> pd.DataFrame:
    """Split the riders of no kind by their core share, and give latent trips their alpha."""
    share = np.full(len(trips), np.nan if options.core_share is None else options.core_share)
    alpha = trips["alpha"].to_numpy(copy=True)
    for group in map(Group.parse, options.group):
        members = among(trips["group"], [group.name])
        share[members] = group.core_share
        alpha[members & np.isnan(alpha) & (trips["kind"] != "core").to_numpy()] = group.alpha
        if not members.any():
            report.warnings.append(f"No trip is in the group {quoted(group.name)}.")
    trips, unknown = trips.assign(alpha=alpha), (trips["kind"] == "").to_numpy()
    if options.core_share is not None and not unknown.any():
        report.warnings.append("The core share was not used: every trip is core or latent already.")
    if options.today and options.core_share is None and not options.group and unknown.any():
        share[:] = ASSUMED_CORE_SHARE
        report.warnings.append(
            f"The demand does not say who has no other way to travel, so {ASSUMED_CORE_SHARE:.0%} "
            "of its riders were assumed to be core. Give your own share (--core-share)."
        )
    if (unshared := unknown & np.isnan(share)).any():
        raise InputError(_no_share(trips["group"][unshared].unique().tolist()))
    if riders := trips["riders"][unknown].sum():
        percent = 100 * (trips["riders"] * share)[unknown].sum() / riders
        whom = "travellers" if unknown.all() else "the travellers of no stated kind"
        report.caveats.append(f"{percent:.3g}% of {whom} are assumed to have no car.")
    split, core = trips[unknown], trips["riders"][unknown] * share[unknown]
    parts = [
        trips[~unknown],
        split.assign(kind="core", riders=core, alpha=np.nan)[core > 0],
        split.assign(kind="latent", riders=split["riders"] - core)[core < split["riders"]],
    ]
    return pd.concat(parts, ignore_index=True)


def _no_share(groups: Sequence[str]) -> Fault:
    named = ", ".join(quoted(group) for group in groups[:10] if group)
    problem = "Nothing says which riders use transit today (core) and which drive (latent)"
    if named:
        remedy = "Give each group its core share (--group), or one for the rest (--core-share)."
        return Fault(f"{problem} in the groups {named}.", remedy)
    remedy = "Give the core share (--core-share), or a column that tells (--column kind=NAME)."
    return Fault(f"{problem}.", remedy)
