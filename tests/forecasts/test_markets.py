"""A whole day's markets, in the town of `town.py`."""

import numpy as np
import pandas as pd
import pytest

from tests.forecasts import town
from tnda_core import Design, InputError, evaluate, evaluate_today, load, solve
from tnda_core.analysis.week import days_of
from tnda_core.importers.demand.markets import DEFAULT_MARKETS, read_markets
from tnda_core.importers.demand.thinning import least_whole, thinned
from tnda_core.scenario.periods import one_period, when_they_set_out
from tnda_core.scenario.storage import save_scenario


def journeys(made):
    """By market, as the report tells them."""
    told = (x.split() for x in made.report.demand.notes if x.startswith("Market "))
    return {words[1].rstrip(":"): float(words[2].replace(",", "")) for words in told}


def changed(scenario, **change):
    return evaluate(scenario, Design(base="today", changes=[change]))


def test_markets_come_from_the_commutes_the_students_and_the_residents(made):
    expected = {"work": 18_000 * 0.8, "college": 5_600 * 0.6, "other": 90_000 * 0.85}
    assert journeys(made) == pytest.approx({name: 2 * n for name, n in expected.items()})
    trips = made.scenario.trips
    assert set(trips["group"]) == {"No car", "Low income", "Others"}
    assert made.report.riders.kept == made.report.riders.read == 18_000
    out, back = (trips[trips["timing"] == f"{way} work"] for way in ("to", "from"))
    assert out.groupby("origin")["riders"].sum().to_dict() == pytest.approx(
        back.groupby("destination")["riders"].sum().to_dict()
    )


def test_students_go_to_the_campus(made):
    trips = made.scenario.trips.query("timing == 'to college'")
    east = made.scenario.stops.set_index("stop_id")["stop_lon"][trips["destination"]].to_numpy()
    # The campus lies from 2 to 6 km east of the centre.
    assert 3 < (np.average(east, weights=trips["riders"]) - town.LON) / town.KM < 5


def test_nothing_is_drawn_at_random_and_a_saved_scenario_scores_the_same(made, today, tmp_path):
    again = town.imported(tmp_path, seed=5).scenario
    assert again.fingerprint == made.scenario.fingerprint
    save_scenario(again, tmp_path / "day.zip")
    assert evaluate_today(load(tmp_path / "day.zip")).riders == pytest.approx(today.riders)


def test_people_beyond_a_walk_ride_only_by_feeder(made, today):
    is_far = today.trips["origin"].str.startswith("new-")
    assert today.trips["riders"][is_far].sum() > 10_000
    assert today.trips["riding"][is_far].sum() == 0
    zones = Design(base="today", zones=made.scenario.hubs["stop_id"].tolist())
    assert evaluate(made.scenario, zones).trips["riding"][is_far].sum() > 10


def test_core_riders_are_those_with_no_car_who_ride_today(today):
    no_car = today.trips[today.trips["group"] == "No car"]
    assert today.core_riders == pytest.approx(no_car["riding"].sum(), rel=1e-4)
    assert today.core_riders > 100
    assert today.stranded_riders == 0


def test_core_riders_answer_to_service_both_ways(made, today):
    def core_riding(minutes):
        day = {"route": "4", "start": "06:00", "end": "20:00", "minutes": minutes}
        after = changed(made.scenario, type="headway", **day)
        assert after.core_riders == pytest.approx(today.core_riders)
        return after.trips["riding"][after.trips["kind"] == "core"].sum()

    assert core_riding(40) < 0.95 * today.core_riders < 1.03 * today.core_riders < core_riding(10)


def test_an_evening_cut_strands_just_the_core_riders_that_it_loses(made, today):
    cuts = [{"type": "remove", "route": x, "start": "17:00"} for x in town.HEADWAYS]
    after = evaluate(made.scenario, Design(base="today", changes=cuts))
    evening = made.scenario.trips.query("kind == 'core' and timing == 'evening'")
    assert after.stranded_riders == pytest.approx(evening["riders"].sum())
    assert after.stranded_riders > 1


def test_each_market_has_its_own_weekend(made, today):
    trips = days_of(today)["saturday"].trips["riders"], today.trips["riders"]
    on_saturday, on_weekday = (x.groupby(made.scenario.trips["market"]).sum() for x in trips)
    expected = {name: market.saturday_demand for name, market in read_markets(None, []).items()}
    assert (on_saturday / on_weekday).to_dict() == pytest.approx(expected)


def test_the_report_says_what_each_missing_column_costs(made, tmp_path):
    bare = town.imported(tmp_path, without=("no_car_pct", "college_students"), core_share=0.1)
    told = " ".join(bare.report.warnings)
    assert "who has no car, so 10% are taken" in told
    assert "nobody travels to college" in told
    assert "low income" not in told
    assert "college" not in journeys(bare)
    assert not any("zones do not say" in warning for warning in made.report.warnings)


def test_a_table_of_markets_changes_one_and_adds_another(made, tmp_path):
    table = tmp_path / "markets.csv"
    table.write_text("Coefficient;Other;School\nTrips from home;0,5;0,1\ntiming_out;;am\n")
    own = town.imported(tmp_path, markets=table)
    assert journeys(own) == journeys(made) | {"other": 90_000, "school": 18_000}
    assert "am" in set(
        own.scenario.trips.query("market == 'school' and kind == 'latent'")["timing"]
    )
    assert read_markets(DEFAULT_MARKETS, []) == read_markets(None, [])


