"""Branch on arcs to raise a bound that cuts alone cannot.

An integer solver sees only the cuts it was given, which say little about designs far from the
relaxation's. Here every node gets cuts of its own.
"""

import heapq
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Bools, Floats
from tnda_core.solvers.benders.master import Relaxation


class _Node(NamedTuple):
    bound: float
    order: int
    forced: Bools
    allowed: Bools
    branch: tuple[int, int, float] | None
    """The arc that was branched on, its new value, and how far that is from its old one."""


class Tree:
    """Best bound first. `relax(forced, allowed, enough)` is exact where its point is integral."""

    def __init__(
        self,
        relax: Callable[[Bools, Bools, float], Relaxation],
        forced: Bools,
        allowed: Bools,
        opening: Floats,
    ) -> None:
        self._relax, self._order = relax, count()
        self._open = [_Node(-np.inf, next(self._order), forced, allowed, None)]
        self._least_closed = np.inf
        # The bound's gain for a unit of change in each arc, down and up: a guess, then as seen.
        self._guess = np.maximum(opening, 1e-9)
        self._gains, self._tries = np.zeros((2, 2, len(opening)))

    @property
    def bound(self) -> float:
        return min(self._least_closed, self._open[0].bound if self._open else np.inf)

    def can_raise(self, goal: float) -> bool:
        return bool(self._open) and self._open[0].bound < goal

    def explore(self, goal: float) -> Relaxation:
        """Work on the node with the least bound. If its relaxation is integral, take its design."""
        node = self._open[0]
        relaxed = self._relax(node.forced, node.allowed, goal)
        heapq.heappop(self._open)  # Only now: the bound must hold even if the run is stopped above.
        value = max(relaxed.value, node.bound)
        if node.branch is not None:
            arc, side, distance = node.branch
            self._gains[side, arc] += (min(value, goal) - node.bound) / distance
            self._tries[side, arc] += 1
        if value >= goal or relaxed.is_integral:
            self._least_closed = min(self._least_closed, value)
            return relaxed
        forced, allowed = self._fix_by_reduced_cost(node, relaxed, goal)
        arc = self._choose(relaxed.point)
        one = np.arange(len(forced)) == arc
        for side, child in enumerate(((forced, allowed & ~one), (forced | one, allowed))):
            branch = arc, side, abs(side - relaxed.point[arc])
            heapq.heappush(self._open, _Node(value, next(self._order), *child, branch))
        return relaxed

    def _fix_by_reduced_cost(
        self, node: _Node, relaxed: Relaxation, goal: float
    ) -> tuple[Bools, Bools]:
        if_flipped = relaxed.value + np.abs(relaxed.reduced_costs)
        settled = (if_flipped >= goal) & node.allowed & ~node.forced
        self._least_closed = min(self._least_closed, if_flipped[settled].min(initial=np.inf))
        is_open = relaxed.reduced_costs < 0
        return node.forced | (settled & is_open), node.allowed & ~(settled & ~is_open)

    def _choose(self, point: Floats) -> int:
        seen = self._tries > 0
        rate = self._gains / np.maximum(self._tries, 1)
        scale = (rate / self._guess)[seen].mean() if seen.any() else 1.0
        down, up = np.where(seen, rate, scale * self._guess) + 1e-6 * self._guess
        return int(
            (down * point * up * (1 - point) * (np.minimum(point, 1 - point) > 1e-7)).argmax()
        )
