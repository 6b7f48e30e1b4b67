from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest

from tests.tiny.scenarios import any_design, erratic_choice, erratic_shares, planning_scenario
from tnda_core import Design, InputError, Line, System, evaluate, load, solve
from tnda_core.api import default_options
from tnda_core.model.model import Model
from tnda_core.runs.recording import run_and_save
from tnda_core.runs.sweeps.driver import Driver
from tnda_core.runs.sweeps.sweep import get_sweep
from tnda_core.runs.sweeps.trade_off import create_trade_off, trade_off_table
from tnda_core.scenario.storage import build_scenario
from tnda_core.solvers import no_buses
from tnda_core.solvers.lines import annealing
from tnda_core.solvers.lines.annealing import BUDGET, LOAD, STRANDED
from tnda_core.solvers.lines.finishing import named, with_offsets
from tnda_core.solvers.lines.network import Network
from tnda_core.solvers.lines.plans import design_of
from tnda_core.solvers.options import Options

STEPS = 3000
HUBS = ("11", "33", "55")


def town(**changes):
    """A grid of 7 by 7 stops, about a km apart, with trips between most of them."""
    cells = [(x, y) for x in range(7) for y in range(7)]
    ids, random = [f"{x}{y}" for x, y in cells], np.random.default_rng(0)
    stops = pd.DataFrame({"stop_id": ids, "stop_name": [f"Stop {name}" for name in ids]})
    stops[["stop_lat", "stop_lon"]] = 0.009 * np.array(cells) + 1e-3 * random.random((49, 2))
    pairs = [(a, b) for a in ids for b in ids if a != b]
    links = pd.DataFrame([(a, b) for a, b in pairs if abs(int(a) - int(b)) in (1, 10)])
    links = links.set_axis(["from", "to"], axis=1).assign(km=1.0)
    links["minutes"] = 2 + random.random(len(links))
    trips = pd.DataFrame(pairs, columns=["origin", "destination"]).sample(900, random_state=0)
    trips["kind"] = random.choice(["core", "latent"], len(trips))
    trips["riders"] = random.random(len(trips)) * np.where(trips["kind"] == "core", 2, 20)
    settings = {
        "costs.theta": 0.244,
        "service.buses_per_hour": [1, 2, 3, 4, 6],
        "walking.max_km": 1.5,
        "riders.wait_weight": 2,
        "riders.transfer_minutes": 5,
        "feeders.zone_km": 2,
        "feeders.zone_per_hour": 30,
        "choice.model": "logit",
        "lines.min_minutes": 10,
        "lines.max_minutes": 30,
        "limits.budget": 4000,
    }
    scenario = build_scenario(stops, pd.DataFrame({"stop_id": HUBS}), trips)
    return replace(scenario, links=links.reset_index(drop=True)).with_settings(settings | changes)


def chain_at_the_locks(scenario, locked):
    network = Network(Model(scenario), Options(algorithm="lines", lock_open=locked))
    chain = annealing.new_probe(network)
    chain.limits["most"][LOAD] = 1
    annealing.move_to(network.demand, chain, chain.plan.copy())
    return network, chain


def rides_in_a_circle(scored):
    """Such a path only serves to join two walks or feeders, and the search does not see it."""
    rides = scored.legs[scored.legs["route"] > 0]
    return rides.duplicated(["trip", "route"]).any() or (rides["from"] == rides["to"]).any()


def assert_scores_agree(chain, scored):
    state, free = chain.state[0], chain.plan.rows["size"] > 0
    close = {"abs": 2e-4 * scored.trips["riders"] @ scored.trips["cost"].clip(1)}
    objective = state["objective"] - chain.plan.rows["detour_cost"][free].sum()
    assert objective == pytest.approx(scored.objective, **close)
    assert chain.limits["amount"][BUDGET] == pytest.approx(scored.operating_cost, rel=0.01, abs=1)
    assert chain.limits["amount"][STRANDED] == pytest.approx(scored.stranded_riders, abs=1e-6)


def test_the_fast_scorer_agrees_with_evaluate_under_every_option():
    compared = 0
    for seed in range(60):
        # With these, no path ties with being stranded, or with one that takes other money.
        changes = {"choice.model": "logit", "costs.shuttle_per_km": 1.2345}
        changes["riders.stranded_minutes"] = (25.3, 60.3, 180.3)[seed % 3]
        scenario = planning_scenario(seed, **changes)
        design = any_design(scenario, seed)
        design = design.changed(zones=design.zones or ())
        scored = evaluate(scenario, design)
        if not rides_in_a_circle(scored):
            assert_scores_agree(chain_at_the_locks(scenario, design)[1], scored)
            compared += 1
    assert compared > 40


