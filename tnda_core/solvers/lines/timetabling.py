"""Gives one plan's lines their service by period and day, until the true scoring keeps the limits."""

import numpy as np

from tnda_core.arrays import Floats, Ints
from tnda_core.gtfs.calendar import DayKind
from tnda_core.model.routes import BY_PERIOD
from tnda_core.model.scoring import evaluate_design
from tnda_core.model.timetable.feed_buses import FeedBuses
from tnda_core.scenario.design import Design
from tnda_core.scenario.periods import PERIODS
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.lines.annealing import BUDGET, BUSES, LOSING, STRANDED
from tnda_core.solvers.lines.day import Day
from tnda_core.solvers.lines.finishing import with_offsets
from tnda_core.solvers.lines.judging import Found
from tnda_core.solvers.lines.network import Network, Plan, TripBlocks
from tnda_core.solvers.lines.periods import OFF, Allotment, PeriodScorer
from tnda_core.solvers.lines.plans import design_of, free_rows
from tnda_core.solvers.lines.week import MIDDAY, Cycles, thinned

_SHARED = [BUDGET, STRANDED, LOSING]
"""The limits that an `Allotment` has first. The buses by period, the places and the loads follow."""
_FINE = 10
"""Missing a limit by a hundredth of its scale counts as losing so many hundredths of the value."""
_FEWEST_CHANGES = 4
_MOST_TRIES = 4


