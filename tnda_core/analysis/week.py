"""A whole day period by period, the other kinds of day, and the year.

Shuttles run on each kind of day on which today has buses, as they do in an exported feed.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tnda_core import api
from tnda_core.analysis.routes import SHARED_COST, as_listed
from tnda_core.arrays import Floats
from tnda_core.changes.times import DAY_WORDS, time_text
from tnda_core.gtfs.blocks import most_at_once
from tnda_core.gtfs.calendar import DAY_KINDS, DayKind
from tnda_core.model.evaluation import Evaluation, by_period
from tnda_core.model.forecast import forecast, losing_share
from tnda_core.model.model import Model
from tnda_core.model.notices import Notice
from tnda_core.model.routes import BY_PERIOD
from tnda_core.model.timetable.feed_buses import FeedBuses
from tnda_core.model.timetable.plan import date_of, shuttle_days
from tnda_core.model.timetable.router import UNWATCHED, Watch
from tnda_core.model.timetable.scoring import evaluate_by_timetable
from tnda_core.scenario.periods import (
    PERIOD_NAMES,
    PERIODS,
    days_a_year,
    on_a_weekend,
    period_times,
    weekend_demand,
)
from tnda_core.scenario.scenario import Scenario
from tnda_core.units import Figure, change_text, count_text, counted, money_text, number_text

Record = dict[str, Any]
"""Figures under the keys that the JSON has for a timetable."""
YEAR = "Year"
SERVICE_NOTE = (
    "From is the first departure, and Until the last arrival. Under each period is the headway "
    "in minutes or, where the buses keep none, their trips in all directions. Boardings are "
    "modelled, and include those on a night bus of the day before or after. "
    f"{SHARED_COST}"
)
_WORTH_A_ROW = 0.05
"""Boardings of a route with no trips that day, which the day's total would otherwise hide."""
_ROUTE_SUMS = ("trips", "bus_hours", "operating_cost", "boardings")
_SUMS = (
    *("riders", "adopting_riders", "stranded_riders", "shuttle_riders", "boardings"),
    *("bus_hours", "block_hours", "operating_cost"),
)


class _Outlay(NamedTuple):
    cost: float
    buses: int


@lru_cache(maxsize=16)
def _weekend(evaluation: Evaluation) -> dict[DayKind, _Outlay]:
    """Of a whole day's design. Only with shuttles must the weekend's riders be routed."""
    if evaluation.zones or evaluation.money.feeders:
        days = ((kind, days_of(evaluation)[kind]) for kind in DAY_KINDS[1:])
        return {kind: _Outlay(day.operating_cost, day.peak_buses or 0) for kind, day in days}
    model, found = Model(evaluation.scenario), {}
    for kind in DAY_KINDS[1:]:
        buses = FeedBuses(model, evaluation.design, kind)
        found[kind] = _Outlay(buses.cost, blocks.buses if (blocks := buses.chaining()) else 0)
    return found


def weekend_notices(evaluation: Evaluation, today: Evaluation | None) -> list[Notice]:
    """Where a weekend needs more buses than the limit. A design is not to blame for today's."""
    settings, found = evaluation.scenario.settings, []
    if (most := settings.limits.max_buses) is None or not settings.week.whole_day:
        return []
    for kind, (_, buses) in _weekend(evaluation).items():
        if buses <= max(most, evaluation.peak_buses or 0):
            continue
        text = f"A {kind.title()} needs {buses:,} buses, and the limit is {most:,}."
        if not today or buses > (now := _weekend(today)[kind].buses):
            found.append(Notice(text, "limit", "limits.max_buses"))
        else:
            also = "" if evaluation.is_today else f" Today’s needs {now:,}."
            found.append(Notice(f"{text}{also} Check the feed’s trips on that day.", "caution"))
    return found


def yearly_cost(evaluation: Evaluation) -> float:
    """The operating cost of a year."""
    scenario, cost = evaluation.scenario, evaluation.operating_cost
    if not scenario.settings.week.whole_day:
        return cost * scenario.settings.costs.periods_per_year
    days = days_a_year(scenario.settings)
    weekend = (days[kind] * outlay.cost for kind, outlay in _weekend(evaluation).items())
    return days["weekday"] * cost + sum(weekend)


@lru_cache(maxsize=4)
def _on_a_weekend(scenario: Scenario, kind: DayKind) -> Scenario:
    changes = {} if kind in shuttle_days(scenario) else {"feeders.zone_km": 0.0}
    return on_a_weekend(scenario, kind).with_settings(changes)


