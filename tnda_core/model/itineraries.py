"""A design as what is paid for and what is ridden, and every trip's path over it as a table."""

from typing import Any

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats, Ints
from tnda_core.compiled import Workers
from tnda_core.model import line_routing
from tnda_core.model.costs import bus_wait, hop_money
from tnda_core.model.labels import BACKBONE_LEG, BUS_LEG, FEEDER_KM, FIELDS, MINUTES, VEHICLES
from tnda_core.model.line_routing import Patterns, Transit, route_with_legs
from tnda_core.model.model import Model
from tnda_core.model.zones import Access
from tnda_core.scenario.design import Design

MODES = ("walk", "feeder", "bus", "backbone")
WALK, FEEDER, BUS, BACKBONE = range(len(MODES))
TRIPS_WORTH_THREADS = 10_000
_NO_LIMIT = 2**31


class DesignPatterns:
    """A design's patterns: each direction of each line, then the arcs, then the backbone's legs.

    Arrays by call hold what is true of the hop that *ends* at that call.
    """

    def __init__(self, model: Model, design: Design) -> None:
        self.model, self.design, scenario = model, design, model.scenario
        backbone = scenario.backbone
        runs = [
            (number, direction, stops, line.buses_per_hour, line.is_loop)
            for number, line in enumerate(design.lines, 1)
            for direction, stops in enumerate(line.directions)
        ]
        runs += [(0, 0, arc.pair, arc.buses_per_hour, False) for arc in design.arcs]
        self.bus_patterns = len(runs)
        runs += [(0, 0, pair, np.nan, False) for pair in backbone[["from", "to"]].to_numpy()]
        line, direction, stops, frequency, is_loop = zip(*runs, strict=True) if runs else [()] * 5
        self.line, self.direction = np.array(line, np.int64), np.array(direction, np.int64)
        """By pattern: its line's number from 1, or 0; and which way it runs."""
        self.frequency, self.is_loop = np.array(frequency, float), np.array(is_loop, bool)
        self.start = np.cumsum([0, *map(len, stops)], dtype=np.int64)
        self.pattern = np.repeat(np.arange(len(runs)), np.diff(self.start))
        self.stop = scenario.stop_numbers([stop for some in stops for stop in some])
        self.hop_ends = np.setdiff1d(np.arange(len(self.stop)), self.start)
        self.km, self.minutes = np.zeros((2, len(self.stop)))
        ends = self.stop[self.hop_ends - 1], self.stop[self.hop_ends]
        by_bus = self.pattern[self.hop_ends] < self.bus_patterns
        bus, rail = self.hop_ends[by_bus], self.hop_ends[~by_bus]
        self.km[bus], self.minutes[bus] = model.hop_travel(ends[0][by_bus], ends[1][by_bus])
        road = scenario.road_travel
        tail, head = road.rows_of(ends[0][~by_bus]), model.hub_of_stop[ends[1][~by_bus]]
        self.km[rail] = road.to_hub_km[tail, head]
        self.minutes[rail] = backbone["minutes"]
        self.wait = np.r_[bus_wait(self.frequency[: self.bus_patterns]), backbone["wait_minutes"]]

    def running(self, by_hop: Floats) -> Floats:
        """By call: the sum over the hops since its pattern's first call."""
        return pd.Series(by_hop).groupby(self.pattern).cumsum().to_numpy(float, copy=True)

    def hops(self, boardings: Floats, alightings: Floats, riders: Floats) -> pd.DataFrame:
        """A row for each hop of a bus, given the people at each call. Arcs have route 0."""
        settings, ids = self.model.settings, self.model.scenario.stops["stop_id"].array
        call = self.hop_ends[self.pattern[self.hop_ends] < self.bus_patterns]
        pattern = self.pattern[call]
        frequency, km, minutes = self.frequency[pattern], self.km[call], self.minutes[call]
        return pd.DataFrame(
            {
                "route": self.line[pattern],
                "pattern": self.direction[pattern],
                "from": ids.take(self.stop[call - 1]),
                "to": ids.take(self.stop[call]),
                "buses_per_hour": frequency,
                "km": km,
                "minutes": minutes,
                "bus_hours": frequency * settings.service.hours * minutes / 60,
                "money": hop_money(settings, frequency, km, minutes),
                "riders": riders[call],
                "boardings": boardings[call - 1],
                "alightings": alightings[call],
            }
        )


