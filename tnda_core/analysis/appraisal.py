"""A design's one result, which every page, printed result and file reads.

`appraise` alone decides how a design is scored. Scoring by frequency is the searches' affair.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from tnda_core import api
from tnda_core.analysis.access import AccessChange, access_change
from tnda_core.analysis.differences import same_trips
from tnda_core.analysis.figures import PAPER, SCORECARD, all_figures, laid_out
from tnda_core.analysis.flags import change_notices, scenario_notices
from tnda_core.analysis.riders import ridden_legs, riders
from tnda_core.analysis.routes import additions, islands_note, remainder_note, seats_of
from tnda_core.analysis.settings import without_keys
from tnda_core.analysis.week import weekend_notices
from tnda_core.errors import InputError, TndaError
from tnda_core.model.design_rules import SEATS, broken_limits, overfull
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.forecast import Forecast, forecast
from tnda_core.model.notices import NEVER_FOLDED, Notice, Topic, ranked
from tnda_core.model.timetable.plan import sentences_of
from tnda_core.model.timetable.router import UNWATCHED, Watch
from tnda_core.scenario.scenario import Scenario
from tnda_core.scenario.settings_file import BUDGETS
from tnda_core.simulation.requests import why_no_shuttles
from tnda_core.simulation.study import Simulation, simulate
from tnda_core.solvers.hubs.rounds import SET_ASIDE
from tnda_core.solvers.no_buses import why_no_buses
from tnda_core.solvers.result import NEAREST, Result
from tnda_core.units import DistanceUnit, Figures

TODAY, THIS_DESIGN, NO_BUSES = "Today", "This design", "No buses"
# Beyond these, an export leaves the work out and says so, since nothing shows its progress.
MOST_SIMULATED_RIDES = 20_000
MOST_STOPS_FOR_ACCESS = 1_500
_OF_RIDERS = "riders", "transit_riders", "drivers_won", "driver_share"
_LIMIT_WORDS = {
    **dict.fromkeys(BUDGETS, "budget"),
    "limits.max_stranded_share": "stranded",
    "limits.riders_per_bus": "overfull",
    "limits.max_buses": "buses",
    "limits.max_losing_share": "losing share",
}


@dataclass(frozen=True, eq=False)
class Appraisal:
    """A design or today's network, with its figures, baseline, simulation and notices.

    No figure of its own depends on the baseline. Set the optional fields with `replace`.

    Attributes:
        evaluation: What every figure, table and map is of.
        by_frequency: The design as the methods score it. It gives the objective and the
            simulation's requests, and nothing else. A timetable or a whole day has no other.
        today: The scenario's feed, from which drivers won are counted.
        baseline: What it stands against.
        name: What to call it beside other designs.
        remarks: What is known only to whoever made it, such as how its run ended.
        result: The run that made the design.
        simulation: Gives the shuttles needed.
        unit: Of distances.
        usual_seats: What a bus holds, unless the scenario sets a limit.
        title: Of its maps and its report.
        notes: The author's own words on it.
        proof: What the saved runs of the scenario have proven about it.
    """

    evaluation: Evaluation
    by_frequency: Evaluation
    today: Evaluation | None = None
    baseline: "Appraisal | None" = None
    name: str = THIS_DESIGN
    remarks: tuple[Notice, ...] = ()
    result: Result | None = None
    simulation: Simulation | None = None
    unit: DistanceUnit = "km"
    usual_seats: float = SEATS
    title: str = ""
    notes: str = ""
    proof: str = ""

    @property
    def scenario(self) -> Scenario:
        """What it was scored on."""
        return self.evaluation.scenario

    @property
    def seats(self) -> float:
        """The riders beyond which a bus is overfull."""
        return seats_of(self.evaluation, self.usual_seats)

    @property
    def heading(self) -> str:
        """What heads its figures where it is the one design in hand."""
        return TODAY if self.evaluation.is_today else THIS_DESIGN

    @property
    def basis(self) -> str:
        """A sentence on the period and the scoring, to print under the figures."""
        hours = self.scenario.settings.service.hours
        if self.scenario.settings.week.whole_day:
            return "Modelled for a whole weekday, and scored by timetable."
        return f"Modelled for a period of {hours:g} h, and scored by {self.evaluation.scoring}."

    @property
    def changes(self) -> tuple[str, ...]:
        """What the design changes in its base and adds to it, as a sentence each."""
        return *sentences_of(self.scenario, self.evaluation.design), *additions(self.evaluation)

    @property
    def against_today(self) -> bool:
        """Whether its baseline is today's network."""
        return bool(self.baseline and self.baseline.evaluation.is_today)

    @property
    def forecast(self) -> Forecast | None:
        """The change in riders from today, with its range. Today has none, nor has no feed."""
        if self.today is None or self.evaluation.is_today:
            return None
        return forecast(self.today, self.evaluation)

    @cached_property
    def figures(self) -> Figures:
        """Those of the scorecard. More riders are no gain while they may as well be fewer."""
        figures = laid_out(self._all_figures, SCORECARD)
        if (expected := self.forecast) and expected.spans_zero:
            figures |= {key: replace(figures[key], better=0) for key in _OF_RIDERS}
        return figures

    @cached_property
    def paper_figures(self) -> Figures:
        """Those of the paper's tables."""
        return laid_out(self._all_figures, PAPER)

    @cached_property
    def before(self) -> Figures:
        """The baseline's `figures`. There are none where it stands alone."""
        return replace(self.baseline, unit=self.unit).figures if self.baseline else {}

    @property
    def _all_figures(self) -> Figures:
        scorings = self.evaluation, self.by_frequency, self.today
        return all_figures(*scorings, self.simulation, self.unit)

    @property
    def networks(self) -> dict[str, Evaluation]:
        """The baseline, if there is one, and then the design, by their names."""
        return {each.name: each.evaluation for each in (self.baseline, self) if each}

    @property
    def matched(self) -> Evaluation | None:
        """The baseline, if it serves the same people, so that gains and losses can be counted."""
        other = self.baseline
        return other.evaluation if other and same_trips(other.scenario, self.scenario) else None

    @cached_property
    def notices(self) -> list[Notice]:
        """All that a reader must be told, the gravest first."""
        shown, of_today = self.evaluation, self.today.cautions if self.today else ()
        found = [*shown.warnings, *shown.cautions, *of_today]
        found = [x for x in found if x.topic not in ("overfull", "design-file")]
        found += [*self._overfull(), *change_notices(shown, self.today)]
        found += weekend_notices(shown, self.today)
        found += [notice for notice in self.by_frequency.cautions if notice.topic == "objective"]
        notes = remainder_note(shown), islands_note(shown)
        found += [Notice(note, "rule") for note in notes if note]
        found += [Notice(figure.flag, "flag") for figure in self.figures.values() if figure.flag]
        return ranked(
            [*self.remarks, *found, *self._run_notices(), *scenario_notices(shown, self.today)]
        )

    @property
    def limits_broken(self) -> str:
        """For a table's cell: a word or two for each limit that its notices say it misses."""
        keys = (notice.aside for notice in self.notices if notice.topic in NEVER_FOLDED)
        return ", ".join(dict.fromkeys(_LIMIT_WORDS[key] for key in keys if key in _LIMIT_WORDS))

    def _overfull(self) -> list[Notice]:
        """Changes to today are not to blame for a route that is as full today."""
        shown, found = self.evaluation, overfull(self.evaluation, self.seats)
        if not (found and self.today and shown.design.base) or shown.is_today:
            return found
        fullest = max(shown.own_routes, key=lambda route: route.peak_load)
        now = next((x.peak_load for x in self.today.routes if x.route_id == fullest.route_id), 0)
        more = f" Today that route carries up to {now:,.1f}." * (now > self.seats)
        return [Notice(x.plain + more, x.topic, x.aside) for x in found]

    def _run_notices(self) -> list[Notice]:
        if (result := self.result) is None:
            return []
        found = [
            Notice(x, "stranded" if x == SET_ASIDE else "caution") for x in result.method_warnings
        ]
        found += why_no_buses(result, self.evaluation)
        if result.custom_model and not api.own_model(self.evaluation):
            text = f"It was solved with {result.custom_model}, but is scored here without that."
            found.append(Notice(text, "run"))
        missed = [x for x in broken_limits(self.evaluation) if x.topic != "limit"]
        if result.options.algorithm == "lines" and missed:
            why = (
                "The search kept the limits by its quick estimate, but by timetable one is broken."
            )
            found.append(Notice(NEAREST if broken_limits(self.by_frequency) else why, "rule"))
        return found

    @cached_property
    def access(self) -> AccessChange | str:
        """What can be reached before and after, or why that is left out. Empty with no today."""
        stops, start = self.scenario.stops["stop_id"], "Access was not worked out."
        before = self.matched or self.evaluation
        if self.today is None or not before.scenario.stops["stop_id"].equals(stops):
            return ""
        if len(stops) > MOST_STOPS_FOR_ACCESS:
            return (
                f"{start} The scenario has {len(stops):,} stops, and an export does so for at "
                f"most {MOST_STOPS_FOR_ACCESS:,}."
            )
        try:
            return access_change(before, self.evaluation)
        except TndaError as error:
            return f"{start} {error}"

    def against(self, other: "Appraisal") -> Self:
        """The same result beside another, which gets a name that cannot be mistaken."""
        if other.name in (self.name, self.heading):
            other = replace(other, name="The other design")
        return replace(self, baseline=other)

    def told(self, text: str, topic: Topic) -> Self:
        """The same result with one more notice."""
        return replace(self, remarks=(*self.remarks, Notice(text, topic)))

    def without_buses(self) -> "Appraisal":
        """The same scenario, hubs and zones with no buses, scored in the same way."""
        design, own = self.evaluation.design.without_buses(), api.own_model(self.evaluation)
        bare = api.evaluate(self.scenario, design, **own)
        found = appraise(bare, self.today, timetable=self.evaluation.scoring == "timetable")
        return replace(found, name=NO_BUSES, unit=self.unit)

    def simulated(self) -> Self:
        """With the shuttles as `tnda simulate` sizes them, unless it has a simulation or none."""
        if self.simulation or why_no_shuttles(self.by_frequency):
            return self
        legs, start = ridden_legs(self.by_frequency), "The shuttle fleet was not simulated."
        if (rides := riders(legs[legs["mode"] == "feeder"])) > MOST_SIMULATED_RIDES:
            why = (
                f"An export simulates at most {MOST_SIMULATED_RIDES:,} rides, and not {rides:,.0f}."
            )
            return self.told(f"{start} {why}", "caution")
        try:
            return replace(self, simulation=simulate(self.scenario, self.by_frequency))
        except TndaError as error:
            return self.told(f"{start} {error}", "caution")


