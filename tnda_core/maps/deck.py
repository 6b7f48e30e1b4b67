"""Shapes as pydeck layers.

No text of the user's goes into them, since deck.gl reads a value that starts with @@ as code.
Tooltips, labels and ids travel beside the layers, and the viewer shows them as plain text.
"""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pydeck

from tnda_core.arrays import Floats
from tnda_core.maps.palette import channels
from tnda_core.maps.shapes import Layer, Line, Shape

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


def _paths(name: str, lines: Sequence[Line]) -> Json:
    if not any(line.offset or line.casing or line.dashed or line.arrow for line in lines):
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
