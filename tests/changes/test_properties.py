"""What must hold of any changes to any feed, on small feeds that are drawn at random."""

import pickle
import random

import numpy as np
import pytest

from tests.changes import town
from tests.changes.town import exported, plan, runs, table
from tests.seeds import seeds
from tnda_core import Design, InputError, evaluate, evaluate_today
from tnda_core.model.timetable.plan import sentences_of
from tnda_core.runs import store
from tnda_core.scenario.design_file import design_json, read_design

DATES = {
    town.WEDNESDAY: "weekday",
    town.FRIDAY: "weekday",
    town.SATURDAY: "saturday",
    town.SUNDAY: "sunday",
}
PATTERNS = {
    "r1": [("WMCE", 0), ("WMC", 0), ("ecmw", 1)],
    "r2": [("CS", 0), ("Sc", 1), ("NMCS", 0)],
    "r3": [("MNM", 0), ("CSCE", 0)],
}


def random_feed(draw):
    """With branches, loops, blocks, frequencies, blank times and a trip past midnight."""
    feed, free = town.blank_tables(), {}
    for number, start in enumerate(sorted([365, *draw.sample(range(330, 560), 24), 1450])):
        route = "r1" if start == 365 else draw.choice(list(PATTERNS))
        stops, way = draw.choice(PATTERNS[route])
        service = "daily" if start == 365 else draw.choice(["daily", "mt", "mt", "fri", "sun"])
        trip, hop, repeats = f"t{number}", draw.choice([3, 4.5, 7]), draw.random() < 0.1
        block = "" if repeats else next((b for b in "xyz" if free.get(b, 0) <= start), "")
        free[block] = start + hop * len(stops)
        blank = (1,) if len(stops) > 2 and draw.random() < 0.3 else ()
        more = {"block_id": block, "direction_id": way}
        town.add_trip(feed, trip, route, service, stops, start, hop, blank, **more)
        if repeats:
            window = {"start_time": town.clock(start), "end_time": town.clock(start + 100)}
            feed["frequencies"].append({"trip_id": trip, **window, "headway_secs": 1500})
    for at, kind in zip(draw.sample(range(20), 6), (4, 5) * 3, strict=True):
        pair = {"from_trip_id": f"t{at}", "to_trip_id": f"t{at + draw.randint(2, 5)}"}
        feed["transfers"].append({**pair, "transfer_type": kind})
    return town.packed(feed)


def random_change(draw):
    route, start = draw.choice(list(PATTERNS)), draw.randrange(330, 480)
    window = {"start": town.clock(start), "end": town.clock(start + draw.randrange(10, 150))}
    stops = draw.choice(PATTERNS[route])[0]
    new = {"name": "New", "lat": 50.01, "lon": 10.03}
    own = draw.choice(
        [
            {"type": "remove"},
            {"type": "headway", "minutes": draw.choice([7.5, 20, 45]), **window},
            {"type": "shift", "minutes": draw.choice([-12, 0.5, 7, 25])},
            {"type": "speed", "factor": draw.choice([0.7, 1.4]), "to_stop": stops[-1]},
            {"type": "skip", "stops": [stops[1]]},
            {"type": "reroute", "from_stop": stops[-1], "via": [draw.choice(["N", new])]},
            {"type": "reroute", "from_stop": stops[0], "to_stop": stops[-1], "via": ["e", new]},
            {"type": "join", "other": draw.choice(list(PATTERNS)), "at": stops[-1]},
        ]
    )
    narrowing = [window, {"direction": 0}, {"days": draw.sample(sorted({*DATES.values()}), 2)}]
    return (
        {"route": route}
        | {k: v for x in narrowing if draw.random() < 0.4 for k, v in x.items()}
        | own
    )


def random_plan(scenario, draw, changes, **parts):
    """Of changes that each select something."""
    design = plan(**parts)
    while len(design.changes) < changes:
        try:
            longer = plan(*design.changes, random_change(draw), **parts)
            sentences_of(scenario, longer)
        except InputError as error:
            assert str(error).startswith("Change")
        else:
            design = longer
    return design


def drawn(seed):
    draw = random.Random(seed)
    return town.town(random_feed(draw)), draw


