import pytest

from tnda_core.home import shipped
from tnda_core.scenario.loading import load_scenario
from tnda_core.scenario.samples import sample_names, sample_titles


@pytest.mark.parametrize("name", sample_names())
def test_a_sample_loads_cleanly_and_says_what_it_is(name):
    scenario = load_scenario(name)
    settings = scenario.settings
    assert (len(scenario.stops), len(scenario.hubs), len(scenario.trips)) == (600, 12, 2000)
    assert scenario.streets and scenario.warnings == ()
    assert sample_titles()[name] == settings.name
    assert "modelled" in settings.description
    assert "OpenStreetMap" in settings.credits and "AequilibraE" in settings.credits
    assert scenario.backbone["line"].str.contains("hypothetical").all()
    assert scenario.backbone.empty == (name == "coquimbo")
    assert (settings.system == "scts") == (name == "coquimbo-scooter")


def test_the_samples_are_under_five_megabytes():
    assert sum(file.stat().st_size for file in shipped("assets", "samples").rglob("*")) < 5e6
