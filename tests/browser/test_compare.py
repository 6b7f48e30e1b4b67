"""Comparing designs."""

import io

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.ui.line_city import DOLLAR, FORMULA, LON_LAT, LOOP, TAG, line_city, save

pytestmark = pytest.mark.usefixtures("shared_home")


def test_linked_maps_differences_and_the_export(tab):
    # The loop runs 40 km where the line runs 20, for the same riders: 60 more in the objective.
    tab.open("compare", runs=[save(name=TAG), save(LOOP, FORMULA)])
    tab.expect_row(TAG, "120", "", "20")
    tab.see("Solver statistics").click()
    tab.expect_row(TAG, "1,900.0", "0.00", "120", "20")
    tab.expect_row(FORMULA, "1,960.0", "3.16", "120", "20")

    before = tab.locate(*LON_LAT["A"], on_map=1)
    x, y = tab.locate(10.04, 50.07)
    tab.page.mouse.move(x, y)
    tab.page.mouse.down()
    tab.page.mouse.move(x + 60, y + 30, steps=3)
    tab.page.mouse.up()
    after = tab.locate(*LON_LAT["A"], on_map=1)
    assert after[0] - before[0] > 15 and after[1] - before[1] > 7
    assert tab.export("PDF").startswith(b"%PDF")
    tab.page.keyboard.press("Escape")

    tab.click("Difference")
    tab.see(f"Only in {FORMULA}")
    tab.see("Arcs that differ")
    tab.click("Side by side")
    tab.expect_row(FORMULA, "1,960.0", "3.16", "120", "20")
    expect(tab.page.get_by_role("group", name=f"Map: {FORMULA}")).to_be_visible()
    left, right = (tab.locate(*LON_LAT["A"], on_map=number) for number in range(2))
    assert right[0] > left[0] + 300 and right[1] == pytest.approx(left[1], abs=1)
    tab.see("The paper’s figures").click()
    tab.expect_row("Bus cost", "$120", "", "$240", "+$120", "$0", "-$120")
    tab.click("Trade-off")
    tab.expect_row(FORMULA, "$480", "120")
    tab.assert_names_are_plain()

    book = openpyxl.load_workbook(io.BytesIO(tab.export("Excel workbook")))
    cells = [cell for row in book["Runs"].iter_rows() for cell in row]
    assert [cell.data_type for cell in cells if cell.value == FORMULA] == ["s"]


def test_runs_with_other_settings_are_said_not_to_be_comparable(tab):
    dearer = line_city().with_settings({"costs.fare": 3})
    tab.open(
        "compare", runs=[save(name="Cheap"), save(name=DOLLAR, scenario=dearer)], show="Equity"
    )
    tab.see("The objectives are not comparable, because these designs differ in fare.")
    tab.see("What differs").click()
    tab.expect_row("Fare", "2", "3")
    tab.see(f"From Cheap to {DOLLAR}")
    tab.assert_names_are_plain()
