"""A result as `solve`, `evaluate` and `runs ID` print it: the scorecard, the routes, the solver."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from tnda_core.analysis.appraisal import Appraisal, appraise
from tnda_core.analysis.places import stop_names
from tnda_core.analysis.riders import feeder_name
from tnda_core.analysis.routes import agency_suffix, as_listed, network_summary, route_figures
from tnda_core.analysis.scorecard import scorecard_rows, summary
from tnda_core.analysis.week import blocks_note, week_note, week_rows
from tnda_core.cli.shared import one_line, print_table, prints_set_aside, progress_bar, warn
from tnda_core.errors import InputError
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.notices import Notice
from tnda_core.model.timetable.router import Watch
from tnda_core.scenario.periods import PERIOD_NAMES
from tnda_core.solvers.result import Result, gap_between

SECONDS_BEFORE_A_NOTICE = 2.0
WEEKEND = "Scoring the Saturday and the Sunday…"
BY_TIMETABLE = "Scoring by timetable"
_BY_SCORING = ("budget", "stranded", "overfull", "no-buses")
_ROUTE_COLUMNS = (
    "Headway",
    "Stops",
    "Round trip",
    "Buses needed",
    "Cost",
    "Boardings",
    "Peak load",
)

Facts = Mapping[str, str | None]


@contextmanager
def notice(message: str) -> Iterator[Callable[[], None]]:
    """Say what has begun, if it turns out to be slow. What it yields calls the notice off."""
    timer = threading.Timer(SECONDS_BEFORE_A_NOTICE, typer.echo, [message], {"err": True})
    timer.start()
    try:
        yield timer.cancel
    finally:
        timer.cancel()


def appraise_for_command(
    scored: Evaluation, exports: Sequence[Path] | None = None, *, as_json: bool, **known: Any
) -> Appraisal:
    """The result that a command prints and writes to its `exports`, with these `known` fields."""
    with prints_set_aside():
        try:
            appraisal = replace(appraise(scored, watch=Watch(progress_bar(BY_TIMETABLE))), **known)
        except InputError as error:
            if exports or not as_json:
                raise
            # A timetable may be too large to score, and the JSON's figures do not need it.
            text = f"It cannot be scored by timetable. {error}"
            return Appraisal(scored, scored, **known).told(text, "run")
        if not exports:
            return appraisal
        from tnda_core.export.files import ready_for

        with notice("Simulating the shuttles…"):
            return ready_for(appraisal, exports)


def warn_for_json(appraisal: Appraisal) -> None:
    """The warnings on a JSON's figures by frequency, and then all that `print_result` gives."""
    scored, result = appraisal.by_frequency, appraisal.result
    own = result.warnings if result else (*scored.warnings, *scored.cautions)
    marked = _BY_SCORING if appraisal.evaluation is not scored else ()
    more = (x for x in _warnings(appraisal) if x not in own)
    # A line that nobody rides by frequency may well be ridden by timetable.
    doubtful = {x for x in scored.cautions if x.topic == "caution"} - {*appraisal.notices}
    warn(
        (*appraisal.scenario.warnings, *(f"By frequency: {x}" if x in doubtful else x for x in own))
    )
    warn(f"By timetable: {x}" if x.topic in marked else x for x in more)


def _warnings(appraisal: Appraisal) -> list[Notice]:
    """Those on the input are left to the scenario's own words, which name the keys."""
    of_the_file = [x for x in appraisal.evaluation.cautions if x.topic == "design-file"]
    return [
        x for x in appraisal.notices if x.kind == "warning" and x.topic != "input"
    ] + of_the_file


