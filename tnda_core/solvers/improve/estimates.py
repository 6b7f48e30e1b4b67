"""What a plan does to riders, money and buses, some thirty times as fast as scoring it.

An estimate is the start's true figure plus a difference that is found roughly. No user sees one.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from tnda_core.arrays import Floats, Ints
from tnda_core.changes.change import Change
from tnda_core.changes.kinds import make_changes
from tnda_core.changes.service import MEND_THE_GAP
from tnda_core.compiled import inlined, kernel
from tnda_core.errors import InputError
from tnda_core.model.costs import bus_money
from tnda_core.model.evaluation import Evaluation, by_period
from tnda_core.model.forecast import LOSING_MINUTES, Forecast, forecast_between
from tnda_core.model.itineraries import DesignPatterns
from tnda_core.model.labels import BUS_LEG, COST, FEEDER_KM, FELT, FIELDS, MINUTES, MODES, VEHICLES
from tnda_core.model.model import Model
from tnda_core.model.timetable.new_routes import NewRoutes
from tnda_core.model.timetable.plan import changed_feed
from tnda_core.model.timetable.scoring import access_of
from tnda_core.scenario.design import TODAY, Line
from tnda_core.solvers.improve.buses import Buses, RouteDay
from tnda_core.solvers.improve.felt import FeltMinutes, Singles
from tnda_core.solvers.improve.plan import Plan, changes_of, routes_of
from tnda_core.solvers.improve.rechaining import Chained, rechain

_KNOTS = np.array([-170.0, -95, -55, -32, -18, -9, -4, -1, 0, 1, 4, 9, 18, 32, 55, 95, 170])
"""The changes in felt minutes at which the riders' answer is tabulated."""
_SAME_MINUTES = 0.002
_VARIANTS_KEPT = 512


class _Demand(NamedTuple):
    """By period and pair of stops, laid end to end."""

    felt: Singles
    """At the start, as `FeltMinutes` has it."""
    riding: Singles
    """At each of the `_KNOTS`."""
    is_stranded: np.ndarray
    """At the start, truly."""
    today: Floats
    """Today's riders."""
    may_lose: Floats
    """The minutes more than at the start, from which they count as losing."""
    core: Floats
    stranded_minutes: float


class Estimate(NamedTuple):
    """Of a plan. The first six are its differences from the start."""

    gained: float
    lost: float
    losing: float
    """In riders of today."""
    stranded: float
    cost: float
    buses: float
    departures: Floats
    """By stop."""
    routes: dict[str, RouteDay]
    felt: Singles
    more: Floats
    """By period and pair of stops, laid end to end: the change in riders."""
    direct: Ints
    """The departures for each key of the unexplained trips."""
    blocks: tuple[np.ndarray, Chained] | None


