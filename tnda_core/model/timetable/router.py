"""The best journeys over a timetable, to a block of destinations at a time on all cores."""

import copy
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap
from typing import NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats, Ints
from tnda_core.cache import Arrays, digest
from tnda_core.compiled import Workers
from tnda_core.errors import TndaError
from tnda_core.gtfs.calendar import numbered
from tnda_core.limits import MEGABYTE, check_memory
from tnda_core.model.labels import COST, MINUTES, TOLERANCE, VEHICLES
from tnda_core.model.timetable import journeys, rides, scan
from tnda_core.model.timetable.bus_trips import Timetable
from tnda_core.model.timetable.journeys import Journeys, Pairs
from tnda_core.model.timetable.rides import Rides
from tnda_core.model.timetable.scan import Connections, Rules, Scan, Slack, WayTable
from tnda_core.model.timetable.ways import RANK_OF_A_MINUTE, Untimed, Ways, ranks, together
from tnda_core.model.zones import Access

Output = TypeVar("Output")

MOST_TRANSFERS = 15
"""A higher limit counts as none, since each transfer allowed costs another scan."""
_MOST_LANES, _FEWEST_LANES = 16, 4
_BYTES_A_CELL = 36
"""For one connection in one layer and lane."""
_BYTES_A_THREAD = 200 * MEGABYTE
_BLOCKS_A_TURN = 4


class Cancelled(TndaError):
    """Scoring by timetable was asked to stop. It has no partial result."""


@dataclass(frozen=True)
class Watch:
    """How a caller follows a long scoring. Both are called on the caller's own thread."""

    on_progress: Callable[[float], None] | None = None
    """Told the share that is done, from 0 to 1."""
    should_stop: Callable[[], bool] | None = None

    def reached(self, share: float) -> None:
        """Report progress, and raise `Cancelled` if asked to stop."""
        if self.should_stop and self.should_stop():
            raise Cancelled("Scoring by timetable was cancelled.")
        if self.on_progress:
            self.on_progress(share)

    def part(self, number: int, parts: int) -> "Watch":
        """For one of several scorings in a row, by its number from 0."""
        return Watch(lambda share: self.reached((number + share) / parts))


UNWATCHED = Watch()


class Block(NamedTuple):
    """Some destinations, in the order of their lanes, with the best journeys to them."""

    destinations: Ints
    scan: Scan
    rides: Rides


