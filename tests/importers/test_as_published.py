"""Feeds as agencies publish them, in the town of `tests/changes/town.py`.

From 06:00 to 10:00 route 1 has 12 trips of 15 minutes, route 2 has 3 of 5, and route 3 has 6 of 10.
"""

import json
from dataclasses import replace
from datetime import date

import pytest

from tests.changes import town as small
from tests.changes.town import add_trip, clock, departures, exported, packed, plan, table, tables
from tests.importers.town import refusal
from tnda_core import Design, Line, evaluate, evaluate_today, geodata
from tnda_core.analysis.access import near_frequent_service
from tnda_core.analysis.appraisal import appraise
from tnda_core.analysis.routes import as_listed, route_figures
from tnda_core.export.gtfs import gtfs_bytes
from tnda_core.gtfs.calendar import usual_weekday
from tnda_core.gtfs.feed import open_feed
from tnda_core.maps.routes import badged_name
from tnda_core.tables.files import Archive

HOURS = 3 + 0.25 + 1
LINE = Line(name="9", stops=list("WMC"), buses_per_hour=2)
SHIFT = {"type": "shift", "route": "1", "minutes": 7}
AREA = {"type": "Polygon", "coordinates": [[[10, 50], [10.1, 50], [10.1, 50.1], [10, 50]]]}
LOCATIONS = {
    "locations.geojson": json.dumps(
        {
            "type": "FeatureCollection",
            "features": [{"type": "Feature", "id": "north", "properties": {}, "geometry": AREA}],
        }
    )
}
WINDOW = {"start_pickup_drop_off_window": "07:00:00", "end_pickup_drop_off_window": "20:00:00"}


def hours(made):
    return pytest.approx(evaluate_today(made.scenario).bus_hours)


def told(made):
    return " ".join(made.report.warnings)


def calls_of(feed, trip):
    return [row for row in feed["stop_times"] if row["trip_id"] == trip]


def add_route(feed, route_id, name=None, **more):
    row = {"route_id": route_id, "agency_id": "a", "route_short_name": name or route_id}
    feed["routes"].append(row | {"route_type": 3} | more)


def with_garage(feed):
    feed["stops"].append({"stop_id": "G", "stop_name": "Garage", "stop_lat": 49.97, "stop_lon": 10})
    return feed


def from_the_garage(feed, trip, minute):
    times = {"arrival_time": clock(minute), "departure_time": clock(minute)}
    for row in calls_of(feed, trip):
        row["stop_sequence"] += 1
    row = {"trip_id": trip, "stop_id": "G", "stop_sequence": 0, **times}
    feed["stop_times"].append(row | {"pickup_type": 1, "drop_off_type": 1})


@pytest.mark.parametrize("block", ["", "b0"])
@pytest.mark.parametrize(
    ("route_type", "codes", "words"),
    [
        (3, {"pickup_type": 1, "drop_off_type": 1}, "Nobody may ride 1 run of route X, with 0.5"),
        (3, {"pickup_type": 1}, "Nobody may ride 1 run"),
        (3, {"drop_off_type": 1}, "Nobody may ride 1 run"),
        (3, {"pickup_type": 2}, "only when booked are neither scored nor paid for: 1 trip"),
        (715, {}, "only when booked"),
    ],
)
def test_what_is_no_fixed_service_is_named_and_neither_ridden_nor_paid_for(
    imported, route_type, codes, words, block
):
    feed = tables()
    add_route(feed, "X", route_type=route_type)
    add_trip(feed, "x", "X", "daily", "WS", 560, hop=30, block_id=block)
    for row in calls_of(feed, "x"):
        row |= codes
    made = imported(feed)
    assert words in told(made)
    assert hours(made) == HOURS
    assert [route.name for route in evaluate_today(made.scenario).routes] == ["1", "2", "3"]
    assert ("W", "S") not in zip(
        made.scenario.links["from"], made.scenario.links["to"], strict=True
    )
    assert departures(exported(made.scenario, plan(SHIFT)), "X", "W") == "09:20"
    assert "no fixed trips" in refusal(evaluate, made.scenario, plan(SHIFT | {"route": "X"}))


