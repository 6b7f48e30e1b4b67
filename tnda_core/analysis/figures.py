"""Every figure of a whole design, in the paper's terms. The scorecard picks a planner's few."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import pandas as pd

from tnda_core.analysis.riders import (
    feeder_name,
    rider_mean,
    riders,
    split_trips,
    traffic,
    who_ride,
    with_a_path,
)
from tnda_core.analysis.routes import bus_cost_note
from tnda_core.api import evaluate, own_model
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.labels import TOLERANCE
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import Scenario
from tnda_core.units import DistanceUnit, Figure, distance, ratio
from tnda_core.units import Figures as Figures

GROUPS = ("Adoption", "Distance", "Time", "Money", "Objective")
HEADLINE = ("adopters", "adoption_rate", "net_distance", "core_minutes", "agency_cost", "objective")
TRAFFIC = ("car_before", "car_after", "core_shuttle_distance", "bus_distance", "net_distance")
"""The distances to chart together: the last is the sum of the middle three, less the first."""
OBJECTIVE_PARTS = ("opening_cost", "core_cost", "adopter_cost", "revenue")
ADOPTION_NOTE = (
    "A better objective can have fewer adopters. The objective counts the time and any shuttle "
    "cost of everyone who rides, and nothing for those who keep driving, so a driver whose trip "
    "costs more than the fare makes it worse by switching. With shuttles and no buses or "
    "backbone, everyone goes door to door as fast as by car, and as a rule all switch. If winning "
    "a driver is worth more to you than the fare, raise the adoption bonus in the settings."
)


def design_figures(evaluation: Evaluation, unit: DistanceUnit = "km") -> Figures:
    """Every figure, by a key that does not depend on the unit or the system."""
    trips = evaluation.trips.drop(columns=["origin", "destination", "group"])
    groups = (
        _adoption(evaluation, trips),
        _distance(evaluation, unit),
        _time(trips),
        _money(evaluation, unit),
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
    if scenario.settings.feeders.zone_km is not None:
        return "“No buses” is not today’s network: it strands every rider whom only a bus serves."
    return f"“No buses” is not today’s network: it leaves every rider to {service}."


def without_buses(evaluation: Evaluation) -> Evaluation:
    """The same scenario and zones with no buses, scored by frequency."""
    scenario, design = evaluation.scenario, Design(zones=evaluation.design.zones)
    own = own_model(evaluation)
    return evaluate(scenario, design, **own) if own else _no_buses(scenario, design)


@lru_cache(maxsize=2)
def _no_buses(scenario: Scenario, design: Design) -> Evaluation:
    return evaluate(scenario, design)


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


def _adoption(evaluation: Evaluation, trips: pd.DataFrame) -> Figures:
    core, adopters, rejecters = split_trips(trips)
    won, latent = riders(adopters), riders(adopters) + riders(rejecters)
    uses_transit = adopters["uses_bus"] | adopters["uses_backbone"]
    direct, transit = adopters[~uses_transit], adopters[uses_transit]
    profitable = adopters[adopters["feeder_money"] < adopters["fare"] - TOLERANCE]
    counts = {
        "core_riders": (
            "Core riders",
            riders(core),
            "Riders today, who have no other way to travel.",
        ),
        "latent_riders": ("Latent riders", latent, "Drivers, who might switch."),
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
        "stranded": ("Stranded", evaluation.stranded_riders, "Core riders with no usable path."),
        "walkers": ("Walk all the way", evaluation.walkers, "They count in no other figure."),
    }
    return {key: Figure(label, n, "riders", why) for key, (label, n, why) in counts.items()} | {
        "adoption_rate": Figure(
            "Adoption rate", 100 * ratio(won, latent), "%", "Adopters among latent riders.", 1
        )
    }


def _distance(evaluation: Evaluation, unit: DistanceUnit) -> Figures:
    km = traffic(evaluation)
    before, after = km.cars + km.cars_left_at_home, km.cars + km.adopter_shuttles
    of_drivers = "It is the drivers' alone, without the buses or the core riders' shuttles."

    def length(label: str, km: float, why: str) -> Figure:
        return Figure(label, distance(km, unit), unit, why)

    return {
        "car_before": length("Car distance before", before, "If every driver drives."),
        "car_after": length(
            "Car distance after", after, "Rejecters' driving, plus adopters' shuttle legs."
        ),
        "car_saved": length(
            "Car distance saved", before - after, f"Before, less after. {of_drivers}"
        ),
        "car_saved_share": Figure(
            "Share of car distance saved",
            100 * ratio(before - after, before),
            "%",
            "Negative where shuttles cover more road than the cars they replace.",
            1,
        ),
        "core_shuttle_distance": length(
            "Core riders’ shuttle distance", km.core_shuttles, "With no pooling or empty running."
        ),
        "bus_distance": length("Bus distance", km.buses, "Run by all buses in the period."),
        "net_distance": length(
            "Net vehicle distance",
            km.net,
            "All buses and shuttles, less the cars left at home. Negative: less traffic.",
        ),
    }


def _time(trips: pd.DataFrame) -> Figures:
    core, adopters, rejecters = split_trips(trips)
    figures = {}
    for key, who, people, time in (
        ("adopter", "Adopters’", adopters, "trip time"),
        ("core", "Core riders’", core, "trip time"),
        ("rejecter", "Rejecters’", rejecters, "time if they rode"),
    ):
        some = with_a_path(people)
        figures[f"{key}_minutes"] = Figure(
            f"{who} {time}",
            rider_mean(some, "minutes"),
            "min",
            "Mean, with walks and waits. The stranded are left out.",
            1,
        )
        figures[f"{key}_drive_minutes"] = Figure(
            f"{who} time by car", rider_mean(some, "direct_minutes"), "min", "Mean, direct.", 1
        )
    riding = who_ride(trips)
    why = "Mean of core riders and adopters, with walks and waits."
    felt = "The same, with walking, waiting and transfers at the weights of the settings."
    return figures | {
        "rider_minutes": Figure(
            "All riders’ trip time", rider_mean(riding, "minutes"), "min", why, 1
        ),
        "rider_felt_minutes": Figure(
            "All riders’ felt time", rider_mean(riding, "felt_minutes"), "min", felt, 1
        ),
    }


def _money(evaluation: Evaluation, unit: DistanceUnit) -> Figures:
    money, currency = evaluation.money, evaluation.scenario.settings.costs.currency
    cost = money.operating + money.backbone
    profit = money.fares - cost
    sums = {
        "fares": ("Fares", money.fares, "From all who ride. A trip by scooter alone pays none."),
        "bus_cost": ("Bus cost", money.buses, bus_cost_note(evaluation, unit)),
        "zone_cost": ("Zone cost", money.zones, "Of keeping the shuttle zones open."),
        "shuttle_cost": ("Shuttle cost", money.feeders, "Of all shuttle legs, with no pooling."),
        "backbone_cost": ("Backbone cost", money.backbone, "Fixed in the settings."),
        "agency_cost": (
            "Operating cost",
            cost,
            "Buses, zones, shuttles and backbone, for the period.",
        ),
        "profit": ("Net profit", profit, "Fares less operating cost."),
    }
    figures = {key: Figure(label, n, "money", why) for key, (label, n, why) in sums.items()}
    subsidy, each = "Negative: the subsidy that a rider needs.", ratio(profit, evaluation.riders)
    figures["profit_per_rider"] = Figure("Net profit per rider", each, "money", subsidy, 2)
    return {key: replace(figure, currency=currency) for key, figure in figures.items()}


def _objective(evaluation: Evaluation) -> Figures:
    paths = "Their felt time, weighted by theta, and their shuttle cost, weighted by 1 − theta."
    gain = "Their shuttle cost × (1 − theta), less what all drivers gain by having the choice."
    is_logit = evaluation.scenario.settings.choice.model == "logit"
    parts = {
        "opening_cost": (
            "Running buses",
            evaluation.opening_cost,
            "Bus and zone cost × (1 − theta).",
        ),
        "core_cost": ("Core riders’ trips", evaluation.core_cost, paths),
        "adopter_cost": ("Adopters’ trips", evaluation.adopter_cost, gain if is_logit else paths),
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
