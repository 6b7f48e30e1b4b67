"""Opening the files of a step: the sheet or layer to read, the role of each column, and areas."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import shapely

from tnda_core import limits
from tnda_core.arrays import Floats
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.importers.options import ColumnChoice, SheetChoice
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import FileReport, SheetReport, StepReport
from tnda_core.importers.roles import (
    ADDED_UP,
    POINT,
    ROLES,
    SHAPEFILE_LETTERS,
    TOPICS,
    counts_riders,
    cut_names,
    guess_columns,
    likeliest_sheet,
    plain,
    wkt_roles,
)
from tnda_core.tables.coordinates import Points, coordinate_faults, swapped_against
from tnda_core.tables.files import Archive, read_bytes
from tnda_core.tables.gis import (
    DEGREES,
    Shapes,
    is_layer,
    parse_crs,
    read_layer,
    wkt_columns,
    wkt_shapes,
)
from tnda_core.tables.reader import is_workbook, read_table, sheet_heads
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


_NEEDED = {"stops": ("stop_id", *POINT), "zones": ("zone_id", *POINT), "places": POINT}
"""The roles that an option's file must have, so that one refusal names all that it lacks."""
_CUT_FROM_GTFS = {"parent_sta": "parent_station", "location_t": "location_type"}


@dataclass(frozen=True)
class Reader:
    """Tells the report what it chose. `option` is the recipe's option that gave the file."""

    recipe: Recipe
    report: StepReport

    def read(
        self, path: Path, option: str, roles: Sequence[str], max_rows: int = limits.MAX_ROWS
    ) -> Input:
        """A table or a map layer, with a column for each of `roles` that it has."""
        of_zones = self.recipe.zones_crs
        crs = {"stops": self.recipe.stops_crs, "zones": of_zones, "places": of_zones}.get(option)
        if is_layer(path):
            table, shapes = read_layer(path, crs, partial(self._sheet, path, option))
            limits.check_count(len(table), max_rows, "features", path.name)
            roles = [role for role in roles if role not in POINT]
            # A layer of another format may have been made from a shapefile.
            is_cut = max(map(len, table.columns), default=0) <= SHAPEFILE_LETTERS
            if is_cut and option == "stops":
                table = replace(table, cells=table.cells.rename(columns=_CUT_FROM_GTFS))
            source = replace(self._input(path, table, roles, crs, is_cut), shapes=shapes)
        else:
            source = self.assign(path, self.table(path, option, roles, max_rows), roles, crs)
            if source.has(*POINT) and source.columns["lat"] == source.columns["lon"]:
                faults: list[Fault] = []
                shapes = wkt_shapes(source.table, source.columns["lat"], crs, faults)
                refuse(faults)
                source = replace(source, shapes=shapes)
        needed = [role for role in _NEEDED.get(option, ()) if role in roles]
        self._guess_last_id(source, needed)
        source.require(*needed)
        return source

    def _guess_last_id(self, source: Input, needed: Sequence[str]) -> None:
        """The only code or other column with no role is the id, or else the name is, if unique."""
        role = next((role for role in needed if role.endswith("_id")), None)
        if role is None or source.has(role) or self._choices(self.report.files[-1].name, [role]):
            return
        left = [name for name in source.table.columns if name not in source.columns.values()]
        left = left or source.headers(role.replace("_id", "_name"))
        left = [name for name in left if plain(name).endswith(("code", "cd"))] or left
        if len(left) == 1 and (ids := source.table.text(left[0])).is_unique and all(ids):
            source.columns[role] = self.report.files[-1].columns[role] = left[0]

    def table(
        self, path: Path, option: str, roles: Sequence[str], max_rows: int = limits.MAX_ROWS
    ) -> Table:
        """The text of a table, or of the sheet in which `roles` are likeliest to be."""
        data, name, sheet = _table_bytes(path), path.name, None
        if is_workbook(data) and len(heads := sheet_heads(data, name)) > 1:
            fits = {
                title: max(len(guess_columns(row, roles)) for row in head)
                for title, head in heads.items()
            }
            sheet = self._sheet(path, option, fits)
            name = f"{name}, sheet {sheet}"
        expected = {ROLES[role].headers[0] for role in roles}
        expected |= {choice.header for choice in self._choices(path.name, roles) if choice.header}
        aliases = [header for role in roles for header in ROLES[role].headers]
        return read_table(
            data, name, expected=expected, aliases=aliases, max_rows=max_rows, sheet=sheet
        )

    def assign(
        self, path: Path, table: Table, roles: Sequence[str], crs: str | None = None
    ) -> Input:
        """The table with its columns given their roles."""
        if not len(table):
            raise InputError(Fault("The table has no rows.", "Check the file.", table.name))
        return self._input(path, table, roles, crs)

    def _input(
        self, path: Path, table: Table, roles: Sequence[str], crs: str | None, is_cut: bool = False
    ) -> Input:
        shaped = wkt_roles(wkt_columns(table), roles)
        examples = table.cells.iloc[0].to_dict() if len(table) else dict.fromkeys(table.columns, "")
        columns = self.columns(path.name, examples, roles, shaped, is_cut)
        return Input(table, columns, crs, sums=self.report.files[-1].sums)

    def columns(
        self,
        file: str,
        headers: dict[str, str],
        roles: Sequence[str],
        fallback: Mapping[str, str] | None = None,
        is_cut: bool = False,
    ) -> dict[str, str]:
        """The user's choices, and guesses for the other roles. `headers` have example values.

        A role of several columns gets the name "bus + train", and the file's report lists them.
        `fallback` has columns for roles that neither a choice nor a guess fills.
        `is_cut` says that the headers are no longer than a shapefile's.
        """
        faults: list[Fault] = []
        chosen = self._chosen(file, headers, roles, faults)
        left = [name for name in headers if not any(name in names for names in chosen.values())]
        wanted = [role for role in roles if role not in chosen]
        whole = self._whole_names(file, headers, cut_names(left, wanted), faults) if is_cut else {}
        picks = dict(fallback or {}) | guess_columns(left, wanted, whole)
        picks |= {role: " + ".join(names) for role, names in chosen.items()}
        if "riders" in roles and not picks.keys() & ADDED_UP:
            picks |= _lone_count({h: headers[h] for h in left if h not in picks.values()})
        columns = {role: header for role in roles if (header := picks.get(role))}
        sums = {role: names for role, names in chosen.items() if len(names) > 1}
        self.report.files.append(
            FileReport(name=file, columns=columns, sums=sums, headers=headers, roles=list(roles))
        )
        refuse(faults)
        return columns

    def _whole_names(
        self,
        file: str,
        headers: Collection[str],
        cut: Mapping[str, Mapping[str, str]],
        faults: list[Fault],
    ) -> dict[str, str]:
        """The names that can be restored. A doubt is told, and refused if a count depends on it."""
        whole = {}
        for header, names in cut.items():
            (role, name), *others = names.items()
            # Names that begin alike become destinatio and destinat_1, in an order we cannot know.
            has_twin, is_whole = f"{header[:8]}_1" in headers, name == plain(header)
            if not has_twin and (is_whole or not (others or header.endswith("_"))):
                whole[header] = name
                continue
            problem = (
                f"The name {quoted(header)} was cut to ten letters, and may mean several things."
            )
            doubt = Fault(problem, f"Say which column is meant (--column {role}=NAME).", file)
            if role in ADDED_UP and not is_whole:
                faults.append(doubt)
            else:
                self.report.warnings.append(str(doubt))
        return whole

    def _chosen(
        self, file: str, headers: Collection[str], roles: Sequence[str], faults: list[Fault]
    ) -> dict[str, list[str]]:
        """The columns that the user chose for each role. A choice for this file alone prevails."""
        by_key = {plain(name): name for name in list(headers)[::-1]} | {h: h for h in headers}
        choices, chosen = self._choices(file, roles), dict[str, list[str]]()
        own = {choice.role for choice in choices if choice.file}
        for choice in (each for each in choices if each.file or each.role not in own):
            found = by_key.get(choice.header) or by_key.get(plain(choice.header))
            if found or not choice.header:
                names = [*chosen.get(choice.role, []), found if found and choice.header else ""]
                chosen[choice.role] = list(dict.fromkeys(names))
            elif choice.file:
                remedy = f"Choose one of: {', '.join(map(quoted, list(headers)[:20]))}."
                faults.append(Fault(f"There is no column {quoted(choice.header)}.", remedy, file))
        for role, names in chosen.items():
            if len(names) > 1 and (role not in ADDED_UP or "" in names):
                problem = (
                    f"{ROLES[role].label} was given twice, as {' and '.join(map(quoted, names))}."
                )
                faults.append(Fault(problem, "Keep one (--column).", file))
        for name in chosen.get("core_riders", []):
            if name and name in chosen.get("latent_riders", []):
                problem = f"{quoted(name)} was given as both the core and the latent riders."
                faults.append(Fault(problem, "Keep one (--column).", file))
        return chosen

    def repeats(self, source: Input, earlier: Sequence[Input], so: str = "it counts once") -> bool:
        """Whether the file is a copy of an earlier one. If it is, a warning ends with `so`."""
        if first := next(filter(source.has_rows_of, earlier), None):
            names = source.table.name, first.table.name
            self.report.warnings.append(f"{' has the same rows as '.join(names)}, so {so}.")
        return first is not None

    def done(self, source: Input, faults: Sequence[Fault]) -> None:
        """Stop at the file's faults, or pass on what its reading had to assume."""
        refuse(faults)
        self.report.warnings = list(dict.fromkeys(self.report.warnings + source.table.warnings))

    def _choices(self, file: str, roles: Sequence[str]) -> list[ColumnChoice]:
        parsed = map(ColumnChoice.parse, self.recipe.column)
        return [choice for choice in parsed if choice.role in roles and choice.file in ("", file)]

    def _sheet(self, path: Path, option: str, fits: Mapping[str, int]) -> str:
        """The user's choice among several sheets or layers, or else the likeliest."""
        choices = map(SheetChoice.parse, self.recipe.sheet)
        asked = {choice.file: choice.name for choice in choices if choice.option == option}
        if wanted := asked.get(path.name, asked.get("")):
            read = {name.strip().casefold(): name for name in fits}.get(wanted.casefold())
            problem = f"There is no sheet or layer {quoted(wanted)}."
        else:
            read = likeliest_sheet(fits, TOPICS[option])
            problem = "It has several sheets or layers, and none is plainly the one to read."
        self.report.sheets.append(
            SheetReport(file=path.name, option=option, names=list(fits), read=read)
        )
        if read is None:
            names = ", ".join(map(quoted, list(fits)[:20]))
            remedy = f"Choose one (--sheet {option}=NAME) from: {names}."
            raise InputError(Fault(problem, remedy, path.name))
        return read


