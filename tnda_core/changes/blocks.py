"""What becomes of today's blocks, and of staying aboard, once trips have changed.

Riders stay aboard only where they can today, or where a change lets them. A block that has lost a
trip would say more than that, and one whose trip has moved may say less, so the difference is
spelt out pair by pair, as transfers.txt does.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from statistics import mode
from typing import Any, TypeVar

from tnda_core.changes.change import route_words
from tnda_core.changes.trips import BusTrip, ChangedFeed, all_dates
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
            f"Today’s buses cannot make {counted(counts.total(), 'changed trip')} of the "
            f"scored day between their other trips ({routes}). Like all new trips, they have no "
            "block in the feed. The blocks must be drawn again, which may take another bus."
        )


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
    implied = set(_implied(feed, _blocks(feed, feed.trips_of, blocks)))
    return {link: link in wanted for link in wanted ^ implied}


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
