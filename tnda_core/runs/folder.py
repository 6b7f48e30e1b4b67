"""One run's folder, and the state that its files add up to."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel

from tnda_core.home import home
from tnda_core.runs import disk, processes
from tnda_core.runs.records import Best, Curve, History, Label, Record, Stage
from tnda_core.runs.run import Run, State
from tnda_core.solvers.result import Result

RECORD = "run.json"
LABEL = "label.json"
RESULT = "result.json"
HISTORY = "history.json"
BEST = "best.json"
CURVE = "curve.json"
CANCEL = "cancel"


def runs_folder() -> Path:
    return home() / "runs"


def outcome_documents(result: Result) -> dict[str, BaseModel]:
    """What an ended run leaves, the indispensable first."""
    return {
        RESULT: result.model_copy(update={"history": ()}),
        CURVE: Curve.of(result.history),
        HISTORY: History.of(result.history),
    }


def final_stage(result: Result) -> Stage:
    return "cancelled" if result.status == "cancelled" else "finished"


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @classmethod
    def of(cls, run_id: str) -> Self:
        return cls(runs_folder() / run_id)

    @property
    def id(self) -> str:
        return self.path.name

    @property
    def cancel_requested(self) -> bool:
        return (self.path / CANCEL).exists()

    def create(self, record: Record, label: Label, documents: Mapping[str, BaseModel]) -> None:
        disk.create_folder(self.path, {RECORD: record, LABEL: label, **documents})

    def set_stage(self, stage: Stage, error: str = "") -> None:
        record = disk.read_afresh(self.path / RECORD, Record)
        started = datetime.now(UTC) if stage == "running" else record.started
        changes = {"stage": stage, "error": error, "started": started}
        disk.write(self.path / RECORD, record.model_copy(update=changes))

    def read(self) -> Run:
        """Never raises: what cannot be read is reported in the run's state."""
        try:
            return self._read()
        except disk.NewerFormatError as error:
            return self._unreadable("newer-format", str(error))
        except (OSError, ValueError):
            problem = f"The files in {self.path} are missing or damaged. Other runs are unaffected."
            return self._unreadable("damaged", problem)

    def _read(self) -> Run:
        record = disk.read(self.path / RECORD, Record)
        state: State = record.stage
        if state in ("compiling", "running") and not processes.is_held(self.id):
            # It may have ended between the two looks.
            record = disk.read_afresh(self.path / RECORD, Record)
            state = "interrupted" if record.stage in ("compiling", "running") else record.stage
        stopping = state in ("queued", "compiling", "running") and self.cancel_requested
        if stopping and state != "running":
            state, stopping = "cancelled", False
        label = self._label()
        run = Run(
            id=self.id,
            name=label.name,
            notes=label.notes,
            created=record.created,
            state=state,
            stopping=stopping,
            kind=record.kind,
            error=record.error,
            sweep=record.sweep,
            started=record.started,
            scenario=record.scenario,
            options=record.options,
            custom_model=record.custom_model,
            breaks_rules=record.breaks_rules,
        )
        return replace(run, **self._figures(record))

    def _figures(self, record: Record) -> dict[str, Any]:
        if record.kind == "run" and record.stage in ("finished", "cancelled"):
            result = disk.read(self.path / RESULT, Result)
            names = "options design objective adopting_riders lower_bound iterations seconds"
            return {"result": result} | {name: getattr(result, name) for name in names.split()}
        if record.kind == "run" and not (self.path / BEST).exists():
            return {}
        return dict(disk.read(self.path / BEST, Best))

    def _label(self) -> Label:
        try:
            return disk.read(self.path / LABEL, Label)
        except (OSError, ValueError):
            return Label(name=self.id)

    def _unreadable(self, state: State, error: str) -> Run:
        label, created = self._label(), datetime.now(UTC)
        with suppress(OSError):
            created = datetime.fromtimestamp(self.path.stat().st_mtime, UTC)
        return Run(self.id, label.name, created, state, notes=label.notes, error=error)
