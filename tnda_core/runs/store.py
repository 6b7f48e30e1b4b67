"""Saved runs and designs: list, open, save, annotate and delete. docs/runs.md has the format."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from tnda_core.errors import InputError
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs import disk, processes, scenarios
from tnda_core.runs.folder import BEST, CURVE, HISTORY, LABEL, RunFolder, runs_folder
from tnda_core.runs.records import (
    FORMAT,
    Best,
    Curve,
    History,
    Label,
    Record,
    ScenarioLink,
    Stage,
    UsesScenario,
)
from tnda_core.runs.run import Run
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.result import Progress


def list_runs() -> list[Run]:
    """Every saved run and design, the newest first. A bad folder shows as a damaged run."""
    runs = (RunFolder(path).read() for path in disk.folders_in(runs_folder()))
    return sorted(runs, key=lambda run: (run.created, run.id), reverse=True)


def get_run(run_id: str) -> Run:
    return existing_folder(run_id).read()


def existing_folder(run_id: str) -> RunFolder:
    path = disk.folder_named(runs_folder(), run_id)
    if path is None:
        raise InputError(f"There is no saved run {run_id!r}. It may have been deleted.")
    return RunFolder(path)


def load_scenario(run: Run) -> Scenario:
    """The scenario exactly as the run was solved on it."""
    if run.scenario is None:
        raise disk.StoreError(f"{run.name} cannot be opened. {run.error}")
    return scenarios.load(run.scenario)


def keep_scenario(scenario: Scenario) -> str:
    """Store a scenario that has no run yet, and return the key that opens it again."""
    with disk.saving("The scenario"), scenarios.stored(scenario) as link:
        kept = UsesScenario(format=FORMAT, scenario=link)
        disk.write(scenarios.folder() / f"{link.key}.json", kept)
    return link.key


def open_scenario(key: str) -> Scenario:
    """The scenario that `keep_scenario` gave this key, or that a run has as its `scenario_key`."""
    if key.isalnum():
        with suppress(OSError, ValueError):
            return scenarios.load(
                disk.read(scenarios.folder() / f"{key}.json", UsesScenario).scenario
            )
    for run in list_runs():
        if key and run.scenario_key == key:
            return load_scenario(run)
    raise InputError(f"There is no saved scenario {key!r}. Open it again from its files.")


def load_history(run: Run) -> tuple[Progress, ...]:
    """Every step of an ended run. Empty where there is none, or it could not be kept."""
    with suppress(OSError, ValueError, IndexError):
        return disk.read_afresh(RunFolder.of(run.id).path / HISTORY, History).unpacked()
    return ()


def load_curve(run: Run) -> Curve:
    with suppress(OSError, ValueError):
        return disk.read_afresh(RunFolder.of(run.id).path / CURVE, Curve)
    return Curve()


def new_record(link: ScenarioLink, stage: Stage, **fields: Any) -> Record:
    return Record(format=FORMAT, created=datetime.now(UTC), stage=stage, scenario=link, **fields)


def save_design(evaluation: Evaluation, name: str, notes: str = "") -> str:
    """Save a design that was edited or imported, to be listed and compared like a run."""
    folder, label = RunFolder.of(disk.new_id()), _label(name, notes)
    best = Best(
        design=evaluation.design,
        objective=evaluation.objective,
        adopting_riders=evaluation.adopting_riders,
    )
    with disk.saving("The design"), scenarios.stored(evaluation.scenario) as link:
        record = new_record(link, "finished", kind="design", breaks_rules=bool(evaluation.warnings))
        folder.create(record, label, {BEST: best})
    return folder.id


def annotate(run_id: str, *, name: str | None = None, notes: str | None = None) -> None:
    """Change the name, the notes or both, also while the run works."""
    folder = existing_folder(run_id)
    run = folder.read()
    if run.state == "newer-format":
        raise disk.StoreError(f"{run.name} cannot be changed. {run.error}")
    label = _label(run.name if name is None else name, run.notes if notes is None else notes)
    with disk.saving("The name and notes"):
        disk.write(folder.path / LABEL, label)


def delete(run_id: str) -> None:
    """Delete a run or design, and its tables if nothing else uses them."""
    folder = existing_folder(run_id)
    run = folder.read()
    if run.is_active:
        raise InputError(f"{run.name} has not ended. Cancel it, then delete it.")
    with disk.saving("The deletion"):
        disk.remove_folder(folder.path)
    processes.forget(run_id)
    scenarios.discard_unused()


def _label(name: str, notes: str) -> Label:
    if not name.strip():
        raise InputError("The name is blank. Give it a name.")
    return Label(name=name.strip(), notes=notes)
