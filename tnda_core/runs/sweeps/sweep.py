"""A saved sweep and what it found. Its points are ordinary runs, read from the store."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import psutil
from dask.system import CPU_COUNT
from pydantic import AwareDatetime, Field

from tnda_core.analysis.appraisal import Appraisal, appraise
from tnda_core.api import evaluate
from tnda_core.errors import Fault, InputError
from tnda_core.home import home
from tnda_core.model.design_rules import broken_limits
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.forecast import losing_share
from tnda_core.runs import disk, processes, scenarios, store
from tnda_core.runs.records import FORMAT, Document, UsesScenario
from tnda_core.runs.run import Run, gap_to_best, tie_note
from tnda_core.runs.store import CANCEL, RunFolder
from tnda_core.runs.sweeps.grid import PARAMETERS, Grid, value_text, values_text
from tnda_core.scenario.scenario import Scenario

_BYTES_A_WORKER = 2 * 2**30


def default_workers() -> int:
    """A worker a core, but no more than leaves each the memory that a large city may need."""
    return max(1, min(CPU_COUNT, psutil.virtual_memory().total // _BYTES_A_WORKER))


SweepState = Literal["queued", "running", "finished", "cancelled", "interrupted"]
PLAN = "sweep.json"
ACTIVITY = "activity.json"
_SOLVED = ("finished", "newer-format")


class SweepPlan(UsesScenario):
    """sweep.json."""

    name: str
    created: AwareDatetime
    grid: Grid
    skipped: tuple[str, ...] = ()
    """A sentence on each of the paper's settings that the scenario refuses."""


class Activity(Document):
    """activity.json: what the process that drives the sweep last did."""

    workers: int | None = None
    solving: tuple[int, ...] = ()
    queued: bool = False
    error: str = ""


@dataclass(frozen=True)
class Sweep:
    id: str
    plan: SweepPlan
    runs: tuple[Run | None, ...]
    """For each point of the grid its run, or None while it has none."""
    activity: Activity
    state: SweepState

    @property
    def is_active(self) -> bool:
        return self.state in ("queued", "running")

    @property
    def unsolved(self) -> list[int]:
        """The points that resuming would solve: those that failed are tried again."""
        return [n for n, run in enumerate(self.runs) if run is None or run.state not in _SOLVED]

    @property
    def failed(self) -> list[Run]:
        return [run for run in self.runs if run is not None and run.state not in _SOLVED]

    @property
    def solved(self) -> int:
        return len(self.runs) - len(self.unsolved)

    def outdated(self) -> Fault | None:
        """The fault of a sweep whose solved points had other road travel than a new one would."""
        links = [run.scenario for run in self.runs if run and run.scenario and run.result]
        if not links:
            return None
        revision = scenarios.road_revision(scenarios.load(self.plan.scenario))
        if all(link.road_revision == revision for link in links):
            return None
        return Fault(
            f"The sweep {self.id} has points that were solved before road travel on its streets "
            "was corrected, so their objectives cannot be compared with new ones.",
            "To solve every point afresh, ask for the sweep under another name (--name).",
        )


def folder_of(sweep_id: str) -> Path:
    return home() / "sweeps" / sweep_id


def point_folder(sweep_id: str, number: int) -> RunFolder:
    return RunFolder.of(f"{sweep_id}-{number + 1}")


def create_sweep(
    scenario: Scenario, grid: Grid, name: str = "", skipped: Sequence[str] = ()
) -> str:
    """Save the sweep. The same request gives the same id, so that asking again resumes it."""
    name = name.strip() or grid.description
    with disk.saving("The sweep"), scenarios.stored(scenario) as link:
        request = f"{link.key}{name}{grid.model_dump_json()}"
        sweep_id = f"sweep-{hashlib.sha256(request.encode()).hexdigest()[:10]}"
        plan = SweepPlan(
            format=FORMAT,
            scenario=link,
            name=name,
            created=datetime.now(UTC),
            grid=grid,
            skipped=tuple(skipped),
        )
        folder = folder_of(sweep_id)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            disk.read(folder / PLAN, SweepPlan)
        except (OSError, ValueError):
            disk.write(folder / PLAN, plan)
    return sweep_id


