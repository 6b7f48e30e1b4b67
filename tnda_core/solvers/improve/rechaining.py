"""The fewest buses and hours for a timetable, found by mending the blocks of a similar one.

It is the matching of `gtfs/blocks.py`, by the same rule. SciPy cannot start from an earlier answer,
and takes as long as routing does. Times are whole seconds, so that ties are exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tnda_core.arrays import Ints
from tnda_core.compiled import inlined, kernel

Smalls = NDArray[np.int32]
A_BUS = 2**22
"""What a trip with no next costs. It is far more than the gaps that one bus could save."""
_DONE = 2**28


class Ends(NamedTuple):
    """The trips to chain."""

    start: Smalls
    end: Smalls
    last: Ints
    """Its row of `empty`."""
    empty: Smalls
    """By the place where a bus has ended, and by its next trip: the empty run, up to `A_BUS`."""
    known: Ints
    """Two rows: trips that may follow it with no layover, or -1."""
    least: int
    longest_paid: int


class Chained(NamedTuple):
    """A best matching, with the prices that prove it so."""

    following: Ints
    """Each trip's next, or one that cannot follow it where its bus is done. -1 is not yet known."""
    of_ends: Smalls
    of_starts: Smalls


@kernel
def rechain(ends: Ends, chained: Chained, is_new: NDArray[np.bool_]) -> tuple[int, int]:
    """Make `chained` the best. Returns the buses, and the seconds that are paid between trips."""
    count = len(ends.start)
    return _rechain(ends, chained, is_new, np.empty((5, count), np.int32))


@inlined
def _costs(ends: Ends, trip: int, cost: Smalls) -> None:
    """Of each trip as the next."""
    empty, free, least = ends.empty[ends.last[trip]], ends.end[trip], np.int32(ends.least)
    longest, a_bus = np.int32(ends.longest_paid), np.int32(A_BUS)
    for other in range(len(cost)):
        between = np.int32(ends.start[other] - free)
        idle = np.int32(between - empty[other])
        paid = np.int32(empty[other] + least) if idle > longest else between
        cost[other] = paid if idle >= least else a_bus
    cost[trip] = a_bus
    for row in range(2):
        other = ends.known[row, trip]
        if other >= 0 and cost[other] == a_bus:
            cost[other] = ends.start[other] - free


@inlined
def _rechain(
    ends: Ends, chained: Chained, is_new: NDArray[np.bool_], room: Smalls
) -> tuple[int, int]:
    following, of_ends, of_starts = chained
    cost, before, count = room[0], room[1], len(following)
    # A new trip is priced so that no trip that is left would rather have it than its own next.
    for trip in range(count):
        before[trip] = -1
        of_starts[trip] = A_BUS if is_new[trip] else of_starts[trip]
    for trip in range(count):
        if not is_new[trip]:
            _costs(ends, trip, cost)
            for other in range(count):
                price, old = np.int32(cost[other] - of_ends[trip]), of_starts[other]
                of_starts[other] = price if price < old else old
    for trip in range(count):
        if following[trip] >= 0:
            _costs(ends, trip, cost)
            if cost[following[trip]] == of_ends[trip] + of_starts[following[trip]]:
                before[following[trip]] = trip
            else:
                following[trip] = -1
    for trip in range(count - 1, -1, -1):
        if following[trip] < 0:
            _find_a_next(trip, ends, chained, room)
    buses, seconds = 0, 0
    for trip in range(count):
        paid = of_ends[trip] + of_starts[following[trip]]
        buses, seconds = buses + (paid == A_BUS), seconds + paid * (paid != A_BUS)
    return buses, seconds


@inlined
def _find_a_next(first: int, ends: Ends, chained: Chained, room: Smalls) -> None:
    """Dijkstra's search for the cheapest chain of swaps that ends at a trip with no bus yet."""
    following, of_ends, of_starts = chained
    cost, before, distance, came_from, order = room[0], room[1], room[2], room[3], room[4]
    count, trip, reached, of_ends[first] = len(following), np.int32(first), np.int32(0), 0
    for other in range(count):
        # Of two that are as near, one with no bus comes first, since it ends the search.
        distance[other], order[other] = _DONE, before[other] >= 0
    while True:
        _costs(ends, int(trip), cost)
        base, least = np.int32(reached - of_ends[trip]), np.int32(2**31 - 1)
        for other in range(count):
            new, old = np.int32(base + cost[other] - of_starts[other]), distance[other]
            rival = came_from[other]
            old, came_from[other] = (new, trip) if new < old else (old, rival)
            distance[other], cost[other] = old, np.int32(old + old + order[other])
        for other in range(count):
            least = cost[other] if cost[other] < least else least
        nearest = 0
        while cost[nearest] != least:
            nearest += 1
        reached, order[nearest] = distance[nearest], _DONE
        if before[nearest] < 0:
            break
        trip = before[nearest]
    of_ends[first] = reached
    for other in range(count):
        if order[other] == _DONE and other != nearest:
            of_ends[before[other]] += reached - distance[other]
            of_starts[other] -= reached - distance[other]
    while nearest >= 0:
        trip = came_from[nearest]
        before[nearest] = trip
        following[trip], nearest = nearest, following[trip]
