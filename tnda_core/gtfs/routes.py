"""A feed's routes and their directions, as a rider would call them."""

import re
from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from tnda_core.arrays import Ints
from tnda_core.errors import Fault, refuse
from tnda_core.gtfs.calendar import trips_table
from tnda_core.gtfs.feed import Feed, read_once
from tnda_core.gtfs.tables import pattern_hashes
from tnda_core.tables.coordinates import Points

# GTFS's own route types, and then the extended ones by their hundreds.
_MODES = dict.fromkeys((0, 1, 2, 4, 5, 6, 7, 12), "rail") | dict.fromkeys((3, 11), "bus")
_EXTENDED_MODES = dict.fromkeys((1, 3, 4, 5, 6, 9, 10, 12, 13, 14), "rail") | dict.fromkeys(
    (2, 7, 8), "bus"
)
_SAME_WAY_METRES = 400


def read_agencies(feed: Feed) -> pd.Series:
    """Their names by agency_id."""
    table = feed.table("agency", optional=True)
    ids, names = table.text("agency_id"), table.text("agency_name")
    return names.mask(names == "", ids).groupby(ids, sort=False).first()


@read_once
def read_routes(feed: Feed) -> pd.DataFrame:
    """By route_id: short_name, long_name, name, type, mode, colour, agency_id, agency and ids.

    No two routes have one `name`. `mode` is "bus", "rail" (with ferries and cable cars, which keep
    to their own way too) or "other" (taxi, air and the like). `colour` is "#rrggbb" or blank.
    `ids` holds the route_id, or all of them once routes are `joined`.
    """
    table, agencies = feed.table("routes", "route_id", "route_type"), read_agencies(feed)
    faults: list[Fault] = []
    types = table.numbers("route_type", faults, required=True)
    refuse(faults)
    colour = table.text("route_color").str.removeprefix("#").str.lower()
    agency_id = table.text("agency_id").replace("", next(iter(agencies.index), ""))
    routes = pd.DataFrame(
        {
            "route_id": table.text("route_id"),
            "short_name": table.text("route_short_name"),
            "long_name": table.text("route_long_name"),
            "type": types.astype(np.int64),
            "mode": [_MODES.get(t) or _EXTENDED_MODES.get(t // 100, "other") for t in types],
            "colour": ("#" + colour).where(colour.str.fullmatch("[0-9a-f]{6}"), ""),
            "agency_id": agency_id,
            "agency": [agencies.get(each, each) for each in agency_id],
            "ids": [(each,) for each in table.text("route_id")],
        }
    )
    return _named(routes.drop_duplicates("route_id").set_index("route_id"))


def _named(routes: pd.DataFrame) -> pd.DataFrame:
    """A name that routes share gains the long name if that tells them apart, or else the id."""
    short, long = routes["short_name"], routes["long_name"]
    name = short.where(short != "", long)
    both = (short + " " + long).str.strip()
    name = name.mask(name.duplicated(keep=False) & ~both.duplicated(keep=False), both)
    shared = name.duplicated(keep=False) | (name == "")
    return routes.assign(name=name.mask(shared, (name + " " + routes.index).str.strip()))


def riders_names(routes: pd.DataFrame) -> pd.Series:
    """What is alike for the routes that riders would not tell apart: a number, or else the words.

    Words come in any order, since the way back from "Alder - Cedar" is "Cedar - Alder".
    """
    short = routes["short_name"].str.casefold()
    words = (short + " " + routes["long_name"].str.casefold()).map(re.compile(r"\w+").findall)
    name = short.where(short.str.contains(r"\d"), words.map(sorted).map(" ".join))
    return name.mask(name == "", routes["name"])


def joined(routes: pd.DataFrame, feed: Feed, stops: pd.DataFrame) -> pd.DataFrame:
    """An agency's bus routes of one name, along the same way, as one whose id is such as "1a+1b".

    Some feeds give each direction, branch or season a route_id of its own.
    """
    buses = routes[routes["mode"] == "bus"]
    alike = buses.groupby([buses["agency"], buses["type"], riders_names(buses)]).groups.values()
    if not (pairs := [pair for ids in alike for pair in combinations(ids, 2)]):
        return routes
    trips, times = trips_table(feed, {x for pair in pairs for x in pair}), feed.table("stop_times")
    route_of = dict(zip(trips.text("trip_id"), trips.text("route_id"), strict=True))
    called = times.text("stop_id").groupby(times.text("trip_id").map(route_of)).unique()
    placed = stops.dropna(subset="stop_lat")
    points = {x: Points.of(placed[placed["stop_id"].isin(ids)]) for x, ids in called.items()}
    groups = DisjointSet(routes.index)
    for one, other in (pair for pair in pairs if points.keys() >= set(pair)):
        fewer, more = sorted((points[one], points[other]), key=len)
        if len(fewer) and np.mean(more.nearest(fewer)[1] <= _SAME_WAY_METRES) > 0.5:
            groups.merge(one, other)
    ids = routes.index.to_series().groupby([groups[x] for x in routes.index], sort=False).agg(tuple)
    firsts = routes.loc[[own[0] for own in ids]].assign(ids=ids.to_numpy())
    return _named(firsts.set_axis(pd.Index(map("+".join, ids), dtype="str", name="route_id")))


def by_listed_id(routes: pd.DataFrame) -> dict[str, str]:
    """For each route_id of routes.txt, the id of the route that it is, or is a part of."""
    return {listed: str(route) for route, ids in routes["ids"].items() for listed in ids}


def of_other_agencies(routes: pd.DataFrame, own: Collection[str]) -> pd.Index:
    """The routes of all but the `own` agencies. There are none if the feed has none of those."""
    agency_id = routes["agency_id"]
    return routes.index[~agency_id.isin([*own, ""]) & agency_id.isin(own).any()]


def directions(trips: pd.DataFrame, calls: pd.DataFrame, stops: Points) -> Ints:
    """Each trip's: 0 or 1. It is the feed's `direction`, if the route has both.

    Otherwise it is that of the route's commonest pattern, or the other one if it runs against it.
    """
    given, trip, stop = trips["direction"], calls["trip"].to_numpy(), calls["stop"].to_numpy()
    has_both = given.where(given >= 0).groupby(trips["route_id"]).transform("nunique") == 2
    if (is_told := has_both & (given >= 0)).all():
        return given.to_numpy(np.int64)
    found, bounds = given.clip(lower=0).to_numpy(copy=True), np.searchsorted(trip, trips.index)
    patterns, ways = pattern_hashes(trip, stop), np.split(stop, bounds[1:])
    doubtful = trips["route_id"][patterns.index].isin(trips["route_id"][~is_told])
    for _, own in patterns[doubtful].groupby(trips["route_id"]):
        alike = sorted(own.groupby(own, sort=False).groups.values(), key=len, reverse=True)
        main, way = ways[alike[0][0]], found[alike[0][0]]
        for rows in alike:
            found[rows[~is_told[rows]]] = way ^ run_against(stops, main, ways[rows[0]])
    return found


def run_against(stops: Points, one: Sequence[int] | Ints, other: Sequence[int] | Ints) -> bool:
    """Whether the `other` pattern passes the stops of the `one` mostly in reverse order."""
    a, b = stops[np.asarray(one)], stops[np.asarray(other)]
    km = np.nan_to_num(b.km_to(a), nan=np.inf)
    steps, lap = np.diff(km.argmin(axis=1)), len(one) - 1
    if one[0] == one[-1] and lap > 2:
        steps = (steps + lap // 2) % lap - lap // 2
    return bool((steps < 0).sum() > 2 * (steps > 0).sum())
