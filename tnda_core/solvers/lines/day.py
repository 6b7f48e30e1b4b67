"""What a run of `lines` on a whole day works with: the day as one long period, and its judge."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats
from tnda_core.gtfs.calendar import DayKind
from tnda_core.model.model import Model
from tnda_core.model.timetable.feed_buses import FeedBuses
from tnda_core.model.timetable.scoring import evaluate_by_timetable
from tnda_core.scenario.design import Design
from tnda_core.scenario.periods import PERIODS, one_period
from tnda_core.solvers.kept import KeptRoutes
from tnda_core.solvers.lines.annealing import BUDGET
from tnda_core.solvers.lines.finishing import numbered_as_today
from tnda_core.solvers.lines.judging import Found, Judge
from tnda_core.solvers.lines.plans import with_locks
from tnda_core.solvers.lines.riders import answers_at
from tnda_core.solvers.lines.week import Week
from tnda_core.solvers.options import Options

_RIDER_WORTH = 10
"""Under a budget, a rider more is worth so many times what one costs it on average."""
_USUAL_WAIT = 10.0
"""At a change of buses. The scorer has one weight for waits, so the rest goes on the change."""
_BUS_PACE, _BUS_ACCESS = 2.0, 30.0
"""A usual trip by bus feels so many times as long as the drive, and so many minutes more."""


class Day:
    """The lines are drawn for all the day's travellers at once, as if at one headway.

    Attributes:
        model: The whole day's, which has the last word.
        judge: Of that model.
        week: The hours that lines may run.
        options: The run's, with lines that stand in for any timetable that is kept.
        shares: By period, the service that its travellers call for, against the usual.
        long_period: What the chains work on.
        locks: What is locked or kept, alone.
        weekend_money: By kind of day, what the lines that are drawn and the shuttles may cost.
    """

    def __init__(self, model: Model, options: Options) -> None:
        self.model, self.options, self._kept, around = model, options, None, model
        start, locked = options.start, options.lock_open.lines
        # A start's lines are redrawn, whether they have a service or not. Only locks keep them.
        free = [line for line in start.lines if line not in locked] if start else []
        even = start and start.changed(lines=[x.model_copy(update={"service": ()}) for x in free])
        if (stripped := options.model_copy(update={"start": even})).kept.is_timetable:
            self._kept = kept = KeptRoutes(model, stripped)
            start = kept.options.start and kept.options.start.changed(lines=free)
            self.options, around = kept.options.model_copy(update={"start": start}), kept.model
        self.judge = judge = Judge(model)
        self.week = Week(model, has_feed=bool(judge.today))
        self._routes = judge.today.own_routes if judge.today and not options.kept.base else []
        riding = self._likely_riders()
        if judge.most[BUDGET] < np.inf and riding.any():
            riders = judge.today.riders if judge.today and judge.today.riders else riding.sum()
            judge.rider_value = _RIDER_WORTH * model.weights.money * judge.most[BUDGET] / riders
        # The best frequency goes by the root of the riders an hour.
        by_period = riding @ model.when + 1e-9
        root = np.sqrt(by_period / np.diff(model.settings.period_edges))
        self.shares: Floats = root / np.average(root, weights=by_period)
        self.long_period = self._long_period(around.with_hubs(options.hubs), riding)
        unstarted = self.options.model_copy(update={"start": None})
        self.locks = self.judged(with_locks(self.long_period, unstarted))
        self.weekend_money: dict[DayKind, float] = {
            x: self._money_for(x) for x in self.week.edges if x != "weekday"
        }

    @property
    def drawn_for(self) -> Floats:
        """1 for each period whose travellers shape the lines, and else 0."""
        return np.array([self.options.period in (None, period) for period in PERIODS], float)

    def judged(self, design: Design) -> Found:
        """A design of the search, with what is kept, by its timetable."""
        design = self.real(design)
        scored = evaluate_by_timetable(self.model, design)
        return self.judge.found(scored, scored)

    def real(self, design: Design) -> Design:
        """A design of the search, with the kept routes in place of their stand-ins."""
        return self._kept.real(design) if self._kept else design

    def numbered(self, design: Design) -> Design:
        """With the names and colours of the routes that its lines replace."""
        return numbered_as_today(design, len(self.options.lock_open.lines), self._routes)

    def _money_for(self, kind: DayKind) -> float:
        """A weekend day gets the same share of today's money as the weekday does."""
        today, locks = self.week.todays_cost, self.locks.scored
        if not today.get("weekday"):
            return math.inf
        kept = (
            FeedBuses(self.model.with_hubs(locks.design.hubs), locks.design, kind).cost
            if locks.routes
            else 0.0
        )
        return float(today[kind] * self.judge.most[BUDGET] / today["weekday"] - kept)

    def _likely_riders(self) -> Floats:
        """By trip: the mean of today's, and of those whom a usual bus would have."""
        model, today = self.model, self.judge.today
        felt = _BUS_PACE * model.trips["direct_minutes"].to_numpy(float) + _BUS_ACCESS
        riding = model.riders * answers_at(model, felt)[0]
        return (riding + today.trips["riding"].to_numpy()[~model.walks]) / 2 if today else riding

    def _long_period(self, day: Model, riding: Floats) -> Model:
        """It has one trip for each pair of stops, with the likely riders."""
        settings, ends = day.settings, [day.origin, day.destination]
        riders = pd.Series(riding).groupby(ends).transform("sum").to_numpy()
        is_first = ~pd.MultiIndex.from_arrays(ends).duplicated()
        period = one_period(day.scenario.original)
        trips = day.scenario.trips[period.trips.columns][~day.walks].assign(riders=riders + 1e-9)
        trips = trips.assign(kind=pd.array(["core"] * len(trips), "str"))[is_first]
        hours, feel = float(self.shares @ self.week.hours()), settings.riders
        first_wait = feel.wait_weight if feel.first_wait_weight is None else feel.first_wait_weight
        more = max(0.0, feel.wait_weight - first_wait) * _USUAL_WAIT
        zone = settings.feeders.zone_per_hour * settings.service.hours / hours
        changes = {
            "today.start": settings.today.start,
            "service": {"hours": hours, "layover_share": 0.0},
            "demand.multiplier": 1.0,
            "riders": {"wait_weight": first_wait, "transfer_minutes": feel.transfer_minutes + more},
            "feeders.zone_per_hour": zone,
        }
        scenario = replace(period, trips=trips.reset_index(drop=True)).with_settings(changes)
        return day.on(scenario).with_hubs(self.options.hubs)