class Estimator:
    """For plans that add to one start.

    Attributes:
        start: The estimate of the start itself.
        riding: Its riders, laid out as `Estimate.more` is.
        buses: Of the start.
    """

    def __init__(self, model: Model, start: Evaluation, today: Evaluation) -> None:
        self._model, self._start, self._today, design = model, start, today, start.design
        settings, self._feed = model.settings, changed_feed(model.scenario, design)
        whole = self._feed.copy()
        if design.lines or design.arcs:
            NewRoutes(whole, DesignPatterns(model, design), ())
        self.buses, self._felt = Buses(model, whole), FeltMinutes(access_of(model, design))
        self._edges = np.array(settings.period_edges) - settings.today.start_minute
        self._has_blocks = settings.week.whole_day or settings.limits.max_buses is not None
        self._changed = lru_cache(_VARIANTS_KEPT)(self._changed_afresh)
        self._added = lru_cache(_VARIANTS_KEPT)(self._added_afresh)
        ids = dict.fromkeys([*self.buses.route_ids, *whole.changed])
        self._routes = {x: self.buses.route_day(whole, x) for x in ids}
        days = list(self._routes.values())
        trips, hops, onward = self.buses.together(days)
        felt, self._labels = self._felt.on(hops, onward, self._edges), self._start_labels()
        self._demand = self._tabulated(felt)
        direct = self._direct(days)
        self._unexplained = self._unexplained_riding(direct)
        self._zero = np.zeros(6)
        self._zero = np.array(self._estimate(self._routes, trips, onward, felt, direct, None)[:6])
        self.start = self._estimate(self._routes, trips, onward, felt, direct, None)
        self.riding = self._demand.riding[:, np.searchsorted(_KNOTS, 0)] * ~self._demand.is_stranded

    def cells_of(self, trips: Ints, periods: Ints) -> Ints:
        """The places in `Estimate.more` of some of the scenario's trips that are no walks."""
        pair = self._felt.pair[np.cumsum(~self._model.walks)[trips] - 1]
        return pair + self.start.felt.shape[1] * periods

    def _start_labels(self) -> Floats:
        """By trip and period. A trip that has no path is given one, for when it gets that."""
        model, periods = self._model, by_period(self._start)
        trips = self._start.trips[~model.walks]
        labels = np.zeros((*model.when.shape, FIELDS))
        labels[..., FELT] = periods.felt_minutes[~model.walks]
        labels[..., MINUTES], labels[..., MODES] = periods.minutes[~model.walks], BUS_LEG
        labels[..., VEHICLES] = trips[["transfers"]] + 1
        labels[..., COST], labels[..., FEEDER_KM] = trips[["cost"]], trips[["feeder_km"]]
        return labels

    def _riding(self, longer: np.ndarray | float) -> Floats:
        """By trip and period: who would ride a path that felt so much longer than at the start."""
        model, labels = self._model, self._labels.copy()
        for field in (FELT, MINUTES):
            labels[..., field] = (labels[..., field] + longer).clip(min=1)
        shares = self._travellers.respond(labels.reshape(-1, FIELDS))[0].reshape(model.when.shape)
        return (model.riders * ~model.is_unexplained)[:, None] * model.when * shares

    def _tabulated(self, felt: Singles) -> _Demand:
        model, (periods, pairs) = self._model, felt.shape
        self._travellers = model.travellers(np.repeat(np.arange(len(model.trips)), periods))
        cell = (self._felt.pair[:, None] + pairs * np.arange(periods)).ravel()

        def summed(values: Floats) -> Floats:
            return np.bincount(cell, values.ravel(), felt.size).astype(float)

        old, new = by_period(self._today), by_period(self._start)
        may_lose, is_stranded = np.zeros(felt.size), np.zeros(felt.size, bool)
        longer = (new.felt_minutes - old.felt_minutes)[~model.walks]
        may_lose[cell] = LOSING_MINUTES - longer.ravel()
        is_stranded[cell] = new.stranded[~model.walks].ravel()
        return _Demand(
            felt.ravel(),
            np.column_stack([summed(self._riding(x)) for x in _KNOTS]).astype(np.float32),
            is_stranded,
            summed(old.riding[~model.walks]),
            may_lose,
            summed((model.riders * ~model.is_latent)[:, None] * model.when),
            float(model.settings.riders.stranded_minutes),
        )

    def _changed_afresh(self, changes: tuple[Change, ...]) -> dict[str, RouteDay]:
        feed = self._feed.copy()
        make_changes(feed, changes, (), ())
        if gaps := [x for x in feed.warnings if MEND_THE_GAP in x and x not in self._feed.warnings]:
            raise InputError(gaps[0])
        return {x: self.buses.route_day(feed, x) for x in {x.route or "" for x in changes}}

    def _added_afresh(self, line: Line) -> RouteDay:
        feed = self._feed.copy()
        NewRoutes(feed, DesignPatterns(self._model, TODAY.changed(lines=[line])), ())
        if len(feed.stops) > len(self._feed.stops):
            raise InputError(f"{line.name} would need a stop that the feed lacks.")
        return self.buses.route_day(feed, feed.routes.index[0], line.name)

    def _routes_of(self, plan: Plan) -> Iterator[tuple[str, RouteDay]]:
        """Routes that run through are changed together, and each other one by itself."""
        moves = [move for move in plan if move.changes]
        groups = DisjointSet(routes_of(moves))
        for move in moves:
            groups.merge(move.routes[0], move.routes[-1])
        for routes in groups.subsets():
            yield from self._changed(changes_of(x for x in moves if x.routes[0] in routes)).items()
        lines = sorted((move.line for move in plan if move.line), key=lambda line: line.name)
        yield from ((f"new {line.name}", self._added(line)) for line in lines)

    def of(self, plan: Plan, near: Estimate) -> Estimate:
        """The estimate of a plan. The more it is like that of `near`, the less there is to do.

        Raises `InputError` if its changes cannot be made together, or leave a hole in a headway.
        """
        routes = self._routes | dict(self._routes_of(plan))
        old = [day for route, day in near.routes.items() if routes.get(route) is not day]
        new = [day for route, day in routes.items() if near.routes.get(route) is not day]
        days, felt = list(routes.values()), near.felt.copy()
        trips, hops, onward = self.buses.together(days)
        if len(times := _times_that_differ(old, new)):
            reached = (self._edges[1:] + self._felt.reach > times.min()) & (
                self._edges[:-1] <= times.max()
            )
            if len(periods := np.flatnonzero(reached)):
                felt[periods] = self._felt.on(
                    hops, onward, self._edges[periods[0] : periods[-1] + 2]
                )
        direct = near.direct + self._direct(new) - self._direct(old)
        return self._estimate(routes, trips, onward, felt, direct, near)

    def _direct(self, days: list[RouteDay]) -> Ints:
        rides = np.concatenate([np.zeros(0, np.int64), *(day.direct for day in days)])
        return np.bincount(rides, minlength=len(self.buses.unexplained.wanted))

    def _unexplained_riding(self, direct: Ints) -> Floats:
        own = self.buses.unexplained
        return self._model.riders[own.rows] * own.share_at(direct[own.key])

    def _estimate(
        self,
        routes: dict[str, RouteDay],
        trips: np.ndarray,
        onward: Ints,
        felt: Singles,
        direct: Ints,
        near: Estimate | None,
    ) -> Estimate:
        settings, days, more = self._model.settings, routes.values(), np.zeros(felt.size)
        gained, lost, losing, stranded = _answer(felt.ravel(), self._demand, _KNOTS, more)
        others = self._unexplained_riding(direct) - self._unexplained
        gained, lost = gained + others.clip(min=0).sum(), lost - others.clip(max=0).sum()
        hours, km = sum(day.hours for day in days), sum(day.km for day in days)
        buses, seconds, blocks = 0, 0, None
        if self._has_blocks:
            trips, ends = self.buses.to_chain(trips, onward)
            chained, is_new = self._carried_over(trips, near.blocks if near else None)
            (buses, seconds), blocks = rechain(ends, chained, is_new), (trips, chained)
        if settings.week.whole_day:
            cost = bus_money(settings, km, hours + seconds / 3600, 0.0)
        else:
            cost = bus_money(settings, km, hours)
        figures = np.array([gained, lost, losing, stranded, cost, buses]) - self._zero
        gained, lost, losing, stranded, cost, buses = figures.tolist()
        departures = np.sum([day.departures for day in days], axis=0)
        return Estimate(
            gained,
            lost,
            losing,
            stranded,
            cost,
            buses,
            departures,
            routes,
            felt,
            more,
            direct,
            blocks,
        )

    def _carried_over(
        self, trips: np.ndarray, earlier: tuple[np.ndarray, Chained] | None
    ) -> tuple[Chained, np.ndarray]:
        """The earlier blocks as far as their trips still run, and which trips are new."""
        chained = Chained(np.full(len(trips), -1), *np.zeros((2, len(trips)), np.int32))
        if not (earlier and len(earlier[0]) and len(trips)):
            return chained, np.ones(len(trips), bool)
        before, known = earlier
        was, same = self.buses.rows_of(trips["key"], before), ["start", "end", "first", "last"]
        kept = (was >= 0) & (before[was][same] == trips[same])
        now, was = np.full(len(before), -1), was[kept]
        now[was] = np.flatnonzero(kept)
        # Only differences between prices count, and this keeps them small.
        level = known.of_starts.max()
        chained.following[kept] = now[known.following[was]]
        chained.of_ends[kept] = known.of_ends[was] + level
        chained.of_starts[kept] = known.of_starts[was] - level
        return chained, ~kept

    def forecast(self, before: Estimate, after: Estimate) -> Forecast:
        """The change in riders from one plan to another, with its range."""
        return forecast_between(self._today, self._by_trip(before), self._by_trip(after))

    def _by_trip(self, estimate: Estimate) -> Floats:
        model, own, pair = self._model, self.buses.unexplained, self._felt.pair
        riding = self._riding((estimate.felt - self.start.felt).T[pair])
        riding *= estimate.felt.T[pair] < self._demand.stranded_minutes - _SAME_MINUTES
        riding[own.rows, own.period] = self._unexplained_riding(estimate.direct)
        whole = np.zeros((len(model.walks), riding.shape[1]))
        whole[~model.walks] = riding
        return whole


