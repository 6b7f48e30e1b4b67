"""The steps of the import, one at a time, each with its report and the map so far."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from tnda_core.errors import InputError
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import Account, StepReport, amount
from tnda_core.importers.roles import END_IDS
from tnda_core.maps.shapes import bounds_of
from tnda_core.maps.sheet import Sheet
from tnda_core.maps.views import stops_map
from tnda_core.scenario.scenario import names_by_id
from tnda_core.scenario.storage import scenario_zip
from tnda_core.ui import state
from tnda_core.ui.display import text_table
from tnda_core.ui.downloads import download
from tnda_core.ui.import_city.controls import column_pickers, control
from tnda_core.ui.import_city.draft import GOALS, STEPS, ImportDraft, StepResult
from tnda_core.ui.map_view import Pick, map_options, show_maps
from tnda_core.ui.messages import bullets, guarded, show_warnings
from tnda_core.ui.navigation import go_to


def show_error(error: Exception) -> None:
    with guarded():
        if isinstance(error, InputError):
            raise InputError(replace(f, remedy=with_labels(f.remedy)) for f in error.faults)
        raise error


def show_report(report: StepReport) -> None:
    show_warnings(map(with_labels, report.warnings))
    for account in report.accounts:
        if account.read:
            _show_account(account)
    if report.notes:
        st.markdown(bullets([with_labels(note) for note in report.notes]))


def with_labels(text: str) -> str:
    """Remedies name the command's flags. On the page, they name its controls."""

    def label(found: re.Match[str]) -> str:
        field = Recipe.model_fields.get(found[1].replace("-", "_"))
        return f"“{field.title}”" if field else found[0]

    return re.sub(r"(?<=[( ])--([a-z-]+)(?: \w+=NAME)?", label, text)


def _show_account(account: Account) -> None:
    rows = {
        "Read": account.read,
        **{f"Dropped: {reason}": count for reason, count in account.dropped.items()},
        "Kept": account.kept,
    }
    cells = [(row, amount(count), f"{count / account.read:.1%}") for row, count in rows.items()]
    what = account.what[0].upper() + account.what[1:]
    text_table(cells, header=(what, "Number", "Share"), numbers=(1, 2))


_HEIGHT = 500


def known_stops(draft: ImportDraft) -> pd.DataFrame | None:
    """Those of the latest step that has worked."""
    results = (draft.outcome(step).result for step in _steps_so_far(draft)[1::-1])
    return next((result.stops for result in results if result and len(result.stops)), None)


def show_preview(draft: ImportDraft) -> None:
    if (stops := known_stops(draft)) is None:
        return
    made = {step: draft.outcome(step).result for step in _steps_so_far(draft)}
    network, demand, roads = made["network"], made.get("demand"), made.get("roads")
    picking = draft.step == "hubs"
    ids = set(stops["stop_id"])
    picked = [hub for hub in draft.values.get("hub", []) if picking and hub in ids]
    shows_demand = draft.step == "demand" or (picking and st.toggle("Show the demand"))
    layers = ("backbone", "hubs", *(("core", "latent") if shows_demand else ()))
    preview = stops_map(
        stops,
        map_options(layers=layers),
        hubs=made.get("hubs") or list(dict.fromkeys([*network.stations, *picked])),
        backbone=network.backbone,
        trips=demand.trips if demand and shows_demand else None,
        streets=roads.streets if roads else None,
    )
    if demand:
        ridden = stops["stop_id"].isin(pd.concat(demand.trips[end] for end in END_IDS))
        positions = Sheet(stops, preview.options).positions_of(stops["stop_id"][ridden])
        focus = bounds_of(positions, margin=0.05)
        preview = replace(preview, focus=focus)
    on_pick = partial(_toggle_hub, draft) if picking else None
    # Pan and zoom last until there is something else to look at.
    show_maps([preview], f"import-map-{abs(hash(preview.focus))}", height=_HEIGHT, on_pick=on_pick)


def _steps_so_far(draft: ImportDraft) -> list[str]:
    return list(STEPS)[: list(STEPS).index(draft.step) + 1]


def _toggle_hub(draft: ImportDraft, pick: Pick) -> None:
    """The hubs on the map become the user's own list, so that no other hub moves with a click."""
    if pick["kind"] not in ("stop", "hub"):
        return
    stations = draft.outcome("network").result.stations
    if pick["id"] in stations:
        state.announce("A station is always a hub.")
        return
    shown = draft.outcome("hubs").result or draft.values.get("hub", [])
    hubs = [hub for hub in shown if hub not in (*stations, pick["id"])]
    hubs += [] if pick["id"] in shown else [pick["id"]]
    draft.values.update(hub=hubs, hubs=None, suggest_hubs=0)


