"""Live progress of queued and working runs."""

from collections.abc import Sequence

import streamlit as st

from tnda_core.runs import queue, store
from tnda_core.runs.proof import Proof, proofs
from tnda_core.runs.run import Run
from tnda_core.ui.messages import guarded
from tnda_core.ui.running.summary import run_figures, run_heading


@st.fragment(run_every=1)
@guarded()
def live_progress(run_ids: Sequence[str]) -> None:
    """Show these runs as they work, and rerun the page when the last has ended.

    Call it only while one of them is active.
    """
    runs = store.list_runs()
    if not any(run.is_active and run.id in run_ids for run in runs):
        st.rerun()
    show_active(runs, run_ids, own=run_ids)


def show_active(runs: Sequence[Run], run_ids: Sequence[str], *, own: Sequence[str]) -> None:
    """The chosen ones among all `runs`: each that works, or else the next in the queue.

    Only this tab's `own` runs can be cancelled together, so that it never stops another's unseen.
    """
    active = [run for run in reversed(runs) if run.is_active]
    chosen = [run for run in active if run.id in run_ids]
    waiting = [run for run in chosen if run.state == "queued"]
    known = proofs(runs)
    if waiting:
        # A queue outlives a worker that was killed, and a restart of the computer.
        queue.start_worker()
    if len(chosen) > 1:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(f"{len(waiting)} waiting. Runs take turns.", width="stretch")
            ids = [run.id for run in reversed(chosen) if run.id in own]
            if len(ids) > 1:
                st.button("Cancel all that I started", on_click=_cancel, args=ids, key="cancel-all")
    for run in [run for run in chosen if run.state != "queued"] or waiting[:1]:
        with st.container(horizontal=True, vertical_alignment="center"):
            run_heading(run, known[run.id])
            st.space("stretch")
            cancel_button(run)
        if run.state == "queued":
            ahead = active.index(run)
            st.markdown(f"Runs ahead of it: {ahead}." if ahead else "Starting the solver…")
        else:
            _working(run, known[run.id])
    st.caption("Runs go on if you leave this page or close it.")


def cancel_button(run: Run, key: str = "cancel") -> None:
    st.button(
        "Cancel",
        icon=":material/stop_circle:",
        disabled=run.stopping,
        on_click=_cancel,
        args=[run.id],
        key=f"{key}-{run.id}",
    )


def _working(run: Run, proof: Proof) -> None:
    if run.state == "compiling":
        st.info(
            "Preparing the solver. The first run on a computer compiles it, which can take a "
            "minute or two. Later runs start at once.",
            icon=":material/hourglass_top:",
        )
        return
    seconds = run.seconds_running()
    if limit := run.options and run.options.time_limit:
        st.progress(min(seconds / limit, 1.0), f"It ends after {limit:,g} seconds at the latest.")
    run_figures(run, proof, seconds)


@guarded()
def _cancel(*run_ids: str) -> None:
    for run_id in run_ids:
        queue.cancel(run_id)
