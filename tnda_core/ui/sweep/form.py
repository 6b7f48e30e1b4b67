"""Setting up a sweep, choosing which one the tab shows, and following its progress."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Literal, get_args, get_origin

import streamlit as st

from tnda_core.analysis.settings import setting_text, shown_settings, without_keys
from tnda_core.errors import InputError
from tnda_core.runs.run import when_text
from tnda_core.runs.sweeps.grid import (
    PATIENCE,
    TITLES,
    doubt_about,
    make_grid,
    split_values,
    surprises,
    title_of,
    value_text,
    with_flags,
)
from tnda_core.runs.sweeps.sweep import (
    Sweep,
    cancel_sweep,
    create_sweep,
    default_workers,
    delete_sweep,
    get_sweep,
    start_sweep,
)
from tnda_core.runs.sweeps.trade_off import create_trade_off, usual_values
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import FIELDS
from tnda_core.solvers.defaults import TIME_LIMITS
from tnda_core.solvers.options import CATALOGUE, WRAPPABLE, Algorithm, Options, default_name
from tnda_core.ui import state
from tnda_core.ui.display import text_table
from tnda_core.ui.messages import guarded, money_label, plain, show_warnings
from tnda_core.ui.navigation import link_to, recall, remember
from tnda_core.ui.run_form import (
    flags_form,
    recommended,
    routes_input,
    time_limit_input,
    usable_methods,
)
from tnda_core.ui.run_views import state_badge
from tnda_core.ui.scenario.setting_rules import idle_settings, shown_budget
from tnda_core.ui.scenario.settings import meaning, scenario_line
from tnda_core.ui.widgets import button, one_of, picker

_NEW = "new"
_USUAL = ("costs.fare", "costs.theta", "costs.bus_per_hour", "costs.bus_per_km", PATIENCE)
_EXAMPLES = {
    "costs.adoption_bonus": "0, 2, 5",
    "service.buses_per_hour": "2, 4, 6",
    "service.max_transfers": "1, 2, none",
    "choice.transfer_tolerance": "1, 2, 3",
    "seed": "0, 1, 2",
    "max_changes": "3, 5, 10",
    PATIENCE: "0.8, 1, 1.2",
}
_SEARCHES: dict[Algorithm, str] = {"improve": "Change a few routes", "lines": "Redraw them all"}
_LIMITS = {
    "improve": {"changes": "Routes changed", "budget": "Budget"},
    "lines": {"budget": "Budget", "stranded": "Share stranded"},
}
_QUESTIONS = {
    "improve": "How many routes are worth changing? What would more money buy, and how do you cut "
    "with the least harm? The best changes to today are sought afresh under each limit.",
    "lines": "What would more money buy, and how many riders does it cost to serve everyone? The "
    "routes are designed afresh under each limit.",
}
_HELP = {PATIENCE: "At 1.2, every driver accepts a trip a fifth longer than in the scenario."}


def trade_off_form(scenario: Scenario) -> None:
    """One button sweeps the routes changed, the budget or the stranded share."""
    st.subheader("Ridership or coverage", anchor=False)
    algorithm = recommended(scenario)
    if scenario.today and len(scenario.links):
        algorithm = one_of("How", _SEARCHES, "trade-off-search")
    st.markdown(_QUESTIONS[algorithm])
    has_budget, limits = bool(shown_budget(scenario) or scenario.today), _LIMITS[algorithm]
    with st.container(horizontal=True, vertical_alignment="bottom"):
        key, first = f"trade-off-{algorithm}-{has_budget}", [*limits][not has_budget]
        limit = one_of("Riders against", limits, key, default=first, label_visibility="visible")
        usual: list[float] = []
        with suppress(InputError):
            usual = usual_values(scenario, limit, algorithm)
        currency = scenario.settings.costs.currency
        labels = {
            "budget": money_label(f"Budgets ({currency})", currency),
            "stranded": "Shares, as 0.05 or 5%",
            "changes": "Numbers of routes",
        }
        values = st.text_input(
            labels[limit],
            ", ".join(value_text(math.ceil(n) if n > 100 else n) for n in usual),
            placeholder="Such as 10000, 15000, 20000" * (limit == "budget"),
            key=state.kept_key(f"trade-off-{algorithm}-{limit}-{state.scenario_key()}"),
        )
        most = None
        if algorithm == "improve" and limit != "changes":
            with st.container(width=170):
                most = routes_input("Most routes changed", "trade-off")
        with st.container(width=170):
            seconds = time_limit_input("trade-off-time", TIME_LIMITS[algorithm])
        why_not = "" if usual or values.strip() else "List some budgets to try."
        pressed = button(
            "Draw the trade-off", why_not, icon=":material/play_arrow:", type="primary"
        )
    show_warnings(filter(None, [doubt_about(values)]))
    if pressed:
        options = Options(algorithm=algorithm, time_limit=seconds, max_changes=most)
        _start(create_trade_off(scenario, limit, split_values(values), options))


def _start(sweep_id: str, **place: Any) -> None:
    start_sweep(sweep_id, **place)
    remember("sweep", sweep_id)
    st.rerun()


def first_keys(settings: Settings) -> list[str]:
    """What to vary unless the user says otherwise: settings to which this model's riders react."""
    if settings.choice.model == "logit":
        return ["costs.fare"]
    return ["costs.bus_per_hour" if settings.costs.bus_rates[1] else "costs.bus_per_km", PATIENCE]


