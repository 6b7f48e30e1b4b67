"""Today's feed, or a plan that changes it, as a timetable and routes on the scenario's stops."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise
from statistics import mode, multimode
from typing import Any

import numpy as np
import pandas as pd

from tnda_core.arrays import Bools, Floats
from tnda_core.changes.times import usual_gap
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.service import PASSES_METRES, FeedService
from tnda_core.gtfs.tables import read_routes, run_against, trip_ends
from tnda_core.model.costs import bus_money
from tnda_core.model.itineraries import DesignPatterns
from tnda_core.model.model import Model
from tnda_core.model.notices import Notice
from tnda_core.model.routes import Route, buses_needed, hop_loads
from tnda_core.model.timetable.bus_trips import DECIMALS, Timetable
from tnda_core.model.timetable.new_routes import new_route_id
from tnda_core.model.timetable.plan import PROPOSAL, TODAY_FILE, as_published, base_of, planned
from tnda_core.scenario.design import TODAY, Design
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings
from tnda_core.tables.coordinates import Points

_TOO_FAR = f"{PASSES_METRES / 1000:g} km"
_NOTABLE_SHARE = 0.02
_CALL_COLUMNS = ["bus_trip", "stop", "place", "arrival", "departure", "pickup", "drop_off"]


def todays_courses(scenario: Scenario) -> list[Floats]:
    """Each way that today's buses take, by its shape or else its stops. No rider is routed.

    There are none without a feed that can be read, of which a design's result warns.
    """
    if scenario.today is None:
        return []
    try:
        feed, shapes, *_ = as_published(scenario, TODAY)
    except InputError:
        return []
    buses = _bus_trips(feed, scenario.settings)
    has_shape = buses["shape_id"].isin(shapes)
    calls = feed.calls[feed.calls["trip"].isin(buses.index[~has_shape])]
    patterns = dict.fromkeys(calls.groupby("trip")["stop"].agg(tuple))
    positions = feed.stops[["stop_lon", "stop_lat"]].to_numpy(float)
    courses = [shapes[shape] for shape in buses["shape_id"][has_shape].unique()]
    courses += [positions[list(stops)] for stops in patterns]
    placed = (course[np.isfinite(course).all(axis=1)] for course in courses)
    return [course for course in placed if len(course) > 1]


def _bus_trips(feed: FeedService, settings: Settings) -> pd.DataFrame:
    """All but the backbone's, and those of taxis, planes and the like."""
    others = [*settings.today.kept_routes, *feed.routes.index[feed.routes["mode"] == "other"]]
    return feed.trips[~feed.trips["route_id"].isin(others)]


