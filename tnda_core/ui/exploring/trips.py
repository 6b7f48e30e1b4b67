"""One trip, leg by leg against driving."""

import re

import altair
import pandas as pd
import streamlit as st

from tnda_core.analysis.places import in_order
from tnda_core.analysis.riders import feeder_name
from tnda_core.analysis.trips import explain_trip, trip_table
from tnda_core.analysis.units import counted
from tnda_core.maps.options import MapOptions
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs.run import Run
from tnda_core.ui import state
from tnda_core.ui.charts import colour_encoding, colours, show_chart
from tnda_core.ui.layers import one_of
from tnda_core.ui.map_view import Pick, map_options, show_maps
from tnda_core.ui.picking import stop_labels
from tnda_core.ui.scoring import drawn
from tnda_core.ui.tables import figure_list, pick_table, short_table
from tnda_core.ui.text import plain
from tnda_core.ui.views import map_and_panel

_MOST_LISTED = 200
_OUTCOMES = {
    "Drivers": ("Adopts", "Rejects"),
    "Adopters": ("Adopts",),
    "Rejecters": ("Rejects",),
    "Core riders": ("Core",),
    "Everyone": ("Core", "Adopts", "Rejects"),
}


def trips_view(run: Run, evaluation: Evaluation) -> MapOptions:
    key, origin_key = f"trip-{run.data_key}", f"trip-origin-{run.data_key}"

    def pick(clicked: Pick) -> None:
        if "id" in clicked:
            st.session_state[origin_key] = clicked["id"]

    trips = _filtered(evaluation, origin_key)
    listed = trips.nlargest(_MOST_LISTED, "Riders")
    left, panel = map_and_panel()
    with panel:
        row = _trip_picker(listed, key)
        if row is None:
            st.info("No trip matches. Widen the choice above, or click another stop.")
        else:
            story = explain_trip(evaluation, row, state.distance_unit())
            st.subheader(plain(story.title), anchor=False)
            st.markdown(plain(story.verdict))
            _against_driving(evaluation, row)
            figure_list(story.figures)
    options = map_options(layers=("stops", "backbone", "arcs", "hubs"), trip=row)
    with left:
        show_maps([drawn(evaluation, options)], "trips-map", height=460, on_pick=pick)
        if row is not None:
            short_table(story.legs)
    if row is not None:
        part = f"The {_MOST_LISTED} with most riders, of " if len(trips) > _MOST_LISTED else ""
        st.caption(f"{part}{counted(len(trips), 'trip')}. Click a row to see its path.")
        shown = [name for name in listed if not re.search(r" id$|istance|points", name)]
        pick_table(listed[shown], key, alt="Trips, with their outcomes and times")
    return options


def _filtered(evaluation: Evaluation, origin_key: str) -> pd.DataFrame:
    trips, labels = trip_table(evaluation, state.distance_unit()), stop_labels(evaluation.scenario)
    with st.container(horizontal=True, vertical_alignment="center"):
        if (trips["Outcome"] != "Core").any():
            who = one_of("Whose trips", {name: name for name in _OUTCOMES}, "trip-outcome")
            trips = trips[trips["Outcome"].isin(_OUTCOMES[who])]
        for column, key, hint in (
            ("Origin id", origin_key, "From any stop, or click one"),
            ("Destination id", f"{origin_key}-end", "To any stop"),
        ):
            stop = st.selectbox(
                column.removesuffix(" id"),
                list(labels),
                index=None,
                format_func=labels.__getitem__,
                key=key,
                placeholder=hint,
                label_visibility="collapsed",
            )
            trips = trips if stop is None else trips[trips[column] == stop]
    return trips


def _trip_picker(listed: pd.DataFrame, key: str) -> int | None:
    labels = {
        row: f"Trip {row + 1}: {in_order(ends)}"
        for row, *ends in listed[["Origin", "Destination"]].itertuples()
    }
    if st.session_state.get(key) not in labels:
        by_transit = listed.index[listed["Transfers"] > 0].tolist()
        st.session_state[key] = next(iter([*by_transit, *labels]), None)
    return st.selectbox(
        "Trip", list(labels), format_func=labels.__getitem__, key=key, label_visibility="collapsed"
    )


def _against_driving(evaluation: Evaluation, row: int) -> None:
    """The path as one bar of waits and rides, under which are the drive and the limit."""
    trip, legs, hues = evaluation.trips.loc[row], evaluation.legs, colours()
    feeder = feeder_name(evaluation.scenario)
    modes = {"feeder": feeder, "bus": "Bus", "backbone": "Backbone"}
    parts = [
        ("Transit", part, minutes)
        for leg in legs[legs["trip"] == row].itertuples()
        for part, minutes in (("Wait", leg.wait_minutes), (modes[leg.mode], leg.minutes))
        if minutes
    ] + [("Car", "Drive", trip["direct_minutes"])]
    bars = pd.DataFrame(parts, columns=["By", "Part", "Minutes"]).reset_index()
    colour_of = {
        feeder: hues.feeder,
        "Bus": hues.bus,
        "Backbone": hues.backbone,
        "Wait": hues.main_street,
        "Drive": hues.muted,
    }
    chart = (
        altair.Chart(bars)
        .mark_bar(stroke=hues.paper)
        .encode(
            x=altair.X("Minutes:Q", title="minutes", axis=altair.Axis(tickCount=5)),
            y=altair.Y("By:N", sort=None, title=None),
            order="index:Q",
            color=colour_encoding(
                "Part", {p: c for p, c in colour_of.items() if p in set(bars["Part"])}
            ),
            tooltip=["Part:N", altair.Tooltip("Minutes:Q", format=".1f")],
        )
    )
    if trip["kind"] == "latent":
        limit = altair.Chart(pd.DataFrame({"Minutes": [trip["limit_minutes"]]})).encode(
            x="Minutes:Q"
        )
        chart += limit.mark_rule(strokeDash=[4, 3], color=hues.ink)
        chart += limit.mark_text(text="their limit", y=0, dy=-8, color=hues.ink)
    # A fifth part takes a second row of the legend.
    height = 185 if bars["Part"].nunique() < 5 else 220
    show_chart(chart, alt="The trip's minutes by transit and by car", height=height)
