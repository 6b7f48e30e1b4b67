"""Iterated local search on the true objective.

The local optima found so far wait in a pool. Each round takes the most promising one, kicks it in
several places and descends from each. A design that has had its turn looks a little worse
afterwards, so the search moves on to its neighbours and can cross a ridge.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from tnda_core.arrays import Bools
from tnda_core.solvers.feasibility import is_feasible
from tnda_core.solvers.fixed_demand import FixedDemand
from tnda_core.solvers.gaps import improves
from tnda_core.solvers.journal import Answer, Journal
from tnda_core.solvers.local.descent import Descent, Scored
from tnda_core.solvers.local.districts import rework
from tnda_core.solvers.problem import Problem

# Fixed, so that the outcome does not depend on the number of threads.
KICKS_A_ROUND = 8
START_GAP = 0.01
# The search has stalled after this many rounds without a better design; more with many hubs.
LEAST_IDLE_ROUNDS = 12
HUB_PAIRS_AN_IDLE_ROUND = 25
FIRST_PATIENCE = 20
# What a turn adds to a design's objective in the pool, in typical opening costs.
FATIGUE = 0.05


@dataclass
class _Candidate:
    scored: Scored
    priority: float


def search(problem: Problem, journal: Journal, until: float = np.inf) -> Answer:
    """Improve until the search stalls, or until the clock shows `until` seconds."""
    clock, hubs = problem.clock, problem.model.network.hubs
    start = problem.first_design
    journal.step(start)
    if problem.options.start is None:
        start = FixedDemand(problem, journal, START_GAP).solve(~problem.model.is_latent).design
        journal.step(start)
    walk, idle = _Walk(problem, journal, start), 0
    patience = max(LEAST_IDLE_ROUNDS, hubs**2 // HUB_PAIRS_AN_IDLE_ROUND)
    while idle < patience and clock.elapsed < until and not clock.expired():
        idle = 0 if walk.round() else idle + 1
    return journal.best


class _Walk:
    def __init__(self, problem: Problem, journal: Journal, start: Bools) -> None:
        self._problem, self._journal = problem, journal
        self._whole = Descent(problem, problem.scorer, ~problem.locked, problem.workers)
        self._fatigue = FATIGUE * float(np.median(problem.opening)) if len(start) else 0.0
        self._pool: dict[bytes, _Candidate] = {}
        self._best = self._whole.scored(start)
        for better in self._whole.passes(self._best, patience=FIRST_PATIENCE):
            self._best = better
            journal.step(better.design)
        self._admit(self._best)

    def round(self) -> bool:
        """Whether it found a better design."""
        self._journal.iterations += 1
        turn = min(self._pool.values(), key=lambda candidate: candidate.priority)
        turn.priority += self._fatigue
        parent = merged = turn.scored
        for child in self._children(turn):
            if self._admit(child):
                merged = self._merge(merged, parent.design, child.design)
        self._admit(merged)
        best, self._best = self._best, self._merge(self._best, self._best.design, merged.design)
        if self._best is best:
            return False
        self._admit(self._best)
        self._journal.step(self._best.design)
        return True

    def _children(self, turn: _Candidate) -> list[Scored]:
        problem, parent = self._problem, turn.scored
        settled = self._whole.descend(parent)
        if settled is not parent:  # It was a local optimum only within its district.
            turn.priority = np.inf
            return [settled]
        seed = np.random.default_rng([problem.options.seed, self._journal.iterations])
        kick = partial(rework, problem, parent, self._whole.moves(parent.design))
        return problem.workers.map(kick, seed.spawn(KICKS_A_ROUND))

    def _admit(self, scored: Scored) -> bool:
        new = _Candidate(scored, scored.objective)
        return self._pool.setdefault(scored.design.tobytes(), new) is new

    def _merge(self, base: Scored, before: Bools, after: Bools) -> Scored:
        """Take over the whole of a change, or those separate parts of it that pay."""
        in_parts = base
        for part in self._parts(before ^ after):
            in_parts = self._better(in_parts, np.where(part, after, in_parts.design))
        return self._better(in_parts, np.where(before ^ after, after, base.design))

    def _better(self, known: Scored, design: Bools) -> Scored:
        if not is_feasible(self._problem.rows, design):
            return known
        tried = self._whole.scored(design)
        return tried if improves(tried.objective, known.objective) else known

    def _parts(self, change: Bools) -> Iterator[Bools]:
        """Changes that share no hub keep the balance each by itself."""
        arcs, hubs = self._problem.arcs, self._problem.model.network.hubs
        ends = arcs.tail[change], arcs.head[change]
        links = sparse.coo_array((np.ones(change.sum()), ends), shape=(hubs, hubs))
        part = sparse.csgraph.connected_components(links, directed=False)[1][arcs.tail]
        return (change & (part == number) for number in np.unique(part[change]))
