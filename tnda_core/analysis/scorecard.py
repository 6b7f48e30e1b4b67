"""The one scorecard that leads every page, report and printed result, and its caveats."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import pandas as pd

from tnda_core.analysis.places import stop_names
from tnda_core.analysis.riders import (
    feeder_name,
    ridden_legs,
    rider_mean,
    riders,
    split_trips,
    traffic,
    who_ride,
)
from tnda_core.analysis.routes import bus_cost_note, buses_needed, zone_table
from tnda_core.api import evaluate, evaluate_today, own_model
from tnda_core.model.evaluation import Evaluation
from tnda_core.scenario.scenario import Scenario, split_caveats
from tnda_core.scenario.settings_file import FIELDS
from tnda_core.simulation.study import MOST_RIDES_A_SHUTTLE_HOUR, Simulation
from tnda_core.units import (
    DistanceUnit,
    Figure,
    Figures,
    change_text,
    count_text,
    distance,
    money_text,
    ratio,
)

TODAY = "Today"
LEADING = ("riders", "drivers_won", "minutes", "stranded", "cost", "cost_per_rider")
"""The keys to show where there is room for only a few."""

# What is believable. docs/scorecard.md gives the reason for each.
MOST_DRIVERS_WHO_RIDE = 0.25
MOST_STRANDED = 0.10
MOST_BY_FEEDER_ALONE = 0.5
BOARDINGS_A_BUS_HOUR = 5, 100
MOST_DOLLARS_A_RIDER = 35
_DOLLARS = ("$", "US$", "USD")
_GAIN_IS_MODELLED = (
    "Any gain over today is modelled, and is no forecast. A design is fitted to the scenario's "
    "demand, while today's routes also serve the journeys that this demand leaves out."
)


@dataclass(frozen=True, eq=False)
class Scorecard:
    """A design's figures, alone or beside those of another network.

    `scorecard_of` finds what it stands against. `Scorecard(evaluation)` stands alone.

    Attributes:
        evaluation: What the figures are of. Show this one in the maps and tables beside them.
        baseline: What it stands against, scored the same way, or None.
        baseline_name: What to call that.
        unit: Of distances.
        simulation: Gives the shuttles needed, if there is one.
    """

    evaluation: Evaluation
    baseline: Evaluation | None = None
    baseline_name: str = ""
    unit: DistanceUnit = "km"
    simulation: Simulation | None = None

    @cached_property
    def figures(self) -> Figures:
        """The design's, by a key that depends on neither the unit nor the system."""
        return scorecard_figures(self.evaluation, self.unit, self.simulation, self._today)

    @cached_property
    def before(self) -> Figures:
        """The baseline's, by the same keys. Empty where it stands alone."""
        if self.baseline is None:
            return {}
        return scorecard_figures(self.baseline, self.unit, today=self._today)

    @property
    def _today(self) -> Evaluation | None:
        return next((e for e in (self.baseline, self.evaluation) if e and e.is_today), None)

    @property
    def basis(self) -> str:
        """A sentence on the period and the scoring, to print under the figures."""
        hours = self.evaluation.scenario.settings.service.hours
        how = self.evaluation.scoring
        return (
            f"Modelled for a period of {hours:g} h, {'both ' * bool(self.before)}scored by {how}."
        )

    def table(self, name: str = "This design") -> pd.DataFrame:
        """Numbers, a row a figure by its key. `name` heads the design's column."""
        figures = self.figures.values()
        table = pd.DataFrame({"Figure": [f.heading for f in figures]}, index=list(self.figures))
        values = pd.Series([figure.value for figure in figures], table.index, dtype=float)
        columns = [(name, values)]
        if self.before:
            old = pd.Series([figure.value for figure in self.before.values()], table.index)
            columns = [(self.baseline_name, old), *columns, ("Change", values - old)]
        table = pd.concat([table, *(v.rename(heading) for heading, v in columns)], axis="columns")
        return table.assign(Flag=[f.flag for f in figures], Meaning=[f.help for f in figures])

    def rows(self, name: str = "This design") -> list[tuple[str, ...]]:
        """The same as rounded text, under a first row of headings."""
        if not self.before:
            return [("", name), *((f.label, f.text) for f in self.figures.values())]
        pairs = zip(self.figures.values(), self.before.values(), strict=True)
        rows = ((new.label, old.text, new.text, change_text(new, old)) for new, old in pairs)
        return [("", self.baseline_name, name, "Change"), *rows]


