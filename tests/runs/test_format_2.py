"""What users saved in format 2 must open in every later version. Never remake these files."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tnda_core import api, simulate
from tnda_core.runs import store
from tnda_core.runs.sweeps.grid import make_grid
from tnda_core.runs.sweeps.sweep import create_sweep, get_sweep, results_table
from tnda_core.runs.sweeps.trade_off import trade_off_table
from tnda_core.scenario.design_file import read_design
from tnda_core.scenario.storage import scenario_files
from tnda_core.solvers.options import Options

SAVED = Path(__file__).with_name("format_2")
LINES, GRAD = "20261231-004212-f18825", "20261231-004217-b983ee"
DRAWN, LOCKED = "20261231-004236-8ac8d7", "20261231-004236-54e0e8"
SWEEP = "sweep-269ee94442"


@pytest.fixture
def runs(home):
    shutil.copytree(SAVED / "home", home)
    return {run.id: run for run in store.list_runs()}


@pytest.fixture(scope="module")
def scenario():
    return api.load(SAVED / "scenario")


def test_the_scenario_opens_whole_and_is_saved_as_it_was(scenario):
    assert (scenario.settings.name, scenario.warnings) == ("Millbrook", ())
    assert (len(scenario.links), scenario.settings.limits.budget) == (28, 1179.2)
    today = api.evaluate_today(scenario)
    assert (today.riders, today.operating_cost) == pytest.approx((450, 1179.2))
    for name, content in scenario_files(scenario).items():
        saved = (SAVED / "scenario" / name).read_bytes()
        assert content.splitlines() == saved.splitlines(), name


def test_its_hashes_are_those_released(scenario):
    assert scenario.fingerprint == "a86f2f2231dd6aa492e7ec924a696b32"
    assert scenario.storage_key == "dd688fe6f42a2ca3606c8a990b0660c4"
    assert store.keep_scenario(scenario) == "b8c07cfe9edfe9b3"
    grid = make_grid(
        scenario, {"limits.budget": [900, 1500]}, [Options(algorithm="lines", max_steps=2000)]
    )
    assert create_sweep(scenario, grid, "Riders against the budget") == SWEEP


def test_the_design_of_lines_scores_as_it_did(scenario):
    design = read_design(SAVED / "design.json", scenario)
    assert [line.offsets for line in design.lines] == [(10, 12), (11, 9), (5, 3)]
    assert api.evaluate(scenario, design).objective == pytest.approx(3344.078519)
    assert api.evaluate(scenario, design, timetable=True).riders == pytest.approx(479.043356)


def test_every_run_opens_and_scores_as_it_did(runs):
    assert [run.state for run in runs.values()] == ["finished"] * 6
    for run in runs.values():
        scored = api.evaluate(store.load_scenario(run), run.design)
        assert (scored.objective, scored.adopting_riders) == pytest.approx(
            (run.objective, run.adopting_riders)
        )


def test_runs_keep_their_details(runs, scenario):
    assert runs[LINES].design == read_design(SAVED / "design.json", scenario)
    assert store.load_history(runs[LINES])[-1].iteration == 3000
    assert runs[GRAD].design.zones == ("s102", "s106", "s108", "s114")
    assert "$1,035.76 over the budget" in runs[GRAD].result.warnings[0]
    drawn, loop = runs[DRAWN], runs[DRAWN].design.lines[0]
    assert (drawn.name, drawn.notes) == ("Drawn by hand", "A loop\nand a line")
    assert (loop.is_loop, loop.offsets, loop.color) == (True, (5,), "#aa3377")
    assert runs[LOCKED].options.lock_open.lines == (loop,)
    assert store.open_scenario("b8c07cfe9edfe9b3").settings == scenario.settings


def test_the_sweep_opens(runs):
    rows = trade_off_table(get_sweep(SWEEP))
    assert rows["limit"].tolist() == pytest.approx([900, 1500, 1179.2])
    assert rows["riders"].tolist() == pytest.approx([435.462294, 497.375236, 450])


def test_the_sweep_gains_its_figures_by_timetable_and_keeps_those_released(runs, scenario):
    sweep = get_sweep(SWEEP)
    released = results_table(sweep, by_frequency=True)
    *rows, today = results_table(sweep).itertuples()
    assert today.riders == pytest.approx(api.evaluate_today(scenario).riders)
    for row, run in zip(rows, sweep.runs, strict=True):
        scored = api.evaluate(scenario, run.design, timetable=True)
        assert (row.adopters, row.riders) == pytest.approx((scored.adopting_riders, scored.riders))
    assert released["adopters"].tolist() == pytest.approx([x.adopting_riders for x in sweep.runs])
    assert results_table(get_sweep(SWEEP), by_frequency=True).equals(released)


def test_a_methods_own_warning_is_told_apart_from_those_on_its_design(runs, home):
    path = home / "runs" / GRAD / "result.json"
    saved = json.loads(path.read_text(encoding="utf-8"))
    own = "CBC cannot start on this machine, so HiGHS was used instead."
    path.write_text(json.dumps(saved | {"warnings": [own, *saved["warnings"]]}), encoding="utf-8")
    assert store.get_run(GRAD).result.method_warnings == (own,)


def test_a_simulation_is_saved_beside_a_run_and_comes_back_whole(runs, scenario):
    assert store.load_simulation(runs[GRAD]) is None
    simulation = simulate(scenario, runs[GRAD].design, fleet=4, seeds=2, curve=True)
    store.save_simulation(GRAD, simulation)
    again = store.load_simulation(runs[GRAD])
    for name, value in vars(simulation).items():
        if isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(getattr(again, name), value, check_dtype=False)
        elif name != "scenario":
            assert getattr(again, name) == value


@pytest.mark.parametrize("name", [b'"warnings', b'\\"schema', b'\\"zone'])
def test_a_damaged_simulation_counts_as_none(runs, scenario, name):
    store.save_simulation(GRAD, simulate(scenario, runs[GRAD].design, fleet=4))
    path = store.RunFolder.of(GRAD).path / store.SIMULATION
    path.write_bytes(path.read_bytes().replace(name, name[:-1] + bytes([name[-1] ^ 1]), 1))
    assert store.load_simulation(runs[GRAD]) is None


def test_the_sample_with_a_feed_has_its_released_hashes():
    sample = api.load("coquimbo-plan")
    assert sample.fingerprint == "01307dd912013fb28bd4c6edcbdcc5d7"
    assert sample.storage_key == "11fcd27c944d6ac82a6be799c06cbb6a"
