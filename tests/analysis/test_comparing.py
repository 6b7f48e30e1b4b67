import pytest

from tests.analysis.road import TRIPS, arcs_of, scored, town
from tnda_core.analysis.differences import arc_differences, scenario_differences
from tnda_core.analysis.equity import equity_table, gains_and_losses
from tnda_core.errors import InputError
from tnda_core.scenario.design import Design


def rows(table):
    return {name: rest for name, *rest in table.to_numpy().tolist()}


def test_equity_by_group():
    found = rows(equity_table(scored()))
    assert list(found) == ["high", "low", "All groups"]
    assert found["high"] == pytest.approx([4, 7, 2, 200 / 7, 178 / 6, 188 / 6, 178 / 188, 2])
    assert found["low"] == pytest.approx(
        [10, 9, 9, 100, 634.5 / 19, 522 / 19, 634.5 / 522, 41 / 19]
    )
    assert found["All groups"][:4] == [14, 16, 11, 68.75]


def test_trips_without_groups_have_one_row():
    trips = [(*trip[:4], "", trip[5]) for trip in TRIPS]
    assert list(rows(equity_table(scored(trips=trips)))) == ["All groups"]
    assert "No group" in rows(equity_table(scored(trips=[*trips, TRIPS[0]])))


def test_who_gains_and_loses():
    # The bus is cheaper than a shuttle from A to B, but adds a wait of 7.5 minutes.
    none, line = scored(design=Design()), scored()
    found = rows(gains_and_losses(none, line))
    assert found["high"] == pytest.approx([0, 2, 4, 5, 4 / 6, 0, 5])
    assert found["low"] == pytest.approx([0, 0, 19, 7.5, 35 / 19, 0, 0])
    assert rows(gains_and_losses(line, none))["All groups"][::5] == [23, 5]


def test_riders_of_different_trips_are_not_matched():
    with pytest.raises(InputError, match="different trips"):
        gains_and_losses(scored(), scored(trips=TRIPS[::-1]))


def test_arcs_that_differ():
    table = arc_differences({"one": scored(), "two": scored(design=arcs_of("AB4 BA2 CA1"))})
    columns = ["From id", "To id", "Buses an hour: one", "Buses an hour: two"]
    assert table[columns].to_numpy().tolist() == [["B", "A", 4, 2], ["C", "A", 0, 1]]
    assert arc_differences({name: scored(design=Design()) for name in "ab"}).empty


def test_settings_and_data_that_differ_are_named():
    other = town({"costs.fare": 3.5}, hubs="ABCQ", trips=TRIPS[::-1])
    assert rows(scenario_differences({"one": town(), "two": other})) == {
        "Hubs": ["3 rows", "4 rows", ""],
        "Trips": ["6 rows, version 1", "6 rows, version 2", ""],
        "Fare": ["3", "3.5", "money a trip"],
    }


def test_settings_that_differ_are_given_in_words_and_in_the_unit_asked_for():
    slow = town({"travel.scooter_kmh": 16.09344})
    fast = town({"travel.scooter_kmh": 32.18688, "system": "scts"})
    assert rows(scenario_differences({"slow": slow, "fast": fast}, "mi")) == {
        "Feeders": ["On-demand shuttles", "E-scooters", ""],
        "Scooter speed": ["10", "20", "mph"],
    }


def test_names_do_not_make_objectives_incomparable():
    renamed = town({"name": "Other"}, names={"A": "Other"})
    assert scenario_differences({"one": town(), "two": renamed}).empty
