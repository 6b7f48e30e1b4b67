"""Load, solve and evaluate: what the dashboard, the command line and users' programs call."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
from pydantic import ValidationError

from tnda_core.errors import InputError, validation_faults
from tnda_core.model.choice import ChoiceFunction, name_of
from tnda_core.model.evaluation import Evaluation, arc_table, evaluate_design
from tnda_core.model.model import Model
from tnda_core.model.systems import System
from tnda_core.scenario.design import Design
from tnda_core.scenario.design_file import read_design
from tnda_core.scenario.loading import load_scenario
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.defaults import with_defaults
from tnda_core.solvers.dispatch import run
from tnda_core.solvers.options import Options
from tnda_core.solvers.problem import Problem
from tnda_core.solvers.result import Progress, Result
from tnda_core.solvers.warm_up import warm_up as warm_up

FilePath = str | os.PathLike[str]


def load(source: FilePath, *, settings: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario from a folder, a zip or the name of a sample.

    `settings` overrides the scenario's own, as in `{"costs.fare": 3}`.
    """
    return load_scenario(source, settings)


def evaluate(
    scenario: Scenario,
    design: Design | FilePath,
    *,
    choice: ChoiceFunction | None = None,
    system: System | None = None,
) -> Evaluation:
    """Score any arcs between hubs, given as a design or as the path of a design file."""
    return evaluate_design(Model(scenario, choice, system), _as_design(design, scenario))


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
    seed: int = 0,
    threads: int | None = None,
    start: Design | FilePath | None = None,
    lock_open: Design | FilePath | None = None,
    lock_closed: Iterable[tuple[str, str]] = (),
    choice: ChoiceFunction | None = None,
    system: System | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """Design a network. An option left at None takes a default that suits the scenario.

    `on_progress` hears of each step. Once `should_stop` returns True, or at the time limit, the
    best design so far is returned, and the result's status says so.
    """
    options = checked_options(
        algorithm=algorithm,
        step=step,
        eta=eta,
        rules=rules,
        solver=solver,
        gap=gap,
        time_limit=time_limit,
        seed=seed,
        threads=threads,
        start=None if start is None else _as_design(start, scenario),
        lock_open=_as_design(lock_open or Design(), scenario),
        lock_closed=tuple(lock_closed),
    )
    warm_up()
    clock = Clock(should_stop=should_stop)
    model = Model(scenario, choice, system)
    options = with_defaults(model, options)
    clock.limit_to(options.time_limit)
    result = run(Problem(model, options, clock), on_progress)
    return result.model_copy(update={"custom_model": custom_model_name(choice, system)})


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


def _as_design(design: Design | FilePath, scenario: Scenario) -> Design:
    return design if isinstance(design, Design) else read_design(design, scenario)
