"""What a map shows, and in which unit and theme."""

from dataclasses import dataclass
from typing import Literal

from tnda_core.analysis.places import Pair
from tnda_core.model.evaluation import Evaluation
from tnda_core.units import DistanceUnit

Theme = Literal["light", "dark"]
Measure = Literal["adopters", "rejecters", "rate"]
End = Literal["origin", "destination"]
Style = Literal["heatmap", "hexagons"]
Width = Literal["frequency", "load"]

LAYERS = {
    "routes": "Routes",
    "arcs": "Bus loads",
    "zones": "Zones",
    "backbone": "Rail",
    "hubs": "Hubs",
    "stops": "Stops",
    "feeders": "First and last mile",
    "core": "Riders with no car",
    "latent": "Drivers",
    "adoption": "Adoption",
    "stranded": "Stranded riders",
}
"""What a reader may switch on. An editor's map may also have "links" and "closed-zones"."""
WIDTHS: dict[Width, str] = {"frequency": "Width by frequency", "load": "Width by riders"}
MEASURES: dict[Measure, str] = {
    "adopters": "Drivers riding",
    "rejecters": "Still driving",
    "rate": "Adoption rate",
}
ENDS: dict[End, str] = {"origin": "By origin", "destination": "By destination"}
STYLES: dict[Style, str] = {"heatmap": "Heatmap", "hexagons": "Hexagons"}


@dataclass(frozen=True)
class MapOptions:
    """What to draw. One set of options serves the screen and print."""

    layers: tuple[str, ...] = ("backbone", "buses", "zones", "hubs")
    """Keys of `LAYERS`. "buses" stands for whichever of "routes" and "arcs" suits the design."""
    measure: Measure = "adopters"
    end: End = "origin"
    """The end of a trip at which demand and adoption are counted."""
    style: Style = "heatmap"
    route: int | None = None
    """The number of a route to pick out, with its stops."""
    trip: int | None = None
    """The row of a trip whose path to show."""
    marked_stops: tuple[str, ...] = ()
    marked_arcs: tuple[Pair, ...] = ()
    lock_open: tuple[Pair, ...] = ()
    lock_closed: tuple[Pair, ...] = ()
    labels: bool = True
    unit: DistanceUnit = "km"
    theme: Theme = "light"
    width: Width = "frequency"
    """What a route's width shows."""
    seats: float | None = None
    """Hops with more riders a bus are highlighted. None takes the scenario's limit."""


def bus_layer(*evaluations: Evaluation) -> str:
    """The layer that shows these designs best: a hub network by its arcs, and else by routes."""
    has_lines = any(each.design.lines or each.is_today for each in evaluations)
    return "routes" if has_lines else "arcs"
