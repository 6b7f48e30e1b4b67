"""The Design page's panel: what is working now, or else this tab's latest result."""

from collections.abc import Sequence
from typing import NoReturn

import streamlit as st

from tnda_core.runs import store
from tnda_core.runs.proof import Proof, proofs
from tnda_core.runs.run import Run
from tnda_core.ui import state
from tnda_core.ui.messages import guarded
from tnda_core.ui.navigation import go_to
from tnda_core.ui.running.improve import improve_button
from tnda_core.ui.running.live import show_active
from tnda_core.ui.running.summary import run_figures, run_heading

_FOLLOWED = "runs-followed"


def follow(run_ids: list[str]) -> NoReturn:
    """Make these the runs that this tab reports on."""
    st.session_state[_FOLLOWED] = run_ids
    state.set_run(run_ids[0])
    st.rerun()


def progress_panel(runs: Sequence[Run]) -> None:
    """`runs` is everything saved. The page reruns when any process changes what it lists."""
    if any(run.is_active for run in runs):
        _while_working(_listed(runs))
    else:
        _latest(runs)
        _while_idle(_listed(runs))


def _listed(runs: Sequence[Run]) -> list[tuple[str, str, str]]:
    return [(run.id, run.state, run.name) for run in runs if not run.sweep]


@st.fragment(run_every=1)
@guarded()
def _while_working(listed: list[tuple[str, str, str]]) -> None:
    runs = store.list_runs()
    if _listed(runs) != listed:
        st.rerun()
    show_active(runs, [run.id for run in runs], own=st.session_state.get(_FOLLOWED, []))


@st.fragment(run_every=3)
@guarded()
def _while_idle(listed: list[tuple[str, str, str]]) -> None:
    if _listed(store.list_runs()) != listed:
        st.rerun()


def _latest(runs: Sequence[Run]) -> None:
    followed = st.session_state.get(_FOLLOWED, [])
    batch = [run for run in reversed(runs) if run.id in followed and run.design is not None]
    current = [run for run in runs if run.id == state.current_run_id()]
    if len(batch) > 1 and state.current_run_id() in followed:
        current = [min(batch, key=lambda run: run.objective or 0)]
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(f"The best of the {len(batch)} runs that you started", width="stretch")
            if st.button(f"Compare all {len(batch)}", icon=":material/compare:"):
                go_to("compare", runs=[run.id for run in batch])
    # Another scenario's result, or one from before a change of settings, would pass for this one's.
    key = state.scenario_key()
    shown = current or [run for run in runs if not run.sweep and key in (None, run.scenario_key)]
    if shown:
        _result(shown[0], proofs(runs)[shown[0].id])
    else:
        st.subheader("No runs yet of this scenario", anchor=False)
        st.markdown(
            "Press **Run** to design a bus network. You can watch it improve here, and stop it "
            "whenever it is good enough. Every run is saved, with the scenario it was solved on."
        )


def _result(run: Run, proof: Proof) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        run_heading(run, proof)
    run_figures(run, proof)
    if run.design is None:
        if not run.error:
            st.caption("It ended before it had found a design.")
        return
    with st.container(horizontal=True):
        if st.button("Open in Explore", icon=":material/map:", type="primary"):
            go_to("explore", run=run.id)
        if improved := improve_button(run):
            follow([improved])
