"""From files or tables to a checked scenario, or to one error with every fault; and back."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from tnda_core import limits
from tnda_core.cache import digest
from tnda_core.errors import Fault, InputError, TndaError, gathering
from tnda_core.roads.streets import STREETS_FILE, Streets
from tnda_core.scenario import sources
from tnda_core.scenario.fit import FIT_FILE, read_fit
from tnda_core.scenario.geography import BOUNDARIES_FILE, boundary_lines
from tnda_core.scenario.guard import PART_NAMES
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.schema import TABLES, check_tables, swapped_stops
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import (
    FORMAT_LINE,
    SETTINGS_FILE,
    NewerFormatError,
    change_settings,
    least_format,
    read_settings,
    settings_toml,
)
from tnda_core.tables.cells import csv_bytes, marks_shown
from tnda_core.tables.files import Archive, Folder, write_files, zip_bytes
from tnda_core.tables.reader import read_table
from tnda_core.tables.table import Number, Schema, Table

_SAVED_FILE = ".tnda-saved"
"""The hashes of what was last saved in a folder, which tell our files from the user's own."""


def load_scenario(
    source: sources.ScenarioSource | sources.ScenarioFiles,
    settings: Mapping[str, Any] | None = None,
) -> Scenario:
    """Read a folder, a zip (path or bytes), a sample by name, or a mapping of file name to bytes.

    `settings` override the scenario's own, by dotted key. A mapping needs no scenario.toml.
    """
    files = source if isinstance(source, sources.ScenarioFiles) else sources.find_files(source)
    faults, notes = _missing_files(files), list[str]()
    chosen, tables, streets, today, boundaries, fit = Settings(), {}, None, None, None, None
    if "settings" in files.paths:
        try:
            chosen, notes = read_settings(*files.read("settings"))
        except NewerFormatError:
            raise
        except InputError as error:
            faults += error.faults
    unread = files.keep_to_format(version := chosen.format) if "settings" in files.paths else []
    with gathering(faults):
        chosen = change_settings(chosen, settings or {})
    notes = [warning for warnings in files.warnings.values() for warning in warnings] + notes
    if unread and (chosen.format > version or isinstance(source, sources.ScenarioFiles)):
        notes += [
            f"{name} was not read, since {SETTINGS_FILE} says format = {version}."
            for name in unread
        ]
    for part, schema in TABLES.items():
        if part in files.paths:
            with gathering(faults):
                tables[part] = read_table(
                    *files.read(part), expected=schema.names, max_rows=schema.max_rows
                )
    if "streets" in files.paths:
        with gathering(faults):
            streets = Streets.read(*files.read("streets"))
    if "today" in files.paths:
        with gathering(faults):
            today, name = files.read("today")
            Archive(today, name)  # It refuses what is no zip. The feed is read when it is scored.
    if "boundaries" in files.paths:
        with gathering(faults):
            boundaries, name = files.read("boundaries")
            boundary_lines(boundaries, name)
    if "fit" in files.paths:
        with gathering(faults):
            fit, name = files.read("fit")
            read_fit(fit, name)
    scenario = _assemble(chosen, _share_decimal_mark(tables), streets, today, notes, faults)
    return replace(scenario, boundaries=boundaries, fit=fit)


def build_scenario(
    stops: pd.DataFrame | Table,
    hubs: pd.DataFrame | Table,
    trips: pd.DataFrame | Table,
    *,
    backbone: pd.DataFrame | Table | None = None,
    arcs: pd.DataFrame | Table | None = None,
    travel: pd.DataFrame | Table | None = None,
    links: pd.DataFrame | Table | None = None,
    streets: Streets | None = None,
    today: bytes | None = None,
    settings: Settings | Mapping[str, Any] | None = None,
) -> Scenario:
    """Check tables that are in memory, exactly as if they had been read from files."""
    faults: list[Fault] = []
    chosen, tables = Settings(), {}
    with gathering(faults):
        chosen = (
            settings if isinstance(settings, Settings) else change_settings(chosen, settings or {})
        )
    parts = (stops, hubs, trips, backbone, arcs, travel, links)
    for part, given in zip(TABLES, parts, strict=True):
        if given is not None:
            name = f"the {part} table"
            with gathering(faults):
                limits.check_count(len(given), TABLES[part].max_rows, part, name)
                tables[part] = given if isinstance(given, Table) else Table.from_frame(given, name)
    return _assemble(chosen, tables, streets, today, [], faults)


def _missing_files(files: sources.ScenarioFiles) -> list[Fault]:
    remedies = {
        f"{part}.csv": f"Add it, with the columns {', '.join(schema.required_names)}."
        for part, schema in TABLES.items()
        if schema.required and part not in files.paths
    }
    if files.needs_settings and "settings" not in files.paths:
        remedies[SETTINGS_FILE] = f"Add it. The one line it needs is: {FORMAT_LINE}"
    return [Fault("The file is missing.", remedy, name) for name, remedy in remedies.items()]


