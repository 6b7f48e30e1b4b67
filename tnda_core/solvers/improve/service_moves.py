"""The moves that change when a route's buses run: headways, the span, shifts, joins and removal."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product, takewhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats
from tnda_core.changes.change import route_words
from tnda_core.changes.service import LONGEST_JOIN, Join, NewHeadway, Remove, Shift, next_trips
from tnda_core.changes.times import seconds_of, time_text, usual_gap
from tnda_core.changes.trips import BusTrip, ChangedFeed
from tnda_core.model.design_rules import SEATS
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import BY_PERIOD, Route
from tnda_core.solvers.improve.buses import Buses, RouteDay, on_the_day
from tnda_core.solvers.improve.loads import hop_riders
from tnda_core.solvers.improve.plan import EVERYTHING, Move
from tnda_core.solvers.operating import OperatingRules

HEADWAYS = (5, 6, 7.5, 10, 12, 15, 20, 25, 30, 40, 45, 60)
"""In minutes. The operating rules may allow fewer."""
_LEAST_STEP, _MOST_STEP, _STEPS = 1.15, 3.2, 2
"""A new headway changes a window's trips by a factor between the first two. So many are tried each
way."""
_PEAKS, _DAYTIME = (1, 3), (1, 2, 3)
"""Periods that are also changed together, since a bus is saved only if it is in both peaks."""
_NEARLY_FULL = 0.75
_AT_THE_MARGIN = 0.35
"""What one more bus hour wins, against the mean."""
_AT_THE_EDGE = 0.5
"""A trip at either end of the day is believed to win at most this share of a mean trip's boardings.

