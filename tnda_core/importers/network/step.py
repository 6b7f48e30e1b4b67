"""The first step of an import: stops, and the lines that stay as they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from tnda_core import limits
from tnda_core.arrays import Floats, Ints
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.clocks import local_zone
from tnda_core.gtfs.feed import Feed, find_feeds, open_feeds
from tnda_core.gtfs.service import FeedService, Span
from tnda_core.importers.network import backbone
from tnda_core.importers.network.stops import (
    NO_STOPS,
    StopSet,
    clusters,
    combine,
    feed_stops,
    file_stops,
    merge,
    same_stations,
)
from tnda_core.importers.network.todays_feed import TodaysFeed, read_timetable, services_today
from tnda_core.importers.options import Window
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import Account, StepReport
from tnda_core.tables.table import quoted

TODAY_CLUSTER_METRES = 400.0

_Sets = dict[Feed | Path, StopSet]


@dataclass(frozen=True, eq=False)
class StopsAndBackbone:
    """What the later steps of an import build on."""

    stops: pd.DataFrame
    """stop_id, stop_name, stop_lat, stop_lon, weight; and population and jobs, where given"""
    alias: pd.Series
    """For each id that the files use, the stop that stands for it; "" if it has no position."""
    backbone: pd.DataFrame
    """from, to, minutes, wait_minutes, line"""
    timetable: TodaysFeed | None = None
    """Today's, if the recipe gives it."""

    @property
    def stations(self) -> list[str]:
        """The stops that the backbone serves."""
        return pd.concat([self.backbone["from"], self.backbone["to"]]).unique().tolist()


@dataclass(frozen=True, eq=False)
class _Lines:
    """A feed's part of the backbone."""

    feed: Feed
    service: FeedService
    calls: pd.DataFrame
    """As `station_calls` gives them."""


class _Merging:
    """The stops of all the files, as they become fewer."""

    def __init__(self, sets: _Sets, report: StepReport) -> None:
        self.sets, self._account = sets, report.account("stops")
        self.whole, renames = combine([NO_STOPS, *sets.values()], report)
        self._renames = dict(zip(sets, renames[1:], strict=True))

    def ids(self, feed: Feed) -> pd.Series:
        """For each of the feed's stop ids, the stop that now stands for it, or NaN."""
        return self.sets[feed].alias.map(self._renames[feed]).map(self.whole.alias)

    def join(self, joins: Ints, reason: str) -> None:
        """Merge each stop into the one at its position in `joins`, and account for it."""
        fewer = merge(self.whole, joins)
        self._account.drop(reason, len(self.whole.stops) - len(fewer.stops))
        self.whole = fewer


def read_network(recipe: Recipe, report: StepReport) -> StopsAndBackbone:
    """Read the recipe's stops and feeds, and tell the report what became of them."""
    reader = Reader(recipe, report)
    window = Window.parse(recipe.window)
    span = window.start / 60, window.end / 60
    # A feed that is given for several uses is read, and counted, once.
    opened = {path.resolve(): open_feeds(path) for path in (*recipe.today, *recipe.backbone)}
    zone = next((local_zone(found[0]) for found in opened.values()), "")
    opened = {path: [replace(x, zone=zone) for x in found] for path, found in opened.items()}
    chosen = _chosen_routes(recipe, [feed for found in opened.values() for feed in found], report)
    sets = _read_stops(recipe.stops or recipe.today, opened, reader)
    feeds = [feed for path in recipe.today for feed in opened[path.resolve()]]
    today = services_today(feeds, recipe.date, span) if feeds else {}
    lines = []
    for feed, route_ids in chosen.items():
        date = today[feed].date if feed in today else recipe.date
        # Rail that rests in the period is no reason to refuse the buses that come with it.
        resting = feed in today and not backbone.leaves(today[feed], route_ids, span)
        if not resting or recipe.route:
            service = backbone.service_in_window(feed, date, span, route_ids)
            backbone.report_lines(feed, service, route_ids, span, report)
            lines.append(_read_lines(feed, service, span, sets, reader))
    timetable = read_timetable(today, chosen, recipe, span, report) if today else None

    merging = _Merging(sets, report)
    legs = backbone.legs(_rides(lines, merging, span), span)
    metres = recipe.cluster_metres
    if metres is None and recipe.today and not recipe.stops:
        metres = TODAY_CLUSTER_METRES
    if metres and len(stops := merging.whole.stops):
        is_station = stops["stop_id"].isin([*legs["from"], *legs["to"]]).to_numpy()
        joins = clusters(stops, is_station, _priority(merging, today), metres)
        merging.join(joins, f"merged into a stop within {metres:g} m")
    whole = merging.whole
    report.account("stops").kept = len(whole.stops)
    limits.check_count(len(whole.stops), limits.MAX_STOPS, "stops", "")
    network = StopsAndBackbone(whole.stops, whole.alias, legs, timetable)
    if lines:
        _report_backbone(network, report)
    report.warnings = list(dict.fromkeys(report.warnings))
    return network


