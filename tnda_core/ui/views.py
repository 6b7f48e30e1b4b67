"""Tabs that run only the view that is shown, and keep it in the address."""

from collections.abc import Callable, Iterable

import streamlit as st

from tnda_core.maps.options import MapOptions

View = Callable[..., MapOptions | None]
"""Draws a view, and returns what its map shows, if it has one."""


def chosen_view(names: Iterable[str], key: str) -> str:
    """Draw the tabs, and return the name of the open one, for the caller to draw below them."""
    labels = list(names)
    with st.container(key="view-tabs"):
        tabs = st.tabs(labels, key=key, on_change="rerun", bind="query-params")
    return next(label for label, tab in zip(labels, tabs, strict=True) if tab.open)


def map_and_panel() -> list[st.delta_generator.DeltaGenerator]:
    return list(st.columns([5, 2], gap="medium"))
