"""The Journeys view: one origin and destination, leg by leg, against driving."""

from functools import lru_cache

import altair
import pandas as pd
import streamlit as st

from tnda_core.analysis.places import in_order
from tnda_core.analysis.riders import feeder_name
from tnda_core.analysis.trips import explain_trip, trip_table
from tnda_core.maps.options import MapOptions
from tnda_core.model.evaluation import Evaluation
from tnda_core.scenario.markets import is_unexplained, markets_of
from tnda_core.ui import display, state
from tnda_core.ui.designs import distinct, drawn, stop_labels
from tnda_core.ui.explore.bar import Explored
from tnda_core.ui.map_view import Pick, map_options, show_maps
from tnda_core.ui.messages import plain
from tnda_core.ui.navigation import map_and_panel
from tnda_core.ui.widgets import kept_choice, one_of
from tnda_core.units import DistanceUnit, counted

_MOST_LISTED = 200
_OUTCOMES = {
    "Adopts": "Switch",
    "Some adopt": "Some switch",
    "Rejects": "Keep driving",
    "Core": "Ride, with no car",
    "Stranded": "Stranded",
    "Walks": "Walk",
}
_WHOSE = {
    "Drivers": ("Adopts", "Some adopt", "Rejects"),
    "Drivers who ride": ("Adopts", "Some adopt"),
    "Still driving": ("Rejects",),
    "No car": ("Core", "Stranded"),
    "Stranded": ("Stranded",),
    "Walkers": ("Walks",),
}
_COLUMNS = [
    *("Origin", "Destination", "Market", "Group", "Riders", "Riding", "Outcome"),
    *("Drivers who switch (%)", "Path", "Trip time (min)", "Time by car (min)"),
    *("Longest time accepted (min)", "Transfers"),
]


def journeys_view(shown: Explored) -> MapOptions:
    """Pick an origin and a destination, and see the path and why its drivers switch or not."""
    evaluation, unit = shown.evaluation, state.distance_unit()
    key = f"journey-{evaluation.scenario.storage_key}"

    def pick(clicked: Pick) -> None:
        if "id" in clicked:
            st.session_state[f"{key}-Origin"] = clicked["id"]

    pairs = _filtered(evaluation, key)
    # The largest rows of a market lie far from any bus.
    has_markets = pairs["Market"].any()
    listed = pairs.nlargest(_MOST_LISTED, ["Riding", "Riders"] if has_markets else "Riders")
    left, panel = map_and_panel()
    with panel:
        row = _pair_picker(listed, key)
        if row is None:
            st.info("Nobody matches. Widen the choice above, or click another stop.")
        else:
            story = explain_trip(evaluation, row, unit)
            st.subheader(plain(story.title), anchor=False)
            st.markdown(plain(story.verdict))
            has_limit = any(figure.label == "Longest time accepted" for figure in story.figures)
            _against_driving(evaluation, row, has_limit=has_limit)
            display.figure_list(story.figures)
    options = map_options(layers=("stops", "backbone", "buses", "zones", "hubs"), trip=row)
    with left:
        show_maps([drawn(evaluation, options)], "trips-map", height=460, on_pick=pick)
        if row is not None and len(story.legs):
            st.caption(story.legs_note)
            display.short_table(story.legs.rename(columns={"Ride (min)": "Moving (min)"}))
    if row is not None:
        most, noun = ("who ride", "row") if has_markets else ("people", "origin–destination pair")
        part = f"The {_MOST_LISTED} with most {most}, of " if len(pairs) > _MOST_LISTED else ""
        total = counted(len(pairs), noun)
        st.caption(f"{part}{total}. Click a row to see its path.")
        display.pick_table(
            _for_reading(listed), key, alt="Origins and destinations, with their outcomes"
        )
    return options


