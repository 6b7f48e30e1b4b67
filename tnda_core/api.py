"""Load, solve and evaluate: what the dashboard, the command line and users' programs call."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from tnda_core.model.choice import ChoiceFunction, name_of
from tnda_core.model.evaluation import Evaluation, arc_table, evaluate_design
from tnda_core.model.model import Model
from tnda_core.model.systems import System
from tnda_core.scenario.design import Design
from tnda_core.scenario.design_file import read_design
from tnda_core.scenario.loading import load_scenario
from tnda_core.scenario.scenario import Scenario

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


def candidate_arcs(scenario: Scenario) -> pd.DataFrame:
    model = Model(scenario)
    return arc_table(model, model.candidates)


def custom_model_name(choice: ChoiceFunction | None, system: System | None) -> str | None:
    return ", ".join(name_of(own) for own in (choice, system) if own is not None) or None


def _as_design(design: Design | FilePath, scenario: Scenario) -> Design:
    return design if isinstance(design, Design) else read_design(design, scenario)
