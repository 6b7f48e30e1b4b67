from tnda_core.ui import state
from tnda_core.ui.frame import page

with page("Explore"):
    state.require_scenario()
