"""Transit network design with adoption. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING, Any

from tnda_core.api import evaluate, load, solve
from tnda_core.errors import InputError, TndaError
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.paths import Paths
from tnda_core.model.systems import System
from tnda_core.scenario.design import Arc, Design
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.result import Progress, Result

if TYPE_CHECKING:
    from tnda_core.importers.city import import_scenario

__all__ = [
    "Arc",
    "Design",
    "Evaluation",
    "InputError",
    "Paths",
    "Progress",
    "Result",
    "Scenario",
    "System",
    "TndaError",
    "evaluate",
    "import_scenario",
    "load",
    "solve",
]


def __getattr__(name: str) -> Any:
    # The importers load GeoPandas and more, which solving does not need.
    if name == "import_scenario":
        from tnda_core.importers.city import import_scenario

        return import_scenario
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
