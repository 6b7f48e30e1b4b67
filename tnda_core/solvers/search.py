"""Iterated local search on the true objective.

One walk keeps the best design. Whenever it is stuck, a scout builds a network from nothing without
some of the best design's arcs, walks on from there, and brings back the parts that pay.
"""

import numpy as np

from tnda_core.arrays import Bools
from tnda_core.solvers.fixed_demand import FixedDemand
from tnda_core.solvers.gaps import improves
from tnda_core.solvers.journal import Answer, Journal
from tnda_core.solvers.local.descent import Descent, Scored
from tnda_core.solvers.local.walk import Walk
from tnda_core.solvers.problem import Problem

START_GAP = 0.01
FIRST_PATIENCE = 20
IDLE_ROUNDS = 2
SHARE_OF_ARCS_AVOIDED = (0.2, 0.6)
# The search has stalled after this many scouts without a better design; more with many hubs.
LEAST_IDLE_SCOUTS = 3
HUB_PAIRS_AN_IDLE_SCOUT = 150


def search(problem: Problem, journal: Journal, until: float = np.inf) -> Answer:
    """Improve until the search stalls, or until the clock shows `until` seconds."""
    start = problem.first_design
    journal.step(start)
    if problem.options.start is None:
        start = FixedDemand(problem, journal, START_GAP).solve(~problem.model.is_latent).design
        journal.step(start)
    _Search(problem, journal, until).run(start)
    return journal.best


class _Search:
    def __init__(self, problem: Problem, journal: Journal, until: float) -> None:
        self._problem, self._journal, self._until = problem, journal, until
        self._whole = Descent(problem, problem.scorer, ~problem.locked, problem.workers)
        self._random = np.random.default_rng(problem.options.seed)

    def run(self, start: Bools) -> None:
        hubs = self._problem.model.network.hubs
        patience = max(LEAST_IDLE_SCOUTS, hubs**2 // HUB_PAIRS_AN_IDLE_SCOUT)
        walk, idle = self._walk_from(self._whole.scored(start)), 0
        while idle < patience and self._has_time():
            best = walk.best
            walk.learn_from(self._scout(best))
            self._report(walk.best)
            self._go_on(walk)
            idle = idle + 1 if walk.best is best else 0

    def _scout(self, best: Scored) -> Scored:
        share = self._random.uniform(*SHARE_OF_ARCS_AVOIDED)
        avoided = best.design & (self._random.random(len(best.design)) < share)
        nothing = self._whole.scored(self._problem.least_design)
        return self._walk_from(self._whole.descend(nothing, held=avoided)).best

    def _walk_from(self, start: Scored) -> Walk:
        for better in self._whole.passes(start, patience=FIRST_PATIENCE):
            self._report(start := better)
        walk = Walk(self._problem, self._whole, start, self._random)
        self._go_on(walk)
        return walk

    def _go_on(self, walk: Walk) -> None:
        """Until the walk is stuck."""
        idle = 0
        while idle < IDLE_ROUNDS and self._has_time():
            self._journal.iterations += 1
            idle = 0 if walk.round() else idle + 1
            self._report(walk.best)

    def _report(self, found: Scored) -> None:
        if improves(found.objective, self._journal.best.outcome.objective):
            self._journal.step(found.design)

    def _has_time(self) -> bool:
        return self._problem.clock.elapsed < self._until and not self._problem.clock.expired()
