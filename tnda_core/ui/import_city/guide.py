"""The steps of the import, one at a time, each with its report and the map so far."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from tnda_core.analysis.forecast import fit_of
from tnda_core.analysis.settings import without_keys
from tnda_core.importers.report import Account, StepReport, amount
from tnda_core.importers.roles import END_IDS
from tnda_core.maps.shapes import bounds_of
from tnda_core.maps.sheet import Sheet
from tnda_core.maps.views import stops_map
from tnda_core.scenario.fit import fit_sentences
from tnda_core.scenario.geography import names_by_id
from tnda_core.scenario.markets import NO_CAR
from tnda_core.scenario.storage import scenario_zip
from tnda_core.ui import state
from tnda_core.ui.display import text_table
from tnda_core.ui.downloads import download
from tnda_core.ui.fit import show_fit
from tnda_core.ui.import_city.controls import column_pickers, control
from tnda_core.ui.import_city.draft import (
    GOALS,
    MARKETS_ADVICE,
    PRICES_AND_COUNT,
    STEPS,
    ImportDraft,
    StepResult,
)
from tnda_core.ui.map_view import Pick, map_options, show_maps
from tnda_core.ui.messages import bullets, show_error, show_warnings
from tnda_core.ui.navigation import go_to
from tnda_core.ui.widgets import bound, button


def _show_report(report: StepReport, told_elsewhere: Collection[str] = ()) -> None:
    show_warnings(report.warnings)
    for account in report.accounts:
        if account.read:
            _show_account(account)
    if notes := [without_keys(note) for note in report.notes if note not in told_elsewhere]:
        st.markdown(bullets(notes))


def _show_account(account: Account) -> None:
    rows = {
        "Read": account.read,
        **{f"Less: {reason}": count for reason, count in account.dropped.items()},
        "Kept": account.kept,
    }
    cells = [(row, amount(count), f"{count / account.read:.1%}") for row, count in rows.items()]
    what = account.what[0].upper() + account.what[1:]
    text_table(cells, header=(what, "Number", "Share"), numbers=(1, 2))


_HEIGHT = 500


def _show_preview(draft: ImportDraft) -> None:
    made = {step: draft.outcome(step).result for step in _ORDER[: _ORDER.index(draft.step) + 1]}
    latest = made.get("demand") or made["network"]
    if not latest or not len(stops := latest.stops):
        return
    network, demand, roads = made["network"], made.get("demand"), made.get("roads")
    picking = draft.step == "hubs"
    ids = set(stops["stop_id"])
    picked = [hub for hub in draft.values.get("hub", []) if picking and hub in ids]
    shows_demand = draft.step == "demand" or (picking and st.toggle("Show the demand"))
    layers = ("backbone", "hubs", *(("core", "latent") if shows_demand else ()))
    trips = demand.trips if demand and shows_demand else None
    if trips is not None and demand and demand.has_markets:
        # Which of those with no car ride today is found only at the last step.
        trips = trips.assign(kind=trips["kind"].mask(trips["group"] == NO_CAR, "core"))
    preview = stops_map(
        stops,
        map_options(layers=layers),
        hubs=made.get("hubs") or list(dict.fromkeys([*network.stations, *picked])),
        backbone=network.backbone,
        trips=trips,
        streets=roads.streets if roads else None,
    )
    if demand:
        ridden = stops["stop_id"].isin(pd.concat(demand.trips[end] for end in END_IDS))
        positions = Sheet(stops, preview.options).positions_of(stops["stop_id"][ridden])
        focus = bounds_of(positions, margin=0.05)
        preview = replace(preview, focus=focus)
    on_pick = partial(_toggle_hub, draft) if picking else None
    # Pan and zoom last until there is something else to look at.
    show_maps([preview], f"import-map-{abs(hash(preview.focus))}", height=_HEIGHT, on_pick=on_pick)


def _toggle_hub(draft: ImportDraft, pick: Pick) -> None:
    """The hubs on the map become the user's own list, so that no other hub moves with a click."""
    if pick["kind"] not in ("stop", "hub"):
        return
    stations = draft.outcome("network").result.stations
    if pick["id"] in stations:
        state.announce("A station is always a hub.")
        return
    shown = draft.outcome("hubs").result or draft.values.get("hub", [])
    hubs = [hub for hub in shown if hub not in (*stations, pick["id"])]
    hubs += [] if pick["id"] in shown else [pick["id"]]
    draft.values.update(hub=hubs, hubs=None, suggest_hubs=0)


_ORDER = list(STEPS)
_FIRST_FILES = {
    "network": ("today", "stops", "backbone"),
    "demand": ("trips", "core", "latent", "places"),
}
_INVITATIONS = {
    "network": "Your stops will appear here on a map. If you have only trips with coordinates, go "
    "on to Demand, and have stops added where the trips are.",
    "demand": "Add your trips, or population and jobs, to see the demand on the map.",
}
# These options mean nothing, and are hidden, until one of their feeds is given.
_NEEDS: dict[str, tuple[str, ...]] = dict.fromkeys(
    ("route", "date", "window"), ("today", "backbone")
)
_NEEDS["today_riders"] = _NEEDS["whole_day"] = ("today",)


_DRAFT = "import-draft"


