"""Format 1 stays exactly as it was released, and format 2 is used only where it is needed."""

import json
import tomllib
from pathlib import Path

import pytest

from tests.scenario.town import faults_of
from tnda_core import Arc, Design, InputError, Line, load
from tnda_core.runs.sweeps.grid import make_grid
from tnda_core.runs.sweeps.sweep import create_sweep
from tnda_core.scenario.design_file import design_csv, design_json, read_design
from tnda_core.scenario.settings import PLANNING_PRESET
from tnda_core.scenario.storage import load_scenario, scenario_files
from tnda_core.solvers.options import Options
from tnda_core.tables.files import zip_bytes

RIVERTON = Path(__file__).parents[2] / "docs" / "examples" / "riverton"
STOPS = b"stop_id,stop_lat,stop_lon,stop_name\nA,45,5,Mill\nB,45.1,5,Quay\n7,45.1,5.1,Park\n"
FILES = {
    "scenario.toml": b"format = 2\n[service]\nbuses_per_hour = [4, 8]",
    "stops.csv": STOPS,
    "hubs.csv": b"stop_id\nA\nB\n",
    "trips.csv": b"origin,destination,riders,kind\nA,B,1,core\n",
}
LINKS = {"links.csv": b"from,to,minutes,km\nA,7,5,\n7,A,6,2.5\n"}


@pytest.mark.parametrize(
    ("source", "fingerprint", "storage_key"),
    [
        ("coquimbo", "c9c2d532d5c12bf4ea1228939489e2ae", "2c615101ed83fdb13b4f5ef522c5e5eb"),
        (RIVERTON, "fc2d15d82f26801ec88ab6e2118699a6", "8d2738ed72b8b2a2fbfa9a73000a23e7"),
    ],
)
def test_hashes_of_format_1_are_those_released(source, fingerprint, storage_key):
    scenario = load(source, settings={"walking.max_km": 0, "riders.wait_weight": 1})
    assert (scenario.fingerprint, scenario.storage_key) == (fingerprint, storage_key)
    assert scenario.with_settings({"walking.max_km": 1}).fingerprint != fingerprint


def test_the_id_of_a_sweep_is_that_released():

    scenario = load(RIVERTON)
    grid = make_grid(scenario, {"costs.fare": [1, 2]}, [Options(algorithm="grad")])
    assert create_sweep(scenario, grid) == "sweep-5714947cef"


def saved_toml(scenario):
    return tomllib.loads(scenario_files(scenario)["scenario.toml"].decode())


def test_a_scenario_is_saved_in_the_oldest_format_that_holds_it():
    plain = load_scenario(FILES)
    assert saved_toml(plain)["format"] == 1
    assert "walking" not in saved_toml(plain)
    assert "layover_share" not in saved_toml(plain)["service"]
    newer = [
        plain.with_settings({"choice.model": "logit"}),
        plain.with_settings(
            PLANNING_PRESET
            | {"riders.first_wait_weight": None, "choice.bias": -1, "today.kept_routes": "R 1, b"}
        ),
        load_scenario(FILES | LINKS),
        load_scenario(FILES | {"today.zip": zip_bytes({"stops.txt": b""})}),
    ]
    for scenario in newer:
        again = load_scenario(scenario_files(scenario))
        assert saved_toml(scenario)["format"] == 2
        assert (again.settings, again.today) == (scenario.settings, scenario.today)
        assert (again.fingerprint, again.storage_key) == (
            scenario.fingerprint,
            scenario.storage_key,
        )
    for added in ({"riders.first_wait_weight": 1}, {"today.agencies": "a, 2"}):
        scenario = plain.with_settings(added)
        assert saved_toml(scenario)["format"] == 3
        assert load_scenario(scenario_files(scenario)).settings == scenario.settings
    assert newer[1].settings.today.kept_routes == ("R 1", "b")
    assert len({scenario.storage_key for scenario in newer[1:]}) == 3


def test_format_1_reads_neither_links_nor_a_feed():
    files = FILES | {"scenario.toml": b"format = 1", "links.csv": b"url\nx", "today.zip": b"no"}
    scenario = load_scenario(files)
    assert scenario.links.empty and scenario.today is None and not scenario.warnings
    (warning, _) = load_scenario(files, {"walking.max_km": 1}).warnings
    assert "links.csv was not read" in warning


@pytest.mark.parametrize(
    ("file", "data", "said"),
    [
        ("links.csv", b"from,to,minutes\nA,Z,1", "'Z'"),
        ("links.csv", b"from,to,minutes\nA,A,1", "also where it starts"),
        ("links.csv", b"from,to,minutes\nA,B,1\nA,B,2", "disagree"),
        ("links.csv", b"from,to,minutes\nA,B,-2", "negative"),
        ("today.zip", b"text", "zip"),
        ("scenario.toml", b"format = 2\n[today]\nstart = '6 pm'", "06:00"),
        ("scenario.toml", b"format = 2\n[today]\ndate = '4/2/2026'", "2026-02-04"),
        ("scenario.toml", b"format = 2\n[lines]\nmin_stops = 5\nmax_stops = 3", "more than max"),
        ("scenario.toml", b"format = 2\n[limits]\nmax_stranded_share = 4", "less than or equal"),
    ],
)
def test_bad_parts_of_format_2_get_one_message(file, data, said):
    (fault,) = faults_of(load_scenario, FILES | {file: data})
    assert fault.file == file
    assert said in str(fault)


