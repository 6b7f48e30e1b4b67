"""The Edit page's suggested changes, each of which one click makes."""

from functools import partial

import streamlit as st

from tnda_core import api
from tnda_core.analysis.suggestions import NO_GAINS, suggestion_notes, suggestion_words
from tnda_core.editing.draft import Editor
from tnda_core.solvers.improve.suggestions import Suggestion
from tnda_core.ui.designs import progress_bar
from tnda_core.ui.messages import plain
from tnda_core.ui.widgets import one_of

_LISTS = {"gains": "More riders", "savings": "Savings"}
_HEIGHT = 340


def suggestions_panel(editor: Editor) -> None:
    """They take a while to find, so they are found on request and kept through later edits."""
    design = editor.draft.design
    if editor.suggested_for != design and st.button(
        "Suggest changes" if editor.suggested_for is None else "Suggest again, from here",
        icon=":material/lightbulb:",
        help="Tries hundreds of changes to today’s routes, and lists those that win most riders "
        "for the money, and the savings that lose fewest. It can take a minute.",
    ):
        with st.spinner("Trying changes"), progress_bar("Leave the page as it is.") as report:
            editor.suggestions = api.suggest(editor.scenario.original, design, on_progress=report)
        editor.suggested_for = design
        st.rerun()
    if editor.suggested_for is None:
        return
    is_saving = one_of("Suggestions", _LISTS, "edit-suggestions", width="stretch") == "savings"
    listed = [(at, x) for at, x in enumerate(editor.suggestions) if x.is_saving == is_saving]
    if not listed:
        st.caption("No saving was found that keeps the limits." if is_saving else NO_GAINS)
        return
    with st.container(height=_HEIGHT if listed[3:] else "content", border=True):
        for at, suggestion in listed:
            _row(editor, suggestion, f"edit-suggestion-{at}")
    notes = suggestion_notes(editor.scenario)
    if editor.suggested_for != design:
        notes.insert(0, "These figures are from before your latest edits.")
    st.caption(plain(" ".join(notes)))


def _row(editor: Editor, suggestion: Suggestion, key: str) -> None:
    with st.container(horizontal=True, gap="xsmall", wrap=False):
        with st.container(gap=None):
            st.markdown(plain(suggestion.text))
            st.caption(plain(suggestion_words(suggestion, editor.scenario)))
        is_made = editor.has_made(suggestion)
        st.button(
            "Made" if is_made else "Apply",
            key=key,
            disabled=is_made,
            on_click=partial(editor.take, suggestion),
        )
