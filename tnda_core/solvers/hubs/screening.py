"""Which hubs and zones are worth a run of the method: simulated annealing over whole layouts.

A method needs a second or more for one set of hubs. Scoring a layout whose buses are carried over
from the last needs milliseconds, so thousands are screened for each that the method designs.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import count, pairwise, takewhile
from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Floats
from tnda_core.model.choice import Travellers
from tnda_core.model.costs import zone_money
from tnda_core.model.hub_network import HubNetwork
from tnda_core.model.hub_paths import Legs, hub_paths
from tnda_core.model.model import Model
from tnda_core.model.zones import Trips
from tnda_core.scenario.design import Design
from tnda_core.solvers.hubs.moves import Layout, Moves
from tnda_core.solvers.options import Options

MOST_SITES = 400
MOST_ROAD_PAIRS = 2_000_000
"""Of stops and sites. Where there are very many stops, there are fewer sites."""
HOT, WARM, COLD = 0.3, 0.15, 0.03
"""Temperatures, as shares of what an open arc typically costs: to find a network's shape, to
improve one without losing that, and to end on."""
SHARE_OF_THE_SHAPES = 0.7
"""Of the effort, where several shapes are tried. The best of them gets the rest."""
MOVES_TO_TRIM = 250
FINE_RATE = 10.0
"""A limit's fine rises while it is broken and falls while it is kept, by e to this in a cooling."""
LEAST_FINE, FIRST_CEILING, LAST_CEILINGS = 0.02, 0.4, np.array([50.0, 5.0])
"""In what the objective pays for the same thing. A high fine early would freeze a poor layout. The
budget's ends higher than that for stranding, since the budget gives way last."""
HARD_FROM, HARD_FINE = 0.85, 1e4
"""From so far into a cooling, the budget's fine is so high that it must be kept."""
LEAST_RETURN = 1.2
"""A hub's buses must save so many times their cost, or they are there only to keep its zone."""
WEAK_FINE = 0.7
"""For each hub whose buses do not, in what an open arc typically costs."""


class Estimate(NamedTuple):
    """A layout's figures by frequency."""

    objective: float
    cost: float
    stranded: float
    adopters: float
    buses: float
    """Their part of the cost."""
    weak: int = 0
    """The hubs whose buses do not earn the `LEAST_RETURN`, where they have been counted."""


class Ceilings(NamedTuple):
    """The most that an estimate may have of each."""

    cost: float = math.inf
    stranded: float = math.inf

    def excess(self, of: Estimate) -> tuple[float, float]:
        """By how much it is over each."""
        return max(0.0, of.cost - self.cost), max(0.0, of.stranded - self.stranded)

    def rank(self, of: Estimate) -> tuple[float, ...]:
        """The least is the best."""
        return *self.excess(of), of.weak, of.objective


