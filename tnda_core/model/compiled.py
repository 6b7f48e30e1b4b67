"""How kernels are compiled and spread over the cores.

Kernels release the interpreter lock and run on plain threads. Numba's own thread pool is not safe
to enter from several of Streamlit's threads at once.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Output = TypeVar("Output")


def kernel(function: Function) -> Function:
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inner(function: Function) -> Function:
    """For a kernel's hot loops and helpers. They may not allocate, so they count no references."""
    options: dict[str, Any] = {"forceinline": True, "error_model": "numpy", "_nrt": False}
    return cast(Function, numba.njit(**options)(function))


class Workers:
    """Threads that return results in order, so that no answer depends on their number."""

    def __init__(self, threads: int | None = 1) -> None:
        self.count = threads or _usable_cores()
        self._pool = ThreadPoolExecutor(self.count) if self.count > 1 else None

    def map(self, function: Callable[[Item], Output], items: Iterable[Item]) -> list[Output]:
        items = list(items)
        if self._pool is None or not items:
            return [function(item) for item in items]
        if len(items) > self.count:
            return list(self._pool.map(function, items))
        # The caller takes a share: waking a thread for it would cost a short job much of its gain.
        others = self._pool.map(function, items[1:])
        return [function(items[0]), *others]


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


ALONE = Workers()
