"""Check a run's options against the scenario, and fill in defaults that suit its size."""

import math

from tnda_core.errors import Fault, InputError, refuse
from tnda_core.model.design_rules import arc_notice, imbalances, non_candidates, require_scorable
from tnda_core.model.model import Model
from tnda_core.model.timetable.today import budget_of
from tnda_core.scenario.design import TODAY, Design
from tnda_core.scenario.periods import busiest_period, one_period
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.improve.weighing import (
    fixed_routes,
    require_todays_routes,
    routes_changed,
    start_of,
)
from tnda_core.solvers.operating import named_stops
from tnda_core.solvers.options import CATALOGUE, ROUTE_SEARCHES, WRAPPABLE, Options
from tnda_core.solvers.paper.heuristics import rules_of

SMALL_CITY_ARCS = 100
SMALL_CITY_TRIPS = 3000
TIME_LIMITS = {
    "search": 60.0,
    "lines": 60.0,
    "improve": 60.0,
    "exact": 600.0,
    "decomposition": 120.0,
}
ROUTES_CHANGED = 5
SECONDS_TO_CHOOSE_HUBS = 60.0


def with_defaults(model: Model, options: Options) -> Options:
    """The options with each blank filled in. All that is wrong with them is raised at once."""
    budget_of(model.scenario)  # A share of no feed is refused now, and not after the run.
    if options.algorithm == "improve":
        return _for_improve(model, options)
    if model.settings.week.whole_day:
        period = options.period or busiest_period(model.scenario)
        model = model.on(one_period(model.scenario, period))
        filled = with_defaults(model, options.model_copy(update={"period": None}))
        is_for_the_day = options.algorithm == "lines"
        return filled.model_copy(update={"period": options.period if is_for_the_day else period})
    if options.period:
        remedy = "Leave the period out, or import the whole day (--whole-day)."
        raise InputError(Fault("The scenario has only the one period.", remedy))
    hubs = first_hubs(model.scenario, options)
    for design in filter(None, (options.start, options.lock_open)):
        require_scorable(design.changed(hubs=hubs), model.scenario)
    model = model.with_hubs(hubs)
    if (
        faults := _model_faults(model, options)
        + _rule_faults(model, options)
        + _lock_faults(model, options)
        + _start_faults(model, options)
    ):
        raise InputError(faults)
    algorithm, latent = options.algorithm, int(model.is_latent.sum())
    frequencies = len(model.settings.service.buses_per_hour)
    arcs = model.is_candidate.sum() * frequencies
    small = arcs <= SMALL_CITY_ARCS and len(model.trips) <= SMALL_CITY_TRIPS
    # With several frequencies the relaxation is weak, and a proof can take long at any size.
    provable = small and frequencies == 1
    exact = algorithm in ("exact", "decomposition")
    step = options.step or _round_number(latent / (50 if small else 12))
    rules = list(rules_of(model.system))
    cautious = "fixed-route" if "fixed-route" in rules else rules[-1]
    defaults = {
        "step": step,
        "eta": step,
        "rules": ("all",) if algorithm == "arc-s1" else (cautious, "all"),
        "solver": "highs" if exact else "cbc",
        "gap": 1e-4 if exact else 0.0 if provable else 2e-3 if options.choose_hubs else 1e-3,
    }
    unset = {
        key: value
        for key, value in defaults.items()
        if key in options.parameters and getattr(options, key) is None
    }
    usual = SECONDS_TO_CHOOSE_HUBS if options.choose_hubs else TIME_LIMITS.get(algorithm)
    time_limit = options.time_limit or (None if options.max_steps else usual)
    return options.model_copy(update={**unset, "time_limit": time_limit})


def _for_improve(model: Model, options: Options) -> Options:
    """It works on the timetable of the whole day, and has no use for most of the options."""
    scenario, start = model.scenario, options.start or TODAY
    require_todays_routes(scenario, start, "improve")
    named_stops(scenario)
    fixed_routes(scenario)
    require_scorable(start := start_of(options), scenario)
    faults = _model_faults(model, options) + _rule_faults(model, options)
    faults += _closed_link_faults(model, options)
    if options.period:
        faults.append(Fault("improve takes no period.", "It works on all of the timetable."))
    changed = len(routes_changed(scenario, start))
    if (most := options.max_changes or max(ROUTES_CHANGED, changed)) < changed:
        problem = (
            f"The start has {changed} routes that differ from today's, and the most is {most}."
        )
        faults.append(Fault(problem, "Raise max_changes, since the start's changes stay."))
    refuse(faults)
    time_limit = options.time_limit or (None if options.max_steps else TIME_LIMITS["improve"])
    return options.model_copy(update={"max_changes": most, "time_limit": time_limit})


def first_hubs(scenario: Scenario, options: Options) -> tuple[str, ...] | None:
    """The hubs that a run begins on, or None for the scenario's own.

    Where hubs are chosen, those of the locks are added to the others, and do not replace them.
    """
    if options.choose_hubs and options.hubs and not (options.start and options.start.hubs):
        return tuple(sorted({*options.hubs, *scenario.hubs["stop_id"]}))
    return options.hubs


def _round_number(value: float) -> int:
    """To one significant digit, and at least 1."""
    return 1 if value < 1 else int(round(value, -math.floor(math.log10(value))))


