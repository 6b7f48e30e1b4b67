from tnda_core.ui import state
from tnda_core.ui.frame import page

with page("Compare"):
    state.require_scenario()
