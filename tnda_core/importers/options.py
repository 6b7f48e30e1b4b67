"""The building blocks of a recipe's options."""

import datetime
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.fields import FieldInfo

from tnda_core.importers.notation import ColumnChoice, Filter, Group, SheetChoice, Window


class Options(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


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
    assert isinstance(field.json_schema_extra, dict)
    return "|".join(alternatives(field)) or str(field.json_schema_extra["form"])


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _several(value: Any) -> Any:
    if isinstance(value, Mapping):
        return tuple(f"{key}={item}" for key, item in value.items())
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


_SEVERAL = BeforeValidator(_several)

Day = Annotated[datetime.date, BeforeValidator(_gtfs_date)]
File = Annotated[Path, AfterValidator(_existing)]
Files = Annotated[tuple[File, ...], _SEVERAL]
Texts = Annotated[tuple[str, ...], _SEVERAL]
WindowText = Annotated[str, _parsed_by(Window.parse)]
Filters = Annotated[tuple[Annotated[str, _parsed_by(Filter.parse)], ...], _SEVERAL]
Groups = Annotated[tuple[Annotated[str, _parsed_by(Group.parse)], ...], _SEVERAL]
ColumnChoices = Annotated[tuple[Annotated[str, _parsed_by(ColumnChoice.parse)], ...], _SEVERAL]
SheetChoices = Annotated[tuple[Annotated[str, _parsed_by(SheetChoice.parse)], ...], _SEVERAL]
