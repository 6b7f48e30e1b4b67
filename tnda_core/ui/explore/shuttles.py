"""The Shuttles view: the fleet that a design needs, at work on the map, and closing the loop."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from functools import lru_cache, partial
from typing import Any

import altair
import pandas as pd
import streamlit as st

from tnda_core.analysis import fleet as texts
from tnda_core.maps.fleet import fleet_map, vehicle_tracks
from tnda_core.maps.options import MapOptions
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs import queue, store
from tnda_core.runs.run import Run
from tnda_core.simulation import study
from tnda_core.simulation.fleet import MAX_FLEET
from tnda_core.simulation.requests import why_no_shuttles
from tnda_core.solvers.options import Options
from tnda_core.ui import state
from tnda_core.ui.display import colour_encoding, colours, show_chart, text_table
from tnda_core.ui.downloads import Picture, table_download
from tnda_core.ui.explore.bar import Explored
from tnda_core.ui.frame import asset_text
from tnda_core.ui.map_view import NETWORK, map_options, show_maps
from tnda_core.ui.messages import guarded, plain, show_warnings
from tnda_core.ui.navigation import go_to, map_and_panel
from tnda_core.ui.widgets import one_of
from tnda_core.units import KM_PER_UNIT, money_text

_MAP = "shuttle-map"
_SECONDS_BETWEEN_UPDATES = 0.25
_BAR = """<div class="shuttle-bar"><button type="button">Play</button>
<input type="range" min="0" step="any" aria-label="Minute of the period"><span></span></div>"""
_BAR_STYLE = """
.shuttle-bar { display: flex; flex-wrap: wrap; gap: 1em; align-items: center; font-size: .875rem }
.shuttle-bar input { flex: 1; accent-color: var(--st-primary-color) }
.shuttle-bar span { min-width: 15em; font-variant-numeric: tabular-nums }
.shuttle-bar button { width: 5em; padding: .3rem; color: inherit; background: none;
  border: 1px solid var(--st-border-color); border-radius: .5rem }
"""


def shuttles_view(shown: Explored) -> Picture | None:
    """Simulate the design's shuttles, and show the simulation that is saved with it."""
    appraisal, run = shown.appraisal, shown.subject.run
    reason = why_no_shuttles(appraisal.by_frequency) if run else "Today’s feed has no shuttles."
    if reason or run is None:
        st.info(reason, icon=":material/airport_shuttle:")
        return None
    evaluation, simulation = appraisal.evaluation, appraisal.simulation
    _form(key := f"simulating-{run.id}", simulation.options if simulation else study.FleetOptions())
    if options := st.session_state.get(key):
        with guarded():
            store.save_simulation(run.id, _simulated(appraisal.by_frequency, options, key))
            st.rerun()
    if not simulation:
        st.caption(
            "The model prices shuttles by fixed figures. Simulate them, request by request, to see "
            "how many vehicles this design needs and how long its riders wait."
        )
        return None
    st.caption(plain(texts.promise_text(simulation)))
    show_warnings(simulation.warnings)
    left, right = map_and_panel()
    with right:
        _table(texts.figure_table(simulation, state.distance_unit()))
        table_download("Log of requests", simulation.log, f"{run.name} shuttle log")
    with left:
        picture = _map(evaluation, simulation)
    left, right = map_and_panel()
    with left:
        _curve(simulation)
    with right:
        _close_the_loop(simulation, evaluation, run)
    if simulation.zones["zone"].any():
        st.subheader("By zone", anchor=False)
        _table(texts.zone_table(simulation))
    return picture


def _form(key: str, last: study.FleetOptions) -> None:
    """Keeps the options under `key` once they are submitted."""
    row = st.form(f"form-{key}", border=False).container(
        horizontal=True, vertical_alignment="bottom"
    )
    given = {
        "fleet": row.number_input(
            "Vehicles", 1, MAX_FLEET, last.fleet, placeholder="As few as serve 95%", key=f"{key}-n"
        ),
        "seats": row.number_input("Seats", 1, 1000, last.seats, key=f"{key}-seats"),
        "max_wait": row.number_input(
            "Longest wait, minutes", 1.0, 240.0, last.max_wait, 1.0, "%g", key=f"{key}-wait"
        ),
        "max_detour": row.number_input(
            "Longest ride, times the drive",
            *(1.0, 10.0, last.max_detour, 0.1, "%g"),
            help="Five minutes are added to it.",
            key=f"{key}-detour",
        ),
    }
    if row.form_submit_button("Simulate", type="primary", icon=":material/airport_shuttle:"):
        st.session_state[key] = study.FleetOptions.checked(
            **given, seeds=study.SEEDS_SHOWN, curve=True
        )