def test_dates_and_times_need_no_quotes():
    toml = b"format = 2\n[today]\ndate = 2026-02-04\nstart = 07:30:00\nkept_routes = [12]"
    today = load_scenario(FILES | {"scenario.toml": toml}).settings.today
    assert (today.date, today.start_minute, today.kept_routes) == ("2026-02-04", 450, ("12",))


def test_a_design_made_with_no_shuttles_gains_no_zones():
    bare, zoned = (load_scenario(FILES, {"feeders.zone_km": km}) for km in (0, 3))
    assert read_design(design_json(Design(), bare), zoned).zones == ()
    assert read_design(design_json(Design(), zoned), zoned).zones == ("A", "B")


def test_a_design_reads_back_from_json_however_it_is_encoded():
    scenario = load_scenario(FILES)
    line = Line(name="Ñ", stops=("A", "7", "B"), buses_per_hour=2, offsets=(0, 12))
    design = Design.of([("A", "B", 8)]).changed(lines=[line], zones=["A"])
    text = design_json(design, scenario).decode()
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        assert read_design(text.encode(encoding), scenario) == design
    terse = b'{"objective": 1, "lines": [{"stops": ["A", 7]}], "zones": null}'
    assert read_design(terse, scenario) == Design(lines=[Line(stops=("A", "7"), buses_per_hour=4)])
    with pytest.raises(InputError, match=r"lines.*\.json"):
        design_csv(design, scenario)


@pytest.mark.parametrize(
    ("design", "said"),
    [
        ({"lines": [{"stops": ["A"]}]}, "In lines 1: stops"),
        ({"lines": [{"stops": ["A", "A"]}]}, "follows itself"),
        ({"lines": [{"stops": ["A", "Z"], "name": "Red"}]}, "'Red' calls at unknown stops: 'Z'"),
        ({"lines": [{"stops": ["A", "B"], "buses_per_hour": 0}]}, "greater than 0"),
        ({"lines": [{"stops": ["A", "B"], "bothways": False}]}, "bothways is unknown"),
        ({"lines": [{"stops": ["A", "B"], "headway": 10}]}, "'headway' would not be read"),
        ({"Lines": []}, "'Lines' would not be read"),
        ({"lnies": []}, "Did you mean lines"),
        ({"routes": [{"stops": ["A", "B"]}], "zones": []}, "'routes' would not be read"),
        ({"links": [{"from": "A", "to": "B"}], "lines": []}, "Did you mean arcs"),
        ({"design": {"arcs": []}, "objective": 1}, "holds no design"),
        ({"id": "a run that failed", "arcs": None}, "holds no design"),
        ({"arcs": [{"from": "A", "to": "B", "bothways": True}]}, "'bothways' of an arc"),
        ({"arcs": [{"from": "A"}]}, "to is missing"),
        ({"zones": ["7"]}, "not at a hub"),
        ([], "holds no design"),
    ],
)
def test_a_bad_design_file_gets_one_message(design, said):
    (fault,) = faults_of(read_design, json.dumps(design).encode(), load_scenario(FILES), "d.json")
    assert fault.file == "d.json"
    assert said in str(fault)


@pytest.mark.parametrize(
    "table",
    [
        b"From,To,Buses an hour\nA,B,8",
        b"From,To,Buses an hour\nMill,Quay,8",
        b"From,To,From id,To id,Buses an hour\nx,y,A,B,8",
    ],
)
def test_the_products_own_headers_read_back(table):
    assert read_design(table, load_scenario(FILES)) == Design.of([("A", "B", 8)])


@pytest.mark.parametrize("header", ["Trips per hour", "Headway (min)", "bph", "Every"])
def test_a_frequency_under_another_name_is_refused(header):
    (fault,) = faults_of(read_design, f"from,to,{header}\nA,B,8".encode(), load_scenario(FILES))
    assert "would not be read" in fault.problem


@pytest.mark.parametrize(
    "build",
    [
        lambda: Design.of([("a", "b", 0)]),
        lambda: Design.of([("a", "b")]),
        lambda: Design(arcs=[{"from": "a"}]),
        lambda: Arc(from_hub="a", to_hub="b", buses_per_hour=-1),
        lambda: Line(stops="ab", buses_per_hour=1),
    ],
)
def test_bad_parts_of_a_design_raise_our_own_error(build):
    with pytest.raises(InputError):
        build()
