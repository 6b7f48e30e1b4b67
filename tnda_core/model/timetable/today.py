"""Today's feed as a timetable and as routes, moved onto the scenario's stops."""

import datetime
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd

from tnda_core.arrays import Bools, Floats
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.calendar import busy_weekday
from tnda_core.gtfs.feed import open_feed
from tnda_core.gtfs.service import PASSES_METRES, FeedService, read_service
from tnda_core.gtfs.tables import read_shapes, trip_ends
from tnda_core.model.costs import bus_money
from tnda_core.model.model import Model
from tnda_core.model.notices import Notice
from tnda_core.model.routes import Route, buses_needed, hop_loads
from tnda_core.model.timetable.bus_trips import DECIMALS, Timetable, horizon
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings
from tnda_core.tables.coordinates import Points

_TOO_FAR = f"{PASSES_METRES / 1000:g} km"
_FILE = "today.zip"
_NOTABLE_SHARE = 0.02
_CALL_COLUMNS = ["bus_trip", "stop", "place", "arrival", "departure", "pickup", "drop_off"]


@lru_cache(maxsize=2)
def _read(
    feed_zip: bytes, date: str, start: float, end: float
) -> tuple[FeedService, dict[str, Floats]]:
    feed = open_feed(feed_zip, _FILE)
    day = datetime.date.fromisoformat(date) if date else busy_weekday([feed])
    if day is None:
        raise InputError(Fault("The feed runs on no day.", "Check its calendar.", _FILE))
    return read_service(feed, day, start, end), read_shapes(feed)


def _service(feed_zip: bytes, settings: Settings) -> tuple[FeedService, dict[str, Floats]]:
    start = settings.today.start_minute
    return _read(feed_zip, settings.today.date, start, start + horizon(settings))


def todays_courses(scenario: Scenario) -> list[Floats]:
    """Each way that today's buses take, by its shape or else its stops. No rider is routed.

    There are none without a feed that can be read, of which a design's result warns.
    """
    if scenario.today is None:
        return []
    try:
        feed, shapes = _service(scenario.today, scenario.settings)
    except InputError:
        return []
    buses = feed.trips[~feed.trips["route_id"].isin(scenario.settings.today.kept_routes)]
    has_shape = buses["shape_id"].isin(shapes)
    calls = feed.calls[feed.calls["trip"].isin(buses.index[~has_shape])]
    patterns = dict.fromkeys(calls.groupby("trip")["stop"].agg(tuple))
    positions = feed.stops[["stop_lon", "stop_lat"]].to_numpy(float)
    courses = [shapes[shape] for shape in buses["shape_id"][has_shape].unique()]
    courses += [positions[list(stops)] for stops in patterns]
    placed = (course[np.isfinite(course).all(axis=1)] for course in courses)
    return [course for course in placed if len(course) > 1]


