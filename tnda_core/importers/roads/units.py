"""The units of a travel table's distances and times."""

import numpy as np

from tnda_core.arrays import Floats
from tnda_core.errors import Fault, InputError
from tnda_core.importers.recipe import RoadOptions
from tnda_core.importers.report import StepReport
from tnda_core.importers.roles import plain
from tnda_core.scenario.table import quoted

_KM = {"km": 1.0, "mile": 1.609344, "metre": 0.001}
_MINUTES = {"minute": 1.0, "second": 1 / 60, "hour": 60.0}
_UNIT_NAMES = {
    "km": ("km", "kilometres", "kilometers"),
    "mile": ("mile", "miles"),
    "metre": ("metres", "meters"),
    "minute": ("minutes", "mins", "min"),
    "second": ("seconds", "secs", "sec"),
    "hour": ("hours", "hrs", "hr"),
}
# Travel models mark a pair with no route by a huge value, such as 99999.
NO_ROUTE_MINUTES = 9_999
_SLOWEST_KMH, _FASTEST_KMH = 3, 200


def in_km_and_minutes(
    distance: Floats,
    duration: Floats,
    columns: dict[str, str],
    options: RoadOptions,
    file: str,
    report: StepReport,
) -> tuple[Floats, Floats, str]:
    """Km, minutes, and the units that they were read in."""
    distance_unit = options.distance_unit or _unit(columns["distance"], _KM)
    if distance_unit is None:
        problem = f"The name {quoted(columns['distance'])} does not say the unit of the distances."
        raise InputError(Fault(problem, "Choose km, mile or metre (--distance-unit).", file))
    stated = options.duration_unit or _unit(columns["duration"], _MINUTES)
    duration_unit = stated or "minute"
    km, minutes = distance * _KM[distance_unit], duration * _MINUTES[duration_unit]
    units = f"{distance_unit} and {duration_unit}s"
    # A wrong unit is off by a factor of 60 or 1,000, which no road speed survives.
    if (moving := (km > 0) & (minutes > 0) & (minutes < NO_ROUTE_MINUTES)).any():
        kmh = 60 * np.median(km[moving]) / np.median(minutes[moving])
        if not _SLOWEST_KMH <= kmh <= _FASTEST_KMH:
            problem = f"Read in {units}, the table's usual speed is {kmh:,.1f} km/h."
            doubt = Fault(problem, "Check the units (--distance-unit, --duration-unit).", file)
            if not stated:
                raise InputError(doubt)
            report.warnings.append(str(doubt))
    return km, minutes, units


def _unit(header: str, units: dict[str, float]) -> str | None:
    return next((unit for unit in units if plain(header).endswith(_UNIT_NAMES[unit])), None)
