"""What today's feeds run in the period, whose it is, and what of them is not taken as it stands."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import pandas as pd

from tnda_core.errors import Fault, InputError, refuse
from tnda_core.gtfs.calendar import departures_on, usual_weekday
from tnda_core.gtfs.clocks import agency_zone, local_zone, seconds_ahead, utc_offset
from tnda_core.gtfs.fares import Fare, usual_fare
from tnda_core.gtfs.feed import Feed, open_feed
from tnda_core.gtfs.left_out import empty_running, hours_in, on_demand
from tnda_core.gtfs.merging import merge_feeds
from tnda_core.gtfs.routes import of_other_agencies, read_agencies
from tnda_core.gtfs.service import DAY_MINUTES, FeedService, Span, read_service
from tnda_core.importers.network.backbone import service_in_window, when
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport
from tnda_core.tables.table import quoted

# Riders who set out at the period's end need the trips of the hours after it.
_MINUTES_KEPT_AFTER = 360
_UNUSUAL = 0.25
"""A weekday whose departures differ by this share from the usual is a holiday or a freak."""
_HOURS_FROM_THE_SUN = 3.5
"""No town's clocks are further than this from the time of its longitude."""


@dataclass(frozen=True, eq=False)
class TodaysFeed:
    """What runs today, in the planning period."""

    data: bytes
    """The merged feed's zip."""
    span: Span
    service: FeedService
    """The merged feed's trips in the `span`."""
    kept_routes: tuple[str, ...]
    """The ids, in the merged feed, of the routes that are the backbone."""
    agencies: tuple[str, ...]
    """The ids of the planner's own, if the feed has buses of others."""
    served: Mapping[str, pd.DataFrame]
    """For each feed's name, the stops at which riders can use it in the `span`."""
    fare: Fare | None

    @property
    def when(self) -> str:
        """The period and the day, as messages give them."""
        return when(self.service.date, self.span)

    @property
    def has_buses(self) -> bool:
        """Whether any bus is under way in the `span`, so that today has a cost."""
        return bool(hours_in(self.span, self.buses).any())

    @property
    def buses(self) -> pd.DataFrame:
        """The rows of `service.trips` that a design would replace."""
        return self.service.bus_trips(self.kept_routes, self.agencies)


def services_today(
    feeds: Sequence[Feed], date: datetime.date | None, span: Span
) -> dict[Feed, FeedService]:
    """Each feed's service on `date`, or else on a usual weekday that they share."""
    if date is None and (date := usual_weekday(feeds)):
        for feed in feeds:
            if not departures_on(feed, date) and (own := usual_weekday([feed])):
                problem = (
                    f"The feeds have no day of service in common. This one runs on {own}, but not "
                    f"on {date}."
                )
                raise InputError(Fault(problem, "Give feeds of the same season.", feed.name))
    return {feed: service_in_window(feed, date, span) for feed in feeds}


def read_timetable(
    services: Mapping[Feed, FeedService],
    kept: Mapping[Feed, list[str]],
    recipe: Recipe,
    span: Span,
    report: StepReport,
) -> TodaysFeed:
    """Merge the feeds of `services`. `kept` has the ids of each one's backbone routes."""
    feeds, date = list(services), next(iter(services.values())).date
    for feed, service in services.items():
        _require_buses_or_rail(feed, service, span)
        found = _taken_otherwise(service, kept.get(feed, []), span), _unusual(feed, date)
        report.warnings += [
            *service.warnings,
            *(f"{feed.name}: {x}" for some in found for x in some),
        ]
    until = None if recipe.whole_day else max(DAY_MINUTES, span[1] + _MINUTES_KEPT_AFTER)
    merged = merge_feeds(feeds, date, until)
    feed = open_feed(merged.data, " and ".join(f.name for f in feeds))
    service = read_service(feed, date, *span)
    if len(feeds) > 1:
        report.warnings += [warning for warning in service.warnings if "repeat" in warning]
    kept_routes = tuple(
        new[old] for each, new in zip(feeds, merged.route_ids, strict=True)
        for old in kept.get(each, []) if old in new
    )  # fmt: skip
    buses = service.bus_trips(kept_routes)
    _report_reading(service, buses, report)
    own = _own_agencies(read_agencies(feed), recipe.agency, service, buses, span, report)
    names = set(read_agencies(feed)[list(own)])
    fare = usual_fare({each: _paying(service, names) for each, service in services.items()})
    served = {each.name: _served(service, span) for each, service in services.items()}
    return TodaysFeed(merged.data, span, service, kept_routes, own, served, fare)


def _paying(service: FeedService, agencies: set[str]) -> pd.Series:
    """The listed route of each fixed trip of the agencies with these names, or else of all."""
    trips = service.trips[service.trips["kind"] == "fixed"]
    is_own = trips["route_id"].map(service.routes["agency"]).isin(agencies) | (not agencies)
    return trips["listed_route"][is_own]


def _served(service: FeedService, span: Span) -> pd.DataFrame:
    trips, calls = service.bus_trips(()), service.calls
    is_used = calls["trip"].isin(trips.index[trips["start"] < span[1]])
    stops = calls["stop"][is_used & (calls["pickup"] | calls["drop_off"])]
    return service.stops.iloc[stops.unique()].dropna(subset="stop_lat")


