from tnda_core.ui import state
from tnda_core.ui.frame import page

with page("Start"):
    state.require_scenario()
