"""What links remember of the feed: one-way streets, shapes, and times by period.

    B - C       Buses go out by A B C D E, and come back by E D Y X A, 500 m to the south.
A           D - E
    X - Y
"""

from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from tests.changes.town import (
    WEDNESDAY,
    add_trip,
    blank_tables,
    clock,
    exported,
    packed,
    plan,
    runs,
    table,
    tables,
    town,
)
from tnda_core import Design, evaluate, geodata, import_scenario, solve
from tnda_core.editing.draft import DesignDraft, Editor
from tnda_core.model.links import one_way_streets
from tnda_core.solvers.copy_of_today import today_as_lines

KM = {"A": (0, 0), "B": (1, 0.25), "C": (2, 0.25), "D": (3, 0), "E": (4, 0)}
KM |= {"X": (1, -0.25), "Y": (2, -0.25)}
PAIR = {*pairwise("ABCD"), *pairwise("DYXA")}


def imported(folder, ways=("ABCDE", "EDYXA"), moved=None, hubs="AE", other_route=99, **options):
    """The `ways` are of route r1, and from number `other_route` on of r2."""
    feed, places = blank_tables(), KM | (moved or {})
    feed["stops"] = [
        {"stop_id": stop, "stop_name": stop, "stop_lat": y / 111.2, "stop_lon": 10 + x / 111.2}
        for stop, (x, y) in places.items()
    ]
    for turn in range(8):
        for way, stops in enumerate(ways):
            trip = f"{way}-{turn}"
            route = "r1" if way < other_route else "r2"
            feed["trips"].append({"route_id": route, "service_id": "daily", "trip_id": trip})
            for at, stop in enumerate(stops):
                time = clock(360 + 30 * turn + 3 * at)
                call = {"trip_id": trip, "stop_id": stop, "stop_sequence": at}
                feed["stop_times"].append(call | {"arrival_time": time, "departure_time": time})
    (folder / "feed.zip").write_bytes(packed(feed))
    (folder / "trips.csv").write_text(
        "origin,destination,riders,kind\nA,E,40,core\nE,A,40,core\nA,E,99,latent\n"
    )
    files = {"today": folder / "feed.zip", "trips": folder / "trips.csv"}
    (folder / "hubs.csv").write_text("\n".join(["stop_id", *hubs]))
    files["hubs"] = folder / "hubs.csv"
    return import_scenario(**files, date=str(WEDNESDAY), **{"cluster_metres": 0} | options).scenario


def links_of(scenario):
    return set(zip(scenario.links["from"], scenario.links["to"], strict=True))


@pytest.fixture
def paired(tmp_path):
    return imported(tmp_path).with_settings({"feeders.zone_km": 0})


def mirrored(scenario):
    """As earlier releases imported it."""
    back = scenario.links.rename(columns={"from": "to", "to": "from"})
    links = pd.concat([scenario.links, back]).drop_duplicates(["from", "to"], ignore_index=True)
    return replace(scenario, links=links)


def test_a_pair_of_one_way_streets_is_not_mirrored(paired):
    assert one_way_streets(paired) == PAIR
    assert links_of(paired) == PAIR | {("D", "E"), ("E", "D")}


@pytest.mark.parametrize(
    ("ways", "moved"),
    [
        pytest.param(["ABCDE"], {}, id="no bus comes back"),
        pytest.param(["ABCDE", "EDA"], {"B": (1, 0), "C": (2, 0)}, id="stops on one side only"),
        pytest.param(["ABDXA"], {"B": (1.5, 2), "X": (1.5, -2)}, id="a wide loop"),
    ],
)
def test_other_streets_are(tmp_path, ways, moved):
    links = links_of(imported(tmp_path, ways, moved))
    assert ("B", "A") in links and all(link[::-1] in links for link in links)


