"""`tnda simulate`: how many shuttles a design needs, and how long riders wait."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from tnda_core.analysis.fleet import (
    assumption_table,
    curve_table,
    figure_table,
    promise_text,
    zone_table,
)
from tnda_core.cli import shared
from tnda_core.errors import Fault, InputError
from tnda_core.scenario.guard import InputGuard
from tnda_core.simulation import study
from tnda_core.tables.cells import csv_bytes
from tnda_core.tables.files import write_files

SECONDS_BETWEEN_LINES = 2.0


def simulate(
    source: shared.ScenarioArgument,
    design: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw requests from this design's riders.")
    ] = None,
    requests: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Or a table of origin, destination, minute, [riders]."),
    ] = None,
    fleet: Annotated[
        int | None, typer.Option(metavar="N", help="Vehicles. [default: the fewest that serve 95%]")
    ] = None,
    seats: Annotated[int, typer.Option(metavar="N", help="In each vehicle.")] = 6,
    max_wait: Annotated[
        float, typer.Option(metavar="MINUTES", help="The longest wait that is promised.")
    ] = 15,
    max_detour: Annotated[
        float,
        typer.Option(
            metavar="TIMES", help="A ride lasts at most this × the road time + 5 minutes."
        ),
    ] = 1.5,
    seed: Annotated[int, typer.Option(metavar="N", help="For drawing the requests.")] = 0,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write what became of each request.")
    ] = None,
    assignments: shared.Assignments = None,
    as_json: shared.AsJson = False,
) -> None:
    """Simulate the shuttles: the fleet that they need, the waits and the cost."""
    if (design is None) == (requests is None):
        raise InputError("Give either --design or --requests.")
    guard = InputGuard(design, requests, scenario=source)
    if log:
        _check_log(log, guard)
    scenario = shared.load_scenario(source, assignments)
    simulation = study.simulate(
        scenario,
        design,
        requests=requests,
        fleet=fleet,
        seats=seats,
        max_wait=max_wait,
        max_detour=max_detour,
        seed=seed,
        # The JSON holds neither the spread nor the curve.
        seeds=1 if as_json else study.SEEDS_SHOWN,
        curve=fleet is None and not as_json,
        on_progress=_progress_printer(),
    )
    shared.warn((*scenario.warnings, *simulation.warnings))
    if as_json:
        shared.print_json(simulation.summary())
    else:
        _print(simulation)
    if log:
        shared.write_each([log], lambda path: write_files({path: csv_bytes(simulation.log)}), guard)


def _check_log(log: Path, guard: InputGuard) -> None:
    """Find out before the run, which may be long."""
    if log.suffix.lower() != ".csv" or log.is_dir():
        raise InputError(
            Fault("The log is a CSV file.", "Give a name that ends in .csv.", log.name)
        )
    if not log.parent.is_dir():
        raise InputError(Fault(f"There is no folder {log.parent}.", "Make it first.", log.name))
    guard.check(log)


def _progress_printer() -> Callable[[str, float], None]:
    started = printed = time.monotonic()

    def report(task: str, share: float) -> None:
        nonlocal printed
        if (now := time.monotonic()) - printed >= SECONDS_BETWEEN_LINES:
            printed = now
            typer.echo(f"{now - started:7.1f} s  {shared.one_line(task)}: {share:.0%}", err=True)

    return report


def _print(simulation: study.Simulation) -> None:
    def show(table: pd.DataFrame) -> None:
        typer.echo()
        shared.print_table([list(table.columns), *table.to_numpy().tolist()])

    typer.echo(promise_text(simulation))
    show(figure_table(simulation))
    if simulation.zones["zone"].any():
        show(zone_table(simulation))
    if len(simulation.curve) > 1:
        show(curve_table(simulation))
    show(assumption_table(simulation))
    if simulation.settings and study.serves_enough(simulation):
        flags = " ".join(f"--set {key}={value:g}" for key, value in simulation.settings.items())
        typer.echo(f"\nTo design with the simulated figures, add these to tnda solve:\n  {flags}")