def test_a_routes_empty_runs_go_only_with_the_whole_route(imported):
    feed = tables()
    add_trip(feed, "in", "r2", "mt", "SC", 510)
    for row in calls_of(feed, "in"):
        row |= {"pickup_type": 1, "drop_off_type": 1}
    scenario, removal = imported(feed).scenario, {"type": "remove", "route": "2"}
    assert departures(exported(scenario, plan(removal | {"start": "08:00"})), "r2", "S") == "08:30"
    assert departures(exported(scenario, plan(removal)), "r2", "S") == ""


def test_a_flag_stop_is_a_stop(imported):
    feed = tables()
    for row in feed["stop_times"]:
        row |= {"pickup_type": 3, "drop_off_type": 3}
    assert hours(imported(feed)) == HOURS


def test_the_way_from_the_garage_is_no_service_and_moves_with_its_trip(imported, tmp_path):
    feed = with_garage(tables())
    from_the_garage(feed, "out2", 400)
    from_the_garage(feed, "loop", 350)
    made = imported(feed)
    assert hours(made) == HOURS
    assert "G" not in {*made.scenario.links["from"]}
    changed = plan(SHIFT, SHIFT | {"route": "3"})
    moved = exported(made.scenario, changed)
    assert departures(moved, "r1", "G") == "06:47"
    assert departures(moved, "r3", "G").startswith("06:07 06:27")
    assert small.validator_errors(moved, tmp_path) == set()
    read_back = evaluate(made.scenario, Design(base="feed", feed=moved))
    assert read_back.routes == evaluate(made.scenario, changed).routes
    assert read_back.routes[2].departures[0][0] == 17


def test_a_timing_point_is_no_stop_and_stays_in_a_changed_trip(imported, tmp_path):
    feed = tables()
    for row in feed["stop_times"]:
        if row["stop_id"] == "N":
            row |= {"pickup_type": 1, "drop_off_type": 1}
        if row["stop_id"] in "Mm" and row["trip_id"] != "loop":
            row |= {"pickup_type": 1, "drop_off_type": 1}
    made = imported(feed, trips="N,S")
    assert "10 riders (100%) have an end over 800 m" in told(made)
    assert evaluate_today(made.scenario).routes[0].stops == ("W", "C", "E")
    for change, time in ((SHIFT, "06:12:00"), ({"type": "speed", "route": "1", "factor": 0.3}, "")):
        written = exported(made.scenario, plan(change))
        rows = [row for row in table(written, "stop_times") if row["trip_id"] == "out0"]
        assert [row["stop_id"] for row in rows] == list("WMCE")
        assert (rows[1]["departure_time"], rows[1]["pickup_type"]) == (time, "1")
        assert small.validator_errors(written, tmp_path) == set()


@pytest.mark.parametrize("is_merged", [False, True])
@pytest.mark.parametrize(
    "place",
    [{"location_id": "north"}, {"stop_id": "north"}, {"location_group_id": "g"}, {"stop_id": "g"}],
)
def test_an_on_demand_zone_is_named_and_comes_back_whole(imported, place, is_merged):
    feed, other = tables(), small.blank_tables()
    add_trip(other, "late", "r2", "daily", "SC", 595)
    add_route(feed, "Z")
    feed["location_groups"] = [{"location_group_id": "g"}]
    feed["location_group_stops"] = [{"location_group_id": "g", "stop_id": "N"}]
    feed["trips"].append({"route_id": "Z", "service_id": "daily", "trip_id": "z"})
    feed["stop_times"] += [{"trip_id": "z", "stop_sequence": n, **place, **WINDOW} for n in (1, 2)]
    made = imported(packed(feed, **LOCATIONS), *[other] * is_merged)
    words = "neither scored nor paid for: 1 trip of route Z, with 3.0 hours in the period"
    assert words in told(made)
    assert "run backwards" not in told(made)
    assert any(words in text for text in evaluate_today(made.scenario).cautions)
    assert hours(made) == HOURS + is_merged / 12
    peak = [{"start": "07:00", "end": "09:00", "minutes": 30}]
    written = exported(
        made.scenario, Design(lines=[Line(stops=["W", "M"], service=peak)], zones=[])
    )
    rows = [row for row in table(written, "stop_times") if row["trip_id"] == "z"]
    assert [(place | WINDOW).items() <= row.items() for row in rows] == [True, True]
    assert json.loads(Archive(written, "")["locations.geojson"])["features"][0]["id"] == "north"
    assert table(written, "location_group_stops")[0]["location_group_id"] == "g"


