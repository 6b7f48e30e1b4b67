"""The expected values come from the table in road.py."""

import math
from dataclasses import replace

import pytest

from tests.analysis.road import ONE_LINE, TRIPS, planned, scored
from tnda_core.analysis.appraisal import appraise
from tnda_core.analysis.figures import OBJECTIVE_PARTS, TRAFFIC
from tnda_core.analysis.places import (
    arc_figures,
    arc_table,
    hub_figures,
    in_order,
    stop_figures,
    stop_table,
)
from tnda_core.analysis.scorecard import paper_table, with_differences
from tnda_core.units import Figure

ON_PAPER = {
    "core_riders": 14,
    "latent_riders": 16,
    "adopters": 11,
    "adopters_direct": 2,
    "adopters_transit": 9,
    "adopters_profitable": 8,  # The shuttles from R to P cost exactly the fare.
    "rejecters": 5,
    "stranded": 0,
    "walkers": 0,
    "adoption_rate": 68.75,
    "car_before": 6 * 12 + 5 * 12 + 2 * 1 + 3 * 23,
    "car_after": 5 * 12 + 6 * 2 + 2 * 1 + 3 * 3,
    "car_saved": 120,
    "car_saved_share": 100 * 120 / 203,
    "core_shuttle_distance": 10 * 2 + 4 * 3,
    "bus_distance": 2 * 4 * 2 * 10,
    "net_distance": 160 + 32 - 120,
    "adopter_minutes": (6 * 31.5 + 2 * 2 + 3 * 43.5) / 11,
    "adopter_drive_minutes": 26,
    "core_minutes": (10 * 31.5 + 4 * 43.5) / 14,
    "core_drive_minutes": (10 * 24 + 4 * 46) / 14,
    "rejecter_minutes": 31.5,
    "rejecter_drive_minutes": 24,
    "rider_minutes": 812.5 / 25,
    "rider_felt_minutes": 812.5 / 25,
    "fares": 25 * 3,
    "zone_cost": 0,
    "bus_cost": 160 * 2,
    "shuttle_cost": 10 * 2 + 4 * 3 + 6 * 2 + 2 * 1 + 3 * 3,
    "backbone_cost": 100,
    "operating_cost": 375,
    "agency_cost": 475,
    "profit": -400,
    "profit_per_rider": -16,
    "opening_cost": 0.9 * 320,
    "core_cost": 10 * 4.95 + 4 * 7.05,
    "adopter_cost": 6 * 4.95 + 2 * 1.1 + 3 * 7.05,
    "revenue": -0.9 * (3 + 1) * 11,
    "objective": 379.15,
}


def paper_figures(evaluation, unit="km"):
    return replace(appraise(evaluation), unit=unit).paper_figures


def values(evaluation, unit="km"):
    return {key: figure.value for key, figure in paper_figures(evaluation, unit).items()}


def by_label(figures):
    return {figure.label: figure.value for figure in figures}


def test_every_figure_is_as_worked_out_on_paper():
    found = values(scored())
    assert found == pytest.approx(ON_PAPER)
    assert sum(found[part] for part in OBJECTIVE_PARTS) == pytest.approx(found["objective"])


def test_shares_walkers_and_the_stranded_are_counted_as_people():
    found = values(planned())
    on_paper = {
        "core_riders": 14,
        "stranded": 4,
        "walkers": 2,
        "latent_riders": 14,
        "adopters": 2.75,
        "rejecters": 11.25,
        "car_before": 11 * 12 + 3 * 23,
        "car_saved": 2.75 * 12,
        "bus_distance": 88,
        "net_distance": 88 - 33,
        "core_minutes": 53.25,
        "rejecter_minutes": 53.25,
        "fares": 12.75 * 3,
        "bus_cost": 176,
    }
    assert {key: found[key] for key in on_paper} == pytest.approx(on_paper, rel=1e-4)


def test_zones_are_part_of_the_cost_and_stay_when_the_buses_go():
    zoned = {"feeders.zone_km": 2.5, "feeders.zone_per_hour": 10}
    evaluation = planned(zoned, ONE_LINE.changed(zones=["C"]))
    figures = paper_figures(evaluation)
    assert figures["zone_cost"].text == "€20"
    assert figures["agency_cost"].value == pytest.approx(176 + 20 + 4.75 * 2 + 100)
    assert figures["operating_cost"].value == pytest.approx(176 + 20 + 4.75 * 2)
    assert appraise(evaluation).without_buses().evaluation.zones == ("C",)


