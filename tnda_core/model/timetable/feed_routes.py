"""The buses of a design that is a timetable, as the routes and hops of its evaluation."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import mode
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tnda_core.arrays import Bools, Floats
from tnda_core.changes.times import usual_gap
from tnda_core.model.routes import BY_PERIOD, Route, buses_needed, hop_loads, load_columns
from tnda_core.model.timetable.feed_buses import FeedBuses
from tnda_core.model.timetable.new_routes import cycle_name, new_route_id, numbered_cycles

_NEAR_THE_HEADWAY, _LONGEST_HEADWAY = 0.2, 120
"""Buses keep a headway if most of their gaps are within this share of it, and it is no longer."""


class _Pattern(NamedTuple):
    """A row of `FeedBuses.patterns`."""

    number: int
    route_id: str
    stops: tuple[int, ...]
    direction: int
    shape_id: str
    paid: bool
    bus_trips: float
    departures: tuple[float, ...]


class _Ways(NamedTuple):
    """A route's patterns in each direction, the commonest first."""

    out: list[_Pattern]
    back: list[_Pattern]

    @property
    def in_order(self) -> list[_Pattern]:
        return [self.out[0], *self.back[:1], *self.out[1:], *self.back[1:]]


class FeedRoutes:
    """Describes the design's own lines and cycles as they run, and then the feed's routes."""

    def __init__(self, buses: FeedBuses, by_period: pd.DataFrame) -> None:
        """`by_period` has, by the place at which each hop ends, more columns for it."""
        self._buses, self._settings, self._by_period = buses, buses.model.settings, by_period
        self._listed = buses.service.routes.to_dict("index")
        self._place_in_feed = {x: place for place, x in enumerate(buses.published.tolist(), 1)}
        self._stop_ids = buses.model.scenario.stops["stop_id"].to_numpy()
        calls = buses.calls.drop_duplicates(["bus_trip", "stop"])
        pattern = buses.bus_trips["pattern"].to_numpy()[calls["bus_trip"]]
        rows = calls[["stop", "departure"]].to_numpy(float)
        self._calls = {key: rows[at] for key, at in calls.groupby(pattern).indices.items()}
        """By pattern: the stop and the minute of each trip's first call at each stop."""

    def own_hops(self, hops: pd.DataFrame) -> pd.DataFrame:
        """The hops of the design's own patterns, with the hours and the money of their trips."""
        own = self._buses.own
        run = self._buses.hops[["bus_trips", "busy", "money"]]
        run = run.reindex(own.hop_ends[: len(hops)], fill_value=0).set_axis(hops.index)
        uneven = [number for number, line in enumerate(own.design.lines, 1) if line.service]
        mean = run["bus_trips"].clip(lower=1) / self._settings.service.hours
        frequency = hops["buses_per_hour"].mask(hops["route"].isin(uneven), mean)
        hops = hops.assign(buses_per_hour=frequency, bus_hours=run["busy"] / 60, money=run["money"])
        return hops.join(self._by_period.iloc[own.hop_ends[: len(hops)]].set_axis(hops.index))

    def own_route(self, route: Route) -> Route:
        """One of the design's lines or cycles, with its id and its trips in the feed."""
        buses, settings = self._buses, self._settings
        route = replace(route, route_id=new_route_id(route.number, buses.published))
        trips = buses.bus_trips[buses.bus_trips["route_id"] == route.route_id]
        is_line = route.kind in ("line", "loop")
        if is_line or settings.week.whole_day:
            route = replace(route, trips=float(trips["sets_out"].sum()))
        gap, headways = self._usual_gaps([pattern] for pattern in trips["pattern"].unique())
        if not is_line:
            even = tuple(x if np.isnan(x) else route.headway for x in headways)
            return replace(route, name=cycle_name(buses.own, route.number), headways=even)
        if not buses.own.design.lines[route.number - 1].service:
            return replace(route, headways=headways)
        frequency = max(trips["counted"].sum() / len(route.patterns), 1) / settings.service.hours
        route = replace(route, buses_per_hour=float(frequency), usual_gap=gap, headways=headways)
        return replace(route, buses=route.buses * bool(route.bus_hours))

    def renumber(self, routes: Sequence[Route]) -> dict[str, str]:
        """Give the trips of cycles the ids that their riders have earned them, and return those."""
        buses, design = self._buses, self._buses.own.design
        now = {x.stops: x.number for x in routes if x.kind in ("cycle", "arc")}
        ids = {
            new_route_id(x.number, buses.published): new_route_id(now[x.stops], buses.published)
            for x in numbered_cycles(design)
        }
        buses.bus_trips["route_id"] = buses.bus_trips["route_id"].replace(ids)
        return ids

    def of_the_feed(
        self, people: Sequence[Floats], after: int
    ) -> tuple[tuple[Route, ...], pd.DataFrame, pd.DataFrame]:
        """Its routes, numbered `after` so many others, and their hops, given each place's `people`.

        Also each place's `route`, `pattern` and `position` in that. A pattern that runs only after
        the period is left out unless it is ridden, and then counts as one bus trip at no cost.
        """
        buses, (on, off, aboard) = self._buses, people
        of_place = np.repeat(np.arange(len(buses.start) - 1), np.diff(buses.start))
        shown = dict(enumerate(self._by_route(np.bincount(of_place, aboard) > 0), after + 1))
        numbers = np.zeros((len(buses.start) - 1, 2), np.int64)
        for number, ways in shown.items():
            for turn, each in enumerate(ways.in_order):
                numbers[each.number] = number, turn
        route, pattern = numbers[of_place].T
        position = np.arange(len(of_place)) - buses.start[of_place]
        places = pd.DataFrame({"route": route, "pattern": pattern, "position": position})
        timed, ids = buses.hops[route[buses.hops.index] > 0], buses.model.scenario.stops["stop_id"]
        place = timed.index.to_numpy()
        km, bus_trips, busy = (timed[name].to_numpy(float) for name in ("km", "bus_trips", "busy"))
        hops = pd.DataFrame(
            {
                "route": route[place],
                "pattern": pattern[place],
                "from": ids.array.take(buses.stop[place - 1]),
                "to": ids.array.take(buses.stop[place]),
                "buses_per_hour": np.maximum(bus_trips, 1) / self._settings.service.hours,
                "km": km,
                "minutes": timed["minutes"].to_numpy(float),
                "bus_hours": busy / 60,
                "money": timed["money"].to_numpy(float),
                "riders": aboard[place],
                "boardings": on[place - 1],
                "alightings": off[place],
            }
        ).join(self._by_period.iloc[place].reset_index(drop=True))
        if self._settings.week.whole_day:
            # A mean would take in the hours with no service.
            rates = 60 * hops[BY_PERIOD["buses"]] / np.diff(self._settings.period_edges)
            hops["buses_per_hour"] = rates.max(axis="columns").clip(lower=hops["buses_per_hour"])
        hops = hops.sort_values(["route", "pattern"], kind="stable", ignore_index=True)
        sums = self._sums(hops, {number: 1 + bool(ways.back) for number, ways in shown.items()})
        return tuple(self._route(n, ways, sums[n]) for n, ways in shown.items()), hops, places

    def _by_route(self, is_ridden: Bools) -> list[_Ways]:
        """The patterns to show, in the order of the feed's routes."""
        buses = self._buses
        routes = {route_id: _Ways([], []) for route_id in buses.service.routes.index}
        patterns = map(_Pattern._make, buses.patterns.itertuples())
        # Of two that run equally often, the whole way describes a route and a short turn does not.
        for each in sorted(patterns, key=lambda x: (-x.bus_trips, -len(x.stops))):
            if each.bus_trips > 0 or is_ridden[each.number]:
                ways = routes[each.route_id]
                is_back = ways.out and each.direction != ways.out[0].direction
                (ways.back if is_back else ways.out).append(each)
        return [ways for ways in routes.values() if ways.out]

    def _sums(self, hops: pd.DataFrame, directions: dict[int, int]) -> dict[Any, dict[Any, Any]]:
        """By route. A round trip is the main pattern of each of its `directions`."""
        main = hops[hops["pattern"] < hops["route"].map(directions)].groupby("route")
        shared = hops.groupby(["route", "from", "to"])[load_columns(hops)].sum()
        sums = hops.groupby("route")[["bus_hours", "money", "boardings"]].sum()
        sums["peak_load"] = hop_loads(self._settings, shared).groupby("route").max()
        return sums.join(main[["km", "minutes"]].sum()).to_dict("index")

    def _route(self, number: int, ways: _Ways, sums: dict[str, Any]) -> Route:
        buses, hours, patterns = self._buses, self._settings.service.hours, ways.in_order
        route_id, ids = patterns[0].route_id, self._stop_ids
        each_way = sum(each.bus_trips for each in patterns) / (1 + bool(ways.back))
        on_average = buses_needed(self._settings, 60 * sums["bus_hours"] / hours, 1)
        listed = self._listed[route_id]
        gap, headways = self._usual_gaps([each.number for each in way] for way in ways if way)
        return Route(
            number=number,
            name=str(listed["name"]),
            kind="today",
            patterns=tuple(tuple(ids[list(each.stops)]) for each in patterns),
            buses_per_hour=float(max(each_way, 1) / hours),
            buses=on_average * patterns[0].paid,
            color=str(listed["colour"]),
            departures=tuple(each.departures for each in patterns),
            shapes=tuple(buses.shapes.get(each.shape_id) for each in patterns),
            route_id=route_id,
            trips=float(sum(len(each.departures) for each in patterns)),
            usual_gap=gap,
            headways=headways,
            place_in_feed=self._place_in_feed.get(listed["ids"][0], 0),
            agency="" if patterns[0].paid else str(listed["agency"]),
            **sums,
        )

    def _usual_gaps(self, directions: Iterable[Iterable[int]]) -> tuple[float, tuple[float, ...]]:
        """The usual gap, and the headway in each period of a day, given each direction's patterns.

        Of two directions' the shorter counts. Branches start in different places, so it is taken
        at the first stop that most trips share.
        """
        edges = np.subtract(self._settings.period_edges, self._settings.today.start_minute)
        periods = list(pairwise(edges)) if self._settings.week.whole_day else []
        gap, headways = np.nan, np.full(len(periods), np.nan)
        for patterns in directions:
            stop, minute = np.concatenate([self._calls[pattern] for pattern in patterns]).T
            times = np.sort(minute[stop == mode(stop.tolist())])
            # The last bus of the period is followed by the first after it.
            first, end = np.searchsorted(times, (0, self._buses.period))
            gap = np.fmin(gap, usual_gap(times[first : end + 1]))
            headways = np.fmin(headways, [_headway(times, *period) for period in periods])
        return float(gap), tuple(headways.tolist())


def _headway(times: Floats, start: float, end: float) -> float:
    """That which the buses of a period keep, or NaN. Fewer than three need their neighbours."""
    first, last = np.searchsorted(times, (start, end))
    if first == last:
        return np.nan
    more = int(last - first < 3)
    own = times[max(first - more, 0) : last + more]
    gaps, usual = np.diff(own), usual_gap(own)
    kept = np.abs(gaps - usual) <= _NEAR_THE_HEADWAY * usual
    is_kept = kept.sum() > max(len(gaps) / 2, 1) and usual <= _LONGEST_HEADWAY
    return float(round(usual, 1 if usual < 10 else 0)) if is_kept else np.nan