def test_a_changed_trip_keeps_its_deviation(imported):
    feed = tables()
    window = dict(zip(WINDOW, ("06:00:00", "06:05:00"), strict=True))
    feed["stop_times"].append(
        {"trip_id": "out0", "stop_sequence": 5, "location_id": "north", **window}
    )
    scenario = imported(packed(feed, **LOCATIONS)).scenario
    longer = {"type": "reroute", "route": "1", "direction": 0, "from_stop": "C", "via": ["S"]}
    written = table(exported(scenario, plan(SHIFT, longer)), "stop_times")
    rows = [row for row in written if row["trip_id"] == "out0"]
    assert [row["stop_id"] or row["location_id"] for row in rows] == ["W", "north", "M", "C", "S"]
    assert [row["stop_sequence"] for row in rows] == list("12345")
    assert [rows[1][edge] for edge in WINDOW] == ["06:07:00", "06:12:00"]


def with_coaches():
    feed = tables()
    feed["agency"].append(feed["agency"][0] | {"agency_id": "b", "agency_name": "Coaches"})
    feed["routes"][1]["agency_id"] = "b"
    return feed


def test_every_agency_in_the_budget_is_named(imported):
    made = imported(with_coaches())
    assert "Coaches (0.2 bus hours), Town (4.0 bus hours)" in told(made)
    assert hours(made) == HOURS
    assert "no agency 'Twon'" in refusal(imported, with_coaches(), agency="Twon")
    assert imported(tables(), agency="a").scenario.settings.today.agencies == ()


@pytest.mark.parametrize("name", ["a", "town"])
def test_another_agencys_buses_are_ridden_and_never_changed_or_charged(imported, name):
    scenario = imported(with_coaches(), agency=name).scenario
    today = evaluate_today(scenario)
    assert (today.bus_hours, scenario.settings.limits.budget) == pytest.approx((4, 4 * 134 * 1.1))
    coach = today.routes[1]
    assert (coach.agency, coach.money, coach.buses) == ("Coaches", 0, 0)
    assert coach.boardings == today.boardings == pytest.approx(10)
    assert "is run by Coaches" in refusal(evaluate, scenario, plan(SHIFT | {"route": "2"}))
    design = Design(lines=[LINE], zones=[])
    alone = evaluate(scenario, design, timetable=True)
    assert [route.name for route in alone.routes] == ["9", "2"]
    assert alone.stranded_riders == 0
    assert alone.operating_cost == pytest.approx(12 * 10 / 60 * 134 * 1.1)
    written = gtfs_bytes(alone)
    assert departures(written, "r2", "C") == "06:15 07:15 08:15"
    assert departures(written, "r1", "W") == ""
    assert table(written, "routes")[-1]["agency_id"] == "a"


def test_another_agencys_route_is_named_as_such_and_not_shown_as_free(imported):
    scenario = imported(with_coaches(), agency="a").scenario
    today = evaluate_today(scenario)
    assert [badged_name(route) for route in as_listed(today.routes)] == ["1", "3", "2 (Coaches)"]
    card = {figure.label: figure.text for figure in route_figures(today, today.routes[1])}
    assert [card[x] for x in ("Buses needed", "Cost", "Boardings")] == ["–", "–", "10"]
    assert geodata(today)["routes"]["agency"].tolist() == ["", "Coaches", ""]
    other = scenario.with_settings({"today.agencies": ["Coach"]})
    assert "such as 'a', 'b'" in refusal(evaluate_today, other)


def test_the_same_buses_in_two_feeds_count_once(imported):
    region = tables()
    region["agency"][0]["agency_id"] = "7"
    for row in region["routes"]:
        row |= {"agency_id": "7", "route_long_name": "Town bus"}
    for row in region["stops"]:
        row |= {"stop_id": f"x{row['stop_id']}", "stop_lat": row["stop_lat"] + 1e-4}
    for row in region["stop_times"]:
        row["stop_id"] = f"x{row['stop_id']}"
    made = imported(tables(), region, trips="xW,xS")
    assert "21 trips repeat another of their route" in told(made)
    assert hours(made) == HOURS
    without = evaluate(made.scenario, plan({"type": "remove", "route": "1"}))
    assert without.bus_hours == pytest.approx(HOURS - 3)


