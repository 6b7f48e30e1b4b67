"""The Import page."""

import re

from playwright.sync_api import expect

from tests.importers.town import STOPS, TRIPS, Town
from tests.ui.test_page_words import KEY_OR_FLAG
from tnda_core import import_scenario, load
from tnda_core.runs import store
from tnda_core.scenario.sources import template_zip

AWKWARD = "<b>x</b> $5 *a* תחנה"


def test_porto_alegre_from_its_raw_files_to_a_design_with_its_rail_line(
    tab, shared_home, reference_data
):
    raw, earlier = reference_data / "raw" / "porto-alegre", {run.id for run in store.list_runs()}
    tab.open("import_city", goal="hubs")
    tab.add_to_import("stops", raw / "poa_eptc.zip")
    tab.add_to_import("backbone", raw / "poa_trensurb.zip")
    tab.see("between 23 stations on LINHA1, AREO")
    tab.fill("Merge stops within (m)", 457.2)
    tab.see("merged into a stop within 457.2 m")
    tab.advance("Next: Demand", "Add your trips")
    tab.advance("No trips: model them", "Trips a resident")
    tab.add_to_import("places", raw / "poa_hexgrid.csv")
    tab.fill("Share with no car", 0.3)
    tab.see("The demand is modelled, not observed")
    tab.advance("Next: Roads", "Street file")
    tab.add_to_import("roads", raw / "poa_osm.pbf")
    tab.see("junctions")
    tab.advance("Next: Hubs", "23 stations, 0 chosen and 10 suggested")
    tab.advance("Next: Finish", "far from a road")
    tab.see("Limit which hubs buses may join").click()
    tab.fill("Link to the nearest bus hubs", 2)
    tab.see(re.compile(r"33 hubs, 1\d\d candidate bus arcs"))
    tab.advance("Open this scenario", "Apply settings")

    tab.go("Design")
    tab.choose("Method", "(grad)")
    tab.advance("Run", "Open in Explore")
    (run,) = (run for run in store.list_runs() if run.id not in earlier)
    scenario = store.load_scenario(run)
    assert run.state == "finished"
    assert run.design.arcs
    assert scenario.streets is not None
    assert (scenario.backbone["line"] == "LINHA1").sum() == 22 * 21
    tab.click("Open in Explore")
    tab.page.wait_for_url("**/explore?*")
    expect(tab.drawn_maps()).to_contain_text("LINHA1")


def test_a_guess_is_corrected_a_failure_loses_nothing_and_hubs_are_clicked(tab, tmp_path):
    stops, trips, broken = (tmp_path / name for name in ("stops.csv", "od.csv", "broken.csv"))
    stops.write_text(STOPS.replace("Stop C", AWKWARD), "utf-8")
    trips.write_text("von;to;pax;kind\nA;E;10,5;core\nB;D;4;latent\nC;C;2;core\n", "utf-8")
    broken.write_text(f"from,to,pax,kind\nA,{AWKWARD},1,core\n", "utf-8")
    tab.open("import_city", goal="hubs")
    tab.add_to_import("stops", stops)
    tab.advance("Next: Demand", "Add your trips")
    tab.add_to_import("trips", trips)
    tab.see("No column was recognised as origin id")
    tab.choose("Origin id", "von")
    tab.see("Less: starts and ends at one stop")

    tab.settle()
    tab.page.locator(".st-key-import-files-trips input[type=file]").set_input_files(broken)
    tab.see(f"broken.csv, row 2: to '{AWKWARD}' is not a known stop")
    tab.go("Compare")
    tab.go("Import")
    tab.page.reload()
    tab.see("is not a known stop")
    tab.page.get_by_role("button", name="Remove", exact=True).last.click()
    tab.see("Core: 10.50 riders")

    tab.advance("4. Hubs", "0 chosen and 4 suggested")
    expect(tab.drawn_maps()).to_contain_text("Stop D")
    tab.click_map(-83.5, 42.02)
    tab.see("5 chosen")
    expect(tab.drawn_maps()).to_contain_text(AWKWARD)
    tab.click_map(-83.5, 42.01)
    tab.see("4 chosen")
    tab.advance("Next: Finish", "4 hubs, 12 candidate bus arcs")
    saved = load(tab.download("Scenario zip"))
    expected = import_scenario(
        stops=stops,
        trips=trips,
        column="origin=von",
        preset="planning",
        hub=saved.hubs["stop_id"].tolist(),
    )
    assert set(saved.hubs["stop_id"]) == set("ACDE")
    assert saved.fingerprint == expected.scenario.fingerprint


