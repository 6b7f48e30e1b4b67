"""Chaining trips into blocks, against enumeration, worked cases and three agencies' feeds."""

import io
import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from tests.changes import town as small
from tests.changes.test_properties import assert_alike, drawn, random_plan
from tests.changes.town import add_trip, exported, packed, plan, table, town
from tests.importers.plain_gtfs import seconds, services
from tests.seeds import seeds
from tnda_core import Design, InputError, evaluate, evaluate_today, limits
from tnda_core.analysis.appraisal import appraise
from tnda_core.gtfs.blocks import Layovers, Turns
from tnda_core.gtfs.feed import open_feed
from tnda_core.gtfs.tables import read_stops
from tnda_core.scenario.design_file import read_design
from tnda_core.scenario.storage import build_scenario
from tnda_core.tables.coordinates import Points, great_circle_km

DAY = {"week.whole_day": True, "today.start": "05:00", "service.hours": 19}


def day_of(*trips, **settings):
    """Each trip is its stops, its first minute and its block. A hop takes 5 minutes."""
    feed = small.blank_tables()
    for number, (stops, start, block) in enumerate(trips):
        route = f"r{1 + number % 2}"
        add_trip(feed, f"t{number}", route, "daily", stops, start, block_id=block, direction_id=0)
    return town(packed(feed), **settings).with_settings(DAY)


def by_enumeration(trips, least, longest, kmh):
    """The fewest buses and then the fewest minutes, over every way to deal out the trips."""
    trips = sorted(trips, key=lambda trip: trip[1])
    blocks = defaultdict(list)
    for trip in trips:
        blocks[trip[2]].append(trip)
    turns = {pair for name, own in blocks.items() if name for pair in pairwise(own)}

    def between(one, other):
        km = great_circle_km(*small.position(one[0][-1]), *small.position(other[0][0]))
        empty = 0 if km <= 0.4 else 60 * 1.3 * km / kmh if kmh else math.inf
        gap = other[1] - one[1] - 5 * (len(one[0]) - 1)
        if gap < empty + least and not ((one, other) in turns and gap >= 0):
            return None
        return empty + least if gap - empty > longest else gap

    def best(left, lasts):
        if not left:
            return len(lasts), 0.0
        options = [best(left[1:], (*lasts, left[0]))]
        for at, last in enumerate(lasts):
            if (paid := between(last, left[0])) is not None:
                buses, minutes = best(left[1:], (*lasts[:at], left[0], *lasts[at + 1 :]))
                options.append((buses, minutes + paid))
        return min(options)

    buses, minutes = best(tuple(trips), ())
    return buses, (minutes + sum(5 * (len(stops) - 1) for stops, *_ in trips)) / 60


@pytest.mark.parametrize("seed", seeds(25))
def test_the_matching_agrees_with_enumeration(seed):
    random = np.random.default_rng(seed)
    ways = random.choice(["WMCE", "ecmw", "CS", "Sc", "MN", "NM"], 8).tolist()
    starts = (360 + random.choice(90 * (1 + seed % 3), 8, replace=False)).tolist()
    trips = list(zip(ways, starts, random.choice(["", "x", "y"], 8).tolist(), strict=True))
    rule = [(5, 60, 30), (0, 20, 15), (8, 30, 0)][seed % 3]
    names = ("min_layover_minutes", "max_layover_minutes", "deadhead_kmh")
    scenario = day_of(*trips).with_settings({"vehicles": dict(zip(names, rule, strict=True))})
    today = evaluate_today(scenario)
    assert (today.peak_buses, today.block_hours) == pytest.approx(by_enumeration(trips, *rule))
    assert today.operating_cost == pytest.approx(60 * today.block_hours)
    assert sum(route.money for route in today.routes) == pytest.approx(today.operating_cost)


