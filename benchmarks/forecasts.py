"""Forecasts against counts: `python -m benchmarks.forecasts [PART...]`.

`errors` imports and calibrates five counted cities. `coefficients` fits the defaults, and tells
each city's error with that city left out. `columns` does without the zones' optional columns.
`halves` gives every other count, `stops` tells the error by stop, `response` halves the service,
and `cost` times Madison.
"""

import os
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import tnda_core
from benchmarks.measuring import print_table, reference, with_peak_memory
from tnda_core import Design, Evaluation, Scenario
from tnda_core.analysis.forecast import fit_of
from tnda_core.arrays import Floats
from tnda_core.importers import today as importing
from tnda_core.importers.calibration.riders import TodaysRiders
from tnda_core.importers.calibration.service import Evidence, toward_service
from tnda_core.importers.calibration.step import calibrated
from tnda_core.importers.counts import read_counts
from tnda_core.importers.demand import land
from tnda_core.importers.demand.markets import COLLEGE, WORK, read_markets
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport
from tnda_core.model.forecast import demand_weights
from tnda_core.model.model import Model
from tnda_core.model.timetable.feed_buses import FeedBuses
from tnda_core.model.timetable.router import UNWATCHED
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.markets import MARKET, OWN_BIAS

DATES = {
    "madison": "2014-10-15",
    "chattanooga": "2021-11-03",
    "stgeorge": "2024-09-04",
    "napa": "2015-04-15",
    "fairfield": "2015-10-21",
}
OUT_OF_THE_COUNTY = {"fairfield": ["190", "196", "259"]}
"""Routes whose riders are in no file. They test the unexplained, and no error has them."""


def imported(city: str, **options: Any) -> Scenario:
    files = {"today": "feed.zip", "trips": "od.csv", "zones": "zones.geojson"}
    given = {option: reference("counted", city, name) for option, name in files.items()}
    options |= given | {"date": DATES[city], "whole_day": True}
    return tnda_core.import_scenario(**options).scenario


@cache
def uncounted(city: str) -> Scenario:
    return imported(city)


def with_counts(city: str, *paths: Path) -> Scenario:
    paths = paths or (reference("counted", city, "counts.csv"),)
    return calibrated(uncounted(city), paths, Reader(Recipe(), StepReport(title="")))


@cache
def counts_of(city: str) -> pd.Series:
    table = pd.read_csv(reference("counted", city, "counts.csv"), dtype={"route_id": str})
    return table.set_index("route_id")["boardings"].drop(OUT_OF_THE_COUNTY.get(city, []))


def by_route(evaluation: Evaluation, field: str = "boardings") -> pd.Series:
    return pd.Series({route.route_id: getattr(route, field) for route in evaluation.routes})


def error(modelled: pd.Series, counted: pd.Series, *, total_given: bool = True) -> float:
    modelled = modelled[counted.index]
    modelled = modelled * (counted.sum() / modelled.sum() if total_given else 1)
    return float(100 * (modelled - counted).abs().sum() / counted.sum())


def errors(_: Path) -> None:
    def row(city: str) -> list[object]:
        counted, alone = counts_of(city), tnda_core.evaluate_today(uncounted(city))
        commutes = tnda_core.evaluate_today(imported(city, no_markets=True))
        today = tnda_core.evaluate_today(scenario := with_counts(city))
        fit, shown = fit_of(scenario), by_route(today)
        assert fit is not None
        missed = max(abs(shown[x.route_id] / (x.counted or 1) - 1) for x in fit.counted_routes)
        models = by_route(alone, "bus_hours"), by_route(commutes), by_route(alone)
        return [
            *(city, *(f"{error(each, counted):.0f}" for each in models)),
            f"{by_route(alone)[counted.index].sum() / counted.sum():.2f}",
            f"{within_the_range(city):.0%}",
            *(f"{each:.0f}" for each in (fit.error_pct.fitted, fit.error_pct.held_out)),
            *(f"{fit.unexplained_share:.0%}", f"{missed:.1%}"),
            *(f"{each.boardings / each.riders:.2f}" for each in (alone, today)),
        ]

    header = ["city", "bus hours", "commutes", "markets", "total", "in range", "fitted", "held out"]
    more = ["unexplained", "today's worst route", "boardings a journey", "with counts"]
    print_table([*header, *more], map(row, DATES))


