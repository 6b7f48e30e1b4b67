"""The model in plain Python, by listing every path. It shares no code with the product."""

from itertools import permutations, product
from typing import NamedTuple

from tnda_core import Design


class Leg(NamedTuple):
    mode: str
    start: str
    end: str
    cost: float
    minutes: float
    feeder_km: float = 0.0


class Path(NamedTuple):
    cost: float
    minutes: float
    legs: int
    uses_transit: bool
    feeder_km: float


class Enumeration:
    def __init__(self, scenario):
        self.scenario, self.settings = scenario, scenario.settings
        self.hubs = list(scenario.hubs["stop_id"])
        self.road = {
            (a, b): (km, minutes)
            for a, b, km, minutes in scenario.travel[["from", "to", "km", "minutes"]].to_numpy()
        }
        self.theta = self.settings.costs.theta
        self.per_minute = self.theta * (60 if self.settings.costs.time_unit == "second" else 1)

    def feeder(self, start, end):
        km, minutes = self.road[start, end]
        money = self.settings.costs.shuttle_per_km * km
        if self.settings.system == "scts":
            minutes, money = 60 * km / self.settings.travel.scooter_kmh, 0
        cost = self.per_minute * minutes + (1 - self.theta) * money
        return Leg("feeder", start, end, cost, minutes, km)

    def transit(self, design):
        rides = [
            ("bus", *arc.pair, self.road[arc.pair][1] + 30 / arc.buses_per_hour)
            for arc in design.arcs
        ]
        for row in self.scenario.backbone.to_dict("records"):
            rides.append(("backbone", row["from"], row["to"], row["minutes"] + row["wait_minutes"]))
        return [
            Leg(mode, a, b, self.per_minute * minutes, minutes) for mode, a, b, minutes in rides
        ]

    def chains(self, transit, chain, at, destination):
        """Every chain that arrives at no hub twice in the same way, which could never pay."""
        if at == destination and any(leg.mode != "feeder" for leg in chain):
            yield chain
        following = [leg for leg in transit if leg.start == at]
        if not chain or chain[-1].mode != "feeder":
            banned = at in self.hubs and not self.settings.service.feeders_between_hubs
            ends = {*self.hubs, destination} - {at} - (set(self.hubs) if banned else set())
            following += [self.feeder(at, end) for end in sorted(ends)]
        arrivals = {(leg.end, leg.mode == "feeder") for leg in chain}
        for leg in following:
            if (leg.end, leg.mode == "feeder") not in arrivals:
                yield from self.chains(transit, [*chain, leg], leg.end, destination)

    def path(self, transit, origin, destination):
        limit = self.settings.service.max_transfers
        chains = [
            [self.feeder(origin, destination)],
            *self.chains(transit, [], origin, destination),
        ]
        paths = [
            Path(
                sum(leg.cost for leg in chain),
                sum(leg.minutes for leg in chain),
                len(chain),
                any(leg.mode != "feeder" for leg in chain),
                sum(leg.feeder_km for leg in chain),
            )
            for chain in chains
            if limit is None or len(chain) - 1 <= limit
        ]
        return min(paths, key=lambda path: [round(value, 7) for value in path])

    def adopts(self, trip, path):
        choice = self.settings.choice

        def given(column, otherwise):
            return otherwise if trip[column] != trip[column] else trip[column]

        current = given("current_minutes", self.road[trip["origin"], trip["destination"]][1])
        if path.minutes > given("alpha", choice.alpha) * current + 1e-9:
            return False
        if choice.model == "time-transfers":
            return path.legs - 1 <= given("transfer_tolerance", choice.transfer_tolerance)
        if choice.model == "time-scooter":
            return path.uses_transit and path.feeder_km <= given(
                "scooter_km_limit", choice.scooter_km_limit
            )
        return True

    def score(self, design):
        """The objective, each trip's path, and whether it adopts."""
        costs, transit, total = self.settings.costs, self.transit(design), 0.0
        for arc in design.arcs:
            km, minutes = self.road[arc.pair]
            run = costs.bus_per_km * km + costs.bus_per_hour * minutes / 60
            total += (1 - self.theta) * arc.buses_per_hour * self.settings.service.hours * run
        paths, adopting = [], []
        for trip in self.scenario.trips.to_dict("records"):
            paths.append(self.path(transit, trip["origin"], trip["destination"]))
            adopting.append(trip["kind"] == "latent" and self.adopts(trip, paths[-1]))
            riders = trip["riders"] * self.settings.demand.multiplier
            if trip["kind"] == "core":
                total += riders * paths[-1].cost
            elif adopting[-1]:
                total += riders * (
                    paths[-1].cost - (1 - self.theta) * (costs.fare + costs.adoption_bonus)
                )
        return total, paths, adopting

    def designs(self):
        """Every feasible design."""
        joined = set(map(tuple, self.scenario.backbone[["from", "to"]].to_numpy()))
        listed = list(map(tuple, self.scenario.arcs[["from", "to"]].to_numpy()))
        pairs = listed or [pair for pair in permutations(self.hubs, 2) if pair not in joined]
        for levels in product([0, *self.settings.service.buses_per_hour], repeat=len(pairs)):
            surplus = dict.fromkeys(self.hubs, 0)
            for (start, end), buses in zip(pairs, levels, strict=True):
                surplus[start] += buses
                surplus[end] -= buses
            if not any(surplus.values()):
                yield Design.of(
                    (*pair, buses) for pair, buses in zip(pairs, levels, strict=True) if buses
                )
