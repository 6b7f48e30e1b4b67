"""The third step of an import: where road distances and times come from, and the links."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from tnda_core import limits
from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.importers.demand.step import StopsAndTrips
from tnda_core.importers.network.step import StopsAndBackbone
from tnda_core.importers.reading import Reader, read_area
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport
from tnda_core.importers.roads.travel_tables import (
    Congestion,
    TravelTable,
    read_congestion,
    read_travel,
)
from tnda_core.roads.links import LONGEST_GUESS_KM, Links, neighbour_links
from tnda_core.roads.routing import join_streets
from tnda_core.roads.streets import FAR_FROM_ROAD_KM, Streets
from tnda_core.roads.travel import travel_between
from tnda_core.scenario.schema import swapped_stops
from tnda_core.scenario.settings import Settings, Travel
from tnda_core.tables.coordinates import Points
from tnda_core.tables.table import quoted

_MARGIN_DEGREES = 0.01


@dataclass(frozen=True, eq=False)
class RoadData:
    """All that the import knows of road travel. `estimate` holds no congestion factor."""

    stops: pd.DataFrame
    estimate: Travel
    streets: Streets | None
    table: TravelTable | None = None
    congestion: Congestion | None = None

    def travel_rows(self, starts: Ints, ends: Ints, report: StepReport) -> pd.DataFrame:
        """The scenario's travel table for these pairs of stops."""
        limits.check_count(len(starts), limits.MAX_ROWS, "pairs of stops to tabulate", "")
        km, minutes = self._listed(starts, ends)
        left = np.isnan(km) & (~np.isnan(minutes) | (self.congestion is not None))
        km[left], routed, warnings = self._routed(self.stops, starts[left], ends[left])
        minutes[left] = np.where(np.isnan(minutes[left]), routed, minutes[left])
        report.warnings += warnings
        if left.any() and (warnings or (self.table and not self.streets)):
            what = "road travel is" if self.congestion else "road distances are"
            report.caveats.append(f"Some or all {what} estimated from straight lines.")
        if self.congestion:
            ratio = self.congestion.between(starts, ends)
            minutes *= np.nan_to_num(ratio, nan=1.0)
            if unscaled := np.isnan(ratio).sum():
                report.warnings.append(
                    f"{unscaled:,} pairs of stops keep their free-flow time, since no congested "
                    "time joins the query points nearest to them."
                )
        ids = self.stops["stop_id"].array
        rows = pd.DataFrame({"from": ids[starts], "to": ids[ends], "km": km, "minutes": minutes})
        return rows.dropna()

    def with_own_times(
        self, starts: Ints, ends: Ints, km: Floats, minutes: Floats
    ) -> tuple[Floats, Floats, Bools]:
        """The pairs' km and minutes as the agency's files correct them, and which the table has."""
        own_km, own_minutes = self._listed(starts, ends)
        listed = ~np.isnan(own_minutes)
        minutes = np.where(listed, own_minutes, minutes)
        if self.congestion:
            minutes *= np.nan_to_num(self.congestion.between(starts, ends), nan=1.0)
        return np.where(np.isnan(own_km), km, own_km), minutes, listed

    def free_flow(self, points: Points, starts: Ints, ends: Ints) -> Floats:
        """Minutes between any points: by the table between their nearest stops, else by road."""
        stop = Points.of(self.stops).nearest(points)[0]
        minutes = self._listed(stop[starts], stop[ends])[1]
        left = np.isnan(minutes)
        ids = pd.RangeIndex(len(points)).astype("str")
        places = pd.DataFrame({"stop_id": ids, "stop_lat": points.lat, "stop_lon": points.lon})
        minutes[left] = self._routed(places, starts[left], ends[left])[1]
        return minutes

    def _listed(self, starts: Ints, ends: Ints) -> tuple[Floats, Floats]:
        if self.table:
            return self.table.between(starts, ends)
        return np.full(len(starts), np.nan), np.full(len(starts), np.nan)

    def _routed(
        self, places: pd.DataFrame, starts: Ints, ends: Ints
    ) -> tuple[Floats, Floats, tuple[str, ...]]:
        return travel_between(places, starts, ends, self.estimate, streets=self.streets)


def read_roads(
    recipe: Recipe,
    estimate: Travel,
    network: StopsAndBackbone,
    demand: StopsAndTrips,
    report: StepReport,
) -> RoadData:
    """The streets, the travel table and the congested times that the recipe names."""
    reader, stops = Reader(recipe, report), demand.stops
    streets = _streets(recipe, Points.of(stops))
    if streets:
        report.notes += _coverage(streets, stops)
    elif not recipe.travel:
        report.notes.append("With no streets, road travel is estimated from straight lines.")
    if recipe.travel_links and not recipe.travel:
        raise InputError(Fault("There is no table of road links.", "Give it (--travel)."))
    table = read_travel(recipe.travel, demand, network.alias, reader) if recipe.travel else None
    # The scenario applies its own congestion factor, to the travel table too.
    roads = RoadData(stops, estimate.model_copy(update={"congestion": 1.0}), streets, table)
    if not (path := recipe.congestion_points):
        return roads
    return replace(
        roads, congestion=read_congestion(path, stops, network.alias, roads.free_flow, reader)
    )


