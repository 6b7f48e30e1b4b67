"""The Network and Routes views: the design on a map, with the card of whatever is clicked."""

import math
from collections.abc import Callable
from dataclasses import replace

import altair
import pandas as pd
import streamlit as st

from tnda_core.analysis import places
from tnda_core.analysis.appraisal import Appraisal
from tnda_core.analysis.figures import LEADING
from tnda_core.analysis.routes import (
    ZONE_NOTE,
    as_listed,
    cycles_of,
    itinerary,
    load_basis,
    load_table,
    network_summary,
    route_by_number,
    route_figures,
    route_pairs,
    route_table,
    seats_of,
    zone_table,
)
from tnda_core.api import evaluate
from tnda_core.maps.options import WIDTHS, MapOptions, bus_layer
from tnda_core.maps.routes import badged_name
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import Route, as_loops, hop_loads
from tnda_core.runs import store
from tnda_core.runs.run import Run
from tnda_core.ui import display, state
from tnda_core.ui.designs import drawn, stop_labels
from tnda_core.ui.downloads import table_download
from tnda_core.ui.explore.bar import Explored, against_key
from tnda_core.ui.map_view import Pick, design_layers, map_options, show_maps
from tnda_core.ui.messages import plain, show_warnings
from tnda_core.ui.navigation import go_to, map_and_panel
from tnda_core.ui.scorecard import list_changes
from tnda_core.ui.widgets import bound, fold, kept_choice, one_of
from tnda_core.units import Figure, change_text, counted

Place = tuple[str, ...]
"""("stop", id), ("arc", from, to) or ("route", number)."""


def network_view(shown: Explored) -> MapOptions:
    """The map with its layers, beside the rest of the scorecard or the card of one place."""
    evaluation, key = shown.evaluation, f"place-{shown.subject.id}"

    def pick(clicked: Pick) -> None:
        st.session_state[key] = _place(clicked)

    layers = design_layers("explore", evaluation)
    left, panel = map_and_panel()
    with panel:
        labels = _place_labels(evaluation)
        place = kept_choice("Place", labels, key, placeholder="Click or find a stop or route")
        if place:
            _place_card(evaluation, place, labels[place])
            st.button(
                "Back to the whole design", on_click=st.session_state.update, args=({key: None},)
            )
        else:
            _summary(shown)
    with left:
        options = _marked(layers, place)
        show_maps([drawn(evaluation, options)], "explore-map", height=580, on_pick=pick)
    with st.container():
        if options.route:
            load_along_the_way(evaluation, options.route, shown.subject.name)
    if section := fold("Stops, hubs and arcs, as tables", "network-tables"):
        with section:
            _tables(evaluation, shown.subject.name)
    return options


def _place(pick: Pick) -> Place:
    if pick["kind"] == "arc":
        return "arc", pick["from"], pick["to"]
    return ("route", str(pick["number"])) if pick["kind"] == "route" else ("stop", pick["id"])


def _place_labels(evaluation: Evaluation) -> dict[Place, str]:
    names = stop_labels(evaluation.scenario)
    hubs = dict.fromkeys(evaluation.scenario.hubs["stop_id"])
    labels: dict[Place, str] = {
        ("route", str(route.number)): route_title(route) for route in as_listed(evaluation.routes)
    }
    labels |= {("stop", hub): f"Hub: {names[hub]}" for hub in hubs}
    labels |= {("stop", stop): f"Stop: {names[stop]}" for stop in names if stop not in hubs}
    for pair in places.pairs_of(places.link_flows(evaluation)):
        labels["arc", *pair] = f"Buses: {places.in_order(names[stop] for stop in pair)}"
    return labels


def _marked(options: MapOptions, place: Place | None) -> MapOptions:
    match place:
        case ("stop", stop):
            return replace(options, marked_stops=(stop,))
        case ("arc", tail, head):
            return replace(options, marked_arcs=((tail, head),))
        case ("route", number):
            return replace(options, route=int(number))
    return options


