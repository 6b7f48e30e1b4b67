"""One chain of simulated annealing over plans. Its whole loop is a kernel.

The limits are priced, not forbidden, so that a chain can cross a plan that breaks one. Each price
rises while its limit is broken and falls while it is kept, which holds the chain near the limit.
"""

import math
from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Floats, Ints
from tnda_core.compiled import inlined, kernel, subroutine
from tnda_core.solvers.lines import moves
from tnda_core.solvers.lines.lanes import Table
from tnda_core.solvers.lines.moves import SIZE, TOUCHED, NewLine, empty_line, has_twin, uniform
from tnda_core.solvers.lines.network import NODE, Layout, Network, Plan, Records, TripBlocks, record
from tnda_core.solvers.lines.scorer import (
    NO_LABEL,
    Flows,
    ScorerMemory,
    Sums,
    added,
    count_departures,
    list_rows,
    measure_loads,
    new_router,
    score_block,
    set_zones,
)

LIMITS = 6
BUDGET, STRANDED, LOAD, LOSING, BUSES, PLACES = range(LIMITS)
Amounts = tuple[float, float, float, float, float, float]
LIMIT = record(real="most scale price low high amount")
"""`amount` may be at `most`. `price` is for missing that by as much as `scale`.

A price falls to 0 once it is below `low`, and cannot rise above `high`.
"""
STATE = record(
    "side unmeasured credit",
    "heat rate price_jump typical steps value feeder_money stranded objective best best_excess "
    "direct_value lack",
)
"""The temperature is `heat` times the `typical` change that a move makes to the trips' value.

`price_jump` is the share by which a price is higher past its limit and lower within. `unmeasured`
counts the moves since loads were measured, and `credit` the steps saved up for doing so. The
last two are what `count_departures` gave for the trial.
"""
_TRIES_A_STEP = 30
_NEARLY_FULL = 0.9
_MOVES_UNMEASURED = 20
_STEPS_A_MEASURE = 10
_MOST_CREDIT = 50 * _STEPS_A_MEASURE
_DOUBT = 0.7
"""The standard errors by which a sample of blocks must condemn a move."""
_LEAST_SAMPLE = 3


class Chain(NamedTuple):
    """All that one chain owns."""

    plan: Plan
    trial: Plan
    """Equal to `plan` between steps."""
    best: Plan
    labels: Table
    """[side, pair]: of the plan on the state's `side`, and of the trial on the other."""
    state: Records
    limits: Records
    block_order: Ints
    router: ScorerMemory
    flows: Flows
    new_line: NewLine


def new_chain(
    network: Network, seed: np.random.SeedSequence, demand: TripBlocks | None = None
) -> Chain:
    """A chain at the locked plan. `move_to` must be called before it anneals."""
    plan, demand = network.locked_plan(), demand or network.demand
    return Chain(
        plan,
        plan.copy(),
        plan.copy(),
        np.zeros((2, len(demand.pairs)), np.int32),
        np.zeros(1, STATE),
        np.zeros(LIMITS, LIMIT),
        np.arange(len(demand.block_riders)),
        *new_router(network, demand, plan),
        empty_line(network.layout, seed),
    )


def new_probe(network: Network, demand: TripBlocks | None = None) -> Chain:
    """A chain with no limits, which only scores the plans that it is moved to."""
    chain = new_chain(network, np.random.SeedSequence(0), demand)
    chain.limits["most"], chain.limits["scale"] = np.inf, 1
    return chain


@subroutine
def _copy_row(source: Plan, target: Plan, row: int) -> None:
    target.rows[row] = source.rows[row]
    for call in range(source.rows[row].size):
        for part in range(3):
            target.calls[row, call, part] = source.calls[row, call, part]


@subroutine
def _copy_plan(source: Plan, target: Plan) -> None:
    for row in range(len(source.rows)):
        _copy_row(source, target, row)
    for zone in range(len(source.zones)):
        target.zones[zone] = source.zones[zone]


