"""`tnda solve` designs a network, and `tnda evaluate` scores a given design."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from tnda_core import api
from tnda_core.analysis.appraisal import Appraisal
from tnda_core.analysis.figures import OBJECTIVE_PARTS
from tnda_core.analysis.week import timetable_record, week_records
from tnda_core.cli import printing, shared
from tnda_core.cli.shared import check_exports, load_choice, prints_set_aside, write_exports
from tnda_core.errors import InputError, TndaError
from tnda_core.model.choice import ChoiceFunction
from tnda_core.model.evaluation import Evaluation
from tnda_core.runs import store
from tnda_core.runs.recording import run_and_save
from tnda_core.scenario.design import TODAY, Design
from tnda_core.scenario.design_file import closed_pairs, design_keys, read_design
from tnda_core.scenario.guard import InputGuard
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.options import CATALOGUE
from tnda_core.solvers.result import Progress

SECONDS_BETWEEN_LINES = 0.5
_READING = "Reading the scenario…"
_SETTING_UP = "Working out the road travel between the stops…"
_COMPILING = "Compiling the solver for this computer. This happens once, and takes about a minute."
_SOLVING = "Setting up the solver. Its progress will follow…"

ByTimetable = Annotated[bool, typer.Option("--timetable", help="Score it by its timetable too.")]


def solve(
    source: shared.ScenarioArgument,
    algorithm: Annotated[str, typer.Option(metavar="NAME", help=", ".join(CATALOGUE))] = "search",
    step: Annotated[
        int | None, typer.Option(metavar="N", help="Trips that grad and gagr add at a time.")
    ] = None,
    eta: Annotated[
        int | None, typer.Option(metavar="N", help="The same for grre and gagr. [default: --step]")
    ] = None,
    rules: Annotated[
        str | None, typer.Option(metavar="A[,B]", help="Expansion rules of arc-s1 or arc-s2.")
    ] = None,
    solver: Annotated[
        str | None, typer.Option(metavar="cbc|highs", help="For the integer programs.")
    ] = None,
    gap: Annotated[
        float | None, typer.Option(metavar="FRACTION", help="Tolerance. 0 asks for proofs.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Then return the best design so far.")
    ] = None,
    max_steps: Annotated[
        int | None, typer.Option(metavar="N", help="Designs for lines, improve or --choose-hubs.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="For the search's random choices.")] = 0,
    threads: shared.Threads = None,
    start: Annotated[
        Path | None, typer.Option(metavar="DESIGN", help="A design to improve, or today.")
    ] = None,
    lock_open: Annotated[
        Path | None, typer.Option(metavar="DESIGN", help="A design whose parts must stay.")
    ] = None,
    lock_closed: Annotated[
        Path | None, typer.Option(metavar="DESIGN", help="Arcs or links that must stay closed.")
    ] = None,
    period: shared.DesignPeriod = None,
    keep_limits: shared.KeepLimits = False,
    choose_hubs: shared.ChooseHubs = False,
    max_changes: shared.MaxChanges = None,
    timetable: ByTimetable = False,
    assignments: shared.Assignments = None,
    choice_name: shared.ChoiceOption = None,
    exports: shared.Exports = None,
    layers: shared.Layers = None,
    as_json: shared.AsJson = False,
) -> None:
    """Design a bus network, and save the run. Ctrl+C stops with the best design so far."""
    guard = InputGuard(start, lock_open, lock_closed, scenario=source)
    choice = load_choice(choice_name, guard)
    check_exports(exports, guard)
    drawn = shared.map_options(layers, exports)
    with printing.notice(_READING):
        scenario = shared.load_scenario(source, assignments)
    with printing.notice("Reading the starting design…"):
        first = api.starting_design(start, scenario, algorithm) if start else None
    options = api.checked_options(
        algorithm=algorithm,
        step=step,
        eta=eta,
        rules=rules,
        solver=solver,
        gap=gap,
        time_limit=time_limit,
        max_steps=max_steps,
        seed=seed,
        threads=threads,
        start=first,
        lock_open=read_design(lock_open, scenario) if lock_open else Design(),
        lock_closed=closed_pairs(lock_closed, scenario) if lock_closed else (),
        period=period,
        keep_limits=keep_limits,
        choose_hubs=choose_hubs,
        max_changes=max_changes,
    )
    with printing.notice(_SETTING_UP):
        options = api.default_options(scenario, options)
        shared.warn(scenario.warnings)
    with printing.notice(_COMPILING):
        api.warm_up_for(scenario, options)
    with _stop_on_interrupt() as stop, prints_set_aside(), printing.notice(_SOLVING) as call_off:
        progress = _progress_printer()

        def on_progress(step: Progress) -> None:
            call_off()
            progress(step)

        run_id, result = run_and_save(
            scenario, options, choice=choice, on_progress=on_progress, should_stop=stop
        )
    # The limits are kept in the figures by timetable, so the JSON must have those.
    timetable |= keep_limits and scenario.today is not None
    shown = _scored(scenario, result.design, choice, timetable=timetable)
    appraisal = printing.appraise_for_command(shown, exports, as_json=as_json, result=result)
    if run_id and appraisal.simulation:
        with suppress(TndaError):
            store.save_simulation(run_id, appraisal.simulation)
    if as_json:
        _print_json(result.summary() | {"run": run_id}, shown, appraisal)
    else:
        facts = printing.solver_facts(result, appraisal) | {"Saved as": run_id}
        printing.print_result(appraisal, facts)
    write_exports(exports, guard, appraisal, drawn)


def _print_json(figures: dict[str, Any], shown: Evaluation, appraisal: Appraisal) -> None:
    """The figures by frequency; and those of `shown`, if it is by timetable."""
    if shown.scoring == "timetable":
        figures["timetable"] = timetable_record(shown, appraisal.today)
    if shown.scenario.settings.week.whole_day:
        with prints_set_aside(), printing.notice(printing.WEEKEND):
            figures |= week_records(shown, appraisal.today)
    printing.warn_for_json(appraisal)
    shared.print_json(figures)


def _scored(
    scenario: Scenario, design: Design, choice: ChoiceFunction | None, *, timetable: bool
) -> Evaluation:
    with prints_set_aside(), printing.notice("Scoring every trip…") as call_off:
        bar = shared.progress_bar(printing.BY_TIMETABLE)

        def on_progress(share: float) -> None:
            if share:
                call_off()
            bar(share)

        return api.evaluate(
            scenario, design, choice=choice, timetable=timetable, on_progress=on_progress
        )


@contextmanager
def _stop_on_interrupt() -> Iterator[Callable[[], bool]]:
    """The first Ctrl+C or SIGTERM asks the run to stop. A second one ends the program."""
    asked = threading.Event()

    def on_interrupt(number: int, _: object) -> None:
        asked.set()
        signal.signal(number, usual[number])

    usual = {int(n): signal.signal(n, on_interrupt) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield asked.is_set
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)


def _progress_printer() -> Callable[[Progress], None]:
    printed = -SECONDS_BETWEEN_LINES

    def report(step: Progress) -> None:
        nonlocal printed
        if step.seconds - printed >= SECONDS_BETWEEN_LINES:
            printed = step.seconds
            bound = "" if step.lower_bound is None else f", bound {step.lower_bound:,.2f}"
            objective = f"objective {step.objective:,.2f}, best {step.best_objective:,.2f}"
            typer.echo(
                f"{step.seconds:7.1f} s  iteration {step.iteration}: {objective}{bound}", err=True
            )

    return report


def evaluate(
    source: shared.ScenarioArgument,
    design: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="JSON, a table of arcs, or a proposed GTFS feed."),
    ] = None,
    today: Annotated[bool, typer.Option("--today", help="Score today's feed instead.")] = False,
    timetable: ByTimetable = False,
    assignments: shared.Assignments = None,
    choice_name: shared.ChoiceOption = None,
    exports: shared.Exports = None,
    layers: shared.Layers = None,
    as_json: shared.AsJson = False,
) -> None:
    """Score any design, or the network that runs today."""
    if today == (design is not None):
        raise InputError("Give either --design FILE or --today.")
    guard = InputGuard(design, scenario=source)
    choice = load_choice(choice_name, guard)
    check_exports(exports, guard)
    drawn = shared.map_options(layers, exports)
    with printing.notice(_READING):
        scenario = shared.load_scenario(source, assignments)
    given = read_design(design, scenario) if design else TODAY
    scored = _scored(scenario, given, choice, timetable=False)
    shown = _scored(scenario, given, choice, timetable=True) if timetable else scored
    shared.warn(scenario.warnings)
    appraisal = printing.appraise_for_command(shown, exports, as_json=as_json)
    if as_json:
        parts = {key: getattr(scored, key) for key in OBJECTIVE_PARTS}
        figures = scored.figures() | parts | design_keys(given, scenario) if design else {}
        # A proposed feed is in its own file, and would be megabytes here.
        figures.pop("feed", None)
        _print_json(figures, shown, appraisal)
    else:
        printing.print_result(appraisal, printing.score_facts(appraisal))
    write_exports(exports, guard, appraisal, drawn)