def sites_of(model: Model, hubs: Iterable[str]) -> list[str]:
    """The hubs and the stops that may become one: all, or else the busiest that lie apart."""
    scenario = model.scenario
    stops = len(scenario.stops)
    most = min(MOST_SITES, max(MOST_ROAD_PAIRS // stops, 50))
    riders = sum(np.bincount(end, model.riders, stops) for end in (model.origin, model.destination))
    sites, metres, points = np.arange(stops), 100.0, scenario.points
    while len(sites) > most:
        sites, metres = points.spaced(np.asarray(riders), metres, points[sites[:0]]), 1.2 * metres
    return sorted({*hubs, *scenario.stops["stop_id"].iloc[sites]})


class _Network(NamedTuple):
    """Some hubs and zones, with the trips that have both ends within reach of them."""

    hubs: HubNetwork
    trips: Trips
    travellers: Travellers
    riders: Floats
    others: Floats
    """What all the other trips add to the objective, the core riders who ride, and the adopters."""


class Screening:
    """It works on a model that has every site as a hub, and gives each layout only its own."""

    def __init__(self, model: Model, options: Options, sites: Iterable[str] | None) -> None:
        """With no `sites`, they are the model's hubs."""
        scenario = model.scenario.with_hubs(sites)
        # Routing is several times faster where the trips from one origin follow each other.
        by_origin = scenario.trips.iloc[np.argsort(scenario.trip_ends[0], kind="stable")]
        self._model = model = model.on(replace(scenario, trips=by_origin))
        self._random = np.random.default_rng(options.seed)
        self._moves = Moves(model, options, self._random)
        # On given hubs a cooling is too short to recover from so high a fine.
        self._hard_from = HARD_FROM if options.choose_hubs else 1.0
        self._ids = model.hub_ids.tolist()
        self._stranding = model.weights.minute * model.settings.riders.stranded_minutes
        self._core = model.riders[~model.is_latent].sum()
        self._unserved = _outcomes(model.travellers(), model.riders, model.unserved)
        self._all_unserved = self._unserved.sum(axis=1)
        self._network = lru_cache(maxsize=4)(self._new_network)

    def improve(
        self, start: Design, ceilings: Ceilings, shapes: int, done: Callable[[int], float]
    ) -> Iterator[tuple[Design, Estimate]]:
        """Ever better designs, the start first. Any under the ceilings beats any that is not.

        Args:
            start: A balanced design of arcs whose zones are listed.
            ceilings: On the estimates.
            shapes: A network's shape sets early, and by chance. So many hot coolings come first.
            done: It is told the steps made, and says what share of the effort they are.
        """
        model, first = self._model, self._moves.layout_of(start)
        arcs = model.arcs_of(start).money if start.arcs else model.candidates.money
        typical = model.weights.money * float(np.median(arcs)) if len(arcs) else 0.0
        layout, best = first, self._with_weak_hubs(first, self._estimate(first))
        yield self._moves.design_of(layout), best
        progress = map(done, count())
        marks = [*np.linspace(0, SHARE_OF_THE_SHAPES * bool(shapes), shapes + 1), 1.0]
        for begin, end in pairwise(marks):
            shares = takewhile(lambda x: x < 1, ((x - begin) / (end - begin) for x in progress))
            origin, hot = (first, HOT) if end < 1 else (layout, WARM)
            for tried, estimate in self._cool(origin, ceilings, hot, typical, shares):
                if ceilings.rank(estimate) < ceilings.rank(best):
                    layout, best = tried, estimate
                    yield self._moves.design_of(layout), best

    def trimmed(self, design: Design, ceilings: Ceilings) -> Design:
        """The best design that is one move away, for one that is just over the ceilings."""
        layout = self._moves.layout_of(design)
        near = filter(None, (self._moves.draw(layout) for _ in range(MOVES_TO_TRIM)))
        best = min((layout, *near), key=lambda each: ceilings.rank(self._estimate(each)))
        return self._moves.design_of(best)

    def _cool(
        self,
        layout: Layout,
        ceilings: Ceilings,
        hot: float,
        typical: float,
        shares: Iterable[float],
    ) -> Iterator[tuple[Layout, Estimate]]:
        """The promising layouts of one cooling, which takes a step at each of the `shares`."""
        now, before = self._with_weak_hubs(layout, self._estimate(layout)), 0.0
        units, fines = np.array([self._model.weights.money, self._stranding]), np.ones(2)
        has_kept_them = not any(ceilings.excess(now))

        def energy(of: Estimate) -> float:
            fined = float(fines * units @ ceilings.excess(of))
            return of.objective + fined + WEAK_FINE * typical * of.weak

        for share in shares:
            fines *= np.exp(
                np.where(ceilings.excess(now), FINE_RATE, -FINE_RATE) * (share - before)
            )
            highest = FIRST_CEILING * (LAST_CEILINGS / FIRST_CEILING) ** share**3
            fines, before = fines.clip(LEAST_FINE, highest), share
            # A layout just over the budget may gain more than any usual fine, and is of no use.
            fines[0] = HARD_FINE if share > self._hard_from else fines[0]
            if (changed := self._moves.draw(layout)) is None:
                continue
            most = energy(now) + typical * hot * (COLD / hot) ** share * self._random.exponential()
            # Counting the weak hubs takes an estimate for each, so it waits until it can matter.
            tried = self._estimate(changed)
            # The first that keeps the ceilings is told of, even if no fine makes it worth a step.
            is_first = not has_kept_them and not any(ceilings.excess(tried))
            if is_first or energy(tried) < most:
                has_kept_them |= is_first
                if energy(tried := self._with_weak_hubs(changed, tried)) < most:
                    layout, now = changed, tried
                yield changed, tried

    def _with_weak_hubs(self, layout: Layout, estimate: Estimate) -> Estimate:
        """Count the hubs that a method would rather pass by, if their zones stayed open."""
        weak, hubs = 0, self._moves.hubs_of(layout)
        for rest in self._moves.bypasses(layout):
            without = self._estimate(rest, hubs)
            spared = self._model.weights.money * (estimate.buses - without.buses)
            weak += without.objective - estimate.objective < (LEAST_RETURN - 1) * max(spared, 0)
        return estimate._replace(weak=weak)

    def _new_network(self, hubs: tuple[int, ...], zones: frozenset[int]) -> _Network:
        model, ids = self._model, [self._ids[zone] for zone in zones]
        network = HubNetwork(model, ids, hubs=np.array(hubs or (0,)))
        origin, destination, _ = model.direct_trips
        first, last = (np.diff(ends.start) > 0 for ends in (network.access, network.egress))
        some = np.flatnonzero(first[origin] & last[destination])
        if model.settings.feeders.zone_km is None:
            some = np.arange(len(model.trips))
        others = self._all_unserved - self._unserved.take(some, axis=1).sum(axis=1)
        trips = network.with_zones(some)
        return _Network(network, trips, model.travellers(some), model.riders[some], others)

    def _estimate(self, layout: Layout, hubs: tuple[int, ...] | None = None) -> Estimate:
        model, hubs, arcs = self._model, hubs or self._moves.hubs_of(layout), layout.arcs
        network, trips, travellers, riders, others = self._network(hubs, layout.zones)
        tail, head = np.array(list(arcs), np.int64).reshape(-1, 2).T
        buses = model.bus_arcs(tail, head, np.array(list(arcs.values())))
        legs = Legs(np.searchsorted(hubs, tail), np.searchsorted(hubs, head), buses.label)
        labels = network.route(hub_paths(network.graph, legs), trips).label
        outcomes = _outcomes(travellers, riders, labels)
        paths, core_riding, adopters = (outcomes.sum(axis=1) + others).tolist()
        feeders = ((outcomes[1] + outcomes[2]) * model.weights.feeder_money(labels)).sum()
        fixed = (
            buses.money.sum() + zone_money(model.settings, len(network.zones)) + model.kept.money
        )
        return Estimate(
            objective=float(model.weights.money * fixed + paths),
            cost=float(fixed + feeders),
            stranded=float(self._core - core_riding),
            adopters=adopters,
            buses=float(buses.money.sum()),
        )


def _outcomes(travellers: Travellers, riders: Floats, labels: Floats) -> Floats:
    """Three rows, by trip: what it adds to the objective, its core riders, and its adopters."""
    share, value = travellers.respond(labels)
    riding, chooses = riders * share, travellers.rules.chooses
    return np.array([riders * value, riding * ~chooses, riding * chooses])