def _simulated(evaluation: Evaluation, options: study.FleetOptions, key: str) -> study.Simulation:
    """Run it on a thread. Any input ends this script at its next update, and so the thread too."""
    stop, latest = threading.Event(), [("Drawing the requests", 0.0)]

    def note(task: str, share: float) -> None:
        latest[0] = task, share

    slot = st.empty()
    with slot.container(horizontal=True, vertical_alignment="bottom"):
        bar = st.progress(0.0)
        st.button("Cancel", on_click=st.session_state.pop, args=(key, None))
    pool = ThreadPoolExecutor(1)
    given: dict[str, Any] = dict(options) | {"on_progress": note, "should_stop": stop.is_set}
    job = pool.submit(study.simulate, evaluation.scenario, evaluation, **given)
    try:
        while not wait([job], _SECONDS_BETWEEN_UPDATES).done:
            task, share = latest[0]
            bar.progress(share, plain(task))
    finally:
        stop.set()
        pool.shutdown(wait=False)
    slot.empty()
    del st.session_state[key]
    return job.result()


def _table(table: pd.DataFrame) -> None:
    text_table(table.to_numpy().tolist(), header=list(table), numbers=range(1, table.shape[1]))


_fleet_map = lru_cache(maxsize=4)(fleet_map)


@lru_cache(maxsize=2)
def _tracks(simulation: study.Simulation, options: MapOptions) -> str:
    return json.dumps(vehicle_tracks(simulation, options), separators=(",", ":"))


def _map(evaluation: Evaluation, simulation: study.Simulation) -> Picture:
    shown = one_of("The map shows", {"vehicles": "Vehicles", "waits": "Waits"}, "shuttle-map-shows")
    options = map_options(layers=NETWORK)
    show_maps([_fleet_map(evaluation, simulation, options, waits=shown == "waits")], _MAP)
    if shown == "vehicles":
        play = st.components.v2.component(
            "tnda_shuttles",
            html=_BAR,
            css=_BAR_STYLE,
            js=asset_text("shuttles.js"),
            isolate_styles=False,
        )
        play(key="shuttle-bar", data={"map": _MAP, "tracks": _tracks(simulation, options)})
    still = partial(fleet_map, evaluation, simulation, waits=shown == "waits", still=True)
    title = "Waits for a shuttle" if shown == "waits" else "The shuttles as the period begins"
    return Picture(lambda printed: [still(printed)], options, title)


def _curve(simulation: study.Simulation) -> None:
    st.subheader("Fleet against wait", anchor=False)
    series = {"mean_wait_minutes": "Mean wait", "p95_wait_minutes": "95% wait at most"}
    curve = simulation.curve.rename(columns=series)
    curve["served"] = [f"{share:.0%} served" for share in curve["served"] / curve["requests"]]
    points = curve.melt(["fleet", "served"], list(series.values()), "series", "minutes")
    base = altair.Chart(points).encode(
        x=altair.X(
            "fleet:Q",
            title="Vehicles",
            scale=altair.Scale(zero=False, nice=False, padding=40),
            axis=altair.Axis(values=curve["fleet"].tolist(), format=",d"),
        ),
        y=altair.Y("minutes:Q", title="Minutes"),
    )
    lines = base.mark_line(point=True).encode(
        color=colour_encoding("series", dict(zip(series.values(), colours().series, strict=False))),
        tooltip=["fleet:Q", altair.Tooltip("minutes:Q", format=".1f"), "served:N"],
    )
    labels = base.transform_filter(altair.datum.series == "Mean wait").mark_text(
        dy=18, fontSize=11, color=colours().ink
    )
    chosen = base.transform_filter(altair.datum.fleet == simulation.fleet).mark_point(
        size=180, color=colours().ink
    )
    chart = chosen + lines + labels.encode(text="served:N")
    show_chart(chart, alt="Waits, and the share of requests served, by size of fleet", height=300)


def _close_the_loop(simulation: study.Simulation, evaluation: Evaluation, run: Run) -> None:
    st.subheader("Assumed and simulated", anchor=False)
    _table(texts.assumption_table(simulation))
    if not (simulation.settings and study.serves_enough(simulation)):
        return
    wait_minutes, ride_factor, per_km = simulation.settings.values()
    unit, currency = state.distance_unit(), evaluation.scenario.settings.costs.currency
    rate = plain(money_text(per_km * KM_PER_UNIT[unit], currency, 2))
    st.caption(
        f"This sets the wait for a shuttle to {wait_minutes:g} minutes, its ride to "
        f"{ride_factor:g} times the drive and its cost to {rate} a "
        f"{'mile' if unit == 'mi' else unit}, and makes a new design."
    )
    if st.button("Apply these and solve again", icon=":material/sync:"):
        scenario, design = evaluation.scenario.with_settings(simulation.settings), evaluation.design
        # A design that was drawn or imported has no method of its own to repeat.
        options = run.options or Options(algorithm="lines" if design.lines else "search")
        name = f"{run.name.removesuffix(', as simulated')}, as simulated"
        solving = queue.submit(scenario, options, name=name)
        state.set_scenario(scenario)
        go_to("explore", run=solving)
