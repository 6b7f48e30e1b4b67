"""The draft on the map, its figures, and what is wrong with it."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import streamlit as st

from tnda_core.analysis.edits import imbalance_notes
from tnda_core.analysis.places import Pair
from tnda_core.analysis.repair import Repair, repairs
from tnda_core.maps.options import MapOptions
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import Scenario
from tnda_core.ui.editing.draft import Draft, Editor
from tnda_core.ui.figures import headline
from tnda_core.ui.map_view import Pick, map_options, show_maps
from tnda_core.ui.messages import show_warnings
from tnda_core.ui.scoring import drawn, figures_of, scored
from tnda_core.ui.text import bullets, plain


def draft_figures(editor: Editor) -> None:
    before = figures_of(editor.scenario, editor.original)
    headline(figures_of(editor.scenario, editor.draft.design), before, columns=6)


def draft_map(
    editor: Editor,
    layers: Sequence[str],
    on_pick: Callable[[Pick], None] | None = None,
    *,
    hubs: Sequence[str] = (),
    pairs: Sequence[Pair] = (),
    cycle: int | None = None,
) -> MapOptions:
    """Rings mark the picked hubs or, where none is picked, those out of balance."""
    draft = editor.draft
    options = map_options(
        layers=tuple(layers),
        marked_stops=tuple(hubs or draft.design.imbalance()),
        marked_arcs=tuple(pairs),
        lock_open=tuple(arc.pair for arc in draft.lock_open.arcs),
        lock_closed=draft.lock_closed,
        cycle=cycle,
    )
    shown = drawn(scored(editor.scenario, draft.design), options)
    show_maps([shown], "edit-map", height=540, on_pick=on_pick)
    return options


def change_buttons(editor: Editor, changes: Mapping[str, Draft]) -> None:
    with st.container(horizontal=True):
        for label, changed in changes.items():
            st.button(
                label, on_click=editor.apply, args=(changed,), disabled=changed == editor.draft
            )


def draft_faults(editor: Editor) -> None:
    """Name the hubs out of balance; else say what the algorithms would ban."""
    draft = editor.draft
    if notes := imbalance_notes(editor.scenario, draft.design):
        st.warning(f"**Buses would pile up or run out.**\n\n{bullets(notes)}")
    else:
        show_warnings(scored(editor.scenario, draft.design).warnings)


def draft_repairs(editor: Editor) -> None:
    draft = editor.draft
    if not draft.design.imbalance():
        return
    offers = _repairs(editor.scenario, draft, editor.last_balanced)
    for rank, repair in enumerate(offers):
        with st.container(border=True, gap="xsmall"):
            st.button(
                "Apply the cheapest repair" if rank == 0 else "Apply this repair instead",
                key=f"repair-{rank}",
                type="primary" if rank == 0 else "secondary",
                on_click=editor.apply,
                args=(draft.with_design(repair.design),),
            )
            st.markdown(plain(repair.summary))
            st.caption(f"Objective {repair.objective:,.1f}. Bus cost {repair.money:+,.0f}.")
    if not offers:
        st.caption(
            "No repair with the scenario’s arcs and frequencies keeps your locks. Undo, or unlock "
            "some arcs."
        )


@lru_cache(maxsize=16)
def _repairs(scenario: Scenario, draft: Draft, before: Design) -> list[Repair]:
    return repairs(
        scenario,
        draft.design,
        before=before,
        lock_open=draft.lock_open,
        lock_closed=draft.lock_closed,
    )
