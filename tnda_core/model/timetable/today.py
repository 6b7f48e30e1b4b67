"""What is known of today's buses with no rider routed: their ways, their cost, and the budget."""

import re
from collections import Counter
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats
from tnda_core.errors import Fault, InputError
from tnda_core.model.model import Model
from tnda_core.model.routes import Stops
from tnda_core.model.timetable.feed_buses import FeedBuses
from tnda_core.model.timetable.plan import Planned, as_published
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.scenario import Scenario


class Way(NamedTuple):
    """The scenario's stops at which some of today's buses call in turn, and their shape."""

    stops: Stops
    shape: Floats | None


def _published(scenario: Scenario) -> Planned | None:
    """There is none without a feed that can be read, of which a design's result warns."""
    with suppress(InputError):
        return as_published(scenario, TODAY) if scenario.today else None
    return None


@lru_cache(maxsize=4)
def todays_ways(scenario: Scenario) -> list[Way]:
    """Those of the period, the commonest first. It needs no model, so an import can ask too."""
    if not (today := _published(scenario)):
        return []
    feed, settings = today.service, scenario.settings
    buses = feed.bus_trips(settings.today.kept_routes, settings.today.agencies)
    buses = buses[buses["start"] < settings.today.start_minute + 60 * settings.service.hours]
    stop, near = feed.nearest(scenario.points)
    calls = pd.DataFrame({"trip": feed.calls["trip"], "stop": stop})[near]
    calls = calls[calls["trip"].isin(buses.index) & (calls.diff() != 0).any(axis="columns")]
    ids, shapes = scenario.stops["stop_id"].to_numpy()[calls["stop"]], buses["shape_id"].to_dict()
    trips = calls.groupby("trip").indices.items()
    ways = Counter((tuple(ids[rows]), shapes[trip]) for trip, rows in trips)
    return [Way(stops, today.shapes.get(shape)) for (stops, shape), _ in ways.most_common()]


def todays_courses(scenario: Scenario) -> list[Floats]:
    """Each way that today's buses take, by its shape or else its stops."""
    if not (today := _published(scenario)):
        return []
    feed, shapes = today.service, today.shapes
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


def budget_in_words(scenario: Scenario, given: Any) -> Any:
    """A text such as 95% is that share of today's cost. Anything else comes back as it is."""
    found = re.fullmatch(r"(\d*\.?\d+)\s*%", str(given))
    return (
        round(float(found[1]) / 100 * todays_cost(scenario), 2)
        if found and scenario.today
        else given
    )


def budget_of(scenario: Scenario) -> float | None:
    """The budget in force, whether it is given as a sum or as a share of today's cost."""
    limits = scenario.settings.limits
    if limits.budget_share is None:
        return limits.budget
    if scenario.today is None:
        problem = "limits.budget_share is a share of today's cost, and the scenario has no feed."
        raise InputError(Fault(problem, "Give limits.budget instead."))
    return limits.budget_share * todays_cost(scenario.original)