def _place_card(evaluation: Evaluation, place: Place, label: str) -> None:
    unit, (kind, first, *_) = state.distance_unit(), place
    if kind == "route":
        route_card(evaluation, int(first))
        return
    st.subheader(plain(label), anchor=False)
    if kind == "arc":
        routes = [route.name for route in evaluation.routes if place[1:] in route_pairs(route)]
        figures = _hop_figures(evaluation, first, place[2])
    else:
        routes = places.routes_by_stop(evaluation).get(first, [])
        is_hub = (evaluation.scenario.hubs["stop_id"] == first).any()
        figures = (places.hub_figures if routes or is_hub else places.stop_figures)(
            evaluation, first, unit
        )
        if is_hub and evaluation.scenario.settings.feeders.has_zones:
            st.caption(f"Its zone is {'open' if first in evaluation.zones else 'closed'}.")
    if routes:
        st.caption(f"Routes: {plain(', '.join(routes))}")
    display.figure_list(figures)


def _hop_figures(evaluation: Evaluation, start: str, end: str) -> list[Figure]:
    """An arc's own figures; or, where lines run too, those of all the buses together."""
    if bus_layer(evaluation) == "arcs":
        return places.arc_figures(evaluation, start, end, state.distance_unit())
    flows = places.link_flows(evaluation).set_index(["from", "to"]).loc[[(start, end)]]
    buses, riders = flows[["buses_per_hour", "riders"]].iloc[0]
    load = hop_loads(evaluation.scenario.settings, flows).iloc[0]
    return [
        Figure("Buses an hour", buses, "buses"),
        Figure("Riders", riders, "riders"),
        Figure("Riders a bus", load, "riders", digits=1),
    ]


def _summary(shown: Explored) -> None:
    """What runs, and the figures of the scorecard that do not lead it."""
    evaluation, card, run = shown.evaluation, shown.appraisal, shown.subject.run
    st.markdown(f"**{plain(network_summary(evaluation))}**")
    list_changes(card)
    rest = {key: figure for key, figure in card.figures.items() if key not in LEADING}
    rows = [
        [
            figure.label,
            figure.text,
            *([change_text(figure, card.before[key])] if card.before else []),
        ]
        for key, figure in rest.items()
    ]
    hints = {figure.label: f"{figure.help} {figure.flag}".strip() for figure in rest.values()}
    header = ["", "", "Change"] if card.before else []
    display.text_table(rows, header=header, numbers=[1, 2], hints=hints)
    if evaluation.walkers:
        walkers = Figure("", evaluation.walkers, "riders").text
        st.caption(f"{walkers} people walk all the way, and count in no other figure.")
    if run and run.notes:
        st.text(run.notes)


def _tables(evaluation: Evaluation, name: str) -> None:
    tables = {
        "Stops": places.stop_table(evaluation),
        "Hubs": places.hub_table(evaluation),
        "Arcs": places.arc_table(evaluation, state.distance_unit()),
    }
    currency = evaluation.scenario.settings.costs.currency
    for title, table in tables.items():
        if len(table):
            sums = {column: f"{column} ({currency})" for column in ("Cost", "Cost a rider")}
            readable = table.rename(columns=sums).rename(columns=display.in_plain_words)
            display.data_table(readable, alt=f"{title}, with their riders and buses")
            table_download(f"{title} as CSV", table, f"{name} {title}")


ROUTE_LAYERS = ("backbone", "routes", "zones", "hubs")
_LISTED = ("Headway", "Round trip", "Buses needed", "Cost", "Boardings", "Seats filled")
"""The figures of a route's card that fit in the table. Its CSV has them all."""


