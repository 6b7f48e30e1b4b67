"""How sure we are of a design, given all that has been proven about its scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tnda_core.runs.run import Run

PROOF_GAP = 1e-4
"""The gap at which integer programs are by custom called solved: 0.01%."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Proof:
    bound: float | None = None
    gap: float | None = None
    optimal: bool = False

    @property
    def label(self) -> str:
        if self.gap is None:
            return "no bound known"
        if self.optimal:
            return "proven optimal"
        # Rounded up, so that it never claims more than was proven.
        scale = 100 if self.gap < 0.01 else 10
        percent = max(math.ceil((self.gap - _ROUNDING) * 100 * scale), 1) / scale
        return f"within {percent:g}% of optimal"


def proofs(runs: Sequence[Run]) -> dict[str, Proof]:
    """Each run's proof status, by id. Pass every saved run, since they share their bounds."""
    bounds: dict[str, float] = {}
    best: dict[str, float] = {}
    for run in runs:
        problem = _problem(run)
        if run.lower_bound is not None and not (run.options and run.options.has_locks):
            bounds[problem] = max(run.lower_bound, bounds.get(problem, -math.inf))
        if run.objective is not None and not run.breaks_rules:
            best[problem] = min(run.objective, best.get(problem, math.inf))
    return {run.id: _proof(run, bounds.get(_problem(run)), best.get(_problem(run))) for run in runs}


def _problem(run: Run) -> str:
    # Two functions of one name may differ, so a run with a custom model stands alone.
    return run.id if run.custom_model else run.model_key


def _proof(run: Run, bound: float | None, best: float | None) -> Proof:
    if run.objective is None or run.breaks_rules or bound is None or best is None:
        return Proof()
    size = max(abs(run.objective), 1)
    gap = max(run.objective - bound, 0) / size
    unbeaten = (run.objective - best) / size <= _ROUNDING
    return Proof(bound, gap, gap <= PROOF_GAP + _ROUNDING and unbeaten and not run.was_cut_short)
