"""An input table whose columns have been given their roles."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import shapely

from tnda_core.arrays import Floats
from tnda_core.errors import Fault, InputError
from tnda_core.importers.layers import DEGREES, Shapes, is_layer, parse_crs, read_layer
from tnda_core.importers.notation import ColumnChoice
from tnda_core.importers.points import Points
from tnda_core.importers.report import FileReport, StepReport
from tnda_core.importers.roles import POINT, ROLES, guess_columns, plain
from tnda_core.scenario import limits
from tnda_core.scenario.columns import checked_numbers
from tnda_core.scenario.coordinates import coordinate_faults
from tnda_core.scenario.files import Archive
from tnda_core.scenario.reader import read_table
from tnda_core.scenario.schema import Number
from tnda_core.scenario.table import Table, quoted

_ELSEWHERE_METRES = 200_000


def refuse(faults: Sequence[Fault]) -> None:
    if faults:
        raise InputError(faults)


@dataclass(frozen=True, eq=False)
class Input:
    table: Table
    columns: dict[str, str]
    """The header for each role that has one."""
    crs: str | None = None
    shapes: Shapes | None = None

    def __len__(self) -> int:
        return len(self.table)

    def has(self, *roles: str) -> bool:
        return all(role in self.columns for role in roles)

    def require(self, *roles: str) -> None:
        found = ", ".join(map(quoted, self.table.columns[:20])) or "none"
        refuse(
            [
                Fault(
                    f"No column was recognised as {ROLES[role].label.lower()}.",
                    f"Choose it (--column {role}=NAME). The columns are: {found}.",
                    self.table.name,
                    self.table.header_row,
                )
                for role in roles
                if role not in self.columns
            ]
        )

    def text(self, role: str) -> pd.Series:
        if role not in self.columns:
            return pd.Series("", self.table.cells.index, dtype="str")
        return self.table.text(self.columns[role])

    def amounts(self, role: str, faults: list[Fault], *, required: bool = False) -> Floats:
        """Numbers that are not negative; NaN where blank."""
        if role not in self.columns:
            return np.full(len(self), np.nan)
        return checked_numbers(self.table, Number(self.columns[role], required), faults)

    def points(
        self, faults: list[Fault], roles: Sequence[str] = POINT, near: Points | None = None
    ) -> Points:
        """In degrees; NaN where blank or at 0,0. `near` are the stops, to tell a swap by."""
        lat, lon = self._coordinates(roles, faults)
        missing = ((lat == 0) & (lon == 0)) | np.isnan(lat) | np.isnan(lon)
        lat, lon = np.where(missing, np.nan, lat), np.where(missing, np.nan, lon)
        if self.crs and self.shapes is None:
            lat, lon = self._to_degrees(lat, lon)
        wrong = coordinate_faults(self.table, lat, lon)
        faults += [_with_crs_hint(fault) for fault in wrong]
        points = Points(lat, lon)
        if near is not None and not wrong:
            far = np.flatnonzero(near.nearest(points)[1] > _ELSEWHERE_METRES)
            swapped = np.zeros(len(self), bool)
            swapped[far] = near.nearest(Points(lon[far], lat[far]))[1] < _ELSEWHERE_METRES / 10
            problem = "The coordinates lie among the stops only when they are swapped."
            remedy = "Exchange latitude and longitude, here or in the stops."
            faults += self.table.faults(swapped, problem, remedy)
        return points

    def _coordinates(self, roles: Sequence[str], faults: list[Fault]) -> tuple[Floats, Floats]:
        if self.shapes is not None and roles == POINT:
            inside = shapely.bounds(shapely.point_on_surface(self.shapes))
            return inside[:, 1], inside[:, 0]
        self.require(*roles)
        lat, lon = (self.table.numbers(self.columns[role], faults) for role in roles)
        return lat, lon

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


def _with_crs_hint(fault: Fault) -> Fault:
    if "projected" not in fault.problem:
        return fault
    remedy = "Name their coordinate system (--stops-crs, --trips-crs or --zones-crs)."
    return Fault(fault.problem, remedy, fault.file, fault.row)


def _examples(table: Table) -> dict[str, str]:
    return table.cells.iloc[0].to_dict() if len(table) else dict.fromkeys(table.columns, "")


@dataclass(frozen=True)
class Reader:
    """Opens a step's files, gives their columns roles, and tells the report."""

    choices: Sequence[str]
    report: StepReport

    def read(
        self,
        path: Path,
        roles: Sequence[str],
        *,
        crs: str | None = None,
        topic: str = "",
        max_rows: int = limits.MAX_ROWS,
    ) -> Input:
        if not is_layer(path):
            return self.assign(self.table(path, roles, max_rows), roles, crs)
        table, shapes = read_layer(path, crs, topic)
        limits.check_count(len(table), max_rows, "features", path.name)
        roles = [role for role in roles if role not in POINT]
        return Input(table, self.columns(path.name, _examples(table), roles), crs, shapes)

    def table(self, path: Path, roles: Sequence[str], max_rows: int = limits.MAX_ROWS) -> Table:
        expected = {ROLES[role].headers[0] for role in roles}
        expected |= {choice.header for choice in self._choices(path.name, roles) if choice.header}
        if path.suffix.lower() != ".zip":
            return read_table(path, expected=expected, max_rows=max_rows)
        archive = Archive(path)
        if len(archive) != 1:
            problem = f"The archive holds {len(archive)} files, not one table or a shapefile."
            raise InputError(Fault(problem, "Unpack it and give the table.", path.name))
        (data,) = archive.values()
        return read_table(data, path.name, expected=expected, max_rows=max_rows)

    def assign(self, table: Table, roles: Sequence[str], crs: str | None = None) -> Input:
        if not len(table):
            raise InputError(Fault("The table has no rows.", "Check the file.", table.name))
        return Input(table, self.columns(table.name, _examples(table), roles), crs)

    def columns(self, file: str, headers: dict[str, str], roles: Sequence[str]) -> dict[str, str]:
        """The user's choices, and guesses for the other roles. `headers` have example values."""
        by_key = {plain(name): name for name in reversed(headers)} | {h: h for h in headers}
        chosen, faults = {}, []
        for choice in sorted(self._choices(file, roles), key=lambda choice: bool(choice.file)):
            found = by_key.get(choice.header) or by_key.get(plain(choice.header))
            if found or not choice.header:
                chosen[choice.role] = found if choice.header else None
            elif choice.file:
                remedy = f"Choose one of: {', '.join(map(quoted, list(headers)[:20]))}."
                faults.append(Fault(f"There is no column {quoted(choice.header)}.", remedy, file))
        left = [header for header in headers if header not in chosen.values()]
        picks = guess_columns(left, [role for role in roles if role not in chosen]) | chosen
        columns = {role: header for role in roles if (header := picks.get(role))}
        self.report.files.append(
            FileReport(name=file, columns=columns, headers=headers, roles=list(roles))
        )
        refuse(faults)
        return columns

    def done(self, source: Input, faults: Sequence[Fault]) -> None:
        """Stop at the file's faults, or pass on what its reading had to assume."""
        refuse(faults)
        self.report.warnings += dict.fromkeys(source.table.warnings)

    def _choices(self, file: str, roles: Sequence[str]) -> list[ColumnChoice]:
        parsed = map(ColumnChoice.parse, self.choices)
        return [choice for choice in parsed if choice.role in roles and choice.file in ("", file)]
