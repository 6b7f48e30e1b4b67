"""Which sweep this tab shows. The address remembers it."""

from collections.abc import Sequence

import streamlit as st

from tnda_core.runs.run import when_text
from tnda_core.runs.sweeps.sweep import Sweep
from tnda_core.ui import state
from tnda_core.ui.messages import guarded
from tnda_core.ui.navigation import link_to
from tnda_core.ui.sweeping.form import sweep_form

_SHOWN = "sweep-shown"
_NEW = "new"


def choose_sweep(sweeps: Sequence[Sweep]) -> Sweep | None:
    """Draw the picker. None asks for the form of a new sweep."""
    by_id = {sweep.id: sweep for sweep in sweeps}
    wanted = st.query_params.get("sweep") or st.session_state.get(_SHOWN)
    if wanted and wanted != _NEW and wanted not in by_id:
        st.info("That sweep is not saved here. It may have been deleted.")
    if not sweeps:
        return None
    shown = wanted if wanted == _NEW or wanted in by_id else sweeps[0].id
    _show(shown)
    st.session_state["sweep-picker"] = by_id[shown].id if shown in by_id else None
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.selectbox(
            "Saved sweeps",
            list(by_id),
            index=None,
            format_func=lambda sweep_id: _title(by_id[sweep_id]),
            on_change=lambda: _show(st.session_state["sweep-picker"] or _NEW),
            placeholder="Open a saved sweep",
            label_visibility="collapsed",
            key="sweep-picker",
        )
        st.button(
            "New sweep", icon=":material/add:", on_click=_show, args=[_NEW], disabled=shown == _NEW
        )
    return by_id.get(shown)


def new_sweep(*, is_first: bool) -> None:
    scenario = state.require_scenario() if is_first else state.current_scenario()
    with st.container(border=True), guarded():
        if scenario is None:
            link_to("scenario", "Open a scenario to sweep")
        elif started := sweep_form(scenario):
            _show(started)
            st.rerun()


def forget_shown() -> None:
    st.session_state.pop(_SHOWN, None)
    st.query_params.pop("sweep", None)


def _show(sweep_id: str) -> None:
    st.session_state[_SHOWN] = sweep_id
    if st.query_params.get("sweep") != sweep_id:
        st.query_params["sweep"] = sweep_id


def _title(sweep: Sweep) -> str:
    plan = sweep.plan
    return f"{plan.name} · {plan.scenario.settings.name} · {when_text(plan.created)}"
