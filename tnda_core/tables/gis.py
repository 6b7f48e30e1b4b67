"""GIS files as a table of attributes with a shape for each row, in degrees."""

import json
import re
import tempfile
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely
from numpy.typing import NDArray

from tnda_core import limits
from tnda_core.errors import Fault, InputError
from tnda_core.tables.cells import BLANKS
from tnda_core.tables.files import Archive, decode, read_bytes
from tnda_core.tables.table import Table, quoted

Shapes = NDArray[np.object_]
Chooser = Callable[[Mapping[str, int]], str]
"""Picks one of several layers, given how well each fits."""

DEGREES = pyproj.CRS(4326)
_LAYER_SUFFIXES = (".shp", ".gpkg", ".geojson", ".kml")
_ARCHIVE_SUFFIXES = (".zip", ".kmz")
_WKT = r"(?i)^(?:SRID=([0-9]+);\s*)?((?:MULTI)?(?:POINT|POLYGON)\s*(?:Z|M|ZM)?\s*\(.*)"
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SHAPEFILE_MARK = b"\x00\x00\x27\x0a"


def is_layer(path: Path) -> bool:
    """Whether the file is one for `read_layer`, by its suffix or those in its archive."""
    suffix = path.suffix.lower()
    if suffix in _ARCHIVE_SUFFIXES:
        return any(name.lower().endswith(_LAYER_SUFFIXES) for name in Archive(path))
    return suffix in (".json", *_LAYER_SUFFIXES)


def parse_crs(text: str, file: str) -> pyproj.CRS:
    try:
        return pyproj.CRS(text)
    except (pyproj.exceptions.CRSError, ValueError):
        problem = f"{quoted(text)} is not a known coordinate system."
        raise InputError(Fault(problem, "Give a code such as EPSG:26917.", file)) from None


def read_json(path: Path) -> Any:
    try:
        return json.loads(decode(read_bytes(path), path.name)[0])
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        problem, row = "This is not valid JSON.", getattr(error, "lineno", None)
        raise InputError(Fault(problem, "Export it again.", path.name, row)) from None


def read_layer(path: Path, crs: str | None, choose: Chooser) -> tuple[Table, Shapes]:
    """Rows are numbered by feature, from 1."""
    try:
        with warnings.catch_warnings(action="ignore"):
            layer = _open(path, choose)
            shapes = layer.geometry
            if shapes.crs is None or shapes.crs.is_engineering:
                shapes = shapes.set_crs(parse_crs(crs or "4326", path.name), allow_override=True)
            in_degrees = shapes.to_crs(DEGREES).force_2d().to_numpy()
    except InputError as error:  # It may name a file that was unpacked from this one.
        raise InputError(replace(fault, file=path.name) for fault in error.faults) from None
    except Exception as error:  # GDAL, GEOS and PROJ each have errors of their own.
        problem = "The file cannot be read as a map layer with a known coordinate system."
        remedy = "Export it again as GeoJSON, GeoPackage or a zipped shapefile."
        raise InputError(Fault(problem, remedy, path.name)) from error
    coordinates, owner = shapely.get_coordinates(in_degrees, return_index=True)
    if len(lost := owner[~np.isfinite(coordinates).all(axis=1)]):
        problem = "The coordinates lie outside the file's own coordinate system."
        raise InputError(Fault(problem, "Check that system.", path.name, int(lost[0]) + 1))
    cells = Table.from_frame(pd.DataFrame(layer.drop(columns=shapes.name)), path.name).cells
    return Table(path.name, cells.set_axis(cells.index - 1), decimal="."), in_degrees


def _open(path: Path, choose: Chooser) -> gpd.GeoDataFrame:
    """GDAL is held to the format of the suffix, since others of its formats can name any file."""
    suffix = path.suffix.lower()
    if suffix in (".geojson", ".json"):
        return _from_geojson(read_json(path))
    limits.check_size(path.stat().st_size, limits.MAX_FILE_BYTES, path.name)
    if suffix == ".kml":
        return _from_kml(read_bytes(path), choose)
    if suffix == ".gpkg":
        return _from_geopackage(path, choose)
    if suffix == ".shp":
        return _from_shapefile(path)
    archive = Archive(path)
    chosen = _one_of([name for name in archive if name.lower().endswith(_LAYER_SUFFIXES)], choose)
    member = PurePosixPath(chosen.lower())
    parts = _SHAPEFILE_PARTS if member.suffix == ".shp" else (member.suffix,)
    by_name = {PurePosixPath(name.lower()): name for name in archive}
    with tempfile.TemporaryDirectory() as folder:
        unpacked = Path(folder, path.name).with_suffix(member.suffix)
        for part in parts:
            if found := by_name.get(member.with_suffix(part)):
                unpacked.with_suffix(part).write_bytes(archive[found])
        return _open(unpacked, choose)


def _from_geojson(document: Any) -> gpd.GeoDataFrame:
    if document["type"] == "FeatureCollection":
        features = document["features"]
    else:
        features = [document if document["type"] == "Feature" else {"geometry": document}]
    rows = [
        ({"id": feature["id"]} if "id" in feature else {}) | (feature.get("properties") or {})
        for feature in features
    ]
    shapes = [item["geometry"] and shapely.geometry.shape(item["geometry"]) for item in features]
    declared = (document.get("crs") or {}).get("properties", {}).get("name")
    attributes = pd.DataFrame(rows, pd.RangeIndex(len(rows)), dtype=object)
    return gpd.GeoDataFrame(attributes, geometry=gpd.GeoSeries(shapes, crs=declared))


