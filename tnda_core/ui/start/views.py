"""The two ways in, the sample's map and the newest designs."""

from typing import NamedTuple

import streamlit as st

from tnda_core.maps.views import scenario_map
from tnda_core.runs import queue
from tnda_core.solvers.options import Options
from tnda_core.ui import state
from tnda_core.ui.designs import saved_designs
from tnda_core.ui.map_view import map_options, show_maps
from tnda_core.ui.messages import plain
from tnda_core.ui.navigation import go_to, link_to
from tnda_core.ui.run_form import choose_method


class WayIn(NamedTuple):
    """One of the Start page's two tasks, with the sample and the run that show it."""

    title: str
    words: str
    sample: str
    options: Options
    try_label: str
    import_label: str
    goal: str
    """Tells the Import page which files to ask for."""


WAYS_IN = (
    WayIn(
        "Redesign today’s bus network",
        "Draw new routes and headways within today’s budget, and see who gains, who loses and "
        "how many drivers you win. Bring a GTFS feed and your commutes.",
        "coquimbo-plan",
        Options(algorithm="lines", time_limit=20),
        "Redesign the sample",
        "Import your GTFS feed",
        "routes",
    ),
    WayIn(
        "Design hubs and shuttles",
        "Join hubs by frequent buses, with shuttles or e-scooters for the first and last mile, "
        "by the research paper’s heuristics. Bring stops and demand.",
        "coquimbo",
        Options(algorithm="grad", time_limit=30),
        "Design hubs for the sample",
        "Import your stops and demand",
        "hubs",
    ),
)
_MOST_RECENT = 4


def way_in(way: WayIn) -> None:
    """A card whose one button designs for the sample, and whose other starts an import."""
    with st.container(border=True, gap="xsmall"):
        st.subheader(way.title, anchor=False)
        st.markdown(way.words)
        with st.container(horizontal=True):
            if st.button(way.try_label, type="primary", icon=":material/play_arrow:"):
                scenario = state.sample(way.sample)
                state.set_scenario(scenario)
                choose_method(scenario, "design", way.options.algorithm)
                go_to("design", run=queue.submit_once(scenario, way.options))
            if st.button(way.import_label, icon=":material/upload_file:"):
                go_to("import_city", goal=way.goal)


def sample_map() -> None:
    """The sample city, with where its drivers set out."""
    options = map_options(layers=("latent", "hubs"))
    show_maps([scenario_map(state.sample("coquimbo"), options)], "start-map", height=620)


def recent_designs() -> None:
    """Links to the newest few."""
    if runs := saved_designs()[:_MOST_RECENT]:
        st.subheader("Recent designs", anchor=False)
        with st.container(gap=None):
            for run in runs:
                link_to("explore", plain(run.title), run=run.id)
