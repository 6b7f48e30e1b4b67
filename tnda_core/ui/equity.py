"""How a design serves each group, and who gains or loses against another."""

from collections.abc import Mapping

import pandas as pd
import streamlit as st

from tnda_core.analysis.differences import same_trips
from tnda_core.analysis.equity import equity_table, gains_and_losses
from tnda_core.analysis.units import count_text, number_text
from tnda_core.model.evaluation import Evaluation
from tnda_core.ui.charts import colours, grouped_bars
from tnda_core.ui.downloads import table_download
from tnda_core.ui.tables import short_table
from tnda_core.ui.text import plain

_MEASURES = {"Trip time (min)": 1, "Transfers": 2, "Adoption rate (%)": 1}
_MOST_CHARTED_GROUPS = 12


def equity_report(designs: Mapping[str, Evaluation], colour_of: Mapping[str, str]) -> None:
    """Two designs: the one to measure from, then the one in question."""
    (before_name, before), (name, after) = designs.items()
    tables = {title: equity_table(evaluation) for title, evaluation in designs.items()}
    if len(tables[name]) == 1:
        st.info(
            "These trips have no groups. Add a `group` column to the trips, such as an income "
            "band or a district, to see how each fares.",
            icon=":material/groups:",
        )
    with st.container(border=True):
        st.subheader("How each group is served", anchor=False)
        for column, measure in zip(st.columns(len(_MEASURES)), _MEASURES, strict=True):
            with column:
                _by_group(tables, measure, {title: colour_of[title] for title in designs})
        st.caption(f"{plain(name)}. Times and transfers are means over those who ride.")
        if len(tables[name]) > _MOST_CHARTED_GROUPS:
            st.caption(f"The charts show the last {_MOST_CHARTED_GROUPS} rows of each table.")
        short_table(tables[name])
        table_download("Groups as CSV", tables[name], f"{name} groups")
    with st.container(border=True):
        st.subheader("Who gains and who loses", anchor=False)
        if same_trips(before.scenario, after.scenario):
            st.caption(
                f"From {plain(before_name)} to {plain(name)}. Faster and slower count those who "
                "ride in both designs."
            )
            _gains(gains_and_losses(before, after), name)
        else:
            st.info("These designs serve different trips, so riders cannot be matched.")


def _by_group(
    tables: Mapping[str, pd.DataFrame], measure: str, colour_of: Mapping[str, str]
) -> None:
    bars = pd.DataFrame(
        [
            (group, name, value, number_text(value, _MEASURES[measure]))
            for name, table in tables.items()
            for group, value in table[["Group", measure]].tail(_MOST_CHARTED_GROUPS).to_numpy()
        ],
        columns=["category", "series", "value", "text"],
    )
    grouped_bars(bars, measure, alt=f"{measure} by group", colour_of=colour_of)


def _gains(table: pd.DataFrame, name: str) -> None:
    charted = table.tail(_MOST_CHARTED_GROUPS)
    pairs = (("Riders faster", "Riders slower"), ("Adopters won", "Adopters lost"))
    for column, (gain, loss) in zip(st.columns(2), pairs, strict=True):
        bars = charted.melt("Group", [gain, loss], var_name="series")
        bars = bars.assign(category=bars["Group"], text=bars["value"].map(count_text))
        colour_of = {gain: colours().gain, loss: colours().loss}
        with column:
            grouped_bars(bars, "riders", alt=f"{gain} and {loss} by group", colour_of=colour_of)
    short_table(table)
    table_download("Gains and losses as CSV", table, f"{name} gains and losses")
