"""How much search depends on its seed: `python -m benchmarks.search_seeds [--varied]`.

It times each seed to ypsilanti's published optimum. With --varied, it runs on Atlanta under other
settings, where no best design is known, and holds the seeds against each other and against grad.
"""

import argparse
from collections.abc import Iterator

from benchmarks.measuring import percent, print_table, reference
from tnda_core import evaluate, load, solve

VARIED = [
    ("atlanta-large", {"costs.fare": 5, "costs.bus_per_hour": 45}),
    ("atlanta-large", {"costs.fare": 1, "costs.bus_per_hour": 120}),
    ("atlanta-xl", {"costs.shuttle_per_km": 1}),
    ("atlanta-scooter", {"costs.fare": 4, "demand.multiplier": 2}),
]


def times_to_the_optimum() -> Iterator[list[object]]:
    folder = reference("scenarios", "ypsilanti")
    scenario = load(folder)
    optimum = evaluate(scenario, folder / "published-design.csv").objective
    for seed in range(10):
        history = solve(scenario, "search", seed=seed, time_limit=2).history
        found = [step.seconds for step in history if step.objective < optimum + 1e-6]
        yield [seed, f"{found[0]:.2f}" if found else "not found"]


def spreads() -> Iterator[list[object]]:
    for name, settings in VARIED:
        scenario = load(reference("scenarios", name), settings=settings)
        runs = [solve(scenario, "search", seed=seed, time_limit=60) for seed in range(2)]
        best, *others = *sorted(run.objective for run in runs), solve(scenario, "grad").objective
        changes = ", ".join(f"`{key}={value}`" for key, value in settings.items())
        above = (percent(100 * (other - best) / abs(best), 3) for other in others)
        yield [name, changes, f"{best:,.2f}", *above]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--varied", action="store_true")
    if parser.parse_args().varied:
        print_table(["scenario", "settings", "better seed", "other seed", "grad"], spreads())
    else:
        print_table(["seed", "seconds"], times_to_the_optimum())


if __name__ == "__main__":
    main()
