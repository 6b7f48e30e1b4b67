"""Designing around the routes that a plan keeps: what a search sees of them.

No search reads a timetable. `lines` sees the kept routes as locked lines. The methods for arcs see
each trip's path on them alone, and a backbone between the hubs that they pass.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from tnda_core.model.costs import bus_wait
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.labels import (
    BACKBONE_LEG,
    BUS_LEG,
    COST,
    FELT,
    FIELDS,
    MINUTES,
    MODES,
    VEHICLES,
)
from tnda_core.model.model import KeptService, Model
from tnda_core.model.routes import new_name
from tnda_core.model.scoring import evaluate_design
from tnda_core.model.timetable.scoring import access_of, evaluate_by_timetable
from tnda_core.model.timetable.today import budget_of
from tnda_core.scenario.design import Design, Line
from tnda_core.solvers.options import Options

_KEPT = "kept route"


class KeptRoutes:
    """A run whose locks or start are a timetable, as a run on which no timetable bears.

    Attributes:
        model: What the search works on.
        options: Likewise.
    """

    def __init__(self, model: Model, options: Options) -> None:
        self._real_model, self._kept = model, options.kept
        scored = evaluate_by_timetable(model, self._kept)
        model = access_of(model, self._kept).model
        locks, start = (x and _even_part(x) for x in (options.lock_open, options.start))
        assert locks is not None
        self._names = {line.name for each in (locks, start) if each for line in each.lines}
        self._stand_ins = _as_lines(scored) if options.algorithm == "lines" else ()
        if options.algorithm == "lines":
            locks = locks.changed(lines=(*self._stand_ins, *locks.lines))
            self.model = _with_shifted_limits(model, scored, self._stand_ins)
        else:
            self.model = _with_kept_paths(model.with_hubs(options.hubs), scored)
        self.options = options.model_copy(update={"lock_open": locks, "start": start})

    def real(self, design: Design) -> Design:
        """A design of the search, with the kept routes themselves."""
        lines = [*self._kept.lines]
        for line in (each for each in design.lines if each not in self._stand_ins):
            is_new = self._kept.base and line.name not in self._names
            lines.append(line.model_copy(update={"name": new_name(lines)}) if is_new else line)
        return self._kept.changed(
            arcs=design.arcs, lines=lines, zones=design.zones, hubs=design.hubs
        )

    def scored(self, design: Design) -> Evaluation:
        """A design of the search, by the real timetable."""
        return evaluate_by_timetable(self._real_model, self.real(design))


def _even_part(design: Design) -> Design:
    """Without its timetable. A base opens no zone unasked, but leaves a search free to."""
    lines = [line for line in design.lines if not line.service]
    zones = design.zones or None if design.base else design.zones
    return Design(arcs=design.arcs, lines=lines, zones=zones, hubs=design.hubs)


def _as_lines(kept: Evaluation) -> tuple[Line, ...]:
    """Each pattern as a one-way line, at its mean frequency in the period."""
    hops = kept.hops.groupby(["route", "pattern"])[["bus_hours", "minutes"]].sum()
    buses = 60 * hops["bus_hours"] / hops["minutes"] / kept.scenario.settings.service.hours
    return tuple(
        Line(name=_KEPT, stops=stops, buses_per_hour=frequency, both_ways=False)
        for route in kept.routes
        for pattern, stops in enumerate(route.patterns)
        if 1e-3 < (frequency := float(buses[route.number, pattern])) < np.inf
        and stops[0] != stops[1]
    )


def _with_shifted_limits(model: Model, kept: Evaluation, lines: tuple[Line, ...]) -> Model:
    """The search has as much room within each limit as the real routes leave."""
    rough = evaluate_design(model, Design(lines=lines, zones=()))
    limits, changes = model.settings.limits, {}
    if (budget := budget_of(model.scenario)) is not None:
        changes["limits.budget"] = max(0.0, budget - kept.operating_cost + rough.operating_cost)
    if limits.max_stranded_share is not None and kept.core_riders:
        more = (rough.stranded_riders - kept.stranded_riders) / kept.core_riders
        changes["limits.max_stranded_share"] = float(
            np.clip(limits.max_stranded_share + more, 0, 1)
        )
    if limits.riders_per_bus is not None:
        # By frequency all riders crowd onto one of several patterns, which no search can cure.
        fullest = max((route.peak_load for route in rough.routes), default=0.0)
        changes["limits.riders_per_bus"] = max(limits.riders_per_bus, fullest)
    if (most := model.settings.lines.max_count) is not None:
        changes["lines.max_count"] = most + len(lines)
    return model.with_settings(changes)


def _with_kept_paths(model: Model, kept: Evaluation) -> Model:
    trips, labels = kept.trips, np.zeros((len(kept.trips), FIELDS))
    labels[:, [COST, MINUTES, FELT]] = trips[["cost", "minutes", "felt_minutes"]]
    labels[:, VEHICLES] = (trips["transfers"] + 1) * ~trips["stranded"]
    labels[:, MODES] = BUS_LEG * trips["uses_bus"] + BACKBONE_LEG * trips["uses_backbone"]
    scenario = model.scenario
    legs = _legs_between_hubs(kept, set(model.hub_ids))
    backbone = pd.concat([scenario.backbone, legs] if len(legs) else [scenario.backbone])
    backbone = backbone.drop_duplicates(["from", "to"], ignore_index=True)
    service = KeptService(pd.DataFrame(labels, trips.index), kept.operating_cost)
    return model.on(replace(scenario, backbone=backbone), service)


def _legs_between_hubs(kept: Evaluation, hubs: set[str]) -> pd.DataFrame:
    """From hub to hub by any kept bus that calls at both, as rows of a backbone."""
    rides = defaultdict(list)
    for _, hops in kept.hops[kept.hops["bus_hours"] > 0].groupby(["route", "pattern"]):
        stops, minutes = [hops["from"].iloc[0], *hops["to"]], np.r_[0, hops["minutes"].cumsum()]
        calls = [
            (stop, minute) for stop, minute in zip(stops, minutes, strict=True) if stop in hubs
        ]
        own = {(a, b): late - early for (a, early), (b, late) in combinations(calls, 2) if a != b}
        for pair, ride in own.items():
            rides[pair].append((ride, hops["buses_per_hour"].mean()))
    rows = []
    for pair, found in rides.items():
        ride, buses = np.transpose(found)
        rows.append((*pair, np.average(ride, weights=buses), bus_wait(buses.sum()), _KEPT))
    return pd.DataFrame(rows, columns=["from", "to", "minutes", "wait_minutes", "line"])
