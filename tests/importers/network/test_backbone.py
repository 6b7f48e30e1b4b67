"""Rides and waits from GTFS, each case as the specification words it."""

import pytest

from tests.importers.town import CALLS, FEED, STOPS, WEEKDAYS, assert_balanced, legs_of, refusal

ONE_TRIP = "route_id,service_id,trip_id\nr,week,t1\n"


def calls(*rows, extra=""):
    lines = (f"t1,{time},{time},{stop},{at}{rest}" for at, (stop, time, rest) in enumerate(rows))
    return {"trips": ONE_TRIP, "stop_times": "\n".join([CALLS + extra, *lines])}


def test_every_pair_on_a_line_has_its_mean_ride_and_half_its_headway(town):
    assert town.legs() == {("A", "B"): (5, 30), ("A", "D"): (12, 60), ("B", "D"): (7, 60)}
    assert_balanced(town.report.account("timetabled trips of the chosen lines"))


def test_the_window_holds_its_start_and_not_its_end(town):
    assert town.legs("07:00-08:00")["A", "B"] == (4, 30)
    assert town.legs("07:05-07:35") == {("B", "D"): (7, 15)}


def test_buses_join_the_backbone_only_by_name(town):
    feed = town.feed()
    assert set(town.network(backbone=feed).backbone["line"]) == {"Red"}
    assert legs_of(town.network(backbone=feed, route="9").backbone) == {("C", "E"): (30, 120)}
    assert set(town.network(backbone=feed, route=["b", "red"]).backbone["line"]) == {"Red", "9"}
    assert "route 'Blue'" in refusal(town.network, backbone=feed, route="Blue")
    buses = FEED["routes"].replace(",1\n", ",704\n")
    assert "only bus routes" in refusal(town.legs, routes=buses)


def test_a_day_or_window_with_no_service_is_refused(town):
    message = refusal(town.legs, date="2024-01-06")
    assert "no service on Saturday 2024-01-06" in message
    assert "such as 2024-01-16" in message
    assert "no service" in refusal(town.legs, date="2024-02-01")
    assert town.legs(date="2024-01-31")
    assert "no departure in 12:00-13:00" in refusal(town.legs, "12:00-13:00")


def test_calendar_dates_add_and_remove_service(town):
    dates = "service_id,date,exception_type\nweek,20240106,1\nweek,20240108,2\n"
    assert town.legs(date="2024-01-06", calendar_dates=dates)
    assert "no service" in refusal(town.legs, date="2024-01-08", calendar_dates=dates)


def test_the_default_day_is_a_usual_weekday_even_with_no_calendar(town):
    trips = "route_id,service_id,trip_id\nr,x,t1\nr,y,t2\n"
    dates = "service_id,date,exception_type\n" + "".join(
        f"{service},202401{day},1\n"
        for service, days in (("x", "02 03 04 05 06"), ("y", "05 06"))
        for day in days.split()
    )
    assert town.legs(calendar=None, calendar_dates=dates, trips=trips)["A", "B"] == (4, 60)
    assert "Wednesday 2024-01-03" in town.report.notes[0]


def test_with_no_date_the_small_hours_are_those_of_the_busy_days_night(town):
    fridays = WEEKDAYS.replace("1,1,1,1,1,0,0", "0,0,0,0,1,0,0")
    night = calls(("A", "24:30:00", ""), ("B", "24:50:00", ""))
    assert town.legs("00:00-02:00", calendar=fridays, **night) == {("A", "B"): (20, 60)}
    assert "Saturday" in town.report.notes[0]


def test_a_calendar_that_never_ends(town):
    assert town.legs(calendar=WEEKDAYS.replace("20240131", "99991231"))


def test_frequencies_use_only_the_differences_of_the_stop_times(town):
    frequencies = (
        "trip_id,start_time,end_time,headway_secs\n"
        "t1,07:00:00,08:00:00,600\nt1,08:00:00,08:40:00,1200\n"
    )
    template = calls(("A", "00:00:00", ""), ("B", "00:03:00", ""))
    # Six departures and then two, none at an end_time, in 120 minutes.
    assert town.legs(frequencies=frequencies, **template) == {("A", "B"): (3, 7.5)}


def test_hours_past_24_belong_to_the_day_before(town):
    night = calls(("A", "24:50:00", ""), ("B", "25:10:00", ""))
    expected = {("A", "B"): (20, 60)}
    assert town.legs("00:00-02:00", "2024-01-02", **night) == expected
    assert town.legs("23:00-01:00", "2024-01-01", **night) == expected
    assert "no departure" in refusal(town.legs, "00:00-02:00", "2024-01-01", **night)


def test_a_clock_that_starts_again_at_midnight(town):
    night = calls(("A", "23:50:00", ""), ("B", "00:10:00", ""))
    assert town.legs("23:00-24:00", **night) == {("A", "B"): (20, 30)}


