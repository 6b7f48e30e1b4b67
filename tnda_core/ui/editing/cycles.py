"""Closing and locking whole cycles."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from tnda_core.analysis.cycles import bus_cycles
from tnda_core.analysis.edits import close_cycle
from tnda_core.maps.options import MapOptions
from tnda_core.ui.editing.canvas import change_buttons, draft_map
from tnda_core.ui.editing.draft import Editor
from tnda_core.ui.exploring.routes import (
    CYCLE_LAYERS,
    cycle_card,
    cycle_click,
    cycle_picker,
    cycles_table,
)
from tnda_core.ui.scoring import scored


def cycles_view(editor: Editor, left: DeltaGenerator, panel: DeltaGenerator) -> MapOptions:
    draft, key = editor.draft, f"edit-cycle-{id(editor)}-{editor.revision}"
    evaluation = scored(editor.scenario, draft.design)
    with panel:
        number = cycle_picker(evaluation, key)
        if number:
            cycle = bus_cycles(evaluation).cycles[number - 1]
            changes = {
                "Close the cycle": draft.with_design(close_cycle(draft.design, cycle)),
                "Lock it open": draft.locking(cycle.pairs),
            }
            change_buttons(editor, changes)
            cycle_card(evaluation, number)
        else:
            st.caption(
                "Click a cycle on the map or in the table to close it or lock it open. To open a "
                "new one, pick its hubs under Arcs and choose Loop."
            )
    with left:
        options = draft_map(editor, CYCLE_LAYERS, cycle_click(key), cycle=number)
    cycles_table(evaluation, key, editor.title)
    return options
