"""Settings from `scenario.toml`, changes to them by dotted key, and settings back to TOML."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Any

import tomli_w
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from tnda_core import limits
from tnda_core.errors import Fault, InputError, validation_faults
from tnda_core.scenario.settings import FORMAT, Settings
from tnda_core.tables.files import decode
from tnda_core.tables.table import did_you_mean, quoted

SETTINGS_FILE = "scenario.toml"
FORMAT_LINE = "format = 1 (or 2, if there is a links.csv or a today.zip)"
_KEY_AND_EQUALS = re.compile(r"^[\w \t\u00a0.]*=[ \t\u00a0]*", re.MULTILINE)
_FREQUENCIES = "service.buses_per_hour"
_LISTS_OF_IDS = (
    "today.kept_routes",
    "today.agencies",
    "operating.must_serve",
    "operating.route_ends",
    "operating.fixed_routes",
)


def _fields(model: type[BaseModel], prefix: str = "") -> dict[str, FieldInfo]:
    fields: dict[str, FieldInfo] = {}
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            fields |= _fields(type(field.default), f"{name}.")
        else:
            fields[prefix + name] = field
    return fields


FIELDS = _fields(Settings)
"""Every setting by its dotted key."""
_ADDED = {
    key: int(str(field.json_schema_extra["format"]))
    for key, field in FIELDS.items()
    if isinstance(field.json_schema_extra, dict) and "format" in field.json_schema_extra
}
"""The format that brought each setting, but for those of format 1."""
BUDGETS = ("limits.budget", "limits.budget_share")
"""Two ways to give one limit. Setting either clears the other."""


def unused_additions(settings: Settings) -> set[str]:
    """The keys that format 1 lacks and that are at their defaults. No hash may depend on them."""
    return {key for key in _ADDED if attrgetter(key)(settings) == FIELDS[key].default}


def least_format(settings: Settings) -> int:
    """The oldest format that can hold these settings."""
    used = (_ADDED[key] for key in _ADDED.keys() - unused_additions(settings))
    return max(used, default=2 if settings.choice.model == "logit" else 1)


def settings_json(settings: Settings) -> str:
    """Text for hashing. For settings that format 1 can hold, it is the text of that format."""
    return settings.model_dump_json(exclude=_by_section(unused_additions(settings)))


def _by_section(keys: set[str]) -> dict[str, Any]:
    """Dotted keys as pydantic wants them excluded: a section that loses all its keys goes too."""
    sections: dict[str, set[str]] = defaultdict(set)
    for key in keys:
        section, _, name = key.partition(".")
        sections[section].add(name)
    return {
        section: names == set(dict(getattr(Settings(), section))) or names
        for section, names in sections.items()
    }


def dotted(values: Settings | Mapping[str, Any]) -> dict[str, Any]:
    """{"costs": {"fare": 3}} as {"costs.fare": 3}."""
    flat: dict[str, Any] = {}
    for key, value in (values.model_dump() if isinstance(values, Settings) else values).items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{inner}": inner_value for inner, inner_value in value.items()}
        else:
            flat[str(key)] = value
    return flat


def change_settings(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """Values may be text, as typed on a command line. A blank clears an optional setting."""
    changed, faults = _apply(settings, changes)
    if faults:
        raise InputError(fault for _, fault in faults)
    return changed


def parse_assignments(assignments: Iterable[str]) -> dict[str, str]:
    """The values of `--set`: ["costs.fare=3"] as {"costs.fare": "3"}."""
    parts = [assignment.partition("=") for assignment in assignments]
    remedy = "Write SECTION.KEY=VALUE, such as costs.fare=3."
    if faults := [
        Fault(f"{quoted(key)} has no value.", remedy) for key, is_, _ in parts if not is_
    ]:
        raise InputError(faults)
    return {key.strip(): value for key, _, value in parts}


def read_settings(data: bytes, name: str = SETTINGS_FILE) -> tuple[Settings, list[str]]:
    """The settings in a TOML file, with the format that it declares, and any warnings."""
    limits.check_size(len(data), limits.MAX_SETTINGS_BYTES, name)
    text, warnings = decode(data, name)
    # Text copied from a web page has no-break spaces, which TOML allows only inside quotes.
    text = _KEY_AND_EQUALS.sub(lambda part: part[0].replace("\u00a0", " "), text)
    values = {key.lower(): value for key, value in _parse(text, name).items()}
    version = values.pop("format", None)
    if isinstance(version, str) and re.fullmatch("[0-9]{1,9}", version):
        version = int(version)
    if type(version) is int and version > FORMAT:
        problem = f"The scenario is in format {version}, newer than this version reads ({FORMAT})."
        raise NewerFormatError(Fault(problem, "Update TN-DA Studio.", name, _line(text, "format")))
    settings, faults = _apply(Settings(), values)
    if version not in range(1, FORMAT + 1) or version is True:
        problem = "format is missing." if version is None else f"format is {version!r}."
        faults.insert(0, ("format", Fault(problem, f"Begin the file with: {FORMAT_LINE}")))
    if faults:
        raise InputError(replace(fault, file=name, row=_line(text, key)) for key, fault in faults)
    return settings.model_copy(update={"format": int(version)}), warnings


class NewerFormatError(InputError):
    """Nothing else about such a scenario can be judged."""


def settings_toml(settings: Settings, format_of_files: int = 1) -> str:
    """Every value is written out, so that a later change of default cannot alter a scenario."""
    version = max(least_format(settings), format_of_files)
    unknown = _by_section({key for key, since in _ADDED.items() if since > version})
    values = settings.model_dump(exclude_none=True, exclude=unknown) | {"format": version}
    return tomli_w.dumps({key: value for key, value in values.items() if value != {}})


def _parse(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        reason, _, place = str(error).partition(" (at ")
        line = re.match(r"line (\d+)", place)
        remedy = 'Write key = value, with a decimal point in numbers and "straight quotes" on text.'
        row = int(line[1]) if line else None
        raise InputError(Fault(f"This is not valid TOML: {reason}.", remedy, name, row)) from None


def _apply(
    settings: Settings, changes: Mapping[str, Any]
) -> tuple[Settings, list[tuple[str, Fault]]]:
    """The changed settings, and each fault with the key it concerns."""
    values, faults = settings.model_dump(), []
    if any(given.strip().lower() in BUDGETS for given in dotted(changes)):
        values["limits"] |= {"budget": None, "budget_share": None}
    for given, value in dotted(changes).items():
        key = given.strip().lower()
        if key not in FIELDS:
            faults.append((given, _unknown(given)))
        elif _has_truth_value(value) and FIELDS[key].annotation is not bool:
            faults.append((given, Fault(f"{key} is {value}.", "It should not be true or false.")))
        else:
            section, _, name = key.rpartition(".")
            (values[section] if section else values)[name] = _understood(key, value)
    try:
        changed = Settings.model_validate(values)
    except ValidationError as error:
        # A fault begins with its key, or says in which section it is.
        found = validation_faults(error)
        return settings, faults + [(fault.problem.partition(" ")[0], fault) for fault in found]
    return changed.model_copy(update={"format": least_format(changed)}), faults


def _has_truth_value(value: Any) -> bool:
    return any(
        item is True or item is False for item in (value if isinstance(value, list) else [value])
    )


def _understood(key: str, value: Any) -> Any:
    field = FIELDS[key]
    if not isinstance(value, str):
        is_one = key in (_FREQUENCIES, *_LISTS_OF_IDS) and not hasattr(value, "__iter__")
        return [value] if is_one else value
    if key in _LISTS_OF_IDS:
        ids = (part.strip(" \"'") for part in value.strip(" []").split(","))
        return list(filter(None, ids))
    if field.annotation is str:
        return value
    text = value.strip().strip("\"'").lower()
    if key == _FREQUENCIES:
        return re.findall(r"[^\s,;\[\]()]+", text)
    return None if field.default is None and text in ("", "none", "null") else text


def _unknown(key: str) -> Fault:
    section, _, name = key.lower().rpartition(".")
    elsewhere = [known for known in FIELDS if known.rpartition(".")[2] == name]
    hint = f"Did you mean {elsewhere[0]}? " if elsewhere else did_you_mean(key, FIELDS)
    nearby = [known for known in FIELDS if known.startswith(f"{section or name}.")]
    remedy = hint.strip() or f"Remove it, or use one of: {', '.join(nearby or FIELDS)}."
    return Fault(f"The setting {quoted(key)} is unknown.", remedy)


def _line(text: str, key: str) -> int | None:
    section = ""
    for number, line in enumerate(text.lower().split("\n"), 1):
        if header := re.match(r"\s*\[([^\]]*)\]", line):
            section = header[1].strip() + "."
        elif section + line.partition("=")[0].strip() == key.lower():
            return number
    return None
