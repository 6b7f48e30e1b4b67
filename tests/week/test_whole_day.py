"""A whole day in the town of `tests/changes/town.py`: its periods, its week, and its methods."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.changes.town import add_trip, packed, plan, table, tables, town
from tests.importers.town import refusal
from tests.maps.test_layers import layer
from tests.week.test_blocks import DAY
from tnda_core import Design, evaluate, evaluate_today, simulate, solve
from tnda_core.analysis import week
from tnda_core.analysis.appraisal import appraise
from tnda_core.analysis.equity import trip_changes
from tnda_core.analysis.places import stop_table
from tnda_core.export.gtfs import gtfs_bytes
from tnda_core.maps.options import MapOptions
from tnda_core.maps.routes import badged_name
from tnda_core.maps.views import design_maps
from tnda_core.model.forecast import losing_share
from tnda_core.runs import store
from tnda_core.runs.sweeps.sweep import PointFigures
from tnda_core.scenario.periods import PERIODS, busiest_period, one_period, when_they_set_out
from tnda_core.scenario.storage import save_scenario
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import NEAREST
from tnda_core.ui.designs import as_searched

LAST_HOURS = {"type": "remove", "route": "1", "start": "17:00"}


def all_day():
    """Route 1 goes on hourly until 21:00, on weekdays."""
    feed = tables()
    for hour in range(9, 22):
        add_trip(feed, f"o{hour}", "r1", "mt", "WMCE", 60 * hour, direction_id=0)
        add_trip(feed, f"b{hour}", "r1", "mt", "ecmw", 60 * hour + 20, direction_id=1)
    return feed


def day(**settings):
    scenario = town(packed(all_day()), **settings).with_settings(DAY)
    timing = np.where(scenario.trips["origin"] < scenario.trips["destination"], "to work", "")
    return replace(scenario, trips=scenario.trips.assign(timing=pd.array(timing, "str")))


@pytest.mark.parametrize(
    "design",
    [
        plan(),
        plan(LAST_HOURS, zones=["S"], lines=[{"stops": list("NMC"), "buses_per_hour": 2}]),
    ],
)
@pytest.mark.parametrize("first_wait", [None, 1])
def test_each_period_has_the_riders_that_it_has_alone(design, first_wait):
    add_trip(feed := all_day(), "first", "r2", "mt", "CS", 340, direction_id=0)
    scenario = replace(day(riders__first_wait_weight=first_wait), today=packed(feed))
    scored = evaluate(scenario, design)
    records, felt = week.period_records(scored, None), 0
    for period in PERIODS:
        alone = evaluate(one_period(scenario, period), design)
        for key in ("riders", "adopting_riders", "stranded_riders"):
            assert records[period][key] == pytest.approx(getattr(alone, key))
        felt += alone.core_felt_minutes * alone.core_riders
    assert scored.core_felt_minutes == pytest.approx(felt / scored.core_riders)
    for key in (
        "riders",
        "stranded_riders",
        "boardings",
        "bus_hours",
        "block_hours",
        "operating_cost",
    ):
        assert sum(x[key] for x in records.values()) == pytest.approx(getattr(scored, key))
    assert max(x["peak_buses"] for x in records.values()) == scored.peak_buses


def test_cutting_the_evening_strands_and_loses_its_riders_alone():
    scenario = day(limits__max_losing_share=0.01)
    today, cut = evaluate_today(scenario), evaluate(scenario, plan(LAST_HOURS))
    before, after = week.period_records(today, None), week.period_records(cut, today)
    assert [after[x]["losing_share"] for x in ("am", "evening")] == [0, 1]
    assert after["evening"]["riders"] == 0 < before["evening"]["riders"]
    assert 0.01 < losing_share(today, cut) < 0.5
    more = cut.stranded_riders - today.stranded_riders
    assert trip_changes(today, cut)["newly_stranded"].sum() == pytest.approx(more)
    assert stop_table(cut).filter(like="tranded").sum().item() == pytest.approx(cut.stranded_riders)
    point = PointFigures.of(appraise(cut, today), "").appraised
    assert (point["broken_limits"], point["keeps_limits"]) == ("losing share", 0)
    assert point["losing_share"] == losing_share(today, cut)


def test_the_fullest_period_gives_the_peak_load():
    scenario = day()
    trips = scenario.trips.query("origin == 'W' and destination == 'E' and kind == 'core'")
    scenario = replace(
        scenario, trips=trips.assign(riders=90.0, timing="pm").reset_index(drop=True)
    )
    today = evaluate_today(scenario)
    # One of the 180 minutes has the bus of 15:00, and 60 each have those of 16:00 and 17:00.
    assert today.hops["riders_pm"].max() == pytest.approx(90 * 121 / 180)
    assert today.routes[0].peak_load == pytest.approx(90 * 121 / 180 / 3)


def test_the_week_and_the_year():
    scenario = day(week__sundays_a_year=50)
    today = evaluate_today(scenario)
    records = week.week_records(today, today)
    days, year = records["days"], records["year"]
    assert [x["date"] for x in days.values()] == ["2026-01-07", "2026-01-10", "2026-01-11"]
    assert [x["bus_hours"] for x in days.values()] == pytest.approx([3 + 6.5 + 0.25 + 1, 3, 3.25])
    saturday = scenario.with_settings({"today.date": "2026-01-10", "demand.multiplier": 0.6})
    assert days["saturday"]["riders"] == pytest.approx(evaluate_today(saturday).riders)
    assert year["bus_hours"] == pytest.approx(255 * 10.75 + 52 * 3 + 50 * 3.25)
    assert year["operating_cost"] == pytest.approx(appraise(today).figures["yearly_cost"].value)
    assert [x["trips"] for x in year["routes"]] == [255 * 38 + 102 * 12, 305 * 3, 255 * 6]
    assert week.service_rows(today, "Weekday")[1][:9] == (
        *("1", "06:00", "21:35", "–", "30", "60", "60", "60", "38"),
    )
    assert [row[0] for row in week.service_rows(today, "Saturday")] == ["Route", "1"]
    json.dumps(records, allow_nan=False)


def test_shuttles_and_new_lines_run_at_the_weekend_and_the_year_pays_for_them():
    line = {"stops": list("NMC"), "buses_per_hour": 2}
    for design in (plan(lines=[line]), plan(lines=[line], zones=["S"])):
        scored = evaluate(day(), design)
        records = week.week_records(scored, None)
        assert records["days"]["sunday"]["routes"][0]["trips"] == 12
        assert bool(records["days"]["sunday"]["shuttle_riders"]) == bool(design.zones)
        assert records["year"]["operating_cost"] == pytest.approx(week.yearly_cost(scored))


def test_a_shift_moves_no_cost_out_of_a_day():
    early = plan({"type": "shift", "route": "3", "minutes": -300})
    assert evaluate(day(), early).bus_hours == pytest.approx(evaluate_today(day()).bus_hours)
    assert any(
        "Only the period is paid for" in x for x in appraise(evaluate(town(), early)).notices
    )


def test_when_travellers_set_out():
    def shares(timing, **settings):
        scenario = day(**settings)
        return when_they_set_out(replace(scenario, trips=scenario.trips.assign(timing=timing)))[0]

    assert shares("to work").argmax() == 1
    assert shares("From Work").argmax() == 3
    assert shares("to work").sum() == pytest.approx(1)
    assert shares("to work", week__midday_start="10:00")[1] > shares("to work")[1]
    assert [shares(x).argmax() for x in ("4:30", "09:00", "25:00", "pm")] == [0, 2, 4, 3]
    saved = "7:30 AM", "12:10 pm", "5:05 p.m.", "17:05:00", "12:10 AM"
    assert [shares(x).argmax() for x in saved] == [1, 2, 3, 3, 0]
    shouted = day().trips.drop(columns="timing").assign(TIMING="pm")
    assert when_they_set_out(replace(day(), trips=shouted))[0].argmax() == 3
    assert "The timing 'noon' is unknown" in refusal(shares, "noon")
    wrong = "out of order: the start of the afternoon peak, 08:00, is not after the start of midday"
    assert wrong in refusal(day, week__pm_start="08:00")


def test_a_method_designs_on_one_period_and_is_scored_through_the_day():
    scenario = day(demand__multiplier=30)
    assert solve(scenario, "grad").options.period == busiest_period(scenario) == "am"
    result = solve(scenario, "grad", period="midday")
    assert result.design == solve(one_period(scenario, "midday"), "grad").design
    scored = evaluate(scenario, result.design)
    assert result.design.arcs
    assert scored.scoring == "timetable"
    assert {key: getattr(result, key) for key in scored.figures()} == scored.figures()
    assert "only the one period" in refusal(solve, town(), "grad", period="am")
    assert "'early', 'am'" in refusal(solve, scenario, "grad", period="dawn")


def test_a_step_is_drawn_for_the_travellers_of_its_runs_period():
    scenario = day()
    drawn = as_searched(scenario, Design(), Options(period="evening"))
    assert drawn.trips["riders"].sum() == one_period(scenario, "evening").trips["riders"].sum()


def test_a_sweep_designs_on_the_period_that_is_asked_for(tnda, tmp_path):
    save_scenario(day(), city := tmp_path / "city.zip")
    assert tnda("sweep", city, "--algorithm=grad", "--period=midday", "--workers=1")[0] == 0
    assert [run.options.period for run in store.list_runs()] == ["midday"]


def test_a_proof_on_one_period_is_no_proof_of_the_day():
    result = solve(day(choice__model="time"), "exact")
    assert (result.status, result.lower_bound) == ("finished", None)
    assert any("proof is of one period" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("grad", {"keep_limits": True}),
        ("lines", {"max_steps": 3000}),
        ("grad", {"keep_limits": True, "lock_open": plan({"type": "remove", "route": "1"})}),
    ],
)
def test_the_budget_holds_for_the_day(algorithm, options):
    scenario = day(demand__multiplier=30, feeders__zone_km=0)
    free = solve(scenario, algorithm, **options)
    budget = 0.6 * free.operating_cost
    kept = solve(scenario.with_settings({"limits.budget": budget}), algorithm, **options)
    assert kept.design.arcs or kept.design.lines
    assert kept.operating_cost <= budget


def test_shuttles_are_simulated_in_the_busiest_period():
    design = Design(zones=["M", "C"])
    simulation = simulate(day(demand__multiplier=5), design)
    alone = evaluate(one_period(day(demand__multiplier=5), "am"), design, timetable=True)
    assert simulation.scenario.settings.service.hours == 3
    assert simulation.requests == pytest.approx(alone.shuttle_riders, rel=0.25)


def test_a_long_named_line_keeps_its_number_in_the_feed_and_the_legend():
    line = {"name": "Hwy 1 to the far north", "stops": list("NMC"), "buses_per_hour": 1.5}
    other = {"stops": list("CS"), "buses_per_hour": 1}
    scored = evaluate(day(), Design(lines=[line, other]))
    names = {x["route_id"]: x["route_short_name"] for x in table(gtfs_bytes(scored), "routes")}
    assert names["new-1"] == "1"
    assert badged_name(scored.routes[0]) == "1 · Hwy 1 to the far north"
    (drawn,) = design_maps({"": scored}, MapOptions(layers=("routes",), width="headway"))
    assert [key.label for key in layer(drawn, "widths").legend.keys] == ["40–60 min"]


def test_arcs_that_take_more_buses_than_their_cycles_say_why():
    arcs = Design.of([("M", "C", 2), ("C", "M", 2)])
    scored = evaluate(town(), arcs, timetable=True)
    assert (scored.peak_buses, scored.routes[0].buses) == (2, 1)
    assert any(
        "takes 2 buses, and the routes' own figures add up to 1" in x for x in scored.cautions
    )


@pytest.mark.parametrize("budget", [1500, 5000])
def test_lines_keeps_a_days_budget_where_it_must_miss_another_limit(budget):
    limits = {"limits__budget": budget, "limits__max_stranded_share": 0, "feeders__zone_km": 0}
    scenario = day(demand__multiplier=30, **limits)
    result = solve(scenario, "lines", max_steps=4000)
    scored = evaluate(scenario, result.design)
    assert (NEAREST in result.warnings) == bool(scored.stranded_riders) == (budget == 1500)
    assert scored.operating_cost <= budget