def import_guide() -> None:
    """The whole page. A `goal` in the address chooses the way in, until files are given."""
    draft = state.kept(_DRAFT, ImportDraft)
    goal = GOALS.get(st.query_params.pop("goal", ""))
    if goal and not draft.files():
        draft.ways["network"], draft.step = goal, "network"
    bar = st.container(horizontal=True, vertical_alignment="center")
    left, right = st.columns([2, 3], gap="large")
    task = "Calibrating to the counts" if "counts" in draft.given(draft.step) else ""
    with right, st.spinner(task or "Reading your files", show_time=True):
        outcome = draft.outcome(draft.step)
    with bar:
        _step_bar(draft, outcome)
    with left:
        _form(draft, outcome)
    with right:
        _results(draft, outcome)
    if draft.step == "scenario" and outcome.result and (fit := fit_of(outcome.result)):
        st.subheader("The fit to the counts", anchor="fit")
        show_fit(outcome.result, fit)


def _start_over(draft: ImportDraft) -> None:
    for path in draft.files():
        draft.discard_upload(path)
    state.keep(_DRAFT, ImportDraft(uploads=draft.uploads + 1))


def _step_bar(draft: ImportDraft, outcome: StepResult) -> None:
    go = partial(setattr, draft, "step")
    st.segmented_control(
        "Step",
        _ORDER,
        format_func=lambda step: f"{_ORDER.index(step) + 1}\\. {STEPS[step].title}",
        required=True,
        label_visibility="collapsed",
        **bound("import-step", draft.step, go),
    )
    st.space("stretch")
    with st.popover("Start over", type="tertiary"):
        st.button("Forget these files and choices", on_click=_start_over, args=(draft,))
    if following := _ORDER[_ORDER.index(draft.step) + 1 :]:
        label, failed = f"Next: {STEPS[following[0]].title}", outcome.error is not None
        # Once there is demand, all that is left has a default.
        can_skip = draft.step in ("demand", "roads") and not failed
        kind: Any = "secondary" if can_skip else "primary"
        why_not = "This step needs its files, or has something to put right." if failed else ""
        button(label, why_not, type=kind, on_click=go, args=(following[0],))
        if can_skip:
            why = "Takes the suggested hubs and, with no streets, straight lines for the roads."
            st.button("Skip to Finish", type="primary", help=why, on_click=go, args=("scenario",))
    elif scenario := outcome.result:
        download("Scenario zip", partial(scenario_zip, scenario), scenario.settings.name, ".zip")
        if st.button("Open this scenario", type="primary"):
            state.set_scenario(scenario)
            state.announce("The scenario is open. Check its settings before you design a network.")
            go_to("scenario", part="Settings")


def _form(draft: ImportDraft, outcome: StepResult) -> None:
    step, choices = STEPS[draft.step], dict(outcome.report.choices)
    st.markdown(MARKETS_ADVICE if draft.step == "demand" and draft.wants_markets() else step.advice)
    if len(step.ways) > 1:
        name = draft.step
        st.segmented_control(
            step.title,
            list(step.ways),
            required=True,
            label_visibility="collapsed",
            wrap=True,
            **bound(f"import-way-{name}", draft.way(name), partial(draft.ways.__setitem__, name)),
        )
    if draft.step == "hubs" and (network := draft.outcome("network").result):
        # The id of a stop that the import added means nothing to the user.
        own, stops = network.alias.index, (draft.outcome("demand").result or network).stops
        choices["hub"] = {
            str(stop): f"{name} ({stop})" if stop in own and name != stop else name
            for stop, name in names_by_id(stops).items()
        }
    given = draft.options(draft.step)
    for title, options in step.ways[draft.way(draft.step)].items():
        if not (names := list(filter(draft.is_of_use, options.split()))):
            continue
        with st.expander(title, expanded=title == PRICES_AND_COUNT) if title else st.container():
            for option in names:
                is_of_use = option not in _NEEDS or given.keys() & {*_NEEDS[option], option}
                is_of_a_period = option in ("window", "trips_window") and option not in given
                if is_of_use and not (is_of_a_period and "whole_day" in given):
                    control(draft, option, choices)
        if title == (PRICES_AND_COUNT if draft.step == "scenario" else ""):
            with st.container():
                column_pickers(draft, outcome)
    if draft.step == "scenario" and outcome.result:
        with st.expander("The same import as a command"):
            st.code(draft.command(), language=None, wrap_lines=True)


def _results(draft: ImportDraft, outcome: StepResult) -> None:
    needed = _FIRST_FILES.get(draft.step)
    if needed and draft.step == "demand" and draft.is_of_use("markets"):
        needed = (*needed, "zones")
    waiting = needed is not None and not draft.given(draft.step).keys() & set(needed)
    with st.container():
        if waiting:
            st.info(_INVITATIONS[draft.step], icon=":material/upload_file:")
        elif outcome.error:
            show_error(outcome.error)
            if draft.given(draft.step).keys() & {"roads_place", "roads_area"}:
                st.button("Try again", on_click=draft.forget_failures)
    with st.container():
        if outcome.result and "counts" in draft.given(draft.step):
            st.success("The demand is calibrated. [See how well it fits](#fit), below.")
        else:
            _show_preview(draft)
    if not waiting and not outcome.error:
        fit = fit_of(outcome.result) if draft.step == "scenario" and outcome.result else None
        _show_report(outcome.report, fit_sentences(fit) if fit else ())
    if draft.step == "scenario" and outcome.result:
        for step in STEPS[draft.step].after:
            with st.expander(
                STEPS[step].title, expanded=step == "demand" and not outcome.result.fit
            ):
                _show_report(draft.outcome(step).report)
