"""Requests for a shuttle: drawn from a design's riders, or read from a table.

Here a stop is its position in the scenario's stops. A table of requests has the columns origin,
destination, riders, minute and zone, which is a position in `Demand.zones`.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tnda_core import limits
from tnda_core.arrays import Floats, Ints
from tnda_core.errors import Fault, InputError, refuse
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.zones import zone_members
from tnda_core.scenario.design import Design
from tnda_core.scenario.scenario import Scenario
from tnda_core.tables.coordinates import great_circle_km
from tnda_core.tables.files import Source
from tnda_core.tables.reader import read_table
from tnda_core.tables.table import (
    Number,
    Schema,
    Table,
    Text,
    closest,
    quoted,
    typed_columns,
    unknown_id_faults,
)

EVERYWHERE = ""
"""The name of the one zone of a fleet that may go anywhere."""
_MAX_REQUESTS = 5_000_000
_LONGEST_PERIOD_HOURS = 7 * 24
# The scenario says little about a table's requests, so a few of those soon outweigh it.
_REQUESTS_FORESEEN = 10
_REQUESTS = Schema(
    (
        Text("origin"),
        Text("destination"),
        Number("minute"),
        Number("riders", required=False, positive=True, whole=True),
    )
)


@dataclass(frozen=True, eq=False)
class Requests:
    """What the fleets are asked to do, and what they may know of it beforehand."""

    draws: dict[int, pd.DataFrame]
    """A table of requests for each seed, in order of time."""
    zones: tuple[str, ...]
    """The hub of each zone that has a fleet."""
    forecast: pd.DataFrame
    """zone, stop, requests: how many are expected to start at each stop that may be used."""
    period: float
    """Minutes."""
    warnings: tuple[str, ...] = ()
    design: Design | None = None


def read_requests(source: Source | pd.DataFrame, scenario: Scenario, seed: int) -> Requests:
    """The requests of a table of origin, destination, minute and, if wanted, riders.

    One fleet serves them all. Its forecast comes from the scenario's trips and not from the table,
    which would tell the dispatcher the future.
    """
    if isinstance(source, pd.DataFrame):
        table = Table.from_frame(source, "requests")
    else:
        table = read_table(source, expected=_REQUESTS.names, max_rows=_MAX_REQUESTS)
    given = _checked(table, scenario)
    requests = pd.DataFrame(
        {
            "origin": scenario.stop_numbers(given["origin"]),
            "destination": scenario.stop_numbers(given["destination"]),
            "riders": given["riders"].fillna(1).to_numpy(np.int64),
            "minute": given["minute"].to_numpy(float),
            "zone": 0,
        }
    ).sort_values("minute", kind="stable", ignore_index=True)
    period, last, warnings = _period(scenario), requests["minute"].max(), list(table.warnings)
    if last > period:
        warnings.append(
            f"The last request is at minute {last:g}, after the period's {period:g} minutes. "
            "The fleet works, and is paid, until then."
        )
    count, trips = len(scenario.stops), scenario.trips
    riders = np.bincount(scenario.stop_numbers(trips["origin"]), trips["riders"], count)
    weight = riders + (riders.mean() or 1)
    expected = _REQUESTS_FORESEEN * weight / weight.sum()
    forecast = pd.DataFrame({"zone": 0, "stop": np.arange(count), "requests": expected})
    return Requests({seed: requests}, (EVERYWHERE,), forecast, max(period, last), tuple(warnings))


def _checked(table: Table, scenario: Scenario) -> pd.DataFrame:
    if not len(table):
        remedy = "List them under the header origin,destination,minute."
        raise InputError(Fault("The table has no requests.", remedy, table.name))
    faults: list[Fault] = []
    given = typed_columns(table, _REQUESTS, faults)
    if table.find("riders") is None:
        remedy = "Give the size of each party in a column named riders."
        faults += [
            Fault(f"The column {quoted(name)} would not be read.", remedy, table.name)
            for name in table.columns
            if closest(name, ["riders", "passengers", "party_size", "pax", "seats"])
        ]
    for end in ("origin", "destination"):
        remedy = "Correct it, or add the stop to the scenario."
        faults += unknown_id_faults(table, end, scenario.stops["stop_id"], "a known stop", remedy)
    in_place = (given["origin"] == given["destination"]) & (given["origin"] != "")
    faults += table.cell_faults(in_place, "destination", "is also the origin", "Remove the row.")
    late = given["minute"].between(60 * _LONGEST_PERIOD_HOURS, limits.LARGEST, inclusive="right")
    remedy = "Count minutes from the start of the period."
    refuse(faults + table.cell_faults(late, "minute", "is more than a week away", remedy))
    return given


def _period(scenario: Scenario) -> float:
    if (hours := scenario.settings.service.hours) > _LONGEST_PERIOD_HOURS:
        problem = f"The period is {hours:g} hours, and at most a week can be simulated."
        raise InputError(Fault(problem, "Shorten service.hours, and scale the demand to match."))
    return 60 * hours


def why_no_shuttles(evaluation: Evaluation) -> str | None:
    """Why a design has no shuttles to simulate, or None if it has some."""
    if evaluation.scenario.settings.system != "odmts":
        return "This scenario's feeders are scooters, so there are no shuttles to simulate."
    if not _is_ridden_shuttle(evaluation).any():
        return "Nobody rides a shuttle in this design, so there is no fleet to simulate."
    return None


def _is_ridden_shuttle(evaluation: Evaluation) -> pd.Series:
    legs = evaluation.legs
    return (legs["mode"] == "feeder") & (_riding(evaluation) > 0) & (legs["from"] != legs["to"])


def _riding(evaluation: Evaluation) -> Floats:
    return evaluation.trips["riding"].to_numpy(float)[evaluation.legs["trip"]]


def draw_requests(evaluation: Evaluation, seeds: range) -> Requests:
    """For each seed, a request for every rider of every shuttle leg."""
    if problem := why_no_shuttles(evaluation):
        raise InputError(problem)
    period, legs = _period(evaluation.scenario), _shuttle_legs(evaluation)
    if (total := legs["riding"].sum()) > _MAX_REQUESTS:
        problem = f"The design has {total:,.0f} shuttle rides, and the limit is {_MAX_REQUESTS:,}."
        raise InputError(Fault(problem, "Simulate a shorter period, or a part of the city."))
    legs["zone"], zones = _zones(evaluation, legs)
    ends = [
        legs.assign(stop=legs["origin"], requests=legs["riding"]),
        legs.assign(stop=legs["destination"], requests=0.0),
    ]
    forecast = pd.concat(ends).groupby(["zone", "stop"], as_index=False)["requests"].sum()
    draws = {seed: _draw(legs, period, seed) for seed in seeds}
    return Requests(draws, zones, forecast, period, design=evaluation.design)


def _shuttle_legs(evaluation: Evaluation) -> pd.DataFrame:
    """Each ridden shuttle leg, with the timetable of the bus or train that brings its riders."""
    scenario, legs = evaluation.scenario, evaluation.legs
    before = legs.groupby("trip")[["mode", "minutes", "wait_minutes"]].shift()
    by_transit = before["mode"].isin(["bus", "backbone"])
    return pd.DataFrame(
        {
            "origin": scenario.stop_numbers(legs["from"]),
            "destination": scenario.stop_numbers(legs["to"]),
            "riding": _riding(evaluation),
            # The model's wait is half the time between two runs.
            "headway": (2 * before["wait_minutes"]).where(by_transit, 0.0),
            "first_arrival": _arrivals(evaluation).shift().fillna(0.0),
        }
    )[_is_ridden_shuttle(evaluation)]


def _arrivals(evaluation: Evaluation) -> pd.Series:
    """For each leg, a minute at which one of its runs reaches its end.

    A line's runs leave its first stop at its offset. Those of an arc or of the backbone leave the
    leg's own start at minute 0.
    """
    legs, hops = evaluation.legs, evaluation.hops
    arrivals = legs["minutes"].to_numpy(float, copy=True)
    for (route, pattern), rows in legs.groupby(["route", "pattern"]).indices.items():
        if 0 < route <= len(evaluation.design.lines):
            offset = (*evaluation.design.lines[route - 1].offsets, 0.0, 0.0)[pattern]
            minutes = hops["minutes"][(hops["route"] == route) & (hops["pattern"] == pattern)]
            calls = offset + np.r_[0.0, minutes.cumsum()]
            arrivals[rows] = calls[legs["alight"].to_numpy()[rows]]
    return pd.Series(arrivals, legs.index)


def _zones(evaluation: Evaluation, legs: pd.DataFrame) -> tuple[Ints, tuple[str, ...]]:
    """Each leg's zone, and the hubs of the zones that have any legs.

    Of the zones that hold both its ends, a leg takes the one whose hub is least out of its way.
    """
    scenario, hubs = evaluation.scenario, evaluation.zones
    if not hubs:
        return np.zeros(len(legs), np.int64), (EVERYWHERE,)
    pairs, pair_of_leg = np.unique(legs[["origin", "destination"]], axis=0, return_inverse=True)
    lat, lon = scenario.stops[["stop_lat", "stop_lon"]].to_numpy(float).T
    at, km = scenario.stop_numbers(hubs), np.zeros((len(pairs), len(hubs)))
    for end in pairs.T:
        to_hub = great_circle_km(lat[end, None], lon[end, None], lat[at], lon[at])
        km += np.where(zone_members(scenario, hubs, end), to_hub, np.inf)
    used, zone = np.unique(km.round(9).argmin(axis=1), return_inverse=True)
    return zone[pair_of_leg.ravel()], tuple(hubs[number] for number in used)


def _draw(legs: pd.DataFrame, period: float, seed: int) -> pd.DataFrame:
    """Riders come evenly over the period, and those of one bus all come together.

    The period is taken to be like the hours around it: as many riders set out before its start and
    need a shuttle within it, as set out within it and need one after its end.
    """
    random = np.random.default_rng(seed)
    # Rounding the running total keeps whole riders, and gives each fraction its fair chance.
    order = random.permutation(len(legs))
    riding = legs["riding"].to_numpy()[order]
    riding = riding / min(1.0, riding.sum())  # Less than one rider in all still makes a request.
    counts = np.diff(np.floor(np.cumsum(riding) + random.uniform(1e-6, 1 - 1e-6)), prepend=0)
    drawn = legs.iloc[np.repeat(order, counts.astype(np.int64))]
    share, headway = random.random(len(drawn)), drawn["headway"].to_numpy()
    timed = (headway > 0) & (headway <= period)
    headway = np.where(timed, headway, period)
    first = drawn["first_arrival"].to_numpy() % headway
    run = np.floor(share * np.ceil((period - first) / headway))
    minute = np.where(timed, first + run * headway, share * period)
    requests = drawn[["origin", "destination", "zone"]].assign(riders=1, minute=minute)
    return requests.sort_values("minute", kind="stable", ignore_index=True)