def get_sweep(sweep_id: str) -> Sweep:
    folder = disk.folder_named(home() / "sweeps", sweep_id)
    if folder is None:
        raise InputError(f"There is no saved sweep {sweep_id!r}. `tnda sweep --list` lists them.")
    try:
        plan = disk.read(folder / PLAN, SweepPlan)
    except disk.NewerStoreError as error:
        raise disk.StoreError(f"The sweep {sweep_id} cannot be opened. {error}") from error
    except (OSError, ValueError) as error:
        raise disk.StoreError(
            f"{folder / PLAN} is damaged. Ask for the same sweep again, or delete that folder. "
            "Its runs are unaffected."
        ) from error
    # Looked at first, so that a sweep which ends meanwhile is not taken for an interrupted one.
    is_alive = processes.is_alive(sweep_id)
    points = (point_folder(sweep_id, number) for number in range(len(plan.grid.points)))
    runs = tuple(_read_point(point) for point in points)
    activity = Activity()
    with suppress(OSError, ValueError):
        activity = disk.read_afresh(folder / ACTIVITY, Activity)
    state: SweepState = "cancelled" if (folder / CANCEL).exists() else "interrupted"
    if is_alive:
        state = "queued" if activity.queued else "running"
    elif None not in runs:
        state = "finished"
    return Sweep(sweep_id, plan, runs, activity, state)


def _read_point(folder: RunFolder) -> Run | None:
    """A point whose figures are lost is as damaged as one whose result is, and is solved again."""
    if not folder.path.is_dir():
        return None
    run = folder.read()
    if run.state == "finished" and not _figures_of(run):
        problem = f"{folder.path / FIGURES} is missing or damaged."
        return replace(run, state="damaged", error=problem, result=None)
    return run


def _figures_of(run: Run) -> "PointFigures | None":
    with suppress(OSError, ValueError):
        return disk.read(RunFolder.of(run.id).path / FIGURES, PointFigures)
    return None


def list_sweeps() -> tuple[list[Sweep], list[str]]:
    """The sweeps, the newest first, and a message for each that cannot be read."""
    sweeps, problems = [], []
    for folder in disk.folders_in(home() / "sweeps"):
        try:
            sweeps.append(get_sweep(folder.name))
        except (disk.StoreError, InputError) as error:
            problems.append(str(error))
    return sorted(sweeps, key=lambda sweep: sweep.plan.created, reverse=True), problems


def start_sweep(sweep_id: str, *, scheduler: str | None = None, workers: int | None = None) -> None:
    """Start or resume a sweep in a detached process."""
    sweep = get_sweep(sweep_id)
    if sweep.is_active or not sweep.unsolved:
        return
    with disk.saving("The sweep"):
        reset(sweep_id)
        arguments = (sweep_id, scheduler or "", str(workers or 0))
        processes.launch(sweep_id, "tnda_core.runs.sweeps.driver", *arguments)


def reset(sweep_id: str) -> None:
    """Forget how the last attempt ended."""
    for name in (CANCEL, ACTIVITY):
        (folder_of(sweep_id) / name).unlink(missing_ok=True)


def cancel_sweep(sweep_id: str) -> None:
    if get_sweep(sweep_id).is_active:
        with disk.saving("The request to cancel"):
            (folder_of(sweep_id) / CANCEL).touch()


def delete_sweep(sweep_id: str) -> None:
    """Delete a sweep with its runs."""
    sweep = get_sweep(sweep_id)
    if sweep.is_active:
        raise InputError(f"{sweep.plan.name} has not ended. Cancel it, then delete it.")
    with disk.saving("The deletion"):
        for run in filter(None, sweep.runs):
            disk.remove_folder(store.existing_folder(run.id).path)
        disk.remove_folder(folder_of(sweep_id))
    processes.forget(sweep_id)
    scenarios.discard_unused()


