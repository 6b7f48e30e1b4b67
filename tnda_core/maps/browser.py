"""Shapes as pydeck layers, and all else that the viewer in assets/maps needs to show them.

No text of the user's goes into them, since deck.gl reads a value that starts with @@ as code.
Tooltips, labels and ids travel beside the layers, and the viewer shows them as plain text.
"""

import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pydeck

from tnda_core.arrays import Floats
from tnda_core.errors import Fault, InputError
from tnda_core.home import shipped
from tnda_core.maps.options import Theme
from tnda_core.maps.palette import channels, palette, text_on
from tnda_core.maps.shapes import (
    BACKDROP,
    Layer,
    Map,
    Polyline,
    Shape,
    legends,
    sentences,
    shared_bounds,
)
from tnda_core.units import KM_PER_UNIT

Json = dict[str, Any]

_DECIMALS = 5  # About a metre.
_PIXELS = "'pixels'"  # pydeck reads an unquoted string as an expression.


def deck_parts(layer: Layer) -> Iterator[tuple[Json, Sequence[Shape]]]:
    """The layer as deck.gl's JSON, under "deck", with the shapes that its rows stand for."""
    if areas := layer.areas:
        columns: Json = {
            "get_polygon": [[_rounded(ring) for ring in area.rings] for area in areas],
            "get_fill_color": [channels(area.colour) for area in areas],
        }
        yield _part("SolidPolygonLayer", f"{layer.name}-areas", columns), areas
    if lines := layer.lines:
        yield _paths(f"{layer.name}-lines", lines), lines
    if dots := layer.dots:
        columns = {
            "get_position": _rounded(np.array([dot.position for dot in dots])),
            "get_radius": [dot.radius for dot in dots],
            "get_fill_color": [channels(dot.colour) for dot in dots],
            "get_line_color": [channels(dot.outline) for dot in dots],
            "get_line_width": [dot.outline_width for dot in dots],
        }
        style = {"stroked": True, "radius_units": _PIXELS, "line_width_units": _PIXELS}
        yield _part("ScatterplotLayer", f"{layer.name}-dots", columns, **style), dots


def _paths(name: str, lines: Sequence[Polyline]) -> Json:
    if not any(
        line.offset or line.lanes is not None or line.casing or line.dashed or line.arrow
        for line in lines
    ):
        columns: Json = {
            "get_path": [_rounded(line.path) for line in lines],
            "get_color": [channels(line.colour) for line in lines],
            "get_width": [line.width for line in lines],
        }
        return _part("PathLayer", name, columns, width_units=_PIXELS)
    # Offsets, dashes and arrows depend on the zoom, so the viewer turns these into rows.
    accessors = {"get_path": "path", "get_color": "colour", "get_width": "width"}
    return {
        "deck": _json("PathLayer", name, width_units=_PIXELS, joint_rounded=True, **accessors),
        "lines": [
            {
                "path": _rounded(line.path),
                "colour": channels(line.colour),
                "casing": channels(line.casing) or None,
                "width": line.width,
                "offset": round(line.offset, 2),
                "lanes": None if line.lanes is None else line.lanes.round(1).tolist(),
                "dashed": line.dashed,
                "arrow": line.arrow and line.arrow_length,
            }
            for line in lines
        ],
    }


def _part(kind: str, name: str, columns: dict[str, list[Any]], **style: Any) -> Json:
    """A column that is the same in every row is sent once, and the others under one letter."""
    geometry = next(iter(columns))
    rows: list[Json] = [{} for _ in columns[geometry]]
    for letter, (accessor, values) in zip("abcde", columns.items(), strict=False):
        if accessor != geometry and values.count(values[0]) == len(values):
            style[accessor] = values[0]
        else:
            style[accessor] = letter
            for row, value in zip(rows, values, strict=True):
                row[letter] = value
    # pydeck writes JSON slowly and with indents, so the rows travel beside the layer.
    return {"deck": _json(kind, name, **style), "rows": rows}


def _json(kind: str, name: str, **style: Any) -> Json:
    return json.loads(pydeck.Layer(kind, [], id=name, **style).to_json())


def _rounded(positions: Floats) -> list[Any]:
    return np.round(positions, _DECIMALS).tolist()


