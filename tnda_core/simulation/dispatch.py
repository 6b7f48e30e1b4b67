"""The dispatcher, which learns of each request at its minute and no sooner.

A new request goes where it adds least to a route. If it fits nowhere, a waiting rider may be moved
to another vehicle to make room. Once a minute every waiting rider is offered to the vehicles
nearby again, and idle vehicles are sent to where demand is least covered.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tnda_core.arrays import Floats, Ints
from tnda_core.compiled import inlined, kernel
from tnda_core.simulation.routes import (
    DRIVE,
    NOBODY,
    VEHICLE,
    VISIT,
    FleetRoads,
    FleetState,
    Insertion,
    Records,
    can_reach,
    cheaper_insertion,
    drive,
    insert,
    record,
    remove,
    route_cost,
)

# Only so many vehicles are tried for a request, so that the work grows in step with the requests.
_VEHICLES_TRIED, _MOST_VEHICLES_TRIED = 32, 192
_VEHICLES_ASKED_FOR_ROOM = 12
# A larger fleet offers its waiting riders again only every other minute, which is most of the work.
_LARGE_FLEET = 64
_LONGEST_ROUTE = 256
# A vehicle covers the stands within this share of the longest wait.
_REACH = 0.4
# One that will be free within these minutes counts in part as cover where its route ends.
_SOON_FREE = 30.0
# A move must raise a vehicle's worth by this factor, and by this much more for each minute.
_GAIN_TO_MOVE, _GAIN_A_MINUTE = 1.15, 0.1


_STATE = record(whole="searches", real="now")
"""A vehicle is `seen` once in each of the searches."""


class Dispatcher(NamedTuple):
    """What the dispatcher knows."""

    area: FleetRoads
    shuttles: FleetState
    listed: Ints
    """For each stand in turn, the vehicles that are near it or will soon call near it."""
    first: Ints
    """[stand]: where its vehicles start in `listed`."""
    state: Records
    """One record."""


def dispatch(
    area: FleetRoads,
    requests: Records,
    forecast: Floats,
    *,
    fleet: int,
    seats: int,
    max_wait: float,
    period: float,
    each_minute: Callable[[float], None],
) -> tuple[Records, Ints, Records]:
    """Run a fleet. Returns the requests with their outcomes, the vehicles' first stops and drives.

    `requests` are in order of time. `forecast` is the requests expected at each stand; those that
    have been made are added to it. `each_minute` hears the time, and may raise to end the run.
    """
    stands, requests, demand = len(forecast), requests.copy(), forecast.copy()
    if fleet == 0:
        return requests, np.zeros(0, np.int64), np.zeros(0, DRIVE)
    between = area.minutes[:stands, :stands].astype(float)
    reach = np.maximum(0, 1 - between / (_REACH * max_wait))
    vehicles, starts = np.zeros(fleet, VEHICLE), _first_stands(reach, demand, fleet)
    vehicles["stop"] = vehicles["last_call"] = vehicles["target"] = starts
    routes = np.zeros((fleet, min(4 * seats + 8, _LONGEST_ROUTE)), VISIT)
    listed, first = np.zeros(routes.size + fleet, np.int64), np.zeros(stands + 2, np.int64)
    times, state = np.ascontiguousarray(requests["minute"]), np.zeros(1, _STATE)
    drives, minute, known = [], 0.0, 0
    while minute < period or known < len(times) or vehicles["visits"].any():
        each_minute(minute)
        made = int(np.searchsorted(times, minute + 1))
        if minute < period or known < len(times) or _someone_waits(requests):
            _reposition(area, vehicles, routes, reach, demand, minute)
        else:
            vehicles["target"] = vehicles["stop"]
        # A drive ends in a call, lasts a minute or more, or is cut short by a change of route.
        log, driven = np.empty(8 * fleet + 4 * (made - known), DRIVE), np.zeros(1, np.int64)
        shuttles = FleetState(requests, vehicles, routes, seats, log, driven)
        dispatcher = Dispatcher(area, shuttles, listed, first, state)
        _run_minute(dispatcher, known, made, minute, max_wait)
        drives.append(log[: driven[0]].tobytes())
        demand += np.bincount(area.stand_of[requests["origin"][known:made]], minlength=stands)
        minute, known = minute + 1, made
    return requests, starts, np.frombuffer(b"".join(drives), DRIVE)


def _someone_waits(requests: Records) -> bool:
    return bool(((requests["vehicle"] != NOBODY) & np.isnan(requests["picked_up"])).any())


@kernel
def _run_minute(
    dispatcher: Dispatcher, known: int, made: int, minute: float, max_wait: float
) -> None:
    """Improve the routes, answer the requests from `known` up to `made`, and drive on a minute."""
    requests, fleet = dispatcher.shuttles.requests, len(dispatcher.shuttles.vehicles)
    state = dispatcher.state[0]
    state["now"] = minute
    _list_vehicles(dispatcher, minute + max_wait + 1)
    every = 2 if fleet > _LARGE_FLEET else 1
    for index in range(known - 1, -1, -1):
        request = requests[index]
        if request["latest_pickup"] < minute:
            break
        is_due = (int(minute) - int(request["minute"]) - 1) % every == 0
        if is_due and request["vehicle"] != NOBODY and np.isnan(request["picked_up"]):
            _reassign(dispatcher, index)
    for index in range(known, made):
        state["now"] = requests[index]["minute"]
        if not _place(
            dispatcher, index, Insertion(np.inf, NOBODY, 0, 0), np.int64(_MOST_VEHICLES_TRIED)
        ):
            _make_room(dispatcher, index)
    for number in range(fleet):
        drive(dispatcher.area, dispatcher.shuttles, number, minute + 1)


@inlined
def _list_vehicles(dispatcher: Dispatcher, horizon: float) -> None:
    """Sort the vehicles by stand. One pass counts them, and the next fills them in."""
    shuttles, first = dispatcher.shuttles, dispatcher.first
    for stand in range(len(first)):
        first[stand] = 0
    for filling in range(2):
        for number in range(len(shuttles.vehicles)):
            vehicle, route, last = shuttles.vehicles[number], shuttles.routes[number], NOBODY
            for at in range(-1, vehicle["visits"]):
                stand = dispatcher.area.stand_of[vehicle["stop"] if at < 0 else route[at]["stop"]]
                if stand != last and (at < 0 or route[at]["time"] <= horizon):
                    last = stand
                    if filling:
                        dispatcher.listed[first[stand + 1]] = number
                    first[stand + 2 - filling] += 1
        for stand in range(1, 0 if filling else len(first)):
            first[stand] += first[stand - 1]


@kernel
def _place(dispatcher: Dispatcher, index: int, best: Insertion, most_tried: Any) -> bool:
    """Insert a request at the least cost, in the nearest vehicles or else as in `best`.

    Up to `most_tried` vehicles are tried while it fits in none. Returns whether it was placed.
    """
    area, shuttles, state = dispatcher.area, dispatcher.shuttles, dispatcher.state[0]
    request, tried, enough = shuttles.requests[index], 0, False
    state["searches"] += 1
    stands = area.stands_near[area.stand_of[request["origin"]]]
    # A crowded stand's vehicles may all be full, so the first round takes only a sample of them.
    for turn in range(2 * len(stands)):
        stand, is_sample = stands[turn % len(stands)], turn < len(stands)
        if turn == len(stands) and best.vehicle != NOBODY:
            break
        first, count = (
            dispatcher.first[stand],
            dispatcher.first[stand + 1] - dispatcher.first[stand],
        )
        for at in range(min(count, _VEHICLES_TRIED) if is_sample else count):
            # Each search starts at another place in the list.
            number = dispatcher.listed[first + (at + state["searches"] * _VEHICLES_TRIED) % count]
            vehicle = shuttles.vehicles[number]
            if vehicle["seen"] == state["searches"]:
                continue
            vehicle["seen"] = state["searches"]
            tried += 1
            # A vehicle is brought up to date only when it is looked at.
            if vehicle["ready"] < state["now"]:
                drive(area, shuttles, number, state["now"])
            if can_reach(area, vehicle, request):
                best = cheaper_insertion(area, shuttles, number, request, best)
            enough = tried >= (most_tried if best.vehicle == NOBODY else _VEHICLES_TRIED)
            if enough:
                break
        if enough:
            break
    if best.vehicle != NOBODY:
        insert(area, shuttles, index, best)
    return best.vehicle != NOBODY


@kernel
def _reassign(dispatcher: Dispatcher, index: int) -> None:
    """Move a waiting request to a better place, if there is one."""
    shuttles = dispatcher.shuttles
    number = shuttles.requests[index]["vehicle"]
    cost = route_cost(shuttles, number)
    back, kept = remove(dispatcher.area, shuttles, index)
    saving = cost - route_cost(shuttles, number) - 1e-6 if kept else -np.inf
    stay = Insertion(saving, back.vehicle, back.pickup, back.dropoff)
    _place(dispatcher, index, stay, len(shuttles.vehicles))


@kernel
def _make_room(dispatcher: Dispatcher, index: int) -> None:
    """Give a request the place of a waiting one that another vehicle can take."""
    area, shuttles = dispatcher.area, dispatcher.shuttles
    request, asked = shuttles.requests[index], [NOBODY for _ in range(0)]
    for stand in area.stands_near[area.stand_of[request["origin"]]]:
        for listing in range(dispatcher.first[stand], dispatcher.first[stand + 1]):
            number = dispatcher.listed[listing]
            if len(asked) >= _VEHICLES_ASKED_FOR_ROOM:
                return
            if not can_reach(area, shuttles.vehicles[number], request) or number in asked:
                continue
            asked.append(number)
            for at in range(shuttles.vehicles[number]["visits"]):
                visit = shuttles.routes[number, at]
                if visit["change"] > 0 and _displace(dispatcher, index, np.int64(visit["request"])):
                    return


@kernel
def _displace(dispatcher: Dispatcher, index: int, other: Any) -> bool:
    """Put one request in another's vehicle, and that one elsewhere, or else change nothing."""
    area, shuttles = dispatcher.area, dispatcher.shuttles
    request, nowhere = shuttles.requests[index], Insertion(np.inf, NOBODY, 0, 0)
    back, kept = remove(area, shuttles, other)
    where = cheaper_insertion(area, shuttles, back.vehicle, request, nowhere)
    if kept and where.vehicle != NOBODY:
        insert(area, shuttles, index, where)
        if _place(dispatcher, other, nowhere, np.int64(2 * _VEHICLES_TRIED)):
            return True
        remove(area, shuttles, index)
        request["vehicle"] = NOBODY
    insert(area, shuttles, other, back)
    return False


