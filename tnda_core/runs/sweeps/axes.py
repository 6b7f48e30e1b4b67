"""What a sweep can vary: any setting, some of an algorithm's parameters, and patience."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from pydantic import Field, ValidationError

from tnda_core import api
from tnda_core.errors import InputError, validation_faults
from tnda_core.runs.records import Document
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import FIELDS, change_settings, dotted

PATIENCE = "patience"
"""A factor on every trip's alpha. The setting choice.alpha misses trips that have their own."""
PARAMETERS = {"step": "Adoption step", "eta": "Rejection step", "seed": "Random seed"}
_WORDS_ONLY = ("format", "name", "description", "credits")
TITLES = (
    {key: str(field.title) for key, field in FIELDS.items() if key not in _WORDS_ONLY}
    | {PATIENCE: "Patience factor"}
    | PARAMETERS
)


class _Patience(Document):
    patience: float = Field(ge=0.01, le=100)


def title_of(key: str) -> str:
    return TITLES.get(key, key)


def checked_value(settings: Settings, key: str, value: Any) -> Any:
    """The value as JSON holds it. It may be given as text."""
    if key in _WORDS_ONLY:
        raise InputError(f"{key} changes no design. Vary a setting such as costs.fare.")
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
            remedy = " To scale them all, vary the patience factor (patience)." * (
                column == "alpha"
            )
            warnings.append(
                f"{own:,} of the {len(latent):,} latent trips have their own {column}, which "
                f"{title_of(key)} ({key}) does not change.{remedy}"
            )
    return warnings
