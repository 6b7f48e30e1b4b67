"""Getting to and from transit: shuttle zones, the feeder legs that they allow, and walks."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.limits import check_memory
from tnda_core.model.labels import COST, NO_PATH, TOLERANCE
from tnda_core.model.model import Model
from tnda_core.scenario.scenario import Scenario, open_zones
from tnda_core.tables.coordinates import EARTH_RADIUS_KM, great_circle_km

_BYTES_A_WALK = 250


class Ends(NamedTuple):
    """The first legs from each stop to transit, or the last legs from transit to each stop.

    Stops go by their rows in the scenario's road travel. A stop at which transit calls has a walk
    of no length to itself.
    """

    start: Ints
    """Stop s has the entries from start[s] up to start[s + 1]."""
    node: Ints
    """The leg's other end, as a place among the stops that were asked for."""
    cost: Floats
    label: Floats

    @property
    def stop(self) -> Ints:
        """Each entry's stop."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def of(self, entries: Ints) -> "Ends":
        """Some of the entries, which must still be in order of their stops."""
        start = np.searchsorted(self.stop[entries], np.arange(len(self.start))).astype(np.int64)
        return Ends(start, self.node[entries], self.cost[entries], self.label.take(entries, axis=0))


class Trips(NamedTuple):
    """Trips as routing sees them. Stops go by their rows in the scenario's road travel."""

    origin: Ints
    destination: Ints
    fallback: Floats
    """The label without transit: of the direct feeder, or else as `Model.unserved` has it."""

    def of(self, trips: Ints) -> "Trips":
        return Trips(self.origin[trips], self.destination[trips], self.fallback.take(trips, axis=0))


def zone_members(scenario: Scenario, zones: Sequence[str], stops: Ints | None = None) -> Bools:
    """[stop, zone]: whether the zone of each of these hubs holds each stop, or each of `stops`."""
    if not zones:
        return np.zeros((len(scenario.stops if stops is None else stops), 0), dtype=bool)
    lat, lon = scenario.points.lat, scenario.points.lon
    hubs, at = scenario.stop_numbers(zones), slice(None) if stops is None else stops
    km = great_circle_km(lat[at, None], lon[at, None], lat[hubs], lon[hubs])
    return km <= (scenario.settings.feeders.zone_km or 0.0)


def walks_between(model: Model, starts: Ints, ends: Ints) -> tuple[Ints, Ints, Floats]:
    """Each pair within a walk: its places in the two lists of stops, and its km.

    A stop that is in both lists makes a pair with itself, even where nobody walks.
    """
    most, points = model.settings.walking.max_km, model.scenario.points
    if not most or not len(starts) or not len(ends):
        _, first, second = np.intersect1d(starts, ends, return_indices=True)
        return first, second, np.zeros(len(first))
    # A chord is shorter than its arc, so this finds every pair and a few too many.
    reach = most / model.settings.travel.detour / EARTH_RADIUS_KM + 1e-12
    one, other = points[starts].tree, points[ends].tree
    count = one.count_neighbors(other, reach)
    cause = f"The {count:,} pairs of stops within walking.max_km of each other"
    check_memory(_BYTES_A_WALK * count, cause, "Shorten the walk, or cluster the stops.")
    pairs = one.sparse_distance_matrix(other, reach, output_type="ndarray")
    pairs = pairs[np.lexsort((pairs["j"], pairs["i"]))]
    km = model.walking_km(starts[pairs["i"]], ends[pairs["j"]])
    near = km <= most
    return pairs["i"][near].astype(np.int64), pairs["j"][near].astype(np.int64), km[near]


@lru_cache(maxsize=1)
def _walks_to_hubs(model: Model) -> tuple[Ints, Ints, Floats]:
    """Found once for the thousands of sets of hubs that a search takes from one model."""
    return walks_between(model, model.scenario.road_travel.stops, model.hub_stops)


