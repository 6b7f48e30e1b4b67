"""Transit network design with adoption. The names in `__all__` are the whole public API."""

from tnda_core.api import evaluate, load, solve
from tnda_core.errors import InputError, TndaError
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.paths import Paths
from tnda_core.model.systems import System
from tnda_core.scenario.design import Arc, Design
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.result import Progress, Result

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
    "load",
    "solve",
]
