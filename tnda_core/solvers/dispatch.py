"""Run whichever algorithm was asked for, and complete its result."""

from collections.abc import Callable
from functools import partial

from tnda_core.model.design_rules import broken_limits
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.model import Model
from tnda_core.model.timetable.scoring import score
from tnda_core.scenario.design import Design
from tnda_core.solvers.arcs import design_arcs
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.defaults import idle_locks
from tnda_core.solvers.hubs.rounds import design_hub_network
from tnda_core.solvers.improve.search import improve
from tnda_core.solvers.kept import KeptRoutes
from tnda_core.solvers.lines.day_search import design_day
from tnda_core.solvers.lines.search import design_lines
from tnda_core.solvers.no_buses import held_back_by, why_no_buses
from tnda_core.solvers.one_period import OnePeriod, for_the_day
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import Progress, Result

Charge = Callable[[Evaluation], Evaluation]
"""Gives a period's evaluation its share of the whole day's cost."""


def run(
    model: Model, options: Options, clock: Clock, on_progress: Callable[[Progress], None] | None
) -> Result:
    """Solve, and add to the result what only the design's whole evaluation shows."""
    lines_all_day = options.algorithm == "lines" and model.settings.week.whole_day
    period = None if lines_all_day else options.period
    day = OnePeriod(model, period, options) if period else None
    searched, charged = (day.model, day.charged) if day else (model, None)
    if options.algorithm == "improve":
        result = improve(model, options, clock, on_progress)
    elif options.kept.is_timetable and not lines_all_day:
        result = _around_kept_routes(searched, options, clock, on_progress, charged)
    else:
        result = _designed(searched, options, clock, on_progress, charged=charged)
    scored = score(model, result.design)
    result = for_the_day(result, scored) if day else result
    known = {"method_warnings": (*idle_locks(model, options), *result.method_warnings)}
    if not (scored.routes or clock.cut_short):
        again = partial(_designed, on_progress=None)
        known["held_back_by"] = held_back_by(searched, options, again)
    result = result.model_copy(update=known)
    # A run that keeps the limits has told of those that it misses, in the figures that are shown.
    told = broken_limits(scored) if options.keep_limits and not day else []
    broken = (notice for notice in scored.warnings if notice not in told)
    found = *result.method_warnings, *result.warnings, *broken, *scored.cautions
    warnings = tuple(map(str, (*found, *why_no_buses(result, scored))))
    figures = scored.figures()
    if scored.scoring != "timetable":
        figures = {key: n for key, n in figures.items() if getattr(result, key) is None}
    return result.model_copy(update={**figures, "warnings": warnings})


def _designed(
    model: Model,
    options: Options,
    clock: Clock,
    on_progress: Callable[[Progress], None] | None,
    kept: KeptRoutes | None = None,
    charged: Charge | None = None,
) -> Result:
    if options.algorithm == "lines" and model.settings.week.whole_day:
        return design_day(model, options, clock, on_progress)
    has_feed, limits = model.scenario.today is not None, model.settings.limits
    needs_timetable = limits.max_buses is not None or limits.max_losing_share is not None
    is_timed = has_feed or (needs_timetable and options.algorithm == "lines")

    def as_shown(design: Design) -> Evaluation:
        scored = kept.scored(design) if kept else score(model, design, timetable=is_timed)
        return charged(scored) if charged else scored

    if options.is_wrapped:
        return design_hub_network(model, options, clock, on_progress, as_shown)
    model = model.with_hubs(options.hubs)
    if options.algorithm == "lines":
        shown = as_shown if is_timed or kept else None
        return design_lines(model, options, clock, on_progress, shown, replaces_today=not kept)
    return design_arcs(model, options, clock, on_progress)


def _around_kept_routes(
    model: Model,
    options: Options,
    clock: Clock,
    on_progress: Callable[[Progress], None] | None,
    charged: Charge | None,
) -> Result:
    """The steps keep the search's own estimates, and have the real designs."""
    kept = KeptRoutes(model, options)

    def real(step: Progress) -> Progress:
        return step.model_copy(update={"design": kept.real(step.design)})

    report = on_progress and (lambda step: on_progress(real(step)))
    result = _designed(kept.model, kept.options, clock, report, kept, charged)
    found = {"design": kept.real(result.design), "history": tuple(map(real, result.history))}
    return result.model_copy(update={**found, "options": options})
