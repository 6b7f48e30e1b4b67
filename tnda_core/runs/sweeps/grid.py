"""The grid of a sweep: every combination of the values to try, with every algorithm."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from tnda_core import api
from tnda_core.errors import Fault, InputError
from tnda_core.runs.records import Document
from tnda_core.runs.sweeps.axes import PARAMETERS, checked_value, title_of
from tnda_core.runs.sweeps.values import MAX_POINTS, value_text
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings
from tnda_core.solvers.catalogue import CATALOGUE
from tnda_core.solvers.options import Options


class Point(Document):
    values: dict[str, Any]
    """By key. A parameter that the algorithm does not read is left out."""
    options: Options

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


def make_grid(
    scenario: Scenario, vary: Mapping[str, Sequence[Any]], methods: Sequence[Options]
) -> Grid:
    """Check every value before anything runs, and raise one error with all the faults."""
    size = len(methods) * math.prod(map(len, vary.values()))
    if size > MAX_POINTS:
        raise InputError(f"The grid has {size:,} points. Keep it to {MAX_POINTS:,} or fewer.")
    faults = [] if methods else [Fault("No algorithm is chosen.", "Choose at least one.")]
    axes = {key: _checked(scenario.settings, key, values, faults) for key, values in vary.items()}
    faults += [
        Fault(f"{title_of(key)} ({key}) changes none of the chosen algorithms.", "Leave it out.")
        for key in vary
        if key in PARAMETERS and methods and not any(key in _read_by(m, vary) for m in methods)
    ]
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
    if not values:
        faults.append(Fault(f"{key} has no values to try.", "Give some, such as 1, 2, 3."))
    checked = []
    for value in values:
        try:
            checked.append(checked_value(settings, key, value))
        except InputError as error:
            faults += error.faults
    return checked


def _read_by(method: Options, varied: Collection[str]) -> set[str]:
    read = set(CATALOGUE[method.algorithm].parameters)
    if "eta" in read and method.eta is None and "eta" not in varied:
        read.add("step")  # It stands in for eta.
    return read


def _point(values: dict[str, Any], method: Options) -> Point:
    read = _read_by(method, values)
    used = {key: value for key, value in values.items() if key in read or key not in PARAMETERS}
    changes = {key: value for key, value in used.items() if key in PARAMETERS}
    return Point(values=used, options=method.model_copy(update=changes))
