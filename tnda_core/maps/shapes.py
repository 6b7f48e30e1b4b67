"""A map as plain shapes, the scales that size them, and the projection of both renderers.

Positions are (longitude, latitude), and longitudes run on past 180° where a town lies across it.
Sizes are screen pixels, so they do not grow with the zoom.
All text is plain, and each renderer keeps it so.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
import shapely

from tnda_core.arrays import Floats
from tnda_core.maps.options import MapOptions
from tnda_core.model.evaluation import Evaluation
from tnda_core.tables.coordinates import project, unproject

Position = tuple[float, float]
Bounds = tuple[float, float, float, float]
"""West, south, east, north."""

_LONGEST_LABEL, _LETTERS_A_RAMP = 30, 27
BACKDROP = "backdrop"
"""The name of the layer that a basemap takes the place of."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Shape:
    """Something drawn, which may answer the pointer."""

    colour: str
    tip: tuple[str, ...] = ()
    """A heading, then a value for each of the layer's fields."""
    pick: dict[str, str | int] | None = None
    """What a click on the shape reports."""


@dataclass(frozen=True, eq=False)
class Polyline(Shape):
    """A path. Its `casing` is a colour drawn a little wider, beneath all the layer's lines."""

    path: Floats
    width: float
    offset: float = 0.0
    """To the right of the direction of travel, so that both directions show."""
    casing: str = ""
    dashed: bool = False
    arrow: bool = False
    lanes: Floats | None = None
    """An offset for each point, in place of `offset`. Far zoomed out, wide bundles are squeezed."""

    @property
    def arrow_length(self) -> float:
        return round(7 + 1.8 * self.width, 1)


@dataclass(frozen=True, eq=False)
class Dot(Shape):
    """A disc, or a ring if its colour is clear."""

    position: Position
    radius: float
    outline: str = "#00000000"
    outline_width: float = 0.0


@dataclass(frozen=True, eq=False)
class Area(Shape):
    """A filled polygon."""

    rings: Sequence[Floats]
    """The outer ring, then its holes, wound the other way."""


@dataclass(frozen=True)
class MapLabel:
    """Labels are listed by importance, and one that would cover an earlier one is left out."""

    position: Position
    text: str
    clearance: float = 0.0
    """The radius of the symbol that it names."""
    badge: str = ""
    """A background colour. A badge sits on its position rather than beside it."""
    always: bool = False
    """Whether to show it even where it covers lines or symbols."""
    others: tuple[Position, ...] = ()
    """More places for a badge, if its first is taken."""
    colour: str = ""
    """Of a warning's text, which is also bold."""


@dataclass(frozen=True)
class Key:
    """One entry of a legend."""

    symbol: Literal["line", "dashed", "dot", "area", "badge", "step"]
    """Steps form a ramp, each labelled with the value at which it starts."""
    label: str
    colour: str
    size: float = 0.0
    """A line's width or a dot's radius."""
    outline: str = ""


@dataclass(frozen=True)
class Legend:
    """What a layer's symbols mean. With neither keys nor a note, it is not shown."""

    title: str
    keys: tuple[Key, ...]
    note: str = ""

    @property
    def is_staggered(self) -> bool:
        """Whether it is a ramp whose labels would run together in one row, and so take two."""
        sizes = [len(key.label) for key in self.keys if key.symbol == "step"]
        # The first label starts at its step, and the others are centred on theirs.
        pairs = pairwise([*(2 * size for size in sizes[:1]), *sizes[1:]])
        return any(len(sizes) * (a + b + 1) / 2 > _LETTERS_A_RAMP for a, b in pairs)


@dataclass(frozen=True, eq=False)
class Layer:
    """Areas, then lines, then dots. `fields` name the values in their tooltips."""

    name: str
    lines: Sequence[Polyline] = ()
    dots: Sequence[Dot] = ()
    areas: Sequence[Area] = ()
    labels: Sequence[MapLabel] = ()
    fields: tuple[str, ...] = ()
    legend: Legend | None = None


@dataclass(frozen=True, eq=False)
class Map:
    """All that the viewer or a printed page needs to show one map."""

    title: str
    layers: tuple[Layer, ...]
    """From the bottom up."""
    bounds: Bounds
    """Around everything."""
    focus: Bounds
    """Around what matters most, which is what a reader sees first."""
    options: MapOptions
    scenario_name: str
    description: str
    credits: str
    evaluations: tuple[Evaluation, ...] = ()
    """What it shows, whose warnings follow it into print."""

    @property
    def labels(self) -> list[MapLabel]:
        """Names that must show, badges, then other names from the top layer down, each once."""
        labels = [label for layer in reversed(self.layers) for label in layer.labels]
        names: dict[Position, MapLabel] = {}
        for label in sorted(labels, key=lambda label: not label.always):
            if (self.options.labels or label.colour) and not label.badge:
                names.setdefault(label.position, replace(label, text=_shortened(label.text)))
        labels = [*(label for label in labels if label.badge), *names.values()]
        return sorted(labels, key=lambda label: bool(label.badge) or not label.always)


def _shortened(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1].rstrip() + "…"


def sentences(texts: Iterable[str]) -> str:
    """Credits and notes in one paragraph, each once and each with its full stop."""
    ended = (
        text if text.rstrip("\"'”’)").endswith(tuple(".!?…。")) else f"{text.rstrip(',;:')}."
        for text in map(str.strip, texts)
        if text
    )
    return " ".join(dict.fromkeys(ended))


