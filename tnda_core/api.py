"""Load, solve and evaluate: what the dashboard, the command line and users' programs call."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd
from pydantic import ValidationError

from tnda_core.errors import Fault, InputError, validation_faults
from tnda_core.model.choice import ChoiceFunction, name_of
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.model import Model
from tnda_core.model.routes import as_loops
from tnda_core.model.scoring import arc_table
from tnda_core.model.systems import System
from tnda_core.model.timetable.router import Watch
from tnda_core.model.timetable.scoring import score
from tnda_core.scenario.design import TODAY, Design
from tnda_core.scenario.design_file import closed_pairs, read_design
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.storage import load_scenario
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.copy_of_today import today_as_lines
from tnda_core.solvers.defaults import with_defaults
from tnda_core.solvers.dispatch import run
from tnda_core.solvers.improve.suggestions import Suggestion, suggestions
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import Progress, Result
from tnda_core.solvers.warm_up import warm_up as warm_up
from tnda_core.solvers.warm_up import warm_up_for as warm_up_for

FilePath = str | os.PathLike[str]
# Kept beside the evaluations, which must stay plain data: a user's function may not be picklable.
_own_models: WeakKeyDictionary[Evaluation, dict[str, Any]] = WeakKeyDictionary()


def load(source: FilePath, *, settings: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario.

    Args:
        source: A scenario's folder or zip, or the name of a sample.
        settings: Values that override the scenario's own, by dotted key, as `{"costs.fare": 3}`.

    Returns:
        The checked scenario.
    """
    if not isinstance(source, str | os.PathLike | bytes | Mapping):
        raise InputError(f"The source is {source!r}. Give a path, or the name of a sample.")
    if not isinstance(settings, Mapping | None):
        raise InputError('Give the settings as a dictionary, such as {"costs.fare": 3}.')
    return load_scenario(source, settings)


