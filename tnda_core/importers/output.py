"""Keeping an import's output from replacing what it was made of."""

from collections.abc import Iterator
from pathlib import Path

from tnda_core.errors import Fault, InputError
from tnda_core.importers.recipe import Recipe


def check_output(output: Path, recipe: Recipe) -> None:
    target = output.resolve()
    for path in _inputs(recipe):
        if target == path.resolve() or (path.is_file() and target == path.resolve().parent):
            problem = f"The scenario would be written over or beside the input {path.name}."
            raise InputError(Fault(problem, "Choose a new zip or folder (--output)."))


def _inputs(recipe: Recipe) -> Iterator[Path]:
    for _, value in recipe:
        items = value if isinstance(value, tuple) else (value,)
        yield from (item for item in items if isinstance(item, Path))
    yield from (Path(area) for area in (recipe.area, recipe.roads_area) if area)
