"""Scores a plan in microseconds, for the search. `evaluate_design` has the last word.

For one block of origins at a time, labels are swept along each line until none improves. The
scores are the model's but for rounding, `Terms.cut_off_cost`, and these, which are rough:

- a path that turns back along its own line is not seen;
- a threshold model or a user's function is taken to ask only for the felt minutes;
- loads ignore the transfer limit, and the rides before a feeder between hubs.
"""

import math
from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.compiled import inlined, subroutine
from tnda_core.solvers.lines.lanes import (
    LANES,
    Table,
    any_less,
    each,
    if_less,
    lane_table,
    least,
    load,
    plus,
    store,
)
from tnda_core.solvers.lines.network import (
    BACK,
    FELT_A_KNOT,
    KNOTS,
    MONEY_BITS,
    MONEY_MASK,
    NODE,
    OUT,
    UNREACHED,
    Network,
    Plan,
    Records,
    Terms,
    TripBlocks,
)

Sums = tuple[float, float, float, float]
"""The trips' part of the objective, the feeders' money, the stranded, and the riders who lose."""
NO_LABEL = -UNREACHED
"""Stands for a trip that has not been scored, and adds nothing to the sums."""
_MOST_RIDES_TRACED = 8
# A timetable moves each trip by a few minutes, so its riders come to lose by degrees over so many.
_LOSING_RAMP = 10.0
# On a whole day they are stranded by degrees too, over this share of the cost of being so.
_STRANDING_RAMP = 0.6


class ScorerMemory(NamedTuple):
    """The working memory of one thread. Its tables are [node, lane], for the block in hand."""

    ready: Table
    """At the node by a walk or a feeder."""
    arrived: Table
    """At the node by transit."""
    earlier: Table
    """Likewise, with a vehicle to spare. With no transfer limit it is `arrived` itself."""
    reached: Table
    """[the block's destination, lane]"""
    changed: Ints
    """By node: the number of the sweep that last improved it."""
    swept: Ints
    """By row: the number of its last sweep."""
    used: Ints
    """How many rows are in use, and then those rows."""
    is_open: Bools
    """By cover."""
    last_start: Ints
    last: Records
    """The last legs that the open zones allow."""
    fallback: Table
    """By pair: its label without transit."""
    leaving: Floats
    """By node: the buses an hour that leave it."""
    together: Floats
    """By entry of `TripBlocks.direct`: the buses an hour that serve it."""


class Flows(NamedTuple):
    """The working memory for loads."""

    alighting: Table
    """[node, lane]: riders who are yet to be traced back from there."""
    bound: Table
    """[the block's destination, lane]: riders who go there by transit."""
    aboard: Table
    """[call, lane]: the label on reaching each call of the line in hand."""
    riders: Table
    """[2 × hop + direction, lane], for the hops of all lines in turn."""


def new_router(network: Network, demand: TripBlocks, plan: Plan) -> tuple[ScorerMemory, Flows]:
    """Working memory for plans of this one's size."""
    nodes = len(network.stops)
    ends = int(np.diff(demand.starts[:, 1]).max(initial=0))
    arrived, (rows, width, _) = lane_table(nodes), plan.calls.shape
    router = ScorerMemory(
        lane_table(nodes),
        arrived,
        lane_table(nodes) if demand.terms.max_vehicles else arrived,
        lane_table(ends),
        np.zeros(nodes, np.int64),
        np.zeros(rows, np.int64),
        np.zeros(rows + 1, np.int64),
        np.zeros(len(demand.covers), bool),
        np.zeros(len(network.model.scenario.road_travel.stops) + 1, np.int64),
        demand.last.copy(),
        np.zeros(len(demand.pairs), np.int32),
        np.zeros(nodes),
        np.zeros(len(demand.direct)),
    )
    tables = (lane_table(size) for size in (nodes, ends, width, 2 * rows * width))
    return router, Flows(*tables)


