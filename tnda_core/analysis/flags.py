"""What a reader should doubt: figures outside real-world ranges, and what the model assumes."""

import math

from tnda_core.analysis.forecast import fit_of
from tnda_core.analysis.riders import driver_share, feeder_name, ridden_legs, riders, traffic
from tnda_core.analysis.routes import zone_table
from tnda_core.analysis.settings import without_keys
from tnda_core.analysis.week import yearly_cost
from tnda_core.model.design_rules import too_many_lose
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.forecast import forecast
from tnda_core.model.links import HIGHWAY_KMH
from tnda_core.model.notices import Notice
from tnda_core.scenario.fit import Fit, fit_sentences, uncounted_sentence
from tnda_core.scenario.scenario import split_caveats, upgraded
from tnda_core.scenario.settings import Settings
from tnda_core.simulation.study import MOST_RIDES_A_SHUTTLE_HOUR, Simulation, serves_enough
from tnda_core.units import count_text, money_text, ratio

# What is believable. docs/scorecard.md gives the reason for each.
MOST_DRIVERS_WHO_RIDE = 0.25
MOST_STRANDED = 0.10
MOST_BY_FEEDER_ALONE = 0.5
BOARDINGS_A_BUS_HOUR = 5, 100
MOST_DOLLARS_A_RIDER = 35
MOST_GAIN_AT_TODAYS_COST = 0.2
_DOLLARS = ("$", "US$", "USD")
_SAME_COUNT, SAME_COST = 0.005, 0.001
"""The shares by which today may miss its count of riders, and a budget its cost, unremarked."""
_SAME_COUNTS = 0.02
_GAIN_IS_MODELLED = (
    "Any gain over today is modelled, and unchecked. A design is fitted to the scenario's "
    "demand, while today's routes also serve the journeys that this demand leaves out."
)
_USING_UP_A_WAIT = (
    "Some riders walk or ride away to use up a wait, which adds to the loads. To have them wait at "
    "home, let a minute before the first bus feel like 1."
)
_MORE_FOR_FEWER = (
    "This runs more hours than today and has fewer riders. New times can break the connections "
    "that today's buses are timed for, so look at who loses."
)
_MOVED_OUT = (
    "Only the period is paid for here, so trips that are moved into or out of it change the cost, "
    "though the day costs the same. Import the whole day to weigh a shift against other changes."
)
_OTHERS_RIDERS = (
    "Riders include those on other agencies’ buses. Boardings, buses, hours, cost and bus distance "
    "are yours alone, so the cost a rider is lower than your own riders would make it."
)
_MOST_OF_ITS_HOURS = 0.9
_HARDLY_RIDDEN = 3.0
"""Boardings a bus hour, which is below nearly any real route's."""


def figure_flags(evaluation: Evaluation, simulation: Simulation | None) -> dict[str, str]:
    """A sentence for each figure that lies outside what real services show, by its key."""
    settings, flags = evaluation.scenario.settings, {}
    if (share := driver_share(evaluation)) > MOST_DRIVERS_WHO_RIDE:
        remedy = (
            "Calibrate the model to a count of riders."
            if settings.choice.model == "logit"
            else "The planning preset has drivers who walk, wait and choose by degrees."
        )
        flags["driver_share"] = f"{share:.0%} of drivers switch, far more than is usual. {remedy}"
    if (alone := 1 - ratio(evaluation.transit_riders, evaluation.riders)) > MOST_BY_FEEDER_ALONE:
        feeder = feeder_name(evaluation.scenario).lower()
        flags["feeder_riders"] = (
            f"{alone:.0%} of riders go by {feeder} only, door to door, and take no bus or rail."
        )
    stranded = ratio(evaluation.stranded_riders, evaluation.core_riders)
    if stranded > MOST_STRANDED and settings.limits.max_stranded_share is None:
        flags["stranded"] = f"{stranded:.0%} of the riders with no car have no usable path."
    an_hour = ratio(evaluation.boardings, evaluation.bus_hours)
    least, most = BOARDINGS_A_BUS_HOUR
    if an_hour < least or an_hour > most:
        flags["bus_hours"] = (
            f"The buses have {an_hour:,.1f} boardings a service hour, and real networks have about "
            f"{least} to {most}. Check that the demand is for the same period."
        )
    each = ratio(evaluation.operating_cost, evaluation.riders)
    if settings.costs.currency in _DOLLARS and each > MOST_DOLLARS_A_RIDER:
        flags["cost_per_rider"] = (
            f"A rider costs {money_text(each, settings.costs.currency, 2)}, which is as much as "
            "dial-a-ride or more. If the money is not dollars, set the currency."
        )
    return flags | _shuttle_flag(evaluation, simulation) | _zone_flag(evaluation)


