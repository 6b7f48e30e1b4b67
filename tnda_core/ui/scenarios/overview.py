"""The open scenario: on a map, in counts and as tables."""

from functools import partial

import streamlit as st

from tnda_core.analysis.units import Figure
from tnda_core.api import candidate_arcs
from tnda_core.maps.views import scenario_map
from tnda_core.scenario.saving import scenario_zip
from tnda_core.scenario.scenario import Scenario
from tnda_core.ui.downloads import download
from tnda_core.ui.layers import layer_switches, one_of
from tnda_core.ui.map_view import show_maps
from tnda_core.ui.messages import show_warnings
from tnda_core.ui.navigation import go_to
from tnda_core.ui.tables import figure_list
from tnda_core.ui.text import plain
from tnda_core.ui.views import map_and_panel

_MOST_ROWS = 5000


def scenario_bar(scenario: Scenario, *, actions: bool) -> None:
    """Leave the actions out above the settings form: they would pass over what is typed there."""
    name = scenario.settings.name
    with st.container(horizontal=True, vertical_alignment="center", key="scenario-bar"):
        st.subheader(plain(name), anchor=False)
        if actions:
            download("Save as a zip", partial(scenario_zip, scenario), name, ".zip")
            if st.button("Design a network", type="primary", icon=":material/arrow_forward:"):
                go_to("design")


def map_view(scenario: Scenario) -> None:
    left, panel = map_and_panel()
    with left:
        options = layer_switches(
            "scenario",
            scenario,
            default=("backbone", "hubs", "stops"),
            offered=("backbone", "hubs", "stops", "core", "latent"),
        )
        show_maps([scenario_map(scenario, options)], "scenario-map", height=620)
    with panel:
        if scenario.settings.description:
            st.markdown(plain(scenario.settings.description))
        figure_list(counts(scenario))
        show_warnings(scenario.warnings)
        st.caption(f"Road travel comes from {_travel_source(scenario)}.")
        if scenario.settings.credits:
            st.caption(plain(scenario.settings.credits))


def counts(scenario: Scenario) -> list[Figure]:
    trips, multiplier = scenario.trips, scenario.settings.demand.multiplier
    figures = [
        Figure("Stops", len(scenario.stops)),
        Figure("Hubs", len(scenario.hubs), help="The stops that buses can serve."),
        Figure("Candidate bus arcs", len(candidate_arcs(scenario).drop_duplicates(["from", "to"]))),
        Figure("Backbone legs", len(scenario.backbone), help="Rail or rapid bus, always open."),
    ]
    for kind, who in (("core", "ride transit today"), ("latent", "drive today")):
        riders = trips.loc[trips["kind"] == kind, "riders"]
        figures += [
            Figure(f"{kind.capitalize()} trips", len(riders)),
            Figure(f"{kind.capitalize()} riders, who {who}", riders.sum() * multiplier, "riders"),
        ]
    return figures


def _travel_source(scenario: Scenario) -> str:
    sources = {
        "the travel table": len(scenario.travel) > 0,
        "the streets": scenario.streets is not None,
    }
    given = [name for name, present in sources.items() if present]
    return ", then ".join(given) or "straight lines, with the detour and speed in the settings"


def tables_view(scenario: Scenario) -> None:
    tables = {name: table for name, table in scenario.tables.items() if len(table)}
    table = tables[one_of("Table", {name: name.capitalize() for name in tables}, "scenario-table")]
    st.dataframe(
        table.head(_MOST_ROWS),
        hide_index=True,
        placeholder="",
        height=560,
        alt="A table of the scenario",
    )
    if len(table) > _MOST_ROWS:
        st.caption(f"The first {_MOST_ROWS:,} of {len(table):,} rows. The zip has them all.")
