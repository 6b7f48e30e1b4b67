"""A file once its columns have their roles: its numbers and points, and whether it is a copy."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyproj
import shapely

from tnda_core.arrays import Floats
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.importers.roles import (
    POINT,
    ROLES,
    plain,
)
from tnda_core.tables.coordinates import Points, coordinate_faults, swapped_against
from tnda_core.tables.gis import (
    DEGREES,
    Shapes,
    parse_crs,
    wkt_shapes,
)
from tnda_core.tables.table import Number, Table, checked_numbers, quoted


@dataclass(frozen=True, eq=False)
class Input:
    """Methods that take `faults` add to that list, so that one error can report them all."""

    table: Table
    columns: dict[str, str]
    """The header for each role that has one."""
    crs: str | None = None
    shapes: Shapes | None = None
    sums: dict[str, list[str]] = field(default_factory=dict)
    """For each role that is the sum of several columns, their headers."""

    def __len__(self) -> int:
        return len(self.table)

    def has(self, *roles: str) -> bool:
        return all(role in self.columns for role in roles)

    def headers(self, role: str) -> list[str]:
        """The columns that have the role: none, one, or several that are added up."""
        return self.sums.get(role) or ([self.columns[role]] if role in self.columns else [])

    def require(self, *roles: str) -> None:
        """Refuse the file unless it has all these roles."""
        found = ", ".join(map(quoted, self.table.columns[:20])) or "none"
        faults = []
        for role in (role for role in roles if role not in self.columns):
            problem = f"No column was recognised as {ROLES[role].label.lower()}."
            remedy = f"Choose it (--column {role}=NAME). The columns are: {found}."
            faults.append(Fault(problem, remedy, self.table.name, self.table.header_row))
        refuse(faults)

    def text(self, role: str) -> pd.Series:
        if role not in self.columns:
            return pd.Series("", self.table.cells.index, dtype="str")
        return self.table.text(self.columns[role])

    def amounts(self, role: str, faults: list[Fault], *, required: bool = False) -> Floats:
        """Numbers that are not negative; NaN where blank."""
        if role not in self.columns:
            return np.full(len(self), np.nan)
        if role not in self.sums:
            return checked_numbers(self.table, Number(self.columns[role], required), faults)
        parts = [checked_numbers(self.table, Number(h, False), faults) for h in self.sums[role]]
        return np.nansum(parts, axis=0)

    def points(
        self, faults: list[Fault], roles: Sequence[str] = POINT, near: Points | None = None
    ) -> Points:
        """In degrees; NaN where blank or at 0,0. `near` are the stops, to tell a swap by."""
        lat, lon = self._coordinates(roles, faults)
        missing = ((lat == 0) & (lon == 0)) | np.isnan(lat) | np.isnan(lon)
        lat, lon = np.where(missing, np.nan, lat), np.where(missing, np.nan, lon)
        if self.crs and self.shapes is None and not self._in_one_column(roles):
            lat, lon = self._to_degrees(lat, lon)
        name_it = "Name their coordinate system (--stops-crs, --trips-crs or --zones-crs)."
        wrong = coordinate_faults(self.table, lat, lon, if_projected=name_it)
        faults += wrong
        if near is not None and not wrong:
            swapped = swapped_against(lat, lon, near.lat, near.lon)
            problem = "The coordinates lie among the stops only when they are swapped."
            remedy = "Exchange latitude and longitude, here or in the stops."
            faults += self.table.faults(swapped, problem, remedy)
        return Points(lat, lon)

    def has_rows_of(self, other: "Input") -> bool:
        """Whether both say the same in the columns that they share, however they were saved."""
        if len(self) != len(other) or self.columns.keys() - POINT != other.columns.keys() - POINT:
            return False
        mine, theirs = self._values(), other._values()
        shared = mine.columns.intersection(theirs.columns)
        one, two = (pd.util.hash_pandas_object(x[shared], index=False) for x in (mine, theirs))
        return np.array_equal(np.sort(one), np.sort(two))

    def _values(self) -> pd.DataFrame:
        """The columns by role, or else by name, with one spelling for each number and time."""
        headers = {f"{r} {at}": h for r in self.columns for at, h in enumerate(self.headers(r))}
        headers |= {plain(h): h for h in self.table.columns if h not in headers.values()}
        table, values = replace(self.table, warnings=[]), {}
        for key, header in headers.items():
            text, numbers = table.text(header), table.numbers(header, [])
            if key in ("time 0", "date 0"):
                times = pd.to_datetime(text, errors="coerce", format="ISO8601", utc=True)
                text = text.mask(times.notna(), times.astype("str"))
            values[key] = text.mask(~np.isnan(numbers), numbers.round(6).astype(str)).array
        if self.shapes is not None:
            lat, lon = np.round(_inside(self.shapes), 6).astype(str)
            values |= {"lat 0": lat, "lon 0": lon}
        return pd.DataFrame(values, dtype="str")

    def _coordinates(self, roles: Sequence[str], faults: list[Fault]) -> tuple[Floats, Floats]:
        if self.shapes is not None and roles == POINT:
            if (shapely.get_dimensions(self.shapes) == 1).all():
                problem, remedy = "The layer holds lines.", "Give a layer of points or polygons."
                raise InputError(Fault(problem, remedy, self.table.name))
            return _inside(self.shapes)
        self.require(*roles)
        if self._in_one_column(roles):
            return _inside(wkt_shapes(self.table, self.columns[roles[0]], self.crs, faults))
        headers = (self.columns[role] for role in roles)
        lat, lon = (self.table.numbers(name, faults, degrees=not self.crs) for name in headers)
        return lat, lon

    def _in_one_column(self, roles: Sequence[str]) -> bool:
        """Latitude and longitude share a column where it holds well-known text."""
        return len({self.columns[role] for role in roles}) == 1

    def _to_degrees(self, y: Floats, x: Floats) -> tuple[Floats, Floats]:
        try:
            crs = parse_crs(self.crs or "", self.table.name)
            lon, lat = pyproj.Transformer.from_crs(crs, DEGREES, always_xy=True).transform(x, y)
        except pyproj.exceptions.ProjError:
            problem = f"Coordinates in {quoted(self.crs)} cannot be turned into degrees."
            raise InputError(Fault(problem, "Check the code.", self.table.name)) from None
        if crs.is_projected:
            problem = f"The coordinates look like degrees, not like {quoted(self.crs)}."
            if np.any(~np.isnan(x)) and np.nanmax(np.abs([x, y])) <= 180:
                raise InputError(Fault(problem, "Leave the system blank.", self.table.name))
        # What falls outside the projection keeps its figures, which the checks then report.
        return np.where(np.isfinite(lat), lat, y), np.where(np.isfinite(lon), lon, x)


def _inside(shapes: Shapes) -> tuple[Floats, Floats]:
    bounds = shapely.bounds(shapely.point_on_surface(shapes))
    return bounds[:, 1], bounds[:, 0]
