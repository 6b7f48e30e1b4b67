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
from tnda_core.importers.demand.land import Land
from tnda_core.importers.demand.market_trips import Town, all_flows, market_trips
from tnda_core.importers.demand.markets import read_markets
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
from tnda_core.importers.roles import END_IDS, END_POINTS, POINT, SIZES, TRAITS
from tnda_core.importers.week import out_and_back
from tnda_core.scenario.geography import ADDED_STOP, place_names
from tnda_core.scenario.markets import MARKET
from tnda_core.scenario.periods import TIMING
from tnda_core.tables.coordinates import Points
from tnda_core.tables.table import header_key, quoted

_WORTH_A_WARNING = 0.05
_MATERIAL = 0.01
_ZONE_ENDS = ["origin_zone", "destination_zone"]
_FOR_MARKETS = (
    "Markets need a whole day, zones with their population and jobs, and trips that do not all "
    "have a time, and that do not say who rides today."
)
_MARKETS_ARE_MODELLED = "The day's demand is modelled, from the zones' people and jobs."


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
    has_markets: bool = False
    """Whether the trips are those of markets. Today's scoring then finds the core riders."""


def read_demand(recipe: Recipe, network: StopsAndBackbone, report: StepReport) -> StopsAndTrips:
    """Read or model the trips, and bring their ends to the stops."""
    _check_sources(recipe, network)
    reader, riders, stops = Reader(recipe, report), report.account("riders"), network.stops
    zones = read_zones(recipe.zones, Points.of(stops), reader) if recipe.zones else None
    places = read_places(recipe.places, Points.of(stops), reader) if recipe.places else None
    trips, spans = _draft(network, zones, places and places.peopled, reader)
    if zones and _ZONE_ENDS[0] in trips:
        return _in_markets(trips, spans, network, zones, places, reader)
    if recipe.markets:
        raise InputError(Fault("No markets are built, so their table is of no use.", _FOR_MARKETS))
    if places and places.sites["visits"].any():
        report.warnings.append(f"The trips that places draw were not used. {_FOR_MARKETS}")
    places = places and places.peopled
    trips = trips.assign(**{name: "" for name in PLACING_COLUMNS if name not in trips})
    trips = drop(trips, trips[list(END_POINTS)].isna().any(axis="columns"), NO_POSITION, riders)
    if recipe.area:
        trips = drop(trips, outside_area(trips, recipe.area, recipe), "outside the area", riders)
    if recipe.add_stops_metres:
        added = _new_stops(trips, stops, recipe.add_stops_metres)
        stops = _with_added(stops, added, network.alias.index, report)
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


def _in_markets(
    given: pd.DataFrame,
    spans: list[Span],
    network: StopsAndBackbone,
    zones: Zones,
    places: Places | None,
    reader: Reader,
) -> StopsAndTrips:
    """A whole day's demand, from the zones' people and the draft trips that were `given`."""
    recipe, report, real = reader.recipe, reader.report, Points.of(network.stops)
    riders, markets = report.account("riders"), read_markets(recipe.markets, report.warnings)
    is_lost = given[_ZONE_ENDS].isna().any(axis=1) & given[list(END_POINTS)].isna().any(axis=1)
    for end in _ZONE_ENDS:
        is_lost |= given[end].isin(np.flatnonzero(~Points.of(zones.centres.sites).placed))
    given = drop(given, is_lost, NO_POSITION, riders)
    riders.kept = float(given["riders"].sum())
    report.warnings += [
        f"{span.file}: the records span {span.days} dates, and were all taken for one day's. Keep "
        "one date (--where)."
        for span in spans
        if span.days > 1
    ]
    if any((x["group"] != "").any() for x in (given, zones.centres.sites) if "group" in x):
        report.warnings.append(
            "The groups in your files were not used, since markets have their own. To keep them, "
            "do without markets (--no-markets)."
        )
    land = Land.of(zones, places, real, recipe.reach_metres)
    far = land.far_places(zones, real)
    added = pd.DataFrame({"stop_lat": land.points.lat[far], "stop_lon": land.points.lon[far]})
    added["label"] = zones.centres.sites["label"].array.take(land.zone[far])
    stops = _with_added(network.stops, added, network.alias.index, report)
    town = Town(zones, land, Points.of(stops), len(real), recipe.core_share)
    trips = market_trips(town, markets, all_flows(town, markets, given, places, report))
    beyond = trips["riders"][trips[list(END_IDS)].max(axis=1) >= len(real)].sum()
    report.notes.append(
        f"{beyond / (trips['riders'].sum() or 1):.0%} of the journeys start or end too far from "
        "any stop to walk. They are kept, but can ride only if a design adds a shuttle."
    )
    if recipe.area:
        ends = {f"{x}_{y}": stops[f"stop_{y}"].to_numpy()[trips[x]] for x in END_IDS for y in POINT}
        trips = trips[~outside_area(pd.DataFrame(ends), recipe.area, recipe)]
    if not trips["riders"].sum():
        remedy = "Check the zones' population and jobs, and any area."
        raise InputError(Fault("The markets have no trips between the stops.", remedy))
    trips = trips.assign(**{end: stops["stop_id"].array.take(trips[end]) for end in END_IDS})
    columns = [*TRIP_COLUMNS, *trips.columns.difference(TRIP_COLUMNS, sort=False)]
    report.caveats += [_MARKETS_ARE_MODELLED, *_losses(riders)]
    sizes = {x: town.at_stops(town.size(x), x).round(2) for x in SIZES if x not in network.stops}
    trips = trips.reindex(columns=columns).reset_index(drop=True)
    return StopsAndTrips(stops.assign(**sizes), trips, zones, [], report.caveats, True)


