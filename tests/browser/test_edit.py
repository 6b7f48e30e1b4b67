"""Changing a design, with figures worked out by hand in tests/ui/line_city.py."""

import pytest
from playwright.sync_api import expect

from tests.ui.line_city import DOLLAR, LON_LAT, LOOP, TAG, THERE_AND_BACK, save
from tnda_core.runs import store

pytestmark = pytest.mark.usefixtures("shared_home")


def close_the_way_back(tab, action):
    x, y = tab.locate(10.025, 50.0)
    tab.page.mouse.click(x, y - 3)  # Arcs keep to the right, and B to A runs west.
    tab.expect_row(f"{DOLLAR} → {TAG}", "6 an hour")
    tab.click(action)


def test_an_unbalanced_edit_is_repaired_undone_and_saved(tab):
    tab.open("edit", run=save())
    close_the_way_back(tab, "Close arcs")
    tab.expect_metric("Objective", "1,870.0", "-30.0")
    tab.see(f"{TAG}: 6 more buses an hour leaving than arriving.")
    tab.see(f"{DOLLAR}: 6 more buses an hour arriving than leaving.")
    tab.assert_names_are_plain()

    tab.click("Apply the cheapest repair")
    expect(tab.page.get_by_text("Buses would pile up")).to_have_count(0)
    tab.click("Undo")
    tab.expect_metric("Objective", "1,870.0")
    tab.click("Undo")
    tab.expect_metric("Objective", "1,900.0")

    tab.click("Table")
    tab.see("Tick to open or lock an arc")
    tab.settle()
    expect(tab.page.get_by_role("button", name="Download as CSV")).to_have_count(0)
    tab.page.get_by_test_id("stDataFrame").click(position={"x": 40, "y": 50})
    for key in ("ArrowRight", "ArrowRight", "Space"):  # The first row's Open box: B to A.
        tab.page.keyboard.press(key, delay=100)
    tab.expect_metric("Objective", "1,870.0")
    tab.click("Undo")
    tab.expect_metric("Objective", "1,900.0")

    tab.click("Cycles")
    tab.choose("Bus cycle", "Cycle 1")
    tab.click("Close the cycle")
    tab.expect_metric("Objective", "2,310.0")

    tab.click("Arcs")
    tab.see("Hubs, in order")
    for count, hub in enumerate("ABC", start=1):
        tab.click_map(*LON_LAT[hub])
        expect(tab.page.get_by_role("button", name="Remove")).to_have_count(count)
    tab.click("Loop")
    tab.expect_row(f"תחנה → {TAG}", "closed")
    tab.click("Open arcs")
    tab.expect_metric("Objective", "1,960.0")

    tab.click("Save")
    tab.fill("Name", DOLLAR)
    tab.fill("Notes", "By way of C")
    tab.click("Save design")
    tab.see(f"Saved {DOLLAR}.")
    saved = store.list_runs()[0]
    assert (saved.name, saved.notes, saved.design) == (DOLLAR, "By way of C", LOOP)

    tab.settle()
    tab.click("Delete")
    tab.see(f"{DOLLAR} and its notes will be gone for good.")
    tab.click("Delete for good")
    expect(tab.page.get_by_role("dialog")).to_have_count(0)
    assert saved.id not in [run.id for run in store.list_runs()]


def test_the_rest_is_optimised_around_a_lock(tab):
    tab.open("edit", run=save(THERE_AND_BACK))
    close_the_way_back(tab, "Lock closed")
    tab.expect_metric("Objective", "1,870.0")
    tab.click("Optimise the rest")
    tab.see("0 arcs locked open, 1 locked closed.")
    tab.click("Optimise")
    tab.see("1 bus cycle on 3 arcs")
    tab.expect_metric("Objective", "1,960.0")
    assert store.list_runs()[0].design == LOOP
