"""Compiling the kernels in the background, while the user looks around."""

import threading

import streamlit as st


def _warm_up() -> None:
    from tnda_core.api import warm_up

    warm_up()


@st.cache_resource(show_spinner=False)
def _warming() -> threading.Thread:
    thread = threading.Thread(target=_warm_up, name="warm-up", daemon=True)
    thread.start()
    return thread


def warming_notice() -> None:
    """Start the warm-up, once for the server, and say so for as long as it lasts."""
    if _warming().is_alive():
        _notice()


@st.fragment(run_every=2)
def _notice() -> None:
    if _warming().is_alive():
        st.badge(
            "Preparing the solver",
            icon=":material/hourglass_top:",
            color="gray",
            help="The first start compiles the solver for this computer, which can take a minute. "
            "Later starts take seconds. You can carry on meanwhile.",
        )
