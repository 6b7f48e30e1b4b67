"""The Edit page's tool for routes, and the prompt that says what the next click does."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import altair
import streamlit as st

from tnda_core.analysis.places import stop_names
from tnda_core.analysis.routes import (
    as_listed,
    itinerary,
    load_table,
    network_summary,
    route_figures,
    route_table,
    seats_of,
)
from tnda_core.editing import edits
from tnda_core.editing.draft import Action, DesignDraft, Editor
from tnda_core.errors import InputError
from tnda_core.maps.options import MapOptions
from tnda_core.maps.palette import palette
from tnda_core.maps.routes import badged_name, route_colours
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import Route
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import Scenario
from tnda_core.ui import state
from tnda_core.ui.designs import appraised, stop_labels
from tnda_core.ui.display import colours, data_table, show_chart
from tnda_core.ui.edit import today
from tnda_core.ui.edit.suggestions import suggestions_panel
from tnda_core.ui.map_view import Pick, map_options
from tnda_core.ui.messages import plain
from tnda_core.ui.widgets import button, on_new_value, picker
from tnda_core.units import Figure

# What each action asks for: at first, and once it has a stop.
_PROMPTS: dict[Action, tuple[str, str]] = {
    "draw": ("Click the route’s first stop.", "Click the next stop."),
    "extend": ("Click a stop. The nearer end goes on to it.",) * 2,
    "reroute": (
        "Click the stop where the route leaves its way.",
        "Click the stops to go through, then the one where it joins its way again.",
    ),
    "cut": ("Click one end of the stretch to keep.", "Click its other end."),
    "cut-back": ("Click the stop where it is to end.",) * 2,
    "split": ("Click the stop where it becomes two routes.",) * 2,
    "add-hub": ("Click the stop that becomes a hub.",) * 2,
    "move-hub": ("Click the stop that the hub moves to.",) * 2,
}
_RESHAPING: dict[Action, str] = {
    "extend": "Extend",
    "reroute": "Re-route",
    "cut": "Cut",
    "split": "Split",
}
_ON_THE_CARD = (
    *("Stops", "Length", "Round trip", "Buses needed"),
    *("Cost", "Boardings", "Cost a boarding", "Peak load"),
)


def shown_draft(draft: DesignDraft) -> Evaluation:
    """The draft as the scorecard has it, by which routes are numbered too."""
    return appraised(draft.scenario, draft.design).evaluation


def selected_route(editor: Editor) -> Route | None:
    """None too where it was one of today's, and no longer runs."""
    routes = shown_draft(editor.draft).routes
    if editor.route_id:
        return next((x for x in routes if (x.kind, x.route_id) == ("today", editor.route_id)), None)
    return routes[editor.route - 1] if editor.route else None


def _select(editor: Editor, number: int | None) -> None:
    routes = shown_draft(editor.draft).routes
    # Selecting a route anew would draw its fields afresh, and lose what is being typed in them.
    if number and number == _number(selected_route(editor)) and not editor.action:
        return
    # What was clicked may be a step behind.
    if not number or number > len(routes):
        editor.select()
    elif routes[number - 1].kind == "today":
        editor.select(route_id=routes[number - 1].route_id)
    else:
        editor.select(route=number)


def _number(route: Route | None) -> int | None:
    return route.number if route else None


