"""The grid of a sweep: what can vary, the values to try, and every combination of them."""

import itertools
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from pydantic import Field, ValidationError

from tnda_core import api
from tnda_core.errors import Fault, InputError, gathering, refuse, validation_faults
from tnda_core.runs.records import Document
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import FIELDS, change_settings, dotted
from tnda_core.solvers.options import WRAPPABLE, Options, default_name, paper_settings

MAX_POINTS = 2000
_RANGE = re.compile(r"\s*:\s*".join([r"(-?\d*\.?\d+)\s*(%?)"] * 3))
_LIST = r"\[[^\]]*\]"
_SIGN = r"[$€£¥₹]\s*(?=\.?\d)|(?<=\d)\s*[$€£¥₹]"
_GROUPED = r"(?<![\d.])(?<!\d,)[1-9]\d{0,2}(?:,\d{3}){1,2}(?!,?\d)"


def value_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_text, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value).lower()


def split_values(text: str) -> list[str]:
    """Read `1, 2, 3`, a range `1:3:0.5`, lists `[4], [4, 6]`, or `1,5; 2,5` with decimal commas.

    Numbers may be written as `$15,000`. `checked_value` reads `2%`, since it knows the unit.
    """
    if _has_thousands(text):
        text = re.sub(f"({_LIST})|{_GROUPED}", lambda m: m[1] or m[0].replace(",", ""), text)
    if ";" in text:
        text = re.sub(f"({_LIST})|,", lambda m: m[1] or ".", text)
    if re.search(rf"\d,0\d\d\b|(?:{_SIGN})\d+,\d", re.sub(_LIST, "", text)):
        raise _ambiguous(text)
    values = []
    for item in re.findall(rf"{_LIST}|[^,;\[]+", re.sub(_SIGN, "", text)):
        if (span := _RANGE.fullmatch(item.strip())) and span[2] == span[4] == span[6]:
            values += [step + span[2] for step in _steps(*map(Decimal, span.groups()[::2]))]
        elif item.strip():
            values.append(item.strip())
    return values


def _has_thousands(text: str) -> bool:
    """Whether commas before three digits are within numbers. It refuses what could be either."""
    text = re.sub(_LIST, "", text)
    grouped = " ".join(re.findall(_GROUPED, text))
    if not grouped or (";" in text and "," in re.sub(_GROUPED, "", text)):
        return False
    # No value starts with a zero, and nobody writes three zeros for decimals.
    if re.search(_SIGN, text) or re.search(r",000|,\d+," if ";" in text else ",0", grouped):
        return True
    is_spaced = bool(re.search(r",\s+\S", text))
    if ";" in text or (is_spaced and re.search(r"(?<!\S)\d{3},", grouped)):
        raise _ambiguous(text)
    return is_spaced


def _ambiguous(text: str) -> InputError:
    remedy = "Write the values as 1500, 2500 or 1.5, 2.5: with no comma inside a number."
    return InputError(Fault(f"The commas in {text!r} can be read in two ways.", remedy))


def doubt_about(text: str) -> str:
    """A warning for a text such as 12,500, which is read as a list but may be one number."""
    if not re.fullmatch(_GROUPED, text := text.strip()) or ",0" in text:
        return ""
    listed, joined = text.replace(",", " and "), text.replace(",", "")
    return f"{text} was read as the values {listed}. If it is one number, write {joined}."


def _steps(first: Decimal, last: Decimal, step: Decimal) -> list[str]:
    if step <= 0 or last < first or (last - first) / step >= MAX_POINTS:
        raise InputError(
            f"The range {first}:{last}:{step} cannot be used. Write first:last:step, rising, "
            f"with at most {MAX_POINTS:,} values."
        )
    return [f"{first + n * step:f}" for n in range(int((last - first) / step) + 1)]


PATIENCE = "patience"
"""A factor on every trip's alpha. The setting choice.alpha misses trips that have their own."""
PARAMETERS = {
    "step": "Adoption step",
    "eta": "Rejection step",
    "seed": "Random seed",
    "max_changes": "Most routes changed",
}
_WORDS_ONLY = ("format", "name", "description", "credits")
TITLES = (
    {key: str(field.title) for key, field in FIELDS.items() if key not in _WORDS_ONLY}
    | {PATIENCE: "Patience factor"}
    | PARAMETERS
)
_RATIOS = {PATIENCE} | {
    key
    for key, field in FIELDS.items()
    if isinstance(extra := field.json_schema_extra, dict)
    and str(extra["unit"]).startswith(("between 0 and 1", "share", "times"))
}


class _Patience(Document):
    patience: float = Field(ge=0.01, le=100)


def title_of(key: str) -> str:
    return TITLES.get(key, key)


def checked_value(settings: Settings, key: str, value: Any) -> Any:
    """The value as JSON holds it. It may be given as text."""
    if key in _WORDS_ONLY:
        raise InputError(f"{key} changes no design. Vary a setting such as costs.fare.")
    if isinstance(value, str) and (percent := re.fullmatch(r"(\d*\.?\d+)\s*%", value)):
        if key not in _RATIOS:
            raise InputError(f"{title_of(key)} is not a share, so give a number and not {value}.")
        value = str(Decimal(percent[1]) / 100)
    if key in PARAMETERS:
        return getattr(api.checked_options(**{key: value}), key)
    if key != PATIENCE:
        return dotted(change_settings(settings, {key: value}).model_dump(mode="json"))[key]
    try:
        return _Patience(patience=value).patience
    except ValidationError as error:
        raise InputError(validation_faults(error)) from None


