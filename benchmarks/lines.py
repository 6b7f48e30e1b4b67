"""The quality and the speed of `lines`: python -m benchmarks.lines [SCENARIO ...]

With no scenario it runs whatcom and mumford0 to mumford3, or else the sample coquimbo-plan. The
name porto-alegre imports that city from its feeds. `--day` designs a whole day for Chattanooga,
or for the counted cities that are named, and scores it on demands that the search did not see.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import improve
from benchmarks.forecasts import counts_of, uncounted, with_counts
from benchmarks.measuring import by_default, print_table, reference, source_of, with_peak_memory
from tnda_core import Design, Evaluation, Scenario, api, evaluate, load, solve
from tnda_core.model.design_rules import broken_limits
from tnda_core.model.model import Model
from tnda_core.solvers.lines import annealing
from tnda_core.solvers.lines.network import Network
from tnda_core.solvers.options import Options

SCENARIOS = ("whatcom", "mumford0", "mumford1", "mumford2", "mumford3")
HEADER = (
    *("Scenario", "Seed", "Objective", "Adopters", "Core felt minutes", "Limits", "Lines"),
    *("Designs a second", "First design (s)", "One whole score (ms)", "By timetable", "Peak GB"),
)
DEMANDS = ("all counts", "first half", "second half", "no counts")
DAY_HEADER = ("City", "Searched on", "Seed", "Lines", *DEMANDS, *improve.HEADER[3:])


def import_porto_alegre(folder: Path) -> Path:
    raw, target = reference("raw", "porto-alegre"), folder / "porto-alegre.zip"
    flags = [
        *("--today", raw / "poa_eptc.zip", "--backbone", raw / "poa_trensurb.zip"),
        *("--date", "2019-05-15", "--window", "12:00-16:00", "--roads", raw / "poa_osm.pbf"),
        *("--places", raw / "poa_hexgrid.csv", "--core-share", 0.3, "--output", target),
    ]
    command = [sys.executable, "-c", "from tnda_core.cli.main import main; main()", "import"]
    subprocess.run([*command, *map(str, flags)], check=True, capture_output=True)
    return target


def score_milliseconds(scenario: Scenario, design: Design) -> float:
    """For every trip and load of a design, by the search's scorer, with nothing remembered."""
    network = Network(Model(scenario), Options(algorithm="lines", lock_open=design))
    chain = annealing.new_probe(network)
    chain.limits["most"] = 1
    plan, began = chain.plan.copy(), time.perf_counter()
    for _ in range(20):
        annealing.move_to(network.demand, chain, plan)
    return (time.perf_counter() - began) / 20 * 1000


def by_timetable(scored: Evaluation) -> str:
    share = scored.stranded_riders / scored.core_riders
    return f"{scored.adopting_riders:,.0f} adopters, {share:.1%} stranded"


def measure(
    source: str | Path, seed: int, seconds: float | None, steps: int | None, has_rules: bool
) -> list[object]:
    scenario = load(source)
    if not has_rules:
        keys = ("keep_places", "keep_ends", "clock_face")
        scenario = scenario.with_settings({"operating": dict.fromkeys(keys, False)})
    result = solve(scenario, "lines", seed=seed, time_limit=seconds, max_steps=steps)
    design = result.design
    first = next((step.seconds for step in result.history if step.design.lines), np.nan)
    return [
        seed,
        f"{result.objective:,.0f}",
        f"{result.adopting_riders:,.0f}",
        f"{result.core_felt_minutes:.2f}",
        "broken" if broken_limits(evaluate(scenario, design)) else "kept",
        len(design.lines),
        f"{result.iterations / result.seconds:,.0f}",
        f"{first:.1f}",
        f"{score_milliseconds(scenario, design):.2f}",
        by_timetable(evaluate(scenario, design, timetable=True)) if scenario.today else "",
    ]


def rows(names: list[str], given: argparse.Namespace, folder: Path) -> Iterator[list[object]]:
    for name in names:
        source = import_porto_alegre(folder) if name == "porto-alegre" else source_of(name)
        usual = 120 if name.startswith("mumford") else 300 if name == "porto-alegre" else 60
        seconds = given.seconds or (None if given.max_steps else usual)
        for seed in range(given.seeds or (5 if usual == 60 else 1)):
            row, peak = with_peak_memory(
                measure, source, seed, seconds, given.max_steps, not given.no_rules
            )
            yield [name, *row, f"{peak:.2f}"]
        if (scenario := load(source)).today:
            yield [name, "today", *[""] * 8, by_timetable(api.evaluate_today(scenario)), ""]


def day_rows(city: str, given: argparse.Namespace, folder: Path) -> Iterator[list[object]]:
    """A row for each demand that is searched on, with that design's gain on every demand."""
    demands = [with_counts(city)]
    for turn in (0, 1):
        counts_of(city).iloc[turn::2].to_csv(folder / "half.csv")
        demands.append(with_counts(city, folder / "half.csv"))
    demands = [x.with_settings({"feeders.zone_km": 0}) for x in (*demands, uncounted(city))]
    seconds = given.seconds or (None if given.max_steps else 240)
    for name, scenario in zip(DEMANDS[:-1], demands, strict=False):
        for seed in range(given.seeds or 1):
            effort = {"time_limit": seconds, "max_steps": given.max_steps}
            design = solve(scenario, "lines", seed=seed, **effort).design
            gains = [improve.gain(each, design) for each in demands]
            yield [
                city,
                name,
                seed,
                len(design.lines),
                *gains,
                *improve.figures(scenario, design)[3:],
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*")
    parser.add_argument("--seconds", type=float, help="By default 60, or more for the largest.")
    parser.add_argument("--max-steps", type=int)
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--no-rules", action="store_true", help="Without the operating rules.")
    parser.add_argument("--day", action="store_true")
    given = parser.parse_args()
    names = given.scenarios or [n for n in by_default(*SCENARIOS) if n in SCENARIOS]
    with tempfile.TemporaryDirectory() as folder:
        if given.day:
            for city in given.scenarios or ["chattanooga"]:
                print_table(DAY_HEADER, day_rows(city, given, Path(folder)))
        else:
            print_table(HEADER, rows(names or ["coquimbo-plan"], given, Path(folder)))


if __name__ == "__main__":
    main()
