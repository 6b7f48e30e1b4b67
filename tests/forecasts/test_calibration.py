"""Counts, the unexplained riders and a forecast's range, in the town of `town.py`."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.forecasts import town
from tests.forecasts.town import boardings
from tnda_core import Design, InputError, evaluate, evaluate_today, load
from tnda_core.analysis.appraisal import appraise
from tnda_core.analysis.forecast import fit_of
from tnda_core.analysis.scorecard import summary
from tnda_core.analysis.week import days_of, period_records, week_records
from tnda_core.model.forecast import forecast
from tnda_core.scenario.storage import save_scenario, scenario_files


def plan(today, *changes):
    return evaluate(today.scenario, Design(base="today", changes=changes))


def unexplained(evaluation, route="6"):
    return evaluation.trips["riding"][evaluation.scenario.trips["route_id"] == route].sum()


def notices(evaluation):
    return " ".join(appraise(evaluation).notices)


def test_today_shows_the_counts(fitted, counts):
    assert boardings(fitted).to_dict() == pytest.approx(counts.to_dict(), rel=0.01)
    periods = period_records(fitted, None).values()
    assert sum(x["boardings"] for x in periods) == pytest.approx(counts.sum(), rel=0.01)
    hops = fitted.hops.query("route == 6 and pattern == 0")
    aboard = hops["boardings"].cumsum() - hops["alightings"].cumsum().shift(fill_value=0)
    assert hops["riders"].tolist() == pytest.approx(aboard.tolist())
    assert fitted.stranded_riders == 0


def test_the_errors_are_those_of_the_routes(fitted, today, counts):
    fit, hours = fit_of(fitted.scenario), pd.Series({x.route_id: x.bus_hours for x in today.routes})

    def error(modelled):
        return 100 * (modelled * counts.sum() / modelled.sum() - counts).abs().sum() / counts.sum()

    assert fit.error_pct.before == pytest.approx(error(boardings(today)), abs=0.01)
    assert fit.error_pct.by_bus_hours == pytest.approx(error(hours), abs=0.01)
    lacking = {x.route_id: x.unexplained for x in fit.routes}
    assert lacking["2"] == 0
    assert lacking["6"] == pytest.approx(unexplained(fitted), rel=1e-3)
    assert 450 < lacking["6"] < 650


def test_a_route_that_is_left_out_is_not_told_its_own_count(calibrate, counts, fitted):
    def share_held_out(scenario):
        fit = fit_of(scenario)
        return fit.routes[2].held_out / fit.counted

    tripled = calibrate(counts * [1, 1, 3, 1, 1, 1])[0]
    assert share_held_out(tripled) == pytest.approx(share_held_out(fitted.scenario), rel=0.1)


def test_counts_that_tell_nothing_of_each_other_move_only_the_total(calibrate, today):
    # Routes that are alike get opposite counts. And three routes are too few to tell by.
    for times in ([1, 1.6, 0.6, 1, 1.6, 0.6], [3, 1, 2, np.nan, np.nan, np.nan]):
        fit = fit_of(calibrate((boardings(today) * times).dropna().round())[0])
        assert fit.strength == 0
        assert fit.routes[0].fitted / fit.routes[0].before == pytest.approx(
            fit.routes[1].fitted / fit.routes[1].before, rel=0.01
        )


def test_counts_that_share_a_cause_move_the_demand_and_help_an_uncounted_route(calibrate):
    scenario = load("coquimbo-week")
    known = fit_of(scenario).routes
    west = {"2", "10", "11", "12", "13", "1"}
    counts = pd.Series({x.route_id: x.before * (2.5 if x.route_id in west else 1) for x in known})
    fit = fit_of(calibrate(counts.drop("12").round(), scenario=scenario)[0])
    assert fit.strength > 0
    assert fit.error_pct.held_out < 0.7 * fit.error_pct.before
    left_out = next(x for x in fit.routes if x.route_id == "12")
    assert left_out.counted is None
    assert abs(left_out.fitted - counts["12"]) < abs(left_out.before - counts["12"]) / 2


def test_the_unexplained_follow_the_departures_at_an_elasticity_of_a_half(fitted):
    trips = [f"6-{way}-week-{x + 30 * way}" for way in (0, 1) for x in range(360, 1170, 60)]
    twice = plan(
        fitted, {"type": "headway", "route": "6", "minutes": 30, "start": "06:00", "end": "20:00"}
    )
    assert unexplained(twice) == pytest.approx(2**0.5 * unexplained(fitted), rel=0.03)
    gone = plan(fitted, {"type": "remove", "route": "6", "trips": trips})
    assert unexplained(gone) == 0
    assert fitted.riders - gone.riders > unexplained(fitted)


def test_renumbering_a_route_loses_nobody(fitted, tmp_path):
    (tmp_path / "new.zip").write_bytes(town.feed({"6": "60"}))
    after = evaluate(fitted.scenario, tmp_path / "new.zip")
    assert after.riders == pytest.approx(fitted.riders)
    assert boardings(after)["60"] == pytest.approx(boardings(fitted)["6"])


def test_a_new_line_beside_a_route_gets_the_riders_that_it_adds(fitted):
    stops = ["C", "6a", "6b", "6c", "6d", "far"]
    service = [{"start": "06:00", "end": "20:00", "minutes": 60}]
    design = Design(base="today", lines=[{"name": "X", "stops": stops, "service": service}])
    after = evaluate(fitted.scenario, design)
    assert unexplained(after) == pytest.approx(2**0.5 * unexplained(fitted), rel=0.05)
    assert after.boardings - fitted.boardings >= unexplained(after) - unexplained(fitted)


def test_a_change_of_price_moves_today_and_calibrates_nothing(fitted):
    dearer = evaluate_today(fitted.scenario.with_settings({"costs.fare": 6}))
    assert dearer.riders < 0.9 * fitted.riders
    assert dearer.scenario.trips is fitted.scenario.trips
    assert "today no longer shows the counts" in notices(dearer)
    assert "no longer" not in notices(fitted)


def test_calibrating_again_starts_afresh(calibrate, counts, fitted):
    other = calibrate(counts * [3, 1, 0.2, 1, 1, 0.1])[0]
    again = calibrate(counts, scenario=other)[0]
    errors, first = (fit_of(x).error_pct.model_dump() for x in (again, fitted.scenario))
    assert errors == pytest.approx(first, abs=0.5)
    assert evaluate_today(again).riders == pytest.approx(fitted.riders, rel=0.01)


def test_some_routes_may_be_uncounted_and_unmatched_rows_are_kept(calibrate, counts):
    scenario, report = calibrate(pd.Series({"1": 900, "2": 0, "77": 55}))
    shown, fit = boardings(evaluate_today(scenario)), fit_of(scenario)
    assert shown[["1", "2"]].tolist() == pytest.approx([900, 0], abs=2)
    assert shown["4"] > 0
    assert [x.route_id for x in fit.counted_routes] == ["1", "2"]
    assert [(x.value, x.boardings) for x in fit.unmatched] == [("77", 55)]
    assert "'77'" in report.warnings[0]
    assert fit_of(calibrate(counts[["1"]])[0]).error_pct.held_out is None


def test_counts_by_stop_place_the_unexplained(calibrate, counts):
    stops = pd.DataFrame({"route_id": "6", "stop_id": ["C", "6a", "6b", "6c", "6d", "far"]})
    stops["boardings"] = np.array([0.48, 0.01, 0.01, 0.01, 0.01, 0.48]) * counts["6"]
    today = evaluate_today(calibrate(counts, stops)[0])
    trips = today.trips[today.scenario.trips["route_id"] == "6"]
    ends = trips[["origin", "destination"]].isin(["C", "far"]).all(axis="columns")
    assert trips["riding"][ends].sum() > 0.9 * trips["riding"].sum()


def test_counts_by_stop_alone_give_the_routes_theirs(calibrate, today):
    by_stop = today.hops.groupby("from")["boardings"].sum().mul(2).round()
    table = by_stop.rename_axis("stop_id").reset_index()
    scenario, report = calibrate(table)
    assert evaluate_today(scenario).boardings == pytest.approx(by_stop.sum(), rel=0.01)
    assert "6 routes have no count of their own" in " ".join(report.warnings)


def test_counts_by_hour_give_the_periods_their_shares(calibrate, counts):
    shares = {7: 0.45, 12: 0.25, 16: 0.25, 19: 0.05}
    rows = [(x, hour, n * share) for x, n in counts.items() for hour, share in shares.items()]
    today = evaluate_today(
        calibrate(pd.DataFrame(rows, columns=["route_id", "hour", "boardings"]))[0]
    )
    found = [x["boardings"] / today.boardings for x in period_records(today, None).values()]
    assert found[1:] == pytest.approx(list(shares.values()), abs=0.04)
    assert boardings(today).to_dict() == pytest.approx(counts.to_dict(), rel=0.01)


def test_counts_of_a_saturday_give_it_its_size(calibrate, counts):
    table = pd.DataFrame({"route": counts.index, "Weekday": counts, "Saturday": 100})
    days = days_of(evaluate_today(calibrate(table)[0]))
    assert days["saturday"].boardings == pytest.approx(600, rel=0.01)


def test_a_demand_without_markets_is_calibrated_too(calibrate, counts, tmp_path):
    plain = town.imported(tmp_path, no_markets=True).scenario
    today = evaluate_today(calibrate(counts, scenario=plain)[0])
    assert boardings(today).to_dict() == pytest.approx(counts.to_dict(), rel=0.01)
    margin = (
        today.scenario.settings.limits.max_stranded_share
        - today.stranded_riders / today.core_riders
    )
    assert margin == pytest.approx(0.02, abs=2e-4)
    assert "demands of commutes alone were" in notices(evaluate_today(plain))


def test_only_a_whole_day_can_be_calibrated(calibrate, counts):
    with pytest.raises(InputError, match="calibrate a whole day"):
        calibrate(counts, scenario=load("coquimbo-plan"))


def test_the_fit_is_stored_with_the_scenario_and_a_broken_one_is_refused(fitted, tmp_path):
    save_scenario(fitted.scenario, tmp_path / "day")
    again = load(tmp_path / "day")
    assert (again.fit, again.fingerprint) == (fitted.scenario.fit, fitted.scenario.fingerprint)
    assert again.warnings == fitted.scenario.warnings
    for broken in (b"{}", b"[", again.fit.replace(b'"by_market":{"', b'"by_market":{"x":[1],"')):
        with pytest.raises(InputError, match="not one that a calibration wrote"):
            load(scenario_files(again) | {"fit.json": broken})


def test_a_range_holds_the_forecast_and_is_narrower_with_counts(today, fitted):
    change = {"type": "headway", "route": "3", "minutes": 10, "start": "06:00", "end": "20:00"}
    loose, tight = (forecast(each, plan(each, change)) for each in (today, fitted))
    for expected in (loose, tight):
        assert 0 < expected.low < expected.change < expected.high < 3 * expected.change
    assert tight.high / tight.low < 0.8 * loose.high / loose.low
    assert forecast(fitted, fitted) == (0, 0, 0)


def test_a_range_is_in_every_record_and_in_the_summary(today):
    after = plan(today, {"type": "remove", "route": "3"})
    records, expected = week_records(after, today), forecast(today, after)
    assert records["days"]["weekday"]["riders_range"] == [expected.low, expected.high]
    assert expected.high < 0
    for record in (records["periods"]["am"], records["days"]["saturday"], records["year"]):
        assert record["riders_range"][0] < record["riders_range"][1] < 0
    told = summary(appraise(after))
    assert f"likely to be {expected.range_text}." in told
    assert "not checked against counts" in told


def test_a_range_that_spans_zero_is_warned_of(today):
    more, fewer = (
        {"type": "headway", "route": route, "minutes": minutes, "start": "06:00", "end": "20:00"}
        for route, minutes in (("2", 20), ("3", 45))
    )
    after = plan(today, more, fewer)
    expected, alone = forecast(today, after), forecast(today, plan(today, fewer))
    assert expected.spans_zero
    assert expected.high - expected.low > alone.high - alone.low
    assert "cannot tell whether this wins riders or loses them" in notices(after)


def test_the_commands_calibrate_alike(tnda, made, counts, fitted, tmp_path):
    table, plain = tmp_path / "counts.csv", tmp_path / "plain.zip"
    counts.rename("Ons").rename_axis("Route").to_csv(table)
    save_scenario(made.scenario, plain)
    expected = fit_of(fitted.scenario).error_pct.model_dump()
    code, out, _ = tnda("calibrate", plain, "--counts", table, "-o", tmp_path / "a.zip", "--json")
    assert (code, json.loads(out)["error_pct"]) == (0, expected)
    flags = [f"--{name}={value}" for name, value in town.files(tmp_path).items()]
    code, out, _ = tnda("import", *flags, "--counts", table, "-o", tmp_path / "b.zip", "--json")
    assert (code, json.loads(out)["error_pct"]) == (0, expected)
    code, out, _ = tnda("calibrate", plain, "--counts", table, table, "-o", tmp_path / "a.zip")
    assert "Each route left out of the fit" in out
    code, _, errors = tnda("calibrate", plain, "--counts", table, "-o", plain)
    assert code == 2
    assert "written over the input" in errors
