"""Round numbers, and the scales that turn a count into a width, a radius or a class."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tnda_core.arrays import Floats
from tnda_core.maps.shapes import Key


def round_down(value: float) -> float:
    """The largest of 1, 2, 5, 10, 20 and so on, or of their tenths, that is at most the value."""
    power = 10.0 ** math.floor(math.log10(value * (1 + 1e-9)))
    return max(step * power for step in (1, 2, 5) if step * power <= value * (1 + 1e-9))


def round_text(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:g}"


def brief_text(value: float) -> str:
    """Short enough to stand under one step of a ramp."""
    return f"{value / 1000:g}k" if value >= 1000 else f"{value:g}"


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
