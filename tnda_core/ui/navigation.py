"""The pages of the dashboard, the tabs within a page, the address, and moving between them."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NoReturn

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from tnda_core.home import shipped

PageName = Literal[
    "start", "scenario", "import_city", "design", "explore", "compare", "edit", "sweep"
]

PAGES: dict[PageName, tuple[str, str]] = {
    "start": ("Start", ":material/home:"),
    "scenario": ("Scenario", ":material/location_city:"),
    "import_city": ("Import", ":material/upload_file:"),
    "design": ("Design", ":material/play_circle:"),
    "explore": ("Explore", ":material/map:"),
    "compare": ("Compare", ":material/compare:"),
    "edit": ("Edit", ":material/edit_road:"),
    "sweep": ("Sweep", ":material/tune:"),
}
ON_SCREEN = "keys-on-screen"
"""In the session's state: the kept widgets that this page had when last drawn to its end.

It is absent from a change of page until then.
"""
_DECLARED = "navigation-declared"


def navigation() -> st.Page:
    """Declare the menu, and return the page that the address asks for."""
    # Unless the browser's tab has an icon first, Streamlit fetches the page's from a font server.
    icon = shipped("assets", "dashboard", "icon.svg").read_text(encoding="utf-8")
    st.set_page_config(page_icon=icon, layout="wide")
    page = st.navigation([_page(name) for name in PAGES], position="top")
    if st.session_state.get(_DECLARED) != page.title:
        st.session_state[_DECLARED] = page.title
        if _leave_page():
            # This run takes the place of any that a timer has asked for in the meantime.
            st.rerun()
    return page


def _leave_page() -> bool:
    """Forget the last page's widgets and fragments, and return whether it had a fragment.

    Its timers go on until the browser hears of the change, and each would blank the new page.
    """
    st.session_state.pop(ON_SCREEN, None)
    context = get_script_run_ctx()
    if context is None or not context.fragment_storage.ids_registered_after(0):
        return False
    context.fragment_storage.clear()
    return True


def ensure_navigation() -> None:
    """A fresh server answers a deep link by running the page alone: start again from app.py."""
    if _DECLARED not in st.session_state:
        navigation()
        st.rerun()


def go_to(name: PageName, **query: str | list[str]) -> NoReturn:
    """End this page and open another, with these parameters in its address."""
    _leave_page()
    st.switch_page(_page(name), query_params=query)


def link_to(name: PageName, label: str, **query: str | list[str]) -> None:
    """A link to another page. `label` is Markdown."""
    st.page_link(_page(name), label=label, query_params=query)


def _page(name: PageName) -> st.Page:
    title, icon = PAGES[name]
    return st.Page(shipped("pages", f"{name}.py"), title=title, icon=icon, default=name == "start")


def recall(name: str) -> Any:
    """What `remember` was last given for this name."""
    return st.session_state.get(f"current-{name}")


def remember(name: str, value: str | list[str] | None) -> None:
    """Put a value in the address. A change of page drops it from there, but not from `recall`."""
    st.session_state[f"current-{name}"] = value
    if not value:
        st.query_params.pop(name, None)
    elif st.query_params.get_all(name) != ([value] if isinstance(value, str) else value):
        st.query_params[name] = value


def chosen_view(names: Iterable[str], key: str) -> str:
    """Draw the tabs, and return the name of the open one, for the caller to draw below them."""
    labels, asked = list(names), st.query_params.get(key) or recall(key)
    view = st.session_state[key] = asked if asked in labels else labels[0]
    # Streamlit can bind tabs to the address by itself, but then refuses to let `go_to` name one.
    remember(key, view)
    with st.container(key="view-tabs"):
        st.tabs(labels, key=key, on_change=lambda: remember(key, st.session_state[key]))
    return view


def map_and_panel() -> list[st.delta_generator.DeltaGenerator]:
    """A wide column for a map, and a narrow one beside it."""
    return list(st.columns([5, 2], gap="medium"))


def open_view(names: list[str], key: str, moved: Mapping[str, tuple[str, str]]) -> str:
    """Draw the tabs, and return the name of the open one.

    Args:
        names: Of the views.
        key: The parameter of the address that names the view.
        moved: For each name that links may still have, its view and the key of its fold, if any.
    """
    if (asked := st.query_params.get(key, "")) in moved:
        st.query_params[key], fold_key = moved[asked]
        if fold_key:
            st.session_state[fold_key] = True
    return chosen_view(names, key)
