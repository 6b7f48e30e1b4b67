"""The files of GTFS feeds: finding them in a zip or folder, reading their tables, writing them."""

import csv
import datetime
import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tnda_core import limits
from tnda_core.arrays import Floats
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.tables.files import Archive, Folder, Source, source_name, zip_bytes
from tnda_core.tables.reader import read_table
from tnda_core.tables.table import Table, unknown_id_faults

DAY_SECONDS = 24 * 3600
LOCATIONS = "locations.geojson"
PLACEHOLDER_URL = "https://example.com"
_TIME = r"^(?P<h>[0-9]{1,3}):(?P<m>[0-5][0-9])(?::(?P<s>[0-5][0-9]))?$"
_LATEST = 10 * DAY_SECONDS
_STOPS = "stops.txt"
_FOLDER_DEPTHS = ("", "*/", "*/*/", "*/*/*/", "*/*/*/*/")
_ZIPS_DEEP = 2

Part = TypeVar("Part")


@dataclass(frozen=True, eq=False)
class Feed:
    """One feed. Each of its tables is parsed when first asked for, and then kept."""

    name: str
    contents: Mapping[str, bytes]
    paths: Mapping[str, str]
    """Where in `contents` each of this feed's files is, by its name in lower case."""
    zone: str = ""
    """The time zone in which it is read, where it is used with other feeds."""
    _parsed: dict[str, Table] = field(default_factory=dict, repr=False)
    _parts: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def has(self, table: str) -> bool:
        """Whether there is a file for the table, which is named without its `.txt`."""
        return f"{table}.txt" in self.paths

    def files(self) -> dict[str, bytes]:
        """Its files as they are, with those of GTFS named in lower case.

        A folder may hold anything beside a feed, so only its tables and its areas are taken.
        """
        files = {}
        for name, path in self.paths.items():
            if name.endswith(".txt") or name == LOCATIONS:
                files[name] = self.contents[path]
            elif not isinstance(self.contents, Folder):
                files[PurePosixPath(path).name] = self.contents[path]
        return files

    def table(
        self, table: str, *required: str, optional: bool = False, max_rows: int = limits.MAX_ROWS
    ) -> Table:
        """A table as text, with the `required` columns. An `optional` one may be absent."""
        name = f"{self.name}/{table}.txt"
        if not self.has(table) and not optional:
            problem = f"The feed has no {table}.txt."
            raise InputError(Fault(problem, "Give a whole feed.", self.name))
        if table not in self._parsed:
            data = self.contents[self.paths[f"{table}.txt"]] if self.has(table) else b""
            self._parsed[table] = read_table(data, name, expected=required, max_rows=max_rows)
        read = self._parsed[table]
        if optional and not len(read):
            return Table(name, _no_rows(required).copy(deep=False), decimal=".")
        refuse(read.missing(required))
        return read


@lru_cache
def _no_rows(columns: tuple[str, ...]) -> pd.DataFrame:
    return Table.from_frame(pd.DataFrame(columns=list(columns)), "").cells


def read_once(read: Callable[[Feed], Part]) -> Callable[[Feed], Part]:
    """Keep a small part of a feed with it. Each caller gets a shallow copy of its own."""
    key = f"{read.__module__}.{read.__qualname__}"

    @wraps(read)
    def kept(feed: Feed) -> Part:
        if key not in feed._parts:
            feed._parts[key] = read(feed)
        return copy(feed._parts[key])

    return kept


def find_feeds(source: Source, name: str = "") -> list[Feed]:
    """Every feed in a folder, a zip or a zip's bytes, which messages call `name`.

    A feed is a folder with a stops.txt, and may lie in a zip inside the zip. Any other kind of
    file has none.
    """
    if isinstance(source, bytes):
        return list(_zipped_feeds(source, source_name(source, name), _ZIPS_DEEP))
    path = Path(source)
    if not path.is_dir():
        is_zip = path.suffix.lower() == ".zip"
        return list(_zipped_feeds(path, name or path.name, _ZIPS_DEEP)) if is_zip else []
    within = [file for depth in _FOLDER_DEPTHS for file in sorted(path.glob(depth + "*"))]
    found = (file.parent for file in within if file.name.lower() == _STOPS)
    folders = [(folder.resolve().name, Folder(folder)) for folder in found]
    feeds = [Feed(called, files, {n.lower(): n for n in files}) for called, files in folders]
    # Zips beside an unpacked feed are most likely copies of it.
    zips = (file for file in within if file.is_file() and not file.name.startswith("."))
    return feeds or [feed for file in zips for feed in find_feeds(file)]


