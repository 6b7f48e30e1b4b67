"""`improve` and `suggest`, on the town of `tests/changes/town.py` and on a real agency's feed."""

import json
from dataclasses import replace
from itertools import combinations

import pandas as pd
import pytest

from tests.changes.town import add_trip, departures, exported, packed, plan, tables, town
from tests.week.test_whole_day import all_day, day
from tnda_core import Design, InputError, evaluate, evaluate_today, load, solve, suggest
from tnda_core.analysis.equity import cut_off
from tnda_core.model.design_rules import broken_limits
from tnda_core.model.forecast import forecast, losing_share
from tnda_core.model.model import Model
from tnda_core.model.timetable.plan import changed_feed, sentences_of
from tnda_core.runs import queue, store
from tnda_core.runs.sweeps.driver import Driver
from tnda_core.runs.sweeps.sweep import get_sweep
from tnda_core.runs.sweeps.trade_off import create_trade_off, trade_off_table
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.storage import save_scenario
from tnda_core.solvers.improve.limits import Limits
from tnda_core.solvers.improve.plan import design_of
from tnda_core.solvers.improve.search import NOTHING_FOUND
from tnda_core.solvers.improve.weighing import Weighing, routes_changed
from tnda_core.solvers.operating import departures_by_stop
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import NEAREST

STEPS = 120


def improved(scenario, **options):
    return solve(scenario, "improve", **{"max_steps": STEPS} | options)


def two_way(scenario):
    """Route 2 also comes back, to the side of Central from which buses go on to Mill."""
    feed = all_day()
    for hour in (6, 7, 8):
        add_trip(feed, f"home{hour}", "r2", "mt", "Sc", 60 * hour + 22, direction_id=1)
    return replace(scenario, today=packed(feed))


@pytest.fixture(scope="module")
def richer():
    return day(limits__budget_share=1.3, limits__max_losing_share=0.2, limits__riders_per_bus=60)


@pytest.fixture(scope="module")
def result(richer):
    return improved(richer, max_changes=2, threads=1)


@pytest.mark.parametrize("make", [town, day])
def test_an_estimate_has_the_cost_and_buses_of_a_scoring_and_nearly_its_riders(make):
    scenario = two_way(make(limits__max_buses=9, operating__must_serve=["M"]))
    weighing = Weighing(Model(scenario), TODAY, threads=1)
    moves = weighing.moves(adds_routes=True)
    one_of_each = {move.kind: move for move in moves[::-1]}
    assert {"removal", "more buses", "fewer buses", "shift", "extension"} <= one_of_each.keys()
    plans = [frozenset({move}) for move in one_of_each.values()]
    pairs = combinations(one_of_each.values(), 2)
    plans += [frozenset(pair) for pair in pairs if not pair[0].clashes(pair[1])][::6]
    near, today, limits = weighing.estimator.start, weighing.today, Limits(weighing)
    for moves in plans:
        # Each starts from the one before, as in a search.
        near = weighing.estimator.of(moves, near)
        scored = evaluate(scenario, design_of(TODAY, moves))
        # It rounds empty runs to the second, which here costs a sixtieth.
        assert limits.estimated(near)[:2] == pytest.approx(limits.scored(scored)[:2], abs=0.05)
        riders = pytest.approx(scored.riders - today.riders, rel=0.1, abs=0.3)
        assert near.gained - near.lost == riders


def test_one_route_gets_the_best_of_its_moves_that_the_budget_allows():
    scenario = town(limits__budget_share=1.25, operating__keep_places=False)
    weighing = Weighing(Model(scenario), TODAY, threads=1)
    plans = [frozenset({move}) for move in weighing.moves() if len(move.routes) == 1]
    estimates = weighing.estimates(plans, weighing.estimator.start)
    allowed = [x for x in estimates if x and x.cost <= 0.25 * weighing.today.operating_cost]
    best = max(map(weighing.worth, allowed))
    assert improved(scenario, max_changes=1).riders - weighing.today.riders >= best > 1


