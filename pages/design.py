"""Design: start runs, watch them, and list what is saved."""

import streamlit as st

from tnda_core.runs import store
from tnda_core.ui import state
from tnda_core.ui.design.run_list import run_list
from tnda_core.ui.design.views import progress_panel, start_form
from tnda_core.ui.frame import page
from tnda_core.ui.messages import guarded

with page("Design", "Find the bus network that serves people with no car, and wins drivers over."):
    runs = store.list_runs()
    scenario = state.current_scenario() if runs else state.require_scenario()
    form, panel = st.columns([2, 3], border=True)
    with form, guarded():
        start_form(scenario)
    with panel, st.container(key="progress-panel"), guarded():
        progress_panel(runs)
    if runs:
        run_list(runs)
