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
    def __init__(self, problem: Problem, scorer: Scorer, movable: Bools) -> None:
        """Only the `movable` arcs get a price."""
        self._problem, self._scorer, self._movable = problem, scorer, movable
        self._network = network = problem.model.network
        arcs = problem.arcs.of(movable)
        self._openings = Openings(
            start=np.searchsorted(arcs.tail, np.arange(network.hubs + 1)),
            head=arcs.head,
            cost=arcs.label[:, COST].copy(),
            label=arcs.label,
            best_board=problem.ports.best_board,
            max_legs=np.inf
            if network.graph.max_legs == NO_LIMIT
            else float(network.graph.max_legs),
        )
        chooses = np.arange(len(scorer.rows)) >= scorer.first_chooser
        *most, needs_transit = problem.model.rough_thresholds.of(scorer.rows)
        minutes, transfers, feeder_km = (np.where(chooses, part, np.inf) for part in most)
        thresholds = Thresholds(minutes, transfers, feeder_km, needs_transit)
        self._riders = Riders(
            scorer.riders, np.where(chooses, problem.model.revenue, 0.0), thresholds
        )

    def prices(self, design: Bools, workers: Workers) -> Prices:
        scorer = self._scorer
        closure = scorer.closure(design)
        routes = self._network.route(closure, scorer.trips, workers)
        rows = np.arange(len(scorer.rows))
        parts = np.array_split(rows, len(rows) // TRIPS_A_TASK + 1)
        changes = workers.map(lambda part: self._add(closure, part, routes.label[part])[1], parts)
        flip = scorer.opening.copy()
        flip[self._movable] += np.sum(changes, axis=0)
        opened, rides = np.flatnonzero(design & self._movable), self._rides(routes)
        closings = workers.map(
            lambda arc: self._close(design, arc, closure, routes, rides), opened.tolist()
        )
        relief = np.zeros((len(opened), len(design)))
        for row, (loss, change) in enumerate(closings):
            flip[opened[row]] = loss - scorer.opening[opened[row]]
            relief[row, self._movable] = change
        return Prices(flip, relief, np.cumsum(design & self._movable) - 1)

    def _close(
        self, design: Bools, arc: int, closure: Closure, routes: Routes, rides: Ints
    ) -> tuple[float, Floats]:
        """Route again only the riders of the arc."""
        if self._problem.clock.expired():
            return 0.0, np.zeros(len(self._openings.head))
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
