"""A whole simulation: every zone's fleet, the figures, and how they compare with the model's."""

import math
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, ValidationError

from tnda_core.compiled import Workers
from tnda_core.errors import Fault, InputError, TndaError, validation_faults
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.model import Model
from tnda_core.model.timetable.scoring import score
from tnda_core.scenario.design import Design
from tnda_core.scenario.design_file import is_same_design, read_design
from tnda_core.scenario.periods import one_period
from tnda_core.scenario.scenario import Scenario
from tnda_core.simulation.fleet import MAX_FLEET, SERVED_SHARE, Promise, Shift, Zone, share_out
from tnda_core.simulation.requests import EVERYWHERE, Requests, draw_requests, read_requests
from tnda_core.simulation.routes import CALL_MINUTES, NOBODY
from tnda_core.units import money_text

FIGURES = (
    *("fleet", "requests", "served", "mean_wait_minutes", "p95_wait_minutes", "ride_factor"),
    *("vehicle_km", "empty_km", "vehicle_hours", "riders_per_vehicle_hour", "cost"),
)
SEEDS_SHOWN = 3
"""How many seeds the command line and the dashboard run."""
MOST_RIDES_A_SHUTTLE_HOUR = 10
"""Real services seldom carry more."""
_CURVE_FACTORS = (0.8, 1.2, 1.5, 2.0)
_TOLERATED_DIFFERENCE = 0.25


class CancelledError(TndaError):
    """The simulation was asked to stop. It has no result."""


class FleetOptions(Promise):
    """What to simulate. `simulate` explains each field."""

    fleet: int | None = Field(None, ge=1, le=MAX_FLEET)
    seed: int = Field(0, ge=0)
    seeds: int = Field(1, ge=1, le=100)
    curve: bool = False

    @classmethod
    def checked(cls, **given: Any) -> "FleetOptions":
        """The options with these fields, or an `InputError` that names each bad one."""
        if given.get("fleet") == 0:
            remedy = "Give at least 1 vehicle, or no fleet to have the smallest found."
            raise InputError(Fault("A fleet of 0 can serve nobody.", remedy))
        try:
            return cls(**given)
        except ValidationError as error:
            raise InputError(validation_faults(error)) from None

    @property
    def all_seeds(self) -> range:
        """The seed of the main run, then those that show the spread."""
        return range(self.seed, self.seed + self.seeds)


@dataclass(frozen=True, eq=False)
class Simulation:
    """What a fleet of shuttles did in one period. Minutes count from the period's start.

    The figures are those of the first seed. Waits and the ride factor are over the requests
    served, and None if there are none.
    """

    scenario: Scenario
    options: FleetOptions
    """fleet (as asked for), seats, max_wait, max_detour, seed, seeds and curve."""
    fleet: int
    requests: int
    served: int
    mean_wait_minutes: float | None
    p95_wait_minutes: float | None
    ride_factor: float | None
    """All the minutes aboard over all the minutes that the direct roads would take."""
    shared_share: float | None
    """The share of the requests served that had another request aboard for part of the ride."""
    vehicle_km: float
    empty_km: float
    vehicle_hours: float
    """Each vehicle counts for the period, and for longer if it is still finishing rides."""
    riders_per_vehicle_hour: float
    cost: float
    """vehicle_hours x `feeders.vehicle_per_hour`."""
    log: pd.DataFrame
    """A row a request, in order of time: origin, destination, riders, minute, vehicle (from 1),
    picked_up and dropped_off. The last three are missing where it was refused."""
    vehicles: pd.DataFrame
    """vehicle, zone, and the stop where it starts."""
    drives: pd.DataFrame
    """Every drive of every vehicle, in order: vehicle, from, to, left, arrived, riders and km."""
    zones: pd.DataFrame
    """zone (its hub's id, or "" where shuttles go anywhere) and the figures above."""
    spread: pd.DataFrame
    """seed and the figures above, for the same fleet on each seed's requests."""
    curve: pd.DataFrame
    """The figures above for smaller and larger fleets, if asked for, and for this one."""
    assumptions: pd.DataFrame
    """assumed and simulated, for wait_minutes, ride_factor and cost. The assumed cost is what
    the model charges for the zones and for the rides that were served."""
    settings: dict[str, float]
    """The settings that make the model agree with this run, for `Scenario.with_settings`."""
    warnings: tuple[str, ...]
    design: Design | None = None
    """Whose riders made the requests, or None if a table gave them."""

    def __repr__(self) -> str:
        return (
            f"<Simulation: a fleet of {self.fleet:,} serves {self.served:,} of {self.requests:,}>"
        )

    def summary(self) -> dict[str, float | None]:
        """The figures that `tnda simulate --json` prints."""
        return {name: getattr(self, name) for name in FIGURES}


