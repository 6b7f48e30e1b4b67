"""Against real counts, in three small cities. `benchmarks/forecasts.py` has them all."""

import pandas as pd
import pytest

from tests.forecasts.town import boardings
from tnda_core import Design, evaluate, evaluate_today, import_scenario, solve
from tnda_core.analysis.forecast import fit_of


@pytest.fixture
def city(reference_data):
    def calibrated(name, date):
        folder = reference_data / "counted" / name
        files = {"today": "feed.zip", "trips": "od.csv", "zones": "zones.geojson"}
        given = {
            option: folder / file for option, file in (files | {"counts": "counts.csv"}).items()
        }
        today = evaluate_today(import_scenario(**given, date=date).scenario)
        counts = pd.read_csv(given["counts"], dtype={"route_id": str}, index_col=0)["boardings"]
        assert boardings(today)[counts.index].tolist() == pytest.approx(counts.tolist(), rel=0.02)
        assert 1.05 < today.boardings / today.riders < 1.5
        return today

    return calibrated


def test_st_george_is_told_better_than_by_bus_hours(city):
    errors = fit_of(city("stgeorge", "2024-09-04").scenario).error_pct
    assert errors.by_bus_hours == pytest.approx(35, abs=0.5)
    assert max(errors.before, errors.held_out) < 30


def test_fairfields_route_90_is_not_free_to_cut(city):
    today = city("fairfield", "2015-10-21")
    design = Design(base="today", changes=[{"type": "remove", "route": "90"}])
    assert today.riders - evaluate(today.scenario, design).riders > 900
    assert not fit_of(today.scenario).beats_bus_hours


def test_a_hub_network_within_chattanoogas_budget_spends_most_of_it(city):
    # The method's first design is one rare bus, whose block costs eight times its running.
    today = city("chattanooga", "2021-11-03")
    result = solve(today.scenario, "grad", keep_limits=True)
    assert 0.6 * today.operating_cost < result.operating_cost <= today.operating_cost
    assert result.design.arcs
    assert result.design.zones
