"""What one browser tab is working on. It outlives widgets, and the address restores it."""

from typing import Literal

import streamlit as st

from tnda_core.scenario.scenario import Scenario
from tnda_core.ui.messages import empty_state

_IN_ADDRESS = ("scenario", "run", "units")


def sync_address() -> None:
    """Take what a link or a reload brings, and put back what a change of page has dropped."""
    for name in _IN_ADDRESS:
        _remember(name, st.query_params.get(name) or _recall(name))


def _recall(name: str) -> str | None:
    return st.session_state.get(f"current-{name}")


def _remember(name: str, value: str | None) -> None:
    st.session_state[f"current-{name}"] = value
    if value is None:
        st.query_params.pop(name, None)
    elif st.query_params.get(name) != value:
        st.query_params[name] = value


def current_scenario() -> Scenario | None:
    return st.session_state.get("scenario-in-use")


def set_scenario(scenario: Scenario) -> None:
    st.session_state["scenario-in-use"] = scenario


def require_scenario() -> Scenario:
    """The current scenario. With none, the page ends with advice on getting one."""
    return current_scenario() or empty_state(
        "No scenario is open",
        "A scenario is a city's stops, hubs, trips and costs. Open the sample or bring your own.",
        {"scenario": "Open a scenario", "import_city": "Import a city"},
    )


def current_run_id() -> str | None:
    return _recall("run")


def set_run(run_id: str | None) -> None:
    _remember("run", run_id)


def distance_unit() -> Literal["km", "mi"]:
    return "mi" if _recall("units") == "mi" else "km"


def set_distance_unit(unit: str) -> None:
    _remember("units", "mi" if unit == "mi" else None)


def is_dark() -> bool:
    return st.context.theme.type == "dark"
