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
from tnda_core.gtfs.calendar import as_dates, departures_on, usual_weekday
from tnda_core.gtfs.clocks import seconds_ahead
from tnda_core.gtfs.feed import Feed, blank_feed, open_feed
from tnda_core.gtfs.routes import by_listed_id, of_other_agencies, read_agencies
from tnda_core.gtfs.service import FeedService, Span, read_service, service_on
from tnda_core.gtfs.tables import read_shapes
from tnda_core.model.itineraries import DesignPatterns
from tnda_core.model.model import Model
from tnda_core.model.routes import Route
from tnda_core.model.timetable.bus_trips import horizon
from tnda_core.model.timetable.new_routes import NewRoutes
from tnda_core.scenario.design import Design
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
    """Whether a design's timetable is a feed: it is one, or other agencies' buses run beside it."""
    return design.is_timetable or bool(scenario.today and scenario.settings.today.agencies)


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
    """All of a feed's trips, which are read only once a change needs them."""
    return PublishedFeed(feed, ahead)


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
    model: Model, design: Design, named: Sequence[Route] = ()
) -> tuple[Revision, dict[str, int]]:
    """The design as a feed, and the `pattern_of` its `NewRoutes`, which take the `named` routes."""
    feed, patterns = changed_feed(model.scenario, design), {}
    if design.lines or design.arcs:
        patterns = NewRoutes(feed, DesignPatterns(model, design), named).pattern_of
    return Revision(feed), patterns


def as_published(scenario: Scenario, design: Design) -> Planned:
    """The design's base, with nothing changed or added."""
    base = base_of(scenario, design)
    service, shapes = _read(base.feed, base.date, *_span(scenario))
    return Planned(service, shapes, np.full(len(service.trips), -1), base.warnings)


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


def planned(model: Model, design: Design) -> Planned:
    """What the design runs."""
    if design.base and not (design.changes or design.lines or design.arcs):
        return as_published(model.scenario, design)
    base, (revision, patterns) = base_of(model.scenario, design), revision_of(model, design)
    service, feed = service_on(revision.schedule, base.date, *_span(model.scenario)), revision.feed
    by_id = {x.trip_id: patterns[x.trip.key] for x in revision.listed if not x.trip.source}
    pattern = service.trips["trip_id"].map(pd.Series(by_id, dtype=float)).fillna(-1)
    shapes, warnings = feed.published.shapes | feed.shapes, (*base.warnings, *feed.warnings)
    return Planned(service, shapes, pattern.to_numpy(np.int64), tuple(dict.fromkeys(warnings)))


def _span(scenario: Scenario) -> Span:
    start = scenario.settings.today.start_minute
    return start, start + horizon(scenario.settings)


@lru_cache(maxsize=2)
def _read(
    feed: Feed, date: datetime.date, start: float, end: float
) -> tuple[FeedService, dict[str, Floats]]:
    return read_service(feed, date, start, end), read_shapes(feed)
