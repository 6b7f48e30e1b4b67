"""A scan's journeys ride by ride: straightened, with their labels, and loaded with riders.

What a rider does from boarding a connection on is the same wherever that rider came from. So it is
worked out once for each destination, as a *ride* that names the next.
"""

from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Floats, Ints
from tnda_core.compiled import inlined, kernel
from tnda_core.model.labels import BUS_LEG, FIELDS, MINUTES, TOLERANCE, Label, join, read, write
from tnda_core.model.timetable.scan import NONE, Connections, Rules, Scan, Smalls, WayTable

MOST_RIDES = 128
"""In one journey. Only connections of no length that feed each other could make more."""
# The columns of `Rides.legs`. The mark is equal for journeys on other buses of the same patterns.
BOARD, ALIGHT, WAY, NEXT, MARK = range(5)
READY = FIELDS
"""The column of `Rides.label` with the minute until which a rider waits for the ride."""


class Rides(NamedTuple):
    """The rides that travellers take to a scan's destinations."""

    known: Smalls
    """By layer, connection and lane: the row of the ride that begins there, or 0."""
    legs: Ints
    """Its first and last connection, the way after it, the next ride's row or 0, and a mark."""
    label: Floats
    """Of the rest of the journey, but for the wait before this ride."""
    counts: Ints
    """The rows in use, the journeys that have been marked, and the `cuts` in use."""
    passed: Ints
    """By platform: the last journey to pick up there, and the connection and layer at which."""
    cut: Smalls
    """Like `known`: the row among the `cuts` for whoever is aboard there, or 0."""
    cuts: Smalls
    """How a ride ends once it is straightened, as `_as_scanned` gives it."""
    ahead: Smalls
    """Room for the connections of one ride."""


def new_rides(scan: Scan) -> Rides:
    """Room for one thread's. The pages that are never written take no memory."""
    rows, platforms = scan.rank.size + 1, scan.first_start.shape[1]
    tables = np.empty((rows, MARK + 1), np.int64), np.empty((rows, READY + 1))
    known, cut = np.empty((2, *scan.rank.shape), np.int32)
    cuts, ahead = np.empty((2 * rows, 4), np.int32), np.empty(known.shape[1], np.int32)
    counts, passed = np.zeros(3, np.int64), np.zeros((platforms, 3), np.int64)
    return Rides(known, *tables, counts, passed, cut, cuts, ahead)


def forget(rides: Rides) -> None:
    """Make room for another scan's. Row 0 stands for having arrived."""
    rides.known[:] = rides.cut[:] = rides.legs[0] = 0
    rides.counts[0] = rides.counts[2] = 1


@inlined
def with_wait(label: Label, waited: float, weight: float, rules: Rules) -> Label:
    """A label, and a wait of which each minute feels like `weight`."""
    felt = weight * waited
    return join(label, (rules.minute_weight * felt, waited, 0.0, 0.0, 0.0, felt))


@inlined
def ride_from(
    layer: int,
    board: int,
    lane: int,
    buses: Connections,
    ways: WayTable,
    rules: Rules,
    scan: Scan,
    rides: Rides,
) -> int:
    """Work out the ride that begins with a connection, and all that follow. Returns its row."""
    count, first = 0, rides.counts[0]
    while board != NONE and not rides.known[layer, board, lane] and count < MOST_RIDES:
        row = rides.known[layer, board, lane] = first + count
        if rules.goes_straight:
            if not rides.cut[layer, board, lane]:
                _go_straight(layer, board, lane, buses, ways, rules, scan, rides)
            alight, way, layer, onto = _cut(rides, rides.cut[layer, board, lane])
        else:
            alight, way, layer, onto = _as_scanned(layer, board, lane, buses, ways, rules, scan)
        rides.legs[row, BOARD], rides.legs[row, ALIGHT], rides.legs[row, WAY] = board, alight, way
        board, count = onto, count + 1
    following = rides.known[layer, board, lane] if board != NONE else 0
    following, rides.counts[0] = following if following < first else 0, first + count
    for row in range(first + count - 1, first - 1, -1):
        _complete(row, following, buses, ways, rules, rides)
        following = row
    return first


@inlined
def _as_scanned(
    layer: int, board: int, lane: int, buses: Connections, ways: WayTable, rules: Rules, scan: Scan
) -> tuple[int, int, int, int]:
    """Where a ride ends, the way after it, and the next ride's layer and first connection."""
    alight = scan.alight[layer, board, lane]
    way, stop, onto = scan.way[layer, alight, lane], buses.to[alight], NONE
    if ways.changes[stop] <= way < ways.changes[stop + 1]:
        layer -= rules.layers_a_bus + ways.layers[way]
        reached = buses.caught[buses.first_change[alight] + way - ways.changes[stop]]
        onto = scan.board[layer, reached, lane]
    return alight, way, layer, onto


