"""A control for each option of the recipe, and for the guessed sheet and columns of each file."""

import datetime
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import get_args

import streamlit as st

from tnda_core.importers.demand.markets import DEFAULT_MARKETS
from tnda_core.importers.hubs import SUGGESTED_BY_DEFAULT
from tnda_core.importers.options import Day, alternatives, form_of, takes_several
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import FileReport, SheetReport
from tnda_core.importers.roles import ADDED_UP, ROLES
from tnda_core.ui import state
from tnda_core.ui.downloads import download
from tnda_core.ui.import_city.draft import AskedCosts, ImportDraft, StepResult
from tnda_core.ui.messages import guarded, plain
from tnda_core.ui.widgets import bound, box_text, on_new_value, typed_number

_BLANK_MEANS = {
    "route": "All rail, ferry and cable lines",
    "hub": "Click stops on the map, or search here",
    "where": "Type purpose=work, then Enter",
    "group": "Type low=0.6:2, then Enter",
    "area": "WEST,SOUTH,EAST,NORTH",
    "roads_area": "stops, or WEST,SOUTH,EAST,NORTH",
    "roads_place": "Ann Arbor, Michigan",
    "cluster_metres": "400 for today's timetable, else do not merge",
    "add_stops_metres": "800 with today's timetable, else do not add",
    "core_share": "From 0 to 1, unless a column says",
    "suggest_hubs": f"{SUGGESTED_BY_DEFAULT}, unless you give a file",
    "today_riders": "Else 4% of drivers are assumed to ride",
    "fare": "Else the feed's, or else an assumed one",
    "bus_per_hour": "Else an assumed cost",
    "currency": "$",
    "trips_window": "06:00-10:00",
    "trips_timezone": "Only for times in UTC",
}
_BLANK_WITH_MARKETS = _BLANK_MEANS | {
    "core_share": "From 0 to 1. Only if the zones do not say",
    "today_riders": "Else the total is modelled",
}
_TYPED_LISTS = ("where", "group")
_CENTURY = datetime.date(1990, 1, 1), datetime.date(2099, 12, 31)


def control(draft: ImportDraft, name: str, choices: Mapping[str, Mapping[str, str]]) -> None:
    """`choices` are the values, with labels, that the files offer for some of the options."""
    field = (Recipe.model_fields | AskedCosts.model_fields)[name]
    label, value = str(field.title), draft.values.get(name, field.default)
    if form_of(field) == "FILE" or isinstance(value, Path):
        _files(draft, name, label)
        if name == "markets":
            download("The default table, to change", DEFAULT_MARKETS.read_bytes, "markets", ".csv")
        return
    kinds, key = (field.annotation, *get_args(field.annotation)), f"import-{name}"
    store, why = partial(draft.values.__setitem__, name), plain(field.description)
    if takes_several(field):
        offered, typed = choices.get(name, {}), name in _TYPED_LISTS
        if offered or value or typed:
            st.multiselect(
                label,
                list(dict.fromkeys([*offered, *value])),
                format_func=lambda item: offered.get(item, item),
                placeholder=_BLANK_MEANS.get(name),
                accept_new_options=typed,
                select_all=False,
                help=why,
                **bound(key, list(value), store),
            )
    elif words := alternatives(field):
        first = None if field.default is None else 0
        st.selectbox(label, words, first, help=why, **bound(key, value, store))
    elif bool in kinds:
        st.toggle(label, help=why, **bound(key, value, store))
    elif Day in kinds:
        common = bound(key, value, store)
        st.date_input(label, None, *_CENTURY, format="YYYY-MM-DD", help=why, **common)
    else:
        # The key changes with the value, so that the box starts with it.
        key, is_number = f"{key}-{value}", bool({int, float} & set(kinds))

        def take(text: str) -> None:
            store(box_text(typed_number(text)) if is_number else text)

        common = on_new_value(key, box_text(value), take)
        blanks = _BLANK_WITH_MARKETS if draft.wants_markets() else _BLANK_MEANS
        st.text_input(label, box_text(value), help=why, placeholder=blanks.get(name), **common)
    if form_of(field) == "AREA":
        _files(draft, name, "Or a file of polygons")


