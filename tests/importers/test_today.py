"""Importing today's timetable: its feed, links, budget and backbone."""

import datetime
from dataclasses import replace
from itertools import groupby, pairwise

import gtfs_guru
import numpy as np
import pytest

from tests.importers.town import CALLS, FEED, KM_APART, STOPS, WEEKDAYS, assert_balanced, refusal
from tnda_core.api import evaluate, evaluate_today
from tnda_core.gtfs.fares import usual_fare
from tnda_core.gtfs.feed import open_feed
from tnda_core.gtfs.service import read_service
from tnda_core.gtfs.tables import read_shapes
from tnda_core.importers.city import import_scenario
from tnda_core.importers.network.todays_feed import services_today
from tnda_core.scenario.design import Design, Line
from tnda_core.scenario.storage import load_scenario, scenario_zip
from tnda_core.tables.coordinates import Points
from tnda_core.tables.files import Archive

BUSES = FEED["routes"].replace(",1\n", ",3\n")
ENDS = "origin_lat,origin_lon,destination_lat,destination_lon,riders\n"


def today(town, feed=None, **options):
    return town.imported(**{"stops": (), "today": feed or town.feed()} | options)


def links_of(scenario):
    return {(a, b): minutes for a, b, minutes in scenario.links[["from", "to", "minutes"]].values}


def service_of(scenario):
    """Today's trips in the period, read from the scenario alone."""
    settings = scenario.settings
    date, start = datetime.date.fromisoformat(settings.today.date), settings.today.start_minute
    span = start, start + 60 * settings.service.hours
    return read_service(open_feed(scenario.today), date, *span)


def test_rail_is_the_backbone_and_buses_give_the_links_and_the_budget(town):
    imported = today(town, date="2024-01-10", window="07:10-09:10")
    scenario = load_scenario(scenario_zip(imported.scenario))
    settings = scenario.settings
    assert settings.today.model_dump() == {
        "date": "2024-01-10",
        "start": "07:10",
        "kept_routes": ("r",),
        "agencies": (),
        "counted_riders": None,
    }
    assert (settings.service.hours, settings.choice.model) == (2, "logit")
    assert set(scenario.backbone["line"]) == {"Red"}
    assert links_of(scenario) == {("C", "E"): 30, ("E", "C"): 30}
    assert settings.limits.budget == pytest.approx(20 / 60 * 134 * 1.1, abs=0.01)
    road_minutes = 2 * KM_APART * 1.3 / 45 * 60
    assert settings.service.bus_time_factor == pytest.approx(30 / road_minutes, abs=1e-3)
    assert "1 route, 1 trip and 0.3 bus hours" in str(imported.report)


def test_today_as_it_is_scored_costs_the_budget(town):
    shaped = town.feed(
        trips="route_id,service_id,trip_id,shape_id\nr,week,t1,\nr,week,t2,\nb,week,bus,s\n",
        shapes="shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n"
        "s,42.02,-83.5,1\ns,42.03,-83.49,2\ns,42.04,-83.5,3\n",
    )
    scenario = today(town, shaped, window="06:00-07:20", settings={"costs.bus_per_km": 3}).scenario
    cost = sum(route.money for route in evaluate_today(scenario).routes)
    assert scenario.settings.limits.budget == pytest.approx(cost, abs=0.01)
    # The shape goes round by a corner that lies 826 m east of the straight line.
    assert scenario.links["km"].tolist() == pytest.approx([2 * np.hypot(KM_APART, 0.826)] * 2, 1e-3)


def test_a_hop_is_as_long_today_as_in_a_design(town):
    scenario = today(town).scenario
    line = Design(lines=[Line(stops=["C", "E"], buses_per_hour=1, both_ways=False)])
    for links in (scenario.links, scenario.links.assign(km=7.0), scenario.links.assign(km=np.nan)):
        other = replace(scenario, links=links)
        assert (
            evaluate_today(other).hops["km"].tolist() == evaluate(other, line).hops["km"].tolist()
        )


# The trains serve 10 core riders and 200 drivers. Nothing serves the others.
SOME_SERVED = "origin,destination,riders,kind\nA,D,10,core\nE,C,30,core\nA,D,120,latent\n"
SOME_SERVED += "B,D,80,latent\nE,A,300,latent\n"


@pytest.mark.parametrize("count", [10.1, 50, 209])
def test_a_count_of_riders_sets_the_bias(town, count):
    imported = today(town, trips=SOME_SERVED, window="7-8", today_riders=count)
    scenario = load_scenario(scenario_zip(imported.scenario))
    assert evaluate_today(scenario).riders == pytest.approx(count, rel=1e-7)
    assert scenario.settings.today.counted_riders == count
    assert "calibrated" not in scenario.settings.description
    assert scenario.settings.limits.max_stranded_share == pytest.approx(30 / 40 + 0.02)
    assert any("far from the usual" in text for text in imported.report.warnings) == (count != 50)