class Itineraries:
    """The paths of all the model's trips under one design, by frequency."""

    def __init__(self, access: Access, design: Design, *, trace: bool = True) -> None:
        """Without `trace` there are only `labels`."""
        self._access, self._model = access, access.model
        self.service = service = DesignPatterns(access.model, design)
        self._nodes = np.r_[
            self._model.hub_stops, np.setdiff1d(service.stop, access.model.hub_stops)
        ]
        self._transit = self._transit_of(service)
        self.labels, self._legs = self._route(trace)

    def _transit_of(self, service: DesignPatterns) -> Transit:
        model, access, nodes = self._model, self._access, self._nodes
        by_bus = np.arange(len(service.wait)) < service.bus_patterns
        modes = np.where(by_bus, BUS_LEG, BACKBONE_LEG)
        patterns = Patterns(
            service.start,
            pd.Index(nodes).get_indexer(service.stop).astype(np.int64),
            service.running(service.minutes),
            model.weights.ride(np.zeros(len(modes)), service.wait, modes=modes),
            service.is_loop,
            model.weights.minute,
        )
        rules = model.settings.service
        return Transit(
            patterns,
            len(nodes),
            access.first_legs(nodes),
            access.last_legs(nodes),
            access.between_hubs() if rules.feeders_between_hubs else np.zeros((0, 0, FIELDS)),
            _NO_LIMIT if rules.max_transfers is None else rules.max_transfers + 1,
        )

    def _route(self, trace: bool) -> tuple[Floats, Ints]:
        trips = self._access.trips
        labels, order = np.empty_like(trips.fallback), np.argsort(trips.origin, kind="stable")
        workers = Workers(None if len(order) > TRIPS_WORTH_THREADS else 1)
        parts = workers.map(
            lambda part: route_with_legs(self._transit, trips, part, labels, trace),
            np.array_split(order, workers.count),
        )
        legs = np.concatenate(parts)[::-1]
        return labels, legs[np.argsort(legs[:, 0], kind="stable")]

    def hops(self, riding: Floats) -> pd.DataFrame:
        """The design's hops, with the loads that come of so many riders on each trip."""
        service = self.service
        trip, _, board, alight = self._legs[self._legs[:, 1] == line_routing.RIDE].T

        def at(calls: Ints, riders: Floats) -> Floats:
            return np.bincount(calls, riders, len(service.stop)).astype(float)

        riders, pattern = riding[trip], service.pattern[board]
        first, last = service.start[pattern], service.start[pattern + 1] - 1
        # A loop's first and last call are one, and a rider alights at the last.
        alight = np.where(alight == first, last, alight)
        on, off = at(board, riders), at(alight, riders)
        through_the_end = at(first, riders * (alight < board))
        after_call = service.running(on - off + through_the_end)
        return service.hops(on, off, np.maximum(0, np.roll(after_call, 1)).round(9))

    def legs(self) -> pd.DataFrame:
        """A row for each leg of each of the scenario's trips, in order."""
        model, kind = self._model, self._legs[:, 1]
        columns: dict[str, Any] = {"trip": np.flatnonzero(~model.walks)[self._legs[:, 0]]}
        columns |= {name: np.zeros(len(kind), np.int64) for name in ("mode", "from", "to")}
        columns |= {name: np.zeros(len(kind)) for name in ("minutes", "wait_minutes", "km")}
        columns |= {name: np.full(len(kind), -1) for name in ("service", "board", "alight")}
        for each in np.unique(kind):
            rows = np.flatnonzero(kind == each)
            trip, _, one, other = self._legs[rows].T
            is_ride = each == line_routing.RIDE
            part = self._rides(one, other) if is_ride else self._other_legs(each, trip, one, other)
            for name, values in part.items():
                columns[name][rows] = values
        legs = pd.DataFrame(columns)
        legs = legs[(legs["mode"] != WALK) | (legs["from"] != legs["to"])]
        return self._with_names(with_whole_walks(model, legs))

    def _rides(self, board: Ints, alight: Ints) -> dict[str, Any]:
        service = self.service
        pattern = service.pattern[board]
        first, last = service.start[pattern], service.start[pattern + 1] - 1

        def ridden(by_hop: Floats) -> Floats:
            total = service.running(by_hop)
            return total[alight] - total[board] + total[last] * (alight <= board)

        return {
            "mode": np.where(pattern < service.bus_patterns, BUS, BACKBONE),
            "from": service.stop[board],
            "to": service.stop[alight],
            "minutes": ridden(service.minutes),
            "wait_minutes": service.wait[pattern],
            "km": ridden(service.km),
            "service": pattern,
            "board": board - first,
            "alight": alight - first,
        }

    def _other_legs(self, kind: int, trip: Ints, one: Ints, other: Ints) -> dict[str, Any]:
        model, transit, nodes = self._model, self._transit, self._nodes
        start, end = model.origin[trip], model.destination[trip]
        if kind == line_routing.FIRST:
            labels, end = transit.first.label[one], nodes[transit.first.node[one]]
        elif kind == line_routing.LAST:
            labels, start = transit.last.label[one], nodes[transit.last.node[one]]
        elif kind == line_routing.BETWEEN_HUBS:
            labels, start, end = transit.between_hubs[one, other], nodes[one], nodes[other]
        else:
            labels = self._access.trips.fallback[trip]
        return {"from": start, "to": end, **walk_or_feeder(model, labels)}

    def _with_names(self, legs: pd.DataFrame) -> pd.DataFrame:
        """Text comes last, since joining and sorting it would take most of the time."""
        service, scenario = self.service, self._model.scenario
        names = [
            line_name(service.design, number) for number in service.line[: service.bus_patterns]
        ]
        # A leg that rides no pattern has the number -1, which picks the last entry.
        pattern, ids = legs.pop("service").to_numpy(), scenario.stops["stop_id"].array
        route = np.append(service.line, 0)[pattern]
        return legs.drop(columns=["board", "alight"]).assign(
            mode=pd.array(MODES, "str").take(legs["mode"].to_numpy()),
            **{end: ids.take(legs[end].to_numpy()) for end in ("from", "to")},
            line=pd.array([*names, *scenario.backbone["line"], ""], "str").take(pattern),
            route=route,
            pattern=np.append(service.direction, 0)[pattern],
            **{place: legs[place].where(route > 0, 0) for place in ("board", "alight")},
        )


