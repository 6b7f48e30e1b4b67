"""The figures of a whole design: adoption, distance, time, money and the objective's parts."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import pandas as pd

from tnda_core.analysis.riders import feeder_name, rider_mean, rider_total, riders, split_trips
from tnda_core.analysis.units import DistanceUnit, Figure, distance, ratio
from tnda_core.api import evaluate
from tnda_core.model.evaluation import Evaluation
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import Scenario

GROUPS = ("Adoption", "Distance", "Time", "Money", "Objective")
HEADLINE = ("adopters", "adoption_rate", "car_saved", "core_minutes", "agency_cost", "objective")
OBJECTIVE_PARTS = ("opening_cost", "core_cost", "adopter_cost", "revenue")
ADOPTION_NOTE = (
    "A better objective can have fewer adopters. The objective counts the time and any shuttle "
    "cost of everyone who rides, and nothing for those who keep driving, so a driver whose trip "
    "costs more than the fare makes it worse by switching. With shuttles and no buses or "
    "backbone, everyone goes door to door as fast as by car, and as a rule all switch. If winning "
    "a driver is worth more to you than the fare, raise the adoption bonus in the settings."
)

Figures = dict[str, Figure]


def design_figures(evaluation: Evaluation, unit: DistanceUnit = "km") -> Figures:
    """Every figure, by a key that does not depend on the unit or the system."""
    trips = _with_money(evaluation)
    groups = (
        _adoption(trips),
        _distance(evaluation, trips, unit),
        _time(trips),
        _money(evaluation, trips),
        _objective(evaluation),
    )
    return {
        key: replace(figure, group=group)
        for group, figures in zip(GROUPS, groups, strict=True)
        for key, figure in figures.items()
    }


def no_buses_note(scenario: Scenario) -> str:
    """A reader would otherwise take the design with no buses for no service, or for today's."""
    feeders = f"{feeder_name(scenario).lower()}s"
    service = f"the backbone and {feeders}" if len(scenario.backbone) else f"door-to-door {feeders}"
    return f"“No buses” is not today’s network: it leaves every rider to {service}."


def without_buses(evaluation: Evaluation) -> Evaluation:
    """The same scenario with no bus arc open, under the scenario's own choice model."""
    return _no_buses(evaluation.scenario)


@lru_cache(maxsize=2)
def _no_buses(scenario: Scenario) -> Evaluation:
    return evaluate(scenario, Design())


def figure_table(
    evaluations: Mapping[str, Evaluation], unit: DistanceUnit = "km", *, differences: bool = False
) -> pd.DataFrame:
    """A row a figure, by its key, and a column a design; differences are from the first."""
    figures = {name: design_figures(each, unit) for name, each in evaluations.items()}
    first_name, first = next(iter(figures.items()))
    labels = pd.DataFrame(
        [(figure.group, figure.label, figure.unit) for figure in first.values()],
        columns=["Group", "Figure", "Unit"],
        index=list(first),
    )
    values = pd.DataFrame({name: {key: f[key].value for key in f} for name, f in figures.items()})
    parts = [labels, values.rename(columns={name: f"{name} (design)" for name in labels})]
    if differences:
        change = values.iloc[:, 1:].sub(values[first_name], axis="index")
        parts.append(change.add_suffix(f" − {first_name}"))
    return pd.concat(parts, axis="columns")


def _with_money(evaluation: Evaluation) -> pd.DataFrame:
    """The trips, with what one rider of each would pay and cost if they rode."""
    settings = evaluation.scenario.settings
    trips = evaluation.trips.drop(columns=["origin", "destination", "group"])
    transit = trips["uses_bus"] | trips["uses_backbone"]
    shuttles = settings.system != "scts"
    shuttle_km = trips["feeder_km"] * shuttles
    return trips.assign(
        transit=transit,
        shuttle_km=shuttle_km,
        shuttle_money=shuttle_km * settings.costs.shuttle_per_km,
        fare=(transit | shuttles) * settings.costs.fare,
    )


def _adoption(trips: pd.DataFrame) -> Figures:
    core, adopters, rejecters = split_trips(trips)
    won, latent = riders(adopters), riders(adopters) + riders(rejecters)
    direct, transit = adopters[~adopters["transit"]], adopters[adopters["transit"]]
    profitable = adopters[adopters["shuttle_money"] < adopters["fare"]]
    counts = {
        "core_riders": ("Core riders", riders(core), "People who ride whatever the design."),
        "latent_riders": ("Latent riders", latent, "People who drive today and might switch."),
        "adopters": ("Adopters", won, "Drivers who switch to this design."),
        "adopters_direct": (
            "Adopters door to door",
            riders(direct),
            "One shuttle or scooter takes them all the way.",
        ),
        "adopters_transit": (
            "Adopters by bus or rail",
            riders(transit),
            "Their trip has a bus or backbone leg.",
        ),
        "adopters_profitable": (
            "Profitable adopters",
            riders(profitable),
            "They pay a fare that is more than the cost of their shuttle legs.",
        ),
        "rejecters": ("Rejecters", riders(rejecters), "Drivers who keep driving."),
    }
    return {key: Figure(label, n, "riders", why) for key, (label, n, why) in counts.items()} | {
        "adoption_rate": Figure(
            "Adoption rate", 100 * ratio(won, latent), "%", "Adopters among latent riders.", 1
        )
    }


