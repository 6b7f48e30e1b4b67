"""What users saved in format 1 must open in every later version. Never remake these files."""

import shutil
from pathlib import Path

import pytest

from tnda_core import api
from tnda_core.errors import InputError
from tnda_core.runs import store
from tnda_core.runs.disk import StoreError
from tnda_core.runs.run import proofs
from tnda_core.runs.sweeps.sweep import get_sweep, list_sweeps, results_table
from tnda_core.scenario.design import Design

SAVED = Path(__file__).with_name("format_1")
BEST = Design.of([("007", "7", 4), ("7", "007", 4)])
SWEEP = "sweep-0292c4ef8f"


@pytest.fixture
def runs(home):
    shutil.copytree(SAVED / "home", home)
    return {run.name: run for run in store.list_runs()}


def test_the_scenario_opens_whole():
    scenario = api.load(SAVED / "scenario")
    assert (scenario.settings.name, scenario.warnings) == ("Peñuelas", ())
    assert scenario.stops[["stop_id", "stop_name", "zone"]].iloc[2].tolist() == ["N", "תחנה", "b"]
    assert api.evaluate(scenario, BEST).objective == pytest.approx(1155.811333)


def test_every_kind_of_run_opens_and_scores_as_it_did(runs):
    known = proofs(list(runs.values()))
    assert [(name, run.state, known[run.id].label) for name, run in runs.items()] == [
        ("Fare 4, fixed-demand", "finished", "no bound known"),
        ("Today", "finished", "within 33.3% of optimal"),
        ("Greedy rejection (grre)", "interrupted", "within 0.01% of optimal"),
        ("Exact", "finished", "proven optimal"),
        ("Greedy", "finished", "proven optimal"),
    ]
    for run in runs.values():
        scored = api.evaluate(store.load_scenario(run), run.design)
        assert (scored.objective, scored.adopting_riders) == pytest.approx(
            (run.objective, run.adopting_riders)
        )


def test_runs_keep_their_details(runs):
    greedy = runs["Greedy"]
    assert (greedy.notes, greedy.options.step, greedy.design) == ("Two\nlines", 1, BEST)
    assert [step.design for step in store.load_history(greedy)] == [BEST] * 3
    assert len(store.load_curve(greedy).moments) == 3
    assert runs["Exact"].options.start == BEST
    assert runs["Greedy rejection (grre)"].options.lock_closed == (("007", "N"),)
    assert runs["Today"].kind == "design"
    for stored in (store.load_scenario(greedy), store.open_scenario("00eda17549527f03")):
        assert stored.storage_key == api.load(SAVED / "scenario").storage_key


def test_the_sweep_opens(runs):
    (row,) = results_table(get_sweep(SWEEP)).to_dict("records")
    assert (row["costs.fare"], row["status"], row["adopters"]) == (4, "finished", 64)


def test_a_newer_sweep_or_scenario_is_refused(runs, home, tmp_path):
    shutil.copytree(SAVED / "scenario", tmp_path / "scenario")
    for path, old, new in (
        (home / "sweeps" / SWEEP / "sweep.json", b'{"format":1', b'{"format":4'),
        (tmp_path / "scenario" / "scenario.toml", b"format = 1", b"format = 4"),
    ):
        path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.raises(StoreError, match=r"format 4 .* Upgrade"):
        get_sweep(SWEEP)
    assert [len(found) for found in list_sweeps()] == [0, 1]
    with pytest.raises(InputError, match="format 4"):
        api.load(tmp_path / "scenario")