def _from_kml(data: bytes, choose: Chooser) -> gpd.GeoDataFrame:
    """Lines among other shapes are left out. If points and polygons remain, folders are layers.

    GDAL's own KML driver is not used, since it drops the placemarks' extended data.
    """
    text = decode(data, "")[0].lstrip()
    if "<!DOCTYPE" in text:
        raise ValueError("KML declares no entities")
    root = ElementTree.fromstring(text)
    folders = {item: parent.findtext("{*}name") for parent in root.iter() for item in parent}
    marks = [
        (folders[mark] or "unnamed", _kml_fields(mark), _kml_shape(mark))
        for mark in root.iterfind(".//{*}Placemark")
    ]
    marks = [mark for mark in marks if shapely.get_dimensions(mark[2]) != 1] or marks
    if len({shapely.get_dimensions(shape) for _, _, shape in marks if shape}) > 1:
        layer = _one_of(list(dict.fromkeys(folder for folder, _, _ in marks)), choose)
        marks = [mark for mark in marks if mark[0] == layer]
    rows = pd.DataFrame([fields for _, fields, _ in marks], pd.RangeIndex(len(marks)), dtype=object)
    return gpd.GeoDataFrame(rows, geometry=gpd.GeoSeries([mark[2] for mark in marks], crs=DEGREES))


def _kml_fields(mark: ElementTree.Element) -> dict[str, str]:
    found = {"name": mark.findtext("{*}name"), "id": mark.get("id")}
    for item in mark.iterfind(".//{*}Data"):
        found[item.get("name", "")] = item.findtext("{*}value")
    for item in mark.iterfind(".//{*}SimpleData"):
        found[item.get("name", "")] = item.text
    return {name: value for name, value in found.items() if value is not None}


def _kml_shape(mark: ElementTree.Element) -> shapely.Geometry | None:
    def paths(parent: ElementTree.Element, within: str) -> list[list[list[float]]]:
        texts = (item.text or "" for item in parent.iterfind(f".//{{*}}{within}//{{*}}coordinates"))
        tuples = (re.sub(r"\s*,\s*", ",", text).split() for text in texts)
        return [[list(map(float, at.split(",")[:2])) for at in path] for path in tuples if path]

    polygons = [
        shapely.Polygon(paths(polygon, "outerBoundaryIs")[0], paths(polygon, "innerBoundaryIs"))
        for polygon in mark.iterfind(".//{*}Polygon")
    ]
    if polygons:
        return shapely.MultiPolygon(polygons)
    if points := paths(mark, "Point"):
        return shapely.MultiPoint([point[0] for point in points])
    lines = paths(mark, "LineString")
    return shapely.MultiLineString(lines) if lines else None


def wkt_columns(table: Table) -> list[str]:
    """The columns whose first filled cell is a point or a polygon in well-known text."""
    firsts = {name: cells[cells != ""].head(1) for name, cells in table.cells.head(1000).items()}
    return [str(name) for name, first in firsts.items() if first.str.match(_WKT).any()]


def wkt_shapes(table: Table, column: str, crs: str | None, faults: list[Fault]) -> Shapes:
    """A column of well-known text as shapes in degrees; None where a cell is blank.

    `crs` is their coordinate system, unless they declare one as in SRID=26917;POINT (...).
    """
    cells = table.text(column)
    parts = cells.str.replace("\n", " ").str.extract(_WKT)
    shapes = shapely.from_wkt(parts[1].to_numpy(object, na_value=None), on_invalid="ignore")
    blank = cells.str.lower().isin(BLANKS) | cells.str.upper().str.endswith(" EMPTY")
    bad = shapely.is_missing(shapes) & ~blank.to_numpy()
    faults += table.cell_faults(bad, column, "is no shape", "Write it as POINT (-83.74 42.28).")
    systems = ("EPSG:" + parts[0]).fillna(crs or "EPSG:4326")
    for system in systems.unique():
        rows = (systems == system).to_numpy()
        given = gpd.GeoSeries(shapes[rows], crs=parse_crs(system, table.name))
        shapes[rows] = given.to_crs(DEGREES).force_2d().to_numpy()
    return shapes


def _from_geopackage(path: Path, choose: Chooser) -> gpd.GeoDataFrame:
    with path.open("rb") as file:
        if not file.read(16).startswith(b"SQLite format 3"):
            raise ValueError("not a GeoPackage")
    names = [name for name, shape in pyogrio.list_layers(path) if shape]
    name = _one_of(names, choose)
    layer = pyogrio.read_dataframe(path, layer=name, fid_as_index=True)
    # The table's key may be the agency's own id, and is no attribute to GDAL.
    key = pyogrio.read_info(path, layer=name)["fid_column"]
    return layer.reset_index(names=key, drop=key in ("", "fid", *layer.columns))


def _from_shapefile(path: Path) -> gpd.GeoDataFrame:
    with path.open("rb") as file:
        if file.read(4) != _SHAPEFILE_MARK:
            raise ValueError("not a shapefile")
    beside = {file.suffix.lower() for file in path.parent.iterdir() if file.stem == path.stem}
    if ".shx" not in beside:
        remedy = "Give a zip of the .shp with its .shx, .dbf and .prj."
        raise InputError(Fault("The shapefile lacks its other parts.", remedy, path.name))
    if ".cpg" not in beside:
        with suppress(UnicodeError):  # GDAL would assume Latin-1, which fits any bytes.
            return pyogrio.read_dataframe(path, encoding="utf-8")
    return pyogrio.read_dataframe(path)


def _one_of(names: list[str], choose: Chooser) -> str:
    return choose(dict.fromkeys(names, 0)) if len(names) > 1 else names[0]
