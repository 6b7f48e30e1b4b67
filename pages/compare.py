"""Compare: several designs, on linked maps and in figures."""

import streamlit as st

from tnda_core.ui.comparing.choosing import choose_runs, comparability, require_two
from tnda_core.ui.comparing.maps import difference, side_by_side
from tnda_core.ui.comparing.numbers import comparison_downloads, figures, gains, trade_off
from tnda_core.ui.frame import page
from tnda_core.ui.views import chosen_view

with page("Compare", "Designs side by side, and what changes from one to the next."):
    bar = st.container(horizontal=True)
    with bar:
        chosen = choose_runs()
    require_two(chosen)
    comparability(chosen)
    view = chosen_view(["Side by side", "Difference", "Figures", "Trade-off", "Equity"], "show")
    printer = None
    if view == "Side by side":
        printer = side_by_side(chosen)
    elif view == "Difference":
        printer = difference(chosen)
    else:
        {"Figures": figures, "Trade-off": trade_off, "Equity": gains}[view](chosen)
    with bar:
        comparison_downloads(chosen, printer)
