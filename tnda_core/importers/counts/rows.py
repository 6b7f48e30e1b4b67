"""A planner's table of counts, as a row for each count that says where and when it was made."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.calendar import DAY_KINDS
from tnda_core.importers.demand.filters import read_starts
from tnda_core.importers.inputs import Input
from tnda_core.importers.reading import Reader
from tnda_core.importers.report import StepReport, amount
from tnda_core.importers.roles import plain, words
from tnda_core.tables.table import Table, quoted
from tnda_core.units import counted

WHERE = ("route", "stop", "trip", "direction")
_WHEN = ("time", "period", "day", "date", "month")
ROLES = ("boardings", "alightings", *WHERE, *_WHEN)
DAY_STARTS = 4 * 60
"""The hours before this minute belong to the end of the day before."""

_DAYS = {
    "weekday": "weekdays?|wkd?y?|wd|mf|((mon|tues?|wed(nes)?|thu(rs?)?|fri)(days?)?(to)?){1,2}",
    "saturday": "sa|sat|saturdays?",
    "sunday": "su|sun(days?)?((and)?hol.*)?",
    "other": "holidays?|weekends?|special",
}
_PERIODS = (
    "early(am|morning)?|ea",
    "(am|morning)(peak)?",
    "midday|mid|md|base",
    "(pm|afternoon)(peak)?",
    "evening|eve?|(late)?(night|evening)|owl",
)
_FILLER = r"(?i)\(.*\)|\b(avg|average|mean|daily|total|boardings?|ons|ridership|riders)\b"
_TOTAL = (
    r"(?i)(.*\W)?(grand|sub)?totals?\W*|(sub)?totals?\W+(for|of|all|route|system|\d).*"
    r"|(sub)?totals? (boardings|ridership)|system\W?(wide)?|all( routes| stops| day)?|sum"
)
_RANGE = r"(?i)^(\d\d?)(:\d\d)?\s*([ap]m?)?\s*(?:-|–|to)\s*(\d\d?)(?::\d\d)?\s*([ap]m?)?$"
LONGER = {"month", "monthly", "year", "yearly", "annual", "ytd", "weekly", "quarterly"}
"""The words of a count that is of more than a day."""
_TYPES = {"day": "str", "date": "str", "minute": float, "period": float}
_about = partial(np.isclose, rtol=0.005, atol=0.5)


def count_rows(source: Input, reader: Reader) -> list[pd.DataFrame]:
    """The table's counts. One with a column for each hour and for the day holds two sets.

    Each has file, row, the `WHERE`, day (its kind), date (any text that tells days apart), minute
    and period (NaN where not given), boardings and alightings.
    """
    faults: list[Fault] = []
    name, report = source.table.name, reader.report
    wide = _wide_columns(source, reader)
    source = _without_dashes(source, wide)
    labels, is_total = _labels(source, report)
    when = _when(source, labels.mask(is_total, "", axis="index"), faults)
    rows = labels[list(WHERE)].join(when).assign(file=name, row=labels.index)
    parts = {
        header: rows.assign(
            **own.dropna(), boardings=_numbers(source, header, faults), alightings=np.nan
        )
        for header, own in wide.iterrows()
    }
    alightings = source.amounts("alightings", faults)
    if whole := source.columns.get("boardings"):
        boardings = source.amounts("boardings", faults)
        parts[whole] = rows.assign(boardings=boardings, alightings=alightings)
    elif len(weekdays := wide.index[wide["day"] == "weekday"]) == 1:
        parts[weekdays[0]]["alightings"] = alightings
    reader.done(source, faults)
    _refuse_longer_totals(source, list(parts), pd.concat(parts)["date"])
    kept = {h: _without_totals(part, labels, is_total, h, report) for h, part in parts.items()}
    sets = [[kept[h] for h in wide.index], [kept[whole]] if whole else []]
    return [_with_days(pd.concat(each, ignore_index=True), report) for each in sets if each]


def _wide_columns(source: Input, reader: Reader) -> pd.DataFrame:
    """By header, when each column was counted that is named for a day, a date or an hour."""
    table, roles = source.table, [x for x in ROLES if x not in ("boardings", "day")]
    headers = [x for x in table.columns if x not in map(source.columns.get, roles)]
    headers = [x for x in headers if table.text(x).str.fullmatch(r"[\d.,\s]+").any()]
    cells = pd.Series(headers, headers, "str").str.replace("_", " ")
    cells = cells.str.replace(_FILLER, "", regex=True).str.strip()
    # Numbers that run past the last hour are days of the month, or years.
    is_hour = not cells.str.fullmatch(r"2[89]|[3-9]\d|\d{3,}").any()
    wide = _read_when(Table(table.name, cells.to_frame("header")), "header", hours=is_hour)
    wide = wide[wide.notna().any(axis="columns") & (wide["day"] != "other")]
    whole = source.columns.get("boardings")
    if reader.choices(table.name.split(", sheet ")[0], ["boardings"]) or (
        len(wide) == 1 and whole not in (None, *wide.index) and source.has("day")
    ):
        wide = wide[wide.index == whole]
    is_timed = wide[["minute", "period"]].notna().any(axis="columns")
    if is_timed.any():
        wide = wide[is_timed | (wide.index != whole)]
    elif wide["date"].str.match(r"\d").any():
        wide = wide[wide["date"].str.match(r"\d")]
    if wide.empty:
        source.require("boardings")
    elif list(wide.index) != [whole]:
        reader.report.notes.append(f"{table.name}: boardings from {', '.join(wide.index)}.")
    # Beside a column for each day, a total is of no use. Beside hours, it is the day's.
    is_sum = (wide["day"] == "weekday").any() or "total" in words(whole or "")
    if whole in wide.index or (len(wide) and is_sum and not is_timed.any()):
        source.columns.pop("boardings", None)
    if source.columns.get("day") in wide.index:
        del source.columns["day"]
    return wide


def _without_dashes(source: Input, wide: pd.DataFrame) -> Input:
    """A dash in place of a number means that nothing was counted."""
    counted = [*wide.index, *source.headers("boardings"), *source.headers("alightings")]
    cells = source.table.cells.replace(dict.fromkeys(counted, r"^[-–—]+$"), "", regex=True)
    return replace(source, table=replace(source.table, cells=cells))


def _numbers(source: Input, header: str, faults: list[Fault]) -> Floats:
    return Input(source.table, {"boardings": header}).amounts("boardings", faults)


def _labels(source: Input, report: StepReport) -> tuple[pd.DataFrame, pd.Series]:
    """By role, what each row is of, with the blanks of a group filled in; and which are totals."""
    table = source.table
    if not (source.has("stop") or source.has("trip")):
        source.require("route")
    labels = pd.DataFrame({role: source.text(role) for role in (*WHERE, *_WHEN)})
    says_total = labels.apply(lambda cells: cells.str.fullmatch(_TOTAL))
    labels = labels.mask(says_total, "")
    is_total = says_total.loc[:, (labels != "").any()].any(axis="columns")
    # The word may stand in a column of names, beside a blank id.
    given = [role for role in labels if source.has(role) and (labels[role] != "").any()]
    lacking = table.cells[(labels[given] == "").any(axis="columns")]
    for _, cells in lacking.items():
        is_total[cells.index[cells.str.fullmatch(_TOTAL)]] = True
    given.sort(key=lambda role: table.columns.index(source.columns[role]))
    for at, role in enumerate(given):
        is_under = (labels[role] == "") & (labels[given[at + 1 :]] != "").any(axis="columns")
        if (is_under := is_under & ~is_total).any():
            above = labels[role].mask(labels[role] == "").ffill().fillna("")
            labels[role] = labels[role].mask(is_under, above)
            report.notes.append(f"{table.name}: a blank {role} was read as the one above it.")
    if not source.has("time") and labels["trip"].str.fullmatch(r"(?i)(\d\d?:[\d: apm.]+)?").all():
        labels["time"], labels["trip"] = labels["trip"], ""
    return labels, is_total


def _when(source: Input, labels: pd.DataFrame, faults: list[Fault]) -> pd.DataFrame:
    """Each row's day, date, minute and period, from the first column that tells it."""
    found = []
    has_time = (labels["time"] != "").any()
    for role in ("day", "date", "time" if has_time else "period"):
        header = source.columns.get(role, role)
        table = replace(source.table, cells=source.table.cells.assign(**{header: labels[role]}))
        is_hour = role in ("time", "period") and "period" not in words(header)
        found.append(own := _read_when(table, header, hours=is_hour))
        remedy = f"Write it like Saturday, 2024-05-01, 07:30 or AM peak, or use --column {role}=."
        unread = own.isna().all(axis="columns") & (labels[role] != "")
        faults += table.cell_faults(unread, header, "is not a day, a time or a period", remedy)
    day, date, time = found
    when = time.fillna(date).fillna(day)
    is_undated = ~(date["date"].str.match(r"\d") | time["date"].str.match(r"\d"))
    return when.assign(
        day=day["day"].fillna(date["day"]).fillna(time["day"]),
        date=date["date"].fillna(when["date"]).fillna("") + labels["month"].where(is_undated, ""),
    )


