"""The streets that cars and buses may use, from OpenStreetMap data in a file or from a server.

The rules follow the OpenStreetMap wiki's pages on the keys access, barrier and oneway.
"""

import bz2
import gzip
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count, pairwise
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

import networkx as nx
import osmium
import osmnx

from tnda_core import limits
from tnda_core.errors import Fault, InputError
from tnda_core.tables.files import GZIP_MARK

MAX_NODES = 3_000_000

_THROUGH_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
DRIVABLE = (
    *_THROUGH_ROADS,
    *(f"{road}_link" for road in _THROUGH_ROADS),
    *("unclassified", "residential", "living_street", "road"),
)
BUSWAYS = ("busway", "bus_guideway")
LESSER_WAYS = ("service", "pedestrian", "track")
"""These count only where their tags name buses, as at a bus station or on a transit mall."""
BUS_KEYS = ("bus", "psv")
# The most specific decides. Shuttles go as cars do.
_ACCESS_KEYS = {
    "car": ("motorcar", "motor_vehicle", "vehicle", "access"),
    "bus": (*BUS_KEYS, "motor_vehicle", "vehicle", "access"),
}
_OPEN = {"yes", "permissive", "designated", "destination", "discouraged", "official", "public"}
_CLOSED = {
    *("no", "private", "agricultural", "forestry", "delivery", "customers", "permit", "residents"),
    *("emergency", "military", "psv", "bus", "taxi", "restricted"),
}
# Any other barrier stops a vehicle unless its access tags say otherwise.
_PASSABLE = {
    *("no", "entrance", "gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate", "arch"),
    *("toll_booth", "border_control", "checkpoint", "cattle_grid", "sally_port", "kerb"),
    "height_restrictor",
}
_PASSABLE_BY_BUS = ("bus_trap", "sump_buster")
_KEPT_TAGS = ("highway", "tunnel", "name")
_CHUNK_BYTES = 4 * limits.MEGABYTE

Tags = Mapping[str, str]
_Extract = osmium.io.File | osmium.io.FileBuffer


class Way(NamedTuple):
    """A road's node ids in order, and its tags."""

    nodes: list[int]
    tags: Tags


@dataclass
class OsmData:
    """The roads of one or more files or answers, by id. Their order does not matter."""

    ways: dict[int, Way] = field(default_factory=dict)
    places: dict[int, tuple[float, float]] = field(default_factory=dict)
    """Each node's longitude and latitude."""
    barriers: dict[int, Tags] = field(default_factory=dict)
    """The nodes whose tags may stop a vehicle."""

    def add_elements(self, elements: Iterable[Mapping[str, Any]]) -> None:
        """Take in the elements of an answer in Overpass's JSON."""
        for element in elements:
            tags = element.get("tags", {})
            if element["type"] == "node" and "lon" in element:
                self.places[element["id"]] = float(element["lon"]), float(element["lat"])
                if tags:
                    self.barriers[element["id"]] = tags
            elif element["type"] == "way" and _vehicles(tags):
                self.ways[element["id"]] = Way(element["nodes"], tags)
                for node, at in zip(element["nodes"], element.get("geometry", ()), strict=False):
                    if at:
                        self.places[node] = float(at["lon"]), float(at["lat"])

    def graph(self, name: str) -> nx.MultiDiGraph:
        """A simplified OSMnx graph. An edge that is for one vehicle has `only`: car or bus.

        `name` is the file, for faults.
        """
        _check_size(len(self.places), name)
        graph = nx.MultiDiGraph(crs="epsg:4326")
        new_ids = count(max(self.places, default=0) + 1)
        for way_id, (nodes, tags) in self.ways.items():
            ways = {vehicle: _directions(tags, vehicle) for vehicle in _vehicles(tags)}
            for pair in pairwise(nodes):
                # An extract cut at a border lacks the nodes beyond it.
                if pair[0] == pair[1] or not all(node in self.places for node in pair):
                    continue
                for (tail, head, direction), vehicles in self._edges(pair, ways, new_ids).items():
                    for end, node in zip((tail, head), pair, strict=True):
                        graph.add_node(end, x=self.places[node][0], y=self.places[node][1])
                    ends = (tail, head) if direction == "forward" else (head, tail)
                    only = {} if vehicles[1:] else {"only": vehicles[0]}
                    kept = {"osmid": way_id, "oneway": len(ways[vehicles[0]]) == 1, **only}
                    graph.add_edge(*ends, **kept, **_kept_tags(tags, direction))
        for vehicle in _ACCESS_KEYS:
            if all(only != vehicle for *_, only in graph.edges(data="only", default=vehicle)):
                remedy = "Use an extract that holds both the roads and their nodes."
                raise InputError(Fault(f"It has no street that a {vehicle} may use.", remedy, name))
        osmnx.distance.add_edge_lengths(graph)
        differ = ("highway", "maxspeed", "tunnel", "only")
        return osmnx.simplify_graph(graph, remove_rings=False, edge_attrs_differ=differ)

    def _edges(
        self, pair: tuple[int, int], ways: Mapping[str, list[str]], new_ids: Iterator[int]
    ) -> dict[tuple[int, int, str], list[str]]:
        """The vehicles that run between two nodes, by the ends that they reach and direction."""
        # Each side of a barrier gets a node of its own, and so becomes a dead end.
        dead_ends = {node: next(new_ids) for node in pair if node in self.barriers}
        users = defaultdict(list)
        for vehicle, directions in ways.items():
            shut = {n: end for n, end in dead_ends.items() if _stops(self.barriers[n], vehicle)}
            tail, head = (shut.get(node, node) for node in pair)
            for direction in directions:
                users[tail, head, direction].append(vehicle)
        return users


