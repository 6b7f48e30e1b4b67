"""Other demands that might as well be the true one, from which a forecast gets its range."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats
from tnda_core.scenario.fit import read_fit
from tnda_core.scenario.markets import markets_of
from tnda_core.scenario.scenario import Scenario
from tnda_core.tables.coordinates import NOWHERE

DRAWS = 20
"""Each stands for two demands: itself, and its opposite."""
AREA_SPREAD, MARKET_SPREAD = 0.6, 0.5
"""How far off the riders of an area or a market are with no counts, as the standard deviation of a
logarithm. These give routes about the errors that were seen in the counted cities."""
_AREA_METRES, _MOST_AREAS = 1500.0, 120


class Alternatives(NamedTuple):
    """A column a draw: a trip's riders are times exp(origin's + destination's + market's)."""

    by_stop: pd.DataFrame
    by_market: pd.DataFrame


def area_weights(scenario: Scenario) -> Floats:
    """By stop and area: how much it is part of it. Areas overlap, so near stops move together."""
    stops, metres = scenario.points, _AREA_METRES
    busy = np.bincount(scenario.trip_ends[0], minlength=len(stops)).astype(float)
    while len(centres := stops[stops.spaced(busy, metres, NOWHERE)]) > _MOST_AREAS:
        metres *= 1.1
    km = stops.km_to(centres)
    weights = np.exp(-((1000 * km / metres) ** 2))
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)


def normal_draws(rows: int) -> Floats:
    """They are always the same, and so is a range."""
    return np.random.default_rng(0).standard_normal((rows, DRAWS))


@lru_cache(maxsize=4)
def alternatives_of(scenario: Scenario) -> Alternatives:
    """Those that its calibration stored, or else those of a demand that nobody has counted."""
    stops, markets = scenario.stops["stop_id"], markets_of(scenario.trips).unique()
    if scenario.fit and (fit := read_fit(scenario.fit)).by_stop:
        tables = (pd.DataFrame(x, range(DRAWS)).T for x in (fit.by_stop, fit.by_market))
        by_stop, by_market = map(pd.DataFrame.reindex, tables, (stops, markets))
        return Alternatives(by_stop.fillna(0.0), by_market.fillna(0.0))
    areas = area_weights(scenario)
    of_areas, of_markets = np.split(normal_draws(len(areas.T) + len(markets)), [len(areas.T)])
    by_stop = pd.DataFrame(AREA_SPREAD * areas @ of_areas, stops)
    return Alternatives(by_stop, pd.DataFrame(MARKET_SPREAD * of_markets, markets))
