from dataclasses import replace

import numpy as np
import pytest

from tests.seeds import seeds
from tests.tiny.by_hand import Enumeration
from tests.tiny.optima import scorer_objective
from tests.tiny.scenarios import any_arcs, any_design, planning_scenario, tiny_scenario
from tnda_core import Design, InputError, evaluate, load
from tnda_core.model.model import Model
from tnda_core.scenario.design_file import read_design


def assert_agrees_with_a_plain_search(scored, by_hand):
    scenario, design, trips = scored.scenario, scored.design, scored.trips
    objective, paths, shares = by_hand.score(design)
    vehicles = (trips.transfers + 1) * ~(trips.stranded | trips.walks)
    transit = trips.uses_bus | trips.uses_backbone
    found = (trips.cost, trips.minutes, vehicles, transit, trips.feeder_km, trips.felt_minutes)
    found = np.column_stack((*found, trips.feeder_money))
    np.testing.assert_allclose(found, np.array(paths, dtype=float), atol=1e-8)
    np.testing.assert_allclose(trips.share, np.array(shares, dtype=float), atol=1e-12)
    assert trips.adopts.tolist() == [share > 0 for share in shares]
    assert scored.objective == pytest.approx(objective, abs=1e-7)
    parts = scored.opening_cost + scored.core_cost + scored.adopter_cost - scored.revenue
    assert parts == pytest.approx(objective, abs=1e-7)
    feeders = sum(riding * path.money for riding, path in zip(trips.riding, paths, strict=True))
    assert scored.operating_cost == pytest.approx(by_hand.fixed_money(design) + feeders)
    assert sum(route.money for route in scored.routes) == pytest.approx(scored.money.buses)

    for row, legs in scored.legs.groupby("trip"):
        trip, by_feeder = trips.loc[row], (legs["mode"] == "feeder").to_numpy()
        assert [*legs["from"], trip.destination] == [trip.origin, *legs["to"]]
        assert not (by_feeder[1:] & by_feeder[:-1]).any()
        assert (legs["mode"] != "walk").sum() == vehicles[row]
        assert (legs.minutes + legs.wait_minutes).sum() == pytest.approx(trip.minutes)
        assert legs.km[by_feeder].sum() == pytest.approx(trip.feeder_km)
    assert set(scored.legs.trip) == set(trips.index[~trips.stranded])

    # The hops carry exactly the riders of the bus legs.
    rides, hops = scored.legs[scored.legs["mode"] == "bus"], scored.hops
    riding = trips.riding[rides.trip].to_numpy()
    assert (hops.riders * hops.km).sum() == pytest.approx((riding * rides.km).sum(), abs=1e-6)
    assert [hops.boardings.sum(), hops.alightings.sum()] == pytest.approx([riding.sum()] * 2)
    for ride in rides[rides.route > 0].to_dict("records"):
        stops = scored.routes[ride["route"] - 1].patterns[ride["pattern"]]
        assert (stops[ride["board"]], stops[ride["alight"]]) == (ride["from"], ride["to"])
    assert scenario.trips.index.equals(trips.index)


@pytest.mark.parametrize("seed", seeds(60))
def test_the_papers_model_agrees_with_a_plain_search(seed):
    scenario = tiny_scenario(seed)
    scored = evaluate(scenario, any_arcs(scenario, seed))
    assert_agrees_with_a_plain_search(scored, Enumeration(scenario))


@pytest.mark.parametrize("seed", seeds(120))
def test_lines_zones_and_walks_agree_with_a_plain_search(seed):
    scenario = planning_scenario(seed)
    scored = evaluate(scenario, any_design(scenario, seed))
    assert_agrees_with_a_plain_search(scored, Enumeration(scenario))


@pytest.mark.parametrize("seed", seeds(8))
def test_a_choice_function_may_return_shares(seed):
    scenario = planning_scenario(seed)
    scored = evaluate(
        scenario, any_design(scenario, seed), choice=lambda paths, _: 1 / (1 + paths.felt_minutes)
    )
    assert_agrees_with_a_plain_search(scored, Enumeration(scenario, lambda _, p: 1 / (1 + p.felt)))