def appraise(
    scored: Evaluation,
    today: Evaluation | None = None,
    *,
    timetable: bool = False,
    watch: Watch = UNWATCHED,
) -> Appraisal:
    """A design's result. Where the scenario has a feed it is by timetable, and against today.

    Args:
        scored: The design, scored in any way, or today. A user's own model in it is kept.
        today: The scenario's feed, if it has been scored already.
        timetable: Score it by timetable even where there is no feed.
        watch: Follows whatever must be scored by timetable.
    """
    if scored.is_today:
        return Appraisal(scored, scored, scored, name=TODAY)
    scenario, own, remarks = scored.scenario, api.own_model(scored), []
    if scenario.today and today is None:
        try:
            today = api.evaluate_today(
                scenario.original, on_progress=watch.part(0, 2).reached, **own
            )
        except InputError as error:
            text = f"Today’s network cannot be scored, so nothing stands against it. {error}"
            remarks.append(Notice(without_keys(text), "run"))
        watch = watch.part(1, 2)
    shown = by_frequency = scored
    if scenario.settings.week.whole_day:
        if scored.scoring != "timetable":
            shown = by_frequency = api.evaluate(scenario, scored.design, **own)
    elif scored.scoring == "timetable" and not scored.design.is_timetable:
        by_frequency = api.evaluate(scenario, scored.design, **own)
    elif scored.scoring != "timetable" and (timetable or scenario.today):
        own = {**own, "timetable": True, "on_progress": watch.reached}
        shown = api.evaluate(scenario, scored.design, **own)
    baseline = appraise(today) if today else None
    return Appraisal(shown, by_frequency, today, baseline, remarks=tuple(remarks))


def notices_of_all(appraisals: Sequence[Appraisal]) -> list[Notice]:
    """Each notice once, with the designs' names where it does not hold for all of them."""
    designs = [each for each in appraisals if not each.evaluation.is_today] or appraisals
    names: dict[Notice, list[str]] = {}
    for each in designs:
        for notice in each.notices:
            names.setdefault(notice, []).append(each.name)
    return ranked(
        Notice(f"{', '.join(some)}: {x.plain}", x.topic) if len(some) < len(designs) else x
        for x, some in names.items()
    )
