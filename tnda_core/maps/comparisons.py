"""Arcs across designs: those that two designs differ in, and those open in most of many."""

from collections.abc import Mapping

import pandas as pd

from tnda_core.analysis.edits import frequencies
from tnda_core.analysis.places import pairs_of
from tnda_core.maps.lanes import side_by_side
from tnda_core.maps.network import arc_line
from tnda_core.maps.palette import blend
from tnda_core.maps.scales import SizeScale
from tnda_core.maps.shapes import Key, Layer, Legend
from tnda_core.maps.sheet import Sheet
from tnda_core.scenario.design import Design


def arc_difference_layer(sheet: Sheet, designs: Mapping[str, Design]) -> Layer:
    (first, old), (second, new) = ((name, frequencies(each)) for name, each in designs.items())
    colours = sheet.colours
    # Darker than the hexagons of lost and won adopters, which may lie beneath.
    lost, won = (blend(colour, colours.ink, 0.2) for colour in (colours.loss, colours.gain))
    both = sorted(old.keys() & new.keys())
    kinds = {
        Key("line", "In both", colours.muted, 1.3): [p for p in both if old[p] == new[p]],
        Key("line", "Frequency differs", colours.bus, 2.6): [p for p in both if old[p] != new[p]],
        Key("dashed", f"Only in {first}", lost, 2.6): sorted(old.keys() - new.keys()),
        Key("line", f"Only in {second}", won, 2.6): sorted(new.keys() - old.keys()),
    }
    sheet.find_routes([*old, *new])
    lines = [
        arc_line(
            sheet,
            pair,
            key.colour,
            key.size,
            *(f"{buses[pair]:g} an hour" if pair in buses else "closed" for buses in (old, new)),
            dashed=key.symbol == "dashed",
        )
        for key, pairs in kinds.items()
        for pair in pairs
    ]
    keys = tuple(key for key, pairs in reversed(kinds.items()) if pairs)
    legend = Legend("Bus arcs", keys, "The designs are the same." if old == new else "")
    return Layer("changed-arcs", side_by_side(lines), fields=(first, second), legend=legend)


def arc_share_layer(sheet: Sheet, shares: pd.DataFrame) -> Layer:
    width = SizeScale("line", 1.0, 0.8, 6.0)

    def colour(share: float) -> str:
        return blend(sheet.colours.bus, sheet.colours.ground, 0.7 * (1 - share))

    shares = shares[shares["share"] > 0].sort_values("share", kind="stable")
    sheet.find_routes(pairs_of(shares))
    lines = [
        arc_line(sheet, pair, colour(share), width(share), f"{share:.0%}")
        for pair, share in zip(pairs_of(shares), shares["share"], strict=True)
    ]
    keys = tuple(Key("line", f"{n:.0%}", colour(n), width(n)) for n in (0.1, 0.5, 1.0))
    legend = Legend("Outcomes with the arc open", keys)
    return Layer("arcs", side_by_side(lines[::-1])[::-1], fields=("Open in",), legend=legend)
