"""Today's feed, or a plan that changes it, as a timetable on the scenario's stops."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from statistics import multimode

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats, Ints
from tnda_core.changes.change import ID_TAKEN
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.blocks import as_pairs, next_in_block, turns_of_today
from tnda_core.gtfs.calendar import DayKind
from tnda_core.gtfs.left_out import on_demand
from tnda_core.gtfs.routes import of_other_agencies
from tnda_core.gtfs.service import PASSES_METRES, FeedService, Span
from tnda_core.gtfs.tables import trip_ends
from tnda_core.gtfs.transfers import transfer_groups
from tnda_core.model.blocks import Blocks, start_chaining
from tnda_core.model.costs import bus_money
from tnda_core.model.itineraries import DesignPatterns
from tnda_core.model.model import Model
from tnda_core.model.notices import Notice
from tnda_core.model.timetable.bus_trips import DECIMALS, Timetable, at_any_minute
from tnda_core.model.timetable.plan import (
    as_published,
    base_of,
    planned,
    require_service,
)
from tnda_core.scenario.design import TODAY, Design
from tnda_core.tables.coordinates import Points

_TOO_FAR = f"{PASSES_METRES / 1000:g} km"
_NOTABLE_SHARE = 0.02
_CALL_COLUMNS = ["bus_trip", "stop", "place", "arrival", "departure", "pickup", "drop_off"]


class FeedBuses:
    """All that a design that is a timetable runs, but for the routes that the backbone stands for.

    A route's bus trips that call at the same stops make a pattern. The patterns of the design's
    `own` lines and arcs come before all others, and keep their numbers and their places.

    Attributes:
        service: What runs, at the feed's own stops.
        published: The ids of the feed's routes, without the design's new ones.
        bus_trips: The rows of the service's trips, with times from the period's start. Each has its
            `pattern`, the share of it that is `counted` in the period, and whether it is `paid`
            for, which another agency's is not. On a whole day, all that day's trips count.
        calls: Theirs, each at the scenario's nearest stop.
        patterns: The feed's, by their numbers.
        start: By pattern, its first place.
    """

    def __init__(self, model: Model, design: Design, kind: DayKind = "weekday") -> None:
        self.model, scenario, settings = model, model.scenario, model.settings
        start, self.period = settings.today.start_minute, 60 * settings.service.hours
        self.service, self.shapes, pattern, warnings = planned(model, design, kind)
        feed, self._kind = self.service, kind
        self.own = DesignPatterns(model, design)
        base = base_of(scenario, design).feed
        self.published = pd.Index(base.table("routes").text("route_id")).unique()
        if design.base and kind == "weekday":
            require_service(scenario, design)
        bus_trips = feed.ends.loc[feed.bus_trips(settings.today.kept_routes).index]
        others = of_other_agencies(feed.routes, settings.today.agencies)
        bus_trips = bus_trips.assign(
            pattern=pattern[bus_trips.index], paid=~bus_trips["route_id"].isin(others)
        )
        stop, near = feed.nearest(Points.of(scenario.stops))
        calls = feed.calls.assign(
            real_stop=feed.calls["stop"], stop=stop, near=near, km=feed.km(self.shapes)
        )
        calls = calls[calls["trip"].isin(bus_trips.index)].reset_index(drop=True)
        if len(calls) and not calls["near"].any():
            problem = f"No bus calls within {_TOO_FAR} of any of the scenario's stops."
            raise InputError(Fault(problem, "Give the feed of this place.", base.name))
        times = (calls[["arrival", "departure"]] - start).round(DECIMALS)
        calls = calls.assign(**times, bus_trip=bus_trips.index.get_indexer(calls["trip"]))
        self.bus_trips = self._counted(
            bus_trips.assign(start=bus_trips["start"] - start, end=bus_trips["end"] - start)
        )
        calls = self._with_minutes(calls)
        self._find_patterns(calls)
        self.calls = calls
        doubts = *warnings, *feed.warnings, *self._beyond_the_stops(calls)
        doubts += tuple(on_demand(feed, (start, start + self.period)))
        if design.feed and settings.feeders.zone_km is None:
            doubts += ("A feed cannot hold feeders that go anywhere, so this one has none.",)
        self.cautions = tuple(
            Notice(x, "design-file" if ID_TAKEN in x else "caution") for x in doubts
        )

    def _counted(self, trips: pd.DataFrame) -> pd.DataFrame:
        """Adds the share of each that is `counted`, and whether it `sets_out` in the period."""
        if self.model.settings.week.whole_day:
            return trips.assign(counted=(trips["day"] == 0) * 1.0, sets_out=trips["day"] == 0)
        inside = trips["end"].clip(0, self.period) - trips["start"].clip(0, self.period)
        sets_out = trips["start"].between(0, self.period, "left")
        counted = (inside / (trips["end"] - trips["start"])).fillna(sets_out * 1.0)
        return trips.assign(counted=counted, sets_out=sets_out)

    @property
    def cost(self) -> float:
        """Of running the buses that are paid for."""
        return float(self.hops["money"].sum())

    @cached_property
    def chaining(self) -> Callable[[], Blocks | None]:
        """Starts on the blocks of the trips that are paid for, as `start_chaining` does."""
        settings, trips = self.model.settings, self.bus_trips
        trips = trips[trips["paid"] & (trips["counted"] > 0)]
        trips = trips.assign(
            **trips[["start", "end"]] + settings.today.start_minute,
            running=(trips["end"] - trips["start"]) * trips["counted"],
            block_id=trips["block_id"].mask(trips["pattern"] < self.own.bus_patterns, ""),
        )
        known = self._tight_turns(_with_ids(trips, self.service))
        return start_chaining(settings, trips, Points.of(self.service.stops), known)

    def _tight_turns(self, trips: pd.DataFrame) -> Ints:
        """Those that need no layover: today's that hold, and new ones with riders aboard."""
        scenario, design, was_in = self.model.scenario, self.own.design, pd.Series("", trips.index)
        aboard, found = trips.index.get_indexer(trips["next_trip"]), []
        if design.base and scenario.today:
            feed = as_published(scenario, TODAY, self._kind).service
            today = _with_ids(feed.ends.query("day == 0 and kind == 'fixed'"), feed)
            # The parts of a trip that a change splits by its dates are numbered.
            ids, is_new = (
                trips["key"],
                pd.Index(today["key"].unique()).get_indexer(trips["key"]) < 0,
            )
            ids = ids.mask(is_new, ids.str.replace(r"-\d\d?$", "", regex=True))
            for following in (next_in_block(today), today.index.get_indexer(today["next_trip"])):
                pairs, hold = turns_of_today(today, following, trips.assign(key=ids))
                found.append(pairs[:, hold])
                aboard[pairs[0, aboard[pairs[0]] == pairs[1]]] = -1
            was_in = ids.map(today.drop_duplicates("key").set_index("key")["block_id"])
        if design.feed:
            # Its own blocks count too, but for what is left of today's, under whatever id.
            blocks = trips["block_id"].where(trips["day"] == 0, "")
            pairs = as_pairs(next_in_block(trips.assign(block_id=blocks)))
            is_in_time = trips["end"].to_numpy()[pairs[0]] <= trips["start"].to_numpy()[pairs[1]]
            one, other = was_in.fillna("").to_numpy()[pairs]
            is_todays = (one == other) & (one != "")
            found.append(pairs[:, is_in_time & ~is_todays])
        return np.hstack([as_pairs(aboard), *found])

    @cached_property
    def timetable(self) -> Timetable:
        """What riders can take."""
        return at_any_minute(self._for_riders(), self.bus_trips["headway"].to_numpy(float))

    def _for_riders(self) -> Timetable:
        feed, bus_trips, calls = self.service, self.bus_trips, self.calls[self.calls["near"]]
        runs = bus_trips[["pattern"]].reset_index(drop=True)
        runs = runs.assign(
            next_bus_trip=bus_trips.index.get_indexer(bus_trips["next_trip"]), delay=0.0
        )
        own = calls[_CALL_COLUMNS].reset_index(drop=True)
        if not feed.transfers["minutes"].any():
            return Timetable(runs, own.assign(from_group=0, to_group=0))
        trips = feed.trips[["listed_route", "trip_id"]].rename(columns={"listed_route": "route_id"})
        rows = calls["real_stop"].to_numpy(), calls["trip"].to_numpy()
        (arrivals, departures), transfers = transfer_groups(
            feed.transfers, feed.stops, trips, *rows
        )
        return Timetable(runs, own.assign(from_group=arrivals, to_group=departures), transfers)

    def departures(self, span: Span) -> pd.Series:
        """By two stops' positions: the span's buses that pick up at the one for the other."""
        calls = self.calls[self.calls["near"]]
        leaves = calls["departure"].where(calls["pickup"]) + self.model.settings.today.start_minute
        visits = leaves.groupby([calls["bus_trip"], calls["place"]]).min().reset_index()
        goes_on = visits["bus_trip"] == visits["bus_trip"].shift(-1)
        place = visits["place"][goes_on & visits["departure"].between(*span, "left")]
        return place.groupby([self.stop[place], self.stop[place + 1]]).size()

    def _with_minutes(self, calls: pd.DataFrame) -> pd.DataFrame:
        """Adds the `minutes` since the call before, and those that are `busy` in the period."""
        first = trip_ends(calls["bus_trip"].to_numpy())[0]
        clock = np.where(first, calls["departure"], calls["arrival"])
        minutes = np.diff(clock, prepend=0) * ~first
        busy = np.diff(clock.clip(0, self.period), prepend=0) * ~first
        if self.model.settings.week.whole_day:
            busy = minutes * self.bus_trips["counted"].to_numpy()[calls["bus_trip"]]
        return calls.assign(minutes=minutes, busy=busy)

    def _find_patterns(self, calls: pd.DataFrame) -> None:
        """Number the patterns, and give each call the `place` of its stop in its pattern."""
        bus_trips, bus_trip, stop = (
            self.bus_trips,
            calls["bus_trip"].to_numpy(),
            calls["stop"].to_numpy(),
        )
        near = np.flatnonzero(calls["near"])
        moves = near[(np.diff(stop[near], prepend=-1) != 0) | trip_ends(bus_trip[near])[0]]
        bounds = np.searchsorted(bus_trip[moves], np.arange(len(bus_trips) + 1))
        first_stop, visited = stop[trip_ends(bus_trip)[0]].tolist(), stop[moves].tolist()
        # A bus trip that never gets from one of our stops to another still costs its hours.
        stops = [
            tuple(visited[a:b]) if b - a > 1 else (visited[a] if b > a else first_stop[n],) * 2
            for n, (a, b) in enumerate(pairwise(bounds))
        ]
        is_own, own = bus_trips["pattern"] >= 0, self.own
        alike = pd.Series(zip(bus_trips["route_id"], stops, strict=True), bus_trips.index, object)
        bus_trips.loc[~is_own, "pattern"] = own.bus_patterns + alike[~is_own].factorize()[0]
        bus_trips["stops"] = pd.Series(stops, bus_trips.index, object)
        bus_trips["leaves"] = bus_trips["start"].where(bus_trips["sets_out"])
        by_pattern = bus_trips[~is_own].groupby("pattern")
        self.patterns = by_pattern.agg(
            route_id=("route_id", "first"),
            stops=("stops", "first"),
            direction=("direction", "first"),
            shape_id=("shape_id", lambda ids: min(multimode(ids.tolist()))),
            paid=("paid", "all"),
            bus_trips=("counted", "sum"),
            departures=("leaves", lambda x: tuple(t for t in x.tolist() if not math.isnan(t))),
        )
        ours = np.split(own.stop, own.start[1:])[: own.bus_patterns]
        every = [*ours, *self.patterns["stops"]]
        self.start = np.cumsum([0, *map(len, every)], dtype=np.int64)
        self.stop = np.array([s for stops in every for s in stops], np.int64)
        """By place."""
        moved = np.bincount(moves, minlength=len(calls))
        local = pd.Series(moved).groupby(bus_trip).cumsum().to_numpy() - 1
        pattern = bus_trips["pattern"].to_numpy()[bus_trip]
        calls["place"] = self.start[pattern] + np.maximum(local, 0)
        # The way to a call belongs to the hop that it ends or lies in, or else to the nearest.
        hop = np.clip(local + 1 - moved, 1, np.diff(self.start)[pattern] - 1)
        calls["hop"] = self.start[pattern] + hop

    @cached_property
    def hops(self) -> pd.DataFrame:
        """By the place at which each ends. Its `bus_trips` are those in the period."""
        calls = self.calls
        by_bus_trip = calls.groupby(["hop", "bus_trip"])[["km", "minutes", "busy"]].sum()
        counted = self.bus_trips["counted"].to_numpy()[
            by_bus_trip.index.get_level_values("bus_trip")
        ]
        by_bus_trip["bus_trips"] = (by_bus_trip["busy"] / by_bus_trip["minutes"]).where(
            by_bus_trip["minutes"] > 0, counted
        )
        by_bus_trip["paid"] = self.bus_trips["paid"].to_numpy()[
            by_bus_trip.index.get_level_values("bus_trip")
        ]
        sums = {"km": "mean", "minutes": "mean", "busy": "sum", "bus_trips": "sum", "paid": "all"}
        hops = by_bus_trip.groupby("hop").agg(sums)
        # The trips after the period are there only for its last riders, and may be slower.
        hops["minutes"] = (hops["busy"] / hops["bus_trips"]).fillna(hops["minutes"])
        hops["busy"] *= hops["paid"]
        hops["pattern"] = np.searchsorted(self.start, hops.index, side="right") - 1
        # A hop is as long as a design's between the same stops, or their km could not be compared.
        # Only the feed can measure one that leaves the scenario's stops, or stays at one of them.
        start, end = self.stop[hops.index - 1], self.stop[hops.index]
        ours = calls.groupby("hop")["near"].all().to_numpy(bool) & (start != end)
        hops.loc[ours, "km"] = self.model.hop_travel(start[ours], end[ours])[0]
        km = hops["km"] * hops["bus_trips"] * hops["paid"]
        settings, layover = self.model.settings, None
        if (
            settings.week.whole_day
            and (blocks := self.chaining())
            and (running := hops["busy"].sum() / 60)
        ):
            layover = blocks.hours / running - 1
        return hops.assign(money=bus_money(settings, km, hops["busy"] / 60, layover))

    def _beyond_the_stops(self, calls: pd.DataFrame) -> list[str]:
        calls = calls[self.bus_trips["paid"].to_numpy()[calls["bus_trip"]]]
        beyond, total = calls["busy"][~calls["near"]].sum(), calls["busy"].sum()
        if beyond <= _NOTABLE_SHARE * total:
            return []
        return [
            f"{beyond / total:.0%} of today's bus hours are run more than {_TOO_FAR} from any of "
            "the scenario's stops. They count in today's cost and carry nobody here, which "
            "flatters a design with the same budget."
        ]

    @property
    def km(self) -> Floats:
        """By place: the length of the hop that ends there."""
        return np.bincount(self.hops.index, self.hops["km"], len(self.stop)).astype(float)


def _with_ids(trips: pd.DataFrame, service: FeedService) -> pd.DataFrame:
    """As `turns_of_today` takes them. Two feeds number their stops differently."""
    ids = service.stops["stop_id"].to_numpy()
    return trips.assign(key=trips["trip_id"], first=ids[trips["first"]], last=ids[trips["last"]])
