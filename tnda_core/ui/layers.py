"""The switches for a map's layers."""

from collections.abc import Mapping, Sequence
from typing import Any

import streamlit as st

from tnda_core.maps.options import ENDS, LAYERS, MEASURES, STYLES, MapOptions
from tnda_core.scenario.scenario import Scenario
from tnda_core.ui.map_view import map_options

NETWORK = ("arcs", "backbone", "hubs")
_SURFACES = {"core", "latent", "adoption"}


def layer_switches(
    key: str,
    scenario: Scenario,
    default: Sequence[str] = NETWORK,
    offered: Sequence[str] = tuple(LAYERS),
) -> MapOptions:
    """Draw the switches, and return the options that they stand at."""
    offered = [name for name in offered if name != "backbone" or len(scenario.backbone)]
    layers = st.pills(
        "Map layers",
        offered,
        selection_mode="multi",
        default=[name for name in default if name in offered],
        format_func=LAYERS.__getitem__,
        key=f"{key}-layers-{len(offered)}",
        label_visibility="collapsed",
        persist_state="session",
        wrap=True,
    )
    choices: dict[str, Any] = {}
    with st.container(horizontal=True):
        if "adoption" in layers:
            choices["measure"] = one_of("Adoption shows", MEASURES, f"{key}-measure")
        if _SURFACES.intersection(layers):
            choices["end"] = one_of("Count trips", ENDS, f"{key}-end")
        if "adoption" in layers:
            choices["style"] = one_of("Draw as", STYLES, f"{key}-style")
    return map_options(layers=tuple(layers), **choices)


def one_of(label: str, options: Mapping[Any, str], key: str) -> Any:
    return st.segmented_control(
        label,
        list(options),
        default=next(iter(options)),
        required=True,
        format_func=options.__getitem__,
        key=key,
        label_visibility="collapsed",
        persist_state="session",
    )
