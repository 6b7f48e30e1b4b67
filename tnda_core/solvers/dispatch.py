"""Run whichever algorithm was asked for, and turn its journal into a result."""

from collections.abc import Callable

from tnda_core.model.evaluation import Evaluation
from tnda_core.model.model import Model
from tnda_core.model.scoring import evaluate_design
from tnda_core.solvers.clock import Clock, Stopped
from tnda_core.solvers.exact.path_model import exact
from tnda_core.solvers.exact.proof import decomposition
from tnda_core.solvers.journal import Iterate, Journal
from tnda_core.solvers.lines.search import design_lines
from tnda_core.solvers.milp import cbc_starts
from tnda_core.solvers.options import Algorithm, Options
from tnda_core.solvers.paper.heuristics import Greedy, fix_cycles
from tnda_core.solvers.problem import Problem, with_zones
from tnda_core.solvers.result import Progress, Result, Status, gap_between
from tnda_core.solvers.search.iterated import search

_ALGORITHMS: dict[Algorithm, Callable[[Problem, Journal], Iterate]] = {
    "fixed-demand": lambda problem, journal: Greedy(problem, journal).core_only(),
    "grad": lambda problem, journal: Greedy(problem, journal).grad(),
    "grre": lambda problem, journal: Greedy(problem, journal).grre(),
    "gagr": lambda problem, journal: Greedy(problem, journal).gagr(),
    "arc-s1": fix_cycles,
    "arc-s2": fix_cycles,
    "search": search,
    "exact": exact,
    "decomposition": decomposition,
}


def run(
    model: Model, options: Options, clock: Clock, on_progress: Callable[[Progress], None] | None
) -> Result:
    """Solve, and add to the result what only the design's whole evaluation shows."""
    design = design_lines if options.algorithm == "lines" else _design_arcs
    result = design(model, options, clock, on_progress)
    scored = evaluate_design(model, result.design)
    found = *result.method_warnings, *result.warnings, *scored.warnings, *scored.cautions
    warnings = (*map(str, found), *why_no_buses(result, scored))
    figures = {key: n for key, n in scored.figures().items() if getattr(result, key) is None}
    return result.model_copy(update={**figures, "warnings": warnings})


def why_no_buses(result: Result, scored: Evaluation) -> list[str]:
    """A sentence on why a run ended with no buses, or none if it has some."""
    if scored.routes:
        return []
    why = (
        "the run was stopped before it found any that pay"
        if result.status in ("time-limit", "cancelled")
        else "none was found that saves riders and feeders more than it costs to run"
    )
    feeder = "scooter" if scored.scenario.settings.system == "scts" else "shuttle"
    return [
        f"No bus runs: {why}. Of the {scored.riders:,.0f} riders, "
        f"{scored.riders - scored.transit_riders:,.0f} go door to door by {feeder}."
    ]


def _stopped_in_set_up(model: Model, options: Options, clock: Clock) -> Result:
    design = with_zones(model, options, options.start or options.lock_open)
    figures = evaluate_design(model, design).figures()
    status = clock.cut_short or "cancelled"
    return Result(
        options=options,
        design=design,
        status=status,
        iterations=0,
        seconds=clock.elapsed,
        **figures,
    )


def _design_arcs(
    model: Model, options: Options, clock: Clock, on_progress: Callable[[Progress], None] | None
) -> Result:
    try:
        problem = Problem(model, options, clock)
    except Stopped:
        return _stopped_in_set_up(model, options, clock)
    journal = Journal(problem, on_progress)
    if options.solver == "cbc" and not cbc_starts():
        journal.warn("CBC cannot start on this machine, so HiGHS was used instead.")
    try:
        iterate: Iterate | None = _ALGORITHMS[options.algorithm](problem, journal)
    except Stopped:
        iterate = None
    if iterate is None or problem.clock.cut_short:
        iterate = journal.best
    return _result(problem, journal, iterate)


def _result(problem: Problem, journal: Journal, iterate: Iterate) -> Result:
    response, is_latent = iterate.response, problem.model.is_latent
    false = [100 * count / max(is_latent.sum(), 1) for count in iterate.false_counts(is_latent)]
    bound = None if journal.lower_bound is None else min(journal.lower_bound, response.objective)
    proven = bound is not None and gap_between(response.objective, bound) <= (
        problem.options.gap or 0
    )
    status: Status = problem.clock.cut_short or ("optimal" if proven else "finished")
    return Result(
        options=problem.options,
        design=problem.design_of(response.design),
        objective=response.objective,
        adopting_trips=response.adopting_trips,
        adopting_riders=response.adopting_riders,
        false_rejection_pct=false[0] if false else None,
        false_adoption_pct=false[1] if false else None,
        lower_bound=bound,
        fixed_demand_gap=journal.fixed_demand_gap,
        fixed_demand_objective=journal.fixed_demand_objective,
        status=status,
        iterations=journal.iterations,
        outer_rounds=journal.outer_rounds,
        seconds=problem.clock.elapsed,
        method_warnings=tuple(journal.warnings),
        history=tuple(journal.history),
    )
