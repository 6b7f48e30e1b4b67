"""Where buses and zones lie on the ground, for maps and exports alike.

Positions are longitudes and latitudes from -180 to 180, as files hold them.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
import shapely

from tnda_core.arrays import Floats
from tnda_core.model.evaluation import Evaluation
from tnda_core.scenario.scenario import Scenario
from tnda_core.tables.coordinates import EARTH_RADIUS_KM, project, unwrapped

_STEP_DEGREES = 5e-4
_FARTHEST_KM = 1.0
"""A shape that is farther than this from its stops, on average, is not theirs."""


@lru_cache(maxsize=6)
def hop_courses(evaluation: Evaluation) -> list[Floats]:
    """The course of each row of `hops`: by the feed's shape, else by the streets, else straight."""
    scenario, hops = evaluation.scenario, evaluation.hops
    stops = scenario.stops[["stop_lon", "stop_lat"]].to_numpy(float)
    found: dict[int, Floats] = {}
    for (number, pattern), rows in hops.groupby(["route", "pattern"]).indices.items():
        route = evaluation.routes[number - 1]
        if route.shapes and (shape := route.shapes[pattern]) is not None and len(shape) > 1:
            ids = [hops["from"].iloc[rows[0]], *hops["to"].iloc[rows]]
            found |= zip(
                rows.tolist(), _cut(shape, stops[scenario.stop_numbers(ids)]), strict=False
            )
    pairs = list(zip(hops["from"], hops["to"], strict=True))
    others = list(dict.fromkeys(pair for row, pair in enumerate(pairs) if row not in found))
    by_road = dict(zip(others, scenario.route_lines(others), strict=True))
    return [found[row] if row in found else by_road[pair] for row, pair in enumerate(pairs)]


def _cut(shape: Floats, stops: Floats) -> list[Floats]:
    """A piece of the shape for each hop, or none if the shape does not pass the stops.

    The cuts keep their order and are together as near as can be to the stops. The nearest point to
    each stop alone would be wrong wherever a bus passes a place twice.
    """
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


def zone_outline(scenario: Scenario, hub: str, corners: int = 72) -> Floats:
    """The circle that a hub's zone covers, anticlockwise. Its longitudes may run on past 180°."""
    at = scenario.stop_numbers([hub])[0]
    lon, lat = np.radians(scenario.stops[["stop_lon", "stop_lat"]].iloc[at].to_numpy(float))
    # The sides touch the circle from outside, so that every stop of the zone is inside.
    reach = (scenario.settings.feeders.zone_km or 0.0) / EARTH_RADIUS_KM / np.cos(np.pi / corners)
    bearing = -2 * np.pi * (np.arange(corners + 1) % corners) / corners
    north = np.sin(lat) * np.cos(reach) + np.cos(lat) * np.sin(reach) * np.cos(bearing)
    east = np.arctan2(
        np.sin(bearing) * np.sin(reach) * np.cos(lat), np.cos(reach) - np.sin(lat) * north
    )
    return np.degrees(np.column_stack([lon + east, np.arcsin(north)]))


def zone_area(scenario: Scenario, hub: str) -> shapely.Polygon | shapely.MultiPolygon:
    """A zone as files hold it: cut in two if it lies across the 180th meridian."""
    outline = zone_outline(scenario, hub)
    turns = (shapely.Polygon(np.add(outline, (turn, 0))) for turn in (0, -360, 360))
    parts = (each.intersection(shapely.box(-180, -90, 180, 90)) for each in turns)
    kept = [shapely.geometry.polygon.orient(part) for part in parts if part.area]
    return kept[0] if len(kept) == 1 else shapely.MultiPolygon(kept)
