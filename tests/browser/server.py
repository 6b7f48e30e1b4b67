"""A dashboard server on loopback, with a home folder of its own."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]
HOST = "127.0.0.1"
PATIENCE_SECONDS = 180


class Server:
    """Use it in a `with` block. `stop()` then `start()` is a restart at the same address."""

    def __init__(self, home):
        self.home = Path(home)
        self.home.mkdir(parents=True, exist_ok=True)
        self.log = self.home.with_name(f"{self.home.name}-server.log")
        with socket.socket() as probe:
            probe.bind((HOST, 0))
            self.port = probe.getsockname()[1]
        self.url = f"http://{HOST}:{self.port}"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        workers = self.process.children(recursive=True) if self.process.poll() is None else []
        self.stop()
        for worker in workers:
            if worker.is_running():
                worker.kill()

    def start(self):
        command = [sys.executable, "-m", "streamlit", "run", "app.py"]
        options = [f"--server.address={HOST}", f"--server.port={self.port}"]
        options += ["--server.headless=true", "--server.fileWatcherType=none"]
        options += ["--browser.gatherUsageStats=false"]
        # A full collection after every script run would take a fifth of the server's time.
        options += ["--runner.postScriptGC=false"]
        with self.log.open("ab") as log:
            self.process = psutil.Popen(
                command + options,
                cwd=ROOT,
                env={**os.environ, "TNDA_HOME": str(self.home)},
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not self._is_listening():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError(f"The server did not start:\n{self.log.read_text('utf-8')}")
            time.sleep(0.1)

    def stop(self):
        """Kill the server alone, as a crash would. Its workers carry on."""
        if self.process.poll() is None:
            self.process.kill()
        self.process.wait()

    def _is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0
