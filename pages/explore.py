"""Explore: one design or today's network, on the map and in figures."""

import streamlit as st

from tnda_core.ui.downloads import design_downloads
from tnda_core.ui.explore.access import access_view
from tnda_core.ui.explore.bar import ExploreView, choose_subject, lead_with_scorecard
from tnda_core.ui.explore.buses import buses_view
from tnda_core.ui.explore.details import FIGURES_FOLD, REPLAY_FOLD, changes_view, details_view
from tnda_core.ui.explore.journeys import journeys_view
from tnda_core.ui.explore.network import network_view, routes_view
from tnda_core.ui.explore.shuttles import shuttles_view
from tnda_core.ui.frame import page
from tnda_core.ui.map_view import map_options
from tnda_core.ui.navigation import open_view

VIEWS: dict[str, ExploreView] = {
    "Network": network_view,
    "Routes": routes_view,
    "Buses and hours": buses_view,
    "What changes for whom": changes_view,
    "Access": access_view,
    "Journeys": journeys_view,
    "Shuttles": shuttles_view,
    "Details": details_view,
}
MOVED = {
    "Trips": ("Journeys", ""),
    "Equity": ("What changes for whom", ""),
    "Figures": ("Details", FIGURES_FOLD),
    "Replay": ("Details", REPLAY_FOLD),
}

with page("Explore", "What a design looks like, whom it serves and what it costs."):
    bar = st.container(horizontal=True, vertical_alignment="center")
    subject = choose_subject(bar)
    explored = lead_with_scorecard(subject, bar)
    on_screen = VIEWS[open_view(list(VIEWS), "view", MOVED)](explored)
    with bar:
        design_downloads(explored.appraisal, on_screen or map_options(), subject.run)
