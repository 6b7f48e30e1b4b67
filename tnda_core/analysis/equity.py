"""How each group is served, and what changes for whom from one network to another."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from tnda_core.analysis.differences import require_same_trips
from tnda_core.analysis.places import stop_names
from tnda_core.analysis.riders import (
    counting,
    rider_mean,
    riders,
    split_trips,
    stranded_among,
    traffic,
)
from tnda_core.model.evaluation import Evaluation, by_period
from tnda_core.model.zones import zone_members
from tnda_core.scenario.markets import ADDED_RIDERS, UNEXPLAINED
from tnda_core.scenario.periods import span_words
from tnda_core.tables.coordinates import great_circle_km
from tnda_core.units import DistanceUnit, Figure, counted, distance, ratio

EVERYONE = "All groups"
_MOST_NAMED = 3
NOTABLE_MINUTES = 5
"""A rider gains or loses if the trip's clock time changes by more than this."""
GAIN, LOSE = (f"{verb} over {NOTABLE_MINUTES} min" for verb in ("Gain", "Lose"))
CHANGES_NOTE = (
    f"Those who gain or lose over {NOTABLE_MINUTES} minutes are counted among the people who "
    "relied on the earlier network: all core riders, and the drivers who rode it. Losing every "
    "usable path is such a loss, and getting one is such a gain. Changes in time are means over "
    "those who ride in both."
)
_SAME_MINUTES = 1e-6


def equity_table(evaluation: Evaluation, beside: Evaluation | None = None) -> pd.DataFrame:
    """A row a group, then one for all. Times and transfers are means over those who ride.

    To show it `beside` another design's table, name that design. The means are then over those who
    ride in both, since a group's mean also falls when its slowest riders leave.
    """
    trips = evaluation.trips
    timed = trips["riding"]
    if beside is not None:
        require_same_trips(evaluation.scenario, beside.scenario)
        timed = timed.clip(upper=beside.trips["riding"])

    def figures(trips: pd.DataFrame) -> dict[str, float]:
        core, adopters, rejecters = split_trips(trips)
        won, latent = riders(adopters), riders(adopters) + riders(rejecters)
        riding = counting(trips, trips["timed"])
        minutes, by_car = rider_mean(riding, "minutes"), rider_mean(riding, "direct_minutes")
        return {
            "Core riders": riders(core),
            "Latent riders": latent,
            "Adopters": won,
            "Adoption rate (%)": 100 * ratio(won, latent),
            "Trip time (min)": minutes,
            "Time by car (min)": by_car,
            "Time against car (×)": ratio(minutes, by_car),
            "Transfers": rider_mean(riding, "transfers"),
            "Felt time (min)": rider_mean(riding, "felt_minutes"),
            "Stranded": riders(stranded_among(core)),
        }

    return _by_group(trips.assign(timed=timed), figures)


def trip_changes(before: Evaluation, after: Evaluation) -> pd.DataFrame:
    """A row for each of the scenario's trips, with what changes for its people.

    Beside `origin`, `destination` and `group`, these count people: `gained` and `lost` (riders),
    `won` and `driven_off` (the drivers among those), `both` (who ride in both), `better` and
    `worse` (see `CHANGES_NOTE`) and `newly_stranded`. `minutes`, `felt_minutes` and `transfers`
    are the changes for one rider.
    """
    require_same_trips(before.scenario, after.scenario)
    old, new, trips = by_period(before), by_period(after), after.trips
    more, is_core = new.riding - old.riding, (trips[["kind"]] == "core").to_numpy()
    goes_far = ~(before.trips["walks"] | trips["walks"]).to_numpy()[:, None]
    relied, both = (
        np.where(is_core, old.riders, old.riding) * goes_far,
        np.minimum(old.riding, new.riding),
    )
    cut_off, reached = new.stranded & ~old.stranded, old.stranded & ~new.stranded
    has_paths, notable = ~(old.stranded | new.stranded), NOTABLE_MINUTES + _SAME_MINUTES
    longer = new.minutes - old.minutes
    people = {
        "gained": more.clip(min=0),
        "lost": (-more).clip(min=0),
        "won": more.clip(min=0) * ~is_core,
        "driven_off": (-more).clip(min=0) * ~is_core,
        "both": both,
        "better": relied * (reached | has_paths & (longer < -notable)),
        "worse": relied * (cut_off | has_paths & (longer > notable)),
        "newly_stranded": relied * (cut_off & is_core),
    }
    weights = np.where(both.any(axis=1, keepdims=True), both, 1.0)
    return trips[["origin", "destination", "group"]].assign(
        **{name: counts.sum(axis=1) for name, counts in people.items()},
        minutes=np.average(longer, 1, weights),
        felt_minutes=np.average(new.felt_minutes - old.felt_minutes, 1, weights),
        transfers=trips["transfers"] - before.trips["transfers"],
    )


