"""What becomes of today's blocks, and of staying aboard, once trips have changed.

Riders stay aboard only where they can today, or where a change lets them. A block that has lost a
trip would say more than that, and one whose trip has moved may say less, so the difference is
spelt out pair by pair, as transfers.txt does.

For an export, the trips that have no block are chained with those of the blocks that lost a trip.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from statistics import mode
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from tnda_core.changes.change import route_words
from tnda_core.changes.trips import BusTrip, ChangedFeed, all_dates
from tnda_core.gtfs.blocks import Layovers, Turns, buses_of, next_in_block, turns_of_today
from tnda_core.gtfs.calendar import Dates, day_patterns
from tnda_core.gtfs.service import LONGEST_WAIT_ON_A_LOOP
from tnda_core.units import counted

Link = tuple[BusTrip, BusTrip]
Key = TypeVar("Key")


def grouped(trips: Iterable[BusTrip], by: Callable[[BusTrip], Key]) -> dict[Key, list[BusTrip]]:
    """The trips that have each value of `by`, in their order."""
    groups = defaultdict(list)
    for trip in trips:
        groups[by(trip)].append(trip)
    return groups


def without_overlaps(feed: ChangedFeed) -> None:
    """Take each trip out of its block that has moved into the time of another."""
    published, evicted = feed.published, set()
    today = {x.key: x for route in feed.changed for x in published.trips_of(route)}
    moved = [
        trip
        for trips in feed.changed.values()
        for trip in trips
        if trip.block_id and trip.key in today and not trip.repeats
        if trip.start < today[trip.key].start or trip.end > today[trip.key].end
    ]
    blocks = _blocks(feed, feed.trips_of, {trip.block_id for trip in moved})
    for trip in moved:
        others = (x for x in blocks[trip.block_id] if x is not trip and x not in evicted)
        if any(x.dates & trip.dates and x.start < trip.end and trip.start < x.end for x in others):
            evicted.add(trip)
    for route, trips in feed.changed.items():
        feed.changed[route] = [replace(x, block_id="") if x in evicted else x for x in trips]
    counts = Counter(trip.route_id for trip in evicted if trip.dates & feed.day)
    if counts:
        routes = ", ".join(route_words(feed, route) for route in feed.changed if route in counts)
        feed.warnings.append(
            f"At the new times, today’s blocks have no room for {counted(counts.total(), 'trip')} "
            f"({routes}). The buses needed and the exported feed have new blocks for them."
        )


def draw_blocks(feed: ChangedFeed, layovers: Layovers) -> None:
    """Give each new or displaced trip a block. Blocks that no change touched stay as they are."""
    published = feed.published
    for route, trips in feed.changed.items():
        feed.changed[route] = _with_laps(feed, _by_day_pattern(trips), published.trips_of(route))
    old = {trip for route in feed.changed for trip in published.trips_of(route)}
    new = [trip for trips in feed.changed.values() for trip in trips]
    was, stays = {trip.facts for trip in old}, {trip.facts for trip in new}
    # A route that frequencies.txt repeats is no list of trips that a block could name.
    repeating = {trip.route_id for trip in new if trip.repeats}
    loose = [x for x in new if x.facts not in was and not (x.block_id and x.source)]
    loose = [trip for trip in loose if trip.route_id not in repeating]
    if not loose:
        return
    pool = loose + _of_broken_blocks(
        feed, {x for x in old if x.facts not in stays}, all_dates(loose)
    )
    wanted, ids = _staying_aboard(feed)[0], dict[BusTrip, str]()
    taken, spent = set(published.schedule.trips["block_id"]), set[tuple[str, Dates]]()
    fresh = (name for number in count(1) if (name := f"new-block-{number}") not in taken)
    # Trips on other dates are chained apart, since a trip has one block_id for all its dates.
    for dates, trips in grouped(sorted(pool, key=lambda x: x.start), lambda x: x.dates).items():
        for chain in _chained(feed, trips, wanted, layovers):
            known = (x.block_id for x in chain if x.source and x.block_id)
            name = next((x for x in known if (x, dates) not in spent), None) or next(fresh)
            spent.add((name, dates))
            ids |= dict.fromkeys(chain, name)
    for route in dict.fromkeys(trip.route_id for trip in pool):
        trips = feed.trips_of(route)
        feed.changed[route] = [replace(x, block_id=ids[x]) if x in ids else x for x in trips]


def _by_day_pattern(trips: list[BusTrip]) -> list[BusTrip]:
    """A new route's trips, cut by their dates so that those of one day can share its buses."""
    days = day_patterns(trip.dates for trip in trips if not trip.source)
    parts = (replace(x, dates=day) for day in days for x in trips if x.dates & day and not x.source)
    return [*(trip for trip in trips if trip.source), *parts]