def test_a_plan_wins_riders_and_keeps_the_limits_in_its_exported_feed(richer, result):
    today = evaluate_today(richer)
    again = evaluate(richer, Design(base="feed", feed=exported(richer, result.design)))
    assert 1 <= len(routes_changed(richer, result.design)) <= 2
    assert again.riders == pytest.approx(result.riders)
    assert forecast(today, again).low > 0
    assert today.operating_cost < again.operating_cost <= 1.3 * today.operating_cost
    assert not broken_limits(again)
    assert losing_share(today, again) <= 0.2
    assert "speed" not in {change.type for change in result.design.changes}


def test_every_step_has_true_figures(richer, result):
    assert result.history[0].design == TODAY
    assert result.design in [step.design for step in result.history[1:]]
    for step in result.history:
        assert step.adopting_riders == evaluate(richer, step.design).adopting_riders


def test_so_many_steps_give_one_plan_on_any_number_of_threads(richer, result):
    assert improved(richer, max_changes=2, threads=3).design == result.design


def test_a_cut_saves_the_money_and_keeps_the_places_that_must_stay_served():
    scenario = day(limits__budget_share=0.85, operating__must_serve=["S", "N"])
    today, found = evaluate_today(scenario), improved(scenario)
    assert found.operating_cost <= 0.85 * today.operating_cost
    before, after = map(departures_by_stop, (today, evaluate(scenario, found.design)))
    assert after["N"] >= before["N"] / 2


def test_it_adds_buses_where_they_are_overfull_and_no_more_than_the_fleet():
    load = max(route.peak_load for route in evaluate_today(town()).routes)
    scenario = town(limits__riders_per_bus=0.9 * load, limits__budget_share=2, limits__max_buses=5)
    assert broken_limits(evaluate_today(scenario))
    assert not broken_limits(evaluate(scenario, improved(scenario).design))


def test_a_nearly_full_route_may_get_one_more_trip_in_its_longest_gap():
    load = next(x.peak_load for x in evaluate_today(town()).routes if x.route_id == "r2")
    scenario = town(limits__riders_per_bus=load)
    moves = Weighing(Model(scenario), TODAY, threads=1).moves()
    (move,) = (x for x in moves if (x.kind, x.routes) == ("one more trip", ("r2",)))
    design = design_of(TODAY, [move])
    told = "Route 2 to South: one more trip, at 07:45 on weekdays"
    assert sentences_of(scenario, design) == (told,)
    assert departures(exported(scenario, design), "r2", "C") == "06:15 07:15 07:45 08:15"


def test_a_budget_out_of_reach_gives_the_nearest_plan_and_says_so():
    found = improved(town(limits__budget_share=0.05), max_changes=1)
    assert NEAREST in found.warnings
    assert [(change.type, change.route) for change in found.design.changes] == [("remove", "r1")]


def test_fixed_routes_stay_and_with_nothing_to_do_it_returns_today():
    found = improved(town(operating__fixed_routes=["1", "r2", "3"]))
    assert (found.design, found.method_warnings) == (TODAY, (NOTHING_FOUND,))
    some = suggest(town(operating__fixed_routes=["1"]))
    assert {change.route for each in some for change in each.changes} == {"r2", "r3"}


def test_a_fixed_number_that_is_another_routes_id_keeps_both_and_removals_can_be_barred():
    feed = tables()
    feed["routes"][1]["route_short_name"] = "r1"
    scenario = town(packed(feed), operating__fixed_routes=["r1"], operating__remove_routes=False)
    moves = Weighing(Model(scenario), TODAY, threads=1).moves()
    assert {route for move in moves for route in move.routes} == {"r3"}
    assert "removal" not in {move.kind for move in moves}


