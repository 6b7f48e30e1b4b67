"""`improve`: the plan with most riders, within the limits, in which only a few routes change.

It estimates each move, chooses a set of them as if their effects added up, and estimates that set.
Effects are then measured again from there. Whatever it reports was scored in full.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Floats
from tnda_core.errors import InputError
from tnda_core.model.design_rules import broken_limits
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.forecast import forecast
from tnda_core.model.model import Model
from tnda_core.model.timetable.scoring import evaluate_by_timetable
from tnda_core.solvers.clock import Clock, Stopped
from tnda_core.solvers.improve.choosing import Terms, choose
from tnda_core.solvers.improve.estimates import Estimate
from tnda_core.solvers.improve.limits import BUSES, COST, Limits
from tnda_core.solvers.improve.plan import Move, Plan, design_of, routes_of, with_move
from tnda_core.solvers.improve.weighing import Weighing, routes_changed, start_of
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import NEAREST, Progress, Result

NOTHING_FOUND = (
    "No change was found that wins riders across the forecast's range within the limits. Allow "
    "more money or more changed routes."
)
OUT_OF_TIME = "The search ended before it had found a better plan. Give it more time."
_NO_PLAN: Plan = frozenset()
_BATCH = 8
"""So many estimates are made between two looks at the clock, whatever the number of threads."""
_FIRST_MOVES, _SCREENING_SHARE = 120, 0.6
"""So many are estimated for the first plan, and the rest within this share of the run."""
_EXPLORING, _FINISHING = (0.93, 3.0), (1.0, 1.2)
"""Each ends at this share of the run, or when there is time left for only so many scorings."""
_REFRESHES, _MISSES, _MENDING_STEP, _MOST_KICKS = 3, 3, 3, 30


class _Trial(NamedTuple):
    """A plan with its estimate. Its `figures` are its worth, and then its rows of the limits."""

    plan: Plan
    estimate: Estimate
    figures: Floats


class _Best(NamedTuple):
    trial: _Trial
    scored: Evaluation
    penalty: float
    """For the limits that it truly breaks."""


def improve(
    model: Model, options: Options, clock: Clock, on_progress: Callable[[Progress], None] | None
) -> Result:
    """Change at most `options.max_changes` of today's routes."""
    search = _Search(model, options, clock, on_progress)
    is_exhausted = False
    with suppress(Stopped):
        search.explore()
        is_exhausted = True
    search.finish()
    return search.result(is_exhausted)


