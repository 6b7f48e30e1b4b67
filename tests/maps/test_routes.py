from dataclasses import replace

import numpy as np
import pytest

from tests.analysis.road import NO_SHUTTLES, ONE_LINE, planned, position, scored, town
from tests.changes.town import plan
from tests.changes.town import town as feed_town
from tests.export.test_print import texts
from tests.maps.test_layers import EVERYTHING, layer, sent
from tnda_core.analysis.appraisal import appraise
from tnda_core.api import evaluate, evaluate_today, load
from tnda_core.export.gtfs import gtfs_bytes
from tnda_core.export.print_map import print_maps
from tnda_core.gtfs.shapes import cut_at_stops
from tnda_core.maps import routes as routes_layer
from tnda_core.maps import shapes
from tnda_core.maps.options import MapOptions
from tnda_core.maps.routes import in_lanes
from tnda_core.maps.shapes import legends
from tnda_core.maps.views import change_map, design_map, design_maps, difference_map, scenario_map
from tnda_core.scenario.design import Design, Line


def line(stops, buses=2, **more):
    return Line(stops=tuple(stops), buses_per_hour=buses, **more)


def printed(drawn):
    return texts(print_maps([drawn], ".svg", list(map(appraise, drawn.evaluations))))


def test_lines_have_their_colours_badges_and_widths():
    design = Design(lines=[line("ABQ", name="7", color="#aa0000"), line("CR", 6)])
    routes = layer(design_map(planned(design=design), MapOptions()), "routes")
    frequent, seven = routes.lines
    assert (seven.colour, seven.pick) == ("#aa0000", {"kind": "route", "number": 1})
    assert frequent.width > seven.width
    assert [label.text for label in routes.labels] == ["7", "2"]
    by_load = layer(design_map(planned(design=design), MapOptions(width="load")), "routes")
    # Those bound for R change at B, so the first line thins there.
    assert [each.pick["number"] for each in by_load.lines] == [1, 1, 2]
    assert by_load.lines[0].width > by_load.lines[1].width > by_load.lines[2].width


@pytest.mark.parametrize("way", [1, -1])
def test_lines_on_one_street_lie_side_by_side_and_part_again(way):
    long, short = np.array([(0, 0), (0.1, 0)]), np.array([(0, 1e-4), (0.02, 0), (0.05, 1e-4)])
    lines = [shapes.Polyline(path, 3.0, colour="#000000") for path in (long, short[::way])]
    first, second = in_lanes(lines, [1, 2])
    assert way * second.lanes[0] - first.lanes[0] == pytest.approx(3.7, abs=0.11)
    assert first.lanes[-1] == 0


def test_a_shape_that_passes_a_stop_twice_is_cut_in_order():
    shape = np.array([(0, 0), (0.04, 0), (0.04, 0.001), (0, 0.001)])
    stops = np.array([(0, 0), (0.02, 0.0009), (0.04, 0), (0.02, 0.0009), (0, 0.001)])
    ends = [piece[-1] for piece in cut_at_stops(shape, stops)]
    assert ends == pytest.approx(
        np.array([(0.02, 0), (0.04, 0), (0.02, 0.001), (0, 0.001)]), abs=3e-4
    )
    assert cut_at_stops(shape + 1, stops) == []


@pytest.mark.parametrize("buses", ["routes", "arcs"])
def test_an_overfull_hop_is_highlighted(buses):
    # Four buses share 11.25 riders.
    drawn = design_map(planned({"limits.riders_per_bus": 1}), MapOptions((buses,)))
    assert len(layer(drawn, "overfull").lines) == 2
    assert "281% full" in printed(drawn)
    assert not layer(design_map(planned(), MapOptions((buses,))), "overfull").lines


def test_every_route_has_a_badge_and_a_key():
    design = Design(lines=[line("AB", name=f"R{number}") for number in range(14)])
    drawn = design_map(planned(design=design), MapOptions())
    svg = print_maps([drawn], ".svg").decode()
    assert [svg.count(f">R{number}<") for number in range(14)] == [2] * 14


def test_the_busiest_hub_keeps_its_name_among_lines():
    scenario = load("coquimbo")
    centre, *others = scenario.hubs["stop_id"]
    star = Design.of(arc for hub in others for arc in ((centre, hub, 6), (hub, centre, 6)))
    drawn = design_map(evaluate(scenario, star), MapOptions())
    assert layer(drawn, "hubs").dots[0].tip[0] in printed(drawn)


def test_a_picked_route_shows_its_stops_and_reports_its_hops():
    drawn = design_map(planned(), MapOptions(route=1))
    assert {dot.pick["id"] for dot in layer(drawn, "calls").dots} == {"A", "B", "Q"}
    picks = [(each.pick["from"], each.pick["to"]) for each in layer(drawn, "routes").lines]
    assert picks == [("A", "B"), ("B", "Q")]


def test_adoption_counts_shares_and_the_stranded_show():
    drawn = design_map(planned(), MapOptions(("adoption", "stranded"), "rate", style="hexagons"))
    counts = {area.tip[1:3] for area in layer(drawn, "adoption").areas}
    assert counts == {("1.2", "3.8"), ("1.5", "4.5"), ("0", "3")}
    assert [dot.tip for dot in layer(drawn, "stranded").dots] == [("Stop P", "4")]


