"""An agency's operating rules, which bind the searches that draw or change routes."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats
from tnda_core.errors import Fault, refuse
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import Stops, hop_bus_trips
from tnda_core.scenario.geography import names_by_id
from tnda_core.scenario.scenario import Scenario
from tnda_core.tables.table import did_you_mean, quoted

KEPT_SHARE = 0.5
"""Of today's departures, at a place that must stay served."""
_ROUTES_AT_A_CENTRE = 3
"""So many routes end at a transit centre."""
_BUSIEST_STOPS, _BUSIEST_SHARE = 10, 0.05
"""The busiest stops are so many, but no more than this share of those with buses."""
_HOSPITAL, _MOST_HOSPITALS = r"\b(?:hospital|medical cent(?:er|re))\b", 3
"""A demand of commutes and errands hardly sees patients, so a stop's name must speak for them."""
_LIFELINE_SHARE, _LIFELINE_KM = 0.005, 2.0


class OperatingRules(NamedTuple):
    """The settings' rules, with today's network filled in where they are blank.

    Attributes:
        least_departures: By the id of each stop that must stay served, in the day or the period.
        ends: The ids of the stops where a route may end, or None for any.
        clock_face: Whether headways must repeat each hour.
    """

    least_departures: pd.Series
    ends: frozenset[str] | None
    clock_face: bool

    def allows_headway(self, minutes: float) -> bool:
        """A clock-face headway divides the hour, or is a whole number of hours."""
        times = max(minutes, 60) / min(minutes, 60)
        return not self.clock_face or bool(np.isclose(times, round(times)))

    def departures(self, scored: Evaluation) -> Floats:
        """From each place that must stay served."""
        places = self.least_departures.index
        if places.empty:
            return np.zeros(0)
        return departures_by_stop(scored).reindex(places, fill_value=0.0).to_numpy(float)

    def underserved(self, scored: Evaluation) -> list[str]:
        """The ids of the stops that must stay served and have too few departures."""
        least = self.least_departures
        return least.index[self.departures(scored) < least.to_numpy(float) - 1e-6].tolist()


def operating_rules(scenario: Scenario, today: Evaluation | None) -> OperatingRules:
    """`today` is None where there is no feed. Only the stops that the settings name then count."""
    given = scenario.settings.operating
    must_serve, route_ends = named_stops(scenario)
    departures = departures_by_stop(today) if today else pd.Series(dtype=float)
    places = must_serve or (_todays_places(today) if today else ())
    # A place that has no bus today gets at least one.
    least = KEPT_SHARE * departures.reindex(list(dict.fromkeys(places)), fill_value=0.0)
    least = least.where(least > 0, 1.0)
    ends = route_ends or (_todays_ends(today) if today else ())
    return OperatingRules(
        least if given.keep_places else least.iloc[:0],
        frozenset(ends) if given.keep_ends and ends else None,
        given.clock_face,
    )


def with_lifelines(rules: OperatingRules, today: Evaluation) -> OperatingRules:
    """The default places, and also those with many boardings and only one route anywhere near."""
    scenario, hops = today.scenario, today.hops
    if scenario.settings.operating.must_serve or not scenario.settings.operating.keep_places:
        return rules
    boardings, departures = hops.groupby("from")["boardings"].sum(), departures_by_stop(today)
    busy = boardings.index[boardings > _LIFELINE_SHARE * boardings.sum()]
    points = (scenario.points[scenario.stop_numbers(list(x))] for x in (busy, hops["from"]))
    near = zip(busy, next(points).km_to(next(points)) < _LIFELINE_KM, strict=True)
    alone = [stop for stop, calls in near if hops["route"][calls].nunique() == 1]
    least = KEPT_SHARE * departures[departures.index.isin(alone)]
    return rules._replace(least_departures=rules.least_departures.combine_first(least))


def named_stops(scenario: Scenario) -> tuple[list[str], list[str]]:
    """The ids of the places that stay served, and of routes' ends. An unknown one is refused."""
    given, names, faults = scenario.settings.operating, names_by_id(scenario.stops), []

    def ids(stops: Iterable[str], rule: str) -> Iterator[str]:
        for stop in stops:
            named = names.index[names.str.casefold() == stop.casefold()]
            yield from [stop] if stop in names.index else named
            if stop not in names.index and named.empty:
                remedy = f"{did_you_mean(stop, names)}Give the name or the id of a stop."
                faults.append(Fault(f"The {rule} have {quoted(stop)}, which is no stop.", remedy))

    served = [*ids(given.must_serve, "places that stay served")]
    ends = [*ids(given.route_ends, "stops where a route may end")]
    refuse(faults)
    return served, ends


def departures_by_stop(scored: Evaluation) -> pd.Series:
    """By stop id: the buses that leave it for another stop, in the day or the period."""
    hops = scored.hops[scored.hops["from"] != scored.hops["to"]]
    return hop_bus_trips(scored.scenario.settings, hops).groupby(hops["from"]).sum()


def _todays_places(today: Evaluation) -> list[str]:
    ending = Counter(
        stop
        for route in today.own_routes
        for stop in sorted({way[end] for way in route.patterns for end in (0, -1)})
    )
    centres = [stop for stop, routes in ending.most_common() if routes >= _ROUTES_AT_A_CENTRE]
    boardings = today.hops.groupby("from")["boardings"].sum()
    count = min(_BUSIEST_STOPS, int(_BUSIEST_SHARE * len(boardings)))
    names = names_by_id(today.scenario.stops)[boardings.index]
    hospitals = boardings[names.str.contains(_HOSPITAL, case=False)].nlargest(_MOST_HOSPITALS)
    return [*centres, *boardings[boardings > 0].nlargest(count).index, *hospitals.index]


def _todays_ends(today: Evaluation) -> Iterable[str]:
    """A trip that comes back to its start turns round at its farthest stop, so that is one too."""
    scenario = today.scenario

    def ends(way: Stops) -> Stops:
        points = scenario.points[scenario.stop_numbers(list(way))]
        km = points.km_to(points[np.zeros(1, np.int64)])[:, 0]
        return way[0], way[-1], *[way[km.argmax()]] * bool(km[-1] < km.max() / 2)

    return {stop for route in today.own_routes for way in route.patterns for stop in ends(way)}
