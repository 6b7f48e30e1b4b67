"""Saved designs: named so that they can be told apart, scored and drawn, and remembered."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import streamlit as st

from tnda_core.analysis.figures import Figures, design_figures
from tnda_core.analysis.places import stop_names
from tnda_core.analysis.routes import seats_of
from tnda_core.analysis.scorecard import TODAY, Scorecard, pair_to_show, scorecard_of, today_of
from tnda_core.analysis.settings import variant_note
from tnda_core.api import evaluate
from tnda_core.editing.copy_of_today import TodayAsLines, today_as_lines
from tnda_core.errors import InputError, TndaError
from tnda_core.maps.options import MapOptions
from tnda_core.maps.shapes import Map
from tnda_core.maps.views import design_map
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.timetable.router import Watch
from tnda_core.runs import store
from tnda_core.runs.run import Run
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import Scenario
from tnda_core.simulation.study import Simulation
from tnda_core.ui import state
from tnda_core.ui.display import NO_BUSES
from tnda_core.ui.messages import joined, show_warnings
from tnda_core.units import DistanceUnit

TODAY_ID = "today"
"""Stands for today's network among the ids of runs."""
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
        return self.run.name if self.run else TODAY

    @property
    def evaluation(self) -> Evaluation:
        """A design by frequency, as its run scored it, and today by timetable."""
        if self.run is None:
            return today_of(self.scenario, progress_bar)
        return scored(self.scenario, self.run.design or Design())

    @property
    def warnings(self) -> list[str]:
        """What a reader must know of how its run ended."""
        run, notes = self.run, []
        if run and run.state in _CUT_SHORT:
            ending = f"{run.name} {_CUT_SHORT[run.state]}"
            notes.append(f"{ending}: its best design so far is shown. {run.error}".strip())
        if run and run.custom_model:
            notes.append(
                f"{run.name} was solved with {run.custom_model}, which the dashboard does not run. "
                "The maps and figures here score its design with the scenario's own choice model."
            )
        return [*notes, *(run.result.warnings if run and run.result else ())]


def usable_today(scenario: Scenario) -> Subject | None:
    """Today's network, if there is a feed. One that cannot be scored is warned of and left out."""
    if scenario.today is None:
        return None
    try:
        today_of(scenario, progress_bar)
    except TndaError as error:
        show_warnings([f"Today’s network cannot be scored, so nothing stands against it. {error}"])
        return None
    return Subject(scenario)


def copy_of_today(scenario: Scenario) -> TodayAsLines:
    """Today's routes as lines that can be edited, made under a bar of progress."""
    with progress_bar("Copying today’s routes") as report:
        return today_as_lines(scenario, Watch(report))


def save_copy_of_today(scenario: Scenario) -> str:
    """Save that copy as a design whose notes say how close it comes, and return its id."""
    copy = copy_of_today(scenario)
    return store.save_design(
        scored(scenario, copy.design), "Copy of today’s routes", copy.closeness
    )


@contextmanager
def progress_bar(task: str) -> Iterator[Callable[[float], None]]:
    """A bar that shows for as long as the block runs, which tells it the share that is done."""
    bar, shown = st.progress(0, task), 0

    def report(share: float) -> None:
        nonlocal shown
        if (percent := int(100 * share)) != shown:
            bar.progress(shown := percent, task)

    try:
        yield report
    finally:
        bar.empty()


@lru_cache(maxsize=12)
def scored(scenario: Scenario, design: Design) -> Evaluation:
    """The design, by frequency."""
    return evaluate(scenario, design)


def scored_run(run: Run) -> Evaluation:
    """The run's design, by frequency."""
    return scored(store.load_scenario(run), run.design or Design())


def paired(evaluation: Evaluation, against: Evaluation) -> tuple[Evaluation, Evaluation]:
    """The two, scored alike, with a bar of progress for any that must be scored by timetable."""
    shown, baseline = pair_to_show(evaluation, against, progress_bar)
    return shown, baseline or against


def card_against(
    evaluation: Evaluation,
    against: Evaluation | None,
    against_name: str = "",
    simulation: Simulation | None = None,
) -> Scorecard:
    """The scorecard in this tab's unit. With nothing to stand against, it stands alone."""
    if against:
        evaluation, against = paired(evaluation, against)
    return _card(evaluation, against, against_name, state.distance_unit(), simulation)


@lru_cache(maxsize=12)
def _card(
    evaluation: Evaluation,
    against: Evaluation | None,
    name: str,
    unit: DistanceUnit,
    simulation: Simulation | None,
) -> Scorecard:
    if against is None:
        return Scorecard(evaluation, unit=unit, simulation=simulation)
    return scorecard_of(evaluation, against, against_name=name, unit=unit, simulation=simulation)


def seats_on_a_bus(evaluation: Evaluation) -> float:
    """What a bus holds: the scenario's limit, or else what the user has set."""
    has_limit = evaluation.scenario.settings.limits.riders_per_bus
    return seats_of(evaluation) if has_limit else state.seats()


@lru_cache(maxsize=8)
def drawn(evaluation: Evaluation, options: MapOptions) -> Map:
    """The design's map."""
    return design_map(evaluation, options)


def figures_of(scenario: Scenario, design: Design) -> Figures:
    """The design's figures in the paper's terms, by frequency and in this tab's unit."""
    return _figures(scenario, design, state.distance_unit())


@lru_cache(maxsize=128)
def _figures(scenario: Scenario, design: Design, unit: DistanceUnit) -> Figures:
    return design_figures(scored(scenario, design), unit)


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
        short = distinct({r.id: joined(r.name, variants[r.id] * (uses[r.name] > 1)) for r in own})
        ending = scenario if len(scenarios) > 1 else ""
        names |= {run_id: joined(name, ending) for run_id, name in short.items()}
    return {run.id: names[run.id] for run in runs}


def distinct(names: Mapping[str, str]) -> dict[str, str]:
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
    """Each stop's name by its id, with the id added where stops share a name."""
    names = stop_names(scenario).to_dict()
    uses = Counter(names.values())
    return {stop: name if uses[name] == 1 else f"{name} ({stop})" for stop, name in names.items()}
