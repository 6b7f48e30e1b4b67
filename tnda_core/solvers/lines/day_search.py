"""A run of `lines` on a whole day: the chains draw the lines, which are then given a timetable."""

from collections.abc import Callable

import numpy as np

from tnda_core.model.model import Model
from tnda_core.model.scoring import evaluate_design
from tnda_core.scenario.periods import PERIODS
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.copy_of_today import today_as_lines
from tnda_core.solvers.lines.annealing import BUDGET, LOAD, LOSING, PLACES, STRANDED
from tnda_core.solvers.lines.chains import Chains, RankedPlan, Tournament, best_of
from tnda_core.solvers.lines.day import Day
from tnda_core.solvers.lines.judging import BUDGET_FIRST, Found, Record
from tnda_core.solvers.lines.network import Network
from tnda_core.solvers.lines.plans import (
    design_of,
    first_plan,
    free_rows,
    with_locks,
    within_bounds,
)
from tnda_core.solvers.lines.riders import DayRiders
from tnda_core.solvers.lines.timetabling import Timetabling
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import Progress, Result

_LEAST_DRAWING, _MOST_DRAWING = 0.5, 0.85
"""Shares of the time. The rest goes to the timetables of the best plans."""
_DRAWING_TO_TIMING = 5
_LAST_ROUNDS, _MOST_ROUNDS = 5, 12
"""Of a plan's timetable: those that time is set aside for, and those that it may get."""
_HARD_TO_MEND = 20
"""A miss on stranding counts so many times as much against a plan as another does."""
_AIMED_AT = {STRANDED: 0.75, LOSING: 1.0}
"""Shares of those limits. More buses do not help those whom no line reaches, so that needs room."""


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
        start = day.judged(self._allowed) if day.options.start else day.locks
        self.record = Record(start, clock, on_progress)
        self._candidates: dict[Timetabling, Found] = {}
        self._next_timing = self._round_seconds = 0.0
        self._best_rank = (np.inf, np.inf)

    def run(self) -> None:
        """Search until the steps or the time are used up."""
        day, clock, judge = self._day, self._clock, self._day.judge
        network = Network(day.long_period, day.options, judge.rules, pays_by_the_bus=True)
        terms = network.demand.terms._replace(rider_value=judge.rider_value)
        network.demand = network.demand._replace(terms=terms)
        riders, hours = DayRiders(day.model, network, judge.today), day.week.hours()
        self._demands = [riders.during(each, hours) for each in np.eye(len(PERIODS))]
        network.demand = riders.during(day.drawn_for, day.shares * hours)
        size = max(float(np.abs(network.demand.answers[..., 1]).mean(axis=1).sum()), 1)
        given = self._given
        if judge.today and not (day.options.start or day.options.lock_open.lines):
            given = given.changed(lines=today_as_lines(day.model.scenario).lines)
        self._seconds = clock.remaining
        self._chains = chains = Chains(network, clock, _MOST_DRAWING * self._seconds, size)
        # The chains have as much room within each limit as the locks truly leave.
        gap = day.locks.amounts - chains.view_of(network.locked_plan()).limits["amount"]
        gap[[LOAD, PLACES]] = 0
        self._most = (judge.most - gap * bool(day.locks.scored.routes)).clip(min=0)
        chains.set_limits(self._most, judge.scale)
        start = RankedPlan(first_plan(network, chains.all[0], given, self._allowed))
        Tournament(chains, self._check, self._conclude).hold(start)
        ranked = sorted(self._candidates, key=lambda each: self._promise(self._candidates[each]))
        for candidate in ranked[:1] if day.options.max_steps else ranked:
            self._finish(candidate)
        self.record.report(chains.steps)

    def _finish(self, candidate: Timetabling) -> None:
        """Under a time limit a plan that keeps the limits goes on, as new offsets may gain."""
        clock, is_counted = self._clock, bool(self._day.options.max_steps)
        for _ in range(_LAST_ROUNDS if is_counted else _MOST_ROUNDS):
            if clock.expired() or clock.remaining < 1.5 * self._round_seconds:
                return
            found = self._improve(candidate)
            if candidate.is_settled and (is_counted or (found and found.excess)):
                return

    def _promise(self, found: Found) -> float:
        """More rounds can mend a narrow miss, so it only counts against the value."""
        judge = self._day.judge
        scale = judge.scale.copy()
        scale[BUDGET] *= BUDGET_FIRST
        scale[STRANDED] /= _HARD_TO_MEND
        return found.value + abs(found.value) * ((found.amounts - judge.most).clip(0) / scale).sum()

    def _check(self) -> None:
        chains, network = self._chains, self._chains.network
        if len(network.demand.places) and not self._clock.cut_short:
            plan = chains.leader.best
            chains.learn_places(plan, evaluate_design(network.model, design_of(network, plan)))
            chains.set_limits(self._most, self._day.judge.scale)

    def _conclude(self) -> None:
        """Give the best plan so far a first timetable, unless that would crowd the search."""
        chains, clock, day = self._chains, self._clock, self._day
        plan, rank, _ = best_of(chains.leader)
        began, self._best_rank = clock.elapsed, min(rank, self._best_rank)
        can_wait = rank > self._best_rank or (
            not day.options.max_steps and began < self._next_timing
        )
        if clock.cut_short or (can_wait and chains.progress < 1 - 1e-9):
            return
        if not len(free_rows(chains.network, plan)):
            self.record.offer(day.judged(design_of(chains.network, plan)))
            return
        unseen = next((each.unseen for each in reversed(self._candidates)), None)
        found = self._improve(Timetabling(day, chains.network, self._demands, plan, unseen))
        if found is None:
            return
        # Riders time their trips, and take the first of several lines. The chains see neither.
        gap = found.amounts - chains.view_of(plan).limits["amount"]
        for limit, share in _AIMED_AT.items():
            aim = share * day.judge.most[limit] - gap[limit]
            self._most[limit] = max(0, (self._most[limit] + aim) / 2)
        chains.set_limits(self._most, day.judge.scale)
        self._next_timing = clock.elapsed + _DRAWING_TO_TIMING * (clock.elapsed - began)
        if self._seconds < np.inf:
            aside = min(_LAST_ROUNDS * self._round_seconds, (1 - _LEAST_DRAWING) * self._seconds)
            chains.share_out_the_time(clock.elapsed + clock.remaining - aside)

    def _improve(self, candidate: Timetabling) -> Found | None:
        began = self._clock.elapsed
        candidate.improve(self._clock)
        self._round_seconds = self._clock.elapsed - began
        if found := candidate.found:
            self._candidates[candidate] = found
            self.record.offer(found)
            self.record.report(self._chains.steps)
        return found