@subroutine
def set_zones(demand: TripBlocks, zones: Bools, router: ScorerMemory) -> None:
    """Allow the feeders of these zones, and no others."""
    for cover in range(len(demand.covers)):
        router.is_open[cover] = False
        for zone in range(len(zones)):
            router.is_open[cover] |= zones[zone] & demand.covers[cover, zone]
    entry, kept = 0, 0
    for place in range(len(router.last_start)):
        router.last_start[place] = kept
        while entry < len(demand.last) and demand.last[entry].place == place:
            router.last[kept] = demand.last[entry]
            kept += router.is_open[demand.last[entry].cover]
            entry += 1
    for number in range(len(demand.pairs)):
        pair = demand.pairs[number]
        router.fallback[number] = pair.direct if router.is_open[pair.cover] else UNREACHED


@inlined
def list_rows(rows: Records, used: Ints) -> None:
    """Note which rows are in use, as `Router.used` has them."""
    count = 0
    for row in range(len(rows)):
        if rows[row].size:
            count += 1
            used[count] = row
    used[0] = count


@inlined
def _sweep(plan: Plan, row: int, begin: int, way: int, router: ScorerMemory, number: int) -> None:
    """Carry the best rider aboard from the call `begin` to the line's end, forwards or back."""
    calls, line = plan.calls[row], plan.rows[row]
    boarding, node = each(line.boarding), calls[np.uint64(begin), NODE]
    aboard = plus(least(load(router.ready, node), load(router.earlier, node)), boarding)
    for step in range(1, line.size - begin if way == OUT else begin + 1):
        call = np.uint64(begin + step if way == OUT else begin - step)
        node = np.uint32(calls[call, NODE])
        aboard = plus(aboard, each(calls[call + np.uint64(way == BACK), way]))
        here = plus(least(load(router.ready, node), load(router.earlier, node)), boarding)
        best = load(router.arrived, node)
        store(router.arrived, node, least(best, aboard))
        router.changed[node] = max(router.changed[node], number * any_less(aboard, best))
        aboard = least(aboard, here)


@inlined
def _sweep_lines(plan: Plan, router: ScorerMemory, number: int) -> int:
    """Sweep each line from where something has changed. Returns the number of the last sweep."""
    for place in range(1, router.used[0] + 1):
        row = router.used[place]
        calls, size, since = plan.calls[row], plan.rows[row].size, router.swept[row]
        first, last = 0, size - 1
        while first < size and router.changed[np.uint32(calls[np.uint64(first), NODE])] <= since:
            first += 1
        if first == size:
            continue
        number += 1
        if plan.rows[row].both_ways:
            while router.changed[np.uint32(calls[np.uint64(last), NODE])] <= since:
                last -= 1
            _sweep(plan, row, last, BACK, router, number)
        _sweep(plan, row, first, OUT, router, number)
        # A locked line may call at a stop twice, so riders may gain by boarding it again.
        router.swept[row] = number if plan.rows[row].both_ways else number - 1
    return number


@inlined
def _set_out(demand: TripBlocks, block: int, router: ScorerMemory, by_feeder: bool) -> None:
    for entry in range(demand.starts[block, 0], demand.starts[block + 1, 0]):
        leg = demand.first[entry]
        if router.is_open[leg.cover] and (by_feeder or not leg.is_feeder):
            router.ready[leg.node, leg.place] = min(router.ready[leg.node, leg.place], leg.label)
            router.changed[leg.node] = max(router.changed[leg.node], 1)


@inlined
def _take_feeders(demand: TripBlocks, router: ScorerMemory, number: int) -> None:
    for entry in range(len(demand.between)):
        leg = demand.between[entry]
        label = plus(load(router.earlier, leg.place), each(leg.label))
        if router.is_open[leg.cover] and any_less(label, load(router.ready, leg.node)):
            store(router.ready, leg.node, least(label, load(router.ready, leg.node)))
            router.changed[leg.node] = number