def sweep_form(scenario: Scenario) -> None:
    """Any settings against any methods."""
    st.subheader("What if", anchor=False)
    what, how = st.columns([3, 2], gap="large")
    with what:
        keys = st.multiselect(
            "What if these were different?",
            list(dict.fromkeys([*_USUAL, *TITLES])),
            default=first_keys(scenario.settings),
            format_func=title_of,
            select_all=False,
            key=state.kept_key(f"sweep-keys-{state.scenario_key()}"),
        )
        vary = {key: _values(scenario.settings, key) for key in keys}
        st.caption(
            "Separate values with a comma and a space, as in 15,000, 20,000 or 2%, 5%. A range is "
            "first:last:step, as in 1:4:0.5."
        )
    with how:
        methods = _methods(scenario)
        name = st.text_input("Name this sweep", placeholder="Optional")
        with st.expander("Where to run it"):
            place = cluster_inputs("new")
    show_warnings(_warnings(scenario, keys))
    grid = make_grid(scenario, vary, methods)
    with st.container(horizontal=True, vertical_alignment="center"):
        pressed = st.button("Start the sweep", icon=":material/play_arrow:", type="primary")
        st.caption(f"{len(grid.points):,} to solve: every combination, with every method.")
    if pressed:
        _start(create_sweep(scenario, grid, name), **place)


def _warnings(scenario: Scenario, keys: Sequence[str]) -> list[str]:
    """Surprises, and each key that does nothing, unless another could bring it into play."""
    found = [text.replace(f" ({PATIENCE})", "") for text in surprises(scenario, keys)]
    if set(keys) & {"system", "choice.model", "walking.max_km", "feeders.zone_km"}:
        return found
    idle = idle_settings(scenario)
    for key in keys:
        if why := idle.get("choice.alpha" if key == PATIENCE else key):
            found.append(f"{title_of(key)} changes nothing here. {why}")
    return found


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


def axis_title(key: str, settings: Settings) -> str:
    """What is varied, with its unit. A sweep's distances are always in kilometres."""
    unit = next((each.unit for each in shown_settings(settings, "km") if each.key == key), "")
    return f"{title_of(key)} ({unit})" if unit else title_of(key)


def _values(settings: Settings, key: str) -> list[Any]:
    field, label = FIELDS.get(key), money_label(axis_title(key, settings), settings.costs.currency)
    kept = state.kept_key(f"sweep-{key}-{state.scenario_key()}")
    if field and (field.annotation is bool or get_origin(field.annotation) is Literal):
        choices = list(get_args(field.annotation)) or [False, True]
        return st.multiselect(
            label, choices, choices, format_func=setting_text, help=meaning(key), key=kept
        )
    now = next((each.exact for each in shown_settings(settings, "km") if each.key == key), None)
    why = f"{meaning(key)} The scenario has {plain(value_text(now))}." if field else _HELP.get(key)
    text = st.text_input(label, _suggestion(key, now), help=why, key=kept)
    show_warnings(filter(None, [doubt_about(text)]))
    return split_values(text)


def _suggestion(key: str, now: Any) -> str:
    """The present value, with one on either side of it."""
    if key in _EXAMPLES or not now or not isinstance(now, int | float):
        return _EXAMPLES.get(key, "")
    low, high = now / 2, now * 1.5
    if isinstance(now, int):
        low, high = round(low), round(high)
    if key in ("choice.alpha", "travel.detour"):
        low, high = (now + 1) / 2, now + abs(now - 1) / 2
    if key == "costs.theta":
        high = min(high, (now + 1) / 2)
    return f"{low:g}, {value_text(now)}, {high:g}"


