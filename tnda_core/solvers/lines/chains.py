"""The chains of a run of `lines`, and the tournament in which they are cooled."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Floats
from tnda_core.compiled import Workers
from tnda_core.model.evaluation import Evaluation
from tnda_core.solvers.clock import POLL_SECONDS, Clock
from tnda_core.solvers.lines import annealing
from tnda_core.solvers.lines.annealing import BUDGET, LIMITS, PLACES, Chain
from tnda_core.solvers.lines.judging import BUDGET_FIRST, ROUNDING
from tnda_core.solvers.lines.network import Network, Plan
from tnda_core.solvers.operating import departures_by_stop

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
# A bus, or all of a place's service, is worth about so many typical moves.
_MOVES_A_BUS = 10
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
_MOST_OVERCOUNT = 2.2
"""A line may pass a place one way only, and a timetable may round its departures down."""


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
        self.network, self.clock, options = network, clock, network.options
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
            chain.limits["most"], chain.limits["scale"] = most + ROUNDING * scale, scale
            chain.state["best_excess"] = np.inf
            for plan in (chain.best.copy(), chain.plan.copy()):
                annealing.move_to(self.network.demand, chain, plan)

    @property
    def leader(self) -> Chain:
        """The chain that has met the best plan in this cooling."""
        return min(self.all, key=rank_of)

    def view_of(self, plan: Plan) -> Chain:
        """A plan as the chains score it, but for its loads."""
        probe = annealing.new_probe(self.network)
        annealing.move_to(self.network.demand, probe, plan)
        return probe

    def learn_places(self, plan: Plan, scored: Evaluation) -> None:
        """Ask for more at each place where a plan truly has too few departures.

        The chains count a call in both directions, but on a one-way street it is made in one.
        `set_limits` must follow.
        """
        network, places = self.network, self.network.demand.places
        if not len(places):
            return
        ids = network.model.scenario.stops["stop_id"].to_numpy()[network.stops[places["node"]]]
        least = network.rules.least_departures[ids].to_numpy(float)
        true = departures_by_stop(scored).reindex(ids, fill_value=0.0).to_numpy(float)
        seen, hours = self.view_of(plan).router.leaving, network.model.settings.service.hours
        overcount = (seen[places["node"]] * hours / true.clip(min=1e-9)).clip(max=_MOST_OVERCOUNT)
        wanted = least / hours * overcount * (true < least - 1e-6)
        places["frequency"] = np.maximum(places["frequency"], wanted)

    def share_out_the_time(self, end: float = math.inf) -> None:
        """Spread what is left over the stages that are left, so that a pause skips none of them.

        They finish by `end` on the clock, if that is sooner than was planned.
        """
        now, end = self.clock.elapsed, min(end, self._began + self._seconds)
        if self.progress < 1 and now < end < math.inf:
            self._seconds = (end - now) / (1 - self.progress)
            self._began = end - self._seconds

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
            if self.clock.expired():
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
        terms, move = self.network.demand.terms, chain.state["typical"][0]
        rider, bus = terms.stranded_cost + terms.rider_value, _MOVES_A_BUS * move
        units = terms.money_weight, rider, move, rider / 2, bus, bus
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
        # A place earns nothing for departures to spare, so its price would fall until it was left.
        limits["price"][PLACES] = max(limits["price"][PLACES], 0.5 * units[PLACES])
        ceiling = _FIRST_CEILING * (_LAST_CEILING / _FIRST_CEILING) ** (cooled**2)
        limits["high"] = units * ceiling * np.where(np.arange(LIMITS) == BUDGET, BUDGET_FIRST, 1)

    def _anneal(self) -> int:
        """Catch up with `progress`, asking the clock between calls. Returns the steps made."""
        network, clock, count = self.network, self.clock, len(self.all)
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


class Tournament:
    """A network's shape sets early, and by chance. So several are tried, if there is the effort.

    Args:
        chains: What cools them.
        check: Called now and then during each cooling, and at its end.
        conclude: Called after each cooling, for what takes too long to be done often.
    """

    def __init__(
        self, chains: Chains, check: Callable[[], None], conclude: Callable[[], None] = lambda: None
    ) -> None:
        self._chains, self._check, self._conclude = chains, check, conclude
        self._check_seconds = 0.0

    def hold(self, start: RankedPlan) -> None:
        """Each round gets the same effort, and its better half goes on to the next."""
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
        chains, clock = self._chains, self._chains.clock
        if clock.cut_short:
            return list(starts)
        progress, steps, seconds = chains.progress, chains.steps, clock.elapsed
        for _ in chains.cool(starts, hot, until, together=together):
            if chains.network.options.max_steps:
                is_due = chains.steps - steps > _FEWEST_STEPS_A_CHECK
            else:  # In a large city, the checks must not take the search's time.
                is_due = clock.elapsed - seconds > _SEARCHING_TO_CHECKING * self._check_seconds
            if is_due and chains.progress - progress >= 1 / _CHECKS:
                self._checked()
                progress, steps, seconds = chains.progress, chains.steps, clock.elapsed
        self._checked()
        self._conclude()
        return [best_of(chain) for chain in chains.all]

    def _checked(self) -> None:
        began = self._chains.clock.elapsed
        self._check()
        self._check_seconds = self._chains.clock.elapsed - began
