import itertools
import random

import pytest

from tests.analysis.road import KM, LINE, ONE_LINE, arcs_of, design_of, scored, town
from tnda_core.api import evaluate, load
from tnda_core.editing.edits import (
    close_arcs,
    cycle_pairs,
    delete_route,
    frequencies,
    imbalance_notes,
    open_arcs,
)
from tnda_core.editing.repair import repairs
from tnda_core.errors import InputError
from tnda_core.model.routes import as_loops
from tnda_core.scenario.design import Design


def offered(scenario, design, **options):
    return {repair.design for repair in repairs(scenario, arcs_of(design), **options)}


def test_opening_and_closing():
    assert open_arcs(LINE, [("A", "B"), ("A", "C")], 2) == arcs_of("AB2 BA4 AC2")
    assert close_arcs(LINE, [("A", "B"), ("A", "C")]) == arcs_of("BA4")
    assert open_arcs(Design(), cycle_pairs("ABC"), 4) == arcs_of("AB4 BC4 CA4")


def test_closing_a_cycle_leaves_the_others_buses():
    design = arcs_of("AB6 BA4 BC2 CA2")
    assert delete_route(design, scored(design=design).routes[1]) == LINE


@pytest.mark.parametrize(("hubs", "buses"), [("A", 4), ("AA", 4), ("AAB", 4), ("AB", 0)])
def test_an_impossible_cycle_is_refused(hubs, buses):
    with pytest.raises(InputError):
        open_arcs(Design(), cycle_pairs(hubs), buses)


def test_the_hubs_at_fault_are_named():
    assert imbalance_notes(town(), arcs_of("AB4")) == [
        "Stop A: 4 more buses an hour leaving than arriving.",
        "Stop B: 4 more buses an hour arriving than leaving.",
    ]


def test_a_new_arc_is_matched_rather_than_undone():
    (repair,) = repairs(town(), arcs_of("AB4"), before=Design())
    # The buses cost 160, and spare 9 riders 10 km by shuttle each.
    assert (repair.design, repair.money) == (LINE, pytest.approx(70))
    assert repair.effect == "Costs $70 for the period, shuttles included. Riders: +0."
    assert repair.objective == pytest.approx(379.15)
    assert repair.summary == "Open Stop B → Stop A at 4 an hour."


def test_after_a_closing_the_repairs_come_cheapest_first():
    found = repairs(town(line=None), arcs_of("BA4"), before=LINE)
    assert [repair.design for repair in found] == [Design(), arcs_of("BA4 AC4 CB4")]
    assert found[0].money < 0 < found[1].money


def test_the_first_repair_is_the_cheapest_even_where_another_scores_better():
    trips = [("B", "A", 100, "core", "", None), ("A", "B", 100, "core", "", None)]
    no_shuttles = {"feeders.zone_km": 0}
    cheap, dear = repairs(town(no_shuttles, trips=trips, line=None), arcs_of("AB4"))
    assert (cheap.money, dear.money) == (-160, 160)
    assert dear.objective < cheap.objective


def test_edits_and_repairs_of_arcs_keep_lines_and_zones():
    design = ONE_LINE.changed(zones=["A"])
    opened = open_arcs(design, [("A", "B")], 4)
    (repair,) = repairs(town(), opened, before=design)
    assert repair.design == design.changed(arcs=LINE.arcs)
    assert close_arcs(opened, [("A", "B")]) == design
    line, cycle = scored(design=repair.design).routes
    assert delete_route(repair.design, cycle) == design
    assert delete_route(repair.design, line) == LINE.changed(zones=["A"])


def test_the_edit_is_undone_only_where_nothing_else_balances():
    assert offered(town(arcs=["AB"]), "AB4", before=Design()) == {Design()}


def test_an_edit_that_cannot_stand_is_adjusted_rather_than_undone():
    assert offered(town(arcs=["AB", "BA"]), "AB2.5", before=Design()) == {LINE}


def test_locks_hold():
    scenario = town(line=None)
    locked = {"lock_open": arcs_of("AB4"), "lock_closed": [("B", "A")]}
    assert offered(scenario, "AB4", **locked) == {arcs_of("AB4 BC4 CA4")}
    assert offered(town(), "AB4", **locked) == set()


def test_a_frequency_is_changed_where_that_is_enough():
    scenario = town({"service.buses_per_hour": [2, 4]})
    assert offered(scenario, "AB4 BA2", before=arcs_of("AB2 BA2")) == {LINE}


def test_a_balanced_design_needs_no_repair():
    assert offered(town(), "AB4 BA4") == set()


def test_the_smallest_change_is_among_the_repairs():
    scenario, rng = town({"service.buses_per_hour": [2, 4]}, line=None), random.Random(2)
    pairs = list(itertools.permutations("ABC", 2))
    designs = [
        design_of(dict(zip(pairs, buses, strict=True)))
        for buses in itertools.product([0, 2, 4], repeat=len(pairs))
    ]

    def change(one, other):
        old, new = frequencies(one), frequencies(other)
        return sum(abs((old.get(p, 0) - new.get(p, 0)) * (KM[p[0]] - KM[p[1]])) for p in pairs)

    for design in rng.sample([each for each in designs if each.imbalance()], 8):
        found = repairs(scenario, design)
        least = min(change(design, other) for other in designs if not other.imbalance())
        assert min(change(design, repair.design) for repair in found) == least
        assert all(not evaluate(scenario, repair.design).warnings for repair in found)


def test_loops_keep_the_numbers_of_their_cycles():
    scenario = load("coquimbo")
    a, b, c, d = scenario.hubs["stop_id"][:4]
    pairs = [(a, b), (a, c), (a, d), (b, c), (c, d)]
    design = Design.of([(*way, 4) for pair in pairs for way in (pair, pair[::-1])])
    cycles = evaluate(scenario, design).routes
    assert [x.stops for x in as_loops(design).lines] != [cycle.stops for cycle in cycles]
    loops = [(loop.name, loop.stops) for loop in as_loops(design, cycles).lines]
    assert loops == [(f"Loop {cycle.number}", cycle.stops) for cycle in cycles]
