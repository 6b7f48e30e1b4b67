"""The backbone's lines, drawn from station to station."""

from collections import defaultdict

import networkx as nx
import numpy as np
import pandas as pd

from tnda_core.analysis.places import Pair
from tnda_core.maps.shapes import Key, Layer, Legend, Line
from tnda_core.maps.sheet import Sheet

_WIDTH = 2.4


def track(backbone: pd.DataFrame, line: str) -> nx.Graph:
    """The neighbouring stations of one line, whose table has a leg for every pair of them.

    Two stations are neighbours unless a third is quicker to reach from both. Unlike a spanning
    tree, this keeps a circular line whole. Other lines' legs count too, since a table may list
    a stretch that two lines share under only one of them.
    """
    served = backbone.loc[backbone["line"] == line, ["from", "to"]].to_numpy().ravel()
    legs = backbone[backbone["from"].isin(served) & backbone["to"].isin(served)]
    ends, stations = pd.factorize(pd.concat([legs["from"], legs["to"]]), sort=True)
    minutes = np.full((len(stations), len(stations)), np.inf)
    np.minimum.at(minutes, tuple(ends.reshape(2, -1)), legs["minutes"].to_numpy())
    minutes = np.minimum(minutes, minutes.T)
    by_a_third = np.array([np.maximum(row, minutes).min(axis=1) for row in minutes])
    kept = np.argwhere(np.isfinite(minutes) & (minutes <= by_a_third))
    return nx.Graph((stations[a], stations[b]) for a, b in kept)


def line_colours(sheet: Sheet, backbone: pd.DataFrame) -> dict[str, str]:
    return sheet.colours.lines(sorted(backbone["line"].unique()))


def backbone_layer(sheet: Sheet, backbone: pd.DataFrame, *, neutral: bool) -> Layer:
    """Each line in its colour, or all as one uncoloured track."""
    colours = line_colours(sheet, backbone)
    if neutral:
        colours = dict.fromkeys(colours, sheet.colours.ground)
    casing = sheet.colours.muted if neutral else sheet.colours.rail_edge
    # Lines on one track lie side by side, and each stretch keeps the direction it was met in.
    sharing: dict[Pair, list[str]] = defaultdict(list)
    tips = {}
    for name, legs in backbone.groupby("line"):
        stations = track(backbone, name)
        wait = f"{legs['wait_minutes'].mean():.1f} min"
        tips[name] = (name or "Backbone", str(len(stations)), wait)
        for a, b in nx.edge_dfs(stations, sorted(stations, key=stations.degree)):
            sharing[(b, a) if (b, a) in sharing else (a, b)].append(name)
    if neutral:
        sharing = {pair: names[:1] for pair, names in sharing.items()}
    lines = [
        Line(
            sheet.positions_of(pair),
            _WIDTH,
            colour=sheet.receding(colours[name]),
            offset=(lane - (len(names) - 1) / 2) * (_WIDTH + 0.8),
            casing=sheet.receding(casing),
            tip=tips[name],
        )
        for pair, names in sharing.items()
        for lane, name in enumerate(names)
    ]
    keys = tuple(
        Key("line", name if name and not neutral else "Rail or rapid bus", colour, _WIDTH, casing)
        for name, colour in colours.items()
    )
    return Layer("backbone", lines, fields=("Stations", "Wait"), legend=Legend("Backbone", keys))
