"""One run at a glance: its state, its figures and its curve."""

import streamlit as st

from tnda_core.analysis.units import count_text, number_text
from tnda_core.runs.proof import Proof
from tnda_core.runs.run import Run
from tnda_core.ui.messages import show_warnings
from tnda_core.ui.running.badges import duration_text, proof_badge, shown_state, state_badge
from tnda_core.ui.running.curve import objective_chart
from tnda_core.ui.text import plain


def objective_text(run: Run) -> str:
    return "–" if run.objective is None else number_text(run.objective, 1)


def adopters_text(run: Run) -> str:
    return "–" if run.adopting_riders is None else count_text(run.adopting_riders)


def run_heading(run: Run, proof: Proof) -> None:
    """For a horizontal container."""
    st.markdown(f"**{plain(run.name)}** :gray[· {plain(run.scenario_name)}]", width="content")
    state_badge(shown_state(run))
    if run.design is not None:
        proof_badge(proof)


def run_messages(run: Run) -> None:
    if run.error:
        st.error(plain(run.error), icon=":material/error:")
    if run.result:
        show_warnings(run.result.warnings)


def run_figures(run: Run, proof: Proof, seconds: float | None = None) -> None:
    """`seconds` is the time so far of a working run, which goes on between its steps."""
    run_messages(run)
    if run.design is None and seconds is None:
        return
    objective, adopters, iterations, time = st.columns(4)
    why = "The agency’s money and riders’ time in one score. Lower is better."
    objective.metric(
        "Best objective" if run.is_active else "Objective", objective_text(run), help=why
    )
    adopters.metric("Adopters", adopters_text(run), help="Drivers who switch to this design.")
    if run.kind == "run":
        iterations.metric("Iterations", f"{run.iterations or 0:,}")
        time.metric("Time", duration_text(seconds or run.seconds))
        if run.design is not None:
            objective_chart(run, bound=proof.bound, height=290)
