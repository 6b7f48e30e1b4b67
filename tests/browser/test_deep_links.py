"""Links into the middle of the dashboard."""

from tests.ui.line_city import save


def test_a_deep_link_is_the_first_request_to_a_fresh_server(fresh_server, new_tab):
    tab = new_tab(fresh_server)
    tab.open("explore", run=save(), view="Figures", units="mi")
    tab.expect_row("Car distance saved", "0 mi", "124 mi")

    tab.go("Compare")
    tab.see("Two designs are needed to compare")
    tab.go("Scenario")
    tab.page.reload()
    tab.expect_row("Hubs", "3")
    tab.go("Edit")
    tab.expect_metric("Car distance saved", "124 mi")
