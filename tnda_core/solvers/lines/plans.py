"""From a start and its locks to a plan of the search, and from a plan to a design."""

import numpy as np

from tnda_core.arrays import Ints
from tnda_core.model.design_rules import line_breaches
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.links import with_the_traffic, with_ways, without_spurs
from tnda_core.model.model import Model
from tnda_core.model.routes import as_loops
from tnda_core.scenario.design import Design, Line
from tnda_core.solvers.lines import annealing
from tnda_core.solvers.lines.annealing import Chain
from tnda_core.solvers.lines.finishing import named
from tnda_core.solvers.lines.network import NODE, Network, Plan
from tnda_core.solvers.operating import OperatingRules
from tnda_core.solvers.options import Options


def with_locks(model: Model, options: Options) -> Design:
    """The start with what is locked, which comes first. With no start, only that."""
    locked, start = options.lock_open, options.start or Design(zones=())
    pairs = {arc.pair for arc in locked.arcs}
    ways = {way for line in locked.lines for way in line.directions}
    zones = model.hub_ids if start.zones is None else (*start.zones, *(locked.zones or ()))
    return Design(
        arcs=(*locked.arcs, *(arc for arc in start.arcs if arc.pair not in pairs)),
        lines=(*locked.lines, *(line for line in start.lines if line.stops not in ways)),
        zones=tuple(zones) if model.settings.feeders.has_zones else None,
        hubs=options.hubs,
    )


def within_bounds(
    model: Model, options: Options, rules: OperatingRules, start: Evaluation
) -> Design:
    """What may come back of a start: its locks, and the busiest lines that the settings allow."""
    design, locked, most = start.design, options.lock_open, model.settings.lines.max_count
    breaches = [list(bad) for (_, key), bad in line_breaches(model, start).items() if key]
    breaches.append([not _keeps(rules, model, line) for line in design.lines])
    fixed = len(locked.lines)
    fit = [n for n in range(fixed, len(design.lines)) if not any(bad[n] for bad in breaches)]
    fit.sort(key=lambda n: -start.routes[n].boardings)
    fit = fit if most is None else fit[: max(0, most - fixed)]
    free = Design(arcs=[arc for arc in design.arcs if arc not in locked.arcs])
    # Cycles of arcs count as lines here, and stay or go together so that their buses balance.
    are_too_many = most is not None and fixed + len(fit) + len(as_loops(free).lines) > most
    are_offered = {x.buses_per_hour for x in free.arcs} <= {*model.settings.service.buses_per_hour}
    return design.changed(
        arcs=design.arcs if are_offered and not are_too_many else locked.arcs,
        lines=(*locked.lines, *(design.lines[n] for n in sorted(fit))),
    )


def _keeps(rules: OperatingRules, model: Model, line: Line) -> bool:
    ends = {way[end] for way in line.directions for end in (0, -1)}
    headways = [window.minutes for window in line.service] or [60 / line.buses_per_hour]
    is_free = not any(rules.allows_headway(60 / x) for x in model.settings.service.buses_per_hour)
    is_timed = is_free or all(map(rules.allows_headway, headways))
    return is_timed and (rules.ends is None or ends <= rules.ends)


def first_plan(network: Network, chain: Chain, given: Design, allowed: Design) -> Plan:
    """The start's lines that are not `allowed` come last. They may yet be redrawn to fit."""
    others = (line for line in given.lines if line not in allowed.lines)
    return plan_of(network, chain, given.changed(lines=(*allowed.lines, *others))).copy()


def plan_of(network: Network, chain: Chain, design: Design) -> Plan:
    """A design that holds the locks, redrawn in the chain's trial as lines that keep the rules."""
    model, layout, locked = network.model, network.layout, network.options.lock_open
    free = Design(
        arcs=[arc for arc in design.arcs if arc not in locked.arcs],
        lines=design.lines[len(locked.lines) :],
    )
    plan, row = chain.trial, layout.bounds.fixed_rows
    plan.zones[:-1] = model.hub_ids.isin(design.zones or ())
    has_links = np.r_[np.diff(layout.start) > 0, False]
    for line in as_loops(free).lines:
        nodes = network.node_of[model.scenario.stop_numbers(line.stops)]
        level = int(np.abs(np.log(layout.levels["frequency"] / line.buses_per_hour)).argmin())
        for piece in _pieces(network, nodes[has_links[nodes]].tolist()):
            if row < len(plan.rows):
                row += annealing.lay_line(layout, chain, np.array(piece), row, level)
    return plan


def _pieces(network: Network, nodes: list[int]) -> list[list[int]]:
    """A line that comes back to its start is cut in two, at the stop farthest from there."""
    if len(nodes) < 2:
        return []
    points = network.layout.points[nodes]
    far = int(np.hypot(*(points - points[0]).T).argmax())
    if nodes[0] != nodes[-1] or not 0 < far < len(nodes) - 1:
        return [nodes]
    return [nodes[: far + 1], nodes[far:]]


def free_rows(network: Network, plan: Plan) -> Ints:
    """The rows of the lines that the search drew, the dearest first."""
    fixed = network.layout.bounds.fixed_rows
    rows = fixed + np.flatnonzero(plan.rows["size"][fixed:])
    return rows[np.argsort(-plan.rows["money"][rows], kind="stable")]


def design_of(network: Network, plan: Plan) -> Design:
    """The locked lines, and then those of the plan's `free_rows`."""
    model, locked, layout = network.model, network.options.lock_open, network.layout
    ids = model.scenario.stops["stop_id"].to_numpy()[network.stops]
    lines = [
        Line(
            stops=tuple(ids[plan.calls[row, : plan.rows["size"][row], NODE]]),
            buses_per_hour=float(layout.levels["frequency"][plan.rows["level"][row]]),
        )
        for row in free_rows(network, plan)
    ]
    zones = tuple(model.hub_ids[plan.zones[:-1]]) if model.settings.feeders.has_zones else None
    own = (with_the_traffic(x, model.scenario.original) for x in named(model, lines, locked))
    every = (*locked.lines, *(with_ways(x, *map(without_spurs, x.directions)) for x in own))
    return Design(arcs=locked.arcs, lines=every, zones=zones, hubs=network.options.hubs)
