"""A run's iterations on the map, beside its objective curve."""

from collections.abc import Sequence

import streamlit as st

from tnda_core.analysis.units import Figure
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs import store
from tnda_core.runs.run import Run
from tnda_core.solvers.result import Progress
from tnda_core.ui.layers import layer_switches
from tnda_core.ui.map_view import show_maps
from tnda_core.ui.messages import guarded
from tnda_core.ui.running.curve import objective_chart
from tnda_core.ui.scoring import drawn, scored
from tnda_core.ui.tables import figure_list

_SECONDS_A_STEP = 1.2


def replay_view(run: Run, evaluation: Evaluation) -> None:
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
    step = steps[position]
    left, panel = st.columns([3, 2], gap="medium")
    with left:
        options = layer_switches(
            "replay", evaluation.scenario, offered=("arcs", "backbone", "hubs", "adoption")
        )
        show_maps(
            [drawn(scored(evaluation.scenario, step.design), options)],
            "replay-map",
            height=520,
        )
    with panel:
        objective_chart(run, marker=step.seconds, height=320)
        before = set(steps[position - 1].design.arcs if position else ())
        figure_list(
            [
                Figure("Iteration", step.iteration),
                Figure("Objective", step.objective, digits=1),
                Figure("Best so far", step.best_objective, digits=1),
                Figure("Adopters", step.adopting_riders, "riders"),
                Figure("Arcs opened in this step", len(set(step.design.arcs) - before)),
                Figure("Arcs closed in this step", len(before - set(step.design.arcs))),
            ]
        )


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
