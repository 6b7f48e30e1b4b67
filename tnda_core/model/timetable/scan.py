"""The kernels of the timetable router: a connection scan, backwards from one destination.

A *connection* is one bus going from one call to its next. Taking them from the last to the first
gives the rank of the rest of the journey from each. Waiting costs the same for every minute, so the
best bus from a stop is the one of least `key`, wait weight x departure + rank, among those still to
leave. One scan therefore serves every origin and every minute of the period.

Under a limit on transfers there is a scan for each number of vehicles still allowed, a *layer*.
A stop has a *platform* for each group of departures that transfers.txt treats alike. Most have one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.compiled import inlined, kernel
from tnda_core.model.labels import (
    BUS_LEG,
    FIELDS,
    MINUTES,
    MODES,
    STAY,
    TOLERANCE,
    VEHICLES,
    Label,
    join,
    read,
    write,
)
from tnda_core.model.timetable.ways import RANK_OF_A_MINUTE, RANK_OF_A_VEHICLE

Smalls = NDArray[np.int32]

# The kinds of step in a journey. What a step's two numbers mean follows each.
WAY = 0  # Its row among the ways.
RIDE = 1  # The first and the last connection ridden.
DIRECT = 2
NONE = -1
_MOST_STEPS = 256
_MOST_RIDES = 128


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
    minutes: int
    """The travellers of a trip set out at 0, 1 and so on, up to before this."""
    layers: int
    layers_a_bus: int
    """1 where transfers are limited, else 0."""


class Scan(NamedTuple):
    """The best journeys to one destination, by layer and connection."""

    rank: Floats
    """From being aboard as it leaves."""
    alight: Smalls
    """The last connection of that ride."""
    way: Smalls
    """Taken by a rider who gets off after it."""
    key: Floats
    """The least among this and the later connections from its platform."""
    board: Smalls
    """The connection that has that key."""
    first_key: Floats
    """Likewise, for a rider's first bus."""
    first_board: Smalls
    last: Ints
    """By layer and stop: the best way from a bus to the destination."""
    rail_last: Ints
    least: Floats
    """By platform: no journey that boards there has a lower rank."""
    rides: Ints
    """Those of the journey in hand: the first and last connection of each, and the way after it."""
    passed: Ints
    """By platform: the last ride of that journey to pick up there, and its connection, or NONE."""


class Journeys(NamedTuple):
    """What the travellers of some trips to one destination do."""

    label: Floats
    """By trip: the mean over the minutes. Vehicles are the mean over those that have a path."""
    shares: Floats
    """A row for each journey by bus: the trip, its first way, the first connection, its share."""
    steps: Floats
    """Of each trip's commonest path: the trip, the kind, its two numbers, and the wait."""


def new_scan(connections: int, stops: int, platforms: int, layers: int) -> Scan:
    """Room for one thread's scans."""
    rank, key, first_key = np.empty((3, layers, connections + 1))
    alight, way, board, first_board = np.zeros((4, layers, connections + 1), np.int32)
    last, rail_last = np.empty((2, layers, stops), np.int64)
    room = np.empty(platforms), np.empty((_MOST_RIDES, 3), np.int64), np.full((platforms, 2), NONE)
    return Scan(rank, alight, way, key, board, first_key, first_board, last, rail_last, *room)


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
            buses.caught[buses.first_change[bus] + change] = _first_from(buses, platform, time)


@inlined
def _first_from(buses: Connections, platform: int, time: float) -> int:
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
def scan_to(destination: int, buses: Connections, ways: WayTable, rules: Rules, scan: Scan) -> None:
    """Find the best journey to a stop from every connection."""
    _best_last_ways(ways, ways.last, destination, 0, scan.last)
    _best_last_ways(ways, ways.rail_last, destination, rules.layers_a_bus, scan.rail_last)
    for layer in range(rules.layers):
        _scan_layer(buses, ways, rules, scan, layer)
    _rank_first_buses(buses, rules, scan)


@inlined
def _best_last_ways(ways: WayTable, starts: Ints, destination: int, spare: int, best: Ints) -> None:
    for layer in range(len(best)):
        for stop in range(best.shape[1]):
            best[layer, stop] = NONE
        for way in range(starts[destination], starts[destination + 1]):
            rival = best[layer, ways.start[way]]
            fits = ways.layers[way] <= layer + spare
            if fits and (rival == NONE or ways.rank[way] < ways.rank[rival]):
                best[layer, ways.start[way]] = way


