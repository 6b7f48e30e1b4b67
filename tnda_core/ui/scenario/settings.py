"""A scenario's settings as a form and as a table, in kilometres or miles."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, get_args, get_origin

import streamlit as st

from tnda_core import api
from tnda_core.analysis.settings import Setting, override_note, setting_text, shown_settings
from tnda_core.errors import TndaError
from tnda_core.model.costs import bus_money
from tnda_core.model.routes import hop_bus_trips
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import PLANNING_PRESET, Settings
from tnda_core.scenario.settings_file import FIELDS, dotted
from tnda_core.ui import state
from tnda_core.ui.display import text_table
from tnda_core.ui.messages import guarded, money_label, plain
from tnda_core.ui.navigation import go_to, link_to
from tnda_core.units import counted, money_text

Changes = dict[str, Any]
"""What is typed and not yet applied: values as the scenario would hold them, by dotted key."""

HOUR = "hour"
"""The key of the value of an hour, which is another way to write `costs.theta`."""

# Each heading has single settings and whole sections. A single setting comes before its section.
_SECTIONS = {
    "Money": (HOUR, "costs"),
    "Limits": ("limits",),
    "Service": ("service",),
    "Shuttles and zones": (
        *("system", "feeders", "service.feeders_between_hubs", "travel.scooter_kmh"),
    ),
    "Walking": ("walking",),
    "How a trip feels": ("riders",),
    "Who switches": ("choice", "demand"),
    "Routes to design": ("lines",),
    "Roads": ("travel",),
    "Today’s timetable": ("today",),
    "The paper’s weight on time": ("costs.theta", "costs.time_unit"),
    "About": ("name", "description", "credits"),
}
_PLAIN_TITLES = {
    "system": "First and last mile",
    "costs.theta": "Theta",
    "costs.adoption_bonus": "Bonus for a driver won",
    "costs.backbone_cost": "Cost of rail and rapid bus",
    "service.feeders_between_hubs": "Shuttles between hubs",
    "feeders.wait_minutes": "Wait for a shuttle or scooter",
    "lines.max_count": "Most routes",
    "lines.min_stops": "Fewest stops a route",
    "lines.max_stops": "Most stops a route",
    "lines.min_minutes": "Shortest route",
    "lines.max_minutes": "Longest route",
}
_BLANK_MEANS = {"feeders.zone_km": "No zones: anywhere"}
_BUS_COSTS = ("costs.bus_per_km", "costs.bus_per_hour")
_LOGIT = ("choice.per_minute", "choice.per_money", "choice.bias")


def typed_changes() -> Changes:
    """What has been typed for the open scenario. It lasts until it is applied or discarded."""
    return state.kept(f"settings-{state.scenario_key()}", dict)


def with_changes(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """The scenario with the form's changes. Raises `InputError` with all that is wrong in them."""
    # Giving one bus cost sets the other's default to 0, so they are always given together.
    rates = dict(zip(_BUS_COSTS, scenario.settings.costs.bus_rates, strict=True))
    return scenario.with_settings((rates if rates.keys() & changes else {}) | dict(changes))


def preset_changes(scenario: Scenario) -> Changes:
    """The planning preset, less what would be wrong for this scenario."""
    changes = PLANNING_PRESET | {"costs.time_unit": "minute", "costs.bus_per_km": None}
    if scenario.settings.service.bus_time_factor != 1:
        # It was fitted to a timetable, or chosen.
        del changes["service.bus_time_factor"]
    if scenario.settings.system == "scts":
        # A scooter is neither waited for nor shared.
        del changes["feeders.wait_minutes"], changes["feeders.ride_factor"]
    return changes


def idle_settings(scenario: Scenario, changes: Mapping[str, Any]) -> dict[str, str]:
    """The settings that do nothing as the others stand, each with the reason."""
    now = dotted(scenario.settings) | dict(changes)
    model, radius, scooters = now["choice.model"], now["feeders.zone_km"], now["system"] == "scts"
    other_model = "The choice model does not use it."
    no_feeders = ("feeders.wait_minutes", "feeders.ride_factor", "service.feeders_between_hubs")
    shuttles = ("costs.shuttle_per_km", "feeders.vehicle_per_hour")
    rules = [
        (model != "logit", _LOGIT, other_model),
        (model == "logit", ("choice.alpha",), other_model),
        (model != "time-transfers", ("choice.transfer_tolerance",), other_model),
        (model != "time-scooter", ("choice.scooter_km_limit",), other_model),
        (not now["walking.max_km"], ("walking.kmh", "riders.walk_weight"), "Nobody walks."),
        (not radius, ("feeders.zone_per_hour",), "There are no zones."),
        (radius == 0, no_feeders + shuttles, "With a zone radius of 0 there are no shuttles."),
        (not scooters, ("travel.scooter_kmh",), "There are no scooters."),
        (scooters, ("feeders.vehicle_per_hour",), "There are no shuttles."),
        (radius is None and not scenario.today, ("riders.stranded_minutes",), "A shuttle or "
         "scooter goes anywhere, so nobody is stranded."),
        (not scenario.today, ("today.date", "today.kept_routes"), "There is no feed of today."),
    ]  # fmt: skip
    return {key: reason for holds, keys, reason in rules if holds for key in keys}


