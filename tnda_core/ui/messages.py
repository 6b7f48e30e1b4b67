"""Errors, warnings and empty states, and users' text kept plain where Markdown is read."""

import logging
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import NoReturn

import pandas as pd
import streamlit as st

from tnda_core.analysis.settings import without_keys
from tnda_core.errors import InputError, TndaError
from tnda_core.tables.cells import csv_bytes
from tnda_core.ui.navigation import PageName, link_to

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Streamlit makes emoji, icons, arrows and links of these even when they are escaped.
_REWRITTEN = re.compile(
    r":(?=[\w+/-]+:|//)|(?<=www)(?=\.)|(?<=\w)@(?=\w)|(?<!\S)(?:<(?=[-=])|-(?=[->])|[>~](?==))",
    re.IGNORECASE,
)
_WORD_JOINER = "\u2060"


def plain(text: object) -> str:
    """Escape text for labels, captions, headings, messages, help, metrics, pills and radios.

    Select boxes, data frames, charts and `st.text` show text as it is, and need no escaping.
    """
    one_line = " ".join(str(text).split())
    return _PUNCTUATION.sub(r"\\\g<0>", _REWRITTEN.sub(rf"\g<0>{_WORD_JOINER}", one_line))


def money_label(label: str, currency: str) -> str:
    """A widget's label that names the currency once.

    Screen readers would read out the escapes of `plain`, so a usual sign or code gets none.
    """
    return label if re.fullmatch(r"[^\W_]*[$€£¥₹]?", currency) else plain(label)


def bullets(lines: list[str] | tuple[str, ...]) -> str:
    """One line as it is, or several as a Markdown list."""
    if len(lines) == 1:
        return plain(lines[0])
    return "\n".join(f"- {plain(line)}" for line in lines)


def joined(*parts: str) -> str:
    """The parts that are not blank, on one line."""
    return " · ".join(filter(None, parts))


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
        show_error(error)


def show_error(error: Exception) -> None:
    """One message. If it sums up some faults, the whole list can be downloaded."""
    if not isinstance(error, TndaError):
        _log.error("Unexpected failure", exc_info=error)
    st.error(describe(error), icon=":material/error:")
    if isinstance(error, InputError) and any(fault.stands_for for fault in error.faults):
        # A page may show one error twice, and a rerun would take a callback's error away.
        key, file = secrets.token_hex(), partial(faults_csv, error)
        st.download_button("Every fault, as CSV", file, "faults.csv", key=key, on_click="ignore")


def faults_csv(error: InputError) -> bytes:
    """A row for each fault, and for each of those that one sums up."""
    words = cache(without_keys)
    rows = [
        (each.file, str(each.row or ""), words(each.problem), words(each.remedy))
        for fault in error.faults
        for each in (fault.stands_for() if fault.stands_for else [fault])
    ]
    return csv_bytes(pd.DataFrame(rows, columns=["file", "row", "problem", "remedy"]))


def describe(error: Exception) -> str:
    """The failure as Markdown."""
    if isinstance(error, InputError):
        # Whoever must mend a file of settings needs its keys as they stand there.
        faults = [
            str(x) if x.file.endswith(".toml") else without_keys(str(x)) for x in error.faults
        ]
        lead = f"**There are {len(faults)} things to put right.**\n\n" if faults[1:] else ""
        return lead + bullets(faults)
    if isinstance(error, TndaError):
        return plain(without_keys(str(error)))
    if isinstance(error, OSError):
        name = Path(str(error.filename or "A file")).name
        return plain(f"{name} could not be read or written: {error.strerror or error}")
    return (
        f"Something went wrong that should not have ({plain(type(error).__name__)}). "
        "Your saved work is safe. The terminal that started the dashboard has the details."
    )


def show_warnings(warnings: Iterable[str]) -> None:
    """One box for them all, as plain text, or nothing if there are none."""
    if lines := list(map(without_keys, warnings)):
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
