"""The Design page's form: start one run, or all the paper's settings."""

import streamlit as st

from tnda_core.runs import queue
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.catalogue import paper_settings
from tnda_core.ui.navigation import link_to
from tnda_core.ui.running.form import options_form
from tnda_core.ui.running.watch import follow
from tnda_core.ui.text import plain


def scenario_line(scenario: Scenario) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        size = f"{len(scenario.hubs):,} hubs, {len(scenario.trips):,} trips"
        st.markdown(f"**{plain(scenario.settings.name)}** :gray[· {size}]", width="stretch")
        link_to("scenario", "Change")


def start_form(scenario: Scenario | None) -> None:
    if scenario is None:
        st.markdown("**No scenario is open.** Open one to start a new run.")
        link_to("scenario", "Open a scenario")
        return
    scenario_line(scenario)
    options = options_form(scenario, "design")
    name = st.text_input("Name this run", placeholder="Optional")
    settings = paper_settings(scenario.settings.system)
    with st.container(horizontal=True):
        one = st.button("Run", icon=":material/play_arrow:", type="primary")
        several = st.button(
            f"Run the paper’s {len(settings)} settings",
            help="Queues every heuristic that the research paper compares.  \n"
            "A time limit, step, tolerance or solver set above applies to each.",
        )
    if one:
        follow([queue.submit(scenario, options, name=name)])
    if several:
        shared = options.model_dump(include={"time_limit", "step", "eta", "gap", "solver"})
        follow([queue.submit(scenario, each.model_copy(update=shared)) for each in settings])
