"""A scenario's settings as a form and as a table, in kilometres or miles."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, get_args, get_origin
from uuid import uuid4

import numpy as np
import streamlit as st

from tnda_core.analysis.settings import (
    Setting,
    agencies_named,
    agency_names,
    override_note,
    setting_text,
    shown_settings,
)
from tnda_core.errors import TndaError
from tnda_core.importers.calibration.bias import bias_for_count
from tnda_core.importers.calibration.riders import TodaysRiders
from tnda_core.model.timetable.router import Watch
from tnda_core.model.timetable.today import budget_of
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.markets import market_names
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings_file import BUDGETS, FIELDS
from tnda_core.solvers.improve.weighing import fixed_routes
from tnda_core.solvers.operating import named_stops
from tnda_core.ui import state
from tnda_core.ui.designs import appraised, progress_bar
from tnda_core.ui.display import text_table
from tnda_core.ui.messages import describe, guarded, money_label, plain, show_warnings
from tnda_core.ui.navigation import go_to, link_to
from tnda_core.ui.scenario.setting_rules import (
    AGENCIES,
    BUS_COSTS,
    COUNT,
    Changes,
    as_typed,
    idle_settings,
    preset_changes,
    shown_budget,
    up_to_date,
    with_changes,
)
from tnda_core.ui.widgets import box_text, typed_number
from tnda_core.units import count_text, counted

HOUR = "hour"
"""The key of the value of an hour, which is another way to write `costs.theta`."""
_UNITS_AN_HOUR = {"minute": 60, "second": 3600}

# Each heading has single settings and whole sections. A single setting comes before its section.
_SECTIONS = {
    "Your own figures": ("costs.fare", "costs.bus_per_hour", "costs.bus_per_km", COUNT),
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
    "Operating rules": ("operating",),
    "Roads": ("travel",),
    "Today’s timetable": ("today",),
    "Buses and blocks": ("vehicles",),
    "The week": ("week",),
    "The paper’s weight on time": ("costs.theta", "costs.time_unit"),
    "About": ("name", "description", "credits"),
}
_PLAIN_TITLES = {
    "system": "First and last mile",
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
_PLAIN_HELP = {
    HOUR: "What an hour of a rider's time is worth to the agency. It sets theta. The planning "
    "preset's 19.40 is in US dollars of 2023, and its vehicle costs in those of 2018.",
    "system": "What takes riders to and from the buses.",
    AGENCIES: "Other agencies' buses are ridden, and are not yours to change or to pay for.",
}
_BLANK_MEANS = {
    "feeders.zone_km": "No zones: anywhere",
    "riders.first_wait_weight": "As any other wait",
    COUNT: "No count",
    BUDGETS[1]: "Not used",
}
_COUNTED_UNITS = ("lines", "stops", "transfers", "periods", "buses", "days")


def typed_changes() -> Changes:
    """What has been typed for the open scenario. It lasts until it is applied or discarded."""
    return state.kept(f"settings-{state.scenario_key()}", dict)


def settings_form(opened: Scenario) -> None:
    """Every setting, by section, under the buttons that apply what is typed."""
    scenario, changes = up_to_date(opened), typed_changes()
    _take_typed(scenario)
    bar = st.container(horizontal=True, vertical_alignment="center", key="settings-bar")
    notes = st.container()
    with bar:
        pressed = _buttons(changes)
    idle, shown = idle_settings(as_typed(scenario, changes)), form_settings(scenario, changes)
    for heading in _SECTIONS:
        if own := [s for s in shown if _heading(s.key) == heading and s.key not in idle]:
            with st.container(border=True, gap="xsmall"):
                st.subheader(heading, anchor=False)
                _fields(scenario, own, {})
    with st.expander(f"{counted(len(idle), 'setting')} with no effect here"):
        _fields(scenario, [s for s in shown if s.key in idle], idle)
    with notes, guarded():
        if opened.settings.limits.budget and scenario.settings.limits.budget_share:
            st.caption("The budget is still a fixed sum. Once applied, it follows today’s cost.")
        if pressed := pressed or _offer_to_calibrate(scenario):
            try:
                _apply(opened, changes, pressed)
            except TndaError as error:
                # The buttons follow the reader down the form, and the message stays at its top.
                st.toast(describe(error), icon=":material/error:", duration="long")
                raise


def _buttons(changes: Changes) -> str | None:
    pressed = {
        "apply": st.button("Apply settings", type="primary"),
        "design": st.button("Apply and design", icon=":material/arrow_forward:"),
        "preset": st.button(
            "Apply the planning preset",
            help="Riders walk, wait and choose by degrees, shuttles keep to zones, and costs are "
            "typical US ones: time in dollars of 2023, and vehicle hours in those of 2018. What "
            "you have typed here is applied over it, and the scenario as it was stays under Open "
            "another.",
        ),
    }
    if changes:
        st.badge(f"{counted(len(changes), 'change')} not applied yet", color="orange")
        st.button("Discard", type="tertiary", on_click=changes.clear)
    else:
        st.caption("Saved designs keep their own settings.")
    return next((name for name, is_pressed in pressed.items() if is_pressed), None)


def stale_notices(scenario: Scenario) -> list[str]:
    """That today no longer has what was counted, if that is so."""
    notices = appraised(scenario, TODAY).notices if scenario.fit or _count_of(scenario) else []
    return [notice.plain for notice in notices if notice.topic == "calibration"]


def _offer_to_calibrate(scenario: Scenario) -> str | None:
    """Calibrating unasked would hide what a change does, such as a lower fare winning riders."""
    if not (stale := stale_notices(scenario)):
        return None
    with st.container(horizontal=True, vertical_alignment="center"):
        show_warnings(stale)
        return "calibrate" if not scenario.fit and st.button("Calibrate again") else None


def _apply(opened: Scenario, changes: Changes, pressed: str) -> None:
    scenario, news = up_to_date(opened), "The settings are applied."
    if pressed == "preset":
        scenario, news = scenario.with_settings(preset_changes(scenario)), "The preset is applied."
    scenario = with_changes(scenario, changes)
    # This refuses a share of today's cost where today has none.
    budget_of(scenario)
    named_stops(scenario)
    if scenario.today and scenario.settings.operating.fixed_routes:
        fixed_routes(scenario)
    if opened.settings.limits.budget and scenario.settings.limits.budget_share:
        news += " The budget now follows today’s cost, and is no longer a fixed sum."
    count = _count_of(scenario)
    is_asked = COUNT in changes or pressed == "calibrate"
    if count and is_asked and scenario.settings.choice.model == "logit":
        scenario = _with_riders_today(scenario, count)
        news += f" Today is calibrated to {count_text(count)} riders."
    state.set_scenario(scenario)
    changes.clear()
    state.announce(news)
    if pressed == "design":
        go_to("design")
    st.rerun()


def _count_of(scenario: Scenario) -> float | None:
    """The riders to calibrate today to. Counts by route take their place."""
    return scenario.settings.today.counted_riders if scenario.today and not scenario.fit else None


def _with_riders_today(scenario: Scenario, count: float) -> Scenario:
    """Markets have odds of their own, and all are scaled. Other demands have one bias."""
    if not market_names(scenario.trips):
        bias = bias_for_count(appraised(scenario, TODAY).evaluation, count)
        return scenario.with_settings({"choice.bias": bias})
    with progress_bar("Routing today") as report:
        riders = TodaysRiders.of(scenario, Watch(report))
    if not riders.riding.any():
        raise TndaError("Nobody rides today under these settings, so no count can be met.")
    return riders.scaled(np.full(len(riders.riding), count / riders.riding.sum())).scenario


def _heading(key: str) -> str:
    section = key.partition(".")[0]
    return next(h for part in (key, section) for h, own in _SECTIONS.items() if part in own)


def form_settings(scenario: Scenario, changes: Mapping[str, Any]) -> list[Setting]:
    """The form's fields, in plain words, with the values that would hold if it were applied."""
    typed = as_typed(scenario, changes)
    costs = typed.settings.costs
    hour = round(_UNITS_AN_HOUR[costs.time_unit] * costs.theta / (1 - costs.theta), 2)
    shown = [Setting(HOUR, "Value of an hour", costs.currency or "money", hour, 1, None)]
    for setting in shown_settings(typed.settings, state.distance_unit()):
        value = shown_budget(typed) if setting.key == "limits.budget" else setting.value
        value = changes.get(setting.key, value)
        if setting.key in changes and isinstance(value, float):
            value = float(f"{value * setting.factor:.10g}")
        elif setting.key == AGENCIES:
            value = agencies_named(scenario, value)
        elif isinstance(value, tuple):
            value = setting_text(value)
        title = _PLAIN_TITLES.get(setting.key, setting.title)
        unit = "" if setting.unit in _COUNTED_UNITS else setting.unit
        shown.append(replace(setting, value=value, title=title, unit=unit))
    return shown