def scorecard_of(
    evaluation: Evaluation,
    against: Evaluation | None = None,
    *,
    against_name: str = "Other design",
    unit: DistanceUnit = "km",
    simulation: Simulation | None = None,
) -> Scorecard:
    """The scorecard against another design, or else against today, or else alone."""
    shown, baseline = pair_to_show(evaluation, against)
    name = TODAY if baseline and baseline.is_today else against_name
    return Scorecard(shown, baseline, name, unit, simulation)


Follower = Callable[[str], AbstractContextManager[Callable[[float], None] | None]]
"""Given a task in words, it lasts as long as the task, and yields what to tell the share done."""


def _unfollowed(_task: str) -> nullcontext[None]:
    return nullcontext()


def pair_to_show(
    evaluation: Evaluation, against: Evaluation | None = None, follow: Follower = _unfollowed
) -> tuple[Evaluation, Evaluation | None]:
    """A design and what it stands against: `against`, or else today if the scenario has a feed.

    Today can be scored only by timetable, which is kinder than scoring by frequency. So where
    either is by timetable, both come back so. A user's own choice function or system is kept.
    Recent scorings are remembered, and `follow` hears only of those that must be done.
    """
    if against is None and evaluation.scenario.today and not evaluation.is_today:
        own, scenario = own_model(evaluation), evaluation.scenario
        against = evaluate_today(scenario, **own) if own else today_of(scenario, follow)
    if against is None or against.scoring == evaluation.scoring:
        return evaluation, against
    return _by_timetable(evaluation, follow), _by_timetable(against, follow)


def today_of(scenario: Scenario, follow: Follower = _unfollowed) -> Evaluation:
    """Today's feed, scored once for all that stand against it."""
    if not (kept := _scorings_of(scenario)):
        with follow("Scoring today’s timetable") as report:
            kept.append(evaluate_today(scenario, on_progress=report))
    return kept[0]


def _by_timetable(scored: Evaluation, follow: Follower) -> Evaluation:
    if scored.scoring == "timetable":
        return scored
    if not (kept := _scorings_of(scored)):
        given = {"timetable": True, **own_model(scored)}
        with follow("Scoring the design by its timetable") as report:
            kept.append(evaluate(scored.scenario, scored.design, on_progress=report, **given))
    return kept[0]


@lru_cache(maxsize=12)
def _scorings_of(_source: Scenario | Evaluation) -> list[Evaluation]:
    """A place for the result, which is the same whoever follows the work."""
    return []


def comparison_table(
    evaluations: Mapping[str, Evaluation], unit: DistanceUnit = "km"
) -> pd.DataFrame:
    """A row a figure of the scorecard and a column a design, all scored the same way."""
    every = list(evaluations.values())
    lead = max(every, key=lambda each: (each.is_today, each.scoring == "timetable"))
    today = lead if lead.is_today else None
    cards = [scorecard_figures(pair_to_show(each, lead)[0], unit, today=today) for each in every]
    rows = {key: [f.heading, *(card[key].value for card in cards)] for key, f in cards[0].items()}
    names = [f"{name} (design)" if name == "Figure" else name for name in evaluations]
    return pd.DataFrame.from_dict(rows, orient="index", columns=["Figure", *names])


def summary(card: Scorecard) -> str:
    """The scorecard in two or three plain sentences."""
    evaluation, text = card.evaluation, {key: f.text for key, f in card.figures.items()}
    feeder, adopters = feeder_name(evaluation.scenario).lower(), split_trips(evaluation.trips)[1]
    by_transit = riders(adopters[adopters["uses_bus"] | adopters["uses_backbone"]])
    how = f"{text['transit_riders']} by bus or rail and {text['feeder_riders']} by door-to-door"
    some_by_feeder = card.figures["feeder_riders"].value > 0
    how = f", {how} {feeder}," if some_by_feeder else " by bus or rail,"
    sentences = [f"In the model, {text['riders']} people ride{how} at a cost of {text['cost']}."]
    if card.before:
        against = "today’s network" if card.baseline_name == TODAY else card.baseline_name
        sentences.append(
            f"With {against}, {card.before['riders'].text} ride, at {card.before['cost'].text}."
        )
    elif (won := riders(adopters)) and not some_by_feeder:
        sentences.append(f"Of them, {count_text(won)} could have driven.")
    elif won:
        sentences.append(
            f"Of the {count_text(won)} drivers among them, {count_text(by_transit)} go by bus or "
            f"rail and {count_text(round(won - by_transit, 6))} by {feeder} only."
        )
    return " ".join(sentences)


