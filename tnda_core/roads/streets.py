"""A scenario's street graph, as the GraphML that it came in and as arrays to route on."""

import gzip
import tempfile
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.cache import Arrays, cached_arrays, digest
from tnda_core.tables.coordinates import Points, great_circle_km
from tnda_core.tables.files import GZIP_MARK, Source, decompress, read_bytes, source_name

FAR_FROM_ROAD_KM = 0.5
AT_JUNCTION_KM = 0.001


class RoadSettings(Protocol):
    """What stands in where neither a travel table nor the streets give a distance or a time."""

    @property
    def detour(self) -> float: ...
    @property
    def road_kmh(self) -> float: ...
    @property
    def congestion(self) -> float: ...


@dataclass(frozen=True, eq=False)
class StreetGraph:
    """Edges are directed, so a two-way street is two. Coordinates are longitude, latitude."""

    nodes: Floats
    tails: Ints
    heads: Ints
    km: Floats
    minutes: Floats
    """NaN where the graph gives no time or speed."""
    speed_assumed: Bools
    """The edges whose speed is that of their class of road, for want of their own."""
    major: Bools
    no_stopping: Bools
    """Motorways and tunnels."""
    cars: Bools
    """The edges that are open to cars, and so to shuttles."""
    buses: Bools
    points: Floats
    """The shapes of all edges, one after another, each from its tail to its head."""
    offsets: Ints

    def only(self, edges: Bools) -> Self:
        """The graph with these edges alone. The nodes keep their numbers."""
        if edges.all():
            return self
        sizes, others = np.diff(self.offsets), ("nodes", "points", "offsets")
        kept = {x.name: getattr(self, x.name)[edges] for x in fields(self) if x.name not in others}
        points, offsets = self.points[edges.repeat(sizes)], np.append(0, sizes[edges].cumsum())
        return replace(self, points=points, offsets=offsets, **kept)

    def shape(self, edge: int) -> Floats:
        """The edge's points, from its tail to its head."""
        return self.points[self.offsets[edge] : self.offsets[edge + 1]]

    def edge_lines(self, points: Floats) -> NDArray[Any]:
        """Each edge as a LineString. `points` are the graph's own, in any coordinates."""
        import shapely

        edge_of_point = np.repeat(np.arange(len(self.km)), np.diff(self.offsets))
        return np.asarray(shapely.linestrings(points, indices=edge_of_point))

    def nearest_junctions(self, points: Floats) -> tuple[Ints, Floats]:
        """For each longitude and latitude, the nearest node on a street and the km to it."""
        used = np.union1d(self.tails, self.heads)
        (lon, lat), (node_lon, node_lat) = points.T, self.nodes[used].T
        at = Points(node_lat, node_lon).nearest(Points(lat, lon))[0]
        return used[at], great_circle_km(lat, lon, node_lat[at], node_lon[at])

    @cached_property
    def lines(self) -> tuple[NDArray[Any], Bools]:
        """Each street once as a LineString, and whether it is a main road."""
        ends = np.sort([self.tails, self.heads], axis=0)
        _, once = np.unique([*ends, self.km.round(3)], axis=1, return_index=True)
        return self.edge_lines(self.points)[once], self.major[once]


STREETS_FILE = "roads.graphml.gz"


@dataclass(frozen=True, eq=False, repr=False)
class Streets:
    """A street graph. Its GraphML is kept so that a scenario saves what it was given."""

    packed: bytes
    """Gzipped GraphML."""
    fingerprint: str
    whole: StreetGraph

    @cached_property
    def network(self) -> StreetGraph:
        """The streets that cars and shuttles may use."""
        return self.whole.only(self.whole.cars)

    @cached_property
    def bus_network(self) -> StreetGraph:
        """The streets that buses may use."""
        return self.whole.only(self.whole.buses)

    @property
    def lines(self) -> tuple[NDArray[Any], Bools]:
        """Each street once as a LineString, and whether it is a main road."""
        return self.whole.lines

    def revision_for(self, points: Floats) -> int:
        """The latest revision of road travel that bears on stops at these longitudes and latitudes.

        Objectives of different revisions cannot be compared. Revision 1 joins a stop to its nearest
        street, not its nearest junction, and gives a street with no speed that of its class.
        """
        between_junctions = self.network.nearest_junctions(points)[1] > AT_JUNCTION_KM
        return int(between_junctions.any() or self.network.speed_assumed.any())

    @classmethod
    def read(cls, source: Source, name: str = "") -> Self:
        """From an OSMnx GraphML file, gzipped or not."""
        name = source_name(source, name)
        data = read_bytes(source, name)
        graphml = decompress(data, name)
        packed = data if data.startswith(GZIP_MARK) else gzip.compress(graphml, 6, mtime=0)
        fingerprint = digest(graphml)

        def parse() -> Arrays:
            from tnda_core.roads.graphml import network_arrays  # OSMnx is slow to import.

            return network_arrays(graphml, name)

        return cls(
            packed, fingerprint, StreetGraph(**cached_arrays(f"streets-{fingerprint}", parse))
        )

    @classmethod
    def from_graph(cls, graph: Any) -> Self:
        """From an OSMnx graph in memory."""
        import osmnx

        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "roads.graphml")
            osmnx.save_graphml(graph, path)
            return cls.read(path)
