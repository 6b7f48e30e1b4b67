"""One pass over the trips prices the opening of every arc, each by itself.

These are estimates that rank moves. The scorer has the last word on each.
"""

from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Floats, Ints
from tnda_core.compiled import inlined, kernel
from tnda_core.model.choice import ChoiceRules, response
from tnda_core.model.labels import COST, TOLERANCE, VEHICLES, Label, join, read
from tnda_core.model.zones import Ends, Trips


class PricedTrips(NamedTuple):
    riders: Floats
    rules: ChoiceRules


class Openings(NamedTuple):
    """The arcs to price, by tail."""

    start: Ints
    head: Ints
    cost: Floats
    label: Floats
    best_board: Floats
    """[destination, tail]: no path that takes a bus there costs less from there on."""
    max_vehicles: float


class _Reach(NamedTuple):
    """The cheapest way between each hub and a stop, worked out when a trip first needs it."""

    ride: Floats
    """[the hub of the stop's feeder, the other hub]"""
    cost: Floats
    entry: Ints


@inlined
def _reach_hubs(ends: Ends, stop: int, reach: _Reach, row: int) -> None:
    cost, through = reach.cost[row], reach.entry[row]
    for hub in range(len(cost)):
        cost[hub] = np.inf
    for entry in range(ends.start[stop], ends.start[stop + 1]):
        feeder, ride = ends.cost[entry], reach.ride[ends.node[entry]]
        if feeder < cost[ends.node[entry]]:
            for hub in range(len(cost)):
                nearer = feeder + ride[hub] < cost[hub]
                through[hub] = entry if nearer else through[hub]
                cost[hub] = feeder + ride[hub] if nearer else cost[hub]


@inlined
def _value(label: Label, priced: PricedTrips, trip: int) -> float:
    return priced.riders[trip] * response(label, priced.rules, trip)[1]


@kernel
def price_additions(
    access: Ends,
    egress: Ends,
    ready: Floats,
    arcs: Openings,
    trips: Trips,
    priced: PricedTrips,
    some: Ints,
    labels: Floats,
) -> tuple[float, Floats]:
    """What the trips in `some`, with these labels, add to the objective; and each arc's change."""
    stops, hubs = arcs.best_board.shape
    ride = ready[:, COST].copy().reshape(hubs, hubs)
    slot, slots = np.full(stops, -1), 0
    for trip in some:
        if slot[trips.destination[trip]] < 0:
            slot[trips.destination[trip]], slots = slots, slots + 1
    before = _Reach(ride, np.empty((1, hubs)), np.empty((1, hubs), np.int64))
    after = _Reach(ride.T.copy(), np.empty((slots, hubs)), np.empty((slots, hubs), np.int64))
    for stop in range(stops):
        if slot[stop] >= 0:
            _reach_hubs(egress, stop, after, slot[stop])
    change = np.zeros(len(arcs.head))
    total = _price(
        access, egress, ready, arcs, trips, priced, some, labels, before, after, slot, change
    )
    return total, change


@inlined
def _price(
    access: Ends,
    egress: Ends,
    ready: Floats,
    arcs: Openings,
    trips: Trips,
    priced: PricedTrips,
    some: Ints,
    labels: Floats,
    before: _Reach,
    after: _Reach,
    slot: Ints,
    change: Floats,
) -> float:
    hubs, origin, total = len(before.ride), -1, 0.0
    for place in range(len(some)):
        trip = some[place]
        if trips.origin[trip] != origin:
            origin = trips.origin[trip]
            _reach_hubs(access, origin, before, 0)
        row, value = slot[trips.destination[trip]], _value(read(labels, place), priced, trip)
        onward, best_board = after.cost[row], arcs.best_board[trips.destination[trip]]
        total += value
        for tail in range(hubs):
            budget = labels[place, COST] - TOLERANCE - before.cost[0, tail]
            if best_board[tail] >= budget:
                continue
            for arc in range(arcs.start[tail], arcs.start[tail + 1]):
                head = arcs.head[arc]
                if arcs.cost[arc] + onward[head] >= budget:
                    continue
                first, last = before.entry[0, tail], after.entry[row, head]
                start = join(
                    read(access.label, first), read(ready, access.node[first] * hubs + tail)
                )
                end = join(read(ready, head * hubs + egress.node[last]), read(egress.label, last))
                label = join(join(start, read(arcs.label, arc)), end)
                if label[VEHICLES] <= arcs.max_vehicles:
                    change[arc] += _value(label, priced, trip) - value
    return total