def days_of(evaluation: Evaluation, watch: Watch = UNWATCHED) -> dict[DayKind, Evaluation]:
    """The same design on each kind of day. It is scored once, and then remembered."""
    days = _days(evaluation)
    for done, kind in enumerate(DAY_KINDS[1:]):
        if kind not in days:
            model = Model(_on_a_weekend(evaluation.scenario, kind), **api.own_model(evaluation))
            days[kind] = evaluate_by_timetable(model, evaluation.design, watch.part(done, 2), kind)
    return days


@lru_cache(maxsize=4)
def _days(evaluation: Evaluation) -> dict[DayKind, Evaluation]:
    return {"weekday": evaluation}


def timetable_record(evaluation: Evaluation, today: Evaluation | None) -> Record:
    """Of any scoring by timetable."""
    routes = [
        {"route_id": x.route_id, "name": x.name, "trips": x.trips, "bus_hours": x.bus_hours}
        | {"boardings": x.boardings, "operating_cost": x.money}
        for x in evaluation.routes
    ]
    return evaluation.timetable_figures() | _from_today(evaluation, today) | {"routes": routes}


def _from_today(evaluation: Evaluation, today: Evaluation | None, at: int | None = None) -> Record:
    if today is None:
        return {"losing_share": None, "riders_range": None}
    _, low, high = forecast(today, evaluation, at)
    return {"losing_share": losing_share(today, evaluation, at), "riders_range": [low, high]}


def week_records(evaluation: Evaluation, today: Evaluation | None) -> dict[str, Record]:
    """The JSON's `periods` and `days`, each by their names, and its `year`."""
    days = day_records(evaluation, today)
    year = year_record(evaluation.scenario, days)
    return {"periods": period_records(evaluation, today), "days": days, "year": year}


def day_records(evaluation: Evaluation, today: Evaluation | None) -> Record:
    """By kind of day. Its routes also have their span, and their headway and trips by period."""
    records: Record = {}
    for kind, day in days_of(evaluation).items():
        record = timetable_record(day, days_of(today)[kind] if today else None)
        trips = _trips(day)
        period = np.searchsorted(day.scenario.settings.period_edges[1:-1], trips["start"], "right")
        spans = trips.groupby("route_id").agg({"start": "min", "end": "max"})
        for entry, route in zip(record["routes"], day.routes, strict=True):
            runs = route.route_id in spans.index
            ends = (spans.loc[route.route_id] if runs else pd.Series([math.nan] * 2)).tolist()
            first, last = (time_text(60 * round(x)) if runs else None for x in ends)
            headways = (None if math.isnan(x) else x for x in route.headways)
            entry |= {"start": first, "end": last}
            entry["headways"] = dict(zip(PERIODS, headways, strict=True))
            counts = np.bincount(
                period[trips["route_id"] == route.route_id], minlength=len(PERIODS)
            )
            entry["trips_by_period"] = dict(zip(PERIODS, counts.tolist(), strict=True))
        date = date_of(evaluation.scenario, evaluation.design, kind)
        count = days_a_year(evaluation.scenario.settings)[kind]
        records[kind] = {"date": str(date), "days_a_year": count} | record
    return records


def year_record(scenario: Scenario, days: Mapping[str, Record]) -> Record:
    """The sums over the year, and the most buses that any of its days needs."""
    counts, routes = days_a_year(scenario.settings), dict[str, Record]()
    record: Record = {key: sum(n * days[x][key] for x, n in counts.items()) for key in _SUMS}
    for kind, count in counts.items():
        for entry in days[kind]["routes"]:
            blank = {x: entry[x] for x in ("route_id", "name")} | dict.fromkeys(_ROUTE_SUMS, 0.0)
            own = routes.setdefault(entry["route_id"], blank)
            own |= {key: own[key] + count * entry[key] for key in _ROUTE_SUMS}
    buses = max(day["peak_buses"] for day in days.values())
    if days["weekday"]["riders_range"]:
        ranges = [count * np.array(days[kind]["riders_range"]) for kind, count in counts.items()]
        record["riders_range"] = np.sum(ranges, axis=0).tolist()
    return record | {"peak_buses": buses, "routes": list(routes.values())}