def walk_or_feeder(model: Model, labels: Floats) -> dict[str, Any]:
    """The mode, minutes, wait and km of single legs that are not by bus or backbone."""
    by_feeder = labels[:, VEHICLES] > 0
    wait = by_feeder * model.settings.feeders.wait_minutes
    walked = labels[:, MINUTES] * model.settings.walking.kmh / 60
    return {
        "mode": np.where(by_feeder, FEEDER, WALK),
        "minutes": labels[:, MINUTES] - wait,
        "wait_minutes": wait,
        "km": np.where(by_feeder, labels[:, FEEDER_KM], walked),
    }


def line_name(design: Design, number: int) -> str:
    """What to call a line, by its number from 1. Number 0, an arc, has no name."""
    return (design.lines[number - 1].name or f"Line {number}") if number else ""


def with_whole_walks(model: Model, legs: pd.DataFrame) -> pd.DataFrame:
    """Add the one leg of each trip that is within a walk. Stops and modes are still numbers."""
    if model.walks.any():
        start, end = (end[model.walks] for end in model.scenario.trip_ends)
        km = model.walking_km(start, end)
        walks = {
            "trip": np.flatnonzero(model.walks),
            "mode": WALK,
            "from": start,
            "to": end,
            "km": km,
        }
        walks |= {"minutes": model.walk_labels(km)[:, MINUTES], "wait_minutes": 0.0}
        legs = pd.concat([legs, pd.DataFrame(dict.fromkeys(legs, -1) | walks)])
    return legs.sort_values("trip", kind="stable", ignore_index=True)
