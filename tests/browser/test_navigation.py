"""Moving between pages and views, and values that must outlast the move."""

import shutil
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from tests.runs.test_format_2 import GRAD, LINES, SAVED, SWEEP
from tnda_core.analysis.settings import hour_value
from tnda_core.runs import store

MILLBROOK = "b8c07cfe9edfe9b3"


@pytest.fixture(scope="module", autouse=True)
def saved_work(server):
    shutil.copytree(SAVED / "home", server.home, dirs_exist_ok=True)


def view(tab):
    return tab.page.locator(".st-key-view-tabs [role=tab][aria-selected=true]")


def undone_by_one_back(tab, move, text):
    """Make the move, wait for the text, and go back and forward again."""
    tab.ready()
    before, entries = tab.page.url, tab.page.evaluate("history.length")
    move()
    tab.see(text)
    tab.ready()
    after = tab.page.url
    assert tab.page.evaluate("history.length") == entries + 1
    for step, address in ((tab.page.go_back, before), (tab.page.go_forward, after)):
        step()
        tab.page.wait_for_timeout(500)
        tab.ready()
        # The open scenario and the current run come along, where the address named none.
        assert tab.page.url.startswith(address)


def test_another_scenario_opens_on_its_map(tab):
    tab.open("scenario", scenario=MILLBROOK, part="Open another")
    undone_by_one_back(tab, lambda: tab.click("Open the sample"), "Road travel comes from")
    expect(view(tab)).to_have_text("Map")
    undone_by_one_back(tab, lambda: tab.click("Open another"), "Your own files")
    undone_by_one_back(tab, lambda: tab.click("Open the saved scenario"), "Road travel comes from")


def test_cycles_are_scored_as_loops(tab):
    tab.open("explore", run=GRAD, view="Routes")
    undone_by_one_back(tab, lambda: tab.click("Score the cycles as loops"), "as loops.")
    assert GRAD not in tab.page.url
    expect(view(tab)).to_have_text("Routes")


def test_a_point_a_button_the_menu_a_link_and_the_unit_are_each_one_move(tab):
    tab.open("sweep", sweep=SWEEP, view="Sensitivity")
    point = tab.page.locator(".vega-embed .role-mark.mark-symbol path").first
    undone_by_one_back(tab, point.click, "Edit this design")
    undone_by_one_back(tab, lambda: tab.click("Edit this design"), "Draw and change routes")
    undone_by_one_back(tab, lambda: tab.go("Design"), "Name this run")
    undone_by_one_back(tab, lambda: tab.click("Settings"), "Your own figures")
    undone_by_one_back(tab, lambda: tab.click("miles"), "mph")


def keep_next_message(tab, *, also_now):
    """Keep the browser's next message to the server for the page's `sendLate()`."""
    tab.page.evaluate(
        """(alsoNow) => {
            const send = WebSocket.prototype.send;
            WebSocket.prototype.send = function (message) {
                const copy = message.slice();
                window.sendLate = () => send.call(this, copy);
                WebSocket.prototype.send = send;
                if (alsoNow) sendLate();
            };
        }""",
        also_now,
    )


def click_late(tab, name, *, also_now):
    keep_next_message(tab, also_now=also_now)
    tab.click(name)
    tab.page.wait_for_function("() => window.sendLate !== undefined")


@pytest.mark.parametrize("by_menu", [False, True])
def test_a_timer_of_the_page_that_was_left_does_not_blank_the_next(tab, by_menu):
    tab.open("design", run=LINES)
    tab.ready()
    keep_next_message(tab, also_now=True)  # Design looks for new runs every few seconds.
    tab.page.wait_for_function("() => window.sendLate !== undefined")
    tab.page.evaluate(
        """() => addEventListener("click", () => {
            for (let wait = 0; wait < 1000; wait += 10) setTimeout(sendLate, wait);
        })"""
    )
    menu = tab.page.get_by_test_id("stTopNavLink").filter(has_text="Explore").last
    menu.click() if by_menu else tab.click("Open in Explore")
    tab.page.wait_for_timeout(4000)
    expect(tab.page.locator("h1")).to_have_text("Explore", timeout=20_000)


