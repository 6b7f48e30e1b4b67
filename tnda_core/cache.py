"""Hashes of contents, and slow results kept under TNDA_HOME by the hash of what they came from."""

import hashlib
import io
import json
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnda_core.errors import TndaError
from tnda_core.home import home
from tnda_core.limits import MEGABYTE
from tnda_core.tables.files import write_files

_DIGITS = 32


def digest(*parts: bytes | str) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:_DIGITS]


def sealed(content: bytes) -> bytes:
    """The content followed by its hash."""
    return content + digest(content).encode()


def unsealed(data: bytes) -> bytes:
    """Undo `sealed`. Raises ValueError if any bit has changed since."""
    if digest(content := data[:-_DIGITS]).encode() != data[-_DIGITS:]:
        raise ValueError("The cache is damaged")
    return content


def table_digest(frame: pd.DataFrame) -> str:
    parts: list[bytes | str] = []
    for name in sorted(frame.columns):
        column = frame[name]
        if pd.api.types.is_numeric_dtype(column):
            # NaN has many bit patterns, and no checked table holds an infinity.
            parts += [name, column.astype(float).fillna(float("inf")).to_numpy("<f8").tobytes()]
        else:
            codes, distinct = column.factorize()
            parts += [name, codes.astype("<i8").tobytes(), json.dumps(distinct.tolist())]
    return digest(*parts)


Arrays = dict[str, NDArray[Any]]

_VERSION = 5  # Raise it with any change to what is cached, or to how it is worked out.
_MAX_DISK_BYTES = 2048 * MEGABYTE
_MAX_MEMORY_BYTES = 160 * MEGABYTE
_recent: dict[str, Arrays] = {}
_recent_lock = threading.Lock()


def cached_arrays(key: str, work_out: Callable[[], Arrays], least_seconds: float = 0) -> Arrays:
    """What takes under `least_seconds` to work out is kept in memory alone.

    A cache that is damaged or cannot be written costs time, and nothing else.
    """
    path = home() / "cache" / f"{key}-{_VERSION}.npz"
    if (arrays := _recent.get(key) or _load(path)) is None:
        began, arrays = time.perf_counter(), work_out()
        if time.perf_counter() - began >= least_seconds:
            with suppress(OSError, TndaError):
                _store(path, arrays)
    with _recent_lock:
        _recent.pop(key, None)
        _recent[key] = arrays
        while sum(a.nbytes for kept in _recent.values() for a in kept.values()) > _MAX_MEMORY_BYTES:
            del _recent[next(iter(_recent))]
    return arrays


def in_memory(prefix: str) -> list[Arrays]:
    """What was lately worked out or asked for, under keys that start so."""
    with _recent_lock:
        return [arrays for key, arrays in _recent.items() if key.startswith(prefix)]


def _load(path: Path) -> Arrays | None:
    try:
        with np.load(io.BytesIO(unsealed(path.read_bytes())), allow_pickle=False) as stored:
            return dict(stored)
    except (OSError, ValueError):
        return None


def _store(path: Path, arrays: Arrays) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    write_files({path: sealed(buffer.getvalue())})
    total = 0
    for file in sorted(path.parent.glob("*.npz"), key=lambda file: -file.stat().st_mtime):
        total += file.stat().st_size
        if total > _MAX_DISK_BYTES and file != path:
            file.unlink()
