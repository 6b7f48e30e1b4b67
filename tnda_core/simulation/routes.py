"""One shuttle's route: timing it, adding and removing a request, and driving it.

A route is a list of visits, each the pickup or the drop-off of one request. Visits that follow
each other at one stop share a call, and so have one time. The call lasts from that time on.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tnda_core.arrays import Ints
from tnda_core.compiled import inlined, kernel

CALL_MINUTES = 0.5
NOBODY = -1
_ROUNDING = 1e-9
# A rider's minute against a vehicle's. Counting it makes fleets smaller, not only waits shorter:
# routes that use up their riders' patience have no room for the next request.
_RIDER_WEIGHT = 0.45
# A vehicle can change course only at a stop, so a long drive passes through stands on its way.
_SHORTEST_HOP, _LONGEST_HOP, _HOP_DETOUR = 1.0, 4.0, 0.06

Records = NDArray[Any]


def record(whole: str, real: str) -> np.dtype[Any]:
    """A record type, from the names of its whole and its real numbers."""
    fields = [(name, "f8") for name in real.split()] + [(name, "i4") for name in whole.split()]
    return np.dtype(fields, align=True)


REQUEST = record(
    whole="origin destination riders vehicle position",
    real="minute latest_pickup longest_ride picked_up dropped_off",
)
"""`position` is that of its pickup in the route that was timed last."""
VISIT = record(whole="request stop change load pickup", real="time slack")
"""`change` is the riders who board, or minus those who alight, and `load` is those aboard after
it. `slack` is the delay that its promise allows. For a drop-off, that is on top of any delay to
its pickup, which is at the position `pickup` unless it has been made."""
VEHICLE = record(whole="stop visits load last_call target seen", real="ready left_call")
"""It is at `stop`, or on its way there, and free from the minute `ready`. It left the stop
`last_call` at `left_call`. While idle it heads for `target`."""
DRIVE = record(whole="vehicle start end load", real="left arrived")


class FleetRoads(NamedTuple):
    """The roads of one fleet. Its first stops are the stands, where idle vehicles may wait."""

    minutes: NDArray[np.float32]
    """[from, to]"""
    minutes_to: NDArray[np.float32]
    """[to, from], since reading along a row is much faster."""
    stand_of: NDArray[np.int32]
    """[stop]: the nearest stand."""
    stands_near: NDArray[np.int32]
    """[stand]: all stands, nearest first."""


class FleetState(NamedTuple):
    """All that changes as a fleet works."""

    requests: Records
    vehicles: Records
    routes: Records
    """[vehicle, position]"""
    seats: int
    drives: Records
    """The drives that began in this minute, with room to spare."""
    driven: Ints
    """One number: how many those are."""


class Insertion(NamedTuple):
    """A way to add a request. Its visits go before those now at `pickup` and `dropoff`."""

    cost: float
    vehicle: int
    pickup: int
    dropoff: int


@inlined
def _first_call(area: FleetRoads, vehicle: Any, stop: int) -> float:
    # In a travel table a way round can beat the direct road. No vehicle profits by that.
    return max(
        vehicle["ready"] + area.minutes_to[stop, vehicle["stop"]],
        vehicle["left_call"] + area.minutes_to[stop, vehicle["last_call"]],
    )


@inlined
def _gap(row: NDArray[np.float32], stop: int, other: int) -> float:
    """The minutes between calls at two stops, given the first one's row of travel times."""
    return 0.0 if stop == other else CALL_MINUTES + row[other]


@inlined
def retime(area: FleetRoads, shuttles: FleetState, number: int) -> bool:
    """Work out a route's times, loads and slack. Returns whether it keeps every promise."""
    vehicle, route = shuttles.vehicles[number], shuttles.routes[number]
    time, load, kept = 0.0, vehicle["load"], True
    for at in range(vehicle["visits"]):
        visit = route[at]
        request = shuttles.requests[visit["request"]]
        if at == 0:
            time = _first_call(area, vehicle, visit["stop"])
        else:
            before = route[at - 1]["stop"]
            time += _gap(area.minutes[before], before, visit["stop"])
        load += visit["change"]
        visit["time"], visit["load"], visit["pickup"] = time, load, NOBODY
        if visit["change"] > 0:
            request["position"], latest = at, request["latest_pickup"]
        elif np.isnan(request["picked_up"]):
            visit["pickup"] = request["position"]
            latest = route[request["position"]]["time"] + request["longest_ride"]
        else:
            latest = request["picked_up"] + request["longest_ride"]
        kept &= time <= latest + _ROUNDING
        visit["slack"] = max(0.0, latest - time)
    return kept


