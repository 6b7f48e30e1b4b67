"""Where on a shape a trip's stops lie. Positions are rows of longitude and latitude."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
import shapely

from tnda_core.arrays import Floats
from tnda_core.tables.coordinates import great_circle_km, project, unwrapped

_STEP_DEGREES = 5e-4
_FARTHEST_KM = 1.0
"""A shape that is farther than this from its stops, on average, is not theirs."""


def cut_at_stops(shape: Floats | None, stops: Floats) -> list[Floats]:
    """A piece of the shape for each hop, or none if the shape does not pass the stops.

    The cuts keep their order and are together as near as can be to the stops. The nearest point to
    each stop alone would be wrong wherever a bus passes a place twice.
    """
    if shape is None or not (cuts := _cuts(shape, stops)):
        return []
    points, at = unwrapped(cuts[0], 0), cuts[1]
    return [points[a : b + 1] if b > a else points[[a, a]] for a, b in pairwise(at)]


def hop_km(shape: Floats | None, stops: Floats) -> Floats:
    """The length of each hop: along the shape, if that is up to twice as long as straight lines."""
    return _steps(stops) if shape is None else _along(shape.tobytes(), stops.tobytes())


@lru_cache(maxsize=2000)
def _along(shape: bytes, called: bytes) -> Floats:
    stops = np.frombuffer(called).reshape(-1, 2)
    straight = _steps(stops)
    if not (cuts := _cuts(np.frombuffer(shape).reshape(-1, 2), stops)):
        return straight
    points, at = cuts
    # A cut is at the nearest of the points, and the stop lies a little before or after it.
    near = shapely.linestrings(points[np.clip(np.add.outer(at, (-1, 0, 1)), 0, len(points) - 1)])
    beside = shapely.points(unwrapped(stops, round(stops[0, 0])))
    share = np.nan_to_num(shapely.line_locate_point(near, beside, normalized=True))
    along = np.r_[0, 0, _steps(points).cumsum()]
    before, after = along[at], np.r_[along, along[-1]][np.add(at, 2)]
    km = np.maximum(np.diff(before + share * (after - before)), 0)
    return km if 0.9 * straight.sum() <= km.sum() <= 2 * straight.sum() else straight


def _steps(points: Floats) -> Floats:
    """The km from each position to the next; 0 where one is not known."""
    lon, lat = points.T
    return np.nan_to_num(great_circle_km(lat[:-1], lon[:-1], lat[1:], lon[1:]))


def _cuts(shape: Floats, stops: Floats) -> tuple[Floats, list[int]] | None:
    """The shape in short steps, and the point of it at each stop."""
    if len(shape) < 2 or np.isnan(stops).any():
        return None
    meridian = round(stops[0, 0])
    line = shapely.LineString(unwrapped(shape, meridian))
    step = max(_STEP_DEGREES, line.length / 5000)
    points = shapely.get_coordinates(shapely.segmentize(line, step))
    on_shape, at_stops = (project(each) @ [1, 1j] for each in (points, unwrapped(stops, meridian)))
    totals = np.abs(at_stops[:, None] - on_shape) * np.cos(np.radians(stops[0, 1]))
    for stop in range(1, len(stops)):
        totals[stop] += np.minimum.accumulate(totals[stop - 1])
    if totals[-1].min() > _FARTHEST_KM * len(stops):
        return None
    cuts = [len(points) - 1]
    for row in totals[::-1]:
        cuts.append(int(row[: cuts[-1] + 1].argmin()))
    return points, cuts[:0:-1]
