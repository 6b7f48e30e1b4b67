"""Requests from a design, the search for a fleet, zones, and closing the loop."""

import pytest

from tests.simulation.replay import broken_rules
from tests.simulation.towns import asked, random_town, street
from tnda_core import Design, InputError, Scenario, TndaError, evaluate, simulate

BUS = Design.of([("B", "E", 4), ("E", "B", 4)])
DEAR = {"costs__shuttle_per_km": 5}


def test_the_fleet_found_serves_95_percent_and_one_fewer_does_not():
    scenario, requests = random_town(3)
    found = simulate(scenario, requests=requests, curve=True)
    assert (
        found.served
        >= 0.95 * 150
        > simulate(scenario, requests=requests, fleet=found.fleet - 1).served
    )
    assert simulate(scenario, requests=requests, fleet=found.fleet).log.equals(found.log)
    curve = found.curve.set_index("fleet")
    assert curve.index.is_monotonic_increasing and curve["served"][found.fleet] == found.served
    assert curve["mean_wait_minutes"].iloc[-1] < found.mean_wait_minutes


def test_the_search_ends_where_no_fleet_is_enough():
    done = simulate(street(), requests=asked(("A", "B", 0, 9), ("A", "B", 5, 1)))
    assert (done.fleet, done.served) == (1, 1)
    assert "more riders than the 6 seats: 1" in done.warnings[0]
    assert "No fleet was found that serves 95%" in done.warnings[1]
    nobody = simulate(street(), requests=asked(("A", "B", 0, 9)))
    assert (nobody.served, nobody.mean_wait_minutes, nobody.settings) == (0, None, {})


def test_each_rider_asks_once_a_leg_and_after_a_bus_when_it_arrives():
    log = simulate(street([("A", "F", 40)], **DEAR), BUS).log
    before, after = (log["minute"][log["origin"] == stop] for stop in "AE")
    assert (len(before), len(after), before.nunique()) == (40, 40, 40)
    assert set(after) == {12, 27, 42, 57}
    assert before.between(0, 60).all()


def test_a_line_brings_its_riders_by_its_own_timetable():
    line = {"stops": list("ABCDE"), "buses_per_hour": 2, "offsets": [3, 7]}
    scenario = street([("B", "F", 30), ("E", "A", 30)], hubs="E", **DEAR)
    log = simulate(scenario, Design(lines=[line])).log
    assert set(zip(log["origin"], log["minute"], strict=True)) == {("E", 19), ("E", 49)}


def test_fractions_of_riders_are_drawn_fairly():
    scenario = street([("A", "B", 0.25), ("C", "D", 1.75)])
    logs = [simulate(scenario, Design(), fleet=1, seed=seed).log for seed in range(24)]
    assert {len(log) for log in logs} == {2}
    assert 2 <= sum("A" in set(log["origin"]) for log in logs) <= 11


def zoned(**settings):
    trips = [("A", "F", 30), ("A", "C", 60)]
    return street(trips, feeders__zone_km=2.5, feeders__zone_per_hour=20, **settings)


def test_each_zone_has_its_own_fleet():
    done = simulate(zoned(), BUS, seeds=3)
    zones = done.zones.set_index("zone")
    assert zones["requests"].to_dict() == {"B": 90, "E": 30}
    assert (zones["served"] >= 0.95 * zones["requests"]).all() and zones[
        "fleet"
    ].sum() == done.fleet
    home = done.vehicles.set_index("vehicle")["zone"]
    visited = done.drives.groupby(done.drives["vehicle"].map(home))["to"].agg(set)
    assert visited["B"] <= set("ABC") and visited["E"] <= set("DEF")
    assert broken_rules(done.scenario, done.log, fleet=done.fleet) == set()
    assert (
        list(done.spread["seed"]) == [0, 1, 2] and done.spread["mean_wait_minutes"].nunique() == 3
    )
    assert simulate(zoned(), BUS, fleet=done.fleet, threads=1).log.equals(done.log)
    assert "give each zone a vehicle" in simulate(zoned(), BUS, fleet=1).warnings[0]


def test_the_settings_make_the_model_agree_with_the_simulation():
    first = simulate(zoned(), BUS)
    served = first.log.dropna()
    km = served["destination"].map({"B": 2, "C": 4, "F": 2}).sum()
    assert list(first.assumptions["assumed"]) == pytest.approx([0, 1, 2 * 20 + 0.6 * km])
    assert "more than a quarter" in first.warnings[-1]
    again = simulate(zoned().with_settings(first.settings), BUS)
    assert list(again.assumptions["assumed"]) == pytest.approx(
        list(again.assumptions["simulated"]), rel=0.03
    )
    assert not any("quarter" in warning for warning in again.warnings)


def test_a_fleet_that_beats_real_services_is_called_a_floor_and_the_cause_is_given():
    busy = simulate(street([("A", "B", 120)], **DEAR), Design())
    floor, apart = busy.warnings
    assert "120 requests an hour, for a mean drive of 4.0 minutes at 30 km/h" in floor
    assert f"cost ${busy.served / 10 * 65:,.0f}." in floor
    assert "the assumed one is the safer" in apart
    (apart,) = simulate(street([("A", "B", 4)]), Design()).warnings
    assert apart.endswith("Apply the simulated figures, and solve again.")


def test_roads_are_worked_out_only_for_the_stops_in_use(monkeypatch):
    scenario, _ = random_town(0, stops=3000)
    evaluation, pairs, between = evaluate(scenario, Design()), [], Scenario.travel_between

    def counting(self, starts, ends):
        pairs.append(len(starts))
        return between(self, starts, ends)

    monkeypatch.setattr(Scenario, "travel_between", counting)
    simulate(scenario, evaluation, fleet=3)
    assert 0 < sum(pairs) <= 20**2 + 120


def test_it_reports_progress_and_can_be_cancelled():
    heard = []
    with pytest.raises(TndaError, match="cancelled"):
        simulate(
            zoned(),
            BUS,
            on_progress=lambda task, share: heard.append((task, share)),
            should_stop=lambda: len(heard) == 30,
        )
    assert (
        len(heard) == 30 and "in the zone of" in heard[-1][0] and 0 < max(s for _, s in heard) < 1
    )


def test_the_cost_follows_the_rate_of_a_vehicle():
    dearer = simulate(zoned(feeders__vehicle_per_hour=130), BUS)
    assert dearer.cost == 2 * simulate(zoned(), BUS).cost


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"design": None}, "either a design or requests"),
        ({"design": 3}, "The design is a int"),
        ({"design": evaluate(street(), BUS)}, "another scenario"),
        ({"seats": 0}, "seats is 0"),
        ({"max_wait": float("nan")}, "max_wait is nan"),
        ({"max_detour": 0.5}, "max_detour is 0.5"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(zoned(), **({"design": BUS} | arguments))
