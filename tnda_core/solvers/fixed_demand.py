"""The best design for a set of trips that all ride. Every heuristic calls this."""

import hashlib
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Bools
from tnda_core.solvers.benders.bounding import Benders
from tnda_core.solvers.benders.master import Relaxation
from tnda_core.solvers.clock import Stopped
from tnda_core.solvers.feasibility import is_feasible
from tnda_core.solvers.gaps import allowance, gap_between, improves
from tnda_core.solvers.journal import Journal
from tnda_core.solvers.local.descent import Descent, Scored
from tnda_core.solvers.milp import solve_milp
from tnda_core.solvers.problem import Problem
import os, time

V = os.environ.get("V")


class Solution(NamedTuple):
    design: Bools
    value: float
    gap: float


class FixedDemand:
    """Remembers the problems it has solved, and starts each new one from the last."""

    def __init__(self, problem: Problem, journal: Journal) -> None:
        self._problem, self._journal = problem, journal
        latent = problem.model.is_latent
        self._benders = Benders(problem, [problem.live(~latent), problem.live(latent)])
        self._solved: dict[bytes, Solution] = {}
        self._last = problem.least_design

    def solve(self, trips: Bools, fixed: Bools | None = None) -> Solution:
        """`fixed` is a feasible design to build on. If time runs out, this returns what it has."""
        problem, journal = self._problem, self._journal
        problem.clock.check()
        forced = problem.locked if fixed is None else fixed
        key = hashlib.sha256(np.packbits(np.concatenate((trips, forced))).tobytes()).digest()
        if key not in self._solved:
            attempt = _Attempt(problem, self._benders, trips, forced)
            attempt.offer(problem.least_design if fixed is None else fixed)
            attempt.offer(self._last)
            with suppress(Stopped):
                attempt.run()
            value, self._last = attempt.best
            self._solved[key] = Solution(self._last, value, gap_between(value, attempt.bound))
        journal.iterations += 1
        journal.fixed_demand_gap = max(journal.fixed_demand_gap or 0.0, self._solved[key].gap)
        return self._solved[key]


class _Attempt:
    """One solve. Its steps go from cheap to dear, and end as soon as the gap is reached."""

    def __init__(self, problem: Problem, benders: Benders, trips: Bools, forced: Bools) -> None:
        self._problem, self._benders, self._forced = problem, benders, forced
        self._gap = problem.options.gap or 0.0
        self._weights = problem.model.riders * trips
        self._scorer = problem.scorer_for(trips, np.zeros_like(trips))
        self.best = Scored(np.inf, forced)
        self.bound = float((self._weights * problem.least_cost).sum())
        self.t = time.process_time()

    def log(self, what):
        if V:
            print(
                f"   {what} {self.best.objective:.1f} {self.bound:.1f} gap {100 * gap_between(self.best.objective, self.bound):.3f} t {time.process_time() - self.t:.3f}"
            )

    def run(self) -> None:
        self._benders.pose(self._weights, self._forced)
        relaxed = self._relax(self._gap / 5)
        self.log("lp")
        if not self._is_done and self._gap:
            self._polish()
            self.log("polish0")
        if not self._is_done and self._gap:
            self._round(relaxed)
            self.log("round")
        if not self._is_done and self._gap:
            relaxed = self._relax(self._gap / 25)
            self.log("lp2")
        if not self._is_done:
            self._branch((relaxed.point > 1e-6) | self.best.design)
            self.log("support")
            self._polish()
            self.log("polish")
        while not self._is_done:
            relaxed = self._relax(self._gap / 25)
            # An arc whose reduced cost lifts the bound past the goal need not be tried.
            hopeless = relaxed.value + relaxed.reduced_costs > self._goal
            bound, learned = self._branch(~hopeless | self.best.design)
            least_hopeless = relaxed.value + relaxed.reduced_costs[hopeless].min(initial=np.inf)
            self.bound = max(self.bound, min(bound, least_hopeless))
            self.log(f"full {(~hopeless).sum()}")
            if not learned:
                break

    def offer(self, design: Bools) -> None:
        if (design >= self._forced).all() and is_feasible(self._problem.rows, design):
            self._keep(Scored(self._scorer.objective(design, self._problem.workers), design))

    def _keep(self, scored: Scored) -> None:
        if improves(scored.objective, self.best.objective):
            self.best = scored

    @property
    def _goal(self) -> float:
        """The bound that would prove the best design good enough."""
        return self.best.objective - allowance(self.best.objective, self._gap)

    @property
    def _is_done(self) -> bool:
        return self.bound >= self._goal

    def _relax(self, gap: float) -> Relaxation:
        relaxed = self._benders.tighten(gap, enough=self._goal)
        self.bound = max(self.bound, relaxed.value)
        if relaxed.is_integral and not self._is_done:
            self.offer(relaxed.point > 0.5)
        return relaxed

    def _round(self, relaxed: Relaxation) -> None:
        problem = self._problem
        using = (relaxed.point > 1e-6) | self.best.design
        design = problem.completed(self._forced, using, (0.5 - relaxed.point) * problem.opening)
        self._polish(Scored(self._scorer.objective(design, problem.workers), design))

    def _polish(self, start: Scored | None = None) -> None:
        if not self._is_done:
            descent = Descent(self._problem, self._scorer)
            good_enough = self.bound + allowance(self.bound, self._gap)
            workers = self._problem.workers
            self._keep(descent.descend(start or self.best, self._forced, workers, 6, good_enough))

    def _branch(self, free: Bools) -> tuple[float, bool]:
        """Solve the integer master over these arcs: its bound, and whether it gave new cuts."""
        problem, benders, master = self._problem, self._benders, self._benders.master
        benders.cut_at(self.best.design.astype(float))
        program = master.integer_program(self._forced, free, self.best.design)
        slack = 0.8 * allowance(self.best.objective, self._gap) / master.unit
        outcome = solve_milp(
            program.problem, problem.backend, allowance=slack, clock=problem.clock, warm=True
        )
        if outcome.found:
            self.offer(program.design())
        problem.clock.check()
        learned = outcome.found and benders.cut_at(program.design().astype(float))
        return outcome.bound * master.unit + benders.constant, learned
