"""Numbers as text: rounding, changes, money, and distances in kilometres or miles."""

import math
import re
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import pandas as pd

DistanceUnit = Literal["km", "mi"]
KM_PER_UNIT: dict[DistanceUnit, float] = {"km": 1.0, "mi": 1.609344}
FEW_PEOPLE = 10
"""From so many up, people are shown whole."""

# Other units, such as riders or hours, are plain from the figure's label.
_SUFFIXES = {"km": " km", "mi": " mi", "min": " min", "%": "%", "kg": " kg"}

_Length = TypeVar("_Length", float, pd.Series)


def distance(km: _Length, unit: DistanceUnit) -> _Length:
    """Kilometres in the unit that the user reads."""
    return km / KM_PER_UNIT[unit]


def ratio(part: float, whole: float) -> float:
    """NaN where there is nothing to divide by: the mean time of no riders is not zero."""
    return float(part / whole) if whole else math.nan


def number_text(value: float, digits: int = 0) -> str:
    """Rounded, with thousands marked, and a dash for NaN."""
    return "–" if math.isnan(value) else f"{value:z,.{digits}f}"


def money_text(value: float, currency: str, digits: int = 0) -> str:
    """As "-$1,200", or "CLP 1,200" where the currency is a code."""
    if math.isnan(value):
        return "–"
    sign = "-" if round(value, digits) < 0 else ""
    unit = f"{currency} " if currency[-1:].isalpha() else currency
    return f"{sign}{unit}{number_text(abs(value), digits)}"


def count_text(value: float) -> str:
    """Modelled riders are shares of people. A few keep a decimal, so as not to read as nobody."""
    if value and abs(value) < 1:
        return f"{value:.2g}"
    return number_text(value, 1 if abs(value) < FEW_PEOPLE else 0).removesuffix(".0")


def counted(count: int, one: str, several: str = "") -> str:
    """As "1 bus" or "2 buses"."""
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def by_number(name: str) -> str:
    """A key that sorts as a timetable's cover does: route 9 comes before route 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), name)


def decimals(values: pd.Series) -> int:
    """Enough to tell a column's numbers apart, and no more."""
    known = values.dropna().astype(float)
    largest = known.abs().max()
    if known.empty or largest >= 1000 or (known == known.round()).all():
        return 0
    return 1 if largest >= 5 else 2


@dataclass(frozen=True)
class Figure:
    """One number, with all that a page or a report needs to show it."""

    label: str
    value: float
    unit: str = ""
    help: str = ""
    digits: int = 0
    group: str = ""
    currency: str = ""
    """Where the unit is money."""
    better: int = 0
    """1 if more is better, -1 if less is, and 0 if neither."""
    flag: str = ""
    """Why the value should not be taken at its word, or nothing."""
    blank: str = "–"
    """What stands for a value that is not known."""

    @property
    def heading(self) -> str:
        """The label with its unit, for a table whose cells are bare numbers."""
        unit = self.currency if self.unit == "money" else self.unit
        return self.label if unit in ("", "riders", "buses", "hours") else f"{self.label} ({unit})"

    @property
    def text(self) -> str:
        """The value, rounded, with its unit."""
        if math.isnan(self.value):
            return self.blank
        if self.unit == "money":
            return money_text(self.value, self.currency, self.digits)
        if self.unit in ("riders", "buses") and not self.digits:
            return count_text(self.value)
        return number_text(self.value, self.digits) + _SUFFIXES.get(self.unit, "")


Figures = dict[str, Figure]


def change_text(figure: Figure, before: Figure) -> str:
    """The difference with its sign, rounded as the figure is, or finer where that would mislead."""
    change = figure.value - before.value
    if math.isnan(change):
        return "–"
    size = replace(figure, value=abs(round(change, 6)))
    is_nil = size.text == replace(figure, value=0.0).text
    reads_alike = figure.text == replace(figure, value=before.value).text
    if is_nil and (reads_alike or not size.value):
        return "same"
    if is_nil != reads_alike and figure.unit not in ("riders", "buses"):
        digits = figure.digits + (2 if figure.unit == "money" and not figure.digits else 1)
        size = replace(size, value=max(size.value, 10.0**-digits), digits=digits)
    return ("+" if change > 0 else "-") + size.text.replace("%", " pts")
