"""A matplotlib page that is measured in the same pixels as the interactive map."""

import io
import threading
import unicodedata
import warnings
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from tnda_core.maps.palette import Palette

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
        self.figure.set_size_inches(width * POINTS_A_PIXEL / 72, height * POINTS_A_PIXEL / 72)
        self.axes.set(xlim=(0, width), ylim=(height, 0))
        file = io.BytesIO()
        with matplotlib.rc_context(_REAL_TEXT), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")
            self.figure.savefig(file, format=suffix.lstrip("."), dpi=_DOTS_AN_INCH)
        return file.getvalue()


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
        end = len(rest)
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
