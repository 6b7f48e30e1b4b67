"""Maps for print, with a title, who rides, a legend, a scale bar, warnings and credits."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle

from tnda_core.analysis.appraisal import Appraisal, appraise, notices_of_all
from tnda_core.analysis.ranges import doubt, range_words
from tnda_core.analysis.riders import feeder_name
from tnda_core.analysis.routes import network_summary
from tnda_core.analysis.settings import without_keys
from tnda_core.arrays import Floats
from tnda_core.maps.options import DEMAND, MAPS_A_PAGE, MapOptions
from tnda_core.maps.palette import palette, text_on
from tnda_core.maps.plot import (
    DRAWING,
    POINTS_A_PIXEL,
    Box,
    Frame,
    Page,
    pdf_of,
    text_width,
    wrapped,
)
from tnda_core.maps.shapes import Bounds, Key, Legend, Map, legends, sentences, shared_bounds
from tnda_core.maps.views import demand_maps, demand_title, design_map
from tnda_core.model.notices import NEVER_FOLDED
from tnda_core.scenario.periods import span_words
from tnda_core.scenario.scenario import split_caveats
from tnda_core.tables.coordinates import project
from tnda_core.units import change_text, counted

_A4 = (1122.5, 793.7)
_MARGIN, _GAP, _LEGEND_WIDTH = 38.0, 14.0, 196.0
_SMALL, _CAPTION = 10.0, 13.0
_HEADING = 50
"""The usual height of the words over one of several maps."""
_WHOLE_CITY_LAYERS = {"stops", "outcome"}
_BROKEN = {
    "budget": "over the budget",
    "stranded": "strands too many",
    "overfull": "overfull",
    "limit": "beyond today’s limits",
}


def print_design(appraisal: Appraisal, suffix: str, options: MapOptions) -> bytes:
    """A design's map with these layers, or the four maps of its demand."""
    if DEMAND in options.layers:
        scenario = appraisal.scenario
        return print_maps(demand_maps(scenario, options), suffix, title=demand_title(scenario))
    return print_maps(
        [design_map(appraisal.evaluation, options)], suffix, [appraisal], appraisal.title
    )


def print_maps(
    maps: Sequence[Map],
    suffix: str,
    appraisals: Sequence[Appraisal] = (),
    title: str = "",
    subtitle: str = "",
) -> bytes:
    """A .png, .svg or .pdf of one page, as `print_pages` draws it."""
    (page,) = print_pages(maps, suffix, appraisals, title, subtitle)
    return page


def print_pages(
    maps: Sequence[Map],
    suffix: str,
    appraisals: Sequence[Appraisal] = (),
    title: str = "",
    subtitle: str = "",
) -> list[bytes]:
    """One map on A4, or several on pages within A3, at one scale: a file a page, or one whole .pdf.

    Args:
        maps: What to draw.
        suffix: One of the `PICTURES`.
        appraisals: The result of each design that a map shows, for its figures and its warning.
        title: By default, that of a single map, or else what its design is and does.
        subtitle: More words under the title.
    """
    shown = [x for x in appraisals if any(x.evaluation in each.evaluations for each in maps)]
    first, several = maps[0], len(maps) > 1
    own = "" if several else first.title or (headline(shown[0]) if len(shown) == 1 else "")
    title = title or own or first.scenario_name or "Bus network"
    places = (each.scenario_name for each in maps if each.scenario_name not in title + own)
    lines = [" · ".join(filter(None, [*dict.fromkeys(places), own * (own != title), subtitle]))]
    lines += [f"{x.name}: " * (len(shown) > 1) + who_rides(x) for x in shown if not several]
    credits = sentences([*(each.credits for each in maps), "Made with TN-DA Studio"])
    count = math.ceil(len(maps) / MAPS_A_PAGE)
    with DRAWING:
        sheet = _Sheet(maps, shown, title, lines, _caveat(maps, shown), credits)
        pages = [sheet.page(number, count) for number in range(count)]
        if suffix == ".pdf":
            return [pdf_of(pages, *sheet.size, title)]
        return [page.save(suffix, *sheet.size) for page in pages]


