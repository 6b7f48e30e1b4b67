"""One trip's path against driving, and why its drivers switch or by how much they miss."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tnda_core.analysis.places import in_order, stop_names
from tnda_core.analysis.riders import feeder_name
from tnda_core.api import own_model
from tnda_core.model.choice import ChoiceRules, choice_rules
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.labels import TOLERANCE
from tnda_core.scenario.markets import OWN_BIAS
from tnda_core.scenario.periods import span_words
from tnda_core.units import DistanceUnit, Figure, count_text, counted, distance


@dataclass(frozen=True)
class TripStory:
    """A trip's ends, what its travellers do and why, its legs, and its figures."""

    title: str
    verdict: str
    legs: pd.DataFrame
    figures: list[Figure]
    legs_note: str
    """Whether the legs are the one path, or an example of several."""


def explain_trip(evaluation: Evaluation, row: int, unit: DistanceUnit = "km") -> TripStory:
    """The story of the trip in this row of the scenario's trips."""
    trip, names = evaluation.trips.loc[row], stop_names(evaluation.scenario)
    settings = evaluation.scenario.settings
    rules = None
    if "choice" not in own_model(evaluation):
        rules = choice_rules(settings, evaluation.trips.loc[[row]], settings.choice.model)
    has_path, chooses = not trip["stranded"], trip["kind"] == "latent" and not trip["walks"]
    felt = "With walking, waiting and transfers at the weights of the settings."
    limit = "The trip's current time × its patience (alpha)."
    is_mean = evaluation.scoring == "timetable" and not trip["walks"]
    time, felt_time, transfers = (
        f"Mean {label.lower()}" if is_mean else label
        for label in ("Trip time", "Felt time", "Transfers")
    )
    shown = [
        (True, Figure("People", trip["riders"], "riders", "All who travel, by any means.")),
        (chooses, Figure("Drivers who switch", trip["riding"], "riders")),
        (has_path, Figure(time, trip["minutes"], "min", "With walks and waits.", 1)),
        (
            has_path and not np.isclose(trip["felt_minutes"], trip["minutes"]),
            Figure(felt_time, trip["felt_minutes"], "min", felt, 1),
        ),
        (True, Figure("Time by car", trip["direct_minutes"], "min", digits=1)),
        (True, Figure("Distance by car", distance(trip["direct_km"], unit), unit, digits=1)),
        (
            has_path,
            Figure(
                transfers, trip["transfers"], help="Rounded. Changes to and from feeders count."
            ),
        ),
        (
            chooses and rules is not None and np.isfinite(rules.most_minutes[0]),
            Figure("Longest time accepted", trip["limit_minutes"], "min", limit, 1),
        ),
    ]
    title = in_order(names[[trip["origin"], trip["destination"]]])
    figures = [figure for applies, figure in shown if applies]
    verdict = _verdict(trip, rules, unit, in_market=OWN_BIAS in evaluation.scenario.trips)
    legs = _leg_table(evaluation, row, unit)
    if not (is_mean and has_path):
        return TripStory(title, verdict, legs, figures, "The path, leg by leg.")
    minutes = legs[["Wait (min)", "Ride (min)"]].to_numpy().sum()
    example = (
        f"An example: the commonest path, which takes {minutes:.1f} min. Those who set out at "
        "other times may wait longer or go another way."
    )
    means = f"These are means over {span_words(evaluation.scenario)}."
    return TripStory(title, f"{verdict} {means}", legs, figures, example)


def _leg_table(evaluation: Evaluation, row: int, unit: DistanceUnit) -> pd.DataFrame:
    legs, names = evaluation.legs[evaluation.legs["trip"] == row], stop_names(evaluation.scenario)
    modes = {"feeder": feeder_name(evaluation.scenario)}
    return pd.DataFrame(
        {
            "Mode": [
                modes.get(mode, mode.title()) + (f": {line}" if line else "")
                for mode, line in zip(legs["mode"], legs["line"], strict=True)
            ],
            "From": names[legs["from"].tolist()].to_numpy(),
            "To": names[legs["to"].tolist()].to_numpy(),
            "Wait (min)": legs["wait_minutes"].to_numpy(),
            "Ride (min)": legs["minutes"].to_numpy(),
            f"Distance ({unit})": distance(legs["km"], unit).to_numpy(),
        }
    )


