"""Moves that keep every hub balanced: cycles in the residual graph.

An *edit* changes one pair of hubs: it opens an arc, closes one, or swaps one frequency for another.
An edit that adds buses is an edge from tail to head; one that removes buses is an edge backwards.
A cycle of edits of the same size leaves the balance as it was.
"""

from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.model.compiled import inner, kernel
from tnda_core.model.network import Buses
from tnda_core.solvers.local.pricing import Prices

NONE = -1
LONGEST_CYCLE = 5
LONGEST_IN_A_SWAP = 3
WIDTH = 2 * LONGEST_IN_A_SWAP
OPENINGS_TRIED_A_HUB = 5


class Edits(NamedTuple):
    """In order of `start`, and then from the most promising."""

    start: Ints
    end: Ints
    closes: Ints
    opens: Ints
    change: Floats
    relief_row: Ints


class Moves(NamedTuple):
    flips: Ints
    """The arcs that each move closes or opens, a row a move, padded with NONE."""
    estimate: Floats


def find_moves(
    arcs: Buses, pair: Ints, design: Bools, frozen: Bools, prices: Prices, hubs: int
) -> Moves:
    """The most promising cycles through each edit, and the best swaps of one cycle for another."""
    open_arc = np.full(len(pair) + 1, NONE)
    open_arc[pair[design]] = np.flatnonzero(design)
    held = np.isin(pair, pair[frozen & design])
    target = np.flatnonzero(~held & ~(frozen & ~design))
    closes, opens = open_arc[pair[target]], np.where(design[target], NONE, target)
    frequency, flip = np.append(arcs.frequency, 0), np.append(prices.flip, 0)
    more = (frequency[opens] - frequency[closes]).round(9)
    start = np.where(more > 0, arcs.tail[target], arcs.head[target])
    end = np.where(more > 0, arcs.head[target], arcs.tail[target])
    change = flip[closes] + flip[opens]
    hope = change + np.append(prices.relief.min(axis=0, initial=0), 0)[opens]
    order = np.lexsort((hope, closes == NONE, start))
    found = [Moves(np.zeros((0, 2 * WIDTH), np.int64), np.zeros(0))]
    for size in np.unique(np.abs(more)):
        rows = order[np.abs(more[order]) == size]
        edits = Edits(
            start[rows],
            end[rows],
            closes[rows],
            opens[rows],
            change[rows],
            prices.row[closes[rows]],
        )
        cycles, estimate = _best_cycles(edits, prices.relief, hubs)
        flips = np.hstack([np.append(arc, NONE)[cycles] for arc in (edits.closes, edits.opens)])
        found.append(Moves(flips, estimate))
    flips, estimate = (np.concatenate(parts) for parts in zip(*found, strict=True))
    # The same move is found from each of its edits. A sum of scrambled arc numbers identifies it.
    scrambled = (flips + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    _, distinct = np.unique(
        (scrambled ^ (scrambled >> np.uint64(29))).sum(axis=1), return_index=True
    )
    distinct = distinct[np.argsort(estimate[distinct], kind="stable")]
    return Moves(flips[distinct], estimate[distinct])


@inner
def _estimate(edits: Edits, relief: Floats, cycle: Ints, length: int) -> float:
    """The edits' own changes, and for each closed arc the opening that best stands in for it."""
    total = 0.0
    for place in range(length):
        edit = cycle[place]
        total += edits.change[edit]
        if edits.closes[edit] != NONE:
            best = 0.0
            for other in range(length):
                if edits.opens[cycle[other]] != NONE:
                    best = min(best, relief[edits.relief_row[edit], edits.opens[cycle[other]]])
            total += best
    return total


@inner
def _keep(
    cycles: Ints, estimates: Floats, row: int, cycle: Ints, length: int, estimate: float
) -> None:
    if estimate < estimates[row]:
        estimates[row] = estimate
        for place in range(WIDTH):
            cycles[row, place] = cycle[place] if place < length else NONE


@inner
def _clashes(edits: Edits, cycle: Ints, length: int, edit: int) -> bool:
    """Whether the cycle already has an edit of the same pair of hubs."""
    for place in range(length):
        other = cycle[place]
        if other == edit or edits.closes[other] == edits.closes[edit] != NONE:
            return True
    return False


@inner
def _walk(
    edits: Edits,
    relief: Floats,
    first: Ints,
    tried: Ints,
    between: Ints,
    work: Ints,
    cycles: Ints,
    estimates: Floats,
) -> None:
    """From every edit, depth first along each hub's most promising edits."""
    cycle, following = work[0], work[1]
    for root in range(len(edits.start)):
        cycle[0], length, home = root, 1, edits.start[root]
        following[1] = NONE
        longest = LONGEST_CYCLE if root < tried[home] else LONGEST_IN_A_SWAP
        while length:
            hub = edits.end[cycle[length - 1]]
            if following[length] == NONE:
                following[length] = first[hub]
                for last in between[hub, home]:
                    if last != NONE and not _clashes(edits, cycle, length, last):
                        cycle[length] = last
                        estimate = _estimate(edits, relief, cycle, length + 1)
                        for place in range(length + 1):
                            row = cycle[place] * (LONGEST_CYCLE - 1) + length - 1
                            _keep(cycles, estimates, row, cycle, length + 1, estimate)
            edit = following[length]
            following[length] += 1
            if edit >= tried[hub] or length + 2 > longest:
                length -= 1
                continue
            new = True
            for place in range(length):
                new &= edits.start[cycle[place]] != edits.end[edit]
            if new:
                cycle[length], length = edit, length + 1
                following[length] = NONE


@inner
def _swap(
    edits: Edits, relief: Floats, short: Ints, cycle: Ints, cycles: Ints, estimates: Floats
) -> None:
    """Join each short cycle that only closes arcs to the short cycle that best makes up for it."""
    spare = len(edits.start) * (LONGEST_CYCLE - 1)
    for dropped in short:
        length, only_closes = 0, True
        while length < WIDTH and cycles[dropped, length] != NONE:
            cycle[length] = cycles[dropped, length]
            only_closes &= edits.opens[cycle[length]] == NONE
            length += 1
        for added in short if only_closes else short[:0]:
            both, apart = length, True
            while both < WIDTH and cycles[added, both - length] != NONE:
                cycle[both] = cycles[added, both - length]
                apart &= not _clashes(edits, cycle, length, cycle[both])
                both += 1
            estimate = _estimate(edits, relief, cycle, both)
            if apart and estimate < min(estimates[dropped], estimates[added]):
                for place in range(both):
                    _keep(cycles, estimates, spare + cycle[place], cycle, both, estimate)


@kernel
def _search_cycles(
    edits: Edits, relief: Floats, first: Ints, tried: Ints, between: Ints
) -> tuple[Ints, Floats]:
    rows = len(edits.start) * LONGEST_CYCLE
    cycles, estimates = np.full((rows, WIDTH), NONE), np.full(rows, np.inf)
    work = np.empty((2, WIDTH + 1), np.int64)
    _walk(edits, relief, first, tried, between, work, cycles, estimates)
    short, count = np.empty(rows, np.int64), 0
    for row in range(len(edits.start) * (LONGEST_CYCLE - 1)):
        if estimates[row] < np.inf and cycles[row, LONGEST_IN_A_SWAP] == NONE:
            short[count], count = row, count + 1
    _swap(edits, relief, short[:count], work[0], cycles, estimates)
    return cycles, estimates


def _best_cycles(edits: Edits, relief: Floats, hubs: int) -> tuple[Ints, Floats]:
    first = np.searchsorted(edits.start, np.arange(hubs + 1))
    closing = np.bincount(edits.start[edits.closes != NONE], minlength=hubs)
    tried = np.minimum(first[1:], first[:-1] + closing + OPENINGS_TRIED_A_HUB)
    # Two edits can join the same hubs: more buses one way, or fewer the other.
    between = np.full((hubs, hubs, 2), NONE)
    numbers = np.arange(len(edits.start))
    between[edits.start, edits.end, 0] = numbers
    hidden = between[edits.start, edits.end, 0] != numbers
    between[edits.start[hidden], edits.end[hidden], 1] = numbers[hidden]
    cycles, estimates = _search_cycles(edits, relief, first, tried, between)
    return cycles[estimates < np.inf], estimates[estimates < np.inf]