@subroutine
def _route(demand: TripBlocks, block: int, plan: Plan, router: ScorerMemory) -> None:
    """Fill in the router's tables for one block."""
    most = demand.terms.max_vehicles
    for node in range(len(router.ready)):
        store(router.ready, node, each(UNREACHED))
        store(router.arrived, node, each(UNREACHED))
        store(router.earlier, node, each(UNREACHED))
        router.changed[node] = 0
    number, vehicles, is_done = 1, 0, False
    while not is_done:
        vehicles += 1
        if most or vehicles == 1:
            _set_out(demand, block, router, vehicles > 1 or not most)
            for place in range(1, router.used[0] + 1):
                router.swept[router.used[place]] = 0
        _take_feeders(demand, router, number + 1)
        for node in range(len(router.ready) if most else 0):
            store(router.earlier, node, load(router.arrived, node))
        before = number + 1
        number = _sweep_lines(plan, router, before)
        is_done = vehicles == most if most else number == before
    first = demand.starts[block, 1]
    for end in range(first, demand.starts[block + 1, 1]):
        best, stop = each(UNREACHED), np.uint64(demand.destinations[np.uint64(end)])
        for entry in range(router.last_start[stop], router.last_start[stop + np.uint64(1)]):
            leg = router.last[np.uint64(entry)]
            label = load(router.earlier if leg.is_feeder else router.arrived, leg.node)
            best = least(best, plus(label, each(leg.label)))
        store(router.reached, end - first, best)


@inlined
def _respond(label: int, minutes: float, terms: Terms, curve: Floats) -> tuple[float, float]:
    """The share of latent travellers who take a path, and what one of them adds."""
    cost, money = (label >> MONEY_BITS) * terms.cost_unit, (label & MONEY_MASK) * terms.money_unit
    more = (cost - money) * (1 / terms.minute_weight) - minutes
    if not terms.is_logit:
        # The labels are rounded, and a path that just meets the threshold is taken.
        share = 1.0 * (more * terms.minute_weight <= 4 * terms.cost_unit + terms.money_unit)
        return share, share * (cost - terms.revenue)
    along = min(max((more - terms.curve_start) * (1 / terms.curve_step), 0.0), len(curve) - 2.0)
    point = np.uint32(along)
    part, after = along - point, point + np.uint32(1)
    share = curve[point, 0] + part * (curve[after, 0] - curve[point, 0])
    return share, share * money + curve[point, 1] + part * (curve[after, 1] - curve[point, 1])


@inlined
def _by_degrees(past: float) -> float:
    return min(max(past + 0.5, 0.0), 1.0)


@inlined
def _sums(label: int, number: int, demand: TripBlocks) -> tuple[float, Sums]:
    """A pair's riders on a path, and its part of the sums."""
    pair, terms, losing = demand.pairs[number], demand.terms, 0.0
    if label == NO_LABEL:
        return 0.0, (0.0, 0.0, 0.0, 0.0)
    cost, money = (label >> MONEY_BITS) * terms.cost_unit, (label & MONEY_MASK) * terms.money_unit
    stranded = pair.core * (label >= terms.stranded_label)
    if len(demand.answers) and max(label, terms.stranded_label) < UNREACHED:
        stranded = pair.core * _by_degrees((cost / terms.stranded_cost - 1) * (1 / _STRANDING_RAMP))
    if label >= terms.stranded_label:
        cost = terms.stranded_cost + (label >= UNREACHED) * terms.cut_off_cost
        losing = demand.today[number, 0] if len(demand.today) else 0.0
        return 0.0, (pair.core * cost, 0.0, stranded, losing)
    felt = (cost - money) * (1 / terms.minute_weight)
    if len(demand.today):
        past = (felt - demand.today[number, 1]) * (1 / _LOSING_RAMP)
        losing = demand.today[number, 0] * _by_degrees(past)
    if len(demand.answers):
        along, table = (
            min(math.sqrt(max(felt, 0.0) * (1 / FELT_A_KNOT)), KNOTS - 1.001),
            demand.answers,
        )
        knot = np.uint32(along)
        part, after = along - knot, knot + np.uint32(1)
        riding = (1 - part) * table[number, knot, 0] + part * table[number, after, 0]
        value = (
            (1 - part) * table[number, knot, 1] + part * table[number, after, 1] + riding * money
        )
    else:
        share, value = (
            _respond(label, pair.minutes, terms, demand.curve) if pair.latent else (0.0, 0.0)
        )
        riding, value = pair.core + pair.latent * share, pair.core * cost + pair.latent * value
    return riding, (value, riding * money * (1 / terms.money_weight), stranded, losing)


