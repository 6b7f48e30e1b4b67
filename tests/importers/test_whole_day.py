"""Importing a whole week, in the town of `tests/changes/town.py`."""

import pytest

from tests.changes import town as small
from tests.changes.town import add_trip, packed, tables
from tests.week.test_whole_day import all_day
from tnda_core import InputError, evaluate, evaluate_today, import_scenario, load
from tnda_core.analysis import week
from tnda_core.analysis.appraisal import appraise
from tnda_core.scenario.storage import save_scenario


def test_a_whole_day_import_sets_todays_limits_and_says_what_it_took(imported, tmp_path):
    made = imported(all_day(), whole_day=True, trips="W,E")
    scenario, told = made.scenario, str(made.report)
    today, limits = evaluate_today(scenario), scenario.settings.limits
    assert (limits.budget_share, limits.max_buses, limits.max_losing_share) == (
        1,
        today.peak_buses,
        0.2,
    )
    assert scenario.trips[["origin", "riders", "timing"]].to_numpy().tolist() == [
        ["W", 10, "to work"],
        ["E", 10, "from work"],
    ]
    assert "Saturdays are like 2026-01-10, with 12 trips" in told
    assert "covers only 182 days, so the year is taken to have 255 weekdays" in told
    save_scenario(scenario, tmp_path / "week.zip")
    again = load(tmp_path / "week.zip")
    assert (again.settings.format, again.fingerprint) == (3, scenario.fingerprint)


def test_weekdays_with_another_timetable_are_told_of(imported):
    # Route 3 does not run on Fridays.
    told = str(imported(tables(), whole_day=True).report)
    assert "26 of the feed's 129 weekdays have another timetable" in told


def test_odd_running_times_and_a_weekend_beyond_the_buses_are_warned_of(imported):
    feed = tables()
    for turn in range(8):
        add_trip(feed, f"slow{turn}", "r1", "sun", "WMCE", 600 + turn, hop=20, direction_id=0)
    made = imported(feed, whole_day=True)
    (odd,) = (text for text in made.report.warnings if "look wrong" in text)
    assert "8 trips of '1' on Sundays: the one at 10:00 takes 60 min" in odd
    assert any(caveat in odd for caveat in made.scenario.caveats)
    today = evaluate_today(made.scenario)
    (notice,) = week.weekend_notices(today, today)
    assert notice.topic == "caution" and "A Sunday needs 8 buses" in notice
    more = {"type": "headway", "route": "1", "start": "10:00", "end": "11:00", "minutes": 4}
    worse = evaluate(made.scenario, small.plan(more | {"days": ["sunday"]}))
    assert appraise(worse, today).limits_broken == "buses"


def test_a_feed_with_no_weekend_and_a_whole_years_calendar(imported):
    feed = tables()
    feed["trips"] = [
        trip | {"service_id": "mt"} for trip in feed["trips"] if trip["route_id"] == "r1"
    ]
    feed["stop_times"] = [x for x in feed["stop_times"] if x["trip_id"].startswith(("out", "back"))]
    feed["frequencies"], feed["attributions"] = [], []
    for row in feed["calendar"]:
        row |= {"start_date": 20260101, "end_date": 20261231, "friday": 1}
    made = imported(feed, whole_day=True, trips="W,E")
    assert "Sundays are like 2026-01-11, with no service" in str(made.report)
    year = week.week_records(today := evaluate_today(made.scenario), today)["year"]
    # 2026 has 261 weekdays, and no bus runs on New Year's Day.
    assert made.scenario.settings.week.weekdays_a_year in (260, 261)
    assert year["bus_hours"] == pytest.approx(3 * made.scenario.settings.week.weekdays_a_year)
    assert year["riders"] == pytest.approx(today.riders * year["bus_hours"] / 3)


def test_two_feeds_keep_their_weekends(imported):
    other = small.blank_tables()
    add_trip(other, "late", "r2", "daily", "NS", 600, direction_id=0)
    today = evaluate_today(imported(tables(), other, whole_day=True).scenario)
    assert week.days_of(today)["saturday"].bus_hours == pytest.approx(3 + 5 / 60)


def test_records_keep_their_times_and_get_no_journey_home(town):
    feed = town.file("feed.zip", packed(all_day()))
    rides = town.file(
        "rides.csv", "origin,destination,start_time\nW,E,07:10\nW,E,07:20\nE,W,00:40\n"
    )
    trips = import_scenario(today=feed, trips=rides, core_share=1, whole_day=True).scenario.trips
    assert trips[["riders", "timing"]].to_numpy().tolist() == [[2, "07:00"], [1, "24:30"]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"date": small.SUNDAY}, "2026-01-11 is a Sunday"),
        ({"window": "07:00-10:00"}, "out of order"),
        ({"trips_window": "07:00-10:00"}, "all hours' trips"),
    ],
)
def test_what_is_no_whole_day_is_refused(imported, options, cause):
    with pytest.raises(InputError, match=cause):
        imported(tables(), whole_day=True, **options)
