"""What a network means at each place: who switches, who gains and loses, and what is in reach."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import contourpy
import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import gaussian_filter

from tnda_core.analysis import equity
from tnda_core.analysis.places import pairs_of
from tnda_core.arrays import Floats
from tnda_core.maps.options import MEASURES
from tnda_core.maps.palette import blend, translucent
from tnda_core.maps.points import stop_dot
from tnda_core.maps.shapes import (
    Area,
    Bounds,
    Dot,
    Key,
    Layer,
    Legend,
    Polyline,
    SizeScale,
    brief_text,
    class_starts,
    ground_scale,
    largest,
    ramp_keys,
    round_down,
    round_text,
    spread,
    typical_top,
)
from tnda_core.maps.sheet import Drawing, Sheet
from tnda_core.model.evaluation import Evaluation
from tnda_core.tables.coordinates import project, unproject
from tnda_core.units import KM_PER_UNIT, DistanceUnit, count_text, number_text, ratio

_HEXAGONS_ACROSS = 18
_CELLS_ACROSS = 220
_SMOOTHING_CELLS = 3.6


def _corners(bounds: Bounds) -> Floats:
    return project(np.reshape(bounds, (2, 2)))


def hexagon_width(bounds: Bounds, unit: DistanceUnit) -> float:
    """A round width, side to side and in the unit, that suits a city of this size."""
    span_km = np.ptp(_corners(bounds), axis=0).max() * ground_scale(bounds)
    return round_down(span_km / KM_PER_UNIT[unit] / _HEXAGONS_ACROSS)


def hexagons(
    positions: Floats, counts: Floats, bounds: Bounds, width_km: float
) -> tuple[list[Floats], Floats]:
    """The outline of each hexagon that holds a position, and its sums of the counts' columns."""
    width = width_km / ground_scale(bounds)
    # The centres form two rectangular lattices, and a point belongs to the nearest centre.
    pitch = width * np.array([1.0, np.sqrt(3)])
    points = project(positions) / pitch
    even, odd = np.round(points), np.floor(points) + 0.5
    to_even, to_odd = (np.hypot(*((points - centres) * pitch).T) for centres in (even, odd))
    nearest = np.where((to_even <= to_odd)[:, None], even, odd)
    centres, cell = np.unique(nearest, axis=0, return_inverse=True)
    sums = np.zeros((len(centres), counts.shape[1]))
    np.add.at(sums, cell.ravel(), counts)
    angles = np.radians(np.arange(30, 391, 60))
    # A little short of the full size, which leaves a hairline between neighbours.
    outline = 0.95 * width / np.sqrt(3) * np.column_stack([np.cos(angles), np.sin(angles)])
    return [unproject(centre * pitch + outline) for centre in centres], sums


@dataclass(frozen=True)
class HeatGrid:
    """The cells on which a heatmap is smoothed, by their projected edges."""

    x: Floats
    y: Floats
    cell_km: float

    @classmethod
    def over(cls, bounds: Bounds) -> "HeatGrid":
        low, high = _corners(bounds)
        cell = (high - low).max() / _CELLS_ACROSS
        margin = 5 * _SMOOTHING_CELLS * cell
        x, y = (np.arange(a - margin, b + margin, cell) for a, b in zip(low, high, strict=True))
        return cls(x, y, cell * ground_scale(bounds))

    def density(
        self, positions: Floats, counts: Floats, unit: DistanceUnit, reach: float = 1
    ) -> Floats:
        """Counts a square km or mile, spread around their positions by a Gaussian kernel."""
        x, y = project(positions).T
        sums = np.histogram2d(y, x, bins=(self.y, self.x), weights=counts)[0]
        cell_area = (self.cell_km / KM_PER_UNIT[unit]) ** 2
        return gaussian_filter(sums, reach * _SMOOTHING_CELLS, mode="constant") / cell_area

    def bands(
        self, values: Floats, starts: Sequence[float], within: Floats | None = None
    ) -> list[list[list[Floats]]]:
        """For each class, the rings of its polygons, cut to where `within` is at least 1."""
        bands = self._polygons(values, starts)
        if within is not None:
            (region,) = self._polygons(within, [1.0])
            bands = [shapely.intersection(band, region) for band in bands]
        return [
            [_rings(part) for part in shapely.get_parts(band) if part.area > 0] for band in bands
        ]

    def _polygons(self, values: Floats, starts: Sequence[float]) -> list[shapely.Geometry]:
        x, y = ((edges[1:] + edges[:-1]) / 2 for edges in (self.x, self.y))
        contours: Any = contourpy.contour_generator(x, y, values, fill_type="OuterOffset")
        bands = []
        for outlines, offsets, *_ in contours.multi_filled([*starts, np.inf]):
            parts = [np.split(p, o[1:-1]) for p, o in zip(outlines, offsets, strict=True)]
            band = shapely.MultiPolygon([(rings[0], rings[1:]) for rings in parts])
            bands.append(shapely.make_valid(band))
        return bands


