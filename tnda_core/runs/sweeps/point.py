"""Solving one point on a Dask worker, which shares no disk with the sweep's owner."""

import threading
from collections.abc import Callable
from functools import lru_cache

from distributed import get_worker

from tnda_core import api
from tnda_core.analysis.figures import design_figures
from tnda_core.runs.recording import describe_failure
from tnda_core.runs.records import Document
from tnda_core.runs.sweeps.axes import scenario_at
from tnda_core.runs.sweeps.grid import Point
from tnda_core.runs.sweeps.results import Figures
from tnda_core.scenario.loading import load_scenario
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import Result

_unpacking = threading.Lock()


class Outcome(Document):
    result: Result | None = None
    figures: Figures | None = None
    error: str = ""


def solve_point(tables: bytes, point_json: str) -> str:
    """Takes a scenario zip and a `Point`, and returns an `Outcome` as JSON. It does not raise."""
    try:
        point = Point.model_validate_json(point_json)
        with _unpacking:
            city = _unpack(tables)
        outcome = _solve(scenario_at(city, point.values), point.options)
    except Exception as error:
        outcome = Outcome(error=describe_failure(error))
    return outcome.model_dump_json()


@lru_cache(maxsize=1)
def _unpack(tables: bytes) -> Scenario:
    city = load_scenario(tables)
    # Worked out once here, it is shared by the points that leave the roads alone.
    _ = city.road_travel
    return city


def _solve(scenario: Scenario, options: Options) -> Outcome:
    api.warm_up()
    # The cluster's workers are the parallelism, so a point takes one core.
    one_core = dict(options.model_copy(update={"threads": 1}))
    result = api.solve(scenario, **one_core, should_stop=_no_longer_wanted())
    evaluation = api.evaluate(scenario, result.design)
    values = {key: figure.value for key, figure in design_figures(evaluation).items()}
    return Outcome(result=result, figures=Figures(values=values))


def _no_longer_wanted() -> Callable[[], bool]:
    """Dask cannot stop a running task, but it marks one whose client cancelled it or died."""
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return lambda: task.state == "cancelled"
