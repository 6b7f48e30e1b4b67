"""Start: two ways in, each with one click to a design or an import of one's own."""

import streamlit as st

from tnda_core.ui.frame import PRODUCT, page
from tnda_core.ui.navigation import link_to
from tnda_core.ui.start.views import WAYS_IN, recent_designs, sample_map, way_in

with page(PRODUCT, "Transit network design, counting who would leave the car."):
    words, picture = st.columns([6, 5], gap="medium")
    with words:
        st.header("Where should the buses run, if drivers might switch?", anchor=False)
        for way in WAYS_IN:
            way_in(way)
        st.caption(
            "The sample is Coquimbo and La Serena, in Chile. Its streets are real, and its stops, "
            "its demand and its buses of today are modelled."
        )
        with st.container(horizontal=True):
            link_to("scenario", "Open your own scenario", part="Open another")
            week = "See a whole week, fitted to modelled counts"
            link_to("scenario", week, scenario="coquimbo-week", part="Counts")
        recent_designs()
    with picture:
        sample_map()