def _files(draft: ImportDraft, name: str, label: str) -> None:
    """An upload moves into the draft at once, since an uploader forgets when it leaves the page."""
    field = Recipe.model_fields[name]
    several, value = takes_several(field), draft.values.get(name)
    held: list[Path] = value or [] if several else [value] if isinstance(value, Path) else []
    key = f"import-{name}-upload-{draft.uploads}"

    def hold(paths: list[Path]) -> None:
        draft.values[name] = paths if several else next(iter(paths), None)

    @guarded()
    def take() -> None:
        given = st.session_state[key]
        uploads = given if several else [given] if given else []
        new = [state.keep_upload(file.name, file.getvalue()) for file in uploads]
        draft.uploads += 1
        # A file sent again takes the place of the first.
        kept = [path for path in held if several and path.name not in {n.name for n in new}]
        hold(kept + new or held)
        for replaced in set(held) - set(draft.files()):
            replaced.unlink(missing_ok=True)

    def remove(path: Path) -> None:
        hold([other for other in held if other != path])
        draft.discard_upload(path)

    with st.container(gap="xsmall", key=f"import-files-{name}"):
        st.file_uploader(label, accept_multiple_files=several, key=key, on_change=take)
        if not held and label == field.title:
            st.caption(plain(field.description))
        for path in held:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.markdown(f":material/draft: {plain(path.name)}", width="stretch")
                own = f"remove-{path.parent.name}"
                st.button("Remove", key=own, on_click=remove, args=(path,), type="tertiary")


_ACROSS = 2
_EXAMPLE_LENGTH = 24


def column_pickers(draft: ImportDraft, outcome: StepResult) -> None:
    """Boxes in which to correct the sheets and columns that the step guessed."""
    for at, sheet in enumerate(outcome.report.sheets):
        _sheet_picker(draft, sheet, f"import-sheet-{draft.step}-{at}")
    files = outcome.report.files
    for at, file in enumerate(files):
        with st.expander(f"Columns of {plain(file.name)}", expanded=True):
            key = f"import-columns-{draft.step}-{at}-{file.name}"
            corrected = {r for r in file.roles if (draft.step, file.name, r) in draft.columns}
            roles = [role for role in file.roles if role in file.columns or role in corrected]
            grid = st.container()
            at_fault = "--column" in str(outcome.error) and file is files[-1]
            if at_fault or (len(roles) < len(file.roles) and st.toggle("Show every role", key=key)):
                roles = file.roles
            for start in range(0, len(roles), _ACROSS):
                for cell, role in zip(grid.columns(_ACROSS), roles[start:], strict=False):
                    with cell:
                        _picker(draft, file, role, f"{key}-{role}")


def _sheet_picker(draft: ImportDraft, sheet: SheetReport, key: str) -> None:
    place = (draft.step, sheet.file, sheet.option)
    label = f"{Recipe.model_fields[sheet.option].title}: sheet or layer of {plain(sheet.file)}"
    common = bound(key, sheet.read, lambda name: draft.sheets.update({place: [name]}))
    st.selectbox(label, sheet.names, **common)


def _picker(draft: ImportDraft, file: FileReport, role: str, key: str) -> None:
    def label(header: str) -> str:
        example = file.headers.get(header, "")[:_EXAMPLE_LENGTH]
        return f"{header} ({example})" if example else header or "Not used"

    place = (draft.step, file.name, role)
    if role in ADDED_UP:
        chosen = file.sums.get(role, [file.columns.get(role, "")])
        chosen = [header for header in chosen if header in file.headers]
        st.multiselect(
            ROLES[role].label,
            list(file.headers),
            format_func=label,
            placeholder="Not used",
            help="Several columns are added up.",
            select_all=False,
            **bound(key, chosen, lambda names: draft.columns.update({place: names})),
        )
        return
    found = file.columns.get(role, "")
    common = bound(key, found, lambda name: draft.columns.update({place: [name]}))
    st.selectbox(ROLES[role].label, ["", *file.headers], format_func=label, **common)