@pytest.mark.parametrize(
    "changes",
    [{}, {"service.max_transfers": 1}, {"feeders.zone_km": None, "costs.shuttle_per_km": 4}],
)
def test_the_score_is_still_true_after_many_moves(changes):
    scenario = town(**changes, **{"limits.riders_per_bus": 1e6, "costs.bus_per_hour": 5})
    network, chain = chain_at_the_locks(scenario, Design())
    chain.state["heat"], chain.state["typical"] = 0.2, 10
    annealing.anneal(network.demand, network.layout, network.block_of_node, chain, 1500)
    scored = evaluate(scenario, design_of(network, chain.plan))
    assert len(scored.routes) > 3
    assert_scores_agree(chain, scored)


def test_the_fast_loads_agree_with_evaluate():
    lines = [
        Line(stops=[f"3{y}" for y in range(7)], buses_per_hour=4),
        Line(stops=[f"{x}2" for x in range(7)], buses_per_hour=3),
        Line(stops=["44", "45", "55", "65", "64", "54", "44"], buses_per_hour=6, both_ways=False),
        Line(stops=["34", "44"], buses_per_hour=6),
    ]
    scenario, design = town(**{"limits.riders_per_bus": 50}), Design(lines=lines, zones=["11"])
    hops = evaluate(scenario, design).hops.groupby(["route", "pattern"])["riders"].max()
    rows = chain_at_the_locks(scenario, design)[1].plan.rows
    assert rows["peak"][: len(hops)] == pytest.approx(hops.to_numpy(), rel=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_any_settings_give_a_design_no_worse_than_the_start(seed):
    scenario = planning_scenario(seed, **{"service.buses_per_hour": [3, 6, 30]})
    start, own = (
        any_design(scenario, seed),
        {"choice": (None, erratic_choice, erratic_shares)[seed % 3]},
    )
    result = solve(scenario, "lines", max_steps=300, start=start, **own)
    assert result.objective == pytest.approx(evaluate(scenario, result.design, **own).objective)
    assert result.objective <= evaluate(scenario, start, **own).objective + 1e-9
    assert (result.status, result.iterations, result.lower_bound) == ("finished", 300, None)


def test_it_finds_the_best_single_line():
    changes = {"lines.max_count": 1, "lines.max_stops": 2, "lines.min_minutes": None}
    scenario = town(**changes, **{"feeders.zone_km": 0, "service.buses_per_hour": [6]})
    scenario = replace(scenario, links=scenario.links[scenario.links["from"] < "2"])
    links = set(zip(scenario.links["from"], scenario.links["to"], strict=True))
    lines = (Line(stops=x, buses_per_hour=6) for x in links if x[::-1] in links and x[0] < x[1])
    best = min(evaluate(scenario, Design(lines=[line])).objective for line in lines)
    assert solve(scenario, "lines", max_steps=STEPS).objective == pytest.approx(best)


def test_a_system_of_ones_own_is_designed_for():
    class Dear(System):
        def feeder(self, km, road_minutes):
            return road_minutes, 500 * km

    scenario = town(**{"feeders.zone_per_hour": 1, "limits.budget": None, "lines.max_count": 1})
    assert solve(scenario, "lines", max_steps=1000).design.zones
    assert not solve(scenario, "lines", max_steps=1000, system=Dear()).design.zones


def test_the_lines_keep_every_rule_and_limit():
    limits = {"limits.max_stranded_share": 0.02, "limits.riders_per_bus": 25, "lines.max_count": 6}
    scenario = town(**limits)
    result = solve(scenario, "lines", max_steps=4 * STEPS)
    assert evaluate(scenario, result.design).warnings == ()
    assert result.operating_cost > 0.9 * scenario.settings.limits.budget
    links = [set(map(frozenset, pairwise(line.stops))) for line in result.design.lines]
    assert all(len(a & b) <= 0.7 * max(len(a), len(b)) for a, b in combinations(links, 2))
    for line in result.design.lines:
        assert line.name.startswith(f"Stop {line.stops[0]} – Stop {line.stops[-1]}")
        assert len(line.offsets) == 2


def test_limits_that_cannot_be_kept_are_named_and_the_budget_gives_way_last():
    scenario = town(**{"limits.budget": 300, "limits.max_stranded_share": 0})
    result = solve(scenario, "lines", max_steps=STEPS)
    warnings = " ".join(result.warnings)
    assert 0 < result.operating_cost <= 300
    assert "No design was found that keeps all the limits" in warnings
    assert "of riders with no car are stranded, and the limit is 0.00%" in warnings


def test_a_streets_number_does_not_lead_a_lines_name():
    scenario = town()
    names = scenario.stops["stop_name"].replace({"Stop 00": "25 de Mayo"})
    model = Model(replace(scenario, stops=scenario.stops.assign(stop_name=names)))
    (line,) = named(model, [Line(stops=["00", "01"], buses_per_hour=1)], Design())
    assert line.name == "Stop 01 – 25 de Mayo"


def test_threads_do_not_change_the_design_and_the_seed_does():
    one, three, other = (
        solve(town(), "lines", max_steps=1001, threads=threads, seed=seed).design
        for threads, seed in ((1, 4), (3, 4), (1, 5))
    )
    assert one == three != other


def test_what_is_locked_stays():
    loop = Line(name="Old", stops=["00", "66", "06", "00"], buses_per_hour=0.7, both_ways=False)
    locked = Design(lines=[loop], zones=["11"], arcs=Design.of([("11", "55", 1)]).arcs)
    closed = [(f"3{y}", f"4{y}") for y in range(6)]
    design = solve(town(), "lines", max_steps=STEPS, lock_open=locked, lock_closed=closed).design
    assert (design.lines[0], design.arcs, "11" in design.zones) == (loop, locked.arcs, True)
    hops = {hop for line in design.lines[1:] for way in line.directions for hop in pairwise(way)}
    assert hops
    assert not hops & set(closed)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("closed.csv", "from,to\n32,33\n34,33\n23,33\n43,33"),
        ("closed.json", '{"lines": [{"stops": [32, 33, 34]}, {"stops": [23, 33, 43]}]}'),
    ],
)
def test_a_file_closes_any_street(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    free, closed = (
        solve(town(), "lines", max_steps=STEPS, lock_closed=x) for x in ((), tmp_path / name)
    )
    assert any("33" in line.stops for line in free.design.lines)
    assert closed.design.lines and not any("33" in line.stops for line in closed.design.lines)


@pytest.mark.parametrize(
    ("algorithm", "closed", "cause"),
    [
        ("lines", Design(zones=["11"]), "zones cannot be locked closed"),
        ("lines", Design(hubs=["11"]), "hubs cannot be locked closed"),
        ("lines", Design(base="today"), "base cannot be locked closed"),
        ("lines", Design.of([("11", "99", 1)]), "'99' is locked closed, but is not a stop"),
        ("grad", Design(lines=[Line(stops=["11", "12"], buses_per_hour=1)]), "'12' is not a hub"),
    ],
)
def test_what_cannot_be_closed_is_refused(algorithm, closed, cause):
    with pytest.raises(InputError, match=cause):
        solve(town(), algorithm, lock_closed=closed)


def test_a_lock_that_can_do_nothing_is_warned_of():
    locks = {"lock_open": Design(zones=["33"]), "lock_closed": [("00", "66"), ("00", "01")]}
    result = solve(town(**{"feeders.zone_km": 0}), "lines", max_steps=10, **locks)
    zones, link = result.method_warnings
    assert "none opens at 33" in zones and "No link joins '00' and '66'" in link


@pytest.mark.parametrize("effort", [{"max_steps": 300}, {"time_limit": 1e-9}])
@pytest.mark.parametrize(
    "bound",
    [
        {"lines.max_count": 1},
        {"lines.max_stops": 4, "lines.min_minutes": None},
        {"lines.min_stops": 8},
        {"lines.max_minutes": 11},
        {"lines.min_minutes": 25},
        {"service.buses_per_hour": [1]},
    ],
)
def test_a_start_does_not_override_a_bound(bound, effort):
    ways = [[f"{x}{y}" for y in range(7)] for x in (1, 3, 5)] + [[f"{x}3" for x in range(7)]]
    start = Design(lines=[Line(stops=way, buses_per_hour=4) for way in ways])
    scenario = town(**bound, **{"limits.budget": None})
    assert evaluate(scenario, start).warnings
    assert not evaluate(scenario, solve(scenario, "lines", start=start, **effort).design).warnings


@pytest.mark.parametrize(
    ("changes", "options", "causes"),
    [
        ({"limits.budget": 1}, {}, ["limits.budget"]),
        ({"limits.riders_per_bus": 1e-6, "feeders.zone_km": 0}, {}, ["limits.riders_per_bus"]),
        ({"lines.max_count": 0}, {}, ["lines.max_count"]),
        ({"lines.min_minutes": 900, "lines.max_minutes": None}, {}, ["lines.min_minutes"]),
        ({"limits.budget": 1}, {"algorithm": "grad", "keep_limits": True}, ["limits.budget"]),
        ({}, {"algorithm": "grad", "lock_closed": [*combinations(HUBS, 2)]}, ["lock_closed"]),
        ({"costs.bus_per_hour": 1e7}, {}, []),
    ],
)
def test_with_no_buses_the_true_cause_is_named(monkeypatch, changes, options, causes):
    monkeypatch.setattr(no_buses, "_SECONDS_FOR_TRIALS", 600)
    result = solve(town(**changes), **options or {"algorithm": "lines", "max_steps": 500})
    (warning,) = (text for text in result.warnings if text.startswith("No bus runs"))
    assert list(result.held_back_by) == causes
    assert all(key in warning for key in causes)
    assert ("more than it costs" in warning) == (not causes)


def test_with_no_buses_a_lack_of_ways_is_named():
    city = town()
    one_way = replace(city, links=city.links[city.links["from"] < city.links["to"]])
    assert solve(one_way, "lines", max_steps=500).held_back_by == ("links.csv",)
    assert solve(replace(city, hubs=city.hubs[:1]), "grad").held_back_by == ("arcs.csv",)


def test_a_start_of_cycles_is_redrawn_as_lines():
    start = Design.of([("11", "55", 4), ("55", "11", 4)])
    design = solve(town(), "lines", max_steps=STEPS, start=start).design
    assert design.lines
    assert not design.arcs


def test_a_cancelled_run_returns_what_it_last_reported():
    steps = []
    hooks = {"on_progress": steps.append, "should_stop": lambda: len(steps) > 2}
    _, result = run_and_save(town(), Options(algorithm="lines", time_limit=4), **hooks)
    assert (result.status, result.design) == ("cancelled", steps[-1].design)
    assert result.design.lines


def test_with_no_time_the_start_comes_back():
    result = solve(town(), "lines", time_limit=1e-9)
    assert (result.status, result.design) == ("time-limit", Design(zones=()))


def test_only_lines_takes_a_number_of_steps():
    with pytest.raises(InputError, match="search takes no max_steps"):
        default_options(town(), Options(algorithm="search", max_steps=5))


def timed(trips, *lines):
    scenario = town(**{"walking.max_km": 0, "feeders.zone_km": 0})
    table = scenario.trips.head(1).assign(origin=trips[0], destination=trips[1], kind="core")
    scenario = replace(scenario, trips=table)
    design = Design(
        lines=[Line(stops=s.split(), buses_per_hour=2, offsets=(7.5, 0)) for s in lines]
    )
    design = with_offsets(Model(scenario), evaluate(scenario, design), 1, 0, lambda: False)
    assert design.lines[0].offsets == (7.5, 0)
    return evaluate(scenario, design, timetable=True)


def test_a_busy_change_meets():
    waits = timed(("00", "22"), "00 01 02", "22 12 02").legs["wait_minutes"]
    assert 1 <= waits.iloc[1] < 2


def test_lines_on_one_street_are_spread():
    scored = timed(("01", "03"), "00 01 02 03", "21 11 01 02 03")
    ride = scored.legs["minutes"].sum()
    assert scored.trips["minutes"].iloc[0] - ride == pytest.approx(7.5, abs=0.6)


def test_lines_with_the_same_ends_get_different_names():
    ways = ("11 01 00", "00 10 11", "00 10 11")
    lines = named(Model(town()), [Line(stops=w.split(), buses_per_hour=1) for w in ways], Design())
    assert [line.name.removeprefix("Stop 00 – Stop 11") for line in lines] == [
        "",
        " via Stop 10",
        " via Stop 10 (2)",
    ]


@pytest.mark.usefixtures("threaded_cluster")
def test_more_money_wins_more_riders():
    options = Options(max_steps=STEPS)
    sweep = create_trade_off(town(), "budget", [4000, 1000], options)
    Driver(sweep).run(workers=1)
    table = trade_off_table(get_sweep(sweep))
    assert table["limit"].tolist() == [1000, 4000]
    assert table["keeps_limits"].all()
    assert (table["operating_cost"] <= table["limit"]).all()
    assert table["riders"].is_monotonic_increasing


def test_it_beats_the_reference_design_of_whatcom(reference_data):
    scenario = load(reference_data / "scenarios" / "whatcom")
    result = solve(scenario, "lines", max_steps=300_000)
    assert evaluate(scenario, result.design).warnings == ()
    assert result.objective < 11_482.32