def test_blank_times_are_filled_in_by_distance(town):
    straight = calls(("A", "07:00:00", ""), ("B", "", ""), ("E", "07:20:00", ""))
    assert town.legs(**straight)["A", "B"][0] == pytest.approx(5)
    shaped = calls(
        ("A", "07:00:00", ",0"), ("B", "", ",9"), ("E", "07:20:00", ",10"),
        extra=",shape_dist_traveled",
    )  # fmt: skip
    assert town.legs(**shaped)["A", "B"][0] == pytest.approx(18)


def test_nobody_boards_or_alights_where_the_feed_forbids_it(town):
    express = calls(
        ("A", "07:00:00", ",0,0"), ("B", "07:01:00", ",1,"), ("C", "07:02:00", ",,1"),
        ("D", "07:03:00", ",2,3"), extra=",pickup_type,drop_off_type",
    )  # fmt: skip
    assert set(town.legs(**express)) == {("A", "B"), ("A", "D"), ("C", "D")}


def test_a_loop_gives_the_quicker_way_once(town):
    loop = calls(*((stop, f"07:0{at}:00", "") for at, stop in enumerate("ABCAB")))
    legs = town.legs(**loop)
    assert (legs["A", "B"][0], legs["C", "B"][0], ("A", "A") in legs) == (1, 2, False)


def test_platforms_become_one_station_by_parent_or_by_name(town):
    stops = """stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station
P,Park,42,-83.5,1,
A,Park 1,42,-83.5,0,P
B,Mill,42.01,-83.5,0,
B2,Mill,42.0101,-83.5,0,
D,Mill,42.03,-83.5,0,
"""
    times = FEED["stop_times"].replace("08:06:00,B", "08:06:00,B2").split("bus,")[0]
    legs = town.legs(stops=stops, stop_times=times)
    assert legs == {("P", "B"): (5, 30), ("P", "D"): (12, 60), ("B", "D"): (7, 60)}


def test_a_trip_that_calls_at_two_platforms_of_a_station_counts_once(town):
    stops = STOPS + "B2,Stop B,42.0101,-83.5\n"
    twice = calls(("A", "07:00:00", ""), ("B", "07:04:00", ""), ("B2", "07:05:00", ""))
    assert town.legs(stops=stops, **twice) == {("A", "B"): (4, 60)}


def test_a_stop_at_zero_is_ridden_through(town):
    assert town.legs(stops=STOPS.replace("42.01,-83.5", "0,0")) == {("A", "D"): (12, 60)}
    assert "no coordinates" in town.report.warnings[0]


def test_a_trip_that_runs_backwards_is_dropped_and_counted(town):
    times = FEED["stop_times"].replace("08:06:00", "07:56:00")
    assert town.legs(stop_times=times)["A", "B"] == (4, 60)
    (account,) = (a for a in town.report.accounts if "timetabled" in a.what)
    assert account.dropped == {"stop times that are missing or run backwards": 1}


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("stop_times", "07:04:00", "7h04", "stop_times.txt, row 3: arrival_time '7h04' is not"),
        ("stop_times", "D,10", "Z,10", "stop_times.txt, row 4: stop_id 'Z' is not in stops.txt"),
        ("stop_times", "D,10", "D,2", "row 4: trip_id 't1' stop_sequence '2' is a duplicate"),
        ("calendar", "20240131", "31/01/2024", "calendar.txt, row 2: end_date '31/01/2024'"),
        ("trips", "service_id", "days", "trips.txt, row 1: The column service_id is missing"),
    ],
)
def test_a_fault_in_a_feed_is_named_by_table_and_row(town, table, old, new, message):
    assert message in refusal(town.legs, **{table: FEED[table].replace(old, new)})


def test_a_date_as_gtfs_writes_it(town):
    assert town.legs(date="20240110") == town.legs(date="2024-01-10")


def test_a_route_of_no_type_is_not_taken_for_rail(town):
    routes = "route_id,route_type\nr,1\nb,\n"
    assert "row 3: route_type is missing" in refusal(town.legs, routes=routes)


def test_ids_that_another_table_lacks_are_named(town):
    calendar = FEED["calendar"].replace("week,", "01,")
    trips = "route_id,service_id,trip_id\nr,01,t1\nr,1,t2\nR,01,t3\n"
    frequencies = "trip_id,start_time,end_time,headway_secs\nT1,07:00:00,08:00:00,600\n"
    town.legs(calendar=calendar, trips=trips, frequencies=frequencies)
    service, route, call, trip = town.report.warnings
    assert "trips.txt, row 4: route_id 'R' is not in routes.txt" in route
    assert "trips.txt, row 3: service_id '1' is not in the calendar" in service
    assert "stop_times.txt" in call and "is not in trips.txt" in call
    assert "frequencies.txt, row 2: trip_id 'T1' is not in trips.txt" in trip
    assert "leading zeros" in refusal(town.legs, calendar=calendar, trips=trips.replace("01", "1"))


