"""What the viewer in assets/maps needs to show one to four maps in a browser."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path

import numpy as np
import pydeck

from tnda_core.analysis.units import KM_PER_UNIT
from tnda_core.home import shipped
from tnda_core.maps.deck import Json, deck_parts
from tnda_core.maps.palette import palette, text_on
from tnda_core.maps.projection import shared_bounds
from tnda_core.maps.shapes import BACKDROP, Layer, Map, legends

BUNDLE = Path(pydeck.__file__).parent / "nbextension" / "static" / "index.js"
"""pydeck's own build of deck.gl. Load it before the viewer."""
VIEWER_SCRIPTS = tuple(
    shipped("assets", "maps", f"{name}.js")
    for name in ("lines", "text", "backdrop", "labels", "pane", "viewer")
)
"""To load in this order."""
VIEWER_CSS = shipped("assets", "maps", "viewer.css")

_SPECK = np.array([(0, 0), (1e-5, 0)])
_BASEMAPS = {"light": pydeck.map_styles.CARTO_LIGHT, "dark": pydeck.map_styles.CARTO_DARK}


def payload(maps: Sequence[Map], *, height: int = 560, basemap: bool = True) -> Json:
    """The argument of `TndaMaps.show`. The height is that of one row of maps, in pixels."""
    options = maps[0].options
    colours = palette(options.theme)
    shared = shared_bounds([each.bounds for each in maps])
    # A layer that several maps have, such as the streets, is sent once.
    layers = list(dict.fromkeys(layer for each in maps for layer in each.layers))
    return {
        "height": height,
        "basemap": _BASEMAPS[options.theme] if basemap else None,
        "linked": shared is not None,
        "unit": {"name": options.unit, "km": KM_PER_UNIT[options.unit]},
        "colours": {key: getattr(colours, key) for key in ("paper", "ground", "ink", "muted")},
        "legends": [asdict(legend) for legend in legends(maps)],
        "credits": " ".join(dict.fromkeys(each.credits for each in maps)),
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
