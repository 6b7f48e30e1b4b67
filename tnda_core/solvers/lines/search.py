"""A run of `lines`: chains are cooled in a tournament, and the true scorer judges their finds."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Floats
from tnda_core.compiled import Workers
from tnda_core.errors import InputError
from tnda_core.model.design_rules import broken_limits, line_breaches
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.links import with_the_traffic, with_ways, without_spurs
from tnda_core.model.model import Model
from tnda_core.model.routes import as_loops, hop_loads
from tnda_core.model.scoring import evaluate_design
from tnda_core.model.timetable.today import budget_of
from tnda_core.scenario.design import Design, Line
from tnda_core.solvers.clock import POLL_SECONDS, Clock
from tnda_core.solvers.lines import annealing
from tnda_core.solvers.lines.annealing import Chain
from tnda_core.solvers.lines.finishing import named, with_offsets
from tnda_core.solvers.lines.network import NODE, Network, Plan
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import NEAREST, Progress, Result, improves

CHAINS = 2
"""Under `max_steps`, where the design may not depend on the threads. Else there is one a thread."""
COLD = 0.008
"""The last temperature, as a share of what a typical move changes."""
_STAGES, _FEWEST_STAGES = 200, 40
# Until this far into a cooling the prices swing, which shakes the network. Then they are held, and
# a growing jump in price at each limit makes the chain use up what the limit allows.
_SWINGING = 0.65
_SWINGING_RATE, _HELD_RATE = 8.0, 1.0
_LAST_PRICE_JUMP = 0.8
# A price's ceiling, in its natural unit. A high price early on would freeze a poor network.
_FIRST_CEILING, _LAST_CEILING = 4.0, 4000.0
# An agency cannot overspend, so the budget is the last limit to give way. Its ceiling is higher by
# this factor, and so is the weight of missing it.
_BUDGET_FIRST = 1000.0
HOT, WARM = 0.1, 0.05
"""Where a cooling starts: to find a network's shape, and to improve one without losing that."""
QUICK_SHARE = 0.03
"""The effort of the first cooling, which gives a design early and measures the speed."""
STEPS_A_STOP = 100
"""A cooling needs about this many steps for each stop, to show what its network is worth."""
MOST_ROUNDS = 3
_CHECKS = 25
_FEWEST_STEPS_A_CHECK = 200
_SEARCHING_TO_CHECKING = 15
_ROUNDING = 1e-9


class RankedPlan(NamedTuple):
    """A plan to cool from, or the best that a cooling met."""

    plan: Plan
    rank: tuple[float, float] = (math.inf, math.inf)
    """By how much it misses the limits, and then its objective."""
    prices: Floats | None = None


def rank_of(chain: Chain) -> tuple[float, float]:
    """Of the best plan that a chain has met in this cooling."""
    return float(chain.state["best_excess"][0]), float(chain.state["best"][0])


def best_of(chain: Chain) -> RankedPlan:
    """That plan, to go on from."""
    return RankedPlan(chain.best.copy(), rank_of(chain), chain.limits["price"].copy())


