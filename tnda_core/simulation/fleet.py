"""One zone's fleet: its roads, a run at any size, and the search for the smallest."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from tnda_core import limits
from tnda_core.arrays import Floats, Ints
from tnda_core.scenario.scenario import Scenario
from tnda_core.simulation.dispatch import dispatch
from tnda_core.simulation.requests import Requests
from tnda_core.simulation.routes import NOBODY, REQUEST, FleetRoads, Records
from tnda_core.tables.coordinates import great_circle_km

SERVED_SHARE = 0.95
"""The share of requests that a large enough fleet serves."""
SPARE_RIDE_MINUTES = 5.0
MAX_FLEET = 200_000
_MAX_STANDS = 256
_TRUSTED_GUESSES = 6
# A large fleet's size is found to within this share, which is less than it varies between seeds.
_CLOSE_ENOUGH = 0.01
_PAIRS_AT_ONCE = 1_000_000

Report = Callable[[str, float], None]
"""Hears what is being done and the share of it that is done. It may raise, to cancel."""


class Promise(BaseModel):
    """The vehicles' size, and what a rider is promised. `simulate` explains each field."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    seats: int = Field(6, ge=1, le=1000)
    max_wait: float = Field(15.0, gt=0, le=1440)
    max_detour: float = Field(1.5, ge=1, le=1000)


@dataclass(frozen=True, eq=False)
class Shift:
    """What one fleet did in the period. Stops are positions in the scenario's stops."""

    requests: pd.DataFrame
    """The table of requests, with road_km, road_minutes, vehicle, picked_up and dropped_off."""
    drives: pd.DataFrame
    """vehicle, start, end, left, arrived, load, km"""
    starts: Ints
    """[vehicle]: its first stop."""