@lru_cache(maxsize=2)
def _pairs(evaluation: Evaluation, unit: DistanceUnit) -> pd.DataFrame:
    trips = evaluation.scenario.trips
    # The unexplained have no travellers or choice of their own, and so no story to tell.
    return trip_table(evaluation, unit).assign(Market=markets_of(trips))[~is_unexplained(trips)]


def _filtered(evaluation: Evaluation, key: str) -> pd.DataFrame:
    pairs, labels = _pairs(evaluation, state.distance_unit()), stop_labels(evaluation.scenario)
    present = set(pairs["Outcome"].unique())
    offered = [who for who, outcomes in _WHOSE.items() if present.intersection(outcomes)]
    with st.container(horizontal=True, vertical_alignment="center"):
        # The choices differ from design to design, and each set of them is a widget of its own.
        choices = {who: who for who in (*offered, "Everyone")}
        who = one_of("Whose journeys", choices, f"whose-{'-'.join(offered)}")
        pairs = pairs[pairs["Outcome"].isin(_WHOSE.get(who, present))]
        for end, hint in (("Origin", "From any stop"), ("Destination", "To any stop")):
            stop = kept_choice(end, labels, f"{key}-{end}", placeholder=hint)
            pairs = pairs if stop is None else pairs[pairs[f"{end} id"] == stop]
    return pairs


def _for_reading(listed: pd.DataFrame) -> pd.DataFrame:
    """In plain words, and without the columns that are blank for all."""
    table = listed[_COLUMNS].assign(Outcome=listed["Outcome"].map(_OUTCOMES))
    table = table.rename(columns={"Riders": "People", "Riding": "Who ride"})
    return table.loc[:, (table.notna() & (table != "")).any()]


def _pair_picker(listed: pd.DataFrame, key: str) -> int | None:
    ends = listed[["Origin", "Destination"]].itertuples()
    labels = distinct({row: in_order(names) for row, *names in ends})
    if st.session_state.get(state.kept_key(key)) not in labels:
        # A path with a change of vehicle has most to explain.
        st.session_state[key] = next(iter(listed.index[listed["Transfers"] > 0].tolist()), None)
    return kept_choice("Journey", labels, key)


def _against_driving(evaluation: Evaluation, row: int, *, has_limit: bool) -> None:
    """The path as one bar of walks, waits and rides, under which are the drive and the limit."""
    trip, legs, hues = evaluation.trips.loc[row], evaluation.legs, display.colours()
    feeder = feeder_name(evaluation.scenario)
    modes = {"feeder": feeder, "walk": "Walk", "bus": "Bus", "backbone": "Rail"}
    transit = "Example" if evaluation.scoring == "timetable" else "Transit"
    parts = [
        (transit, part, minutes)
        for leg in legs[legs["trip"] == row].itertuples()
        for part, minutes in (("Wait", leg.wait_minutes), (modes[leg.mode], leg.minutes))
        if minutes
    ] + [("Car", "Drive", trip["direct_minutes"])]
    bars = pd.DataFrame(parts, columns=["By", "Part", "Minutes"]).reset_index()
    colour_of = {
        feeder: hues.feeder,
        "Bus": hues.bus,
        "Rail": hues.backbone,
        "Walk": hues.gain,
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
            color=display.colour_encoding(
                "Part", {p: c for p, c in colour_of.items() if p in set(bars["Part"])}
            ),
            tooltip=["Part:N", altair.Tooltip("Minutes:Q", format=".1f")],
        )
    )
    if has_limit:
        limit = altair.Chart(pd.DataFrame({"Minutes": [trip["limit_minutes"]]})).encode(
            x="Minutes:Q"
        )
        chart += limit.mark_rule(strokeDash=[4, 3], color=hues.ink)
        chart += limit.mark_text(text="their limit", y=0, dy=-8, color=hues.ink)
    # A fifth part takes a second row of the legend.
    height = 185 if bars["Part"].nunique() < 5 else 220
    display.show_chart(chart, alt="The journey's minutes by transit and by car", height=height)
