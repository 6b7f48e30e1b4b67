"""The Dask cluster that a sweep runs on: its own on this computer, or someone else's."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from distributed import Client, LocalCluster

from tnda_core.errors import InputError

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Client]:
    """A client of the scheduler at that address, or else of a new cluster on loopback."""
    with ExitStack() as stack:
        # Each task carries the city's tables on purpose: then no worker's death can lose them.
        stack.enter_context(
            dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"})
        )
        target = scheduler or stack.enter_context(_local_cluster(workers))
        try:
            client = Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {target}. Check that it is running, and give its "
                "address as it prints it, such as tcp://127.0.0.1:8786."
            ) from error
        yield stack.enter_context(client)


def _local_cluster(workers: int) -> LocalCluster:
    # Without a dashboard Dask still serves a status page, by default on every interface.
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
    )
