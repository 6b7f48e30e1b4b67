"""Feeder legs, summed by the two stops they join and drawn straight."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tnda_core.analysis.riders import feeder_name, ridden_legs
from tnda_core.analysis.units import count_text
from tnda_core.maps.palette import translucent
from tnda_core.maps.scales import SizeScale, largest
from tnda_core.maps.shapes import Key, Layer, Legend, Line
from tnda_core.maps.sheet import Drawing
from tnda_core.model.evaluation import Evaluation

# Door-to-door trips cross the whole map, so far fewer of them can be read.
_MOST_TO_HUBS, _MOST_DIRECT = 1800, 200


def _links(evaluation: Evaluation) -> pd.DataFrame:
    """Riders between each two stops, both ways together: a, b, direct, riders; busiest first."""
    legs = ridden_legs(evaluation)
    legs = legs.assign(direct=~legs["trip"].duplicated(keep=False))[legs["mode"] == "feeder"]
    codes, stops = pd.factorize(pd.concat([legs["from"], legs["to"]]))
    a, b = np.sort(codes.reshape(2, -1), axis=0)
    links = legs.assign(a=a, b=b).groupby(["a", "b", "direct"], as_index=False)["riders"].sum()
    links = links.assign(a=stops[links["a"]], b=stops[links["b"]])
    return links[links["riders"] > 0].sort_values("riders", ascending=False, kind="stable")


def feeder_layers(drawings: Sequence[Drawing]) -> list[Layer]:
    all_links = [_links(evaluation) for _, evaluation in drawings]
    width = SizeScale("line", largest(links["riders"][:1] for links in all_links), 0.6, 5.0)
    layers = []
    for (sheet, evaluation), links in zip(drawings, all_links, strict=True):
        direct, to_hubs = links[links["direct"]], links[~links["direct"]]
        shown = pd.concat([direct[:_MOST_DIRECT], to_hubs[:_MOST_TO_HUBS]])
        strong, faint = (
            translucent(sheet.colours.feeder, 0.5),
            translucent(sheet.colours.muted, 0.4),
        )
        lines = [
            Line(
                sheet.positions_of((link.a, link.b)),
                width(link.riders),
                colour=faint if link.direct else strong,
                tip=(sheet.pair_name((link.a, link.b), " – "), count_text(link.riders)),
            )
            for link in shown.itertuples()
        ]
        keys = width.keys(strong) if len(to_hubs) else ()
        keys += (Key("line", "Door to door", faint, 1.5),) * bool(len(direct))
        note = ""
        if len(shown) < len(links):
            share = shown["riders"].sum() / links["riders"].sum()
            carried = f": {share:.0%} of these riders" if len(drawings) == 1 else ""
            note = f"The busiest links only{carried}."
        legend = Legend(f"{feeder_name(evaluation.scenario)} riders, both ways", keys, note)
        layers.append(Layer("feeders", lines, fields=("Riders, both ways",), legend=legend))
    return layers
