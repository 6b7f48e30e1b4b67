"""Designing for a whole day by way of one of its periods.

A design's buses keep their headways from today's first departure to its last. So the period gets
that share of the money which its hours are of this span. Shuttles cost by the ride, so a hub
network with them gets the period's share of the travellers, if that is more.
"""

from dataclasses import replace

from tnda_core.model.design_rules import broken_limits
from tnda_core.model.evaluation import Evaluation, Money
from tnda_core.model.model import Model
from tnda_core.model.timetable.feed_buses import FeedBuses
from tnda_core.model.timetable.scoring import evaluate_by_timetable
from tnda_core.model.timetable.today import budget_of
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.periods import Period, one_period
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import NEAREST, Result

NOTHING_PROVEN = (
    "The method's proof is of one period, by frequency. It says nothing of the whole day, whose "
    "figures these are."
)


class OnePeriod:
    """What a run's method sees of a whole day.

    Attributes:
        model: Of the period, with its share of the budget.
    """

    def __init__(self, day: Model, period: Period, options: Options) -> None:
        self._day, model, kept = day, day.on(one_period(day.scenario, period)), options.kept
        hours = day.settings.service.hours
        if day.scenario.today and len(starts := FeedBuses(day, TODAY).bus_trips["leaves"].dropna()):
            hours = (starts.max() - starts.min()) / 60
        self._share = model.settings.service.hours / max(hours, model.settings.service.hours)
        if day.settings.feeders.zone_km != 0 and day.riders.any():
            self._share = max(self._share, model.riders.sum() / day.riders.sum())
        self._kept = [FeedBuses(x, kept).cost if kept.is_timetable else 0 for x in (day, model)]
        budget = budget_of(day.scenario)
        limits = {"budget": budget and max(self._in_the_period(budget), 0), "max_buses": None}
        self.model = model.with_settings({"limits": limits})

    def _in_the_period(self, cost: float) -> float:
        of_the_day, of_the_period = self._kept
        return of_the_period + self._share * (cost - of_the_day)

    def charged(self, scored: Evaluation) -> Evaluation:
        """A design in the period, with a cost that is over its budget just when the day's is."""
        if scored.zones or self._day.settings.feeders.zone_km is None:
            cost = evaluate_by_timetable(self._day, scored.design).operating_cost
        else:
            cost = FeedBuses(self._day.with_hubs(scored.design.hubs), scored.design).cost
        return replace(scored, money=Money(buses=self._in_the_period(cost)))


def for_the_day(result: Result, scored: Evaluation) -> Result:
    """The result without what holds only for the period, given its design's whole day."""
    is_missed = NEAREST in result.warnings and bool(broken_limits(scored))
    changes = {"warnings": (NEAREST,) * is_missed, "lower_bound": None}
    if result.lower_bound is not None:
        changes["method_warnings"] = (*result.method_warnings, NOTHING_PROVEN)
    status = "finished" if result.status == "optimal" else result.status
    return result.model_copy(update={**changes, "status": status})
