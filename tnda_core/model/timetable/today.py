"""What is known of today's buses with no rider routed: their ways, their cost, and the budget."""

from functools import lru_cache

import numpy as np

from tnda_core.arrays import Floats
from tnda_core.errors import Fault, InputError
from tnda_core.model.model import Model
from tnda_core.model.timetable.feed_buses import FeedBuses
from tnda_core.model.timetable.plan import as_published
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.scenario import Scenario


def todays_courses(scenario: Scenario) -> list[Floats]:
    """Each way that today's buses take, by its shape or else its stops.

    There are none without a feed that can be read, of which a design's result warns.
    """
    if scenario.today is None:
        return []
    try:
        feed, shapes, *_ = as_published(scenario, TODAY)
    except InputError:
        return []
    buses = feed.bus_trips(scenario.settings.today.kept_routes)
    has_shape = buses["shape_id"].isin(shapes)
    calls = feed.calls[feed.calls["trip"].isin(buses.index[~has_shape])]
    patterns = dict.fromkeys(calls.groupby("trip")["stop"].agg(tuple))
    positions = feed.stops[["stop_lon", "stop_lat"]].to_numpy(float)
    courses = [shapes[shape] for shape in buses["shape_id"][has_shape].unique()]
    courses += [positions[list(stops)] for stops in patterns]
    placed = (course[np.isfinite(course).all(axis=1)] for course in courses)
    return [course for course in placed if len(course) > 1]


@lru_cache(maxsize=8)
def todays_cost(scenario: Scenario) -> float:
    """What today's buses cost in the period, at the scenario's prices."""
    return FeedBuses(Model(scenario), TODAY).cost


def budget_of(scenario: Scenario) -> float | None:
    """The budget in force, whether it is given as a sum or as a share of today's cost."""
    limits = scenario.settings.limits
    if limits.budget_share is None:
        return limits.budget
    if scenario.today is None:
        problem = "limits.budget_share is a share of today's cost, and the scenario has no feed."
        raise InputError(Fault(problem, "Give limits.budget instead."))
    return limits.budget_share * todays_cost(scenario.original)
