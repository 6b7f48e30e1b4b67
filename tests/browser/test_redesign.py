"""From an agency's own files to the board's report, through the pages alone.

Every step is checked at two widths. TNDA_SCREENSHOTS names a folder for a picture of each.
"""

import os
import re
from itertools import count
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tnda_core import evaluate, evaluate_today
from tnda_core.runs import store

# Tables and maps scroll within themselves. Nothing else may reach past the window.
_OVERFLOW = """() => { const main = document.querySelector('[data-testid=stMain]');
    return main.scrollWidth - main.clientWidth; }"""


@pytest.fixture
def look(tab):
    folder, numbers = os.environ.get("TNDA_SCREENSHOTS"), count(1)

    def at(step):
        number = next(numbers)
        for width in (1024, 1440):
            tab.page.set_viewport_size({"width": width, "height": 1000})
            tab.ready()
            tab.page.wait_for_function(f"({_OVERFLOW})() <= 0")
            if folder:
                tab.page.screenshot(path=Path(folder, f"{number:02}-{step}-{width}.png"))

    return at


def number(tab, key):
    tab.settle()
    return float(re.sub(r"[^\d.-]", "", tab.figure(key).inner_text()))


def run(tab, name, seconds, ending="Finished"):
    tab.settle()
    tab.fill("Time limit (seconds)", seconds)
    tab.fill("Name this run", name)
    tab.settle()
    tab.click("Run")
    panel = tab.page.locator(".st-key-progress-panel")
    expect(panel).to_contain_text(re.compile(f"{name}.*{ending}.*Open in Explore", re.S))
    return store.list_runs()[0]


def test_whatcom_is_imported_redesigned_edited_compared_and_reported(
    reference_data, shared_home, tab, look
):
    raw = reference_data / "raw" / "whatcom"
    tab.open()
    tab.click("Import your GTFS feed")
    tab.see("Next: Demand")
    tab.add_to_import("today", raw / "wta_gtfs.zip")
    tab.page.get_by_text("Plan the whole week").click()
    look("feed")
    tab.advance("Next: Demand", "Add your trips")
    tab.add_to_import("zones", raw / "zones.geojson")
    tab.add_to_import("trips", raw / "od.csv")
    look("demand")
    tab.advance("Skip to Finish", "115.5 bus hours")
    tab.fill("Scenario name", "Whatcom County")
    look("import")
    tab.advance("Open this scenario", "Apply settings")
    look("settings")

    tab.advance("Apply and design", "Today’s network")
    expect(tab.page.get_by_role("combobox", name="Method")).to_have_value(re.compile("Improve"))
    tab.choose("Method", "Bus lines")
    tab.see("Draws two-way bus lines")
    look("today")
    redesign = run(tab, "Redesign", 8)
    scenario = store.load_scenario(redesign)
    today, scored = evaluate_today(scenario), evaluate(scenario, redesign.design, timetable=True)
    assert redesign.design.lines
    assert evaluate(scenario, redesign.design).operating_cost <= today.operating_cost + 0.01
    look("redesign")
    tab.advance("Open in Explore", "Edit this design")
    assert number(tab, "riders") == round(scored.riders)
    assert number(tab, "drivers_won") == round(scored.adopting_riders - today.adopting_riders)
    look("explore")
    tab.advance("What changes for whom", "Stops that lose all service")
    look("changes")

    tab.advance("Edit this design", "Draw a route")
    route = scored.routes[0]
    tab.choose("Route", f"{route.name}:")
    tab.see("Load along the way")
    tab.settle()
    tab.page.get_by_role("combobox", name="Headway").fill("7")
    tab.page.get_by_role("option", name="Add: 7").click()
    tab.see("over the budget")
    shown_cost = number(tab, "cost")
    look("edit")
    tab.click("Save")
    tab.advance("Save design", "Saved Redesign, edited.")
    edited = store.list_runs()[0]
    assert edited.design.lines[0].buses_per_hour == pytest.approx(60 / 7)
    priced = evaluate(scenario, edited.design, timetable=True)
    added = route.money * (route.headway / 7 - 1)
    on_average = evaluate(scenario, edited.design).money.buses
    assert on_average == pytest.approx(scored.money.buses + added)
    # Seven minutes do not divide the period, and a timetable pays for the run that is left over.
    one_run = route.money * route.headway / 240
    assert on_average < priced.money.buses < on_average + one_run
    assert shown_cost == round(priced.operating_cost)

    tab.go("Design")
    tab.choose("Method", "(grad)")
    tab.see("Adoption step")
    # Choosing hubs goes on for as long as it is given.
    hubs = run(tab, "Hubs by grad", 8, ending="(Finished|Time is up)")
    assert hubs.options.algorithm == "grad"
    look("grad")
    for each in (edited, hubs):
        tab.settle()
        tab.page.locator(f".st-key-tick-{each.id} label").click()
    expect(tab.page.get_by_role("button", name="Compare ticked")).to_be_enabled()
    tab.advance("Compare ticked", "Side by side")
    titles = tab.drawn_maps().locator(".tnda-title")
    expect(titles).to_have_text(["Today", "Redesign, edited", "Hubs by grad"])
    tab.expect_row("Today", f"{today.riders:,.0f}")
    look("compare")
    tab.advance("Difference", "Routes that differ")
    look("difference")

    tab.go("Explore")
    tab.choose("Design", "Redesign, edited")
    tab.page.wait_for_url(f"**run={edited.id}*")
    report = tab.export("Interactive report").decode()
    look("download")
    riders = evaluate(scenario, edited.design, timetable=True).riders
    for words in ("Whatcom County", f"{riders:,.0f}", f"{today.riders:,.0f}", "straight lines"):
        assert words in report
    assert tab.export("Board report (PDF)").startswith(b"%PDF")
    assert tab.script_errors == []


def test_whatcom_is_imported_as_a_whole_week_unless_told_otherwise(reference_data, tab, look):
    raw = reference_data / "raw" / "whatcom"
    tab.open("import_city")
    tab.add_to_import("today", raw / "wta_gtfs.zip")
    tab.advance("Next: Demand", "Add your trips")
    tab.add_to_import("zones", raw / "zones.geojson")
    tab.add_to_import("trips", raw / "od.csv")
    tab.advance("Skip to Finish", "45 buses and 542.1 hours")
    tab.advance("Open this scenario", "Apply settings")
    tab.fill("Start of the evening", "14:00")
    tab.advance("Apply settings", "out of order")
    expect(tab.page.get_by_test_id("stToast").filter(has_text="out of order")).to_be_in_viewport()
    tab.click("Discard")
    tab.settle()
    tab.go("Explore")
    tab.advance("Buses and hours", "Each route’s service")
    expect(tab.page.get_by_role("row").filter(has_text="Weekday").first).to_contain_text("542.1")
    look("week")
    assert tab.script_errors == []
