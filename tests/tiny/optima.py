"""The objective of every feasible design, by the scorer and with none of the solvers' pruning."""

import numpy as np

from tests.tiny.by_hand import Enumeration
from tnda_core.model.model import Model
from tnda_core.model.scorer import Scorer


def objectives(scenario, riding=None, choice=None):
    """By design. With `riding`, a mask of trips, the fixed-demand objective of those."""
    model = Model(scenario, choice)
    choosing = model.is_latent & (riding is None)
    riding = ~model.is_latent if riding is None else riding
    scored = {}
    for design in Enumeration(scenario).designs():
        buses = model.network.buses_of(design)
        scorer = Scorer(model, buses, np.flatnonzero(riding), np.flatnonzero(choosing))
        scored[design] = scorer.objective(np.ones(len(design.arcs), dtype=bool))
    return scored
