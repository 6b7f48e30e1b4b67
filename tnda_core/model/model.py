"""A scenario, a system and a choice model, ready for computing."""

from functools import cached_property

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats, Ints
from tnda_core.model.choice import ChoiceFunction, Chooser, Thresholds, ask, thresholds_of
from tnda_core.model.labels import BUS_LEG, LEGS, stack
from tnda_core.model.network import Buses, Network
from tnda_core.model.paths import Paths
from tnda_core.model.systems import System, system_of, weight_of_a_minute
from tnda_core.scenario.scenario import Scenario, names_by_id


class Model:
    def __init__(
        self, scenario: Scenario, choice: ChoiceFunction | None = None, system: System | None = None
    ) -> None:
        settings, costs = scenario.settings, scenario.settings.costs
        self.scenario = scenario
        self.system = system or system_of(settings)
        self.network = Network(scenario, self.system)
        self.trips = _trip_table(scenario, self.network)
        self.riders: Floats = self.trips["riders"].to_numpy(float, copy=True)
        self.is_latent = (self.trips["kind"] == "latent").to_numpy(bool)
        self.money_weight = 1 - costs.theta
        self.revenue = self.money_weight * (costs.fare + costs.adoption_bonus)
        self._choice = choice
        self.thresholds: Thresholds | None = (
            None if choice else thresholds_of(settings.choice.model, self.trips)
        )

    def chooser(self, trips: Ints) -> Chooser:
        """The choice model of these trips, which may repeat."""
        if self.thresholds is not None:
            return self.thresholds.of(trips).accept
        choice, rows = self._choice, self.trips.iloc[trips]
        assert choice is not None
        return lambda paths: ask(choice, paths, rows)

    @cached_property
    def hub_names(self) -> pd.Series:
        return names_by_id(self.scenario.stops.iloc[self.network.hub_stops])

    @cached_property
    def rough_thresholds(self) -> Thresholds:
        """For ranking moves. A user's function is asked how long a plain bus trip may take."""
        if self.thresholds is not None:
            return self.thresholds
        latent = np.flatnonzero(self.is_latent)
        chooser, km = self.chooser(latent), self.trips["least_feeder_km"].to_numpy()[latent]
        money = self.money_weight * self.system.feeder(km, np.zeros_like(km))[1]
        accepted = np.zeros(len(latent))
        refused = 60 + 5 * self.trips["current_minutes"].to_numpy()[latent]
        for _ in range(12):
            minutes = (accepted + refused) / 2
            cost = money + weight_of_a_minute(self.scenario.settings) * minutes
            labels = stack(cost, minutes, km, BUS_LEG)
            labels[:, LEGS] = 3
            adopts = chooser(Paths(labels))
            accepted, refused = np.where(adopts, (minutes, refused), (accepted, minutes))
        longest, transfers, feeder_km = np.full((3, len(self.trips)), np.inf)
        longest[latent] = accepted
        return Thresholds(longest, transfers, feeder_km, needs_transit=False)

    @cached_property
    def candidates(self) -> Buses:
        """Every candidate pair at every frequency, in order of tail, head and frequency."""
        network, listed = self.network, self.scenario.arcs
        allowed = np.full((network.hubs, network.hubs), listed.empty)
        allowed[network.graph.backbone.tail, network.graph.backbone.head] = False
        allowed[network.hub_numbers(listed["from"]), network.hub_numbers(listed["to"])] = True
        np.fill_diagonal(allowed, False)
        frequencies = np.unique(self.scenario.settings.service.buses_per_hour).astype(float)
        tail, head = (np.repeat(end, len(frequencies)) for end in np.nonzero(allowed))
        return network.buses(tail, head, np.tile(frequencies, allowed.sum()))


def _trip_table(scenario: Scenario, network: Network) -> pd.DataFrame:
    """The trips' own columns with the settings filled in, and what the roads add to them."""
    trips, road, choice = scenario.trips, scenario.road_travel, scenario.settings.choice
    alpha = trips["alpha"].fillna(choice.alpha)
    current = trips["current_minutes"].fillna(pd.Series(road.direct_minutes, index=trips.index))
    to_nearest = road.to_hub_km.min(axis=1)[network.trips.origin]
    from_nearest = road.from_hub_km.min(axis=1)[network.trips.destination]
    return trips.assign(
        riders=trips["riders"] * scenario.settings.demand.multiplier,
        alpha=alpha,
        current_minutes=current,
        limit_minutes=alpha * current,
        transfer_tolerance=trips["transfer_tolerance"].fillna(choice.transfer_tolerance),
        scooter_km_limit=trips["scooter_km_limit"].fillna(choice.scooter_km_limit),
        direct_km=road.direct_km,
        direct_minutes=road.direct_minutes,
        least_feeder_km=to_nearest + from_nearest,
    )
