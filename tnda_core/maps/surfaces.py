"""Counts at stops as areas: hexagons, or the bands of a smoothed heatmap."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import contourpy
import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from tnda_core.analysis.units import KM_PER_UNIT, DistanceUnit
from tnda_core.arrays import Floats
from tnda_core.maps.projection import ground_scale, project, unproject
from tnda_core.maps.scales import round_down
from tnda_core.maps.shapes import Bounds

_HEXAGONS_ACROSS = 18
_CELLS_ACROSS = 220
_SMOOTHING_CELLS = 3.6


def _corners(bounds: Bounds) -> Floats:
    return project(np.reshape(bounds, (2, 2)))


def hexagon_width(bounds: Bounds, unit: DistanceUnit) -> float:
    """A round width, side to side and in the unit, that suits a city of this size."""
    span_km = np.ptp(_corners(bounds), axis=0).max() * ground_scale(bounds)
    return round_down(span_km / KM_PER_UNIT[unit] / _HEXAGONS_ACROSS)


def hexagons(
    positions: Floats, counts: Floats, bounds: Bounds, width_km: float
) -> tuple[list[Floats], Floats]:
    """The outline of each hexagon that holds a position, and its sums of the counts' columns."""
    width = width_km / ground_scale(bounds)
    # The centres form two rectangular lattices, and a point belongs to the nearest centre.
    pitch = width * np.array([1.0, np.sqrt(3)])
    points = project(positions) / pitch
    even, odd = np.round(points), np.floor(points) + 0.5
    to_even, to_odd = (np.hypot(*((points - centres) * pitch).T) for centres in (even, odd))
    nearest = np.where((to_even <= to_odd)[:, None], even, odd)
    centres, cell = np.unique(nearest, axis=0, return_inverse=True)
    sums = np.zeros((len(centres), counts.shape[1]))
    np.add.at(sums, cell.ravel(), counts)
    angles = np.radians(np.arange(30, 391, 60))
    # A little short of the full size, which leaves a hairline between neighbours.
    outline = 0.95 * width / np.sqrt(3) * np.column_stack([np.cos(angles), np.sin(angles)])
    return [unproject(centre * pitch + outline) for centre in centres], sums


@dataclass(frozen=True)
class Grid:
    """The cells on which a heatmap is smoothed, by their projected edges."""

    x: Floats
    y: Floats
    cell_km: float

    @classmethod
    def over(cls, bounds: Bounds) -> "Grid":
        low, high = _corners(bounds)
        cell = (high - low).max() / _CELLS_ACROSS
        margin = 5 * _SMOOTHING_CELLS * cell
        x, y = (np.arange(a - margin, b + margin, cell) for a, b in zip(low, high, strict=True))
        return cls(x, y, cell * ground_scale(bounds))

    def density(
        self, positions: Floats, counts: Floats, unit: DistanceUnit, reach: float = 1
    ) -> Floats:
        """Counts a square km or mile, spread around their positions by a Gaussian kernel."""
        x, y = project(positions).T
        sums = np.histogram2d(y, x, bins=(self.y, self.x), weights=counts)[0]
        cell_area = (self.cell_km / KM_PER_UNIT[unit]) ** 2
        return gaussian_filter(sums, reach * _SMOOTHING_CELLS, mode="constant") / cell_area

    def bands(
        self, values: Floats, starts: Sequence[float], within: Floats | None = None
    ) -> list[list[list[Floats]]]:
        """For each class, the rings of its polygons, cut to where `within` is at least 1."""
        bands = self._polygons(values, starts)
        if within is not None:
            (region,) = self._polygons(within, [1.0])
            bands = [shapely.intersection(band, region) for band in bands]
        return [
            [_rings(part) for part in shapely.get_parts(band) if part.area > 0] for band in bands
        ]

    def _polygons(self, values: Floats, starts: Sequence[float]) -> list[shapely.Geometry]:
        x, y = ((edges[1:] + edges[:-1]) / 2 for edges in (self.x, self.y))
        contours: Any = contourpy.contour_generator(x, y, values, fill_type="OuterOffset")
        bands = []
        for outlines, offsets, *_ in contours.multi_filled([*starts, np.inf]):
            parts = [np.split(p, o[1:-1]) for p, o in zip(outlines, offsets, strict=True)]
            band = shapely.MultiPolygon([(rings[0], rings[1:]) for rings in parts])
            bands.append(shapely.make_valid(band))
        return bands


def _rings(polygon: shapely.Polygon) -> list[Floats]:
    rings = shapely.get_rings(shapely.geometry.polygon.orient(polygon))
    return [unproject(shapely.get_coordinates(ring)) for ring in rings]
