"""From OSMnx's GraphML to the plain arrays of a street network."""

import math
import warnings
from typing import Any

import networkx
import numpy as np
import osmnx
import pandas as pd
import pyproj
import shapely

from tnda_core.arrays import Bools, Floats
from tnda_core.cache import Arrays
from tnda_core.errors import Fault, InputError
from tnda_core.tables.coordinates import great_circle_km
from tnda_core.tables.files import decode

USUAL_KMH = {
    "motorway": 100,
    "trunk": 80,
    "primary": 60,
    "secondary": 50,
    "busway": 50,
    "bus_guideway": 50,
    "tertiary": 40,
    "motorway_link": 60,
    "trunk_link": 50,
    "primary_link": 40,
    "secondary_link": 40,
    "tertiary_link": 30,
    "unclassified": 30,
    "residential": 30,
    "service": 15,
    "track": 15,
    "living_street": 10,
    "pedestrian": 10,
}
"""The speed of a street with no limit, by its class in OpenStreetMap."""
# Limits are often tagged only where they are unusual, so a few say little about a class.
_ENOUGH_LIMITS = 20
_WALKING_KMH = "7"
_MAJOR_ROADS = ("motorway", "trunk", "primary", "secondary")
_REMEDY = "Save the street graph again with osmnx.save_graphml."

Edge = tuple[int, int, dict[str, Any]]


def network_arrays(graphml: bytes, name: str) -> Arrays:
    """The fields of a `StreetGraph`."""
    graph = _load(graphml, name)
    try:
        nodes = np.array([(data["x"], data["y"]) for _, data in graph.nodes(data=True)], float)
    except KeyError:
        raise InputError(Fault("Some nodes have no x and y.", _REMEDY, name)) from None
    edges = _directed_edges(graph)
    only = np.array([str(data.get("only")) for _, _, data in edges], str)
    cars, buses = only != "bus", only != "car"
    if not (cars.any() and buses.any()):
        raise InputError(
            Fault("The graph has no streets for cars, or none for buses.", _REMEDY, name)
        )
    shapes = [_shape(nodes[tail], nodes[head], data.get("geometry")) for tail, head, data in edges]
    offsets = np.cumsum([0, *map(len, shapes)])
    crs = graph.graph.get("crs")
    points = _to_degrees(np.concatenate(shapes), crs, name)
    steps = great_circle_km(points[:-1, 1], points[:-1, 0], points[1:, 1], points[1:, 0])
    along = np.concatenate([[0], steps.cumsum()])
    km = _numbers(edges, "length", name) / 1000
    km = np.where(np.isnan(km), along[offsets[1:] - 1] - along[offsets[:-1]], km)
    minutes, speed_assumed = _minutes(edges, km, name)
    return {
        "nodes": _to_degrees(nodes, crs, name),
        "tails": np.array([tail for tail, _, _ in edges], np.int64),
        "heads": np.array([head for _, head, _ in edges], np.int64),
        "km": km,
        "minutes": minutes,
        "speed_assumed": speed_assumed,
        "no_stopping": np.array([_bars_stopping(data) for _, _, data in edges]),
        "major": np.array([_is_major(data) for _, _, data in edges]),
        "cars": cars,
        "buses": buses,
        "points": points,
        "offsets": offsets,
    }


def _load(graphml: bytes, name: str) -> Any:
    text, _ = decode(graphml, name)
    # OSMnx insists on whole-number ids and exact truth values, which other programs do not write.
    as_text = dict.fromkeys(("osmid", "oneway", "reversed", "street_count", "elevation"), str)
    try:
        with warnings.catch_warnings(action="ignore"):
            return osmnx.load_graphml(
                graphml_str=text.strip(),
                node_dtypes=as_text,
                edge_dtypes=as_text,
                graph_dtypes={"simplified": str, "consolidated": str},
            )
    except Exception as error:  # XML, NetworkX, OSMnx and Shapely each raise their own.
        problem = f"The file is not GraphML that OSMnx can read ({str(error)[:100]})."
        raise InputError(Fault(problem, _REMEDY, name)) from error


def _directed_edges(graph: Any) -> list[Edge]:
    position = {node: at for at, node in enumerate(graph.nodes)}
    edges = []
    for tail, head, data in graph.edges(data=True):
        ways = [(tail, head)]
        if not graph.is_directed():
            ways.append((head, tail))
            # OSMnx records a street's true direction when it makes a graph undirected.
            recorded = (str(data.get("from")), str(data.get("to")))
            if str(data.get("oneway")).lower() == "true" and recorded in ways:
                ways = [recorded]
        edges += [(position[start], position[end], data) for start, end in ways]
    return edges


