"""The timetable router's first half: one connection scan, backwards, to many destinations at once.

A *connection* is one bus going from one call to its next. Taking them from the last to the first
gives the rank of the rest of the journey from each. Waiting costs the same for every minute, so the
best bus from a stop is the one of least `key`, wait weight x departure + rank, among those still to
leave. One scan therefore serves every origin and every minute of the day.

Which bus a change reaches does not depend on the destination, so it is found first. What is left
is the same few sums for each destination, a *lane*, which the processor does side by side.

Under a limit on transfers there is a scan for each number of vehicles still allowed, a *layer*.
A stop has a *platform* for each group of departures that transfers.txt treats alike. Most have one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.compiled import inlined, kernel
from tnda_core.model.labels import MINUTES, TOLERANCE
from tnda_core.model.timetable.ways import RANK_OF_A_MINUTE, RANK_OF_A_VEHICLE

Smalls = NDArray[np.int32]
NONE = -1


class Connections(NamedTuple):
    """In order of departure, and then of arrival. The number one past the last stands for none."""

    departure: Floats
    arrival: Floats
    delay: Floats
    """The wait for a bus whose time is not promised. It is put off until the rider alights."""
    platform: Smalls
    """From which it leaves."""
    to: Smalls
    """The stop."""
    boards: Bools
    alights: Bools
    onward: Smalls
    """The same bus's next connection."""
    later: Smalls
    """The next connection from the same platform."""
    place: Smalls
    """Of its first call, among the stops of all patterns."""
    tied_from: Smalls
    """Connections of no length at one moment may feed each other. This is the first of them."""
    first_change: Ints
    """Where its entries in `caught` begin."""
    caught: Smalls
    """For each way to change after each connection: the first connection that it reaches."""
    platform_start: Ints
    """Platform p has the entries of `by_platform` from this one up to that of p + 1."""
    by_platform: Smalls


class Slack(NamedTuple):
    """The least minutes that changes take. The key of one is its arrival's plus its platform's."""

    of_arrival: Ints
    of_platform: Ints
    keys: Ints
    """In order, and with a last one that no change reaches."""
    minutes: Floats


class WayTable(NamedTuple):
    """All ways in one list. The last four fields give each stop's range in it, by kind of way."""

    start: Ints
    end: Ints
    platform: Ints
    """At its `end`, if it leads to a bus."""
    label: Floats
    rank: Floats
    rank_less_wait: Floats
    """What it costs more than spending its minutes at a stop."""
    layers: Ints
    """Its vehicles, where transfers are limited; else 0."""
    first: Ints
    changes: Ints
    last: Ints
    rail_last: Ints


class Rules(NamedTuple):
    """What the settings say of a journey."""

    minute_weight: float
    wait_weight: float
    first_wait_weight: float
    first_wait_rank: float
    """What a minute before the first bus adds to a rank."""
    transfer_minutes: float
    goes_straight: bool
    """Whether no rider goes away and back to use up a wait. Changes then come in order of rank."""
    has_delays: bool
    edges: Ints
    """Travellers set out at each whole minute of a period: from one of these up to the next."""
    layers: int
    layers_a_bus: int
    """1 where transfers are limited, else 0."""


class Scan(NamedTuple):
    """The best journeys to some destinations, by layer, connection and lane."""

    rank: Floats
    """From being aboard as it leaves."""
    key: Floats
    """The least among this and the later connections from its platform."""
    alight: Smalls
    """The last connection of that ride."""
    way: Smalls
    """Taken by a rider who gets off after it."""
    board: Smalls
    """The connection that has that key."""
    last: Smalls
    """By layer, stop and lane: the best way from a bus to the destination."""
    last_rank: Floats
    rail_last: Smalls
    rail_last_rank: Floats
    first_bus: Smalls
    """By layer: the connections worth setting out for, platform by platform and the last first."""
    first_departure: Floats
    first_start: Ints
    """By layer and platform: where its entries in those two begin."""
    spare: Floats
    """Room for a number in each lane."""