def period_records(evaluation: Evaluation, today: Evaluation | None) -> Record:
    """By period of the weekday. A route's cost, and the paid gaps, are shared by running time."""
    settings, cells, trips = evaluation.scenario.settings, by_period(evaluation), _trips(evaluation)
    edges = np.r_[-np.inf, settings.period_edges[1:-1], np.inf]
    start, end = (trips[[name]].to_numpy(float) for name in ("start", "end"))
    running = np.diff(edges.clip(start, end)) / 60
    numbers = pd.Index([x.route_id for x in evaluation.routes]).get_indexer(trips["route_id"])

    def by_route(values: Floats, routes: Any) -> Floats:
        sums = pd.DataFrame(values).groupby(np.asarray(routes)).sum()
        return sums.reindex(range(len(evaluation.routes)), fill_value=0).to_numpy(float)

    shares = by_route(running, numbers)
    shares = shares / shares.sum(axis=1, keepdims=True).clip(min=1e-12)
    hops, is_own = evaluation.hops, np.array([not x.agency for x in evaluation.routes], bool)
    routes = {
        "trips": by_route(np.diff(start < edges).astype(float), numbers),
        "bus_hours": shares * np.array([x.bus_hours for x in evaluation.routes])[:, None],
        "boardings": by_route(hops[BY_PERIOD["boardings"]].to_numpy(float), hops["route"] - 1),
        "operating_cost": shares * np.array([x.money for x in evaluation.routes])[:, None],
    }
    hours = routes["bus_hours"].sum(axis=0)
    core, latent = ((evaluation.trips["kind"] == each).to_numpy() for each in ("core", "latent"))
    zones = evaluation.money.zones * np.diff(settings.period_edges) / np.ptp(settings.period_edges)
    feeders = (cells.riding * cells.feeder_money).sum(axis=0)
    figures = {
        "riders": cells.riding.sum(axis=0),
        "adopting_riders": cells.riding[latent].sum(axis=0),
        "stranded_riders": (cells.riders * cells.stranded)[core].sum(axis=0),
        "shuttle_riders": cells.riding[(evaluation.trips["feeder_km"] > 0).to_numpy()].sum(axis=0),
        "boardings": routes["boardings"][is_own].sum(axis=0),
        "bus_hours": hours,
        "block_hours": hours * (evaluation.block_hours or 0) / (hours.sum() or 1),
        "operating_cost": routes["operating_cost"].sum(axis=0) + zones + feeders,
    }
    out = buses_out(evaluation)
    return {
        period: dict(zip(("start", "end"), period_times(settings, period).split("–"), strict=True))
        | {key: float(values[at]) for key, values in figures.items()}
        | {
            "peak_buses": most_at_once(
                *out[(out[:, 0] < edges[at + 1]) & (out[:, 1] > edges[at])].T
            ),
            **_from_today(evaluation, today, at),
            "routes": [
                {"route_id": x.route_id, "name": x.name}
                | {key: float(values[row, at]) for key, values in routes.items()}
                for row, x in enumerate(evaluation.routes)
            ],
        }
        for at, period in enumerate(PERIODS)
    }


def _trips(evaluation: Evaluation) -> pd.DataFrame:
    assert evaluation.blocks is not None
    return evaluation.blocks.trips


def buses_out(evaluation: Evaluation) -> Floats:
    """A row a trip: its start, and the end of the empty run and the layover that follow it."""
    trips = _trips(evaluation)
    return np.column_stack((trips["start"], trips["end"] + trips["between"]))


_HEADINGS = {
    "riders": ("Riders", "riders", 0),
    "boardings": ("Boardings", "riders", 0),
    "stranded_riders": ("Stranded", "riders", 0),
    "peak_buses": ("Buses", "", 0),
    "bus_hours": ("Running hours", "", 1),
    "block_hours": ("Block hours", "", 1),
    "operating_cost": ("Cost", "money", 0),
}


@lru_cache(maxsize=4)
def week_figures(evaluation: Evaluation) -> dict[str, list[Figure]]:
    """The same few figures for each period of the weekday, each kind of day and the year."""
    settings, records = evaluation.scenario.settings, week_records(evaluation, None)
    rows = {
        f"{PERIOD_NAMES[x]}, {period_times(settings, x)}": records["periods"][x] for x in PERIODS
    }
    rows |= {kind.title(): day for kind, day in records["days"].items()} | {YEAR: records["year"]}
    return {
        name: [
            Figure(
                label,
                row[key],
                unit,
                digits=digits * (name != YEAR),
                currency=settings.costs.currency,
            )
            for key, (label, unit, digits) in _HEADINGS.items()
        ]
        for name, row in rows.items()
    }


def week_table(evaluation: Evaluation) -> pd.DataFrame:
    """`week_figures` as numbers."""
    rows = [
        {"When": x} | {f.heading: f.value for f in own}
        for x, own in week_figures(evaluation).items()
    ]
    return pd.DataFrame(rows)


def week_rows(evaluation: Evaluation, today: Evaluation | None = None) -> list[tuple[str, ...]]:
    """The same as rounded text, under a first row of headings. Changes from `today` follow each."""
    rows = [("", *(label for label, _, _ in _HEADINGS.values()))]
    before = week_figures(today) if today else {}
    for name, own in week_figures(evaluation).items():
        changes = [f" ({change_text(*x)})" for x in zip(own, before.get(name, ()), strict=False)]
        pairs = zip(own, changes or [""] * len(own), strict=True)
        rows.append((name, *(figure.text + change for figure, change in pairs)))
    return rows