def _vehicles(tags: Tags) -> tuple[str, ...]:
    """Those that the class of the way is for."""
    if (road := tags.get("highway")) in DRIVABLE:
        return tuple(_ACCESS_KEYS)
    for_buses = any(tags.get(key) in _OPEN or tags.get("access") == key for key in BUS_KEYS)
    return ("bus",) if road in BUSWAYS or (road in LESSER_WAYS and for_buses) else ()


def _allows(tags: Tags, vehicle: str, direction: str = "") -> bool | None:
    """What the access tags say, or None if they say nothing."""
    # A busway's access=no is meant for all others.
    keys = BUS_KEYS if tags.get("highway") in BUSWAYS else _ACCESS_KEYS[vehicle]
    for key in keys:
        for value in (tags.get(f"{key}:{direction}", ""), tags.get(key, "")):
            values = {part.strip() for part in re.split("[;,]", value.lower())}
            if values & (_OPEN | _CLOSED):
                return bool(values & _OPEN) or not values.isdisjoint(keys)
    return None


def _stops(tags: Tags, vehicle: str) -> bool:
    if "barrier" not in tags:
        # The access tags of a crossing or a stop are not those of the road through it.
        is_bare = tags.keys().isdisjoint(("highway", "railway", "public_transport", "amenity"))
        return is_bare and _allows(tags, vehicle) is False
    if tags["barrier"] in _PASSABLE_BY_BUS and vehicle == "bus":
        return any(tags.get(key) == "no" for key in BUS_KEYS)
    if (allowed := _allows(tags, vehicle)) is not None:
        return not allowed
    return tags["barrier"] not in _PASSABLE or tags.get("locked") == "yes"


def _directions(tags: Tags, vehicle: str) -> list[str]:
    """Of forward and backward, those in which the vehicle may run on the way."""
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    keys = (*(f"oneway:{key}" for key in _ACCESS_KEYS[vehicle][:-1]), "oneway")
    oneway = next((tags[key] for key in keys if key in tags), "yes" if implied else "no")
    # A reversible way runs one way for hours at a time, so neither direction can be counted on.
    if oneway == "reversible" or tags.get("area") == "yes" or tags.get("impassable") == "yes":
        return []
    barred = {"forward": oneway in ("-1", "reverse"), "backward": oneway in ("yes", "true", "1")}
    return [
        direction
        for direction, is_barred in barred.items()
        if (vehicle == "bus" and _has_bus_lane(tags, direction))
        or (not is_barred and _allows(tags, vehicle, direction) is not False)
    ]


def _has_bus_lane(tags: Tags, direction: str) -> bool:
    """Whether the tags give buses a lane in a direction, which may be against the traffic."""
    sides = (tags.get(f"busway{side}") for side in ("", ":left", ":right"))
    return "opposite_lane" in sides or any(
        tags.get(f"lanes:{key}:{direction}", "0") != "0" or tags.get(f"{key}:{direction}") in _OPEN
        for key in BUS_KEYS
    )


def _kept_tags(tags: Tags, direction: str) -> dict[str, str]:
    limit = tags.get(f"maxspeed:{direction}", tags.get("maxspeed"))
    kept = {key: tags[key] for key in _KEPT_TAGS if key in tags}
    return kept | ({"maxspeed": limit} if limit else {})


def _check_size(nodes: int, name: str) -> None:
    if nodes > MAX_NODES:
        problem = f"The streets have more than {MAX_NODES:,} points."
        raise InputError(Fault(problem, "Cut the area down to your region.", name))


def refuse_cut_short(remark: str, name: str) -> None:
    """Overpass reports a time-out or a lack of memory in a remark, after part of its answer."""
    if remark.strip() and not remark.strip().startswith("runtime remark"):
        problem = f"The streets are incomplete: Overpass stopped early ({remark.strip()[:120]!r})."
        raise InputError(Fault(problem, "Download them again later, or a smaller area.", name))


