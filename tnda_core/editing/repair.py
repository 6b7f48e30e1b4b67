"""The smallest changes of arcs that make an unbalanced design balanced again."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pulp

from tnda_core.analysis.appraisal import Appraisal, appraise
from tnda_core.analysis.places import in_order, pairs_of, stop_names
from tnda_core.editing.edits import frequencies, with_arcs
from tnda_core.model.model import Model
from tnda_core.model.routes import Pair
from tnda_core.model.scoring import arc_table, evaluate_design
from tnda_core.scenario.design import Design
from tnda_core.scenario.periods import span_words
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.milp import solve_milp
from tnda_core.units import money_text

_SECONDS_A_PROGRAM = 5.0
_COST_OF_ANY_CHANGE = 1e-3
"""Prefers fewer changes where costs tie, as they do when buses are free."""


@dataclass(frozen=True)
class Repair:
    """A balanced design, with the lines and the zones of the one that it repairs."""

    design: Design
    summary: str
    """The changes to make, in sentences."""
    money: float
    """The change in operating cost for the period, shuttles included. A saving is negative."""
    objective: float
    effect: str
    """What it does to the cost and the riders, in a sentence."""


class _Change(NamedTuple):
    pair: Pair
    buses: float
    """The arc's frequency afterwards: 0 closes it."""
    added: float
    money: float


def repairs(
    scenario: Scenario,
    design: Design,
    *,
    before: Design | None = None,
    lock_open: Design = Design(),  # noqa: B008 (a design cannot be changed)
    lock_closed: Collection[Pair] = (),
) -> list[Repair]:
    """Balanced designs near this one, with the lowest operating cost first.

    Each changes the least bus service, by its cost: one by adding buses only, one by removing
    them only, and one by doing both. Locked arcs stay as locked. So do the arcs edited since
    `before`, unless nothing but undoing the edit can balance the design.
    """
    if not design.imbalance():
        return []
    locks = frequencies(lock_open) | dict.fromkeys(lock_closed, 0.0)
    now, old = frequencies(design), frequencies(before or design)
    edited = {pair for pair in now.keys() | old.keys() if now.get(pair) != old.get(pair)}
    start, model = with_arcs(design, locks), Model(scenario.with_hubs(design.hubs))
    changes = [change for change in _changes(model, design) if change.pair not in locks]
    found = _balanced(start, [change for change in changes if change.pair not in edited])
    if not found:
        found = _balanced(start, changes)
        found = [each for each in found if each != before] or found
    unrepaired = appraise(evaluate_design(model, design))
    repaired = (appraise(evaluate_design(model, each), unrepaired.today) for each in found)
    offers = [_offer(unrepaired, each) for each in repaired]
    return sorted(offers, key=lambda repair: (repair.money, repair.objective))


def _changes(model: Model, design: Design) -> list[_Change]:
    """Close any open arc, or run any candidate arc at another of the scenario's frequencies."""
    arcs, now = arc_table(model, model.arcs_of(design)), frequencies(design)
    candidates = arc_table(model, model.candidates)
    cost = dict(zip(pairs_of(arcs), arcs["money"], strict=True))
    offered = zip(
        pairs_of(candidates), candidates["buses_per_hour"], candidates["money"], strict=True
    )
    return [
        _Change(pair, buses, buses - now.get(pair, 0.0), money - cost.get(pair, 0.0))
        for pair, buses, money in [*offered, *((pair, 0.0, 0.0) for pair in now)]
        if buses != now.get(pair)
    ]


def _balanced(design: Design, changes: list[_Change]) -> list[Design]:
    if not design.imbalance():
        return [design]
    adding = [change for change in changes if change.added > 0]
    removing = [change for change in changes if change.added < 0]
    found = (_least_change(design, some) for some in (adding, removing, changes))
    return [each for each in dict.fromkeys(found) if each is not None]


def _least_change(design: Design, changes: list[_Change]) -> Design | None:
    """Minimise the cost of the service added or removed, such that every hub balances."""
    problem = pulp.LpProblem("repair", pulp.LpMinimize)
    made = {c: problem.add_variable(f"c{n}", 0, 1, "Integer") for n, c in enumerate(changes)}
    problem += pulp.LpAffineExpression(
        (variable, abs(change.money) + _COST_OF_ANY_CHANGE) for change, variable in made.items()
    )
    leaving, of_pair = defaultdict(list), defaultdict(list)
    for change, variable in made.items():
        leaving[change.pair[0]].append((variable, change.added))
        leaving[change.pair[1]].append((variable, -change.added))
        of_pair[change.pair].append(variable)
    surplus = design.imbalance()
    if not surplus.keys() <= leaving.keys():
        return None
    for hub, terms in leaving.items():
        problem += pulp.LpAffineExpression(terms) == -surplus.get(hub, 0.0)
    for variables in of_pair.values():
        if len(variables) > 1:
            problem += pulp.lpSum(variables) <= 1
    if not solve_milp(problem, clock=Clock(time_limit=_SECONDS_A_PROGRAM)).found:
        return None
    chosen = {c.pair: c.buses for c, variable in made.items() if variable.varValue > 0.5}
    return with_arcs(design, chosen)


def _offer(before: Appraisal, after: Appraisal) -> Repair:
    old, new = before.evaluation, after.evaluation
    money, currency = new.operating_cost - old.operating_cost, new.scenario.settings.costs.currency
    effect = (
        f"{'Saves' if money < 0 else 'Costs'} {money_text(abs(money), currency)} for "
        f"{span_words(new.scenario)}, shuttles included. Riders: {new.riders - old.riders:+z,.0f}."
    )
    summary = _summary(stop_names(new.scenario), old.design, new.design)
    return Repair(new.design, summary, money, after.by_frequency.objective, effect)


def _summary(names: Mapping[str, str], before: Design, after: Design) -> str:
    old, new = frequencies(before), frequencies(after)
    steps = []
    for pair in sorted(old.keys() | new.keys()):
        arc = in_order(names[hub] for hub in pair)
        if pair not in new:
            steps.append(f"Close {arc}.")
        elif new[pair] != old.get(pair):
            steps.append(f"{'Run' if pair in old else 'Open'} {arc} at {new[pair]:g} an hour.")
    return " ".join(steps)