def test_nor_is_a_street_that_the_map_has_as_one_way(tmp_path):
    streets = nx.MultiDiGraph(crs="epsg:4326")
    for node, (x, y) in (KM | {"far": (2, -3)}).items():
        streets.add_node(node, x=str(10 + x / 111.2), y=str(y / 111.2))
    for hop in (*pairwise("ABCDE"), ("E", "D"), ("D", "far"), ("far", "A")):
        metres = 1000 * np.hypot(*np.subtract(*((KM | {"far": (2, -3)})[x] for x in hop)))
        streets.add_edge(*hop, length=str(metres), highway="residential")
    nx.write_graphml(nx.convert_node_labels_to_integers(streets), tmp_path / "streets.graphml")
    links = links_of(imported(tmp_path, ["ABCDE"], roads=tmp_path / "streets.graphml"))
    assert {("B", "C"), ("E", "D")} <= links and ("C", "B") not in links


@pytest.mark.parametrize("older", [False, True])
def test_a_drawn_line_goes_with_the_traffic_whichever_end_it_starts_from(paired, older):
    for clicks, ways in (("AE", ["ABCDE", "EDYXA"]), ("AC", ["ABC", "CDYXA"])):
        editor = Editor([DesignDraft.blank(mirrored(paired) if older else paired)])
        editor.draw()
        for stop in clicks:
            editor.click(stop)
        assert ["".join(way) for way in editor.line.directions] == ways


def test_both_parts_of_a_split_line_go_with_the_traffic(paired):
    line = {"stops": list("ABCDE"), "back": list("EDYXA"), "buses_per_hour": 2}
    editor = Editor([DesignDraft(paired, Design(lines=[line]))], route=1, action="split")
    editor.click("C")
    ways = ["".join(way) for line in editor.draft.design.lines for way in line.directions]
    assert ways == ["ABC", "CDYXA", "CDE", "EDYXABC"]


def test_lines_and_the_copy_of_today_come_back_by_the_other_street(paired):
    for design in (solve(paired, "lines", max_steps=3000).design, today_as_lines(paired)):
        ways = {"".join(way) for line in design.lines for way in line.directions}
        assert ways == {"ABCDE", "EDYXA"}


def test_a_closed_link_closes_the_way_round_that_uses_it(paired):
    design = solve(paired, "lines", max_steps=2000, lock_closed=[("X", "Y")]).design
    assert not any("X" in way for line in design.lines for way in line.directions)


@pytest.mark.parametrize("base", ["today", None])
def test_a_new_line_follows_the_bend_of_the_street_on_maps_and_in_its_feed(base):
    line = {"name": "9", "stops": list("CM"), "buses_per_hour": 2}
    scenario, design = town(), Design(base=base, lines=[line], zones=())
    hops = geodata(evaluate(scenario, design))["hops"]
    assert [course.bounds[3] for course in hops.geometry[:2]] == pytest.approx([50.003] * 2)
    feed = exported(scenario, design)
    shapes = {
        x["shape_id"] for x in table(feed, "trips") if x["route_id"] not in ("r1", "r2", "r3")
    }
    points = [x for x in table(feed, "shapes") if x["shape_id"] in shapes]
    assert max(float(x["shape_pt_lat"]) for x in points) == pytest.approx(50.003)


def test_a_new_line_is_slower_when_todays_buses_are():
    feed = tables()
    add_trip(feed, "jam", "r1", "daily", "WMCE", 16 * 60, hop=8, direction_id=0)
    add_trip(feed, "late", "r1", "daily", "WMCE", 20 * 60, hop=4, direction_id=0)
    line = {"stops": list("WMC"), "buses_per_hour": 1, "both_ways": False}
    made = runs(exported(town(packed(feed)), plan(lines=[line])))
    minutes = {times[0] / 60: times[-1] - times[0] for route, _, times in made if route == "new-1"}
    assert [minutes[hour] for hour in (7, 12, 15, 17, 18)] == [10, 10, 16, 16, 8]


