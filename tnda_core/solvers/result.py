"""What a run reports, while it works and when it ends, and how far a value is from a bound."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from tnda_core.scenario.design import Design
from tnda_core.scenario.design_file import design_keys
from tnda_core.solvers.options import Options

# Below this, a gap is the rounding of the linear programs and counts as none.
NOISE = 1e-8
NEAREST = (
    "No design was found that keeps all the limits, and this is the nearest. Raise a limit, or "
    "search for longer."
)


def gap_between(value: float, bound: float) -> float:
    gap = (value - bound) / max(abs(value), 1)
    return gap if gap > NOISE else 0.0


def allowance(value: float, gap: float) -> float:
    """How far below `value` a bound may be, for the gap to count as reached."""
    return max(gap, NOISE) * max(abs(value), 1)


def improves(value: float, incumbent: float) -> bool:
    """Whether a value is lower by more than the rounding of a long sum."""
    return value < incumbent - 1e-11 * max(abs(value), 1)


Status = Literal["optimal", "finished", "time-limit", "cancelled"]


class Progress(BaseModel):
    """One step of a run.

    Attributes:
        iteration: How many iterations the algorithm has made.
        seconds: The time since the run began.
        design: The design of this step.
        objective: Of that design.
        best_objective: Of the best design so far. Under `lines` a design that keeps the limits
            beats any that does not, and `improve` goes by riders, so this can rise.
        lower_bound: What has been proven of the best possible objective, or None.
        adopting_riders: The drivers who switch to this step's design.
    """

    model_config = ConfigDict(frozen=True)

    iteration: int
    seconds: float
    design: Design
    objective: float
    best_objective: float
    lower_bound: float | None = None
    adopting_riders: float


class Result(BaseModel):
    """What `solve` returns, whichever algorithm ran. Its figures are by frequency.

    Those of a design with a `base`, and those of a whole day, are by timetable.

    Attributes:
        options: The algorithm and its parameters, with the defaults filled in.
        design: The design that was found.
        objective: Its objective over all trips. Lower is better.
        adopting_trips: The sum of the latent trips' shares, rounded.
        adopting_riders: The drivers who switch.
        riders: The core riders who are not stranded, and the adopters. This and the next five are
            None in a run that was saved in format 1.
        transit_riders: Those of them who take a bus or the backbone.
        stranded_riders: The core riders with no usable path.
        core_felt_minutes: The core riders' mean, the stranded included; None if there are none.
        operating_cost: The money for buses, zones and feeders in the period.
        bus_hours: The running time of all buses, without layover.
        false_rejection_pct: The latent trips that adopt but were not designed for, as a
            percentage of all latent trips. None where the method has no design set.
        false_adoption_pct: Likewise, those that were designed for but do not adopt.
        lower_bound: A proven bound on the objective of the designs of arcs that have these zones
            and respect the locks, or None.
        fixed_demand_gap: The worst gap among the run's fixed-demand solves, or None.
        fixed_demand_objective: For `fixed-demand`, the arcs' and core costs that it minimised.
        money_price: With `keep_limits`, how many times dearer money was inside the method
            when it made this design. No figure is at that price.
        status: "optimal" only where that is proven within the gap; else "finished", "time-limit"
            or "cancelled".
        iterations: The fixed-demand problems posed, the method's own rounds, and the designs that
            `lines`, `improve`, `keep_limits` or `choose_hubs` tried.
        outer_rounds: For `gagr`, its outer rounds.
        seconds: From the loaded scenario to the design.
        custom_model: The name of your own choice function or system, where the run had one.
        warnings: About the run, the limits that the design breaks, and figures that may mislead.
        method_warnings: Those of them that are about the method, and hold however the design is
            scored.
        held_back_by: If no bus runs, the settings, options or files that ruled them out.
        history: Every step.
    """

    model_config = ConfigDict(frozen=True)

    options: Options
    design: Design
    objective: float
    adopting_trips: int
    adopting_riders: float
    riders: float | None = None
    transit_riders: float | None = None
    stranded_riders: float | None = None
    core_felt_minutes: float | None = None
    operating_cost: float | None = None
    bus_hours: float | None = None
    false_rejection_pct: float | None = None
    false_adoption_pct: float | None = None
    lower_bound: float | None = None
    fixed_demand_gap: float | None = None
    fixed_demand_objective: float | None = None
    money_price: float | None = None
    status: Status
    iterations: int
    outer_rounds: int | None = None
    seconds: float
    custom_model: str | None = None
    warnings: tuple[str, ...] = ()
    method_warnings: tuple[str, ...] = ()
    held_back_by: tuple[str, ...] = ()
    history: tuple[Progress, ...] = ()

    def summary(self) -> dict[str, Any]:
        """The result as `tnda solve --json` prints it, which is also a design file."""
        apart = {"design", "history", "method_warnings", "held_back_by"}
        figures = self.model_dump(mode="json", exclude=apart)
        return {"algorithm": self.options.algorithm, **design_keys(self.design, None), **figures}
