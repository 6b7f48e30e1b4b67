"""An import in progress: its steps, what the user has given, and what each step made of it."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from tnda_core.errors import TndaError
from tnda_core.importers.city import assemble, scenario_settings
from tnda_core.importers.hubs import SUGGESTED_BY_DEFAULT, choose_hubs
from tnda_core.importers.network.step import read_network
from tnda_core.importers.options import flag
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport
from tnda_core.importers.roads.step import read_roads
from tnda_core.importers.today import read_demand_around


class OptionFold(NamedTuple):
    folded_as: str
    """The title of its expander; blank for options that always show."""
    options: tuple[str, ...]


class ImportStep(NamedTuple):
    title: str
    advice: str
    ways: dict[str, tuple[OptionFold, ...]]
    """The ways to do the step. Only the options of the chosen one are used."""
    after: tuple[str, ...] = ()


def _section(folded_as: str, options: str) -> OptionFold:
    return OptionFold(folded_as, tuple(options.split()))


_ZONES = _section("Spreading flows within zones", "places seed")
_FILTERS = _section("Filters", "where trips_window trips_timezone area area_ends drop_unknown")
_FAR = _section("Demand far from the stops", "add_stops_metres reach_metres")
_SYSTEMS = _section("Projected coordinates", "trips_crs zones_crs")
_GROUPS = _section("Income groups", "group")
_ROAD_EXTRAS = (
    _section(
        "Your own travel times", "travel travel_between travel_links distance_unit duration_unit"
    ),
    _section("Congestion", "congestion congestion_points"),
)

STEPS = {
    "network": ImportStep(
        "Stops and lines",
        "To redesign a network, give the GTFS feed of what runs today. To design from nothing, "
        "give stops, as a feed, a table or a map layer, and any rail that will stay as it is.",
        {
            "Redesign today’s buses": (
                _section("", "today date window"),
                _section("Other stops, and rail that stays", "stops backbone route cluster_metres"),
                _section("Projected coordinates", "stops_crs"),
            ),
            "Design hubs and shuttles": (
                _section("", "stops backbone route date window cluster_metres preset"),
                _section("Projected coordinates", "stops_crs"),
            ),
        },
    ),
    "demand": ImportStep(
        "Demand",
        "Give commutes or other journeys, and the zones that they run between, if any. Some people "
        "have no car and always ride (core). The rest drive, and may switch (latent).",
        {
            "Trips or flows": (
                _section("", "trips zones core_share"),
                _section("A column says who rides today", "core_value latent_value"),
                *(_ZONES, _GROUPS, _FILTERS, _FAR, _SYSTEMS),
            ),
            "Riders and drivers apart": (
                _section("", "core latent zones"),
                _section("Patience and income groups", "latent_traits group"),
                *(_ZONES, _FILTERS, _FAR, _SYSTEMS),
            ),
            "No trips: model them": (
                _section("", "places core_share trip_rate decay_km"),
                _section("Sampling and area", "draws seed area area_ends"),
                *(_GROUPS, _FAR, _section("Projected coordinates", "zones_crs")),
            ),
        },
        after=("network",),
    ),
    "roads": ImportStep(
        "Roads",
        "Streets give true distances and times. Without them, both are estimated from straight "
        "lines, which is enough for a first look.",
        {
            "From a file": (_section("", "roads"), *_ROAD_EXTRAS),
            "Download by place": (_section("", "roads_place"), *_ROAD_EXTRAS),
            "Download by area": (_section("", "roads_area"), *_ROAD_EXTRAS),
        },
        after=("network", "demand"),
    ),
    "hubs": ImportStep(
        "Hubs",
        "Hubs are where shuttles meet buses. Click a stop on the map to make it a hub, and a hub "
        "to make it a stop again. Every station is a hub.",
        {"": (_section("", "suggest_hubs hub_spacing_km hub"), _section("From a file", "hubs"))},
        after=("network", "demand"),
    ),
    "scenario": ImportStep(
        "Finish",
        "Name the scenario, then open it to set the costs and design a network.",
        {
            "": (
                _section("", "name credits today_riders"),
                _section("Limit which hubs buses may join", "nearest_stations nearest_hubs"),
            )
        },
        after=("network", "demand", "roads", "hubs"),
    ),
}
GOALS = dict(zip(("routes", "hubs"), STEPS["network"].ways, strict=True))
"""The ways to do the first step, by the `goal` that a link names."""

# Each is given the recipe, the results of the steps it comes after, and its report.
_WORK: dict[str, Callable[..., Any]] = {
    "network": read_network,
    "demand": read_demand_around,
    "roads": lambda recipe, *rest: read_roads(recipe, scenario_settings(recipe, {}).travel, *rest),
    "hubs": lambda recipe, network, demand, report: choose_hubs(
        recipe, network, demand, report, scenario_settings(recipe, {}).feeders.zone_km
    ),
    "scenario": lambda recipe, *rest: assemble(recipe, {}, *rest),
}


@dataclass
class StepResult:
    options: dict[str, Any]
    report: StepReport
    result: Any = None
    error: Exception | None = None


@dataclass
class ImportDraft:
    """It lives outside widget state, so that no failure or change of step or page loses it."""

    step: str = "network"
    values: dict[str, Any] = field(default_factory=lambda: {"preset": "planning"})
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
        return [p for value in self.values.values() for p in _items(value) if isinstance(p, Path)]

    def discard_upload(self, path: Path) -> None:
        for choices in (self.columns, self.sheets):
            for key in [key for key in choices if key[1] == path.name]:
                del choices[key]
        path.unlink(missing_ok=True)

    def given(self, step: str) -> dict[str, Any]:
        """The step's own options that have a value."""
        names = (name for part in STEPS[step].ways[self.way(step)] for name in part.options)
        given = {
            name: self.values[name] for name in names if self.values.get(name) not in (None, "", [])
        }
        # Only the way that starts from stops asks for the model.
        if step == "network" and self.way(step) == GOALS["routes"]:
            given["preset"] = "planning"
        # The map shows the suggested hubs, so one that is picked from the list joins them.
        if "hub" in given and "hubs" not in given:
            given.setdefault("suggest_hubs", SUGGESTED_BY_DEFAULT)
        return given

    def options(self, step: str) -> dict[str, Any]:
        """All that the step's result depends on, as the keywords of `import_scenario`."""
        steps = (*STEPS[step].after, step)
        options = {name: value for each in steps for name, value in self.given(each).items()}
        files = {
            path.name
            for value in options.values()
            for path in _items(value)
            if isinstance(path, Path)
        }
        return options | {
            option: [
                f"{file}:{purpose}={name}"
                for (each, file, purpose), names in choices.items()
                if each in steps and file in files
                for name in names or [""]
            ]
            for option, choices in (("column", self.columns), ("sheet", self.sheets))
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
            results = (each.result for each in earlier)
            outcome.result = _WORK[step](Recipe.checked(**options), *results, outcome.report)
        except Exception as error:  # The form must still show, so that the cause can be removed.
            outcome.error = error
        self.outcomes[step] = outcome
        return outcome

    def forget_failures(self) -> None:
        self.outcomes = {step: known for step, known in self.outcomes.items() if not known.error}

    def command(self) -> str:
        """The same import on the command line, from a folder that holds the files."""
        lines = ["tnda import"]
        for name, value in self.options("scenario").items():
            for item in _items(value):
                text = shlex.quote(item.name if isinstance(item, Path) else str(item))
                if item is not False:
                    lines.append(flag(name) if item is True else f"{flag(name)}={text}")
        return " ".join([*lines, "--output=scenario.zip"])


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
