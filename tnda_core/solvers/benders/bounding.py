"""The master problem, and the rounds of cuts that raise its linear bound."""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple, Protocol

import highspy
import numpy as np
import pulp
from scipy import sparse

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.errors import TndaError
from tnda_core.solvers.benders.separation import Cuts, Separator
from tnda_core.solvers.feasibility import DesignProgram
from tnda_core.solvers.problem import Problem
from tnda_core.solvers.result import allowance, improves

IDLE_SOLVES_AT_THE_ROOT = 3
ROUNDS_A_NODE = 3
# These three are in the units of `Master.work`: what finding cuts takes, and a tenth of a second.
WORK_A_TRIP, WORK_A_ROUND = 2000, 1_000_000
WORK_A_SPELL = 50_000_000


class Relaxation(NamedTuple):
    value: float
    point: Floats
    reduced_costs: Floats

    @property
    def is_integral(self) -> bool:
        return bool(np.abs(self.point - self.point.round()).max(initial=0) < 1e-7)


class Snapshot(NamedTuple):
    """A solved master with only its binding cuts. A node that starts from it takes few pivots."""

    cuts: Cuts
    basis: highspy.HighsBasis


class Master:
    """The master problem: a warm linear program in HiGHS, and its integer form in PuLP.

    minimise    opening . z + sum of excess[group]
    subject to  z is a feasible design, and every cut holds
    """

    def __init__(self, problem: Problem, groups: int) -> None:
        self._problem, self.groups = problem, groups
        self._arcs = arcs = len(problem.opening)
        self.cuts = Cuts.none(arcs)
        self.constant = 0.0
        self.work = 0.0
        """Simplex iterations × coefficients so far, which the time taken follows."""
        self._idle = np.zeros(0, np.int64)
        self._unit = problem.unit
        self.noise = 1e-6 * self._unit
        self._highs = highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("presolve", "off")
        # Devex pricing, since exact weights would be computed again after every round of cuts.
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        columns = np.arange(arcs + groups, dtype=np.int32)
        upper = np.r_[np.ones(arcs), np.full(groups, np.inf)]
        highs.addVars(len(columns), np.zeros(len(columns)), upper)
        costs = np.r_[problem.opening / self._unit, np.ones(groups)]
        highs.changeColsCost(len(columns), columns, costs)
        self._add_rows(problem.constraints.balance, 0.0, 0.0)
        self._add_rows(problem.constraints.one_frequency, 0.0, 1.0)
        self._add_rows(problem.constraints.served, 1.0, np.inf)
        self._design_constraints = highs.getNumRow()

    def restrict(self, forced: Bools, allowed: Bools) -> None:
        columns = np.arange(self._arcs, dtype=np.int32)
        self._highs.changeColsBounds(
            self._arcs, columns, forced.astype(float), allowed.astype(float)
        )

    def add(self, cuts: Cuts) -> None:
        count = len(cuts.group)
        own = sparse.csr_array(
            (np.ones(count), cuts.group, np.arange(count + 1)), shape=(count, self.groups)
        )
        rows = sparse.hstack((cuts.slopes / self._unit, own), format="csr")
        self._add_rows(rows, cuts.level / self._unit, np.inf)
        self.cuts = self.cuts.joined(cuts)
        self._idle = np.r_[self._idle, np.zeros(count, np.int64)]

    def forget(self, groups: Ints) -> None:
        self._drop(np.isin(self.cuts.group, groups))

    def drop_idle_cuts(self, solves: int) -> None:
        """Drop the cuts that have not been binding in this many solves."""
        self._drop(self._idle >= solves)

    def excess_at(self, point: Floats) -> Floats:
        """The least excess of each group that the cuts allow."""
        excess = np.zeros(self.groups)
        np.maximum.at(excess, self.cuts.group, self.cuts.at(point))
        return excess

    def snapshot(self) -> Snapshot:
        """Of the last solve. It drops the cuts that had room to spare there."""
        reached = np.array(self._highs.getSolution().row_value)[self._design_constraints :]
        self._drop(reached > self.cuts.level / self._unit + 1e-5)
        return Snapshot(self.cuts, self._highs.getBasis())

    def restore(self, snapshot: Snapshot) -> None:
        self.drop_idle_cuts(0)
        self.add(snapshot.cuts)
        if snapshot.basis.valid:
            self._highs.setBasis(snapshot.basis)

    def relax(self) -> Relaxation:
        highs, verdicts = self._highs, highspy.HighsModelStatus
        verdict = self._run()
        if verdict not in (verdicts.kOptimal, verdicts.kInfeasible):
            highs.clearSolver()  # The old basis may have become numerically unsound.
            verdict = self._run()
        if verdict == verdicts.kInfeasible:
            return Relaxation(np.inf, np.zeros(self._arcs), np.zeros(self._arcs))
        if verdict != verdicts.kOptimal:
            said = highs.modelStatusToString(verdict)
            raise TndaError(f"HiGHS could not solve a linear program: {said}.")
        solved = highs.getSolution()
        values, duals = np.array(solved.col_value), np.array(solved.row_dual)
        self._idle = np.where(duals[self._design_constraints :] == 0, self._idle + 1, 0)
        return Relaxation(
            highs.getObjectiveValue() * self._unit + self.constant,
            values[: self._arcs].clip(0, 1),
            np.array(solved.col_dual)[: self._arcs] * self._unit,
        )

    def integer_program(self, forced: Bools, free: Bools, start: Bools) -> DesignProgram:
        """In the problem's unit of cost. Arcs that are neither forced nor free are closed."""
        program = DesignProgram(self._problem.constraints, forced, free)
        program.start_at(start)
        excess = [program.problem.add_variable(f"e{group}", 0) for group in range(self.groups)]
        for variable, value in zip(
            excess, self.excess_at(start.astype(float)) / self._unit, strict=True
        ):
            variable.varValue = value
        opening = program.total(self._problem.opening / self._unit)
        program.problem.setObjective(opening + pulp.lpSum(excess))
        left = self.cuts.at(forced.astype(float)) / self._unit
        cuts = self.cuts.of(np.flatnonzero(left > 0))
        slopes = (cuts.slopes * (free & ~forced) / self._unit).tocsr()
        slopes.eliminate_zeros()
        # One open arc can at most take a cut to zero.
        slopes.data = np.minimum(slopes.data, np.repeat(left[left > 0], np.diff(slopes.indptr)))
        rows = zip(program.row_sums(slopes), cuts.group, left[left > 0], strict=True)
        for terms, group, level in rows:
            terms.addterm(excess[group], 1)
            program.problem += pulp.LpConstraint(terms, pulp.LpConstraintGE, rhs=float(level))
        return program

    def _run(self) -> highspy.HighsModelStatus:
        """In spells, to read the clock. A callback would take Python's lock at each pivot."""
        highs, size = self._highs, self.cuts.slopes.nnz
        highs.setOptionValue("simplex_iteration_limit", 100 + WORK_A_SPELL // (size + 10_000))
        while True:
            highs.run()
            self.work += highs.getInfo().simplex_iteration_count * size
            if highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit:
                return highs.getModelStatus()
            self._problem.clock.check()

    def _add_rows(self, rows: sparse.csr_array, lower: Floats | float, upper: float) -> None:
        count = rows.shape[0]
        bounds = np.full(count, lower, dtype=float), np.full(count, upper)
        self._highs.addRows(count, *bounds, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def _drop(self, unwanted: Bools) -> None:
        if unwanted.any():
            rows = (self._design_constraints + np.flatnonzero(unwanted)).astype(np.int32)
            self._highs.deleteRows(len(rows), rows)
            self.cuts, self._idle = self.cuts.of(np.flatnonzero(~unwanted)), self._idle[~unwanted]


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
        self._cut_work = self._trips = 0

    @property
    def work(self) -> float:
        """The effort so far. Unlike the time, it is the same on every machine."""
        return self.master.work + self._cut_work

    def pose(self, weights: Floats, forced: Bools, allowed: Bools, constant: float = 0.0) -> None:
        self.master.forget(self._separator.weigh(weights))
        self._trips = int(np.count_nonzero(weights[self._problem.is_live]))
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

    def bound_node(
        self, start: Snapshot, forced: Bools, allowed: Bools, enough: float
    ) -> Relaxation:
        """A quick bound on a part of the designs. If its point is integral, the bound is exact."""
        self.master.restore(start)
        self.master.restrict(forced, allowed)
        relaxed, rounds = self.master.relax(), ROUNDS_A_NODE
        while relaxed.value < enough and (rounds > 0 or relaxed.is_integral):
            if not self.cut_at(relaxed.point):
                break
            relaxed, rounds = self.master.relax(), rounds - 1
        return relaxed

    def twin(self) -> "Benders":
        """The same problem with a master of its own, for another thread."""
        twin = copy(self)
        twin.master = Master(self._problem, self.master.groups)
        twin.master.constant = self.master.constant
        return twin

    def _cuts_at(self, point: Floats) -> Cuts:
        self._cut_work += WORK_A_ROUND + WORK_A_TRIP * self._trips
        cuts = self._separator.cuts_at(point)
        if self._more is None:
            return cuts
        more = self._more.cuts_at(point)
        return cuts.joined(more._replace(group=more.group + self._separator.groups))
