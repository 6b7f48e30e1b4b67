"""Choosing what to edit; undo; saving; and importing today's network."""

import streamlit as st

from tnda_core.runs import store
from tnda_core.runs.run import Run
from tnda_core.scenario.design import Design
from tnda_core.scenario.design_file import design_csv, read_design
from tnda_core.ui import state
from tnda_core.ui.charts import NO_BUSES
from tnda_core.ui.downloads import download
from tnda_core.ui.editing.draft import Draft, Editor
from tnda_core.ui.exploring.header import caveats
from tnda_core.ui.managing import manage_buttons
from tnda_core.ui.messages import empty_state, guarded, show_warnings
from tnda_core.ui.picking import current_run, run_picker
from tnda_core.ui.scoring import scored
from tnda_core.ui.text import plain


def design_to_edit() -> Run | None:
    """The current design. None stands for the open scenario with no buses."""
    run = current_run(of_open_scenario=True)
    if run and run.design is not None and not run.is_active:
        state.follow_run(run)
        if run.custom_model:
            show_warnings(caveats(run))
        return run
    if state.current_scenario() is None:
        empty_state(
            "No design to edit yet",
            "Make a design first. Or open a scenario, then draw or import a network here.",
            {"start": "Make one with a click", "scenario": "Open a scenario"},
        )
    return None


def editor_for(run: Run | None) -> Editor:
    """Each design keeps its own unsaved edits for as long as the tab is open."""
    scenario = store.load_scenario(run) if run else state.require_scenario()
    editors = st.session_state.setdefault("editors", {})
    key = run.id if run else scenario
    if key not in editors:
        design = run.design if run and run.design else Design()
        editors[key] = Editor(scenario, run.name if run else NO_BUSES, [Draft(design)])
    if run:
        editors[key].name = run.name
    return editors[key]


def toolbar(run: Run | None, editor: Editor) -> None:
    run_picker("Design to edit", run, placeholder=f"No buses · {editor.scenario.settings.name}")
    for label, icon, steps, possible in (
        ("Undo", ":material/undo:", -1, editor.can_undo),
        ("Redo", ":material/redo:", 1, editor.can_redo),
    ):
        st.button(label, icon=icon, on_click=editor.move, args=(steps,), disabled=not possible)
    if st.button("Save", icon=":material/save:", type="primary"):
        _save_dialog(editor)
    if st.button("Import a network", icon=":material/upload:"):
        _import_dialog(editor)
    if run:
        manage_buttons(run)


@st.dialog("Save as a new design")
@guarded()
def _save_dialog(editor: Editor) -> None:
    with st.form("save-design", border=False):
        name = st.text_input("Name", f"{editor.name}, edited")
        notes = st.text_area("Notes", placeholder="What did you change, and why?")
        if st.form_submit_button("Save design", type="primary"):
            _save(editor, editor.draft, name, notes)


@st.dialog("Import a network")
@guarded()
def _import_dialog(editor: Editor) -> None:
    st.markdown(
        "Bring today's network in, to compare designs against it. Give a row for each direction "
        "between two hubs, with the columns `from`, `to` and `buses_per_hour`. The hubs are those "
        f"of **{plain(editor.scenario.settings.name)}**, by stop id."
    )
    download(
        "This design, as an example", lambda: design_csv(editor.draft.design), "design", ".csv"
    )
    file = st.file_uploader("Network file")
    name = st.text_input("Name", "Today’s network")
    if st.button("Import and save", type="primary", disabled=file is None) and file:
        design = read_design(file.getvalue(), editor.scenario, file.name)
        _save(editor, Draft(design), name, f"Imported from {file.name}.")


def _save(editor: Editor, draft: Draft, name: str, notes: str) -> None:
    """Save, and go on editing the saved design with the same locks."""
    run_id = store.save_design(scored(editor.scenario, draft.design), name, notes)
    st.session_state["editors"][run_id] = Editor(editor.scenario, name.strip(), [draft])
    state.set_run(run_id)
    state.announce(f"Saved {name}.")
    st.rerun()