def _zone_flag(evaluation: Evaluation) -> dict[str, str]:
    """The paper's methods open every hub's zone, even at a station far from any demand."""
    if not evaluation.money.zones or not (unused := (zone_table(evaluation)["Rides"] == 0).sum()):
        return {}
    zones, currency = len(evaluation.zones), evaluation.scenario.settings.costs.currency
    saving = money_text(evaluation.money.zones * unused / zones, currency)
    return {"cost": f"Nobody rides in {unused} of the {zones} zones. Closing them saves {saving}."}


def _shuttle_flag(evaluation: Evaluation, simulation: Simulation | None) -> dict[str, str]:
    usual = f"Real shuttles seldom pass {MOST_RIDES_A_SHUTTLE_HOUR}"
    if simulation is not None:
        if not serves_enough(simulation):
            share = simulation.served / simulation.requests
            return {
                "shuttles": f"The simulated fleet of {simulation.fleet:,} serves only {share:.0%} "
                "of the requests, so it is not the fleet that this design needs."
            }
        if (rides := simulation.riders_per_vehicle_hour) <= MOST_RIDES_A_SHUTTLE_HOUR:
            return {}
        more = math.ceil(simulation.fleet * rides / MOST_RIDES_A_SHUTTLE_HOUR)
        return {
            "shuttles": f"The {simulation.fleet:,} simulated shuttles carry {rides:.1f} riders an "
            f"hour each. {usual}, and at that rate {more:,} would be needed."
        }
    settings, legs = evaluation.scenario.settings, ridden_legs(evaluation)
    paid = evaluation.money.feeders + evaluation.money.zones
    rate = settings.feeders.vehicle_per_hour
    rides = ratio(rate * riders(legs[legs["mode"] == "feeder"]), paid)
    if settings.system == "scts" or not rides > MOST_RIDES_A_SHUTTLE_HOUR + 0.5:
        return {}
    return {
        "shuttles": f"At {money_text(rate, settings.costs.currency)} a vehicle hour, the money for "
        f"shuttles is enough only if each carries {rides:,.0f} riders an hour. {usual}, so the "
        "cost may be too low. Simulate the shuttles to check it."
    }


def scenario_notices(evaluation: Evaluation, today: Evaluation | None) -> list[Notice]:
    """What holds for every design of the scenario, given its `today` if that could be scored."""
    scenario, settings = evaluation.scenario, upgraded(evaluation.scenario.settings)
    own_words, from_the_import = split_caveats(settings.description)
    assumed = [" ".join(own_words.split()), *map(without_keys, from_the_import)]
    found = [Notice(without_keys(text), "input") for text in scenario.warnings]
    if today and today is not evaluation:
        assumed.insert(0, "" if scenario.fit else _GAIN_IS_MODELLED)
        found += _budget_notices(today)
    assumed += [_OTHERS_RIDERS] * (len(evaluation.own_routes) < len(evaluation.routes))
    found += [Notice(text, "assumption") for text in assumed if text]
    if fit := fit_of(scenario):
        found += _fit_notices(fit, today)
    elif (evaluation.trips["kind"] == "latent").any():
        found.append(_calibration(settings, today))
    if today and not fit:
        found.append(Notice(uncounted_sentence(scenario.trips), "assumption"))
    if traffic(evaluation).shuttles and not settings.feeders.wait_minutes:
        at_once = "Shuttles are taken to come at once, with no wait."
        found.append(Notice(at_once, "assumption", "feeders.wait_minutes"))
    links = scenario.links
    if scenario.today and (
        fast := int((60 * links["km"] / links["minutes"] > HIGHWAY_KMH + 1).sum())
    ):
        text = (
            f"Links faster than a bus can drive, on which a design may lean: {fast:,}. Import the "
            "feed again to have them slowed."
        )
        found.append(Notice(text, "assumption", "links.csv"))
    feel = settings.riders
    first_wait = feel.wait_weight if feel.first_wait_weight is None else feel.first_wait_weight
    if evaluation.scoring == "timetable" and first_wait > 1:
        found.append(Notice(_USING_UP_A_WAIT, "assumption", "riders.first_wait_weight"))
    return found


def _budget_notices(today: Evaluation) -> list[Notice]:
    """A fixed sum stays as it is when prices change, and then no longer buys today's service."""
    settings, cost = today.scenario.settings, today.operating_cost
    if (budget := settings.limits.budget) is None or abs(budget - cost) <= SAME_COST * cost:
        return []
    sums = (money_text(amount, settings.costs.currency) for amount in (budget, cost))
    text = "The budget is a fixed {}, and today’s buses cost {} at these prices.".format(*sums)
    return [Notice(text, "caution", "limits.budget_share follows today's cost")]


