"""A design's lines and arcs as trips of a feed, at its own stops and along its streets."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from tnda_core import limits
from tnda_core.arrays import Floats, Ints
from tnda_core.changes.service import next_trips
from tnda_core.changes.times import period_at, seconds_of
from tnda_core.changes.trips import (
    BusTrip,
    Calls,
    ChangedFeed,
    PublishedFeed,
    delayed,
    key_at,
    new_calls,
    unlike,
)
from tnda_core.gtfs.calendar import DAY_KINDS, Dates
from tnda_core.gtfs.feed import DAY_SECONDS
from tnda_core.gtfs.service import PASSES_METRES
from tnda_core.model.itineraries import DesignPatterns, line_name
from tnda_core.model.routes import Route, Stops, split_into_cycles
from tnda_core.scenario.design import Design, Line
from tnda_core.scenario.geography import names_by_id
from tnda_core.scenario.scenario import Scenario

LONGEST_SHORT_NAME = 12
"""What GTFS advises for a route."""
_BUS = 3
_MOST_WAYS_KEPT = 2000
_OFF_THE_STREET_KM = 100.0
"""What a hop that no bus runs is taken to add to a way, so that it is the last resort."""


class RealStops:
    """A feed's stops, sorted by the scenario's stop that stands for each, and the hops between."""

    def __init__(self, published: PublishedFeed, scenario: Scenario) -> None:
        self._published, self._scenario = published, scenario
        nearest, metres = scenario.points.nearest(published.points)
        self.place: Ints = np.where(metres <= PASSES_METRES, nearest, -1)
        """By the feed's stop: the position of the scenario's, or -1 if none is near."""
        self._km_off = metres / 1000
        self._hops = set(published.hop_seconds)
        self._ways: dict[tuple[int, ...], list[tuple[int, int]]] = {}
        self._members = defaultdict(list)
        for stop in sorted({stop for hop in self._hops for stop in hop}):
            self._members[self.place[stop]].append(stop)

    def along(self, feed: ChangedFeed, places: Sequence[int]) -> list[tuple[int, int]]:
        """The feed's stops on the way through some of the scenario's, each with its turn.

        The way keeps to hops that buses run, so it is on the right side of the street. It begins
        and ends as near as it can to the first and the last. A place with no stop gets a new one.
        """
        if not all(map(self._members.get, places)):
            return self._shortest(feed, places)
        # A search scores the same lines many times. With no new stop, any feed gives one way.
        if (way := self._ways.get(key := tuple(places))) is None:
            if len(self._ways) >= _MOST_WAYS_KEPT:
                self._ways.clear()
            way = self._ways[key] = self._shortest(feed, places)
        return way

    def _shortest(self, feed: ChangedFeed, places: Sequence[int]) -> list[tuple[int, int]]:
        import networkx as nx  # Slow to import, and not needed to start a command.

        layers = [self._members.get(place) or [self._new_stop(feed, place)] for place in places]
        graph = nx.DiGraph()
        for turn, stops in enumerate(layers):
            within = [hop for hop in product(stops, stops) if hop in self._hops]
            onward = list(product(stops, layers[turn + 1])) if layers[turn + 1 :] else []
            for step, hops in enumerate((within, onward)):
                graph.add_weighted_edges_from(
                    ((a, turn), (b, turn + step), length)
                    for (a, b), length in zip(hops, self._lengths(feed, hops), strict=True)
                )
        graph.add_weighted_edges_from(("start", (x, 0), self._far(x)) for x in layers[0])
        graph.add_weighted_edges_from(((x, turn), "end", self._far(x)) for x in layers[-1])
        return nx.dijkstra_path(graph, "start", "end")[1:-1]

    def _lengths(self, feed: ChangedFeed, hops: list[tuple[int, int]]) -> list[float]:
        km = feed.km([stop for hop in hops for stop in hop])[::2]
        return (km + _OFF_THE_STREET_KM * np.array([x not in self._hops for x in hops])).tolist()

    def _far(self, stop: int) -> float:
        """A way gains more by ending at the middle of a place than it loses by getting there."""
        return 5 * self._km_off[stop] if stop < len(self._km_off) else 0.0

    def _new_stop(self, feed: ChangedFeed, place: int) -> int:
        stop = self._scenario.stops.iloc[place]
        name = names_by_id(self._scenario.stops)[stop["stop_id"]]
        return feed.new_stop(name, round(stop["stop_lat"], 6), round(stop["stop_lon"], 6))


@lru_cache(maxsize=4)
def real_stops(published: PublishedFeed, scenario: Scenario) -> RealStops:
    """Made once for a feed and a scenario."""
    return RealStops(published, scenario)


def new_route_id(number: int, taken: pd.Index) -> str:
    """For the line or cycle with this number."""
    return unlike(f"new-{number}", taken)


def has_own_numbers(service: DesignPatterns) -> bool:
    """Whether new routes can go by their numbers, which none of today's may then have."""
    today = service.model.settings.today
    return not (service.design.base or today.agencies)


