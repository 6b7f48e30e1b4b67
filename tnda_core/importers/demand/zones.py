"""Zones and places: spreading flows within them, modelling trips on them, and their people."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from tnda_core.arrays import Floats, Ints
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.calendar import numbered
from tnda_core.importers.demand.people import PEOPLE_ROLES, read_people, tells_of_people
from tnda_core.importers.inputs import Input
from tnda_core.importers.reading import Reader
from tnda_core.importers.report import StepReport
from tnda_core.importers.roles import POINT, SIZES, TRAITS
from tnda_core.tables.coordinates import Points, great_circle_km
from tnda_core.tables.gis import Shapes
from tnda_core.tables.table import duplicate_faults

SITE_COLUMNS = ["site_lat", "site_lon", *SIZES, "group", "label"]
"""A site is a point at which trips start and end. Its label names a stop that is added there."""
_SITE_ROLES = (*POINT, *SIZES, "group", "zone_name")


@dataclass(frozen=True, eq=False)
class Places:
    """The rows of one or more files, as sites."""

    sources: list[Input]
    sites: pd.DataFrame
    """The `SITE_COLUMNS`. Those of `read_places` have `visits` and `purpose` too."""
    joined: tuple[str, ...] = ()
    """The `SIZES` that came from census columns, or from tables with no positions."""

    @property
    def name(self) -> str:
        """What messages call the files."""
        return " and ".join(source.table.name for source in self.sources)

    def has(self, role: str) -> bool:
        """Whether any of the files has a column for the role."""
        return role in self.joined or any(source.has(role) for source in self.sources)

    @property
    def peopled(self) -> "Places | None":
        """Without the files that give only `visits`, which say nothing of homes and jobs."""
        sources = [x for x in self.sources if any(map(x.has, SIZES))]
        return replace(self, sources=sources, sites=_peopled(self.sites)) if sources else None


@dataclass(frozen=True, eq=False)
class Zones:
    """The areas that flows run between, known by their polygons or only by their centres."""

    ids: pd.Index
    centres: Places
    """A point inside each zone; NaN for a zone with no position."""
    polygons: Shapes | None
    people: pd.DataFrame = field(default_factory=pd.DataFrame)
    """In the order of the `ids`, those that were given of the shares no_car, low_income and
    minority, and of the counts college_students and workers. A blank is NaN."""

    def holding(self, points: Points, reach_metres: float) -> tuple[Ints, Ints]:
        """Points and their zones: the polygon around each, or the nearest centroid in reach."""
        if self.polygons is not None:
            shapes = shapely.points(points.lon, points.lat)
            zone, point = shapely.STRtree(shapes).query(self.polygons, predicate="intersects")
            point, first = np.unique(point, return_index=True)
            return point, zone[first]
        centres = Points.of(self.centres.sites)
        placed = np.flatnonzero(centres.placed)
        nearest, metres = centres[placed].nearest(points)
        point = np.flatnonzero(metres <= reach_metres)
        return point, placed[nearest[point]]


def read_zones(paths: Sequence[Path], stops: Points, reader: Reader) -> Zones:
    """The zones of the files with positions, each id once, and what any other tells of them."""
    sources, parts, ids, shapes = list[Input](), [], pd.Index([], dtype="str"), []
    tables = list[Input]()
    for path in paths:
        source = reader.read(path, "zones", ("zone_id", *_SITE_ROLES, *PEOPLE_ROLES))
        if source.shapes is None and not source.has(*POINT):
            if len(reader.recipe.zones) < 2 or not tells_of_people(source):
                source.require(*POINT)
            tables.append(source)
            continue
        if reader.repeats(source, sources):
            continue
        table, column, own = source.table, source.columns["zone_id"], source.text("zone_id")
        faults = table.faults(own == "", "The zone has no id.", "Fill it in.")
        faults += duplicate_faults(table, [column], "Give each its own id.")
        faults += table.cell_faults(
            own.isin(ids), column, "is in an earlier file of zones too", "Give each its own id."
        )
        sites = _sites(source, stops, faults, reader)
        unnamed = "Zone " + own.set_axis(sites.index)
        parts.append(sites.assign(label=sites["label"].mask(sites["label"] == "", unnamed)))
        sources.append(source)
        ids = ids.append(pd.Index(own))
        shapes.append(np.full(len(source), None) if source.shapes is None else source.shapes)
    if not sources:
        if len(paths) < len(reader.recipe.zones):  # A table is being checked on its own.
            return Zones(ids, Places([], pd.DataFrame(columns=SITE_COLUMNS)), None)
        tables[0].require(*POINT)
    people = read_people(sources, tables, ids, reader)
    sizes = people.filter(SIZES)
    sites = pd.concat(parts, ignore_index=True).assign(**sizes.fillna(0))
    joined = np.concatenate(shapes)
    polygons = shapely.make_valid(joined) if (shapely.get_dimensions(joined) == 2).any() else None
    return Zones(
        ids, Places(sources, sites, tuple(sizes)), polygons, people.drop(columns=list(sizes))
    )


def read_places(paths: Sequence[Path], stops: Points, reader: Reader) -> Places:
    """The places of all the files. One file may hold the population and another the jobs."""
    sources, parts = list[Input](), []
    for path in paths:
        source = reader.read(path, "places", (*_SITE_ROLES, "visits", "purpose"))
        if reader.repeats(source, sources):
            continue
        sources.append(source)
        if not (source.has("jobs") or source.has("visits")):
            source.require("population")
        faults: list[Fault] = []
        visits = np.nan_to_num(source.amounts("visits", faults))
        purpose = source.text("purpose").str.lower().array
        parts.append(_sites(source, stops, faults, reader).assign(visits=visits, purpose=purpose))
    sites = pd.concat(parts)
    return Places(sources, sites[Points.of(sites).placed].reset_index(drop=True))


def _peopled(sites: pd.DataFrame) -> pd.DataFrame:
    """Without those that only draw trips, so that nobody is taken to live or work there."""
    only_draws = (sites.get("visits", 0) > 0) & ~sites[list(SIZES)].any(axis="columns")
    return sites[~only_draws].reset_index(drop=True)


def _sites(source: Input, stops: Points, faults: list[Fault], reader: Reader) -> pd.DataFrame:
    points = source.points(faults, near=stops)
    sizes = {role: source.amounts(role, faults) for role in SIZES}
    reader.done(source, faults)
    name = source.table.name
    if not points.placed.any():
        raise InputError(Fault("No row has coordinates.", "Check the file.", name))
    if unplaced := (~points.placed).sum():
        reader.report.warnings.append(f"{name}: skipped {unplaced:,} rows with no coordinates.")
    for role, size in sizes.items():
        if source.has(role) and (blank := np.isnan(size).sum()):
            reader.report.notes.append(f"{name}: {role} is blank in {blank:,} rows, read as 0.")
    values = (
        points.lat,
        points.lon,
        *map(np.nan_to_num, sizes.values()),
        source.text("group").array,
        # A census tract's name is only its number.
        source.text("zone_name").str.replace(r"^([0-9.]+)$", r"Zone \1", regex=True).array,
    )
    return pd.DataFrame(dict(zip(SITE_COLUMNS, values, strict=True)))


MOST_PIECES = 20
# Past this many trips, flows are cut into fewer pieces.
_TRIPS_AIMED_AT = 2_000_000
_REDRAWS = 20


def stops_as_sites(stops: pd.DataFrame) -> pd.DataFrame:
    """The sites to spread flows over where there are no places: the stops, by their weight."""
    sites = stops[["stop_lat", "stop_lon", "weight", "weight"]].assign(group="", label="")
    return sites.set_axis(SITE_COLUMNS, axis="columns")


class Spreader:
    """Origins go to a zone's sites by population, and destinations by jobs.

    A zone with no site is its own, and one whose sites all weigh nothing uses them equally.
    """

    def __init__(
        self, zones: Zones, sites: pd.DataFrame, reach_metres: float, random: np.random.Generator
    ) -> None:
        self.zones, self._random, sites = zones, random, _peopled(sites)
        site, zone = zones.holding(Points.of(sites, "site"), reach_metres)
        empty = np.setdiff1d(np.arange(len(zones.ids)), zone)
        zone = np.concatenate([zone, empty])
        order = np.argsort(zone, kind="stable")
        centres = zones.centres.sites
        own = pd.concat([sites.iloc[site], centres.iloc[empty]], ignore_index=True)
        labels = own["label"].mask(own["label"] == "", centres["label"].to_numpy()[zone])
        self._sites = own.assign(label=labels).iloc[order]
        self._zone = zone[order]
        self._last = np.searchsorted(self._zone, np.arange(len(zones.ids)), side="right") - 1

    def spread(self, flows: pd.DataFrame, origin: Ints, destination: Ints) -> pd.DataFrame:
        """The flows cut into pieces that add up to them, each with coordinates at both ends."""
        flow, riders = cut(flows["riders"].to_numpy())
        origin, destination = origin[flow], destination[flow]
        homes, workplaces = self._ladder("population"), self._ladder("jobs")
        start, end = self._draw(origin, homes), self._draw(destination, workplaces)
        for _ in range(_REDRAWS):  # A trip within a zone should not end at its own stop.
            stuck = np.flatnonzero(start == end)
            start[stuck] = self._draw(origin[stuck], homes)
            end[stuck] = self._draw(destination[stuck], workplaces)
        trips = _with_ends(flows.iloc[flow].assign(riders=riders), self._sites, start, end)
        of_zone = self.zones.centres.sites["group"].to_numpy()[origin]
        return trips.assign(group=trips["group"].mask(trips["group"] == "", of_zone))

    def _ladder(self, weight: str) -> Floats:
        """Each site's zone number, plus the share of the zone's weight up to and including it."""
        weights = self._sites[weight].to_numpy(float)
        weights = np.where(np.bincount(self._zone, weights)[self._zone] > 0, weights, 1.0)
        shares = pd.Series(weights / np.bincount(self._zone, weights)[self._zone])
        return self._zone + shares.groupby(self._zone).cumsum().clip(upper=1).to_numpy()

    def _draw(self, zone: Ints, ladder: Floats) -> Ints:
        drawn = np.searchsorted(ladder, zone + self._random.random(len(zone)), side="right")
        return np.minimum(drawn, self._last[zone])


def cut(riders: Floats) -> tuple[Ints, Floats]:
    """Each piece's flow and riders. Pieces are whole riders, but for a flow's last."""
    most = min(MOST_PIECES, max(1, _TRIPS_AIMED_AT // max(1, len(riders))))
    pieces = np.clip(np.floor(riders), 1, most).astype(np.int64)
    flow, rank = numbered(pieces)
    total, count = riders[flow], pieces[flow]
    upper = np.where(rank + 1 == count, total, np.floor(total * (rank + 1) / count))
    return flow, upper - np.floor(total * rank / count)


def _with_ends(trips: pd.DataFrame, sites: pd.DataFrame, start: Ints, end: Ints) -> pd.DataFrame:
    """The trips from site to site. One with no group takes that of the site where it starts."""
    points = Points.of(sites, "site")
    return trips.assign(
        origin="",
        destination="",
        origin_lat=points.lat[start],
        origin_lon=points.lon[start],
        destination_lat=points.lat[end],
        destination_lon=points.lon[end],
        origin_label=sites["label"].array.take(start),
        destination_label=sites["label"].array.take(end),
        group=trips["group"].mask(trips["group"] == "", sites["group"].to_numpy()[start]),
    )


def model_trips(
    places: Places, spreader: Spreader | None, reader: Reader, random: np.random.Generator
) -> pd.DataFrame:
    """Equal trips between the places, which are zones if there is a `spreader`.

    A site sends trips in proportion to its population. Each goes to another site with a chance
    in proportion to that site's jobs x exp(-straight km / decay).
    """
    options, report = reader.recipe, reader.report
    places.sources[0].require(*(size for size in SIZES if not places.has(size)))
    sites = places.sites
    points = Points.of(sites, "site")
    people, jobs = (np.where(points.placed, sites[size], 0) for size in SIZES)
    if not people.any() or not jobs.any():
        problem = "Trips cannot be modelled, since there is no population or there are no jobs."
        raise InputError(Fault(problem, "Check those two columns.", places.name))
    # Evenly spaced draws give every site its share, to within one trip.
    marks = (np.arange(options.draws) + random.random()) / options.draws
    homes = np.flatnonzero(people)
    ladder = np.cumsum(people[homes]) / people.sum()
    origin = homes[np.minimum(np.searchsorted(ladder, marks, side="right"), len(homes) - 1)]
    workplaces = np.flatnonzero(jobs)
    work, destination = points[workplaces], []
    for home, count in zip(*np.unique(origin, return_counts=True), strict=True):
        km = great_circle_km(points.lat[home], points.lon[home], work.lat, work.lon)
        pull = np.log(jobs[workplaces]) - km / options.decay_km
        if len(workplaces) > 1:
            pull[workplaces == home] = -np.inf
        chance = np.exp(pull - pull.max())
        destination.append(random.choice(workplaces, count, p=chance / chance.sum()))
    riders = np.full(options.draws, people.sum() * options.trip_rate / options.draws)
    flows = pd.DataFrame(
        {"riders": riders, "kind": "", "group": "", **dict.fromkeys(TRAITS, np.nan)}
    )
    label = (
        f"The demand is modelled, not observed: a gravity model on the population and jobs of "
        f"{places.name}, with {options.trip_rate:g} trips a resident and a distance decay "
        f"of {options.decay_km:g} km."
    )
    report.warnings.append(label)
    report.caveats.append(label)
    ends = origin, np.concatenate(destination)
    trips = spreader.spread(flows, *ends) if spreader else _with_ends(flows, sites, *ends)
    report.account("riders").read = float(trips["riders"].sum())
    return trips.assign(as_given=False, source="modelled").reset_index(drop=True)


_GRID = 10
"""A polygon's people are spread over the points within it of a grid this many across."""


