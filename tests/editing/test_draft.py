import pytest

from tests.ui.grid_town import grid_town
from tests.ui.line_city import LOOP, THERE_AND_BACK, line_city
from tnda_core.api import evaluate
from tnda_core.editing.draft import DesignDraft, Editor
from tnda_core.editing.edits import switch_zone
from tnda_core.scenario.design import Design
from tnda_core.solvers.options import Options
from tnda_core.ui.edit.arcs import edited, pairs_through

AB, BA, BC = ("A", "B"), ("B", "A"), ("B", "C")
LINE = DesignDraft(line_city(), THERE_AND_BACK)


@pytest.fixture
def editor():
    return Editor([LINE])


def test_a_lock_keeps_an_arc_as_it_is():
    draft = LINE.locking([AB, BC])
    assert (draft.lock_open, draft.lock_closed) == (Design.of([(*AB, 6)]), (BC,))


def test_closing_an_arc_that_is_locked_open_does_not_lock_it_closed():
    assert LINE.locking([AB, BA]).closed([AB]).locked == {BA}


def test_undo_and_redo_walk_the_steps_and_a_new_edit_drops_those_ahead(editor):
    editor.apply(LINE.closed([AB]))
    editor.apply(LINE.with_design(LOOP))
    editor.move(-1)
    editor.move(-1)
    assert (editor.draft, editor.position) == (LINE, 0)
    editor.move(1)
    assert editor.draft == LINE.closed([AB])
    editor.apply(LINE.with_design(Design()))
    assert (len(editor.steps), editor.position) == (3, 2)


def test_an_edit_that_changes_nothing_is_no_step(editor):
    editor.apply(LINE.closed([BC]))
    assert editor.steps == [LINE]


def test_repairs_respect_every_edit_since_the_design_was_last_balanced(editor):
    editor.apply(editor.draft.closed([BA]))
    editor.apply(editor.draft.opened([BC], 6))
    assert editor.last_balanced == THERE_AND_BACK


@pytest.mark.parametrize(
    ("pair", "cells", "expected"),
    [
        (AB, {"Open": False}, LINE.closed([AB])),
        (AB, {"Buses an hour": 0}, LINE.closed([AB])),
        (AB, {"Buses an hour": None}, LINE.closed([AB])),
        (AB, {"Buses an hour": 2.5}, LINE.opened([AB], 2.5)),
        (BC, {"Open": True}, LINE.opened([BC], 4)),
        (BC, {"Locked": True}, LINE.locking([BC])),
    ],
)
def test_cells_of_the_table(pair, cells, expected):
    assert edited(LINE, pair, cells, usual_buses=4) == expected


def test_the_arcs_through_picked_hubs():
    assert pairs_through("ABC", "One way") == [AB, BC]
    assert pairs_through("ABC", "Cycle") == [AB, BC, ("C", "A")]
    assert pairs_through("ABC", "Both ways") == [AB, BC, ("C", "B"), BA]


def test_only_a_draft_that_keeps_the_rules_is_a_start(editor):
    assert editor.draft.with_locks(Options(algorithm="search")).start == THERE_AND_BACK
    assert editor.draft.with_locks(Options(algorithm="grad")).start is None
    editor.apply(LINE.closed([BA]).locking([BA]))
    options = editor.draft.with_locks(Options(algorithm="search"))
    assert (options.start, options.lock_closed) == (None, (BA,))


def test_locked_cycles_become_locked_loops():
    draft = LINE.locking([AB, BA]).with_loops()
    assert (draft.design.arcs, draft.locked, draft.locked_lines) == ((), set(), {1})
    assert LINE.locking([AB]).with_loops().locked_lines == set()


def drawn(*lines):
    """An editor in which each line was drawn by clicking these stops."""
    editor = Editor([DesignDraft.blank(grid_town())])
    for clicks in lines:
        editor.draw()
        for stop in clicks:
            editor.click(stop)
    return editor


def stops(editor):
    return ["".join(line.stops) for line in editor.draft.design.lines]


