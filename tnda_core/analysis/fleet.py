"""A simulation's answers as tables of text, which the command line and the dashboard share."""

from typing import Any

import pandas as pd

from tnda_core.scenario.geography import names_by_id
from tnda_core.simulation.fleet import SERVED_SHARE, SPARE_RIDE_MINUTES
from tnda_core.simulation.study import Simulation, serves_enough
from tnda_core.units import KM_PER_UNIT, DistanceUnit

_FIGURES = {
    "fleet": ("Vehicles", ",.0f"),
    "requests": ("Requests", ",.0f"),
    "refused": ("Refused", ",.0f"),
    "served_share": ("Served", ".1%"),
    "mean_wait_minutes": ("Mean wait, minutes", ".1f"),
    "p95_wait_minutes": ("95% wait at most, minutes", ".1f"),
    "ride_factor": ("Ride over direct time", ".2f"),
    "shared_share": ("Rides shared", ".0%"),
    "vehicle_km": ("Vehicle km", ",.0f"),
    "empty_km": ("Empty km", ",.0f"),
    "vehicle_hours": ("Vehicle hours", ",.1f"),
    "riders_per_vehicle_hour": ("Riders a vehicle hour", ".1f"),
    "cost": ("Cost", ",.0f"),
}


def promise_text(simulation: Simulation) -> str:
    """One sentence on what was simulated."""
    options = simulation.options
    found = f"The smallest fleet found that serves {SERVED_SHARE:.0%} of requests"
    if len(simulation.zones) > 1:
        found += " in each zone"
    if not serves_enough(simulation):
        found = "A fleet that serves most of the requests that can be served"
    return (
        f"{'The fleet given' if options.fleet else found}, with {options.seats} seats a vehicle, "
        f"a pickup within {options.max_wait:g} minutes, and a ride of at most "
        f"{options.max_detour:g} × the road time + {SPARE_RIDE_MINUTES:g} minutes."
    )


def figure_table(simulation: Simulation, unit: DistanceUnit = "km") -> pd.DataFrame:
    """Every figure, with distances in `unit`, and its range if there are several seeds."""
    runs, rows = _with_refusals(simulation.spread), []
    runs[["vehicle_km", "empty_km"]] /= KM_PER_UNIT[unit]
    for name in _FIGURES:
        low, high = _text(name, runs[name].min()), _text(name, runs[name].max())
        spread = low if low == high else f"{low} to {high}"
        label = _label(name, simulation).replace(" km", f" {unit}")
        rows.append([label, _text(name, runs[name].iloc[0]), spread])
    table = pd.DataFrame(rows, columns=["Figure", "Simulated", f"Over {len(runs)} seeds"])
    return table if len(runs) > 1 else table.iloc[:, :2]


def zone_table(simulation: Simulation) -> pd.DataFrame:
    """Each zone's fleet and main figures."""
    names = ("fleet", "requests", "served_share", "mean_wait_minutes", "riders_per_vehicle_hour")
    table = _columns(simulation, simulation.zones, *names, "cost")
    hubs = simulation.zones["zone"].map(names_by_id(simulation.scenario.stops))
    table.insert(0, "Zone", hubs.fillna("Everywhere"))
    return table


def curve_table(simulation: Simulation) -> pd.DataFrame:
    """What smaller and larger fleets would do."""
    names = ("fleet", "served_share", "mean_wait_minutes", "p95_wait_minutes", "cost")
    return _columns(simulation, simulation.curve, *names)


def assumption_table(simulation: Simulation) -> pd.DataFrame:
    """The wait, ride factor and cost that the scenario assumes, beside the simulated ones."""
    names = ("mean_wait_minutes", "ride_factor", "cost")
    rows = [
        [_label(name, simulation), _text(name, assumed), _text(name, simulated)]
        for name, (assumed, simulated) in zip(names, simulation.assumptions.to_numpy(), strict=True)
    ]
    rows[-1][0] = rows[-1][0].replace("Cost", "Cost of the rides served")
    return pd.DataFrame(rows, columns=["Figure", "Assumed", "Simulated"])


def _with_refusals(runs: pd.DataFrame) -> pd.DataFrame:
    served, requests = runs["served"], runs["requests"]
    return runs.assign(refused=requests - served, served_share=served / requests)


def _columns(simulation: Simulation, runs: pd.DataFrame, *names: str) -> pd.DataFrame:
    runs = _with_refusals(runs)
    return pd.DataFrame(
        {_label(name, simulation): [_text(name, value) for value in runs[name]] for name in names}
    )


def _label(name: str, simulation: Simulation) -> str:
    currency = simulation.scenario.settings.costs.currency
    return f"Cost, {currency}" if name == "cost" and currency else _FIGURES[name][0]


def _text(name: str, value: Any) -> str:
    return "–" if pd.isna(value) else format(value, _FIGURES[name][1])