def _read_when(table: Table, header: str, *, hours: bool) -> pd.DataFrame:
    """What a column's cells say of the day, date, minute and period. Numbers may be `hours`."""
    if (table.text(header) == "").all():
        return pd.DataFrame(index=table.cells.index, columns=list(_TYPES)).astype(_TYPES)
    cells = table.text(header).str.replace(_RANGE, _start_of_range, regex=True)
    if hours:
        cells = cells.str.replace(r"^(\d\d?)([.,]0+)?$", r"\1:00", regex=True)
        cells = cells.str.replace(r"^(\d\d?)([0-5]\d)$", r"\1:\2", regex=True)
    both = {"time": cells, "date": cells.mask(cells.str.contains(r"(?i):|\d\s*[ap]\.?m\b"), "")}
    table = replace(table, cells=table.cells.assign(**both))
    starts = read_starts(Input(table, {role: role for role in both}), None, [])
    minute = pd.Series(starts.seconds / 60, cells.index)
    # A spreadsheet writes a date as its midnight.
    minute = minute.mask(~np.isnan(starts.days) & (minute.fillna(0) == 0).all())
    is_small_hours = (minute < DAY_STARTS).to_numpy()
    dates = pd.Series(pd.to_datetime(starts.days - is_small_hours, unit="D"), cells.index)
    word = cells.map({x: plain(re.sub(_FILLER, "", x)) for x in cells.unique()}).astype("str")
    day = dates.dt.day_of_week.map(dict(enumerate(["weekday"] * 5 + ["saturday", "sunday"])))
    named = _named(word.mask(dates.notna(), ""), _DAYS).astype("str")
    return pd.DataFrame(
        {
            "day": day.astype("str").fillna(named),
            "date": dates.dt.strftime("%Y-%m-%d").astype("str").fillna(word.where(named.notna())),
            "minute": minute + 24 * 60 * is_small_hours,
            "period": _named(word, dict(enumerate(_PERIODS))),
        }
    ).astype(_TYPES)


