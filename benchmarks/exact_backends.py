"""The exact methods on each back end: `python -m benchmarks.exact_backends`.

As published, ypsilanti is proven before any integer program is needed. These settings need one.
"""

from collections.abc import Iterator

from benchmarks.measuring import print_table, reference
from tnda_core import load, solve

SETTINGS = [
    {"costs.bus_per_km": 2},
    {"costs.theta": 0.003},
    {"costs.bus_per_km": 1, "demand.multiplier": 2},
    {"choice.alpha": 1.2, "costs.bus_per_km": 1.5},
    {"service.buses_per_hour": [2, 4]},
]
METHODS = [("exact", "highs"), ("exact", "cbc"), ("decomposition", "highs")]


def rows() -> Iterator[list[object]]:
    for settings in SETTINGS:
        scenario = load(reference("scenarios", "ypsilanti"), settings=settings)
        runs = [solve(scenario, name, solver=solver, time_limit=120) for name, solver in METHODS]
        yield [
            ", ".join(f"`{key}={value}`" for key, value in settings.items()),
            *(f"{run.seconds:.1f}" if run.status == "optimal" else "no proof" for run in runs),
        ]


if __name__ == "__main__":
    print_table(["settings", *(f"{name} on {solver}" for name, solver in METHODS)], rows())
