"""What one browser tab is working on. It survives a change of page, a reload and a restart.

The open scenario, the current run and the unit are in the address. So is `tab`, the id of a folder
under TNDA_HOME that holds all unfinished work, and is cleared away after 30 days without use.
A page keeps its work there in one of three ways:

    editor = state.kept(f"editor-{run.id}", lambda: Editor(...))  # Change it in place.
    layers = st.pills("Layers", names, key=state.kept_key("layers"))  # A widget's value.
    path = state.keep_upload(file.name, file.getvalue())  # Then put the path in a kept object.

The page frame writes what has changed, before and after each page. A fragment that changes a kept
object without running the page again calls `save()`. Kept objects are pickled: give them plain
data, designs and scenarios (which are stored by key), and no functions or evaluations. Two tabs
with one address share the folder, and the later change wins.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import streamlit as st
from streamlit.runtime.state import get_session_state

from tnda_core.errors import TndaError
from tnda_core.maps.options import Theme
from tnda_core.model.design_rules import SEATS
from tnda_core.runs import store
from tnda_core.runs.run import Run
from tnda_core.runs.tabs import TabWork, clear_old_tabs
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.sources import sample_files, sample_names
from tnda_core.scenario.storage import load_scenario
from tnda_core.ui.messages import empty_state, plain, show_warnings
from tnda_core.ui.navigation import ON_SCREEN, recall, remember
from tnda_core.units import DistanceUnit

_T = TypeVar("_T")
_DRAWING = "keys-being-drawn"


def kept(name: str, make: Callable[[], _T]) -> _T:
    """This tab's object of that name. `make` is called only if there is none yet."""
    work = _work()
    found = work.get(name, make)
    if work.lost:
        work.lost.clear()
        st.toast("Some unfinished work could not be read back.", icon=":material/warning:")
    return found


def keep(name: str, value: object) -> None:
    """Replace what `kept` gives for that name."""
    _work().put(name, value)


def kept_key(key: str) -> str:
    """The key for a widget that is yet to be drawn, and whose value is kept. Not for buttons."""
    values: dict[str, Any] = kept("widgets", dict)
    st.session_state.setdefault("kept-keys", set()).add(key)
    if key in st.session_state:
        values[key] = st.session_state[key]
    st.session_state.setdefault(_DRAWING, set()).add(key)
    if key in values:
        fill(key, values[key])
    return key


def fill(key: str, value: object) -> None:
    """Have a widget that is yet to be drawn show this value."""
    # Streamlit sends a value once. If a rerun comes before the widget has loaded, it shows its
    # default instead. Sending it for ever would undo what the user types during a rerun.
    drawn = (widget.id.split("-", 2)[-1] for widget in get_session_state().get_widget_states())
    held = st.session_state.get(key, NotImplemented)
    # A quick click may still send a widget that the browser is about to drop, with its value.
    is_there = key in drawn and key in st.session_state.get(ON_SCREEN, ())
    st.session_state.setdefault(_DRAWING, set()).add(key)
    if (held is not value and held != value) or not is_there:
        st.session_state[key] = value


def set_kept_key(key: str, value: object) -> None:
    """Give a value to a widget with a `kept_key`, before it is drawn or from another page."""
    st.session_state[key] = value
    kept_key(key)


def keep_upload(name: str, data: bytes) -> Path:
    """Write an uploaded file to this tab's folder, and return where it is."""
    return _work().add_file(name, data)


def save() -> None:
    """Write the kept objects that have changed. If that fails, say so once and carry on."""
    try:
        _work().save()
    except TndaError as error:
        if not recall("cannot-save"):
            st.session_state["current-cannot-save"] = True
            show_warnings([f"A reload would lose work. {error}"])


def _work() -> TabWork:
    if "tab-work" not in st.session_state:
        st.session_state["tab-work"] = TabWork(st.query_params.get("tab"))
        clear_old_tabs()
    work: TabWork = st.session_state["tab-work"]
    return work


