"""The expected values come from the tables in road.py."""

from dataclasses import replace

import pytest

from tests.analysis.road import ONE_LINE, planned, scored
from tests.runs.test_format_2 import SAVED
from tnda_core import simulate
from tnda_core.analysis.appraisal import appraise
from tnda_core.analysis.scorecard import scorecard_rows, scorecard_table, summary
from tnda_core.api import evaluate, load
from tnda_core.editing.edits import set_headway
from tnda_core.errors import InputError
from tnda_core.model.timetable.today import budget_of
from tnda_core.scenario.design import Design
from tnda_core.solvers.copy_of_today import today_as_lines


def flagged(evaluation):
    return {key for key, figure in appraise(evaluation).figures.items() if figure.flag}


def test_every_figure_is_as_worked_out_on_paper():
    found = {key: figure.value for key, figure in appraise(planned()).figures.items()}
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
    assert scorecard_rows(appraise(planned()))[:2] == [("", "This design"), ("Riders", "13")]
    often = planned(design=set_headway(ONE_LINE, 1, 15))
    card = appraise(often).against(replace(appraise(planned()), name="Half-hourly"))
    assert scorecard_rows(card)[0] == ("", "Half-hourly", "This design", "Change")
    assert ("Cost for the period", "€176", "€352", "+€176") in scorecard_rows(card)
    assert scorecard_table(card).loc["cost"].tolist()[:4] == [
        "Cost for the period (€)",
        176,
        352,
        176,
    ]


def test_a_design_stands_against_today_only_by_timetable(reference_data):
    folder = reference_data / "scenarios" / "whatcom"
    by_frequency = evaluate(load(folder), folder / "reference-design.json")
    card = appraise(by_frequency)
    assert (card.baseline.name, card.evaluation.scoring) == ("Today", "timetable")
    assert card.figures["drivers_won"].value == pytest.approx(3444.667 - 2421.374, abs=1)
    assert card.before["drivers_won"].value == 0
    assert [notice.topic for notice in card.notices].count("overfull") == 1
    assert card.baseline.baseline is None


def test_limits_are_judged_by_the_figures_that_are_shown():
    scenario = load("coquimbo-plan").with_settings({"limits.max_stranded_share": 0})
    copy = appraise(evaluate(scenario, today_as_lines(scenario)))
    share, estimate = (
        x.stranded_riders / x.core_riders for x in (copy.evaluation, copy.by_frequency)
    )
    assert share != estimate
    assert told(copy, "stranded") == [
        f"{share:.2%} of riders with no car are stranded, and the limit is 0.00%."
    ]


def told(appraisal, topic):
    return [notice.plain for notice in appraisal.notices if notice.topic == topic]


def millbrook(**settings):
    """The frozen scenario, which format 2 calibrated to 450 riders, with its saved design."""
    scenario = load(
        SAVED / "scenario", settings={k.replace("__", "."): v for k, v in settings.items()}
    )
    return appraise(evaluate(scenario, SAVED / "design.json"))


def test_a_change_of_fare_ends_the_claim_to_be_calibrated():
    claim = "calibrated to a count of 450 riders"
    assert claim in " ".join(told(millbrook(), "assumption"))
    assert not told(millbrook(), "calibration")
    free = millbrook(costs__fare=0)
    assert claim not in " ".join(free.notices)
    (warning,) = told(free, "calibration")
    assert f"today has {free.today.riders:.0f} riders, and 450 were counted" in warning


def test_a_share_of_the_budget_follows_prices_and_a_fixed_sum_says_that_it_does_not():
    fixed = millbrook(costs__bus_per_hour=300)
    cost = f"${fixed.today.operating_cost:,.0f}"
    assert f"The budget is a fixed $1,179, and today’s buses cost {cost} at these prices." in told(
        fixed, "caution"
    )
    assert not any("fixed" in text for text in told(millbrook(), "caution"))
    share = millbrook(costs__bus_per_hour=300, limits__budget_share=0.5)
    assert budget_of(share.scenario) == pytest.approx(share.today.operating_cost / 2)
    assert f"budget of ${share.today.operating_cost / 2:,.0f}" in told(share, "budget")[0]


