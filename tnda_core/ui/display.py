"""One look for every table and chart, with sensible rounding and every name as plain text."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from html import escape
from itertools import cycle
from typing import Any, NamedTuple

import altair
import pandas as pd
import streamlit as st

from tnda_core.analysis.appraisal import NO_BUSES, TODAY
from tnda_core.maps.palette import Palette, palette
from tnda_core.ui import state
from tnda_core.ui.frame import asset_text
from tnda_core.units import Figure, change_text, decimals, number_text

_PLAIN_WORDS = {
    "Core riders": "Riders with no car",
    "Latent riders": "Drivers",
    "Adopters won": "Drivers gained",
    "Adopters lost": "Drivers lost",
    "Adopters": "Drivers who ride",
    "Rejecters": "Drivers who drive",
    "Adoption rate": "Share of drivers who ride",
    "Backbone boardings": "Rail boardings",
}
_PAPERS_WORDS = re.compile(f"^({'|'.join(_PLAIN_WORDS)})")


def in_plain_words(label: str) -> str:
    """A label that starts with a term of the paper's, with a planner's words in its place."""
    return _PAPERS_WORDS.sub(lambda found: _PLAIN_WORDS[found[0]], label)


def data_table(table: pd.DataFrame, *, alt: str, **options: Any) -> Any:
    """A table that scrolls, sorts and searches, with ids hidden. Options go to `st.dataframe`."""
    ids = {name: None for name in table if name.endswith(" id")}
    formats = number_formats(table) | ids | options.pop("column_config", {})
    return st.dataframe(
        table, hide_index=True, placeholder="–", alt=alt, column_config=formats, **options
    )


def number_formats(table: pd.DataFrame) -> dict[str, Any]:
    """The `column_config` that rounds each column of numbers as far as it can bear."""
    return {
        name: st.column_config.NumberColumn(format=f"%,.{decimals(values)}f")
        for name, values in table.select_dtypes("number").items()
    }


def short_table(table: pd.DataFrame) -> None:
    """A table shown whole, whose text wraps."""
    numbers = table.select_dtypes("number")
    texts = {
        name: [number_text(value, decimals(values)) for value in values.astype(float)]
        for name, values in numbers.items()
    }
    text_table(
        table.assign(**texts).to_numpy().tolist(),
        header=list(table),
        numbers=[position for position, name in enumerate(table) if name in numbers],
    )


def figure_list(figures: Iterable[Figure], signed: Collection[str] = ()) -> None:
    """A row a figure. Pointing at its label gives its meaning. `signed` are changes' labels."""
    listed = {in_plain_words(figure.label): figure for figure in figures}
    text_table(
        [
            (label, change_text(f, replace(f, value=0)) if label in signed else f.text)
            for label, f in listed.items()
        ],
        numbers=[1],
        hints={label: figure.help for label, figure in listed.items()},
    )


def text_table(
    rows: Iterable[Sequence[object]],
    *,
    header: Sequence[str] = (),
    numbers: Collection[int] = (),
    hints: Mapping[str, str] | None = None,
) -> None:
    """`numbers` are the columns to align right. `hints` explains a cell that is pointed at."""

    def cell(tag: str, position: int, text: str) -> str:
        hint = (hints or {}).get(text)
        attributes = ' class="number"' if position in numbers else ""
        attributes += f' title="{escape(hint)}"' if hint else ""
        return f"<{tag}{attributes}>{escape(text)}</{tag}>"

    def line(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(cell(tag, n, str(text)) for n, text in enumerate(cells))}</tr>"

    head = f"<thead>{line('th', header)}</thead>" if header else ""
    body = "".join(line("td", row) for row in rows)
    st.html(f'<div class="plain-table"><table>{head}<tbody>{body}</tbody></table></div>')


def pick_table(table: pd.DataFrame, key: str, *, alt: str) -> None:
    """A click on a row puts the row's index in the session state, under `key`."""
    rows = table.index.tolist()
    table_key = f"{key}-table-{hash(tuple(rows))}"

    picked = st.session_state.get(key)
    marked = [rows.index(picked)] if picked in rows else []

    def pick() -> None:
        selection = st.session_state[table_key]["selection"]
        clicked = [row for row, _ in selection["cells"]] or selection["rows"]
        if clicked != marked:
            st.session_state[key] = rows[clicked[0]] if clicked else None

    st.session_state[table_key] = {"selection": {"rows": marked, "columns": [], "cells": []}}
    modes = ["single-row", "single-cell"]
    data_table(table, alt=alt, key=table_key, on_select=pick, selection_mode=modes)


