"""The Edit page with no browser. tests/ui/grid_town.py works out the figures."""

import re

import pytest

from tests.ui.grid_town import grid_town
from tests.ui.line_city import THERE_AND_BACK, save
from tnda_core.runs import queue, store
from tnda_core.scenario.design import Design, Line
from tnda_core.ui.edit import workspace as edit_page

ROW = Design(lines=[Line(name="Row", stops=tuple("ABC"), buses_per_hour=2)], zones=())


def labelled(widgets, label):
    return next(widget for widget in widgets if widget.label == label)


def press(app, label):
    labelled(app.button, label).click().run()
    assert not app.exception
    return app


def pick(app, label, *values):
    for value in values:
        labelled(app.selectbox, label).set_value(value).run()
    assert not app.exception
    return app


def text(app):
    """The page's tables and tiles, without their markup."""
    html = " ".join(each.proto.body for each in app.main.get("html"))
    return " ".join(re.sub("<[^>]*>", " ", html).split())


@pytest.fixture
def row(show):
    return pick(show("edit", run=save(ROW, "Row", grid_town())), "Route", 1)


def test_a_line_is_drawn_from_nothing_and_has_its_card(show):
    app = press(show("edit", scenario=store.keep_scenario(grid_town())), "Draw a route")
    press(pick(app, "Stop", "A", "C"), "Done")
    assert "Stops 3" in text(app)
    assert "Cycle time 24 min Buses needed 1 Cost $48 Boardings 40" in text(app)
    assert "$52 left of the budget of $100" in text(app)


def test_the_cost_follows_the_headway_past_the_budget_and_back(row):
    assert "Cost $96" in text(pick(row, "Headway", 15.0))
    row.segmented_control("edit-tool").set_value("Hubs").run()
    labelled(pick(row, "Hub", "I").toggle, "Zone open").set_value(True).run()
    assert "$6 over the budget" in text(row)
    assert "$52 left" in text(press(press(row, "Undo"), "Undo"))
    assert "$4 left" in text(press(row, "Redo"))


def test_edits_locks_and_undo_survive_a_reload(row, show):
    labelled(row.text_input, "Route name").set_value("Crosstown").run()
    labelled(row.color_picker, "Colour").set_value("#123456").run()
    labelled(row.toggle, "Locked").set_value(True).run()
    again = show("edit", **row.query_params)
    assert labelled(again.text_input, "Route name").value == "Crosstown"
    assert labelled(again.color_picker, "Colour").value == "#123456"
    assert labelled(again.toggle, "Locked").value
    assert not labelled(press(again, "Undo").toggle, "Locked").value


def test_a_new_network_is_not_hidden_by_a_design_that_is_saved_later(show):
    app = press(show("edit", scenario=store.keep_scenario(grid_town())), "Draw a route")
    pick(app, "Stop", "A", "B")
    run = save(ROW, "Row", grid_town())
    assert "Cost for the period $24" in text(show("edit", **app.query_params))
    other = show("edit", **app.query_params, run=run)
    assert "Cost for the period $48" in text(other)
    assert "Cost for the period $24" in text(pick(other, "Design to edit", ""))


def test_starting_from_nothing_leaves_the_saved_design_and_its_edits(row):
    run = labelled(row.selectbox, "Design to edit").value
    labelled(pick(row, "Headway", 15.0).menu_button, "New").click("Start from nothing").run()
    assert "Cost for the period $0" in text(row)
    assert "Cost for the period $96" in text(pick(row, "Design to edit", run))


def test_a_refused_click_says_why(row):
    pick(press(row, "Extend"), "Stop", "B")
    assert "calls there already" in row.error[0].value


