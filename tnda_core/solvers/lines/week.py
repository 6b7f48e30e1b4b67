"""When a line's buses run through the week, and what that costs in whole buses."""

import math
from itertools import groupby

import numpy as np

from tnda_core.arrays import Floats, Ints
from tnda_core.changes.times import time_text
from tnda_core.gtfs.calendar import DAY_KINDS, DayKind
from tnda_core.model.costs import bus_money
from tnda_core.model.model import Model
from tnda_core.model.timetable.feed_buses import FeedBuses
from tnda_core.scenario.design import TODAY, Design, Line, Window
from tnda_core.scenario.periods import PERIODS, periods_at
from tnda_core.solvers.lines.periods import EARLY, EVENING, MIDDAY, OFF

_HALF_HOUR = 30
_HEADWAY_THAT_HALVES = 30.0
"""A weekend line is taken to have half the riders at this headway that it would with no wait."""
_ROUNDING = 1e-6


class Week:
    """The hours in which lines may run, which are today's.

    Attributes:
        edges: By kind of day that has buses: the minutes at which its periods begin and end.
        todays_cost: Of the buses, by kind of day. It is empty where there is no feed.
    """

    def __init__(self, day: Model, *, has_feed: bool) -> None:
        edges = np.array(day.settings.period_edges, float)
        self.edges: dict[DayKind, Floats] = dict.fromkeys(DAY_KINDS, edges)
        self.todays_cost: dict[DayKind, float] = {}
        for kind in DAY_KINDS if has_feed else ():
            buses = FeedBuses(day, TODAY, kind)
            leaves = buses.bus_trips["leaves"][buses.bus_trips["paid"]].dropna() + edges[0]
            if len(leaves):
                # Offsets count from a window's start, so buses only meet if all start on the hour.
                first, last = leaves.min() // 60 * 2, leaves.max() // _HALF_HOUR + 1
                self.edges[kind] = edges.clip(_HALF_HOUR * first, _HALF_HOUR * last)
                self.todays_cost[kind] = buses.cost
            elif kind != "weekday":
                del self.edges[kind]

    def hours(self, kind: DayKind = "weekday") -> Floats:
        """By period."""
        return np.diff(self.edges[kind]) / 60

    def windows(self, headways: dict[DayKind, Floats]) -> tuple[Window, ...]:
        """For a line's minutes between buses, by kind of day and period. 0 stands for none."""
        days: dict[tuple[float, float, float], list[DayKind]] = {}
        for kind, own in headways.items():
            edges = self.edges[kind]
            for minutes, alike in groupby(range(len(own)), own.__getitem__):
                periods = list(alike)
                if minutes and (start := edges[periods[0]]) < (end := edges[periods[-1] + 1]):
                    days.setdefault((start, end, minutes), []).append(kind)
        return tuple(
            Window(
                days=kinds, start=time_text(60 * start), end=time_text(60 * end), minutes=minutes
            )
            for (start, end, minutes), kinds in days.items()
        )


