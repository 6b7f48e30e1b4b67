"""The Dask cluster that a sweep runs on: its own on this computer, or someone else's."""

import logging
import multiprocessing
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import dask
from distributed import Client, LocalCluster
from distributed.comm.addressing import get_address_host_port

from tnda_core.errors import InputError, TndaError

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
