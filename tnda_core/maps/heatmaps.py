"""People as surfaces: heatmaps and hexagons of demand, of adoption, and of drivers won and lost."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import contourpy
import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import gaussian_filter

from tnda_core.analysis import equity
from tnda_core.arrays import Bools, Floats
from tnda_core.errors import Fault, InputError
from tnda_core.maps.options import LAYERS, MEASURES
from tnda_core.maps.palette import blend, translucent
from tnda_core.maps.shapes import (
    Area,
    Bounds,
    Layer,
    Legend,
    brief_text,
    class_starts,
    ground_scale,
    ramp_keys,
    round_down,
    round_text,
    spread,
    typical_top,
)
from tnda_core.maps.sheet import Drawing, Sheet
from tnda_core.model.evaluation import Evaluation
from tnda_core.scenario.markets import market_names, markets_of
from tnda_core.tables.coordinates import project, unproject
from tnda_core.tables.table import quoted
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
_FIELDS = tuple(MEASURES[measure] for measure in ("adopters", "rejecters", "rate"))
_RATE_STARTS = (0.0, 20.0, 35.0, 50.0, 65.0, 80.0)
_HEAT_STEPS = (0.5, 1, 2, 4, 6, 8)
_DEMAND_STEPS = (0.2, 0.5, 1, 2, 5, 10)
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


def _in_market(drawings: Sequence[Drawing]) -> list[Bools]:
    """For each design, which of its trips count: those of the chosen market, or else all."""
    market, demands = drawings[0].sheet.options.market, [e.scenario.trips for _, e in drawings]
    if not market:
        return [np.ones(len(trips), bool) for trips in demands]
    found = [(markets_of(trips).str.lower() == market.lower()).to_numpy() for trips in demands]
    if not any(each.any() for each in found):
        names = ", ".join(market_names(demands[0]))
        remedy = f"Pick from {names}." if names else "These trips have none."
        raise InputError(Fault(f"There is no market {quoted(market)}.", remedy))
    return found


def _of_market(sheet: Sheet) -> str:
    return f": {sheet.options.market} market" if sheet.options.market else ""


def _classes(sheet: Sheet, top: float) -> _Classes:
    colours, measure = sheet.colours, sheet.options.measure
    if measure == "rate" and 0.01 < top < _RATE_STARTS[2]:
        # Where a few in a hundred switch, the usual classes would paint the whole city alike.
        step = round_down(top / 4)
        ramp = (colours.street, *colours.adopter_ramp[1:])  # Places with no service stay grey.
        return _Classes([step * times for times in range(6)], ramp, "%")
    if measure == "rate":
        return _Classes(_RATE_STARTS, colours.diverging_ramp, "%")
    if sheet.options.style == "hexagons":
        starts = [0.0, *class_starts(top, 5, least=1)]
    else:
        starts = [round_down(top / 8.5 or 1.0) * times for times in _HEAT_STEPS]
    ramp = colours.adopter_ramp if measure == "adopters" else colours.rejecter_ramp
    return _Classes(starts, spread(ramp, len(starts)))


def _title(sheet: Sheet) -> str:
    return f"{MEASURES[sheet.options.measure]} by {sheet.options.end}{_of_market(sheet)}"


def _hexagon_size(sheet: Sheet) -> tuple[float, str]:
    unit = sheet.options.unit
    width = hexagon_width(sheet.bounds, unit)
    return width * KM_PER_UNIT[unit], f"In hexagons {width:g} {unit} wide."


def adoption_layers(drawings: Sequence[Drawing]) -> list[Layer]:
    """The drivers who switch or do not, counted by each trip's share, or the rate."""
    sheets = [sheet for sheet, _ in drawings]
    trips = [e.trips[kept] for (_, e), kept in zip(drawings, _in_market(drawings), strict=True)]
    demands = [_at_stops(s, own, *_drivers(own)) for s, own in zip(sheets, trips, strict=True)]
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
        layers.append(Layer("adoption", areas=areas, fields=_FIELDS, legend=legend))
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
            areas=_heat_areas(grid, values, classes, legend.title, within),
            fields=(counted,),
            legend=legend,
        )
        for grid, (values, within) in zip(grids, surfaces, strict=True)
    ]


def adoption_change_layers(
    drawings: Sequence[Drawing], earlier: Sequence[Evaluation], since: str
) -> list[Layer]:
    """The adopters that each design wins less those that it loses, from its `earlier` network.

    `since` names those networks in the legend.
    """
    first, options = drawings[0].sheet, drawings[0].sheet.options
    changes = []
    for (sheet, after), before, kept in zip(drawings, earlier, _in_market(drawings), strict=True):
        trips = equity.trip_changes(before, after)[kept]
        changes.append(_at_stops(sheet, trips, trips["won"], trips["driven_off"]))
    title = f"Drivers won or lost, by {options.end}{_of_market(first)}"
    if not any(len(positions) for positions, _ in changes):
        return [
            Layer("adoption", legend=Legend(title, (), "The same drivers switch in both."))
        ] * len(changes)
    draw = _changed_hexagons if options.style == "hexagons" else _changed_heat
    starts, note, fields, areas = draw(first, changes)
    won, lost = _won_and_lost(first, starts)
    steps = [brief_text(start) for start in starts if start]
    middle = [] if starts[0] == 0 else ["#00000000"]
    labels = [
        "",
        *(f"−{step}" for step in reversed(steps)),
        *["0"] * (not middle),
        *(f"+{step}" for step in steps),
    ]
    keys = ramp_keys(
        labels, [*map(lost.colour, reversed(starts)), *middle, *map(won.colour, starts)]
    )
    legend = Legend(title, keys, f"From {since}. {note}")
    return [Layer("adoption", areas=own, fields=fields, legend=legend) for own in areas]


