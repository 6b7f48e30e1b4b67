"""Each change on a timetable that can be worked out by hand. `town` describes it."""

import io
import json
import zipfile
from dataclasses import replace

import pytest

from tests.changes import town as t
from tests.changes.town import departures, exported, plan, runs, table, town
from tnda_core import Design, InputError, evaluate, evaluate_today
from tnda_core.analysis.appraisal import appraise
from tnda_core.model.timetable.plan import sentences_of
from tnda_core.scenario.design_file import read_design
from tnda_core.scenario.storage import save_scenario

HOSPITAL = {"name": "Hospital", "lat": 50.0, "lon": 10.098}


def change(kind, route="1", **more):
    return {"type": kind, "route": route, **more}


def every(minutes, start, end, route="1", **more):
    return change("headway", route, minutes=minutes, start=start, end=end, **more)


def feed_with(*changes, scenario=None, **parts):
    return exported(scenario or town(), plan(*changes, **parts))


def first_run(feed, first_stop="W", route="r1"):
    return min((m, "".join(s)) for r, s, m in runs(feed) if r == route and s[0] == first_stop)[::-1]


def transfers(scored, origin, destination):
    trips = scored.trips
    return trips["transfers"][
        (trips["origin"] == origin) & (trips["destination"] == destination)
    ].max()


