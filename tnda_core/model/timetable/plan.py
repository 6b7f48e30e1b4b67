"""From a design that is a timetable to what it runs in the scenario's period."""

import datetime
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats, Ints
from tnda_core.changes.change import Change
from tnda_core.changes.kinds import make_changes
from tnda_core.changes.revision import Revision
from tnda_core.changes.trips import ChangedFeed, PublishedFeed
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.calendar import (
    DAY_KINDS,
    DayKind,
    as_dates,
    departures_on,
    usual_day_near,
    usual_weekday,
)
from tnda_core.gtfs.clocks import seconds_ahead
from tnda_core.gtfs.feed import Feed, blank_feed, open_feed
from tnda_core.gtfs.routes import by_listed_id, of_other_agencies, read_agencies
from tnda_core.gtfs.service import FeedService, Span, read_service, service_on
from tnda_core.gtfs.tables import all_shapes
from tnda_core.model.blocks import layovers_of
from tnda_core.model.itineraries import DesignPatterns
from tnda_core.model.model import Model
from tnda_core.model.routes import Route
from tnda_core.model.timetable.bus_trips import horizon
from tnda_core.model.timetable.new_routes import NewRoutes
from tnda_core.scenario.design import TODAY, Design
from tnda_core.scenario.scenario import Scenario

TODAY_FILE, PROPOSAL = "today.zip", "The proposed feed"
_ANY_WEDNESDAY = datetime.date(2026, 1, 7)


class Planned(NamedTuple):
    """What a design runs from the period's start until its last rider has arrived."""

    service: FeedService
    shapes: Mapping[str, Floats]
    pattern: Ints
    """By row of the service's trips: the pattern of `DesignPatterns` that it runs, or -1."""
    warnings: tuple[str, ...]


class Base(NamedTuple):
    """The feed that a design starts from, and the date on which it is scored."""

    feed: Feed
    date: datetime.date
    warnings: tuple[str, ...] = ()


def runs_in_a_feed(scenario: Scenario, design: Design) -> bool:
    """Whether a design is a feed, runs for a whole day, or has other agencies' buses beside it."""
    has_others = scenario.today and scenario.settings.today.agencies
    return design.is_timetable or scenario.settings.week.whole_day or bool(has_others)


def date_of(scenario: Scenario, design: Design, kind: DayKind) -> datetime.date:
    """The date on which a design is scored for a kind of day."""
    base, given = base_of(scenario, design), getattr(scenario.settings.week, kind, "")
    if given and not base.warnings:
        return datetime.date.fromisoformat(given)
    return _usual_day_near(base.feed, base.date, kind)


_usual_day_near = lru_cache(maxsize=8)(usual_day_near)


def base_of(scenario: Scenario, design: Design) -> Base:
    """Today's feed, or the design's own. A design with no base has one too, to be written into."""
    date = scenario.settings.today.date
    if design.feed:
        return _proposal(design.feed, date)
    if scenario.today:
        return _today(scenario.today, date)
    if design.base:
        remedy = "Import it with today's GTFS feed (tnda import --today FEED)."
        raise InputError(Fault(f"The scenario has no {TODAY_FILE}.", remedy))
    day = datetime.date.fromisoformat(date) if date else _ANY_WEDNESDAY
    return Base(blank_feed(scenario.settings.name, scenario.stops["stop_lon"].median(), day), day)


@lru_cache(maxsize=2)
def _today(feed_zip: bytes, date: str) -> Base:
    feed = open_feed(feed_zip, TODAY_FILE)
    return Base(feed, datetime.date.fromisoformat(date) if date else _usual_day(feed))


@lru_cache(maxsize=2)
def _proposal(feed_zip: bytes, date: str) -> Base:
    feed = open_feed(feed_zip, PROPOSAL)
    if date:
        day = datetime.date.fromisoformat(date)
        if departures_on(feed, day):
            return Base(feed, day)
    day = _usual_day(feed)
    told = f"{PROPOSAL} does not run on {date}, so it was scored on {day:%A} {day}."
    return Base(feed, day, (told,) * bool(date))


def _usual_day(feed: Feed) -> datetime.date:
    if (day := usual_weekday([feed])) is None:
        raise InputError(Fault("The feed runs on no day.", "Check its calendar.", feed.name))
    return day


@lru_cache(maxsize=2)
def _published(feed: Feed, ahead: int) -> PublishedFeed:
    """All of a feed's trips, which are read only once a change or a whole day needs them."""
    return PublishedFeed(feed, ahead)


def shuttle_days(scenario: Scenario) -> list[DayKind]:
    """Zones are open on weekdays, and in a whole week on each kind of day that today has buses."""
    if not (scenario.settings.week.whole_day and scenario.today):
        return ["weekday"]
    feed = base_of(scenario, TODAY).feed
    return [x for x in DAY_KINDS if departures_on(feed, date_of(scenario, TODAY, x))]


def changed_feed(scenario: Scenario, design: Design) -> ChangedFeed:
    """The design's base with its changes made, as a copy that may be changed further."""
    return _changed(scenario.original, design.base, design.feed, design.changes)[0].copy()


def sentences_of(scenario: Scenario, design: Design) -> tuple[str, ...]:
    """Each of a design's changes in a planner's words. One that cannot be made is refused."""
    if not design.changes:
        return ()
    return _changed(scenario.original, design.base, design.feed, design.changes)[1]


