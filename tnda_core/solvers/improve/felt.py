"""The felt minutes of every pair of stops on a timetable, and nothing else, for ranking changes.

It is the connection scan of `model/timetable/scan.py` in single precision, with no paths or loads.
It ignores transfers.txt and any limit on transfers, and lets riders go round to use up a wait.
Only differences between two timetables are taken from it, in which those mostly cancel.

A *row* is a departure. Each stop's rows stand together in order of time, and end with a blank one.
"""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.compiled import inlined, kernel
from tnda_core.model.labels import MINUTES, TOLERANCE
from tnda_core.model.timetable.ways import Untimed, Ways, ranks
from tnda_core.model.zones import Access

Singles = NDArray[np.float32]
_Rows = NDArray[np.int32]
_LANES = 64
_NEVER = np.float32(1e9)


class Hops(NamedTuple):
    """Buses going from one stop to the next, in order of departure."""

    trip: Ints
    start: Ints
    end: Ints
    departure: Floats
    arrival: Floats
    boards: Bools
    alights: Bools


class _Ways(NamedTuple):
    """Those from stop s are from `first[s]` up to `first[s + 1]`."""

    first: Ints
    end: Ints
    minutes: Floats
    more: Singles
    """What it costs more than spending its minutes at a stop."""


class _Pairs(NamedTuple):
    """By the block of their destination, and then by origin."""

    first: Ints
    """By block and origin, with one more at the end."""
    lane: Ints
    row: Ints
    """In the result."""
    to_beat: Singles
    """The rank of going with no bus."""
    last: Singles
    """By block, stop and lane: the rank of the way from a bus to the destination."""


class _Weights(NamedTuple):
    wait: float
    first_wait: float
    transfer: float


