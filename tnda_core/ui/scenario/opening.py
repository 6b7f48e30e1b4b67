"""Opening a saved scenario, a sample or one's own files."""

from pathlib import Path

import streamlit as st

from tnda_core.analysis.settings import variant_note
from tnda_core.runs import store
from tnda_core.runs.run import when_text
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.schema import TABLES
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.sources import picked_files, sample_titles, template_zip
from tnda_core.scenario.storage import load_scenario
from tnda_core.ui import state
from tnda_core.ui.downloads import download
from tnda_core.ui.messages import guarded, joined, plain
from tnda_core.ui.navigation import go_to, link_to
from tnda_core.ui.widgets import button

_UPLOADS, _NAME = "scenario-files", "scenario-files-name"


def opening_view() -> None:
    """Open a saved scenario, a sample or one's own files."""
    faults = st.container()
    key = _saved_choice()
    sample, own = st.columns([2, 3], gap="medium", border=True)
    with sample:
        name = _sample_choice()
    with own:
        files = _own_files()
    with faults, guarded():
        if key:
            _open(store.open_scenario(key))
        if name:
            _open(state.sample(name))
        if files:
            with st.spinner("Reading the files"):
                scenario = _read(files, st.session_state[_NAME].strip())
            _forget_uploads()
            _open(scenario)


def _read(files: dict[str, Path], name: str) -> Scenario:
    """The scenario under `name`, else its own name, else one after its trips."""
    picked = picked_files({key: path.read_bytes() for key, path in files.items()})
    scenario = load_scenario(picked)
    if not name and scenario.settings.name == Settings().name:
        stem = Path(picked.paths["trips"]).name.partition(".")[0]
        name = f"Scenario of {len(scenario.stops):,} stops" if stem.lower() == "trips" else stem
    return scenario.with_settings({"name": name}) if name else scenario


def saved_scenarios() -> dict[str, str]:
    """Titles by key, the last used first, each with how it differs from its oldest namesake."""
    saved, unit = store.list_scenarios(), state.distance_unit()
    oldest = {link.settings.name: link.settings for link, _ in saved}
    return {
        link.key: joined(
            link.settings.name,
            variant_note(link.settings, oldest[link.settings.name], unit),
            when_text(used),
        )
        for link, used in saved
    }


def _saved_choice() -> str | None:
    titles = saved_scenarios()
    titles.pop(state.scenario_key() or "", None)
    if not titles:
        return None
    with st.container(border=True, horizontal=True, vertical_alignment="bottom"):
        key = st.selectbox("Saved scenarios", list(titles), format_func=titles.__getitem__)
        return key if st.button("Open the saved scenario", type="primary") else None


def _open(scenario: Scenario) -> None:
    state.set_scenario(scenario)
    go_to("scenario", part="Map")


def _sample_choice() -> str | None:
    st.subheader("A sample", anchor=False)
    st.markdown(
        "The real streets of Coquimbo and La Serena, in Chile. The stops, the demand and any "
        "counts are modelled, not observed."
    )
    titles = sample_titles()
    name = st.radio(
        "Sample", list(titles), format_func=lambda n: plain(titles[n]), label_visibility="collapsed"
    )
    return name if st.button("Open the sample", type="primary") else None


def _own_files() -> dict[str, Path] | None:
    """The uploads, by the keys that `picked_files` takes, once the button is pressed."""
    st.subheader("Your own files", anchor=False)
    st.markdown("Give the three tables as CSV or Excel, or one scenario zip.")
    held: dict[str, Path] = state.kept(_UPLOADS, dict)
    required = {part: schema for part, schema in TABLES.items() if schema.required}
    for column, (part, schema) in zip(st.columns(len(required)), required.items(), strict=True):
        with column:
            _uploader(f"{part.capitalize()} table", held, part)
            st.caption(plain(", ".join(schema.required_names)))
    _uploader("A scenario zip, or more files", held)
    st.caption(
        "By name: scenario.toml, links.csv, today.zip, backbone.csv, arcs.csv, travel.csv and "
        "roads.graphml."
    )
    if held:
        with st.container(horizontal=True, vertical_alignment="center"):
            names = ", ".join(path.name for path in held.values())
            st.markdown(f"**Ready to open:** {plain(names)}", width="stretch")
            st.button("Clear", type="tertiary", on_click=_forget_uploads)
    blank = "Blank: the name in scenario.toml, or else one after your files"
    st.text_input("Name of the scenario", placeholder=blank, key=_NAME)
    with st.container(horizontal=True, vertical_alignment="center"):
        why_not = "" if held else "Give the three tables, or a scenario zip, first."
        pressed = button("Open these files", why_not, type="primary")
        download("Templates", template_zip, "templates", ".zip")
        link_to("import_city", "Start from GTFS, zones or trip records instead")
    return dict(held) if pressed else None


def _uploader(label: str, held: dict[str, Path], part: str = "") -> None:
    """Files are copied into `held` as they come, since an uploader forgets them on a reload.

    For a `part` of the scenario it takes one file, which replaces any other.
    """
    key = f"upload-{part}-{st.session_state.get('uploads-cleared', 0)}"

    @guarded()
    def take() -> None:
        given = st.session_state[key]
        files = {f"{part}/{file.name}": file for file in ([given] if part else given) if file}
        shown = st.session_state.get(f"{key}-names", ())
        for old in [old for old in held if old in shown or (part and old.startswith(f"{part}/"))]:
            held.pop(old).unlink(missing_ok=True)
        held.update({n: state.keep_upload(file.name, file.getvalue()) for n, file in files.items()})
        st.session_state[f"{key}-names"] = set(files)

    st.file_uploader(label, accept_multiple_files=not part, key=key, on_change=take)


def _forget_uploads() -> None:
    held: dict[str, Path] = state.kept(_UPLOADS, dict)
    for path in held.values():
        path.unlink(missing_ok=True)
    held.clear()
    st.session_state["uploads-cleared"] = st.session_state.get("uploads-cleared", 0) + 1
