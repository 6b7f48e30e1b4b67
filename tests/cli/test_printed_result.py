"""What a planner reads after a command, on towns where the bare figures would mislead."""

import json
import threading
from pathlib import Path
from unittest.mock import Mock

import pytest

from tests.analysis.road import NO_SHUTTLES, ONE_LINE, town
from tests.runs.test_format_2 import SAVED
from tnda_core import InputError, load
from tnda_core.api import evaluate
from tnda_core.cli import printing
from tnda_core.scenario.storage import save_scenario

STOPS = "stop_id,stop_lat,stop_lon\nA,50.00,10.00\nB,50.05,10.00\nC,50.10,10.00\n"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def solved(tnda):
    def run(trips, hubs, *options):
        Path("stops.csv").write_text(STOPS)
        Path("od.csv").write_text(f"origin,destination,riders,kind\n{trips}\n")
        files = ("--stops", "stops.csv", "--trips", "od.csv", "-o", "out")
        assert tnda("import", *files, "--hub", hubs[0], "--hub", hubs[1])[0] == 0
        code, output, errors = tnda("solve", "out", "--algorithm", "exact", *options)
        assert code == 0, errors
        return output, errors

    return run


def row(output, label):
    (line,) = (line for line in output.splitlines() if line.startswith(f"{label}  "))
    return line.removeprefix(label).split()


def test_buses_that_pay_by_driving_riders_away_are_warned_of_once(solved):
    output, errors = solved("A,B,200,latent", "AB")
    assert (row(output, "Riders"), row(output, "Objective")) == (["0"], ["520.392975"])
    for words in ("2 of the 2 bus arcs carry 0 riders", "200 drivers away", "costs.adoption_bonus"):
        assert (output + errors).count(words) == 1


def test_with_no_buses_it_says_who_goes_by_shuttle_and_why(solved, tnda):
    output, errors = solved("A,B,5,core\nA,B,10,latent", "AC")
    assert (row(output, "By bus or rail"), row(output, "By shuttle only")) == (["0"], ["15"])
    assert "Of the 10 drivers among them, 0 go by bus or rail and 10 by shuttle only." in output
    assert (output + errors).count("No bus runs: none was found that saves") == 1
    assert "Check: 100% of drivers switch" in output
    assert output.index("Cost a rider") < output.index("57.727250")
    scorecard = output.partition("The model's statistics")[0]
    assert tnda("runs", row(output, "Saved as")[0])[1].startswith(scorecard)


def test_an_overfull_bus_is_warned_of_by_solve_and_by_evaluate(solved, tnda):
    output, errors = solved("A,C,8000,core", "AC", "--json")
    Path("design.json").write_text(output)
    again = json.loads(tnda("evaluate", "out", "--design", "design.json", "--json")[1])
    for warnings in (json.loads(output)["warnings"], again["warnings"], errors.splitlines()):
        (warning,) = (text for text in warnings if "500.0 riders a bus, against 40 seats" in text)
        assert "service.buses_per_hour" in warning


def test_a_frequency_is_read_under_the_heading_that_the_product_writes(tnda):
    save_scenario(town({"service.buses_per_hour": [4, 8]}, names=dict.fromkeys("ABC", "")), "city")
    Path("typed.csv").write_text("From,To,Buses an hour\nA,B,8\nB,A,8\n")
    for options in (("typed.csv", "--export", "report.xlsx"), ("report.xlsx",)):
        code, output, errors = tnda("evaluate", "city", "--json", "--design", *options)
        assert code == 0, errors
        assert [arc["buses_per_hour"] for arc in json.loads(output)["arcs"]] == [8, 8]


def test_lines_are_printed_and_have_their_json_keys(tnda):
    save_scenario(town(NO_SHUTTLES | {"choice.alpha": 1}), "city")
    Path("line.json").write_text(ONE_LINE.model_dump_json())
    output = tnda("evaluate", "city", "--design", "line.json")[1]
    assert row(output, "7") == ["30.0", "min", "3", "44.0", "min", "2", "€176", "10", "2.5"]
    found = json.loads(tnda("evaluate", "city", "--design", "line.json", "--json")[1])
    assert (found["riders"], found["stranded_riders"], found["operating_cost"]) == (10, 4, 176)
    assert found["lines"][0]["stops"] == ["A", "B", "Q"]


def test_a_slow_step_says_that_it_has_begun(monkeypatch):
    said = threading.Event()
    monkeypatch.setattr(printing, "SECONDS_BEFORE_A_NOTICE", 0)
    monkeypatch.setattr(printing.typer, "echo", lambda *_, **__: said.set())
    with printing.notice("Begun."):
        assert said.wait(30)


def test_the_json_tells_of_a_limit_that_only_the_timetable_breaks(tnda):
    design = SAVED / "design.json"
    scenario = load(SAVED / "scenario")
    loads = [
        max(route.peak_load for route in evaluate(scenario, design, timetable=each).routes)
        for each in (False, True)
    ]
    assert loads[0] < loads[1]
    limit = f"--set=limits.riders_per_bus={sum(loads) / 2}"
    command = ("evaluate", SAVED / "scenario", "--design", design, limit, "--json")
    for more in ((), ("--timetable",)):
        _, output, errors = tnda(*command, *more)
        (warning,) = (text for text in json.loads(output)["warnings"] if "Overfull" in text)
        assert warning.startswith("By timetable: Overfull buses") and warning in errors


@pytest.mark.parametrize(
    "command",
    [
        ("evaluate", "--today"),
        ("evaluate", "--design", SAVED / "design.json"),
        ("solve", "--algorithm=lines", "--max-steps=200"),
        ("solve", "--algorithm=fixed-demand"),
    ],
)
def test_every_printed_warning_is_in_the_json(tnda, command):
    changes = ("limits.budget=1", "today.counted_riders=1", "limits.riders_per_bus=0.1")
    command = (*command, SAVED / "scenario", *(f"--set={each}" for each in changes))
    lines = tnda(*command)[2].splitlines()
    printed = [line.removeprefix("Warning: ") for line in lines if line.startswith("Warning: ")]
    found = [json.loads(tnda(*command, "--json")[1])]
    if run := found[0].get("run"):
        found.append(json.loads(tnda("runs", run, "--json")[1]))
    assert printed
    for each in found:
        assert {*printed} <= {text.removeprefix("By timetable: ") for text in each["warnings"]}


def test_a_timetable_that_cannot_be_scored_leaves_the_json_whole(tnda, monkeypatch):
    monkeypatch.setattr(printing, "appraise", Mock(side_effect=InputError("It is too large.")))
    command = ("evaluate", SAVED / "scenario", "--design", SAVED / "design.json")
    assert "It is too large." in json.loads(tnda(*command, "--json")[1])["warnings"][-1]
    assert tnda(*command)[0] == 2