class TodaysBuses:
    """All that today's feed runs, but for the routes that the backbone stands for.

    A route's bus trips that call at the same stops make a pattern. Its patterns are in order of
    their trips in the period, except that the second is the commonest in the other direction.
    """

    def __init__(self, model: Model) -> None:
        self._model, scenario, settings = model, model.scenario, model.settings
        if scenario.today is None:
            remedy = "Import it with today's GTFS feed (tnda import --today FEED)."
            raise InputError(Fault(f"The scenario has no {_FILE}.", remedy))
        start, self._period = settings.today.start_minute, 60 * settings.service.hours
        self._feed, self._shapes = feed, _ = _service(scenario.today, settings)
        self._require_service(start)
        bus_trips = feed.trips[~feed.trips["route_id"].isin(settings.today.kept_routes)]
        stop, near = feed.nearest(Points.of(scenario.stops))
        calls = feed.calls.assign(stop=stop, near=near, km=feed.km(self._shapes))
        calls = calls[calls["trip"].isin(bus_trips.index)].reset_index(drop=True)
        if len(calls) and not calls["near"].any():
            problem = f"No bus calls within {_TOO_FAR} of any of the scenario's stops."
            raise InputError(Fault(problem, "Give the feed of this place.", _FILE))
        times = (calls[["arrival", "departure"]] - start).round(DECIMALS)
        calls = calls.assign(**times, bus_trip=bus_trips.index.get_indexer(calls["trip"]))
        self._bus_trips = bus_trips.assign(
            start=bus_trips["start"] - start, end=bus_trips["end"] - start
        )
        calls = self._with_minutes(calls)
        self._find_patterns(calls)
        self._hops = self._scheduled_hops(calls)
        self.cost = float(self._hops["money"].sum())
        next_bus_trip = bus_trips.index.get_indexer(bus_trips["next_trip"])
        self.timetable = Timetable(
            pd.DataFrame(
                {"pattern": self._bus_trips["pattern"].to_numpy(), "next_bus_trip": next_bus_trip}
            ),
            calls.loc[calls["near"], _CALL_COLUMNS].reset_index(drop=True),
        )
        doubts = *feed.warnings, *self._beyond_the_stops(calls)
        self.cautions = tuple(Notice(text, "caution") for text in doubts)

    def _require_service(self, start: float) -> None:
        feed, today = self._feed, self._model.settings.today
        if unknown := [route for route in today.kept_routes if route not in feed.routes.index]:
            problem = f"today.kept_routes has {unknown[0]!r}, which is no route of the feed."
            raise InputError(Fault(problem, "Give ids from its routes.txt.", _FILE))
        if not (feed.trips["start"] < start + self._period).any():
            problem = f"Nothing runs on {feed.date} in the period from {today.start}."
            raise InputError(Fault(problem, "Check today.date and today.start.", _FILE))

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
        bus_trips["pattern"] = pd.Series(
            zip(bus_trips["route_id"], stops, strict=True)
        ).factorize()[0]
        bus_trips["stops"], bus_trips["counted"] = (
            pd.Series(stops, bus_trips.index, object),
            counted,
        )
        self._patterns = bus_trips.groupby("pattern").agg(
            route_id=("route_id", "first"),
            stops=("stops", "first"),
            direction=("direction", "first"),
            shape_id=("shape_id", lambda ids: ids.mode().iloc[0]),
            bus_trips=("counted", "sum"),
            departures=(
                "start",
                lambda times: tuple(times[times.between(0, self._period, "left")]),
            ),
        )
        self._start = np.cumsum([0, *map(len, self._patterns["stops"])], dtype=np.int64)
        self.stop = np.array([s for stops in self._patterns["stops"] for s in stops], np.int64)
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

    def routes(
        self, on: Floats, off: Floats, aboard: Floats
    ) -> tuple[tuple[Route, ...], pd.DataFrame, pd.DataFrame]:
        """The routes and their hops, given the people at each place.

        Also each place's `route`, `pattern` and `position` in that. A pattern that runs only after
        the period is left out unless it is ridden, and then counts as one bus trip at no cost.
        """
        settings, ids = self._model.settings, self._model.scenario.stops["stop_id"].array
        of_place = np.repeat(np.arange(len(self._patterns)), np.diff(self._start))
        patterns = self._numbered(np.bincount(of_place, aboard, len(self._patterns)) > 0)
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
        for _, own in patterns.groupby("route"):
            main, way = own["stops"].iloc[0], own["direction"].iloc[0]
            patterns.loc[own.index, "back"] = [
                direction != way if min(direction, way) >= 0 else self._opposed(main, stops)
                for stops, direction in zip(own["stops"], own["direction"], strict=True)
            ]
        turn = patterns.groupby(["route", "back"]).cumcount()
        patterns = patterns.iloc[np.lexsort((patterns["back"], turn > 0, patterns["route"]))]
        return patterns.assign(number=patterns.groupby("route").cumcount())

    def _opposed(self, one: tuple[int, ...], other: tuple[int, ...]) -> bool:
        """Whether two patterns run against each other, for feeds that give no directions."""
        km = self._model.straight_km(
            np.array([one[0], one[-1]] * 2), np.array([other[-1], other[0], other[0], other[-1]])
        )
        return bool(km[:2].sum() < km[2:].sum())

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
        )


@lru_cache(maxsize=8)
def todays_cost(scenario: Scenario) -> float:
    """What today's buses cost in the period, at the scenario's prices. No rider is routed."""
    return TodaysBuses(Model(scenario)).cost


def budget_of(scenario: Scenario) -> float | None:
    """The budget in force, whether it is given as a sum or as a share of today's cost."""
    limits = scenario.settings.limits
    if limits.budget_share is None:
        return limits.budget
    if scenario.today is None:
        problem = "limits.budget_share is a share of today's cost, and the scenario has no feed."
        raise InputError(Fault(problem, "Give limits.budget instead."))
    return limits.budget_share * todays_cost(scenario.original)