@subroutine
def _figures(demand: TripBlocks, chain: Chain, sums: Sums) -> tuple[float, Amounts]:
    """The trial's objective with its penalty for detours, and its amount against each limit."""
    plan, used, most = chain.trial, chain.router.used, chain.limits[LOAD].most
    money, detour_cost, overload, fullest, buses = 0.0, 0.0, 0.0, 0.0, 0.0
    for zone in range(len(plan.zones) - 1):
        money += plan.zones[zone] * demand.terms.zone_money
    for place in range(1, used[0] + 1):
        line = plan.rows[used[place]]
        money, detour_cost = money + line.money, detour_cost + line.detour_cost
        buses += line.buses
        fullest = max(fullest, line.peak / line.capacity)
        overload += max(0.0, line.peak / line.capacity - most)
    state, load = chain.state[0], most + overload if overload else fullest
    objective = sums[0] + demand.terms.money_weight * money + detour_cost + state.direct_value
    return objective, (money + sums[1], sums[2], load, sums[3], buses, state.lack)


@inlined
def _slope(chain: Chain, number: int, amount: float) -> float:
    """The price of one more unit against a limit: dearer past it, and cheaper within it."""
    limit, price_jump = chain.limits[number], chain.state[0].price_jump
    return limit.price * (1 + price_jump if amount > limit.most else 1 - price_jump) / limit.scale


@inlined
def _penalty(chain: Chain, number: int, amount: float) -> float:
    excess = amount - chain.limits[number].most
    # Empty seats on one line make no room on another, so they earn nothing.
    if excess == -np.inf or (number == LOAD and excess < 0):
        return 0.0
    return excess * _slope(chain, number, amount)


@subroutine
def _energy(chain: Chain, objective: float, amounts: Amounts) -> float:
    for number in range(LIMITS):
        objective += _penalty(chain, number, amounts[number])
    return objective


@inlined
def _amounts(limits: Records) -> Amounts:
    first = limits[BUDGET].amount, limits[STRANDED].amount, limits[LOAD].amount
    return (*first, limits[LOSING].amount, limits[BUSES].amount, limits[PLACES].amount)


@inlined
def _is_best(chain: Chain, objective: float, amounts: Amounts) -> tuple[bool, float]:
    """Whether a plan beats the chain's best, and by how much it misses the limits."""
    excess, state = 0.0, chain.state[0]
    for number in range(LIMITS):
        excess += max(0.0, amounts[number] - chain.limits[number].most) / chain.limits[number].scale
    if abs(excess - state.best_excess) > 1e-12:
        return excess < state.best_excess, excess
    return objective < state.best, excess


@subroutine
def _settle(chain: Chain, sums: Sums, objective: float, amounts: Amounts) -> None:
    """Note the figures of the plan that the chain has moved to."""
    state = chain.state[0]
    state.value, state.feeder_money, state.stranded = sums[0], sums[1], sums[2]
    state.objective, state.side = objective, 1 - state.side
    for limit in range(LIMITS):
        chain.limits[limit].amount = amounts[limit]
    is_best, excess = _is_best(chain, objective, amounts)
    if is_best and not state.unmeasured:
        state.best, state.best_excess = objective, excess
        _copy_plan(chain.trial, chain.best)


