"""The moves that are open to a plan, and what each would do to it. Both searches start here."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import permutations

import numpy as np

from tnda_core.changes.change import Change, find_route
from tnda_core.compiled import Workers
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.model.model import Model
from tnda_core.model.timetable.plan import changed_feed
from tnda_core.model.timetable.scoring import evaluate_by_timetable
from tnda_core.scenario.design import TODAY, Design
from tnda_core.scenario.fit import read_fit
from tnda_core.scenario.markets import market_names
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.improve.buses import on_the_day
from tnda_core.solvers.improve.estimates import Estimate, Estimator
from tnda_core.solvers.improve.plan import Move, Plan, design_of, routes_of
from tnda_core.solvers.improve.service_moves import ServiceMoves, joins
from tnda_core.solvers.improve.way_moves import WayMoves
from tnda_core.solvers.operating import operating_rules, with_lifelines
from tnda_core.solvers.options import Options

CAUTION = 0.15
"""Riders won count so much less, and riders lost so much more, since the two errors are apart."""
_DOUBT = 0.5
"""Of the boardings that an uncounted route lacks against its bus hours: the share feared real."""
_BEYOND_METRES, _NOTABLY_LESS = 5000, 0.98
_NOTABLE_SHARE, _NOTABLE_RIDERS, _NOTABLE_SAVING = 3e-4, 0.2, 1e-3


def require_todays_routes(scenario: Scenario, design: Design, who: str) -> None:
    """Refuse a scenario or a design that has none of today's routes to change."""
    if scenario.today is None:
        remedy = "Import it with today's GTFS feed (tnda import --today FEED)."
        raise InputError(Fault(f"{who} changes today's routes, and the scenario has none.", remedy))
    if design.base != "today":
        remedy = 'Give a design with "base": "today", or none.'
        raise InputError(Fault(f"{who} changes today's routes, and the design has none.", remedy))


def fixed_routes(scenario: Scenario) -> set[str]:
    """The ids of those that must not change. One route's id may be another's name: both stay."""
    feed, faults = changed_feed(scenario, TODAY), list[Fault]()
    given = scenario.settings.operating.fixed_routes
    found = {find_route(feed, x, faults) for x in given}
    found |= {find_route(feed, x, [], by_name=True) for x in given}
    refuse([replace(fault, file="The routes that must not change") for fault in faults])
    return set(filter(None, found))


def start_of(options: Options) -> Design:
    """The start, which is today by default, with all that is locked open."""
    start, locks = options.start or TODAY, options.lock_open
    parts = {
        key: tuple(dict.fromkeys((*getattr(locks, key), *getattr(start, key))))
        for key in ("changes", "lines", "arcs")
        if not set(getattr(locks, key)) <= set(getattr(start, key))
    }
    return start.changed(**parts, zones=options.zones, hubs=options.hubs)


def routes_changed(scenario: Scenario, design: Design) -> set[str]:
    """The ids of today's routes that a design changes or removes, and the names of its lines."""
    new = (line.name or f"line {number}" for number, line in enumerate(design.lines, 1))
    return {*changed_feed(scenario, design).changed, *new}


