"""Keeping the locked arcs as they are, and letting an algorithm choose the rest."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from tnda_core.analysis.edits import frequencies
from tnda_core.analysis.units import counted
from tnda_core.maps.options import MapOptions
from tnda_core.runs import queue
from tnda_core.runs.run import default_name
from tnda_core.solvers.catalogue import CATALOGUE
from tnda_core.solvers.options import Options
from tnda_core.ui.editing.canvas import change_buttons, draft_map
from tnda_core.ui.editing.draft import Editor
from tnda_core.ui.layers import NETWORK
from tnda_core.ui.messages import guarded
from tnda_core.ui.navigation import go_to
from tnda_core.ui.running.form import options_form
from tnda_core.ui.scoring import scored


def optimise_view(editor: Editor, left: DeltaGenerator, panel: DeltaGenerator) -> MapOptions:
    draft = editor.draft
    with left:
        shown = draft_map(editor, NETWORK)
    with panel:
        st.markdown(
            f"**{counted(len(draft.lock_open.arcs), 'arc')} locked open, "
            f"{len(draft.lock_closed)} locked closed.** The algorithm chooses the rest."
        )
        changes = {
            "Lock all open arcs": draft.locking(frequencies(draft.design)),
            "Unlock all": draft.locking(draft.locked, locked=False),
        }
        change_buttons(editor, changes)
        with guarded():
            options = with_locks(options_form(editor.scenario, "optimise"), editor)
            if st.button("Optimise", type="primary", icon=":material/play_arrow:"):
                name = default_name(options) + (", with locks" if options.has_locks else "")
                go_to("explore", run=queue.submit(editor.scenario, options, name=name))
    return shown


def with_locks(options: Options, editor: Editor) -> Options:
    """The draft is also the start, if the algorithm takes one and the draft keeps the rules."""
    draft = editor.draft
    takes_start = "start" in CATALOGUE[options.algorithm].parameters
    usable = draft.design.arcs and not scored(editor.scenario, draft.design).warnings
    start = options.start or (draft.design if takes_start and usable else None)
    return options.model_copy(
        update={"lock_open": draft.lock_open, "lock_closed": draft.lock_closed, "start": start}
    )
