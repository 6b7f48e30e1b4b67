"""Iterated local search on the true objective."""

import numpy as np

from tnda_core.solvers.journal import Answer, Journal
from tnda_core.solvers.local.descent import Descent
from tnda_core.solvers.problem import Problem


def search(problem: Problem, journal: Journal) -> Answer:
    descent = Descent(problem, problem.scorer)
    start = descent.scored(problem.first_design, problem.workers)
    journal.step(start.design)
    journal.iterations += 1
    return journal.step(descent.descend(start, problem.locked, problem.workers, 15).design)
