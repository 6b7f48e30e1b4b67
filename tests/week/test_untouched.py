"""A change is routed only in the periods that it reaches, with the result of routing them all."""

import random

import numpy as np
import pytest

from tests.changes import town as small
from tests.changes.test_properties import PATTERNS
from tests.changes.town import add_trip, packed, plan, town
from tests.seeds import seeds
from tests.week.test_blocks import DAY
from tnda_core import cache, evaluate, evaluate_today
from tnda_core.model.model import Model
from tnda_core.model.timetable.router import Router
from tnda_core.model.timetable.routing import Routing
from tnda_core.model.timetable.scoring import access_of, timetable_of


@pytest.fixture
def routed_periods(monkeypatch):
    """Those of each pass of the router, as ranges."""
    passes, during = [], Router.during
    monkeypatch.setattr(cache, "_recent", {})
    monkeypatch.setattr(
        Router, "during", lambda self, x: passes.append((x.start, x.stop)) or during(self, x)
    )
    return passes


def arrays(scenario, design, earlier=()):
    model = Model(scenario)
    router = Router(access_of(model, design), timetable_of(model, design))
    return Routing(router).arrays(earlier=earlier)


def assert_as_if_afresh(scenario, design):
    kept, fresh = arrays(scenario, design, [arrays(scenario, plan())]), arrays(scenario, design)
    for name, column in fresh.items():
        np.testing.assert_array_equal(kept[name], column, err_msg=name)


def hourly(hours, **settings):
    feed = small.blank_tables()
    for hour in hours:
        add_trip(feed, f"t{hour}", "r1", "daily", "WMCE", 60 * hour + 30, direction_id=0)
    return town(packed(feed), **settings).with_settings(DAY)


@pytest.mark.parametrize("seed", seeds(24))
def test_what_is_kept_is_what_routing_afresh_gives(seed):
    draw, feed, starts = random.Random(seed), small.blank_tables(), []
    for number, start in enumerate(sorted(draw.sample(range(300, 1440), draw.choice([25, 90])))):
        stops, way = draw.choice(PATTERNS[route := draw.choice(list(PATTERNS))])
        more = {"block_id": f"b{number % 6}" * (number % 4 > 0), "direction_id": way}
        add_trip(feed, f"t{number}", route, "daily", stops, start, draw.choice([0, 3, 7]), **more)
        starts.append((route, start))
    rule = {"from_stop_id": "C", "to_stop_id": "C", "to_route_id": "r2"}
    feed["transfers"].append(rule | {"transfer_type": 2, "min_transfer_time": 600})
    settings = {
        "riders.first_wait_weight": draw.choice([0.4, 1, 2]),
        "riders.stranded_minutes": draw.choice([45, 180]),
        "service.max_transfers": draw.choice([None, 1]),
    }
    scenario, (route, start) = town(packed(feed)).with_settings(DAY | settings), draw.choice(starts)
    window = {"route": route, "start": small.clock(start), "end": small.clock(start + 60)}
    kinds = {"type": "remove"}, {"type": "shift", "minutes": 9}, {"type": "headway", "minutes": 11}
    assert_as_if_afresh(scenario, plan(window | draw.choice(kinds)))


@pytest.mark.parametrize(
    ("hour", "first_wait_weight", "periods"),
    [(5, 1, (0, 1)), (13, 1, (2, 3)), (10, 1, (1, 3)), (22, 1, (4, 5)), (22, 0.5, (3, 5))],
)
def test_a_change_reaches_back_as_long_as_anybody_would_wait(
    routed_periods, hour, first_wait_weight, periods
):
    settings = {"riders__first_wait_weight": first_wait_weight, "riders__stranded_minutes": 180}
    scenario = hourly(range(5, 24), **settings)
    evaluate_today(scenario)
    window = {"route": "r1", "start": f"{hour}:00", "end": f"{hour + 1}:00"}
    evaluate(scenario, plan(window | {"type": "shift", "minutes": 5}))
    assert routed_periods == [(0, 5), periods]


def test_a_pair_that_loses_its_busiest_period_shows_the_legs_of_another(routed_periods):
    scenario = hourly([7, 22], riders__stranded_minutes=60)
    design = plan({"type": "remove", "route": "r1", "start": "07:00", "end": "08:00"})
    assert_as_if_afresh(scenario, design)
    assert routed_periods == [(0, 5), (1, 2), (0, 5), (0, 5)]
