"""Arguments and output that several commands have in common, `--choice` and `--export` too."""

import functools
import importlib
import importlib.util
import json
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import pandas as pd
import typer

from tnda_core import api
from tnda_core.analysis.appraisal import Appraisal
from tnda_core.arrays import Bools
from tnda_core.errors import InputError, TndaError
from tnda_core.maps.options import LAYER_NAMES, PICTURES, MapOptions, named_layers
from tnda_core.model.choice import ChoiceFunction, Paths
from tnda_core.scenario.guard import InputGuard
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings_file import parse_assignments

_BAR_WIDTH = 30
_SECONDS_BEFORE_A_BAR = 2.0
warned: list[str] = []
"""What the command in hand has warned of."""

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A folder, a zip or a sample's name.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change a setting. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Exports = Annotated[
    list[Path] | None,
    typer.Option(
        "--export",
        metavar="FILE",
        help="Write the design as .png, .svg, .pdf, .gpkg, .geojson, .json, .csv, .xlsx, "
        ".html or .report.pdf for the report, or .zip for GTFS. Repeatable.",
    ),
]
DesignPeriod = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Of a whole day, to design on. [default: the busiest; lines: all]"
    ),
]
KeepLimits = Annotated[
    bool, typer.Option("--keep-limits", help="Make a method for arcs keep the budget and limits.")
]
ChooseHubs = Annotated[
    bool, typer.Option("--choose-hubs", help="Make it move, add and drop hubs among the stops.")
]
MaxChanges = Annotated[
    int | None,
    typer.Option(metavar="N", help="The most routes that improve may change. [default: 5]"),
]
Threads = Annotated[
    int | None, typer.Option(metavar="N", help="How many to use. [default: one a core]")
]
Layers = Annotated[
    str | None,
    typer.Option(
        "--layers", metavar="A,B", help=f"What exported maps show: {', '.join(LAYER_NAMES)}."
    ),
]
ChoiceOption = Annotated[
    str | None,
    typer.Option(
        "--choice", metavar="FILE.py:NAME", help="Your own choice function, in a file or a module."
    ),
]


def load_scenario(source: str, assignments: list[str] | None) -> Scenario:
    return api.load(source, settings=parse_assignments(assignments or ()))


def warn(warnings: Iterable[str]) -> None:
    """Give each warning once, on standard error and in any JSON object that follows."""
    for warning in warnings:
        if warning not in warned:
            warned.append(warning)
            typer.echo(f"Warning: {one_line(warning)}", err=True)


def print_json(value: Any) -> None:
    value = value | {"warnings": warned} if isinstance(value, dict) else value
    typer.echo(json.dumps(value, indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())


def progress_bar(what: str) -> Callable[[float], None]:
    """Shows the share of a slow job that is done, on standard error. A log gets it by fifths."""
    shown, began, steps = -1, 0.0, _BAR_WIDTH if sys.stderr.isatty() else 5

    def show(share: float) -> None:
        nonlocal shown, began
        began, done = began or time.monotonic(), int(share * steps)
        is_quick = shown < 0 and (share == 1 or time.monotonic() < began + _SECONDS_BEFORE_A_BAR)
        if done > shown and not is_quick:
            shown, redraw = done, sys.stderr.isatty()
            bar = f"{what} [{'#' * int(share * _BAR_WIDTH):-<{_BAR_WIDTH}}] {share:4.0%}"
            typer.echo(f"\r{bar}" if redraw else bar, err=True, nl=share == 1 or not redraw)

    return show


def one_line(text: str) -> str:
    """A name can neither break the table nor steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def prints_set_aside() -> AbstractContextManager[object]:
    """What the user's code prints goes to standard error, so that the JSON stays whole."""
    return redirect_stdout(sys.stderr)


def load_choice(name: str | None, guard: InputGuard) -> ChoiceFunction | None:
    """The function that `--choice` names. `guard` learns of every file that its code opens."""
    if name is None:
        return None
    place, _, attribute = name.rpartition(":")
    if not place or not attribute.isidentifier():
        raise InputError(f"--choice is {name!r}. Give FILE.py:NAME or MODULE:NAME.")
    guard.add(place if place.endswith(".py") else None)
    try:
        with prints_set_aside(), guard.watching():
            function = getattr(_module(place), attribute, None)
    except (Exception, SystemExit) as error:
        raise InputError(f"--choice: {place} cannot be loaded. {_describe(error)}") from None
    if not callable(function):
        raise InputError(f"--choice: {place} has no function {attribute!r}.")

    @functools.wraps(function)
    def guarded(paths: Paths, trips: pd.DataFrame) -> Bools:
        try:
            with guard.watching():
                return function(paths, trips)
        except Exception as error:
            raise InputError(f"--choice: {name} failed. {_describe(error)}") from None

    return guarded


def _module(place: str) -> ModuleType:
    is_file = place.endswith(".py")
    sys.path.append(str(Path(place).resolve().parent if is_file else Path.cwd()))
    if not is_file:
        return importlib.import_module(place)
    spec = importlib.util.spec_from_file_location(Path(place).stem, place)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(spec.name, module)  # Dataclasses look their module up there.
    spec.loader.exec_module(module)
    return module


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def check_exports(paths: list[Path] | None, guard: InputGuard) -> None:
    """Refuse any `--export` that cannot be written, or that is one of `guard`'s inputs."""
    for path in paths or ():
        # The writers are slow to import, so they load only when a file is asked for.
        from tnda_core.export.files import check_export_path

        check_export_path(path, guard)


def map_options(layers: str | None, exports: Sequence[Path] | None) -> MapOptions:
    """What `--layers` asks for. It is refused where no export would show it."""
    if layers is None:
        return MapOptions()
    if not any(path.suffix.lower() in (*PICTURES, ".html") for path in exports or ()):
        raise InputError("--layers is for maps. Add an --export such as map.png.")
    return named_layers(name.strip().lower() for name in layers.split(","))


def write_each(paths: Sequence[Path], write: Callable[[Path], None], guard: InputGuard) -> None:
    """Call `write` for each path that is no input. Failures are raised once all have been tried."""
    failures: list[Exception] = []
    for path in paths:
        try:
            guard.check(path)
            write(path)
        except Exception as error:
            failures.append(error)
            if isinstance(error, TndaError) and str(path) not in str(error):
                typer.echo(f"Did not write {path}", err=True)
        else:
            typer.echo(f"Wrote {path}", err=True)
    for failure in failures:
        if not isinstance(failure, TndaError):
            raise failure
    if failures:
        bad_input = all(isinstance(failure, InputError) for failure in failures)
        raise (InputError if bad_input else TndaError)("\n".join(map(str, failures)))


def write_exports(
    paths: list[Path] | None, guard: InputGuard, appraisal: Appraisal, options: MapOptions
) -> None:
    """Write each `--export` of a design. `options` has the layers of its maps."""

    def write(path: Path) -> None:
        from tnda_core.export.files import export

        with prints_set_aside():
            export(appraisal, path, options)

    write_each(paths or (), write, guard)
