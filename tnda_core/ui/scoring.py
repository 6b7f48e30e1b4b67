"""Designs scored and drawn, remembered across reruns and tabs."""

from functools import lru_cache

from tnda_core.analysis.figures import Figures, design_figures
from tnda_core.analysis.units import DistanceUnit
from tnda_core.api import evaluate
from tnda_core.maps.options import MapOptions
from tnda_core.maps.shapes import Map
from tnda_core.maps.views import design_map
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs import store
from tnda_core.runs.run import Run
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import Scenario
from tnda_core.ui import state


@lru_cache(maxsize=10)
def scored(scenario: Scenario, design: Design) -> Evaluation:
    return evaluate(scenario, design)


@lru_cache(maxsize=8)
def drawn(evaluation: Evaluation, options: MapOptions) -> Map:
    return design_map(evaluation, options)


def scored_run(run: Run) -> Evaluation:
    return scored(store.load_scenario(run), run.design or Design())


def figures_of(scenario: Scenario, design: Design) -> Figures:
    """The design's figures, in this tab's unit."""
    return _figures(scenario, design, state.distance_unit())


def run_figures(run: Run) -> Figures:
    return figures_of(store.load_scenario(run), run.design or Design())


@lru_cache(maxsize=128)
def _figures(scenario: Scenario, design: Design, unit: DistanceUnit) -> Figures:
    return design_figures(scored(scenario, design), unit)
