"""The paper's figures of one design or several, and its table of results."""

from collections.abc import Mapping, Sequence

import pandas as pd
import streamlit as st

from tnda_core.analysis.appraisal import Appraisal
from tnda_core.analysis.figures import (
    ADOPTION_NOTE,
    OBJECTIVE_MEANING,
    OBJECTIVE_PARTS,
    PAPER,
    TRAFFIC,
)
from tnda_core.runs import store
from tnda_core.runs.run import Run, gap_to_best, proofs, tie_note
from tnda_core.ui.display import grouped_bars, text_table
from tnda_core.ui.downloads import table_download
from tnda_core.ui.messages import plain
from tnda_core.ui.navigation import link_to
from tnda_core.ui.scorecard import designs_table
from tnda_core.units import Figures, count_text, number_text

_TIMES = ("minutes", "drive_minutes")
_OTHER_COSTS = ("zone_cost", "shuttle_cost", "backbone_cost")
"""Charted only where there are any."""
_CHARTED: dict[str, tuple[str, Sequence[str]]] = {
    "Adoption": ("Who switches", ("adopters_transit", "adopters_direct", "rejecters")),
    "Distance": ("Traffic on the roads", TRAFFIC),
    "Time": (
        "How long trips take",
        [f"{who}_{time}" for who in ("adopter", "core", "rejecter") for time in _TIMES],
    ),
    "Money": ("What it earns and costs", ("fares", "bus_cost", *_OTHER_COSTS, "profit")),
    "Objective": ("What the score is made of", (*OBJECTIVE_PARTS, "objective")),
}
_AXIS_TITLES = {"min": "minutes", "mi": "miles"}
_SIDE_BY_SIDE = 2


def figure_report(appraisals: Sequence[Appraisal], scenario_key: str) -> None:
    """Every group of figures. Changes are measured from the first design."""
    designs = {each.name: each.paper_figures for each in appraisals}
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
                designs_table(designs, PAPER[group], row_a_design=False)
            if group == "Objective":
                st.info(f"{OBJECTIVE_MEANING} {ADOPTION_NOTE}", icon=":material/lightbulb:")
                # The link opens the design's own scenario, which need not be the open one.
                link_to(
                    "scenario",
                    "Set the bonus for a driver won",
                    part="Settings",
                    scenario=scenario_key,
                )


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
    unit, currency = first[keys[0]].unit, first[keys[0]].currency
    axis = currency if unit == "money" else _AXIS_TITLES.get(unit, unit)
    grouped_bars(bars, axis, alt=question)


_GAP, _BROKEN = "Gap to the best (%)", "Limits broken"
_DIGITS = {
    "Objective": 1,
    _GAP: 2,
    "Riders": 0,
    "Adopters": 0,
    "Iterations": 0,
    "Time (s)": 1,
    "False rejection (%)": 2,
    "False adoption (%)": 2,
}
_HINTS = {
    "Objective": OBJECTIVE_MEANING,
    _GAP: "Above the best of these designs with the same scenario, as a share of that best.",
    "False rejection (%)": "Origin–destination pairs that switch, though not designed for.",
    "False adoption (%)": "Origin–destination pairs that were designed for, and keep driving.",
    "Adopters": "All drivers who ride, today’s included.",
    "Proof": "The most that any design could save, as a share of this design’s objective.",
}


def results_frame(runs: Mapping[str, Run], appraisals: Mapping[str, Appraisal]) -> pd.DataFrame:
    """The paper's table of results: a row for each of the `appraisals`. Today has no run."""
    proof, rows = proofs(store.list_runs()), []
    for name in sorted(appraisals, key=lambda name: [*runs].index(name) if name in runs else -1):
        shown = appraisals[name].evaluation
        row: dict[str, object] = {
            "Design": name,
            "Riders": shown.riders,
            "Adopters": shown.adopting_riders,
        }
        if run := runs.get(name):
            row |= {"Objective": run.objective, _GAP: gap_to_best(run, runs.values())}
            row |= {**_numbers(run), "Proof": proof[run.id].label}
        rows.append(row | {_BROKEN: appraisals[name].limits_broken if run else ""})
    frame = pd.DataFrame(rows, columns=["Design", *_DIGITS, _BROKEN, "Proof"])
    return frame.astype(dict.fromkeys(_DIGITS, float)).fillna({"Proof": ""})


def results_table(runs: Mapping[str, Run], appraisals: Mapping[str, Appraisal]) -> None:
    """Show `results_frame`, whole."""
    frame = results_frame(runs, appraisals)
    rows = [[_text(*cell) for cell in row.items()] for row in frame.to_dict("records")]
    text_table(rows, header=list(frame), numbers=range(1, len(frame.columns)), hints=_HINTS)
    if ties := tie_note(runs):
        st.caption(plain(ties))
    table_download("Table as CSV", frame, "comparison")


def _numbers(run: Run) -> dict[str, float | None]:
    return {
        "Iterations": run.iterations,
        "Time (s)": run.seconds,
        "False rejection (%)": run.result.false_rejection_pct if run.result else None,
        "False adoption (%)": run.result.false_adoption_pct if run.result else None,
    }


def _text(column: str, value: float | str) -> str:
    if isinstance(value, str):
        return value
    return (
        count_text(value)
        if column in ("Riders", "Adopters")
        else number_text(value, _DIGITS[column])
    )
