import io
import json
import signal
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import pytest

from tests.runs.town import town
from tests.tiny.optima import objectives
from tests.tiny.scenarios import tiny_scenario
from tnda_core import Design, api, evaluate
from tnda_core.cli import solve as solve_command
from tnda_core.scenario.storage import save_scenario

LOGIT = Path(__file__).parents[2] / "docs" / "examples" / "logit.py"
PROMISED_KEYS = {
    *("objective", "arcs", "adopting_trips", "adopting_riders", "lower_bound", "status"),
    *("false_rejection_pct", "false_adoption_pct", "fixed_demand_gap", "iterations", "seconds"),
}


@pytest.fixture(scope="module")
def scenario():
    return tiny_scenario(16)


@pytest.fixture
def folder(scenario, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    save_scenario(scenario, tmp_path / "city")
    return "city"


@pytest.fixture
def printed(tnda):
    def run(*arguments):
        code, output, errors = tnda(*arguments, "--json")
        assert code == 0, errors
        return json.loads(output)

    return run


def test_a_solved_design_exports_and_scores_the_same(scenario, folder, printed):
    solved = printed("solve", folder, "--algorithm", "exact", "--gap", 0, "--export", "best.csv")
    assert solved.keys() >= PROMISED_KEYS
    assert (solved["status"], solved["false_adoption_pct"]) == ("optimal", None)
    assert solved["objective"] == pytest.approx(min(objectives(scenario).values()))
    assert solved["arcs"][0].keys() == {"from", "to", "buses_per_hour"}
    scored = printed("evaluate", folder, "--design", "best.csv")
    for key in ("objective", "adopting_trips", "adopting_riders"):
        assert scored[key] == pytest.approx(solved[key])
    assert scored["arcs"] == solved["arcs"]


def test_step_is_eta_too_and_settings_apply(scenario, folder, printed):
    solved = printed("solve", folder, "--algorithm", "gagr", "--step", 3, "--set", "costs.fare=11")
    assert (solved["options"]["step"], solved["options"]["eta"]) == (3, 3)
    dearer = scenario.with_settings({"costs.fare": 11})
    assert solved["objective"] == pytest.approx(
        evaluate(dearer, Design(arcs=solved["arcs"])).objective
    )


def test_an_unbalanced_design_is_scored_with_a_warning_but_is_no_start(folder, tnda):
    Path("one-way.csv").write_text("from,to\ns0,s1\n", encoding="utf-8")
    code, output, errors = tnda("evaluate", folder, "--design", "one-way.csv")
    assert (code, "s0 -> s1" in output, "not balanced" in errors) == (0, True, True)
    code, output, errors = tnda("solve", folder, "--start", "one-way.csv")
    assert (code, output, "not balanced" in errors) == (2, "", True)


def test_locks_come_from_files(folder, printed):
    Path("open.csv").write_text("from,to\ns0,s1\n", encoding="utf-8")
    Path("closed.csv").write_text("from,to\ns1,s0\n", encoding="utf-8")
    solved = printed("solve", folder, "--lock-open", "open.csv", "--lock-closed", "closed.csv")
    pairs = {(arc["from"], arc["to"]) for arc in solved["arcs"]}
    assert ("s0", "s1") in pairs
    assert ("s1", "s0") not in pairs


def test_a_choice_function_is_named_by_file_or_by_module(folder, printed):
    Path("none.csv").write_text("from,to\n", encoding="utf-8")
    Path("never_switch.py").write_text(
        "print('loaded')\ndef no(paths, trips):\n    print('asked')\n    return paths.cost < 0\n",
        "utf-8",
    )
    score = ("evaluate", folder, "--design", "none.csv", "--choice")
    assert printed(*score, "never_switch:no")["adopting_trips"] == 0
    assert printed(*score, f"{LOGIT}:logit")["adopting_trips"] > 0
    own = ("--choice", "never_switch.py:no", "--export", "design.csv")
    solved = printed("solve", folder, "--algorithm", "grad", *own)
    assert (solved["adopting_trips"], solved["custom_model"]) == (0, "never_switch:no")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("solve", "nowhere"), "nowhere"),
        (("solve", "city", "--algorithm", "best"), "'best'"),
        (("solve", "city", "--gap", "nan"), "gap"),
        (("solve", "city", "--time-limit", "0"), "time_limit"),
        (("solve", "city", "--solver", "gurobi"), "'gurobi'"),
        (("solve", "city", "--set", "costs.theta=1"), "theta"),
        (("solve", "city", "--set", "choice.model=os:getcwd"), "choice.model"),
        (("solve", "city", "--export", "map.bmp"), ".bmp"),
        (("solve", "city", "--choice", "logit"), "FILE.py:NAME"),
        (("solve", "city", "--choice", "missing.py:f"), "cannot be loaded"),
        (("solve", "city", "--choice", "script.py:f"), "SystemExit"),
        (("solve", "city", "--choice", "broken.py:g"), "no function 'g'"),
        (("solve", "city", "--choice", "broken.py:f"), "KeyError: 'income'"),
        (("evaluate", "city", "--design", "missing.csv"), "missing.csv"),
    ],
)
def test_bad_input_exits_2_with_its_cause(folder, tnda, arguments, cause):
    Path("broken.py").write_text("def f(paths, trips):\n    return trips['income']\n", "utf-8")
    Path("script.py").write_text("raise SystemExit\n", "utf-8")
    code, output, errors = tnda(*arguments)
    assert (code, output) == (2, "")
    assert cause in errors


