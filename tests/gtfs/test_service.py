"""Finding feeds, choosing a day, and reading its service."""

from datetime import date

import numpy as np
import pytest

from tests.importers.town import CALLS, FEED, WEEKDAYS, refusal
from tnda_core.gtfs.calendar import usual_weekday
from tnda_core.gtfs.feed import find_feeds, open_feed
from tnda_core.gtfs.service import read_service
from tnda_core.gtfs.tables import read_shapes
from tnda_core.tables.files import zip_bytes

MONDAY, TUESDAY = date(2024, 1, 1), date(2024, 1, 2)
FREQUENCIES = "trip_id,start_time,end_time,headway_secs\n"


def zipped(**changes):
    return zip_bytes({f"{name}.txt": text.encode() for name, text in (FEED | changes).items()})


def feed(**changes):
    return open_feed(zipped(**changes))


def test_the_trips_under_way_come_whole():
    routes = "route_id,route_short_name,route_type,route_color\nr,Red,1,FF0000\nb,9,3,none\n"
    service = read_service(feed(routes=routes), TUESDAY, 425, 480)
    assert service.trips[["trip_id", "start", "end"]].to_numpy().tolist() == [
        ["t1", 420, 432],
        ["bus", 420, 450],
    ]
    calls = service.calls[service.calls["trip"] == 0]
    assert service.stops["stop_id"][calls["stop"]].tolist() == ["A", "B", "D"]
    assert calls[["arrival", "departure"]].to_numpy().tolist()[1] == [424, 425]
    assert service.routes[["name", "mode", "colour"]].to_numpy().tolist() == [
        ["Red", "rail", "#ff0000"],
        ["9", "bus", ""],
    ]


def test_a_day_with_no_service_has_empty_tables():
    service = read_service(feed(), date(2030, 1, 1))
    assert (len(service.trips), len(service.calls), len(service.km({}))) == (0, 0, 0)


def test_the_days_before_and_after_reach_into_the_time_asked_for():
    runs = feed(frequencies=FREQUENCIES + "t2,23:57:00,00:30:00,1200\n")
    trips = read_service(runs, TUESDAY, 0, 1440 + 421, ["r"]).trips
    assert trips["start"].tolist() == [-3, 17, 420, 1437, 1457, 1860]
    assert trips["day"].tolist() == [-1, -1, 0, 0, 0, 1]


@pytest.mark.parametrize("times", ["23:50 00:05 00:20", "23:50 00:05 24:20", "23:50 - 00:20"])
def test_midnight_however_it_is_written(times):
    rows = (f"t1,{t},{t},{'ABC'[at]},{at}".replace("-", "") for at, t in enumerate(times.split()))
    service = read_service(feed(stop_times="\n".join([CALLS, *rows])), MONDAY)
    assert service.calls["arrival"].tolist() == pytest.approx([1430, 1445, 1460])
    assert service.broken == ("t2", "bus")


@pytest.mark.parametrize(("start", "expected"), [("D", [1, -1]), ("A", [-1, -1])])
def test_a_block_goes_on_only_from_where_it_stopped(start, expected):
    trips = "route_id,service_id,trip_id,block_id\nr,week,t1,k\nb,week,t2,k\n"
    times = FEED["stop_times"].replace("8:00:00,A", f"8:00:00,{start}")
    service = read_service(feed(trips=trips, stop_times=times), MONDAY)
    assert service.trips["next_trip"].tolist() == expected


@pytest.mark.parametrize(
    ("second", "runs"), [("also,t2,y", 1), ("week,t2,x", 1), ("week,t2,y", 2), ("week,t2,", 2)]
)
def test_a_repeated_trip_counts_once_unless_it_is_a_second_vehicle(second, runs):
    twice = feed(
        calendar=WEEKDAYS + "also,1,1,1,1,1,0,0,20240101,20240131\n",
        trips=f"route_id,service_id,trip_id,block_id\nr,week,t1,x\nr,{second}\n",
        stop_times=CALLS + "".join(f"\n{t},7:00,7:00,A,1\n{t},7:09,7:09,B,2" for t in ("t1", "t2")),
    )
    assert len(read_service(twice, MONDAY).trips) == runs


def test_the_default_day_counts_departures_and_not_templates():
    holiday = feed(
        trips="route_id,service_id,trip_id\nr,week,t1\nr,holiday,t2\nr,holiday,bus\n",
        calendar_dates="service_id,date,exception_type\nweek,20240115,2\nholiday,20240115,1\n",
        frequencies=FREQUENCIES + "t1,6:00,9:00,600\nt2,6:00,9:00,3600\nbus,6:00,9:00,3600\n",
    )
    assert usual_weekday([holiday]) == date(2024, 1, 17)


def test_the_default_day_is_one_on_which_every_feed_runs():
    late = feed(calendar=WEEKDAYS.replace("20240101,20240131", "20240131,20241231"))
    assert usual_weekday([feed(), late]) == date(2024, 1, 31)


def test_feeds_in_a_zip_or_folder_of_zips(tmp_path):
    both = {"north.zip": zipped(), "2/feed.ZIP": zipped()}
    names = [found.name for found in find_feeds(zip_bytes(both), "all.zip")]
    assert names == ["all.zip/north.zip", "all.zip/2/feed.ZIP"]
    assert "2 feeds" in refusal(open_feed, zip_bytes(both))
    (tmp_path / "north.zip").write_bytes(zipped())
    assert len(read_service(open_feed(tmp_path), MONDAY).trips) == 3


def test_shapes_are_put_in_order():
    shapes = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\ns,42.1,-83,10\ns,42,-83,9\n"
    assert np.array_equal(read_shapes(feed(shapes=shapes))["s"], [[-83, 42], [-83, 42.1]])
    assert read_shapes(feed()) == {}
