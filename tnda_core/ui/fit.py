"""A scenario's fit to its counts, as the Import and Scenario pages show it."""

from functools import lru_cache

import altair
import pandas as pd
import streamlit as st

from tnda_core.analysis.forecast import FIT_NOTE, error_rows, fit_rows, fit_table
from tnda_core.analysis.settings import without_keys
from tnda_core.maps.fit import AXES, ERROR_NOTE, PLOT_NOTE, fit_points
from tnda_core.maps.views import fit_map
from tnda_core.scenario.fit import Fit, fit_sentences
from tnda_core.scenario.scenario import Scenario
from tnda_core.ui import display
from tnda_core.ui.downloads import table_download
from tnda_core.ui.map_view import map_options, show_maps
from tnda_core.ui.messages import plain
from tnda_core.units import counted

_MOST_UNMATCHED = 10
_HEIGHT = 480
_map = lru_cache(maxsize=2)(fit_map)


def show_fit(scenario: Scenario, fit: Fit) -> None:
    """In words and errors, as a plot, a map and a table, and with the rows that were left out."""
    name = scenario.settings.name
    words, errors = st.columns(2, gap="large")
    words.markdown(plain(" ".join(fit_sentences(fit))))
    with words:
        # A sample's credits say that its counts are modelled.
        st.caption(plain(scenario.settings.credits))
        _unmatched(fit, name)
    with errors:
        headings, *rows = error_rows(fit)
        display.text_table(rows, header=headings, numbers=[1])
        st.caption(ERROR_NOTE)
    plot, routes = st.columns([5, 6], gap="medium")
    with plot:
        _plot(fit)
    with routes:
        drawn = _map(scenario, map_options())
        show_maps([drawn], f"fit-map-{abs(hash(drawn.focus))}", height=_HEIGHT)
    headings, *rows = fit_rows(fit)
    display.text_table(rows, header=headings, numbers=range(1, len(headings)))
    st.caption(FIT_NOTE)
    table_download("The fit as CSV", fit_table(fit), f"{name} fit")


def _plot(fit: Fit) -> None:
    colours = display.colours()
    table, ends, ticks = fit_points(fit, colours)
    scale = altair.Scale(type="log", domain=ends, nice=False)
    axis = altair.Axis(values=ticks, format=",.0f", grid=True)
    base = altair.Chart(table).encode(
        x=altair.X("x:Q", title=AXES[0], scale=scale, axis=axis),
        y=altair.Y("y:Q", title=AXES[1], scale=scale, axis=axis),
    )
    diagonal = base.properties(data=pd.DataFrame({"x": ends, "y": ends}))
    base = base.encode(tooltip=[altair.Tooltip(field=x, type="nominal") for x in fit_table(fit)])
    chart = altair.layer(
        diagonal.mark_line(color=colours.muted, strokeWidth=1, tooltip=False),
        base.mark_circle(size=80, opacity=1).encode(color=altair.Color("colour:N", scale=None)),
        base.mark_text(align="left", dx=7, color=colours.ink).encode(text="right:N"),
        base.mark_text(align="right", dx=-7, color=colours.ink).encode(text="left:N"),
    )
    display.show_chart(chart, alt="Modelled against counted boardings, by route", height=_HEIGHT)
    st.caption(PLOT_NOTE)


def _unmatched(fit: Fit, name: str) -> None:
    if not fit.unmatched:
        return
    table = pd.DataFrame([row.model_dump() for row in fit.unmatched]).rename(columns=str.title)
    table["Reason"] = table["Reason"].map(without_keys)
    rows, boardings = counted(len(table), "row"), table["Boardings"].sum()
    with st.expander(f"Not used: {rows} of the counts, with {boardings:,.0f} boardings"):
        display.short_table(table.nlargest(_MOST_UNMATCHED, "Boardings").astype({"Row": str}))
        if len(table) > _MOST_UNMATCHED:
            st.caption(f"These are the {_MOST_UNMATCHED} with most boardings.")
        table_download("Every row not used, as CSV", table, f"{name} unmatched counts")
