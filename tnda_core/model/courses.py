"""Where buses and zones lie on the ground, for maps and exports alike.

Positions are longitudes and latitudes from -180 to 180, as files hold them.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely

from tnda_core.arrays import Floats
from tnda_core.gtfs.shapes import cut_at_stops
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.links import link_courses
from tnda_core.model.routes import Pair
from tnda_core.scenario.scenario import Scenario
from tnda_core.tables.coordinates import EARTH_RADIUS_KM


@lru_cache(maxsize=6)
def hop_courses(evaluation: Evaluation) -> list[Floats]:
    """The course of each row of `hops`: by the feed's shape, else by the streets, else straight."""
    scenario, hops = evaluation.scenario, evaluation.hops
    found: dict[int, Floats] = {}
    for (number, pattern), rows in hops.groupby(["route", "pattern"]).indices.items():
        route = evaluation.routes[number - 1]
        if route.shapes:
            ids = [hops["from"].iloc[rows[0]], *hops["to"].iloc[rows]]
            pieces = cut_at_stops(route.shapes[pattern], scenario.positions(ids))
            found |= zip(rows.tolist(), pieces, strict=False)
    pairs = list(zip(hops["from"], hops["to"], strict=True))
    others = list(dict.fromkeys(pair for row, pair in enumerate(pairs) if row not in found))
    between = dict(zip(others, courses_between(scenario, others, by_bus=True), strict=True))
    return [found[row] if row in found else between[pair] for row, pair in enumerate(pairs)]


def courses_between(
    scenario: Scenario, pairs: Sequence[Pair], *, by_bus: bool = False
) -> list[Floats]:
    """From stop to stop: as today's buses go, else by the streets, else straight."""
    found = {}
    for pair, course in link_courses(scenario.original, pairs).items():
        # Each hop may be cut from another bus's shape, so they meet only at their stops.
        start, end = scenario.positions(pair)
        found[pair] = np.vstack((start, course[1:-1], end))
    others = [pair for pair in pairs if pair not in found]
    found |= zip(others, scenario.route_lines(others, by_bus=by_bus), strict=True)
    return [found[pair] for pair in pairs]


def zone_outline(scenario: Scenario, hub: str, corners: int = 72) -> Floats:
    """The circle that a hub's zone covers, anticlockwise. Its longitudes may run on past 180°."""
    lon, lat = np.radians(scenario.positions([hub])[0])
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