def routes_view(shown: Explored) -> MapOptions:
    """The map and a card, then the picked route's load, then all the routes and zones."""
    evaluation, subject = shown.evaluation, shown.subject
    key = f"route-{subject.id}"
    left, panel = map_and_panel()
    with panel:
        number = route_picker(evaluation, key)
        if number:
            route_card(evaluation, number)
        else:
            _all_routes(shown.appraisal)
        if limit := evaluation.scenario.settings.limits.riders_per_bus:
            st.caption(f"A bus holds {limit:g}, which is the limit in the scenario’s settings.")
        elif evaluation.routes:
            _seats_input()
        if subject.run and cycles_of(evaluation):
            _loops_button(subject.run, evaluation)
    with left:
        width = one_of("Route width shows", WIDTHS, "routes-width")
        options = map_options(layers=ROUTE_LAYERS, route=number, width=width)
        show_maps([drawn(evaluation, options)], "routes-map", height=500, on_pick=route_click(key))
    with st.container():
        if number:
            load_along_the_way(evaluation, number, subject.name)
    routes_table(evaluation, key, subject.name)
    if evaluation.zones:
        st.subheader("Open zones", anchor=False)
        display.short_table(zone_table(evaluation).drop(columns="Hub id"))
        st.caption(ZONE_NOTE)
    return options


def route_title(route: Route) -> str:
    """Its name, which needs a word before it if it is only a number such as "80X"."""
    return "Route " * (len(route.name) <= 4) + badged_name(route)


def route_picker(evaluation: Evaluation, key: str) -> int | None:
    """A select box of the routes, which gives the number of the one that is picked."""
    names = places.stop_names(evaluation.scenario)
    routes = as_listed(evaluation.routes)
    labels = {r.number: f"{route_title(r)}: {itinerary(r, names)}" for r in routes}
    return kept_choice("Route", labels, key, placeholder="Click or pick a route")


def route_click(key: str) -> Callable[[Pick], None]:
    """The callback by which a click on the map sets the picker that has this key."""

    def pick(clicked: Pick) -> None:
        if clicked["kind"] == "route":
            st.session_state[key] = clicked["number"]

    return pick


def route_card(evaluation: Evaluation, number: int) -> None:
    """A route's name, its way and its figures."""
    route = route_by_number(evaluation, number)
    figures = route_figures(evaluation, route, state.distance_unit(), state.seats())
    st.subheader(plain(route_title(route)), anchor=False)
    st.caption(plain(itinerary(route, places.stop_names(evaluation.scenario))))
    if route.agency:
        st.caption("Another agency runs it, so it is not yours to change or to pay for.")
    show_warnings(figure.flag for figure in figures if figure.flag)
    display.figure_list(figures)


def routes_table(evaluation: Evaluation, key: str, name: str) -> None:
    """A row a route, marked where it is overfull. A click sets the picker that has this key."""
    if not evaluation.routes:
        return
    unit, seats = state.distance_unit(), seats_of(evaluation, state.seats())
    names, rows = places.stop_names(evaluation.scenario), []
    for route in as_listed(evaluation.routes):
        card = {figure.label: figure for figure in route_figures(evaluation, route, unit, seats)}
        rows.append(
            display.TableRow(
                route.number,
                (badged_name(route), itinerary(route, names), *(card[x] for x in _LISTED)),
            )
        )
    st.subheader("All routes", anchor=False)
    only_hubs = all(route.kind in ("cycle", "arc") for route in evaluation.routes)
    display.clickable_table(
        ["Route", "Hubs in order" if only_hubs else "Runs", *_LISTED], rows, key
    )
    table_download("Routes as CSV", route_table(evaluation, unit, seats), f"{name} routes")


def _all_routes(appraisal: Appraisal) -> None:
    routes, figures = appraisal.evaluation.own_routes, appraisal.paper_figures | appraisal.figures
    if not routes:
        st.info("This design runs no buses. You can add some on the Edit page.")
        return
    boardings = Figure("Boardings", sum(route.boardings for route in routes), "riders")
    own = (figures[key] for key in ("buses", "bus_hours", "bus_cost"))
    display.figure_list([Figure("Routes", len(routes)), *own, boardings])
    st.caption(plain(figures["bus_cost"].help))