@pytest.mark.parametrize("odd_days", [["20260107"], ["20260107", "20260216", "20260402"]])
@pytest.mark.parametrize("kind", ["doubled", "holiday"])
def test_the_default_day_is_a_usual_one_and_an_odd_one_is_told(imported, odd_days, kind):
    feed = tables()
    for turn in range(20 * (kind == "doubled")):
        add_trip(feed, f"odd{turn}", "r1", "odd", "WMCE", 362 + 10 * turn)
    dated = {"service_id": "odd", "exception_type": 1}
    dated = dated if kind == "doubled" else {"service_id": "daily", "exception_type": 2}
    feed["calendar_dates"] += [dated | {"date": day} for day in odd_days]
    assert hours(imported(feed, date=None)) == HOURS
    assert "usual weekday such as" in told(imported(feed))


def test_a_thin_service_that_runs_on_for_years_is_not_the_usual_one():
    feed = tables()
    feed["calendar"][2]["end_date"] = 20991231
    assert usual_weekday([open_feed(packed(feed))]) < date(2026, 6, 29)


def on_another_clock(zone, hours_ahead):
    feed = tables()
    feed["agency"][0]["agency_timezone"] = zone
    for row in feed["stops"]:
        row["stop_timezone"] = "Europe/Berlin"
    for row in feed["stop_times"] + feed["frequencies"]:
        for column in (name for name in row if name.endswith("_time")):
            row[column] = clock(small.seconds(row[column]) / 60 + 60 * hours_ahead)
    return feed


@pytest.mark.parametrize(("zone", "ahead"), [("UTC", -1), ("Asia/Tokyo", 8), ("Europe/Paris", 0)])
def test_times_are_read_by_the_towns_clock_and_written_by_the_feeds(imported, zone, ahead):
    made, plain = imported(on_another_clock(zone, ahead)), imported(tables())
    assert (f"its times are in {zone}" in told(made)) == bool(ahead)
    changed = plan(SHIFT | {"start": "07:00", "end": "07:10"}, SHIFT | {"route": "3"}, lines=[LINE])
    assert evaluate(made.scenario, changed).routes == evaluate(plain.scenario, changed).routes
    written = exported(made.scenario, changed)
    assert departures(written, "r1", "W").split()[2] == f"{7 + ahead:02}:07"
    assert departures(written, "r3", "M").split()[0] == f"{6 + ahead:02}:07"
    assert departures(written, "new-1", "W").split()[0] == f"{6 + ahead:02}:00"
    redesign = exported(made.scenario, Design(lines=[LINE.model_copy(update={"name": "x" * 20})]))
    assert table(redesign, "agency")[0]["agency_timezone"] == "Europe/Berlin"
    assert table(redesign, "routes")[0]["route_short_name"] == "1"


@pytest.mark.parametrize(("zone", "ahead"), [("UTC", -1), ("Asia/Tokyo", 8)])
def test_feeds_on_two_clocks_are_merged_onto_one(imported, zone, ahead):
    other = small.blank_tables()
    other["agency"][0] |= {"agency_timezone": zone}
    add_route(other, "X")
    add_trip(other, "x", "X", "daily", "SC", 540 + 60 * ahead)
    routes = evaluate_today(imported(tables(), other).scenario).routes
    assert {route.name: route.departures[0][0] for route in routes} == {
        "1": 0,
        "2": 15,
        "3": 0,
        "X": 180,
    }


def test_a_time_zone_that_is_not_the_towns_is_told(imported):
    feed = tables()
    feed["agency"][0]["agency_timezone"] = "America/Detroit"
    assert "cannot be that of its stops" in told(imported(feed))
    assert "'Berlin' is no time zone" in refusal(imported, on_another_clock("Berlin", 0))


