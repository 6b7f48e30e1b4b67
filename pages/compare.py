"""Compare: several designs and today's network, on linked maps and in figures."""

from collections.abc import Callable

import streamlit as st

from tnda_core.ui.changes import show_changes
from tnda_core.ui.compare.views import (
    FIGURES_FOLD,
    Comparison,
    choose_designs,
    choose_pair,
    comparison_downloads,
    difference,
    lead_with_scorecards,
    side_by_side,
    trade_off,
)
from tnda_core.ui.downloads import Picture
from tnda_core.ui.frame import page
from tnda_core.ui.navigation import open_view

VIEWS: dict[str, Callable[[Comparison], Picture | None]] = {
    "Side by side": side_by_side,
    "Difference": difference,
    "What changes for whom": lambda comparison: show_changes(choose_pair(comparison)),
    "Trade-off": trade_off,
}
MOVED = {"Equity": ("What changes for whom", ""), "Figures": ("Side by side", FIGURES_FOLD)}

with page("Compare", "Designs side by side, and what changes from one to the next."):
    bar = st.container(horizontal=True)
    comparison = lead_with_scorecards(choose_designs(bar), bar)
    picture = VIEWS[open_view(list(VIEWS), "show", MOVED)](comparison)
    with bar:
        comparison_downloads(comparison, picture)