def test_a_line_follows_the_links_and_each_click_is_a_step():
    editor = drawn("ACI")
    assert (stops(editor), editor.line.buses_per_hour) == (["ABCFI"], 2)
    editor.move(-1)
    editor.click("D")
    assert stops(editor) == ["ABCFED"]
    editor.move(-2)
    assert (stops(editor), editor.route, editor.action) == ([], None, "draw")


def test_a_click_on_the_first_stop_closes_a_loop_and_ends_the_drawing():
    editor = drawn("ACFA")
    assert (stops(editor), editor.line.is_loop, editor.action) == (["ABCFEDA"], True, "")


def test_a_second_click_takes_a_mark_away():
    assert stops(drawn("AADF")) == ["DEF"]


@pytest.mark.parametrize(
    ("action", "clicks", "expected"),
    [
        ("extend", "DI", ["DABCFI"]),
        ("reroute", "BEF", ["ABEF"]),
        ("reroute", "FDA", ["ADEF"]),
        ("cut", "FB", ["BCF"]),
        ("split", "C", ["ABC", "CF"]),
    ],
)
def test_clicks_reshape_the_selected_line(action, clicks, expected):
    editor = drawn("ACF")
    editor.begin(action)
    for stop in clicks:
        editor.click(stop)
    assert (stops(editor), editor.route, editor.problem) == (expected, 1, "")


@pytest.mark.parametrize(
    ("action", "stop"), [("cut", "G"), ("reroute", "G"), ("split", "A"), ("extend", "B")]
)
def test_a_wrong_click_changes_nothing_and_the_action_goes_on(action, stop):
    editor = drawn("AC")
    editor.begin(action)
    editor.click(stop)
    assert (stops(editor), editor.action, editor.clicked) == (["ABC"], action, [])
    assert editor.problem


def test_locks_stay_on_their_lines_when_another_is_deleted():
    draft = drawn("AC", "DF", "GI").draft
    first, second, third = evaluate(draft.scenario, draft.design).routes
    draft = draft.locking_route(first, locked=True).locking_route(third, locked=True)
    assert [line.name for line in draft.without(second).lock_open.lines] == ["1", "3"]
    assert [line.name for line in draft.without(first).lock_open.lines] == ["3"]


def with_zone(draft, hub):
    return draft.with_design(switch_zone(draft.scenario, draft.design, hub))


def test_closing_a_zone_frees_it():
    draft = with_zone(drawn().draft, "A").locking_zone("A", locked=True)
    assert (draft.lock_open.zones, with_zone(draft, "A").lock_open.zones) == (("A",), None)


def test_locks_move_with_a_hub_and_undo_brings_the_scenario_back():
    editor = drawn()
    town = editor.scenario
    editor.apply(with_zone(editor.draft, "A").opened([("A", "I")], 2).all_locked())
    editor.select(hub="A")
    editor.begin("move-hub")
    editor.click("B")
    assert editor.draft.lock_open == Design.of([("B", "I", 2)]).changed(zones=["B"])
    assert (editor.hub, "B" in editor.draft.design.hubs, "moved" in editor.news) == (
        "B",
        True,
        True,
    )
    editor.remove_hub("B")
    assert (editor.draft.lock_open, editor.draft.lock_closed, editor.hub) == (Design(), (), None)
    editor.move(-2)
    assert (editor.scenario, editor.draft.design.hubs) == (town, None)


def test_lines_starts_from_the_draft_and_its_result_keeps_the_locks():
    draft = with_zone(with_zone(drawn("AC", "DF").draft, "A"), "I").locking_zone("I", locked=True)
    draft = draft.locking_route(evaluate(draft.scenario, draft.design).routes[1], locked=True)
    options = draft.with_locks(Options(algorithm="lines"))
    assert options.start == draft.design
    assert options.lock_open == Design(lines=draft.design.lines[1:], zones=["I"])
    assert (
        DesignDraft.saved(draft.scenario, draft.design, options.lock_open, options.lock_closed)
        == draft
    )


def test_the_methods_for_arcs_run_the_zones_as_they_were_switched():
    assert drawn().draft.with_locks(Options(algorithm="grad")).zones == ()
    assert with_zone(drawn().draft, "A").with_locks(Options(algorithm="grad")).zones == ("A",)
