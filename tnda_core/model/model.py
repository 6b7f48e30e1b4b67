"""A scenario, a system and a choice model, ready for computing.

Stops go by their positions in the scenario's stops, hubs by theirs among its hubs, and trips by
theirs in `Model.trips`.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.errors import Fault, InputError
from tnda_core.model.choice import (
    ChoiceFunction,
    ChoiceRules,
    Paths,
    Today,
    Travellers,
    ask,
    choice_rules,
    name_of,
)
from tnda_core.model.costs import Weights, bus_wait, hop_money
from tnda_core.model.labels import BACKBONE_LEG, BUS_LEG, VEHICLES
from tnda_core.model.systems import System, system_of
from tnda_core.scenario import markets
from tnda_core.scenario.design import Design
from tnda_core.scenario.geography import names_by_id
from tnda_core.scenario.periods import when_they_set_out
from tnda_core.scenario.scenario import Scenario
from tnda_core.tables.coordinates import great_circle_km


class BusArcs(NamedTuple):
    """Bus arcs between hubs, each at one frequency."""

    tail: Ints
    head: Ints
    frequency: Floats
    label: Floats
    """Of riding it, the wait included."""
    money: Floats
    """Of running it for the whole period, unweighted."""

    def of(self, rows: Ints | Bools) -> "BusArcs":
        return BusArcs._make(column[rows] for column in self)


class KeptService(NamedTuple):
    """Buses that run whatever a search decides, which it sees only by what they do."""

    labels: pd.DataFrame | None = None
    """Of each trip's path on them alone, by its row in the scenario's trips."""
    money: float = 0.0


NOTHING_KEPT = KeptService()


class Model:
    """What every design of a scenario is scored with."""

    def __init__(
        self,
        scenario: Scenario,
        choice: ChoiceFunction | None = None,
        system: System | None = None,
        kept: KeptService = NOTHING_KEPT,
    ) -> None:
        self.scenario, self.settings, self.kept = scenario, scenario.settings, kept
        self.system = system or system_of(self.settings)
        self.weights = Weights.of(self.settings)
        self.hub_ids = pd.Index(scenario.hubs["stop_id"])
        self._hub_number = {hub: number for number, hub in enumerate(self.hub_ids.tolist())}
        self.hub_stops = scenario.stop_numbers(scenario.hubs["stop_id"])
        ends = scenario.trip_ends
        self.all_trips = _trip_table(scenario, *ends)
        """The scenario's trips, with the settings filled in and with what the roads add."""
        self.walks = np.zeros(len(self.all_trips), dtype=bool)
        """Which of those are within a walk. They are left out of `trips` and all that follows."""
        if most := self.settings.walking.max_km:
            self.walks = self.walking_km(*ends) <= most
        self.trips = self.all_trips[~self.walks] if self.walks.any() else self.all_trips
        self.origin, self.destination = (end[~self.walks] for end in ends)
        self.riders: Floats = self.trips["riders"].to_numpy(float, copy=True)
        self._choice, self._system = choice, system
        self.rules = choice_rules(
            self.settings, self.trips, None if choice else self.settings.choice.model
        )
        self.is_latent = self.rules.chooses
        self.revenue = self.rules.terms.revenue
        self.is_unexplained = markets.is_unexplained(self.trips) & self.settings.week.whole_day
        self._today = Today.of(self.trips)

    def with_settings(self, changes: Mapping[str, Any]) -> "Model":
        """The same model with some settings changed, by dotted key."""
        return self.on(self.scenario.with_settings(changes))

    def with_hubs(self, hubs: Iterable[str] | None) -> "Model":
        """The same model on a design's own hubs, if it has any."""
        scenario = self.scenario.with_hubs(hubs)
        return self if scenario is self.scenario else self.on(scenario)

    def on(self, scenario: Scenario, kept: KeptService | None = None) -> "Model":
        """The same choice function, system and, unless one is given, kept service elsewhere."""
        return Model(scenario, self._choice, self._system, kept or self.kept)

    def with_dearer_money(self, factor: float) -> "Model":
        """A model in which buses weigh so many times as much, and so do feeders that go anywhere.

        Feeders in zones are saved by closing zones. Were they dearer too, no network would pay.
        """
        dear = self.on(self.scenario)
        if self.settings.feeders.zone_km is None:
            dear.weights = self.weights._replace(money=factor * self.weights.money)
        else:
            dear.candidates = self.candidates._replace(money=factor * self.candidates.money)
        return dear

    @cached_property
    def when(self) -> Floats:
        """By trip and period: the share of its travellers who set out then."""
        return when_they_set_out(self.scenario)[~self.walks]

    @property
    def is_custom(self) -> bool:
        """Whether it has a user's own choice function or system, which no hash can stand for."""
        return self._choice is not None or self._system is not None

    def travellers(self, trips: Ints | None = None, chooses: Bools | None = None) -> Travellers:
        """The people of these trips, which may repeat. By default the latent ones choose."""
        trips = np.arange(len(self.trips)) if trips is None else trips
        chooses = self.is_latent[trips] if chooses is None else chooses
        table = self.trips.iloc[trips[chooses]] if self._choice else None
        rules = self.rules.of(trips, chooses)
        return Travellers(rules, self._choice, table, Today._make(x[trips] for x in self._today))

    @cached_property
    def has_shares(self) -> bool:
        """Whether a part of a trip's travellers may ride, and not only all or none."""
        if self._choice is None:
            return self.rules.terms.is_logit
        latent = self.trips[self.is_latent]
        labels = self.feeder_labels(*latent[["direct_km", "direct_minutes"]].to_numpy(float).T)
        return bool(ask(self._choice, Paths(labels), latent, shares=True).dtype != bool)

    @cached_property
    def rough_rules(self) -> ChoiceRules:
        """For ranking moves. A user's function is asked how long a plain bus trip may take."""
        if self._choice is None:
            return self.rules
        latent = np.flatnonzero(self.is_latent)
        travellers, km = self.travellers(latent), self.trips["least_feeder_km"].to_numpy()[latent]
        money = self.feeder_rides(km, np.zeros_like(km))[1]

        def share_at(minutes: Floats) -> Floats:
            labels = self.weights.ride(minutes, 0, modes=BUS_LEG, money=money, feeder_km=km)
            labels[:, VEHICLES] = 3
            return travellers.respond(labels)[0]

        accepted = np.zeros(len(latent))
        refused = 60 + 5 * self.trips["current_minutes"].to_numpy(float)[latent]
        half = share_at(accepted) / 2
        for _ in range(12):
            minutes = (accepted + refused) / 2
            adopts = share_at(minutes) > half
            accepted, refused = np.where(adopts, (minutes, refused), (accepted, minutes))
        longest = np.full(len(self.trips), np.inf)
        longest[latent] = accepted
        return self.rules._replace(most_minutes=longest)

    def straight_km(self, starts: Ints, ends: Ints) -> Floats:
        """The great circle between stops."""
        lat, lon = self.scenario.points.lat, self.scenario.points.lon
        return great_circle_km(lat[starts], lon[starts], lat[ends], lon[ends])

    def walking_km(self, starts: Ints, ends: Ints) -> Floats:
        """The length of the walk between stops, however long."""
        return self.settings.travel.detour * self.straight_km(starts, ends)

    def walk_labels(self, km: Floats) -> Floats:
        """The labels of walks of these lengths."""
        return self.weights.on_foot(60 * km / self.settings.walking.kmh)

    def feeder_rides(self, km: Floats, road_minutes: Floats) -> tuple[Floats, Floats]:
        """One rider's minutes in the vehicle, and the agency's money, for feeder legs."""
        minutes, money = self.system.feeder(km, road_minutes)
        if not all(np.all(np.isfinite(part) & (part >= 0)) for part in (minutes, money)):
            raise InputError(
                f"{name_of(self.system)} gives feeder minutes or money that are negative or not "
                "numbers. Both must be zero or more."
            )
        return self.settings.feeders.ride_factor * minutes, money

    def feeder_labels(self, km: Floats, road_minutes: Floats) -> Floats:
        """The labels of feeder legs over these roads, the wait included."""
        minutes, money = self.feeder_rides(km, road_minutes)
        wait = self.settings.feeders.wait_minutes
        return self.weights.ride(minutes, wait, money=money, feeder_km=km)

    @cached_property
    def direct_trips(self) -> tuple[Ints, Ints, Floats]:
        """Each trip's two ends, as rows of the road travel, and the label of its direct feeder."""
        road = self.scenario.road_travel
        travel = (self.trips[name].to_numpy(float) for name in ("direct_km", "direct_minutes"))
        labels = self.weights.as_first_leg(self.feeder_labels(*travel))
        return road.rows_of(self.origin), road.rows_of(self.destination), labels

    @cached_property
    def unserved(self) -> Floats:
        """Each trip's label where a design gives it nothing: by the kept service, or stranded."""
        if self.kept.labels is not None:
            return self.kept.labels.loc[self.trips.index].to_numpy(float)
        stranded = self.weights.stranded(self.settings.riders.stranded_minutes)
        return np.tile(stranded, (len(self.trips), 1))

    def hop_travel(self, starts: Ints, ends: Ints) -> tuple[Floats, Floats]:
        """A bus's km and minutes from stop to stop: by the link, or else by the road."""
        links, factor = self.scenario.links, self.settings.service.bus_time_factor
        if not len(links):
            km, road_minutes = self._road_travel(starts, ends)
            return km, factor * road_minutes
        link = self.link_numbers(starts, ends)
        # A hop with no link has the number -1, which picks the blank at the end.
        km, minutes = (np.append(links[n].to_numpy(float), np.nan)[link] for n in ("km", "minutes"))
        asked = np.flatnonzero(np.isnan(km))
        km[asked], road_minutes = self._road_travel(starts[asked], ends[asked])
        minutes[asked] = np.where(link[asked] < 0, factor * road_minutes, minutes[asked])
        return km, minutes

    def link_numbers(self, starts: Ints, ends: Ints) -> Ints:
        """The row of the scenario's links that joins each pair of stops, or -1."""
        keys = starts * len(self.scenario.stops) + ends
        return self._link_keys.get_indexer(keys).astype(np.int64)

    @cached_property
    def _link_keys(self) -> pd.Index:
        starts, ends = (self.scenario.stop_numbers(self.scenario.links[e]) for e in ("from", "to"))
        return pd.Index(starts * len(self.scenario.stops) + ends)

    def _road_travel(self, starts: Ints, ends: Ints) -> tuple[Floats, Floats]:
        """Pairs of hubs are looked up, which spares routing over the streets again."""
        if (streets := self.scenario.streets) and streets.bus_network is not streets.network:
            return self.scenario.bus_roads.between(starts, ends)[:2]
        road, hub = self.scenario.road_travel, self.hub_of_stop
        km, minutes = np.empty((2, len(starts)))
        known = (hub[starts] >= 0) & (hub[ends] >= 0)
        cells = road.rows_of(starts[known]), hub[ends[known]]
        km[known], minutes[known] = road.to_hub_km[cells], road.to_hub_minutes[cells]
        if not known.all():
            km[~known], minutes[~known] = self.scenario.travel_between(starts[~known], ends[~known])
        return km, minutes

    @property
    def hubs(self) -> int:
        """How many there are."""
        return len(self.hub_ids)

    @cached_property
    def hub_of_stop(self) -> Ints:
        """Each stop's number as a hub, or -1."""
        numbers = np.full(len(self.scenario.stops), -1)
        numbers[self.hub_stops] = np.arange(self.hubs)
        return numbers

    @cached_property
    def stop_names(self) -> pd.Series:
        """What to call each stop, by its id."""
        return names_by_id(self.scenario.stops)

    def hub_numbers(self, ids: "pd.Series | Sequence[str]") -> Ints:
        """The hubs with these ids. Any other id is refused."""
        listed = ids.tolist() if isinstance(ids, pd.Series) else ids
        if unknown := sorted(set(listed) - self._hub_number.keys()):
            remedy = "Arcs run between the stops of hubs.csv."
            raise InputError(Fault(f"{name!r} is not a hub.", remedy) for name in unknown)
        return np.array([self._hub_number[hub] for hub in listed], dtype=np.int64)

    @cached_property
    def backbone_ends(self) -> tuple[Ints, Ints]:
        """The hub at which each backbone leg starts, and the one at which it ends."""
        backbone = self.scenario.backbone
        return self.hub_numbers(backbone["from"]), self.hub_numbers(backbone["to"])

    @cached_property
    def backbone_labels(self) -> Floats:
        """Of riding each backbone leg, the wait included."""
        minutes, wait = self.scenario.backbone[["minutes", "wait_minutes"]].to_numpy(float).T
        return self.weights.ride(minutes, wait, modes=BACKBONE_LEG)

    def bus_arcs(self, tail: Ints, head: Ints, frequency: Floats) -> BusArcs:
        """Arcs between these hubs, with what they cost to ride and to run."""
        km, minutes = self._travel_between_hubs[:, tail, head]
        label = self.weights.ride(minutes, bus_wait(frequency), modes=BUS_LEG)
        money = hop_money(self.settings, frequency, km, minutes)
        return BusArcs(tail, head, frequency, label, money)

    @cached_property
    def _travel_between_hubs(self) -> Floats:
        starts, ends = np.repeat(self.hub_stops, self.hubs), np.tile(self.hub_stops, self.hubs)
        return np.reshape(self.hop_travel(starts, ends), (2, self.hubs, self.hubs))

    def arcs_of(self, design: Design) -> BusArcs:
        """The design's arcs, in its order."""
        ends = self.hub_numbers([hub for arc in design.arcs for hub in arc.pair])
        frequency = np.array([arc.buses_per_hour for arc in design.arcs], dtype=float)
        return self.bus_arcs(ends[::2].copy(), ends[1::2].copy(), frequency)

    @cached_property
    def is_candidate(self) -> Bools:
        """[tail, head]: whether an arc may join these hubs."""
        listed = self.scenario.arcs
        allowed = np.full((self.hubs, self.hubs), listed.empty)
        allowed[self.backbone_ends] = False
        allowed[self.hub_numbers(listed["from"]), self.hub_numbers(listed["to"])] = True
        np.fill_diagonal(allowed, False)
        return allowed

    @cached_property
    def candidates(self) -> BusArcs:
        """Every candidate pair at every frequency, in order of tail, head and frequency."""
        frequencies = np.unique(self.settings.service.buses_per_hour).astype(float)
        tail, head = (np.repeat(end, len(frequencies)) for end in np.nonzero(self.is_candidate))
        return self.bus_arcs(tail, head, np.tile(frequencies, self.is_candidate.sum()))


def _trip_table(scenario: Scenario, origin: Ints, destination: Ints) -> pd.DataFrame:
    trips, road, choice = scenario.trips, scenario.road_travel, scenario.settings.choice

    def filled(column: str, otherwise: Floats | float) -> Floats:
        given = trips[column].to_numpy(float)
        return np.where(np.isnan(given), otherwise, given)

    alpha, current = filled("alpha", choice.alpha), filled("current_minutes", road.direct_minutes)
    to_nearest = road.to_hub_km.min(axis=1)[road.rows_of(origin)]
    from_nearest = road.from_hub_km.min(axis=1)[road.rows_of(destination)]
    columns = {
        "riders": trips["riders"].to_numpy(float) * scenario.settings.demand.multiplier,
        "alpha": alpha,
        "current_minutes": current,
        "limit_minutes": alpha * current,
        "transfer_tolerance": filled("transfer_tolerance", choice.transfer_tolerance),
        "scooter_km_limit": filled("scooter_km_limit", choice.scooter_km_limit),
        "direct_km": road.direct_km,
        "direct_minutes": road.direct_minutes,
        "least_feeder_km": to_nearest + from_nearest,
    }
    return pd.DataFrame(dict(trips.items()) | columns, copy=False)
