"""A run with `keep_limits` or `choose_hubs`: rounds of screening, each ended by the method itself.

The screening proposes hubs and zones. The method designs their arcs, at a price of money that is
adjusted until the budget is just kept. The figures that will be shown judge each of its designs.
"""

import math
from collections.abc import Callable

import numpy as np

from tnda_core.model.design_rules import broken_limits
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.model import Model
from tnda_core.scenario.design import Design
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.defaults import first_hubs
from tnda_core.solvers.hubs.judging import Judge
from tnda_core.solvers.hubs.method import PRICES_A_ROUND, Method
from tnda_core.solvers.hubs.screening import Ceilings, Estimate, Screening, sites_of
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import NEAREST, Progress, Result

STEPS_A_HUB = 80
"""The effort of a round's screening, where the hubs stay as they are."""
SHAPES = 5
"""The networks that the first round builds afresh, where hubs are chosen."""
ROUNDS_FOR_HUBS, ROUNDS_FOR_ZONES = 3, 2
SHARE_OF_A_ROUND = 0.65
"""Of the effort that is left. The first round settles the network's shape, which matters most."""
NEAR_MISS = 0.06
"""Of the budget."""
FAR_SHORT = 0.003
"""Of a proposal's objective."""
SECONDS_BETWEEN_REPORTS = 0.25, 2.0
"""While the screening finds better designs, and while it does not."""
SET_ASIDE = (
    "The limit on stranded riders is far beyond what hubs and zones can reach on this budget, so "
    "the run did not try to keep it. To reach more people, keep more of today's routes and design "
    "the hubs around them, or design lines."
)
BUILT_ON = (
    "These buses were picked together with the hubs and zones, and the method was told to keep "
    "them. Its own choices broke a limit or left much of the budget unspent."
)
NOT_THE_METHODS = (
    "The run ended before the method had designed a network as good as this one, which the "
    "screening of hubs and zones drew. So it has no false rates."
)


def design_hub_network(
    model: Model,
    options: Options,
    clock: Clock,
    on_progress: Callable[[Progress], None] | None,
    as_shown: Callable[[Design], Evaluation],
) -> Result:
    """Choose zones, and hubs if that is asked for, with the method designing their arcs.

    The limits are kept in the figures that `as_shown` gives for a design.
    """
    rounds = _Rounds(model, options, clock, on_progress, as_shown)
    rounds.run()
    return rounds.result()


