"""Compare: several designs and today's network, on linked maps and in figures."""

from collections.abc import Callable

import streamlit as st

from tnda_core.ui.changes import show_changes
from tnda_core.ui.compare import views
from tnda_core.ui.downloads import Picture
from tnda_core.ui.frame import page
from tnda_core.ui.navigation import open_view

VIEWS: dict[str, Callable[[views.Comparison], Picture | None]] = {
    "Side by side": views.side_by_side,
    "Difference": views.difference,
    "What changes for whom": lambda comparison: show_changes(views.choose_pair(comparison)),
    "Trade-off": views.trade_off,
}
MOVED = {"Equity": ("What changes for whom", ""), "Figures": ("Side by side", views.FIGURES_FOLD)}

with page("Compare", "Designs side by side, and what changes from one to the next."):
    bar = st.container(horizontal=True)
    comparison = views.lead_with_scorecards(views.choose_designs(bar), bar)
    picture = VIEWS[open_view(list(VIEWS), "show", MOVED)](comparison)
    with bar:
        views.comparison_downloads(comparison, picture)
