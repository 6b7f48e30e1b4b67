import json
from dataclasses import replace

import geopandas as gpd
import pytest
import shapely

from tests.analysis.road import ONE_LINE, planned, position
from tnda_core.analysis.appraisal import appraise
from tnda_core.api import evaluate_today
from tnda_core.export.gis import geojson_bytes, geopackage_bytes, gis_layers
from tnda_core.export.gtfs import gtfs_bytes
from tnda_core.scenario.design import Design


def test_routes_hops_shares_and_the_stranded():
    layers = gis_layers(
        appraise(planned({"limits.riders_per_bus": 2})).told("The run was cut short.", "run")
    )
    (route,) = layers["routes"].itertuples()
    assert (route.name, route.kind, route.headway_minutes) == ("7", "line", 30)
    assert list(route.geometry.geoms[0].coords) == [position(stop) for stop in "ABQ"]
    # Ten core riders and a quarter of five drivers go east, and a quarter of six go west.
    assert layers["hops"]["riders"].tolist() == [11.25, 11.25, 1.5, 1.5]
    assert layers["hops"]["overfull"].tolist() == [True, True, False, False]
    assert layers["stops"].set_index("stop_id").loc["Q", "share_by_origin"] == 0.25
    stranded = layers["stranded"].set_index("stop_id").iloc[:, 1:3]
    assert stranded.T.to_dict("list") == {"P": [4, 0], "R": [0, 4]}
    assert "The run was cut short." in layers["notes"]["text"].tolist()


@pytest.mark.parametrize("kind", ["zones", "today", "nothing"])
def test_both_files_hold_the_layers(tmp_path, kind):
    design = Design(zones=()) if kind == "nothing" else ONE_LINE.changed(zones=("C",))
    evaluation = planned({"feeders.zone_km": 3}, design)
    if kind == "today":
        evaluation = evaluate_today(replace(evaluation.scenario, today=gtfs_bytes(planned())))
    layers, path = gis_layers(appraise(evaluation)), tmp_path / "design.gpkg"
    path.write_bytes(geopackage_bytes(appraise(evaluation)))
    for name, layer in layers.items():
        read = gpd.read_file(path, layer=name)
        assert (len(read), list(read), read.crs.to_epsg()) == (len(layer), list(layer), 4326)
    assert (len(layers["routes"]), len(layers["zones"])) == (kind != "nothing", kind == "zones")
    assert all(zone.contains(shapely.Point(position("R"))) for zone in layers["zones"].geometry)
    collection = json.loads(geojson_bytes(appraise(evaluation)))
    found = {feature["properties"]["layer"] for feature in collection["features"]}
    assert found == {name for name, layer in layers.items() if len(layer)} - {"notes", "figures"}
    assert [note["text"] for note in collection["notes"]] == layers["notes"]["text"].tolist()
