"""The limits that a plan must keep, as rows of numbers, and what it costs to break one."""

import numpy as np

from tnda_core.arrays import Floats
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.forecast import losing_share
from tnda_core.model.timetable.today import budget_of
from tnda_core.solvers.improve.estimates import Estimate
from tnda_core.solvers.improve.loads import Loads
from tnda_core.solvers.improve.weighing import Weighing

COST, BUSES = 0, 1
"""The first two rows."""
_ROUNDING = 1e-6


class Limits:
    """A row each for the budget, the buses, the stranded and those who lose, and then for each
    place that must stay served and each route's load in each period.

    A row's figure is its difference from the start's. For a place, that is the departures lost.

    Attributes:
        room: The most that each row may be.
        weights: What breaking a row costs, in multiples of all the riders. So a plan that keeps the
            limits beats any that does not, and the budget is the last to give way.
        units: The excess over a row's room that costs so much again.
        routes: The id of the one whose load a row is, or else "".
    """

    def __init__(self, weighing: Weighing) -> None:
        self._weighing, start, today = weighing, weighing.start, weighing.today
        limits, least = start.scenario.settings.limits, weighing.rules.least_departures
        self._places = start.scenario.stop_numbers(least.index.tolist())
        full = limits.riders_per_bus
        self._loads = Loads(start, weighing.estimator, full) if full else None
        seats = self._loads.room if self._loads else np.zeros(0)
        if (budget := budget_of(start.scenario)) is None:
            budget = max(start.operating_cost, today.operating_cost)
        sizes = np.r_[budget, start.peak_buses or 0, start.core_riders, today.riders, least, seats]
        given = (limits.max_buses, limits.max_stranded_share, limits.max_losing_share)
        buses, stranded, losing = (np.inf if x is None else x for x in given)
        most = budget, buses, stranded * (sizes[2] or 1), losing * (sizes[3] or 1)
        self._of_start = self._whole(start)
        self.room: Floats = np.r_[most, -least, 0 * seats] - self._of_start + _ROUNDING
        self.weights: Floats = np.r_[32.0, 16, 8, 8, [2] * len(least), [1] * len(seats)]
        self.routes = [""] * (len(sizes) - len(seats)) + (self._loads.routes if self._loads else [])
        self.units: Floats = sizes.clip(min=1) / 10

    def _whole(self, scored: Evaluation) -> Floats:
        today, departures = self._weighing.today, self._weighing.rules.departures(scored)
        losing = losing_share(today, scored) * today.riders
        own = scored.operating_cost, scored.peak_buses or 0, scored.stranded_riders, losing
        return np.r_[own, -departures, self._loads.scored(scored) if self._loads else []]

    def scored(self, scored: Evaluation) -> Floats:
        """The rows of a plan that was scored."""
        return self._whole(scored) - self._of_start

    def estimated(self, estimate: Estimate) -> Floats:
        """The rows of an estimate."""
        lost = self._weighing.estimator.start.departures - estimate.departures
        own = estimate.cost, estimate.buses, estimate.stranded, estimate.losing
        rows = np.r_[own, lost[self._places]]
        if self._loads:
            return np.r_[rows, self._loads.estimated(estimate) - self._of_start[len(rows) :]]
        return rows

    def is_harmed_by(self, rows: Floats) -> bool:
        """Whether they break any limit but the budget, or add much to how far one is broken."""
        allowed = np.where(self.room < 0, self.units / 10, self.room)
        return bool(np.delete(rows > allowed, COST).any())

    def penalty(self, rows: Floats) -> float:
        """In multiples of all the riders."""
        excess = (rows - self.room).clip(min=0)
        return float(self.weights @ ((excess > 0) + excess / self.units))
