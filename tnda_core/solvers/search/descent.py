"""Improve a design move by move, until the moves that look best stop paying."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Bools
from tnda_core.compiled import ALONE, Workers
from tnda_core.model.hub_network import Scorer
from tnda_core.solvers.feasibility import serves_all
from tnda_core.solvers.problem import Problem
from tnda_core.solvers.result import improves
from tnda_core.solvers.search.moves import Moves, find_moves
from tnda_core.solvers.search.pricing import Pricer, Prices

MOVES_CONSIDERED = 800
PRICES_REMEMBERED = 8
PATIENCE = 4


class Scored(NamedTuple):
    objective: float
    design: Bools


class Descent:
    """It changes only the `movable` arcs, and remembers the designs it has scored and priced."""

    def __init__(
        self, problem: Problem, scorer: Scorer, movable: Bools, workers: Workers = ALONE
    ) -> None:
        self._problem, self._scorer, self._workers = problem, scorer, workers
        self._movable = movable
        self._pricer = Pricer(problem, scorer, movable)
        self._objectives: dict[bytes, float] = {}
        self._prices: dict[bytes, Prices] = {}

    def scored(self, design: Bools) -> Scored:
        key = np.packbits(design).tobytes()
        if key not in self._objectives:
            self._objectives[key] = self._scorer.objective(design, self._workers)
        return Scored(self._objectives[key], design)

    def moves(self, design: Bools, held: Bools | None = None) -> Moves:
        key = design.tobytes()
        if key not in self._prices:
            if len(self._prices) == PRICES_REMEMBERED:
                del self._prices[next(iter(self._prices))]
            self._prices[key] = self._pricer.prices(design, self._workers)
        frozen = ~self._movable if held is None else ~self._movable | held
        arcs, hubs = self._problem.arcs, self._problem.network.hubs
        return find_moves(arcs, self._problem.pair, design, frozen, self._prices[key], hubs)

    def passes(
        self, start: Scored, held: Bools | None = None, patience: int = PATIENCE
    ) -> Iterator[Scored]:
        """Ever better designs, with the `held` arcs as they were, for as long as time allows."""
        while not self._problem.clock.expired():
            better = self._try(start, self.moves(start.design, held), patience)
            if better is start:
                return
            yield (start := better)

    def descend(self, start: Scored, held: Bools | None = None, goal: float = -np.inf) -> Scored:
        """To a local optimum, or until the `goal` is reached."""
        steps = self.passes(start, held)
        while start.objective > goal and (better := next(steps, None)):
            start = better
        return start

    def _try(self, start: Scored, moves: Moves, patience: int) -> Scored:
        """Take each move that pays, best estimate first, until `patience` have failed in a row."""
        moves = Moves._make(part[:MOVES_CONSIDERED] for part in moves)
        best, failures, estimate = start, 0, moves.estimate.copy()
        while failures < patience and np.isfinite(estimate).any():
            if self._problem.clock.expired():
                break
            move = int(estimate.argmin())
            flips = moves.mask(move, len(start.design))
            if not serves_all(self._problem.constraints, best.design ^ flips):
                estimate[move] = np.inf
                continue
            tried = self.scored(best.design ^ flips)
            if improves(tried.objective, best.objective):
                best, failures = tried, 0
                estimate[moves.clashing(self._problem.pair, flips)] = np.inf
            else:
                # Moves that share arcs with this one are probably overrated too.
                error = max(0.0, tried.objective - best.objective - estimate[move])
                estimate += np.append(flips, False)[moves.flips].sum(axis=1) * error / flips.sum()
                estimate[move], failures = np.inf, failures + 1
        return best
