"""Distances between coordinates, and the ways in which coordinates go wrong."""

import numpy as np

from tnda_core.arrays import Floats
from tnda_core.errors import Fault
from tnda_core.scenario.table import Table

EARTH_RADIUS_KM = 6371.0088
# No town lies beyond these, so a latitude out there is a longitude in the wrong column.
_SOUTHMOST, _NORTHMOST = -60.0, 79.0
_STRAY_KM = 500.0


def great_circle_km(lat1: Floats, lon1: Floats, lat2: Floats, lon2: Floats) -> Floats:
    lat1, lon1, lat2, lon2 = map(np.radians, (lat1, lon1, lat2, lon2))
    haversine = (
        np.sin((lat2 - lat1) / 2) ** 2
        + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def coordinate_faults(table: Table, lat: Floats, lon: Floats) -> list[Fault]:
    """Points that are projected, swapped, off the globe or at 0,0. NaN is passed over."""
    projected = (np.abs(lat) > 360) | (np.abs(lon) > 360)
    plausible = (lat >= _SOUTHMOST) & (lat <= _NORTHMOST) & (np.abs(lon) <= 180)
    wrong = ~plausible & ~projected & ~np.isnan(lat + lon)
    swapped = wrong & (lon >= _SOUTHMOST) & (lon <= _NORTHMOST) & (np.abs(lat) <= 180)
    at_zero = (lat == 0) & (lon == 0)
    stray = np.zeros(len(lat), bool)
    if (placed := np.flatnonzero(plausible & ~at_zero)).size:
        middle = placed[np.argsort(lat[placed])[placed.size // 2]]
        stray = plausible & (great_circle_km(lat, lon, lat[middle], lon[middle]) > _STRAY_KM)
        swapped |= stray & (great_circle_km(lon, lat, lat[middle], lon[middle]) < _STRAY_KM / 5)
    kinds = (
        (
            projected,
            "look projected (metres or feet), or have lost their decimal mark",
            "Convert them to degrees (WGS 84).",
        ),
        (swapped, "look swapped", "Exchange latitude and longitude."),
        (
            wrong & ~swapped,
            "are out of range",
            f"Latitude must be from {_SOUTHMOST:g} to {_NORTHMOST:g}, longitude from -180 to 180.",
        ),
        (stray & at_zero, "stand for a missing position", "Fill it in, or remove the row."),
    )
    faults = []
    for bad, complaint, remedy in kinds:

        def problem(at: int, complaint: str = complaint) -> str:
            return f"The coordinates (latitude {lat[at]:.9g}, longitude {lon[at]:.9g}) {complaint}."

        faults += table.faults(bad, problem, remedy)
    return faults
