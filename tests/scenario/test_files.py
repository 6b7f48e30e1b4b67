import gzip
from dataclasses import replace

import pytest

from tests.scenario.town import assert_same, faults_of, town, town_files
from tnda_core import limits
from tnda_core.errors import TndaError
from tnda_core.scenario.design import Design
from tnda_core.scenario.design_file import design_csv, read_design
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import change_settings
from tnda_core.scenario.sources import template_zip
from tnda_core.scenario.storage import load_scenario, save_scenario
from tnda_core.tables.files import Archive, decompress, write_files, zip_bytes


@pytest.mark.parametrize("name", ["town", "town.ZIP"])
def test_a_saved_scenario_loads_the_same(tmp_path, name):
    scenario = town(backbone="from,to,minutes,wait_minutes,Owner\n007,8,0.1,2,=SUM(A1)\n")
    save_scenario(scenario, tmp_path / "new" / name)
    assert_same(load_scenario(tmp_path / "new" / name), scenario)


@pytest.mark.parametrize("folder", ["my town/", "a/b/", "town\\"])
def test_a_zip_may_hold_the_folder_and_litter(folder):
    files = {folder + name.title(): data for name, data in town_files().items()}
    files |= {"__MACOSX/scenario.toml": b"\0", folder + "._stops.csv": b"\0"}
    assert_same(load_scenario(zip_bytes(files)), town())
    assert_same(load_scenario({"upload.zip": zip_bytes(files)}), town())


def test_a_zip_of_two_scenarios_is_refused():
    files = {f"{folder}/{name}": data for folder in "ab" for name, data in town_files().items()}
    assert "a, b" in faults_of(load_scenario, zip_bytes(files))[0].problem


def test_only_uploads_may_lack_settings():
    assert town(settings=None).settings == Settings()
    (fault,) = faults_of(load_scenario, zip_bytes(town_files(settings=None)))
    assert fault.file == "scenario.toml"


def test_a_misnamed_file_is_pointed_out():
    assert "name it backbone.csv" in town(backbones="from,to\n").warnings[0]


def test_a_wrong_path_lists_the_samples():
    assert "Did you mean coquimbo?" in faults_of(load_scenario, "coquimbos")[0].remedy


@pytest.mark.parametrize("path", ["../x", "a/../../x", "/x", "C:/x", "..\\x", "a/C:x"])
def test_an_archive_cannot_name_a_file_outside_itself(path):
    assert "outside" in faults_of(Archive, zip_bytes({path: b"x"}))[0].problem


def test_what_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", limits.MEGABYTE)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", limits.MEGABYTE)
    large = bytes(3 * limits.MEGABYTE)
    assert "limit of 1 MB" in faults_of(Archive, zip_bytes({"x": large}))[0].problem
    assert "limit of 1 MB" in faults_of(decompress, gzip.compress(large), "x.gz")[0].problem


def test_saving_over_a_scenario_leaves_none_of_its_parts_and_all_of_the_users_files(tmp_path):
    old = replace(load_scenario("coquimbo-plan"), boundaries=b"{}")
    for part in ("arcs", "backbone", "travel"):
        old = replace(old, **{part: getattr(old, part).reindex([0])})
    save_scenario(old, tmp_path)
    assert len(list(tmp_path.glob("[a-z]*.*"))) == 11
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "links.csv").write_text("edited")
    save_scenario(town(), tmp_path)
    assert {file.name for file in tmp_path.glob("[a-z]*.*")} == {
        *town_files(),
        "notes.txt",
        "links.csv",
    }
    assert_same(load_scenario(tmp_path), town())


@pytest.mark.parametrize("saved", [{}, {"arcs": "from,to\n8,007\n"}])
def test_saving_neither_deletes_nor_adopts_a_table_that_the_user_wrote(tmp_path, saved):
    save_scenario(town(**saved), tmp_path)
    (tmp_path / "arcs.csv").write_text("from,to\n007,8\n")
    (fault,) = faults_of(save_scenario, town(), tmp_path)
    assert fault.file == "arcs.csv"
    assert len(load_scenario(tmp_path).arcs) == 1


def test_a_failed_write_leaves_the_old_files_and_no_drafts(tmp_path):
    old = tmp_path / "old"
    old.write_bytes(b"kept")
    with pytest.raises(TndaError, match="cannot be written"):
        write_files({old: b"new", old / "inside a file": b""})
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("old", b"kept")]


def test_the_templates_load_and_state_the_defaults():
    scenario = load_scenario(template_zip())
    assert scenario.warnings == ()
    assert scenario.settings == change_settings(Settings(), {"costs.bus_per_hour": 75})


def test_a_design_takes_the_scenarios_frequency_where_it_gives_none():
    scenario = town().with_settings({"service.buses_per_hour": [6, 2]})
    design = read_design(b"From;To;Buses per hour\n007;8;\n8;007;2,5\n", scenario)
    assert design == Design.of([("007", "8", 6), ("8", "007", 2.5)])
    assert (
        read_design(b"from,to", scenario) == read_design(design_csv(Design()), scenario) == Design()
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("from\n007\n", "column to is missing"),
        ("from,to\n007,D\n", "'D' is not a hub"),
        ("from,to\n7,8\n", "leading zeros"),
        ("from,to\n8,8\n", "where it starts"),
        ("from,to\n007,8\n007,8\n", "duplicate"),
        ("from,to,buses_per_hour\n007,8,0\n", "zero"),
        ("from,to,frequency\n007,8,12\n", "would not be read"),
    ],
)
def test_a_bad_design_is_refused(text, cause):
    (fault,) = faults_of(read_design, text.encode(), town(), "today.csv")
    assert fault.file == "today.csv" and cause in fault.problem


def test_no_id_in_a_design_file_starts_a_formula():
    design = Design.of([("=SUM(A1)", "@@=1+1", 4), ("-5", "+a,b", 4)])
    assert design_csv(design).decode().splitlines()[1:] == ['-5,"\'+a,b",4', "'=SUM(A1),'@@=1+1,4"]
