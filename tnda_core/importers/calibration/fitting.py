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

STRENGTHS = (0.0, 0.2, 0.4, 0.8, 1.6)
"""At 1, a factor is expected to be as far from 1 as in a demand that nobody has counted."""
_USUAL = 0.8
"""It did best in the counted cities. A few routes' errors are too noisy to choose by alone."""
_POWERS, _ROUNDS, _FEW_AT_A_STOP = (0.0, 0.25, 0.5, 0.75, 1.0), 3, 5.0
_FOLDS, _FEWEST_ROUTES = 10, 4
_SERVICE_SPREAD, _FREE = 0.25, 100.0
# Variances of a route's logarithm: what no factor explains, more where it has few boardings, and
# what is left once today shows its count.
_OF_A_ROUTE, _OF_FEW, _OF_A_FIT = 0.06, 40.0, 0.01
_FAR_OUT, _MOST = 1.0, 3.0
"""Logarithms: of a miss that other riders must explain, and of the largest factor."""


class _Routes(NamedTuple):
    """What each counted route tells the regression."""

    counted: Floats
    modelled: Floats
    slopes: Floats
    """Of the logarithm of its boardings, by factor. The first factor is the size of it all."""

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
        return weighted @ self.slopes, weighted @ self.misses

    def level(self, modelled: Floats) -> float:
        """What brings these boardings to the total of the routes that are trusted."""
        return float((self.trust @ self.counted + 1e-9) / (self.trust @ modelled + 1e-9))


class Regression:
    """The factors that some counts ask of a demand."""

    def __init__(self, riders: TodaysRiders, counted: Floats) -> None:
        """`counted` is by route, with NaN for one that was not."""
        model, self._scenario = riders.model, riders.scenario
        self._is_counted, self._areas = ~np.isnan(counted), area_weights(model.scenario)
        self._on_routes, stops = riders.on_routes[:, self._is_counted], len(self._areas)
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
        self._routes = self._told(counted[self._is_counted])

    def _told(self, counted: Floats) -> _Routes:
        by_route = self._on_routes.T
        sums = np.hstack([(by_route @ self._traits).toarray(), by_route @ self._ends @ self._areas])
        # The total is given from the start, so that small numbers weigh alike on both sides.
        modelled = sums[:, 0] * counted.sum() / max(sums[:, 0].sum(), 1e-9)
        return _Routes(counted, modelled, sums / sums[:, :1].clip(min=1e-9))

    def _solved(self, routes: _Routes, strengths: tuple[float, ...]) -> list[Floats]:
        left, right = routes.equations()
        found = []
        for strength in strengths:
            spreads = np.r_[_FREE, strength * self._spreads[1:]]
            scaled = left * np.outer(spreads, spreads) + np.eye(len(spreads))
            found.append(np.r_[0, (spreads * np.linalg.solve(scaled, spreads * right))[1:]])
        return found

    def _strength(self, routes: _Routes) -> float:
        """The usual one, unless routes that are left out show that another does better."""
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
        is_as_good = worse.sum(axis=1) <= np.sqrt(count) * worse.std(axis=1)
        helps = errors.sum(axis=1) <= errors[0].sum()
        return min(
            np.compress(is_as_good & helps, STRENGTHS).tolist(), key=lambda x: abs(x - _USUAL)
        )

    def factors(self, used: Bools | None = None) -> tuple[Floats, float]:
        """One for each trip, and their strength, by all counted routes or those `used`."""
        used = np.ones(len(self._routes.counted), bool) if used is None else used
        routes, traits = self._routes.of(used), self._traits.shape[1]
        (logs,) = self._solved(routes, (strength := self._strength(routes),))
        by_trip = self._traits @ logs[:traits] + self._ends @ (self._areas @ logs[traits:])
        factor = np.exp(by_trip.clip(-_MOST, _MOST))
        modelled = (factor @ self._on_routes)[used]
        return factor * (routes.level(modelled) if modelled.any() else 1), strength

    def held_out(self) -> Floats:
        """By counted route: its boardings when it has no part in the fit or in its strength.

        The total is given, as it is to the demand alone and to bus hours.
        """
        counted, found = self._routes.counted, np.empty(len(self._routes.counted))
        for route, is_out in enumerate(np.eye(len(counted), dtype=bool)):
            boardings = self.factors(~is_out)[0] @ self._on_routes
            found[route] = boardings[route] * counted.sum() / (boardings.sum() or np.inf)
        return found

    def alternatives(self) -> Alternatives:
        """Other demands, as unlike as uncounted ones but for what would move the counted routes."""
        routes, markets, areas = self._routes, len(self._markets), self._areas.shape[1]
        free = np.r_[: 1 + markets, len(self._spreads) - areas : len(self._spreads)]
        left = routes.slopes.T * routes.trust @ routes.slopes / _OF_A_FIT
        left = (left + np.diag(self._spreads**-2))[free][:, free]
        draws = np.linalg.solve(np.linalg.cholesky(left).T, normal_draws(len(free)))
        stops = self._scenario.stops["stop_id"]
        by_market = pd.DataFrame(draws[1 : 1 + markets], self._markets)
        return Alternatives(pd.DataFrame(self._areas @ draws[1 + markets :], stops), by_market)


def toward_stops(riders: TodaysRiders, counted: Floats) -> Floats:
    """A factor for each trip's riders, which spreads each route's boardings as its stops' counts.

    `counted` is by call, or NaN. The factors go as far as helps to foretell a route's count at a
    stop from the other routes' counts there.
    """
    route, stop = riders.calls.to_numpy().T
    is_counted, counted = ~np.isnan(counted), np.nan_to_num(counted)

    def expected(factor: Floats) -> Floats:
        modelled = factor @ riders.at_calls * is_counted
        return (
            modelled * (np.bincount(route, counted) / (np.bincount(route, modelled) + 1e-9))[route]
        )

    def summed(values: Floats) -> Floats:
        return np.bincount(stop, values)[stop] + _FEW_AT_A_STOP

    factor = np.ones(len(riders.riding))
    first = expected(factor)
    by_others = (summed(counted) - counted) / (summed(first) - first)
    power = min(_POWERS, key=lambda each: np.abs(first * by_others**each - counted).sum())
    wanted = first * (summed(counted) / summed(first)) ** power
    for _ in range(_ROUNDS if power else 0):
        step = np.log(summed(wanted) / summed(expected(factor))).clip(-1, 1) * is_counted
        factor *= np.exp(riders.at_calls @ step / riders.at_calls.sum(axis=1).clip(min=1e-300))
    # The routes' own totals are the regression's affair.
    before, after = riders.boardings, factor @ riders.on_routes
    return factor * np.exp(riders.mean_over_routes(np.log((before + 1e-9) / (after + 1e-9))))
