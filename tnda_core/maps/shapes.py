"""A map as plain shapes, from which both the interactive and the printed map are drawn.

Positions are (longitude, latitude). Sizes are screen pixels, so they do not grow with the zoom.
All text is plain, and each renderer keeps it so.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from tnda_core.arrays import Floats
from tnda_core.maps.options import MapOptions

Position = tuple[float, float]
Bounds = tuple[float, float, float, float]
"""West, south, east, north."""

_LONGEST_LABEL = 30
BACKDROP = "backdrop"
"""The name of the layer that a basemap takes the place of."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Shape:
    colour: str
    tip: tuple[str, ...] = ()
    """A heading, then a value for each of the layer's fields."""
    pick: dict[str, str | int] | None = None
    """What a click on the shape reports."""


@dataclass(frozen=True, eq=False)
class Line(Shape):
    path: Floats
    width: float
    offset: float = 0.0
    """To the right of the direction of travel, so that both directions show."""
    casing: str = ""
    dashed: bool = False
    arrow: bool = False

    @property
    def arrow_length(self) -> float:
        return round(7 + 1.8 * self.width, 1)


@dataclass(frozen=True, eq=False)
class Dot(Shape):
    position: Position
    radius: float
    outline: str = "#00000000"
    outline_width: float = 0.0


@dataclass(frozen=True, eq=False)
class Area(Shape):
    rings: Sequence[Floats]
    """The outer ring, then its holes, wound the other way."""


@dataclass(frozen=True)
class Label:
    """Labels are listed by importance, and one that would cover an earlier one is left out."""

    position: Position
    text: str
    clearance: float = 0.0
    """The radius of the symbol that it names."""
    badge: str = ""
    """A background colour. A badge sits on its position rather than beside it."""
    always: bool = False
    """Whether to show it even where it covers lines."""


@dataclass(frozen=True)
class Key:
    symbol: Literal["line", "dashed", "dot", "step"]
    """Steps form a ramp, each labelled with the value at which it starts."""
    label: str
    colour: str
    size: float = 0.0
    """A line's width or a dot's radius."""
    outline: str = ""


@dataclass(frozen=True)
class Legend:
    title: str
    keys: tuple[Key, ...]
    note: str = ""


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    lines: Sequence[Line] = ()
    dots: Sequence[Dot] = ()
    areas: Sequence[Area] = ()
    labels: Sequence[Label] = ()
    fields: tuple[str, ...] = ()
    legend: Legend | None = None


@dataclass(frozen=True, eq=False)
class Map:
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

    @property
    def labels(self) -> list[Label]:
        """Badges, then names from the top layer down. A place is named once."""
        labels = [label for layer in reversed(self.layers) for label in layer.labels]
        names: dict[Position, Label] = {}
        for label in labels:
            if self.options.labels and not label.badge:
                names.setdefault(label.position, replace(label, text=_shortened(label.text)))
        return [*(label for label in labels if label.badge), *names.values()]


def _shortened(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1].rstrip() + "…"


def legends(maps: Sequence[Map]) -> list[Legend]:
    """One legend for maps that are shown together, with each key once, top layer first."""
    merged: dict[str, Legend] = {}
    for legend in (layer.legend for each in maps for layer in reversed(each.layers)):
        if legend and (legend.keys or legend.note):
            first = merged.setdefault(legend.title, legend)
            merged[legend.title] = replace(first, keys=(*dict.fromkeys(first.keys + legend.keys),))
    return list(merged.values())
