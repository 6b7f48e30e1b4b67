"""`tnda import`: a flag for each option of the recipe."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic.fields import FieldInfo

from tnda_core.analysis.forecast import fit_of
from tnda_core.cli.shared import AsJson, Assignments, print_json, progress_bar, warn
from tnda_core.errors import InputError
from tnda_core.importers.options import flag, form_of, last_value, only_value, takes_several
from tnda_core.importers.recipe import Recipe
from tnda_core.scenario.settings_file import parse_assignments


def import_city(
    outputs: Annotated[
        list[Path],
        typer.Option("--output", "-o", metavar="PATH", help="The .zip or folder to write."),
    ],
    assignments: Assignments = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Make a scenario from GTFS feeds, trips or zone flows, and streets.

    It needs stops and demand; the rest is optional. Columns are guessed, and the report says how.
    A flag marked ... may be repeated. Nothing is written unless the whole import succeeds.

    \b
    tnda import --stops feed.zip --backbone feed.zip --trips flows.csv \\
        --zones zones.geojson --core-share 0.2 --roads city.osm.pbf -o city.zip
    """
    from tnda_core.importers.city import check_output, import_scenario
    from tnda_core.scenario.storage import save_scenario

    try:
        output = only_value(outputs)
    except ValueError as error:
        raise InputError(f"{error} (--output).") from None
    given = {name: value for name, value in options.items() if value not in (None, [])}
    overridden = []
    for name, values in given.items():
        if isinstance(values, list):
            given[name], warnings = last_value(name, Recipe.model_fields[name], values)
            overridden += warnings
    warn(check_output(output, Recipe.checked(**given)))
    settings, bar = parse_assignments(assignments or ()), progress_bar("Scoring today's timetable")
    imported = import_scenario(settings=settings, on_progress=bar, **given)
    save_scenario(imported.scenario, output)
    report = imported.report
    report.scenario.warnings += overridden
    warn(tuple(report.warnings))
    if as_json:
        summary = {"output": str(output), "riders": report.riders.model_dump()}
        counts = {part: len(table) for part, table in imported.scenario.tables.items()}
        summary |= fit.record() if (fit := fit_of(imported.scenario)) else {}
        print_json(summary | {"rows": counts, "steps": report.model_dump()})
    else:
        typer.echo(f"{report}\nSaved as {output}")


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    """Every value of a flag reaches the recipe, as text, so that the recipe alone checks them."""
    form = f"{form_of(field)}..." if takes_several(field) else form_of(field)
    kind = bool if field.annotation is bool else list[str] | None
    shown = "" if field.default in (None, (), "", False) else f" Default: {field.default}."
    option = typer.Option(
        flag(name),
        metavar=None if kind is bool else form,
        help=f"{field.description}{shown}",
        show_default=False,
    )
    default = False if kind is bool else None
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


_fixed = list(inspect.signature(import_city).parameters.values())[:-1]
_flags = [_parameter(name, field) for name, field in Recipe.model_fields.items()]
import_city.__signature__ = inspect.Signature(_fixed + _flags)  # type: ignore[attr-defined]
