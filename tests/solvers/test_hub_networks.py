"""`keep_limits` and `choose_hubs`, and designs that have hubs of their own."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.runs.town import town
from tests.seeds import seeds
from tests.tiny.scenarios import erratic_shares, planning_scenario
from tnda_core import Design, InputError, evaluate, load, solve
from tnda_core.model.design_rules import broken_limits
from tnda_core.model.model import Model
from tnda_core.scenario.design_file import design_csv, design_json, read_design
from tnda_core.solvers.hubs.rounds import SET_ASIDE
from tnda_core.solvers.hubs.screening import Ceilings, Screening
from tnda_core.solvers.options import WRAPPABLE, Options
from tnda_core.solvers.result import NEAREST

ZONED = {
    "feeders.zone_km": 4,
    "feeders.zone_per_hour": 20,
    "walking.max_km": 0.8,
    "costs.theta": 0.2,
    "service.buses_per_hour": [1, 2, 4],
}


def served(design):
    return {hub for arc in design.arcs for hub in arc.pair}


@pytest.fixture(scope="module")
def tight():
    """Its budget is 70% of what grad would spend."""
    free = town(hubs=5, **ZONED)
    return free.with_settings({"limits.budget": 0.7 * solve(free, "grad").operating_cost})


@pytest.mark.parametrize("algorithm", WRAPPABLE)
def test_each_method_keeps_the_budget_and_reports_at_the_true_prices(tight, algorithm):
    assert solve(tight, algorithm).operating_cost > tight.settings.limits.budget
    result = solve(tight, algorithm, keep_limits=True)
    scored = evaluate(tight, result.design)
    assert 0.5 < scored.operating_cost / tight.settings.limits.budget <= 1
    assert result.objective == pytest.approx(scored.objective)
    assert (scored.warnings, result.design.hubs, result.status) == ((), None, "finished")
    assert set(result.design.zones) <= served(result.design)
    assert (result.false_adoption_pct is None) == (algorithm == "search")
    if algorithm in ("grad", "arc-s1", "arc-s2"):
        assert result.false_rejection_pct == 0
    if algorithm == "fixed-demand":
        buses = 0.8 * scored.money.buses
        assert result.fixed_demand_objective == pytest.approx(buses + scored.core_cost)


def test_where_shuttles_go_anywhere_dearer_money_alone_keeps_the_budget():
    free = town(**{"costs.theta": 0.5})
    budget = 0.99 * solve(free, "grad").operating_cost
    result = solve(free.with_settings({"limits.budget": budget}), "grad", keep_limits=True)
    assert result.operating_cost <= budget and result.money_price > 1
    assert result.objective == pytest.approx(evaluate(free, result.design).objective)


def test_a_budget_that_nothing_meets_is_told_once():
    result = solve(town(**{"limits.budget": 1}), "grad", keep_limits=True)
    assert NEAREST in result.warnings
    assert sum("over the budget" in text for text in result.warnings) == 1


def test_a_budget_of_nothing_buys_nothing(tight):
    result = solve(tight.with_settings({"limits.budget": 0}), "grad", keep_limits=True)
    assert (result.design, result.operating_cost) == (Design(zones=()), 0)


def test_a_limit_on_stranding_that_is_out_of_reach_costs_nothing_and_is_told(tight):
    result = solve(tight.with_settings({"limits.max_stranded_share": 0}), "grad", keep_limits=True)
    assert result.design == solve(tight, "grad", keep_limits=True).design
    assert SET_ASIDE in result.warnings
    assert any("stranded, and the limit is 0.00%" in text for text in result.warnings)


def test_limits_that_the_method_keeps_anyway_change_nothing():
    scenario = town(**{"limits.budget": 1e6})
    plain, kept = solve(scenario, "gagr"), solve(scenario, "gagr", keep_limits=True)
    assert (kept.design, kept.false_adoption_pct) == (plain.design, plain.false_adoption_pct)


def test_with_a_feed_the_budget_holds_by_timetable_and_by_frequency():
    scenario = load("coquimbo-plan", settings={"limits.budget_share": 0.5})
    result = solve(scenario, "fixed-demand", keep_limits=True, gap=0.02)
    assert result.design.arcs
    for timetable in (False, True):
        scored = evaluate(scenario, result.design, timetable=timetable)
        assert "budget" not in [notice.topic for notice in broken_limits(scored)]


def test_chosen_hubs_beat_the_given_ones_and_a_seed_repeats_them(tight):
    steps, options = [], {"keep_limits": True, "choose_hubs": True, "max_steps": 1200}
    result = solve(tight, "grad", **options, on_progress=steps.append)
    assert result.objective < 0.95 * solve(tight, "grad", keep_limits=True).objective
    assert result.operating_cost <= tight.settings.limits.budget
    assert set(result.design.zones) <= served(result.design) == set(result.design.hubs)
    assert (result.false_rejection_pct, steps[-1].design) == (0, result.design)
    assert len({step.design.hubs for step in steps}) > 1
    assert solve(tight, "grad", **options, threads=1).design == result.design


def test_stations_and_locks_stay_when_hubs_are_chosen(tight):
    rail = pd.DataFrame([("s3", "s4", 5.0, 2.0, "")], columns=tight.backbone.columns)
    locked = Design.of([("s0", "s1", 1), ("s1", "s0", 1)]).changed(zones=["s2"], hubs=["s9"])
    closed = [("s0", f"s{number}") for number in (2, 3, 4)]
    design = solve(
        replace(tight, backbone=rail),
        "grad",
        choose_hubs=True,
        max_steps=600,
        lock_open=locked,
        lock_closed=closed,
    ).design
    assert {"s0", "s1", "s2", "s3", "s4", "s9"} < set(design.hubs)
    assert set(locked.arcs) <= set(design.arcs) and "s2" in design.zones
    assert not {arc.pair for arc in design.arcs} & set(closed)


def test_a_cancelled_run_keeps_what_was_on_show(tight):
    steps = []
    result = solve(
        tight,
        "grad",
        keep_limits=True,
        choose_hubs=True,
        on_progress=steps.append,
        should_stop=lambda: len(steps) > 2,
    )
    assert result.status == "cancelled"
    assert result.design.hubs != steps[0].design.hubs
    assert (NEAREST in result.warnings) == (result.operating_cost > tight.settings.limits.budget)


@pytest.mark.parametrize("algorithm", ["lines", "exact", "decomposition"])
def test_the_other_methods_refuse_the_flags(algorithm):
    with pytest.raises(InputError, match=f"{algorithm} takes neither"):
        solve(town(), algorithm, choose_hubs=True)


@pytest.mark.parametrize("seed", seeds(25))
def test_the_screening_scores_as_evaluate_does_under_every_option(seed):
    scenario, choice = planning_scenario(seed), erratic_shares if seed % 4 == 0 else None
    model, options = Model(scenario, choice), Options(choose_hubs=True, seed=seed)
    screening = Screening(model, options, scenario.stops["stop_id"])
    found = screening.improve(Design(zones=()), Ceilings(), 1, lambda steps: steps / 60)
    for design, estimate in found:
        if design.hubs:
            scored = evaluate(scenario, design, choice=choice)
            figures = scored.objective, scored.operating_cost, scored.stranded_riders
            assert estimate[:3] == pytest.approx(figures, abs=1e-6)
            assert scored.warnings == ()


@pytest.mark.parametrize("seed", seeds(25))
def test_any_tiny_scenario_gets_a_lawful_design_whose_zones_have_a_bus(seed):
    scenario, algorithm = planning_scenario(seed), WRAPPABLE[seed % len(WRAPPABLE)]
    budget = 0.6 * solve(scenario, "grad").operating_cost
    scenario = scenario.with_settings({"limits.budget": budget})
    hubs = {"choose_hubs": True, "max_steps": 80} if seed % 2 else {}
    result = solve(scenario, algorithm, keep_limits=True, **hubs)
    scored = evaluate(scenario, result.design)
    assert result.objective == pytest.approx(scored.objective)
    assert set(scored.zones) <= served(result.design) | set(scenario.stations)
    assert {notice.topic for notice in scored.warnings} <= {"budget"}
    assert bool(scored.warnings) == (NEAREST in result.warnings)
    assert not (scored.warnings and scenario.settings.feeders.zone_km is not None)


OWN = Design.of([("s0", "s9", 2), ("s9", "s0", 2)]).changed(hubs=["s0", "s9"])


@pytest.mark.parametrize("design", [OWN, OWN.changed(zones=["s9"]), Design()])
def test_a_written_design_lists_its_zones_and_reads_back_the_same(tight, design):
    written = design_json(design, tight)
    scored, again = evaluate(tight, design), evaluate(tight, read_design(written, tight))
    assert json.loads(written)["zones"] == list(scored.zones)
    assert (again.design.hubs, again.figures()) == (design.hubs, scored.figures())


def test_own_hubs_are_refused_where_they_would_be_lost_or_are_no_stops(tight):
    with pytest.raises(InputError, match="its own hubs"):
        design_csv(OWN, tight)
    with pytest.raises(InputError, match="The hub 'x' is not a stop"):
        evaluate(tight, OWN.changed(hubs=["s0", "s9", "x"]))
    with pytest.raises(InputError, match="'s1' is not at a hub"):
        evaluate(tight, OWN.changed(zones=["s1"]))


@pytest.mark.parametrize("algorithm", ["search", "lines"])
def test_a_run_from_a_design_with_its_own_hubs_stays_on_them(tight, algorithm):
    steps = {"max_steps": 200} if algorithm == "lines" else {}
    result = solve(tight, algorithm, start=OWN, **steps)
    assert result.design.hubs == OWN.hubs
    assert np.isclose(result.objective, evaluate(tight, result.design).objective)
