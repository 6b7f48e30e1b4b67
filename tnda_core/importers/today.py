"""What today's timetable gives a scenario: its fare, its limits and its calibration."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from tnda_core.errors import Fault, InputError, refuse
from tnda_core.gtfs.fares import Fare
from tnda_core.importers.calibration.bias import Drivers, bias_for_count
from tnda_core.importers.calibration.step import calibrated, without_counts
from tnda_core.importers.demand.land import BEYOND_A_WALK_METRES
from tnda_core.importers.demand.step import StopsAndTrips, read_demand
from tnda_core.importers.network.step import StopsAndBackbone
from tnda_core.importers.network.todays_feed import TodaysFeed
from tnda_core.importers.options import Window
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport, amount
from tnda_core.importers.roles import END_IDS
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.model import Model
from tnda_core.model.timetable.router import Watch
from tnda_core.model.timetable.scoring import evaluate_by_timetable
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.fit import uncounted_sentence
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import BUDGETS
from tnda_core.tables.coordinates import Points
from tnda_core.units import counted

# A feed belongs to another place if hardly any rider starts or ends this near to its stops.
_SAME_PLACE_KM, _HARDLY_ANY = 10, 0.001
_MANY_FAR = 0.25
ASSUMED_SHARE = 0.04
"""Of latent travellers, those who are taken to ride today where nobody has counted."""
# Scoring by frequency strands more riders than the timetable does, and designs are made by it.
_MORE_STRANDED = 0.02
_MOST_LOSING = 0.2
# Beyond these, the bias makes up for demand that does not fit the count, and not for taste.
_USUAL_BIAS = -1.0, 5.0
# The default costs are in dollars, so a peso's $ is no match for them.
_SIGNS = {"USD": "$ US$", "CAD": "$ C$", "AUD": "$ A$", "NZD": "$ NZ$", "EUR": "€", "GBP": "£"}


def read_demand_around(
    recipe: Recipe, network: StopsAndBackbone, report: StepReport
) -> StopsAndTrips:
    """The demand step. With today's timetable, it keeps the riders whom that does not reach."""
    if network.timetable is None:
        return read_demand(recipe, network, report)
    if recipe.add_stops_metres is None and "reach_metres" not in recipe.model_fields_set:
        recipe = recipe.model_copy(update={"add_stops_metres": BEYOND_A_WALK_METRES})
    demand = read_demand(recipe, network, report)
    _check_reach(network.timetable, demand, report)
    return demand


def _check_reach(timetable: TodaysFeed, demand: StopsAndTrips, report: StepReport) -> None:
    """Refuse a feed that is far from the demand, and count the riders that no feed comes near."""
    position, stops = pd.Index(demand.stops["stop_id"]).get_indexer, Points.of(demand.stops)
    ends = np.array([position(demand.trips[end]) for end in END_IDS])
    riders = demand.trips["riders"].to_numpy()
    metres = {
        name: Points.of(served).nearest(stops)[1][ends] for name, served in timetable.served.items()
    }
    faults = []
    for name, away in metres.items():
        km = away.min(axis=0) / 1000
        if riders[km <= _SAME_PLACE_KM].sum() < _HARDLY_ANY * riders.sum():
            problem = (
                f"The feed is far from the demand: {np.median(km):,.0f} km from the median trip, "
                f"and hardly a rider is within {_SAME_PLACE_KM} km of it."
            )
            remedy = "Check that both are of one place, and their coordinates."
            faults.append(Fault(problem, f"{remedy} Or cut the demand down (--area).", name))
    refuse(faults)
    if demand.has_markets:
        return
    far = riders[np.min(list(metres.values()), axis=0).max(axis=0) > BEYOND_A_WALK_METRES].sum()
    (report.warnings if far > _MANY_FAR * riders.sum() else report.notes).append(
        f"{amount(far)} riders ({far / riders.sum():.0%}) have an end over "
        f"{BEYOND_A_WALK_METRES:g} m from every stop served in the period. They are kept, and are "
        "stranded today unless a bus or train comes within their walk."
    )