def settings_form(scenario: Scenario) -> None:
    """Every setting, by section, under the buttons that apply what is typed."""
    changes = typed_changes()
    bar = st.container(horizontal=True, vertical_alignment="center", key="settings-bar")
    faults = st.container()
    with bar:
        chosen = _buttons(changes)
    if chosen:
        with faults, guarded():
            _apply(scenario, changes, chosen)
    with faults:
        _offer_to_reprice(scenario, changes)
    idle = idle_settings(scenario, changes)
    shown = form_settings(scenario, changes)
    for heading in _SECTIONS:
        if own := [s for s in shown if _heading(s.key) == heading and s.key not in idle]:
            with st.container(border=True, gap="xsmall"):
                st.subheader(heading, anchor=False)
                _fields(scenario, own, changes, {})
    with st.expander(f"{counted(len(idle), 'setting')} with no effect here"):
        _fields(scenario, [s for s in shown if s.key in idle], changes, idle)


def _buttons(changes: Changes) -> str | None:
    pressed = {
        "apply": st.button("Apply settings", type="primary"),
        "design": st.button("Apply and design", icon=":material/arrow_forward:"),
        "preset": st.button(
            "Apply the planning preset",
            help=plain(
                "Riders walk, wait and choose by degrees, shuttles keep to zones, and costs are "
                "typical US ones, in dollars. What you have typed here is applied over it, and "
                "the scenario as it was stays under Open another."
            ),
        ),
    }
    if changes:
        st.badge(f"{counted(len(changes), 'change')} not applied yet", color="orange")
        st.button("Discard", type="tertiary", on_click=changes.clear)
    else:
        st.caption("Saved designs keep their own settings.")
    return next((name for name, is_pressed in pressed.items() if is_pressed), None)


def _apply(scenario: Scenario, changes: Changes, button: str) -> None:
    if button == "preset":
        scenario = scenario.with_settings(preset_changes(scenario))
    state.set_scenario(with_changes(scenario, changes))
    changes.clear()
    state.announce(f"The {'preset is' if button == 'preset' else 'settings are'} applied.")
    if button == "design":
        go_to("design")
    st.rerun()


def _heading(key: str) -> str:
    section = key.partition(".")[0]
    return next(h for part in (key, section) for h, own in _SECTIONS.items() if part in own)


def form_settings(scenario: Scenario, changes: Mapping[str, Any]) -> list[Setting]:
    """The form's fields, in plain words. `value` is as typed, and `exact` is the scenario's."""
    shown = []
    for setting in shown_settings(scenario.settings, state.distance_unit()):
        value = changes.get(setting.key, setting.value)
        if setting.key in changes and isinstance(value, float):
            value = float(f"{value * setting.factor:.10g}")
        elif isinstance(value, tuple):
            value = setting_text(value)
        title = _PLAIN_TITLES.get(setting.key, setting.title)
        unit = "" if setting.unit in ("lines", "stops", "transfers", "periods") else setting.unit
        shown.append(replace(setting, value=value, title=title, unit=unit))
    theta = changes.get("costs.theta", scenario.settings.costs.theta)
    hour = _weight_of_an_hour(scenario, changes) * theta / (1 - theta) if 0 < theta < 1 else None
    currency = scenario.settings.costs.currency or "money"
    return [Setting(HOUR, "Value of an hour", currency, hour and round(hour, 2), 1, None), *shown]


def _weight_of_an_hour(scenario: Scenario, changes: Mapping[str, Any]) -> int:
    unit = changes.get("costs.time_unit", scenario.settings.costs.time_unit)
    return 3600 if unit == "second" else 60


def record(scenario: Scenario, changes: Changes, key: str, typed: Any) -> None:
    """Note one typed value, in the tab's unit. A value typed back as it was is no change."""
    before = {setting.key: setting for setting in form_settings(scenario, {})}[key]
    same_weight = key != HOUR or "costs.time_unit" not in changes
    may_be_blank = key != HOUR and FIELDS[key].default is None and key not in _BUS_COSTS
    target = "costs.theta" if key == HOUR else key
    if (typed == before.value and same_weight) or (typed is None and not may_be_blank):
        changes.pop(target, None)
    elif key == HOUR:
        changes[target] = max(typed, 0) / (_weight_of_an_hour(scenario, changes) + max(typed, 0))
    else:
        changes[key] = typed / before.factor if isinstance(typed, float) else typed


