"""Scenario: open a city, look it over and change its settings."""

from collections.abc import Callable

import streamlit as st

from tnda_core.scenario.scenario import Scenario
from tnda_core.ui import state
from tnda_core.ui.frame import page
from tnda_core.ui.navigation import chosen_view
from tnda_core.ui.scenario.counts import counts_view
from tnda_core.ui.scenario.opening import opening_view
from tnda_core.ui.scenario.settings import settings_form
from tnda_core.ui.scenario.views import map_view, scenario_bar, tables_view

VIEWS: dict[str, Callable[[Scenario], None]] = {
    "Map": map_view,
    "Settings": settings_form,
    "Counts": counts_view,
    "Tables": tables_view,
    "Open another": lambda _: opening_view(),
}

with page("Scenario", "A city’s stops and demand, and what service costs there."):
    if scenario := state.current_scenario():
        bar = st.container()
        has_counts = scenario.today and scenario.settings.week.whole_day
        part = chosen_view([name for name in VIEWS if has_counts or name != "Counts"], "part")
        with bar:
            scenario_bar(scenario, actions=part != "Settings")
        VIEWS[part](scenario)
    else:
        opening_view()
