"""Starting runs, and watching the one that is working."""

from collections.abc import Sequence

import streamlit as st

from tnda_core.maps.views import scenario_map
from tnda_core.runs import queue, store
from tnda_core.runs.run import ProofStatus, Run, proofs
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.options import ROUTE_SEARCHES, paper_settings
from tnda_core.ui import run_form, run_views, state
from tnda_core.ui.design.run_list import FOLLOWED, follow
from tnda_core.ui.designs import Subject, usable_today
from tnda_core.ui.map_view import map_options, show_maps
from tnda_core.ui.messages import guarded, show_warnings
from tnda_core.ui.navigation import go_to, link_to
from tnda_core.ui.scenario.settings import scenario_line
from tnda_core.ui.scorecard import list_changes, show_scorecard

_SHARED = {
    "time_limit",
    "step",
    "eta",
    "gap",
    "solver",
    "seed",
    "period",
    "keep_limits",
    "choose_hubs",
}


def progress_panel(runs: Sequence[Run]) -> None:
    """`runs` is everything saved. The page reruns when any process changes what it lists."""
    if any(run.is_active for run in runs):
        _while_working(_listed(runs))
    else:
        _latest(runs)
        _while_idle(_listed(runs))


def _listed(runs: Sequence[Run]) -> list[tuple[str, str, str]]:
    return [(run.id, run.state, run.name) for run in runs if not run.sweep]


@st.fragment(run_every=2)
@guarded()
def _while_working(listed: list[tuple[str, str, str]]) -> None:
    runs = store.list_runs()
    if _listed(runs) != listed:
        st.rerun()
    run_views.show_active(
        runs, [run.id for run in runs], own=state.kept(FOLLOWED, list), with_map=True
    )


@st.fragment(run_every=3)
@guarded()
def _while_idle(listed: list[tuple[str, str, str]]) -> None:
    if _listed(store.list_runs()) != listed:
        st.rerun()


def _latest(runs: Sequence[Run]) -> None:
    followed: list[str] = state.kept(FOLLOWED, list)
    batch = [run for run in reversed(runs) if run.id in followed and run.design is not None]
    current = [run for run in runs if run.id == state.current_run_id()]
    if len(batch) > 1 and state.current_run_id() in followed:
        current = [min(batch, key=lambda run: run.objective or 0)]
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(f"The best of the {len(batch)} runs that you started", width="stretch")
            if st.button(f"Compare all {len(batch)}", icon=":material/compare:"):
                go_to("compare", runs=[run.id for run in batch])
    # Another scenario's result, or one from before a change of settings, would pass for this one's.
    key = state.scenario_key()
    shown = current or [run for run in runs if not run.sweep and key in (None, run.scenario_key)]
    if shown:
        _result(shown[0], proofs(runs)[shown[0].id])
    else:
        st.subheader("No runs yet of this scenario", anchor=False)
        st.markdown(
            "Press **Run** to design a bus network. You can watch it improve here, and stop it "
            "whenever it is good enough. Every run is saved, with the scenario it was solved on."
        )
        if scenario := state.current_scenario():
            _starting_point(scenario)


def _starting_point(scenario: Scenario) -> None:
    """What a design has to beat, or else the demand that it has to serve."""
    if today := usable_today(scenario):
        st.markdown("**Today’s network**, as the model scores it")
        show_scorecard(today.appraisal)
        run_views.run_map(today.appraisal.evaluation)
    else:
        layers = map_options(layers=("latent", "backbone", "hubs"))
        show_maps([scenario_map(scenario, layers)], "waiting-map", height=440)


def _result(run: Run, proof: ProofStatus) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        run_views.run_heading(run, proof)
    if run.design is None:
        show_warnings([run.error or "It ended before it had found a design."])
        return
    with st.container(horizontal=True):
        if st.button("Open in Explore", icon=":material/map:", type="primary"):
            go_to("explore", run=run.id)
        if improved := run_views.improve_button(run):
            follow([improved])
    with st.container():
        show_scorecard(appraisal := Subject.of(run).appraisal)
        list_changes(appraisal)
    run_views.run_map(appraisal.evaluation)
    run_views.solver_statistics(run, proof)


def start_form(scenario: Scenario | None) -> None:
    """Choose a method and start it. The limits or zones chosen here hold for that run alone."""
    if scenario is None:
        st.markdown("**No scenario is open.** Open one to start a new run.")
        link_to("scenario", "Open a scenario")
        return
    scenario_line(scenario)
    algorithm = run_form.method_choice(scenario, "design")
    options = run_form.parameters_form(scenario, algorithm, "design", move_hubs=True)
    has_limits = (of_routes := algorithm in ROUTE_SEARCHES) or options.keep_limits
    changes = run_form.limits_form(scenario, algorithm) if has_limits else {}
    if not of_routes:
        changes |= run_form.zones_form(scenario, keeps_limits=options.keep_limits)
    start = run_form.start_choice(scenario, algorithm)
    name = st.text_input("Name this run", placeholder="Optional")
    papers = paper_settings(scenario.settings.system)
    usable = [each for each in papers if each in run_form.usable_methods(scenario)]
    some = "" if usable == papers else f"{len(usable)} of "
    with st.container(horizontal=True):
        one = st.button("Run", icon=":material/play_arrow:", type="primary")
        several = not of_routes and st.button(
            f"Run {some}the paper’s {len(papers)} settings",
            help="Queues every heuristic that the research paper compares and that accepts this "
            "choice model. The switches, time limit, step and tolerance above apply to each.",
        )
    if one:
        with st.spinner("Preparing the run"):
            options = options.model_copy(update={"start": start})
            run_id = queue.submit_once(scenario.with_settings(changes), options, name=name)
        follow([run_id])
    if several:
        shared = options.model_dump(include=_SHARED)
        changed = scenario.with_settings(changes)
        follow([queue.submit_once(changed, each.model_copy(update=shared)) for each in usable])