def week_note(evaluation: Evaluation, today: Evaluation | None = None) -> str:
    """What to say under those figures."""
    scenario = evaluation.scenario
    saturday, sunday = (
        np.average(weekend_demand(scenario, x), weights=scenario.trips["riders"] + 1e-12)
        for x in DAY_KINDS[1:]
    )
    days = ", ".join(
        f"{count:g} {DAY_WORDS[kind]} like {date_of(scenario, evaluation.design, kind)}"
        for kind, count in days_a_year(scenario.settings).items()
    )
    shuttles = evaluation.money.zones + evaluation.money.feeders
    of_shuttles = (
        f" Shuttles are {money_text(shuttles, scenario.settings.costs.currency)} of a weekday’s "
        "cost, and are not among the buses or the hours."
    )
    return "In brackets is the change from today. " * bool(today) + (
        "A rider is one journey, and boards again at each change of bus, so the two can move "
        "apart. Riders count in the period in which they set out, and boardings in that in which "
        "they get on. Periods share the day’s block hours by running time."
        f"{of_shuttles * bool(shuttles)} "
        f"The year has {days}. Saturdays are taken to have {saturday:.0%} of a weekday’s "
        f"travellers, and Sundays {sunday:.0%}."
    )


@lru_cache(maxsize=2)
def service_table(evaluation: Evaluation) -> pd.DataFrame:
    """A row for each of your routes on each kind of day on which it runs, and one for its year."""
    days, currency = day_records(evaluation, None), evaluation.scenario.settings.costs.currency
    records = {kind.title(): day for kind, day in days.items()}
    records[YEAR] = year_record(evaluation.scenario, days)
    every = [route for day in days_of(evaluation).values() for route in day.own_routes]
    rows = [
        [x["name"], name, x.get("start"), x.get("end")]
        + [
            x.get(key, {}).get(period)
            for key in ("headways", "trips_by_period")
            for period in PERIODS
        ]
        + [x[key] for key in _ROUTE_SUMS]
        for route_id in dict.fromkeys(route.route_id for route in as_listed(every))
        for name, record in records.items()
        for x in record["routes"]
        if x["route_id"] == route_id and (x["trips"] or x["boardings"] >= _WORTH_A_ROW)
    ]
    periods = [f"{name} {x}" for x in ("headway (min)", "trips") for name in PERIOD_NAMES.values()]
    sums = ["Trips", "Running hours", f"Cost ({currency})", "Boardings"]
    table = pd.DataFrame(rows, columns=["Route", "Day", "From", "Until", *periods, *sums])
    return table.astype(dict.fromkeys(periods, float)).fillna({"From": "", "Until": ""})


def service_rows(evaluation: Evaluation, day: str) -> list[tuple[str, ...]]:
    """One `Day` of that table as rounded text, under a first row of headings."""
    table, currency = service_table(evaluation), evaluation.scenario.settings.costs.currency
    is_day = day != YEAR
    sums = ("Trips", "Running hours", "Cost", "Boardings")
    rows = [("Route", *("From", "Until", *PERIOD_NAMES.values()) * is_day, *sums)]
    for route, _, first, last, *figures in table[table["Day"] == day].to_numpy().tolist():
        *periods, trips, hours, cost, boardings = figures
        service = (
            (first, last, *map(_how_often, periods, periods[len(PERIODS) :])) if is_day else ()
        )
        texts = number_text(trips), number_text(hours, int(is_day)), money_text(cost, currency)
        rows.append((route, *service, *texts, count_text(boardings)))
    return rows


def _how_often(headway: float, trips: float) -> str:
    if not math.isnan(headway):
        return f"{headway:.3g}"
    return counted(round(trips), "trip") if trips else "–"


def block_table(evaluation: Evaluation) -> pd.DataFrame:
    """A row a trip, bus by bus. `start` and `end` are minutes after midnight."""
    trips, names = _trips(evaluation), {x.route_id: x.name for x in evaluation.routes}
    trips = trips.sort_values(["bus", "start"], ignore_index=True)
    times = {"From": "start", "Until": "end"}
    return trips[["route_id", "start", "end"]].assign(
        Bus=trips["bus"] + 1,
        Route=trips["route_id"].map(names),
        **{name: [time_text(round(60 * x)) for x in trips[own]] for name, own in times.items()},
        **{"Paid until its next trip (min)": trips["between"]},
    )


def blocks_note(evaluation: Evaluation) -> str:
    """The blocks in a few sentences, or nothing if there are none."""
    if not (evaluation.blocks and evaluation.peak_buses):
        return ""
    return evaluation.blocks.summary(
        is_published=evaluation.is_today or bool(evaluation.design.feed)
    )