TODAY_ROW = "today"
FIGURES = "figures.json"
_RESULT_COLUMNS = (
    "objective",
    "lower_bound",
    "adopting_trips",
    "false_rejection_pct",
    "false_adoption_pct",
    "iterations",
    "seconds",
)
_LEADING_FIGURES = ("adopters", "agency_cost", "rider_minutes")


class PointFigures(Document):
    """figures.json: a point's adoption, distance (km), time (minutes) and money."""

    values: dict[str, float | None]
    """As the JSON of the command line has them: by frequency, unless the key says otherwise."""
    appraised: dict[str, float | str | None] = Field(default_factory=dict)
    """As every page and table has them. Formats 1 and 2 have none."""
    today: dict[str, float | None] = Field(default_factory=dict)
    """The same for today under the point's settings, where there is a feed."""

    @classmethod
    def of(cls, appraisal: Appraisal, algorithm: str) -> Self:
        """The figures of a point that this algorithm solved."""
        shown, estimate = appraisal.evaluation, appraisal.by_frequency
        paper = replace(appraisal, evaluation=estimate).paper_figures
        values = {key: figure.value for key, figure in paper.items()}
        if algorithm == "lines":
            values["keeps_limits"] = float(not broken_limits(estimate))
            values |= {f"{shown.scoring}_{key}": n for key, n in limit_figures(shown).items()}
        broken = appraisal.limits_broken
        limits = {"keeps_limits": float(not broken), "broken_limits": broken}
        today = _shown_figures(appraise(appraisal.today)) if appraisal.today else {}
        return cls(values=values, appraised={**_shown_figures(appraisal), **limits}, today=today)


def _shown_figures(appraisal: Appraisal) -> dict[str, float | None]:
    figures = (appraisal.paper_figures | appraisal.figures).items()
    shown, today = appraisal.evaluation, appraisal.today
    losing = {"losing_share": losing_share(today, shown)} if today else {}
    return {**{key: figure.value for key, figure in figures}, **limit_figures(shown), **losing}


def limit_figures(scored: Evaluation) -> dict[str, float]:
    """The figures that a trade-off sets against a limit."""
    names = ("riders", "adopting_riders", "stranded_riders", "operating_cost")
    share = scored.stranded_riders / (scored.core_riders or 1)
    return {name: getattr(scored, name) for name in names} | {"stranded_share": share}


def results_table(sweep: Sweep, *, by_frequency: bool = False) -> pd.DataFrame:
    """A row for each point, solved or not, and then any for today, which have no `point`.

    `by_frequency` gives the JSON's `points`, which have neither today nor the gaps.
    """
    grid = sweep.plan.grid
    rows = [
        {"point": number + 1}
        | {key: _cell(point.values[key]) if key in point.values else None for key in grid.keys}
        | {"algorithm": point.options.label}
        | _outcome(run, by_frequency)
        for number, (point, run) in enumerate(zip(grid.points, sweep.runs, strict=True))
    ]
    if not by_frequency:
        for rivals in _rivals(sweep):
            for number, run in rivals.items():
                rows[number]["gap_pct"] = gap_to_best(run, rivals.values())
        rows += _todays_rows(sweep, rows)
    table = pd.DataFrame(rows).astype({"point": "Int64"})
    for key in grid.keys:
        # A column is all numbers or all text, as with transfer limits of 1, 2 and none.
        if table[key].dtype == object:
            table[key] = table[key].map(value_text, na_action="ignore")
    first = ["point", *grid.keys, "algorithm", "status", "objective", *_LEADING_FIGURES]
    last = ["run", "error"]
    return table.reindex(
        columns=[*first, *table.columns.drop(first + last, errors="ignore"), *last]
    )


def _rivals(sweep: Sweep) -> list[dict[int, Run]]:
    """The solved points by their numbers, in groups that have the very same settings."""
    groups: dict[str, dict[int, Run]] = {}
    for number, run in enumerate(sweep.runs):
        if run and run.result:
            groups.setdefault(run.scenario_key, {})[number] = run
    return list(groups.values())


