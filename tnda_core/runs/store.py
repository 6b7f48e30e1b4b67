"""Saved runs and designs, and the state of each folder. docs/runs.md has the format."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel

from tnda_core.errors import InputError
from tnda_core.home import home
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs import disk, processes, records, scenarios
from tnda_core.runs.run import Run, State
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import Scenario
from tnda_core.simulation.study import Simulation
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import Progress, Result

RECORD = "run.json"
LABEL = "label.json"
RESULT = "result.json"
HISTORY = "history.json"
BEST = "best.json"
CURVE = "curve.json"
SIMULATION = "simulation.json"
CANCEL = "cancel"
_METHOD_WARNINGS_BEFORE_FORMAT_3 = (
    *("A fixed-demand solve stopped", "An iteration had more than", "With walking, or with waits"),
    "CBC cannot start",
)


def runs_folder() -> Path:
    return home() / "runs"


def outcome_documents(result: Result) -> dict[str, BaseModel]:
    """What an ended run leaves, the indispensable first."""
    return {
        RESULT: result.model_copy(update={"history": ()}),
        CURVE: records.Curve.of(result.history),
        HISTORY: records.History.of(result.history),
    }


def final_stage(result: Result) -> records.Stage:
    return "cancelled" if result.status == "cancelled" else "finished"


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @classmethod
    def of(cls, run_id: str) -> Self:
        return cls(runs_folder() / run_id)

    @property
    def id(self) -> str:
        return self.path.name

    @property
    def cancel_requested(self) -> bool:
        return (self.path / CANCEL).exists()

    def create(
        self, record: records.Record, label: records.Label, documents: Mapping[str, BaseModel]
    ) -> None:
        disk.create_folder(self.path, {RECORD: record, LABEL: label, **documents})

    def set_stage(self, stage: records.Stage, error: str = "") -> None:
        record = disk.read_afresh(self.path / RECORD, records.Record)
        started = datetime.now(UTC) if stage == "running" else record.started
        changes = {"stage": stage, "error": error, "started": started}
        disk.write(self.path / RECORD, record.model_copy(update=changes))

    def read(self) -> Run:
        """Never raises: what cannot be read is reported in the run's state."""
        try:
            return self._read()
        except disk.NewerStoreError as error:
            return self._unreadable("newer-format", str(error))
        except (OSError, ValueError):
            problem = f"The files in {self.path} are missing or damaged. Other runs are unaffected."
            return self._unreadable("damaged", problem)

    def _read(self) -> Run:
        record = disk.read(self.path / RECORD, records.Record)
        state: State = record.stage
        if state in ("compiling", "running") and not processes.is_held(self.id):
            # It may have ended between the two looks.
            record = disk.read_afresh(self.path / RECORD, records.Record)
            state = "interrupted" if record.stage in ("compiling", "running") else record.stage
        stopping = state in ("queued", "compiling", "running") and self.cancel_requested
        if stopping and state != "running":
            state, stopping = "cancelled", False
        label = self._label()
        run = Run(
            id=self.id,
            name=label.name,
            notes=label.notes,
            created=record.created,
            state=state,
            stopping=stopping,
            kind=record.kind,
            error=record.error,
            sweep=record.sweep,
            started=record.started,
            scenario=record.scenario,
            options=record.options,
            custom_model=record.custom_model,
            breaks_rules=record.breaks_rules,
            locks=_locks_of(record.options) if record.options else record.locks,
        )
        return replace(run, **self._figures(record))

    def _figures(self, record: records.Record) -> dict[str, Any]:
        if record.kind == "run" and record.stage in ("finished", "cancelled"):
            result = disk.read(self.path / RESULT, Result)
            if record.format < 3:
                own = [x for x in result.warnings if x.startswith(_METHOD_WARNINGS_BEFORE_FORMAT_3)]
                result = result.model_copy(update={"method_warnings": tuple(own)})
            names = "options design objective adopting_riders lower_bound iterations seconds"
            return {"result": result} | {name: getattr(result, name) for name in names.split()}
        if record.kind == "run" and not (self.path / BEST).exists():
            return {}
        return dict(disk.read(self.path / BEST, records.Best))

    def _label(self) -> records.Label:
        try:
            return disk.read(self.path / LABEL, records.Label)
        except (OSError, ValueError):
            return records.Label(name=self.id)

    def _unreadable(self, state: State, error: str) -> Run:
        label, created = self._label(), datetime.now(UTC)
        with suppress(OSError):
            created = datetime.fromtimestamp(self.path.stat().st_mtime, UTC)
        return Run(self.id, label.name, created, state, notes=label.notes, error=error)


