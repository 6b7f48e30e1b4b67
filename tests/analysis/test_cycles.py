import random
from collections import Counter

import networkx as nx
import pytest

from tests.analysis.road import KM, arcs_of, scored, town
from tnda_core.analysis.cycles import bus_cycles, cycle_pairs, cycle_table, remainder_note
from tnda_core.analysis.edits import design_of, frequencies
from tnda_core.api import evaluate
from tnda_core.scenario.design import Design


def test_a_cycle_as_worked_out_on_paper():
    (row,) = cycle_table(scored(), seats=7).to_numpy().tolist()
    # 40 minutes at 4 an hour takes 2.67 buses; 14 riders share the 8 buses from A to B.
    assert row == [1, "Stop A → Stop B → Stop A", 4, 20, 40, 3, 320, 23, 1.75, 25]


def test_a_round_trip_that_just_fits_needs_no_further_bus():
    assert bus_cycles(scored(design=arcs_of("AB3 BA3"))).cycles[0].buses == 2


def test_cycles_that_share_an_arc_share_its_cost_and_riders():
    evaluation = scored(design=arcs_of("AB6 BA4 BC2 CA2"))
    cycles = bus_cycles(evaluation).cycles
    assert [(c.hubs, c.buses_per_hour, c.money) for c in cycles] == [
        (("A", "B"), 4, 4 * 2 * 20 * 2),
        (("A", "B", "C"), 2, 2 * 2 * 40 * 2),
    ]
    assert sum(c.boardings for c in cycles) == pytest.approx(evaluation.arcs["riders"].sum())


def test_an_unbalanced_design_leaves_a_stated_remainder():
    evaluation = scored(design=arcs_of("AB6 BA4 AC1"))
    assert bus_cycles(evaluation).remainder == arcs_of("AB2 AC1")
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
        split = bus_cycles(evaluate(scenario, design_of(buses)))
        total = Counter(frequencies(split.remainder))
        assert nx.is_directed_acyclic_graph(nx.DiGraph(list(total)))
        assert not (balanced and total)
        for cycle in split.cycles:
            assert len(set(cycle.hubs)) == len(cycle.hubs)
            total.update(dict.fromkeys(cycle.pairs, cycle.buses_per_hour))
        assert dict(total) == pytest.approx(dict(buses))
        assert bus_cycles(evaluate(scenario, design_of(dict(reversed(buses.items()))))) == split
