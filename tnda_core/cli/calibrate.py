"""`tnda calibrate`: a scenario whose today shows the agency's counts."""

from pathlib import Path
from typing import Annotated

import typer

from tnda_core.analysis.forecast import FIT_NOTE, error_rows, fit_of, fit_rows
from tnda_core.cli import shared
from tnda_core.cli.printing import print_numbers
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport
from tnda_core.model.timetable.router import Watch
from tnda_core.scenario.guard import PART_NAMES, InputGuard


def calibrate(
    scenario: shared.ScenarioArgument,
    counts: Annotated[
        list[Path],
        typer.Option(metavar="FILE...", help="Boardings by route, stop, trip or hour."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The .zip or folder to write.")
    ],
    more: Annotated[list[Path] | None, typer.Argument(hidden=True)] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="[FILE:]ROLE=COLUMN", help="Correct a guessed column."),
    ] = None,
    sheet: Annotated[
        list[str] | None, typer.Option(metavar="[FILE:]counts=NAME", help="The Excel sheet.")
    ] = None,
    assignments: shared.Assignments = None,
    as_json: shared.AsJson = False,
) -> None:
    """Calibrate a whole day's demand to counted boardings, and say how well it fits.

    \b
    tnda calibrate city.zip --counts by_route.xlsx by_stop.csv -o calibrated.zip
    """
    from tnda_core.importers.calibration.step import calibrated
    from tnda_core.importers.city import refuse_unused_choices
    from tnda_core.importers.reading import Reader
    from tnda_core.scenario.storage import save_scenario

    # Only the reading of the files goes by a recipe, so this one needs no feed.
    recipe = Recipe.checked(column=column, sheet=sheet)
    paths, report = list(dict.fromkeys([*counts, *(more or [])])), StepReport(title="Counts")
    guard = InputGuard(*paths, scenario=scenario)
    for written in (output, *(output / name for name in sorted(PART_NAMES))):
        guard.check(written)
    opened, bar = shared.load_scenario(scenario, assignments), shared.progress_bar("Routing today")
    found = calibrated(opened, paths, Reader(recipe, report), Watch(bar))
    refuse_unused_choices(recipe, report.files)
    save_scenario(found, output)
    fit = fit_of(found)
    assert fit is not None
    shared.warn(report.warnings)
    if as_json:
        shared.print_json({"output": str(output)} | fit.record())
        return
    for line in report.lines():
        typer.echo(shared.one_line(line))
    for rows in (error_rows(fit), fit_rows(fit)):
        typer.echo()
        print_numbers(rows)
    typer.echo(f"{FIT_NOTE}\n\nSaved as {output}")