class _Changes(NamedTuple):
    starts: list[float]
    """Of the classes, which are the same for gains and losses."""
    note: str
    fields: tuple[str, ...]
    areas: list[list[Area]]
    """For each design."""


def _won_and_lost(sheet: Sheet, starts: list[float]) -> tuple[_Classes, _Classes]:
    return _Classes(starts, sheet.colours.adopter_ramp[1::2]), _Classes(
        starts, sheet.colours.rejecter_ramp[1::2]
    )


def _changed_hexagons(sheet: Sheet, changes: list[tuple[Floats, Floats]]) -> _Changes:
    width_km, note = _hexagon_size(sheet)
    cells = [hexagons(*each, sheet.bounds, width_km) for each in changes]
    every = np.concatenate([sums for _, sums in cells])
    starts = [0.0, *class_starts(typical_top(np.abs(every[:, 0] - every[:, 1])), 3)[::2]]
    won, lost = _won_and_lost(sheet, starts)
    heading = f"Drivers whose {sheet.options.end} is here"

    def area(outline: Floats, gained: float, gone: float) -> Area:
        colour = (won if gained > gone else lost).colour(abs(gained - gone))
        colour = colour if gained != gone else translucent(sheet.colours.street, _OPACITY)
        return Area([outline], colour=colour, tip=(heading, count_text(gained), count_text(gone)))

    areas = [
        [area(x, *counts) for x, counts in zip(outlines, sums.tolist(), strict=True)]
        for outlines, sums in cells
    ]
    return _Changes(starts, note, ("Drivers won", "Drivers lost"), areas)


def _changed_heat(sheet: Sheet, changes: list[tuple[Floats, Floats]]) -> _Changes:
    grid, unit = HeatGrid.over(sheet.bounds), sheet.options.unit
    surfaces = [grid.density(at, counts[:, 0] - counts[:, 1], unit) for at, counts in changes]
    step = round_down(max(np.abs(each).max() for each in surfaces) / 8 or 1.0)
    starts = [step / 2, 2 * step, 5 * step]
    won, lost = _won_and_lost(sheet, starts)
    areas = [
        _heat_areas(grid, net, won, "Drivers won") + _heat_areas(grid, -net, lost, "Drivers lost")
        for net in surfaces
    ]
    return _Changes(starts, f"Drivers a {unit}², smoothed.", (f"Drivers a {unit}²",), areas)


def demand_heat_layers(demands: Sequence[tuple[Sheet, pd.DataFrame]], kind: str) -> list[Layer]:
    """Core or latent travellers at the end of their trips that each sheet names, on one scale."""
    first, surfaces = demands[0][0], []
    for sheet, trips in demands:
        positions, counts = _at_stops(sheet, trips, trips["riders"] * (trips["kind"] == kind))
        grid = HeatGrid.over(sheet.bounds)
        surfaces.append((grid, grid.density(positions, counts[:, 0], first.options.unit)))
    top, colours = max(values.max() for _, values in surfaces), first.colours
    hue = colours.core if kind == "core" else colours.latent
    ramp = [blend(hue, colours.ground, pale) for pale in (0.8, 0.62, 0.42, 0.2, 0)]
    starts = [round_down(top / 12 or 1.0) * times for times in _DEMAND_STEPS]
    classes = _Classes(starts, [*ramp, blend(hue, colours.ink, 0.4)])
    ends = {sheet.options.end for sheet, _ in demands}
    title = LAYERS[kind] + (f" by {first.options.end}" if len(ends) == 1 else "")
    counted = f"People a {first.options.unit}²"
    legend = classes.legend(title, f"{counted}, smoothed. The paper’s {kind} riders.")
    return [
        Layer(
            kind,
            areas=_heat_areas(*each, classes, title),
            fields=(counted,),
            legend=legend if top else Legend(title, (), "None."),
        )
        for each in surfaces
    ]


def _heat_areas(
    grid: HeatGrid, values: Floats, classes: _Classes, title: str, within: Floats | None = None
) -> list[Area]:
    bands = zip(classes.starts, grid.bands(values, classes.starts, within), strict=True)
    return [
        Area(rings, colour=classes.colour(start), tip=(title, classes.range_text(place)))
        for place, (start, band) in enumerate(bands)
        for rings in band
    ]
