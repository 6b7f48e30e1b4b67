"""From a whole day's demand to one that fits today, with counts or without."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tnda_core.arrays import Floats
from tnda_core.errors import Fault, InputError
from tnda_core.gtfs.calendar import DAY_KINDS
from tnda_core.importers.calibration.fitting import Regression, toward_stops
from tnda_core.importers.calibration.riders import TodaysRiders
from tnda_core.importers.calibration.service import toward_service
from tnda_core.importers.calibration.unexplained import scaled_down, unexplained_trips
from tnda_core.importers.counts import Counts, read_counts
from tnda_core.importers.demand.thinning import rounded
from tnda_core.importers.reading import Reader
from tnda_core.importers.report import StepReport, amount
from tnda_core.model.model import Model
from tnda_core.model.timetable.router import UNWATCHED, Watch
from tnda_core.model.timetable.scoring import evaluate_by_timetable
from tnda_core.scenario import markets
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.fit import Errors, Fit, RouteFit, Unmatched, fit_sentences, read_fit
from tnda_core.scenario.periods import PERIODS, on_a_weekend, weekend_demand, with_timing
from tnda_core.scenario.scenario import Scenario, appended

_WORTH_ADDING = 0.002
"""Of a route's count. Less than this is rounding."""
_MOST_A_PERIOD = 4.0
_MOSTLY_COUNTED = 0.5
"""Of a route's departures, those whose stops must be counted for it to have a count."""


def without_counts(
    scenario: Scenario, total: float | None, report: StepReport, watch: Watch = UNWATCHED
) -> Scenario:
    """Markets, moved toward today's service and to any `total` of journeys, with core riders."""
    _require_a_day(scenario)
    riders = TodaysRiders.of(scenario, watch).with_felt_minutes()
    factor = toward_service(riders)
    riding = factor @ riders.riding.sum(axis=1)
    if total is not None:
        if not riding:
            remedy = "Check that the feed and the zones are of one place."
            raise InputError(Fault("Today's network carries none of the demand.", remedy))
        report.notes.append(f"The markets were scaled to the {amount(total)} riders counted.")
        factor *= total / riding
    scenario = riders.scaled(factor).with_core_riders()
    return scenario.with_settings({"today.counted_riders": total})


def calibrated(
    scenario: Scenario, paths: Sequence[Path], reader: Reader, watch: Watch = UNWATCHED
) -> Scenario:
    """The scenario with a demand under which today shows the counts in these files."""
    _require_a_day(scenario)
    counts = read_counts(paths, scenario, reader)
    scenario = _with_counts(scenario, counts, reader.report, watch)
    assert scenario.fit is not None
    reader.report.notes += fit_sentences(read_fit(scenario.fit))
    return scenario


def _require_a_day(scenario: Scenario) -> None:
    if not (scenario.today and scenario.settings.week.whole_day):
        problem = "Counts of boardings calibrate a whole day with today's timetable."
        remedy = "Import the city so (--today, --counts). For one period, see --today-riders."
        raise InputError(Fault(problem, remedy))
    if scenario.settings.choice.model != "logit":
        problem = (
            "Markets and counts give the odds of the logit model, and choice.model is another."
        )
        raise InputError(Fault(problem, "Make it logit, or do without them (--no-markets)."))


def _with_counts(scenario: Scenario, counts: Counts, report: StepReport, watch: Watch) -> Scenario:
    """What `calibrated` does once the counts are read. An earlier calibration is undone first."""
    trips = scenario.trips[~markets.is_unexplained(scenario.trips)].reset_index(drop=True)
    riders = TodaysRiders.of(replace(scenario, trips=trips, fit=None), watch)
    stranded = riders.stranded_share
    if markets.SCALED_BY in trips:
        riders = riders.scaled(1 / markets.numbers(riders.model.trips, markets.SCALED_BY, 1))
    counted, at_calls = _by_route_and_call(riders, counts, report)
    before, by_period = riders.boardings, _by_period(riders, counts)
    if len(counts.periods):
        riders = riders.retimed(_period_factors(riders, counts, by_period))
    regression = Regression(riders, counted)
    factor, strength = regression.factors()
    if len(counts.stops):
        factor = factor * toward_stops(riders.scaled(factor), at_calls["boardings"].to_numpy())
    fitted = riders.scaled(factor)
    factor = factor * scaled_down(fitted, counted)
    final = riders.scaled(factor)
    lacking = np.nan_to_num(counted - final.boardings)
    lacking[~(lacking > _WORTH_ADDING * counted)] = 0
    trips = final.scenario.trips.assign(**{markets.SCALED_BY: rounded(final.everywhere(factor, 1))})
    added = unexplained_trips(final, lacking, at_calls, by_period)
    if len(lost := riders.routes["name"][lacking > 0].drop(added[markets.ROUTE].unique())):
        report.warnings.append(
            f"No ride on {', '.join(lost)} is longer than a walk, so today does not show the count."
        )
    if len(added):
        trips = appended(with_timing(trips, [], pd.Series(dtype="str")), added)
    routes = riders.routes.assign(
        counted=counted, before=before, fitted=fitted.boardings, unexplained=lacking
    )
    fit = _fit(routes, regression, strength, counts)
    scenario = replace(scenario, trips=trips, fit=fit.model_dump_json().encode())
    changes: dict[str, float | None] = {"today.counted_riders": None}
    if (most := scenario.settings.limits.max_stranded_share) is not None:
        # Other core riders make today strand another share, and the limit keeps its margin.
        changes["limits.max_stranded_share"] = round(
            float(np.clip(most + final.stranded_share - stranded, 0, 1)), 4
        )
    return _with_weekends(scenario.with_settings(changes), counts, report)


