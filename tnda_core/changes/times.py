"""Times of day and kinds of day, as a design gives them and as a planner reads them."""

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from tnda_core.errors import InputError
from tnda_core.gtfs.calendar import DAY_KINDS, DayKind
from tnda_core.gtfs.feed import clock

_TIME = re.compile(r"([0-3]?\d|4[0-8]):([0-5]\d)(?::([0-5]\d))?")
_PERIODS = [*pairwise((0, *(3600 * hour for hour in (6, 9, 15, 18)), math.inf))]
"""Of traffic, by which new trips are timed. Moving a scenario's own periods moves no bus."""
DAY_WORDS = {"weekday": "weekdays", "saturday": "Saturdays", "sunday": "Sundays"}


def seconds_of(time: str) -> int:
    """A time such as 07:30, in seconds into the service day."""
    if not (found := _TIME.fullmatch(time.strip())):
        raise ValueError("It should be a time such as 07:30, or 25:10 for one after midnight")
    return 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)


def time_text(seconds: float) -> str:
    """As 07:30, with the seconds only where there are any."""
    return clock(seconds / 60).removesuffix(":00")


def period_at(seconds: float) -> tuple[float, float]:
    """The start and the end of the early hours, a peak, midday or the evening, as it then is."""
    return next(period for period in _PERIODS if seconds < period[1])


def _as_time(given: Any) -> str:
    is_time = isinstance(given, datetime.time)
    return time_text(seconds_of(given.isoformat("seconds") if is_time else str(given)))


def _as_days(given: Any) -> Any:
    days = [given] if isinstance(given, str) else given
    return [str(day).strip().lower() for day in days] if isinstance(days, list | tuple) else days


def _no_truth_value(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError("It should be a number")
    return given


Time = Annotated[str, BeforeValidator(_as_time)]
Days = Annotated[
    tuple[DayKind, ...],
    BeforeValidator(_as_days),
    Field(min_length=1),
    AfterValidator(lambda days: tuple(day for day in DAY_KINDS if day in days)),
]
Number = Annotated[float, BeforeValidator(_no_truth_value)]
Headway = Annotated[Number, Field(ge=1, le=24 * 60)]
"""In minutes. Anything less is a slip of the keyboard."""


def require_order(start: str | None, end: str | None) -> None:
    """Refuse a window that holds no time."""
    if start and end and seconds_of(end) <= seconds_of(start):
        raise InputError(
            f"The end, {end}, is not after the start, {start}. Write a time after midnight "
            "as 25:10."
        )


def days_text(days: Sequence[DayKind]) -> str:
    """As " on weekdays and Saturdays", or nothing where it is every day."""
    if len(days) == len(DAY_KINDS):
        return ""
    return " on " + " and ".join(DAY_WORDS[day] for day in days)


def usual_gap(times: Iterable[float]) -> float:
    """The time between buses that most riders of a timetable would name. NaN with one bus.

    It is the middle gap, and of two the shorter, since a mean would count a break in service.
    """
    gaps = np.sort(np.diff(np.unique(np.round(list(times), 6))))
    return float(gaps[(len(gaps) - 1) // 2]) if len(gaps) else np.nan
