"""`tnda simulate`, as a user runs it."""

import json

import pandas as pd
import pytest

from tests.simulation.replay import broken_rules
from tests.simulation.towns import street
from tnda_core.scenario.storage import save_scenario

HEADER = "origin,destination,minute\n"


@pytest.fixture
def town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = street([("A", "F", 20), ("C", "A", 15)])
    save_scenario(scenario, tmp_path / "town")
    (tmp_path / "design.csv").write_text("from,to\nB,E\nE,B\n")
    return scenario


def test_the_json_and_the_log(town, tnda):
    code, out, errors = tnda(
        *[
            "simulate",
            "town",
            "--design",
            "design.csv",
            "--fleet",
            "1",
            "--log",
            "log.csv",
            "--json",
        ]
    )
    figures, log = json.loads(out), pd.read_csv("log.csv")
    assert code == 0
    assert " ".join(figures) == (
        "fleet requests served mean_wait_minutes p95_wait_minutes ride_factor vehicle_km empty_km "
        "vehicle_hours riders_per_vehicle_hour cost warnings"
    )
    assert figures["warnings"] and all(text in errors for text in figures["warnings"])
    assert " ".join(log) == "origin destination riders minute vehicle picked_up dropped_off"
    assert figures["requests"] == len(log) > figures["served"] == log["vehicle"].count()
    assert figures["mean_wait_minutes"] == pytest.approx((log["picked_up"] - log["minute"]).mean())
    assert broken_rules(town, log, fleet=1) == set()
    # A log is also a table of requests.
    again = json.loads(tnda(*["simulate", "town", "--requests", "log.csv", "--json"])[1])
    assert again["requests"] == len(log) and again["fleet"] > 1


def test_the_text_ends_with_flags_that_solve_takes(town, tnda):
    code, out, errors = tnda(*["simulate", "town", "--design", "design.csv"])
    assert code == 0 and "more than a quarter" in errors
    assert all(text in out for text in ("Over 3 seeds", "Served", "Assumed"))
    flags = out.splitlines()[-1].split()
    assert len(flags) == 6 and tnda("evaluate", "town", "--design", "design.csv", *flags)[0] == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "either --design or --requests"),
        ("--design design.csv --fleet 0", "A fleet of 0 can serve nobody"),
        ("--design design.csv --set feeders.zone_km=0", "Nobody rides a shuttle"),
        ("--design design.csv --set system=scts", "feeders are scooters"),
        ("--design design.csv --log design.csv", "over the input"),
        ("--design design.csv --log town/trips.csv", "over the input"),
        ("--design design.csv --log nowhere/log.csv", "no folder"),
        ("--requests absent.csv", "absent.csv"),
    ],
)
def test_what_cannot_be_simulated_is_explained(town, tnda, flags, message):
    code, out, errors = tnda("simulate", "town", *flags.split())
    assert (code, out) == (2, "") and message in errors


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no requests"),
        (HEADER, "no requests"),
        ("origin,destination\nA,B\n", "The column minute is missing"),
        (HEADER + "A,B,1\nA,Z,2\n", "row 3: destination 'Z' is not a known stop"),
        (HEADER + "A,A,1\n", "is also the origin"),
        (HEADER + "A,B,-1\n", "is negative"),
        (HEADER + "A,B,7:30\n", "is not a number"),
        (HEADER + "A,B,99999\n", "more than a week"),
        ("origin,destination,minute,riders\nA,B,1,1.5\n", "is a fraction"),
        ("origin,destination,minute,Passengers\nA,B,1,4\n", "would not be read"),
    ],
)
def test_a_bad_request_file_is_explained(town, tnda, tmp_path, text, message):
    (tmp_path / "asked.csv").write_text(text)
    code, _, errors = tnda("simulate", "town", "--requests", "asked.csv")
    assert code == 2 and "asked.csv" in errors and message in errors
