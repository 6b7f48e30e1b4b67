"""Tables, maps and files of a scored design, for notebooks and programs.

Each function checks its arguments and calls what the command line and the dashboard call. The
libraries that draw and write are slow to import, so each loads when it is first needed.
"""

import html
import io
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from tnda_core.analysis.appraisal import Appraisal, appraise
from tnda_core.analysis.routes import route_table
from tnda_core.analysis.scorecard import comparison_table, scorecard_table
from tnda_core.api import own_model
from tnda_core.errors import Fault, InputError
from tnda_core.maps.options import DEMAND, MapOptions, named_layers
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import as_loops
from tnda_core.scenario.design_file import is_same_design
from tnda_core.simulation.study import Simulation, is_of
from tnda_core.solvers.result import Result
from tnda_core.units import KM_PER_UNIT, DistanceUnit

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure

    from tnda_core.maps.shapes import Map

_A4_INCHES = 11.69
_CREDITS_PIXELS = 44


def scorecard(
    evaluation: Evaluation,
    against: Evaluation | None = None,
    *,
    unit: DistanceUnit = "km",
    simulation: Simulation | None = None,
) -> pd.DataFrame:
    """The figures that sum a design up: riders, time, fleet, cost and traffic.

    Where the scenario has a feed, this and every other table, map and file is by timetable, however
    the evaluation was scored. Drivers won then count from today.

    Args:
        evaluation: The scored design.
        against: Another to set it beside. By default that is today, if the scenario has a feed.
            With no feed, both are scored by timetable if either was.
        unit: "km" or "mi".
        simulation: What `simulate` gave for this design. Without it, the shuttles needed are NaN.

    Returns:
        A row a figure, by a key such as `riders` or `cost`. The columns are `Figure`, the values,
        their `Change`, any `Flag` on a value outside real-world ranges, and the `Meaning`.
        `attrs["caveats"]` lists the warnings and assumptions that go with it.
    """
    appraisal = _appraised(evaluation, against, unit, simulation)
    table = scorecard_table(appraisal)
    table.attrs["caveats"] = list(map(str, appraisal.notices))
    return table


def compare(evaluations: Mapping[str, Evaluation], *, unit: DistanceUnit = "km") -> pd.DataFrame:
    """Several designs' scorecards, side by side.

    Args:
        evaluations: The scored designs, by the names to head their columns. If one is scored by
            timetable, or its scenario has a feed, all are scored by timetable.
        unit: "km" or "mi".

    Returns:
        A row a figure, by the keys of `scorecard`, with its `Figure` and a column for each design.
    """
    if not isinstance(evaluations, Mapping) or not evaluations:
        raise InputError('Give the designs by name, as {"mine": evaluation, "today": today}.')
    for name, evaluation in evaluations.items():
        _require(evaluation, unit, name=f"design {name!r}")
    timetable = any(map(_is_by_timetable, evaluations.values()))
    found, todays = {}, dict[tuple[object, ...], Evaluation | None]()
    for name, each in evaluations.items():
        model = each.scenario.original, *own_model(each).values()
        found[name] = appraise(each, todays.get(tuple(map(id, model))), timetable=timetable)
        todays[tuple(map(id, model))] = found[name].today
    return comparison_table([replace(each, name=name, unit=unit) for name, each in found.items()])


def routes(evaluation: Evaluation, *, unit: DistanceUnit = "km") -> pd.DataFrame:
    """The table of a design's lines and bus cycles.

    Args:
        evaluation: The scored design.
        unit: "km" or "mi".

    Returns:
        A row a route, by its number: headway, stops, round trip, buses, hours, cost, boardings and
        peak load. The `hops` of `geodata` have the loads along the way.
    """
    return route_table(_appraised(evaluation, unit=unit).evaluation, unit).set_index("Route")


def geodata(evaluation: Evaluation) -> dict[str, "GeoDataFrame"]:
    """A design as GIS layers.

    Args:
        evaluation: The scored design.

    Returns:
        The layers of the GeoPackage export, by name, in WGS 84 and with distances in km.
    """
    from tnda_core.export.gis import gis_layers

    return gis_layers(_appraised(evaluation))


def plot(
    evaluation: Evaluation,
    *,
    layers: Iterable[str] | None = None,
    title: str = "",
    unit: DistanceUnit = "km",
) -> "Figure":
    """A design's map for print, with its legend, scale bar and credits.

    Args:
        evaluation: The scored design.
        layers: The names of what to draw, such as "hubs", "stops", "cycles" and "adoption". By
            default it is the network. A name that is refused gets the list of all of them.
            "market=college" draws the adoption of that market alone.
        title: By default, what the design is and what it does.
        unit: "km" or "mi".

    Returns:
        A matplotlib figure that holds the map as a picture. A notebook shows it after
        `%matplotlib inline`. For lines and text that stay sharp, `save` it as .svg or .pdf.
    """
    from matplotlib.figure import Figure
    from matplotlib.image import imread

    from tnda_core.export.print_map import print_design

    appraisal = replace(_appraised(evaluation, unit=unit), title=str(title))
    picture = imread(io.BytesIO(print_design(appraisal, ".png", _map_options(layers, unit))))
    figure = Figure(figsize=(_A4_INCHES, _A4_INCHES * picture.shape[0] / picture.shape[1]))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.imshow(picture)
    axes.set_axis_off()
    return figure


@dataclass(frozen=True, repr=False)
class InteractiveMap:
    """A map that shows in a notebook. `html` is the same as a page that needs no network."""

    html: str
    height: int

    def _repr_html_(self) -> str:
        # A frame keeps the map's scripts and styles apart from the notebook's, and from other maps.
        style = f"width: 100%; height: {self.height}px; border: 0"
        page = html.escape(self.html)
        return (
            f'<iframe title="Map" sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'
        )