def _rings(polygon: shapely.Polygon) -> list[Floats]:
    rings = shapely.get_rings(shapely.geometry.polygon.orient(polygon))
    return [unproject(shapely.get_coordinates(ring)) for ring in rings]


_OPACITY = 0.76
_RATE_STARTS = (0.0, 20.0, 35.0, 50.0, 65.0, 80.0)
_HEAT_STEPS = (0.5, 1, 2, 4, 6, 8)
_SPARSE = 0.02
"""A smoothed rate is drawn only where demand is at least this share of its peak."""


@dataclass(frozen=True)
class _Classes:
    starts: Sequence[float]
    colours: Sequence[str]
    suffix: str = ""

    def colour(self, value: float) -> str:
        place = max(0, int(np.searchsorted(self.starts, value + 1e-9)) - 1)
        return translucent(self.colours[place], _OPACITY)

    def legend(self, title: str, note: str) -> Legend:
        labels = [brief_text(start) + self.suffix for start in self.starts]
        return Legend(title, ramp_keys(labels, list(map(self.colour, self.starts))), note)

    def range_text(self, place: int) -> str:
        start, *later = map(round_text, self.starts[place:])
        return f"{start} to {later[0]}{self.suffix}" if later else f"{start}{self.suffix} or more"


def _at_stops(sheet: Sheet, trips: pd.DataFrame, *people: pd.Series) -> tuple[Floats, Floats]:
    """The stops that have any of these people, who are counted by trip, and a column for each."""
    riders = pd.concat(people, axis="columns")
    sums = riders.groupby(trips[sheet.options.end]).sum()
    sums = sums[sums.sum(axis="columns") > 0]
    return sheet.positions_of(sums.index), sums.to_numpy(dtype=float)


