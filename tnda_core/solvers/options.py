"""What a user can ask of a run, and the algorithms on offer."""

from dataclasses import dataclass
from typing import Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
)

from tnda_core.scenario.design import Design
from tnda_core.scenario.periods import PERIOD_NAMES, Period
from tnda_core.units import counted

Algorithm = Literal[
    "search",
    "lines",
    "improve",
    "exact",
    "decomposition",
    "grad",
    "grre",
    "gagr",
    "arc-s1",
    "arc-s2",
    "fixed-demand",
]
Backend = Literal["cbc", "highs"]


class Options(BaseModel):
    """The arguments of `solve` that can be saved. None takes a default that suits the scenario."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    algorithm: Algorithm = "search"
    step: int | None = Field(None, ge=1)
    eta: int | None = Field(None, ge=1)
    rules: tuple[str, ...] | None = None
    solver: Backend | None = None
    gap: float | None = Field(None, ge=0, lt=1)
    time_limit: float | None = Field(None, gt=0)
    max_steps: int | None = Field(None, ge=1, le=10**15)
    seed: int = Field(0, ge=0)
    threads: int | None = Field(None, ge=1)
    start: Design | None = None
    lock_open: Design = Design()
    lock_closed: tuple[tuple[str, str], ...] = ()
    period: Period | None = None
    keep_limits: bool = False
    choose_hubs: bool = False
    max_changes: int | None = Field(None, ge=1)

    @field_validator("rules", mode="before")
    @classmethod
    def _split(cls, rules: object) -> object:
        return [rule.strip() for rule in rules.split(",")] if isinstance(rules, str) else rules

    @model_serializer(mode="wrap")
    def _as_in_format_1(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Later options are not stored while unset, since the ids of sweeps rest on the text."""
        later = ("max_steps", "period", "keep_limits", "choose_hubs", "max_changes")
        return {key: value for key, value in dump(self).items() if value or key not in later}

    @property
    def zones(self) -> tuple[str, ...] | None:
        """The zones that the start or the locks list. None where neither lists any."""
        return _union((self.start or Design()).zones, self.lock_open.zones)

    @property
    def hubs(self) -> tuple[str, ...] | None:
        """The hubs that the start or the locks have of their own. None where neither has any."""
        return _union((self.start or Design()).hubs, self.lock_open.hubs)

    @property
    def kept(self) -> Design:
        """The timetable of the locks or the start, which stays as it is. It may have no buses."""
        given = [each for each in (self.lock_open, self.start) if each]
        based = next((each for each in given if each.base), Design())
        lines = dict.fromkeys(line for each in given for line in each.lines if line.service)
        return based.changed(arcs=(), lines=tuple(lines), zones=(), hubs=None)

    @property
    def is_wrapped(self) -> bool:
        """Whether the method is run again and again, on other zones, prices or hubs."""
        return self.keep_limits or self.choose_hubs

    @property
    def parameters(self) -> tuple[str, ...]:
        """The options that this run reads, besides the time limit, the threads and the locks."""
        more = ("seed",) * self.is_wrapped + ("max_steps",) * self.choose_hubs
        return tuple(dict.fromkeys((*CATALOGUE[self.algorithm].parameters, *more)))

    @property
    def has_locks(self) -> bool:
        """Whether a part of the design was fixed beforehand."""
        locks = self.lock_open
        return bool(locks.arcs or locks.lines or self.lock_closed or self.kept.is_timetable)

    @property
    def label(self) -> str:
        """The algorithm with its rules, as the paper's tables name a setting."""
        return f"{self.algorithm} {','.join(self.rules)}" if self.rules else self.algorithm


def _union(*lists: tuple[str, ...] | None) -> tuple[str, ...] | None:
    given = [each for each in lists if each is not None]
    return tuple(sorted(set().union(*given))) if given else None


@dataclass(frozen=True)
class Entry:
    title: str
    does: str
    guarantees: str
    parameters: tuple[str, ...]
    """The options it reads, besides the time limit, the threads and the locks."""


