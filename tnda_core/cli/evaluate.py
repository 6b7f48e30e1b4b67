"""`tnda evaluate`: score a given design."""

from pathlib import Path
from typing import Annotated

import typer

from tnda_core import api
from tnda_core.cli import shared
from tnda_core.cli.exporting import check_exports, write_exports
from tnda_core.cli.own_choice import load_choice, prints_set_aside


def evaluate(
    source: shared.ScenarioArgument,
    design: Annotated[
        Path, typer.Option(metavar="FILE", help="A table of from, to and buses_per_hour.")
    ],
    assignments: shared.Assignments = None,
    choice_name: shared.ChoiceOption = None,
    exports: shared.Exports = None,
    as_json: shared.AsJson = False,
) -> None:
    """Score any bus arcs between hubs, such as today's network."""
    check_exports(exports)
    scenario, choice = shared.load_scenario(source, assignments), load_choice(choice_name)
    with prints_set_aside():
        scored = api.evaluate(scenario, design, choice=choice)
    warnings = (*scenario.warnings, *scored.warnings)
    shared.warn(warnings)
    if as_json:
        parts = ("opening_cost", "core_cost", "adopter_cost", "revenue")
        keys = ("objective", "adopting_trips", "adopting_riders", *parts)
        figures = {key: getattr(scored, key) for key in keys}
        shared.print_json({**figures, **scored.design.model_dump(), "warnings": warnings})
    else:
        adopters = shared.adopters_text(scored.adopting_riders, scored.adopting_trips)
        lines: dict[str, str | None] = {
            "Objective": f"{scored.objective:,.6f}",
            "Adopters": adopters,
        }
        shared.print_design(scenario, scored.design, lines)
    write_exports(exports, scenario, scored.design, choice)