def _drivers(trips: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """By trip: the drivers who switch, and those who keep driving."""
    drives = (trips["kind"] == "latent") & ~trips["walks"]
    return trips["riding"] * drives, (trips["riders"] - trips["riding"]) * drives


def _classes(sheet: Sheet, top: float) -> _Classes:
    colours, measure = sheet.colours, sheet.options.measure
    if measure == "rate" and 0.01 < top < _RATE_STARTS[2]:
        # Where a few in a hundred switch, the usual classes would paint the whole city alike.
        step = round_down(top / 4)
        return _Classes([step * times for times in range(6)], colours.adopter_ramp, "%")
    if measure == "rate":
        return _Classes(_RATE_STARTS, colours.diverging_ramp, "%")
    if sheet.options.style == "hexagons":
        starts = [0.0, *class_starts(top, 5, least=1)]
    else:
        starts = [round_down(top / 8.5 or 1.0) * times for times in _HEAT_STEPS]
    ramp = colours.adopter_ramp if measure == "adopters" else colours.rejecter_ramp
    return _Classes(starts, spread(ramp, len(starts)))


def _title(sheet: Sheet) -> str:
    return f"{MEASURES[sheet.options.measure]} by {sheet.options.end}"


def _hexagon_size(sheet: Sheet) -> tuple[float, str]:
    unit = sheet.options.unit
    width = hexagon_width(sheet.bounds, unit)
    return width * KM_PER_UNIT[unit], f"In hexagons {width:g} {unit} wide."


def adoption_layers(drawings: Sequence[Drawing]) -> list[Layer]:
    """The drivers who switch or do not, counted by each trip's share, or the rate."""
    sheets = [sheet for sheet, _ in drawings]
    demands = [_at_stops(s, e.trips, *_drivers(e.trips)) for s, e in drawings]
    draw = _hexagon_layers if sheets[0].options.style == "hexagons" else _heatmap_layers
    layers = draw(sheets, demands)
    if any(layer.areas for layer in layers):
        return layers
    return [Layer("adoption", legend=Legend(_title(sheet), (), "None.")) for sheet in sheets]


def _hexagon_layers(sheets: list[Sheet], demands: list[tuple[Floats, Floats]]) -> list[Layer]:
    first, measure = sheets[0], sheets[0].options.measure
    width_km, note = _hexagon_size(first)
    cells = [hexagons(*each, s.bounds, width_km) for s, each in zip(sheets, demands, strict=True)]
    column = int(measure == "rejecters")
    every = np.concatenate([sums for _, sums in cells])
    top = typical_top(
        100 * every[:, 0] / every.sum(axis=1) if measure == "rate" else every[:, column]
    )
    classes = _classes(first, top)
    legend = classes.legend(_title(first), note)
    heading = f"Drivers whose {first.options.end} is here"
    layers = []
    for outlines, sums in cells:
        areas = []
        for outline, counts in zip(outlines, sums.tolist(), strict=True):
            rate = 100 * ratio(counts[0], sum(counts))
            if measure == "rate" or counts[column] > 0:
                colour = classes.colour(rate if measure == "rate" else counts[column])
                tip = (heading, *map(count_text, counts), f"{number_text(rate)}%")
                areas.append(Area([outline], colour=colour, tip=tip))
        layers.append(Layer("adoption", areas=areas, fields=(*MEASURES.values(),), legend=legend))
    return layers


def _heatmap_layers(sheets: list[Sheet], demands: list[tuple[Floats, Floats]]) -> list[Layer]:
    first, options = sheets[0], sheets[0].options
    grids = [HeatGrid.over(sheet.bounds) for sheet in sheets]
    surfaces: list[tuple[Floats, Floats | None]] = []
    for grid, (positions, counts) in zip(grids, demands, strict=True):
        if options.measure == "rate":
            # A ratio of small counts is noisy, so it is smoothed more widely.
            won, lost = (grid.density(positions, each, options.unit, reach=2) for each in counts.T)
            latent = grid.density(positions, counts.sum(axis=1), options.unit)
            # Contours leave out values at their lowest level, and a rate of 0 must be drawn.
            rate = 100 * won / np.maximum(won + lost, 1e-12) + 1e-6
            surfaces.append((rate, latent / max(_SPARSE * latent.max(), 1e-9)))
        else:
            chosen = counts[:, int(options.measure == "rejecters")]
            surfaces.append((grid.density(positions, chosen, options.unit), None))
    shown = (values if within is None else values[within >= 1] for values, within in surfaces)
    classes = _classes(first, max(values.max(initial=0) for values in shown))
    counted = "Share of drivers" if options.measure == "rate" else f"Riders a {options.unit}²"
    legend = classes.legend(_title(first), f"{counted}, smoothed.")
    return [
        Layer(
            "adoption",
            areas=[
                Area(rings, colour=classes.colour(start), tip=(legend.title, classes.range_text(n)))
                for n, (start, band) in enumerate(
                    zip(classes.starts, grid.bands(values, classes.starts, within), strict=True)
                )
                for rings in band
            ],
            fields=(counted,),
            legend=legend,
        )
        for grid, (values, within) in zip(grids, surfaces, strict=True)
    ]


def adoption_change_layer(sheet: Sheet, before: Evaluation, after: Evaluation, name: str) -> Layer:
    """Hexagons by the adopters that the second design, called `name`, wins less those it loses."""
    trips = equity.trip_changes(before, after)
    width_km, note = _hexagon_size(sheet)
    changes = _at_stops(sheet, trips, trips["won"], trips["driven_off"])
    outlines, sums = hexagons(*changes, sheet.bounds, width_km)
    title = f"Drivers won or lost, by {sheet.options.end}"
    if not outlines:
        return Layer("adoption", legend=Legend(title, (), "The same drivers switch in both."))
    net = sums[:, 0] - sums[:, 1]
    starts = [0.0, *class_starts(typical_top(np.abs(net)), 3)[::2]]
    colours = sheet.colours
    won, lost = (_Classes(starts, r[1::2]) for r in (colours.adopter_ramp, colours.rejecter_ramp))
    heading = f"Drivers whose {sheet.options.end} is here"
    areas = [
        Area(
            [outline],
            colour=(won if change > 0 else lost).colour(abs(change))
            if change
            else translucent(colours.street, _OPACITY),
            tip=(heading, *map(count_text, counts)),
        )
        for outline, counts, change in zip(outlines, sums.tolist(), net, strict=True)
    ]
    steps = [brief_text(start) for start in starts[1:]]
    labels = ["", *(f"−{step}" for step in reversed(steps)), "0", *(f"+{step}" for step in steps)]
    keys = ramp_keys(labels, [*map(lost.colour, reversed(starts)), *map(won.colour, starts)])
    legend = Legend(title, keys, f"Lost or won by {name}. {note}")
    return Layer("adoption", areas=areas, fields=("Drivers won", "Drivers lost"), legend=legend)


_MINUTES = (0, 15, 30, 45, 60, 90)
_CLEAR = "#00000000"


def plain_bus_layer(
    sheet: Sheet, evaluation: Evaluation, before: Evaluation | None = None
) -> Layer:
    """Where buses run, in grey beneath what matters more; dashed where they only ran `before`."""

    def by_street(each: Evaluation) -> dict[frozenset[str], Floats]:
        return dict(zip(map(frozenset, pairs_of(each.hops)), sheet.hop_courses(each), strict=True))

    now, earlier = by_street(evaluation), by_street(before) if before else {}
    colour = blend(sheet.colours.muted, sheet.colours.ground, 0.25)
    gone = [
        Polyline(x, 0.9, dashed=True, colour=colour) for key, x in earlier.items() if key not in now
    ]
    lines = [Polyline(course, 1.4, colour=colour) for course in now.values()]
    keys = [Key("line", "Routes", colour, 1.4)] if lines else []
    keys += [Key("dashed", "No longer run", colour, 1.0)] if gone else []
    return Layer("arcs", gone + lines, legend=Legend("Buses", tuple(keys)))


def winner_layers(sheet: Sheet, before: Evaluation, after: Evaluation) -> list[Layer]:
    """At each origin, a disc of the riders who gain over five minutes and one of those who lose."""
    table, colours = equity.changes_by_stop(before, after), sheet.colours
    radius = SizeScale("dot", largest([table[equity.GAIN], table[equity.LOSE]]), 1.0, 9.0)
    fills = {
        equity.GAIN: translucent(colours.gain, 0.75),
        equity.LOSE: translucent(colours.loss, 0.75),
    }
    dots = []
    for row in table.to_dict("records"):
        counts = map(count_text, (row[equity.GAIN], row[equity.LOSE], row["Newly stranded"]))
        values = (*counts, number_text(row["Change in time (min)"], 1))
        dots += [
            stop_dot(sheet, row["Stop id"], radius(row[side]), fill, "", *values)
            for side, fill in fills.items()
            if row[side] > 0
        ]
    keys = [
        Key("dot", f"{count_text(table[side].sum())} {side.lower()}", fill, 5.0)
        for side, fill in fills.items()
    ]
    note = "By where they set out, among those who relied on the earlier network."
    legend = Legend("Riders who gain or lose", tuple(keys), note)
    if not dots:
        note = f"Nobody’s trip changes by over {equity.NOTABLE_MINUTES} minutes."
        legend = Legend(legend.title, (), note)
    fields = (equity.GAIN, equity.LOSE, "Newly stranded", "Mean change (min)")
    dots.sort(key=lambda dot: -dot.radius)
    sizes = Legend("Riders at a stop", radius.keys(_CLEAR, colours.muted) * bool(dots))
    return [
        Layer("widths", legend=sizes),
        Layer("outcome", dots=dots, fields=fields, legend=legend),
    ]


def cut_off_layer(sheet: Sheet, before: Evaluation, after: Evaluation) -> Layer:
    """Rings on the stops that lose all service, bolder where none is left within a walk."""
    table, colours = equity.stops_losing_service(before, after, sheet.options.unit), sheet.colours
    rings = {
        "yes": ("with service within a walk", 2.4, colours.muted, 0.9),
        "no": ("with none within a walk", 4.0, colours.ink, 1.6),
    }
    dots = [
        Dot(
            sheet.positions[stop],
            *rings[near][1:],
            colour=translucent(colours.paper, 0.25),
            tip=(f"{name} loses all service", *map(count_text, counts), number_text(walk, 1)),
            pick={"kind": "stop", "id": stop},
        )
        for stop, name, *counts, walk, near in table.to_numpy()
    ]
    keys = tuple(
        Key("dot", f"{count:,} {rings[near][0]}", _CLEAR, *rings[near][1:3])
        for near, count in table["Within a walk"].value_counts().sort_index().items()
    )
    legend = Legend("Stops that lose all service", keys, "None." if table.empty else "")
    return Layer("cut-off", dots=dots, fields=tuple(table.columns[2:-1]), legend=legend)


def _classed(
    sheet: Sheet, values: pd.DataFrame, starts: list[float], ramp: list[str], legend: Legend
) -> Layer:
    """A dot at each stop, coloured by the class of its first value, or hollow if that is NaN."""
    radius = 4.6 if len(values) < 1000 else 3.2
    classes = np.maximum(np.searchsorted(starts, values.iloc[:, 0], side="right") - 1, 0)
    hollow = 2.0, _CLEAR, sheet.colours.muted
    edge, dots = translucent(sheet.colours.ink, 0.3), []
    for stop, row, step in zip(values.index, values.to_numpy(float), classes, strict=True):
        look = hollow if np.isnan(row[0]) else (radius, ramp[step], edge)
        dots.append(stop_dot(sheet, stop, *look, *map(number_text, row)))
    return Layer("outcome", dots=dots, fields=tuple(values.columns), legend=legend)


def travel_time_layer(sheet: Sheet, minutes: pd.Series) -> Layer:
    """Stops by their minutes from one of them. The nearest are strongest, and lie on top."""
    ramp = list(sheet.colours.time_ramp)
    note = "Walks and waits count, as a mean over the period. Hollow stops are out of reach."
    legend = Legend("Minutes to get there", ramp_keys(list(map(str, _MINUTES)), ramp), note)
    values = minutes.sort_values(ascending=False, na_position="first").to_frame("Minutes")
    return _classed(sheet, values, list(_MINUTES), ramp, legend)


def access_layer(sheet: Sheet, what: str, reached: pd.Series, before: pd.Series | None) -> Layer:
    """Stops by how many of `what` they reach, or by the change from `before`."""
    colours = sheet.colours
    if before is None:
        step = max(round_down(reached.max() / 5 or 1.0), 1.0)
        starts, ramp = [step * n for n in (0, 0.5, 1, 2, 3, 5)], list(colours.time_ramp[::-1])
        legend = Legend(what, ramp_keys(list(map(brief_text, starts)), ramp), "From each stop.")
        return _classed(sheet, reached.sort_values().to_frame(what), starts, ramp, legend)
    values = pd.DataFrame({"Change": reached - before, "Before": before, "After": reached}).dropna()
    top = max(round_down(0.6 * typical_top(values["Change"].abs().to_numpy()) or 1.0), 10.0)
    steps = [top / 10, top / 2]
    starts = [-np.inf, -steps[1], -steps[0], *steps]
    ramp = [*colours.rejecter_ramp[4::-3], colours.street, *colours.adopter_ramp[1::3]]
    labels = ["", *("−+"[start > 0] + brief_text(abs(start)) for start in starts[1:])]
    legend = Legend(what, ramp_keys(labels, ramp), "The change at each stop.")
    return _classed(sheet, values.sort_values("Change", key=abs), starts, ramp, legend)
