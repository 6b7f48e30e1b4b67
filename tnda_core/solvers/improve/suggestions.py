"""`suggest`: single changes to a plan, ranked by riders for the money, each scored in full."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from tnda_core.changes.change import Change
from tnda_core.errors import InputError
from tnda_core.model.forecast import forecast
from tnda_core.model.model import Model
from tnda_core.model.timetable.plan import sentences_of
from tnda_core.model.timetable.scoring import evaluate_by_timetable
from tnda_core.scenario.design import Design
from tnda_core.solvers.improve.limits import Limits
from tnda_core.solvers.improve.plan import Move, changes_of, design_of
from tnda_core.solvers.improve.weighing import Weighing, require_todays_routes

MOST_MOVES = 800
"""Only so many of the most promising are estimated, which bounds the wait in a large city."""
_BATCH, _ESTIMATING_SHARE = 16, 0.6
_FREE = 0.5
"""A change in cost of less than this is none."""


@dataclass(frozen=True)
class Suggestion:
    """One thing to do to a plan. Its figures are differences from that plan, by timetable.

    Attributes:
        changes: To put after the plan's own: `design.changed(changes=design.changes + changes)`.
        text: In a planner's words.
        riders: Those who are won, or lost if it is negative.
        riders_range: The low and the high end of that.
        operating_cost: The money that it adds, or saves if it is negative.
        peak_buses: Likewise, the buses.
        is_saving: Whether it is there for the money that it saves, and not for riders.
    """

    changes: tuple[Change, ...]
    text: str
    riders: float
    riders_range: tuple[float, float]
    operating_cost: float
    peak_buses: int
    is_saving: bool


def as_record(suggestion: Suggestion) -> dict[str, Any]:
    """As `tnda suggest --json` prints it."""
    changes = [change.model_dump(mode="json") for change in suggestion.changes]
    return {x: y for x, y in vars(suggestion).items() if x != "is_saving"} | {"changes": changes}


def _rank(riders: float, cost: float) -> tuple[bool, float]:
    """Free gains by their size, and then all else by riders for the money."""
    return (False, -riders) if cost < _FREE and riders > 0 else (True, -riders / max(abs(cost), 1))


def suggestions(
    model: Model, design: Design, top: int, threads: int | None, report: Callable[[float], None]
) -> list[Suggestion]:
    """At most `top` gains, and then half as many savings. No two of a list decide the same thing.

    `report` is told the share of the work that is done.
    """
    require_todays_routes(model.scenario, design, "suggest")
    weighing = Weighing(model, design, threads)
    limits, moves = Limits(weighing), weighing.moves()[:MOST_MOVES]
    gains: dict[Move, tuple[bool, float]] = {}
    savings: dict[Move, tuple[bool, float]] = {}
    for first in range(0, len(moves), _BATCH):
        report(_ESTIMATING_SHARE * first / len(moves))
        batch = moves[first : first + _BATCH]
        estimates = weighing.estimates([frozenset({x}) for x in batch], weighing.estimator.start)
        for move, estimate in zip(batch, estimates, strict=True):
            if estimate is None or limits.is_harmed_by(limits.estimated(estimate)):
                continue
            riders = estimate.gained - estimate.lost - weighing.feared(estimate)
            worth = weighing.worth(estimate)
            if worth >= weighing.notable and weighing.believes(move, worth, estimate.cost):
                gains[move] = _rank(riders, estimate.cost)
            elif weighing.is_a_saving(estimate.cost) and move.kind not in ("shift", "join"):
                savings[move] = _rank(min(riders, 0), estimate.cost)
    found, wanted = list[Suggestion](), top + (top + 1) // 2
    for ranks, count in ((gains, top), (savings, wanted - top)):
        own = []
        ranked = sorted(ranks, key=ranks.__getitem__)
        for suggestion in islice(_scored(weighing, ranked, ranks is savings), count):
            own.append(suggestion)
            report(_ESTIMATING_SHARE + (1 - _ESTIMATING_SHARE) * (len(found) + len(own)) / wanted)
        found += sorted(own, key=lambda x: _rank(x.riders, x.operating_cost))
    report(1.0)
    return found


def _scored(weighing: Weighing, moves: Sequence[Move], is_saving: bool) -> Iterator[Suggestion]:
    """Those of the moves that hold up when they are scored, less any that clash with one before."""
    start, taken = weighing.start, list[Move]()
    for move in moves:
        if any(move.clashes(other) for other in taken):
            continue
        with suppress(InputError):  # It may not be possible on another day than the one estimated.
            scored = evaluate_by_timetable(weighing.model, design_of(start.design, [move]))
            riders, cost = forecast(start, scored), scored.operating_cost - start.operating_cost
            if not (weighing.is_a_saving(cost) if is_saving else riders.low > 0):
                continue
            taken.append(move)
            said = sentences_of(start.scenario, scored.design)[len(start.design.changes) :]
            text = f"{said[0]}, {move.reason}" if move.reason else "; ".join(said)
            buses = (scored.peak_buses or 0) - (start.peak_buses or 0)
            figures = riders.change, (riders.low, riders.high), cost, buses
            yield Suggestion(changes_of([move]), text, *figures, is_saving)
