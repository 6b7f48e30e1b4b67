"""A design's figures, always beside those of another."""

from collections.abc import Mapping

import streamlit as st

from tnda_core.analysis.figures import HEADLINE, Figures
from tnda_core.analysis.units import change_text
from tnda_core.ui.tables import text_table
from tnda_core.ui.text import plain

_MOST_SPREAD_OUT = 5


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
    # With many designs, a change goes under its figure to keep the table on the page.
    stacked = len(designs) > _MOST_SPREAD_OUT

    def cells(value: str, change: str) -> list[str]:
        return [f"{value}\n{change}".strip()] if stacked else [value, change]

    header = ["", first_name]
    rows = [[first[key].label, first[key].text] for key in keys]
    for name, figures in others:
        header += cells(name, "" if stacked else "Change")
        for row, key in zip(rows, keys, strict=True):
            row += cells(figures[key].text, change_text(figures[key], first[key]))
    hints = {first[key].label: first[key].help for key in keys}
    text_table(rows, header=header, numbers=range(1, len(header)), hints=hints)
