"""Tables with sensible rounding, in which every name is plain text."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd
import streamlit as st

from tnda_core.analysis.units import Figure, decimals, number_text


def data_table(table: pd.DataFrame, *, alt: str, **options: Any) -> Any:
    """A table that scrolls, sorts and searches, with ids hidden. Options go to `st.dataframe`."""
    ids = {name: None for name in table if name.endswith(" id")}
    formats = number_formats(table) | ids | options.pop("column_config", {})
    return st.dataframe(
        table, hide_index=True, placeholder="–", alt=alt, column_config=formats, **options
    )


def number_formats(table: pd.DataFrame) -> dict[str, Any]:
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


def figure_list(figures: Iterable[Figure]) -> None:
    listed = list(figures)
    text_table(
        [(figure.label, figure.text) for figure in listed],
        numbers=[1],
        hints={figure.label: figure.help for figure in listed},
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
        attributes = ' class="number"' * (position in numbers)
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
