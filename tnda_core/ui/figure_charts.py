"""The groups of figures as charts and tables, for one design or several."""

from collections.abc import Mapping, Sequence

import pandas as pd
import streamlit as st

from tnda_core.analysis.figures import ADOPTION_NOTE, OBJECTIVE_PARTS, Figures
from tnda_core.ui.charts import grouped_bars
from tnda_core.ui.figures import figure_columns
from tnda_core.ui.navigation import link_to

_TIMES = ("minutes", "drive_minutes")
_OTHER_COSTS = ("shuttle_cost", "backbone_cost")
"""Charted only where there are any."""
_CHARTED: dict[str, tuple[str, Sequence[str]]] = {
    "Adoption": ("Who switches", ("adopters_transit", "adopters_direct", "rejecters")),
    "Distance": ("Traffic on the roads", ("car_before", "car_after", "bus_distance")),
    "Time": (
        "How long trips take",
        [f"{who}_{time}" for who in ("adopter", "core", "rejecter") for time in _TIMES],
    ),
    "Money": ("What it earns and costs", ("fares", "bus_cost", *_OTHER_COSTS, "profit")),
    "Objective": ("What the score is made of", (*OBJECTIVE_PARTS, "objective")),
}
_AXIS_TITLES = {"min": "minutes", "mi": "miles", "money": "money for the period"}
_SIDE_BY_SIDE = 2


def figure_report(designs: Mapping[str, Figures], base: str, scenario_key: str) -> None:
    """Every group of figures. Changes are measured from the design named `base`."""
    for group, (question, keys) in _CHARTED.items():
        with st.container(border=True):
            st.subheader(f"{group}: {question.lower()}", anchor=False)
            if len(designs) <= _SIDE_BY_SIDE:
                chart, table = st.columns(2, gap="large")
            else:
                chart, table = st.container(), st.container()
            with chart:
                _chart(designs, keys, question)
            with table:
                figure_columns({base: designs[base], **designs}, group)
            if group == "Objective":
                adoption_note(scenario_key)


def adoption_note(scenario_key: str) -> None:
    """The link opens the design's own scenario, which need not be the open one."""
    st.info(ADOPTION_NOTE, icon=":material/lightbulb:")
    link_to("scenario", "Set the adoption bonus", part="Settings", scenario=scenario_key)


def _chart(designs: Mapping[str, Figures], keys: Sequence[str], question: str) -> None:
    first = next(iter(designs.values()))
    keys = [k for k in keys if k not in _OTHER_COSTS or any(f[k].value for f in designs.values())]
    bars = pd.DataFrame(
        [
            (first[key].label, name, figures[key].value, figures[key].text)
            for key in keys
            for name, figures in designs.items()
        ],
        columns=["category", "series", "value", "text"],
    )
    unit = first[keys[0]].unit
    grouped_bars(bars, _AXIS_TITLES.get(unit, unit), alt=question)
