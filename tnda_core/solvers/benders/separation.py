"""Cuts for a set of trips, summed over groups."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.model.hub_paths import NO_LIMIT
from tnda_core.solvers.benders.flows import FlowDemand, add_cuts, support_of
from tnda_core.solvers.bus_graph import BusGraph, layered_bus_graph
from tnda_core.solvers.problem import Problem

MOST_GROUPS = 150


def group_trips(problem: Problem, trips: Ints) -> list[Ints]:
    """Halve the group that has most at stake, by where its trips start or end, again and again."""
    if not len(trips):
        return []
    model = problem.model
    stops, network = model.scenario.stops, problem.network
    lat, lon = (stops[name].to_numpy(float) for name in ("stop_lat", "stop_lon"))
    place = np.column_stack((lat, lon * np.cos(np.radians(lat.mean()))))
    hub_place, place = place[model.hub_stops], place[model.scenario.road_travel.stops]
    origin, destination = network.trips.origin[trips], network.trips.destination[trips]
    near_origin = hub_place[network.access_cost.argmin(axis=1)[origin]]
    near_destination = hub_place[network.egress_cost.argmin(axis=1)[destination]]
    # The nearest hubs decide; the stops themselves split the trips that share them.
    ends = np.hstack((near_origin, near_destination))
    ends = ends + 0.1 * np.hstack((place[origin], place[destination]))
    stake = (model.riders * (problem.no_bus_cost - problem.least_cost))[trips] + 1e-12
    groups = [_Group.of(np.arange(len(trips)), ends, stake)]
    while len(groups) < min(MOST_GROUPS, max(20, len(problem.opening) // 2)):
        widest = max(range(len(groups)), key=lambda place: groups[place].spread)
        members, _, is_lower = groups[widest]
        if is_lower.all() or not is_lower.any():
            break
        halves = members[is_lower], members[~is_lower]
        groups[widest : widest + 1] = [_Group.of(half, ends, stake) for half in halves]
    return [trips[group.members] for group in groups]


class _Group(NamedTuple):
    members: Ints
    spread: float
    is_lower: Bools
    """By member: whether it lies below the mean, on the axis along which they differ most."""

    @staticmethod
    def of(members: Ints, ends: Floats, stake: Floats) -> "_Group":
        points, weights = ends[members], stake[members, None]
        offsets = points - (weights * points).sum(axis=0) / weights.sum()
        spreads = (weights * offsets**2).sum(axis=0)
        return _Group(members, float(spreads.sum()), offsets[:, spreads.argmax()] <= 0)


# Less capacity than this is treated as none: the cut is as valid, and far quicker to find.
LEAST_CAPACITY = 0.004
TRIPS_A_TASK = 1500
NODES_OF_A_QUICK_GRAPH = 100


class Cuts(NamedTuple):
    """A row each: excess[group] + slopes . z >= level.

    A group's *excess* is the weighted cost of its trips above their cost with every arc open. It
    is never negative, so a cut stays valid when its group gains trips.
    """

    group: Ints
    level: Floats
    slopes: sparse.csr_array

    def of(self, rows: Ints) -> "Cuts":
        return Cuts(self.group[rows], self.level[rows], self.slopes[rows])

    def at(self, point: Floats) -> Floats:
        return self.level - self.slopes @ point

    def joined(self, more: "Cuts") -> "Cuts":
        slopes = sparse.vstack((self.slopes, more.slopes), format="csr")
        return Cuts(np.r_[self.group, more.group], np.r_[self.level, more.level], slopes)

    @staticmethod
    def none(arcs: int) -> "Cuts":
        return Cuts(np.zeros(0, np.int64), np.zeros(0), sparse.csr_array((0, arcs)))


class Separator:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        # Core and latent trips never share a cut, so that the core's cuts last for the whole run.
        latent = problem.model.is_latent
        groups = [
            *group_trips(problem, problem.live(~latent)),
            *group_trips(problem, problem.live(latent)),
        ]
        self.groups = len(groups)
        self._trips = np.concatenate([np.zeros(0, np.int64), *groups])
        self._group = np.repeat(np.arange(self.groups), [len(group) for group in groups])
        self._weights = np.zeros(len(self._trips))
        self._is_new = np.ones(self.groups, dtype=bool)
        """The groups whose trips have changed since the `_last` cuts."""
        self._last: tuple[Floats, Floats, Floats] | None = None
        """Their point, levels and slopes. A new problem is first cut where the last one ended."""
        network = problem.network
        # Layers give each copy of an arc the whole capacity, so at a fractional design the graph
        # without them sometimes cuts deeper.
        self._graphs = [problem.graph]
        if network.graph.max_vehicles != NO_LIMIT:
            self._graphs.append(layered_bus_graph(network, problem.arcs, problem.clock.check))
        self.weigh(np.zeros(len(problem.is_live)))

    def weigh(self, weights: Floats) -> Ints:
        """Take a weight for every trip, and return the groups whose cuts no longer hold."""
        problem, weights = self._problem, weights[self._trips]
        lighter = np.unique(self._group[weights < self._weights])
        self._is_new[self._group[weights != self._weights]] = True
        self._weights = weights
        trips, group = self._trips[weights > 0], self._group[weights > 0]
        origin, destination, _ = problem.network.trips
        self._demand = FlowDemand(
            origin[trips], destination[trips], weights[weights > 0], problem.no_bus_cost[trips]
        )
        self._bounds = np.searchsorted(group, np.arange(self.groups + 1))
        least = self._demand.weight * problem.least_cost[trips]
        self._least = np.bincount(group, least, minlength=self.groups)
        return lighter

    def cuts_at(self, point: Floats) -> Cuts:
        """For each group, the cut that is highest at this point."""
        point = np.where(point < LEAST_CAPACITY, 0.0, point)
        last = self._last if self._last and np.array_equal(self._last[0], point) else None
        wanted = self._is_new if last else np.ones(self.groups, dtype=bool)
        level, slopes = self._sum_cuts(self._graphs[0], point, wanted)
        for graph in self._graphs[1:]:
            other_level, other_slopes = self._sum_cuts(graph, point, wanted)
            higher = other_level - level > ((other_slopes - slopes) * point).sum(axis=1) + 1e-9
            level[higher], slopes[higher] = other_level[higher], other_slopes[higher]
        level -= self._least
        if last:
            level[~wanted], slopes[~wanted] = last[1][~wanted], last[2][~wanted]
        self._last, self._is_new = (point, level, slopes), np.zeros(self.groups, dtype=bool)
        return Cuts(np.arange(self.groups), level, sparse.csr_array(slopes))

    def _sum_cuts(self, graph: BusGraph, point: Floats, wanted: Bools) -> tuple[Floats, Floats]:
        support, workers = support_of(graph, point), self._problem.workers
        values, slopes = np.zeros(self.groups), np.zeros((self.groups, len(point)))

        def work(part: slice) -> None:
            if wanted[part].any() and not self._problem.clock.expired():
                bounds = self._bounds[part.start : part.stop + 1]
                add_cuts(graph, support, self._demand, bounds, values[part], slopes[part])

        # The clock is read between tasks, and a trip takes longer in a larger graph.
        trips = TRIPS_A_TASK * min(1, (NODES_OF_A_QUICK_GRAPH / len(graph.link)) ** 2)
        size = max(1, int(self.groups * trips) // max(len(self._demand.weight), 1))
        workers.map(work, [slice(first, first + size) for first in range(0, self.groups, size)])
        self._problem.clock.check()
        return values, slopes
