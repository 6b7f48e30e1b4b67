"""Each trip's path, given the closure of a design.

Few hubs are worth a feeder ride from any one stop: transit reaches the others more cheaply. So each
stop gets a shortlist, and a trip compares only the pairs from its two shortlists.
"""

from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.model.closure import Closure
from tnda_core.model.compiled import inlined, kernel
from tnda_core.model.labels import COST, LEGS, TOLERANCE, as_direct, beats, join, read, write

DIRECT = -1


class Ends(NamedTuple):
    """The feeder legs between each stop and the hubs, cheapest first, in one direction."""

    start: Ints
    """Stop s has the entries from start[s] up to start[s + 1]."""
    hub: Ints
    cost: Floats
    label: Floats
    """A hub's own stop has an entry of no legs."""


class Trips(NamedTuple):
    origin: Ints
    destination: Ints
    direct: Floats
    """The label of the direct feeder."""

    def of(self, rows: Ints | slice) -> "Trips":
        return Trips(self.origin[rows], self.destination[rows], self.direct[rows])


class Routes(NamedTuple):
    label: Floats
    access: Ints
    """The entry of the first leg in its `Ends`, or DIRECT."""
    egress: Ints

    def of(self, rows: Ints | slice) -> "Routes":
        return Routes(self.label[rows], self.access[rows], self.egress[rows])


@inlined
def _shortlist(ends: Ends, stop: int, back: Floats, served: Bools, kept: Ints) -> int:
    """Note the stop's entries that no earlier entry beats with the help of transit.

    back[hub, other] is the transit cost between the two, in the direction of travel.
    """
    first = last = ends.start[stop]
    for entry in range(first, ends.start[stop + 1]):
        hub = ends.hub[entry]
        useful, place = served[hub], first
        while useful and place < last:
            other = kept[place]
            useful = ends.cost[other] + back[hub, ends.hub[other]] >= ends.cost[entry] - TOLERANCE
            place += 1
        if useful:
            kept[last] = entry
            last += 1
    return last


@kernel
def _transit_costs(closure: Closure, hubs: int) -> tuple[Floats, Floats, Bools, Bools]:
    cost, reverse = np.empty((hubs, hubs)), np.empty((hubs, hubs))
    boards, alights = np.zeros(hubs, np.bool_), np.zeros(hubs, np.bool_)
    limited = len(closure.arrive) > hubs**2
    for tail in range(hubs):
        for head in range(hubs):
            ride = closure.arrive[tail * hubs + head, COST]
            if ride < np.inf:
                boards[tail] = alights[head] = True
            # A cheaper way round takes more legs, so under a transfer limit it beats nothing.
            cost[tail, head] = reverse[head, tail] = np.inf if limited else ride
    return cost, reverse, boards, alights


@kernel
def route(access: Ends, egress: Ends, closure: Closure, trips: Trips, found: Routes) -> None:
    hubs = round(np.sqrt(len(closure.ready)))
    block = hubs**2 if len(closure.arrive) > hubs**2 else 0
    cost, reverse, boards, alights = _transit_costs(closure, hubs)
    firsts, firsts_end = np.empty(len(access.hub), np.int64), np.full(len(access.start), -1)
    lasts, lasts_end = np.empty(len(egress.hub), np.int64), np.full(len(egress.start), -1)
    for trip in range(len(trips.origin)):
        origin, destination = trips.origin[trip], trips.destination[trip]
        if firsts_end[origin] < 0:
            firsts_end[origin] = _shortlist(access, origin, reverse, boards, firsts)
        if lasts_end[destination] < 0:
            lasts_end[destination] = _shortlist(egress, destination, cost, alights, lasts)
        best, best_first, best_last = as_direct(read(trips.direct, trip)), DIRECT, DIRECT
        for i in range(access.start[origin], firsts_end[origin]):
            first = firsts[i]
            for j in range(egress.start[destination], lasts_end[destination]):
                last = lasts[j]
                feeders = access.cost[first] + egress.cost[last]
                if feeders > best[COST] + TOLERANCE:
                    break
                row = access.hub[first] * hubs + egress.hub[last]
                if block:
                    row += block * int(access.label[first, LEGS] + egress.label[last, LEGS])
                if feeders + closure.arrive[row, COST] > best[COST] + TOLERANCE:
                    continue
                ride = join(read(access.label, first), read(closure.arrive, row))
                label = join(ride, read(egress.label, last))
                if beats(label, best):
                    best, best_first, best_last = label, first, last
        write(found.label, trip, read(trips.direct, trip) if best_first == DIRECT else best)
        found.access[trip], found.egress[trip] = best_first, best_last