def test_a_place_is_kept_by_its_name_and_by_default_where_one_route_is_all_that_it_has():
    def kept(**settings):
        return Weighing(Model(town(**settings)), TODAY, threads=1).rules.least_departures.to_dict()

    assert kept(operating__must_serve=["north"]) == {"N": 3}
    assert kept()["N"] == 3
    assert kept(operating__keep_places=False) == {}


def test_a_plan_names_the_stops_that_it_cuts_off():
    today, after = evaluate_today(town()), evaluate(town(), plan({"type": "remove", "route": "3"}))
    boardings = today.hops.query("`from` == 'N'")["boardings"].sum()
    (told,) = cut_off(today, after)
    assert told.startswith("All service ends at North, ")
    assert f"{boardings:.0f} boardings today" in told
    assert cut_off(today, today) == []


def test_no_move_leaves_a_hole_or_sets_a_headway_for_trips_that_another_removes():
    moves = Weighing(Model(scenario := day()), TODAY, threads=1).moves()
    of_route = [move for move in moves if move.routes == ("r1",)]
    late = next(x for x in of_route if x.kind == "shorter span" and x.changes[0].start)
    windows = [x for x in of_route if x.kind.endswith("buses")]
    assert {x.changes[-1].start >= "18" for x in windows if x.clashes(late)} == {True}
    for move in windows:
        assert not changed_feed(scenario, design_of(TODAY, [move])).warnings


def test_like_moves_read_as_one_change():
    weighing = Weighing(Model(day()), TODAY, threads=1)
    more = [x for x in weighing.moves() if x.routes == ("r1",) and x.kind == "more buses"]
    hours = [x for x in more if x.parts in [("period 2",), ("period 3",)]]
    hours = [x for x in hours if x.changes[0].minutes == 30]
    shifts = weighing.further_moves(frozenset(hours))
    each_way = [x for x in shifts if x.changes[0].minutes == 5 and len(x.parts) == 1]
    assert (len(hours), len(each_way)) == (2, 2)
    assert sentences_of(day(), design_of(TODAY, hours + each_way)) == (
        "Route 1 every 30 minutes from 09:00 to 18:00 on weekdays (was 60)",
        "Route 1 on weekdays: 5 minutes later",
    )


def test_a_start_keeps_its_changes_and_a_locked_route_gets_no_more(richer):
    start = plan({"type": "shift", "route": "1", "minutes": 3})
    free, locked = (improved(richer, **{key: start}) for key in ("start", "lock_open"))
    for found in (free, locked):
        assert found.design.changes[:1] == start.changes
        assert found.riders > evaluate(richer, start).riders
    assert "r1" in [change.route for change in free.design.changes[1:]]
    assert "r1" not in [change.route for change in locked.design.changes[1:]]


def test_a_route_is_extended_only_to_where_it_may_end_and_by_open_hops():
    def extended(*closed, **settings):
        scenario = two_way(town(operating__must_serve=["M"], **settings))
        moves = Weighing(Model(scenario), TODAY, threads=1).moves(closed=closed)
        return [[change.via for change in x.changes] for x in moves if x.kind == "extension"]

    assert extended() == [[("m",), ("M",)]]
    assert extended(("C", "M")) == extended(operating__route_ends=["S", "C"]) == []


def test_cutting_an_uncounted_route_is_feared_to_lose_riders_whom_the_model_lacks(tmp_path, tnda):
    save_scenario(day(), tmp_path / "town.zip")
    (tmp_path / "counts.csv").write_text("route_id,boardings\nr1,900\nr3,90\n")
    tnda(
        "calibrate",
        *(tmp_path / "town.zip", "--counts", tmp_path / "counts.csv", "-o"),
        tmp_path / "fit.zip",
    )
    weighing = Weighing(Model(load(tmp_path / "fit.zip")), TODAY, threads=1)
    removals = {x.routes[0]: frozenset({x}) for x in weighing.moves() if x.kind == "removal"}
    counted, other = weighing.estimates([removals["r3"], removals["r2"]], weighing.estimator.start)
    routes = {route.route_id: route for route in weighing.today.routes}
    usual = routes["r2"].bus_hours * 990 / (routes["r1"].bus_hours + routes["r3"].bus_hours)
    assert (weighing.feared(counted), weighing.uncounted_cuts(counted)) == (0, [])
    assert weighing.feared(other) == pytest.approx(max(usual - routes["r2"].boardings, 0) / 2, 0.03)
    assert weighing.uncounted_cuts(other)[0].endswith("only modelled: 2.")


