"""An import in progress: its steps, what the user has given, and what each step made of it."""

import re
import shlex
import sys
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from tnda_core.errors import TndaError
from tnda_core.importers.city import assemble, scenario_settings
from tnda_core.importers.hubs import SUGGESTED_BY_DEFAULT, choose_hubs
from tnda_core.importers.network.step import read_network
from tnda_core.importers.options import flag, option
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport
from tnda_core.importers.roads.step import read_roads
from tnda_core.importers.today import read_demand_around
from tnda_core.scenario.settings_file import parse_assignments


class AskedCosts(BaseModel):
    """The settings under `costs` that the page asks for, since calibration depends on them."""

    fare: float | None = option(None, "Fare", "", "What an adult pays for one trip.")
    bus_per_hour: float | None = option(
        None,
        "Cost of a bus hour",
        "",
        "With the driver's pay. The assumed 134 is in US dollars of 2018.",
    )
    currency: str | None = option(None, "Currency", "", "The sign or code of all sums of money.")


class ImportStep(NamedTuple):
    """What the page says and asks at one step."""

    title: str
    advice: str
    ways: dict[str, dict[str, str]]
    """The ways to do the step. Only the options of the chosen one are used.

    Each way lists its options under the title of their expander, or "" if they always show.
    """
    after: tuple[str, ...] = ()


PRICES_AND_COUNT = "Fare, cost and riders today"
WHOLE_DAY_ONLY = ("counts", "markets", "no_markets")
MARKETS = "Markets: work, college and other trips"
MARKETS_ADVICE = (
    "Give zones with their population and jobs, and any commutes between them. Zones alone will "
    "do. Add census tables of cars, incomes and students to the zones, as further files. From "
    "these, and any places that draw trips, come a day’s work, college and other trips."
)
_ZONES = {"Blocks, and places that draw trips": "places seed"}
_REACH = {"Demand far from the stops": "add_stops_metres reach_metres"}
_OBSERVED = {
    "Filters": "where trips_window trips_timezone area area_ends drop_unknown",
    **_REACH,
    "Projected coordinates": "trips_crs zones_crs",
}
_ROAD_EXTRAS = {
    "Your own travel times": "travel travel_between travel_links distance_unit duration_unit",
    "Congestion": "congestion congestion_points",
}

STEPS = {
    "network": ImportStep(
        "Stops and lines",
        "To redesign a network, give the GTFS feed of what runs today. To design from nothing, "
        "give stops, as a feed, a table or a map layer, and any rail that will stay as it is.",
        {
            "Redesign today’s buses": {
                "": "today whole_day date window agency",
                "Other stops, and rail that stays": "stops backbone route cluster_metres",
                "Projected coordinates": "stops_crs",
            },
            "Design hubs and shuttles": {
                "": "stops backbone route date window cluster_metres preset",
                "Projected coordinates": "stops_crs",
            },
        },
    ),
    "demand": ImportStep(
        "Demand",
        "Give commutes or other journeys, and the zones that they run between, if any. Some people "
        "have no car and always ride (core). The rest drive, and may switch (latent).",
        {
            "Trips or flows": {
                "": "trips zones core_share",
                MARKETS: "no_markets markets",
                "A column says who rides today": "core_value latent_value",
                **_ZONES,
                "Income groups": "group",
                **_OBSERVED,
            },
            "Riders and drivers apart": {
                "": "core latent zones",
                "Patience and income groups": "latent_traits group",
                **_ZONES,
                **_OBSERVED,
            },
            "No trips: model them": {
                "": "places core_share trip_rate decay_km",
                "Sampling and area": "draws seed area area_ends",
                "Income groups": "group",
                **_REACH,
                "Projected coordinates": "zones_crs",
            },
        },
        after=("network",),
    ),
    "roads": ImportStep(
        "Roads",
        "Streets give true distances and times. Without them, both are estimated from straight "
        "lines, which is enough for a first look.",
        {
            "From a file": {"": "roads", **_ROAD_EXTRAS},
            "Download by place": {"": "roads_place", **_ROAD_EXTRAS},
            "Download by area": {"": "roads_area", **_ROAD_EXTRAS},
        },
        after=("network", "demand"),
    ),
    "hubs": ImportStep(
        "Hubs",
        "Hubs are where shuttles meet buses. Click a stop on the map to make it a hub, and a hub "
        "to make it a stop again. Every station is a hub.",
        {"": {"": "suggest_hubs hub_spacing_km hub", "From a file": "hubs"}},
        after=("network", "demand"),
    ),
    "scenario": ImportStep(
        "Finish",
        "Name the scenario. Give the fare, the cost of a bus hour and any counts of today’s "
        "riders together, since the model is fitted to today by all three.",
        {
            "": {
                "": "name credits",
                PRICES_AND_COUNT: "fare bus_per_hour currency counts today_riders",
                "Limit which hubs buses may join": "nearest_stations nearest_hubs",
            }
        },
        after=("network", "demand", "roads", "hubs"),
    ),
}
GOALS = dict(zip(("routes", "hubs"), STEPS["network"].ways, strict=True))
"""The ways to do the first step, by the `goal` that a link names."""


