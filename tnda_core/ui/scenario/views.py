"""The open scenario on a map and as tables."""

from functools import partial

import streamlit as st

from tnda_core.analysis.forecast import fit_of
from tnda_core.api import candidate_arcs
from tnda_core.maps.views import demand_maps, demand_title, scenario_map
from tnda_core.scenario.markets import UNEXPLAINED, is_unexplained, market_names
from tnda_core.scenario.scenario import Scenario, split_caveats, upgraded
from tnda_core.scenario.storage import scenario_zip
from tnda_core.ui.display import figure_list
from tnda_core.ui.downloads import Picture, download, picture_downloads
from tnda_core.ui.map_view import layer_switches, map_options, show_maps
from tnda_core.ui.messages import plain, show_warnings
from tnda_core.ui.navigation import go_to, map_and_panel
from tnda_core.ui.scenario.setting_rules import shown_budget
from tnda_core.ui.scenario.settings import typed_changes
from tnda_core.ui.widgets import one_of
from tnda_core.units import Figure

_MOST_ROWS = 5000
_TABLE_TITLES = {"trips": "Demand (trips)", "backbone": "Rail (backbone)"}


def scenario_bar(scenario: Scenario, *, actions: bool) -> None:
    """Leave the actions out above the settings form: they would pass over what is typed there."""
    name = scenario.settings.name
    with st.container(horizontal=True, vertical_alignment="center", key="scenario-bar"):
        st.subheader(plain(name), anchor=False)
        if actions:
            download("Save as a zip", partial(scenario_zip, scenario), name, ".zip")
            if st.button("Design a network", type="primary", icon=":material/arrow_forward:"):
                go_to("design")
    if actions and typed_changes():
        st.caption(":orange[Some settings are typed but not applied yet.]")


def map_view(scenario: Scenario) -> None:
    """The scenario on a map, beside its size and its caveats."""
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
        own_words, from_the_import = split_caveats(upgraded(scenario.settings).description)
        if own_words:
            st.markdown(plain(own_words))
        figure_list(counts(scenario))
        if scenario.settings.walking.max_km:
            st.caption("Trips short enough to walk are in these figures, but in no result.")
        show_warnings([*scenario.warnings, *from_the_import])
        st.caption(f"Road travel comes from {_travel_source(scenario)}.")
        if scenario.settings.credits:
            st.caption(plain(scenario.settings.credits))
        with st.popover("Download the demand maps", icon=":material/download:"):
            picture = Picture(partial(demand_maps, scenario), map_options(), demand_title(scenario))
            picture_downloads(
                picture, f"{scenario.settings.name} demand", caption="Four heatmaps, for print"
            )


def counts(scenario: Scenario) -> list[Figure]:
    """How much the scenario holds. Parts that it lacks are left out."""
    settings = scenario.settings
    figures = [
        Figure("Stops", len(scenario.stops)),
        Figure("Hubs", len(scenario.hubs), help="Where shuttles meet buses."),
        Figure(
            "Possible hub-to-hub buses",
            len(candidate_arcs(scenario).drop_duplicates(["from", "to"])),
            help="The candidate arcs, among which the paper's methods choose.",
        ),
        Figure("Street links", len(scenario.links), help="Pieces of street that a route may use."),
        Figure("Rail rides", len(scenario.backbone), help="Legs of the backbone, always there."),
        *_demand_counts(scenario),
        Figure("Budget", shown_budget(scenario) or 0, "money", currency=settings.costs.currency),
    ]
    return [figure for figure in figures if figure.value]


def _demand_counts(scenario: Scenario) -> list[Figure]:
    trips, fit = scenario.trips, fit_of(scenario)
    people = trips[~is_unexplained(trips)].groupby("kind")["riders"].sum()
    core, latent = (
        people.get(kind, 0) * scenario.settings.demand.multiplier for kind in ("core", "latent")
    )
    if markets := [name for name in market_names(trips) if name != UNEXPLAINED]:
        others = "Latent riders: all who drive, and those with no car who do not ride today."
        figures = [
            Figure("Riders with no car", core, "riders", "Core riders: those who ride today."),
            Figure("Other journeys", latent, "riders", others),
            Figure("Markets", len(markets), help=f"What trips are for: {', '.join(markets)}."),
            Figure("Rows of demand", len(trips), help="By pair of stops, market, group and time."),
        ]
    else:
        figures = [
            Figure("Riders with no car", core, "riders", "Core riders, who all ride."),
            Figure("Drivers", latent, "riders", "Latent riders, who might switch."),
            Figure("Origin–destination pairs", len(trips), help="The rows of the trips table."),
        ]
    lacking = fit.unexplained_share * fit.counted if fit else 0
    why = "Counted on a route, but not explained by the model, and so added to it. See Counts."
    return [*figures, Figure("Boardings added to match the counts", lacking, "riders", why)]


def _travel_source(scenario: Scenario) -> str:
    sources = {
        "the travel table": len(scenario.travel) > 0,
        "the streets": scenario.streets is not None,
    }
    given = [name for name, present in sources.items() if present]
    return ", then ".join(given) or "straight lines, with the detour and speed in the settings"


def tables_view(scenario: Scenario) -> None:
    """One of the scenario's tables at a time."""
    tables = {name: table for name, table in scenario.tables.items() if len(table)}
    titles = {name: _TABLE_TITLES.get(name, name.capitalize()) for name in tables}
    table = tables[one_of("Table", titles, "scenario-table")]
    st.dataframe(
        table.head(_MOST_ROWS),
        hide_index=True,
        placeholder="",
        height=560,
        alt="A table of the scenario",
    )
    if len(table) > _MOST_ROWS:
        st.caption(f"The first {_MOST_ROWS:,} of {len(table):,} rows. The zip has them all.")
