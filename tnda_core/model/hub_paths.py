"""The best way from each hub to each other, for one design.

A rider at a hub is either *ready* to board or has *arrived* by transit. Only from the second state
may a feeder leg start, which keeps two feeders from following each other. Labels spread one leg a
round, so the state after k rounds is the best with at most k legs.
"""

from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.compiled import inlined, kernel
from tnda_core.model.labels import (
    COST,
    FIELDS,
    NO_PATH,
    STAY,
    TOLERANCE,
    Label,
    beats,
    join,
    read,
    write,
)

NO_LIMIT = -1


class Legs(NamedTuple):
    """Transit legs between hubs."""

    tail: Ints
    head: Ints
    label: Floats


class HubGraph(NamedTuple):
    """What is there in every design."""

    backbone: Legs
    feeder_cost: Floats
    """[from, to], infinite where banned. It repeats the labels' cost, for a fast inner loop."""
    feeder: Floats
    """Labels, at row from x hubs + to."""
    max_vehicles: int


class HubPaths(NamedTuple):
    """Labels from boarding at one hub, at row from x hubs + to."""

    arrive: Floats
    """Under a transfer limit there are three blocks of rows: for paths that must leave room for
    no, one and two feeder legs at their ends."""
    ready: Floats
    """Under a transfer limit these leave room for two feeder legs and a bus."""


class _Fan(NamedTuple):
    """Legs grouped by their tail."""

    start: Ints
    head: Ints
    cost: Floats
    label: Floats


class _Reached(NamedTuple):
    """By state: the ready hubs, then the arrived hubs."""

    label: Floats
    before: Floats
    """The label as the last round left it."""
    ceiling: Floats
    """The most that a label can cost and still win."""


@kernel
def _fan_out(backbone: Legs, buses: Legs, hubs: int) -> _Fan:
    tail = np.concatenate((backbone.tail, buses.tail))
    start = np.zeros(hubs + 1, np.int64)
    for hub in tail:
        start[hub + 1] += 1
    start = np.cumsum(start)
    free = start.copy()
    count, fixed = len(tail), len(backbone.tail)
    fan = _Fan(start, np.empty(count, np.int64), np.empty(count), np.empty((count, FIELDS)))
    for leg in range(count):
        legs, row = (backbone, leg) if leg < fixed else (buses, leg - fixed)
        place = free[tail[leg]]
        free[tail[leg]] += 1
        fan.head[place], fan.cost[place] = legs.head[row], legs.label[row, 0]
        write(fan.label, place, read(legs.label, row))
    return fan


@inlined
def _offer(reached: _Reached, state: int, label: Label) -> bool:
    if not beats(label, read(reached.label, state)):
        return False
    write(reached.label, state, label)
    reached.ceiling[state] = label[COST] + TOLERANCE
    return True


@inlined
def _add_a_leg(graph: HubGraph, fan: _Fan, reached: _Reached, improved: Bools) -> bool:
    """Extend the labels that the last round changed. Returns whether any changed in this one.

    `improved` marks the states that changed: a row for the last round, and one for this.
    """
    hubs, changed = len(graph.feeder_cost), False
    for state in range(2 * hubs):
        improved[0, state], improved[1, state] = improved[1, state], False
        if improved[0, state]:
            write(reached.before, state, read(reached.label, state))
    for hub in range(hubs):
        if improved[0, hub]:
            changed |= _ride_from(hub, fan, reached, improved[1])
    for hub in range(hubs):
        if improved[0, hubs + hub]:
            changed |= _take_feeders_from(hub, graph, reached, improved[1])
    return changed


@inlined
def _ride_from(hub: int, fan: _Fan, reached: _Reached, improved: Bools) -> bool:
    hubs, label, changed = len(fan.start) - 1, read(reached.before, hub), False
    for place in range(fan.start[hub], fan.start[hub + 1]):
        head = fan.head[place]
        if label[COST] + fan.cost[place] > reached.ceiling[hubs + head]:
            continue
        longer = join(label, read(fan.label, place))
        if _offer(reached, hubs + head, longer):
            improved[hubs + head] = changed = True
            if _offer(reached, head, longer):
                improved[head] = True
    return changed


@inlined
def _take_feeders_from(hub: int, graph: HubGraph, reached: _Reached, improved: Bools) -> bool:
    hubs, cost, changed = len(graph.feeder_cost), graph.feeder_cost[hub], False
    label, improvable = read(reached.before, hubs + hub), 0
    for to in range(hubs):  # This loop vectorises, and mostly saves the next.
        improvable += label[COST] + cost[to] < reached.ceiling[to]
    for to in range(hubs if improvable else 0):
        if label[COST] + cost[to] < reached.ceiling[to] and _offer(
            reached, to, join(label, read(graph.feeder, hub * hubs + to))
        ):
            improved[to] = changed = True
    return changed


@kernel
def _spread(graph: HubGraph, fan: _Fan, source: int, between_hubs: HubPaths) -> None:
    hubs = len(graph.feeder_cost)
    labels = np.empty((2 * hubs, FIELDS))
    reached = _Reached(labels, np.empty_like(labels), np.full(2 * hubs, np.inf))
    for state in range(2 * hubs):
        write(labels, state, NO_PATH)
    _offer(reached, source, STAY)
    improved = np.zeros((2, 2 * hubs), np.bool_)
    improved[1, source] = True
    legs, changing = 0, True
    blocks = len(between_hubs.arrive) // hubs**2
    for spare in range(blocks, -1, -1):
        allowed = 2 * hubs if graph.max_vehicles == NO_LIMIT else graph.max_vehicles - spare
        while changing and legs < allowed:
            changing = _add_a_leg(graph, fan, reached, improved)
            legs += 1
        for hub in range(hubs):
            row = source * hubs + hub
            if spare == blocks:
                write(between_hubs.ready, row, read(labels, hub))
            else:
                write(between_hubs.arrive, spare * hubs**2 + row, read(labels, hubs + hub))


@kernel
def hub_paths(graph: HubGraph, buses: Legs) -> HubPaths:
    """The best labels between all hubs, when these buses run."""
    hubs = len(graph.feeder_cost)
    blocks = 1 if graph.max_vehicles == NO_LIMIT else 3
    between_hubs = HubPaths(np.empty((blocks * hubs**2, FIELDS)), np.empty((hubs**2, FIELDS)))
    fan = _fan_out(graph.backbone, buses, hubs)
    for source in range(hubs):
        _spread(graph, fan, source, between_hubs)
    return between_hubs
