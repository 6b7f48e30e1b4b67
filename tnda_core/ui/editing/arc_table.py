"""Opening, closing and locking arcs in a table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from tnda_core.analysis.edits import frequencies
from tnda_core.analysis.places import Pair, pairs_of
from tnda_core.api import candidate_arcs
from tnda_core.maps.options import MapOptions
from tnda_core.ui.editing.draft import Draft, Editor
from tnda_core.ui.map_view import map_options
from tnda_core.ui.messages import guarded
from tnda_core.ui.picking import stop_labels
from tnda_core.ui.scoring import scored
from tnda_core.ui.tables import number_formats

_EDITABLE = ("Open", "Buses an hour", "Locked")


def table_view(editor: Editor, left: DeltaGenerator, panel: DeltaGenerator) -> MapOptions:
    with panel:
        st.caption(
            "Tick to open or lock an arc, or type its buses an hour. A row is one direction."
        )
        everything = st.toggle("List the closed candidate arcs too")
    with left:
        _arc_editor(editor, everything=everything)
    return map_options()


def _arc_editor(editor: Editor, *, everything: bool) -> None:
    pairs = _listed(editor, everything=everything)
    if not pairs:
        st.info("No arc is open. List the candidates to open some here.")
        return
    table, key = _table(editor, pairs), f"arc-table-{id(editor)}-{editor.revision}-{everything}"
    usual = editor.scenario.settings.service.buses_per_hour[0]

    @guarded()
    def apply() -> None:
        draft = editor.draft
        for row, cells in st.session_state[key]["edited_rows"].items():
            draft = edited(draft, pairs[row], cells, usual)
        editor.apply(draft)

    st.data_editor(
        table,
        key=key,
        on_change=apply,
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


def edited(draft: Draft, pair: Pair, cells: Mapping[str, Any], usual_buses: float) -> Draft:
    """The draft after one row's cells were changed. No buses an hour closes the arc."""
    if "Open" in cells or "Buses an hour" in cells:
        buses = cells.get("Buses an hour", usual_buses) if cells.get("Open", True) else 0
        draft = draft.opened([pair], buses) if buses else draft.closed([pair])
    return draft.locking([pair], locked=cells["Locked"]) if "Locked" in cells else draft


def _listed(editor: Editor, *, everything: bool) -> list[Pair]:
    """An arc keeps its row once it has been open or locked, so that rows do not jump."""
    pairs = {pair for step in editor.steps for pair in (*frequencies(step.design), *step.locked)}
    if everything:
        pairs.update(pairs_of(candidate_arcs(editor.scenario)))
    labels = stop_labels(editor.scenario)
    return sorted(pairs, key=lambda pair: (labels[pair[0]], labels[pair[1]]))


def _table(editor: Editor, pairs: list[Pair]) -> pd.DataFrame:
    labels = stop_labels(editor.scenario)
    arcs = scored(editor.scenario, editor.draft.design).arcs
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
            "Cost": rows["money"],
        }
    )