@inlined
def route_cost(shuttles: FleetState, number: int) -> float:
    """When the vehicle is next free, plus the weighted times at which its riders arrive."""
    vehicle, route = shuttles.vehicles[number], shuttles.routes[number]
    if vehicle["visits"] == 0:
        return vehicle["ready"]
    cost = route[vehicle["visits"] - 1]["time"] + CALL_MINUTES
    for at in range(vehicle["visits"]):
        if route[at]["change"] < 0:
            cost += _RIDER_WEIGHT * (
                route[at]["time"] - shuttles.requests[route[at]["request"]]["minute"]
            )
    return cost


@inlined
def can_reach(area: FleetRoads, vehicle: Any, request: Any) -> bool:
    """Whether the vehicle would be in time if it drove straight to the pickup."""
    minutes = area.minutes_to[request["origin"], vehicle["stop"]]
    return vehicle["ready"] + minutes <= request["latest_pickup"]


@inlined
def cheaper_insertion(
    area: FleetRoads, shuttles: FleetState, number: int, request: Any, best: Insertion
) -> Insertion:
    """The insertion into one route that adds least to `route_cost`, if it beats `best`."""
    vehicle, route = shuttles.vehicles[number], shuttles.routes[number]
    count, origin, end = vehicle["visits"], request["origin"], request["destination"]
    if count + 2 > len(route):
        return best
    room = shuttles.seats - request["riders"]
    from_origin, to_origin = area.minutes[origin], area.minutes_to[origin]
    from_end, to_end = area.minutes[end], area.minutes_to[end]
    free = route[count - 1]["time"] + CALL_MINUTES if count else vehicle["ready"]
    for first in range(count + 1):
        if first == 0:
            pickup, load = _first_call(area, vehicle, origin), vehicle["load"]
        else:
            before = route[first - 1]
            if before["time"] > request["latest_pickup"]:
                break
            pickup, load = before["time"] + _gap(to_origin, origin, before["stop"]), before["load"]
        if load > room or pickup > request["latest_pickup"]:
            continue
        # The visits between the two new ones are late by `delay`, and the rest by `added`.
        delay, dropoff = 0.0, pickup + _gap(from_origin, origin, end)
        if first < count:
            delay = pickup + _gap(from_origin, origin, route[first]["stop"]) - route[first]["time"]
        for last in range(first, count + 1):
            if last > first:
                passed = route[last - 1]
                late = delay > passed["slack"] and passed["pickup"] < first
                if late or passed["load"] > room or delay >= best.cost:
                    break
                dropoff = passed["time"] + delay + _gap(to_end, end, passed["stop"])
            added = dropoff + CALL_MINUTES - free
            if last < count:
                added = dropoff + _gap(from_end, end, route[last]["stop"]) - route[last]["time"]
            cost = added + _RIDER_WEIGHT * (dropoff - request["minute"])
            if cost < best.cost and dropoff - pickup <= request["longest_ride"]:
                cost += _cost_to_others(route, count, first, last, delay, added)
                best = Insertion(cost, number, first, last) if cost < best.cost else best
    return best


@inlined
def _cost_to_others(
    route: Records, count: int, first: int, last: int, delay: float, added: float
) -> float:
    """The weighted delay to the route's drop-offs, or infinity if it breaks a promise."""
    total = 0.0
    for at in range(first, count):
        visit = route[at]
        late = delay if at < last else added
        if visit["change"] < 0:
            total += late
        if visit["pickup"] >= first:
            late -= delay if visit["pickup"] < last else added
        if late > visit["slack"]:
            return np.inf
    return _RIDER_WEIGHT * total


