"""Road distance and time for the pairs of stops that the model needs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats, Ints
from tnda_core.scenario.coordinates import EARTH_RADIUS_KM, great_circle_km  # noqa: F401
from tnda_core.scenario.settings import Travel


@dataclass(frozen=True)
class RoadTravel:
    """Stops, hubs and trips are in the order of their tables. A stop is 0 from itself."""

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


def estimate_road_travel(
    stops: pd.DataFrame, hubs: pd.DataFrame, trips: pd.DataFrame, travel: Travel
) -> RoadTravel:
    lat, lon = stops["stop_lat"].to_numpy(), stops["stop_lon"].to_numpy()
    position = pd.Index(stops["stop_id"]).get_indexer

    def km(start: Ints, end: Ints) -> Floats:
        return travel.detour * great_circle_km(lat[start], lon[start], lat[end], lon[end])

    hub_km = km(np.arange(len(stops))[:, None], position(hubs["stop_id"])[None, :])
    direct_km = km(position(trips["origin"]), position(trips["destination"]))
    pace = 60 / travel.road_kmh
    return RoadTravel(hub_km, hub_km * pace, hub_km, hub_km * pace, direct_km, direct_km * pace)
