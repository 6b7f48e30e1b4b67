"""A design or today's network for GIS: layers in WGS 84, with distances in km."""

import json
import tempfile
from collections.abc import Iterable
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from tnda_core.analysis.appraisal import Appraisal
from tnda_core.analysis.places import arc_loads, hub_flows, pairs_of, stop_flows, stop_names
from tnda_core.analysis.riders import split_trips, stranded_among
from tnda_core.analysis.routes import cycles_of, itinerary, zone_table
from tnda_core.analysis.scorecard import figure_records, notice_records
from tnda_core.arrays import Floats
from tnda_core.export.gtfs import is_hub_network
from tnda_core.maps.palette import palette
from tnda_core.model.courses import courses_between, hop_courses, zone_area
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import hop_loads, load_columns

_CRS = "EPSG:4326"
_PROBE_BYTES = 2**24
_GEOMETRIES = {
    "hubs": "Point",
    "bus_arcs": "LineString",
    "cycles": "LineString",
    "stops": "Point",
    "routes": "LineString",
    "hops": "LineString",
    "zones": "Polygon",
    "stranded": "Point",
    "notes": "Point",
    "figures": "Point",
}
_ROUTE_FIGURES = {
    "buses_per_hour": ("buses_per_hour", float),
    "km": ("km", float),
    "round_trip_minutes": ("minutes", float),
    "buses_needed": ("buses", int),
    "cost": ("money", float),
    "boardings": ("boardings", float),
    "peak_load": ("peak_load", float),
    "headway_minutes": ("headway", float),
    "bus_hours": ("bus_hours", float),
}


def gis_layers(appraisal: Appraisal) -> dict[str, gpd.GeoDataFrame]:
    """Every layer by its name. `figures` and `notes` have no shapes."""
    evaluation, stranded = appraisal.evaluation, ["stranded_by_origin", "stranded_by_destination"]
    routes, stops = _routes(evaluation), _stops(evaluation)
    notes = pd.DataFrame(notice_records(appraisal.notices), columns=["kind", "text"], dtype="str")
    figures = pd.DataFrame(figure_records(appraisal)).astype({"baseline_value": float})
    return {
        "hubs": _points(evaluation, hub_flows(evaluation)),
        "bus_arcs": _bus_arcs(evaluation),
        "cycles": _cycles(evaluation, routes),
        "stops": stops,
        "routes": routes,
        "hops": _hops(evaluation, appraisal.seats),
        "zones": _zones(evaluation),
        "stranded": stops.loc[
            stops[stranded].any(axis="columns"), ["stop_id", "stop_name", *stranded, "geometry"]
        ].reset_index(drop=True),
        "notes": gpd.GeoDataFrame(notes, geometry=[None] * len(notes), crs=_CRS),
        "figures": gpd.GeoDataFrame(figures, geometry=[None] * len(figures), crs=_CRS),
    }


def geopackage_bytes(appraisal: Appraisal) -> bytes:
    """All of `gis_layers`, the empty ones too."""
    layers = gis_layers(appraisal)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "design.gpkg")
        try:
            for name, layer in layers.items():
                geometry = _GEOMETRIES[name]
                kind = (
                    f"Multi{geometry}"
                    if layer.geom_type.isin([f"Multi{geometry}"]).any()
                    else geometry
                )
                # Older versions of GDAL, and so of QGIS, warn of any GeoPackage newer than 1.2.
                layer.to_file(
                    path,
                    layer=name,
                    geometry_type=kind,
                    promote_to_multi=kind != geometry,
                    VERSION="1.2",
                )
        except (DataSourceError, DataLayerError) as error:
            # GDAL does not say when the disk is at fault, but a plain write does.
            with path.open("ab") as file:
                file.write(bytes(_PROBE_BYTES))
            raise OSError(str(error)) from error
        return path.read_bytes()


def geojson_bytes(appraisal: Appraisal) -> bytes:
    """Features told apart by the property `layer`, and the members `figures` and `notes`."""
    layers, names = gis_layers(appraisal), ["bus_arcs", "hubs"]
    if not is_hub_network(appraisal.evaluation):
        names += ["routes", "hops", "zones", "stops", "stranded"]
    features = [
        feature
        for name in names
        for feature in layers[name].assign(layer=name).iterfeatures(na="drop", drop_id=True)
    ]
    about = {"figures": figure_records(appraisal), "notes": notice_records(appraisal.notices)}
    collection = {"type": "FeatureCollection", **about, "features": features}
    return json.dumps(collection, ensure_ascii=False).encode("utf-8")


def _line(path: Floats) -> shapely.LineString | shapely.MultiLineString:
    """A path that crosses the 180th meridian is cut there, or a GIS draws it round the world."""
    parts = np.split(path, np.flatnonzero(np.abs(np.diff(path[:, 0])) > 180) + 1)
    for at in range(len(parts) - 1):
        (lon, lat), (next_lon, next_lat) = parts[at][-1], parts[at + 1][0]
        edge = np.copysign(180, lon)
        share = (edge - lon) / ((next_lon + 2 * edge - lon) or 1)
        crossing = lat + share * (next_lat - lat)
        parts[at] = np.vstack([parts[at], (edge, crossing)])
        parts[at + 1] = np.vstack([(-edge, crossing), parts[at + 1]])
    return shapely.MultiLineString(parts) if len(parts) > 1 else shapely.LineString(path)


