"""A run's objective and its bound over time."""

import altair as alt
import pandas as pd
import streamlit as st

from tnda_core.runs import store
from tnda_core.runs.run import Run
from tnda_core.ui.display import colour_encoding, colours, roomy_scale, show_chart

_BEST = "Best so far"
_TRIED = "Design tried"
_BOUND = "Proven bound"
_LOCKED = "Bound under its locks"
_KNOWN = "Best bound of any run"


def objective_chart(
    run: Run, *, bound: float | None = None, marker: float | None = None, height: int = 260
) -> None:
    """`bound` is the best from any run, and `marker` a moment to point at, in seconds."""
    table = _series(run, bound)
    if table.empty:
        st.caption("There are no steps to plot.")
        return
    palette = colours()
    hues = {
        _BEST: palette.bus,
        _TRIED: palette.muted,
        _BOUND: palette.series[1],
        _LOCKED: palette.series[1],
        _KNOWN: palette.ink,
    }
    shown = {name: hue for name, hue in hues.items() if name in set(table["series"])}
    base = alt.Chart(table).encode(
        x=alt.X("seconds:Q", title="Seconds", axis=alt.Axis(tickCount=8)),
        y=alt.Y(
            "value:Q",
            title="Objective",
            scale=objective_scale(table["value"], run.objective),
            axis=alt.Axis(format=",.2~f"),
        ),
        color=colour_encoding("series", shown),
        tooltip=[
            alt.Tooltip("series:N", title="Showing"),
            alt.Tooltip("value:Q", title="Objective", format=",.1f"),
            alt.Tooltip("seconds:Q", title="Seconds", format=",.2f"),
        ],
    )

    def only(*names: str) -> alt.Chart:
        return base.transform_filter(alt.FieldOneOfPredicate(field="series", oneOf=list(names)))

    layers = [
        only(_TRIED).mark_circle(size=28, opacity=0.6, clip=True),
        only(_KNOWN).mark_line(strokeDash=[4, 4], strokeWidth=1),
        only(_BEST, _BOUND, _LOCKED).mark_line(
            interpolate="step-after", strokeWidth=2.5, clip=True
        ),
    ]
    if marker is not None:
        moment = alt.Chart(pd.DataFrame({"seconds": [marker]}))
        layers.append(moment.mark_rule(color=palette.ink, strokeWidth=2).encode(x="seconds:Q"))
    show_chart(alt.layer(*layers), alt="The objective and its bound over time", height=height)


def objective_scale(values: pd.Series, best: float | None) -> alt.Scale:
    """A run often starts from no buses, so far above the rest that it would flatten them."""
    low, high = float(values.min()), float(values.max())
    rest = values[values < high]
    if best is not None and best < high and rest.round(6).nunique() > 1:
        high = min(high, 2 * rest.max() - low)
    return roomy_scale(low, high)


def _series(run: Run, bound: float | None) -> pd.DataFrame:
    moments = store.load_curve(run).moments
    own = _LOCKED if run.options and run.options.has_locks else _BOUND
    rows = []
    for moment in moments:
        rows += [
            (moment.seconds, _TRIED, moment.objective),
            (moment.seconds, _BEST, moment.best_objective),
            (moment.seconds, own, moment.lower_bound),
        ]
    if moments:
        end = max(run.seconds or 0, moments[-1].seconds)
        # A whole day's steps are those of one period, and its own objective is on another scale.
        best = moments[-1].best_objective if run.options and run.options.period else run.objective
        rows += [(end, _BEST, best), (end, own, run.lower_bound)]
        if bound != run.lower_bound:
            rows += [(0.0, _KNOWN, bound), (end, _KNOWN, bound)]
    return pd.DataFrame(rows, columns=["seconds", "series", "value"]).dropna()
