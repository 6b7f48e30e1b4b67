"""The second step of an import: trips between stops, each core or latent."""

import re
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
import pandas as pd

from tnda_core import limits
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.importers.demand.filters import Span, outside_area
from tnda_core.importers.demand.kinds import apply_groups
from tnda_core.importers.demand.records import (
    NO_POSITION,
    PLACING_COLUMNS,
    TRIP_COLUMNS,
    TripReader,
    drop,
)
from tnda_core.importers.demand.zones import (
    Places,
    Spreader,
    Zones,
    model_trips,
    read_places,
    read_zones,
    stops_as_sites,
    with_people,
)
from tnda_core.importers.network.step import StopsAndBackbone
from tnda_core.importers.options import Filter
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import Account, StepReport, amount
from tnda_core.importers.roles import END_IDS, END_POINTS
from tnda_core.importers.week import out_and_back
from tnda_core.scenario.geography import ADDED_STOP, place_names
from tnda_core.tables.coordinates import Points
from tnda_core.tables.table import header_key, quoted

_WORTH_A_WARNING = 0.05
_MATERIAL = 0.01


@dataclass(frozen=True, eq=False)
class StopsAndTrips:
    """What the demand step hands to the later ones."""

    stops: pd.DataFrame
    """The network's, and then any that were added; with population and jobs, where known."""
    trips: pd.DataFrame
    zones: Zones | None
    spans: list[Span]
    """The dates that each file of trips covers. There are none if the demand is modelled."""
    caveats: list[str]
    """What the step lost or assumed."""


def read_demand(recipe: Recipe, network: StopsAndBackbone, report: StepReport) -> StopsAndTrips:
    """Read or model the trips, and bring their ends to the stops."""
    _check_sources(recipe, network)
    reader, riders, stops = Reader(recipe, report), report.account("riders"), network.stops
    zones = read_zones(recipe.zones, Points.of(stops), reader) if recipe.zones else None
    places = read_places(recipe.places, Points.of(stops), reader) if recipe.places else None
    trips, spans = _draft(network, zones, places, reader)
    trips = trips.assign(**{name: "" for name in PLACING_COLUMNS if name not in trips})
    trips = drop(trips, trips[list(END_POINTS)].isna().any(axis="columns"), NO_POSITION, riders)
    if recipe.area:
        trips = drop(trips, outside_area(trips, recipe.area, recipe), "outside the area", riders)
    if recipe.add_stops_metres:
        added = _new_stops(trips, stops, network.alias.index, recipe.add_stops_metres)
        stops = pd.concat([stops, added], ignore_index=True)
        stops["stop_name"] = place_names(stops)
        report.notes.append(f"Added {len(added):,} stops where demand was far from any.")
    before = trips["riders"].sum()
    reach = max(recipe.reach_metres, recipe.add_stops_metres or 0)
    trips = _snap(trips, stops, reach, riders)
    if (far := before - trips["riders"].sum()) > _WORTH_A_WARNING * before:
        report.warnings.append(
            f"{far / before:.0%} of the riders were dropped for being far from every stop. To keep "
            "them, add stops (--add-stops-metres) or reach farther (--reach-metres)."
        )
    trips = drop(
        trips, trips["origin"] == trips["destination"], "starts and ends at one stop", riders
    )
    if not trips["riders"].sum():
        told = "; ".join(line.strip() for line in riders.lines())
        remedy = " ".join(["Check the filters and the stops.", *report.warnings])
        raise InputError(Fault(f"No riders are left: {told}.", remedy))
    trips = apply_groups(_merged(trips.drop(columns=PLACING_COLUMNS)), recipe, report)
    limits.check_count(len(trips), limits.MAX_TRIPS, "trips", "")
    riders.kept = float(trips["riders"].sum())
    for kind, part in trips.groupby("kind")["riders"]:
        pairs = f"{len(part):,} origin-destination pairs"
        report.notes.append(f"{kind.title()}: {amount(part.sum())} riders on {pairs}.")
    if not (trips["kind"] == "core").any():
        report.warnings.append("There are no core trips: nobody is taken to ride transit today.")
    report.caveats += _losses(riders)
    trips = out_and_back(trips, report) if recipe.whole_day else trips
    stops = with_people(stops, places, zones, reach, report)
    return StopsAndTrips(stops, trips, zones, spans, report.caveats)


def _new_stops(
    trips: pd.DataFrame, stops: pd.DataFrame, used_ids: pd.Index, metres: float
) -> pd.DataFrame:
    """Stops at the busiest trip ends, until every end has one within `metres`.

    Each takes the name of its end's zone, place or station, where that is known.
    """
    ends = pd.concat(
        trips.loc[
            trips[end] == "", [f"{end}_lat", f"{end}_lon", f"{end}_label", "riders"]
        ].set_axis(["stop_lat", "stop_lon", "label", "riders"], axis="columns")
        for end in END_IDS
    )
    ends = ends.groupby(["stop_lat", "stop_lon"], as_index=False, sort=False).agg(
        {"label": "first", "riders": "sum"}
    )
    chosen = Points.of(ends).spaced(ends["riders"].to_numpy(), metres, Points.of(stops))
    limits.check_count(len(stops) + len(chosen), limits.MAX_STOPS, "stops with those added", "")
    numbers = list(islice((n for n in count(1) if f"{ADDED_STOP}{n}" not in used_ids), len(chosen)))
    added = ends.iloc[chosen]
    labels = added["label"].fillna("").astype("str")
    rank = labels.groupby(labels).cumcount() + 1
    names = labels.where(rank == 1, labels + " (" + rank.astype("str") + ")")
    return added.assign(
        stop_id=pd.array([f"{ADDED_STOP}{n}" for n in numbers], "str"),
        stop_name=names.mask(labels == "", [f"New stop {n}" for n in numbers]),
        weight=1.0,
    ).reindex(columns=stops.columns, fill_value=0.0)


