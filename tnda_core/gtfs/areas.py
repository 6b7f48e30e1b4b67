"""A feed's GTFS-Flex areas. Those that this product writes name the hub of their zone."""

import json
from typing import Any

import pandas as pd

from tnda_core.arrays import Bools
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.clocks import WINDOW
from tnda_core.gtfs.feed import LOCATIONS, Feed, read_once, seconds
from tnda_core.tables.files import decode

HUB_ID, OWN_HUBS = "tnda_hub", "tnda_hubs"
"""A zone's property that names its hub, and the collection's list of a design's own hubs."""


def read_areas(feed: Feed) -> dict[str, Any]:
    """The collection of areas, which is empty if the feed has none."""
    if LOCATIONS not in feed.paths:
        return {}
    name = f"{feed.name}/{LOCATIONS}"
    try:
        areas = json.loads(decode(feed.contents[feed.paths[LOCATIONS]], name)[0])
        return areas | {"features": [dict(area) for area in areas["features"]]}
    except (ValueError, TypeError, KeyError):
        raise InputError(Fault("This is no GeoJSON collection of features.", file=name)) from None


def hub_of(area: dict[str, Any]) -> str:
    """The id of the hub whose zone this is, or nothing if the area is the agency's own."""
    return str((area.get("properties") or {}).get(HUB_ID, ""))


@read_once
def is_on_demand(feed: Feed) -> Bools:
    """Which rows of stop_times.txt are of GTFS-Flex: they have an area, a group or a window.

    Until 2024 it was the stop_id that named an area or a group of stops.
    """
    table = feed.table("stop_times")
    groups = feed.table("location_groups", optional=True).text("location_group_id")
    areas = feed.table("stop_areas", optional=True).text("area_id")
    named = {*groups, *areas, *(str(x.get("id")) for x in read_areas(feed).get("features", ()))}
    found = table.text("stop_id").isin(named.difference(feed.table("stops").text("stop_id"), [""]))
    for column in filter(table.find, ("location_id", "location_group_id", *WINDOW)):
        found |= table.text(column) != ""
    return found.to_numpy(bool)


@read_once
def read_windows(feed: Feed) -> pd.DataFrame:
    """By trip_id: the `start` and `end` of its service on demand, in seconds, or NaN if not given.

    A zone that this product wrote is `ours`: it is a design's, and is scored as one.
    """
    ours = [area.get("id") for area in read_areas(feed).get("features", ()) if hub_of(area)]
    table = feed.table("stop_times").where(is_on_demand(feed))
    start, end = (seconds(table, edge, []) for edge in WINDOW)
    windows = pd.DataFrame(
        {"start": start, "end": end, "ours": table.text("location_id").isin(ours)}
    )
    return windows.groupby(table.text("trip_id")).agg({"start": "min", "end": "max", "ours": "all"})
