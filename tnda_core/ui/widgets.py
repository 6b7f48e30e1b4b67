"""Streamlit's widgets, made to keep their values and to say why they are greyed out."""

import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from tnda_core.ui import state
from tnda_core.ui.messages import plain

_Key = TypeVar("_Key")


def on_new_value(key: str, shown: Any, take: Callable[[Any], object]) -> dict[str, Any]:
    """The keywords for a widget that is drawn with the value `shown`, and hands on each new one.

    Streamlit also reports a change if the browser still sends a widget that has left the page.
    """

    def changed() -> None:
        nonlocal shown
        if (value := st.session_state.get(key, shown)) != shown:
            shown = value
            take(value)

    return {"key": key, "on_change": changed}


def bound(key: str, value: Any, take: Callable[[Any], object]) -> dict[str, Any]:
    """As `on_new_value`, for a value that is held elsewhere and may change there too."""
    st.session_state[key] = value
    return on_new_value(key, value, take)


def kept_choice(
    label: str, options: Mapping[_Key, str], key: str, *, placeholder: str = "", **more: Any
) -> _Key | None:
    """A select box whose choice survives a reload. With a `placeholder` it may be left empty."""
    if st.session_state.get(state.kept_key(key)) not in options:
        st.session_state[key] = None if placeholder else next(iter(options), None)
    return _select_box(label, options, placeholder, key=key, **more)


def _select_box(
    label: str, options: Mapping[_Key, str], placeholder: str, **more: Any
) -> _Key | None:
    more |= {"index": None, "placeholder": placeholder} if placeholder else {}
    more.setdefault("label_visibility", "collapsed")
    choice: _Key | None = st.selectbox(
        label, list(options), format_func=options.__getitem__, **more
    )
    return choice


def picker(
    label: str,
    options: Mapping[_Key, str],
    current: _Key | None,
    on_pick: Callable[[Any], None],
    key: str,
    placeholder: str = "",
) -> None:
    """A select box for a choice that is held elsewhere. A `placeholder` lets it be cleared."""
    _select_box(label, options, placeholder, **bound(key, current, on_pick))


def fold(label: str, key: str) -> DeltaGenerator | None:
    """An expander, or None while it is shut, so that what it holds is not worked out."""
    is_open = st.session_state.get(state.kept_key(key), False)
    section = st.expander(label, is_open, key=key, on_change="rerun")
    return section if section.open else None


def one_of(label: str, options: Mapping[Any, str], key: str, **more: Any) -> Any:
    """A row of buttons with the labels of `options`, which gives the key of the one that is on."""
    more = {"default": next(iter(options)), "label_visibility": "collapsed", **more}
    key, title = state.kept_key(key), options.__getitem__
    return st.segmented_control(
        label, list(options), required=True, format_func=title, key=key, **more
    )


def button(label: str, why_not: str = "", **more: Any) -> bool:
    """A button that is greyed out if there is a `why_not`, which then shows on pointing at it."""
    # With no key, a button whose look changes is a new one, and a press on the old is lost.
    more.setdefault("key", f"button-{label}")
    if why_not:
        more |= {"disabled": True, "help": plain(why_not)}
    return st.button(label, **more)


def number_box(label: str, value: float | str | None, **more: Any) -> float | str | None:
    """A box for a number that may be left blank. It gives what `typed_number` makes of its text.

    Streamlit's own can be cleared only if it starts blank, and may then lose the value put in it.
    """
    return typed_number(st.text_input(label, box_text(value), **more))


def box_text(value: float | str | None) -> str:
    """A value as such a box shows it."""
    return "" if value is None else value if isinstance(value, str) else f"{value:.12g}"


def typed_number(text: str) -> float | str | None:
    """None for a blank, and the text itself if it is no number such as 1.5 or $1,500."""
    try:
        return float(re.sub(r"[$€£¥₹]|(?<!\b0),(?=\d{3}\b)", "", text))
    except ValueError:
        return text.strip() or None