def test_a_tight_turn_holds_only_while_it_is_as_today():
    scenario = day_of(("WMCE", 420, "x"), ("ecmw", 437, "x"))

    def buses(*changes):
        return evaluate(scenario, plan(*changes)).peak_buses

    def shift(route, minutes):
        return {"type": "shift", "route": route, "minutes": minutes}

    assert evaluate_today(day_of(("WMCE", 420, ""), ("ecmw", 437, ""))).peak_buses == 2
    assert [buses(), buses(shift("2", 1)), buses(shift("1", 9), shift("2", 9))] == [1, 1, 1]
    assert buses(shift("1", 1)) == 2
    assert buses({"type": "reroute", "route": "2", "to_stop": "c"}, shift("2", -5)) == 2


def test_slack_in_a_block_is_free_and_a_long_gap_is_not_paid_for():
    def hours(second):
        return 60 * evaluate_today(day_of(("WMCE", 420, ""), ("ecmw", second, ""))).block_hours

    assert [hours(495), hours(496)] == pytest.approx([90, 35])
    scenario = day_of(("WMCE", 420, ""), ("ecmw", 470, ""))
    longer = evaluate(scenario, plan({"type": "speed", "route": "1", "factor": 2}))
    assert longer.bus_hours > evaluate_today(scenario).bus_hours
    assert longer.operating_cost == pytest.approx(evaluate_today(scenario).operating_cost)


def test_one_bus_runs_a_loop_with_no_layover():
    feed = small.blank_tables()
    for turn in range(8):
        add_trip(feed, f"t{turn}", "r3", "daily", "MNCM", 360 + 15 * turn)
    today = evaluate_today(town(packed(feed)))
    assert (today.peak_buses, today.routes[0].buses, today.block_hours) == (1, 1, 2)


def test_a_period_has_blocks_by_timetable_and_keeps_its_cost():
    design = Design(lines=[{"stops": list("WMCE"), "buses_per_hour": 2, "offsets": [0, 20]}])
    by_frequency, timed = (evaluate(town(), design, timetable=each) for each in (False, True))
    assert (by_frequency.peak_buses, by_frequency.block_hours) == (None, None)
    # Out at :00 and back at :20, so that a bus is not at the start again until :35.
    assert timed.peak_buses == appraise(timed).figures["buses"].value == 2
    assert timed.money.buses == pytest.approx(by_frequency.money.buses)


def test_the_limit_on_buses_is_told():
    scenario = day_of(("WMCE", 420, "x"), ("ecmw", 437, "x"), limits__max_buses=1)
    tight = evaluate(scenario, plan({"type": "shift", "route": "1", "minutes": 1}))
    assert tight.warnings == ("It needs 2 buses, and the limit is 1 (limits.max_buses).",)
    assert evaluate(scenario, plan({"type": "shift", "route": "1", "minutes": -1})).warnings == ()


def test_more_trips_than_memory_can_chain_are_refused_at_once():
    count = limits.MAX_TRIPS
    trips = pd.DataFrame(dict.fromkeys(("start", "end", "first", "last"), np.zeros(count, int)))
    with pytest.raises(InputError, match="Chaining 5,000,000 trips into blocks would need"):
        Turns(trips, Points(np.zeros(1), np.zeros(1)), Layovers(5, 60, 2), np.zeros((2, 0), int))


def blocks_in(feed, day=small.WEDNESDAY):
    """By block_id: the start, the end and the id of its trips on a date, in order."""
    times, found = defaultdict(list), defaultdict(list)
    for row in table(feed, "stop_times"):
        if row["departure_time"]:
            times[row["trip_id"]].append(seconds(row["departure_time"]))
    running = services(io.BytesIO(feed), day)
    for row in table(feed, "trips"):
        if row["service_id"] in running and (own := times[row["trip_id"]]):
            found[row.get("block_id", "")].append((min(own), max(own), row["trip_id"]))
    return {name: sorted(trips) for name, trips in found.items()}


