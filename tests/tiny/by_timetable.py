"""Scoring by timetable in plain Python, by a forward search from each minute."""

import heapq
import math
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, count, pairwise, takewhile
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.tiny.by_hand import Enumeration, Leg, Path, rank
from tnda_core import Design
from tnda_core.gtfs.feed import clock, feed_bytes
from tnda_core.scenario.storage import build_scenario

START = 360


class Call(NamedTuple):
    stop: str
    arrival: float
    departure: float
    pickup: bool = True
    drop_off: bool = True


class Run(NamedTuple):
    calls: list
    then: "Run | None" = None
    """The run that riders may stay aboard into."""


def rides(run, on):
    """Each later call at which a rider who boards at one of a run's calls may alight."""
    calls = run.calls[on + 1 :]
    while run:
        yield from (call for call in calls if call.drop_off)
        run = run.then
        calls = run.calls[1:] if run else []


class ForwardSearch(Enumeration):
    least_minutes = MappingProxyType({})
    """From getting off a bus at one stop to getting on the next at another."""

    def summed(self, legs):
        path, feel = super().summed(legs), self.settings.riders
        if feel.first_wait_weight is None:
            return path
        first_wait = next((leg.wait for leg in legs if leg.mode == "bus"), 0)
        more = (feel.first_wait_weight - feel.wait_weight) * first_wait
        return path._replace(cost=path.cost + self.per_minute * more, felt=path.felt + more)

    def runs_of(self, design):
        horizon = 60 * self.settings.service.hours + self.settings.riders.stranded_minutes
        plans = [(arc.pair, arc.buses_per_hour, 0, False) for arc in design.arcs]
        for line in design.lines:
            for stops, offset in zip(line.directions, (*line.offsets, 0, 0), strict=False):
                plans.append((stops, line.buses_per_hour, offset, line.is_loop))
        runs = []
        for stops, buses, offset, is_loop in plans:
            times, own = [0, *accumulate(self.hop(*hop)[1] for hop in pairwise(stops))], []
            for number in range(200, -200, -1):
                leaves = offset + number * 60 / buses
                if -times[-1] <= leaves < horizon:
                    back = max(leaves + times[-1], leaves + 1e-6)
                    later = [run for run in own if run.calls[0].departure >= back]
                    calls = [
                        Call(s, leaves + t, leaves + t) for s, t in zip(stops, times, strict=True)
                    ]
                    own.append(Run(calls, later[-1] if later and is_loop else None))
            runs += own
        return runs

    def mean_path(self, origin, destination, runs, zones):
        """The mean cost, minutes and felt minutes, and whether every minute is stranded."""
        boardings = {stop: [] for stop in self.places}
        for run in runs:
            for on, call in enumerate(run.calls[:-1]):
                boardings[call.stop] += [(call, list(rides(run, on)))] * int(call.pickup)
        minutes = range(math.ceil(60 * self.settings.service.hours))
        paths = [self.best(origin, destination, minute, boardings, zones) for minute in minutes]
        means = np.mean([(path.cost, path.minutes, path.felt) for path in paths], axis=0)
        return (*means, not any(path.vehicles for path in paths))

    def best(self, origin, destination, minute, boardings, zones):
        lost, limit = self.settings.riders.stranded_minutes, self.settings.service.max_transfers
        stranded = Path(self.per_minute * lost, lost, 0, False, 0, lost, 0)
        queue, order, seen = [], count(), set()

        def offer(state, legs):
            path = self.summed(legs)
            if path.cost < stranded.cost - 1e-7 and (limit is None or path.vehicles <= limit + 1):
                heapq.heappush(queue, (rank(path[:3]), next(order), state, legs, path))

        for leg in self.feeders(origin, destination, zones, direct=True):
            offer("done", [leg])
        for stop in self.places:
            for leg in self.untimed(origin, stop, stop, zones):
                offer("ready", [leg])
        while queue:
            _, _, state, legs, path = heapq.heappop(queue)
            here, now = legs[-1].end, minute + path.minutes
            since = list(takewhile(lambda leg: leg.mode != "bus", reversed(legs)))
            left = legs[-len(since) - 1].end if len(since) < len(legs) else None
            spent = sum(leg.moving + leg.wait for leg in since)
            key = (
                state,
                (left, spent) if self.least_minutes else left is None,
                here,
                round(now, 6),
                path.vehicles if limit is not None else path.vehicles > 0,
            )
            if state == "done":
                return path
            if key in seen:
                continue
            seen.add(key)
            for following, leg in self.moves(state, here, now, destination, boardings, zones):
                if (
                    leg.mode != "bus"
                    or spent + leg.wait >= self.least_minutes.get((left, here), 0) - 1e-9
                ):
                    offer(following, [*legs, leg])
        return stranded

    def untimed(self, start, end, hub, zones):
        return self.walks(start, end) + (
            self.feeders(start, end, zones) if hub in self.hubs else []
        )

    def moves(self, state, here, now, destination, boardings, zones):
        if state == "arrived":
            yield from (("done", leg) for leg in self.untimed(here, destination, here, zones))
            for stop in self.places:
                hub = stop if here in self.hubs else None
                yield from (("ready", leg) for leg in self.untimed(here, stop, hub, zones))
            return
        yield from (("arrived", leg) for leg in self.backbone if leg.start == here)
        for on, offs in boardings[here]:
            for off in offs if on.departure >= now - 1e-9 else ():
                minutes = off.arrival - on.departure
                yield "arrived", Leg("bus", here, off.stop, minutes, on.departure - now)

    @cached_property
    def backbone(self):
        return self.transit(Design())


