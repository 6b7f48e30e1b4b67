"""A line's offset and arrowhead on a page. assets/maps/lines.js does the same on a screen."""

import numpy as np
import shapely

from tnda_core.arrays import Floats
from tnda_core.maps.shapes import Line

_FAR = 5.0


def offset_path(points: Floats, offset: float) -> Floats:
    """A path moved to its right. Kinks smaller than the offset would curl, so they are left out."""
    if not offset:
        return points
    points = shapely.get_coordinates(shapely.LineString(points).simplify(0.25 * abs(offset)))
    steps = np.diff(points, axis=0)
    headings = steps / np.maximum(np.hypot(*steps.T), 1e-9)[:, None]
    before, after = np.vstack([headings[:1], headings]), np.vstack([headings, headings[-1:]])
    mitre = offset / np.maximum(0.8, 1 + (before * after).sum(axis=1))
    beside = points + mitre[:, None] * (before + after)[:, ::-1] * [-1, 1]
    if offset <= _FAR:
        return beside
    # A line far from its street would miss the hubs, so its ends bend in to them.
    beside[0] += headings[0] * min(offset, np.hypot(*steps[0]) / 2)
    beside[-1] -= headings[-1] * min(offset, np.hypot(*steps[-1]) / 2)
    return np.vstack([points[:1], beside, points[-1:]])


def arrowhead(points: Floats, line: Line) -> Floats:
    """A triangle short of halfway. A short line has a smaller one, or none."""
    path = shapely.LineString(points)
    size = min(line.arrow_length, 0.3 * path.length)
    if size < 1.4 * line.width + 3:
        return points[:0]
    near = shapely.line_interpolate_point(
        path, 0.38 * path.length + np.array([-0.5, 0, 0.5]) * size
    )
    back, middle, front = shapely.get_coordinates(near)
    ahead = (front - back) / max(np.hypot(*(front - back)), 1e-9)
    right = ahead[::-1] * [-1, 1]
    corners = size * np.array([(0.5, 0), (-0.5, 0.4), (-0.5, -0.4)])
    return middle + corners @ np.array([ahead, right])
