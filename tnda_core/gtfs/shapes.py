"""Where on a shape a trip's stops lie. Positions are rows of longitude and latitude."""

from itertools import pairwise

import numpy as np
import shapely

from tnda_core.arrays import Floats
from tnda_core.tables.coordinates import project, unwrapped

_STEP_DEGREES = 5e-4
_FARTHEST_KM = 1.0
"""A shape that is farther than this from its stops, on average, is not theirs."""


def cut_at_stops(shape: Floats | None, stops: Floats) -> list[Floats]:
    """A piece of the shape for each hop, or none if the shape does not pass the stops.

    The cuts keep their order and are together as near as can be to the stops. The nearest point to
    each stop alone would be wrong wherever a bus passes a place twice.
    """
    if shape is None or len(shape) < 2 or np.isnan(stops).any():
        return []
    meridian = round(stops[0, 0])
    line = shapely.LineString(unwrapped(shape, meridian))
    step = max(_STEP_DEGREES, line.length / 5000)
    points = shapely.get_coordinates(shapely.segmentize(line, step))
    on_shape, at_stops = (project(each) @ [1, 1j] for each in (points, unwrapped(stops, meridian)))
    totals = np.abs(at_stops[:, None] - on_shape) * np.cos(np.radians(stops[0, 1]))
    for stop in range(1, len(stops)):
        totals[stop] += np.minimum.accumulate(totals[stop - 1])
    if totals[-1].min() > _FARTHEST_KM * len(stops):
        return []
    cuts = [len(points) - 1]
    for row in totals[::-1]:
        cuts.append(int(row[: cuts[-1] + 1].argmin()))
    points = unwrapped(points, 0)
    return [points[a : b + 1] if b > a else points[[a, a]] for a, b in pairwise(cuts[:0:-1])]
