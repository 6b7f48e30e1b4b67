"""Stopping, repeating and refusing runs."""

import errno
import gc
import subprocess
from pathlib import Path

import numpy as np
import pulp
import pytest
from numba.core.dispatcher import Dispatcher

from tests.tiny.optima import ARC_ALGORITHMS, objectives
from tests.tiny.scenarios import tiny_scenario
from tnda_core import Design, InputError, api, evaluate, load, solve
from tnda_core.model import hub_network
from tnda_core.solvers import milp, problem
from tnda_core.solvers.clock import Clock
from tnda_core.solvers.paper import fixed_demand
from tnda_core.solvers.search import iterated, pricing


@pytest.fixture(scope="module")
def sample():
    return load("coquimbo-rail")


@pytest.mark.parametrize("algorithm", [name for name in ARC_ALGORITHMS if name != "fixed-demand"])
def test_a_cancelled_run_returns_the_best_design_it_reported(monkeypatch, sample, algorithm):
    monkeypatch.setattr("tnda_core.solvers.clock.POLL_SECONDS", 0)
    steps = []
    result = solve(
        sample, algorithm, step=20, on_progress=steps.append, should_stop=lambda: len(steps) > 1
    )
    assert result.status == "cancelled"
    assert result.objective == min(step.objective for step in steps)
    assert result.objective == pytest.approx(evaluate(sample, result.design).objective)
    assert result.design.arcs
    assert not result.design.imbalance()


@pytest.mark.parametrize("algorithm", ARC_ALGORITHMS)
def test_a_run_with_no_time_is_feasible_and_not_called_optimal(algorithm):
    scenario = tiny_scenario(1)
    result = solve(scenario, algorithm, time_limit=1e-9)
    values = objectives(scenario)
    assert result.status == "time-limit"
    assert result.objective == pytest.approx(values[result.design])
    assert result.lower_bound is None or result.lower_bound <= min(values.values())


@pytest.mark.parametrize("algorithm", ["grre", "arc-s1", "search"])
def test_the_number_of_threads_changes_nothing(monkeypatch, sample, algorithm):
    monkeypatch.setattr(problem, "TRIPS_WORTH_THREADS", 0)
    monkeypatch.setattr(hub_network, "TRIPS_WORTH_A_THREAD", 100)
    monkeypatch.setattr(pricing, "TRIPS_A_TASK", 300)
    monkeypatch.setattr(iterated, "LEAST_IDLE_RESTARTS", 1)
    monkeypatch.setattr(iterated, "IDLE_ROUNDS", 1)
    one, three = (solve(sample, algorithm, step=200, seed=4, threads=count) for count in (1, 3))
    assert one.status == "finished"
    assert [(s.design, s.objective) for s in one.history] == [
        (s.design, s.objective) for s in three.history
    ]


def test_nothing_is_left_to_compile_after_the_warm_up():
    api.warm_up("exact")
    kernels = [k for k in gc.get_objects() if isinstance(k, Dispatcher) and "tnda" in k.__module__]
    before = {kernel: len(kernel.signatures) for kernel in kernels}
    for seed in range(6):
        for algorithm in ("exact", "arc-s1"):
            evaluate(tiny_scenario(seed), solve(tiny_scenario(seed), algorithm).design)
    assert len(kernels) > 10
    assert {kernel: len(kernel.signatures) for kernel in kernels} == before


def market_split():
    """A small integer program that takes any solver hours."""
    hard = pulp.LpProblem("split", pulp.LpMinimize)
    picks = [hard.add_variable(f"x{n}", 0, 1, "Integer") for n in range(60)]
    misses = [hard.add_variable(f"miss{n}", 0) for n in range(7)]
    hard.setObjective(pulp.lpSum(misses))
    for miss, row in zip(misses, np.random.default_rng(0).integers(100, size=(7, 60)), strict=True):
        hard += pulp.lpDot(row.tolist(), picks) + miss == int(row.sum()) // 2
    return hard


