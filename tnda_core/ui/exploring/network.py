"""The design on a map, with the figures of whatever is clicked."""

from dataclasses import replace

import streamlit as st

from tnda_core.analysis.cycles import bus_cycles
from tnda_core.analysis.places import (
    arc_figures,
    arc_table,
    hub_figures,
    hub_table,
    in_order,
    stop_figures,
)
from tnda_core.analysis.units import counted
from tnda_core.maps.options import MapOptions
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs.run import Run
from tnda_core.scenario.design import Design
from tnda_core.ui import state
from tnda_core.ui.downloads import table_download
from tnda_core.ui.exploring.routes import cycle_card
from tnda_core.ui.figure_charts import adoption_note
from tnda_core.ui.figures import headline
from tnda_core.ui.layers import layer_switches
from tnda_core.ui.map_view import Pick, show_maps
from tnda_core.ui.picking import stop_labels
from tnda_core.ui.scoring import drawn, figures_of, run_figures
from tnda_core.ui.tables import data_table, figure_list
from tnda_core.ui.text import plain
from tnda_core.ui.views import map_and_panel

Place = tuple[str, ...]
"""("stop", id), ("arc", from, to) or ("cycle", number)."""


def network_view(run: Run, evaluation: Evaluation) -> MapOptions:
    key = f"place-{run.id}"

    def pick(clicked: Pick) -> None:
        st.session_state[key] = _place(clicked)

    left, panel = map_and_panel()
    with panel:
        labels = _place_labels(evaluation)
        place = st.selectbox(
            "Hub, arc or stop",
            list(labels),
            index=None,
            format_func=labels.__getitem__,
            key=key,
            placeholder="Click or search for a hub, arc or stop",
            label_visibility="collapsed",
        )
        if place:
            _place_card(evaluation, place, labels[place])
            st.button(
                "Back to the whole design", on_click=st.session_state.update, args=({key: None},)
            )
        else:
            _summary(run, evaluation)
    with left:
        options = _marked(layer_switches("explore", evaluation.scenario), place)
        show_maps([drawn(evaluation, options)], "explore-map", height=620, on_pick=pick)
    _tables(run, evaluation)
    return options


def _place(pick: Pick) -> Place:
    if pick["kind"] == "arc":
        return "arc", pick["from"], pick["to"]
    return ("cycle", str(pick["number"])) if pick["kind"] == "cycle" else ("stop", pick["id"])


def _place_labels(evaluation: Evaluation) -> dict[Place, str]:
    names = stop_labels(evaluation.scenario)
    hubs = dict.fromkeys(evaluation.scenario.hubs["stop_id"])
    labels: dict[Place, str] = {("stop", hub): f"Hub: {names[hub]}" for hub in hubs}
    for arc in evaluation.design.arcs:
        labels["arc", *arc.pair] = f"Bus arc: {in_order(names[hub] for hub in arc.pair)}"
    labels |= {("cycle", str(each.number)): each.name for each in bus_cycles(evaluation).cycles}
    return labels | {("stop", stop): f"Stop: {names[stop]}" for stop in names if stop not in hubs}


def _marked(options: MapOptions, place: Place | None) -> MapOptions:
    match place:
        case ("stop", stop):
            return replace(options, marked_stops=(stop,))
        case ("arc", tail, head):
            return replace(options, marked_arcs=((tail, head),))
        case ("cycle", number):
            return replace(options, cycle=int(number))
    return options


def _place_card(evaluation: Evaluation, place: Place, label: str) -> None:
    unit = state.distance_unit()
    if place[0] == "cycle":
        cycle_card(evaluation, int(place[1]))
        return
    st.subheader(plain(label), anchor=False)
    if place[0] == "arc":
        figure_list(arc_figures(evaluation, place[1], place[2], unit))
    elif (evaluation.scenario.hubs["stop_id"] == place[1]).any():
        figure_list(hub_figures(evaluation, place[1], unit))
    else:
        figure_list(stop_figures(evaluation, place[1], unit))


def _summary(run: Run, evaluation: Evaluation) -> None:
    cycles = bus_cycles(evaluation).cycles
    if evaluation.design.arcs:
        buses = sum(cycle.buses for cycle in cycles)
        arcs = counted(len(evaluation.design.arcs), "arc")
        st.markdown(
            f"**{counted(len(cycles), 'bus cycle')}** on {arcs}, "
            f"run by **{counted(buses, 'bus', 'buses')}**."
        )
    else:
        st.markdown("**This design runs no buses.** Feeders and any backbone carry everyone.")
    figures, no_buses = run_figures(run), figures_of(evaluation.scenario, Design())
    headline(figures, no_buses, columns=2)
    st.caption(
        "Adopters are drivers who switch. Under each figure is its change from running no buses."
    )
    if figures["adopters"].value < no_buses["adopters"].value:
        with st.popover("Why fewer adopters with buses?", type="tertiary", icon=":material/help:"):
            adoption_note(run.scenario_key)
    if run.notes:
        st.text(run.notes)
    if description := evaluation.scenario.settings.description:
        st.caption(plain(description))


def _tables(run: Run, evaluation: Evaluation) -> None:
    section = st.expander("All hubs and arcs, as tables", key="network-tables", on_change="rerun")
    if section.open:
        with section:
            hubs, arcs = hub_table(evaluation), arc_table(evaluation, state.distance_unit())
            data_table(hubs, alt="Riders and buses at each hub")
            table_download("Hubs as CSV", hubs, f"{run.name} hubs")
            data_table(arcs, alt="Riders and cost of each bus arc")
            table_download("Arcs as CSV", arcs, f"{run.name} arcs")
