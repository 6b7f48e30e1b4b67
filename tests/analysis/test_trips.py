import pytest

from tests.analysis.road import LINE, TRIPS, planned, scored, town
from tnda_core.analysis.trips import explain_trip, trip_table
from tnda_core.api import evaluate


def test_a_path_leg_by_leg():
    story = explain_trip(scored(), 1)
    assert story.title == "Stop P → Stop R"
    assert story.legs.to_numpy().tolist() == [
        ["Shuttle", "Stop P", "Stop A", 0, 2, 1],
        ["Bus", "Stop A", "Stop B", 7.5, 20, 10],
        ["Backbone: Red", "Stop B", "Stop C", 2, 8, 10],
        ["Shuttle", "Stop C", "Stop R", 0, 4, 2],
    ]
    assert "43.5 min, against 46.0 min by car" in story.verdict


SCOOTERS = {"system": "scts", "choice.model": "time-scooter", "travel.scooter_kmh": 30}
FEW_TRANSFERS = {"choice.model": "time-transfers", "choice.transfer_tolerance": 2}


@pytest.mark.parametrize(
    ("settings", "row", "outcome", "reason"),
    [
        ({}, 2, "switch", "31.5 min, 4.5 min under their limit of 36.0"),
        ({}, 3, "keep driving", "31.5 min, 1.5 min over their limit of 30.0"),
        (FEW_TRANSFERS, 5, "keep driving", ": it has 3 transfers, and they accept 2."),
        (SCOOTERS, 4, "keep driving", ": it has no bus or backbone leg."),
        (SCOOTERS | {"choice.scooter_km_limit": 10}, 5, "keep driving", "13.0 km, 3.0 km over"),
    ],
)
def test_the_verdict_gives_the_reason_and_the_margin(settings, row, outcome, reason):
    verdict = explain_trip(scored(settings), row).verdict
    assert verdict.startswith(f"These drivers {outcome}")
    assert reason in verdict


def test_a_trip_exactly_at_its_limit_adopts():
    verdict = explain_trip(scored(trips=[(*TRIPS[4][:5], 1)]), 0).verdict
    assert verdict.startswith("These drivers switch: the trip takes 2.0 min, exactly their limit")


def test_no_reason_is_made_up_for_a_users_own_choice():
    evaluation = evaluate(town(), LINE, choice=lambda paths, trips: paths.minutes < 0)
    assert "keep driving, by the run's own choice function" in explain_trip(evaluation, 2).verdict


def test_a_walk_a_line_and_a_share():
    story = explain_trip(planned({"choice.model": "logit"}, choice=None), 3)
    assert story.legs["Mode"].tolist() == ["Walk", "Bus: 7"]
    # u = -0.025 x (53.25 - 24) - 0.08 x 3 - 1.3 = -2.271
    assert story.verdict.startswith("9.4% of these drivers switch, 0.47 of 5: the trip feels like")
    assert "Longest time accepted" not in [figure.label for figure in story.figures]
    assert explain_trip(planned(), 3).verdict.startswith(
        "25.0% of these drivers switch, 1.2 of 5, by"
    )


def test_walkers_and_the_stranded_are_told_apart():
    evaluation = planned()
    assert "are stranded" in explain_trip(evaluation, 1).verdict
    assert "nobody rides or drives" in explain_trip(evaluation, 4).verdict
    table = trip_table(evaluation)
    assert table["Outcome"].tolist()[1:] == ["Stranded", *["Some adopt"] * 2, "Walks", "Rejects"]
    assert table["Riding"].tolist() == [10, 0, 1.5, 1.25, 0, 0]
    assert table["Trip time (min)"].isna().tolist() == [False, True, False, False, False, True]


def test_the_table_of_trips():
    table = trip_table(scored())
    assert table["Outcome"].tolist() == ["Core", "Core", "Adopts", "Rejects", "Adopts", "Adopts"]
    assert table["Path"][[0, 1, 4]].tolist() == ["Bus", "Bus and backbone", "Shuttle only"]
    assert table["Longest time accepted (min)"].fillna(0).tolist() == [0, 0, 36, 30, 3, 69]


def test_by_timetable_the_figures_are_called_means_and_the_legs_an_example():
    story = explain_trip(evaluate(town(), LINE, timetable=True), 1)
    assert {"Mean trip time", "Mean transfers"} <= {figure.label for figure in story.figures}
    minutes = story.legs[["Wait (min)", "Ride (min)"]].sum().sum()
    assert story.legs_note.startswith(f"An example: the commonest path, which takes {minutes:.1f}")
    assert "example" not in explain_trip(scored(), 1).legs_note
