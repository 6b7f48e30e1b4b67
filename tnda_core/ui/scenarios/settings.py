"""A scenario's settings as a form and as a table, in kilometres or miles."""

import math
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

import streamlit as st

from tnda_core.analysis.differences import setting_text
from tnda_core.analysis.units import KM_PER_UNIT, DistanceUnit
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import FIELDS, dotted
from tnda_core.ui import state
from tnda_core.ui.messages import guarded
from tnda_core.ui.tables import text_table

_MILE = KM_PER_UNIT["mi"]
_IN_MILES = {
    "km": ("miles", 1 / _MILE),
    "km/h": ("mph", 1 / _MILE),
    "money a km": ("money a mile", _MILE),
    "road km a straight km": ("road miles a straight mile", 1.0),
}
_COLUMNS = (
    {"costs": "Costs"},
    {"choice": "Who switches", "demand": "Demand", "travel": "Travel"},
    {"service": "Service", "": "About"},
)
_WORDS = {
    "odmts": "On-demand shuttles",
    "scts": "E-scooters",
    "time": "Time",
    "time-transfers": "Time and transfers",
    "time-scooter": "Time and scooter distance",
}


@dataclass(frozen=True)
class Setting:
    """One setting as the user sees it."""

    key: str
    label: str
    value: Any
    factor: float
    """What the user sees, for 1 in the scenario."""

    def stored(self, typed: Any) -> Any:
        return typed / self.factor if isinstance(typed, float) else typed


def shown_settings(settings: Settings, unit: DistanceUnit) -> list[Setting]:
    values = dotted(settings)
    # A bus cost that is left out still has a value in force, which is the one to show.
    values["costs.bus_per_km"], values["costs.bus_per_hour"] = settings.costs.bus_rates
    values["service.buses_per_hour"] = ", ".join(f"{f:g}" for f in settings.service.buses_per_hour)
    shown = []
    for key, field in FIELDS.items():
        if not isinstance(field.json_schema_extra, dict):
            continue
        measure, factor = str(field.json_schema_extra["unit"]), 1.0
        if unit == "mi":
            measure, factor = _IN_MILES.get(measure, (measure, 1.0))
        label = f"{field.title} ({measure})" if measure else str(field.title)
        value = values[key] * factor if isinstance(values[key], float) else values[key]
        shown.append(Setting(key, label, value, factor))
    return shown


def settings_form(scenario: Scenario) -> None:
    unit = state.distance_unit()
    shown = shown_settings(scenario.settings, unit)
    identity = f"{hash(scenario.settings)}-{unit}"
    with st.form(f"settings-{identity}", border=False):
        with st.container(horizontal=True, vertical_alignment="center"):
            submitted = st.form_submit_button("Apply settings", type="primary")
            st.caption("Saved designs keep the settings that they were made with.")
        faults = st.container()
        typed = {}
        for column, sections in zip(st.columns(len(_COLUMNS), gap="large"), _COLUMNS, strict=True):
            for section, heading in sections.items():
                column.subheader(heading, anchor=False)
                for setting in shown:
                    if _section(setting.key) == section:
                        with column.container(gap="xxsmall"):
                            typed[setting.key] = _field(setting, f"{setting.key}-{identity}")
    if submitted:
        with faults, guarded():
            state.set_scenario(scenario.with_settings(changes(shown, typed)))
            state.announce("The settings are applied.")
            st.rerun()


def _section(key: str) -> str:
    return "service" if key == "system" else key.rpartition(".")[0]


def changes(shown: list[Setting], typed: dict[str, Any]) -> dict[str, Any]:
    """Only what was changed, so that a value shown in miles does not drift by rounding."""
    changed = {s.key for s in shown if typed[s.key] != s.value}
    # Giving one bus cost sets the other's default to 0, so they are always given together.
    if changed & (bus_costs := {"costs.bus_per_km", "costs.bus_per_hour"}):
        changed |= bus_costs
    return {s.key: s.stored(typed[s.key]) for s in shown if s.key in changed}


def _field(setting: Setting, key: str) -> Any:
    field, label, value = FIELDS[setting.key], setting.label, setting.value
    typed: Any
    if get_origin(field.annotation) is Literal:
        options = get_args(field.annotation)
        typed = st.selectbox(label, options, options.index(value), format_func=_text, key=key)
    elif isinstance(value, bool):
        typed = st.toggle(label, value, key=key)
    elif setting.key in ("description", "credits"):
        typed = st.text_area(label, value, key=key)
    elif isinstance(value, str):
        typed = st.text_input(label, value, key=key)
    elif isinstance(value, float):
        step = 10.0 ** min(math.floor(math.log10(value or 10)) - 1, 0)
        typed = st.number_input(label, value=value, step=step, format="%g", key=key)
    else:
        blank_allowed = field.default is None
        typed = (
            st.text_input(label, "" if value is None else str(value), key=key)
            if blank_allowed
            else st.number_input(label, value=value, step=1, key=key)
        )
    st.caption(field.description)
    return typed


def settings_summary(settings: Settings) -> None:
    shown = [s for s in shown_settings(settings, state.distance_unit()) if s.value != ""]
    hints = {s.label: FIELDS[s.key].description or "" for s in shown}
    text_table([(s.label, _text(s.value)) for s in shown], hints=hints)


def _text(value: Any) -> str:
    return f"{value:,g}" if isinstance(value, float) else _WORDS.get(value, setting_text(value))
