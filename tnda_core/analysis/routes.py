"""An evaluation's routes as a planner reads them: a table, a card each, and loads along the way."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from tnda_core.analysis.places import in_order, stop_names
from tnda_core.analysis.riders import feeder_name, ridden_legs, traffic
from tnda_core.errors import InputError
from tnda_core.model.design_rules import SEATS
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import Pair, Route, hop_loads
from tnda_core.model.zones import zone_members
from tnda_core.scenario.periods import span_words
from tnda_core.units import (
    DistanceUnit,
    Figure,
    by_number,
    counted,
    distance,
    money_text,
    number_text,
    ratio,
)

SHARED_COST = (
    "Routes share buses, and so share their cost by running time. Removing a route saves less than "
    "its share where its bus is then paid to wait for another route’s trip, and more where a whole "
    "bus is freed."
)
ZONE_NOTE = "A ride that two zones hold counts in both. The simulation gives it to one."
_KINDS = {"line": "Line", "loop": "Loop", "cycle": "Cycle", "arc": "One way", "today": "Today"}


def route_by_number(evaluation: Evaluation, number: int) -> Route:
    """The route with this number, from 1."""
    if not 1 <= number <= len(evaluation.routes):
        there = counted(len(evaluation.routes), "route")
        raise InputError(f"There is no route {number}: the design has {there}.")
    return evaluation.routes[number - 1]


def as_listed(routes: Sequence[Route]) -> list[Route]:
    """The design's own routes, then today's as a timetable's cover has them, then others'."""
    return sorted(routes, key=lambda x: (x.agency, by_number(x.name) if x.kind == "today" else ""))


def agency_suffix(route: Route) -> str:
    """What follows the name of a route that another agency runs."""
    return route.agency and f" ({route.agency})"


def cycles_of(evaluation: Evaluation) -> list[Route]:
    """The routes that the design's arcs make up."""
    return [route for route in evaluation.routes if route.kind == "cycle"]


def route_pairs(route: Route) -> list[Pair]:
    """The (from, to) of each of a route's hops, in every direction that it runs."""
    return [pair for stops in route.patterns for pair in pairwise(stops)]


