"""How often each line runs in each period of a weekday, as the search's scorer would choose."""

from typing import NamedTuple

import numpy as np
import pulp

from tnda_core.arrays import Floats, Ints
from tnda_core.scenario.periods import PERIODS
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.feasibility import weighted_sum
from tnda_core.solvers.lines import annealing
from tnda_core.solvers.lines.annealing import BUDGET, LOSING, STRANDED
from tnda_core.solvers.lines.network import Network, Plan, TripBlocks
from tnda_core.solvers.milp import solve_milp

OFF = -1
"""The level of a line that does not run. The others are those of `Layout.levels`."""
EARLY, AM, MIDDAY, PM, EVENING = range(len(PERIODS))
_BOUND_BY = ((EARLY, AM), (MIDDAY, AM), (MIDDAY, PM), (EVENING, PM), (AM, PM), (PM, AM))
"""A line that runs in the first period of a pair runs in the second, at most a level less often.
So its day has no odd gap, and those whom it takes out have a bus home."""
_MOST_PASSES = 6
_MOST_NODES = 1
_ALLOWANCE = 1e-3


class PeriodScorer:
    """Scores a plan's lines in one period, at any levels."""

    def __init__(self, network: Network, demand: TripBlocks, plan: Plan, rows: Ints) -> None:
        self._demand, self._plan, self._rows = demand, plan.copy(), rows
        self._sizes, self._levels = plan.rows["size"][rows], network.layout.levels
        self._plan.rows["money"] = self._plan.rows["detour_cost"] = 0
        self._chain = annealing.new_probe(network, demand)
        self._known: dict[bytes, Floats] = {}

    def __call__(self, levels: Ints) -> Floats:
        """The trips' value, the shuttles' money, the stranded, and the riders who lose."""
        if (key := levels.tobytes()) not in self._known:
            rows, chain = self._plan.rows, self._chain
            rows["size"][self._rows] = self._sizes * (levels != OFF)
            for name in ("boarding", "frequency"):
                rows[name][self._rows] = self._levels[name][levels]
            annealing.move_to(self._demand, chain, self._plan)
            amounts = chain.limits["amount"][[BUDGET, STRANDED, LOSING]]
            self._known[key] = np.r_[chain.state["objective"], amounts]
        return self._known[key]


class Allotment(NamedTuple):
    """The choice of a level for each line and period.

    A *tally* has a value, and then an amount against each of some limits. The first three limits
    are money, the stranded and the riders who lose.

    Attributes:
        scorers: By period.
        own: [line, period, level]: what a line adds to the tally by itself. `OFF` is the last.
        room: What each limit allows.
        fines: For each unit by which a limit is missed.
    """

    scorers: list[PeriodScorer]
    own: Floats
    room: Floats
    fines: Floats

    def tally(self, levels: Ints) -> Floats:
        """Of levels by line and period."""
        line, period = np.indices(levels.shape)
        total = self.own[line, period, levels].sum(axis=(0, 1))
        total[:4] += sum(score(own) for score, own in zip(self.scorers, levels.T, strict=True))
        return total

    def merit(self, levels: Ints) -> float:
        """The value with the fines."""
        tally = self.tally(levels)
        return float(tally[0] + self.fines @ (tally[1:] - self.room).clip(min=0))

    def improved(self, levels: Ints, most_changes: int, clock: Clock) -> Ints:
        """Take the best set of single steps, again and again.

        Their effects only roughly add up, so a set that disappoints is followed by a smaller one.
        """
        for _ in range(_MOST_PASSES):
            if not most_changes:
                break
            trial = self._stepped(levels, most_changes, clock)
            if not (changes := int((trial != levels).sum())):
                break
            if self.merit(trial) < self.merit(levels):
                levels = trial
            else:
                most_changes = changes // 2
        return levels

    def _steps(self, levels: Ints) -> list[tuple[int, int, int]]:
        """Each line and period, with a level that it could go to."""
        count = self.own.shape[2] - 1
        return [
            (line, period, to)
            for line, own in enumerate(levels.tolist())
            for period, level in enumerate(own)
            for to in sorted({level - 1, level + 1, *[OFF, 1] * int(level < 2)} - {level})
            if OFF <= to < count
        ]

    def _stepped(self, levels: Ints, most_changes: int, clock: Clock) -> Ints:
        steps, now = self._steps(levels), self.tally(levels)
        effects = np.zeros((len(steps), len(now)))
        for effect, (line, period, to) in zip(effects, steps, strict=True):
            if clock.expired():
                return levels
            score, then = self.scorers[period], levels[:, period].copy()
            then[line] = to
            effect += self.own[line, period, to] - self.own[line, period, levels[line, period]]
            effect[:4] += score(then) - score(levels[:, period])
        problem = pulp.LpProblem("levels", pulp.LpMinimize)
        takes = np.array(
            [problem.add_variable(f"s{n}", 0, 1, "Integer") for n in range(len(steps))]
        )
        bound = np.flatnonzero(np.isfinite(self.room))
        over = [problem.add_variable(f"o{n}", 0) for n in bound]
        problem.setObjective(weighted_sum([*takes, *over], np.r_[effects[:, 0], self.fines[bound]]))
        for limit, missed in zip(bound, over, strict=True):
            left = self.room[limit] - now[1 + limit]
            problem += weighted_sum(takes, effects[:, 1 + limit]) - missed <= left
        problem += pulp.lpSum(takes) <= most_changes
        lines, periods, tos = np.array(steps, np.int64).T
        for line, own in enumerate(levels):
            runs, after = [], []
            for period, level in enumerate(own):
                here = (lines == line) & (periods == period)
                problem += pulp.lpSum(takes[here]) <= 1
                starts = 1.0 * (tos[here] != OFF) - (level != OFF)
                runs.append(weighted_sum(takes[here], starts) + int(level != OFF))
                after.append(weighted_sum(takes[here], tos[here] - float(level)) + int(level))
            for one, other in _BOUND_BY:
                problem += runs[one] <= runs[other]
                problem += after[one] <= after[other] + max(1, int(own[one] - own[other]))
        allowance, trial = _ALLOWANCE * abs(now[0]), levels.copy()
        if solve_milp(problem, "highs", allowance=allowance, clock=clock, nodes=_MOST_NODES).found:
            taken = np.array([(each.varValue or 0) > 0.5 for each in takes])
            trial[lines[taken], periods[taken]] = tos[taken]
        return trial
