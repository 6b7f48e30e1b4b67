"""Times of day, time zones, and records of several days."""

import pytest

from tests.importers.town import refusal


def records(*times, header="riders"):
    return f"origin,destination,{header},time\n" + "".join(f'A,E,1,"{time}"\n' for time in times)


def imported(town, text, **options):
    return town.imported(trips=(), core=text, **{"trips_window": "06:00-10:00"} | options)


def test_an_evening_is_never_a_morning(town):
    evenings = [
        *("7:30 PM", "7:30p", "7:30 p. m.", "PM 7:30", "7 PM", "19h30", "19:30 Uhr", "19:30-20:00"),
        *("2024/5/13 下午 07:30:00", "2024-05-13 오후 7:30:00", "2024年5月13日 午後7時30分"),
        *("13/5/2024 7:30:00 μμ", "May 13 2024 7:30:00:000PM", "2024-05-13T19:30:00.5-04:00"),
        *("Mon May 13 19:30:00 EDT 2024", "Monday, May 13th, 2024 at 7:30 pm", "0 days 19:30:00"),
        "45425.8125",
    ]
    text = records("7:30 AM", "上午 7:30", "12:30 AM", "12:30 PM", *evenings)
    assert town.trips(core=text, trips_window="7-8") == {("A", "E", "core"): 2}
    assert town.trips(core=text, trips_window="19-20") == {("A", "E", "core"): len(evenings)}


@pytest.mark.parametrize(
    "time",
    ["7:30 abends", "7:30 nm", "บ่าย 7:30", "19:30 AM", "AM 7:30 PM", "7:30:99", "7:00-8:00 PM"],
)
def test_a_time_that_is_not_wholly_understood_is_refused(town, time):
    assert "row 3: time" in refusal(town.trips, core=records("7:30", time), trips_window="6-10")


@pytest.mark.parametrize("mark", ["Z", " UTC", "+00:00", "+00"])
def test_utc_is_named_or_moved_to_the_city(town, mark):
    text = records(*(f"2025-03-04T{time}:00{mark}" for time in ("12:30", "13:30", "07:10")))
    report = imported(town, text).report
    assert report.riders.kept == 1
    assert "marked as UTC" in report.warnings[0]
    report = imported(town, text, trips_timezone="America/Detroit").report
    assert (report.riders.kept, report.demand.warnings) == (2, [])


def test_utc_is_named_where_it_leaves_no_riders(town):
    assert "marked as UTC" in refusal(imported, town, records("2025-03-04T12:30:00Z"))


@pytest.mark.parametrize("date", ["2025-03-{:02}", "3/{}/2025", "{}.3.2025", "{} Mar 2025"])
def test_like_days_are_brought_to_one(town, date):
    text = records(*(f"{date.format(day)} 07:30" for day in range(10, 15)))
    made = imported(town, text)
    assert made.scenario.settings.demand.multiplier == 0.2
    assert "5 dates, so a factor of 0.2" in made.report.warnings[0]
    own = imported(town, text, settings={"demand.multiplier": 1})
    assert own.scenario.settings.demand.multiplier == 1


def test_dates_in_a_column_of_their_own(town):
    text = "origin,destination,riders,date\nA,E,3,20250303\nA,E,5,20250304\n"
    assert imported(town, text, trips_window=None).scenario.settings.demand.multiplier == 0.5
    one = imported(town, text, trips_window=None, where="date=20250304")
    assert one.scenario.settings.demand.multiplier == 1


def test_a_night_is_one_day(town):
    text = records("31/03/2025 23:30", "01/04/2025 00:30")
    assert imported(town, text, trips_window="22-2").report.warnings == []


@pytest.mark.parametrize(
    "text",
    [
        records("2025-03-03 07:30", "2025-03-04 07:30", header="weight"),
        records(*["2025-03-03 07:30"] * 9, "2025-03-04 07:30"),
    ],
)
def test_a_survey_or_a_stray_date_is_not_averaged(town, text):
    made = imported(town, text)
    assert made.scenario.settings.demand.multiplier == 1
    assert "--set demand.multiplier=0.5" in made.report.warnings[0]


MORNING = {"trips_window": "06:00-10:00"}


def test_am_and_pm_may_have_a_column_of_their_own(town):
    records = "o,d,riders,time,half\nA,B,1,7:30,AM\nB,C,10,7:30,p.m.\n"
    assert town.trips(core=records, **MORNING) == {("A", "B", "core"): 1}


def test_a_header_may_say_that_its_times_are_in_utc(town):
    records = "o,d,riders,start_time_utc\nA,B,1,2025-03-03 07:30\nB,C,10,2025-03-03 12:30\n"
    town.trips(core=records, **MORNING)
    assert "marked as UTC" in town.report.warnings[0]
    local = town.trips(core=records, trips_timezone="America/Detroit", **MORNING)
    assert local == {("B", "C", "core"): 10}


@pytest.mark.parametrize(
    ("header", "days"),
    [
        ("operating_day", ("03.03.2025", "04.03.2025")),
        ("tap", ("2025-03-03 07:30", "2025-03-04 07:30")),
        ("weekday", ("Mon", "Tue")),
    ],
)
def test_days_under_any_header_are_counted_but_scale_nothing(town, header, days):
    made = town.imported(trips=f"o,d,kind,{header}\n" + "".join(f"A,E,core,{d}\n" for d in days))
    assert any("span 2 dates" in warning for warning in made.report.warnings)
    assert made.scenario.settings.demand.multiplier == 1


def test_a_date_may_be_a_spreadsheets_count_of_days(town):
    made = town.imported(trips="o,d,kind,date\nA,E,core,45720\nA,E,core,45721\n")
    assert made.scenario.settings.demand.multiplier == 0.5


@pytest.mark.parametrize("column", ["Time Period", "day_of_week", "Year", "Hour of Day"])
def test_riders_of_several_periods_are_not_added_up_in_silence(town, column):
    trips = f"origin,destination,riders,{column}\nA,B,2,7\nA,B,3,17\n"
    assert town.trips(core=trips) == {("A", "B", "core"): 5}
    (warning,) = town.report.warnings
    assert f"{column!r} has 2 values, such as '7' and '17'" in warning
    assert town.trips(core=trips, where=f"{column}=7") == {("A", "B", "core"): 2}
    assert not town.report.warnings


def test_a_column_of_whole_hours_may_be_the_time(town):
    trips = "origin,destination,riders,hour\nA,B,2,7\nA,B,3,17\n"
    kept = town.trips(core=trips, column="time=hour", trips_window="06:00-10:00")
    assert kept == {("A", "B", "core"): 2}
