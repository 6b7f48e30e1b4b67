"""What surrounds every page, so that each stands alone on a deep link."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

import streamlit as st

from tnda_core.api import evaluate
from tnda_core.errors import TndaError
from tnda_core.home import shipped
from tnda_core.runs import queue
from tnda_core.scenario.design import Design
from tnda_core.scenario.sources import template_files
from tnda_core.scenario.storage import load_scenario
from tnda_core.ui import state
from tnda_core.ui.messages import guarded
from tnda_core.ui.navigation import ensure_navigation
from tnda_core.ui.widgets import bound


@cache
def asset_text(name: str) -> str:
    """A file of assets/dashboard, read once."""
    return shipped("assets", "dashboard", name).read_text(encoding="utf-8")


def _warm_up() -> None:
    """The worker compiles the solvers. The server needs only the scorer."""
    # A home folder that cannot be written is reported when a run is started.
    with suppress(TndaError):
        queue.start_worker()
    evaluate(load_scenario(template_files()), Design())


@st.cache_resource(show_spinner=False)
def start_warming() -> None:
    """Compile in the background, once for the server."""
    threading.Thread(target=_warm_up, name="warm-up", daemon=True).start()


PRODUCT = "TN-DA Studio"


@contextmanager
def page(title: str, purpose: str = "") -> Iterator[None]:
    """Draw the menu and the heading, then the block, with any failure shown as a message."""
    start_warming()
    ensure_navigation()
    tab_title = title if title == PRODUCT else f"{title} · {PRODUCT}"
    st.set_page_config(tab_title)
    st.html(f"<style>{asset_text('dashboard.css')}</style>")
    with guarded(), state.restored():
        with st.container(horizontal=True, vertical_alignment="center", key="page-heading"):
            st.title(title, anchor=False, width="content")
            st.caption(purpose, width="stretch")
            _unit_switch()
            _watch_browser()
        yield


def _unit_switch() -> None:
    st.segmented_control(
        "Distances in",
        ["km", "mi"],
        format_func={"km": "km", "mi": "miles"}.__getitem__,
        required=True,
        label_visibility="collapsed",
        **bound("unit-switch", state.distance_unit(), state.set_distance_unit),
    )


def _watch_browser() -> None:
    scripts = "".join(map(asset_text, ("history.js", "downloads.js", "theme.js")))
    watch = st.components.v2.component("tnda_theme", html="<span></span>", js=scripts)
    watch(
        key="theme-watcher",
        data={"dark": state.theme() == "dark"},
        width=1,
        on_switched_change=lambda: None,
    )