def itinerary(route: Route, names: Mapping[str, str], most: float = 8) -> str:
    """A route's stops in order. A line of more than `most` shows only its ends and its middle."""
    stops = route.stops
    if route.kind != "cycle" and len(stops) > most:
        return in_order((names[stops[at]] for at in (0, len(stops) // 2, -1)), " … ")
    return in_order(
        (names[stop] for stop in stops), " ↔ " if stops[::-1] in route.patterns[1:] else " → "
    )


def seats_of(evaluation: Evaluation, usual: float | None = None) -> float:
    """What a bus may carry: the scenario's limit, or else the `usual` seats."""
    return evaluation.scenario.settings.limits.riders_per_bus or usual or SEATS


def load_basis(evaluation: Evaluation) -> str:
    """What its riders a bus are a mean over."""
    is_day = evaluation.scenario.settings.week.whole_day
    return f"as a mean over the {'busiest period there' if is_day else 'period'}"


def route_figures(
    evaluation: Evaluation, route: Route, unit: DistanceUnit = "km", seats: float | None = None
) -> list[Figure]:
    """A route's card. It is flagged where it has more riders a bus than `seats`."""
    seats, currency = seats_of(evaluation, seats), evaluation.scenario.settings.costs.currency
    peak = f"On its busiest stretch, {load_basis(evaluation)}."
    full = f"More riders than the {seats:g} that a bus holds." if route.peak_load > seats else ""
    fleet = "To keep the headway, layover included."
    if evaluation.blocks and route.route_id in evaluation.blocks.by_route:
        fleet = "The fewest that can run its trips, with layover, if they run no other route."
    if route.agency:
        # What another agency spends is not known, and a zero would read as free.
        route = replace(route, bus_hours=math.nan, money=math.nan)
    each, is_day = ratio(route.money, route.boardings), evaluation.scenario.settings.week.whole_day
    return [
        Figure("Headway", route.headway, "min", "The usual time between two buses.", 1),
        Figure("Stops", len({stop for stops in route.patterns for stop in stops})),
        Figure("Length", distance(route.km, unit), unit, "Of one round trip.", 1),
        Figure("Round trip", route.minutes, "min", "Running time, without layover.", 1),
        Figure("Buses needed", math.nan if route.agency else route.buses, help=fleet),
        Figure("Service hours", route.bus_hours, "hours", "The running time of all its buses.", 1),
        Figure(
            "Cost",
            route.money,
            "money",
            f"For {span_words(evaluation.scenario)}." + f" {SHARED_COST}" * is_day,
            currency=currency,
        ),
        Figure("Boardings", route.boardings, "riders"),
        Figure("Cost a boarding", each, "money", digits=2, currency=currency),
        Figure("Peak load", route.peak_load, "riders a bus", peak, 1),
        Figure("Seats filled", 100 * route.peak_load / seats, "%", peak, flag=full),
    ]


def route_table(
    evaluation: Evaluation, unit: DistanceUnit = "km", seats: float | None = None
) -> pd.DataFrame:
    """A row a route, with the figures of its card, in the order of their numbers."""
    routes, names = evaluation.routes, stop_names(evaluation.scenario)
    cards = [route_figures(evaluation, route, unit, seats) for route in routes]
    blank = Route(0, "", "line", ((),), 1, 0, 0, 0, 0, 0, 0, 0)
    headings = [figure.heading for figure in route_figures(evaluation, blank, unit)]
    table = {
        "Route": [route.number for route in routes],
        "Name": [route.name for route in routes],
        "Kind": [route.agency or _KINDS[route.kind] for route in routes],
        "Runs": [itinerary(route, names) for route in routes],
    }
    figures = {name: [card[at].value for card in cards] for at, name in enumerate(headings)}
    return pd.DataFrame(table | figures)


def load_table(evaluation: Evaluation, number: int, unit: DistanceUnit = "km") -> pd.DataFrame:
    """A route's load along the way: a row for each stop of each direction, in order.

    Riders aboard are those who leave the stop on the bus.
    """
    route, names = route_by_number(evaluation, number), stop_names(evaluation.scenario)
    hops = evaluation.hops[evaluation.hops["route"] == route.number]
    hops = hops.assign(load=hop_loads(evaluation.scenario.settings, hops))
    parts = []
    for direction, (_, way) in enumerate(hops.groupby("pattern"), start=1):
        stops = [*way["from"], way["to"].iloc[-1]]
        columns = {
            "Direction": direction,
            "Towards": names[stops[-1]],
            "Stop": names[stops].to_numpy(),
            "Stop id": stops,
            "From the start (min)": [0.0, *way["minutes"].cumsum()],
            f"From the start ({unit})": [0.0, *distance(way["km"], unit).cumsum()],
            "Boardings": [*way["boardings"], 0.0],
            "Alightings": [0.0, *way["alightings"]],
            "Riders aboard": [*way["riders"], float("nan")],
            "Riders a bus": [*way["load"], float("nan")],
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def cycle_table(
    evaluation: Evaluation, unit: DistanceUnit = "km", seats: float | None = None
) -> pd.DataFrame:
    """The rows of `route_table` that are cycles of arcs, under the paper's headings."""
    table = route_table(evaluation, unit, seats).query("Kind == 'Cycle'").reset_index(drop=True)
    table.insert(4, "Buses an hour", [cycle.buses_per_hour for cycle in cycles_of(evaluation)])
    left_out = ("Name", "Kind", "Headway", "Stops", "Service hours", "Cost a boarding")
    cost = Figure("Cost", 0, "money", currency=evaluation.scenario.settings.costs.currency).heading
    table = table[[name for name in table.columns if not name.startswith(left_out)]]
    return table.rename(columns={"Route": "Cycle", "Runs": "Hubs in order", cost: "Cost"})


def zone_table(evaluation: Evaluation) -> pd.DataFrame:
    """A row for each open shuttle zone, with its stops and rides. See `ZONE_NOTE`."""
    scenario, zones = evaluation.scenario, list(evaluation.zones)
    holds, legs = zone_members(scenario, zones), ridden_legs(evaluation)
    legs = legs[legs["mode"] == "feeder"].groupby(["from", "to"], as_index=False)["riders"].sum()
    start, end = (holds[scenario.stop_numbers(legs[end])] for end in ("from", "to"))
    return pd.DataFrame(
        {
            "Zone": stop_names(scenario)[zones].to_numpy(),
            "Hub id": zones,
            "Stops": holds.sum(axis=0),
            "Rides": legs["riders"].to_numpy(float) @ (start & end),
        }
    )


def islands_note(evaluation: Evaluation) -> str:
    """A sentence if a hub network falls into parts that neither a bus nor the backbone joins."""
    # Riders walk between lines, and between today's routes.
    if not evaluation.design.arcs or evaluation.design.base:
        return ""
    import networkx as nx  # Slow to import, and not needed to start a command.

    hops, rails = evaluation.hops, evaluation.scenario.backbone
    graph = nx.Graph(
        [pair for legs in (hops, rails) for pair in zip(legs["from"], legs["to"], strict=True)]
    )
    if (parts := nx.number_connected_components(graph)) < 2:
        return ""
    return f"The network is in {parts} parts that no bus joins."


def network_summary(evaluation: Evaluation) -> str:
    """What runs, in a few words, as "12 routes, 3 shuttle zones"."""
    routes, zones = evaluation.own_routes, evaluation.zones
    parts = [counted(len(routes), "route") if routes else "No buses"]
    if others := len(evaluation.routes) - len(routes):
        parts[0] += f" and {others:,} of other agencies"
    feeder = feeder_name(evaluation.scenario).lower()
    return ", ".join(parts + ([counted(len(zones), f"{feeder} zone")] if zones else []))


def bus_cost_note(evaluation: Evaluation, unit: DistanceUnit = "km") -> str:
    """Says what the bus cost is made of, since it is not buses × hours × the hourly rate."""
    settings, buses = evaluation.scenario.settings, buses_needed(evaluation)
    if not buses:
        return "No buses run."
    (per_km, per_hour), currency = settings.costs.bus_rates, settings.costs.currency
    running, layover = evaluation.bus_hours, settings.service.layover_share
    parts = []
    if per_hour:
        extra = f", plus {layover:.0%} for layover," if layover else ""
        rate = money_text(per_hour, currency, 2).removesuffix(".00")
        hours = f"{running:,.1f} hours of running{extra}"
        if settings.week.whole_day:
            hours = f"{evaluation.block_hours:,.1f} block hours"
        parts.append(f"{hours} at {rate} an hour")
    if per_km or not per_hour:
        length = number_text(distance(traffic(evaluation).buses, unit))
        rate = money_text(per_km / distance(1.0, unit), currency, 2)
        parts.append(f"{length} {unit} at {rate} a {'mile' if unit == 'mi' else unit}")
    note = (
        f"The bus cost of {money_text(evaluation.money.buses, currency)} is {' and '.join(parts)}."
    )
    out = buses * settings.service.hours
    is_by_running = per_hour and not settings.week.whole_day
    if is_by_running and (idle := out - running * (1 + layover)) >= 0.05:
        note += (
            f" Keeping {counted(buses, 'bus', 'buses')} out for the whole period takes {out:,g} "
            f"hours. The {idle:,.1f} hours spent waiting for the next departure are not costed."
        )
    return note


def buses_needed(evaluation: Evaluation) -> int:
    """The peak of its blocks. With no timetable, each route has buses of its own."""
    return evaluation.peak_buses or sum(route.buses for route in evaluation.routes)


def remainder_note(evaluation: Evaluation) -> str:
    """What the cycles leave out, or nothing where they cover the arcs."""
    names = stop_names(evaluation.scenario)
    left = "; ".join(
        f"{itinerary(route, names)} ({route.buses_per_hour:g} an hour)"
        for route in evaluation.routes
        if route.kind == "arc"
    )
    return left and f"The design is unbalanced, so these buses lie on no cycle: {left}."


def additions(evaluation: Evaluation) -> list[str]:
    """What a design runs beside its base, as a sentence for each route and one for the zones."""
    if not evaluation.design.base:
        return []
    names, feeder = stop_names(evaluation.scenario), feeder_name(evaluation.scenario)
    found = [
        f"{route.name} is added, every {route.headway:.3g} minutes: {itinerary(route, names, 3)}"
        for route in evaluation.routes
        if route.kind != "today"
    ]
    zones = "; ".join(names[list(evaluation.zones)])
    return found + [f"{feeder}s run around {zones}"] * bool(zones)
