"""Every figure of a whole design, each worked out in one place, and the two layouts that show them.

The scorecard has a planner's few, and the paper's layout has those of its tables.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import pandas as pd

from tnda_core.analysis.flags import figure_flags
from tnda_core.analysis.riders import (
    driver_share,
    feeder_name,
    rider_mean,
    riders,
    split_trips,
    traffic,
    who_ride,
    with_a_path,
)
from tnda_core.analysis.routes import bus_cost_note, buses_needed
from tnda_core.analysis.week import blocks_note, yearly_cost
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.labels import TOLERANCE
from tnda_core.model.timetable.today import budget_of
from tnda_core.scenario.periods import span_words
from tnda_core.scenario.scenario import Scenario
from tnda_core.simulation.study import Simulation, serves_enough
from tnda_core.units import DistanceUnit, Figure, Figures, distance, money_text, ratio

Layout = Mapping[str, tuple[str, ...]]
"""The keys of some figures, by the group that they are shown in."""

OBJECTIVE_PARTS = ("opening_cost", "core_cost", "adopter_cost", "revenue")
TRAFFIC = ("car_before", "car_after", "core_shuttle_distance", "bus_distance", "net_distance")
"""The distances to chart together: the last is the sum of the middle three, less the first."""
LEADING = ("riders", "drivers_won", "minutes", "stranded", "cost", "cost_per_rider")
"""The keys to show where there is room for only a few."""
SCORECARD: Layout = {
    "Riders": (
        *("riders", "transit_riders", "feeder_riders", "drivers_won", "driver_share", "minutes"),
        *("felt_minutes", "stranded"),
    ),
    "Service": ("buses", "shuttles", "bus_hours"),
    "Cost": ("cost", "yearly_cost", "cost_per_rider"),
    "Traffic": ("net_distance", "net_co2"),
}
PAPER: Layout = {
    "Adoption": (
        *("core_riders", "latent_riders", "adopters", "adopters_direct", "adopters_transit"),
        *("adopters_profitable", "rejecters", "stranded", "walkers", "adoption_rate"),
    ),
    "Distance": (*TRAFFIC[:2], "car_saved", "car_saved_share", *TRAFFIC[2:]),
    "Time": (
        *("adopter_minutes", "adopter_drive_minutes", "core_minutes", "core_drive_minutes"),
        *("rejecter_minutes", "rejecter_drive_minutes", "rider_minutes", "rider_felt_minutes"),
    ),
    "Money": (
        *("fares", "bus_cost", "zone_cost", "shuttle_cost", "operating_cost", "backbone_cost"),
        *("agency_cost", "profit", "profit_per_rider"),
    ),
    "Objective": (*OBJECTIVE_PARTS, "objective"),
}
_PAPERS_NAMES = {
    "adoption_rate": ("driver_share", "Adoption rate"),
    "rider_minutes": ("minutes", "All riders’ trip time"),
    "operating_cost": ("cost", "Operating cost"),
}
"""The key and the label that the paper's layout has for a figure of the scorecard."""
OBJECTIVE_MEANING = (
    "The agency's money and riders' time in one score, which the methods work out by frequency. "
    "A whole day's is by timetable. Lower is better."
)
ADOPTION_NOTE = (
    "A better objective can have fewer adopters. The objective counts the time and any shuttle "
    "cost of everyone who rides, and nothing for those who keep driving, so a driver whose trip "
    "costs more than the fare makes it worse by switching. With shuttles and no buses or "
    "backbone, everyone goes door to door as fast as by car, and as a rule all switch. If winning "
    "a driver is worth more to you than the fare, raise the adoption bonus in the settings."
)


@lru_cache(maxsize=16)
def all_figures(
    evaluation: Evaluation,
    by_frequency: Evaluation,
    today: Evaluation | None,
    simulation: Simulation | None,
    unit: DistanceUnit,
) -> Figures:
    """Flagged, by keys that depend on neither unit nor system. `Appraisal` has the arguments."""
    trips = evaluation.trips.drop(columns=["origin", "destination", "group"])
    groups = split_trips(trips)
    figures = (
        _people(evaluation, groups, today)
        | _time(evaluation, groups, who_ride(trips))
        | _service(evaluation, simulation, unit)
        | _distance(evaluation, unit)
        | _money(evaluation, unit)
        | _objective(by_frequency)
    )
    for key, flag in figure_flags(evaluation, simulation).items():
        figures[key] = replace(figures[key], flag=flag)
    twins = {key: replace(figures[own], label=label) for key, (own, label) in _PAPERS_NAMES.items()}
    return figures | twins


def laid_out(figures: Figures, layout: Layout) -> Figures:
    """The figures of a layout, in its order and its groups."""
    return {
        key: replace(figures[key], group=group) for group, keys in layout.items() for key in keys
    }


def no_buses_note(scenario: Scenario) -> str:
    """A reader would otherwise take the design with no buses for no service, or for today's."""
    feeders = f"{feeder_name(scenario).lower()}s"
    service = f"the backbone and {feeders}" if len(scenario.backbone) else f"door-to-door {feeders}"
    if scenario.settings.feeders.zone_km is not None:
        return "“No buses” is not today’s network: it strands every rider whom only a bus serves."
    return f"“No buses” is not today’s network: it leaves every rider to {service}."