def _fit_notices(fit: Fit, today: Evaluation | None) -> list[Notice]:
    """What the calibration found, and whether today still shows its counts."""
    found = [Notice(" ".join(fit_sentences(fit)), "assumption")]
    shown = {route.route_id: route.boardings for route in today.routes} if today else {}
    pairs = [(shown.get(x.route_id, 0), x.counted or 0) for x in fit.counted_routes]
    if today and sum(abs(one - other) for one, other in pairs) > _SAME_COUNTS * fit.counted:
        text = (
            "Under these settings today no longer shows the counts: the counted routes have "
            f"{sum(x for x, _ in pairs):,.0f} boardings, and {fit.counted:,.0f} were counted. That "
            "is the settings’ effect. If they are today’s true ones, calibrate afresh."
        )
        found.append(Notice(text, "calibration"))
    return found


def _calibration(settings: Settings, today: Evaluation | None) -> Notice:
    """Whether today, under the settings as they now are, has the riders who were counted."""
    count, subject = settings.today.counted_riders, "The drivers’ preference for the car is"
    if settings.choice.model != "logit":
        rule = "Each trip's drivers all switch or all stay, by a rule that no count checks."
        return Notice(rule, "assumption")
    if not (count and today):
        text = f"{subject} not calibrated to a count of riders, so trust changes more than totals."
        return Notice(text, "assumption", "choice.bias")
    if abs(today.riders - count) <= _SAME_COUNT * count:
        text = f"{subject} calibrated to a count of {count_text(count)} riders today."
        return Notice(text, "assumption", "choice.bias")
    text = (
        f"The model is no longer calibrated: under these settings today has "
        f"{count_text(today.riders)} riders, and {count_text(count)} were counted."
    )
    return Notice(text, "calibration", "today.counted_riders")


def change_notices(plan: Evaluation, today: Evaluation | None) -> list[Notice]:
    """Whether too many of today's riders lose, and what would mislead in a change to its routes."""
    if today is None or plan.is_today:
        return []
    found = too_many_lose(today, plan) + _too_good(plan, today)
    if (expected := forecast(today, plan)).spans_zero:
        text = (
            f"The range of the change in riders, {expected.range_text}, spans zero. The model "
            "cannot tell whether this wins riders or loses them."
        )
        found.append(Notice(text, "range"))
    more = yearly_cost(plan) - yearly_cost(today)
    if more > SAME_COST * yearly_cost(today) and plan.operating_cost <= today.operating_cost:
        text = (
            f"A weekday costs no more than today’s, but the year costs "
            f"{money_text(more, plan.scenario.settings.costs.currency)} more, for its weekends."
        )
        found.append(Notice(text, "limit"))
    if not plan.design.base:
        return found
    moves = any(change.type == "shift" for change in plan.design.changes)
    if moves and not plan.scenario.settings.week.whole_day:
        found.append(Notice(_MOVED_OUT, "comparison"))
    buys_nothing = plan.bus_hours > today.bus_hours + 0.05 and plan.riders < today.riders - 0.5
    found += [Notice(_MORE_FOR_FEWER, "comparison")] * buys_nothing
    return found + _unseen_riders(plan, today)


def _too_good(plan: Evaluation, today: Evaluation) -> list[Notice]:
    """More money may bring riders in proportion. What is won beyond that is held against life."""
    riders = ratio(plan.riders, today.riders)
    cost = max(1.0, ratio(plan.operating_cost, today.operating_cost))
    if not riders / cost - 1 > MOST_GAIN_AT_TODAYS_COST:
        return []
    money = f"{cost - 1:.0%} more" if cost >= 1.005 else "no more"
    text = (
        f"This claims {riders - 1:.0%} more riders than today, for {money} money. The bus "
        "redesigns of Houston, Columbus and Austin are reported to have won 1 to 4% at about the "
        "same cost, so expect much less."
    )
    return [Notice(text, "flag")]


def _unseen_riders(plan: Evaluation, today: Evaluation) -> list[Notice]:
    """A route that the demand hardly uses looks free to cut, though real people may fill it."""
    hours = {route.route_id: route.bus_hours for route in plan.routes}
    cut = (x for x in today.routes if hours.get(x.route_id, 0) < _MOST_OF_ITS_HOURS * x.bus_hours)
    counted = {x.route_id for x in fit.counted_routes} if (fit := fit_of(plan.scenario)) else set()
    cut = (route for route in cut if route.route_id not in counted)
    if not (names := [x.name for x in cut if x.boardings < _HARDLY_RIDDEN * x.bus_hours]):
        return []
    text = (
        f"The modelled demand has almost nobody on route{'s' * bool(names[1:])} {', '.join(names)} "
        "today, so the figures miss what any real riders there lose. Check against counts."
    )
    return [Notice(text, "comparison")]
