"""A saved sweep. Its points are ordinary runs, so what is done is read from the store."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime

from tnda_core.errors import InputError
from tnda_core.home import home
from tnda_core.runs import disk, processes, scenarios, store
from tnda_core.runs.folder import CANCEL, RunFolder
from tnda_core.runs.records import FORMAT, Document, UsesScenario
from tnda_core.runs.run import Run
from tnda_core.runs.sweeps.grid import Grid
from tnda_core.scenario.scenario import Scenario

SweepState = Literal["queued", "running", "finished", "cancelled", "interrupted"]
PLAN = "sweep.json"
ACTIVITY = "activity.json"
_SOLVED = ("finished", "newer-format")


class Plan(UsesScenario):
    """sweep.json."""

    name: str
    created: AwareDatetime
    grid: Grid


class Activity(Document):
    """activity.json: what the process that drives the sweep last did."""

    workers: int | None = None
    solving: tuple[int, ...] = ()
    queued: bool = False
    error: str = ""


@dataclass(frozen=True)
class Sweep:
    id: str
    plan: Plan
    runs: tuple[Run | None, ...]
    """For each point of the grid its run, or None while it has none."""
    activity: Activity
    state: SweepState

    @property
    def is_active(self) -> bool:
        return self.state in ("queued", "running")

    @property
    def unsolved(self) -> list[int]:
        """The points that resuming would solve: those that failed are tried again."""
        return [n for n, run in enumerate(self.runs) if run is None or run.state not in _SOLVED]

    @property
    def failed(self) -> list[Run]:
        return [run for run in self.runs if run is not None and run.state not in _SOLVED]

    @property
    def solved(self) -> int:
        return len(self.runs) - len(self.unsolved)


def folder_of(sweep_id: str) -> Path:
    return home() / "sweeps" / sweep_id


def point_folder(sweep_id: str, number: int) -> RunFolder:
    return RunFolder.of(f"{sweep_id}-{number + 1}")


def create_sweep(scenario: Scenario, grid: Grid, name: str = "") -> str:
    """Save the sweep. The same request gives the same id, so that asking again resumes it."""
    name = name.strip() or grid.description
    with disk.saving("The sweep"), scenarios.stored(scenario) as link:
        request = f"{link.key}{name}{grid.model_dump_json()}"
        sweep_id = f"sweep-{hashlib.sha256(request.encode()).hexdigest()[:10]}"
        plan = Plan(format=FORMAT, scenario=link, name=name, created=datetime.now(UTC), grid=grid)
        folder = folder_of(sweep_id)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            disk.read(folder / PLAN, Plan)
        except (OSError, ValueError):
            disk.write(folder / PLAN, plan)
    return sweep_id


def get_sweep(sweep_id: str) -> Sweep:
    folder = disk.folder_named(home() / "sweeps", sweep_id)
    if folder is None:
        raise InputError(f"There is no saved sweep {sweep_id!r}. `tnda sweep --list` lists them.")
    try:
        plan = disk.read(folder / PLAN, Plan)
    except disk.NewerFormatError as error:
        raise disk.StoreError(f"The sweep {sweep_id} cannot be opened. {error}") from error
    except (OSError, ValueError) as error:
        raise disk.StoreError(
            f"{folder / PLAN} is damaged. Ask for the same sweep again, or delete that folder. "
            "Its runs are unaffected."
        ) from error
    # Looked at first, so that a sweep which ends meanwhile is not taken for an interrupted one.
    is_alive = processes.is_alive(sweep_id)
    points = (point_folder(sweep_id, number) for number in range(len(plan.grid.points)))
    runs = tuple(point.read() if point.path.is_dir() else None for point in points)
    activity = Activity()
    with suppress(OSError, ValueError):
        activity = disk.read_afresh(folder / ACTIVITY, Activity)
    state: SweepState = "cancelled" if (folder / CANCEL).exists() else "interrupted"
    if is_alive:
        state = "queued" if activity.queued else "running"
    elif None not in runs:
        state = "finished"
    return Sweep(sweep_id, plan, runs, activity, state)


def list_sweeps() -> tuple[list[Sweep], list[str]]:
    """The sweeps, the newest first, and a message for each that cannot be read."""
    sweeps, problems = [], []
    for folder in disk.folders_in(home() / "sweeps"):
        try:
            sweeps.append(get_sweep(folder.name))
        except (disk.StoreError, InputError) as error:
            problems.append(str(error))
    return sorted(sweeps, key=lambda sweep: sweep.plan.created, reverse=True), problems


def start_sweep(sweep_id: str, *, scheduler: str | None = None, workers: int | None = None) -> None:
    """Start or resume a sweep in a detached process."""
    sweep = get_sweep(sweep_id)
    if sweep.is_active or not sweep.unsolved:
        return
    with disk.saving("The sweep"):
        reset(sweep_id)
        arguments = (sweep_id, scheduler or "", str(workers or 0))
        processes.launch(sweep_id, "tnda_core.runs.sweeps.driver", *arguments)


def reset(sweep_id: str) -> None:
    """Forget how the last attempt ended."""
    for name in (CANCEL, ACTIVITY):
        (folder_of(sweep_id) / name).unlink(missing_ok=True)


def cancel_sweep(sweep_id: str) -> None:
    if get_sweep(sweep_id).is_active:
        with disk.saving("The request to cancel"):
            (folder_of(sweep_id) / CANCEL).touch()


def delete_sweep(sweep_id: str) -> None:
    """Delete a sweep with its runs."""
    sweep = get_sweep(sweep_id)
    if sweep.is_active:
        raise InputError(f"{sweep.plan.name} has not ended. Cancel it, then delete it.")
    with disk.saving("The deletion"):
        for run in filter(None, sweep.runs):
            disk.remove_folder(store.existing_folder(run.id).path)
        disk.remove_folder(folder_of(sweep_id))
    processes.forget(sweep_id)
    scenarios.discard_unused()
