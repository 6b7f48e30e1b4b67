"""Choice models: whether a latent trip takes the path that it is offered."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.errors import InputError
from tnda_core.model.labels import TOLERANCE
from tnda_core.model.paths import Paths

ChoiceFunction = Callable[[Paths, pd.DataFrame], Bools]
Chooser = Callable[[Paths], Bools]


class Thresholds(NamedTuple):
    """The built-in models in one form: the most that each trip accepts."""

    minutes: Floats
    transfers: Floats
    feeder_km: Floats
    needs_transit: bool

    def of(self, trips: Ints) -> "Thresholds":
        return Thresholds(
            self.minutes[trips], self.transfers[trips], self.feeder_km[trips], self.needs_transit
        )

    def accept(self, paths: Paths) -> Bools:
        adopts = paths.minutes <= self.minutes
        adopts &= paths.transfers <= self.transfers
        adopts &= paths.feeder_km <= self.feeder_km
        return adopts & paths.uses_transit if self.needs_transit else adopts


def thresholds_of(model: str, trips: pd.DataFrame) -> Thresholds:
    def most(column: str, applies: bool) -> Floats:
        return trips[column].to_numpy(float) + TOLERANCE if applies else np.full(len(trips), np.inf)

    return Thresholds(
        minutes=most("limit_minutes", True),
        transfers=most("transfer_tolerance", model == "time-transfers"),
        feeder_km=most("scooter_km_limit", model == "time-scooter"),
        needs_transit=model == "time-scooter",
    )


def ask(function: ChoiceFunction, paths: Paths, trips: pd.DataFrame) -> Bools:
    """Call a user's choice function or rule, and check its answer."""
    if not len(trips):
        return np.zeros(0, dtype=bool)
    # A copy for each call keeps a function that adds columns from disturbing another thread.
    answer = np.asarray(function(paths, trips.copy(deep=False)))
    if answer.shape != (len(trips),) or answer.dtype != bool:
        raise InputError(
            f"{name_of(function)} must return one True or False for each of the {len(trips)} "
            f"paths that it was given, but returned {answer.dtype} values of shape {answer.shape}."
        )
    return answer


def name_of(custom: object) -> str:
    named = custom if hasattr(custom, "__qualname__") else type(custom)
    return f"{named.__module__}:{getattr(named, '__qualname__', '')}"
