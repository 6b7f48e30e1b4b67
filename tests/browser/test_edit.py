"""Changing a design by clicks. tests/ui/line_city.py and grid_town.py work out the figures."""

import pytest
from playwright.sync_api import expect

from tests.changes import town
from tests.ui import grid_town
from tests.ui.line_city import DOLLAR, LON_LAT, LOOP, TAG, save
from tnda_core.runs import store
from tnda_core.scenario.design import Design, Line

pytestmark = pytest.mark.usefixtures("shared_home")


def from_menu(tab, menu, item):
    tab.settle()
    tab.click(menu)
    tab.page.get_by_role("menuitem", name=item).click()


def test_a_line_is_drawn_on_the_map_reshaped_kept_through_a_reload_and_saved(tab):
    def click_stop(stop):
        tab.click_map(*grid_town.LON_LAT[stop])

    tab.open("edit", scenario=store.keep_scenario(grid_town.grid_town()))
    from_menu(tab, "New", "Start from nothing")
    tab.see("Click the route’s first stop")
    click_stop("A")
    tab.see("Click the next stop")
    click_stop("C")
    tab.expect_figure("cost", "$48")
    click_stop("F")
    tab.expect_figure("cost", "$77")  # 16 minutes each way, twice an hour, and 20% layover.
    tab.click("Done")

    tab.click("Re-route")
    tab.see("where the route leaves its way")
    click_stop("B")
    tab.see("Click the stops to go through")
    click_stop("E")
    expect(tab.page.locator(".map-mount").get_by_text("E Street")).to_be_attached()
    click_stop("F")
    tab.expect_figure("cost", "$74")
    headway = tab.page.get_by_role("combobox", name="Headway")
    headway.fill("12")
    tab.page.get_by_role("option", name="Add: 12").click()
    tab.see("$86 over the budget")

    tab.page.reload()
    tab.expect_figure("cost", "$186")
    tab.click("Undo")
    tab.expect_figure("cost", "$74")
    tab.settle()
    tab.fill("Route name", TAG)
    tab.see(TAG)
    tab.assert_names_are_plain()
    tab.click("Save")
    tab.fill("Name", DOLLAR)
    tab.fill("Notes", "By way of E")
    tab.click("Save design")
    tab.see(f"Saved {DOLLAR}.")
    saved = store.list_runs()[0]
    (line,) = saved.design.lines
    assert (saved.notes, line.name, "".join(line.stops)) == ("By way of E", TAG, "ABEF")

    from_menu(tab, "More", "Delete this design")
    tab.see(f"{DOLLAR} and its notes will be gone for good.")
    tab.click("Delete for good")
    expect(tab.page.get_by_role("dialog")).to_have_count(0)
    assert saved.id not in [run.id for run in store.list_runs()]


def test_arcs_are_closed_repaired_opened_locked_and_the_rest_optimised(tab):
    def close_the_way_back(action):
        x, y = tab.locate(10.025, 50.0)
        tab.page.mouse.click(x, y - 3)  # Arcs keep to the right, and B to A runs west.
        tab.expect_row(f"{DOLLAR} → {TAG}", "6 an hour")
        tab.click(action)
        tab.expect_figure("cost", "$300")

    # Each bus arc of 10 km costs 60, and the shuttles 240, for 120 riders x 2 km.
    tab.open("edit", run=save())
    close_the_way_back("Close arcs")
    tab.see(f"{TAG}: 6 more buses an hour leaving than arriving.")
    tab.assert_names_are_plain()
    tab.click("Apply the cheapest repair")
    expect(tab.page.get_by_text("Buses would pile up")).to_have_count(0)
    tab.settle()
    tab.click("Close all arcs")
    tab.expect_figure("cost", "$1,560")
    for count, hub in enumerate("ABC", start=1):
        tab.click_map(*LON_LAT[hub])
        expect(tab.page.get_by_role("button", name="Remove")).to_have_count(count)
    tab.click("Cycle")
    tab.expect_row(f"תחנה → {TAG}", "closed")
    tab.click("Open arcs")
    tab.expect_figure("cost", "$480")

    tab.open("edit", run=save(), tool="Table")
    tab.page.get_by_test_id("stDataFrame").click(position={"x": 40, "y": 50})
    for key in ("ArrowRight", "ArrowRight", "Space"):  # The first row's Open box: B to A.
        tab.page.keyboard.press(key, delay=100)
    tab.expect_figure("cost", "$300")
    expect(tab.page.get_by_role("button", name="Download as CSV")).to_have_count(0)
    tab.click("Undo")
    tab.expect_figure("cost", "$360")
    close_the_way_back("Lock closed")
    tab.click("Optimise")
    tab.see("Locked: 1 closed arc.")
    tab.click("Optimise the rest")
    tab.see("Edit this design")
    assert store.list_runs()[0].design == LOOP


def test_hurried_picks_change_nothing_and_hurried_edits_all_count(tab):
    lines = [
        Line(name="Row", stops=tuple("ABC"), buses_per_hour=2),
        Line(name="Down", stops=tuple("ADG"), buses_per_hour=1),
    ]
    tab.open("edit", run=save(Design(lines=lines, zones=()), "Two", grid_town.grid_town()))
    name = tab.page.get_by_role("textbox", name="Route name")
    points = [tab.locate(*grid_town.LON_LAT[stop]) for stop in "BG"]
    for pause in (100, 300, 600, 900):
        for point in points:
            tab.page.mouse.click(*point)
            tab.page.wait_for_timeout(pause)
    box = tab.page.get_by_role("combobox", name="Route", exact=True).last
    for route in ("Row", "Down") * 3:
        box.fill(route)
        box.press("Enter")
    tab.settle()
    tab.click_map(*grid_town.LON_LAT["G"])
    expect(name).to_have_value("Down")
    tab.settle()
    expect(tab.page.get_by_role("button", name="Undo").first).to_be_disabled()

    name.fill("Uptown")
    tab.page.get_by_role("combobox", name="Headway").fill("12")
    tab.page.get_by_role("option", name="Add: 12").click()
    tab.click("Save")
    tab.advance("Save design", "Saved Two, edited.")
    changed = lines[1].model_copy(update={"name": "Uptown", "buses_per_hour": 5})
    assert store.list_runs()[0].design.lines == (lines[0], changed)


def test_one_of_todays_routes_is_clicked_changed_and_handed_back(tab):
    def click_stop(stop):
        tab.click_map(*town.position(stop)[::-1])

    scenario = town.town()
    tab.open("explore", today=store.keep_scenario(scenario))
    tab.advance("Change today’s routes", "Click a route to change it")
    click_stop("E")
    tab.see("Timetable of 1")
    tab.fill("Every (min)", 15)
    tab.advance("Set the headway", "Route 1 every 15 minutes from 06:00 to 08:00")
    tab.advance("Way", "Cut back")
    tab.advance("Cut back", "where it is to end")
    click_stop("C")
    tab.see("Route 1 to East ends at Central (was East)").click()
    tab.see("Switched off")
    feed = tab.export("GTFS")
    assert town.departures(feed, "r1", "W").startswith("06:00 06:15 06:30")
    assert {"".join(s) for r, s, _ in town.runs(feed) if r == "r1"} == {"WMCE", "cmw"}