def record(scenario: Scenario, changes: Changes, key: str, typed: Any) -> None:
    """Note one typed value, in the tab's unit. A value typed back as it was is no change."""
    # The latest of two ways to give one value is the one that counts.
    for earlier in BUDGETS if key in BUDGETS else ["costs.theta" if key == HOUR else key]:
        changes.pop(earlier, None)
    before = {setting.key: setting for setting in form_settings(scenario, changes)}[key]
    if typed == before.value or (typed is None and not _blank_means(key)):
        return
    if key == HOUR:
        units = _UNITS_AN_HOUR[as_typed(scenario, changes).settings.costs.time_unit]
        changes["costs.theta"] = max(typed, 0) / (units + max(typed, 0))
    elif key == AGENCIES:
        changes[key] = [x for x, name in agency_names(scenario).items() if name in typed]
    else:
        changes[key] = typed / before.factor if isinstance(typed, float) else typed


def meaning(key: str) -> str:
    """What a setting means, for a reader who has no files to edit."""
    return _PLAIN_HELP.get(key) or FIELDS[key].description or ""


def _blank_means(key: str) -> str | None:
    """What an empty box stands for, or None if the setting needs a value."""
    if key in (HOUR, *BUS_COSTS) or FIELDS[key].default is not None:
        return None
    return _BLANK_MEANS.get(key, "No limit")


