"""The grid of a sweep: every combination of the values to try, with every algorithm."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from pydantic import ValidationError

from tnda_core import api
from tnda_core.errors import Fault, InputError, validation_faults
from tnda_core.runs.records import Document
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import FIELDS, change_settings, dotted
from tnda_core.solvers.catalogue import CATALOGUE
from tnda_core.solvers.options import Options

MAX_POINTS = 2000
OPTION_TITLES = {"step": "Adoption step", "eta": "Rejection step", "seed": "Random seed"}
_WORDS_ONLY = ("format", "name", "description", "credits")
TITLES = {
    k: str(field.title) for k, field in FIELDS.items() if k not in _WORDS_ONLY
} | OPTION_TITLES
"""What a sweep can vary, by key."""

_RANGE = re.compile(r"\s*:\s*".join([r"(-?\d*\.?\d+)"] * 3))


class Point(Document):
    values: dict[str, Any]
    """By key. A parameter that the algorithm does not read is left out."""
    options: Options

    @property
    def setting_changes(self) -> dict[str, Any]:
        return {key: value for key, value in self.values.items() if key not in OPTION_TITLES}

    @property
    def name(self) -> str:
        values = [f"{title_of(key)} {value_text(value)}" for key, value in self.values.items()]
        return ", ".join([*values, self.options.label])


class Grid(Document):
    keys: tuple[str, ...]
    points: tuple[Point, ...]

    @property
    def description(self) -> str:
        algorithms = dict.fromkeys(point.options.label for point in self.points)
        return " × ".join([*map(title_of, self.keys), ", ".join(algorithms)])


def title_of(key: str) -> str:
    return TITLES.get(key, key)


def value_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_text, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value).lower()


def split_values(text: str) -> list[str]:
    """Read `1, 2, 3`, a range `1:3:0.5`, lists `[4], [4, 6]`, or `1,5; 2,5` with decimal commas."""
    if ";" in text:
        text = re.sub(r"\[[^\]]*\]|,", lambda m: "." if m[0] == "," else m[0], text)
    values = []
    for item in filter(None, map(str.strip, re.findall(r"\[[^\]]*\]|[^,;\[]+", text))):
        span = _RANGE.fullmatch(item)
        values += _steps(*map(Decimal, span.groups())) if span else [item]
    return values


def _steps(first: Decimal, last: Decimal, step: Decimal) -> list[str]:
    if step <= 0 or last < first or (last - first) / step >= MAX_POINTS:
        raise InputError(
            f"The range {first}:{last}:{step} cannot be used. Write first:last:step, rising, "
            f"with at most {MAX_POINTS:,} values."
        )
    return [f"{first + n * step:f}" for n in range(int((last - first) / step) + 1)]


def make_grid(
    scenario: Scenario, vary: Mapping[str, Sequence[Any]], methods: Sequence[Options]
) -> Grid:
    """Check every value before anything runs, and raise one error with all the faults."""
    size = len(methods) * math.prod(map(len, vary.values()))
    if size > MAX_POINTS:
        raise InputError(f"The grid has {size:,} points. Keep it to {MAX_POINTS:,} or fewer.")
    faults = [] if methods else [Fault("No algorithm is chosen.", "Choose at least one.")]
    axes = {key: _checked(scenario.settings, key, values, faults) for key, values in vary.items()}
    if "system" not in vary:
        for method in methods:
            try:
                api.default_options(scenario, method)
            except InputError as error:
                faults += error.faults
    if faults:
        raise InputError(dict.fromkeys(faults))
    points = (
        _point(dict(zip(axes, values, strict=True)), method)
        for values in itertools.product(*axes.values())
        for method in methods
    )
    distinct = {point.model_dump_json(): point for point in points}
    return Grid(keys=tuple(axes), points=tuple(distinct.values()))


def _checked(settings: Settings, key: str, values: Sequence[Any], faults: list[Fault]) -> list[Any]:
    if not values or key in _WORDS_ONLY:
        faults.append(Fault(f"{key} has no values to try.", "Give a setting, and values: 1, 2, 3."))
        return []
    checked = []
    for value in values:
        try:
            if key in OPTION_TITLES:
                checked.append(getattr(Options.model_validate({key: value}), key))
            else:
                changed = change_settings(settings, {key: value})
                checked.append(dotted(changed.model_dump(mode="json"))[key])
        except ValidationError as error:
            faults += validation_faults(error)
        except InputError as error:
            faults += error.faults
    return checked


def _point(values: dict[str, Any], method: Options) -> Point:
    read = set(CATALOGUE[method.algorithm].parameters)
    if "eta" in read and method.eta is None and "eta" not in values:
        read.add("step")  # It stands in for eta.
    used = {key: value for key, value in values.items() if key in read or key not in OPTION_TITLES}
    changes = {key: value for key, value in used.items() if key in OPTION_TITLES}
    return Point(values=used, options=method.model_copy(update=changes))