def _model_faults(model: Model, options: Options) -> list[Fault]:
    """What this algorithm cannot do under these settings."""
    faults, algorithm = [], options.algorithm
    if algorithm in ("exact", "decomposition") and model.rules.terms.is_logit:
        problem = f'{algorithm} cannot prove a bound under choice.model = "logit".'
        faults.append(Fault(problem, "Use search, or a threshold model such as time."))
    if "bound" in (options.rules or ()) and model.has_shares:
        problem = (
            "The expansion rule bound needs a yes or a no, and this choice model gives shares."
        )
        faults.append(Fault(problem, "Use all or fixed-route."))
    if options.is_wrapped and algorithm not in WRAPPABLE:
        problem = f"{algorithm} takes neither keep_limits nor choose_hubs."
        remedy = (
            "It keeps the limits by itself."
            if algorithm in ROUTE_SEARCHES
            else "Use search or a heuristic."
        )
        faults.append(Fault(problem, remedy))
    if options.max_changes and algorithm != "improve":
        faults.append(Fault(f"{algorithm} takes no max_changes.", "Only improve does."))
    faults += _timetable_faults(options)
    if algorithm in ROUTE_SEARCHES:
        return faults
    if options.max_steps and not options.choose_hubs:
        remedy = "Only lines, improve and choose_hubs do."
        faults.append(Fault(f"{algorithm} takes no max_steps.", remedy))
    given = {
        "The starting design": options.start,
        "The design that is locked open": options.lock_open,
    }
    return faults + [
        Fault(f"{name} has lines, and {algorithm} designs only arcs between hubs.", "Use lines.")
        for name, design in given.items()
        if design and not all(line.service for line in design.lines)
    ]


def _timetable_faults(options: Options) -> list[Fault]:
    """What cannot be designed around."""
    kept, start, faults = options.kept, options.start or Design(), []
    if kept.is_timetable and options.algorithm in ("exact", "decomposition"):
        problem = f"{options.algorithm} cannot prove a bound beside a timetable."
        faults.append(Fault(problem, "Use search, a heuristic or lines."))
    if kept.feed:
        remedy = "Import that feed as today's, or give its differences as changes to today."
        faults.append(Fault("A search cannot design around a proposed feed.", remedy))
    if start.base and (start.base, start.changes) != (kept.base, kept.changes):
        problem = "The starting design and the one that is locked open have different changes."
        faults.append(Fault(problem, "No search alters them, so give both the same."))
    return faults


def _rule_faults(model: Model, options: Options) -> list[Fault]:
    if options.rules is None:
        return []
    wanted = {"arc-s1": 1, "arc-s2": 2}.get(options.algorithm, 0)
    if len(options.rules) != wanted:
        takes = ("no expansion rule", "one expansion rule", "two expansion rules")[wanted]
        return [Fault(f"{options.algorithm} takes {takes}, but was given {len(options.rules)}.")]
    known = rules_of(model.system)
    remedy = f"This system has: {', '.join(known)}."
    return [
        Fault(f"There is no expansion rule {rule!r}.", remedy)
        for rule in options.rules
        if rule not in known
    ]


def _lock_faults(model: Model, options: Options) -> list[Fault]:
    closed = options.lock_closed
    if options.algorithm == "lines":
        return _closed_link_faults(model, options)
    remedy = f"{options.algorithm} designs arcs between hubs. Only lines can be kept off a street."
    faults = [
        Fault(f"{stop!r} is not a hub.", remedy, "What is locked closed")
        for stop in sorted({stop for pair in closed for stop in pair} - {*model.hub_ids})
    ]
    faults += [
        Fault(problem, "It cannot be locked open.")
        for problem in non_candidates(model, options.lock_open)
    ]
    return faults + [
        Fault(arc_notice(model, arc, "is locked both open and closed."))
        for arc in options.lock_open.arcs
        if arc.pair in closed
    ]


def _closed_link_faults(model: Model, options: Options) -> list[Fault]:
    """`lines` may be kept off any link, and what it is given must keep off it too."""
    closed = set(options.lock_closed)
    stops = sorted({stop for pair in closed for stop in pair})
    faults = [
        Fault(f"{stop!r} is locked closed, but is not a stop.")
        for stop, number in zip(stops, model.scenario.stop_numbers(stops), strict=True)
        if number < 0
    ]
    for design, problem in (
        (options.lock_open, "is locked both open and closed"),
        (options.start or Design(), "is in the starting design, and is locked closed"),
    ):
        both = sorted(closed.intersection(design.hops()))
        faults += [Fault(f"The hop from {a!r} to {b!r} {problem}.") for a, b in both]
    return faults


def idle_locks(model: Model, options: Options) -> list[str]:
    """A warning for what was given and can have no effect. It is harmless, so it is not refused."""
    found, scenario = [], model.scenario
    if options.zones and not model.settings.feeders.has_zones:
        found.append(f"The scenario has no zones, so none opens at {', '.join(options.zones)}.")
    if options.algorithm in ROUTE_SEARCHES and len(scenario.links):
        links = set(map(frozenset, scenario.links[["from", "to"]].to_numpy()))
        idle = sorted({tuple(sorted(x)) for x in options.lock_closed if frozenset(x) not in links})
        found += [
            f"No link joins {a!r} and {b!r}, so closing it closes no street." for a, b in idle
        ]
    return found


def _start_faults(model: Model, options: Options) -> list[Fault]:
    start = options.start
    if start is None:
        return []
    if "start" not in CATALOGUE[options.algorithm].parameters:
        remedy = "Only search, lines, improve, exact and decomposition do."
        return [Fault(f"{options.algorithm} takes no starting design.", remedy)]
    if options.algorithm == "lines":
        return []
    problems = non_candidates(model, start) + imbalances(model, start)
    problems += [
        arc_notice(model, arc, "does not agree with its lock.")
        for arc in (*options.lock_open.arcs, *start.arcs)
        if arc not in start.arcs or arc.pair in options.lock_closed
    ]
    return [Fault(problem, file="The starting design") for problem in problems]
