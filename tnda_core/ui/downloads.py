"""Download buttons."""

import re
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st
from streamlit.runtime.media_file_manager import MediaFileManager

from tnda_core.analysis.appraisal import Appraisal
from tnda_core.errors import InputError
from tnda_core.export.files import PAGED_REPORT, export_bytes
from tnda_core.maps.options import MapOptions
from tnda_core.maps.shapes import Map
from tnda_core.maps.views import design_map
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs import store
from tnda_core.runs.run import ProofStatus, Run, proofs
from tnda_core.scenario.design_file import design_csv
from tnda_core.solvers.options import default_name
from tnda_core.tables.cells import csv_bytes
from tnda_core.ui.map_view import map_options

_GRACE_SECONDS = 30
_PICTURES = {".png": "PNG", ".svg": "SVG", ".pdf": "PDF"}
_DESIGN_FILES = {
    "For a board": {
        PAGED_REPORT: "Board report (PDF)",
        ".html": "Interactive report",
        ".xlsx": "Excel workbook",
    },
    "For other tools": {".zip": "GTFS", ".gpkg": "GeoPackage", ".geojson": "GeoJSON"},
    "The design, to open again": {".json": "Design as JSON", ".csv": "CSV"},
}


class Picture(NamedTuple):
    """What is on the screen, to be drawn again for print. One map needs no title, having one."""

    draw: Callable[[MapOptions], list[Map]]
    options: MapOptions
    title: str = ""
    subtitle: str = ""


@cache
def _keep_files_of_old_buttons() -> None:
    """Streamlit forgets a button's file as the page runs again, and a press on its way then fails.

    The browser cannot know of every run in time, so the server is made to forget only later.
    """
    manager: Any = MediaFileManager
    forget, first_asked = manager._drop_deferred_id, dict[str, float]()

    def forget_later(self: MediaFileManager, file_id: str) -> None:
        # Streamlit asks again after every run, for as long as it has the file.
        if time.monotonic() - first_asked.setdefault(file_id, time.monotonic()) > _GRACE_SECONDS:
            del first_asked[file_id]
            forget(self, file_id)

    manager._drop_deferred_id = forget_later


def download(
    label: str, file: bytes | Callable[[], bytes], name: str, suffix: str, why_not: str = ""
) -> None:
    """A function as `file` is called only when the button is pressed.

    downloads.js holds a press back while the page is being drawn, so that the file is up to date.
    """
    _keep_files_of_old_buttons()
    stem = re.sub(r"\W+", "-", name.lower()).strip("-")[:80] or "download"
    st.download_button(
        label,
        file,
        file_name=stem + suffix,
        on_click="ignore",
        icon=":material/download:",
        disabled=bool(why_not),
        help=why_not or None,
    )


def table_download(label: str, table: pd.DataFrame, name: str) -> None:
    """A button for the table as CSV, in a file named after `name`."""
    download(label, partial(csv_bytes, table), name, ".csv")


def picture_downloads(
    picture: Picture,
    name: str,
    appraisals: Sequence[Appraisal] = (),
    caption: str = "The map and its layers, for print",
) -> None:
    """A button for each format of picture, which tells of those `appraisals` that it shows."""

    def printed(suffix: str) -> bytes:
        from tnda_core.export.print_map import print_maps

        maps = picture.draw(for_print(picture.options))
        return print_maps(maps, suffix, appraisals, picture.title, picture.subtitle)

    st.caption(caption)
    with st.container(horizontal=True):
        for suffix, label in _PICTURES.items():
            download(label, partial(printed, suffix), name, suffix)


def for_print(options: MapOptions) -> MapOptions:
    """In light colours, and without the marks of what was clicked."""
    return replace(options, theme="light", marked_stops=(), marked_arcs=())


def export_title(appraisal: Appraisal, run: Run | None = None) -> str:
    """A title for a board. The name of a method, such as "Search", is no name for a network."""
    place, name = appraisal.scenario.settings.name, appraisal.name
    if appraisal.evaluation.is_today:
        return f"Today’s network in {place}"
    return f"Proposed network for {place}" if _is_unnamed(appraisal, run) else f"{place}: {name}"


def _is_unnamed(appraisal: Appraisal, run: Run | None) -> bool:
    return bool(run and run.options and appraisal.name.startswith(default_name(run.options)))


def design_downloads(
    appraisal: Appraisal, on_screen: MapOptions | Picture, run: Run | None = None
) -> None:
    """A menu of every format that a design, or today's network, can leave in.

    Args:
        appraisal: What the page shows, with its baseline and its simulation.
        on_screen: The layers of the design's map, or else the other map that is shown.
        run: The run that made it, of which reports tell.
    """
    evaluation, title = appraisal.evaluation, export_title(appraisal, run)
    stem = f"{appraisal.scenario.settings.name} {appraisal.name}"
    refused = _refused_formats(evaluation)
    if isinstance(picture := on_screen, Picture):
        options = map_options()
    else:
        options = picture
        own_name = "" if evaluation.is_today or _is_unnamed(appraisal, run) else appraisal.name
        picture = Picture(lambda shown: [design_map(evaluation, shown)], options, "", own_name)

    def make(suffix: str) -> bytes:
        proof = proofs(store.list_runs()).get(run.id, ProofStatus()).label if run else ""
        return export_bytes(
            replace(appraisal, title=title, proof=proof), suffix, for_print(options)
        )

    with st.popover("Download", icon=":material/download:"):
        for heading, files in _DESIGN_FILES.items():
            st.caption(heading)
            with st.container(horizontal=True):
                for suffix, label in files.items():
                    download(label, partial(make, suffix), stem, suffix, refused.get(suffix, ""))
            if reasons := dict.fromkeys(refused[suffix] for suffix in files if suffix in refused):
                st.caption(" ".join(reasons))
        picture_downloads(picture, stem, [x for x in (appraisal.baseline, appraisal) if x])


def _refused_formats(evaluation: Evaluation) -> dict[str, str]:
    """By suffix, why a format cannot hold this design."""
    refused = {}
    if not (evaluation.routes or evaluation.zones):
        refused[".zip"] = "A GTFS feed needs at least one route or zone."
    try:
        design_csv(evaluation.design, evaluation.scenario)
    except InputError:
        refused[".csv"] = (
            "A CSV holds only arcs, not a timetable, lines, or a choice of zones or hubs."
        )
    return refused
