"""Handing runs to the worker, which solves them one at a time, the oldest first."""

from datetime import UTC, datetime

from tnda_core import api
from tnda_core.errors import InputError
from tnda_core.runs import disk, processes, scenarios, store
from tnda_core.runs.recording import create_run
from tnda_core.runs.run import Run
from tnda_core.runs.store import CANCEL, RunFolder
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.defaults import ROUTES_CHANGED
from tnda_core.solvers.improve.weighing import routes_changed
from tnda_core.solvers.options import Options

WORKER = "worker"
DOUBLE_PRESS_SECONDS = 3


def submit(scenario: Scenario, options: Options, *, name: str = "") -> str:
    """Queue a run and return its id. Options that cannot work are refused at once."""
    options = api.default_options(scenario, options)
    folder = RunFolder.of(disk.new_id())
    with disk.saving("The run"):
        create_run(folder, scenario, options, "queued", name=name)
    start_worker()
    return folder.id


def submit_once(scenario: Scenario, options: Options, *, name: str = "") -> str:
    """As `submit`, for a button: a second press on the heels of the first starts no second run."""
    asked = scenarios.link_to(scenario).key, api.default_options(scenario, options)
    for run in store.list_runs():
        is_fresh = (datetime.now(UTC) - run.created).total_seconds() < DOUBLE_PRESS_SECONDS
        if is_fresh and run.is_active and (run.scenario_key, run.options) == asked:
            return run.id
    return submit(scenario, options, name=name)


def cancel(run_id: str) -> None:
    """Stop a run, whichever process has it. One that has begun keeps its best design so far."""
    folder = store.existing_folder(run_id)
    if folder.read().is_active:
        with disk.saving("The request to cancel"):
            (folder.path / CANCEL).touch()


def start_worker() -> None:
    """Start the worker unless it is up. It compiles the kernels, and leaves when long idle."""
    with disk.saving("The worker's log"):
        processes.launch(WORKER, "tnda_core.runs.worker")


def improve(run: Run) -> str:
    """Queue a search that starts from the run's design, and keeps its locks and flags."""
    if run.design is None:
        raise InputError(f"{run.name} has no design to improve.")
    before = run.options or Options(**dict(run.locks))
    design, scenario = run.design, store.load_scenario(run)
    has_lines = design.lines or (design.base and not design.arcs) or before.algorithm == "lines"
    is_plan = design.base == "today" and not design.arcs and before.algorithm != "lines"
    options = Options(
        algorithm="improve" if is_plan else "lines" if has_lines else "search",
        # Its changes stay, so it needs other routes to work on.
        max_changes=len(routes_changed(scenario, design)) + ROUTES_CHANGED if is_plan else None,
        start=run.design,
        # With the seed that stalled at this design, the search would try the same things again.
        seed=before.seed + 1,
        # More changes to the same routes would read as if they undid the first.
        lock_open=design if is_plan else before.lock_open,
        lock_closed=before.lock_closed,
        keep_limits=before.keep_limits and not is_plan,
        choose_hubs=before.choose_hubs and not is_plan,
    )
    name = f"{run.name.removesuffix(', improved')}, improved"
    return submit_once(scenario, options, name=name)
