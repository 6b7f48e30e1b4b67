"""Maps for print, with a title, who rides, a legend, a scale bar, warnings and credits."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle

from tnda_core.analysis.appraisal import Appraisal, notices_of_all
from tnda_core.analysis.riders import feeder_name
from tnda_core.analysis.routes import network_summary
from tnda_core.analysis.settings import without_keys
from tnda_core.maps.palette import palette, text_on
from tnda_core.maps.plot import DRAWING, POINTS_A_PIXEL, Frame, Page, text_width, wrapped
from tnda_core.maps.shapes import Bounds, Key, Legend, Map, legends, sentences, shared_bounds
from tnda_core.tables.coordinates import project

_A4 = (1122.5, 793.7)
_MARGIN, _GAP, _LEGEND_WIDTH = 38.0, 14.0, 196.0
_SMALL = 10.0
_INDENT = 58.0
_WHOLE_CITY_LAYERS = {"stops", "feeders", "core", "latent", "adoption", "stranded", "outcome"}
_MOST_NOTES = 12


def print_maps(
    maps: Sequence[Map],
    suffix: str,
    appraisals: Sequence[Appraisal] = (),
    title: str = "",
    subtitle: str = "",
) -> bytes:
    """A .png, .svg or .pdf: one map on A4, or up to four on A3. Long notes add height.

    For each of the `appraisals` that the maps show it says who rides, and ends with its notices.
    """
    first, several = maps[0], len(maps) > 1
    title = title or ("" if several else first.title) or first.scenario_name or "Bus network"
    places = [each.scenario_name for each in maps if each.scenario_name not in title]
    subtitle = " · ".join(filter(None, [*dict.fromkeys(places), subtitle]))
    credits = sentences([*(each.credits for each in maps), "Made with TN-DA Studio"])
    width, height = (side * (math.sqrt(2) if several else 1) for side in _A4)
    shown = [x for x in appraisals if any(x.evaluation in each.evaluations for each in maps)]
    room, notes = width - 2 * _MARGIN, _notes(maps, shown)
    with DRAWING:
        page = Page(palette(first.options.theme))
        top = _paragraph(page, _MARGIN, _MARGIN - 6, title, 22, room, bold=True)
        top = _paragraph(page, _MARGIN, top, subtitle, 12, room, muted=True)
        for each in shown:
            name = f"{each.name}: " if shown[1:] else ""
            top = _paragraph(page, _MARGIN, top, name + who_rides(each), 12, room)
        left, top = width - _MARGIN - _LEGEND_WIDTH, top + 10
        y = top
        for legend in legends(maps):
            y = _legend(page, left, y, legend) + _GAP
        lines = sum(len(wrapped(text, _SMALL, room - _INDENT)) for _, text in notes)
        footer = _MARGIN + 14 * (lines + len(wrapped(credits, 9, room))) + 3 * len(notes)
        bottom = max(height - footer, y, top + 0.6 * height)
        _frames(page, maps, top, left - 1.5 * _GAP, bottom)
        y = bottom + 8
        for heading, text in notes:
            colour = page.colours.alert if heading == "Warning" else page.colours.ink
            page.text(_MARGIN, y + 0.7 * _SMALL, heading, _SMALL, bold=True, color=colour)
            y = _paragraph(page, _MARGIN + _INDENT, y, text, _SMALL, room - _INDENT) + 3
        _paragraph(page, _MARGIN, y, credits, 9, room, muted=True)
        return page.save(suffix, width, bottom + footer)


def who_rides(appraisal: Appraisal) -> str:
    """What runs and who takes it, with those on a bus or rail apart from those who are not."""
    evaluation, figures = appraisal.evaluation, appraisal.paper_figures | appraisal.figures
    text, parts = {key: figure.text for key, figure in figures.items()}, []

    def split(by_transit: str, by_feeder: str) -> str:
        if not figures[by_feeder].value:
            return "all by bus or rail"
        feeder = f"door-to-door {feeder_name(appraisal.scenario).lower()} only"
        return f"{text[by_transit]} by bus or rail and {text[by_feeder]} by {feeder}"

    parts.append(f"{network_summary(evaluation)}, at {text['cost']} for the period")
    parts.append(f"{text['riders']} riders: {split('transit_riders', 'feeder_riders')}")
    if appraisal.today not in (None, evaluation):
        parts.append(f"Drivers won from today: {text['drivers_won']}")
    elif figures["latent_riders"].value:
        how = split("adopters_transit", "adopters_direct")
        parts.append(f"{text['adopters']} of {text['latent_riders']} drivers ride: {how}")
    if evaluation.stranded_riders:
        parts.append(f"Stranded with no car: {text['stranded']}")
    return sentences(parts)


def _notes(maps: Sequence[Map], shown: Sequence[Appraisal]) -> list[tuple[str, str]]:
    """A heading and a text for each warning, and then all that is assumed in one paragraph."""
    notices = notices_of_all(shown)
    warnings = [notice.plain for notice in notices if notice.topic != "assumption"]
    if (more := len(warnings) - _MOST_NOTES) > 1:
        warnings[_MOST_NOTES:] = [f"There are {more} more, which the report lists."]
    assumed = [notice.plain for notice in notices if notice.topic == "assumption"]
    described = [without_keys(each.description) for each in maps if not each.evaluations]
    basis = sentences([*assumed, *described, *(each.basis for each in shown)])
    return [("Warning", text) for text in warnings] + ([("Basis", basis)] if basis else [])


def _frames(page: Page, maps: Sequence[Map], top: float, right: float, bottom: float) -> None:
    shared = shared_bounds([_extent(each) for each in maps])
    city = np.ptp(project(np.reshape(shared or _extent(maps[0]), (2, 2))), axis=0)
    room = np.array([right - _MARGIN, bottom - top])
    grids = [(across, math.ceil(len(maps) / across)) for across in range(len(maps), 0, -1)]
    columns, rows = max(grids, key=lambda grid: (room / grid / city).min())
    width, height = (right - _MARGIN + _GAP) / columns, (bottom - top + _GAP) / rows
    titles = [wrapped(each.title, 13, width - _GAP, bold=True) for each in maps if len(maps) > 1]
    heading = 19 * max(map(len, titles), default=0)
    for place, each in enumerate(maps):
        x, y = _MARGIN + place % columns * width, top + place // columns * height
        if heading:
            _paragraph(page, x, y, each.title, 13, width - _GAP, bold=True)
        box = (x, y + heading, x + width - _GAP, y + height - _GAP)
        Frame(page, box, shared or _extent(each)).draw(each)


def _extent(drawn: Map) -> Bounds:
    """Paper cannot be panned, so a layer that covers the whole city must be shown whole."""
    covers_city = any(layer.name in _WHOLE_CITY_LAYERS for layer in drawn.layers)
    return drawn.bounds if covers_city else drawn.focus


def _paragraph(
    page: Page,
    x: float,
    y: float,
    text: str,
    size: float,
    room: float,
    *,
    bold: bool = False,
    muted: bool = False,
) -> float:
    """Write from y downwards, and return where the text ends."""
    colour = page.colours.muted if muted else page.colours.ink
    for line in wrapped(text, size, room, bold=bold):
        page.text(x, y + 0.7 * size, line, size, bold=bold, color=colour)
        y += 1.4 * size
    return y


def _legend(page: Page, left: float, y: float, legend: Legend) -> float:
    y = _paragraph(page, left, y, legend.title, 11, _LEGEND_WIDTH, bold=True) + 3
    if legend.keys:
        badges = [key for key in legend.keys if key.symbol == "badge"]
        others = [key for key in legend.keys if key.symbol != "badge"]
        y = _badges(page, left, y, badges) if badges else y
        if others:
            y = (_ramp if others[0].symbol == "step" else _keys)(page, left, y, others)
    return _paragraph(page, left, y, legend.note, 9, _LEGEND_WIDTH, muted=True)


def _ramp(page: Page, left: float, y: float, keys: Sequence[Key]) -> float:
    width = _LEGEND_WIDTH / len(keys)
    for place, key in enumerate(keys):
        x = left + place * width
        page.add(Rectangle((x, y), width, 10, facecolor=key.colour, linewidth=0))
        page.text(x, y + 19, key.label, 9, ha="center" if place else "left")
    return y + 27


def _badges(page: Page, left: float, y: float, keys: Sequence[Key]) -> float:
    x = 0.0
    for key in keys:
        width = max(16, text_width(key.label, 9, bold=True) + 7)
        if x + width > _LEGEND_WIDTH:
            x, y = 0, y + 17
        page.add(Rectangle((left + x, y), width, 14, facecolor=key.colour, linewidth=0))
        ink = text_on(key.colour)
        page.text(left + x + width / 2, y + 7, key.label, 9, bold=True, color=ink, ha="center")
        x += width + 3
    return y + 19


def _keys(page: Page, left: float, y: float, keys: Sequence[Key]) -> float:
    """Keys side by side, in as many rows as they need."""
    row = max(16, *(2 * key.size + 4 for key in keys if key.symbol == "dot"), 0)
    x = end = 0.0
    for key in keys:
        symbol = 2 * key.size if key.symbol == "dot" else 20
        width = symbol + 5 + text_width(key.label, _SMALL)
        if x and x + width > _LEGEND_WIDTH:
            x, y = 0, end
        _symbol(page, left + x, y + row / 2, key)
        room, top = _LEGEND_WIDTH - symbol - 5, y + row / 2 - 0.7 * _SMALL
        end = max(y + row, _paragraph(page, left + x + symbol + 5, top, key.label, _SMALL, room))
        x += width + 11
    return end + 2


def _symbol(page: Page, x: float, y: float, key: Key) -> None:
    if key.symbol == "dot":
        style = {"facecolor": key.colour, "edgecolor": key.outline or "none", "linewidth": 1.0}
        page.add(Circle((x + key.size, y), key.size, **style))
        return
    if key.symbol == "area":
        page.add(Rectangle((x, y - 5), 20, 10, facecolor=key.colour, edgecolor=key.outline, lw=1.0))
        return
    for colour, width in ((key.outline, key.size + 2.4), (key.colour, key.size)):
        line = Line2D([x, x + 20], [y, y], color=colour or "none", solid_capstyle="butt")
        line.set(
            linewidth=width * POINTS_A_PIXEL, linestyle="--" if key.symbol == "dashed" else "-"
        )
        page.add(line)
