"""The days on which a feed's trips run, and how often on each."""

import datetime
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from functools import reduce
from operator import or_
from statistics import mode
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnda_core import limits
from tnda_core.arrays import Bools, Ints
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.gtfs.feed import DAY_SECONDS, Feed, read_once, seconds
from tnda_core.tables.table import Table

Days = NDArray[np.datetime64]
Dates = int
"""A set of dates, with a bit for each day since 1970. Sets meet by & and join by |."""
DayKind = Literal["weekday", "saturday", "sunday"]
DAY_KINDS: tuple[DayKind, ...] = ("weekday", "saturday", "sunday")

FREQUENCY_COLUMNS = ("trip_id", "start_time", "end_time", "headway_secs")
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# Feeds that run "for ever" end in 2099 or 9999. A year from each start shows all their days.
_DAYS_SEARCHED = 366
_MOST_DAYS = 3000
_WEEKS_AROUND = 4
_EVERY_DAY = np.arange("1970-01-01", "2100-01-01", dtype="datetime64[D]")
_DAY_OF_WEEK = (np.arange(len(_EVERY_DAY)) + 3) % 7
_KIND_OF_DAY = np.maximum(_DAY_OF_WEEK - 4, 0)


class Calendar:
    """A feed's calendar.txt and calendar_dates.txt, read together."""

    def __init__(self, feed: Feed) -> None:
        if not feed.has("calendar") and not feed.has("calendar_dates"):
            problem = "The feed has neither calendar.txt nor calendar_dates.txt."
            raise InputError(Fault(problem, "Give a whole feed.", feed.name))
        weekly = feed.table(
            "calendar", "service_id", *_WEEK, "start_date", "end_date", optional=True
        )
        dated = feed.table("calendar_dates", "service_id", "date", "exception_type", optional=True)
        faults: list[Fault] = []
        self._weekly_ids = weekly.text("service_id").to_numpy()
        self._weekdays = np.array([_codes(weekly, day, (0, 1), faults) == 1 for day in _WEEK])
        self._first = _days(weekly, "start_date", faults)
        self._last = _days(weekly, "end_date", faults)
        self._dated_ids = dated.text("service_id").to_numpy()
        self._dates = _days(dated, "date", faults)
        self._added = _codes(dated, "exception_type", (1, 2), faults) == 1
        refuse(faults)
        self._more: dict[str, Dates] = {}
        self._kinds: dict[str, dict[DayKind, Dates]] = {}

    def with_services(self, more: Mapping[str, Dates]) -> Self:
        """The same calendar with further services, which `services_on` then tells of."""
        added = copy(self)
        added._more = dict(more)
        return added

    def dates(self, service: str, kinds: Iterable[DayKind] = DAY_KINDS) -> Dates:
        """Those on which a service runs, on these kinds of day.

        A holiday counts as the kind of day whose service it has, so a change to weekdays does not
        reach a Sunday service that also runs on Christmas Day.
        """
        if service not in self._kinds:
            self._kinds[service] = self._by_kind(service)
        return reduce(or_, (self._kinds[service][kind] for kind in kinds), 0)

    def _by_kind(self, service: str) -> dict[DayKind, Dates]:
        runs, usual = np.zeros(len(_EVERY_DAY), bool), np.zeros(len(_WEEK), bool)
        for row in np.flatnonzero(self._weekly_ids == service):
            within = (self._first[row] <= _EVERY_DAY) & (self._last[row] >= _EVERY_DAY)
            runs |= within & self._weekdays[_DAY_OF_WEEK, row]
            usual |= self._weekdays[:, row]
        for is_added in (False, True):
            dates = self._dates[(self._dated_ids == service) & (self._added == is_added)]
            days = dates.astype(np.int64)
            runs[days[(days >= 0) & (days < len(runs))]] = is_added
        if not usual.any():
            counts = np.bincount(_DAY_OF_WEEK[runs], minlength=len(_WEEK))
            usual = 2 * counts >= counts.max()
        kinds = _KIND_OF_DAY[usual[_DAY_OF_WEEK]]
        is_usual = np.isin(_KIND_OF_DAY, kinds)
        kind = np.where(is_usual, _KIND_OF_DAY, kinds.max())
        return {name: _packed(runs & (kind == at)) for at, name in enumerate(DAY_KINDS)}

    def dates_of_kinds(self, kinds: Iterable[DayKind]) -> Dates:
        """The days of these kinds, from the feed's first to its last, for a route that it lacks."""
        services = sorted(self.service_ids)
        own = [reduce(or_, (self.dates(x, [kind]) for x in services), 0) for kind in DAY_KINDS]
        every, found = own[0] | own[1] | own[2], 0
        within = (1 << every.bit_length()) - (every & -every) if every else 0
        for at in map(DAY_KINDS.index, kinds):
            plain, others = _packed(np.equal(_KIND_OF_DAY, at)), own[at - 1] | own[at - 2]
            # A day with two kinds of service is of its own day of the week.
            found |= own[at] & (plain | ~others) or plain & within
        return found

    @property
    def service_ids(self) -> set[str]:
        """Every service that either file names."""
        return {*self._weekly_ids, *self._dated_ids}

    def services_on(self, day: datetime.date, later: int = 0) -> set[str]:
        """The services that run so many days `later` than `day`."""
        date = np.datetime64(day) + np.timedelta64(later, "D")
        runs = self._weekdays[(day.weekday() + later) % 7]
        weekly = self._weekly_ids[runs & (self._first <= date) & (date <= self._last)]
        today = self._dates == date
        added, removed = (self._dated_ids[today & which] for which in (self._added, ~self._added))
        bit = max(0, int(date.astype(np.int64)))
        more = (service for service, dates in self._more.items() if dates >> bit & 1)
        return set(weekly) - set(removed) | {*added, *more}

    def days(self, services: Collection[str]) -> Days:
        """The days worth trying in a search for one on which these services run."""
        starts = np.unique(self._first[np.isin(self._weekly_ids, list(services))])
        spans = starts[:, None] + np.arange(_DAYS_SEARCHED).astype("timedelta64[D]")
        days = np.union1d(spans, self._dates[self._added])
        return days[days <= np.datetime64(datetime.date.max)][-_MOST_DAYS:]


