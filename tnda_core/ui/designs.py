"""Saved designs: named so that they can be told apart, scored and drawn, and remembered."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self, TypeVar

import streamlit as st

from tnda_core.analysis.appraisal import NO_BUSES, TODAY, Appraisal, appraise
from tnda_core.analysis.places import stop_names
from tnda_core.analysis.settings import variant_note
from tnda_core.api import evaluate
from tnda_core.errors import InputError, TndaError
from tnda_core.maps.options import MapOptions
from tnda_core.maps.shapes import Map
from tnda_core.maps.views import design_map
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.timetable.router import Watch
from tnda_core.runs import store
from tnda_core.runs.run import Run
from tnda_core.scenario.design import TODAY as TODAYS_NETWORK
from tnda_core.scenario.design import Design
from tnda_core.scenario.periods import one_period
from tnda_core.scenario.scenario import Scenario
from tnda_core.solvers.options import Options
from tnda_core.ui import state
from tnda_core.ui.messages import joined, show_warnings

TODAY_ID = "today"
"""Stands for today's network among the ids of runs."""
_SECONDS_BEFORE_A_BAR = 0.7
_Key = TypeVar("_Key")
_CUT_SHORT = {"cancelled": "was cancelled", "interrupted": "was interrupted", "failed": "failed"}


@dataclass(frozen=True)
class Subject:
    """What Explore shows and Compare compares: the design of a run, or with none, today's feed."""

    scenario: Scenario
    run: Run | None = None

    @classmethod
    def of(cls, run: Run) -> Self:
        """The design of this run, on the scenario that it was made for."""
        return cls(store.load_scenario(run), run)

    @property
    def id(self) -> str:
        """Tells subjects apart in the keys of widgets."""
        return self.run.id if self.run else f"{TODAY_ID}-{self.scenario.storage_key}"

    @property
    def name(self) -> str:
        """What the user calls it."""
        return _name_of(self.run) if self.run else TODAY

    @property
    def appraisal(self) -> Appraisal:
        """Its result, with all that is saved of its run."""
        if (run := self.run) is None:
            return appraised(self.scenario, TODAYS_NETWORK)
        found = replace(
            appraised(self.scenario, run.design or Design()),
            name=self.name,
            result=run.result,
            simulation=store.load_simulation(run),
            notes=run.notes,
        )
        if run.state in _CUT_SHORT:
            ending = f"The run {_CUT_SHORT[run.state]}: its best design so far is shown."
            found = found.told(f"{ending} {run.error}".strip(), "run")
        return found


def _name_of(run: Run) -> str:
    """A saved design must not pass for the feed."""
    return f"{TODAY} (saved)" if run.name == TODAY else run.name


def appraised(scenario: Scenario, design: Design) -> Appraisal:
    """The result of a design, in this tab's unit and seats."""
    found = _appraised(scenario.original, design)
    return replace(found, unit=state.distance_unit(), usual_seats=state.seats())


def without_buses(appraisal: Appraisal) -> Appraisal:
    """Its hubs and zones alone, remembered like any other design."""
    bare = appraisal.evaluation.design.without_buses()
    return replace(appraised(appraisal.scenario, bare), name=NO_BUSES)


@lru_cache(maxsize=16)
def _appraised(scenario: Scenario, design: Design) -> Appraisal:
    if design == TODAYS_NETWORK:
        with progress_bar("Scoring today’s timetable") as report:
            return appraise(evaluate(scenario, design, on_progress=report))
    today = None
    with suppress(InputError):  # The appraisal tells of a feed that cannot be scored.
        today = _appraised(scenario, TODAYS_NETWORK).evaluation if scenario.today else None
    with progress_bar("Scoring the design by its timetable") as report:
        scored = evaluate(scenario, design, on_progress=report)
        return appraise(scored, today, watch=Watch(report))


@lru_cache(maxsize=8)
def as_searched(scenario: Scenario, design: Design, options: Options | None) -> Evaluation:
    """As a search has it: for the map of one of its steps, and never for a figure."""
    if scenario.settings.week.whole_day and not (options and options.algorithm == "improve"):
        scenario = one_period(scenario, options.period if options else None)
    return evaluate(scenario, design)