@inlined
def _scan_layer(buses: Connections, ways: WayTable, rules: Rules, scan: Scan, layer: int) -> None:
    end = len(buses.to)
    for bus in range(end + 1):
        scan.rank[layer, bus] = scan.key[layer, bus] = np.inf
    while end:
        first, changed = buses.tied_from[end - 1], False
        for bus in range(end - 1, first - 1, -1):
            changed |= _relax(buses, ways, rules, scan, layer, bus)
        if not changed or first == end - 1:
            end = first


@inlined
def _relax(
    buses: Connections, ways: WayTable, rules: Rules, scan: Scan, layer: int, bus: int
) -> bool:
    """Choose between staying aboard, changing and finishing. Returns whether anything improved."""
    ride, wait = 1 + RANK_OF_A_MINUTE, rules.wait_weight + RANK_OF_A_MINUTE
    arrival, stop, onward = buses.arrival[bus], buses.to[bus], buses.onward[bus]
    rank, alight = np.inf, bus
    if buses.alights[bus]:
        first, entry, best = ways.changes[stop], buses.first_change[bus], NONE
        for way in range(first, ways.changes[stop + 1]):
            below = layer - rules.layers_a_bus - ways.layers[way]
            if below >= 0:
                key = ways.rank_less_wait[way] + scan.key[below, buses.caught[entry + way - first]]
                best = way if key < rank else best
                rank = min(key, rank)
        rank -= wait * arrival
        last = scan.last[layer, stop]
        if last != NONE and ways.rank[last] + wait * buses.delay[bus] <= rank:
            rank, best = ways.rank[last] + wait * buses.delay[bus], last
        scan.way[layer, bus] = best
    if onward < len(buses.to):
        staying = ride * (buses.departure[onward] - arrival) + scan.rank[layer, onward]
        if staying < rank:
            rank, alight = staying, scan.alight[layer, onward]
    rank += ride * (arrival - buses.departure[bus])
    key, board = scan.key[layer, buses.later[bus]], scan.board[layer, buses.later[bus]]
    own = wait * buses.departure[bus] + rules.transfer_minutes + RANK_OF_A_VEHICLE + rank
    if buses.boards[bus] and own < key:
        key, board = own, bus
    improved = (rank < scan.rank[layer, bus]) | (key < scan.key[layer, bus])
    scan.rank[layer, bus], scan.alight[layer, bus] = rank, alight
    scan.key[layer, bus], scan.board[layer, bus] = key, board
    return improved


@inlined
def _rank_first_buses(buses: Connections, rules: Rules, scan: Scan) -> None:
    """Fill in `first_key`, `first_board` and `least`."""
    relief = rules.first_wait_weight - rules.wait_weight
    for platform in range(len(scan.least)):
        scan.least[platform] = np.inf
    for layer in range(rules.layers):
        scan.first_key[layer, len(buses.to)] = np.inf
        for bus in range(len(buses.to) - 1, -1, -1):
            later, platform = buses.later[bus], buses.platform[bus]
            key, board = scan.first_key[layer, later], scan.first_board[layer, later]
            rank = scan.rank[layer, bus] + relief * buses.delay[scan.alight[layer, bus]]
            scan.least[platform] = min(scan.least[platform], rank + rules.transfer_minutes)
            own = rules.first_wait_rank * buses.departure[bus] + rules.transfer_minutes
            if buses.boards[bus] and own + RANK_OF_A_VEHICLE + rank < key:
                key, board = own + RANK_OF_A_VEHICLE + rank, bus
            scan.first_key[layer, bus], scan.first_board[layer, bus] = key, board


class _Minutes(NamedTuple):
    """The best journey by bus for each minute of setting out."""

    key: Floats
    way: Ints
    board: Ints


class _Paths(NamedTuple):
    """The distinct paths of one trip. Journeys on other buses of the same patterns are one path."""

    mark: Ints
    minutes: Ints
    first_waits: Floats
    example: Ints
    """A minute that takes it."""


