"""Gives a plan's lines their service by period and day, until the true scoring keeps the limits."""

import numpy as np

from tnda_core.arrays import Floats, Ints
from tnda_core.gtfs.calendar import DayKind
from tnda_core.model.routes import BY_PERIOD
from tnda_core.model.scoring import evaluate_design
from tnda_core.scenario.design import Design
from tnda_core.scenario.periods import PERIODS
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.lines.annealing import BUDGET, BUSES, LOSING, STRANDED
from tnda_core.solvers.lines.day import Day
from tnda_core.solvers.lines.finishing import with_offsets
from tnda_core.solvers.lines.judging import BUDGET_FIRST, Found
from tnda_core.solvers.lines.network import Network, Plan, TripBlocks
from tnda_core.solvers.lines.periods import MIDDAY, OFF, Allotment, PeriodScorer
from tnda_core.solvers.lines.plans import design_of, free_rows
from tnda_core.solvers.lines.week import Cycles, thinned

_SHARED = [BUDGET, STRANDED, LOSING]
"""An `Allotment`'s first limits. The buses by period, the places and the loads follow."""
_BY_PERIOD = slice(len(_SHARED), len(_SHARED) + len(PERIODS))
_FINE, _BUDGET_FINE = 100, 1000
"""Missing a limit by a hundredth of its scale counts as losing so many hundredths of the value."""
_BUDGET_MARGIN, _MARGIN = 0.02, 0.06
"""Shares of the limits that are left unused at first, since a true scoring may come out worse."""
_FEWEST_CHANGES = 4


