"""The top of the Explore page: which design, what it stands against, and its scorecard."""

from collections.abc import Callable
from dataclasses import dataclass

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from tnda_core.analysis.appraisal import TODAY, Appraisal
from tnda_core.errors import TndaError
from tnda_core.maps.options import MapOptions
from tnda_core.maps.views import scenario_map
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs import store
from tnda_core.runs.run import Run
from tnda_core.ui import designs, state
from tnda_core.ui.downloads import Picture
from tnda_core.ui.map_view import map_options, show_maps
from tnda_core.ui.messages import empty_state, plain, show_warnings
from tnda_core.ui.navigation import go_to
from tnda_core.ui.run_views import improve_button, live_progress, manage_buttons
from tnda_core.ui.scorecard import show_scorecard
from tnda_core.ui.widgets import kept_choice, picker


@dataclass(frozen=True)
class Explored:
    """What each view of the page is given: the design, and its result against the baseline."""

    subject: designs.Subject
    appraisal: Appraisal

    @property
    def evaluation(self) -> Evaluation:
        """What the maps and tables are of."""
        return self.appraisal.evaluation


ExploreView = Callable[[Explored], MapOptions | Picture | None]
"""Draws a view, and returns the layers of its map of the design, or else its other map."""


def choose_subject(bar: DeltaGenerator) -> designs.Subject:
    """The design that the address names, with its picker. With none to show, the page ends."""
    today_key = _todays_scenario()
    run = (
        None if today_key else designs.current_run(of_open_scenario=_has_feed(state.scenario_key()))
    )
    if run:
        state.follow_run(run)
    elif not today_key:
        if not _has_feed(today_key := state.scenario_key() or ""):
            empty_state(
                "No design to explore yet",
                "Once a design is made, its map, routes and figures appear here.",
                {"start": "Make one with a click", "design": "Choose how to make one"},
            )
        st.query_params[designs.TODAY_ID] = today_key
    with bar:
        _picker(run, today_key)
    if run is None:
        return designs.Subject(store.open_scenario(today_key))
    if run.is_active:
        live_progress([run.id])
        layers = map_options(layers=("latent", "backbone", "hubs"))
        show_maps([scenario_map(store.load_scenario(run), layers)], "waiting-map", height=480)
        st.stop()
    if run.design is None:
        with bar:
            manage_buttons(run)
        reason = run.error or "It ended before it had found one."
        empty_state("This run holds no design", plain(reason), {"design": "Start another"})
    return designs.Subject.of(run)


def _todays_scenario() -> str:
    """The key of the scenario whose feed the address asks for, or nothing."""
    key = st.query_params.get(designs.TODAY_ID, "")
    if key and not _has_feed(key):
        show_warnings(["This link is to today’s network, but its scenario is gone or has no feed."])
        del st.query_params[designs.TODAY_ID]
        return ""
    return key


def _has_feed(scenario_key: str | None) -> bool:
    try:
        return bool(scenario_key and store.open_scenario(scenario_key).today)
    except TndaError:
        return False


def _picker(run: Run | None, today_key: str) -> None:
    runs = designs.saved_designs()
    if run and run.id not in {each.id for each in runs}:
        runs.insert(0, run)
    titles = {key: f"Design: {title}" for key, title in designs.run_titles(runs, runs).items()}
    if run and _has_feed(run.scenario_key):
        today_key = run.scenario_key
    if today_key:
        titles = {
            designs.TODAY_ID: f"Today: {store.open_scenario(today_key).settings.name}"
        } | titles

    def picked(key: str) -> None:
        if key == designs.TODAY_ID:
            st.query_params[designs.TODAY_ID] = today_key
        else:
            st.query_params.pop(designs.TODAY_ID, None)
            state.set_run(key)

    picker("Design", titles, run.id if run else designs.TODAY_ID, picked, "run-picker")


def lead_with_scorecard(subject: designs.Subject, bar: DeltaGenerator) -> Explored:
    """Finish the bar, and show the scorecard and the caveats under it."""
    run = subject.run
    with bar:
        other = _choose_other(run) if run else None
        if run and (improved := improve_button(run, label="Improve")):
            go_to("explore", run=improved)
        if run and st.button("Edit this design", icon=":material/edit_road:"):
            go_to("edit", run=run.id)
        if run is None and st.button("Change today’s routes", icon=":material/edit_road:"):
            go_to("edit", today=store.keep_scenario(subject.scenario))
    # A bar of progress comes and goes in here, and moves nothing that is below.
    with st.container(gap="xsmall"):
        appraisal = subject.appraisal
        if run and other:
            appraisal = appraisal.against(designs.Subject.of(other).appraisal)
            if other.model_key != run.model_key:
                why = f"{other.name} has other settings, which may explain the changes."
                appraisal = appraisal.told(why, "comparison")
        show_scorecard(appraisal)
    return Explored(subject, appraisal)


def against_key(run_id: str) -> str:
    """Where the session holds the id of the design that a run's design stands against."""
    return f"against-{run_id}"


def _choose_other(run: Run) -> Run | None:
    saved = designs.saved_designs()
    others = {r.id: r for r in saved if r.data_key == run.data_key and r.id != run.id}
    if not others:
        return None
    names = {"": TODAY.lower() if store.load_scenario(run).today else "nothing"}
    names |= designs.run_names(list(others.values()), saved)
    labels = {key: f"Against {name}" for key, name in names.items()}
    return others.get(kept_choice("Measured against", labels, against_key(run.id), width=220) or "")