def _distance(evaluation: Evaluation, trips: pd.DataFrame, unit: DistanceUnit) -> Figures:
    _, adopters, rejecters = split_trips(trips)
    driven = rider_total(rejecters, "direct_km")
    before = driven + rider_total(adopters, "direct_km")
    after = driven + rider_total(adopters, "shuttle_km")
    arcs, hours = evaluation.arcs, evaluation.scenario.settings.service.hours
    bus_km = float((arcs["km"] * arcs["buses_per_hour"]).sum()) * hours

    def length(label: str, km: float, why: str) -> Figure:
        return Figure(label, distance(km, unit), unit, why)

    return {
        "car_before": length("Car distance before", before, "If every latent rider drives."),
        "car_after": length(
            "Car distance after", after, "Rejecters' driving, plus adopters' shuttle legs."
        ),
        "car_saved": length("Car distance saved", before - after, "Before, less after."),
        "car_saved_share": Figure(
            "Share of car distance saved",
            100 * ratio(before - after, before),
            "%",
            "Negative where shuttles cover more road than the cars they replace.",
            1,
        ),
        "bus_distance": length("Bus distance", bus_km, "Run by all buses in the period."),
    }


def _time(trips: pd.DataFrame) -> Figures:
    core, adopters, rejecters = split_trips(trips)
    figures = {}
    for key, who, some, time in (
        ("adopter", "Adopters’", adopters, "trip time"),
        ("core", "Core riders’", core, "trip time"),
        ("rejecter", "Rejecters’", rejecters, "time if they rode"),
    ):
        figures[f"{key}_minutes"] = Figure(
            f"{who} {time}", rider_mean(some, "minutes"), "min", "Mean, waits included.", 1
        )
        figures[f"{key}_drive_minutes"] = Figure(
            f"{who} time by car", rider_mean(some, "direct_minutes"), "min", "Mean, direct.", 1
        )
    mean = rider_mean(trips[trips["rides"]], "minutes")
    why = "Mean of core riders and adopters, waits included."
    return figures | {"rider_minutes": Figure("All riders’ trip time", mean, "min", why, 1)}


def _money(evaluation: Evaluation, trips: pd.DataFrame) -> Figures:
    riding = trips[trips["rides"]]
    fares, shuttles = rider_total(riding, "fare"), rider_total(riding, "shuttle_money")
    buses = float(evaluation.arcs["money"].sum())
    backbone = evaluation.scenario.settings.costs.backbone_cost
    cost = buses + shuttles + backbone
    sums = {
        "fares": ("Fares", fares, "From all who ride. A trip by scooter alone pays none."),
        "bus_cost": ("Bus cost", buses, "Of running the open arcs for the period."),
        "shuttle_cost": ("Shuttle cost", shuttles, "Of all shuttle legs, with no pooling."),
        "backbone_cost": ("Backbone cost", backbone, "Fixed in the settings."),
        "agency_cost": ("Operating cost", cost, "Buses, shuttles and backbone, for the period."),
        "profit": ("Net profit", fares - cost, "Fares less operating cost."),
    }
    each = ratio(fares - cost, riders(riding))
    return {key: Figure(label, n, "money", why) for key, (label, n, why) in sums.items()} | {
        "profit_per_rider": Figure(
            "Net profit per rider", each, "money", "Negative: the subsidy that a rider needs.", 2
        )
    }


def _objective(evaluation: Evaluation) -> Figures:
    paths = "Their time, weighted by theta, and their shuttle cost, weighted by 1 − theta."
    parts = {
        "opening_cost": ("Running buses", evaluation.opening_cost, "Bus cost × (1 − theta)."),
        "core_cost": ("Core riders’ trips", evaluation.core_cost, paths),
        "adopter_cost": ("Adopters’ trips", evaluation.adopter_cost, paths),
        "revenue": (
            "Adopters’ fares and bonus",
            0.0 - evaluation.revenue,
            "Weighted by 1 − theta. Core riders' fares are the same in every design: left out.",
        ),
        "objective": (
            "Objective",
            evaluation.objective,
            "The agency's money and riders' time in one score. Lower is better.",
        ),
    }
    return {key: Figure(label, n, "points", why, 1) for key, (label, n, why) in parts.items()}
