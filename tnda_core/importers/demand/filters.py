"""Which records count: when each starts, and the filters by value, time of day and area."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.errors import Fault
from tnda_core.importers.inputs import Input
from tnda_core.importers.options import DAY, Filter, Window
from tnda_core.importers.reading import read_area
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.roles import END_IDS, words
from tnda_core.tables.table import quoted

_CLOCK = (
    r"(?is)^(?P<before>(?:.*?[^0-9:+-])??)(?P<hours>[0-9]{1,2})"
    r"(?:(?:[:h]|[時时시]\s*)(?P<minutes>[0-5][0-9])[分분]?"
    r"(?::(?P<seconds>[0-5][0-9])(?:[.,:][0-9]+)?)?|(?=\s*[ap]\.?m\.?$))(?P<after>(?:[^0-9:].*)?)$"
)
_MORNING = r"a\.?\s?m\.?|a|上午|早上|凌晨|午前|오전|π\.?μ\.?|ص|ÖÖ"
_AFTERNOON = r"p\.?\s?m\.?|p|下午|晚上|午後|오후|μ\.?μ\.?|م|ÖS"
_HALF = rf"(?:(?P<am>{_MORNING})|(?P<pm>{_AFTERNOON}))(?![a-z])"
# Trips that are stamped in one of these are taken to be in local time.
_LOCAL_ZONES = r"(?-i:[A-Z]{1,3}[SDE]T|CET|WET|EET|JST|SGT|HKT|BRT|CLT|MSK)|Uhr|hrs?|h"
_AFTER_CLOCK = re.compile(
    rf"\s*(?:{_HALF})?\s*(?:(?P<utc>Z|UTC|GMT)(?![a-z])|(?:{_LOCAL_ZONES})(?![a-z]))?"
    r"\s*(?:(?P<sign>[+\-–])\s*(?P<hours>[0-9]{1,2})(?::?(?P<minutes>[0-9]{2}))?(?![0-9/.-]))?"
    r"\s*(?:UTC)?(?P<rest>.*)",
    re.IGNORECASE | re.DOTALL,
)
_HALF_BEFORE = re.compile(rf"(?<![a-z]){_HALF}\s*$", re.IGNORECASE)
_NO_DATE = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|at|[0-9] days?)\b\.?"
    r"|(?<=[0-9])T$",
    re.IGNORECASE,
)
_MONTH = re.compile(r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*|st|nd|rd|th")
_DAY_IN_CELL = (
    r"(?i)^([0-9]{4}[-/][0-9]{1,2}[-/][0-9]{1,2}|[0-9]{1,2}[-/.](?:[0-9]{1,2}|[a-z]{3})[-/.][0-9]{2,4}"
    r"|20[0-9]{2}[01][0-9][0-3][0-9]|(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?)"
    r"(?:$|[T ][0-9]{1,2}:)"
)
_EPOCH = pd.Timestamp(0)


class _Context(NamedTuple):
    """What stands around a clock time in its cell."""

    understood: bool = False
    half: float = np.nan
    """The hour at which its half of the day starts; NaN on a 24-hour clock."""
    offset: float = np.nan
    """Seconds ahead of UTC, where the cell says."""
    date: str = ""


@dataclass(frozen=True, eq=False)
class Starts:
    """When each row of a table starts. Each array has a value for every row."""

    seconds: Floats
    """After midnight; NaN where there is no time of day."""
    days: Floats
    """After 1970-01-01; NaN where there is no date."""
    in_utc: Bools
    """The times that are marked as UTC and were left so."""

    def dates(self, day_start: int) -> Floats:
        """Each row's date, if a day begins `day_start` seconds after midnight."""
        return self.days - (self.seconds < day_start)