def assert_alike(one, other):
    for column in ("felt_minutes", "minutes", "riding", "feeder_km"):
        np.testing.assert_allclose(one.trips[column], other.trips[column], atol=1e-7)
    assert one.timetable_figures() == pytest.approx(other.timetable_figures())


@pytest.mark.parametrize("seed", seeds(4))
def test_changes_that_change_nothing_are_today(seed):
    scenario, draw = drawn(seed)
    today, minutes = evaluate_today(scenario), draw.choice([0.25, 13, 40])
    assert evaluate(scenario, plan()).is_today
    assert exported(scenario, plan()) == scenario.today
    there_and_back = plan(
        *({"type": "shift", "route": "1", "minutes": x * minutes} for x in (1, -1))
    )
    assert_alike(evaluate(scenario, there_and_back), today)
    feed = exported(scenario, there_and_back)
    for name in ("trips", "stop_times", "frequencies", "transfers", "calendar"):
        assert table(feed, name) == table(scenario.today, name)


@pytest.mark.parametrize("seed", seeds(16))
def test_a_change_touches_only_the_trips_that_it_selects(seed):
    scenario, draw = drawn(seed)
    design = random_plan(scenario, draw, 1)
    change, feed = design.changes[0], exported(scenario, design)
    start, end = (
        town.seconds(f"{x}:00") / 60 for x in (change.start or "0:00", change.end or "48:00")
    )
    ways = {(r, tuple(s)): way for r, patterns in PATTERNS.items() for s, way in patterns}
    for day, kind in DATES.items():
        before, after = runs(scenario.today, day), runs(feed, day)
        for route, stops, times in before - after:
            assert route == change.route
            assert kind in change.days
            assert start <= times[0] < end
            assert change.direction in (None, ways[route, stops])
        assert {route for route, *_ in after - before} <= {change.route} & {
            route for route, *_ in before if kind in change.days
        }
        if change.type not in ("remove", "headway"):
            passed = set(getattr(change, "stops", ()))
            too_short = [x for x in (before - after).elements() if len({*x[1]} - passed) < 2]
            assert after.total() == before.total() - len(too_short)


@pytest.mark.parametrize("seed", seeds(16))
def test_the_export_read_back_scores_as_the_plan(seed):
    scenario, draw = drawn(seed)
    added = [
        {},
        {
            "zones": ["S"],
            "arcs": [{"from": a, "to": b, "buses_per_hour": 2} for a, b in ("MS", "SM")],
        },
        {"lines": [{"stops": list("NMCS"), "buses_per_hour": 3, "offsets": [4, 9]}]},
        {"lines": [{"stops": list("MNCM"), "buses_per_hour": 2, "both_ways": False}]},
    ]
    design = random_plan(scenario, draw, 4, **added[seed % 4])
    feed = exported(scenario, design)
    assert_alike(evaluate(scenario, read_design(feed, scenario)), evaluate(scenario, design))


@pytest.mark.parametrize("seed", seeds(4))
def test_the_export_passes_the_validator_as_the_feed_did(seed, tmp_path):
    scenario, draw = drawn(seed)
    arcs = [{"from": a, "to": b, "buses_per_hour": 2} for a, b in ("MS", "SC", "CM")]
    feed = exported(scenario, random_plan(scenario, draw, 8, arcs=arcs, zones=["S"]))
    assert town.validator_errors(feed, tmp_path) <= town.validator_errors(scenario.today, tmp_path)


@pytest.mark.parametrize("seed", seeds(4))
def test_a_plan_opens_the_same_after_it_is_stored(seed):
    scenario, draw = drawn(seed)
    design = random_plan(scenario, draw, 5)
    proposal = read_design(exported(scenario, design), scenario)
    for each in (design, proposal):
        run = store.get_run(store.save_design(evaluate(scenario, each), "Plan"))
        assert run.design == each
        assert read_design(design_json(each, scenario), scenario) == each
        assert Design(**each.model_dump()) == pickle.loads(pickle.dumps(each)) == each
        assert_alike(evaluate(store.load_scenario(run), run.design), evaluate(scenario, each))
