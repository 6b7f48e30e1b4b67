from dataclasses import replace

import numpy as np
import pytest

from tests.seeds import seeds
from tests.tiny.by_hand import Enumeration
from tests.tiny.scenarios import any_arcs, tiny_scenario
from tnda_core import Design, InputError, evaluate, load


@pytest.mark.parametrize("seed", seeds(80))
def test_every_path_and_choice_agrees_with_enumeration(seed):
    scenario = tiny_scenario(seed)
    design = any_arcs(scenario, seed)
    objective, paths, adopting = Enumeration(scenario).score(design)
    scored = evaluate(scenario, design)
    trips = scored.trips
    found = np.column_stack(
        (
            trips.cost,
            trips.minutes,
            trips.transfers + 1,
            trips.uses_bus | trips.uses_backbone,
            trips.feeder_km,
        )
    )
    np.testing.assert_allclose(found, np.array(paths, dtype=float), atol=1e-9)
    assert trips.adopts.tolist() == adopting
    assert scored.objective == pytest.approx(objective, abs=1e-8)

    for row, legs in scored.legs.groupby("trip"):
        trip, by_feeder = trips.loc[row], (legs["mode"] == "feeder").to_numpy()
        assert [*legs["from"], trip.destination] == [trip.origin, *legs["to"]]
        assert not (by_feeder[1:] & by_feeder[:-1]).any()
        assert len(legs) == trip.transfers + 1
        assert (legs.minutes + legs.wait_minutes).sum() == pytest.approx(trip.minutes)
        assert legs.km[by_feeder].sum() == pytest.approx(trip.feeder_km)
    assert scored.legs.trip.nunique() == len(trips)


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
    assert f"Hub '{start}' is not balanced: 7 more buses an hour leave" in warnings[1]
    assert evaluate(scenario, allowed).warnings == ()


def test_warnings_name_a_hub_that_has_a_name():
    scenario = tiny_scenario(3)
    start, end = scenario.hubs["stop_id"][:2]
    names = scenario.stops["stop_id"].map({start: "Five Points"})
    named = replace(scenario, stops=scenario.stops.assign(stop_name=names))
    first, *others = evaluate(named, Design.of([(start, end, 7.5)])).warnings
    assert first.startswith(f"The arc from '{start}' (Five Points) to '{end}' ")
    assert {warning.split(" is not")[0] for warning in others} == {
        f"Hub '{start}' (Five Points)",
        f"Hub '{end}'",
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
