"""The Edit page's tool for hubs and their zones."""

from collections.abc import Callable

import streamlit as st

from tnda_core.analysis.routes import (
    zone_table,
)
from tnda_core.editing.draft import DesignDraft, Editor
from tnda_core.editing.edits import switch_zone
from tnda_core.maps.options import MapOptions
from tnda_core.scenario.periods import span_words
from tnda_core.ui.designs import stop_labels
from tnda_core.ui.display import text_table
from tnda_core.ui.edit.tools import shown_draft, with_lock_mark
from tnda_core.ui.map_view import Pick, map_options
from tnda_core.ui.messages import plain
from tnda_core.ui.widgets import on_new_value, picker
from tnda_core.units import count_text, money_text


def pick_hub(editor: Editor, pick: Pick) -> None:
    """A click on a hub or on its zone selects it."""
    if pick["kind"] in ("hub", "zone") and pick["id"] in set(editor.scenario.hubs["stop_id"]):
        editor.select(hub=pick["id"])


def hubs_panel(editor: Editor) -> MapOptions:
    """The selected hub's switches, and the list of open zones."""
    if editor.action:
        marked = (editor.hub,) if editor.action == "move-hub" and editor.hub else ()
        layers = ("backbone", "buses", "hubs", "links", "stops")
        return map_options(layers=layers, marked_stops=marked)
    with st.container(horizontal=True, gap="xsmall"):
        _hub_picker(editor)
        st.button(
            "Add a hub", icon=":material/add_location:", on_click=editor.begin, args=("add-hub",)
        )
    if editor.hub:
        _hub_card(editor, editor.hub)
    if editor.scenario.settings.feeders.has_zones:
        _zones(editor)
    st.caption("Click a hub to change it. The design keeps its own hubs, and the scenario its own.")
    return map_options(
        layers=("backbone", "buses", "zones", "closed-zones", "hubs"),
        marked_stops=(editor.hub,) if editor.hub else (),
    )


def _hub_picker(editor: Editor) -> None:
    labels, key = stop_labels(editor.scenario), f"edit-hub-{editor.stamp}"
    hubs = {
        hub: labels[hub] for hub in sorted(editor.scenario.hubs["stop_id"], key=labels.__getitem__)
    }
    picker("Hub", hubs, editor.hub, lambda hub: editor.select(hub=hub), key, "Pick a hub")


def _hub_card(editor: Editor, hub: str) -> None:
    def toggle(
        label: str, is_on: bool, edit: Callable[[DesignDraft, bool], DesignDraft], why_not: str = ""
    ) -> None:
        common = on_new_value(
            f"edit-{label}-{editor.stamp}", is_on, lambda on: editor.change(lambda d: edit(d, on))
        )
        st.toggle(label, is_on, disabled=bool(why_not), help=why_not, **common)

    draft = editor.draft
    with st.container(border=True, gap="xsmall"):
        st.markdown(f"**{plain(stop_labels(editor.scenario)[hub])}**")
        if editor.scenario.settings.feeders.has_zones:
            with st.container(horizontal=True):
                toggle(
                    "Zone open",
                    hub in draft.zones,
                    lambda d, on: d.with_design(switch_zone(d.scenario, d.design, hub, on)),
                )
                toggle(
                    "Locked open",
                    hub in draft.locked_zones,
                    lambda d, on: d.locking_zone(hub, locked=on),
                    "" if hub in draft.zones else "Open the zone first.",
                )
        with st.container(horizontal=True, gap="xsmall"):
            st.button("Move the hub", on_click=editor.begin, args=("move-hub",))
            st.button("Remove the hub", on_click=editor.remove_hub, args=(hub,))


def _zones(editor: Editor) -> None:
    draft, settings = editor.draft, editor.scenario.settings
    each = money_text(
        settings.feeders.zone_per_hour * settings.service.hours, settings.costs.currency
    )
    st.markdown(
        f"**{len(draft.zones)} of {len(editor.scenario.hubs)} zones open.** Each costs "
        f"{plain(each)} for {span_words(editor.scenario)}, and its rides cost more."
    )
    rows = [
        (with_lock_mark(name, hub in draft.locked_zones), stops, count_text(rides))
        for name, hub, stops, rides in zone_table(shown_draft(draft))[
            ["Zone", "Hub id", "Stops", "Rides"]
        ].to_numpy()
    ]
    if rows:
        text_table(rows, header=["Zone", "Stops", "Rides"], numbers=[1, 2])
