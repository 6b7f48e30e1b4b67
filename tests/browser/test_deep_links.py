"""Links into the middle of the dashboard."""

from urllib.parse import urlsplit

from tests.browser.server import HOST
from tests.ui.line_city import save
from tnda_core.ui.navigation import PAGES


def test_a_deep_link_is_the_first_request_to_a_fresh_server(fresh_server, new_tab):
    tab = new_tab(fresh_server)
    tab.open("explore", run=save(), view="Figures", units="mi")
    tab.expect_row("Car distance saved", "0 mi", "", "124 mi")

    tab.go("Compare")
    tab.see("Two designs are needed to compare")
    tab.go("Scenario")
    tab.page.reload()
    tab.expect_row("Hubs", "3")
    tab.go("Edit")
    tab.click("All figures")
    tab.expect_row("Net vehicle distance", "75 mi")


def test_no_page_asks_another_server_for_an_icon_or_a_font(tab):
    asked = []
    tab.page.on("request", lambda request: asked.append(request.url))
    tab.open("import_city")
    for title, _ in list(PAGES.values())[1:]:
        tab.go(title)
    outside = {urlsplit(url).hostname for url in asked if url.startswith("http")} - {HOST}
    assert [host for host in outside if "openfreemap" not in host] == []
