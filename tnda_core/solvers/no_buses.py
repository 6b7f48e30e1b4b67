"""Why a run ended with no buses. The cause is found by short runs without each restraint."""

from collections.abc import Callable, Collection

from tnda_core.model.evaluation import Evaluation
from tnda_core.model.links import two_way_links
from tnda_core.model.model import Model
from tnda_core.model.notices import Notice
from tnda_core.scenario.settings_file import dotted
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import Result

_TRIAL_STEPS = 300
_SECONDS_FOR_TRIALS = 5.0
_RESTRAINTS = {
    "limits.budget": "the budget",
    "limits.budget_share": "the budget",
    "limits.max_stranded_share": "the limit on stranded riders",
    "limits.riders_per_bus": "the limit on riders a bus",
    "limits.max_buses": "the most buses allowed",
    "lines.max_count": "the most lines allowed",
    "lines.min_stops": "the fewest stops that a line may have",
    "lines.max_stops": "the most stops that a line may have",
    "lines.min_minutes": "the least time that a line may take",
    "lines.max_minutes": "the most time that a line may take",
    "lock_closed": "what is locked closed",
    "lock_open": "the zones that it was given",
    "max_steps": "the few steps that the run had",
    "links.csv": "the links, of which none runs both ways",
    "arcs.csv": "the candidate arcs, which form no cycle",
}


def held_back_by(
    model: Model, options: Options, design: Callable[[Model, Options, Clock], Result]
) -> tuple[str, ...]:
    """The keys of what kept a run from having buses. There are none if no bus would pay."""
    if lack := _lack_of_ways(model.with_hubs(options.hubs), options):
        return (lack,)
    is_lines = options.algorithm == "lines"
    sections = ("limits", "lines") if is_lines else ("limits",) * options.keep_limits
    settings = {k: v for k, v in dotted(model.settings).items() if k.startswith(sections)}
    steps = min(options.max_steps or _TRIAL_STEPS, _TRIAL_STEPS) if is_lines else None
    brief = options.model_copy(update={"max_steps": steps, "choose_hubs": False})
    free = {
        "lock_closed": (),
        "lock_open": options.lock_open.changed(zones=None),
        "max_steps": steps and _TRIAL_STEPS,
    }
    held = [key for key in _RESTRAINTS if settings.get(key) is not None]
    held += [key for key, value in free.items() if getattr(brief, key) != value]
    clock = Clock(_SECONDS_FOR_TRIALS)

    def may_have_buses(without: Collection[str]) -> bool:
        loose = model.with_settings({key: None for key in without if key in settings})
        asked = brief.model_copy(update={key: free[key] for key in without if key in free})
        # What there is no time to clear stays a suspect.
        return bool(clock.expired() or design(loose, asked, clock).design.hops() or clock.cut_short)

    if not held or not may_have_buses(held):
        return ()
    return tuple([key for key in held if held[1:] and may_have_buses([key])] or held)


def _lack_of_ways(model: Model, options: Options) -> str | None:
    from scipy.sparse.csgraph import connected_components  # SciPy is slow to import.

    offered = model.is_candidate
    if options.algorithm == "lines" and len(model.scenario.links):
        return None if two_way_links(model.scenario.original) else "links.csv"
    if options.algorithm == "lines":
        return None if (offered & offered.T).any() else "links.csv"
    has_cycle = connected_components(offered, connection="strong")[0] < model.hubs
    return None if has_cycle or options.choose_hubs else "arcs.csv"


def why_no_buses(result: Result, scored: Evaluation) -> list[Notice]:
    """A notice of why a run ended with no buses, or none if it has some."""
    if scored.own_routes:
        return []
    feeder = "scooter" if scored.scenario.settings.system == "scts" else "shuttle"
    alone = (
        f" Of the {scored.riders:,.0f} riders, "
        f"{scored.riders - scored.transit_riders:,.0f} go door to door by {feeder}."
    ) * (scored.riders > 0)
    if keys := result.held_back_by:
        causes = " and ".join(_RESTRAINTS[key] for key in keys)
        text = f"No bus runs.{alone} No bus was found to fit {causes}."
        return [Notice(text, "no-buses", ", ".join(keys))]
    why = {
        "time-limit": "the time limit came before the run found any that pay",
        "cancelled": "the run was stopped before it found any that pay",
    }.get(result.status, "none was found that saves riders and feeders more than it costs to run")
    return [Notice(f"No bus runs: {why}.{alone}", "no-buses")]
