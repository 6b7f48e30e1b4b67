from dataclasses import replace

import pandas as pd
import pytest

from tests.ui.grid_town import grid_town
from tnda_core.analysis.places import pairs_of
from tnda_core.api import evaluate
from tnda_core.editing.edits import add_hub, move_hub, remove_hub
from tnda_core.errors import InputError
from tnda_core.runs import store
from tnda_core.scenario.design import Design, Line

ROW = Line(stops=tuple("ABC"), buses_per_hour=2)
DESIGN = Design.of([("A", "I", 2), ("I", "A", 2)]).changed(lines=[ROW], zones=["A"])
RAIL = pd.DataFrame({"from": ["A"], "to": ["G"], "minutes": [3], "wait_minutes": [2]})
CANDIDATES = pd.DataFrame({"from": ["A", "I"], "to": ["I", "A"], "road": ["x", "y"]})


def hubs(change):
    assert set(change.design.hubs) == set(change.scenario.hubs["stop_id"])
    return "".join(change.design.hubs)


def test_a_moved_hub_takes_its_arcs_zone_and_candidates_and_leaves_the_lines():
    town = grid_town(arcs=CANDIDATES)
    change = move_hub(town, DESIGN, "A", "D")
    assert change.design == Design.of([("D", "I", 2), ("I", "D", 2)]).changed(
        lines=[ROW], zones=["D"], hubs=["D", "I"]
    )
    assert (hubs(change), sorted(pairs_of(change.scenario.arcs))) == (
        "DI",
        [("D", "I"), ("I", "D")],
    )
    assert change.notes == (
        "The hub at A Street moved to D Street.",
        "Its 2 bus arcs moved with it.",
        "Its shuttle zone moved with it.",
        "1 route still calls at A Street.",
    )
    assert (town.hubs["stop_id"].tolist(), town.settings.name) == (["A", "I"], "Grid")


def test_a_design_with_its_own_hubs_scores_as_on_a_scenario_with_those_hubs():
    town = grid_town()
    evaluate(town, DESIGN)
    change = move_hub(town, DESIGN, "A", "D")
    ours, theirs = (
        evaluate(town, change.design),
        evaluate(grid_town("DI"), change.design.changed(hubs=None)),
    )
    assert ours.figures() == pytest.approx(theirs.figures(), rel=1e-12)
    assert move_hub(change.scenario, change.design, "D", "A").design == DESIGN


def test_a_station_stays_a_hub_with_its_rail():
    town = grid_town("AGI", backbone=RAIL, arcs=CANDIDATES)
    change = move_hub(town, DESIGN.changed(zones=None), "A", "B")
    assert (hubs(change), change.design.zones) == ("ABGI", ("B", "G", "I"))
    assert change.scenario.backbone.equals(town.backbone)
    assert sorted(map("".join, pairs_of(change.scenario.arcs))) == [
        "AB",
        "AI",
        "BA",
        "BG",
        "BI",
        "GB",
        "IA",
        "IB",
    ]
    assert "A Street stays a hub too, as a station of the rail (the backbone)." in change.notes


def test_a_removed_hub_loses_its_arcs_and_zone_and_says_so():
    change = remove_hub(grid_town(), DESIGN, "A")
    assert (hubs(change), change.design) == ("I", Design(lines=[ROW], zones=(), hubs=["I"]))
    assert change.notes[1:3] == ("Its 2 bus arcs closed.", "Its shuttle zone closed.")


def test_an_added_hub_is_stored_whole_with_the_tables_extra_columns():
    town = grid_town(arcs=CANDIDATES)
    town = replace(town, hubs=town.hubs.assign(owner=["city", "county"], bays=[2, 3]))
    change = add_hub(town, DESIGN, "E")
    again = add_hub(change.scenario, change.design, "C")
    kept = store.open_scenario(store.keep_scenario(change.scenario))
    assert kept.hubs["owner"].tolist() == ["city", "county", ""]
    assert set(pairs_of(kept.arcs)) == {(a, b) for a in "AEI" for b in "AEI" if a != b}
    assert (change.design.zones, hubs(again), again.scenario.original) == (("A", "E"), "ACEI", town)


@pytest.mark.parametrize(
    ("town", "edit", "stops", "why"),
    [
        ({}, add_hub, "I", "a hub already"),
        ({}, add_hub, "Z", "not a stop"),
        ({}, move_hub, "AI", "a hub already"),
        ({}, move_hub, "BC", "not a hub"),
        ({"hubs": "A"}, remove_hub, "A", "at least one hub"),
        ({"hubs": "AG", "backbone": RAIL}, remove_hub, "G", "is a station"),
        ({"arcs": CANDIDATES}, remove_hub, "A", "Every candidate arc"),
    ],
)
def test_what_cannot_be_done_is_refused(town, edit, stops, why):
    with pytest.raises(InputError, match=why):
        edit(grid_town(**town), Design(), *stops)
