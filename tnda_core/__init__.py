"""Transit network design with adoption. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tnda_core.api import evaluate, evaluate_today, load, solve, suggest
    from tnda_core.errors import InputError, TndaError
    from tnda_core.importers.city import import_scenario
    from tnda_core.library import compare, explore, geodata, plot, routes, save, scorecard
    from tnda_core.model.choice import Paths
    from tnda_core.model.evaluation import Evaluation, Money
    from tnda_core.model.routes import Route
    from tnda_core.model.systems import System
    from tnda_core.scenario.design import Arc, Design, Line
    from tnda_core.scenario.scenario import Scenario
    from tnda_core.simulation.study import Simulation, simulate
    from tnda_core.solvers.improve.suggestions import Suggestion
    from tnda_core.solvers.result import Progress, Result

__all__ = [
    "Arc",
    "Design",
    "Evaluation",
    "InputError",
    "Line",
    "Money",
    "Paths",
    "Progress",
    "Result",
    "Route",
    "Scenario",
    "Simulation",
    "Suggestion",
    "System",
    "TndaError",
    "compare",
    "evaluate",
    "evaluate_today",
    "explore",
    "geodata",
    "import_scenario",
    "load",
    "plot",
    "routes",
    "save",
    "scorecard",
    "simulate",
    "solve",
    "suggest",
]

# Each loads on first use: together they take seconds, and few programs need them all.
_MODULES = {
    "api": ("evaluate", "evaluate_today", "load", "solve", "suggest"),
    "errors": ("InputError", "TndaError"),
    "importers.city": ("import_scenario",),
    "library": ("compare", "explore", "geodata", "plot", "routes", "save", "scorecard"),
    "model.evaluation": ("Evaluation", "Money"),
    "model.choice": ("Paths",),
    "model.routes": ("Route",),
    "model.systems": ("System",),
    "scenario.design": ("Arc", "Design", "Line"),
    "scenario.scenario": ("Scenario",),
    "simulation.study": ("Simulation", "simulate"),
    "solvers.improve.suggestions": ("Suggestion",),
    "solvers.result": ("Progress", "Result"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