def scenario_at(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    changed = scenario.with_settings({key: values[key] for key in values if key in FIELDS})
    factor = values.get(PATIENCE, 1)
    if factor == 1:
        return changed
    if changed.trips["alpha"].notna().any():
        changed = replace(
            changed, trips=changed.trips.assign(alpha=changed.trips["alpha"] * factor)
        )
    return changed.with_settings({"choice.alpha": changed.settings.choice.alpha * factor})


def surprises(scenario: Scenario, keys: Collection[str]) -> list[str]:
    """Warnings where varying these keys would not do what it seems to."""
    return _missed_trips(scenario, keys) + _lost_bus_cost(scenario.settings, keys)


def _lost_bus_cost(settings: Settings, keys: Collection[str]) -> list[str]:
    costs = settings.costs
    by_default = costs.bus_per_km is None and costs.bus_per_hour is None
    if not by_default or "costs.bus_per_km" not in keys or "costs.bus_per_hour" in keys:
        return []
    return [
        f"This scenario gives no bus cost, so buses cost the default of {costs.bus_rates[1]:g} an "
        "hour. A cost by distance replaces that. To add the two, set costs.bus_per_hour as well."
    ]


def _missed_trips(scenario: Scenario, keys: Collection[str]) -> list[str]:
    latent, warnings = scenario.trips[scenario.trips["kind"] == "latent"], []
    for key in keys:
        column = key.removeprefix("choice.")
        if column in ("alpha", "transfer_tolerance", "scooter_km_limit") and (
            own := latent[column].notna().sum()
        ):
            remedy = (
                " To scale them all, vary the patience factor (patience)."
                if column == "alpha"
                else ""
            )
            warnings.append(
                f"{own:,} of the {len(latent):,} latent trips have their own {column}, which "
                f"{title_of(key)} ({key}) does not change.{remedy}"
            )
    return warnings


def values_text(values: Mapping[str, Any]) -> str:
    """As "Fare 2, Random seed 1"."""
    return ", ".join(f"{title_of(key)} {value_text(value)}" for key, value in values.items())


class Point(Document):
    values: dict[str, Any]
    """By key. A parameter that the algorithm does not read is left out."""
    options: Options

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [values_text(self.values), default_name(self.options)]))

    def label(self, without: Collection[str] = ()) -> str:
        """A short name, with the method as the paper's tables have it, and `without` some keys."""
        values = {key: value for key, value in self.values.items() if key not in without}
        return ", ".join(filter(None, [self.options.label, values_text(values)]))


class Grid(Document):
    keys: tuple[str, ...]
    points: tuple[Point, ...]

    @property
    def description(self) -> str:
        algorithms = dict.fromkeys(point.options.label for point in self.points)
        return " × ".join([*map(title_of, self.keys), ", ".join(algorithms)])


def usable_paper_settings(scenario: Scenario) -> tuple[list[Options], list[str]]:
    """The paper's settings that accept the scenario, and a sentence on each that is skipped."""
    usable, skipped = [], []
    api.default_options(scenario, Options(algorithm="grad"))  # What refuses them all is no skip.
    for setting in paper_settings(scenario.settings.system):
        try:
            api.default_options(scenario, setting)
            usable.append(setting)
        except InputError as error:
            skipped.append(f"Skipped {setting.label}. {error.faults[0].problem}")
    return usable, skipped


def with_flags(methods: Sequence[Options], flags: Mapping[str, bool]) -> list[Options]:
    """`keep_limits` and `choose_hubs` go to the methods that take them, or to all if none does."""
    takers = [each for each in methods if each.algorithm in WRAPPABLE] or methods
    return [each.model_copy(update=flags) if each in takers else each for each in methods]


def make_grid(
    scenario: Scenario, vary: Mapping[str, Sequence[Any]], methods: Sequence[Options]
) -> Grid:
    """Check every value before anything runs, and raise one error with all the faults."""
    size = len(methods) * math.prod(map(len, vary.values()))
    if size > MAX_POINTS:
        raise InputError(f"The grid has {size:,} points. Keep it to {MAX_POINTS:,} or fewer.")
    faults = [] if methods else [Fault("No algorithm is chosen.", "Choose at least one.")]
    axes: dict[str, list[Any]] = {key: [] for key in vary}
    for key, values in vary.items():
        if not values:
            problem = f"{title_of(key)} ({key}) has no values to try."
            faults.append(Fault(problem, "Give some, such as 1, 2, 3."))
        for value in values:
            with gathering(faults):
                axes[key].append(checked_value(scenario.settings, key, value))
    faults += [
        Fault(f"{title_of(key)} ({key}) changes none of the chosen algorithms.", "Leave it out.")
        for key in vary
        if key in PARAMETERS and methods and not any(key in _read_by(m, vary) for m in methods)
    ]
    if "system" not in vary:
        for method in methods:
            with gathering(faults):
                api.default_options(scenario, method)
    refuse(faults)
    points = (
        _point(dict(zip(axes, values, strict=True)), method)
        for values in itertools.product(*axes.values())
        for method in methods
    )
    distinct = {point.model_dump_json(): point for point in points}
    return Grid(keys=tuple(axes), points=tuple(distinct.values()))


def _read_by(method: Options, varied: Collection[str]) -> set[str]:
    read = set(method.parameters)
    if "eta" in read and method.eta is None and "eta" not in varied:
        read.add("step")  # It stands in for eta.
    return read


def _point(values: dict[str, Any], method: Options) -> Point:
    read = _read_by(method, values)
    used = {key: value for key, value in values.items() if key in read or key not in PARAMETERS}
    changes = {key: value for key, value in used.items() if key in PARAMETERS}
    return Point(values=used, options=method.model_copy(update=changes))
