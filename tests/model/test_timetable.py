from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.seeds import seeds
from tests.tiny.by_timetable import ForwardSearch, Run, any_runs, run, street, with_feed
from tests.tiny.scenarios import any_design, erratic_shares, planning_scenario
from tnda_core import Design, InputError, Line, TndaError, cache, evaluate, evaluate_today, load
from tnda_core.analysis.riders import traffic
from tnda_core.model.timetable import router
from tnda_core.scenario.storage import build_scenario


def short_scenario(seed):
    """With a backbone, riding to and fro must not beat waiting: the router leaves that out."""
    changes = {"service.hours": 0.1, "riders.stranded_minutes": (20, 35)[seed % 2]}
    scenario = planning_scenario(seed, **changes)
    if scenario.backbone.empty:
        return scenario
    by_the_clock = {"riders.wait_weight": 1, "riders.walk_weight": 1, "system": "scts"}
    by_the_clock["riders.transfer_minutes"] = 0
    return scenario.with_settings(by_the_clock if seed % 3 else {"riders.wait_weight": 0})


def assert_agrees(scored, search, runs, zones):
    trips = scored.trips[~scored.trips.walks]
    wanted = [search.mean_path(t.origin, t.destination, runs, zones) for t in trips.itertuples()]
    found = trips[["cost", "minutes", "felt_minutes", "stranded"]].to_numpy(float)
    np.testing.assert_allclose(found, np.reshape(wanted, (-1, 4)), atol=1e-6)
    assert set(scored.legs.trip) == set(scored.trips.index[~scored.trips.stranded])
    for row, legs in scored.legs.groupby("trip"):
        trip = scored.trips.loc[row]
        assert [*legs["from"], trip.destination] == [trip.origin, *legs["to"]]
        assert (legs["mode"] == "bus").any() == trip.uses_bus
        assert (legs[["minutes", "wait_minutes", "km"]] >= 0).all(axis=None)
    for ride in scored.legs[scored.legs.route > 0].to_dict("records"):
        stops = scored.routes[ride["route"] - 1].patterns[ride["pattern"]]
        assert (stops[ride["board"]], stops[ride["alight"]]) == (ride["from"], ride["to"])
    assert scored.hops.boardings.sum() == pytest.approx(scored.hops.alightings.sum())


@pytest.mark.parametrize("seed", seeds(15))
def test_a_design_agrees_with_a_forward_search(seed):
    scenario, random = short_scenario(seed), np.random.default_rng(seed)
    design = any_design(scenario, seed)
    lines = [Line(**dict(x) | {"offsets": random.integers(-9, 30, 2) / 2}) for x in design.lines]
    design, search = design.changed(lines=lines), ForwardSearch(scenario)
    scored = evaluate(scenario, design, timetable=True)
    assert_agrees(scored, search, search.runs_of(design), scored.zones)
    by_frequency = evaluate(scenario, design)
    assert scored.money.buses >= by_frequency.money.buses
    timed = [(x.calls[0].departure, x.calls[-1].arrival) for x in search.runs_of(design)]
    assert scored.bus_hours >= np.diff(np.clip(timed, 0, 6)).sum() / 60 - 1e-9
    whole = scenario.with_settings({"service.hours": 4, "riders.stranded_minutes": 1})
    assert (
        evaluate(whole, design, timetable=True).money.buses == evaluate(whole, design).money.buses
    )
    assert (scored.scoring, scored.is_today) == ("timetable", False)


@pytest.mark.parametrize("seed", seeds(15))
@pytest.mark.parametrize("has_rules", [False, True])
def test_a_feed_agrees_with_a_forward_search(seed, has_rules):
    scenario, random, least, tables = short_scenario(seed), np.random.default_rng(seed), {}, {}
    if has_rules:
        scenario = replace(scenario, backbone=scenario.backbone[:0])
        # At a weight of 1 or less, no wait is worth using up, so the least cost is the rule.
        first, other = [(1.5, 2), (3, 1.5), (0.5, 1), (1, 0.5)][seed % 4]
        weights = {"first_wait_weight": first, "wait_weight": other, "walk_weight": 2}
        scenario = scenario.with_settings({"riders": weights})
        pairs = product(scenario.stops["stop_id"], repeat=2)
        least = {pair: random.choice([0, 2, 6, np.inf]) for pair in pairs}
        rows = [(*x, 2, int(60 * n)) if n < np.inf else (*x, 3, "") for x, n in least.items()]
        columns = ["from_stop_id", "to_stop_id", "transfer_type", "min_transfer_time"]
        tables["transfers"] = pd.DataFrame(rows, columns=columns)
    blocks = any_runs(scenario, seed)
    scored = evaluate_today(with_feed(scenario, blocks, **tables))
    horizon = 6 + scenario.settings.riders.stranded_minutes

    def until_the_horizon(run):
        if run and run.calls[0].departure < horizon:
            return Run(run.calls, until_the_horizon(run.then))
        return None

    runs = [cut for block in blocks for run in block if (cut := until_the_horizon(run))]
    search = ForwardSearch(scenario.with_settings({"feeders.zone_km": 0}))
    search.least_minutes = least
    assert_agrees(scored, search, runs, ())
    spans = np.clip([(run.calls[0].departure, run.calls[-1].arrival) for run in runs], 0, 6)
    assert scored.bus_hours == pytest.approx(np.diff(spans).sum() / 60)
    assert (scored.is_today, scored.warnings, scored.money.feeders) == (True, (), 0)


