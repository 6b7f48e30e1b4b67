"""The design's bus cycles as routes."""

from collections.abc import Callable

import streamlit as st

from tnda_core.analysis.cycles import bus_cycles, cycle_table, remainder_note
from tnda_core.analysis.places import stop_names
from tnda_core.analysis.units import Figure, distance
from tnda_core.maps.options import MapOptions
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs.run import Run
from tnda_core.ui import state
from tnda_core.ui.downloads import table_download
from tnda_core.ui.map_view import Pick, map_options, show_maps
from tnda_core.ui.messages import show_warnings
from tnda_core.ui.scoring import drawn
from tnda_core.ui.tables import figure_list, pick_table
from tnda_core.ui.text import plain
from tnda_core.ui.views import map_and_panel

CYCLE_LAYERS = ("backbone", "cycles", "hubs")


def routes_view(run: Run, evaluation: Evaluation) -> MapOptions:
    key = f"cycle-{run.id}"
    left, panel = map_and_panel()
    with panel:
        number = cycle_picker(evaluation, key)
        if number:
            cycle_card(evaluation, number)
        else:
            _fleet(evaluation)
        _seats_input()
    options = map_options(layers=CYCLE_LAYERS, cycle=number)
    with left:
        show_maps([drawn(evaluation, options)], "routes-map", height=500, on_pick=cycle_click(key))
    cycles_table(evaluation, key, run.name)
    return options


def cycle_picker(evaluation: Evaluation, key: str) -> int | None:
    names = stop_names(evaluation.scenario)
    labels = {c.number: f"{c.name}: {c.itinerary(names)}" for c in bus_cycles(evaluation).cycles}
    return st.selectbox(
        "Bus cycle",
        list(labels),
        index=None,
        format_func=labels.__getitem__,
        key=key,
        placeholder="Click or pick a cycle",
        label_visibility="collapsed",
    )


def cycle_click(key: str) -> Callable[[Pick], None]:
    """The callback by which a click on the map sets the picker that has this key."""

    def pick(clicked: Pick) -> None:
        if clicked["kind"] == "cycle":
            st.session_state[key] = clicked["number"]

    return pick


def cycles_table(evaluation: Evaluation, key: str, name: str) -> None:
    if note := remainder_note(evaluation):
        show_warnings([note])
    table = cycle_table(evaluation, state.distance_unit(), state.seats())
    if len(table):
        pick_table(table.set_axis(table["Cycle"].tolist()), key, alt="The bus cycles")
        table_download("Cycles as CSV", table, f"{name} cycles")


def cycle_card(evaluation: Evaluation, number: int) -> None:
    cycle, unit = bus_cycles(evaluation).cycles[number - 1], state.distance_unit()
    st.subheader(cycle.name, anchor=False)
    st.markdown(plain(cycle.itinerary(stop_names(evaluation.scenario))))
    peak = "Riders a bus on the busiest arc, if they spread evenly over the period."
    figure_list(
        [
            Figure("Buses an hour", cycle.buses_per_hour, "buses"),
            Figure("Length", distance(cycle.km, unit), unit, digits=1),
            Figure("Round trip", cycle.minutes, "min", "With no dwell or layover."),
            Figure("Buses needed", cycle.buses),
            Figure("Cost for the period", cycle.money),
            Figure("Peak load (riders a bus)", cycle.peak_load, help=peak, digits=1),
            Figure("Seats filled at the peak", 100 * cycle.peak_load / state.seats(), "%"),
        ]
    )
    if cycle.peak_load > state.seats():
        st.caption(":orange[More riders than seats.] The model sets no limit on a bus's load.")


def _fleet(evaluation: Evaluation) -> None:
    cycles, unit = bus_cycles(evaluation).cycles, state.distance_unit()
    if not cycles:
        st.info("This design has no bus cycles. You can open some on the Edit page.")
        return
    st.markdown("A cycle is a route: its buses visit the hubs in order, and return to the first.")
    figure_list(
        [
            Figure("Cycles", len(cycles)),
            Figure("Buses needed", sum(cycle.buses for cycle in cycles)),
            Figure("Length of all cycles", distance(sum(c.km for c in cycles), unit), unit),
            Figure("Cost for the period", sum(cycle.money for cycle in cycles)),
            Figure(
                "Cycles with more riders than seats",
                sum(c.peak_load > state.seats() for c in cycles),
            ),
        ]
    )


def _seats_input() -> None:
    st.session_state["seats-input"] = state.seats()
    st.number_input(
        "Seats on a bus",
        min_value=1,
        key="seats-input",
        on_change=lambda: state.set_seats(st.session_state["seats-input"]),
        help="Loads are measured against this. It does not change the design.",
    )