@kernel
def set_out(
    origins: Ints,
    fallback: Floats,
    fallback_rank: Floats,
    buses: Connections,
    ways: WayTable,
    rules: Rules,
    scan: Scan,
    trace: bool,
) -> Journeys:
    """Send travellers from each origin at every minute. Without `trace` there are only labels.

    `fallback` is each trip's label without transit: the direct feeder, or being stranded.
    """
    count, room = rules.minutes, len(origins) * trace
    whole, real = np.empty((5, count), np.int64), np.empty((2, count))
    minutes = _Minutes(real[0], whole[0], whole[1])
    paths = _Paths(whole[2], whole[3], real[1], whole[4])
    # The pages of these that are never written take no memory.
    shares, steps = np.empty((room * count, 4)), np.empty((room * _MOST_STEPS, 5))
    found, used = Journeys(np.empty((len(origins), FIELDS)), shares, steps), np.zeros(2, np.int64)
    for trip in range(len(origins)):
        origin, label = origins[trip], read(fallback, trip)
        no_bus = _without_a_bus(origin, label, fallback_rank[trip], ways, rules, scan)
        _choose_buses(origin, no_bus[0], buses, ways, rules, scan, minutes)
        _sum_up(trip, no_bus, buses, ways, rules, scan, minutes, paths, found, used, trace)
    return Journeys(found.label, shares[: used[0]], steps[: used[1]])


@inlined
def _without_a_bus(
    origin: int, label: Label, rank: float, ways: WayTable, rules: Rules, scan: Scan
) -> tuple[float, Label, int, int]:
    """The better of the fallback and the backbone: its rank, its label and its two ways."""
    one = other = NONE
    for way in range(ways.first[origin], ways.first[origin + 1]):
        layer = rules.layers - 1 - ways.layers[way]
        last = scan.rail_last[layer, ways.end[way]] if layer >= 0 else NONE
        if last != NONE and ways.rank[way] + ways.rank[last] < rank:
            rank, one, other = ways.rank[way] + ways.rank[last], way, last
            label = join(read(ways.label, way), read(ways.label, last))
    return rank, label, one, other


@inlined
def _choose_buses(
    origin: int,
    to_beat: float,
    buses: Connections,
    ways: WayTable,
    rules: Rules,
    scan: Scan,
    best: _Minutes,
) -> None:
    wait = rules.first_wait_rank
    for minute in range(rules.minutes):
        best.key[minute], best.way[minute], best.board[minute] = to_beat + wait * minute, NONE, NONE
    for way in range(ways.first[origin], ways.first[origin + 1]):
        layer, platform = rules.layers - 1 - ways.layers[way], ways.platform[way]
        if layer < 0 or ways.rank[way] + scan.least[platform] >= to_beat:
            continue
        lead = ways.label[way, MINUTES] - TOLERANCE
        bus, minute = _first_from(buses, platform, lead), 0
        while minute < rules.minutes and scan.first_key[layer, bus] < np.inf:
            board = scan.first_board[layer, bus]
            key = ways.rank_less_wait[way] + scan.first_key[layer, bus]
            while minute < rules.minutes and minute + lead <= buses.departure[board]:
                if key < best.key[minute]:
                    best.key[minute], best.way[minute], best.board[minute] = key, way, board
                minute += 1
            bus = buses.later[board]


@inlined
def _list_rides(
    way: int, board: int, buses: Connections, ways: WayTable, rules: Rules, scan: Scan
) -> int:
    """Put in `rides` the journey that begins with a way and a connection. Returns how many."""
    layer, count = rules.layers - 1 - ways.layers[way], 0
    while board != NONE and count < _MOST_RIDES:
        alight = scan.alight[layer, board]
        way, stop = scan.way[layer, alight], buses.to[alight]
        scan.rides[count, 0], scan.rides[count, 1], scan.rides[count, 2] = board, alight, way
        board, count = NONE, count + 1
        if ways.changes[stop] <= way < ways.changes[stop + 1]:
            layer -= rules.layers_a_bus + ways.layers[way]
            reached = buses.caught[buses.first_change[alight] + way - ways.changes[stop]]
            board = scan.board[layer, reached]
    ride = 0
    while rules.goes_straight and ride < count - 1:
        count, ride = _go_straight(ride, count, buses, ways, scan), ride + 1
    return count