def test_without_a_count_four_percent_are_assumed_to_ride(town):
    imported = today(town, trips=SOME_SERVED, window="7-8")
    assert evaluate_today(imported.scenario).adopting_riders == pytest.approx(0.04 * 500)
    assert "it is an assumption that 4%" in str(imported.report)
    assert imported.scenario.settings.today.counted_riders is None
    few = today(town, trips=SOME_SERVED.replace("300", "9800"), window="7-8")
    assert few.scenario.settings.choice.bias == 1.3
    assert any("can carry only 2.0% of the latent" in text for text in few.report.warnings)
    own = {"choice.bias": 2, "limits.max_stranded_share": 0.5}
    settings = today(town, trips=SOME_SERVED, settings=own).scenario.settings
    assert (settings.choice.bias, settings.limits.max_stranded_share) == (2, 0.5)


def test_a_count_that_no_bias_reaches_is_refused(town):
    def refused(count, **more):
        return refusal(today, town, trips=SOME_SERVED, window="7-8", today_riders=count, **more)

    assert "10 core riders ride whatever it is" in refused(10)
    assert "can carry only 210 of the travellers" in refused(210)
    assert "sets choice.bias" in refused(50, settings={"choice.bias": 2})
    assert "logit" in refused(50, settings={"choice.model": "time"})
    assert "needs today's timetable" in refusal(town.imported, today_riders=50)


FARES = "fare_id,price,currency_type\n"
PRODUCTS = "fare_product_id,fare_product_name,rider_category_id,amount,currency\n"


@pytest.mark.parametrize(
    ("tables", "fare"),
    [
        ({"fare_attributes": FARES + "two zones,3,USD\none zone,1.25,usd\ncampus,0,USD\n"}, 1.25),
        ({"fare_attributes": FARES + "Senior,0.5,USD\nday_pass,1,USD\nweekday,2,USD\n"}, 2),
        ({"fare_attributes": FARES + "free,0,EUR\n"}, 0),
        (
            {
                "fare_attributes": FARES + "1,1,USD\n2,4,USD\n",
                "fare_rules": "fare_id,route_id\n1,b\n2,r\n",
            },
            4,
        ),
        ({"fare_products": PRODUCTS + "a,Ride,youth,1,USD\na,Ride,adult,3,USD\n"}, 3),
        ({"fare_attributes": FARES + "1,ask,USD\n"}, 2.5),
        ({"fare_attributes": FARES + '1,"2,USD\n'}, 2.5),
        ({}, 2.5),
    ],
)
def test_the_fare_is_the_feeds_adult_single_on_most_trips(town, tables, fare):
    imported = today(town, town.feed(**tables))
    assert imported.scenario.settings.costs.fare == fare
    assert (f"single fare in feed.zip is {fare:.2f}" in str(imported.report)) == (fare != 2.5)
    assert ("a fare of $" in str(imported.report)) == (fare == 2.5)


def test_a_given_fare_stands_and_the_count_is_met_at_the_fare_in_force(town):
    feed = town.feed(fare_attributes=FARES + "1,9,USD\n")
    for settings, fare in (({}, 9), ({"costs.fare": 1}, 1)):
        options = {"trips": SOME_SERVED, "window": "7-8", "today_riders": 50}
        made = today(town, feed, settings=settings, **options).scenario
        assert made.settings.costs.fare == fare
        assert evaluate_today(made).riders == pytest.approx(50)


def test_a_fare_in_another_currency_is_not_taken(town):
    feed = town.feed(fare_attributes=FARES + "1,12,MXN\n")
    imported = today(town, feed)
    assert imported.scenario.settings.costs.fare == 2.5
    assert "12.00 MXN, but the scenario's money is $" in " ".join(imported.report.warnings)
    assert today(town, feed, settings={"costs.currency": "MXN"}).scenario.settings.costs.fare == 12


@pytest.mark.parametrize(
    ("path", "fare"),
    [
        ("raw/whatcom/wta_gtfs.zip", (1, "USD")),
        ("raw/porto-alegre/poa_eptc.zip", (4.7, "BRL")),
        ("raw/gtfs/caltrain_nested.zip", (3.75, "USD")),
        ("raw/gtfs/bart.zip", (1.5, "USD")),
        ("counted/madison/feed.zip", (2, "USD")),
        ("counted/fairfield/feed.zip", (1.75, "USD")),
        ("counted/napa/feed.zip", None),
    ],
)
def test_the_fares_of_real_feeds(reference_data, path, fare):
    services = services_today([open_feed(reference_data / path)], None, (720, 780))
    found = usual_fare({feed: each.trips["listed_route"] for feed, each in services.items()})
    assert (found and found[:2]) == fare