def _named(cells: pd.Series, patterns: dict[Any, str]) -> pd.Series:
    names = {x: k for x in cells.unique() for k, own in patterns.items() if re.fullmatch(own, x)}
    return cells.map(names)


def _start_of_range(found: re.Match[str]) -> str:
    """The start of 1-2 PM is in the afternoon, and that of 11-12 PM is not."""
    hour, minutes, half, end, end_half = found.groups("")
    if end_half and not half:
        half = "pm" if (end_half[0] in "pP") == (int(hour) % 12 <= int(end) % 12) else "am"
    return f"{hour}{minutes or ':00'} {half}".strip()


def _refuse_longer_totals(source: Input, headers: list[str], dates: pd.Series) -> None:
    """A month's boardings cannot be made a weekday's without knowing its days and weekends."""
    days = pd.to_datetime(dates.drop_duplicates(), format="%Y-%m-%d", errors="coerce").dropna()
    by_month = len(days) > 1 and (days.dt.is_month_start.all() or days.dt.is_month_end.all())
    has_days = any("days" in words(header) for header in source.table.columns)
    is_monthly = by_month or (days.empty and (source.has("month") or has_days))
    for header in headers:
        said = set(words(header))
        is_mean, names_day = said & {"avg", "average", "mean"}, said & {*DAY_KINDS}
        is_longer = is_monthly and not (is_mean or names_day)
        is_longer |= bool(said & LONGER) and not (is_mean and names_day)
        if is_longer and not said & {"daily", "day"}:
            problem = f"The boardings in {quoted(header)} seem to be totals of months or years."
            remedy = "Give those of a day, or their mean under 'average weekday boardings'."
            raise InputError(Fault(problem, remedy, source.table.name))


