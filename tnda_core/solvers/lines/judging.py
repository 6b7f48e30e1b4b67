"""The true scorer's view of the designs that a run of `lines` finds, and the run's record."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Floats
from tnda_core.errors import InputError
from tnda_core.model.design_rules import broken_limits, too_many_lose
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.forecast import losing_share
from tnda_core.model.model import Model
from tnda_core.model.notices import Notice
from tnda_core.model.routes import hop_loads
from tnda_core.model.timetable.scoring import evaluate_by_timetable
from tnda_core.model.timetable.today import budget_of
from tnda_core.scenario.design import TODAY
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.lines.annealing import BUDGET, STRANDED
from tnda_core.solvers.operating import operating_rules
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import NEAREST, Progress, Result, improves

BUDGET_FIRST = 1000.0
"""An agency cannot overspend, so missing the budget weighs so many times as much as the others."""
ROUNDING = 1e-9
_MOST_NAMED = 5


class Found(NamedTuple):
    """A design as the true scorer sees it."""

    scored: Evaluation
    shown: Evaluation
    """By timetable, where that has been scored."""
    value: float
    """What the search lowers."""
    amounts: Floats
    """Against each limit, as the chains count them."""
    excess: float
    """By how much it misses the limits, as a sum of shares. 0 if it keeps them."""
    misses: tuple[Notice, ...]
    """Those that the design's own evaluation cannot tell of."""

    def beats(self, other: "Found") -> bool:
        """By the limits, and then by value."""
        if abs(self.excess - other.excess) > ROUNDING or (self.excess > 0) != (other.excess > 0):
            return self.excess < other.excess
        return improves(self.value, other.value)


class Judge:
    """Holds scored designs against the limits and the operating rules.

    Attributes:
        today: By timetable, or None if there is no feed that can be scored.
        rules: The clock and today's ends bind only a whole day with a feed.
        most: What each of the chains' limits allows.
        scale: By how much each must be missed to count as 1.
        rider_value: What a design's value falls by for each rider, besides its objective.
    """

    def __init__(self, model: Model) -> None:
        self._model, self.today, self.rider_value = model, None, 0.0
        with suppress(InputError):  # The result warns of a feed that cannot be scored.
            self.today = evaluate_by_timetable(model, TODAY) if model.scenario.today else None
        rules = operating_rules(model.scenario, self.today)
        # One period is scored by frequency, and under these two it can often keep no coverage.
        is_day = bool(self.today) and model.settings.week.whole_day
        ends = rules.ends if is_day or model.settings.operating.route_ends else None
        self.rules = rules._replace(clock_face=rules.clock_face and is_day, ends=ends)
        limits, budget = model.settings.limits, budget_of(model.scenario)
        core = float(model.riders[~model.is_latent].sum())
        self._riders_today = riders = self.today.riders if self.today else 0.0
        most = (
            budget,
            None if limits.max_stranded_share is None else limits.max_stranded_share * core,
            None if limits.riders_per_bus is None else 1.0,
            limits.max_losing_share * riders
            if riders and limits.max_losing_share is not None
            else None,
            limits.max_buses,
            0.0 if len(rules.least_departures) else None,
        )
        self.most = np.array([np.inf if each is None else each for each in most], float)
        scale = (
            (budget or 1) / BUDGET_FIRST,
            core,
            1,
            riders,
            limits.max_buses,
            len(rules.least_departures),
        )
        self.scale = np.array([each or 1 for each in scale], float)

    def found(self, scored: Evaluation, shown: Evaluation) -> Found:
        """`shown` is the same design by timetable, where that is known.

        Loads and the stranded count by timetable only if the design has no other figures.
        """
        misses, losing = self._underserved(shown), 0.0
        if self.today and shown.scoring == "timetable":
            losing = self._riders_today * losing_share(self.today, shown)
            misses += too_many_lose(self.today, shown)
        lack = 1 - self.rules.departures(shown) / self.rules.least_departures.to_numpy(float)
        counts = np.array([True, *[shown.design.is_timetable] * 2])
        own = np.maximum(self._own_amounts(scored), self._own_amounts(shown) * counts)
        amounts = np.r_[own, losing, shown.peak_buses or 0, lack.clip(min=0).sum()]
        broken = broken_limits(scored)
        if shown is not scored:
            told = {x.topic for x in broken} | (set() if counts.all() else {"stranded", "overfull"})
            misses += [x for x in broken_limits(shown) if x.topic not in told]
        excess = float((np.maximum(0, amounts - self.most) / self.scale).sum())
        value = scored.objective - self.rider_value * scored.riders
        return Found(scored, shown, value, amounts, excess * bool(broken or misses), tuple(misses))

    def _own_amounts(self, scored: Evaluation) -> Floats:
        """The money, the stranded and the loads.

        Beside kept routes the search has limits of its own, so the room that is left counts.
        """
        settings, own = scored.scenario.settings, scored.scenario.settings.limits
        peaks = hop_loads(settings, scored.hops).groupby(scored.hops["route"]).max()
        peaks = peaks[peaks.index.isin([route.number for route in scored.own_routes])]
        loads = peaks.to_numpy(float) / (own.riders_per_bus or np.inf)
        load = min(1.0, loads.max(initial=0)) + np.maximum(0, loads - 1).sum()
        cost, stranded = scored.operating_cost, scored.stranded_riders
        if (budget := budget_of(scored.scenario)) is not None:
            cost += self.most[BUDGET] - budget
        if own.max_stranded_share is not None:
            stranded += self.most[STRANDED] - own.max_stranded_share * scored.core_riders
        return np.array([cost, stranded, load])

    def _underserved(self, scored: Evaluation) -> list[Notice]:
        if not (stops := self.rules.underserved(scored)):
            return []
        names, more = self._model.stop_names[stops[:_MOST_NAMED]], len(stops) - _MOST_NAMED
        where = "; ".join(names) + f"; and {more} more" * (more > 0)
        text = f"Places that must stay served have too few departures: {where}."
        return [Notice(text, "limit", "operating.must_serve")]


class Record:
    """A run's steps and its best design. It always has one, so that the run can be stopped."""

    def __init__(
        self, start: Found, clock: Clock, on_progress: Callable[[Progress], None] | None
    ) -> None:
        self.best, self._clock, self._on_progress = start, clock, on_progress
        self._history: list[Progress] = []
        self.report(0)

    def offer(self, found: Found) -> None:
        """Keep a design if it is the best so far."""
        if found.beats(self.best):
            self.best = found

    def report(self, steps: int) -> None:
        """Tell of the best design after so many steps."""
        scored = self.best.scored
        progress = Progress(
            iteration=steps,
            seconds=self._clock.elapsed,
            design=scored.design,
            objective=scored.objective,
            best_objective=scored.objective,
            adopting_riders=scored.adopting_riders,
        )
        self._history.append(progress)
        if self._on_progress:
            self._on_progress(progress)

    def result(self, options: Options) -> Result:
        """The best design so far. No page works out the operating rules, so the method tells."""
        scored, misses = self.best.scored, self.best.misses
        of_rules = tuple(x for x in misses if x.aside.startswith("operating."))
        others = (x for x in misses if x not in of_rules)
        return Result(
            options=options,
            design=scored.design,
            status=self._clock.cut_short or "finished",
            iterations=self._history[-1].iteration,
            seconds=self._clock.elapsed,
            warnings=(NEAREST, *others) if self.best.excess else (),
            method_warnings=of_rules,
            history=tuple(self._history),
            **scored.figures(),
        )
