"""Seeded scenarios that cross every option of the model."""

from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np
import pandas as pd

from tnda_core import Design, Line
from tnda_core.scenario.storage import build_scenario


def tiny_scenario(seed, **changes):
    """Travel is asymmetric, not metric, and in so few distinct values that paths often tie."""
    # Many tests draw the same seeds. Each gets a copy with nothing worked out on it yet.
    drawn = _draw(seed, **changes) if changes else _drawn_once(seed)
    return replace(drawn, **{name: table.copy() for name, table in drawn.tables.items()})


@cache
def _drawn_once(seed):
    return _draw(seed)


def _draw(seed, **changes):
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


def planning_scenario(seed, **changes):
    """A tiny scenario that also crosses walking, felt minutes, zones, links and the logit model."""
    scenario, random = tiny_scenario(seed), np.random.default_rng([seed, 2])
    options = {
        "walking.max_km": (0, 3, 6),
        "walking.kmh": (5, 20),
        "riders.walk_weight": (0, 1, 2),
        "riders.wait_weight": (0, 1, 2),
        "riders.transfer_minutes": (0, 2, 5),
        "riders.stranded_minutes": (25, 60, 180),
        "feeders.wait_minutes": (0, 3),
        "feeders.ride_factor": (1, 1.25),
        "feeders.zone_km": (None, 0, 3, 5, 8),
        "feeders.zone_per_hour": (0, 7),
        "service.bus_time_factor": (1, 1.5),
        "service.layover_share": (0, 0.1),
        "choice.model": (scenario.settings.choice.model, "logit"),
        "choice.per_minute": (0.025, 0.2),
        "choice.bias": (-1, 1.3),
    }
    settings = {key: values[random.integers(len(values))] for key, values in options.items()}
    links = scenario.travel.sample(frac=random.choice([0, 0.4]), random_state=seed)
    links = links.assign(
        minutes=random.integers(0, 9, len(links)).astype(float),
        km=random.choice([np.nan, 1, 3], len(links)),
    )
    return replace(scenario, links=links.reset_index(drop=True)).with_settings(settings | changes)


def any_design(scenario, seed):
    """Arcs, and lines of every kind, that may call at a stop twice; and some of the zones."""
    random, lines = np.random.default_rng(seed), []
    ids, hubs = scenario.stops["stop_id"].tolist(), scenario.hubs["stop_id"].tolist()
    for _ in range(random.integers(4)):
        stops = random.permutation(ids)[: random.integers(2, 6)].tolist()
        stops += [stops[0], ids[0]][: random.choice([0, 0, 1, 2]) if stops[0] != ids[0] else 1]
        buses, both_ways = random.choice([3, 6, 30]), random.random() < 0.5
        lines.append(Line(stops=stops, buses_per_hour=buses, both_ways=both_ways))
    zones = None if random.random() < 0.4 else [hub for hub in hubs if random.random() < 0.6]
    return Design(arcs=any_arcs(scenario, seed).arcs[::2], lines=lines, zones=zones)


def any_arcs(scenario, seed):
    """Arcs at any frequency, balanced or not."""
    random = np.random.default_rng(seed)
    pairs = permutations(scenario.hubs["stop_id"], 2)
    return Design.of((*pair, random.choice([3, 6, 30])) for pair in pairs if random.random() < 0.5)


def erratic_choice(paths, trips):
    """A choice model with no structure that a solver could lean on."""
    mix = paths.minutes + 3 * paths.transfers + 7 * paths.uses_backbone + paths.feeder_km
    return (np.floor(mix + trips["riders"].to_numpy() + 0.01) % 3 > 0).astype(bool)


def erratic_shares(paths, trips):
    """The same, in shares."""
    mix = paths.felt_minutes + 3 * paths.transfers + trips["riders"].to_numpy()
    return np.floor(mix + 0.013) % 4 / 3
