"""The best design for a set of trips that all ride. Every heuristic calls this."""

import hashlib
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Bools
from tnda_core.solvers.benders.bounding import Benders, Relaxation
from tnda_core.solvers.benders.branching import Tree
from tnda_core.solvers.clock import Clock, Stopped
from tnda_core.solvers.feasibility import cheapest_design, is_feasible
from tnda_core.solvers.journal import Journal
from tnda_core.solvers.milp import solve_milp
from tnda_core.solvers.problem import Problem
from tnda_core.solvers.result import allowance, gap_between, improves
from tnda_core.solvers.search.descent import Descent, Scored

# Beyond this many coefficients, the solvers need longer for the master than branching does.
LARGEST_MASTER = 4000
MASTER_NODES = 50
MANY_ARCS = 1000
SECONDS_TO_SALVAGE = 0.3
# Unless a proof is asked for, branching ends after this much work, which is some seconds' worth.
# It ends sooner where a first part of that shows that it will not reach the gap.
BRANCHING_WORK = 4e9
FIRST_PART = 0.1
# Within these many times the gap that was asked for, a little more of each may be enough.
WORTH_BRANCHING, WORTH_ROUNDING_AGAIN = 1.25, 2.0
NODES_BETWEEN_REPORTS = 25
GAP_WARNING = (
    "A fixed-demand solve stopped branching before it reached the gap that was asked for. "
    "The run records the gap that it did reach; a gap of 0 asks for a proof at any cost."
)


class Solved(NamedTuple):
    design: Bools
    value: float
    gap: float


class FixedDemand:
    """Remembers the problems it has solved, and starts each new one from the last."""

    def __init__(self, problem: Problem, journal: Journal, gap: float | None = None) -> None:
        self._problem, self._journal = problem, journal
        self._gap = (problem.options.gap or 0.0) if gap is None else gap
        self._benders = Benders(problem)
        self._solved: dict[bytes, Solved] = {}
        self._last = problem.least_design

    def solve(self, trips: Bools, fixed: Bools | None = None) -> Solved:
        """`fixed` is a feasible design to build on. If time runs out, this returns what it has."""
        problem, journal = self._problem, self._journal
        problem.clock.check()
        forced = problem.locked if fixed is None else fixed
        key = hashlib.sha256(np.packbits(np.concatenate((trips, forced))).tobytes()).digest()
        if key not in self._solved:
            attempt = _Attempt(problem, self._benders, trips, forced, self._gap)
            attempt.offer(problem.least_design if fixed is None else fixed)
            for design in self._starts():
                attempt.offer(design)
            if not attempt.is_done:
                report = None if journal.history else partial(self._report_early, trips)
                attempt.run(report, journal.fixed_demand_gap or 0.0)
            value, self._last = attempt.best
            self._solved[key] = Solved(self._last, value, gap_between(value, attempt.bound))
            if not attempt.is_done and self._gap and not problem.clock.cut_short:
                journal.warn(GAP_WARNING)
        journal.iterations += 1
        journal.fixed_demand_gap = max(journal.fixed_demand_gap or 0.0, self._solved[key].gap)
        return self._solved[key]

    def _starts(self) -> Iterable[Bools]:
        """The last design. Each round of gagr meets trips much like the round before's, though.

        A design of that round then spares most of the cuts, which counts where there are many arcs.
        """
        problem = self._problem
        looks_back = problem.options.algorithm == "gagr" and len(problem.opening) > MANY_ARCS
        earlier = [each.design for each in self._solved.values()] * looks_back
        return {design.tobytes(): design for design in (self._last, *earlier)}.values()

    def _report_early(self, trips: Bools, design: Bools) -> None:
        """A long first solve shows its designs, so that a run that is killed has one."""
        history = self._journal.history
        if not history or history[-1].design != self._problem.design_of(design):
            self._journal.step(design, trips)


