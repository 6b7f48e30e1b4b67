"""Tables of counted boardings, read against the town's feed."""

import datetime
from functools import cache

import openpyxl
import pytest

from tests.changes import town as feed_town
from tests.importers.town import refusal
from tnda_core.importers.counts import read_counts
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport

WEST, MILL, CENTRAL = 0, 1, 2


@cache
def scenario(ids=("r1", "r2", "r3"), names=("1", "2", "3")):
    """Route 9 runs on Sundays alone, and the stop W has the code 701."""
    tables = feed_town.tables()
    renamed = dict(zip(("r1", "r2", "r3"), ids, strict=True))
    for row in (*tables["routes"], *tables["trips"]):
        row["route_id"] = renamed[row["route_id"]]
    for row, name, long in zip(tables["routes"], names, ("Eastgate", "Loop", "Loop"), strict=True):
        row |= {"route_short_name": name, "route_long_name": long}
    tables["routes"].append(tables["routes"][0] | {"route_id": "r9", "route_short_name": "9"})
    tables["routes"][-1]["route_long_name"] = "Church"
    feed_town.add_trip(tables, "church", "r9", "sun", "WN", 600)
    feed_town.add_trip(tables, "late", ids[1], "mt", "CS", 600)
    feed_town.add_trip(tables, "spur", ids[2], "mt", "WMN", 400)
    tables["stops"][0]["stop_code"] = "701"
    day = {"week__whole_day": True, "today__start": "05:00", "service__hours": 19}
    return feed_town.town(feed_town.packed(tables), **day)


@pytest.fixture
def read(town):
    def run(*texts, of=None, **options):
        paths = [
            town.file(f"counts{at}.csv", text) if isinstance(text, str) else text
            for at, text in enumerate(texts)
        ]
        report = StepReport(title="")
        counts = read_counts(paths, of or scenario(), Reader(Recipe(**options), report))
        run.warnings, run.notes = " ".join(report.warnings), " ".join(report.notes)
        return counts

    return run


def by(table, column):
    return table.set_index(["route_id", column])["boardings"].to_dict()


def test_a_route_is_known_by_any_of_its_names(read):
    names = ["r1", "1", "01", "1.0", "Route 1", "Rt. #1", "1 - Eastgate", "1 Downtown", "EASTGATE"]
    rows = "".join(f"{name},{hour},10\n" for hour, name in enumerate(names))
    assert read(f"Route,Hour,Ons\n{rows}2,6,30\n").routes.to_dict() == {"r1": 90, "r2": 30}
    assert not read.warnings


def test_a_column_is_of_ids_or_of_names_as_a_whole(read):
    shifted = scenario(ids=("2", "3", "4"))
    names = read("route,boardings\n1,10\n2,20\n3,30\n", of=shifted)
    assert names.routes.to_dict() == {"2": 10, "3": 20, "4": 30}
    assert read("route,boardings\n2,20\n3,30\n", of=shifted).routes.to_dict() == {"2": 20, "3": 30}
    assert "'2' is the id of one route and the name of another" in read.warnings
    assert read("route_name,boardings\n2,20\n", of=shifted).routes.to_dict() == {"3": 20}


def test_routes_that_scoring_joins_are_counted_as_one(read):
    joined = scenario(names=("1", "2", "1"))
    counts = read("route_id,boardings\nr1,10\nr3,5\nr2,1\n", of=joined)
    assert counts.routes.to_dict() == {"r1+r3": 15, "r2": 1}
    read("route_id,boardings\nr1,10\nr2,1\n", of=joined)
    assert "'r3'" in read.warnings


def test_rows_that_match_nothing_are_listed(read):
    counts = read("route,boardings\n1,10\nLoop,20\n77,30\n9,40\n")
    assert counts.routes.to_dict() == {"r1": 10}
    assert counts.unmatched[["row", "value", "boardings"]].to_numpy().tolist() == [
        [3, "Loop", 20],
        [4, "77", 30],
        [5, "9", 40],
    ]
    for reason in ("several routes", "no route of the feed", "no trips on a weekday"):
        assert reason in read.warnings