CATALOGUE: dict[Algorithm, Entry] = {
    "search": Entry(
        "Search",
        "Adds, drops and reroutes bus cycles, judging each change by who would then ride.",
        "Never returns a design worse than its start. It proves no bound.",
        ("seed", "start"),
    ),
    "lines": Entry(
        "Bus lines",
        "Draws two-way bus lines along the links, and chooses their frequencies, their timetables "
        "and the shuttle zones, within the budget and the other limits.",
        "Never returns a design worse than a start that keeps the limits and the rules on lines. "
        "It proves no bound.",
        ("seed", "start", "max_steps"),
    ),
    "improve": Entry(
        "Improve today",
        "Changes a few of today's routes, as a planner would: their headways, spans, times and "
        "ways. It seeks the most riders within the budget and the other limits.",
        "Never returns a plan worse than a start that keeps the limits, and keeps a change only "
        "where it gains across the forecast's range. It proves no bound.",
        ("max_changes", "seed", "start", "max_steps"),
    ),
    "exact": Entry(
        "Exact",
        "Searches, rules out arcs that cannot pay, and solves one integer program over the paths "
        "that remain.",
        "Proves its design the best, given time. It suits about ten hubs and refuses large cities.",
        ("gap", "solver", "seed", "start"),
    ),
    "decomposition": Entry(
        "Decomposition",
        "Searches, then raises a bound by learning how riders respond to network after network.",
        "Gives a proven bound whenever it is stopped, at any size and for any choice model.",
        ("gap", "solver", "seed", "start"),
    ),
    "grad": Entry(
        "Greedy adoption",
        "Designs for today's riders, then again and again with the cheapest adopters added.",
        "Every driver who would switch was designed for.",
        ("step", "gap", "solver"),
    ),
    "grre": Entry(
        "Greedy rejection",
        "Designs for a growing set of adopters and gives up on any driver who once refuses.",
        "Returns the best design it met. It promises nothing about who was designed for.",
        ("eta", "gap", "solver"),
    ),
    "gagr": Entry(
        "Greedy adoption with rejection",
        "Runs greedy rejection at every step of greedy adoption, so it meets many more designs.",
        "Is never worse than greedy rejection with the same step.",
        ("step", "eta", "gap", "solver"),
    ),
    "arc-s1": Entry(
        "Cycle by cycle",
        "Fixes the best bus cycle, adds the drivers that its rule picks, and repeats.",
        "Each cycle after the first improves the design. Rule all: every driver who would switch "
        "was designed for. Rule bound, with the time model and no walking or felt minutes: every "
        "driver designed for switches.",
        ("rules", "gap", "solver"),
    ),
    "arc-s2": Entry(
        "Cycle by cycle, in two stages",
        "Fixes cycles under a cautious rule, then goes on under a second, wider one.",
        "With all as the second rule, every driver who would switch was designed for.",
        ("rules", "gap", "solver"),
    ),
    "fixed-demand": Entry(
        "Today's riders only",
        "Designs for the core trips and ignores drivers, as conventional planning does.",
        "Is the best design for the core trips, within the gap.",
        ("gap", "solver"),
    ),
}

ROUTE_SEARCHES = ("lines", "improve")
"""The algorithms that work on routes along the streets, and keep the limits by themselves."""
WRAPPABLE = tuple(x for x in CATALOGUE if x not in (*ROUTE_SEARCHES, "exact", "decomposition"))
"""The algorithms that take `keep_limits` and `choose_hubs`."""

RULES: dict[str, dict[str, str]] = {
    "odmts": {
        "all": "every driver who would switch",
        "fixed-route": "those who would ride a bus or the backbone",
        "bound": "those who would still switch if more buses were added",
    },
    "scts": {
        "all": "every driver who would switch",
        "backbone": "those who would ride the backbone",
    },
}

_PAPER_RULES = {
    "odmts": (("all",), ("bound",), ("fixed-route", "all"), ("bound", "all")),
    "scts": (("all",), ("backbone",), ("backbone", "all")),
}


def default_name(options: Options) -> str:
    """The method in a planner's words, then as the paper and the command line name it."""
    title = CATALOGUE[options.algorithm].title
    name = title if options.label in title.lower().split() else f"{title} ({options.label})"
    name += f", {PERIOD_NAMES[options.period].lower()}" if options.period else ""
    name += f", {counted(options.max_changes, 'route')}" if options.max_changes else ""
    return name + ", with limits" * options.keep_limits + ", new hubs" * options.choose_hubs


def paper_settings(system: str) -> list[Options]:
    """The settings that the paper compares: seven for shuttles and six for scooters."""
    by_trip: tuple[Algorithm, ...] = ("grad", "grre", "gagr")
    return [Options(algorithm=name) for name in by_trip] + [
        Options(algorithm="arc-s1" if len(rules) == 1 else "arc-s2", rules=rules)
        for rules in _PAPER_RULES[system]
    ]