def headline(appraisal: Appraisal) -> str:
    """What a design is, where, and what it does: against today, if there is a today."""
    evaluation, figures = appraisal.evaluation, appraisal.figures
    feeders = f"{feeder_name(appraisal.scenario).lower()}s"
    has_feeders = (
        evaluation.riders > 0 and evaluation.trips["feeder_km"][evaluation.trips["rides"]].any()
    )
    if evaluation.is_today:
        what = "Today’s network"
    elif evaluation.design.feed:
        what = "A proposed timetable"
    elif evaluation.design.base:
        what = f"Changed routes and {feeders}" if has_feeders else "Changes to today’s routes"
    elif evaluation.design.lines:
        what = f"New routes and {feeders}" if has_feeders else "New bus routes"
    elif evaluation.design.arcs:
        what = f"Hubs and {feeders}" if has_feeders else "Buses between hubs"
    else:
        what = "No buses"
    result = f"{figures['riders'].text} riders for {figures['cost'].text}"
    if appraisal.today is not None and not evaluation.is_today:
        cost = change_text(figures["cost"], appraise(appraisal.today).figures["cost"])
        won = round(evaluation.riders - appraisal.today.riders)
        riders = counted(
            abs(won), *(f"{'more' if won > 0 else 'fewer'} {x}" for x in ("rider", "riders"))
        )
        dearer = {"+": f"{cost[1:]} more", "-": f"{cost[1:]} less"}
        result = f"{riders} than today, for " if won else "as many riders as today, for "
        result += dearer.get(cost[0], "the same cost")
    return f"{what} in {appraisal.scenario.settings.name}: {result}"


def _likely(appraisal: Appraisal) -> str:
    """The range of its change in riders from today, and any doubt about that."""
    words = range_words(replace(appraisal, baseline=None)), doubt(appraisal)[0]
    return ", ".join(filter(None, words))


def _result(appraisal: Appraisal) -> str:
    """A design's riders and cost in a few words, for the caption of its map."""
    figures, change = appraisal.figures, ""
    if appraisal.today is not None and not appraisal.evaluation.is_today:
        won = round(appraisal.evaluation.riders - appraisal.today.riders)
        change = f" ({won:+,} on today)" if won else " (as today)"
    result = f"{figures['riders'].text} riders{change} for {figures['cost'].text}"
    return f"{result}. {_likely(appraisal)}" if change else result


def who_rides(appraisal: Appraisal) -> str:
    """What runs and who takes it, with those on a bus or rail apart from those who are not."""
    evaluation, figures = appraisal.evaluation, appraisal.paper_figures | appraisal.figures
    text, parts = {key: figure.text for key, figure in figures.items()}, []

    def split(by_transit: str, by_feeder: str) -> str:
        if not figures[by_feeder].value:
            return "all by bus or rail"
        feeder = f"door-to-door {feeder_name(appraisal.scenario).lower()} only"
        return f"{text[by_transit]} by bus or rail and {text[by_feeder]} by {feeder}"

    cost = f"{text['cost']} for {span_words(evaluation.scenario)}"
    parts.append(f"{network_summary(evaluation)}, at {cost}")
    parts.append(f"{text['riders']} riders: {split('transit_riders', 'feeder_riders')}")
    if appraisal.today not in (None, evaluation):
        parts.append(f"Drivers won from today: {text['drivers_won']}")
    elif figures["latent_riders"].value:
        how = split("adopters_transit", "adopters_direct")
        parts.append(f"{text['adopters']} of {text['latent_riders']} drivers ride: {how}")
    if appraisal.forecast:
        parts.append(f"Riders: {_likely(appraisal).lower()}")
    if evaluation.stranded_riders:
        parts.append(f"Stranded with no car: {text['stranded']}")
    return sentences(parts)


def _caveat(maps: Sequence[Map], shown: Sequence[Appraisal]) -> tuple[str, str]:
    """The gravest warning, if there is one that no caption gives, and what the figures rest on."""
    if not shown:
        own, caveats = split_caveats(maps[0].description)
        return "", without_keys(sentences([own, *caveats]))
    every = [x for x in notices_of_all(shown) if x.topic != "assumption"]
    grave = [x for x in every if x.topic in (*NEVER_FOLDED, "flag")]
    grave = [x for x in grave if len(maps) == 1 or x.topic not in (*_BROKEN, "flag")]
    rest = f"The report has {counted(len(every) - 1, 'more warning')}." if every[1:] else ""
    if grave:
        return grave[0].plain, f"Modelled. {rest or 'The report has the assumptions.'}"
    return "", sentences(
        [shown[0].basis, "It is no forecast for a given year: the report has the assumptions"]
    )


