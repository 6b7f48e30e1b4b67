"""Arguments and output that several commands have in common."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from tnda_core import api
from tnda_core.analysis.places import stop_names
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings_file import parse_assignments

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A folder, a zip or a sample's name.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change a setting. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Exports = Annotated[
    list[Path] | None,
    typer.Option(
        "--export",
        metavar="FILE",
        help="Write the design as .png, .svg, .pdf, .html, .gpkg, .geojson, .csv, .xlsx, or .zip "
        "for GTFS. Repeatable.",
    ),
]
ChoiceOption = Annotated[
    str | None,
    typer.Option(
        "--choice", metavar="FILE.py:NAME", help="Your own choice function, in a file or a module."
    ),
]


def load_scenario(source: str, assignments: list[str] | None) -> Scenario:
    return api.load(source, settings=parse_assignments(assignments or ()))


def warn(warnings: tuple[str, ...]) -> None:
    for warning in warnings:
        typer.echo(f"Warning: {one_line(warning)}", err=True)


def print_json(value: Any) -> None:
    typer.echo(json.dumps(value, indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())


def one_line(text: str) -> str:
    """A name can neither break the table nor steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def print_design(scenario: Scenario, design: Design, figures: dict[str, str | None]) -> None:
    shown = {label: text for label, text in figures.items() if text is not None}
    shown["Bus arcs"] = str(len(design.arcs))
    width, names = max(map(len, shown)), stop_names(scenario)
    for label, text in shown.items():
        typer.echo(f"{label:<{width}}  {text}")

    def hub(stop: str) -> str:
        return one_line(stop if names[stop] == stop else f"{names[stop]} ({stop})")

    for arc in design.arcs:
        typer.echo(f"  {hub(arc.from_hub)} -> {hub(arc.to_hub)}, {arc.buses_per_hour:g} an hour")


def adopters_text(riders: float, trips: int) -> str:
    return f"{riders:,.0f} riders on {trips:,} trips"