def read_starts(source: Input, time_zone: str | None, faults: list[Fault]) -> Starts:
    """Times that say their offset from UTC are moved to `time_zone`, if one is given."""
    cells = source.text("time")
    if {"hour", "hr"} & set(words(source.columns.get("time", ""))):
        cells = cells.str.replace("^([0-9]{1,2})$", r"\1:00", regex=True)
    codes, distinct = cells.factorize()
    parts = _serials_as_text(pd.Series(distinct, dtype="str")).str.extract(_CLOCK)
    # A million different times have only a few different surroundings.
    around, texts = (parts["before"].fillna("?") + "\0" + parts["after"].fillna("")).factorize()
    contexts = pd.DataFrame([_context(*text.split("\0")) for text in texts])
    contexts["day"] = _days(contexts["date"])
    understood = contexts["understood"] & ((contexts["date"] == "") | contexts["day"].notna())
    half, offset, day = contexts[["half", "offset", "day"]].to_numpy(float)[around].T
    clock = parts[["hours", "minutes", "seconds"]].astype(float)
    hours, minutes, seconds = clock.fillna({"minutes": 0, "seconds": 0}).to_numpy().T
    valid = understood.to_numpy()[around] & (hours < np.where(half == 0, 13, 48))
    hours, half, offset, days = hours[codes], half[codes], offset[codes], day[codes]
    if source.has("time") and np.isnan(half).all() and not (hours > 12).any():
        half = _halves_apart(source)
    hours = np.where(np.isnan(half), hours, hours % 12 + half)
    seconds = np.where(valid[codes], 3600 * hours + (60 * minutes + seconds)[codes], np.nan)
    if {"utc", "gmt"} & set(words(source.columns.get("time", ""))):
        offset = np.nan_to_num(offset)
    if source.has("date"):
        codes, dates = source.text("date").str.replace(r"[T ][0-9]+:.*", "", regex=True).factorize()
        days = np.where(np.isnan(days), _days(pd.Series(dates))[codes], days)
    if source.has("time"):
        faults += source.table.cell_faults(
            np.isnan(seconds) & (cells != ""),
            source.columns["time"],
            "has no time of day that is wholly understood",
            "Write it as 07:30, 7:30 AM or 2024-05-01 07:30:00.",
        )
    if time_zone and (moved := ~np.isnan(offset + seconds + days)).any():
        instants = pd.to_datetime((days * DAY + seconds - offset)[moved], unit="s", utc=True)
        local = (instants.tz_convert(time_zone).tz_localize(None) - _EPOCH).total_seconds()
        days[moved], seconds[moved] = np.divmod(local.to_numpy(), DAY)
        offset[moved] = np.nan
    return Starts(seconds, days, offset == 0)


def _halves_apart(source: Input) -> Floats:
    """The hour at which each row's half of the day starts, where AM or PM has its own column."""
    for name in source.table.columns:
        cells = source.table.text(name)
        if cells.head(100).str.fullmatch(r"(?i)([ap]\.?m\.?)?").all():
            halves = cells.str.lower().str.replace(".", "").map({"am": 0.0, "pm": 12.0})
            if (halves == 12).any() and (halves.notna() | (cells == "")).all():
                source.table.warnings.append(
                    f"{source.table.name}: AM and PM were taken from the column {quoted(name)}."
                )
                return halves.to_numpy(float)
    return np.full(len(source), np.nan)


def unread_days(source: Input, unused: Iterable[str]) -> Ints | None:
    """A number for each row's day, if one of the `unused` columns holds dates or weekdays."""
    for name in unused:
        cells = source.table.text(name)
        filled = cells[cells != ""]
        if len(filled) and filled.head(100).str.match(_DAY_IN_CELL).all():
            return cells.str.extract(_DAY_IN_CELL)[0].bfill().ffill().factorize()[0]
    return None


def _serials_as_text(cells: pd.Series) -> pd.Series:
    """A spreadsheet holds 2025-03-04 07:30 as 45720.3125, the days since the end of 1899."""
    serials = cells[cells.str.fullmatch("[3-5][0-9]{4}[.,][0-9]{3,}")].str.replace(",", ".")
    times = pd.to_datetime(serials.astype(float), unit="D", origin="1899-12-30").dt.round("s")
    return cells.mask(cells.index.isin(serials.index), times.dt.strftime("%Y-%m-%d %H:%M:%S"))


