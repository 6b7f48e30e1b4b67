"""Sums and means over riders, which the other analyses share."""

import pandas as pd

from tnda_core.analysis.units import ratio
from tnda_core.model.evaluation import Evaluation
from tnda_core.scenario.scenario import Scenario


def feeder_name(scenario: Scenario) -> str:
    return "Scooter" if scenario.settings.system == "scts" else "Shuttle"


def riders(trips: pd.DataFrame) -> float:
    return float(trips["riders"].sum())


def rider_total(trips: pd.DataFrame, column: str) -> float:
    return float((trips["riders"] * trips[column]).sum())


def rider_mean(trips: pd.DataFrame, column: str) -> float:
    return ratio(rider_total(trips, column), riders(trips))


def split_trips(trips: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The core trips, the latent trips that adopt, and those that reject."""
    return trips[trips["kind"] == "core"], trips[trips["adopts"]], trips[~trips["rides"]]


def ridden_legs(evaluation: Evaluation) -> pd.DataFrame:
    """The legs of the trips that ride, each with its riders."""
    trips, legs = evaluation.trips, evaluation.legs
    rows = legs["trip"].to_numpy()
    return legs.assign(riders=trips["riders"].to_numpy()[rows])[trips["rides"].to_numpy()[rows]]