@inlined
def _go_straight(
    layer: int,
    bus: int,
    lane: int,
    buses: Connections,
    ways: WayTable,
    rules: Rules,
    scan: Scan,
    rides: Rides,
) -> None:
    """Cut out what only leads from this ride to a later bus that could be waited for instead.

    A wait feels worse than a ride, so the path of least rank may go round a loop, or up the line,
    and arrive no sooner. All who board further on share the work, so it goes from the end back.
    """
    end, way, below, onto = _as_scanned(layer, bus, lane, buses, ways, rules, scan)
    if onto == NONE:
        rides.cut[layer, bus, lane] = _new_cut(rides, (end, way, below, onto))
        return
    count, passed, farthest = 0, rides.passed, ways.rank[way]
    while bus <= end and not rides.cut[layer, bus, lane]:
        rides.ahead[count], bus, count = bus, buses.onward[bus], count + 1
    row = rides.cut[layer, bus, lane] if bus <= end else _new_cut(rides, (end, way, below, onto))
    journey = _mark_passed(below, onto, lane, buses, ways, rules, scan, rides)
    as_scanned = buses.departure[onto] - buses.arrival[end] - farthest
    alight, way, below, onto = _cut(rides, row)
    longest = buses.departure[onto] - buses.arrival[alight] - ways.rank[way]
    for turn in range(count - 1, -1, -1):
        # Of two cuts that spare as much, the earlier is taken.
        bus, to_beat, best = rides.ahead[turn], max(as_scanned + TOLERANCE, longest - TOLERANCE), -1
        first, entry = ways.changes[buses.to[bus]], buses.first_change[bus]
        for other in range(first, first + buses.first_change[bus + 1] - entry):
            if ways.rank[other] > farthest:
                break
            platform = ways.platform[other]
            later = passed[platform, 1]
            if passed[platform, 0] == journey and later >= buses.caught[entry + other - first]:
                spared = buses.departure[later] - buses.arrival[bus] - ways.rank[other]
                if spared > to_beat:
                    best, longest, to_beat = other, spared, spared + TOLERANCE
        if best >= 0:
            there = passed[ways.platform[best]]
            row = _new_cut(rides, (bus, best, there[2], there[1]))
        rides.cut[layer, bus, lane] = row


@inlined
def _new_cut(rides: Rides, cut: tuple[int, int, int, int]) -> int:
    row, own = rides.counts[2], rides.cuts[rides.counts[2]]
    (own[0], own[1], own[2], own[3]), rides.counts[2] = cut, row + 1
    return row


@inlined
def _cut(rides: Rides, row: int) -> tuple[int, int, int, int]:
    return rides.cuts[row, 0], rides.cuts[row, 1], rides.cuts[row, 2], rides.cuts[row, 3]


@inlined
def _mark_passed(
    layer: int,
    bus: int,
    lane: int,
    buses: Connections,
    ways: WayTable,
    rules: Rules,
    scan: Scan,
    rides: Rides,
) -> int:
    """Note where the rest of a journey picks up, under a new number, which is returned."""
    journey = rides.counts[1] = rides.counts[1] + 1
    for _ in range(MOST_RIDES):
        alight, _way, below, onto = _as_scanned(layer, bus, lane, buses, ways, rules, scan)
        while bus <= alight:
            if buses.boards[bus]:
                passed = rides.passed[buses.platform[bus]]
                passed[0], passed[1], passed[2] = journey, bus, layer
            bus = buses.onward[bus]
        if onto == NONE:
            break
        layer, bus = below, onto
    return journey


@inlined
def _complete(
    row: int, following: int, buses: Connections, ways: WayTable, rules: Rules, rides: Rides
) -> None:
    """Give a ride its label and its mark, from those of the `following` one."""
    board, alight, way = rides.legs[row, BOARD], rides.legs[row, ALIGHT], rides.legs[row, WAY]
    ridden = buses.arrival[alight] - buses.departure[board]
    felt, ready = ridden + rules.transfer_minutes, buses.departure[board] + buses.delay[alight]
    leg = (rules.minute_weight * felt, ridden, 1.0, 0.0, BUS_LEG, felt)
    label = join(leg, read(ways.label, way))
    if following:
        waited = rides.label[following, READY] - ready - label[MINUTES]
        label = with_wait(label, waited, rules.wait_weight, rules)
        label = join(label, read(rides.label, following))
    write(rides.label, row, label)
    mark = rides.legs[following, MARK] * 1_000_003 + buses.place[board]
    rides.legs[row, MARK] = (mark * 1_000_003 + buses.place[alight]) * 1_000_003 + way
    rides.legs[row, NEXT], rides.label[row, READY] = following, ready


@kernel
def load(shares: Floats, riding: Floats, legs: Ints, offset: Ints, people: Floats) -> None:
    """Add those who get on before each connection to `people[0]`, and off after it to the next.

    `shares` are as in `Journeys`, and `riding` is by pair and period. A period's people are counted
    so many columns further on as its `offset`.
    """
    for each in range(len(shares)):
        period, row = int(shares[each, 1]), int(shares[each, 2])
        riders = riding[int(shares[each, 0]), period] * shares[each, 3]
        while row:
            people[0, offset[period] + legs[row, BOARD]] += riders
            people[1, offset[period] + legs[row, ALIGHT]] += riders
            row = legs[row, NEXT]


@kernel
def aboard(onward: Smalls, on: Floats, off: Floats) -> Floats:
    """The riders on each connection, given those who get on before it and off after it."""
    riders = np.zeros(len(onward) + 1)
    for bus in range(len(onward)):
        riders[bus] += on[bus]
        riders[onward[bus]] += riders[bus] - off[bus]
    return riders[:-1]
