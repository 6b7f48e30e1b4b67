"""Stops, hubs, demand at stops, and the backdrop that lets a map read with no basemap."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
import shapely

from tnda_core.analysis.places import stop_flows
from tnda_core.analysis.riders import stranded_among
from tnda_core.maps.options import LAYERS, Theme
from tnda_core.maps.palette import blend, palette, translucent
from tnda_core.maps.shapes import (
    BACKDROP,
    Dot,
    Key,
    Layer,
    Legend,
    MapLabel,
    Polyline,
    SizeScale,
    largest,
)
from tnda_core.maps.sheet import MANY_HUBS, Drawing, Sheet
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.timetable.today import todays_courses
from tnda_core.roads.streets import Streets
from tnda_core.scenario.geography import boundary_lines
from tnda_core.tables.coordinates import unwrapped
from tnda_core.units import count_text

MOST_DOTS = 6000
"""In one layer. More would be a blur, and slow to send."""
_HUB_RADIUS = 5.0
_BUSY_STOPS = 3
_ALWAYS_NAMED = 2


def stop_dot(sheet: Sheet, stop: str, radius: float, colour: str, ring: str, *values: str) -> Dot:
    """A stop that can be clicked, with the values of its tooltip. `ring` may be blank."""
    return Dot(
        sheet.positions[stop],
        radius,
        ring or translucent(sheet.colours.ground, 0.7),
        1.0 if ring else 0.5,
        colour=colour,
        tip=(sheet.names[stop], *values),
        pick={"kind": "stop", "id": stop},
    )


def hub_dot(sheet: Sheet, hub: str, radius: float, *values: str, is_hub: bool = True) -> Dot:
    """A hub, or a stop that is drawn like one, with the values of its tooltip."""
    return Dot(
        sheet.positions[hub],
        radius,
        sheet.colours.ink,
        1.3,
        colour=sheet.colours.paper,
        tip=(sheet.names[hub], *values),
        pick={"kind": "hub" if is_hub else "stop", "id": hub},
    )


def stop_layer(sheet: Sheet) -> Layer:
    """Every stop, up to a number that only an editor's map, which has the links, may pass."""
    is_editor = "links" in sheet.options.layers
    stops = list(sheet.positions) if is_editor else sheet.thinned_stops(3 * MOST_DOTS)
    radius = 2.6 if len(stops) < 1000 else 1.9
    colour = sheet.colours.main_street if sheet.has_focus and not is_editor else sheet.colours.muted
    dots = [stop_dot(sheet, stop, radius, colour, "", stop) for stop in stops]
    total = len(sheet.positions)
    note = f"{len(stops):,} of {total:,} are shown." if len(stops) < total else ""
    legend = Legend("Stops", (Key("dot", "Stop", colour, radius),), note)
    return Layer("stops", dots=dots, fields=("Stop id",), legend=legend)


def plain_hub_layer(sheet: Sheet, hubs: Iterable[str]) -> Layer:
    """Hubs of one size. The first is sure of its label."""
    hubs = list(hubs)
    radius = _HUB_RADIUS if len(hubs) < MANY_HUBS else 3.0
    key = Key("dot", "Hub", sheet.colours.paper, radius, sheet.colours.ink)
    return Layer(
        "hubs",
        dots=[hub_dot(sheet, hub, radius, hub) for hub in hubs],
        labels=[
            MapLabel(sheet.positions[hub], sheet.names[hub], radius, always=hub == hubs[0])
            for hub in hubs
        ],
        fields=("Stop id",),
        legend=Legend("Hubs", (key,) if hubs else ()),
    )


def main_stops(evaluation: Evaluation) -> pd.DataFrame:
    """The `stop_flows` of the hubs and of the few busiest stops, busiest first."""
    flows = stop_flows(evaluation).sort_values("boardings", ascending=False, kind="stable")
    busy = (np.arange(len(flows)) < _BUSY_STOPS) & (flows["boardings"] > 0)
    return flows[busy | flows.index.isin(evaluation.scenario.hubs["stop_id"])]


def hub_layers(drawings: Sequence[Drawing]) -> list[Layer]:
    """Hubs, and any stop that is among the busiest, by their boardings."""
    flows = [main_stops(evaluation) for _, evaluation in drawings]
    crowded = max(map(len, flows)) >= MANY_HUBS
    top = largest(each["boardings"] for each in flows)
    radius = SizeScale("dot", top, *((2.2, 8.5) if crowded else (3.6, 11.0)))
    layers = []
    for (sheet, evaluation), hubs in zip(drawings, flows, strict=True):
        dots, labels, ids = [], [], set(evaluation.scenario.hubs["stop_id"])
        for rank, hub in enumerate(hubs.itertuples()):
            stop, size = hub.Index, radius(hub.boardings)
            counts = map(count_text, (hub.boardings, hub.transfers, hub.buses_leaving))
            dots.append(hub_dot(sheet, stop, size, *counts, is_hub=stop in ids))
            always = rank < _ALWAYS_NAMED and not sheet.has_focus
            labels.append(MapLabel(sheet.positions[stop], sheet.names[stop], size, always=always))
        title = "Hub boardings" if len(hubs) == len(ids) else "Boardings at main stops"
        legend = Legend(title, radius.keys(sheet.colours.paper, sheet.colours.ink))
        fields = ("Boardings", "Transfers", "Buses an hour leaving")
        layers.append(Layer("hubs", dots=dots, labels=labels, fields=fields, legend=legend))
    return layers