def action_prompt(editor: Editor) -> None:
    """Say what the next click does, with a search box for a stop that is hard to hit."""
    if not editor.action:
        return
    is_drawn = editor.action == "draw" and editor.line is not None
    prompt = _PROMPTS[editor.action][bool(editor.clicked) or is_drawn]
    labels, key = stop_labels(editor.scenario), f"edit-stop-{editor.stamp}"
    is_first = editor.action == "reroute" and not editor.clicked
    route = selected_route(editor) if is_first or editor.action in ("cut", "split") else None
    stops = dict.fromkeys(stop for way in route.patterns for stop in way) if route else labels
    with st.container(border=True, gap="xsmall"):
        st.markdown(f"**{prompt}**" + (" The first one closes a loop." if is_drawn else ""))
        offered = {stop: labels[stop] for stop in stops}
        take: Callable[[str], None] = editor.click
        if editor.action == "cut-back":
            offered, take = editor.todays_route().possible_ends(), editor.cut_back
            today.side_to_keep(editor)
        with st.container(horizontal=True, gap="xsmall"):
            picker("Stop", offered, None, take, key, "Or search for a stop")
            ends = "Done" if is_drawn or (editor.action == "extend" and editor.line) else "Cancel"
            button(ends, on_click=editor.begin, type="primary" if is_drawn else "secondary")


def pick_route(editor: Editor, pick: Pick) -> None:
    """A click selects a route. On a stop it selects the next of the routes that call there."""
    routes = shown_draft(editor.draft).routes
    now = _number(selected_route(editor)) or 0
    if pick["kind"] == "route":
        _select(editor, pick["number"])
    elif calling := [route.number for route in routes if pick.get("id") in route.stops]:
        _select(editor, next((n for n in calling if n > now), calling[0]))


def routes_panel(editor: Editor, notes: str) -> MapOptions:
    """The selected route's card, or else the ways to begin. `notes` are the saved design's."""
    evaluation = shown_draft(editor.draft)
    if not editor.action:
        with st.container(horizontal=True, gap="xsmall"):
            if evaluation.routes:
                _route_picker(editor)
            st.button("Draw a route", icon=":material/draw:", on_click=editor.draw)
    if route := selected_route(editor):
        _card(editor, route)
    elif not editor.action:
        how = "Click a route to change it." if evaluation.routes else "Draw one by clicking stops."
        st.markdown(f"**{network_summary(evaluation)}.** {how}")
        loops_button(editor)
        if editor.draft.design.base == "today":
            suggestions_panel(editor)
        if notes:
            st.caption(plain(notes))
    layers = ("backbone", "routes", "zones", "hubs", *(("links", "stops") if editor.action else ()))
    return map_options(layers=layers, route=_number(route))


def loops_button(editor: Editor) -> None:
    """Offer to turn the cycles into loops, if there are any."""
    if any(route.kind == "cycle" for route in shown_draft(editor.draft).routes):
        st.button(
            "Run the cycles as loops",
            icon=":material/laps:",
            on_click=editor.change,
            args=(lambda draft: draft.with_loops(shown_draft(draft).routes),),
            help="The same buses, but riders stay aboard through a hub instead of changing there. "
            "A loop can be renamed, recoloured and re-routed like any route.",
        )


def _route_picker(editor: Editor) -> None:
    draft, names = editor.draft, stop_names(editor.scenario)
    labels = {
        each.number: f"{with_lock_mark(badged_name(each), draft.is_locked(each))}: "
        + itinerary(each, names)
        for each in as_listed(shown_draft(draft).routes)
    }
    key = f"edit-route-{editor.stamp}"
    picker(
        "Route",
        labels,
        _number(selected_route(editor)),
        partial(_select, editor),
        key,
        "Pick a route",
    )


def with_lock_mark(name: str, is_locked: bool) -> str:
    """A route's or a zone's name in a list."""
    return f"{name} (locked)" if is_locked else name


