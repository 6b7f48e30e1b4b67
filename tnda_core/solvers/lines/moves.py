"""The changes that the search tries: each redraws a line or two, or opens or closes a zone.

A move writes a line's stops into the `NewLine`, and `put_line` then fits them to the bounds and
prices them. A move that returns False has come to nothing, and its rows must be restored.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tnda_core.arrays import Floats, Ints
from tnda_core.compiled import inlined, subroutine
from tnda_core.solvers.lines.network import BACK, NODE, OUT, Layout, Plan

# A line that shares more than this of its links with one other, and the reverse, is its twin.
TWIN_SHARE = 0.7
# Nothing in the objective tells a legible line from a tangle, so the search pays for these.
STRAIGHT_ENOUGH = 2.0
"""A stretch of a line may be this many times as long as the crow flies."""
DETOUR_PRICE = 0.3
"""What is longer than that counts as this much dearer to run."""
HAIRPIN_PRICE = 0.5
"""A full turn back counts as this many more hops, and a right angle as a quarter of that."""

EXTEND, TRIM, SHIFT, REROUTE, NEW_TAIL, SWAP_TAILS, SWAP_MIDDLES = range(7)
ADD, DROP, REPLACE, SPLIT, JOIN, GRAFT, FREQUENCY, TRADE, ZONE = range(7, 16)
_SHARES = np.array([10, 10, 10, 22, 12, 12, 3, 3, 0.5, 1.5, 5, 3, 8, 1.5, 2, 1])
_CUMULATIVE = np.cumsum(_SHARES) / _SHARES.sum()
_STRETCHES = 12
SIZE, TOUCHED, VISIT = range(3)


class NewLine(NamedTuple):
    """The line being drawn, and the working memory for that."""

    stops: Ints
    counts: Ints
    """SIZE of the line, the rows TOUCHED by this move, and the number of the path search."""
    touched: Ints
    place: Ints
    """By node: where it is in `stops`, if `stops` agrees."""
    search: Ints
    """[node]: the number of the search that last saw it, and the node before it there."""
    minutes: Floats
    """By node, from the start of that search. Below 0 where it may not pass."""
    heap: Floats
    """[entry]: its key and its node."""
    seed: NDArray[np.uint64]


def empty_line(layout: Layout, seed: np.random.SeedSequence) -> NewLine:
    """Working memory, with its own stream of random numbers."""
    nodes = len(layout.points)
    whole = (np.zeros(shape, np.int64) for shape in (nodes + 1, 3, 4, nodes, (nodes, 2)))
    stops, counts, touched, place, search = whole
    heap, state = np.zeros((len(layout.links) + 2, 2)), seed.generate_state(2).view(np.uint64)
    return NewLine(stops, counts, touched, place, search, np.zeros(nodes), heap, state)


@inlined
def uniform(seed: NDArray[np.uint64]) -> float:
    """From 0 up to 1, by SplitMix64. The state is the chain's own, so threads do not matter."""
    seed[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (seed[0] ^ (seed[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def _below(seed: NDArray[np.uint64], count: int) -> int:
    return int(uniform(seed) * count)


@inlined
def _few(seed: NDArray[np.uint64], most: int) -> int:
    """From 1 to `most`, and mostly small."""
    return int((most + 1.0) ** (uniform(seed) ** 1.5))


@inlined
def _km(points: Floats, one: int, other: int) -> float:
    east, north = points[one, 0] - points[other, 0], points[one, 1] - points[other, 1]
    return math.sqrt(east * east + north * north)


@inlined
def _link(layout: Layout, one: int, other: int) -> int:
    for link in range(layout.start[one], layout.start[one + 1]):
        if layout.links[link].to == other:
            return link
    return -1


@inlined
def holds(new_line: NewLine, node: int) -> bool:
    """Whether the line being drawn calls at a node."""
    return (
        new_line.place[node] < new_line.counts[SIZE]
        and new_line.stops[new_line.place[node]] == node
    )


@inlined
def append(new_line: NewLine, node: int) -> None:
    """Call at a node next. If the line has been there, cut out the circle instead."""
    if not holds(new_line, node):
        new_line.place[node] = new_line.counts[SIZE]
        new_line.stops[new_line.counts[SIZE]] = node
    new_line.counts[SIZE] = new_line.place[node] + 1


@subroutine
def _follow(new_line: NewLine, plan: Plan, row: int, first: int, last: int) -> None:
    """Append a row's stops from one call to another, in either direction."""
    step = 1 if last >= first else -1
    for call in range(first, last + step, step):
        append(new_line, plan.calls[row, call, NODE])


@inlined
def _copy(new_line: NewLine, plan: Plan, row: int, first: int, last: int) -> None:
    """Start afresh, with those stops."""
    new_line.counts[SIZE] = 0
    _follow(new_line, plan, row, first, last)


@inlined
def _wanted(layout: Layout, new_line: NewLine) -> int:
    """A node where many trips begin or end."""
    return layout.wanted[_below(new_line.seed, len(layout.wanted)), _below(new_line.seed, 2)]


@inlined
def _near_level(layout: Layout, new_line: NewLine, level: int) -> int:
    return min(max(level + _below(new_line.seed, 3) - 1, 0), len(layout.levels) - 1)


@subroutine
def _turn_round(new_line: NewLine) -> None:
    size, stops = new_line.counts[SIZE], new_line.stops
    for call in range(size // 2):
        stops[call], stops[size - 1 - call] = stops[size - 1 - call], stops[call]
    for call in range(size):
        new_line.place[stops[call]] = call


@subroutine
def _take(new_line: NewLine, plan: Plan, row: int) -> int:
    """Start from a row's line, in either direction. Returns its size."""
    _copy(new_line, plan, row, 0, plan.rows[row].size - 1)
    if uniform(new_line.seed) < 0.5:
        _turn_round(new_line)
    return new_line.counts[SIZE]


@subroutine
def _wander(layout: Layout, new_line: NewLine, node: int, hops: int) -> int:
    """A node a few links away."""
    before = -1
    for _ in range(hops):
        first, count = layout.start[node], layout.start[node + 1] - layout.start[node]
        pick = _below(new_line.seed, count)
        if layout.links[first + pick].to == before:
            pick = (pick + 1 + _below(new_line.seed, count - 1)) % count
        before, node = node, layout.links[first + pick].to
    return node


@subroutine
def _grow(layout: Layout, new_line: NewLine, hops: int) -> bool:
    """Go on from the line's end by random links. Returns whether there was any."""
    for hop in range(hops):
        end, chosen, seen = new_line.stops[new_line.counts[SIZE] - 1], -1, 0
        for link in range(layout.start[end], layout.start[end + 1]):
            if not holds(new_line, layout.links[link].to):
                seen += 1
                chosen = layout.links[link].to if _below(new_line.seed, seen) == 0 else chosen
        if chosen < 0:
            return hop > 0
        append(new_line, chosen)
    return True


@inlined
def _push(heap: Floats, size: int, key: float, node: float) -> None:
    while size and heap[(size - 1) // 2, 0] > key:
        heap[size, 0], heap[size, 1] = heap[(size - 1) // 2, 0], heap[(size - 1) // 2, 1]
        size = (size - 1) // 2
    heap[size, 0], heap[size, 1] = key, node


@inlined
def _pop(heap: Floats, size: int) -> int:
    """Take the first node from a heap that then has this size."""
    node, hole = int(heap[0, 1]), 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += child + 1 < size and heap[child + 1, 0] < heap[child, 0]
        heap[hole, 0], heap[hole, 1] = heap[child, 0], heap[child, 1]
        hole = child
    _push(heap, hole, heap[size, 0], heap[size, 1])
    return node


@subroutine
def _drive_to(layout: Layout, new_line: NewLine, goal: int, avoided: int, noise: float) -> bool:
    """Go on to a node by a quick way that keeps off the line so far, and off `avoided`.

    This is A*, with each link taking up to `noise` more than its time, so that ways vary.
    """
    if holds(new_line, goal):
        return new_line.place[goal] == new_line.counts[SIZE] - 1
    new_line.counts[VISIT] += 1
    visit, start, size = new_line.counts[VISIT], new_line.stops[new_line.counts[SIZE] - 1], 1
    search, minutes, node = new_line.search, new_line.minutes, start
    minutes[start] = 0.0
    _push(new_line.heap, 0, 0.0, start)
    while size and node != goal:
        size -= 1
        node = _pop(new_line.heap, size)
        so_far, minutes[node] = minutes[node], -1.0
        for entry in range(layout.start[node], layout.start[node + 1] if so_far >= 0 else 0):
            link = layout.links[entry]
            time = so_far + link.minutes * (1 + noise * uniform(new_line.seed))
            is_better = search[link.to, 0] != visit or time < minutes[link.to]
            if is_better and link.to != avoided and not holds(new_line, link.to):
                search[link.to, 0], search[link.to, 1], minutes[link.to] = visit, node, time
                ahead = layout.bounds.pace * _km(layout.points, link.to, goal)
                _push(new_line.heap, size, time + ahead, link.to)
                size += 1
    if node != goal:
        return False
    while node != start:
        new_line.counts[SIZE] += 1
        node = search[node, 1]
    node, call = goal, new_line.counts[SIZE] - 1
    while node != start:
        new_line.stops[call], new_line.place[node] = node, call
        node, call = search[node, 1], call - 1
    return True


@subroutine
def go_on_to(layout: Layout, new_line: NewLine, node: int) -> None:
    """Go on to a node by the link to it, or else by the quickest way, if there is any."""
    if holds(new_line, node) or _link(layout, new_line.stops[new_line.counts[SIZE] - 1], node) >= 0:
        append(new_line, node)
    else:
        _drive_to(layout, new_line, node, -1, 0.0)


@subroutine
def _misfit(layout: Layout, new_line: NewLine) -> int:
    """1 if the line is too long, -1 if it is too short, and 0 if it keeps the bounds."""
    size, bounds, there, back = new_line.counts[SIZE], layout.bounds, 0.0, 0.0
    spare = 0.0
    for call in range(1, size):
        link = layout.links[_link(layout, new_line.stops[call - 1], new_line.stops[call])]
        there, back = there + link.minutes, back + link.back_minutes
        spare += link.spare_minutes
    if size > bounds.max_stops or max(there, back) > bounds.max_minutes:
        return 1
    return -1 if size < bounds.min_stops or min(there, back) - spare < bounds.min_minutes else 0


@subroutine
def _fit(layout: Layout, new_line: NewLine) -> bool:
    """Trim or extend the line at its start, or at either end, until it keeps the bounds."""
    misfit = _misfit(layout, new_line)
    if misfit and uniform(new_line.seed) < 0.8:
        _turn_round(new_line)
    while misfit > 0:
        new_line.counts[SIZE] -= 1
        misfit = _misfit(layout, new_line)
    for _ in range(2):
        while misfit < 0 and _grow(layout, new_line, 1):
            misfit = _misfit(layout, new_line)
        if misfit:
            _turn_round(new_line)
    if misfit or not len(layout.near_ends):
        return misfit == 0
    for _ in range(2):
        if not _reach_an_end(layout, new_line):
            return False
        _turn_round(new_line)
    return _misfit(layout, new_line) == 0


@subroutine
def _reach_an_end(layout: Layout, new_line: NewLine) -> bool:
    """Cut the line back, or run it on, to a stop nearby at which it may end."""
    last, count = new_line.stops[new_line.counts[SIZE] - 1], layout.near_ends.shape[1]
    if not count or layout.near_ends[last, 0] == last:
        return count > 0
    end = layout.near_ends[last, _few(new_line.seed, count) - 1]
    go_on_to(layout, new_line, end)
    return holds(new_line, end)


@subroutine
def _detour_share(points: Floats, stops: Ints, size: int) -> float:
    """The share by which a line counts as dearer, for its worst detour and its sharp turns."""
    length, hairpins, detour, stride = 0.0, 0.0, 0.0, 1 + size // _STRETCHES
    for call in range(1, size):
        a, b, c = stops[max(call - 2, 0)], stops[call - 1], stops[call]
        one, other, across = _km(points, a, b), _km(points, b, c), _km(points, a, c)
        length += other
        if one * other > 0:
            cosine = (one * one + other * other - across * across) / (2 * one * other)
            hairpins += ((1 + cosine) / 2) ** 2
    for first in range(0, size, stride):
        stretch = 0.0
        for last in range(first + 1, size):
            stretch += _km(points, stops[last - 1], stops[last])
            direct = _km(points, stops[first], stops[last])
            detour = max(detour, stretch - STRAIGHT_ENOUGH * direct)
    return DETOUR_PRICE * detour / max(length, 1e-9) + HAIRPIN_PRICE * hairpins / (size - 1)


@subroutine
def has_twin(plan: Plan, row: int, new_line: NewLine, used: Ints) -> bool:
    """Whether another line runs along nearly the same links as this row's."""
    size = plan.rows[row].size
    _copy(new_line, plan, row, 0, size - 1)
    for place in range(1, used[0] + 1):
        other, shared, before = used[place], 0, -2
        longer = max(size, plan.rows[other].size) - 1
        if other == row or min(size, plan.rows[other].size) - 1 <= TWIN_SHARE * longer:
            continue
        for call in range(plan.rows[other].size):
            node = plan.calls[other, call, NODE]
            here = new_line.place[node] if holds(new_line, node) else -2
            shared += abs(here - before) == 1
            before = here
        if shared > TWIN_SHARE * longer and plan.rows[other].both_ways:
            return True
    return False


@subroutine
def differs(old: Plan, new: Plan, row: int) -> bool:
    """Whether a row's line has other stops or another frequency, whichever way it is written."""
    size, forwards, backwards = old.rows[row].size, False, False
    if size != new.rows[row].size or old.rows[row].level != new.rows[row].level:
        return True
    for call in range(size):
        forwards |= old.calls[row, call, NODE] != new.calls[row, call, NODE]
        backwards |= old.calls[row, call, NODE] != new.calls[row, size - 1 - call, NODE]
    return forwards and backwards


@inlined
def _touch(new_line: NewLine, row: int) -> None:
    new_line.touched[new_line.counts[TOUCHED]] = row
    new_line.counts[TOUCHED] += 1


@subroutine
def put_line(layout: Layout, new_line: NewLine, plan: Plan, row: int, level: int) -> bool:
    """Write the new line to a row, at the frequency of this level, if it can keep the bounds."""
    if not 0 <= level < len(layout.levels) or not _fit(layout, new_line):
        return False
    _touch(new_line, row)
    size, calls, line, money = new_line.counts[SIZE], plan.calls[row], plan.rows[row], 0.0
    calls[0, NODE], minutes, bounds = new_line.stops[0], 0.0, layout.bounds
    for call in range(1, size):
        link = layout.links[_link(layout, new_line.stops[call - 1], new_line.stops[call])]
        calls[call, NODE], calls[call, OUT], calls[call, BACK] = link.to, link.out, link.back
        money, minutes = money + link.money, minutes + link.minutes + link.back_minutes
    service = layout.levels[level]
    line.size, line.lap, line.both_ways, line.level = size, size - 1, 1, level
    line.boarding, line.capacity = service.boarding, service.capacity
    headway, cycle = 60 / service.frequency, bounds.slowest_run * minutes + bounds.layovers
    line.frequency, line.buses = service.frequency, math.ceil(cycle / headway - 1e-9)
    idle = line.buses * headway - minutes
    idle = bounds.layovers if idle > bounds.longest_paid + bounds.layovers / 2 else idle
    line.money = money * service.frequency + bounds.idle_money * idle / headway
    share = _detour_share(layout.points, new_line.stops, size)
    line.detour_cost = bounds.money_weight * line.money * share
    return True


@subroutine
def _drop(new_line: NewLine, plan: Plan, row: int) -> bool:
    _touch(new_line, row)
    plan.rows[row].size, plan.rows[row].peak = 0, 0.0
    return True


@subroutine
def _change_an_end(layout: Layout, new_line: NewLine, plan: Plan, row: int, kind: int) -> bool:
    size, level = _take(new_line, plan, row), plan.rows[row].level
    if kind == EXTEND and not _grow(layout, new_line, _few(new_line.seed, 6)):
        return False
    if kind != EXTEND and uniform(new_line.seed) < 0.2:
        # What is left of a line after a deep cut may call for another frequency.
        new_line.counts[SIZE] = 1 + _below(new_line.seed, size - 1)
        level = _near_level(layout, new_line, level)
    elif kind != EXTEND:
        new_line.counts[SIZE] -= _few(new_line.seed, size - 1 if kind == NEW_TAIL else size // 2)
    if kind == NEW_TAIL:
        goal = _wander(layout, new_line, new_line.stops[size - 1], _few(new_line.seed, 8))
        if uniform(new_line.seed) < 0.3:
            goal = _wanted(layout, new_line)
        if not _drive_to(layout, new_line, goal, -1, uniform(new_line.seed)):
            return False
    return put_line(layout, new_line, plan, row, level)


@subroutine
def _reroute(layout: Layout, new_line: NewLine, plan: Plan, row: int) -> bool:
    """Send a stretch through a stop nearby, or round one of its own."""
    size, calls = plan.rows[row].size, plan.calls[row]
    hops = min(_few(new_line.seed, size - 1) + _below(new_line.seed, 2), size - 1)
    first = _below(new_line.seed, size - hops)
    inside = calls[first + max(1, _below(new_line.seed, hops)), NODE]
    _copy(new_line, plan, row, 0, first)
    goal, noise = calls[first + hops, NODE], uniform(new_line.seed)
    if hops == 1 or uniform(new_line.seed) < 0.6:
        via = _wander(layout, new_line, inside, _few(new_line.seed, 1 + hops // 2))
        if not _drive_to(layout, new_line, via, goal, noise):
            return False
        inside = -1
    if not _drive_to(layout, new_line, goal, inside, noise):
        return False
    _follow(new_line, plan, row, first + hops, size - 1)
    if uniform(new_line.seed) < 0.5:
        _turn_round(new_line)
    return put_line(layout, new_line, plan, row, plan.rows[row].level)


@subroutine
def _meeting(new_line: NewLine, plan: Plan, row: int, other: int) -> tuple[int, int]:
    """The calls of two lines at one of the stops that they share, or -1 twice."""
    _copy(new_line, plan, row, 0, plan.rows[row].size - 1)
    mine, theirs, seen = -1, -1, 0
    for call in range(plan.rows[other].size):
        if holds(new_line, plan.calls[other, call, NODE]):
            seen += 1
            if _below(new_line.seed, seen) == 0:
                mine, theirs = new_line.place[plan.calls[other, call, NODE]], call
    return mine, theirs


@subroutine
def _swap(
    layout: Layout, new_line: NewLine, plan: Plan, old: Plan, rows: tuple[int, int], kind: int
) -> bool:
    """Let two lines exchange what lies beyond a stop that they share, or between two such."""
    calls = _meeting(new_line, old, rows[0], rows[1])
    again = _meeting(new_line, old, rows[0], rows[1])
    if calls[0] < 0 or (kind == SWAP_MIDDLES and again[0] == calls[0]):
        return False
    forwards = (True, uniform(new_line.seed) < 0.5)
    if kind == SWAP_MIDDLES:
        forwards = (again[0] > calls[0], again[1] > calls[1])
    lasts = (old.rows[rows[0]].size - 1, old.rows[rows[1]].size - 1)
    for me in range(2):
        you, row = 1 - me, rows[me]
        _copy(new_line, old, row, lasts[me] * (not forwards[me]), calls[me])
        if kind == SWAP_MIDDLES:
            _follow(new_line, old, rows[you], calls[you], again[you])
            _follow(new_line, old, row, again[me], lasts[me] * forwards[me])
        else:
            _follow(new_line, old, rows[you], calls[you], lasts[you] * forwards[you])
        level = old.rows[rows[you if uniform(new_line.seed) < 0.25 else me]].level
        if new_line.counts[SIZE] == 1:
            _drop(new_line, plan, row)
        elif not put_line(layout, new_line, plan, row, level):
            return False
    return True


@subroutine
def _add(layout: Layout, new_line: NewLine, plan: Plan, row: int, level: int) -> bool:
    """A line between the ends of a trip, which may go on to where another one ends."""
    trip = _below(new_line.seed, len(layout.wanted))
    new_line.counts[SIZE] = 0
    append(new_line, layout.wanted[trip, 0])
    if not _drive_to(layout, new_line, layout.wanted[trip, 1], -1, uniform(new_line.seed)):
        return False
    if uniform(new_line.seed) < 0.5:
        _drive_to(layout, new_line, _wanted(layout, new_line), -1, uniform(new_line.seed))
    return put_line(layout, new_line, plan, row, level)


@subroutine
def _split(layout: Layout, new_line: NewLine, plan: Plan, old: Plan, row: int, free: int) -> bool:
    """Cut a line in two. The new part may overlap the old or run on, and at another frequency."""
    last, level = old.rows[row].size - 1, old.rows[row].level
    if last < 2:
        return False
    cut, end = 1 + _below(new_line.seed, last - 1), last * _below(new_line.seed, 2)
    _copy(new_line, old, row, last - end, cut)
    if not put_line(layout, new_line, plan, row, level):
        return False
    _copy(new_line, old, row, end, cut)
    drawn = uniform(new_line.seed)
    if drawn < 0.3:
        _follow(new_line, old, row, cut, cut + int(uniform(new_line.seed) * (last - end - cut)))
    elif drawn < 0.7:
        _drive_to(layout, new_line, _wanted(layout, new_line), -1, uniform(new_line.seed))
    return put_line(layout, new_line, plan, free, _near_level(layout, new_line, level))


@subroutine
def _graft(
    layout: Layout, new_line: NewLine, plan: Plan, row: int, other: int, is_whole: bool
) -> bool:
    """Run on from a line, or from a part of it, to take over all of another or one end of that."""
    size, last, calls = _take(new_line, plan, row), plan.rows[other].size - 1, plan.calls[other]
    if uniform(new_line.seed) < 0.5:
        size = new_line.counts[SIZE] = size - _few(new_line.seed, size - 1)
    cut, nearest = 0, np.inf
    for call in range(0, last + 1, last if is_whole else 1):
        km = _km(layout.points, new_line.stops[size - 1], calls[call, NODE]) + 1e-6
        km *= 1 + uniform(new_line.seed)
        if km < nearest:
            cut, nearest = call, km
    end = last - cut if cut == 0 or cut == last else last * _below(new_line.seed, 2)
    go_on_to(layout, new_line, calls[cut, NODE])
    if not holds(new_line, calls[cut, NODE]):
        return False
    _follow(new_line, plan, other, cut, end)
    level = plan.rows[row if uniform(new_line.seed) < 0.6 else other].level
    if not put_line(layout, new_line, plan, row, level):
        return False
    if cut == last - end:
        return _drop(new_line, plan, other)
    _copy(new_line, plan, other, last - end, cut)
    return put_line(layout, new_line, plan, other, plan.rows[other].level)


@subroutine
def _step_frequency(layout: Layout, new_line: NewLine, plan: Plan, row: int, step: int) -> bool:
    _take(new_line, plan, row)
    return put_line(layout, new_line, plan, row, plan.rows[row].level + step)


@subroutine
def _change_zones(layout: Layout, new_line: NewLine, plan: Plan) -> bool:
    """Open or close a zone, or do one of each."""
    if not len(layout.free_zones):
        return False
    one = layout.free_zones[_below(new_line.seed, len(layout.free_zones))]
    other = layout.free_zones[_below(new_line.seed, len(layout.free_zones))]
    if plan.zones[one] != plan.zones[other] and uniform(new_line.seed) < 0.5:
        plan.zones[other] = plan.zones[one]
    plan.zones[one] = not plan.zones[one]
    return True


@subroutine
def _change_one(layout: Layout, new_line: NewLine, plan: Plan, row: int, kind: int) -> bool:
    if kind == REROUTE:
        return _reroute(layout, new_line, plan, row)
    if kind == DROP:
        return _drop(new_line, plan, row)
    if kind == REPLACE:
        return _add(layout, new_line, plan, row, plan.rows[row].level)
    if kind == FREQUENCY:
        return _step_frequency(layout, new_line, plan, row, 2 * _below(new_line.seed, 2) - 1)
    return _change_an_end(layout, new_line, plan, row, kind)


@subroutine
def _change_two(
    layout: Layout, new_line: NewLine, plan: Plan, old: Plan, rows: tuple[int, int], kind: int
) -> bool:
    row, other = rows
    if kind == SHIFT:
        is_trimmed = _change_an_end(layout, new_line, plan, row, TRIM)
        other = row if uniform(new_line.seed) < 0.3 else other
        return is_trimmed and _change_an_end(layout, new_line, plan, other, EXTEND)
    if row == other:
        return False
    if kind in (JOIN, GRAFT):
        return _graft(layout, new_line, plan, row, other, kind == JOIN)
    if kind == TRADE:
        is_raised = _step_frequency(layout, new_line, plan, row, 1)
        return is_raised and _step_frequency(layout, new_line, plan, other, -1)
    return _swap(layout, new_line, plan, old, rows, kind)


@subroutine
def propose(layout: Layout, new_line: NewLine, plan: Plan, old: Plan, used: Ints) -> int:
    """Change `plan`, which equals `old`, at random. Returns the kind of move, or -1 for none."""
    new_line.counts[TOUCHED] = 0
    kind, drawn, fixed = 0, uniform(new_line.seed), layout.bounds.fixed_rows
    while _CUMULATIVE[kind] < drawn and kind < ZONE:
        kind += 1
    if kind == ZONE or not len(layout.wanted):
        return ZONE if _change_zones(layout, new_line, plan) else -1
    lines, free = used[0] - fixed, fixed
    while free < len(plan.rows) and plan.rows[free].size:
        free += 1
    if not lines:
        level = _below(new_line.seed, len(layout.levels))
        return ADD if free < len(plan.rows) and _add(layout, new_line, plan, free, level) else -1
    row = used[1 + fixed + _below(new_line.seed, lines)]
    other = used[1 + fixed + _below(new_line.seed, lines)]
    if kind == ADD:
        level = _below(new_line.seed, min(plan.rows[row].level + 2, len(layout.levels)))
        is_made = free < len(plan.rows) and _add(layout, new_line, plan, free, level)
    elif kind == SPLIT:
        is_made = free < len(plan.rows) and _split(layout, new_line, plan, old, row, free)
    elif kind in (SHIFT, JOIN, GRAFT, TRADE, SWAP_TAILS, SWAP_MIDDLES):
        is_made = _change_two(layout, new_line, plan, old, (row, other), kind)
    else:
        is_made = _change_one(layout, new_line, plan, row, kind)
    return kind if is_made else -1
