"""`tnda sweep`: solve a grid of settings and algorithms on a Dask cluster."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tnda_core.cli.shared import (
    Assignments,
    ChooseHubs,
    DesignPeriod,
    KeepLimits,
    Layers,
    MaxChanges,
    map_options,
)
from tnda_core.errors import InputError
from tnda_core.scenario.guard import InputGuard

_Several = list[str] | None


def sweep(
    scenario: Annotated[
        str | None, typer.Argument(metavar="SCENARIO", help="A folder, a zip or a sample's name.")
    ] = None,
    vary: Annotated[
        _Several,
        typer.Option(
            metavar="KEY=VALUES",
            help="A setting, or patience, step, eta, seed or max_changes, with values: "
            "costs.fare=1,2,3, or first:last:step as in costs.fare=1:3:0.5. Repeatable.",
        ),
    ] = None,
    algorithm: Annotated[
        _Several,
        typer.Option(
            metavar="NAME[:RULES]",
            help="Such as grad or arc-s2:bound,all; or paper, for all the paper's settings. "
            "Repeatable. [default: search]",
        ),
    ] = None,
    trade_off: Annotated[
        str | None,
        typer.Option(
            metavar="budget|stranded|changes[=VALUES]",
            help="Run lines, or improve, under several values of a limit, and list the riders.",
        ),
    ] = None,
    assignments: Assignments = None,
    step: Annotated[int | None, typer.Option(metavar="N", help="As for solve.")] = None,
    eta: Annotated[int | None, typer.Option(metavar="N", help="As for solve.")] = None,
    solver: Annotated[str | None, typer.Option(metavar="cbc|highs", help="As for solve.")] = None,
    gap: Annotated[float | None, typer.Option(metavar="FRACTION", help="As for solve.")] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For each point.")
    ] = None,
    max_steps: Annotated[int | None, typer.Option(metavar="N", help="As for solve.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="As for solve.")] = 0,
    period: DesignPeriod = None,
    keep_limits: KeepLimits = False,
    choose_hubs: ChooseHubs = False,
    max_changes: MaxChanges = None,
    name: Annotated[
        str, typer.Option(metavar="TEXT", help="What the dashboard calls the sweep.")
    ] = "",
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Processes on this computer. [default: one a core]"),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
    resume: Annotated[
        str | None, typer.Option(metavar="ID", help="Finish a saved sweep, or print its results.")
    ] = None,
    show_list: Annotated[bool, typer.Option("--list", help="List the saved sweeps.")] = False,
    export: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Write the table as .csv or .xlsx, or a map of each design as .png, .svg or .pdf.",
        ),
    ] = None,
    layers: Layers = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Solve every combination of some settings and algorithms.

    After an interruption, the same command solves only what is left.
    """
    from tnda_core.cli import sweep_steps

    if show_list:
        sweep_steps.print_sweeps(as_json)
        return
    if scheduler and workers:
        raise InputError("--workers is for this computer. Leave it out with --scheduler.")
    guard = InputGuard(scenario=scenario)
    sweep_steps.check_exports(export or [], guard)
    shared: dict[str, Any] = {
        "step": step,
        "eta": eta,
        "solver": solver,
        "gap": gap,
        "time_limit": time_limit,
    }
    shared |= {"max_steps": max_steps, "period": period, "max_changes": max_changes}
    flags = {"keep_limits": keep_limits, "choose_hubs": choose_hubs}
    drawn = None if layers is None else map_options(layers, export)
    if resume is not None:
        given = (scenario, vary, trade_off, algorithm, assignments, seed or None, name or None)
        if any(flags.values()) or any(x is not None for x in (*given, *shared.values())):
            raise InputError("A saved sweep has its scenario and options. Give --resume without.")
        sweep_id = resume
    elif scenario is None:
        raise InputError("Name a scenario, as in: tnda sweep coquimbo --vary costs.fare=1,2,3")
    elif trade_off is not None:
        if vary or algorithm not in (None, ["lines"], ["improve"]) or choose_hubs:
            raise InputError(
                "--trade-off varies one limit of lines or improve. Drop --vary and --algorithm, "
                "and any --choose-hubs."
            )
        shared |= {"algorithm": algorithm[0]} if algorithm else {}
        sweep_id = sweep_steps.plan_trade_off(
            scenario, assignments or [], trade_off, shared | {"seed": seed}, name
        )
    else:
        sweep_id = sweep_steps.plan(
            scenario,
            assignments or [],
            vary or [],
            algorithm or [],
            shared | {"seed": seed},
            flags,
            name,
        )
    sweep_steps.solve(sweep_id, scheduler, workers)
    sweep_steps.report(sweep_id, export or [], guard, drawn, as_json)
