"""Processes that outlive the dashboard, and the locks that show they are alive.

The system frees a lock however its holder ends, so no stale state survives a crash or a reboot.
"""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from tnda_core.home import home

_START_SECONDS = 30
_probing = threading.Lock()


def _lock_file(name: str, suffix: str = "lock") -> Path:
    return home() / "locks" / f"{name}.{suffix}"


@contextmanager
def holding(name: str, timeout: float = 1) -> Iterator[bool]:
    """Hold the named lock for the block, if it can be had. A short wait outlasts any probe."""
    lock = FileLock(_lock_file(name), thread_local=False)
    try:
        lock.acquire(timeout=timeout)
    except Timeout:
        yield False
        return
    try:
        yield True
    finally:
        lock.release()


def is_held(name: str) -> bool:
    if not _lock_file(name).exists():
        return False
    with suppress(OSError), _probing, holding(name, timeout=0) as free:
        return not free
    return False


def is_alive(name: str) -> bool:
    """Whether the named process holds its lock, or has been launched and is about to."""
    with suppress(OSError):
        # A disk's clock may run a little ahead of this one.
        if abs(time.time() - _lock_file(name, "starting").stat().st_mtime) < _START_SECONDS:
            return True
    return is_held(name)


def has_started(name: str) -> bool:
    """Say that the named process is up. Returns whether `launch` was waiting for it."""
    try:
        _lock_file(name, "starting").unlink()
    except FileNotFoundError:
        return False
    return True


def forget(name: str) -> None:
    with suppress(OSError):
        _lock_file(name).unlink()


def log_file() -> Path:
    return home() / "worker.log"


def launch(name: str, module: str, *arguments: str) -> None:
    """Start `python -m module`, detached, unless the process of this name is alive."""
    if is_alive(name):
        return
    marker = _lock_file(name, "starting")
    marker.parent.mkdir(parents=True, exist_ok=True)
    marker.touch()
    detached: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        # A hidden console of its own: Ctrl+C does not reach it, and CBC opens no window.
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        detached = {"creationflags": flags}
    with log_file().open("ab") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", module, *arguments],
            # From a checkout that is not installed, this is what makes the package importable.
            cwd=Path(__file__).parents[2],
            env={**os.environ, "TNDA_HOME": str(home().resolve())},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            **detached,
        )
    threading.Thread(target=process.wait, name=f"reap-{name}", daemon=True).start()
