"""A design's buses as routes: its lines, and the cycles that its arcs make up."""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count, pairwise
from typing import Literal

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats
from tnda_core.changes.trips import unlike
from tnda_core.model.itineraries import line_name
from tnda_core.scenario.design import BALANCE_TOLERANCE, Design, Line
from tnda_core.scenario.periods import PERIODS
from tnda_core.scenario.settings import Settings

RouteKind = Literal["line", "loop", "cycle", "arc", "today"]
Pair = tuple[str, str]
"""Two stops, in the order of travel."""
Stops = tuple[str, ...]
_SHARED = ["bus_hours", "money", "riders", "boardings", "alightings"]
BY_PERIOD = {x: [f"{x}_{period}" for period in PERIODS] for x in ("riders", "boardings", "buses")}
"""The columns that the hops of a whole day have besides."""


@dataclass(frozen=True)
class Route:
    """What a planner would call one route, with its figures for the period.

    Attributes:
        number: Its place among the evaluation's routes, from 1. The design's lines come first.
        name: The line's name, or one such as "Cycle 2".
        kind: "line" or "loop" for a line; "cycle" for arcs that lead round to their start; "arc"
            for buses of an unbalanced design that lie on no cycle; "today" for a route of a feed.
        patterns: The stop ids in order, for each direction. A loop or a cycle ends where it starts.
            One of today's routes has its main pattern in each direction first, and then the others.
        buses_per_hour: The frequency in each direction.
        km: The length of one round trip.
        minutes: The running time of one round trip, without layover.
        buses: The whole vehicles that keep the frequency, layover included. By timetable, the
            fewest that could run its trips if they ran no other route.
        bus_hours: The running time of all its buses.
        money: What it costs to run.
        boardings: Riders who get on. Cycles that share an arc share its riders by their buses.
        peak_load: Riders a bus on the busiest hop, as a mean over the period, or over the busiest
            period of a whole day.
        color: As "#1f77b4", or blank.
        departures: For each pattern of one of today's routes, the minutes of the period at which
            its runs set out. Other routes have no entries.
        shapes: For each pattern of one of today's routes, its course in the feed as rows of
            longitude and latitude, or None where the feed has none. Other routes have no entries.
        route_id: Its id in the design's GTFS feed. One that has several there has "1a+1b".
        trips: The buses that set out on it in the period, in all directions.
        usual_gap: The minutes that most often lie between its buses, or NaN if they come evenly.
        place_in_feed: Its row among the routes of the feed that it comes from, from 1; else 0.
        agency: The name of the other agency that runs it, or blank if it is yours. Such a route
            has no hours, cost or buses here.
        headways: On a whole day, the headway in each period, or NaN where its buses keep none.
    """

    number: int
    name: str
    kind: RouteKind
    patterns: tuple[Stops, ...]
    buses_per_hour: float
    km: float
    minutes: float
    buses: int
    bus_hours: float
    money: float
    boardings: float
    peak_load: float
    color: str = ""
    departures: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    shapes: tuple[Floats | None, ...] = field(default=(), compare=False, repr=False)
    route_id: str = ""
    trips: float = 0.0
    usual_gap: float = field(default=math.nan, compare=False, repr=False)
    place_in_feed: int = field(default=0, compare=False, repr=False)
    agency: str = field(default="", repr=False)
    headways: tuple[float, ...] = field(default=(), compare=False, repr=False)

    @property
    def stops(self) -> Stops:
        """The stop ids of its first pattern."""
        return self.patterns[0]

    @property
    def headway(self) -> float:
        """The minutes between two buses. By timetable it is the usual gap, and not the mean."""
        return 60 / self.buses_per_hour if math.isnan(self.usual_gap) else self.usual_gap

    @property
    def shade(self) -> int:
        """Picks its colour if it has none. One of today's keeps it whatever else comes or goes."""
        return self.place_in_feed or self.number


def buses_needed(settings: Settings, round_trip_minutes: float, buses_per_hour: float) -> int:
    """The whole vehicles that keep a frequency."""
    hours = round_trip_minutes * (1 + settings.service.layover_share) / 60
    return max(1, math.ceil(hours * buses_per_hour - BALANCE_TOLERANCE))


def hop_bus_trips(settings: Settings, hops: pd.DataFrame) -> pd.Series:
    """The buses over each hop in the period. One that it cuts through counts by its time inside."""
    runs = 60 * hops["bus_hours"] / hops["minutes"].where(hops["minutes"] > 0)
    return runs.fillna(hops["buses_per_hour"] * settings.service.hours)


def hop_loads(settings: Settings, hops: pd.DataFrame) -> pd.Series:
    """Riders a bus on each hop or arc, as a mean over the period, or over its busiest one."""
    if not settings.week.whole_day or BY_PERIOD["riders"][0] not in hops:
        return hops["riders"] / (hops["buses_per_hour"] * settings.service.hours)
    riders, buses = (hops[BY_PERIOD[name]].to_numpy(float) for name in ("riders", "buses"))
    return pd.Series((riders / np.where(buses > 0, buses, np.inf)).max(axis=1), hops.index)


def load_columns(hops: pd.DataFrame) -> list[str]:
    """What `hop_loads` reads. Where hops share their buses, add these up first."""
    return ["riders", "buses_per_hour", *period_columns(hops)]


