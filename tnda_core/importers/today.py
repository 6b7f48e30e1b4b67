"""What today's timetable gives a scenario: its links, its budget and its calibration."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from tnda_core.errors import Fault, InputError, refuse
from tnda_core.gtfs.fares import Fare
from tnda_core.gtfs.feed import clock, open_feed
from tnda_core.gtfs.service import PASSES_METRES
from tnda_core.gtfs.tables import read_shapes, trip_ends
from tnda_core.importers.demand.step import StopsAndTrips, read_demand
from tnda_core.importers.network.step import StopsAndBackbone
from tnda_core.importers.network.todays_feed import TodaysFeed
from tnda_core.importers.options import Window
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport, amount
from tnda_core.importers.roles import END_IDS
from tnda_core.model.calibration import Drivers, bias_for_count
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.links import HIGHWAY_KMH, one_way_streets
from tnda_core.model.model import Model
from tnda_core.model.timetable.router import Watch
from tnda_core.model.timetable.scoring import evaluate_by_timetable
from tnda_core.roads.links import is_detour
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.geography import names_by_id
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import BUDGETS, dotted
from tnda_core.tables.coordinates import Points, great_circle_km
from tnda_core.units import counted

BEYOND_A_WALK_METRES = 800.0
# A feed belongs to another place if hardly any rider starts or ends this near to its stops.
_SAME_PLACE_KM, _HARDLY_ANY = 10, 0.001
_MANY_FAR = 0.25
# Timetables in whole minutes can make a hop instant, which no design may copy.
_QUICKEST_LINK = 0.1
_LINK_TOLERANCE = 0.02
# From stop to stop, a bus keeps under this speed for so many km, and may then reach a highway.
_TOWN_KMH, _TOWN_KM = 69, 10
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
    far = riders[np.min(list(metres.values()), axis=0).max(axis=0) > BEYOND_A_WALK_METRES].sum()
    (report.warnings if far > _MANY_FAR * riders.sum() else report.notes).append(
        f"{amount(far)} riders ({far / riders.sum():.0%}) have an end over "
        f"{BEYOND_A_WALK_METRES:g} m from every stop served in the period. They are kept, and are "
        "stranded today unless a bus or train comes within their walk."
    )


def _with_period(scenario: Scenario, timetable: TodaysFeed, chosen: Collection[str]) -> Scenario:
    """The links, budget and backbone hold for one period, so no setting may name another."""
    (start, end), given = timetable.span, dotted(scenario.settings)
    period = {
        "today.date": timetable.service.date.isoformat(),
        "today.start": clock(start)[:-3],
        "today.kept_routes": timetable.kept_routes,
        "today.agencies": timetable.agencies,
        "service.hours": (end - start) / 60,
    }
    remedy = "Choose the timetable with --date, --window, --route and --agency instead."
    refuse(
        [
            Fault(f"The setting {key} differs from today's timetable, which has {value}.", remedy)
            for key, value in period.items()
            if key in chosen and given[key] != value
        ]
    )
    return replace(scenario, today=timetable.data).with_settings(period)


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


def with_todays_links(
    scenario: Scenario, timetable: TodaysFeed, chosen: Collection[str], report: StepReport
) -> Scenario:
    """The scenario with today's feed and links, and with its bus times fitted to them.

    `chosen` are the keys of the user's own settings, which stand.
    """
    scenario, buses = _with_period(scenario, timetable, chosen), timetable.buses
    if not timetable.has_buses:
        report.warnings.append(
            f"Today has only the backbone {timetable.when}, and no buses. So there is no "
            "budget, and the speed of buses is assumed."
        )
        return scenario
    hops = _hops(timetable, scenario.stops)
    if hops.empty:
        problem = f"No bus runs today between two places within {PASSES_METRES:,} m of the stops."
        remedy = "Take the stops from the feed (no --stops), or merge fewer (--cluster-metres)."
        raise InputError(Fault(problem, remedy))
    hops = _at_believable_speeds(hops, scenario, report)
    road_minutes = scenario.travel_between(hops["from"].to_numpy(), hops["to"].to_numpy())[1]
    factor = float(hops["minutes"].sum() / max(road_minutes.sum(), _QUICKEST_LINK))
    links, over_links = _links(hops, scenario)
    scenario = replace(scenario, links=links)
    report.notes.append(f"Today's buses take {factor:.2f} times the road time.")
    if "service.bus_time_factor" not in chosen:
        scenario = scenario.with_settings({"service.bus_time_factor": max(round(factor, 3), 0.001)})
        report.notes[-1] += " So does a bus on any other street."
    _report_links(scenario, over_links / (buses["end"] - buses["start"]).sum(), report)
    return scenario


def _hops(timetable: TodaysFeed, stops: pd.DataFrame) -> pd.DataFrame:
    """trip, from, to, minutes and km, for each time that a bus goes from one of `stops` to another.

    A bus may call several times near one stop. It is there at the middle of those calls, so that
    a trip's hops add up to its time from first stop to last.
    """
    service = timetable.service
    nearest, near = service.nearest(Points.of(stops))
    km = service.km(read_shapes(open_feed(timetable.data, "today.zip")))
    calls = service.calls.assign(stop=nearest, km=km.cumsum())
    calls = calls[calls["trip"].isin(timetable.buses.index) & near]
    visit = (calls[["trip", "stop"]].diff() != 0).any(axis="columns").cumsum()
    firsts, lasts = calls.groupby(visit).first(), calls.groupby(visit).last()
    trip, stop = firsts["trip"].to_numpy(), firsts["stop"].to_numpy()
    first, last = trip_ends(trip)
    middle = (firsts["arrival"] + lasts["departure"]) / 2
    time = middle.mask(first, firsts["departure"]).mask(last, lasts["arrival"]).to_numpy(copy=True)
    # Stops that a timetable puts in one minute share the time around them, by distance.
    lat, lon = stops[["stop_lat", "stop_lon"]].to_numpy()[stop].T
    along = np.cumsum(great_circle_km(np.roll(lat, 1), np.roll(lon, 1), lat, lon) + 1e-3)
    ending = time == pd.Series(time).groupby(trip).transform("last").to_numpy()
    tied = ~first & ~last & ((time == np.roll(time, 1)) | ending)
    if tied.any():
        time[tied] = np.interp(along[tied], along[~tied], time[~tied])
    ends = {
        "trip": trip[~last],
        "from": stop[~last],
        "to": stop[~first],
        "minutes": time[~first] - time[~last],
    }
    driven = ((firsts["km"] + lasts["km"]) / 2).mask(first, firsts["km"]).mask(last, lasts["km"])
    return pd.DataFrame(ends).assign(km=driven.diff().to_numpy()[~first])


def _at_believable_speeds(
    hops: pd.DataFrame, scenario: Scenario, report: StepReport
) -> pd.DataFrame:
    """Slow the hops that no bus could drive so fast, with time from the rest of their trips.

    A trip that is fast throughout keeps its whole time, unless no bus could make that either.
    """
    km, minutes, trip = hops["km"], hops["minutes"], hops["trip"]

    def whole(values: pd.Series) -> pd.Series:
        return values.groupby(trip).transform("sum")

    in_town = km.clip(upper=_TOWN_KM)
    least = 60 * (in_town / _TOWN_KMH + (km - in_town) / HIGHWAY_KMH)
    least = (least * (whole(minutes) / whole(least)).clip(upper=1)).fillna(0)
    least = least.clip(lower=60 * km / HIGHWAY_KMH)
    spare = (minutes - least).clip(lower=0)
    left = ((whole(minutes) - whole(least)) / whole(spare)).fillna(0).clip(lower=0)
    means = hops.assign(least=least).groupby(["from", "to"])[["km", "minutes", "least"]].mean()
    if len(fast := means[means["least"] > means["minutes"] * (1 + _LINK_TOLERANCE)]):
        worst = fast.iloc[np.argmax(fast["least"] - fast["minutes"])]
        start, end = names_by_id(scenario.stops).iloc[list(worst.name)]
        # Times in whole minutes put any hop out by that much.
        (report.warnings if worst["least"] > worst["minutes"] + 1 else report.notes).append(
            f"The timetable is faster than a bus can drive on {counted(len(fast), 'link')}, such "
            f"as {worst['km']:.1f} km from {start} to {end} in {worst['minutes']:.1f} minutes. "
            "Those times were not believed: the links were slowed, with time from the rest of "
            "their trips."
        )
    return hops.assign(minutes=least + spare * left)


def _links(hops: pd.DataFrame, scenario: Scenario) -> tuple[pd.DataFrame, float]:
    """The links at their mean times and lengths, and the minutes that all the hops take over them.

    A link that buses use one way only takes as long the other way, unless its street is one-way.
    """
    ids = scenario.stops["stop_id"]
    alike = hops.groupby(["from", "to"])
    run = alike[["minutes", "km"]].mean().round(3)
    run["minutes"] = run["minutes"].clip(lower=_QUICKEST_LINK)
    starts, ends = (run.index.get_level_values(end).to_numpy() for end in ("from", "to"))
    one_way = one_way_streets(scenario)
    is_one_way = np.array([x in one_way for x in zip(ids[starts], ids[ends], strict=True)])
    if scenario.streets:
        out, back = (scenario.link_roads.between(*x)[0] for x in ((starts, ends), (ends, starts)))
        is_one_way |= is_detour(back, out)
    both = run.combine_first(run[~is_one_way].swaplevel().rename_axis(run.index.names))
    links = {end: ids.array[both.index.get_level_values(end).to_numpy()] for end in ("from", "to")}
    table = pd.DataFrame(links | {name: both[name].to_numpy() for name in ("minutes", "km")})
    return table, float((run["minutes"] * alike.size()).sum())


def _report_links(scenario: Scenario, share: float, report: StepReport) -> None:
    links = set(zip(scenario.links["from"], scenario.links["to"], strict=True))
    report.notes.append(
        f"{len(links):,} links at scheduled speeds. Over them, today's trips take {share:.1%} of "
        "their scheduled time."
    )
    if one_way := sum(link[::-1] not in links for link in links):
        report.notes[-1] += f" Taken to be on one-way streets, and given no reverse: {one_way:,}."
    if abs(share - 1) > _LINK_TOLERANCE:
        report.warnings.append(
            f"The links account for {share:.0%} of today's bus time, while the budget pays for all "
            "of it. Today's buses run beyond the scenario's stops or within one, so a design is "
            "not compared with them on equal terms. Give more stops, or merge fewer."
        )


def fitted_to_today(
    scenario: Scenario,
    timetable: TodaysFeed,
    count: float | None,
    chosen: Collection[str],
    report: StepReport,
    watch: Watch,
) -> Scenario:
    """Score today, and set the budget, the limit on stranding and the bias by it.

    `count` is the observed number of journeys in the period, if any. `chosen` are the keys of
    the user's own settings, which stand.
    """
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
    if count is not None:
        fitted["choice.bias"] = _bias_for_count(today, count, chosen, report)
        fitted["today.counted_riders"] = count
    elif "choice.bias" not in chosen and scenario.settings.choice.model == "logit":
        fitted["choice.bias"] = _bias_for_assumed_share(today, report)
    return scenario.with_settings({k: v for k, v in fitted.items() if k not in chosen})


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
    recipe: Recipe, settings: Settings, chosen: Collection[str], report: StepReport
) -> None:
    """List what the planner did not give. `chosen` are the keys of their own settings."""
    money, costs = settings.costs.currency, settings.costs
    assumed = {
        "a usual weekday (--date)": recipe.date is None,
        "the period (--window)": "window" not in recipe.model_fields_set,
        "that a zone's riders start and end at its stops, which overstates how many live near "
        "one (--places)": bool(recipe.zones) and not recipe.places,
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
