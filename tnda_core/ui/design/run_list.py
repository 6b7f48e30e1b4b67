"""The list of saved runs and designs."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NoReturn

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from tnda_core.errors import TndaError
from tnda_core.runs import scenarios
from tnda_core.runs.records import Locks, ScenarioLink
from tnda_core.runs.run import ProofStatus, Run, proofs
from tnda_core.scenario.design import Design
from tnda_core.ui import run_views, state
from tnda_core.ui.designs import appraised, run_variants
from tnda_core.ui.messages import guarded, joined, plain
from tnda_core.ui.navigation import go_to
from tnda_core.ui.widgets import button, on_new_value

FOLLOWED = "runs-followed"

_PAGE_ROWS = 10
_FIGURES = {"Riders": 1, "Drivers won": 1.2, "Cost": 1.1}
_FIGURE_KEYS = ("riders", "drivers_won", "cost")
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
    blanks = {}
    with rows:
        for column, heading in zip(st.columns(list(columns.values())), columns, strict=True):
            column.caption(heading)
        for run in shown[(page - 1) * _PAGE_ROWS : page * _PAGE_ROWS]:
            with st.container(key=f"run-{run.id}"):
                blanks[run] = _row(run, known[run.id], variants[run.id], ticked, columns)
    # A design may have to be scored, so its figures come once the list can be used.
    with st.container():
        for run, cells in blanks.items():
            if run.design is not None and not run.is_active and not statistics:
                for cell, text in zip(cells, _figure_texts(run.scenario, run.design), strict=False):
                    cell.text(text)


@lru_cache(maxsize=256)
def _figure_texts(link: ScenarioLink, design: Design) -> list[str]:
    try:
        figures = appraised(scenarios.load(link), design).figures
    except TndaError:  # Opening the run says why.
        return []
    return [figures[key].text for key in _FIGURE_KEYS]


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
        why_not = "" if ticked[1:] else "Tick two or more runs to compare them."
        if button("Compare ticked", why_not, icon=":material/compare:"):
            go_to("compare", runs=ticked)
    return [
        run
        for run in runs
        if (with_sweeps or not run.sweep) and wanted in f"{run.title} {run.notes}".casefold()
    ], statistics


def _row(
    run: Run, proof: ProofStatus, variant: str, ticked: set[str], columns: dict[str, float]
) -> list[DeltaGenerator]:
    """Draw a run, and return the columns for its figures."""
    name, stage, *figures, actions = st.columns(list(columns.values()), vertical_alignment="center")
    name.checkbox(
        f"**{plain(run.name)}**  \n:gray[:small[{plain(_context(run, variant))}]]",
        value=run.id in ticked,
        disabled=run.design is None and run.id not in ticked,
        help=None if run.design else "It has no design to compare.",
        wrap=True,
        **on_new_value(
            f"tick-{run.id}",
            run.id in ticked,
            lambda _: ticked.symmetric_difference_update({run.id}),
        ),
    )
    with stage:
        run_views.state_badge(run_views.shown_state(run))
    if run.design is not None and not run.is_active and "Proof" in columns:
        figures[0].text(run_views.objective_text(run))
        figures[1].text(run_views.duration_text(run.seconds))
        with figures[2]:
            run_views.proof_badge(proof)
    with actions, st.container(horizontal=True, horizontal_alignment="right", gap="xsmall"):
        if run.is_active:
            run_views.cancel_button(run, "cancel-row")
        elif run.design is not None:
            if st.button("Open", icon=":material/map:", key=f"open-{run.id}"):
                go_to("explore", run=run.id)
            if improved := run_views.improve_button(run, key="improve-row", label="Improve"):
                follow([improved])
        details = st.popover("Details", on_change="rerun", key=f"details-{run.id}")
        if details.open:
            with details, st.container(width=620), guarded():
                run_views.run_details(run, proof)
    return figures


def _context(run: Run, variant: str) -> str:
    locks = "with locks" if run.locks != Locks() else ""
    model = f"custom model {run.custom_model}" if run.custom_model else ""
    return joined(run.scenario_name, variant, run.when, locks, model)


def follow(run_ids: list[str]) -> NoReturn:
    """Make these the runs that this tab reports on."""
    state.keep(FOLLOWED, run_ids)
    state.set_run(run_ids[0])
    st.rerun()