def _card(editor: Editor, route: Route) -> None:
    evaluation, key = shown_draft(editor.draft), f"edit-lock-{editor.stamp}"
    colour = route_colours(evaluation.routes, colours())[route.number - 1]
    if route.kind == "today":
        today.route_tools(editor, route)
    elif editor.line:
        _line_fields(editor, route, colour)
    else:
        st.markdown(f"**{plain(route.name)}**: a bus every {route.headway:.3g} min")
    if not editor.action and route.kind != "today":
        if editor.line:
            with st.container(horizontal=True, gap="xsmall"):
                for action, label in _RESHAPING.items():
                    needs_ends = editor.line.is_loop and action in ("extend", "split")
                    why_not = "A loop has no ends. Re-route it instead." if needs_ends else ""
                    button(label, why_not, on_click=editor.begin, args=(action,), width="stretch")
        else:
            loops_button(editor)
        with st.container(horizontal=True, vertical_alignment="center"):
            st.toggle(
                "Locked",
                editor.draft.is_locked(route),
                help="It stays as it is when you optimise the rest.",
                width="stretch",
                **on_new_value(
                    key,
                    editor.draft.is_locked(route),
                    lambda on: editor.change(lambda draft: draft.locking_route(route, locked=on)),
                ),
            )
            st.button(
                "Delete the route",
                icon=":material/delete:",
                type="tertiary",
                on_click=editor.change,
                args=(lambda draft: _with_own_colours(draft, route.number).without(route),),
            )
    _figure_grid(card_figures(evaluation, route))
    # Beside a base, the list of changes has the room, and the chart goes under the map.
    if not evaluation.design.base:
        _load_chart(evaluation, route)


def _with_own_colours(draft: DesignDraft, after: int) -> DesignDraft:
    """The maps colour a line by its number, so those that are about to move up keep theirs."""
    design, shown = draft.design, route_colours(shown_draft(draft).routes, palette("light"))
    for number, line in enumerate(design.lines[after:], after + 1):
        design = edits.recolour_line(design, number, line.color or shown[number - 1])
    return draft.with_design(design)


def card_figures(evaluation: Evaluation, route: Route) -> list[Figure]:
    """The figures that a planner watches while drawing."""
    listed = route_figures(evaluation, route, state.distance_unit(), state.seats())
    figures = {figure.label: figure for figure in listed if figure.label in _ON_THE_CARD}
    layover = evaluation.scenario.settings.service.layover_share
    # A timetable's layover is whatever its blocks leave, and no share of the running time.
    if not evaluation.blocks:
        why = f"A round trip of {route.minutes:.1f} minutes, plus {layover:.0%} for layover."
        figures["Round trip"] = Figure("Cycle time", route.minutes * (1 + layover), "min", why)
    # The list of changes has what a route adds to the cost, which is another figure.
    if evaluation.scenario.settings.week.whole_day:
        figures["Cost"] = replace(figures["Cost"], label="Share of cost")
    full = next(figure.flag for figure in listed if figure.label == "Seats filled")
    peak = figures["Peak load"]
    figures["Peak load"] = replace(peak, help=f"Riders a bus. {peak.help} {full}", flag=full)
    return list(figures.values())


def _figure_grid(figures: list[Figure]) -> None:
    """Four to a row, which leaves the load in sight beside the map."""
    cells = "".join(
        f'<div title="{escape(f.help)}"><div style="font-size: .8rem; opacity: .75">{f.label}</div>'
        f'<strong class="change {"worse" if f.flag else ""}">{escape(f.text)}</strong></div>'
        for f in figures
    )
    grid = "display: grid; grid-template-columns: repeat(4, auto); gap: .5rem"
    st.html(f'<div class="route-card" style="{grid}">{cells}</div>')


def _line_fields(editor: Editor, route: Route, colour: str) -> None:
    def field(name: str, now: object, edit: Callable[[Design, int, Any], Design]) -> dict[str, Any]:
        # The key outlasts an edit, so that one field does not take the focus from the next.
        key = f"edit-{name}-{route.number}-{editor.selection}"
        state.fill(key, now)

        def changed(draft: DesignDraft) -> DesignDraft:
            # A field that is redrawn in a hurry can report the value that it was given.
            typed: Any = st.session_state.get(key, now)
            if (typed.lower() if name == "colour" else typed) == now:
                return draft
            return draft.with_design(edit(draft.design, route.number, typed))

        return {"key": key, "on_change": editor.change, "args": (changed,)}

    offered = editor.scenario.settings.service.buses_per_hour
    headways = sorted({route.headway, *(60 / buses for buses in offered)})
    with st.container(horizontal=True, gap="xsmall"):
        st.text_input("Route name", **field("name", route.name, edits.rename_line))
        st.selectbox(
            "Headway",
            headways,
            format_func=lambda value: value if isinstance(value, str) else f"{value:.4g} min",
            accept_new_options=True,
            width=112,
            **field("headway", route.headway, partial(_with_headway, editor.scenario)),
        )
        st.color_picker("Colour", **field("colour", colour.lower(), edits.recolour_line))