def _locks_of(options: Options) -> records.Locks:
    """Zones and hubs are no locks in a run that does not choose them, but only what it is given."""
    kept = options.lock_open
    zones = kept.zones if options.algorithm == "lines" or options.is_wrapped else None
    kept = kept.changed(zones=zones, hubs=kept.hubs if options.choose_hubs else None)
    return records.Locks(lock_open=kept, lock_closed=options.lock_closed)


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
        kept = records.UsesScenario(format=records.FORMAT, scenario=link)
        disk.write(scenarios.folder() / f"{link.key}.json", kept)
    return link.key


def open_scenario(key: str) -> Scenario:
    """The scenario that `keep_scenario` gave this key, or that a run has as its `scenario_key`."""
    if key.isalnum():
        with suppress(OSError, ValueError):
            return scenarios.load(
                disk.read(scenarios.folder() / f"{key}.json", records.UsesScenario).scenario
            )
    for run in list_runs():
        if key and run.scenario_key == key:
            return load_scenario(run)
    raise InputError(f"There is no saved scenario {key!r}. Open it again from its files.")


def list_scenarios() -> list[tuple[records.ScenarioLink, datetime]]:
    """The scenarios that were kept or that a run was made on, with their last use, newest first."""
    found = [(run.scenario, run.created) for run in list_runs() if run.scenario and not run.sweep]
    for path in scenarios.folder().glob("*.json"):
        with suppress(OSError, ValueError, disk.StoreError):
            used = datetime.fromtimestamp(path.stat().st_mtime, UTC)
            found.append((disk.read(path, records.UsesScenario).scenario, used))
    latest: dict[str, tuple[records.ScenarioLink, datetime]] = {}
    for link, used in sorted(found, key=lambda each: each[1], reverse=True):
        latest.setdefault(link.key, (link, used))
    return list(latest.values())


def load_history(run: Run) -> tuple[Progress, ...]:
    """Every step of an ended run. Empty where there is none, or it could not be kept."""
    with suppress(OSError, ValueError, IndexError):
        return disk.read_afresh(RunFolder.of(run.id).path / HISTORY, records.History).unpacked()
    return ()


def load_curve(run: Run) -> records.Curve:
    with suppress(OSError, ValueError):
        return disk.read_afresh(RunFolder.of(run.id).path / CURVE, records.Curve)
    return records.Curve()


def save_simulation(run_id: str, simulation: Simulation) -> None:
    """Keep a simulation of the run's design with it, in place of any earlier one."""
    with disk.saving("The simulation"):
        disk.write(
            existing_folder(run_id).path / SIMULATION, records.SavedSimulation.of(simulation)
        )


def load_simulation(run: Run) -> Simulation | None:
    """The last simulation of the run's design, if there is one that can be read."""
    with suppress(OSError, ValueError):
        path = RunFolder.of(run.id).path / SIMULATION
        return _simulation(path, load_scenario(run), run.design, path.stat().st_mtime_ns)
    return None


@lru_cache(maxsize=8)
def _simulation(path: Path, scenario: Scenario, design: Design | None, _written: int) -> Simulation:
    return disk.read_afresh(path, records.SavedSimulation).unpacked(scenario, design)


def new_record(link: records.ScenarioLink, stage: records.Stage, **fields: Any) -> records.Record:
    return records.Record(
        format=records.FORMAT, created=datetime.now(UTC), stage=stage, scenario=link, **fields
    )


def save_design(
    evaluation: Evaluation, name: str, notes: str = "", locks: records.Locks | None = None
) -> str:
    """Save an edited or imported design, scored by frequency, to be listed like a run."""
    folder, label = RunFolder.of(disk.new_id()), _label(name, notes)
    scenario = evaluation.scenario.original if evaluation.design.hubs else evaluation.scenario
    best = records.Best(
        design=evaluation.design,
        objective=evaluation.objective,
        adopting_riders=evaluation.adopting_riders,
    )
    with disk.saving("The design"), scenarios.stored(scenario) as link:
        facts = {"breaks_rules": bool(evaluation.warnings), "locks": locks or records.Locks()}
        record = new_record(link, "finished", kind="design", **facts)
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


def _label(name: str, notes: str) -> records.Label:
    if not name.strip():
        raise InputError("The name is blank. Give it a name.")
    return records.Label(name=name.strip(), notes=notes)
