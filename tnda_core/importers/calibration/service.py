"""Today's service as evidence of where people ride, for a demand that nobody has counted.

Agencies run more buses, and run them more often, where they have seen riders. That shows what no
census does: a hospital, a mall, a habit.
"""

from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Floats
from tnda_core.importers.calibration.riders import TodaysRiders

_MOST_A_ROUND, _ROUNDS = np.log(3), 2


class Evidence(NamedTuple):
    """How service is read. `benchmarks/forecasts.py` fits both to counts."""

    weight: float = 0.6
    """Against the markets, in a geometric mean of the boardings that each gives a route."""
    frequency_power: float = 1.0
    """Service gives a route its bus hours × its departures to this power."""


def shortfalls(riders: TodaysRiders, boardings: Floats, frequency_power: float) -> Floats:
    """By route: the logarithm of its share of the service, against its share of these boardings."""
    routes = riders.routes
    service = (routes["bus_hours"] * routes["departures"] ** frequency_power).to_numpy() + 1e-9
    return np.log(service / service.sum() * (boardings.sum() + 1e-9) / (boardings + 1e-9))


def toward_service(riders: TodaysRiders, evidence: Evidence | None = None) -> Floats:
    """A factor for each trip's riders, which leaves the boardings in all as they are."""
    evidence, boardings = evidence or Evidence(), riders.boardings
    factor = np.ones(len(riders.riding))
    if not boardings.any():
        return factor
    short = shortfalls(riders, boardings, evidence.frequency_power)
    wanted = boardings * np.exp(evidence.weight * short)
    wanted *= boardings.sum() / wanted.sum()
    for _ in range(_ROUNDS):
        step = np.log((wanted + 1e-9) / (factor @ riders.on_routes + 1e-9))
        factor *= np.exp(riders.mean_over_routes(step.clip(-_MOST_A_ROUND, _MOST_A_ROUND)))
    by_bus = riders.on_routes.sum(axis=1)
    return np.where(by_bus > 0, factor * by_bus.sum() / (factor @ by_bus), 1)