def timetable(trips, block=""):
    """Trips of the route Red, each as its calls: {"t1": "A 07:00 B 07:05"}."""
    listed, times = ["route_id,service_id,trip_id,block_id"], [CALLS]
    for trip, text in trips.items():
        listed.append(f"r,week,{trip},{block}")
        words = text.split()
        for at, (stop, time) in enumerate(zip(words[::2], words[1::2], strict=True)):
            times.append(f"{trip},{time}:00,{time}:00,{stop},{at}")
    return {"trips": "\n".join(listed), "stop_times": "\n".join(times)}


def test_trains_that_are_listed_twice_or_leave_together_shorten_no_wait(town):
    twice = timetable({"t1": "A 07:00 B 07:05", "t2": "A 07:00 B 07:05"})
    assert town.legs(**twice) == {("A", "B"): (5, 60)}
    assert "1 trips repeat another" in town.report.warnings[0]
    assert_balanced(town.report.account("timetabled trips of the chosen lines"))
    portions = timetable({"t1": "A 07:00 B 07:05 C 07:10", "t2": "A 07:00 B 07:05 D 07:10"})
    assert town.legs(**portions)["A", "B"] == (5, 60)


def test_a_train_that_stands_at_a_station_across_midnight(town):
    times = f"{CALLS}\nt1,23:50:00,23:50:00,A,1\nt1,23:59:00,00:01:00,B,2\nt1,00:10:00,,C,3\n"
    night = {"trips": ONE_TRIP, "stop_times": times}
    assert town.legs("22:00-24:00", **night) == {("A", "B"): (9, 60), ("A", "C"): (20, 60)}
    assert town.legs("00:00-02:00", "2024-01-06", **night) == {("B", "C"): (9, 60)}


RING = {f"t{h}": f"A {h}:00 B {h}:20 C {h}:40 A {h + 1}:00" for h in (7, 8, 9)}


@pytest.mark.parametrize("block", ["k", ""])
def test_riders_stay_aboard_round_a_ring(town, block):
    legs = town.legs(**timetable(RING, block))
    assert (len(legs), legs["C", "B"], legs["A", "B"]) == (6, (40, 30), (20, 30))


def test_riders_stay_aboard_through_several_trips_but_not_a_turn_or_a_long_rest(town):
    trips = {"t1": "A 7:00 B 7:05", "t2": "B 7:06 C 7:10", "t3": "C 7:10 D 7:15"}
    assert town.legs(**timetable(trips, "k"))["A", "D"] == (15, 60)
    assert ("A", "D") not in town.legs(**timetable(trips | {"t3": "C 8:10 D 8:15"}, "k"))
    turning = {"t1": "A 7:00 B 7:05 C 7:10", "t2": "C 7:15 B 7:20 E 7:25"}
    assert ("A", "E") not in town.legs(**timetable(turning, "k"))


def test_the_long_way_round_does_not_slow_a_direct_ride(town):
    both_ways = timetable(RING, "k")
    both_ways["trips"] += "\nr,week,back,"
    both_ways["stop_times"] += "\nback,7:00:00,7:00:00,C,1\nback,7:20:00,7:20:00,B,2"
    assert town.legs(**both_ways)["C", "B"] == (20, 60)


@pytest.mark.parametrize("kind", [715, 1100, 1501, 1700])
def test_taxi_and_air_are_no_backbone(town, kind):
    routes = f"route_id,route_type\nr,109\nb,{kind}\n"
    assert set(town.network(backbone=town.feed(routes=routes)).stations) == set("ABD")


def test_a_window_that_misses_the_service_is_told_when_it_runs(town):
    message = refusal(town.legs, "12:00-13:00")
    assert all(part in message for part in ("from 07:00 to 08:00", "--window", "--date"))
    assert "the nearest at 07:00 and 08:00" in refusal(town.legs, "07:20-07:40")


@pytest.mark.parametrize("east", [0.0002, 0.0015])
def test_two_sides_of_a_street_are_one_station(town, east):
    stops = STOPS + f"A2,South 1,42,{east - 83.5}\nB2,South 2,42.01,{east - 83.5}\n"
    feed = town.feed(stops=stops, **timetable({"n": "A 7:00 B 7:20", "s": "B2 7:00 A2 7:20"}))
    network = town.network(stops=feed, backbone=feed)
    assert set(legs_of(network.backbone)) == {("A", "B"), ("B", "A")}
    assert (network.alias["A2"], town.report.account("stops").read) == ("A", 7)


def test_stops_in_a_row_stay_apart_however_close(town):
    stops = STOPS + "A2,Next,42.001,-83.5\n"
    assert ("A", "A2") in town.legs(stops=stops, **timetable({"t": "A 7:00 A2 7:01 B 7:20"}))
