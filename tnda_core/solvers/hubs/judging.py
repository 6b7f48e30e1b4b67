"""Which of a run's designs is the best, by the limits in the figures that will be shown."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from tnda_core.model.design_rules import broken_limits
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.model import Model
from tnda_core.model.routes import hop_loads
from tnda_core.model.scoring import evaluate_design
from tnda_core.model.timetable.today import budget_of
from tnda_core.scenario.design import Design
from tnda_core.solvers.hubs.screening import Ceilings
from tnda_core.solvers.result import Result

FIRST_MARGIN = 1.01
"""How much dearer a proposal is taken to be by timetable, before any has been scored so."""
OUT_OF_REACH = 0.1
"""Of the core riders: a limit on stranding that is missed by so much is set aside."""
MOST_OF_THE_BUDGET = 0.9
LITTLE_OF_THE_BUDGET = 0.25
"""One rare bus may cost many times its running by its block, which says nothing of a network."""


class Source(NamedTuple):
    """Where a design came from."""

    result: Result | None = None
    """Of the method, if that designed it."""
    price: float = 1.0
    """Of money, inside the method."""
    was_given_buses: bool = False
    """Whether the method was told to keep the screening's."""

    @property
    def is_borrowed(self) -> bool:
        """Whether the buses are not the method's own choice."""
        return self.result is None or self.was_given_buses


class Judged(NamedTuple):
    """A design, with all that decides whether it is the best."""

    by_frequency: Evaluation
    shown: Evaluation
    """By timetable where there is a feed, unless it is over the budget even by frequency."""
    overspent: float = 0.0
    missed: float = 0.0
    """The other limits' misses, each as a share of the core riders or of a bus."""
    source: Source = Source()

    @property
    def design(self) -> Design:
        """What was judged."""
        return self.by_frequency.design

    @property
    def objective(self) -> float:
        """By frequency, at the true prices."""
        return self.by_frequency.objective

    @property
    def breaks_a_limit(self) -> bool:
        """Of those that the run keeps."""
        return bool(self.overspent or self.missed)

    @property
    def rank(self) -> tuple[float, float, float, bool]:
        """The least is the best. The budget gives way last."""
        return self.overspent, self.missed, self.objective, self.source.is_borrowed


def _stranded_share(scored: Evaluation) -> float:
    return scored.stranded_riders / (scored.core_riders or 1)


class Judge:
    """Scores a run's designs, and remembers them.

    Attributes:
        judged: Every design so far.
        budget: Infinite where the run keeps none.
        as_shown: Scores a design as the user will see it.
        has_set_aside: Whether the limit on stranding was given up.
    """

    def __init__(
        self, model: Model, keeps_limits: bool, as_shown: Callable[[Design], Evaluation]
    ) -> None:
        self._model, self._keeps_limits = model, keeps_limits
        self.as_shown = lru_cache(maxsize=4)(as_shown)
        budget = budget_of(model.scenario) if keeps_limits else None
        self.budget = math.inf if budget is None else budget
        share = model.settings.limits.max_stranded_share
        self._most_stranded = math.inf if share is None else share
        self.judged: list[Judged] = []
        self.has_set_aside = False

    @property
    def best(self) -> Judged:
        """So far."""
        return min(self.judged, key=lambda judged: judged.rank)

    def add(self, design: Design, source: Source | None = None) -> Judged:
        """Judge a design. With no `source`, it is not the method's."""
        known = [each for each in self.judged if each.design == design]
        judged = known[0] if known else self._scored(design)
        self.judged.append(judged._replace(source=source or Source()))
        return self.judged[-1]

    def _scored(self, design: Design) -> Judged:
        """The budget must hold by frequency too, since `solve` gives its figures so."""
        shown = scored = evaluate_design(self._model, design)
        if not self._keeps_limits:
            return Judged(scored, shown)
        if scored.operating_cost <= self.budget:
            shown = self.as_shown(design)
        topics = {notice.topic for notice in broken_limits(shown)}
        overspent = max(0.0, shown.operating_cost - self.budget) * ("budget" in topics)
        limits, missed = self._model.settings.limits, 0.0
        if "stranded" in topics:
            missed += max(0.0, _stranded_share(shown) - self._most_stranded)
        if "overfull" in topics:
            # Today's routes are as full as they are, whatever the price of money.
            own = shown.hops["route"].isin([x.number for x in shown.routes if x.kind != "today"])
            loads = hop_loads(self._model.settings, shown.hops[own]) / (limits.riders_per_bus or 1)
            missed += float((loads - 1).clip(lower=0).sum())
        return Judged(scored, shown, overspent, missed)

    def set_aside_if_out_of_reach(self, nearest: Judged) -> None:
        """Chasing such a limit on stranding would spread the buses thin, and still fail."""
        if _stranded_share(nearest.shown) > self._most_stranded + OUT_OF_REACH:
            self._most_stranded, self.has_set_aside = math.inf, True
            earlier, self.judged = self.judged, []
            for each in earlier:
                self.add(each.design, each.source)

    def spent(self, cost: float) -> float:
        """As a share of the budget, leaving out of both what is kept in any case."""
        kept = self._model.kept.money
        return (cost - kept) / max(self.budget - kept, 1e-9)

    def spends(self, cost: float) -> bool:
        """Whether this is most of the budget, or more."""
        return self.spent(cost) > MOST_OF_THE_BUDGET

    def ceilings(self, *, is_first_round: bool) -> Ceilings:
        """The limits by frequency, with a margin for how the shown figures have differed."""
        if not self._keeps_limits:
            return Ceilings()
        best, kept = self.best, self._model.kept.money
        scored, shown = best.by_frequency, self.as_shown(best.design)
        # A better design that only its timetable put over the budget is the one to learn from.
        better = (x for x in self.judged if x.objective < best.objective)
        pairs = [(scored, shown), *((x.by_frequency, x.shown) for x in better)]
        ratios = [
            (b.operating_cost - kept) / max(a.operating_cost - kept, 1)
            for a, b in pairs
            if self.spent(b.operating_cost) > LITTLE_OF_THE_BUDGET
        ]
        is_untried = is_first_round and shown.scoring != scored.scoring
        dearer = max([FIRST_MARGIN if is_untried else 1.0, *ratios])
        # A timetable strands fewer, but how many fewer is a matter of which buses happen to meet.
        spared = (scored.stranded_riders - shown.stranded_riders) / 4
        if best.missed and not best.overspent:
            spared = min(spared, 0.0)
        most = self._most_stranded * (scored.core_riders or 1)
        return Ceilings(kept + (self.budget - kept) / dearer, most + spared)
