"""Understanding a design, with figures worked out by hand in tests/ui/line_city.py."""

import pytest
from playwright.sync_api import expect

from tests.ui.line_city import DOLLAR, EXPRESSION, FORMULA, LON_LAT, TAG, save
from tnda_core.maps.palette import channels, palette

pytestmark = pytest.mark.usefixtures("shared_home")


def test_the_map_its_layers_and_clicks(tab):
    tab.open("explore", run=save())
    tab.expect_figure("cost", "$360")
    tab.expect_figure("drivers_won", "20")

    tab.page.mouse.move(*tab.locate(*LON_LAT["A"]))
    expect(tab.page.locator(".tnda-tip strong")).to_have_text(TAG)
    tab.click_map(*LON_LAT["A"])
    tab.see(f"Hub: {TAG}")
    tab.expect_row("Boardings", "120")

    x, y = tab.locate(10.025, 50.0)
    tab.page.mouse.click(x, y + 4)  # Arcs keep to the right, and A to B runs east.
    tab.expect_row("Riders a bus", "20.0")

    tab.click("Stops")
    expect(tab.page.locator(".tnda-legends")).to_contain_text("Stops")
    tab.click_map(*LON_LAT["HOME"])
    tab.see(f"Stop: {EXPRESSION}")
    tab.expect_row("Drivers who drive starting here", "10")

    tab.click("Adoption")
    tab.see("Drivers riding by origin")
    tab.click("Still driving")
    tab.see("Still driving by origin")
    tab.click("By destination")
    tab.see("Still driving by destination")
    assert b"Still driving by destination" in tab.export("SVG")
    assert tab.script_errors == []


def test_routes_trips_figures_and_equity(tab):
    tab.open("explore", run=save(), view="Routes")
    tab.choose("Route", "Cycle 1")
    tab.expect_row("Length", "20.0 km")
    tab.expect_row("Round trip", "40.0 min")
    tab.expect_row("Buses needed", "4")
    tab.fill("Seats on a bus", 16)
    tab.expect_row("Seats filled", "125%")
    tab.click("miles")
    tab.expect_row("Length", "12.4 mi")

    tab.click("Journeys")
    tab.click("Still driving")
    tab.see("29.0 min, 2.6 min over their limit of 26.4")
    tab.expect_row("Bus", TAG, DOLLAR, "5", "20", "6.2")

    tab.click("Details")
    tab.see("The paper’s figures").click()
    tab.expect_row("Operating cost", "$1,560", "", "$360", "-$1,200")
    tab.expect_row("Running buses", "0.0", "", "60.0", "+60.0")
    tab.see("A better objective can have fewer adopters")

    tab.click("What changes for whom")
    tab.expect_row(FORMULA, "0", "0", "10", "0", "0.0")
    tab.assert_names_are_plain()


def test_the_map_follows_the_theme(tab):
    tab.open("explore", run=save())
    pane = tab.drawn_maps().locator(".tnda-pane")
    expect(pane).to_have_css("background-color", css_colour(palette("light").ground))
    tab.page.emulate_media(color_scheme="dark")
    expect(pane).to_have_css("background-color", css_colour(palette("dark").ground))


def css_colour(colour):
    return "rgb({}, {}, {})".format(*channels(colour))