def _fields(scenario: Scenario, shown: list[Setting], reasons: Mapping[str, str]) -> None:
    wide = any(setting.is_prose for setting in shown)
    with st.grid(3 if wide else 4, min_column_width=260, gap="small"):
        for setting in shown:
            with st.container(gap="xxsmall"):
                _field(scenario, setting)
                if note := reasons.get(setting.key):
                    st.caption(note)
                elif note := override_note(scenario, setting.key):
                    st.caption(f":orange[{plain(note)}]")


def _boxes() -> Any:
    """By setting, the key of its box, and the value that was last put in it or taken from it."""
    return st.session_state.setdefault(f"boxes-{state.scenario_key()}-{state.distance_unit()}", {})


def _take_typed(scenario: Scenario) -> None:
    """The boxes call this. A rerun can cut that short, so the form calls it too."""
    for name, (key, seen) in list(_boxes().items()):
        if (typed := st.session_state.get(key, seen)) != seen:
            record(
                scenario,
                typed_changes(),
                name,
                typed_number(typed) if _blank_means(name) else typed,
            )
            _boxes()[name] = key, typed


def _field(scenario: Scenario, setting: Setting) -> None:
    blank, box = _blank_means(setting.key), _boxes().get(setting.key)
    value: Any = box_text(setting.value) if blank else setting.value
    # A value that was not typed here gets a new box, or the browser could send the old one back.
    key = box[0] if box and box[1] == value else f"setting-{setting.key}:{uuid4().hex}"
    _boxes()[setting.key] = key, value
    label, why = money_label(setting.label, scenario.settings.costs.currency), meaning(setting.key)
    kind: Any = FIELDS[setting.key].annotation if setting.key in FIELDS else float
    common: dict[str, Any] = {
        "key": key,
        "help": plain(why),
        "on_change": lambda: _take_typed(scenario),
    }
    # Each box has the value as its default. One that is sent apart from that can get lost.
    if get_origin(kind) is Literal:
        st.selectbox(label, get_args(kind), get_args(kind).index(value), setting_text, **common)
    elif setting.key == AGENCIES:
        names = list(dict.fromkeys([*agency_names(scenario).values(), *value]))
        st.multiselect(label, names, value, placeholder="All", select_all=False, **common)
    elif kind is bool:
        st.toggle(label, value, **common)
    elif setting.key in ("description", "credits"):
        st.text_area(label, value, height=150, **common)
    elif isinstance(value, str):
        st.text_input(label, value, placeholder=blank, **common)
    elif kind is int:
        st.number_input(label, value=value, **common)
    else:
        size = abs(setting.exact or 0) * setting.factor or 10
        step = 10.0 ** min(math.floor(math.log10(size)) - 1, 0)
        st.number_input(label, value=float(value), step=step, format="%.10g", **common)


def settings_summary(scenario: Scenario) -> None:
    """The settings that have an effect, as a table."""
    idle = idle_settings(scenario)
    shown = [s for s in form_settings(scenario, {}) if not s.is_prose and s.key not in idle]
    hints = {s.label: meaning(s.key) for s in shown}
    blanks = {s.key: _blank_means(s.key) for s in shown if s.value is None} | {AGENCIES: "All"}
    rows = [(s.label, s.text if s.value else blanks.get(s.key) or s.text) for s in shown]
    text_table(rows, numbers=[1], hints=hints)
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
