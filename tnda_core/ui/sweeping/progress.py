"""How far a sweep has come, with the buttons that cancel, resume and delete it."""

import streamlit as st

from tnda_core.runs.sweeps.sweep import Sweep, cancel_sweep, delete_sweep, get_sweep, start_sweep
from tnda_core.ui.messages import guarded
from tnda_core.ui.running.badges import state_badge
from tnda_core.ui.sweeping.choosing import forget_shown
from tnda_core.ui.sweeping.form import cluster_inputs
from tnda_core.ui.tables import text_table
from tnda_core.ui.text import plain


def sweep_progress(sweep: Sweep) -> None:
    with st.container(key="sweep-progress"):
        if sweep.is_active:
            _live(sweep.id, sweep.unsolved)
        else:
            _at_rest(sweep)
        if sweep.failed:
            with st.expander(f"{len(sweep.failed)} failed. The others were not affected."):
                text_table([(run.name, run.error) for run in sweep.failed], header=("Point", "Why"))


@st.fragment(run_every=2)
@guarded()
def _live(sweep_id: str, unsolved: list[int]) -> None:
    sweep = get_sweep(sweep_id)
    if not sweep.is_active or sweep.unsolved != unsolved:
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="center"):
        _count(sweep)
        cancel = guarded()(cancel_sweep)
        st.button("Cancel", icon=":material/stop_circle:", on_click=cancel, args=[sweep_id])
    st.progress(sweep.solved / len(sweep.runs), plain(_doing(sweep)))


def _count(sweep: Sweep) -> None:
    state_badge(sweep.state)
    st.markdown(f"**{sweep.solved:,} of {len(sweep.runs):,} solved**", width="stretch")


def _doing(sweep: Sweep) -> str:
    if sweep.state == "queued":
        return "Waiting for another sweep to end."
    if not sweep.activity.solving:
        return "Waiting for workers. The sweep goes on if you leave this page or close it."
    names = [sweep.plan.grid.points[number].name for number in sweep.activity.solving]
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return f"Solving {'; '.join(names[:3])}{more}"


def _at_rest(sweep: Sweep) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        _count(sweep)
        if sweep.unsolved:
            with st.popover("Where to run it"):
                place = cluster_inputs("resume")
            label = "Retry the failed" if sweep.state == "finished" else "Resume"
            why = "Solves only what is left."
            if st.button(label, icon=":material/play_arrow:", type="primary", help=why):
                start_sweep(sweep.id, **place)
                st.rerun()
        with st.popover("Delete", icon=":material/delete:"):
            if st.button("Delete this sweep and its runs for good"):
                delete_sweep(sweep.id)
                forget_shown()
                st.rerun()
    if sweep.activity.error:
        st.error(plain(sweep.activity.error), icon=":material/error:")