@pytest.mark.parametrize(
    "parts",
    [
        {"lines": [{"stops": list(x), "buses_per_hour": len(x)} for x in ("WMCE", "CS")]},
        {"arcs": [{"from": a, "to": b, "buses_per_hour": 4} for a, b in ("MC", "CS", "SM")]},
    ],
)
def test_the_export_of_a_new_network_has_the_blocks_that_were_counted(parts, tmp_path):
    scenario = town().with_settings(DAY)
    scored = evaluate(scenario, Design(**parts, zones=[]))
    feed = exported(scenario, scored.design)
    blocks = blocks_in(feed)
    assert ("" in blocks, len(blocks)) == (False, scored.peak_buses)
    assert all(b[0] - a[1] >= 300 for trips in blocks.values() for a, b in pairwise(trips))
    assert_alike(evaluate(scenario, read_design(feed, scenario)), scored)
    assert small.validator_errors(feed, tmp_path) == set()


def test_only_the_blocks_that_lose_a_trip_are_drawn_again():
    trips = [("WMCE", 420, "x"), ("ecmw", 440, "x"), ("CS", 600, "y"), ("Sc", 610, "y")]
    change = {"type": "headway", "route": "1", "start": "07:00", "end": "07:30", "minutes": 15}
    blocks = blocks_in(
        exported(day_of(*trips), plan(change | {"first": "06:59", "start": "06:55"}))
    )
    assert [trip for *_, trip in blocks.pop("y")] == ["t2", "t3"]
    assert sorted(map(len, blocks.values())) == [1, 1, 2]
    assert "" not in blocks


@pytest.mark.parametrize("seed", seeds(16))
def test_a_changed_day_has_blocks_that_never_overlap_and_reads_back_the_same(seed):
    scenario, draw = drawn(seed)
    scenario = scenario.with_settings(DAY)
    design = random_plan(scenario, draw, 3, lines=[{"stops": list("NMCS"), "buses_per_hour": 1}])
    feed = exported(scenario, design)
    for day in (small.WEDNESDAY, small.FRIDAY, small.SUNDAY):
        for name, trips in blocks_in(feed, day).items():
            assert not name or all(a[1] <= b[0] for a, b in pairwise(trips))
    assert_alike(evaluate(scenario, read_design(feed, scenario)), evaluate(scenario, design))


@pytest.mark.parametrize(
    ("path", "date", "trips", "hours", "buses", "with_no_empty_runs", "own"),
    [
        ("raw/whatcom/wta_gtfs.zip", "2026-02-04", 1215, 454.6, 45, 50, (45, 543.3)),
        ("counted/madison/feed.zip", "2014-10-15", 2151, 1147.6, 130, 153, (130, 1322.4)),
        ("counted/chattanooga/feed.zip", "2021-11-03", 922, 403.9, 33, 37, (35, 433.4)),
    ],
)
def test_the_least_buses_of_three_agencies(
    reference_data, path, date, trips, hours, buses, with_no_empty_runs, own
):
    stops = read_stops(open_feed(reference_data / path)).dropna(subset="stop_lat")
    stops = stops[["stop_id", "stop_lat", "stop_lon"]].iloc[::20]
    one, other = stops["stop_id"].iloc[:2]
    demand = pd.DataFrame([{"origin": one, "destination": other, "riders": 1, "kind": "core"}])
    settings = DAY | {"today.date": date}
    scenario = build_scenario(stops, stops[["stop_id"]].head(2), demand, settings=settings)
    scenario = replace(scenario, today=(reference_data / path).read_bytes())
    today = evaluate_today(scenario)
    assert (sum(route.trips for route in today.routes), today.peak_buses) == (trips, buses)
    assert (today.bus_hours, *today.blocks.as_in_the_feed()) == pytest.approx(
        (hours, *own), abs=0.05
    )
    assert hours < today.block_hours < own[1]
    stays = evaluate_today(scenario.with_settings({"vehicles.deadhead_kmh": 0}))
    assert stays.peak_buses == with_no_empty_runs
