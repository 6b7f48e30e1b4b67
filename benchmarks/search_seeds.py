"""How soon each seed finds ypsilanti's published optimum: `python -m benchmarks.search_seeds`."""

from benchmarks.measuring import reference
from tnda_core import evaluate, load, solve

SEEDS, TIME_LIMIT = 10, 2


def main() -> None:
    folder = reference("scenarios", "ypsilanti")
    scenario = load(folder)
    optimum = evaluate(scenario, folder / "published-design.csv").objective
    for seed in range(SEEDS):
        history = solve(scenario, "search", seed=seed, time_limit=TIME_LIMIT).history
        found = [step.seconds for step in history if step.objective < optimum + 1e-6]
        print(f"seed {seed}:", f"{found[0]:.2f} s" if found else "not found")


if __name__ == "__main__":
    main()
