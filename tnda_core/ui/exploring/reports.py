"""The views that have no map: figures, equity and the details of the run."""

import streamlit as st

from tnda_core.analysis.figures import no_buses_note
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs import store
from tnda_core.runs.proof import proofs
from tnda_core.runs.run import Run
from tnda_core.scenario.design import Design
from tnda_core.ui import state
from tnda_core.ui.charts import NO_BUSES, design_colours
from tnda_core.ui.equity import equity_report
from tnda_core.ui.figure_charts import figure_report
from tnda_core.ui.managing import manage_buttons
from tnda_core.ui.messages import show_warnings
from tnda_core.ui.navigation import go_to
from tnda_core.ui.picking import run_titles, saved_designs
from tnda_core.ui.running.curve import objective_chart
from tnda_core.ui.running.details import run_facts
from tnda_core.ui.scenarios.settings import settings_summary
from tnda_core.ui.scoring import figures_of, run_figures, scored, scored_run
from tnda_core.ui.tables import text_table
from tnda_core.ui.text import plain

_THIS = "This design"


def figures_view(run: Run, evaluation: Evaluation) -> None:
    no_buses = figures_of(evaluation.scenario, Design())
    st.caption(no_buses_note(evaluation.scenario))
    figure_report({NO_BUSES: no_buses, _THIS: run_figures(run)}, NO_BUSES, run.scenario_key)


def equity_view(run: Run, evaluation: Evaluation) -> None:
    saved = saved_designs()
    others = {r.id: r for r in saved if r.data_key == run.data_key and r.id != run.id}
    titles = {"": NO_BUSES} | run_titles(list(others.values()), saved)
    other = st.selectbox(
        "Measured against", list(titles), format_func=titles.__getitem__, width=520
    )
    if not other:
        st.caption(no_buses_note(evaluation.scenario))
    elif others[other].model_key != run.model_key:
        show_warnings(["The other design has other settings, which may explain the changes too."])
    name = "The other design" if other else NO_BUSES
    before = scored_run(others[other]) if other else scored(evaluation.scenario, Design())
    equity_report({name: before, _THIS: evaluation}, design_colours([_THIS, name]))


def details_view(run: Run, evaluation: Evaluation) -> None:
    show_warnings([*evaluation.warnings, *(run.result.warnings if run.result else ())])
    about, settings = st.columns(2, gap="large")
    with about:
        st.subheader(plain(run.name), anchor=False)
        st.text(run.notes or "No notes yet.")
        with st.container(horizontal=True):
            manage_buttons(run)
        text_table([("Made", run.when), *run_facts(run)], numbers=[1])
        if run.kind == "run":
            objective_chart(run, bound=proofs(store.list_runs())[run.id].bound)
    with settings:
        st.subheader("Its scenario's settings", anchor=False)
        settings_summary(evaluation.scenario)
        if st.button("Make this the open scenario", icon=":material/location_city:"):
            state.set_scenario(evaluation.scenario)
            go_to("scenario")