def files(feed):
    with zipfile.ZipFile(io.BytesIO(feed)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize(
    ("given", "sentence"),
    [
        (change("remove", "r2"), "Route 2 removed"),
        (
            change("remove", start="08:00", days="Sunday"),
            "Route 1 removed from 08:00 onwards on Sundays",
        ),
        (change("remove", start="08:01"), "Route 1 removed after 08:00"),
        (change("remove", trips=["back1"]), "Route 1, the 06:50 trip: removed"),
        (every(10, "7:00", "08:00"), "Route 1 every 10 minutes from 07:00 to 08:00 (was 30)"),
        (
            every(60, "09:00", "12:00", direction=1),
            "Route 1 to West every 60 minutes from 09:00 to 12:00 (was no service)",
        ),
        (change("shift", minutes=-1, end="07:00"), "Route 1 before 07:00: 1 minute earlier"),
        (
            change("speed", factor=0.8, from_stop="M", to_stop="C"),
            "Route 1 takes 20% less time between Mill and Central",
        ),
        (change("skip", stops=["M", "m"]), "Route 1 no longer calls at Mill"),
        (change("reroute", from_stop="C"), "Route 1 ends at Central (was East)"),
        (
            change("reroute", from_stop="E", via=[HOSPITAL]),
            "Route 1 is extended, and ends at Hospital (was East)",
        ),
        (
            change("reroute", from_stop="M", to_stop="C", via=["N"]),
            "Route 1 takes a new way from Mill to Central, calling at North",
        ),
        (change("join", "3", other="3", at="M"), "Route 3 runs through into Route 3 at Mill"),
    ],
)
def test_a_change_has_a_sentence(given, sentence):
    assert sentences_of(town(), plan(given)) == (sentence,)


def test_a_window_holds_its_start_and_not_its_end():
    feed = feed_with(change("remove", start="06:30", end="07:30", direction=0))
    assert departures(feed, "r1", "W") == "06:00 07:30 08:00 08:30"
    assert departures(feed, "r1", "e") == "06:20 06:50 07:20 07:50 08:20 08:50"


def test_a_new_headway_keeps_each_directions_first_departure_and_todays_trips():
    feed = feed_with(every(15, "07:00", "08:00"))
    assert departures(feed, "r1", "W") == "06:00 06:30 07:00 07:15 07:30 07:45 08:00 08:30"
    assert departures(feed, "r1", "e") == "06:20 06:50 07:20 07:35 07:50 08:20 08:50"
    assert [x for x in table(feed, "trips") if "-" not in x["trip_id"]] == table(
        town().today, "trips"
    )
    feed = feed_with(every(25, "07:00", "08:00", first="07:05", direction=0))
    assert departures(feed, "r1", "W") == "06:00 06:30 07:05 07:30 07:55 08:00 08:30"


def test_an_empty_window_lengthens_the_span_in_step_with_today():
    feed = feed_with(every(60, "23:00", "25:00", "2"))
    for day in (t.WEDNESDAY, t.FRIDAY, t.SUNDAY):
        assert departures(feed, "r2", "C", day) == "06:15 07:15 08:15 23:15 24:15"
    assert departures(feed, "r2", "C", t.SATURDAY) == ""


@pytest.mark.parametrize(("minutes", "ends"), [(5, "ECECECECECEC"), (10, "ECECEC"), (30, "EC")])
def test_a_new_headway_keeps_the_shares_of_the_branches(minutes, ends):
    feed = t.blank_tables()
    for turn in range(6):
        t.add_trip(feed, f"t{turn}", "r1", "mt", "WMCE"[: 4 - turn % 2], 360 + 10 * turn)
    after = runs(feed_with(every(minutes, "06:00", "07:00"), scenario=town(t.packed(feed))))
    assert "".join(stops[-1] for _, stops, _ in sorted(after, key=lambda x: x[2])) == ends


def test_services_that_run_on_one_day_share_one_even_timetable():
    feed = t.tables()
    t.add_trip(feed, "school", "r1", "mt", "WMCE", 410, direction_id=0)
    after = feed_with(every(20, "06:00", "07:30", direction=0), scenario=town(t.packed(feed)))
    for day in (t.WEDNESDAY, t.FRIDAY):
        assert (
            departures(after, "r1", "W", day) == "06:00 06:20 06:40 07:00 07:20 07:30 08:00 08:30"
        )


def test_a_change_to_weekdays_reaches_friday_and_no_holiday_with_a_sunday_service():
    feed = feed_with(*(change("shift", x, minutes=5, days=["weekday"]) for x in "12"))
    days = t.WEDNESDAY, t.FRIDAY, t.SUNDAY, t.HOLIDAY
    assert [departures(feed, "r2", "C", x)[:5] for x in days] == [
        "06:20",
        "06:20",
        "06:15",
        "06:15",
    ]
    # The daily service is split, since it spans the weekend.
    days = t.FRIDAY, t.SATURDAY, t.SUNDAY
    assert [departures(feed, "r1", "W", x)[:11] for x in days] == [
        "06:05 06:35",
        *["06:00 06:30"] * 2,
    ]
    assert table(feed, "calendar")[:4] == table(town().today, "calendar")


def test_a_change_to_another_day_is_exported_and_leaves_the_days_figures():
    scenario, design = town(), plan(change("remove", days=["saturday"]))
    assert evaluate(scenario, design).riders == evaluate_today(scenario).riders
    assert not runs(exported(scenario, design), t.SATURDAY)


def test_runs_of_frequencies_stay_in_frequencies():
    feed = feed_with(change("remove", "3", start="06:40", end="07:00"))
    assert departures(feed, "r3", "M") == "06:00 06:20 07:00 07:20 07:40"
    assert [(x["trip_id"], x["exact_times"]) for x in table(feed, "frequencies")] == [
        ("loop", "1")
    ] * 2
    assert table(feed, "stop_times") == table(town().today, "stop_times")


@pytest.mark.parametrize(
    ("given", "stops", "minutes"),
    [
        (change("speed", factor=1.5), "WMCE", (360, 367.5, 375, 382.5)),
        (change("speed", factor=0.6, from_stop="M", to_stop="C"), "WMCE", (360, 365, 368, 373)),
        (change("skip", stops=["M"]), "WCE", (360, 370 - 1 / 3, 375 - 1 / 3)),
        (change("skip", stops=["E"]), "WMC", (360, 365, 370)),
        (change("reroute", from_stop="C"), "WMC", (360, 365, 370)),
        # Route 2 takes 5 minutes from Central to South.
        (change("reroute", from_stop="C", via=["S"]), "WMCS", (360, 365, 370, 375)),
        # 1 km in a straight line is 1.3 by road, at the route's own 5 minutes for 2 km.
        (
            change("reroute", from_stop="E", via=[HOSPITAL]),
            "WMCEnew-stop-1",
            (360, 365, 370, 375, 378.25),
        ),
    ],
)
def test_the_times_of_a_changed_trip(given, stops, minutes):
    assert first_run(feed_with(given)) == (stops, pytest.approx(minutes))


def test_a_trip_that_lies_in_what_is_cut_off_goes_with_it():
    feed = t.tables()
    t.add_trip(feed, "short", "r1", "mt", "CE", 400, direction_id=0)
    scenario, design = town(t.packed(feed)), plan(change("reroute", from_stop="C"))
    assert runs(exported(scenario, design)) == runs(exported(town(), design))
    assert any("loses 1 trip" in text for text in evaluate(scenario, design).cautions)


def test_the_time_saved_at_a_stop_is_a_setting():
    feed = feed_with(change("skip", stops=["M"]), scenario=town(vehicles__stop_seconds=60))
    assert first_run(feed)[1] == (360, 369, 374)


def test_a_new_way_keeps_the_times_at_the_stop_with_most_routes():
    # Mill and Central have two routes each, and West and East one.
    early = first_run(feed_with(change("reroute", from_stop="W", to_stop="M", via=["N"])))
    late = first_run(feed_with(change("reroute", from_stop="C", to_stop="E", via=["S"])))
    assert early[1][0] < 360
    assert early[1][1:] == (360, 365, 370, 375)
    assert late[1][:4] == (360, 365, 370, 375)


def test_an_extended_trip_takes_riders_at_its_old_end_and_has_a_sign_and_a_shape(tmp_path):
    feed = feed_with(change("reroute", from_stop="E", via=[HOSPITAL]))
    trip = table(feed, "trips")[0]
    assert (trip["trip_id"], trip["trip_headsign"], trip["note"]) == ("out0", "Hospital", "ours")
    assert [x["pickup_type"] for x in table(feed, "stop_times")[:4]] == ["0"] * 4
    assert table(feed, "stops")[-1]["zone_id"] == "town"
    points = [
        (float(x["shape_pt_lat"]), float(x["shape_pt_lon"]))
        for x in table(feed, "shapes")
        if x["shape_id"] == trip["shape_id"]
    ]
    assert (50.003, 10.042) in points
    assert points[-1] == (50.0, 10.098)
    assert t.validator_errors(feed, tmp_path) == set()


def test_a_join_spares_the_transfer_and_moves_no_time():
    scenario = town()
    cut = change("reroute", from_stop="C")
    design = plan(cut, change("join", other="2", at="C"))
    before, after = evaluate(scenario, plan(cut)), evaluate(scenario, design)
    assert (transfers(before, "W", "S"), transfers(after, "W", "S")) == (1, 0)
    feed = exported(scenario, design)
    assert runs(feed) == runs(exported(scenario, plan(cut)))
    said = {
        (x["from_trip_id"], x["to_trip_id"], x["transfer_type"]) for x in table(feed, "transfers")
    }
    assert {("out0", "mt6", "4"), ("out0", "fri6", "4"), ("out2", "sun7", "4")} <= said


def test_a_block_that_loses_a_trip_lets_nobody_sit_through_the_gap():
    feed = feed_with(change("remove", trips=["back0", "out2"]))
    said = [
        (x["from_trip_id"], x["to_trip_id"], x["transfer_type"]) for x in table(feed, "transfers")
    ]
    assert said == [("out0", "back2", "5")]


def test_a_trip_that_no_longer_fits_leaves_its_block(tmp_path):
    scored = evaluate(town(), plan(change("shift", minutes=10, trips=["out0"])))
    feed = exported(town(), scored.design)
    assert [x["block_id"] for x in table(feed, "trips")[:2]] == ["new-block-1", "b0"]
    assert any("no room for 1 trip" in x and "(Route 1)" in x for x in scored.cautions)
    assert t.validator_errors(feed, tmp_path) == set()


def test_a_gap_where_a_new_headway_meets_the_old_is_told_of():
    def gaps(*changes):
        return [x.split(",")[0] for x in evaluate(town(), plan(*changes)).cautions if "no bus" in x]

    # Out at 06:00 and 06:25, and then as today at 07:00. Back at 06:20, and as today at 06:50.
    assert gaps(every(25, "06:00", "06:40")) == ["Route 1 to East has no bus from 06:25 to 07:00"]
    assert gaps(every(15, "06:00", "07:00"), change("remove", trips=["out3"])) == []


def test_directions_that_no_longer_meet_are_told_of():
    def apart(*changes):
        found = evaluate(town(), plan(*changes)).cautions
        return [text.split(".")[0] for text in found if "starts back" in text]

    out, back = change("reroute", from_stop="C"), change("reroute", to_stop="c")
    assert apart(out) == ["Route 1 ends at Central, but starts back from East"]
    assert apart(out, back) == []


def test_the_export_has_every_untouched_file_byte_for_byte():
    before, after = files(town().today), files(feed_with(change("remove", "2", days=["weekday"])))
    differ = {name for name in before | after if before.get(name) != after.get(name)}
    assert differ == {"trips.txt", "stop_times.txt", "attributions.txt"}
    assert "notes.md" in after


def test_an_id_beats_a_name_with_a_warning_and_route_name_selects_by_name():
    feed = t.tables()
    feed["routes"][1]["route_short_name"] = "r1"
    scenario = town(t.packed(feed))
    by_id = evaluate(scenario, plan(change("remove", "r1")))
    by_name = evaluate(scenario, plan({"type": "remove", "route_name": "r1"}))
    assert [[x.route_id for x in each.routes] for each in (by_id, by_name)] == [
        ["r2", "r3"],
        ["r1", "r3"],
    ]
    assert any("route_name" in text for text in by_id.cautions)
    assert not by_name.cautions
    # A page's reader wrote no file, and sees the route by its name.
    assert not any("route_name" in text for text in appraise(by_id).notices)


def test_all_that_the_feed_lacks_is_told_at_once():
    design = plan(
        change("reroute", "9", from_stop="X", via=["Y"]),
        change("remove", trips=["out0", "nope"]),
        change("join", other="8", at="C"),
        change("remove", "2", days=["saturday"]),
    )
    with pytest.raises(InputError) as refused:
        evaluate(town(), design)
    assert [fault.problem for fault in refused.value.faults] == [
        "Change 1 (reroute): The feed has no stop 'X'.",
        "Change 1 (reroute): The feed has no stop 'Y'.",
        "Change 1 (reroute): The feed has no route '9'.",
        "Change 2 (remove): Route 1 has no trip 'nope'.",
        "Change 3 (join): The feed has no route '8'.",
        "Change 4 (remove): It selects nothing: Route 2 has no trip on Saturdays.",
    ]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (change("headwey"), "Did you mean headway"),
        ({"route": "1"}, "type is missing"),
        ({"type": "remove"}, "either route or route_name"),
        (change("remove", minutes=3), "minutes is unknown"),
        (change("remove", start="7am"), "such as 07:30"),
        (change("remove", start="23:00", end="01:00"), "not after the start"),
        (change("remove", days=["monday"]), "'weekday'"),
        (change("shift", minutes=True), "a number"),
        (change("shift", minutes=-361), "before midnight"),
        (every(0.01, "06:00", "07:00"), "minutes is 0.01"),
        (every(10, "06:00", "07:00", first="07:00"), "first departure"),
        (every(10, "06:00", "07:00", "2", days=["saturday"]), "selects nothing"),
        (change("skip", "2", stops=["S"]), "one stop"),
        (change("skip", stops=["M", "N"]), "no trip that calls at North"),
        (change("speed", factor=2, from_stop="C", to_stop="M"), "at Central and then at Mill"),
        (change("reroute", via=["N"]), "Give from_stop"),
        (change("reroute", from_stop="E"), "goes that way already"),
        (change("reroute", from_stop="E", via=[HOSPITAL | {"lat": 10, "lon": 50}]), "km from any"),
        (change("join", other="2", at="C"), "no such trip of Route 1 ends at Central"),
        (change("join", other="2", at="E"), "No trip of Route 2 starts at East"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        evaluate(town(), plan(given))


def test_changes_need_a_base_and_may_not_touch_the_backbone():
    with pytest.raises(InputError, match='"base": "today"'):
        Design(changes=[change("remove")])
    with pytest.raises(InputError, match="kept as the backbone"):
        evaluate(town(today__kept_routes=["r2"]), plan(change("remove", "2")))


def test_a_cut_to_a_route_that_the_demand_does_not_use_is_not_taken_as_free():
    scenario = town()
    no_south = scenario.trips[scenario.trips["destination"] != "S"].reset_index(drop=True)
    for each, is_told in ((scenario, False), (replace(scenario, trips=no_south), True)):
        notices = appraise(evaluate(each, plan(change("remove", "2")))).notices
        assert any("almost nobody on route 2" in text for text in notices) == is_told


def test_more_hours_for_fewer_riders_are_remarked_on():
    scenario = town()
    trips = scenario.trips.query("origin == 'W' and destination == 'S'").reset_index(drop=True)
    trips["riders"] *= 100
    more = every(10, "06:00", "08:00", "3")
    # Route 1 reaches C at :10, just after route 2 would then have left.
    missed = change("shift", "2", minutes=-7)
    for changes, is_told in (([more], False), ([missed], False), ([more, missed], True)):
        notices = appraise(evaluate(replace(scenario, trips=trips), plan(*changes))).notices
        assert any("more hours than today and has fewer" in text for text in notices) == is_told


def test_a_routes_headway_is_its_usual_gap():
    # From 05:00, the mean over the period would make these 60, 120 and 40 minutes.
    today = evaluate_today(town(today__start="05:00"))
    assert [(x.name, x.headway, x.trips) for x in today.routes] == [
        ("1", 30, 4),
        ("2", 60, 1),
        ("3", 20, 3),
    ]


def test_a_new_line_calls_at_the_real_stops_on_its_side_of_the_street():
    window = {"days": ["saturday"], "start": "10:00", "end": "11:00", "minutes": 40}
    feed = feed_with(lines=[{"name": "60", "stops": list("WMC"), "service": [window]}])
    assert {(s, m) for r, s, m in runs(feed, t.SATURDAY) if r == "new-1"} == {
        (stops, (start, start + 5, start + 10))
        for stops in (tuple("WMC"), tuple("cmw"))
        for start in (600, 640)
    }
    assert runs(feed) == runs(town().today)
    assert any(
        float(x["shape_pt_lat"]) == 50.003 for x in table(feed, "shapes") if x["shape_id"] != "out"
    )


def test_a_line_may_come_back_another_way_and_runs_through_todays_span():
    line = {"stops": list("MCS"), "back": list("SCNM"), "buses_per_hour": 1, "offsets": [0, 30]}
    feed = feed_with(lines=[line])
    # Today's first bus leaves at 06:00, and its last at 08:50.
    assert departures(feed, "new-1", "M") == "06:00 07:00 08:00"
    assert departures(feed, "new-1", "S") == "06:30 07:30 08:30"
    by_frequency = evaluate(town(), Design(lines=[line]))
    assert by_frequency.routes[0].patterns == (tuple("MCS"), tuple("SCNM"))


def test_a_cycle_becomes_blocks_in_which_riders_still_change():
    arcs = Design.of([("M", "S", 2), ("S", "C", 2), ("C", "M", 2)]).arcs
    design = plan(*(change("remove", route) for route in "123"), arcs=arcs)
    scored, feed = evaluate(town(), design), exported(town(), design)
    assert [x.kind for x in scored.routes] == ["cycle"]
    assert transfers(scored, "M", "C") == 1
    weekday = {x["service_id"] for x in table(feed, "trips")}
    assert len({x["block_id"] for x in table(feed, "trips")}) == 3 * len(weekday)


@pytest.mark.parametrize("has_feed", [True, False])
def test_a_line_with_a_service_and_no_base_runs_alone_and_only_then(has_feed, tmp_path):
    scenario = town() if has_feed else replace(town(), today=None)
    window = {"start": "07:00", "end": "09:00", "minutes": 20}
    scored = evaluate(
        scenario, Design(lines=[{"stops": list("WMC"), "service": [window]}], zones=[])
    )
    assert scored.scoring == "timetable"
    # Three trips each way, of ten minutes, fall into the period.
    assert [(x.headway, x.trips, x.bus_hours) for x in scored.routes] == [(20, 6, pytest.approx(1))]
    feed = exported(scenario, scored.design)
    assert {route for route, *_ in runs(feed)} == {"new-1"}
    assert t.validator_errors(feed, tmp_path) == set()


def test_with_a_base_only_the_zones_listed_have_feeders():
    for scenario in (town(), town(feeders__zone_km=None)):
        assert evaluate(scenario, plan(change("remove", "2"))).shuttle_riders == 0
    scored = evaluate(town(), plan(change("remove", "2"), zones=["S"]))
    assert (scored.zones, scored.shuttle_riders > 0) == (("S",), True)


def test_a_proposal_is_scored_on_its_own_days_if_it_misses_the_date():
    feed = t.tables()
    for service in feed["calendar"]:
        service.update(start_date=20270104, end_date=20270131)
    scenario = town()
    scored = evaluate(scenario, read_design(t.packed(feed), scenario))
    assert scored.riders == pytest.approx(evaluate_today(scenario).riders)
    assert any("does not run on 2026-01-07" in text for text in scored.cautions)


def test_a_proposal_can_be_changed_and_its_zones_closed():
    scenario = town()
    feed = feed_with(change("remove", "2"), zones=["S"], hubs=["S", "E"])
    proposal = read_design(feed, scenario)
    assert (proposal.zones, proposal.hubs) == (("S",), ("E", "S"))
    again = exported(scenario, proposal.changed(zones=(), changes=[change("remove", "3")]))
    assert {trip["route_id"] for trip in table(again, "trips")} == {"r1"}
    assert read_design(again, scenario).zones == ()


def test_the_command_scores_a_plan_and_then_its_feed(tnda, tmp_path):
    save_scenario(town(), folder := tmp_path / "town")
    (file := tmp_path / "plan.json").write_text(plan(change("remove", "2")).model_dump_json())
    code, printed, _ = tnda("evaluate", folder, "--design", file, "--export", tmp_path / "plan.zip")
    assert code == 0
    assert "1. Route 2 removed" in printed
    results = [
        json.loads(tnda("evaluate", folder, "--json", "--design", each)[1])
        for each in (file, tmp_path / "plan.zip")
    ]
    timetable, today = results[0]["timetable"], evaluate_today(town())
    assert results[1]["timetable"] == timetable
    assert all(results[0][key] == timetable[key] for key in ("riders", "objective", "bus_hours"))
    assert [(x["route_id"], x["trips"]) for x in timetable["routes"]] == [("r1", 8), ("r3", 6)]
    assert sum(x["boardings"] for x in timetable["routes"]) == pytest.approx(timetable["boardings"])
    # Route 2 is the only way to South, and nothing else changes.
    to_south = today.trips["riding"][today.trips["destination"] == "S"].sum()
    assert timetable["losing_share"] == pytest.approx(to_south / today.riders)


def test_a_route_needs_as_many_buses_as_it_has_on_the_road_at_once():
    # Out at 06:00, 06:05 and 06:10, each for 15 minutes. None is back in time for 06:30.
    assert evaluate_today(town()).routes[0].buses < 3
    assert evaluate(town(), plan(every(5, "06:00", "06:11", direction=0))).routes[0].buses == 4


def test_a_new_sign_keeps_the_routes_number_where_the_old_one_had_it():
    tables = t.tables()
    for trip in tables["trips"]:
        trip["trip_headsign"] = f"1 {trip['trip_headsign']}"
    signed = replace(town(), today=t.packed(tables))
    feed = feed_with(change("reroute", from_stop="C"), scenario=signed)
    assert table(feed, "trips")[0]["trip_headsign"] == "1 Central"


def test_a_short_turn_that_runs_as_often_as_the_whole_way_does_not_describe_the_route():
    early = change("reroute", from_stop="C", direction=0, end="07:00")
    patterns = evaluate(town(), plan(early)).routes[0].patterns
    assert ("W", "M", "C", "E") in patterns[:2] and patterns[2] == ("W", "M", "C")