@inlined
def _go_straight(ride: int, count: int, buses: Connections, ways: WayTable, scan: Scan) -> int:
    """Cut out what only leads from this ride to a later bus that could be waited for instead.

    A wait feels worse than a ride, so the path of least rank may go round a loop, or up the line,
    and arrive no sooner. Returns how many rides are left.
    """
    rides, passed = scan.rides, scan.passed
    _mark_passed(ride + 1, count, True, buses, scan)
    bus, alight, way, onto, board = (
        rides[ride, 0],
        rides[ride, 1],
        rides[ride, 2],
        ride + 1,
        rides[ride + 1, 0],
    )
    farthest, longest = (
        ways.rank[way],
        buses.departure[board] - buses.arrival[alight] - ways.rank[way],
    )
    while bus <= rides[ride, 1]:
        first, entry = ways.changes[buses.to[bus]], buses.first_change[bus]
        for other in range(first, first + buses.first_change[bus + 1] - entry):
            if ways.rank[other] > farthest:
                break
            later = passed[ways.platform[other], 1]
            if later >= buses.caught[entry + other - first]:
                spared = buses.departure[later] - buses.arrival[bus] - ways.rank[other]
                if spared > longest + TOLERANCE:
                    alight, way, board, longest = bus, other, later, spared
                    onto = passed[ways.platform[other], 0]
        bus = buses.onward[bus]
    _mark_passed(ride + 1, count, False, buses, scan)
    rides[ride, 1], rides[ride, 2], rides[onto, 0] = alight, way, board
    for kept in range(onto, count):
        for field in range(3):
            rides[ride + 1 + kept - onto, field] = rides[kept, field]
    return ride + 1 + count - onto


@inlined
def _mark_passed(first: int, end: int, is_passed: bool, buses: Connections, scan: Scan) -> None:
    for ride in range(first, end):
        bus = scan.rides[ride, 0]
        while bus <= scan.rides[ride, 1]:
            if buses.boards[bus]:
                scan.passed[buses.platform[bus], 0] = ride
                scan.passed[buses.platform[bus], 1] = bus if is_passed else NONE
            bus = buses.onward[bus]


@inlined
def _follow(
    way: int, board: int, time: float, buses: Connections, ways: WayTable, rules: Rules, scan: Scan
) -> tuple[Label, int]:
    """The label of a journey that sets out at a time, and a mark of its path."""
    label, mark, weight = read(ways.label, way), way + 1, rules.first_wait_weight
    for ride in range(_list_rides(way, board, buses, ways, rules, scan)):
        board, alight, way = scan.rides[ride, 0], scan.rides[ride, 1], scan.rides[ride, 2]
        waited = buses.departure[board] + buses.delay[alight] - time - label[MINUTES]
        ridden = buses.arrival[alight] - buses.departure[board]
        felt = ridden + weight * waited + rules.transfer_minutes
        leg = (rules.minute_weight * felt, ridden + waited, 1.0, 0.0, BUS_LEG, felt)
        label, weight = join(join(label, leg), read(ways.label, way)), rules.wait_weight
        mark = ((mark * 1_000_003 + buses.place[board]) * 1_000_003 + buses.place[alight]) ^ way
    return label, mark


@inlined
def _times(label: Label, n: float) -> Label:
    return n * label[0], n * label[1], n * label[2], n * label[3], n * label[4], n * label[5]


@inlined
def _tally(paths: _Paths, known: int, mark: int, minute: int, count: int, waited: float) -> int:
    """Count some minutes toward their path. Returns how many paths are now known."""
    path = 0
    while path < known and paths.mark[path] != mark:
        path += 1
    if path == known:
        paths.mark[path], paths.example[path] = mark, minute
        paths.minutes[path], paths.first_waits[path] = 0, 0.0
    paths.minutes[path] += count
    paths.first_waits[path] += count * waited
    return max(known, path + 1)


