"""Zones, and the places within them where people live and work."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from tnda_core.arrays import Ints
from tnda_core.errors import Fault, InputError
from tnda_core.importers.inputs import Input
from tnda_core.importers.layers import Shapes
from tnda_core.importers.points import Points
from tnda_core.importers.reading import Reader
from tnda_core.importers.roles import POINT
from tnda_core.scenario.ids import duplicate_faults

SITE_COLUMNS = ["site_lat", "site_lon", "population", "jobs", "group"]
_SITE_ROLES = (*POINT, "population", "jobs", "group")


@dataclass(frozen=True, eq=False)
class Zones:
    source: Input
    ids: pd.Index
    centres: pd.DataFrame
    """The site columns of a point inside each zone; NaN for a zone with no position."""
    polygons: Shapes | None

    def holding(self, points: Points, reach_metres: float) -> tuple[Ints, Ints]:
        """Points and their zones: the polygon around each, or the nearest centroid in reach."""
        if self.polygons is not None:
            shapes = shapely.points(points.lon, points.lat)
            zone, point = shapely.STRtree(shapes).query(self.polygons, predicate="intersects")
            point, first = np.unique(point, return_index=True)
            return point, zone[first]
        centres = Points.of(self.centres, "site")
        placed = np.flatnonzero(centres.placed)
        nearest, metres = centres[placed].nearest(points)
        point = np.flatnonzero(metres <= reach_metres)
        return point, placed[nearest[point]]


def read_zones(path: Path, crs: str | None, stops: Points, reader: Reader) -> Zones:
    source = reader.read(path, "zones", ("zone_id", *_SITE_ROLES), crs=crs)
    source.require("zone_id")
    ids = source.text("zone_id")
    faults = source.table.faults(ids == "", "The zone has no id.", "Fill it in.")
    faults += duplicate_faults(source.table, [source.columns["zone_id"]], "Give each its own id.")
    centres = _sites(source, stops, faults, reader)
    polygons = None
    if source.shapes is not None and (shapely.get_dimensions(source.shapes) == 2).any():
        polygons = shapely.make_valid(source.shapes)
    return Zones(source, pd.Index(ids), centres, polygons)


def read_places(
    path: Path, crs: str | None, stops: Points, reader: Reader
) -> tuple[Input, pd.DataFrame]:
    source = reader.read(path, "places", _SITE_ROLES, crs=crs)
    if not source.has("jobs"):
        source.require("population")
    sites = _sites(source, stops, [], reader)
    return source, sites[Points.of(sites, "site").placed].reset_index(drop=True)


def _sites(source: Input, stops: Points, faults: list[Fault], reader: Reader) -> pd.DataFrame:
    points = source.points(faults, near=stops)
    sizes = {role: source.amounts(role, faults) for role in ("population", "jobs")}
    reader.done(source, faults)
    name = source.table.name
    if not points.placed.any():
        raise InputError(Fault("No row has coordinates.", "Check the file.", name))
    if unplaced := (~points.placed).sum():
        reader.report.warnings.append(f"{name}: skipped {unplaced:,} rows with no coordinates.")
    for role, size in sizes.items():
        if source.has(role) and (blank := np.isnan(size).sum()):
            reader.report.notes.append(f"{name}: {role} is blank in {blank:,} rows, read as 0.")
    values = (
        points.lat,
        points.lon,
        *map(np.nan_to_num, sizes.values()),
        source.text("group").array,
    )
    return pd.DataFrame(dict(zip(SITE_COLUMNS, values, strict=True)))
