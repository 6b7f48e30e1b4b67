"""A run's state and proof status, in a planner's words."""

from typing import Any

import streamlit as st

from tnda_core.analysis.units import number_text
from tnda_core.runs.proof import Proof
from tnda_core.runs.run import Run

_STATES: dict[str, tuple[str, Any, str | None]] = {
    "queued": ("Queued", "gray", "Runs take turns, so that each has the whole computer."),
    "compiling": ("Preparing", "blue", "The solver is being loaded, or compiled the first time."),
    "running": ("Running", "blue", None),
    "stopping": ("Stopping", "orange", None),
    "finished": ("Finished", "green", None),
    "time-limit": ("Time limit", "green", "It used its time, and kept the best design it found."),
    "cancelled": ("Cancelled", "orange", "It keeps the best design it had found, if any."),
    "interrupted": ("Interrupted", "orange", "Its process ended. Its best design so far is kept."),
    "failed": ("Failed", "red", None),
    "damaged": ("Damaged", "red", None),
    "newer-format": ("Newer format", "red", None),
    "design": ("Saved design", "violet", "Edited or imported, not optimised."),
}


def state_badge(state: str) -> None:
    label, colour, explanation = _STATES[state]
    st.badge(label, color=colour, help=explanation)


def shown_state(run: Run) -> str:
    """The run's state, told apart more finely where the user would want it."""
    if run.stopping:
        return "stopping"
    if run.kind == "design":
        return "design"
    return "time-limit" if run.state == "finished" and run.was_cut_short else run.state


def proof_badge(proof: Proof) -> None:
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
    if seconds is None:
        return "–"
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"
