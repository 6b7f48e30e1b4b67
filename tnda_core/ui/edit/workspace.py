"""The Edit page's scorecard and map, the choice of a tool, and optimising what is not locked."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from html import escape

import numpy as np
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from tnda_core.analysis.appraisal import TODAY, Appraisal
from tnda_core.arrays import Floats
from tnda_core.editing.draft import Editor
from tnda_core.maps.options import MapOptions
from tnda_core.maps.shapes import Map, bounds_of
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.timetable.today import budget_of
from tnda_core.runs import queue
from tnda_core.runs.run import Run
from tnda_core.scenario.design import TODAY as TODAYS_NETWORK
from tnda_core.solvers.defaults import TIME_LIMITS
from tnda_core.solvers.improve.weighing import routes_changed
from tnda_core.solvers.options import CATALOGUE, WRAPPABLE, Options, default_name
from tnda_core.tables.coordinates import unwrapped
from tnda_core.ui import designs
from tnda_core.ui.downloads import design_downloads
from tnda_core.ui.edit import today, tools
from tnda_core.ui.edit.arcs import arc_table, arcs_panel, pick_arcs, repair_offers
from tnda_core.ui.edit.hubs import hubs_panel, pick_hub
from tnda_core.ui.edit.toolbar import locks_of, title_of
from tnda_core.ui.map_view import Pick, layer_switches, map_options, show_maps
from tnda_core.ui.messages import guarded, plain, show_warnings
from tnda_core.ui.navigation import go_to
from tnda_core.ui.run_form import method_choice, parameters_form, routes_input, time_limit_input
from tnda_core.ui.run_views import locks_text
from tnda_core.ui.scorecard import show_notices, tiles
from tnda_core.ui.widgets import bound, button, one_of
from tnda_core.units import counted, money_text

ROUTES, HUBS, ARCS, OPTIMISE = TOOLS = ("Routes", "Hubs", "Arcs", "Optimise")
# Addresses that were handed out name these.
_FORMER_TOOLS = {"Table": ARCS, "Cycles": ROUTES, "Optimise the rest": OPTIMISE}
_PICKS: dict[str, Callable[[Editor, Pick], None]] = {
    ROUTES: tools.pick_route,
    HUBS: pick_hub,
    ARCS: pick_arcs,
}
_TASKS = {"improve": "Change today’s routes", "add": "Add to them"}
_ADDITIONS = {"arcs": "Hubs and shuttles", "lines": "New routes"}
_NEARLY_ALL = 0.99
_AROUND_A_ROUTE = 0.25
"""Room for the stops that it may be extended to, as a share of its own size."""
_PANEL_WIDTH = 372
_SECONDS_TO_SEND = 0.04


def workspace(run: Run | None, editor: Editor, bar: DeltaGenerator) -> None:
    """Whatever comes and goes is beside or below the map, so that it stays still between clicks."""
    draft, appraisal = editor.draft, _scorecard(run, editor)
    with st.container(horizontal=True, gap="medium"):
        left, panel = st.container(width="stretch"), st.container(width=_PANEL_WIDTH)
    with panel:
        tool = _chosen_tool(editor)
        if editor.problem:
            st.error(plain(editor.problem), icon=":material/error:")
        if editor.news:
            st.info(plain(editor.news))
        tools.action_prompt(editor)
        offers = st.container() if draft.design.imbalance() else None
        options = map_options()
        with guarded():
            options = _panel(tool, editor, run)
    with left:
        map_place = st.container()
        # Demand shows where a route is wanted, and the stranded where one is missing.
        under = layer_switches("edit", draft.scenario, (), ("core", "latent", "stranded"))
        options = replace(
            options, layers=options.layers + under.layers, end=under.end, demand=under.demand
        )
        with map_place:
            _map(editor, options, tool)
        if tool == ROUTES:
            tools.routes_table(editor)
        show_notices(appraisal)
    if tool == ARCS:
        arc_table(editor)
    with bar:
        design_downloads(appraisal, replace(options, route=None), None if editor.is_edited else run)
    # These come last, since they take longer than scoring.
    with panel:
        today.change_list(editor)
    if offers:
        with offers:
            repair_offers(editor)


def _scorecard(run: Run | None, editor: Editor) -> Appraisal:
    """Draw the tiles and the budget, and return the result that they show."""
    first, scenario = editor.steps[0], editor.scenario
    above, row = (
        st.container(),
        st.container(horizontal=True, vertical_alignment="center", gap="medium"),
    )
    # A bar of progress takes the budget's place, so that the map stays still.
    with row, st.container(width="stretch"), st.empty():
        if run and not editor.is_edited:
            appraisal = designs.Subject.of(run).appraisal
        else:
            appraisal = designs.appraised(scenario, editor.draft.design)
        appraisal = replace(appraisal, name=title_of(run, editor))
        st.html(budget_bar(appraisal.evaluation), width="stretch")
    with row:
        if warnings := sum(each.topic != "assumption" for each in appraisal.notices):
            st.badge(f"{counted(warnings, 'warning')}, under the map", color="orange")
        baselines = {"Before": "Against before the edits", TODAY: "Against today"}
        if editor.draft.design.base:
            baselines = dict(reversed(baselines.items()))
        key = f"edit-against-{next(iter(baselines))}"
        is_from_today = appraisal.today and (
            first.design == TODAYS_NETWORK or one_of("Changes are from", baselines, key) == TODAY
        )
        if not is_from_today:
            before = designs.appraised(first.scenario, first.design)
            appraisal = appraisal.against(replace(before, name="Before"))
    with above:
        tiles(appraisal)
    # Streamlit sends from another thread, which would starve until the map was worked out too.
    time.sleep(_SECONDS_TO_SEND)
    return appraisal


def budget_bar(evaluation: Evaluation) -> str:
    """The cost against the budget, as HTML."""
    settings, cost = evaluation.scenario.settings, evaluation.operating_cost
    budget, money = (
        budget_of(evaluation.scenario),
        partial(money_text, currency=settings.costs.currency),
    )
    if budget is None:
        none = '<small style="opacity: .7">No budget is set in the scenario’s settings.</small>'
        return f"{none} {_buses_left(evaluation)}"
    is_over = round(cost - budget, 2) > 0
    gap = money(abs(cost - budget), digits=2 if is_over and cost - budget < 1 else 0)
    verdict = f"{gap} over the budget" if is_over else f"{gap} left of the budget"
    filled = 100 * min(cost / budget, 1) if budget else 100 if is_over else 0
    return (
        '<div style="display: flex; gap: .75rem; align-items: center">'
        f'<span><strong class="change {"worse" if is_over else ""}">{escape(verdict)}</strong> of '
        f"{escape(money(budget))}</span>"
        '<div style="flex: 1; height: 8px; border-radius: 4px; background: #8883">'
        f'<div style="width: {filled:.1f}%; height: 100%; border-radius: inherit; background: '
        f'{"#e0531f" if is_over else "#0f9d6a"}"></div></div>{_buses_left(evaluation)}</div>'
    )


def _buses_left(evaluation: Evaluation) -> str:
    buses, most = evaluation.peak_buses, evaluation.scenario.settings.limits.max_buses
    if not buses:
        return ""
    look, limit = ("", "") if most is None else ("worse" * (buses > most), f" of {most:,}")
    count = counted(buses, "bus", "buses")
    return f'<span><strong class="change {look}">{count}</strong>{limit}</span>'


def _chosen_tool(editor: Editor) -> str:
    """It is in the address. Arcs are offered only where they are of use."""
    scenario, design, asked = editor.scenario, editor.draft.design, st.query_params.get("tool")
    has_arcs = any(step.design.arcs for step in editor.steps) or scenario.links.empty
    usual = ARCS if has_arcs and not design.lines and editor.steps[0].design.arcs else ROUTES
    asked = asked or editor.tool
    tool = _FORMER_TOOLS.get(asked, asked if asked in TOOLS else usual)
    if tool != editor.tool:
        editor.tool = tool
        editor.select()
    zones = "Zones, hubs" if scenario.settings.feeders.has_zones else HUBS

    st.segmented_control(
        "What to edit",
        [tool for tool in TOOLS if tool != ARCS or has_arcs or editor.tool == ARCS],
        format_func=lambda tool: zones if tool == HUBS else tool,
        required=True,
        label_visibility="collapsed",
        width="stretch",
        **bound("edit-tool", editor.tool, lambda tool: st.query_params.update(tool=tool)),
    )
    return editor.tool


def _panel(tool: str, editor: Editor, run: Run | None) -> MapOptions:
    """Draw the tool, and return what the map shows for it."""
    if tool == ARCS:
        return arcs_panel(editor)
    if tool == HUBS:
        return hubs_panel(editor)
    if tool == OPTIMISE:
        return _optimise_panel(editor)
    return tools.routes_panel(editor, run.notes if run else "")


def _map(editor: Editor, options: MapOptions, tool: str) -> None:
    draft = editor.draft
    options = replace(
        options,
        marked_stops=(*editor.clicked, *options.marked_stops) or tuple(draft.design.imbalance()),
        lock_open=tuple(arc.pair for arc in draft.lock_open.arcs),
        lock_closed=draft.lock_closed,
    )
    frame = designs.drawn(tools.shown_draft(editor.steps[0]), map_options(layers=("zones",)))

    def picked(pick: Pick) -> None:
        if not editor.action:
            _PICKS[tool](editor, pick)
        elif pick["kind"] in ("stop", "hub"):
            editor.click(pick["id"])

    shown = _framed(designs.drawn(tools.shown_draft(draft), options), frame, editor.route_id)
    show_maps([shown], "edit-map", height=600, on_pick=picked if tool in _PICKS else None)


@lru_cache(maxsize=4)
def _framed(shown: Map, frame: Map, route_id: str | None) -> Map:
    """A map that fitted itself to each edit would move the next stop from under the pointer."""
    evaluation = frame.evaluations[0]
    scenario = evaluation.scenario

    def places(stops: Sequence[str]) -> Floats:
        return unwrapped(scenario.positions(stops), round(frame.focus[0]))

    if picked := [x for x in evaluation.routes if (x.kind, x.route_id) == ("today", route_id)]:
        focus = bounds_of(
            places([stop for way in picked[0].patterns for stop in way]), _AROUND_A_ROUTE
        )
    elif evaluation.routes:
        # A hub that no bus serves yet must be within reach of a click too.
        corners = np.reshape(frame.focus, (2, 2))
        focus = bounds_of(np.vstack((corners, places(scenario.hubs["stop_id"].tolist()))), 0.01)
    else:
        focus = frame.bounds
    return replace(shown, bounds=frame.bounds, focus=focus)


def _optimise_panel(editor: Editor) -> MapOptions:
    draft, scenario = editor.draft, editor.scenario
    locked = locks_text(locks_of(draft))
    summary = f"Locked: {locked}." if locked else "Nothing is locked."
    design = draft.design
    if (
        design.base == "today"
        and one_of("What to do", _TASKS, "edit-task", width="stretch") == "improve"
    ):
        return _improve_panel(editor)
    if design.base:
        summary = "Today’s routes stay, with your changes." + f" {summary}" * bool(locked)
    st.markdown(f"**{summary}** The rest is chosen afresh, as a new design.")
    with st.container(horizontal=True, gap="xsmall"):
        for label, changed in (("Lock all", draft.all_locked()), ("Unlock all", draft.unlocked())):
            why_not = (
                f"There is nothing left to {label.split()[0].lower()}." if changed == draft else ""
            )
            button(label, why_not, on_click=editor.apply, args=(changed,))
    draws_lines = bool(design.lines or (len(scenario.links) and not design.arcs))
    if design.base and draws_lines and not design.lines:
        draws_lines = one_of("What to add", _ADDITIONS, "edit-add", width="stretch") == "lines"
    if draws_lines:
        if design.lines:
            _lock_lists(editor)
        options = Options(algorithm="lines", time_limit=time_limit_input("optimise-time", 60))
        st.caption(
            "It starts from this design, and chooses routes, headways and zones within the "
            "scenario’s limits. A closed zone may open."
        )
    else:
        algorithm = method_choice(
            scenario.original, "optimise", WRAPPABLE if design.base else CATALOGUE
        )
        # The scenario's hubs were not placed for the gaps that a plan leaves.
        moves, key = bool(design.base), "optimise-around" if design.base else "optimise"
        options = parameters_form(scenario.original, algorithm, key, move_hubs=moves)
    if options.algorithm == "lines" and budget_of(scenario) is None:
        show_warnings(["With no budget, it spends whatever the riders’ time is worth."])
    if design.base and (budget := budget_of(scenario)) is not None:
        kept = designs.appraised(scenario, Options(start=design).kept).evaluation.operating_cost
        if kept > _NEARLY_ALL * budget:
            show_warnings(
                ["Today’s routes use up the budget. Remove or thin out some of them first."]
            )
    if st.button("Optimise the rest", type="primary", icon=":material/play_arrow:"):
        with guarded():
            name = default_name(options) + (", with locks" if locked else "")
            name += ", around today’s routes" * bool(design.base)
            go_to(
                "explore",
                run=queue.submit_once(scenario.original, draft.with_locks(options), name=name),
            )
    return map_options()


def _improve_panel(editor: Editor) -> MapOptions:
    draft, scenario = editor.draft, editor.scenario.original
    changed = len(routes_changed(scenario, draft.design))
    kept = "**The routes that you changed stay as they are.** " * bool(changed)
    st.markdown(f"{kept}It seeks the changes to other routes that win most riders in the limits.")
    with st.container(horizontal=True):
        more = routes_input("Routes to change", "optimise")
        seconds = time_limit_input("optimise-time", TIME_LIMITS["improve"])
    options = Options(algorithm="improve", max_changes=changed + more, time_limit=seconds)
    if st.button("Find the best changes", type="primary", icon=":material/play_arrow:"):
        with guarded():
            go_to("explore", run=queue.submit_once(scenario, draft.with_locks(options)))
    return map_options()


def _lock_lists(editor: Editor) -> None:
    draft = editor.draft
    names = designs.distinct(
        {r.number: r.name for r in tools.shown_draft(draft).routes[: len(draft.design.lines)]}
    )
    st.multiselect(
        "Routes to keep as they are",
        list(names),
        format_func=names.__getitem__,
        placeholder="None",
        **bound(
            f"edit-locked-{editor.stamp}",
            sorted(draft.locked_lines),
            lambda lines: editor.apply(replace(editor.draft, locked_lines=frozenset(lines))),
        ),
    )