class _Rounds:
    """One run. `model` is on the scenario's own hubs, by which the candidate arcs are known."""

    def __init__(
        self,
        model: Model,
        options: Options,
        clock: Clock,
        on_progress: Callable[[Progress], None] | None,
        as_shown: Callable[[Design], Evaluation],
    ) -> None:
        self._model, self._options, self._clock = model, options, clock
        self._on_progress, self._is_search = on_progress, options.algorithm == "search"
        self._judge = Judge(model, options.keep_limits, as_shown)
        self._method = Method(model, options, clock, self._judge)
        self._hubs = first_hubs(model.scenario, options)
        self._history: list[Progress] = []
        self._steps = 0
        """Of the screening."""

    def run(self) -> None:
        """First the method runs as it is, which is enough if it keeps the limits on given hubs."""
        options, clock, judge, method = self._options, self._clock, self._judge, self._method
        has_zones = self._model.settings.feeders.has_zones
        first = (options.start or Design()).changed(hubs=self._hubs)
        found = method.design(first, 1.0)
        if found.overspent:
            judge.set_aside_if_out_of_reach(found)
        if options.start:
            judge.add(method.pruned(first.changed(zones=method.zones_of(first))))
        self._report_best()
        if options.choose_hubs or (judge.best.breaks_a_limit and has_zones):
            self._screen()
        elif judge.best.breaks_a_limit:
            method.fit_price(found.design, 1.0)
            # Dearer money may take away all the buses at once, where fewer of them would fit.
            if found.design.arcs and not judge.best.design.arcs:
                self._screen()
        # A budget that pays for no zone may still pay for a bus, which a screening can miss.
        if judge.best.overspent and judge.best.design.zones:
            method.fit_price(judge.best.design.changed(zones=()), 1.0)
        elif has_zones and not (judge.best.design.arcs or judge.best.design.zones):
            method.fit_price(first.changed(arcs=(), zones=()), 1.0)
        if self._is_search and not options.max_steps and not clock.expired():
            # So far it has only descended, since a whole search at each price would take too long.
            until = clock.elapsed + clock.remaining / 3
            method.design(judge.best.design, judge.best.source.price, until)

    def _screen(self) -> None:
        """Each round goes on from the best design so far, with most of the effort that is left."""
        options, clock, judge = self._options, self._clock, self._judge
        if clock.expired(ask_now=True):
            return
        hubs = self._model.scenario.with_hubs(self._hubs).hubs["stop_id"]
        sites = sites_of(self._model, hubs) if options.choose_hubs else self._hubs
        screening = Screening(self._model, options, sites)
        steps_left = options.max_steps or 0
        fitting = self._method.seconds_a_price * (PRICES_A_ROUND if options.keep_limits else 1)
        most = ROUNDS_FOR_HUBS if options.choose_hubs else ROUNDS_FOR_ZONES
        # Under `max_steps` the design may not depend on how quick the computer is.
        rounds = most if options.max_steps else int(np.clip(clock.remaining / fitting / 3, 1, most))
        start = judge.best.design
        for left in range(rounds, 0, -1):
            share = SHARE_OF_A_ROUND if left > 1 else 1.0
            seconds = share * clock.remaining * (0.75 if self._is_search else 0.95)
            steps = (
                math.ceil(share * steps_left) if options.choose_hubs else STEPS_A_HUB * len(hubs)
            )
            steps_left -= steps
            shapes = SHAPES if left == rounds and options.choose_hubs else 0
            proposal, estimate = self._proposal(
                screening, start, shapes, steps, max(seconds - fitting, seconds / 3)
            )
            self._design(screening, proposal, estimate)
            self._report_best()
            has_work = (
                steps_left > 0
                if options.max_steps
                else options.choose_hubs or judge.best.breaks_a_limit
            )
            if clock.expired() or not has_work:
                return
            # The method's design may have fallen well short of the budget, and so of the proposal.
            start = proposal if estimate.objective < judge.best.objective else judge.best.design
            self._method.is_first_round = False

    def _proposal(
        self, screening: Screening, start: Design, shapes: int, steps: int, seconds: float
    ) -> tuple[Design, Estimate]:
        """The best design of one screening, which ends after so many seconds, or steps if not 0."""
        clock, before, began = self._clock, self._steps, self._clock.elapsed

        def done(made: int) -> float:
            self._steps, last = before + made, self._history[-1]
            if clock.elapsed - last.seconds > SECONDS_BETWEEN_REPORTS[last.design == design]:
                self._report(design, estimate.objective, estimate.adopters)
            by_time = (clock.elapsed - began) / seconds if seconds else 1.0
            # While it keeps pace, the steps alone decide, so that a seed gives the same design.
            by_steps = made / steps if steps else 0.0
            return 1.0 if clock.expired() else max(by_steps, 2 * by_time - 1 if steps else by_time)

        for found in screening.improve(start, self._ceilings(), shapes, done):
            design, estimate = found
        return design, estimate

    def _ceilings(self) -> Ceilings:
        return self._judge.ceilings(is_first_round=self._method.is_first_round)

    def _design(self, screening: Screening, proposal: Design, estimate: Estimate) -> None:
        """Have the method design a proposal, and give it more help the further it falls short.

        Its cost falls in steps as money gets dearer, and a step may pass over the budget.
        """
        options, clock, judge, method = self._options, self._clock, self._judge, self._method
        method.fit_price(proposal, method.price_to_try if judge.spends(estimate.cost) else 1.0)
        # One small move may bring a far better design within the budget, at the same price.
        near = [each for each in judge.judged if 0 < each.overspent < NEAR_MISS * judge.budget]
        miss = min(near, key=lambda each: each.objective, default=judge.best)
        if miss.objective < judge.best.objective and options.choose_hubs and not clock.expired():
            method.design(screening.trimmed(miss.design, self._ceilings()), miss.source.price)
        # Failing that, it starts from the proposal's own buses.
        worse = judge.best.objective - estimate.objective
        falls_short = judge.best.breaks_a_limit or worse > FAR_SHORT * abs(estimate.objective)
        is_asked = options.keep_limits and proposal.arcs and not self._is_search
        if is_asked and falls_short and not clock.expired():
            method.design(proposal, 2 * method.price_to_try, keeps_buses=True)
        # Failing that too, the proposal stands as it is.
        if self._is_search or judge.best.overspent or (clock.cut_short and method.takes_unfinished):
            judge.add(proposal)
        if options.keep_limits and not clock.cut_short:
            judge.set_aside_if_out_of_reach(judge.best)

    def _report_best(self) -> None:
        scored = self._judge.best.by_frequency
        self._report(scored.design, scored.objective, scored.adopting_riders)

    def _report(self, design: Design, objective: float, adopters: float) -> None:
        progress = Progress(
            iteration=self._steps + self._method.iterations,
            seconds=self._clock.elapsed,
            design=design,
            objective=objective,
            best_objective=objective,
            adopting_riders=adopters,
        )
        self._history.append(progress)
        if self._on_progress:
            self._on_progress(progress)

    def result(self) -> Result:
        """The best design, with the false rates and the gaps of the run that made it."""
        judge, options = self._judge, self._options
        best, (result, price, was_given_buses) = judge.best, judge.best.source
        self._report_best()
        missed = broken_limits(judge.as_shown(best.design)) if options.keep_limits else []
        notes = [NEAREST] * best.breaks_a_limit + [SET_ASIDE] * judge.has_set_aside
        if result:
            notes += [*result.method_warnings] + [BUILT_ON] * was_given_buses
        elif not self._is_search:
            notes.append(NOT_THE_METHODS)
        fields = dict(result or {}) | best.by_frequency.figures()
        fields |= {
            "options": options,
            "design": best.design,
            "status": self._clock.cut_short or "finished",
            "iterations": self._history[-1].iteration,
            "seconds": self._clock.elapsed,
            "money_price": price if result and options.keep_limits else None,
            "method_warnings": tuple(notes),
            "warnings": tuple(map(str, missed)),
            "history": tuple(self._history),
        }
        return Result(**fields)