def _times_that_differ(old: list[RouteDay], new: list[RouteDay]) -> Floats:
    """The starts and the ends of the trips that are not in both."""
    before, after = ({x for day in days for x in day.trips.tolist()} for days in (old, new))
    return np.array([trip[1:3] for trip in before ^ after]).ravel()


@kernel
def _answer(
    felt: Singles, demand: _Demand, knots: Floats, changes: Floats
) -> tuple[float, float, float, float]:
    """The riders who are gained, are lost, lose and are stranded. It fills in the `changes`."""
    return _summed(felt, demand, knots, int(np.searchsorted(knots, 0)), changes)


@inlined
def _summed(
    felt: Singles, demand: _Demand, knots: Floats, zero: int, changes: Floats
) -> tuple[float, float, float, float]:
    gained = lost = losing = stranded = 0.0
    for cell in range(len(felt)):
        longer, is_stranded = felt[cell] - demand.felt[cell], demand.is_stranded[cell]
        if abs(longer) > _SAME_MINUTES:
            knot, curve = zero - (longer < 0), demand.riding[cell]
            while knot > 0 and longer < knots[knot]:
                knot -= 1
            while knot < len(knots) - 2 and longer > knots[knot + 1]:
                knot += 1
            part = min(max((longer - knots[knot]) / (knots[knot + 1] - knots[knot]), 0.0), 1.0)
            was = curve[zero] * (not is_stranded)
            is_stranded = felt[cell] >= demand.stranded_minutes - _SAME_MINUTES
            more = (curve[knot] + part * (curve[knot + 1] - curve[knot])) * (not is_stranded) - was
            gained, lost, changes[cell] = gained + max(more, 0.0), lost + max(-more, 0.0), more
        losing += demand.today[cell] * (is_stranded or longer > demand.may_lose[cell])
        stranded += demand.core[cell] * is_stranded
    return gained, lost, losing, stranded
