"""The import so far on a map, where a click makes a stop a hub."""

from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

from tnda_core.importers.roles import END_IDS
from tnda_core.maps.projection import bounds_of
from tnda_core.maps.views import stops_map
from tnda_core.ui import state
from tnda_core.ui.importing.draft import Draft
from tnda_core.ui.importing.steps import STEPS
from tnda_core.ui.map_view import Pick, map_options, show_maps

_HEIGHT = 500


def known_stops(draft: Draft) -> pd.DataFrame | None:
    """Those of the latest step that has worked."""
    results = (draft.outcome(step).result for step in _steps_so_far(draft)[1::-1])
    return next((result.stops for result in results if result and len(result.stops)), None)


def show_preview(draft: Draft) -> None:
    if (stops := known_stops(draft)) is None:
        return
    made = {step: draft.outcome(step).result for step in _steps_so_far(draft)}
    network, demand, roads = made["network"], made.get("demand"), made.get("roads")
    picking = draft.step == "hubs"
    ids = set(stops["stop_id"])
    picked = [hub for hub in draft.values.get("hub", []) if picking and hub in ids]
    shows_demand = draft.step == "demand" or (picking and st.toggle("Show the demand"))
    layers = ("backbone", "hubs", *(("core", "latent") if shows_demand else ()))
    preview = stops_map(
        stops,
        map_options(layers=layers),
        hubs=made.get("hubs") or list(dict.fromkeys([*network.stations, *picked])),
        backbone=network.backbone,
        trips=demand.trips if demand and shows_demand else None,
        streets=roads.streets if roads else None,
    )
    if demand:
        ridden = stops[stops["stop_id"].isin(pd.concat(demand.trips[end] for end in END_IDS))]
        focus = bounds_of(ridden[["stop_lon", "stop_lat"]].to_numpy(), margin=0.05)
        preview = replace(preview, focus=focus)
    on_pick = partial(_toggle_hub, draft) if picking else None
    # Pan and zoom last until there is something else to look at.
    show_maps([preview], f"import-map-{abs(hash(preview.focus))}", height=_HEIGHT, on_pick=on_pick)


def _steps_so_far(draft: Draft) -> list[str]:
    return list(STEPS)[: list(STEPS).index(draft.step) + 1]


def _toggle_hub(draft: Draft, pick: Pick) -> None:
    """The hubs on the map become the user's own list, so that no other hub moves with a click."""
    if pick["kind"] not in ("stop", "hub"):
        return
    stations = draft.outcome("network").result.stations
    if pick["id"] in stations:
        state.announce("A station is always a hub.")
        return
    shown = draft.outcome("hubs").result or draft.values.get("hub", [])
    hubs = [hub for hub in shown if hub not in (*stations, pick["id"])]
    hubs += [] if pick["id"] in shown else [pick["id"]]
    draft.values.update(hub=hubs, hubs=None, suggest_hubs=0)
