"""The scenarios of saved runs: tables are stored once for each content, settings with each run."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from tnda_core.errors import InputError
from tnda_core.home import home
from tnda_core.runs import disk, processes
from tnda_core.runs.records import ScenarioLink, UsesScenario
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.storage import load_scenario, scenario_zip

_LOCK = "scenarios"
_PATIENCE_SECONDS = 120
ROADS_REVISED = (
    "Road travel on this scenario's streets has been corrected since it was saved. An objective "
    "saved then may differ from one worked out now, and the two cannot be compared."
)


def folder() -> Path:
    return home() / "scenarios"


def tables_file(link: ScenarioLink) -> Path:
    return folder() / f"{link.data_key}.zip"


def link_to(scenario: Scenario) -> ScenarioLink:
    return ScenarioLink(
        data_key=scenario.storage_key,
        fingerprint=scenario.fingerprint,
        settings=scenario.settings,
        notes=tuple(note for note in scenario.notes if note != ROADS_REVISED),
        road_revision=road_revision(scenario),
    )


def road_revision(scenario: Scenario) -> int:
    """The revision of road travel that gives this scenario's objectives today."""
    points = scenario.points.lon_lat
    return scenario.streets.revision_for(points) if scenario.streets else 0


@contextmanager
def stored(scenario: Scenario) -> Iterator[ScenarioLink]:
    """Store the tables, and shield them from `discard_unused` while the block saves the link."""
    link = link_to(scenario)
    with processes.holding(_LOCK, _PATIENCE_SECONDS):
        if not _is_whole(tables_file(link)):
            folder().mkdir(parents=True, exist_ok=True)
            disk.write_bytes(tables_file(link), scenario_zip(scenario))
        yield link


def load(link: ScenarioLink) -> Scenario:
    return _load(tables_file(link), link)


def discard_unused() -> None:
    """Delete the tables that nothing links to. If any link cannot be read, keep them all."""
    with (
        suppress(OSError, ValueError, disk.StoreError),
        processes.holding(_LOCK, _PATIENCE_SECONDS) as alone,
    ):
        users = [path / "run.json" for path in disk.folders_in(home() / "runs")]
        users += [path / "sweep.json" for path in disk.folders_in(home() / "sweeps")]
        users += folder().glob("*.json")
        used = {tables_file(disk.read(path, UsesScenario).scenario) for path in users}
        if alone:
            for path in set(folder().glob("*.zip")) - used:
                path.unlink()


def _is_whole(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except Exception:  # Each of zipfile's decompressors has errors of its own.
        return False


@lru_cache(maxsize=8)
def _load(path: Path, link: ScenarioLink) -> Scenario:
    tables = _tables(path, link.notes)
    if link.road_revision != road_revision(tables):
        tables = _tables(path, (*link.notes, ROADS_REVISED))
    if tables.settings.travel == link.settings.travel:
        # Worked out once here, it is shared by every run on these tables.
        _ = tables.road_travel
    return tables.with_settings(link.settings)


@lru_cache(maxsize=4)
def _tables(path: Path, notes: tuple[str, ...]) -> Scenario:
    try:
        return replace(load_scenario(path), notes=notes)
    except (InputError, OSError) as error:
        raise disk.StoreError(
            f"The saved scenario {path} cannot be read. Starting any run on the same tables "
            f"stores them again. {error}"
        ) from error