class FeedBuses:
    """All that a design that is a timetable runs, but for the routes that the backbone stands for.

    A route's bus trips that call at the same stops make a pattern. Its patterns are in order of
    their trips in the period, except that the second is the commonest in the other direction. The
    patterns of the design's `own` lines and arcs come before all others, and have their places.
    """

    def __init__(self, model: Model, design: Design) -> None:
        self._model, scenario, settings = model, model.scenario, model.settings
        start, self._period = settings.today.start_minute, 60 * settings.service.hours
        self._feed, self._shapes, pattern, warnings = feed, *_ = planned(model, design)
        self._file, self.own = (
            PROPOSAL if design.feed else TODAY_FILE,
            DesignPatterns(model, design),
        )
        self._published = read_routes(base_of(scenario, design).feed).index
        if design.base:
            self._require_service(as_published(scenario, design).service, design, start)
        bus_trips = _bus_trips(feed, settings)
        bus_trips = bus_trips.assign(pattern=pattern[bus_trips.index])
        stop, near = feed.nearest(Points.of(scenario.stops))
        calls = feed.calls.assign(stop=stop, near=near, km=feed.km(self._shapes))
        calls = calls[calls["trip"].isin(bus_trips.index)].reset_index(drop=True)
        if len(calls) and not calls["near"].any():
            problem = f"No bus calls within {_TOO_FAR} of any of the scenario's stops."
            raise InputError(Fault(problem, "Give the feed of this place.", self._file))
        times = (calls[["arrival", "departure"]] - start).round(DECIMALS)
        calls = calls.assign(**times, bus_trip=bus_trips.index.get_indexer(calls["trip"]))
        self._bus_trips = bus_trips.assign(
            start=bus_trips["start"] - start, end=bus_trips["end"] - start
        )
        calls = self._with_minutes(calls)
        self._find_patterns(calls)
        self._calls, self._hops = calls, self._scheduled_hops(calls)
        self.cost = float(self._hops["money"].sum())
        next_bus_trip = bus_trips.index.get_indexer(bus_trips["next_trip"])
        self.timetable = Timetable(
            pd.DataFrame(
                {"pattern": self._bus_trips["pattern"].to_numpy(), "next_bus_trip": next_bus_trip}
            ),
            calls.loc[calls["near"], _CALL_COLUMNS].reset_index(drop=True),
        )
        doubts = *warnings, *feed.warnings, *self._beyond_the_stops(calls)
        self.cautions = tuple(Notice(text, "caution") for text in doubts)

    def _require_service(self, feed: FeedService, design: Design, start: float) -> None:
        today = self._model.settings.today
        unknown = [route for route in today.kept_routes if route not in feed.routes.index]
        if unknown and not design.feed:
            problem = f"today.kept_routes has {unknown[0]!r}, which is no route of the feed."
            raise InputError(Fault(problem, "Give ids from its routes.txt.", self._file))
        if not (feed.trips["start"] < start + self._period).any():
            problem = f"Nothing runs on {feed.date} in the period from {today.start}."
            raise InputError(Fault(problem, "Check today.date and today.start.", self._file))

    def _with_minutes(self, calls: pd.DataFrame) -> pd.DataFrame:
        """Adds the `minutes` since the call before, and those that are `busy` in the period."""
        first = trip_ends(calls["bus_trip"].to_numpy())[0]
        clock = np.where(first, calls["departure"], calls["arrival"])
        return calls.assign(
            minutes=np.diff(clock, prepend=0) * ~first,
            busy=np.diff(clock.clip(0, self._period), prepend=0) * ~first,
        )

    def _find_patterns(self, calls: pd.DataFrame) -> None:
        """Number the patterns, and give each call the `place` of its stop in its pattern."""
        bus_trips, bus_trip, stop = (
            self._bus_trips,
            calls["bus_trip"].to_numpy(),
            calls["stop"].to_numpy(),
        )
        near = np.flatnonzero(calls["near"])
        moves = near[(np.diff(stop[near], prepend=-1) != 0) | trip_ends(bus_trip[near])[0]]
        bounds = np.searchsorted(bus_trip[moves], np.arange(len(bus_trips) + 1))
        first_stop, visited = stop[trip_ends(bus_trip)[0]].tolist(), stop[moves].tolist()
        # A bus trip that never gets from one of our stops to another still costs its hours.
        stops = [
            tuple(visited[a:b]) if b - a > 1 else (visited[a] if b > a else first_stop[n],) * 2
            for n, (a, b) in enumerate(pairwise(bounds))
        ]
        inside = bus_trips["end"].clip(0, self._period) - bus_trips["start"].clip(0, self._period)
        length = bus_trips["end"] - bus_trips["start"]
        counted = (inside / length).fillna(
            bus_trips["start"].between(0, self._period, "left") * 1.0
        )
        is_own, own = bus_trips["pattern"] >= 0, self.own
        alike = pd.Series(zip(bus_trips["route_id"], stops, strict=True), bus_trips.index, object)
        bus_trips.loc[~is_own, "pattern"] = own.bus_patterns + alike[~is_own].factorize()[0]
        bus_trips["stops"] = pd.Series(stops, bus_trips.index, object)
        bus_trips["counted"] = counted
        by_pattern = bus_trips[~is_own].groupby("pattern")
        self._patterns = by_pattern.agg(
            route_id=("route_id", "first"),
            stops=("stops", "first"),
            direction=("direction", "first"),
            shape_id=("shape_id", lambda ids: min(multimode(ids.tolist()))),
            bus_trips=("counted", "sum"),
            departures=("start", lambda x: tuple(t for t in x.tolist() if 0 <= t < self._period)),
        )
        ours = np.split(own.stop, own.start[1:])[: own.bus_patterns]
        every = [*ours, *self._patterns["stops"]]
        self._start = np.cumsum([0, *map(len, every)], dtype=np.int64)
        self.stop = np.array([s for stops in every for s in stops], np.int64)
        """By place."""
        moved = np.bincount(moves, minlength=len(calls))
        local = pd.Series(moved).groupby(bus_trip).cumsum().to_numpy() - 1
        pattern = bus_trips["pattern"].to_numpy()[bus_trip]
        calls["place"] = self._start[pattern] + np.maximum(local, 0)
        # The way to a call belongs to the hop that it ends or lies in, or else to the nearest.
        hop = np.clip(local + 1 - moved, 1, np.diff(self._start)[pattern] - 1)
        calls["hop"] = self._start[pattern] + hop

    def _scheduled_hops(self, calls: pd.DataFrame) -> pd.DataFrame:
        """By the place at which each hop ends. `bus_trips` are those in the period."""
        by_bus_trip = calls.groupby(["hop", "bus_trip"])[["km", "minutes", "busy"]].sum()
        counted = self._bus_trips["counted"].to_numpy()[
            by_bus_trip.index.get_level_values("bus_trip")
        ]
        by_bus_trip["bus_trips"] = (by_bus_trip["busy"] / by_bus_trip["minutes"]).where(
            by_bus_trip["minutes"] > 0, counted
        )
        sums = {"km": "mean", "minutes": "mean", "busy": "sum", "bus_trips": "sum"}
        hops = by_bus_trip.groupby("hop").agg(sums)
        hops["pattern"] = np.searchsorted(self._start, hops.index, side="right") - 1
        # A hop is as long as a design's between the same stops, or their km could not be compared.
        # Only the feed can measure one that leaves the scenario's stops, or stays at one of them.
        start, end = self.stop[hops.index - 1], self.stop[hops.index]
        ours = calls.groupby("hop")["near"].all().to_numpy(bool) & (start != end)
        hops.loc[ours, "km"] = self._model.hop_travel(start[ours], end[ours])[0]
        km = hops["km"] * hops["bus_trips"]
        return hops.assign(money=bus_money(self._model.settings, km, hops["busy"] / 60))

    def _beyond_the_stops(self, calls: pd.DataFrame) -> list[str]:
        beyond, total = calls["busy"][~calls["near"]].sum(), calls["busy"].sum()
        if beyond <= _NOTABLE_SHARE * total:
            return []
        return [
            f"{beyond / total:.0%} of today's bus hours are run more than {_TOO_FAR} from any of "
            "the scenario's stops. They count in today's cost and carry nobody here, which "
            "flatters a design with the same budget."
        ]

    @property
    def km(self) -> Floats:
        """By place: the length of the hop that ends there."""
        return np.bincount(self._hops.index, self._hops["km"], len(self.stop)).astype(float)

    def as_run(self, hops: pd.DataFrame) -> pd.DataFrame:
        """The hops of the `own` patterns, with the hours and the money of their trips."""
        run = self._hops.reindex(self.own.hop_ends[: len(hops)], fill_value=0).set_axis(hops.index)
        hours, lines = self._model.settings.service.hours, self.own.design.lines
        is_even = hops["route"].map(lambda number: not (number and lines[number - 1].service))
        frequency = hops["buses_per_hour"].where(
            is_even.astype(bool), run["bus_trips"].clip(1) / hours
        )
        return hops.assign(buses_per_hour=frequency, bus_hours=run["busy"] / 60, money=run["money"])

    def own_route(self, route: Route) -> Route:
        """One of the design's lines or cycles, with its id and its trips in the feed."""
        route = replace(route, route_id=new_route_id(route.number, self._published))
        if route.kind not in ("line", "loop"):
            return route
        settings, trips = self._model.settings, self._bus_trips
        trips = trips[trips["route_id"] == route.route_id]
        route = replace(route, trips=float(trips["start"].between(0, self._period, "left").sum()))
        if not self.own.design.lines[route.number - 1].service:
            return route
        frequency = max(trips["counted"].sum() / len(route.patterns), 1) / settings.service.hours
        gap = self._usual_gap([[pattern] for pattern in trips["pattern"].unique()])
        buses = buses_needed(settings, route.minutes, frequency) * bool(route.bus_hours)
        return replace(route, buses_per_hour=float(frequency), usual_gap=gap, buses=buses)

    def _usual_gap(self, directions: Iterable[Iterable[int]]) -> float:
        """The shorter of the usual gaps in each direction, whose patterns are given.

        Branches start in different places, so it is taken at the first stop that most trips share.
        """
        gaps = []
        for patterns in directions:
            calls = np.concatenate([self._first_calls[pattern] for pattern in patterns])
            stop, minute = calls.T
            times = np.sort(minute[stop == mode(stop.tolist())])
            # The last bus of the period is followed by the first after it.
            gaps.append(
                usual_gap(times[times >= 0][: ((times >= 0) & (times < self._period)).sum() + 1])
            )
        return min((gap for gap in gaps if not np.isnan(gap)), default=np.nan)

    @cached_property
    def _first_calls(self) -> dict[Any, Floats]:
        """By pattern: the stop and the minute of each trip's first call at each stop."""
        calls = self._calls.drop_duplicates(["bus_trip", "stop"])
        pattern = self._bus_trips["pattern"].to_numpy()[calls["bus_trip"]]
        rows = calls[["stop", "departure"]].to_numpy(float)
        return {key: rows[at] for key, at in calls.groupby(pattern).indices.items()}

    def routes(
        self, on: Floats, off: Floats, aboard: Floats, after: int
    ) -> tuple[tuple[Route, ...], pd.DataFrame, pd.DataFrame]:
        """The feed's routes, numbered `after` so many, and their hops, given each place's people.

        Also each place's `route`, `pattern` and `position` in that. A pattern that runs only after
        the period is left out unless it is ridden, and then counts as one bus trip at no cost.
        """
        settings, ids = self._model.settings, self._model.scenario.stops["stop_id"].array
        of_place = np.repeat(np.arange(len(self._start) - 1), np.diff(self._start))
        patterns = self._numbered(np.bincount(of_place, aboard)[self._patterns.index] > 0)
        patterns["route"] += after
        numbers = patterns[["route", "number"]].reindex(of_place, fill_value=0)
        route, number = numbers.to_numpy(np.int64).T
        position = np.arange(len(of_place)) - self._start[of_place]
        places = pd.DataFrame({"route": route, "pattern": number, "position": position})
        timed = self._hops[self._hops["pattern"].isin(patterns.index)]
        place = timed.index.to_numpy()
        km, bus_trips, busy = (timed[name].to_numpy(float) for name in ("km", "bus_trips", "busy"))
        hops = pd.DataFrame(
            {
                "route": route[place],
                "pattern": number[place],
                "from": ids.take(self.stop[place - 1]),
                "to": ids.take(self.stop[place]),
                "buses_per_hour": np.maximum(bus_trips, 1) / settings.service.hours,
                "km": km,
                "minutes": timed["minutes"].to_numpy(float),
                "bus_hours": busy / 60,
                "money": timed["money"].to_numpy(float),
                "riders": aboard[place],
                "boardings": on[place - 1],
                "alightings": off[place],
            }
        ).sort_values(["route", "pattern"], kind="stable", ignore_index=True)
        routes = tuple(
            self._route(own, its_hops)
            for (_, own), (_, its_hops) in zip(
                patterns.groupby("route"), hops.groupby("route"), strict=True
            )
        )
        return routes, hops, places

    def _numbered(self, ridden: Bools) -> pd.DataFrame:
        """The patterns to show, with their `route` from 1 and their `number` in it from 0."""
        patterns = self._patterns[(self._patterns["bus_trips"] > 0) | ridden]
        patterns = patterns.sort_values("bus_trips", ascending=False, kind="stable")
        listed = self._feed.routes.index.get_indexer(patterns["route_id"])
        patterns = patterns.assign(route=np.unique(listed, return_inverse=True)[1] + 1, back=False)
        points = self._model.scenario.points
        for _, own in patterns.groupby("route"):
            main, way = own["stops"].iloc[0], own["direction"].iloc[0]
            patterns.loc[own.index, "back"] = [
                direction != way if min(direction, way) >= 0 else run_against(points, main, stops)
                for stops, direction in zip(own["stops"], own["direction"], strict=True)
            ]
        turn = patterns.groupby(["route", "back"]).cumcount()
        patterns = patterns.iloc[np.lexsort((patterns["back"], turn > 0, patterns["route"]))]
        return patterns.assign(number=patterns.groupby("route").cumcount())

    def _route(self, patterns: pd.DataFrame, hops: pd.DataFrame) -> Route:
        settings, ids = self._model.settings, self._model.scenario.stops["stop_id"].to_numpy()
        route_id, directions = patterns["route_id"].iloc[0], patterns["back"].nunique()
        listed, main = self._feed.routes.loc[route_id], hops[hops["pattern"] < directions]
        frequency = max(patterns["bus_trips"].sum() / directions, 1) / settings.service.hours
        shared = hops.groupby(["from", "to"])[["riders", "buses_per_hour"]].sum()
        bus_hours = float(hops["bus_hours"].sum())
        return Route(
            number=int(patterns["route"].iloc[0]),
            name=str(listed["name"]),
            kind="today",
            patterns=tuple(tuple(ids[list(stops)]) for stops in patterns["stops"]),
            buses_per_hour=float(frequency),
            km=float(main["km"].sum()),
            minutes=float(main["minutes"].sum()),
            buses=buses_needed(settings, 60 * bus_hours / settings.service.hours, 1),
            bus_hours=bus_hours,
            money=float(hops["money"].sum()),
            boardings=float(hops["boardings"].sum()),
            peak_load=float(hop_loads(settings, shared).max()),
            color=str(listed["colour"]),
            departures=tuple(patterns["departures"]),
            shapes=tuple(self._shapes.get(name) for name in patterns["shape_id"]),
            route_id=route_id,
            trips=float(sum(map(len, patterns["departures"]))),
            usual_gap=self._usual_gap(own.index for _, own in patterns.groupby("back")),
            place_in_feed=self._published.get_indexer([route_id])[0].item() + 1,
        )


@lru_cache(maxsize=8)
def todays_cost(scenario: Scenario) -> float:
    """What today's buses cost in the period, at the scenario's prices. No rider is routed."""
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
