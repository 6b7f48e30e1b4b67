"""The steps of the import, one at a time."""

from functools import partial

import streamlit as st

from tnda_core.scenario.saving import scenario_zip
from tnda_core.scenario.scenario import names_by_id
from tnda_core.ui import state
from tnda_core.ui.downloads import download
from tnda_core.ui.importing.accounts import show_error, show_report
from tnda_core.ui.importing.columns import column_pickers
from tnda_core.ui.importing.controls import control
from tnda_core.ui.importing.draft import Draft, Outcome
from tnda_core.ui.importing.preview import known_stops, show_preview
from tnda_core.ui.importing.steps import STEPS
from tnda_core.ui.navigation import go_to

_ORDER = list(STEPS)
_FIRST_FILES = {"network": ("stops", "backbone"), "demand": ("trips", "core", "latent", "places")}
_INVITATIONS = {
    "network": "Your stops will appear here on a map. If you have only trips with coordinates, go "
    "on to Demand, and have stops added where the trips are.",
    "demand": "Add your trips, or population and jobs, to see the demand on the map.",
}
_LINE_OPTIONS = ("route", "date", "window")


def import_guide() -> None:
    if "import-draft" not in st.session_state:
        st.session_state["import-draft"] = Draft()
    draft: Draft = st.session_state["import-draft"]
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


def _step_bar(draft: Draft, outcome: Outcome) -> None:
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
        st.button(
            "Forget these files and choices", on_click=st.session_state.pop, args=("import-draft",)
        )
    if following := _ORDER[_ORDER.index(draft.step) + 1 :]:
        label, failed = f"Next: {STEPS[following[0]].title}", outcome.error is not None
        st.button(label, type="primary", disabled=failed, on_click=go, args=(following[0],))
    elif scenario := outcome.result:
        download("Scenario zip", partial(scenario_zip, scenario), scenario.settings.name, ".zip")
        if st.button("Open this scenario", type="primary"):
            state.set_scenario(scenario)
            state.announce("The scenario is open. Check its costs before you design a network.")
            go_to("scenario", part="Settings")


def _form(draft: Draft, outcome: Outcome) -> None:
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
        )
    if draft.step == "hubs" and (stops := known_stops(draft)) is not None:
        names = zip(stops["stop_id"], names_by_id(stops), strict=True)
        choices["hub"] = {
            stop: name if name == stop else f"{name} ({stop})" for stop, name in names
        }
    given = draft.given(draft.step)
    for section in step.ways[draft.way(draft.step)]:
        title = section.folded_as
        with st.expander(title) if title else st.container():
            for option in section.options:
                if option not in _LINE_OPTIONS or "backbone" in given or option in given:
                    control(draft, option, choices)
        if not title:
            with st.container():
                column_pickers(draft, outcome)
    if draft.step == "scenario" and outcome.result:
        with st.expander("The same import as a command"):
            st.code(draft.command(), language=None, wrap_lines=True)


def _results(draft: Draft, outcome: Outcome) -> None:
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