class Coverage(NamedTuple):
    """How well free vehicles cover the demand. A vehicle is worth most where they are scarce."""

    reach: Floats
    """[stand, stand]: 1 for a vehicle on the spot, falling to 0 for one that is too far."""
    demand: Floats
    cover: Floats
    """[stand]: the sum of the free vehicles' reach."""
    worth: Floats
    """[stand]: of one more vehicle there."""


@inlined
def _need(demand: float, cover: float) -> float:
    """The requests at a stand for each vehicle that covers it, counting half of one more."""
    return demand / (cover + 0.5)


@kernel
def _coverage(reach: Floats, demand: Floats, free: Floats) -> Coverage:
    count = len(demand)
    coverage = Coverage(reach, demand, np.zeros(count), np.zeros(count))
    for stand in range(count):
        for other in range(count if free[stand] else 0):
            coverage.cover[other] += free[stand] * reach[stand, other]
    for stand in range(count):
        need = _need(demand[stand], coverage.cover[stand])
        for other in range(count if need else 0):
            coverage.worth[other] += need * reach[stand, other]
    return coverage


@kernel
def _add_vehicles(coverage: Coverage, stand: Any, count: float) -> None:
    reach, demand, cover, worth = coverage
    for near in range(len(demand)):
        if reach[stand, near] > 0:
            before = _need(demand[near], cover[near])
            cover[near] += count * reach[stand, near]
            change = _need(demand[near], cover[near]) - before
            for other in range(len(demand)):
                worth[other] += change * reach[near, other]