def print_result(appraisal: Appraisal, facts: Facts) -> None:
    """The scorecard, what runs, and then `facts`. Warnings go to standard error."""
    warn((*appraisal.scenario.warnings, *_warnings(appraisal)))
    typer.echo(f"{one_line(summary(appraisal))}\n")
    print_numbers(scorecard_rows(appraisal))
    typer.echo(f"\n{appraisal.basis}")
    for each in appraisal.notices:
        if each.kind != "warning":
            typer.echo(f"{'Check' if each.kind == 'flag' else 'Note'}: {one_line(each)}")
    if appraisal.changes:
        typer.echo("\nChanges")
    for number, sentence in enumerate(appraisal.changes, 1):
        typer.echo(f"{number:>3}. {one_line(sentence)}")
    _print_service(appraisal.evaluation)
    if note := blocks_note(appraisal.evaluation):
        typer.echo(f"\n{note}")
    if appraisal.scenario.settings.week.whole_day:
        with prints_set_aside(), notice(WEEKEND):
            rows = week_rows(appraisal.evaluation)
        typer.echo()
        print_numbers(rows)
        typer.echo(week_note(appraisal.evaluation))
    typer.echo("\nThe model's statistics")
    print_facts(facts)


def print_facts(facts: Facts) -> None:
    """A line for each label that has a text."""
    print_table([(label, text) for label, text in facts.items() if text])


def print_numbers(rows: Sequence[Sequence[str]]) -> None:
    """A table whose columns after the first are aligned right."""
    _, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    print_table([(label, *map(str.rjust, cells, widths)) for label, *cells in rows])


def _print_service(evaluation: Evaluation) -> None:
    names, arcs = stop_names(evaluation.scenario), evaluation.design.arcs

    def hub(stop: str) -> str:
        return one_line(stop if names[stop] == stop else f"{names[stop]} ({stop})")

    if evaluation.routes:
        rows: list[tuple[str, ...]] = [("Route", *_ROUTE_COLUMNS)]
        for route in as_listed(evaluation.routes):
            card = {figure.label: figure.text for figure in route_figures(evaluation, route)}
            rows.append(
                (route.name + agency_suffix(route), *(card[label] for label in _ROUTE_COLUMNS))
            )
        typer.echo(f"\n{network_summary(evaluation)}. The peak load is in riders a bus.")
        print_numbers(rows)
    if evaluation.design.hubs:
        typer.echo(f"\nIts own hubs: {'; '.join(map(hub, evaluation.design.hubs))}")
    if evaluation.zones:
        zones = "; ".join(map(hub, evaluation.zones))
        typer.echo(f"\n{feeder_name(evaluation.scenario)} zones: {zones}")
    if not evaluation.design.lines and (arcs or not evaluation.design.base):
        typer.echo(f"\nBus arcs  {len(arcs)}")
    for arc in arcs:
        typer.echo(f"  {hub(arc.from_hub)} -> {hub(arc.to_hub)}, {arc.buses_per_hour:g} an hour")


def score_facts(appraisal: Appraisal) -> dict[str, str | None]:
    """The objective and the adopters, in the paper's terms."""
    scored = appraisal.by_frequency
    how = f", by {scored.scoring}" if appraisal.evaluation.scoring == "timetable" else ""
    adopters = appraisal.paper_figures["adopters"].text
    return {"Objective": f"{scored.objective:,.6f}{how}", "Adopters": f"{adopters} drivers ride"}


def solver_facts(result: Result, appraisal: Appraisal) -> dict[str, str | None]:
    """How a run went."""

    def percent(value: float | None, scale: float = 1) -> str | None:
        return None if value is None else f"{scale * value:.3g}%"

    bound = result.lower_bound
    gap = None if bound is None else percent(gap_between(result.objective, bound), 100)
    return {
        "Algorithm": result.options.label,
        "Designed on": (period := result.options.period) and PERIOD_NAMES[period],
        "Status": result.status,
        **score_facts(appraisal),
        "Lower bound": None if bound is None else f"{bound:,.6f} (gap {gap})",
        "False rejection": percent(result.false_rejection_pct),
        "False adoption": percent(result.false_adoption_pct),
        "Fixed-demand gap": percent(result.fixed_demand_gap, 100),
        "Price of money": (result.money_price and f"{result.money_price:.2f} inside the method")
        or None,
        "Iterations": f"{result.iterations} in {result.seconds:.1f} s",
    }
