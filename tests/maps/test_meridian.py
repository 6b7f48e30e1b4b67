"""A town across the 180th meridian is drawn as the same town anywhere else."""

import json

import numpy as np
import pytest
import shapely

from tests.analysis import road
from tnda_core.analysis.appraisal import appraise
from tnda_core.export.files import export_bytes
from tnda_core.maps.options import LAYERS, MapOptions
from tnda_core.maps.shapes import central_meridian
from tnda_core.maps.views import design_map

SHIFT = 169.9


@pytest.fixture
def across(monkeypatch):
    def moved(stop, usual=road.position):
        lon, lat = usual(stop)
        return (lon + SHIFT + 180) % 360 - 180, lat

    monkeypatch.setattr(road, "position", moved)
    evaluation = road.scored(line="Red")
    monkeypatch.undo()
    return evaluation


def test_every_layer_stays_with_the_town(across):
    options = MapOptions(layers=tuple(LAYERS))
    moved, usual = design_map(across, options), design_map(road.scored(), options)
    assert moved.bounds == pytest.approx(np.add(usual.bounds, (SHIFT, 0, SHIFT, 0)))
    for layer in moved.layers:
        points = [line.path for line in layer.lines] + [area.rings[0] for area in layer.areas]
        points += [np.array([each.position]) for each in (*layer.dots, *layer.labels)]
        assert all(np.abs(each[:, 0] - 180.1).max() < 0.5 for each in points), layer.name


def test_gis_lines_are_cut_at_the_meridian(across):
    features = json.loads(export_bytes(appraise(across), ".geojson"))["features"]
    line = shapely.geometry.shape(features[0]["geometry"])
    assert (len(line.geoms), line.length) == (2, pytest.approx(10 / 55.6))
    assert export_bytes(appraise(across), ".gpkg").startswith(b"SQLite")


@pytest.mark.parametrize(
    ("longitudes", "meridian"),
    [([-0.1, 0.1], 0), ([179.9, -179.9], 180), ([-175.2], -180), ([174.7], 180), ([], 0)],
)
def test_the_central_meridian(longitudes, meridian):
    assert central_meridian(np.array(longitudes)) == meridian