@dataclass
class StepResult:
    """What a step made of its options, or why it failed."""

    options: dict[str, Any]
    report: StepReport
    result: Any = None
    error: Exception | None = None


@dataclass
class ImportDraft:
    """It lives outside widget state, so that no failure or change of step or page loses it."""

    step: str = "network"
    values: dict[str, Any] = field(
        default_factory=lambda: {"preset": "planning", "whole_day": True}
    )
    ways: dict[str, str] = field(default_factory=dict)
    columns: dict[tuple[str, str, str], list[str]] = field(default_factory=dict)
    """By step, file and role, the columns that the user chose over the guesses."""
    sheets: dict[tuple[str, str, str], list[str]] = field(default_factory=dict)
    """By step, file and option, the sheets or layers that the user chose."""
    outcomes: dict[str, StepResult] = field(default_factory=dict)
    uploads: int = 0

    def __getstate__(self) -> dict[str, Any]:
        """What the steps made is large, and is worked out again after a reload."""
        return vars(self) | {"outcomes": {}}

    def way(self, step: str) -> str:
        """The chosen way to do a step, or else its first."""
        return self.ways.get(step, next(iter(STEPS[step].ways)))

    def files(self) -> list[Path]:
        """Every upload that it holds."""
        return _paths(self.values)

    def discard_upload(self, path: Path) -> None:
        """Delete the file, and forget the columns and sheets that were chosen in it."""
        for choices in (self.columns, self.sheets):
            for key in [key for key in choices if key[1] == path.name]:
                del choices[key]
        path.unlink(missing_ok=True)

    def given(self, step: str) -> dict[str, Any]:
        """The step's own options that have a value."""
        names = " ".join(STEPS[step].ways[self.way(step)].values()).split()
        given = {
            name: self.values[name] for name in names if self.values.get(name) not in (None, "", [])
        }
        # Only the way that starts from stops asks for the model.
        if step == "network" and self.way(step) == GOALS["routes"]:
            given["preset"] = "planning"
        # The page has no window for a whole day, and no whole day until it has a feed.
        if given.pop("whole_day", False) and "today" in given:
            given = {name: given[name] for name in given if name != "window"} | {"whole_day": True}
        given = {name: given[name] for name in given if self.is_of_use(name)}
        # The map shows the suggested hubs, so one that is picked from the list joins them.
        if "hub" in given and "hubs" not in given:
            given.setdefault("suggest_hubs", SUGGESTED_BY_DEFAULT)
        return given

    def is_of_use(self, name: str) -> bool:
        """Whether the other options leave room for this one. If not, it is hidden and ignored."""
        if name in WHOLE_DAY_ONLY and "whole_day" not in self.given("network"):
            return False
        rival = {"today_riders": "counts", "markets": "no_markets"}.get(name)
        return not (rival and self.values.get(rival) and self.is_of_use(rival))

    def wants_markets(self) -> bool:
        """Whether markets are asked for and, once there is demand, were built."""
        is_asked = self.is_of_use("markets") and MARKETS in STEPS["demand"].ways[self.way("demand")]
        known = self.outcomes.get("demand")
        return is_asked and not (known and known.result and not known.result.has_markets)

    def options(self, step: str) -> dict[str, Any]:
        """All that the step's result depends on, by the flags of `tnda import`."""
        steps = (*STEPS[step].after, step)
        options = {name: value for each in steps for name, value in self.given(each).items()}
        options["set"] = [
            f"costs.{n}={options.pop(n)}" for n in AskedCosts.model_fields if n in options
        ]
        network = self.outcome("network").result if step == "scenario" else None
        if network and network.timetable and network.timetable.has_buses:
            # Prices are easily changed on the dashboard, and a fixed sum would not follow them.
            options["set"].append("limits.budget_share=1")
        return options | self.corrections(steps, _paths(options))

    def corrections(self, steps: Collection[str], paths: list[Path]) -> dict[str, Any]:
        """The columns and sheets that were chosen in these files, as options."""
        files = {path.name for path in paths}
        return {
            kind: [
                f"{file}:{purpose}={name}"
                for (each, file, purpose), names in choices.items()
                if each in steps and file in files
                for name in names or [""]
            ]
            for kind, choices in (("column", self.columns), ("sheet", self.sheets))
        }

    def outcome(self, step: str) -> StepResult:
        """The step's result or its error, worked out anew only if its options have changed."""
        options, known = self.options(step), self.outcomes.get(step)
        if known and known.options == options:
            return known
        outcome = StepResult(options, StepReport(title=STEPS[step].title))
        earlier = [self.outcome(each) for each in STEPS[step].after]
        if failed := next((each for each in earlier if each.error), None):
            outcome.error = TndaError(f"The step “{failed.report.title}” is not complete yet.")
            return outcome
        try:
            if known and known.result and _differ_only_in_name(known.options, options):
                # Calibrating a city again would take many seconds.
                name = Recipe.checked(name=options["name"]).name
                outcome.report = known.report
                outcome.result = known.result.with_settings({"name": name})
            else:
                results = (each.result for each in earlier)
                outcome.result = _work(step, options, *results, outcome.report)
        except Exception as error:  # The form must still show, so that the cause can be removed.
            outcome.error = error
        self.outcomes[step] = outcome
        return outcome

    def forget_failures(self) -> None:
        """Have the steps that failed worked out again, as a download may now succeed."""
        self.outcomes = {step: known for step, known in self.outcomes.items() if not known.error}

    def command(self) -> str:
        """The same import on the command line, from a folder that holds the files."""
        lines = ["tnda import"]
        for name, value in self.options("scenario").items():
            for item in _items(value):
                text = _for_shell(item.name if isinstance(item, Path) else str(item))
                if item is not False:
                    lines.append(flag(name) if item is True else f"{flag(name)}={text}")
        return " ".join([*lines, "--output=scenario.zip"])


def _differ_only_in_name(old: dict[str, Any], new: dict[str, Any]) -> bool:
    return "name" in new and old | {"name": new["name"]} == new


def _for_shell(text: str) -> str:
    """Quoted for this machine's shell. Windows's Command Prompt knows only double quotes."""
    if sys.platform != "win32" or shlex.quote(text) == text:
        return shlex.quote(text)
    # Backslashes are doubled before a quote, and so is a quote within the text.
    return '"' + re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", text) + '"'


def _work(step: str, options: dict[str, Any], *given: Any) -> Any:
    """`given` are the results of the steps that this one comes after, and its report."""
    recipe = Recipe.checked(**{name: options[name] for name in options if name != "set"})
    settings = scenario_settings(recipe, {})
    if step == "roads":
        return read_roads(recipe, settings.travel, *given)
    if step == "hubs":
        return choose_hubs(recipe, settings.feeders.zone_km, *given)
    if step == "scenario":
        return assemble(recipe, parse_assignments(options["set"]), *given)
    return read_network(recipe, *given) if step == "network" else read_demand_around(recipe, *given)


def _paths(values: dict[str, Any]) -> list[Path]:
    return [item for value in values.values() for item in _items(value) if isinstance(item, Path)]


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
