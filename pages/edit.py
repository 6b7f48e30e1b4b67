from tnda_core.ui import state
from tnda_core.ui.frame import page

with page("Edit"):
    state.require_scenario()
