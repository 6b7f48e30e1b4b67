"""A map on a matplotlib page, measured in the pixels of the viewer and drawn as it draws."""

import io
import threading
import unicodedata
import warnings
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import matplotlib
import numpy as np
import shapely
from matplotlib import font_manager
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import EllipseCollection, LineCollection, PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.patches import Rectangle
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from tnda_core.arrays import Floats
from tnda_core.maps.palette import Palette, text_on, translucent
from tnda_core.maps.shapes import (
    Area,
    Bounds,
    Dot,
    Map,
    MapLabel,
    Polyline,
    ground_scale,
    round_down,
    round_text,
)
from tnda_core.tables.coordinates import project
from tnda_core.units import KM_PER_UNIT, DistanceUnit

Box = tuple[float, float, float, float]
"""Left, top, right, bottom."""

POINTS_A_PIXEL = 0.75
_DOTS_AN_INCH = 300
_FONT = "DejaVu Sans"  # It ships with matplotlib, and has Hebrew, Arabic, Greek and Cyrillic.
_REAL_TEXT: Any = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "tnda"}

DRAWING = threading.Lock()
"""Hold this while making a page: matplotlib's settings and fonts are shared between threads."""


class Page:
    """The origin is at the top left. What is drawn later lies on top."""

    def __init__(self, colours: Palette) -> None:
        self.colours = colours
        self.figure = Figure(facecolor=colours.paper)
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set_axis_off()

    def add(self, artist: Any, clip: Any = None) -> None:
        artist.set(zorder=1, transform=self.axes.transData)
        self.axes.add_artist(artist)
        if clip is not None:
            artist.set_clip_path(clip)

    def text(
        self, x: float, y: float, text: str, size: float, *, bold: bool = False, **style: Any
    ) -> None:
        """One line of plain text, centred on y."""
        text = _printable(text)
        style = {"color": self.colours.ink, "verticalalignment": "baseline"} | style
        font = _font(text, size, bold)
        self.add(Text(x, y + 0.36 * size, text, fontproperties=font, parse_math=False, **style))

    def save(self, suffix: str, width: float, height: float) -> bytes:
        """The page at this size, as a file."""
        self.write(file := io.BytesIO(), suffix, width, height)
        return file.getvalue()

    def write(self, file: Any, suffix: str, width: float, height: float) -> None:
        """Write it to an open file, or add it to the pages of a PDF."""
        self.figure.set_size_inches(width * POINTS_A_PIXEL / 72, height * POINTS_A_PIXEL / 72)
        self.axes.set(xlim=(0, width), ylim=(height, 0))
        with matplotlib.rc_context(_REAL_TEXT), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")
            self.figure.savefig(file, format=suffix.lstrip("."), dpi=_DOTS_AN_INCH)


def pdf_of(pages: Sequence[Page], width: float, height: float, title: str) -> bytes:
    """Pages of one size as one file."""
    file, metadata = io.BytesIO(), {"Title": _printable(title), "Creator": "TN-DA Studio"}
    # Fonts are embedded as the file closes.
    with matplotlib.rc_context(_REAL_TEXT), PdfPages(file, metadata=metadata) as pdf:
        for page in pages:
            page.write(pdf, ".pdf", width, height)
    return file.getvalue()


@lru_cache(maxsize=4096)
def text_width(text: str, size: float, *, bold: bool = False) -> float:
    text = _printable(text)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        width, _, _ = text_to_path.get_text_width_height_descent(
            text, _font(text, size, bold), False
        )
    return width / POINTS_A_PIXEL


def wrapped(text: str, size: float, room: float, *, bold: bool = False) -> list[str]:
    """Lines that fit the room, broken between words where there are any."""
    lines: list[str] = []
    rest = _printable(text)
    while rest:
        # No letter is under a quarter of its size wide. Measuring all the rest would be quadratic.
        end = min(len(rest), max(1, int(4 * room / size)))
        while end > 1 and (width := text_width(rest[:end], size, bold=bold)) > room:
            end = max(1, min(end - 1, int(end * room / width)))
            end = rest.rfind(" ", 0, end + 1) if " " in rest[: end + 1] else end
        lines.append(rest[:end])
        rest = rest[end:].lstrip()
    return lines