class Timetabling:
    """The search's scorer chooses the levels, and true scorings correct its view of the limits.

    Attributes:
        found: The best of the designs that were scored, once there is one.
        is_settled: Whether the last round chose levels that had been tried.
        unseen: How much more the last true scoring had against each limit than the allotment.
    """

    def __init__(
        self,
        day: Day,
        network: Network,
        demands: list[TripBlocks],
        plan: Plan,
        unseen: Floats | None,
    ) -> None:
        """`demands` are by period, and `unseen` is another plan's. This one needs a free line."""
        self._day, self._drawn = day, day.numbered(design_of(network, plan))
        rows, frequencies = free_rows(network, plan), network.layout.levels["frequency"]
        self._locked = len(self._drawn.lines) - len(rows)
        self._lines = self._drawn.lines[self._locked :]
        self._cycles = Cycles(day.model, self._lines, frequencies)
        self._scorers = [PeriodScorer(network, each, plan, rows) for each in demands]
        wanted = plan.rows["frequency"][rows, None] * day.shares
        self._levels = np.abs(np.log(wanted[..., None] / frequencies)).argmin(axis=2)
        judge, locks = day.judge, day.locks.scored
        least = judge.rules.least_departures
        self._calls = np.array(
            [
                [sum(way[:-1].count(x) for way in n.directions) for x in least.index]
                for n in self._lines
            ]
        )
        self._room = _tally(judge.most[_SHARED], judge.most[BUSES], -least.to_numpy(float), 0)
        scale = _tally(judge.scale[_SHARED], judge.scale[BUSES], len(least) * least.to_numpy(), 1)
        self._fines = _FINE / scale
        self._fines[0] = _BUDGET_FINE / (BUDGET_FIRST * scale[0])
        of_locks = (
            [locks.money.buses, 0, 0],
            locks.peak_buses or 0,
            -judge.rules.departures(locks),
            0,
        )
        self.unseen = _tally(*of_locks) if unseen is None else unseen
        shares = _tally([_BUDGET_MARGIN, _MARGIN, _MARGIN], 0, np.full(len(least), _MARGIN), 0)
        self._first_margin = self._margin = shares * np.abs(np.nan_to_num(self._room, posinf=0))
        self._offsets, self._turn = np.zeros(len(rows)), self._cycles.least_turn
        self._boardings, self._aboard = np.zeros((2, *self._levels.shape))
        self._shuttle_money, self._rounds = 0.0, 0
        self._tried: set[bytes] = set()
        self.is_settled = False
        self.found: Found | None = None

    def improve(self, clock: Clock) -> None:
        """Choose the levels anew, or the offsets if those have settled, and score that truly.

        Each round may change less than the last, so that what was learnt still holds.
        """
        changes = max(_FEWEST_CHANGES, self._levels.size >> 2 * self._rounds)
        self._levels = levels = self._allotment().improved(self._levels, changes, clock)
        self.is_settled = levels.tobytes() in self._tried
        if self.is_settled or not self._rounds:
            self._time(clock)
        # A run that is out of time still needs one design, but one that is cancelled must stop.
        if clock.expired() and (self.found or clock.cut_short == "cancelled"):
            return
        self._rounds += 1
        self._tried.add(levels.tobytes())
        found = self._day.judged(self._design())
        self._learn(found)
        if self.found is None or found.beats(self.found):
            self.found = found

    def _allotment(self) -> Allotment:
        cycles, model, hours = self._cycles, self._day.model, self._day.week.hours()
        money, buses = cycles.money(self._turn, hours), cycles.buses(self._turn)
        seats, rounds = model.settings.limits.riders_per_bus or np.inf, cycles.rounds(hours)
        loads = self._aboard[..., None] / seats / np.where(rounds, rounds, np.inf)
        columns = (
            model.weights.money * money[..., None],
            money[..., None] * (1, 0, 0),
            buses[..., None] * np.eye(len(PERIODS))[:, None],
            -rounds[..., None] * self._calls[:, None, None],
            (loads - 1).clip(min=0)[..., None],
        )
        size = sum(score(own)[0] for score, own in zip(self._scorers, self._levels.T, strict=True))
        room, fines = self._room - self.unseen - self._margin, max(abs(size), 1) * self._fines
        return Allotment(self._scorers, np.concatenate(columns, axis=3), room, fines)

    def _learn(self, found: Found) -> None:
        """A margin shrinks while its limit is kept, and grows when that is missed."""
        scored, levels = found.scored, self._levels
        runs = np.flatnonzero((levels != OFF).any(axis=1))
        numbers = len(scored.design.lines) - len(runs) + 1 + np.arange(len(runs))
        by_route = scored.hops.groupby("route")
        self._boardings = np.zeros(levels.shape)
        if len(runs):
            self._boardings[runs] = by_route[BY_PERIOD["boardings"]].sum().loc[numbers]
            self._aboard[runs] = by_route[BY_PERIOD["riders"]].max().loc[numbers]
        self._shuttle_money = scored.operating_cost - scored.money.buses
        seen = self._allotment().tally(levels)[1:]
        buses = seen[_BY_PERIOD] + found.amounts[BUSES] - seen[_BY_PERIOD].max()
        true = _tally(
            found.amounts[_SHARED], buses, -self._day.judge.rules.departures(scored), seen[-1]
        )
        self.unseen = true - seen
        grown = np.minimum(self._margin + self._first_margin / 3, self._first_margin)
        self._margin = np.where(true > self._room, grown, self._margin / 2)

    def _time(self, clock: Clock) -> None:
        """Choose the offsets for midday's levels, within the buses that each period takes."""
        cycles, model = self._cycles, self._day.long_period
        usual = [
            line.model_copy(update={"buses_per_hour": 60 / minutes})
            for line, minutes in zip(self._lines, self._usual_headways(), strict=True)
        ]
        design = self._drawn.changed(lines=(*self._drawn.lines[: self._locked], *usual))
        turns = np.column_stack((cycles.least_turn, cycles.most_turn(self._levels)))
        scored, seed = evaluate_design(model, design), self._day.options.seed + self._rounds
        timed = with_offsets(model, scored, self._locked, seed, clock.expired, turns)
        self._offsets, back = np.array([x.offsets for x in timed.lines[self._locked :]]).T
        self._turn = back - self._offsets

    def _usual_headways(self) -> list[float]:
        """By line: midday's, or else the peak's."""
        levels = self._levels
        usual = np.where(levels[:, MIDDAY] == OFF, levels.max(axis=1), levels[:, MIDDAY])
        return self._cycles.headways[usual.clip(0)].tolist()

    def _weekend(self, kind: DayKind) -> Ints:
        """Until a true scoring gives the boardings, each line's money stands in for them."""
        cycles, levels = self._cycles, self._levels
        money = cycles.money(self._turn, self._day.week.hours(kind))
        riders = self._boardings if self.found else money[(*np.indices(levels.shape), levels)]
        budget = self._day.weekend_money[kind] - self._shuttle_money
        return thinned(levels, money, riders, cycles.headways, budget)

    def _design(self) -> Design:
        levels: dict[DayKind, Ints] = {"weekday": self._levels}
        levels |= {kind: self._weekend(kind) for kind in self._day.weekend_money}
        lines = list(self._drawn.lines[: self._locked])
        for number, usual in enumerate(self._usual_headways()):
            headways = {kind: self._cycles.headways[own[number]] for kind, own in levels.items()}
            out, turn = float(self._offsets[number]), float(self._turn[number])
            if service := self._day.week.windows(headways):
                timing = {"buses_per_hour": 60 / usual, "offsets": (out, out + turn)}
                lines.append(self._lines[number].model_copy(update={"service": service, **timing}))
        return self._drawn.changed(lines=lines)


def _tally(
    shared: Floats | list[float], buses: Floats | float, places: Floats, loads: float
) -> Floats:
    """A figure for each of an `Allotment`'s limits. Departures count below 0, as more is better."""
    return np.r_[shared, np.broadcast_to(buses, len(PERIODS)), places, loads].astype(float)
