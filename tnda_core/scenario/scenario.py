"""A scenario: the settings and the checked tables of one city."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from tnda_core.scenario.road_travel import RoadTravel, estimate_road_travel
from tnda_core.scenario.settings import Settings


@dataclass(frozen=True, eq=False)
class Scenario:
    """Everything a design is solved on. Treat the tables as read-only.

    Ids are text. Every table has a 0..n-1 index and all of its optional columns, with NaN for a
    blank number and "" for blank text. An absent table is empty. Extra columns are kept.
    """

    settings: Settings
    stops: pd.DataFrame
    """stop_id, stop_lat, stop_lon, stop_name"""
    hubs: pd.DataFrame
    """stop_id"""
    trips: pd.DataFrame
    """origin, destination, riders (before the multiplier), kind, alpha, current_minutes,
    transfer_tolerance, scooter_km_limit, group"""
    backbone: pd.DataFrame
    """from, to, minutes, wait_minutes, line"""
    arcs: pd.DataFrame
    """from, to"""
    travel: pd.DataFrame
    """from, to, km, minutes"""
    warnings: tuple[str, ...] = ()

    @cached_property
    def road_travel(self) -> RoadTravel:
        return estimate_road_travel(self.stops, self.hubs, self.trips, self.settings.travel)