def _methods(scenario: Scenario) -> list[Options]:
    offered = {
        default_name(method): method
        for method in usable_methods(scenario)
        if method.rules or "rules" not in CATALOGUE[method.algorithm].parameters
    }
    chosen = st.multiselect(
        "Methods",
        list(offered),
        default=[default_name(Options(algorithm=recommended(scenario)))],
        select_all=False,
        key=state.kept_key(f"sweep-methods-{state.scenario_key()}"),
    )
    methods = [offered[name] for name in chosen]
    if any(method.algorithm in WRAPPABLE for method in methods):
        methods = with_flags(methods, flags_form(scenario, "sweep", move_hubs=False))
    limit = time_limit_input("sweep-time", blank="Each method’s default")
    return [method.model_copy(update={"time_limit": limit}) for method in methods]


def choose_sweep(sweeps: Sequence[Sweep]) -> Sweep | None:
    """Draw the picker. None asks for the form of a new sweep."""
    by_id = {sweep.id: sweep for sweep in sweeps}
    wanted = st.query_params.get("sweep") or recall("sweep")
    if wanted and wanted != _NEW and wanted not in by_id:
        st.info("That sweep is not saved here. It may have been deleted.")
    if not sweeps:
        return None
    shown = wanted if wanted == _NEW or wanted in by_id else sweeps[0].id
    remember("sweep", shown)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        titles, hint = {sweep.id: _title(sweep) for sweep in sweeps}, "Open a saved sweep"
        current, show = shown if shown in by_id else None, partial(remember, "sweep")
        picker("Saved sweeps", titles, current, lambda key: show(key or _NEW), "sweep-picker", hint)
        why_not = "Its form is below." if shown == _NEW else ""
        button("New sweep", why_not, icon=":material/add:", on_click=show, args=[_NEW])
    return by_id.get(shown)


def _title(sweep: Sweep) -> str:
    plan = sweep.plan
    return f"{plan.name} · {plan.scenario.settings.name} · {when_text(plan.created)}"


def new_sweep(*, is_first: bool) -> None:
    """The forms. With no scenario and no saved sweep, the page ends with advice."""
    scenario = state.require_scenario() if is_first else state.current_scenario()
    if scenario is None:
        link_to("scenario", "Open a scenario to sweep")
        return
    scenario_line(scenario)
    has_routes = recommended(scenario) in _SEARCHES
    for form in (trade_off_form, sweep_form) if has_routes else (sweep_form,):
        with st.container(border=True), guarded():
            form(scenario)


def sweep_progress(sweep: Sweep) -> None:
    """How far the sweep has come, with the buttons that cancel, resume or delete it."""
    with st.container(key="sweep-progress"):
        if sweep.is_active:
            _live(sweep.id, sweep.unsolved)
        else:
            _at_rest(sweep)
        if sweep.failed:
            with st.expander(f"{len(sweep.failed)} failed. The others were not affected."):
                failures = [(run.name, without_keys(run.error)) for run in sweep.failed]
                text_table(failures, header=("Point", "Why"))


@st.fragment(run_every=2)
@guarded()
def _live(sweep_id: str, unsolved: list[int]) -> None:
    sweep = get_sweep(sweep_id)
    if not sweep.is_active or sweep.unsolved != unsolved:
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="center"):
        _count(sweep)
        cancel = guarded()(cancel_sweep)
        st.button("Cancel", icon=":material/stop_circle:", on_click=cancel, args=[sweep_id])
    st.progress(sweep.solved / len(sweep.runs), plain(_doing(sweep)))


def _count(sweep: Sweep) -> None:
    state_badge(sweep.state)
    st.markdown(f"**{sweep.solved:,} of {len(sweep.runs):,} solved**", width="stretch")


def _doing(sweep: Sweep) -> str:
    if sweep.state == "queued":
        return "Waiting for another sweep to end."
    if not sweep.activity.solving:
        return "Waiting for workers. The sweep goes on if you leave this page or close it."
    names = [sweep.plan.grid.points[number].name for number in sweep.activity.solving]
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return f"Solving {'; '.join(names[:3])}{more}"


def _at_rest(sweep: Sweep) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        _count(sweep)
        if sweep.unsolved:
            with st.popover("Where to run it"):
                place = cluster_inputs("resume")
            label = "Retry the failed" if sweep.state == "finished" else "Resume"
            why = "Solves only what is left."
            if st.button(label, icon=":material/play_arrow:", type="primary", help=why):
                _start(sweep.id, **place)
        # The next sweep takes this one's place, and a second press must not reach its button.
        with st.popover("Delete", icon=":material/delete:", key=f"ask-delete-{sweep.id}"):
            if st.button("Delete this sweep and its runs for good", key=f"delete-{sweep.id}"):
                delete_sweep(sweep.id)
                remember("sweep", None)
                st.rerun()
    if sweep.activity.error:
        st.error(plain(without_keys(sweep.activity.error)), icon=":material/error:")
