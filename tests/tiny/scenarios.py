"""Seeded scenarios that cross every option of the model."""

from itertools import permutations

import numpy as np
import pandas as pd

from tnda_core import Design
from tnda_core.scenario.loading import build_scenario


def tiny_scenario(seed, **changes):
    """Travel is asymmetric, not metric, and in so few distinct values that paths often tie."""
    random = np.random.default_rng(seed)

    def pick(*values):
        return values[random.integers(len(values))]

    frequencies = pick([6], [6], [6], [3, 6], [2, 3, 5])
    hub_count = pick(3, 4, 4) if len(frequencies) == 1 else 3
    ids = [f"s{number}" for number in range(hub_count + 4)]
    hubs, hub_pairs = ids[:hub_count], list(permutations(ids[:hub_count], 2))
    stops = pd.DataFrame({"stop_id": ids})
    stops[["stop_lat", "stop_lon"]] = 45 + 0.1 * random.random((len(ids), 2))
    travel = pd.DataFrame(permutations(ids, 2), columns=["from", "to"])
    near_a_hub = travel["from"].isin(hubs) ^ travel["to"].isin(hubs)
    is_short = random.random(len(travel)) < np.where(near_a_hub, 0.6, 0.15)
    travel["km"] = np.where(
        is_short, *random.integers([[0], [2]], [[3], [6]], (2, len(travel))) * [[1], [2]]
    )
    travel["minutes"] = np.where(is_short, 1, 5) * random.integers(1, 5, len(travel))

    count = int(random.integers(6, 16))
    trips = travel.sample(count, replace=True, random_state=seed)[["from", "to"]]
    trips = trips.set_axis(["origin", "destination"], axis=1).reset_index(drop=True)
    trips["riders"] = random.choice([1, 4, 7.5, 20], count)
    trips["kind"] = random.choice(["core", "latent"], count, p=[0.4, 0.6])
    overrides = {
        "alpha": [1, 3],
        "current_minutes": [12, 25],
        "transfer_tolerance": [0, 2],
        "scooter_km_limit": [1, 5],
    }
    for column, values in overrides.items():
        trips[column] = random.choice([np.nan] * 6 + values, count)

    def some_pairs(how_many):
        rows = random.choice(len(hub_pairs), how_many, replace=False)
        return pd.DataFrame([hub_pairs[row] for row in rows], columns=["from", "to"])

    backbone = some_pairs(pick(0, 0, 1, 2, 3))
    backbone["minutes"] = random.integers(1, 8, len(backbone))
    backbone["wait_minutes"] = random.choice([0, 5], len(backbone))
    theta, time_unit = pick((0.5, "minute"), (0.2, "minute"), (0.05, "minute"), (0.005, "second"))
    settings = {
        "system": pick("odmts", "odmts", "scts"),
        "costs.theta": theta,
        "costs.time_unit": time_unit,
        "costs.fare": pick(0, 3, 8, 30),
        "costs.shuttle_per_km": pick(1, 2, 4),
        "costs.bus_per_km": pick(0, 0.1, 0.3),
        "costs.bus_per_hour": pick(0.5, 3, 9),
        "costs.adoption_bonus": pick(0, 0, 4),
        "service.hours": 1,
        "service.buses_per_hour": frequencies,
        "service.feeders_between_hubs": pick(True, False),
        "service.max_transfers": pick(None, None, None, 0, 1, 2, 3, 4),
        "travel.scooter_kmh": pick(12, 15),
        "demand.multiplier": pick(1, 2),
        "choice.model": pick("time", "time", "time-transfers", "time-scooter"),
        "choice.alpha": pick(1, 1.5, 2),
        "choice.transfer_tolerance": pick(1, 2),
        "choice.scooter_km_limit": pick(2, 6),
    }
    return build_scenario(
        stops,
        pd.DataFrame({"stop_id": hubs}),
        trips,
        backbone=backbone,
        arcs=some_pairs(pick(0, 0, len(hub_pairs) - 2)),
        travel=travel,
        settings={
            key: value for key, value in {**settings, **changes}.items() if value is not None
        },
    )


def any_arcs(scenario, seed):
    """Arcs at any frequency, balanced or not."""
    random = np.random.default_rng(seed)
    pairs = permutations(scenario.hubs["stop_id"], 2)
    return Design.of((*pair, random.choice([3, 6, 30])) for pair in pairs if random.random() < 0.5)


def erratic_choice(paths, trips):
    """A choice model with no structure that a solver could lean on."""
    mix = paths.minutes + 3 * paths.transfers + 7 * paths.uses_backbone + paths.feeder_km
    return (np.floor(mix + trips["riders"].to_numpy() + 0.01) % 3 > 0).astype(bool)
