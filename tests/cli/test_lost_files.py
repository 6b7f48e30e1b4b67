"""No command writes over what it read, and a failed export loses nothing else."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.analysis.road import LINE, town
from tnda_core.errors import TndaError
from tnda_core.export import files
from tnda_core.scenario.design_file import design_csv
from tnda_core.scenario.storage import save_scenario

CHOICE = """
from pathlib import Path
Path("weights.csv").read_text()
def rule(paths, trips):
    Path("late.csv").read_text()
    return trips["riders"].to_numpy() > 0
"""
EVALUATE = "evaluate city --design design.csv"
IMPORT = "import --stops stops.csv --trips od.csv --hub A --hub B --core-share 0.5"


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    folder = tmp_path / "work"
    for name in ("city", "city.zip"):
        save_scenario(town(), folder / name)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("design.csv").write_bytes(design_csv(LINE))
    Path("stops.csv").write_text("stop_id,stop_lat,stop_lon\nA,60,10\nB,60,10.1\n")
    Path("od.csv").write_text("origin,destination,riders\nA,B,5\n")
    for name, text in {"rule.py": CHOICE, "weights.csv": "1", "late.csv": "2"}.items():
        Path(name).write_text(text)


def assert_refused(tnda, command):
    before = {path: path.read_bytes() for path in Path().rglob("*.*") if path.is_file()}
    code, _, errors = tnda(*command.split())
    assert code == 2 and "Choose a" in errors, errors
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize(
    "command",
    [
        "solve city.zip --export city.zip",
        "solve city --export city/trips.csv",
        "solve city/scenario.toml --export city/new/../stops.csv",
        "solve city --export city/links.csv",
        "solve city --start design.csv --export ./design.csv",
        "solve city --lock-open design.csv --export design.csv",
        "solve city --lock-closed design.csv --export design.csv",
        f"{EVALUATE} --export map.svg --export design.csv",
        f"{EVALUATE} --choice rule.py:rule --export weights.csv",
        f"{EVALUATE} --choice rule.py:rule --export late.csv",
        "sweep city --vary costs.fare=1,2 --export city/trips.csv",
        "sweep --resume any --export city/trips.csv",
        f"{IMPORT} -o .",
    ],
)
def test_an_input_is_not_written_over(command, tnda, home):
    assert_refused(tnda, command)
    assert not (home / "runs").exists()


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize(
    ("target", "name", "command"),
    [
        ("city/trips.csv", "link.csv", f"{EVALUATE} --export link.csv"),
        ("design.csv", "link.csv", "evaluate city --design link.csv --export design.csv"),
        ("rule.py", "link.csv", f"{EVALUATE} --choice rule.py:rule --export link.csv"),
        ("city/hubs.csv", "link.csv", "sweep city --vary costs.fare=1,2 --export link.csv"),
        ("od.csv", "out/trips.csv", f"{IMPORT} -o out"),
        ("od.csv", "out.zip", f"{IMPORT} -o out.zip"),
    ],
)
def test_a_link_is_the_same_file(link, target, name, command, tnda):
    Path("out").mkdir()
    try:
        link(Path(target).absolute(), name)
    except OSError:
        pytest.skip("This account cannot make such a link")
    assert_refused(tnda, command)


def test_other_files_may_be_written_beside_a_scenario_and_again(tnda):
    for _ in range(2):
        assert tnda(*EVALUATE.split(), "--export", "city/best.csv")[0] == 0


@pytest.mark.parametrize("output", ["new", "new.zip"])
def test_an_import_says_when_it_replaces_a_scenario(output, tnda):
    for replaces in (False, True):
        code, printed, errors = tnda(*IMPORT.split(), "-o", output, "--json")
        assert code == 0, errors
        for told in (errors, " ".join(json.loads(printed)["warnings"])):
            assert (f"replaces the scenario {output}" in told) == replaces


def test_a_failed_export_does_not_skip_the_rest(tnda, monkeypatch):
    def contents(evaluation, suffix, *_):
        if suffix != ".csv":
            raise TndaError(f"No {suffix}.")
        return b"whole"

    monkeypatch.setattr(files, "export_bytes", contents)
    exports = "--export a.png --export b.csv --export c.pdf"
    code, _, errors = tnda(*EVALUATE.split(), *exports.split())
    assert (code, Path("b.csv").read_bytes()) == (1, b"whole")
    assert "No .png." in errors and "No .pdf." in errors


FULL_DISK = """
import gc, resource
from tests.analysis.road import scored
from tnda_core.analysis.appraisal import appraise
from tnda_core.errors import TndaError
from tnda_core.export import gis, workbook
from tnda_core.export.files import export

evaluation = scored()
for name, sizes in (("out.gpkg", (512, 30_000, 90_000, 120_000)), ("out.xlsx", (1, 512, 6000))):
    for size in sizes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
        try:
            export(appraise(evaluation), name)
        except TndaError as error:
            print(error)
        gc.collect()
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows has no limit on a file's size")
def test_a_full_disk_gives_one_line():
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, "-c", FULL_DISK]
    ended = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    assert ended.stderr == ""
    names = ["out.gpkg"] * 4 + ["out.xlsx"] * 3
    assert ended.stdout.splitlines() == [f"{n} cannot be written (File too large)." for n in names]