def _by_route_and_call(
    riders: TodaysRiders, counts: Counts, report: StepReport
) -> tuple[Floats, pd.DataFrame]:
    """The counts in the order of the riders' routes, and of their calls. NaN is uncounted."""
    ids, calls, stops = riders.routes.index, riders.calls, counts.stops
    amounts, counted = ["boardings", "alightings"], counts.routes.reindex(ids).to_numpy(float)
    own = stops.assign(route=ids.get_indexer(stops["route_id"]))
    at_calls = calls.merge(own, "left", on=["route", "stop"])[amounts]
    if len(whole := stops[stops["route_id"] == ""]):
        # A stop's routes share its count as their departures there do.
        departures = riders.departures()
        share = departures / np.bincount(calls["stop"], departures)[calls["stop"]].clip(min=1)
        at_calls = calls.merge(whole, "left", on="stop")[amounts].mul(share, axis=0)
        known = (departures * at_calls["boardings"].notna().to_numpy()) @ riders.to_routes
        sums = at_calls["boardings"].fillna(0).to_numpy() @ riders.to_routes
        is_told = np.isnan(counted) & (known > _MOSTLY_COUNTED * departures @ riders.to_routes)
        counted = np.where(is_told, sums, counted)
        if is_told.any():
            report.warnings.append(
                f"{is_told.sum():,} routes have no count of their own, and got their stops' "
                "boardings, shared by departures. Counts by route are a harder test."
            )
    if not np.nansum(counted):
        problem = "The counts give no boardings on a weekday for any of your routes."
        raise InputError(Fault(problem, "Give them by route, or for most of a route's stops."))
    return counted, at_calls


def _by_period(riders: TodaysRiders, counts: Counts) -> Floats:
    """By route and period, with NaN for a route that was not counted so."""
    table = counts.periods.pivot_table("boardings", "route_id", "period", "sum")
    table = table.reindex(columns=range(len(PERIODS))).reindex(riders.routes.index)
    return table.to_numpy(float)


def _period_factors(riders: TodaysRiders, counts: Counts, by_period: Floats) -> Floats:
    """How many times its share of the day each period has in the counts."""
    counted, modelled = np.nansum(by_period, axis=0), riders.by_period()
    if counted.any():
        modelled = modelled * ~np.isnan(by_period)
    else:
        counted = np.bincount(counts.periods["period"], counts.periods["boardings"], len(PERIODS))
    modelled = modelled.sum(axis=0)
    is_known = (counted > 0) & (modelled > 0)
    factors = np.ones(len(PERIODS))
    factors[is_known] = (counted / modelled.clip(min=1e-9))[is_known]
    factors[is_known] *= modelled[is_known].sum() / (counted[is_known].sum() or 1)
    return factors.clip(1 / _MOST_A_PERIOD, _MOST_A_PERIOD)


def _fit(routes: pd.DataFrame, regression: Regression, strength: float, counts: Counts) -> Fit:
    """`routes` has the fields of a `RouteFit` that need no total."""
    counted = routes["counted"].dropna()

    def to_the_total(boardings: pd.Series) -> pd.Series:
        return boardings * counted.sum() / (boardings[counted.index].sum() or np.inf)

    routes = routes.assign(before=to_the_total(routes["before"]), held_out=np.nan)
    routes["by_bus_hours"] = to_the_total(routes["bus_hours"][counted.index])
    if len(counted) > 1:
        routes["held_out"] = pd.Series(regression.held_out(), counted.index)
    misses = routes[list(Errors.model_fields)].sub(counted, axis=0).abs().sum(min_count=1)
    errors = (100 * misses / counted.sum()).round(2).replace(np.nan, None)
    records = routes.round(2).replace(np.nan, None).reset_index(names="route_id")
    by_stop, by_market = (x.round(2).T.to_dict("list") for x in regression.alternatives())
    return Fit(
        routes=tuple(map(RouteFit.model_validate, records.to_dict("records"))),
        error_pct=Errors.model_validate(errors.to_dict()),
        strength=strength,
        unmatched=tuple(map(Unmatched.model_validate, counts.unmatched.to_dict("records"))),
        by_stop=by_stop,
        by_market=by_market,
    )


def _with_weekends(scenario: Scenario, counts: Counts, report: StepReport) -> Scenario:
    """Counts of a Saturday or a Sunday give that day its size, and nothing else."""
    for kind in (each for each in DAY_KINDS if each in counts.weekend):
        counted = counts.weekend[kind]
        day = evaluate_by_timetable(Model(on_a_weekend(scenario, kind)), TODAY, kind=kind)
        own = (x.boardings for x in day.own_routes if {x.route_id, ""} & set(counted.index))
        if (modelled := sum(own)) and counted.sum():
            shares = rounded(weekend_demand(scenario, kind) * counted.sum() / modelled)
            scenario = scenario.with_trips(scenario.trips.assign(**{f"{kind}_demand": shares}))
            report.notes.append(
                f"{kind.title()}s were scaled to the {counted.sum():,.0f} boardings counted, in "
                "all and not by route."
            )
    return scenario
