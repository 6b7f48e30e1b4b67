"""What the benchmarks share."""

import os
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import psutil

Output = TypeVar("Output")


def reference(*parts: str) -> Path:
    folder = os.environ.get("TNDA_REFERENCE_DATA")
    if not folder:
        sys.exit("Set TNDA_REFERENCE_DATA to the folder of reference data.")
    return Path(folder, *parts)


def with_peak_memory(work: Callable[..., Output], *arguments: Any) -> tuple[Output, float]:
    """Do the work in a new process. Returns its answer and that process's peak in GB."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        return process.submit(work, *arguments).result(), process.submit(_peak_gb).result()


def _peak_gb() -> float:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e9
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, a row at a time, since each can take minutes."""
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def percent(value: float | None, digits: int = 2) -> str:
    return "" if value is None else f"{value:.{digits}f}%"