def period_columns(hops: pd.DataFrame) -> list[str]:
    """Those of `BY_PERIOD`, if the hops have them."""
    return [name for names in BY_PERIOD.values() for name in names if name in hops]


def routes_of(
    settings: Settings, design: Design, hops: pd.DataFrame
) -> tuple[tuple[Route, ...], pd.DataFrame]:
    """The routes, and the hops again with those of the arcs shared out among their cycles."""
    plans: list[tuple[str, RouteKind, tuple[Stops, ...], float, str]] = [
        (
            line_name(design, n),
            "loop" if x.is_loop else "line",
            x.directions,
            x.buses_per_hour,
            x.color,
        )
        for n, x in enumerate(design.lines, 1)
    ]
    arcs = hops[hops["route"] == 0]
    row_of = {arc.pair: row for row, arc in enumerate(design.arcs)}
    riders_a_bus = (arcs["riders"] / arcs["buses_per_hour"]).to_numpy()

    def boardings(stops: Stops, buses: float) -> float:
        return round(buses * sum(riders_a_bus[row_of[pair]] for pair in pairwise(stops)), 6)

    cycles, left = split_into_cycles(design)
    cycles.sort(key=lambda cycle: (-boardings(*cycle), cycle[0][:-1], cycle[1]))
    rows = []
    for stops, buses in cycles + [(arc.pair, arc.buses_per_hour) for arc in left.arcs]:
        number = len(plans) + 1
        kind: RouteKind = "cycle" if stops[0] == stops[-1] else "arc"
        plans.append((f"{kind.title()} {number}", kind, (stops,), buses, ""))
        rows += [(row_of[pair], number, buses) for pair in pairwise(stops)]
    if rows:
        row, route, frequency = map(list, zip(*rows, strict=True))
        shared = arcs.iloc[row]
        parts = shared[_SHARED + period_columns(hops)]
        parts = parts.mul(frequency / shared["buses_per_hour"].to_numpy(), axis="index")
        shared = shared.assign(route=route, buses_per_hour=frequency, **parts)
        hops = pd.concat([hops[hops["route"] > 0], shared], ignore_index=True)
    sums = hops.groupby("route")[["km", "minutes", "bus_hours", "money", "boardings"]].sum()
    sums["peak_load"] = hop_loads(settings, hops).groupby(hops["route"]).max()
    one_way = count(1)
    ids = [f"X{next(one_way)}" if x[1] == "arc" else str(n) for n, x in enumerate(plans, 1)]
    routes = tuple(
        Route(
            number,
            name,
            kind,
            patterns,
            frequency,
            buses=buses_needed(settings, figures["minutes"], frequency),
            color=color,
            route_id=unlike(ids[number - 1], settings.today.kept_routes),
            trips=frequency
            * settings.service.hours
            * (len(patterns) if kind != "cycle" else len(patterns[0]) - 1),
            **figures,
        )
        for (name, kind, patterns, frequency, color), (number, figures) in zip(
            plans, sums.to_dict("index").items(), strict=True
        )
    )
    return routes, hops


def as_loops(design: Design, routes: Sequence[Route] = ()) -> Design:
    """The same buses, with each cycle of arcs as a loop on which riders stay aboard.

    Given the design's scored `routes`, each loop has the number of its cycle there.
    """
    cycles, left = split_into_cycles(design)
    cycles = [(x.stops, x.buses_per_hour) for x in routes if x.kind == "cycle"] or cycles
    loops = [
        Line(name=f"Loop {number}", stops=stops, buses_per_hour=buses, both_ways=False)
        for number, (stops, buses) in enumerate(cycles, len(design.lines) + 1)
    ]
    return design.changed(arcs=left.arcs, lines=(*design.lines, *loops))


def split_into_cycles(design: Design) -> tuple[list[tuple[Stops, float]], Design]:
    """The cycles among the arcs, each with its frequency, and the arcs that are left over.

    Those with fewest hubs are taken out first, so that a there-and-back service stays one cycle.
    """
    if not design.arcs:
        return [], Design()
    import networkx as nx  # Slow to import, and not needed to start a command.

    left = nx.DiGraph((*arc.pair, {"buses": arc.buses_per_hour}) for arc in design.arcs)
    cycles = []
    # Taking arcs out only lengthens cycles, so a queued length is a lower bound.
    queue = [(0, arc.pair) for arc in design.arcs]
    while queue:
        length, (tail, head) = heapq.heappop(queue)
        if not left.has_edge(tail, head) or not nx.has_path(left, head, tail):
            continue
        hubs = nx.shortest_path(left, head, tail)
        heapq.heappush(queue, (len(hubs), (tail, head)))
        if len(hubs) > length:
            continue
        first = hubs.index(min(hubs))
        stops = (*hubs[first:], *hubs[: first + 1])
        buses = min(left.edges[pair]["buses"] for pair in pairwise(stops))
        for pair in pairwise(stops):
            left.edges[pair]["buses"] -= buses
            if left.edges[pair]["buses"] <= BALANCE_TOLERANCE:
                left.remove_edge(*pair)
        cycles.append((stops, buses))
    return cycles, Design.of(left.edges(data="buses"))


def new_name(lines: Iterable[Line], lead: str = "New ") -> str:
    """The first free one. Beside a base, a bare number could be taken for one of today's routes."""
    taken = {line.name for line in lines}
    return next(name for number in count(1) if (name := f"{lead}{number}") not in taken)
