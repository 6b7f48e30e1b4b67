"""What a map shows, and in which unit and theme."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from tnda_core.errors import Fault, InputError
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import Pair
from tnda_core.units import DistanceUnit

Theme = Literal["light", "dark"]
Measure = Literal["won", "adopters", "rejecters", "rate"]
End = Literal["origin", "destination"]
Style = Literal["heatmap", "hexagons"]
Symbols = Literal["discs", "heatmap"]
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
    "won": "Won and lost",
    "adopters": "Drivers riding",
    "rejecters": "Still driving",
    "rate": "Adoption rate",
}
ENDS: dict[End, str] = {"origin": "By origin", "destination": "By destination"}
STYLES: dict[Style, str] = {"heatmap": "Heatmap", "hexagons": "Hexagons"}
SYMBOLS: dict[Symbols, str] = {"discs": "Demand at stops", "heatmap": "Demand heatmap"}
PICTURES = (".png", ".svg", ".pdf")
MAPS_A_PAGE = 9
DEMAND = "demand"
"""In print, this makes four maps: heatmaps of each kind of demand, at each end of its trips."""
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "cycles": ("routes", {}),
    "route-loads": ("routes", {"width": "load"}),
    "adopters": ("adoption", {"measure": "adopters"}),
    "rejecters": ("adoption", {"measure": "rejecters"}),
    "adoption-rate": ("adoption", {"measure": "rate"}),
    "hexagons": ("adoption", {"style": "hexagons"}),
    "core-heatmap": ("core", {"demand": "heatmap"}),
    "latent-heatmap": ("latent", {"demand": "heatmap"}),
    "by-destination": ("", {"end": "destination"}),
}
"""Names for what the dashboard has switches for: a layer, and the options that go with it."""
_MARKET = "market="
LAYER_NAMES = (*LAYERS, DEMAND, *_VARIANTS, f"{_MARKET}NAME")


@dataclass(frozen=True)
class MapOptions:
    """What to draw. One set of options serves the screen and print."""

    layers: tuple[str, ...] = ("backbone", "buses", "zones", "hubs")
    """Keys of `LAYERS`. "buses" stands for whichever of "routes" and "arcs" suits the design."""
    measure: Measure = "won"
    """Drivers "won" count from today, and are the "adopters" where there is no today."""
    end: End = "origin"
    """The end of a trip at which demand and adoption are counted."""
    style: Style = "heatmap"
    demand: Symbols = "discs"
    """How the layers "core" and "latent" are drawn."""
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
    market: str = ""
    """The one market whose adoption is drawn, or blank for all."""


def bus_layer(*evaluations: Evaluation) -> str:
    """The layer that shows these designs best: a hub network by its arcs, and else by routes."""
    has_lines = any(each.design.lines or each.design.base for each in evaluations)
    return "routes" if has_lines else "arcs"


def named_layers(names: Iterable[object]) -> MapOptions:
    """The options that draw these `LAYER_NAMES`, for the command line and the library."""
    layers, fields = [], dict[str, Any]()
    for name in names:
        if isinstance(name, str) and name.startswith(_MARKET) and name != _MARKET:
            layer, more = "adoption", {"market": name.removeprefix(_MARKET).strip()}
        elif isinstance(name, str) and name in LAYER_NAMES:
            layer, more = _VARIANTS.get(name, (name, {}))
        else:
            raise InputError(
                Fault(f"{name!r} is no layer.", f"Pick from {', '.join(LAYER_NAMES)}.")
            )
        if any(fields.setdefault(key, value) != value for key, value in more.items()):
            raise InputError(Fault(f"{name!r} would hide another layer.", "Draw a map for each."))
        layers.append(layer)
    return MapOptions(layers=tuple(filter(None, dict.fromkeys(layers))), **fields)
