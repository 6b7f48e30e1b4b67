"""The model's trips on a timetable: their labels, their legs, and the people on each bus.

A change reaches only the periods whose travellers could meet a bus that it altered. What was found
for the others on an earlier timetable is kept, and is just what routing them again would give.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csr_array

from tnda_core.arrays import Floats, Ints
from tnda_core.cache import Arrays
from tnda_core.model.itineraries import BUS, walk_or_feeder
from tnda_core.model.labels import FIELDS, VEHICLES
from tnda_core.model.timetable import journeys, rides
from tnda_core.model.timetable.router import UNWATCHED, Block, Router, Watch

LEG_COLUMNS = [
    *("pair", "mode", "from", "to", "minutes", "wait_minutes", "km"),
    *("backbone", "board", "alight"),
]
"""A ride has the calls at which it begins and ends, and other legs have -1."""
_PAIRS_A_CALL = 2000


class _Found(NamedTuple):
    """For some pairs and some periods in a row."""

    labels: Floats
    """By pair and period."""
    on_and_off: Floats
    """Two rows, with the connections of each period's window in turn."""
    legs: pd.DataFrame


class Routing:
    """Sends the model's travellers. Trips between the same two stops are one *pair*."""

    def __init__(self, router: Router) -> None:
        self._router, self._model = router, router.model
        model, stops = router.model, len(router.model.scenario.stops)
        keys = model.destination * stops + model.origin
        keys, example, self._pair = np.unique(keys, return_index=True, return_inverse=True)
        self._destination, self._origin = np.divmod(keys, stops)
        self._fallback = router.access.trips.fallback.take(example, axis=0)
        self._travellers = model.riders[:, None] * model.when
        members = np.ones(len(self._pair)), (self._pair, np.arange(len(self._pair)))
        self._by_pair = csr_array(members, (len(keys), len(self._pair)))
        self._people = self._by_pair @ self._travellers
        self._travellers[model.is_unexplained] = 0

    def arrays(self, watch: Watch = UNWATCHED, earlier: Iterable[Arrays] = ()) -> Arrays:
        """Route all, or what differs from the nearest of these `earlier` results for the model.

        Returns each trip's `pair`; the mean `labels` by pair and period; the `people` who board at,
        alight at and arrive aboard at each call; the `LEG_COLUMNS` of the pairs' commonest paths;
        and what a later call needs to build on it.
        """
        router, hashes = self._router, np.array(self._router.hashes())
        every, everyone = slice(0, len(hashes)), np.arange(len(self._origin))
        periods, nearest = every, None
        for each in earlier:
            touched = np.flatnonzero(each["hashes"] != hashes)
            some = slice(touched[0], touched[-1] + 1) if len(touched) else slice(0, 1)
            if len(hashes[some]) < len(hashes[periods]):
                periods, nearest = some, each
        found = self._routed(everyone, periods, watch)
        if nearest:
            found = self._completed(found, periods, nearest)
        connection = np.concatenate([np.arange(*window) for window in router.windows])
        on, off = np.array(
            [np.bincount(connection, x, len(router.call)) for x in found.on_and_off], float
        )
        people = np.zeros((3, len(router.timetable.calls)))
        people[0, router.call], people[1:, router.call + 1] = on, (off, router.aboard(on, off))
        return {name: found.legs[name].to_numpy() for name in LEG_COLUMNS} | {
            "pair of trip": self._pair,
            "labels": found.labels,
            "people": people,
            "on and off": found.on_and_off,
            "hashes": hashes,
            "windows": router.windows,
            "call": router.call,
        }

    def boardings(self, column: Ints, columns: int, watch: Watch) -> tuple[Floats, csr_array]:
        """By trip and then by period: the label, and how often one rider gets on in each column.

        Each call of the timetable counts in its `column`.
        """
        router, periods = self._router, self._people.shape[1]
        labels = np.empty((len(self._origin), periods, FIELDS))
        shape = len(self._origin) * periods, columns

        def task(block: Block) -> list[coo_array]:
            parts = []
            for pairs, made in self._set_out(router, np.arange(len(self._origin)), block):
                labels[pairs] = made.label
                pair, period, row = made.shares[:, :3].astype(np.int64).T
                cell, share = pairs[pair] * periods + period, made.shares[:, 3]
                while len(row):
                    call, row = block.rides.legs[row][:, [rides.BOARD, rides.NEXT]].T
                    parts.append(coo_array((share, (cell, column[router.call[call]])), shape))
                    parts[-1].sum_duplicates()
                    cell, share, row = cell[row > 0], share[row > 0], row[row > 0]
            return parts

        parts = [*chain(*router.scanned(np.unique(self._destination), task, watch))]
        share, cell, at = np.hstack([np.zeros((3, 0)), *((x.data, *x.coords) for x in parts)])
        by_pair = csr_array((share, (cell.astype(np.int64), at.astype(np.int64))), shape)
        cells = (self._pair[:, None] * periods + np.arange(periods)).ravel()
        return labels.reshape(-1, FIELDS)[cells], by_pair[cells]

    def _completed(self, found: _Found, periods: slice, earlier: Arrays) -> _Found:
        """With the other periods of an earlier result."""
        router, labels = self._router, earlier["labels"].copy()
        labels[:, periods] = found.labels
        ends = np.r_[0, np.cumsum(np.diff(earlier["windows"]))][[periods.start, periods.stop]]
        before, _, after = np.split(earlier["on and off"], ends, axis=1)
        shown = self._period_shown(labels)
        is_new = (periods.start <= shown) & (shown < periods.stop)
        is_kept = ~is_new & (shown == self._period_shown(earlier["labels"]))
        kept = pd.DataFrame({x: earlier[x][is_kept[earlier["pair"]]] for x in LEG_COLUMNS})
        ride = kept["board"].to_numpy() >= 0
        shift = (router.windows - earlier["windows"])[shown[kept["pair"][ride]], 0]
        number = np.zeros(earlier["people"].shape[1], np.int64)
        number[earlier["call"]] = np.arange(len(earlier["call"]))
        for end, past in (("board", 0), ("alight", 1)):
            kept.loc[ride, end] = router.call[number[kept[end][ride] - past] + shift] + past
        parts = [found.legs[is_new[found.legs["pair"]]], kept]
        # A pair that has lost its path in one period shows that of another, which has no legs yet.
        if len(lost := np.flatnonzero(~is_new & ~is_kept & (shown >= 0))):
            parts.append(self._routed(lost, slice(0, labels.shape[1]), UNWATCHED).legs)
        legs = pd.concat(parts).sort_values("pair", kind="stable")
        return _Found(labels, np.hstack((before, found.on_and_off, after)), legs)

    def _period_shown(self, labels: Floats) -> Ints:
        """By pair: the busiest period in which it has a path, whose legs it shows, or -1."""
        has_path = labels[:, :, VEHICLES] > 0
        return np.where(has_path.any(axis=1), np.where(has_path, self._people, -1).argmax(1), -1)

    def _routed(self, chosen: Ints, periods: slice, watch: Watch) -> _Found:
        """The labels are only filled in for the `chosen` pairs."""
        router, windows = self._router.during(periods), self._router.windows[periods]
        labels = np.empty((len(self._origin), len(windows), FIELDS))
        columns = np.r_[0, np.cumsum(np.diff(windows))]
        offset = columns[:-1] - (windows[:, 0] - windows[0, 0])

        def task(block: Block) -> tuple[Floats, list[Floats]]:
            on_and_off, steps = np.zeros((2, columns[-1])), []
            for pairs, made in self._set_out(router, chosen, block, periods):
                labels[pairs], riding = made.label, self._riding(pairs, periods, made.label)
                rides.load(made.shares, riding, block.rides.legs, offset, on_and_off)
                steps.append(made.steps.copy())
                steps[-1][:, 0] = pairs[made.steps[:, 0].astype(np.int64)]
            return on_and_off, steps

        total, steps = np.zeros((2, columns[-1])), [np.zeros((0, 5))]
        for on_and_off, some in router.scanned(np.unique(self._destination[chosen]), task, watch):
            total += on_and_off
            steps += some
        return _Found(labels, total, self._legs(np.concatenate(steps), windows[0, 0]))

    def _set_out(
        self, router: Router, chosen: Ints, block: Block, periods: slice = slice(None)
    ) -> Iterator[tuple[Ints, journeys.Journeys]]:
        """Some at a time, the `chosen` pairs that go to the block, with their journeys."""
        ends = np.searchsorted(self._destination[chosen], block.destinations[[0, -1]] + (0, 1))
        order = chosen[slice(*ends)]
        order = order[np.argsort(self._origin[order], kind="stable")]
        for pairs in np.split(order, range(_PAIRS_A_CALL, len(order), _PAIRS_A_CALL)):
            lane = np.searchsorted(block.destinations, self._destination[pairs])
            own, people = self._fallback[pairs], self._people[pairs, periods]
            yield pairs, router.set_out(self._origin[pairs], lane, own, block, people)

    def _riding(self, pairs: Ints, periods: slice, labels: Floats) -> Floats:
        """By pair and period, given the labels."""
        rows, count = self._by_pair[pairs], labels.shape[1]
        trips = rows.indices.astype(np.int64)
        cells = labels.repeat(np.diff(rows.indptr), axis=0).reshape(-1, FIELDS)
        shares = self._model.travellers(np.repeat(trips, count)).respond(cells)[0]
        riders = self._travellers[trips, periods] * shares.reshape(-1, count)
        return np.add.reduceat(riders, rows.indptr[:-1])

    def _legs(self, steps: Floats, first: int) -> pd.DataFrame:
        """Spell out steps, whose connections are numbered from the `first`."""
        steps = steps.take(np.argsort(steps[:, 0].astype(np.int64), kind="stable"), axis=0)
        pair, kind, one, other = steps[:, :4].astype(np.int64).T
        router, calls = self._router, self._router.timetable.calls
        ways, ridden, direct = (
            np.flatnonzero(kind == k) for k in (journeys.UNTIMED, journeys.RIDE, journeys.DIRECT)
        )
        listed = router.legs_of_ways[one[ways]]
        board, alight = router.call[first + one[ridden]], router.call[first + other[ridden]] + 1
        untimed = router.untimed_legs.iloc[listed[listed >= 0]]
        stop, leaves, arrives = (calls[x].to_numpy() for x in ("stop", "departure", "arrival"))
        parts: list[dict[str, Any]] = [
            {"step": np.repeat(ways, (listed >= 0).sum(axis=1))}
            | {str(name): column.to_numpy() for name, column in untimed.items()},
            {
                "step": ridden,
                "mode": BUS,
                "from": stop[board],
                "to": stop[alight],
                "minutes": (arrives[alight] - leaves[board]).astype(float),
                "wait_minutes": steps[ridden, 4],
                "board": board,
                "alight": alight,
            },
            {"step": direct, "from": self._origin[pair[direct]]}
            | {"to": self._destination[pair[direct]]}
            | walk_or_feeder(self._model, self._fallback[pair[direct]]),
        ]
        blank = {"km": 0.0, "backbone": -1, "board": -1, "alight": -1}
        legs = pd.concat([pd.DataFrame(blank | part) for part in parts])
        legs = legs.sort_values("step", kind="stable")
        return legs.assign(pair=pair[legs["step"]])
