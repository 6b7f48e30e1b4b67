"""A sweep's sensitivity plots and its frontier. A click on any point opens its run."""

from typing import Any

import altair as alt
import pandas as pd
import streamlit as st

from tnda_core.analysis.units import distance
from tnda_core.maps.palette import palette
from tnda_core.runs.sweeps.grid import title_of, value_text
from tnda_core.runs.sweeps.results import on_frontier
from tnda_core.ui import state
from tnda_core.ui.charts import show_chart
from tnda_core.ui.navigation import go_to
from tnda_core.ui.sweeping.form import axis_title

MEASURES = {
    "adopters": "Adopters",
    "agency_cost": "Operating cost",
    "rider_minutes": "Riders’ trip time (min)",
    "objective": "Objective",
    "adoption_rate": "Adoption rate (%)",
    "profit": "Net profit",
    "car_saved": "Car distance saved",
    "bus_arcs": "Bus arcs open",
}


def sensitivity(solved: pd.DataFrame, keys: tuple[str, ...]) -> None:
    """`solved` is the results table's solved rows, with each point's `name`."""
    varied = [key for key in (*keys, "algorithm") if solved[key].nunique() > 1]
    varied = varied or [(*keys, "algorithm")[0]]
    along, lines, rows = _slice(solved, varied)
    measures = st.pills(
        "Figures to plot",
        list(MEASURES),
        default=list(MEASURES)[:4],
        selection_mode="multi",
        format_func=MEASURES.__getitem__,
        label_visibility="collapsed",
    )
    with st.grid(4, min_column_width=260):
        for measure in measures:
            with st.container():
                _sensitivity_chart(rows, along, lines, measure)
    if "objective" in measures and keys:
        st.caption(
            "Objectives under different settings are not comparable: each has its own costs."
        )


def _slice(solved: pd.DataFrame, varied: list[str]) -> tuple[str, str | None, pd.DataFrame]:
    """What goes along the axis, what gets a line each, and the rows with the rest held still."""
    if len(varied) == 1:
        return varied[0], None, solved
    with st.container(horizontal=True):
        along = st.selectbox("As this changes", varied, format_func=_title, width=240)
        others = [key for key in varied if key != along]
        lines = st.selectbox("A line for each", others, format_func=_title, width=240)
        rows = solved
        for key in others:
            if key != lines:
                values = solved[key].dropna().unique().tolist()
                held = st.selectbox(
                    f"{_title(key)} held at", values, format_func=value_text, width=200
                )
                rows = rows[(rows[key] == held) | rows[key].isna()]
    return along, lines, rows


def _title(key: str) -> str:
    return "Method" if key == "algorithm" else title_of(key)


def _sensitivity_chart(rows: pd.DataFrame, along: str, lines: str | None, measure: str) -> None:
    title, values = MEASURES[measure], rows[measure].astype(float)
    if measure == "car_saved":
        title, values = (
            f"{title} ({state.distance_unit()})",
            distance(values, state.distance_unit()),
        )
    is_number = pd.api.types.is_numeric_dtype(rows[along])
    table = rows[["name", "run"]].assign(
        x=rows[along] if is_number else rows[along].map(value_text),
        y=values,
        line=[_line_name(lines, value) for value in rows[lines or along]],
    )
    names, colours = table["line"].unique().tolist(), palette(state.theme())
    x_title = _title(along) if along == "algorithm" else axis_title(along)
    x = alt.X("x:N", title=x_title, sort=None, axis=alt.Axis(labelAngle=-30))
    if is_number:
        x = alt.X("x:Q", title=x_title, scale=alt.Scale(zero=False, nice=False, padding=12))
    scale = alt.Scale(domain=names, range=[colours.cycle(n + 1) for n in range(len(names))])
    base = alt.Chart(table, title=alt.Title(title, fontSize=14)).encode(
        x=x,
        y=alt.Y("y:Q", title=None, scale=alt.Scale(zero=False), axis=alt.Axis(tickCount=5)),
        color=alt.Color("line:N", scale=scale, legend=alt.Legend(columns=2) if lines else None),
        tooltip=[
            alt.Tooltip("name:N", title="Point"),
            alt.Tooltip("y:Q", title=title, format=",.1f"),
        ],
    )
    line = [base.mark_line()] if is_number else []
    _clickable(
        line, base.mark_circle(size=80, opacity=1, cursor="pointer"), f"{title} by {x_title}"
    )


def _line_name(key: str | None, value: Any) -> str:
    if key is None:
        return ""
    if pd.isna(value):
        return f"Any {title_of(key).lower()}"
    return value if key == "algorithm" else f"{title_of(key)} {value_text(value)}"


def frontier(solved: pd.DataFrame) -> None:
    sides = (("adopters", 1, "wins as many drivers"), ("rider_minutes", -1, "is as quick"))
    for column, (measure, sign, claim) in zip(st.columns(2, gap="large"), sides, strict=True):
        with column:
            _frontier_chart(solved, measure, sign)
            st.caption(f"On the frontier: no other point of this sweep {claim} for less money.")


def _frontier_chart(solved: pd.DataFrame, measure: str, sign: int) -> None:
    title, colours = MEASURES[measure], palette(state.theme())
    table = solved[["name", "run"]].assign(
        cost=solved["agency_cost"].astype(float), y=solved[measure].astype(float)
    )
    places = {True: "On the frontier", False: "Behind it"}
    table["place"] = on_frontier(table["cost"], sign * table["y"]).map(places)
    scale = alt.Scale(domain=list(places.values()), range=[colours.bus, colours.muted])
    room = alt.Scale(zero=False, padding=12)
    base = alt.Chart(table).encode(
        x=alt.X("cost:Q", title=MEASURES["agency_cost"], scale=room, axis=alt.Axis(tickCount=6)),
        y=alt.Y("y:Q", title=title, scale=room),
        color=alt.Color("place:N", scale=scale),
        tooltip=[
            alt.Tooltip("name:N", title="Point"),
            alt.Tooltip("cost:Q", title=MEASURES["agency_cost"], format=",.0f"),
            alt.Tooltip("y:Q", title=title, format=",.1f"),
        ],
    )
    line = base.transform_filter(alt.datum.place == places[True]).mark_line(
        interpolate="step-after"
    )
    points = base.mark_circle(size=100, opacity=0.9, cursor="pointer")
    _clickable([line], points, f"{title} against operating cost", height=320)


def _clickable(under: list[Any], points: Any, alt_text: str, height: int = 280) -> None:
    clicked = alt.selection_point(name="point", fields=["run"])
    chart = alt.layer(*under, points.add_params(clicked))
    event = show_chart(chart, alt=alt_text, height=height, on_select="rerun")
    if chosen := event.selection.get("point"):
        go_to("explore", run=chosen[0]["run"])