def _context(before: str, after: str) -> _Context:
    tail = _AFTER_CLOCK.fullmatch(after)
    assert tail is not None  # Every part of it is optional.
    lead = _HALF_BEFORE.search(before)
    halves = {
        12.0 * bool(found["pm"]) for found in (lead, tail) if found and any(found.group("am", "pm"))
    }
    offset = 0.0 if tail["utc"] else np.nan
    if tail["sign"]:
        offset = 3600 * int(tail["hours"]) + 60 * int(tail["minutes"] or 0)
        offset *= 1 if tail["sign"] == "+" else -1
    rest = (
        _NO_DATE.sub("", before[: lead.start() if lead else None]),
        _NO_DATE.sub("", tail["rest"]),
    )
    date = re.sub("[年月日년월일]", " ", " ".join(rest)).strip(" ,.-")
    known = all(map(_MONTH.fullmatch, re.findall(r"[^\W\d]+", date.lower()))) and ":" not in date
    return _Context(known and len(halves) < 2, max(halves, default=np.nan), offset, date)


def _days(dates: pd.Series) -> Floats:
    """Days after 1970-01-01. Of day first and month first, the order with the shorter span."""
    readings = [np.array([_day(date, first) for date in dates], float) for first in (False, True)]
    return min(readings, key=lambda days: np.ptp(days[~np.isnan(days)]) if any(days > 0) else 0)


@lru_cache(maxsize=4096)
def _day(date: str, day_first: bool) -> float:
    if re.fullmatch("[3-5][0-9]{4}", date):  # A spreadsheet's count of days since the end of 1899.
        return float(date) - 25_569
    parts = len(re.findall("[0-9]+|[A-Za-z]{3,}", date))
    if parts < 2 and not re.fullmatch("[0-9]{8}", date):
        return np.nan
    if parts == 2:  # With no year, any leap year will do.
        date += "/2000" if "/" in date else " 2000"
    year_first = re.match("[0-9]{4}", date) is not None
    with warnings.catch_warnings(action="ignore"):
        read = pd.to_datetime(date, dayfirst=day_first and not year_first, errors="coerce")
    return np.nan if pd.isna(read) else float(read.toordinal() - _EPOCH.toordinal())


class Span(NamedTuple):
    """The dates on which the records of one file fall."""

    file: str
    days: int
    are_alike: bool
    """Whether each is a whole day's count, so that their mean is an ordinary day's."""


def span_of(file: str, dates: Floats, riders: Floats, *, weighted: bool) -> Span:
    """`weighted` records are a survey's: their weights make one day of all their dates."""
    dated = ~np.isnan(dates)
    by_day = pd.Series(riders[dated]).groupby(dates[dated]).sum()
    # A date with few riders is a stray record or a part of a day, and would spoil the mean.
    alike = dated.all() and not weighted and by_day.min() >= by_day.max() / 4
    return Span(file, max(len(by_day), 1), bool(alike))


def among(cells: pd.Series, values: Iterable[str]) -> Bools:
    """In any letter case, and with a code such as 1 equal to 1.0."""

    def spelling(texts: pd.Series) -> pd.Series:
        return texts.str.strip().str.casefold().str.replace(r"^([0-9]+)[.,]0+$", r"\1", regex=True)

    codes, distinct = cells.factorize()
    wanted = spelling(pd.Series(list(values), dtype="str"))
    return spelling(pd.Series(distinct, dtype="str")).isin(wanted).to_numpy()[codes]


def unwanted_rows(source: Input, options: Recipe, starts: Starts) -> Iterator[tuple[Bools, str]]:
    """For each filter that applies to the table, the rows that it drops, and why."""
    for text in options.where:
        rule = Filter.parse(text)
        if source.table.find(rule.column):
            yield among(source.table.text(rule.column), rule.values) != rule.keep, f"not {text}"
    if options.trips_window:
        window, clock = Window.parse(options.trips_window), starts.seconds
        yield np.isnan(clock), "no time of day"
        yield (clock - window.start) % DAY >= window.seconds, f"outside {options.trips_window}"


def outside_area(trips: pd.DataFrame, area: str, options: Recipe) -> Bools:
    """The trips that do not have the ends which `options.area_ends` asks for in the area."""
    shape = read_area(area, options.zones_crs)
    shapely.prepare(shape)
    starts, ends = (
        shapely.intersects_xy(shape, trips[f"{end}_lon"], trips[f"{end}_lat"]) for end in END_IDS
    )
    inside = {"both": starts & ends, "either": starts | ends, "origin": starts, "destination": ends}
    return ~np.asarray(inside[options.area_ends])
