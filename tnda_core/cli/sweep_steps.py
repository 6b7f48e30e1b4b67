"""The work of `tnda sweep`, apart from its options so that other commands need not import it."""

from pathlib import Path
from typing import Any

import pandas as pd
import typer

from tnda_core import api
from tnda_core.cli.shared import load_scenario, one_line, print_json, print_table, warn, write_each
from tnda_core.errors import InputError
from tnda_core.export.files import check_export_path, write_export
from tnda_core.maps.options import PICTURES, MapOptions
from tnda_core.runs.run import Run
from tnda_core.runs.sweeps.driver import Driver
from tnda_core.runs.sweeps.grid import (
    doubt_about,
    make_grid,
    split_values,
    surprises,
    usable_paper_settings,
    value_text,
    with_flags,
)
from tnda_core.runs.sweeps.sweep import (
    Activity,
    create_sweep,
    get_sweep,
    list_sweeps,
    results_table,
    results_workbook,
    tie_notes,
)
from tnda_core.runs.sweeps.trade_off import create_trade_off, is_trade_off, trade_off_table
from tnda_core.scenario.guard import InputGuard
from tnda_core.solvers.options import Options
from tnda_core.tables.cells import csv_bytes

_WRITERS = {".csv": csv_bytes, ".xlsx": results_workbook}
_PRINTED_FIGURES = {
    "objective": 2,
    "gap_pct": 2,
    "riders": 2,
    "drivers_won": 2,
    "operating_cost": 2,
    "rider_minutes": 2,
    "false_rejection_pct": 1,
    "false_adoption_pct": 1,
    "iterations": 0,
    "seconds": 1,
}
"""With the digits of each."""


def _say(message: str) -> None:
    typer.echo(message, err=True)


def check_exports(paths: list[Path], guard: InputGuard) -> None:
    """Refuse any path that can hold neither the table nor the maps, or that is an input."""
    for path in paths:
        if path.suffix.lower() not in (*_WRITERS, *PICTURES) or path.is_dir():
            raise InputError(
                f"{path} cannot hold the table or the maps. Name a .csv or an .xlsx file, or a "
                ".png, an .svg or a .pdf."
            )
        check_export_path(path, guard)


def plan(
    source: str,
    assignments: list[str],
    vary: list[str],
    algorithms: list[str],
    shared: dict[str, Any],
    flags: dict[str, bool],
    name: str,
) -> str:
    """Save the sweep, and return its id. The `shared` options go to every method."""
    scenario = load_scenario(source, assignments)
    axes: dict[str, list[str]] = {}
    for item in vary:
        key, _, values = item.partition("=")
        axes.setdefault(key.strip().lower(), []).extend(_values(values))
    methods, skipped = list[Options](), list[str]()
    for text in algorithms or ["search"]:
        names, _, rules = text.replace(" ", "").partition(":")
        for each in names.split(","):
            own = [{"algorithm": each, "rules": rules.split(",") if rules else None}]
            if each == "paper":
                usable, skipped = usable_paper_settings(scenario)
                own = [setting.model_dump(exclude_defaults=True) for setting in usable]
            methods += [api.checked_options(**shared | fields) for fields in own]
    if any(each.algorithm == "improve" for each in methods):
        # As with the flags, it goes only to the method that takes it.
        others = {"max_changes": None}
        methods = [x if x.algorithm == "improve" else x.model_copy(update=others) for x in methods]
    grid = make_grid(scenario, axes, with_flags(methods, flags))
    warn((*scenario.warnings, *surprises(scenario, axes)))
    return create_sweep(scenario, grid, name, skipped)


def plan_trade_off(
    source: str, assignments: list[str], request: str, shared: dict[str, Any], name: str
) -> str:
    """Save the sweep that `--trade-off` asks for, as "budget" or "budget=100,200"."""
    scenario = load_scenario(source, assignments)
    limit, _, values = request.partition("=")
    options = api.checked_options(**shared)
    warn(scenario.warnings)
    return create_trade_off(scenario, limit.strip().lower(), _values(values), options, name)


def _values(text: str) -> list[str]:
    warn(filter(None, [doubt_about(text)]))
    return split_values(text)


