import json

import pytest

from tests.scenario.town import TOWN, faults_of, town, town_files
from tnda_core.home import shipped
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import (
    change_settings,
    dotted,
    parse_assignments,
    read_settings,
)
from tnda_core.scenario.storage import load_scenario

TOML = TOWN["scenario.toml"]


@pytest.mark.parametrize(
    "data",
    [
        TOML.encode("utf-8-sig"),
        TOML.replace("\n", "\r\n").encode("utf-16"),
        TOML.replace("\n", "\r").encode("cp1252"),
        TOML.replace(" = ", "\u00a0=\u00a0").encode(),
        TOML.replace("[costs]", "[Costs]").replace("3", '"3"').encode(),
    ],
)
def test_settings_as_people_save_them(data):
    settings, _ = read_settings(data)
    assert (settings.name, settings.costs.fare) == ("Peñuelas", 3)


@pytest.mark.parametrize(
    ("text", "row", "said"),
    [
        ('name = "x"', None, "format is missing"),
        ("format = 0", 1, "format = 1"),
        ("format = true", 1, "format = 1"),
        (TOML + "tetha = 0.5", 6, "Did you mean costs.theta?"),
        (TOML + "alpha = 2", 6, "Did you mean choice.alpha?"),
        (TOML + "code = 'os.system'", 6, "use one of: costs.theta"),
        (TOML + "theta = 1", 6, "less than 1"),
        (TOML + "theta = nan", 6, "finite"),
        (TOML + "theta = 0,5", 6, "decimal point"),
        (TOML + "bus_per_km = true", 6, "true or false"),
        (TOML + "bus_per_km = 1e300", 6, "between"),
        (TOML + "[service]\nbuses_per_hour = [0]", 7, "greater than 0"),
        (TOML + "[service]\nbuses_per_hour = []", 7, "at least 1"),
        (TOML + "[choice]\nmodel = 'mine.py:adopts'", 7, "'time-transfers'"),
    ],
)
def test_a_bad_setting_is_named_with_its_line(text, row, said):
    (fault,) = faults_of(read_settings, text.encode())
    assert (fault.file, fault.row) == ("scenario.toml", row)
    assert said in str(fault)


def test_a_newer_format_is_refused_without_judging_the_rest():
    (fault,) = faults_of(town, settings="format = 4\nnew = 1", trips="changed,columns\n1,2\n")
    assert "format 4, newer" in fault.problem and "Update" in fault.remedy


@pytest.mark.parametrize(
    ("assignment", "value"),
    [
        ("costs.fare=3.5", 3.5),
        ("service.buses_per_hour=6", (6,)),
        ("service.buses_per_hour=4,6,4", (4, 6)),
        ("service.buses_per_hour=[2, 7.5]", (2, 7.5)),
        ("service.feeders_between_hubs=True", True),
        ("service.max_transfers=2", 2),
        ("service.max_transfers=none", None),
        ('choice.model="time-transfers"', "time-transfers"),
        ("name=2030 = Plan", "2030 = Plan"),
    ],
)
def test_values_may_be_typed_as_text(assignment, value):
    changed = change_settings(Settings(), parse_assignments([assignment]))
    assert dotted(changed)[assignment.partition("=")[0]] == value


def test_an_assignment_needs_a_value():
    assert "costs.fare=3" in faults_of(parse_assignments, ["costs.fare"])[0].remedy


def test_overrides_win_and_their_faults_are_all_listed():
    assert load_scenario(town_files(), {"costs.fare": 4}).settings.costs.fare == 4
    assert len(faults_of(town().with_settings, {"fare": 1, "costs.theta": "x"})) == 2


def test_road_travel_is_kept_unless_the_travel_settings_change():
    scenario = town()
    travel = scenario.road_travel
    assert scenario.with_settings({"costs.fare": 9}).road_travel is travel
    slower = scenario.with_settings({"travel.road_kmh": 15}).road_travel
    assert slower.direct_minutes == pytest.approx(2 * travel.direct_minutes)
    assert scenario.settings.costs.fare == 3


def test_the_fingerprints_tell_what_differs():
    def differences(other):
        mine = town().fingerprints
        assert (other.fingerprint == town().fingerprint) == (other.fingerprints == mine)
        return [key for key, value in other.fingerprints.items() if value != mine[key]]

    assert differences(town().with_settings({"costs.fare": 4})) == ["costs.fare"]
    assert differences(town(trips=TOWN["trips.csv"].replace("1.25", "1.5"))) == ["trips"]
    assert differences(town().with_settings({"name": "x", "costs.bus_per_hour": 75})) == []
    renamed = town(stops=TOWN["stops.csv"].replace("Harbour", "Port"))
    assert differences(renamed) == []
    assert renamed.storage_key != town().storage_key


def test_the_manual_gives_every_setting_with_its_default():
    manual = shipped("docs", "formats.md").read_text("utf-8")
    for key, default in dotted(Settings()).items():
        shown = "none" if default is None else f"`{json.dumps(default)}`"
        assert f"| `{key}` | {shown} |" in manual
