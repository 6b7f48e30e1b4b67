"""How many points this computer can solve at once."""

import psutil
from dask.system import CPU_COUNT

_BYTES_A_WORKER = 2 * 2**30


def default_workers() -> int:
    """A worker a core, but no more than leaves each the memory that a large city may need."""
    return max(1, min(CPU_COUNT, psutil.virtual_memory().total // _BYTES_A_WORKER))