class _Attempt:
    """One solve. Its steps go from cheap to dear, and end as soon as the gap is reached."""

    def __init__(
        self, problem: Problem, benders: Benders, trips: Bools, forced: Bools, gap: float
    ) -> None:
        self._problem, self._benders, self._forced, self._gap = problem, benders, forced, gap
        self._weights = problem.model.riders * trips
        self._scorer = problem.scorer_for(trips, np.zeros_like(trips))
        self.best = Scored(np.inf, forced)
        self.bound = float((self._weights * problem.least_cost).sum())

    @property
    def is_done(self) -> bool:
        return self.bound >= self._goal

    def run(self, report: Callable[[Bools], None] | None, usual_gap: float) -> None:
        """`report` hears of the best design so far, now and then, once branching drags on.

        Where earlier solves ended at a wider `usual_gap`, a finer relaxation would be wasted.
        """
        relaxed, precision = None, max(self._gap, usual_gap) / 5 if self._gap else 0.0
        try:
            self._benders.pose(self._weights, self._forced, self._problem.every_arc)
            work = [self._benders.work]
            for relaxed in self._benders.tightening(precision, self._goal):
                self.bound = max(self.bound, relaxed.value)
                work.append(self._benders.work)
            assert relaxed is not None
            self._round_off(relaxed)
            # A node costs about a round of cuts, and it takes a node to settle one arc.
            unsettled = np.count_nonzero(np.abs(relaxed.point - 0.5) < 0.5 - 1e-6)
            is_far = self._gap and not self._is_within(WORTH_BRANCHING)
            is_hopeless = is_far and unsettled * np.diff(work).max() > BRANCHING_WORK
            if not self.is_done and not is_hopeless:
                self._branch(report)
        except Stopped:
            if relaxed is not None:
                self._keep(self._rounded(relaxed, Clock(SECONDS_TO_SALVAGE)))

    def offer(self, design: Bools) -> None:
        if (design >= self._forced).all() and is_feasible(self._problem.constraints, design):
            self._keep(self._scored(design))

    def _round_off(self, relaxed: Relaxation) -> None:
        problem = self._problem
        if relaxed.is_integral:
            self.offer(relaxed.point > 0.5)
        for step in (self._round, self._round_again, self._solve_master):
            if not self.is_done:
                problem.clock.check()
                step(relaxed)

    @property
    def _goal(self) -> float:
        """The bound that would prove the best design good enough."""
        return self.best.objective - allowance(self.best.objective, self._gap)

    def _scored(self, design: Bools) -> Scored:
        return Scored(self._scorer.objective(design, self._problem.workers), design)

    def _keep(self, scored: Scored) -> None:
        if improves(scored.objective, self.best.objective):
            self.best = scored

    def _used(self, relaxed: Relaxation) -> Bools:
        return (relaxed.point > 1e-6) | self.best.design

    def _rounded(self, relaxed: Relaxation, clock: Clock, up_from: float = 0.5) -> Scored:
        """The feasible design nearest to the relaxation, whose arcs round up from `up_from`."""
        problem, using = self._problem, self._used(relaxed)
        distance = (up_from - relaxed.point) * problem.opening
        design = cheapest_design(
            problem.constraints, distance, self._forced, using, problem.backend, clock
        )
        return self.best if design is None else self._scored(design)

    def _round(self, relaxed: Relaxation) -> None:
        starts = [self.best, self._rounded(relaxed, self._problem.clock)]
        self._keep(starts[1])
        for start in sorted(starts, key=lambda start: start.objective):
            if gap_between(start.objective, self.best.objective) <= 10 * self._gap:
                self._polish(start)

    def _round_again(self, relaxed: Relaxation) -> None:
        """Rounding is partly luck, and another try costs less than branching."""
        for up_from in (0.7, 0.3):
            if not self.is_done and self._is_within(WORTH_ROUNDING_AGAIN):
                self._polish(self._rounded(relaxed, self._problem.clock, up_from))

    def _is_within(self, times_the_gap: float) -> bool:
        return gap_between(self.best.objective, self.bound) <= times_the_gap * self._gap

    def _polish(self, start: Scored) -> None:
        self._keep(start)
        if not self.is_done:
            descent = Descent(self._problem, self._scorer, ~self._forced, self._problem.workers)
            self._keep(descent.descend(start, goal=self.bound + allowance(self.bound, self._gap)))

    def _solve_master(self, relaxed: Relaxation) -> None:
        """The integer master, over the arcs that the relaxation or the best design uses.

        Those that both use in full stay open.
        """
        problem = self._problem
        if self._benders.master.cuts.slopes[:, self._used(relaxed)].nnz > LARGEST_MASTER:
            return
        self._benders.cut_at(self.best.design.astype(float))
        agreed = self._forced | (self.best.design & (relaxed.point > 1 - 1e-6))
        program = self._benders.master.integer_program(
            agreed, self._used(relaxed), self.best.design
        )
        outcome = solve_milp(
            program.problem,
            problem.backend,
            allowance=allowance(self.best.objective, self._gap / 5) / problem.unit,
            clock=problem.clock,
            warm=True,
            nodes=MASTER_NODES,
        )
        if outcome.found and is_feasible(problem.constraints, program.design()):
            self._polish(self._scored(program.design()))

    def _branch(self, report: Callable[[Bools], None] | None) -> None:
        problem = self._problem
        tree = Tree(problem, self._benders, self._forced, problem.every_arc)
        nodes, work_before, gap_before = 0, tree.work, self._goal - self.bound

        def is_worthwhile() -> bool:
            spent = (tree.work - work_before) / BRANCHING_WORK
            closed = 1 - (self._goal - self.bound) / gap_before
            return not self._gap or spent < max(FIRST_PART, closed)

        while tree.can_raise(self._goal) and is_worthwhile():
            problem.clock.check()
            found, nodes = tree.explore(self._goal), nodes + 1
            self.bound = max(self.bound, tree.bound)
            if report and nodes % NODES_BETWEEN_REPORTS == 0:
                report(self.best.design)
            for relaxed in found:
                if relaxed.is_integral:
                    self.offer(relaxed.point > 0.5)
            if found and nodes >= 4 and math.isqrt(nodes) ** 2 == nodes:  # Ever more rarely.
                least = min(found, key=lambda relaxed: relaxed.value)
                self._polish(self._rounded(least, problem.clock))
