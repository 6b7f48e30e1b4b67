"""Chaining trips into blocks: the fewest buses that can run them, and then the fewest hours.

It is one exact matching of each trip to the next on its bus. Times are minutes.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.gtfs.service import SAME_TERMINUS_KM
from tnda_core.limits import check_memory
from tnda_core.tables.coordinates import Points, great_circle_km

_ROUNDING = 1e-6
_BYTES_A_PAIR = 12
_ROWS_AT_ONCE = 64


class Layovers(NamedTuple):
    """What a bus needs between two trips, and what of it is paid for."""

    least: float
    longest_paid: float
    empty_minutes_a_km: float
    """In a straight line. It is infinite where buses never run empty."""


def next_in_block(trips: pd.DataFrame) -> Ints:
    """For trips with a `block_id` and a `start`: the row of the next in each one's block, or -1."""
    order = trips[["block_id", "start"]].reset_index(drop=True).query("block_id != ''")
    order = order.sort_values("start", kind="stable")
    following = order.index.to_series().groupby(order["block_id"]).shift(-1)
    return following.reindex(range(len(trips))).fillna(-1).to_numpy(np.int64)


def turns_of_today(today: pd.DataFrame, following: Ints, trips: pd.DataFrame) -> tuple[Ints, Bools]:
    """Two rows of the `trips` that follow each other today, and whether each pair still can.

    Both tables have a `key`, `start`, `end`, `first` and `last` stop. `following` has the row of
    the next for each of today's. A turn holds if its ends are where they were and it is no shorter.
    """
    before, after = today[following >= 0], today.iloc[following[following >= 0]]
    keys = trips["key"].reset_index(drop=True).drop_duplicates(keep=False)
    rows = np.r_[keys.index, -1].astype(np.int64)
    pairs = np.array([rows[pd.Index(keys).get_indexer(each["key"])] for each in (before, after)])
    is_there = (pairs >= 0).all(axis=0)
    (one, other), before, after = pairs[:, is_there], before[is_there], after[is_there]
    gap = trips["start"].to_numpy()[other] - trips["end"].to_numpy()[one]
    least = np.maximum(after["start"].to_numpy() - before["end"].to_numpy(), 0)
    stays = trips["last"].to_numpy()[one] == before["last"].to_numpy()
    stays &= trips["first"].to_numpy()[other] == after["first"].to_numpy()
    return pairs[:, is_there], stays & (gap >= least - _ROUNDING)


def as_pairs(following: Ints) -> Ints:
    """Two rows: each trip that has a next, and that next."""
    return np.array([np.arange(len(following)), following])[:, following >= 0]


def empty_runs(first: Ints, last: Ints, stops: Points, layovers: Layovers) -> tuple[Ints, Floats]:
    """For trips between these `stops`: each one's row in a table of minutes, and that table.

    It has a row for each stop at which a bus may have ended, and a column for its next trip.
    """
    (row, ends), (column, starts) = pd.factorize(last), pd.factorize(first)
    km = great_circle_km(
        stops.lat[ends, None], stops.lon[ends, None], stops.lat[starts], stops.lon[starts]
    )
    is_there = (km <= SAME_TERMINUS_KM) | (ends[:, None] == starts)
    minutes = np.fmin(km.clip(min=_ROUNDING) * layovers.empty_minutes_a_km, np.inf)
    return row, np.where(is_there, 0, minutes)[:, column]


class Turns:
    """Which trips one bus can run in turn, and what it is paid for between them.

    Args:
        trips: `start` and `end`, and the `first` and `last` stop as positions among `stops`.
        stops: Where those are.
        layovers: The rule.
        known: Two rows of trips that may follow each other, whatever the rule says.
    """

    def __init__(self, trips: pd.DataFrame, stops: Points, layovers: Layovers, known: Ints) -> None:
        cause = f"Chaining {len(trips):,} trips into blocks"
        check_memory(_BYTES_A_PAIR * len(trips) ** 2, cause, "Plan for fewer routes at a time.")
        start, self._end = (trips[name].to_numpy(float) for name in ("start", "end"))
        first, last = (trips[name].to_numpy(np.int64) for name in ("first", "last"))
        self._last, self._empty = empty_runs(first, last, stops, layovers)
        self.allowed: Bools = np.empty((len(start), len(start)), bool)
        for stop, latest in enumerate(start - self._empty - layovers.least + _ROUNDING):
            self.allowed[self._last == stop] = self._end[self._last == stop, None] <= latest
        self.allowed[known[0], known[1]] = True
        # Trips of no length at one moment could otherwise follow each other round in a circle.
        turn = np.lexsort((self._end, start)).argsort()
        self.allowed &= turn[:, None] < turn
        self._start, self._layovers = start, layovers

    def paid(self, one: Ints, other: Ints) -> Floats:
        """The minutes between trips: the empty run, and the gap unless the bus goes home."""
        empty = self._empty[self._last[one], other]
        between = self._start[other] - self._end[one]
        goes_home = between > empty + (self._layovers.longest_paid + _ROUNDING)
        return np.where(goes_home, empty + self._layovers.least, between)

    def matched(self, kept: Ints | None = None) -> Ints:
        """Each trip's next on its bus, or -1. The two rows of `kept` follow each other anyway."""
        following = np.full(len(self._end), -1)
        if kept is not None:
            following[kept[0]] = kept[1]
        # With the latest trips first, the solver's paths are short, and it is three times as fast.
        rows = np.flatnonzero(following < 0)
        rows = rows[np.argsort(-self._end[rows], kind="stable")]
        is_free = ~np.isin(np.arange(len(following)), following)
        # One more bus costs more than all the gaps that any blocking could have.
        a_bus = len(rows) * (np.ptp(np.r_[self._start, self._end, 0]) + self._layovers.least + 1)
        cost, every = np.empty((len(rows), len(following))), np.arange(len(following))
        for at in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[at : at + _ROWS_AT_ONCE]
            paid = self.paid(some[:, None], every)
            cost[at : at + len(some)] = np.where(self.allowed[some] & is_free, paid, a_bus)
        one, other = linear_sum_assignment(cost)
        is_turn = cost[one, other] < a_bus
        following[rows[one[is_turn]]] = other[is_turn]
        return following

    def fewest_buses(self, trips: Ints) -> int:
        """For some of the trips, if their buses ran no others."""
        # SciPy's matching with no weights can take seconds on the even trips of one route.
        is_no_turn = ~self.allowed[np.ix_(trips[::-1], trips)]
        return int(is_no_turn[linear_sum_assignment(is_no_turn)].sum())


def buses_of(following: Ints) -> Ints:
    """The number of each trip's bus, from 0 and by their first rows, given each trip's next."""
    bus = np.full(len(following), -1)
    for number, trip in enumerate(np.setdiff1d(np.arange(len(following)), following).tolist()):
        while trip >= 0:
            bus[trip], trip = number, following[trip]
    return bus


def most_at_once(start: Floats, end: Floats) -> int:
    """Of some spans of time. One that ends as another starts does not overlap it."""
    start, end = np.sort(start), np.sort(end)
    under_way = np.arange(1, len(start) + 1) - np.searchsorted(end, start, "right")
    return int(under_way.max(initial=0))
