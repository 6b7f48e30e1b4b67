"""What every algorithm starts from: the arcs it may open and the trips that they can change."""

from functools import cached_property

import numpy as np

from tnda_core.arrays import Bools, Ints
from tnda_core.compiled import Workers
from tnda_core.errors import InputError
from tnda_core.model import min_plus
from tnda_core.model.costs import zone_money
from tnda_core.model.hub_network import HubNetwork, Scorer
from tnda_core.model.labels import COST, TOLERANCE
from tnda_core.model.model import Model
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import open_zones
from tnda_core.solvers.bus_graph import bus_graph
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.feasibility import cheapest_design, design_constraints, pair_numbers
from tnda_core.solvers.options import Backend, Options

# With fewer trips than this, handing work to a thread costs more than it saves.
TRIPS_WORTH_THREADS = 3000


class Problem:
    """Inside the solvers a design is a mask over `arcs`, and a set of trips is a mask too."""

    def __init__(
        self, model: Model, options: Options, clock: Clock, serving: Design | None = None
    ) -> None:
        """Setting up may raise `Stopped`, if the locked arcs are a design to fall back on.

        The hubs of the zones of `serving` must each keep a bus, as they do in that design.
        """
        self.model, self.options, self.clock = model, options, clock
        self.backend: Backend = options.solver or "cbc"
        check = (Clock() if options.lock_open.imbalance() else clock).check
        self.network = network = HubNetwork(model, options.zones, check)
        self.arcs = model.candidates.of(_unlocked(model, options))
        self.opening = model.weights.money * self.arcs.money
        self.pair = pair_numbers(self.arcs)
        self._serving = serving if serving and serving.zones else Design()
        served = model.hub_numbers(self._serving.zones or ())
        self.constraints = design_constraints(self.arcs, model.hubs, served.tolist())
        self.locked = self.mask_of(options.lock_open)
        self.graph = bus_graph(network, self.arcs, check)
        self.no_bus_labels = network.route(network.backbone_only, network.trips).label
        self.no_bus_cost = self.no_bus_labels[:, COST].copy()
        origin, destination, _ = network.trips
        by_bus = min_plus.paired(self.graph.first, origin, self.graph.best_board, destination)
        self.least_cost = np.minimum(by_bus, self.no_bus_cost)
        self.is_live = by_bus <= self.no_bus_cost + 2 * TOLERANCE
        self.unit = self._unit_of_cost()
        self._by_origin = np.lexsort((destination, origin))
        self.workers = Workers(options.threads if self.is_live.sum() > TRIPS_WORTH_THREADS else 1)
        fixed = zone_money(model.settings, len(network.zones)) + model.kept.money
        self.scorer = self.scorer_for(
            ~model.is_latent, model.is_latent, model.weights.money * fixed
        )

    def _unit_of_cost(self) -> float:
        """The solvers' tolerances are absolute, so their costs are counted in a unit this large."""
        model = self.model
        by_paths = model.riders * (self.no_bus_cost - self.least_cost)
        by_choices = model.riders * np.abs(self.no_bus_cost - model.revenue)
        # AllowedArcs and opening costs count only so far that no coefficient becomes too large.
        scale = max(
            by_paths.sum(),
            1e-3 * by_choices[model.is_latent & self.is_live].sum(),
            1e-8 * self.opening.max(initial=0),
            1e-6,
        )
        return float(2.0 ** np.round(np.log2(scale / 1e5)))

    def live(self, trips: Bools) -> Ints:
        """Those of the trips that a bus might serve, in the order that routes fastest."""
        return self._by_origin[(trips & self.is_live)[self._by_origin]]

    def scorer_for(self, riding: Bools, choosing: Bools, constant: float = 0.0) -> Scorer:
        """The objective of these trips, plus a constant."""
        still, choose = (np.flatnonzero(trips & ~self.is_live) for trips in (riding, choosing))
        rest = Scorer(self.network, self.arcs, still, choose, constant)
        constant = rest.total(self.no_buses, rest.values(self.no_bus_labels[rest.trip_numbers]))
        return Scorer(self.network, self.arcs, self.live(riding), self.live(choosing), constant)

    @property
    def no_buses(self) -> Bools:
        return np.zeros(len(self.opening), dtype=bool)

    @property
    def every_arc(self) -> Bools:
        return ~self.no_buses

    @cached_property
    def least_design(self) -> Bools:
        """The cheapest feasible design: no buses, unless arcs are locked open.

        Where hubs must be served, the design that is known to serve them stands in for it.
        """
        return self.mask_of(self._serving) if self._serving.arcs else self.completed(self.every_arc)

    @property
    def first_design(self) -> Bools:
        """What a run has before it has done anything."""
        start = self.options.start
        return self.least_design if start is None else self.mask_of(start)

    def completed(self, using: Bools) -> Bools:
        """The locked arcs, balanced at least cost. No run can answer without one: no clock."""
        design = cheapest_design(
            self.constraints, self.opening, self.locked, using, self.backend, Clock()
        )
        if design is None:
            raise InputError(
                "No balanced design has all the arcs that are locked open. Unlock one of them, or "
                "allow an arc by which their buses can return."
            )
        return design

    def mask_of(self, design: Design) -> Bools:
        buses, mask = self.model.arcs_of(design), self.no_buses
        for tail, head, frequency in zip(*buses[:3], strict=True):
            arcs = self.arcs
            mask |= (arcs.tail == tail) & (arcs.head == head) & (arcs.frequency == frequency)
        return mask

    def design_of(self, mask: Bools) -> Design:
        ids, buses = self.model.hub_ids, self.arcs.of(mask)
        arcs = Design.of(zip(ids[buses.tail], ids[buses.head], buses.frequency, strict=True))
        return with_zones(self.model, self.options, arcs)


def with_zones(model: Model, options: Options, design: Design) -> Design:
    """The design on the run's hubs, with the zones that these methods keep open, if zones count."""
    has_zones = model.settings.feeders.has_zones
    zones = open_zones(model.scenario, options.zones) if has_zones else design.zones
    return design.model_copy(update={"zones": zones, "hubs": options.hubs})


def _unlocked(model: Model, options: Options) -> Bools:
    """The candidates, less those locked closed and the other frequencies of those locked open."""
    candidates = model.candidates
    closed = model.hub_numbers([hub for pair in options.lock_closed for hub in pair])
    opened = model.arcs_of(options.lock_open)
    only = np.full((model.hubs, model.hubs), np.nan)
    only[closed[::2], closed[1::2]] = 0
    only[opened.tail, opened.head] = opened.frequency
    wanted = only[candidates.tail, candidates.head]
    return np.isnan(wanted) | (wanted == candidates.frequency)
