"""Errors, warnings and empty states, in words for the user."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NoReturn

import streamlit as st

from tnda_core.errors import InputError, TndaError
from tnda_core.ui.navigation import PageName, link_to
from tnda_core.ui.text import bullets, plain

_log = logging.getLogger(__name__)


@contextmanager
def guarded() -> Iterator[None]:
    """Show a failure as one message, and go on after the block.

    The page frame does this for the page. Fragments, dialogs and callbacks run outside the frame,
    so decorate each with `@guarded()`.
    """
    try:
        yield
    except Exception as error:
        if not isinstance(error, TndaError):
            _log.exception("Unexpected failure")
        st.error(describe(error), icon=":material/error:")


def describe(error: Exception) -> str:
    """The failure as Markdown."""
    if isinstance(error, InputError) and len(error.faults) > 1:
        faults = [str(fault) for fault in error.faults]
        return f"**There are {len(faults)} things to put right.**\n\n{bullets(faults)}"
    if isinstance(error, TndaError):
        return plain(error)
    if isinstance(error, OSError):
        return f"A file could not be read or written: {plain(error)}"
    return (
        f"Something went wrong that should not have ({plain(type(error).__name__)}). "
        "Your saved work is safe. The terminal that started the dashboard has the details."
    )


def show_warnings(warnings: Iterable[str]) -> None:
    if lines := list(warnings):
        st.warning(bullets(lines), icon=":material/warning:")


def empty_state(heading: str, advice: str, links: dict[PageName, str]) -> NoReturn:
    """Say why there is nothing to show and where to go, and end the page."""
    with st.container(border=True, horizontal_alignment="center", key="empty-state"):
        st.subheader(heading, anchor=False, text_alignment="center")
        st.markdown(advice, text_alignment="center")
        with st.container(horizontal=True, horizontal_alignment="center"):
            for name, label in links.items():
                link_to(name, label)
    st.stop()
