"""A feed's stops, shapes and stop times, checked and turned from text into values."""

from functools import lru_cache

import numpy as np
import pandas as pd

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.errors import Fault, refuse
from tnda_core.gtfs.areas import is_on_demand
from tnda_core.gtfs.feed import DAY_SECONDS, Feed, read_once, seconds
from tnda_core.tables.coordinates import great_circle_km
from tnda_core.tables.table import duplicate_faults, unknown_id_faults


@read_once
def read_stops(feed: Feed) -> pd.DataFrame:
    """stop_id, stop_name, stop_lat, stop_lon and station, which is the stop's parent or itself.

    A stop with no position, or at 0,0, takes its station's, or else NaN.
    """
    table = feed.table("stops", "stop_id", "stop_lat", "stop_lon")
    faults = duplicate_faults(table, ["stop_id"], "Give each stop its own id.")
    lat, lon = (table.numbers(axis, faults, degrees=True) for axis in ("stop_lat", "stop_lon"))
    refuse(faults)
    ids = table.text("stop_id")
    stops = pd.DataFrame({"stop_id": ids, "stop_name": table.text("stop_name")})
    missing = np.isnan(lat + lon) | ((lat == 0) & (lon == 0))
    station = stations_of(ids, table.text("parent_station"))
    for axis, values in (("stop_lat", lat), ("stop_lon", lon)):
        own = pd.Series(np.where(missing, np.nan, values), ids.index)
        stops[axis] = own.fillna(own.groupby(station).transform("mean"))
    return stops.assign(station=station)[ids != ""].reset_index(drop=True)


def stations_of(ids: pd.Series, parents: pd.Series) -> pd.Series:
    """Each stop's outermost parent, or itself. GTFS nests two deep at most."""
    if (parents == "").all():
        return ids
    parent = parents.where(parents.isin(ids), ids)
    return parent.map(dict(zip(ids, parent, strict=True))).astype("str")


def read_shapes(feed: Feed, only: pd.Series | None = None) -> dict[str, Floats]:
    """By shape_id, the points of all shapes or `only` these, as rows of longitude and latitude."""
    columns = ("shape_pt_lon", "shape_pt_lat", "shape_pt_sequence")
    table = feed.table("shapes", "shape_id", *columns, optional=True)
    table = table if only is None else table.where(table.text("shape_id").isin(only))
    faults: list[Fault] = []
    lon, lat, sequence = (
        table.numbers(name, faults, required=True, degrees=name != columns[2]) for name in columns
    )
    refuse(faults)
    points, ids = np.column_stack([lon, lat]), table.text("shape_id")
    return {
        str(shape): points[rows[np.argsort(sequence[rows], kind="stable")]]
        for shape, rows in ids.groupby(ids).indices.items()
    }


@lru_cache(maxsize=2)
def all_shapes(feed: Feed) -> dict[str, Floats]:
    """Read once for today and for all changes to it."""
    return read_shapes(feed)


def read_stop_times(feed: Feed, trip_ids: pd.Series, stops: pd.DataFrame) -> pd.DataFrame:
    """The calls of these trips in order: trip, stop, arrival, departure, pickup and drop_off.

    `trip` and `stop` are positions in `trip_ids` and `stops`, `row` is the file's, and `booked`
    marks a pickup that riders must telephone for. Times are seconds into the trip's service day,
    and blank ones are filled in. A trip is left out if it has under two calls, no time at an end,
    or times that run backwards. Rows of GTFS-Flex are no calls.
    """
    table = feed.table("stop_times", "trip_id", "stop_sequence")
    trip = _positions(table.text("trip_id"), trip_ids)
    wanted = (trip >= 0) & ~is_on_demand(feed)
    refuse(table.missing(["stop_id"]) if wanted.any() else [])
    wanted &= (table.text("stop_id") != "").to_numpy()
    table, trip = table.where(wanted), trip[wanted]
    faults = unknown_id_faults(table, "stop_id", stops["stop_id"], "in stops.txt", "Add the stop.")
    faults += duplicate_faults(table, ["trip_id", "stop_sequence"], "Number each call once.")
    sequence = table.numbers("stop_sequence", faults, required=True)
    arrival, departure = (seconds(table, f"{end}_time", faults) for end in ("arrival", "departure"))
    refuse(faults)
    pickup, drop_off = (table.numbers(f"{end}_type", []) for end in ("pickup", "drop_off"))
    calls = pd.DataFrame(
        {
            "trip": trip,
            "stop": _positions(table.text("stop_id"), stops["stop_id"]),
            "arrival": np.where(np.isnan(arrival), departure, arrival),
            "departure": np.where(np.isnan(departure), arrival, departure),
            "pickup": pickup != 1,
            "drop_off": drop_off != 1,
            "booked": pickup == 2,
            "row": table.cells.index.to_numpy(np.int64),
            "along": table.numbers("shape_dist_traveled", []),
        }
    ).iloc[np.lexsort((sequence, trip))]
    calls = _running_forwards(calls.reset_index(drop=True))
    return _interpolated(calls, stops).drop(columns="along")


