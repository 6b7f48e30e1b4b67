"""A whole import, from its recipe to a scenario."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tnda_core.arrays import Ints
from tnda_core.errors import Fault, InputError, gathering, refuse
from tnda_core.gtfs.feed import clock
from tnda_core.importers.counts.rows import ROLES as COUNT_ROLES
from tnda_core.importers.demand.filters import Span
from tnda_core.importers.demand.market_trips import MARKET_SETTINGS
from tnda_core.importers.demand.records import open_trips
from tnda_core.importers.demand.step import StopsAndTrips
from tnda_core.importers.demand.zones import read_places, read_zones
from tnda_core.importers.hubs import candidate_arcs, choose_hubs, open_hubs
from tnda_core.importers.links import with_todays_links
from tnda_core.importers.network.step import StopsAndBackbone, read_network
from tnda_core.importers.options import ColumnChoice, Window
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import FileReport, Report, StepReport
from tnda_core.importers.roads.step import RoadData, link_table, read_roads
from tnda_core.importers.roads.travel_tables import open_congestion, open_travel
from tnda_core.importers.roles import plain
from tnda_core.importers.today import (
    fitted_to_today,
    read_demand_around,
    report_assumptions,
    with_todays_fare,
)
from tnda_core.importers.week import with_the_week
from tnda_core.model.timetable.router import UNWATCHED, Watch
from tnda_core.scenario.geography import boundaries_of
from tnda_core.scenario.guard import PART_NAMES, InputGuard, is_scenario, same_file
from tnda_core.scenario.scenario import Scenario, join_caveats
from tnda_core.scenario.settings import PLANNING_PRESET, Settings
from tnda_core.scenario.settings_file import change_settings, dotted
from tnda_core.scenario.storage import build_scenario
from tnda_core.tables.coordinates import NOWHERE
from tnda_core.tables.omx import is_omx
from tnda_core.tables.table import quoted

OSM_CREDIT = "Streets © OpenStreetMap contributors (ODbL)"


def scenario_settings(recipe: Recipe, changes: Mapping[str, Any]) -> Settings:
    """What the recipe implies, under the user's own settings."""
    implied: dict[str, Any] = {"name": recipe.name, "credits": recipe.credits}
    if period := recipe.window if recipe.today else recipe.trips_window:
        implied["service.hours"] = Window.parse(period).seconds / 3600
    if recipe.whole_day:
        start = clock(Window.parse(recipe.window).start / 60)
        implied |= {"week.whole_day": True, "today.start": start}
    if recipe.congestion:
        implied["travel.congestion"] = recipe.congestion
    if recipe.preset == "planning":
        implied = PLANNING_PRESET | implied
        if change_settings(Settings(), {"system": changes.get("system", "odmts")}).system == "scts":
            # A scooter is neither waited for nor shared.
            del implied["feeders.wait_minutes"], implied["feeders.ride_factor"]
    settings = change_settings(
        Settings(), implied | {k.strip().lower(): v for k, v in dotted(changes).items()}
    )
    if settings.week.whole_day != recipe.whole_day:
        problem = "The setting week.whole_day differs from the import's."
        raise InputError(Fault(problem, "Choose it with --whole-day instead."))
    return settings


def assemble(
    recipe: Recipe,
    changes: Mapping[str, Any],
    network: StopsAndBackbone,
    demand: StopsAndTrips,
    roads: RoadData,
    hubs: list[str],
    report: StepReport,
    watch: Watch = UNWATCHED,
) -> Scenario:
    """The last step. `changes` are the user's own settings, by dotted key.

    `watch` follows the scoring of today's timetable.
    """
    changes = (MARKET_SETTINGS if demand.has_markets else {}) | dotted(changes)
    settings = _for_one_period(recipe, changes, demand.spans, report)
    if roads.streets is None and roads.table is None:
        report.caveats.append("Road travel is estimated from straight lines, not from streets.")
    position = pd.Index(demand.stops["stop_id"]).get_indexer
    hub = position(pd.Index(hubs))
    travel = None
    if roads.table or roads.congestion:
        ends = position(demand.trips["origin"]), position(demand.trips["destination"])
        travel = roads.travel_rows(*_pairs_needed(len(demand.stops), hub, *ends), report)
    scenario = build_scenario(
        demand.stops.drop(columns="weight"),
        pd.DataFrame({"stop_id": hubs}),
        demand.trips,
        backbone=network.backbone,
        travel=travel,
        streets=roads.streets,
        settings=settings,
    )
    if demand.zones is not None and demand.zones.polygons is not None:
        scenario = replace(scenario, boundaries=boundaries_of(demand.zones.polygons))
    given, today = _keys(changes), network.timetable
    if today:
        scenario = with_todays_fare(scenario, today.fare, given, report)
        scenario = with_todays_links(scenario, today, given, report)
    if recipe.preset == "planning":
        timed = len(scenario.links) > 0 or "service.bus_time_factor" in given
        scenario = _with_neighbour_links(scenario, roads, report, add_calls=not timed)
    if today:
        scenario = with_the_week(scenario, given, report)
        reader = Reader(recipe, report)
        scenario = fitted_to_today(scenario, today, demand.has_markets, given, reader, watch)
        report_assumptions(recipe, scenario.settings, demand.has_markets, given, report)
    report.warnings += scenario.warnings
    if scenario.road_travel.warnings:
        report.caveats.append("Some road travel is estimated from straight lines.")
    # Maps and reports print these, so that the caveats and the credit travel with the scenario.
    credits = [settings.credits.rstrip(". ")]
    if roads.streets is not None and "OpenStreetMap" not in settings.credits:
        credits.append(OSM_CREDIT)
    if not demand.spans:
        credits.append("Travel demand is modelled, not surveyed")
    description = join_caveats(settings.description, [*demand.caveats, *report.caveats])
    scenario = scenario.with_settings(
        {"description": description, "credits": ". ".join(filter(None, credits))}
    )
    arcs = len(hubs) * (len(hubs) - 1) - len(network.backbone.drop_duplicates(["from", "to"]))
    if recipe.nearest_stations is not None or recipe.nearest_hubs is not None:
        road = scenario.road_travel
        minutes = road.to_hub_minutes[road.rows_of(hub)]
        candidates = candidate_arcs(hubs, network.backbone, minutes, recipe)
        scenario, arcs = replace(scenario, arcs=candidates), len(candidates)
    report.notes.append(
        f"{len(scenario.stops):,} stops, {len(hubs):,} hubs, {arcs:,} candidate bus arcs, "
        f"{len(scenario.backbone):,} backbone legs and {len(scenario.trips):,} rows of demand."
    )
    if recipe.preset is None:
        report.notes.append(
            "This is the paper's model. For walks, waits, zones and bus lines: --preset planning."
        )
    return scenario