class TableRow(NamedTuple):
    """A row of `clickable_table`. It is marked if any of its figures has a flag."""

    id: int
    cells: Sequence[str | Figure]


def clickable_table(header: Sequence[str], rows: Sequence[TableRow], key: str) -> None:
    """A table shown whole, whose text wraps, and which sorts by any column.

    A click on a row puts its id in the session state, under `key`.
    """

    def cell(content: str | Figure) -> dict[str, Any]:
        if isinstance(content, str):
            return {"text": content}
        value = None if math.isnan(content.value) else float(content.value)
        return {"text": content.text, "value": value, "flag": content.flag}

    def pick() -> None:
        if (clicked := st.session_state.get(f"{key}-table", {}).get("pick")) is not None:
            st.session_state[key] = clicked

    mount = st.components.v2.component(
        "tnda_table",
        html='<div class="plain-table clickable"></div>',
        css=asset_text("table.css"),
        js=asset_text("table.js"),
        isolate_styles=False,
    )
    listed = [{"id": row.id, "cells": [cell(each) for each in row.cells]} for row in rows]
    data = {"header": list(header), "rows": listed, "picked": st.session_state.get(key)}
    mount(key=f"{key}-table", data=data, on_pick_change=pick)


def show_chart(chart: Any, *, alt: str, height: int = 260, **options: Any) -> Any:
    """Draw an Altair chart. `alt` describes it to a screen reader; options go to Streamlit."""
    styled = (
        chart.properties(height=height, background="transparent")
        .configure_legend(orient="top", title=None, symbolSize=120, symbolOpacity=1, labelLimit=280)
        .configure_axis(labelLimit=240, titleFontWeight="normal")
    )
    return st.altair_chart(styled, width="stretch", alt=alt, **options)


def colours() -> Palette:
    """The maps' colours, so that a colour means the same in a chart."""
    return palette(state.theme())


def design_colours(names: Iterable[str]) -> dict[str, str]:
    """A colour for each design, and grey for today's network and for no buses."""
    series = cycle(colours().series)
    return {name: colours().muted if name in (NO_BUSES, TODAY) else next(series) for name in names}


def grouped_bars(
    bars: pd.DataFrame, axis_title: str, *, alt: str, colour_of: Mapping[str, str] | None = None
) -> None:
    """Labelled bars from the columns category, series, value and text, in the order given."""
    colour_of = colour_of or design_colours(bars["series"].unique())
    values = bars["value"].fillna(0)
    low, high = min(values.min(), 0), max(values.max(), 0)
    # Labels stand to the right of the bars, and need room there.
    scale = altair.Scale(domain=[low, high + 0.15 * (high - low or 1)], nice=False)
    axis = altair.Axis(tickCount=5) if high > low else altair.Axis(values=[0], format="d")
    rows = altair.Scale(domain=bars["category"].unique().tolist())
    series = [name for name in colour_of if name in set(bars["series"])]
    base = altair.Chart(bars.assign(end=values.clip(lower=0))).encode(
        y=altair.Y("category:N", scale=rows, title=None),
        yOffset=altair.YOffset("series:N", scale=altair.Scale(domain=series, paddingInner=0.15)),
        tooltip=[
            altair.Tooltip("category:N", title="Figure"),
            altair.Tooltip("series:N", title="Of"),
            altair.Tooltip("text:N", title="Value"),
        ],
    )
    # Streamlit's theme narrows bars in a way that moves grouped ones off their labels.
    chart = base.mark_bar(cornerRadiusEnd=2, height=altair.RelativeBandSize(1)).encode(
        x=altair.X("value:Q", title=axis_title, scale=scale, axis=axis),
        color=colour_encoding("series", colour_of),
    ) + base.mark_text(
        align="left", baseline="middle", dx=4, fontSize=11, color=colours().ink
    ).encode(x="end:Q", text="text:N")
    show_chart(chart, alt=alt, height=116 + 18 * len(bars) + 14 * bars["category"].nunique())


def colour_encoding(column: str, colour_of: Mapping[str, str]) -> altair.Color:
    """Colours marks by a column, with a legend in the order of `colour_of`."""
    scale = altair.Scale(domain=list(colour_of), range=list(colour_of.values()))
    return altair.Color(f"{column}:N", scale=scale, legend=altair.Legend(columns=4))


def roomy_scale(low: float, high: float) -> altair.Scale:
    """With a margin, and wide enough that a change of a thousandth does not look like a cliff."""
    margin = max(0.06 * (high - low), 0.002 * abs(high)) or 1
    return altair.Scale(domain=[low - margin, high + margin], nice=False, zero=False)
