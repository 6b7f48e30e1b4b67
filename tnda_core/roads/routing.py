"""Where stops join the streets, and the fastest routes between them over any road network."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.roads.streets import AT_JUNCTION_KM, FAR_FROM_ROAD_KM, RoadSettings, StreetGraph
from tnda_core.tables.coordinates import EARTH_RADIUS_KM, great_circle_km

# How much farther a stop goes to join the connected network, and not a stub or a motorway.
_REACH_FOR_BETTER_KM = 0.2
# The two directions of one street may be drawn this far apart.
_TWIN_KM = 0.005
_OTHER_SIDE_KM = 0.05
_EQUAL_KM = 1e-5
_MOST_JOINS = 8


@dataclass(frozen=True, eq=False)
class Joins:
    """Each array is [stop, join], the nearest join first.

    A stop on a two-way street has a join for each direction. One with fewer joins than the others
    repeats its first.
    """

    edge: Ints
    """-1 for a join at a node."""
    share: Floats
    """How far along the edge the join is, from 0 to 1."""
    tail: Ints
    """The node from which a vehicle reaches the join."""
    head: Ints
    """The node to which a vehicle goes on."""
    gap_km: Floats
    """The straight line from the stop to the join. Infinite for a stop that joins nothing."""

    @classmethod
    def at_nodes(cls, nodes: Ints, gap_km: Floats) -> Self:
        """One join for each stop, at the given node."""
        column = nodes[:, None]
        return cls(
            np.full_like(column, -1), np.zeros(column.shape), column, column, gap_km[:, None]
        )

    @property
    def far(self) -> Bools:
        """The stops that join nothing."""
        return np.asarray(np.isinf(self.gap_km[:, 0]))


class FlatMap:
    """Km east and north of the middle of some places, which is exact enough for one region."""

    def __init__(self, lon_lat: Floats) -> None:
        self._middle = np.array([lon_lat[0, 0], np.median(lon_lat[:, 1])])
        shrink = np.cos(np.radians(self._middle[1]))
        self._km_a_degree = np.radians(EARTH_RADIUS_KM) * np.array([shrink, 1])

    def km(self, lon_lat: Floats) -> Floats:
        """The places on the map. They may lie on both sides of the 180th meridian."""
        return np.asarray(((lon_lat - self._middle + 180) % 360 - 180) * self._km_a_degree)


def join_streets(network: StreetGraph, points: Floats, *, either_side: bool = False) -> Joins:
    """The joins of the stops at `points` (longitude, latitude).

    With `either_side`, a stop also joins the streets that are up to 50 m farther than its nearest,
    as a bus stop stands for both sides of a divided road.
    """
    node, node_km = network.nearest_junctions(points)
    at_junction = node_km <= AT_JUNCTION_KM
    if at_junction.all() and not either_side:
        return Joins.at_nodes(node, node_km)
    # Every stop has a row here, so that one far from every street has something to repeat.
    nearest = pd.DataFrame({"stop": np.arange(len(points)), "edge": -1, "share": 0.0})
    nearest = nearest.assign(tail=node, head=node, gap_km=np.where(at_junction, node_km, np.inf))
    asked = np.flatnonzero(~at_junction | either_side)
    beside = _beside_streets(network, points[asked], either_side)
    beside["stop"] = asked[beside["stop"]]
    unjoined = ~np.isin(nearest["stop"], beside["stop"])
    found = pd.concat([nearest[at_junction | unjoined], beside])
    found = found.drop_duplicates(["stop", "edge", "tail"]).sort_values("stop", kind="stable")
    _, first, count = np.unique(found["stop"], return_index=True, return_counts=True)
    rank = np.arange(min(count.max(), _MOST_JOINS))
    rows = first[:, None] + np.where(rank < count[:, None], rank, 0)
    return Joins(**{str(name): found[name].to_numpy()[rows] for name in found.columns[1:]})


def _beside_streets(network: StreetGraph, points: Floats, either_side: bool) -> pd.DataFrame:
    """A row for each join, with the stop's position and the fields of `Joins`."""
    flat = FlatMap(network.nodes)
    lines = network.edge_lines(flat.km(network.points))
    stops = np.asarray(shapely.points(flat.km(points)))
    tree, good = shapely.STRtree(lines), _good_to_stop_on(network)
    nearest, gap = _nearest(tree, stops, FAR_FROM_ROAD_KM)
    poor = np.flatnonzero(np.isfinite(gap) & ~good[nearest])
    if len(poor) and good.any():
        reach = FAR_FROM_ROAD_KM + _REACH_FOR_BETTER_KM
        other, other_gap = _nearest(shapely.STRtree(lines[good]), stops[poor], reach)
        better = other_gap <= gap[poor] + _REACH_FOR_BETTER_KM
        nearest[poor[better]] = np.flatnonzero(good)[other[better]]
        gap[poor[better]] = other_gap[better]

    near = np.flatnonzero(np.isfinite(gap))
    reach_km = gap[near] + (_OTHER_SIDE_KM if either_side else _TWIN_KM)
    at, edge = tree.query(stops[near], "dwithin", reach_km)
    stop = near[at]
    km, chosen = shapely.distance(stops[stop], lines[edge]), nearest[stop]
    tail, head = network.tails[edge], network.heads[edge]
    twin = (tail == network.heads[chosen]) & (head == network.tails[chosen])
    as_near = either_side | (km <= gap[stop] + _EQUAL_KM)
    kept = (edge == chosen) | twin | (as_near & good[edge])
    share = np.nan_to_num(shapely.line_locate_point(lines[edge], stops[stop], normalized=True))
    at_end = (share <= 0) | (share >= 1)
    joins = {
        "stop": stop,
        "edge": np.where(at_end, -1, edge),
        "share": share,
        "tail": np.where(share >= 1, head, tail),
        "head": np.where(share <= 0, tail, head),
        "gap_km": km,
    }
    return pd.DataFrame(joins)[kept].sort_values(["gap_km", "edge"])


