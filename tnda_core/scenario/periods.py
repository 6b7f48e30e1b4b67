"""The periods of a whole day, when its travellers set out, and one period or day as a scenario."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tnda_core.arrays import Floats, Ints
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.calendar import DAY_KINDS, DayKind
from tnda_core.scenario import markets
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings, Week, clock_time, minute_of
from tnda_core.tables.table import header_key, quoted

Period = Literal["early", "am", "midday", "pm", "evening"]
PERIODS: tuple[Period, ...] = get_args(Period)
PERIOD_NAMES = dict(
    zip(PERIODS, ("Early", "Morning peak", "Midday", "Afternoon peak", "Evening"), strict=True)
)
WHOLE_DAY = "05:00-24:00"
"""When the travellers of an imported day set out. Buses are paid for at any hour."""
TIMING, TO_WORK, FROM_WORK = "timing", "to work", "from work"
"""The column of the trips that says when their travellers set out, and two of its values."""
# The percentage who leave for work in each hour from midnight on. It is assumed, in round figures.
_TO_WORK = np.repeat([0.25, 4, 9, 19, 26, 16, 6, 3, 1.5, 1.8, 1.5, 0.5], [4, *[1] * 8, 4, 3, 5])
_FROM_WORK = np.roll(_TO_WORK, 9)
_ALL_DAY = "all day"
_BY_HOUR = {
    TO_WORK: _TO_WORK,
    FROM_WORK: _FROM_WORK,
    _ALL_DAY: _TO_WORK + _FROM_WORK,
    "to college": np.repeat([0, 3, 13, 15, 10, 7, 3, 1], [6, 1, 1, 2, 3, 2, 4, 5]),
    "from college": np.repeat([0.5, 0, 3, 8, 11, 5, 2], [2, 7, 2, 3, 4, 4, 2]),
    "to errands": np.repeat([0, 1, 3, 7, 8, 7, 4, 1], [5, 1, 1, 2, 6, 3, 2, 4]),
    "from errands": np.repeat([0.3, 0, 2, 6, 8, 9, 6, 2], [2, 5, 2, 2, 4, 3, 3, 3]),
}
TIMINGS = (*_BY_HOUR, *PERIODS)
"""The values of that column that are words."""
_FIVE_SHARES = re.compile(r"\d*\.?\d+( +\d*\.?\d+){4}")
# A spreadsheet adds the seconds to a time, and may give it by the twelve-hour clock.
_TIME = re.compile(r"(?P<time>[0-4]?\d:[0-5]\d)(:[0-5]\d)?\s*((?P<half>[ap])\.?m\.?)?")
_NOON = 12 * 60


def when_they_set_out(scenario: Scenario) -> Floats:
    """By trip and period: the share of its travellers. Most scenarios have the one period."""
    settings, trips = scenario.settings, scenario.trips
    if not settings.week.whole_day:
        return np.ones((len(trips), 1))
    given = next((trips[x] for x in _timing_columns(trips)), pd.Series("", trips.index))
    codes, timings = given.factorize(use_na_sentinel=False)
    return np.array([_shares(str(x).strip().lower(), settings) for x in timings])[codes]


def _timing_columns(trips: pd.DataFrame) -> list[str]:
    """It is not in the schema, so it has the header that its file gave it."""
    return [name for name in trips.columns if header_key(name) == TIMING]


def _shares(timing: str, settings: Settings) -> Floats:
    edges, one = settings.period_edges, np.eye(len(PERIODS))
    if timing in PERIODS:
        return one[PERIODS.index(timing)]
    if found := _TIME.fullmatch(timing):
        minute = minute_of(found["time"])
        if found["half"]:
            minute = minute % _NOON + _NOON * (found["half"] == "p")
        return one[np.searchsorted(edges[1:-1], minute, "right")]
    if _FIVE_SHARES.fullmatch(timing) and (shares := np.array(timing.split(), float)).any():
        return shares / shares.sum()
    if (hours := _BY_HOUR.get(timing or _ALL_DAY)) is None:
        remedy = f"Write a time such as 07:30, or one of: {', '.join(TIMINGS)}."
        raise InputError(Fault(f"The {TIMING} {quoted(timing)} is unknown.", remedy, "trips.csv"))
    # A window may hold none of a purpose's usual hours.
    by_minute = hours[np.arange(edges[0], edges[-1]) // 60 % len(hours)].clip(min=1e-9)
    return np.add.reduceat(by_minute, np.subtract(edges[:-1], edges[0])) / by_minute.sum()


def periods_at(settings: Settings, minutes: ArrayLike) -> Ints:
    """The period of each time since the day's start. The first and the last are open-ended."""
    starts = np.subtract(settings.period_edges[1:-1], settings.today.start_minute)
    return np.searchsorted(starts, np.asarray(minutes), "right")


