"""Points on the globe: the nearest of them, and a choice of them that keeps its distance."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.scenario.coordinates import EARTH_RADIUS_KM

_EARTH_METRES = 1000 * EARTH_RADIUS_KM


@dataclass(frozen=True, eq=False)
class Points:
    lat: Floats
    lon: Floats

    @classmethod
    def of(cls, frame: pd.DataFrame, prefix: str = "stop") -> Self:
        return cls(frame[f"{prefix}_lat"].to_numpy(float), frame[f"{prefix}_lon"].to_numpy(float))

    def __len__(self) -> int:
        return len(self.lat)

    def __getitem__(self, which: Ints | Bools) -> Self:
        return type(self)(self.lat[which], self.lon[which])

    @property
    def placed(self) -> Bools:
        return ~np.isnan(self.lat + self.lon)

    @cached_property
    def _in_space(self) -> Floats:
        lat, lon = np.radians(self.lat), np.radians(self.lon)
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._in_space)

    def nearest(self, to: "Points", rank: int = 1) -> tuple[Ints, Floats]:
        """For each point of `to`, the nearest of these and its metres (infinite if none)."""
        found, metres = np.zeros(len(to), np.int64), np.full(len(to), np.inf)
        if len(self) >= rank:
            chords, at = self._tree.query(to._in_space[to.placed], k=[rank])
            found[to.placed] = at[:, 0]
            metres[to.placed] = 2 * _EARTH_METRES * np.arcsin(np.minimum(chords[:, 0] / 2, 1))
        return found, metres

    def around(self, at: int, metres: float) -> list[int]:
        chord = 2 * np.sin(min(metres / _EARTH_METRES, np.pi) / 2)
        return self._tree.query_ball_point(self._in_space[at], chord)

    def spaced(self, priority: Floats, metres: float, taken: "Points") -> Ints:
        """By falling priority, each point over `metres` from `taken` and from those before it."""
        covered = taken.nearest(self)[1] <= metres
        chosen = []
        for at in np.argsort(-priority, kind="stable").tolist():
            if not covered[at]:
                chosen.append(at)
                covered[self.around(at, metres)] = True
        return np.array(chosen, np.int64)
