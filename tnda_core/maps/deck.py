"""Shapes as pydeck layers.

No text of the user's goes into them, since deck.gl reads a value that starts with @@ as code.
Tooltips, labels and ids travel beside the layers, and the viewer shows them as plain text.
"""

import base64
import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pydeck

from tnda_core.arrays import Floats
from tnda_core.maps.palette import channels
from tnda_core.maps.projection import along
from tnda_core.maps.shapes import ARROW, Layer, Line, Shape

Json = dict[str, Any]

_DECIMALS = 5  # About a metre.
_PIXELS = "'pixels'"  # pydeck reads an unquoted string as an expression.


def deck_layers(layer: Layer) -> Iterator[tuple[Json, Sequence[Shape]]]:
    """The layer as deck.gl's JSON, each part with the shapes that its rows stand for."""
    if areas := layer.areas:
        columns: Json = {
            "get_polygon": [[_rounded(ring) for ring in area.rings] for area in areas],
            "get_fill_color": [channels(area.colour) for area in areas],
        }
        yield _layer("SolidPolygonLayer", f"{layer.name}-areas", columns), areas
    if strokes := [stroke for line in layer.lines for stroke in line.strokes()]:
        yield _paths(layer.name, strokes), strokes
    if arrows := [line for line in layer.lines if line.arrow]:
        yield _arrows(layer.name, arrows), [line for line in arrows for _ in range(2)]
    if dots := layer.dots:
        columns = {
            "get_position": _rounded(np.array([dot.position for dot in dots])),
            "get_radius": [dot.radius for dot in dots],
            "get_fill_color": [channels(dot.colour) for dot in dots],
            "get_line_color": [channels(dot.outline) for dot in dots],
            "get_line_width": [dot.outline_width for dot in dots],
        }
        style = {"stroked": True, "radius_units": _PIXELS, "line_width_units": _PIXELS}
        yield _layer("ScatterplotLayer", f"{layer.name}-dots", columns, **style), dots


def _paths(name: str, lines: Sequence[Line]) -> Json:
    columns: Json = {
        "get_path": [_rounded(line.path) for line in lines],
        "get_color": [channels(line.colour) for line in lines],
        "get_width": [round(line.width, 2) for line in lines],
    }
    style: Json = {"width_units": _PIXELS}
    if any(line.offset or line.casing or line.dashed for line in lines):
        # The extension measures offsets and dashes in line widths.
        columns["get_offset"] = [round(line.offset / line.width, 3) for line in lines]
        columns["get_dash_array"] = [[4, 3] if line.dashed else [0, 0] for line in lines]
        extension = {"@@type": "PathStyleExtension", "offset": True, "dashMode": "path"}
        style |= {"extensions": [extension], "joint_rounded": True, "dash_gap_pickable": True}
    return _layer("PathLayer", f"{name}-lines", columns, **style)


def _arrows(name: str, lines: Sequence[Line]) -> Json:
    rows = []
    for line in lines:
        position, heading = along(line.path)
        # Pixel offsets run right and down, and this one is to the right of the heading.
        turn = np.radians(heading)
        shift = [round(float(line.offset * f(turn)), 1) for f in (np.sin, np.cos)]
        place = (_rounded(np.array(position)), round(heading), shift)
        rows.append((*place, "edge", line.arrow_size, channels(line.casing)))
        rows.append((*place, "head", line.arrow_size, channels(line.colour)))
    names = ("get_position", "get_angle", "get_pixel_offset", "get_icon", "get_size", "get_color")
    columns = dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
    icon = {"y": 0, "width": 64, "height": 64, "mask": True}
    mapping = {"head": icon | {"x": 0}, "edge": icon | {"x": 64}}
    style = {"icon_atlas": f"'{_arrow_atlas()}'", "icon_mapping": mapping, "size_scale": 1.6}
    return _layer("IconLayer", f"{name}-arrows", columns, **style)


def _arrow_atlas() -> str:
    """An arrowhead, 40 wide in an icon of 64, and beside it the same with a stroke around it."""
    head, edge = (" ".join(f"{mid + 40 * x},{32 + 40 * y}" for x, y in ARROW) for mid in (32, 96))
    svg = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="128" height="64">'
        f'<polygon points="{head}"/>'
        f'<polygon points="{edge}" stroke="#000" stroke-width="6" stroke-linejoin="round"/></svg>'
    )
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"


def _layer(kind: str, name: str, columns: dict[str, list[Any]], **style: Any) -> Json:
    """A column that is the same in every row is sent once, and the others under one letter."""
    geometry = next(iter(columns))
    rows: list[Json] = [{} for _ in columns[geometry]]
    for letter, (accessor, values) in zip("abcdefgh", columns.items(), strict=False):
        if accessor != geometry and values.count(values[0]) == len(values):
            style[accessor] = values[0]
        else:
            style[accessor] = letter
            for row, value in zip(rows, values, strict=True):
                row[letter] = value
    # pydeck writes JSON slowly and with indents, so the rows go in afterwards.
    layer: Json = json.loads(pydeck.Layer(kind, [], id=name, **style).to_json())
    return layer | {"data": rows}


def _rounded(positions: Floats) -> list[Any]:
    return np.round(positions, _DECIMALS).tolist()
