"""The anytime exact method: branch on arcs, with cuts for path costs and for choices."""

from tnda_core.solvers.exact.path_lists import Lister
from tnda_core.solvers.exact.proof import Proof
from tnda_core.solvers.journal import Answer, Journal
from tnda_core.solvers.problem import Problem


def decomposition(problem: Problem, journal: Journal) -> Answer:
    proof = Proof(problem, journal, Lister(problem))
    proof.begin()
    proof.branch()
    return journal.best
