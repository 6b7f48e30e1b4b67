"""The changes to when buses run: remove, headway, shift and join."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tnda_core.changes.change import Change, Found, Id, find_route, route_words
from tnda_core.changes.times import (
    Headway,
    Number,
    Time,
    days_text,
    seconds_of,
    time_text,
    usual_gap,
)
from tnda_core.changes.trips import BusTrip, ChangedFeed, key_at
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.calendar import Dates, day_patterns

LONGEST_JOIN = 15 * 60
"""The seconds that riders will sit in a bus until it goes on."""
MEND_THE_GAP = "Move the start or the end."


class Remove(Change):
    """Drops the trips: a route, the ends of its span, or single trips."""

    type: Literal["remove"] = "remove"

    def applied(self, found: Found) -> list[BusTrip]:
        """Nothing runs in their place."""
        return []

    def sentence(self, found: Found) -> str:
        """As "Route 80X removed"."""
        when = self._when(found)
        if when.startswith(","):
            return f"{self._who(found)}{when}: removed"
        return f"{self._who(found)} removed{when}"


class Shift(Change):
    """Moves the trips by so many `minutes`, which are negative for earlier."""

    type: Literal["shift"] = "shift"
    minutes: Annotated[Number, Field(ge=-24 * 60, le=24 * 60)]

    def applied(self, found: Found) -> list[BusTrip]:
        """The same trips at other times."""
        seconds = round(60 * self.minutes)
        return [replace(trip, shift=trip.shift + seconds) for trip in found.selected]

    def sentence(self, found: Found) -> str:
        """As "Route 15: 5 minutes later"."""
        size, way = abs(self.minutes), "earlier" if self.minutes < 0 else "later"
        return f"{self._who(found)}{self._when(found)}: {size:g} minute{'s' * (size != 1)} {way}"


class NewHeadway(Change):
    """Replaces the trips of a window by a bus every so many `minutes`, from `first` on."""

    type: Literal["headway"] = "headway"
    start: Time
    end: Time
    minutes: Headway
    first: Time | None = None

    @model_validator(mode="after")
    def _starts_inside(self) -> Self:
        if self.first and not self._window[0] <= seconds_of(self.first) < self._window[1]:
            raise InputError(f"The first departure, {self.first}, is not{self._window_words}.")
        return self

    @property
    def _window(self) -> tuple[int, int]:
        return seconds_of(self.start), seconds_of(self.end)

    def _require_trips(self, found: Found) -> None:
        """The window may be empty, but there must be a trip to copy."""
        if not found.selected and not self._outside(found):
            self._refuse_empty(found, "")

    def _outside(self, found: Found) -> list[tuple[BusTrip, Dates]]:
        """The trips that would be selected but for their time, with the dates."""
        dated = ((trip, self._dates_of(found.feed, trip)) for trip in found.others)
        return [(trip, dates) for trip, dates in dated if dates]

    def applied(self, found: Found) -> list[BusTrip]:
        """Dates on which the route has other trips get other copies."""
        every = [(trip, trip.dates) for trip in found.selected] + self._outside(found)
        copies: dict[tuple[BusTrip, int], Dates] = {}
        for direction in (0, 1):
            own = [(trip, dates) for trip, dates in every if trip.direction == direction]
            for day in day_patterns(dates for _, dates in own):
                running = sorted((x for x, dates in own if dates & day), key=lambda x: x.start)
                for copy in self._even(running):
                    copies[copy] = copies.get(copy, 0) | day
        trips = [_copy(trip, start, dates) for (trip, start), dates in copies.items()]
        self._check_gaps(found, trips)
        # Riders go round a loop's end on a new trip as on any other.
        loops = {x for x in trips if found.feed.is_one_place(x.stops[0], x.stops[-1])}
        is_new = [x.start != x_today.start for x, (x_today, _) in zip(trips, copies, strict=True)]
        onward = next_trips(found.feed, list(loops), [*trips, *found.others], LONGEST_JOIN)
        return [
            replace(trip, onward=onward.get(trip, ())) if new else trip
            for trip, new in zip(trips, is_new, strict=True)
        ]

    def _check_gaps(self, found: Found, trips: Sequence[BusTrip]) -> None:
        """The new beat may miss the old one where the window ends."""
        feed = found.feed
        for way in (0, 1):
            old, new = (
                sorted(
                    x.start
                    for x in (*own, *found.others)
                    if x.direction == way and x.dates & feed.day
                )
                for own in (found.selected, trips)
            )
            for last, following in pairwise(new):
                before = [b - a for a, b in pairwise(old) if a < following and last < b]
                if before and following - last > 60 + max(60 * self.minutes, *before):
                    who = found.words(way)
                    feed.warnings.append(
                        f"{who} has no bus from {time_text(last)} to {time_text(following)}, which "
                        f"is longer than the new headway and the old. {MEND_THE_GAP}"
                    )

    def _even(self, running: Sequence[BusTrip]) -> Iterator[tuple[BusTrip, int]]:
        """For one direction on one day: the trip to copy for each new departure, and its time."""
        (start, end), step = self._window, 60 * self.minutes
        inside = [trip for trip in running if self._is_in_window(trip)]
        nearest = min(running, key=lambda trip: abs(trip.start - (start + end) / 2))
        # A window that is empty today keeps the beat of the nearest trip, if that fits into it.
        in_step = start + (nearest.start - start) % step
        first = inside[0].start if inside else in_step if in_step < end else start
        times = np.arange(seconds_of(self.first) if self.first else first, end - 0.5, step)
        branches = Counter(trip.stops for trip in inside or [nearest])
        made, last = dict.fromkeys(branches, 0), dict.fromkeys(branches, -1)
        for number, time in enumerate(times.round().astype(int).tolist()):
            # The branch that is furthest behind its share is due, or of two the longer unserved.
            total = branches.total()
            owed = {x: (n * (number + 1) - made[x] * total, -last[x]) for x, n in branches.items()}
            due = {x for x in owed if owed[x] == max(owed.values())}
            due = {inside[number].stops} if len(times) == len(inside) else due
            copied = (trip for trip in inside or running if trip.stops in due)
            trip = min(copied, key=lambda trip: abs(trip.start - time))
            made[trip.stops], last[trip.stops] = made[trip.stops] + 1, number
            yield trip, time

    def sentence(self, found: Found) -> str:
        """As "Route 331 every 10 minutes from 07:00 to 09:00 (was 15)"."""
        if (
            self.first
            and not found.shown
            and self._window[1] - self._window[0] <= 60 * self.minutes
        ):
            return f"{self._who(found)}: one more trip, at {self.first}{days_text(self.days)}"
        first = f", first at {self.first}" if self.first else ""
        when = f"{self._window_words}{days_text(self.days)}{first}"
        return (
            f"{self._who(found)} every {self.minutes:g} minutes{when} (was {self._before(found)})"
        )

    def _before(self, found: Found) -> str:
        """The usual gap; or the least and the most, if that would hide the change or two trips."""
        ways = [sorted(x.start / 60 for x in found.shown if x.direction == way) for way in (0, 1)]
        if not (ways := [times for times in ways if len(set(times)) > 1]):
            return "one trip" if found.shown else "no service"
        end = self._window[1] / 60
        usual = min(map(usual_gap, ways))
        hidden = max(abs((end - times[0]) / usual_gap(times) - len(times)) for times in ways)
        if hidden < 2 and usual != self.minutes:
            return f"{usual:.3g}"
        gaps = np.concatenate([np.diff(np.unique(times)) for times in ways])
        last = max(times[-1] for times in ways)
        until = f", until {time_text(60 * last)}" * bool(end - last > gaps.max())
        return " to ".join(dict.fromkeys(f"{gap:.3g}" for gap in (gaps.min(), gaps.max()))) + until


def _copy(trip: BusTrip, start: int, dates: Dates) -> BusTrip:
    """A trip that leaves when it did is still that trip, and stays in its block."""
    if later := round(start - trip.start):
        key = key_at(trip.source, start)
        return replace(trip, key=key, dates=dates, shift=trip.shift + later, block_id="", onward=())
    return trip if dates == trip.dates else replace(trip, dates=dates)


class Join(Change):
    """Lets riders stay aboard into the next trip of the `other` route, `at` a stop."""

    type: Literal["join"] = "join"
    other: Id
    at: Id

    @property
    def stop_ids(self) -> Sequence[str]:
        """Where the two meet."""
        return (self.at,)

    def _find_more(self, feed: ChangedFeed, faults: list[Fault]) -> None:
        find_route(feed, self.other, faults)

    def applied(self, found: Found) -> list[BusTrip]:
        """The same trips, of which some now go on. No time moves."""
        feed, other = found.feed, find_route(found.feed, self.other, []) or ""
        at = feed.stops_called(self.at)
        ends = {x.stops[-1] for x in found.selected}
        there = {end for end in ends if any(feed.is_one_place(end, stop) for stop in at)}
        ending = [trip for trip in found.selected if trip.stops[-1] in there]
        route, place = route_words(feed, found.route_id), feed.stop_name(at[0])
        if not ending:
            raise InputError(f"It selects nothing: no such trip of {route} ends at {place}.")
        if not (onward := next_trips(feed, ending, feed.trips_of(other), LONGEST_JOIN)):
            problem = (
                f"No trip of {route_words(feed, other)} starts at {place} within "
                f"{LONGEST_JOIN // 60} minutes of an arrival of {route}."
            )
            raise InputError(Fault(problem, "Shift one of them first."))
        # The other route's blocks are touched too, since a bus comes from only one trip.
        feed.changed[other] = feed.trips_of(other)
        return [replace(x, onward=onward[x]) if x in onward else x for x in found.selected]

    def sentence(self, found: Found) -> str:
        """As "Route 1 runs through into Route 3 at Central Station"."""
        feed = found.feed
        other = route_words(feed, find_route(feed, self.other, []) or "")
        place = feed.stop_name(feed.stops_called(self.at)[0])
        return f"{self._who(found)} runs through into {other} at {place}{self._when(found)}"


def next_trips(
    feed: ChangedFeed, ending: Sequence[BusTrip], starting: Sequence[BusTrip], longest: float
) -> dict[BusTrip, tuple[str, ...]]:
    """For each bus that ends, the keys of the trips that it makes next, on one date or another.

    They start where it ends, within the `longest` seconds. Of two buses, the later gets the trip.
    """
    starting = sorted(starting, key=lambda trip: trip.start)
    starts = [trip.start for trip in starting]
    free, onward = {trip: trip.dates for trip in starting}, {}
    for trip in sorted(ending, key=lambda trip: (-trip.end, trip.key)):
        dates, keys = trip.dates, []
        for other in starting[np.searchsorted(starts, max(trip.end, trip.start + 1)) :]:
            if other.start > trip.end + longest or not dates:
                break
            if dates & other.dates and feed.is_one_place(trip.stops[-1], other.stops[0]):
                keys += [other.key] * bool(dates & free[other])
                free[other], dates = free[other] & ~dates, dates & ~other.dates
        if keys:
            onward[trip] = tuple(keys)
    return onward
