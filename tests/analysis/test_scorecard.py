"""The expected values come from the tables in road.py."""

import pytest

from tests.analysis.road import ONE_LINE, planned, scored
from tnda_core.analysis.scorecard import caveats, pair_to_show, scorecard_of, summary
from tnda_core.api import evaluate, load
from tnda_core.editing.copy_of_today import today_as_lines
from tnda_core.editing.edits import set_headway
from tnda_core.scenario.design import Design
from tnda_core.simulation.study import simulation_of


def flagged(evaluation):
    return {key for key, figure in scorecard_of(evaluation).figures.items() if figure.flag}


def test_every_figure_is_as_worked_out_on_paper():
    found = {key: figure.value for key, figure in scorecard_of(planned()).figures.items()}
    on_paper = {
        "riders": 12.75,
        "transit_riders": 12.75,
        "feeder_riders": 0,
        "drivers_won": 2.75,
        "driver_share": 100 * 2.75 / 14,
        "minutes": 53.25,
        "felt_minutes": (10 * 53.25 + 4 * 180) / 14,
        "stranded": 4,
        "buses": 2,
        "shuttles": 0,
        "bus_hours": 4 * 44 / 60,
        "cost": 176,
        "yearly_cost": 176 * 255,
        "cost_per_rider": 176 / 12.75,
        "net_distance": 88 - 33,
        "net_co2": (88 / 3.3 - 33 / 24.2) / 1.609344 * 8.887,
    }
    assert found == pytest.approx(on_paper, rel=1e-4)


def test_it_stands_alone_or_against_another_design():
    assert scorecard_of(planned()).rows()[:2] == [("", "This design"), ("Riders", "12.8")]
    often = planned(design=set_headway(ONE_LINE, 1, 15))
    card = scorecard_of(often, planned(), against_name="Half-hourly")
    assert card.rows()[0] == ("", "Half-hourly", "This design", "Change")
    assert ("Cost for the period", "€176", "€352", "+€176") in card.rows()
    assert card.table().loc["cost"].tolist()[:4] == ["Cost for the period (€)", 176, 352, 176]


def test_a_design_stands_against_today_only_by_timetable(reference_data):
    folder = reference_data / "scenarios" / "whatcom"
    by_frequency = evaluate(load(folder), folder / "reference-design.json")
    card = scorecard_of(by_frequency)
    assert (card.baseline_name, card.evaluation.scoring) == ("Today", "timetable")
    assert card.figures["drivers_won"].value == pytest.approx(3444.667 - 2421.374, abs=1)
    assert card.before["drivers_won"].value == 0
    warnings = [text for kind, text in caveats(by_frequency, card=card) if kind == "warning"]
    assert sum(text.startswith("By timetable: Overfull buses") for text in warnings) == 1
    assert scorecard_of(card.baseline).baseline is None


def test_a_limit_that_is_missed_by_frequency_says_so_beside_figures_by_timetable():
    scenario = load("coquimbo-plan").with_settings({"limits.max_stranded_share": 0})
    copy = evaluate(scenario, today_as_lines(scenario).design)
    (stranded,) = (text for text in copy.warnings if "max_stranded_share" in text)
    assert ("warning", f"By frequency: {stranded}") in caveats(copy, card=scorecard_of(copy))


def test_scoring_again_by_timetable_keeps_the_users_own_choice():
    other = evaluate(planned().scenario, ONE_LINE, timetable=True)
    shown, baseline = pair_to_show(planned(), other)
    assert (shown.scoring, shown.adopting_riders, baseline) == ("timetable", 2.75, other)


def test_shuttles_are_needed_only_as_simulated():
    evaluation = scored()
    assert scorecard_of(evaluation).figures["shuttles"].text == "not simulated"
    simulation = simulation_of(evaluation)
    assert (
        scorecard_of(evaluation, simulation=simulation).figures["shuttles"].value
        == simulation.fleet
    )


def test_figures_outside_real_ranges_are_flagged():
    assert flagged(planned()) == {"stranded", "bus_hours"}
    assert flagged(planned({"demand.multiplier": 5, "limits.max_stranded_share": 0.5})) == set()
    assert "bus_hours" in flagged(planned({"demand.multiplier": 50}))
    assert flagged(scored(design=Design())) == {"driver_share", "feeder_riders"}
    assert "shuttles" in flagged(scored({"costs.shuttle_per_km": 0.1}))


def test_zones_that_nobody_rides_in_are_flagged_with_their_cost():
    zones = {"feeders.zone_km": 1.5, "feeders.zone_per_hour": 10}
    card = scorecard_of(scored(zones))
    assert card.figures["cost"].flag == "Nobody rides in 1 of the 3 zones. Closing them saves $20."
    assert "cost" not in flagged(scored(zones, scored().design.changed(zones=("A", "B"))))


def test_a_rider_is_dear_only_in_a_currency_that_the_range_is_known_in():
    dear = {"costs.bus_per_km": 20}
    assert "cost_per_rider" in flagged(planned(dear | {"costs.currency": "$"}))
    assert "cost_per_rider" not in flagged(planned(dear | {"costs.currency": "CLP"}))


def test_all_that_must_be_told_is_gathered_once():
    evaluation = scored({"limits.budget": 1, "demand.multiplier": 30, "description": "Made up."})
    found = caveats(evaluation, ["It ran out of time.", *evaluation.warnings])
    for kind, words in [
        ("warning", "ran out of time"),
        ("warning", "over the budget"),
        ("warning", "Overfull buses"),
        ("flag", "69% of drivers switch"),
        ("assumption", "Made up."),
        ("assumption", "with no wait"),
    ]:
        assert [caveat.kind for caveat in found if words in caveat.text] == [kind]


def test_the_summary_speaks_of_shuttles_only_where_someone_goes_by_one():
    assert "In the model, 12.8 people ride by bus or rail, at" in summary(scorecard_of(planned()))
    assert "23 by bus or rail and 2 by door-to-door shuttle" in summary(scorecard_of(scored()))