def with_todays_fare(
    scenario: Scenario, fare: Fare | None, chosen: set[str], report: StepReport
) -> Scenario:
    """The scenario with the feed's fare, if it is in its currency. That joins the `chosen` keys."""
    if fare is None or "costs.fare" in chosen:
        return scenario
    money = scenario.settings.costs.currency
    found = (
        f"The usual adult single fare in {fare.feed} is {fare.price:,.2f} {fare.currency}".strip()
    )
    if fare.price and money.upper() not in (fare.currency, *_SIGNS.get(fare.currency, "").split()):
        report.warnings.append(
            f"{found}, but the scenario's money is {money}, so it was not taken. Give the fare "
            f"(costs.fare), or make the currency {fare.currency} (costs.currency) and give every "
            "cost in it."
        )
        return scenario
    report.notes.append(f"{found}. That is the fare, unless you give another (costs.fare).")
    chosen.add("costs.fare")
    return scenario.with_settings({"costs.fare": fare.price})


def fitted_to_today(
    scenario: Scenario,
    timetable: TodaysFeed,
    has_markets: bool,
    chosen: Collection[str],
    reader: Reader,
    watch: Watch,
) -> Scenario:
    """Fit the demand to today, score it, and set the budget and the limit on stranding by that.

    `chosen` are the keys of the user's own settings, which stand.
    """
    report, count = reader.report, reader.recipe.today_riders
    steps = 1 + has_markets + bool(reader.recipe.counts)
    if has_markets:
        scenario = without_counts(scenario, count, report, watch.part(0, steps))
    if reader.recipe.counts:
        scenario = calibrated(scenario, reader.recipe.counts, reader, watch.part(steps - 2, steps))
    watch = watch.part(steps - 1, steps)
    today, fitted = evaluate_by_timetable(Model(scenario), TODAY, watch), dict[str, float]()
    if today.bus_hours:
        _report_service(today, timetable, report)
        # Both limits are rounded up, so that today itself keeps them.
        if scenario.settings.week.whole_day:
            fitted |= _limits_of_a_day(today, chosen, report)
        elif not set(chosen).intersection(BUDGETS):
            fitted["limits.budget"] = float(np.ceil(round(100 * today.operating_cost, 4))) / 100
            report.notes[-1] += " That is the budget, as a fixed sum."
        elif share := scenario.settings.limits.budget_share:
            report.notes[-1] += f" The budget is {share:.0%} of that, and follows those prices."
    if today.core_riders:
        stranded = today.stranded_riders / today.core_riders
        most = min(1.0, float(np.ceil(round(1e4 * (stranded + _MORE_STRANDED), 4))) / 1e4)
        fitted["limits.max_stranded_share"] = most
        report.notes.append(f"Today leaves {stranded:.1%} of core riders stranded.")
        if "limits.max_stranded_share" not in chosen:
            report.notes[-1] += f" A design may strand {most:.1%}."
    if steps > 1:
        _report_riders(today, report)
    elif count is not None:
        fitted["choice.bias"] = _bias_for_count(today, count, chosen, report)
        fitted["today.counted_riders"] = count
    elif "choice.bias" not in chosen and scenario.settings.choice.model == "logit":
        fitted["choice.bias"] = _bias_for_assumed_share(today, report)
    return scenario.with_settings({k: v for k, v in fitted.items() if k not in chosen})


def _report_riders(today: Evaluation, report: StepReport) -> None:
    report.notes.append(
        f"Today has {today.riders:,.0f} riders and {today.boardings:,.0f} boardings. Of the "
        f"riders, {today.core_riders:,.0f} have no car, and are the core riders."
    )
    if today.scenario.fit is None:
        unchecked = uncounted_sentence(today.scenario.trips)
        report.warnings.insert(0, f"{unchecked} Give your counts (--counts).")


def _limits_of_a_day(
    today: Evaluation, chosen: Collection[str], report: StepReport
) -> dict[str, float]:
    """Today's cost and buses, and for the methods' estimates today's share of layover."""
    layover = (today.block_hours or 0) / today.bus_hours - 1
    fitted = {
        "limits.max_buses": today.peak_buses or 0,
        "limits.max_losing_share": _MOST_LOSING,
        "service.layover_share": round(max(layover, 0), 3),
    }
    if not set(chosen).intersection(BUDGETS):
        fitted["limits.budget_share"] = 1
        report.notes[-1] += " That is the budget, and it follows those prices."
    report.notes += [today.blocks.summary(is_published=True)] if today.blocks else []
    return fitted


