import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from tests.analysis.road import AWKWARD, TRIPS, arcs_of, awkward, position, scored, town
from tnda_core.api import evaluate, load
from tnda_core.maps.browser import payload
from tnda_core.maps.network import track
from tnda_core.maps.options import ENDS, LAYERS, MEASURES, STYLES, MapOptions
from tnda_core.maps.shapes import legends
from tnda_core.maps.views import (
    arc_share_map,
    design_map,
    design_maps,
    difference_map,
    scenario_map,
    stops_map,
)
from tnda_core.scenario.design import Design

EVERYTHING = MapOptions(layers=tuple(LAYERS))


def layer(drawn, name):
    return next(each for each in drawn.layers if each.name == name)


def sent(maps):
    return json.dumps(payload(maps), separators=(",", ":"), allow_nan=False)


def test_arcs_run_their_way_and_widen_with_their_riders():
    there, back = layer(design_map(scored(), MapOptions()), "arcs").lines
    assert there.path == pytest.approx(np.array([position("A"), position("B")]))
    assert (there.tip[:2], back.tip[1]) == (("Stop A → Stop B", "14"), "9")
    assert there.pick == {"kind": "arc", "from": "A", "to": "B"}
    assert there.width > back.width
    assert there.arrow
    assert there.offset > there.width / 2


def test_arcs_follow_the_streets_of_the_sample():
    scenario = load("coquimbo")
    ends = scenario.hubs["stop_id"][:2]
    drawn = design_map(evaluate(scenario, Design.of([(*ends, 6)])), MapOptions())
    path = shapely.LineString(layer(drawn, "arcs").lines[0].path)
    streets = shapely.MultiLineString([line.path for line in layer(drawn, "backdrop").lines])
    along = shapely.line_interpolate_point(path, np.linspace(0.1, 0.9, 20), normalized=True)
    assert shapely.distance(along, streets).max() < 3e-4
    assert "OpenStreetMap" in drawn.credits


def test_hubs_grow_with_boardings_and_demand_with_riders():
    drawn = design_map(scored(), EVERYTHING)
    hubs = layer(drawn, "hubs").dots
    assert [dot.tip[:2] for dot in hubs] == [("Stop A", "14"), ("Stop B", "13"), ("Stop C", "3")]
    assert hubs[0].radius > hubs[1].radius > hubs[2].radius
    latent = [dot.tip for dot in layer(drawn, "latent").dots]
    assert latent == [("Stop P", "7"), ("Stop Q", "6"), ("Stop R", "3")]


def test_feeder_legs_are_summed_over_those_who_ride():
    lines = layer(design_map(scored(), EVERYTHING), "feeders").lines
    assert sorted(float(line.tip[1]) for line in lines) == [2, 7, 16, 23]


@pytest.mark.parametrize(
    ("end", "expected"),
    [
        ("origin", {"P": ("2", "5", "29%"), "Q": ("6", "0", "100%"), "R": ("3", "0", "100%")}),
        ("destination", {"P": ("9", "0", "100%"), "Q": ("0", "5", "0%"), "A": ("2", "0", "100%")}),
    ],
)
def test_hexagons_count_the_drivers_inside_them(end, expected):
    options = MapOptions(("adoption",), "rate", end, "hexagons")
    areas = layer(design_map(scored(), options), "adoption").areas
    assert len(areas) == len(expected)
    for stop, tip in expected.items():
        point = shapely.Point(position(stop))
        nearest = min(areas, key=lambda area: shapely.Polygon(area.rings[0]).distance(point))
        assert nearest.tip[1:] == tip


@pytest.mark.parametrize(
    ("measure", "stop", "band"),
    [("rate", "P", "20 to 35%"), ("rate", "Q", "80% or more"), ("rejecters", "Q", None)],
)
def test_the_heatmap_has_the_value_of_the_place(measure, stop, band):
    areas = layer(design_map(scored(), MapOptions(("adoption",), measure)), "adoption").areas
    point = shapely.Point(position(stop))
    over = [a.tip[1] for a in areas if shapely.Polygon(a.rings[0], a.rings[1:]).contains(point)]
    assert over == ([band] if band else [])


def test_maps_side_by_side_share_one_scale_and_legend():
    maps = design_maps({"few": scored(), "many": scored({"demand.multiplier": 10})}, MapOptions())
    few, many = (layer(each, "arcs") for each in maps)
    assert few.lines[0].width < many.lines[0].width
    assert few.legend == many.legend
    assert [legend.title for legend in legends(maps)].count(few.legend.title) == 1


def test_a_picked_cycle_stands_out_and_a_remainder_shows():
    evaluation = scored(design=arcs_of("AB6 BA4 BC2 CA2 AC1"))
    plain = layer(design_map(evaluation, MapOptions(("routes",))), "routes")
    picked = layer(design_map(evaluation, MapOptions(("routes",), route=2)), "routes")
    assert len({line.colour for line in plain.lines}) == len(plain.legend.keys) == 5
    assert plain.legend.keys[-1].symbol == "dashed"
    assert picked.lines[-1].pick["number"] == 2
    assert picked.lines[-1].width > max(line.width for line in plain.lines)


