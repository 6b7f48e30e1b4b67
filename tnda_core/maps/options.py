"""What a map shows, and in which unit and theme."""

from dataclasses import dataclass
from typing import Literal

from tnda_core.analysis.places import Pair
from tnda_core.analysis.units import DistanceUnit

Theme = Literal["light", "dark"]
Measure = Literal["adopters", "rejecters", "rate"]
End = Literal["origin", "destination"]
Style = Literal["heatmap", "hexagons"]

LAYERS = {
    "arcs": "Bus arcs",
    "cycles": "Bus cycles",
    "backbone": "Backbone",
    "hubs": "Hubs",
    "stops": "Stops",
    "feeders": "Feeder legs",
    "core": "Core demand",
    "latent": "Latent demand",
    "adoption": "Adoption",
}
MEASURES: dict[Measure, str] = {
    "adopters": "Adopters",
    "rejecters": "Rejecters",
    "rate": "Adoption rate",
}
ENDS: dict[End, str] = {"origin": "By origin", "destination": "By destination"}
STYLES: dict[Style, str] = {"heatmap": "Heatmap", "hexagons": "Hexagons"}


@dataclass(frozen=True)
class MapOptions:
    layers: tuple[str, ...] = ("backbone", "arcs", "hubs")
    measure: Measure = "adopters"
    end: End = "origin"
    """The end of a trip at which demand and adoption are counted."""
    style: Style = "heatmap"
    cycle: int | None = None
    """The number of a cycle to highlight."""
    trip: int | None = None
    """The row of a trip whose path to show."""
    marked_stops: tuple[str, ...] = ()
    marked_arcs: tuple[Pair, ...] = ()
    lock_open: tuple[Pair, ...] = ()
    lock_closed: tuple[Pair, ...] = ()
    labels: bool = True
    unit: DistanceUnit = "km"
    theme: Theme = "light"
