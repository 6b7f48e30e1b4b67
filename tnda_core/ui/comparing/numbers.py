"""Designs compared in figures: tables with differences, the trade-off, and who gains."""

from collections.abc import Callable

import altair
import pandas as pd
import streamlit as st

from tnda_core.analysis.differences import scenario_differences
from tnda_core.analysis.figures import Figures, figure_table
from tnda_core.runs import store
from tnda_core.runs.run import Run
from tnda_core.scenario.design import Design
from tnda_core.ui import state
from tnda_core.ui.charts import NO_BUSES, colour_encoding, design_colours, show_chart
from tnda_core.ui.comparing.choosing import Chosen, choose_pair
from tnda_core.ui.comparing.results import results_frame
from tnda_core.ui.downloads import download, picture_downloads
from tnda_core.ui.equity import equity_report
from tnda_core.ui.figure_charts import adoption_note, figure_report
from tnda_core.ui.layers import one_of
from tnda_core.ui.scoring import figures_of, run_figures, scored_run
from tnda_core.ui.tables import text_table

_BENEFITS = {
    "adopters": "Adopters",
    "rider_minutes": "All riders’ trip time",
    "core_minutes": "Core riders’ trip time",
    "adopter_minutes": "Adopters’ trip time",
}


def figures(chosen: Chosen) -> None:
    designs = {name: run_figures(run) for name, run in chosen.items()} | _no_buses(chosen)
    first = st.selectbox("Changes are from", list(designs), width=380)
    figure_report(designs, first, _first(chosen).scenario_key)


def gains(chosen: Chosen) -> None:
    pair = {name: scored_run(run) for name, run in choose_pair(chosen).items()}
    equity_report(pair, design_colours(chosen))


def trade_off(chosen: Chosen) -> None:
    """What each design costs, against what it achieves."""
    benefit = one_of("Cost against", _BENEFITS, "trade-off")
    designs = {name: run_figures(run) for name, run in chosen.items()} | _no_buses(chosen)
    cost_title = "Operating cost for the period"
    benefit_title = _BENEFITS[benefit] + ("" if benefit == "adopters" else " (min)")
    points = pd.DataFrame(
        [(name, f["agency_cost"].value, f[benefit].value) for name, f in designs.items()],
        columns=["Design", "cost", "benefit"],
    )
    scale = altair.Scale(zero=False, padding=50)
    chart = (
        altair.Chart(points)
        .mark_point(size=260, filled=True, opacity=0.8)
        .encode(
            x=altair.X("cost:Q", title=cost_title, scale=scale, axis=altair.Axis(tickCount=6)),
            y=altair.Y("benefit:Q", title=benefit_title, scale=scale),
            color=colour_encoding("Design", design_colours(designs)),
            shape=altair.Shape("Design:N", scale=altair.Scale(domain=list(designs))),
            tooltip=[
                "Design:N",
                altair.Tooltip("cost:Q", title=cost_title, format=",.0f"),
                altair.Tooltip("benefit:Q", title=benefit_title, format=",.1f"),
            ],
        )
    )
    left, right = st.columns([3, 2], gap="large")
    with left:
        show_chart(chart, alt=f"{cost_title} against {benefit_title}", height=480)
    with right:
        corner = "top" if benefit == "adopters" else "bottom"
        st.caption(f"Designs nearer the {corner} left give more for less.")
        rows = [(name, f["agency_cost"].text, f[benefit].text) for name, f in designs.items()]
        text_table(rows, header=["Design", "Operating cost", _BENEFITS[benefit]], numbers=[1, 2])
        adoption_note(_first(chosen).scenario_key)


def _first(chosen: Chosen) -> Run:
    return next(iter(chosen.values()))


def _no_buses(chosen: Chosen) -> dict[str, Figures]:
    """The design with no buses, where all the runs share one."""
    if len({run.model_key for run in chosen.values()}) > 1:
        return {}
    return {NO_BUSES: figures_of(store.load_scenario(_first(chosen)), Design())}


def comparison_downloads(chosen: Chosen, printer: Callable[[str], bytes] | None) -> None:
    unit = state.distance_unit()

    def workbook() -> bytes:
        from tnda_core.export.workbook import workbook_bytes

        evaluations = {name: scored_run(run) for name, run in chosen.items()}
        scenarios = {name: each.scenario for name, each in evaluations.items()}
        sheets = {
            "Runs": results_frame(chosen),
            "Figures": figure_table(evaluations, unit, differences=True),
        }
        if len(differences := scenario_differences(scenarios, unit)):
            sheets["Not comparable"] = differences
        return workbook_bytes(sheets)

    with st.popover("Download", icon=":material/download:"):
        if printer:
            picture_downloads(printer, "comparison")
        st.caption("The figures of every chosen design, with differences")
        download("Excel workbook", workbook, "comparison", ".xlsx")
