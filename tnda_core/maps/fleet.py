"""A simulation on the map: waits by place, and the vehicles' tracks for the dashboard to play."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tnda_core.maps.options import MapOptions
from tnda_core.maps.palette import Palette
from tnda_core.maps.shapes import (
    Dot,
    Key,
    Layer,
    Legend,
    Map,
    SizeScale,
    bounds_of,
    ramp_keys,
    round_text,
    spread,
)
from tnda_core.maps.sheet import Sheet
from tnda_core.maps.views import design_map
from tnda_core.model.evaluation import Evaluation
from tnda_core.simulation.study import Simulation

_WAIT_CLASSES = 5
# A page can hold fewer drives that follow the streets than straight ones.
_MOST_DRIVES, _MOST_DRIVES_ON_STREETS = 60_000, 15_000


def fleet_map(
    evaluation: Evaluation,
    simulation: Simulation,
    options: MapOptions,
    *,
    waits: bool,
    still: bool = False,
) -> Map:
    """The design, framed on its shuttles: with the `waits` by place, or the vehicles' legend.

    The dashboard moves the vehicles over it. A `still` map has them where they start.
    """
    base, sheet = design_map(evaluation, options), Sheet.of(evaluation.scenario, options)
    if waits:
        layer = _wait_layer(sheet, simulation)
    else:
        labels = ("Empty", "One rider", "Several riders")
        keys = [
            Key("dot", label, colour, 4.5, sheet.colours.ink)
            for label, colour in zip(labels, _load_colours(sheet.colours), strict=True)
        ]
        shown, note = _vehicles_shown(simulation), ""
        if len(shown) < simulation.fleet:
            note = f"{len(shown):,} of the {simulation.fleet:,} are shown."
        starts = simulation.vehicles["stop"].value_counts().items() if still else ()
        dots = [
            Dot(
                sheet.positions[str(stop)],
                4.5 * n**0.5,
                sheet.colours.ink,
                1,
                colour=keys[0].colour,
            )
            for stop, n in starts
        ]
        if still:
            keys, note = keys[:1], "A larger dot is several at one stop."
        layer = Layer("shuttles", dots=dots, legend=Legend("Shuttles", tuple(keys), note))
    used = np.union1d(simulation.log["origin"], simulation.log["destination"])
    focus = bounds_of(sheet.positions_of(used), margin=0.05)
    return replace(base, layers=(*base.layers, layer), focus=focus)


def _load_colours(colours: Palette) -> tuple[str, str, str]:
    return colours.muted, colours.rejecter_ramp[1], colours.rejecter_ramp[4]


def waits_by_stop(simulation: Simulation) -> pd.DataFrame:
    """For each stop where requests start, busiest first: requests, refused and the mean wait."""
    log = simulation.log
    waits = (log["picked_up"] - log["minute"]).groupby(log["origin"])
    table = {
        "requests": waits.size(),
        "refused": waits.size() - waits.count(),
        "wait": waits.mean(),
    }
    return pd.DataFrame(table).sort_values("requests", ascending=False, kind="stable")


def _wait_layer(sheet: Sheet, simulation: Simulation) -> Layer:
    stops, colours = waits_by_stop(simulation), sheet.colours
    starts = np.arange(_WAIT_CLASSES) * simulation.options.max_wait / _WAIT_CLASSES
    ramp = spread(colours.rejecter_ramp, _WAIT_CLASSES)
    size = SizeScale("dot", float(stops["requests"].max()), 3, 14)
    dots = [
        Dot(
            sheet.positions[stop],
            size(requests),
            colours.paper,
            0.7,
            colour=colours.muted
            if np.isnan(wait)
            else ramp[np.searchsorted(starts[1:], wait, "right")],
            tip=(
                sheet.names[stop],
                "–" if np.isnan(wait) else f"{wait:.1f} minutes",
                f"{requests:,}",
                f"{refused:,}",
            ),
        )
        for stop, requests, refused, wait in stops.itertuples()
    ]
    keys = ramp_keys([round_text(round(start, 1)) for start in starts], ramp)
    note = "Larger dots have more requests."
    if stops["wait"].isna().any():
        note += " At grey ones, all were refused."
    legend = Legend("Mean wait, minutes", keys, note)
    return Layer("waits", dots=dots, fields=("Mean wait", "Requests", "Refused"), legend=legend)


def _vehicles_shown(simulation: Simulation) -> range:
    most = _MOST_DRIVES_ON_STREETS if simulation.scenario.streets else _MOST_DRIVES
    return range(1, simulation.fleet + 1, len(simulation.drives) // most + 1)


def vehicle_tracks(simulation: Simulation, options: MapOptions) -> dict[str, Any]:
    """What assets/dashboard/shuttles.js plays.

    A vehicle has a first position and its drives. A drive is its path's number, the minutes at
    which it leaves and arrives, and its riders.
    """
    sheet, shown = Sheet.of(simulation.scenario, options), _vehicles_shown(simulation)
    drives = simulation.drives[simulation.drives["vehicle"].isin(shown)]
    path, pairs = pd.factorize(pd.Series(list(zip(drives["from"], drives["to"], strict=True))))
    sheet.find_routes(list(pairs))
    rows = np.column_stack([path, drives[["left", "arrived", "riders"]]]).round(2)
    of_vehicle, starts = drives.groupby("vehicle").indices, simulation.vehicles["stop"]
    return {
        "minutes": max(simulation.log["minute"].max(), simulation.drives["arrived"].max(), 1),
        "colours": _load_colours(sheet.colours),
        "outline": sheet.colours.ink,
        "paths": [sheet.route(pair).round(5).tolist() for pair in pairs],
        "vehicles": [
            {
                "start": sheet.positions[starts[number - 1]],
                "drives": rows[of_vehicle.get(number, [])].tolist(),
            }
            for number in shown
        ],
    }
