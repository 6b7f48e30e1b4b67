"""Streets from files and from a stand-in server."""

import bz2
import json
import re
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import ClassVar

import networkx as nx
import numpy as np
import osmium
import osmnx
import pytest
import shapely

from tests.importers.town import KM_APART, LATITUDES, STOPS, refusal
from tnda_core import cache
from tnda_core.model.model import Model
from tnda_core.roads.osm import read_osm
from tnda_core.scenario.storage import load_scenario, scenario_zip

NODES = {at: (lat, -83.5) for at, lat in enumerate(LATITUDES.values(), 1)} | {6: (42.02, -83.45)}
MAIN_STREET = {"highway": "primary", "oneway": "yes", "maxspeed": "60"}
# Main Street runs north only. The way back is the ring road, through node 6.
WAYS = [
    *(([at, at + 1], MAIN_STREET | {"maxspeed": f"{60 + at % 2}"}) for at in range(1, 5)),
    ([5, 6, 1], {"highway": "residential", "maxspeed": "30"}),
    ([5, 1], {"highway": "footway"}),
]
RING_KM = 2 * 4.691


def osm_xml(ways=WAYS):
    nodes = [f'<node id="{n}" lat="{lat}" lon="{lon}"/>' for n, (lat, lon) in NODES.items()]
    lines = [
        f'<way id="{number}">'
        + "".join(f'<nd ref="{ref}"/>' for ref in refs)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for number, (refs, tags) in enumerate(ways, 1)
    ]
    return "\n".join(['<osm version="0.6">', *nodes, *lines, "</osm>"])


def there_and_back(imported):
    return imported.scenario.travel_between(np.array([0, 4]), np.array([4, 0]))[0]


@pytest.mark.parametrize("name", ["s.osm", "s.osm.bz2", "s.osm.pbf", "s.graphml"])
@pytest.mark.parametrize("folder", ["streets", "Zażółć"])
def test_one_way_streets_hold_in_every_format(town, name, folder):
    xml, path = town.file("plain.osm", osm_xml()), town.folder / name
    if name.endswith("pbf"):
        with osmium.SimpleWriter(path) as writer:
            for item in osmium.FileProcessor(xml):
                writer.add(item)
    elif name.endswith("graphml"):
        osmnx.save_graphml(read_osm(xml), path)
    else:
        town.file(name, bz2.compress(xml.read_bytes()) if name.endswith("bz2") else osm_xml())
    imported = town.imported(roads=town.file(f"{folder}/{name}", path.read_bytes()))
    assert there_and_back(imported) == pytest.approx((4 * KM_APART, RING_KM), abs=0.01)
    assert "OpenStreetMap" in imported.scenario.settings.credits


@pytest.mark.parametrize(
    ("tags", "edges"),
    [
        ({}, {(1, 2), (2, 1)}),
        ({"oneway": "-1"}, {(2, 1)}),
        ({"junction": "roundabout"}, {(1, 2)}),
        ({"highway": "motorway"}, {(1, 2)}),
        ({"highway": "motorway", "oneway": "no"}, {(1, 2), (2, 1)}),
        ({"access": "private"}, set()),
        ({"motor_vehicle": "agricultural;forestry"}, set()),
        ({"motor_vehicle": "Agricultural,forestry"}, set()),
        ({"access": "yes", "vehicle": "delivery"}, set()),
        ({"access": "destination"}, {(1, 2), (2, 1)}),
        ({"motor_vehicle:forward": "no"}, {(2, 1)}),
        ({"oneway": "reversible"}, set()),
        ({"oneway": "alternating"}, {(1, 2), (2, 1)}),
        ({"access": "no", "motorcar": "yes"}, {(1, 2), (2, 1)}),
    ],
)
def test_tags_decide_which_way_a_car_may_go(town, tags, edges):
    ways = [([1, 2, 99], {"highway": "residential"} | tags), ([4, 5], MAIN_STREET)]
    assert edges_of(town, osm_xml(ways)) == {(4, 5), *edges}


