"""Raise the master's linear bound by adding cuts."""

import numpy as np

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.solvers.benders.groups import group_trips
from tnda_core.solvers.benders.master import Master, Relaxation
from tnda_core.solvers.benders.separation import Separator
from tnda_core.solvers.gaps import allowance
from tnda_core.solvers.problem import Problem
import os

GROUPS_OF_A_KIND = int(os.environ.get("G", 150))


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
        self.constant = 0.0

    def pose(self, weights: Floats, forced: Bools) -> None:
        self.master.forget(self._separator.weigh(weights))
        self.master.restrict(forced, np.ones_like(forced))
        self.constant = float((weights * self._problem.least_cost).sum())
        self._centre = np.maximum(self._centre, forced)
        self.cut_at(self._centre)

    def cut_at(self, point: Floats, excess: Floats | None = None) -> bool:
        """Add the cuts of this point that tell the master something new there."""
        cuts = self._separator.cuts_at(point)
        known = self.master.excess_at(point) if excess is None else excess
        new = np.flatnonzero(cuts.at(point) > known + self.master.noise)
        self.master.add(cuts.of(new))
        return bool(len(new))

    def tighten(self, gap: float, enough: float = np.inf) -> Relaxation:
        """Solve the linear relaxation to within `gap`, or until its value is `enough`."""
        master, upper = self.master, np.inf
        while True:
            relaxed = master.relax()
            relaxed = relaxed._replace(value=relaxed.value + self.constant)
            if relaxed.value >= min(enough, upper - allowance(relaxed.value, gap)):
                return relaxed
            master.drop_idle_cuts()
            # Cutting halfway to the last point cut damps the zigzag of plain cutting planes.
            for point in ((self._centre + relaxed.point) / 2, relaxed.point):
                cuts = self._separator.cuts_at(point)
                self._centre = point
                value = self._problem.opening @ point + cuts.at(point).clip(0).sum()
                upper = min(upper, value + self.constant)
                violated = np.flatnonzero(cuts.at(relaxed.point) > relaxed.excess + master.noise)
                if len(violated):
                    master.add(cuts.of(violated))
                    break
            else:
                return relaxed
