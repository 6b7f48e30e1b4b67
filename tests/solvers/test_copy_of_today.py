from dataclasses import replace
from types import SimpleNamespace

import pytest

from tests.tiny.by_timetable import run, street, with_feed
from tnda_core import evaluate, evaluate_today, load, solve
from tnda_core.analysis.riders import traffic
from tnda_core.solvers.copy_of_today import today_as_lines

FREQUENCIES = {"service.buses_per_hour": [1, 2, 4]}


def every(headway, stops, offset=0):
    """Runs of ten minutes a hop, from before the period until long after it."""
    starts = range(offset - 60, 240, headway)
    return [run(*((stop, start + 10 * n) for n, stop in enumerate(stops))) for start in starts]


def copied(*routes, scenario=None):
    scenario = scenario or street(**FREQUENCIES)
    return beside_today(with_feed(scenario, routes, in_blocks=False))


def beside_today(scenario):
    design = today_as_lines(scenario)
    copy = evaluate(scenario, design, timetable=True)
    return SimpleNamespace(design=design, copy=copy, today=evaluate_today(scenario))


def test_the_word_today_starts_from_the_copy():
    scenario = with_feed(street(**FREQUENCIES), [every(30, "ABC") + every(30, "CBA")])
    start = solve(scenario, "lines", start="today", max_steps=10).options.start
    assert start.lines and start == today_as_lines(scenario)


def test_a_regular_route_is_copied_exactly_with_its_offsets():
    found = copied(every(30, "ABC", 7) + every(30, "CBA", 19))
    (line,) = found.design.lines
    ends = dict(zip((line.stops[0], line.stops[-1]), line.offsets, strict=True))
    assert (ends, line.buses_per_hour, line.both_ways) == ({"A": 7, "C": 19}, 2, True)
    assert (line.name, line.color, found.design.zones) == ("r0", "#ff0000", ())
    assert found.copy.timetable_figures() == pytest.approx(found.today.timetable_figures())
    assert traffic(found.copy).buses == pytest.approx(traffic(found.today).buses)


def test_a_loop_stays_one_way():
    (line,) = copied(every(30, "ABCA")).design.lines
    assert (line.stops, line.both_ways, line.buses_per_hour) == (tuple("ABCA"), False, 2)


def test_a_route_that_comes_back_another_way_becomes_one_loop():
    (line,) = copied(every(30, "ABC") + every(30, "CDA", 20)).design.lines
    assert "".join(line.stops) in ("ABCDA", "CDABC")
    assert (line.both_ways, line.buses_per_hour) == (False, 2)


def test_a_short_turn_joins_its_line_and_a_branch_gets_its_own():
    trunk = every(30, "ABC") + every(30, "CBA")
    assert len(copied(trunk + every(60, "AB", 5)).design.lines) == 1
    lines = copied(trunk + every(60, "BD") + every(60, "DB")).design.lines
    found = [(line.name, set(line.stops), line.buses_per_hour) for line in lines]
    assert found == [("r0", set("ABC"), 2), ("r0 (2)", set("BD"), 1)]


def test_a_line_keeps_to_the_links():
    scenario = street(**FREQUENCIES)
    links = scenario.links[(scenario.links["from"] + scenario.links["to"]).isin(["AC", "CA"])]
    scenario = replace(scenario, links=scenario.links.drop(links.index).query("to != 'D'"))
    assert copied(every(15, "AC"), scenario=scenario).design.lines[0].stops == tuple("ABC")


def test_a_frequency_is_lowered_to_keep_within_todays_cost():
    found = copied(every(18, "ABC") + every(18, "CBA"))
    assert found.design.lines[0].buses_per_hour == 2
    assert found.copy.operating_cost < found.today.operating_cost


def test_a_route_that_hardly_runs_is_left_out():
    found = copied(every(30, "ABC") + every(30, "CBA"), [run(("C", 58), ("D", 68))])
    assert [line.name for line in found.design.lines] == ["r0"]


def test_the_samples_today_is_called_modelled_and_is_copied_closely():
    scenario = load("coquimbo-plan")
    found = beside_today(scenario)
    assert "modelled" in scenario.settings.description
    assert found.today.operating_cost == pytest.approx(scenario.settings.limits.budget, abs=0.01)
    assert found.copy.riders == pytest.approx(found.today.riders, rel=0.01)
    assert traffic(found.copy).buses == pytest.approx(traffic(found.today).buses, rel=0.01)