def within_the_range(city: str) -> float:
    """The share of routes whose count lies between the deciles of the other uncounted demands."""
    riders, counted = TodaysRiders.of(uncounted(city), UNWATCHED), counts_of(city)
    classes, weights = demand_weights(tnda_core.evaluate_today(riders.scenario))
    of_trip = pd.Series(classes, riders.scenario.trips.index).loc[riders.model.trips.index]
    on_routes = riders.on_routes.T @ weights[of_trip]
    boardings = pd.DataFrame(on_routes, riders.routes.index).loc[counted.index]
    low, high = (
        (boardings * counted.sum() / boardings.sum()).quantile([0.1, 0.9], axis=1).to_numpy()
    )
    return float(counted.between(low, high).mean())


BUILT_UP = (500.0, 1000.0, 1500.0, 2500.0)
NAMES = ("college against work", "distance_power", *Evidence._fields)
EXPECTED, SPREAD = np.array([np.log(3.3), 0.5, 0.3, 0.0]), np.array([0.7, 0.4, 0.3, 1.0])
"""What was thought of the coefficients before the counts. A point of error buys one spread."""


class Markets:
    """A city's markets before today's service has moved them, under other coefficients."""

    def __init__(self, city: str, built_up: float) -> None:
        with (
            mock.patch.object(land, "BUILT_UP", built_up),
            mock.patch.object(importing, "without_counts", lambda scenario, *_: scenario),
        ):
            self._riders = TodaysRiders.of(imported(city), UNWATCHED).with_felt_minutes()
        self._counted, model = counts_of(city), self._riders.model
        self._km = model.straight_km(*model.scenario.trip_ends).clip(min=0.3)
        self._defaults = read_markets(None, [])

    def boardings(self, values: Floats) -> pd.Series:
        college, power, *evidence = values
        trips, work = self._riders.scenario.trips, self._defaults[WORK]
        gain = (power - work.distance_power) * np.log(self._km / 5)
        gain += (trips[MARKET] == COLLEGE) * (
            college - np.log(self._defaults[COLLEGE].odds / work.odds)
        )
        riders = self._riders.with_trips(trips.assign(**{OWN_BIAS: trips[OWN_BIAS] - gain}))
        factor = toward_service(riders, Evidence(*evidence))
        return pd.Series(factor @ riders.on_routes, riders.routes.index)[self._counted.index]

    def error(self, values: Floats) -> float:
        return error(self.boardings(values), self._counted)


def fitted(cities: Sequence[str], built: dict[tuple[str, float], Markets]) -> tuple[float, Floats]:
    """The built-up density and the other coefficients that suit these cities best."""

    def cost(values: Floats, built_up: float) -> float:
        mean = np.mean([built[city, built_up].error(values) for city in cities])
        return float(mean + (((values - EXPECTED) / SPREAD) ** 2).sum())

    values, built_up = EXPECTED, BUILT_UP[1]
    for _ in range(2):
        start = np.vstack([values, values + np.diag(SPREAD) / 2])
        options = {"initial_simplex": start, "maxfev": 40}
        values = minimize(cost, values, (built_up,), "Nelder-Mead", options=options).x
        built_up = min(BUILT_UP, key=lambda each: cost(values, each))
    return built_up, values


def coefficients(_: Path) -> None:
    built = {(city, each): Markets(city, each) for city in DATES for each in BUILT_UP}

    def row(left_out: str) -> list[object]:
        built_up, values = fitted(used := [city for city in DATES if city != left_out], built)
        logs = [
            np.log(counts_of(x).sum() / built[x, built_up].boardings(values).sum()) for x in used
        ]
        found = built[left_out, built_up].error(values) if left_out in DATES else np.nan
        shown = np.exp(values[0]), *values[1:], np.exp(np.mean(logs))
        return [left_out, f"{found:.0f}", f"{built_up:g}", *(f"{x:.2f}" for x in shown)]

    header = ["left out", "its error", "built up", *NAMES, "all odds, times"]
    print_table(header, map(row, [*DATES, "none"]))


def columns(_: Path) -> None:
    def row(name: str, *roles: str) -> list[object]:
        todays = (imported(city, column=[f"{role}=" for role in roles]) for city in DATES)
        found = map(by_route, map(tnda_core.evaluate_today, todays))
        return [
            name,
            *(f"{error(x, counts_of(city)):.0f}" for x, city in zip(found, DATES, strict=True)),
        ]

    roles = ("no_car", "low_income", "college_students")
    print_table(["without", *DATES], [*(row(x, x) for x in roles), row("all three", *roles)])