def gains_and_losses(before: Evaluation, after: Evaluation) -> pd.DataFrame:
    """By group, what changes from one network to the other. `CHANGES_NOTE` says who is counted."""

    def figures(trips: pd.DataFrame) -> dict[str, float]:
        both = counting(trips, trips["both"])
        return {
            "Riders faster": riders(both[both["minutes"] < -_SAME_MINUTES]),
            "Riders unchanged": riders(both[np.abs(both["minutes"]) <= _SAME_MINUTES]),
            "Riders slower": riders(both[both["minutes"] > _SAME_MINUTES]),
            "Change in time (min)": rider_mean(both, "minutes"),
            "Change in transfers": rider_mean(both, "transfers"),
            "Adopters won": float(trips["won"].sum()),
            "Adopters lost": float(trips["driven_off"].sum()),
            "Change in felt time (min)": rider_mean(both, "felt_minutes"),
            GAIN: float(trips["better"].sum()),
            LOSE: float(trips["worse"].sum()),
            "Newly stranded": float(trips["newly_stranded"].sum()),
        }

    return _by_group(trip_changes(before, after), figures)


def changes_by_stop(before: Evaluation, after: Evaluation) -> pd.DataFrame:
    """A row for each stop where riders set out, with most losers first."""
    trips = trip_changes(before, after)
    timed = {name: trips[name] * trips["both"] for name in ("minutes", "felt_minutes")}
    sums = trips.assign(**timed).groupby("origin").sum(numeric_only=True)
    sums = sums[sums[["gained", "lost", "both"]].any(axis="columns")]
    both = sums["both"].where(sums["both"] > 0)
    table = pd.DataFrame(
        {
            "Stop": stop_names(after.scenario)[sums.index],
            "Riders gained": sums["gained"],
            "Riders lost": sums["lost"],
            GAIN: sums["better"],
            LOSE: sums["worse"],
            "Newly stranded": sums["newly_stranded"],
            "Change in time (min)": sums["minutes"] / both,
            "Change in felt time (min)": sums["felt_minutes"] / both,
        }
    )
    return table.sort_values([LOSE, GAIN], ascending=False).reset_index(names="Stop id")


def stops_losing_service(
    before: Evaluation, after: Evaluation, unit: DistanceUnit = "km"
) -> pd.DataFrame:
    """The stops that had a bus, the backbone or a feeder and now have none, busiest first.

    Each has the walk to the nearest stop that is still served, as the straight line × the detour.
    """
    scenario, kept = after.scenario, served_stops(after)
    stops = before.scenario.stops.set_index("stop_id")
    lost = stops[stops.index.isin(served_stops(before) - kept)]
    others = scenario.stops[scenario.stops["stop_id"].isin(kept)]
    here, there = (some[["stop_lat", "stop_lon"]].to_numpy(float) for some in (lost, others))
    walks = [great_circle_km(*at, *there.T).min() if len(there) else np.nan for at in here]
    km = scenario.settings.travel.detour * pd.Series(walks, lost.index, dtype=float)
    boardings = before.hops.groupby("from")["boardings"].sum()
    starting = before.trips.groupby("origin")["riding"].sum()
    table = pd.DataFrame(
        {
            "Stop": stop_names(before.scenario)[lost.index],
            "Riders starting here before": starting.reindex(lost.index, fill_value=0.0),
            "Bus boardings before": boardings.reindex(lost.index, fill_value=0.0),
            f"Walk to the nearest service ({unit})": distance(km, unit),
            "Within a walk": np.where(km <= scenario.settings.walking.max_km, "yes", "no"),
        }
    )
    return table.sort_values(table.columns[1], ascending=False).reset_index(names="Stop id")


