"""Which design the Edit page has in hand, and the bar that starts, undoes and saves it."""

from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from tnda_core.api import evaluate
from tnda_core.editing.draft import DesignDraft, Editor
from tnda_core.runs import store
from tnda_core.runs.records import Locks
from tnda_core.runs.run import Run
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.design_file import design_json, read_design
from tnda_core.scenario.scenario import Scenario
from tnda_core.ui import designs, state
from tnda_core.ui.downloads import download
from tnda_core.ui.messages import empty_state, guarded, joined, plain
from tnda_core.ui.run_views import annotate_dialog, delete_dialog
from tnda_core.ui.widgets import button, picker
from tnda_core.units import counted

NEW, CHANGED_TODAY = "New network", "Changes to today"
_UNDO_NEWS = "Undo brings back the unsaved design that you had begun."


def design_to_edit() -> tuple[Run | None, Editor]:
    """The current design and its editor. With no run, it is the open scenario's unsaved one.

    That starts as today, where there is a feed.
    """
    if key := st.query_params.pop(designs.TODAY_ID, None):
        _open_today(store.open_scenario(key), keep_changes=True)
    scenario = state.current_scenario()
    # Once a new network is begun, the newest saved design must not take its place.
    if scenario and not state.current_run_id() and state.scenario_key() in _begun():
        return None, _new_network(scenario)
    run = designs.current_run(of_open_scenario=True)
    if run and run.design is not None and not run.is_active:
        state.follow_run(run)
        saved = DesignDraft.saved(store.load_scenario(run), run.design, **dict(run.locks))
        return run, state.kept(f"editor-{run.id}", lambda: Editor([saved]))
    if scenario is None:
        empty_state(
            "No design to edit yet",
            "Make a design first. Or open a scenario, then draw or import a network here.",
            {"start": "Make one with a click", "scenario": "Open a scenario"},
        )
    return None, _new_network(scenario)


def _begun() -> set[str | None]:
    """The keys of the scenarios whose new network this tab is working on."""
    return state.kept("editor-begun", set)


def _new_network(scenario: Scenario) -> Editor:
    def start() -> Editor:
        has_today = designs.usable_today(scenario)
        return Editor([DesignDraft(scenario, TODAY) if has_today else DesignDraft.blank(scenario)])

    editor = state.kept(f"editor-new-{state.scenario_key()}", start)
    if editor.is_edited:
        _begun().add(state.scenario_key())
    return editor


def title_of(run: Run | None, editor: Editor) -> str:
    """What to call the draft in a download, or when it is saved."""
    if run is None:
        return CHANGED_TODAY if editor.draft.design.base else NEW
    return f"{run.name.removesuffix(', edited')}, edited" if editor.is_edited else run.name


def toolbar(run: Run | None, editor: Editor) -> DeltaGenerator:
    """Draw the bar, and return it for the downloads to join."""
    bar = st.container(horizontal=True, vertical_alignment="center", gap="xsmall")
    with bar:
        _picker(run, editor)
        _start_menu(editor)
        for label, steps in (("Undo", -1), ("Redo", 1)):
            is_possible = 0 <= editor.position + steps < len(editor.steps)
            why_not, icon = (
                "" if is_possible else f"There is nothing to {label.lower()}.",
                f":material/{label.lower()}:",
            )
            button(label, why_not, icon=icon, on_click=editor.move, args=(steps,))
        if button(
            "Save", icon=":material/save:", type="primary" if editor.is_edited else "secondary"
        ):
            _save_dialog(run, editor)
        dialogs = {"Name and notes": annotate_dialog, "Delete this design": delete_dialog}
        if run and (chosen := st.menu_button("More", list(dialogs))):
            dialogs[chosen](run)
    return bar


def _picker(run: Run | None, editor: Editor) -> None:
    runs = designs.saved_designs(also=[state.current_run_id()])
    scenario = state.current_scenario() or editor.scenario.original
    unsaved = title_of(None, editor) if run is None else CHANGED_TODAY if scenario.today else NEW
    titles = {"": joined(unsaved, scenario.settings.name)} | designs.run_titles(runs, runs)

    def pick(run_id: str) -> None:
        if run_id:
            state.set_run(run_id)
        else:
            _open_new_network(scenario)

    picker("Design to edit", titles, run.id if run else "", pick, "edit-picker")