@inlined
def added(one: Sums, other: Sums) -> Sums:
    """Term by term."""
    return one[0] + other[0], one[1] + other[1], one[2] + other[2], one[3] + other[3]


@subroutine
def score_block(
    demand: TripBlocks, block: int, plan: Plan, router: ScorerMemory, old: Table, new: Table
) -> Sums:
    """Write the labels of a block's pairs to `new`. Returns what has changed since `old`."""
    _route(demand, block, plan, router)
    value, money, stranded, losing = 0.0, 0.0, 0.0, 0.0
    for number in range(np.uint64(demand.starts[block, 2]), np.uint64(demand.starts[block + 1, 2])):
        pair = demand.pairs[number]
        label = min(router.reached[0, np.uint32(pair.cell)], router.fallback[number])
        new[number] = label
        if label != old[number]:
            now, before = _sums(label, number, demand)[1], _sums(old[number], number, demand)[1]
            value += now[0] - before[0]
            money += now[1] - before[1]
            stranded += now[2] - before[2]
            losing += now[3] - before[3]
    return value, money, stranded, losing


@subroutine
def count_departures(demand: TripBlocks, plan: Plan, router: ScorerMemory) -> tuple[float, float]:
    """The value of those who need a direct bus, and the shares that the places lack, summed."""
    if not (len(demand.direct) or len(demand.places)):
        return 0.0, 0.0
    for node in range(len(router.leaving)):
        router.leaving[node], router.changed[node] = 0.0, -1
    for entry in range(len(demand.direct)):
        router.together[entry] = 0.0
    for place in range(1, router.used[0] + 1):
        row = router.used[place]
        line, calls = plan.rows[row], plan.calls[row]
        for call in range(line.lap + 1):
            ways = (call < line.lap) + line.both_ways * (call > 0)
            router.leaving[calls[call, NODE]] += ways * line.frequency
            router.changed[calls[call, NODE]] = row
        for call in range(line.lap + 1):
            node = calls[call, NODE]
            for entry in range(demand.direct_start[node], demand.direct_start[node + 1]):
                if router.changed[demand.direct[entry].to] == row:
                    router.together[entry] += line.frequency * (1 + line.both_ways) / 2
    value, lack = 0.0, 0.0
    for entry in range(len(demand.direct)):
        value += demand.direct[entry].value * math.sqrt(router.together[entry])
    for entry in range(len(demand.places)):
        kept = demand.places[entry]
        lack += max(0.0, 1 - router.leaving[kept.node] / kept.frequency)
    return value, lack


@subroutine
def measure_loads(demand: TripBlocks, plan: Plan, router: ScorerMemory, flows: Flows) -> None:
    """Set the `peak` of each row, by tracing all riders back from their destinations."""
    hops = 0
    for place in range(1, router.used[0] + 1):
        hops += plan.rows[router.used[place]].lap
    for entry in range(2 * hops):
        store(flows.riders, entry, each(0))
    for block in range(len(demand.block_riders)):
        _route(demand, block, plan, router)
        _leave_transit(demand, block, router, flows)
        for _ in range(_MOST_RIDES_TRACED):
            if not _trace_lines(plan, router, flows):
                break
    first = 0
    for place in range(1, router.used[0] + 1):
        line, peak = plan.rows[router.used[place]], 0
        for entry in range(first, first + 2 * line.lap):
            riders = 0
            for lane in range(LANES):
                riders += flows.riders[entry, lane]
            peak = max(peak, riders)
        line.peak = peak * demand.terms.rider_unit
        first += 2 * line.lap


