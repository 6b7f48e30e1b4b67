"""Download buttons."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

from tnda_core.errors import InputError
from tnda_core.export.files import PAGED_REPORT, export_bytes
from tnda_core.maps.options import MapOptions
from tnda_core.maps.shapes import Map
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs import store
from tnda_core.runs.run import ProofStatus, Run, default_name, proofs
from tnda_core.scenario.design_file import design_csv
from tnda_core.tables.cells import csv_bytes
from tnda_core.ui.designs import seats_on_a_bus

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

Printer = Callable[[str], bytes]
"""Makes a picture of what is shown, for a suffix."""


def download(
    label: str, file: bytes | Callable[[], bytes], name: str, suffix: str, *, disabled: bool = False
) -> None:
    """A function as `file` is called only when the button is pressed.

    Streamlit forgets it when the page runs again, and a press at that moment fails. Ready bytes
    outlast a run, so a page that runs again by itself gives those.
    """
    stem = re.sub(r"\W+", "-", name.lower()).strip("-")[:80] or "download"
    st.download_button(
        label,
        file,
        file_name=stem + suffix,
        on_click="ignore",
        icon=":material/download:",
        disabled=disabled,
    )


def table_download(label: str, table: pd.DataFrame, name: str) -> None:
    """A button for the table as CSV, in a file named after `name`."""
    download(label, partial(csv_bytes, table), name, ".csv")


def picture_downloads(draw: Printer, name: str) -> None:
    """A button for each format of picture."""
    st.caption("The map and its layers, for print")
    with st.container(horizontal=True):
        for suffix, label in _PICTURES.items():
            download(label, partial(draw, suffix), name, suffix)


def for_print(options: MapOptions) -> MapOptions:
    """In light colours, and without the marks of what was clicked."""
    return replace(options, theme="light", marked_stops=(), marked_arcs=())


def printer(
    draw: Callable[[MapOptions], list[Map]], options: MapOptions, title: str = ""
) -> Printer:
    """Prints the maps that `draw` makes. One map needs no `title`, having its own."""

    def picture(suffix: str) -> bytes:
        from tnda_core.export.print_map import print_maps

        maps = draw(for_print(options))
        return print_maps(maps, suffix, title if len(maps) > 1 else maps[0].title)

    return picture


def export_title(evaluation: Evaluation, name: str, run: Run | None = None) -> str:
    """A title for a board. The name of a method, such as "Search", is no name for a network."""
    place = evaluation.scenario.settings.name
    if evaluation.is_today:
        return f"Today’s network in {place}"
    if run and run.options and name.startswith(default_name(run.options)):
        return f"Proposed network for {place}"
    return f"{place}: {name}"


def design_downloads(
    evaluation: Evaluation,
    name: str,
    options: MapOptions,
    run: Run | None = None,
    *,
    picture: Printer | None = None,
) -> None:
    """A menu of every format that a design, or today's network, can leave in.

    Args:
        evaluation: What to export.
        name: The design's, for titles and the names of files.
        options: The layers of its maps.
        run: The run that made it, of which reports tell.
        picture: Prints the map on the screen, where that is not the design's own map.
    """
    title, seats = export_title(evaluation, name, run), seats_on_a_bus(evaluation)
    stem = f"{evaluation.scenario.settings.name} {name}"

    def make(suffix: str) -> bytes:
        proof = proofs(store.list_runs()).get(run.id, ProofStatus()) if run else None
        return export_bytes(
            evaluation,
            suffix,
            result=run.result if run else None,
            options=for_print(options),
            title=title,
            seats=seats,
            notes=run.notes if run else "",
            proof=proof.label if proof else "",
        )

    refused = _refused_formats(evaluation)
    with st.popover("Download", icon=":material/download:"):
        for heading, files in _DESIGN_FILES.items():
            st.caption(heading)
            with st.container(horizontal=True):
                for suffix, label in files.items():
                    download(label, partial(make, suffix), stem, suffix, disabled=suffix in refused)
            if reasons := dict.fromkeys(refused[suffix] for suffix in files if suffix in refused):
                st.caption(" ".join(reasons))
        picture_downloads(picture or make, stem)


def _refused_formats(evaluation: Evaluation) -> dict[str, str]:
    """By suffix, why a format cannot hold this design."""
    if evaluation.is_today:
        return dict.fromkeys((".json", ".csv"), "Today’s feed is a timetable: take it as GTFS.")
    refused = {}
    if not (evaluation.routes or evaluation.zones):
        refused[".zip"] = "A GTFS feed needs at least one route or zone."
    try:
        design_csv(evaluation.design, evaluation.scenario)
    except InputError:
        refused[".csv"] = "A CSV holds only arcs, not lines or a choice of zones."
    return refused