def _share_decimal_mark(tables: dict[str, Table]) -> dict[str, Table]:
    """A semicolon file may not show its decimal mark, where another saved alike does."""

    def shown(part: str) -> set[str]:
        numbers = (column.name for column in TABLES[part].columns if isinstance(column, Number))
        return marks_shown(tables[part].text(name).head(2000) for name in numbers)

    marks = {part: shown(part) for part, table in tables.items() if table.delimiter == ";"}
    if len(agreed := set().union(*marks.values())) != 1:
        return tables
    silent = [part for part in marks if not marks[part]]
    return tables | {part: replace(tables[part], usual_decimal=min(agreed)) for part in silent}


def _assemble(
    settings: Settings,
    tables: Mapping[str, Table],
    streets: Streets | None,
    today: bytes | None,
    notes: list[str],
    faults: list[Fault],
) -> Scenario:
    frames, warnings = check_tables(tables, faults)
    if streets and not faults:
        junctions, name = streets.network.nodes, tables["stops"].name
        faults += swapped_stops(frames["stops"], junctions, "the streets", name)
    if faults:
        files = list(dict.fromkeys(fault.file for fault in faults))
        raise InputError(sorted(faults, key=lambda fault: files.index(fault.file)))
    return Scenario(settings, **frames, streets=streets, today=today, notes=(*notes, *warnings))


def scenario_files(scenario: Scenario) -> dict[str, bytes]:
    """The scenario's files by name, in the oldest format that can hold it."""
    files = {SETTINGS_FILE: settings_toml(scenario.settings, _format_of_files(scenario)).encode()}
    for part, frame in scenario.tables.items():
        if len(frame) or len(frame.columns) > len(TABLES[part].columns):
            files[f"{part}.csv"] = csv_bytes(_without_unused_columns(frame, TABLES[part]))
    if scenario.streets:
        files[STREETS_FILE] = scenario.streets.packed
    if scenario.today:
        files[sources.TODAY_FILE] = scenario.today
    if scenario.boundaries:
        files[BOUNDARIES_FILE] = scenario.boundaries
    if scenario.fit:
        files[FIT_FILE] = scenario.fit
    return files


def _format_of_files(scenario: Scenario) -> int:
    parts = {
        "links": len(scenario.links),
        "today": scenario.today,
        "boundaries": scenario.boundaries,
        "fit": scenario.fit,
    }
    return max((sources.FIRST_FORMAT[part] for part in parts if parts[part]), default=1)


def scenario_zip(scenario: Scenario) -> bytes:
    return zip_bytes(scenario_files(scenario))


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write a zip if the path ends in .zip, else a folder, in place of any saved there before."""
    path = Path(path)
    if path.suffix.lower() == ".zip":
        write_files({path: scenario_zip(scenario)})
        return
    files = scenario_files(scenario)
    outdated = _as_saved(path, PART_NAMES - files.keys())
    if path.is_dir():
        version = max(least_format(scenario.settings), _format_of_files(scenario))
        _refuse_leftovers(path, files, outdated, ignored=sources.parts_after(version))
    files[_SAVED_FILE] = "\n".join(digest(*file) for file in files.items()).encode()
    write_files({path / name: data for name, data in files.items()})
    try:
        for name in outdated:
            (path / name).unlink()
    except OSError as error:
        raise TndaError(
            f"{error.filename} is of the old scenario. Remove it ({error.strerror})."
        ) from None


def _as_saved(folder: Path, names: frozenset[str]) -> set[str]:
    """Those of the files that the last save wrote, and that nobody has changed since."""
    found = set()
    for name in names:
        with suppress(OSError):
            hashes = (folder / _SAVED_FILE).read_bytes()
            if digest(name, (folder / name).read_bytes()).encode() in hashes:
                found.add(name)
    return found


def _refuse_leftovers(
    folder: Path, files: dict[str, bytes], outdated: set[str], ignored: tuple[str, ...]
) -> None:
    """A file of the user's that would be read with the new scenario is theirs to remove."""
    read_first: set[str] = set()
    for names in (sources.FILE_NAMES[part] for part in sources.FILE_NAMES if part not in ignored):
        written = next((at for at, name in enumerate(names) if name in files), len(names))
        read_first.update(names[:written])
    problem = f"This file in {folder} is not part of the new scenario, but would be read with it."
    if leftovers := [name for name in Folder(folder) if name.lower() in read_first - outdated]:
        remedy = "Remove it, or save to another folder."
        raise InputError(Fault(problem, remedy, name) for name in leftovers)


def _without_unused_columns(frame: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    optional = [column.name for column in schema.columns if not column.required]
    unused = [name for name in optional if (frame[name].isna() | (frame[name] == "")).all()]
    return frame.drop(columns=unused)
