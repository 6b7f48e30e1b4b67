"""The moves that change where buses go: a tail cut, an extension, a straighter way, a new route.

A new way keeps to hops that buses run today, so it has streets that take a bus, and stops.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations, pairwise, product
from statistics import mode
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tnda_core.arrays import Floats, Ints
from tnda_core.changes.times import time_text
from tnda_core.changes.trips import BusTrip
from tnda_core.changes.ways import Reroute
from tnda_core.errors import InputError
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.links import along_links, with_the_traffic
from tnda_core.model.model import Model
from tnda_core.model.routes import Route
from tnda_core.scenario.design import Line, Window
from tnda_core.solvers.improve.buses import Buses, on_the_day
from tnda_core.solvers.improve.plan import EVERYTHING, Move
from tnda_core.solvers.operating import OperatingRules, departures_by_stop
from tnda_core.tables.coordinates import great_circle_km

_OF_EACH_KIND = 2
"""For each end of a route, or each direction."""
_LEAST_MINUTES, _LEAST_KM, _MOST_SHARE = 3.0, 0.6, 0.4
"""A new way differs by at least so much, and cuts no more than this share of a trip."""
_LONGEST_EXTENSION_KM, _SAME_STREET_KM = 4.0, 0.35
_NEW_ROUTES, _NEW_ROUTE_ENDS, _NEW_HEADWAY = 8, 25, 30
_NEW_ROUTE_MINUTES = 10, 45


class _Shortcut(NamedTuple):
    change: Reroute
    passed: frozenset[int]
    """The scenario's stops that it leaves."""