def _report_service(today: Evaluation, timetable: TodaysFeed, report: StepReport) -> None:
    settings, buses = today.scenario.settings, timetable.buses
    money, (per_km, per_hour) = settings.costs.currency, settings.costs.bus_rates
    rates = [f"{money}{per_hour:g} a bus hour"]
    rates += [f"{settings.service.layover_share:.0%} more for layover"]
    when = timetable.when
    if settings.week.whole_day and today.blocks:
        rates, buses = (
            [f"{money}{per_hour:g} for each of {today.blocks.hours:,.1f} block hours"],
            today.blocks.trips,
        )
        when = f"on {timetable.service.date:%A} {timetable.service.date}"
    rates += [f"{money}{per_km:g} a km"] if per_km else []
    beside = ", beside the backbone" if timetable.kept_routes else ""
    report.notes += [
        f"Today, {when}: {counted(buses['route_id'].nunique(), 'route')}, "
        f"{counted(len(buses), 'trip')} and {today.bus_hours:,.1f} bus hours{beside}.",
        f"They cost {money}{amount(today.operating_cost)}, at {', '.join(rates)}.",
    ]


def _bias_for_count(
    today: Evaluation, count: float, chosen: Collection[str], report: StepReport
) -> float:
    if "choice.bias" in chosen or today.scenario.settings.choice.model != "logit":
        problem = "A count of today's riders sets choice.bias, in the logit model."
        remedy = "Leave out your choice.bias and choice.model, or the count (--today-riders)."
        raise InputError(Fault(problem, remedy))
    bias, core = bias_for_count(today, count), today.core_riders - today.stranded_riders
    report.notes.append(
        f"Calibrated: with a preference for the car (choice.bias) of {bias:.3f}, today has the "
        f"{amount(count)} riders counted. They are {core:,.0f} core riders and "
        f"{(count - core) / Drivers(today).count:.1%} of the latent travellers."
    )
    _check_bias(bias, report)
    return bias


def _bias_for_assumed_share(today: Evaluation, report: StepReport) -> float:
    drivers, bias = Drivers(today), today.scenario.settings.choice.bias
    if not drivers.count:
        return bias
    if drivers.served <= ASSUMED_SHARE * drivers.count:
        report.warnings.append(
            f"Today's network can carry only {drivers.served / drivers.count:.1%} of the latent "
            f"travellers, so the usual {ASSUMED_SHARE:.0%} cannot be taken to ride. The preference "
            f"for the car (choice.bias) stays at {bias:g}. Give a count (--today-riders)."
        )
        return bias
    bias = drivers.bias_at_which(ASSUMED_SHARE * drivers.count)
    riders = today.riders - today.adopting_riders + ASSUMED_SHARE * drivers.count
    report.notes.append(
        f"Not calibrated: it is an assumption that {ASSUMED_SHARE:.0%} of latent travellers ride "
        f"today, which gives {riders:,.0f} riders and a preference for the car (choice.bias) of "
        f"{bias:.3f}. If you have a count of journeys in the period, give it (--today-riders)."
    )
    _check_bias(bias, report)
    return bias


def _check_bias(bias: float, report: StepReport) -> None:
    if not _USUAL_BIAS[0] <= bias <= _USUAL_BIAS[1]:
        report.warnings.append(
            f"A preference for the car (choice.bias) of {bias:.1f} is far from the usual 1 to 2, "
            f"so the demand may hold too {'few' if bias < 0 else 'many'} trips for today's riders, "
            "or trips that today's network does not serve. Check that demand, count and feed cover "
            "one place and period."
        )


def report_assumptions(
    recipe: Recipe,
    settings: Settings,
    has_markets: bool,
    chosen: Collection[str],
    report: StepReport,
) -> None:
    """List what the planner did not give. `chosen` are the keys of their own settings."""
    money, costs = settings.costs.currency, settings.costs
    assumed = {
        "a usual weekday (--date)": recipe.date is None,
        "the period (--window)": "window" not in recipe.model_fields_set,
        "that a zone's riders start and end at its stops, which overstates how many live near "
        "one (--places)": bool(recipe.zones) and not (recipe.places or has_markets),
        "the cost of a bus hour (costs.bus_per_hour)": "costs.bus_per_hour" not in chosen,
        f"a fare of {money}{costs.fare:.2f} (costs.fare)": "costs.fare" not in chosen,
    }
    if recipe.trips_window and Window.parse(recipe.trips_window) != Window.parse(recipe.window):
        report.warnings.append(
            f"The trips are those of {recipe.trips_window}, but today's timetable and the budget "
            f"are those of {recipe.window}. Give both the same window (--window)."
        )
    if listed := [text for text, holds in assumed.items() if holds]:
        report.notes.append(f"Assumed, since not given: {'; '.join(listed)}.")
