"""What a report is made of, and how it is set on A4 pages with tables that run on.

All text is plain, and stays so. The pages are drawn as the print maps are, so they have the same
fonts and scripts, and their maps are vectors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle

from tnda_core.export.print_map import draw_legend, legend_places, paper_extent
from tnda_core.maps.fit import AXES, FitPoints
from tnda_core.maps.palette import palette
from tnda_core.maps.plot import DRAWING, Frame, Page, pdf_of, text_width, wrapped
from tnda_core.maps.shapes import Legend, Map, shared_bounds
from tnda_core.tables.coordinates import project
from tnda_core.units import decimals, number_text

_SHORT_WORD = 6

# Lengths are in the pixels of a `Page`, 96 to the inch.
_WIDTH, _HEIGHT, _MARGIN = 793.7, 1122.5, 56.0
_ROOM, _BOTTOM = _WIDTH - 2 * _MARGIN, _HEIGHT - 72
_LEADING, _GAP, _PAD = 1.42, 12.0, 5.0
_SIZES = {"heading": 13.0, "body": 12.0, "note": 10.0, "item": 11.0, "warning": 11.0}
_CELL, _SMALLEST_CELL, _CELL_LEADING = 10.5, 7.0, 1.3
_LONGEST_WORD = 110.0
"""A longer word in a table is broken, rather than squeeze the other columns."""
_MOST_CELL_LINES, _TALLEST_KEPT_WHOLE = 25, 300.0
_MAP_HEIGHTS, _INSET_HEIGHT = {1: 470.0, 2: 800.0}, 320.0
_FULL_PAGE = _BOTTOM - _MARGIN - 60
"""The room beneath a section's title."""
_KEPT_WITH_A_HEADING = 110.0
_PLOT_SIDE, _PLOT_HEIGHT = 340.0, 390.0

_Row = list[list[str]]
"""The lines of each cell."""
_width, _wrapped = lru_cache(maxsize=5000)(text_width), lru_cache(maxsize=5000)(wrapped)


@dataclass(frozen=True)
class Paragraph:
    """A subheading, a paragraph, a note in small print, an item of a list, or a warning."""

    text: str
    style: Literal["heading", "body", "note", "item", "warning"] = "body"


@dataclass(frozen=True)
class Tile:
    """A leading figure in large type, with a line beneath it, and maybe more."""

    label: str
    value: str
    note: str = ""
    more: Sequence[str] = ()


@dataclass(frozen=True)
class Tiles:
    """Leading figures, three to a row."""

    tiles: Sequence[Tile]


@dataclass(frozen=True)
class TextTable:
    """A table of text. A row of one cell is a subheading.

    Attributes:
        headings: Of the columns.
        rows: The cells.
        numeric: Whether each column is set to the right.
        keep_whole: Whether even a tall table should not be split between pages.
    """

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]
    keep_whole: bool = False

    @classmethod
    def of(cls, table: pd.DataFrame, *, figures: bool = False) -> Self:
        """A table without its ids, with as many decimals as each column's numbers call for.

        Set `figures` where all columns but the first are numbers that are already text.
        """
        headings: list[str] = []
        columns: list[list[str]] = []
        numeric: list[bool] = []
        for name, values in table.items():
            if str(name).endswith(" id"):
                continue
            if is_number := pd.api.types.is_numeric_dtype(values):
                digits = 2 if str(name).startswith("Cost a ") else decimals(values)
                values = values.map(partial(number_text, digits=digits))
            # A word such as "yes" would run into the numbers on its left.
            is_short = numeric[-1:] == [True] and values.map(str).map(len).max() <= _SHORT_WORD
            numeric.append(bool(is_number or is_short or (figures and columns)))
            headings.append(str(name))
            columns.append(values.map(str).tolist())
        return cls(headings, list(zip(*columns, strict=True)), numeric)


@dataclass(frozen=True)
class Maps:
    """One map, or two with one scale and one legend, and what they show in a few words.

    An inset is smaller, and has no legend, since it follows the maps that it enlarges.
    """

    maps: Sequence[Map]
    description: str
    is_inset: bool = False


@dataclass(frozen=True)
class Plot:
    """Modelled against counted boardings, and what that shows in a few words."""

    points: FitPoints
    description: str


Block = Paragraph | Tiles | TextTable | Maps | Plot


@dataclass(frozen=True)
class Section:
    """A part of the report. An appendix is folded away on screen."""

    title: str
    blocks: Sequence[Block]
    is_appendix: bool = False


@dataclass(frozen=True)
class Paper:
    """A whole report."""

    title: str
    subtitle: str
    sections: Sequence[Section]