@pytest.mark.parametrize(
    ("error", "cause"), [(MemoryError(), "out of memory"), (OSError(28, "No space"), "No space")]
)
def test_a_computer_that_gives_out_exits_1_with_the_cause(folder, tnda, monkeypatch, error, cause):
    monkeypatch.setattr(api, "solve", Mock(side_effect=error))
    code, output, errors = tnda("solve", folder)
    assert (code, output, cause in errors) == (1, "", True)
    assert cause in json.loads(tnda("runs", "--json")[1])[0]["error"]


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_returns_the_best_design_so_far(tmp_path, monkeypatch, printed, sent):
    def interrupt_once():
        interrupts = iter([sent])
        return lambda _: [signal.raise_signal(number) for number in interrupts]

    monkeypatch.setattr("tnda_core.solvers.clock.POLL_SECONDS", 0)
    monkeypatch.setattr(solve_command, "_progress_printer", interrupt_once)
    save_scenario(town(), tmp_path / "town")
    solved = printed("solve", tmp_path / "town", "--algorithm", "gagr")
    assert (solved["status"], solved["iterations"]) == ("cancelled", 1)
    assert solved["arcs"]


def test_no_name_ends_the_program_or_steers_the_console(tmp_path, monkeypatch, tnda):
    city = town()
    named = replace(city, stops=city.stops.assign(stop_name="Compañías\x1b[2J"))
    save_scenario(named, tmp_path / "town")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1251"))
        assert tnda("solve", tmp_path / "town", "--algorithm", "fixed-demand")[0] == 0
    assert rb"Compa\xf1\xedas [2J" in console.buffer.getvalue()


@pytest.mark.parametrize(("command", "flag"), [("evaluate", "--design"), ("solve", "--start")])
def test_no_name_steers_the_console_from_a_warning_or_an_error(tmp_path, tnda, command, flag):
    city = town()
    named = replace(city, stops=city.stops.assign(stop_name="Plaza\x1b]0;x\x07"))
    save_scenario(named, tmp_path / "town")
    start, end = city.hubs["stop_id"][:2]
    (tmp_path / "one-way.csv").write_text(f"from,to,buses_per_hour\n{start},{end},4\n")
    errors = tnda(command, tmp_path / "town", flag, tmp_path / "one-way.csv")[2]
    assert "Hub Plaza ]0;x  is not balanced" in errors and f"(stop '{start}')" in errors


def test_of_a_repeated_value_the_last_counts_with_a_warning(tnda, folder):
    Path("none.csv").write_text("from,to\n")
    scoring = ("evaluate", folder, "--design", "none.csv", "--json")
    _, wanted, _ = tnda(*scoring, "--set", "demand.multiplier=3")
    twice = ("--set", "demand.multiplier=2", "--set", "demand.multiplier=3")
    code, printed, errors = tnda(*scoring, *twice, "--design=none.csv")
    printed, wanted = json.loads(printed), json.loads(wanted)
    repeat = printed["warnings"].pop(0)
    assert (code, printed) == (0, wanted) and repeat in errors
    assert "demand.multiplier was given more than once. The last counts, and not '2'" in errors
    code, _, errors = tnda("solve", folder, "--algorithm", "grad", "--algorithm", "best")
    assert code == 2 and "and not 'grad'" in errors and "'best'" in errors


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("evaluate", "--design"),
        ("evaluate", "--choice"),
        ("solve", "--start"),
        ("solve", "--lock-open"),
        ("solve", "--lock-closed"),
        ("simulate", "--requests"),
    ],
)
def test_a_second_file_never_takes_the_place_of_the_first(tnda, folder, command, flag):
    code, _, errors = tnda(command, folder, flag, "a.csv", flag, "b.csv")
    assert code == 2 and f"{flag} was given both 'a.csv' and 'b.csv'" in errors
