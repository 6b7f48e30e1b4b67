"""The parts of a journey that keep no timetable: walks, feeders and the backbone.

A *way* is one or more such legs in a row. It takes the same time whenever it starts, so all ways
are worked out once, before any bus is looked at.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats, Ints
from tnda_core.compiled import kernel
from tnda_core.model.itineraries import BACKBONE, DesignPatterns, walk_or_feeder
from tnda_core.model.labels import BACKBONE_LEG, COST, MINUTES, VEHICLES
from tnda_core.model.zones import Access, walks_between
from tnda_core.scenario.design import Design

# A path's rank is its cost in felt minutes, with these added so that one comparison also breaks
# ties: by the clock first, and then by vehicles.
RANK_OF_A_MINUTE = 1e-7
RANK_OF_A_VEHICLE = 1e-10


def ranks(labels: Floats, minute_weight: float) -> Floats:
    """The rank of each label. Riders take the path of least rank."""
    ties = RANK_OF_A_MINUTE * labels[:, MINUTES] + RANK_OF_A_VEHICLE * labels[:, VEHICLES]
    return labels[:, COST] / minute_weight + ties


class Ways(NamedTuple):
    """Ways between stops, which go by their positions in the scenario's stops."""

    start: Ints
    end: Ints
    label: Floats
    legs: Ints
    """A row each: its legs in order, as rows of `Untimed.legs`, padded with -1 anywhere."""

    def of(self, rows: Ints) -> "Ways":
        """Some of the ways."""
        return Ways._make(column[rows] for column in self)

    def sorted_by(self, stop: Ints) -> "Ways":
        """In the order of their `start` or their `end`."""
        return self.of(np.argsort(stop, kind="stable"))


def together(*parts: Ways) -> Ways:
    """Several lists of ways as one."""
    width = max(part.legs.shape[1] for part in parts)
    padded = [
        part._replace(
            legs=np.pad(part.legs, ((0, 0), (0, width - part.legs.shape[1])), constant_values=-1)
        )
        for part in parts
    ]
    return Ways._make(np.concatenate(column) for column in zip(*padded, strict=True))