def with_people(
    stops: pd.DataFrame,
    places: Places | None,
    zones: Zones | None,
    reach_metres: float,
    report: StepReport,
) -> pd.DataFrame:
    """The stops with a column for each of population and jobs that the places or zones have.

    Each person counts at the nearest stop, or at none if that is beyond `reach_metres`. A column
    that came with the stops stands.
    """
    for size in SIZES:
        if size in stops:
            report.notes.append(f"{size.title()} by stop: {stops[size].sum():,.0f}, as given.")
            continue
        if places and places.has(size):
            points, counts = Points.of(places.sites), places.sites[size].to_numpy()
        elif zones and zones.centres.has(size):
            points, zone = _spread(zones, Points.of(stops), reach_metres)
            counts = zones.centres.sites[size].to_numpy()[zone] / np.bincount(zone)[zone]
        else:
            continue
        nearest, metres = Points.of(stops).nearest(points)
        near = metres <= reach_metres
        stops = stops.assign(**{size: np.bincount(nearest, counts * near, len(stops)).round(2)})
        report.notes.append(
            f"{size.title()} by stop: {counts[near].sum():,.0f} of {counts.sum():,.0f}, "
            f"counting those within {reach_metres:,g} m of a stop."
        )
    return stops


def _spread(zones: Zones, stops: Points, reach_metres: float) -> tuple[Points, Ints]:
    """Points that each stand for an equal part of a zone, and their zones."""
    if zones.polygons is None:
        stop, zone = zones.holding(stops, reach_metres)
        lat, lon = stops.lat[stop], stops.lon[stop]
    else:
        lat, lon, zone = grid_within(zones.polygons, _GRID)
    bare = np.setdiff1d(np.arange(len(zones.ids)), zone)
    centres = Points.of(zones.centres.sites)[bare]
    return Points(np.r_[lat, centres.lat], np.r_[lon, centres.lon]), np.r_[zone, bare]


def grid_within(polygons: Shapes, size: int) -> tuple[Floats, Floats, Ints]:
    """Of a grid so many points across each polygon: those inside it, and their polygons."""
    west, south, east, north = shapely.bounds(polygons).T[:, :, None]
    up, across = (np.indices((size, size)).reshape(2, -1) + 0.5) / size
    lat, lon = south + up * (north - south), west + across * (east - west)
    shapely.prepare(polygons)
    inside = shapely.contains_xy(polygons[:, None], lon, lat)
    return lat[inside], lon[inside], np.nonzero(inside)[0]
