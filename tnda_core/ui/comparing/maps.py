"""Designs side by side, and the difference between two."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from tnda_core.analysis.differences import arc_differences, same_trips
from tnda_core.maps.options import ENDS, MapOptions
from tnda_core.maps.shapes import Map
from tnda_core.maps.views import design_maps, difference_map
from tnda_core.ui.comparing.choosing import Chosen, choose_pair
from tnda_core.ui.comparing.results import results_table
from tnda_core.ui.downloads import for_print, table_download
from tnda_core.ui.figures import headline
from tnda_core.ui.layers import layer_switches, one_of
from tnda_core.ui.map_view import map_options, show_maps
from tnda_core.ui.scoring import run_figures, scored_run
from tnda_core.ui.tables import data_table
from tnda_core.ui.text import plain
from tnda_core.ui.views import map_and_panel

Printer = Callable[[str], bytes]
"""Makes a picture of what is shown, for a suffix."""

_MOST_MAPS = 4


def side_by_side(chosen: Chosen) -> Printer | None:
    names = list(chosen)
    if len(names) > _MOST_MAPS:
        names = st.multiselect(
            "On the maps (up to four)",
            names,
            default=names[:2],
            max_selections=_MOST_MAPS,
            wrap=True,
        )
    printer = None
    if names:
        evaluations = {name: scored_run(chosen[name]) for name in names}
        scenario = max(
            (each.scenario for each in evaluations.values()), key=lambda s: len(s.backbone)
        )
        options = layer_switches("compare", scenario)
        show_maps(
            design_maps(evaluations, options),
            "compare-maps",
            height=460 if len(names) < _MOST_MAPS else 380,
        )
        printer = partial(_print, partial(design_maps, evaluations), options)
    results_table(chosen)
    return printer


def difference(chosen: Chosen) -> Printer:
    pair = choose_pair(chosen)
    evaluations = {name: scored_run(run) for name, run in pair.items()}
    (before_name, before), (after_name, after) = pair.items()
    left, panel = map_and_panel()
    with panel:
        headline(run_figures(after), run_figures(before), columns=2)
        st.caption(f"{plain(after_name)}, with the change from {plain(before_name)}.")
        options = map_options()
        if not same_trips(*(each.scenario for each in evaluations.values())):
            st.info("These designs serve different trips, so the map shows their arcs only.")
        elif st.toggle("Show where adoption is won or lost", value=True):
            end = one_of("Count trips", ENDS, "difference-end")
            options = map_options(layers=(*options.layers, "adoption"), end=end, style="hexagons")
    with left:
        show_maps([difference_map(evaluations, options)], "difference-map", height=540)
    arcs = arc_differences(evaluations)
    if len(arcs):
        data_table(arcs, alt="Arcs that differ between the two designs")
        table_download("Arcs as CSV", arcs, "arc differences")
    else:
        st.info("The two designs run the same buses.")
    return partial(_print, lambda shown: [difference_map(evaluations, shown)], options)


def _print(draw: Callable[[MapOptions], list[Map]], options: MapOptions, suffix: str) -> bytes:
    from tnda_core.export.print_map import print_maps

    maps = draw(for_print(options))
    return print_maps(maps, suffix, "Designs compared" if len(maps) > 1 else maps[0].title)