@contextmanager
def restored() -> Iterator[None]:
    """Around a page: take up what the address names, and keep what the page changes."""
    _read_address()
    work = _work()
    # A quick next click may end this run, or hide a widget, before its new value has been seen.
    for key in st.session_state.get("kept-keys", set()) & st.session_state.keys():
        kept("widgets", dict)[key] = st.session_state[key]
    save()
    drawing = st.session_state[_DRAWING] = set[str]()
    try:
        yield
        # A run that this one cut short may have emptied the address since, to change the page.
        _fill_address()
        st.session_state[ON_SCREEN] = drawing
    finally:
        # A page that was stopped can draw nothing more. The next run reports any failure.
        with suppress(TndaError):
            work.save()


def _read_address() -> None:
    """Take what a link or a reload brings, and put back what a change of page has dropped."""
    if "tab" in st.query_params:
        # Nothing was dropped, so Back to an address without a unit is back to kilometres.
        set_distance_unit(st.query_params.get("units", "km"))
    _fill_address()
    if ON_SCREEN not in st.session_state:
        # A click that undoes a change of page brings an address that the browser has since
        # dropped. Setting any part of it sends it whole.
        st.query_params["tab"] = _work().id
    if news := st.session_state.pop("announcement", None):
        st.toast(plain(news), icon=":material/check:")


def _fill_address() -> None:
    for name in ("scenario", "run", "units"):
        remember(name, st.query_params.get(name) or recall(name))
    remember("tab", _work().id)


def announce(news: str) -> None:
    """Say something briefly, once the page has run again."""
    st.session_state["announcement"] = news


@cache
def sample(name: str) -> Scenario:
    """A scenario that ships with the product, loaded once for the server."""
    return load_scenario(sample_files(name))


def current_scenario() -> Scenario | None:
    """The open scenario. A key that opens none is warned of, and the last one stays open."""
    key, held_key = recall("scenario"), recall("held-key")
    if key in sample_names():
        _hold(sample(key))
    elif key != held_key:
        try:
            st.session_state["current-held"] = store.open_scenario(key or "")
            st.session_state["current-held-key"] = key
        except TndaError as error:
            show_warnings([str(error)])
            remember("scenario", held_key)
    return st.session_state.get("current-held")


def set_scenario(scenario: Scenario) -> None:
    """Open a scenario. The current run was of another, so there is then none."""
    _hold(scenario)
    set_run(None)
    set_compared([])


def _hold(scenario: Scenario) -> None:
    try:
        key = store.keep_scenario(scenario)
    except TndaError as error:
        key = None
        announce(f"The scenario is open, but will not survive a reload. {error}")
    st.session_state.update({"current-held": scenario, "current-held-key": key})
    remember("scenario", key)


def scenario_key() -> str | None:
    """The open scenario as runs name it."""
    return recall("scenario") if current_scenario() else None


def require_scenario() -> Scenario:
    """The current scenario. With none, the page ends with advice on getting one."""
    return current_scenario() or empty_state(
        "No scenario is open",
        "A scenario is a city's stops, hubs, trips and costs. Open the sample or bring your own.",
        {"scenario": "Open a scenario", "import_city": "Import a city"},
    )


def current_run_id() -> str | None:
    """The run that the address names."""
    return recall("run")


def set_run(run_id: str | None) -> None:
    """Make a run the one that pages show."""
    remember("run", run_id)


def follow_run(run: Run) -> None:
    """Make a run current, and its scenario too if none is open."""
    set_run(run.id)
    if run.settings and not recall("scenario") and not recall("held"):
        remember("scenario", run.scenario_key)


def compared_ids() -> list[str]:
    """The runs on the Compare page, each once."""
    return list(dict.fromkeys(st.query_params.get_all("runs") or recall("runs") or []))


def set_compared(run_ids: Sequence[str]) -> None:
    """Choose the runs for the Compare page."""
    remember("runs", list(run_ids))


def distance_unit() -> DistanceUnit:
    """The unit that this tab reads distances in."""
    return "mi" if recall("units") == "mi" else "km"


def set_distance_unit(unit: str) -> None:
    """Show miles for "mi", and kilometres for anything else."""
    remember("units", "mi" if unit == "mi" else None)


def seats() -> int:
    """The seats in a bus, against which loads are shown."""
    return kept("seats", lambda: SEATS)


def set_seats(count: int) -> None:
    """Change the seats in a bus."""
    keep("seats", count)


def theme() -> Theme:
    """Whether the browser shows the pages light or dark."""
    return "dark" if st.context.theme.type == "dark" else "light"
