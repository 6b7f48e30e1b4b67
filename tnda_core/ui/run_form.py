"""Choosing an algorithm, its parameters and its start, and the settings that decide a run."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import streamlit as st

from tnda_core import api
from tnda_core.errors import InputError
from tnda_core.model.model import Model
from tnda_core.model.timetable.today import budget_in_words
from tnda_core.runs import store
from tnda_core.scenario.design import Design
from tnda_core.scenario.periods import PERIOD_NAMES, PERIODS, Period, period_times, span_words
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import PLANNING_PRESET
from tnda_core.solvers.defaults import ROUTES_CHANGED, with_defaults
from tnda_core.solvers.options import (
    CATALOGUE,
    RULES,
    WRAPPABLE,
    Algorithm,
    Options,
    default_name,
    paper_settings,
)
from tnda_core.ui import state
from tnda_core.ui.designs import run_titles
from tnda_core.ui.messages import joined, money_label, plain
from tnda_core.ui.scenario.setting_rules import shown_budget
from tnda_core.ui.widgets import kept_choice, number_box, one_of
from tnda_core.units import KM_PER_UNIT, distance, money_text

_BACK_ENDS = {"cbc": "CBC", "highs": "HiGHS"}


def recommended(scenario: Scenario) -> Algorithm:
    """Changes to today where there is a feed. Else routes along any links, or a hub network."""
    return "improve" if scenario.today else "lines" if len(scenario.links) else "search"


@lru_cache(maxsize=4)
def usable_methods(scenario: Scenario) -> list[Options]:
    """Each algorithm, and each of the paper's settings, that accepts the scenario's settings."""
    model, usable = Model(scenario), []
    each = [Options(algorithm=name) for name in CATALOGUE]
    for method in dict.fromkeys([*each, *paper_settings(scenario.settings.system)]):
        with suppress(InputError):
            with_defaults(model, method)
            usable.append(method)
    return usable


def method_choice(
    scenario: Scenario, key: str, among: Collection[Algorithm] = CATALOGUE
) -> Algorithm:
    """A select box of the algorithms, the recommended one first, and what the chosen one does."""
    best, usable = recommended(scenario), usable_methods(scenario)
    best = best if best in among else "search"

    def title(algorithm: Algorithm) -> str:
        method = Options(algorithm=algorithm)
        note = "recommended" if algorithm == best else "" if method in usable else "unavailable"
        return joined(default_name(method), note)

    names = list(dict.fromkeys([best, *among]))
    chosen = st.selectbox(
        "Method", names, format_func=title, key=state.kept_key(f"{key}-algorithm-{best}")
    )
    entry = CATALOGUE[chosen]
    st.caption(entry.does, help=f"**What it guarantees.** {entry.guarantees}")
    return chosen


def choose_method(scenario: Scenario, key: str, algorithm: Algorithm) -> None:
    """From another page, set what `method_choice` will show."""
    state.set_kept_key(f"{key}-algorithm-{recommended(scenario)}", algorithm)


def flags_form(scenario: Scenario, key: str, *, move_hubs: bool) -> dict[str, Any]:
    """Two switches, as options. Given a budget, the limits are kept, and `move_hubs` holds."""
    has_budget = shown_budget(scenario) is not None
    switches = {
        "keep_limits": (
            "Keep the limits",
            has_budget,
            "Closes zones and runs fewer buses until the design is within the budget, and keeps "
            "the other limits where it can. Without it, the method is as in the paper.",
        ),
        "choose_hubs": (
            "Choose the hubs",
            has_budget and move_hubs,
            "Moves, adds and drops hubs among the stops. Stations and locked hubs stay. It uses "
            "its whole time limit.",
        ),
    }
    with st.container(horizontal=True):
        return {
            name: st.toggle(
                label, is_on, help=why, key=state.kept_key(f"{key}-{name}-{has_budget}")
            )
            for name, (label, is_on, why) in switches.items()
        }


def parameters_form(
    scenario: Scenario, algorithm: Algorithm, key: str, *, move_hubs: bool = False
) -> Options:
    """The algorithm's parameters, with a blank field standing for the default that it shows."""
    fields = flags_form(scenario, key, move_hubs=move_hubs) if algorithm in WRAPPABLE else {}
    defaults = api.default_options(scenario, Options(algorithm=algorithm, **fields))
    if defaults.period:
        fields["period"] = _period(scenario, defaults.period, key)
    if "rules" in defaults.parameters:
        fields["rules"] = _rules(scenario, defaults, f"{key}-{algorithm}")
    with st.container(horizontal=True):
        if "max_changes" in defaults.parameters:
            fields["max_changes"] = routes_input("Most routes changed", key)
        fields["time_limit"] = time_limit_input(f"{key}-time", defaults.time_limit)
        for name in ("step", "eta"):
            if name in defaults.parameters:
                fields[name] = _step(name, fields.get("step") or getattr(defaults, name), key)
        if "seed" in defaults.parameters:
            why = "Another seed takes other chances, and may end at another design."
            fields["seed"] = st.number_input(
                "Random seed", min_value=0, help=why, key=state.kept_key(f"{key}-seed")
            )
    if "gap" in defaults.parameters:
        with st.expander("More options"):
            fields |= _more(defaults, key)
    options = Options(algorithm=algorithm, **fields)
    if options.rules:
        api.default_options(scenario, options)
    return options


