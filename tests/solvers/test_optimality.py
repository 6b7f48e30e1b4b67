"""The solvers against enumeration of all designs."""

import numpy as np
import pytest

from tests.seeds import seeds
from tests.tiny.optima import objectives
from tests.tiny.scenarios import erratic_choice, erratic_shares, planning_scenario, tiny_scenario
from tnda_core import Design, InputError, Line, evaluate, solve
from tnda_core.model.model import Model
from tnda_core.solvers.benders.bounding import Benders
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.exact import path_model, proof
from tnda_core.solvers.exact.choice_cuts import ChoiceCuts
from tnda_core.solvers.exact.path_lists import Lister
from tnda_core.solvers.journal import Journal
from tnda_core.solvers.options import Options
from tnda_core.solvers.paper.fixed_demand import FixedDemand
from tnda_core.solvers.problem import Problem

ARC_METHODS = (
    *("search", "exact", "decomposition", "grad", "grre", "gagr", "arc-s1", "arc-s2"),
    "fixed-demand",
)


def backend(seed):
    return ("cbc", "highs")[seed % 2]


@pytest.mark.parametrize("seed", seeds(30))
def test_fixed_demand_is_optimal_for_one_set_of_trips_after_another(seed):
    scenario = planning_scenario(seed) if seed % 3 == 2 else tiny_scenario(seed)
    random = np.random.default_rng(seed)
    problem = Problem(Model(scenario), Options(gap=0, solver=backend(seed)), Clock())
    solver = FixedDemand(problem, Journal(problem, None))
    for _ in range(3):
        trips = random.random(len(problem.model.trips)) < 0.7
        values = objectives(scenario, riding=trips)
        fixed = list(values)[random.integers(len(values))] if random.random() < 0.3 else Design()
        best = min(value for design, value in values.items() if set(fixed.arcs) <= set(design.arcs))
        solved = solver.solve(trips, problem.mask_of(fixed))
        assert solved.value == pytest.approx(best, abs=1e-6)
        assert values[problem.design_of(solved.design)] == pytest.approx(best, abs=1e-6)
        assert solved.gap == 0


