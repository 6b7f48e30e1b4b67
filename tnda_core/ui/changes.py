"""What changes for whom from one network to another, on Explore and on Compare."""

from collections.abc import Mapping
from functools import lru_cache

import pandas as pd
import streamlit as st

from tnda_core.analysis.differences import same_trips
from tnda_core.analysis.equity import (
    CHANGES_NOTE,
    EVERYONE,
    GAIN,
    LOSE,
    change_figures,
    changes_by_stop,
    equity_table,
    gains_and_losses,
    stops_losing_service,
)
from tnda_core.maps.options import MapOptions
from tnda_core.maps.shapes import Map
from tnda_core.maps.views import change_map
from tnda_core.model.evaluation import Evaluation
from tnda_core.ui import display, state
from tnda_core.ui.downloads import Picture, table_download
from tnda_core.ui.map_view import map_options, show_maps
from tnda_core.ui.messages import plain
from tnda_core.ui.navigation import map_and_panel
from tnda_core.ui.widgets import fold
from tnda_core.units import DistanceUnit, Figure, count_text, counted

NOT_A_LEGAL_TEST = (
    "These figures are modelled. They can inform an equity review, but show no compliance with "
    "any law or rule, such as Title VI."
)
_MOST_CHARTED_GROUPS = 12
_MOST_STOPS_SHOWN_WHOLE = 8
_BY_GROUP = [
    *("Group", GAIN, LOSE, "Newly stranded", "Adopters won", "Adopters lost"),
    *("Change in time (min)", "Change in felt time (min)"),
]
_SERVED = [
    *("Group", "Core riders", "Stranded", "Latent riders", "Adopters", "Adoption rate (%)"),
    *("Trip time (min)", "Time by car (min)", "Felt time (min)", "Transfers"),
]


def show_changes(pair: Mapping[str, Evaluation]) -> Picture | None:
    """From the first of two networks, which are scored alike, to the second."""
    (before_name, before), (name, after) = named = tuple(pair.items())
    if not same_trips(before.scenario, after.scenario):
        st.info("These designs serve different demand, so their riders cannot be matched.")
        service_by_group(pair)
        st.caption(NOT_A_LEGAL_TEST)
        return None
    unit, options = state.distance_unit(), map_options()
    figures, groups, lost = _changes(before, after, unit)
    left, panel = map_and_panel()
    with panel:
        st.markdown(f"**From {plain(before_name)} to {plain(name)}**")
        display.figure_list(
            figures, signed=[f.label for f in figures if f.label.startswith("Change")]
        )
        st.caption(CHANGES_NOTE)
    with left:
        show_maps([_change_map(named, options)], "change-map", height=580)
    st.subheader("By group", anchor=False)
    _groups(groups, name)
    st.caption(NOT_A_LEGAL_TEST)
    st.subheader("Stops that lose all service", anchor=False)
    _lost_stops(lost, name)
    if section := fold("How each group is served, before and after", "service-by-group"):
        with section:
            service_by_group(pair)
    if section := fold("Changes by stop", "changes-by-stop"):
        with section:
            stops = changes_by_stop(before, after)
            display.data_table(stops, alt="What changes for those who set out from each stop")
            table_download("Changes by stop as CSV", stops, f"{name} changes by stop")
    return Picture(lambda shown: [change_map(pair, shown)], options)


@lru_cache(maxsize=4)
def _changes(
    before: Evaluation, after: Evaluation, unit: DistanceUnit
) -> tuple[list[Figure], pd.DataFrame, pd.DataFrame]:
    figures = list(change_figures(before, after, unit).values())
    return figures, gains_and_losses(before, after), stops_losing_service(before, after, unit)


@lru_cache(maxsize=4)
def _change_map(pair: tuple[tuple[str, Evaluation], ...], options: MapOptions) -> Map:
    return change_map(dict(pair), options)


def _groups(table: pd.DataFrame, name: str) -> None:
    groups = table.iloc[:-1]
    if groups.empty:
        st.caption(
            "The demand has no groups. Add a column “group” to it, such as an income band or a "
            "district, to see how each fares."
        )
        return
    if groups[[GAIN, LOSE]].any(axis=None):
        most = (groups[GAIN] + groups[LOSE]).nlargest(_MOST_CHARTED_GROUPS).index.sort_values()
        bars = groups.loc[most].melt("Group", [GAIN, LOSE], var_name="series")
        bars = bars.assign(category=bars["Group"], text=bars["value"].map(count_text))
        colour_of = {GAIN: display.colours().gain, LOSE: display.colours().loss}
        display.grouped_bars(
            bars, "riders", alt="Riders who gain and lose, by group", colour_of=colour_of
        )
        if len(most) < len(groups):
            st.caption(f"The chart has the {len(most)} groups in which most riders gain or lose.")
    display.short_table(table[_BY_GROUP].rename(columns=display.in_plain_words))
    table_download("Gains and losses as CSV", table, f"{name} gains and losses")


def _lost_stops(table: pd.DataFrame, name: str) -> None:
    if table.empty:
        st.markdown("None. Every stop that had a bus, rail or a shuttle still has one.")
        return
    far = int((table["Within a walk"] == "no").sum())
    st.markdown(
        f"No bus calls, and no shuttle may, at **{counted(len(table), 'stop')}** that had service. "
        f"Of those, **{far:,}** {'is' if far == 1 else 'are'} beyond a walk of any that remains."
    )
    if len(table) > _MOST_STOPS_SHOWN_WHOLE:
        display.data_table(table, alt="Stops that lose all service, busiest first")
    else:
        display.short_table(table.drop(columns="Stop id"))
    table_download("These stops as CSV", table, f"{name} stops that lose service")


def service_by_group(networks: Mapping[str, Evaluation]) -> None:
    """One network or two. The times of two are of the same people, where those can be matched."""
    first, last = (list(networks.values())[at] for at in (0, -1))
    matched = first is not last and same_trips(first.scenario, last.scenario)
    tables = []
    for (name, each), other in zip(networks.items(), (last, first), strict=False):
        table = equity_table(each, other if matched else None)
        tables.append(table.assign(Network=name) if len(networks) > 1 else table)
    whole = pd.concat(tables, ignore_index=True)
    whole = whole.sort_values("Group", key=lambda x: x.mask(x == EVERYONE), kind="stable")
    columns = ["Group", *(["Network"] if len(networks) > 1 else []), *_SERVED[1:]]
    display.short_table(whole[columns].rename(columns=display.in_plain_words))
    whom = "those who ride in both" if matched else "those who ride"
    st.caption(f"Times and transfers are means over {whom}.")
    table_download("Groups as CSV", whole, f"{list(networks)[-1]} groups")
