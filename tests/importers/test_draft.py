"""The import page's state, without a browser."""

import shlex

from tests.importers.test_city import tnda
from tests.importers.town import FEED, STOPS, TRIPS
from tnda_core import load
from tnda_core.importers.recipe import Recipe
from tnda_core.runs.tabs import TabWork
from tnda_core.ui.import_city.draft import GOALS, STEPS, AskedCosts, ImportDraft


def filled_draft():
    draft = ImportDraft(ways={"network": GOALS["hubs"]})
    for option, name, text in (("stops", "my stops.csv", STOPS), ("trips", "od.csv", TRIPS)):
        draft.values[option] = [TabWork().add_file(name, text.encode())]
    return draft


def test_the_page_has_a_control_for_every_option():
    ways = (way for step in STEPS.values() for way in step.ways.values())
    shown = {option for way in ways for options in way.values() for option in options.split()}
    assert shown | {"column", "sheet"} == {*Recipe.model_fields, *AskedCosts.model_fields}


def test_a_step_is_redone_only_when_it_depends_on_what_changed():
    draft = filled_draft()
    before = {step: draft.outcome(step) for step in STEPS}
    draft.values["hub"] = ["Z"]
    assert "not complete" in str(draft.outcome("scenario").error)
    draft.values["hub"] = ["C"]
    redone = [step for step in STEPS if draft.outcome(step) is not before[step]]
    assert redone == ["hubs", "scenario"]


def test_the_command_shown_makes_the_same_scenario(town, monkeypatch):
    draft = filled_draft()
    draft.values |= {"where": ["kind!=latent"], "drop_unknown": True, "name": "It's $HOME"}
    draft.columns["demand", "od.csv", "riders"] = []
    town.file("my stops.csv", STOPS)
    town.file("od.csv", TRIPS)
    monkeypatch.chdir(town.folder)
    tnda(*shlex.split(draft.command())[1:])
    made, shown = load("scenario.zip"), draft.outcome("scenario").result
    assert (made.fingerprint, made.settings.name) == (shown.fingerprint, "It's $HOME")
    assert made.trips["riders"].tolist() == [1]


def test_on_windows_the_command_has_double_quotes(monkeypatch):
    draft = filled_draft()
    draft.values |= {"name": 'R&D\'s "best"', "credits": "C:\\my data\\"}
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        command = draft.command()
    assert '--stops="my stops.csv" --preset=planning' in command
    assert '--name="R&D\'s ""best"""' in command
    assert '--credits="C:\\my data\\\\"' in command


def test_the_budget_follows_prices_on_the_page_and_its_command_says_so(town, monkeypatch):
    files = {"today": [town.feed()], "trips": [town.file("od.csv", TRIPS)]}
    draft = ImportDraft(values=files | {"fare": "0", "bus_per_hour": "90"})
    shown = draft.outcome("scenario")
    limits, costs = shown.result.settings.limits, shown.result.settings.costs
    assert (limits.budget, limits.budget_share, costs.fare, costs.bus_per_hour) == (None, 1, 0, 90)
    assert "The budget is 100% of that" in " ".join(shown.report.notes)
    assert "fixed sum" not in " ".join(shown.report.notes)
    assert "--set=limits.budget_share=1" in draft.command()
    monkeypatch.chdir(town.folder)
    tnda(*shlex.split(draft.command())[1:])
    assert load("scenario.zip").settings == shown.result.settings


def test_rail_alone_gets_no_budget(town):
    feed = town.feed(routes=FEED["routes"].replace(",3\n", ",1\n"))
    draft = ImportDraft(values={"today": [feed], "trips": [town.file("od.csv", TRIPS)]})
    assert draft.outcome("scenario").result.settings.limits.budget_share is None


def test_an_area_may_be_an_uploaded_file(town):
    draft = filled_draft()
    ring = "[[-84,41],[-83,41],[-83,42.035],[-84,42.035],[-84,41]]"
    draft.values["area"] = town.file("a.geojson", f'{{"type":"Polygon","coordinates":[{ring}]}}')
    assert draft.outcome("demand").report.accounts[0].dropped == {"outside the area": 10}


def test_a_draft_comes_back_from_disk_and_makes_the_same_scenario():
    work, draft = TabWork(), filled_draft()
    made = draft.outcome("scenario").result
    work.put("draft", draft)
    work.save()
    again = TabWork(work.id).get("draft", ImportDraft)
    assert again.outcomes == {}
    assert again.outcome("scenario").result.fingerprint == made.fingerprint


def test_the_page_plans_by_default_and_a_picked_hub_joins_the_suggested_ones():
    draft = filled_draft()
    suggested = draft.outcome("hubs").result
    draft.values["hub"] = ["C"]
    assert set(draft.outcome("hubs").result) == {"C", *suggested}
    assert len(draft.outcome("scenario").result.links) == 8
