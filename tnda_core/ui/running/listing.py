"""The list of saved runs and designs."""

import math
from collections.abc import Sequence

import streamlit as st

from tnda_core.runs.proof import Proof, proofs
from tnda_core.runs.run import Run
from tnda_core.ui.messages import guarded
from tnda_core.ui.navigation import go_to
from tnda_core.ui.picking import run_variants
from tnda_core.ui.running.badges import duration_text, proof_badge, shown_state, state_badge
from tnda_core.ui.running.details import run_details
from tnda_core.ui.running.improve import improve_button
from tnda_core.ui.running.live import cancel_button
from tnda_core.ui.running.summary import adopters_text, objective_text
from tnda_core.ui.running.watch import follow
from tnda_core.ui.text import joined, plain

_PAGE_ROWS = 10
_COLUMNS = {
    "Run": 3.6,
    "State": 1.3,
    "Objective": 1.1,
    "Adopters": 0.9,
    "Time": 1,
    "Proof": 2,
    "": 3.1,
}
_TICKED = "runs-ticked"


def run_list(runs: Sequence[Run]) -> None:
    """`runs` is everything saved, the newest first."""
    ticked = st.session_state.setdefault(_TICKED, set())
    shown = _toolbar(runs, [run.id for run in reversed(runs) if run.id in ticked])
    if not shown:
        st.caption("No saved run matches.")
        return
    rows = st.container(gap="xsmall", key="run-list")
    pages = math.ceil(len(shown) / _PAGE_ROWS)
    page = st.pagination(pages, key=f"runs-page-of-{pages}") if pages > 1 else 1
    known, variants = proofs(runs), run_variants(runs)
    with rows:
        for column, heading in zip(st.columns(list(_COLUMNS.values())), _COLUMNS, strict=True):
            column.caption(heading)
        for run in shown[(page - 1) * _PAGE_ROWS : page * _PAGE_ROWS]:
            with st.container(key=f"run-{run.id}"):
                _row(run, known[run.id], variants[run.id], ticked)


def _toolbar(runs: Sequence[Run], ticked: list[str]) -> list[Run]:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.subheader("Saved runs", anchor=False, width="stretch")
        with_sweeps = any(run.sweep for run in runs) and st.toggle("Include sweeps’ runs")
        wanted = st.text_input(
            "Find a run",
            placeholder="Find by name, scenario or note",
            icon=":material/search:",
            label_visibility="collapsed",
            width=280,
        ).casefold()
        why = "Tick two or more runs to compare them."
        if st.button(
            "Compare ticked", icon=":material/compare:", help=why, disabled=len(ticked) < 2
        ):
            go_to("compare", runs=ticked)
    return [
        run
        for run in runs
        if (with_sweeps or not run.sweep) and wanted in f"{run.title} {run.notes}".casefold()
    ]


def _row(run: Run, proof: Proof, variant: str, ticked: set[str]) -> None:
    name, state, objective, adopters, time, bound, actions = st.columns(
        list(_COLUMNS.values()), vertical_alignment="center"
    )
    name.checkbox(
        f"**{plain(run.name)}**  \n:gray[:small[{plain(_context(run, variant))}]]",
        value=run.id in ticked,
        disabled=run.design is None and run.id not in ticked,
        on_change=lambda: ticked.symmetric_difference_update({run.id}),
        key=f"tick-{run.id}",
        wrap=True,
    )
    with state:
        state_badge(shown_state(run))
    if not run.is_active:
        objective.text(objective_text(run))
        adopters.text(adopters_text(run))
        time.text(duration_text(run.seconds))
        if run.design is not None:
            with bound:
                proof_badge(proof)
    with actions, st.container(horizontal=True, horizontal_alignment="right", gap="xsmall"):
        if run.is_active:
            cancel_button(run, "cancel-row")
        elif run.design is not None:
            if st.button("Open", icon=":material/map:", key=f"open-{run.id}"):
                go_to("explore", run=run.id)
            if improved := improve_button(run, key="improve-row", label="Improve"):
                follow([improved])
        details = st.popover("Details", on_change="rerun", key=f"details-{run.id}")
        if details.open:
            with details, st.container(width=620), guarded():
                run_details(run, proof)


def _context(run: Run, variant: str) -> str:
    locks = "locked arcs" if run.options and run.options.has_locks else ""
    model = f"custom model {run.custom_model}" if run.custom_model else ""
    return joined(run.scenario_name, variant, run.when, locks, model)
