"""Rework one district of the network at a time.

Only a part of the trips can use a district's arcs, so designs that differ only there are scored and
priced several times faster.
"""

import numpy as np

from tnda_core.arrays import Bools
from tnda_core.model import min_plus
from tnda_core.model.labels import COST, TOLERANCE
from tnda_core.model.scorer import Scorer
from tnda_core.solvers.local.descent import Descent, Scored
from tnda_core.solvers.local.moves import Moves
from tnda_core.solvers.problem import Problem
import os

E = lambda k, d: type(d)(os.environ.get(k, d))
HUBS_IN_A_DISTRICT = E("HD", 14)
MOST_MOVES_IN_A_KICK = E("KM", 2)


def rework(problem: Problem, start: Scored, moves: Moves, random: np.random.Generator) -> Scored:
    """Kick a design out of its local optimum, and descend in the district around the kick."""
    if problem.clock.expired() or not len(moves.estimate):
        return start
    kick, hubs = _kick_and_district(problem, start.design, moves, random)
    arcs = problem.arcs
    movable = hubs[arcs.tail] & hubs[arcs.head] & ~problem.locked
    descent = Descent(problem, _scorer_of(problem, start.design, movable), movable)
    # Held at first, or the descent would simply undo the kick.
    kicked = descent.descend(descent.scored(start.design ^ kick), held=kick)
    for better in descent.passes(kicked):
        if np.array_equal(better.design, start.design):
            return start
        kicked = better
    return kicked


def _kick_and_district(
    problem: Problem, design: Bools, moves: Moves, random: np.random.Generator
) -> tuple[Bools, Bools]:
    """A few moves that touch each other, and the hubs of the moves that might follow them."""
    arcs, count = problem.arcs, problem.model.network.hubs
    tails, heads = (np.append(end, count)[moves.flips] for end in (arcs.tail, arcs.head))
    kick, hubs = np.zeros_like(design), np.zeros(count + 1, dtype=bool)
    kicks = random.integers(1, MOST_MOVES_IN_A_KICK, endpoint=True)
    choices = np.arange(len(moves.estimate))
    while len(choices) and (kicks or hubs.sum() < HUBS_IN_A_DISTRICT):
        # Ranks are drawn on a logarithmic scale: most often a move that looks nearly harmless.
        move = choices[int(E("R0", 10) * ((1 + len(choices) / E("R0", 10)) ** random.random() - 1))]
        hubs[tails[move]] = hubs[heads[move]] = True
        hubs[count] = False
        inside = hubs[tails] & hubs[heads]
        touches = (hubs[tails] | hubs[heads]).any(axis=1)
        if kicks:
            kick |= moves.mask(move, len(design))
            kicks -= 1
        if kicks:
            choices = np.flatnonzero(touches & ~moves.clashing(problem.pair, kick))
            if len(choices):
                continue
            kicks = 0
        choices = np.flatnonzero(touches & (~inside & (tails < count)).any(axis=1))
    return kick, hubs[:count]


def _scorer_of(problem: Problem, design: Bools, movable: Bools) -> Scorer:
    scorer, ports, arcs = problem.scorer, problem.ports, problem.arcs.of(movable)
    labels = scorer.labels(design & ~movable)
    tails, row = np.unique(arcs.tail, return_inverse=True)
    heads, column = np.unique(arcs.head, return_inverse=True)
    ride = np.full((len(tails), len(heads)), np.inf)
    np.minimum.at(ride, (row, column), arcs.label[:, COST])
    arrive = min_plus.product(ports.best_first[:, tails], ride)
    onward = np.ascontiguousarray(ports.best_last[:, heads])
    least = min_plus.paired(arrive, scorer.trips.origin, onward, scorer.trips.destination)
    return scorer.narrowed(least <= labels[:, COST] + 2 * TOLERANCE, labels)