def scorecard_figures(
    evaluation: Evaluation,
    unit: DistanceUnit = "km",
    simulation: Simulation | None = None,
    today: Evaluation | None = None,
) -> Figures:
    """One column of a scorecard, flagged. Drivers won are counted from `today`, if it is given."""
    groups = {
        "Riders": _rider_figures(evaluation, today),
        "Service": _service_figures(evaluation, unit, simulation),
        "Cost": _cost_figures(evaluation),
        "Traffic": _traffic_figures(evaluation, unit),
    }
    flags = _flags(evaluation, simulation)
    return {
        key: replace(figure, group=group, flag=flags.get(key, ""))
        for group, figures in groups.items()
        for key, figure in figures.items()
    }


def _rider_figures(evaluation: Evaluation, today: Evaluation | None) -> Figures:
    feeder, riding = feeder_name(evaluation.scenario).lower(), who_ride(evaluation.trips)
    everyone, by_transit = evaluation.riders, evaluation.transit_riders
    won = evaluation.adopting_riders - (today.adopting_riders if today else 0.0)
    drivers = "People with a car (latent riders) who ride" + ", less those who do today" * bool(
        today
    )
    counts = {
        "riders": (
            "Riders",
            everyone,
            "Journeys in the period, however many vehicles each takes.",
            1,
        ),
        "transit_riders": ("By bus or rail", by_transit, f"With or without a {feeder}.", 1),
        "feeder_riders": (
            f"By {feeder} only",
            abs(round(everyone - by_transit, 6)),
            "Door to door, with no bus or rail.",
            0,
        ),
        "drivers_won": ("Drivers won", won, f"{drivers}.", 1),
    }
    share = "Of all the drivers who go farther than a walk."
    clock = "The mean over all who ride, door to door. Who rides differs from design to design."
    felt = (
        "How long a trip feels, with extra weight on walks, waits, transfers and being stranded. "
        "It is the mean over the core riders, who are the same people in every design."
    )
    stranded = "People with no car (core riders) and no usable path."
    core_felt = math.nan if evaluation.core_felt_minutes is None else evaluation.core_felt_minutes
    return {
        key: Figure(label, value, "riders", why, better=better)
        for key, (label, value, why, better) in counts.items()
    } | {
        "driver_share": Figure(
            "Share of drivers who ride", 100 * _driver_share(evaluation), "%", share, 1, better=1
        ),
        "minutes": Figure("Trip time", rider_mean(riding, "minutes"), "min", clock, 1, better=-1),
        "felt_minutes": Figure(
            "Felt trip time, riders with no car", core_felt, "min", felt, 1, better=-1
        ),
        "stranded": Figure("Stranded", evaluation.stranded_riders, "riders", stranded, better=-1),
    }


def _service_figures(
    evaluation: Evaluation, unit: DistanceUnit, simulation: Simulation | None
) -> Figures:
    fleet, how = 0.0, "Nobody rides a shuttle."
    if simulation is not None:
        fleet = simulation.fleet
        how = f"Simulated: they serve {simulation.served:,} of {simulation.requests:,} requests."
    elif traffic(evaluation).shuttles:
        fleet, how = math.nan, "The fleet was not simulated. Simulate the shuttles to size it."
    buses = (
        "Whole buses for each route, layover included, with no spares. Fewer are needed where one "
        "bus runs several routes, as today's often do."
    )
    hours = f"The running time of all buses. {bus_cost_note(evaluation, unit)}"
    return {
        "buses": Figure("Buses needed", buses_needed(evaluation.routes), "buses", buses),
        "shuttles": Figure("Shuttles needed", fleet, help=how, blank="not simulated"),
        "bus_hours": Figure("Bus service hours", evaluation.bus_hours, "hours", hours, 1),
    }


def _cost_figures(evaluation: Evaluation) -> Figures:
    settings, money, cost = (
        evaluation.scenario.settings,
        evaluation.money,
        evaluation.operating_cost,
    )
    currency, periods = settings.costs.currency, settings.costs.periods_per_year
    parts = {"buses": money.buses, "zones": money.zones, "shuttle rides": money.feeders}
    made_of = ", ".join(f"{name} {money_text(n, currency)}" for name, n in parts.items() if n)
    why = f"Before fares: {made_of or 'nothing is paid for'}."
    if len(evaluation.scenario.backbone) or money.backbone:
        why += " The backbone is left out."
    if settings.limits.budget is not None:
        why += f" The budget is {money_text(settings.limits.budget, currency)}."
    sums = {
        "cost": ("Cost for the period", cost, why, 0),
        "yearly_cost": (
            "Cost a year",
            cost * periods,
            f"This period {periods:g} times. The rest of the day's service is not in it.",
            0,
        ),
        "cost_per_rider": ("Cost a rider", ratio(cost, evaluation.riders), "Before fares.", 2),
    }
    return {
        key: Figure(label, value, "money", text, digits, currency=currency, better=-1)
        for key, (label, value, text, digits) in sums.items()
    }


