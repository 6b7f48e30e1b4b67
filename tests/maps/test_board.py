"""Maps that a board can read: the frame, the geography, the title, and the heatmaps."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from tests.export.test_print import texts
from tests.maps.test_layers import layer
from tests.ui.grid_town import LON_LAT, grid_town
from tests.ui.test_settings import millbrook
from tnda_core import Design, InputError, evaluate, load, solve
from tnda_core.analysis.appraisal import appraise
from tnda_core.export.files import export_bytes
from tnda_core.maps.options import LAYER_NAMES, MapOptions, named_layers
from tnda_core.maps.views import demand_maps, design_map, difference_map
from tnda_core.scenario.geography import boundaries_of, names_by_id
from tnda_core.scenario.storage import scenario_files, scenario_zip

SPOKE = Design.of([("A", "C", 4), ("C", "A", 4)]).changed(hubs=["A", "C"], zones=[])


@pytest.fixture(scope="module")
def planned():
    scenario = millbrook()
    return appraise(evaluate(scenario, solve(scenario, "grad").design))


def covers(drawn, stop):
    return shapely.box(*drawn.focus).contains(shapely.Point(LON_LAT[stop]))


def test_the_frame_holds_the_service_and_holds_the_demand_only_where_that_is_drawn():
    scored = evaluate(grid_town(), SPOKE)
    plain, demand = (design_map(scored, MapOptions((x,))) for x in ("arcs", "core"))
    assert [covers(plain, stop) for stop in "ACI"] == [True, True, False]
    assert covers(demand, "I")


def test_the_title_gives_the_result_against_today_and_one_line_warns(planned):
    shown, today = planned.evaluation, planned.today
    won, more = round(shown.riders - today.riders), shown.operating_cost - today.operating_cost
    words = " ".join(texts(export_bytes(planned, ".svg")))
    riders = f"{abs(won)} {'more' if won > 0 else 'fewer'} riders"
    cost = f"${abs(more):,.0f} {'more' if more > 0 else 'less'}"
    assert f"Hubs and shuttles in Millbrook: {riders} than today, for {cost}" in words
    assert words.count("Modelled") == 1 and "calibrated" not in words


def test_todays_routes_lie_beneath_a_design_but_not_beneath_today(planned):
    assert layer(design_map(planned.evaluation, MapOptions()), "today").lines
    assert not layer(design_map(planned.today, MapOptions()), "today").lines


@pytest.mark.parametrize("style", ["heatmap", "hexagons"])
def test_against_today_adoption_is_drivers_won_and_lost(planned, style):
    options = MapOptions(("adoption",), style=style)
    assert "won or lost" in layer(design_map(planned.evaluation, options), "adoption").legend.title
    # With no service at all, every driver who rides today is lost.
    nothing = evaluate(planned.scenario, Design(zones=()), timetable=True)
    tips = [area.tip for area in layer(design_map(nothing, options), "adoption").areas]
    if style == "heatmap":
        assert {tip[0] for tip in tips} == {"Drivers lost"}
    else:
        won, lost = np.array([tip[1:] for tip in tips], float).sum(axis=0)
        assert (won, lost) == (0, pytest.approx(planned.today.adopting_riders, rel=0.01))
    for other in (planned.today, planned.by_frequency):
        assert "Drivers riding" in layer(design_map(other, options), "adoption").legend.title


def test_the_difference_map_leaves_the_drivers_out_when_they_are_switched_off(planned):
    names = [each.name for each in difference_map(planned.networks, MapOptions()).layers]
    assert "adoption" not in names


def test_demand_heatmaps_peak_at_each_end_of_the_trips_on_one_scale():
    origins, destinations, *drivers = demand_maps(grid_town(), MapOptions(()))
    for drawn, stop in ((origins, "A"), (destinations, "C")):
        hottest = layer(drawn, "core").areas[-1]
        assert shapely.Polygon(hottest.rings[0]).contains(shapely.Point(LON_LAT[stop]))
    assert layer(origins, "core").legend == layer(destinations, "core").legend
    assert [layer(each, "latent").legend.note for each in drivers] == ["None."] * 2


def test_every_named_layer_draws_something_else(planned):
    # "cycles" is another word for "routes", and this town has no backbone or markets to draw.
    alike = {"routes", "backbone", "market=NAME"}
    names = [name for name in LAYER_NAMES if name not in alike]
    drawn = {
        export_bytes(planned, ".svg", named_layers([name])).split(b"</metadata>")[1]
        for name in names
    }
    assert len(drawn) == len(names)
    with pytest.raises(InputError, match="would hide another"):
        named_layers(["rejecters", "adopters"])


def test_boundaries_are_drawn_saved_as_format_3_and_left_alone_in_older_folders():
    halves = shapely.box([10, 10.03], 50, [10.03, 10.06], 50.04)
    town = replace(grid_town(), boundaries=boundaries_of(halves))
    again = load(scenario_zip(town))
    assert b"format = 3" in scenario_files(town)["scenario.toml"]
    assert again.storage_key == town.storage_key
    assert again.fingerprint == grid_town().fingerprint
    lines = layer(design_map(evaluate(again, SPOKE), MapOptions()), "backdrop").lines
    # The edge that the two share is there once.
    assert sum(shapely.LineString(x.path).length for x in lines) == pytest.approx(0.24)
    assert load(scenario_files(grid_town()) | {"boundaries.geojson": b"mine"}).boundaries is None
    in_metres = json.dumps({"type": "LineString", "coordinates": [[5e5, 4e6], [6e5, 4e6]]})
    for text, why in ((b"mine", "not GeoJSON"), (in_metres.encode(), "not longitudes")):
        with pytest.raises(InputError, match=why):
            load(scenario_files(town) | {"boundaries.geojson": text})


def test_an_added_place_with_only_a_number_is_named_for_a_real_stop():
    rows = [
        ("1", "Market", 35.0, -85.0),
        ("2", "Zone 5", 36.0, -85.0),
        ("new-1", "Zone 47065010901", 35.005, -85.0),
        ("new-2", "Census Tract 109.01 (2)", 35.0, -85.2),
        ("new-3", "New stop 3", 35.0, -85.1),
        ("new-4", "Airport 2", 35.1, -85.0),
    ]
    stops = pd.DataFrame(rows, columns=["stop_id", "stop_name", "stop_lat", "stop_lon"])
    assert names_by_id(stops).tolist() == [
        *("Market", "Zone 5", "Near Market", "West of Market (2)", "West of Market", "Airport 2")
    ]


def test_a_hub_network_in_parts_says_so():
    pairs = [("A", "C"), ("C", "A"), ("G", "I"), ("I", "G")]
    apart = Design.of((*pair, 2) for pair in pairs).changed(hubs=list("ACGI"))
    said = [appraise(evaluate(grid_town(), design)).notices for design in (apart, SPOKE)]
    assert ["The network is in 2 parts that no bus joins." in each for each in said] == [
        True,
        False,
    ]
