"""A saved run or design as lists and pages see it, and how sure we are of it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal

from tnda_core.runs.records import Locks, ScenarioLink, Stage
from tnda_core.scenario.design import Design
from tnda_core.scenario.settings import Settings
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import Result

State = Literal[Stage, "interrupted", "damaged", "newer-format"]


@dataclass(frozen=True)
class Run:
    """It holds no tables. What a run has not reached, or a damaged one has lost, is None."""

    id: str
    name: str
    created: datetime
    state: State
    kind: Literal["run", "design"] = "run"
    notes: str = ""
    error: str = ""
    sweep: str | None = None
    """The sweep that this run is a point of."""
    started: datetime | None = None
    scenario: ScenarioLink | None = None
    options: Options | None = None
    custom_model: str | None = None
    breaks_rules: bool = False
    locks: Locks = field(default_factory=Locks)
    """Of a saved design, or else those that it was solved under."""
    stopping: bool = False
    result: Result | None = None
    """Without its history, which `store.load_history` reads."""
    design: Design | None = None
    """The result, the saved design, or the best so far."""
    objective: float | None = None
    adopting_riders: float | None = None
    lower_bound: float | None = None
    iterations: int | None = None
    seconds: float | None = None

    @property
    def is_active(self) -> bool:
        return self.state in ("queued", "compiling", "running")

    @property
    def was_cut_short(self) -> bool:
        timed_out = self.result is not None and self.result.status == "time-limit"
        return timed_out or self.state != "finished"

    @property
    def settings(self) -> Settings | None:
        return self.scenario.settings if self.scenario else None

    @property
    def scenario_name(self) -> str:
        return self.scenario.settings.name if self.scenario else ""

    @property
    def data_key(self) -> str:
        """Equal for equal tables and streets."""
        return self.scenario.data_key if self.scenario else ""

    @property
    def model_key(self) -> str:
        """Equal where every design has the same objective, whatever the scenarios are called."""
        return self.scenario.model_key if self.scenario else self.id

    @property
    def scenario_key(self) -> str:
        """What `store.open_scenario` takes."""
        return self.scenario.key if self.scenario else ""

    @property
    def when(self) -> str:
        return when_text(self.created)

    @property
    def title(self) -> str:
        return " · ".join(part for part in (self.name, self.scenario_name, self.when) if part)

    def seconds_running(self) -> float:
        """For a working run, whose `seconds` stand still between its steps."""
        elapsed = (datetime.now(UTC) - self.started).total_seconds() if self.started else 0
        return max(elapsed, self.seconds or 0)


def when_text(moment: datetime) -> str:
    # The month comes first: a number would be drawn into a right-to-left name before it.
    return moment.astimezone().strftime("%b %d, %H:%M:%S")


PROOF_GAP = 1e-4
"""The gap at which integer programs are by custom called solved: 0.01%."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class ProofStatus:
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


def proofs(runs: Sequence[Run]) -> dict[str, ProofStatus]:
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
    """Equal for runs that may share a bound, which holds only for the same hubs and zones."""
    design = run.design or Design()
    # Two functions of one name may differ, so a run with a custom model stands alone.
    is_lines = design.lines or (run.options and run.options.algorithm == "lines")
    if run.custom_model or design.base or is_lines:
        return run.id
    has_zones = run.settings is not None and run.settings.feeders.has_zones
    return f"{run.model_key} {design.zones if has_zones else None} {design.hubs}"


def _proof(run: Run, bound: float | None, best: float | None) -> ProofStatus:
    if run.objective is None or run.breaks_rules or bound is None or best is None:
        return ProofStatus()
    size = max(abs(run.objective), 1)
    gap = max(run.objective - bound, 0) / size
    unbeaten = (run.objective - best) / size <= _ROUNDING
    return ProofStatus(
        bound, gap, gap <= PROOF_GAP + _ROUNDING and unbeaten and not run.was_cut_short
    )


def gap_to_best(run: Run, runs: Iterable[Run]) -> float:
    """Only designs of one scenario and choice model compare. One that has no rival has no gap."""
    rivals = [
        other.objective
        for other in runs
        if other.objective is not None
        and (other.model_key, other.custom_model) == (run.model_key, run.custom_model)
    ]
    if run.objective is None or len(rivals) < 2:
        return math.nan
    return 100 * (run.objective - min(rivals)) / max(abs(min(rivals)), 1)


TIE_PERCENT = 0.1
"""The heuristics' usual tolerance. Designs that are this close may differ only by chance."""


def tie_note(runs: Mapping[str, Run]) -> str:
    """A sentence on those of these named runs that tie for the best. Empty if there are none."""
    gaps = {name: gap_to_best(run, runs.values()) for name, run in runs.items()}
    tied = [name for name, gap in gaps.items() if gap <= TIE_PERCENT]
    if len(tied) < 2 or len({runs[name].model_key for name in tied}) > 1:
        return ""
    who = f"{'; '.join(tied[:-1])} and {tied[-1]}" if len(tied) < len(runs) else f"All {len(tied)}"
    who = "The two" if who == "All 2" else who
    if len({runs[name].design for name in tied}) == 1:
        return f"{who} tie: they found the same design."
    widest = math.ceil(100 * max(gaps[name] for name in tied)) / 100
    return f"{who} tie: their objectives are within {widest:g}%, which is too little to rank them."