def test_the_rest_is_optimised_by_lines_on_the_moved_hubs(row, monkeypatch):
    monkeypatch.setattr(queue, "start_worker", lambda: None)
    monkeypatch.setattr(edit_page, "go_to", lambda *_, **__: None)
    labelled(row.toggle, "Locked").set_value(True).run()
    row.segmented_control("edit-tool").set_value("Hubs").run()
    pick(press(pick(row, "Hub", "I"), "Move the hub"), "Stop", "H")
    row.segmented_control("edit-tool").set_value("Optimise").run()
    press(row, "Optimise the rest")
    run = store.list_runs()[0]
    assert (run.options.algorithm, run.options.lock_open.lines) == ("lines", ROW.lines)
    assert run.options.hubs == ("A", "H")
    assert store.load_scenario(run).hubs["stop_id"].tolist() == ["A", "I"]


def test_one_click_turns_the_cycles_into_loops(show):
    app = press(show("edit", run=save(THERE_AND_BACK), tool="Routes"), "Run the cycles as loops")
    assert labelled(pick(app, "Route", 1).text_input, "Route name").value == "Loop 1"


@pytest.mark.parametrize(
    ("asked", "tool"),
    [
        ("Arcs", "Arcs"),
        ("Table", "Arcs"),
        ("Cycles", "Routes"),
        ("Hubs", "Hubs"),
        ("Optimise the rest", "Optimise"),
    ],
)
def test_every_address_opens_its_tool_on_an_unbalanced_design(show, asked, tool):
    app = show("edit", run=save(Design.of([("A", "B", 2.5)])), tool=asked, units="mi")
    assert app.segmented_control("edit-tool").value == tool
    assert any("pile up" in warning.value for warning in app.warning)


def test_locks_are_saved_with_the_design_and_hold_outside_the_tab(show, monkeypatch):
    monkeypatch.setattr(queue, "start_worker", lambda: None)
    app = pick(show("edit", run=save(ROW, "Row", grid_town())), "Route", 1)
    labelled(app.toggle, "Locked").set_value(True).run()
    press(app, "Save")
    labelled(app.button, "Save").click()  # A dialog is drawn only while its button is pressed.
    press(app, "Save design")
    saved = store.list_runs()[0]
    assert labelled(pick(show("edit", run=saved.id), "Route", 1).toggle, "Locked").value
    assert store.get_run(queue.improve(saved)).options.lock_open.lines == ROW.lines


def test_no_field_of_one_route_is_a_field_of_another(show):
    """A browser that is a step behind sends the last route's values under its widgets' keys."""

    def keys(app):
        name, headway = labelled(app.text_input, "Route name"), labelled(app.selectbox, "Headway")
        return {name.key, headway.key, app.color_picker[0].key}

    two = ROW.changed(lines=[*ROW.lines, Line(name="Down", stops=tuple("AD"), buses_per_hour=1)])
    first = keys(app := pick(show("edit", run=save(two, "Two", grid_town())), "Route", 1))
    assert not first & keys(pick(app, "Route", 2))
    labelled(app.text_input, "Route name").set_value("row").run()
    assert "Another route is called" in app.error[0].value


def test_a_field_that_reports_the_value_it_was_given_makes_no_edit(row):
    """The route has no colour of its own, and must not gain the one that the map gave it."""
    row.color_picker[0].set_value(row.color_picker[0].value.upper()).run()
    assert labelled(row.button, "Undo").disabled


def test_save_is_not_lost_when_it_comes_with_the_first_edit(row):
    labelled(row.selectbox, "Headway").set_value(15.0)
    save_before_the_edit = labelled(row.button, "Save").id
    row.run()
    assert labelled(row.button, "Save").id == save_before_the_edit
    assert labelled(press(row, "Save").button, "Save design")


def test_a_late_message_from_a_switch_that_has_gone_does_not_undo_undo(row):
    row.segmented_control("edit-tool").set_value("Hubs").run()
    labelled(pick(row, "Hub", "I").toggle, "Zone open").set_value(True).run()
    while_open = row._tree.get_widget_states()
    assert "$52 left" in text(press(row, "Undo"))
    assert "$52 left" in text(row._run(while_open))
