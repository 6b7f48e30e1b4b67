"""A design's shuttle zones as GTFS-Flex: a route for each, booked as one sets out."""

import json
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import shapely

from tnda_core.analysis.places import stop_names
from tnda_core.analysis.riders import feeder_name
from tnda_core.changes.trips import unlike
from tnda_core.gtfs.areas import HUB_ID, OWN_HUBS
from tnda_core.gtfs.feed import PLACEHOLDER_URL, clock
from tnda_core.maps.palette import palette, text_on
from tnda_core.model.courses import zone_area
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.timetable.bus_trips import horizon

Row = dict[str, object]
_BUS = 3


class FlexZones(NamedTuple):
    """What a feed gains."""

    rows: dict[str, list[Row]]
    """By table."""
    locations: bytes
    """The file of their areas."""


def route_row(route_id: str, short_name: str, long_name: str, colour: str) -> Row:
    """A bus route's row in routes.txt, but for its agency."""
    names = {"route_id": route_id, "route_short_name": short_name, "route_long_name": long_name}
    colours = {"route_color": colour[1:].upper(), "route_text_color": text_on(colour)[1:].upper()}
    return {**names, "route_type": _BUS, **colours}


def flex_zones(
    evaluation: Evaluation,
    service_id: str,
    start: float,
    taken: Collection[str],
    others: Sequence[dict[str, Any]] = (),
) -> FlexZones:
    """The open zones, from the minute `start` until the period's last rider has arrived.

    They get no id that is `taken`. The `others` are areas that the feed has already.
    """
    scenario, features = evaluation.scenario, list(others)
    names, rule = stop_names(scenario), unlike("on-demand", taken)
    wait = scenario.settings.feeders.wait_minutes
    message = f"Book when you are ready. The planned wait is {wait:g} minutes."
    booking = {"booking_rule_id": rule, "booking_type": 0, "message": message}
    rows: dict[str, list[Row]] = {"routes": [], "trips": [], "stop_times": []}
    rows["booking_rules"] = [{**booking, "info_url": PLACEHOLDER_URL}] * bool(evaluation.zones)
    booked = {
        "start_pickup_drop_off_window": clock(start),
        "end_pickup_drop_off_window": clock(start + horizon(scenario.settings)),
        "pickup_booking_rule_id": rule,
        "drop_off_booking_rule_id": rule,
    }
    for number, hub in enumerate(evaluation.zones, start=1):
        key, place = unlike(f"Z{number}", taken), unlike(f"zone-{number}", taken)
        name = f"{feeder_name(scenario)} zone of {names[hub]}"
        area = shapely.geometry.mapping(zone_area(scenario, hub))
        about = {"id": place, "properties": {"stop_name": name, HUB_ID: hub}, "geometry": area}
        features.append({"type": "Feature", **about})
        rows["routes"].append(route_row(key, key, name, palette().feeder))
        rows["trips"].append({"route_id": key, "service_id": service_id, "trip_id": key})
        # Travel within one area takes two rows: one to be picked up in, one to be set down in.
        rows["stop_times"] += [
            {"trip_id": key, "stop_sequence": order, "location_id": place, **booked}
            | {"pickup_type": 3 - order, "drop_off_type": order}
            for order in (1, 2)
        ]
    own = {OWN_HUBS: evaluation.design.hubs} if evaluation.design.hubs else {}
    collection = {"type": "FeatureCollection", "features": features, **own}
    return FlexZones(rows, json.dumps(collection, ensure_ascii=False).encode())
