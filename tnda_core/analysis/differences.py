"""How designs differ, and which settings or data differ between their scenarios."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tnda_core.analysis.places import arc_ends, link_flows, pairs_of, stop_names
from tnda_core.analysis.routes import itinerary
from tnda_core.analysis.settings import shown_settings
from tnda_core.errors import InputError
from tnda_core.model.evaluation import Evaluation
from tnda_core.scenario.periods import span_words
from tnda_core.scenario.scenario import Scenario
from tnda_core.units import DistanceUnit, counted

_TRIP_IDENTITY = ("origin", "destination", "kind", "riders")
_DATA = {
    "stops": "Stops",
    "hubs": "Hubs",
    "trips": "Trips",
    "backbone": "Backbone legs",
    "arcs": "Candidate arcs",
    "links": "Links",
    "travel": "Travel table",
    "streets": "Streets",
}


def arc_differences(evaluations: Mapping[str, Evaluation]) -> pd.DataFrame:
    """A row for each way from stop to stop that not all of the designs run as often.

    Arcs and the hops of lines count alike, and routes that share a hop are added up.
    """
    flows = {name: link_flows(each) for name, each in evaluations.items()}
    arcs = {name: own.round(9).set_index(["from", "to"]) for name, own in flows.items()}
    ends = pd.concat([arc_ends(each.scenario, flows[name]) for name, each in evaluations.items()])
    ends = ends.drop_duplicates(["From id", "To id"]).sort_values(["From", "To"], ignore_index=True)
    pairs = pairs_of(ends.rename(columns={"From id": "from", "To id": "to"}))

    def side_by_side(column: str, label: str) -> pd.DataFrame:
        found = {name: own[column].to_dict() for name, own in arcs.items()}
        columns = {f"{label}: {n}": [f.get(pair, 0.0) for pair in pairs] for n, f in found.items()}
        return pd.DataFrame(columns)

    buses = side_by_side("buses_per_hour", "Buses an hour")
    table = pd.concat([ends, buses, side_by_side("riders", "Riders")], axis="columns")
    return table[buses.nunique(axis="columns") > 1].reset_index(drop=True)


def line_differences(evaluations: Mapping[str, Evaluation]) -> pd.DataFrame:
    """A row for each line that not all of the designs run at the same headway.

    Lines are the same if they call at the same stops in the same order, whatever their names.
    """
    rows: dict[frozenset[tuple[str, ...]], dict[str, Any]] = {}
    for name, evaluation in evaluations.items():
        names = stop_names(evaluation.scenario)
        for route in (r for r in evaluation.routes if r.kind not in ("cycle", "arc")):
            about = {"Name": route.name, "Runs": itinerary(route, names)}
            row = rows.setdefault(frozenset(route.patterns), about)
            headway, boardings = f"Headway (min): {name}", f"Boardings: {name}"
            row[headway] = 1 / (1 / row.get(headway, np.inf) + 1 / route.headway)
            row[boardings] = row.get(boardings, 0.0) + route.boardings
    headways, riders = ([f"{x}: {n}" for n in evaluations] for x in ("Headway (min)", "Boardings"))
    table = pd.DataFrame(list(rows.values()), columns=["Name", "Runs", *headways, *riders])
    differs = table[headways].round(6).nunique(axis="columns", dropna=False) > 1
    return table[differs].reset_index(drop=True)


def zone_differences(evaluations: Mapping[str, Evaluation]) -> pd.DataFrame:
    """A row for each shuttle zone that is open in some of the designs and not in all."""
    zones = {name: set(each.zones) for name, each in evaluations.items()}
    names = {z: stop_names(e.scenario)[z] for e in evaluations.values() for z in e.zones}
    hubs = sorted(names.keys() - set.intersection(*zones.values()), key=lambda z: (names[z], z))
    states = {
        f"Zone: {name}": ["open" if hub in own else "closed" for hub in hubs]
        for name, own in zones.items()
    }
    return pd.DataFrame({"Hub": [names[hub] for hub in hubs], "Hub id": hubs} | states)


def same_trips(first: Scenario, second: Scenario) -> bool:
    """Whether each row of trips is the same people in both, so that their outcomes compare."""
    if first.settings.week.whole_day != second.settings.week.whole_day:
        return False
    return first.trips is second.trips or (
        len(first.trips) == len(second.trips)
        and all(np.array_equal(first.trips[key], second.trips[key]) for key in _TRIP_IDENTITY)
    )


def require_same_trips(first: Scenario, second: Scenario) -> None:
    """Refuse to match the riders of scenarios whose trips differ."""
    if not same_trips(first, second):
        raise InputError("These designs serve different trips, so their riders cannot be matched.")


def scenario_differences(
    scenarios: Mapping[str, Scenario], unit: DistanceUnit = "km"
) -> pd.DataFrame:
    """A row for each setting or table that differs. With none, objectives are comparable."""
    prints = [scenario.fingerprints for scenario in scenarios.values()]
    settings = [{s.key: s for s in shown_settings(x.settings, unit)} for x in scenarios.values()]
    rows = []
    # A fingerprint leaves out what a scenario does not use.
    for key in dict.fromkeys(key for own in prints for key in own):
        versions = list(dict.fromkeys(own.get(key) for own in prints))
        if len(versions) == 1:
            continue
        if key == "week.whole_day":
            rows.append(["Time planned for", *map(span_words, scenarios.values()), ""])
        elif shown := [own[key] for own in settings if key in own]:
            # One period has no week, and the row above has said so.
            if len({each.text for each in shown}) > 1 or len(shown) == len(settings):
                texts = (own[key].text if key in own else "–" for own in settings)
                rows.append([shown[0].title, *texts, shown[0].unit])
        elif key in _DATA:
            sizes = [_size_text(each, key) for each in scenarios.values()]
            if len(set(sizes)) < len(versions):
                numbers = [versions.index(own.get(key)) + 1 for own in prints]
                sizes = [f"{size}, version {n}" for size, n in zip(sizes, numbers, strict=True)]
            rows.append([_DATA[key], *sizes, ""])
    columns = [f"{name} (design)" if name in ("What", "Unit") else name for name in scenarios]
    return pd.DataFrame(rows, columns=["What", *columns, "Unit"])


def _size_text(scenario: Scenario, part: str) -> str:
    if part == "streets":
        return "a street graph" if scenario.streets else "none"
    rows = len(scenario.tables[part])
    return counted(rows, "row") if rows else "none"