def test_an_offset_makes_a_timed_transfer():
    def minutes(offset):
        second = Line(stops=["B", "C"], buses_per_hour=1, offsets=[offset])
        lines = [Line(stops=["A", "B"], buses_per_hour=1), second]
        return evaluate(street(), Design(lines=lines), timetable=True).trips.minutes[0]

    assert [minutes(10), minutes(9)] == pytest.approx([29.5 + 20, 29.5 + 20 + 59])


def test_loads_are_shared_among_parallel_lines_by_the_minutes_that_take_them():
    lines = [Line(stops=["A", "C"], buses_per_hour=1, offsets=[at]) for at in (0, 15)]
    scored = evaluate(street(), Design(lines=lines), timetable=True)
    assert [route.boardings for route in scored.routes] == pytest.approx([45, 15])
    assert scored.hops.riders.tolist() == pytest.approx([45, 0, 15, 0])
    assert scored.legs[["route", "wait_minutes"]].to_numpy().tolist() == [[1, 22]]


def test_riders_stay_aboard_through_the_end_of_a_loop():
    loop = Line(stops=["B", "C", "A", "B"], buses_per_hour=1.5, both_ways=False)
    scored = evaluate(street(), Design(lines=[loop]), timetable=True)
    assert scored.legs[["minutes", "board", "alight"]].to_numpy().tolist() == [[30, 2, 1]]
    assert scored.legs.km[0] == pytest.approx(scored.hops.km[[0, 2]].sum())
    assert scored.hops.riders.tolist() == pytest.approx([60, 0, 60])
    assert scored.trips.transfers[0] == 0


AT_HOME = {"riders.wait_weight": 2, "riders.walk_weight": 2, "riders.first_wait_weight": 1}


@pytest.mark.parametrize(
    ("there", "away", "onward", "walk", "felt"),
    [
        # Round a loop, at the first stop or at a change.
        ([], [("A", 59), ("D", 75), ("A", 95)], [("A", 99), ("C", 109)], 0, 69.5 + 10),
        (
            [("A", 59), ("B", 69)],
            [("B", 70), ("D", 85), ("B", 99)],
            [("B", 99), ("C", 109)],
            0,
            114.5,
        ),
        # Past the change, or on foot up the line, to meet a bus that then comes by.
        ([("A", 59), ("B", 69), ("D", 84)], [], [("D", 84), ("B", 99), ("C", 109)], 0, 114.5),
        ([("A", 59), ("B", 69)], [], [("E", 85), ("B", 99), ("C", 109)], 0.8, 114.5),
        ([], [], [("F", 59), ("A", 99), ("C", 109)], 0.8, 69.5 + 10),
    ],
)
def test_nobody_rides_or_walks_away_to_use_up_a_wait(there, away, onward, walk, felt):
    scenario = street(**AT_HOME, **{"walking.max_km": walk})
    beside = pd.DataFrame({"stop_id": ["E", "F"], "stop_lat": [45.018, 45], "stop_lon": 5.005})
    stops = pd.concat([scenario.stops[list(beside)], beside])
    scenario = build_scenario(stops, scenario.hubs, scenario.trips, settings=scenario.settings)
    scenario = with_feed(scenario, [[run(*calls)] for calls in (there, away, onward) if calls])
    scored, restless = (
        evaluate_today(scenario.with_settings({"riders.first_wait_weight": weight}))
        for weight in (1, None)
    )
    assert scored.trips.felt_minutes[0] == pytest.approx(felt)
    assert "".join(scored.legs["from"]) == ("AB" if there else "A")
    assert scored.legs.wait_minutes.sum() + scored.legs.minutes.sum() == scored.trips.minutes[0]
    assert scored.boardings == scored.hops.riders.sum() == pytest.approx(120 if there else 60)
    assert restless.hops.riders.sum() > scored.hops.riders.sum()


@pytest.mark.parametrize(
    ("buses_per_hour", "offset", "runs"), [(0.25, 0, 1), (0.25, 70, 1), (1.5, 0, 2), (1.5, 25, 1.5)]
)
def test_a_run_that_is_ridden_is_paid_for(buses_per_hour, offset, runs):
    line = Line(stops=["A", "C"], buses_per_hour=buses_per_hour, both_ways=False, offsets=[offset])
    scored = evaluate(street(), Design(lines=[line]), timetable=True)
    assert (scored.bus_hours, scored.operating_cost) == pytest.approx((runs / 6, 75 * runs / 6))
    assert scored.routes[0].peak_load == pytest.approx(60 / runs)
    assert not any("Nobody rides" in text for text in scored.cautions)


