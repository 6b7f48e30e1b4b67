"""The JSON documents in a run's folder. Every later version must read them: only add to them."""

import io
from collections.abc import Sequence
from typing import Any, Literal, Self

import pandas as pd
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from tnda_core.cache import digest
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings import Settings
from tnda_core.scenario.settings_file import settings_json
from tnda_core.simulation.study import FleetOptions, Simulation
from tnda_core.solvers.options import Options
from tnda_core.solvers.result import Progress

FORMAT = 3
CURVE_MOMENTS = 1000
Stage = Literal["queued", "compiling", "running", "finished", "cancelled", "failed"]


class Document(BaseModel):
    model_config = ConfigDict(frozen=True)


class Versioned(Document):
    """All that is read of a document before its format is known."""

    format: int = Field(ge=1)


class ScenarioLink(Document):
    """A scenario as stored: the tables are shared, and the settings are the owner's own."""

    data_key: str = Field(pattern=r"^[0-9a-f]{8,128}$")
    fingerprint: str
    settings: Settings
    notes: tuple[str, ...] = ()
    road_revision: int = 0
    """The revision of road travel under which objectives were worked out. See `revision_for`."""

    @property
    def model_key(self) -> str:
        """Equal only where every design had the same objective."""
        revision = f"-{self.road_revision}" if self.road_revision else ""
        return self.fingerprint + revision

    @property
    def key(self) -> str:
        """Equal only for the same tables with the same settings, names included."""
        return digest(self.data_key, settings_json(self.settings))[:16]


class UsesScenario(Versioned):
    scenario: ScenarioLink


class Locks(Document):
    """What stays as it is when the rest of a design is optimised, as `Options` names it."""

    lock_open: Design = Design()
    lock_closed: tuple[tuple[str, str], ...] = ()


class Record(UsesScenario):
    """run.json: what was asked for, and how far it has come."""

    kind: Literal["run", "design"] = "run"
    created: AwareDatetime
    started: AwareDatetime | None = None
    stage: Stage
    options: Options | None = None
    custom_model: str | None = None
    sweep: str | None = None
    error: str = ""
    breaks_rules: bool = False
    """A saved design that the model would not allow, so that no bound applies to it."""
    locks: Locks = Locks()
    """Of a saved design. A run's are in its options."""


class Label(Document):
    """label.json: the user's words, kept apart so that a working run never overwrites them."""

    name: str
    notes: str = ""


class Best(Document):
    """best.json: the best design so far of an unfinished run, or a saved design."""

    design: Design
    objective: float
    adopting_riders: float
    lower_bound: float | None = None
    iterations: int | None = None
    seconds: float | None = None


class SavedSimulation(Document):
    """simulation.json: the last simulation of the shuttles, less its scenario and design."""

    options: FleetOptions
    values: dict[str, Any]
    tables: dict[str, str]
    """Each as JSON with its table schema."""
    seal: str = ""
    """A hash of the results, since most damage leaves valid JSON. Older files have none."""

    @classmethod
    def of(cls, simulation: Simulation) -> Self:
        """What is to be saved of a simulation."""
        apart = ("scenario", "options", "design")
        values = {k: v for k, v in vars(simulation).items() if k not in apart}
        tables = {
            name: values.pop(name).to_json(orient="table", double_precision=15)
            for name in list(values)
            if isinstance(values[name], pd.DataFrame)
        }
        saved = cls(options=simulation.options, values=values, tables=tables)
        return saved.model_copy(update={"seal": saved._hash()})

    def _hash(self) -> str:
        return digest(self.model_dump_json(exclude={"seal", "options"}))

    def unpacked(self, scenario: Scenario, design: Design | None) -> Simulation:
        """The simulation as it was, given the scenario and the design of its run."""
        if self.seal not in ("", self._hash()):
            raise ValueError("The saved simulation is damaged")
        tables: dict[str, Any] = {
            k: pd.read_json(io.StringIO(v), orient="table") for k, v in self.tables.items()
        }
        values: dict[str, Any] = {**self.values, "warnings": tuple(self.values["warnings"])}
        return Simulation(scenario, self.options, design=design, **values, **tables)


class Moment(Document):
    iteration: int
    seconds: float
    objective: float
    best_objective: float
    lower_bound: float | None = None


class Curve(Document):
    """curve.json: objective and bound over time, thinned for plotting."""

    moments: tuple[Moment, ...] = ()

    @classmethod
    def of(cls, steps: Sequence[Progress]) -> Self:
        stride = len(steps) // CURVE_MOMENTS + 1
        kept = [*steps[:-1:stride], *steps[-1:]]
        return cls(moments=tuple(Moment.model_validate(s, from_attributes=True) for s in kept))


class Step(Moment):
    adopting_riders: float
    design: int = Field(ge=0)
    """Its place among the history's designs."""


class History(Document):
    """history.json: every step of an ended run. Steps often repeat a design, which is kept once."""

    designs: tuple[Design, ...]
    steps: tuple[Step, ...]

    @classmethod
    def of(cls, history: Sequence[Progress]) -> Self:
        places: dict[Design, int] = {}
        steps = tuple(
            Step.model_validate(
                dict(step) | {"design": places.setdefault(step.design, len(places))}
            )
            for step in history
        )
        return cls(designs=tuple(places), steps=steps)

    def unpacked(self) -> tuple[Progress, ...]:
        return tuple(
            Progress.model_validate(dict(step) | {"design": self.designs[step.design]})
            for step in self.steps
        )