def _verdict(
    trip: pd.Series, rules: ChoiceRules | None, unit: DistanceUnit, *, in_market: bool
) -> str:
    """There are no `rules` to explain by where the user's own function chose."""
    times = f"takes {trip['minutes']:.1f} min, against {trip['direct_minutes']:.1f} min by car"
    if trip["walks"]:
        return f"This is a walk of {trip['minutes']:.1f} min, so nobody rides or drives."
    if trip["kind"] == "core":
        if trip["stranded"]:
            return "These riders are stranded: they have no usable path, and no car."
        return f"These are core riders, who have no other way to travel. Their trip {times}."
    if trip["stranded"]:
        who = "people do not ride" if in_market else "drivers keep driving"
        return f"These {who}: they have no usable path."
    if in_market:
        return (
            f"{trip['share']:.1%} of these people ride: the trip {times}. What it is for, who "
            "they are and their walk to the stop count too."
        )
    outcome = {0: "These drivers keep driving", 1: "These drivers switch"}.get(
        trip["share"],
        f"{trip['share']:.1%} of these drivers switch, {count_text(trip['riding'])} of "
        f"{count_text(trip['riders'])}",
    )
    if rules is None:
        return f"{outcome}, by the run's own choice function. The trip {times}."
    if rules.terms.is_logit:
        return (
            f"{outcome}: the trip feels like {trip['felt_minutes']:.1f} min, against "
            f"{trip['current_minutes']:.1f} min for the way they go now. The fare and the "
            "preference for the car weigh like "
            f"{rules.terms.reluctance / rules.terms.per_minute:,.0f} min more."
        )
    conditions = _conditions(trip, rules, unit)
    failed = [text for met, text in conditions if not met]
    return f"{outcome}: {'; '.join(failed or [text for _, text in conditions])}."


def _conditions(trip: pd.Series, rules: ChoiceRules, unit: DistanceUnit) -> list[tuple[bool, str]]:
    """Each limit that the rules set: whether the trip keeps it, and by how much."""
    minutes, transfers, km = rules.most_minutes[0], rules.most_transfers[0], rules.most_feeder_km[0]
    time = _against(trip["minutes"], minutes, "min")
    now = f"it takes {trip['current_minutes']:.1f} now"
    conditions = [(trip["minutes"] <= minutes, f"the trip takes {time} ({now})")]
    if np.isfinite(transfers):
        text = f"it has {counted(trip['transfers'], 'transfer')}, and they accept {transfers:.0f}"
        conditions.append((trip["transfers"] <= transfers, text))
    if rules.terms.needs_transit:
        transit = trip["uses_bus"] or trip["uses_backbone"]
        conditions.append((transit, f"it has {'a' if transit else 'no'} bus or backbone leg"))
    if np.isfinite(km):
        length = _against(distance(trip["feeder_km"], unit), distance(km, unit), unit)
        conditions.append((trip["feeder_km"] <= km, f"the scooter legs cover {length}"))
    return conditions


def _against(value: float, limit: float, unit: str) -> str:
    margin, side = abs(limit - value), "under" if value <= limit else "over"
    amount = f"{margin:.1f}" if margin >= 0.05 else "less than 0.1"
    # The rules have their tolerance added to each limit.
    gap = "exactly" if margin <= 2 * TOLERANCE else f"{amount} {unit} {side}"
    return f"{value:.1f} {unit}, {gap} their limit of {limit:.1f}"


def trip_table(evaluation: Evaluation, unit: DistanceUnit = "km") -> pd.DataFrame:
    """A row a trip, indexed by its row in the scenario's trips."""
    trips, names = evaluation.trips, stop_names(evaluation.scenario)
    feeder, latent = feeder_name(evaluation.scenario), trips["kind"] == "latent"
    walks, stranded = trips["walks"], trips["stranded"]
    outcomes = {
        "Walks": walks,
        "Stranded": stranded & ~latent,
        "Core": ~latent,
        "Adopts": trips["share"] == 1,
        "Some adopt": trips["share"] > 0,
    }
    modes = np.array([f"{feeder} only", "Bus", "Backbone", "Bus and backbone"])
    path = modes[trips["uses_bus"] + 2 * trips["uses_backbone"]]
    has_limit = latent & (evaluation.scenario.settings.choice.model != "logit")
    return pd.DataFrame(
        {
            "Origin": trips["origin"].map(names),
            "Destination": trips["destination"].map(names),
            "Origin id": trips["origin"],
            "Destination id": trips["destination"],
            "Group": trips["group"],
            "Riders": trips["riders"],
            "Outcome": np.select(list(outcomes.values()), list(outcomes), "Rejects"),
            "Path": np.select([walks, stranded], ["Walk", "None"], path),
            "Trip time (min)": trips["minutes"].mask(stranded),
            "Time by car (min)": trips["direct_minutes"],
            "Longest time accepted (min)": trips["limit_minutes"].where(has_limit),
            "Transfers": trips["transfers"],
            f"{feeder} distance ({unit})": distance(trips["feeder_km"], unit),
            f"Distance by car ({unit})": distance(trips["direct_km"], unit),
            "Path cost (points a rider)": trips["cost"],
            "Riding": trips["riding"],
            "Drivers who switch (%)": 100 * trips["share"].where(latent & ~walks),
            "Felt time (min)": trips["felt_minutes"].mask(stranded),
        }
    )