@pytest.mark.parametrize("backend", ["cbc", "highs"])
def test_cancelling_stops_the_integer_solver(monkeypatch, backend):
    started, popen, asked = [], subprocess.Popen, iter(range(100))
    milp.cbc_starts()
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
    )
    outcome = milp.solve_milp(
        market_split(), backend, clock=Clock(should_stop=lambda: next(asked) > 4)
    )
    assert not outcome.proven
    assert len(started) == (backend == "cbc" and milp.cbc_starts())
    assert all(process.returncode not in (None, 0) for process in started)


@pytest.mark.parametrize("backend", ["cbc", "highs"])
def test_a_solve_cut_short_is_not_proven(backend):
    hard = market_split()
    outcome = milp.solve_milp(hard, backend, nodes=20)
    assert (outcome.found, outcome.proven) == (True, False)
    assert -0.01 <= outcome.bound < hard.objective.value()


def test_highs_stands_in_where_cbc_cannot_start(monkeypatch, tmp_path):
    monkeypatch.setattr(milp, "CBC_PATH", str(tmp_path / "no-cbc"))
    milp.cbc_starts.cache_clear()
    try:
        result = solve(tiny_scenario(1), "grad", gap=0.01)
    finally:
        milp.cbc_starts.cache_clear()
    assert "HiGHS was used" in result.warnings[0]


@pytest.mark.parametrize("lost", ["model", "answer"])
def test_highs_stands_in_where_cbc_has_no_disk_space(monkeypatch, lost):
    def refuse(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    def cut_short(arguments, *others, run=milp._run_cbc):
        ended, answer = run(arguments, *others), Path(arguments[-1])
        answer.write_bytes(answer.read_bytes()[:-20])
        return ended

    milp.cbc_starts()
    if lost == "model":
        monkeypatch.setattr(pulp.LpProblem, "writeMPS", refuse)
    else:
        monkeypatch.setattr(milp, "_run_cbc", cut_short)
    program = pulp.LpProblem("largest", pulp.LpMinimize)
    number = program.add_variable("x", 0, 10, "Integer")
    program.setObjective(-number)
    program += 2 * number <= 7
    assert milp.solve_milp(program, "cbc") == milp.MilpStatus(True, True, -3)
    assert number.varValue == 3


def test_a_long_first_solve_reports_a_design_before_it_ends(monkeypatch):
    monkeypatch.setattr(fixed_demand, "NODES_BETWEEN_REPORTS", 1)
    scenario = load("coquimbo", settings={"service.buses_per_hour": [2, 3, 5]})
    steps = []
    solve(scenario, "grad", gap=0, on_progress=steps.append, should_stop=lambda: bool(steps))
    assert steps[0].iteration == 0
    assert steps[0].design.arcs
    assert steps[0].objective == pytest.approx(evaluate(scenario, steps[0].design).objective)


ONE_WAY = Design.of([("s0", "s1", 6)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "best"}, "algorithm is 'best'"),
        ({"algorithm": "grad", "step": 0}, "step is 0"),
        ({"algorithm": "grad", "rules": "all"}, "takes no expansion rule"),
        ({"algorithm": "arc-s2", "rules": "all"}, "takes two"),
        ({"algorithm": "arc-s1", "rules": "backbone"}, "no expansion rule 'backbone'.*bound"),
        ({"algorithm": "grad", "start": Design()}, "takes no starting design"),
        ({"start": ONE_WAY}, "not balanced"),
        ({"start": Design.of([("s0", "s1", 7), ("s1", "s0", 7)])}, "frequency of 7"),
        ({"start": Design(), "lock_open": ONE_WAY}, "does not agree with its lock"),
        ({"lock_open": ONE_WAY, "lock_closed": [("s0", "s1")]}, "both open and closed"),
        ({"lock_closed": [("s0", "s7")]}, "'s7' is not a hub"),
        (
            {"lock_open": ONE_WAY, "lock_closed": [(f"s{n}", "s0") for n in (1, 2, 3)]},
            "No balanced",
        ),
    ],
)
def test_bad_options_are_refused_with_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        solve(tiny_scenario(16, system="odmts"), **options)