def explore(
    evaluation: Evaluation,
    *,
    layers: Iterable[str] | None = None,
    unit: DistanceUnit = "km",
    height: int = 560,
) -> InteractiveMap:
    """The dashboard's map of a design, to pan, zoom and point at in a notebook.

    Args:
        evaluation: The scored design.
        layers: As for `plot`.
        unit: "km" or "mi".
        height: Of the map, in pixels.

    Returns:
        An object that Jupyter shows. Its `html` is the map as a page of its own. It holds all its
        scripts, so each map adds a few megabytes to a saved notebook.
    """
    if not isinstance(height, int) or height < 100:
        raise InputError(f"height is {height!r}. It should be a whole number, 100 or more.")
    from tnda_core.maps.views import design_map

    if DEMAND in (options := _map_options(layers, unit)).layers:
        raise InputError(
            Fault(f"{DEMAND!r} makes four maps, for print.", "Use plot, or core-heatmap.")
        )
    drawn = design_map(_appraised(evaluation, unit=unit).evaluation, options)
    return InteractiveMap(_page(drawn, height), height + _CREDITS_PIXELS)


def _page(drawn: "Map", height: int) -> str:
    from jinja2.utils import htmlsafe_json_dumps

    from tnda_core.maps.browser import BUNDLE, VIEWER_CSS, VIEWER_SCRIPTS, payload

    data = htmlsafe_json_dumps(payload([drawn], height=height, basemap=False))
    scripts = [path.read_text(encoding="utf-8") for path in (BUNDLE, *VIEWER_SCRIPTS)]
    scripts.append(f'TndaMaps.show(document.getElementById("map"), {data});')
    style = "body { margin: 0; font-family: sans-serif; background: white }"
    style += VIEWER_CSS.read_text(encoding="utf-8")
    return (
        f'<!DOCTYPE html><meta charset="utf-8"><style>{style}</style>'
        '<div id="map"></div>' + "".join(f"<script>{script}</script>" for script in scripts)
    )


def save(
    evaluation: Evaluation,
    path: str | os.PathLike[str],
    *,
    result: Result | None = None,
    against: Evaluation | None = None,
    simulation: Simulation | None = None,
    layers: Iterable[str] | None = None,
) -> None:
    """Write a design to a file, as `--export` does.

    Args:
        evaluation: The scored design.
        path: Its suffix names the format: .png, .svg or .pdf for a map, .html or .report.pdf for
            the report, .xlsx, .gpkg, .geojson, .zip for GTFS, and .json or .csv for a design file.
        result: What `solve` returned, to have the facts of the run in a report or a workbook.
        against: As for `scorecard`.
        simulation: As for `scorecard`. Without it, a report or a workbook simulates the shuttles.
        layers: Of a map, as for `plot`.
    """
    from tnda_core.export.files import check_export_path, export, ready_for

    if not isinstance(path, str | os.PathLike):
        raise InputError(Fault(_is_a("path", path), 'Give a file\'s name, such as "map.png".'))
    if not isinstance(result, Result | None):
        raise InputError(Fault(_is_a("result", result), "Give what solve returns."))
    _require(evaluation)
    own = (result.design, as_loops(result.design)) if result else ()
    if own and not any(is_same_design(x, evaluation.design, evaluation.scenario) for x in own):
        problem = "The result is of another design."
        raise InputError(Fault(problem, "Leave it out, or evaluate result.design."))
    check_export_path(path)  # Before the simulation, which may take long.
    appraisal = replace(_appraised(evaluation, against, "km", simulation), result=result)
    export(ready_for(appraisal, [path]), path, _map_options(layers))


def _appraised(
    evaluation: Evaluation,
    against: Evaluation | None = None,
    unit: DistanceUnit = "km",
    simulation: Simulation | None = None,
) -> Appraisal:
    _require(evaluation, unit)
    if not isinstance(simulation, Simulation | None):
        raise InputError(Fault(_is_a("simulation", simulation), "Give what simulate returns."))
    if simulation and not is_of(simulation, evaluation):
        problem = "The simulation is of another design, other settings or a table of requests."
        raise InputError(Fault(problem, "Give what simulate returns for this evaluation."))
    if against is None:
        return replace(appraise(evaluation), unit=unit, simulation=simulation)
    _require(against, name="against")
    timetable = _is_by_timetable(evaluation) or _is_by_timetable(against)
    own, other = (appraise(each, timetable=timetable) for each in (evaluation, against))
    other = other if against.is_today else replace(other, name="Other design")
    return replace(own.against(other), unit=unit, simulation=simulation)


def _is_by_timetable(evaluation: Evaluation) -> bool:
    return evaluation.scoring == "timetable" or evaluation.scenario.today is not None


def _map_options(layers: Iterable[str] | None, unit: DistanceUnit = "km") -> MapOptions:
    if layers is None:
        return MapOptions(unit=unit)
    is_several = isinstance(layers, Iterable) and not isinstance(layers, str)
    return replace(named_layers(layers if is_several else [layers]), unit=unit)


def _require(evaluation: Any, unit: Any = "km", name: str = "evaluation") -> None:
    if not isinstance(evaluation, Evaluation):
        raise InputError(Fault(_is_a(name, evaluation), "Give what tnda_core.evaluate returns."))
    if unit not in tuple(KM_PER_UNIT):
        raise InputError(f'unit is {unit!r}. It should be "km" or "mi".')


def _is_a(name: str, value: object) -> str:
    return f"The {name} is a {type(value).__name__}."
