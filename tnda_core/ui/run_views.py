"""A run in a page: its state and progress, its details, and naming, improving or deleting it."""

from collections.abc import Sequence
from typing import Any

import streamlit as st

from tnda_core.analysis.figures import OBJECTIVE_MEANING
from tnda_core.analysis.routes import network_summary
from tnda_core.export.about import method_facts
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs import queue, store
from tnda_core.runs.records import Locks
from tnda_core.runs.run import ProofStatus, Run, proofs
from tnda_core.solvers.defaults import ROUTES_CHANGED
from tnda_core.ui import state
from tnda_core.ui.designs import appraised, as_searched, drawn
from tnda_core.ui.display import text_table
from tnda_core.ui.map_view import map_options, show_maps
from tnda_core.ui.messages import guarded, plain, show_warnings
from tnda_core.ui.objective_chart import objective_chart
from tnda_core.ui.scorecard import list_changes, tiles
from tnda_core.ui.widgets import button, fold
from tnda_core.units import counted, number_text

_STATES: dict[str, tuple[str, Any, str | None]] = {
    "queued": ("Queued", "gray", "Runs take turns, so that each has the whole computer."),
    "compiling": ("Preparing", "blue", "The solver is being loaded, or compiled the first time."),
    "running": ("Running", "blue", None),
    "stopping": ("Stopping", "orange", None),
    "finished": ("Finished", "green", None),
    "time-limit": ("Time is up", "green", "It used its time, and kept the best design it found."),
    "cancelled": ("Cancelled", "orange", "It keeps the best design it had found, if any."),
    "interrupted": ("Interrupted", "orange", "Its process ended. Its best design so far is kept."),
    "failed": ("Failed", "red", None),
    "damaged": ("Damaged", "red", None),
    "newer-format": ("Newer format", "red", None),
    "design": ("Saved design", "violet", "Edited or imported, not optimised."),
}


def state_badge(name: str) -> None:
    """The state of a run or a sweep, in a word and a colour."""
    label, colour, explanation = _STATES[name]
    st.badge(label, color=colour, help=explanation)


def shown_state(run: Run) -> str:
    """The run's state, told apart more finely where the user would want it."""
    if run.stopping:
        return "stopping"
    if run.kind == "design":
        return "design"
    return "time-limit" if run.state == "finished" and run.was_cut_short else run.state


def proof_badge(proof: ProofStatus) -> None:
    """How far from the best possible the design is proven to be."""
    if proof.bound is None:
        why = "Run Exact or Decomposition on this scenario to learn how far from the best it is."
        st.badge(proof.label, color="gray", help=why)
        return
    why = f"No design for this scenario can score below {number_text(proof.bound, 1)}."
    if proof.optimal:
        why += " This one is within 0.01% of that, and none better is known."
    icon = ":material/verified:" if proof.optimal else None
    st.badge(proof.label, icon=icon, color="green" if proof.optimal else "blue", help=why)


def duration_text(seconds: float | None) -> str:
    """As "4.2 s", "3 min 5 s" or "1 h 10 min"."""
    if seconds is None:
        return "–"
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def objective_text(run: Run) -> str:
    """Rounded, or a dash where the run has no design."""
    return "–" if run.objective is None else number_text(run.objective, 1)


def run_heading(run: Run, proof: ProofStatus) -> None:
    """For a horizontal container."""
    st.markdown(f"**{plain(run.name)}** :gray[· {plain(run.scenario_name)}]", width="content")
    state_badge(shown_state(run))
    if proof.bound is not None:
        proof_badge(proof)


def run_map(evaluation: Evaluation, height: int = 440) -> None:
    """A design's network. Pan and zoom last while the designs of one city follow each other."""
    key = f"run-map-{evaluation.scenario.original.storage_key[:8]}"
    show_maps([drawn(evaluation, map_options())], key, height=height)


def solver_statistics(run: Run, proof: ProofStatus, seconds: float | None = None) -> None:
    """The run's row of the paper's table, and its curve, under a fold.

    `seconds` is the time so far of a working run, which goes on between its steps.
    """
    if not (section := fold("Solver statistics", "solver-statistics")):
        return
    cells = {
        "Objective": objective_text(run),
        "Iterations": f"{run.iterations or 0:,}",
        "Time": duration_text(seconds or run.seconds),
    }
    if run.result and run.result.false_rejection_pct is not None:
        cells["False rejection"] = f"{run.result.false_rejection_pct:.2f}%"
        cells["False adoption"] = f"{run.result.false_adoption_pct:.2f}%"
    hints = {"Objective": OBJECTIVE_MEANING}
    with section:
        text_table([[*cells.values(), proof.label]], header=[*cells, "Proof"], hints=hints)
        if run.kind == "run":
            objective_chart(run, bound=proof.bound, height=240)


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