def _keys(changes: Mapping[str, Any]) -> set[str]:
    return {key.strip().lower() for key in dotted(changes)}


def _with_neighbour_links(
    scenario: Scenario, roads: RoadData, report: StepReport, *, add_calls: bool
) -> Scenario:
    """Today's links come first, and only streets add to them: a straight line is a guess."""
    own = scenario.links
    if len(own) and roads.streets is None:
        if unlinked := (~scenario.stops["stop_id"].isin(own["from"])).sum():
            report.notes.append(
                f"No bus calls at {unlinked:,} of the stops in the period. For new lines to reach "
                "them, or to leave today's streets, give the streets (--roads)."
            )
        return scenario
    links = link_table(roads, scenario.settings, report, add_calls=add_calls)
    if len(own):
        links = pd.concat([own, links]).drop_duplicates(["from", "to"], ignore_index=True)
    return replace(scenario, links=links)


def _for_one_period(
    recipe: Recipe, changes: Mapping[str, Any], spans: Sequence[Span], report: StepReport
) -> Settings:
    """The settings, with the riders of several like days brought to those of one."""
    settings = scenario_settings(recipe, changes)
    given = _keys(changes)
    hours = f"{settings.service.hours:g} {'hour' if settings.service.hours == 1 else 'hours'}"
    if settings.week.whole_day:
        report.notes.append(f"Travellers set out from {recipe.window.replace('-', ' to ')}.")
    elif recipe.trips_window or "service.hours" in given:
        report.notes.append(f"The planning period is {hours}.")
    elif recipe.today and "window" in recipe.model_fields_set:
        report.caveats.append(f"All trips are assumed to fall in {recipe.window}.")
        report.notes.append(f"The planning period is {hours}, and all trips are put in it.")
    else:
        report.caveats.append(f"All trips are assumed to fall in a planning period of {hours}.")
        setter = "--window" if recipe.today else "--set service.hours=N"
        report.notes.append(
            f"The planning period is assumed to be {hours}. If the trips are those of a whole "
            f"day or another time, say so ({setter}, or --trips-window)."
        )
    several = [span for span in spans if span.days > 1]
    if not several or "demand.multiplier" in given:
        report.notes += [f"{span.file}: the records span {span.days} dates." for span in several]
        return settings
    days = several[0].days
    if all(span.days == days and span.are_alike for span in spans):
        report.caveats.append(f"The riders are the mean of {days} days.")
        report.warnings.append(
            f"The records span {days} dates, so a factor of {1 / days:.4g} makes them one day's. "
            "If they stand for one day as they are, say so (--set demand.multiplier=1)."
        )
        return change_settings(settings, {"demand.multiplier": 1 / days})
    for span in several:
        report.caveats.append(f"The riders of {span.days} dates are put in one planning period.")
        report.warnings.append(
            f"{span.file}: the records span {span.days} dates, and all were put in one planning "
            "period. Unless they are weighted to one day, keep one date (--where), or scale all "
            f"trips to a mean day (--set demand.multiplier={1 / span.days:.4g})."
        )
    return settings


def _pairs_needed(stops: int, hub: Ints, origin: Ints, destination: Ints) -> tuple[Ints, Ints]:
    """Each stop to and from each hub, and each trip's two ends."""
    every = np.arange(stops)[:, None]
    keys = [
        (every * stops + hub).ravel(),
        (hub * stops + every).ravel(),
        origin * stops + destination,
    ]
    starts, ends = np.divmod(np.unique(np.concatenate(keys)), stops)
    return starts[starts != ends], ends[starts != ends]