def _printable(text: str) -> str:
    """On one line, and without control characters, which would make an SVG file invalid."""
    return " ".join("".join(" " if unicodedata.category(c) == "Cc" else c for c in text).split())


def _font(text: str, size: float, bold: bool) -> FontProperties:
    families = [*dict.fromkeys([_FONT, *map(_family_with, text)]), "sans-serif"]
    weight = "bold" if bold and len(families) == 2 else "normal"
    return FontProperties(family=families, size=size * POINTS_A_PIXEL, weight=weight)


@cache
def _family_with(character: str) -> str:
    """An installed font that has the character. Where none has, matplotlib draws a box."""
    if ord(character) in _characters(font_manager.findfont(_FONT)):
        return _FONT
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: ("Sans" not in f.name, f.name))
    for font in fonts:
        regular = (font.style, font.weight) == ("normal", 400) and "Last Resort" not in font.name
        if regular and ord(character) in _characters(font.fname):
            return font.name
    return _FONT


@cache
def _characters(font_file: str) -> frozenset[int]:
    try:
        font = FT2Font(font_file)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


_FAR = 5.0
_BUNDLE_KM, _LEAST_BUNDLE = 0.5, 8.0
"""How far a lane may lie from its street: so many km, or else so many pixels."""


def lane_path(points: Floats, lanes: Floats, widest: float) -> Floats:
    """A path with each point moved to its right by its lane, but by no more than `widest`."""
    offsets, kept = widest * np.tanh(lanes / widest), [0]
    spots, least = (points @ [1, 1j]).tolist(), (2 + 1.2 * np.abs(offsets)).tolist()
    for at, spot in enumerate(spots):
        if min(abs(spot - spots[kept[-1]]), abs(spot - spots[-1])) > least[at]:
            kept.append(at)
    kept.append(len(spots) - 1)
    return _beside(points[kept], offsets[kept])


def _beside(points: Floats, offset: Floats | float) -> Floats:
    steps = np.diff(points, axis=0)
    headings = steps / np.maximum(np.hypot(*steps.T), 1e-9)[:, None]
    before, after = np.vstack([headings[:1], headings]), np.vstack([headings, headings[-1:]])
    mitre = offset / np.maximum(0.8, 1 + (before * after).sum(axis=1))
    return points + mitre[:, None] * (before + after)[:, ::-1] * [-1, 1]


def offset_path(points: Floats, offset: float) -> Floats:
    """A path moved to its right. Kinks smaller than the offset would curl, so they are left out."""
    if not offset:
        return points
    points = shapely.get_coordinates(shapely.LineString(points).simplify(0.25 * abs(offset)))
    beside, steps = _beside(points, offset), np.diff(points, axis=0)
    if offset <= _FAR:
        return beside
    headings = steps / np.maximum(np.hypot(*steps.T), 1e-9)[:, None]
    # A line far from its street would miss the hubs, so its ends bend in to them.
    beside[0] += headings[0] * min(offset, np.hypot(*steps[0]) / 2)
    beside[-1] -= headings[-1] * min(offset, np.hypot(*steps[-1]) / 2)
    return np.vstack([points[:1], beside, points[-1:]])