def pdf_bytes(document: Paper) -> bytes:
    """The document as a paged PDF."""
    with DRAWING:
        flow = _Flow()
        flow.lines(document.title, 23, bold=True)
        flow.lines(document.subtitle, 12, color=flow.colours.muted)
        for section in document.sections:
            flow.y, flow.section = flow.y + 1.6 * _GAP, ""
            flow.keep(34 + _first_height(section.blocks))
            flow.lines(section.title, 16, bold=True)
            flow.box(_MARGIN, flow.y + 1, _ROOM, 1.2, flow.colours.bus)
            flow.y, flow.section = flow.y + _GAP, section.title
            for at, block in enumerate(section.blocks):
                if isinstance(block, Paragraph) and block.style == "heading":
                    flow.y += 0.6 * _GAP * bool(at)
                    flow.keep(24 + _first_height(section.blocks[at + 1 :]))
                flow.block(block, _note_height(section.blocks[at + 1 :]))
        return flow.save(document.title)


def _first_height(blocks: Sequence[Block]) -> float:
    """How much must fit beneath a heading for it to stay on the page."""
    if blocks and isinstance(blocks[0], Maps):
        return _map_layout(blocks[0]).height
    if blocks and isinstance(blocks[0], Plot):
        return _PLOT_HEIGHT + _note_height(blocks[1:])
    if blocks and isinstance(blocks[0], TextTable):
        return _set_table(blocks[0]).first_height
    return _KEPT_WITH_A_HEADING


def _note_height(blocks: Sequence[Block]) -> float:
    """Of the small print that comes next, which must not be left alone on a new page."""
    if blocks and isinstance(note := blocks[0], Paragraph) and note.style == "note":
        size = _SIZES["note"]
        return _GAP + min(len(wrapped(note.text, size, _ROOM)), 4) * _LEADING * size
    return 0


class _Flow:
    """Writes down the page from `y`, and starts another when one is full."""

    def __init__(self) -> None:
        self.colours = palette("light")
        self.pages, self.y = [Page(self.colours)], _MARGIN
        self.section = ""
        """The title of the one under way, which heads each page that it runs on to."""

    @property
    def page(self) -> Page:
        return self.pages[-1]

    def keep(self, height: float) -> bool:
        """Start a page unless so much fits on this one, and say whether one was started."""
        if full := self.y + height > _BOTTOM and self.y > _MARGIN:
            self.pages.append(Page(self.colours))
            self.y = _MARGIN
            if self.section:
                head = f"{self.section}, continued"
                self.page.text(_MARGIN, _MARGIN - 20, head, 10, color=self.colours.muted)
        return full

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        self.page.add(Rectangle((x, y), width, height, facecolor=colour, linewidth=0))

    def lines(self, text: str, size: float, indent: float = 0, bar: str = "", **style: Any) -> None:
        """A paragraph, with a `bar` of that colour down its left."""
        lines, step = wrapped(text, size, _ROOM - indent, bold="bold" in style), _LEADING * size
        self.keep(step * min(len(lines), 4))
        for line in lines:
            self.keep(step)
            if bar:
                self.box(_MARGIN, self.y, 2.5, step + 0.3, bar)
            self.page.text(_MARGIN + indent, self.y + step / 2, line, size, **style)
            self.y += step

    def block(self, block: Block, note_height: float) -> None:
        match block:
            case Paragraph():
                self._text(block)
            case Tiles():
                self._tiles(block)
            case TextTable():
                self._grid(block, note_height)
            case Maps():
                layout = _map_layout(block)
                self.keep(layout.height)
                _draw_maps(self.page, _MARGIN, self.y, block, layout)
                self.y += layout.height
            case Plot():
                self.keep(_PLOT_HEIGHT + note_height)
                _draw_plot(self.page, _MARGIN, self.y, block.points)
                self.y += _PLOT_HEIGHT

    def _text(self, text: Paragraph) -> None:
        size = _SIZES[text.style]
        styles: dict[str, dict[str, Any]] = {
            "heading": {"bold": True},
            "note": {"color": self.colours.muted},
            "item": {"indent": 14},
            "warning": {"indent": 10, "bar": self.colours.alert},
        }
        if text.style == "item":
            self.keep(4 * _LEADING * size)
            self.page.text(_MARGIN + 2, self.y + _LEADING * size / 2, "•", size)
        self.lines(text.text, size, **styles.get(text.style, {}))
        self.y += 0.55 * size

    def _tiles(self, tiles: Tiles) -> None:
        width = (_ROOM + 8) / 3
        for at, tile in enumerate(tiles.tiles):
            if not at % 3:
                height = 68 + 13 * max(len(each.more) for each in tiles.tiles[at : at + 3])
                self.keep(height)
                self.y += height + 8
            x, y = _MARGIN + at % 3 * width, self.y - height - 6
            self.box(x, y, width - 8, height, self.colours.ground)
            for text, down, size in (
                (tile.label, 14, 10.5),
                (tile.value, 34, 20),
                (tile.note, 55, 10),
                *((line, 68 + 13 * n, 10) for n, line in enumerate(tile.more)),
            ):
                bold = down == 34
                size *= min(1, (width - 28) / max(_width(text, size, bold=bold), 1))
                colour = self.colours.ink if bold else self.colours.muted
                self.page.text(x + 10, y + down, text, size, bold=bold, color=colour)
        self.y += _GAP / 2

    def _grid(self, grid: TextTable, note_height: float) -> None:
        table = _set_table(grid)
        heights = [table.height(cells) for cells in table.rows] or [0]
        heights[-1] += note_height
        # Neither the last row nor a subheading is left alone.
        for at in reversed(range(len(heights) - 1)):
            if at == len(heights) - 2 or len(table.rows[at]) < len(table.widths):
                heights[at] += heights[at + 1]
        self.keep(table.first_height)
        self._row(table, table.head)
        for at, cells in enumerate(table.rows):
            if self.keep(heights[at]):
                self._row(table, table.head)
            self._row(table, cells)
        self.y += _GAP

    def _row(self, table: "_Table", cells: _Row) -> None:
        x, height, is_head = _MARGIN, table.height(cells), cells is table.head
        step, bold = _CELL_LEADING * table.size, is_head or len(cells) < len(table.widths)
        if is_head:
            self.box(x, self.y, _ROOM, height, self.colours.ground)
        for lines, width, right in zip(cells, table.widths, table.grid.numeric, strict=False):
            top = self.y + 3 + is_head * (height - 6 - step * len(lines))
            at, side = (x + width - _PAD, "right") if right else (x + _PAD, "left")
            for number, line in enumerate(lines):
                y = top + (number + 0.5) * step
                self.page.text(at, y, line, table.size, bold=bold, ha=side)
            x += width
        self.y += height
        self.box(_MARGIN, self.y - 0.3, _ROOM, 0.6, self.colours.main_street)

    def save(self, title: str) -> bytes:
        muted, running_title = self.colours.muted, next(iter(wrapped(title, 9, _ROOM - 110)), "")
        for number, page in enumerate(self.pages, start=1):
            folio, y = f"Page {number} of {len(self.pages)}", _HEIGHT - 42
            page.text(_MARGIN, y, running_title, 9, color=muted)
            page.text(_WIDTH - _MARGIN, y, folio, 9, color=muted, ha="right")
        return pdf_of(self.pages, _WIDTH, _HEIGHT, title)