def _seats_input() -> None:
    st.number_input(
        "Seats on a bus",
        min_value=1,
        help="Loads are measured against this. It does not change the design.",
        **bound("seats-input", state.seats(), state.set_seats),
    )


def _loops_button(run: Run, shown: Evaluation) -> None:
    why = (
        "In the paper's model a rider waits and changes bus at every hub. This saves the same "
        "buses as loops, on which riders stay aboard, and sets that design against this one."
    )
    if st.button("Score the cycles as loops", icon=":material/laps:", help=why) and run.design:
        loops = evaluate(shown.scenario, as_loops(run.design, shown.routes))
        size = counted(len(loops.design.lines) - len(run.design.lines), "loop")
        saved = store.save_design(loops, f"{run.name}, as loops", f"{run.name}, run as {size}.")
        state.set_kept_key(against_key(saved), run.id)
        state.announce(f"Saved {run.name}, as loops.")
        go_to("explore", run=saved, view="Routes")


def load_along_the_way(evaluation: Evaluation, number: int, name: str) -> None:
    """A chart for each direction of a route, with a bar for the riders who leave each stop."""
    route, seats = route_by_number(evaluation, number), seats_of(evaluation, state.seats())
    table = load_table(evaluation, number, state.distance_unit())
    st.subheader(f"Load along the way: {plain(route_title(route))}", anchor=False)
    st.caption(
        f"Riders on a bus as it leaves each stop, {load_basis(evaluation)}. "
        f"The dashed line is the {seats:g} that a bus holds."
    )
    top = 1.12 * max(seats, table["Riders a bus"].max())
    ways = [way for _, way in table.groupby("Direction")]
    for pair in range(0, len(ways), 2):
        for column, way in zip(st.columns(min(len(ways), 2)), ways[pair:], strict=False):
            with column:
                st.markdown(f"**{plain(_way_title(way, ways))}**")
                _load_chart(way, seats, top)
    table_download("Loads as CSV", table, f"{name} {route.name} loads")


def _way_title(way: pd.DataFrame, ways: list[pd.DataFrame]) -> str:
    """Where it goes, and more if another of the route's `ways` ends there too."""
    end = way["Towards"].iloc[0]
    if sum(other["Towards"].iloc[0] == end for other in ways) == 1:
        return f"Towards {end}"
    return f"Towards {end}, from {way['Stop'].iloc[0]} ({counted(len(way), 'stop')})"


def _load_chart(way: pd.DataFrame, seats: float, top: float) -> None:
    hues, load = display.colours(), way["Riders a bus"]
    # A route may call twice at a stop, so each call is told apart by its number.
    bars = way.assign(
        call=[f"{at}. {stop}" for at, stop in enumerate(way["Stop"], 1)],
        load=load.fillna(0),
        text=["" if math.isnan(riders) else f"{riders:.1f}" for riders in load],
    )
    scale = altair.Scale(domain=[0, top], nice=False)
    every_stop = altair.Axis(labelOverlap=False, labelFlush=False)
    base = altair.Chart(bars).encode(
        x=altair.X("load:Q", title="riders a bus", scale=scale, axis=altair.Axis(tickCount=5)),
        y=altair.Y("call:N", sort=bars["call"].tolist(), title=None, axis=every_stop),
        tooltip=[
            "Stop:N",
            *(altair.Tooltip(f"{x}:Q", format=",.1f") for x in ("Boardings", "Alightings")),
        ],
    )
    hue = altair.condition(
        altair.datum.load > seats, altair.value(hues.loss), altair.value(hues.bus)
    )
    limit = altair.Chart(pd.DataFrame({"load": [seats]})).encode(x="load:Q")
    chart = (
        base.mark_bar().encode(color=hue)
        + base.mark_text(align="left", dx=4, fontSize=11, color=hues.ink).encode(text="text:N")
        + limit.mark_rule(strokeDash=[4, 3], color=hues.ink)
    )
    display.show_chart(chart, alt="Riders a bus from each stop", height=70 + 20 * len(bars))
