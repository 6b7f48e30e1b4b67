"""What surrounds every page, so that each stands alone on a deep link."""

from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st

from tnda_core.ui import state
from tnda_core.ui.assets import asset_text
from tnda_core.ui.messages import guarded
from tnda_core.ui.navigation import ensure_navigation
from tnda_core.ui.warming import warming_notice

PRODUCT = "TN-DA Studio"


@contextmanager
def page(title: str, purpose: str = "") -> Iterator[None]:
    """Draw the menu and the heading, then the block, with any failure shown as a message."""
    ensure_navigation()
    tab_title = title if title == PRODUCT else f"{title} · {PRODUCT}"
    st.set_page_config(tab_title, ":material/directions_bus:", layout="wide")
    st.html(f"<style>{asset_text('dashboard.css')}</style>")
    with guarded():
        state.restore()
        with st.container(horizontal=True, vertical_alignment="center", key="page-heading"):
            st.title(title, anchor=False, width="content")
            st.caption(purpose, width="stretch")
            with st.container(width="content"):
                warming_notice()
            _unit_switch()
            _follow_theme()
        yield


def _unit_switch() -> None:
    st.session_state["unit-switch"] = state.distance_unit()
    st.segmented_control(
        "Distances in",
        ["km", "mi"],
        format_func={"km": "km", "mi": "miles"}.__getitem__,
        required=True,
        key="unit-switch",
        on_change=lambda: state.set_distance_unit(st.session_state["unit-switch"]),
        label_visibility="collapsed",
    )


def _follow_theme() -> None:
    watch = st.components.v2.component(
        "tnda_theme", html="<span></span>", js=asset_text("theme.js")
    )
    watch(
        key="theme-watcher",
        data={"dark": state.theme() == "dark"},
        width=1,
        on_switched_change=lambda: None,
    )