class Untimed:
    """Every way to, between and from the stops at which buses call.

    Of the ways by the backbone between two stops, none is kept that is both slower and dearer than
    another. So nobody rides trains to and fro because that feels better than waiting for a bus.
    """

    def __init__(self, access: Access, served: Ints, counts_vehicles: bool) -> None:
        """`counts_vehicles` keeps a worse way too, if it has fewer vehicles."""
        model = self._model = access.model
        self._counts_vehicles = counts_vehicles
        self._legs: list[pd.DataFrame] = []
        nodes = np.r_[model.hub_stops, np.setdiff1d(served, model.hub_stops)]
        stops = model.scenario.road_travel.stops
        ends = access.first_legs(nodes)
        first = self._single(stops[ends.stop], nodes[ends.node], ends.label)
        ends = access.last_legs(nodes)
        last = self._single(nodes[ends.node], stops[ends.stop], ends.label)
        one, other, km = walks_between(model, nodes, nodes)
        changes = self._single(nodes[one], nodes[other], model.walk_labels(km))
        if model.settings.service.feeders_between_hubs:
            labels = access.between_hubs()
            one, other = np.nonzero(np.isfinite(labels[:, :, COST]))
            changes = together(changes, self._single(nodes[one], nodes[other], labels[one, other]))
        rail = self._backbone_paths(changes)
        rail_last = self._then(rail, last)
        first = together(first, self._then(self._then(first, rail), changes))
        last = together(last, self._then(changes, rail_last))
        changes = together(changes, self._then(self._then(changes, rail), changes))
        self.first = first.sorted_by(first.start)
        """From an origin, to a stop at which to board."""
        self.changes = changes.sorted_by(changes.start)
        """From one bus to the next. Staying at the stop is one of them."""
        self.last = last.sorted_by(last.end)
        """From a bus to a destination."""
        self.rail_last = rail_last.sorted_by(rail_last.end)
        """From a station to a destination, by the backbone, for journeys that take no bus."""
        self.legs = pd.concat(self._legs, ignore_index=True)
        """`mode`, `from`, `to`, `minutes`, `wait_minutes`, `km`, and its row of the `backbone`."""

    def _single(self, start: Ints, end: Ints, label: Floats) -> Ways:
        """Ways of one walk or one feeder leg."""
        legs = pd.DataFrame(walk_or_feeder(self._model, label)).assign(backbone=-1)
        return self._listed(start, end, label, legs)

    def _listed(self, start: Ints, end: Ints, label: Floats, legs: pd.DataFrame) -> Ways:
        rows = sum(map(len, self._legs)) + np.arange(len(start))
        self._legs.append(legs.assign(**{"from": start, "to": end}))
        is_leg = (start != end) | (label[:, VEHICLES] > 0)
        return Ways(start, end, label, np.where(is_leg, rows, -1)[:, None])

    def _backbone_paths(self, changes: Ways) -> Ways:
        """From boarding at one station to alighting at another, with any changes between."""
        model = self._model
        service = DesignPatterns(model, Design())
        minutes, km = service.minutes[1::2], service.km[1::2]
        label = model.weights.ride(minutes, service.wait, modes=BACKBONE_LEG)
        legs = pd.DataFrame({"minutes": minutes, "wait_minutes": service.wait, "km": km})
        legs = legs.assign(mode=BACKBONE, backbone=np.arange(len(legs)))
        rail = paths = self._listed(service.stop[::2], service.stop[1::2], label, legs)
        if not len(rail.start):
            return rail
        hubs = model.hub_stops
        stay = Ways(hubs, hubs, model.walk_labels(np.zeros(len(hubs))), np.full((len(hubs), 1), -1))
        onward = together(stay, self._then(changes, rail))
        for _ in hubs:
            longer = self._then(paths, onward)
            longer = longer.of(np.flatnonzero(longer.start != longer.end))
            if np.array_equal(longer.label, paths.label):
                break
            paths = longer
        return paths

    def _then(self, before: Ways, after: Ways) -> Ways:
        """Each way of one list followed by each of the other, but for those that are beaten."""
        before, after = before.sorted_by(before.start), after.sorted_by(after.start)
        stops = np.arange(len(self._model.scenario.stops) + 1)
        one = other = np.zeros(0, np.int64)
        if len(before.start) and len(after.start):
            one, other = _unbeaten_pairs(
                np.searchsorted(before.start, stops),
                np.searchsorted(after.start, stops),
                before.end,
                after.end,
                self._measures(before.label),
                self._measures(after.label),
            )
        legs = np.hstack((before.legs[one], after.legs[other]))
        legs = np.take_along_axis(legs, np.argsort(legs < 0, axis=1, kind="stable"), axis=1)
        label = before.label[one] + after.label[other]
        return Ways(before.start[one], after.end[other], label, legs[:, (legs >= 0).any(axis=0)])

    def _measures(self, label: Floats) -> Floats:
        rank = ranks(label, self._model.weights.minute)
        vehicles = label[:, VEHICLES] * self._counts_vehicles
        return np.column_stack((rank, label[:, MINUTES], vehicles))


@kernel
def _unbeaten_pairs(
    first_starts: Ints,
    second_starts: Ints,
    first_end: Ints,
    second_end: Ints,
    first: Floats,
    second: Floats,
) -> tuple[Ints, Ints]:
    """Pairs of ways that meet. One is beaten if another is as good by all three measures."""
    ones, others = [0][:0], [0][:0]
    # The pairs kept for each end make a linked list.
    newest, older = np.empty(len(first_starts), np.int64), [0][:0]
    for stop in range(len(first_starts) - 1):
        pairs = [
            (one, other)
            for one in range(first_starts[stop], first_starts[stop + 1])
            for other in range(second_starts[first_end[one]], second_starts[first_end[one] + 1])
        ]
        for _, other in pairs:
            newest[second_end[other]] = -1
        rank = np.array([first[one, 0] + second[other, 0] for one, other in pairs])
        for place in np.argsort(rank, kind="mergesort"):
            one, other = pairs[place]
            minutes, vehicles = first[one, 1] + second[other, 1], first[one, 2] + second[other, 2]
            rival = newest[second_end[other]]
            while rival >= 0 and (
                first[ones[rival], 1] + second[others[rival], 1] > minutes + 1e-9
                or first[ones[rival], 2] + second[others[rival], 2] > vehicles
            ):
                rival = older[rival]
            if rival < 0:
                older.append(newest[second_end[other]])
                newest[second_end[other]] = len(ones)
                ones.append(one)
                others.append(other)
    return np.array(ones), np.array(others)