def _zipped_feeds(source: Source, name: str, deeper: int) -> Iterator[Feed]:
    archive = Archive(source, name)
    by_folder: dict[PurePosixPath, dict[str, str]] = {}
    for member in map(PurePosixPath, archive):
        by_folder.setdefault(member.parent, {})[member.name.lower()] = str(member)
    feeds = {folder: paths for folder, paths in by_folder.items() if _STOPS in paths}
    for folder, paths in feeds.items():
        yield Feed(f"{name}/{folder}" if len(feeds) > 1 else name, archive, paths)
    for member in map(PurePosixPath, archive):
        if deeper and member.suffix.lower() == ".zip" and feeds.keys().isdisjoint(member.parents):
            yield from _zipped_feeds(archive[str(member)], f"{name}/{member}", deeper - 1)


def open_feeds(source: Source, name: str = "") -> list[Feed]:
    """As `find_feeds`, but a source with no feed is refused."""
    if feeds := find_feeds(source, name):
        return feeds
    remedy = "Give a zip or folder that holds stops.txt."
    raise InputError(Fault("This is not a GTFS feed.", remedy, source_name(source, name)))


def open_feed(source: Source, name: str = "") -> Feed:
    """The one feed in a folder, a zip or a zip's bytes, which messages call `name`."""
    first, *others = open_feeds(source, name)
    if others:
        problem = f"There are {1 + len(others)} feeds here, not one."
        remedy = "Import them together (--today), which merges them."
        raise InputError(Fault(problem, remedy, source_name(source, name)))
    return first


def dangling(table: Table, column: str, known: Iterable[str], where: str, effect: str) -> list[str]:
    """A warning for the first id not `known`. Published feeds have a few, so none is refused."""
    faults = unknown_id_faults(table, column, known, f"in {where}", f"Such rows {effect}.")
    return [str(fault) for fault in faults[:1]]


def seconds(table: Table, column: str, faults: list[Fault], *, required: bool = False) -> Floats:
    """A column of H:MM:SS, where the hours may pass 24; NaN where blank."""
    if not len(table):
        return np.zeros(0)
    codes, texts = table.text(column).factorize()
    # Arrow matches the pattern in one call, and not cell by cell.
    parts = pc.extract_regex(pa.array(texts), _TIME).flatten()
    numbers = np.column_stack([pc.cast(pc.ascii_lpad(x, 1, "0"), "float64") for x in parts])
    values = (numbers @ (3600.0, 60.0, 1.0))[codes]
    bad = ~(values < _LATEST) & ((texts != "")[codes] | required)
    faults += table.cell_faults(bad, column, "is not a time", "Write it as HH:MM:SS.")
    return values


def clock(minutes: float) -> str:
    """Minutes from midnight as HH:MM:SS. Hours run on past 24, as GTFS has them."""
    whole, second = divmod(round(60 * minutes), 60)
    return f"{whole // 60:02d}:{whole % 60:02d}:{second:02d}"


def feed_bytes(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A feed's zip, from its tables by their names without `.txt`."""
    return zip_bytes({f"{name}.txt": table_bytes(table) for name, table in tables.items()})


def placeholder_agency(name: str, longitude: float) -> dict[str, str]:
    """For a scenario with no feed, which has no agency. Its time zone is that of the longitude."""
    # The sign of these zones is the reverse of the usual one.
    zone = f"Etc/GMT{-round(longitude / 15):+d}"
    about = {"agency_name": name.strip() or "Agency", "agency_url": PLACEHOLDER_URL}
    return {"agency_id": "1", **about, "agency_timezone": zone}


@lru_cache(maxsize=2)
def blank_feed(name: str, longitude: float, day: datetime.date) -> Feed:
    """A feed with no routes, whose one service runs daily for a year from this day."""
    last = day + datetime.timedelta(365)
    headers = {
        "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
        f"start_date,end_date\ndaily,1,1,1,1,1,1,1,{day:%Y%m%d},{last:%Y%m%d}",
        "stops": "stop_id,stop_name,stop_lat,stop_lon",
        "routes": "route_id,agency_id,route_type",
        "trips": "route_id,service_id,trip_id",
        "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence",
    }
    files = {f"{table}.txt": f"{text}\n".encode() for table, text in headers.items()}
    files["agency.txt"] = table_bytes(pd.DataFrame([placeholder_agency(name, longitude)]))
    return Feed("The design", files, {file: file for file in files})


def _on_one_line(cells: pd.Series) -> pd.Series:
    if not pc.all(pc.ascii_is_printable(pa.array(cells)), min_count=0).as_py():
        cells = cells.str.replace(r"\s*[\t\r\n]\s*", " ", regex=True)
    return cells.str.strip()


def table_bytes(table: pd.DataFrame) -> bytes:
    """One of a feed's files. GTFS allows no tab or line break in a value."""
    columns = (_on_one_line(column.astype("str").fillna("")) for _, column in table.items())
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(table.columns)
    writer.writerows(zip(*(np.asarray(column, object) for column in columns), strict=True))
    return text.getvalue().encode("utf-8")
