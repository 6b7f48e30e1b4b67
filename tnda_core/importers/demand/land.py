"""Where in its zone a person lives or works: each zone's shares of the stops.

Those who are beyond a walk from every stop get stops of their own, which only feeders reach.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csr_array

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.importers.demand.zones import Places, Zones, grid_within
from tnda_core.importers.roles import SIZES
from tnda_core.tables.coordinates import EARTH_RADIUS_KM, NOWHERE, Points

BEYOND_A_WALK_METRES = 800.0
BUILT_UP = 1000.0
"""People a square km. A zone's land near stops is taken to be filled to this before the rest."""
_MOST_NEAR_STOPS = 0.9
_FINEST_GRID, _POINTS_IN_ALL = 50, 400_000
# The fringe of a town is where shuttles would run, so its added stops are closer together.
_FRINGE_METRES, _SPARSER_BEYOND = 4000.0, 3
_FEWEST_ADDED, _ADDED_A_STOP = 15, 0.12


@dataclass(frozen=True, eq=False)
class Land:
    """The points that stand for the zones' people and jobs.

    Attributes:
        points: Where each is.
        zone: Its zone's position.
        shares: By size, such as jobs: each point's share of its zone's.
    """

    points: Points
    zone: Ints
    shares: dict[str, Floats]

    @classmethod
    def of(cls, zones: Zones, places: Places | None, stops: Points, reach_metres: float) -> "Land":
        """A zone is spread over its places, or else its polygon, or else the stops around it."""
        points, zone, weight = _ground(zones, stops, reach_metres)
        weights = dict.fromkeys(SIZES, weight)
        if places:
            site, within = zones.holding(Points.of(places.sites), reach_metres)
            own = Points.of(places.sites)[site]
            for size in SIZES:
                given = places.sites[size].to_numpy(float)[site]
                has_places = np.bincount(within, given, len(zones.ids)) > 0
                weights[size] = np.r_[weight * ~has_places[zone], given]
            points = Points(np.r_[points.lat, own.lat], np.r_[points.lon, own.lon])
            zone = np.r_[zone, within]
        return cls(points, zone, {x: n / np.bincount(zone, n)[zone] for x, n in weights.items()})

    def far_places(self, zones: Zones, stops: Points) -> Ints:
        """The points at which to add stops for the people beyond a walk. They are kept few."""
        metres = stops.nearest(self.points)[1]
        people = sum(self.shares[x] * zones.centres.sites[x].to_numpy()[self.zone] for x in SIZES)
        far = np.flatnonzero((metres > BEYOND_A_WALK_METRES) & (np.asarray(people) > 0))
        parts = far[metres[far] <= _FRINGE_METRES], far[metres[far] > _FRINGE_METRES]
        spacing = 2 * BEYOND_A_WALK_METRES
        while True:
            chosen = [
                part[self.points[part].spaced(np.asarray(people)[part], apart, NOWHERE)]
                for part, apart in zip(parts, (spacing, _SPARSER_BEYOND * spacing), strict=True)
            ]
            if sum(map(len, chosen)) <= max(_FEWEST_ADDED, _ADDED_A_STOP * len(stops)):
                return np.concatenate(chosen)
            spacing *= 1.2

    def by_stop(self, size: str, stop: Ints, shape: tuple[int, int]) -> csr_array:
        """By zone and stop: the share of the zone's people or jobs, given each point's stop."""
        return csr_array((self.shares[size], (self.zone, stop)), shape)


def stop_for(points: Points, stops: Points, is_added: Bools) -> tuple[Ints, Floats]:
    """Each point's nearest real stop and the km to it. Beyond a walk, an added stop and no km."""
    real, added = np.flatnonzero(~is_added), np.flatnonzero(is_added)
    nearest, metres = stops[real].nearest(points)
    stop, is_far = real[nearest], (metres > BEYOND_A_WALK_METRES) & bool(len(added))
    stop[is_far] = added[stops[added].nearest(points[is_far])[0]]
    return stop, np.where(is_far, 0, metres / 1000)


def _ground(zones: Zones, stops: Points, reach_metres: float) -> tuple[Points, Ints, Floats]:
    """Points in each zone, their zones, and how many people each has against the zone's others."""
    if zones.polygons is None:
        stop, zone = zones.holding(stops, reach_metres)
        points, weight = stops[stop], np.ones(len(stop))
    else:
        points, zone, km2 = _cells(zones)
        is_near = stops.nearest(points)[1] <= BEYOND_A_WALK_METRES
        near, whole = (np.bincount(zone, km2 * x)[zone] for x in (is_near, 1))
        people = zones.centres.sites["population"].to_numpy()[zone].clip(min=1)
        # Buses run where people live, and most of a large zone is fields or desert.
        share = np.maximum(near / whole, np.minimum(BUILT_UP * near / people, _MOST_NEAR_STOPS))
        weight = np.where(is_near, share, 1 - share) / np.where(is_near, near, whole - near)
    centres = Points.of(zones.centres.sites)
    bare = np.setdiff1d(np.flatnonzero(centres.placed), zone)
    lat, lon = np.r_[points.lat, centres.lat[bare]], np.r_[points.lon, centres.lon[bare]]
    return Points(lat, lon), np.r_[zone, bare], np.r_[weight, np.ones(len(bare))]


def _cells(zones: Zones) -> tuple[Points, Ints, Floats]:
    """The points of a grid in each polygon, their zones, and the square km that each stands for."""
    assert zones.polygons is not None
    across = int(np.clip(np.sqrt(_POINTS_IN_ALL / len(zones.ids)), 3, _FINEST_GRID))
    lat, lon, zone = grid_within(zones.polygons, across)
    west, south, east, north = shapely.bounds(zones.polygons)[zone].T
    degrees = (north - south) * (east - west) * np.cos(np.radians(lat)) / across**2
    return Points(lat, lon), zone, degrees * np.radians(EARTH_RADIUS_KM) ** 2