def test_a_report_with_a_title_groups_and_totals(read):
    text = (
        "Ridership by stop,,,\n\nRoute,Stop,Ons,Offs\n1,701,600,0\n,m,300,200\n,M,100,50\n"
        ',Gone,5,5\nRoute 1 Total,,"1,005",255\n2,Central,7,\n,Subtotal,7,\n,,"1,012",\n'
    )
    counts = read(text)
    assert counts.routes.to_dict() == {"r1": 1005, "r2": 7}
    assert by(counts.stops, "stop") == {("r1", WEST): 600, ("r1", MILL): 400, ("r2", CENTRAL): 7}
    assert counts.stops["alightings"].fillna(-1).tolist() == [0, 250, -1]
    assert counts.unmatched["value"].tolist() == ["Gone"]
    assert "3 rows of totals" in read.notes
    assert "not the sum" not in read.warnings
    read("route,boardings\n1,10\n2,20\nSystem,45\n")
    assert "row 4: the total of 45" in read.warnings


def test_stops_alone_name_no_route(read):
    counts = read("stop_id,boardings\nW,10\nw,5\n")
    assert counts.routes.empty and counts.periods.empty
    assert by(counts.stops, "stop") == {("", WEST): 15}


@pytest.mark.parametrize(
    "text",
    [
        "route,hour,boardings\n1,4,1\n1,6,2\n1,13,3\n1,1,4\n",
        "route,time,boardings\n1,4:30 AM,1\n1,0645,2\n1,1-2 PM,3\n1,25:10,4\n",
        "route,period,boardings\n1,Early,1\n1,AM Peak (6-9),2\n1,Midday,3\n1,Night,4\n",
        "route,trip,boardings\n1,04:30,1\n1,06:45,2\n1,13:00,3\n1,23:00,4\n",
        "route,4,6,13,23,Total\n1,1,2,3,4,10\n",
        "route,Early,AM peak,Midday,Evening,Total boardings\n1,1,2,3,4,10\n",
    ],
)
def test_times_give_periods(read, text):
    counts = read(text)
    assert by(counts.periods, "period") == {("r1", 0): 1, ("r1", 1): 2, ("r1", 2): 3, ("r1", 4): 4}
    assert counts.routes.to_dict() == {"r1": 10}
    assert not read.warnings


@pytest.mark.parametrize(
    "text",
    [
        "route,date,boardings\n1,2026-01-05,10\n1,2026-01-06,30\n2,2026-01-06,5\n1,2026-01-10,8\n",
        "route,day,boardings\n1,Mon,10\n1,Tue,30\n2,Weekday,5\n1,Sat,8\n",
        "route,1/5/2026,1/6/2026,1/10/2026,Total ridership\n1,10,30,8,48\n2,,5,,5\n",
        "Route,Weekday,Saturday,Sunday\n1,20,8,-\n2,5,-,-\nTotal,25,8,-\n",
        ",Saturday,,Weekday,\nRoute,Ons,Offs,Ons,Offs\n1,8,7,20,19\n2,,,5,5\n",
        "Route,Weekday,Boardings\n1,Mon-Fri,20\n2,Friday,5\n1,Saturday,8\n",
        "Route,Boardings,Saturday\n1,20,8\n2,5,\n",
        "Route,Avg Weekday Boardings,Avg Saturday Boardings\n1,20,8\n2,5,\n",
        "Route,Month,Day type,Average boardings\n1,May,Weekday,10\n1,June,Weekday,30\n"
        "2,May,Weekday,5\n1,May,Saturday,8\n",
    ],
)
def test_each_kind_of_day_has_its_mean(read, text):
    counts = read(text)
    assert counts.routes.to_dict() == {"r1": 20, "r2": 5}
    assert {day: x.to_dict() for day, x in counts.weekend.items()} == {"saturday": {"r1": 8}}
    assert not read.warnings or "read as one header" in read.warnings