def _people(
    evaluation: Evaluation, groups: Sequence[pd.DataFrame], today: Evaluation | None
) -> Figures:
    feeder = feeder_name(evaluation.scenario).lower()
    core, adopters, rejecters = groups
    everyone, by_transit = evaluation.riders, evaluation.transit_riders
    uses_transit = adopters["uses_bus"] | adopters["uses_backbone"]
    profitable = adopters[adopters["feeder_money"] < adopters["fare"] - TOLERANCE]
    won, drivers = evaluation.adopting_riders, "People with a car (latent riders) who ride"
    if today:
        won, drivers = won - today.adopting_riders, f"{drivers}, less those who do today"
    journeys = f"Journeys in {span_words(evaluation.scenario)}, however many vehicles each takes."
    alone, no_transit = abs(round(everyone - by_transit, 6)), "Door to door, with no bus or rail."
    no_path = "People with no car (core riders) and no usable path."
    pay = "They pay a fare that is more than the cost of their shuttle legs."
    direct, transit = riders(adopters[~uses_transit]), riders(adopters[uses_transit])
    counts = {
        "riders": ("Riders", everyone, journeys),
        "transit_riders": ("By bus or rail", by_transit, f"With or without a {feeder}."),
        "feeder_riders": (f"By {feeder} only", alone, no_transit),
        "drivers_won": ("Drivers won", won, f"{drivers}."),
        "stranded": ("Stranded", evaluation.stranded_riders, no_path),
        "core_riders": ("Core riders", riders(core), "People who have no other way to travel."),
        "latent_riders": ("Latent riders", riders(adopters) + riders(rejecters), "All drivers."),
        "adopters": ("Adopters", riders(adopters), "All drivers who ride, today’s included."),
        "adopters_direct": ("Adopters door to door", direct, no_transit),
        "adopters_transit": ("Adopters by bus or rail", transit, f"With or without a {feeder}."),
        "adopters_profitable": ("Profitable adopters", riders(profitable), pay),
        "rejecters": ("Rejecters", riders(rejecters), "Drivers who keep driving."),
        "walkers": ("Walk all the way", evaluation.walkers, "They count in no other figure."),
    }
    better = {"riders": 1, "transit_riders": 1, "drivers_won": 1, "stranded": -1}
    share, of_all = 100 * driver_share(evaluation), "Of all the drivers who go farther than a walk."
    return {
        key: Figure(label, count, "riders", why, better=better.get(key, 0))
        for key, (label, count, why) in counts.items()
    } | {"driver_share": Figure("Share of drivers who ride", share, "%", of_all, 1, better=1)}


def _time(evaluation: Evaluation, groups: Sequence[pd.DataFrame], riding: pd.DataFrame) -> Figures:
    core, adopters, rejecters = groups
    clock = "The mean over all who ride, door to door. Who rides differs from design to design."
    felt = "How long a trip feels, with extra weight on walks, waits and transfers."
    same = "The stranded count too, so it is a mean over the same people in every design."
    core_felt = math.nan if evaluation.core_felt_minutes is None else evaluation.core_felt_minutes
    times = {
        "minutes": ("Trip time", rider_mean(riding, "minutes"), clock),
        "felt_minutes": ("Felt trip time, riders with no car", core_felt, f"{felt} {same}"),
        "rider_felt_minutes": ("All riders’ felt time", rider_mean(riding, "felt_minutes"), felt),
    }
    for key, who, people, time in (
        ("adopter", "Adopters’", adopters, "trip time"),
        ("core", "Core riders’", core, "trip time"),
        ("rejecter", "Rejecters’", rejecters, "time if they rode"),
    ):
        own, by_car = (rider_mean(with_a_path(people), x) for x in ("minutes", "direct_minutes"))
        why = "Mean, with walks and waits. The stranded are left out."
        times[f"{key}_minutes"] = f"{who} {time}", own, why
        times[f"{key}_drive_minutes"] = f"{who} time by car", by_car, "Mean, direct."
    return {k: Figure(label, n, "min", why, 1, better=-1) for k, (label, n, why) in times.items()}


def _service(evaluation: Evaluation, simulation: Simulation | None, unit: DistanceUnit) -> Figures:
    shuttles = Figure("Shuttles needed", 0.0, help="Nobody rides a shuttle.")
    if simulation is not None:
        fleet = simulation.fleet if serves_enough(simulation) else math.nan
        how = f"Simulated: {simulation.fleet:,} serve {simulation.served:,} of the requests."
        how += " That fleet was given, and fewer may do." if simulation.options.fleet else ""
        shuttles = replace(shuttles, value=fleet, help=how, blank=f"over {simulation.fleet:,}")
    elif traffic(evaluation).shuttles:
        how = "The fleet was not simulated. Simulate the shuttles to size it."
        shuttles = replace(shuttles, value=math.nan, help=how, blank="not simulated")
    buses = (
        "Whole buses for each route, layover included, with no spares. Fewer are needed where one "
        "bus runs several routes, as today's often do."
    )
    if evaluation.blocks:
        buses = f"At the peak, where a bus may run several routes. {blocks_note(evaluation)}"
    hours = f"The running time of all buses. {bus_cost_note(evaluation, unit)}"
    return {
        "buses": Figure("Buses needed", buses_needed(evaluation), "buses", buses),
        "shuttles": shuttles,
        "bus_hours": Figure("Bus service hours", evaluation.bus_hours, "hours", hours, 1),
    }


