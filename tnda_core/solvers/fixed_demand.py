"""The best design for a set of trips that all ride. Every heuristic calls this."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Bools
from tnda_core.solvers.benders.bounding import Benders
from tnda_core.solvers.benders.branching import Tree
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


POLISH_PATIENCE = 6
MASTER_NODES = 100
# Unless a proof is asked for, branching ends after this many nodes x trips, whatever its gap.
BRANCHING_WORK = 5_000_000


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
        problem = self._problem
        self._benders.pose(self._weights, self._forced)
        relaxed = self._relax(self._gap / 5)
        self.log("lp")
        tree = Tree(self._benders.bound_node, self._forced, problem.opening)
        nodes = max(100, BRANCHING_WORK // max(len(self._scorer.rows), 1))
        steps: list[Callable[[], object]] = [
            lambda: self._polish(self.best),
            lambda: self._polish(self._rounded(relaxed)),
            lambda: self._branch(tree, nodes // 10),
            lambda: self._solve_master(relaxed),
            lambda: self._branch(tree, nodes),
        ]
        if not self._gap:
            steps = [lambda: self._solve_master(relaxed), lambda: self._branch(tree, sys.maxsize)]
        for n, step in enumerate(steps):
            if not self._is_done:
                step()
                self.log(f"step{n}")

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

    def _rounded(self, relaxed: Relaxation) -> Scored:
        problem = self._problem
        using = (relaxed.point > 1e-6) | self.best.design
        design = problem.completed(self._forced, using, (0.5 - relaxed.point) * problem.opening)
        return Scored(self._scorer.objective(design, problem.workers), design)

    def _polish(self, start: Scored) -> None:
        descent, workers = Descent(self._problem, self._scorer), self._problem.workers
        good_enough = self.bound + allowance(self.bound, self._gap)
        self._keep(descent.descend(start, self._forced, workers, POLISH_PATIENCE, good_enough))

    def _solve_master(self, relaxed: Relaxation) -> None:
        """The integer master, over the arcs that the relaxation or the best design uses."""
        problem, master = self._problem, self._benders.master
        self._benders.cut_at(self.best.design.astype(float))
        free = (relaxed.point > 1e-6) | self.best.design
        program = master.integer_program(self._forced, free, self.best.design)
        slack = allowance(self.best.objective, self._gap / 5) / master.unit
        limits = {"allowance": slack, "clock": problem.clock, "nodes": MASTER_NODES}
        if solve_milp(program.problem, problem.backend, warm=True, **limits).found:
            design = program.design()
            self._polish(Scored(self._scorer.objective(design, problem.workers), design))

    def _branch(self, tree: Tree, nodes: int) -> None:
        for n in range(nodes):
            if not tree.can_raise(self._goal):
                break
            self._problem.clock.check()
            design = tree.explore(self._goal)
            if design is not None:
                self.offer(design)
            self.bound = max(self.bound, tree.bound)
        self.log(f"nodes{n}")