ALONG, AGAINST, EITHER = {(1, 2)}, {(2, 1)}, {(1, 2), (2, 1)}


@pytest.mark.parametrize(
    ("tags", "cars", "buses"),
    [
        ({"motor_vehicle": "no", "bus": "designated"}, set(), EITHER),
        ({"access": "no", "psv": "yes"}, set(), EITHER),
        ({"access": "psv"}, set(), EITHER),
        ({"motorcar": "no"}, set(), EITHER),
        ({"motor_vehicle": "no", "psv": "yes", "bus": "no"}, set(), set()),
        ({"bus": "no"}, EITHER, set()),
        ({"highway": "busway", "access": "no"}, set(), EITHER),
        ({"highway": "bus_guideway", "oneway": "yes"}, set(), ALONG),
        ({"highway": "service", "bus": "yes"}, set(), EITHER),
        ({"highway": "pedestrian", "psv": "yes"}, set(), EITHER),
        ({"highway": "service"}, set(), set()),
        ({"highway": "platform", "bus": "yes"}, set(), set()),
        ({"oneway": "yes", "bus": "yes"}, ALONG, ALONG),
        ({"oneway": "yes", "oneway:bus": "no"}, ALONG, EITHER),
        ({"oneway": "-1", "oneway:psv": "no"}, AGAINST, EITHER),
        ({"oneway": "yes", "busway:left": "opposite_lane"}, ALONG, EITHER),
        ({"oneway": "yes", "lanes:bus:backward": "1"}, ALONG, EITHER),
        ({"oneway:bus": "yes"}, EITHER, ALONG),
    ],
)
def test_buses_have_tags_of_their_own(town, tags, cars, buses):
    text = osm_xml([([1, 2, 99], {"highway": "residential"} | tags), ([4, 5], MAIN_STREET)])
    assert edges_of(town, text) == {(4, 5), *cars}
    assert edges_of(town, text, vehicle="bus") == {(4, 5), *buses}


@pytest.mark.parametrize(
    ("tags", "by_car", "by_bus"),
    [
        ({"motor_vehicle": "no", "bus": "designated"}, RING_KM, 4 * KM_APART),
        ({"bus": "no"}, 4 * KM_APART, RING_KM),
    ],
)
def test_links_follow_the_streets_of_buses_and_cars_keep_to_theirs(town, tags, by_car, by_bus):
    streets = town.file("s.osm", osm_xml([([1, 5], STREET | tags), WAYS[4]]))
    stops, trips = re.sub("\n[BCD],.*", "", STOPS), "o,d,riders,kind\nA,E,1,core\n"
    imported = town.imported(stops=stops, trips=trips, roads=streets, preset="planning")
    saved = load_scenario(scenario_zip(imported.scenario))
    assert saved.links["km"].tolist() == pytest.approx([by_bus] * 2, abs=0.01)
    assert saved.road_travel.direct_km == pytest.approx([by_car], abs=0.01)
    unlinked = Model(town.imported(stops=stops, trips=trips, roads=streets).scenario)
    assert unlinked.hop_travel(np.array([0]), np.array([1]))[0] == pytest.approx([by_bus], abs=0.01)
    (drawn,) = saved.route_lines([("A", "E")])
    assert (drawn[:, 0].max() > -83.46) == (by_bus == RING_KM)


def test_far_stops_and_pairs_with_no_route_are_reported(town):
    streets = town.file("s.osm", osm_xml(WAYS[:4]))
    warnings = town.imported(stops=STOPS + "F,,42.5,-83.5\n", roads=streets).report.warnings
    assert any("far from a road" in warning and "'F'" in warning for warning in warnings)
    assert any("no route" in warning for warning in warnings)


def test_streets_that_serve_no_stop_are_refused(town):
    streets = town.file("s.osm", osm_xml().replace('lon="-83', 'lon="-33'))
    assert "No stop is within 0.5 km" in refusal(town.imported, roads=streets)
    swapped = STOPS.replace("-83", "-33").replace("stop_lat,stop_lon", "stop_lon,stop_lat")
    assert "among the streets only when" in refusal(town.imported, stops=swapped, roads=streets)