def _points(evaluation: Evaluation, figures: pd.DataFrame) -> gpd.GeoDataFrame:
    """Figures by stop id, with the stops' names and positions."""
    stops = evaluation.scenario.stops.set_index("stop_id").loc[figures.index]
    table = stops[["stop_name"]].join(figures).reset_index(names="stop_id")
    points = gpd.points_from_xy(stops["stop_lon"], stops["stop_lat"])
    return gpd.GeoDataFrame(table, geometry=points, crs=_CRS)


def _stops(evaluation: Evaluation) -> gpd.GeoDataFrame:
    scenario = evaluation.scenario
    ids = pd.Index(scenario.stops["stop_id"])
    figures = pd.DataFrame({"is_hub": ids.isin(scenario.hubs["stop_id"])}, index=ids)
    core, adopters, rejecters = split_trips(evaluation.trips)
    kinds = {"core": core, "adopters": adopters, "rejecters": rejecters}
    for kind, trips in (kinds | {"stranded": stranded_among(core)}).items():
        for end in ("origin", "destination"):
            sums = trips.groupby(end)["riders"].sum()
            figures[f"{kind}_by_{end}"] = sums.reindex(ids, fill_value=0.0).astype(float)
    for end in ("origin", "destination"):
        won, lost = figures[f"adopters_by_{end}"], figures[f"rejecters_by_{end}"]
        figures[f"share_by_{end}"] = won / (won + lost)
    flows = stop_flows(evaluation)[["boardings", "alightings", "buses_leaving"]]
    return _points(evaluation, figures.join(flows))


def _between_stops(
    evaluation: Evaluation, table: pd.DataFrame, paths: Iterable[Floats]
) -> gpd.GeoDataFrame:
    """Rows with a `from` and a `to`, with those stops' names and the way between them."""
    table, names = table.rename(columns={"money": "cost"}), stop_names(evaluation.scenario)
    for place, end in enumerate(("from", "to"), start=table.columns.get_loc("to") + 1):
        table.insert(place, f"{end}_name", table[end].map(names).astype("str"))
    return gpd.GeoDataFrame(table, geometry=list(map(_line, paths)), crs=_CRS)


def _bus_arcs(evaluation: Evaluation) -> gpd.GeoDataFrame:
    arcs = evaluation.arcs.assign(riders_per_bus=arc_loads(evaluation))
    return _between_stops(evaluation, arcs, courses_between(evaluation.scenario, pairs_of(arcs)))


def _hops(evaluation: Evaluation, seats: float) -> gpd.GeoDataFrame:
    hops, names = evaluation.hops, {route.number: route.name for route in evaluation.routes}
    # The variants of one of today's routes share their riders where they run together.
    pooled = hops.groupby(["route", "from", "to"])[load_columns(hops)].transform("sum")
    loads = hop_loads(evaluation.scenario.settings, pooled)
    hops = hops.assign(riders_per_bus=loads, overfull=loads > seats)
    hops.insert(1, "route_name", hops["route"].map(names).astype("str"))
    return _between_stops(evaluation, hops, hop_courses(evaluation))


def _routes(evaluation: Evaluation) -> gpd.GeoDataFrame:
    """A route's shape has a part for each of its directions and variants."""
    routes, names = evaluation.routes, stop_names(evaluation.scenario)
    texts = {
        "name": [route.name for route in routes],
        "kind": [route.kind for route in routes],
        "agency": [route.agency for route in routes],
        "color": [route.color or palette().cycle(route.shade) for route in routes],
        "stops": [itinerary(route, names, most=np.inf) for route in routes],
        "stop_ids": [" → ".join(route.stops) for route in routes],
    }
    columns = {"route": np.array([route.number for route in routes], dtype=int)}
    columns |= {name: pd.array(values, dtype="str") for name, values in texts.items()}
    for column, (figure, kind) in _ROUTE_FIGURES.items():
        columns[column] = np.array([getattr(route, figure) for route in routes], dtype=kind)
    courses, parts = hop_courses(evaluation), [list[shapely.LineString]() for _ in routes]
    for (number, _), rows in evaluation.hops.groupby(["route", "pattern"]).indices.items():
        path = np.concatenate([courses[row] for row in rows])
        parts[number - 1] += list(shapely.get_parts(shapely.remove_repeated_points(_line(path))))
    lines = [own[0] if len(own) == 1 else shapely.MultiLineString(own) for own in parts]
    return gpd.GeoDataFrame(columns, geometry=lines, crs=_CRS)


def _cycles(evaluation: Evaluation, routes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The routes that are cycles, under the names that their columns have in this layer."""
    cycles = routes[routes["kind"] == "cycle"].reset_index(drop=True)
    cycles = cycles.rename(columns={"route": "cycle", "stops": "hubs", "stop_ids": "hub_ids"})
    hubs = [" → ".join(route.stops[:-1]) for route in cycles_of(evaluation)]
    cycles["hub_ids"] = pd.array(hubs, dtype="str")
    return cycles.drop(columns=["name", "kind", "agency", "color", "headway_minutes", "bus_hours"])


def _zones(evaluation: Evaluation) -> gpd.GeoDataFrame:
    scenario, table = evaluation.scenario, zone_table(evaluation)
    settings = scenario.settings
    columns = {
        "hub_id": table["Hub id"].astype("str"),
        "hub_name": table["Zone"].astype("str"),
        "radius_km": float(settings.feeders.zone_km or 0),
        "stop_count": table["Stops"].astype(int),
        "rides": table["Rides"].astype(float),
        "cost": float(settings.feeders.zone_per_hour * settings.service.hours),
    }
    areas = [zone_area(scenario, hub) for hub in evaluation.zones]
    return gpd.GeoDataFrame(columns, geometry=areas, crs=_CRS)
