"""One run of a method that designs arcs, from its set-up to its result."""

from collections.abc import Callable

import numpy as np

from tnda_core.model.model import Model
from tnda_core.model.scoring import evaluate_design
from tnda_core.scenario.design import Design
from tnda_core.solvers.clock import Clock, Stopped
from tnda_core.solvers.exact.path_model import exact
from tnda_core.solvers.exact.proof import decomposition
from tnda_core.solvers.journal import Iterate, Journal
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


def design_arcs(
    model: Model, options: Options, clock: Clock, on_progress: Callable[[Progress], None] | None
) -> Result:
    """Run the method of the options, on the model's hubs."""
    return _run(model, options, clock, on_progress, _ALGORITHMS[options.algorithm])


def design_at_price(
    model: Model, options: Options, clock: Clock, serving: Design, price: float, until: float
) -> Result:
    """The same, with money `price` times as dear wherever the method weighs it.

    Riders still answer to their true paths, so the objective, the false rates and the heuristics'
    guarantees are those of the true prices. For `serving`, see `Problem`.
    `search` goes on until the clock shows `until`.
    """

    def method(problem: Problem, journal: Journal) -> Iterate:
        dear = (
            problem
            if price == 1
            else Problem(model.with_dearer_money(price), options, clock, serving)
        )
        if options.algorithm == "search":  # It compares its own objectives with its journal's.
            return journal.step(search(dear, Journal(dear, None), until).response.design)
        iterate = _ALGORITHMS[options.algorithm](dear, journal)
        if journal.fixed_demand_objective is not None:
            core = problem.scorer_for(~model.is_latent, np.zeros_like(model.is_latent))
            journal.fixed_demand_objective = core.objective(iterate.response.design)
        return iterate

    return _run(model, options, clock, None, method, serving)


def _run(
    model: Model,
    options: Options,
    clock: Clock,
    on_progress: Callable[[Progress], None] | None,
    method: Callable[[Problem, Journal], Iterate],
    serving: Design | None = None,
) -> Result:
    try:
        problem = Problem(model, options, clock, serving)
    except Stopped:
        return _stopped_in_set_up(model, options, clock)
    journal = Journal(problem, on_progress)
    if options.solver == "cbc" and not cbc_starts():
        journal.warn("CBC cannot start on this machine, so HiGHS was used instead.")
    try:
        iterate: Iterate | None = method(problem, journal)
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
