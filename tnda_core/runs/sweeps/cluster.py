"""The Dask cluster that a sweep runs on, and solving one point on a worker with no shared disk."""

import logging
import multiprocessing
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache

import dask
from distributed import Client, LocalCluster, get_worker
from distributed.comm.addressing import get_address_host_port

from tnda_core import api
from tnda_core.analysis.appraisal import appraise
from tnda_core.errors import InputError, TndaError
from tnda_core.model.timetable.router import Watch
from tnda_core.runs.recording import describe_failure
from tnda_core.runs.records import Document
from tnda_core.runs.sweeps.grid import Point, scenario_at
from tnda_core.runs.sweeps.sweep import PointFigures
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.storage import load_scenario
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import Result

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
# Ctrl+C reaches every process of a terminal. The sweep closes its workers itself, in order.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
# Each task carries the city's tables on purpose: then no worker's death can lose them.
_LARGE_TASKS = {"distributed.admin.large-graph-warning-threshold": "1TB"}


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Client]:
    """A client of the scheduler at that address, or else of a new cluster on loopback."""
    with dask.config.set(_LARGE_TASKS), ExitStack() as stack:
        if scheduler:
            yield stack.enter_context(_client_of(scheduler))
        else:
            cluster = _undisturbed(lambda: stack.enter_context(_local_cluster(workers)), workers)
            yield stack.enter_context(Client(cluster, set_as_default=False))


def _client_of(address: str) -> Client:
    try:
        # A client that is given a malformed address hangs when it is closed.
        get_address_host_port(address, strict=False)
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check that it is running, and give its "
            "address as it prints it, such as tcp://127.0.0.1:8786."
        ) from error


def _local_cluster(workers: int) -> LocalCluster:
    try:
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            scheduler_port=0,
            # Without a dashboard Dask still serves a status page, by default on every interface.
            dashboard_address=f"{_LOOPBACK}:0",
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            preload=[_IGNORE_CTRL_C],
        )
    except (OSError, RuntimeError) as error:
        raise TndaError(f"The workers could not start ({error}). Try fewer of them.") from error


def _undisturbed(start: Callable[[], LocalCluster], workers: int) -> LocalCluster:
    """Put Ctrl+C off until the cluster is up: one that is half started cannot be closed cleanly."""
    if threading.current_thread() is not threading.main_thread():
        return start()
    pressed = threading.Event()
    # Workers that are born ignoring it do not die with a traceback while they load.
    usual = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with ThreadPoolExecutor(1) as thread:
            starting = thread.submit(start)
            while not starting.done() and len(multiprocessing.active_children()) < workers:
                time.sleep(0.02)
            signal.signal(signal.SIGINT, lambda *_: pressed.set())
            return starting.result()
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed.is_set():
            raise KeyboardInterrupt


_unpacking = threading.Lock()


class PointResult(Document):
    result: Result | None = None
    figures: PointFigures | None = None
    error: str = ""


def solve_point(tables: bytes, point_json: str) -> str:
    """Takes a scenario zip and a `Point`, and returns a `PointResult` as JSON. It never raises."""
    try:
        point = Point.model_validate_json(point_json)
        with _unpacking:
            city = _unpack(tables)
        outcome = _solve(scenario_at(city, point.values), point.options)
    except Exception as error:
        outcome = PointResult(error=describe_failure(error))
    return outcome.model_dump_json()


@lru_cache(maxsize=1)
def _unpack(tables: bytes) -> Scenario:
    city = load_scenario(tables)
    # Worked out once here, it is shared by the points that leave the roads alone.
    _ = city.road_travel
    return city


def _solve(scenario: Scenario, options: Options) -> PointResult:
    # The cluster's workers are the parallelism, so a point takes one core.
    one_core = dict(options.model_copy(update={"threads": 1}))
    stop = _no_longer_wanted()
    result = api.solve(scenario, **one_core, should_stop=stop)
    appraisal = appraise(api.evaluate(scenario, result.design), watch=Watch(should_stop=stop))
    return PointResult(result=result, figures=PointFigures.of(appraisal, options.algorithm))


def _no_longer_wanted() -> Callable[[], bool]:
    """Dask cannot stop a running task, but it marks one whose client cancelled it or died."""
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return lambda: task.state == "cancelled"
