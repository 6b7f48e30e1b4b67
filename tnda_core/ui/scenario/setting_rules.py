"""How settings bear on each other: those that go together, that do nothing, or that are preset."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from tnda_core.analysis.flags import SAME_COST
from tnda_core.errors import TndaError
from tnda_core.importers.demand.market_trips import MARKET_SETTINGS
from tnda_core.model.timetable.today import budget_of, todays_cost
from tnda_core.scenario.markets import market_names
from tnda_core.scenario.scenario import Scenario, upgraded
from tnda_core.scenario.settings import PLANNING_PRESET
from tnda_core.scenario.settings_file import dotted

Changes = dict[str, Any]
"""What is typed and not yet applied: values as the scenario would hold them, by dotted key."""

COUNT, AGENCIES = "today.counted_riders", "today.agencies"
BUS_COSTS = ("costs.bus_per_km", "costs.bus_per_hour")
_LOGIT = ("choice.per_minute", "choice.per_money", "choice.bias", COUNT)
_OF_THE_FEED = (
    "vehicles.stop_seconds",
    "today.date",
    "today.kept_routes",
    AGENCIES,
    COUNT,
    "limits.budget_share",
    "limits.max_losing_share",
    "operating.fixed_routes",
    "operating.remove_routes",
)


def with_changes(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """The scenario with the form's changes. Raises `InputError` with all that is wrong in them."""
    # Giving one bus cost sets the other's default to 0, so they are always given together.
    rates = dict(zip(BUS_COSTS, scenario.settings.costs.bus_rates, strict=True))
    return scenario.with_settings((rates if rates.keys() & changes else {}) | dict(changes))


def as_typed(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """The scenario with the changes that it accepts. The rest are reported when applied."""
    for key, value in changes.items():
        with suppress(TndaError):
            scenario = with_changes(scenario, {key: value})
    return scenario


def shown_budget(scenario: Scenario) -> float | None:
    """The budget in force, to the cent. A share of a feed that cannot be read shows as none."""
    with suppress(TndaError):
        budget = budget_of(scenario)
        return budget and round(budget, 2)
    return None


@lru_cache(maxsize=2)
def up_to_date(scenario: Scenario) -> Scenario:
    """Older imports hold the count as a sentence, and today's cost as a sum that prices outdate."""
    scenario = scenario.with_settings(upgraded(scenario.settings))
    budget = scenario.settings.limits.budget
    with suppress(TndaError):
        if (
            budget
            and scenario.today
            and math.isclose(budget, todays_cost(scenario), rel_tol=SAME_COST)
        ):
            return scenario.with_settings({"limits.budget_share": 1})
    return scenario


def preset_changes(scenario: Scenario) -> Changes:
    """The planning preset, less what would be wrong for this scenario."""
    changes = PLANNING_PRESET | {"costs.time_unit": "minute", "costs.bus_per_km": None}
    if scenario.settings.service.bus_time_factor != 1:
        # It was fitted to a timetable, or chosen.
        del changes["service.bus_time_factor"]
    if scenario.settings.week.whole_day:
        # It is today's, by its blocks.
        del changes["service.layover_share"]
    if scenario.settings.system == "scts":
        # A scooter is neither waited for nor shared.
        del changes["feeders.wait_minutes"], changes["feeders.ride_factor"]
    if scenario.fit or market_names(scenario.trips):
        # The trips' own odds were found under these, as they now stand.
        changes = {key: value for key, value in changes.items() if key not in MARKET_SETTINGS}
    return changes


def idle_settings(scenario: Scenario) -> dict[str, str]:
    """The settings that do nothing as the others stand, each with the reason."""
    now = dotted(scenario.settings)
    model, radius, scooters = now["choice.model"], now["feeders.zone_km"], now["system"] == "scts"
    other_model = "The choice model does not use it."
    no_feeders = ("feeders.wait_minutes", "feeders.ride_factor", "service.feeders_between_hubs")
    shuttles = ("costs.shuttle_per_km", "feeders.vehicle_per_hour")
    rules = [
        (model != "logit", _LOGIT, other_model),
        (model == "logit", ("choice.alpha",), other_model),
        (model != "time-transfers", ("choice.transfer_tolerance",), other_model),
        (model != "time-scooter", ("choice.scooter_km_limit",), other_model),
        (not now["walking.max_km"], ("walking.kmh", "riders.walk_weight"), "Nobody walks."),
        (not radius, ("feeders.zone_per_hour",), "There are no zones."),
        (radius == 0, no_feeders + shuttles, "With a zone radius of 0 there are no shuttles."),
        (not scooters, ("travel.scooter_kmh",), "There are no scooters."),
        (scooters, ("feeders.vehicle_per_hour",), "There are no shuttles."),
        (radius is None and not scenario.today, ("riders.stranded_minutes",), "A shuttle or "
         "scooter goes anywhere, so nobody is stranded."),
        (not now["operating.keep_places"], ("operating.must_serve",), "No places are kept."),
        (not now["operating.keep_ends"], ("operating.route_ends",), "Routes may end anywhere."),
        (now["week.whole_day"], ("costs.periods_per_year",), "The year is counted by its days."),
        (scenario.fit, (COUNT,), "The demand is calibrated to boardings by route. See Counts."),
        (not scenario.today, _OF_THE_FEED, "There is no feed of today."),
    ]  # fmt: skip
    return {key: reason for holds, keys, reason in rules if holds for key in keys}