def test_a_file_that_is_no_street_file(town):
    assert "cannot be read" in refusal(town.imported, roads=town.file("s.osm.pbf", "nonsense"))
    footpaths = town.file("s.osm", osm_xml(WAYS[-1:]))
    assert "no street that a car may use" in refusal(town.imported, roads=footpaths)


def streets_of(town, text, name="s.osm", vehicle="car"):
    graph = read_osm(town.file(name, text))
    edges = graph.edges(keys=True, data="only", default=vehicle)
    return graph.edge_subgraph(edge[:3] for edge in edges if edge[3] == vehicle)


def edges_of(*arguments, **options):
    return set(streets_of(*arguments, **options).edges())


STREET = {"highway": "residential"}
BOTH = {(1, 3), (3, 1)}


@pytest.mark.parametrize(
    ("tags", "passing"),
    [
        ({"barrier": "bollard"}, ""),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, "car bus"),
        ({"barrier": "bollard", "psv": "yes"}, "bus"),
        ({"barrier": "bus_trap"}, "bus"),
        ({"barrier": "gate"}, "car bus"),
        ({"barrier": "gate", "bus": "no"}, "car"),
        ({"barrier": "gate", "access": "private"}, ""),
        ({"barrier": "gate", "locked": "yes"}, ""),
        ({"barrier": "toll_booth"}, "car bus"),
        ({"motor_vehicle": "no"}, ""),
        ({"highway": "crossing", "motor_vehicle": "no"}, "car bus"),
    ],
)
def test_a_barrier_leaves_a_dead_end_on_each_side(town, tags, passing):
    marks = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
    text = re.sub(r'(<node id="2"[^/]*)/>', rf"\1>{marks}</node>", osm_xml([([1, 2, 3], STREET)]))
    for vehicle in ("car", "bus"):
        graph = streets_of(town, text, vehicle=vehicle)
        assert nx.has_path(graph, 1, 3) == (vehicle in passing)
        assert graph.size("length") == pytest.approx(4000 * KM_APART, rel=1e-4)


def test_an_editors_new_streets_count_and_its_deleted_ones_do_not(town):
    text = osm_xml([([1, -2, 3], STREET), ([4, 5], STREET)]).replace('node id="2"', 'node id="-2"')
    text = text.replace('<way id="1">', '<way id="-1">')
    assert edges_of(town, text.replace('<way id="2">', "<way id='2' action='delete'>")) == BOTH


def test_every_form_that_overpass_writes(town):
    first, *nodes, way, last = osm_xml([([1, 2, 3], STREET)]).splitlines()
    assert edges_of(town, "".join([first, way, *nodes[::-1], way, last]), "interpreter") == BOTH
    placed = re.sub(r'ref="(\d)"', r'ref="\1" lat="42.0\1" lon="-83.5"', way)
    assert edges_of(town, first + placed + last) == BOTH
    geometry = [{"lat": lat, "lon": -83.5} for lat in (42, 42.01, 42.02)]
    element = {"type": "way", "id": 1, "nodes": [1, 2, 3], "tags": STREET, "geometry": geometry}
    assert edges_of(town, json.dumps({"elements": [element]}), "export.json") == BOTH
    cut = "".join([first, *nodes, way, "<remark> runtime error: Query timed out </remark>", last])
    assert "incomplete" in refusal(edges_of, town, cut)