def is_of(simulation: Simulation, scored: Evaluation) -> bool:
    """Whether its requests were drawn from this design, in this scenario with these settings."""
    design = simulation.design
    if design is None or not _is_scored_on(scored, simulation.scenario):
        return False
    return is_same_design(design, scored.design, scored.scenario.original)


def _is_scored_on(scored: Evaluation, scenario: Scenario) -> bool:
    own, given = scored.scenario.original, scenario.original
    return (own.storage_key, own.fingerprint) == (given.storage_key, given.fingerprint)


def serves_enough(simulation: Simulation) -> bool:
    """Whether the fleet serves so many requests that its size, waits and cost are the design's."""
    return _is_enough(simulation.served, simulation.requests)


def _is_enough(served: Any, requests: Any) -> Any:
    return served >= SERVED_SHARE * requests - 1e-9


def run_simulation(
    scenario: Scenario,
    demand: Requests,
    options: FleetOptions,
    *,
    threads: int | None = None,
    on_progress: Callable[[str, float], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Simulation:
    """Size each zone's fleet unless it is given, and run it. `simulate` explains the arguments."""
    workers, ended, one_at_a_time = Workers(threads), threading.Event(), threading.Lock()

    def report(task: str, share: float) -> None:
        with one_at_a_time:
            if ended.is_set() or (should_stop and should_stop()):
                ended.set()
                raise CancelledError("The simulation was cancelled.")
            if on_progress:
                on_progress(task, share)

    try:
        zones = workers.map(
            lambda number: Zone(scenario, demand, number, options, report), range(len(demand.zones))
        )
        sizes = [options.fleet or 0]
        if options.fleet is None or len(zones) > 1:
            needs = workers.map(lambda zone: zone.smallest_fleet(options.seed), zones)
            sizes = share_out(options.fleet, needs) if options.fleet else needs
        main = (tuple(sizes), options.seed)
        spread = [(main[0], seed) for seed in demand.draws]
        totals = _curve_sizes(sum(sizes), len(zones)) if options.curve else set()
        others = {(tuple(share_out(total, sizes)), options.seed) for total in totals}
        curve = sorted({main, *others}, key=lambda run: sum(run[0]))
        jobs = [
            (zone, size, seed)
            for fleets, seed in [*spread, *curve]
            for zone, size in zip(zones, fleets, strict=True)
        ]
        jobs = list(dict.fromkeys(jobs))
        done = dict(zip(jobs, workers.map(lambda job: job[0].shift(*job[1:]), jobs), strict=True))
    finally:
        ended.set()  # After Ctrl+C or a failure, the other threads must not work on.

    def shifts(fleets: tuple[int, ...], seed: int) -> list[Shift]:
        return [done[zone, size, seed] for zone, size in zip(zones, fleets, strict=True)]

    def table(runs: list[list[Shift]], **labels: Any) -> pd.DataFrame:
        rows = [_figures(_joined(run), scenario, demand.period) for run in runs]
        return pd.concat([pd.DataFrame(labels), pd.DataFrame(rows)], axis="columns")

    whole = _joined(shifts(*main))
    figures = _figures(whole, scenario, demand.period)
    by_zone = table([[shift] for shift in shifts(*main)], zone=demand.zones)
    assumptions, settings = _against_the_model(scenario, demand, whole, figures)
    currency = scenario.settings.costs.currency
    return Simulation(
        scenario=scenario,
        options=options,
        **figures,
        **_with_ids(whole, scenario, np.repeat(demand.zones, sizes)),
        zones=by_zone,
        spread=table([shifts(*run) for run in spread], seed=list(demand.draws)),
        curve=table([shifts(*run) for run in curve]),
        assumptions=assumptions,
        settings=settings,
        design=demand.design,
        warnings=(
            *demand.warnings,
            *_service_warnings(whole, by_zone, figures, options),
            *_floor_warnings(whole, figures, demand.period, currency),
            *_assumption_warnings(assumptions, figures, currency),
        ),
    )


def _curve_sizes(fleet: int, zones: int) -> set[int]:
    sizes = {math.ceil(factor * fleet) for factor in _CURVE_FACTORS}
    return {size for size in sizes if size >= zones and size != fleet}


def _joined(shifts: list[Shift]) -> Shift:
    """The zones' work as one fleet's, with the vehicles numbered on from zone to zone."""
    requests, drives, before = [], [], 0
    for shift in shifts:
        vehicle = shift.requests["vehicle"]
        requests.append(shift.requests.assign(vehicle=vehicle + before * (vehicle != NOBODY)))
        drives.append(shift.drives.assign(vehicle=shift.drives["vehicle"] + before))
        before += len(shift.starts)
    starts = np.concatenate([shift.starts for shift in shifts])
    return Shift(pd.concat(requests), pd.concat(drives), starts)


def _figures(shift: Shift, scenario: Scenario, period: float) -> dict[str, Any]:
    served, drives = shift.requests[shift.requests["vehicle"] != NOBODY], shift.drives
    waits, rides = (
        served["picked_up"] - served["minute"],
        served["dropped_off"] - served["picked_up"],
    )
    finished = served.groupby("vehicle")["dropped_off"].max() + CALL_MINUTES
    hours = float(len(shift.starts) * period + (finished - period).clip(lower=0).sum()) / 60
    road_minutes = served["road_minutes"].sum()
    return {
        "fleet": len(shift.starts),
        "requests": len(shift.requests),
        "served": len(served),
        "mean_wait_minutes": float(waits.mean()) if len(served) else None,
        "p95_wait_minutes": float(waits.quantile(0.95)) if len(served) else None,
        "ride_factor": float(rides.sum() / road_minutes) if road_minutes else None,
        "shared_share": _shared_share(served) if len(served) else None,
        "vehicle_km": float(drives["km"].sum()),
        "empty_km": float(drives["km"][drives["load"] == 0].sum()),
        "vehicle_hours": hours,
        "riders_per_vehicle_hour": float(served["riders"].sum() / hours) if hours else 0.0,
        "cost": hours * scenario.settings.feeders.vehicle_per_hour,
    }


def _shared_share(served: pd.DataFrame) -> float:
    rides = served.sort_values(["vehicle", "picked_up"], ignore_index=True)
    same = rides["vehicle"] == rides["vehicle"].shift()
    occupied_until = rides.groupby("vehicle")["dropped_off"].cummax().shift()
    joins = same & (rides["picked_up"] < occupied_until)
    return float((joins | joins.shift(-1, fill_value=False)).mean())


def _with_ids(shift: Shift, scenario: Scenario, zones: Any) -> dict[str, pd.DataFrame]:
    """The log, the vehicles and the drives, with stops by id and vehicles numbered from 1."""
    ids = scenario.stops["stop_id"].array
    requests = shift.requests.sort_index().reset_index(drop=True)
    log = requests[["origin", "destination", "riders", "minute"]].assign(
        origin=ids.take(requests["origin"]),
        destination=ids.take(requests["destination"]),
        vehicle=(requests["vehicle"] + 1).astype("Int64").where(requests["vehicle"] != NOBODY),
        picked_up=requests["picked_up"],
        dropped_off=requests["dropped_off"],
    )
    numbers = np.arange(1, len(zones) + 1)
    vehicles = pd.DataFrame({"vehicle": numbers, "zone": zones, "stop": ids.take(shift.starts)})
    driven = shift.drives.sort_values("vehicle", kind="stable", ignore_index=True)
    drives = {
        "vehicle": driven["vehicle"] + 1,
        "from": ids.take(driven["start"]),
        "to": ids.take(driven["end"]),
        "left": driven["left"],
        "arrived": driven["arrived"],
        "riders": driven["load"],
        "km": driven["km"],
    }
    return {"log": log, "vehicles": vehicles, "drives": pd.DataFrame(drives)}


def _against_the_model(
    scenario: Scenario, demand: Requests, shift: Shift, figures: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The assumed figures beside the simulated ones, and the settings that would give those."""
    feeders, served = scenario.settings.feeders, shift.requests.query(f"vehicle != {NOBODY}")
    rider_km = float((served["riders"] * served["road_km"]).sum())
    zones = sum(zone != EVERYWHERE for zone in demand.zones)
    zone_money = zones * feeders.zone_per_hour * demand.period / 60
    money = zone_money + scenario.settings.costs.shuttle_per_km * rider_km
    assumptions = pd.DataFrame(
        {
            "assumed": [feeders.wait_minutes, feeders.ride_factor, money],
            "simulated": [figures["mean_wait_minutes"], figures["ride_factor"], figures["cost"]],
        },
        index=["wait_minutes", "ride_factor", "cost"],
        dtype=float,
    )
    if not rider_km or figures["ride_factor"] is None:
        return assumptions, {}
    return assumptions, {
        "feeders.wait_minutes": round(figures["mean_wait_minutes"], 1),
        "feeders.ride_factor": max(0.01, round(figures["ride_factor"], 2)),
        "costs.shuttle_per_km": float(f"{max(0, figures['cost'] - zone_money) / rider_km:.3g}"),
    }


def _floor_warnings(
    shift: Shift, figures: dict[str, Any], period: float, currency: str
) -> list[str]:
    """Why the shuttles carry more than real ones do, and what a real fleet's rate would mean."""
    rides, most = figures["riders_per_vehicle_hour"], MOST_RIDES_A_SHUTTLE_HOUR
    if rides <= most:
        return []
    km, minutes = shift.requests[["road_km", "road_minutes"]].mean()
    speed = f" at {60 * km / minutes:.0f} km/h" if minutes else ""
    return [
        f"The shuttles carry {rides:.1f} riders a vehicle hour, and real services seldom pass "
        f"{most}. It comes of dense demand and short, fast rides: "
        f"{60 * figures['requests'] / period:,.0f} requests an hour, for a mean drive of "
        f"{minutes:.1f} minutes{speed}. Take this fleet as a floor. At {most} riders an hour it "
        f"would be {math.ceil(figures['fleet'] * rides / most):,} vehicles and cost "
        f"{money_text(figures['cost'] * rides / most, currency)}. Check that the demand is for "
        "this period, and that the roads are as slow as in traffic (travel.congestion)."
    ]


def _assumption_warnings(
    assumptions: pd.DataFrame, figures: dict[str, Any], currency: str
) -> list[str]:
    cost = " against ".join(money_text(n, currency) for n in assumptions.loc["cost"].iloc[::-1])
    phrases = {
        "wait_minutes": "a wait of {:.1f} minutes against {:.1f}",
        "ride_factor": "a ride factor of {:.2f} against {:.2f}",
        "cost": "a cost of {cost}",
    }
    apart = [
        phrases[name].format(simulated, assumed, cost=cost)
        for name, assumed, simulated in assumptions.itertuples()
        if abs(simulated - assumed) > _TOLERATED_DIFFERENCE * assumed
    ]
    if not apart:
        return []
    advice = "Apply the simulated figures, and solve again."
    is_cheaper = figures["cost"] < assumptions["assumed"]["cost"]
    if is_cheaper and figures["riders_per_vehicle_hour"] > MOST_RIDES_A_SHUTTLE_HOUR:
        advice = "The simulated cost is a floor, so the assumed one is the safer to budget with."
    if not _is_enough(figures["served"], figures["requests"]):
        advice = "This fleet refuses too many requests for its figures to take their place."
    return [
        "The simulated shuttles differ by more than a quarter from what the scenario assumes: "
        f"{'; '.join(apart)}. {advice}"
    ]


def _service_warnings(
    shift: Shift, zones: pd.DataFrame, figures: dict[str, Any], options: FleetOptions
) -> list[str]:
    found = []
    if too_many := int((shift.requests["riders"] > options.seats).sum()):
        found.append(
            f"Requests refused for having more riders than the {options.seats} seats: "
            f"{too_many:,}. Split each into several rows."
        )
    if without := int((zones["fleet"] == 0).sum()):
        found.append(f"The fleet is too small to give each zone a vehicle. Left out: {without}.")
    if options.fleet is None and not _is_enough(zones["served"], zones["requests"]).all():
        found.append(
            f"No fleet was found that serves {SERVED_SHARE:.0%} of the requests"
            f"{' in every zone' if len(zones) > 1 else ''}, since more vehicles stopped helping. "
            f"This one serves {figures['served'] / figures['requests']:.0%}. "
            "Allow a longer wait, or more seats."
        )
    return found


def simulate(
    scenario: Scenario,
    design: Design | Evaluation | str | os.PathLike[str] | None = None,
    *,
    requests: pd.DataFrame | str | os.PathLike[str] | None = None,
    fleet: int | None = None,
    seats: int = 6,
    max_wait: float = 15,
    max_detour: float = 1.5,
    seed: int = 0,
    seeds: int = 1,
    curve: bool = False,
    threads: int | None = None,
    on_progress: Callable[[str, float], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Simulation:
    """Run a fleet of shuttles through the period, one request at a time.

    Args:
        scenario: Gives the roads, the period and the cost of a vehicle. Of a whole day, a
            design's busiest period is simulated.
        design: A `Design` or the path of one, whose shuttle riders make the requests. Under your
            own choice model or system, give its `Evaluation`.
        requests: In place of a design, a table or the path of one, with the columns origin,
            destination, minute and, if wanted, riders.
        fleet: The number of vehicles. By default, the fewest that serve 95% of the requests in
            each zone.
        seats: In each vehicle.
        max_wait: The longest wait that is promised, in minutes.
        max_detour: A ride lasts at most this times the road time, plus 5 minutes.
        seed: For drawing the requests from a design.
        seeds: How many draws, from `seed` on, the result's `spread` holds.
        curve: Whether to run smaller and larger fleets too, for the result's `curve`.
        threads: How many to use; by default one a core. The result does not depend on it.
        on_progress: Called often, from any thread, with the task in hand and the share of that
            task that is done.
        should_stop: Asked as often. Once it returns True, the run ends with a `TndaError`.

    Returns:
        The figures, the log of requests, and the settings that would make the model agree.
    """
    if not isinstance(scenario, Scenario):
        problem = f"The scenario is a {type(scenario).__name__}, not a Scenario."
        raise InputError(Fault(problem, "Read it with tnda_core.load first."))
    if (design is None) == (requests is None):
        raise InputError("Give either a design or requests.")
    if threads is not None and (not isinstance(threads, int) or threads < 1):
        raise InputError(f"threads is {threads!r}. It should be a whole number, 1 or more.")
    options = FleetOptions.checked(
        fleet=fleet,
        seats=seats,
        max_wait=max_wait,
        max_detour=max_detour,
        seed=seed,
        seeds=seeds,
        curve=curve,
    )
    if requests is None:
        scored = _scored(scenario, design)
        if scenario.settings.week.whole_day:
            scenario = one_period(scenario)
            scored = score(Model(scenario), scored.design, timetable=True)
        demand = draw_requests(scored, options.all_seeds)
    else:
        demand = read_requests(requests, scenario, options.seed)
    return run_simulation(
        scenario, demand, options, threads=threads, on_progress=on_progress, should_stop=should_stop
    )


def _scored(scenario: Scenario, design: object) -> Evaluation:
    if isinstance(design, Evaluation):
        if not _is_scored_on(design, scenario):
            problem = "The evaluation is of another scenario, or of other settings."
            raise InputError(Fault(problem, "Give its design instead."))
        return design
    if isinstance(design, str | os.PathLike):
        design = read_design(design, scenario)
    if not isinstance(design, Design):
        problem = f"The design is a {type(design).__name__}."
        raise InputError(Fault(problem, "Give a Design, such as result.design, or a file's path."))
    return score(Model(scenario), design)