def arrowhead(points: Floats, line: Polyline) -> Floats:
    """A triangle short of halfway. A short line has a smaller one, or none."""
    path = shapely.LineString(points)
    size = min(line.arrow_length, 0.3 * path.length)
    if size < 1.4 * line.width + 3:
        return points[:0]
    near = shapely.line_interpolate_point(
        path, 0.38 * path.length + np.array([-0.5, 0, 0.5]) * size
    )
    back, middle, front = shapely.get_coordinates(near)
    ahead = (front - back) / max(np.hypot(*(front - back)), 1e-9)
    right = ahead[::-1] * [-1, 1]
    corners = size * np.array([(0.5, 0), (-0.5, 0.4), (-0.5, -0.4)])
    return middle + corners @ np.array([ahead, right])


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

    def _lines(self, lines: Sequence[Polyline]) -> None:
        casings, strokes, heads = [], [], []
        widest = max(_LEAST_BUNDLE, _BUNDLE_KM * self._scale)
        for line in lines:
            points = offset_path(self._place(line.path), line.offset)
            if line.lanes is not None:
                points = lane_path(points, line.lanes, widest)
            if line.casing:
                self._network.append(shapely.LineString(points))
                casings.append((points, line.casing, line.width + 1.5, "solid"))
            strokes.append((points, line.colour, line.width, "dashed" if line.dashed else "solid"))
            if line.arrow and len(head := arrowhead(points, line)):
                heads.append((head, line.colour))
        if strokes:
            paths, colours, widths, dashes = zip(*casings, *strokes, strict=True)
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

    def _labels(self, labels: Sequence[MapLabel]) -> None:
        places = self._place(np.array([label.position for label in labels]))
        symbols = [
            shapely.Point(place).buffer(label.clearance + 2, cap_style="square")
            for label, place in zip(labels, places, strict=True)
            if not label.badge and not label.colour
        ]
        frame, network = shapely.box(*self.box).buffer(-2), shapely.MultiLineString(self._network)
        room = frame.area / _AREA_A_LABEL
        for label, place in zip(labels, places, strict=True):
            if room <= 0 and not (label.always or label.badge):
                continue
            spots = _spots(label, place, self._place(np.array(label.others)))
            spots = inside = spots[shapely.contains(frame, spots)]
            spots = free = _clear_of(spots, self._taken)
            spots = _clear_of(spots, symbols)
            if label.always:
                # A badge on another would leave neither legible.
                last = free if label.badge else inside
                spots = next((some for some in (spots, free) if len(some)), last)
            hidden = [
                0 if label.badge else shapely.clip_by_rect(network, *s.bounds).length for s in spots
            ]
            if hidden and (label.always or min(hidden) <= _MOST_COVERED):
                spot = spots[np.argmin(hidden)]
                self._taken.append(spot.buffer(0 if label.badge else 3))
                self._write(label, spot)
                room -= not label.badge

    def _write(self, label: MapLabel, spot: shapely.Polygon) -> None:
        colours, middle = self.page.colours, spot.centroid
        panel = {
            "boxstyle": f"round,pad={0.28 if label.badge else 0.12},rounding_size=0.3",
            "facecolor": label.badge or translucent(colours.ground, 0.88),
            "linewidth": 0,
        }
        ink = text_on(label.badge) if label.badge else label.colour or colours.ink
        bold = bool(label.badge or label.colour)
        style: _Style = {"bold": bold, "color": ink, "ha": "center", "bbox": panel}
        self.page.text(middle.x, middle.y, label.text, _LABEL_SIZE, **style)


def _clear_of(spots: Floats, others: Sequence[shapely.Polygon]) -> Floats:
    return spots[~shapely.intersects(spots[:, None], np.array(others, object)).any(axis=1)]


def _spots(label: MapLabel, place: Floats, others: Floats) -> Floats:
    """The boxes that a label may take, best first."""
    width = text_width(label.text, _LABEL_SIZE, bold=bool(label.badge or label.colour))
    half = np.array([width / 2 + (4 if label.badge else 1), 7.0 if label.badge else 6.5])
    sides = np.array([(1, 0), (-1, 0), (0, -1), (0, 1)])
    if label.badge:
        centres = np.vstack([(0, 0), others - place])
        shifts = np.vstack([centres, *(centres[:, None] + (2 * half + 1) * sides)])
    else:
        reach, corners = half + label.clearance + 3, np.array([(1, -1), (-1, -1), (1, 1), (-1, 1)])
        shifts = np.vstack([reach * sides, (reach - [4, 0]) * corners])
    return shapely.box(*(place + shifts - half).T, *(place + shifts + half).T)
