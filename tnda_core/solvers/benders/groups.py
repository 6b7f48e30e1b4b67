"""Trips that go much the same way share a cut, which keeps the master small."""

import numpy as np

from tnda_core.arrays import Floats, Ints
from tnda_core.solvers.problem import Problem

MOST_GROUPS = 150


def group_trips(problem: Problem, trips: Ints) -> list[Ints]:
    """Halve the group that has most at stake, by where its trips start or end, again and again."""
    if not len(trips):
        return []
    model = problem.model
    stops, network = model.scenario.stops, model.network
    lat, lon = (stops[name].to_numpy(float) for name in ("stop_lat", "stop_lon"))
    place = np.column_stack((lat, lon * np.cos(np.radians(lat.mean()))))
    hub_place = place[network.hub_stops]
    origin, destination = network.trips.origin[trips], network.trips.destination[trips]
    near_origin = hub_place[network.access_cost.argmin(axis=1)[origin]]
    near_destination = hub_place[network.egress_cost.argmin(axis=1)[destination]]
    # The nearest hubs decide; the stops themselves split the trips that share them.
    ends = np.hstack((near_origin, near_destination))
    ends = ends + 0.1 * np.hstack((place[origin], place[destination]))
    stake = (model.riders * (problem.no_bus_cost - problem.least_cost))[trips] + 1e-12
    groups = [np.arange(len(trips))]
    spreads = [_spread(ends, stake)]
    while len(groups) < min(MOST_GROUPS, max(20, len(problem.opening) // 2)):
        widest = int(np.argmax([spread.sum() for spread in spreads]))
        rows, axis = groups[widest], spreads[widest].argmax()
        lower = ends[rows, axis] <= np.average(ends[rows, axis], weights=stake[rows])
        if lower.all() or not lower.any():
            break
        groups[widest : widest + 1] = halves = [rows[lower], rows[~lower]]
        spreads[widest : widest + 1] = [_spread(ends[half], stake[half]) for half in halves]
    return [trips[rows] for rows in groups]


def _spread(points: Floats, weights: Floats) -> Floats:
    offsets = points - np.average(points, axis=0, weights=weights)
    return (weights[:, None] * offsets**2).sum(axis=0)
