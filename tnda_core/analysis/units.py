"""A figure with its label and unit, and distances in kilometres or miles."""

import math
from dataclasses import dataclass
from typing import Literal, TypeVar

import pandas as pd

DistanceUnit = Literal["km", "mi"]
KM_PER_UNIT: dict[DistanceUnit, float] = {"km": 1.0, "mi": 1.609344}

# Other units, such as riders or money, are plain from the figure's label.
_SUFFIXES = {"km": " km", "mi": " mi", "min": " min", "%": "%"}

_Length = TypeVar("_Length", float, pd.Series)


def distance(km: _Length, unit: DistanceUnit) -> _Length:
    return km / KM_PER_UNIT[unit]


def ratio(part: float, whole: float) -> float:
    """NaN where there is nothing to divide by: the mean time of no riders is not zero."""
    return float(part / whole) if whole else math.nan


def number_text(value: float, digits: int = 0) -> str:
    return "–" if math.isnan(value) else f"{value:z,.{digits}f}"


def count_text(value: float) -> str:
    """Riders may be fractional, and a fraction of one must not read as nobody."""
    if value and abs(value) < 1:
        return f"{value:.2g}"
    return number_text(value, 1 if abs(value) < 100 else 0).removesuffix(".0")


@dataclass(frozen=True)
class Figure:
    label: str
    value: float
    unit: str = ""
    help: str = ""
    digits: int = 0
    group: str = ""

    @property
    def text(self) -> str:
        if self.unit == "riders" and not self.digits:
            return count_text(self.value)
        suffix = "" if math.isnan(self.value) else _SUFFIXES.get(self.unit, "")
        return number_text(self.value, self.digits) + suffix
