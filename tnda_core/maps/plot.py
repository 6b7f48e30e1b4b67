"""A map's shapes in a frame of a printed page, drawn as the viewer draws them on a screen."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.collections import EllipseCollection, LineCollection, PathCollection, PolyCollection
from matplotlib.patches import Rectangle
from matplotlib.path import Path

from tnda_core.analysis.units import KM_PER_UNIT, DistanceUnit
from tnda_core.arrays import Floats
from tnda_core.maps.page import POINTS_A_PIXEL, Box, Page, text_width
from tnda_core.maps.palette import text_on, translucent
from tnda_core.maps.projection import ground_scale, project
from tnda_core.maps.scales import round_down, round_text
from tnda_core.maps.shapes import Area, Bounds, Dot, Label, Line, Map
from tnda_core.maps.strokes import arrowhead, offset_path

_Style = dict[str, Any]

_PADDING = 22.0
_LABEL_SIZE = 9.0
_MOST_COVERED = 24.0
"""The length of line that a label may hide."""
_AREA_A_LABEL = 18_000


class Frame:
    """A box on the page that shows at least these bounds."""

    def __init__(self, page: Page, box: Box, bounds: Bounds) -> None:
        self.page, self.box, self.bounds = page, box, bounds
        corners, on_page = project(np.reshape(bounds, (2, 2))), np.reshape(box, (2, 2))
        size = on_page[1] - on_page[0]
        self._scale = float(((size - 2 * _PADDING) / (corners[1] - corners[0])).min())
        self._middle, self._middle_on_page = corners.mean(axis=0), on_page.mean(axis=0)
        self._clip = Rectangle(box[:2], *size, color=page.colours.ground, linewidth=0)
        self._network: list[shapely.LineString] = []
        self._taken: list[shapely.Polygon] = []

    def draw(self, drawn: Map) -> None:
        self.page.add(self._clip)
        for layer in drawn.layers:
            self._areas(layer.areas)
            self._lines(layer.lines)
            self._dots(layer.dots)
        self._scale_bar(drawn.options.unit)
        self._labels(drawn.labels)
        edge: _Style = {"fill": False, "color": self.page.colours.main_street, "linewidth": 0.6}
        self.page.add(Rectangle(self.box[:2], *np.subtract(self.box[2:], self.box[:2]), **edge))

    def _place(self, positions: Floats) -> Floats:
        return self._middle_on_page + (project(positions) - self._middle) * self._scale * [1, -1]

    def _areas(self, areas: Sequence[Area]) -> None:
        paths = [
            Path.make_compound_path(*(Path(self._place(ring), closed=True) for ring in area.rings))
            for area in areas
        ]
        if paths:
            colours = [area.colour for area in areas]
            self.page.add(PathCollection(paths, facecolors=colours, linewidths=0), self._clip)

    def _lines(self, lines: Sequence[Line]) -> None:
        strokes, heads = [], []
        for line in lines:
            points = offset_path(self._place(line.path), line.offset)
            if line.casing:
                self._network.append(shapely.LineString(points))
                strokes.append((points, line.casing, line.width + 1.5, "solid"))
            strokes.append((points, line.colour, line.width, "dashed" if line.dashed else "solid"))
            if line.arrow and len(head := arrowhead(points, line)):
                heads.append((head, line.colour))
        if strokes:
            paths, colours, widths, dashes = zip(*strokes, strict=True)
            style: _Style = {"colors": colours, "linewidths": np.multiply(widths, POINTS_A_PIXEL)}
            patterns = [(0, (2.2, 1.5) if dash == "dashed" else None) for dash in dashes]
            drawn = LineCollection(paths, linestyles=patterns, joinstyle="round", **style)
            self.page.add(drawn, self._clip)
        if heads:
            corners, fills = zip(*heads, strict=True)
            self.page.add(PolyCollection(corners, facecolors=fills, linewidths=0), self._clip)

    def _dots(self, dots: Sequence[Dot]) -> None:
        if not dots:
            return
        across = [2 * dot.radius for dot in dots]
        circles = EllipseCollection(
            across,
            across,
            0,
            units="xy",
            offsets=self._place(np.array([dot.position for dot in dots])),
            offset_transform=self.page.axes.transData,
            facecolors=[dot.colour for dot in dots],
            edgecolors=[dot.outline for dot in dots],
            linewidths=[dot.outline_width * POINTS_A_PIXEL for dot in dots],
        )
        self.page.add(circles, self._clip)
        circles.set_transform(None)

    def _scale_bar(self, unit: DistanceUnit) -> None:
        page, colours = self.page, self.page.colours
        a_pixel = ground_scale(self.bounds) / self._scale / KM_PER_UNIT[unit]
        length = round_down(130 * a_pixel)
        width, right, y = length / a_pixel, self.box[2] - 46, self.box[3] - 16
        left = right - width
        panel = translucent(colours.ground, 0.85)
        page.add(Rectangle((left - 10, y - 20), width + 54, 34, color=panel, linewidth=0))
        for start, fill in ((left, colours.ink), (left + width / 2, colours.paper)):
            style: _Style = {"facecolor": fill, "edgecolor": colours.ink, "linewidth": 0.6}
            page.add(Rectangle((start, y), width / 2, 4, **style))
        page.text(left, y - 9, "0", _LABEL_SIZE, ha="center")
        page.text(right, y - 9, f"{round_text(length)} {unit}", _LABEL_SIZE, ha="center")
        north = np.array([(0, -8), (4, 6), (0, 3), (-4, 6)]) + np.array([right + 30, y + 1])
        page.add(PolyCollection([north], facecolors=colours.ink, linewidths=0))
        page.text(right + 30, y - 14, "N", _LABEL_SIZE, ha="center")
        self._taken.append(shapely.box(left - 10, y - 20, *self.box[2:]))

    def _labels(self, labels: Sequence[Label]) -> None:
        places = self._place(np.array([label.position for label in labels]))
        self._taken += [
            shapely.Point(place).buffer(label.clearance + 2, cap_style="square")
            for label, place in zip(labels, places, strict=True)
            if not label.badge
        ]
        frame, network = shapely.box(*self.box).buffer(-2), shapely.MultiLineString(self._network)
        room = frame.area / _AREA_A_LABEL
        for label, place in zip(labels, places, strict=True):
            spots = _spots(label, place)
            spots = spots[shapely.contains(frame, spots)]
            spots = spots[~shapely.intersects(spots[:, None], self._taken).any(axis=1)]
            hidden = [
                0 if label.badge else shapely.clip_by_rect(network, *s.bounds).length for s in spots
            ]
            if room > 0 and hidden and (label.always or min(hidden) <= _MOST_COVERED):
                spot = spots[np.argmin(hidden)]
                self._taken.append(spot.buffer(0 if label.badge else 3))
                self._write(label, spot)
                room -= not label.badge

    def _write(self, label: Label, spot: shapely.Polygon) -> None:
        colours, middle = self.page.colours, spot.centroid
        panel = {
            "boxstyle": f"round,pad={0.28 if label.badge else 0.12},rounding_size=0.3",
            "facecolor": label.badge or translucent(colours.ground, 0.78),
            "linewidth": 0,
        }
        ink = text_on(label.badge) if label.badge else colours.ink
        style: _Style = {"bold": bool(label.badge), "color": ink, "ha": "center", "bbox": panel}
        self.page.text(middle.x, middle.y, label.text, _LABEL_SIZE, **style)


def _spots(label: Label, place: Floats) -> Floats:
    """The boxes that a label may take, best first."""
    half = np.array([text_width(label.text, _LABEL_SIZE) / 2 + (4 if label.badge else 1), 6.5])
    sides = np.array([(1, 0), (-1, 0), (0, -1), (0, 1)])
    if label.badge:
        shifts = np.vstack([(0, 0), 2 * half * sides])
    else:
        reach, corners = half + label.clearance + 3, np.array([(1, -1), (-1, -1), (1, 1), (-1, 1)])
        shifts = np.vstack([reach * sides, (reach - [4, 0]) * corners])
    return shapely.box(*(place + shifts - half).T, *(place + shifts + half).T)