def _shape(tail: Floats, head: Floats, geometry: Any) -> Floats:
    points = shapely.get_coordinates(geometry)
    if len(points) < 2:
        return np.array([tail, head])
    backwards = math.dist(points[0], tail) > math.dist(points[-1], tail)
    return np.asarray(points[::-1] if backwards else points)


def _to_degrees(points: Floats, crs: Any, name: str) -> Floats:
    try:
        convert = pyproj.Transformer.from_crs(crs or "EPSG:4326", "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(Fault(f"The crs {crs!r} is unknown.", _REMEDY, name)) from None
    degrees = np.column_stack(convert.transform(points[:, 0], points[:, 1]))
    if not (np.abs(degrees) <= (180, 90)).all():
        problem = "The coordinates look projected or swapped, and the graph's crs does not say so."
        raise InputError(Fault(problem, "Set the graph's crs, and save it again.", name))
    return degrees


def _numbers(edges: list[Edge], key: str, name: str) -> Floats:
    try:
        values = np.array([data.get(key, np.nan) for _, _, data in edges], float)
    except (TypeError, ValueError):
        raise InputError(Fault(f"Some streets' {key} is no number.", _REMEDY, name)) from None
    if bad := np.count_nonzero((values < 0) | np.isinf(values)):
        problem = f"The {key} of {bad:,} of the streets is negative or infinite."
        raise InputError(Fault(problem, "Correct it, or remove those streets.", name))
    return values


def _minutes(edges: list[Edge], km: Floats, name: str) -> tuple[Floats, Bools]:
    """By travel_time, else speed_kph, else speed limits, else the class of road; or else NaN.

    The second array marks the edges that had none of the first three.
    """
    minutes = _numbers(edges, "travel_time", name) / 60
    untimed = np.isnan(minutes)
    if not untimed.any():
        return minutes, untimed
    limits, kmh = _speed_limits(edges), _numbers(edges, "speed_kph", name)
    kmh = np.where(kmh > 0, kmh, limits)
    assumed = untimed & np.isnan(kmh)
    kmh = np.where(assumed, _usual_speeds(edges, limits), kmh)
    return np.where(untimed, 60 * km / kmh, minutes), assumed


def _speed_limits(edges: list[Edge]) -> Floats:
    """Each edge's own limit in km/h, or NaN. OSMnx knows the units and the countries' codes."""
    tags = [str(data.get("maxspeed")) for _, _, data in edges]
    distinct = {tag: data.get("maxspeed") for tag, (_, _, data) in zip(tags, edges, strict=True)}
    graph = networkx.MultiDiGraph(crs=None)
    for tag, limit in distinct.items():
        parts = [part for item in _listed(limit) for part in item.split(";")]
        readable = [_WALKING_KMH if part == "walk" else part.strip() for part in parts]
        graph.add_edge(0, 1, tag, highway="any", maxspeed=readable)
    osmnx.add_edge_speeds(graph, hwy_speeds={"any": -1})
    kmh = np.array([graph.edges[0, 1, tag]["speed_kph"] for tag in tags], float)
    return np.where(kmh > 0, kmh, np.nan)


def _usual_speeds(edges: list[Edge], limits: Floats) -> Floats:
    """For each edge, its class's median limit where enough streets show one, else the default."""
    classes = pd.Series([_listed(data.get("highway"))[0] for _, _, data in edges])
    by_class = pd.Series(limits).groupby(classes)
    local = by_class.transform("median").where(by_class.transform("count") >= _ENOUGH_LIMITS)
    return local.fillna(classes.map(USUAL_KMH)).to_numpy(float)


def _listed(value: Any) -> list[str]:
    """OSMnx keeps a list of values for an edge that it made from several ways."""
    return [str(item) for item in (value if isinstance(value, list) and value else [value])]


def _is_major(data: dict[str, Any]) -> bool:
    return any(kind in str(data.get("highway")) for kind in _MAJOR_ROADS)


def _bars_stopping(data: dict[str, Any]) -> bool:
    return "motorway" in str(data.get("highway")) or _listed(data.get("tunnel")) == ["yes"]
