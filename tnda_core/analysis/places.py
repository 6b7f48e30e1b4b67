"""The names and the figures of stops, hubs and bus arcs."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from tnda_core.analysis.riders import (
    feeder_name,
    ridden_legs,
    rider_mean,
    riders,
    split_trips,
    stranded_among,
    who_ride,
)
from tnda_core.model.costs import bus_wait
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import Pair, hop_loads, period_columns
from tnda_core.scenario.geography import names_by_id
from tnda_core.scenario.scenario import Scenario
from tnda_core.units import DistanceUnit, Figure, distance, ratio

_STARTING = [f"{who} starting here" for who in ("Core riders", "Adopters", "Rejecters", "Stranded")]


def stop_names(scenario: Scenario) -> pd.Series:
    """What to call each stop, by its id."""
    return names_by_id(scenario.stops)


def in_order(names: Iterable[str], between: str = " → ") -> str:
    """Names joined from left to right, even where they are written from right to left.

    Two such names would swap places, and the arrow point backwards, without a mark between them.
    """
    *before, last = names
    marked = (name + ("\N{LEFT-TO-RIGHT MARK}" if _runs_leftwards(name) else "") for name in before)
    return between.join([*marked, last])


def _runs_leftwards(name: str) -> bool:
    return not name.isascii() and any(unicodedata.bidirectional(c) in ("R", "AL") for c in name)


def pairs_of(arcs: pd.DataFrame) -> list[Pair]:
    """The (from, to) of each row."""
    return list(zip(arcs["from"].tolist(), arcs["to"].tolist(), strict=True))


def stop_flows(evaluation: Evaluation) -> pd.DataFrame:
    """Riders and buses through each stop, by its id. Every bus or backbone leg is a boarding."""
    legs, hops = ridden_legs(evaluation), evaluation.hops
    legs = legs[legs["mode"] != "walk"]
    stops = pd.Index(evaluation.scenario.stops["stop_id"])
    by_backbone, by_feeder = (legs["riders"] * (legs["mode"] == m) for m in ("backbone", "feeder"))

    def at(ends: pd.Series, amounts: pd.Series) -> pd.Series:
        return amounts.groupby(ends).sum().reindex(stops, fill_value=0.0).astype(float)

    on_bus, on_backbone = at(hops["from"], hops["boardings"]), at(legs["from"], by_backbone)
    return pd.DataFrame(
        {
            "boardings": on_bus + on_backbone,
            "bus_boardings": on_bus,
            "backbone_boardings": on_backbone,
            "transfers": at(legs["from"], legs["riders"] * legs["trip"].duplicated()),
            "alightings": at(hops["to"], hops["alightings"]) + at(legs["to"], by_backbone),
            "feeder_arrivals": at(legs["to"], by_feeder),
            "buses_leaving": at(hops["from"], hops["buses_per_hour"]),
            "buses_arriving": at(hops["to"], hops["buses_per_hour"]),
        }
    ).round(9)


def hub_flows(evaluation: Evaluation) -> pd.DataFrame:
    """The rows of `stop_flows` for the hubs."""
    return stop_flows(evaluation).loc[pd.Index(evaluation.scenario.hubs["stop_id"])]


def _flow_labels(scenario: Scenario) -> dict[str, tuple[str, str]]:
    return {
        "boardings": ("Boardings", "riders"),
        "bus_boardings": ("Bus boardings", "riders"),
        "backbone_boardings": ("Backbone boardings", "riders"),
        "alightings": ("Alightings", "riders"),
        "transfers": ("Transfers", "riders"),
        "feeder_arrivals": (f"Arrivals by {feeder_name(scenario).lower()}", "riders"),
        "buses_leaving": ("Buses an hour leaving", "buses"),
        "buses_arriving": ("Buses an hour arriving", "buses"),
    }


def hub_table(evaluation: Evaluation) -> pd.DataFrame:
    """A row a hub, busiest first."""
    table = _flow_table(evaluation, hub_flows(evaluation), "Hub")
    if evaluation.scenario.settings.feeders.has_zones:
        table["Zone"] = np.where(table["Stop id"].isin(evaluation.zones), "open", "closed")
    return table


def stop_table(evaluation: Evaluation) -> pd.DataFrame:
    """A row a stop, busiest first, with its routes and with who sets out from it."""
    table = _flow_table(evaluation, stop_flows(evaluation), "Stop")
    calling = routes_by_stop(evaluation)
    table.insert(2, "Routes", [", ".join(calling.get(stop, ())) for stop in table["Stop id"]])
    core, adopters, rejecters = split_trips(evaluation.trips)
    starting = zip(_STARTING, (core, adopters, rejecters, stranded_among(core)), strict=True)
    for label, trips in starting:
        table[label] = table["Stop id"].map(trips.groupby("origin")["riders"].sum()).fillna(0.0)
    return table


def routes_by_stop(evaluation: Evaluation) -> dict[str, list[str]]:
    """The names of the routes that call at each stop that has any."""
    calling: dict[str, list[str]] = {}
    for route in evaluation.routes:
        for stop in {stop for stops in route.patterns for stop in stops}:
            calling.setdefault(stop, []).append(route.name)
    return calling


def _flow_table(evaluation: Evaluation, flows: pd.DataFrame, place: str) -> pd.DataFrame:
    labels = {key: label for key, (label, _) in _flow_labels(evaluation.scenario).items()}
    table = flows.sort_values("boardings", ascending=False, kind="stable").rename(columns=labels)
    table.insert(0, place, stop_names(evaluation.scenario)[table.index])
    return table.reset_index(names="Stop id")


def hub_figures(evaluation: Evaluation, stop_id: str, unit: DistanceUnit = "km") -> list[Figure]:
    """The flows through a hub or any stop with buses, then its `stop_figures`."""
    flows = stop_flows(evaluation).loc[stop_id]
    return [
        Figure(label, float(flows[key]), counts)
        for key, (label, counts) in _flow_labels(evaluation.scenario).items()
    ] + stop_figures(evaluation, stop_id, unit)


def stop_figures(evaluation: Evaluation, stop_id: str, unit: DistanceUnit = "km") -> list[Figure]:
    """Who sets out from a stop, and how they fare. The stranded show only where there are any."""
    trips = evaluation.trips
    starting = trips[trips["origin"] == stop_id]
    riding, (core, adopters, rejecters) = who_ride(starting), split_trips(starting)
    counts = [riders(some) for some in (core, adopters, rejecters, stranded_among(core))]
    *people, stranded = (Figure(*each, "riders") for each in zip(_STARTING, counts, strict=True))
    ending = riders(who_ride(trips[trips["destination"] == stop_id]))
    feeder = distance(rider_mean(riding, "feeder_km"), unit)
    mean = "The mean over those who ride from here."
    return [
        *people,
        *([stranded] if stranded.value > 0 else []),
        Figure("Adoption rate", 100 * ratio(counts[1], counts[1] + counts[2]), "%", digits=1),
        Figure("Riders ending here", ending, "riders"),
        Figure("Trip time from here", rider_mean(riding, "minutes"), "min", mean, 1),
        Figure("Time by car from here", rider_mean(riding, "direct_minutes"), "min", mean, 1),
        Figure(f"{feeder_name(evaluation.scenario)} distance a trip", feeder, unit, mean, 1),
    ]


def arc_loads(evaluation: Evaluation) -> pd.Series:
    """The riders on each bus of each arc, if they spread evenly over the period."""
    return hop_loads(evaluation.scenario.settings, evaluation.arcs)


def link_flows(evaluation: Evaluation) -> pd.DataFrame:
    """All routes together, from stop to stop: `from`, `to`, `buses_per_hour` and `riders`."""
    columns = ["buses_per_hour", "riders", *period_columns(evaluation.hops)]
    return evaluation.hops.groupby(["from", "to"], as_index=False)[columns].sum()


def _arc_columns(
    evaluation: Evaluation, unit: DistanceUnit
) -> list[tuple[str, pd.Series, str, int]]:
    arcs = evaluation.arcs
    return [
        ("Buses an hour", arcs["buses_per_hour"], "buses", 0),
        ("Riders", arcs["riders"], "riders", 0),
        ("Riders a bus", arc_loads(evaluation), "riders", 1),
        ("Length", distance(arcs["km"], unit), unit, 1),
        ("Ride time", arcs["minutes"], "min", 1),
        ("Wait", arcs["buses_per_hour"].map(bus_wait), "min", 1),
        ("Cost", arcs["money"], "money", 0),
        ("Cost a rider", arcs["money"] / arcs["riders"].where(arcs["riders"] > 0), "money", 2),
    ]


def arc_ends(scenario: Scenario, arcs: pd.DataFrame) -> pd.DataFrame:
    """The columns that say which arc a row is about."""
    names = stop_names(scenario)
    return pd.DataFrame(
        {
            "From": arcs["from"].map(names),
            "To": arcs["to"].map(names),
            "From id": arcs["from"],
            "To id": arcs["to"],
        }
    )


def arc_table(evaluation: Evaluation, unit: DistanceUnit = "km") -> pd.DataFrame:
    """A row an open arc, in the design's order."""
    columns = {
        f"{label} ({measure})" if measure in (unit, "min") else label: values
        for label, values, measure, _ in _arc_columns(evaluation, unit)
    }
    return arc_ends(evaluation.scenario, evaluation.arcs).assign(**columns)


def arc_figures(
    evaluation: Evaluation, from_hub: str, to_hub: str, unit: DistanceUnit = "km"
) -> list[Figure]:
    """The figures of an open arc. A closed arc has none."""
    arcs, currency = evaluation.arcs, evaluation.scenario.settings.costs.currency
    return [
        Figure(label, float(values[row]), measure, digits=digits, currency=currency)
        for row in arcs.index[(arcs["from"] == from_hub) & (arcs["to"] == to_hub)]
        for label, values, measure, digits in _arc_columns(evaluation, unit)
    ]
