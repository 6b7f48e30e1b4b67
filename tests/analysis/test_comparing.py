import pytest

from tests.analysis.road import ONE_LINE, TRIPS, arcs_of, planned, scored, town
from tnda_core.analysis.differences import (
    arc_differences,
    line_differences,
    scenario_differences,
    zone_differences,
)
from tnda_core.analysis.equity import (
    change_figures,
    change_tables,
    changes_by_stop,
    equity_table,
    gains_and_losses,
    stops_losing_service,
)
from tnda_core.analysis.settings import shown_settings
from tnda_core.editing.edits import cut_line, rename_line, set_headway
from tnda_core.errors import InputError
from tnda_core.scenario.design import Design


def rows(table):
    return {name: rest for name, *rest in table.to_numpy().tolist()}


def test_equity_by_group():
    found = rows(equity_table(scored()))
    assert list(found) == ["high", "low", "All groups"]
    assert found["high"][:8] == pytest.approx([4, 7, 2, 200 / 7, 178 / 6, 188 / 6, 178 / 188, 2])
    assert found["low"][:8] == pytest.approx(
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
    assert found["high"] == pytest.approx([0, 2, 4, 5, 4 / 6, 0, 5, 5, 0, 9, 0])
    assert found["low"] == pytest.approx([0, 0, 19, 7.5, 35 / 19, 0, 0, 7.5, 0, 19, 0])
    assert rows(gains_and_losses(line, none))["All groups"][:6:5] == [23, 5]


def test_a_group_does_not_get_faster_by_losing_its_slowest_riders():
    before, after = (
        scored(),
        scored({"choice.model": "time-transfers", "choice.transfer_tolerance": 2}),
    )

    def low(table):
        return table.set_index("Group").loc["low"]

    assert low(gains_and_losses(before, after))["Riders faster"] == 0
    assert (
        low(equity_table(after))["Trip time (min)"] < low(equity_table(before))["Trip time (min)"]
    )
    for one, other in ((before, after), (after, before)):
        assert low(equity_table(one, beside=other))["Trip time (min)"] == 31.5


def test_what_changes_when_a_line_runs_twice_as_often():
    before, after = planned(), planned(design=set_headway(ONE_LINE, 1, 15))
    found = {key: figure.value for key, figure in change_figures(before, after).items()}
    assert found == pytest.approx(
        {
            **dict.fromkeys(("gained", "lost", "worse", "newly_stranded", "stops_lost"), 0),
            "better": 12.75,
            "minutes": -7.5,
            "felt_minutes": -7.5,
            "cost": 176,
            "vehicle_distance": 88,
            "co2": 88 / 1.609344 / 3.3 * 8.887,
        }
    )


def test_who_loses_when_a_line_is_cut():
    short_walks = {"walking.max_km": 1.5}
    before, after = planned(short_walks), planned(short_walks, cut_line(ONE_LINE, 1, "B", "Q"))
    by_stop = changes_by_stop(before, after).set_index("Stop id")
    columns = ["Riders lost", "Lose over 5 min", "Newly stranded"]
    assert by_stop[columns].to_numpy().tolist() == [[11.25, 11.25, 10], [1.5, 1.5, 0]]
    (lost,) = stops_losing_service(before, after).to_numpy().tolist()
    assert lost == ["A", "Stop A", 0, 11.25, pytest.approx(13, rel=1e-3), "no"]
    back = change_figures(after, before)
    assert (back["gained"].value, back["better"].value, back["stops_lost"].value) == (12.75, 10, 0)


def test_no_stop_loses_service_where_shuttles_go_anywhere():
    assert change_tables(scored(), scored(design=Design()))["Stops that lose service"].empty


def test_lines_and_zones_that_differ():
    zoned = {"feeders.zone_km": 2.5}
    one = planned(zoned, ONE_LINE.changed(zones=["A", "C"]))
    two = planned(zoned, set_headway(ONE_LINE, 1, 15).changed(zones=["A"]))
    both = {"one": one, "two": two}
    assert line_differences(both).iloc[:, 2:4].to_numpy().tolist() == [[30, 15]]
    assert zone_differences(both).to_numpy().tolist() == [["Stop C", "C", "open", "closed"]]
    assert len(arc_differences(both)) == 4
    renamed = planned(zoned, rename_line(one.design, 1, "8"))
    assert line_differences({"one": one, "two": renamed}).empty


def test_miles_are_rounded_and_an_untouched_value_stays_exact():
    shown = {setting.key: setting for setting in shown_settings(town().settings, "mi")}
    limit = shown["choice.scooter_km_limit"]
    assert (limit.value, limit.stored(14.91)) == (14.91, 24)
    assert limit.stored(10.0) == pytest.approx(16.09344)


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
        "Fare": ["3", "3.5", "$ a trip"],
    }


def test_settings_that_differ_are_given_in_words_and_in_the_unit_asked_for():
    slow = town({"travel.scooter_kmh": 16.09344})
    fast = town({"travel.scooter_kmh": 32.18688, "system": "scts"})
    assert rows(scenario_differences({"slow": slow, "fast": fast}, "mi")) == {
        "Feeders": ["On-demand shuttles", "E-scooters", ""],
        "Scooter speed": ["10", "20", "mph"],
    }


@pytest.mark.parametrize("order", [1, -1])
def test_a_whole_day_differs_from_a_period_and_its_week_only_from_another_week(order):
    day = {"week.whole_day": True, "today.start": "05:00", "service.hours": 19}
    three = {"period": town(), "day": town(day), "late": town(day | {"week.pm_start": "16:00"})}
    found = rows(scenario_differences(dict(list(three.items())[::order])))
    assert found["Time planned for"][:3][::order] == ["the period", "a weekday", "a weekday"]
    assert found["Start of the afternoon peak"][:3][::order] == ["–", "15:00", "16:00"]
    assert "Start of midday" not in found


def test_names_do_not_make_objectives_incomparable():
    renamed = town({"name": "Other"}, names={"A": "Other"})
    assert scenario_differences({"one": town(), "two": renamed}).empty
