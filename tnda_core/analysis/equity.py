"""Time, transfers and adoption by the trips' group, and who gains or loses between designs."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from tnda_core.analysis.differences import require_same_trips
from tnda_core.analysis.riders import rider_mean, riders, split_trips
from tnda_core.analysis.units import ratio
from tnda_core.model.evaluation import Evaluation

EVERYONE = "All groups"
_SAME_MINUTES = 1e-6


def equity_table(evaluation: Evaluation) -> pd.DataFrame:
    """A row a group, then one for all. Times and transfers are means over those who ride."""

    def figures(trips: pd.DataFrame) -> dict[str, float]:
        core, adopters, rejecters = map(riders, split_trips(trips))
        riding = trips[trips["rides"]]
        minutes, by_car = rider_mean(riding, "minutes"), rider_mean(riding, "direct_minutes")
        return {
            "Core riders": core,
            "Latent riders": adopters + rejecters,
            "Adopters": adopters,
            "Adoption rate (%)": 100 * ratio(adopters, adopters + rejecters),
            "Trip time (min)": minutes,
            "Time by car (min)": by_car,
            "Time against car (×)": ratio(minutes, by_car),
            "Transfers": rider_mean(riding, "transfers"),
        }

    return _by_group(evaluation.trips, figures)


def gains_and_losses(before: Evaluation, after: Evaluation) -> pd.DataFrame:
    """By group, what changes from one design to the other.

    Times compare those who ride in both. Those who ride in only one are adopters won or lost.
    """
    require_same_trips(before.scenario, after.scenario)
    old, new = before.trips, after.trips
    changes = new[["group", "riders"]].assign(
        both=old["rides"] & new["rides"],
        won=new["adopts"] & ~old["adopts"],
        lost=old["adopts"] & ~new["adopts"],
        minutes=new["minutes"] - old["minutes"],
        transfers=new["transfers"] - old["transfers"],
    )

    def figures(trips: pd.DataFrame) -> dict[str, float]:
        both = trips[trips["both"]]
        return {
            "Riders faster": riders(both[both["minutes"] < -_SAME_MINUTES]),
            "Riders unchanged": riders(both[np.abs(both["minutes"]) <= _SAME_MINUTES]),
            "Riders slower": riders(both[both["minutes"] > _SAME_MINUTES]),
            "Change in time (min)": rider_mean(both, "minutes"),
            "Change in transfers": rider_mean(both, "transfers"),
            "Adopters won": riders(trips[trips["won"]]),
            "Adopters lost": riders(trips[trips["lost"]]),
        }

    return _by_group(changes, figures)


def _by_group(
    trips: pd.DataFrame, figures: Callable[[pd.DataFrame], dict[str, float]]
) -> pd.DataFrame:
    groups = []
    if (trips["group"] != "").any():
        groups = [(name or "No group", some) for name, some in trips.groupby("group")]
    return pd.DataFrame(
        [{"Group": name} | figures(some) for name, some in [*groups, (EVERYONE, trips)]]
    )
