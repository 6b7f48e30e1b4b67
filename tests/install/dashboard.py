"""The dashboard as the `tnda` command starts it."""

import os
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil

from tests.browser.server import HOST, PATIENCE_SECONDS


@contextmanager
def launched(tnda, folder, **environment):
    """Run `tnda app` in a folder of its own, and yield its process and its port."""
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        port = probe.getsockname()[1]
    log = folder / "dashboard.log"
    with log.open("wb") as output:
        process = psutil.Popen(
            [tnda, "app", "--port", str(port), "--no-browser"],
            cwd=folder,
            env={**os.environ, "TNDA_HOME": str(folder / "home"), **environment},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while f"http://{HOST}:{port}" not in (said := log.read_text("utf-8", "replace")):
            assert process.poll() is None and time.monotonic() < deadline, said
            time.sleep(0.1)
        yield process, port
    finally:
        family = [process, *process.children(recursive=True)] if process.poll() is None else []
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()