def _with_laps(feed: ChangedFeed, trips: list[BusTrip], today: list[BusTrip]) -> list[BusTrip]:
    """Riders stay aboard round a loop that has no block, and must still do so once it has one."""
    if any(trip.repeats for trip in trips):
        return trips
    loops = [x for x in trips if not x.block_id and len(x.stops) > 2]
    loops = [x for x in loops if feed.is_one_place(x.stops[-1], x.stops[0])]
    if {trip.facts for trip in loops} <= {trip.facts for trip in today}:
        return trips
    alike = grouped(sorted(loops, key=lambda x: x.start), lambda x: (x.direction, x.stops[0]))
    laps: dict[BusTrip, tuple[str, ...]] = defaultdict(tuple)
    for trip, other in _implied(feed, alike):
        laps[trip] += (other.key,) * (other.start - trip.end <= LONGEST_WAIT_ON_A_LOOP)
    return [replace(x, onward=x.onward or laps[x]) if laps.get(x) else x for x in trips]


def _of_broken_blocks(feed: ChangedFeed, gone: set[BusTrip], dates: Dates) -> list[BusTrip]:
    """What is left of the blocks that have lost a trip, on any of these dates.

    A block stays if it has trips that no change can see, or trips on some of its dates alone.
    """
    listed, broken = feed.published.schedule.trips, {(x.block_id, x.dates) for x in gone}
    unseen = (listed["kind"] != "fixed") | listed["trip_id"].isin(
        feed.published.schedule.starts["trip_id"]
    )
    names = {name for name, _ in broken} - set(listed["block_id"][unseen])
    found = []
    for name, trips in _blocks(feed, feed.trips_of, names).items():
        for own, part in (parts := grouped(trips, lambda x: x.dates)).items():
            is_alone = sum(bool(own & other) for other in parts) == 1
            found += part * bool(is_alone and own & dates and (name, own) in broken)
    return found


def _chained(
    feed: ChangedFeed, trips: list[BusTrip], wanted: set[Link], layovers: Layovers
) -> list[list[BusTrip]]:
    """Trips of the same dates, bus by bus. Where riders stay aboard, the bus is the same."""
    row, routes = {trip: at for at, trip in enumerate(trips)}, {trip.route_id for trip in trips}
    today = (x for route in routes for x in feed.published.trips_of(route))
    before, table = _ends([x for x in today if x.dates & trips[0].dates]), _ends(trips)
    pairs, hold = turns_of_today(before, next_in_block(before), table)
    turns = Turns(table, feed.points, layovers, pairs[:, hold])
    # A bus may stand at a trip's first or last stop, and a block's trips must not overlap.
    comes = np.array([trip.calls["arrival"][0] + trip.shift for trip in trips])
    goes = np.array([trip.calls["departure"][-1] + trip.shift for trip in trips])
    is_clear = goes[:, None] <= comes
    is_clear[*pairs[:, hold]] = True
    turns.allowed &= is_clear
    links = sorted((row[a], row[b]) for a, b in wanted if a in row and b in row)
    kept = pd.DataFrame([link for link in links if is_clear[link]], columns=["from", "to"])
    kept = kept.drop_duplicates("from").drop_duplicates("to")
    bus = buses_of(turns.matched(kept.to_numpy(np.int64).T))
    return list(grouped(trips, lambda trip: bus[row[trip]]).values())


def _ends(trips: list[BusTrip]) -> pd.DataFrame:
    rows = [(x.key, x.block_id, x.start / 60, x.end / 60, x.stops[0], x.stops[-1]) for x in trips]
    return pd.DataFrame(rows, columns=["key", "block_id", "start", "end", "first", "last"])