def test_it_takes_a_choice_function():
    def patient(paths, trips):
        return 1 / (1 + paths.felt_minutes / 10)

    scenario = town(limits__budget_share=1.3)
    found = improved(scenario, choice=patient)
    assert found.riders == evaluate(scenario, found.design, choice=patient).riders
    assert found.riders > evaluate_today(scenario, choice=patient).riders


@pytest.mark.parametrize("kind", ["core", "latent"])
def test_with_one_kind_of_trip_or_no_time_it_is_no_worse_than_today(kind):
    scenario = town(limits__riders_per_bus=60, limits__max_stranded_share=1)
    scenario = replace(scenario, trips=scenario.trips.assign(kind=kind))
    assert improved(scenario).riders >= evaluate_today(scenario).riders
    hurried = solve(scenario, "improve", time_limit=1e-6)
    assert (hurried.status, hurried.design) == ("time-limit", TODAY)


def test_a_cancelled_run_returns_its_start(richer):
    found = solve(richer, "improve", should_stop=lambda: True)
    assert (found.status, found.design) == ("cancelled", TODAY)


def test_headways_repeat_each_hour_unless_that_rule_is_off():
    def headways(**settings):
        moves = Weighing(Model(day(**settings)), TODAY, threads=1).moves()
        return {x.minutes for move in moves for x in move.changes if x.type == "headway"}

    assert all(60 % x == 0 or x % 60 == 0 for x in headways())
    assert 45 in headways(operating__clock_face=False)


def test_an_uncounted_route_to_where_nobody_travels_is_not_cut_for_looking_empty():
    feed = tables()
    feed["stops"].append({"stop_id": "X", "stop_name": "Away", "stop_lat": 50.2, "stop_lon": 10})
    feed["routes"].append(feed["routes"][0] | {"route_id": "r4", "route_short_name": 4})
    add_trip(feed, "far", "r4", "mt", "CS", 400, hop=30)
    feed["stop_times"][-1]["stop_id"] = "X"
    scenario = town(packed(feed))
    assert "r4" in [route.route_id for route in evaluate_today(scenario).routes]
    moves = Weighing(Model(scenario), TODAY, threads=1).moves()
    assert {route for move in moves for route in move.routes} == {"r1", "r2", "r3"}


def test_a_late_hour_that_would_beat_the_routes_own_trips_is_not_believed():
    scenario = replace(day(), today=packed(all_day()))
    weighing = Weighing(Model(scenario), TODAY, threads=1)
    moves = [x for x in weighing.moves() if x.kind == "longer span"]
    estimates = weighing.estimates([frozenset({x}) for x in moves], weighing.estimator.start)
    pairs = zip(moves, estimates, strict=True)
    too_good = {x.changes for x, estimate in pairs if weighing.worth(estimate) > x.most_riders}
    assert too_good
    assert too_good.isdisjoint(x.changes for x in suggest(scenario, top=50))