@lru_cache(maxsize=16)
def _changed(
    scenario: Scenario, kind: str | None, own: bytes | None, changes: tuple[Change, ...]
) -> tuple[ChangedFeed, tuple[str, ...]]:
    base, settings = base_of(scenario, Design(base=kind, feed=own)), scenario.settings
    today, terms = settings.today, (settings.vehicles.stop_seconds, settings.travel.detour)
    published = _published(base.feed, seconds_ahead(base.feed, base.date))
    feed = ChangedFeed(published, as_dates(base.date), *terms)
    if not kind:
        kept = [feed.route_of.get(route, route) for route in today.kept_routes]
        kept += of_other_agencies(feed.routes, today.agencies).tolist()
        feed.changed = {route: [] for route in feed.routes.index.difference(kept)}
    return feed, tuple(make_changes(feed, changes, today.kept_routes, today.agencies))


def revision_of(
    model: Model, design: Design, named: Sequence[Route] = (), *, with_blocks: bool = False
) -> tuple[Revision, dict[str, int]]:
    """The design as a feed, and the `pattern_of` its `NewRoutes`, which take the `named` routes.

    Only an export needs its new trips `with_blocks`, which change nothing for riders.
    """
    feed, patterns = changed_feed(model.scenario, design), {}
    if design.lines or design.arcs:
        patterns = NewRoutes(feed, DesignPatterns(model, design), named).pattern_of
    return Revision(feed, layovers_of(model.settings) if with_blocks else None), patterns


def as_published(scenario: Scenario, design: Design, kind: DayKind = "weekday") -> Planned:
    """The design's base, with nothing changed or added."""
    base = base_of(scenario, design)
    service = _read(base.feed, date_of(scenario, design, kind), *_span(scenario))
    return Planned(service, all_shapes(base.feed), np.full(len(service.trips), -1), base.warnings)


def require_service(scenario: Scenario, design: Design) -> None:
    """Refuse a base that lacks what the settings name, or runs nothing in their period."""
    today, feed = scenario.settings.today, base_of(scenario, design).feed
    service, start = as_published(scenario, design).service, today.start_minute
    for key, given, known, what, table in (
        ("kept_routes", today.kept_routes, by_listed_id(service.routes), "route", "routes.txt"),
        ("agencies", today.agencies, read_agencies(feed), "agency", "agency.txt"),
    ):
        if (unknown := [x for x in given if x not in known]) and not design.feed:
            problem = f"today.{key} has {unknown[0]!r}, which is no {what} of the feed."
            ids = ", ".join(map(repr, list(known.keys())[:5]))
            raise InputError(
                Fault(problem, f"Give ids from its {table}, such as {ids}.", feed.name)
            )
    period = start, start + 60 * scenario.settings.service.hours
    if today.kept_routes and len(lost := _off_the_backbone(scenario, service, period)):
        problem = (
            f"today.kept_routes has {lost[0]!r}, but the scenario's backbone does not run along "
            "that route, so its buses would run nowhere."
        )
        remedy = "Take it out of the list, or import the feed with it as a line (--route)."
        raise InputError(Fault(problem, remedy, feed.name))
    if not (service.trips["start"] < period[1]).any():
        problem = f"Nothing runs on {service.date} in the period from {today.start}."
        raise InputError(Fault(problem, "Check today.date and today.start.", feed.name))


def _off_the_backbone(scenario: Scenario, service: FeedService, period: Span) -> pd.Index:
    """The kept routes that pick up mostly at stops of the scenario's with no station near."""
    stations = scenario.points[scenario.stop_numbers(scenario.stations)]
    is_served = pd.Series(service.nearest(stations)[1])
    route = service.trips["listed_route"].array[service.calls["trip"].to_numpy()]
    is_kept = route.isin(scenario.settings.today.kept_routes)
    counts = is_kept & service.boardings(period) & service.nearest(scenario.points)[1]
    shares = is_served[counts].groupby(route[counts]).mean()
    return shares.index[shares <= 0.5]


def planned(model: Model, design: Design, kind: DayKind = "weekday") -> Planned:
    """What the design runs on a kind of day."""
    scenario = model.scenario
    if design.base and not (design.changes or design.lines or design.arcs):
        return as_published(scenario, design, kind)
    base, (revision, patterns) = base_of(scenario, design), _revision(scenario, design)
    service = service_on(revision.schedule, date_of(scenario, design, kind), *_span(scenario))
    feed, listed = revision.feed, revision.listed
    by_id = {x.trip_id: patterns[x.trip.key] for x in listed if not x.trip.source}
    pattern = service.trips["trip_id"].map(pd.Series(by_id, dtype=float)).fillna(-1)
    shapes, warnings = feed.published.shapes | feed.shapes, (*base.warnings, *feed.warnings)
    return Planned(service, shapes, pattern.to_numpy(np.int64), tuple(dict.fromkeys(warnings)))


@lru_cache(maxsize=2)
def _revision(scenario: Scenario, design: Design) -> tuple[Revision, dict[str, int]]:
    """One serves every kind of day."""
    if not (design.lines or design.arcs):
        return Revision(changed_feed(scenario, design)), {}
    return revision_of(Model(scenario), design)


def _span(scenario: Scenario) -> tuple[float, float, bool]:
    """From when until when riders travel, and whether all the day's trips are paid for."""
    settings, start = scenario.settings, scenario.settings.today.start_minute
    return start, start + horizon(settings), settings.week.whole_day


@lru_cache(maxsize=8)
def _read(feed: Feed, date: datetime.date, start: float, end: float, whole: bool) -> FeedService:
    if not whole:
        return read_service(feed, date, start, end)
    # The weekend and any change need all of the feed's trips, so they are read once.
    schedule = _published(feed, seconds_ahead(feed, date)).schedule
    return service_on(schedule, date, start, end, whole_day=True)
