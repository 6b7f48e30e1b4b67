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
    """The rows in use, and the journeys that have been straightened."""
    passed: Ints
    """By platform: the last journey to pick up there, and the connection and layer at which."""


def new_rides(scan: Scan) -> Rides:
    """Room for one thread's. The pages that are never written take no memory."""
    rows, platforms = scan.rank.size + 1, scan.first_start.shape[1]
    tables = np.empty((rows, MARK + 1), np.int64), np.empty((rows, READY + 1))
    known, passed = np.empty(scan.rank.shape, np.int32), np.zeros((platforms, 3), np.int64)
    return Rides(known, *tables, np.zeros(2, np.int64), passed)


def forget(rides: Rides) -> None:
    """Make room for another scan's. Row 0 stands for having arrived."""
    rides.known[:], rides.legs[0], rides.counts[0] = 0, 0, 1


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
        alight, way, layer, onto = _as_scanned(layer, board, lane, buses, ways, rules, scan)
        if rules.goes_straight and onto != NONE:
            ride = board, alight, way, layer, onto
            alight, way, layer, onto = _go_straight(ride, lane, buses, ways, rules, scan, rides)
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
    ride: tuple[int, int, int, int, int],
    lane: int,
    buses: Connections,
    ways: WayTable,
    rules: Rules,
    scan: Scan,
    rides: Rides,
) -> tuple[int, int, int, int]:
    """Cut out what only leads from this ride to a later bus that could be waited for instead.

    A wait feels worse than a ride, so the path of least rank may go round a loop, or up the line,
    and arrive no sooner. `ride` is its first connection and then what `_as_scanned` gives.
    """
    bus, alight, way, layer, onto = ride
    passed, end, farthest = rides.passed, alight, ways.rank[way]
    journey = _mark_passed(layer, onto, lane, buses, ways, rules, scan, rides)
    longest = buses.departure[onto] - buses.arrival[alight] - farthest
    while bus <= end:
        first, entry = ways.changes[buses.to[bus]], buses.first_change[bus]
        for other in range(first, first + buses.first_change[bus + 1] - entry):
            if ways.rank[other] > farthest:
                break
            platform = ways.platform[other]
            later = passed[platform, 1]
            if passed[platform, 0] == journey and later >= buses.caught[entry + other - first]:
                spared = buses.departure[later] - buses.arrival[bus] - ways.rank[other]
                if spared > longest + TOLERANCE:
                    alight, way, layer, onto = bus, other, passed[platform, 2], later
                    longest = spared
        bus = buses.onward[bus]
    return alight, way, layer, onto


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
def load(shares: Floats, riding: Floats, legs: Ints, people: Floats) -> None:
    """Add those who get on before each connection to `people[0]`, and off after it to the next.

    `shares` are as in `Journeys`, and `riding` is by pair and period.
    """
    for each in range(len(shares)):
        riders = riding[int(shares[each, 0]), int(shares[each, 1])] * shares[each, 3]
        row = int(shares[each, 2])
        while row:
            people[0, legs[row, BOARD]] += riders
            people[1, legs[row, ALIGHT]] += riders
            row = legs[row, NEXT]


@kernel
def aboard(onward: Smalls, on: Floats, off: Floats) -> Floats:
    """The riders on each connection, given those who get on before it and off after it."""
    riders = np.zeros(len(onward) + 1)
    for bus in range(len(onward)):
        riders[bus] += on[bus]
        riders[onward[bus]] += riders[bus] - off[bus]
    return riders[:-1]