The model takes a period's mean trip, so it makes far too much of closing its last hour with no bus.
"""
_HOUR, _FIVE_MINUTES = 3600, 300
_MINUTES_TO_CHANGE, _LONGEST_WAIT = 2, 60
"""A connection with less time than the first is not counted on."""
_SHIFTS = 2, 5, 10, 15, 20, 30
_LONGEST_SHIFT, _CONNECTIONS_WEIGHED, _PARTNERS = 30, 12, 2


class _Window(NamedTuple):
    """Of one period, the part in which a route runs, in seconds."""

    start: int
    end: int
    factors: dict[float, float]
    """By headway: the trips that it would give, against those that there are."""


class ServiceMoves:
    """For the routes of a scored plan."""

    def __init__(
        self, start: Evaluation, buses: Buses, days: dict[str, RouteDay], rules: OperatingRules
    ) -> None:
        self._start, self._buses, self._days, self._feed = start, buses, days, buses.feed
        self._settings = settings = start.scenario.settings
        self._headways = [x for x in HEADWAYS if rules.allows_headway(x)]
        self._edges = [60 * edge for edge in settings.period_edges]
        self._is_day = settings.week.whole_day
        self._transfers = _transfers(start)
        # No cut may leave fewer seats than there are riders now.
        loads = hop_riders(start)["load"].groupby(["route_id", "period"]).max()
        self._full = loads / (settings.limits.riders_per_bus or SEATS)

    def of(self, route: Route) -> Iterator[Move]:
        """Those of one route."""
        trips, route_id = on_the_day(self._feed, route.route_id), route.route_id
        spared = self._promise(route, route.boardings, 0.0)
        if self._settings.operating.remove_routes:
            removal = (Remove(route=route_id),)
            yield Move("removal", (route_id,), (EVERYTHING,), removal, promise=spared)
        yield from self._new_headways(route, trips)
        yield from self._one_more_trip(route, trips)
        if self._is_day:
            yield from self._spans(route, trips)
        if self._is_timed(trips):
            yield from self._shifts(route)
            yield from self._joins(route, trips)

    def _promise(self, route: Route, boardings: float, factor: float) -> float:
        """Of so many times the buses: the boardings won, less what its hours win elsewhere."""
        hours = (
            route.bus_hours * boardings / route.boardings if route.boardings else route.bus_hours
        )
        elsewhere = _AT_THE_MARGIN * self._start.boardings / (self._start.bus_hours or 1)
        return float(boardings * (factor**0.5 - 1) - elsewhere * hours * (factor - 1))

    def _on_weekdays(self, route: Route) -> dict[str, Any]:
        """Only the weekday is scored, so the times of other days are left alone."""
        return {"route": route.route_id, "days": ["weekday"]}

    def _window(self, trips: list[BusTrip], period: int) -> _Window | None:
        """There is none before the route's first trip, or after its last."""
        start, end = self._edges[period : period + 2]
        times = [trip.start for trip in trips]
        inside = [trip for trip in trips if start <= trip.start < end]
        if not inside:
            is_a_gap = min(times) < start and max(times) >= end
            return _Window(start, end, {60: 2.0, 30: 4.0}) if is_a_gap else None
        # The new beat starts with the first trip, so an odd one from the depot stays out.
        runs = Counter(trip.stops for trip in trips)
        odd = [*takewhile(lambda x: runs[x.stops] == 1, sorted(inside, key=lambda x: x.start))]
        later = [x for x in inside if x.start >= _next_five(odd[-1].start)] if odd else []
        if odd and len(later) == len(inside) - len(odd) > len(odd):
            start, inside = _next_five(odd[-1].start), later
        ways = [[x.start for x in inside if x.direction == way] for way in (0, 1)]
        ways = [[x.start for x in inside if x.direction == way] for way in (0, 1)]
        ways = [way for way in ways if way]
        # A window that ran past the last trip would lengthen the span unasked.
        if not any(end <= time < end + _HOUR for time in times):
            if len(inside) == len(ways):
                return None
            end = min(end, _next_five(max(map(max, ways))))
        made = {x: sum(np.ceil((end - min(way)) / 60 / x) for way in ways) for x in self._headways}
        # One trip each way has no headway. Such a cut is a shorter span, or a removal.
        return _Window(start, end, {x: n / len(inside) for x, n in made.items() if n > len(ways)})

    def _new_headways(self, route: Route, trips: list[BusTrip]) -> Iterator[Move]:
        # The early hours are too short for a headway, and are left to the span.
        periods = range(1, len(self._edges) - 1) if self._is_day else range(1)
        windows = {x: window for x in periods if (window := self._window(trips, x))}
        boardings, tried = self._boardings(route), {}
        for period, window in windows.items():
            # Of two headways that give as many trips, the longer spreads them through the window.
            by_factor = {factor: minutes for minutes, factor in sorted(window.factors.items())}
            more = sorted(x for x in by_factor if x >= _LEAST_STEP)
            fewer = sorted(x for x in by_factor if x * _LEAST_STEP <= 1 <= x * _MOST_STEP)
            more = more[:1] + [x for x in more[1:_STEPS] if x <= _MOST_STEP or x == 4]
            fewer = [x for x in fewer[-_STEPS:] if x >= self._full.get((route.route_id, period), 0)]
            tried[period] = [by_factor[x] for x in more + fewer]
        for group in [*zip(windows), *(_PEAKS, _DAYTIME) * self._is_day]:
            if windows.keys() >= set(group):
                for minutes in sorted(set.intersection(*(set(tried[x]) for x in group))):
                    factors = {x: windows[x].factors[minutes] for x in group}
                    times = [_without_a_hole(trips, windows[x], minutes) for x in group]
                    own = self._on_weekdays(route) | {"minutes": minutes}
                    yield Move(
                        "more buses" if min(factors.values()) > 1 else "fewer buses",
                        (route.route_id,),
                        tuple(f"period {x}" for x in group),
                        tuple(NewHeadway(**own, **each) for each in times),
                        promise=sum(
                            self._promise(route, boardings[x], f) for x, f in factors.items()
                        ),
                    )

    def _one_more_trip(self, route: Route, trips: list[BusTrip]) -> Iterator[Move]:
        """Each way, in a period's longest gap, where the buses are nearly full."""
        for period, (start, end) in enumerate(pairwise(self._edges)):
            full, changes = self._full.get((route.route_id, period), 0), []
            for way in (0, 1) if full > _NEARLY_FULL else ():
                times = sorted(trip.start for trip in trips if trip.direction == way)
                gaps = [(b - a, _next_five((a + b) / 2 - 1)) for a, b in pairwise(times)]
                gap, time = max((x for x in gaps if start <= x[1] < end), default=(0, 0))
                if gap >= 4 * _FIVE_MINUTES:
                    when = _between(time, time + _FIVE_MINUTES) | {"first": time_text(time)}
                    own = self._on_weekdays(route) | {"direction": way, "minutes": 60}
                    changes.append(NewHeadway(**own, **when))
            if changes:
                parts = (f"period {period}",)
                yield Move("one more trip", (route.route_id,), parts, tuple(changes), promise=full)

    def _boardings(self, route: Route) -> Floats:
        hops = self._start.hops[self._start.hops["route"] == route.number]
        return hops[BY_PERIOD["boardings"] if self._is_day else ["boardings"]].sum().to_numpy()

    def _spans(self, route: Route, trips: list[BusTrip]) -> Iterator[Move]:
        """An hour or two more or less, at either end of the day."""
        times, own = np.sort([trip.start for trip in trips]), self._on_weekdays(route)
        first, last = int(times[0]) // _FIVE_MINUTES * _FIVE_MINUTES, _next_five(times[-1])
        found: list[tuple[str, NewHeadway | Remove]] = []
        for hours in (1, 2):
            length = hours * _HOUR
            if first - length >= self._edges[0] - _HOUR / 4:
                when = _between(first - length, first)
                found.append(
                    ("first", NewHeadway(**own, **when, minutes=self._sparse(trips, first)))
                )
            if last + length <= self._edges[-1] + _HOUR / 4:
                when = _between(last, last + length)
                found.append(("last", NewHeadway(**own, **when, minutes=self._sparse(trips, last))))
            if last - first > 4 * length:
                # Whole half hours read best.
                early, late = (round(x / 1800) * 1800 for x in (first + length, last - length))
                found.append(("first", Remove(**own, end=time_text(early))))
                found.append(("last", Remove(**own, start=time_text(late))))
        an_hour = route.boardings / (route.bus_hours or 1)
        for part, change in found:
            move = Move("shorter span", (route.route_id,), (part,), (change,), promise=-an_hour)
            if isinstance(change, Remove):
                # A new headway for trips that are then removed would say nothing.
                edge = seconds_of(change.start or change.end or "")
                gone = times[times >= edge if change.start else times < edge]
                periods = np.unique(np.searchsorted(self._edges, gone, "right") - 1)
                move = replace(move, parts=(part, *(f"period {x}" for x in periods)))
            else:
                minutes = (seconds_of(change.end) - seconds_of(change.start)) / 60
                added = len({trip.direction for trip in trips}) * minutes / change.minutes
                most = _AT_THE_EDGE * added * route.boardings / len(trips)
                move = replace(move, kind="longer span", promise=an_hour, most_riders=most)
            yield move

    def _sparse(self, trips: list[BusTrip], time: int) -> int:
        """A longer span has a bus every half hour where that is so near its end, else each hour."""
        near = [x for x in trips if abs(x.start - time) < 2 * _HOUR]
        gaps = [usual_gap(x.start / 60 for x in near if x.direction == way) for way in (0, 1)]
        return 30 if any(gap <= 30 for gap in gaps) else 60

    def _shifts(self, route: Route) -> Iterator[Move]:
        """Those that best make its riders' connections, and one that puts it between its times."""
        most = int(min(route.headway / 2, _LONGEST_SHIFT))
        minutes, transfers = np.arange(-most, most + 1), self._transfers
        is_own = (transfers["from"] == route.route_id) != (transfers["to"] == route.route_id)
        transfers = transfers[is_own].nlargest(_CONNECTIONS_WEIGHED, "riders")
        waits = np.array([self._waits(x, route, minutes) for _, x in transfers.iterrows()])
        waits = waits.reshape(-1, len(minutes))
        spared, reasons = waits[:, [most]] - waits, {most: ""} if most >= 5 else {}
        total = np.r_[-np.inf, spared.sum(axis=0), -np.inf]
        peaks = np.flatnonzero((total[1:-1] > total[:-2]) & (total[1:-1] >= total[2:]))
        for at in peaks[np.argsort(-total[1:][peaks], kind="stable")][:2]:
            if total[1 + at] > 0:
                best = transfers.iloc[spared[:, at].argmax()]
                other = best["to" if best["from"] == route.route_id else "from"]
                place = self._start.scenario.stops["stop_name"].iloc[best["alight"]]
                reasons[minutes[at]] = f"to meet {route_words(self._feed, other)} at {place}"
        for size, reason in reasons.items():
            promise = route.boardings / (4 if reason else 40)
            yield replace(self._shift(route, size), promise=promise, reason=reason)

    def _shift(self, route: Route, minutes: int, direction: int | None = None) -> Move:
        change = Shift(**self._on_weekdays(route), minutes=minutes, direction=direction)
        parts = tuple(f"shift {way}" for way in (0, 1) if direction in (None, way))
        return Move("shift", (route.route_id,), parts, (change,))

    def retimings(self, route: Route) -> Iterator[Move]:
        """All shifts by round minutes, of each direction too."""
        trips = on_the_day(self._feed, route.route_id)
        ways = (None, 0, 1) if len({trip.direction for trip in trips}) > 1 else (None,)
        sizes = [x for x in _SHIFTS if x <= route.headway / 2] * self._is_timed(trips)
        for size, sign, way in product(sizes, (1, -1), ways):
            yield self._shift(route, sign * size, way)

    def _is_timed(self, trips: list[BusTrip]) -> bool:
        """A bus whose time is not promised makes no connection."""
        return all(self._feed.published.listed[trip.source][1] for trip in trips)

    def _waits(self, transfer: pd.Series, route: Route, minutes: np.ndarray) -> Floats:
        """Of one transfer's riders in all, for each shift of the route."""
        coming, going = (self._days[transfer[end]].hops for end in ("from", "to"))
        arrives = coming.arrival[coming.end == transfer["alight"]] + transfer["walk"]
        arrives = arrives[(arrives > 0) & (arrives < 60 * self._settings.service.hours)]
        leaves = np.r_[np.sort(going.departure[going.start == transfer["board"]]), np.inf]
        if not len(arrives):
            return np.zeros(len(minutes))
        there = arrives + minutes[:, None] * (1 if transfer["from"] == route.route_id else -1)
        waits = leaves[np.searchsorted(leaves, there + _MINUTES_TO_CHANGE)] - there
        return transfer["riders"] * waits.clip(max=_LONGEST_WAIT).mean(axis=1)

    def _joins(self, route: Route, trips: list[BusTrip]) -> Iterator[Move]:
        """With the routes that most of its riders change to, where the two end at one place."""
        one, feed, transfers = route.route_id, self._feed, self._transfers
        between: Counter[str] = Counter()
        for ends in (["from", "to"], ["to", "from"]):
            own = transfers[transfers[ends[0]] == one]
            between.update(own.groupby(ends[1])["riders"].sum().to_dict())
        found = 0
        for other, riders in between.most_common():
            if other == one or other in self._buses.unpaid or other not in self._buses.route_ids:
                continue
            theirs = on_the_day(feed, other)
            changes = [*joins(feed, trips, theirs), *joins(feed, theirs, trips)]
            if changes:
                yield replace(self.joining(changes), promise=riders)
            if (found := found + bool(changes)) == _PARTNERS:
                return

    def joining(self, changes: Sequence[Join]) -> Move:
        """At each of its ends, a route's buses come from one route and go on as one."""
        routes = tuple(sorted((changes[0].route or "", changes[0].other)))
        parts: list[str] = []
        for change in changes:
            place = self._buses.place[self._feed.stops_called(change.at)[0]]
            parts += [f"{change.route} on from {place}", f"into {change.other} at {place}"]
        back = "and the other way round" * (len(changes) > 1)
        return Move("join", routes, tuple(parts), tuple(changes), reason=back)


