import random
from collections import Counter

import networkx as nx
import pytest

from tests.analysis.road import KM, ONE_LINE, arcs_of, design_of, planned, scored, town
from tnda_core.analysis.routes import (
    bus_cost_note,
    cycle_table,
    cycles_of,
    load_table,
    remainder_note,
    route_figures,
    route_pairs,
    route_table,
    zone_table,
)
from tnda_core.api import evaluate
from tnda_core.editing.edits import cycle_pairs
from tnda_core.errors import InputError
from tnda_core.scenario.design import Design


def test_a_line_as_worked_out_on_paper():
    (row,) = route_table(planned()).to_dict("records")
    assert row == pytest.approx(
        {
            "Route": 1,
            "Name": "7",
            "Kind": "Line",
            "Runs": "Stop A ↔ Stop B ↔ Stop Q",
            "Headway (min)": 30,
            "Stops": 3,
            "Length (km)": 22,
            "Round trip (min)": 44,
            "Buses needed": 2,
            "Service hours": 4 * 44 / 60,
            "Cost (€)": 4 * 22 * 2,
            "Boardings": 12.75,
            "Cost a boarding (€)": 176 / 12.75,
            "Peak load (riders a bus)": 11.25 / 4,
            "Seats filled (%)": 100 * 11.25 / 4 / 40,
        }
    )
    assert list(route_table(planned(design=Design()))) == list(row)


def test_an_overfull_route_is_flagged():
    evaluation = planned()
    cards = (route_figures(evaluation, evaluation.routes[0], seats=seats) for seats in (2, 3))
    assert [[f.label for f in card if f.flag] for card in cards] == [["Seats filled"], []]


def test_the_load_along_a_line():
    table = load_table(planned(), 1).fillna(0)
    columns = ["Stop id", "From the start (min)", "Boardings", "Alightings", "Riders aboard"]
    assert table[columns].to_numpy().tolist() == [
        ["A", 0, 11.25, 0, 11.25],
        ["B", 20, 0, 0, 11.25],
        ["Q", 22, 0, 11.25, 0],
        ["Q", 0, 1.5, 0, 1.5],
        ["B", 2, 0, 0, 1.5],
        ["A", 22, 0, 1.5, 0],
    ]
    with pytest.raises(InputError, match="no route 2"):
        load_table(planned(), 2)


def test_a_zone_counts_its_stops_and_rides():
    evaluation = planned({"feeders.zone_km": 2.5}, ONE_LINE.changed(zones=["C"]))
    assert zone_table(evaluation).to_numpy().tolist() == [["Stop C", "C", 2, 4 + 0.75]]
    assert zone_table(planned()).empty


def test_the_bus_cost_says_what_is_costed():
    hourly = {"costs.bus_per_km": 0, "costs.bus_per_hour": 60, "service.layover_share": 0.25}
    assert bus_cost_note(planned(hourly)) == (
        "The bus cost of €220 is 2.9 hours of running, plus 25% for layover, at €60 an hour. "
        "Keeping 2 buses out for the whole period takes 4 hours. The 0.3 hours spent waiting "
        "for the next departure are not costed."
    )
    assert bus_cost_note(scored(), "mi") == "The bus cost of $320 is 99 mi at $3.22 a mile."


def test_a_cycle_as_worked_out_on_paper():
    (row,) = cycle_table(scored(), seats=7).to_numpy().tolist()
    # 40 minutes at 4 an hour takes 2.67 buses; 14 riders share the 8 buses from A to B.
    assert row == [1, "Stop A → Stop B → Stop A", 4, 20, 40, 3, 320, 23, 1.75, 25]


def test_a_round_trip_that_just_fits_needs_no_further_bus():
    assert scored(design=arcs_of("AB3 BA3")).routes[0].buses == 2


def test_cycles_that_share_an_arc_share_its_cost_and_riders():
    evaluation = scored(design=arcs_of("AB6 BA4 BC2 CA2"))
    cycles = cycles_of(evaluation)
    assert [(c.stops[:-1], c.buses_per_hour, c.money) for c in cycles] == [
        (("A", "B"), 4, 4 * 2 * 20 * 2),
        (("A", "B", "C"), 2, 2 * 2 * 40 * 2),
    ]
    assert sum(c.boardings for c in cycles) == pytest.approx(evaluation.arcs["riders"].sum())


def test_an_unbalanced_design_leaves_a_stated_remainder():
    evaluation = scored(design=arcs_of("AB6 BA4 AC1"))
    assert "Stop A → Stop B (2 an hour); Stop A → Stop C (1 an hour)" in remainder_note(evaluation)
    assert remainder_note(scored()) == ""


def test_no_buses_make_no_cycles():
    assert cycle_table(scored(design=Design())).empty


@pytest.mark.parametrize("balanced", [True, False])
def test_cycles_and_remainder_add_up_to_every_arc(balanced):
    scenario, rng = town(hubs=KM), random.Random(1)
    for _ in range(15):
        buses = Counter()
        for _ in range(rng.randint(1, 6)):
            pairs = cycle_pairs(rng.sample(list(KM), rng.randint(2, 6)))
            buses.update(dict.fromkeys(pairs[0 if balanced else 1 :], rng.choice([0.1, 0.7, 4])))
        routes = evaluate(scenario, design_of(buses)).routes
        left = [route.stops for route in routes if route.kind == "arc"]
        assert nx.is_directed_acyclic_graph(nx.DiGraph(left))
        assert not (balanced and left)
        total = Counter()
        for route in routes:
            assert len(set(route.stops)) == len(route.stops) - (route.kind == "cycle")
            total.update(dict.fromkeys(route_pairs(route), route.buses_per_hour))
        assert dict(total) == pytest.approx(dict(buses))
        assert evaluate(scenario, design_of(dict(reversed(buses.items())))).routes == routes
