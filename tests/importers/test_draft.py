"""The import page's state, without a browser."""

import shlex

from tests.importers.test_city import tnda
from tests.importers.town import STOPS, TRIPS
from tnda_core import load
from tnda_core.importers.recipe import Recipe
from tnda_core.runs.tabs import TabWork
from tnda_core.ui.import_city.draft import GOALS, STEPS, ImportDraft


def filled_draft():
    draft = ImportDraft(ways={"network": GOALS["hubs"]})
    for option, name, text in (("stops", "my stops.csv", STOPS), ("trips", "od.csv", TRIPS)):
        draft.values[option] = [TabWork().add_file(name, text.encode())]
    return draft


def test_the_page_has_a_control_for_every_option():
    ways = (way for step in STEPS.values() for way in step.ways.values())
    shown = {option for way in ways for section in way for option in section.options}
    assert shown | {"column", "sheet"} == set(Recipe.model_fields)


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
