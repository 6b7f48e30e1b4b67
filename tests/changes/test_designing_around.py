"""The methods, with a changed today locked."""

import pytest

from tests.changes.town import plan, town
from tnda_core import Design, InputError, evaluate, evaluate_today, load, solve
from tnda_core.model.model import Model
from tnda_core.model.scoring import evaluate_design
from tnda_core.model.timetable.today import budget_of
from tnda_core.solvers.kept import KeptRoutes
from tnda_core.solvers.options import Options

WITHOUT_2 = plan({"type": "remove", "route": "2"})
WAYS = {
    "lines": {"max_steps": 3000},
    "search": {"time_limit": 1},
    **{name: {} for name in ("grad", "grre", "gagr", "arc-s1", "arc-s2")},
}


@pytest.mark.parametrize("algorithm", WAYS)
def test_a_method_serves_the_place_that_the_kept_routes_have_left(algorithm):
    scenario, steps = town(), []
    result = solve(
        scenario, algorithm, lock_open=WITHOUT_2, on_progress=steps.append, **WAYS[algorithm]
    )
    design, scored = result.design, evaluate(scenario, result.design)
    assert {(x.design.base, x.design.changes) for x in (result, *steps)} == {
        ("today", WITHOUT_2.changes)
    }
    assert [x.route_id for x in scored.routes if x.kind == "today"] == ["r1", "r3"]
    assert all(line.name != "kept route" for line in design.lines)
    assert scored.stranded_riders < evaluate(scenario, WITHOUT_2).stranded_riders
    assert {key: getattr(result, key) for key in scored.figures()} == scored.figures()


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "grad", "keep_limits": True},
        {"algorithm": "grad", "keep_limits": True, "choose_hubs": True, "max_steps": 2000},
        {"algorithm": "lines", "max_steps": 3000},
    ],
)
def test_the_kept_routes_are_paid_from_the_budget(options):
    scenario = town(limits__budget_share=1.1)
    kept = evaluate(scenario, WITHOUT_2).operating_cost
    result = solve(scenario, lock_open=WITHOUT_2, **options)
    assert kept < result.operating_cost <= 1.1 * evaluate_today(scenario).operating_cost


def test_with_nothing_added_the_search_sees_at_least_the_real_service():
    model = Model(town())
    real = evaluate(town(), WITHOUT_2)
    kept = KeptRoutes(model, Options(algorithm="grad", lock_open=WITHOUT_2))
    seen = evaluate_design(kept.model, Design(zones=()))
    assert seen.operating_cost == pytest.approx(real.operating_cost)
    assert seen.stranded_riders == real.stranded_riders
    assert (seen.trips["cost"] <= real.trips["cost"] + 1e-9).all()
    assert seen.riders == pytest.approx(real.riders, rel=0.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"algorithm": "exact"}, "beside a timetable"),
        ({"algorithm": "lines", "start": plan()}, "different changes"),
    ],
)
def test_what_cannot_be_designed_around_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        solve(town(choice__model="time"), lock_open=WITHOUT_2, **options)


@pytest.mark.parametrize("seed", range(2))
def test_lines_keeps_the_budget_by_timetable_where_there_is_a_feed(seed):
    scenario = load("coquimbo-plan")
    design = solve(scenario, "lines", max_steps=20_000, seed=seed).design
    cost = evaluate(scenario, design, timetable=True).operating_cost
    assert design.zones and 0.9 * budget_of(scenario) < cost <= budget_of(scenario)
