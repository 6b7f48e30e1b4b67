"""A whole import, from its recipe to a scenario."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tnda_core.errors import Fault
from tnda_core.importers.assembly import assemble, scenario_settings
from tnda_core.importers.demand.step import read_demand
from tnda_core.importers.hubs import choose_hubs
from tnda_core.importers.inputs import refuse
from tnda_core.importers.network.step import read_network
from tnda_core.importers.notation import ColumnChoice
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import Report
from tnda_core.importers.roads.step import read_roads
from tnda_core.importers.roles import plain
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.table import quoted


@dataclass(frozen=True)
class Imported:
    scenario: Scenario
    report: Report
    """What was read, kept and dropped. Print it, or see `report.riders` and `report.warnings`."""


def import_scenario(*, settings: Mapping[str, Any] | None = None, **options: Any) -> Imported:
    """Make a scenario from an agency's own files.

    The options are the flags of `tnda import`, as in `stops="feed.zip", core_share=0.2`. One that
    may be repeated takes a value or a list. `settings` are the scenario's, by dotted key.
    """
    recipe, report = Recipe.checked(**options), Report()
    chosen = scenario_settings(recipe, settings or {})
    network = read_network(recipe, report.network)
    demand = read_demand(recipe, network, report.demand)
    roads = read_roads(recipe, chosen.travel, network, demand, report.roads)
    hubs = choose_hubs(recipe, network, demand, report.hubs)
    _refuse_unused_choices(recipe, report)
    scenario = assemble(recipe, chosen, network, demand, roads, hubs, report.scenario)
    return Imported(scenario, report)


def _refuse_unused_choices(recipe: Recipe, report: Report) -> None:
    """A misspelt column would otherwise leave the guess in force without a word."""
    files = [file for _, step in report for file in step.files]
    refuse(
        [
            Fault(
                f"{choice.file or 'No file'} {'does not have' if choice.file else 'has'} a column "
                f"{quoted(choice.header)} that can be the {choice.role}.",
                "Check the spelling (--column).",
            )
            for choice in map(ColumnChoice.parse, recipe.column)
            if choice.header
            and not any(
                choice.file in ("", file.name)
                and choice.role in file.roles
                and plain(choice.header) in map(plain, file.headers)
                for file in files
            )
        ]
    )
