"""The bar above a design: which one it is, how sure we are of it, and what to do with it."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from tnda_core.maps.views import scenario_map
from tnda_core.runs import store
from tnda_core.runs.proof import proofs
from tnda_core.runs.run import Run
from tnda_core.ui import state
from tnda_core.ui.managing import manage_buttons
from tnda_core.ui.map_view import map_options, show_maps
from tnda_core.ui.messages import empty_state, show_warnings
from tnda_core.ui.navigation import go_to
from tnda_core.ui.picking import current_run, run_picker
from tnda_core.ui.running.badges import proof_badge
from tnda_core.ui.running.improve import improve_button
from tnda_core.ui.running.live import live_progress
from tnda_core.ui.text import plain

_CUT_SHORT = {"cancelled": "was cancelled", "interrupted": "was interrupted", "failed": "failed"}


def require_run() -> Run:
    run = current_run() or empty_state(
        "No design to explore yet",
        "Once a design is made, its map, routes and figures appear here.",
        {"start": "Make one with a click", "design": "Choose how to make one"},
    )
    state.follow_run(run)
    return run


def run_bar(run: Run) -> DeltaGenerator:
    """Return the bar, for the downloads to join. A run with no design to show ends the page."""
    bar = st.container(horizontal=True, vertical_alignment="center")
    with bar:
        run_picker("Design", run)
    if run.is_active:
        live_progress([run.id])
        city = scenario_map(
            store.load_scenario(run), map_options(layers=("latent", "backbone", "hubs"))
        )
        show_maps([city], "waiting-map", height=480)
        st.stop()
    if run.design is None:
        with bar:
            manage_buttons(run)
        reason = run.error or "It ended before it had found one."
        empty_state("This run holds no design", plain(reason), {"design": "Start another"})
    with bar:
        proof_badge(proofs(store.list_runs())[run.id])
        if improved := improve_button(run):
            go_to("explore", run=improved)
        if st.button("Edit this design", icon=":material/edit_road:"):
            go_to("edit", run=run.id)
    show_warnings(caveats(run))
    return bar


def caveats(run: Run) -> list[str]:
    """What a reader must know before trusting the run's figures."""
    notes = []
    if run.state in _CUT_SHORT:
        notes.append(
            f"{run.name} {_CUT_SHORT[run.state]}: its best design so far is shown. {run.error}"
        )
    if run.custom_model:
        notes.append(
            f"{run.name} was solved with {run.custom_model}, which the dashboard does not run. "
            "The maps and figures here score its design with the scenario's own choice model."
        )
    if run.breaks_rules:
        notes.append(
            f"{run.name} is not a design that the algorithms may choose. Its Details on Explore "
            "say why."
        )
    return notes