def _open_scenario(scenario: Scenario) -> None:
    if store.keep_scenario(scenario) != state.scenario_key():
        state.set_scenario(scenario)


def _open_new_network(scenario: Scenario) -> Editor:
    _open_scenario(scenario)
    state.set_run(None)
    _begun().add(state.scenario_key())
    return _new_network(scenario)


def _start_menu(editor: Editor) -> None:
    ways = {
        **({"Start from today": _start_from_today} if editor.scenario.today else {}),
        "Start from nothing": _start_from_nothing,
        "Start from a design file": _import_dialog,
    }
    if way := st.menu_button("New", list(ways), icon=":material/add:"):
        ways[way](editor)


def _start_from_today(editor: Editor) -> None:
    _open_today(editor.scenario.original, keep_changes=False)
    st.rerun()


def _open_today(scenario: Scenario, *, keep_changes: bool) -> None:
    fresh = _open_new_network(scenario)
    if not (keep_changes and fresh.draft.design.base):
        was_begun = fresh.is_edited
        fresh.change(lambda _: DesignDraft(scenario, TODAY))
        fresh.select()
        fresh.news = _UNDO_NEWS * was_begun
    st.query_params["tool"] = fresh.tool = "Routes"


def _start_from_nothing(editor: Editor) -> None:
    fresh = _open_new_network(editor.scenario.original)
    was_begun = fresh.is_edited
    fresh.apply(DesignDraft.blank(fresh.scenario.original))
    fresh.draw()
    fresh.news = _UNDO_NEWS * was_begun
    st.query_params["tool"] = fresh.tool = "Routes"
    st.rerun()


@st.dialog("Start from a design file")
@guarded()
def _import_dialog(editor: Editor) -> None:
    st.markdown(
        "Give a proposed GTFS feed as a zip, to score it on today’s demand. Or give a design as "
        "JSON, like the example below, or a table of arcs between hubs with the columns `from`, "
        "`to` and `buses_per_hour`, whose stops are those of "
        f"**{plain(editor.scenario.settings.name)}**."
    )
    download(
        "This design, as an example",
        partial(design_json, editor.draft.design, editor.scenario),
        "design",
        ".json",
    )
    file = st.file_uploader("Design file")
    name = st.text_input("Name", placeholder="The file’s name")
    if button("Import and save", "" if file else "Give a file first.", type="primary") and file:
        design = read_design(file.getvalue(), editor.scenario.original, file.name)
        draft = DesignDraft(editor.scenario.original.with_hubs(design.hubs), design)
        _save(draft, name.strip() or file.name, f"Imported from {file.name}.")


@st.dialog("Save as a new design")
@guarded()
def _save_dialog(run: Run | None, editor: Editor) -> None:
    with st.form("save-design", border=False):
        name = st.text_input("Name", title_of(run, editor))
        notes = st.text_area("Notes", placeholder="What did you change, and why?")
        if off := len(editor.draft.paused):
            st.caption(f"This leaves out the {counted(off, 'change')} that you have switched off.")
        if st.form_submit_button("Save design", type="primary"):
            _save(editor.draft, name, notes, editor)


def locks_of(draft: DesignDraft) -> Locks:
    """What is locked, as it is saved."""
    return Locks(lock_open=draft.lock_open, lock_closed=draft.lock_closed)


def _save(draft: DesignDraft, name: str, notes: str, source: Editor | None = None) -> None:
    """Save, and go on editing the saved design with the same locks.

    The design that it came from shows as it is saved again, with the edits left to redo.
    """
    run_id = store.save_design(evaluate(draft.scenario, draft.design), name, notes, locks_of(draft))
    if source:
        if not state.current_run_id():
            _begun().discard(state.scenario_key())
        source.move(-source.position)
        source.select()
    state.set_run(run_id)
    state.announce(f"Saved {name}.")
    st.rerun()