@pytest.mark.parametrize("exact_times", [0, ""])
@pytest.mark.parametrize("second_starts", ["05:09:00", "05:10:00", "05:25:00"])
def test_with_no_promised_times_a_wait_is_half_the_headway(imported, exact_times, second_starts):
    feed = small.blank_tables()
    for route, stops, start, gap in (
        ("r1", "WMC", "05:00:00", 30),
        ("r2", "CS", second_starts, 15),
    ):
        add_trip(feed, route, route, "daily", stops, 300)
        span = {"start_time": start, "end_time": "14:00:00", "headway_secs": 60 * gap}
        feed["frequencies"].append({"trip_id": route, **span, "exact_times": exact_times})
    scenario = imported(feed).scenario
    today = evaluate_today(scenario)
    assert today.legs["wait_minutes"].tolist() == [15, 7.5]
    assert today.trips["minutes"][0] == pytest.approx(15 + 10 + 7.5 + 5)
    assert today.core_felt_minutes == pytest.approx(15 + 10 + 2 * 7.5 + 5 + 5)
    assert today.hops["riders"].tolist() == pytest.approx([10, 10, 10])
    oftener = plan(
        {"type": "headway", "route": "1", "start": "05:00", "end": "14:00", "minutes": 10}
    )
    for design in (oftener, Design(base="feed", feed=exported(scenario, oftener))):
        assert evaluate(scenario, design).trips["minutes"][0] == pytest.approx(5 + 10 + 7.5 + 5)


@pytest.mark.parametrize("direction", [None, 0, 1])
@pytest.mark.parametrize("long_names", [None, ("", ""), ("To East", "To West")])
def test_a_route_and_its_directions_are_what_a_rider_would_call_them(
    imported, direction, long_names
):
    feed = tables()
    if long_names:
        feed["routes"][0]["route_long_name"] = long_names[0]
        add_route(feed, "back", "1", route_long_name=long_names[1])
    for row in feed["trips"]:
        row["direction_id"] = direction
        row["route_id"] = "back" if long_names and "back" in row["trip_id"] else row["route_id"]
    scenario = imported(feed).scenario
    route, *others = evaluate_today(scenario).routes
    assert (route.name, route.headway, route.minutes, len(others)) == ("1", 30, 30, 2)
    for name in ("1", route.route_id):
        assert evaluate(scenario, plan({"type": "remove", "route": name})).bus_hours == 1.25
    if long_names:
        assert evaluate(scenario, plan({"type": "remove", "route": "back"})).bus_hours == 2.75
        assert departures(exported(scenario, plan(SHIFT)), "back", "e").startswith("06:27")


def test_routes_of_one_name_stay_apart_if_they_go_other_ways(imported):
    feed = tables()
    feed["routes"][1]["route_short_name"] = "3"
    assert [route.name for route in evaluate_today(imported(feed).scenario).routes][1:] == [
        "3 r2",
        "3 r3",
    ]


@pytest.mark.parametrize("ways", [["WMNW"], ["WMNW", "WNMW"]])
def test_riders_stay_aboard_round_a_loop_that_has_no_block(imported, ways):
    feed = small.blank_tables()
    for turn in range(40):
        for way in ways:
            hop = 5 if way == ways[0] else 40
            add_trip(feed, f"{way}{turn}", "r1", "daily", way, 180 + 15 * turn, hop, direction_id=0)
    today = evaluate_today(imported(feed, trips="N,M").scenario)
    assert (today.trips["transfers"][0], today.core_felt_minutes) == (0, pytest.approx(7 + 10))
    assert (today.boardings, today.routes[0].headway) == pytest.approx((10, 15))


def test_frequent_service_counts_the_periods_buses_that_riders_can_board(imported):
    feed = small.blank_tables()
    for turn in range(36):
        start = 300 + 15 * turn
        add_trip(feed, f"t{turn}", "r1", "daily", "WMCE", start, hop=4 if start < 600 else 9)
        calls_of(feed, f"t{turn}")[1]["pickup_type"] = 1
    today = evaluate_today(imported(feed, trips="W,E").scenario)
    assert today.routes[0].minutes == pytest.approx(12)
    assert "".join(near_frequent_service(today).loc[lambda near: near].index) == "WC"