class StandIn(BaseHTTPRequestHandler):
    """Answers as Nominatim and Overpass do. Each of `troubles` spoils one answer of Overpass."""

    troubles: ClassVar[list] = []

    def do_GET(self):
        if not self.headers["User-Agent"].startswith("TN-DA-Studio/"):
            return self._send("Name your application", 403)
        if self.path.endswith("status"):  # With no rate limit, there is no line about slots.
            return self._send("Connected as: 1\nCurrent time: 0\nEndpoint\nRate limit: 0\n")
        outline = shapely.geometry.mapping(shapely.box(-83.6, 41.9, -83.4, 42.1))
        place = {"geojson": outline, "boundingbox": ["41.9", "42.1", "-83.6", "-83.4"]}
        place |= {"lat": "42", "lon": "-83.5", "importance": 1, "display_name": "Town"}
        return self._send(json.dumps([place] if "Town" in self.path else []))

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        elements = [{"type": "node", "id": n, "lat": y, "lon": x} for n, (y, x) in NODES.items()]
        # Two dead ends make junctions of A and E.
        elements += [
            {"type": "node", "id": n, "lat": y, "lon": -83.501} for n, y in ((7, 42), (8, 42.04))
        ]
        ways = [*WAYS[:5], ([1, 7], WAYS[4][1]), ([5, 8], WAYS[4][1])]
        elements += [
            {"type": "way", "id": number, "nodes": refs, "tags": tags}
            for number, (refs, tags) in enumerate(ways, 1)
        ]
        trouble = self.troubles.pop(0) if self.troubles else None
        if trouble == "bollard":
            elements[5]["tags"] = {"barrier": "bollard"}
        remark = {"remark": "runtime error: Query timed out"} if trouble == "time-out" else {}
        status = trouble if isinstance(trouble, int) else 200
        self._send(json.dumps({"elements": elements} | remark), status)

    def _send(self, text, status=200):
        self.send_response(status)
        self.send_header("Retry-After", "0")
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def point_at(monkeypatch):
    """Sends downloads to a loopback port."""
    monkeypatch.setattr(StandIn, "troubles", [])
    monkeypatch.setattr(cache, "_recent", {})
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def point(port):
        for service in ("OVERPASS", "NOMINATIM"):
            monkeypatch.setenv(f"TNDA_{service}_URL", f"http://127.0.0.1:{port}")

    return point


@pytest.fixture
def stand_in(point_at):
    with HTTPServer(("127.0.0.1", 0), StandIn) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        point_at(server.server_port)
        yield
        server.shutdown()


@pytest.mark.parametrize(
    "where", [{"roads_place": "Town"}, {"roads_area": "-83.6,41.9,-83.4,42.1"}]
)
def test_streets_are_downloaded_by_place_or_area(town, stand_in, where):
    found = there_and_back(town.imported(**where))
    assert found == pytest.approx((4 * KM_APART, RING_KM), abs=0.01)


def test_streets_are_downloaded_around_the_stops(town, stand_in):
    assert there_and_back(town.imported(roads_area="stops"))[0] == pytest.approx(4 * KM_APART)


def test_an_unknown_place_or_a_huge_area_is_refused(town, stand_in):
    assert "knows no place 'Atlantis'" in refusal(town.imported, roads_place="Atlantis")
    assert "the limit is 25,000" in refusal(town.imported, roads_area="-86,40,-82,44")


def test_offline_the_message_says_what_to_do(town, point_at):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        point_at(closed.getsockname()[1])
        message = refusal(town.imported, roads_place="Town")
    assert "cannot be reached" in message
    assert "--roads" in message


def test_half_an_answer_is_refused_and_only_a_whole_one_is_cached(town, stand_in):
    StandIn.troubles += ["time-out", None, "time-out"]
    assert "incomplete" in refusal(town.imported, roads_place="Town")
    for _ in range(2):
        assert town.imported(roads_place="Town").report.warnings == []
    assert StandIn.troubles == ["time-out"]


def test_a_busy_server_is_asked_a_few_times_only(town, stand_in):
    StandIn.troubles += [429, 504] * 3
    assert "too busy" in refusal(town.imported, roads_place="Town")
    assert len(StandIn.troubles) == 2
    assert town.imported(roads_place="Town").scenario.streets


def test_a_download_respects_barriers(town, stand_in):
    StandIn.troubles.append("bollard")
    assert "no route" in town.imported(roads_place="Town").report.warnings[0]
