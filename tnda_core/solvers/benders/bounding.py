"""Raise the master's linear bound by adding cuts."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from tnda_core.arrays import Bools, Floats
from tnda_core.solvers.benders.master import Master, Relaxation
from tnda_core.solvers.benders.separation import Cuts, Separator
from tnda_core.solvers.gaps import allowance, improves
from tnda_core.solvers.problem import Problem

IDLE_SOLVES_AT_THE_ROOT = 3
IDLE_SOLVES_IN_THE_TREE = 20


class CutSource(Protocol):
    groups: int

    def cuts_at(self, point: Floats) -> Cuts: ...


class Benders:
    """Bounds the opening cost plus a weighted sum of path costs. Cuts last while they are valid."""

    def __init__(self, problem: Problem, more: CutSource | None = None) -> None:
        """`more` adds a cost that is never negative, and its cuts."""
        self._problem, self._more = problem, more
        self._separator = Separator(problem)
        self.master = Master(problem, self._separator.groups + (more.groups if more else 0))
        self._centre = np.zeros(len(problem.opening))

    def pose(self, weights: Floats, forced: Bools, allowed: Bools, constant: float = 0.0) -> None:
        self.master.forget(self._separator.weigh(weights))
        self.master.restrict(forced, allowed)
        self.master.constant = constant + float((weights * self._problem.least_cost).sum())
        self._centre = np.maximum(self._centre, forced)
        self.cut_at(self._centre)

    def cut_at(self, point: Floats) -> bool:
        """Add the cuts of this point that tell the master something new there."""
        cuts = self._cuts_at(point)
        new = np.flatnonzero(cuts.at(point) > self.master.excess_at(point) + self.master.noise)
        self.master.add(cuts.of(new))
        return bool(len(new))

    def tightening(self, gap: float, enough: float) -> Iterator[Relaxation]:
        """Ever higher relaxations, until one is within `gap` of the best there is, or `enough`."""
        master, lower, upper = self.master, -np.inf, np.inf
        while True:
            yield (relaxed := master.relax())
            if relaxed.value >= min(enough, upper - allowance(relaxed.value, gap)):
                return
            if improves(-relaxed.value, -lower):  # Dropping cuts on a plateau could loop for ever.
                master.drop_idle_cuts(IDLE_SOLVES_AT_THE_ROOT)
                lower = relaxed.value
            # Cutting halfway to the last point cut damps the zigzag of plain cutting planes.
            for point in ((self._centre + relaxed.point) / 2, relaxed.point):
                cuts = self._cuts_at(point)
                self._centre = point
                value = self._problem.opening @ point + cuts.at(point).clip(0).sum()
                upper = min(upper, value + master.constant)
                known = master.excess_at(relaxed.point) + master.noise
                violated = np.flatnonzero(cuts.at(relaxed.point) > known)
                if len(violated):
                    master.add(cuts.of(violated))
                    break
            else:
                return

    def bound_node(self, forced: Bools, allowed: Bools, enough: float) -> Relaxation:
        """A quick bound on a part of the designs. If its point is integral, the bound is exact."""
        self.master.drop_idle_cuts(IDLE_SOLVES_IN_THE_TREE)
        self.master.restrict(forced, allowed)
        relaxed, rounds = self.master.relax(), 1
        while relaxed.value < enough and (rounds > 0 or relaxed.is_integral):
            if not self.cut_at(relaxed.point):
                break
            relaxed, rounds = self.master.relax(), rounds - 1
        return relaxed

    def _cuts_at(self, point: Floats) -> Cuts:
        cuts = self._separator.cuts_at(point)
        if self._more is None:
            return cuts
        more = self._more.cuts_at(point)
        return cuts.joined(more._replace(group=more.group + self._separator.groups))
