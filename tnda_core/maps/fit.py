"""The fit to counts as pictures: today's routes, and points to plot, in one set of colours."""

from bisect import bisect
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from tnda_core.analysis.forecast import fit_rows, fit_table
from tnda_core.arrays import Floats
from tnda_core.maps.palette import Palette, blend
from tnda_core.maps.routes import route_layers, short_name
from tnda_core.maps.shapes import Key, Layer, Legend, round_down
from tnda_core.maps.sheet import Drawing
from tnda_core.scenario.fit import Fit, RouteFit

AXES = "Counted boardings", "Modelled boardings"
ERROR_NOTE = "An error is the sum of the routes’ misses, as a share of the boardings counted."
PLOT_NOTE = (
    "A route on the line is modelled as counted. Both scales are logarithmic, and a route with "
    "hardly any boardings lies on the edge."
)
_CLASSES = ("Under half", "Over 20% too few", "Within 20%", "Over 20% too many", "Over double")
_TIMES_THE_COUNT = (0.5, 0.8, 1.2, 2.0)
_UNCOUNTED = "Not counted"
# As shares of the plot's side: the height of a line of text, and the width of a letter.
_LINE, _LETTER = 0.03, 0.02
_PLOT = shapely.box(0, -_LINE, 1, 1)


def _colours(colours: Palette) -> dict[str, str]:
    few, many = colours.loss, colours.bus
    milder = [blend(hue, colours.ground, 0.42) for hue in (few, many)]
    hues = few, milder[0], colours.ink, milder[1], many
    grey = blend(colours.muted, colours.ground, 0.45)
    return dict(zip(_CLASSES, hues, strict=True)) | {_UNCOUNTED: grey}


def _class_of(route: RouteFit | None) -> str:
    if route is None or route.counted is None:
        return _UNCOUNTED
    # Where none were counted, less than half a rider is as good as none.
    return _CLASSES[bisect(_TIMES_THE_COUNT, max(route.fitted, 0.5) / max(route.counted, 0.5))]


def fit_layers(drawing: Drawing, fit: Fit) -> list[Layer]:
    """Today's routes, coloured by how far the model is over or under the count."""
    routes, colours = drawing.evaluation.routes, _colours(drawing.sheet.colours)
    by_id, (headings, *rows) = {x.route_id: x for x in fit.routes}, fit_rows(fit)
    hues = [colours[_class_of(by_id.get(route.route_id))] for route in routes]
    tips = dict(zip(fit_table(fit).index, rows, strict=True))
    widths, layer, *_ = route_layers([drawing], hues)[0]
    lines = []
    for line in layer.lines:
        route = routes[int((line.pick or {})["number"]) - 1]
        lines.append(replace(line, tip=tips.get(route.route_id, (route.name,)), pick=None))
    keys = tuple(Key("line", name, colour, 4.0) for name, colour in colours.items())
    legend = Legend("Modelled, against the count", keys)
    return [widths, replace(layer, lines=lines, fields=headings[1:], legend=legend)]


class FitPoints(NamedTuple):
    """The counted routes on two logarithmic axes that are alike."""

    table: pd.DataFrame
    """The text of `fit_rows`, with `x`, `y`, `colour`, and labels to the `right` and `left`."""
    ends: tuple[float, float]
    ticks: list[float]

    def share(self, value: float) -> float:
        """How far along an axis a value lies, from 0 to 1."""
        return float(np.log(value / self.ends[0]) / np.log(self.ends[1] / self.ends[0]))


def fit_points(fit: Fit, colours: Palette) -> FitPoints:
    """What to plot. Of labels that would cover each other, the busier route's is kept."""
    routes, hues = sorted(fit.counted_routes, key=lambda x: -(x.counted or 0)), _colours(colours)
    values = np.array([(route.counted, route.fitted) for route in routes], float)
    high = 1.7 * max(values.max(), 10)
    low = round_down(max(0.7 * values.min(), high / 5000))
    steps = (1, 2, 5) if high < 1000 * low else (1,)
    ticks = [x for n in range(9) for step in steps if low <= (x := step * 10.0**n) <= high]
    headings, *rows = fit_rows(fit)
    table = pd.DataFrame(rows, fit_table(fit).index, headings).loc[[x.route_id for x in routes]]
    table[["x", "y"]] = values = values.clip(min=low)
    table["colour"] = [hues[_class_of(route)] for route in routes]
    points = FitPoints(table, (low, high), ticks)
    spots = np.vectorize(points.share)(values)
    table[["right", "left"]] = _labels(spots, list(map(short_name, table["Route"])))
    return points


def _labels(spots: Floats, names: list[str]) -> list[list[str]]:
    """For each point, what to write on its right and on its left: its name, if there is room."""
    taken, labels = list(shapely.buffer(shapely.points(spots), _LETTER / 2)), []
    for (x, y), name in zip(spots, names, strict=True):
        ends = ((x + way * _LETTER, x + way * _LETTER * (len(name) + 1)) for way in (1, -1))
        boxes = [shapely.box(near, y - _LINE / 2, far, y + _LINE / 2) for near, far in ends]
        inside = filter(_PLOT.contains, boxes)
        free = [box for box in inside if not shapely.intersects(box, taken).any()][:1]
        labels.append([name if box in free else "" for box in boxes])
        taken += free
    return labels
