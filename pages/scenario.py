"""Scenario: open a city, look it over and change its settings."""

from tnda_core.ui import state
from tnda_core.ui.frame import page
from tnda_core.ui.scenarios.opening import opening_view
from tnda_core.ui.scenarios.overview import map_view, scenario_bar, tables_view
from tnda_core.ui.scenarios.settings import settings_form
from tnda_core.ui.views import chosen_view

VIEWS = {"Map": map_view, "Settings": settings_form, "Tables": tables_view}

with page("Scenario", "A city's stops, hubs and trips, and what service costs there."):
    scenario = state.current_scenario()
    if scenario:
        scenario_bar(scenario)
    view = VIEWS.get(chosen_view([*VIEWS, "Open another"], "part")) if scenario else None
    if scenario and view:
        view(scenario)
    else:
        opening_view()