def _without_totals(
    rows: pd.DataFrame, labels: pd.DataFrame, is_total: pd.Series, header: str, report: StepReport
) -> pd.DataFrame:
    """The rows that hold a count of their own. Each total is checked against them."""
    name, counts = rows["file"].iloc[0], rows["boardings"]
    is_total = is_total | (agrees := _sums_its_like(counts, labels, is_total))
    so_far = counts.where(~is_total).fillna(0).cumsum()
    # Any other total is of the rows between it and another, or an end of the table.
    marks = np.r_[0, so_far[is_total], so_far.iloc[-1]]
    for row, total in counts[is_total & ~agrees].dropna().items():
        if not _about(abs(marks - so_far[row]), total).any():
            report.warnings.append(
                f"{name}, row {row}: the total of {amount(total)} under {quoted(header)} is not "
                "the sum of its rows. The rows were used."
            )
            break
    for left_out, what in ((is_total, "of totals"), (counts.isna() & ~is_total, "with no count")):
        if left_out.any():
            some = counted(int(left_out.sum()), "row")
            report.notes.append(f"{name}, {header}: left out {some} {what}.")
    return rows[~is_total & counts.notna()]


def _sums_its_like(counts: pd.Series, labels: pd.DataFrame, is_total: pd.Series) -> pd.Series:
    """The rows that lack a label, and hold the sum of the full rows that share their others."""
    filled = (labels != "").loc[:, lambda x: x.any()]
    is_full = filled.all(axis="columns") & ~is_total
    sums, parts = pd.Series(np.nan, counts.index), counts.where(is_full)
    for _, pattern in filled[~is_full].drop_duplicates().iterrows():
        groups = [labels[role] for role in filled.columns[pattern]] or np.zeros(len(counts))
        is_like = (filled == pattern).all(axis="columns") & ~is_full
        sums[is_like] = parts.groupby(groups).transform("sum")
    return (sums > 0) & _about(sums, counts)


def _with_days(rows: pd.DataFrame, report: StepReport) -> pd.DataFrame:
    """Rows that name no day are of a weekday, unless the file or sheet is named for another."""
    name = next(iter(rows["file"]), "")
    named = set(words(name)) & {*DAY_KINDS}
    day = named.pop() if len(named) == 1 else "weekday"
    if day != "weekday" and rows["day"].isna().any():
        report.notes.append(f"{name} was read as a {day.title()}'s counts, by its name.")
    if len(dates := rows["date"][rows["date"].str.fullmatch(r"\d{4}-\d\d-\d\d")].unique()):
        report.notes.append(f"{name}: {len(dates):,} dates, from {min(dates)} to {max(dates)}.")
    return rows.fillna({"day": day})