def test_a_trip_has_its_walk_and_the_stops_that_it_passes():
    trip = layer(design_map(planned(), MapOptions(trip=0)), "trip")
    _, walk, ride = trip.lines
    assert (walk.tip[0], walk.dashed) == ("Walk: Stop P → Stop A", True)
    assert np.unique(ride.path, axis=0) == pytest.approx(np.array([*map(position, "ABQ")]))
    assert ("Stop B",) in [dot.tip for dot in trip.dots]


def test_a_ride_goes_on_through_a_loops_end():
    loop = Design(lines=[line("BQPB", 4, both_ways=False)])
    ride = layer(design_map(planned(design=loop), MapOptions(trip=0)), "trip").lines[-1]
    assert ride.path == pytest.approx(np.array([*map(position, "PBBQ")]))


def test_an_editor_gets_links_stops_and_zones_to_click():
    evaluation = planned({"feeders.zone_km": 3}, ONE_LINE.changed(zones=("C",)))
    drawn = design_map(
        evaluation, MapOptions(("routes", "stops", "links", "zones", "closed-zones"))
    )
    names = [each.name for each in drawn.layers]
    assert names.index("zones") < names.index("routes") < names.index("stops")
    zones = layer(drawn, "zones")
    assert [area.pick for area in zones.areas] == [{"kind": "zone", "id": "C"}]
    assert {edge.pick["id"]: edge.dashed for edge in zones.lines} == {"A": 1, "B": 1, "C": 0}
    scenario = load("coquimbo-plan")
    links = layer(scenario_map(scenario, MapOptions(("links",))), "links").lines
    assert len(scenario.links) / 2 <= len(links) < len(scenario.links)


def test_today_is_drawn_and_set_against_a_design():
    scenario = replace(town(NO_SHUTTLES | {"feeders.zone_km": 1}), today=gtfs_bytes(planned()))
    today = evaluate_today(scenario)
    drawn = design_map(today, replace(EVERYTHING, trip=0))
    assert layer(drawn, "routes").legend.title == "Today’s routes"
    assert "Walk: Stop P" in sent([drawn])
    plan = evaluate(scenario, Design(lines=[line("AB", 4)], zones=("C",)), timetable=True)
    drawn = difference_map({"today": today, "plan": plan}, MapOptions())
    assert [each.tip for each in layer(drawn, "changed-arcs").lines] == [
        ("Stop A – Stop B", "2 an hour", "4 an hour"),
        ("Stop B – Stop Q", "2 an hour", "closed"),
    ]
    assert [area.tip for area in layer(drawn, "zones").areas] == [
        ("Zone of Stop C", "Only in plan")
    ]


def test_who_loses_and_which_stops_lose_service():
    shorter = planned(design=Design(lines=[line("AB")]))
    drawn = change_map({"old": planned(), "new": shorter}, MapOptions())
    # The walk from B adds 14 minutes for ten core riders and the drivers who rode.
    losers = {dot.tip[0]: dot.tip[1:3] for dot in layer(drawn, "outcome").dots}
    assert losers == {"Stop P": ("0", "11"), "Stop Q": ("0", "1.5")}
    assert [dot.pick["id"] for dot in layer(drawn, "cut-off").dots] == ["Q"]
    same = change_map({"old": planned(), "new": planned()}, MapOptions())
    assert "Nobody’s trip changes by over 5 minutes." in printed(same)


def test_a_printed_map_splits_its_riders_and_carries_the_gravest_warning():
    drawn = design_map(scored(design=Design(), line=None), MapOptions())
    said = " ".join(
        texts(
            print_maps([drawn], ".svg", [appraise(drawn.evaluations[0]).told("Cut short.", "run")])
        )
    )
    assert "16 of 16 drivers ride: 0 by bus or rail and 16 by door-to-door shuttle only." in said
    assert "Cut short. Modelled. The report has 2 more warnings." in said
    assert "100% of riders go by shuttle only" in " ".join(printed(drawn))


@pytest.mark.parametrize(
    ("name", "badge", "listed"),
    [
        ("Line 7", "7", "Line 7"),
        ("Harbour – Old Mill", "1", "1 · Harbour – Old Mill"),
        ("12X Harbour – Old Mill", "12X", "12X Harbour – Old Mill"),
        ("1 Harbour – Old Mill", "1", "1 Harbour – Old Mill"),
    ],
)
def test_a_long_name_has_a_number_for_its_badge_which_the_legend_explains(name, badge, listed):
    drawn = design_map(planned(design=Design(lines=[line("ABQ", 3, name=name)])), MapOptions())
    routes = layer(drawn, "routes")
    assert [label.text for label in routes.labels] == [badge]
    assert [key.label for key in routes.legend.keys] == [listed]
    assert [key.label for key in layer(drawn, "widths").legend.keys] == ["20 min"]


def test_today_and_a_plan_list_their_badges_once(monkeypatch):
    monkeypatch.setattr(routes_layer, "_NAMED_IN_LEGEND", 1)
    designs = {"Today": plan(), "Plan": plan({"type": "remove", "route": "2"})}
    maps = design_maps({n: evaluate(feed_town(), x) for n, x in designs.items()}, MapOptions())
    badges = [key.label for x in legends(maps) for key in x.keys if key.symbol == "badge"]
    assert badges == ["1", "2", "3"]
