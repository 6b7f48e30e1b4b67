"""The guessed sheet and columns of each file, for the user to correct."""

import streamlit as st

from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import FileReport, SheetReport
from tnda_core.importers.roles import ROLES
from tnda_core.ui.importing.draft import Draft, Outcome
from tnda_core.ui.text import plain

_ACROSS = 2
_EXAMPLE_LENGTH = 24


def column_pickers(draft: Draft, outcome: Outcome) -> None:
    for at, sheet in enumerate(outcome.report.sheets):
        _sheet_picker(draft, sheet, f"import-sheet-{draft.step}-{at}")
    files = outcome.report.files
    for at, file in enumerate(files):
        with st.expander(f"Columns of {plain(file.name)}", expanded=True):
            key = f"import-columns-{draft.step}-{at}-{file.name}"
            corrected = {
                role
                for step, name, role in draft.columns
                if (step, name) == (draft.step, file.name)
            }
            roles = [role for role in file.roles if role in file.columns or role in corrected]
            grid = st.container()
            at_fault = (
                outcome.error is not None and "--column" in str(outcome.error) and file is files[-1]
            )
            if at_fault or (len(roles) < len(file.roles) and st.toggle("Show every role", key=key)):
                roles = file.roles
            for start in range(0, len(roles), _ACROSS):
                for cell, role in zip(grid.columns(_ACROSS), roles[start:], strict=False):
                    with cell:
                        _picker(draft, file, role, f"{key}-{role}")


def _sheet_picker(draft: Draft, sheet: SheetReport, key: str) -> None:
    place = (draft.step, sheet.file, sheet.option)
    st.session_state[key] = sheet.read
    st.selectbox(
        f"{Recipe.model_fields[sheet.option].title}: sheet or layer of {plain(sheet.file)}",
        sheet.names,
        key=key,
        on_change=lambda: draft.sheets.update({place: st.session_state[key]}),
    )


def _picker(draft: Draft, file: FileReport, role: str, key: str) -> None:
    def label(header: str) -> str:
        example = file.headers.get(header, "")[:_EXAMPLE_LENGTH]
        return f"{header} ({example})" if example else header or "Not used"

    place = (draft.step, file.name, role)
    st.session_state[key] = file.columns.get(role, "")
    st.selectbox(
        ROLES[role].label,
        ["", *file.headers],
        format_func=label,
        key=key,
        on_change=lambda: draft.columns.update({place: st.session_state[key]}),
    )