class Zone:
    """A zone with its requests and the road travel between the stops that they use."""

    def __init__(
        self, scenario: Scenario, demand: Requests, number: int, promise: Promise, report: Report
    ) -> None:
        self._promise, self._period, self._report = promise, demand.period, report
        draws = {seed: all_[all_["zone"] == number] for seed, all_ in demand.draws.items()}
        self._name = f" in the zone of {hub}" if (hub := demand.zones[number]) else ""
        stands, self._forecast = _stands(scenario, demand.forecast.query(f"zone == {number}"))
        used = pd.concat(draws.values())[["origin", "destination"]].to_numpy()
        self._stops = np.concatenate([stands, np.setdiff1d(used, stands)])
        pairs = pd.Index(self._stops).get_indexer(used.ravel()).reshape(-1, 2)
        self._km, minutes, road = _road_tables(scenario, self._stops, pairs, report)
        self._area = _area(minutes, len(stands))
        by_seed = np.split(road, np.cumsum([len(requests) for requests in draws.values()])[:-1])
        self._requests = {
            seed: requests.assign(road_km=own[:, 0], road_minutes=own[:, 1])
            for (seed, requests), own in zip(draws.items(), by_seed, strict=True)
        }
        self._outcomes: dict[tuple[int, int], tuple[Records, Ints, Records]] = {}

    def shift(self, fleet: int, seed: int) -> Shift:
        """The work of so many vehicles on one seed's requests."""
        done, starts, driven = self._run(fleet, seed)
        outcome = {name: done[name] for name in ("vehicle", "picked_up", "dropped_off")}
        drives = pd.DataFrame(driven).assign(
            km=self._km[driven["start"], driven["end"]].astype(float),
            start=self._stops[driven["start"]],
            end=self._stops[driven["end"]],
        )
        return Shift(self._requests[seed].assign(**outcome), drives, self._stops[starts])

    def _run(self, fleet: int, seed: int) -> tuple[Records, Ints, Records]:
        if (fleet, seed) in self._outcomes:
            return self._outcomes[fleet, seed]
        given, promise, position = self._requests[seed], self._promise, pd.Index(self._stops)
        requests = np.zeros(len(given), REQUEST)
        for end in ("origin", "destination"):
            requests[end] = position.get_indexer(given[end])
        requests["riders"], requests["minute"] = given["riders"], given["minute"]
        requests["latest_pickup"] = given["minute"] + promise.max_wait
        requests["longest_ride"] = promise.max_detour * given["road_minutes"] + SPARE_RIDE_MINUTES
        requests["vehicle"] = NOBODY
        requests["picked_up"] = requests["dropped_off"] = np.nan
        task = f"Running a fleet of {fleet:,}{self._name}"
        return dispatch(
            self._area,
            requests,
            self._forecast,
            fleet=fleet,
            seats=promise.seats,
            max_wait=promise.max_wait,
            period=self._period,
            each_minute=lambda minute: self._report(task, min(1.0, minute / self._period)),
        )

    def smallest_fleet(self, seed: int) -> int:
        """A fleet that serves the share of requests, where a slightly smaller one does not.

        Where no fleet does, it is the share of the most that any fleet was seen to serve.
        """
        requests, served = self._requests[seed], {0: 0}
        if requests.empty:
            return 1
        wanted = _enough(len(requests))

        def serves(fleet: int) -> bool:
            if fleet not in served:
                outcome = self._run(fleet, seed)
                served[fleet] = int((outcome[0]["vehicle"] != NOBODY).sum())
                if served[fleet] >= wanted:
                    self._outcomes = {(fleet, seed): outcome}
            return served[fleet] >= wanted

        # The first guess is low, since a fleet that falls short shows by how much, and one that
        # serves all does not. Four riders share each ride, and each costs a few minutes more.
        fleet = math.ceil((requests["road_minutes"] + 5).sum() / 4 / self._period)
        fleet = min(fleet, len(requests), MAX_FLEET)
        while not serves(fleet):
            half = max(count for size, count in served.items() if size <= fleet // 2)
            in_vain = fleet > len(self._forecast) and served[fleet] - half < 0.01 * len(requests)
            if in_vain or fleet == MAX_FLEET:
                wanted = max(1, _enough(max(served.values())))
                break
            # A busy fleet serves almost in step with its size. If that falls short, be bolder.
            short = wanted / max(1, served[fleet])
            growth = {2: short**1.3, 3: short**2.5, 4: 1.05 * short**2}.get(len(served), 2)
            fleet = min(math.floor(fleet * min(growth, 3)) + 1, MAX_FLEET)
        if max(served.values()) == 0:
            return 1
        while True:
            high = min(size for size in served if served[size] >= wanted)
            low = max(size for size in served if size < high)
            if high - low <= max(1, _CLOSE_ENOUGH * high):
                return high
            serves(_next_size(low, high, served, wanted, len(requests)))


def _enough(requests: int) -> int:
    return math.ceil(SERVED_SHARE * requests - 1e-9)


def _next_size(low: int, high: int, served: dict[int, int], wanted: int, requests: int) -> int:
    """A size between one too small and one large enough.

    Refusals fall about in a straight line while the fleet is busy, and then geometrically.
    """
    if not low and served[high] > 0.99 * requests:
        # Nothing shows how much too large it is, and a fleet far too small is slow to simulate.
        return max(1, int(0.75 * high))
    many, few, goal = np.log1p(requests - np.array([served[low], served[high], wanted - 0.5]))
    share = np.clip((many - goal) / (many - few), 0.15, 0.85)
    if len(served) <= _TRUSTED_GUESSES and served[high] < 0.99 * requests:
        share = (wanted - served[low]) / (served[high] - served[low])
    return int(np.clip(round(low + share * (high - low)), low + 1, high - 1))


def share_out(fleet: int, needs: list[int]) -> list[int]:
    """Divide a fleet among zones in proportion to their needs, with one each before any has two."""
    shares, need = np.zeros(len(needs), np.int64), np.array(needs)
    for _ in range(fleet):
        shares[np.argmax(need / (shares + 1e-9))] += 1
    return shares.tolist()


def _stands(scenario: Scenario, forecast: pd.DataFrame) -> tuple[Ints, Floats]:
    """Stops that are spread out, more densely where demand is, and the demand nearest to each."""
    stops, expected = forecast["stop"].to_numpy(), forecast["requests"].to_numpy()
    lat, lon = scenario.stops[["stop_lat", "stop_lon"]].to_numpy(float)[stops].T
    weight = (expected + 0.1 * expected.mean()) ** 0.25
    km, nearest = np.full(len(stops), 1e9), np.zeros(len(stops), np.int64)
    chosen = []
    for number in range(min(len(stops), _MAX_STANDS)):
        chosen.append(at := int(np.argmax(weight * km)))
        from_here = great_circle_km(lat[at], lon[at], lat, lon)
        from_here[at] = -1
        nearest[from_here < km] = number
        km = np.minimum(km, from_here)
    return stops[chosen], np.bincount(nearest, expected).astype(float)


def _road_tables(
    scenario: Scenario, stops: Ints, pairs: Ints, report: Report
) -> tuple[NDArray[np.float32], NDArray[np.float32], Floats]:
    """Km and minutes between all the stops, and both unrounded for `pairs` of their positions.

    The table's minutes are rounded up, so that none beats the road.
    """
    count, of_pairs = len(stops), np.empty(pairs.shape)
    cause = f"Road travel between the {count:,} stops that requests use"
    limits.check_memory(13 * count**2, cause, "Cluster the stops, or use zones.")
    km, minutes = np.empty((count, count), np.float32), np.empty((count, count), np.float32)
    step = max(1, _PAIRS_AT_ONCE // count)
    for low in range(0, count, step):
        report("Working out road travel", low / count)
        some = stops[low : low + step]
        found = scenario.travel_between(np.repeat(some, count), np.tile(stops, len(some)))
        km[low : low + step], exact = (part.reshape(-1, count) for part in found)
        here = pairs[:, 0] // step == low // step
        at = (pairs[here, 0] - low) * count + pairs[here, 1]
        of_pairs[here] = np.column_stack([part[at] for part in found])
        rounded = exact.astype(np.float32)
        minutes[low : low + step] = np.where(
            rounded < exact, np.nextafter(rounded, np.float32(np.inf)), rounded
        )
    return km, minutes, of_pairs


def _area(minutes: NDArray[Any], stands: int) -> FleetRoads:
    same_back = np.array_equal(minutes, minutes.T)
    minutes_to = minutes if same_back else np.ascontiguousarray(minutes.T)
    stand_of = minutes_to[:, :stands].argmin(axis=1).astype(np.int32)
    stand_of[:stands] = np.arange(stands)
    near = minutes_to[:stands, :stands].argsort(axis=1, kind="stable").astype(np.int32)
    return FleetRoads(minutes, minutes_to, stand_of, near)