def _period(scenario: Scenario, busiest: Period, key: str) -> Period:
    def title(period: Period) -> str:
        times = period_times(scenario.settings, period)
        return joined(f"{PERIOD_NAMES[period]}, {times}", "busiest" * (period == busiest))

    return st.selectbox(
        "Design for the travellers of",
        PERIODS,
        PERIODS.index(busiest),
        format_func=title,
        help="The method sees this one period. Its design then runs from today’s first departure "
        "to its last, and is scored and paid for through the day.",
        key=state.kept_key(f"{key}-period-{busiest}"),
    )


def routes_input(label: str, key: str) -> int:
    """How many routes `improve` may change."""
    why = "A route that is removed or added counts as one, and two that are joined as two."
    key = state.kept_key(f"{key}-routes")
    return st.number_input(label, 1, value=ROUTES_CHANGED, help=why, key=key)


def time_limit_input(
    key: str, default: float | None = None, blank: str = "No limit"
) -> float | None:
    """A number of seconds, or None. A blank box shows the `default`, or else `blank`."""
    why = "At the limit, the run ends with the best design it has found."
    key, blank = state.kept_key(key), blank if default is None else f"{default:g}"
    return _optional("Time limit (seconds)", why, key, blank, min_value=0.1, step=10.0)


def _optional(label: str, why: str, key: str, blank: str, **limits: Any) -> Any:
    """A box for a number that may be left out, in which case it shows `blank`."""
    given: dict[str, Any] = {"min_value": 0.0, "format": "%.12g", **limits}
    return st.number_input(label, value=None, placeholder=blank, help=why, key=key, **given)


def _step(name: str, default: int | None, key: str) -> Any:
    label, symbol = ("Adoption step", "rho") if name == "step" else ("Rejection step", "eta")
    why = (
        "How many origin–destination pairs of drivers (latent trips) join the design at a time "
        f"({symbol}). Fewer take longer."
    )
    key = state.kept_key(f"{key}-{name}")
    return _optional(f"{label} (pairs)", why, key, str(default), min_value=1, format="%d")


def _rules(scenario: Scenario, defaults: Options, key: str) -> tuple[str, ...]:
    rules = RULES[scenario.settings.system]
    return tuple(
        st.selectbox(
            label,
            list(rules),
            index=list(rules).index(default),
            format_func=lambda rule: f"{rules[rule]} ({rule})",
            key=state.kept_key(f"{key}-{scenario.settings.system}-{label}"),
        )
        for label, default in zip(("Design for", "Then for"), defaults.rules or (), strict=False)
    )


def _more(defaults: Options, key: str) -> dict[str, Any]:
    why = "Each optimisation stops once it is proven this close to its best (the gap)."
    kept, blank = state.kept_key(f"{key}-gap"), f"{100 * (defaults.gap or 0):g}"
    percent = _optional("Tolerance (%)", why, kept, blank, max_value=50.0, step=0.1)
    usual = _BACK_ENDS.get(defaults.solver or "", "Automatic")
    solver = kept_choice(
        "Integer solver", _BACK_ENDS, f"{key}-solver", placeholder=usual, label_visibility="visible"
    )
    return {"gap": None if percent is None else percent / 100, "solver": solver}


_NOTHING, _TODAY = "Nothing", "Today"
_CYCLES, _SAVED = "The paper’s bus cycles", "A saved design"