@pytest.mark.parametrize("seed", seeds(80))
def test_the_solvers_scorer_agrees_with_a_plain_search(seed):
    scenario = planning_scenario(seed) if seed % 4 else tiny_scenario(seed)
    design = any_arcs(scenario, seed).changed(zones=any_design(scenario, seed).zones)
    assert scorer_objective(Model(scenario), design) == pytest.approx(
        Enumeration(scenario).score(design)[0], abs=1e-7
    )


@pytest.mark.parametrize(
    ("lines", "zones", "figures"),
    [
        (False, [], (54268.4304, 0, 1235.62, 180, 0, 0)),
        (True, [], (11482.3214, 2802.533, 41.40, 96.4622, 17017.63, 115.452)),
        (True, ["6", "198", "248"], (7609.9848, 3492.471, 40.54, 90.2956, 24936.44, 115.452)),
        (True, None, (6221.2982, 4079.240, 36.90, 85.0746, 34207.41, 115.452)),
    ],
)
def test_known_figures_of_a_real_county(reference_data, lines, zones, figures):
    folder = reference_data / "scenarios" / "whatcom"
    scenario = load(folder)
    design = read_design(folder / "reference-design.json", scenario) if lines else Design()
    scored = evaluate(scenario, design.changed(zones=zones))
    keys = "objective adopting_riders stranded_riders core_felt_minutes operating_cost bus_hours"
    for key, known, digits in zip(keys.split(), figures, (4, 3, 2, 4, 2, 3), strict=True):
        assert round(getattr(scored, key), digits) == known
    assert any("over the budget" in warning for warning in scored.warnings) == (zones != [])


@pytest.mark.parametrize(
    ("name", "without_buses", "best", "trips", "riders"),
    [
        ("ypsilanti", 22024.614254, 14267.820802, 248, 654),
        ("atlanta-large", 570143.261542, 345158.751692, 13991, 23066),
        ("atlanta-xl", 538479.568358, 322118.184008, 16008, 25404),
        ("atlanta-scooter", 1455824.717894, 1425465.001926, 4636, 5470),
    ],
)
def test_known_objectives(reference_data, name, without_buses, best, trips, riders):
    folder = reference_data / "scenarios" / name
    scenario = load(folder)
    scored = evaluate(scenario, next(folder.glob("*design.csv")))
    assert round(evaluate(scenario, Design()).objective, 6) == without_buses
    assert round(scored.objective, 6) == best
    assert (scored.adopting_trips, scored.adopting_riders) == (trips, riders)
    assert scored.warnings == ()


def test_what_the_model_bans_is_scored_with_warnings():
    scenario = tiny_scenario(3, **{"service.buses_per_hour": [6]})
    allowed = next(design for design in Enumeration(scenario).designs() if design.arcs)
    start, end = allowed.arcs[0].pair
    warnings = evaluate(scenario, Design.of([(start, end, 7)])).warnings
    assert len(warnings) == 3
    assert "frequency of 7" in warnings[0]
    assert f"Hub {start} is not balanced: 7 more buses an hour leave" in warnings[1]
    assert evaluate(scenario, allowed).warnings == ()


def test_warnings_name_a_hub_that_has_a_name():
    scenario = tiny_scenario(3)
    start, end = scenario.hubs["stop_id"][:2]
    names = scenario.stops["stop_id"].map({start: "Five Points"})
    named = replace(scenario, stops=scenario.stops.assign(stop_name=names))
    first, *others = evaluate(named, Design.of([(start, end, 7.5)])).warnings
    assert first.startswith(f"The arc from Five Points to {end} ")
    assert first.endswith(f"(from '{start}' to '{end}').") and f"'{start}'" not in first.plain
    assert {warning.split(" is not")[0] for warning in others} == {
        "Hub Five Points",
        f"Hub {end}",
    }


@pytest.mark.parametrize(
    ("arcs", "message"),
    [
        ([("s0", "s6", 6)], "'s6' is not a hub"),
        ([("s0", "s0", 6)], "to itself"),
        ([("s0", "s1", 6), ("s0", "s1", 3)], "2 times"),
    ],
)
def test_a_design_that_has_no_meaning_is_refused(arcs, message):
    with pytest.raises(InputError, match=message):
        evaluate(tiny_scenario(0), Design.of(arcs))