def solve(sweep_id: str, scheduler: str | None, workers: int | None) -> None:
    sweep = get_sweep(sweep_id)
    done, total = sweep.solved, len(sweep.runs)
    _say(f"{sweep_id}: {done} of {total} solved already.")
    warn(sweep.plan.skipped)
    if not sweep.unsolved and (fault := sweep.outdated()):
        warn((str(fault),))

    def on_point(run: Run) -> None:
        nonlocal done
        done += 1
        outcome = f"failed. {run.error}" if run.error else f"objective {run.objective:,.2f}"
        _say(f"[{done}/{total}] {run.name}: {outcome}")

    def on_wait(activity: Activity) -> None:
        _say("Waiting for another sweep to end." if activity.queued else "Waiting for workers.")

    try:
        Driver(sweep_id, on_point=on_point, on_wait=on_wait).run(scheduler, workers)
    except KeyboardInterrupt:
        _say(f"Interrupted. To solve what is left: tnda sweep --resume {sweep_id}")
        raise typer.Exit(130) from None


def report(
    sweep_id: str, exports: list[Path], guard: InputGuard, layers: MapOptions | None, as_json: bool
) -> None:
    """Print what the sweep found, and write the exports. Maps show the `layers`."""
    sweep = get_sweep(sweep_id)
    table = results_table(sweep)
    curve = trade_off_table(sweep) if is_trade_off(sweep) else None
    if as_json:
        more = {} if curve is None else {"trade_off": _records(curve)}
        tables = {
            "points": _records(results_table(sweep, by_frequency=True)),
            "table": _records(table),
        }
        notes = {"skipped": sweep.plan.skipped, "ties": tie_notes(sweep)}
        print_json({"sweep": sweep_id, "name": sweep.plan.name, **tables, **more, **notes})
    elif curve is not None and len(curve):
        _print_trade_off(curve, sweep.plan.grid.keys[0])
    else:
        columns = [
            *sweep.plan.grid.keys,
            "algorithm",
            "status",
            *_PRINTED_FIGURES,
            "broken_limits",
            "run",
        ]
        shown = table.reindex(columns=columns).replace("", None).dropna(axis="columns", how="all")
        rows = [[_text(*cell) for cell in row.items()] for row in shown.to_dict("records")]
        print_table([list(shown), *rows])
        for note in tie_notes(sweep):
            typer.echo(one_line(note))

    def write(path: Path) -> None:
        if (suffix := path.suffix.lower()) in _WRITERS:
            return write_export(path, lambda: _WRITERS[suffix](table))
        from tnda_core.runs.sweeps.sheets import sweep_sheets

        first, *later = sweep_sheets(sweep, suffix, layers)
        more = {path.with_stem(f"{path.stem}-{n}"): page for n, page in enumerate(later, 2)}
        write_export(path, lambda: first)
        return write_each(list(more), lambda each: write_export(each, lambda: more[each]), guard)

    write_each(exports, write, guard)
    if sweep.unsolved:
        _say(f"{len(sweep.unsolved)} not solved. To try again: tnda sweep --resume {sweep_id}")
        raise typer.Exit(1)


def _records(table: pd.DataFrame) -> list[Any]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _print_trade_off(curve: pd.DataFrame, key: str) -> None:
    rows = [
        [
            "today" if row["is_today"] else _text(key, row["limit"]) or "none",
            *(f"{row[name]:,.0f}" for name in ("riders", "adopting_riders", "operating_cost")),
            f"{row['stranded_share']:.1%}",
            ""
            if row["is_today"]
            else "kept"
            if row["keeps_limits"]
            else f"not kept: {row['broken_limits']}",
            row["run"],
        ]
        for row in _records(curve)
    ]
    print_table([[key, "riders", "adopters", "operating cost", "stranded", "limits", "run"], *rows])
    typer.echo(f"Riders are modelled, and scored by {curve['scoring'].iloc[0]}.")


def _text(column: Any, value: Any) -> str:
    if pd.isna(value):
        return ""
    return (
        f"{value:,.{_PRINTED_FIGURES[column]}f}"
        if column in _PRINTED_FIGURES
        else value_text(value)
    )


def print_sweeps(as_json: bool) -> None:
    sweeps, problems = list_sweeps()
    rows = [
        {
            "id": sweep.id,
            "state": sweep.state,
            "solved": sweep.solved,
            "points": len(sweep.runs),
            "scenario": sweep.plan.scenario.settings.name,
            "name": sweep.plan.name,
        }
        for sweep in sweeps
    ]
    if as_json:
        print_json(rows)
    elif rows:
        print_table([[key.upper() for key in rows[0]], *([*map(str, r.values())] for r in rows)])
    else:
        typer.echo("No sweeps are saved.")
    for problem in problems:
        _say(problem)
