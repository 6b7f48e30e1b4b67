"""The last step of an import: the parts become a checked scenario."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tnda_core.arrays import Ints
from tnda_core.importers.demand.step import Demand
from tnda_core.importers.hubs import candidate_arcs
from tnda_core.importers.network.step import Network
from tnda_core.importers.notation import Window
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport
from tnda_core.importers.roads.step import RoadData
from tnda_core.scenario.loading import build_scenario
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import change_settings

OSM_CREDIT = "Streets © OpenStreetMap contributors (ODbL)"


def scenario_settings(recipe: Recipe, changes: Mapping[str, Any]) -> Settings:
    """What the recipe implies, under the user's own settings."""
    implied: dict[str, Any] = {"name": recipe.name, "credits": recipe.credits}
    if recipe.trips_window:
        implied["service.hours"] = Window.parse(recipe.trips_window).seconds / 3600
    if recipe.congestion:
        implied["travel.congestion"] = recipe.congestion
    return change_settings(change_settings(Settings(), implied), changes)


def assemble(
    recipe: Recipe,
    settings: Settings,
    network: Network,
    demand: Demand,
    roads: RoadData,
    hubs: list[str],
    report: StepReport,
) -> Scenario:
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
        settings=_labelled(settings, demand.label, from_osm=roads.streets is not None),
    )
    report.warnings += scenario.warnings
    arcs = len(hubs) * (len(hubs) - 1) - len(network.backbone.drop_duplicates(["from", "to"]))
    if recipe.nearest_stations is not None or recipe.nearest_hubs is not None:
        minutes = scenario.road_travel.to_hub_minutes[hub]
        candidates = candidate_arcs(hubs, network.backbone, minutes, recipe)
        scenario, arcs = replace(scenario, arcs=candidates), len(candidates)
    report.notes.append(
        f"{len(scenario.stops):,} stops, {len(hubs):,} hubs, {arcs:,} candidate bus arcs, "
        f"{len(scenario.backbone):,} backbone legs and {len(scenario.trips):,} trips."
    )
    return scenario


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


def _labelled(settings: Settings, modelled: str, *, from_osm: bool) -> Settings:
    """Maps and reports print these, so that the label and the credit travel with the scenario."""
    credits = [settings.credits.rstrip(". ")]
    if from_osm and "OpenStreetMap" not in settings.credits:
        credits.append(OSM_CREDIT)
    if modelled:
        credits.append("Demand is modelled")
    return settings.model_copy(
        update={
            "description": f"{settings.description} {modelled}".strip(),
            "credits": ". ".join(filter(None, credits)),
        }
    )