def _nearest(tree: shapely.STRtree, stops: NDArray[Any], reach_km: float) -> tuple[Ints, Floats]:
    """Each stop's nearest line and its km, which are infinite if none is within reach."""
    line, km = np.zeros(len(stops), np.int64), np.full(len(stops), np.inf)
    (at, found), gaps = tree.query_nearest(stops, reach_km, return_distance=True, all_matches=False)
    line[at], km[at] = found, gaps
    return line, km


def _good_to_stop_on(network: StreetGraph) -> Bools:
    """The edges that can be reached and left, and are neither motorways nor tunnels."""
    ends = network.tails.astype(np.int32), network.heads.astype(np.int32)
    graph = csr_array((np.ones(len(network.km)), ends), shape=(len(network.nodes),) * 2)
    part = connected_components(graph, connection="strong")[1]
    connected = part == np.bincount(part).argmax()
    return np.asarray(connected[network.tails] & connected[network.heads] & ~network.no_stopping)


_CELLS_AT_ONCE = 500_000
_MOST_TREES_AT_ONCE = 128


class Edges(NamedTuple):
    """The directed edges of a network, whose nodes count from 0."""

    tails: Ints
    heads: Ints
    km: Floats
    minutes: Floats


class _Ends(NamedTuple):
    """[stop, join]: the node at which a route leaves or reaches a stop, and the way between."""

    node: Ints
    km: Floats
    minutes: Floats


class _Trees(NamedTuple):
    """The fastest routes from a few stops, each with a row, for the pairs that start there."""

    stops: Ints
    pairs: Ints
    rows: Ints
    minutes: Floats
    """[row, node]"""
    parents: Ints
    """[row, node]. A route's first node has a parent beyond the last node."""


