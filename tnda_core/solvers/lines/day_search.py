"""A run of `lines` on a whole day: the chains draw the lines, which are then given a timetable."""

from collections.abc import Callable

import numpy as np

from tnda_core.model.model import Model
from tnda_core.model.scoring import evaluate_design
from tnda_core.scenario.periods import PERIODS
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.copy_of_today import today_as_lines
from tnda_core.solvers.lines import annealing
from tnda_core.solvers.lines.annealing import BUDGET, BUSES, LOSING, STRANDED
from tnda_core.solvers.lines.chains import Chains, RankedPlan, Tournament
from tnda_core.solvers.lines.day import Day
from tnda_core.solvers.lines.judging import Record
from tnda_core.solvers.lines.network import Network, Plan
from tnda_core.solvers.lines.plans import design_of, first_plan, free_rows, with_locks, within_bounds
from tnda_core.solvers.lines.riders import DayRiders
from tnda_core.solvers.lines.timetabling import Timetabling, DEBUG
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import Progress, Result

_DRAWING_SHARE = 0.75
"""Of the time. The rest goes to the best plan's timetable."""
_DRAWING_TO_CHECKING = 3
_ROUNDS_A_CHECK, _LAST_ROUNDS, _MOST_ROUNDS = 2, 6, 60


def design_day(
    model: Model, options: Options, clock: Clock, on_progress: Callable[[Progress], None] | None
) -> Result:
    """Choose lines and zones, and each line's service by period and kind of day."""
    search = _DaySearch(Day(model, options), clock, on_progress)
    if not clock.expired(ask_now=True):
        search.run()
    return search.record.result(options)


class _DaySearch:
    def __init__(
        self, day: Day, clock: Clock, on_progress: Callable[[Progress], None] | None
    ) -> None:
        self._day, self._clock, model = day, clock, day.long_period
        self._given = with_locks(model, day.options)
        rough = evaluate_design(model, self._given)
        self._allowed = within_bounds(model, day.options, day.judge.rules, rough)
        self.record = Record(day.judged(self._allowed), clock, on_progress)
        self._candidates: list[Timetabling] = []
        self._next_check = self._round_seconds = 0.0

    def run(self) -> None:
        day, clock, judge = self._day, self._clock, self._day.judge
        network = Network(day.long_period, day.options, judge.rules, pays_by_the_bus=True)
        terms = network.demand.terms._replace(rider_value=judge.rider_value)
        network.demand = network.demand._replace(terms=terms)
        riders, hours = DayRiders(day.model, network, judge.today), day.week.hours()
        self._demands = [riders.during(each, hours) for each in np.eye(len(PERIODS))]
        network.demand = riders.during(day.drawn_for, day.shares * hours)
        size = max(np.abs(network.demand.answers[:, 8, 1]).sum(), 1)
        self._chains = chains = Chains(network, clock, _DRAWING_SHARE * clock.remaining, size)
        self._most = judge.most.copy()
        chains.set_limits(self._most, judge.scale)
        given = self._given
        if judge.today and not (day.options.start or day.options.lock_open.lines):
            given = given.changed(lines=today_as_lines(day.model.scenario).lines)
        start = RankedPlan(first_plan(network, chains.all[0], given, self._allowed))
        if DEBUG: print('start',clock.elapsed,len(network.demand.pairs),day.shares,judge.most,day.long_period.settings.service.hours)
        Tournament(chains, self._check, often=False).hold(start)
        if self._candidates:
            best = min(self._candidates, key=self._promise)
            self._improve(best, _LAST_ROUNDS if day.options.max_steps else _MOST_ROUNDS)
        self.record.report(chains.steps)

    def _promise(self, candidate: Timetabling) -> float:
        found, judge = candidate.found, self._day.judge
        over = ((found.amounts - judge.most).clip(min=0) / judge.scale) * (0.0005, 3, 0.1, 1, 0.5, 0.5)
        return found.value + abs(found.value) * over.sum()

    def _check(self) -> None:
        chains, clock, day = self._chains, self._clock, self._day
        is_early = not day.options.max_steps and clock.elapsed < self._next_check
        plan, began = chains.leader.best.copy(), clock.elapsed
        if DEBUG: print('cooled',round(began),chains.steps,chains.leader.state[['best','best_excess']],self._seen(plan).round(2),chains.leader.limits['price']/chains.leader.limits['scale'],flush=True)
        if clock.cut_short or (is_early and chains.progress < 1 - 1e-9):
            return
        if not len(free_rows(chains.network, plan)):
            self.record.offer(day.judged(design_of(chains.network, plan)))
            return
        candidate = Timetabling(day, chains.network, self._demands, plan, clock)
        self._improve(candidate, _ROUNDS_A_CHECK)
        if candidate.found:
            self._candidates.append(candidate)
            gap = candidate.found.amounts - self._seen(plan)
            k = [LOSING]
            self._most[k] = (self._most[k] + (day.judge.most - gap)[k]) / 2
            chains.set_limits(self._most.clip(min=0), day.judge.scale)
        self._next_check = clock.elapsed + _DRAWING_TO_CHECKING * (clock.elapsed - began)

    def _seen(self, plan: Plan):
        chain = annealing.new_chain(self._chains.network, np.random.SeedSequence(0))
        chain.limits["most"], chain.limits["scale"] = np.inf, 1
        annealing.move_to(self._chains.network.demand, chain, plan)
        return chain.limits["amount"].copy()

    def _improve(self, candidate: Timetabling, rounds: int) -> None:
        clock = self._clock
        for _ in range(rounds):
            if clock.expired() or (candidate.found and clock.remaining < 2.5 * self._round_seconds):
                return
            began = clock.elapsed
            candidate.improve()
            self._round_seconds = clock.elapsed - began
            assert candidate.found is not None
            self.record.offer(candidate.found)
            self.record.report(self._chains.steps)