def new_scan(layers: int, connections: int, stops: int, platforms: int, lanes: int) -> Scan:
    """Room for one thread's scans."""
    rank, key = np.empty((2, layers, connections + 1, lanes))
    alight, way, board = np.zeros((3, layers, connections + 1, lanes), np.int32)
    last, rail_last = np.empty((2, layers, stops, lanes), np.int32)
    last_rank, rail_last_rank = np.empty((2, layers, stops, lanes))
    ends = last, last_rank, rail_last, rail_last_rank
    first = np.empty((layers, connections + 1), np.int32), np.empty((layers, connections + 1))
    starts = np.empty((layers, platforms + 1), np.int64)
    return Scan(rank, key, alight, way, board, *ends, *first, starts, np.empty(lanes))


@kernel
def catch(buses: Connections, ways: WayTable, slack: Slack) -> None:
    """Fill in `caught`."""
    _catch(buses, ways, slack)


@inlined
def _catch(buses: Connections, ways: WayTable, slack: Slack) -> None:
    for bus in range(len(buses.to)):
        first = ways.changes[buses.to[bus]]
        for change in range(buses.first_change[bus + 1] - buses.first_change[bus]):
            platform = ways.platform[first + change]
            key = slack.of_arrival[bus] + slack.of_platform[platform]
            rule = np.searchsorted(slack.keys, key)
            least = slack.minutes[rule] if slack.keys[rule] == key else 0.0
            minutes = max(ways.label[first + change, MINUTES], least) + buses.delay[bus]
            time = buses.arrival[bus] + max(0.0, minutes - TOLERANCE)
            buses.caught[buses.first_change[bus] + change] = first_from(buses, platform, time)


@inlined
def first_from(buses: Connections, platform: int, time: float) -> int:
    """The first connection that leaves a platform at or after a time."""
    low, high = buses.platform_start[platform], buses.platform_start[platform + 1]
    end = high
    while low < high:
        middle = (low + high) // 2
        if buses.departure[buses.by_platform[middle]] < time:
            low = middle + 1
        else:
            high = middle
    return buses.by_platform[low] if low < end else len(buses.to)


@kernel
def scan_to(
    destinations: Ints, buses: Connections, ways: WayTable, rules: Rules, scan: Scan
) -> None:
    """Find the best journey from every connection to each of these stops, which take a lane each.

    Afterwards `key` has a row for each `first_bus`, as a rider's first.
    """
    _best_last_ways(destinations, ways, ways.last, 0, scan.last, scan.last_rank)
    spare = rules.layers_a_bus
    _best_last_ways(destinations, ways, ways.rail_last, spare, scan.rail_last, scan.rail_last_rank)
    for layer in range(rules.layers):
        _scan_layer(buses, ways, rules, scan, layer)
    for layer in range(rules.layers):
        _list_first_buses(buses, rules, scan, layer)


@inlined
def _best_last_ways(
    destinations: Ints, ways: WayTable, starts: Ints, spare: int, best: Smalls, rank: Floats
) -> None:
    for layer in range(len(best)):
        for stop in range(best.shape[1]):
            for lane in range(best.shape[2]):
                best[layer, stop, lane], rank[layer, stop, lane] = NONE, np.inf
        for lane in range(len(destinations)):
            for way in range(starts[destinations[lane]], starts[destinations[lane] + 1]):
                stop = ways.start[way]
                if ways.layers[way] <= layer + spare and ways.rank[way] < rank[layer, stop, lane]:
                    best[layer, stop, lane], rank[layer, stop, lane] = way, ways.rank[way]


@inlined
def _scan_layer(buses: Connections, ways: WayTable, rules: Rules, scan: Scan, layer: int) -> None:
    end = len(buses.to)
    _clear(scan, layer, end)
    while end:
        first, changed = buses.tied_from[end - 1], True
        for bus in range(first, end):
            _clear(scan, layer, bus)
        while changed:
            changed = False
            for bus in range(end - 1, first - 1, -1):
                _get_off(buses, ways, rules, scan, layer, bus)
                changed |= _ride(buses, rules, scan, layer, bus)
            changed &= first < end - 1
        end = first


@inlined
def _clear(scan: Scan, layer: int, bus: int) -> None:
    rank, key = scan.rank[layer, bus], scan.key[layer, bus]
    for lane in range(len(rank)):
        rank[lane] = key[lane] = np.inf


