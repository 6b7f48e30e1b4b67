"""Setting up a sweep: what to vary, with which methods, and where to run it."""

from typing import Any, Literal, get_args, get_origin

import streamlit as st

from tnda_core.runs.run import default_name
from tnda_core.runs.sweeps.axes import PATIENCE, TITLES, surprises, title_of
from tnda_core.runs.sweeps.capacity import default_workers
from tnda_core.runs.sweeps.grid import make_grid
from tnda_core.runs.sweeps.sweep import create_sweep, start_sweep
from tnda_core.runs.sweeps.values import split_values, value_text
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import FIELDS, dotted
from tnda_core.solvers.catalogue import CATALOGUE, paper_settings
from tnda_core.solvers.options import Options
from tnda_core.ui.messages import show_warnings
from tnda_core.ui.running.form import time_limit_input
from tnda_core.ui.running.starting import scenario_line
from tnda_core.ui.text import plain

_USUAL = ("costs.fare", "costs.theta", "costs.bus_per_hour", "costs.bus_per_km", PATIENCE)
_EXAMPLES = {
    "costs.adoption_bonus": "0, 2, 5",
    "service.buses_per_hour": "2, 4, 6",
    "service.max_transfers": "1, 2, none",
    "choice.transfer_tolerance": "1, 2, 3",
    "seed": "0, 1, 2",
    PATIENCE: "0.8, 1, 1.2",
}
_HELP = {PATIENCE: "At 1.2, every driver accepts a trip a fifth longer than in the scenario."}


def sweep_form(scenario: Scenario) -> str | None:
    """Returns the sweep's id once it has been started."""
    scenario_line(scenario)
    what, how = st.columns([3, 2], gap="large")
    with what:
        keys = st.multiselect(
            "What if these were different?",
            list(dict.fromkeys([*_USUAL, *TITLES])),
            default=["costs.fare", PATIENCE],
            format_func=title_of,
            select_all=False,
        )
        vary = {key: _values(scenario.settings, key) for key in keys}
        st.caption(
            "Separate values with commas, or write a range as first:last:step, as in 1:4:0.5."
        )
    with how:
        methods = _methods(scenario.settings.system)
        name = st.text_input("Name this sweep", placeholder="Optional")
        with st.expander("Where to run it"):
            place = cluster_inputs("new")
    show_warnings(surprises(scenario, keys))
    grid = make_grid(scenario, vary, methods)
    with st.container(horizontal=True, vertical_alignment="center"):
        pressed = st.button("Start the sweep", icon=":material/play_arrow:", type="primary")
        st.caption(f"{len(grid.points):,} to solve: every combination, with every method.")
    if not pressed:
        return None
    sweep_id = create_sweep(scenario, grid, name)
    start_sweep(sweep_id, **place)
    return sweep_id


def cluster_inputs(key: str) -> dict[str, Any]:
    """The keywords of `start_sweep`."""
    most = default_workers()
    scheduler = st.text_input(
        "Dask scheduler",
        placeholder="Blank: this computer",
        help="The address of a running cluster, such as `tcp://127.0.0.1:8786`. Its workers get a "
        "copy of the scenario, so use only a cluster that you trust.",
        key=f"{key}-scheduler",
    ).strip()
    workers = st.number_input(
        "Runs at a time on this computer",
        min_value=1,
        max_value=most,
        value=most,
        disabled=bool(scheduler),
        key=f"{key}-workers",
    )
    return {"scheduler": scheduler or None, "workers": workers}


def axis_title(key: str) -> str:
    extra = FIELDS[key].json_schema_extra if key in FIELDS else None
    unit = extra.get("unit") if isinstance(extra, dict) else ""
    return f"{title_of(key)} ({unit})" if unit else title_of(key)


def _values(settings: Settings, key: str) -> list[Any]:
    field = FIELDS.get(key)
    if field and (field.annotation is bool or get_origin(field.annotation) is Literal):
        choices = list(get_args(field.annotation)) or [False, True]
        return st.multiselect(
            axis_title(key), choices, choices, format_func=value_text, help=field.description
        )
    now = dotted(settings)
    now["costs.bus_per_km"], now["costs.bus_per_hour"] = settings.costs.bus_rates
    why = _HELP.get(key)
    if field:
        why = f"{field.description} The scenario has {plain(value_text(now[key]))}."
    return split_values(st.text_input(axis_title(key), _suggestion(key, now.get(key)), help=why))


def _suggestion(key: str, now: Any) -> str:
    """The present value, with one on either side of it."""
    if key in _EXAMPLES or not now:
        return _EXAMPLES.get(key, "")
    low, high = now / 2, now * 1.5
    if key in ("choice.alpha", "travel.detour"):
        low, high = (now + 1) / 2, now + abs(now - 1) / 2
    if key == "costs.theta":
        high = min(high, (now + 1) / 2)
    return f"{low:g}, {value_text(now)}, {high:g}"


def _methods(system: str) -> list[Options]:
    plain_ones = [Options(algorithm=n) for n, e in CATALOGUE.items() if "rules" not in e.parameters]
    offered = {default_name(method): method for method in (*plain_ones, *paper_settings(system))}
    chosen = st.multiselect("Methods", list(offered), default=["Search"], select_all=False)
    limit = time_limit_input("sweep-time", blank="Each method’s default")
    return [offered[name].model_copy(update={"time_limit": limit}) for name in chosen]
