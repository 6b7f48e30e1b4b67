"""Spreading flows between zones over the stops or places in them."""

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats, Ints
from tnda_core.importers.demand.zones import Zones
from tnda_core.importers.points import Points

MOST_PIECES = 20
# Past this many trips, flows are cut into fewer pieces.
_TRIPS_AIMED_AT = 2_000_000
_REDRAWS = 20


def stops_as_sites(stops: pd.DataFrame) -> pd.DataFrame:
    sites = {
        "site_lat": "stop_lat",
        "site_lon": "stop_lon",
        "population": "weight",
        "jobs": "weight",
    }
    return pd.DataFrame({name: stops[column] for name, column in sites.items()}).assign(group="")


class Spreader:
    """Origins go to a zone's sites by population, and destinations by jobs.

    A zone with no site is its own, and one whose sites all weigh nothing uses them equally.
    """

    def __init__(
        self, zones: Zones, sites: pd.DataFrame, reach_metres: float, random: np.random.Generator
    ) -> None:
        self.zones, self._random = zones, random
        site, zone = zones.holding(Points.of(sites, "site"), reach_metres)
        empty = np.setdiff1d(np.arange(len(zones.ids)), zone)
        zone = np.concatenate([zone, empty])
        order = np.argsort(zone, kind="stable")
        self._sites = pd.concat([sites.iloc[site], zones.centres.iloc[empty]]).iloc[order]
        self._zone = zone[order]
        self._last = np.searchsorted(self._zone, np.arange(len(zones.ids)), side="right") - 1

    def spread(self, flows: pd.DataFrame, origin: Ints, destination: Ints) -> pd.DataFrame:
        """The flows cut into pieces that add up to them, each with coordinates at both ends."""
        flow, riders = cut(flows["riders"].to_numpy())
        origin, destination = origin[flow], destination[flow]
        homes, workplaces = self._ladder("population"), self._ladder("jobs")
        start, end = self._draw(origin, homes), self._draw(destination, workplaces)
        for _ in range(_REDRAWS):  # A trip within a zone should not end at its own stop.
            stuck = np.flatnonzero(start == end)
            start[stuck] = self._draw(origin[stuck], homes)
            end[stuck] = self._draw(destination[stuck], workplaces)
        trips = with_ends(flows.iloc[flow].assign(riders=riders), self._sites, start, end)
        of_zone = self.zones.centres["group"].to_numpy()[origin]
        return trips.assign(group=trips["group"].mask(trips["group"] == "", of_zone))

    def _ladder(self, weight: str) -> Floats:
        """Each site's zone number, plus the share of the zone's weight up to and including it."""
        weights = self._sites[weight].to_numpy(float)
        weights = np.where(np.bincount(self._zone, weights)[self._zone] > 0, weights, 1.0)
        shares = pd.Series(weights / np.bincount(self._zone, weights)[self._zone])
        return self._zone + shares.groupby(self._zone).cumsum().clip(upper=1).to_numpy()

    def _draw(self, zone: Ints, ladder: Floats) -> Ints:
        drawn = np.searchsorted(ladder, zone + self._random.random(len(zone)), side="right")
        return np.minimum(drawn, self._last[zone])


def cut(riders: Floats) -> tuple[Ints, Floats]:
    """Each piece's flow and riders. Pieces are whole riders, but for a flow's last."""
    most = min(MOST_PIECES, max(1, _TRIPS_AIMED_AT // max(1, len(riders))))
    pieces = np.clip(np.floor(riders), 1, most).astype(np.int64)
    flow = np.repeat(np.arange(len(riders)), pieces)
    rank = np.arange(len(flow)) - (np.cumsum(pieces) - pieces)[flow]
    total, count = riders[flow], pieces[flow]
    upper = np.where(rank + 1 == count, total, np.floor(total * (rank + 1) / count))
    return flow, upper - np.floor(total * rank / count)


def with_ends(trips: pd.DataFrame, sites: pd.DataFrame, start: Ints, end: Ints) -> pd.DataFrame:
    """The trips from site to site. One with no group takes that of the site where it starts."""
    points = Points.of(sites, "site")
    return trips.assign(
        origin="",
        destination="",
        origin_lat=points.lat[start],
        origin_lon=points.lon[start],
        destination_lat=points.lat[end],
        destination_lon=points.lon[end],
        group=trips["group"].mask(trips["group"] == "", sites["group"].to_numpy()[start]),
    )