def check_output(output: Path, recipe: Recipe) -> list[str]:
    """Refuse to write over or beside an input of `recipe`. Return a warning of what is replaced."""
    inputs = [path for _, path in _inputs(recipe)]
    for path in inputs:
        folders = [path.parent, path.resolve().parent] if path.is_file() else []
        if any(same_file(output, place) for place in (path, *folders)):
            problem = f"The scenario would be written over or beside the input {path.name}."
            raise InputError(Fault(problem, "Choose a new zip or folder (--output)."))
    guard, target = InputGuard(*inputs), output.resolve()
    is_zip = output.suffix.lower() == ".zip"
    files = [target] if is_zip else [target / name for name in sorted(PART_NAMES)]
    for file in files:
        guard.check(file)
    if replaced := [file.name for file in files if file.is_file()]:
        what = f"the scenario {output}" if is_scenario(target) else ", ".join(replaced)
        return [f"If it succeeds, this import replaces {what}."]
    return []


def _inputs(recipe: Recipe) -> Iterator[tuple[str, Path]]:
    for option, value in recipe:
        for item in value if isinstance(value, tuple) else (value,):
            if isinstance(item, Path) or (item and option in ("area", "roads_area")):
                yield option, Path(item)


@dataclass(frozen=True)
class Imported:
    scenario: Scenario
    report: Report
    """What was read, kept and dropped. Print it, or see `report.riders` and `report.warnings`."""


def import_scenario(
    *,
    settings: Mapping[str, Any] | None = None,
    on_progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Imported:
    """Make a scenario from an agency's own files.

    Args:
        settings: The scenario's, by dotted key, as `{"costs.fare": 3}`.
        on_progress: Called with the share of today's timetable that is scored, from 0 to 1.
        **options: The flags of `tnda import`, as in `stops="feed.zip", core_share=0.2`. One that
            may be repeated takes a value or a list.

    Returns:
        An object with the `scenario` and a `report` of what was read, kept and dropped. Print the
        report, or see `report.riders` and `report.warnings`. Nothing is saved.
    """
    if not isinstance(settings, Mapping | None):
        raise InputError('Give the settings as a dictionary, such as {"costs.fare": 3}.')
    recipe, report = Recipe.checked(**options), Report()
    chosen = scenario_settings(recipe, settings or {})
    stop_ids = pd.Index([], dtype="str")
    try:
        network = read_network(recipe, report.network)
        stop_ids = network.alias.index
        demand = read_demand_around(recipe, network, report.demand)
        roads = read_roads(recipe, chosen.travel, network, demand, report.roads)
    except InputError as error:
        raise InputError([*error.faults, *_file_faults(recipe, stop_ids)]) from None
    hubs = choose_hubs(recipe, chosen.feeders.zone_km, network, demand, report.hubs)
    # The counts are read last, and so are the choices of their columns checked.
    read_so_far = [file for _, step in report for file in step.files]
    refuse_unused_choices(recipe, read_so_far, but=COUNT_ROLES if recipe.counts else ())
    parts = network, demand, roads, hubs
    scenario = assemble(recipe, settings or {}, *parts, report.scenario, Watch(on_progress))
    refuse_unused_choices(recipe, [*read_so_far, *report.scenario.files])
    return Imported(scenario, report)


def _file_faults(recipe: Recipe, stop_ids: pd.Index) -> list[Fault]:
    """What each file lacks, found without the steps before it, so that one refusal names all."""
    reader, faults, ids = Reader(recipe, StepReport(title="")), list[Fault](), stop_ids
    # Zones come first, since a matrix of trips is known by their ids.
    for option, path in sorted(_inputs(recipe), key=lambda given: given[0] != "zones"):
        with gathering(faults):
            if option == "zones":
                ids = ids.union(read_zones([path], NOWHERE, reader).ids)
            elif option == "places":
                read_places([path], NOWHERE, reader)
            elif option in ("trips", "core", "latent"):
                open_trips(path, option, ids, reader)
            elif option == "travel" and not is_omx(path):
                open_travel(path, stop_ids, reader)
            elif option == "congestion_points":
                open_congestion(path, reader)
            elif option == "hubs":
                open_hubs(path, reader)
    return faults


def refuse_unused_choices(
    recipe: Recipe, files: Sequence[FileReport], but: Sequence[str] = ()
) -> None:
    """A misspelt column would otherwise leave the guess in force without a word."""
    faults = []
    for file, role, header in map(ColumnChoice.parse, recipe.column):
        meant = (each for each in files if file in ("", each.name) and role in each.roles)
        if (
            header
            and role not in but
            and not any(plain(header) in map(plain, each.headers) for each in meant)
        ):
            lacking = f"{file} does not have" if file else "No file has"
            problem = f"{lacking} a column {quoted(header)} that can be the {role}."
            faults.append(Fault(problem, "Check the spelling (--column)."))
    refuse(faults)