@pytest.mark.parametrize(
    ("rules", "later"),
    [
        ([{"min_transfer_time": 300}], 0),
        ([{"min_transfer_time": 301}], 30),
        ([{"min_transfer_time": 301, "from_stop_id": "c"}], 0),
        ([{"min_transfer_time": 301, "from_stop_id": "station", "to_stop_id": "station"}], 30),
        ([{"min_transfer_time": 301, "to_route_id": "r3"}], 0),
        ([{"min_transfer_time": 301, "from_route_id": "r1", "to_route_id": "r2"}], 30),
        ([{"min_transfer_time": 301}, {"transfer_type": 1, "from_route_id": "r1"}], 0),
        ([{"transfer_type": 3, "from_trip_id": "out2", "to_trip_id": "mt7"}], 30),
        ([{"transfer_type": 3, "from_stop_id": "station"}], None),
    ],
)
def test_a_change_takes_as_long_as_transfers_txt_says(imported, rules, later):
    """The bus of 07:00 reaches Central 5 minutes before route 2 leaves, and the one before, 35."""
    feed = tables()
    feed["stops"].append(feed["stops"][2] | {"stop_id": "station", "location_type": 1})
    feed["stops"][2]["parent_station"] = feed["stops"][8]["parent_station"] = "station"
    feed["transfers"] = [
        {"from_stop_id": "C", "to_stop_id": "C", "transfer_type": 2} | x for x in rules
    ]
    other = small.blank_tables()
    add_trip(other, "far", "r3", "daily", "MN", 390)
    for feeds in ([feed], [feed, other]):
        today = evaluate_today(imported(*feeds, window="06:30-06:31", hub=["M", "N"]).scenario)
        if later is None:
            assert today.stranded_riders == 10
        else:
            assert today.legs["wait_minutes"].tolist() == [30 - later, 5 + later]


def test_what_is_not_understood_or_not_read_is_told(imported):
    feed = tables()
    feed["stop_times"][1]["pickup_type"] = "no"
    feed["transfers"] = [{"from_stop_id": "C", "to_stop_id": "Q", "transfer_type": 2}]
    feed["routes"][0]["continuous_pickup"] = 0
    feed["stop_times"][2]["trip_id"] = "typo"
    warnings = told(imported(feed))
    assert "trip_id 'typo' is not in trips.txt" in warnings
    assert "min_transfer_time is missing" in warnings
    assert "stop anywhere on request" in warnings
    assert "pickup_type 'no' is not allowed" in warnings
    assert "to_stop_id 'Q' is not in stops.txt" in warnings


@pytest.mark.parametrize(
    ("hop", "fastest", "minutes"), [(5, 69, 15), (3, 80.06, 9), (1, 105, 6.863)]
)
def test_no_link_is_faster_than_a_bus_can_drive(imported, hop, fastest, minutes):
    feed = small.blank_tables()
    for row in feed["stops"]:
        row["stop_lon"] += 0.084 * (row["stop_id"] in "CcEe")
    add_trip(feed, "t", "r1", "daily", "WMCE", 400, hop)
    made = imported(feed, trips="W,E")
    links = made.scenario.links
    assert (60 * links["km"] / links["minutes"]).max() == pytest.approx(fastest, rel=1e-3)
    assert links["minutes"].sum() / 2 == pytest.approx(minutes, rel=1e-3)
    assert "8.0 km from Mill to Central" in told(made)
    as_published = replace(made.scenario, links=links.assign(minutes=1.0))
    for scenario, is_told in ((made.scenario, False), (as_published, True)):
        notices = appraise(evaluate_today(scenario)).notices
        assert any("faster than a bus can drive" in text for text in notices) == is_told


@pytest.mark.parametrize("stops", ["WMC", "MCE", "WMCE"])
def test_a_link_is_as_long_as_its_own_part_of_the_shape(imported, stops):
    feed = small.blank_tables() | {"shapes": tables()["shapes"]}
    add_trip(feed, "t", "r1", "daily", stops, 400, shape_id="out")
    links = imported(feed, trips="M,C").scenario.links.set_index(["from", "to"])["km"]
    assert links["M", "C"] == pytest.approx(2.109, abs=0.002)
    assert links.drop([("M", "C"), ("C", "M")]).tolist() == pytest.approx(
        [2.001] * (len(links) - 2), abs=0.002
    )