def _snap(
    trips: pd.DataFrame, stops: pd.DataFrame, reach_metres: float, riders: Account
) -> pd.DataFrame:
    """Give each end that has no stop the nearest, and drop the trips with none in reach."""
    points, far = Points.of(stops), np.zeros(len(trips), bool)
    for end in END_IDS:
        loose = (trips[end] == "").to_numpy()
        nearest, metres = points.nearest(Points.of(trips, end)[loose])
        far[loose] |= metres > reach_metres
        ids = trips[end].to_numpy(object, copy=True)
        ids[loose] = stops["stop_id"].to_numpy()[nearest]
        trips = trips.assign(**{end: pd.array(ids, "str")})
    return drop(trips, far, f"an end is over {reach_metres:,g} m from every stop", riders)


def _losses(riders: Account) -> list[str]:
    """A sentence on the riders that were dropped, if they are enough to matter."""
    shares = pd.Series(riders.dropped, dtype=float).sort_values(ascending=False) / riders.read
    if shares.sum() < _MATERIAL:
        return []
    shares = shares.rename(lambda reason: re.sub(r"^not (.+?)!?=.*", r"filtered out by \1", reason))
    listed = shares[shares >= min(_MATERIAL, shares.max())]
    why = "; ".join(f"{reason} ({share:.0%})" for reason, share in listed.items())
    why = listed.index[0] if len(shares) == 1 else why
    return [f"The import dropped {shares.sum():.0%} of the riders: {why}."]


def _check_sources(recipe: Recipe, network: StopsAndBackbone) -> None:
    observed = recipe.trips or recipe.core or recipe.latent
    faults = []
    if not (len(network.stops) or recipe.add_stops_metres):
        remedy = "Give them (--stops), or have them made from the demand (--add-stops-metres)."
        faults.append(Fault("There are no stops.", remedy))
    if not (observed or recipe.places or recipe.zones):
        remedy = "Give trips (--trips, or --core and --latent), or population and jobs (--places)."
        faults.append(Fault("There is no demand.", remedy))
    if recipe.latent_traits and len(recipe.latent) != 1:
        problem = "Traits go with exactly one file of latent trips."
        faults.append(Fault(problem, "Give that file (--latent)."))
    if observed and recipe.places and not recipe.zones:
        problem = "With trips, population and jobs serve only to spread flows within zones."
        remedy = "Give the zones (--zones), or leave out the trips to model them."
        faults.append(Fault(problem, remedy))
    refuse(faults)


def _draft(
    network: StopsAndBackbone, zones: Zones | None, places: Places | None, reader: Reader
) -> tuple[pd.DataFrame, list[Span]]:
    """The draft trips, and the dates of those that were observed."""
    recipe, random = reader.recipe, np.random.default_rng(reader.recipe.seed)
    sites = places.sites if places else stops_as_sites(network.stops)
    spreader = Spreader(zones, sites, recipe.reach_metres, random) if zones else None
    trip_reader = TripReader(recipe, network, spreader, reader)
    drafts = list(trip_reader.read())
    _check_filters(recipe, reader.report)
    if drafts:
        return pd.concat(drafts, ignore_index=True), trip_reader.spans
    if places:
        return model_trips(places, None, reader, random), []
    assert zones is not None
    return model_trips(zones.centres, spreader, reader, random), []


def _check_filters(recipe: Recipe, report: StepReport) -> None:
    names = {path.name for path in (*recipe.trips, *recipe.core, *recipe.latent)}
    files = {file.name: file.headers for file in report.files if file.name in names}
    for column in (Filter.parse(text).column for text in recipe.where):
        having = {name for name in files if header_key(column) in map(header_key, files[name])}
        if not having:
            found = ", ".join(
                quoted(header) for headers in files.values() for header in list(headers)[:20]
            )
            problem = f"No file of trips has the column {quoted(column)} to filter by."
            raise InputError(Fault(problem, f"The columns are: {found or 'none'}."))
        report.warnings += [
            f"{name} has no column {quoted(column)}, so it was not filtered by it."
            for name in sorted(names - having)
        ]


def _merged(trips: pd.DataFrame) -> pd.DataFrame:
    """Rides that differ in nothing but their number become one trip."""
    as_given = trips.pop("as_given").astype(bool)
    keys = [column for column in trips.columns if column != "riders"]
    summed = trips[~as_given].groupby(keys, dropna=False, sort=False, as_index=False).sum()
    merged = pd.concat([trips[as_given], summed], ignore_index=True)
    return merged[[*TRIP_COLUMNS, *merged.columns.difference(TRIP_COLUMNS, sort=False)]]
