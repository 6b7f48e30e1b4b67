"""The Arcs tool of the Edit page: the paper's arcs between hubs, their locks and their repairs."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import pandas as pd
import streamlit as st

from tnda_core.analysis.places import in_order, pairs_of
from tnda_core.api import candidate_arcs
from tnda_core.editing.draft import DesignDraft, Editor
from tnda_core.editing.edits import cycle_pairs, frequencies, imbalance_notes
from tnda_core.editing.repair import Repair, repairs
from tnda_core.maps.options import MapOptions
from tnda_core.model.routes import Pair
from tnda_core.scenario.design import Design
from tnda_core.ui.designs import stop_labels
from tnda_core.ui.display import number_formats, text_table
from tnda_core.ui.edit.tools import loops_button, shown_draft
from tnda_core.ui.map_view import Pick, map_options
from tnda_core.ui.messages import bullets, plain
from tnda_core.ui.widgets import button

_HUBS, _SHAPE = "edit-hubs", "edit-shape"
_SHAPES = ("Both ways", "One way", "Cycle")


def arcs_panel(editor: Editor) -> MapOptions:
    """Open, close and lock the arcs through the hubs that are picked."""
    hubs, draft = _hub_picker(editor), editor.draft
    pairs: list[Pair] = []
    if len(hubs) >= 2:
        st.session_state.setdefault(_SHAPE, _SHAPES[0])
        shape = st.segmented_control("Buses run", _SHAPES, required=True, key=_SHAPE)
        pairs = pairs_through(hubs, shape or _SHAPES[0])
        _actions(editor, pairs)
        _status(editor, pairs)
    else:
        st.caption(
            "An arc is buses from one hub to another, and riders change at its end. Click one to "
            "close or lock it. Or click two or more hubs, in order, to open arcs through them."
        )
        with st.container(horizontal=True, gap="xsmall"):
            loops_button(editor)
            closed = draft.closed(frequencies(draft.design))
            why_not = "No arc is open." if closed == draft else ""
            button("Close all arcs", why_not, on_click=editor.apply, args=(closed,))
    layers = ("arcs", "zones", "backbone", "hubs")
    return map_options(layers=layers, marked_stops=tuple(hubs), marked_arcs=tuple(pairs))


def pairs_through(hubs: Sequence[str], shape: str) -> list[Pair]:
    """The arcs that join these hubs in order, as one of the shapes on offer."""
    if shape == "Cycle":
        return cycle_pairs(hubs)
    onward = list(pairwise(hubs))
    return onward if shape == "One way" else onward + list(pairwise(reversed(hubs)))


def pick_arcs(editor: Editor, clicked: Pick) -> None:
    """A click picks an arc, or adds a hub to those that are picked, or takes it away."""
    hubs = st.session_state.get(_HUBS, [])
    ends = {clicked.get("from"), clicked.get("to")}
    if clicked["kind"] == "arc" and ends <= set(editor.scenario.hubs["stop_id"]):
        st.session_state.update({_HUBS: [clicked["from"], clicked["to"]], _SHAPE: "One way"})
    elif clicked["kind"] == "hub":
        hub = clicked["id"]
        st.session_state[_HUBS] = [h for h in hubs if h != hub] if hub in hubs else [*hubs, hub]


def _hub_picker(editor: Editor) -> list[str]:
    labels = stop_labels(editor.scenario)
    return st.multiselect(
        "Hubs, in order",
        sorted(editor.scenario.hubs["stop_id"], key=labels.__getitem__),
        format_func=labels.__getitem__,
        key=_HUBS,
        placeholder="Click them on the map, or search",
        wrap=True,
        select_all=False,
    )


def _actions(editor: Editor, pairs: list[Pair]) -> None:
    draft, offered = editor.draft, editor.scenario.settings.service.buses_per_hour
    running = frequencies(draft.design)
    shown = st.number_input(
        "Buses an hour",
        min_value=0.1,
        value=running.get(pairs[0], offered[0]),
        step=1.0,
        format="%g",
        key=(buses_key := f"edit-buses-{pairs[0]}"),
        help=f"The algorithms choose among {', '.join(f'{f:g}' for f in offered)}.",
    )

    def opened() -> DesignDraft:
        return editor.draft.opened(pairs, st.session_state.get(buses_key, shown))

    def offer(label: str, change: Callable[[], DesignDraft], why_not: str = "") -> None:
        def apply() -> None:
            editor.change(lambda _: change())
            st.session_state[_HUBS] = []
            st.session_state.pop(_SHAPE, None)

        button(label, why_not, on_click=apply)

    with st.container(horizontal=True, gap="xsmall"):
        offer("Open arcs", opened)
        why_not = "" if running.keys() & pairs else "None of these arcs is open."
        offer("Close arcs", lambda: editor.draft.closed(pairs), why_not)
        offer("Lock open", lambda: opened().locking(pairs))
        offer("Lock closed", lambda: editor.draft.closed(pairs).locking(pairs))
        if draft.locked.intersection(pairs):
            offer("Unlock", lambda: editor.draft.locking(pairs, locked=False))


def _status(editor: Editor, pairs: list[Pair]) -> None:
    labels, running = stop_labels(editor.scenario), frequencies(editor.draft.design)
    text_table(
        [
            (
                in_order(labels[hub] for hub in pair),
                (f"{running[pair]:g} an hour" if pair in running else "closed")
                + (", locked" if pair in editor.draft.locked else ""),
            )
            for pair in pairs
        ],
        numbers=[1],
    )


_EDITABLE = ("Open", "Buses an hour", "Locked")


def arc_table(editor: Editor) -> None:
    """Under the map, every arc as a row to tick. It is made only when opened."""
    section = st.expander(
        "All arcs, as a table",
        st.query_params.get("tool") == "Table",
        key="edit-arc-table",
        on_change="rerun",
    )
    if section.open:
        with section:
            st.caption(
                "Tick to open or lock an arc, or type its buses an hour. A row is one direction."
            )
            _arc_editor(editor, everything=st.toggle("List the closed candidate arcs too"))


def _arc_editor(editor: Editor, *, everything: bool) -> None:
    pairs = _listed(editor, everything=everything)
    if not pairs:
        st.info("No arc is open. List the candidates to open some here.")
        return
    table, key = _table(editor, pairs), f"arc-table-{editor.stamp}-{everything}"
    usual = editor.scenario.settings.service.buses_per_hour[0]

    def ticked(draft: DesignDraft) -> DesignDraft:
        for row, cells in st.session_state[key]["edited_rows"].items():
            draft = edited(draft, pairs[row], cells, usual)
        return draft

    st.data_editor(
        table,
        key=key,
        on_change=editor.change,
        args=(ticked,),
        height=560 if len(pairs) > 15 else "content",
        hide_index=True,
        placeholder="–",
        disabled=[name for name in table if name not in _EDITABLE],
        column_config=number_formats(table)
        | {
            "Buses an hour": st.column_config.NumberColumn(min_value=0),
            "Locked": st.column_config.CheckboxColumn(
                help="A locked arc stays open, or closed, when you optimise the rest."
            ),
        },
        alt="Bus arcs, to open, close or lock",
    )


def edited(
    draft: DesignDraft, pair: Pair, cells: Mapping[str, Any], usual_buses: float
) -> DesignDraft:
    """The draft after one row's cells were changed. No buses an hour closes the arc."""
    if "Open" in cells or "Buses an hour" in cells:
        buses = cells.get("Buses an hour", usual_buses) if cells.get("Open", True) else 0
        draft = draft.opened([pair], buses) if buses else draft.closed([pair])
    return draft.locking([pair], locked=cells["Locked"]) if "Locked" in cells else draft