class _Sheet:
    """The pages of some maps, upright or on their side, whichever shows the city larger."""

    def __init__(
        self,
        maps: Sequence[Map],
        shown: Sequence[Appraisal],
        title: str,
        lines: Sequence[str],
        caveat: tuple[str, str],
        credits: str,
    ) -> None:
        self._maps, self._title, self._lines = maps, title, lines
        self._caveat, self._credits = caveat, credits
        self._results = {each.evaluation: each for each in shown}
        self._bounds = shared_bounds([paper_extent(each) for each in maps])
        self._colours = palette(maps[0].options.theme)
        long, short = (side * (math.sqrt(2) if len(maps) > 1 else 1) for side in _A4)
        width, height = max(((long, short), (short, long)), key=self._scale_on)
        self.size = width, height - self._spare_height((width, height))

    def page(self, number: int, count: int) -> Page:
        """One of so many pages, by its number from 0."""
        page = Page(self._colours)
        left, top, right, bottom = self._surround(page, self.size)
        (columns, rows), _ = self._grid((left, top, right, bottom))
        width, height = (right - left + _GAP) / columns, (bottom - top + _GAP) / rows
        some = self._maps[number * MAPS_A_PAGE : (number + 1) * MAPS_A_PAGE]
        heading = max(self._caption(Page(self._colours), 0, 0, each, width) for each in some)
        for place, each in enumerate(some):
            x, y = left + place % columns * width, top + place // columns * height
            self._caption(page, x, y, each, width)
            box = (x, y + heading, x + width - _GAP, y + height - _GAP)
            Frame(page, box, self._bounds or paper_extent(each)).draw(each)
        if count > 1:
            folio, y = f"Page {number + 1} of {count}", self.size[1] - _MARGIN / 2
            page.text(right, y, folio, 9, color=self._colours.muted, ha="right")
        return page

    def _scale_on(self, size: tuple[float, float]) -> float:
        # A page on its side suits a screen, so an upright one must be clearly better.
        return self._grid(self._surround(Page(self._colours), size))[1] * (
            1.1 if size[0] > size[1] else 1
        )

    def _spare_height(self, size: tuple[float, float]) -> float:
        """Maps side by side would be tall and half empty, so their page is cut short."""
        if len(self._maps) == 1:
            return 0.0
        box = self._surround(Page(self._colours), size)
        (_, rows), scale = self._grid(box)
        return max(0.0, box[3] - box[1] - rows * (1.1 * scale * self._city[1] + _HEADING))

    @property
    def _city(self) -> Floats:
        """The width and height of what a map shows, as it is projected."""
        bounds = self._bounds or paper_extent(self._maps[0])
        return np.ptp(project(np.reshape(bounds, (2, 2))), axis=0)

    def _grid(self, box: Box) -> tuple[tuple[int, int], float]:
        """The columns and rows that show the city largest in a box, and at what scale."""
        count, city = min(len(self._maps), MAPS_A_PAGE), self._city
        room = np.subtract(box[2:], box[:2])
        grids = [(across, math.ceil(count / across)) for across in range(count, 0, -1)]
        scales = {
            grid: float(((room / grid - (0, _HEADING * (count > 1))) / city).min())
            for grid in grids
        }
        return max(scales.items(), key=lambda pair: pair[1])

    def _surround(self, page: Page, size: tuple[float, float]) -> Box:
        """Draw the heading, the legends and the footer, and return the box that is left."""
        (width, height), colours = size, self._colours
        room = width - 2 * _MARGIN
        fitting = float(np.clip(22 * room / text_width(self._title, 22, bold=True) - 0.2, 16, 22))
        top = _paragraph(page, _MARGIN, _MARGIN - 6, self._title, fitting, room, bold=True)
        for number, line in enumerate(self._lines):
            top = _paragraph(page, _MARGIN, top, line, 11, room, muted=not number)
        top, y = top + 8, height - _MARGIN + 10 - 13 * len(wrapped(self._credits, 9, room))
        _paragraph(page, _MARGIN, y, self._credits, 9, room, muted=True)
        warning, basis = self._caveat
        caveat = wrapped(f"{warning} {basis}", _SMALL, room - _SMALL)
        if caveat[1:] and not warning:  # A warning is never cut short.
            caveat = [f"{caveat[0].rsplit('. ', 1)[0].removesuffix('.')}. …"]
        bottom = y - 14 * len(caveat) - 8
        for number, line in enumerate(caveat):
            colour = colours.alert if warning else colours.ink
            page.text(_MARGIN, bottom + 14 * (number + 1), line, _SMALL, color=colour)
        is_beside = len(self._maps) == 1 and width > height
        across = int((room + _GAP) // (_LEGEND_WIDTH + _GAP))
        places, depth = legend_places(self._maps, 1 if is_beside else across)
        if is_beside and depth > bottom - top + _GAP:  # Very many legends go beneath instead.
            is_beside, (places, depth) = False, legend_places(self._maps, across)
        x, y = (
            (width - _MARGIN - _LEGEND_WIDTH, top)
            if is_beside
            else (_MARGIN, bottom - depth + _GAP)
        )
        for legend, column, down in places:
            draw_legend(page, x + column * (room + _GAP) / across, y + down, legend)
        return (
            (_MARGIN, top, x - 1.5 * _GAP, bottom)
            if is_beside
            else (_MARGIN, top, width - _MARGIN, y - 10)
        )

    def _caption(self, page: Page, x: float, y: float, drawn: Map, width: float) -> float:
        """Over one of several maps: its name, its result and its broken limits. Returns its end."""
        if len(self._maps) == 1:
            return y
        y = _paragraph(page, x, y, drawn.title, _CAPTION, width - _GAP, bold=True)
        if appraisal := self._results.get(drawn.evaluations[-1]) if drawn.evaluations else None:
            y = _paragraph(page, x, y, _result(appraisal), 11, width - _GAP)
            if broken := dict.fromkeys(
                _BROKEN[x.topic] for x in appraisal.notices if x.topic in _BROKEN
            ):
                page.text(x, y + 8, ", ".join(broken).capitalize(), 11, color=self._colours.alert)
                y += 15
        return y + 3


def legend_places(
    maps: Sequence[Map], across: int
) -> tuple[list[tuple[Legend, int, float]], float]:
    """Each legend with its column and how far down that it starts, and the depth of them all."""
    scratch, depths, places = Page(palette()), [0.0] * across, []
    for legend in legends(maps):
        column = int(np.argmin(depths))
        places.append((legend, column, depths[column]))
        depths[column] += draw_legend(scratch, 0, 0, legend) + _GAP
    return places, max(depths)


def paper_extent(drawn: Map) -> Bounds:
    """Paper cannot be panned, so a layer of values at all the stops is shown whole."""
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


def draw_legend(page: Page, left: float, y: float, legend: Legend) -> float:
    """Draw it from y downwards, and return where it ends."""
    y = _paragraph(page, left, y, legend.title, 11, _LEGEND_WIDTH, bold=True) + 3
    if legend.keys:
        badges = [key for key in legend.keys if key.symbol == "badge"]
        others = [key for key in legend.keys if key.symbol != "badge"]
        y = _badges(page, left, y, badges) if badges else y
        if others and others[0].symbol == "step":
            y = _ramp(page, left, y, others, 11 * legend.is_staggered)
        elif others:
            y = _keys(page, left, y, others)
    return _paragraph(page, left, y, legend.note, 9, _LEGEND_WIDTH, muted=True)


def _ramp(page: Page, left: float, y: float, keys: Sequence[Key], drop: float) -> float:
    """Every second label stands lower by `drop`."""
    width = _LEGEND_WIDTH / len(keys)
    for place, key in enumerate(keys):
        x = left + place * width
        page.add(Rectangle((x, y), width, 10, facecolor=key.colour, linewidth=0))
        page.text(x, y + 19 + place % 2 * drop, key.label, 9, ha="center" if place else "left")
    return y + 27 + drop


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
