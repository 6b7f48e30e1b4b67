import itertools
import json
import zipfile
from dataclasses import replace
from zoneinfo import ZoneInfo

import gtfs_guru
import gtfs_kit
import pytest
import shapely

from tests.analysis.road import AWKWARD, NO_SHUTTLES, arcs_of, awkward, position, scored, town
from tnda_core.analysis.appraisal import appraise
from tnda_core.api import evaluate, evaluate_today, load
from tnda_core.editing.edits import frequencies, open_arcs
from tnda_core.export.files import export
from tnda_core.export.gtfs import gtfs_bytes
from tnda_core.scenario.design import Design, Line


@pytest.fixture
def feed_of(tmp_path):
    def exported(evaluation):
        export(appraise(evaluation), tmp_path / "feed.zip")
        verdict = gtfs_guru.validate(str(tmp_path / "feed.zip"))
        if evaluation.routes or evaluation.zones:
            assert {notice.code for notice in verdict.errors()} == set()
            assert not [n for n in verdict.warnings() if n.code.startswith("missing")]
        return gtfs_kit.read_feed(tmp_path / "feed.zip", dist_units="km")

    return exported


def test_a_cycle_is_a_route_with_a_headway(feed_of):
    feed = feed_of(awkward())
    calls = feed.stop_times[["stop_id", "departure_time"]].to_numpy().tolist()
    assert calls == [["A", "06:00:00"], ["B", "06:20:00"], ["A", "06:40:00"]]
    assert feed.frequencies.to_numpy().tolist() == [["1", "06:00:00", "08:00:00", 900, 0]]
    assert feed.stops["stop_name"].tolist() == [AWKWARD["A"], AWKWARD["B"]]
    assert feed.routes["route_type"].tolist() == [3]
    assert feed.get_trips(feed.get_dates()[0])["trip_id"].tolist() == ["1"]
    zone = ZoneInfo(feed.agency["agency_timezone"][0])
    assert zone.utcoffset(None).total_seconds() == 3600


def test_the_feed_runs_every_arc_at_its_frequency_even_if_unbalanced(feed_of):
    design = arcs_of("AB6 BA4 BC2 CA3")
    feed, run = feed_of(scored(design=design)), dict.fromkeys(frequencies(design), 0)
    headways = feed.frequencies.set_index("trip_id")["headway_secs"]
    for trip, calls in feed.stop_times.groupby("trip_id"):
        for pair in itertools.pairwise(calls["stop_id"]):
            run[pair] += 3600 / headways[trip]
    assert run == frequencies(design)


def test_references_resolve_and_distances_increase_along_the_streets(feed_of):
    scenario = load("coquimbo")
    loop = list(itertools.pairwise(scenario.hubs["stop_id"].iloc[[0, 1, 2, 3, 0]]))
    evaluation = evaluate(scenario, open_arcs(Design(), loop, 6))
    feed = feed_of(evaluation)
    for table, key, owner in (
        (feed.routes, "agency_id", feed.agency),
        (feed.trips, "route_id", feed.routes),
        (feed.trips, "service_id", feed.calendar),
        (feed.trips, "shape_id", feed.shapes),
        (feed.stop_times, "trip_id", feed.trips),
        (feed.stop_times, "stop_id", feed.stops),
        (feed.frequencies, "trip_id", feed.trips),
    ):
        assert set(table[key]) == set(owner[key])
        assert table.notna().all(axis=None)
    for table in (feed.shapes, feed.stop_times):
        assert (table["shape_dist_traveled"].diff()[1:] > 0).all()
    assert set(feed.stop_times["shape_dist_traveled"]) <= set(feed.shapes["shape_dist_traveled"])
    (trip,) = feed.compute_trip_stats().itertuples()
    assert trip.is_loop
    assert trip.distance == pytest.approx(evaluation.arcs["km"].sum(), rel=0.02)
    assert trip.duration * 60 == pytest.approx(evaluation.arcs["minutes"].sum(), abs=0.02)


def test_hours_run_past_midnight_and_names_stay_on_one_line(feed_of):
    feed = feed_of(scored({"service.hours": 20}, names={"A": 'North,\n"Gate"'}))
    assert feed.frequencies["end_time"][0] == "26:00:00"
    assert feed.stops["stop_name"][0] == 'North, "Gate"'


def test_with_no_buses_the_feed_has_the_hubs_and_no_route(feed_of):
    feed = feed_of(scored(design=Design()))
    assert feed.stops["stop_id"].tolist() == ["A", "B", "C"]
    assert feed.routes is None


