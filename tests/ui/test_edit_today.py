"""Changing today's routes on the Edit page, with no browser. tests/changes/town.py has the feed."""

from dataclasses import replace

import pandas as pd
import pytest
from streamlit.proto.WidgetStates_pb2 import WidgetStates

from tests.changes import town as t
from tests.changes.town import departures, exported, plan, runs, town
from tests.ui.test_edit_page import labelled, pick, press, text
from tnda_core import evaluate, evaluate_today, suggest
from tnda_core.editing.todays_route import TodaysRoute
from tnda_core.runs import queue, store
from tnda_core.ui.edit import workspace


@pytest.fixture
def route_1(show):
    return pick(show("edit", scenario=store.keep_scenario(town())), "Route", 1)


def fill(app, **values):
    for label, value in values.items():
        next(x for x in app.text_input if x.label.startswith(label)).set_value(value)
    return app


def tool(app, name):
    labelled(app.segmented_control, "What to change").set_value(name).run()
    return app


def listed(app):
    return [
        toggle.label.replace("\\", "") for toggle in app.toggle if "change" in (toggle.key or "")
    ]


def saved(app):
    press(app, "Save")
    labelled(app.button, "Save").click()  # A dialog is drawn only while its button is pressed.
    press(app, "Save design")
    return store.list_runs()[0].design


def test_edit_starts_from_the_real_today(route_1):
    today = evaluate_today(town())
    assert f"Riders {today.riders:.0f} not checked against counts Buses" in text(route_1)
    assert route_1.dataframe[0].value["Central"].tolist()[:2] == ["06:10", "06:40"]
    assert store.list_runs() == []


def test_a_change_is_listed_with_what_it_wins_and_can_be_tried_without(route_1):
    press(fill(route_1, Every="15 min"), "Set the headway")
    assert listed(route_1) == ["Route 1 every 15 minutes from 06:00 to 08:00 on weekdays (was 30)"]
    change = {"type": "headway", "route": "r1", "days": ["weekday"], "minutes": 15}
    design = plan(change | {"start": "06:00", "end": "08:00"})
    after, today = evaluate(town(), design), evaluate_today(town())
    riders, cost = after.riders - today.riders, after.operating_cost - today.operating_cost
    captions = [each.value.replace("\\", "") for each in route_1.caption]
    assert f"Wins {riders:.0f} riders, costs ${cost:.0f}" in captions
    press(route_1, "Remove the route")
    route_1.toggle[1].set_value(False).run()
    assert len(listed(route_1)) == 2
    assert f"Riders {after.riders:.0f} +{riders:.1f} " in text(route_1)
    assert saved(route_1) == design


def test_a_change_that_a_later_one_needs_cannot_be_dropped(route_1):
    press(fill(route_1, Every="15"), "Set the headway")
    labelled(route_1.multiselect, "Single trips").set_value(["06:15"])
    press(route_1, "Remove them")
    assert listed(route_1)[1] == "Route 1 to East, the 06:15 trip on weekdays: removed"
    route_1.toggle[0].set_value(False).run()
    assert "selects nothing" in route_1.error[0].value
    assert [toggle.value for toggle in route_1.toggle] == [True, True]


def test_a_span_is_cut_at_one_end_and_lengthened_at_the_other(route_1):
    press(fill(tool(route_1, "Span"), First="6:30", Last="10:00"), "Set the span")
    feed = exported(town(), saved(route_1))
    assert departures(feed, "r1", "W") == "06:30 07:00 07:30 08:00 08:30 09:00 09:30 10:00"
    assert departures(feed, "r1", "e")[-11:] == "09:20 09:50"
    assert runs(feed, t.SUNDAY) == runs(town().today, t.SUNDAY)


def test_trips_that_are_shifted_onto_each_others_times_move_once(route_1):
    labelled(route_1.multiselect, "Single trips").set_value(["06:00", "06:30"])
    press(fill(route_1, Minutes="30"), "Shift them")
    assert departures(exported(town(), saved(route_1)), "r1", "W")[:17] == "06:30 07:00 07:00"


@pytest.mark.parametrize(
    ("action", "stops", "ways"),
    [
        ("Cut back", "C", {"WMC", "cmw"}),
        ("Cut back", "M", {"MCE", "ecm"}),
        ("Extend", "S", {"WMCECS", "SCecmw"}),
        ("Re-route", "MNC", {"WMNMCE", "ecMNmw"}),
    ],
)
def test_a_click_changes_both_directions_at_their_own_stops(route_1, action, stops, ways):
    pick(press(tool(route_1, "Way"), action), "Stop", *stops)
    feed = exported(town(), saved(route_1))
    assert {"".join(stops) for route, stops, _ in runs(feed) if route == "r1"} == ways


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"Every": "often"}, "not a number"),
        ({"Until": "5:00"}, "not after"),
        ({"From": "7"}, "07:30"),
    ],
)
def test_a_slip_is_refused_and_changes_nothing(route_1, values, words):
    press(fill(route_1, **values), "Set the headway")
    assert words in route_1.error[0].value.replace("\\", "")
    assert labelled(route_1.button, "Undo").disabled


def test_changes_outlast_a_reload_and_a_visit_from_explore(route_1, show):
    press(tool(route_1, "Shift"), "Shift the trips")
    again = show("edit", **route_1.query_params, today=store.keep_scenario(town()))
    assert listed(again) == ["Route 1 on weekdays: 5 minutes later"]


