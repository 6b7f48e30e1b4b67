"""The Dask cluster that a sweep runs on: its own on this computer, or someone else's."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from distributed import Client, LocalCluster
from distributed.comm.addressing import get_address_host_port

from tnda_core.errors import InputError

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
            cluster = stack.enter_context(_local_cluster(workers))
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
    # Without a dashboard Dask still serves a status page, by default on every interface.
    with _deaf_to_ctrl_c():
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            scheduler_port=0,
            dashboard_address=f"{_LOOPBACK}:0",
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            preload=[_IGNORE_CTRL_C],
        )


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A cluster that is half started cannot be closed cleanly."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
            stack.callback(signal.signal, signal.SIGINT, handler)
        yield