class StreetRouter:
    """Routes between stops that join a network at its nodes or part of the way along its edges.

    The way between a stop and its join is `detour` x the straight line, at `pace` minutes a km.
    """

    def __init__(
        self, edges: Edges, nodes: int, joins: Joins, detour: float = 1, pace: float = 1
    ) -> None:
        self.joins, self._edges, self._nodes, self._pace = joins, edges, nodes, pace
        # Of parallel edges only the fastest counts. They end up sorted by tail, then head.
        keys = edges.tails * nodes + edges.heads
        order = np.lexsort((edges.km, edges.minutes, keys))
        fastest = order[np.unique(keys[order], return_index=True)[1]]
        ends = (edges.tails[fastest].astype(np.int32), edges.heads[fastest].astype(np.int32))
        self._graph = csr_array((edges.minutes[fastest], ends), shape=(nodes, nodes))
        self._edge_ids = csr_array((fastest, ends), shape=(nodes, nodes))
        self.access_km = detour * joins.gap_km
        self._leaving = self._ends(joins.head, 1 - joins.share)
        self._arriving = self._ends(joins.tail, joins.share)

    def between(self, starts: Ints, ends: Ints, within: float = np.inf) -> tuple[Floats, Floats]:
        """Km and minutes for pairs of stops, or NaN where there is no route.

        A search gives up after `within` minutes, which makes it faster.
        """
        km, minutes = np.full(len(starts), np.nan), np.full(len(starts), np.nan)
        near = np.flatnonzero(~self.joins.far[starts] & ~self.joins.far[ends])
        sources, targets = starts[near], ends[near]
        km[near], minutes[near] = self._along_one_edge(sources, targets)[:2]
        backwards = len(np.bincount(targets).nonzero()[0]) < len(np.bincount(sources).nonzero()[0])
        if backwards:
            sources, targets = targets, sources
        last = self._leaving if backwards else self._arriving
        for trees in self._trees(sources, backwards, within):
            pairs, target = near[trees.pairs], targets[trees.pairs]
            join, time = _best_join(trees, last, target)
            distance = self._tree_km(trees, last.node[target, join], backwards)
            km[pairs] = np.where(time < minutes[pairs], distance + last.km[target, join], km[pairs])
            minutes[pairs] = np.minimum(time, minutes[pairs])
        routed = np.isfinite(minutes) & (minutes <= within)
        return np.where(routed, km, np.nan), np.where(routed, minutes, np.nan)

    def paths(
        self, starts: Ints, ends: Ints
    ) -> Iterator[tuple[int, list[tuple[int, float, float]]]]:
        """For each pair with a route, its position and its edges, each from a share to a share."""
        joins = self.joins
        near = np.flatnonzero(~joins.far[starts] & ~joins.far[ends])
        starts, ends = starts[near], ends[near]
        _, direct, on, off = self._along_one_edge(starts, ends)
        for trees in self._trees(starts, backwards=False):
            best = _best_join(trees, self._arriving, ends[trees.pairs])
            for at, row, join, minutes in zip(trees.pairs, trees.rows, *best, strict=True):
                start, end = starts[at], ends[at]
                if minutes < direct[at]:
                    nodes = [int(joins.tail[end, join])]
                    while (parent := int(trees.parents[row, nodes[-1]])) < self._nodes:
                        nodes.append(parent)
                    path = np.array(nodes[::-1])
                    first = _first_join(self._leaving, np.array([start]), path[:1])[0]
                    pieces = [
                        (joins.edge[start, first], joins.share[start, first], 1.0),
                        *((edge, 0.0, 1.0) for edge in self._edge(path[:-1], path[1:])),
                        (joins.edge[end, join], 0.0, joins.share[end, join]),
                    ]
                    yield near[at], [piece for piece in pieces if piece[0] >= 0]
                elif np.isfinite(direct[at]):
                    shares = joins.share[start, on[at]], joins.share[end, off[at]]
                    yield near[at], [(joins.edge[start, on[at]], *shares)]

    def neighbours(self) -> tuple[Ints, Ints]:
        """Pairs of stops whose shares of the network touch, when each node goes to its nearest."""
        near = np.flatnonzero(~self.joins.far)
        stop_at = np.full(self._nodes, -1)
        stop_at[self.joins.head[near, 0]] = near
        seeds = np.flatnonzero(stop_at >= 0)
        seed = dijkstra(self._graph, False, seeds, return_predecessors=True, min_only=True)[2]
        owner = np.where(seed >= 0, stop_at[np.maximum(seed, 0)], -1)
        first, last = owner[self._edges.tails], owner[self._edges.heads]
        touch = (first != last) & (first >= 0) & (last >= 0)
        return first[touch], last[touch]

    def _ends(self, node: Ints, share: Floats) -> _Ends:
        edge = self.joins.edge
        km = np.where(edge < 0, 0, share * self._edges.km[edge]) + self.access_km
        minutes = np.where(edge < 0, 0, share * self._edges.minutes[edge])
        minutes += self.access_km * self._pace
        # Of a stop's joins that lead to one node only the fastest counts.
        for one in range(node.shape[1]):
            for other in range(one):
                same, slower = node[:, one] == node[:, other], minutes[:, one] >= minutes[:, other]
                minutes[same & slower, one] = minutes[same & ~slower, other] = np.inf
        return _Ends(node, km, minutes)

    def _along_one_edge(self, starts: Ints, ends: Ints) -> tuple[Floats, Floats, Ints, Ints]:
        """Km, minutes and the two joins of the routes that pass no node. Others take for ever."""
        km, minutes = np.full(len(starts), np.inf), np.full(len(starts), np.inf)
        on, off = np.zeros((2, len(starts)), np.int64)
        edges, share = self.joins.edge, self.joins.share
        end_edges = [column.take(ends) for column in edges.T]
        for first in range(edges.shape[1]):
            edge = edges[:, first].take(starts)
            for last, end_edge in enumerate(end_edges):
                at = np.flatnonzero((edge == end_edge) & (edge >= 0))
                part = share[ends[at], last] - share[starts[at], first]
                access = self.access_km[starts[at], first] + self.access_km[ends[at], last]
                time = part * self._edges.minutes[edge[at]] + access * self._pace
                better = (part >= 0) & (time < minutes[at])
                km[at[better]] = (part * self._edges.km[edge[at]] + access)[better]
                minutes[at[better]], on[at[better]], off[at[better]] = time[better], first, last
        return km, minutes, on, off

    def _trees(self, sources: Ints, backwards: bool, within: float = np.inf) -> Iterator[_Trees]:
        """A few stops at a time become nodes of their own, so the graph never grows by them all."""
        graph = self._graph.T.tocsr() if backwards else self._graph
        first = self._arriving if backwards else self._leaving
        order = np.argsort(sources, kind="stable")
        distinct, start, rank = np.unique(sources[order], return_index=True, return_inverse=True)
        bounds = np.append(start, len(sources))
        step = min(max(1, _CELLS_AT_ONCE // self._nodes), _MOST_TREES_AT_ONCE)
        for low in range(0, len(distinct), step):
            stops = distinct[low : low + step]
            used, size = np.isfinite(first.minutes[stops]), self._nodes + len(stops)
            parts = (
                np.append(graph.data, first.minutes[stops][used]),
                np.append(graph.indices, first.node[stops][used]).astype(np.int32),
                np.append(graph.indptr, graph.nnz + used.sum(axis=1).cumsum()).astype(np.int32),
            )
            minutes, parents = dijkstra(
                csr_array(parts, shape=(size, size)),
                indices=np.arange(self._nodes, size),
                return_predecessors=True,
                limit=within,
            )
            span = slice(bounds[low], bounds[low + len(stops)])
            yield _Trees(stops, order[span], rank[span] - low, minutes, parents)

    def _tree_km(self, trees: _Trees, nodes: Ints, backwards: bool) -> Floats:
        """Km from each pair's root to its node. Only the branches that lead there are summed."""
        width, parents = trees.parents.shape[1], trees.parents.ravel()
        needed = np.zeros(len(parents), bool)
        front = wanted = trees.rows * width + nodes
        while len(front):
            needed[front] = True
            parent = parents.take(front)
            front = (front // width * width + parent)[parent >= 0]
            front = front[~needed.take(front)]
        cells = np.flatnonzero(needed)
        place = np.empty(len(parents), np.int64)
        place[cells] = np.arange(len(cells))
        row, parent = cells // width, parents.take(cells).astype(np.int64)
        node = cells - row * width
        km = np.zeros(len(cells))
        inner, top = (parent >= 0) & (parent < self._nodes), parent >= self._nodes
        ends = parent[inner], node[inner]
        km[inner] = self._edges.km[self._edge(*(ends[::-1] if backwards else ends))]
        first, stop = self._arriving if backwards else self._leaving, trees.stops[row[top]]
        km[top] = first.km[stop, _first_join(first, stop, node[top])]
        # The stride up the tree doubles each time.
        ancestor = place[np.where(parent < 0, cells, row * width + parent)]
        while ((higher := ancestor.take(ancestor)) != ancestor).any():
            km += km.take(ancestor)
            ancestor = higher
        return np.asarray(km[place[wanted]])

    def _edge(self, tails: Ints, heads: Ints) -> Ints:
        return np.asarray(self._edge_ids[tails, heads]) if len(tails) else tails


def _best_join(trees: _Trees, last: _Ends, targets: Ints) -> tuple[Ints, Floats]:
    """For each pair of the trees, the fastest join of its other stop, and the minutes by it."""
    row_start = trees.rows * trees.minutes.shape[1]
    join, best = np.zeros(len(targets), np.int64), np.full(len(targets), np.inf)
    # A join at a time is quicker than a table of pairs by joins.
    for at, (node, extra) in enumerate(zip(last.node.T, last.minutes.T, strict=True)):
        minutes = trees.minutes.take(row_start + node.take(targets)) + extra.take(targets)
        join[minutes < best] = at
        np.minimum(best, minutes, out=best)
    return join, best


def _first_join(first: _Ends, stops: Ints, nodes: Ints) -> Ints:
    """The join by which each stop's route came to its first node."""
    leads_there = first.node[stops] == nodes[:, None]
    return np.asarray(np.where(leads_there, first.minutes[stops], np.inf).argmin(axis=1))


class StreetRoutes(StreetRouter):
    """Routes on the streets between stops at `points` (longitude, latitude).

    `travel` gives the speed where the streets do not. For `either_side`, see `join_streets`.
    """

    def __init__(
        self,
        network: StreetGraph,
        points: Floats,
        travel: RoadSettings,
        *,
        either_side: bool = False,
    ) -> None:
        pace = 60 / travel.road_kmh
        minutes = np.where(np.isnan(network.minutes), network.km * pace, network.minutes)
        edges = Edges(network.tails, network.heads, network.km, minutes)
        joins = join_streets(network, points, either_side=either_side)
        super().__init__(edges, len(network.nodes), joins, travel.detour, pace)
        self._network, self._points, self._detour = network, points, travel.detour
        self.far = joins.far

    def between(self, starts: Ints, ends: Ints, within: float = np.inf) -> tuple[Floats, Floats]:
        """As for any network, but stops set back from one spot are not joined by way of it."""
        km, minutes = super().between(starts, ends, within)
        access = self.access_km[starts, 0] + self.access_km[ends, 0]
        edge, tail = self.joins.edge[:, 0], self.joins.tail[:, 0]
        close = np.flatnonzero(km <= 2 * access)
        first, last = starts[close], ends[close]
        close = close[(edge[first] == edge[last]) & (tail[first] == tail[last])]
        (lon, lat), first, last = self._points.T, starts[close], ends[close]
        straight = self._detour * great_circle_km(lat[first], lon[first], lat[last], lon[last])
        close, straight = close[straight < km[close]], straight[straight < km[close]]
        km[close], minutes[close] = straight, straight * self._pace
        return km, minutes

    def lines(self, starts: Ints, ends: Ints) -> list[Floats]:
        """The routes' shapes from stop to stop; straight where there is no route."""
        lines = list(self._points[np.column_stack([starts, ends])])
        flat = FlatMap(self._network.nodes)
        for at, pieces in self.paths(starts, ends):
            shapes = (_part(self._network.shape(edge), on, off, flat) for edge, on, off in pieces)
            line = np.vstack([lines[at][0], *shapes, lines[at][1]])
            moved = np.concatenate([[True], (line[1:] != line[:-1]).any(axis=1)])
            lines[at] = line[moved] if moved.sum() > 1 else lines[at]
        return lines


def _part(shape: Floats, start: float, end: float, flat: FlatMap) -> Floats:
    """The stretch of a shape between two shares of its length."""
    if (start, end) == (0, 1):
        return shape
    along = np.append(0, np.hypot(*np.diff(flat.km(shape), axis=0).T).cumsum())
    low, high = start * along[-1], end * along[-1]
    marks = [low, *along[(along > low) & (along < high)], high]
    lon = np.interp(marks, along, np.unwrap(shape[:, 0], period=360))
    return np.column_stack([(lon + 180) % 360 - 180, np.interp(marks, along, shape[:, 1])])
