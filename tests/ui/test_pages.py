"""Every view, on the cities and designs that leave it least to show."""

import pytest

from tests.ui.line_city import line_city, save
from tnda_core.runs import store
from tnda_core.scenario.design import Design

CHANGES = "What changes for whom"
EXPLORE = (
    "Network",
    "Routes",
    "Buses and hours",
    CHANGES,
    "Access",
    "Journeys",
    "Shuttles",
    "Details",
)
COMPARE = ("Side by side", "Difference", CHANGES, "Trade-off")
VIEWS = [
    *(("explore", "view", name) for name in EXPLORE),
    *(("compare", "show", name) for name in COMPARE),
    *(("scenario", "part", name) for name in ("Map", "Settings", "Tables", "Open another")),
]


def headings(app):
    return [heading.value for heading in app.subheader]


@pytest.mark.parametrize(
    ("page", "advice"),
    [
        ("explore", "No design to explore yet"),
        ("compare", "Two designs are needed to compare"),
        ("edit", "No design to edit yet"),
        ("scenario", "Your own files"),
        ("design", "No scenario is open"),
    ],
)
def test_an_empty_page_says_what_to_do(show, page, advice):
    assert advice in headings(show(page))


@pytest.mark.parametrize(("page", "key", "view"), VIEWS)
def test_no_buses_and_no_drivers_against_unbalanced_scooters(show, page, key, view):
    bare = line_city(kinds=["core"])
    scooters = line_city(kinds=["latent"]).with_settings({"system": "scts"})
    runs = [save(Design(), scenario=bare), save(Design.of([("A", "B", 2.5)]), scenario=scooters)]
    for run in runs[:1] if page == "compare" else runs:
        scenario = store.get_run(run).scenario_key
        app = show(page, run=run, runs=runs, scenario=scenario, units="mi", **{key: view})
        assert app.session_state[key] == view


def test_the_settings_form_cannot_be_passed_over_and_says_what_trips_override(show):
    app = show("scenario", scenario=store.keep_scenario(line_city()), part="Settings")
    assert "Design a network" not in [button.label for button in app.button]
    assert any("every latent trip has its own alpha" in each.value for each in app.caption)


def test_a_result_from_before_a_change_of_settings_is_not_shown_as_the_latest(show):
    save()
    dearer = store.keep_scenario(line_city().with_settings({"costs.fare": 3}))
    assert "No runs yet of this scenario" in headings(show("design", scenario=dearer))
