"""The map viewer in a page: one to four maps, with linked pan and zoom, that report clicks."""

import json
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit.components.v1 import declare_component

from tnda_core.maps.browser import BUNDLE, VIEWER_CSS, VIEWER_SCRIPTS, payload
from tnda_core.maps.options import MapOptions
from tnda_core.maps.shapes import Map
from tnda_core.ui import state
from tnda_core.ui.assets import asset_text
from tnda_core.ui.messages import guarded

Pick = dict[str, Any]
"""What was clicked: its `kind`, and its `id`, its `from` and `to`, or its `number`."""


def map_options(**fields: Any) -> MapOptions:
    """Options in this tab's unit and theme."""
    return MapOptions(unit=state.distance_unit(), theme=state.theme(), **fields)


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
        if on_pick and (pick := st.session_state[key].get("pick")):
            on_pick(pick)

    mount = st.components.v2.component(
        "tnda_maps",
        html='<div class="map-slot"></div>',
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