class _Search:
    """One run. It always holds a scored plan, so that it can be stopped at any time."""

    def __init__(
        self,
        model: Model,
        options: Options,
        clock: Clock,
        on_progress: Callable[[Progress], None] | None,
    ) -> None:
        self._options, self._clock, self._on_progress = options, clock, on_progress
        self._weighing = weighing = Weighing(model, start_of(options), options.threads)
        self._limits, start = Limits(weighing), weighing.start
        self._riders = max(start.riders, 1.0)
        changed, notable = routes_changed(model.scenario, start.design), weighing.notable
        most = (options.max_changes or 0) - len(changed)
        self._terms = Terms(self._limits, most, changed, notable / self._riders)
        self._random, self._steps = np.random.default_rng(options.seed), 0
        self._effects: dict[Move, Floats] = {}
        self._known: dict[Plan, Floats | None] = {}
        self._screened: dict[Move, None] = {}
        self._sure: set[Move] = set()
        self._errors = {_NO_PLAN: np.zeros(len(self._limits.room))}
        """For each plan that was scored: by how much its rows were above their estimates."""
        self._scoring_seconds, self._is_late = clock.elapsed / 2, False
        self._end = _EXPLORING
        self._history: list[Progress] = []
        self._start = self._now = self._trial_of(_NO_PLAN, weighing.estimator.start)
        self._best = _Best(self._start, start, self._limits.penalty(self._rows(self._start)))
        self._report(start)

    def explore(self) -> None:
        """Until the run is nearly over, or no kick from the best plan finds more."""
        locks = self._options.lock_open
        locked = routes_changed(self._weighing.model.scenario, locks) if locks.changes else ()
        waiting = self._weighing.moves(locked, self._options.lock_closed, adds_routes=True)
        count = _FIRST_MOVES
        while waiting and self._used < _SCREENING_SHARE:
            waiting = self._screen(waiting, count)
            self._settle(rounds=2 if waiting else None)
            count *= 4
        self._refine()
        kicks = self._kicks()
        while kicks or waiting:
            best = self._best
            self._kick(kicks.pop(0) if kicks else set())
            self._measure(waiting[: 4 * _BATCH])
            del waiting[: 4 * _BATCH]
            self._settle()
            self._refine()
            kicks = kicks if self._best is best else self._kicks()

    def finish(self) -> None:
        """Score the plan in hand, and mend it if that shows a broken limit."""
        self._end = _FINISHING
        with suppress(Stopped):
            while self._clock.cut_short != "cancelled" and self._judge():
                self._descend(1, set())

    @property
    def _used(self) -> float:
        """The share of the run that is over."""
        steps, seconds = self._options.max_steps, self._options.time_limit
        return max(self._steps / (steps or math.inf), self._clock.elapsed / (seconds or math.inf))

    def _check(self) -> None:
        self._clock.check()
        share, scorings = self._end
        if self._used >= share or self._clock.remaining < scorings * self._scoring_seconds:
            self._is_late = self._steps < share * (self._options.max_steps or math.inf)
            raise Stopped

    def _screen(self, waiting: list[Move], count: int) -> list[Move]:
        """Estimate the first of the moves, each by itself. Returns the rest."""
        while waiting and count > 0 and self._used < _SCREENING_SHARE:
            self._measure(waiting[:_BATCH], self._start)
            waiting, count = waiting[_BATCH:], count - _BATCH
        return waiting

    def _trial_of(self, plan: Plan, estimate: Estimate) -> _Trial:
        worth = self._weighing.worth(estimate) / self._riders
        self._known[plan] = figures = np.r_[worth, self._limits.estimated(estimate)]
        return _Trial(plan, estimate, figures)

    def _trials(self, plans: Sequence[Plan], near: _Trial) -> list[_Trial | None]:
        self._check()
        self._steps += len(plans)
        self._known |= dict.fromkeys(plans)
        estimates = self._weighing.estimates(plans, near.estimate)
        return [x and self._trial_of(plan, x) for plan, x in zip(plans, estimates, strict=True)]

    def _measure(self, moves: Sequence[Move], at: _Trial | None = None) -> set[Move]:
        """Find the effect that each move has in a plan, or would have. By default, the last one.

        Returns those that can be made there.
        """
        at = at or self._now
        plans = {x: at.plan - {x} if x in at.plan else with_move(at.plan, x) for x in moves}
        unknown = [plan for plan in plans.values() if plan not in self._known]
        for first in range(0, len(unknown), _BATCH):
            self._trials(unknown[first : first + _BATCH], at)
        self._screened |= dict.fromkeys(moves)
        for move, plan in plans.items():
            figures = self._known[plan]
            if move in at.plan:
                # A shift that a join needs cannot be dropped, and so has no effect of its own.
                self._effects[move] = at.figures - (at.figures if figures is None else figures)
            elif figures is not None:
                ousted = [self._effects.get(x, 0.0) for x in self._in_order(at.plan - plan)]
                self._effects[move] = effect = figures - at.figures + sum(ousted)
                if not self._weighing.believes(move, effect[0] * self._riders, effect[1 + COST]):
                    del self._effects[move]
        return {x for x in moves if x in self._effects and self._known[plans[x]] is not None}

    def _in_order(self, moves: Iterable[Move]) -> list[Move]:
        """A set has no order, and sums must not depend on chance."""
        return sorted(moves, key=lambda move: move.text)

    def _rows(self, trial: _Trial) -> Floats:
        """Its rows of the limits, with the error of the scored plan that is most like it.

        A route's load takes the error of one that changes that route in the most similar way.
        """
        latest_first = [*self._errors][::-1]
        plans = sorted(latest_first, key=lambda plan: len(plan ^ trial.plan))
        error, routes = self._errors[plans[0]].copy(), np.array(self._limits.routes)
        for route in routes_of(plans[0] ^ trial.plan):
            like = min(plans, key=lambda x: sum(route in y.routes for y in x ^ trial.plan))
            error[routes == route] = self._errors[like][routes == route]
        return trial.figures[1:] + error

    def _merit(self, trial: _Trial) -> float:
        terms, limits, plan = self._terms, self._limits, trial.plan
        clutter = terms.trifle * (len(plan) + len(routes_of(plan).difference(terms.changed)))
        return float(trial.figures[0] - clutter - limits.penalty(self._rows(trial)))

    def _proposal(
        self, at: _Trial, radius: int | None, tried: Sequence[Plan], barred: set[str]
    ) -> Plan:
        """The best choice, once the effects on which it rests have been measured from here."""
        fresh, stale = set(at.plan), {x for x in self._effects if barred.isdisjoint(x.routes)}
        self._measure(self._in_order(at.plan), at)
        for turn in range(_REFRESHES + 1):
            offered = fresh | stale if turn < _REFRESHES else fresh
            effects = {move: effect for move, effect in self._effects.items() if move in offered}
            self._check()
            rows, self._steps = self._rows(at), self._steps + 1
            plan = choose(self._terms, effects, at.plan, rows, radius, tried, self._clock)
            if not (chosen := self._in_order(plan - fresh)):
                break
            fresh |= {x for x in self._in_order(self._measure(chosen, at)) if self._is_sure(x, at)}
            # Choosing the routes is the slow part, so later turns keep to those.
            routes = routes_of(fresh)
            stale = {x for x in stale.difference(chosen) if routes.issuperset(x.routes)}
        return plan

    def _is_sure(self, move: Move, at: _Trial) -> bool:
        """Whether it wins riders across the forecast's range, or else is there for a limit.

        One that is neither is forgotten, until its route's moves are measured again.
        """
        is_needed = self._limits.room < 0
        is_needed[[COST, BUSES]] = move.kind not in ("join", "shift")
        if move in self._sure or (self._effects[move][1:] < 0)[is_needed].any():
            return True
        without = with_move(at.plan, move) - {move}
        before = at if without == at.plan else self._trials([without], at)[0]
        after = self._trials([without | {move}], at)[0]
        if (
            before
            and after
            and self._weighing.estimator.forecast(before.estimate, after.estimate).low > 0
        ):
            self._sure.add(move)
        else:
            del self._effects[move]
        return move in self._sure

    def _descend(self, rounds: int | None, barred: set[str]) -> None:
        """Go from plan to better plan. Where a choice disappoints, the next stays nearer."""
        # A plan that just misses a limit is best mended by a small step.
        is_over = self._now.plan and self._limits.penalty(self._rows(self._now))
        radius = _MENDING_STEP if is_over and not barred else None
        tried: list[Plan] = []
        while len(tried) < _MISSES and rounds != 0:
            now = self._now
            if (plan := self._proposal(now, radius, tried, barred)) == now.plan:
                if radius is None or tried:
                    return
                radius = None
                continue
            trial, distance = self._trials([plan], now)[0], len(plan ^ now.plan)
            if trial and trial.figures[0] > now.figures[0] and not self._beats(trial, now):
                # It is over a limit, since costs and buses do not add up. A small step may mend it.
                mended = self._proposal(trial, max(2, distance // 2), [now.plan], barred)
                trial = self._trials([mended], trial)[0]
            if trial and self._beats(trial, now):
                self._now, tried, radius = trial, [], radius and 2 * radius
                rounds = rounds and rounds - 1
            else:
                tried, radius = [*tried, plan], max(2, distance // 2)

    def _beats(self, one: _Trial, other: _Trial) -> bool:
        return self._merit(one) > self._merit(other) + self._terms.trifle / 10

    def _settle(self, rounds: int | None = None) -> None:
        """Descend and score, and again for as long as the scoring shows a limit to be broken."""
        self._descend(rounds, set())
        while self._judge():
            self._descend(rounds, set())

    def _refine(self) -> None:
        """Try more shifts and joins of the routes that the plan in hand changes anyway."""
        tried = {move.text for move in self._screened}
        further = self._weighing.further_moves(self._now.plan)
        if self._measure([move for move in further if move.text not in tried]):
            self._settle()
            self._refine()

    def _kicks(self) -> list[set[str]]:
        """Sets of the best plan's routes to do without: none, then each one, and then pairs."""
        routes, kicks = sorted(routes_of(self._best.trial.plan)), [set[str]()]
        for size in (1, 2):
            sets = [set(each) for each in combinations(routes, size)]
            kicks += [sets[at] for at in self._random.permutation(len(sets))]
        return kicks[:_MOST_KICKS]

    def _kick(self, barred: set[str]) -> None:
        """Leave the best plan without some routes. With none, look again at its routes' moves."""
        self._now = best = self._best.trial
        if barred:
            plan = frozenset(x for x in best.plan if barred.isdisjoint(x.routes))
            self._now = self._trials([plan], best)[0] or best
            self._descend(3, barred)
            if self._limits.penalty(self._rows(self._now)) > self._best.penalty + 1 / 2:
                self._now = best
        else:
            routes = routes_of(best.plan)
            self._measure([x for x in self._screened if not routes.isdisjoint(x.routes)])

    def _judge(self) -> bool:
        """Score the plan in hand if it seems the best. Returns whether a limit surprised it."""
        trial, limits, start = self._now, self._limits, self._weighing.start
        if trial.plan in self._errors or not self._beats(trial, self._best.trial):
            return False
        began, merit = self._clock.elapsed, self._merit(trial)
        try:
            scored = evaluate_by_timetable(
                self._weighing.model, design_of(start.design, trial.plan)
            )
        except InputError:  # Its changes may clash on another day than the one that is estimated.
            self._errors[trial.plan] = self._errors[_NO_PLAN]
            return False
        rows, best = limits.scored(scored), self._best
        self._errors[trial.plan], penalty = rows - trial.figures[1:], limits.penalty(rows)
        if penalty < best.penalty or (
            penalty == best.penalty
            and scored.riders > best.scored.riders
            and ((limits.room < 0).any() or forecast(start, scored).low > 0)
        ):
            self._best = _Best(trial, scored, penalty)
        self._scoring_seconds = self._clock.elapsed - began
        self._report(scored)
        return self._merit(trial) < merit - 1 / 2

    def _report(self, scored: Evaluation) -> None:
        step = Progress(
            iteration=self._steps,
            seconds=self._clock.elapsed,
            design=scored.design,
            objective=scored.objective,
            best_objective=self._best.scored.objective,
            adopting_riders=scored.adopting_riders,
        )
        self._history.append(step)
        if self._on_progress:
            self._on_progress(step)

    def result(self, is_exhausted: bool) -> Result:
        """The best plan that was scored. The search `is_exhausted` if nothing cut it short."""
        (trial, scored, penalty), status = self._best, self._clock.cut_short
        why_not = NOTHING_FOUND if is_exhausted else OUT_OF_TIME
        warnings = [NEAREST] if penalty else [why_not] * (not trial.plan)
        # Today is not warned of the limits that it breaks, but a search that ends there must be.
        warnings += map(str, broken_limits(scored) if scored.is_today else ())
        if thin := self._weighing.rules.underserved(scored):
            names = ", ".join(self._weighing.model.stop_names[thin])
            warnings.append(f"These places have under half of today's departures: {names}.")
        warnings += self._weighing.uncounted_cuts(trial.estimate)
        return Result(
            options=self._options,
            design=scored.design,
            **scored.figures(),
            status=status or ("time-limit" if self._is_late else "finished"),
            iterations=self._steps,
            seconds=self._clock.elapsed,
            method_warnings=tuple(warnings),
            history=tuple(self._history),
        )