@subroutine
def _order_blocks(block_of_node: Ints, chain: Chain) -> int:
    """Put first the blocks at the stops that a move gave or took. Returns how many those are."""
    new_line, order, near = chain.new_line, chain.block_order, 0
    for entry in range(2 * new_line.counts[TOUCHED] if len(order) else 0):
        row = new_line.touched[entry // 2]
        one, other = (chain.plan, chain.trial) if entry % 2 else (chain.trial, chain.plan)
        new_line.counts[SIZE] = 0
        # A change of frequency touches every stop.
        for call in range(one.rows[row].size * (one.rows[row].level == other.rows[row].level)):
            moves.append(new_line, one.calls[row, call, NODE])
        for call in range(other.rows[row].size):
            node = other.calls[row, call, NODE]
            for place in range(near, 0 if moves.holds(new_line, node) else len(order)):
                if order[place] == block_of_node[node]:
                    order[near], order[place] = order[place], order[near]
                    near += 1
                    break
    return near


@subroutine
def _score_trial(demand: TripBlocks, chain: Chain, near: int, allowed: float) -> tuple[bool, Sums]:
    """The change in the sums, unless it is clear early that it will cost more than `allowed`.

    Most moves fail, and badly. So the `near` blocks are scored, and then others at random until
    the sample shows that the rest are unlikely to save the move. The change is then an estimate.
    """
    state, order, limits = chain.state[0], chain.block_order, chain.limits
    per_money = _slope(chain, BUDGET, limits[BUDGET].amount)
    per_stranded = _slope(chain, STRANDED, limits[STRANDED].amount)
    per_loser = _slope(chain, LOSING, limits[LOSING].amount)
    old, new = chain.labels[state.side], chain.labels[1 - state.side]
    sums, total = (0.0, 0.0, 0.0, 0.0), 0.0
    sampled, squares, sampled_riders, riders_left = 0.0, 0.0, 0.0, 0.0
    for block in range(len(order)):
        riders_left += demand.block_riders[block]
    for place in range(len(order)):
        left = len(order) - place - 1
        if place >= near:
            drawn = place + int(uniform(chain.new_line.seed) * (left + 1))
            order[place], order[drawn] = order[drawn], order[place]
        block = order[place]
        change = score_block(demand, block, chain.trial, chain.router, old, new)
        sums = added(sums, change)
        cost = change[0] + per_money * change[1] + per_stranded * change[2] + per_loser * change[3]
        total, riders_left = total + cost, riders_left - demand.block_riders[block]
        if place >= near:
            sampled, squares = sampled + cost, squares + cost * cost
            sampled_riders += demand.block_riders[block]
        count = place + 1 - near
        if count >= _LEAST_SAMPLE and left:
            rest = sampled / sampled_riders * riders_left
            error = math.sqrt(squares / count * left * (1 + left / count))
            if total + rest - _DOUBT * error > allowed:
                return False, added(sums, (rest, 0.0, 0.0, 0.0))
    return True, sums


@subroutine
def _is_accepted(demand: TripBlocks, block_of_node: Ints, chain: Chain) -> bool:
    """Judge the trial by the rule of Metropolis, and settle there if it passes."""
    state, limits = chain.state[0], chain.limits
    temperature, before = state.heat * state.typical, _amounts(limits)
    most = _energy(chain, state.objective, before)
    most -= temperature * math.log(1 - uniform(chain.new_line.seed))
    sums = (state.value, state.feeder_money, state.stranded, before[LOSING])
    state.direct_value, state.lack = count_departures(demand, chain.trial, chain.router)
    objective, amounts = _figures(demand, chain, sums)
    # Until loads are measured, hope that the move relieves the overfull buses a little.
    relief = (amounts[LOAD] - limits[LOAD].most) / (chain.router.used[0] + 1)
    hope = max(0.0, relief) * _slope(chain, LOAD, amounts[LOAD])
    allowed = most + hope - _energy(chain, objective, amounts)
    is_whole, change = _score_trial(demand, chain, _order_blocks(block_of_node, chain), allowed)
    size = abs(change[0] + _slope(chain, STRANDED, before[STRANDED]) * change[2])
    if size:
        rate = 1.001 + 20 / (20 + state.steps)
        state.typical *= rate if size > state.typical else 1 / rate
    sums = added(sums, change)
    objective, amounts = _figures(demand, chain, sums)
    if not is_whole or _energy(chain, objective, amounts) > most + hope:
        return False
    # Loads take as long as many steps, so they are measured only where they may matter.
    unmeasured = state.unmeasured + (limits[LOAD].most < np.inf)
    is_tight = amounts[LOAD] > _NEARLY_FULL * limits[LOAD].most
    matters = is_tight or unmeasured > _MOVES_UNMEASURED or _is_best(chain, objective, amounts)[0]
    if unmeasured and matters and state.credit >= _STEPS_A_MEASURE:
        state.credit -= _STEPS_A_MEASURE
        measure_loads(demand, chain.trial, chain.router, chain.flows)
        objective, amounts = _figures(demand, chain, sums)
        if unmeasured == 1 and _energy(chain, objective, amounts) > most:
            return False
        unmeasured = 0
    state.unmeasured = unmeasured
    _settle(chain, sums, objective, amounts)
    return True


@subroutine
def _align(chain: Chain, source: Plan, target: Plan) -> None:
    """Make the plan and the trial equal again after a move."""
    for entry in range(chain.new_line.counts[TOUCHED]):
        _copy_row(source, target, chain.new_line.touched[entry])
    for place in range(1, chain.router.used[0] + 1):
        target.rows[chain.router.used[place]].peak = source.rows[chain.router.used[place]].peak
    for zone in range(len(source.zones)):
        target.zones[zone] = source.zones[zone]


@subroutine
def _draw_trial(layout: Layout, chain: Chain) -> int:
    """Make a move that keeps the rules on lines. Returns its kind, or -1 if none was found."""
    new_line, trial, used = chain.new_line, chain.trial, chain.router.used
    for _ in range(_TRIES_A_STEP):
        list_rows(trial.rows, used)
        kind = moves.propose(layout, new_line, trial, chain.plan, used)
        list_rows(trial.rows, used)
        is_new = kind == moves.ZONE
        for entry in range(new_line.counts[TOUCHED] if kind >= 0 else 0):
            row = new_line.touched[entry]
            if has_twin(trial, row, new_line, used):
                is_new = False
                break
            is_new |= moves.differs(chain.plan, trial, row)
        if is_new:
            return kind
        _align(chain, chain.plan, trial)
    return -1


@subroutine
def _step(demand: TripBlocks, layout: Layout, block_of_node: Ints, chain: Chain) -> None:
    state, kind = chain.state[0], _draw_trial(layout, chain)
    state.steps, state.credit = state.steps + 1, min(state.credit + 1, _MOST_CREDIT)
    if kind == moves.ZONE:
        set_zones(demand, chain.trial.zones, chain.router)
    if kind >= 0 and _is_accepted(demand, block_of_node, chain):
        _align(chain, chain.trial, chain.plan)
    else:
        _align(chain, chain.plan, chain.trial)
        if kind == moves.ZONE:
            set_zones(demand, chain.plan.zones, chain.router)
    for number in range(LIMITS):
        limit = chain.limits[number]
        change = state.rate / (500 + state.steps) * (limit.low + limit.price)
        change = change if limit.amount > limit.most else -change
        limit.price = min(max(limit.price + change, 0.0), limit.high)


@kernel
def anneal(
    demand: TripBlocks, layout: Layout, block_of_node: Ints, chain: Chain, steps: int
) -> None:
    """Try so many moves. The outcome does not depend on how a run is cut into calls."""
    for _ in range(steps):
        _step(demand, layout, block_of_node, chain)


@kernel
def move_to(demand: TripBlocks, chain: Chain, plan: Plan) -> None:
    """Move the chain to a plan, and score that afresh."""
    _copy_plan(plan, chain.trial)
    state, router = chain.state[0], chain.router
    old, new = chain.labels[state.side], chain.labels[1 - state.side]
    for pair in range(len(old)):
        old[pair] = NO_LABEL
    list_rows(plan.rows, router.used)
    set_zones(demand, plan.zones, router)
    sums = (0.0, 0.0, 0.0, 0.0)
    state.direct_value, state.lack = count_departures(demand, chain.trial, router)
    for block in range(len(demand.block_riders)):
        sums = added(sums, score_block(demand, block, chain.trial, router, old, new))
    if chain.limits[LOAD].most < np.inf:
        measure_loads(demand, chain.trial, router, chain.flows)
    _copy_plan(chain.trial, chain.plan)
    state.unmeasured = 0
    objective, amounts = _figures(demand, chain, sums)
    _settle(chain, sums, objective, amounts)


@kernel
def adopt(demand: TripBlocks, chain: Chain, other: Chain) -> None:
    """Go on from another chain's plan, at its prices."""
    _copy_plan(other.plan, chain.plan)
    _copy_plan(other.plan, chain.trial)
    set_zones(demand, chain.plan.zones, chain.router)
    state, theirs = chain.state[0], other.state[0]
    for pair in range(chain.labels.shape[1]):
        chain.labels[state.side, pair] = other.labels[theirs.side, pair]
    for limit in range(LIMITS):
        chain.limits[limit] = other.limits[limit]
    state.value, state.feeder_money = theirs.value, theirs.feeder_money
    state.stranded, state.objective = theirs.stranded, theirs.objective
    state.unmeasured, state.typical = theirs.unmeasured, theirs.typical


@kernel
def energies(chain: Chain, states: Records, limits: Records) -> Floats:
    """What this chain would make of the plans of several, at its own prices."""
    found = np.empty(len(states))
    for other in range(len(states)):
        found[other] = _energy(chain, states[other].objective, _amounts(limits[other]))
    return found


@kernel
def lay_line(layout: Layout, chain: Chain, stops: Ints, row: int, level: int) -> bool:
    """Give the trial a line along the links that passes these nodes, as far as the rules let it."""
    new_line, plan = chain.new_line, chain.trial
    new_line.counts[SIZE], new_line.counts[TOUCHED] = 0, 0
    moves.append(new_line, stops[0])
    for call in range(1, len(stops)):
        moves.go_on_to(layout, new_line, stops[call])
    list_rows(plan.rows, chain.router.used)
    if not moves.put_line(layout, new_line, plan, row, level):
        return False
    plan.rows[row].size *= not has_twin(plan, row, new_line, chain.router.used)
    return plan.rows[row].size > 0
