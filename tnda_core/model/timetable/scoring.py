"""From a design's timetable to an `Evaluation`."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from tnda_core.arrays import Bools, Floats
from tnda_core.cache import Arrays, cached_arrays, digest, in_memory, table_digest
from tnda_core.gtfs.calendar import DayKind, numbered
from tnda_core.model.design_rules import require_scorable
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.itineraries import MODES, DesignPatterns, with_whole_walks
from tnda_core.model.model import Model
from tnda_core.model.routes import BY_PERIOD, routes_of
from tnda_core.model.scoring import arcs_among, assemble, day_results, evaluate_design, trip_results
from tnda_core.model.timetable import unexplained
from tnda_core.model.timetable.bus_trips import (
    Timetable,
    design_blocks,
    design_timetable,
    runs_in_the_period,
)
from tnda_core.model.timetable.feed_buses import FeedBuses
from tnda_core.model.timetable.feed_routes import FeedRoutes
from tnda_core.model.timetable.plan import runs_in_a_feed
from tnda_core.model.timetable.router import UNWATCHED, Router, Watch
from tnda_core.model.timetable.routing import LEG_COLUMNS, Routing
from tnda_core.model.zones import Access
from tnda_core.scenario.design import TODAY, Design
from tnda_core.scenario.periods import PERIODS, periods_at

_WORTH_A_FILE = 4.0
"""Seconds of routing, for changes to a feed. Each click on Edit would otherwise write megabytes."""
_ROUNDING = 1e-6
_RIDERS_LEG_COLUMNS = ["trip", "mode", "from", "to", "minutes", "wait_minutes", "km"]


def score(
    model: Model, design: Design, *, timetable: bool = False, watch: Watch = UNWATCHED
) -> Evaluation:
    """Score a design by frequency, unless its `timetable` is asked for, or it has to be."""
    if timetable or design.is_timetable or model.settings.week.whole_day:
        return evaluate_by_timetable(model, design, watch)
    return evaluate_design(model, design)


def access_of(model: Model, design: Design) -> Access:
    """Beside a base, no feeders run but in the zones that a design opens."""
    if design.base and model.settings.feeders.zone_km is None:
        model = model.with_settings({"feeders.zone_km": 0.0})
    return Access(model, design.zones)


def timetable_of(model: Model, design: Design) -> Timetable:
    """All the bus trips that a design's riders may take."""
    if runs_in_a_feed(model.scenario, design):
        return FeedBuses(model, design).timetable
    return design_timetable(DesignPatterns(model, design))


def evaluate_by_timetable(
    model: Model, design: Design, watch: Watch = UNWATCHED, kind: DayKind = "weekday"
) -> Evaluation:
    """Score a design by its timetable. Today is what it is, so it breaks no rule or limit."""
    require_scorable(design, model.scenario)
    model = model.with_hubs(design.hubs)
    access = access_of(model, design)
    feed = FeedBuses(model, design, kind) if runs_in_a_feed(model.scenario, design) else None
    chained = feed.chaining if feed else lambda: None
    own = feed.own if feed else DesignPatterns(model, design)
    pattern = own.pattern[own.pattern < own.bus_patterns]
    timetable = feed.timetable if feed else design_timetable(own)
    size = len(feed.stop if feed else pattern)
    routed = _Routed(access, timetable, size, watch, _WORTH_A_FILE * bool(design.changes))
    direct = routed.carry_unexplained(feed) if feed and model.is_unexplained.any() else np.empty(0)
    blocks, km = chained(), feed.km if feed else own.km[: len(pattern)]
    hops = own.hops(*(people := routed.people()))
    described = FeedRoutes(feed, routed.by_period(feed)) if feed else None
    hops = described.own_hops(hops) if described else _with_every_run_paid(hops, own, timetable)
    arcs = arcs_among(hops)
    routes, hops = routes_of(model.settings, design, hops)
    position = np.arange(len(pattern)) - own.start[pattern]
    places = pd.DataFrame(
        {"route": own.line[pattern], "pattern": own.direction[pattern], "position": position}
    )
    # In a feed a loop's trips are at several stops of its first place, so each lap is a leg.
    is_loop = np.zeros(len(km), bool) if feed else own.is_loop
    if described:
        others, their_hops, theirs = described.of_the_feed(people, after=len(routes))
        ids = described.renumber(routes)
        blocks = blocks.with_route_ids(ids) if blocks else None
        routes = (*map(described.own_route, routes), *others)
        hops = pd.concat([hops, their_hops], ignore_index=True) if len(hops) else their_hops
        places = pd.concat([places, theirs.iloc[len(places) :]])
    else:
        blocks = design_blocks(own, timetable, [x.route_id for x in routes[: len(design.lines)]])
    alone = blocks.by_route if blocks else {}
    routes = tuple(replace(x, buses=alone.get(x.route_id, x.buses)) for x in routes)
    legs = routed.legs(places, km, ["", *(route.name for route in routes)], is_loop)
    if model.settings.week.whole_day:
        trips, periods = day_results(model, routed.labels, direct)
    else:
        trips, periods = trip_results(model, routed.labels[:, 0]), None
    tables = trips, legs, arcs, routes, hops
    scored = assemble(model, design, access.zones, *tables, blocks=blocks, periods=periods)
    if design == TODAY:
        scored = replace(scored, warnings=(), cautions=())
    cautions = (*scored.cautions, *(feed.cautions if feed else ()))
    return replace(scored, scoring="timetable", cautions=cautions)


