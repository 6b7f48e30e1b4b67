"""Counting people and vehicles, which the other analyses share.

A part of a trip's travellers may ride, so each table made here has its own count in `riders`.
"""

from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import hop_bus_trips
from tnda_core.scenario.scenario import Scenario
from tnda_core.units import KM_PER_UNIT, ratio

_KG_OF_CO2_A_GALLON = 8.887
# docs/scorecard.md gives the sources. A shuttle is taken to be a van.
_MILES_A_GALLON = {"cars": 24.2, "shuttles": 17.5, "buses": 3.3}


def feeder_name(scenario: Scenario) -> str:
    """What this scenario's feeders are called."""
    return "Scooter" if scenario.settings.system == "scts" else "Shuttle"


def riders(trips: pd.DataFrame) -> float:
    """The people of some trips."""
    return float(trips["riders"].sum())


def rider_total(trips: pd.DataFrame, column: str) -> float:
    """The sum over those people of a figure that is given for one."""
    return float((trips["riders"] * trips[column]).sum())


def rider_mean(trips: pd.DataFrame, column: str) -> float:
    """Their mean, which is NaN where there is nobody."""
    return ratio(rider_total(trips, column), riders(trips))


def counting(trips: pd.DataFrame, people: pd.Series) -> pd.DataFrame:
    """The trips that have any of these people, with them as the `riders`."""
    some = people.to_numpy() > 0
    return trips[some].assign(riders=people.to_numpy()[some])


def who_ride(trips: pd.DataFrame) -> pd.DataFrame:
    """The core riders who are not stranded, and the drivers who switch."""
    return counting(trips, trips["riding"])


def stranded_among(trips: pd.DataFrame) -> pd.DataFrame:
    """Their people who have no usable path. On a whole day, that may be those of some periods."""
    return counting(trips, trips["riders"] * trips["stranded_share"])


def with_a_path(trips: pd.DataFrame) -> pd.DataFrame:
    """Leave out the stranded, whose minutes are a penalty and no travel time."""
    return trips[~trips["stranded"]]


def split_trips(trips: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The core riders, stranded or not; the drivers who switch; and those who keep driving.

    A latent trip may be in both of the last two. Those who walk all the way are in none.
    """
    core, latent = ((trips["kind"] == kind) & ~trips["walks"] for kind in ("core", "latent"))
    driving = trips["riders"] - trips["riding"]
    return trips[core], counting(trips, trips["riding"] * latent), counting(trips, driving * latent)


@lru_cache(maxsize=4)
def driver_share(evaluation: Evaluation) -> float:
    """The share who ride, of all the drivers who go farther than a walk."""
    _, adopters, rejecters = split_trips(evaluation.trips[["kind", "walks", "riders", "riding"]])
    return ratio(riders(adopters), riders(adopters) + riders(rejecters))


def ridden_legs(evaluation: Evaluation) -> pd.DataFrame:
    """The legs that anyone takes, each with its `riders`."""
    legs = evaluation.legs
    riding = evaluation.trips["riding"].to_numpy()[legs["trip"].to_numpy()]
    return counting(legs, pd.Series(riding, legs.index))


class Traffic(NamedTuple):
    """The km that road vehicles run in the period. Each shuttle rider counts as a vehicle."""

    cars: float
    """Of the drivers who keep driving."""
    cars_left_at_home: float
    """What the drivers who switch would have driven."""
    core_shuttles: float
    adopter_shuttles: float
    buses: float

    @property
    def shuttles(self) -> float:
        """Of all who ride. Scooters do not count."""
        return self.core_shuttles + self.adopter_shuttles

    @property
    def total(self) -> float:
        """Cars, shuttles and buses."""
        return self.cars + self.shuttles + self.buses

    @property
    def net(self) -> float:
        """What the service puts on the roads, less what it takes off them."""
        return self.shuttles + self.buses - self.cars_left_at_home

    @property
    def total_co2(self) -> float:
        """The kg from the tailpipes of cars, shuttles and buses."""
        return sum(_co2(vehicle, getattr(self, vehicle)) for vehicle in _MILES_A_GALLON)

    @property
    def net_co2(self) -> float:
        """The kg that go with `net`."""
        return self.total_co2 - _co2("cars", self.cars + self.cars_left_at_home)


@lru_cache(maxsize=4)
def traffic(evaluation: Evaluation) -> Traffic:
    """All the vehicle km of a scored design."""
    settings, hops = evaluation.scenario.settings, evaluation.hops
    columns = ["kind", "walks", "riders", "riding", "direct_km", "feeder_km"]
    core, adopters, rejecters = split_trips(evaluation.trips[columns])
    on_the_road = settings.system != "scts"
    runs = hop_bus_trips(settings, hops)
    return Traffic(
        cars=rider_total(rejecters, "direct_km"),
        cars_left_at_home=rider_total(adopters, "direct_km"),
        core_shuttles=on_the_road * rider_total(who_ride(core), "feeder_km"),
        adopter_shuttles=on_the_road * rider_total(adopters, "feeder_km"),
        buses=float(hops["km"] @ runs),
    )


def _co2(vehicle: str, km: float) -> float:
    return km / KM_PER_UNIT["mi"] / _MILES_A_GALLON[vehicle] * _KG_OF_CO2_A_GALLON
