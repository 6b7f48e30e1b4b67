"""The figures of one hub, bus arc or stop."""

import unicodedata
from collections.abc import Iterable

import pandas as pd

from tnda_core.analysis.riders import feeder_name, ridden_legs, rider_mean, riders, split_trips
from tnda_core.analysis.units import DistanceUnit, Figure, distance, ratio
from tnda_core.model.evaluation import Evaluation
from tnda_core.scenario.scenario import Scenario, names_by_id

Pair = tuple[str, str]


def stop_names(scenario: Scenario) -> pd.Series:
    return names_by_id(scenario.stops)


def in_order(names: Iterable[str], between: str = " → ") -> str:
    """Names joined from left to right, even where they are written from right to left.

    Two such names would swap places, and the arrow point backwards, without a mark between them.
    """
    *before, last = names
    marked = (name + "\N{LEFT-TO-RIGHT MARK}" * _runs_leftwards(name) for name in before)
    return between.join([*marked, last])


def _runs_leftwards(name: str) -> bool:
    return not name.isascii() and any(unicodedata.bidirectional(c) in ("R", "AL") for c in name)


def pairs_of(arcs: pd.DataFrame) -> list[Pair]:
    return list(zip(arcs["from"].tolist(), arcs["to"].tolist(), strict=True))


def hub_flows(evaluation: Evaluation) -> pd.DataFrame:
    """Riders and buses through each hub, by its id. Every bus or backbone leg is a boarding."""
    legs, arcs = ridden_legs(evaluation), evaluation.arcs
    hubs = pd.Index(evaluation.scenario.hubs["stop_id"])
    transit = legs["mode"] != "feeder"

    def by_hub(ends: pd.Series, **amounts: pd.Series) -> pd.DataFrame:
        return pd.DataFrame(amounts).groupby(ends).sum().reindex(hubs, fill_value=0.0)

    parts = [
        by_hub(
            legs["from"],
            boardings=legs["riders"] * transit,
            bus_boardings=legs["riders"] * (legs["mode"] == "bus"),
            backbone_boardings=legs["riders"] * (legs["mode"] == "backbone"),
            transfers=legs["riders"] * legs["trip"].duplicated(),
        ),
        by_hub(
            legs["to"],
            alightings=legs["riders"] * transit,
            feeder_arrivals=legs["riders"] * ~transit,
        ),
        by_hub(arcs["from"], buses_leaving=arcs["buses_per_hour"]),
        by_hub(arcs["to"], buses_arriving=arcs["buses_per_hour"]),
    ]
    return pd.concat(parts, axis="columns").astype(float)


def _hub_labels(scenario: Scenario) -> dict[str, tuple[str, str]]:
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
    flows = hub_flows(evaluation).sort_values("boardings", ascending=False, kind="stable")
    labels = {key: label for key, (label, _) in _hub_labels(evaluation.scenario).items()}
    table = flows.rename(columns=labels)
    table.insert(0, "Hub", stop_names(evaluation.scenario)[table.index])
    return table.reset_index(names="Stop id")


def hub_figures(evaluation: Evaluation, stop_id: str, unit: DistanceUnit = "km") -> list[Figure]:
    """The flows through a hub, then its figures as a stop."""
    flows = hub_flows(evaluation).loc[stop_id]
    return [
        Figure(label, float(flows[key]), counts)
        for key, (label, counts) in _hub_labels(evaluation.scenario).items()
    ] + stop_figures(evaluation, stop_id, unit)


def stop_figures(evaluation: Evaluation, stop_id: str, unit: DistanceUnit = "km") -> list[Figure]:
    trips = evaluation.trips
    starting = trips[trips["origin"] == stop_id]
    riding = starting[starting["rides"]]
    core, adopters, rejecters = map(riders, split_trips(starting))
    ending = riders(trips[(trips["destination"] == stop_id) & trips["rides"]])
    feeder = distance(rider_mean(riding, "feeder_km"), unit)
    mean = "The mean over those who ride from here."
    return [
        Figure("Core riders starting here", core, "riders"),
        Figure("Adopters starting here", adopters, "riders"),
        Figure("Rejecters starting here", rejecters, "riders"),
        Figure("Adoption rate", 100 * ratio(adopters, adopters + rejecters), "%", digits=1),
        Figure("Riders ending here", ending, "riders"),
        Figure("Trip time from here", rider_mean(riding, "minutes"), "min", mean, 1),
        Figure("Time by car from here", rider_mean(riding, "direct_minutes"), "min", mean, 1),
        Figure(f"{feeder_name(evaluation.scenario)} distance a trip", feeder, unit, mean, 1),
    ]


def arc_loads(evaluation: Evaluation) -> pd.Series:
    """The riders on each bus of each arc, if they spread evenly over the period."""
    arcs = evaluation.arcs
    return arcs["riders"] / (arcs["buses_per_hour"] * evaluation.scenario.settings.service.hours)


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
        ("Wait", 30 / arcs["buses_per_hour"], "min", 1),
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
    arcs = evaluation.arcs
    return [
        Figure(label, float(values[row]), measure, digits=digits)
        for row in arcs.index[(arcs["from"] == from_hub) & (arcs["to"] == to_hub)]
        for label, values, measure, digits in _arc_columns(evaluation, unit)
    ]