LOGIT = NO_SHUTTLES | {"choice.model": "logit", "today.date": "2026-02-04"}
LINES = Design(
    lines=[
        Line(name="7", stops=("A", "B", "Q"), buses_per_hour=2, offsets=(5, 12), color="#aa0000"),
        Line(stops=("P", "A", "C", "R", "P"), buses_per_hour=1.5, both_ways=False),
    ]
)


def as_today(evaluation):
    return evaluate_today(replace(evaluation.scenario, today=gtfs_bytes(evaluation)))


def test_lines_get_every_run_and_a_loop_its_blocks(feed_of):
    feed = feed_of(evaluate(town(LOGIT | {"today.start": "07:00"}), LINES))
    routes = feed.routes[["route_short_name", "route_color"]].to_numpy().tolist()
    assert routes == [["7", "AA0000"], ["2", "E69F00"]]
    trips = feed.trips.merge(feed.compute_trip_stats()[["trip_id", "start_time", "end_time"]])
    line = trips[trips["route_id"] == "1"].groupby("direction_id")["start_time"]
    # The bus of 06:42 is under way at 07:00, and riders give up three hours after 09:00.
    assert line.min().tolist() == ["07:05:00", "06:42:00"]
    assert line.max().tolist() == ["11:35:00", "11:42:00"]
    # A lap takes 92 minutes, and a bus leaves every 40.
    loop = trips[trips["route_id"] == "2"]
    assert loop["block_id"].nunique() == 3
    assert loop[loop["block_id"] == "2-bus-1"]["start_time"].tolist()[:2] == [
        "05:40:00",
        "07:40:00",
    ]


@pytest.mark.parametrize(
    ("design", "settings"),
    [
        (LINES, {}),
        (LINES, {"today.start": "00:00"}),
        (LINES, {"today.start": "00:00", "service.hours": 24}),
        (LINES, {"today.date": ""}),
        (arcs_of("AB7 BA4 BC3 CA2"), {}),
        (LINES.changed(arcs=arcs_of("AB4 BA4").arcs), {}),
    ],
)
def test_the_feed_scores_as_its_design_does(feed_of, design, settings):
    planned = evaluate(town(LOGIT | settings), design, timetable=True)
    feed_of(planned)
    today = as_today(planned)
    assert today.adopting_riders == pytest.approx(planned.adopting_riders, rel=1e-3)
    assert today.core_felt_minutes == pytest.approx(planned.core_felt_minutes, rel=1e-3)
    assert today.bus_hours == pytest.approx(planned.bus_hours, rel=0.05)
    assert gtfs_bytes(today) == today.scenario.today


def test_a_countys_feed_scores_as_its_design_does(reference_data, feed_of):
    folder = reference_data / "scenarios" / "whatcom"
    planned = evaluate(load(folder), folder / "reference-design.json", timetable=True)
    feed_of(planned)
    assert as_today(planned).adopting_riders == pytest.approx(planned.adopting_riders, rel=1e-3)


def test_a_route_that_the_backbone_stands_for_keeps_its_id():
    scenario = replace(town(LOGIT), today=gtfs_bytes(evaluate(town(LOGIT), LINES)))
    planned = evaluate(scenario.with_settings({"today.kept_routes": ["1"]}), LINES, timetable=True)
    assert as_today(planned).adopting_riders == pytest.approx(planned.adopting_riders, rel=1e-3)


@pytest.mark.parametrize("lines", [LINES.lines, ()])
def test_zones_are_areas_with_a_booking_rule(feed_of, tmp_path, lines):
    design = Design(lines=lines, zones=("A", "C"))
    evaluation = evaluate(town(LOGIT | {"feeders.zone_km": 3}), design)
    times = feed_of(evaluation).stop_times.dropna(subset="location_id")
    with zipfile.ZipFile(tmp_path / "feed.zip") as archive:
        areas = json.loads(archive.read("locations.geojson"))["features"]
        assert b"on-demand,0," in archive.read("booking_rules.txt")
        assert b"not calibrated" in archive.read("README.md")
    assert times["location_id"].tolist() == [area["id"] for area in areas for _ in range(2)]
    held = [
        [
            stop
            for stop in "PABQCR"
            if shapely.geometry.shape(area["geometry"]).contains(shapely.Point(position(stop)))
        ]
        for area in areas
    ]
    assert held == [["P", "A"], ["C", "R"]]
    if lines:
        assert [route.name for route in as_today(evaluation).routes] == ["7", "2"]
