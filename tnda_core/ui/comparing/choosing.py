"""Which designs are compared, and whether their objectives can be."""

from collections.abc import Mapping

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from tnda_core.analysis.differences import scenario_differences
from tnda_core.runs import store
from tnda_core.runs.run import Run
from tnda_core.ui import state
from tnda_core.ui.exploring.header import caveats
from tnda_core.ui.messages import empty_state, show_warnings
from tnda_core.ui.picking import run_names, saved_designs
from tnda_core.ui.tables import short_table
from tnda_core.ui.text import plain

Chosen = Mapping[str, Run]
"""The runs to compare, by names that differ."""

_MOST_BY_DEFAULT = 8


def choose_runs(bar: DeltaGenerator) -> Chosen:
    """Two or more runs, picked in the bar. With fewer, the page ends with advice."""
    asked = state.compared_ids()
    runs = {run.id: run for run in saved_designs(also=[*asked, state.current_run_id()])}
    if len(runs) < 2:
        empty_state(
            "Two designs are needed to compare",
            "Try another algorithm or other settings, edit a design, or import today's network.",
            {"design": "Make a design", "edit": "Edit or import one"},
        )
    everything = list(runs.values())
    known = [run_id for run_id in asked if run_id in runs]
    if len(known) < len(asked):
        show_warnings(["Some of the chosen designs have been deleted, or are not ready."])
    st.session_state["compared-picker"] = (
        known if asked or "compared-picker" in st.session_state else _suggested(runs)
    )
    ids = bar.multiselect(
        "Designs to compare",
        list(runs),
        format_func=run_names(everything, everything).__getitem__,
        key="compared-picker",
        on_change=lambda: state.set_compared(st.session_state["compared-picker"]),
        placeholder="Choose two or more designs",
        label_visibility="collapsed",
        wrap=True,
    )
    state.set_compared(ids)
    if len(ids) < 2:
        empty_state("Choose at least two designs", "Add them in the box above.", {})
    names = run_names([runs[run_id] for run_id in ids], everything)
    return {name: runs[run_id] for run_id, name in names.items()}


def _suggested(runs: Mapping[str, Run]) -> list[str]:
    """The current design and the newest of its scenario; failing those, the newest other."""
    first = runs.get(state.current_run_id() or "") or next(iter(runs.values()))
    others = [run for run in runs.values() if run is not first]
    alike = [run for run in others if run.model_key == first.model_key]
    # The first two go on the maps, and two equal designs would show nothing there.
    alike.sort(key=lambda run: run.design == first.design)
    return [run.id for run in [first, *(alike or others[:1])]][:_MOST_BY_DEFAULT]


def comparability(chosen: Chosen) -> None:
    """Say where the runs' settings or data differ."""
    scenarios = {name: store.load_scenario(run) for name, run in chosen.items()}
    differences = scenario_differences(scenarios, state.distance_unit())
    if len(differences):
        st.warning(
            "**The objectives are not comparable**, because these designs differ in "
            f"{plain(', '.join(differences['What']).lower())}.",
            icon=":material/difference:",
        )
        with st.expander("What differs"):
            short_table(differences)
    if len({run.custom_model for run in chosen.values()}) > 1:
        show_warnings(["The objectives are not comparable: the runs' choice models differ."])
    show_warnings(note for run in chosen.values() for note in caveats(run))


def choose_pair(chosen: Chosen) -> Chosen:
    """The design to measure from, and the one to measure."""
    with st.container(horizontal=True):
        before = st.selectbox("From", list(chosen), width=380)
        after = st.selectbox("To", [name for name in chosen if name != before], width=380)
    return {name: chosen[name] for name in (before, after)}
