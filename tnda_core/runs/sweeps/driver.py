"""Drives a sweep: hands its unsolved points to a cluster, and saves each as it comes back."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from functools import cached_property

from distributed import Client, Future, KilledWorker

from tnda_core.errors import InputError, TndaError
from tnda_core.runs import disk, processes, scenarios, store
from tnda_core.runs.recording import describe_failure
from tnda_core.runs.records import Label, Stage
from tnda_core.runs.run import Run
from tnda_core.runs.store import CANCEL, outcome_documents
from tnda_core.runs.sweeps import sweep
from tnda_core.runs.sweeps.cluster import PointResult, connect, solve_point
from tnda_core.runs.sweeps.grid import scenario_at
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.storage import scenario_zip

LOCAL_CLUSTER = "local-cluster"
_POLL_SECONDS = 0.25


class Driver:
    def __init__(
        self,
        sweep_id: str,
        *,
        on_point: Callable[[Run], None] = lambda run: None,
        on_wait: Callable[[sweep.Activity], None] = lambda activity: None,
    ) -> None:
        self._sweep = sweep.get_sweep(sweep_id)
        self._on_point = on_point
        self._on_wait = on_wait
        self._activity: sweep.Activity | None = None

    def run(self, scheduler: str | None = None, workers: int | None = None) -> None:
        """Solve what is left. Returns when all is done or the sweep is cancelled."""
        with ExitStack() as held:
            with disk.saving("The sweep"):
                mine = held.enter_context(processes.holding(self._sweep.id))
                if not mine:
                    raise InputError(f"The sweep {self._sweep.id} is running in another process.")
                if not processes.has_started(self._sweep.id):
                    sweep.reset(self._sweep.id)
            todo = sweep.get_sweep(self._sweep.id).unsolved
            try:
                if todo and (fault := self._sweep.outdated()):
                    raise InputError(fault)
                if todo and (scheduler or self._wait_for_this_computer(held)):
                    count = min(workers or sweep.default_workers(), len(todo))
                    with connect(scheduler, count) as client:
                        self._solve(client, todo)
            except Exception as error:
                self._report(sweep.Activity(error=describe_failure(error)))
                raise
            self._report(sweep.Activity())

    @cached_property
    def _scenario(self) -> Scenario:
        return scenarios.load(self._sweep.plan.scenario)

    def _cancelled(self) -> bool:
        return (sweep.folder_of(self._sweep.id) / CANCEL).exists()

    def _wait_for_this_computer(self, held: ExitStack) -> bool:
        """A local cluster takes every core, so sweeps take turns."""
        while not self._cancelled():
            if held.enter_context(processes.holding(LOCAL_CLUSTER)):
                return True
            self._report(sweep.Activity(queued=True))
        return False

    def _solve(self, client: Client, todo: list[int]) -> None:
        tables = scenario_zip(self._scenario)
        solving: dict[Future[str], int] = {}
        news = threading.Event()
        while (todo or solving) and not self._cancelled():
            threads = _worker_threads(client)
            # No point waits behind another on a worker, to be blamed if that one crashes it.
            while todo and len(solving) < sum(threads):
                number = todo.pop(0)
                point = self._sweep.plan.grid.points[number].model_dump_json()
                future = client.submit(solve_point, tables, point, pure=False)
                future.add_done_callback(lambda _: news.set())
                solving[future] = number
            self._report(sweep.Activity(workers=len(threads), solving=tuple(solving.values())))
            news.wait(_POLL_SECONDS)
            news.clear()
            for future in [future for future in solving if future.done()]:
                self._save(solving.pop(future), _outcome(future))

    def _save(self, number: int, outcome: PointResult) -> None:
        point, folder = (
            self._sweep.plan.grid.points[number],
            sweep.point_folder(self._sweep.id, number),
        )
        stage: Stage = "failed"
        documents = {}
        if outcome.result and outcome.figures:
            stage = "finished"
            documents = outcome_documents(outcome.result) | {sweep.FIGURES: outcome.figures}
        scenario = scenario_at(self._scenario, point.values)
        with disk.saving("A point of the sweep"), scenarios.stored(scenario) as link:
            record = store.new_record(
                link, stage, options=point.options, sweep=self._sweep.id, error=outcome.error
            )
            if folder.path.exists():
                disk.remove_folder(folder.path)
            folder.create(record, Label(name=point.name), documents)
        self._on_point(folder.read())

    def _report(self, activity: sweep.Activity) -> None:
        if activity != self._activity:
            self._activity = activity
            if activity.queued or activity.workers == 0:
                self._on_wait(activity)
            with suppress(OSError):
                disk.write(sweep.folder_of(self._sweep.id) / sweep.ACTIVITY, activity)


def _lost_cluster() -> TndaError:
    return TndaError("The Dask scheduler was lost. Finished points are saved: resume the sweep.")


def _worker_threads(client: Client) -> list[int]:
    if client.status != "running":
        raise _lost_cluster()
    try:
        return list(client.nthreads().values())
    except (OSError, RuntimeError, AttributeError) as error:
        raise _lost_cluster() from error


def _outcome(future: "Future[str]") -> PointResult:
    try:
        return PointResult.model_validate_json(future.result())
    except CancelledError as error:
        raise _lost_cluster() from error
    except KilledWorker:
        return PointResult(
            error="Every worker that tried this point died. It may need more memory."
        )
    except Exception as error:
        advice = "Check that every worker has this version of TN-DA Studio."
        return PointResult(error=f"{describe_failure(error)} {advice}")


if __name__ == "__main__":
    # The dashboard reads the message from the sweep's activity.
    with suppress(TndaError):
        Driver(sys.argv[1]).run(sys.argv[2] or None, int(sys.argv[3]) or None)
