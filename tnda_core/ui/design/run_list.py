"""The list of saved runs and designs."""

import math
from collections.abc import Sequence
from typing import NoReturn

import streamlit as st

from tnda_core.runs.run import ProofStatus, Run, proofs
from tnda_core.ui import state
from tnda_core.ui.designs import run_variants
from tnda_core.ui.messages import guarded, joined, plain
from tnda_core.ui.navigation import go_to
from tnda_core.ui.run_views import (
    adopters_text,
    cancel_button,
    duration_text,
    improve_button,
    objective_text,
    proof_badge,
    run_details,
    shown_state,
    state_badge,
)
from tnda_core.units import money_text

FOLLOWED = "runs-followed"

_PAGE_ROWS = 10
_FIGURES = {"Drivers who ride": 1.3, "Cost": 1.1}
_STATISTICS = {"Objective": 1.1, "Time": 1, "Proof": 2}
_TICKED = "runs-ticked"


def run_list(runs: Sequence[Run]) -> None:
    """`runs` is everything saved, the newest first."""
    ticked = st.session_state.setdefault(_TICKED, set())
    shown, statistics = _toolbar(runs, [run.id for run in reversed(runs) if run.id in ticked])
    if not shown:
        st.caption("No saved run matches.")
        return
    rows = st.container(gap="xsmall", key="run-list")
    pages = math.ceil(len(shown) / _PAGE_ROWS)
    page = st.pagination(pages, key=f"runs-page-of-{pages}") if pages > 1 else 1
    known, variants = proofs(runs), run_variants(runs)
    columns = {"Run": 3.6, "State": 1.3, **(_STATISTICS if statistics else _FIGURES), "": 3.9}
    with rows:
        for column, heading in zip(st.columns(list(columns.values())), columns, strict=True):
            column.caption(heading)
        for run in shown[(page - 1) * _PAGE_ROWS : page * _PAGE_ROWS]:
            with st.container(key=f"run-{run.id}"):
                _row(run, known[run.id], variants[run.id], ticked, columns)
    st.caption("This list is scored by frequency. A scorecard against today is by timetable.")


def _toolbar(runs: Sequence[Run], ticked: list[str]) -> tuple[list[Run], bool]:
    """The runs to list, and whether to show their solver statistics."""
    with st.container(horizontal=True, vertical_alignment="center"):
        st.subheader("Saved runs", anchor=False, width="stretch")
        statistics = st.toggle("Objective and proof", key=state.kept_key("runs-statistics"))
        with_sweeps = any(run.sweep for run in runs) and st.toggle("Include sweeps’ runs")
        wanted = st.text_input(
            "Find a run",
            placeholder="Find by name, scenario or note",
            icon=":material/search:",
            label_visibility="collapsed",
            width=250,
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
    ], statistics


def _row(
    run: Run, proof: ProofStatus, variant: str, ticked: set[str], columns: dict[str, float]
) -> None:
    name, stage, *figures, actions = st.columns(list(columns.values()), vertical_alignment="center")
    name.checkbox(
        f"**{plain(run.name)}**  \n:gray[:small[{plain(_context(run, variant))}]]",
        value=run.id in ticked,
        disabled=run.design is None and run.id not in ticked,
        on_change=lambda: ticked.symmetric_difference_update({run.id}),
        key=f"tick-{run.id}",
        wrap=True,
    )
    with stage:
        state_badge(shown_state(run))
    if run.design is not None and not run.is_active:
        if "Proof" in columns:
            figures[0].text(objective_text(run))
            figures[1].text(duration_text(run.seconds))
            with figures[2]:
                proof_badge(proof)
        else:
            figures[0].text(adopters_text(run))
            figures[1].text(_cost_text(run))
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


def _cost_text(run: Run) -> str:
    if not (run.result and run.settings) or run.result.operating_cost is None:
        return "–"
    return money_text(run.result.operating_cost, run.settings.costs.currency)


def _context(run: Run, variant: str) -> str:
    locks = "with locks" if run.options and run.options.has_locks else ""
    model = f"custom model {run.custom_model}" if run.custom_model else ""
    return joined(run.scenario_name, variant, run.when, locks, model)


def follow(run_ids: list[str]) -> NoReturn:
    """Make these the runs that this tab reports on."""
    state.keep(FOLLOWED, run_ids)
    state.set_run(run_ids[0])
    st.rerun()