def halves(folder: Path) -> None:
    def row(city: str, turn: int) -> list[object]:
        given, rest = (counts_of(city).iloc[each::2] for each in (turn, 1 - turn))
        given.to_csv(folder / "half.csv")
        today = tnda_core.evaluate_today(with_counts(city, folder / "half.csv"))
        hours = by_route(today, "bus_hours")
        own, plain = error(by_route(today), rest), error(hours, rest)
        hours *= given.sum() / hours[given.index].sum()
        blind = (error(each, rest, total_given=False) for each in (by_route(today), hours))
        return [
            city,
            turn + 1,
            f"{own:.0f}",
            f"{plain:.0f}",
            f"{own / plain:.2f}",
            *(f"{x:.0f}" for x in blind),
        ]

    header = [
        "city",
        "half",
        "model",
        "bus hours",
        "ratio",
        "model, no total",
        "bus hours, no total",
    ]
    print_table(header, (row(city, turn) for city in ("madison", "chattanooga") for turn in (0, 1)))


def stops(_: Path) -> None:
    table = reference("counted", "madison", "counts_by_stop.csv")
    reader = Reader(Recipe(), StepReport(title=""))
    counted = (
        read_counts([table], uncounted("madison"), reader).stops.groupby("stop")["boardings"].sum()
    )

    def row(name: str, scenario: Scenario) -> list[object]:
        hops = tnda_core.evaluate_today(scenario).hops
        modelled = hops.groupby(scenario.stop_numbers(hops["from"]))["boardings"].sum()
        return [name, f"{error(modelled.reindex(counted.index, fill_value=0), counted):.0f}"]

    rows = [row("none", uncounted("madison")), row("by route", with_counts("madison"))]
    print_table(
        ["Madison's counts", "error by stop"],
        [*rows, row("by stop", with_counts("madison", table))],
    )


def halved(scenario: Scenario, route: str = "") -> Design:
    """Without every other trip of each route and direction, or of one route's."""
    trips = FeedBuses(Model(scenario), TODAY).bus_trips.query("counted > 0").sort_values("start")
    trips = trips[trips.groupby(["route_id", "direction"]).cumcount() % 2 == 1]
    changes = [
        {"type": "remove", "route": name, "trips": own["trip_id"].tolist(), "days": ["weekday"]}
        for name, own in trips.groupby("route_id")
        if route in ("", name)
    ]
    return Design(base="today", changes=changes)


def response(_: Path) -> None:
    by_headway: list[tuple[float, float, float]] = []

    def elasticity(scenario: Scenario) -> str:
        old, new = (
            tnda_core.evaluate_today(scenario),
            tnda_core.evaluate(scenario, halved(scenario)),
        )
        return f"{np.log(new.riders / old.riders) / np.log(new.bus_hours / old.bus_hours):.2f}"

    def row(city: str) -> list[object]:
        today = tnda_core.evaluate_today(scenario := with_counts(city))
        for old in (route for route in today.routes if route.trips >= 20):
            after = tnda_core.evaluate(scenario, halved(scenario, old.route_id))
            new = next(route for route in after.routes if route.route_id == old.route_id)
            # Riders who only move to another route are no answer to the headway.
            kept = 1 + (after.riders - today.riders) / old.boardings
            found = np.log(max(kept, 0.01)) / np.log(new.trips / old.trips)
            by_headway.append((old.headway, found, old.boardings))
        return [city, elasticity(uncounted(city)), elasticity(scenario)]

    print_table(["city", "elasticity with no counts", "with counts"], map(row, DATES))
    table = pd.DataFrame(by_headway, columns=["headway", "elasticity", "boardings"])
    groups = table.groupby(pd.cut(table["headway"], [0, 10, 25, 50, np.inf]), observed=True)
    means = (
        [x, len(own), f"{np.average(own['elasticity'], weights=own['boardings']):.2f}"]
        for x, own in groups
    )
    print_table(["headway of the one route that is halved", "routes", "elasticity"], means)
    scenario, gone = with_counts("fairfield"), {"type": "remove", "route": "90"}
    after = tnda_core.evaluate(scenario, Design(base="today", changes=[gone]))
    lost = tnda_core.evaluate_today(scenario).riders - after.riders
    print(f"\nWithout route 90, Fairfield loses {lost:,.0f} riders.")


def timed_madison() -> list[str]:
    tnda_core.evaluate_today(with_counts("napa"))
    marks = [time.perf_counter()]
    uncounted("madison")
    marks.append(time.perf_counter())
    with_counts("madison", *reference("counted", "madison").glob("counts*.csv"))
    return [f"{seconds:.1f}" for seconds in np.diff([*marks, time.perf_counter()])]


def cost(_: Path) -> None:
    def rows() -> Iterator[list[object]]:
        seconds, memory = with_peak_memory(timed_madison)
        yield ["madison", *seconds, f"{memory:.2f}"]

    print_table(["city", "import, s", "calibration, s", "GB"], rows())


if __name__ == "__main__":
    for part in (cost, errors, coefficients, columns, halves, stops, response):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                os.environ["TNDA_HOME"] = scratch
                part(Path(scratch))