class Router:
    """A timetable, with the walks, feeders and backbone around it. Stops go by their positions."""

    def __init__(self, access: Access, timetable: Timetable) -> None:
        self.access, self.model, self.timetable = access, access.model, timetable
        settings, weights = self.model.settings, self.model.weights
        self._stops = len(self.model.scenario.stops)
        transfers = settings.service.max_transfers
        layers = 0 if transfers is None or transfers > MOST_TRANSFERS else transfers + 1
        first_wait = settings.riders.first_wait_weight
        at_home = first_wait is not None and first_wait <= 1
        first_wait = float(weights.wait if first_wait is None else first_wait)
        self._rules = Rules(
            minute_weight=float(weights.minute),
            wait_weight=float(weights.wait),
            first_wait_weight=first_wait,
            # Of two equal journeys, someone who waits at home takes the one that leaves later.
            first_wait_rank=first_wait + RANK_OF_A_MINUTE * (0.9 if at_home else 1),
            transfer_minutes=float(weights.transfer_minutes),
            goes_straight=at_home,
            has_delays=bool(timetable.bus_trips["delay"].any()),
            edges=np.array(settings.period_edges) - settings.today.start_minute,
            layers=max(layers, 1),
            layers_a_bus=min(layers, 1),
        )
        stop, group = (timetable.calls[name].to_numpy() for name in ("stop", "to_group"))
        self._groups = int(timetable.transfers["to_group"].to_numpy().max(initial=0)) + 1
        # Each stop has a platform for the group 0, so that every way leads to one.
        every = np.r_[stop * self._groups + group, np.arange(self._stops) * self._groups]
        self._platforms, platform = np.unique(every, return_inverse=True)
        untimed = Untimed(access, stop, counts_vehicles=layers > 0)
        self.untimed_legs = untimed.legs
        self._ways, self.legs_of_ways = self._way_table(untimed)
        self.call, self._columns = self._connections(platform)
        """`call` is the row of the timetable's calls at which each connection begins."""
        self._window = slice(0, len(self.call))
        # No minute feels shorter than this, so nobody is still waiting for a bus after the reach.
        lightest = min(1.0, first_wait, weights.wait, weights.walk)
        reach = settings.riders.stranded_minutes / lightest + 1 if lightest else np.inf
        edges = np.column_stack((self._rules.edges[:-1] - 1, self._rules.edges[1:] + reach))
        self.windows: Ints = np.searchsorted(self._columns["departure"], edges)
        """By period: from which connection, and up to which, its travellers may take a bus."""

    def during(self, periods: slice) -> Self:
        """For some periods alone. Its connections are numbered from the first of their windows."""
        part, edges = copy.copy(self), self._rules.edges[periods.start : periods.stop + 1]
        part._rules = self._rules._replace(edges=edges)
        part._window = slice(self.windows[periods.start, 0], self.windows[periods.stop - 1, 1])
        vars(part).pop("_buses", None)
        return part

    def hashes(self) -> list[str]:
        """By period: of all in the timetable that its travellers' journeys can depend on."""
        served = np.unique(self.timetable.calls["stop"])
        around = [x.tobytes() for x in (served, self._platforms, *self._slack(self.call[:0]))]
        hashes = []
        for window in starmap(slice, self.windows):
            columns = self._within(window)
            # Patterns are numbered through the whole day, and only their likeness counts.
            columns["place"] = pd.factorize(columns["place"])[0]
            columns["group"] = self._slack(self.call[window]).of_arrival
            hashes.append(digest(*around, *(x.tobytes() for x in columns.values())))
        return hashes

    def _way_table(self, untimed: Untimed) -> tuple[WayTable, Ints]:
        rules, changes = self._rules, untimed.changes
        if rules.goes_straight:
            changes = changes.of(
                np.lexsort((ranks(changes.label, rules.minute_weight), changes.start))
            )
        (first, boarded), (changes, changed) = map(self._to_platforms, (untimed.first, changes))
        kinds = (first, changes, untimed.last, untimed.rail_last)
        keys = (kinds[0].start, kinds[1].start, kinds[2].end, kinds[3].end)
        offsets, stops = np.cumsum([0, *map(len, keys)]), np.arange(self._stops + 1)
        ranges = (np.searchsorted(key, stops) + offsets[n] for n, key in enumerate(keys))
        start, end, label, legs = together(*kinds)
        rank, wait = ranks(label, rules.minute_weight), rules.wait_weight + RANK_OF_A_MINUTE
        waits = np.where(np.arange(len(rank)) < len(boarded), rules.first_wait_rank, wait)
        layers = rules.layers_a_bus * label[:, VEHICLES].astype(np.int64)
        costs = label, rank, rank - waits * label[:, MINUTES]
        return WayTable(start, end, np.r_[boarded, changed], *costs, layers, *ranges), legs

    def _to_platforms(self, ways: Ways) -> tuple[Ways, Ints]:
        """Each way once for each platform at its end, and that platform."""
        first = np.searchsorted(self._platforms, np.arange(self._stops + 1) * self._groups)
        way, turn = numbered(np.diff(first)[ways.end])
        return ways.of(way), first[ways.end[way]] + turn

    def _slack(self, call: Ints) -> Slack:
        rules = self.timetable.transfers
        keys = (rules["from_group"] * self._groups + rules["to_group"]).to_numpy(np.int64)
        order, never = np.argsort(keys), np.iinfo(np.int64).max
        arrivals = self.timetable.calls["from_group"].to_numpy(np.int64)[call + 1] * self._groups
        minutes = np.r_[rules["minutes"].to_numpy(float)[order], 0]
        return Slack(arrivals, self._platforms % self._groups, np.r_[keys[order], never], minutes)

    def _connections(self, platform: Ints) -> tuple[Ints, Arrays]:
        """Each one's first call, and the columns of `Connections` that the timetable gives."""
        bus_trips, calls, _ = self.timetable
        bus_trip, leaves, arrives = (
            calls[name].to_numpy() for name in ("bus_trip", "departure", "arrival")
        )
        call = np.flatnonzero((bus_trip[:-1] == bus_trip[1:]) & (leaves[:-1] >= 0))
        call = call[np.lexsort((arrives[call + 1], leaves[call]))]
        count, numbers = len(call), np.arange(len(call))
        # The last entry, which -1 picks, says that there is no connection.
        number_of = np.full(len(calls) + 1, count)
        number_of[call] = numbers
        first_call = np.full(len(bus_trips) + 1, -1)
        first_call[bus_trip[::-1]] = np.arange(len(bus_trip))[::-1]
        next_call = first_call[bus_trips["next_bus_trip"].to_numpy()[bus_trip[call]]]
        onward = np.where(number_of[call + 1] < count, number_of[call + 1], number_of[next_call])
        return call, {
            "departure": leaves[call].astype(float),
            "arrival": arrives[call + 1].astype(float),
            "delay": bus_trips["delay"].to_numpy(float)[bus_trip[call]],
            "platform": platform[call].astype(np.int32),
            "to": calls["stop"].to_numpy(np.int32)[call + 1],
            "boards": calls["pickup"].to_numpy(bool)[call],
            "alights": calls["drop_off"].to_numpy(bool)[call + 1],
            "onward": np.where(onward > numbers, onward, count).astype(np.int32),
            "place": calls["place"].to_numpy(np.int32)[call],
        }

    def _within(self, window: slice) -> Arrays:
        columns = {name: column[window] for name, column in self._columns.items()}
        onward = columns["onward"].clip(max=window.stop) - window.start
        return columns | {"onward": onward.astype(np.int32)}

    @cached_property
    def _buses(self) -> Connections:
        columns = self._within(self._window)
        platform, departure, count = columns["platform"], columns["departure"], len(columns["to"])
        by_platform = np.argsort(platform, kind="stable")
        later, same = np.full(count, count), np.diff(platform[by_platform]) == 0
        later[by_platform[:-1][same]] = by_platform[1:][same]
        takes_time = columns["arrival"] > departure
        tied_from = np.where(takes_time, np.arange(count), np.searchsorted(departure, departure))
        changes = np.diff(self._ways.changes)[columns["to"]] * columns["alights"]
        changes = np.r_[0, np.cumsum(changes)]
        cause = f"The {changes[-1]:,} changes between buses"
        check_memory(4 * changes[-1], cause, "Shorten the walk, or cluster the stops.")
        buses = Connections(
            **columns,
            later=later.astype(np.int32),
            tied_from=tied_from.astype(np.int32),
            first_change=changes,
            caught=np.empty(changes[-1], np.int32),
            platform_start=np.searchsorted(
                platform[by_platform], np.arange(len(self._platforms) + 1)
            ),
            by_platform=by_platform.astype(np.int32),
        )
        scan.catch(buses, self._ways, self._slack(self.call[self._window]))
        return buses

    def aboard(self, on: Floats, off: Floats) -> Floats:
        """The riders on each connection, given those who get on before it and off after it."""
        return np.maximum(0, rides.aboard(self._columns["onward"], on, off)).round(9)

    def scanned(
        self, destinations: Ints, task: Callable[[Block], Output], watch: Watch
    ) -> Iterator[Output]:
        """Hand `task` one block of the destinations after another, and yield its answers.

        The blocks are the same whatever the number of threads, and so is any sum over them.
        """
        workers, layers, rooms = Workers(None), self._rules.layers, threading.local()
        a_lane = _BYTES_A_CELL * layers * (len(self.call) + self._stops)
        lanes = int(np.clip(_BYTES_A_THREAD // a_lane // 4 * 4, _FEWEST_LANES, _MOST_LANES))
        cause, remedy = f"Routing over {len(self.call):,} calls of buses", "Use fewer routes."
        check_memory(2 * workers.count * lanes * a_lane, cause, remedy)
        buses = self._buses

        def answer(some: Ints) -> Output:
            if not vars(rooms):
                sizes = len(buses.to), self._stops, len(self._platforms)
                rooms.scan = scan.new_scan(layers, *sizes, lanes)
                rooms.rides = rides.new_rides(rooms.scan)
            scan.scan_to(some, buses, self._ways, self._rules, rooms.scan)
            rides.forget(rooms.rides)
            return task(Block(some, rooms.scan, rooms.rides))

        blocks = [destinations[at : at + lanes] for at in range(0, len(destinations), lanes)]
        at_once = _BLOCKS_A_TURN * workers.count
        for done in range(0, len(blocks), at_once):
            watch.reached(done / len(blocks))
            yield from workers.map(answer, blocks[done : done + at_once])
        watch.reached(1.0)

    def set_out(
        self, origin: Ints, lane: Ints, fallback: Floats, block: Block, people: Floats | None = None
    ) -> Journeys:
        """The journeys of some pairs, in the order of their origins, to a block's destinations.

        `fallback` is each pair's label without transit. Paths are traced only if the `people` of
        each pair and period are given.
        """
        weights, periods = self.model.weights, len(self._rules.edges) - 1
        stranded = weights.stranded(self.model.settings.riders.stranded_minutes)
        usable = fallback[:, COST] < stranded[COST] - TOLERANCE
        fallback = np.where(usable[:, None], fallback, stranded)
        rank = np.where(usable, ranks(fallback, weights.minute), stranded[MINUTES])
        sizes = np.zeros((len(origin), periods)) if people is None else people
        pairs = Pairs(origin, lane, fallback, rank, np.argsort(-sizes, axis=1, kind="stable"))
        network = self._buses, self._ways, self._rules
        return journeys.set_out(pairs, *network, block.scan, block.rides, people is not None)
