"""What each leg costs a rider, and what each hop of a bus costs the agency."""

from typing import NamedTuple, Self, TypeVar

import numpy as np

from tnda_core.arrays import Floats
from tnda_core.model.labels import COST, FELT, TOLERANCE
from tnda_core.scenario.settings import Settings

Number = TypeVar("Number", float, Floats)


def bus_wait(buses_per_hour: Number) -> Number:
    """The mean wait in minutes of a rider who comes at random: half the headway."""
    return 30 / buses_per_hour


def bus_money(
    settings: Settings, bus_km: Number, bus_hours: Number, layover: float | None = None
) -> Number:
    """What running buses so far and for so long costs.

    `layover` is the share of those hours that is paid for besides. By default it is the setting.
    """
    per_km, per_hour = settings.costs.bus_rates
    layover = settings.service.layover_share if layover is None else layover
    return per_km * bus_km + per_hour * bus_hours * (1 + layover)


def hop_money(settings: Settings, buses_per_hour: Number, km: Number, minutes: Number) -> Number:
    """What running one hop in one direction costs for the whole period."""
    return buses_per_hour * settings.service.hours * bus_money(settings, km, minutes / 60)


def zone_money(settings: Settings, zones: int) -> float:
    """What keeping so many zones open costs for the whole period."""
    return zones * settings.feeders.zone_per_hour * settings.service.hours


class Weights(NamedTuple):
    """How minutes and money add up to a path's cost. Its methods make the labels of single legs.

    Every leg in a vehicle is charged a transfer, and a path's first leg gives one back. So labels
    simply add, whichever leg has the first vehicle.
    """

    minute: float
    """The cost of one felt minute."""
    money: float
    walk: float
    wait: float
    transfer_minutes: float

    @classmethod
    def of(cls, settings: Settings) -> Self:
        costs, riders = settings.costs, settings.riders
        minute = costs.theta * (60 if costs.time_unit == "second" else 1)
        feel = riders.walk_weight, riders.wait_weight, riders.transfer_minutes
        return cls(minute, 1 - costs.theta, *feel)

    def ride(
        self,
        minutes: Floats,
        wait: Floats | float,
        *,
        modes: Floats | float = 0.0,
        money: Floats | float = 0.0,
        feeder_km: Floats | float = 0.0,
    ) -> Floats:
        """Legs in a vehicle. `modes` marks a bus or the backbone; feeders have money and km."""
        felt = minutes + self.wait * wait + self.transfer_minutes
        cost = self.minute * felt + self.money * money
        return _stack(cost, minutes + wait, 1.0, feeder_km, modes, felt)

    def on_foot(self, minutes: Floats) -> Floats:
        """Walks. One of no minutes stands for being at the stop already."""
        return _stack(self.minute * self.walk * minutes, minutes, 0, 0, 0, self.walk * minutes)

    def stranded(self, minutes: float) -> Floats:
        """The label of having no path."""
        return _stack(self.minute * minutes, minutes, 0, 0, 0, minutes)

    def as_first_leg(self, labels: Floats) -> Floats:
        """Give back the transfer that the first vehicle is charged. This alters the labels."""
        labels[..., FELT] -= self.transfer_minutes
        labels[..., COST] -= self.minute * self.transfer_minutes
        return labels

    def feeder_money(self, labels: Floats) -> Floats:
        """For one rider of each path: the part of its cost that is not time."""
        money = (labels[:, COST] - self.minute * labels[:, FELT]) / self.money
        return np.where(money > TOLERANCE, money, 0.0)


def _stack(*fields: Floats | float) -> Floats:
    labels = np.empty((*np.shape(fields[COST]), len(fields)))
    for place, field in enumerate(fields):
        labels[..., place] = field
    return labels