def cycle_name(service: DesignPatterns, number: int) -> str:
    """A map shows "Cycle 3" as 3."""
    return f"{'Cycle' if has_own_numbers(service) else 'Hub'} {number}"


class _Cycle(NamedTuple):
    number: int
    stops: Stops
    buses_per_hour: float


def numbered_cycles(design: Design) -> list[_Cycle]:
    """A design's cycles and the arcs that lie on none, numbered before their riders are known."""
    cycles, left = split_into_cycles(design)
    cycles += [(arc.pair, arc.buses_per_hour) for arc in left.arcs]
    return [_Cycle(number, *cycle) for number, cycle in enumerate(cycles, len(design.lines) + 1)]


class NewRoutes:
    """Adds a design's lines and arcs to a changed feed.

    Attributes:
        pattern_of: By the key of each new trip, the number of its pattern in `DesignPatterns`.
    """

    def __init__(self, feed: ChangedFeed, service: DesignPatterns, named: Sequence[Route]) -> None:
        """Cycles are numbered by their riders, so only `named` routes can give their numbers."""
        self._feed, self._service, self._scenario = feed, service, service.model.scenario
        self._stops = real_stops(feed.published, self._scenario.original)
        self._names, design = names_by_id(self._scenario.stops), service.design
        self._rows: dict[str, dict[str, object]] = {}
        self.pattern_of: dict[str, int] = {}
        for number, line in enumerate(design.lines, 1):
            self._add_line(number, line)
        own = [x for x in named if x.kind in ("cycle", "arc")]
        cycles = [_Cycle(x.number, x.stops, x.buses_per_hour) for x in own]
        self._add_arcs(cycles or numbered_cycles(design))
        if self._rows:
            feed.routes = pd.concat([pd.DataFrame.from_dict(self._rows, "index"), feed.routes])

    def _add_route(self, number: int, name: str, stops: Stops, colour: str) -> str:
        route_id = new_route_id(number, self._feed.routes.index)
        ends = stops[0], stops[len(stops) // 2 if stops[0] == stops[-1] else -1]
        runs = " – ".join(self._names[list(ends)])
        badge = str(number) * has_own_numbers(self._service)
        short, long = (name, runs) if len(name) <= LONGEST_SHORT_NAME else (badge, name)
        names = {"short_name": short, "long_name": long, "name": name}
        ids = {"ids": (route_id,), "agency_id": "", "agency": ""}
        self._rows[route_id] = names | ids | {"type": _BUS, "mode": "bus", "colour": colour}
        return route_id

    def _add_line(self, number: int, line: Line) -> None:
        name = line_name(self._service.design, number)
        route_id, trips = self._add_route(number, name, line.stops, line.color), []
        for pattern in np.flatnonzero(self._service.line == number).tolist():
            direction = int(self._service.direction[pattern])
            offset = 60 * (*line.offsets, 0.0, 0.0)[direction]
            departures = self._by_windows(line, offset) or self._through_the_span(pattern, offset)
            model = self._trip(route_id, pattern, direction)
            trips += self._runs(model, pattern, departures)
            self._check_side(name, model)
        if line.is_loop:
            onward = next_trips(self._feed, trips, trips, DAY_SECONDS)
            trips = [replace(trip, onward=onward.get(trip, ())) for trip in trips]
        self._feed.changed[route_id] = trips

    def _check_side(self, name: str, trip: BusTrip) -> None:
        feed, run = self._feed, self._feed.published.hop_seconds
        if against := [x for x in pairwise(trip.stops) if x not in run and x[::-1] in run]:
            start, end = map(feed.stop_name, against[0])
            feed.warnings.append(
                f"{name} goes from {start} to {end}, where today’s buses go only the other way. "
                "Check that the street allows it, and that there are stops on that side."
            )

    def _add_arcs(self, cycles: list[_Cycle]) -> None:
        """Each arc is timed by itself, and the cycles that share it take its trips in turn."""
        design, service = self._service.design, self._service
        ids = {
            x: self._add_route(x.number, cycle_name(service, x.number), x.stops, "") for x in cycles
        }
        trips: dict[_Cycle, list[BusTrip]] = defaultdict(list)
        for pattern, arc in enumerate(design.arcs, service.bus_patterns - len(design.arcs)):
            model, departures = self._trip("", pattern, 0), self._through_the_span(pattern, 0.0)
            turns = sorted(
                ((turn + 0.5) / cycle.buses_per_hour, cycle)
                for cycle in cycles
                if arc.pair in pairwise(cycle.stops)
                for turn in range(len(departures))
            )
            for (_, cycle), start in zip(turns, sorted(departures), strict=False):
                own = replace(model, route_id=ids[cycle])
                trips[cycle] += self._runs(own, pattern, {start: departures[start]})
        for cycle in cycles:
            self._feed.changed[ids[cycle]] = trips[cycle]

    def _by_windows(self, line: Line, offset: float) -> dict[int, Dates]:
        departures: dict[int, Dates] = defaultdict(int)
        for window in line.service:
            step = 60 * window.minutes
            first, end = seconds_of(window.start) + offset % step, seconds_of(window.end)
            dates = self._feed.calendar.dates_of_kinds(window.days)
            for start in _whole(np.arange(first, end - 0.5, step)):
                departures[start] |= dates
        return departures

    def _through_the_span(self, pattern: int, offset: float) -> dict[int, Dates]:
        """From today's first departure to its last, in step with the start of the period."""
        settings, step = self._scenario.settings, 3600 / self._service.frequency[pattern]
        beat, departures = 60 * settings.today.start_minute + offset, defaultdict[int, Dates](int)
        whole_day = dict.fromkeys(DAY_KINDS, (0.0, float(DAY_SECONDS)))
        for kind, (first, last) in (self._feed.published.spans or whole_day).items():
            end = min(last + 0.5, first + DAY_SECONDS - 0.5)
            limits.check_count(int((end - first) / step), limits.MAX_TRIPS, "trips", "A route")
            for start in _whole(np.arange(first + (beat - first) % step, end, step)):
                departures[start] |= self._feed.calendar.dates_of_kinds([kind])
        return departures

    def _trip(self, route_id: str, pattern: int, direction: int) -> BusTrip:
        """One that leaves at midnight, on no date."""
        feed, service = self._feed, self._service
        calls = slice(service.start[pattern], service.start[pattern + 1])
        places, seconds = service.stop[calls].tolist(), 60 * service.minutes[calls].cumsum()
        way = self._stops.along(feed, places)
        if not service.line[pattern]:
            way = [way[0], way[-1]]
        stops, turns = [stop for stop, _ in way], np.array([turn for _, turn in way])
        ids = self._scenario.stops["stop_id"].to_numpy()[places]
        off_street = {
            (a, b): (ids[one], ids[other])
            for (a, one), (b, other) in pairwise(way)
            if one != other and (a, b) not in feed.published.hop_seconds
        }
        ends = feed.points.lon_lat
        lines = self._scenario.route_lines(off_street.values(), by_bus=True)
        by_road = zip(off_street, lines, strict=True)
        courses = {(a, b): np.vstack((ends[a], line[1:-1], ends[b])) for (a, b), line in by_road}
        more = {"shape_id": feed.new_shape(stops, courses), "headsign": feed.stop_name(stops[-1])}
        calls_made = _timed(stops, turns, feed.km(stops), seconds)
        return BusTrip("", "", route_id, "", 0, direction, calls_made, **more)  # type: ignore[arg-type]

    def _runs(self, model: BusTrip, pattern: int, departures: dict[int, Dates]) -> list[BusTrip]:
        name, settings = f"{model.route_id}-{pattern + 1}", self._scenario.settings
        begin = 60 * settings.today.start_minute
        scored = begin, begin + 3600 * settings.service.hours
        timed = cache(partial(self._timed_for, model, scored))
        runs = []
        for start, dates in departures.items():
            is_scored = start + model.end > scored[0] and start < scored[1]
            trip = model if is_scored and not settings.week.whole_day else timed(period_at(start))
            # Until blocks are drawn each trip is its own, lest it pass for a loop's lap.
            key = key_at(name, start)
            runs += [replace(trip, key=key, block_id=key, shift=start, dates=dates)] * bool(dates)
        self.pattern_of |= dict.fromkeys((run.key for run in runs), pattern)
        return runs

    def _timed_for(
        self, trip: BusTrip, scored: tuple[float, float], period: tuple[float, float]
    ) -> BusTrip:
        """Links have the times of the `scored` span. In another, a hop differs as today's do."""
        then, now = map(self._feed.published.seconds_during, (scored, period))
        more = [now[x] - then[x] if x in now and x in then else 0 for x in pairwise(trip.stops)]
        return trip.with_calls(delayed(trip.calls, np.r_[0, np.cumsum(more)]))


def _whole(seconds: Floats) -> Iterator[int]:
    return iter(seconds.round().astype(int).tolist())


def _timed(stops: list[int], turns: Ints, km: Floats, seconds: Floats) -> Calls:
    """A bus is at each place at its `seconds` when it is halfway along the stops there."""
    along = np.r_[0, np.cumsum(km + 1e-6)]
    at_places = pd.Series(along).groupby(turns).agg(["min", "max"]).mean(axis="columns").tolist()
    times = np.interp(along, np.r_[0, at_places[1:-1], along[-1]], seconds)
    return new_calls(stops, np.asarray(times))