def test_a_bad_shape_is_named_by_the_file_and_row_that_the_user_has(town):
    feed = town.feed(
        trips="route_id,service_id,trip_id,shape_id\nb,week,bus,s\n",
        shapes="shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n"
        "unused,x,1,1\ns,42.02,-83.5,1\ns,north,-83.5,2\n",
    )
    assert refusal(today, town, feed).startswith("feed.zip/shapes.txt, row 4: shape_pt_lat 'north'")


def test_a_link_takes_the_mean_time_with_its_share_of_standing(town):
    links = links_of(today(town, town.feed(routes=BUSES)).scenario)
    assert (links["A", "B"], links["B", "A"], links["B", "D"]) == (5.25, 5.25, 7.5)


def test_stops_in_one_minute_share_the_time_around_them(town):
    times = CALLS + "\nbus,7:00,7:00,A,1\nbus,7:00,7:00,B,2\nbus,7:03,7:03,D,3\nbus,7:03,7:03,E,4"
    imported = today(town, town.feed(stop_times=times, routes=BUSES))
    links = links_of(imported.scenario)
    assert [links[pair] for pair in pairwise("ABDE")] == pytest.approx([0.75, 1.5, 0.75], abs=0.01)
    assert any("2 trips, such as 't1', have stop times" in w for w in imported.report.warnings)


def test_the_busiest_stop_stands_for_its_cluster(town):
    feed = town.feed(stops=STOPS.replace("\nA,", "\nidle,Idle,42.002,-83.5\nA,"), routes=BUSES)
    assert today(town, feed).scenario.stops["stop_id"].tolist() == list("ABCDE")
    assert len(today(town, feed, cluster_metres=0).scenario.stops) == 6


def test_the_planners_own_settings_stand_and_price_today(town):
    rates = {"costs.bus_per_hour": 100, "costs.bus_per_km": 2, "service.bus_time_factor": 1.3}
    settings = today(town, window="07:00-07:15", settings=rates).scenario.settings
    assert settings.limits.budget == pytest.approx(25 * 1.1 + 2 * KM_APART, abs=0.01)
    assert settings.service.bus_time_factor == 1.3
    assert today(town, settings={"limits.budget": ""}).scenario.settings.limits.budget is None
    assert "--window" in refusal(today, town, settings={"service.hours": 3})


def test_feeds_are_merged_with_their_shapes_and_blocks(town):
    extras = {
        "agency": "agency_name,agency_url,agency_timezone\nBus,https://example.com,Etc/UTC\n",
        "trips": "route_id,service_id,trip_id,block_id,shape_id\nr,week,t1,k,s\nb,week,bus,j,\n"
        "r,never,t2,,unused\n",
        "shapes": "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n"
        "s,42,-83.5,1\ns,42.03,-83.5,2\nunused,1,1,1\n",
    }
    east = town.feed("east.zip", **extras, stops=STOPS.replace("-83.5", "-83.48"))
    trips = ENDS + "42,-83.5,42.04,-83.48,10\n"
    scenario = today(town, [town.feed("west.zip", **extras), east], trips=trips, hub=()).scenario
    service = service_of(scenario)
    assert scenario.settings.today.kept_routes == ("west:r", "east:r")
    assert evaluate_today(scenario).bus_hours == pytest.approx(1)
    assert set(service.trips["block_id"]) == {"west:k", "west:j", "east:k", "east:j"}
    assert set(read_shapes(open_feed(scenario.today))) == {"west:s", "east:s"}
    assert ("east:C", "east:E") in links_of(scenario)
    verdict = gtfs_guru.validate(str(town.file("today.zip", scenario.today)))
    assert {notice.code for notice in verdict.errors()} == set()


def test_two_copies_of_a_feed_cost_no_more_than_one(town):
    once, twice = today(town), today(town, [town.feed(), town.feed("copy.zip")])
    assert twice.scenario.settings.limits.budget == once.scenario.settings.limits.budget
    assert twice.scenario.backbone.equals(once.scenario.backbone)


def test_a_night_period_keeps_the_trips_of_the_day_before(town):
    times = f"{CALLS}\nbus,23:30:00,23:30:00,A,1\nbus,24:10:00,,C,2\nbus,24:30:00,24:30:00,E,3"
    scenario = today(town, town.feed(stop_times=times), date="2024-01-06", window="0-2").scenario
    assert evaluate_today(scenario).bus_hours == pytest.approx(0.5)