class FeltMinutes:
    """For the distinct pairs of a model's trips, with the walks and feeders of one design.

    Attributes:
        pair: Of each of the model's trips.
        reach: The minutes after setting out beyond which nobody takes a bus.
    """

    def __init__(self, access: Access) -> None:
        model, weights = access.model, access.model.weights
        settings, stops = model.settings, len(model.scenario.stops)
        given = settings.riders.first_wait_weight
        first_wait = float(weights.wait if given is None else given)
        self._weights = _Weights(float(weights.wait), first_wait, float(weights.transfer_minutes))
        lightest = min(1.0, first_wait, weights.wait, weights.walk)
        self.reach = settings.riders.stranded_minutes / lightest if lightest else np.inf
        untimed = Untimed(access, np.arange(stops), counts_vehicles=False)

        def listed(ways: Ways, wait: float) -> _Ways:
            minutes, first = ways.label[:, MINUTES], np.searchsorted(ways.start, range(stops + 1))
            more = ranks(ways.label, weights.minute) - wait * minutes
            return _Ways(first, ways.end.copy(), minutes - TOLERANCE, more.astype(np.float32))

        def table(ways: Ways) -> Singles:
            least = np.full((stops, stops), _NEVER)
            np.minimum.at(least, (ways.start, ways.end), ranks(ways.label, weights.minute))
            return least

        self._first = listed(untimed.first, first_wait)
        self._changes = listed(untimed.changes, weights.wait)
        keys = model.origin * stops + model.destination
        keys, example, self.pair = np.unique(keys, return_index=True, return_inverse=True)
        origin, destination = np.divmod(keys, stops)
        to_beat = ranks(access.trips.fallback[example], weights.minute)
        to_beat = np.minimum(to_beat, settings.riders.stranded_minutes)
        first, by_rail = table(untimed.first), table(untimed.rail_last)
        for station in np.unique(untimed.rail_last.start):
            to_beat = np.minimum(to_beat, first[origin, station] + by_rail[station, destination])
        ends, place = np.unique(destination, return_inverse=True)
        blocks, cell = -(-len(ends) // _LANES), place // _LANES * stops + origin
        order = np.argsort(cell, kind="stable")
        last = table(untimed.last)[:, np.resize(ends, blocks * _LANES)]
        self._pairs = _Pairs(
            np.searchsorted(cell[order], np.arange(blocks * stops + 1)),
            place[order] % _LANES,
            order,
            to_beat[order].astype(np.float32),
            np.ascontiguousarray(last.reshape(stops, blocks, _LANES).swapaxes(0, 1)),
        )
        self._rooms = threading.local()

    def on(self, hops: Hops, onward: Ints, edges: Ints) -> Singles:
        """By period and pair: the mean for those who set out between two `edges`.

        `onward` has, for each trip, the one that riders may stay aboard into, or -1.
        """
        window = slice(*np.searchsorted(hops.departure, (edges[0], edges[-1] + self.reach)))
        hops = Hops._make(column[window] for column in hops)
        rows = len(hops.trip) + len(self._first.first)
        if getattr(self._rooms, "keys", np.empty((2, 0))).shape[1] < rows:
            self._rooms.keys = np.empty((2, rows + rows // 4, _LANES), np.float32)
        ways = self._first, self._changes
        return _means(hops, onward, edges, *ways, self._pairs, self._weights, self._rooms.keys)


@kernel
def _means(
    hops: Hops,
    onward: Ints,
    edges: Ints,
    first: _Ways,
    changes: _Ways,
    pairs: _Pairs,
    weights: _Weights,
    keys: Singles,
) -> Singles:
    stops, count = len(first.first) - 1, len(hops.trip)
    starts, row_of = np.zeros(stops + 1, np.int64), np.empty(count, np.int64)
    for hop in range(count):
        starts[hops.start[hop] + 1] += hops.boards[hop]
    for stop in range(stops):
        starts[stop + 1] += starts[stop] + 1
    leaves, filled = np.full(starts[-1], np.inf), starts.copy()
    # By hop and way to change: the first row that it reaches, of those that are scanned before it.
    entries = 0
    for hop in range(count):
        entries += changes.first[hops.end[hop] + 1] - changes.first[hops.end[hop]]
        row_of[hop] = filled[hops.start[hop]]
        if hops.boards[hop]:
            leaves[row_of[hop]] = hops.departure[hop]
            filled[hops.start[hop]] += 1
    caught = np.empty(entries, np.int32)
    _catch(hops, changes, leaves, starts.copy(), caught)
    # By origin and minute: the rows for which it is the last to set out, as a linked list.
    entries = 0
    for way in range(len(first.end)):
        entries += starts[first.end[way] + 1] - starts[first.end[way]]
    events = np.empty((3, entries), np.int32)
    first_event = np.zeros(stops + 1, np.int64)
    _list_events(
        first, leaves, starts, edges, np.empty(edges[-1] + 1, np.int64), first_event, events
    )
    means = np.empty((len(edges) - 1, len(pairs.row)), np.float32)
    aboard, lanes = np.empty((len(onward), _LANES), np.float32), np.empty((3, _LANES), np.float32)
    is_begun = np.empty(len(onward) + 1, np.bool_)
    for block in range(len(pairs.last)):
        rows = starts, row_of, caught
        _scan(
            hops, onward, changes, pairs.last[block], weights, rows, keys, aboard, is_begun, lanes
        )
        for origin in range(stops):
            own, cell = (first_event[origin], first_event[origin + 1]), block * stops + origin
            if pairs.first[cell] < pairs.first[cell + 1]:
                _set_out(cell, own, events, first, pairs, weights, edges, keys[1], lanes, means)
    return means


@inlined
def _catch(hops: Hops, changes: _Ways, leaves: Floats, waiting: Ints, caught: _Rows) -> None:
    entry = 0
    for hop in range(len(hops.trip)):
        waiting[hops.start[hop]] += hops.boards[hop]
        for way in range(changes.first[hops.end[hop]], changes.first[hops.end[hop] + 1]):
            row, time = waiting[changes.end[way]], hops.arrival[hop] + changes.minutes[way]
            while leaves[row] < time:
                row += 1
            caught[entry], entry = row, entry + 1


@inlined
def _list_events(
    first: _Ways,
    leaves: Floats,
    starts: Ints,
    edges: Ints,
    tally: Ints,
    first_event: Ints,
    events: _Rows,
) -> None:
    """For each origin, from the last on: the last minute to set out for a row, the row, the way."""
    for origin in range(len(first_event) - 1):
        for minute in range(len(tally)):
            tally[minute] = 0
        for is_filling in (False, True):
            for way in range(first.first[origin], first.first[origin + 1]):
                for row in range(starts[first.end[way]], starts[first.end[way] + 1] - 1):
                    if leaves[row] - first.minutes[way] >= edges[0]:
                        minute = min(int(leaves[row] - first.minutes[way]), edges[-1] - 1)
                        if is_filling:
                            at = tally[minute]
                            events[0, at], events[1, at], events[2, at] = minute, row, way
                        tally[minute] += 1
            at = first_event[origin]
            for minute in range((edges[-1] - 1) * (not is_filling), -1, -1):
                tally[minute], at = at, at + tally[minute]
            if not is_filling:
                first_event[origin + 1] = at


@inlined
def _scan(
    hops: Hops,
    onward: Ints,
    changes: _Ways,
    last: Singles,
    weights: _Weights,
    rows: tuple[Ints, Ints, _Rows],
    keys: Singles,
    aboard: Singles,
    is_begun: Bools,
    lanes: Singles,
) -> None:
    """Fill in each row's two keys: for those who change to it or a later one, and as a first bus.

    `aboard` has, by trip, the time plus the rank of the rest of the journey.
    """
    starts, row_of, caught = rows
    for stop in range(len(starts) - 1):
        for lane in range(_LANES):
            keys[0, starts[stop + 1] - 1, lane] = _NEVER
    is_begun.fill(False)
    entry, changing = len(caught), lanes[0]
    for hop in range(len(hops.trip) - 1, -1, -1):
        trip, stop, arrives = hops.trip[hop], hops.end[hop], hops.arrival[hop]
        own, ways = aboard[trip], changes.first[stop + 1] - changes.first[stop]
        if not is_begun[trip]:
            for lane in range(_LANES):
                own[lane] = aboard[onward[trip], lane] if is_begun[onward[trip]] else _NEVER
            is_begun[trip] = True
        entry -= ways
        if hops.alights[hop]:
            ending, there = last[stop], np.float32(weights.wait * arrives)
            for lane in range(_LANES):
                changing[lane] = ending[lane] + there
            for way in range(ways):
                key, more = keys[0, caught[entry + way]], changes.more[changes.first[stop] + way]
                for lane in range(_LANES):
                    changing[lane] = _least(changing[lane], key[lane] + more)
            back = np.float32((1 - weights.wait) * arrives)
            for lane in range(_LANES):
                own[lane] = _least(own[lane], changing[lane] + back)
        if hops.boards[hop]:
            _board(own, hops.departure[hop], weights, keys, row_of[hop])


@inlined
def _board(aboard: Singles, time: float, weights: _Weights, keys: Singles, row: int) -> None:
    key, later, as_first = keys[0, row], keys[0, row + 1], keys[1, row]
    more = np.float32((weights.wait - 1) * time + weights.transfer)
    at_home = np.float32((weights.first_wait - 1) * time + weights.transfer)
    for lane in range(_LANES):
        key[lane] = _least(later[lane], aboard[lane] + more)
    for lane in range(_LANES):
        as_first[lane] = aboard[lane] + at_home


@inlined
def _least(one: np.float32, other: np.float32) -> np.float32:
    return one if one < other else other


@inlined
def _set_out(
    cell: int,
    own: tuple[int, int],
    events: _Rows,
    first: _Ways,
    pairs: _Pairs,
    weights: _Weights,
    edges: Ints,
    keys: Singles,
    lanes: Singles,
    means: Singles,
) -> None:
    """From one origin, sum what the buses save against going without, from the last minute back."""
    best, saved, to_beat = lanes[0], lanes[1], lanes[2]
    for lane in range(_LANES):
        best[lane], saved[lane], to_beat[lane] = _NEVER, 0, 0
    for pair in range(pairs.first[cell], pairs.first[cell + 1]):
        to_beat[pairs.lane[pair]] = pairs.to_beat[pair]
    (event, end), minute = own, edges[-1] - 1
    wait, zero = np.float32(max(weights.first_wait, 1e-6)), np.float32(0)
    for period in range(len(edges) - 2, -1, -1):
        while minute >= edges[period]:
            while event < end and events[0, event] == minute:
                key, more = keys[events[1, event]], first.more[events[2, event]]
                for lane in range(_LANES):
                    best[lane] = _least(best[lane], key[lane] + more)
                event += 1
            until = max(events[0, event] if event < end else -1, edges[period] - 1)
            count, now = np.float32(minute - until), wait * np.float32(minute)
            half, pace = wait / np.float32(2), np.float32(1) / wait
            for lane in range(_LANES):
                # Each minute earlier saves a minute's wait less, until the bus saves nothing.
                most = to_beat[lane] + now - best[lane]
                most = most if most > zero else zero
                minutes = _least(np.ceil(most * pace), count)
                saved[lane] += minutes * (most + half - half * minutes)
            minute = until
        length = edges[period + 1] - edges[period]
        for pair in range(pairs.first[cell], pairs.first[cell + 1]):
            means[period, pairs.row[pair]] = pairs.to_beat[pair] - saved[pairs.lane[pair]] / length
        for lane in range(_LANES):
            saved[lane] = 0
