"""A saved run or design, as lists and pages see it."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from tnda_core.runs.records import ScenarioLink, Stage
from tnda_core.scenario.design import Design
from tnda_core.scenario.settings import Settings
from tnda_core.solvers.catalogue import CATALOGUE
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
        return self.scenario.fingerprint if self.scenario else self.id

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


def default_name(options: Options) -> str:
    """The method in a planner's words, then as the paper and the command line name it."""
    title = CATALOGUE[options.algorithm].title.removesuffix(" (recommended)")
    return title if title.lower() == options.label else f"{title} ({options.label})"
