"""Ridership or coverage: a sweep of `lines` or `improve` over one limit, such as the budget."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from tnda_core import api
from tnda_core.errors import InputError
from tnda_core.model.timetable.today import budget_in_words, budget_of, todays_cost
from tnda_core.runs import scenarios
from tnda_core.runs.sweeps.grid import make_grid
from tnda_core.runs.sweeps.sweep import Sweep, create_sweep, limit_figures, results_table
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.options import ROUTE_SEARCHES, Options

LIMITS = {
    "budget": "limits.budget",
    "stranded": "limits.max_stranded_share",
    "changes": "max_changes",
}
FIGURES = ["riders", "adopting_riders", "stranded_riders", "operating_cost"]
_BUDGET_FACTORS = {"lines": (0.6, 0.8, 1, 1.2, 1.5, 2), "improve": (0.9, 0.95, 1, 1.02, 1.05, 1.1)}
_ROUTES = [1, 2, 3, 5, 8, 12]
_TITLES = {
    "budget": "the budget",
    "stranded": "the stranded share",
    "changes": "the routes changed",
}
_STRANDED_STEPS = (-0.02, 0, 0.03, 0.08, 0.15, 0.3)


def usual_values(scenario: Scenario, limit: str, algorithm: str = "lines") -> list[float]:
    """Values around the scenario's own for one of `LIMITS`. With no budget, around today's cost."""
    limits = scenario.settings.limits
    if limit == "changes":
        return [*_ROUTES]
    if limit == "stranded":
        shares = ((limits.max_stranded_share or 0.02) + step for step in _STRANDED_STEPS)
        return sorted({round(min(max(share, 0.0), 1.0), 6) for share in shares})
    budget = budget_of(scenario) or (scenario.today and todays_cost(scenario))
    if not budget:
        raise InputError("There is no budget to vary. Set limits.budget, or list some to try.")
    return [round(factor * budget, 2) for factor in _BUDGET_FACTORS[algorithm]]


def create_trade_off(
    scenario: Scenario,
    limit: str = "budget",
    values: Sequence[Any] = (),
    options: Options | None = None,
    name: str = "",
) -> str:
    """Save the sweep and return its id, which `start_sweep` or a `Driver` then takes.

    Args:
        scenario: What to design for.
        limit: "budget", "stranded" or "changes".
        values: The budgets, the shares or the numbers of routes. By default, the `usual_values`.
        options: For every point. The algorithm is `lines`, unless they or the limit need `improve`.
        name: What the dashboard calls the sweep.
    """
    if limit not in LIMITS:
        raise InputError(f"A trade-off varies budget or stranded or changes, and not {limit!r}.")
    method = options or Options()
    if method.algorithm not in ROUTE_SEARCHES:
        method = method.model_copy(
            update={"algorithm": "improve" if limit == "changes" else "lines"}
        )
    values = values or usual_values(scenario, limit, method.algorithm)
    values = [budget_in_words(scenario, x) for x in values] if limit == "budget" else values
    grid = make_grid(scenario, {LIMITS[limit]: values}, [method])
    return create_sweep(scenario, grid, name or f"Riders against {_TITLES[limit]}")


def is_trade_off(sweep: Sweep) -> bool:
    """Whether a sweep runs only `lines` or only `improve`, and varies only one of the `LIMITS`."""
    grid = sweep.plan.grid
    algorithms = {point.options.algorithm for point in grid.points}
    is_one_search = len(algorithms) == 1 and algorithms <= set(ROUTE_SEARCHES)
    return is_one_search and len(grid.keys) == 1 and grid.keys[0] in LIMITS.values()


def trade_off_table(sweep: Sweep) -> pd.DataFrame:
    """A row for each solved point, by its limit, and a last one for today if there is a feed.

    The columns are `is_today`, `limit`, the `FIGURES`, `stranded_share`, `keeps_limits`,
    `broken_limits`, `scoring` and `run`. Today's `limit` is its own cost or stranded share, or 0.
    """
    scenario, key = scenarios.load(sweep.plan.scenario), sweep.plan.grid.keys[0]
    scoring = "timetable" if scenario.today else "frequency"
    names = [*FIGURES, "stranded_share", "keeps_limits", "broken_limits"]
    table = results_table(sweep)[: len(sweep.runs)].reindex(columns=[key, *names, "run"])
    table = table.rename(columns={key: "limit"}).dropna(subset="riders")
    table["limit"] = pd.to_numeric(table["limit"], errors="coerce")
    table = table.assign(keeps_limits=table["keeps_limits"] == 1, is_today=False)
    rows = table.sort_values("limit").to_dict("records")
    if scenario.today:
        today: dict[Any, Any] = limit_figures(api.evaluate_today(scenario))
        own = {LIMITS["budget"]: "operating_cost", LIMITS["stranded"]: "stranded_share"}
        limit = today[own[key]] if key in own else 0
        kept = {"keeps_limits": True, "broken_limits": ""}
        rows.append(today | kept | {"limit": limit, "is_today": True, "run": ""})
    order = ["is_today", "limit", *names, "scoring", "run"]
    return pd.DataFrame(rows, columns=order).assign(scoring=scoring)
