"""One of today's routes as a planner works on it: its timetable, and what a click changes.

A click names one of the scenario's stops. A change names the feed's, which differ by direction.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from tnda_core.changes.change import Change
from tnda_core.changes.kinds import as_change
from tnda_core.changes.times import seconds_of, time_text, usual_gap
from tnda_core.changes.trips import BusTrip
from tnda_core.changes.ways import Reroute, SameWayError
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.calendar import DAY_KINDS, DayKind
from tnda_core.gtfs.service import PASSES_METRES
from tnda_core.model.links import along_links, one_sided, round_one_ways
from tnda_core.model.timetable.new_routes import real_stops
from tnda_core.model.timetable.plan import changed_feed
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import Scenario
from tnda_core.tables.coordinates import Points

MOST_COLUMNS = 7
"""Of a timetable. Like a printed one, it shows only some of the stops."""
_TRIPS_AT_AN_END = 4
"""A longer span has the headway of so many first or last trips."""
LONGER = -1
"""In place of the end that a cut keeps: that of the longer side."""
_ACROSS_THE_STREET_KM = 0.1
Stops = tuple[int, ...]


class TodaysRoute:
    """A route of a design's base, with the design's changes made.

    Attributes:
        trips: By direction, those of the day that is scored, in order.
        kinds: The kinds of day on which it runs.
        scored_kinds: Those of them that the scored day is, which is nearly always one.
    """

    def __init__(self, scenario: Scenario, design: Design, route_id: str) -> None:
        self._scenario, self._design, self._route_id = scenario, design, route_id
        self._feed = feed = changed_feed(scenario, design)
        self._real = real_stops(feed.published, scenario.original)
        every = sorted(feed.trips_of(route_id), key=lambda trip: trip.start)
        # In the small hours, a route may run only as a part of the day before.
        running = [trip for trip in every if trip.dates & feed.day] or every
        ways = sorted({trip.direction for trip in running})
        self.trips = {way: [x for x in running if x.direction == way] for way in ways}
        dates = {
            kind: [x.dates & feed.calendar.dates(x.service_id, [kind]) for x in every]
            for kind in DAY_KINDS
        }
        self.kinds: list[DayKind] = [kind for kind in DAY_KINDS if any(dates[kind])]
        scored = (kind for kind in self.kinds if any(x & feed.day for x in dates[kind]))
        self.scored_kinds = list(scored) or self.kinds

    def main_stops(self, direction: int) -> Stops:
        """Those of its commonest pattern."""
        return Counter(trip.stops for trip in self.trips[direction]).most_common(1)[0][0]

    def towards(self, direction: int) -> str:
        """As "To Central Station"."""
        return f"To {self._feed.stop_name(self.main_stops(direction)[-1])}"

    @property
    def span(self) -> tuple[str, str]:
        """Its first departure and its last."""
        starts = [trip.start for trips in self.trips.values() for trip in trips]
        return _minute(min(starts)), _minute(max(starts))

    def timetable(self, direction: int) -> pd.DataFrame:
        """A row for each trip, with when it `Leaves` and its times at the main stops."""
        feed, stops = self._feed, self.main_stops(direction)
        routes_at = np.r_[feed.published.routes_at, np.zeros(len(feed.stops))][list(stops)]
        # Of each stretch, the stop with the most routes stands for a timing point.
        parts = np.array_split(np.arange(1, len(stops) - 1), MOST_COLUMNS - 2)
        places = [0, *(x[routes_at[x].argmax()] for x in parts if len(x)), len(stops) - 1]
        columns = {"Leaves": [_minute(trip.start) for trip in self.trips[direction]]}
        for at in places:
            name, turn = feed.stop_name(stops[at]), stops[:at].count(stops[at])
            while name in columns:
                name += " "
            columns[name] = [_time_at(trip, stops[at], turn) for trip in self.trips[direction]]
        return pd.DataFrame(columns)

    def stops_by_name(self) -> dict[str, list[str]]:
        """The ids of the feed's stops at which it calls, in the order of its way."""
        found: dict[str, list[str]] = {}
        called = (stop for trips in self.trips.values() for x in trips for stop in x.stops)
        for stop in dict.fromkeys(called):
            found.setdefault(self._feed.stop_name(stop), []).append(self._id(stop))
        return found

    @property
    def ends(self) -> dict[int, str]:
        """The first and the last stop of its usual way, with their names. A loop has none."""
        stops = self.main_stops(min(self.trips))
        ends = () if self._is_loop(stops) else (stops[0], stops[-1])
        return {stop: self._feed.stop_name(stop) for stop in ends}

    def possible_ends(self) -> dict[str, str]:
        """The names of the stops along its usual way, by an id of the feed's for each."""
        called = (stop for way in self.trips for stop in self.main_stops(way)[1:-1])
        ids: dict[str, str] = {}
        for stop in called:
            ids.setdefault(self._feed.stop_name(stop), self._id(stop))
        return {stop_id: name for name, stop_id in ids.items()}

    def change(self, kind: str, days: Sequence[DayKind] = DAY_KINDS, **more: Any) -> Change:
        """One to this route. Days that take in all of the route's are not spelt out."""
        on = {} if {*self.kinds} <= {*days} else {"days": days}
        return as_change({"type": kind, "route": self._route_id, **on, **more})

    def for_trips(
        self, kind: str, direction: int, leaving: Sequence[str], **more: Any
    ) -> list[Change]:
        """A change for each trip, by when it leaves, so that it reaches Friday's twin too."""
        # Trips that are moved later go from the last, or one could land on the next and move twice.
        times = sorted(map(seconds_of, leaving), reverse=more.get("minutes", 0) > 0)
        way = {"direction": direction} if len(self.trips) > 1 else {}
        windows = ({"start": time_text(time), "end": time_text(time + 60)} for time in times)
        return [self.change(kind, self.scored_kinds, **way, **x, **more) for x in windows]

    def with_span(self, first: str, last: str, days: Sequence[DayKind]) -> list[Change]:
        """Trips outside it go, and a longer span keeps the headway of that end of the day."""
        wanted = self.change("remove", start=first, end=last)
        (begin, finish), changes = map(seconds_of, self.span), []
        start, end = seconds_of(wanted.start or ""), seconds_of(wanted.end or "")
        if start > begin:
            changes.append(self.change("remove", days, end=wanted.start))
        if end < finish:
            changes.append(self.change("remove", days, start=time_text(end + 60)))
        for since, until, ends in (
            (start, begin, slice(_TRIPS_AT_AN_END)),
            (finish + 60, end + 60, slice(-_TRIPS_AT_AN_END, None)),
        ):
            if since < until:
                gaps = [usual_gap(x.start / 60 for x in own[ends]) for own in self.trips.values()]
                minutes = max(1, round(min(np.nan_to_num(gaps, nan=60))))
                window = {"start": time_text(since), "end": time_text(until)}
                changes.append(self.change("headway", days, minutes=minutes, **window))
        if not changes:
            raise InputError("That is its span already.")
        return changes

    def extended(self, stop: str) -> list[Change]:
        """From its nearer end, in both directions. A loop goes there and comes back."""
        ends = [self.main_stops(way)[at] for way in self.trips for at in (0, -1)]
        end, changes = ends[self._nearest(ends, self._point(stop))[0]], []
        for direction in self.trips:
            stops = self.main_stops(direction)
            if self._place(stop) in self._real.place[[x for x in stops if self._is_old(x)]]:
                raise InputError("The route calls there already. Pick another stop.")
            if self._is_loop(stops):
                at = self._nearest(stops[:-1], self._point(stop))[0]
                changes.append(self._between(direction, at, at + 1, [stop]))
            else:
                at = -1 if self._leads_to(stops, end) else 0
                changes.append(self._ending_at(stop, direction, at, is_last=at < 0))
        return self._those_that_apply(self._meeting(changes))

    def own_stop(self, stop: str) -> str:
        """The id of the route's stop that is nearest to one of the scenario's."""
        near = [stops[at] for _, stops, at in self._passing(stop)]
        return self._id(near[self._nearest(near, self._point(stop))[0]])

    def cut_back(self, stop_id: str, kept_end: int = LONGER) -> list[Change]:
        """It now ends at this stop of the feed. A loop turns round there.

        It keeps the side of one of its `ends`, or else the longer.
        """
        end, changes = self._feed.stops_called(stop_id)[0], []
        dropped = next((x for x in self.ends if kept_end not in (LONGER, x)), None)
        kept = {way: self.main_stops(way) for way in self.trips}
        place, point = self._stop_near(end), self._feed.points[np.array([end])]
        nearest = {way: self._nearest(self.main_stops(way), point) for way in self.trips}
        for direction in sorted(nearest, key=lambda way: nearest[way][1]):
            stops, at = self.main_stops(direction), nearest[direction][0]
            if self._is_loop(stops):
                if nearest[direction][1] <= PASSES_METRES:
                    changes.append(self._turning_at(direction, place))
                continue
            if dropped is None:
                dropped = stops[-(2 * at >= len(stops))]
            is_last = self._leads_to(stops, dropped)
            is_there = self._feed.is_one_place(stops[at], end)
            if not is_there and at == (len(stops) - 1) * is_last:
                problem = "Its buses come back another way, so that would not shorten the route."
                raise InputError(Fault(problem, "Re-route it instead."))
            # A direction that goes another way is led there too, so that a bus can turn round.
            goal = self._stop_near(stops[at]) if is_there else place
            changes.append(self._ending_at(goal, direction, at, is_last=is_last))
            kept[direction] = stops[: at + 1] if is_last else stops[at:]
        left = {stop for stops in kept.values() for stop in stops}
        return [*self._those_that_apply(self._meeting(changes)), *self._without_orphans(left)]

    def _without_orphans(self, kept: set[int]) -> list[Change]:
        """A short trip on the side that is cut off would be left on its own."""
        usual = {stop for way in self.trips for stop in self.main_stops(way)}
        every = self._feed.trips_of(self._route_id)
        orphans = [x.key for x in every if kept.isdisjoint(x.stops) and usual & {*x.stops}]
        return [self.change("remove", trips=orphans)] if orphans else []

    def _turning_at(self, direction: int, stop: str) -> Change:
        """A loop loses what lies between its two calls at one of the scenario's stops."""
        same = [n for n, x in enumerate(self.main_stops(direction)) if self._stop_near(x) == stop]
        if not same or same[-1] - same[0] < len(same):
            problem = "The loop passes there only once, so it has no end to cut off."
            raise InputError(Fault(problem, "Re-route it instead."))
        return self._between(direction, same[0], same[-1], [])

    def rerouted(self, through: Sequence[str]) -> list[Change]:
        """It goes through these stops, of which the first and the last are on its way."""
        changes, joins = [], {way: at for way, _, at in self._passing(through[-1])}
        for direction, _, leaves in self._passing(through[0]):
            if (at := joins.get(direction, leaves)) != leaves:
                via = through[1:-1] if leaves < at else through[-2:0:-1]
                changes.append(self._between(direction, min(leaves, at), max(leaves, at), via))
        return self._those_that_apply(changes)

    def _leads_to(self, stops: Stops, end: int) -> bool:
        """Whether its last stop is nearer to that end of the route than its first."""
        return bool(self._feed.km([stops[-1], end])[0] <= self._feed.km([stops[0], end])[0])

    def _ending_at(self, stop: str, direction: int, at: int, *, is_last: bool) -> Change:
        """`stop` becomes the last or the first, and is joined to the route's call number `at`."""
        own = self.main_stops(direction)[at]
        if is_last:
            via = self._way([self._stop_near(own), stop], slice(1, None))
            return self._reroute(direction, from_stop=own, via=via)
        via = self._way([stop, self._stop_near(own)], slice(-1))
        return self._reroute(direction, to_stop=own, via=via)

    def _meeting(self, changes: list[Change]) -> list[Change]:
        """The way back starts where the way there ends, if the two would be apart."""
        ways = [x for x in changes if isinstance(x, Reroute) and not (x.from_stop and x.to_stop)]
        if len(ways) != 2 or bool(ways[0].from_stop) == bool(ways[1].from_stop):
            return changes
        there, back = sorted(ways, key=lambda way: not way.from_stop)
        end, start = (there.from_stop, *there.via)[-1], (*back.via, back.to_stop)[0]
        if not isinstance(end, str) or not isinstance(start, str):
            return changes  # Both have the same new stop.
        stops = [self._feed.stops_called(each)[0] for each in (end, start)]
        if self._feed.km(stops)[0] <= _ACROSS_THE_STREET_KM:
            return changes
        return [
            back.model_copy(update={"via": (end, *back.via)}) if x is back else x for x in changes
        ]

    def _between(self, direction: int, first: int, last: int, via: Sequence[str]) -> Change:
        ends = self.main_stops(direction)[first], self.main_stops(direction)[last]
        way = self._way([self._stop_near(ends[0]), *via, self._stop_near(ends[1])], slice(1, -1))
        return self._reroute(direction, from_stop=ends[0], to_stop=ends[1], via=way)

    def _reroute(self, direction: int, via: list[object], **ends: int) -> Change:
        way = direction if len(self.trips) > 1 else None
        named = {end: self._id(stop) for end, stop in ends.items()}
        return self.change("reroute", DAY_KINDS, direction=way, via=via, **named)

    def _way(self, through: Sequence[str], kept: slice) -> list[object]:
        """The entries of `via` along the streets, for some of the places on the way."""
        scenario, feed = self._scenario, self._feed
        places = along_links(scenario, through, both_ways=False)
        places = round_one_ways(places, scenario.original, one_sided(scenario.original))
        if len(places) < 2:
            return []
        way = self._real.along(feed, scenario.stop_numbers(places).tolist())
        return [self._entry(stop) for stop, turn in way if turn in range(len(places))[kept]]

    def _entry(self, stop: int) -> object:
        if self._is_old(stop):
            return self._id(stop)
        points = self._feed.points
        return {
            "name": self._feed.stop_name(stop),
            "lat": points.lat[stop],
            "lon": points.lon[stop],
        }

    def _those_that_apply(self, changes: list[Change]) -> list[Change]:
        """One direction may go that way already."""
        kept = []
        for change in changes:
            with suppress(SameWayError):
                change.applied(change.find(changed_feed(self._scenario, self._design)))
                kept.append(change)
        if not kept:
            raise InputError("That would leave the route as it is.")
        return kept

    def untouched_by(self, changes: Sequence[Change]) -> str:
        """A sentence on the day's trips that these changes do not reach, or nothing."""
        feed = changed_feed(self._scenario, self._design)
        reached = {trip.key for change in changes for trip in change.find(feed).selected}
        every = sorted((x for trips in self.trips.values() for x in trips), key=lambda x: x.start)
        if not (left := [trip for trip in every if trip.key not in reached]):
            return ""
        first = f"{_minute(left[0].start)} from {feed.stop_name(left[0].stops[0])}"
        if len(left) == 1:
            return f"The trip at {first} goes another way there, and stays as it is."
        return (
            f"Of its {len(every)} trips, {len(left)} go another way there, and stay as they are. "
            f"The first is at {first}."
        )

    def _passing(self, stop: str) -> list[tuple[int, Stops, int]]:
        """Each direction that comes near one of the scenario's stops, its stops, and where."""
        nearest = {
            way: self._nearest(self.main_stops(way), self._point(stop)) for way in self.trips
        }
        near = [way for way, (_, metres) in nearest.items() if metres <= PASSES_METRES]
        if not near:
            raise InputError("The route does not call there. Click one of its own stops.")
        return [(way, self.main_stops(way), nearest[way][0]) for way in near]

    def calls_at(self, stop: str) -> bool:
        """Whether one of the scenario's stops stands for any of the route's."""
        return any(self._stop_near(x) == stop for way in self.trips for x in self.main_stops(way))

    def _nearest(self, stops: Sequence[int], point: Points) -> tuple[int, float]:
        """The place among some of the feed's stops, and the metres."""
        points = self._feed.points[np.array(stops)]
        at, metres = points[points.placed].nearest(point)
        return int(np.flatnonzero(points.placed)[at[0]]), float(metres[0])

    def _point(self, stop: str) -> Points:
        return self._scenario.points[np.array([self._place(stop)])]

    def _stop_near(self, stop: int) -> str:
        at = self._scenario.points.nearest(self._feed.points[np.array([stop])])[0][0]
        return str(self._scenario.stops["stop_id"].iloc[at])

    def _place(self, stop: str) -> int:
        return int(self._scenario.stop_numbers([stop])[0])

    def _id(self, stop: int) -> str:
        return str(self._feed.stops["stop_id"].iloc[stop])

    def _is_old(self, stop: int) -> bool:
        return stop < len(self._real.place)

    def _is_loop(self, stops: Stops) -> bool:
        return self._feed.is_one_place(stops[0], stops[-1])


def _minute(seconds: float) -> str:
    return time_text(60 * (seconds // 60))


def _time_at(trip: BusTrip, stop: int, turn: int) -> str:
    """Of its call there after so many earlier ones. Blank if it makes none."""
    times = trip.calls["departure"][trip.calls["stop"] == stop][turn : turn + 1]
    return _minute(times[0] + trip.shift) if len(times) else ""
