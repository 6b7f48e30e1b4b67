"""The timetable router's second half: sending travellers from their origins, at every minute.

The best first bus changes only when one leaves, so the minutes between are summed in one step.
"""

from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.compiled import inlined, kernel, subroutine
from tnda_core.model.labels import (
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
from tnda_core.model.timetable.rides import (
    ALIGHT,
    BOARD,
    MARK,
    MOST_RIDES,
    NEXT,
    READY,
    WAY,
    Rides,
    ride_from,
    with_wait,
)
from tnda_core.model.timetable.scan import NONE, Connections, Rules, Scan, WayTable

# The kinds of step in a journey. What a step's two numbers mean follows each.
UNTIMED = 0  # Its row among the ways.
RIDE = 1  # The first and the last connection ridden.
DIRECT = 2
_BITS = 32
_ALL_BITS = 2**_BITS - 1


class Pairs(NamedTuple):
    """Origins with destinations. Those of one origin stand together."""

    origin: Ints
    lane: Ints
    fallback: Floats
    """The label without transit: of the direct feeder, or of being stranded."""
    fallback_rank: Floats
    periods: Ints
    """A row each: the periods, from the busiest on. The first with a path has its steps listed."""


class Journeys(NamedTuple):
    """What the travellers of some pairs do."""

    label: Floats
    """By pair and period: the mean over the minutes. Vehicles, over those that have a path."""
    shares: Floats
    """A row for each journey by bus: the pair, the period, its first ride, and its share."""
    steps: Floats
    """Of each pair's commonest path: the pair, the kind, its two numbers, and the wait."""


class _FirstBuses(NamedTuple):
    """From one origin: the best journey by bus, by the last minute at which one sets out for it."""

    key: Floats
    """By minute and lane."""
    choice: Ints
    """Its way and its connection in one number, so that the first way and last bus win ties."""
    is_used: Bools
    """By minute: whether it is the last for any bus."""
    next_used: Ints


class _Paths(NamedTuple):
    """The distinct paths of one pair in one period."""

    mark: Ints
    minutes: Ints
    first_waits: Floats
    way: Ints
    ride: Ints


@kernel
def set_out(
    pairs: Pairs,
    buses: Connections,
    ways: WayTable,
    rules: Rules,
    scan: Scan,
    rides: Rides,
    trace: bool,
) -> Journeys:
    """Send travellers from each origin at every minute. Without `trace` there are only labels."""
    count, lanes, room = rules.edges[-1], len(scan.spare), len(pairs.origin) * trace
    whole = np.empty((5, count + 1), np.int64)
    tables = np.empty((count, lanes)), np.empty((count, lanes), np.int64)
    first = _FirstBuses(tables[0], tables[1], np.empty(count, np.bool_), whole[0])
    paths = _Paths(whole[1], whole[2], np.empty(count), whole[3], whole[4])
    # The pages of these that are never written take no memory.
    shares, steps = (
        np.empty((room * (count - rules.edges[0]), 4)),
        np.empty((room * (2 * MOST_RIDES + 1), 5)),
    )
    labels = np.empty((len(pairs.origin), len(rules.edges) - 1, FIELDS))
    used = np.zeros(2, np.int64)
    found = Journeys(labels, shares, steps)
    _send_all(pairs, buses, ways, rules, scan, rides, first, paths, found, used)
    return Journeys(labels, shares[: used[0]], steps[: used[1]])


@subroutine
def _send_all(
    pairs: Pairs,
    buses: Connections,
    ways: WayTable,
    rules: Rules,
    scan: Scan,
    rides: Rides,
    first: _FirstBuses,
    paths: _Paths,
    found: Journeys,
    used: Ints,
) -> None:
    for pair in range(len(pairs.origin)):
        if pair == 0 or pairs.origin[pair] != pairs.origin[pair - 1]:
            _choose_buses(pairs.origin[pair], ways, rules, scan, first)
        no_bus, steps_before = _without_a_bus(pair, pairs, ways, rules, scan), used[1]
        for turn in range(pairs.periods.shape[1]):
            cell = pair, pairs.lane[pair], pairs.periods[pair, turn]
            counts = _sum_up(
                cell, no_bus, buses, ways, rules, scan, rides, first, paths, found, used
            )
            trace = len(found.steps) > 0 and used[1] == steps_before
            _tell_commonest(cell, no_bus, counts, buses, ways, rides, paths, found, used, trace)


@inlined
def _choose_buses(
    origin: int, ways: WayTable, rules: Rules, scan: Scan, first: _FirstBuses
) -> None:
    start, count = rules.edges[0], len(first.is_used)
    for minute in range(start, count):
        first.is_used[minute] = False
    for way in range(ways.first[origin], ways.first[origin + 1]):
        layer, platform = rules.layers - 1 - ways.layers[way], ways.platform[way]
        lead, more = ways.label[way, MINUTES] - TOLERANCE, ways.rank_less_wait[way]
        if layer < 0:
            continue
        for row in range(scan.first_start[layer, platform], scan.first_start[layer, platform + 1]):
            bus, leaves = scan.first_bus[layer, row], scan.first_departure[layer, row]
            if leaves - lead < start:
                break
            minute = min(int(leaves - lead), count - 1)
            key, choice, keys = first.key[minute], first.choice[minute], scan.key[layer, row]
            own = (way << _BITS) + _ALL_BITS - bus
            if not first.is_used[minute]:
                first.is_used[minute] = True
                for lane in range(len(key)):
                    key[lane], choice[lane] = more + keys[lane], own
                continue
            for lane in range(len(key)):
                new, old, rival = more + keys[lane], key[lane], choice[lane]
                key[lane], choice[lane] = new if new < old else old, own if new < old else rival
    later = first.next_used[count] = count
    for minute in range(count - 1, start - 1, -1):
        if first.is_used[minute]:
            if later < count:
                _or_later(first, minute, later)
            later = minute
        first.next_used[minute] = later


@inlined
def _or_later(first: _FirstBuses, minute: int, later: int) -> None:
    """Whoever can catch one minute's buses can also wait for those of a later one."""
    key, choice = first.key[minute], first.choice[minute]
    later_key, later_choice = first.key[later], first.choice[later]
    for lane in range(len(key)):
        now, then, own, rival = key[lane], later_key[lane], choice[lane], later_choice[lane]
        waits = (then < now) | ((then == now) & (rival < own))
        key[lane], choice[lane] = then if waits else now, rival if waits else own


@inlined
def _without_a_bus(
    pair: int, pairs: Pairs, ways: WayTable, rules: Rules, scan: Scan
) -> tuple[float, Label, int, int]:
    """The better of the fallback and the backbone: its rank, its label and its two ways."""
    rank, label, one, other = pairs.fallback_rank[pair], read(pairs.fallback, pair), NONE, NONE
    for way in range(ways.first[pairs.origin[pair]], ways.first[pairs.origin[pair] + 1]):
        at = rules.layers - 1 - ways.layers[way], ways.end[way], pairs.lane[pair]
        if at[0] >= 0 and ways.rank[way] + scan.rail_last_rank[at] < rank:
            rank, one, other = ways.rank[way] + scan.rail_last_rank[at], way, scan.rail_last[at]
            label = join(read(ways.label, way), read(ways.label, other))
    return rank, label, one, other


@inlined
def _sum_up(
    cell: tuple[int, int, int],
    no_bus: tuple[float, Label, int, int],
    buses: Connections,
    ways: WayTable,
    rules: Rules,
    scan: Scan,
    rides: Rides,
    first: _FirstBuses,
    paths: _Paths,
    found: Journeys,
    used: Ints,
) -> tuple[int, int]:
    """Average the journeys of a pair, lane and period.

    Returns how many `paths` there are, and the minutes at which a path takes no bus.
    """
    (pair, lane, period), (to_beat, other, _, _) = cell, no_bus
    total, by_bus, known, first_row = STAY, 0, 0, used[0]
    minute, until, wait = rules.edges[period], rules.edges[period + 1], rules.first_wait_rank
    length = until - minute
    while minute < until and first.next_used[minute] < len(first.is_used):
        at = first.next_used[minute], lane
        key, way, board = first.key[at], first.choice[at] >> _BITS, ~first.choice[at] & _ALL_BITS
        lead = ways.label[way, MINUTES]
        end = min(int(buses.departure[board] - (lead - TOLERANCE)) + 1, until)
        if key >= to_beat + wait * (end - 1):
            minute = end if key < np.inf else until
            continue
        # Earlier than this, the wait makes the bus worse than doing without.
        minute = max(minute, int(max(0.0, (key - to_beat) / wait)))
        minute += key >= to_beat + wait * minute
        layer, count = rules.layers - 1 - ways.layers[way], end - minute
        ride = rides.known[layer, board, lane]
        if not ride:
            ride = ride_from(layer, board, lane, buses, ways, rules, scan, rides)
        waited = rides.label[ride, READY] - (minute + end - 1) / 2 - lead
        label = with_wait(read(ways.label, way), waited, rules.first_wait_weight, rules)
        total = join(total, _times(join(label, read(rides.label, ride)), count))
        known = _tally(paths, known, way, ride, rides.legs[ride, MARK], count, waited)
        if len(found.shares):
            row, used[0] = found.shares[used[0]], used[0] + 1
            row[0], row[1], row[2], row[3] = pair, period, ride, count
        minute, by_bus = end, by_bus + count
    total = join(total, _times(other, length - by_bus))
    served = length if other[VEHICLES] else by_bus
    write(found.label[pair], period, _times(total, 1 / length) if by_bus else other)
    found.label[pair, period, VEHICLES] = total[VEHICLES] / max(served, 1)
    for each in range(first_row, used[0]):
        found.shares[each, 3] /= served
    return known, served - by_bus


@inlined
def _times(label: Label, n: float) -> Label:
    return n * label[0], n * label[1], n * label[2], n * label[3], n * label[4], n * label[5]


@inlined
def _tally(
    paths: _Paths, known: int, way: int, ride: int, mark: int, count: int, waited: float
) -> int:
    """Count some minutes toward their path. Returns how many paths are now known."""
    path = 0
    while path < known and (paths.mark[path] != mark or paths.way[path] != way):
        path += 1
    if path == known:
        paths.mark[path], paths.way[path], paths.ride[path] = mark, way, ride
        paths.minutes[path], paths.first_waits[path] = 0, 0.0
    paths.minutes[path] += count
    paths.first_waits[path] += count * waited
    return max(known, path + 1)


@inlined
def _tell_commonest(
    cell: tuple[int, int, int],
    no_bus: tuple[float, Label, int, int],
    counts: tuple[int, int],
    buses: Connections,
    ways: WayTable,
    rides: Rides,
    paths: _Paths,
    found: Journeys,
    used: Ints,
    trace: bool,
) -> None:
    """Give a label the modes of its commonest path, and with `trace` list that path's steps."""
    (pair, _, period), (_, other, first, last), (known, not_by_bus) = cell, no_bus, counts
    commonest, modes = 0, other[MODES]
    for path in range(known):
        commonest = path if paths.minutes[path] > paths.minutes[commonest] else commonest
    if known and paths.minutes[commonest] > not_by_bus:
        way, ride = paths.way[commonest], paths.ride[commonest]
        modes = ways.label[way, MODES] + rides.label[ride, MODES]
        waited = paths.first_waits[commonest] / paths.minutes[commonest]
        if trace:
            _list_steps(pair, way, ride, waited, buses, ways, rides, found.steps, used)
    elif trace and first != NONE:
        _add_step(found.steps, used, (pair, UNTIMED, first, 0), 0.0)
        _add_step(found.steps, used, (pair, UNTIMED, last, 0), 0.0)
    elif trace and not_by_bus:
        _add_step(found.steps, used, (pair, DIRECT, 0, 0), 0.0)
    found.label[pair, period, MODES] = modes


@inlined
def _add_step(steps: Floats, used: Ints, step: tuple[int, int, int, int], wait: float) -> None:
    row = used[1]
    if row < len(steps):
        steps[row, 0], steps[row, 1], steps[row, 2], steps[row, 3] = step
        steps[row, 4], used[1] = max(wait, 0.0), row + 1


@inlined
def _list_steps(
    pair: int,
    way: int,
    ride: int,
    waited: float,
    buses: Connections,
    ways: WayTable,
    rides: Rides,
    steps: Floats,
    used: Ints,
) -> None:
    _add_step(steps, used, (pair, UNTIMED, way, 0), 0.0)
    while ride:
        leg = rides.legs[ride]
        board, alight, way = leg[BOARD], leg[ALIGHT], leg[WAY]
        _add_step(steps, used, (pair, RIDE, board, alight), waited)
        _add_step(steps, used, (pair, UNTIMED, way, 0), 0.0)
        there = buses.arrival[alight] + buses.delay[alight] + ways.label[way, MINUTES]
        ride = rides.legs[ride, NEXT]
        waited = rides.label[ride, READY] - there
