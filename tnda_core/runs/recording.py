"""Solving in this process, saving the best design as it goes and watching for a cancel."""

import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, Self

from tnda_core import api
from tnda_core.errors import TndaError
from tnda_core.model.choice import ChoiceFunction
from tnda_core.model.model import Model
from tnda_core.model.systems import System
from tnda_core.runs import disk, processes, scenarios, store
from tnda_core.runs.records import Best, Curve, Label, Stage
from tnda_core.runs.store import BEST, CURVE, RESULT, RunFolder, final_stage, outcome_documents
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.defaults import with_defaults
from tnda_core.solvers.options import Options, default_name
from tnda_core.solvers.result import Progress, Result

_INTERVAL_SECONDS = 0.25


class Tracker:
    """The disk work is done by a thread, so that it never slows or fails the solver."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._steps: list[Progress] = []
        self._saved = 0
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="run-tracker", daemon=True)
        self.cancelled = folder.cancel_requested

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()
        self._save()

    def note(self, step: Progress) -> None:
        self._steps.append(step)

    def _watch(self) -> None:
        while not self._ended.wait(_INTERVAL_SECONDS):
            self.cancelled = self.cancelled or self._folder.cancel_requested
            self._save()

    def _save(self) -> None:
        if len(self._steps) == self._saved:
            return
        steps = self._steps[:]
        # On a full disk the last files written stay whole, and the next tick tries again.
        with suppress(OSError):
            disk.write(self._folder.path / BEST, _best_of(steps))
            disk.write(self._folder.path / CURVE, Curve.of(steps))
            self._saved = len(steps)


def _best_of(steps: list[Progress]) -> Best:
    # The least objective need not be the best, since its design may break a limit.
    best = min(steps, key=lambda step: abs(step.objective - steps[-1].best_objective))
    bounds = [step.lower_bound for step in steps if step.lower_bound is not None]
    return Best(
        design=best.design,
        objective=best.objective,
        adopting_riders=best.adopting_riders,
        lower_bound=max(bounds, default=None),
        iterations=steps[-1].iteration,
        seconds=steps[-1].seconds,
    )


def run_and_save(
    scenario: Scenario,
    options: Options,
    *,
    choice: ChoiceFunction | None = None,
    system: System | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> tuple[str | None, Result]:
    """Solve here and now, as a saved run. Returns its id and its result.

    Where the run cannot be saved, the id is None and the result's warnings say why.
    """
    options = with_defaults(Model(scenario, choice, system), options)
    folder = RunFolder.of(disk.new_id())
    hooks: dict[str, Any] = {"on_progress": on_progress, "should_stop": should_stop}
    with ExitStack() as held:
        try:
            with disk.saving("The run"):
                held.enter_context(processes.holding(folder.id))
                custom_model = api.custom_model_name(choice, system)
                create_run(folder, scenario, options, "compiling", custom_model=custom_model)
        except disk.StoreError as error:
            api.warm_up_for(scenario, options)
            result = api.solve(scenario, **dict(options), choice=choice, system=system, **hooks)
            return None, _with_warning(result, error)
        result = carry_out(folder, scenario, options, choice=choice, system=system, **hooks)
        try:
            save_result(folder, result)
        except disk.StoreError as error:
            return None, _with_warning(result, error)
    return folder.id, result


def create_run(
    folder: RunFolder,
    scenario: Scenario,
    options: Options,
    stage: Stage,
    *,
    name: str = "",
    custom_model: str | None = None,
) -> None:
    with scenarios.stored(scenario) as link:
        record = store.new_record(link, stage, options=options, custom_model=custom_model)
        folder.create(record, Label(name=name.strip() or default_name(options)), {})


def carry_out(
    folder: RunFolder,
    scenario: Scenario,
    options: Options,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    **model: Any,
) -> Result:
    """Solve a run whose lock the caller holds. A failure is recorded, then raised."""
    tracker = Tracker(folder)

    def report(step: Progress) -> None:
        tracker.note(step)
        if on_progress:
            on_progress(step)

    def stop() -> bool:
        return tracker.cancelled or (should_stop is not None and should_stop())

    try:
        with tracker:
            api.warm_up_for(scenario, options)
            with suppress(OSError):
                if not tracker.cancelled:
                    folder.set_stage("running")
            return api.solve(
                scenario, **dict(options), **model, on_progress=report, should_stop=stop
            )
    except Exception as error:
        record_failure(folder, error)
        raise


def save_result(folder: RunFolder, result: Result) -> None:
    extras = outcome_documents(result)
    with disk.saving("The run"):
        disk.write(folder.path / RESULT, extras.pop(RESULT))
        # A disk with room for the result but not its history still keeps the result.
        with suppress(OSError):
            for name, document in extras.items():
                disk.write(folder.path / name, document)
        folder.set_stage(final_stage(result))
    with suppress(OSError):
        (folder.path / BEST).unlink()


def record_failure(folder: RunFolder, error: BaseException) -> None:
    with suppress(OSError, ValueError):
        folder.set_stage("failed", describe_failure(error))


def describe_failure(error: BaseException) -> str:
    if isinstance(error, TndaError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Try Search, or fewer hubs or trips."
    if isinstance(error, OSError):
        return f"The system refused a request ({error}). Check that the disk has room."
    return f"The solver stopped unexpectedly ({type(error).__name__}: {error})."


def _with_warning(result: Result, error: TndaError) -> Result:
    fields = ("warnings", "method_warnings")
    return result.model_copy(update={name: (*getattr(result, name), str(error)) for name in fields})