def test_a_new_market_starts_from_the_users_other_in_any_order(tmp_path):
    (tmp_path / "markets.csv").write_text("coefficient,shop,other,remarks\ndecay_km,,2,short\n")
    assert read_markets(tmp_path / "markets.csv", [])["shop"].decay_km == 2


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("coefficient,work\ndecay,3", "no coefficient 'decay'"),
        ("coefficient,work\nodds,-1", "The odds of 'work' is"),
        ("coefficient,work\nodds,many", "many"),
        ("coefficient,work\ntiming_out,soon", "should be one of: to work"),
        ("coefficient,work\nodds,1\nodds,2", "is given twice"),
        ("coefficient,work,HBW\nodds,1,2", "that there is already"),
        ("coefficient,work\n", "has no rows"),
        ("name,work\nodds,1", "coefficient is missing"),
    ],
)
def test_a_bad_table_of_markets_is_refused(tmp_path, table, message):
    (tmp_path / "markets.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        read_markets(tmp_path / "markets.csv", [])


def test_own_tables_and_places_replace_a_market_or_add_one(made, tmp_path):
    own, places = tmp_path / "own.csv", tmp_path / "places.csv"
    own.write_text(
        "origin,destination,trips,purpose,period\nz00,z11,300,HBO,am\nz01,z11,50,shop,pm\n"
    )
    far = town.LAT + town.KM * 20 * np.sin(5 * np.pi / 3), town.LON + town.KM * 10
    places.write_text("name,lat,lon,trips,purpose\nStation,{},{},400,rail\n".format(*far))
    found = town.imported(tmp_path, trips=[tmp_path / "od.csv", own], places=places)
    assert journeys(found) == journeys(made) | {"other": 300, "shop": 50, "rail": 800}
    trips = found.scenario.trips
    assert set(trips.query("market == 'rail' and timing == 'to errands'")["destination"]) == {"far"}
    assert when_they_set_out(found.scenario)[trips["market"] == "shop"][:, 3].min() == 1


def test_zones_alone_model_the_commutes_too(tmp_path):
    assert journeys(town.imported(tmp_path, trips=None))["work"] == pytest.approx(
        2 * 0.8 * 0.47 * 90_000
    )


def test_trips_are_taken_as_they_are_on_request_or_if_they_say_who_rides(tmp_path):
    plain = town.imported(tmp_path, no_markets=True).scenario
    assert "market" not in plain.trips
    (tmp_path / "kinds.csv").write_text("origin,destination,riders,kind\nz01,z11,40,core\n")
    found = town.imported(tmp_path, trips=tmp_path / "kinds.csv")
    assert found.scenario.trips.groupby("kind")["riders"].sum().to_dict() == {"core": 80}
    assert "taken as it is, with no markets" in str(found.report)
    with pytest.raises(InputError, match="No markets are built"):
        town.imported(tmp_path, no_markets=True, markets=DEFAULT_MARKETS)


def test_a_total_of_riders_gives_the_markets_their_size(tmp_path):
    assert evaluate_today(town.imported(tmp_path, today_riders=5000).scenario).riders == (
        pytest.approx(5000, rel=1e-3)
    )


@pytest.mark.parametrize("algorithm", ["grad", "search", "lines"])
def test_the_methods_design_for_markets(fitted, algorithm):
    scenario = fitted.scenario.with_settings({"feeders.zone_km": 1, "costs.bus_per_hour": 10})
    period = one_period(scenario)
    assert (period.trips["kind"] == "core").any()
    more = {"max_steps": 200} if algorithm == "lines" else {}
    result = solve(scenario, algorithm, **more)
    assert result.design.lines or result.design.arcs
    assert result.riders == evaluate(scenario, result.design).riders > 0


def test_slivers_are_gathered_evenly_and_large_flows_stay():
    stops = np.arange(300)
    worth = np.exp(-np.abs(stops[:, None] - stops) / 20.0)
    least = least_whole(worth.ravel(), 15_000)
    times = thinned(worth, least, stops)
    assert np.count_nonzero(times) == pytest.approx(15_000, rel=0.02)
    assert (times[worth >= least] == 1).all()
    assert np.array_equal(times > 0, times.T > 0)
    sums = pd.Series((worth * times).sum(axis=1) / worth.sum(axis=1))
    assert sums.between(0.98, 1.02).all()


def test_the_manual_prints_the_default_coefficients():
    manual = (DEFAULT_MARKETS.parents[1] / "docs" / "forecasts.md").read_text(encoding="utf-8")
    for name, *cells in pd.read_csv(DEFAULT_MARKETS, dtype=str).fillna("").to_numpy():
        assert f"| `{name}` | {' | '.join(cells)} |" in manual


def test_groups_and_dates_that_markets_pass_over_are_warned_of(tmp_path):
    table = tmp_path / "days.csv"
    rows = "z01,z11,40,low,2026-03-02\nz01,z11,40,low,2026-03-03\n"
    table.write_text(f"origin,destination,riders,group,date\n{rows}")
    found = town.imported(tmp_path, trips=table)
    assert found.scenario.settings.demand.multiplier == 1
    assert all(x in " ".join(found.report.warnings) for x in ("2 dates", "groups in your files"))


@pytest.mark.parametrize(("column", "value"), [("own_bias", "high"), ("felt_today", -3)])
def test_a_column_of_markets_that_was_edited_badly_is_refused(made, column, value):
    scenario = made.scenario.with_trips(made.scenario.trips.assign(**{column: value}))
    with pytest.raises(InputError, match=f"The {column} "):
        evaluate_today(scenario)
