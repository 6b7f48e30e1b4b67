"""The Details view, with the run's statistics and its replay, and What changes for whom."""

from collections.abc import Sequence
from dataclasses import replace

import streamlit as st

from tnda_core.analysis.appraisal import THIS_DESIGN, Appraisal
from tnda_core.analysis.figures import no_buses_note
from tnda_core.maps.options import bus_layer
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs import store
from tnda_core.runs.run import Run, proofs
from tnda_core.scenario.design import Design
from tnda_core.solvers.result import Progress
from tnda_core.ui import state
from tnda_core.ui.changes import NOT_A_LEGAL_TEST, service_by_group, show_changes
from tnda_core.ui.designs import as_searched, drawn, without_buses
from tnda_core.ui.display import figure_list, text_table
from tnda_core.ui.downloads import Picture
from tnda_core.ui.explore.bar import Explored
from tnda_core.ui.map_view import layer_switches, show_maps
from tnda_core.ui.messages import guarded, plain
from tnda_core.ui.navigation import go_to
from tnda_core.ui.objective_chart import objective_chart
from tnda_core.ui.paper_figures import figure_report, results_table
from tnda_core.ui.run_views import manage_buttons, proof_badge, run_facts
from tnda_core.ui.scenario.settings import settings_summary
from tnda_core.ui.widgets import fold
from tnda_core.units import Figure

FIGURES_FOLD, REPLAY_FOLD = "paper-figures", "replay-fold"
_SECONDS_A_STEP = 1.2


def details_view(shown: Explored) -> None:
    """The design's name and notes, and folds for all that only a modeller needs."""
    subject, run = shown.subject, shown.subject.run
    if run:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.subheader(plain(run.name), anchor=False)
            manage_buttons(run)
        st.text(run.notes or "No notes yet.")
        if section := fold("Solver statistics", "solver-statistics"):
            with section:
                _statistics(run, shown.appraisal)
        if section := fold("Replay the run, step by step", REPLAY_FOLD):
            with section:
                _replay(run, shown.evaluation)
        if section := fold("The paper’s figures, beside no buses", FIGURES_FOLD):
            with section:
                st.caption(no_buses_note(subject.scenario))
                pair = without_buses(shown.appraisal), replace(shown.appraisal, name=THIS_DESIGN)
                figure_report(pair, run.scenario_key)
    with st.expander("The scenario’s settings", expanded=run is None):
        settings_summary(subject.scenario)
        if st.button("Make this the open scenario", icon=":material/location_city:"):
            state.set_scenario(subject.scenario)
            go_to("scenario")


def _statistics(run: Run, appraisal: Appraisal) -> None:
    proof = proofs(store.list_runs())[run.id]
    results_table({run.name: run}, {run.name: appraisal})
    facts, chart = st.columns(2, gap="large")
    with facts:
        proof_badge(proof)
        text_table([("Made", run.when), *run_facts(run)], numbers=[1])
    if run.kind == "run":
        with chart:
            objective_chart(run, bound=proof.bound)


def _replay(run: Run, evaluation: Evaluation) -> None:
    steps = store.load_history(run)
    if len(steps) < 2:
        st.info(
            "There is nothing to replay: this design was not made in several steps.",
            icon=":material/movie:",
        )
        return
    playing = st.session_state.get(f"playing-{run.id}", False)
    st.fragment(_player, run_every=_SECONDS_A_STEP if playing else None)(run, evaluation, steps)


def next_change(steps: Sequence[Progress], position: int) -> int:
    """The next step with another design, or the last."""
    shown = steps[position].design
    later = enumerate(steps[position:], start=position)
    return next((number for number, step in later if step.design != shown), len(steps) - 1)


@guarded()
def _player(run: Run, evaluation: Evaluation, steps: Sequence[Progress]) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        position = _controls(run, steps)
    step, buses = steps[position], bus_layer(evaluation)
    left, panel = st.columns([3, 2], gap="medium")
    with left:
        options = layer_switches(
            f"replay-{buses}",
            evaluation.scenario,
            default=(buses, "zones", "backbone", "hubs"),
            offered=(buses, "zones", "backbone", "hubs", "adoption"),
        )
        show_maps(
            [drawn(as_searched(evaluation.scenario.original, step.design, run.options), options)],
            "replay-map",
            height=520,
        )
        st.caption("Each step is drawn as the search estimates it, by frequency.")
    with panel:
        objective_chart(run, marker=step.seconds, height=320)
        now = _parts(step.design)
        before = _parts(steps[position - 1].design if position else Design())
        parts = "Lines" if buses == "routes" else "Arcs"
        figure_list(
            [
                Figure("Iteration", step.iteration),
                Figure("Objective", step.objective, digits=1),
                Figure("Best so far", step.best_objective, digits=1),
                Figure(f"{parts} opened in this step", len(now - before)),
                Figure(f"{parts} closed in this step", len(before - now)),
            ]
        )


def _parts(design: Design) -> set[object]:
    """A line that has only been renamed is the same line."""
    return {*design.arcs, *((line.stops, line.buses_per_hour) for line in design.lines)}


def _controls(run: Run, steps: Sequence[Progress]) -> int:
    session = st.session_state
    key, playing_key, shown_key = (f"{name}-{run.id}" for name in ("step", "playing", "shown"))
    playing, last = session.get(playing_key, False), len(steps) - 1
    position = session.setdefault(key, last)
    # The timer is set when the whole page runs, so starting and stopping rerun the page.
    if st.button(
        "Pause" if playing else "Play", icon=f":material/{'pause' if playing else 'play_arrow'}:"
    ):
        session[playing_key], session[shown_key] = not playing, None
        if not playing and position == last:
            session[key] = 0
        st.rerun()
    if playing and session.get(shown_key) == position:
        if position == last:
            session[playing_key] = False
            st.rerun()
        session[key] = next_change(steps, position)
    session[shown_key] = session[key]
    return st.slider("Step", 0, last, key=key, persist_state="page", label_visibility="collapsed")


def changes_view(shown: Explored) -> Picture | None:
    """Against what the scorecard stands against. With nothing, how each group is served."""
    if len(shown.appraisal.networks) == 2:
        return show_changes(shown.appraisal.networks)
    advice = "Changes need a second network. Pick a design to stand against in the bar above."
    if shown.subject.run is None:
        advice = "This is today’s network. Pick a design in the bar above to see what it changes."
    elif shown.subject.scenario.today is None:
        advice += " To stand against today, import the city with its GTFS feed."
    st.info(advice, icon=":material/compare_arrows:")
    st.subheader("How each group is served", anchor=False)
    service_by_group(shown.appraisal.networks)
    st.caption(NOT_A_LEGAL_TEST)
    return None
