"""A *move* is one thing that a planner might do to a route. A plan is a set of moves."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from tnda_core.changes.change import Change
from tnda_core.changes.service import NewHeadway
from tnda_core.changes.times import seconds_of
from tnda_core.scenario.design import Design, Line

_ORDER = ("reroute", "headway", "remove", "shift", "join")
"""Windows name today's times, so shifts come after them, and a join needs the final times."""
EVERYTHING = "everything"
"""The part of a route that its removal takes, which leaves room for no other move."""


@dataclass(frozen=True, eq=False)
class Move:
    """Some changes that belong together, or a new line.

    Attributes:
        kind: What a planner would call it, as "more buses" or "tail".
        routes: The ids of those that it changes. A new line has its name here.
        parts: What it decides of each, such as a period's headway. No two of a plan share one.
        changes: As in a design.
        line: The one that it adds, if any.
        promise: A guess at its worth, by which the moves of one kind are put in order.
        reason: What to say after its first change's sentence, in place of any others.
        most_riders: A forecast of more is not believed, and the move is then left out.
    """

    kind: str
    routes: tuple[str, ...]
    parts: tuple[str, ...]
    changes: tuple[Change, ...] = ()
    line: Line | None = None
    promise: float = 0.0
    reason: str = ""
    most_riders: float = math.inf

    @cached_property
    def takes(self) -> frozenset[tuple[str, str]]:
        """Each of its routes with each of its parts."""
        return frozenset((route, part) for route in self.routes for part in self.parts)

    @cached_property
    def text(self) -> str:
        """What tells it from any other, and so puts moves in an order."""
        return "".join(x.model_dump_json() for x in (*self.changes, self.line) if x)

    def clashes(self, other: "Move") -> bool:
        """Whether the two decide the same thing."""
        if EVERYTHING in (*self.parts, *other.parts):
            return not set(self.routes).isdisjoint(other.routes)
        return not self.takes.isdisjoint(other.takes)


Plan = frozenset[Move]


def routes_of(plan: Iterable[Move]) -> set[str]:
    """Those that it changes, adds or removes."""
    return {route for move in plan for route in move.routes}


def with_move(plan: Plan, move: Move) -> Plan:
    """The plan with the move, in place of any that clash with it."""
    return frozenset({move, *(other for other in plan if not move.clashes(other))})


def changes_of(plan: Iterable[Move]) -> tuple[Change, ...]:
    """Route by route, in an order in which each means what it does alone."""

    def place(change: Change) -> tuple[bool, str, int, str, str]:
        turn, text = _ORDER.index(change.type), change.model_dump_json()
        return change.type == "join", change.route or "", turn, change.start or "", text

    changes: list[Change] = []
    for change in sorted((change for move in plan for change in move.changes), key=place):
        if changes and _goes_on(changes[-1], change):
            change = changes.pop().model_copy(update={"end": change.end})
        elif changes and _is_its_way_back(changes[-1], change):
            change = changes.pop().model_copy(update={"direction": None})
        changes.append(change)
    return tuple(changes)


def _goes_on(one: Change, other: Change) -> bool:
    """One headway through two windows keeps one beat, and reads as one change."""
    if not (isinstance(one, NewHeadway) and isinstance(other, NewHeadway)):
        return False
    is_alike = (one.route, one.minutes) == (other.route, other.minutes)
    is_alike &= not (one.first or other.first)
    return is_alike and seconds_of(other.start) <= seconds_of(one.end) <= seconds_of(other.end)


def _is_its_way_back(one: Change, other: Change) -> bool:
    """The same shift of each direction is one of the whole route."""
    return one.type == "shift" and one.model_copy(update={"direction": 1}) == other


def design_of(start: Design, plan: Iterable[Move]) -> Design:
    """The start, and then the plan."""
    lines = sorted((move.line for move in plan if move.line), key=lambda line: line.name)
    return start.changed(changes=(*start.changes, *changes_of(plan)), lines=(*start.lines, *lines))