_ORDER = list(STEPS)
_FIRST_FILES = {
    "network": ("today", "stops", "backbone"),
    "demand": ("trips", "core", "latent", "places"),
}
_INVITATIONS = {
    "network": "Your stops will appear here on a map. If you have only trips with coordinates, go "
    "on to Demand, and have stops added where the trips are.",
    "demand": "Add your trips, or population and jobs, to see the demand on the map.",
}
# These options mean nothing, and are hidden, until one of their feeds is given.
_NEEDS: dict[str, tuple[str, ...]] = dict.fromkeys(
    ("route", "date", "window"), ("today", "backbone")
)
_NEEDS["today_riders"] = ("today",)


_DRAFT = "import-draft"


def import_guide() -> None:
    """The whole page. A `goal` in the address chooses the way in, until files are given."""
    draft = state.kept(_DRAFT, ImportDraft)
    goal = GOALS.get(st.query_params.pop("goal", ""))
    if goal and not draft.files():
        draft.ways["network"], draft.step = goal, "network"
    bar = st.container(horizontal=True, vertical_alignment="center")
    left, right = st.columns([2, 3], gap="large")
    with right, st.spinner("Reading your files", show_time=True):
        outcome = draft.outcome(draft.step)
    with bar:
        _step_bar(draft, outcome)
    with left:
        _form(draft, outcome)
    with right:
        _results(draft, outcome)


def _start_over(draft: ImportDraft) -> None:
    for path in draft.files():
        draft.discard_upload(path)
    state.keep(_DRAFT, ImportDraft(uploads=draft.uploads + 1))


def _step_bar(draft: ImportDraft, outcome: StepResult) -> None:
    def go(step: str) -> None:
        draft.step = step

    st.session_state["import-step"] = draft.step
    st.segmented_control(
        "Step",
        _ORDER,
        format_func=lambda step: f"{_ORDER.index(step) + 1}\\. {STEPS[step].title}",
        required=True,
        key="import-step",
        on_change=lambda: go(st.session_state["import-step"]),
        label_visibility="collapsed",
    )
    st.space("stretch")
    with st.popover("Start over", type="tertiary"):
        st.button("Forget these files and choices", on_click=_start_over, args=(draft,))
    if following := _ORDER[_ORDER.index(draft.step) + 1 :]:
        label, failed = f"Next: {STEPS[following[0]].title}", outcome.error is not None
        # Once there is demand, all that is left has a default.
        can_skip = draft.step in ("demand", "roads") and not failed
        kind: Any = "secondary" if can_skip else "primary"
        st.button(label, type=kind, disabled=failed, on_click=go, args=(following[0],))
        if can_skip:
            why = "Takes the suggested hubs and, with no streets, straight lines for the roads."
            st.button("Skip to Finish", type="primary", help=why, on_click=go, args=("scenario",))
    elif scenario := outcome.result:
        download("Scenario zip", partial(scenario_zip, scenario), scenario.settings.name, ".zip")
        if st.button("Open this scenario", type="primary"):
            state.set_scenario(scenario)
            state.announce("The scenario is open. Check its costs before you design a network.")
            go_to("scenario", part="Settings")


def _form(draft: ImportDraft, outcome: StepResult) -> None:
    step, choices = STEPS[draft.step], dict(outcome.report.choices)
    st.markdown(step.advice)
    if len(step.ways) > 1:
        key, name = f"import-way-{draft.step}", draft.step
        st.session_state[key] = draft.way(name)
        st.segmented_control(
            step.title,
            list(step.ways),
            required=True,
            key=key,
            on_change=lambda: draft.ways.update({name: st.session_state[key]}),
            label_visibility="collapsed",
            wrap=True,
        )
    if draft.step == "hubs" and (stops := known_stops(draft)) is not None:
        names = zip(stops["stop_id"], names_by_id(stops), strict=True)
        choices["hub"] = {
            stop: name if name == stop else f"{name} ({stop})" for stop, name in names
        }
    given = draft.options(draft.step)
    for section in step.ways[draft.way(draft.step)]:
        title = section.folded_as
        with st.expander(title) if title else st.container():
            for option in section.options:
                if option not in _NEEDS or given.keys() & {*_NEEDS[option], option}:
                    control(draft, option, choices)
        if not title:
            with st.container():
                column_pickers(draft, outcome)
    if draft.step == "scenario" and outcome.result:
        with st.expander("The same import as a command"):
            st.code(draft.command(), language=None, wrap_lines=True)


def _results(draft: ImportDraft, outcome: StepResult) -> None:
    needed = _FIRST_FILES.get(draft.step)
    waiting = needed is not None and not draft.given(draft.step).keys() & set(needed)
    with st.container():
        if waiting:
            st.info(_INVITATIONS[draft.step], icon=":material/upload_file:")
        elif outcome.error:
            show_error(outcome.error)
            if draft.given(draft.step).keys() & {"roads_place", "roads_area"}:
                st.button("Try again", on_click=draft.forget_failures)
    with st.container():
        show_preview(draft)
    if not waiting and not outcome.error:
        show_report(outcome.report)
    if draft.step == "scenario" and outcome.result:
        for step in STEPS[draft.step].after:
            with st.expander(STEPS[step].title, expanded=step == "demand"):
                show_report(draft.outcome(step).report)
