from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.runs.town import LOOP
from tnda_core import api
from tnda_core.errors import InputError
from tnda_core.runs.sweeps.grid import doubt_about, make_grid, scenario_at, split_values, surprises
from tnda_core.runs.sweeps.sweep import on_frontier
from tnda_core.solvers.options import Options

GRAD, SEARCH = Options(algorithm="grad"), Options()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2.5,3,", ["1", "2.5", "3"]),
        ("0.1:0.3:0.1, 9", ["0.1", "0.2", "0.3", "9"]),
        ("1:2:0.7", ["1.0", "1.7"]),
        ("1,5; 2,5", ["1.5", "2.5"]),
        ("[4], [4, 6]", ["[4]", "[4, 6]"]),
        ("[4]; [4, 6]", ["[4]", "[4, 6]"]),
        ("time,time-transfers", ["time", "time-transfers"]),
        ("1,2,3", ["1", "2", "3"]),
        ("100,200", ["100", "200"]),
        ("100,200,300", ["100", "200", "300"]),
        ("50,100,200,400", ["50", "100", "200", "400"]),
        ("0,100", ["0", "100"]),
        ("15,000", ["15000"]),
        ("15,000, 20,000", ["15000", "20000"]),
        ("15,000; 20,000", ["15000", "20000"]),
        ("500, 12,500, 17,500.50", ["500", "12500", "17500.50"]),
        ("1,000,000", ["1000000"]),
        ("$15,000", ["15000"]),
        ("$150,500,$250,500", ["150500", "250500"]),
        ("$1,$2.50", ["1", "2.50"]),
        ("1,50 €; 2 €", ["1.50", "2"]),
        ("0,125; 1,125", ["0.125", "1.125"]),
        ("10,000:20,000:5,000", ["10000", "15000", "20000"]),
        ("1%:3%:1%, 5 %", ["1%", "2%", "3%", "5 %"]),
        ("[4,100], [4,000]", ["[4,100]", "[4,000]"]),
        ("06:00,07:00", ["06:00", "07:00"]),
        ("$,€", ["$", "€"]),
    ],
)
def test_values_are_read_as_people_write_them(text, values):
    assert split_values(text) == values


@pytest.mark.parametrize("text", ["1:2:0", "3:1:1", "0:1:0.0000001"])
def test_a_range_that_does_not_end_is_refused(text):
    with pytest.raises(InputError, match="first:last:step"):
        split_values(text)


@pytest.mark.parametrize("text", ["15,000,20,000", "1,500; 2,500", "100,200, 300", "€1,50"])
def test_commas_that_can_be_read_two_ways_are_refused(text):
    with pytest.raises(InputError, match="two ways"):
        split_values(text)


def test_a_list_that_may_be_one_number_is_said_aloud():
    assert not any(map(doubt_about, ("1,2,3", "12,000", "12, 500")))
    assert split_values("12,500") == ["12", "500"]
    assert "the values 12 and 500. If it is one number, write 12500" in doubt_about("12,500")


def test_a_percentage_is_for_a_share_or_a_factor(small):
    vary = {"limits.max_stranded_share": split_values("2%"), "patience": ["120 %"]}
    (point,) = make_grid(small, vary, [SEARCH]).points
    assert point.values == {"limits.max_stranded_share": 0.02, "patience": 1.2}
    with pytest.raises(InputError, match="Budget is not a share"):
        make_grid(small, {"limits.budget": ["80%"]}, [SEARCH])


def test_every_combination_is_a_point_once(small):
    vary = {"costs.fare": ["1", "1.0", "2"], "service.max_transfers": ["1", "none"]}
    grid = make_grid(small, vary, [GRAD, SEARCH])
    assert len(grid.points) == 8
    assert grid.points[3].name == "Fare 1, Transfer limit none, Search"
    assert grid.points[3].values == {"costs.fare": 1.0, "service.max_transfers": None}


def test_a_parameter_varies_only_for_the_algorithms_that_read_it(small):
    grid = make_grid(small, {"step": ["5", "10"]}, [GRAD, Options(algorithm="grre"), SEARCH])
    assert [(point.options.algorithm, point.options.step) for point in grid.points] == [
        ("grad", 5),
        ("grre", 5),
        ("search", None),
        ("grad", 10),
        ("grre", 10),
    ]


def test_all_faults_are_reported_together(small):
    vary = {
        "costs.fair": ["1", "2"],
        "costs.theta": ["0.5", "2"],
        "seed": ["-1"],
        "choice.alpha": [],
    }
    with pytest.raises(InputError) as refusal:
        make_grid(small, vary, [SEARCH, Options(algorithm="arc-s1", rules=("backbone",))])
    faults = [str(fault) for fault in refusal.value.faults]
    for fault, word in zip(
        faults, ("costs.fare", "theta", "seed", "alpha", "backbone"), strict=True
    ):
        assert word in fault


def test_patience_scales_the_trips_that_the_setting_misses(small):
    latent = small.trips["kind"] == "latent"
    own = latent & (latent.cumsum() <= 3)
    city = replace(small, trips=small.trips.assign(alpha=np.where(own, 1.25, np.nan)))
    (warning,) = surprises(city, ["choice.alpha", "patience", "choice.transfer_tolerance"])
    assert warning.startswith(f"3 of the {latent.sum()} latent trips have their own alpha")
    trips = api.evaluate(scenario_at(city, {"patience": 2}), LOOP).trips
    accepted = trips["limit_minutes"] / trips["current_minutes"]
    assert accepted.to_numpy() == pytest.approx(np.where(own, 2.5, 3.6))
    assert scenario_at(city, {"patience": 1}).fingerprint == city.fingerprint


def test_a_cost_by_distance_is_said_to_replace_the_default_bus_cost(small):
    (warning,) = surprises(small, ["costs.bus_per_km"])
    assert "default of 75 an hour" in warning
    assert surprises(small, ["costs.bus_per_km", "costs.bus_per_hour"]) == []
    assert surprises(small.with_settings({"costs.bus_per_hour": 75}), ["costs.bus_per_km"]) == []


def test_a_huge_grid_is_refused(small):
    with pytest.raises(InputError, match="10,000 points"):
        make_grid(small, {"costs.fare": range(100), "seed": range(100)}, [SEARCH])


def test_the_frontier_keeps_ties_and_drops_what_is_beaten():
    cost = pd.Series([10, 10, 10, 20, 30, 30, 5])
    benefit = pd.Series([5, 5, 4, 5, 9, 8, np.nan])
    assert on_frontier(cost, benefit).tolist() == [True, True, False, False, True, False, False]
