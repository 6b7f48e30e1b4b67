"""What a whole-day import adds: the journeys home, the weekend and the days of the year."""

from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from tnda_core.changes.times import DAY_WORDS, time_text
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.calendar import DAY_KINDS, daily_departures, departures_on
from tnda_core.importers.report import StepReport, amount
from tnda_core.model.timetable.plan import as_published, base_of, date_of
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.periods import FROM_WORK, TIMING, TO_WORK, days_a_year
from tnda_core.scenario.scenario import Scenario
from tnda_core.tables.table import quoted
from tnda_core.units import counted

_A_YEAR, _NEARLY_A_YEAR = 365, 350
_SAME_TIMETABLE = 0.02
"""A weekday whose departures differ by more than this share has another timetable."""
_ODD_TIMES, _ODD_MINUTES, _MOST_ODD_ROUTES = 2.0, 20.0, 3
"""Traffic does not make a trip so many times, and so many minutes, longer or shorter."""


def out_and_back(trips: pd.DataFrame, report: StepReport) -> pd.DataFrame:
    """Trips that do not say when they start are commutes, and each gets its journey home."""
    timing = trips[TIMING].fillna("") if TIMING in trips else pd.Series("", trips.index)
    trips = trips.assign(**{TIMING: timing.mask(timing == "", TO_WORK).astype("str")})
    if (out := trips[timing == ""]).empty:
        return trips
    back = out.assign(origin=out["destination"], destination=out["origin"], **{TIMING: FROM_WORK})
    report.notes.append(
        f"{amount(out['riders'].sum())} riders have no time of day, so each is taken to go to work "
        f"and to come back. If they are a whole day's journeys already, give them a column "
        f"{TIMING} that says all day."
    )
    report.caveats.append("Journeys with no time are taken as commutes, at assumed times of day.")
    return pd.concat([trips, back], ignore_index=True)


def _odd_running_times(scenario: Scenario) -> Iterator[str]:
    """Of routes with trips that take far more or less time than a weekday's by the same stops."""
    today, days = scenario.settings.today, []
    for kind in DAY_KINDS:
        service = as_published(scenario, TODAY, kind).service
        trips = service.bus_trips(today.kept_routes, today.agencies).query("day == 0")
        stops = service.calls.groupby("trip")["stop"].agg(tuple)
        days.append(trips.assign(days=DAY_WORDS[kind], stops=stops))
    trips = pd.concat(days, ignore_index=True).eval("minutes = end - start")
    of_weekdays = trips["minutes"].where(trips["days"] == DAY_WORDS["weekday"])
    usual = of_weekdays.groupby([trips["route_id"], trips["stops"]]).transform("median")
    shorter, longer = (end(trips["minutes"], usual) for end in (np.minimum, np.maximum))
    is_odd = (longer > _ODD_TIMES * shorter) & (longer - shorter > _ODD_MINUTES)
    odd = trips.assign(usual=usual)[is_odd].groupby("route_id", sort=False)
    for route, own in islice(odd, _MOST_ODD_ROUTES):
        first = own.iloc[0]
        yield (
            f"The feed's times look wrong for {counted(len(own), 'trip')} of "
            f"{quoted(service.routes['name'][route])} on {' and '.join(own['days'].unique())}: the "
            f"one at {time_text(round(60 * first['start']))} takes {first['minutes']:.0f} min, "
            f"where a weekday's usually takes {first['usual']:.0f}."
        )


def with_the_week(scenario: Scenario, chosen: Collection[str], report: StepReport) -> Scenario:
    """The scenario with the days of its feed's year. `chosen` are the user's own settings."""
    if not scenario.settings.week.whole_day:
        return scenario
    feed, weekday, _ = base_of(scenario, TODAY)
    if weekday.weekday() > 4:
        problem = f"A whole day begins from a weekday, and {weekday} is a {weekday:%A}."
        raise InputError(Fault(problem, "Choose another (--date), or plan one period of this one."))
    dates = [date_of(scenario, TODAY, kind) for kind in DAY_KINDS]
    usual = np.array([departures_on(feed, date) for date in dates])
    for date, count in zip(dates[1:], usual[1:], strict=True):
        found = (
            f"{count:,.0f} trips" if count else "no service, so nobody rides and nothing is paid"
        )
        report.notes.append(f"{date:%A}s are like {date}, with {found}.")
    for doubt in _odd_running_times(scenario):
        report.warnings.append(f"{doubt} They are run and paid for as published. Check the feed.")
        report.caveats.append(doubt)
    counts = daily_departures(feed, weekday)
    week_day = pd.DatetimeIndex(counts.index).day_of_week.to_numpy()
    own = np.maximum(week_day - 4, 0)
    # A holiday stands out from the weeks around, and counts as the kind of day it is most like.
    around = counts.groupby(week_day).transform(lambda x: x.rolling(5, 1, center=True).median())
    apart = np.abs(counts.to_numpy()[:, None] - usual)
    is_usual = (counts == around).to_numpy() | (
        apart[np.arange(len(own)), own] == apart.min(axis=1)
    )
    kind = np.where(is_usual, own, apart.argmin(axis=1))
    kind[(counts == 0).to_numpy() & (usual[kind] > 0)] = -1
    if len(counts) >= _NEARLY_A_YEAR:
        days = np.bincount(kind[kind >= 0], minlength=3) * _A_YEAR / len(counts)
        found_days = {f"week.{x}s_a_year": round(n) for x, n in zip(DAY_KINDS, days, strict=True)}
        scenario = scenario.with_settings({k: n for k, n in found_days.items() if k not in chosen})
    year = ", ".join(f"{n:g} {DAY_WORDS[x]}" for x, n in days_a_year(scenario.settings).items())
    report.notes.append(
        f"By the feed's calendar, the year has {year}."
        if len(counts) >= _NEARLY_A_YEAR
        else f"The feed's calendar covers only {len(counts):,} days, so the year is taken to "
        f"have {year}."
    )
    weekdays = counts[kind == 0]
    if len(other := weekdays[(weekdays - usual[0]).abs() > _SAME_TIMETABLE * usual[0]]):
        sizes = " to ".join(dict.fromkeys(f"{n:,.0f}" for n in (other.min(), other.max())))
        report.notes.append(
            f"{len(other):,} of the feed's {len(weekdays):,} weekdays have another timetable, such "
            f"as that of school holidays, with {sizes} trips. The year counts them like {weekday}, "
            f"which has {usual[0]:,.0f}."
        )
    return scenario
