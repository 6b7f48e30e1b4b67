"""The constraints on a design, for the linear programs and for PuLP."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pulp
from scipy import sparse

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.model.model import BusArcs
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.milp import solve_milp
from tnda_core.solvers.options import Backend

MOST_NODES = 200


class Constraints(NamedTuple):
    balance: sparse.csr_array
    """A row a hub, to equal zero: buses leaving less buses arriving."""
    one_frequency: sparse.csr_array
    """A row for each pair that has several frequencies, to be at most one."""
    served: sparse.csr_array
    """A row for each hub that must have a bus, to be at least one."""


def pair_numbers(arcs: BusArcs) -> Ints:
    """The same number for arcs that differ only in frequency."""
    changes = (np.diff(arcs.tail, prepend=-1) != 0) | (np.diff(arcs.head, prepend=-1) != 0)
    return np.cumsum(changes) - 1


def design_constraints(arcs: BusArcs, hubs: int, served: Sequence[int] = ()) -> Constraints:
    """Of designs that balance every hub, and that run a bus from each of the `served` ones."""
    count, pair = len(arcs.tail), pair_numbers(arcs)
    column = np.arange(count)
    leaving = sparse.csr_array((arcs.frequency, (arcs.tail, column)), shape=(hubs, count))
    arriving = sparse.csr_array((arcs.frequency, (arcs.head, column)), shape=(hubs, count))
    by_pair = sparse.csr_array((np.ones(count), (pair, column)), shape=(count, count))
    from_served = sparse.csr_array(np.equal.outer(served, arcs.tail).astype(float))
    return Constraints(leaving - arriving, by_pair[np.diff(by_pair.indptr) > 1], from_served)


def weighted_sum(variables: Iterable[pulp.LpVariable], weights: Floats) -> pulp.LpAffineExpression:
    return pulp.LpAffineExpression(zip(variables, weights.tolist(), strict=True))


class DesignProgram:
    """A PuLP problem with a binary variable for each `free` arc. `forced` arcs are open."""

    def __init__(self, constraints: Constraints, forced: Bools, free: Bools) -> None:
        self.problem = pulp.LpProblem("design", pulp.LpMinimize)
        self.forced = forced
        self.columns = np.flatnonzero(free | forced)
        self.opens = np.empty(len(forced), dtype=object)
        for arc in self.columns:
            self.opens[arc] = self.problem.add_variable(f"z{arc}", int(forced[arc]), 1, "Integer")
        for terms in self.row_sums(constraints.balance):
            if terms:
                self.problem += terms == 0
        for terms in self.row_sums(constraints.one_frequency):
            if len(terms) > 1:
                self.problem += terms <= 1
        for terms in self.row_sums(constraints.served):
            self.problem += terms >= 1

    def total(self, weights: Floats) -> pulp.LpAffineExpression:
        return weighted_sum(self.opens[self.columns], weights[self.columns])

    def row_sums(self, matrix: sparse.csr_array) -> Iterable[pulp.LpAffineExpression]:
        kept, variables = matrix[:, self.columns], self.opens[self.columns]
        for first, last in pairwise(kept.indptr):
            yield weighted_sum(variables[kept.indices[first:last]], kept.data[first:last])

    def start_at(self, design: Bools) -> None:
        for arc in self.columns:
            self.opens[arc].varValue = int(design[arc])

    def design(self) -> Bools:
        design = np.zeros(len(self.forced), dtype=bool)
        design[self.columns] = [variable.varValue > 0.5 for variable in self.opens[self.columns]]
        return design


def cheapest_design(
    constraints: Constraints,
    costs: Floats,
    forced: Bools,
    free: Bools,
    backend: Backend,
    clock: Clock,
) -> Bools | None:
    """The feasible design of least cost that has the forced arcs, if one is found."""
    if is_feasible(constraints, forced) and (costs[free & ~forced] >= 0).all():
        return forced
    program = DesignProgram(constraints, forced, free)
    program.problem.setObjective(program.total(costs))
    # With one frequency this is a flow problem. With several, a proof can take very long.
    outcome = solve_milp(program.problem, backend, clock=clock, nodes=MOST_NODES)
    if not outcome.found and not outcome.proven and not clock.expired():
        outcome = solve_milp(program.problem, backend, clock=clock, allowance=np.abs(costs).sum())
    return (
        program.design() if outcome.found and is_feasible(constraints, program.design()) else None
    )


def is_feasible(constraints: Constraints, design: Bools) -> bool:
    opened = design.astype(float)
    balanced = np.abs(constraints.balance @ opened).max(initial=0) <= 1e-9
    one_each = (constraints.one_frequency @ opened <= 1).all()
    return bool(balanced and one_each and serves_all(constraints, design))


def serves_all(constraints: Constraints, design: Bools) -> bool:
    """Whether each hub that must have a bus has one."""
    return not constraints.served.shape[0] or bool((constraints.served @ design).all())
