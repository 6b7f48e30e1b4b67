"""The boardings of a mean day, from any number of tables of counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tnda_core.errors import Fault, InputError
from tnda_core.importers.counts.matching import Matcher
from tnda_core.importers.counts.rows import LONGER, ROLES, count_rows
from tnda_core.importers.inputs import Input
from tnda_core.importers.reading import Reader
from tnda_core.importers.report import StepReport
from tnda_core.importers.roles import words
from tnda_core.scenario.scenario import Scenario
from tnda_core.tables.table import quoted
from tnda_core.units import counted

_AMOUNTS = ["boardings", "alightings"]
_UNIT = ["day", "route_id", "route", "direction", "trip_id"]
"""What is counted as a whole on a date."""
_KEY = [*_UNIT, "trip", "stop", "at", "minute", "period", "date"]
_FULL_BUS = 80
_MUCH = 0.1


@dataclass(frozen=True, eq=False)
class Counts:
    """Counted boardings, of a mean weekday unless said. A route_id is "" where none is named."""

    routes: pd.Series
    """By route_id, for the routes that were counted."""
    stops: pd.DataFrame
    """route_id, stop (a position in the scenario's stops), boardings and alightings."""
    periods: pd.DataFrame
    """route_id, period (from 0, by the settings' `period_edges`) and boardings."""
    weekend: dict[str, pd.Series]
    """For "saturday" and "sunday", if they were counted: the boardings by route_id."""
    unmatched: pd.DataFrame
    """file, row, value (what matched nothing), boardings and reason."""


def read_counts(paths: Sequence[Path], scenario: Scenario, reader: Reader) -> Counts:
    """For a whole day with a feed. Tables of different detail describe the same boardings."""
    report, sources, tables = reader.report, list[Input](), []
    matcher = Matcher(scenario, report)
    for path in paths:
        source = reader.read(path, "counts", ROLES)
        if not reader.repeats(source, sources):
            sources.append(source)
            tables += [matcher.match(rows, source) for rows in count_rows(source, reader)]
    unmatched = _unmatched(pd.concat(tables, ignore_index=True), matcher)
    alike: dict[tuple[bool, ...], list[pd.DataFrame]] = {}
    for rows in tables:
        alike.setdefault(_detail(rows), []).append(rows[rows["counts"]])
    forms = [_mean_day(pd.concat(alike[detail]), matcher) for detail in sorted(alike)]
    routes = _sums(forms, "weekday").set_index("route_id")["boardings"].drop("", errors="ignore")
    _check(routes, forms, matcher)
    stops = _sums(forms, "weekday", "at").astype({"at": int}).rename(columns={"at": "stop"})
    by_period = [x.assign(boardings=x["in_period"]) for x in forms]
    periods = _sums(by_period, "weekday", "period").astype({"period": int})
    weekend = {day: _sums(forms, day).set_index("route_id") for day in ("saturday", "sunday")}
    days = {day: own["boardings"] for day, own in weekend.items() if len(own)}
    return Counts(routes, stops, periods.drop(columns="alightings"), days, unmatched)


def _detail(rows: pd.DataFrame) -> tuple[bool, ...]:
    """It sorts first the tables that are likeliest to hold a route's whole count."""
    trips, stops, directions = ((rows[x] != "").any() for x in ("trip", "stop", "direction"))
    times = (rows["minute"] % 60 > 0).any(), *rows[["minute", "period"]].notna().any()
    return (rows["route_id"] == "").all(), trips, stops, *times, directions


def _unmatched(rows: pd.DataFrame, matcher: Matcher) -> pd.DataFrame:
    """The rows that match nothing, of which a warning tells. If all are such, they are refused."""
    lost, told = rows[rows["reason"] != ""], []
    for (file, reason), own in lost.groupby(["file", "reason"], sort=False):
        values = ", ".join(map(quoted, own["value"].unique()[:5]))
        kept = " They count for their routes." if own["counts"].all() else ""
        told.append(
            f"{file}: {counted(own['row'].nunique(), 'row')} with "
            f"{own['boardings'].sum():,.0f} boardings matched nothing, "
            f"such as {values} ({reason}).{kept}"
        )
    if not rows["counts"].any():
        problem = " ".join(told) or "The tables of counts hold no boardings."
        raise InputError(Fault(problem, matcher.examples()))
    matcher.report.warnings += told
    return lost[["file", "row", "value", "boardings", "reason"]].reset_index(drop=True)


def _mean_day(rows: pd.DataFrame, matcher: Matcher) -> pd.DataFrame:
    """Rows of one detail, weighed so that they add up to a day of each kind."""
    files = " and ".join(rows["file"].unique())
    rows = _without_repeats(rows, matcher.report)
    unit = _UNIT if (rows["route_id"] != "").any() else [*_UNIT, "stop"]
    dates = rows.groupby(unit)["date"].transform("nunique")
    rows[_AMOUNTS] = rows[_AMOUNTS].div(dates, axis="index")
    rows = rows.assign(file=files, in_period=rows["boardings"])
    for day, own in rows[rows["trip_id"] != ""].groupby("day"):
        runs = matcher.runs(day)
        runs = runs.assign(counted=runs["trip_id"].isin(own["trip_id"]))
        share = (
            own["route_id"]
            .map(runs.groupby("route_id")["counted"].mean())
            .where(lambda x: x > 0, 1)
        )
        rows.loc[own.index, _AMOUNTS] = own[_AMOUNTS].div(share, axis="index")
        # Trips that were counted in one period say nothing of when the others' riders board.
        by_period = runs.groupby(["route_id", "period"])["counted"].mean()
        part = own.join(by_period[by_period > 0], on=["route_id", "period"])["counted"]
        rows.loc[own.index, "in_period"] /= part.fillna(1)
        if len(partly := own["route_id"][share < 1].unique()):
            matcher.report.warnings.append(
                f"{files}: only some {day} trips of {len(partly):,} routes were counted, as few "
                f"as {share.min():.0%}. Their boardings were scaled up to all the trips."
            )
    return rows


def _without_repeats(rows: pd.DataFrame, report: StepReport) -> pd.DataFrame:
    """Rows of the same thing add up within a file, and are averaged between files."""
    for row in rows[rows.duplicated([*_KEY, "file"])].head(1).itertuples():
        report.warnings.append(
            f"{row.file}, row {row.row}: it counts the same thing as an earlier row. Such rows "
            "were added up. If they are of different days, give each its date."
        )
    rows = rows.groupby([*_KEY, "file"], dropna=False)[_AMOUNTS].sum(min_count=1).reset_index()
    if len(files := rows["file"][rows.duplicated(_KEY, keep=False)].unique()):
        report.warnings.append(f"{' and '.join(files)} count the same things. The mean was used.")
    return rows.groupby(_KEY, dropna=False)[_AMOUNTS].mean().reset_index()


def _sums(forms: Sequence[pd.DataFrame], day: str, *by: str) -> pd.DataFrame:
    """Each route's from the first form that has them. Those of no route serve if none has any."""
    parts, seen = [], set[str]()
    for rows in forms:
        rows = rows[(rows["day"] == day) & ~rows["route_id"].isin(seen)].dropna(subset=list(by))
        parts.append(rows)
        seen |= {"", *rows["route_id"]} if len(rows) else set()
    return pd.concat(parts).groupby(["route_id", *by])[_AMOUNTS].sum(min_count=1).reset_index()


def _check(routes: pd.Series, forms: Sequence[pd.DataFrame], matcher: Matcher) -> None:
    """Warn of tables that disagree, and of counts that may be of more than a day."""
    warnings, trips = matcher.report.warnings, matcher.buses["route_id"]
    for rows in filter(len, forms):
        files = rows["file"].iloc[0]
        own = rows[rows["day"] == "weekday"].groupby("route_id")["boardings"].sum()
        used = routes.reindex(own.index).dropna()
        if (gap := (own - used).abs().sum()) > _MUCH * used.sum():
            warnings.append(
                f"{files}: its routes' boardings differ by {gap:,.0f} in all from the "
                f"{used.sum():,.0f} of a table with less detail, which were used."
            )
        load = own.sum() / max(1, (trips.isin(own.index) | ("" in own.index)).sum())
        if load > _FULL_BUS or LONGER & set(words(files)):
            warnings.append(
                f"{files}: the counts were taken for one day's, which makes {load:,.0f} boardings "
                "a bus trip. If they are totals of a month or a year, give a mean weekday's."
            )
