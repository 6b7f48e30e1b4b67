def test_a_deep_link_to_a_fresh_server_has_the_menu_and_an_empty_state(fresh_server, new_tab):
    tab = new_tab(fresh_server)
    tab.open("explore", units="mi")
    tab.see("No scenario is open")
    tab.go("Compare")
    tab.page.wait_for_url("**/compare?units=mi")
