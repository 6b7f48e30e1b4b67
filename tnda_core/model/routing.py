"""Each trip's path, given the closure of a design.

Few hubs are worth a feeder ride from any one stop: transit reaches the others more cheaply. So each
stop gets a shortlist, and a trip compares only the pairs from its two shortlists.
"""

from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Floats, Ints
from tnda_core.model.closure import Closure
from tnda_core.model.compiled import inner, kernel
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


class _Shortlists(NamedTuple):
    """Made for each stop when a trip first needs it."""

    entry: Ints
    """Stop s keeps the entries listed from its start in `Ends` up to end[s]."""
    end: Ints
    ride: Floats
    """[other, hub]: the transit cost by which the other hub can stand in for this one."""
    ceiling: Floats
    """By hub, the most that a useful entry can cost: minus infinity where no transit calls."""
    scratch: Floats


@kernel
def _empty_shortlists(ends: Ends, hubs: int) -> _Shortlists:
    entries, stops = np.empty(len(ends.hub), np.int64), np.full(len(ends.start), -1)
    ride, ceiling = np.empty((hubs, hubs)), np.full(hubs, -np.inf)
    return _Shortlists(entries, stops, ride, ceiling, np.empty(hubs))


@inner
def _shortlist(ends: Ends, stop: int, lists: _Shortlists) -> None:
    """Keep the stop's entries that no earlier entry beats with the help of transit."""
    ceiling, last = lists.scratch, ends.start[stop]
    for hub in range(len(ceiling)):
        ceiling[hub] = lists.ceiling[hub]
    for entry in range(ends.start[stop], ends.start[stop + 1]):
        if ends.cost[entry] <= ceiling[ends.hub[entry]]:
            lists.entry[last] = entry
            last += 1
            cost, ride = ends.cost[entry] + TOLERANCE, lists.ride[ends.hub[entry]]
            for hub in range(len(ceiling)):
                detour = cost + ride[hub]
                ceiling[hub] = detour if detour < ceiling[hub] else ceiling[hub]
    lists.end[stop] = last


@kernel
def route(access: Ends, egress: Ends, closure: Closure, trips: Trips, found: Routes) -> None:
    hubs = round(np.sqrt(len(closure.ready)))
    firsts, lasts = _empty_shortlists(access, hubs), _empty_shortlists(egress, hubs)
    rides = closure.arrive[:, COST].copy()
    for tail in range(hubs):
        for head in range(hubs):
            ride = rides[tail * hubs + head]
            if ride < np.inf:
                firsts.ceiling[tail] = lasts.ceiling[head] = np.inf
            # A cheaper way round takes more legs, so under a transfer limit it beats nothing.
            ride = np.inf if len(rides) > hubs**2 else ride
            firsts.ride[tail, head] = lasts.ride[head, tail] = ride
    _route(access, egress, closure.arrive, rides, trips, found, firsts, lasts)


@inner
def _route(
    access: Ends,
    egress: Ends,
    arrive: Floats,
    rides: Floats,
    trips: Trips,
    found: Routes,
    firsts: _Shortlists,
    lasts: _Shortlists,
) -> None:
    hubs = len(firsts.ceiling)
    block = hubs**2 if len(rides) > hubs**2 else 0
    for trip in range(len(trips.origin)):
        origin, destination = trips.origin[trip], trips.destination[trip]
        if firsts.end[origin] < 0:
            _shortlist(access, origin, firsts)
        if lasts.end[destination] < 0:
            _shortlist(egress, destination, lasts)
        best, best_first, best_last = as_direct(read(trips.direct, trip)), DIRECT, DIRECT
        for i in range(access.start[origin], firsts.end[origin]):
            first = firsts.entry[i]
            for j in range(egress.start[destination], lasts.end[destination]):
                last = lasts.entry[j]
                feeders = access.cost[first] + egress.cost[last]
                row = access.hub[first] * hubs + egress.hub[last]
                if block:
                    if feeders > best[COST] + TOLERANCE:
                        break
                    row += block * int(access.label[first, LEGS] + egress.label[last, LEGS])
                if feeders + rides[row] > best[COST] + TOLERANCE:
                    continue
                ride = join(read(access.label, first), read(arrive, row))
                label = join(ride, read(egress.label, last))
                if beats(label, best):
                    best, best_first, best_last = label, first, last
        write(found.label, trip, read(trips.direct, trip) if best_first == DIRECT else best)
        found.access[trip], found.egress[trip] = best_first, best_last
