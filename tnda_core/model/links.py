"""The links as streets: the quickest ways along them, their shapes, and which are one-way."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, lru_cache
from itertools import pairwise, permutations
from typing import Any

import numpy as np
import shapely

from tnda_core.arrays import Floats
from tnda_core.errors import Fault, refuse
from tnda_core.gtfs.service import PASSES_METRES
from tnda_core.gtfs.shapes import cut_at_stops
from tnda_core.model.routes import Pair, Stops
from tnda_core.model.timetable.today import todays_ways
from tnda_core.scenario.design import Line
from tnda_core.scenario.scenario import Scenario
from tnda_core.tables.coordinates import project, unwrapped

HIGHWAY_KMH = 105
"""No bus is faster from stop to stop."""
# A way round the line's own stops is no longer what was meant if it takes this much longer.
_LONGEST_WAY_ROUND = 2.0
_STREET_METRES = 50
"""Buses that pass each other so near are on one street."""
_MOST_STOPS_ROUND = 6
"""A longer way round is a loop that serves a district, and not a one-way system."""
_STEPS = 20
"""A hop is looked at in so many places."""
_OPPOSITE = -0.5
"""The cosine of the angle between two streets, under which they lead opposite ways."""


@lru_cache(maxsize=4)
def _driven(scenario: Scenario) -> dict[Pair, tuple[int, int]]:
    """Each hop of today's buses, with one of `todays_ways` that makes it, and where in that."""
    found: dict[Pair, tuple[int, int]] = {}
    ways = sorted(enumerate(todays_ways(scenario)), key=lambda each: each[1].shape is None)
    for number, way in ways:
        for at, hop in enumerate(pairwise(way.stops)):
            found.setdefault(hop, (number, at))
    return found


@lru_cache(maxsize=4)
def one_sided(scenario: Scenario) -> frozenset[Pair]:
    """The hops that today's buses make one way only, coming back soon and nearby by other stops."""
    import networkx as nx  # Slow to import, and not needed to start a command.

    driven, graph = _driven(scenario), nx.DiGraph()
    graph.add_weighted_edges_from((*hop, math.dist(*_in_metres(scenario, hop))) for hop in driven)

    def comes_back_nearby(hop: Pair) -> bool:
        length, back = _quickest(graph, *hop[::-1])
        if length == math.inf or len(back) > _MOST_STOPS_ROUND:
            return False
        traffic = _Traffic([_in_metres(scenario, back)])
        return traffic.meets(_in_metres(scenario, hop), PASSES_METRES)

    return frozenset(hop for hop in driven if hop[::-1] not in driven and comes_back_nearby(hop))


@lru_cache(maxsize=4)
def one_way_streets(scenario: Scenario) -> frozenset[Pair]:
    """Those of the `one_sided` hops along which no bus even passes the other way."""
    if not (hops := one_sided(scenario)):
        return hops
    traffic = _Traffic([_in_metres(scenario, *way) for way in todays_ways(scenario)])
    shapes = link_courses(scenario, hops)
    courses = {hop: _in_metres(scenario, hop, shapes.get(hop)) for hop in hops}
    return frozenset(hop for hop in hops if not traffic.meets(courses[hop], _STREET_METRES))


def _in_metres(scenario: Scenario, stops: Sequence[str], shape: Floats | None = None) -> Floats:
    """A course on a flat map: by its shape, or else straight from stop to stop."""
    course = scenario.positions(stops) if shape is None or len(shape) < 2 else shape
    course = unwrapped(course[np.isfinite(course).all(axis=1)], round(scenario.points.lon[0]))
    return 1000 * np.cos(np.radians(scenario.points.lat[0])) * project(course)


class _Traffic:
    """Where buses run, and which way. Positions are in metres."""

    def __init__(self, courses: Sequence[Floats]) -> None:
        steps = np.concatenate([np.stack((x[:-1], x[1:]), axis=1) for x in courses])
        self._tree = shapely.STRtree(shapely.linestrings(steps))
        self._onward = steps[:, 1] - steps[:, 0]

    def meets(self, course: Floats, metres: float) -> bool:
        """Whether buses come the other way within so many metres, along half of a course."""
        line = shapely.LineString(course)
        points = shapely.get_coordinates(line.interpolate(np.linspace(0, line.length, _STEPS + 1)))
        middles = shapely.points((points[:-1] + points[1:]) / 2)
        step, near = self._tree.query(middles, "dwithin", metres)
        one, other = np.diff(points, axis=0)[step], self._onward[near]
        is_met = (one * other).sum(axis=1) < _OPPOSITE * np.hypot(*one.T) * np.hypot(*other.T)
        return 2 * len(set(step[is_met])) >= _STEPS


def link_courses(scenario: Scenario, links: Iterable[Pair]) -> dict[Pair, Floats]:
    """The shape of today's buses along those of these links that they take, either way."""
    driven, found = _driven(scenario), {}
    for link in links:
        for hop, step in ((link, 1), (link[::-1], -1)):
            if hop in driven and (pieces := _cutter(scenario)(driven[hop][0])):
                found[link] = pieces[driven[hop][1]][::step]
                break
    return found


@lru_cache(maxsize=4)
def _cutter(scenario: Scenario) -> Callable[[int], list[Floats]]:
    """Cuts one of `todays_ways` into its hops, once. Most are never asked for."""
    ways = todays_ways(scenario)
    return cache(lambda n: cut_at_stops(ways[n].shape, scenario.positions(ways[n].stops)))