@inlined
def _sum_up(
    trip: int,
    no_bus: tuple[float, Label, int, int],
    buses: Connections,
    ways: WayTable,
    rules: Rules,
    scan: Scan,
    best: _Minutes,
    paths: _Paths,
    found: Journeys,
    used: Ints,
    trace: bool,
) -> None:
    """Average a trip's journeys, taking together the minutes that catch the same bus."""
    total, by_bus, known, minute, first_row = STAY, 0, 0, 0, used[0]
    while minute < rules.minutes:
        way, board, end = best.way[minute], best.board[minute], minute + 1
        while end < rules.minutes and best.board[end] == board and best.way[end] == way:
            end += 1
        if way != NONE:
            count, time = end - minute, (minute + end - 1) / 2
            label, mark = _follow(way, board, time, buses, ways, rules, scan)
            total, by_bus = join(total, _times(label, count)), by_bus + count
            waited = buses.departure[board] - time - ways.label[way, MINUTES]
            known = _tally(paths, known, mark, minute, count, waited)
            if trace:
                row, used[0] = used[0], used[0] + 1
                found.shares[row, 0], found.shares[row, 1] = trip, way
                found.shares[row, 2], found.shares[row, 3] = board, count
        minute = end
    _, other, first, last = no_bus
    total = join(total, _times(other, rules.minutes - by_bus))
    served = rules.minutes if other[VEHICLES] else by_bus
    write(found.label, trip, _times(total, 1 / rules.minutes) if by_bus else other)
    found.label[trip, VEHICLES] = total[VEHICLES] / max(served, 1)
    for row in range(first_row, used[0]):
        found.shares[row, 3] /= served
    commonest = 0
    for path in range(known):
        commonest = path if paths.minutes[path] > paths.minutes[commonest] else commonest
    if known and paths.minutes[commonest] > served - by_bus:
        way, board = best.way[paths.example[commonest]], best.board[paths.example[commonest]]
        other = _follow(way, board, 0.0, buses, ways, rules, scan)[0]
        waited = paths.first_waits[commonest] / paths.minutes[commonest]
        if trace:
            _list_steps(trip, way, board, waited, buses, ways, rules, scan, found.steps, used)
    elif trace and first != NONE:
        _add_step(found.steps, used, (trip, WAY, first, 0), 0.0)
        _add_step(found.steps, used, (trip, WAY, last, 0), 0.0)
    elif trace and served:
        _add_step(found.steps, used, (trip, DIRECT, 0, 0), 0.0)
    found.label[trip, MODES] = other[MODES]


@inlined
def _add_step(steps: Floats, used: Ints, step: tuple[int, int, int, int], wait: float) -> None:
    row = used[1]
    if row < len(steps):
        steps[row, 0], steps[row, 1], steps[row, 2], steps[row, 3] = step
        steps[row, 4], used[1] = max(wait, 0.0), row + 1


@inlined
def _list_steps(
    trip: int,
    way: int,
    board: int,
    waited: float,
    buses: Connections,
    ways: WayTable,
    rules: Rules,
    scan: Scan,
    steps: Floats,
    used: Ints,
) -> None:
    _add_step(steps, used, (trip, WAY, way, 0), 0.0)
    ready = buses.departure[board] - waited
    for ride in range(_list_rides(way, board, buses, ways, rules, scan)):
        board, alight, way = scan.rides[ride, 0], scan.rides[ride, 1], scan.rides[ride, 2]
        waited = buses.departure[board] + buses.delay[alight] - ready
        _add_step(steps, used, (trip, RIDE, board, alight), waited)
        _add_step(steps, used, (trip, WAY, way, 0), 0.0)
        ready = buses.arrival[alight] + buses.delay[alight] + ways.label[way, MINUTES]


@kernel
def load(
    shares: Floats,
    riding: Floats,
    buses: Connections,
    ways: WayTable,
    rules: Rules,
    scan: Scan,
    people: Floats,
) -> None:
    """Add those who get on before each connection to `people[0]`, and off after it to the next."""
    _load(shares, riding, buses, ways, rules, scan, people)


@inlined
def _load(
    shares: Floats,
    riding: Floats,
    buses: Connections,
    ways: WayTable,
    rules: Rules,
    scan: Scan,
    people: Floats,
) -> None:
    for row in range(len(shares)):
        riders, way, board = (
            riding[int(shares[row, 0])] * shares[row, 3],
            shares[row, 1],
            shares[row, 2],
        )
        for ride in range(_list_rides(int(way), int(board), buses, ways, rules, scan)):
            people[0, scan.rides[ride, 0]] += riders
            people[1, scan.rides[ride, 1]] += riders


@kernel
def aboard(onward: Smalls, on: Floats, off: Floats) -> Floats:
    """The riders on each connection, given those who get on before it and off after it."""
    riders = np.zeros(len(onward) + 1)
    for bus in range(len(onward)):
        riders[bus] += on[bus]
        riders[onward[bus]] += riders[bus] - off[bus]
    return riders[:-1]
