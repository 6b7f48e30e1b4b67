"""Links between neighbouring stops: the pieces of street from which bus lines are built.

Pairs of nearby stops are taken in turn, the quickest first. A pair becomes a link unless the links
so far already join it in little more time. That is the greedy spanner (Althöfer and others, 1993):
it joins all that can be joined, and leaves out the links that only pass by other stops.
"""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.roads.routing import FlatMap, StreetRoutes
from tnda_core.roads.streets import RoadSettings, StreetGraph
from tnda_core.tables.coordinates import great_circle_km

LONGEST_GUESS_KM = 2.0
"""Beyond the edge of known streets, a longer straight line might well cross water."""
_NEAREST = 8
# A pair needs no link where other links take at most this many times as long.
_STRETCH, _STRETCH_OF_A_DETOUR = 1.25, 4.0
_DETOUR, _BLOCK_KM = 2.0, 0.5
_SHORT_SEARCH_MINUTES = 6.0


class Links(NamedTuple):
    """Directed links between stops, by position, with a car's km and minutes."""

    starts: Ints
    ends: Ints
    km: Floats
    minutes: Floats
    straight: Bools
    """The links that are estimated from a straight line."""


def neighbour_links(points: Floats, travel: RoadSettings, network: StreetGraph | None) -> Links:
    """The links between the stops at `points` (longitude, latitude), on the streets if any."""
    routes = StreetRoutes(network, points, travel, either_side=True) if network else None
    starts, ends = _candidates(points, routes)
    lon, lat = points.T
    crow_km = great_circle_km(lat[starts], lon[starts], lat[ends], lon[ends])
    km, pace = travel.detour * crow_km, 60 / travel.road_kmh
    minutes, straight = km * pace, np.ones(len(km), bool)
    off_street_km = np.zeros(len(km))
    if routes:
        straight = routes.far[starts] | routes.far[ends]
        minutes[~straight | (crow_km > LONGEST_GUESS_KM)] = np.nan
        for within in (_SHORT_SEARCH_MINUTES, np.inf):
            left = ~straight & np.isnan(minutes)
            km[left], minutes[left] = routes.between(starts[left], ends[left], within)
        # A bus passes a stop on the street, however far back from it the stop is drawn.
        access_km = routes.access_km[:, 0]
        off_street_km = np.where(straight, 0, access_km[starts] + access_km[ends])
    running = np.maximum(minutes - off_street_km * pace, 0)
    detour = is_detour(km - off_street_km, crow_km)
    kept = _spanner(starts, ends, running, np.where(detour, _STRETCH_OF_A_DETOUR, _STRETCH))
    # A line comes back by the same stops, so a link runs both ways if the way back is reasonable.
    back = np.searchsorted(starts * len(points) + ends, ends * len(points) + starts)
    kept |= kept[back] & np.isfinite(minutes) & ~detour
    return Links(starts[kept], ends[kept], km[kept], minutes[kept], straight[kept])


def is_detour(km: Floats, direct_km: Floats) -> Bools:
    """Whether a way is so much longer than the direct one that it goes round something."""
    return km > _DETOUR * direct_km + _BLOCK_KM


def _candidates(points: Floats, routes: StreetRoutes | None) -> tuple[Ints, Ints]:
    """Stops that are neighbours on the map or on the streets: both ways, and sorted."""
    count, place = len(points), FlatMap(points).km(points)
    nearest = KDTree(place).query(place, range(1, min(_NEAREST + 1, count) + 1))[1]
    pairs = [(np.repeat(np.arange(count), nearest.shape[1]), nearest.ravel())]
    if count > _NEAREST + 1:
        # Joggling lets it take stops that lie on one line or at one place.
        corners = Delaunay(place, qhull_options="QJ").simplices
        pairs.append((corners.ravel(), np.roll(corners, 1, axis=1).ravel()))
    if routes and not routes.far.all():
        pairs.append(routes.neighbours())
    first, last = np.concatenate(pairs, axis=1).astype(np.int64)
    starts, ends = np.divmod(np.union1d(first * count + last, last * count + first), count)
    return starts[starts != ends], ends[starts != ends]


def _spanner(starts: Ints, ends: Ints, minutes: Floats, stretch: Floats) -> Bools:
    """The pairs that quicker ones do not join within `stretch` times their minutes."""
    kept = np.zeros(len(starts), bool)
    onward: dict[int, list[tuple[int, float]]] = defaultdict(list)
    routed = np.flatnonzero(np.isfinite(minutes))
    for at in routed[np.argsort(minutes[routed], kind="stable")]:
        start, end, time = int(starts[at]), int(ends[at]), float(minutes[at])
        if not _joined(onward, start, end, time * float(stretch[at])):
            kept[at] = True
            onward[start].append((end, time))
    return kept


def _joined(onward: dict[int, list[tuple[int, float]]], start: int, end: int, most: float) -> bool:
    """Dijkstra's search, which here seldom needs to go beyond a few stops."""
    queue, best = [(0.0, start)], {start: 0.0}
    while queue:
        time, stop = heapq.heappop(queue)
        for following, minutes in onward[stop]:
            if (later := time + minutes) <= most and later < best.get(following, np.inf):
                if following == end:
                    return True
                best[following] = later
                heapq.heappush(queue, (later, following))
    return False
