"""`lines` on a whole day and under the operating rules, in the town of `tests/changes/town.py`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.changes.test_properties import assert_alike
from tests.changes.town import add_trip, blank_tables, exported, packed, plan, table, town
from tests.solvers.test_lines import town as grid
from tests.week.test_blocks import DAY
from tnda_core import Design, Line, evaluate, evaluate_today, solve
from tnda_core.analysis.flags import change_notices
from tnda_core.analysis.week import yearly_cost
from tnda_core.model.evaluation import Money
from tnda_core.model.forecast import losing_share
from tnda_core.scenario.design_file import read_design
from tnda_core.solvers.lines.finishing import numbered_as_today
from tnda_core.solvers.lines.periods import OFF
from tnda_core.solvers.lines.week import thinned
from tnda_core.solvers.operating import departures_by_stop, operating_rules
from tnda_core.solvers.result import NEAREST

STEPS = 400
LIMITS = {
    "limits.budget_share": 1,
    "limits.max_buses": 3,
    "limits.max_losing_share": 0.3,
    "limits.max_stranded_share": 0.1,
    "limits.riders_per_bus": 60,
    "service.buses_per_hour": [0.5, 1, 1.5, 2, 4],
    "feeders.zone_km": 0,
    "demand.multiplier": 10,
    "operating.must_serve": ["C"],
}


@cache
def day():
    """Three routes run hourly from 06:00 to 20:00, each with a bus of its own. Sundays have one."""
    feed = blank_tables()
    feed["routes"][0]["route_color"] = "AA0000"
    ways = {"r1": ("WMCE", "ecmw"), "r2": ("CS", "SC"), "r3": ("MN", "NM")}
    for route, both in ways.items():
        for hour in range(6, 20):
            for way, stops in enumerate(both):
                service, start = "daily" if route == "r1" else "mt", 60 * hour + 30 * way
                add_trip(feed, f"{route}-{hour}-{way}", route, service, stops, start, hop=7)
    return town(packed(feed)).with_settings(DAY | LIMITS)


@cache
def solved():
    return solve(day(), "lines", max_steps=STEPS, threads=2)


def test_a_day_keeps_every_limit_and_so_does_its_feed():
    result, today = solved(), evaluate_today(day())
    scored = evaluate(day(), result.design)
    assert NEAREST not in result.warnings
    assert scored.warnings == ()
    assert result.riders == scored.riders > today.riders
    assert scored.operating_cost <= today.operating_cost
    assert scored.peak_buses <= 3
    assert losing_share(today, scored) <= 0.3
    assert yearly_cost(scored) <= yearly_cost(today)
    assert_alike(evaluate(day(), read_design(exported(day(), result.design), day())), scored)


def test_each_line_has_a_clock_face_service_by_period_and_day():
    windows = [window for line in solved().design.lines for window in line.service]
    assert all(line.service for line in solved().design.lines)
    assert {window.minutes for window in windows} <= {15, 30, 60, 120}
    assert all(window.start >= "06:00" and window.end <= "20:00" for window in windows)

    def runs(kind):
        return sum(len(x.seconds) / x.minutes for x in windows if kind in x.days)

    assert runs("weekday") > runs("sunday") > 0


def test_threads_do_not_change_a_days_design():
    assert solve(day(), "lines", max_steps=STEPS, threads=1).design == solved().design


def test_its_own_design_is_a_start_that_may_be_redrawn():
    first = solved()
    steps = []
    stopped = solve(
        day(),
        "lines",
        start=first.design,
        on_progress=steps.append,
        should_stop=lambda: bool(steps),
    )
    assert (stopped.status, stopped.design) == ("cancelled", first.design)
    poorer = day().with_settings({"limits.budget_share": 0.7, "limits.max_losing_share": None})
    again = solve(poorer, "lines", start=first.design, max_steps=STEPS)
    assert (
        0
        < again.operating_cost
        <= 0.7 * evaluate_today(day()).operating_cost
        < first.operating_cost
    )


def test_kept_routes_come_out_of_a_days_budget():
    kept = plan({"type": "remove", "route": "2"}, {"type": "remove", "route": "3"})
    result = solve(day(), "lines", lock_open=kept, max_steps=STEPS)
    assert (result.design.base, result.design.changes) == (kept.base, kept.changes)
    assert [line.name[:3] for line in result.design.lines] in (["New"], ["New"] * 2)
    assert result.operating_cost <= evaluate_today(day()).operating_cost


def test_the_limits_that_a_day_misses_are_named():
    changes = {"limits.budget_share": 0.2, "operating.must_serve": ["N", "S", "W"]}
    result = solve(day().with_settings(changes), "lines", max_steps=STEPS)
    assert result.operating_cost <= 0.2 * evaluate_today(day()).operating_cost
    assert NEAREST in result.warnings
    for key in ("limits.max_losing_share", "operating.must_serve"):
        assert sum(key in warning for warning in result.warnings) == 1


def test_named_stops_bind_where_there_is_no_feed():
    ends, places = ["00", "06", "33", "60"], ["56", "65"]
    rules = {"operating.route_ends": ends, "operating.must_serve": places}
    free, bound = (solve(grid(**x), "lines", max_steps=1500).design for x in ({}, rules))

    def last_stops(design):
        return {line.stops[end] for line in design.lines for end in (0, -1)}

    assert last_stops(free) - {*ends}
    assert last_stops(bound) <= {*ends}
    assert departures_by_stop(evaluate(grid(), bound))[places].min() >= 1


def test_a_hospital_stays_served_by_default():
    scenario = day().with_settings({"operating.must_serve": []})
    names = scenario.stops["stop_name"].replace({"North": "St Ann's Hospital"})
    scenario = replace(scenario, stops=scenario.stops.assign(stop_name=names))
    rules = operating_rules(scenario, evaluate_today(scenario))
    assert rules.least_departures.to_dict() == {"N": 7}


def test_a_line_that_follows_a_route_has_its_number_and_colour_in_the_feed():
    lines = [Line(stops=list(stops), buses_per_hour=1) for stops in ("NMCS", "WMC", "WMCE")]
    design = numbered_as_today(Design(lines=lines), 0, evaluate_today(day()).routes)
    assert [line.name for line in design.lines] == ["New 1", "New 2", "1"]
    rows = {x["route_short_name"]: x for x in table(exported(day(), design), "routes")}
    assert rows["1"]["route_color"].upper() == "AA0000"


def test_a_weekend_has_no_peaks_and_is_cut_where_fewest_ride():
    headways, levels = np.array([60, 30, 15, 0.0]), np.array([[0, 2, 1, 2, 0]] * 2)
    money, riders = np.broadcast_to([1, 2, 4, 0], (2, 5, 4)), np.array([[90] * 5, [1] * 5])
    assert thinned(levels, money, riders, headways, np.inf).tolist() == [[0, 1, 1, 1, 0]] * 2
    assert thinned(levels, money, riders, headways, 8).tolist() == [[0, 1, 1, 1, 0], [OFF] * 5]


@pytest.mark.parametrize(
    ("riders", "cost", "is_flagged"),
    [(1.25, 1, True), (1.25, 0.5, True), (1.15, 1, False), (1.15, 0.5, False), (1.5, 1.5, False)],
)
def test_a_gain_that_money_does_not_explain_is_flagged(riders, cost, is_flagged):
    today = evaluate_today(day())
    design = evaluate(day(), plan({"type": "shift", "route": "1", "minutes": 1}))
    trips = design.trips.assign(riding=today.trips["riding"] * riders)
    claim = replace(design, trips=trips, money=Money(buses=today.operating_cost * cost))
    assert any(x.topic == "flag" for x in change_notices(claim, today)) == is_flagged
