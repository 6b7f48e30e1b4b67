import os
import sys
from pathlib import Path

import pytest

from tnda_core.cli.main import main


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """No test touches the user's own saved runs."""
    folder = tmp_path / "tnda-home"
    monkeypatch.setenv("TNDA_HOME", str(folder))
    return folder


@pytest.fixture(autouse=True)
def main_module(monkeypatch):
    """Streamlit leaves a page as the main module, which a later test's workers would then run."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])


@pytest.fixture(scope="session")
def reference_data():
    """Other people's public data, which is not part of the project."""
    folder = os.environ.get("TNDA_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("TNDA_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)


@pytest.fixture
def threaded_cluster(monkeypatch):
    """A sweep's worker is a thread on loopback, for tests of its results and not of its cluster."""
    from tnda_core.runs.sweeps import cluster

    start, own = cluster.LocalCluster, {"processes": False, "protocol": "tcp://", "preload": []}
    monkeypatch.setattr(cluster, "LocalCluster", lambda **usual: start(**usual | own))


@pytest.fixture
def tnda(monkeypatch, capsys):
    """Runs the command in this process. Returns its exit code, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["tnda", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run
