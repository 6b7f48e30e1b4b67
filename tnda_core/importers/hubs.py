"""The fourth step of an import: the hubs, and the arcs that buses may run between them."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from tnda_core import limits
from tnda_core.arrays import Floats
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.importers.demand.step import StopsAndTrips
from tnda_core.importers.inputs import Input
from tnda_core.importers.network.step import StopsAndBackbone
from tnda_core.importers.network.todays_feed import TodaysFeed
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport
from tnda_core.importers.roles import END_IDS
from tnda_core.scenario.geography import names_by_id
from tnda_core.tables.coordinates import Points
from tnda_core.tables.table import Table, respellings, unknown_id_faults

SUGGESTED_BY_DEFAULT = 10
_SHARE_AT_TRANSFER_POINTS, _TRANSFER_POINTS_KM, _LEAST_OF_THE_BUSIEST = 0.3, 2.0, 0.1
_MOST_SITES, _MOST_ROUNDS = 2000, 10
# A rider at a zone's edge counts a little less, so that a hub sits among its riders.
_EDGE_DISCOUNT = 0.01
_YES, _NO = ("1", "true", "yes", "y", "x"), ("0", "false", "no", "n", "")


def choose_hubs(
    recipe: Recipe,
    zone_km: float | None,
    network: StopsAndBackbone,
    demand: StopsAndTrips,
    report: StepReport,
) -> list[str]:
    """The named hubs, then the stations, then the suggested ones.

    Those begin with today's busiest transfer points. Where hubs have zones of radius `zone_km`, the
    others reach the most riders with them.
    """
    ids = demand.stops["stop_id"]
    alias = pd.concat([ids.set_axis(ids), network.alias[network.alias != ""]])
    alias = alias[~alias.index.duplicated()]
    named = _from_file(recipe.hubs, alias, Reader(recipe, report)) if recipe.hubs else []
    typed = Table.from_frame(pd.DataFrame({"The hub": recipe.hub}, dtype="str"), "")
    faults = unknown_id_faults(typed, "The hub", alias.index, "a known stop", "Correct it.")
    refuse([Fault(fault.problem, fault.remedy) for fault in faults])
    named += [hub for hub in typed.text("The hub") if hub]
    if moved := [hub for hub in named if alias[hub] != hub]:
        report.notes.append(
            f"{len(moved):,} hubs moved to the station or stop that stands for them."
        )
    hubs = list(dict.fromkeys([*alias[named], *network.stations]))
    wanted = recipe.suggest_hubs
    if wanted is None:
        wanted = 0 if named else SUGGESTED_BY_DEFAULT
    spacing, suggested = recipe.hub_spacing_km, []
    if network.timetable and wanted:
        most = math.ceil(wanted * _SHARE_AT_TRANSFER_POINTS)
        suggested = transfer_points(network.timetable, demand.stops, hubs, spacing)[:most]
    if suggested:
        names = "; ".join(names_by_id(demand.stops)[suggested])
        report.notes.append(f"Suggested as today's busiest transfer points: {names}.")
    if (left := wanted - len(suggested)) and zone_km:
        suggested += covering_hubs(demand, hubs + suggested, left, spacing, zone_km)
    elif left:
        suggested += busiest_hubs(demand, hubs + suggested, left, spacing)
    if len(suggested) < wanted:
        (report.warnings if recipe.suggest_hubs else report.notes).append(
            f"Only {len(suggested):,} of {wanted:,} hubs could be suggested: no other stop with "
            f"riders is {recipe.hub_spacing_km:g} km from every hub."
        )
    stations, total = len(network.stations), len(hubs) + len(suggested)
    report.notes.append(
        f"{total:,} hubs: {stations:,} stations, {len(hubs) - stations:,} chosen and "
        f"{len(suggested):,} suggested."
    )
    limits.check_count(total, limits.MAX_HUBS, "hubs", "")
    if total < 2:
        remedy = "Name more (--hub), or have more suggested, closer together (--hub-spacing-km)."
        if not wanted:
            remedy = "Name another (--hub), or have some suggested beside it (--suggest-hubs)."
        raise InputError(Fault("Buses need at least two hubs to run between.", remedy))
    if zone_km and (riders := _trip_ends(demand)).any():
        points = Points.of(demand.stops)
        metres = points[ids.isin(hubs + suggested).to_numpy()].nearest(points)[1]
        share = riders[metres <= 1000 * zone_km].sum() / riders.sum()
        report.notes.append(
            f"Their zones of {zone_km:g} km hold {share:.0%} of riders' starts and ends."
        )
    return hubs + suggested


def open_hubs(path: Path, reader: Reader) -> Input:
    """A table with a column of stop ids, or a bare list of them."""
    source = reader.read(path, "hubs", ["stop_id"])
    if len(source.table.columns) > 1:
        source.require("stop_id")
    return source


def _from_file(path: Path, alias: pd.Series, reader: Reader) -> list[str]:
    source = open_hubs(path, reader)
    table, headers = source.table, source.table.columns
    column = source.columns.get("stop_id", headers[0])
    if not source.has("stop_id") and (column in alias.index or column.isdigit()):
        # A bare list has no header, so its first hub was taken for one.
        first = pd.DataFrame({column: column}, [table.header_row], dtype="str")
        cells = pd.concat([first, table.cells]).set_axis(["hub"], axis="columns")
        table, column = replace(table, cells=cells), "hub"
    meant = respellings(table.text(column), alias.index)
    table = replace(table, cells=table.cells.replace({column: meant}))
    remedy = "Correct it, or add it to the stops."
    reader.done(source, unknown_id_faults(table, column, alias.index, "a known stop", remedy))
    return [hub for hub in table.text(column)[_marked(table, column)] if hub]


def _marked(table: Table, id_column: str) -> pd.Series:
    """Every row, unless this is a list of stops with a column that says which are hubs."""
    for column in table.columns:
        if column != id_column and re.fullmatch(r"(is[ _]?)?hub\??", column, re.IGNORECASE):
            marks = table.text(column).str.lower().str.removesuffix(".0")
            if marks.isin(_YES + _NO).all():
                return marks.isin(_YES)
    return pd.Series(True, table.cells.index)


def _trip_ends(demand: StopsAndTrips) -> Floats:
    """The riders who start or end at each stop."""
    ids, trips = demand.stops["stop_id"], demand.trips
    own = sum(trips.groupby(end)["riders"].sum().reindex(ids, fill_value=0) for end in END_IDS)
    return np.asarray(own, float)


def transfer_points(
    today: TodaysFeed, stops: pd.DataFrame, hubs: list[str], spacing_km: float
) -> list[str]:
    """The stops at which today's routes meet, by the buses that a rider could change to there.

    Routes that share a street meet at every stop of it, so these lie well apart.
    """
    service, points = today.service, Points.of(stops)
    nearest, near = service.nearest(points)
    in_period = service.calls["departure"].between(*today.span).to_numpy()
    calls = service.calls.assign(stop=nearest)[near & in_period].drop_duplicates(["trip", "stop"])
    buses = calls.groupby([calls["stop"], calls["trip"].map(service.trips["route_id"])]).size()
    at_stops = buses.groupby(level=0).agg(["size", "sum", "max"]).query("size > 1")
    changes, at = (at_stops["sum"] - at_stops["max"]).to_numpy(float), at_stops.index.to_numpy()
    taken = points[stops["stop_id"].isin(hubs).to_numpy()]
    apart = points[at].spaced(changes, 1000 * max(spacing_km, _TRANSFER_POINTS_KM), taken)
    busy = apart[changes[apart] >= _LEAST_OF_THE_BUSIEST * changes.max(initial=0)]
    return stops["stop_id"].iloc[at[busy]].tolist()


def covering_hubs(
    demand: StopsAndTrips, hubs: list[str], count: int, spacing_km: float, zone_km: float
) -> list[str]:
    """The stops whose zones add the most riders to those of `hubs`, each at the spacing.

    They are added greedily. Then each moves to the best place given the others, until none does.
    """
    ids, points, riders = demand.stops["stop_id"], Points.of(demand.stops), _trip_ends(demand)
    sites, metres = np.flatnonzero(riders), 50.0
    while len(sites) > _MOST_SITES:
        sites = sites[points[sites].spaced(riders[sites], metres, points[sites[:0]])]
        metres *= 1.3
    if not len(sites):
        return []
    at = points[sites]
    weight = np.bincount(at.nearest(points)[0], riders, len(sites))
    km = at.km_to(at)
    fixed_km = points[ids.isin(hubs).to_numpy()].nearest(at)[1] / 1000

    def worth(km: Floats) -> Floats:
        return np.where(km <= zone_km, 1 - _EDGE_DISCOUNT * km / zone_km, 0)

    reach = csr_array(worth(km))

    def gains(others: list[int]) -> Floats:
        """What a hub at each site would add to the others, or -1 if it is too near to one."""
        nearest_km = np.minimum(fixed_km, km[others].min(axis=0, initial=np.inf))
        added = reach.copy()
        added.data = np.maximum(reach.data - worth(nearest_km)[reach.indices], 0)
        return np.where(nearest_km > spacing_km, added @ weight, -1)

    chosen: list[int] = []
    while len(chosen) < count and (gain := gains(chosen)).max() >= 0:
        chosen.append(int(gain.argmax()))
    for _ in range(_MOST_ROUNDS):
        before = list(chosen)
        for place, site in enumerate(before):
            gain = gains(chosen[:place] + chosen[place + 1 :])
            chosen[place] = int(gain.argmax()) if gain.max() > gain[site] else site
        if chosen == before:
            break
    return ids.iloc[sites[chosen]].tolist()


def busiest_hubs(
    demand: StopsAndTrips, hubs: list[str], count: int, spacing_km: float
) -> list[str]:
    """The stops with most riders within half the spacing, each that far from every other hub."""
    ids, points, riders = demand.stops["stop_id"], Points.of(demand.stops), _trip_ends(demand)
    busy = np.flatnonzero(riders)
    busy = busy[np.argsort(-riders[busy], kind="stable")]
    nearby = np.array([riders[points.around(at, 500 * spacing_km)].sum() for at in busy.tolist()])
    chosen = points[busy].spaced(nearby, 1000 * spacing_km, points[ids.isin(hubs).to_numpy()])
    return ids.iloc[busy[chosen[:count]]].tolist()


def candidate_arcs(
    hubs: list[str], backbone: pd.DataFrame, minutes: Floats, options: Recipe
) -> pd.DataFrame:
    """Both ways between each hub and its nearest stations and bus hubs, none along the backbone.

    `minutes[i, j]` is the road time from hub i to hub j.
    """
    position = pd.Index(hubs).get_indexer
    joined = np.eye(len(hubs), dtype=bool)
    joined[position(backbone["from"]), position(backbone["to"])] = True
    joined |= joined.T
    is_station, linked = joined.sum(axis=1) > 1, np.zeros_like(joined)
    for targets, count in (
        (is_station, options.nearest_stations),
        (~is_station, options.nearest_hubs),
    ):
        allowed = ~joined & targets
        nearest = np.argsort(np.where(allowed, minutes, np.inf), axis=1, kind="stable")
        linked |= allowed & (np.argsort(nearest, axis=1) < (count or 0))
    first, last = np.nonzero(linked | linked.T)
    if not len(first):
        remedy = "Link hubs to more of their nearest (--nearest-stations, --nearest-hubs)."
        raise InputError(Fault("The rules leave no arc that a bus may run.", remedy))
    return pd.DataFrame({"from": np.array(hubs)[first], "to": np.array(hubs)[last]})