def joins(feed: ChangedFeed, ending: list[BusTrip], starting: list[BusTrip]) -> Iterator[Join]:
    """Of one route into another, at the end where most of its buses could go on, if half could."""
    by_stop = defaultdict(list)
    for trip in ending:
        by_stop[trip.stops[-1]].append(trip)
    onward = {x: len(next_trips(feed, own, starting, LONGEST_JOIN)) for x, own in by_stop.items()}
    stop = max(onward, key=lambda x: onward[x], default=None)
    if stop is not None and onward[stop] >= max(2, len(by_stop[stop]) / 2):
        routes = {"route": ending[0].route_id, "other": starting[0].route_id}
        yield Join(**routes, at=feed.stops["stop_id"].iloc[stop], days=["weekday"])


def _transfers(scored: Evaluation) -> pd.DataFrame:
    """The `riders` who change `from` a route `to` another, and `alight`, `walk` and `board`."""
    legs, scenario = scored.legs, scored.scenario
    ids = np.array(["", *(route.route_id for route in scored.routes)])
    ride, trip = np.flatnonzero(legs["route"] > 0), legs["trip"].to_numpy()
    one, other = np.array([*pairwise(ride)], np.int64).reshape(-1, 2).T
    one, other = (x[(trip[one] == trip[other]) & (other - one <= 2)] for x in (one, other))
    table = {
        "from": ids[legs["route"].to_numpy()[one]],
        "to": ids[legs["route"].to_numpy()[other]],
        "alight": scenario.stop_numbers(legs["to"].iloc[one]),
        "board": scenario.stop_numbers(legs["from"].iloc[other]),
        "walk": legs["minutes"].to_numpy()[one + 1] * (other - one == 2),
        "riders": scored.trips["riding"].to_numpy()[trip[one]],
    }
    found = pd.DataFrame(table).query("riders > 0")
    return found.groupby([*table][:4], as_index=False).agg({"walk": "mean", "riders": "sum"})


def _without_a_hole(trips: list[BusTrip], window: _Window, minutes: float) -> dict[str, Any]:
    """The window, with a later end if the new beat would stop too long before the old goes on."""

    def has_a_hole(times: list[float], end: int) -> bool:
        inside, later = (
            [x for x in times if window.start <= x < end],
            [x for x in times if x >= end],
        )
        if not (inside and later):
            return False
        last = inside[0] + (end - 1 - inside[0]) // step * step
        return later[0] - last > 60 + max(step, later[0] - inside[-1])

    ways = [sorted(x.start for x in trips if x.direction == way) for way in (0, 1)]
    step, ends = 60 * minutes, range(window.end, window.end + _HOUR, _FIVE_MINUTES)
    whole = (end for end in ends if not any(has_a_hole(times, end) for times in ways))
    return _between(window.start, next(whole, window.end))


def _between(start: int, end: int) -> dict[str, Any]:
    return {"start": time_text(start), "end": time_text(end)}


def _next_five(seconds: float) -> int:
    """The first whole five minutes after a time."""
    return (int(seconds) // _FIVE_MINUTES + 1) * _FIVE_MINUTES