def demand_layers(demands: Sequence[tuple[Sheet, pd.DataFrame]], kind: str) -> list[Layer]:
    """Core or latent riders at one end of their trips. Both kinds are drawn to the same scale."""
    end = demands[0][0].options.end
    sums = [trips.groupby(["kind", end])["riders"].sum() for _, trips in demands]
    radius = SizeScale("dot", largest(sums), 1.3, 13.0)
    layers = []
    for (sheet, _), by_stop in zip(demands, sums, strict=True):
        own = by_stop[(by_stop.index.get_level_values(0) == kind) & (by_stop > 0)].droplevel(0)
        # Discs and rings stay apart where a stop has both kinds.
        ring = "" if kind == "core" else sheet.colours.latent
        colour = translucent(ring, 0.12) if ring else translucent(sheet.colours.core, 0.62)
        dots = [
            stop_dot(sheet, stop, radius(riders), colour, ring, count_text(riders))
            for stop, riders in own.nlargest(MOST_DOTS).items()
        ]
        title = f"{LAYERS[kind]} by {end}"
        note = f"The paper’s {kind} riders."
        note += f" The {MOST_DOTS:,} busiest stops." if len(own) > MOST_DOTS else ""
        legend = (
            Legend(title, radius.keys(colour, ring), note) if dots else Legend(title, (), "None.")
        )
        layers.append(Layer(kind, dots=dots, fields=(title,), legend=legend))
    return layers


def stranded_layers(drawings: Sequence[Drawing]) -> list[Layer]:
    """The core riders who have no usable path, at one end of their trips."""
    end = drawings[0].sheet.options.end
    tables = (stranded_among(each.trips.query("kind == 'core'")) for _, each in drawings)
    sums = [trips.groupby(end)["riders"].sum() for trips in tables]
    radius, title = SizeScale("dot", largest(sums), 1.8, 11.0), f"Stranded riders by {end}"
    layers = []
    for (sheet, _), by_stop in zip(drawings, sums, strict=True):
        colour = translucent(sheet.colours.alert, 0.6)
        dots = [
            stop_dot(sheet, stop, radius(riders), colour, "", count_text(riders))
            for stop, riders in by_stop.nlargest(MOST_DOTS).items()
        ]
        note = "They have no car and no usable path." if radius.top else "None."
        legend = Legend(title, radius.keys(colour) if radius.top else (), note)
        layers.append(Layer("stranded", dots=dots, fields=(title,), legend=legend))
    return layers


def marked_stop_layer(sheet: Sheet) -> Layer:
    """Rings around the stops that are picked or at fault. Their names are always shown."""
    stops = [stop for stop in sheet.options.marked_stops if stop in sheet.positions]
    rings = [
        Dot(sheet.positions[stop], 14.0, colour, width, colour="#00000000")
        for stop in stops
        for colour, width in ((sheet.colours.ink, 5.0), (sheet.colours.mark, 3.2))
    ]
    labels = [
        MapLabel(sheet.positions[stop], sheet.names[stop], 16.0, always=True) for stop in stops
    ]
    return Layer("marked-stops", dots=rings, labels=labels)


_MOST_VERTICES = 80_000
_TOLERANCE_DEGREES = 1e-4


def backdrop_layer(sheet: Sheet, streets: Streets | None, boundaries: bytes | None) -> Layer:
    """The geography that needs no network: boundaries and streets, or failing those the stops."""
    if streets or boundaries:
        return _geography(streets, boundaries, sheet.options.theme, sheet.meridian)
    stops = [] if "stops" in sheet.options.layers else sheet.thinned_stops(MOST_DOTS)
    colour = sheet.colours.main_street
    return Layer(BACKDROP, dots=[Dot(sheet.positions[stop], 1.4, colour=colour) for stop in stops])


def todays_layer(drawing: Drawing) -> Layer:
    """Today's routes in grey beneath a design, where the scenario has a feed."""
    sheet, evaluation = drawing
    if evaluation.is_today or not (courses := todays_courses(evaluation.scenario)):
        return Layer("today")
    colour = blend(sheet.colours.muted, sheet.colours.ground, 0.45)
    lines = [Polyline(course, 1.1, colour=colour) for course in sheet.fitted(courses)]
    key = Key("line", "Where buses run today", colour, 1.1)
    return Layer("today", lines, legend=Legend("For comparison", (key,)))


@lru_cache(maxsize=4)
def _geography(
    streets: Streets | None, boundaries: bytes | None, theme: Theme, meridian: int
) -> Layer:
    colour = blend(palette(theme).street, palette(theme).main_street, 0.3)
    edges = boundary_lines(boundaries) if boundaries else []
    lines = [Polyline(unwrapped(edge, meridian), 0.6, colour=colour) for edge in edges]
    return Layer(BACKDROP, lines + (_street_lines(streets, theme, meridian) if streets else []))


def _street_lines(streets: Streets, theme: Theme, meridian: int) -> list[Polyline]:
    """As many streets as draw quickly: the main ones first, then the longest of the rest."""
    colours = palette(theme)
    geometry, major = streets.lines
    geometry = shapely.transform(geometry, lambda points: unwrapped(points, meridian))
    lines: list[Polyline] = []
    room = _MOST_VERTICES
    for chosen, colour, width in ((major, colours.main_street, 1.2), (~major, colours.street, 0.7)):
        merged = shapely.line_merge(shapely.MultiLineString(list(geometry[chosen])))
        parts = shapely.simplify(shapely.get_parts(merged), _TOLERANCE_DEGREES)
        parts = parts[np.argsort(-shapely.length(parts), kind="stable")]
        sizes = shapely.get_num_coordinates(parts)
        parts = parts[np.cumsum(sizes) <= room]
        room -= int(sizes[: len(parts)].sum())
        lines[:0] = [
            Polyline(shapely.get_coordinates(part), width, colour=colour) for part in parts
        ]
    return lines
