"""Choose a set of moves by an integer program, as if their effects added up.

It is what finds changes that only pay together: a cut that frees the money, or the bus, for a gain.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pulp

from tnda_core.arrays import Floats
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.feasibility import weighted_sum
from tnda_core.solvers.improve.limits import BUSES, COST, Limits
from tnda_core.solvers.improve.plan import EVERYTHING, Move, Plan
from tnda_core.solvers.milp import solve_milp
from tnda_core.solvers.options import Backend

_MOST_EXCESS = 1000
"""In the units of a row of the limits."""
_NODES, _GRAIN = 50, 100
_FEW_MOVES = 150
"""Among more CBC is the quicker, and among fewer HiGHS, which needs no process of its own."""


class Terms(NamedTuple):
    """What holds for every choice of one search.

    Attributes:
        limits: The rows to keep.
        most_routes: How many may change, besides the `changed` ones.
        changed: The routes that differ from today's already.
        trifle: The worth that each move must add, and each route, to keep a plan simple.
    """

    limits: Limits
    most_routes: int
    changed: Collection[str]
    trifle: float


def choose(
    terms: Terms,
    effects: Mapping[Move, Floats],
    plan: Plan,
    rows: Floats,
    radius: int | None,
    tried: Sequence[Plan],
    clock: Clock,
) -> Plan:
    """The plan that seems best among those that differ from `plan` in at most `radius` moves.

    An effect is a move's worth, as a share of all riders, and then its rows of the limits. The
    plan itself has the `rows`. No choice repeats all the differences of one that was `tried`.
    """
    problem, limits = pulp.LpProblem("moves", pulp.LpMinimize), terms.limits
    moves = _worth_choosing(terms, effects, plan, rows)
    takes = {move: problem.add_variable(f"x{at:05}", cat="Binary") for at, move in enumerate(moves)}
    table = np.array([effects[move] for move in moves]).reshape(len(moves), 1 + len(rows))

    summed = partial(weighted_sum, list(takes.values()))
    cost = summed(terms.trifle - table[:, 0]) + _routes(problem, terms, takes)
    inside = np.array([move in plan for move in moves], bool)
    room = limits.room - rows + table[inside, 1:].sum(axis=0)
    for row in np.flatnonzero(table[:, 1:].clip(min=0).sum(axis=0) > room):
        excess = problem.add_variable(f"excess{row}", 0)
        is_broken = problem.add_variable(f"broken{row}", cat="Binary")
        problem += summed(table[:, 1 + row] / limits.units[row]) <= (
            room[row] / limits.units[row] + excess
        )
        problem += excess <= _MOST_EXCESS * is_broken
        cost += limits.weights[row] * (is_broken + excess)
    differs = {move: 1 - x if move in plan else x for move, x in takes.items()}
    if radius is not None:
        problem += pulp.lpSum(differs.values()) <= radius
    for other in tried:
        if (own := other ^ plan) <= differs.keys():
            problem += pulp.lpSum(differs[x] for x in moves if x in own) <= len(own) - 1
    problem += cost
    backend: Backend = "cbc" if len(moves) > _FEW_MOVES else "highs"
    effort: dict[str, Any] = {"allowance": terms.trifle / 2, "clock": clock, "nodes": _NODES}
    if not (moves and solve_milp(problem, backend, **effort).found):
        return plan
    return frozenset(move for move, x in takes.items() if (x.varValue or 0) > 0.5)


def _worth_choosing(
    terms: Terms, effects: Mapping[Move, Floats], plan: Plan, rows: Floats
) -> list[Move]:
    """Not those that do no good, or that a rival beats in riders and on each limit that is near."""
    limits, rivals = terms.limits, defaultdict(list)
    is_near = rows + limits.units > limits.room
    is_wanted = rows > limits.room
    is_near[[COST, BUSES]] = is_wanted[[COST, BUSES]] = True
    for move, effect in effects.items():
        if effect[0] > terms.trifle or (effect[1:][is_wanted] < 0).any():
            rivals[move.takes].append(move)
    kept = set(plan)
    for own in rivals.values():
        table = np.array([effects[move] for move in own])
        # Shifts differ by a little on every limit, and would never beat each other.
        harm = np.c_[-table[:, 0], (_GRAIN * table[:, 1:] / limits.units).round()[:, is_near]]
        beats = (harm[:, None] <= harm).all(axis=2) & (harm[:, None] < harm).any(axis=2)
        kept.update(compress(own, ~beats.any(axis=0)))
    return [move for move in effects if move in kept]


def _routes(
    problem: pulp.LpProblem, terms: Terms, takes: Mapping[Move, pulp.LpVariable]
) -> pulp.LpAffineExpression:
    """Let each part of a route be decided once, on so many routes. Returns what that costs."""
    deciding: dict[str, dict[str, list[pulp.LpVariable]]] = defaultdict(lambda: defaultdict(list))
    for move, x in takes.items():
        for route, part in sorted(move.takes):
            deciding[route][part].append(x)
    counted = []
    for number, (route, parts) in enumerate(deciding.items()):
        is_changed = problem.add_variable(f"y{number:05}", cat="Binary")
        whole = parts.pop(EVERYTHING, [])
        for own in parts.values() or [[]]:
            problem += pulp.lpSum([*own, *whole]) <= is_changed
        counted += [is_changed] * (route not in terms.changed)
    problem += pulp.lpSum(counted) <= terms.most_routes
    return terms.trifle * pulp.lpSum(counted)