def _with_headway(scenario: Scenario, design: Design, number: int, typed: float | str) -> Design:
    """It was picked from the list, or typed as "25" or "25 min"."""
    try:
        minutes = float(str(typed).strip().removesuffix("minutes").removesuffix("min"))
    except ValueError:
        raise InputError(f"The headway {typed!r} is not a number of minutes.") from None
    return edits.time_the_return(scenario, edits.set_headway(design, number, minutes), number)


def _load_chart(evaluation: Evaluation, route: Route) -> None:
    """Both directions are drawn along the same stops: out above the axis, and back below it."""
    loads, seats = load_table(evaluation, route.number), seats_of(evaluation, state.seats())
    colour = route_colours(evaluation.routes, colours())[route.number - 1]
    # The patterns after the first two are variants, with other stops.
    loads = loads[loads["Direction"] <= 2]
    out = loads[loads["Direction"] == 1]
    hops = []
    for direction, way in loads.groupby("Direction"):
        stops, last = way["Stop"].tolist(), len(way) - 1
        for at, load in enumerate(way["Riders a bus"].iloc[:-1]):
            place, sign = (at, 1) if direction == 1 else (last - at - 1, -1)
            stretch = f"{stops[at]} → {stops[at + 1]}"
            hops.append(
                {
                    "a": place / last,
                    "b": (place + 1) / last,
                    "y": sign * load,
                    "load": load,
                    "hop": stretch,
                }
                | {"colour": colours().alert if load > seats else colour}
            )
    ends = " → ".join(out["Stop"].iloc[[0, -1]])
    back = ", and back below the line" if len(route.patterns) > 1 else ""
    st.caption(f"**Load along the way**: {plain(ends)}{back}")
    chart = (
        altair.Chart(altair.Data(values=hops))
        .mark_rect(stroke=colours().paper, strokeWidth=0.5)
        .encode(
            x=altair.X("a:Q", axis=None, scale=altair.Scale(nice=False)),
            x2="b:Q",
            y=altair.Y(
                "y:Q",
                title="Riders a bus",
                axis=altair.Axis(labelExpr="abs(datum.value)", tickCount=4),
            ),
            y2=altair.datum(0),
            color=altair.Color("colour:N", scale=None),
            tooltip=[
                altair.Tooltip("hop:N", title="Between"),
                altair.Tooltip("load:Q", title="Riders a bus", format=".1f"),
            ],
        )
    )
    show_chart(chart, alt="Riders a bus between each stop and the next", height=150)


def routes_table(editor: Editor) -> None:
    """Under the map: the timetable of one of today's routes, and a table in a fold."""
    evaluation, unit = shown_draft(editor.draft), state.distance_unit()
    if not evaluation.routes:
        return
    if (route := selected_route(editor)) and route.kind == "today" and not route.agency:
        today.timetable(editor, route)
    if route and evaluation.design.base:
        _load_chart(evaluation, route)
    label = "This route’s stops and loads" if route else "All routes, as a table"
    section = st.expander(label, key="edit-routes-table", on_change="rerun")
    if section.open:
        with section:
            if route:
                data_table(load_table(evaluation, route.number, unit), alt=label)
            else:
                data_table(route_table(evaluation, unit, state.seats()), alt=label)