def _read_stops(paths: Sequence[Path], opened: Mapping[Path, list[Feed]], reader: Reader) -> _Sets:
    sets: _Sets = {}
    for path in paths:
        if feeds := opened.get(path.resolve()) or find_feeds(path):
            account = reader.report.account("stops")
            sets |= {feed: feed_stops(feed, reader, account) for feed in feeds if feed not in sets}
        elif path not in sets:
            sets[path] = file_stops(path, reader)
    return sets


def _rides(lines: list[_Lines], merging: _Merging, span: Span) -> list[pd.DataFrame]:
    """Join the parts of each station, and then read each feed's rides between the stations."""
    if not lines:
        return []

    def calls() -> pd.DataFrame:
        return pd.concat(
            part.calls.assign(stop_id=part.calls["stop_id"].map(merging.ids(part.feed)), feed=at)
            for at, part in enumerate(lines)
        ).dropna()

    joins = same_stations(merging.whole.stops, calls())
    merging.join(joins, "platforms, or sides of a street, that make one station")
    stations = calls()["stop_id"].unique()
    limits.check_count(len(stations), limits.MAX_HUBS, "stations on the chosen lines", "")
    aliases = (merging.ids(part.feed) for part in lines)
    return [
        backbone.read_rides(part.service, span, alias[alias.isin(stations)])
        for part, alias in zip(lines, aliases, strict=True)
    ]


def _priority(merging: _Merging, today: Mapping[Feed, FeedService]) -> Floats:
    """Which stops are first to become a cluster's centre: today's busiest, or the weightiest."""
    stops = merging.whole.stops
    called = [
        service.stops["stop_id"].map(merging.ids(feed)).iloc[service.calls["stop"]]
        for feed, service in today.items()
        if feed in merging.sets
    ]
    counts = stops["stop_id"].map(pd.concat(called).value_counts()).fillna(0) if called else 0
    return (stops["weight"] + counts).to_numpy(float)


def _chosen_routes(recipe: Recipe, feeds: list[Feed], report: StepReport) -> dict[Feed, list[str]]:
    """The ids of the backbone's routes, for each feed that has any."""
    if recipe.route and not feeds:
        raise InputError(Fault("Lines are chosen, but no feed.", "Give the feed (--backbone)."))
    chosen = backbone.choose_routes(feeds, recipe.route, report) if feeds else []
    if recipe.backbone and not any(chosen):
        problem = "The backbone feed has only bus routes, or others that are not rail or ferry."
        raise InputError(Fault(problem, backbone.how_to_choose(report)))
    return {feed: ids for feed, ids in zip(feeds, chosen, strict=True) if ids}


def _read_lines(
    feed: Feed, service: FeedService, span: Span, sets: _Sets, reader: Reader
) -> _Lines:
    """Also adds the stations to `sets`, unless all the feed's stops are there already."""
    calls = backbone.station_calls(service, span)
    stops = sets.get(feed) or feed_stops(feed, reader, Account(what="stops"))
    stations = calls["stop_id"].map(stops.alias)
    if len(lost := calls["line"][stations == ""].unique()):
        names = ", ".join(map(quoted, sorted(lost)))
        reader.report.warnings.append(
            f"{feed.name}: stops with no coordinates were left off {names}."
        )
    if feed not in sets:
        sets[feed] = stops.only(stations)
        reader.report.account("stops").read += len(sets[feed].stops)
    return _Lines(feed, service, calls)


def _report_backbone(network: StopsAndBackbone, report: StepReport) -> None:
    if network.backbone.empty:
        problem = "The chosen lines offer no ride from one station to another."
        raise InputError(Fault(problem, "Check their stops' coordinates, or choose other lines."))
    report.notes.append(
        f"Backbone: {len(network.backbone):,} legs between {len(network.stations):,} stations"
        f" on {', '.join(network.backbone['line'].unique())}."
    )