@pytest.mark.parametrize("adding", ["arcs", "lines"])
def test_the_rest_is_designed_around_the_changed_routes(route_1, monkeypatch, adding):
    monkeypatch.setattr(queue, "start_worker", lambda: None)
    monkeypatch.setattr(workspace, "go_to", lambda *_, **__: None)
    press(route_1, "Remove the route")
    route_1.segmented_control("edit-tool").set_value("Optimise").run()
    labelled(route_1.segmented_control, "What to do").set_value("add").run()
    labelled(route_1.segmented_control, "What to add").set_value(adding).run()
    press(route_1, "Optimise the rest")
    options = store.list_runs()[0].options
    assert options.kept == plan({"type": "remove", "route": "r1"})
    assert (options.algorithm == "lines") == (adding == "lines")


def test_other_routes_are_improved_beside_those_that_were_changed(route_1, monkeypatch):
    monkeypatch.setattr(queue, "start_worker", lambda: None)
    monkeypatch.setattr(workspace, "go_to", lambda *_, **__: None)
    press(route_1, "Remove the route")
    route_1.segmented_control("edit-tool").set_value("Optimise").run()
    labelled(route_1.number_input, "Routes to change").set_value(2).run()
    press(route_1, "Find the best changes")
    options = store.list_runs()[0].options
    assert (options.algorithm, options.max_changes) == ("improve", 3)
    assert options.lock_open.changes == plan({"type": "remove", "route": "r1"}).changes


def test_a_drawn_route_is_listed_and_goes_round_a_street_that_buses_run_one_way(show):
    feed = t.tables()
    # Buses go from Central to South directly, and come back only by East.
    t.add_trip(feed, "home", "r2", "mt", "SEC", 400, direction_id=1)
    scenario = town(t.packed(feed))
    more = pd.DataFrame([("S", "E", 4.0), ("E", "S", 4.0)], columns=["from", "to", "minutes"])
    scenario = replace(scenario, links=pd.concat([scenario.links, more], ignore_index=True))
    app = press(show("edit", scenario=store.keep_scenario(scenario)), "Draw a route")
    press(pick(app, "Stop", "M", "S"), "Done")
    assert any(
        "New 1 is added, every 30 minutes" in x.value.replace("\\", "") for x in app.markdown
    )
    assert saved(app).lines[0].directions == (tuple("MCS"), tuple("SECM"))


def test_a_drawn_route_starts_back_when_its_bus_is_there(show):
    scenario = town()
    app = press(show("edit", scenario=store.keep_scenario(scenario)), "Draw a route")
    design = saved(press(pick(app, "Stop", "N", "M"), "Done"))
    untimed = design.changed(lines=(design.lines[0].model_copy(update={"offsets": ()}),))
    timed, idle = evaluate(scenario, design), evaluate(scenario, untimed)
    assert design.lines[0].offsets == (0, 15)
    assert (timed.routes[0].buses, idle.routes[0].buses) == (1, 2)
    told = [any("leave both ends" in text for text in each.cautions) for each in (timed, idle)]
    assert told == [False, True]


def test_the_headway_form_keeps_its_hours_and_a_second_try_replaces_the_first(route_1):
    press(fill(route_1, Every="15", From="06:30", Until="07:30"), "Set the headway")
    boxes = (labelled(route_1.text_input, x) for x in ("Every (min)", "From", "Until"))
    assert [box.value for box in boxes] == ["15", "06:30", "07:30"]
    press(fill(route_1, Every="20"), "Set the headway")
    assert listed(route_1) == ["Route 1 every 20 minutes from 06:30 to 07:30 on weekdays (was 30)"]


def test_what_a_change_breaks_is_told_beside_it(route_1):
    assert not [each for each in route_1.warning if "no bus from" in each.value]
    press(fill(route_1, Every="25", Until="6:40"), "Set the headway")
    assert any(
        "has no bus from 06:25 to 07:00" in x.value.replace("\\", "") for x in route_1.warning
    )


def test_a_cut_keeps_the_side_that_is_picked(route_1):
    (side,) = press(tool(route_1, "Way"), "Cut back").radio
    assert side.options[1:] == ["Keep the side of West", "Keep the side of East"]
    side.set_value(list(TodaysRoute(town(), plan(), "r1").ends)[1]).run()
    assert labelled(route_1.selectbox, "Stop").options == ["Mill", "Central"]
    feed = exported(town(), saved(pick(route_1, "Stop", "C")))
    assert {"".join(stops) for route, stops, _ in runs(feed) if route == "r1"} == {"CE", "ec"}


def test_two_switches_in_a_hurry_both_count_and_saving_tells_of_them(route_1):
    press(fill(route_1, Every="15"), "Set the headway")
    press(tool(route_1, "Shift"), "Shift the trips")
    switches, sent = list(route_1.toggle), WidgetStates()
    for switch in switches:  # The browser sends the second before it has been given the new list.
        sent.widgets.add(id=switch.id, bool_value=False)
        route_1._run(sent)
    assert [toggle.value for toggle in route_1.toggle] == [False, False]
    assert any("leaves out the 2 changes" in x.value for x in press(route_1, "Save").caption)


def test_a_suggestion_is_made_by_one_click_and_only_once(show):
    app = press(show("edit", scenario=store.keep_scenario(town())), "Suggest changes")
    first = suggest(town())[0]
    assert first.text in [x.value.replace("\\", "") for x in app.markdown]
    app.button("edit-suggestion-0").click().run()
    assert app.button("edit-suggestion-0").disabled
    assert "from before your latest edits" in " ".join(x.value for x in app.caption)
    assert saved(app).changes == first.changes
