"""A design's bus arcs as routes: cycles whose frequencies add up to each arc's."""

import heapq
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import pandas as pd

from tnda_core.analysis.places import Pair, arc_loads, in_order, pairs_of, stop_names
from tnda_core.analysis.units import DistanceUnit, distance
from tnda_core.model.evaluation import Evaluation
from tnda_core.scenario.design import BALANCE_TOLERANCE, Design

DEFAULT_SEATS = 40


@dataclass(frozen=True)
class Cycle:
    """A route that visits its hubs in order and returns to the first."""

    number: int
    hubs: tuple[str, ...]
    buses_per_hour: float
    km: float
    minutes: float
    """One round trip, with no dwell or layover."""
    money: float
    boardings: float
    """Cycles that share an arc share its riders in proportion to their buses."""
    peak_load: float
    """Riders a bus on the busiest arc, as a mean over the period."""

    @property
    def name(self) -> str:
        return f"Cycle {self.number}"

    @property
    def pairs(self) -> list[Pair]:
        return cycle_pairs(self.hubs)

    @property
    def buses(self) -> int:
        """The vehicles needed to keep the frequency."""
        return max(1, math.ceil(self.minutes * self.buses_per_hour / 60 - BALANCE_TOLERANCE))

    def itinerary(self, names: Mapping[str, str]) -> str:
        return in_order(names[hub] for hub in (*self.hubs, self.hubs[0]))


@dataclass(frozen=True)
class Cycles:
    cycles: tuple[Cycle, ...]
    remainder: Design
    """The service that lies on no cycle. A balanced design has none."""


def cycle_pairs(hubs: Sequence[str]) -> list[Pair]:
    return list(zip(hubs, (*hubs[1:], *hubs[:1]), strict=True))


@lru_cache(maxsize=4)
def bus_cycles(evaluation: Evaluation) -> Cycles:
    """Split the design into cycles, numbered from the one with most boardings."""
    routes, remainder = _split(evaluation.design)
    arcs = evaluation.arcs.assign(load=arc_loads(evaluation))
    by_pair = dict(zip(pairs_of(arcs), arcs.itertuples(), strict=True))

    def share(hubs: tuple[str, ...], buses: float, column: str) -> float:
        own = [by_pair[pair] for pair in cycle_pairs(hubs)]
        return sum(getattr(arc, column) * buses / arc.buses_per_hour for arc in own)

    routes.sort(key=lambda route: (-round(share(route[0], route[1], "riders"), 6), route))
    cycles = tuple(
        Cycle(
            number,
            hubs,
            buses,
            km=sum(by_pair[pair].km for pair in cycle_pairs(hubs)),
            minutes=sum(by_pair[pair].minutes for pair in cycle_pairs(hubs)),
            money=share(hubs, buses, "money"),
            boardings=share(hubs, buses, "riders"),
            peak_load=max(by_pair[pair].load for pair in cycle_pairs(hubs)),
        )
        for number, (hubs, buses) in enumerate(routes, start=1)
    )
    return Cycles(cycles, remainder)


def _split(design: Design) -> tuple[list[tuple[tuple[str, ...], float]], Design]:
    """Take out cycles, those with fewest hubs first, so that a there-and-back line stays one."""
    import networkx as nx  # Slow to import, and not needed to start a command.

    left = nx.DiGraph((*arc.pair, {"buses": arc.buses_per_hour}) for arc in design.arcs)
    routes = []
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
        buses = min(left.edges[pair]["buses"] for pair in cycle_pairs(hubs))
        for pair in cycle_pairs(hubs):
            left.edges[pair]["buses"] -= buses
            if left.edges[pair]["buses"] <= BALANCE_TOLERANCE:
                left.remove_edge(*pair)
        first = hubs.index(min(hubs))
        routes.append(((*hubs[first:], *hubs[:first]), buses))
    return routes, Design.of(left.edges(data="buses"))


def cycle_table(
    evaluation: Evaluation, unit: DistanceUnit = "km", seats: float = DEFAULT_SEATS
) -> pd.DataFrame:
    """A row a cycle, in the order of their numbers."""
    names = stop_names(evaluation.scenario)
    cycles = bus_cycles(evaluation).cycles
    return pd.DataFrame(
        {
            "Cycle": [cycle.number for cycle in cycles],
            "Hubs in order": [cycle.itinerary(names) for cycle in cycles],
            "Buses an hour": [cycle.buses_per_hour for cycle in cycles],
            f"Length ({unit})": [distance(cycle.km, unit) for cycle in cycles],
            "Round trip (min)": [cycle.minutes for cycle in cycles],
            "Buses needed": [cycle.buses for cycle in cycles],
            "Cost": [cycle.money for cycle in cycles],
            "Boardings": [cycle.boardings for cycle in cycles],
            "Peak load (riders a bus)": [cycle.peak_load for cycle in cycles],
            "Seats filled (%)": [100 * cycle.peak_load / seats for cycle in cycles],
        }
    )


def remainder_note(evaluation: Evaluation) -> str:
    """What the cycles leave out, or nothing where they cover the design."""
    names = stop_names(evaluation.scenario)
    left = "; ".join(
        f"{in_order(names[list(arc.pair)])} ({arc.buses_per_hour:g} an hour)"
        for arc in bus_cycles(evaluation).remainder.arcs
    )
    return left and f"The design is unbalanced, so these buses lie on no cycle: {left}."