def _new_stops(trips: pd.DataFrame, stops: pd.DataFrame, metres: float) -> pd.DataFrame:
    """Where to add stops: at the busiest trip ends, until every end has one within `metres`."""
    ends = pd.concat(
        trips.loc[
            trips[end] == "", [f"{end}_lat", f"{end}_lon", f"{end}_label", "riders"]
        ].set_axis(["stop_lat", "stop_lon", "label", "riders"], axis="columns")
        for end in END_IDS
    )
    ends = ends.groupby(["stop_lat", "stop_lon"], as_index=False, sort=False).agg(
        {"label": "first", "riders": "sum"}
    )
    return ends.iloc[Points.of(ends).spaced(ends["riders"].to_numpy(), metres, Points.of(stops))]


def _with_added(
    stops: pd.DataFrame, added: pd.DataFrame, used_ids: pd.Index, report: StepReport
) -> pd.DataFrame:
    """Each takes its `label`: the name of its zone, place or station, where that is known."""
    limits.check_count(len(stops) + len(added), limits.MAX_STOPS, "stops with those added", "")
    numbers = list(islice((n for n in count(1) if f"{ADDED_STOP}{n}" not in used_ids), len(added)))
    labels = added["label"].fillna("").astype("str")
    rank = labels.groupby(labels).cumcount() + 1
    names = labels.where(rank == 1, labels + " (" + rank.astype("str") + ")")
    added = added.assign(
        stop_id=pd.array([f"{ADDED_STOP}{n}" for n in numbers], "str"),
        stop_name=names.mask(labels == "", [f"New stop {n}" for n in numbers]),
        weight=1.0,
    ).reindex(columns=stops.columns, fill_value=0.0)
    report.notes.append(f"Added {len(added):,} stops where demand was far from any.")
    stops = pd.concat([stops, added], ignore_index=True)
    return stops.assign(stop_name=place_names(stops))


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
    """The draft trips, and the dates of those that were observed.

    Those that markets are to be built on have the `_ZONE_ENDS`, and may be none.
    """
    recipe, random = reader.recipe, np.random.default_rng(reader.recipe.seed)
    sites = places.sites if places else stops_as_sites(network.stops)
    spreader = Spreader(zones, sites, recipe.reach_metres, random) if zones else None
    has_people = zones is not None and all(map(zones.centres.has, SIZES))
    wants_markets = recipe.whole_day and not recipe.no_markets
    trip_reader = TripReader(recipe, network, spreader, reader, [], wants_markets and has_people)
    drafts = list(trip_reader.read())
    _check_filters(recipe, reader.report)
    if spreader and trip_reader.keeps_zones:
        blank = pd.DataFrame(columns=[*_ZONE_ENDS, *END_POINTS, "riders"], dtype=float)
        trips = pd.concat([*drafts, blank], ignore_index=True)
        if not drafts or _suit_markets(trips, recipe):
            return trips, trip_reader.spans
        drafts = [_spread(draft, spreader) for draft in drafts]
    if wants_markets:
        reader.report.notes.append(f"The demand is taken as it is, with no markets. {_FOR_MARKETS}")
    if drafts:
        return pd.concat(drafts, ignore_index=True), trip_reader.spans
    if places:
        return model_trips(places, None, reader, random), []
    if zones is None:
        raise InputError(Fault("The places have no population or jobs.", "Give those, or zones."))
    return model_trips(zones.centres, spreader, reader, random), []


def _suit_markets(trips: pd.DataFrame, recipe: Recipe) -> bool:
    """Trips that say who rides are left so. So is a record of the whole day's journeys."""
    says_who = (
        recipe.group or (trips["kind"] != "").any() or trips[list(TRAITS)].notna().any(axis=None)
    )
    return not says_who and bool(((trips[MARKET] != "") | (trips[TIMING] == "")).any())


def _spread(draft: pd.DataFrame, spreader: Spreader) -> pd.DataFrame:
    """Flows that were kept for markets, when none are built after all."""
    draft = draft if (draft[MARKET] != "").any() else draft.drop(columns=MARKET)
    if _ZONE_ENDS[0] not in draft:
        return draft
    return spreader.spread(draft.drop(columns=_ZONE_ENDS), *draft[_ZONE_ENDS].to_numpy().T)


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