@inlined
def insert(area: FleetRoads, shuttles: FleetState, index: int, where: Insertion) -> None:
    """Add the request at `index` to a route."""
    vehicle, route = shuttles.vehicles[where.vehicle], shuttles.routes[where.vehicle]
    request = shuttles.requests[index]
    for at in range(vehicle["visits"] - 1, where.pickup - 1, -1):
        route[at + (2 if at >= where.dropoff else 1)] = route[at]
    on, off = route[where.pickup], route[where.dropoff + 1]
    on["request"], on["stop"], on["change"] = index, request["origin"], request["riders"]
    off["request"], off["stop"], off["change"] = index, request["destination"], -request["riders"]
    vehicle["visits"] += 2
    request["vehicle"] = where.vehicle
    retime(area, shuttles, where.vehicle)


@inlined
def remove(area: FleetRoads, shuttles: FleetState, index: int) -> tuple[Insertion, bool]:
    """Take a waiting request out of its route.

    Returns the insertion that puts it back, and whether the route keeps its promises without it.
    """
    number = np.int64(shuttles.requests[index]["vehicle"])
    vehicle, route = shuttles.vehicles[number], shuttles.routes[number]
    kept = pickup = dropoff = 0
    for at in range(vehicle["visits"]):
        if route[at]["request"] != index:
            route[kept] = route[at]
            kept += 1
        elif route[at]["change"] > 0:
            pickup = kept
        else:
            dropoff = kept
    vehicle["visits"] = kept
    return Insertion(0.0, int(number), pickup, dropoff), retime(area, shuttles, int(number))


@kernel
def drive(area: FleetRoads, shuttles: FleetState, number: int, now: float) -> None:
    """Carry out all that a vehicle starts before `now`."""
    vehicle, route = shuttles.vehicles[number], shuttles.routes[number]
    while vehicle["ready"] < now:
        busy, here = vehicle["visits"] > 0, vehicle["stop"]
        goal = route[0]["stop"] if busy else vehicle["target"]
        if goal == here:
            if not busy:
                vehicle["ready"] = now
            elif route[0]["time"] >= now:
                vehicle["ready"] = route[0]["time"]
            else:
                _call(shuttles, number)
                retime(area, shuttles, number)
            continue
        left = vehicle["ready"]
        for stop in (_stand_on_the_way(area, here, goal), np.int64(goal)):
            vehicle["stop"], vehicle["ready"] = stop, left + area.minutes[here, stop]
            if retime(area, shuttles, number):
                break
        entry = shuttles.drives[shuttles.driven[0]]
        entry["vehicle"], entry["load"] = number, vehicle["load"]
        entry["start"], entry["end"] = here, vehicle["stop"]
        entry["left"], entry["arrived"] = left, vehicle["ready"]
        shuttles.driven[0] += 1


@inlined
def _call(shuttles: FleetState, number: int) -> None:
    vehicle, route = shuttles.vehicles[number], shuttles.routes[number]
    stop, time, done = vehicle["stop"], route[0]["time"], 0
    while done < vehicle["visits"] and route[done]["stop"] == stop:
        request = shuttles.requests[route[done]["request"]]
        if route[done]["change"] > 0:
            request["picked_up"] = time
        else:
            request["dropped_off"] = time
        vehicle["load"] = route[done]["load"]
        done += 1
    vehicle["visits"] -= done
    for at in range(vehicle["visits"]):
        route[at] = route[at + done]
    vehicle["last_call"] = vehicle["target"] = stop
    vehicle["ready"] = vehicle["left_call"] = time + CALL_MINUTES


@inlined
def _stand_on_the_way(area: FleetRoads, here: int, goal: int) -> Any:
    """A stand a few minutes on that is hardly out of the way, or else the goal."""
    out, back = area.minutes[here], area.minutes_to[goal]
    best, least = np.int64(goal), _HOP_DETOUR
    for stand in range(len(area.stands_near) if out[goal] > _LONGEST_HOP else 0):
        if _SHORTEST_HOP <= out[stand] <= out[goal] - _SHORTEST_HOP:
            detour = (out[stand] + back[stand] - out[goal]) / min(out[stand], _LONGEST_HOP)
            detour += 0.005 * max(0.0, out[stand] - _LONGEST_HOP)
            if detour < least:
                best, least = np.int64(stand), detour
    return best