class _Table(NamedTuple):
    """A grid with each cell broken into lines."""

    size: float
    widths: list[float]
    grid: TextTable
    head: _Row
    rows: list[_Row]

    def height(self, cells: _Row) -> float:
        return _CELL_LEADING * self.size * max(map(len, cells)) + 6

    @property
    def first_height(self) -> float:
        """A short table is kept whole, and a long one starts with a few rows."""
        heights = [self.height(cells) for cells in (self.head, *self.rows)]
        tallest = _FULL_PAGE if self.grid.keep_whole else _TALLEST_KEPT_WHOLE
        return sum(heights if sum(heights) <= tallest else heights[:4])


def _set_table(grid: TextTable) -> _Table:
    size, widths = _column_widths(grid)

    def in_lines(row: Sequence[str], bold: bool) -> _Row:
        rooms = [_ROOM] if len(row) < len(widths) else widths
        pairs = zip(row, rooms, strict=True)
        return [_wrapped(cell, size, room - 2 * _PAD + 0.5, bold=bold) for cell, room in pairs]

    rows = []
    for row in grid.rows:
        cells = in_lines(row, len(row) < len(widths))
        # A row that is taller than a page goes on in further rows.
        for start in range(0, max(1, *map(len, cells)), _MOST_CELL_LINES):
            rows.append([lines[start : start + _MOST_CELL_LINES] for lines in cells])
    return _Table(size, widths, grid, in_lines(grid.headings, True), rows)