@inlined
def _get_off(
    buses: Connections, ways: WayTable, rules: Rules, scan: Scan, layer: int, bus: int
) -> None:
    """Put in `spare` the rank of changing or of finishing after a connection, by its `way`."""
    rank, best, stop = scan.spare, scan.way[layer, bus], buses.to[bus]
    for lane in range(len(rank)):
        rank[lane] = np.inf
    if not buses.alights[bus]:
        return
    first, entry = ways.changes[stop], buses.first_change[bus]
    for way in range(first, ways.changes[stop + 1]):
        below = layer - rules.layers_a_bus - ways.layers[way]
        caught = buses.caught[entry + way - first]
        if below >= 0 and caught < len(buses.to):
            keys, more, own = scan.key[below, caught], ways.rank_less_wait[way], np.int32(way)
            for lane in range(len(rank)):
                key, known, rival = more + keys[lane], rank[lane], best[lane]
                rank[lane] = key if key < known else known
                best[lane] = own if key < known else rival
    wait = rules.wait_weight + RANK_OF_A_MINUTE
    waited, delay = wait * buses.arrival[bus], wait * buses.delay[bus]
    last, last_rank = scan.last[layer, stop], scan.last_rank[layer, stop]
    for lane in range(len(rank)):
        changing, ending = rank[lane] - waited, last_rank[lane] + delay
        rival, own = best[lane], last[lane]
        rank[lane] = ending if ending <= changing else changing
        best[lane] = own if ending <= changing else rival


@inlined
def _ride(buses: Connections, rules: Rules, scan: Scan, layer: int, bus: int) -> bool:
    """Choose between that and staying aboard. Returns whether anything improved."""
    ride, wait = 1 + RANK_OF_A_MINUTE, rules.wait_weight + RANK_OF_A_MINUTE
    onward, later, own = buses.onward[bus], buses.later[bus], np.int32(bus)
    moving = ride * (buses.arrival[bus] - buses.departure[bus])
    standing = ride * (buses.departure[min(onward, len(buses.to) - 1)] - buses.arrival[bus])
    rank, next_rank, off = scan.rank[layer, bus], scan.rank[layer, onward], scan.spare
    alight, next_alight, improved = scan.alight[layer, bus], scan.alight[layer, onward], 0
    for lane in range(len(rank)):
        staying, leaving, further = standing + next_rank[lane], off[lane], next_alight[lane]
        best = (staying if staying < leaving else leaving) + moving
        improved += best < rank[lane]
        rank[lane], alight[lane] = best, further if staying < leaving else own
    boarding = wait * buses.departure[bus] + rules.transfer_minutes + RANK_OF_A_VEHICLE
    boarding = boarding if buses.boards[bus] else np.inf
    key, later_key = scan.key[layer, bus], scan.key[layer, later]
    board, later_board = scan.board[layer, bus], scan.board[layer, later]
    for lane in range(len(rank)):
        now, then, other = boarding + rank[lane], later_key[lane], later_board[lane]
        best = now if now < then else then
        improved += best < key[lane]
        key[lane], board[lane] = best, own if now < then else other
    return improved > 0


@inlined
def _list_first_buses(buses: Connections, rules: Rules, scan: Scan, layer: int) -> None:
    """Keep the departures that beat all later ones from their platform, in some lane."""
    relief, least, row = rules.first_wait_weight - rules.wait_weight, scan.spare, 0
    for bus in range(len(buses.to) * rules.has_delays):
        for lane in range(len(least)):
            scan.rank[layer, bus, lane] += relief * buses.delay[scan.alight[layer, bus, lane]]
    for platform in range(len(buses.platform_start) - 1):
        scan.first_start[layer, platform] = row
        for lane in range(len(least)):
            least[lane] = np.inf
        for at in range(buses.platform_start[platform + 1], buses.platform_start[platform], -1):
            bus, better = buses.by_platform[at - 1], 0
            rank, key, leaves = scan.rank[layer, bus], scan.key[layer, row], buses.departure[bus]
            boarding = rules.first_wait_rank * leaves + rules.transfer_minutes + RANK_OF_A_VEHICLE
            for lane in range(len(least) * buses.boards[bus]):
                own, later = boarding + rank[lane], least[lane]
                key[lane], least[lane] = own, own if own < later else later
                better += own < later
            scan.first_bus[layer, row], scan.first_departure[layer, row] = bus, leaves
            row += better > 0
    scan.first_start[layer, -1] = row
