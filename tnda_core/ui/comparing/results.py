"""The paper's table: how good each run's design is, and what it took to find."""

import math
from collections.abc import Iterable, Mapping

import pandas as pd

from tnda_core.analysis.units import count_text, number_text
from tnda_core.runs import store
from tnda_core.runs.proof import proofs
from tnda_core.runs.run import Run
from tnda_core.ui.downloads import table_download
from tnda_core.ui.tables import text_table

_GAP = "Gap to the best (%)"
_DIGITS = {
    "Objective": 1,
    _GAP: 2,
    "Adopters": 0,
    "Iterations": 0,
    "Time (s)": 1,
    "False rejection (%)": 2,
    "False adoption (%)": 2,
}
_HINTS = {
    "Objective": "The agency's money and riders' time in one score. Lower is better.",
    _GAP: "Above the best of these designs with the same scenario, as a share of that best.",
    "False rejection (%)": "Latent trips that the algorithm did not design for, and that switch.",
    "False adoption (%)": "Latent trips that the algorithm designed for, and that keep driving.",
    "Proof": "The most that any design could save, as a share of this design’s objective.",
}


def results_frame(runs: Mapping[str, Run]) -> pd.DataFrame:
    proof = proofs(store.list_runs())
    return pd.DataFrame(
        [
            {"Design": name, "Objective": run.objective, _GAP: gap_to_best(run, runs.values())}
            | _numbers(run)
            | {"Proof": proof[run.id].label}
            for name, run in runs.items()
        ]
    ).astype(dict.fromkeys(_DIGITS, float))


def results_table(runs: Mapping[str, Run]) -> None:
    frame = results_frame(runs)
    rows = [[_text(*cell) for cell in row.items()] for row in frame.to_dict("records")]
    text_table(rows, header=list(frame), numbers=range(1, len(frame.columns)), hints=_HINTS)
    table_download("Table as CSV", frame, "comparison")


def gap_to_best(run: Run, runs: Iterable[Run]) -> float:
    """Only designs of one scenario and choice model compare. One that has no rival has no gap."""
    rivals = [
        other.objective
        for other in runs
        if other.objective is not None
        and (other.model_key, other.custom_model) == (run.model_key, run.custom_model)
    ]
    if run.objective is None or len(rivals) < 2:
        return math.nan
    return 100 * (run.objective - min(rivals)) / max(abs(min(rivals)), 1)


def _numbers(run: Run) -> dict[str, float | None]:
    return {
        "Adopters": run.adopting_riders,
        "Iterations": run.iterations,
        "Time (s)": run.seconds,
        "False rejection (%)": run.result.false_rejection_pct if run.result else None,
        "False adoption (%)": run.result.false_adoption_pct if run.result else None,
    }


def _text(column: str, value: float | str) -> str:
    if isinstance(value, str):
        return value
    return count_text(value) if column == "Adopters" else number_text(value, _DIGITS[column])