def test_todays_feed_and_the_demand_are_all_that_is_needed(tab, tmp_path):
    town = Town(tmp_path)
    tab.open("import_city")
    fares = "fare_id,price,currency_type\nadult,1.75,USD\n"
    tab.add_to_import("today", town.feed(fare_attributes=fares))
    tab.see("between 3 stations on Red")
    tab.page.get_by_text("Plan the whole week").click()
    tab.settle()
    tab.fill("Timetable window", "7-8")
    tab.see("Less: no departure in the window")
    tab.advance("Next: Demand", "Add your trips")
    trips = "origin,destination,riders,kind\nA,D,10,core\nA,D,9000,latent\n"
    tab.add_to_import("trips", town.file("od.csv", trips))
    tab.advance("Skip to Finish", "1 route, 1 trip and 0.5 bus hours")
    tab.see("The usual adult single fare in feed.zip is 1.75 USD")
    tab.fill("Cost of a bus hour", "$100")
    tab.see("at $100 a bus hour")
    tab.fill("Riders today, if counted", "1,200")
    tab.see("today has the 1,200 riders counted")
    assert re.findall(KEY_OR_FLAG, tab.page.locator("body").inner_text()) == []
    tab.page.reload()
    expect(tab.page.get_by_role("textbox", name="Riders today")).to_have_value("1200")
    saved = load(tab.download("Scenario zip"))
    limits, costs = saved.settings.limits, saved.settings.costs
    assert saved.today
    assert (limits.budget, limits.budget_share) == (None, 1)
    assert (costs.fare, costs.bus_per_hour, saved.settings.today.counted_riders) == (
        1.75,
        100,
        1200,
    )


def test_flows_before_their_zones_get_one_error_and_the_whole_list(tab, tmp_path):
    town = Town(tmp_path)
    flows = "from,to,riders\n" + "".join(f"Z{n},Z{n + 1},5\n" for n in range(30))
    tab.open("import_city")
    tab.add_to_import("today", town.feed())
    tab.advance("Next: Demand", "Add your trips")
    tab.add_to_import("trips", town.file("flows.csv", flows))
    tab.see("the file of zones is missing: give it (“Zones”)")
    expect(tab.page.get_by_test_id("stAlertContentError")).not_to_contain_text("things to put")
    assert tab.download("Every fault, as CSV").count(b"flows.csv") == 60


def test_own_files_are_all_used_or_refused_and_the_scenario_is_named(tab, tmp_path):
    town = Town(tmp_path)
    tab.open("scenario")
    for label, text in (("Stops", STOPS), ("Hubs", "stop_id\nA\nE\n"), ("Trips", TRIPS)):
        tab.upload(f"{label} table", town.file(f"my {label}.csv", text))
    tab.upload("A scenario zip", town.file("old.zip", template_zip()))
    tab.advance("Open these files", "old.zip: A scenario zip is a whole scenario")
    tab.page.get_by_role("button", name="Remove old.zip").click()
    expect(tab.page.get_by_text("Ready to open").locator("..")).not_to_contain_text("old.zip")
    tab.fill("Name of the scenario", "Elm City")
    tab.settle()
    tab.click("Open these files")
    tab.expect_row("Stops", "5")
    tab.see("Elm City")
