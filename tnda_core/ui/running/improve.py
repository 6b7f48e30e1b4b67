"""The "improve this design" button."""

import streamlit as st

from tnda_core.runs import queue
from tnda_core.runs.run import Run
from tnda_core.ui.messages import guarded


def improve_button(
    run: Run, *, key: str = "improve", label: str = "Improve this design"
) -> str | None:
    """When pressed, queues a search from the run's design and returns the new run's id."""
    why = "Search onward from this design, as a new run. The result is never worse."
    if run.options and run.options.has_locks:
        why += " Locked arcs stay locked."
    if run.custom_model:
        why = (
            "Search onward from this design under the scenario’s own choice model. The custom "
            "model of this run is code, which the dashboard never runs."
        )
    if run.breaks_rules:
        why = "This design is unbalanced, or has arcs that are no candidates. Repair it in Edit."
    pressed = st.button(
        label,
        icon=":material/trending_down:",
        help=why,
        disabled=run.design is None or run.breaks_rules,
        key=f"{key}-{run.id}",
    )
    if pressed:
        with guarded():
            return queue.improve(run)
    return None