def timings_of(shares: Floats) -> pd.Series:
    """The `TIMING` that gives each row of shares by period, to a hundredth of a percent."""
    percent = (100 * shares / shares.sum(axis=1, keepdims=True)).round(2)
    distinct, row = np.unique(percent, axis=0, return_inverse=True)
    return pd.Series([" ".join(f"{x:g}" for x in own) for own in distinct], dtype="str").take(row)


def with_timing(trips: pd.DataFrame, rows: ArrayLike, timings: pd.Series) -> pd.DataFrame:
    """The trips with these `timings` at some positions, in a column that is spelt `TIMING`."""
    names = _timing_columns(trips)
    column = next((trips[x] for x in names), pd.Series("", trips.index)).astype("str").copy()
    column.iloc[np.asarray(rows, np.int64)] = timings.to_numpy()
    return trips.drop(columns=[x for x in names if x != TIMING]).assign(**{TIMING: column})


def busiest_period(scenario: Scenario) -> Period:
    """The one in which most travellers an hour set out."""
    travellers = scenario.trips["riders"].to_numpy(float) @ when_they_set_out(scenario)
    return PERIODS[np.argmax(travellers / np.diff(scenario.settings.period_edges))]


def span_words(scenario: Scenario) -> str:
    """What a scenario's figures are for."""
    return "a weekday" if scenario.settings.week.whole_day else "the period"


def period_times(settings: Settings, period: Period) -> str:
    """As 06:00–09:00."""
    edges = settings.period_edges[PERIODS.index(period) :][:2]
    return "–".join(map(clock_time, edges))


@lru_cache(maxsize=4)
def one_period(scenario: Scenario, period: Period | None = None) -> Scenario:
    """The travellers of one period, or of the busiest. It has its hours' share of a budget."""
    period = period or busiest_period(scenario)
    settings, at = scenario.settings, PERIODS.index(period)
    shares, (start, end) = when_they_set_out(scenario)[:, at], settings.period_edges[at:][:2]
    trips = scenario.trips.assign(riders=scenario.trips["riders"] * shares)[shares > 0]
    if trips.empty:
        raise InputError(Fault(f"Nobody sets out in the period {period}.", "Choose another."))
    part = (end - start) / 60 / settings.service.hours
    changes = {
        "week": Week().model_dump(),
        "today": {"start": period_times(settings, period)[:5], "counted_riders": None},
        "service.hours": (end - start) / 60,
        "costs.backbone_cost": part * settings.costs.backbone_cost,
    }
    if settings.limits.budget is not None:
        changes["limits.budget"] = part * settings.limits.budget
    # The methods know fixed core riders and one plain logit, which serves the unexplained too.
    of_the_day = [*_timing_columns(trips), markets.RIDING_TODAY, markets.FELT_TODAY]
    trips = trips.drop(columns=of_the_day, errors="ignore").reset_index(drop=True)
    return replace(scenario, trips=trips, fit=None).with_settings(changes)


def weekend_demand(scenario: Scenario, kind: DayKind) -> Floats:
    """By trip: its travellers on a Saturday or a Sunday, against a weekday's."""
    name = f"{kind}_demand"
    return markets.numbers(scenario.trips, name, getattr(scenario.settings.week, name))


def on_a_weekend(scenario: Scenario, kind: DayKind) -> Scenario:
    """With the travellers of a Saturday or a Sunday, and without the weekday's budget."""
    trips = scenario.trips.assign(riders=scenario.trips["riders"] * weekend_demand(scenario, kind))
    return scenario.with_trips(trips).with_settings({"limits.budget": None})


def days_a_year(settings: Settings) -> dict[DayKind, float]:
    """How often each kind of day comes."""
    return {kind: getattr(settings.week, f"{kind}s_a_year") for kind in DAY_KINDS}