def test_taxis_cost_nothing_and_rail_alone_sets_no_budget(town):
    imported = today(town, town.feed(routes=FEED["routes"].replace(",3\n", ",1501\n")))
    assert evaluate_today(imported.scenario).operating_cost == 0
    assert imported.scenario.settings.limits.budget is None
    assert len(imported.scenario.links)


def test_a_feed_on_its_own_is_kept_as_it_was_published(town):
    feed = town.feed(fare_attributes="fare_id,price,currency_type\nadult,2,USD\n")
    assert dict(Archive(today(town, feed).scenario.today)) == dict(Archive(feed))


def test_other_files_in_a_feeds_folder_are_not_handed_on_with_it(town, tmp_path):
    files = dict(Archive(town.feed()))
    (folder := tmp_path / "unpacked").mkdir()
    for name, data in (files | {"salaries.xlsx": b"private"}).items():
        (folder / name).write_bytes(data)
    assert dict(Archive(today(town, folder).scenario.today)) == files


def test_rail_that_rests_in_the_period_is_no_backbone(town):
    times = FEED["stop_times"].replace("07:00:00,C", "17:00:00,C").replace("07:30", "17:30")
    times = times.replace("bus,07:00", "bus,17:00")
    assert today(town, town.feed(stop_times=times), window="17-18").scenario.backbone.empty


def test_far_demand_is_kept_and_the_core_share_is_an_assumption(town):
    trips = ENDS + "42,-83.5,42.04,-83.5,60\n42.2,-83.5,42.04,-83.5,40\n"
    imported = today(town, trips=trips)
    riders = imported.scenario.trips.groupby("kind")["riders"].sum()
    assert riders.to_dict() == pytest.approx({"core": 2, "latent": 98})
    warnings = " ".join(imported.report.warnings)
    assert "40 riders (40%) have an end over 800 m" in warnings
    assert "2% of its riders were assumed to be core" in warnings
    assert today(town, trips=trips, reach_metres=2000).report.riders.kept == pytest.approx(60)
    assert "core" not in " ".join(today(town).report.warnings)


def test_refusals_name_their_cause(town):
    assert "leave from 07:00 to 08:00" in refusal(today, town, window="12-14")
    assert "no service on Saturday" in refusal(today, town, date="2024-01-06")
    assert "far from the demand" in refusal(today, town, trips=ENDS + "45,-90,45.1,-90,5\n")
    later = town.feed("later.zip", calendar=WEEKDAYS.replace("2024", "2025"))
    assert "no day of service in common" in refusal(today, town, [town.feed(), later])
    assert "not a GTFS feed" in refusal(today, town, town.file("stops.csv", STOPS))
    assert "--preset" in refusal(today, town, preset="paper")


def test_streets_add_links_at_the_fitted_speed_and_leave_todays_alone(town):
    nodes = "".join(f'<node id="{n + 1}" lat="{42 + n / 100}" lon="-83.5"/>' for n in range(5))
    way = "".join(f'<nd ref="{n + 1}"/>' for n in range(5)) + '<tag k="highway" v="primary"/>'
    streets = town.file("streets.osm", f'<osm version="0.6">{nodes}<way id="1">{way}</way></osm>')
    links = links_of(today(town, roads=streets).scenario)
    assert links["C", "E"] == 30
    assert links["A", "B"] == pytest.approx(15, rel=0.01)


def test_whatcom_from_its_raw_files(raw):
    folder = raw / "whatcom"
    imported = import_scenario(
        today=folder / "wta_gtfs.zip", trips=folder / "od.csv", zones=folder / "zones.geojson"
    )
    scenario = imported.scenario
    service, scored = service_of(scenario), evaluate_today(scenario)
    assert scored.bus_hours == pytest.approx(115.5)
    assert scenario.settings.limits.budget == pytest.approx(17_024.70)
    assert_balanced(imported.report.riders)

    links, ids = links_of(scenario), scenario.stops["stop_id"].to_numpy()
    nearest = ids[Points.of(scenario.stops).nearest(Points.of(service.stops))[0]]
    over_links = [
        sum(links[pair] for pair in pairwise(stop for stop, _ in groupby(nearest[calls])))
        for _, calls in service.calls.groupby("trip")["stop"]
    ]
    scheduled = service.trips["end"] - service.trips["start"]
    assert np.sum(over_links) == pytest.approx(scheduled.sum(), rel=0.02)
    names = scenario.stops.set_index("stop_id")["stop_name"]
    one_way = {(names[a], names[b]) for a, b in links if (b, a) not in links}
    assert ("Haggard Hall", "Boulevard at Wharf St") in one_way
    assert len(one_way) < 0.04 * len(links)
