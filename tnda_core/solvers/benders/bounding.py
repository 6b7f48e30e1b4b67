"""Raise the master's linear bound by adding cuts."""

import numpy as np

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.solvers.benders.groups import group_trips
from tnda_core.solvers.benders.master import Master, Relaxation
from tnda_core.solvers.benders.separation import Separator
from tnda_core.solvers.gaps import allowance, improves
from tnda_core.solvers.problem import Problem

GROUPS_OF_A_KIND = 150
IDLE_SOLVES_AT_THE_ROOT = 3
IDLE_SOLVES_IN_THE_TREE = 20


class Benders:
    """Bounds the opening cost plus a weighted sum of path costs. Cuts last while they are valid."""

    def __init__(self, problem: Problem, kinds: list[Ints]) -> None:
        """Trips of different `kinds` never share a cut, so that one kind's outlast the other's."""
        self._problem = problem
        most = min(GROUPS_OF_A_KIND, max(20, len(problem.opening) // 2))
        groups = [group for trips in kinds for group in group_trips(problem, trips, most)]
        self._separator = Separator(problem, groups)
        self.master = Master(problem, len(groups))
        self._centre = np.zeros(len(problem.opening))

    def pose(self, weights: Floats, forced: Bools) -> None:
        self.master.forget(self._separator.weigh(weights))
        self.master.restrict(forced, np.ones_like(forced))
        self.master.constant = float((weights * self._problem.least_cost).sum())
        self._centre = np.maximum(self._centre, forced)
        self.cut_at(self._centre)

    def cut_at(self, point: Floats) -> bool:
        """Add the cuts of this point that tell the master something new there."""
        cuts = self._separator.cuts_at(point)
        new = np.flatnonzero(cuts.at(point) > self.master.excess_at(point) + self.master.noise)
        self.master.add(cuts.of(new))
        return bool(len(new))

    def tighten(self, gap: float, enough: float = np.inf) -> Relaxation:
        """Solve the linear relaxation to within `gap`, or until its value is `enough`."""
        master, lower, upper = self.master, -np.inf, np.inf
        while True:
            relaxed = master.relax()
            if relaxed.value >= min(enough, upper - allowance(relaxed.value, gap)):
                return relaxed
            if improves(-relaxed.value, -lower):  # Dropping cuts on a plateau could loop for ever.
                master.drop_idle_cuts(IDLE_SOLVES_AT_THE_ROOT)
                lower = relaxed.value
            # Cutting halfway to the last point cut damps the zigzag of plain cutting planes.
            for point in ((self._centre + relaxed.point) / 2, relaxed.point):
                cuts = self._separator.cuts_at(point)
                self._centre = point
                value = self._problem.opening @ point + cuts.at(point).clip(0).sum()
                upper = min(upper, value + master.constant)
                known = master.excess_at(relaxed.point) + master.noise
                violated = np.flatnonzero(cuts.at(relaxed.point) > known)
                if len(violated):
                    master.add(cuts.of(violated))
                    break
            else:
                return relaxed

    def bound_node(self, forced: Bools, allowed: Bools, enough: float) -> Relaxation:
        """A quick bound on a part of the designs. If its point is integral, the bound is exact."""
        import os
        self.master.drop_idle_cuts(int(os.environ.get("IDLE", IDLE_SOLVES_IN_THE_TREE)))
        self.master.restrict(forced, allowed)
        relaxed, rounds = self.master.relax(), int(os.environ.get("RN", 1))
        while relaxed.value < enough and (rounds > 0 or relaxed.is_integral):
            if not self.cut_at(relaxed.point):
                break
            relaxed, rounds = self.master.relax(), rounds - 1
        return relaxed