def read_osm(path: Path) -> nx.MultiDiGraph:
    """The streets of a file in XML, PBF or Overpass's JSON, whatever the file is called.

    OSMnx's own reader takes only XML, and keeps footpaths and rivers.
    """
    data = OsmData()
    try:
        stream, packing = _unpacked(path)
        with stream:
            head = stream.read(1000)
            start = head.lstrip(b"\xef\xbb\xbf \t\r\n")[:1]
            if b"OSMHeader" in head[:20]:
                _read_extract(_for_osmium(path, "pbf"), data)
            elif start == b"{":
                text = head + stream.read(limits.MAX_FILE_BYTES)
                limits.check_size(len(text), limits.MAX_FILE_BYTES, path.name)
                answer = json.loads(text)
                refuse_cut_short(answer.get("remark", ""), path.name)
                data.add_elements(answer["elements"])
            else:
                deleted = _deleted_ways(head, stream, path.name)
                kind = f"osm{packing}" if start == b"<" else ""
                _read_extract(_for_osmium(path, kind), data)
                data.ways = {key: way for key, way in data.ways.items() if key not in deleted}
    except InputError:
        raise
    except (*_UNREADABLE, osmium.InvalidLocationError) as error:
        cause = str(error).replace(str(path), path.name)
        problem = f"It cannot be read as OpenStreetMap data ({cause})."
        raise InputError(Fault(problem, "Download it again.", path.name)) from None
    return data.graph(path.name)


_UNREADABLE = (RuntimeError, ValueError, LookupError, TypeError, AttributeError, OSError, EOFError)


def _unpacked(path: Path) -> tuple[IO[bytes], str]:
    """The file's content, and osmium's name for how it is packed."""
    with path.open("rb") as file:
        mark = file.read(3)
    if mark.startswith(GZIP_MARK):
        return cast(IO[bytes], gzip.open(path)), ".gz"
    return (bz2.open(path), ".bz2") if mark == b"BZh" else (path.open("rb"), "")


def _for_osmium(path: Path, kind: str) -> _Extract:
    """On Windows, osmium cannot open a path with letters outside ASCII, so it gets the content."""
    if str(path).isascii():
        return osmium.io.File(str(path), kind)
    stream, packing = _unpacked(path)
    with stream:
        kind = (kind or path.name).removesuffix(packing).rpartition(".")[2]
        return osmium.io.FileBuffer(stream.read(), kind)


def _deleted_ways(head: bytes, xml: IO[bytes], name: str) -> set[int]:
    """Osmium passes over an editor's marks of deletion, and over Overpass's remarks."""
    deleted: set[int] = set()
    text = head
    while text:
        more = xml.read(_CHUNK_BYTES)
        cut = max(text.rfind(b"<"), 1) if more else len(text)
        whole, text = text[:cut], text[cut:] + more
        for remark in re.findall(rb"<remark>([^<]*)", whole):
            refuse_cut_short(remark.decode(errors="replace"), name)
        for tag in re.findall(rb"<way\s[^>]*(?:action=.delete|visible=.false)[^>]*", whole):
            deleted.update(map(int, re.findall(rb"\sid=.(-?\d+)", tag)))
    return deleted


def _read_extract(file: _Extract, data: OsmData) -> None:
    """Nodes are read before ways, whichever the file lists first."""
    locate = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locate.ignore_errors()
    tagged = osmium.filter.KeyFilter("barrier", *_ACCESS_KEYS["car"], *BUS_KEYS)
    barriers = _objects(file, osmium.osm.NODE, locate, tagged)
    data.barriers = {node.id: dict(node.tags) for node in barriers}
    roads = osmium.filter.TagFilter(*(("highway", x) for x in (*DRIVABLE, *BUSWAYS, *LESSER_WAYS)))
    missing: set[int] = set()
    for way in _objects(file, osmium.osm.WAY, roads, locate):
        if not _vehicles(tags := dict(way.tags)):
            continue
        data.ways[way.id] = Way([node.ref for node in way.nodes], tags)
        missing.update(_keep_places(way, data))
        if len(data.places) > MAX_NODES:
            return
    if missing:  # The ways may hold their nodes' places themselves.
        for way in _objects(file, osmium.osm.WAY, roads):
            if way.id in data.ways and not missing.isdisjoint(data.ways[way.id].nodes):
                _keep_places(way, data)
    if any(node < 0 for node in missing):  # An editor's new nodes, which osmium does not index.
        for node in _objects(file, osmium.osm.NODE):
            if node.id in missing and node.location.valid():
                data.places[node.id] = node.lon, node.lat


def _objects(file: _Extract, kind: Any, *filters: Any) -> Iterator[Any]:
    processor = osmium.FileProcessor(file, kind)
    for each in filters:
        processor.with_filter(each)
    return iter(processor)


def _keep_places(way: osmium.osm.Way, data: OsmData) -> list[int]:
    """Returns the nodes that have no place."""
    missing = []
    for node in way.nodes:
        if node.location.valid():
            data.places[node.ref] = node.lon, node.lat
        else:
            missing.append(node.ref)
    return missing