def _with_every_run_paid(
    hops: pd.DataFrame, own: DesignPatterns, timetable: Timetable
) -> pd.DataFrame:
    """A headway that does not divide the period may put more runs in it than the mean.

    A hop that is ridden pays for a whole run, even if that comes only after the period.
    """
    settings = own.model.settings
    runs = runs_in_the_period(timetable, settings).reindex(own.hop_ends[: len(hops)], fill_value=0)
    runs = np.maximum(runs.to_numpy(float), hops["riders"] > 0)
    more = runs / (hops["buses_per_hour"] * settings.service.hours)
    more = more.where(more > 1 + _ROUNDING, 1.0)
    # A line's riders are aboard those runs. Cycles share an arc by its frequency, so that stays.
    frequency = hops["buses_per_hour"] * more.where(hops["route"] > 0, 1.0)
    return hops.assign(buses_per_hour=frequency, **hops[["bus_hours", "money"]].mul(more, axis=0))


class _Routed:
    """The model's trips on a timetable. The routing is kept under a hash of all that it reads."""

    def __init__(
        self, access: Access, timetable: Timetable, places: int, watch: Watch, least_seconds: float
    ) -> None:
        self._model, self._timetable = model, _ = access.model, timetable

        def routed(earlier: Sequence[Arrays] = ()) -> Arrays:
            return Routing(Router(access, timetable)).arrays(watch, earlier)

        if model.is_custom:
            arrays = routed()
        else:
            alike = f"timetable-{digest(model.scenario.fingerprint, *access.zones)}-"
            key = alike + digest(*map(table_digest, timetable))
            arrays = cached_arrays(key, lambda: routed(in_memory(alike)), least_seconds)
        self._pair = arrays["pair of trip"]
        self.labels: Floats = arrays["labels"].take(self._pair, axis=0)
        """By trip and period."""
        place = timetable.calls["place"].to_numpy()
        on, off, aboard = arrays["people"]
        # Today's buses may call twice at one of our stops. Riding between the two is no hop.
        moved = np.diff(place, prepend=-1) != 0
        calls = timetable.calls[["place", "arrival", "departure"]]
        self._loaded, self._places = calls.assign(on=on, off=off, aboard=aboard * moved), places
        self._legs = pd.DataFrame({name: arrays[name] for name in LEG_COLUMNS})

    def carry_unexplained(self, feed: FeedBuses) -> Floats:
        """Put those riders on the buses too. Returns the share who ride of each such trip."""
        share, visits = unexplained.carried(feed)
        self._loaded = pd.concat([self._loaded, visits[self._loaded.columns]])
        return share

    def people(self) -> list[Floats]:
        """By place: those who board, those who alight, and those who arrive aboard."""
        calls, names = self._loaded, ("on", "off", "aboard")
        return [np.bincount(calls["place"], calls[x], self._places).astype(float) for x in names]

    def by_period(self, feed: FeedBuses) -> pd.DataFrame:
        """By the place at which each hop ends: the columns of `BY_PERIOD`, if it is a whole day."""
        settings, places = self._model.settings, self._places
        if not settings.week.whole_day:
            return pd.DataFrame(index=range(places))

        def summed(calls: pd.DataFrame, time: str, weights: Floats) -> Floats:
            period = periods_at(settings, calls[time])
            cells = calls["place"].to_numpy() * len(PERIODS) + period
            sums = np.bincount(cells, weights, places * len(PERIODS)).astype(float)
            return sums.reshape(places, len(PERIODS))

        calls, run = self._loaded, feed.calls[feed.calls["near"]]
        columns = (
            summed(calls, "arrival", calls["aboard"].to_numpy()),
            np.roll(summed(calls, "departure", calls["on"].to_numpy()), 1, axis=0),
            summed(run, "arrival", 1.0 * (np.diff(run["place"], prepend=-1) != 0)),
        )
        return pd.DataFrame(np.hstack(columns), columns=[*chain(*BY_PERIOD.values())])

    def legs(
        self, places: pd.DataFrame, km: Floats, names: Sequence[str], is_loop: Bools
    ) -> pd.DataFrame:
        """The table `Evaluation.legs`. `km` is by place, `names` by route, `is_loop` by pattern."""
        model, scenario = self._model, self._model.scenario
        legs = self._one_leg_a_pattern(is_loop)
        place = self._timetable.calls["place"].to_numpy()
        ride = legs["board"].to_numpy() >= 0
        board, alight = (place[legs[end].to_numpy()[ride]] for end in ("board", "alight"))
        by_pattern = pd.Series(km).groupby((places["position"] == 0).cumsum())
        along, lap = by_pattern.cumsum().to_numpy(), by_pattern.transform("sum").to_numpy()
        bus_trip = self._timetable.calls["bus_trip"].to_numpy()
        goes_round = (
            bus_trip[legs["board"].to_numpy()[ride]] != bus_trip[legs["alight"].to_numpy()[ride]]
        )
        legs.loc[ride, "km"] = along[alight] - along[board] + lap[board] * goes_round
        legs.loc[ride, "board"], legs.loc[ride, "alight"] = board, alight
        # So far each pair of stops has had its legs once.
        first = np.searchsorted(legs["pair"], np.arange(self._pair.max(initial=0) + 2))
        trip, turn = numbered(np.diff(first)[self._pair])
        legs = legs.take(first[self._pair[trip]] + turn).assign(
            trip=np.flatnonzero(~model.walks)[trip]
        )
        legs = with_whole_walks(model, legs)
        # A leg that is no ride has the place -1, which picks the zeros at the end.
        route, pattern, position = np.vstack((places.to_numpy(np.int64), [0, 0, 0])).T
        board, alight, rail = (legs[name].to_numpy() for name in ("board", "alight", "backbone"))
        lines = pd.array([*names, *scenario.backbone["line"]], "str")
        ids = scenario.stops["stop_id"].array
        return legs[_RIDERS_LEG_COLUMNS].assign(
            mode=pd.array(MODES, "str").take(legs["mode"].to_numpy()),
            **{end: ids.take(legs[end].to_numpy()) for end in ("from", "to")},
            line=lines.take(np.where(rail >= 0, len(names) + rail, route[board])),
            route=route[board],
            pattern=pattern[board],
            board=position[board] * (route[board] > 0),
            alight=position[alight] * (route[board] > 0),
        )

    def _one_leg_a_pattern(self, is_loop: Bools) -> pd.DataFrame:
        """Split each ride on which the bus goes on as another trip of its block."""
        bus_trips, calls, _ = self._timetable
        bus_trip, stop, leaves = (
            calls[name].to_numpy() for name in ("bus_trip", "stop", "departure")
        )
        first_call = np.searchsorted(bus_trip, np.arange(len(bus_trips) + 1))
        may_split = ~is_loop[bus_trips["pattern"].to_numpy()]
        legs, parts = self._legs, []
        while True:
            split = legs["board"].to_numpy() >= 0
            board, alight = (legs[end].to_numpy()[split] for end in ("board", "alight"))
            split[split] = (bus_trip[board] != bus_trip[alight]) & may_split[bus_trip[board]]
            parts.append(legs[~split])
            if not split.any():
                return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
            legs = legs[split]
            board = legs["board"].to_numpy()
            end = first_call[bus_trip[board] + 1] - 1
            on = first_call[bus_trips["next_bus_trip"].to_numpy()[bus_trip[board]]]
            minutes = leaves[on] - leaves[board]
            parts.append(legs.assign(alight=end, to=stop[end], minutes=minutes))
            legs = legs.assign(board=on, minutes=legs["minutes"] - minutes, wait_minutes=0.0)
            legs["from"] = stop[on]
