"""`tnda runs`: list, show, cancel and delete what is saved."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from tnda_core import api
from tnda_core.cli.printing import (
    appraise_for_command,
    print_facts,
    print_result,
    score_facts,
    warn_for_json,
)
from tnda_core.cli.shared import one_line, print_json, print_table, warn
from tnda_core.errors import InputError
from tnda_core.scenario.design_file import design_keys

if TYPE_CHECKING:
    from tnda_core.runs.run import ProofStatus, Run


def runs(
    run_id: Annotated[
        str | None, typer.Argument(metavar="ID", help="One run, shown with its design.")
    ] = None,
    cancel: Annotated[bool, typer.Option("--cancel", help="Stop that run.")] = False,
    delete: Annotated[bool, typer.Option("--delete", help="Delete that run.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the saved runs and designs, the newest first."""
    from tnda_core.home import home
    from tnda_core.runs import queue, store
    from tnda_core.runs.run import proofs

    if cancel or delete:
        if run_id is None or (cancel and delete):
            raise InputError("Give one run's id with either --cancel or --delete.")
        if delete:
            store.delete(run_id)
            typer.echo(f"Deleted {run_id}.")
        elif (run := store.get_run(run_id)).is_active:
            queue.cancel(run_id)
            typer.echo(f"Asked {run_id} to stop.")
        else:
            typer.echo(f"{run_id} has nothing to stop: its state is {run.state}.")
        return
    saved = store.list_runs()
    if run_id is not None:
        run = store.get_run(run_id)
        _show(run, proofs([*saved, run])[run.id], as_json)
        return
    known = proofs(saved)
    if as_json:
        print_json([_facts(run, known[run.id]) for run in saved])
    elif saved:
        headings = ("ID", "STATE", "OBJECTIVE", "PROOF", "SCENARIO", "NAME")
        print_table([headings, *(_row(run, known[run.id]) for run in saved)])
        for run in saved:
            if run.error:
                typer.echo(one_line(f"{run.id}: {run.error}"), err=True)
    else:
        typer.echo(f"No runs are saved in {home()}. `tnda solve` makes one.")


def _row(run: "Run", proof: "ProofStatus") -> tuple[str, ...]:
    objective = "" if run.objective is None else f"{run.objective:,.2f}"
    state: str = "saved design" if run.kind == "design" else run.state
    if state == "finished" and run.was_cut_short:
        state = "time-limit"
    return run.id, state, objective, objective and proof.label, run.scenario_name, run.name


def _facts(run: "Run", proof: "ProofStatus") -> dict[str, Any]:
    as_they_are = (
        "id name notes kind state objective adopting_riders lower_bound iterations seconds "
        "custom_model sweep error"
    )
    return {name: getattr(run, name) for name in as_they_are.split()} | {
        "created": run.created.isoformat(),
        "scenario": run.scenario_name,
        "algorithm": run.options.algorithm if run.options else None,
        "status": run.result.status if run.result else None,
        "proof": proof.label,
        "best_bound": proof.bound,
    }


def _show(run: "Run", proof: "ProofStatus", as_json: bool) -> None:
    from tnda_core.runs import store

    if run.scenario is None:
        raise InputError(f"{run.id} cannot be opened. {run.error}")
    facts, appraisal = _facts(run, proof), None
    if run.design is not None and not run.custom_model:
        scored = api.evaluate(store.load_scenario(run), run.design)
        appraisal = appraise_for_command(
            scored, as_json=as_json, result=run.result, simulation=store.load_simulation(run)
        )
    elif run.result:
        warn(run.result.warnings)
    if as_json:
        if appraisal:
            warn_for_json(appraisal)
        design = design_keys(run.design, store.load_scenario(run)) if run.design else {"arcs": None}
        print_json((run.result.summary() if run.result else {}) | facts | design)
        return
    texts = {name: str(value) for name, value in facts.items() if value is not None}
    if appraisal:
        by_frequency = {"objective": None, "adopting_riders": None}
        print_result(appraisal, score_facts(appraisal) | texts | by_frequency)
        return
    if run.result:
        typer.echo(
            "There is no scorecard, since the run's own model is not saved with it. Get one from "
            f"`tnda runs {run.id} --json > design.json` and `tnda evaluate` with --choice.\n"
        )
    print_facts(texts)
    if run.design is not None and run.design.arcs:
        typer.echo()
        rows = [(*arc.pair, f"{arc.buses_per_hour:g}") for arc in run.design.arcs]
        print_table([("FROM", "TO", "BUSES AN HOUR"), *rows])
