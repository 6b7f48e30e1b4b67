"""A feed's GTFS-Flex areas. Those that this product writes name the hub of their zone."""

import json
from typing import Any

from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.feed import LOCATIONS, Feed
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
