"""Hub networks within a budget: `python -m benchmarks.hubs [SCENARIO] [SEEDS]`.

First each method keeps the limits on the scenario's own hubs. Then grad also chooses the hubs.
"""

import sys

from benchmarks.measuring import percent, print_table, source_of
from tnda_core import Result, Scenario, api, evaluate, evaluate_today, load, solve
from tnda_core.model.design_rules import broken_limits
from tnda_core.model.timetable.today import budget_of

METHODS = ("grad", "grre", "gagr", "arc-s1", "arc-s2", "search")
HEADER = ["run", "objective", "cost", "riders", "by shuttle only", "hubs", "zones"]
HEADER += ["false rejection", "limits broken", "seconds"]


def row(scenario: Scenario, name: str, result: Result) -> list[object]:
    shown = evaluate(scenario, result.design, timetable=scenario.today is not None)
    figures = result.objective, shown.operating_cost, shown.riders
    return [
        name,
        *(f"{figure:,.0f}" for figure in (*figures, shown.riders - shown.transit_riders)),
        len({arc.from_hub for arc in result.design.arcs}),
        len(shown.zones),
        percent(result.false_rejection_pct, 1),
        ", ".join(notice.topic for notice in broken_limits(shown)),
        f"{result.seconds:.1f}",
    ]


def main() -> None:
    scenario = load(source_of((sys.argv[1:] or ["chattanooga"])[0]))
    seeds = int((sys.argv[2:] or [5])[0])
    api.warm_up(timetable=True)
    print(f"The budget is {budget_of(scenario)}.")
    if scenario.today:
        print(f"Today has {evaluate_today(scenario).riders:,.0f} riders.")
    print_table(HEADER, (row(scenario, x, solve(scenario, x, keep_limits=True)) for x in METHODS))
    both = {"keep_limits": True, "choose_hubs": True}
    runs = ((f"seed {n}", solve(scenario, "grad", seed=n, **both)) for n in range(seeds))
    print_table(HEADER, (row(scenario, *each) for each in runs))


if __name__ == "__main__":
    main()