def evaluate(
    scenario: Scenario,
    design: Design | FilePath,
    *,
    choice: ChoiceFunction | None = None,
    system: System | None = None,
    loops: bool = False,
    timetable: bool = False,
    on_progress: Callable[[float], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Evaluation:
    """Score any design. It is warned of each rule and limit that it breaks, and not refused.

    Args:
        scenario: What to score it on.
        design: A `Design`, or the path of a design file or of a proposed GTFS feed.
        choice: Your own choice model: a function of `Paths` and a table of their trips, which
            returns True or False, or a share as a float, for each.
        system: Your own feeder `System`.
        loops: Run each cycle of the design's arcs as a loop, so that riders stay aboard through
            its hubs. The evaluation's `design` then has those loops as lines.
        timetable: Score it by its timetable and not by its frequencies. That is slower, and is the
            only fair way to compare it with today. A design with a `base` is always scored so,
            and so is any design on a whole-day scenario.
        on_progress: Called with the share of a scoring by timetable that is done, from 0 to 1.
        should_stop: Asked often during a scoring by timetable. If it returns True, the scoring
            ends with a `TndaError`.

    Returns:
        The objective, and the tables of trips, legs and routes.
    """
    model, design = _model(scenario, choice, system), _as_design(design, scenario)
    design = as_loops(design) if loops else design
    scored = score(model, design, timetable=timetable, watch=Watch(on_progress, should_stop))
    return _remembering(scored, choice=choice, system=system)


def evaluate_today(
    scenario: Scenario,
    *,
    choice: ChoiceFunction | None = None,
    system: System | None = None,
    on_progress: Callable[[float], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Evaluation:
    """Score the network that runs today, by the timetable in the scenario's `today.zip`.

    It is `evaluate` of `Design(base="today")`.

    Args:
        scenario: A scenario that has today's feed.
        choice: Your own choice model, as for `evaluate`.
        system: Your own feeder `System`. Today has no feeders, so it only says who pays a fare.
        on_progress: As for `evaluate`.
        should_stop: As for `evaluate`.

    Returns:
        An evaluation to set beside those of `evaluate(..., timetable=True)`.
    """
    watching: dict[str, Any] = {"on_progress": on_progress, "should_stop": should_stop}
    return evaluate(scenario, TODAY, choice=choice, system=system, **watching)


def own_model(evaluation: Evaluation) -> dict[str, Any]:
    """The user's `choice` and `system` that scored it, if any, to score others in the same way."""
    return _own_models.get(evaluation, {})


def _remembering(evaluation: Evaluation, **own: Any) -> Evaluation:
    _own_models[evaluation] = {name: part for name, part in own.items() if part is not None}
    return evaluation


def solve(
    scenario: Scenario,
    algorithm: str = "search",
    *,
    step: int | None = None,
    eta: int | None = None,
    rules: str | Sequence[str] | None = None,
    solver: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    max_steps: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    start: Design | FilePath | None = None,
    lock_open: Design | FilePath | None = None,
    lock_closed: Iterable[tuple[str, str]] | Design | FilePath = (),
    period: str | None = None,
    keep_limits: bool = False,
    choose_hubs: bool = False,
    max_changes: int | None = None,
    choice: ChoiceFunction | None = None,
    system: System | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """Design a network. An option left at None takes a default that suits the scenario.

    Args:
        scenario: What to design for.
        algorithm: "search", "lines", "improve", "exact", "decomposition", "grad", "grre", "gagr",
            "arc-s1", "arc-s2" or "fixed-demand".
        step: How many adopting trips `grad` and `gagr` add at a time (rho).
        eta: The same for `grre`, and for the inner runs of `gagr`. By default it is `step`.
        rules: The expansion rule of `arc-s1`, or the two of `arc-s2`.
        solver: "cbc" or "highs", for the integer programs.
        gap: The tolerance of each optimisation, as a fraction. 0 asks for proven optima.
        time_limit: Seconds after which the best design so far is returned.
        max_steps: How many designs `lines`, `improve` or `choose_hubs` tries, in place of a time.
            With the same seed it then gives the same design.
        seed: For the searches, and for the draws by which the heuristics turn shares into a yes
            or a no.
        threads: How many to use; by default one a core. The design does not depend on it.
        start: A design, or the path of one, to improve on. For `lines`, "today" is a copy of
            today's routes. `improve` starts from today by default, and keeps a start's changes.
        lock_open: A design, or the path of one, whose parts must stay. Where this or `start` lists
            zones, the methods that design arcs keep just those open; else they open all. Where
            either has a `base`, that stays with its changes, and the rest is designed around it.
        lock_closed: (from, to) pairs of hubs that no arc may join. For `lines`, of any stops.
            A design, or the path of one, stands for its arcs and for the hops of its lines.
        period: On a whole-day scenario, the one whose travellers the method designs for: "early",
            "am", "midday", "pm" or "evening". By default it is the busiest, or for `lines` all of
            them. The design is then run and scored through the day.
        keep_limits: Keep the budget, and the other limits where that can be done, by closing zones
            and by making money dearer inside the method. Not for `lines` or the exact methods.
        choose_hubs: Also move, add and drop hubs among the stops. The design then has its own
            `hubs`. Stations stay, and so do the hubs that `lock_open` uses or lists.
        max_changes: For `improve`: the most routes that may differ from today's, new and removed
            ones included. By default it is 5, or as many as differ in the start.
        choice: Your own choice model, as for `evaluate`.
        system: Your own feeder `System`.
        on_progress: Called with a `Progress` at each step.
        should_stop: Asked often, from any thread. Once it returns True, the best design so far is
            returned.

    Returns:
        The design with its figures. Nothing is saved.
    """
    _require_scenario(scenario)
    if isinstance(lock_closed, Design | str | os.PathLike):
        lock_closed = closed_pairs(lock_closed, scenario)
    options = checked_options(
        algorithm=algorithm,
        step=step,
        eta=eta,
        rules=rules,
        solver=solver,
        gap=gap,
        time_limit=time_limit,
        max_steps=max_steps,
        seed=seed,
        threads=threads,
        start=None if start is None else starting_design(start, scenario, algorithm),
        lock_open=_as_design(lock_open or Design(), scenario),
        lock_closed=lock_closed,
        period=period,
        keep_limits=keep_limits,
        choose_hubs=choose_hubs,
        max_changes=max_changes,
    )
    warm_up_for(scenario, options)
    clock = Clock(should_stop=should_stop)
    model = _model(scenario, choice, system)
    options = with_defaults(model, options)
    clock.limit_to(options.time_limit)
    result = run(model, options, clock, on_progress)
    return result.model_copy(update={"custom_model": custom_model_name(choice, system)})


def suggest(
    scenario: Scenario,
    design: Design | FilePath = TODAY,
    *,
    top: int = 10,
    threads: int | None = None,
    choice: ChoiceFunction | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> list[Suggestion]:
    """Rank single changes to today's routes. Each is scored in full, by timetable.

    Args:
        scenario: One that has today's feed.
        design: The plan to add to, or its path. Its `base` must be "today".
        top: The most gains to list. Half as many savings follow them.
        threads: How many to use; by default one a core. The list does not depend on it.
        choice: Your own choice model, as for `evaluate`.
        on_progress: Called with the share of the work that is done, from 0 to 1.

    Returns:
        The gains by riders for the money added, free ones first; and then the savings, by riders
        lost for the money saved.
    """
    if not isinstance(top, int) or top < 1:
        raise InputError(f"top is {top!r}. Give a whole number of 1 or more.")
    model, threads = _model(scenario, choice, None), checked_options(threads=threads).threads
    plan, report = _as_design(design, scenario), on_progress or (lambda share: None)
    return suggestions(model, plan, top, threads, report)


def starting_design(start: Design | FilePath, scenario: Scenario, algorithm: str) -> Design:
    """The word "today" stands for today's routes, unless a file has that name."""
    if str(start) == "today" and not Path("today").is_file():
        return TODAY if algorithm == "improve" else today_as_lines(scenario)
    return _as_design(start, scenario)


def checked_options(**given: Any) -> Options:
    try:
        return Options(**given)
    except ValidationError as error:
        raise InputError(validation_faults(error)) from None


def default_options(scenario: Scenario, options: Options) -> Options:
    return with_defaults(Model(scenario), options)


def candidate_arcs(scenario: Scenario) -> pd.DataFrame:
    model = Model(scenario)
    return arc_table(model, model.candidates)


def custom_model_name(choice: ChoiceFunction | None, system: System | None) -> str | None:
    return ", ".join(name_of(own) for own in (choice, system) if own is not None) or None


def _require_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        problem = f"The scenario is a {type(scenario).__name__}, not a Scenario."
        raise InputError(Fault(problem, "Read it with tnda_core.load first."))


def _model(scenario: Scenario, choice: ChoiceFunction | None, system: System | None) -> Model:
    _require_scenario(scenario)
    if choice is not None and not callable(choice):
        remedy = 'Name a built-in model in the settings, as {"choice.model": "logit"}.'
        raise InputError(Fault(f"choice is {choice!r}, not a function.", remedy))
    if system is not None and not isinstance(system, System):
        remedy = "Give an instance of a subclass of tnda_core.System."
        raise InputError(Fault(f"system is {system!r}.", remedy))
    return Model(scenario, choice, system)


def _as_design(design: Design | FilePath, scenario: Scenario) -> Design:
    if isinstance(design, Design):
        return design
    if not isinstance(design, str | os.PathLike | bytes):
        problem = f"The design is a {type(design).__name__}."
        raise InputError(Fault(problem, "Give a Design, such as result.design, or a file's path."))
    return read_design(design, scenario)