def _traffic_figures(evaluation: Evaluation, unit: DistanceUnit) -> Figures:
    km = traffic(evaluation)
    net = (
        "All buses and all riders' shuttle legs, less the cars left at home. Negative: less "
        "traffic than if every driver drove. Shuttles count with no pooling or empty running."
    )
    co2 = "From the tailpipes of the same vehicles, at mean US fuel use."
    return {
        "net_distance": Figure(
            "Net vehicle distance", distance(km.net, unit), unit, net, better=-1
        ),
        "net_co2": Figure("Net CO₂", km.net_co2, "kg", co2, better=-1),
    }


def _driver_share(evaluation: Evaluation) -> float:
    _, adopters, rejecters = split_trips(evaluation.trips[["kind", "walks", "riders", "riding"]])
    return ratio(riders(adopters), riders(adopters) + riders(rejecters))


def _flags(evaluation: Evaluation, simulation: Simulation | None) -> dict[str, str]:
    """A sentence for each figure that lies outside what real services show, by its key."""
    settings, flags = evaluation.scenario.settings, {}
    if (share := _driver_share(evaluation)) > MOST_DRIVERS_WHO_RIDE:
        remedy = (
            "Calibrate choice.bias to a count of riders."
            if settings.choice.model == "logit"
            else "The planning preset has drivers who walk, wait and choose by degrees."
        )
        flags["driver_share"] = f"{share:.0%} of drivers switch, far more than is usual. {remedy}"
    if (alone := 1 - ratio(evaluation.transit_riders, evaluation.riders)) > MOST_BY_FEEDER_ALONE:
        feeder = feeder_name(evaluation.scenario).lower()
        flags["feeder_riders"] = (
            f"{alone:.0%} of riders go by {feeder} only, door to door, and take no bus or rail."
        )
    stranded = ratio(evaluation.stranded_riders, evaluation.core_riders)
    if stranded > MOST_STRANDED and settings.limits.max_stranded_share is None:
        flags["stranded"] = f"{stranded:.0%} of the riders with no car have no usable path."
    an_hour = ratio(evaluation.hops["boardings"].sum(), evaluation.bus_hours)
    least, most = BOARDINGS_A_BUS_HOUR
    if an_hour < least or an_hour > most:
        flags["bus_hours"] = (
            f"The buses have {an_hour:,.1f} boardings a service hour, and real networks have about "
            f"{least} to {most}. Check that the demand is for the same period."
        )
    each = ratio(evaluation.operating_cost, evaluation.riders)
    if settings.costs.currency in _DOLLARS and each > MOST_DOLLARS_A_RIDER:
        flags["cost_per_rider"] = (
            f"A rider costs {money_text(each, settings.costs.currency, 2)}, which is as much as "
            "dial-a-ride or more. If the money is not dollars, set costs.currency."
        )
    return flags | _shuttle_flag(evaluation, simulation) | _zone_flag(evaluation)


def _zone_flag(evaluation: Evaluation) -> dict[str, str]:
    """The paper's methods open every hub's zone, even at a station far from any demand."""
    if not evaluation.money.zones or not (unused := (zone_table(evaluation)["Rides"] == 0).sum()):
        return {}
    zones, currency = len(evaluation.zones), evaluation.scenario.settings.costs.currency
    saving = money_text(evaluation.money.zones * unused / zones, currency)
    return {"cost": f"Nobody rides in {unused} of the {zones} zones. Closing them saves {saving}."}


def _shuttle_flag(evaluation: Evaluation, simulation: Simulation | None) -> dict[str, str]:
    usual = f"Real shuttles seldom pass {MOST_RIDES_A_SHUTTLE_HOUR}"
    if simulation is not None:
        if (rides := simulation.riders_per_vehicle_hour) <= MOST_RIDES_A_SHUTTLE_HOUR:
            return {}
        more = math.ceil(simulation.fleet * rides / MOST_RIDES_A_SHUTTLE_HOUR)
        return {
            "shuttles": f"The {simulation.fleet:,} simulated shuttles carry {rides:.1f} riders an "
            f"hour each. {usual}, and at that rate {more:,} would be needed."
        }
    settings, legs = evaluation.scenario.settings, ridden_legs(evaluation)
    paid, rate = (
        evaluation.money.feeders + evaluation.money.zones,
        settings.feeders.vehicle_per_hour,
    )
    rides = ratio(rate * riders(legs[legs["mode"] == "feeder"]), paid)
    if settings.system == "scts" or not rides > MOST_RIDES_A_SHUTTLE_HOUR + 0.5:
        return {}
    return {
        "shuttles": f"At {money_text(rate, settings.costs.currency)} a vehicle hour, the money for "
        f"shuttles is enough only if each carries {rides:,.0f} riders an hour. {usual}, so the "
        "cost may be too low. Simulate the shuttles to check it."
    }


