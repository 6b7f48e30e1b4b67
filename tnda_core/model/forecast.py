"""What a design changes for today's riders: how many more ride, with a range, and how many lose."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from tnda_core.arrays import Floats, Ints
from tnda_core.model.evaluation import Evaluation, by_period
from tnda_core.scenario import markets
from tnda_core.scenario.alternatives import alternatives_of
from tnda_core.scenario.scenario import upgraded

LOSING_MINUTES = 10
"""A rider loses if the trip feels longer by more than this."""
_SAME_MINUTES = 1e-6
_ENDS = 0.1, 0.9
# Each is the standard deviation of a logarithm. docs/forecasts.md gives the reasons.
_RESPONSE_SPREAD, _NEW_RIDERS_SPREAD, _SIZE_SPREAD = 0.3, 0.45, 0.4
_NOBODY = 1e-9


class Forecast(NamedTuple):
    """The change in riders from today, and the low and the high end of its range."""

    change: float
    low: float
    high: float

    @property
    def spans_zero(self) -> bool:
        """Whether it may as well be a loss as a gain."""
        return round(self.low) < 0 < round(self.high)

    @property
    def range_text(self) -> str:
        """As +40 to +120."""
        ends = (f"{round(x):+,}".replace("-", "−") if round(x) else "0" for x in self[1:])
        return " to ".join(ends)


@lru_cache(maxsize=8)
def forecast(today: Evaluation, after: Evaluation, period: int | None = None) -> Forecast:
    """Of a design on today's scenario. `period` is the place of one of a whole day's."""
    when = slice(None) if period is None else slice(period, period + 1)
    return forecast_between(today, *(by_period(each).riding[:, when] for each in (today, after)))


def forecast_between(today: Evaluation, old: Floats, new: Floats) -> Forecast:
    """From some riders by trip and period to others.

    Paths do not depend on demand, so other demands only weigh each trip's change anew.
    """
    scenario = today.scenario
    trip, turn = np.nonzero(np.abs(new - old) > _NOBODY)
    was, now, change = old[trip, turn], new[trip, turn], float(new.sum() - old.sum())
    if not len(trip):
        return Forecast(change, change, change)
    # Those who ride in both answer more or less keenly. Those who lose their path are lost anyway.
    is_new, stays = was <= _NOBODY, (was > _NOBODY) & (now > _NOBODY)
    keenness = np.exp(_RESPONSE_SPREAD * np.array([-2.0, 0.0, 2.0]))
    ratio = np.divide(now, was, out=np.ones(len(was)), where=stays)
    parts = [np.minimum(was * ratio**power, 2 * np.maximum(was, now)) - was for power in keenness]
    parts = [part * side for side in (now > was, now < was) for part in parts]
    parts += [(now - was) * is_new, (now - was) * ~(is_new | stays)]
    *answers, won, lost = _under_other_demands(today, trip, np.column_stack(parts)).T
    *responses, newcomers, size = _spreads(len(won))
    changes = won * np.exp(_NEW_RIDERS_SPREAD * newcomers) + lost
    # Gains and losses are of different people, so their errors must not cancel.
    for response, own in zip(responses, np.split(np.array(answers), 2), strict=True):
        changes += [np.interp(x, (-2, 0, 2), each) for x, each in zip(response, own.T, strict=True)]
    if not (scenario.fit or upgraded(scenario.settings).today.counted_riders):
        changes *= np.exp(_SIZE_SPREAD * size)
    low, high = np.quantile(changes, _ENDS).tolist()
    return Forecast(change, min(low, change), max(high, change))


def _spreads(count: int) -> Floats:
    """Four rows of the normal distribution's quantiles, each in an order of its own."""
    quantiles = np.tile(ndtri((np.arange(count) + 0.5) / count), (4, 1))
    return np.random.default_rng(0).permuted(quantiles, axis=1)


def _under_other_demands(today: Evaluation, trip: Ints, values: Floats) -> Floats:
    """By demand, the sums of some columns of riders, which have a row for each `trip` given."""
    classes, weights = demand_weights(today)
    sums = [np.bincount(classes[trip], column, len(weights)) for column in values.T]
    return weights.T @ np.column_stack(sums)


@lru_cache(maxsize=4)
def demand_weights(today: Evaluation) -> tuple[Ints, Floats]:
    """Each trip's class, and by class and demand its riders against today's own demand."""
    scenario = today.scenario
    by_stop, by_market = (each.to_numpy(np.float32) for each in alternatives_of(scenario))
    market = markets.markets_of(scenario.trips).factorize()[0]
    one, other = np.sort(scenario.trip_ends, axis=0)
    keys = (market * len(by_stop) + one) * len(by_stop) + other
    _, first, classes = np.unique(keys, return_index=True, return_inverse=True)
    logs = by_stop[one[first]] + by_stop[other[first]] + by_market[market[first]]
    # The unexplained were counted, so every demand has them.
    is_modelled = ~markets.is_unexplained(scenario.trips)[first, None]
    weights = np.exp(np.hstack([logs, -logs]))
    weights /= weights.mean(axis=1, keepdims=True)
    riding = np.bincount(classes, today.trips["riding"]) * is_modelled[:, 0]
    if riding.any():
        weights *= riding.sum() / (riding @ weights)
    return classes, np.where(is_modelled, weights, 1)


def losing_share(today: Evaluation, after: Evaluation, period: int | None = None) -> float:
    """Of today's riders, those whose trip feels over `LOSING_MINUTES` longer, or has no path.

    `period` is the place of one of a whole day's, for its riders alone.
    """
    old, new = by_period(today), by_period(after)
    longer = new.felt_minutes - old.felt_minutes > LOSING_MINUTES + _SAME_MINUTES
    losing, when = old.riding * (longer | new.stranded), np.s_[:] if period is None else period
    return float(losing[:, when].sum() / (old.riding[:, when].sum() or 1))