@pytest.mark.usefixtures("shared_home")
def test_a_second_press_of_delete_spares_the_next_sweep(tab, server):
    sweeps = server.home / "sweeps"
    others = set(sweeps.iterdir())
    doomed = shutil.copytree(sweeps / SWEEP, sweeps / "sweep-0000000000")
    tab.open("sweep", sweep=doomed.name)
    tab.click("Delete")
    tab.see("for good")
    tab.settle()
    click_late(tab, "Delete this sweep and its runs for good", also_now=True)
    tab.page.wait_for_url(lambda url: "sweep=" in url and doomed.name not in url)
    tab.settle()
    tab.page.evaluate("sendLate()")
    tab.page.wait_for_timeout(1500)
    tab.settle()
    assert set(sweeps.iterdir()) == others


def test_the_address_is_whole_after_a_click_that_undoes_a_change_of_page(tab):
    tab.open("explore", run=LINES, view="Routes")
    tab.ready()
    address = tab.page.url
    # The second click is made on the old page, and reaches the server after the first.
    click_late(tab, "Width by riders", also_now=False)
    tab.click("Edit this design")
    tab.see("Draw and change routes")
    tab.settle()
    tab.page.evaluate("sendLate()")
    tab.see("Width by riders")
    tab.settle()
    assert tab.page.url == address


def test_a_view_outlasts_a_change_of_page(tab):
    tab.open("explore", run=LINES, view="Equity")
    tab.go("Design")
    tab.go("Explore")
    expect(view(tab)).to_have_text("What changes for whom")


@pytest.mark.parametrize(
    ("path", "query", "label", "value"),
    [
        ("design", {}, "Budget ($)", "1179.2"),
        ("design", {}, "Most stranded (%)", "2"),
        ("scenario", {"part": "Settings"}, "Zone radius (km)", "1.8"),
        ("scenario", {"part": "Settings"}, "Weight of a minute", "0.025"),
    ],
)
def test_a_box_has_its_value_though_a_rerun_beats_its_loading(tab, path, query, label, value):
    held = []
    tab.page.route("**/NumberInput*.js", lambda route: held.append(route))
    address = "&".join(f"{name}={text}" for name, text in {**query, "scenario": MILLBROOK}.items())
    tab.page.goto(f"{tab.url}/{path}?{address}")
    finished = tab.page.locator("[data-test-script-state=notRunning]:has(h1)")
    for unit in ("miles", "km"):
        expect(finished).to_be_attached()
        tab.click(unit)
        tab.page.wait_for_url(lambda url, unit=unit: ("units=mi" in url) == (unit == "miles"))
    expect(finished).to_be_attached()
    (script,) = held
    script.continue_()
    tab.settle()
    assert tab.page.locator(f'input[aria-label^="{label}"]').input_value() == value


@pytest.mark.usefixtures("shared_home")
def test_settings_that_are_typed_and_applied_without_a_pause_all_count(tab):
    tab.open("scenario", scenario=MILLBROOK, part="Settings")
    for label, value in {
        "Value of an hour": 30,
        "Bus cost by time": 150,
        "Fare ($ a trip)": 2,
    }.items():
        tab.page.get_by_role("spinbutton", name=label).fill(str(value))
    tab.click("Apply settings")
    tab.see("The settings are applied")
    tab.settle()
    (key,) = parse_qs(urlsplit(tab.page.url).query)["scenario"]
    settings = store.open_scenario(key).settings
    typed = hour_value(settings), settings.costs.bus_per_hour, settings.costs.fare
    assert typed == pytest.approx((30, 150, 2))


@pytest.mark.usefixtures("shared_home")
def test_a_download_that_is_pressed_during_a_redraw_has_what_is_then_shown(tab):
    tab.open("explore", run=LINES, view="Routes")
    tab.ready()
    press = """async () => {
        const named = (text) => [...document.querySelectorAll('button')]
            .find((each) => each.innerText.endsWith(text));
        const table = named('Routes as CSV');
        named('miles').click();
        while (document.querySelector('[data-test-script-state=notRunning]')) {
            await new Promise((resolve) => setTimeout(resolve));
        }
        table.click();
    }"""
    with tab.page.expect_download() as download:
        tab.page.evaluate(press)
    assert "Length (mi)" in Path(download.value.path()).read_text("utf-8")
