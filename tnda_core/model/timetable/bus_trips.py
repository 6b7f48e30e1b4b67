"""When buses run. Times are minutes from the start of the period."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tnda_core import limits
from tnda_core.arrays import Floats
from tnda_core.gtfs.blocks import as_pairs
from tnda_core.gtfs.calendar import numbered
from tnda_core.gtfs.transfers import NO_TRANSFERS
from tnda_core.model.blocks import Blocks, start_chaining
from tnda_core.model.itineraries import DesignPatterns
from tnda_core.scenario.settings import Settings

DECIMALS = 9
"""Times are rounded to this, so that a bus that is just caught is not missed by a sum's error."""
_MOST_COPIED_CALLS = 1_000_000


class Timetable(NamedTuple):
    """The bus trips of a design or of today's feed. Each is a bus going once along a pattern."""

    bus_trips: pd.DataFrame
    """`pattern`, `next_bus_trip` (the row that riders may stay aboard into, or -1) and `delay`."""
    calls: pd.DataFrame
    """In order: `bus_trip`, `stop`, `place`, `arrival`, `departure`, `pickup`, `drop_off`,
    `from_group` and `to_group`.

    `stop` is a position in the scenario's stops. `place` counts through the stops of all patterns,
    laid end to end.
    """
    transfers: pd.DataFrame = NO_TRANSFERS
    """As `transfer_groups` gives them."""


def horizon(settings: Settings) -> float:
    """The minute by which whoever set out in the period has arrived or given up."""
    return 60 * settings.service.hours + settings.riders.stranded_minutes


def design_timetable(service: DesignPatterns) -> Timetable:
    """Every bus trip of a design that is in service from minute 0 to the `horizon`.

    Patterns are numbered as in `service`. A bus leaves at the offset, and at every headway before
    and after that. A loop's trip leads into the first that leaves once it is back.
    """
    count, lines = service.bus_patterns, service.design.lines
    headway, since_start = 60 / service.frequency[:count], service.running(service.minutes)
    first_place, length = service.start[:count], np.diff(service.start)[:count]
    minutes = since_start[first_place + length - 1]
    offset = np.zeros(count)
    for each in np.flatnonzero(service.line):
        given = (*lines[service.line[each] - 1].offsets, 0.0, 0.0)
        offset[each] = given[service.direction[each]] % headway[each]

    def headways(span: Floats) -> Floats:
        return np.ceil(np.round(span / headway, DECIMALS))

    earliest = headways(-minutes - offset)
    bus_trips = headways(horizon(service.model.settings) - offset) - earliest
    limits.check_count(int(bus_trips @ length), limits.MAX_ROWS, "calls of buses", "The timetable")
    pattern, number = numbered(bus_trips.astype(np.int64))
    leaves = offset[pattern] + (earliest[pattern] + number) * headway[pattern]
    lap = np.maximum(headways(minutes), 1).astype(np.int64)[pattern]
    goes_on = service.is_loop[pattern] & (number + lap < bus_trips[pattern])
    next_bus_trip = np.where(goes_on, np.arange(len(pattern)) + lap, -1)
    bus_trip, place = numbered(length[pattern])
    place += first_place[pattern[bus_trip]]
    time = np.round(leaves[bus_trip] + since_start[place], DECIMALS)
    calls = {"bus_trip": bus_trip, "stop": service.stop[place], "place": place, "arrival": time}
    return Timetable(
        pd.DataFrame({"pattern": pattern, "next_bus_trip": next_bus_trip, "delay": 0.0}),
        pd.DataFrame(calls).assign(
            departure=time, pickup=True, drop_off=True, from_group=0, to_group=0
        ),
    )


def trip_ends_of(timetable: Timetable) -> pd.DataFrame:
    """Its bus trips, with their `start` and `end`, and their `first` and `last` stop."""
    ends = {"start": ("departure", "first"), "end": ("arrival", "last")}
    ends |= {"first": ("stop", "first"), "last": ("stop", "last")}
    return timetable.bus_trips.join(timetable.calls.groupby("bus_trip").agg(**ends))


def design_blocks(
    service: DesignPatterns, timetable: Timetable, line_ids: Sequence[str]
) -> Blocks | None:
    """Of the trips of a `design_timetable` that are under way in the period. Arcs have no id."""
    settings, period = service.model.settings, 60 * service.model.settings.service.hours
    trips = trip_ends_of(timetable)
    trips = trips[(trips["start"] < period) & ((trips["end"] > 0) | (trips["start"] >= 0))]
    trips = trips.sort_values("start", kind="stable")
    aboard = trips.index.get_indexer(trips["next_bus_trip"])
    trips = trips.assign(
        route_id=pd.array(["", *line_ids], "str")[service.line[trips["pattern"]]],
        block_id="",
        running=trips["end"].clip(0, period) - trips["start"].clip(0, period),
        **trips[["start", "end"]] + settings.today.start_minute,
    )
    return start_chaining(settings, trips, service.model.scenario.points, as_pairs(aboard))()


def at_any_minute(timetable: Timetable, headway: Floats) -> Timetable:
    """The timetable in which a bus trip with a `headway` has no time, and a wait of half that.

    Such a trip becomes a copy for each minute of its headway, so that one is always about to leave,
    and each has the wait as its `delay`. Where that would be too many, the copies are sparser and
    the wait for them counts toward the half.
    """
    bus_trips, calls, transfers = timetable
    if not headway.any():
        return timetable
    size = np.bincount(calls["bus_trip"], minlength=len(bus_trips))
    apart = max(1.0, float(headway @ size) / _MOST_COPIED_CALLS)
    copies = np.ceil(headway / apart).clip(1).astype(np.int64)
    gap, (trip, turn) = headway / copies, numbered(copies)
    later = turn * gap[trip] - np.floor(headway / 2)[trip]
    # Travellers set out on whole minutes, so they wait less than half the gap for a copy.
    delay = (headway - np.maximum(gap - 1, 0)) / 2
    onward, first = bus_trips["next_bus_trip"].to_numpy()[trip], np.cumsum(copies) - copies
    onward = np.where(onward < 0, -1, first[onward] + np.minimum(turn, copies[onward] - 1))
    copy, call = numbered(size[trip])
    calls = calls.iloc[(np.cumsum(size) - size)[trip[copy]] + call].reset_index(drop=True)
    times = calls[["arrival", "departure"]].add(later[copy], axis="index").round(DECIMALS)
    bus_trips = bus_trips.iloc[trip].reset_index(drop=True)
    bus_trips = bus_trips.assign(next_bus_trip=onward, delay=delay[trip])
    return Timetable(bus_trips, calls.assign(bus_trip=copy, **times), transfers)


def runs_in_the_period(timetable: Timetable, settings: Settings) -> pd.Series:
    """By the place at which each hop ends: its bus trips, each by its share of time inside."""
    calls, period = timetable.calls, 60 * settings.service.hours
    hops = calls.assign(left=calls["departure"].shift())[calls["bus_trip"].diff() == 0]
    inside = hops["arrival"].clip(0, period) - hops["left"].clip(0, period)
    instant = hops["left"].between(0, period, "left") * 1.0
    return (inside / (hops["arrival"] - hops["left"])).fillna(instant).groupby(hops["place"]).sum()