class Caveat(NamedTuple):
    """Something that a reader of a result must be told.

    A "warning" is of the input, a broken rule or a misleading figure; a "flag" is on a figure
    outside real-world ranges; and an "assumption" holds for every design of the scenario.
    """

    kind: Literal["warning", "flag", "assumption"]
    text: str


def caveats(
    evaluation: Evaluation, run_warnings: Iterable[str] = (), card: Scorecard | None = None
) -> list[Caveat]:
    """All that must follow a result into every page and export, each once, the warnings first.

    Args:
        evaluation: The design as it was first scored, by which its limits are judged.
        run_warnings: Those of the run that made the design.
        card: The scorecard that is shown with them, if any. The flags are then its flags.
    """
    scenario, card = evaluation.scenario, card or Scorecard(evaluation)
    warnings = [*scenario.warnings, *run_warnings, *evaluation.warnings, *evaluation.cautions]
    if card.evaluation is not evaluation:
        # A timetable can fill a bus that the frequencies do not. A topic is raised only once.
        told, again = (
            set(map(_topic, warnings)),
            card.evaluation.warnings + card.evaluation.cautions,
        )
        # The limits are judged by frequency, whose figures differ from those that are shown.
        judged = {text for text in evaluation.warnings if "(limits." in text} - set(again)
        warnings = [f"By frequency: {text}" if text in judged else text for text in warnings]
        warnings += [f"By timetable: {text}" for text in again if _topic(text) not in told]
    if card.baseline and card.baseline.is_today:
        warnings += card.baseline.cautions
    found = [Caveat("warning", text) for text in warnings]
    found += [Caveat("flag", figure.flag) for figure in card.figures.values() if figure.flag]
    found += [Caveat("assumption", text) for text in _assumptions(evaluation) if text]
    return list(dict.fromkeys(found))


def plain_caveats(
    evaluation: Evaluation, run_warnings: Iterable[str] = (), card: Scorecard | None = None
) -> list[Caveat]:
    """The `caveats`, each `in_plain_words`."""
    found = caveats(evaluation, run_warnings, card)
    return [Caveat(kind, in_plain_words(text, evaluation.scenario)) for kind, text in found]


def in_plain_words(warning: str, scenario: Scenario) -> str:
    """Stops and settings by their names, for a reader who has no files to edit."""
    names = stop_names(scenario)
    for stop in set(re.findall(r"'([^']*)' \(", warning)).intersection(names.index):
        warning = warning.replace(f"{stop!r} ({names[stop]})", names[stop])
    for key in set(re.findall(r"\b[a-z]+\.[a-z_]+", warning)).intersection(FIELDS):
        warning = warning.replace(f" ({key})", "")
        warning = re.sub(rf"\b{re.escape(key)}\b", f"the setting “{FIELDS[key].title}”", warning)
    return warning


def _topic(warning: str) -> tuple[str, ...]:
    """Its first words, which are the same whatever the figures."""
    return tuple(re.findall("[a-zA-Z]+", warning)[:2])


def _assumptions(evaluation: Evaluation) -> list[str]:
    settings = evaluation.scenario.settings
    own_words, from_the_import = split_caveats(settings.description)
    found, told = [" ".join(own_words.split()), *from_the_import], settings.description.lower()
    if evaluation.scenario.today and not evaluation.is_today:
        found.insert(0, _GAIN_IS_MODELLED)
    if "demand is modelled" in settings.credits.lower() and "modelled" not in told:
        found.append("Demand is modelled, not observed.")
    if (evaluation.trips["kind"] == "latent").any():
        if settings.choice.model != "logit":
            found.append(
                "Each trip's drivers all switch or all stay, by a rule that no count checks."
            )
        elif "calibrat" not in told:
            found.append(
                "The drivers' preference for the car (choice.bias) is not known to be calibrated "
                "to a count of riders, so the totals are less sure than the changes."
            )
    if traffic(evaluation).shuttles and not settings.feeders.wait_minutes:
        found.append("Shuttles are taken to come at once, with no wait (feeders.wait_minutes).")
    return found
