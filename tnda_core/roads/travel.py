"""Road distance and time: from the travel table, else the streets, else the estimate."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.limits import check_hub_tables
from tnda_core.roads.streets import FAR_FROM_ROAD_KM, RoadSettings, Streets
from tnda_core.tables.coordinates import great_circle_km
from tnda_core.tables.table import quoted

if TYPE_CHECKING:
    from tnda_core.roads.routing import StreetRoutes

_PAIRS_AT_ONCE = 500_000
NEVER = 9_999
"""So many km or minutes mean that there is no route."""
NO_ROUTE_WORDS = (
    r"[-+]?(inf|infinity|∞)|unreachable|no[ _]?(route|path)|zero_results|not_found|-+"
    r"|[0-9.,]+e\+?30[0-9]"  # The largest float, which a spreadsheet rounds up.
)
"""A pattern for the text with which routers mark a pair that has no route."""
_NINES = [10.0**digits - 1 for digits in range(2, 11)]
_LARGEST_INTEGERS = [2.0**bits - 1 for bits in (15, 16, 31, 32)]
_SAME_PLACE_KM = 0.05
_NOTHING = 0.005  # Km or minutes.


@dataclass(frozen=True)
class RoadTravel:
    """Stops, hubs and trips are in the order of their tables. A stop is 0 from itself."""

    stops: Ints
    """The stops that are hubs or ends of trips. Only these have rows in the tables below."""
    to_hub_km: Floats
    """[stop, hub]: from the stop to the hub."""
    to_hub_minutes: Floats
    from_hub_km: Floats
    """[stop, hub]: from the hub to the stop."""
    from_hub_minutes: Floats
    direct_km: Floats
    """[trip]: from its origin to its destination."""
    direct_minutes: Floats
    warnings: tuple[str, ...] = ()

    def rows_of(self, stops: Ints) -> Ints:
        """The rows of some of `stops`."""
        return np.searchsorted(self.stops, np.arange(stops.max(initial=0) + 1))[stops]


class PairTravel(NamedTuple):
    km: Floats
    minutes: Floats
    warnings: tuple[str, ...]


def travel_between(
    stops: pd.DataFrame,
    starts: Ints,
    ends: Ints,
    travel: RoadSettings,
    table: pd.DataFrame | None = None,
    streets: Streets | None = None,
) -> PairTravel:
    """Road travel for any pairs of stops, given by their positions in `stops`."""
    roads = Roads(stops, travel, table, streets)
    km, minutes, estimated = roads.between(np.asarray(starts), np.asarray(ends))
    return PairTravel(km, minutes, roads.warnings(int(estimated.sum()), len(km)))


def marks_no_route(
    km: Floats, minutes: Floats, straight_km: Floats, written: tuple[Floats, Floats] | None = None
) -> Bools:
    """The pairs whose values are a router's mark for no route: a zero, a negative or a huge one.

    A value such as 9999 may be true in metres or seconds, so the straight line decides. That is
    NaN where it is not known. `written` are the distances and times in the file's own units;
    without them, a mark may have been converted from metres or seconds.
    """
    far_too_long = km > 100 + 10 * straight_km
    straight_km = np.nan_to_num(straight_km)
    too_slow = minutes > np.maximum(120, 2 * straight_km)
    too_long = km > np.maximum(30, 3 * straight_km)
    if written:
        odd_km, odd_minutes = map(_is_mark, written)
    else:
        odd_km = _is_mark(km) | _is_mark((1000 * km).round())
        odd_minutes = _is_mark(minutes) | _is_mark((60 * minutes).round())
    return np.asarray(
        ~(minutes < NEVER)
        | (km >= NEVER)
        | (np.fmin(km, minutes) < 0)
        | ((np.fmin(km, minutes) < _NOTHING) & (straight_km > _SAME_PLACE_KM))
        | (too_slow & (odd_minutes | (minutes >= 24 * 60)))
        | (too_long & (odd_km | (km >= 1000) | far_too_long))
    )


def wrongly_negative(values: Floats) -> Bools:
    """The negative values, other than marks for no route such as -1 and -999."""
    return np.asarray((values < 0) & (values != -1) & ~_is_mark(-values) & (values > -NEVER))


def _is_mark(values: Floats) -> Bools:
    """Nines, such as 999 or 9999.99, and the largest values of the usual types of integer."""
    fraction, whole = np.modf(values)
    nines = np.isin(whole, _NINES) & ((fraction == 0) | (fraction > 0.89))
    return np.asarray(nines | np.isin(values, _LARGEST_INTEGERS))


class Roads:
    """The three sources of road travel between stops.

    `buses` keep to the streets that are open to them. For `either_side`, see `join_streets`.
    """

    def __init__(
        self,
        stops: pd.DataFrame,
        travel: RoadSettings,
        table: pd.DataFrame | None,
        streets: Streets | None,
        either_side: bool = False,
        buses: bool = False,
    ) -> None:
        self._either_side, self._buses = either_side, buses
        self._ids = pd.Index(stops["stop_id"])
        self._points = stops[["stop_lon", "stop_lat"]].to_numpy(float)
        self._travel, self._streets = travel, streets
        self._table = table if table is not None and len(table) else None
        self._lines: dict[tuple[str, str], Floats] = {}

    def for_model(self, hubs: pd.DataFrame, trips: pd.DataFrame) -> RoadTravel:
        count, hub = len(self._ids), self._positions(hubs["stop_id"])
        is_hub = np.isin(np.arange(count), hub)
        keys = self._positions(trips["origin"]) * count + self._positions(trips["destination"])
        pair_of_trip, pairs = pd.factorize(keys)
        starts, ends = np.divmod(pairs, count)
        used = np.flatnonzero(np.bincount(np.concatenate((hub, starts, ends))))
        check_hub_tables(len(used), len(hub))
        to_km, to_minutes, to_estimated = self._with_hubs(used, hub, outward=False)
        from_km, from_minutes, from_estimated = (
            self._with_hubs(used, hub, outward=True)
            if self._table is not None or self._streets
            else (to_km, to_minutes, to_estimated)
        )
        km, minutes, estimated = self.between(starts, ends)
        # Count each pair once, though a hub's pairs appear in more than one of the three.
        hubless = ~is_hub[starts] & ~is_hub[ends]
        left = to_estimated.sum() + from_estimated[~is_hub[used]].sum() + estimated[hubless].sum()
        needed = len(hub) * (2 * len(used) - len(hub) - 1) + hubless.sum()
        direct = km[pair_of_trip], minutes[pair_of_trip]
        warnings = self.warnings(int(left), int(needed))
        return RoadTravel(used, to_km, to_minutes, from_km, from_minutes, *direct, warnings)

    def between(self, starts: Ints, ends: Ints) -> tuple[Floats, Floats, Bools]:
        """Km, minutes, and which pairs neither the table nor the streets could give a time."""
        lon, lat = self._points.T
        km = self._travel.detour * great_circle_km(lat[starts], lon[starts], lat[ends], lon[ends])
        minutes = km * (60 / self._travel.road_kmh)
        left, timed = starts != ends, np.zeros(len(starts), bool)
        if self._table is not None:
            row = self._table_rows.get_indexer(starts * len(self._ids) + ends)
            timed = left & (row >= 0)
            own_km = self._table["km"].to_numpy()[row[timed]]
            km[timed] = np.where(np.isnan(own_km), km[timed], own_km)
            minutes[timed] = self._table["minutes"].to_numpy()[row[timed]]
            left[timed] = np.isnan(own_km)
        if left.any() and self._routes:
            asked = np.flatnonzero(left)
            route_km, route_minutes = self._routes.between(starts[asked], ends[asked])
            routed = ~np.isnan(route_km)
            found = asked[routed]
            km[found], left[found] = route_km[routed], False
            minutes[found] = np.where(timed[found], minutes[found], route_minutes[routed])
        return km, minutes * self._travel.congestion, left & ~timed

    def lines(self, pairs: Iterable[tuple[str, str]]) -> list[Floats]:
        wanted = [(start, end) for start, end in pairs]
        if new := list(set(wanted) - self._lines.keys()):
            starts, ends = (self._positions(pd.Series(ids)) for ids in zip(*new, strict=True))
            straight = self._points[np.column_stack([starts, ends])]
            found = self._routes.lines(starts, ends) if self._routes else list(straight)
            self._lines.update(zip(new, found, strict=True))
        return [self._lines[pair] for pair in wanted]

    def warnings(self, estimated: int, pairs: int) -> tuple[str, ...]:
        gaps = ["no row in the travel table"] if self._table is not None else []
        found = []
        if self._routes and estimated:
            gaps.append("no route on the streets")
            if len(far := self._ids[self._routes.far]):
                found.append(
                    f"Stops far from a road (over {FAR_FROM_ROAD_KM:g} km): {len(far):,}, namely "
                    f"{', '.join(map(quoted, far[:5]))}{' and more' if len(far) > 5 else ''}. "
                    "Check their coordinates, and that the streets cover them."
                )
        if estimated and gaps:
            found.append(
                f"{estimated:,} of the {pairs:,} pairs of stops needed have {' and '.join(gaps)}. "
                "Their road travel is estimated from the straight line."
            )
        return tuple(found)

    def _with_hubs(self, stops: Ints, hub: Ints, *, outward: bool) -> tuple[Floats, Floats, Bools]:
        count = len(stops)
        km, minutes = np.empty((count, len(hub))), np.empty((count, len(hub)))
        estimated = np.empty((count, len(hub)), bool)
        step = max(1, _PAIRS_AT_ONCE // count)
        for low in range(0, len(hub), step):
            some = hub[low : low + step]
            pairs = np.repeat(stops, len(some)), np.tile(some, count)
            found = self.between(*(pairs[::-1] if outward else pairs))
            for whole, part in zip((km, minutes, estimated), found, strict=True):
                whole[:, low : low + step] = part.reshape(count, -1)
        return km, minutes, estimated

    def _positions(self, ids: pd.Series) -> Ints:
        codes, distinct = ids.factorize()
        positions = self._ids.get_indexer(distinct)
        if (positions < 0).any():
            raise KeyError(distinct[positions < 0][0])
        return positions[codes].astype(np.int64)

    @cached_property
    def _table_rows(self) -> pd.Index:
        assert self._table is not None
        starts, ends = self._positions(self._table["from"]), self._positions(self._table["to"])
        return pd.Index(starts * len(self._ids) + ends)

    @cached_property
    def _routes(self) -> "StreetRoutes | None":
        if self._streets is None:
            return None
        from tnda_core.roads.routing import StreetRoutes  # SciPy is slow to import.

        network = self._streets.bus_network if self._buses else self._streets.network
        return StreetRoutes(network, self._points, self._travel, either_side=self._either_side)