class Access:
    """Every leg that is not by bus or backbone, when some zones are open."""

    def __init__(self, model: Model, zones: Sequence[str] | None, hubs: Ints | None = None) -> None:
        """`zones` are as a design lists them. Given some of the model's `hubs`, no others count."""
        self.model, self.zones = model, open_zones(model.scenario, zones)
        self._road = model.scenario.road_travel
        self._columns = slice(None) if hubs is None else hubs
        self.hub_stops = model.hub_stops[self._columns]
        self._hub_rows = self._road.rows_of(self.hub_stops)
        self._members = zone_members(model.scenario, self.zones, self._road.stops)

    @cached_property
    def trips(self) -> Trips:
        """The model's trips."""
        return self.with_zones(np.arange(len(self.model.trips)))

    def with_zones(self, trips: Ints) -> Trips:
        """These trips, which fall back on the direct feeder only where an open zone allows it."""
        model = self.model
        origin, destination, direct = model.direct_trips
        if model.settings.feeders.zone_km is None:
            return Trips(origin, destination, direct).of(trips)
        origin, destination, fallback = Trips(origin, destination, model.unserved).of(trips)
        usable = np.zeros(len(origin), dtype=bool)
        for eight_zones in np.packbits(self._members, axis=1).T:
            usable |= eight_zones[origin] & eight_zones[destination] > 0
        at = np.flatnonzero(usable)
        at = at[direct[trips[at], COST] < fallback[at, COST] - TOLERANCE]
        fallback[at] = direct[trips[at]]
        return Trips(origin, destination, fallback)

    def first_legs(self, nodes: Ints) -> Ends:
        """To these stops, which must begin with the hubs in their order."""
        ends = self._ends(nodes, self._road.to_hub_km, self._road.to_hub_minutes)
        return ends._replace(cost=self.model.weights.as_first_leg(ends.label)[:, COST].copy())

    def last_legs(self, nodes: Ints) -> Ends:
        """From these stops, which must begin with the hubs in their order."""
        return self._ends(nodes, self._road.from_hub_km, self._road.from_hub_minutes)

    def between_hubs(self) -> Floats:
        """[from, to]: the labels of the feeders that may join two transit legs."""
        road, rows = self._road, self._hub_rows
        travel = (each[rows][:, self._columns] for each in (road.to_hub_km, road.to_hub_minutes))
        labels = self.model.feeder_labels(*travel)
        labels[~self._has_feeder[rows]] = NO_PATH
        return labels

    @cached_property
    def _has_feeder(self) -> Bools:
        """[stop, hub]: whether a feeder may run between the two, in either direction."""
        settings, hubs = self.model.settings, self._hub_rows
        if settings.feeders.zone_km is None:
            allowed = np.ones((len(self._members), len(hubs)), dtype=bool)
        else:
            members = self._members.astype(np.float32)
            allowed = members @ members[hubs].T > 0
        if not settings.service.feeders_between_hubs:
            allowed[hubs] = False
        allowed[hubs, np.arange(len(hubs))] = False
        return allowed

    def _walks(self, nodes: Ints) -> tuple[Ints, Ints, Floats]:
        if isinstance(self._columns, slice):
            return walks_between(self.model, self._road.stops, nodes)
        stop, hub, km = _walks_to_hubs(self.model)
        place = np.full(self.model.hubs, -1)
        place[self._columns] = np.arange(len(nodes))
        kept = place[hub] >= 0
        return stop[kept], place[hub[kept]], km[kept]

    def _ends(self, nodes: Ints, km: Floats, road_minutes: Floats) -> Ends:
        model, allowed = self.model, self._has_feeder
        walker, walked_to, walk_km = self._walks(nodes)
        rider, hub = np.nonzero(allowed)
        stop = np.concatenate((walker, rider))
        order = np.argsort(stop, kind="stable")
        rides = model.feeder_labels(
            *(each[:, self._columns][allowed] for each in (km, road_minutes))
        )
        label = np.concatenate((model.walk_labels(walk_km), rides)).take(order, axis=0)
        start = np.searchsorted(stop[order], np.arange(len(allowed) + 1)).astype(np.int64)
        node = np.concatenate((walked_to, hub))[order].astype(np.int64)
        return Ends(start, node, label[:, COST].copy(), label)