def test_beside_today_a_drawn_line_passes_a_stop_that_has_no_twin(tmp_path):
    scenario = imported(tmp_path, ["ABCDE", "EDA"], {"B": (1, 0), "C": (2, 0)})
    for start, back in ((plan(), "EDA"), (Design(), "EDCBA")):
        editor = Editor([DesignDraft(scenario, start)])
        editor.draw()
        for stop in "ABCE":
            editor.click(stop)
        assert ["".join(way) for way in editor.line.directions] == ["ABCDE", back]


def test_a_line_that_is_given_against_the_traffic_is_warned_of(paired):
    line = {"name": "Nine", "stops": list("ABCD"), "buses_per_hour": 2}
    warned = [
        [x[:22] for x in evaluate(paired, plan(lines=[line | more])).cautions if "other way" in x]
        for more in ({}, {"back": list("DYXA")})
    ]
    assert warned == [["Nine goes from D to C,"], []]


def test_the_way_back_goes_round_again_rather_than_miss_a_hub(tmp_path):
    editor = Editor([DesignDraft(imported(tmp_path, hubs="ABE"), plan())])
    editor.draw()
    for stop in "ABE":
        editor.click(stop)
    assert "".join(editor.line.directions[1]) == "EDYXABCDYXA"


def test_a_route_that_is_cut_back_ends_where_it_starts_again(paired):
    editor = Editor([DesignDraft(paired, plan())], route_id="r1", action="cut-back")
    editor.click("C")
    ways = {"".join(stops) for _, stops, _ in runs(exported(paired, editor.draft.design))}
    assert ways == {"CDE", "EDYXABC"}


def clicked(scenario, action, stop):
    editor = Editor([DesignDraft(scenario, plan())], route_id="r1", action=action)
    editor.click(stop)
    return editor


def ends_after(scenario, action, stop):
    feed = exported(scenario, clicked(scenario, action, stop).draft.design)
    return {stops[0] + stops[-1] for route, stops, _ in runs(feed) if route == "r1"}


def test_a_way_back_that_is_far_off_is_led_to_the_new_end_unless_nothing_is_cut(tmp_path):
    wide = imported(tmp_path, moved={"C": (2.9, 2)}).with_settings({"feeders.zone_km": 0})
    assert ends_after(wide, "cut-back", "C") == {"CE", "EC"}
    ring = imported(tmp_path, ways=("ABCE", "EYXA"), moved={"C": (4, 2), "D": (9, 9)})
    assert "would not shorten" in clicked(ring, "cut-back", "C").problem


def test_a_cut_takes_the_short_trips_of_the_lost_side_with_it(tmp_path):
    ways = ("ABCDE", "EDCBA", "ABCDE", "EDCBA", "AB")
    scenario = imported(tmp_path, ways).with_settings({"feeders.zone_km": 0})
    assert ends_after(scenario, "cut-back", "C") == {"CE", "EC"}


def test_an_extension_starts_back_from_the_stop_at_which_it_ends(tmp_path):
    # Buses come to the place by P and leave it by Q, which is 300 m away.
    more = {"P": (5, 0.15), "Q": (5, -0.15)}
    ways = ("ABCDE", "EDYXA", "EP", "QE")
    scenario = imported(tmp_path, ways, more, cluster_metres=400, other_route=2)
    place = next(x for x in scenario.stops["stop_id"] if x in more)
    there, back = sorted(
        ends_after(scenario.with_settings({"feeders.zone_km": 0}), "extend", place)
    )
    assert there == back[::-1] and there in ("AP", "AQ")


def test_setting_a_headway_twice_is_one_change_and_shifting_twice_is_two():
    headway = {"type": "headway", "route": "1", "start": "06:00", "end": "08:00", "minutes": 20}
    for change, count in ((headway, 1), ({"type": "shift", "route": "1", "minutes": 5}, 2)):
        draft = DesignDraft(town(), plan(change))
        assert len(draft.with_changes(draft.design.changes).design.changes) == count
