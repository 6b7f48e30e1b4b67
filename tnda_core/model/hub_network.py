"""Routing and scoring when buses run only between hubs, as they do for the paper's methods."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.compiled import ALONE, Workers
from tnda_core.model import min_plus
from tnda_core.model.hub_paths import NO_LIMIT, HubGraph, HubPaths, Legs, hub_paths
from tnda_core.model.hub_routing import TripPaths, route_trips
from tnda_core.model.labels import COST, FIELDS, TOLERANCE
from tnda_core.model.model import BusArcs, Model
from tnda_core.model.zones import Access, Ends, Trips

TRIPS_WORTH_A_THREAD = 5000
# Threads take origins in blocks, so that they seldom write to neighbouring rows.
STOPS_A_BLOCK = 32


class HubNetwork:
    """The backbone, the feeders and the walks: all that is there whichever arcs are open."""

    def __init__(
        self,
        model: Model,
        zones: Sequence[str] | None = None,
        check: Callable[[], None] = lambda: None,
        hubs: Ints | None = None,
    ) -> None:
        """`zones` are as a design lists them. `check` is called between steps, and may raise.

        Given the rising numbers of some `hubs`, it has only those, numbered by their places there.
        """
        access = Access(model, zones, hubs)
        self.model, self.hubs, self.zones = model, len(access.hub_stops), access.zones
        self.with_zones = access.with_zones
        self.graph = _hub_graph(model, access.between_hubs(), hubs)
        no_legs = Legs(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, FIELDS)))
        self.backbone_only = hub_paths(self.graph, no_legs)
        ride = self.backbone_only.arrive[: self.hubs**2, COST].reshape(self.hubs, self.hubs)
        check()
        self.access_cost, self.access = self._pruned(access.first_legs(access.hub_stops), ride)
        check()
        self.egress_cost, self.egress = self._pruned(access.last_legs(access.hub_stops), ride.T)
        self._stop_block = np.arange(len(self.access_cost)) // STOPS_A_BLOCK

    @cached_property
    def trips(self) -> Trips:
        """The model's trips."""
        return self.with_zones(np.arange(len(self.model.trips)))

    def route(self, between_hubs: HubPaths, trips: Trips, workers: Workers = ALONE) -> TripPaths:
        """Each trip's best path, given the best from each hub to each other."""
        count = len(trips.origin)
        found = TripPaths(np.empty((count, FIELDS)), *np.empty((2, count), dtype=np.int64))
        parts = max(1, min(workers.count, count // TRIPS_WORTH_A_THREAD))
        # Threads share out the origins, so that no origin's work is done twice.
        owner, ends = self._stop_block % parts, (self.access, self.egress)
        workers.map(
            lambda part: route_trips(*ends, between_hubs, trips, owner == part, found), range(parts)
        )
        return found

    def least_costs(self, ends: Ends) -> Floats:
        """[stop, hub]: the cost of the cheapest of these legs between the two."""
        cost = np.full((len(ends.start) - 1) * self.hubs, np.inf)
        np.minimum.at(cost, ends.stop * self.hubs + ends.node, ends.cost)
        return cost.reshape(-1, self.hubs)

    def _pruned(self, ends: Ends, ride: Floats) -> tuple[Floats, Ends]:
        """The table of least costs, and the legs that nothing beats, cheapest first."""
        cost, stop = self.least_costs(ends), ends.stop
        useful = np.arange(len(stop))
        if self.graph.max_vehicles == NO_LIMIT:
            least = np.minimum(cost, min_plus.product(cost, ride))
            useful = useful[ends.cost <= least[stop, ends.node] + TOLERANCE]
        # Sorting rows is much quicker than sorting by two keys.
        counts = np.bincount(stop[useful])
        place = np.arange(len(useful)) - np.repeat(np.cumsum(counts) - counts, counts)
        by_stop = np.full((len(cost), place.max() + 1), np.inf)
        by_stop[stop[useful], place] = ends.cost[useful]
        order = np.argsort(by_stop, axis=1, kind="stable")[stop[useful], place]
        return cost, ends.of(useful[np.arange(len(useful)) - place + order])


def _hub_graph(model: Model, feeder: Floats, hubs: Ints | None) -> HubGraph:
    transfers = model.settings.service.max_transfers
    tail, head = (x if hubs is None else np.searchsorted(hubs, x) for x in model.backbone_ends)
    legs = Legs(tail, head, model.backbone_labels)
    # No best path is at a hub more than twice, so a higher limit bans nothing.
    most = NO_LIMIT if transfers is None or transfers > 2 * len(feeder) else transfers + 1
    return HubGraph(legs, feeder[:, :, COST].copy(), feeder.reshape(-1, FIELDS), most)


class Scorer:
    """A design is a mask over `arcs`. The `riding` trips always ride; the `choosing` ones choose.

    `constant` stands for all that no design changes.
    """

    def __init__(
        self, network: HubNetwork, arcs: BusArcs, riding: Ints, choosing: Ints, constant: float = 0
    ) -> None:
        self.network, self.arcs, self.constant = network, arcs, constant
        self.trip_numbers = np.concatenate((riding, choosing))
        self.chooses = np.arange(len(self.trip_numbers)) >= len(riding)
        self.trips = network.trips.of(self.trip_numbers)
        self.riders = network.model.riders[self.trip_numbers]
        self.opening = network.model.weights.money * arcs.money
        self.travellers = network.model.travellers(self.trip_numbers, self.chooses)

    def narrowed(self, kept: Bools, labels: Floats) -> "Scorer":
        """For designs under which all trips but the `kept` ones have these labels."""
        constant = self.constant + (self.riders * self.values(labels))[~kept].sum()
        riding, choosing = (self.trip_numbers[kept & (self.chooses == x)] for x in (False, True))
        return Scorer(self.network, self.arcs, riding, choosing, float(constant))

    def hub_paths(self, design: Bools) -> HubPaths:
        """The best path from each hub to each other."""
        arcs, opened = self.arcs, np.flatnonzero(design)
        legs = Legs(arcs.tail[opened], arcs.head[opened], arcs.label[opened])
        return hub_paths(self.network.graph, legs)

    def labels(self, design: Bools, workers: Workers = ALONE) -> Floats:
        """Each trip's best path."""
        return self.network.route(self.hub_paths(design), self.trips, workers).label

    def values(self, labels: Floats) -> Floats:
        """What one traveller of each trip adds to the objective."""
        return self.travellers.respond(labels)[1]

    def total(self, design: Bools, values: Floats) -> float:
        """The objective of a design under which the trips have these values."""
        # Not a dot product, whose rounding would depend on the threads of the BLAS library.
        return float(self.constant + self.opening[design].sum() + (self.riders * values).sum())

    def objective(self, design: Bools, workers: Workers = ALONE) -> float:
        return self.total(design, self.values(self.labels(design, workers)))
