"""Hubs and candidate arcs."""

import pytest

from tests.importers.town import CALLS, STOPS, refusal

BUSY = "o,d,pax,kind\nB,E,10,core\nC,E,8,core\nA,D,1,core\n"


def hubs(imported):
    return imported.scenario.hubs["stop_id"].tolist()


def links(imported):
    arcs = {a + b for a, b in imported.scenario.arcs.to_numpy()}
    assert arcs == {arc[::-1] for arc in arcs}
    return {arc for arc in arcs if arc[0] < arc[1]}


@pytest.mark.parametrize(
    "text",
    [
        "stop_id\nC\nE\n",
        "Hubs\nC\nE\n",
        "C\nE\n",
        "name,Stop\nx,C\ny,E\n",
        "stop_id,is_hub\nB,0\nC,1\nE,1\n",
        "stop_id,Hub?\nB,\nC,Yes\nE,x\n",
        "stop_id,hub\nC,Central\nE,East\n",
    ],
)
def test_hubs_from_a_file_come_with_every_station(town, text):
    assert hubs(town.imported(hub=(), hubs=text, backbone=town.feed())) == list("CEABD")


def test_a_hub_that_is_no_stop(town):
    assert "row 3: stop_id 'Z' is not a known stop" in refusal(
        town.imported, hubs="stop_id\nA\nZ\n"
    )
    message = refusal(town.imported, stops=STOPS + "07,,42.1,-83.5\n", hub=["A", 7])
    assert "leading zeros" in message


def test_the_busiest_stops_are_suggested_at_their_spacing(town):
    assert hubs(town.imported(trips=BUSY, hub=(), suggest_hubs=3)) == list("EBC")
    spaced = town.imported(trips=BUSY, hub=(), suggest_hubs=3, hub_spacing_km=1.5)
    assert hubs(spaced) == list("EB")
    assert "Only 2 of 3" in spaced.report.warnings[0]
    assert hubs(town.imported(trips=BUSY, hub="D", suggest_hubs=1, hub_spacing_km=1.5)) == list(
        "DB"
    )


def test_one_hub_is_too_few(town):
    message = refusal(town.imported, hub="A")
    assert "at least two hubs" in message and "--suggest-hubs" in message


def test_nearest_k_rules_go_by_travel_time_and_never_along_the_backbone(town):
    options = {"backbone": town.feed(), "hub": ["C", "E"]}
    assert town.imported(**options).scenario.arcs.empty
    slow = "from,to,km,minutes\nC,B,1,50\nC,D,1,40\n"
    assert links(town.imported(**options, travel=slow, nearest_stations=1)) == {"AC", "DE"}
    both = town.imported(**options, travel=slow + "D,E,1,1\n", nearest_stations=2, nearest_hubs=1)
    assert links(both) == {"AC", "BC", "BE", "CD", "CE", "DE"}
    assert "no arc" in refusal(town.imported, nearest_stations=3)


def test_the_first_hub_of_a_bare_list_is_checked_too(town):
    assert "row 1: hub '99' is not a known stop" in refusal(town.imported, hubs="99\nB\nC\n")


def test_with_zones_the_suggested_hubs_reach_the_most_riders(town):
    options = {"trips": BUSY, "hub": "E", "suggest_hubs": 1, "preset": "planning"}
    # E's zone holds D. A zone at B holds A and C too, and leaves nobody out.
    imported = town.imported(**options, settings={"feeders.zone_km": 1.2})
    assert hubs(imported) == list("EB")
    assert "hold 100%" in str(imported.report)
    # D is far busier than B, but its riders are already in E's zone.
    options["trips"] = "o,d,pax,kind\nD,E,50,core\nB,E,2,core\n"
    assert hubs(town.imported(**options, settings={"feeders.zone_km": 1.2})) == list("EB")
    assert hubs(town.imported(**options | {"preset": None})) == list("ED")


def test_hubs_and_travel_times_may_hold_their_ids_as_reals(town):
    scenario = town.imported(
        stops="stop_id,lat,lon\n1,42.0,-83.5\n2,42.04,-83.5\n",
        trips="origin,destination,riders,kind\n1,2,10,core\n",
        hub=[],
        hubs="stop_id\n1.0\n2.0\n",
        travel="from,to,km,minutes\n1.0,2.0,5,20\n2.0,1.0,5,20\n",
    ).scenario
    assert scenario.hubs["stop_id"].tolist() == ["1", "2"]
    assert scenario.road_travel.direct_minutes.tolist() == [20]


def test_suggested_hubs_begin_where_todays_routes_meet(town):
    calls = {"x": "AC", "y": "BC", "z": "DC"}
    feed = town.feed(
        routes="route_id,route_short_name,route_type\n" + "".join(f"{r},{r},3\n" for r in calls),
        trips="route_id,service_id,trip_id\n" + "".join(f"{r},week,{r}\n" for r in calls),
        stop_times=f"{CALLS}\n"
        + "".join(
            f"{route},07:{n}0:00,07:{n}0:00,{stop},{n}\n"
            for route, stops in calls.items()
            for n, stop in enumerate(stops)
        ),
    )
    # No rider starts or ends at C, so demand alone would never suggest it.
    imported = town.imported(stops=(), hub=(), today=feed, suggest_hubs=2)
    assert hubs(imported)[0] == "C"
    assert "busiest transfer points: Stop C." in str(imported.report)