BUNDLE = Path(pydeck.__file__).parent / "nbextension" / "static" / "index.js"
"""pydeck's own build of deck.gl. Load it before the viewer."""
VIEWER_SCRIPTS = tuple(
    shipped("assets", "maps", f"{name}.js")
    for name in ("lines", "text", "backdrop", "basemap", "labels", "pane", "viewer")
)
"""To load in this order."""
VIEWER_CSS = shipped("assets", "maps", "viewer.css")

_SPECK = np.array([(0, 0), (1e-5, 0)])
# OpenFreeMap needs no key, and allows commercial use.
_BASEMAPS = {
    "light": "https://tiles.openfreemap.org/styles/positron",
    "dark": "https://tiles.openfreemap.org/styles/dark",
}
_BASEMAP_CREDITS = "OpenFreeMap © OpenMapTiles, data © OpenStreetMap contributors"


def chosen_basemap(theme: Theme) -> Json | None:
    """The address of the style that TNDA_BASEMAP names, with credits for where it gives none."""
    chosen = os.environ.get("TNDA_BASEMAP", "").strip()
    if not chosen:
        return {"style": _BASEMAPS[theme], "credits": _BASEMAP_CREDITS}
    if chosen.lower() == "none":
        return None
    if not chosen.lower().startswith(("http://", "https://")):
        remedy = "Give the http or https address of a map style, or none."
        raise InputError(Fault(f"The basemap is {chosen!r}.", remedy))
    return {"style": chosen, "credits": ""}


def payload(maps: Sequence[Map], *, height: int = 560, basemap: bool = True) -> Json:
    """The argument of `TndaMaps.show`. The height is that of one row of maps, in pixels."""
    options = maps[0].options
    colours = palette(options.theme)
    shared = shared_bounds([each.bounds for each in maps])
    # A layer that several maps have, such as the streets, is sent once.
    layers = list(dict.fromkeys(layer for each in maps for layer in each.layers))
    return {
        "height": height,
        "basemap": chosen_basemap(options.theme) if basemap else None,
        "linked": shared is not None,
        "unit": {"name": options.unit, "km": KM_PER_UNIT[options.unit]},
        "colours": {key: getattr(colours, key) for key in ("paper", "ground", "ink", "muted")},
        "legends": [
            asdict(legend)
            | {"staggered": legend.is_staggered}
            | {"keys": [asdict(key) | {"ink": text_on(key.colour)} for key in legend.keys]}
            for legend in legends(maps)
        ],
        "credits": sentences(each.credits for each in maps),
        "layers": [_parts(layer) for layer in layers],
        "maps": [
            {
                "title": each.title,
                "bounds": shared or each.bounds,
                "focus": shared_bounds([other.focus for other in maps]) or each.focus,
                "layers": [layers.index(layer) for layer in each.layers],
                "labels": [
                    asdict(label) | ({"ink": text_on(label.badge)} if label.badge else {})
                    for label in each.labels
                ],
            }
            for each in maps
        ],
    }


def _parts(layer: Layer) -> list[Json]:
    if layer.name == BACKDROP:
        return [{"backdrop": _backdrop(layer)}]
    parts = []
    for part, shapes in deck_parts(layer):
        if any(shape.tip for shape in shapes):
            part["deck"]["pickable"] = True
            part["tips"] = [shape.tip for shape in shapes]
        if any(shape.pick for shape in shapes):
            part["picks"] = [shape.pick for shape in shapes]
        parts.append(part | {"fields": layer.fields})
    return parts


@lru_cache(maxsize=4)
def _backdrop(layer: Layer) -> list[Json]:
    """Paths by their pen, for a plain canvas: without a graphics card, WebGL takes seconds.

    A path is its first longitude and latitude, then the steps from each point to the next, in
    whole hundred-thousandths of a degree. A dot is a path of one such step.
    """
    strokes = [(line.colour, line.width, line.path) for line in layer.lines]
    strokes += [(dot.colour, 2 * dot.radius, dot.position + _SPECK) for dot in layer.dots]
    pens = defaultdict(list)
    for colour, width, path in strokes:
        points = np.rint(path * 1e5).astype(int)
        points[1:] -= points[:-1].copy()
        pens[colour, width].append(points.ravel().tolist())
    return [{"colour": c, "width": w, "paths": paths} for (c, w), paths in pens.items()]