@inlined
def _leave_transit(demand: TripBlocks, block: int, router: ScorerMemory, flows: Flows) -> None:
    """Put each rider at the node where the last leg starts. `changed` marks those nodes."""
    first, ends = demand.starts[block, 1], demand.starts[block + 1, 1] - demand.starts[block, 1]
    for node in range(len(flows.alighting)):
        store(flows.alighting, node, each(0))
        router.changed[node] = 0
    for end in range(ends):
        store(flows.bound, end, each(0))
    for number in range(demand.starts[block, 2], demand.starts[block + 1, 2]):
        pair = demand.pairs[number]
        label = router.reached[0, np.uint32(pair.cell)]
        if label < min(router.fallback[number], demand.terms.stranded_label):
            riders = _sums(label, number, demand)[0] * (1 / demand.terms.rider_unit)
            flows.bound[0, np.uint32(pair.cell)] += int(riders + 0.5)
    for end in range(ends):
        place, best = demand.destinations[first + end], load(router.reached, end)
        left = load(flows.bound, end)
        for entry in range(router.last_start[place], router.last_start[place + 1]):
            leg = router.last[entry]
            label = load(router.earlier if leg.is_feeder else router.arrived, leg.node)
            label = plus(label, each(leg.label))
            here = if_less(best, label, each(0), left)
            left = if_less(best, label, left, each(0))
            store(flows.alighting, leg.node, plus(load(flows.alighting, leg.node), here))
            router.changed[leg.node] |= any_less(each(0), here)


@inlined
def _trace_lines(plan: Plan, router: ScorerMemory, flows: Flows) -> bool:
    """Move riders back by one ride or more. Returns whether any line had riders to look at."""
    first, found = 0, False
    for place in range(1, router.used[0] + 1):
        row, is_wanted = router.used[place], 0
        for call in range(np.uint64(plan.rows[row].size)):
            is_wanted |= router.changed[np.uint32(plan.calls[row, call, NODE])]
        if is_wanted:
            found |= _trace(plan, row, OUT, router, flows, first)
            if plan.rows[row].both_ways:
                found |= _trace(plan, row, BACK, router, flows, first + 1)
        first += 2 * plan.rows[row].lap
    return found


@inlined
def _trace(plan: Plan, row: int, way: int, router: ScorerMemory, flows: Flows, first: int) -> bool:
    """Take the riders whose best way to a node is this line back to where they boarded it."""
    calls, line = plan.calls[row], plan.rows[row]
    boarding, aboard, nobody = each(line.boarding), each(UNREACHED), each(0)
    for step in range(line.size):
        call = np.uint64(step if way == OUT else line.size - 1 - step)
        node = calls[call, NODE]
        if step:
            aboard = plus(aboard, each(calls[call + np.uint64(way == BACK), way]))
        store(flows.aboard, call, aboard)
        here = least(load(router.ready, node), load(router.arrived, node))
        aboard = least(aboard, plus(here, boarding))
    riders, changers = nobody, nobody
    for step in range(line.size - 1, -1, -1):
        call = np.uint64(step if way == OUT else line.size - 1 - step)
        node = np.uint32(calls[call, NODE])
        ready, arrived = load(router.ready, node), load(router.arrived, node)
        aboard, waiting = load(flows.aboard, call), load(flows.alighting, node)
        here = plus(least(ready, arrived), boarding)
        changing = if_less(arrived, ready, if_less(here, aboard, riders, nobody), nobody)
        riders = if_less(here, aboard, nobody, riders)
        riders = plus(riders, if_less(arrived, aboard, nobody, waiting))
        waiting = plus(if_less(arrived, aboard, waiting, nobody), changing)
        store(flows.alighting, node, waiting)
        router.changed[node] = any_less(nobody, waiting)
        changers = plus(changers, changing)
        if step:
            entry = first + 2 * (step - 1 if step <= line.lap else step - 1 - line.lap)
            store(flows.riders, entry, plus(load(flows.riders, entry), riders))
    return any_less(nobody, changers)
