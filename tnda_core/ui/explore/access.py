"""The Access view: what each stop can reach."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import streamlit as st

from tnda_core.analysis.access import (
    THRESHOLDS,
    AccessChange,
    access_change,
    access_note,
    access_rows,
    opportunities,
    travel_times,
)
from tnda_core.maps.views import access_maps, travel_time_maps
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.timetable.router import Watch
from tnda_core.ui.designs import progress_bar, stop_labels
from tnda_core.ui.display import text_table
from tnda_core.ui.downloads import Picture, table_download
from tnda_core.ui.explore.bar import Explored
from tnda_core.ui.map_view import Pick, map_options, show_maps
from tnda_core.ui.widgets import kept_choice, one_of

_MOST_STOPS_UNASKED = 600
"""The work grows with the square of the stops, so a larger city waits for a press."""


def access_view(shown: Explored) -> Picture | None:
    """The summary, then a map of what each stop reaches, or of the minutes from the picked one."""
    scenario = shown.evaluation.scenario
    networks = {
        name: each
        for name, each in shown.appraisal.networks.items()
        if each.scenario.stops["stop_id"].equals(scenario.stops["stop_id"])
    }
    pair = first, last = next(iter(networks.values())), shown.evaluation
    if st.session_state.get("access-of") != pair:
        if len(scenario.stops) > _MOST_STOPS_UNASKED and not _asked(len(scenario.stops)):
            return None
        with progress_bar("Finding the quickest path between every two stops") as report:
            access = access_change(first, last, Watch(report))
        st.session_state.update({"access": access, "access-of": pair})
    access = st.session_state["access"]
    picture = _maps(access, networks)
    headings, *rows = access_rows(access, list(networks))
    text_table(rows, header=headings, numbers=[1, 2, 3])
    st.caption(access_note(scenario))
    table_download(
        "Access by stop as CSV", access.stops.reset_index(), f"{shown.subject.name} access"
    )
    return picture


def _asked(stops: int) -> bool:
    st.markdown(
        f"Access needs the quickest path between every two of the {stops:,} stops, at each minute "
        "of the period. That may take minutes, and is done once for each network."
    )
    return st.button("Work out access", type="primary")


def _maps(access: AccessChange, networks: Mapping[str, Evaluation]) -> Picture:
    scenario = list(networks.values())[-1].scenario
    labels, key = stop_labels(scenario), f"access-from-{scenario.storage_key}"

    def pick(clicked: Pick) -> None:
        if clicked["kind"] in ("stop", "hub"):
            st.session_state[key] = clicked["id"]

    options, title = map_options(), ""
    with st.container(horizontal=True, vertical_alignment="center"):
        stop = kept_choice(
            "Travel times from",
            labels,
            key,
            placeholder="Click or find a stop, for the travel times from it",
        )
        if stop is None:
            choices = {most: f"Within {most} min" for most in THRESHOLDS}
            most = one_of("In reach", choices, "access-minutes")
            what = f"{opportunities(scenario).name.capitalize()} within {most} minutes"
            reached = [access.stops[f"{side}_{most}"] for side in ("before", "after")]
            draw = partial(access_maps, networks, what, reached)
        else:
            st.button("Back to all stops", on_click=st.session_state.update, args=({key: None},))
            options = replace(options, marked_stops=(stop,))
            title = f"Travel times from {labels[stop]}"
            minutes = [travel_times(each, stop) for each in networks.values()]
            draw = partial(travel_time_maps, networks, minutes)
    show_maps(draw(options), "access-map", height=560, on_pick=pick)
    return Picture(draw, options, title)
