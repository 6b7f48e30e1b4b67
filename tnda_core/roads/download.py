"""Streets from OpenStreetMap's servers: a place from Nominatim, and its roads from Overpass.

The addresses are OSMnx's settings, but the requests are made here.
OSMnx takes half an answer for a whole one, retries for ever, and drops the tags on access.
"""

import json
import os
import time
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from itertools import pairwise, product
from typing import Any

import networkx as nx
import numpy as np
import osmnx
import requests
import shapely

from tnda_core.cache import Arrays, cached_arrays, digest
from tnda_core.errors import Fault, InputError
from tnda_core.roads.osm import BUS_KEYS, BUSWAYS, DRIVABLE, LESSER_WAYS, OsmData, refuse_cut_short
from tnda_core.tables.table import quoted

MAX_SQUARE_KM = 25_000
_TILE_DEGREES = 0.5
# Streets just outside the area often join those inside it.
_MARGIN_DEGREES = 0.005
_CONNECT_SECONDS, _QUERY_SECONDS = 10, 180
_BUSY = (429, 503, 504)
_PAUSE_SECONDS = (5, 10, 20)
_INSTEAD = (
    "give a street file (--roads), or leave the streets out and let road travel be estimated."
)


def download_streets(where: str | shapely.Geometry) -> nx.MultiDiGraph:
    """The drivable streets of a named place or inside a polygon, as an OSMnx graph."""
    data = OsmData()
    try:
        area = _outline(where) if isinstance(where, str) else where
        square_km = osmnx.projection.project_geometry(area)[0].area / 1e6
        if not square_km <= MAX_SQUARE_KM:
            problem = (
                f"The area covers {square_km:,.0f} square km, and the limit is {MAX_SQUARE_KM:,}."
            )
            raise InputError(Fault(problem, f"Choose a smaller one, or {_INSTEAD}"))
        area = area.buffer(_MARGIN_DEGREES, quad_segs=2)
        for tile in _tiles(area):
            data.add_elements(_roads_inside(tile))
        _keep_inside(data, area)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise _no_streets(str(error)[:100]) from None
    if not data.ways:
        raise _no_streets("the area has no road")
    return data.graph("")


def _no_streets(cause: str) -> InputError:
    problem = f"OpenStreetMap's servers sent no streets ({cause})."
    return InputError(Fault(problem, f"Check the area, try later, or {_INSTEAD}"))


def _outline(place: str) -> shapely.Geometry:
    server = os.environ.get("TNDA_NOMINATIM_URL", osmnx.settings.nominatim_url)
    query = {"q": place, "format": "json", "polygon_geojson": "1", "limit": "50"}
    found = _ask("GET", f"{server.rstrip('/')}/search", query)
    for match in sorted(found, key=lambda match: -match.get("importance", 0)):
        if match.get("geojson", {}).get("type") in ("Polygon", "MultiPolygon"):
            return shapely.geometry.shape(match["geojson"])
    problem = f"OpenStreetMap knows no place {quoted(place)} with a boundary."
    raise InputError(Fault(problem, "Add its state or country, or give an area."))


def _tiles(area: shapely.Geometry) -> Iterator[shapely.Geometry]:
    """Convex pieces that cover the area, each small enough for one query."""
    west, south, east, north = area.bounds
    spans = (
        pairwise(np.linspace(low, high, 1 + int(np.ceil((high - low) / _TILE_DEGREES))))
        for low, high in ((west, east), (south, north))
    )
    for (left, right), (bottom, top) in product(*spans):
        piece = area.intersection(shapely.box(left, bottom, right, top))
        if piece.area:
            yield piece.convex_hull


def _roads_inside(tile: shapely.Geometry) -> Any:
    server = os.environ.get("TNDA_OVERPASS_URL", osmnx.settings.overpass_url)
    corners = " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in shapely.get_coordinates(tile))
    roads, lesser = (f'["highway"~"^({"|".join(x)})$"]' for x in (DRIVABLE + BUSWAYS, LESSER_WAYS))
    for_buses = [f'["{key}"]' for key in BUS_KEYS] + [f'["access"="{key}"]' for key in BUS_KEYS]
    kinds = [roads, *(lesser + tag for tag in for_buses)]
    ways = "".join(f'way{kind}(poly:"{corners}");' for kind in kinds)
    query = f"[out:json][timeout:{_QUERY_SECONDS}];({ways});(._;>;);out;"
    return _ask("POST", f"{server.rstrip('/')}/interpreter", {"data": query})["elements"]


def _keep_inside(data: OsmData, area: shapely.Geometry) -> None:
    """Drop the ways that lie in a tile, but wholly outside the area."""
    places = np.array(list(data.places.values())).reshape(-1, 2)
    inside = set(np.array(list(data.places))[shapely.contains_xy(area, *places.T)].tolist())
    data.ways = {key: way for key, way in data.ways.items() if not inside.isdisjoint(way.nodes)}


def _ask(method: str, url: str, query: Mapping[str, str]) -> Any:
    """A server's answer in JSON. Only a whole answer is cached."""

    def fetch() -> Arrays:
        content = _request(method, url, query)
        if isinstance(answer := json.loads(content), dict):
            refuse_cut_short(answer.get("remark", ""), "")
            if "elements" not in answer:
                raise _no_streets("the answer is not map data")
        return {"json": np.frombuffer(content, np.uint8)}

    return json.loads(cached_arrays(f"osm-{digest(url, repr(query))}", fetch)["json"].tobytes())


def _request(method: str, url: str, query: Mapping[str, str]) -> bytes:
    """A busy server is asked a few times more, as soon as it says or after a growing pause."""
    for pause in (*_PAUSE_SECONDS, 0):
        try:
            response = requests.request(
                method,
                url,
                params=query if method == "GET" else None,
                data=query if method == "POST" else None,
                headers={"User-Agent": f"TN-DA-Studio/{version('tnda-studio')}"},
                timeout=(_CONNECT_SECONDS, _QUERY_SECONDS + _CONNECT_SECONDS),
            )
        except (requests.RequestException, OSError):
            problem = (
                "The streets could not be downloaded: OpenStreetMap's servers cannot be reached."
            )
            raise InputError(Fault(problem, f"Check that you are online, or {_INSTEAD}")) from None
        if response.ok:
            return response.content
        if response.status_code not in _BUSY:
            raise _no_streets(f"HTTP {response.status_code}")
        asked = response.headers.get("Retry-After", "")
        wait = int(asked) if asked.isdecimal() else pause
        if not pause or wait > sum(_PAUSE_SECONDS):
            break
        time.sleep(wait)
    problem = f"OpenStreetMap's servers are too busy (HTTP {response.status_code})."
    raise InputError(Fault(problem, f"Try again in a few minutes, or {_INSTEAD}"))
