"""Changes to today's routes: `python -m benchmarks.improve [PART...]`.

`whatcom` runs `improve` on one period, and `suggestions` times `suggest` on the whole day.
`madison` changes ten routes of a calibrated city. `halves` searches on a demand that was fitted to
half of the counts, and scores on one that was fitted to the other half.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import tnda_core
from benchmarks.forecasts import counts_of, with_counts
from benchmarks.measuring import print_table, reference
from tnda_core import Design, Scenario
from tnda_core.analysis.appraisal import appraise
from tnda_core.api import warm_up
from tnda_core.export.gtfs import gtfs_bytes
from tnda_core.model.forecast import forecast, losing_share
from tnda_core.model.timetable.plan import sentences_of
from tnda_core.solvers.improve.weighing import routes_changed

HEADER = ["routes", "adopters", "riders", "range", "cost", "buses", "lose", "limits in the feed"]


def searched(scenario: Scenario, routes: int, seconds: float) -> Design:
    design = tnda_core.solve(scenario, "improve", max_changes=routes, time_limit=seconds).design
    told = (*sentences_of(scenario, design), *(f"New: {line.name}" for line in design.lines))
    print(*told, sep="\n", end="\n\n", file=sys.stderr)
    return design


def gain(scenario: Scenario, design: Design) -> str:
    today, scored = tnda_core.evaluate_today(scenario), tnda_core.evaluate(scenario, design)
    return f"{scored.riders / today.riders - 1:+.1%}"


def figures(scenario: Scenario, design: Design) -> list[object]:
    """Of the plan's exported feed, read back as a design."""
    today, feed = (
        tnda_core.evaluate_today(scenario),
        gtfs_bytes(tnda_core.evaluate(scenario, design)),
    )
    scored = tnda_core.evaluate(scenario, proposal := Design(base="feed", feed=feed))
    broken = appraise(scored, today).limits_broken
    return [
        *(len(routes_changed(scenario, design)), f"{scored.adopting_riders:,.0f}"),
        *(gain(scenario, proposal), forecast(today, scored).range_text),
        f"{scored.operating_cost / today.operating_cost - 1:+.1%}",
        f"{scored.peak_buses} ({today.peak_buses} today)",
        *(f"{losing_share(today, scored):.1%}", broken or "kept"),
    ]


def whatcom(_: Path) -> None:
    def row(routes: int, share: float, load: float) -> list[object]:
        limits = {
            "limits.budget": share * given.settings.limits.budget,
            "limits.riders_per_bus": load,
        }
        scenario = given.with_settings(limits)
        return [f"{share:.0%}", load, *figures(scenario, searched(scenario, routes, 60))]

    given = tnda_core.load(reference("scenarios", "whatcom"))
    today = max(route.peak_load for route in tnda_core.evaluate_today(given).routes)
    cases = [(*case, given.settings.limits.riders_per_bus) for case in ((5, 1), (10, 1), (5, 0.95))]
    rows = (row(*case) for case in (*cases, (5, 0.95, round(today + 0.5))))
    print_table(["budget", "riders a bus", *HEADER], rows)


def suggestions(_: Path) -> None:
    raw = reference("raw", "whatcom")
    files = {"today": "wta_gtfs.zip", "trips": "od.csv", "zones": "zones-with-people.geojson"}
    given = {option: raw / name for option, name in files.items()}
    scenario = tnda_core.import_scenario(**given, date="2026-02-04", whole_day=True).scenario
    began = time.perf_counter()
    found = tnda_core.suggest(scenario, top=20)
    savings = sum(each.is_saving for each in found)
    row = len(found) - savings, savings, f"{time.perf_counter() - began:.0f}"
    print_table(["gains", "savings", "seconds"], [row])


def madison(_: Path) -> None:
    scenario = with_counts("madison")
    print_table(HEADER, [figures(scenario, searched(scenario, 10, 240))])


def halves(folder: Path) -> None:
    def row(city: str, seconds: float) -> list[object]:
        demands = []
        for turn in (0, 1):
            counts_of(city).iloc[turn::2].to_csv(folder / "half.csv")
            demands.append(with_counts(city, folder / "half.csv"))
        design = searched(demands[0], 10, seconds)
        return [city, seconds, *(gain(x, design) for x in (*demands, with_counts(city)))]

    header = ["city", "seconds", "claimed", "on the other half", "on all counts"]
    print_table(header, (row(*case) for case in (("chattanooga", 60), ("madison", 240))))


if __name__ == "__main__":
    warm_up("improve")
    for part in (whatcom, suggestions, madison, halves):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                os.environ["TNDA_HOME"] = scratch
                part(Path(scratch))