def _fields(
    scenario: Scenario, shown: list[Setting], changes: Changes, reasons: Mapping[str, str]
) -> None:
    wide = any(setting.is_prose for setting in shown)
    with st.grid(3 if wide else 4, min_column_width=260, gap="small"):
        for setting in shown:
            with st.container(gap="xxsmall"):
                _field(scenario, setting, changes)
                if note := reasons.get(setting.key):
                    st.caption(note)
                elif note := override_note(scenario, setting.key):
                    st.caption(f":orange[{plain(note)}]")


def _offer_to_reprice(scenario: Scenario, changes: Changes) -> None:
    """A budget is a sum, so at dearer rates it would buy less than runs today, unnoticed."""
    rates = {key: changes[key] for key in (*_BUS_COSTS, "service.layover_share") if key in changes}
    budget = changes.get("limits.budget", scenario.settings.limits.budget)
    if not (rates and budget and scenario.today):
        return
    # Rates that are refused are reported when they are applied.
    with suppress(TndaError):
        cost = todays_cost(scenario, with_changes(scenario, rates).settings)
        if abs(cost - budget) >= 0.01:
            currency = scenario.settings.costs.currency
            new, old = (plain(money_text(each, currency)) for each in (cost, budget))
            with st.container(horizontal=True, vertical_alignment="center"):
                st.warning(f"At these rates today’s buses cost {new}, and the budget is {old}.")
                st.button(
                    "Reprice the budget", on_click=changes.update, args=({"limits.budget": cost},)
                )


def todays_cost(scenario: Scenario, rates: Settings) -> float:
    """What today's buses cost under other `rates`, rounded up so that today keeps that budget."""
    today = api.evaluate_today(scenario)
    km = (today.hops["km"] * hop_bus_trips(scenario.settings, today.hops)).sum()
    cost = bus_money(rates, km, today.bus_hours)
    return math.ceil(round(100 * cost, 4)) / 100


def _field(scenario: Scenario, setting: Setting, changes: Changes) -> None:
    key, value = f"setting-{setting.key}", setting.value
    label = money_label(setting.label, scenario.settings.costs.currency)
    # Setting a value that is already there would wipe what is being typed in its box.
    if key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value
    kind: Any = float
    meaning = "What an hour of a rider's time is worth to the agency. It sets theta."
    if setting.key != HOUR:
        kind = FIELDS[setting.key].annotation
        meaning = f"{FIELDS[setting.key].description} In files: {setting.key}"
    common: dict[str, Any] = {
        "key": key,
        "help": plain(meaning),
        "on_change": lambda: record(scenario, changes, setting.key, st.session_state[key]),
    }
    blank = _BLANK_MEANS.get(setting.key, "No limit" if type(None) in get_args(kind) else None)
    if setting.key in _BUS_COSTS:
        blank = None
    if get_origin(kind) is Literal:
        st.selectbox(label, get_args(kind), format_func=setting_text, **common)
    elif kind is bool:
        st.toggle(label, **common)
    elif setting.key in ("description", "credits"):
        st.text_area(label, height=150, **common)
    elif isinstance(value, str):
        st.text_input(label, **common)
    elif int in (kind, *get_args(kind)):
        st.number_input(label, value=None if blank else 0, step=1, placeholder=blank, **common)
    else:
        size = abs(setting.exact or 0) * setting.factor or 10
        step = 10.0 ** min(math.floor(math.log10(size)) - 1, 0)
        first = None if blank or value is None else 0.0
        st.number_input(label, value=first, step=step, format="%g", placeholder=blank, **common)


def settings_summary(scenario: Scenario) -> None:
    """The settings that have an effect, as a table."""
    idle = idle_settings(scenario, {})
    shown = [s for s in form_settings(scenario, {}) if not s.is_prose and s.key not in idle]
    hints = {s.label: FIELDS[s.key].description or "" for s in shown if s.key != HOUR}
    text_table([(s.label, s.text) for s in shown], numbers=[1], hints=hints)
    for setting in shown:
        if note := override_note(scenario, setting.key):
            st.caption(plain(f"{setting.title}. {note}"))


def scenario_line(scenario: Scenario) -> None:
    """The scenario's name, a link to its settings, and word of any that are typed but unapplied."""
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{plain(scenario.settings.name)}**", width="stretch")
        link_to("scenario", "Settings", part="Settings")
    if typed_changes():
        st.warning("Some settings are typed but not applied, so they do not count here.")
