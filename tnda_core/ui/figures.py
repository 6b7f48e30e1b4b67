"""A design's figures, always beside those of another."""

import math
from collections.abc import Mapping
from dataclasses import replace

import streamlit as st

from tnda_core.analysis.figures import HEADLINE, Figures
from tnda_core.analysis.units import Figure
from tnda_core.ui.tables import text_table
from tnda_core.ui.text import plain


def change_text(figure: Figure, before: Figure) -> str:
    """The difference with its sign, rounded as the figure is."""
    change = figure.value - before.value
    if math.isnan(change):
        return "–"
    size = replace(figure, value=abs(round(change, 6)))
    if size.text == replace(figure, value=0.0).text:
        return "same"
    return ("+" if change > 0 else "−") + size.text.replace("%", " pts")


def headline(figures: Figures, before: Figures, *, columns: int) -> None:
    """The few figures that sum a design up, each with its change from `before`."""
    with st.grid(columns, min_column_width=130, gap="small"):
        for key in HEADLINE:
            figure = figures[key]
            st.metric(
                plain(figure.label),
                figure.text,
                change_text(figure, before[key]),
                delta_color="off",
                delta_arrow="off",
                help=plain(figure.help),
            )


def figure_columns(designs: Mapping[str, Figures], group: str) -> None:
    """One group of figures, a column a design, each followed by its change from the first."""
    (first_name, first), *others = designs.items()
    keys = [key for key, figure in first.items() if figure.group == group]
    header = ["", first_name, *(title for name, _ in others for title in (name, "Change"))]
    rows = [
        [first[key].label, first[key].text]
        + [text for _, f in others for text in (f[key].text, change_text(f[key], first[key]))]
        for key in keys
    ]
    hints = {first[key].label: first[key].help for key in keys}
    text_table(rows, header=header, numbers=range(1, len(header)), hints=hints)
