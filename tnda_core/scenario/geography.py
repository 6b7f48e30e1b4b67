"""What helps a reader to find the way about a scenario: the names of places, and boundaries."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from tnda_core.arrays import Floats
from tnda_core.errors import Fault, InputError
from tnda_core.tables.coordinates import Points

ADDED_STOP = "new-"
"""How the id begins of a stop that an import added where demand was far from any."""
BOUNDARIES_FILE = "boundaries.geojson"
_MERE_NUMBER = r"(?i)(?:new stop|zone|taz|census|tract|block|group|[\d\W])*"
_NEAR_METRES = 1500
_COMPASS = ("North", "Northeast", "East", "Southeast", "South", "Southwest", "West", "Northwest")
_TOLERANCE_DEGREES = 2e-4  # About 20 m.


def names_by_id(stops: pd.DataFrame) -> pd.Series:
    """What to call each stop: its name, or its id where it has none."""
    names = place_names(stops) if "stop_name" in stops else stops["stop_id"]
    return names.where(names != "", stops["stop_id"]).set_axis(stops["stop_id"].to_numpy())


def place_names(stops: pd.DataFrame) -> pd.Series:
    """The stops' names, but an added stop that has only a number is named for a real one nearby.

    Imports do this, and so does every page, since formats 1 and 2 hold names such as "Zone 4706".
    """
    names = stops["stop_name"].fillna("")
    is_added = stops["stop_id"].str.startswith(ADDED_STOP).to_numpy(bool)
    if not is_added.any():
        return names
    is_real = ~is_added & (names != "").to_numpy(bool)
    is_number = is_added.copy()
    is_number[is_added] = names[is_added].str.fullmatch(_MERE_NUMBER)
    if not is_real.any() or not is_number.any():
        return names
    points = Points.of(stops, "stop")
    real, places = points[is_real], points[is_number]
    nearest, metres = real.nearest(places)
    east = ((places.lon - real.lon[nearest] + 180) % 360 - 180) * np.cos(np.radians(places.lat))
    eighths = np.round(4 * np.arctan2(east, places.lat - real.lat[nearest]) / np.pi).astype(int)
    ways = np.where(metres < _NEAR_METRES, "Near", np.char.add(np.take(_COMPASS, eighths), " of"))
    found = pd.Series(ways) + " " + names[is_real].to_numpy()[nearest]
    # Of places that would share a name, the nearest has it plain.
    turn = pd.Series(metres).groupby(found).rank(method="first").astype(int)
    found = found.mask(turn > 1, found + " (" + turn.astype(str) + ")")
    return names.mask(is_number, found.set_axis(names.index[is_number]))


def boundaries_of(polygons: NDArray[np.object_]) -> bytes:
    """The outlines of some areas as GeoJSON, with each shared edge once and no needless points."""
    edges = shapely.boundary(polygons[shapely.get_dimensions(polygons) == 2])
    lines = shapely.line_merge(shapely.union_all(edges, grid_size=1e-5))
    simple = shapely.transform(shapely.simplify(lines, _TOLERANCE_DEGREES), lambda x: x.round(5))
    return str(shapely.to_geojson(simple)).encode()


def boundary_lines(geojson: bytes, name: str = BOUNDARIES_FILE) -> list[Floats]:
    """The lines in a file of lines or polygons, as longitudes and latitudes."""
    remedy = "Save its lines or polygons as GeoJSON in WGS 84, or remove it."
    try:
        parts = shapely.get_parts(
            shapely.get_parts(shapely.from_geojson(geojson.decode("utf-8-sig")))
        )
    except (shapely.errors.ShapelyError, UnicodeDecodeError):
        raise InputError(Fault("The file is not GeoJSON.", remedy, name)) from None
    if (np.abs(shapely.get_coordinates(parts)) > (180, 90)).any():
        raise InputError(Fault("The coordinates are not longitudes and latitudes.", remedy, name))
    lines = [*shapely.get_rings(parts), *parts[shapely.get_dimensions(parts) == 1]]
    return [shapely.get_coordinates(line) for line in lines]
