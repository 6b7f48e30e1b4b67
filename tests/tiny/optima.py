"""The objective of every feasible design, by the scorer and with none of the solvers' pruning."""

import numpy as np

from tests.tiny.by_hand import Enumeration
from tnda_core.model.costs import zone_money
from tnda_core.model.hub_network import HubNetwork, Scorer
from tnda_core.model.model import Model
from tnda_core.solvers.options import CATALOGUE, ROUTE_SEARCHES

ARC_ALGORITHMS = [name for name in CATALOGUE if name not in ROUTE_SEARCHES]


def scorer_objective(model, design, riding=None, network=None):
    """With `riding`, a mask of trips, the fixed-demand objective of those."""
    network = network or HubNetwork(model, design.zones)
    choosing = model.is_latent & (riding is None)
    zones = (riding is None) * model.weights.money * zone_money(model.settings, len(network.zones))
    riding = ~model.is_latent if riding is None else riding
    trips = np.flatnonzero(riding), np.flatnonzero(choosing)
    scorer = Scorer(network, model.arcs_of(design), *trips, zones)
    return scorer.objective(np.ones(len(design.arcs), dtype=bool))


def objectives(scenario, riding=None, choice=None):
    """By design, with every zone open."""
    model = Model(scenario, choice)
    network = HubNetwork(model)
    zones = network.zones or None
    return {
        design.changed(zones=zones): scorer_objective(model, design, riding, network)
        for design in Enumeration(scenario).designs()
    }
