import errno
import os
from contextlib import suppress

import psutil
import pytest

from tests.runs.town import is_alive, town


@pytest.fixture(scope="session")
def small():
    return town()


@pytest.fixture
def started():
    """Lists the live processes that this test started, and ends them afterwards."""
    before = set(psutil.Process().children(recursive=True))

    def processes(word=""):
        found = []
        for child in set(psutil.Process().children(recursive=True)) - before:
            with suppress(psutil.Error):
                if word in " ".join(child.cmdline()) and is_alive(child):
                    found.append(child)
        return found

    yield processes
    # Later tests share the resource tracker of multiprocessing.
    for process in set(processes()) - set(processes("resource_tracker")):
        with suppress(psutil.Error):
            process.kill()


@pytest.fixture
def disk(monkeypatch):
    """Set `disk.room` to the size of the largest file that still fits."""

    class Disk:
        room = float("inf")

    def fsync(descriptor):
        if os.fstat(descriptor).st_size > Disk.room:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    return Disk
