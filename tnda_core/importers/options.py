"""The building blocks of the options of a recipe, and the short texts that some are written in.

Each `parse` raises ValueError with the remedy.
"""

import datetime
import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args, get_origin
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field
from pydantic.fields import FieldInfo

from tnda_core.importers.roles import ROLES, TOPICS

DAY = 24 * 3600


class Window(NamedTuple):
    """Seconds after midnight, the start included and the end not. The end may pass a day."""

    start: int
    end: int

    @classmethod
    def parse(cls, text: str) -> Self:
        clock = r"\s*([0-4]?\d)(?::([0-5]\d))?\s*"
        found = re.fullmatch(f"{clock}[-–]{clock}", text)
        if not found:
            raise ValueError("Write a time window as 06:00-10:00")
        start, end = (int(found[i]) * 3600 + int(found[i + 1] or 0) * 60 for i in (1, 3))
        if end < start:
            end += DAY
        if not 0 < end - start <= DAY:
            raise ValueError("A time window lasts from one minute to 24 hours")
        return cls(start, end)

    @property
    def seconds(self) -> int:
        return self.end - self.start


class Filter(NamedTuple):
    """Keeps, or else drops, the rows whose column has one of the values."""

    column: str
    values: tuple[str, ...]
    keep: bool

    @classmethod
    def parse(cls, text: str) -> Self:
        column, equals, values = text.partition("=")
        if not equals or not column.strip("! "):
            raise ValueError(
                "Write a filter as COLUMN=A,B to keep rows or COLUMN!=A,B to drop them"
            )
        listed = tuple(value.strip() for value in values.split(","))
        return cls(column.removesuffix("!").strip(), listed, not column.endswith("!"))


class Group(NamedTuple):
    """An income group, with the share of it that has no car."""

    name: str
    core_share: float
    alpha: float
    """NaN where the scenario's setting applies."""

    @classmethod
    def parse(cls, text: str) -> Self:
        name, _, figures = text.rpartition("=")
        share, _, alpha = figures.partition(":")
        try:
            group = cls(name.strip(), float(share), float(alpha.strip() or "nan"))
        except ValueError:
            raise ValueError("Write a group as NAME=CORE_SHARE:ALPHA, such as low=0.6:2") from None
        bad_alpha = group.alpha <= 0 or math.isinf(group.alpha)
        if not group.name or not 0 <= group.core_share <= 1 or bad_alpha:
            raise ValueError("A group has a name, a core share from 0 to 1 and an alpha above 0")
        return group


class ColumnChoice(NamedTuple):
    """The user's word on which column has a role."""

    file: str
    """Blank for every file that has such a column."""
    role: str
    header: str
    """Blank where the role is to stay empty, whatever the guess."""

    @classmethod
    def parse(cls, text: str) -> Self:
        found = re.fullmatch(rf"(?:(.+?):)?\s*({'|'.join(ROLES)})\s*=(.*)", text, re.DOTALL)
        if not found:
            raise ValueError(f"Write ROLE=COLUMN, where ROLE is one of {', '.join(ROLES)}")
        return cls(found[1] or "", found[2], found[3].strip())


class SheetChoice(NamedTuple):
    """The user's word on which sheet or layer an option reads."""

    file: str
    """Blank for every file of the option."""
    option: str
    name: str

    @classmethod
    def parse(cls, text: str) -> Self:
        found = re.fullmatch(r"(?:(.+?):)?\s*([a-z_-]+)\s*=(.+)", text, re.DOTALL)
        if not found or (option := found[2].replace("-", "_")) not in TOPICS:
            raise ValueError(f"Write OPTION=NAME, where OPTION is one of {', '.join(TOPICS)}")
        return cls(found[1] or "", option, found[3].strip())


def takes_several(field: FieldInfo) -> bool:
    """Whether the option uses every value that it is given."""
    return get_origin(field.annotation) is tuple


def only_value(values: Sequence[Any]) -> Any:
    """The one value of a repeated option. Raises ValueError if they differ."""
    if any(value != values[0] for value in values):
        times = "twice" if len(values) == 2 else f"{len(values)} times"
        raise ValueError(f"It was given {times}, and takes only one value")
    return values[0]


