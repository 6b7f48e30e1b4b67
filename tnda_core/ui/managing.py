"""Naming, annotating and deleting a saved design."""

import streamlit as st

from tnda_core.runs import store
from tnda_core.runs.run import Run
from tnda_core.ui import state
from tnda_core.ui.messages import guarded
from tnda_core.ui.running.details import label_form
from tnda_core.ui.text import plain


@st.dialog("Name and notes")
@guarded()
def annotate_dialog(run: Run) -> None:
    label_form(run)


@st.dialog("Delete this design?")
@guarded()
def delete_dialog(run: Run) -> None:
    st.markdown(f"**{plain(run.name)}** and its notes will be gone for good.")
    with st.container(horizontal=True):
        if st.button("Delete for good", type="primary"):
            store.delete(run.id)
            state.set_run(None)
            st.rerun()
        if st.button("Keep it"):
            st.rerun()


def manage_buttons(run: Run) -> None:
    if st.button("Name and notes", icon=":material/edit_note:"):
        annotate_dialog(run)
    if st.button("Delete", icon=":material/delete:", disabled=run.is_active):
        delete_dialog(run)
