"""The map viewer in a page: up to four linked maps that report clicks, and their switches."""

import json
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit.components.v1 import declare_component

from tnda_core.maps.browser import BUNDLE, VIEWER_CSS, VIEWER_SCRIPTS, payload
from tnda_core.maps.options import (
    ENDS,
    LAYERS,
    MEASURES,
    STYLES,
    SYMBOLS,
    WIDTHS,
    MapOptions,
    bus_layer,
)
from tnda_core.maps.shapes import Map
from tnda_core.maps.views import has_changes_from_today
from tnda_core.model.evaluation import Evaluation
from tnda_core.scenario.markets import ADDED_RIDERS, UNEXPLAINED, market_names
from tnda_core.scenario.scenario import Scenario
from tnda_core.ui import state
from tnda_core.ui.frame import asset_text
from tnda_core.ui.messages import guarded
from tnda_core.ui.widgets import kept_choice, one_of

Pick = dict[str, Any]
"""What was clicked, by its `kind`, and on which `map`, from 0.

A "stop", a "hub" and a "zone" have an `id`, and an "arc" has `from` and `to`. A "route", or a
"cycle" of arcs, has its route `number`. The picked one also has the `from` and `to` of the
hop that was clicked.
"""


# The viewer's own style comes with its scripts, which take seconds to load.
_WHILE_LOADING = """
.map-slot:empty { display: grid; place-items: center; border-radius: 8px; background: #8881; }
.map-slot:empty::before { content: "Loading the map…"; opacity: 0.6; }
"""


def map_options(**fields: Any) -> MapOptions:
    """Options in this tab's unit, seats and theme."""
    return MapOptions(
        unit=state.distance_unit(), seats=state.seats(), theme=state.theme(), **fields
    )


def show_maps(
    maps: Sequence[Map],
    key: str,
    *,
    height: int = 560,
    on_pick: Callable[[Pick], None] | None = None,
) -> None:
    """`on_pick` runs before the page does, like any callback. Pan and zoom last with the key."""

    @guarded()
    def picked() -> None:
        # A click on a map that is being taken away arrives when its state is gone.
        if on_pick and (pick := st.session_state.get(key, {}).get("pick")):
            on_pick(pick)

    mount = st.components.v2.component(
        "tnda_maps",
        html='<div class="map-slot"></div>',
        css=_WHILE_LOADING,
        js=asset_text("maps.js"),
        isolate_styles=False,
    )
    mount(
        key=key,
        data={
            "scripts": [_serve(script) for script in (BUNDLE, *VIEWER_SCRIPTS)],
            "style": _serve(VIEWER_CSS),
            "payload": payload_text(tuple(maps)),
            "height": height,
            "clickable": on_pick is not None,
        },
        on_pick_change=picked,
    )


@lru_cache(maxsize=8)
def payload_text(maps: tuple[Map, ...]) -> str:
    """Compact JSON, as one string, which Streamlit passes on without walking through it."""
    return json.dumps(payload(maps), separators=(",", ":"))


def _serve(file: Path) -> str:
    """The file's address. A component's folder is the one kind that Streamlit serves unasked."""
    folder = declare_component(file.parent.name, path=file.parent)
    return f"component/{folder.name}/{file.name}?v={file.stat().st_mtime_ns}"


NETWORK = ("arcs", "zones", "backbone", "hubs")
_SURFACES = {"core", "latent", "adoption", "stranded"}


def layer_switches(
    key: str,
    scenario: Scenario,
    default: Sequence[str] = NETWORK,
    offered: Sequence[str] = tuple(LAYERS),
    *,
    from_today: bool = False,
) -> MapOptions:
    """Draw the switches, which outlast a reload, and return the options that they stand at.

    `from_today` offers the drivers won and lost, and shows those first.
    """
    feeders = scenario.settings.feeders
    applies = {
        "backbone": len(scenario.backbone) > 0,
        "zones": feeders.has_zones,
        "stranded": feeders.zone_km is not None or scenario.today is not None,
    }
    offered = [name for name in offered if applies.get(name, True)]
    choices: dict[str, Any] = {}
    with st.container(horizontal=True, vertical_alignment="center"):
        layers = st.pills(
            "Map layers",
            offered,
            selection_mode="multi",
            default=[name for name in default if name in offered],
            format_func=LAYERS.__getitem__,
            key=state.kept_key(f"{key}-layers-{len(offered)}"),
            label_visibility="collapsed",
            wrap=True,
        )
        if "routes" in layers:
            choices["width"] = one_of("Route width shows", WIDTHS, f"{key}-width")
        if "adoption" in layers:
            measures = {
                name: text for name, text in MEASURES.items() if from_today or name != "won"
            }
            choices["measure"] = one_of(
                "Adoption shows", measures, f"{key}-measure-{len(measures)}"
            )
        if {"core", "latent"}.intersection(layers):
            choices["demand"] = one_of("Draw demand as", SYMBOLS, f"{key}-demand")
        if _SURFACES.intersection(layers):
            choices["end"] = one_of("Count riders", ENDS, f"{key}-end")
        if "adoption" in layers:
            choices["style"] = one_of("Draw as", STYLES, f"{key}-style")
            choices["market"] = market_switch(key, scenario)
    return map_options(layers=tuple(layers), **choices)


def market_switch(key: str, scenario: Scenario) -> str:
    """The market whose adoption to draw, or a blank for all. With no markets, no switch shows."""
    names = {name: name[0].upper() + name[1:] for name in market_names(scenario.trips)}
    if not names:
        return ""
    names |= {UNEXPLAINED: ADDED_RIDERS} if UNEXPLAINED in names else {}
    return kept_choice("Market", {"": "All markets"} | names, f"{key}-market", width=170) or ""


def design_layers(page: str, *shown: Evaluation) -> MapOptions:
    """The switches for the layers of these designs' maps, with their networks on at first."""
    buses = bus_layer(*shown)
    scenario = max((each.scenario for each in shown), key=lambda each: len(each.backbone))
    return layer_switches(
        f"{page}-{buses}",
        scenario,
        (buses, "zones", "backbone", "hubs"),
        from_today=all(map(has_changes_from_today, shown)),
    )