def _coverage(streets: Streets, stops: pd.DataFrame) -> list[str]:
    """Notes on how well the streets serve the stops. Streets that serve none are refused."""
    lines = streets.whole
    refuse(swapped_stops(stops, lines.nodes, "the streets", ""))
    near = ~join_streets(lines, stops[["stop_lon", "stop_lat"]].to_numpy(float)).far
    if not near.any():
        problem = f"No stop is within {FAR_FROM_ROAD_KM:g} km of the streets."
        raise InputError(Fault(problem, "Give the streets of the area that the stops are in."))
    return [
        f"Streets: {len(lines.nodes):,} junctions, and {lines.km.sum():,.0f} km counting each "
        "direction that may be driven.",
        f"Stops within {FAR_FROM_ROAD_KM:g} km of them: {near.sum():,} of {len(near):,}.",
    ]


def _streets(recipe: Recipe, stops: Points) -> Streets | None:
    # OSMnx is slow to import.
    if recipe.roads and ".graphml" in recipe.roads.name.lower():
        return Streets.read(recipe.roads)
    if recipe.roads:
        from tnda_core.roads.osm import read_osm

        return Streets.from_graph(read_osm(recipe.roads))
    where: str | shapely.Geometry | None = recipe.roads_place
    if recipe.roads_area == "stops":
        where = shapely.multipoints(stops.lon_lat).convex_hull.buffer(_MARGIN_DEGREES)
    elif recipe.roads_area:
        where = read_area(recipe.roads_area, recipe.zones_crs)
    if not where:
        return None
    from tnda_core.roads.download import download_streets

    return Streets.from_graph(download_streets(where))


# Stops at one place still take a moment to serve in turn.
_LEAST_MINUTES = 0.1
_FASTEST_CITY_BUS_KMH = 30
# Slowing, boarding and pulling out. Where stops are closer than the spacing, a bus passes some.
_CALL_MINUTES, _CALL_SPACING_KM = 0.5, 0.4


def link_table(
    roads: RoadData, settings: Settings, report: StepReport, *, add_calls: bool = False
) -> pd.DataFrame:
    """from, to, minutes, km: links between neighbouring stops, timed at `bus_time_factor`.

    `add_calls` adds time at stops, for a factor that was neither fitted nor chosen to include it.
    """
    points = roads.stops[["stop_lon", "stop_lat"]].to_numpy(float)
    links = neighbour_links(
        points, roads.estimate, roads.streets.bus_network if roads.streets else None
    )
    km, minutes, listed = roads.with_own_times(links.starts, links.ends, links.km, links.minutes)
    minutes *= settings.travel.congestion * settings.service.bus_time_factor
    if add_calls:
        minutes += _CALL_MINUTES * np.minimum(km / _CALL_SPACING_KM, 1)
        report.caveats.append("Bus times are assumed, not taken from a timetable.")
    ids = roads.stops["stop_id"].array
    table = pd.DataFrame(
        {
            "from": ids[links.starts],
            "to": ids[links.ends],
            "minutes": np.maximum(minutes, _LEAST_MINUTES).round(3),
            "km": km.round(3),
        }
    )
    if len(table):
        kmh = 60 * km.sum() / table["minutes"].sum()
        report.notes.append(
            f"{len(table):,} links between neighbouring stops, on which buses average "
            f"{kmh:.0f} km/h."
        )
        if kmh > _FASTEST_CITY_BUS_KMH:
            report.notes[-1] += " That is fast for a city: allow for traffic (--congestion)."
    if straight := np.count_nonzero(links.straight & ~listed):
        report.caveats.append(f"{straight:,} of the bus links are straight lines, not streets.")
        cause = "a stop is far from the streets" if roads.streets else "there are no streets"
        report.warnings.append(
            f"{straight:,} of the {len(table):,} links are straight lines, since {cause}. They may "
            "cross water or places with no road. Give streets that cover every stop (--roads)."
        )
    report.warnings += _cut_off(links, roads.stops["stop_id"])
    return table


def _cut_off(links: Links, ids: pd.Series) -> list[str]:
    ends = links.starts.astype(np.int32), links.ends.astype(np.int32)
    graph = csr_array((np.ones(len(links.km)), ends), shape=(len(ids), len(ids)))
    part = connected_components(graph, connection="strong")[1]
    apart = ids[part != np.bincount(part).argmax()]
    if apart.empty:
        return []
    return [
        f"Stops that no links join to the rest: {len(apart):,}, such as {quoted(apart.iloc[0])}. "
        f"No street leads there and back, and a straight line over {LONGEST_GUESS_KM:g} km is not "
        "guessed. Give more streets (--roads), or add rows to the scenario's links.csv."
    ]
