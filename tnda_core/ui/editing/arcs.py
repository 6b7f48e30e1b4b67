"""Opening, closing and locking arcs by picking hubs or arcs on the map."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from tnda_core.analysis.cycles import cycle_pairs
from tnda_core.analysis.edits import frequencies
from tnda_core.analysis.places import Pair, in_order
from tnda_core.maps.options import MapOptions
from tnda_core.scenario.design import Design
from tnda_core.ui.editing.canvas import change_buttons, draft_map
from tnda_core.ui.editing.draft import Draft, Editor
from tnda_core.ui.layers import NETWORK
from tnda_core.ui.map_view import Pick
from tnda_core.ui.picking import stop_labels
from tnda_core.ui.tables import text_table

_HUBS, _SHAPE = "edit-hubs", "edit-shape"
_SHAPES = ("Both ways", "One way", "Loop")


def arcs_view(editor: Editor, left: DeltaGenerator, panel: DeltaGenerator) -> MapOptions:
    with panel:
        hubs = _hub_picker(editor)
        pairs: list[Pair] = []
        if len(hubs) >= 2:
            st.session_state.setdefault(_SHAPE, _SHAPES[0])
            shape = st.segmented_control("Buses run", _SHAPES, required=True, key=_SHAPE)
            pairs = pairs_through(hubs, shape or _SHAPES[0])
            _actions(editor, pairs)
            _status(editor, pairs)
        elif not editor.draft.design.imbalance():  # Otherwise the repairs need the room.
            st.caption(
                "Click a bus arc to close or lock it. Or click two or more hubs, in the order "
                "that buses would visit them, to open a line or a loop."
            )
            change_buttons(editor, {"Close all arcs": editor.draft.with_design(Design())})
    with left:
        return draft_map(editor, NETWORK, _pick, hubs=hubs, pairs=pairs)


def pairs_through(hubs: Sequence[str], shape: str) -> list[Pair]:
    if shape == "Loop":
        return cycle_pairs(hubs)
    onward = list(pairwise(hubs))
    return onward if shape == "One way" else onward + list(pairwise(reversed(hubs)))


def _pick(clicked: Pick) -> None:
    hubs = st.session_state.get(_HUBS, [])
    if clicked["kind"] == "arc":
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
    st.number_input(
        "Buses an hour",
        min_value=0.1,
        value=running.get(pairs[0], offered[0]),
        step=1.0,
        format="%g",
        key=(buses_key := f"edit-buses-{pairs[0]}"),
        help=f"The algorithms choose among {', '.join(f'{f:g}' for f in offered)}.",
    )

    def opened() -> Draft:
        return editor.draft.opened(pairs, st.session_state[buses_key])

    def button(label: str, change: Callable[[], Draft], *, possible: bool = True) -> None:
        def apply() -> None:
            editor.apply(change())
            st.session_state[_HUBS] = []
            del st.session_state[_SHAPE]

        st.button(label, on_click=apply, disabled=not possible)

    with st.container(horizontal=True, gap="xsmall"):
        button("Open arcs", opened)
        button(
            "Close arcs",
            lambda: editor.draft.closed(pairs),
            possible=any(p in running for p in pairs),
        )
        button("Lock open", lambda: opened().locking(pairs))
        button("Lock closed", lambda: editor.draft.closed(pairs).locking(pairs))
        if draft.locked.intersection(pairs):
            button("Unlock", lambda: editor.draft.locking(pairs, locked=False))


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