def test_a_marked_arc_is_drawn_again_on_a_band_and_a_locked_one_in_dashes():
    drawn = design_map(scored(), MapOptions(marked_arcs=(("B", "A"),), lock_closed=(("A", "C"),)))
    closed, band, again = layer(drawn, "marked-arcs").lines
    arc = layer(drawn, "arcs").lines[1]
    assert (band.offset, again.pick) == (again.offset, arc.pick)
    assert band.offset - band.width / 2 == pytest.approx(arc.offset - arc.width / 2)
    assert band.width > again.width == arc.width
    assert (closed.dashed, closed.pick["to"]) == (True, "C")


def test_a_trip_is_drawn_leg_by_leg_beside_the_drive():
    lines = layer(design_map(scored(), MapOptions(trip=1)), "trip").lines
    modes = [line.tip[0].split(":")[0] for line in lines]
    assert modes == ["By car", "Shuttle", "Bus", "Red", "Shuttle"]


def test_the_difference_map():
    options = MapOptions(("backbone", "adoption"), style="hexagons")
    drawn = difference_map({"old": scored(), "new": scored(design=arcs_of("AB8 CA4"))}, options)
    assert [line.tip for line in layer(drawn, "changed-arcs").lines] == [
        ("Stop A → Stop B", "4 an hour", "8 an hour"),
        ("Stop B → Stop A", "4 an hour", "closed"),
        ("Stop C → Stop A", "closed", "4 an hour"),
    ]
    # The shorter wait brings the five drivers from P within their limit. The six from Q must
    # now go round by C.
    assert [area.tip[1:] for area in layer(drawn, "adoption").areas] == [("5", "0"), ("0", "6")]


def test_adoption_is_not_compared_across_different_trips():
    drawn = difference_map({"a": scored(), "b": scored(trips=TRIPS[:3])}, MapOptions())
    assert "different trips" in layer(drawn, "adoption").legend.note


def test_a_line_is_drawn_between_neighbours_even_if_circular_or_shared():
    def legs(line, stations, minutes):
        pairs = itertools.permutations(stations, 2)
        return [(str(a), str(b), minutes(abs(a - b)), line) for a, b in pairs]

    ring = legs("ring", range(10, 16), lambda gap: min(gap, 6 - gap))
    trunk = legs("trunk", range(3), float)
    branch = [leg for leg in legs("branch", range(4), float) if "3" in leg[:2]]
    backbone = pd.DataFrame(ring + trunk + branch, columns=["from", "to", "minutes", "line"])
    assert [degree for _, degree in track(backbone, "ring").degree] == [2] * 6
    assert sorted(track(backbone, "branch").edges) == [("0", "1"), ("1", "2"), ("2", "3")]


def test_maps_with_no_design():
    scenario = town({"demand.multiplier": 2})
    assert layer(scenario_map(scenario, EVERYTHING), "core").dots[0].tip == ("Stop P", "28")
    preview = stops_map(scenario.stops.drop(columns="stop_name"), MapOptions(), hubs=["A"])
    assert layer(preview, "stops").dots[0].pick == {"kind": "stop", "id": "P"}
    assert layer(preview, "hubs").dots[0].pick == {"kind": "hub", "id": "A"}
    shares = pd.DataFrame({"from": ["A", "B"], "to": ["B", "A"], "share": [1.0, 0.25]})
    lines = layer(arc_share_map(scenario, shares, MapOptions()), "arcs").lines
    assert [line.tip[1] for line in lines] == ["25%", "100%"]
    for count in (0, 1):
        west, south, east, north = stops_map(scenario.stops[:count], MapOptions()).bounds
        assert west < east
        assert south < north


@pytest.mark.parametrize("trips", [TRIPS[:1], TRIPS[4:5], [(*TRIPS[4][:2], 0, *TRIPS[4][3:])]])
def test_every_layer_copes_with_no_buses_and_hardly_any_riders(trips):
    evaluation = scored(design=Design(), trips=trips, line=None)
    for measure, end, style in itertools.product(MEASURES, ENDS, STYLES):
        drawn = design_map(evaluation, replace(EVERYTHING, measure=measure, end=end, style=style))
        assert "No buses run." in sent([drawn])


def test_no_name_enters_the_json_that_deck_gl_interprets():
    evaluation = awkward()
    data = payload([design_map(evaluation, replace(EVERYTHING, trip=1))])
    parts = [part for each in data["layers"] for part in each]
    interpreted = json.dumps([part.get("deck") for part in parts], ensure_ascii=False)
    headings = {tip[0] for part in parts for tip in part.get("tips", ()) if tip}
    for name in [*AWKWARD.values(), evaluation.scenario.backbone["line"][0]]:
        assert name in headings
        assert name not in interpreted


def test_a_metropolis_with_every_layer_on_is_under_three_megabytes(reference_data):
    folder = reference_data / "scenarios" / "atlanta-large"
    evaluation = evaluate(load(folder), folder / "best-known-design.csv")
    assert len(sent([design_map(evaluation, EVERYTHING)])) < 3e6
