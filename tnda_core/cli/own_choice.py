"""`--choice`: the one place where a user's code is loaded by name."""

import functools
import importlib
import importlib.util
import sys
from contextlib import AbstractContextManager, redirect_stdout
from pathlib import Path
from types import ModuleType

import pandas as pd

from tnda_core.arrays import Bools
from tnda_core.errors import InputError
from tnda_core.model.choice import ChoiceFunction
from tnda_core.model.paths import Paths


def prints_set_aside() -> AbstractContextManager[object]:
    """What the user's code prints goes to standard error, so that the JSON stays whole."""
    return redirect_stdout(sys.stderr)


def load_choice(name: str | None) -> ChoiceFunction | None:
    if name is None:
        return None
    place, _, attribute = name.rpartition(":")
    if not place or not attribute.isidentifier():
        raise InputError(f"--choice is {name!r}. Give FILE.py:NAME or MODULE:NAME.")
    try:
        with prints_set_aside():
            function = getattr(_module(place), attribute, None)
    except (Exception, SystemExit) as error:
        raise InputError(f"--choice: {place} cannot be loaded. {_describe(error)}") from None
    if not callable(function):
        raise InputError(f"--choice: {place} has no function {attribute!r}.")

    @functools.wraps(function)
    def guarded(paths: Paths, trips: pd.DataFrame) -> Bools:
        try:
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
