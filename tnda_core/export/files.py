"""A design as a file, in the format that its suffix names.

Each format's libraries are imported only when it is written, so that checking a path is quick.
"""

import os
import uuid
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from tnda_core.analysis.appraisal import Appraisal
from tnda_core.analysis.scorecard import figure_records, notice_records, summary
from tnda_core.errors import Fault, InputError, TndaError
from tnda_core.maps.options import PICTURES, MapOptions
from tnda_core.scenario.design_file import design_csv, design_json
from tnda_core.scenario.guard import InputGuard, spare_scenarios
from tnda_core.tables.files import write_files

PAGED_REPORT = ".report.pdf"
"""The ending of the report as a PDF. A plain ".pdf" is one map."""
SUFFIXES = (
    *(*PICTURES, ".html", PAGED_REPORT),
    *(".gpkg", ".geojson", ".csv", ".json", ".xlsx", ".zip"),
)


def check_export_path(path: str | os.PathLike[str], guard: InputGuard | None = None) -> None:
    """Refuse, before any long work, a file that could not or must not be written.

    It must be no part of a scenario and none of `guard`'s inputs.
    Nothing is created.
    """
    path = Path(path)
    _known_suffix(path.suffix, str(path))
    spare_scenarios(path)
    if guard:
        guard.check(path)
    try:
        if path.exists():
            path.open("r+b").close()
        # Missing folders will be made, so it is the nearest that exists that must take a file.
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        # On Windows, tempfile would try for ever in a folder that may not be written.
        probe = folder / f".{uuid.uuid4().hex}.part"
        probe.touch(exist_ok=False)
        probe.unlink()
    except (OSError, StopIteration) as error:
        reason = getattr(error, "strerror", None) or "there is no such drive"
        remedy = "Choose another place, or close the file in any program that has it open."
        raise InputError(Fault(f"It cannot be written ({reason}).", remedy, str(path))) from None


def export(
    appraisal: Appraisal, path: str | os.PathLike[str], options: MapOptions | None = None
) -> None:
    """Write a design to a file that has one of the `SUFFIXES`. `options` has its map's layers."""
    check_export_path(path)
    write_export(Path(path), lambda: export_bytes(appraisal, _suffix_of(path), options))


def ready_for(appraisal: Appraisal, paths: Iterable[str | os.PathLike[str]]) -> Appraisal:
    """With its shuttles simulated, if any of these files has a part on the fleet."""
    tells_of_the_fleet = {".html", PAGED_REPORT, ".xlsx"}.intersection(map(_suffix_of, paths))
    return appraisal.simulated() if tells_of_the_fleet else appraisal


def _suffix_of(path: str | os.PathLike[str]) -> str:
    name = Path(Path(path).name.lower())
    return PAGED_REPORT if name.name.endswith(PAGED_REPORT) else name.suffix


def write_export(path: Path, contents: Callable[[], bytes]) -> None:
    """Write what `contents` returns. Some formats are put together on disk, which can fail too."""
    try:
        data = contents()
    except OSError as error:
        raise TndaError(f"{path} cannot be written ({error.strerror or error}).") from None
    write_files({path: data})


def export_bytes(appraisal: Appraisal, suffix: str, options: MapOptions | None = None) -> bytes:
    """The contents of an export with one of the `SUFFIXES`. `options` has its map's layers."""
    evaluation = appraisal.evaluation
    options = replace(options or MapOptions(), unit=appraisal.unit, seats=appraisal.seats)
    match suffix := _known_suffix(suffix):
        case ".csv":
            return design_csv(evaluation.design, evaluation.scenario)
        case ".json":
            figures, notes = figure_records(appraisal), notice_records(appraisal.notices)
            return design_json(evaluation.design, evaluation.scenario, figures=figures, notes=notes)
        case ".gpkg" | ".geojson":
            from tnda_core.export.gis import geojson_bytes, geopackage_bytes

            return (geopackage_bytes if suffix == ".gpkg" else geojson_bytes)(appraisal)
        case ".zip":
            from tnda_core.export.gtfs import gtfs_bytes

            items = (
                f"- {x.kind.title()}: {' '.join(x.plain.split())}\n" for x in appraisal.notices
            )
            return gtfs_bytes(evaluation, f"{summary(appraisal)}\n\n{''.join(items)}")
        case ".xlsx":
            from tnda_core.export.workbook import design_sheets, workbook_bytes

            return workbook_bytes(design_sheets(appraisal))
        case ".html":
            from tnda_core.export.report import report_bytes

            return report_bytes(appraisal, options)
        case ".report.pdf":
            from tnda_core.export.document import pdf_bytes
            from tnda_core.export.report import board_paper

            return pdf_bytes(board_paper(appraisal))
        case _:
            from tnda_core.export.print_map import print_design

            return print_design(appraisal, suffix, options)


def _known_suffix(suffix: str, file: str = "") -> str:
    if suffix.lower() not in SUFFIXES:
        problem = f"The suffix {suffix} names no format." if suffix else "The name has no suffix."
        raise InputError(Fault(problem, f"End it with one of {', '.join(SUFFIXES)}.", file))
    return suffix.lower()
