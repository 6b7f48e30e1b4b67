import networkx as nx
import pandas as pd
import pytest

from tnda_core import evaluate_today
from tnda_core.home import shipped
from tnda_core.scenario.markets import market_names
from tnda_core.scenario.settings import PLANNING_PRESET
from tnda_core.scenario.sources import sample_names, sample_titles
from tnda_core.scenario.storage import load_scenario
from tnda_core.tables.coordinates import great_circle_km


@pytest.mark.parametrize("name", sample_names())
def test_a_sample_loads_cleanly_and_says_what_it_is(name):
    scenario = load_scenario(name)
    settings = scenario.settings
    assert len(scenario.hubs) == 12
    assert name == "coquimbo-week" or len(scenario.trips) == 2000
    assert name in ("coquimbo-plan", "coquimbo-week") or len(scenario.stops) == 600
    assert scenario.streets and scenario.warnings == ()
    assert sample_titles()[name] == settings.name
    assert "modelled" in settings.description
    assert "OpenStreetMap" in settings.credits and "AequilibraE" in settings.credits
    assert scenario.backbone["line"].str.contains("hypothetical").all()
    assert scenario.backbone.empty == (name in ("coquimbo", "coquimbo-plan", "coquimbo-week"))
    assert (settings.system == "scts") == (name == "coquimbo-scooter")


def test_the_planning_sample_has_the_preset_and_links_that_join_every_stop():
    scenario = load_scenario("coquimbo-plan")
    # The sample stays as it was released, before the preset weighed the first wait.
    released = {k: v for k, v in PLANNING_PRESET.items() if k != "riders.first_wait_weight"}
    assert scenario.with_settings(released).settings == scenario.settings
    links = nx.DiGraph(scenario.links[["from", "to"]].to_numpy().tolist())
    assert nx.is_strongly_connected(links)
    assert 200 < len(links) == len(scenario.stops) < 400
    assert scenario.trips["riders"].sum() == load_scenario("coquimbo").trips["riders"].sum()


def test_links_are_drawn_as_long_as_they_are_on_divided_roads_too():
    scenario = load_scenario("coquimbo-plan")
    drawn = scenario.route_lines(zip(scenario.links["from"], scenario.links["to"], strict=True))
    km = [great_circle_km(*line[:-1, ::-1].T, *line[1:, ::-1].T).sum() for line in drawn]
    assert km == pytest.approx(scenario.links["km"].tolist(), abs=0.1)


def test_the_planning_sample_takes_its_limits_from_its_modelled_today():
    scenario = load_scenario("coquimbo-plan")
    today, limits = evaluate_today(scenario), scenario.settings.limits
    assert limits.budget == pytest.approx(today.operating_cost, abs=0.01)
    stranded = today.stranded_riders / today.core_riders
    assert limits.max_stranded_share == pytest.approx(stranded + 0.02, abs=1e-4)
    assert max(route.peak_load for route in today.routes) < limits.riders_per_bus
    assert "proves nothing" in scenario.settings.description


def test_the_weeks_sample_shows_its_modelled_counts_and_keeps_its_limits():
    today = evaluate_today(scenario := load_scenario("coquimbo-week"))
    counts = pd.read_csv(shipped("assets", "samples", "coquimbo-week", "modelled-counts.csv"))
    assert [x.boardings for x in today.routes] == pytest.approx(list(counts["boardings"]), rel=0.01)
    assert market_names(scenario.trips) == ["work", "college", "other", "unexplained"]
    assert today.peak_buses == scenario.settings.limits.max_buses
    assert max(route.peak_load for route in today.routes) < scenario.settings.limits.riders_per_bus
    assert "nobody counted" in scenario.settings.description


def test_the_samples_are_under_five_megabytes():
    assert sum(file.stat().st_size for file in shipped("assets", "samples").rglob("*")) < 5e6
