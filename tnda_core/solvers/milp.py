"""Solve a PuLP problem on CBC or HiGHS, so that it can be stopped and its bound read."""

import math
import re
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pulp

from tnda_core.errors import TndaError
from tnda_core.solvers.clock import POLL_SECONDS, Clock
from tnda_core.solvers.options import Backend
from tnda_core.solvers.watchdog import NO_WINDOW, watched

CBC_PATH = pulp.COIN_CMD.executableExtension(pulp.apis.coin_api.pulp_cbc_path)


@dataclass(frozen=True)
class MilpStatus:
    """How a solve ended. The solution itself is in the problem's variables."""

    found: bool
    """The variables hold a solution."""
    proven: bool
    """The solve ran to its end: the solution is within the allowance, or there is none."""
    bound: float


@cache
def cbc_starts() -> bool:
    """PuLP bundles no CBC for some machines, such as Apple Silicon."""
    try:
        pulp.COIN_CMD(path=CBC_PATH)
        _run_cbc(["-quit"], subprocess.DEVNULL, Clock(time_limit=30))
    except (OSError, TndaError):
        return False
    return True


def solve_milp(
    problem: pulp.LpProblem,
    backend: Backend = "cbc",
    *,
    allowance: float = 0.0,
    clock: Clock | None = None,
    warm: bool = False,
    nodes: int | None = None,
) -> MilpStatus:
    """Minimise to within an absolute `allowance`, in at most `nodes` branch-and-bound nodes.

    With `warm`, the variables' present values are the first solution. The objective has no
    constant term.
    """
    clock = clock or Clock()
    if backend == "cbc" and cbc_starts():
        # CBC works through files, so a full disk stops it. HiGHS needs none.
        with suppress(OSError):
            return _solve_on_cbc(problem, allowance, clock, warm, nodes)
    return _solve_on_highs(problem, allowance, clock, warm, nodes)


def _solve_on_cbc(
    problem: pulp.LpProblem, allowance: float, clock: Clock, warm: bool, nodes: int | None
) -> MilpStatus:
    # PuLP would start CBC itself, but gives no way to stop it.
    cbc = pulp.COIN_CMD(path=CBC_PATH)
    with tempfile.TemporaryDirectory(prefix="tnda-") as folder, watched(folder):
        model, start, answer, log = (Path(folder, name) for name in ("p.mps", "s", "a", "log"))
        names = problem.writeMPS(str(model), rename=1)[:3]
        arguments = [str(model), "-ratioGap", "0", "-allowableGap", repr(float(allowance))]
        arguments += ["-increment", "0", "-timeMode", "elapsed"]
        if warm:
            cbc.writesol(str(start), problem, *names)
            # On Windows, CBC ignores a start that is given by its absolute path.
            arguments += ["-mips", start.name]
        if nodes is not None:
            arguments += ["-maxNodes", str(nodes)]
        if math.isfinite(clock.remaining):
            arguments += ["-sec", f"{0.97 * clock.remaining:.3f}"]
        arguments += ["-solve", "-printingOptions", "all", "-solution", str(answer)]
        with log.open("wb") as output:
            ended = _run_cbc(arguments, output, clock, folder)
        report = log.read_text(encoding="ascii", errors="replace")
        if not ended:
            return MilpStatus(False, False, _bound_in(report))
        lines = answer.read_text(encoding="ascii").split("\n")[:-1]
        if len(lines) <= len(names[1]) + len(names[2]) or "Total time" not in report:
            raise OSError("CBC could not write all of its answer.")
        verdict = lines[0].split(" - ")[0]
        problem.assignVarsVals(cbc.readsol_MPS(str(answer), problem, *names)[1])
    if "nfeasible" in verdict and "Stopped on time" not in report:
        return MilpStatus(False, True, math.inf)
    if verdict.startswith("Optimal"):
        value = float(re.findall(r"Objective value:?\s+(\S+)", report, re.IGNORECASE)[-1])
        within = "gap" in verdict or "gap tolerance" in report
        return MilpStatus(
            True, True, max(_bound_in(report), value - allowance) if within else value
        )
    found = verdict.startswith("Stopped") and "no integer solution" not in verdict
    return MilpStatus(found, False, _bound_in(report))


def _run_cbc(arguments: list[str], output: Any, clock: Clock, folder: str | None = None) -> bool:
    """Run CBC in `folder`, and return whether it ended by itself."""
    process = subprocess.Popen(
        [CBC_PATH, *arguments],
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=subprocess.STDOUT,
        creationflags=NO_WINDOW,
        cwd=folder,
    )
    with watched(process.pid):
        try:
            while not clock.expired():
                try:
                    code = process.wait(POLL_SECONDS / 5)
                except subprocess.TimeoutExpired:
                    continue
                if code and not clock.expired(ask_now=True):
                    raise TndaError(f"CBC ended with code {code}. Try the HiGHS solver instead.")
                return not code
            return False
        finally:
            process.kill()
            process.wait()


def _bound_in(report: str) -> float:
    found = re.findall(r"^Lower bound:\s+(-?[\d.]+)", report, re.MULTILINE)
    # CBC rounds the bound to three decimals.
    return float(found[-1]) - 1e-3 if found else -math.inf


def _solve_on_highs(
    problem: pulp.LpProblem, allowance: float, clock: Clock, warm: bool, nodes: int | None
) -> MilpStatus:
    # PuLP would run HiGHS itself, but drops the start.
    adapter = pulp.HiGHS(msg=False, gapRel=0, gapAbs=allowance)
    adapter.createAndConfigureSolver(problem)
    adapter.buildSolverModel(problem)
    highs, variables = problem.solverModel, problem.variables()
    highs.setOptionValue("time_limit", clock.remaining)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
    if nodes is not None:
        highs.setOptionValue("mip_max_nodes", nodes)
    if warm:
        given = [variable for variable in variables if variable.varValue is not None]
        columns = np.array([variable.index for variable in given], dtype=np.int32)
        highs.setSolution(len(given), columns, np.array([v.varValue for v in given], dtype=float))
    for interrupts in (highs.cbMipInterrupt, highs.cbSimplexInterrupt):
        interrupts.subscribe(lambda event: event.interrupt(clock.expired()))
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        return MilpStatus(False, True, math.inf)
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    if found:
        values = highs.getSolution().col_value
        for variable in variables:
            variable.varValue = values[variable.index]
    proven = status == highspy.HighsModelStatus.kOptimal
    if not problem.isMIP():
        return MilpStatus(found, proven, info.objective_function_value if proven else -math.inf)
    return MilpStatus(found, proven, info.mip_dual_bound)