def _distance(evaluation: Evaluation, unit: DistanceUnit) -> Figures:
    km = traffic(evaluation)
    before, after = km.cars + km.cars_left_at_home, km.cars + km.adopter_shuttles
    of_drivers = "It is the drivers' alone, without the buses or the core riders' shuttles."
    net = (
        "Your buses and all riders' shuttle legs, less the cars left at home. Negative: less "
        "traffic than if every driver drove. Shuttles count with no pooling or empty running."
    )
    co2 = "From the tailpipes of the same vehicles, at mean US fuel use."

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
        "bus_distance": length(
            "Bus distance", km.buses, f"Run by your buses in {span_words(evaluation.scenario)}."
        ),
        "net_distance": replace(length("Net vehicle distance", km.net, net), better=-1),
        "net_co2": Figure("Net CO₂", km.net_co2, "kg", co2, better=-1),
    }


def _money(evaluation: Evaluation, unit: DistanceUnit) -> Figures:
    scenario, money, cost = evaluation.scenario, evaluation.money, evaluation.operating_cost
    currency, periods = scenario.settings.costs.currency, scenario.settings.costs.periods_per_year
    parts = {"buses": money.buses, "zones": money.zones, "shuttle rides": money.feeders}
    made_of = ", ".join(f"{name} {money_text(n, currency)}" for name, n in parts.items() if n)
    operating = f"Before fares: {made_of or 'nothing is paid for'}."
    if len(scenario.backbone) or money.backbone:
        operating += " The backbone is left out."
    if (budget := budget_of(scenario)) is not None:
        operating += f" The budget is {money_text(budget, currency)}."
    year = f"This period {periods:g} times. The rest of the day's service is not in it."
    if scenario.settings.week.whole_day:
        year = "Weekdays, Saturdays and Sundays, each at its own cost."
    whole, profit = cost + money.backbone, money.fares - cost - money.backbone
    subsidy = "Negative: the subsidy that a rider needs."
    sums = {
        "cost": (f"Cost for {span_words(evaluation.scenario)}", cost, operating),
        "yearly_cost": ("Cost a year", yearly_cost(evaluation), year),
        "cost_per_rider": ("Cost a rider", ratio(cost, evaluation.riders), "Before fares."),
        "fares": ("Fares", money.fares, "From all who ride. A trip by scooter alone pays none."),
        "bus_cost": ("Bus cost", money.buses, bus_cost_note(evaluation, unit)),
        "zone_cost": ("Zone cost", money.zones, "Of keeping the shuttle zones open."),
        "shuttle_cost": ("Shuttle cost", money.feeders, "Of all shuttle legs, with no pooling."),
        "backbone_cost": ("Backbone cost", money.backbone, "Fixed in the settings."),
        "agency_cost": ("Cost with the backbone", whole, "The operating cost, and the backbone’s."),
        "profit": ("Net profit", profit, "Fares, less the cost with the backbone."),
        "profit_per_rider": ("Net profit per rider", ratio(profit, evaluation.riders), subsidy),
    }
    figures = {}
    for key, (label, value, why) in sums.items():
        digits, better = 2 if key.endswith("per_rider") else 0, -1 if "cost" in key else 1
        figures[key] = Figure(label, value, "money", why, digits, currency=currency, better=better)
    return figures


def _objective(evaluation: Evaluation) -> Figures:
    paths = "Their felt time, weighted by theta, and their shuttle cost, weighted by 1 − theta."
    gain = "Their shuttle cost × (1 − theta), less what all drivers gain by having the choice."
    is_logit = evaluation.scenario.settings.choice.model == "logit"
    buses = "Bus and zone cost × (1 − theta)."
    fares = "Weighted by 1 − theta. Core riders' fares are the same in every design: left out."
    parts = {
        "opening_cost": ("Running buses", evaluation.opening_cost, buses),
        "core_cost": ("Core riders’ trips", evaluation.core_cost, paths),
        "adopter_cost": ("Adopters’ trips", evaluation.adopter_cost, gain if is_logit else paths),
        "revenue": ("Adopters’ fares and bonus", 0.0 - evaluation.revenue, fares),
        "objective": ("Objective", evaluation.objective, OBJECTIVE_MEANING),
    }
    # A timetable cannot be scored by frequency, so it has no objective to set beside a design's.
    is_day = evaluation.scenario.settings.week.whole_day
    scale = math.nan if evaluation.design.is_timetable and not is_day else 1
    return {k: Figure(label, scale * n, "points", why, 1) for k, (label, n, why) in parts.items()}
