"""A scenario's settings as a planner reads them: in words, and in kilometres or miles."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from tnda_core.errors import TndaError
from tnda_core.gtfs.routes import read_agencies
from tnda_core.importers.recipe import Recipe
from tnda_core.model.costs import Weights
from tnda_core.model.timetable.plan import base_of
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import BUDGETS, FIELDS, dotted
from tnda_core.units import KM_PER_UNIT, DistanceUnit

_MILE = KM_PER_UNIT["mi"]
_IN_MILES = {
    "km": ("miles", 1 / _MILE),
    "km/h": ("mph", 1 / _MILE),
    "money a km": ("money a mile", _MILE),
    "road km a straight km": ("road miles a straight mile", 1.0),
}
_WORDS = {
    "odmts": "On-demand shuttles",
    "scts": "E-scooters",
    "time": "Time",
    "time-transfers": "Time and transfers",
    "time-scooter": "Time and scooter distance",
    "logit": "A share switches (logit)",
}
_OF_A_DAY = {"service.hours": "Length of the travellers’ day", "today.start": "Start of their day"}
_PROSE = ("name", "description", "credits")
_MOST_NAMED = 2
_CONVERTED_DIGITS = 4
# Advice that only the command line can follow.
_COMMAND = re.compile(r" \((?:tnda [^)]*|--name)\)| `tnda [^`]*`[^.]*\.")
_ASSIGNMENT = re.compile(r"--set ([a-z]+\.[a-z_]+)(?:=N|(=[\d.]*\d))")
_FLAG = re.compile(r"(?<=[( ])--([a-z-]+)(?: \w+=NAME)?")


@dataclass(frozen=True)
class Setting:
    """One setting, with its value in the unit that the user reads."""

    key: str
    title: str
    unit: str
    value: Any
    factor: float
    """What the user sees, for 1 in the scenario."""
    exact: Any
    """The value in the scenario. One that is converted to miles is rounded."""

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def text(self) -> str:
        return setting_text(self.value)

    @property
    def is_prose(self) -> bool:
        return self.key in _PROSE

    def stored(self, typed: Any) -> Any:
        """What the scenario holds for a value as the user typed it."""
        if typed == self.value:
            return self.exact
        return typed / self.factor if isinstance(typed, float) else typed


def shown_settings(settings: Settings, unit: DistanceUnit) -> list[Setting]:
    """The settings, with distances in `unit` and money in the scenario's currency."""
    values = dotted(settings)
    # A bus cost that is left out still has a value in force, which is the one to show.
    values["costs.bus_per_km"], values["costs.bus_per_hour"] = settings.costs.bus_rates
    values["service.buses_per_hour"] = ", ".join(f"{f:g}" for f in settings.service.buses_per_hour)
    shown, is_day = [], settings.week.whole_day
    for key, field in FIELDS.items():
        # The import decides whether it is a whole day, and only then has it a week.
        is_idle = key == "week.whole_day" or (key.startswith("week.") and not is_day)
        if is_idle or not isinstance(field.json_schema_extra, dict):
            continue
        measure, factor = str(field.json_schema_extra["unit"]), 1.0
        if unit == "mi":
            measure, factor = _IN_MILES.get(measure, (measure, 1.0))
        value = values[key]
        if isinstance(value, float) and factor != 1:
            value = float(f"{value * factor:.{_CONVERTED_DIGITS}g}")
        measure = measure.replace("money", settings.costs.currency or "money")
        title = _OF_A_DAY.get(key, field.title) if is_day else field.title
        measure = measure.replace("the period", "a weekday") if is_day else measure
        shown.append(Setting(key, str(title), measure, value, factor, values[key]))
    return shown


@lru_cache(maxsize=2)
def agency_names(scenario: Scenario) -> dict[str, str]:
    """Those of today's feed, by id. Merged feeds may give one agency several."""
    with suppress(TndaError):
        return dict(read_agencies(base_of(scenario, TODAY).feed))
    return {}


def agencies_named(scenario: Scenario, ids: Iterable[str]) -> list[str]:
    """Each agency once, by its name."""
    return list(dict.fromkeys(agency_names(scenario).get(each, each) for each in ids))


def hour_value(settings: Settings) -> float:
    """What an hour of a rider's time is worth in money, which is what theta stands for."""
    weights = Weights.of(settings)
    return 60 * weights.minute / weights.money


def setting_text(value: object) -> str:
    """A setting's value in words."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple | list):
        return ", ".join(map(setting_text, value))
    if isinstance(value, float):
        return f"{value:,.15g}"
    return "none" if value is None else _WORDS.get(str(value), str(value))


def override_note(scenario: Scenario, key: str) -> str:
    """Says where trips have a value of their own, since the setting then does nothing for them."""
    section, _, column = key.rpartition(".")
    if section != "choice" or column not in scenario.trips:
        return ""
    own = scenario.trips.loc[scenario.trips["kind"] == "latent", column].notna()
    if not own.any():
        return ""
    if own.all():
        return f"No effect here: every latent trip has its own {column} in the trips table."
    return f"Not used for the {own.sum():,} of {len(own):,} latent trips with their own {column}."


@lru_cache(maxsize=256)
def variant_note(settings: Settings, original: Settings, unit: DistanceUnit) -> str:
    """The settings that were changed from the original, briefly, with their new values."""
    old = {setting.key: setting.exact for setting in shown_settings(original, unit)}
    other = [
        x for x in shown_settings(settings, unit) if x.exact != old.get(x.key) and not x.is_prose
    ]
    # One way to give the budget clears the other, which is not worth saying.
    if any(new.key in BUDGETS and new.exact is not None for new in other):
        other = [new for new in other if new.key not in BUDGETS or new.exact is not None]
    changed = [f"{new.title.lower()} {new.text}" for new in other]
    return "; ".join(changed[:_MOST_NAMED]) + ("…" if len(changed) > _MOST_NAMED else "")


def without_keys(text: str) -> str:
    """A message with the pages' labels in place of the command line's flags and settings' keys."""

    def label(found: re.Match[str]) -> str:
        field = Recipe.model_fields.get(found[1].replace("-", "_"))
        return f"“{field.title}”" if field else found[0]

    text = _ASSIGNMENT.sub(r"\1\2 on the Scenario page", _COMMAND.sub("", text))
    text = _FLAG.sub(label, text)
    for key in FIELDS.keys() & re.findall(r"\b[a-z]+\.[a-z_]+", text):
        text = text.replace(f" ({key})", "")
        text = re.sub(rf"\b{re.escape(key)}\b", f"the setting “{FIELDS[key].title}”", text)
    text = re.sub(r"^the setting", "The setting", text).replace("”=", "” at ")
    return re.sub(r"\b(a|no|the setting) the setting ", r"\1 ", text, flags=re.IGNORECASE)
