"""What a design does for every trip, as tables."""

from dataclasses import dataclass

import pandas as pd

from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A scored design. Riders include the demand multiplier. Times are minutes."""

    scenario: Scenario
    design: Design
    objective: float
    """opening_cost + core_cost + adopter_cost - revenue. All four are weighted by theta."""
    opening_cost: float
    core_cost: float
    adopter_cost: float
    revenue: float
    adopting_trips: int
    adopting_riders: float
    trips: pd.DataFrame
    """A row for each of the scenario's trips: origin, destination, kind, group, riders,
    rides (core, or latent and adopting), adopts (latent and adopting), and of its path: cost (g,
    for one rider), minutes, transfers, feeder_km, uses_bus, uses_backbone; and direct_km,
    direct_minutes (by road), current_minutes, limit_minutes, transfer_tolerance and
    scooter_km_limit (with the settings filled in)."""
    legs: pd.DataFrame
    """Every trip's path, whether it rides or not, in order: trip (its row in `trips`), mode
    (feeder, bus or backbone), from, to, minutes (moving), wait_minutes, km, line."""
    arcs: pd.DataFrame
    """The design's arcs: from, to, buses_per_hour, km, minutes, money (unweighted, for the
    period) and riders (those who ride)."""
    warnings: tuple[str, ...]
    """What the model would not allow in this design."""