class WayMoves:
    """For the routes of a scored plan."""

    def __init__(
        self,
        start: Evaluation,
        buses: Buses,
        rules: OperatingRules,
        closed: Collection[tuple[str, str]],
    ) -> None:
        """No new way takes a `closed` hop between two of the scenario's stops."""
        self._closed = {*closed}
        self._start, self._feed, self._place = start, buses.feed, buses.place
        scenario, feed = start.scenario, buses.feed
        self._ids = feed.stops["stop_id"].to_numpy()
        ids = scenario.stops["stop_id"]
        # The place -1, which is none, picks the last entry.
        self._may_end = np.r_[
            np.full(len(ids), True) if not rules.ends else ids.isin(rules.ends), False
        ]
        self._departures = np.r_[departures_by_stop(start).reindex(ids, fill_value=0), 0]
        self._is_kept = np.r_[ids.isin(rules.least_departures.index), False]
        hops = feed.published.hops
        one, other = (hops.index.get_level_values(end).to_numpy() for end in ("from", "to"))
        km = np.nan_to_num(self._km(one, other), nan=np.inf) + 1e-3
        at = np.r_[ids.to_numpy(object), [""]][self._place]
        km[[hop in self._closed for hop in zip(at[one], at[other], strict=True)]] = np.inf
        self._streets = csr_array((km, (one, other)), (len(self._ids),) * 2)

    def _km(self, one: Ints, other: Ints) -> Floats:
        lat, lon = self._feed.points.lat, self._feed.points.lon
        return great_circle_km(lat[one], lon[one], lat[other], lon[other])

    def of(self, route: Route) -> Iterator[Move]:
        """Those of one route, by the commonest way in each of its directions."""
        trips = on_the_day(self._feed, route.route_id)
        ways = [own for way in (0, 1) if (own := [x for x in trips if x.direction == way])]
        usual = [mode(trip.stops for trip in own) for own in ways]
        alike = (
            [x for x in own if x.stops == stops] for own, stops in zip(ways, usual, strict=True)
        )
        main = [own[len(own) // 2] for own in alike]

        def moves(kind: str, part: str, found: Iterable[Sequence[Reroute]]) -> Iterator[Move]:
            for changes in found:
                if not any(self._takes_a_branch(x, main) for x in changes):
                    back = "and likewise on the way back" * (len(changes) > 1)
                    own = (route.route_id,), (part,), tuple(changes)
                    yield Move(kind, *own, promise=route.boardings / 10, reason=back)

        for there, back in zip(main, main[::-1], strict=True):
            part = f"end {there.direction}"
            if there is not back and self._feed.is_one_place(there.stops[-1], back.stops[0]):
                yield from moves("tail", part, self._tails(there, back))
                yield from moves("extension", part, self._extensions(there, back))
        if len(main) == 1:
            yield from moves("tail", "way", zip(self._short_turns(main[0])))
        cuts = [list(self._shortcuts(trip)) for trip in main]
        pairs = [x for x in product(*cuts) if x[1:] and x[0].passed & x[1].passed]
        # Riders could not come back from a stop that was left in one direction only.
        alone = [
            (cut,)
            for trip, own in zip(main[::-1], cuts, strict=True)
            for cut in own
            if len(main) == 1 or cut.passed.isdisjoint(self._place[list(trip.stops)])
        ]
        yield from moves("straighter", "way", ([x.change for x in own] for own in pairs + alone))

    def _takes_a_branch(self, change: Reroute, main: list[BusTrip]) -> bool:
        """Whether it would also cut stops that only the route's other trips serve."""
        usual = next(trip for trip in main if trip.direction == change.direction)
        trips = self._feed.trips_of(usual.route_id)
        others = {x.stops: x for x in trips if x.direction == usual.direction}
        meant = change.replaced(self._feed, usual)
        return not all(change.replaced(self._feed, trip) <= meant for trip in others.values())

    def _change(self, trip: BusTrip, first: int | None, last: int | None, via: Ints) -> Reroute:
        ends = (None if at is None else self._ids[trip.stops[at]] for at in (first, last))
        stretch = dict(zip(("from_stop", "to_stop"), ends, strict=True))
        own = {"route": trip.route_id, "direction": trip.direction}
        return Reroute(**own, **stretch, via=self._ids[via].tolist())

    def _may_cut(self, trip: BusTrip, minutes: Floats) -> np.ndarray:
        return (minutes >= _LEAST_MINUTES) & (minutes <= _MOST_SHARE * (trip.end - trip.start) / 60)

    def _tails(self, there: BusTrip, back: BusTrip) -> Iterator[tuple[Reroute, Reroute]]:
        """Ending at the nearest places before the end at which a bus may turn."""
        stops, returning = np.array(there.stops), np.array(back.stops)
        places, minutes = self._place[stops], _minutes(there)
        allowed = self._may_end[places] & self._may_cut(there, minutes[-1] - minutes)
        # A tail is weak only if fewer buses serve it. No route is cut short of its main station.
        allowed &= self._departures[places] >= self._departures[places[-1]]
        allowed &= (places != places[-1]) & np.isin(places, self._place[returning])
        for place in pd.unique(places[allowed][::-1])[:_OF_EACH_KIND]:
            outs = np.flatnonzero(allowed & (places == place))
            backs = np.flatnonzero(self._place[returning] == place)
            km = self._km(stops[outs, None], returning[backs])
            out, home = np.unravel_index(km.argmin(), km.shape)
            yield (
                self._change(there, outs[out], None, _NO_STOPS),
                self._change(back, None, backs[home], _NO_STOPS),
            )

    def _short_turns(self, trip: BusTrip) -> Iterator[Reroute]:
        """The same for a trip that goes out and comes back."""
        stops, minutes = np.array(trip.stops), _minutes(trip)
        places, km = self._place[stops], self._km(stops[:, None], stops)
        far = km[0].argmax()
        turns = (places[:, None] == places) & self._may_end[places] & (km <= _SAME_STREET_KM)
        turns &= self._may_cut(trip, minutes - minutes[:, None]) & (places != places[far])
        out, home = np.nonzero(turns[:far, far:])
        for place in pd.unique(places[out][::-1])[:_OF_EACH_KIND]:
            at = np.where(places[out] == place, km[out, far + home], np.inf).argmin()
            yield self._change(trip, out[at], far + home[at], _NO_STOPS)

    def _extensions(self, there: BusTrip, back: BusTrip) -> Iterator[tuple[Reroute, Reroute]]:
        """On to a busier place nearby, or one that must stay served, at which a bus may turn."""
        searches = ((self._streets, there.stops[-1]), (self._streets.T, back.stops[0]))
        (out, before), (home, after) = (
            dijkstra(streets, indices=stop, return_predecessors=True, limit=_LONGEST_EXTENSION_KM)
            for streets, stop in searches
        )
        own, places = set(self._place[[*there.stops, *back.stops]]), self._place
        reached = set(places[np.isfinite(out)]) & set(places[np.isfinite(home)]) - own
        found = 0
        for place in sorted(reached, key=lambda x: (-self._departures[x], x)):
            is_busier = self._departures[place] > self._departures[places[there.stops[-1]]]
            is_worth_it = self._may_end[place] and (is_busier or self._is_kept[place])
            if not is_worth_it or found == _OF_EACH_KIND:
                continue
            ends, starts = (np.flatnonzero((places == place) & np.isfinite(x)) for x in (out, home))
            # The bus starts back from across the street.
            km = out[ends, None] + home[starts] + 10 * self._km(ends[:, None], starts)
            end, start = divmod(int(km.argmin()), len(starts))
            going, coming = _path(before, ends[end])[1:], _path(after, starts[start])[:0:-1]
            is_new = not set(going) & set(there.stops + back.stops)
            is_new &= out[ends[end]] >= _LEAST_KM
            if is_new and self._feed.is_one_place(going[-1], coming[0]):
                found += 1
                yield self._change(there, -1, None, going), self._change(back, None, 0, coming)

    def _shortcuts(self, trip: BusTrip) -> Iterator[_Shortcut]:
        """Past the detours that cost most for their length, by streets that other buses take."""
        stops, minutes = np.array(trip.stops), _minutes(trip)
        along = np.r_[0, self._feed.km(trip.stops).cumsum()]
        km, before = dijkstra(
            self._streets, indices=stops, return_predecessors=True, limit=along[-1]
        )
        old, new = along - along[:, None], km[:, stops]
        spared = np.where(self._may_cut(trip, minutes - minutes[:, None]), old - new, 0)
        worth = np.where(spared >= _LEAST_KM, spared - old / 4, 0)
        # Leaving out the point at which a bus turns back is no straighter way, but a tail cut.
        if self._feed.is_one_place(stops[0], stops[-1]):
            far = self._km(stops[:1], stops).argmax()
            worth[:far, far + 1 :] = 0
        for _ in range(_OF_EACH_KIND):
            first, last = np.unravel_index(worth.argmax(), worth.shape)
            if worth[first, last] <= 0:
                return
            worth[:last, first + 1 :] = 0
            via = _path(before[first], stops[last])[1:-1]
            passed = set(self._place[stops[first:last]]) - set(self._place[via])
            passed -= set(self._place[stops[[first, last]]])
            yield _Shortcut(self._change(trip, int(first), int(last), via), frozenset(passed))

    def new_routes(self, model: Model) -> Iterator[Move]:
        """Between two ends, where that would spare most of today's riders a transfer."""
        scenario, trips = model.scenario, self._start.trips
        trips = trips[(trips["transfers"] > 0) & (trips["riding"] > 0)]
        ends = [scenario.stop_numbers(trips[end]) for end in ("origin", "destination")]
        changing = csr_array((trips["riding"], ends), (len(scenario.stops),) * 2)
        busiest = np.argsort(-self._departures * self._may_end, kind="stable")[:_NEW_ROUTE_ENDS]
        ids, found = scenario.stops["stop_id"].to_numpy(), []
        for pair in combinations(busiest[self._may_end[busiest]], 2 if len(scenario.links) else 0):
            with suppress(InputError):  # No links may join the two.
                stops = along_links(scenario.original, ids[list(pair)].tolist(), both_ways=True)
                at = scenario.stop_numbers(list(stops))
                minutes = model.hop_travel(at[:-1], at[1:])[1].sum()
                is_open = self._closed.isdisjoint([*pairwise(stops), *pairwise(stops[::-1])])
                is_open &= bool(self._departures[at].all())
                if is_open and _NEW_ROUTE_MINUTES[0] <= minutes <= _NEW_ROUTE_MINUTES[1]:
                    found.append((changing[at][:, at].sum(), minutes, stops))
        taken: Counter[str] = Counter()
        for riders, minutes, stops in sorted(found, key=lambda x: -x[0] / x[1]):
            if (
                riders
                and taken.total() < 2 * _NEW_ROUTES
                and max(taken[stops[0]], taken[stops[-1]]) < 3
            ):
                taken.update((stops[0], stops[-1]))
                line = _new_line(model, stops, minutes)
                yield Move("new route", (line.name,), (EVERYTHING,), line=line, promise=riders)


_NO_STOPS = np.zeros(0, np.int64)


def _new_line(model: Model, stops: tuple[str, ...], minutes: float) -> Line:
    """On weekdays from the morning peak to the afternoon's end. Each bus turns after a layover."""
    settings, names = model.settings, model.stop_names
    edges = settings.period_edges[1:-1] if settings.week.whole_day else settings.period_edges
    start, end = (time_text(60 * edge) for edge in (edges[0], edges[-1]))
    line = Line(
        name=f"{names[stops[0]]} – {names[stops[-1]]}",
        stops=stops,
        buses_per_hour=60 / _NEW_HEADWAY,
        service=[Window(days=["weekday"], start=start, end=end, minutes=_NEW_HEADWAY)],
        offsets=(0, np.ceil(1.1 * minutes + settings.vehicles.min_layover_minutes) % _NEW_HEADWAY),
    )
    return with_the_traffic(line, model.scenario.original)


def _minutes(trip: BusTrip) -> Floats:
    """To each call from the first."""
    return (trip.calls["arrival"] - trip.calls["departure"][0]).clip(min=0) / 60


def _path(before: Ints, end: int) -> Ints:
    """From the start of a search, given each stop's predecessor."""
    path = [end]
    while before[path[-1]] >= 0:
        path.append(before[path[-1]])
    return np.array(path[::-1])
