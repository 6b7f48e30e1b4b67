"""One look for every chart."""

from typing import Any

import streamlit as st


def show_chart(chart: Any, *, alt: str, height: int = 260, **options: Any) -> Any:
    """Draw an Altair chart. `alt` describes it to a screen reader; options go to Streamlit."""
    styled = (
        chart.properties(height=height, background="transparent")
        .configure_legend(orient="top", title=None, labelLimit=280)
        .configure_axis(labelLimit=240, titleFontWeight="normal")
    )
    return st.altair_chart(styled, width="stretch", alt=alt, **options)
