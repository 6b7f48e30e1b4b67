"""Moving a demand gently toward counts, and no further than helps on the counts left out.

A trip's riders are multiplied by factors for the areas at its ends, its market, its people and how
well its routes are served. Their logarithms come from a ridge regression on those of counted
against modelled boardings. Its strength is chosen by leaving routes out.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, hstack

from tnda_core.arrays import Bools, Floats
from tnda_core.importers.calibration.riders import TodaysRiders, one_each
from tnda_core.importers.calibration.service import Evidence, shortfalls
from tnda_core.scenario.alternatives import (
    AREA_SPREAD,
    MARKET_SPREAD,
    Alternatives,
    area_weights,
    normal_draws,
)
from tnda_core.scenario.markets import markets_of

STRENGTHS = (0.0, 0.25, 0.5, 1.0, 2.0)
"""At 1, a factor is expected to be as far from 1 as in a demand that nobody has counted."""
_FOLDS, _FEWEST_ROUTES = 10, 4
_SERVICE_SPREAD, _FREE = 0.25, 100.0
# The variance of a logarithm of boardings that no factor explains, and more for few boardings.
_OF_A_ROUTE, _OF_FEW, _OF_A_STOP, _OF_A_FIT = 0.06, 40.0, 2.0, 0.01
_FAR_OUT, _MOST = 1.0, 3.0
"""Logarithms: of a miss that other riders must explain, and of the largest factor."""


class _Routes(NamedTuple):
    """What each counted route tells the regression."""

    counted: Floats
    modelled: Floats
    slopes: Floats
    """Of the logarithm of its boardings, by factor. The first factor is the size of it all."""
    stops_left: Floats
    stops_right: Floats
    """What its counts by stop add to the two sides of the normal equations."""

    def of(self, which: Bools) -> "_Routes":
        return _Routes._make(column[which] for column in self)

    @property
    def misses(self) -> Floats:
        return np.log((self.counted + 1) / (self.modelled + 1))

    @property
    def trust(self) -> Floats:
        """Less than 1 for a route so far from the others that its riders are not in the demand."""
        return 1 / (np.abs(self.misses - np.median(self.misses)) / _FAR_OUT).clip(min=1) ** 4

    def equations(self) -> tuple[Floats, Floats]:
        few = _OF_FEW / np.sqrt((self.counted + 1) * (self.modelled + 1))
        weighted = self.slopes.T * self.trust / (_OF_A_ROUTE + few)
        left = weighted @ self.slopes + self.stops_left.sum(axis=0)
        return left, weighted @ self.misses + self.stops_right.sum(axis=0)

    def level(self, modelled: Floats) -> float:
        """What brings these boardings to the total of the routes that are trusted."""
        return float((self.trust @ self.counted + 1e-9) / (self.trust @ modelled + 1e-9))


class Regression:
    """The factors that some counts ask of a demand."""

    def __init__(self, riders: TodaysRiders, counted: Floats, at_calls: Floats) -> None:
        """`counted` is by route and `at_calls` by call, with NaN for what was not counted."""
        model, self._riders = riders.model, riders
        self._is_counted, self._areas = ~np.isnan(counted), area_weights(model.scenario)
        stops = len(self._areas)
        self._ends = one_each(model.origin, stops) + one_each(model.destination, stops)
        market, self._markets = markets_of(model.trips).factorize()
        group, groups = model.trips["group"].factorize()
        short = shortfalls(riders, riders.boardings, Evidence().frequency_power).clip(-_MOST, _MOST)
        parts = {
            "size": (csr_array(np.ones((len(market), 1))), _FREE),
            "market": (one_each(market, len(self._markets)), MARKET_SPREAD),
            "group": (one_each(group, len(groups)), MARKET_SPREAD),
            "service": (csr_array(riders.mean_over_routes(short)[:, None]), _SERVICE_SPREAD),
        }
        self._traits = hstack([part for part, _ in parts.values()], "csr")
        spreads = [np.full(part.shape[1], spread) for part, spread in parts.values()]
        self._spreads = np.concatenate([*spreads, np.full(self._areas.shape[1], AREA_SPREAD)])
        self._routes = self._told(counted, at_calls)

    def _told(self, counted: Floats, at_calls: Floats) -> _Routes:
        riders, by_call = self._riders, self._riders.at_calls.T
        sums = np.hstack([(by_call @ self._traits).toarray(), by_call @ self._ends @ self._areas])
        modelled, on_routes = sums[:, 0], riders.to_routes.T @ sums
        slopes = on_routes / on_routes[:, :1].clip(min=1e-9)
        # The total is given from the start, so that small numbers weigh alike on both sides.
        scale = np.nansum(counted) / max(on_routes[self._is_counted, 0].sum(), 1e-9)
        routes, size = np.flatnonzero(self._is_counted), len(self._spreads)
        left, right = np.zeros((len(routes), size, size)), np.zeros((len(routes), size))
        for turn, route in enumerate(routes):
            own = (riders.calls["route"] == route).to_numpy() & ~np.isnan(at_calls) & (modelled > 0)
            if not at_calls[own].any():
                continue
            # Only how a route's boardings are spread counts here. Their sum has its own row.
            expected = modelled[own] * at_calls[own].sum() / modelled[own].sum()
            weight = 1 / (_OF_A_STOP + _OF_FEW / expected.clip(min=1e-9))
            slope = sums[own] / modelled[own, None]
            slope = slope - np.average(slope, axis=0, weights=weight)
            left[turn] = slope.T * weight @ slope
            right[turn] = slope.T * weight @ np.log((at_calls[own] + 1) / (expected + 1))
        return _Routes(counted[routes], scale * on_routes[routes, 0], slopes[routes], left, right)

    def _solved(self, routes: _Routes, strengths: tuple[float, ...]) -> list[Floats]:
        left, right = routes.equations()
        found = []
        for strength in strengths:
            spreads = np.r_[_FREE, strength * self._spreads[1:]]
            scaled = left * np.outer(spreads, spreads) + np.eye(len(spreads))
            found.append(np.r_[0, (spreads * np.linalg.solve(scaled, spreads * right))[1:]])
        return found

    def _strength(self, routes: _Routes) -> float:
        """The least that is within one standard error of the best, on routes that are left out."""
        count = len(routes.counted)
        errors = np.zeros((len(STRENGTHS), count))
        if count < _FEWEST_ROUTES:
            return STRENGTHS[0]
        fold = np.argsort(np.argsort(routes.counted, kind="stable")) % _FOLDS
        for each in np.unique(fold):
            known = routes.of(fold != each)
            for turn, logs in enumerate(self._solved(known, STRENGTHS)):
                modelled = routes.modelled * np.exp((routes.slopes @ logs).clip(-_MOST, _MOST))
                misses = known.level(modelled[fold != each]) * modelled - routes.counted
                errors[turn, fold == each] = np.abs(misses[fold == each])
        worse = errors - errors[errors.sum(axis=1).argmin()]
        return STRENGTHS[np.argmax(worse.sum(axis=1) <= np.sqrt(count) * worse.std(axis=1))]

    def factors(self, used: Bools | None = None) -> tuple[Floats, float]:
        """One for each trip's riders, and their strength, by all counted routes or those `used`."""
        used = np.ones(len(self._routes.counted), bool) if used is None else used
        routes, traits = self._routes.of(used), self._traits.shape[1]
        (logs,) = self._solved(routes, (strength := self._strength(routes),))
        by_trip = self._traits @ logs[:traits] + self._ends @ (self._areas @ logs[traits:])
        factor = np.exp(by_trip.clip(-_MOST, _MOST))
        modelled = (factor @ self._riders.on_routes)[self._is_counted][used]
        return factor * (routes.level(modelled) if modelled.any() else 1), strength

    def held_out(self) -> Floats:
        """By counted route: its boardings when it has no part in the fit or in its strength.

        The total is given, as it is to the demand alone and to bus hours.
        """
        on_routes, counted = self._riders.on_routes[:, self._is_counted], self._routes.counted
        found = np.empty(len(counted))
        for route, is_out in enumerate(np.eye(len(counted), dtype=bool)):
            boardings = self.factors(~is_out)[0] @ on_routes
            found[route] = boardings[route] * counted.sum() / (boardings.sum() or np.inf)
        return found

    def alternatives(self) -> Alternatives:
        """Other demands, as unlike as uncounted ones but for what would move the counted routes."""
        routes, markets, areas = self._routes, len(self._markets), self._areas.shape[1]
        free = np.r_[: 1 + markets, len(self._spreads) - areas : len(self._spreads)]
        left = routes.slopes.T * routes.trust @ routes.slopes / _OF_A_FIT
        left = (left + routes.stops_left.sum(axis=0) + np.diag(self._spreads**-2))[free][:, free]
        draws = np.linalg.solve(np.linalg.cholesky(left).T, normal_draws(len(free)))
        stops = self._riders.scenario.stops["stop_id"]
        by_market = pd.DataFrame(draws[1 : 1 + markets], self._markets)
        return Alternatives(pd.DataFrame(self._areas @ draws[1 + markets :], stops), by_market)
