"""Compile the kernels, or load them from Numba's cache, before any clock starts."""

import threading
from functools import cache

import pandas as pd

from tnda_core.model.model import Model
from tnda_core.scenario.loading import build_scenario
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.dispatch import run
from tnda_core.solvers.options import Options
from tnda_core.solvers.problem import Problem

_ONE_AT_A_TIME = threading.Lock()


def warm_up() -> None:
    with _ONE_AT_A_TIME:
        _solve_a_toy()


@cache
def _solve_a_toy() -> None:
    ids = ["a", "b", "c"]
    scenario = build_scenario(
        pd.DataFrame({"stop_id": ids, "stop_lat": [45.0, 45.1, 45.1], "stop_lon": [5.0, 5.0, 5.1]}),
        pd.DataFrame({"stop_id": ids}),
        pd.DataFrame(
            {
                "origin": ["a", "b"],
                "destination": ["b", "c"],
                "riders": 900,
                "kind": ["core", "latent"],
            }
        ),
    )
    model = Model(scenario)
    for options in (Options(algorithm="fixed-demand", solver="highs"), Options(algorithm="search")):
        run(Problem(model, options, Clock()), None)
