"""Improve a design move by move, until the moves that look best stop paying."""

from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Bools
from tnda_core.model.compiled import Workers
from tnda_core.model.scorer import Scorer
from tnda_core.solvers.feasibility import pair_numbers
from tnda_core.solvers.gaps import improves
from tnda_core.solvers.local.moves import NONE, Moves, find_moves
from tnda_core.solvers.local.pricing import Pricer
from tnda_core.solvers.problem import Problem

MOVES_CONSIDERED = 800


class Scored(NamedTuple):
    objective: float
    design: Bools


class Descent:
    def __init__(self, problem: Problem, scorer: Scorer) -> None:
        self._problem, self._scorer = problem, scorer
        self._pricer = Pricer(problem, scorer)
        self._pair = pair_numbers(problem.arcs)
        self.stats = [0, 0, 0]

    def scored(self, design: Bools, workers: Workers) -> Scored:
        self.stats[0] += 1
        return Scored(self._scorer.objective(design, workers), design)

    def moves(self, design: Bools, frozen: Bools, workers: Workers) -> Moves:
        self.stats[1] += 1
        prices, problem = self._pricer.prices(design, workers), self._problem
        return find_moves(
            problem.arcs, self._pair, design, frozen, prices, problem.model.network.hubs
        )

    def descend(
        self, start: Scored, frozen: Bools, workers: Workers, patience: int, goal: float = -np.inf
    ) -> Scored:
        """Leave the `frozen` arcs as they are, and stop early at the `goal`."""
        while start.objective > goal:
            moves = self.moves(start.design, frozen, workers)
            better = self.try_moves(start, moves, workers, patience)
            if better is start:
                break
            start = better
        return start

    def try_moves(self, start: Scored, moves: Moves, workers: Workers, patience: int) -> Scored:
        """Take each move that pays, best estimate first, until `patience` have failed in a row."""
        flips, estimate = (part[:MOVES_CONSIDERED].copy() for part in moves)
        best, failures = start, 0
        while failures < patience and np.isfinite(estimate).any():
            if self._problem.clock.expired():
                break
            move = int(estimate.argmin())
            arcs = flips[move][flips[move] != NONE]
            design = best.design.copy()
            design[arcs] ^= True
            tried = self.scored(design, workers)
            if improves(tried.objective, best.objective):
                best, failures = tried, 0
                self.stats[2] += 1
                changed = np.append(np.isin(self._pair, self._pair[arcs]), False)
                estimate[changed[flips].any(axis=1)] = np.inf
            else:
                # Moves that share arcs with this one are probably overrated too.
                blame = np.zeros(len(design) + 1)
                blame[arcs] = max(0.0, tried.objective - best.objective - estimate[move]) / len(
                    arcs
                )
                estimate += blame[flips].sum(axis=1)
                estimate[move], failures = np.inf, failures + 1
        return best