class Cycles:
    """The round trips of some two-way lines, at the feed's running times in each period.

    Attributes:
        headways: By level, with 0 for `OFF`.
        least_turn: By line: the whole minutes after which a bus that set out can start back.
    """

    def __init__(self, day: Model, lines: tuple[Line, ...], frequencies: Floats) -> None:
        self._settings, self.headways = day.settings, np.r_[60 / frequencies, 0]
        edges, layover = day.settings.period_edges, day.settings.vehicles.min_layover_minutes
        times = {"start": time_text(60 * edges[0]), "end": time_text(60 * edges[-1])}
        hourly = {"service": (Window(days=["weekday"], minutes=60, **times),)}
        buses = FeedBuses(day, Design(lines=[x.model_copy(update=hourly) for x in lines]))
        trips = buses.bus_trips
        trips = trips[trips["sets_out"] & (trips["pattern"] < 2 * len(lines))]
        by = [trips["pattern"], periods_at(day.settings, trips["start"])]
        minutes = (trips["end"] - trips["start"]).groupby(by).max().unstack()
        minutes = minutes.reindex(columns=range(len(PERIODS))).ffill(axis=1).bfill(axis=1)
        out, back = (minutes.to_numpy(float)[way::2] for way in (0, 1))
        self.least_turn: Floats = np.ceil(out.max(axis=1) + layover - _ROUNDING)
        self._home = back + layover
        self._longest_paid = day.settings.vehicles.max_layover_minutes - layover
        self._km = np.bincount(buses.own.line[buses.own.pattern], buses.own.km)[1:]

    def buses(self, turn: Floats) -> Floats:
        """[line, period, level], where each line's buses start back after `turn` minutes."""
        cycle = (turn[:, None] + self._home)[..., None]
        return np.ceil(cycle / np.where(self.headways, self.headways, np.inf) - _ROUNDING).clip(0)

    def most_turn(self, levels: Ints) -> Floats:
        """By line: the latest start back that takes no more buses or money than the earliest."""
        line, period = np.indices(levels.shape)
        out = self.buses(self.least_turn)[line, period, levels] * self.headways[levels]
        latest = out - self._home
        latest -= (self._longest_paid + 1) * (
            latest - self.least_turn[:, None] > self._longest_paid
        )
        latest = np.where(levels == OFF, np.inf, latest).min(axis=1).clip(min=self.least_turn)
        return np.floor(np.where(latest < np.inf, latest, self.least_turn) + _ROUNDING)

    def money(self, turn: Floats, hours: Floats) -> Floats:
        """[line, period, level], if no bus ran on another line. A long wait is not paid for."""
        paid = self.buses(turn) * self.headways
        idle = paid - (turn[:, None] + self._home)[..., None]
        paid -= idle * (idle > self._longest_paid)
        km: Floats = np.broadcast_to(self._km[:, None, None], paid.shape).astype(float)
        a_round = bus_money(self._settings, km, paid / 60, 0.0)
        return a_round * self.rounds(hours)

    def rounds(self, hours: Floats) -> Floats:
        """[period, level]: the round trips."""
        return 60 * hours[:, None] / np.where(self.headways, self.headways, np.inf)


def thinned(levels: Ints, money: Floats, riders: Floats, headways: Floats, budget: float) -> Ints:
    """A weekend's levels: a weekday's with no peaks, cut where that loses fewest for the money.

    A cut lowers a line's best headways, or takes its early and evening buses.

    Args:
        levels: The weekday's, by line and period.
        money: As `Cycles.money` gives it for that day.
        riders: The weekday's boardings, by line and period.
        headways: By level.
        budget: What the day may cost.
    """
    kept, period = np.minimum(levels, levels[:, [MIDDAY]]), np.arange(levels.shape[1])
    share = (headways > 0) / (1 + headways / _HEADWAY_THAT_HALVES)
    riders = (riders + _ROUNDING) / np.where(levels == OFF, 1, share[levels])

    def cuts(own: Ints) -> list[Ints]:
        lower = [np.minimum(own, level) for level in range(OFF, own.max())]
        return [*lower, np.where(np.isin(period, (EARLY, EVENING)), OFF, own)]

    def cost(line: int, own: Ints) -> float:
        return float(money[line, period, own].sum())

    def best_cut(line: int) -> tuple[float, Ints]:
        own, found = kept[line], [(math.inf, kept[line])]
        for cut in cuts(own):
            if (saved := cost(line, own) - cost(line, cut)) > _ROUNDING:
                found.append((riders[line] @ (share[own] - share[cut]) / saved, cut))
        return min(found, key=lambda each: each[0])

    best = [best_cut(line) for line in range(len(kept))]
    while sum(map(cost, range(len(kept)), kept)) > max(budget, 0) + _ROUNDING:
        line = int(np.argmin([loss for loss, _ in best]))
        kept[line] = best[line][1]
        best[line] = best_cut(line)
    return kept
