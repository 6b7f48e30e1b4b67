"""`--export`. The writers are slow to import, so they load only when a file is asked for."""

from pathlib import Path

import typer

from tnda_core import api
from tnda_core.cli.own_choice import prints_set_aside
from tnda_core.model.choice import ChoiceFunction
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.result import Result


def check_exports(paths: list[Path] | None) -> None:
    for path in paths or ():
        from tnda_core.export.files import check_export_path

        check_export_path(path)


def write_exports(
    paths: list[Path] | None,
    scenario: Scenario,
    design: Design,
    choice: ChoiceFunction | None,
    result: Result | None = None,
) -> None:
    if not paths:
        return
    from tnda_core.export.files import export

    with prints_set_aside():
        evaluation = api.evaluate(scenario, design, choice=choice)
        baseline = api.evaluate(scenario, Design(), choice=choice)
    for path in paths:
        export(evaluation, path, result=result, baseline=baseline)
        typer.echo(f"Wrote {path}", err=True)
