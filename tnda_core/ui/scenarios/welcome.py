"""The pieces of the first page."""

import streamlit as st

from tnda_core.maps.views import scenario_map
from tnda_core.runs import queue
from tnda_core.solvers.options import Options
from tnda_core.ui import state
from tnda_core.ui.map_view import map_options, show_maps
from tnda_core.ui.navigation import go_to, link_to
from tnda_core.ui.picking import saved_designs
from tnda_core.ui.text import plain

_SAMPLE = "coquimbo"
_FIRST_RUN = Options(algorithm="search", time_limit=10)
_MOST_RECENT = 4


def first_design_button() -> None:
    if st.button(
        "Design a network for the sample city", type="primary", icon=":material/play_arrow:"
    ):
        scenario = state.sample(_SAMPLE)
        state.set_scenario(scenario)
        go_to("explore", run=queue.submit(scenario, _FIRST_RUN))
    st.caption(
        "The sample is Coquimbo and La Serena, in Chile. Its streets are real; its stops and "
        "demand are modelled."
    )


def sample_map() -> None:
    options = map_options(layers=("latent", "hubs"))
    show_maps([scenario_map(state.sample(_SAMPLE), options)], "start-map", height=680)


def recent_designs() -> None:
    if runs := saved_designs()[:_MOST_RECENT]:
        st.subheader("Recent designs", anchor=False)
        with st.container(gap=None):
            for run in runs:
                link_to("explore", plain(run.title), run=run.id)