def tie_notes(sweep: Sweep) -> list[str]:
    """Where methods tie under the same settings, a sentence each."""
    points, notes = sweep.plan.grid.points, []
    for rivals in _rivals(sweep):
        first = points[next(iter(rivals))]
        shared = {k: v for k, v in first.values.items() if k not in PARAMETERS}
        named = {points[n].label(without=shared): run for n, run in rivals.items()}
        if note := tie_note(named):
            notes.append(f"{values_text(shared)}: {note}" if shared else note)
    return notes


def todays_figures(sweep: Sweep) -> dict[int, dict[str, float | None]]:
    """By the place of each solved point, today under its settings. Empty with no feed."""
    solved = ((n, run, _figures_of(run)) for n, run in enumerate(sweep.runs) if run and run.result)
    found = {n: _appraised(run, figures).today for n, run, figures in solved if figures}
    return {n: today | {"objective": None} for n, today in found.items() if today}


def _todays_rows(sweep: Sweep, rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Today, once for each way in which the points' settings score it, with those settings."""
    alike: dict[str, tuple[dict[str, Any], list[dict[str, Any]]]] = {}
    for number, today in todays_figures(sweep).items():
        scoring = repr((today["riders"], today["operating_cost"]))
        alike.setdefault(scoring, (today, []))[1].append(rows[number])
    blanks = {"algorithm": TODAY_ROW, "status": "", "run": "", "error": "", "broken_limits": ""}
    return [
        {key: points[0][key] for key in sweep.plan.grid.keys if len({x[key] for x in points}) == 1}
        | today
        | blanks
        for today, points in alike.values()
    ]


def results_workbook(table: pd.DataFrame) -> bytes:
    # Dask's workers import this module, and have no use for openpyxl.
    from tnda_core.export.workbook import workbook_bytes

    return workbook_bytes({"Sweep": table})


def _cell(value: Any) -> Any:
    """Numbers stay numbers, for plots and spreadsheets."""
    if isinstance(value, list) and len(value) == 1:
        return value[0]
    return value if type(value) in (int, float) else value_text(value)


def _outcome(run: Run | None, by_frequency: bool) -> dict[str, Any]:
    if run is None:
        return {"status": "not run", "run": "", "error": ""}
    row: dict[str, Any] = {"status": run.state, "run": run.id, "error": run.error}
    if run.result is not None:
        row |= {name: getattr(run.result, name) for name in ("status", *_RESULT_COLUMNS)}
        row["bus_arcs"] = len(run.result.design.arcs)
        if figures := _figures_of(run):
            row |= figures.values | ({} if by_frequency else _appraised(run, figures).appraised)
    return row


def _appraised(run: Run, figures: PointFigures) -> PointFigures:
    """A point of an earlier format is appraised when it is first read, and that is added to it."""
    if not figures.appraised and run.design is not None:
        appraisal = appraise(evaluate(store.load_scenario(run), run.design))
        figures = PointFigures.of(appraisal, "").model_copy(update={"values": figures.values})
        with suppress(OSError):
            disk.write(RunFolder.of(run.id).path / FIGURES, figures)
    return figures


def on_frontier(cost: pd.Series, benefit: pd.Series) -> pd.Series:
    """Whether no other point has at least this benefit for less, or more for the same cost."""
    c, b = cost.to_numpy(float), benefit.to_numpy(float)
    as_good = (c[None, :] <= c[:, None]) & (b[None, :] >= b[:, None])
    better = (c[None, :] < c[:, None]) | (b[None, :] > b[:, None])
    beaten = (as_good & better).any(axis=1)
    return pd.Series(~beaten & ~np.isnan(c + b), index=cost.index)


def arc_shares(sweep: Sweep) -> pd.DataFrame:
    """from, to, share: the part of the solved points in which the arc is open, the most first."""
    designs = [run.result.design for run in sweep.runs if run and run.result]
    counts = Counter(arc.pair for design in designs for arc in design.arcs)
    rows = [(*pair, count / len(designs)) for pair, count in counts.most_common()]
    return pd.DataFrame(rows, columns=["from", "to", "share"])
