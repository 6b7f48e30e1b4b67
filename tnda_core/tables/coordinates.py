"""Points on the globe: distances, the nearest of them, and how coordinates go wrong."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.errors import Fault
from tnda_core.tables.table import Table

EARTH_RADIUS_KM = 6371.0088
# No town lies beyond these, so a latitude out there is a longitude in the wrong column.
_SOUTHMOST, _NORTHMOST = -60.0, 79.0
STRAY_KM = 500.0
_MARGIN_DEGREES = 0.2
# A single point that a swap moves less than this may well be where it says it is.
_SWAP_KM = 200.0


def great_circle_km(lat1: Floats, lon1: Floats, lat2: Floats, lon2: Floats) -> Floats:
    lat1, lon1, lat2, lon2 = map(np.radians, (lat1, lon1, lat2, lon2))
    haversine = (
        np.sin((lat2 - lat1) / 2) ** 2
        + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def coordinate_faults(table: Table, lat: Floats, lon: Floats, if_projected: str) -> list[Fault]:
    """Points that are projected, swapped, off the globe or at 0,0. NaN is passed over."""
    projected = (np.abs(lat) > 360) | (np.abs(lon) > 360)
    plausible = (lat >= _SOUTHMOST) & (lat <= _NORTHMOST) & (np.abs(lon) <= 180)
    wrong = ~plausible & ~projected & ~np.isnan(lat + lon)
    swapped = wrong & (lon >= _SOUTHMOST) & (lon <= _NORTHMOST) & (np.abs(lat) <= 180)
    at_zero = (lat == 0) & (lon == 0)
    stray = np.zeros(len(lat), bool)
    if (placed := np.flatnonzero(plausible & ~at_zero)).size:
        middle = placed[_middle(lat[placed], lon[placed])]
        stray = plausible & (great_circle_km(lat, lon, lat[middle], lon[middle]) > STRAY_KM)
        swapped |= stray & (great_circle_km(lon, lat, lat[middle], lon[middle]) < STRAY_KM / 5)
    kinds = (
        (
            projected,
            "look projected (metres or feet), or have lost their decimal mark",
            if_projected,
        ),
        (swapped, "look swapped", "Exchange latitude and longitude."),
        (
            wrong & ~swapped,
            "are out of range",
            f"Latitude must be from {_SOUTHMOST:g} to {_NORTHMOST:g}, longitude from -180 to 180.",
        ),
        (stray & at_zero, "stand for a missing position", "Fill it in, or remove the row."),
    )
    faults = []
    for bad, complaint, remedy in kinds:

        def problem(at: int, complaint: str = complaint) -> str:
            return f"The coordinates (latitude {lat[at]:.9g}, longitude {lon[at]:.9g}) {complaint}."

        faults += table.faults(bad, problem, remedy)
    return faults


def strays(lat: Floats, lon: Floats) -> Bools:
    """The points over `STRAY_KM` from the others, where a lost minus sign or digit leaves one."""
    if not (placed := np.flatnonzero(~np.isnan(lat + lon))).size:
        return np.zeros(len(lat), bool)
    middle = placed[_middle(lat[placed], lon[placed])]
    return great_circle_km(lat, lon, lat[middle], lon[middle]) > STRAY_KM


def _middle(lat: Floats, lon: Floats) -> int:
    """The point nearest to the median, which a few wrong ones do not move."""
    return int(np.argmin(np.abs(lat - np.median(lat)) + np.abs(lon - np.median(lon))))


def swapped_against(lat: Floats, lon: Floats, known_lat: Floats, known_lon: Floats) -> Bools:
    """The points that lie among the known ones only when latitude and longitude are exchanged."""
    if not len(known_lat):
        return np.zeros(len(lat), bool)
    low, high = np.quantile([known_lat, known_lon], [0.01, 0.99], axis=1)
    (south, west), (north, east) = low - _MARGIN_DEGREES, high + _MARGIN_DEGREES

    def among(y: Floats, x: Floats) -> Bools:
        return (y >= south) & (y <= north) & (x >= west) & (x <= east)

    swapped = among(lon, lat) & ~among(lat, lon)
    if 2 * swapped.sum() <= np.isfinite(lat).sum():
        y, x = lat[swapped], lon[swapped]
        swapped[swapped] = great_circle_km(y, x, x, y) > _SWAP_KM
    return swapped


_EARTH_METRES = 1000 * EARTH_RADIUS_KM


@dataclass(frozen=True, eq=False)
class Points:
    """Positions in degrees, NaN where one is not known."""

    lat: Floats
    lon: Floats

    @classmethod
    def of(cls, frame: pd.DataFrame, prefix: str = "") -> Self:
        """From the columns PREFIX_lat and PREFIX_lon; by default, the frame's first such pair."""
        prefix = prefix or next(name[:-4] for name in frame.columns if name.endswith("_lat"))
        return cls(frame[f"{prefix}_lat"].to_numpy(float), frame[f"{prefix}_lon"].to_numpy(float))

    def __len__(self) -> int:
        return len(self.lat)

    def __getitem__(self, which: Ints | Bools) -> Self:
        return type(self)(self.lat[which], self.lon[which])

    @property
    def placed(self) -> Bools:
        return ~np.isnan(self.lat + self.lon)

    @property
    def lon_lat(self) -> Floats:
        """A row for each, as shapes and maps hold them."""
        return np.column_stack((self.lon, self.lat))

    @cached_property
    def _in_space(self) -> Floats:
        lat, lon = np.radians(self.lat), np.radians(self.lon)
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    @cached_property
    def tree(self) -> KDTree:
        """Of the points on a sphere of radius 1."""
        return KDTree(self._in_space)

    def nearest(self, to: "Points", rank: int = 1) -> tuple[Ints, Floats]:
        """For each point of `to`, the nearest of these and its metres (infinite if none)."""
        found, metres = np.zeros(len(to), np.int64), np.full(len(to), np.inf)
        if len(self) >= rank:
            chords, at = self.tree.query(to._in_space[to.placed], k=[rank])
            found[to.placed] = at[:, 0]
            metres[to.placed] = 2 * _EARTH_METRES * np.arcsin(np.minimum(chords[:, 0] / 2, 1))
        return found, metres

    def km_to(self, others: "Points") -> Floats:
        """The great circle from each of these, by row, to each of the others."""
        return great_circle_km(self.lat[:, None], self.lon[:, None], others.lat, others.lon)

    def around(self, at: int, metres: float) -> list[int]:
        return self.tree.query_ball_point(self._in_space[at], _chord(metres))

    def pairs(self, metres: float) -> Ints:
        """A row for each two points that are so near to each other."""
        return self.tree.query_pairs(_chord(metres), output_type="ndarray")

    def spaced(self, priority: Floats, metres: float, taken: "Points") -> Ints:
        """By falling priority, each point over `metres` from `taken` and from those before it."""
        covered = taken.nearest(self)[1] <= metres
        chosen = []
        for at in np.argsort(-priority, kind="stable").tolist():
            if not covered[at]:
                chosen.append(at)
                covered[self.around(at, metres)] = True
        return np.array(chosen, np.int64)


NOWHERE = Points(np.empty(0), np.empty(0))
"""No points at all."""


def _chord(metres: float) -> float:
    return float(2 * np.sin(min(metres / _EARTH_METRES, np.pi) / 2))


def unwrapped(positions: Floats, meridian: int) -> Floats:
    """Positions within 180° of `meridian`, so that 179.9° W can lie beside 179.9° E, as 180.1."""
    turns = np.round((meridian - positions[:, :1]) / 360)
    return positions + turns * (360, 0)


def project(positions: Floats) -> Floats:
    """Longitudes and latitudes as Mercator x and y, in km at the equator."""
    lon, lat = np.radians(np.asarray(positions, dtype=float).reshape(-1, 2)).T
    return EARTH_RADIUS_KM * np.column_stack([lon, np.arcsinh(np.tan(lat))])


def unproject(points: Floats) -> Floats:
    x, y = (points / EARTH_RADIUS_KM).T
    return np.degrees(np.column_stack([x, np.arctan(np.sinh(y))]))
