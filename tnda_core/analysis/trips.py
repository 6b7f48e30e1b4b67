"""One trip's path against driving, and why it adopts or by how much it misses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tnda_core.analysis.places import in_order, stop_names
from tnda_core.analysis.riders import feeder_name
from tnda_core.analysis.units import DistanceUnit, Figure, counted, distance
from tnda_core.model.evaluation import Evaluation

_TOLERANCE = 1e-9


@dataclass(frozen=True)
class TripStory:
    title: str
    verdict: str
    legs: pd.DataFrame
    figures: list[Figure]


def explain_trip(evaluation: Evaluation, row: int, unit: DistanceUnit = "km") -> TripStory:
    trip, names = evaluation.trips.loc[row], stop_names(evaluation.scenario)
    figures = [
        Figure("Riders", trip["riders"], "riders"),
        Figure("Trip time", trip["minutes"], "min", "Waits included.", 1),
        Figure("Time by car", trip["direct_minutes"], "min", digits=1),
        Figure("Distance by car", distance(trip["direct_km"], unit), unit, digits=1),
        Figure("Transfers", trip["transfers"], help="Changes to and from feeders count."),
    ]
    if trip["kind"] == "latent":
        why = "The trip's current time × its patience (alpha)."
        figures.append(Figure("Longest time accepted", trip["limit_minutes"], "min", why, 1))
    title = in_order(names[[trip["origin"], trip["destination"]]])
    legs = _leg_table(evaluation, row, unit)
    return TripStory(title, _verdict(evaluation, trip, unit), legs, figures)


def _leg_table(evaluation: Evaluation, row: int, unit: DistanceUnit) -> pd.DataFrame:
    legs, names = evaluation.legs[evaluation.legs["trip"] == row], stop_names(evaluation.scenario)
    modes = {"feeder": feeder_name(evaluation.scenario), "bus": "Bus", "backbone": "Backbone"}
    return pd.DataFrame(
        {
            "Mode": [
                f"{modes[mode]}: {line}" if line else modes[mode]
                for mode, line in zip(legs["mode"], legs["line"], strict=True)
            ],
            "From": names[legs["from"].tolist()].to_numpy(),
            "To": names[legs["to"].tolist()].to_numpy(),
            "Wait (min)": legs["wait_minutes"].to_numpy(),
            "Ride (min)": legs["minutes"].to_numpy(),
            f"Distance ({unit})": distance(legs["km"], unit).to_numpy(),
        }
    )


def _verdict(evaluation: Evaluation, trip: pd.Series, unit: DistanceUnit) -> str:
    times = f"takes {trip['minutes']:.1f} min, against {trip['direct_minutes']:.1f} min by car"
    if trip["kind"] == "core":
        return f"These are core riders, who ride whatever the design. Their trip {times}."
    conditions = _conditions(evaluation, trip, unit)
    failed = [text for met, text in conditions if not met]
    outcome = "These drivers switch" if trip["adopts"] else "These drivers keep driving"
    if bool(failed) == bool(trip["adopts"]):
        return f"{outcome}, by the run's own choice function. The trip {times}."
    return f"{outcome}: {'; '.join(failed or [text for _, text in conditions])}."


def _conditions(
    evaluation: Evaluation, trip: pd.Series, unit: DistanceUnit
) -> list[tuple[bool, str]]:
    """Each test of the scenario's choice model: whether the trip passes, and by how much."""
    met, time = _against(trip["minutes"], trip["limit_minutes"], "min")
    conditions = [(met, f"the trip takes {time} (it takes {trip['current_minutes']:.1f} today)")]
    model = evaluation.scenario.settings.choice.model
    if model == "time-transfers":
        made, accepted = trip["transfers"], trip["transfer_tolerance"]
        text = f"it has {counted(made, 'transfer')}, and they accept {accepted:g}"
        conditions.append((made <= accepted + _TOLERANCE, text))
    if model == "time-scooter":
        transit = trip["uses_bus"] or trip["uses_backbone"]
        conditions.append((transit, f"it has {'a' if transit else 'no'} bus or backbone leg"))
        ridden, accepted = (distance(trip[key], unit) for key in ("feeder_km", "scooter_km_limit"))
        met, length = _against(ridden, accepted, unit)
        conditions.append((met, f"the scooter legs cover {length}"))
    return conditions


def _against(value: float, limit: float, unit: str) -> tuple[bool, str]:
    margin = abs(limit - value)
    met = value <= limit + _TOLERANCE
    amount = f"{margin:.1f}" if margin >= 0.05 else "less than 0.1"
    gap = "exactly" if margin <= _TOLERANCE else f"{amount} {unit} {'under' if met else 'over'}"
    return met, f"{value:.1f} {unit}, {gap} their limit of {limit:.1f}"


def trip_table(evaluation: Evaluation, unit: DistanceUnit = "km") -> pd.DataFrame:
    """A row a trip, indexed by its row in the scenario's trips."""
    trips, names = evaluation.trips, stop_names(evaluation.scenario)
    feeder, latent = feeder_name(evaluation.scenario), trips["kind"] == "latent"
    return pd.DataFrame(
        {
            "Origin": trips["origin"].map(names),
            "Destination": trips["destination"].map(names),
            "Origin id": trips["origin"],
            "Destination id": trips["destination"],
            "Group": trips["group"],
            "Riders": trips["riders"],
            "Outcome": np.select([~latent, trips["adopts"]], ["Core", "Adopts"], "Rejects"),
            "Path": np.array([f"{feeder} only", "Bus", "Backbone", "Bus and backbone"])[
                trips["uses_bus"] + 2 * trips["uses_backbone"]
            ],
            "Trip time (min)": trips["minutes"],
            "Time by car (min)": trips["direct_minutes"],
            "Longest time accepted (min)": trips["limit_minutes"].where(latent),
            "Transfers": trips["transfers"],
            f"{feeder} distance ({unit})": distance(trips["feeder_km"], unit),
            f"Distance by car ({unit})": distance(trips["direct_km"], unit),
            "Path cost (points a rider)": trips["cost"],
        }
    )