@lru_cache(maxsize=4)
def ways_round(scenario: Scenario) -> dict[Pair, Stops]:
    """The quickest way between each two stops of a one-way system that no link joins.

    Such a system is a link of today's buses that has no reverse, with the way back to its start.
    A two-way line may be laid between any two of its stops, and is then sent `with_the_traffic`.
    """
    links = _minutes(scenario)
    found: dict[Pair, Stops] = {}
    for link in (x for x in links if x[::-1] not in links and x in _driven(scenario)):
        graph = _graph(scenario, False)
        minutes, back = _quickest(graph, *link[::-1])
        if minutes < math.inf and len(back) <= _MOST_STOPS_ROUND:
            pairs = (x for x in permutations(back, 2) if x not in links and x not in found)
            found |= {pair: tuple(_quickest(graph, *pair)[1]) for pair in pairs}
    return found


def along_links(
    scenario: Scenario,
    through: Sequence[str],
    *,
    both_ways: bool = True,
    avoid: Collection[str] = (),
) -> Stops:
    """The stops of the quickest way along the links that calls at each of `through` in turn.

    It keeps clear of `avoid` and of its own stops where it reasonably can. Two stops that no links
    join follow each other directly, and the hop between them is timed by the road.
    """
    require_stops(scenario, through)
    graph, stops = _graph(scenario.original, both_ways), list(through[:1])
    for start, end in pairwise(through):
        taken = {*avoid, *stops, *through} - {start, end}
        least, direct = _quickest(graph, start, end)
        minutes, clear = _quickest(graph, start, end, taken)
        stops += (clear if minutes <= _LONGEST_WAY_ROUND * least else direct)[1:]
    return tuple(stops)


def round_one_ways(stops: Stops, scenario: Scenario, one_way: Collection[Pair] = ()) -> Stops:
    """The same way, by the `ways_round`, and clear of the reverse of any `one_way` link."""
    against, way = {(b, a) for a, b in one_way}, list(stops[:1])
    for hop in pairwise(stops):
        onward = ways_round(scenario).get(hop, hop)
        if onward == hop and hop in against:
            onward = tuple(_quickest(_graph(scenario, False), *hop, (), against)[1])
        way += onward[1:]
    if tuple(way) == stops:
        return stops
    # Each hop against a one-way system adds a lap of it, which is worth making only for a hub.
    hubs, path = set(scenario.hubs["stop_id"]).intersection(stops[1:-1]), way[:1]
    for stop in way[1:]:
        hops, hop = list(pairwise(path)), (path[-1], stop)
        earlier = path[: hops.index(hop) + 1] if hop in hops else path
        path = [*(earlier if hubs.intersection(path) <= {*earlier, stop} else path), stop]
    return tuple(path)


def with_the_traffic(line: Line, scenario: Scenario, one_way: Collection[Pair] = ()) -> Line:
    """The line as `round_one_ways` has it, with a way back of its own if it needs one."""
    stops, back = (round_one_ways(x, scenario, one_way) for x in (line.stops, line.stops[::-1]))
    return with_ways(line, stops, back)


def with_ways(line: Line, stops: Stops, back: Stops) -> Line:
    """The line along other stops. Its way `back` is spelt out only where it must be."""
    has_own = line.both_ways and back != stops[::-1]
    return line.model_copy(update={"stops": stops, "back": back if has_own else ()})


def without_spurs(stops: Stops) -> Stops:
    """Cut out what lies between two calls at one stop. A loop still closes."""
    is_loop = stops[0] == stops[-1]
    path: list[str] = []
    for stop in stops[: len(stops) - is_loop]:
        path = [*path[: path.index(stop)], stop] if stop in path else [*path, stop]
    return (*path, *stops[:is_loop]) if path[1:] else stops


def require_stops(scenario: Scenario, stops: Sequence[str]) -> None:
    """Refuse any id that is not a stop's."""
    numbers = zip(stops, scenario.stop_numbers(list(stops)), strict=True)
    refuse([Fault(f"{stop!r} is not a stop.") for stop, number in numbers if number < 0])


def _minutes(scenario: Scenario) -> dict[Pair, float]:
    links = scenario.links
    return dict(zip(zip(links["from"], links["to"], strict=True), links["minutes"], strict=True))


@lru_cache(maxsize=4)
def two_way_links(scenario: Scenario) -> dict[Pair, float]:
    """The pairs of stops along which a two-way line may be laid, with its minutes out and back."""
    minutes = _minutes(scenario)
    minutes |= {
        x: sum(map(minutes.__getitem__, pairwise(way))) for x, way in ways_round(scenario).items()
    }
    return {(a, b): out + minutes[b, a] for (a, b), out in minutes.items() if (b, a) in minutes}


@lru_cache(maxsize=4)
def _graph(scenario: Scenario, both_ways: bool) -> Any:
    import networkx as nx

    minutes = two_way_links(scenario) if both_ways else _minutes(scenario)
    graph = nx.DiGraph()
    graph.add_nodes_from(scenario.stops["stop_id"])
    graph.add_weighted_edges_from((*pair, m) for pair, m in minutes.items())
    return graph


def _quickest(
    graph: Any, start: str, end: str, without: Collection[str] = (), closed: Collection[Pair] = ()
) -> tuple[float, list[str]]:
    import networkx as nx

    try:
        length, stops = nx.bidirectional_dijkstra(
            nx.restricted_view(graph, without, closed), start, end
        )
    except nx.NetworkXNoPath:
        return math.inf, [start, end]
    return length, stops
