"""A changed feed as the rows that differ from the published one.

It is scored and exported from these same rows, so that the export, read back, scores as the plan.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

from tnda_core.changes.blocks import (
    check_turns,
    draw_blocks,
    grouped,
    in_seat_links,
    without_overlaps,
)
from tnda_core.changes.trips import CALL, BusTrip, ChangedFeed, all_dates, delayed
from tnda_core.gtfs.blocks import Layovers
from tnda_core.gtfs.calendar import DAY_KINDS, Dates, runs_of_spans
from tnda_core.gtfs.schedule import TRIP_IDS, Schedule

_LONE_RUN_SECONDS = 3600


class ListedTrip(NamedTuple):
    """A row of trips.txt that is new or has changed."""

    trip_id: str
    service_id: str
    trip: BusTrip
    """With the times that stop_times.txt gets."""
    starts: tuple[float, ...]
    """Of its runs, if frequencies.txt repeats it."""


class Revision:
    """What a list of changes, and any new routes, have made of a feed.

    Attributes:
        feed: With the changes made.
        dropped: The ids of the published trips that no longer run as they were listed.
        listed: The trips that take their place, some of them under the same ids.
        services: The dates of the services that had to be added, by their ids.
        in_seat: All the pairs of trips that transfers.txt must tell of, as in a `Schedule`.
    """

    def __init__(self, feed: ChangedFeed, layovers: Layovers | None = None) -> None:
        """Given the `layovers`, new trips are put in blocks."""
        self.feed, self._published = feed, feed.published.schedule
        without_overlaps(feed)
        check_turns(feed)
        if layovers:
            draw_blocks(feed, layovers)
        links = in_seat_links(feed)
        self.services: dict[str, Dates] = {}
        self._blocks: dict[str, str] = {}
        self.dropped: set[str] = set()
        self.listed: list[ListedTrip] = []
        self._ids: dict[BusTrip, str] = {}
        self._taken = set(self._published.trips["trip_id"])
        linked = {trip for link in links for trip in link}
        for route, trips in feed.changed.items():
            self._list(feed.published.trips_of(route), trips, linked)
        # A route that is gone has no runs to the garage either, and no trips that run on no date.
        gone = [route for route, trips in feed.changed.items() if not all_dates(trips)]
        self.dropped |= {trip.source for route in gone for trip in feed.changed[route]}
        timed = self._published.trips.iloc[self._published.calls["trip"].unique()]
        self.dropped |= set(
            timed["trip_id"][timed["route_id"].isin(gone) & (timed["kind"] == "empty")]
        )
        pairs = {(self._id(a), self._id(b)): allowed for (a, b), allowed in links.items()}
        joined = {self._id(x) for trips in feed.changed.values() for x in trips if x.onward}
        given = self._published.in_seat
        given = given[~given.isin(self.dropped | joined).any(axis="columns")]
        pairs = {(a, b): allowed for a, b, allowed in given.to_numpy()} | dict(
            sorted(pairs.items())
        )
        rows = [(*pair, allowed) for pair, allowed in pairs.items()]
        self.in_seat = pd.DataFrame(rows, columns=given.columns).astype(given.dtypes)

    def blocks_of(self, trip_ids: pd.Series, published: pd.Series) -> pd.Series:
        """The block_id of trips that are otherwise as listed, given their `published` one."""
        return trip_ids.map(self._blocks).astype("str").fillna(published)

    def _id(self, trip: BusTrip) -> str:
        return self._ids.get(trip, trip.key)

    def _list(self, today: Sequence[BusTrip], trips: list[BusTrip], linked: set[BusTrip]) -> None:
        """A route's trips. A run that transfers.txt must name becomes a trip of its own."""
        before, now = (grouped(each, lambda trip: trip.source) for each in (today, trips))
        for source in dict.fromkeys([*before, *now]):
            old, new = before[source], sorted(now[source], key=lambda trip: trip.start)
            published = {trip.facts for trip in old}
            same = [trip for trip in new if trip.facts in published]
            if old and old[0].repeats:
                same *= len(same) == len(old) == len(new) and linked.isdisjoint(new)
            self._blocks |= {trip.source: trip.block_id for trip in same}
            if old and not same:
                self.dropped.add(source)
                self._taken.discard(source)
            alike = grouped(
                (trip for trip in new if trip not in same),
                lambda x: x.facts[2:] if x.repeats and x not in linked else x,
            )
            # The part of a trip that has kept its times keeps its id.
            starts = {trip.start for trip in old}
            for runs in sorted(alike.values(), key=lambda runs: runs[0].start not in starts):
                self._add(runs, runs[0].repeats and runs[0] not in linked)

    def _add(self, runs: list[BusTrip], repeats: bool) -> None:
        trip = runs[0]
        trip_id = next(
            x for x in _spellings(trip.source if repeats else trip.key) if x not in self._taken
        )
        self._taken.add(trip_id)
        self._ids[trip] = trip_id
        if trip.repeats:
            block = trip.block_id * (trip_id == trip.source)
            is_as_listed = repeats and trip.calls["arrival"][0] + self._published.ahead >= 0
            trip = replace(trip, block_id=block, shift=0 if is_as_listed else trip.shift)
        starts = tuple(run.start for run in runs) * repeats
        self.listed.append(ListedTrip(trip_id, self._service_for(trip), trip, starts))

    def _service_for(self, trip: BusTrip) -> str:
        """One that runs on just the trip's dates. Where there is none, one is added."""
        calendar = self.feed.calendar
        if calendar.dates(trip.service_id) == trip.dates:
            return trip.service_id
        if trip.dates not in self._by_dates:
            kinds = [x for x in DAY_KINDS if trip.dates & calendar.dates(trip.service_id, [x])]
            names = _spellings("-".join([trip.service_id or "new-routes", *kinds]))
            name = next(x for x in names if x not in calendar.service_ids | {*self.services})
            self._by_dates[trip.dates], self.services[name] = name, trip.dates
        return self._by_dates[trip.dates]

    @cached_property
    def _by_dates(self) -> dict[Dates, str]:
        calendar = self.feed.calendar
        return {calendar.dates(name): name for name in sorted(calendar.service_ids, reverse=True)}

    @cached_property
    def schedule(self) -> Schedule:
        """All that runs, as the exported feed would be read."""
        old, feed = self._published, self.feed
        kept = ~old.trips["trip_id"].isin(self.dropped).to_numpy()
        calls = old.calls[kept[old.calls["trip"]]]
        calls = calls.assign(trip=(np.cumsum(kept) - 1)[calls["trip"]])
        rows = [
            (x.trip_id, x.trip.route_id, x.service_id, x.trip.block_id, x.trip.shape_id)
            for x in self.listed
        ]
        trips = pd.DataFrame(rows, columns=TRIP_IDS, dtype="str")
        trips["listed_route"] = [feed.listed_route(each.trip) for each in self.listed]
        trips["direction"] = np.array([each.trip.direction for each in self.listed], np.int64)
        trips = trips.assign(kind="fixed").astype(old.trips.dtypes)
        more = self.calls.assign(trip=self.calls["trip"] + kept.sum())
        starts = runs_of_spans(self.spans, old.name)
        blocks = self.blocks_of(old.trips["trip_id"], old.trips["block_id"])
        return replace(
            old,
            calendar=old.calendar.with_services(self.services),
            routes=feed.routes,
            stops=feed.stops,
            trips=pd.concat([old.trips.assign(block_id=blocks)[kept], trips], ignore_index=True),
            calls=pd.concat([calls, more], ignore_index=True),
            starts=pd.concat([old.starts[~old.starts["trip_id"].isin(self.dropped)], starts]),
            in_seat=self.in_seat,
        )

    @cached_property
    def spans(self) -> pd.DataFrame:
        """The rows of frequencies.txt for the `listed` trips, as `runs_of_spans` takes them."""
        published = self.feed.published
        rows = [
            (each.trip_id, *span, published.listed[each.trip.source][1])
            for each in self.listed
            for span in _even_spans(each.starts)
        ]
        return pd.DataFrame(rows, columns=["trip_id", "start", "end", "gap", "is_exact"])

    @cached_property
    def calls(self) -> pd.DataFrame:
        """Those of the `listed` trips, as in a `Schedule`."""
        parts = [delayed(each.trip.calls, each.trip.shift) for each in self.listed]
        calls = pd.DataFrame(np.concatenate([np.zeros(0, CALL), *parts]))
        calls.insert(0, "trip", np.repeat(np.arange(len(parts)), list(map(len, parts))))
        return calls


def _spellings(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}-{number}" for number in count(2))


def _even_spans(runs: Sequence[float]) -> Iterator[tuple[int, int, int]]:
    """The start, the end and the gap of each span in which the gap stays the same."""
    starts = sorted(set(map(round, runs)))
    while starts:
        gaps = np.diff(starts)
        gap = int(gaps[0]) if len(gaps) else _LONE_RUN_SECONDS
        size = int(np.argmax(np.r_[gaps, 0] != gap)) + 1
        yield starts[0], min([starts[size - 1] + gap, *starts[size : size + 1]]), gap
        starts = starts[size:]