def _first_stands(reach: Floats, demand: Floats, fleet: int) -> Ints:
    """Place the vehicles one by one, each where it is worth most."""
    coverage, starts = _coverage(reach, demand, np.zeros(len(demand))), np.empty(fleet, np.int64)
    for number in range(fleet):
        starts[number] = coverage.worth.argmax()
        _add_vehicles(coverage, starts[number], 1.0)
    return starts


@kernel
def _reposition(
    area: FleetRoads, vehicles: Records, routes: Records, reach: Floats, demand: Floats, now: float
) -> None:
    """Send each idle vehicle to the stand where it is worth most, if that repays the drive."""
    free = np.zeros(len(demand))
    for number in range(len(vehicles)):
        vehicle = vehicles[number]
        if vehicle["visits"] == 0:
            free[area.stand_of[vehicle["target"]]] += 1
        else:
            last = routes[number, vehicle["visits"] - 1]
            free[area.stand_of[last["stop"]]] += max(0.0, 1 - (last["time"] - now) / _SOON_FREE)
    coverage = _coverage(reach, demand, free)
    settled = np.zeros(len(demand), np.bool_)
    for number in range(len(vehicles)):
        vehicle = vehicles[number]
        home = np.int64(area.stand_of[vehicle["target"]])
        if vehicle["visits"] or vehicle["stop"] != vehicle["target"] or settled[home]:
            continue
        _add_vehicles(coverage, home, -1.0)
        best, most = home, _GAIN_TO_MOVE * coverage.worth[home]
        for stand in range(len(demand)):
            minutes = area.minutes[vehicle["stop"], stand]
            worth = coverage.worth[stand] / (1 + _GAIN_A_MINUTE * minutes)
            if worth > most:
                best, most = np.int64(stand), worth
        _add_vehicles(coverage, best, 1.0)
        if best == home:
            settled[home] = True
        else:
            vehicle["target"] = best
