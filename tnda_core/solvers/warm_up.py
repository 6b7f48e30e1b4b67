"""Compile the kernels, or load them from Numba's cache, before any clock starts."""

import threading
from functools import cache

import pandas as pd

from tnda_core.model.itineraries import DesignPatterns
from tnda_core.model.model import Model
from tnda_core.model.scoring import evaluate_design
from tnda_core.model.timetable.bus_trips import design_timetable
from tnda_core.model.timetable.router import Router
from tnda_core.model.timetable.routing import Routing
from tnda_core.model.zones import Access
from tnda_core.scenario.design import TODAY, Design, Line
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.storage import build_scenario
from tnda_core.solvers.benders.bounding import Benders
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.exact.choice_cuts import ChoiceCuts
from tnda_core.solvers.exact.path_lists import Lister
from tnda_core.solvers.improve.weighing import Weighing
from tnda_core.solvers.lines.search import design_lines
from tnda_core.solvers.options import Options
from tnda_core.solvers.problem import Problem
from tnda_core.solvers.search.descent import Descent
from tnda_core.tables.files import zip_bytes

_ONE_AT_A_TIME = threading.Lock()


def warm_up(algorithm: str = "search", *, timetable: bool = False) -> None:
    """Get ready to run an algorithm, and no other: each kernel takes seconds to compile.

    `timetable` is for a run that scores by timetable as it goes.
    """
    with _ONE_AT_A_TIME:
        {"lines": _draw_toy_lines, "improve": _improve_a_toy}.get(algorithm, _solve_a_toy)()
        if algorithm in ("exact", "decomposition"):
            _prove_a_toy()
        if timetable:
            _time_a_toy()


def warm_up_for(scenario: Scenario, options: Options) -> None:
    """Get ready for this very run."""
    keeps_budget = options.keep_limits or options.algorithm == "lines"
    is_timed = options.period or scenario.settings.week.whole_day
    warm_up(options.algorithm, timetable=bool(is_timed or (keeps_budget and scenario.today)))


def _toy(today: bytes | None = None) -> Model:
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
        today=today,
        settings={"limits.max_buses": 1, "today.start": "06:00"} if today else None,
    )
    return Model(scenario)


@cache
def _draw_toy_lines() -> None:
    start = Design(lines=[Line(stops=("a", "b"), buses_per_hour=4)])
    options = Options(algorithm="lines", max_steps=2, threads=1, start=start)
    design_lines(_toy(), options, Clock(), None)


@cache
def _improve_a_toy() -> None:
    tables = {
        "agency": "agency_name,agency_url,agency_timezone;Toy,https://example.org,UTC",
        "calendar_dates": "service_id,date,exception_type;s,20260107,1",
        "stops": "stop_id,stop_name,stop_lat,stop_lon;a,a,45,5;b,b,45.1,5",
        "routes": "route_id,route_short_name,route_type;r,r,3",
        "trips": "route_id,service_id,trip_id;r,s,t",
        "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence;"
        "t,06:30:00,06:30:00,a,1;t,06:50:00,06:50:00,b,2",
    }
    files = {f"{name}.txt": rows.replace(";", "\n").encode() for name, rows in tables.items()}
    Weighing(_toy(zip_bytes(files)), TODAY, threads=1)


@cache
def _solve_a_toy() -> None:
    problem = Problem(_toy(), Options(), Clock())
    descent = Descent(problem, problem.scorer, problem.every_arc)
    descent.moves(problem.no_buses)
    Benders(problem).pose(problem.model.riders, problem.no_buses, problem.every_arc)
    # This comes last, since the dashboard's server compiles it meanwhile on the other core.
    evaluate_design(problem.model, Design())


@cache
def _time_a_toy() -> None:
    model = _toy()
    buses = design_timetable(DesignPatterns(model, Design.of([("a", "b", 4)])))
    Routing(Router(Access(model, None), buses)).arrays()


@cache
def _prove_a_toy() -> None:
    problem = Problem(_toy(), Options(), Clock())
    latent = problem.live(problem.model.is_latent)
    cuts = ChoiceCuts(problem, Lister(problem).lists(latent, problem.every_arc, most=10))
    Benders(problem, cuts).pose(cuts.weights, problem.no_buses, problem.every_arc)