class Chains:
    """The chains of a run. Their effort is `max_steps` if that is given, and else the time."""

    def __init__(self, network: Network, clock: Clock, seconds: float, size: float) -> None:
        """`seconds` is all the time that they have, and `size` that of the objective."""
        self.network, self._clock, options = network, clock, network.options
        self._workers = Workers(options.threads)
        seeds = np.random.SeedSequence(options.seed)
        count = CHAINS if options.max_steps else self._workers.count
        self.all = [annealing.new_chain(network, seed) for seed in seeds.spawn(count)]
        for chain in self.all:
            chain.state["typical"] = size / (10 * len(network.stops))
        self._began, self._seconds, self._steps_a_call = clock.elapsed, seconds, 1
        self.steps, self.progress = 0, 0.0
        """The designs tried, and the share of the effort that is spent."""

    def set_limits(self, most: Floats, scale: Floats) -> None:
        """Give every chain these limits, and score what it holds afresh."""
        for chain in self.all:
            chain.limits["most"], chain.limits["scale"] = most, scale
            chain.state["best_excess"] = np.inf
            for plan in (chain.best.copy(), chain.plan.copy()):
                annealing.move_to(self.network.demand, chain, plan)

    def cool(
        self, starts: Sequence[RankedPlan], hot: float, until: float, *, together: bool
    ) -> Iterator[None]:
        """Cool each chain from one of the starts, until the progress is `until`.

        It yields after each stage. If they work `together`, the worse chains then join the better.
        """
        for number, chain in enumerate(self.all):
            start = starts[number % len(starts)]
            chain.state["best_excess"], chain.state["steps"] = np.inf, 0
            chain.limits["price"] = self._units(chain) if start.prices is None else start.prices
            annealing.move_to(self.network.demand, chain, start.plan)
        first, means = self.progress, [chain.limits["price"].copy() for chain in self.all]
        stages = max(_FEWEST_STAGES, round(_STAGES * (until - first)))
        for stage in range(stages):
            if self._clock.expired():
                return
            for chain, mean in zip(self.all, means, strict=True):
                self._schedule(chain, hot, stage / (stages - 1), mean)
            self.progress = first + (until - first) * (stage + 1) / stages
            if self._anneal():
                if together:
                    self._select()
                yield

    def _units(self, chain: Chain) -> Floats:
        """The natural price of each limit: what the objective itself pays for the same thing."""
        terms = self.network.demand.terms
        units = terms.money_weight, terms.stranded_cost, chain.state["typical"][0]
        return chain.limits["scale"] * units

    def _schedule(self, chain: Chain, hot: float, cooled: float, mean_prices: Floats) -> None:
        state, limits, units = chain.state, chain.limits, self._units(chain)
        held = max(0.0, cooled - _SWINGING) / (1 - _SWINGING)
        if not held:
            mean_prices += 0.15 * (limits["price"] - mean_prices)
        elif not state["price_jump"][0]:
            limits["price"] = mean_prices
        state["heat"], state["price_jump"] = (
            hot * (COLD / hot) ** cooled,
            _LAST_PRICE_JUMP * math.sqrt(held),
        )
        state["rate"] = _HELD_RATE if held and not state["best_excess"][0] else _SWINGING_RATE
        limits["low"] = 0.1 * units
        ceiling = _FIRST_CEILING * (_LAST_CEILING / _FIRST_CEILING) ** (cooled**2)
        limits["high"] = units * ceiling * (_BUDGET_FIRST, 1, 1)

    def _anneal(self) -> int:
        """Catch up with `progress`, asking the clock between calls. Returns the steps made."""
        network, clock, count = self.network, self._clock, len(self.all)
        most = network.options.max_steps
        steps = round(most * self.progress) - self.steps if most else 2**62
        until = math.inf if most else self._began + self._seconds * self.progress

        def work(number: int) -> int:
            made, share, chain = 0, (steps + count - 1 - number) // count, self.all[number]
            while made < share and not clock.expired() and (seconds := until - clock.elapsed) > 0:
                some, began = min(share - made, self._steps_a_call), time.perf_counter()
                annealing.anneal(network.demand, network.layout, network.block_of_node, chain, some)
                made += some
                fit = some * min(POLL_SECONDS, seconds) / max(time.perf_counter() - began, 1e-6)
                self._steps_a_call = max(1, int(min(fit, 4 * self._steps_a_call)))
            return made

        made = sum(self._workers.map(work, range(count)))
        self.steps += made
        return made

    def _select(self) -> None:
        chains = self.all
        states = np.concatenate([chain.state for chain in chains])
        limits = np.stack([chain.limits for chain in chains])
        order = np.argsort(annealing.energies(chains[0], states, limits), kind="stable")
        for better, worse in zip(order[: len(order) // 2], order[::-1], strict=False):
            annealing.adopt(self.network.demand, chains[worse], chains[better])


class _Found(NamedTuple):
    """A design as the true scorer sees it."""

    scored: Evaluation
    amounts: Floats
    """Against each limit, as the chains count them."""
    excess: float
    """By how much it misses the limits, as a sum of shares. 0 if it keeps them."""

    def beats(self, other: "_Found") -> bool:
        if abs(self.excess - other.excess) > _ROUNDING or (self.excess > 0) != (other.excess > 0):
            return self.excess < other.excess
        return improves(self.scored.objective, other.scored.objective)


def design_lines(
    model: Model,
    options: Options,
    clock: Clock,
    on_progress: Callable[[Progress], None] | None,
    as_shown: Callable[[Evaluation], Evaluation] = lambda scored: scored,
) -> Result:
    """Choose lines, frequencies, offsets and zones.

    `as_shown` gives a scored design the cost that the user will see, which keeps the budget too.
    """
    search = _LineSearch(model, options, clock, on_progress, as_shown)
    if not clock.expired(ask_now=True):
        search.run()
    return search.result()


class _LineSearch:
    """One run. It always holds a design, so that it can be stopped at any time."""

    def __init__(
        self,
        model: Model,
        options: Options,
        clock: Clock,
        on_progress: Callable[[Progress], None] | None,
        as_shown: Callable[[Evaluation], Evaluation],
    ) -> None:
        self.model, self.options, self.clock = model, options, clock
        self._on_progress, self._as_shown = on_progress, as_shown
        self._history: list[Progress] = []
        limits, core = model.settings.limits, float(model.riders[~model.is_latent].sum())
        budget = budget_of(model.scenario)
        self._scale = np.array([(budget or 1.0) / _BUDGET_FIRST, core or 1.0, 1.0])
        self._most = np.array(
            [
                np.inf if budget is None else budget,
                np.inf if limits.max_stranded_share is None else limits.max_stranded_share * core,
                np.inf if limits.riders_per_bus is None else 1.0,
            ]
        )
        self._margin = np.zeros(3)
        given = self._judged(_with_locks(model, options))
        self._given, allowed = given.scored.design, _within_bounds(model, options, given.scored)
        self._start = given if allowed == self._given else self._judged(allowed)
        self._best = self._last = self._start
        self._report(0)

    def run(self) -> None:
        """Search until the steps or the time are used up, and then time the lines."""
        network, clock, scored = Network(self.model, self.options), self.clock, self._start.scored
        # The last check and the offsets come after the chains, and within the time limit.
        seconds = max(0.98 * clock.remaining - 4 * self._check_seconds - 1, 0.6 * clock.remaining)
        self._chains = chains = Chains(network, clock, seconds, max(abs(scored.objective), 1))
        # The lines that were left out may yet be cut or extended to fit, where there is room.
        lines = scored.design.lines
        given = self._given.changed(
            lines=(*lines, *(x for x in self._given.lines if x not in lines))
        )
        start = RankedPlan(plan_of(network, chains.all[0], given).copy())
        chains.set_limits(self._most + _ROUNDING * self._scale, self._scale)
        self._hold_tournament(start)
        scored, locked = self._best.scored, len(self.options.lock_open.lines)
        if self._best is not self._start or not any(line.offsets for line in scored.design.lines):
            timed = with_offsets(self.model, scored, locked, self.options.seed, clock.expired)
            scored = replace(scored, design=timed)
            # Better connections bring more shuttle rides, which the budget may not have room for.
            is_over = self._best.excess and self._best.amounts[0] > self._most[0]
            if is_over or not self._overspent_as_shown(scored):
                self._best = self._best._replace(scored=scored)
        self._report(chains.steps)

    def _hold_tournament(self, start: RankedPlan) -> None:
        """A network's shape sets early, and by chance. So try several, if there is the effort.

        Each round gets the same effort, and its better half goes on to the next.
        """
        chains, count = self._chains, len(self._chains.all)
        field = sorted(self._cool([start], 3 * COLD, QUICK_SHARE), key=lambda each: each.rank)
        stops = max(len(chains.network.stops), int(field[0].plan.rows["size"].sum()))
        coolings = chains.steps / QUICK_SHARE / count / (STEPS_A_STOP * stops)
        rounds = max((n for n in range(1, MOST_ROUNDS + 1) if n * 2**n / 2 <= coolings), default=1)
        # With few steps, what a hot chain undoes could not be made good.
        hot = max(HOT * min(1.0, math.sqrt(coolings / 4)), 2 * COLD)
        if rounds > 1:
            field = [start] * (count * 2 ** (rounds - 1))
        for left in range(rounds, 0, -1):
            groups = [field[first : first + count] for first in range(0, len(field), count)]
            begun, share, field = chains.progress, (1 - chains.progress) / left / len(groups), []
            for number, group in enumerate(groups, 1):
                field += self._cool(group, hot, begun + number * share, together=rounds == 1)
            field, hot = sorted(field, key=lambda each: each.rank)[: len(field) // 2], WARM

    def _cool(
        self, starts: Sequence[RankedPlan], hot: float, until: float, *, together: bool = False
    ) -> list[RankedPlan]:
        """One cooling of each chain, with checks on the way and at its end."""
        chains, clock = self._chains, self.clock
        if clock.cut_short:
            return list(starts)
        progress, steps, seconds = chains.progress, chains.steps, clock.elapsed
        for _ in chains.cool(starts, hot, until, together=together):
            if self.options.max_steps:
                is_due = chains.steps - steps > _FEWEST_STEPS_A_CHECK
            else:  # In a large city, the checks must not take the search's time.
                is_due = clock.elapsed - seconds > _SEARCHING_TO_CHECKING * self._check_seconds
            if is_due and chains.progress - progress >= 1 / _CHECKS:
                self._check()
                progress, steps, seconds = chains.progress, chains.steps, clock.elapsed
        self._check()
        return [best_of(chain) for chain in chains.all]

    def _check(self) -> None:
        """Score the chains' best plan truly, and correct their view by what that shows."""
        chains, network = self._chains, self._chains.network
        leader = min(chains.all, key=rank_of)
        design = design_of(network, leader.best)
        if design != self._last.scored.design:
            self._last = found = self._judged(design)
            if found.beats(self._best):
                self._best = found
            self._learn_thresholds(found.scored)
            # Where the chains took a broken limit for kept, they must keep further within it.
            seems_kept = np.full(3, not rank_of(leader)[0])
            seems_kept[0] |= found.scored.operating_cost <= self._most[0]
            is_misled = (found.amounts > self._most) & seems_kept
            unseen = np.where(is_misled, found.amounts - self._most, 0)
            self._margin = np.minimum(0.8 * self._margin + 1.5 * unseen, self._most / 2)
            chains.set_limits(self._most - self._margin + _ROUNDING * self._scale, self._scale)
        self._report(chains.steps)

    def _learn_thresholds(self, scored: Evaluation) -> None:
        """A threshold is on clock minutes. Each trip's is moved to felt ones, by its real path."""
        model, network = self.model, self._chains.network
        if not model.rules.terms.is_logit:
            more = (scored.trips["felt_minutes"] - scored.trips["minutes"]).to_numpy()[~model.walks]
            most = model.rough_rules.most_minutes + more
            network.demand.pairs["minutes"] = most[network.pair_trips]

    def _judged(self, design: Design) -> _Found:
        began, settings = self.clock.elapsed, self.model.settings
        scored = evaluate_design(self.model, design)
        peaks = hop_loads(settings, scored.hops).groupby(scored.hops["route"]).max()
        loads = peaks.to_numpy(float) / (settings.limits.riders_per_bus or np.inf)
        load = min(1.0, loads.max(initial=0)) + np.maximum(0, loads - 1).sum()
        amounts = np.array([scored.operating_cost, scored.stranded_riders, load])
        broken = {notice.topic for notice in broken_limits(scored)}
        # The budget gives way last, so it is checked as shown whatever else is missed.
        if "budget" not in broken and (over := self._overspent_as_shown(scored)):
            amounts[0], broken = self._most[0] + over, {"budget"}
        excess = float((np.maximum(0, amounts - self._most) / self._scale).sum())
        self._check_seconds = self.clock.elapsed - began
        return _Found(scored, amounts, excess if broken else 0.0)

    def _overspent_as_shown(self, scored: Evaluation) -> float:
        if self._most[0] < np.inf:
            with suppress(InputError):  # A timetable may be too large to score.
                shown = self._as_shown(scored)
                if any(notice.topic == "budget" for notice in broken_limits(shown)):
                    return shown.operating_cost - (budget_of(shown.scenario) or 0.0)
        return 0.0

    def _report(self, steps: int) -> None:
        scored = self._best.scored
        progress = Progress(
            iteration=steps,
            seconds=self.clock.elapsed,
            design=scored.design,
            objective=scored.objective,
            best_objective=scored.objective,
            adopting_riders=scored.adopting_riders,
        )
        self._history.append(progress)
        if self._on_progress:
            self._on_progress(progress)

    def result(self) -> Result:
        """The best design so far."""
        scored = self._best.scored
        return Result(
            options=self.options,
            design=scored.design,
            status=self.clock.cut_short or "finished",
            iterations=self._history[-1].iteration,
            seconds=self.clock.elapsed,
            warnings=(NEAREST,) if self._best.excess else (),
            history=tuple(self._history),
            **scored.figures(),
        )


def _with_locks(model: Model, options: Options) -> Design:
    """The start with what is locked, which comes first. With no start, only that."""
    locked, start = options.lock_open, options.start or Design(zones=())
    pairs = {arc.pair for arc in locked.arcs}
    ways = {way for line in locked.lines for way in line.directions}
    zones = model.hub_ids if start.zones is None else (*start.zones, *(locked.zones or ()))
    return Design(
        arcs=(*locked.arcs, *(arc for arc in start.arcs if arc.pair not in pairs)),
        lines=(*locked.lines, *(line for line in start.lines if line.stops not in ways)),
        zones=tuple(zones) if model.settings.feeders.has_zones else None,
        hubs=options.hubs,
    )


def _within_bounds(model: Model, options: Options, start: Evaluation) -> Design:
    """What may come back of a start: its locks, and the busiest lines that the settings allow."""
    design, locked, most = start.design, options.lock_open, model.settings.lines.max_count
    breaches = [list(bad) for (_, key), bad in line_breaches(model, start).items() if key]
    fixed = len(locked.lines)
    fit = [n for n in range(fixed, len(design.lines)) if not any(bad[n] for bad in breaches)]
    fit.sort(key=lambda n: -start.routes[n].boardings)
    fit = fit if most is None else fit[: max(0, most - fixed)]
    free = Design(arcs=[arc for arc in design.arcs if arc not in locked.arcs])
    # Cycles of arcs count as lines here, and stay or go together so that their buses balance.
    are_too_many = most is not None and fixed + len(fit) + len(as_loops(free).lines) > most
    are_offered = {x.buses_per_hour for x in free.arcs} <= {*model.settings.service.buses_per_hour}
    return design.changed(
        arcs=design.arcs if are_offered and not are_too_many else locked.arcs,
        lines=(*locked.lines, *(design.lines[n] for n in sorted(fit))),
    )


def plan_of(network: Network, chain: Chain, design: Design) -> Plan:
    """A design that holds the locks, redrawn in the chain's trial as lines that keep the rules."""
    model, layout, locked = network.model, network.layout, network.options.lock_open
    free = Design(
        arcs=[arc for arc in design.arcs if arc not in locked.arcs],
        lines=design.lines[len(locked.lines) :],
    )
    plan, row = chain.trial, layout.bounds.fixed_rows
    plan.zones[:-1] = model.hub_ids.isin(design.zones or ())
    has_links = np.r_[np.diff(layout.start) > 0, False]
    for line in as_loops(free).lines:
        nodes = network.node_of[model.scenario.stop_numbers(line.stops)]
        level = int(np.abs(np.log(layout.levels["frequency"] / line.buses_per_hour)).argmin())
        for piece in _pieces(network, nodes[has_links[nodes]].tolist()):
            if row < len(plan.rows):
                row += annealing.lay_line(layout, chain, np.array(piece), row, level)
    return plan


def _pieces(network: Network, nodes: list[int]) -> list[list[int]]:
    """A line that comes back to its start is cut in two, at the stop farthest from there."""
    if len(nodes) < 2:
        return []
    points = network.layout.points[nodes]
    far = int(np.hypot(*(points - points[0]).T).argmax())
    if nodes[0] != nodes[-1] or not 0 < far < len(nodes) - 1:
        return [nodes]
    return [nodes[: far + 1], nodes[far:]]


def design_of(network: Network, plan: Plan) -> Design:
    """A plan's lines after the locked ones, the dearest first."""
    model, locked, layout = network.model, network.options.lock_open, network.layout
    ids, fixed = model.scenario.stops["stop_id"].to_numpy()[network.stops], layout.bounds.fixed_rows
    rows = fixed + np.flatnonzero(plan.rows["size"][fixed:])
    lines = [
        Line(
            stops=tuple(ids[plan.calls[row, : plan.rows["size"][row], NODE]]),
            buses_per_hour=float(layout.levels["frequency"][plan.rows["level"][row]]),
        )
        for row in rows[np.argsort(-plan.rows["money"][rows], kind="stable")]
    ]
    zones = tuple(model.hub_ids[plan.zones[:-1]]) if model.settings.feeders.has_zones else None
    own = (with_the_traffic(x, model.scenario.original) for x in named(model, lines, locked))
    every = (*locked.lines, *(with_ways(x, *map(without_spurs, x.directions)) for x in own))
    return Design(arcs=locked.arcs, lines=every, zones=zones, hubs=network.options.hubs)
