"""The errors that TN-DA Studio raises on purpose."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from pydantic import ValidationError

_LONGEST_VALUE = 80


class TndaError(Exception):
    """A failure whose message is written for the user. Catch this to catch them all."""


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with the input: what, where, and how to put it right."""

    problem: str
    remedy: str = ""
    file: str = ""
    row: int | None = None
    """The row as a spreadsheet numbers it: the file's first line is row 1."""
    stands_for: Callable[[], Iterable["Fault"]] | None = field(
        default=None, compare=False, repr=False
    )
    """Lists the faults that this one sums up. There may be millions, so they are made on demand."""

    def __getstate__(self) -> dict[str, object]:
        """An error may be sent to another process, where a function cannot go."""
        return vars(self) | {"stands_for": None}

    def __str__(self) -> str:
        row = "" if self.row is None else f"row {self.row}"
        place = ", ".join(part for part in (self.file, row) if part)
        text = f"{self.problem} {self.remedy}".strip()
        return f"{place}: {text}" if place else text


class InputError(TndaError, ValueError):
    """Input that cannot be used. It is a `TndaError` and a `ValueError`.

    Attributes:
        faults: Everything that was found wrong. Each has a `problem` and a `remedy`, and the
            `file` and `row` where it is, if it is in a file.
    """

    def __init__(self, faults: str | Fault | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            faults = Fault(faults)
        self.faults: tuple[Fault, ...] = (
            (faults,) if isinstance(faults, Fault) else tuple(dict.fromkeys(faults))
        )
        super().__init__(self.faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return str(self.faults[0])
        lines = [f"The input has {len(self.faults)} faults:"]
        return "\n".join(lines + [f"- {fault}" for fault in self.faults])


def refuse(faults: Sequence[Fault]) -> None:
    """Raise one error with all the faults, if there are any."""
    if faults:
        raise InputError(faults)


@contextmanager
def gathering(faults: list[Fault]) -> Iterator[None]:
    """Add the faults of a refusal to the list, and go on."""
    try:
        yield
    except InputError as error:
        faults += error.faults


def validation_faults(error: ValidationError, file: str = "") -> list[Fault]:
    """Restate pydantic's findings as faults that name the key and the value given."""
    faults, places = [], [found["loc"] for found in error.errors()]
    for found in error.errors():
        place, cause = found["loc"], found.get("ctx", {}).get("error")
        # People count the items of a list from 1.
        key = "".join(f" {at + 1}" if isinstance(at, int) else f".{at}" for at in place)[1:]
        if isinstance(cause, InputError):
            lead = f"In {key}: " if key else ""
            faults += [Fault(lead + fault.problem, fault.remedy, file) for fault in cause.faults]
        elif found["type"] == "missing":
            faults.append(Fault(f"{key} is missing.", file=file))
        elif found["type"] == "extra_forbidden":
            faults.append(Fault(f"{key} is unknown.", "Check its spelling, or remove it.", file))
        # A list that is too short only for its bad items needs no fault of its own.
        elif not any(other[: len(place)] == place != other for other in places):
            remedy = found["msg"].removeprefix("Value error, ").replace("Input should", "It should")
            remedy = remedy.replace("valid tuple", "list").replace("Tuple should", "It should")
            remedy = remedy.replace(" after validation", "")
            value = repr(found["input"])
            value = value if len(value) <= _LONGEST_VALUE else f"{value[:_LONGEST_VALUE]}…"
            faults.append(Fault(f"{key or 'The value'} is {value}.", f"{remedy}.", file))
    return faults