def test_todays_routes_have_their_patterns_shapes_and_loads():
    second = run(("B", 72), ("C", 80))
    blocks = [[run(("A", 59), ("B", 70), then=second), second], [run(("D", 0), ("C", 30))]]
    shape = {"shape_id": "r0", "shape_pt_lat": [45, 45.018], "shape_pt_lon": 5.0}
    shapes = pd.DataFrame(shape | {"shape_pt_sequence": [1, 2]})
    scored = evaluate_today(with_feed(street(), blocks, shapes=shapes))
    ours, other = scored.routes
    assert (ours.kind, ours.color, ours.patterns) == ("today", "#ff0000", (("A", "B"), ("B", "C")))
    assert ours.shapes[0].tolist() == [[5, 45], [5, 45.018]]
    assert (other.shapes, other.departures) == ((None,), ((0,),))
    assert scored.hops.riders.tolist() == pytest.approx([60, 60, 0])
    assert scored.bus_hours == pytest.approx(31 / 60)
    assert (scored.trips.transfers[0], scored.trips.felt_minutes[0]) == (0, pytest.approx(50.5))
    assert scored.legs.minutes.tolist() == [13, 8]


def test_a_run_that_the_period_cuts_through_counts_by_its_share_of_km():
    scored = evaluate_today(with_feed(street(), [[run(("A", 50), ("C", 90))]]))
    assert traffic(scored).buses == pytest.approx(scored.hops.km[0] / 4)


def test_a_bus_passes_where_the_scenario_has_no_stop_and_still_costs_its_hours():
    scenario = street()
    far = pd.DataFrame({"stop_id": ["X", "Y"], "stop_lat": [46, 47], "stop_lon": 5.0})
    blocks = [[run(("A", 0), ("X", 10), ("C", 30))], [run(("X", 0), ("Y", 30))]]
    scored = evaluate_today(with_feed(scenario, blocks, stops=pd.concat([scenario.stops, far])))
    assert (scored.routes[0].patterns, scored.bus_hours) == ((("A", "C"),), pytest.approx(1))
    assert "of today's bus hours are run more than 1 km" in scored.cautions[0]


def test_kept_routes_leave_the_timetable_and_its_cost():
    def kept(start, end):
        rail = pd.DataFrame([{"from": "A", "to": "D", "minutes": 9, "wait_minutes": 1}])
        scenario = with_feed(street(rail), [[run((start, 0), (end, 30))]])
        return evaluate_today(scenario.with_settings({"today.kept_routes": ["r0"]}))

    scored = kept("A", "D")
    assert (scored.routes, scored.operating_cost) == ((), 0)
    with pytest.raises(InputError, match="backbone does not run along that route"):
        kept("B", "C")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"today.date": "2026-02-05"}, "Nothing runs"),
        ({"today.kept_routes": ["x"]}, "no route"),
        ({"today.kept_routes": ["r0"]}, "would run nowhere"),
        ({"today.agencies": ["x"]}, "no agency"),
    ],
)
def test_a_feed_that_does_not_fit_the_settings_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        evaluate_today(with_feed(street(), [[run(("A", 0), ("C", 30))]]).with_settings(settings))
    with pytest.raises(InputError, match=r"no today\.zip"):
        evaluate_today(street())


def test_routing_is_kept_on_disk_but_never_for_a_users_own_choice(monkeypatch):
    scenario = short_scenario(3)
    design, shares = any_design(scenario, 3), []
    monkeypatch.setattr(cache, "_recent", {})
    with pytest.raises(TndaError, match="cancelled"):
        evaluate(scenario, design, timetable=True, should_stop=lambda: True)
    first = evaluate(scenario, design, timetable=True, on_progress=shares.append)
    assert (shares[0], shares[-1]) == (0, 1)
    cache._recent.clear()
    monkeypatch.setattr(router.Router, "scanned", None)
    pd.testing.assert_frame_equal(evaluate(scenario, design, timetable=True).legs, first.legs)
    with pytest.raises(TypeError, match="not callable"):
        evaluate(scenario, design, timetable=True, choice=erratic_shares)


def test_quick_work_is_kept_in_memory_alone(home):
    arrays = cache.cached_arrays("quick", lambda: {"a": np.ones(2)}, least_seconds=3600)
    assert cache.cached_arrays("quick", dict) is arrays
    assert not list(home.rglob("quick*"))


def test_whatcoms_known_answers(reference_data):
    folder = reference_data / "scenarios" / "whatcom"
    scenario = load(folder)
    design = evaluate(scenario, folder / "reference-design.json", timetable=True)
    keys = "objective adopting_riders stranded_riders core_felt_minutes operating_cost bus_hours"
    for scored, known in [
        (design, [971.5113, 3444.667, 12.46, 85.1434, 17017.63, 115.452]),
        (evaluate_today(scenario), [18621.1707, 2421.374, 21.62, 106.3303, 17024.70, 115.5]),
    ]:
        assert [getattr(scored, key) for key in keys.split()] == pytest.approx(known, rel=1e-6)
