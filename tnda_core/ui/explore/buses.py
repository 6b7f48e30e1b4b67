"""The Buses and hours view: the week in figures, the blocks, and each route's service."""

import altair
import numpy as np
import pandas as pd
import streamlit as st

from tnda_core.analysis import week
from tnda_core.analysis.appraisal import TODAY, Appraisal
from tnda_core.changes.times import time_text
from tnda_core.gtfs.calendar import DAY_KINDS, DayKind
from tnda_core.maps.routes import route_colours
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.timetable.router import Watch
from tnda_core.ui import display
from tnda_core.ui.designs import progress_bar
from tnda_core.ui.downloads import table_download
from tnda_core.ui.explore.bar import Explored
from tnda_core.ui.messages import plain
from tnda_core.ui.widgets import one_of

_DAYS = {kind: kind.title() for kind in DAY_KINDS}
_TALLEST_CHART, _PIXELS_A_BUS = 900, 13
_CLOCK = "format(floor(datum.value / 60), '02') + ':' + format(datum.value % 60, '02')"


def buses_view(shown: Explored) -> None:
    """A scenario of one period has only the blocks."""
    appraisal, name = shown.appraisal, shown.subject.name
    evaluation, today = appraisal.evaluation, None if shown.evaluation.is_today else appraisal.today
    if not evaluation.scenario.settings.week.whole_day:
        _blocks(evaluation, today, name)
        if evaluation.scenario.today:
            st.caption("For the other hours, the weekend and the year, import the whole week.")
        return
    _week(appraisal, name)
    kind: DayKind = one_of("Day", _DAYS, "buses-day")
    _blocks(week.days_of(evaluation)[kind], today and week.days_of(today)[kind], name)
    _service(evaluation, kind, name)


def _week(appraisal: Appraisal, name: str) -> None:
    evaluation, today = appraisal.evaluation, appraisal.today
    with progress_bar("Scoring the Saturday and the Sunday") as report:
        for done, each in enumerate(filter(None, (evaluation, today))):
            week.days_of(each, Watch(report).part(done, 2))
    st.subheader("The day, the week and the year", anchor=False)
    today = None if evaluation.is_today else today
    headings, *rows = week.week_rows(evaluation, today)
    display.text_table(rows, header=headings, numbers=range(1, len(headings)))
    st.caption(week.week_note(evaluation, today))
    table_download("The week as CSV", week.week_table(evaluation), f"{name} week")


def _blocks(evaluation: Evaluation, today: Evaluation | None, name: str) -> None:
    st.subheader("Buses against the clock", anchor=False)
    if not (note := week.blocks_note(evaluation)):
        st.markdown(
            "No buses run, or too many to chain into blocks."
            if evaluation.scoring == "timetable"
            else "Blocks need a timetable. With no feed of today, a design is scored by frequency."
        )
        return
    st.caption(plain(note))
    table = week.block_table(evaluation)
    networks = {TODAY: today} if today and today.peak_buses else {}
    networks[TODAY if evaluation.is_today else "This design"] = evaluation
    out = {label: week.buses_out(each) for label, each in networks.items()}
    every = np.concatenate(list(out.values()))
    ends = [int(every.min() // 60 * 60), int(-(-every.max() // 60) * 60)]
    clock = altair.X(
        "start:Q",
        title=None,
        scale=altair.Scale(domain=ends, nice=False),
        axis=altair.Axis(values=list(range(ends[0], ends[1] + 1, 60)), labelExpr=_CLOCK),
    )
    _count_chart(out, clock)
    _block_chart(evaluation, table, clock)
    st.caption("A row is a bus, and a bar is a trip in its route’s colour. Point at one to see it.")
    table_download(
        "Blocks as CSV", table.drop(columns=["route_id", "start", "end"]), f"{name} blocks"
    )


def _count_chart(out: dict[str, np.ndarray], clock: altair.X) -> None:
    parts = []
    for label, spans in out.items():
        steps = pd.Series(np.repeat([1, -1], len(spans)), spans.T.ravel().round(6))
        counts = steps.groupby(level=0).sum().cumsum().rename_axis("start")
        parts.append(counts.reset_index(name="Buses").assign(Network=label))
    counts = pd.concat(parts).assign(From=lambda x: (60 * x["start"].round()).map(time_text))
    chart = (
        altair.Chart(counts)
        .mark_line(interpolate="step-after", strokeWidth=1.5)
        .encode(
            x=clock,
            y=altair.Y("Buses:Q", title="Buses out", axis=altair.Axis(minExtent=30, format="d")),
            color=display.colour_encoding("Network", display.design_colours(out)),
            tooltip=["Network", "From", "Buses"],
        )
    )
    display.show_chart(chart, alt="The buses that are out at each time of day", height=240)


def _block_chart(evaluation: Evaluation, table: pd.DataFrame, clock: altair.X) -> None:
    routes, buses = evaluation.routes, int(table["Bus"].max())
    colours = route_colours(routes, display.colours())
    colour_of = {route.route_id: colour for route, colour in zip(routes, colours, strict=True)}
    bars = table.assign(colour=table["route_id"].map(colour_of).fillna(display.colours().muted))
    numbers = list(range(1, buses + 1, 1 + buses // 50))
    chart = (
        altair.Chart(bars)
        .mark_bar(height=altair.RelativeBandSize(0.9))
        .encode(
            x=clock,
            x2="end:Q",
            y=altair.Y("Bus:O", axis=altair.Axis(values=numbers, minExtent=30, labelFontSize=10)),
            color=altair.Color("colour:N", scale=None),
            tooltip=["Bus", "Route", "From", "Until"],
        )
    )
    height = 70 + min(_PIXELS_A_BUS * buses, _TALLEST_CHART)
    display.show_chart(chart, alt="Each bus’s trips through the day", height=height)


def _service(evaluation: Evaluation, kind: DayKind, name: str) -> None:
    table = week.service_table(evaluation)
    st.subheader("Each route’s service", anchor=False)
    span = one_of("Service for", {"day": _DAYS[kind], "year": week.YEAR}, "buses-span")
    headings, *rows = week.service_rows(evaluation, _DAYS[kind] if span == "day" else week.YEAR)
    if rows:
        display.text_table(rows, header=headings, numbers=range(1, len(headings)))
        st.caption(week.SERVICE_NOTE if span == "day" else "Boardings are modelled.")
    else:
        st.markdown("No route runs.")
    table_download("Service by route as CSV", table, f"{name} service")
