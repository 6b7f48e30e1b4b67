"""Hashes of contents, the same on every machine and after saving and loading."""

import hashlib
import json

import pandas as pd

from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import dotted

_ONLY_REPORTED = ("format", "name", "description", "credits", "costs.backbone_cost")


def digest(*parts: bytes | str) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:32]


def table_digest(frame: pd.DataFrame) -> str:
    parts: list[bytes | str] = []
    for name in sorted(frame.columns):
        column = frame[name]
        if pd.api.types.is_numeric_dtype(column):
            # NaN has many bit patterns, and no checked table holds an infinity.
            parts += [name, column.astype(float).fillna(float("inf")).to_numpy("<f8").tobytes()]
        else:
            codes, distinct = column.factorize()
            parts += [name, codes.astype("<i8").tobytes(), json.dumps(distinct.tolist())]
    return digest(*parts)


def effective_settings(settings: Settings) -> dict[str, object]:
    """The values in force of the settings that bear on the objective, by dotted key."""
    values = dotted(settings)
    values["costs.bus_per_km"], values["costs.bus_per_hour"] = settings.costs.bus_rates
    values["service.buses_per_hour"] = sorted(settings.service.buses_per_hour)
    return {key: value for key, value in values.items() if key not in _ONLY_REPORTED}