def any_runs(scenario, seed):
    """Blocks of runs with dwells, hops of no time, and calls with no pickup or no drop-off."""
    random, ids, blocks = np.random.default_rng(seed), scenario.stops["stop_id"].tolist(), []
    for number in range(12):
        time, stop, block = int(random.integers(-8, 25)) * (number > 0), random.choice(ids), []
        for _ in range(random.integers(1, 4)):
            others = random.permutation([s for s in ids if s != stop])[: random.integers(1, 4)]
            calls, leaves = [], time
            for stop in [stop, *others]:  # noqa: B020
                arrival = time + random.choice([0, 0, 1, 4]) * bool(calls)
                time = arrival + random.choice([0, 0, 1]) * bool(calls)
                calls.append(Call(str(stop), int(arrival), int(time), *(random.random(2) < 0.85)))
            # A trip of one hop that nobody can ride is empty running.
            if len(calls) == 2:
                calls = [calls[0]._replace(pickup=True), calls[1]._replace(drop_off=True)]
            time = max(time, leaves + 1) + random.choice([0, 3])
            block.append(calls)
        then, linked = None, []
        for calls in block[::-1]:
            linked.append(then := Run(calls, then))
        blocks.append(linked[::-1])
    return blocks


def with_feed(scenario, blocks, *, in_blocks=True, **tables):
    """The scenario with these blocks of runs as today's feed, a route for each block."""
    runs = [
        (f"r{b}", f"t{b}-{n}", run) for b, own in enumerate(blocks) for n, run in enumerate(own)
    ]
    stop_times = [
        {
            "trip_id": trip,
            "stop_id": call.stop,
            "stop_sequence": sequence,
            "arrival_time": clock(START + call.arrival),
            "departure_time": clock(START + call.departure),
            "pickup_type": int(not call.pickup),
            "drop_off_type": int(not call.drop_off),
        }
        for _, trip, run in runs
        for sequence, call in enumerate(run.calls)
    ]
    trips = pd.DataFrame([run[:2] for run in runs], columns=["route_id", "trip_id"])
    feed = {
        "stops": scenario.stops,
        "routes": trips[["route_id"]].drop_duplicates().assign(route_type=3, route_color="FF0000"),
        "trips": trips.assign(
            service_id="day",
            block_id=trips["route_id"] if in_blocks else "",
            shape_id=trips["route_id"],
        ),
        "stop_times": pd.DataFrame(stop_times),
        "calendar_dates": pd.DataFrame(
            [{"service_id": "day", "date": 20260204, "exception_type": 1}]
        ),
    }
    scenario = replace(scenario, today=feed_bytes(feed | tables))
    return scenario.with_settings({"today.date": "2026-02-04"})


def street(backbone=None, **settings):
    """Four stops 2 km apart, ten minutes by bus, and 60 core riders from A to C in an hour."""
    ids = list("ABCD")
    stops = pd.DataFrame({"stop_id": ids, "stop_lat": 45 + 0.018 * np.arange(4), "stop_lon": 5.0})
    links = [(a, b, 10.0) for a in ids for b in ids if a != b]
    return build_scenario(
        stops,
        pd.DataFrame({"stop_id": ["A", "D"]}),
        pd.DataFrame([{"origin": "A", "destination": "C", "riders": 60, "kind": "core"}]),
        backbone=backbone,
        links=pd.DataFrame(links, columns=["from", "to", "minutes"]),
        settings={"feeders.zone_km": 0, "service.hours": 1, "riders.transfer_minutes": 5}
        | settings,
    )


def run(*calls, then=None):
    return Run([Call(stop, time, time) for stop, time in calls], then)