def show_active(
    runs: Sequence[Run], run_ids: Sequence[str], *, own: Sequence[str], with_map: bool = False
) -> None:
    """The chosen ones among all `runs`: each that works, or else the next in the queue.

    Only this tab's `own` runs can be cancelled together, so that it never stops another's unseen.
    `with_map` draws the best design so far of the first that works.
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
    shown = [run for run in chosen if run.state != "queued"] or waiting[:1]
    for run in shown:
        with st.container(horizontal=True, vertical_alignment="center"):
            run_heading(run, known[run.id])
            st.space("stretch")
            cancel_button(run)
        if run.state == "queued":
            ahead = active.index(run)
            st.markdown(f"Runs ahead of it: {ahead}." if ahead else "Starting the solver…")
        else:
            _working(run, known[run.id], in_full=run is shown[0], with_map=with_map)
    st.caption("Runs go on if you leave this page or close it.")


def cancel_button(run: Run, key: str = "cancel") -> None:
    """`key` tells apart the buttons of one run on a page."""
    button(
        "Cancel",
        "It is stopping." if run.stopping else "",
        icon=":material/stop_circle:",
        on_click=_cancel,
        args=[run.id],
        key=f"{key}-{run.id}",
    )


def _working(run: Run, proof: ProofStatus, *, in_full: bool, with_map: bool) -> None:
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
    if run.design is None:
        st.caption("Looking for a first design.")
    elif in_full:
        if with_map:
            evaluation = as_searched(scenario := store.load_scenario(run), run.design, run.options)
            # Scoring each step by timetable would slow a search that does not do so itself.
            if not scenario.today or (run.options and run.options.algorithm == "improve"):
                tiles(appraisal := appraised(scenario, run.design))
                list_changes(appraisal)
            st.caption(f"The best design so far: {network_summary(evaluation).lower()}.")
            run_map(evaluation)
        solver_statistics(run, proof, seconds)


@guarded()
def _cancel(*run_ids: str) -> None:
    for run_id in run_ids:
        queue.cancel(run_id)


def run_details(run: Run, proof: ProofStatus) -> None:
    """A run's messages, and tabs for its name, its method and its progress."""
    show_warnings(filter(None, [run.error]))
    label, method, plot, end = st.tabs(
        ["Name and notes", "How it was solved", "Progress", "Delete"]
    )
    with label:
        label_form(run)
    with end:
        _confirm_deletion(run)
    with method:
        text_table(run_facts(run))
    with plot:
        objective_chart(run, bound=proof.bound, height=240)


def label_form(run: Run) -> None:
    """A form for the run's name and notes."""
    with st.form(f"label-{run.id}", border=False):
        name = st.text_input("Name", run.name)
        notes = st.text_area("Notes", run.notes, height=68, placeholder="What is this design for?")
        if st.form_submit_button("Save name and notes"):
            store.annotate(run.id, name=name, notes=notes)
            st.rerun()


def _confirm_deletion(run: Run) -> None:
    st.markdown(f"**{plain(run.name)}** and its notes will be gone for good.")
    why_not = "It has not ended. Cancel it first." if run.is_active else ""
    if button("Delete for good", why_not, type="primary", key=f"delete-{run.id}"):
        store.delete(run.id)
        if state.current_run_id() == run.id:
            state.set_run(None)
        st.rerun()


def run_facts(run: Run) -> list[tuple[str, str]]:
    """How it was solved, as labels and texts."""
    facts = method_facts(run.options, run.result) if run.options else []
    return [(label, text) for label, text in (*facts, ("Locked", locks_text(run.locks))) if text]


def locks_text(locks: Locks) -> str:
    """As "2 routes, 1 closed arc", or nothing."""
    kept, closed = locks.lock_open, locks.lock_closed
    counts = (
        (len(kept.lines), "route"),
        (len(kept.hubs or ()), "hub"),
        (len(kept.zones or ()), "zone"),
        (len(kept.arcs), "open arc"),
        (len(closed), "closed arc"),
    )
    return ", ".join(counted(count, noun) for count, noun in counts if count)


def improve_button(
    run: Run, *, key: str = "improve", label: str = "Improve this design"
) -> str | None:
    """When pressed, queues a search from the run's design and returns the new run's id."""
    why = "Search onward from this design, as a new run. The result is never worse."
    if run.design and run.design.base == "today" and not run.design.arcs:
        why += f" Its changes stay, and up to {ROUTES_CHANGED} more routes may change."
    elif run.locks != Locks():
        why += " What it had locked stays locked."
    if run.custom_model:
        why = (
            "Search onward from this design under the scenario’s own choice model. The custom "
            "model of this run is code, which the dashboard never runs."
        )
    why_not = "This design breaks a rule or a limit. Repair it in Edit." if run.breaks_rules else ""
    if button(label, why_not, icon=":material/trending_down:", help=why, key=f"{key}-{run.id}"):
        with guarded():
            return queue.improve(run)
    return None


@st.dialog("Name and notes")
@guarded()
def annotate_dialog(run: Run) -> None:
    """The form for the name and notes, over the page."""
    label_form(run)


@st.dialog("Delete this design?")
@guarded()
def delete_dialog(run: Run) -> None:
    """Ask before the run is deleted."""
    _confirm_deletion(run)
    if st.button("Keep it"):
        st.rerun()


def manage_buttons(run: Run) -> None:
    """Buttons to name the run and to delete it."""
    if st.button("Name and notes", icon=":material/edit_note:"):
        annotate_dialog(run)
    if st.button("Delete", icon=":material/delete:"):
        delete_dialog(run)
