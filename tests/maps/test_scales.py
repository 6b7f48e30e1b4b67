import itertools

import numpy as np
import pytest
import shapely

from tnda_core.maps.heatmaps import HeatGrid, hexagons
from tnda_core.maps.palette import channels, palette
from tnda_core.maps.shapes import Legend, brief_text, city_bounds, ramp_keys, round_down
from tnda_core.tables.coordinates import great_circle_km

BOUNDS = (10.0, 59.9, 10.4, 60.1)
POINTS = np.random.default_rng(0).uniform(BOUNDS[:2], BOUNDS[2:], (500, 2))

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
VISION = {
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def seen(colour, vision):
    """CIELAB, in which a distance of 2 can just be noticed."""
    linear = np.clip(np.array(vision) @ (np.array(channels(colour)) / 255) ** 2.2, 0, 1)
    to_xyz = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])
    x, y, z = np.cbrt(to_xyz @ linear)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("theme", ["light", "dark"])
@pytest.mark.parametrize("vision", VISION)
def test_colours_that_meet_on_a_map_stay_apart_for_colour_blind_readers(theme, vision):
    c = palette(theme)
    meeting = [(c.core, c.latent), (c.gain, c.loss), (c.bus, c.feeder, c.backbone), c.series]
    for colours in [*meeting, c.diverging_ramp]:
        for one, other in itertools.combinations(colours, 2):
            apart = np.linalg.norm(seen(one, VISION[vision]) - seen(other, VISION[vision]))
            assert apart > 10, (one, other)
    for ramp in (c.adopter_ramp, c.rejecter_ramp):
        steps = np.diff([seen(colour, VISION[vision])[0] for colour in ramp])
        assert (steps * (1 if theme == "dark" else -1) > 4).all()


def test_every_cycle_has_a_colour_of_its_own():
    assert len({palette().cycle(number) for number in range(1, 61)}) == 60


@pytest.mark.parametrize(
    ("value", "rounded"), [(1, 1), (4.9, 2), (0.5, 0.5), (999, 500), (1e3, 1e3)]
)
def test_round_numbers(value, rounded):
    assert round_down(value) == pytest.approx(rounded)


def test_a_ramp_has_its_true_values_and_takes_two_rows_only_where_they_would_touch():
    def is_staggered(*starts):
        labels = list(map(brief_text, starts))
        return Legend("", ramp_keys(labels, labels)).is_staggered

    assert list(map(brief_text, (0.00005, 0.1 * 3, 20.0, 2500))) == ["0.00005", "0.3", "20", "2.5k"]
    assert is_staggered(0.005, 0.01, 0.02, 0.04, 0.06, 0.08)
    assert not is_staggered(5, 10, 20, 40, 60, 80)


def test_hexagons_keep_the_total_and_have_their_width_on_the_ground():
    outlines, sums = hexagons(POINTS, np.ones((500, 1)), BOUNDS, 2.0)
    assert sums.sum() == 500
    west, south, east, _ = shapely.Polygon(outlines[0]).bounds
    assert great_circle_km(south, west, south, east) == pytest.approx(0.95 * 2.0, rel=0.01)
    cells = [shapely.Polygon(outline) for outline in outlines]
    nearest = shapely.distance(shapely.points(POINTS)[:, None], cells).argmin(axis=1)
    assert np.bincount(nearest).tolist() == sums.ravel().tolist()


def test_the_heatmap_spreads_riders_without_losing_any():
    grid = HeatGrid.over(BOUNDS)
    a_km2 = grid.density(POINTS, np.ones(500), "km")
    assert a_km2.sum() * grid.cell_km**2 == pytest.approx(500)
    # The box is about 22.2 km each way.
    assert a_km2[40:-40, 40:-40].mean() == pytest.approx(500 / 22.2**2, rel=0.1)
    assert grid.density(POINTS, np.ones(500), "mi") == pytest.approx(a_km2 * 2.589988)


def test_a_stray_stop_does_not_shrink_the_city():
    assert city_bounds(np.vstack([POINTS, (0, 0)])) == city_bounds(POINTS)