def last_value(name: str, field: FieldInfo, values: list[str]) -> tuple[list[str], list[str]]:
    """What counts of a flag's values on a command line, and a warning if a later one overrode.

    Scripts add a flag to override their usual one. Files are never dropped that way.
    """
    form = form_of(field)
    is_file = form == "FILE" or (form == "AREA" and any(map(os.path.exists, values)))
    if name == "group":
        last = {text.rpartition("=")[0].strip().casefold(): text for text in values}
        kept = list(last.values())
    else:
        kept = values if is_file or takes_several(field) else values[-1:]
    lost = [value for value in dict.fromkeys(values) if value not in kept]
    return kept, [overridden(flag(name), value) for value in lost]


def overridden(flag: str, value: str) -> str:
    """The warning for a value of a flag that a later one took the place of."""
    return f"{flag} was given more than once. The last counts, and not {value!r}."


def option(default: Any, title: str, form: str, description: str, **limits: Any) -> Any:
    """A field with its label for the dashboard, and the form of its value for `--help`."""
    return Field(
        default, title=title, description=description, json_schema_extra={"form": form}, **limits
    )


def alternatives(field: FieldInfo) -> tuple[str, ...]:
    """The words that a field may be, if it is one of a few."""
    kinds = (field.annotation, *get_args(field.annotation))
    return next((get_args(kind) for kind in kinds if get_origin(kind) is Literal), ())


def form_of(field: FieldInfo) -> str:
    """How `--help` shows the option's value, as in FILE."""
    assert isinstance(field.json_schema_extra, dict)
    return "|".join(alternatives(field)) or str(field.json_schema_extra["form"])


def flag(name: str) -> str:
    """The option's name on the command line."""
    return "--" + name.replace("_", "-")


def _several(value: Any) -> Any:
    if isinstance(value, Mapping):
        return tuple(
            f"{key}={item}"
            for key, items in value.items()
            for item in (items if isinstance(items, list | tuple) else [items])
        )
    if value is None:
        return ()
    return (value,) if isinstance(value, str | Path | int) else value


def _gtfs_date(value: Any) -> Any:
    """GTFS writes 20240501, which would otherwise be taken for a count of seconds."""
    return re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", str(value))


def _existing(path: Path) -> Path:
    try:
        if path.exists():
            return path
    except OSError:
        pass
    raise ValueError("There is no such file or folder")


def _parsed_by(parse: Callable[[str], object]) -> AfterValidator:
    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


def _distinct_files(paths: tuple[Path, ...]) -> tuple[Path, ...]:
    """A file that is named twice is read once, so that its riders are not doubled."""
    firsts: dict[Path, Path] = {}
    for path in paths:
        firsts.setdefault(path.resolve(), path)
    return tuple(firsts.values())


def _one_for_each(subject: Callable[[str], object]) -> AfterValidator:
    """Refuses two texts that say different things of one subject."""

    def check(texts: tuple[str, ...]) -> tuple[str, ...]:
        firsts: dict[object, str] = {}
        for text in texts:
            if (first := firsts.setdefault(subject(text), text)) != text:
                raise ValueError(f"It was given twice, as {first} and {text}. Keep one")
        return tuple(firsts.values())

    return AfterValidator(check)


def _time_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("Name a time zone such as America/Detroit") from None


_SEVERAL = BeforeValidator(_several)

Day = Annotated[datetime.date, BeforeValidator(_gtfs_date)]
File = Annotated[Path, AfterValidator(_existing)]
Files = Annotated[tuple[File, ...], _SEVERAL, AfterValidator(_distinct_files)]
Area = Annotated[str, BeforeValidator(str)]
TimeZone = Annotated[str, _parsed_by(_time_zone)]
Texts = Annotated[tuple[str, ...], _SEVERAL]
WindowText = Annotated[str, _parsed_by(Window.parse)]
Filters = Annotated[tuple[Annotated[str, _parsed_by(Filter.parse)], ...], _SEVERAL]
Groups = Annotated[
    tuple[Annotated[str, _parsed_by(Group.parse)], ...],
    _SEVERAL,
    _one_for_each(lambda text: Group.parse(text).name.casefold()),
]
ColumnChoices = Annotated[tuple[Annotated[str, _parsed_by(ColumnChoice.parse)], ...], _SEVERAL]
SheetChoices = Annotated[
    tuple[Annotated[str, _parsed_by(SheetChoice.parse)], ...],
    _SEVERAL,
    _one_for_each(lambda text: SheetChoice.parse(text)[:2]),
]
