"""Estimates of what opening or closing each arc would do to a design's objective."""

from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.model.choice import Thresholds
from tnda_core.model.closure import NO_LIMIT, Closure
from tnda_core.model.compiled import Workers
from tnda_core.model.labels import COST, LEGS, MINUTES
from tnda_core.model.routing import DIRECT, Routes
from tnda_core.model.scorer import Scorer
from tnda_core.solvers.local.additions import Openings, Riders, price_additions
from tnda_core.solvers.problem import Problem

TRIPS_A_TASK = 8000


class Prices(NamedTuple):
    flip: Floats
    """By arc: the change from closing it if it is open, else from opening it."""
    relief: Floats
    """[row of an open arc, arc]: what opening the second adds to that, if the first closes too."""
    row: Ints
    """By arc: its row in `relief`, if it is open."""


class Pricer:
    def __init__(self, problem: Problem, scorer: Scorer) -> None:
        self._problem, self._scorer = problem, scorer
        self._network = network = problem.model.network
        arcs, ports = problem.arcs, problem.ports
        max_legs = np.inf if network.graph.max_legs == NO_LIMIT else float(network.graph.max_legs)
        self._openings = Openings(
            ports.start, arcs.head, ports.cost, arcs.label, ports.best_board, max_legs
        )
        chooses = np.arange(len(scorer.rows)) >= scorer.first_chooser
        *most, needs_transit = _thresholds(problem, scorer.rows[chooses])
        free = np.full(scorer.first_chooser, np.inf)
        minutes, transfers, feeder_km = (np.concatenate((free, part)) for part in most)
        thresholds = Thresholds(minutes, transfers, feeder_km, needs_transit)
        self._riders = Riders(scorer.riders, problem.model.revenue * chooses, thresholds)

    def prices(self, design: Bools, workers: Workers) -> Prices:
        scorer = self._scorer
        closure = scorer.closure(design)
        routes = self._network.route(closure, scorer.trips, workers)
        rows = np.arange(len(scorer.rows))
        parts = np.array_split(rows, len(rows) // TRIPS_A_TASK + 1)
        changes = workers.map(lambda part: self._add(closure, part, routes.label[part])[1], parts)
        flip = scorer.opening + np.sum(changes, axis=0)
        opened, rides = np.flatnonzero(design), self._rides(routes)
        closings = workers.map(lambda arc: self._close(design, arc, closure, routes, rides), opened)
        relief = np.zeros((len(opened), len(design)))
        for row, (loss, relief[row]) in enumerate(closings):  # noqa: B020
            flip[opened[row]] = loss - scorer.opening[opened[row]]
        return Prices(flip, relief, np.cumsum(design) - 1)

    def _close(
        self, design: Bools, arc: int, closure: Closure, routes: Routes, rides: Ints
    ) -> tuple[float, Floats]:
        """Route again only the riders of the arc."""
        self._problem.clock.check()
        smaller = design.copy()
        smaller[arc] = False
        without = self._scorer.closure(smaller)
        changed = without.arrive[:, COST] != closure.arrive[:, COST]
        changed |= without.arrive[:, MINUTES] != closure.arrive[:, MINUTES]
        rows = np.flatnonzero(np.append(changed, False)[rides])
        labels = self._network.route(without, self._scorer.trips.of(rows)).label
        value, change = self._add(closure, rows, routes.label[rows])
        value_without, change_without = self._add(without, rows, labels)
        return value_without - value, change_without - change

    def _add(self, closure: Closure, rows: Ints, labels: Floats) -> tuple[float, Floats]:
        ends = self._network.access, self._network.egress
        trips = self._scorer.trips
        return price_additions(
            *ends, closure.ready, self._openings, trips, self._riders, rows, labels
        )

    def _rides(self, routes: Routes) -> Ints:
        """Each trip's row in the closure, or -1 for the direct feeder."""
        network, first, last = self._network, routes.access, routes.egress
        rows = network.access.hub[first] * network.hubs + network.egress.hub[last]
        if network.graph.max_legs != NO_LIMIT:
            feeders = network.access.label[first, LEGS] + network.egress.label[last, LEGS]
            rows += network.hubs**2 * feeders.astype(np.int64)
        return np.where(first == DIRECT, -1, rows)


def _thresholds(problem: Problem, trips: Ints) -> Thresholds:
    """For a user's choice function, the longest plain bus trip that each trip accepts."""
    model = problem.model
    if model.thresholds is not None:
        return model.thresholds.of(trips)
    from tnda_core.model import labels as fields
    from tnda_core.model.paths import Paths
    from tnda_core.model.systems import weight_of_a_minute

    chooser, known = model.chooser(trips), model.trips.iloc[trips]
    km = known["least_feeder_km"].to_numpy()
    money = model.money_weight * model.system.feeder(km, np.zeros_like(km))[1]
    accepted, refused = np.zeros(len(trips)), 60 + 5 * known["current_minutes"].to_numpy()
    for _ in range(12):
        minutes = (accepted + refused) / 2
        cost = money + weight_of_a_minute(model.scenario.settings) * minutes
        labels = fields.stack(cost, minutes, km, fields.BUS_LEG)
        labels[:, LEGS] = 3
        adopts = chooser(Paths(labels))
        accepted, refused = np.where(adopts, minutes, accepted), np.where(adopts, refused, minutes)
    anything = np.full(len(trips), np.inf)
    return Thresholds(accepted, anything, anything, needs_transit=False)
