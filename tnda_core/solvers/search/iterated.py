"""Iterated local search on the true objective.

The local optima found so far wait in a pool. Each round takes the most promising one, perturbs it
in several places and descends from each. A design that has had its turn gets a revisit penalty, so
the search moves on to its neighbours and can cross a ridge.

One pool keeps the best design. Whenever it is stuck, a restart builds a network from nothing
without some of the best design's arcs, searches on from there, and brings back the parts that pay.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from tnda_core.arrays import Bools, Ints
from tnda_core.model import min_plus
from tnda_core.model.hub_network import Scorer
from tnda_core.model.labels import COST, TOLERANCE
from tnda_core.solvers.feasibility import is_feasible, serves_all
from tnda_core.solvers.journal import Iterate, Journal
from tnda_core.solvers.paper.fixed_demand import FixedDemand
from tnda_core.solvers.problem import Problem
from tnda_core.solvers.result import improves
from tnda_core.solvers.search.descent import Descent, Scored
from tnda_core.solvers.search.moves import NONE, Moves

HUBS_IN_A_DISTRICT = (8, 14)
MOST_MOVES_IN_A_KICK = 2
MOVES_EQUALLY_LIKELY = 10


def perturb(problem: Problem, start: Scored, moves: Moves, random: np.random.Generator) -> Scored:
    """Kick a design out of its local optimum, and descend in the district around the kick.

    Only a part of the trips can use a district's arcs, so designs that differ only there are scored
    and priced several times faster.
    """
    if problem.clock.expired() or not len(moves.estimate):
        return start
    kick, movable = _kick_and_district(problem, moves, random)
    if not serves_all(problem.constraints, start.design ^ kick):
        return start
    descent = Descent(problem, _scorer_of(problem, start.design, movable), movable)
    # Held at first, or the descent would simply undo the kick.
    kicked = descent.descend(descent.scored(start.design ^ kick), held=kick)
    for better in descent.passes(kicked):
        if np.array_equal(better.design, start.design):
            return start
        kicked = better
    return kicked


def _kick_and_district(
    problem: Problem, moves: Moves, random: np.random.Generator
) -> tuple[Bools, Bools]:
    """A few moves that touch each other, and the arcs among the hubs of moves that might follow."""
    arcs, hubs = problem.arcs, problem.network.hubs
    move, place = np.nonzero(moves.flips != NONE)
    visits = np.zeros((len(moves.estimate), hubs), dtype=bool)
    for end in (arcs.tail, arcs.head):
        visits[move, end[moves.flips[move, place]]] = True

    kick, district = problem.no_buses, np.zeros(hubs, dtype=bool)
    near = np.ones(len(visits), dtype=bool)
    for _ in range(random.integers(1, MOST_MOVES_IN_A_KICK, endpoint=True)):
        if len(choices := np.flatnonzero(near & ~moves.clashing(problem.pair, kick))):
            chosen = _draw(choices, random)
            kick |= moves.mask(chosen, len(kick))
            district |= visits[chosen]
            near[:] = visits[:, district].any(axis=1)
    size = random.integers(*HUBS_IN_A_DISTRICT, endpoint=True)
    while district.sum() < size:
        widening = visits[:, district].any(axis=1) & visits[:, ~district].any(axis=1)
        if not widening.any():
            break
        district |= visits[_draw(np.flatnonzero(widening), random)]
    return kick, district[arcs.tail] & district[arcs.head] & ~problem.locked


def _draw(ranked: Ints, random: np.random.Generator) -> int:
    """On a logarithmic scale of rank: most often a move that looks nearly harmless."""
    growth = (1 + len(ranked) / MOVES_EQUALLY_LIKELY) ** random.random()
    return int(ranked[min(int(MOVES_EQUALLY_LIKELY * (growth - 1)), len(ranked) - 1)])


def _scorer_of(problem: Problem, design: Bools, movable: Bools) -> Scorer:
    """The true objective of designs that differ from this one in the movable arcs alone."""
    scorer, graph, arcs = problem.scorer, problem.graph, problem.arcs.of(movable)
    labels = scorer.labels(design & ~movable)
    tails, row = np.unique(arcs.tail, return_inverse=True)
    heads, column = np.unique(arcs.head, return_inverse=True)
    ride = np.full((len(tails), len(heads)), np.inf)
    np.minimum.at(ride, (row, column), arcs.label[:, COST])
    arrive = min_plus.product(graph.best_first[:, tails], ride)
    onward = np.ascontiguousarray(graph.best_last[:, heads])
    least = min_plus.paired(arrive, scorer.trips.origin, onward, scorer.trips.destination)
    return scorer.narrowed(least <= labels[:, COST] + 2 * TOLERANCE, labels)


# Fixed, so that the outcome does not depend on the number of threads.
KICKS_A_ROUND = 8
# What a turn adds to a design's objective in the pool, in typical opening costs.
REVISIT_PENALTY = 0.05


@dataclass
class _Candidate:
    scored: Scored
    priority: float


class Pool:
    """Local optima that wait for their turn to be perturbed."""

    def __init__(
        self, problem: Problem, whole: Descent, start: Scored, random: np.random.Generator
    ) -> None:
        self._problem, self._whole, self._random = problem, whole, random
        typical = float(np.median(problem.opening)) if len(start.design) else 0.0
        self._revisit_penalty = REVISIT_PENALTY * typical
        self._pool: dict[bytes, _Candidate] = {}
        self.best = start
        self._admit(start)

    def round(self) -> bool:
        """Whether it found a better design."""
        turn = min(self._pool.values(), key=lambda candidate: candidate.priority)
        turn.priority += self._revisit_penalty
        parent = merged = turn.scored
        for child in self._children(turn):
            if self._admit(child):
                merged = self._merge(merged, parent.design, child.design)
        return self.learn_from(merged)

    def learn_from(self, other: Scored) -> bool:
        """Whether the other design, or parts of it, made the best one better."""
        self._admit(other)
        best, self.best = self.best, self._merge(self.best, self.best.design, other.design)
        self._admit(self.best)
        return self.best is not best

    def _children(self, turn: _Candidate) -> list[Scored]:
        problem, parent = self._problem, turn.scored
        settled = self._whole.descend(parent)
        if settled is not parent:  # It was a local optimum only within its district.
            turn.priority = np.inf
            return [settled]
        kick = partial(perturb, problem, parent, self._whole.moves(parent.design))
        return problem.workers.map(kick, self._random.spawn(KICKS_A_ROUND))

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
        if not is_feasible(self._problem.constraints, design):
            return known
        tried = self._whole.scored(design)
        return tried if improves(tried.objective, known.objective) else known

    def _parts(self, change: Bools) -> Iterator[Bools]:
        """Changes that share no hub keep the balance each by itself."""
        arcs, hubs = self._problem.arcs, self._problem.network.hubs
        ends = arcs.tail[change], arcs.head[change]
        links = sparse.coo_array((np.ones(change.sum()), ends), shape=(hubs, hubs))
        part = sparse.csgraph.connected_components(links, directed=False)[1][arcs.tail]
        return (change & (part == number) for number in np.unique(part[change]))


START_GAP = 0.01
FIRST_PATIENCE = 20
IDLE_ROUNDS = 2
SHARE_OF_ARCS_AVOIDED = (0.2, 0.6)
# The search has stalled after this many restarts without a better design; more with many hubs.
LEAST_IDLE_RESTARTS = 3
HUB_PAIRS_AN_IDLE_RESTART = 150


def search(problem: Problem, journal: Journal, until: float = np.inf) -> Iterate:
    """Improve until the search stalls, or until the clock shows `until` seconds."""
    start = problem.first_design
    journal.step(start)
    if problem.options.start is None:
        start = FixedDemand(problem, journal, START_GAP).solve(~problem.model.is_latent).design
        journal.step(start)
    _ArcSearch(problem, journal, until).run(start)
    return journal.best


class _ArcSearch:
    def __init__(self, problem: Problem, journal: Journal, until: float) -> None:
        self._problem, self._journal, self._until = problem, journal, until
        self._whole = Descent(problem, problem.scorer, ~problem.locked, problem.workers)
        self._random = np.random.default_rng(problem.options.seed)

    def run(self, start: Bools) -> None:
        hubs = self._problem.network.hubs
        patience = max(LEAST_IDLE_RESTARTS, hubs**2 // HUB_PAIRS_AN_IDLE_RESTART)
        pool, idle = self._pool_from(self._whole.scored(start)), 0
        while idle < patience and self._has_time():
            best = pool.best
            pool.learn_from(self._restart(best))
            self._report(pool.best)
            self._go_on(pool)
            idle = idle + 1 if pool.best is best else 0

    def _restart(self, best: Scored) -> Scored:
        share = self._random.uniform(*SHARE_OF_ARCS_AVOIDED)
        avoided = best.design & (self._random.random(len(best.design)) < share)
        nothing = self._whole.scored(self._problem.least_design)
        return self._pool_from(self._whole.descend(nothing, held=avoided)).best

    def _pool_from(self, start: Scored) -> Pool:
        for better in self._whole.passes(start, patience=FIRST_PATIENCE):
            self._report(start := better)
        pool = Pool(self._problem, self._whole, start, self._random)
        self._go_on(pool)
        return pool

    def _go_on(self, pool: Pool) -> None:
        """Until the pool is stuck."""
        idle = 0
        while idle < IDLE_ROUNDS and self._has_time():
            self._journal.iterations += 1
            idle = 0 if pool.round() else idle + 1
            self._report(pool.best)

    def _report(self, found: Scored) -> None:
        if improves(found.objective, self._journal.best.response.objective):
            self._journal.step(found.design)

    def _has_time(self) -> bool:
        return self._problem.clock.elapsed < self._until and not self._problem.clock.expired()