def _column_widths(grid: TextTable) -> tuple[float, list[float]]:
    """The largest type in which no number or word is broken, and each column's width in it."""
    rows = [row for row in grid.rows if len(row) == len(grid.headings)]
    least, most = np.zeros((2, len(grid.headings)))
    for at, (heading, is_number) in enumerate(zip(grid.headings, grid.numeric, strict=True)):
        cells = sorted({row[at] for row in rows}, key=len)[-12:]
        words = sorted({word for row in rows for word in row[at].split()}, key=len)[-12:]
        whole = max((_width(cell, _CELL) for cell in cells), default=0)
        word = min(max((_width(word, _CELL) for word in words), default=0), _LONGEST_WORD)
        in_heading = (_width(word, _CELL, bold=True) for word in heading.split())
        least[at] = max(whole if is_number else word, *in_heading, 1)
        most[at] = max(min(whole, _ROOM), least[at], min(_width(heading, _CELL, bold=True), 70))
    room = _ROOM - len(least) * (2 * _PAD + 1)
    # Names need some room beyond their longest word, or each takes a line a word.
    least = np.where(grid.numeric, least, np.maximum(least, np.minimum(most, _LONGEST_WORD)))
    scale = min(1, max(room / least.sum(), _SMALLEST_CELL / _CELL))
    least, most = scale * least, scale * most
    wanted = most - least if most.sum() > room > least.sum() else most
    widths = least if most.sum() > room else most
    widths = widths + wanted * (room - widths.sum()) / wanted.sum()
    return scale * _CELL, (widths + 2 * _PAD + 1).tolist()


class _MapLayout(NamedTuple):
    across: int
    cell: tuple[float, float]
    legends: list[tuple[Legend, int, float]]
    """As `legend_places` gives them."""
    height: float


def _map_layout(block: Maps) -> _MapLayout:
    """Side by side or one above the other, whichever shows the city larger, over the legends."""
    maps = block.maps
    places, depth = legend_places([] if block.is_inset else maps, 3)
    bounds = shared_bounds([paper_extent(each) for each in maps]) or paper_extent(maps[0])
    city = np.ptp(project(np.reshape(bounds, (2, 2))), axis=0)
    tallest = 0 if block.is_inset else min(_MAP_HEIGHTS[len(maps)], _FULL_PAGE - depth)
    room = np.array([_ROOM + _GAP, max(tallest, _INSET_HEIGHT)])
    grid = max([(len(maps), 1), (1, len(maps))], key=lambda grid: (room / grid / city).min())
    width, height = room / grid
    height = min(height, max(220, width * city[1] / city[0] + 30))
    return _MapLayout(grid[0], (width, height), places, height * grid[1] + depth)


def _draw_maps(page: Page, left: float, top: float, block: Maps, layout: _MapLayout) -> None:
    maps, (width, height) = block.maps, layout.cell
    shared, several = shared_bounds([paper_extent(each) for each in maps]), len(maps) > 1
    for place, each in enumerate(maps):
        x, y = left + place % layout.across * width, top + place // layout.across * height
        if several:
            page.text(
                x, y + 8, "".join(wrapped(each.title, 12, width, bold=True)[:1]), 12, bold=True
            )
        box = (x, y + 20 * several, x + width - _GAP, y + height - _GAP)
        Frame(page, box, shared or paper_extent(each)).draw(each)
    top += height * len(maps) / layout.across
    for legend, column, down in layout.legends:
        draw_legend(page, left + column * (_ROOM + _GAP) / 3, top + down, legend)


def _draw_plot(page: Page, left: float, top: float, points: FitPoints) -> None:
    side, colours = _PLOT_SIDE, page.colours
    left, bottom = left + (_ROOM - side) / 2, top + side + 6

    def line(xs: Sequence[float], ys: Sequence[float], colour: str) -> None:
        x, y = left + side * np.array(xs), bottom - side * np.array(ys)
        page.add(Line2D(x, y, linewidth=0.6, color=colour))

    line((0, 1, 1, 0, 0), (0, 0, 1, 1, 0), colours.main_street)
    for tick in points.ticks:
        at, text = points.share(tick), f"{tick:,.0f}"
        line((at, at), (0, 1), colours.street)
        line((0, 1), (at, at), colours.street)
        page.text(left + side * at, bottom + 11, text, 9, color=colours.muted, ha="center")
        page.text(left - 7, bottom - side * at, text, 9, color=colours.muted, ha="right")
    line((0, 1), (0, 1), colours.muted)
    page.text(left + side / 2, bottom + 28, AXES[0], 10, ha="center")
    page.text(left - 50, bottom - side / 2, AXES[1], 10, rotation=90, verticalalignment="center")
    for route in points.table.itertuples():
        x, y = left + side * points.share(route.x), bottom - side * points.share(route.y)
        page.add(Circle((x, y), 3.6, facecolor=route.colour, linewidth=0))
        page.text(x + 6, y, route.right, 9)
        page.text(x - 6, y, route.left, 9, ha="right")


def picture_svg(block: Maps | Plot) -> bytes:
    """A plot, or maps and their legends, as one picture, just as they stand on the page."""
    with DRAWING:
        page = Page(palette("light"))
        if isinstance(block, Plot):
            _draw_plot(page, 1, 1, block.points)
            return page.save(".svg", _ROOM + 2, _PLOT_HEIGHT)
        _draw_maps(page, 1, 1, block, layout := _map_layout(block))
        return page.save(".svg", _ROOM + 2, layout.height)
