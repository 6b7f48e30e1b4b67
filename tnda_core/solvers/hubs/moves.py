"""A hub network as bus cycles and zones, and the small changes that keep every hub balanced.

A site is a stop that may be a hub. Sites go by their numbers as hubs of a model that has them all.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from tnda_core.model.model import Model
from tnda_core.model.routes import split_into_cycles
from tnda_core.scenario.design import Design
from tnda_core.solvers.options import Options

Item = TypeVar("Item")
Arcs = dict[tuple[int, int], float]
"""The buses an hour from one site to another."""

NEAREST_SITES = 60
"""A hub moves to one of so many sites around it, and most often to one of the very nearest."""
SPACING_KM = 1.0
"""From a new hub to any other, as in the paper. Else a bus would pay for going round the block."""
LEAST_ROOM_FOR_HUBS = 20
"""Hubs may grow to this many, or by a quarter. The methods slow down with their square."""


class Cycle(NamedTuple):
    """Buses that call at some hubs in turn and return to the first. With two, they go both ways."""

    hubs: tuple[int, ...]
    buses: float

    @property
    def pairs(self) -> Iterator[tuple[int, int]]:
        """Its arcs."""
        return zip(self.hubs, (*self.hubs[1:], self.hubs[0]), strict=True)


class Layout(NamedTuple):
    """What runs. A site is a hub if a cycle calls there, or if it is a station or locked."""

    cycles: tuple[Cycle, ...]
    zones: frozenset[int]

    @property
    def arcs(self) -> Arcs:
        """The cycles, added up."""
        arcs: Arcs = defaultdict(float)
        for cycle in self.cycles:
            for pair in cycle.pairs:
                arcs[pair] = round(arcs[pair] + cycle.buses, 9)
        return dict(arcs)

    @property
    def served(self) -> set[int]:
        """The sites at which buses call."""
        return {hub for cycle in self.cycles for hub in cycle.hubs}


class Moves:
    """Draws changes to a layout, and keeps those that the locks and the candidate arcs allow."""

    def __init__(self, sites: Model, options: Options, random: np.random.Generator) -> None:
        """`sites` has every site as a hub."""
        self._sites, self._random, self._chooses_hubs = sites, random, options.choose_hubs
        locks, stations = options.lock_open, sites.scenario.stations
        self._frequencies = sorted({round(f, 9) for f in sites.settings.service.buses_per_hour})
        self._has_zones = sites.settings.feeders.has_zones
        self._locked_arcs = {self._numbers(a.pair): round(a.buses_per_hour, 9) for a in locks.arcs}
        self._locked_zones = frozenset(self._numbers(locks.zones or ()) * self._has_zones)
        self._stations = set(self._numbers(stations))
        self._staying = {*self._stations, *self._locked_zones, *self._numbers(locks.hubs or ())}
        self._allowed = sites.is_candidate.copy()
        for pair in options.lock_closed:
            self._allowed[self._numbers(pair)] = False
        self._km = sites.straight_km(sites.hub_stops[:, None], sites.hub_stops[None, :])
        self._nearest = np.argsort(self._km, axis=1, kind="stable")
        self._most_hubs = LEAST_ROOM_FOR_HUBS
        odds: dict[Callable[[Layout], Layout], float] = {
            self._move_hub: 9 if options.choose_hubs else 1,
            self._add_hub: 3,
            self._replace_hub: 2,
            self._drop_hub: 2,
            self._switch_zone: 2 * self._has_zones,
            self._step_frequency: 3,
            self._relink: 3,
        }
        self._kinds, self._odds = list(odds), np.cumsum(list(odds.values())) / sum(odds.values())

    def layout_of(self, design: Design) -> Layout:
        """A balanced design of arcs, whose zones are listed, as a layout."""
        cycles = (Cycle(self._numbers(s[:-1]), buses) for s, buses in split_into_cycles(design)[0])
        layout = self._tidied(Layout(tuple(cycles), frozenset(self._numbers(design.zones or ()))))
        self._most_hubs = max(self._most_hubs, math.ceil(1.25 * len(self.hubs_of(layout))))
        return layout

    def design_of(self, layout: Layout) -> Design:
        """The layout as a design, with its own hubs if they are being chosen."""
        ids = self._sites.hub_ids.tolist()
        return Design.of((ids[a], ids[b], f) for (a, b), f in layout.arcs.items()).changed(
            zones=[ids[zone] for zone in layout.zones] if self._has_zones else None,
            hubs=[ids[hub] for hub in self.hubs_of(layout)] or None if self._chooses_hubs else None,
        )

    def hubs_of(self, layout: Layout) -> tuple[int, ...]:
        """Its hubs, in rising order."""
        if not self._chooses_hubs:
            return tuple(range(self._sites.hubs))
        return tuple(sorted(layout.served | self._staying))

    def bypasses(self, layout: Layout) -> Iterator[Layout]:
        """For each hub whose zone depends on its buses, the layout with the zone but no buses."""
        locked = {hub for pair in self._locked_arcs for hub in pair}
        for hub in sorted(layout.zones - self._stations - self._locked_zones - locked):
            yield self._bypassed(layout, hub)

    def draw(self, layout: Layout) -> Layout | None:
        """The layout after one change at random, or None if that change is none or is barred."""
        kind = self._kinds[int(np.searchsorted(self._odds, self._random.random()))]
        changed = self._tidied(kind(layout) if layout.cycles else self._begin(layout))
        arcs = changed.arcs
        is_allowed = (
            all(self._allowed[pair] and f in self._frequencies for pair, f in arcs.items())
            and self._locked_arcs.items() <= arcs.items()
            and (not self._chooses_hubs or self._has_room(layout, changed))
        )
        return changed if is_allowed and changed != layout else None

    def _has_room(self, layout: Layout, changed: Layout) -> bool:
        hubs = self.hubs_of(changed)
        new = set(hubs).difference(self.hubs_of(layout))
        is_apart = all((self._km[hub, hubs] < SPACING_KM).sum() == 1 for hub in new)
        return is_apart and len(hubs) <= self._most_hubs

    def _tidied(self, layout: Layout) -> Layout:
        """A cycle needs two hubs, and a zone needs a bus or a train, unless it is locked."""
        layout = layout._replace(cycles=tuple(x for x in layout.cycles if len(x.hubs) > 1))
        zones = layout.zones & (layout.served | self._stations) | self._locked_zones
        return layout._replace(zones=zones if self._has_zones else frozenset())

    def _begin(self, layout: Layout) -> Layout:
        """With no buses yet, run some between two sites, or switch a station's zone."""
        one = self._any(range(self._sites.hubs))
        other = self._near(one)
        if one == other or (self._stations and self._random.random() < 0.3):
            return layout._replace(zones=layout.zones ^ {self._any([one, *sorted(self._stations)])})
        zones = {site for site in (one, other) if self._random.random() < 0.7}
        return Layout((Cycle((one, other), self._any(self._frequencies)),), layout.zones | zones)

    def _move_hub(self, layout: Layout) -> Layout:
        """Its buses and its zone go with it."""
        hub = self._any(sorted(layout.served))
        if (site := self._near(hub)) in layout.served:
            return layout
        cycles = (x._replace(hubs=_swapped(x.hubs, hub, site)) for x in layout.cycles)
        return Layout(tuple(cycles), frozenset(_swapped(sorted(layout.zones), hub, site)))

    def _add_hub(self, layout: Layout) -> Layout:
        """On a spoke from a hub nearby, or on the way between two hubs."""
        hubs = sorted(layout.served | self._stations)
        anywhere = self._random.random() < 0.5
        site = self._any(range(self._sites.hubs)) if anywhere else self._near(self._any(hubs))
        if site in layout.served:
            return layout
        zones = layout.zones | {site} if self._random.random() < 0.5 else layout.zones
        if self._random.random() < 0.5:
            spoke = Cycle((site, self._close_to(site, hubs)), self._any(layout.cycles).buses)
            return Layout((*layout.cycles, spoke), zones)
        km = self._km
        _, number, place = min(
            (km[a, site] + km[site, b] - km[a, b], number, place)
            for number, cycle in enumerate(layout.cycles)
            for place, (a, b) in enumerate(cycle.pairs, 1)
        )
        hubs_on_it, buses = layout.cycles[number]
        longer = [Cycle((*hubs_on_it[:place], site, *hubs_on_it[place:]), buses)]
        if len(hubs_on_it) == 2 and self._random.random() < 0.7:
            longer = [Cycle((end, site), buses) for end in hubs_on_it]
        return Layout(_replaced(layout.cycles, number, longer), zones)

    def _replace_hub(self, layout: Layout) -> Layout:
        """Drop one hub and add another, which a budget may allow where it allows neither alone."""
        return self._add_hub(rest) if (rest := self._drop_hub(layout)).cycles else layout

    def _drop_hub(self, layout: Layout) -> Layout:
        return self._bypassed(layout, self._any(sorted(layout.served)))

    def _bypassed(self, layout: Layout, hub: int) -> Layout:
        """Loops pass the hub by, and its spokes go to the nearest of its neighbours."""
        heir = min((b for a, b in layout.arcs if a == hub), key=lambda b: self._km[hub, b])
        cycles = []
        for cycle in layout.cycles:
            calls = cycle.hubs if cycle.hubs[2:] else _swapped(cycle.hubs, hub, heir)
            cycles.append(cycle._replace(hubs=tuple(x for x in dict.fromkeys(calls) if x != hub)))
        return layout._replace(cycles=tuple(x for x in cycles if len(x.hubs) > 1))

    def _switch_zone(self, layout: Layout) -> Layout:
        """Open or close one zone, or both at once."""
        hubs = sorted(layout.served | self._stations)
        return layout._replace(
            zones=layout.zones ^ {self._any(hubs) for _ in range(self._any((1, 2)))}
        )

    def _step_frequency(self, layout: Layout) -> Layout:
        number = self._any(range(len(layout.cycles)))
        cycle, steps = layout.cycles[number], [0.0, *self._frequencies]
        level = int(np.abs(np.subtract(steps, cycle.buses)).argmin()) + self._any((-1, 1))
        stepped = [
            cycle._replace(buses=buses) for buses in steps[max(level, 0) : level + 1] if buses
        ]
        return layout._replace(
            cycles=_replaced(layout.cycles, number, stepped or [cycle] * (level > 0))
        )

    def _relink(self, layout: Layout) -> Layout:
        """Drop a cycle, join one of its hubs to another hub, or do both."""
        number, chance = self._any(range(len(layout.cycles))), self._random.random()
        cycle = layout.cycles[number]
        hub = self._any(cycle.hubs)
        others = sorted((layout.served | self._stations) - set(cycle.hubs))
        new = [Cycle((hub, self._close_to(hub, others)), cycle.buses)] if others else []
        kept = [cycle] * (chance < 0.25) + new * (chance < 0.8)
        return layout._replace(cycles=_replaced(layout.cycles, number, kept))

    def _any(self, items: Sequence[Item]) -> Item:
        return items[int(self._random.integers(len(items)))]

    def _near(self, site: int) -> int:
        most = min(NEAREST_SITES, self._sites.hubs)
        return int(self._nearest[site, int(most ** self._random.random()) % most])

    def _close_to(self, site: int, hubs: Sequence[int]) -> int:
        """Most often the nearest, among those that an arc from the site may reach."""
        km = self._km[site, hubs] * self._random.uniform(1, 3, len(hubs))
        return hubs[int(np.where(self._allowed[site, hubs], km, np.inf).argmin())]

    def _numbers(self, ids: Sequence[str]) -> tuple[int, ...]:
        return tuple(self._sites.hub_numbers(ids).tolist())


def _swapped(hubs: Sequence[int], old: int, new: int) -> tuple[int, ...]:
    return tuple(new if hub == old else hub for hub in hubs)


def _replaced(cycles: tuple[Cycle, ...], number: int, others: Sequence[Cycle]) -> tuple[Cycle, ...]:
    return (*cycles[:number], *others, *cycles[number + 1 :])
