"""`tnda suggest`: the single changes that win most riders for the money, or save it."""

from pathlib import Path
from typing import Annotated

import typer

from tnda_core import api
from tnda_core.analysis.suggestions import NO_GAINS, suggestion_notes, suggestion_words
from tnda_core.cli import printing, shared
from tnda_core.scenario.guard import InputGuard
from tnda_core.solvers.improve.suggestions import as_record


def suggest(
    source: shared.ScenarioArgument,
    design: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The plan to add to. [default: today]")
    ] = None,
    top: Annotated[
        int, typer.Option(metavar="N", min=1, help="How many gains, with half as many savings.")
    ] = 10,
    threads: shared.Threads = None,
    assignments: shared.Assignments = None,
    choice_name: shared.ChoiceOption = None,
    as_json: shared.AsJson = False,
) -> None:
    """Rank single changes to today's routes by the riders that they win for the money."""
    choice = shared.load_choice(choice_name, InputGuard(design, scenario=source))
    scenario = shared.load_scenario(source, assignments)
    plan = api.starting_design(design or "today", scenario, "improve")
    shared.warn(scenario.warnings)
    bar = shared.progress_bar("Trying changes")
    with shared.prints_set_aside(), printing.notice("Scoring the plan as it is…") as call_off:

        def on_progress(share: float) -> None:
            call_off()
            bar(share)

        found = api.suggest(
            scenario, plan, top=top, threads=threads, choice=choice, on_progress=on_progress
        )
    gains, savings = ([x for x in found if x.is_saving == kind] for kind in (False, True))
    if as_json:
        lists = {"suggestions": gains, "savings": savings}
        records = {key: [as_record(x) for x in own] for key, own in lists.items()}
        shared.print_json(records | {"notes": suggestion_notes(scenario)})
        return
    lines = [NO_GAINS, ""] * (not gains)
    for title, own in (("Riders for the money", gains), ("Savings, the least harm first", savings)):
        lines += [title] * bool(own)
        for number, each in enumerate(own, 1):
            lines += [f"{number:>3}. {each.text}", f"     {suggestion_words(each, scenario)}"]
        lines += [""] * bool(own)
    for line in (*lines, *suggestion_notes(scenario)):
        typer.echo(shared.one_line(line))