def test_a_budget_is_a_sum_or_a_share_of_a_feed():
    with pytest.raises(InputError, match="both given"):
        millbrook(limits__budget=1, limits__budget_share=1)
    with pytest.raises(InputError, match="has no feed"):
        planned({"limits.budget_share": 1})
    assert (
        millbrook(limits__budget_share=1)
        .scenario.with_settings({"limits.budget": 5})
        .settings.limits.budget_share
        is None
    )


def test_the_seats_of_a_bus_reach_the_warning():
    design = appraise(planned())
    assert not told(design, "overfull")
    assert told(replace(design, usual_seats=2), "overfull")[0].count("against 2 seats.") == 1


def test_a_design_file_with_an_absurd_headway_or_a_shared_name_is_warned_of():
    line = ONE_LINE.lines[0].model_copy(update={"buses_per_hour": 6000.0})
    said = " ".join(told(appraise(planned(design=ONE_LINE.changed(lines=[line, line]))), "caution"))
    assert "a bus every 0.01 minutes" in said and "share a name: '7'" in said


def test_scoring_again_by_timetable_keeps_the_users_own_choice():
    shown = appraise(planned(), timetable=True).evaluation
    assert (shown.scoring, shown.adopting_riders) == ("timetable", 2.75)


def test_shuttles_are_needed_only_as_simulated():
    design = appraise(scored())
    assert design.figures["shuttles"].text == "not simulated"
    assert design.simulated().figures["shuttles"].value == simulate(design.scenario, scored()).fleet


def test_a_fleet_that_refuses_most_requests_is_not_the_one_needed():
    busy = scored({"demand.multiplier": 20})
    few = simulate(busy.scenario, busy, fleet=1)
    figure = replace(appraise(busy), simulation=few).figures["shuttles"]
    assert figure.text == "over 1" and f"only {few.served / few.requests:.0%}" in figure.flag
    assert "Apply the simulated figures" not in " ".join(few.warnings)


def test_figures_outside_real_ranges_are_flagged():
    assert flagged(planned()) == {"stranded", "bus_hours"}
    assert flagged(planned({"demand.multiplier": 5, "limits.max_stranded_share": 0.5})) == set()
    assert "bus_hours" in flagged(planned({"demand.multiplier": 50}))
    assert flagged(scored(design=Design())) == {"driver_share", "feeder_riders"}
    assert "shuttles" in flagged(scored({"costs.shuttle_per_km": 0.1}))


def test_zones_that_nobody_rides_in_are_flagged_with_their_cost():
    zones = {"feeders.zone_km": 1.5, "feeders.zone_per_hour": 10}
    card = appraise(scored(zones))
    assert card.figures["cost"].flag == "Nobody rides in 1 of the 3 zones. Closing them saves $20."
    assert "cost" not in flagged(scored(zones, scored().design.changed(zones=("A", "B"))))


def test_a_rider_is_dear_only_in_a_currency_that_the_range_is_known_in():
    dear = {"costs.bus_per_km": 20}
    assert "cost_per_rider" in flagged(planned(dear | {"costs.currency": "$"}))
    assert "cost_per_rider" not in flagged(planned(dear | {"costs.currency": "CLP"}))


def test_all_that_must_be_told_is_gathered_once():
    evaluation = scored({"limits.budget": 1, "demand.multiplier": 30, "description": "Made up."})
    found = appraise(evaluation).told("It ran out of time.", "run").notices
    assert [notice.topic for notice in found[:3]] == ["run", "budget", "overfull"]
    for kind, words in [
        ("warning", "ran out of time"),
        ("warning", "over the budget"),
        ("warning", "Overfull buses"),
        ("flag", "69% of drivers switch"),
        ("assumption", "Made up."),
        ("assumption", "with no wait"),
    ]:
        assert [notice.kind for notice in found if words in notice.plain] == [kind]


def test_the_summary_speaks_of_shuttles_only_where_someone_goes_by_one():
    assert "the period has 13 riders (one-way journeys) by bus or rail, at" in summary(
        appraise(planned())
    )
    assert "23 by bus or rail and 2 by door-to-door shuttle" in summary(appraise(scored()))