def _own_agencies(
    known: pd.Series,
    asked: Sequence[str],
    service: FeedService,
    buses: pd.DataFrame,
    span: Span,
    report: StepReport,
) -> tuple[str, ...]:
    """The ids of those `asked` for, or none if they run every route. Reports each one's hours."""
    hours = hours_in(span, buses).groupby(buses["route_id"].map(service.routes["agency"])).sum()
    labels = {str(name): f"{name or 'No agency'} ({x:,.1f} bus hours)" for name, x in hours.items()}
    report.choices["agency"] = labels if len(labels) > 1 else {}
    remedy = (
        f"Choose (--agency) by id or name, among {', '.join(map(quoted, known.unique()[:15]))}."
    )
    named = {x: (known.index == x) | (known.str.casefold() == x.casefold()) for x in asked}
    refuse(
        [
            Fault(f"Today's feed has no agency {quoted(x)}.", remedy)
            for x in asked
            if not named[x].any()
        ]
    )
    own = known[known.isin([name for found in named.values() for name in known[found]])]
    if asked and hours.index.intersection(list(own)).empty:
        problem = f"{' and '.join(own.unique())}: no bus runs {when(service.date, span)}."
        raise InputError(Fault(problem, remedy))
    if others := [label for name, label in labels.items() if asked and name not in set(own)]:
        report.notes.append(
            f"Other agencies' buses are ridden beside every design, and are not yours to change or "
            f"to pay for: {', '.join(others)}."
        )
    elif len(labels) > 1 and not asked:
        report.warnings.append(
            f"Today's cost and the budget are those of {len(labels):,} agencies: "
            f"{', '.join(labels.values())}. A design may replace all their buses. If some are not "
            "yours, say which are (--agency)."
        )
    return tuple(own.index) if len(of_other_agencies(service.routes, own.index)) else ()


def _report_reading(service: FeedService, buses: pd.DataFrame, report: StepReport) -> None:
    """Say where the buses are read otherwise than row by row."""
    routes = service.routes.loc[buses["route_id"].unique()]
    if len(names := routes["name"][routes["ids"].map(len) > 1]):
        report.notes.append(
            "Routes that share a name and a way under several route_ids count as one: "
            f"{', '.join(names.head(15))}."
        )
    if unpromised := (buses["headway"] > 0).sum():
        report.notes.append(
            f"{unpromised:,} trips have a headway and no promised times (exact_times is not 1), so "
            "every wait for them is half that headway."
        )
    if rules := (service.transfers["minutes"] > 0).sum():
        report.notes.append(
            f"Changes of bus that transfers.txt slows or forbids: {rules:,}. That holds for today "
            "and for changes to it, but not for a network designed from nothing."
        )


def _require_buses_or_rail(feed: Feed, service: FeedService, span: Span) -> None:
    if service.bus_trips(()).empty:
        problem = f"The feed has only taxi, air or other such routes {when(service.date, span)}."
        raise InputError(Fault(problem, "Leave it out, or check route_type.", feed.name))


def _taken_otherwise(service: FeedService, kept: list[str], span: Span) -> Iterator[str]:
    """What of a feed's trips is not taken as the planner might expect."""
    trips = service.trips
    replaced = service.routes.loc[trips["route_id"][~trips["listed_route"].isin(kept)].unique()]
    for mode, fate in (
        ("rail", "are not in the backbone, so they are priced as buses and a design replaces them"),
        ("other", "are neither bus nor rail, and were left out of today's timetable"),
    ):
        if len(names := replaced["name"][replaced["mode"] == mode]):
            yield f"the routes {', '.join(map(quoted, names.head(15)))} {fate}."
    if service.broken:
        yield (
            f"{len(service.broken):,} trips, such as {quoted(service.broken[0])}, have stop times "
            "that are missing or run backwards. They count in neither today's service nor its cost."
        )
    yield from (*empty_running(service, span), *on_demand(service, span))


def _unusual(feed: Feed, date: datetime.date) -> Iterator[str]:
    """What is odd about a feed's day, its stopping and its clock."""
    usual, zone = usual_weekday([feed]) or date, local_zone(feed)
    count, normal = departures_on(feed, date), departures_on(feed, usual)
    if date.weekday() < 5 and abs(count - normal) > _UNUSUAL * normal:
        yield (
            f"{date:%A} {date} has {count:,.0f} trips, where a usual weekday such as {usual} has "
            f"{normal:,.0f}. Check that it is the day to plan for (--date)."
        )
    columns = product(("routes", "stop_times"), ("continuous_pickup", "continuous_drop_off"))
    if any(feed.table(name).text(column).isin(["0", "2", "3"]).any() for name, column in columns):
        yield "some buses stop anywhere on request (continuous_pickup). Here they keep to stops."
    if ahead := seconds_ahead(feed, date) / 3600:
        yield (
            f"its times are in {agency_zone(feed)}, which is {abs(ahead):g} h "
            f"{'ahead of' if ahead > 0 else 'behind'} the town's clocks in {zone} on {date}. All "
            "times were read by the town's."
        )
    elif zone:
        sun = pd.Series(feed.table("stops").numbers("stop_lon", [], degrees=True)).median() / 15
        try:
            apart = abs((utc_offset(zone, date, feed.name) / 3600 - sun + 12) % 24 - 12)
        except InputError:
            return
        if apart > _HOURS_FROM_THE_SUN:
            yield (
                f"its time zone, {zone}, cannot be that of its stops. Its times were taken as the "
                "town's. If they are not, give the stops a stop_timezone."
            )
