"""Opening the files of a step: the sheet or layer to read, the role of each column, and areas."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from tnda_core import limits
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.importers.inputs import Input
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
from tnda_core.tables.files import Archive, read_bytes
from tnda_core.tables.gis import (
    is_layer,
    read_layer,
    wkt_columns,
    wkt_shapes,
)
from tnda_core.tables.reader import is_workbook, read_table, sheet_heads
from tnda_core.tables.table import Table, quoted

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
        if option == "zones" and source.has("zone_id") and not any(map(source.has, POINT)):
            return source  # It may be joined to a file that has the positions.
        source.require(*needed)
        return source

    def _guess_last_id(self, source: Input, needed: Sequence[str]) -> None:
        """The only code or other column with no role is the id, or else the name is, if unique."""
        role = next((role for role in needed if role.endswith("_id")), None)
        if role is None or source.has(role) or self.choices(self.report.files[-1].name, [role]):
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
        expected |= {choice.header for choice in self.choices(path.name, roles) if choice.header}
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
        choices, chosen = self.choices(file, roles), dict[str, list[str]]()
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

    def choices(self, file: str, roles: Sequence[str]) -> list[ColumnChoice]:
        """What the user said of these roles in this file."""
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
