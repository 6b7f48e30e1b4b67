"""What the search's scorer is told of today's riders, and of how a day's travellers answer."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnda_core.arrays import Floats, Ints
from tnda_core.model.evaluation import Evaluation, by_period
from tnda_core.model.forecast import LOSING_MINUTES
from tnda_core.model.labels import BUS_LEG, MINUTES
from tnda_core.model.model import Model
from tnda_core.scenario import markets
from tnda_core.solvers.lines.network import DIRECT, FELT_A_KNOT, KNOTS, Network, TripBlocks

_CLOCK_SHARE = 0.75
"""Of a usual path's felt minutes, for the choice models that go by the clock."""


def _pair_of(network: Network, origin: Ints, destination: Ints) -> Ints:
    """The first of the search's pairs with these ends. A trip that has none gets one more."""
    model, trips = network.model, network.pair_trips
    stops = len(model.scenario.stops)
    keys = pd.Series(model.origin[trips] * stops + model.destination[trips]).drop_duplicates()
    return np.r_[keys.index, len(trips)][pd.Index(keys).get_indexer(origin * stops + destination)]


def _sums(network: Network, pair: Ints, values: Floats) -> Floats:
    return np.bincount(pair, values, len(network.pair_trips) + 1)[:-1].astype(float)


def todays_riders(network: Network, today: Evaluation, periods: Floats) -> Floats:
    """The table `TripBlocks.today`. `periods` has 1 for each that counts, and else 0."""
    cells, pair = by_period(today), _pair_of(network, *today.scenario.trip_ends)
    riders = _sums(network, pair, cells.riding @ periods)
    felt = _sums(network, pair, (cells.riding * cells.felt_minutes) @ periods)
    return np.column_stack((riders, felt / riders.clip(min=1e-12) + LOSING_MINUTES))


def answers_at(day: Model, felt: Floats) -> tuple[Floats, Floats]:
    """For one traveller of each trip, on a plain bus ride that feels so long: riders and value."""
    labels = day.weights.as_first_leg(day.weights.ride(felt, 0.0, modes=BUS_LEG))
    labels[:, MINUTES] *= _CLOCK_SHARE
    share, value = day.travellers().respond(labels)
    return share * ~day.is_unexplained, value


class DayRiders:
    """A day's trips as the pairs of a network, with the true choice model's answers in a table."""

    def __init__(self, day: Model, network: Network, today: Evaluation | None) -> None:
        self._day, self._network, self._today = day, network, today
        self._pair = _pair_of(network, day.origin, day.destination)
        felt = FELT_A_KNOT * np.arange(KNOTS) ** 2
        self._answers = [answers_at(day, np.full(len(day.riders), each)) for each in felt]

    def during(self, periods: Floats, hours: Floats) -> TripBlocks:
        """For those who set out in some periods.

        Args:
            periods: 1 for each that counts, and else 0.
            hours: By period, the departures that a bus an hour stands for.
        """
        day, network, demand = self._day, self._network, self._network.demand
        people, pairs = day.riders * (day.when @ periods), demand.pairs.copy()
        pairs["core"] = _sums(network, self._pair, people * ~day.is_latent)
        answers: NDArray[np.float32] = np.empty((len(pairs), KNOTS, 2), np.float32)
        for knot, (share, value) in enumerate(self._answers):
            worth = value - demand.terms.rider_value * share
            answers[:, knot, 0] = _sums(network, self._pair, people * share)
            answers[:, knot, 1] = _sums(network, self._pair, people * worth)
        today = todays_riders(network, self._today, periods) if self._today else demand.today
        start, direct = self._direct(people * np.sqrt(day.when @ hours))
        return demand._replace(
            pairs=pairs, answers=answers, today=today, direct_start=start, direct=direct
        )

    def _direct(self, weights: Floats) -> tuple[Ints, NDArray[np.void]]:
        """The unexplained go by the root of their direct departures, either way alike."""
        day, network = self._day, self._network
        riding = markets.numbers(day.trips, markets.RIDING_TODAY, 1)
        riders = weights * riding / np.sqrt(markets.numbers(day.trips, markets.DEPARTURES).clip(1))
        one, other = np.sort(network.node_of[[day.origin, day.destination]], axis=0)
        kept, nodes = day.is_unexplained & (riders > 0) & (one >= 0), len(network.stops)
        keys, entry = np.unique((one * nodes + other)[kept], return_inverse=True)
        direct = np.zeros(len(keys), DIRECT)
        direct["to"] = keys % nodes
        direct["value"] = -network.demand.terms.rider_value * np.bincount(entry, riders[kept])
        return np.searchsorted(keys // nodes, np.arange(nodes + 1)).astype(np.int64), direct
