"""Where things are: the user's saved runs and caches, and the files that ship with the product."""

import os
from pathlib import Path

import platformdirs


def home() -> Path:
    """The folder for saved runs and caches. It may not exist yet."""
    chosen = os.environ.get("TNDA_HOME")
    if chosen:
        return Path(chosen).expanduser().absolute()
    return platformdirs.user_data_path("tnda-studio", appauthor=False)


def shipped(*parts: str) -> Path:
    """A path such as `shipped("assets", "samples")` or `shipped("app.py")`.

    A wheel carries app.py, pages/ and assets/ in the package; a checkout has them beside it.
    """
    package = Path(__file__).resolve().parent
    in_wheel = package / "studio"
    return (in_wheel if in_wheel.is_dir() else package.parent).joinpath(*parts)