def usable_today(scenario: Scenario) -> Subject | None:
    """Today's network, if there is a feed. One that cannot be scored is warned of and left out."""
    if scenario.today is None:
        return None
    try:
        _appraised(scenario, TODAYS_NETWORK)
    except TndaError as error:
        show_warnings([f"Today’s network cannot be scored, so nothing stands against it. {error}"])
        return None
    return Subject(scenario)


@contextmanager
def progress_bar(task: str) -> Iterator[Callable[[float], None]]:
    """A bar for as long as the block runs, which tells it the share done. Quick work shows none."""
    bar, shown, began = None, 0, time.monotonic()

    def report(share: float) -> None:
        nonlocal bar, shown
        if int(100 * share) != shown and time.monotonic() > began + _SECONDS_BEFORE_A_BAR:
            bar = (bar or st).progress(shown := int(100 * share), task)

    try:
        yield report
    finally:
        if bar:
            bar.empty()


@lru_cache(maxsize=8)
def drawn(evaluation: Evaluation, options: MapOptions) -> Map:
    """The design's map."""
    return design_map(evaluation, options)


def saved_designs(also: Collection[str | None] = ()) -> list[Run]:
    """The ended runs that hold a design, newest first. A sweep's points only if asked for by id."""
    return [
        run
        for run in store.list_runs()
        if run.design is not None and not run.is_active and (not run.sweep or run.id in also)
    ]


def current_run(*, of_open_scenario: bool = False) -> Run | None:
    """The run that the address names; else the newest, of the open scenario if it has one."""
    if run_id := state.current_run_id():
        try:
            return store.get_run(run_id)
        except InputError as error:
            show_warnings([str(error)])
            state.set_run(None)
    runs = saved_designs()
    own = [run for run in runs if run.scenario_key == state.scenario_key()]
    others = [] if of_open_scenario and state.current_scenario() else runs
    return next(iter(own + others), None)


def run_variants(runs: Sequence[Run]) -> dict[str, str]:
    """By id, how each run's settings differ from the oldest run's on a scenario of that name.

    `runs` are newest first. A sweep's points have their settings in their names already.
    """
    settings = {run.id: run.settings for run in runs if run.settings and not run.sweep}
    oldest, unit = {each.name: each for each in settings.values()}, state.distance_unit()
    notes = {key: variant_note(each, oldest[each.name], unit) for key, each in settings.items()}
    return {run.id: notes.get(run.id, "") for run in runs}


def run_titles(runs: Sequence[Run], among: Sequence[Run]) -> dict[str, str]:
    """Full titles, by id, with the settings that set each apart `among` all runs."""
    variants = run_variants(among)
    return distinct({run.id: joined(run.title, variants[run.id]) for run in runs})


def run_names(runs: Sequence[Run], among: Sequence[Run]) -> dict[str, str]:
    """Short names, by id. Namesakes `among` all runs are told apart by their settings, or else
    numbered from the oldest. The scenario is named only where `runs` have several."""
    variants = run_variants(among)
    names: dict[str, str] = {}
    for scenario in (scenarios := {run.scenario_name for run in runs}):
        own = [run for run in reversed(among) if run.scenario_name == scenario]
        uses = Counter(run.name for run in own)
        short = distinct(
            {r.id: joined(_name_of(r), variants[r.id] if uses[r.name] > 1 else "") for r in own}
        )
        ending = scenario if len(scenarios) > 1 else ""
        names |= {run_id: joined(name, ending) for run_id, name in short.items()}
    return {run.id: names[run.id] for run in runs}


def distinct(names: Mapping[_Key, str]) -> dict[_Key, str]:
    """Number the names that repeat, or that the design with no buses has."""
    taken, result = {NO_BUSES}, {}
    for key, name in names.items():
        result[key], copies = name, 1
        while result[key] in taken:
            copies += 1
            result[key] = f"{name} ({copies})"
        taken.add(result[key])
    return result


def stop_labels(scenario: Scenario) -> dict[str, str]:
    """Each stop's name by its id. Stops that share a name are numbered."""
    names = stop_names(scenario)
    turn = names.groupby(names).cumcount() + 1
    return names.mask(turn > 1, names + " (" + turn.astype(str) + ")").to_dict()
