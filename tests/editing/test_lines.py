"""Lines drawn on a grid of streets. A link takes a minute; those of the top row take less.

a - b - c - d
|   |   |   |
e - f - g - h - i       z has no link, and the link from a to h runs one way.
"""

from functools import cache

import pandas as pd
import pytest

from tnda_core.api import evaluate
from tnda_core.editing import edits
from tnda_core.errors import InputError
from tnda_core.scenario.design import Design, Line
from tnda_core.scenario.storage import build_scenario

ROWS = ("abcd", "efghi", "z")
STREETS = dict.fromkeys(("ab", "bc", "cd"), 0.9) | dict.fromkeys(
    ("ef", "fg", "gh", "hi", "ae", "bf", "cg", "dh"), 1.0
)


@cache
def grid():
    stops = [(s, -y / 200, x / 200) for y, row in enumerate(ROWS) for x, s in enumerate(row)]
    links = [(*way, m) for pair, m in STREETS.items() for way in (pair, pair[::-1])]
    return build_scenario(
        pd.DataFrame(stops, columns=["stop_id", "stop_lat", "stop_lon"]),
        pd.DataFrame({"stop_id": ["a", "h"]}),
        pd.DataFrame({"origin": ["a"], "destination": ["h"], "riders": [1], "kind": ["core"]}),
        links=pd.DataFrame([*links, ("a", "h", 1)], columns=["from", "to", "minutes"]),
        settings={"feeders.zone_km": 1, "service.buses_per_hour": [2]},
    )


def design_with(stops, **fields):
    line = Line(name="1", stops=tuple(stops), buses_per_hour=2, color="#112233", **fields)
    return Design.of([("a", "h", 2), ("h", "a", 2)]).changed(lines=[line], zones=["a"])


def stops_of(design):
    return ["".join(line.stops) for line in design.lines]


@pytest.mark.parametrize(
    ("clicked", "stops"),
    [("ad", "abcd"), ("aagg", "abcg"), ("ace", "abcgfe"), ("gif", "ghihgf"), ("az", "az")],
)
def test_a_line_follows_the_links_through_the_clicked_stops(clicked, stops):
    assert stops_of(edits.add_line(grid(), Design(), list(clicked))) == [stops]


def test_a_drawn_line_breaks_no_rule_and_takes_a_free_name():
    design = edits.add_line(grid(), design_with("ef"), ["a", "i"], 30)
    assert design.lines[1] == Line(name="2", stops=tuple("abcdhi"), buses_per_hour=2)
    assert evaluate(grid(), design).warnings == ()


def test_only_a_one_way_line_takes_a_one_way_link():
    assert stops_of(edits.add_line(grid(), Design(), ["a", "i"], both_ways=False)) == ["ahi"]


def test_a_line_drawn_back_to_its_start_is_a_loop():
    (line,) = edits.add_line(grid(), Design(), list("bgfb")).lines
    assert line.is_loop and "".join(line.stops) == "bcgfb"


LOOP = design_with("abfea", both_ways=False)


@pytest.mark.parametrize(
    ("edit", "design", "arguments", "stops"),
    [
        (edits.extend_line, design_with("bc"), ["i"], "bcdhi"),
        (edits.extend_line, design_with("bc"), ["a"], "abc"),
        (edits.reroute_line, design_with("abcd"), [list("bfc")], "abfgcd"),
        (edits.reroute_line, design_with("abcd"), [list("cfb")], "abfgcd"),
        (edits.reroute_line, design_with("abfgcd"), [list("bc")], "abcd"),
        (edits.reroute_line, LOOP, [list("bgf")], "abcgfea"),
        (edits.reroute_line, design_with("cgfbc", both_ways=False), [list("bg")], "bcgfb"),
    ],
)
def test_a_line_is_extended_or_re_routed_and_all_else_stays(edit, design, arguments, stops):
    expected = design_with(stops, both_ways=design.lines[0].both_ways)
    assert edit(grid(), design, 1, *arguments) == expected


def test_cutting_and_splitting():
    assert edits.cut_line(design_with("abcd"), 1, "d", "b") == design_with("bcd")
    assert edits.cut_line(LOOP, 1, "e", "b") == design_with("eab")
    assert stops_of(edits.split_line(design_with("abcd"), 1, "c")) == ["abc", "cd"]


def test_name_colour_headway_and_deleting():
    design = edits.rename_line(design_with("ab"), 1, " Red ")
    design = edits.set_headway(edits.recolour_line(design, 1, "#ff0000"), 1, 40)
    assert design.lines == (
        Line(name="Red", stops=("a", "b"), buses_per_hour=1.5, color="#ff0000"),
    )
    assert edits.delete_line(design, 1) == design.changed(lines=())


def test_zones_switch_from_all_being_open():
    closed = edits.switch_zone(grid(), Design(), "a")
    assert closed.zones == ("h",)
    assert edits.switch_zone(grid(), closed, "a").zones == ("a", "h")
    assert edits.switch_zone(grid(), closed, "a", is_open=False) == closed


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda d: edits.add_line(grid(), d, ["a", "a"]), "two different stops"),
        (lambda d: edits.add_line(grid(), d, []), "two different stops"),
        (lambda d: edits.add_line(grid(), d, ["a", "x"]), "'x' is not a stop"),
        (lambda d: edits.extend_line(grid(), d, 1, "b"), "already"),
        (lambda d: edits.extend_line(grid(), LOOP, 1, "h"), "no end"),
        (lambda d: edits.reroute_line(grid(), d, 1, ["a", "h"]), "stops of the line"),
        (lambda d: edits.split_line(d, 1, "a"), "between the two ends"),
        (lambda d: edits.set_headway(d, 1, 0), "1 or more"),
        (lambda d: edits.set_headway(d, 1, 0.01), "1 or more"),
        (lambda d: edits.open_arcs(d, [("A", "B")], 6000), "1 or more"),
        (lambda d: edits.rename_line(d.changed(lines=d.lines * 2), 2, d.lines[0].name), "own name"),
        (lambda d: edits.recolour_line(d, 1, "red"), "color"),
        (lambda d: edits.delete_line(d, 0), "no line 0"),
        (lambda d: edits.switch_zone(grid(), d, "b"), "not a hub"),
    ],
)
def test_an_impossible_edit_is_refused(edit, cause):
    with pytest.raises(InputError, match=cause):
        edit(design_with("abc"))
