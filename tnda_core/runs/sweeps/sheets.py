"""A sweep's designs as sheets of maps, on shared scales."""

from dataclasses import replace

from tnda_core.analysis.appraisal import appraise
from tnda_core.api import evaluate
from tnda_core.errors import Fault, InputError
from tnda_core.maps.options import DEMAND, MapOptions
from tnda_core.maps.views import design_maps
from tnda_core.model.timetable.today import budget_of
from tnda_core.runs import store
from tnda_core.runs.sweeps.sweep import Sweep, tie_notes

MOST_MAPS = 90
"""Shared scales need every design scored and in memory at once."""


def sweep_sheets(sweep: Sweep, suffix: str, options: MapOptions | None = None) -> list[bytes]:
    """A map for each solved point: a file a page, or one whole .pdf.

    With no `options` they show the network and, as in the paper, any feeders that go anywhere.
    """
    from tnda_core.export.print_map import print_design, print_pages  # It is slow to import.

    points = zip(sweep.plan.grid.points, sweep.runs, strict=True)
    solved = [
        (point, run, run.design) for point, run in points if run and run.result and run.design
    ]
    if not 0 < len(solved) <= MOST_MAPS:
        problem = f"Sheets hold 1 to {MOST_MAPS} maps, and the sweep has {len(solved):,} designs."
        raise InputError(Fault(problem, "Export the table, or the maps of single runs."))
    shown = [
        replace(appraise(evaluate(store.load_scenario(run), design)), name=point.label())
        for point, run, design in solved
    ]
    settings = sweep.plan.scenario.settings
    if options is None:
        options = MapOptions(
            (*MapOptions().layers, *["feeders"] * (settings.feeders.zone_km is None))
        )
    if DEMAND in options.layers:
        return [print_design(shown[0], suffix, options)]
    maps = design_maps({each.name: each.evaluation for each in shown}, options)
    methods = [point.options for point, _, _ in solved]
    is_over = any(notice.topic == "budget" for each in shown for notice in each.notices)
    has_budgets = all(budget_of(each.scenario) is not None for each in shown)
    how = ", within the budget" * (has_budgets and not is_over)
    how += ", on chosen hubs" * all(x.choose_hubs for x in methods)
    ties = tie_notes(sweep)
    is_named = sweep.plan.name != sweep.plan.grid.description
    subtitle = " ".join([f"{sweep.plan.name}." * is_named, *ties * (len(ties) == 1)]).strip()
    title = f"{len(shown)} designs for {settings.name}{how}" if shown[1:] else ""
    if not shown[1:]:
        maps = [replace(maps[0], title="")]
    return print_pages(maps, suffix, shown, title, subtitle)