def start_choice(scenario: Scenario, algorithm: Algorithm) -> Design | None:
    """What to start from. One that changes today keeps its routes, and gains others."""
    if "start" not in CATALOGUE[algorithm].parameters:
        return None
    is_lines, runs = algorithm == "lines", store.list_runs()
    is_improve = algorithm == "improve"
    offered = {_TODAY if is_improve else _NOTHING: True, _CYCLES: is_lines, _SAVED: True}
    kinds = [kind for kind, is_offered in offered.items() if is_offered]
    kind = st.selectbox("Start from", kinds, key=state.kept_key(f"design-start-{kinds[-2]}"))
    if kind == kinds[0]:
        return None
    designs = {
        run.id: design
        for run in runs
        if (design := run.design) and run.data_key == scenario.storage_key and not run.sweep
        if design.base or not is_improve
        if not design.lines or is_improve or (is_lines and kind == _SAVED)
        if (design.arcs or kind == _SAVED) and not design.feed
    }
    if not designs:
        remedy = "Run one of the paper’s methods first" if kind == _CYCLES else "Make one first"
        other = f"or start from {kinds[0].lower()}"
        raise InputError(f"This city has no such design yet. {remedy}, {other}.")
    titles = run_titles([run for run in runs if run.id in designs], runs)
    chosen = st.selectbox(
        "Design to start from",
        list(designs),
        format_func=titles.__getitem__,
        label_visibility="collapsed",
    )
    return designs[chosen]


def limits_form(scenario: Scenario, algorithm: Algorithm) -> dict[str, Any]:
    """The budget and the stranded share for one run, as changes to the scenario's settings."""
    own_budget, currency = shown_budget(scenario), scenario.settings.costs.currency
    share = scenario.settings.limits.max_stranded_share
    own_percent = None if share is None else round(100 * share, 2)
    with st.container(horizontal=True):
        budget = _limit(
            money_label(f"Budget ({currency})", currency),
            own_budget,
            f"The most that buses, zones and shuttle rides may cost for {span_words(scenario)}. "
            "It begins as the scenario’s budget."
            + " Or type 95%, of today’s cost."
            * bool(scenario.today),
            partial(budget_in_words, scenario),
        )
        percent = _limit(
            "Most stranded (%)",
            own_percent,
            "The share of people with no car (core riders) who may be left with no usable path. "
            "A low one buys coverage, and a high one ridership.",
        )
    if budget is None and algorithm == "improve":
        st.caption("With no budget, it spends no more than today.")
    elif budget is None and own_budget is not None:
        own = plain(money_text(own_budget, currency))
        st.warning(f"This run has no budget, so it may cost far more than the scenario’s {own}.")
    if percent is None and algorithm != "improve" and scenario.settings.feeders.zone_km is not None:
        st.caption(":orange[With no limit, it may strand people with no car to win drivers.]")
    changes = {} if budget == own_budget else {"limits.budget": budget}
    if percent != own_percent:
        changes["limits.max_stranded_share"] = None if percent is None else percent / 100
    return changes


def zones_form(scenario: Scenario, *, keeps_limits: bool) -> dict[str, Any]:
    """Whether shuttles keep to zones in one run, as changes to the scenario's settings."""
    feeders, unit = scenario.settings.feeders, state.distance_unit()
    what = "Scooters" if scenario.settings.system == "scts" else "Shuttles"
    ways = {"zones": "In zones", "everywhere": "Everywhere", "nowhere": "Nowhere"}
    own = "everywhere" if feeders.zone_km is None else "zones" if feeders.zone_km else "nowhere"
    if own != "nowhere":
        del ways["nowhere"]
    with st.container(horizontal=True):
        key = f"design-shuttles-{state.scenario_key()}"
        way = one_of(f"{what} run", ways, key, default=own, label_visibility="visible")
        km = feeders.zone_km or PLANNING_PRESET["feeders.zone_km"]
        if way == "zones":
            shown = round(distance(km, unit), 2)
            radius = st.number_input(
                f"Radius ({unit})", 0.0, None, shown, 0.5, "%g", _run_key(unit)
            )
            km = km if radius == shown else radius * KM_PER_UNIT[unit]
    cost = money_text(feeders.zone_per_hour, scenario.settings.costs.currency)
    notes = {
        "zones": f"Around each hub, at {cost} an hour a zone. Riders beyond them may be stranded.",
        "everywhere": "As in the paper. Nobody is stranded, but long rides can cost far more.",
        "nowhere": "Riders must walk to a hub, or be stranded.",
    }
    st.caption(plain(notes[way]))
    if shown_budget(scenario) is not None and not keeps_limits:
        st.caption(":orange[This run weighs cost against time, and may pass the budget.]")
    return {"feeders.zone_km": {"zones": km, "everywhere": None, "nowhere": 0.0}[way]}


def _limit(
    label: str, own: float | None, why: str, read: Callable[[Any], Any] = lambda x: x
) -> Any:
    typed = read(number_box(label, own, help=why, placeholder="No limit", key=_run_key(label)))
    if isinstance(typed, str) or not 0 <= (typed or 0) < math.inf:
        raise InputError(f"{label} is {typed!r}. Give a number of 0 or more, or leave it blank.")
    return typed


def _run_key(name: str) -> str:
    """The key of a widget that begins at the open scenario's value."""
    return state.kept_key(f"design-{name}-{state.scenario_key()}")