def test_a_line_shows_at_its_stops_and_a_walk_is_no_boarding():
    table = stop_table(planned()).set_index("Stop id")
    columns = ["Routes", "Boardings", "Alightings", "Transfers", "Buses an hour leaving"]
    assert table.loc[["A", "B", "P"], columns].to_numpy().tolist() == [
        ["7", 11.25, 1.5, 0, 2],
        ["7", 0, 0, 0, 4],
        ["", 0, 0, 0, 0],
    ]
    assert table.loc["P"].tolist()[-4:] == [14, 1.25, 3.75, 4]
    assert by_label(stop_figures(planned(), "P"))["Stranded starting here"] == 4


def test_miles_change_the_distances_and_nothing_else():
    lengths = (*TRAFFIC, "car_saved")
    expected = ON_PAPER | {key: ON_PAPER[key] / 1.609344 for key in lengths}
    assert values(scored(), "mi") == pytest.approx(expected)
    assert paper_figures(scored(), "mi")["car_saved"].text == "75 mi"


def test_the_multiplier_scales_riders_but_not_buses():
    found = values(scored({"demand.multiplier": 2}))
    assert (found["adopters"], found["fares"], found["bus_cost"]) == (22, 150, 320)


def test_scooters_cost_nothing_and_scooter_only_riders_pay_no_fare():
    # At 10 km/h, only the trip from P to A is quickest by scooter alone.
    trips = [(*trip[:5], 10) for trip in TRIPS]
    found = values(scored({"system": "scts", "travel.scooter_kmh": 10}, trips=trips))
    assert (found["adopters"], found["adopters_direct"], found["fares"]) == (16, 2, 28 * 3)
    assert (found["shuttle_cost"], found["car_after"], found["adopters_profitable"]) == (0, 0, 14)


def test_a_mean_over_nobody_is_blank():
    figures = paper_figures(scored(trips=TRIPS[:2]))
    assert math.isnan(figures["adopter_minutes"].value)
    assert (figures["adoption_rate"].text, figures["adopters"].text) == ("–", "0")


def test_the_table_sets_designs_beside_the_first():
    design = replace(appraise(scored()), name="Unit")
    row = with_differences(paper_table([design.without_buses(), design])).loc["adopters"]
    assert row.tolist() == ["Adoption", "Adopters", "riders", 16, 11, -5]
    assert row.index.is_unique


def test_a_hub():
    found = by_label(hub_figures(scored(), "B"))
    assert (found["Bus boardings"], found["Backbone boardings"], found["Boardings"]) == (9, 4, 13)
    assert (found["Alightings"], found["Transfers"], found["Arrivals by shuttle"]) == (17, 23, 6)
    assert found["Buses an hour leaving"] == 4


def test_a_stop():
    found = list(by_label(stop_figures(scored(), "P")).values())
    assert found == pytest.approx([14, 2, 5, 200 / 7, 9, 493 / 16, 428 / 16, 34 / 16])


def test_an_arc():
    found = list(by_label(arc_figures(scored(), "A", "B")).values())
    assert found == pytest.approx([4, 14, 14 / 8, 10, 20, 7.5, 160, 160 / 14])
    assert arc_figures(scored(), "A", "C") == []
    assert arc_table(scored(), "mi")["Length (mi)"].tolist() == pytest.approx([6.2137119] * 2)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (0.04, "riders", "0.04"),
        (2.5, "riders", "2.5"),
        (1234.4, "riders", "1,234"),
        (-0.2, "km", "0 km"),
        (-1234.4, "money", "-CLP 1,234"),
        (-0.2, "money", "CLP 0"),
    ],
)
def test_figures_as_text(value, unit, text):
    assert Figure("", value, unit, currency="CLP").text == text


def test_only_right_to_left_names_are_marked_to_keep_their_order():
    assert in_order(["תחנה", "محطة", "Peñuelas", "B"]) == "תחנה\u200e → محطة\u200e → Peñuelas → B"