def _positions(cells: pd.Series, ids: pd.Series) -> Ints:
    codes, distinct = cells.factorize()
    return pd.Index(ids).get_indexer(distinct)[codes]


def trip_ends(trip: Ints) -> tuple[Bools, Bools]:
    """Which calls are the first of their trip, and which the last. `trip` is in order."""
    return np.diff(trip, prepend=-1) != 0, np.diff(trip, append=-1) != 0


def pattern_hashes(trip: Ints, stop: Ints) -> pd.Series:
    """By trip: a number that those share which call at the same stops in the same order."""
    calls = pd.DataFrame({"stop": stop, "turn": np.arange(len(trip)) - np.searchsorted(trip, trip)})
    return pd.util.hash_pandas_object(calls, index=False).groupby(trip).sum()


def _running_forwards(calls: pd.DataFrame) -> pd.DataFrame:
    """The calls of the trips whose times make sense, on a clock that runs on past midnight."""
    trip, timed = calls["trip"].to_numpy(), calls["arrival"].notna().to_numpy()
    first, last = trip_ends(trip)
    times = calls[["arrival", "departure"]].to_numpy(copy=True)
    clock, owner = times[timed].ravel(), np.repeat(trip[timed], 2)
    within = ~trip_ends(owner)[0]
    # Some feeds start the clock again at midnight, even while the vehicle stands at a stop.
    restart = within & (np.diff(clock, prepend=0) < -DAY_SECONDS / 2)
    days = pd.Series(restart).groupby(owner).cumsum().to_numpy()
    clock = clock + DAY_SECONDS * np.maximum(days - clock // DAY_SECONDS, 0)
    times[timed] = np.sort(clock.reshape(-1, 2), axis=1)
    step = np.diff(times[timed].ravel(), prepend=0)
    absurd = within & ((step < 0) | ((days > 0) & (step > DAY_SECONDS / 2)))
    broken = np.union1d(owner[absurd], trip[(first & last) | ((first | last) & ~timed)])
    calls = calls.assign(arrival=times[:, 0], departure=times[:, 1])
    return calls[~np.isin(trip, broken)].reset_index(drop=True)


def _interpolated(calls: pd.DataFrame, stops: pd.DataFrame) -> pd.DataFrame:
    """Blank times go by distance between the timed calls on either side."""
    blank = calls["arrival"].isna().to_numpy()
    if not blank.any():
        return calls
    trip = calls["trip"].to_numpy()
    first = trip_ends(trip)[0]
    lat, lon = stops[["stop_lat", "stop_lon"]].to_numpy()[calls["stop"]].T
    straight = np.maximum(great_circle_km(np.roll(lat, 1), np.roll(lon, 1), lat, lon), 1e-6)
    # A trip takes the best measure that it has throughout: its shape, straight lines, or calls.
    steps = np.ones(len(calls))
    for measure in (straight, np.diff(calls["along"].to_numpy(), prepend=0)):
        whole = ~np.isin(trip, trip[~first & ~(measure > 0)])
        steps = np.where(whole & ~first, measure, steps)
    along = pd.Series(steps).groupby(trip).cumsum()
    before, after = along.mask(blank).ffill(), along.mask(blank).bfill()
    left, reached = calls["departure"].ffill(), calls["arrival"].bfill()
    filled = left + (reached - left) * ((along - before) / (after - before)).fillna(0)
    return calls.fillna({"arrival": filled, "departure": filled})