@pytest.mark.parametrize("seed", seeds(30))
def test_cuts_hold_for_every_design_and_are_exact_at_their_own(seed):
    scenario, choice = tiny_scenario(6000 + seed), erratic_choice if seed % 2 else None
    problem = Problem(Model(scenario, choice), Options(), Clock())
    latent, most = problem.live(problem.model.is_latent), (1, 2, 4, 1000)[seed // 2 % 4]
    cuts = ChoiceCuts(problem, Lister(problem).lists(latent, problem.every_arc, most, in_part=True))
    benders, random = Benders(problem, cuts), np.random.default_rng(seed)
    benders.pose(cuts.weights, problem.no_buses, problem.every_arc, cuts.constant)
    master, arcs = benders.master, len(problem.opening)
    for _ in range(30):
        benders.cut_at(random.uniform(-0.3, 1.3, arcs).clip(0, 1) * (random.random(arcs) < 0.8))

    def bound(point):
        return master.constant + problem.opening @ point + master.excess_at(point).sum()

    values = objectives(scenario, choice=choice)
    points = {design: problem.mask_of(design).astype(float) for design in values}
    for design in list(values)[:: len(values) // 10 + 1]:
        benders.cut_at(points[design])
        assert bound(points[design]) == pytest.approx(values[design], abs=1e-3)
    assert all(bound(points[design]) <= value + 1e-6 for design, value in values.items())


def assert_proves(result, values):
    best = min(values.values())
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best, abs=1e-6)
    assert values[result.design] == pytest.approx(best, abs=1e-6)
    bounds = [step.lower_bound for step in result.history if step.lower_bound is not None]
    assert max(*bounds, result.lower_bound) <= best + 1e-6


@pytest.fixture
def no_search(monkeypatch):
    """The search would hand the exact methods their iterate, and hide a bound that is too high."""
    monkeypatch.setattr(proof, "search", lambda *_, **__: None)


@pytest.mark.parametrize("seed", seeds(30))
@pytest.mark.parametrize("algorithm", ["exact", "decomposition"])
def test_exact_methods_prove_the_optimum(no_search, algorithm, seed):
    scenario, choice = tiny_scenario(seed), erratic_choice if seed % 3 == 0 else None
    result = solve(scenario, algorithm, gap=0, solver=backend(seed), choice=choice)
    assert_proves(result, objectives(scenario, choice=choice))


@pytest.mark.parametrize("seed", seeds(20))
def test_the_path_model_alone_proves_the_optimum(monkeypatch, seed):
    monkeypatch.setattr(path_model.Proof, "begin", lambda _: None)
    scenario, choice = tiny_scenario(1000 + seed), erratic_choice if seed % 3 == 0 else None
    result = solve(scenario, "exact", gap=0, solver=backend(seed), choice=choice)
    assert_proves(result, objectives(scenario, choice=choice))


@pytest.mark.parametrize("seed", seeds(20))
def test_decomposition_proves_the_optimum_with_hardly_any_paths_listed(
    no_search, monkeypatch, seed
):
    monkeypatch.setattr(proof, "MOST_PATHS_A_TRIP", 1 + seed % 2)
    scenario, choice = tiny_scenario(2000 + seed), erratic_choice if seed % 3 == 0 else None
    result = solve(scenario, "decomposition", gap=0, choice=choice)
    assert_proves(result, objectives(scenario, choice=choice))


@pytest.mark.parametrize("seed", seeds(20))
def test_search_is_feasible_and_no_worse_than_its_start(seed):
    scenario = tiny_scenario(seed)
    values = objectives(scenario)
    start = list(values)[seed % len(values)]
    result = solve(scenario, "search", start=start, seed=seed)
    assert result.objective == pytest.approx(values[result.design])
    assert result.objective <= values[start] + 1e-9
    assert (result.status, result.lower_bound, result.false_adoption_pct) == (
        "finished",
        None,
        None,
    )


@pytest.mark.parametrize("seed", seeds(18))
def test_every_algorithm_keeps_to_the_locks(seed):
    algorithm = ARC_METHODS[seed % 9]
    scenario = tiny_scenario(3000 + seed)
    values = objectives(scenario)
    fullest = max(values, key=lambda design: len(design.arcs))
    opened = Design(arcs=fullest.arcs[:1])
    possible = [design for design in values if set(opened.arcs) <= set(design.arcs)]
    least = min(possible, key=lambda design: len(design.arcs))
    closed = sorted({a.pair for a in fullest.arcs} - {a.pair for a in least.arcs})[:2]
    possible = [d for d in possible if not {arc.pair for arc in d.arcs} & set(closed)]
    result = solve(scenario, algorithm, gap=0, lock_open=opened, lock_closed=closed)
    assert result.design in possible
    assert result.objective == pytest.approx(evaluate(scenario, result.design).objective)
    if algorithm in ("exact", "decomposition"):
        assert_proves(result, {design: values[design] for design in possible})


@pytest.mark.parametrize("seed", seeds(30))
def test_exact_methods_prove_the_optimum_under_the_planning_settings(no_search, monkeypatch, seed):
    algorithm, choice = ("exact", "decomposition")[seed % 2], (None, erratic_shares)[seed % 3 == 0]
    scenario = planning_scenario(4000 + seed, **{"choice.model": "time-transfers"})
    if seed % 4 == 0:
        monkeypatch.setattr(path_model.Proof, "begin", lambda _: None)
    if seed % 4 == 1:
        monkeypatch.setattr(proof, "MOST_PATHS_A_TRIP", 1)
    result = solve(scenario, algorithm, gap=0, choice=choice)
    assert_proves(result, objectives(scenario, choice=choice))


@pytest.mark.parametrize("seed", seeds(21))
def test_every_heuristic_runs_under_the_planning_settings(seed):
    algorithm = ("search", *ARC_METHODS[3:])[seed % 7]
    scenario, zones = planning_scenario(5000 + seed), ("s1",) if seed % 2 else None
    result = solve(scenario, algorithm, lock_open=Design(zones=zones), seed=seed)
    scored = evaluate(scenario, result.design)
    assert not result.design.imbalance()
    assert [result.objective, result.adopting_riders, result.riders] == pytest.approx(
        [scored.objective, scored.adopting_riders, scored.riders]
    )
    if scenario.settings.feeders.has_zones:
        assert result.design.zones == (zones or tuple(scenario.hubs["stop_id"]))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"algorithm": "exact"}, "choice.model"),
        ({"algorithm": "decomposition"}, "choice.model"),
        ({"algorithm": "arc-s1", "rules": "bound"}, "shares"),
        ({"algorithm": "arc-s1", "rules": "bound", "choice": erratic_shares}, "shares"),
        ({"start": Design(lines=[Line(stops=["s0", "s1"], buses_per_hour=6)])}, "only arcs"),
        ({"choice": lambda paths, _: paths.minutes + 2}, "from 0 to 1"),
    ],
)
def test_what_a_method_cannot_do_is_refused_by_name(options, said):
    scenario = tiny_scenario(1, **{"system": "odmts", "choice.model": "logit"})
    with pytest.raises(InputError, match=said):
        solve(scenario, **options)