class Weighing:
    """A scored start, with its moves and their estimates.

    Attributes:
        today: Scored.
        start: Likewise.
        rules: The operating rules.
        estimator: Of plans that add to the start.
        notable: The least change in riders that is worth a planner's while.
    """

    def __init__(self, model: Model, start: Design, threads: int | None = None) -> None:
        self.model, self.today = model, evaluate_by_timetable(model, TODAY)
        self.start = self.today if start == TODAY else evaluate_by_timetable(model, start)
        self.rules = with_lifelines(operating_rules(model.scenario, self.today), self.today)
        self.estimator = Estimator(model.with_hubs(start.hubs), self.start, self.today)
        # Without markets, only drivers answer to better service.
        riders = (
            self.start.riders if market_names(model.scenario.trips) else self.start.adopting_riders
        )
        self.notable = max(_NOTABLE_SHARE * riders, _NOTABLE_RIDERS)
        self._workers, routes = Workers(threads), self.estimator.start.routes
        self._service = ServiceMoves(self.start, self.estimator.buses, routes, self.rules)
        ids = self.estimator.buses.route_ids
        self._routes = {
            x.route_id: x for x in self.start.own_routes if x.route_id in ids and x.trips
        }
        fits = read_fit(model.scenario.fit).routes if model.scenario.fit else ()
        self._counted = {route.route_id for route in fits if route.counted is not None}
        self._unseen = self._unseen_riders()

    def _unseen_riders(self) -> dict[str, float]:
        """By each route that has no count where others have one."""
        counted = [route for x, route in self._routes.items() if x in self._counted]
        hours = sum(route.bus_hours for route in counted)
        an_hour = sum(route.boardings for route in counted) / (hours or 1)
        return {
            x: _DOUBT * max(an_hour * route.bus_hours - route.boardings, 0)
            for x, route in self._routes.items()
            if counted and x not in self._counted
        }

    def worth(self, estimate: Estimate) -> float:
        """The riders that it wins, by a cautious reckoning."""
        return (
            (1 - CAUTION) * estimate.gained - (1 + CAUTION) * estimate.lost - self.feared(estimate)
        )

    def believes(self, move: Move, worth: float, cost: float) -> bool:
        """Whether a move's effect is credible. A join can save only by dropping a layover."""
        return worth <= move.most_riders and not (move.kind == "join" and self.is_a_saving(cost))

    def is_a_saving(self, cost: float) -> bool:
        """Whether a change in cost saves enough to speak of."""
        return cost < -_NOTABLE_SAVING * self.start.operating_cost

    def feared(self, estimate: Estimate) -> float:
        """The riders whom its cuts may lose on uncounted routes, though the model has none."""
        cuts = self._cuts(estimate).items()
        return float(sum(self._unseen[route] * (1 - left**0.5) for route, left in cuts))

    def _cuts(self, estimate: Estimate) -> dict[str, float]:
        """For each uncounted route that loses hours: the share that it keeps."""
        before, after = self.estimator.start.routes, estimate.routes
        left = {x: after[x].hours / before[x].hours for x in self._unseen if before[x].hours}
        return {route: share for route, share in left.items() if share < _NOTABLY_LESS}

    def uncounted_cuts(self, estimate: Estimate) -> list[str]:
        """A warning, if it takes service from routes that have no count where others have."""
        names = ", ".join(self._routes[route].name for route in self._cuts(estimate))
        text = f"It cuts routes that were not counted, so their riders are only modelled: {names}."
        return [text] * bool(names)

    def moves(
        self,
        locked: Collection[str] = (),
        closed: Collection[tuple[str, str]] = (),
        *,
        adds_routes: bool = False,
    ) -> list[Move]:
        """The most promising first. None touches a `locked` route, or adds a `closed` hop."""
        ways = WayMoves(self.start, self.estimator.buses, self.rules, closed)
        found: dict[frozenset[Change], Move] = {}
        for route in self._routes.values():
            # Each of two routes may propose their join.
            found |= {frozenset(x.changes): x for x in (*self._service.of(route), *ways.of(route))}
        moves = [*found.values(), *(ways.new_routes(self.model) if adds_routes else ())]
        fixed = {*locked, *fixed_routes(self.model.scenario), *self._beyond_the_demand()}
        by_kind: dict[str, list[Move]] = defaultdict(list)
        for move in sorted(moves, key=lambda move: -move.promise):
            by_kind[move.kind] += [move] * fixed.isdisjoint(move.routes)
        # Promises compare only within a kind, so the kinds take turns.
        turns = {x: at / len(own) for own in by_kind.values() for at, x in enumerate(own)}
        return sorted(turns, key=turns.__getitem__)

    def _beyond_the_demand(self) -> list[str]:
        """The routes that end where no trip does, and were not counted. They would look empty."""
        scenario = self.model.scenario
        known = scenario.points[np.unique(scenario.trip_ends)]
        feed, found = self.estimator.buses.feed, []
        for route_id in self._routes.keys() - self._counted:
            ends = [trip.stops[end] for trip in on_the_day(feed, route_id) for end in (0, -1)]
            metres = known.nearest(feed.points[np.unique(ends)])[1]
            found += [route_id] * bool(metres.max() > _BEYOND_METRES)
        return found

    def further_moves(self, plan: Plan) -> list[Move]:
        """Those that are too many to try on every route: more shifts and joins of a plan's own."""
        ids = sorted(routes_of(plan) & self._routes.keys())
        found = [move for x in ids for move in self._service.retimings(self._routes[x])]
        with suppress(InputError):
            design = design_of(self.start.design, (x for x in plan if x.kind != "join"))
            feed = changed_feed(self.model.scenario, design)
            for one, other in permutations([on_the_day(feed, x) for x in ids], 2):
                found += [self._service.joining([x]) for x in joins(feed, one, other)]
        return found

    def estimates(self, plans: Iterable[Plan], near: Estimate) -> Sequence[Estimate | None]:
        """There is none for a plan whose changes cannot be made together."""

        def estimate(plan: Plan) -> Estimate | None:
            with suppress(InputError):
                return self.estimator.of(plan, near)
            return None

        return self._workers.map(estimate, plans)
