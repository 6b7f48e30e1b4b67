import io
import json
import subprocess
import sys
from dataclasses import replace

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest

from tests.analysis.road import AWKWARD, LINE, arcs_of, awkward, position, scored, town
from tnda_core.analysis.appraisal import appraise
from tnda_core.api import evaluate
from tnda_core.errors import InputError
from tnda_core.export import workbook
from tnda_core.export.files import SUFFIXES, check_export_path, export, export_bytes
from tnda_core.scenario.design import Design
from tnda_core.scenario.design_file import read_design
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import Result

STARTS = {
    ".png": b"\x89PNG",
    ".svg": b"<?xml",
    ".pdf": b"%PDF",
    ".report.pdf": b"%PDF",
    ".json": b"{",
    ".html": b"<!DOCTYPE html>",
    ".gpkg": b"SQLite",
    ".geojson": b'{"type": "FeatureCollection"',
    ".csv": b"from,to,buses_per_hour",
    ".xlsx": b"PK",
    ".zip": b"PK",
}


def sheets(evaluation, **known):
    data = export_bytes(replace(appraise(evaluation), **known), ".xlsx")
    return pd.read_excel(io.BytesIO(data), sheet_name=None)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_design_with_no_buses_is_written_in_the_format_of_its_suffix(suffix, tmp_path):
    path = tmp_path / "new folder" / f"design{suffix.upper()}"
    export(appraise(scored(design=Design())), path)
    assert path.read_bytes().startswith(STARTS[suffix])
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("map.jpg", "jpg names no format.*geojson"),
        ("map", "no suffix"),
        ("folder.png", "cannot be written"),
        ("kept.csv/map.png", "cannot be written"),
    ],
)
def test_a_bad_path_is_refused(name, message, tmp_path):
    (tmp_path / "folder.png").mkdir()
    (tmp_path / "kept.csv").touch()
    with pytest.raises(InputError, match=message):
        check_export_path(tmp_path / name)


def test_checking_a_path_changes_nothing(tmp_path):
    (tmp_path / "kept.csv").write_bytes(b"old")
    for name in ("kept.csv", "new/map.png"):
        check_export_path(tmp_path / name)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_checking_a_path_needs_no_heavy_library():
    code = "import sys, tnda_core.export.files; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert not {b"matplotlib", b"geopandas", b"pydeck", b"openpyxl"} & set(loaded.split())


def test_the_csv_reads_back_as_the_design():
    assert read_design(export_bytes(appraise(scored()), ".csv"), town()) == LINE


def test_the_geopackage(tmp_path):
    path = tmp_path / "design.gpkg"
    export(appraise(awkward()), path)
    layers = {name: gpd.read_file(path, layer=name) for name in gpd.list_layers(path)["name"]}
    sizes = {name: len(layer) for name, layer in layers.items()}
    assert sizes.items() >= {"hubs": 3, "bus_arcs": 2, "cycles": 1, "stops": 6}.items()
    assert [sizes[name] for name in ("routes", "hops", "zones", "stranded")] == [1, 2, 0, 0]
    assert {layer.crs.to_epsg() for layer in layers.values()} == {4326}
    stops, cycle = layers["stops"].set_index("stop_id"), layers["cycles"].iloc[0]
    assert stops["stop_name"].to_dict() == AWKWARD
    assert stops.loc["P", ["adopters_by_origin", "adopters_by_destination"]].tolist() == [2, 9]
    assert layers["hubs"]["boardings"].tolist() == [14, 13, 3]
    assert layers["bus_arcs"]["riders"].tolist() == [14, 9]
    assert (cycle["buses_needed"], cycle["cost"]) == (3, 320)
    assert list(cycle.geometry.coords) == [position(hub) for hub in "ABA"]


def test_a_geopackage_with_no_buses_replaces_the_old_one_and_keeps_its_layers(tmp_path):
    path = tmp_path / "design.gpkg"
    for design in (LINE, Design()):
        export(appraise(scored(design=design)), path)
    kinds = dict(gpd.list_layers(path).to_numpy())
    assert (kinds["bus_arcs"], kinds["cycles"], len(kinds)) == ("LineString", "LineString", 10)
    assert gpd.read_file(path, layer="bus_arcs").empty


def test_the_geojson():
    features = json.loads(export_bytes(appraise(awkward()), ".geojson"))["features"]
    assert [f["properties"]["layer"] for f in features] == ["bus_arcs"] * 2 + ["hubs"] * 3
    arc = features[0]
    assert arc["geometry"]["coordinates"] == [[*position("A")], [*position("B")]]
    assert (arc["properties"]["from_name"], arc["properties"]["riders"]) == (AWKWARD["A"], 14)


def test_the_workbook_has_the_figures_and_every_trip():
    found = sheets(scored())
    figures = found["Figures"].set_index("Figure")
    assert figures.loc["Adopters", ["No buses", "This design", "Change"]].tolist() == [16, 11, -5]
    assert found["Trips"]["Trip time (min)"].tolist() == [31.5, 43.5, 31.5, 31.5, 2, 43.5]
    assert found["Settings"].set_index("Setting").loc["Fare", "Value"] == "3"


def test_reports_give_the_settings_in_their_unit_and_the_designs_notes_and_proof():
    evaluation = evaluate(town({"travel.road_kmh": 16.09344}), LINE)
    found = sheets(evaluation, unit="mi", notes="Why", proof="proven optimal")
    settings, about = found["Settings"].set_index("Setting"), found["About"].set_index("Item")
    assert settings.loc["Road speed", ["Value", "Unit"]].tolist() == ["10", "mph"]
    assert about.loc[["Notes", "Proof"], "Value"].tolist() == ["Why", "proven optimal"]


def test_names_stay_text_in_the_workbook():
    book = openpyxl.load_workbook(io.BytesIO(export_bytes(appraise(awkward()), ".xlsx")))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {*AWKWARD.values(), "=1+1", "=2+2"} <= {cell.value for cell in cells}


def test_a_long_table_goes_on_in_another_sheet_and_control_characters_are_dropped(monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_A_SHEET", 2)
    data = workbook.workbook_bytes({"T": pd.DataFrame({"=a": ["#N/A", "x\x07y", "007"]})})
    book = openpyxl.load_workbook(io.BytesIO(data))
    assert {sheet.title: [cell.value for cell in sheet["A"]] for sheet in book} == {
        "T": ["=a", "#N/A", "x y"],
        "T 2": ["=a", "007"],
    }


def test_reports_state_the_run_its_warnings_and_keep_the_users_own_choice():
    design = arcs_of("AB4")
    nobody = {"choice": lambda paths, trips: paths.minutes < 0}
    result = Result(
        options=Options(algorithm="grad", step=10),
        design=design,
        objective=0,
        adopting_trips=0,
        adopting_riders=0,
        status="time-limit",
        iterations=3,
        seconds=1,
    )
    found = sheets(evaluate(town(), design, **nobody), result=result)
    assert found["Figures"].set_index("Figure").loc["Adopters", "No buses"] == 0
    about = " ".join(found["About"]["Value"])
    assert all(
        text in about
        for text in ("10 origin–destination pairs", "time limit", "None known", "on no cycle")
    )
    assert "optimal" not in about