@pytest.mark.parametrize(
    ("options", "settings", "words"),
    [
        ({"period": "am"}, {}, "takes no period"),
        ({"keep_limits": True}, {}, "keeps the limits by itself"),
        ({"max_changes": 0}, {}, "max_changes"),
        ({"start": Design()}, {}, "the design has none"),
        ({}, {"operating__fixed_routes": ["9"]}, "no route '9'"),
        ({}, {"operating__must_serve": ["Z"]}, "'Z', which is no stop"),
        (
            {"max_changes": 1, "start": plan(*({"type": "remove", "route": x} for x in "23"))},
            {},
            "has 2 routes that differ",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(options, settings, words):
    with pytest.raises(InputError, match=words):
        improved(day(**settings), **options)


def test_it_needs_a_feed_and_no_other_method_takes_its_option():
    for attempt in (improved, suggest):
        with pytest.raises(InputError, match="the scenario has none"):
            attempt(replace(town(), today=None))
    with pytest.raises(InputError, match="search takes no max_changes"):
        solve(town(), max_changes=3)


def test_suggestions_are_ranked_and_each_is_as_a_scoring_has_it(richer, tnda, tmp_path):
    start = plan({"type": "shift", "route": "2", "minutes": 1})
    (tmp_path / "plan.json").write_text(start.model_dump_json())
    save_scenario(richer, tmp_path / "town.zip")
    asked = "suggest", tmp_path / "town.zip", "--design", tmp_path / "plan.json", "--top", 4
    found, before = json.loads(tnda(*asked, "--json")[1]), evaluate(richer, start)
    gains, savings = found["suggestions"], found["savings"]
    assert (len(gains), len(savings)) == (4, 2)
    for each in gains + savings:
        after = evaluate(richer, plan(*start.changes, *each["changes"]))
        for key in ("riders", "operating_cost", "peak_buses"):
            assert each[key] == pytest.approx(getattr(after, key) - getattr(before, key))
    assert all(each["riders_range"][0] > 0 for each in gains)
    free = [each["operating_cost"] < 0.5 for each in gains]
    assert free == sorted(free, reverse=True)
    for own in (gains[sum(free) :], savings):
        for_the_money = [each["riders"] / abs(each["operating_cost"]) for each in own]
        assert for_the_money == sorted(for_the_money, reverse=True)
    printed = tnda(*asked)[1]
    assert all(each["text"] in printed for each in gains + savings)
    assert "not checked against counts" in printed


def test_the_commands_json_is_a_design_and_its_run_can_be_improved(tnda, tmp_path, monkeypatch):
    save_scenario(scenario := town(limits__budget_share=1.2), tmp_path / "town.zip")
    flags = "--algorithm", "improve", "--max-changes", 1, "--max-steps", STEPS, "--start", "today"
    (tmp_path / "plan.json").write_text(tnda("solve", tmp_path / "town.zip", *flags, "--json")[1])
    found = json.loads((tmp_path / "plan.json").read_text())
    assert found["timetable"]["riders"] == evaluate(scenario, tmp_path / "plan.json").riders
    assert found["timetable"]["riders_range"][0] > 0
    monkeypatch.setattr(queue, "start_worker", lambda: None)
    run = store.get_run(found["run"])
    onward = store.get_run(queue.improve(run)).options
    assert (onward.algorithm, onward.max_changes, onward.start) == ("improve", 6, run.design)


def test_a_sweep_sets_riders_against_the_routes_changed_with_today_at_none(threaded_cluster):
    scenario = town(limits__budget_share=1.5)
    sweep = create_trade_off(scenario, "changes", ["1", "3"], Options(max_steps=STEPS))
    Driver(sweep).run(None, 1)
    table = trade_off_table(get_sweep(sweep)).sort_values("limit")
    assert table[["limit", "is_today"]].values.tolist() == [[0, True], [1, False], [3, False]]
    assert pd.Series(table["riders"]).diff().min() > 0
    assert table["keeps_limits"].all()


def test_five_changes_in_a_real_county_win_riders_and_mend_its_overfull_route(reference_data):
    scenario = load(reference_data / "scenarios" / "whatcom")
    found = solve(scenario, "improve", max_steps=200)
    today, scored = evaluate_today(scenario), evaluate(scenario, found.design)
    assert [notice.topic for notice in broken_limits(today)] == ["budget", "overfull"]
    assert not broken_limits(scored)
    assert len(routes_changed(scenario, found.design)) <= 5
    assert scored.adopting_riders > today.adopting_riders + 150
