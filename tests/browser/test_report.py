"""The HTML report and the map viewer, from a file and with no server."""

import pytest
from playwright.sync_api import expect

from tests.analysis.road import AWKWARD, awkward, position
from tnda_core.analysis.appraisal import appraise
from tnda_core.export.files import export
from tnda_core.maps.browser import BUNDLE, VIEWER_CSS, VIEWER_SCRIPTS, payload
from tnda_core.maps.options import MapOptions
from tnda_core.maps.views import design_maps

BASEMAP = {"version": 8, "sources": {}, "layers": [{"id": "land", "type": "background"}]}


@pytest.fixture
def page(browser):
    context = browser.new_context(viewport={"width": 1200, "height": 1000})
    context.set_default_timeout(90_000)
    context.route("http*://**", lambda route: route.abort())
    page, errors = context.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    yield page
    context.close()
    assert not errors


def drawn(page):
    page.wait_for_selector("#map[data-ready=true]")


def pixel(page, stop, on_map=0):
    script = "at => document.getElementById('map').tndaMaps.project(...at)"
    return page.evaluate(script, [*position(stop), on_map])


def test_the_report_asks_for_nothing_and_shows_names_as_text(page, tmp_path):
    evaluation, path, requests = awkward(), tmp_path / "report.html", []
    export(appraise(evaluation), path)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    drawn(page)
    assert page.title() == f"{evaluation.scenario.settings.name}: a proposed network"
    expect(page.locator(".headline strong").first).to_have_text(f"{evaluation.riders:.0f}")
    expect(page.get_by_role("cell", name="=1+1")).to_be_visible()
    expect(page.locator(".tnda-label")).to_have_text([AWKWARD[hub] for hub in "ABC"])

    page.locator("#map").scroll_into_view_if_needed()
    page.mouse.move(*pixel(page, "A"))
    page.wait_for_selector(".tnda-tip strong")
    expect(page.locator(".tnda-tip strong")).to_have_text(AWKWARD["A"])
    page.get_by_role("button", name="Share who ride").click()
    expect(page.locator(".tnda-legends")).to_contain_text("Adoption rate by origin")
    drawn(page)
    assert page.locator("b, u, img:not(.maps), td i").count() == 0
    assert requests == [path.as_uri()]


def test_maps_move_together_and_report_clicks_over_a_basemap(page, monkeypatch):
    monkeypatch.setenv("TNDA_BASEMAP", "http://127.0.0.1/style")
    data = payload(design_maps(dict.fromkeys(["one", "two"], awkward()), MapOptions()))
    cors = {"Access-Control-Allow-Origin": "*"}
    page.route(data["basemap"]["style"], lambda route: route.fulfill(json=BASEMAP, headers=cors))
    page.set_content('<div id="map"></div>')
    page.add_style_tag(path=VIEWER_CSS)
    for script in (BUNDLE, *VIEWER_SCRIPTS):
        page.add_script_tag(path=script)
    show = "data => TndaMaps.show(document.getElementById('map'), data, pick => window.pick = pick)"
    page.evaluate(show, data)
    expect(page.locator(".mapboxgl-canvas")).to_have_count(2, timeout=60_000)
    drawn(page)

    def spans():
        return [pixel(page, "B", n)[0] - pixel(page, "A", n)[0] for n in (0, 1)]

    before = spans()
    page.get_by_role("button", name="Zoom in").first.click()
    zoomed = spans()
    assert zoomed[0] == pytest.approx(zoomed[1])
    assert zoomed[1] > 1.5 * before[1]
    page.evaluate(show, data)
    drawn(page)
    assert spans() == zoomed

    def picked(x, y):
        page.evaluate("window.pick = null")
        page.mouse.click(x, y)
        return page.wait_for_function("window.pick").json_value()

    x, y = pixel(page, "B", 1)
    assert picked(x, y) == {"kind": "hub", "id": "B", "map": 1}
    # Each direction keeps to its right, and A is west of B.
    assert picked(x - 50, y + 3) == {"kind": "arc", "from": "A", "to": "B", "map": 1}
    assert picked(x - 100, y - 3) == {"kind": "arc", "from": "B", "to": "A", "map": 1}