def check_turns(feed: ChangedFeed) -> None:
    """Warn where a route's buses turn round today, and its directions no longer meet."""

    def turns(trips: Iterable[BusTrip]) -> dict[int, tuple[int, int]]:
        """By direction: where most of its trips end, and where most of the other's start."""
        ways = grouped((x for x in trips if x.dates & feed.day), lambda x: x.direction)
        return {
            way: (mode(x.stops[-1] for x in own), mode(x.stops[0] for x in ways[1 - way]))
            for way, own in ways.items()
            if 1 - way in ways
        }

    for route, trips in feed.changed.items():
        today = turns(feed.published.trips_of(route))
        for way, stops in turns(trips).items():
            if way in today and feed.is_one_place(*today[way]) and not feed.is_one_place(*stops):
                end, start = map(feed.stop_name, stops)
                feed.warnings.append(
                    f"{route_words(feed, route)} ends at {end}, but starts back from {start}. "
                    "The empty run between them is not in its cost."
                )


def in_seat_links(feed: ChangedFeed) -> dict[Link, bool]:
    """Whether riders may stay aboard, for each pair of trips whose blocks say otherwise."""
    wanted, blocks = _staying_aboard(feed)
    implied = set(_implied(feed, _blocks(feed, feed.trips_of, blocks)))
    return {link: link in wanted for link in wanted ^ implied}


def _staying_aboard(feed: ChangedFeed) -> tuple[set[Link], set[str]]:
    """Where riders may stay aboard in the blocks that the changes touch, and those blocks' ids."""
    published = feed.published
    old = {trip for route in feed.changed for trip in published.trips_of(route)}
    new = {trip for trips in feed.changed.values() for trip in trips}
    touched = {trip.key for trip in old ^ new} | {key for trip in new for key in trip.onward}
    blocks = {trip.block_id for trip in old | new if trip.key in touched}
    given = {(a, b): allowed for a, b, allowed in published.schedule.in_seat.to_numpy()}
    before = _implied(feed, _blocks(feed, published.trips_of, blocks))
    today = {(a.key, b.key) for a, b in before if given.get((a.key, b.key), True)}
    today |= {pair for pair, allowed in given.items() if allowed and not touched.isdisjoint(pair)}

    listed = published.schedule.trips
    routes = listed["route_id"][listed["trip_id"].isin({key for pair in today for key in pair})]
    every = [trip for route in {*routes, *feed.changed} for trip in feed.trips_of(route)]
    by_key = grouped(every, lambda trip: trip.key)
    joins = {(a, b) for a in new for key in a.onward for b in by_key[key] if _follows(feed, a, b)}
    # A bus comes from one trip and goes on to one.
    taken = {b: all_dates(a for a, to in joins if to is b) for _, b in joins}
    wanted = joins | {
        (a, b)
        for first, second in today
        for a in by_key[first]
        for b in by_key[second]
        if _follows(feed, a, b) and not a.onward and not a.dates & b.dates & taken.get(b, 0)
    }
    return wanted, blocks


def _blocks(
    feed: ChangedFeed, trips_of: Callable[[str], Sequence[BusTrip]], blocks: set[str]
) -> dict[Any, list[BusTrip]]:
    """The trips of these blocks in order. Those that repeat have no one place in a block."""
    listed, blocks = feed.published.schedule.trips, blocks - {""}
    routes = dict.fromkeys([*listed["route_id"][listed["block_id"].isin(blocks)], *feed.changed])
    trips = (x for route in routes for x in trips_of(route) if x.block_id in blocks)
    return grouped(
        sorted((x for x in trips if not x.repeats), key=lambda x: x.start), lambda x: x.block_id
    )


def _implied(feed: ChangedFeed, blocks: dict[Any, list[BusTrip]]) -> Iterator[Link]:
    """Each trip with the next of its block, on any date, if that starts where it ends."""
    for trips in blocks.values():
        for at, trip in enumerate(trips):
            dates = trip.dates
            for other in trips[at + 1 :]:
                if dates & other.dates and other.start >= max(trip.end, trip.start + 1):
                    dates &= ~other.dates
                    if _follows(feed, trip, other):
                        yield trip, other
                    if not dates:
                        break


def _follows(feed: ChangedFeed, trip: BusTrip, other: BusTrip) -> bool:
    is_in_time = bool(trip.dates & other.dates) and other.start >= max(trip.end, trip.start + 1)
    return is_in_time and feed.is_one_place(trip.stops[-1], other.stops[0])
