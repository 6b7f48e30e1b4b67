"""GIS files as a table of attributes with a shape for each row, in degrees."""

import json
import tempfile
import warnings
from pathlib import Path, PurePosixPath
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely
from numpy.typing import NDArray

from tnda_core.errors import Fault, InputError
from tnda_core.scenario import limits
from tnda_core.scenario.decoding import decode
from tnda_core.scenario.files import Archive, read_bytes
from tnda_core.scenario.table import Table, quoted

Shapes = NDArray[np.object_]

DEGREES = pyproj.CRS(4326)
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SHAPEFILE_MARK = b"\x00\x00\x27\x0a"


def is_layer(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix == ".zip":
        return any(name.lower().endswith(".shp") for name in Archive(path))
    return suffix in (".geojson", ".json", ".gpkg", ".shp")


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


def read_layer(path: Path, crs: str | None, topic: str) -> tuple[Table, Shapes]:
    """Rows are numbered by feature, from 1. Of several layers, that named for `topic` is read."""
    try:
        with warnings.catch_warnings(action="ignore"):
            layer = _open(path, topic)
            shapes = layer.geometry
            if shapes.crs is None or shapes.crs.is_engineering:
                shapes = shapes.set_crs(parse_crs(crs or "4326", path.name), allow_override=True)
            in_degrees = shapes.to_crs(DEGREES).force_2d().to_numpy()
    except InputError:
        raise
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


def _open(path: Path, topic: str) -> gpd.GeoDataFrame:
    """GDAL is held to the format of the suffix, since others of its formats can name any file."""
    suffix = path.suffix.lower()
    if suffix in (".geojson", ".json"):
        return _from_geojson(read_json(path))
    limits.check_size(path.stat().st_size, limits.MAX_FILE_BYTES, path.name)
    if suffix == ".gpkg":
        return _from_geopackage(path, topic)
    if suffix == ".shp":
        return _from_shapefile(path)
    archive = Archive(path)
    members = {PurePosixPath(name.lower()): name for name in archive}
    chosen = PurePosixPath(_one_of([str(m) for m in members if m.suffix == ".shp"], topic, path))
    with tempfile.TemporaryDirectory() as folder:
        for part in _SHAPEFILE_PARTS:
            if member := members.get(chosen.with_suffix(part)):
                Path(folder, f"layer{part}").write_bytes(archive[member])
        return _from_shapefile(Path(folder, "layer.shp"))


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


def _from_geopackage(path: Path, topic: str) -> gpd.GeoDataFrame:
    with path.open("rb") as file:
        if not file.read(16).startswith(b"SQLite format 3"):
            raise ValueError("not a GeoPackage")
    names = [name for name, shape in pyogrio.list_layers(path) if shape]
    return pyogrio.read_dataframe(path, layer=_one_of(names, topic, path))


def _from_shapefile(path: Path) -> gpd.GeoDataFrame:
    with path.open("rb") as file:
        if file.read(4) != _SHAPEFILE_MARK:
            raise ValueError("not a shapefile")
    return pyogrio.read_dataframe(path)


def _one_of(names: list[str], topic: str, path: Path) -> str:
    fitting = [name for name in names if topic in name.lower()] if len(names) > 1 else names
    if len(fitting) != 1:
        problem = f"The file has {len(names)} layers: {', '.join(map(quoted, names[:10]))}."
        remedy = f"Export the one you mean, or put {topic!r} in its name and in no other."
        raise InputError(Fault(problem, remedy, path.name))
    return fitting[0]