def legends(maps: Sequence[Map]) -> list[Legend]:
    """One legend for maps that are shown together, with each key once, top layer first."""
    merged: dict[str, Legend] = {}
    for legend in (layer.legend for each in maps for layer in reversed(each.layers)):
        if legend and (legend.keys or legend.note):
            first = merged.setdefault(legend.title, legend)
            merged[legend.title] = replace(first, keys=(*dict.fromkeys(first.keys + legend.keys),))
    # Today and a plan have much the same routes, and their badges fill several rows.
    for title, legend in reversed([*merged.items()]):
        others = (set(other.keys) for other in merged.values() if other is not legend)
        is_badges = {key.symbol for key in legend.keys} == {"badge"}
        if is_badges and any(keys.issuperset(legend.keys) for keys in others):
            del merged[title]
    return list(merged.values())


_LEAST_SPAN_DEGREES = 0.01


def central_meridian(longitudes: Floats) -> int:
    """The longitude that a map of these is kept whole around: 0, unless they are near 180°."""
    if not len(longitudes) or np.median(np.abs(longitudes)) < 170:
        return 0
    return -180 if (longitudes < 0).all() else 180


def ground_scale(bounds: Bounds) -> float:
    """The km on the ground that one projected km covers, in the middle of these bounds."""
    return float(np.cos(np.radians((bounds[1] + bounds[3]) / 2)))


def bounds_of(positions: Floats, margin: float = 0.0) -> Bounds:
    """The box around some positions, grown by a share of its size."""
    if not len(positions):
        return -170.0, -60.0, 170.0, 70.0
    low, high = positions.min(axis=0), positions.max(axis=0)
    grow = np.maximum(margin * (high - low), (_LEAST_SPAN_DEGREES - (high - low)) / 2)
    west, south, east, north = map(float, np.r_[low - grow, high + grow])
    return west, south, east, north


def city_bounds(positions: Floats) -> Bounds:
    """The box around the stops, less any stray one that would shrink the city to a speck."""
    return bounds_of(positions if len(positions) < 100 else without_strays(positions, 0.02))


def without_strays(positions: Floats, share: float) -> Floats:
    """Those near the box that is left once this share is trimmed from each side."""
    low, high = np.quantile(positions, [share, 1 - share], axis=0)
    reach = (high - low).max()
    return positions[((positions >= low - reach) & (positions <= high + reach)).all(1)]


def network_bounds(stops: Floats, hubs: Floats) -> Bounds:
    """The box around the hubs and all but the outermost stops."""
    trimmed = 0.02 if len(stops) >= 100 else 0.0
    inner = np.quantile(stops, [trimmed, 1 - trimmed], axis=0)
    return bounds_of(np.concatenate([inner, hubs]), margin=0.02)


def shared_bounds(boxes: list[Bounds]) -> Bounds | None:
    """The box around maps of one place, or None where they are of different places."""
    corners = np.array(boxes)
    overlap = (corners[:, :2].max(axis=0) <= corners[:, 2:].min(axis=0)).all()
    return bounds_of(corners.reshape(-1, 2)) if overlap else None


def along(path: Floats, share: float) -> Position:
    """The position at a share of a path's length."""
    line = shapely.LineString(project(path))
    spot = shapely.get_coordinates(line.interpolate(share, normalized=True))
    lon, lat = unproject(spot)[0].tolist()
    return lon, lat


def round_down(value: float) -> float:
    """The largest of 1, 2, 5, 10, 20 and so on, or of their tenths, that is at most the value."""
    power = 10.0 ** math.floor(math.log10(value * (1 + 1e-9)))
    return max(step * power for step in (1, 2, 5) if step * power <= value * (1 + 1e-9))


def round_text(value: float) -> str:
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return np.format_float_positional(value, 6, fractional=False, trim="-")


def brief_text(value: float) -> str:
    """Short enough to stand under one step of a ramp."""
    return f"{value / 1000:g}k" if value >= 1000 else round_text(value)


def typical_top(values: Floats) -> float:
    """A high value among those above 0. Classes scaled to the very highest would look alike."""
    return float(np.quantile(values[values > 0], 0.97)) if (values > 0).any() else 0.0


def largest(groups: Iterable[Iterable[float]]) -> float:
    return float(max((value for group in groups for value in group), default=0.0))


def class_starts(top: float, count: int, least: float = 0.0) -> list[float]:
    """Up to `count` round values, each about twice the one before, that end below the top."""
    starts = [round_down(0.8 * top or 1.0)]
    while len(starts) < count and starts[0] > least:
        starts.insert(0, round_down(0.9 * starts[0]))
    return starts


def ramp_keys(labels: Sequence[str], colours: Sequence[str]) -> tuple[Key, ...]:
    return tuple(Key("step", label, colour) for label, colour in zip(labels, colours, strict=True))


def spread(colours: Sequence[str], count: int) -> list[str]:
    """Some colours of a ramp, evenly spaced and ending on its strongest."""
    places: Floats = np.linspace(len(colours) - 1, 0, count)[::-1]
    return [colours[round(place)] for place in places]


@dataclass(frozen=True)
class SizeScale:
    """A line's width, or a dot's area, grows in step with the count."""

    symbol: Literal["line", "dot"]
    top: float
    smallest: float
    biggest: float

    def __call__(self, count: float) -> float:
        power = 1 if self.symbol == "line" else 2
        low, high = self.smallest**power, self.biggest**power
        return round((low + (high - low) * count / (self.top or 1.0)) ** (1 / power), 1)

    def keys(self, colour: str, outline: str = "") -> tuple[Key, ...]:
        counts = [round_down(self.top / part) for part in (20, 4, 1)] if self.top else [0.0]
        if self.top >= 1:
            counts = sorted({max(count, 1.0) for count in counts})
        return tuple(Key(self.symbol, round_text(n), colour, self(n), outline) for n in counts)