def _listed(editor: Editor, *, everything: bool) -> list[Pair]:
    """An arc keeps its row once it has been open or locked, so that rows do not jump."""
    pairs = {pair for step in editor.steps for pair in (*frequencies(step.design), *step.locked)}
    hubs = set(editor.scenario.hubs["stop_id"])
    pairs = {pair for pair in pairs if hubs.issuperset(pair)}
    if everything:
        pairs.update(pairs_of(candidate_arcs(editor.scenario)))
    labels = stop_labels(editor.scenario)
    return sorted(pairs, key=lambda pair: (labels[pair[0]], labels[pair[1]]))


def _table(editor: Editor, pairs: list[Pair]) -> pd.DataFrame:
    labels = stop_labels(editor.scenario)
    arcs = shown_draft(editor.draft).arcs
    rows = arcs.set_index(["from", "to"]).reindex(pairs).reset_index(drop=True)
    return pd.DataFrame(
        {
            "From": [labels[tail] for tail, _ in pairs],
            "To": [labels[head] for _, head in pairs],
            "Open": rows["buses_per_hour"].notna(),
            "Buses an hour": rows["buses_per_hour"],
            "Locked": [pair in editor.draft.locked for pair in pairs],
            "Riders": rows["riders"],
            "Ride time (min)": rows["minutes"],
            f"Cost ({editor.scenario.settings.costs.currency})": rows["money"],
        }
    )


def repair_offers(editor: Editor) -> None:
    """Name the stops that are out of balance, and offer the least changes of arcs that mend it."""
    draft = editor.draft
    notes = imbalance_notes(editor.scenario, draft.design)
    st.warning(f"**Buses would pile up or run out.**\n\n{bullets(notes)}")
    offers = _repairs(draft, editor.last_balanced)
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
            st.caption(plain(repair.effect))
    if not offers:
        st.caption(
            "No repair with the scenario’s arcs and frequencies keeps your locks. Undo, or unlock "
            "some arcs."
        )


@lru_cache(maxsize=16)
def _repairs(draft: DesignDraft, before: Design) -> list[Repair]:
    return repairs(
        draft.scenario,
        draft.design,
        before=before,
        lock_open=draft.lock_open,
        lock_closed=draft.lock_closed,
    )