def cut_off(before: Evaluation, after: Evaluation) -> list[str]:
    """A sentence that names the busiest of the stops that are left with no service in a walk."""
    lost = stops_losing_service(before, after).query("`Within a walk` == 'no'")
    boardings = lost["Bus boardings before"]
    first = lost["Stop"][boardings.nlargest(_MOST_NAMED).index]
    more = f" and {counted(len(lost) - len(first), 'more stop')}" * (len(lost) > len(first))
    return [
        f"All service ends at {'; '.join(first)}{more}, with no other within a walk. That is "
        f"{counted(round(boardings.sum()), 'boarding')} today."
    ] * bool(len(lost))


def served_stops(evaluation: Evaluation) -> set[str]:
    """The ids of the stops at which a bus or the backbone calls, or a feeder may."""
    scenario = evaluation.scenario
    ids = scenario.stops["stop_id"]
    if scenario.settings.feeders.zone_km is None and not evaluation.design.base:
        return set(ids)
    in_a_zone = zone_members(scenario, evaluation.zones).any(axis=1)
    calls = (table[end] for table in (evaluation.hops, scenario.backbone) for end in ("from", "to"))
    return set(ids[in_a_zone]).union(*calls)


def change_figures(
    before: Evaluation, after: Evaluation, unit: DistanceUnit = "km"
) -> dict[str, Figure]:
    """What changes in all. The figures labelled as changes are negative where they fall."""
    trips = trip_changes(before, after)
    both, old, new = counting(trips, trips["both"]), traffic(before), traffic(after)
    people = {
        "gained": ("Riders gained", "Drivers who switch, and core riders no longer stranded.", 1),
        "lost": ("Riders lost", "Drivers who go back to the car, and the newly stranded.", -1),
        "better": (f"Riders who {GAIN.lower()}", CHANGES_NOTE, 1),
        "worse": (f"Riders who {LOSE.lower()}", CHANGES_NOTE, -1),
        "newly_stranded": ("Newly stranded", "Core riders left with no usable path.", -1),
    }
    same, vehicles = "The mean over those who ride in both.", "Of cars, shuttles and buses."
    lower = {
        "minutes": Figure(
            "Change in trip time, same riders", rider_mean(both, "minutes"), "min", same, 1
        ),
        "felt_minutes": Figure(
            "Change in felt time", rider_mean(both, "felt_minutes"), "min", same, 1
        ),
        "cost": Figure(
            "Change in cost",
            after.operating_cost - before.operating_cost,
            "money",
            f"For {span_words(after.scenario)}.",
            currency=after.scenario.settings.costs.currency,
        ),
        "vehicle_distance": Figure(
            "Change in vehicle distance", distance(new.total - old.total, unit), unit, vehicles
        ),
        "co2": Figure("Change in CO₂", new.total_co2 - old.total_co2, "kg", vehicles),
        "stops_lost": Figure(
            "Stops that lose all service",
            len(served_stops(before) - served_stops(after)),
            help="No bus calls there any more, and no shuttle may.",
        ),
    }
    return {
        key: Figure(label, float(trips[key].sum()), "riders", why, better=better)
        for key, (label, why, better) in people.items()
    } | {key: replace(figure, better=-1) for key, figure in lower.items()}


def change_tables(
    before: Evaluation, after: Evaluation, unit: DistanceUnit = "km"
) -> dict[str, pd.DataFrame]:
    """All that changes for whom, as tables by a name short enough for a workbook's sheet."""
    rows = [(f.heading, f.value, f.help) for f in change_figures(before, after, unit).values()]
    return {
        "What changes": pd.DataFrame(rows, columns=["Figure", "Value", "Meaning"]),
        "Changes by group": gains_and_losses(before, after),
        "Changes by stop": changes_by_stop(before, after),
        "Stops that lose service": stops_losing_service(before, after, unit),
    }


def _by_group(
    trips: pd.DataFrame, figures: Callable[[pd.DataFrame], dict[str, float]]
) -> pd.DataFrame:
    groups = []
    if (trips["group"] != "").any():
        names = {"": "No group", UNEXPLAINED.title(): f"Not known: {ADDED_RIDERS.lower()}"}
        groups = [(names.get(str(name), name), some) for name, some in trips.groupby("group")]
    return pd.DataFrame(
        [{"Group": name} | figures(some) for name, some in [*groups, (EVERYONE, trips)]]
    )
