"""What a network means at each stop: who gains and loses, and what is in reach."""

import numpy as np
import pandas as pd

from tnda_core.analysis import equity
from tnda_core.analysis.places import pairs_of
from tnda_core.arrays import Floats
from tnda_core.maps.palette import blend, translucent
from tnda_core.maps.points import stop_dot
from tnda_core.maps.shapes import (
    Dot,
    Key,
    Layer,
    Legend,
    Polyline,
    SizeScale,
    brief_text,
    largest,
    ramp_keys,
    round_down,
    typical_top,
)
from tnda_core.maps.sheet import Sheet
from tnda_core.model.evaluation import Evaluation
from tnda_core.units import count_text, number_text

_MINUTES = (0, 15, 30, 45, 60, 90)
_CLEAR = "#00000000"


def plain_bus_layer(
    sheet: Sheet, evaluation: Evaluation, before: Evaluation | None = None
) -> Layer:
    """Where buses run, in grey beneath what matters more; dashed where they only ran `before`."""

    def by_street(each: Evaluation) -> dict[frozenset[str], Floats]:
        return dict(zip(map(frozenset, pairs_of(each.hops)), sheet.hop_courses(each), strict=True))

    now, earlier = by_street(evaluation), by_street(before) if before else {}
    colour = blend(sheet.colours.muted, sheet.colours.ground, 0.25)
    gone = [
        Polyline(x, 0.9, dashed=True, colour=colour) for key, x in earlier.items() if key not in now
    ]
    lines = [Polyline(course, 1.4, colour=colour) for course in now.values()]
    keys = [Key("line", "Routes", colour, 1.4)] if lines else []
    keys += [Key("dashed", "No longer run", colour, 1.0)] if gone else []
    return Layer("arcs", gone + lines, legend=Legend("Buses", tuple(keys)))


def winner_layers(sheet: Sheet, before: Evaluation, after: Evaluation) -> list[Layer]:
    """At each origin, a disc of the riders who gain over five minutes and one of those who lose."""
    table, colours = equity.changes_by_stop(before, after), sheet.colours
    radius = SizeScale("dot", largest([table[equity.GAIN], table[equity.LOSE]]), 1.0, 9.0)
    fills = {
        equity.GAIN: translucent(colours.gain, 0.75),
        equity.LOSE: translucent(colours.loss, 0.75),
    }
    dots = []
    for row in table.to_dict("records"):
        counts = map(count_text, (row[equity.GAIN], row[equity.LOSE], row["Newly stranded"]))
        values = (*counts, number_text(row["Change in time (min)"], 1))
        dots += [
            stop_dot(sheet, row["Stop id"], radius(row[side]), fill, "", *values)
            for side, fill in fills.items()
            if row[side] > 0
        ]
    keys = [
        Key("dot", f"{count_text(table[side].sum())} {side.lower()}", fill, 5.0)
        for side, fill in fills.items()
    ]
    note = "By where they set out, among those who relied on the earlier network."
    legend = Legend("Riders who gain or lose", tuple(keys), note)
    if not dots:
        note = f"Nobody’s trip changes by over {equity.NOTABLE_MINUTES} minutes."
        legend = Legend(legend.title, (), note)
    fields = (equity.GAIN, equity.LOSE, "Newly stranded", "Mean change (min)")
    dots.sort(key=lambda dot: -dot.radius)
    sizes = Legend("Riders at a stop", radius.keys(_CLEAR, colours.muted) * bool(dots))
    return [
        Layer("widths", legend=sizes),
        Layer("outcome", dots=dots, fields=fields, legend=legend),
    ]


def cut_off_layer(sheet: Sheet, before: Evaluation, after: Evaluation) -> Layer:
    """Rings on the stops that lose all service, bolder where none is left within a walk."""
    table, colours = equity.stops_losing_service(before, after, sheet.options.unit), sheet.colours
    rings = {
        "yes": ("with service within a walk", 2.4, colours.muted, 0.9),
        "no": ("with none within a walk", 4.0, colours.ink, 1.6),
    }
    dots = [
        Dot(
            sheet.positions[stop],
            *rings[near][1:],
            colour=translucent(colours.paper, 0.25),
            tip=(f"{name} loses all service", *map(count_text, counts), number_text(walk, 1)),
            pick={"kind": "stop", "id": stop},
        )
        for stop, name, *counts, walk, near in table.to_numpy()
    ]
    keys = tuple(
        Key("dot", f"{count:,} {rings[near][0]}", _CLEAR, *rings[near][1:3])
        for near, count in table["Within a walk"].value_counts().sort_index().items()
    )
    legend = Legend("Stops that lose all service", keys, "None." if table.empty else "")
    return Layer("cut-off", dots=dots, fields=tuple(table.columns[2:-1]), legend=legend)


def _classed(
    sheet: Sheet, values: pd.DataFrame, starts: list[float], ramp: list[str], legend: Legend
) -> Layer:
    """A dot at each stop, coloured by the class of its first value, or hollow if that is NaN."""
    radius = 4.6 if len(values) < 1000 else 3.2
    classes = np.maximum(np.searchsorted(starts, values.iloc[:, 0], side="right") - 1, 0)
    hollow = 2.0, _CLEAR, sheet.colours.muted
    edge, dots = translucent(sheet.colours.ink, 0.3), []
    for stop, row, step in zip(values.index, values.to_numpy(float), classes, strict=True):
        look = hollow if np.isnan(row[0]) else (radius, ramp[step], edge)
        dots.append(stop_dot(sheet, stop, *look, *map(number_text, row)))
    return Layer("outcome", dots=dots, fields=tuple(values.columns), legend=legend)


def travel_time_layer(sheet: Sheet, minutes: pd.Series) -> Layer:
    """Stops by their minutes from one of them. The nearest are strongest, and lie on top."""
    ramp = list(sheet.colours.time_ramp)
    note = "Walks and waits count, as a mean over the period. Hollow stops are out of reach."
    legend = Legend("Minutes to get there", ramp_keys(list(map(str, _MINUTES)), ramp), note)
    values = minutes.sort_values(ascending=False, na_position="first").to_frame("Minutes")
    return _classed(sheet, values, list(_MINUTES), ramp, legend)


def access_layer(sheet: Sheet, what: str, reached: pd.Series, before: pd.Series | None) -> Layer:
    """Stops by how many of `what` they reach, or by the change from `before`."""
    colours = sheet.colours
    if before is None:
        step = max(round_down(reached.max() / 5 or 1.0), 1.0)
        starts, ramp = [step * n for n in (0, 0.5, 1, 2, 3, 5)], list(colours.time_ramp[::-1])
        legend = Legend(what, ramp_keys(list(map(brief_text, starts)), ramp), "From each stop.")
        return _classed(sheet, reached.sort_values().to_frame(what), starts, ramp, legend)
    values = pd.DataFrame({"Change": reached - before, "Before": before, "After": reached}).dropna()
    top = max(round_down(0.6 * typical_top(values["Change"].abs().to_numpy()) or 1.0), 10.0)
    steps = [top / 10, top / 2]
    starts = [-np.inf, -steps[1], -steps[0], *steps]
    ramp = [*colours.rejecter_ramp[4::-3], colours.street, *colours.adopter_ramp[1::3]]
    labels = ["", *("−+"[start > 0] + brief_text(abs(start)) for start in starts[1:])]
    legend = Legend(what, ramp_keys(labels, ramp), "The change at each stop.")
    return _classed(sheet, values.sort_values("Change", key=abs), starts, ramp, legend)
