"""Edit: change a design by hand, lock what must stay, and optimise the rest."""

import streamlit as st

from tnda_core.ui.downloads import design_downloads
from tnda_core.ui.editing.arc_table import table_view
from tnda_core.ui.editing.arcs import arcs_view
from tnda_core.ui.editing.canvas import draft_faults, draft_figures, draft_repairs
from tnda_core.ui.editing.cycles import cycles_view
from tnda_core.ui.editing.optimise import optimise_view
from tnda_core.ui.editing.toolbar import design_to_edit, editor_for, toolbar
from tnda_core.ui.frame import page
from tnda_core.ui.scoring import scored
from tnda_core.ui.views import chosen_view, map_and_panel

VIEWS = {
    "Arcs": arcs_view,
    "Table": table_view,
    "Cycles": cycles_view,
    "Optimise the rest": optimise_view,
}

with page(
    "Edit", "Open and close arcs and cycles. Each figure shows its change from the saved design."
):
    run = design_to_edit()
    editor = editor_for(run)
    bar = st.container(horizontal=True, vertical_alignment="center")
    with bar:
        toolbar(run, editor)
    draft_figures(editor)
    view = VIEWS[chosen_view(VIEWS, "tool")]
    left, panel = map_and_panel()
    with panel.container():
        draft_faults(editor)
    shown = view(editor, left, panel.container())
    with bar:
        design_downloads(scored(editor.scenario, editor.draft.design), editor.title, shown)
    # Last, since finding repairs takes longer than scoring.
    with panel:
        draft_repairs(editor)
