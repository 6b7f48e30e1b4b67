"""A run of `lines` on one period: chains are cooled, and the true scorer judges their finds."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tnda_core.errors import InputError
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.model import Model
from tnda_core.model.scoring import evaluate_design
from tnda_core.scenario.design import Design
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.lines.annealing import BUDGET, BUSES, LIMITS, LOSING
from tnda_core.solvers.lines.chains import Chains, RankedPlan, Tournament, rank_of
from tnda_core.solvers.lines.finishing import numbered_as_today, with_offsets
from tnda_core.solvers.lines.judging import Found, Judge, Record
from tnda_core.solvers.lines.network import Network
from tnda_core.solvers.lines.plans import design_of, first_plan, with_locks, within_bounds
from tnda_core.solvers.lines.riders import todays_riders
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import Progress, Result


def design_lines(
    model: Model,
    options: Options,
    clock: Clock,
    on_progress: Callable[[Progress], None] | None,
    as_shown: Callable[[Design], Evaluation] | None = None,
    *,
    replaces_today: bool = True,
) -> Result:
    """Choose lines, frequencies, offsets and zones.

    `as_shown` scores a design by timetable, where the user will see that.
    Only a design that `replaces_today` takes over the numbers of today's routes.
    """
    search = _LineSearch(model, options, clock, on_progress, as_shown, replaces_today)
    if not clock.expired(ask_now=True):
        search.run()
    return search.record.result(options)


class _LineSearch:
    def __init__(
        self,
        model: Model,
        options: Options,
        clock: Clock,
        on_progress: Callable[[Progress], None] | None,
        as_shown: Callable[[Design], Evaluation] | None,
        replaces_today: bool,
    ) -> None:
        self.model, self.options, self.clock, self._as_shown = model, options, clock, as_shown
        self._judge = judge = Judge(model)
        self._routes = judge.today.own_routes if judge.today and replaces_today else []
        self._rests_on_offsets = bool(np.isfinite(judge.most[[LOSING, BUSES]]).any())
        self._margin, began = np.zeros(LIMITS), clock.elapsed
        given = self._judged(evaluate_design(model, with_locks(model, options)))
        self._check_seconds, self._given = clock.elapsed - began, given.scored.design
        allowed = within_bounds(model, options, judge.rules, given.scored)
        is_whole = allowed == self._given
        self._start = given if is_whole else self._judged(evaluate_design(model, allowed))
        self._last = allowed
        self.record = Record(self._start, clock, on_progress)

    def run(self) -> None:
        """Search until the steps or the time are used up, and then time the lines."""
        judge, clock, scored, record = self._judge, self.clock, self._start.scored, self.record
        network = Network(self.model, self.options, judge.rules)
        if judge.today and judge.most[LOSING] < np.inf:
            today = todays_riders(network, judge.today, np.ones(1))
            network.demand = network.demand._replace(today=today)
        # The last check and the offsets come after the chains, and within the time limit.
        seconds = max(0.98 * clock.remaining - 4 * self._check_seconds - 1, 0.6 * clock.remaining)
        self._chains = chains = Chains(network, clock, seconds, max(abs(scored.objective), 1))
        start = RankedPlan(first_plan(network, chains.all[0], self._given, scored.design))
        chains.set_limits(judge.most, judge.scale)
        Tournament(chains, self._check).hold(start)
        best, locked = record.best, len(self.options.lock_open.lines)
        if not any(line.offsets for line in best.scored.design.lines[locked:]):
            # Better connections bring more shuttle rides, which the budget may not have room for.
            timed = self._judged(self._timed(best.scored))
            is_over = best.excess and best.amounts[BUDGET] > judge.most[BUDGET]
            if is_over or not best.beats(timed):
                record.best = timed
        record.report(chains.steps)

    def _timed(self, scored: Evaluation) -> Evaluation:
        locked, seed = len(self.options.lock_open.lines), self.options.seed
        timed = with_offsets(self.model, scored, locked, seed, self.clock.expired)
        return replace(scored, design=timed)

    def _check(self) -> None:
        """Score the chains' best plan truly, and correct their view by what that shows."""
        chains, most, leader = self._chains, self._judge.most, self._chains.leader
        locked = len(self.options.lock_open.lines)
        design = numbered_as_today(design_of(chains.network, leader.best), locked, self._routes)
        if design != self._last:
            self._last, scored = design, evaluate_design(self.model, design)
            found = self._judge.found(scored, scored)
            # A timetable takes long to score, and can only show more that is missed.
            if found.beats(self.record.best):
                found = self._judged(self._timed(scored) if self._rests_on_offsets else scored)
            self.record.offer(found)
            chains.learn_places(leader.best, found.shown)
            self._learn_thresholds(scored)
            # Where the chains took a broken limit for kept, they must keep further within it.
            seems_kept = np.full(LIMITS, not rank_of(leader)[0])
            seems_kept[BUDGET] |= scored.operating_cost <= most[BUDGET]
            unseen = np.where((found.amounts > most) & seems_kept, found.amounts - most, 0)
            self._margin = np.minimum(0.8 * self._margin + 1.5 * unseen, most / 2)
            chains.set_limits(most - self._margin, self._judge.scale)
        self.record.report(chains.steps)

    def _learn_thresholds(self, scored: Evaluation) -> None:
        """A threshold is on clock minutes. Each trip's is moved to felt ones, by its real path."""
        model, network = self.model, self._chains.network
        if not model.rules.terms.is_logit:
            more = (scored.trips["felt_minutes"] - scored.trips["minutes"]).to_numpy()[~model.walks]
            most = model.rough_rules.most_minutes + more
            network.demand.pairs["minutes"] = most[network.pair_trips]

    def _judged(self, scored: Evaluation) -> Found:
        shown = scored
        if self._as_shown and np.isfinite(self._judge.most).any():
            with suppress(InputError):  # A timetable may be too large to score.
                shown = self._as_shown(scored.design)
        return self._judge.found(scored, shown)