@read_once
def read_calendar(feed: Feed) -> Calendar:
    return Calendar(feed)


def _packed(days: Bools) -> Dates:
    return int.from_bytes(np.packbits(days, bitorder="little").tobytes(), "little")


def as_dates(day: datetime.date) -> Dates:
    """The set that holds one day."""
    return _packed(np.datetime64(day) == _EVERY_DAY)


def day_patterns(sets: Iterable[Dates]) -> list[Dates]:
    """The dates of all these sets, in parts that each set holds either whole or not at all."""
    parts: list[Dates] = []
    for dates in dict.fromkeys(sets):
        new = dates & ~reduce(or_, parts, 0)
        parts = [x for part in parts for x in (part & dates, part & ~dates) if x] + [new] * bool(
            new
        )
    return parts


def calendar_rows(
    service_id: str, dates: Dates, by_week: bool
) -> tuple[list[dict[str, object]], list[dict[str, object]]]:
    """A service as rows of calendar.txt, if it is to go `by_week`, and of calendar_dates.txt."""
    packed = np.frombuffer(dates.to_bytes(len(_EVERY_DAY) // 8 + 1, "little"), np.uint8)
    runs = np.unpackbits(packed, bitorder="little").astype(bool)
    first, last = np.flatnonzero(runs)[[0, -1]]
    span = slice(first, last + 1)
    runs, days, of_week = runs[span], _EVERY_DAY[span], _DAY_OF_WEEK[span]
    usual = (2 * np.bincount(of_week, runs, 7) > np.bincount(of_week, minlength=7)) & by_week
    texts = np.char.replace(days.astype(str), "-", "")
    weekly = {"service_id": service_id, **dict(zip(_WEEK, usual.astype(int), strict=True))}
    dated: list[dict[str, object]] = [
        {"service_id": service_id, "date": texts[at], "exception_type": 1 if runs[at] else 2}
        for at in np.flatnonzero(runs != usual[of_week])
    ]
    return [weekly | {"start_date": texts[0], "end_date": texts[-1]}] * bool(usual.any()), dated


def trips_table(feed: Feed, route_ids: Collection[str] | None = None) -> Table:
    """The rows of trips.txt, for all routes or only for these."""
    table = feed.table("trips", "route_id", "service_id", "trip_id")
    return table if route_ids is None else table.where(table.text("route_id").isin(route_ids))


def frequency_starts(feed: Feed, trip_ids: pd.Series) -> pd.DataFrame:
    """The `runs_of_spans` of these trips' rows in frequencies.txt."""
    table = feed.table("frequencies", *FREQUENCY_COLUMNS, optional=True)
    table = table.where(table.text("trip_id").isin(trip_ids))
    faults: list[Fault] = []
    first, end = (seconds(table, edge, faults, required=True) for edge in FREQUENCY_COLUMNS[1:3])
    # Some feeds start the clock again at midnight.
    end = end + DAY_SECONDS * (end - first < -DAY_SECONDS / 2)
    headway = table.numbers("headway_secs", faults, required=True)
    faults += table.cell_faults(headway < 1, "headway_secs", "is too small", "Give the seconds.")
    remedy = "Write a time after midnight as 24:30:00."
    faults += table.cell_faults(end < first, "end_time", "is before start_time", remedy)
    refuse(faults)
    spans = {"trip_id": table.text("trip_id").array, "start": first, "end": end, "gap": headway}
    return runs_of_spans(
        pd.DataFrame(spans).assign(is_exact=table.numbers("exact_times", []) == 1), table.name
    )


def runs_of_spans(spans: pd.DataFrame, file: str) -> pd.DataFrame:
    """trip_id, start and headway, in seconds, for each run of a trip that repeats.

    `spans` has trip_id, start, end, gap and is_exact. A run has a `headway` only if its time is
    not promised; else that is 0.
    """
    first, end, gap = spans[["start", "end", "gap"]].to_numpy(float).T
    # A span of no length is how some feeds write a single run.
    runs = np.maximum(np.ceil((end - first) / gap), 1).astype(np.int64)
    limits.check_count(int(runs.sum()), limits.MAX_TRIPS, "runs", file)
    row, number = numbered(runs)
    headway = np.minimum(gap, end - first) * ~spans["is_exact"].to_numpy(bool)
    starts = {
        "trip_id": pd.array(spans["trip_id"], "str")[row],
        "start": first[row] + number * gap[row],
    }
    return pd.DataFrame(starts).assign(headway=headway[row]).drop_duplicates(["trip_id", "start"])


def numbered(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes laid end to end: each item's group, and its place in the group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def usual_weekday(
    feeds: Sequence[Feed], route_ids: Collection[str] | None = None
) -> datetime.date | None:
    """The middle one of the weekdays with the usual number of departures, on all routes or these.

    That is the number on the day of the median departure, so neither holidays nor a day with two
    timetables count. Days on which more of the feeds run come first. A weekend is taken only for
    want of a weekday, and the answer is None if nothing ever runs.
    """
    counted = [(read_calendar(feed), _departures(feed, route_ids)) for feed in feeds]
    days = np.unique(np.concatenate([calendar.days(runs) for calendar, runs in counted]))
    found: dict[tuple[int, bool], dict[datetime.date, float]] = defaultdict(dict)
    for day in days.tolist():
        counts = [sum(runs.get(s, 0) for s in when.services_on(day)) for when, runs in counted]
        if any(counts):
            found[sum(map(bool, counts)), day.weekday() < 5][day] = sum(counts)
    if not found:
        return None
    totals = found[max(found)]
    ordered = np.sort(list(totals.values()))
    median = ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)]
    usual = [day for day, total in totals.items() if total == median]
    return usual[len(usual) // 2]


def usual_day_near(feed: Feed, weekday: datetime.date, kind: DayKind) -> datetime.date:
    """The nearest Saturday or Sunday that has the departures most usual in the weeks around."""
    if kind == "weekday":
        return weekday
    calendar, runs = read_calendar(feed), _departures(feed, None)

    def departures(later: int) -> float:
        return sum(runs.get(service, 0) for service in calendar.services_on(weekday, later))

    ahead = 4 + DAY_KINDS.index(kind) - weekday.weekday()
    # A day counts if it has buses, or lies between two weeks that have.
    counts = {
        ahead + 7 * week: count
        for week in sorted(range(-_WEEKS_AROUND, _WEEKS_AROUND), key=abs)
        if (count := departures(ahead + 7 * week))
        or departures(7 * week) * departures(7 * week + 7)
    } or {ahead: 0}
    usual = mode(counts.values())
    return weekday + datetime.timedelta(next(x for x, count in counts.items() if count == usual))


def daily_departures(feed: Feed, around: datetime.date) -> pd.Series:
    """By date, from the feed's first day of service to its last, for a year at most."""
    calendar, runs, year = read_calendar(feed), _departures(feed, None), 365
    later = np.arange(1 - year, year)
    counts = [sum(runs.get(x, 0) for x in calendar.services_on(around, n)) for n in later.tolist()]
    first, last = np.flatnonzero(np.r_[counts] + (later == 0))[[0, -1]]
    first = max(first, min(year // 2, last + 1 - year))
    dates = pd.Timestamp(around) + pd.to_timedelta(later, unit="D")
    return pd.Series(counts, dates, float).iloc[first : min(last + 1, first + year)]


def departures_on(feed: Feed, day: datetime.date) -> float:
    """How many runs the feed lists for a day."""
    runs = _departures(feed, None)
    return sum(runs.get(service, 0) for service in read_calendar(feed).services_on(day))


def _departures(feed: Feed, route_ids: Collection[str] | None) -> dict[str, float]:
    """How many runs each service makes in a day."""
    return _all_departures(feed) if route_ids is None else _count_departures(feed, route_ids)


@read_once
def _all_departures(feed: Feed) -> dict[str, float]:
    return _count_departures(feed, None)


def _count_departures(feed: Feed, route_ids: Collection[str] | None) -> dict[str, float]:
    trips = trips_table(feed, route_ids)
    ids = trips.text("trip_id")
    runs = ids.map(frequency_starts(feed, ids)["trip_id"].value_counts()).fillna(1)
    return {str(service): n for service, n in runs.groupby(trips.text("service_id")).sum().items()}


def _days(table: Table, column: str, faults: list[Fault]) -> Days:
    def parse(text: str) -> datetime.date | None:
        try:
            return datetime.date.fromisoformat(text)
        except ValueError:
            return None

    codes, texts = table.text(column).factorize()
    days = np.array([parse(text) for text in texts], "datetime64[D]")[codes]
    faults += table.cell_faults(np.isnat(days), column, "is not a date", "Write it as YYYYMMDD.")
    return days


def _codes(
    table: Table, column: str, allowed: tuple[int, int], faults: list[Fault]
) -> NDArray[np.float64]:
    values = table.numbers(column, [])
    remedy = f"Write {allowed[0]} or {allowed[1]}."
    faults += table.cell_faults(~np.isin(values, allowed), column, "is not allowed", remedy)
    return values