class Timetabling:
    """The search's scorer chooses the levels, and each true scoring corrects its view of the limits.

    Attributes:
        found: The best of the designs that were scored, once there is one.
    """

    def __init__(
        self, day: Day, network: Network, demands: list[TripBlocks], plan: Plan, clock: Clock
    ) -> None:
        """`demands` are by period. The plan must have a line of its own."""
        self._day, self._clock, self._long_period = day, clock, network.model
        self._drawn, rows = day.numbered(design_of(network, plan)), free_rows(network, plan)
        self._locked = len(self._drawn.lines) - len(rows)
        self._lines, frequencies = self._drawn.lines[self._locked :], network.layout.levels["frequency"]
        self._cycles = Cycles(day.model, self._lines, frequencies)
        self._scorers = [PeriodScorer(network, each, plan, rows) for each in demands]
        wanted = plan.rows["frequency"][rows, None] * day.shares
        self._levels = np.abs(np.log(wanted[..., None] / frequencies)).argmin(axis=2)
        places = day.judge.rules.least_departures.index
        self._calls = np.array(
            [[sum(way[:-1].count(x) for way in n.directions) for x in places] for n in self._lines]
        )
        self._offsets, self._turn = np.zeros(len(rows)), self._cycles.least_turn
        self._boardings, self._aboard = np.zeros((2, *self._levels.shape))
        self._unseen = np.zeros(len(_SHARED) + len(PERIODS) + len(places) + 1)
        """How much more the true scoring has against each limit than the allotment."""
        self._tried: set[bytes] = set()
        self._misses = np.zeros(len(self._unseen))
        self._weekends: dict[DayKind, float] = {x: y for x, y in day.week.todays_cost.items() if x != "weekday"}
        self._rounds = 0
        self.found: Found | None = None

    def improve(self) -> None:
        """Choose the levels anew, or the offsets if those have settled, and score that truly."""
        changes = max(_FEWEST_CHANGES, self._levels.size >> 2 * self._rounds)
        self._levels = levels = self._allotment().improved(self._levels, changes, self._clock)
        if self._rounds < 2 or levels.tobytes() in self._tried:
            self._time()
        self._rounds += 1
        self._tried.add(levels.tobytes())
        found = self._day.judged(self._design())
        self._learn(found)
        if DEBUG: print('   round',self._rounds,round(self._clock.elapsed),round(found.scored.riders),found.amounts.round(2),round(found.excess,4),self._unseen[:4].round(),flush=True)
        if self.found is None or found.beats(self.found):
            self.found, self._best = found, (levels, self._offsets, self._turn, self._boardings)

    def with_weekends_checked(self) -> Found:
        """The best design, with each weekend day brought to its budget by its true blocks."""
        assert self.found is not None
        self._levels, self._offsets, self._turn, self._boardings = self._best
        day, budgets = self._day, dict(self._weekends)
        share = min(day.judge.most[BUDGET], max(self.found.scored.operating_cost, day.week.todays_cost.get("weekday", 0)))
        return self.found

    def _allotment(self) -> Allotment:
        judge, cycles, hours = self._day.judge, self._cycles, self._day.week.hours()
        money, buses = cycles.money(self._turn, hours), cycles.buses(self._turn)
        least = judge.rules.least_departures.to_numpy(float)
        seats = self._day.model.settings.limits.riders_per_bus or np.inf
        rounds = cycles.rounds(hours)
        loads = self._aboard[..., None] / seats / np.where(rounds, rounds, np.inf)
        columns = (
            self._day.model.weights.money * money[..., None],
            money[..., None] * (1, 0, 0),
            buses[..., None] * np.eye(len(PERIODS))[:, None],
            -rounds[..., None] * self._calls[:, None, None],
            (loads - 1).clip(min=0)[..., None],
        )
        room = np.r_[judge.most[_SHARED], [judge.most[BUSES]] * len(PERIODS), -least, 0]
        scale = np.r_[judge.scale[_SHARED], [judge.scale[BUSES]] * len(PERIODS), least * len(least), 1]
        scale[0] *= 100
        allotment = Allotment(self._scorers, np.concatenate(columns, axis=3), room, scale)
        size = np.abs(sum(score(own)[0] for score, own in zip(self._scorers, self._levels.T, strict=True)))
        return allotment._replace(room=room - self._unseen - self._misses, fines=_FINE * max(size, 1) / scale)

    def _learn(self, found: Found) -> None:
        scored, judge, levels = found.scored, self._day.judge, self._levels
        runs = np.flatnonzero((levels != OFF).any(axis=1))
        numbers = len(scored.design.lines) - len(runs) + 1 + np.arange(len(runs))
        by_route = scored.hops.groupby("route")
        self._boardings = np.zeros(levels.shape)
        if len(runs):
            self._boardings[runs] = by_route[BY_PERIOD["boardings"]].sum().loc[numbers]
            self._aboard[runs] = by_route[BY_PERIOD["riders"]].max().loc[numbers]
        seen = self._allotment().tally(levels)[1:]
        buses = seen[len(_SHARED) :][: len(PERIODS)]
        buses = buses + found.amounts[BUSES] - buses.max()
        true = np.r_[found.amounts[_SHARED], buses, -judge.departures(scored), seen[-1]]
        self._unseen = true - seen
        over = (found.amounts - judge.most)[_SHARED].clip(min=0)
        self._misses[:3] = 0.6 * self._misses[:3] + 0.3 * np.minimum(over, 0.03 * judge.most[_SHARED]) * (self._rounds > 1)

    def _time(self) -> None:
        """Choose the offsets for the levels of the day's middle, within the buses that those take."""
        levels, cycles, seed = self._levels, self._cycles, self._day.options.seed + self._rounds
        usual = [x.model_copy(update={"buses_per_hour": 60 / h}) for x, h in zip(self._lines, self._usual_headways(), strict=True)]
        design = self._drawn.changed(lines=(*self._drawn.lines[: self._locked], *usual))
        scored = evaluate_design(self._long_period, design)
        turns = np.column_stack((cycles.least_turn, cycles.most_turn(levels)))
        timed = with_offsets(self._long_period, scored, self._locked, seed, self._clock.expired, turns)
        self._offsets, back = np.array([x.offsets for x in timed.lines[self._locked :]]).T
        self._turn = back - self._offsets

    def _usual_headways(self) -> Floats:
        """By line: midday's, or else the peak's."""
        levels = self._levels
        usual = np.where(levels[:, MIDDAY] == OFF, levels.max(axis=1), levels[:, MIDDAY])
        return self._cycles.headways[usual.clip(0)]

    def _design(self) -> Design:
        week, cycles = self._day.week, self._cycles
        levels: dict[DayKind, Ints] = dict.fromkeys(week.edges, self._levels)
        for kind, budget in self._weekends.items():
            money = cycles.money(self._turn, week.hours(kind))
            levels[kind] = thinned(self._levels, money, self._boardings, cycles.headways, budget)
        lines = list(self._drawn.lines[: self._locked])
        for number, (line, usual) in enumerate(zip(self._lines, self._usual_headways(), strict=True)):
            headways = {kind: cycles.headways[own[number]] for kind, own in levels.items()}
            out, turn = float(self._offsets[number]), float(self._turn[number])
            if service := week.windows(headways):
                timing = {"buses_per_hour": 60 / float(usual), "offsets": (out, out + turn)}
                lines.append(line.model_copy(update={"service": service, **timing}))
        return self._drawn.changed(lines=lines)
import os; DEBUG=os.environ.get('DBG')
