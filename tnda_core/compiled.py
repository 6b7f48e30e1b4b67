"""How kernels are compiled, cached and spread over the cores.

Kernels release the interpreter lock and run on plain threads. Numba's own thread pool is not safe
to enter from several of Streamlit's threads at once.

This module alone rests on Numba's private parts, which is why requirements.txt bounds its version.
"""

import hashlib
import os
import pickle
import re
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from tnda_core.cache import sealed, unsealed

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Output = TypeVar("Output")

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from tnda_core([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code for later processes."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    with suppress(RuntimeError):  # With no folder to write to, each process compiles for itself.
        compiled._cache = _KernelCache(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """For a kernel's hot loops and helpers. They may not allocate, so they count no references.

    Only compiled code can call them.
    """
    return _helper(function, numba.types.unliteral, forceinline=True)


def subroutine(function: Function) -> Function:
    """Like `inlined`, but compiled once however many call it, which keeps compiling short."""
    whole = numba.types.Integer
    return _helper(function, lambda kind: numba.int64 if isinstance(kind, whole) else kind)


def _helper(function: Function, widen: Callable[[Any], Any], **options: Any) -> Function:
    """`widen` gives the type to compile for. Numba would compile again for each constant."""
    options |= {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(error_model="numpy", **options)(function)
    template = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: template(tuple(map(widen, kinds)), named)
    return cast(Function, compiled)


class _SealedFiles(IndexDataCacheFile):
    """Damaged machine code can still be loaded, and would then crash or give wrong answers."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, sealed(self._dump((key, data))))

    def load(self, key: Any) -> Any:
        if (found := super().load(key)) is None:
            return None
        # A damaged index may lead to the code for other types.
        saved_key, data = pickle.loads(unsealed(found))
        return data if saved_key == key else None


class _KernelCache(FunctionCache):
    """Numba's cache, made to notice edits in other files and to survive damage."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _source_stamp(Path(function.__code__.co_filename))
        self._cache_file = _SealedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # A damaged pickle can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # A full disk costs the next process time, and nothing else.
            super().save_overload(sig, data)


@cache
def _source_stamp(file: Path) -> str:
    """A hash of all that a file's kernels can have compiled in: helpers, tuples and constants.

    That is the file, the modules that it imports, and so on through those that have kernels.
    """
    sources: dict[Path, bytes] = {}
    waiting = [file]
    while waiting:
        path = waiting.pop()
        if path in sources or not path.is_file():
            continue
        sources[path] = source = path.read_bytes()
        if re.search(rb"\n@(kernel|inlined|subroutine)", source):
            waiting += _imported_by(source)
    return hashlib.sha256(b"".join(sorted(sources.values()))).hexdigest()


def _imported_by(source: bytes) -> list[Path]:
    """Any name that is imported may itself be a module."""
    paths = []
    for module, names in _IMPORT.findall(source):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        paths.append(place.with_suffix(".py"))
        paths += [place / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
    return paths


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