def test_some_trips_stand_for_all(read):
    counts = read("trip_id,date,ons\nmt6,2026-01-05,4\nmt6,2026-01-06,8\nmt7,2026-01-06,2\n")
    assert counts.routes.to_dict() == {"r2": 16}
    assert by(counts.periods, "period") == {("r2", 1): 12}
    assert "as few as 50%" in read.warnings
    assert read("route,trip,ons\n2,1,4\n2,2,5\n").routes.to_dict() == {"r2": 9}
    assert "are not the feed's" in read.warnings


def test_files_of_different_detail_are_not_added(read):
    routes, stops = "route,ons\n1,100\n", "route,stop,ons\n1,W,30\n1,M,40\n"
    counts = read(stops, routes, "route,ons\n2,5\n", routes)
    assert counts.routes.to_dict() == {"r1": 100, "r2": 5}
    assert counts.stops["boardings"].sum() == 70
    assert "differ by 30" in read.warnings and "counts once" in read.warnings
    assert read(routes, "route,ons\nEastgate,50\n").routes.to_dict() == {"r1": 75}
    assert "The mean was used" in read.warnings
    times = "route,hour,ons\n1,7,9\n", "route,period,ons\n1,AM,9\n", "route,time,ons\n1,7:15,9\n"
    assert by(read(*times).periods, "period") == {("r1", 1): 9}
    assert read(routes, "route,dir,ons\n1,In,60\n1,Out,40\n").routes.to_dict() == {"r1": 100}


def test_a_sheet_and_a_column_can_be_chosen(read, tmp_path):
    book = openpyxl.Workbook()
    for name, date in (("May", datetime.date(2026, 5, 4)), ("June", datetime.date(2026, 6, 6))):
        sheet = book.create_sheet(name)
        sheet.append(["Route", "Date", "Cash", "Pass"])
        sheet.append([1, date, 3, 4])
    book.save(path := tmp_path / "fares.xlsx")
    counts = read(path, sheet="counts=May", column=["boardings=Cash", "boardings=Pass"])
    assert counts.routes.to_dict() == {"r1": 7}
    assert counts.periods.empty


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("route,boardings\nX,1\n", "'X' (no route of the feed). Today's feed has routes such as"),
        ("route,fares\n1,1\n", "--column boardings="),
        ("area,boardings\n1,1\n", "--column route="),
        ("route,boardings\n1,-4\n", "is negative"),
        ("route,boardings\n1,\n", "hold no boardings"),
        ("route,period,boardings\n1,2,4\n", "period '2' is not a day, a time or a period"),
        ("route,Average monthly ridership\n1,90\n", "totals of months or years"),
        ("route,boardings,days operated\n1,900,21\n", "totals of months or years"),
        ("route,month,boardings\n1,May,900\n1,June,800\n", "totals of months or years"),
        ("route,2026-01-01,2026-02-01\n1,900,800\n", "totals of months or years"),
    ],
)
def test_refusals_name_the_cause(read, text, cause):
    assert cause in refusal(read, text)


def test_more_than_a_bus_holds_is_doubted(read):
    read("route,boardings\n1,12000\n")
    assert "1,000 boardings a bus trip" in read.warnings


def test_a_real_agency_s_two_tables_agree(read, reference_data):
    folder = reference_data / "counted" / "chattanooga"
    day = {"week__whole_day": True, "today__start": "05:00", "service__hours": 19}
    city = feed_town.town((folder / "feed.zip").read_bytes(), today__date="2021-11-03", **day)
    counts = read(folder / "counts_by_hour.csv", folder / "counts.csv", of=city)
    assert (len(counts.routes), counts.routes.sum()) == (13, pytest.approx(4392.5))
    assert counts.periods["boardings"].sum() == pytest.approx(4392.5, abs=1)
    assert set(counts.unmatched["value"]) == {"7", "8", "19", "34"}