def _table_bytes(path: Path) -> bytes:
    if path.is_dir():
        remedy = "Give a file in it. Export a geodatabase as a GeoPackage."
        raise InputError(Fault("This folder is not a GTFS feed or a table.", remedy, path.name))
    if path.suffix.lower() != ".zip":
        return read_bytes(path)
    archive = Archive(path)
    if len(archive) != 1:
        problem = f"The archive holds {len(archive)} files, not one table or a shapefile."
        raise InputError(Fault(problem, "Unpack it and give the file you mean.", path.name))
    (data,) = archive.values()
    return data


def _lone_count(unused: Mapping[str, str]) -> dict[str, str]:
    """The only column left is the riders, if its name and its first value allow.

    Among other columns, one such as household_trips might count something else.
    """
    for header, example in unused.items() if len(unused) == 1 else ():
        named = counts_riders(header) or plain(header) in ("n", "freq", "value", "all")
        if named and example[:1].isdigit():
            return {"riders": header}
    return {}


def read_area(text: str, crs: str | None = None) -> shapely.Geometry:
    """The shape of a box that is written out, or of the polygons in a file."""
    try:
        west, south, east, north = map(float, text.split(","))
    except ValueError:
        return _polygons(text, crs)
    if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
        remedy = (
            "Give WEST,SOUTH,EAST,NORTH in degrees, with west below east and south below north."
        )
        raise InputError(Fault(f"The area {quoted(text)} is not a box.", remedy))
    return shapely.box(west, south, east, north)


def _polygons(text: str, crs: str | None) -> shapely.Geometry:
    path = Path(text)
    if not is_layer(path):
        remedy = "Give WEST,SOUTH,EAST,NORTH in degrees, or a GeoJSON, GeoPackage or shapefile."
        raise InputError(
            Fault(f"The area {quoted(path.name)} is neither a box nor a layer.", remedy)
        )

    def named_area(layers: Mapping[str, int]) -> str:
        if found := likeliest_sheet(layers, "area"):
            return found
        problem = f"The file has {len(layers)} layers: {', '.join(map(quoted, list(layers)[:10]))}."
        remedy = "Export the one you mean, or put 'area' in its name and in no other."
        raise InputError(Fault(problem, remedy, path.name))

    shapes = read_layer(path, crs, named_area)[1]
    shapes = shapes[shapely.get_dimensions(shapes) == 2]
    if not len(shapes) or not (np.abs(shapely.bounds(shapes)) <= (180, 90, 180, 90)).all():
        problem = "The file has no polygons in a declared coordinate system or in degrees."
        raise InputError(Fault(problem, "Export the area again.", path.name))
    return shapely.union_all(shapely.make_valid(shapes, method="structure", keep_collapsed=False))
